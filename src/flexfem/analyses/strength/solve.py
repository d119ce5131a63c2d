"""The solver of `strength`: the safety factors and lives under a part's duty, and the travels they allow.

The same curve of stress against travel ranks the library's materials for the design, in materials.csv.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from flexfem.analyses.load_keys import MOST_TURN
from flexfem.analyses.results import AnalysisResult, CaseRun, Cycle, Readings
from flexfem.analyses.strength import (
    FATIGUE,
    LIFE_BASQUIN,
    LIFE_MANSON,
    SAFETY_FATIGUE,
    SAFETY_YIELD,
    TO_ENDURANCE,
    TO_YIELD,
    Endurance,
    NotedValue,
    Strength,
    missing_data,
    temper_hint,
)
from flexfem.analyses.stress_samples import StressSamples, first_largest, has_strength
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.structure import Structure
from flexfem.arrays import Flags, Floats
from flexfem.case.case import Case
from flexfem.case.materials import Material, grades, library
from flexfem.fem.continuation import BlockedError, Equilibrium, PathEndError, reach
from flexfem.mechanism.loading import Loading
from flexfem.result import Record, with_unit
from flexfem.runtime.progress import show_progress
from flexfem.schema.numbers import in_digits
from flexfem.theory.anisotropy import BeamModuli
from flexfem.theory.fatigue import INDEX_UNITS, kirk_indices
from flexfem.theory.notches import section_frames

IN_STROKE = "in the stroke"
_SHARPEST = 3.0  # about the stress concentration of a root whose radius is a fiftieth of its thickness
_NO_STRESS = 1e-6  # of the strength: a lower stress counts as none
_UNSTABLE = "the stage loses stability first"
_COLLISION = "parts collide first"
_NEAR = 0.005  # of a usage or a travel: so near a solved state, interpolation errs by half of this at most
_CUBIC = 0.001  # of the highest stress: the most that a cubic between two states may err, to replace a solve
_APART = 0.05  # the least relative distance between two travels that give the slope of the stress
_MOST_SOLVES = 30  # in the search for one limit
_LONGEST_STRIDE = 4.0  # times the travel so far, as the stress may curve upward
_FARTHEST_TURN = 3.0  # rad, unless the stroke itself is of that order
_RANKED_STRAIN = 0.011  # a little above the yield strain of the best metals in the library
_CURVE_POINTS = 12  # at most, besides zero and the start of the cycle


class PartStrength:
    """The strengths at each of a part's stress samples. A usage is the inverse of a safety factor."""

    def __init__(self, samples: StressSamples, strength: Strength) -> None:
        """Group the stress samples by the material that each is judged against."""
        self.samples = samples
        self._strength = strength
        self.groups: dict[Endurance, Flags] = {}  # which samples are held against each material
        for material in dict.fromkeys(samples.materials[part] for part in np.unique(samples.parts)):
            in_parts = np.array([other == material for other in samples.materials])
            self.groups[Endurance(material, strength)] = in_parts[samples.parts]

    def at(self, sample: int) -> Endurance:
        """Return the yield and fatigue strengths at the stress sample of that index."""
        return Endurance(self.samples.material(sample), self._strength)

    def yield_usages(self, stresses: Floats) -> Floats:
        """Return each sample's stress (samples,) over its yield strength."""
        limits = [endurance.yield_limit for endurance in self.groups]
        return stresses / np.select(list(self.groups.values()), limits)

    def fatigue_usages(self, cycle: Cycle, sharpness: float = 1.0) -> Floats:
        """Return each sample's inverse fatigue safety factor (samples,) in a stress cycle.

        `sharpness` is a stress concentration factor on the amplitude at sharp corners.
        """
        amplitude = cycle.amplitude * np.where(self.samples.is_sharp, sharpness, 1.0)
        usages = [
            np.maximum(
                endurance.goodman(amplitude, cycle.mean), endurance.langer(cycle.amplitude, cycle.mean)
            )
            for endurance in self.groups
        ]
        return np.select(list(self.groups.values()), usages)

    def doubt_of_yield(self, stresses: Floats) -> str:
        """Return a note if a material of unknown strength could yield first under `stresses`, or else ""."""
        sample = first_largest(self.yield_usages(stresses))
        if has_strength(self.samples.material(sample)):
            return ""
        return self._missing_keys_note(sample, ["yield_strength"])

    def doubt_of_fatigue(self, cycles: list[Cycle]) -> str:
        """Return a note if a sharp corner or a material without fatigue data could fail first, or else ""."""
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
        """Return a note that the material at a stress sample needs the properties named in `keys`."""
        names = " and ".join(f"{self.samples.material_key(sample)}.{key}" for key in keys)
        return f"needs {names}, for {self.samples.place(sample)}{temper_hint(self.samples.material(sample))}"


