"""One material under one cycle of stress: how much of its strength that uses, and how long it lasts.

A part's duty held against its materials: the safety factors and the life, and where they are least.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar, cast

import numpy as np

from flexfem.analyses.results import AnalysisResult, CaseRun, Cycle, Readings
from flexfem.analyses.strength import (
    LIFE_BASQUIN,
    LIFE_MANSON,
    SAFETY_FATIGUE,
    SAFETY_YIELD,
    TO_ENDURANCE,
    TO_YIELD,
    Strength,
    missing_data,
    temper_hint,
)
from flexfem.analyses.stress_samples import StressSamples, first_largest, has_strength
from flexfem.analyses.structure import Structure
from flexfem.arrays import Flags, Floats
from flexfem.case.materials import Material
from flexfem.schema.numbers import in_digits
from flexfem.theory import fatigue

Finding = tuple[float | None, str]  # a value and its note
Stress = TypeVar("Stress", float, Floats)

UNLIMITED_LIFE = 1e12  # cycles: over 30 years at 1 kHz. A number, so that a requirement can be judged.
# Lower than any metal or plastic in the library has. They show whether missing data could matter.
_LEAST_YIELD_STRAIN, _LEAST_ENDURANCE_RATIO = 5e-4, 0.15


@dataclass(frozen=True)
class Endurance:
    """A material's strengths in MPa, in the real part. Those that it lacks are taken at their worst."""

    material: Material
    strength: Strength

    @property
    def yield_limit(self) -> float:
        """Return the yield strength, or the ultimate one of a material that has no yield."""
        material = self.material
        return material.yield_strength or material.ultimate_strength or _LEAST_YIELD_STRAIN * material.E

    @property
    def ultimate(self) -> float:
        """Return the ultimate strength, which is at least the yield strength."""
        return self.material.ultimate_strength or self.yield_limit

    @property
    def limit(self) -> float:
        """Return the endurance limit, after Marin's factors."""
        specimen = self.material.endurance_limit or _LEAST_ENDURANCE_RATIO * self.ultimate
        return specimen * self.strength.marin_factor(self.ultimate)

    @property
    def lacking(self) -> list[str]:
        """Return the keys that its fatigue needs, and that the material lacks."""
        return [key for key in missing_data(self.material, fatigue=True) if key != "yield_strength"]

    def goodman(self, amplitude: Stress, mean: Stress) -> Stress:
        """Return the share of Goodman's line that a cycle uses."""
        return (self.strength.notch_factor or 1.0) * amplitude / self.limit + mean / self.ultimate

    def langer(self, amplitude: Stress, mean: Stress) -> Stress:
        """Return the share of Langer's line that a cycle uses. Beyond it, the first cycle yields."""
        return (amplitude + mean) / self.yield_limit

    def usage(self, amplitude: Stress, mean: Stress) -> Stress:
        """Return the inverse of the safety factor against fatigue."""
        return cast(Stress, np.maximum(self.goodman(amplitude, mean), self.langer(amplitude, mean)))

    def lives(self, amplitude: float, mean: float, is_random: bool = False) -> dict[str, Finding]:
        """Return the lives by name. A random load has no endurance limit, as some of its peaks pass any."""
        material = self.material
        names = (LIFE_BASQUIN.name, LIFE_MANSON.name)
        if self.langer(amplitude, mean) > 1:
            return dict.fromkeys(
                names, (None, "it yields in the first cycle, where an elastic stress gives no life")
            )
        stress = fatigue.reversed_stress((self.strength.notch_factor or 1.0) * amplitude, mean, self.ultimate)
        cycles = material.endurance_cycles or fatigue.KNEE_CYCLES
        basquin = _life(
            fatigue.basquin_life(stress, self.limit, fatigue.low_cycle_strength(self.ultimate), cycles),
            cycles,
        )
        if stress <= self.limit and not (material.endurance_cycles or is_random):
            basquin = UNLIMITED_LIFE, "below the endurance limit: this number stands for unlimited"
        manson: Finding = None, "the material that tires first has no reduction_of_area"
        if material.reduction_of_area:
            # Manson's curve is for polished specimens too, and has no limit for the factors to lower.
            strain_range = 2 * stress / self.strength.marin_factor(self.ultimate) / material.E
            life = fatigue.manson_life(strain_range, self.ultimate / material.E, material.reduction_of_area)
            manson = _life(life, fatigue.KNEE_CYCLES)
        return dict(zip(names, (basquin, manson), strict=True))


def _life(life: float, longest: float) -> Finding:
    """The curve rests on tests up to `longest`. In a short life the metal flows, and the model does not."""
    if life < fatigue.LOW_CYCLES:
        return None, f"under {fatigue.LOW_CYCLES:.0f} cycles, where an elastic stress gives no life"
    if life > UNLIMITED_LIFE:
        return UNLIMITED_LIFE, f"at least this, extrapolated beyond {longest:.3g} cycles"
    return life, f"extrapolated beyond {longest:.3g} cycles" if life > longest else ""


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
    part = PartStrength(structure.instruments.samples, strength)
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
