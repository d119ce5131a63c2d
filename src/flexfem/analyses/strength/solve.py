"""A part's duty held against its materials: the safety factors and the life, and where they are least."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from flexfem.analyses.results import AnalysisResult, CaseRun, Cycle, Readings
from flexfem.analyses.strength import (
    LIFE_BASQUIN,
    LIFE_MANSON,
    SAFETY_FATIGUE,
    SAFETY_YIELD,
    TO_ENDURANCE,
    TO_YIELD,
    Endurance,
    Finding,
    Strength,
    temper_hint,
)
from flexfem.analyses.stress_samples import StressSamples, first_largest, has_strength
from flexfem.analyses.structure import Structure
from flexfem.arrays import Flags, Floats
from flexfem.schema.numbers import in_digits

_SHARPEST = 3.0  # about the stress concentration of a root whose radius is a fiftieth of its thickness
_NO_STRESS = 1e-6  # of the strength


class PartStrength:
    """The strengths at each of a part's stress samples. A usage is the inverse of a safety factor."""

    def __init__(self, samples: StressSamples, strength: Strength) -> None:
        self.samples = samples
        self._strength = strength
        materials = {samples.materials[part]: None for part in np.unique(samples.parts)}
        self.groups: dict[Endurance, Flags] = {
            Endurance(material, strength): np.array([one == material for one in samples.materials])[
                samples.parts
            ]
            for material in materials
        }

    def at(self, sample: int) -> Endurance:
        """Return the strengths at one sample."""
        return Endurance(self.samples.material(sample), self._strength)

    def yield_usages(self, stresses: Floats) -> Floats:
        """Return each sample's stress over its yield strength."""
        return stresses / np.select(list(self.groups.values()), [one.yield_limit for one in self.groups])

    def fatigue_usages(self, cycle: Cycle, sharpness: float = 1.0) -> Floats:
        """Return each sample's usage in a cycle, whose amplitude at sharp corners `sharpness` multiplies."""
        amplitude = cycle.amplitude * np.where(self.samples.is_sharp, sharpness, 1.0)
        return np.select(
            list(self.groups.values()),
            [
                np.maximum(one.goodman(amplitude, cycle.mean), one.langer(cycle.amplitude, cycle.mean))
                for one in self.groups
            ],
        )

    def doubt_of_yield(self, stresses: Floats) -> str:
        """Name the key that is missing, if a material of unknown strength could be the first to yield."""
        sample = first_largest(self.yield_usages(stresses))
        if has_strength(self.samples.material(sample)):
            return ""
        return self._need(sample, ["yield_strength"])

    def doubt_of_fatigue(self, cycles: list[Cycle]) -> str:
        """Name the keys that are missing, if a sharp corner or a material without data could tire first."""
        samples = self.samples
        is_notch_given = self._strength.notch_factor is not None
        usages = [self.fatigue_usages(cycle, 1.0 if is_notch_given else _SHARPEST) for cycle in cycles]
        sample = first_largest(np.max(usages, axis=0))
        if lacking := self.at(sample).lacking:
            return self._need(sample, lacking)
        if samples.is_sharp[sample] and not is_notch_given:
            return (
                f"a sharp corner has no finite stress, in {samples.place(sample)}. "
                "Give it a 'fillet', or give 'notch_factor' under 'strength'"
            )
        return ""

    def _need(self, sample: int, keys: list[str]) -> str:
        names = " and ".join(f"{self.samples.material_key(sample)}.{key}" for key in keys)
        return f"needs {names}, for {self.samples.place(sample)}{temper_hint(self.samples.material(sample))}"


@dataclass(frozen=True, eq=False)
class _CriticalPoint:
    """A sample at which one material may tire first under one cycle."""

    endurance: Endurance
    amplitude: float
    mean: float
    cycle: Cycle
    sample: int

    def usage(self, scale: float = 1.0) -> float:
        return scale * float(self.endurance.usage(self.amplitude, self.mean))


@dataclass(frozen=True)
class StrengthResult(AnalysisResult):
    """Safety factors and lives, or the travels that the strength allows."""

    # Each value by name, if every stress were that many times as high.
    at_stress_scale: Mapping[str, Callable[[float], float | None]] = field(default_factory=dict)
    travel_curve: Sequence[dict[str, float]] = ()  # the stroke's stress cycle against its travel