@dataclass(frozen=True, eq=False)
class _HotSpot:
    """A stress sample at which one material may fail first in fatigue, under one cycle."""

    endurance: Endurance
    amplitude: float
    mean: float
    cycle: Cycle
    sample: int

    def usage(self, scale: float = 1.0) -> float:
        """Return the inverse fatigue safety factor here, with the stress multiplied by `scale`."""
        return scale * float(self.endurance.usage(self.amplitude, self.mean))

    def row(self) -> Record:
        """Return the row of fatigue.csv: the cycle, and all that its safety factor follows from."""
        endurance = self.endurance
        return {
            "part_material": endurance.material.name,
            with_unit("amplitude", "MPa"): self.amplitude,
            with_unit("mean", "MPa"): self.mean,
            "notch_factor": endurance.strength.notch_factor,
            with_unit("endurance_limit", "MPa"): endurance.limit,
            with_unit("yield_strength", "MPa"): endurance.yield_limit,
            with_unit("ultimate_strength", "MPa"): endurance.ultimate,
        }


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
        tables={FATIGUE.name: [max(spots, key=_HotSpot.usage).row()]} if spots and strength.fatigue else {},
        warnings=[f"{kind} is not judged: {doubt}" for kind, doubt in doubts.items() if doubt],
        at_stress_scale={name: partial(value_at, name) for name in quantities},
    )


def _hot_spots(part: PartStrength, cycle: Cycle) -> Iterator[_HotSpot]:
    """Yield each material's critical samples in a cycle: by Goodman, by Langer, and of the shortest life."""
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
    """Return by name the least fatigue safety factor and shortest lives, with the stress times `scale`."""
    worst = max(spots, key=_HotSpot.usage)
    endurance = worst.endurance
    cycles = endurance.material.endurance_cycles
    amplitude = worst.amplitude * (endurance.strength.notch_factor or 1.0)
    basis = (
        f"Goodman: amplitude {amplitude:.4g} MPa, mean {worst.mean:.4g} MPa, limit {endurance.limit:.4g} MPa"
    )
    basis += f" for {cycles:.3g} cycles" if cycles else ""
    basis += ", with the notch factor in the amplitude" if amplitude != worst.amplitude else ""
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


