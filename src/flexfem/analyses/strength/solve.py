"""The solver of `strength`: the safety factors and lives under a part's duty, and where they are least."""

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
    NotedValue,
    Strength,
    temper_hint,
)
from flexfem.analyses.stress_samples import StressSamples, first_largest, has_strength
from flexfem.analyses.structure import Structure
from flexfem.arrays import Flags, Floats
from flexfem.schema.numbers import in_digits

_SHARPEST = 3.0  # about the stress concentration of a root whose radius is a fiftieth of its thickness
_NO_STRESS = 1e-6  # of the strength: a lower stress counts as none


class PartStrength:
    """The strengths at each of a part's stress samples. A usage is the inverse of a safety factor."""

    def __init__(self, samples: StressSamples, strength: Strength) -> None:
        self.samples = samples
        self._strength = strength
        self.groups: dict[Endurance, Flags] = {}  # which samples are held against each material
        for material in dict.fromkeys(samples.materials[part] for part in np.unique(samples.parts)):
            in_parts = np.array([other == material for other in samples.materials])
            self.groups[Endurance(material, strength)] = in_parts[samples.parts]

    def at(self, sample: int) -> Endurance:
        """Return the strengths at one sample."""
        return Endurance(self.samples.material(sample), self._strength)

    def yield_usages(self, stresses: Floats) -> Floats:
        """Return each sample's stress over its yield strength."""
        limits = [endurance.yield_limit for endurance in self.groups]
        return stresses / np.select(list(self.groups.values()), limits)

    def fatigue_usages(self, cycle: Cycle, sharpness: float = 1.0) -> Floats:
        """Return each sample's usage in a cycle, whose amplitude at sharp corners `sharpness` multiplies."""
        amplitude = cycle.amplitude * np.where(self.samples.is_sharp, sharpness, 1.0)
        usages = [
            np.maximum(
                endurance.goodman(amplitude, cycle.mean), endurance.langer(cycle.amplitude, cycle.mean)
            )
            for endurance in self.groups
        ]
        return np.select(list(self.groups.values()), usages)

    def doubt_of_yield(self, stresses: Floats) -> str:
        """Return a note of the missing key, if a material of unknown strength could yield first."""
        sample = first_largest(self.yield_usages(stresses))
        if has_strength(self.samples.material(sample)):
            return ""
        return self._missing_keys_note(sample, ["yield_strength"])

    def doubt_of_fatigue(self, cycles: list[Cycle]) -> str:
        """Return a note of what is missing, if a sharp corner or a material without data could tire first."""
        samples = self.samples
        is_notch_given = self._strength.notch_factor is not None
        usages = [self.fatigue_usages(cycle, 1.0 if is_notch_given else _SHARPEST) for cycle in cycles]
        sample = first_largest(np.max(usages, axis=0))
        if lacking := self.at(sample).lacking:
            return self._missing_keys_note(sample, lacking)
        if samples.is_sharp[sample] and not is_notch_given:
            return (
                f"a sharp corner has no finite stress, in {samples.place(sample)}. "
                "Give it a 'fillet', or give 'notch_factor' under 'strength'"
            )
        return ""

    def _missing_keys_note(self, sample: int, keys: list[str]) -> str:
        """Return the note that the material at a sample needs those keys."""
        names = " and ".join(f"{self.samples.material_key(sample)}.{key}" for key in keys)
        return f"needs {names}, for {self.samples.place(sample)}{temper_hint(self.samples.material(sample))}"


@dataclass(frozen=True, eq=False)
class _HotSpot:
    """A sample at which one material may tire first under one cycle."""

    endurance: Endurance
    amplitude: float
    mean: float
    cycle: Cycle
    sample: int

    def usage(self, scale: float = 1.0) -> float:
        """Return the inverse of its safety factor against fatigue, with the stress `scale` times as high."""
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
        quantity.name: quantity
        for quantity in strength.quantities(structure.case)
        if quantity.name not in (TO_YIELD, TO_ENDURANCE)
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
    spots = [] if fatigue_doubt else [spot for cycle in duty.cycles for spot in _hot_spots(part, cycle)]
    basis = f"against {in_digits(part.at(sample).yield_limit)} MPa, {where}, in {part.samples.place(sample)}"
    basis += temper_hint(part.samples.material(sample))

    def results(scale: float) -> dict[str, NotedValue]:
        values: dict[str, NotedValue] = {
            SAFETY_YIELD.name: (None, yield_doubt) if yield_doubt else (1 / (scale * usage), basis)
        }
        if spots:
            values |= _fatigue_values(part, spots, scale)
        return {name: values.get(name, (None, fatigue_doubt)) for name in quantities}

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


def _hot_spots(part: PartStrength, cycle: Cycle) -> Iterator[_HotSpot]:
    """Yield each material's samples nearest Goodman's line and Langer's, and that of its shortest life."""
    for endurance, group in part.groups.items():
        if endurance.lacking:
            continue
        reversed_stresses = cycle.amplitude / np.maximum(1 - cycle.mean / endurance.ultimate, 1e-6)
        lines = (line(cycle.amplitude, cycle.mean) for line in (endurance.goodman, endurance.langer))
        for measure in (*lines, reversed_stresses):
            sample = first_largest(np.where(group, measure, -1.0))
            yield _HotSpot(
                endurance, float(cycle.amplitude[sample]), float(cycle.mean[sample]), cycle, sample
            )


def _fatigue_values(part: PartStrength, spots: list[_HotSpot], scale: float) -> dict[str, NotedValue]:
    """Return the least safety factor and the shortest lives, if every stress were `scale` times as high."""
    worst = max(spots, key=_HotSpot.usage)
    endurance = worst.endurance
    cycles = endurance.material.endurance_cycles
    amplitude = worst.amplitude * (endurance.strength.notch_factor or 1.0)
    basis = (
        f"Goodman: amplitude {amplitude:.4g} MPa, mean {worst.mean:.4g} MPa, limit {endurance.limit:.4g} MPa"
    )
    basis += f" for {cycles:.3g} cycles" if cycles else ""
    if endurance.goodman(worst.amplitude, worst.mean) < worst.usage():
        basis = f"Langer: amplitude {worst.amplitude:.4g} MPa, mean {worst.mean:.4g} MPa"
        basis += f", yield {endurance.yield_limit:.4g} MPa"
    place = f"{worst.cycle.where}, in {part.samples.place(worst.sample)}"
    values: dict[str, NotedValue] = {
        SAFETY_FATIGUE.name: (1 / max(worst.usage(scale), _NO_STRESS), f"{basis}, {place}")
    }
    lives = {
        spot: spot.endurance.lives(scale * spot.amplitude, scale * spot.mean, spot.cycle.is_random)
        for spot in spots
    }
    ductile = [spot for spot in spots if spot is worst or spot.endurance.material.reduction_of_area]
    for name, candidates in (LIFE_BASQUIN.name, spots), (LIFE_MANSON.name, ductile):
        values[name] = min((lives[spot][name] for spot in candidates), key=lambda life: life[0] or 0.0)
    return values