def solve_strength(structure: Structure, strength: Strength, run: CaseRun) -> StrengthResult:
    """Return the safety factors and the lives, over all the load cases that the other analyses solved."""
    part = PartStrength(structure.operators.samples, strength)
    duty = run.duty
    quantities = {
        one.name: one
        for one in strength.quantities(structure.case)
        if one.name not in (TO_YIELD, TO_ENDURANCE)
    }
    where = max(duty.peaks, key=lambda where: part.yield_usages(duty.peaks[where]).max())
    usages = part.yield_usages(duty.peaks[where])
    sample = first_largest(usages)
    usage = float(usages.max())
    readings = Readings()
    if usage < _NO_STRESS:
        for quantity in quantities.values():
            readings.add_unreached(quantity, "the loads leave no stress")
        return StrengthResult(readings)
    readings.stress_kinds[SAFETY_YIELD] = part.samples.kind(sample)
    yield_doubt = part.doubt_of_yield(duty.peaks[where])
    fatigue_doubt = part.doubt_of_fatigue(duty.cycles) if strength.fatigue else ""
    points = (
        [] if fatigue_doubt else [point for cycle in duty.cycles for point in _critical_points(part, cycle)]
    )
    basis = f"against {in_digits(part.at(sample).yield_limit)} MPa, {where}, in {part.samples.place(sample)}"
    basis += temper_hint(part.samples.material(sample))

    def results(scale: float) -> dict[str, Finding]:
        found: dict[str, Finding] = {
            SAFETY_YIELD.name: (None, yield_doubt) if yield_doubt else (1 / (scale * usage), basis)
        }
        found |= _fatigue(part, points, scale) if points else {}
        return {name: found.get(name, (None, fatigue_doubt)) for name in quantities}

    def value_at(name: str, scale: float) -> float | None:
        return results(scale)[name][0]

    for name, (value, note) in results(1.0).items():
        readings.add(quantities[name], value, note)
    doubts = {"yield": yield_doubt, "fatigue": fatigue_doubt}
    return StrengthResult(
        readings,
        warnings=[f"{kind} is not judged: {doubt}" for kind, doubt in doubts.items() if doubt],
        at_stress_scale={name: partial(value_at, name) for name in quantities},
    )


def _critical_points(part: PartStrength, cycle: Cycle) -> Iterator[_CriticalPoint]:
    """Yield each material's samples nearest Goodman's line and Langer's, and that of its shortest life."""
    for endurance, group in part.groups.items():
        reversed_stresses = cycle.amplitude / np.maximum(1 - cycle.mean / endurance.ultimate, 1e-6)
        lines = (line(cycle.amplitude, cycle.mean) for line in (endurance.goodman, endurance.langer))
        for measure in () if endurance.lacking else (*lines, reversed_stresses):
            sample = first_largest(np.where(group, measure, -1.0))
            yield _CriticalPoint(
                endurance, float(cycle.amplitude[sample]), float(cycle.mean[sample]), cycle, sample
            )


def _fatigue(part: PartStrength, points: list[_CriticalPoint], scale: float) -> dict[str, Finding]:
    """Return the least safety factor and the shortest lives, if every stress were `scale` times as high."""
    worst = max(points, key=_CriticalPoint.usage)
    endurance = worst.endurance
    cycles = worst.endurance.material.endurance_cycles
    amplitude = worst.amplitude * (endurance.strength.notch_factor or 1.0)
    basis = (
        f"Goodman: amplitude {amplitude:.4g} MPa, mean {worst.mean:.4g} MPa, limit {endurance.limit:.4g} MPa"
    )
    basis += f" for {cycles:.3g} cycles" if cycles else ""
    if endurance.goodman(worst.amplitude, worst.mean) < worst.usage():
        basis = f"Langer: amplitude {worst.amplitude:.4g} MPa, mean {worst.mean:.4g} MPa"
        basis += f", yield {endurance.yield_limit:.4g} MPa"
    place = f"{worst.cycle.where}, in {part.samples.place(worst.sample)}"
    found: dict[str, Finding] = {
        SAFETY_FATIGUE.name: (1 / max(worst.usage(scale), _NO_STRESS), f"{basis}, {place}")
    }
    lives = {
        point: point.endurance.lives(scale * point.amplitude, scale * point.mean, point.cycle.is_random)
        for point in points
    }
    ductile = [point for point in points if point is worst or point.endurance.material.reduction_of_area]
    for name, among in (LIFE_BASQUIN.name, points), (LIFE_MANSON.name, ductile):
        found[name] = min((lives[point][name] for point in among), key=lambda life: life[0] or 0.0)
    return found