class TravelPath:
    """The stresses at each solved travel of a stroke. It solves further travels to find a limit.

    A `size` is the magnitude of a travel, and stands for each direction in which the stroke goes.
    """

    def __init__(self, structure: Structure, stroke: Stroke, strength: Strength) -> None:
        self.structure = structure
        self.stroke = stroke
        self.strength = strength
        self._signs = (1.0, -1.0) if stroke.both_ways else (math.copysign(1, stroke.travel),)
        self._roots: dict[float, Floats] = {}
        self._slopes: dict[float, Floats] = {}  # of the roots by the travel, where the path was solved
        self._starts: dict[float, Equilibrium] = {}  # the few from which further solves set out
        self._barrier = math.inf, ""  # the least size that it is known not to reach, and why

    def record(self, travel: float, equilibrium: Equilibrium) -> None:
        """Keep the stresses of the stroke's equilibrium at `travel`."""
        samples = self.structure.operators.samples
        self._roots[travel] = samples.roots(equilibrium.at.S).astype(np.float32)
        if not self.stroke.past_instability:  # which leaves no smooth path between two states
            tangent = equilibrium.tangent
            rate = tangent.command_rates()[0][:, equilibrium.constraints.index(self.stroke.drive)]
            self._slopes[travel] = samples.roots(self.structure.model.stress_change(tangent.at, rate)).astype(
                np.float32
            )
        if abs(travel) in (0, abs(self.stroke.travel)):
            self._starts[travel] = equilibrium

    def sizes(self, least: float = 0.0) -> list[float]:
        """Return in rising order the magnitudes of travel, from `least` on, solved in every direction."""
        sizes = {abs(travel) for travel in self._roots if abs(travel) >= least}
        return sorted(size for size in sizes if all(sign * size in self._roots for sign in self._signs))

    def peaks(self, size: float) -> Floats:
        """Return each sample's highest stress in MPa, over travels up to the magnitude `size`."""
        return (
            self.structure.operators.samples.sizes(self._roots_between(0.0, size)).max(axis=0).astype(float)
        )

    def cycle(self, size: float) -> Cycle:
        """Return the fatigue cycle up to a travel of magnitude `size`, from `cycle_from` or from -`size`."""
        roots = self._roots_between(abs(self.strength.cycle_from), size)
        return Cycle.through(IN_STROKE, roots, self.structure.operators.samples.sizes)

    def solve(self, size: float) -> None:
        """Solve and record the travels of magnitude `size`. An instability or a collision sets a barrier."""
        for travel in (sign * size for sign in self._signs if sign * size not in self._roots):
            if self._interpolate(travel):
                continue
            # After a snap the way back is another, so a path that may snap only goes outward.
            farthest = size if self.stroke.past_instability else math.inf
            starts = [start for start in self._starts if start * travel >= 0 and abs(start) < farthest]
            start = min(starts, key=lambda start: abs(start - travel))
            change = Loading(commands={self.stroke.drive.name: travel - start})
            try:
                equilibrium, _ = reach(self._starts[start], change, self.stroke.past_instability)
            except PathEndError as error:
                reached = start + error.last.load_factor * (travel - start)
                if not isinstance(error, BlockedError):
                    return self.add_barrier(abs(reached), _UNSTABLE)
                return self.add_barrier(abs(reached), f"the stop '{error.stop}' closes first")
            self.record(travel, equilibrium)
            self._starts = {
                solved: kept
                for solved, kept in self._starts.items()
                if solved * travel <= 0 or abs(solved) == abs(self.stroke.travel)
            }
            self._starts[travel] = equilibrium
            if self.structure.surfaces.collision(equilibrium.at.pose):
                self.add_barrier(size, _COLLISION)

    def add_barrier(self, size: float, cause: str) -> None:
        """Record that the stage cannot reach a travel of magnitude `size`, and the `cause`."""
        self._barrier = min(self._barrier, (size, cause))

    def limit(self, usage: Callable[[float], float], least: float = 0.0) -> tuple[float, bool, str]:
        """Find the magnitude of travel, from `least` on, at which the rising function `usage` reaches 1.

        Return it, whether a limit was found, and a note of any instability or collision that comes first.
        With no limit, the magnitude is the largest solved.
        """
        usage = cache(usage)
        if usage(least) >= 1:
            return 0.0, True, "the constant load or the preload alone reaches the limit"
        for _ in range(_MOST_SOLVES):
            barrier, cause = self._barrier
            sizes = [size for size in self.sizes(least) if size < barrier] or [least]
            count = bisect_left(sizes, 1.0, key=usage)
            low = sizes[count - 1]
            high = sizes[count] if count < len(sizes) else barrier
            nearest = sizes[:2] if count == 1 else sizes[min(count + 1, len(sizes)) - 2 :][:2]
            rises = [(size - least, usage(size) - usage(least)) for size in nearest]
            guess = least + _power_law_root(rises, 1 - usage(least))
            if low <= guess <= high and min(abs(usage(size) - 1) for size in nearest) < _NEAR:
                return guess, True, ""
            if low >= (1 - _NEAR) * high:
                if high == barrier:
                    return low, bool(cause), cause
                return min(max(guess, low), high), True, ""
            if high == barrier and guess >= high:
                guess = (1 - _NEAR / 2) * high if cause not in ("", _COLLISION) else (low + high) / 2
            stride_end = _LONGEST_STRIDE * low or high
            margin = 0.02 * (min(high, stride_end) - low) * (high < math.inf)
            self.solve(min(max(guess, low + margin), high - margin, stride_end, self._farthest))
            if low >= self._farthest:
                break
        return low, False, ""

    @property
    def _farthest(self) -> float:
        """Return the largest magnitude of travel to try, which is finite only for a rotation."""
        is_turn = self.stroke.drive.command_unit == "rad"
        return min(max(_FARTHEST_TURN, 2 * abs(self.stroke.travel)), MOST_TURN) if is_turn else math.inf

    def _interpolate(self, travel: float) -> bool:
        """Record the stress at a travel from a cubic between two solved states if that is sure, and say so.

        Its error is taken as that of a quartic term as large as the cubic one. No barrier may lie between.
        """
        low = max((solved for solved in self._slopes if solved < travel), default=math.nan)
        high = min((solved for solved in self._slopes if solved > travel), default=math.nan)
        if not max(abs(low), abs(high)) < self._barrier[0] or math.isnan(low + high):
            return False
        along = (travel - low) / (high - low)
        chord = self._roots[high] - self._roots[low]
        first, last = ((high - low) * self._slopes[end] - chord for end in (low, high))
        roots = self._roots[low] + along * chord + along * (1 - along) * ((1 - along) * first - along * last)
        if abs(first + last).max() * (along * (1 - along)) ** 2 > _CUBIC * max(
            abs(roots).max(), abs(chord).max() / 2
        ):
            return False
        self._roots[travel] = roots
        return True

    def _roots_between(self, least: float, size: float) -> Floats:
        """Return the stresses' roots (states, samples, 5 or 6) at travels of magnitude `least` to `size`."""
        travels = sorted(travel for travel in self._roots if least <= abs(travel) <= max(size, least))
        return np.array([self._roots[travel] for travel in travels])


def travel_limits(path: TravelPath, collision: float | None, run: CaseRun) -> StrengthResult:
    """Return the travels to yield and to the endurance limit, and record the stroke's cycle in `run`.

    `collision` is the first travel of the stroke itself at which parts collide.
    """
    structure = path.structure
    strength = path.strength
    start = abs(strength.cycle_from)
    part = PartStrength(structure.operators.samples, strength)
    travels = strength.travels(structure.case)
    if strength.fatigue:
        path.solve(start)
        run.duty.cycles.append(path.cycle(abs(path.stroke.travel)))
    if not travels:
        return StrengthResult()
    show_progress("finding the travel that the strength allows")
    if collision is not None:
        path.add_barrier(abs(collision), _COLLISION)

    def yield_usage(size: float) -> float:
        return float(part.yield_usages(path.peaks(size)).max())

    def fatigue_usage(size: float) -> float:
        return max(float(part.fatigue_usages(path.cycle(size)).max()), yield_usage(size))

    readings = Readings()
    scaled = {}
    for name, quantity in travels.items():
        usage, least = (yield_usage, 0.0) if name == TO_YIELD else (fatigue_usage, start)
        size, is_reached, note = path.limit(usage, least)
        solved = min(path.sizes(least), key=lambda other: abs(other - size))
        doubt = (
            part.doubt_of_yield(path.peaks(solved))
            if name == TO_YIELD
            else part.doubt_of_fatigue([path.cycle(solved)])
        )
        if not is_reached:
            readings.add_unreached(quantity, f"not reached within {size:.3g} {quantity.unit}", size)
        elif doubt and not note:
            readings.notes[quantity] = doubt
        else:
            yields = name == TO_ENDURANCE and yield_usage(solved) > (1 - _NEAR) * fatigue_usage(solved)
            readings.add(quantity, size, note or ("yield comes first" if yields else ""))
            if not note:
                scaled[name] = _scaled_travel(path.sizes(least), usage, size)
    curve = _stress_curve(path, start) if run.wants_fields else []
    return StrengthResult(readings, at_stress_scale=scaled, travel_curve=curve)


def _scaled_travel(
    sizes: list[float], usage: Callable[[float], float], limit: float
) -> Callable[[float], float]:
    """Return the allowed travel as a function of a factor on all stresses, which is `limit` at 1.

    It follows a power law through the `usage` at the two solved travels, of `sizes`, nearest to `limit`.
    """
    least, *larger = sizes
    nearest = sorted(larger, key=lambda size: abs(size - limit))
    apart = [size for size in nearest if abs(size / nearest[0] - 1) > _APART]
    start = usage(least)
    points = [(size - least, usage(size) - start) for size in sorted([nearest[0], *apart[:1]])]
    gain = (limit - least) / _power_law_root(points, 1 - start)
    return lambda scale: least + gain * _power_law_root(points, max(1 / scale - start, 0.0))


def _stress_curve(path: TravelPath, start: float) -> list[dict[str, float]]:
    """Return rows of travel, peak stress, and the worst cycle's amplitude and mean, up to 1.1 % strain.

    `start` is the magnitude of the travel at which each cycle starts.
    """
    case = path.structure.case
    highest = _RANKED_STRAIN * _bending_modulus(case, case.material)
    counts = ~path.structure.operators.samples.is_on_layers
    end, _, _ = path.limit(lambda size: float(path.peaks(size)[counts].max()) / highest)
    sizes = [size for size in path.sizes() if size <= (1 + _NEAR) * end or not size]
    rows = []
    for size in sorted({0.0, start, *sizes[:: -math.ceil(len(sizes) / _CURVE_POINTS)]} & {*sizes}):
        cycle = path.cycle(size)
        # An endurance limit is about a third of the ultimate strength.
        worst = (3 * cycle.amplitude + cycle.mean)[counts].argmax()
        stresses = {
            "stress": path.peaks(size)[counts].max(),
            "amplitude": cycle.amplitude[worst],
            "mean": cycle.mean[worst],
        }
        rows.append({"travel": size} | {name: float(value) for name, value in stresses.items()})
    return rows


def _bending_modulus(case: Case, material: Material) -> float:
    """Return a material's mean Young's modulus along a case's flexures, or its `E` if none is known."""
    frames = [section_frames(flexure) for flexure in case.mechanism.flexures]
    frames += [np.array([flexure.axes]) for flexure in case.found or () if flexure.is_straight]
    if material.is_isotropic or not frames:
        return material.E
    return float(np.mean([BeamModuli.of(material.stiffness, axes).E.mean() for axes in frames]))


def _power_law_root(points: list[tuple[float, float]], rise: float) -> float:
    """Return the x at which y = `rise`, on y = a·xⁿ through two points (x, y), or on a line if none fits."""
    x_0, y_0 = points[0]
    x_1, y_1 = points[-1]
    if y_1 <= 0:
        return math.inf
    power = math.log(y_1 / y_0) / math.log(x_1 / x_0) if 0 < y_0 < y_1 and 0 < x_0 < x_1 else 1.0
    return x_1 * (rise / y_1) ** (1 / max(power, 0.1))


def ranking_rows(case: Case, limits: StrengthResult, steps: Sequence[Mapping[str, float]]) -> list[Record]:
    """Return a table row for each library material, ranked by its travel to endurance, and then to yield.

    `limits` has the travels of the case's own material, and `steps` are the rows of its stroke.
    """
    strength = case.find(Strength)
    stroke = case.find(Stroke)
    own = any(flexure.name in case.part_materials for flexure in case.mechanism.flexures)
    if own or not (strength and stroke and limits.travel_curve):
        return []
    materials = dict(library())
    solved_name = case.material.name if materials.get(case.material.name) == case.material else "custom"
    materials[solved_name] = case.material
    solved = {quantity.name: value for quantity, value in limits.values.items() if value is not None}
    # Where a sharp corner leaves the design's own fatigue unknown, so it does every material's.
    strength = replace(strength, fatigue=TO_ENDURANCE in solved)
    names = [TO_ENDURANCE, TO_YIELD] if strength.fatigue else [TO_YIELD]
    unit = stroke.drive.command_unit
    curve = {name: np.array([row[name] for row in limits.travel_curve]) for name in limits.travel_curve[0]}
    drives = {row["travel"]: row["drive"] for row in steps}
    solved_modulus = _bending_modulus(case, case.material)
    table: list[tuple[list[float], Record]] = []
    for name, material in materials.items():
        modulus = _bending_modulus(case, material)
        ratio = modulus / solved_modulus
        is_solved = name == solved_name
        missing = missing_data(material, strength.fatigue)
        travels = {}
        if is_solved:
            travels = {key: solved[key] for key in names if key in solved}
        elif material.yield_strength:
            judged = replace(strength, fatigue=strength.fatigue and not missing)
            travels = _material_travels(curve, ratio, material.across_layers, judged)
        notes = [f"no {key}" for key in missing]
        notes += [
            f"{key}: beyond the {curve['travel'][-1]:.3g} {unit} that were solved"
            for key, value in travels.items()
            if math.isinf(value)
        ]
        if is_solved:  # as where a stop, and not the material, ends the travel
            said = limits.readings.notes.items()
            notes += dict.fromkeys(note for quantity, note in said if quantity.name in names and note)
        else:
            notes += ["brittle, and so not ranked"] * bool(material.brittle)
            notes += ["by its strength across its layers"] * bool(material.strength_across)
        if stroke.loading and not is_solved:
            notes.append("rough: the constant load is not solved anew")
        if name in grades() and grades()[name].kind == "plastic":
            notes.append("creeps under a lasting load")
        end_drive = drives[0] + ratio * (drives[stroke.travel] - drives[0])
        indices = kirk_indices(modulus, material.yield_strength, material.fracture_toughness)
        cells: Record = {
            "material": name,
            "solved": is_solved,
            **{
                with_unit(key, unit): travels[key] if math.isfinite(travels.get(key, math.nan)) else None
                for key in names
            },
            with_unit("end_drive", stroke.drive.force_unit): end_drive,
            **{with_unit(f"index_{key}", units): indices[key] for key, units in INDEX_UNITS.items()},
            "note": "; ".join(notes),
        }
        merit = [*(travels.get(key, -1.0) for key in names), (material.yield_strength or 0) / modulus]
        table.append((merit, cells))
    table.sort(key=lambda entry: entry[0], reverse=True)
    # A material without the first travel may be good or bad, so it has no rank.
    return [
        {"rank": rank if merit[0] >= 0 else None, **cells} for rank, (merit, cells) in enumerate(table, 1)
    ]


def _material_travels(
    curve: dict[str, Floats], ratio: float, material: Material, strength: Strength
) -> dict[str, float]:
    """Return another material's travels to yield and endurance, or infinity beyond the solved `curve`.

    `ratio` is its modulus over the solved material's. It scales the travel's stress, but not a load's.
    """
    endurance = Endurance(material, strength)
    sizes = curve["travel"]
    at_rest = curve["stress"][0]
    # The load's stress may peak where the travel's does, or elsewhere: the worse of the two counts.
    peak, mean = (
        np.maximum(ratio * curve[key], at_rest + ratio * (curve[key] - at_rest)) for key in ("stress", "mean")
    )
    peak[0] = at_rest
    usages = {TO_YIELD: peak / endurance.yield_limit}
    if strength.fatigue:
        usages[TO_ENDURANCE] = np.maximum(endurance.usage(ratio * curve["amplitude"], mean), usages[TO_YIELD])
    return {name: _first_crossing(sizes, usage) for name, usage in usages.items()}


def _first_crossing(sizes: Floats, usages: Floats) -> float:
    """Return the travel at which the stress first reaches its limit, by a power law, or else infinity.

    `usages` are the stress over that limit, at the rising magnitudes of travel `sizes`.
    """
    if not (beyond := np.flatnonzero(usages >= 1)).size:
        return math.inf
    if not (first := int(beyond[0])):
        return 0.0
    around = [(float(sizes[index]), float(usages[index] - usages[0])) for index in (first - 1, first)]
    return float(np.clip(_power_law_root(around, 1 - usages[0]), sizes[first - 1], sizes[first]))
