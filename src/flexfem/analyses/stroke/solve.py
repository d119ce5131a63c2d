"""The solver of `stroke`: any load is put on with the drive at zero, and then the drive moves.

It is geometrically nonlinear. Each step gives motions, stiffnesses, frequencies and the further load that the
stage carries. Each of those columns is then reduced to its extremes, range and straightness.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexfem.analyses.buckling.solve import LoadPath
from flexfem.analyses.operators import GaugeOrigin
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import check_clearance, record_fittings
from flexfem.analyses.stiffness.solve import without_noise
from flexfem.analyses.strength import Strength
from flexfem.analyses.strength.solve import IN_STROKE, StrengthResult, TravelPath, travel_limits
from flexfem.analyses.stress_samples import StressSamples, first_largest, has_strength, stress_limit
from flexfem.analyses.stroke import END_BUCKLING_LOAD, END_CAPACITY, END_LINEAR_BUCKLING_LOAD, Stroke
from flexfem.analyses.stroke.path import (
    StrokeEndError,
    StrokePath,
    describe_instabilities,
    is_current,
    linearised,
    read_frequencies,
    read_point,
    read_snap,
    tangents_near,
)
from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES, Floats, Vector
from flexfem.case.case import Case
from flexfem.case.quantity import LOAD_NAMES, LOAD_UNITS, MOTION_UNITS, STROKE, Measure, Quantity, quotient
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import block_lanczos
from flexfem.fem.engine import FastEngine
from flexfem.fem.tangent import Prestress
from flexfem.mechanism.constraints import blocking, held_motions
from flexfem.mechanism.loading import Loading, PortLoad
from flexfem.result import Alternative, Record, with_unit
from flexfem.runtime.progress import show_progress

OTHER_END = "at the other end of the stroke"
_COSTLY = Measure.FREQUENCY, Measure.CAPACITY, Measure.BUCKLING  # each takes further solves
_COLLISION_CHECKS = 2  # on each leg of the stroke
_COLLISION_CHECKS_FOR_A_VERDICT = 8
_CAPACITY_STEPS = 4  # to the linear estimate of the load capacity
_CAPACITY_RANGE = 8  # times that estimate, where the search stops


@dataclass(frozen=True)
class _Step:
    """The results at one reported step of a stroke."""

    travel: float
    readings: Readings
    compliance: Floats  # (6, 6), of the output
    fields: dict[str, Floats]


@dataclass(frozen=True, kw_only=True)
class StrokeResult(AnalysisResult):
    """A stroke's values at its end and over its length, its instabilities, and its shape at each step."""

    stroke: Stroke
    rows: list[dict[str, float]]  # each step's travel and columns, in order of travel
    limits: StrengthResult | None = None  # the travels that the strength allows, which `readings` has too

    def withholding(self, quantities: Collection[Quantity], note: str) -> Self:
        columns = [quantity for quantity in quantities if quantity.analysis == STROKE]
        reductions = [reduction for column in columns for reduction in self.stroke.reductions(column)]
        hidden = {column.column for column in columns}
        rows = [{name: value for name, value in row.items() if name not in hidden} for row in self.rows]
        return replace(super().withholding([*quantities, *reductions], note), tables=self.tables, rows=rows)


def solve_stroke(structure: Structure, stroke: Stroke, run: CaseRun) -> StrokeResult:
    """Follow the drive through its stroke, and return the results at each step and their extremes.

    If the path ends early, return a partial result when `run` wants fields, or else raise StrokeEndError.
    """
    case = structure.case
    columns = list(stroke.columns(case))
    cheap = [column for column in columns if column.measure not in _COSTLY]
    path = StrokePath(structure, replace(stroke, steps=1) if run.only_ends else stroke)
    recorder = _Recorder(structure, stroke, run)
    steps = recorder.steps
    between = list[Readings]()
    summary = Readings()
    failure = ""
    strength = case.find(Strength)
    stress_path = TravelPath(structure, stroke, strength) if strength else None
    try:
        for travel, equilibrium, is_step in path.all_equilibria():
            recorder.add_state(travel, equilibrium)
            if stress_path:
                stress_path.record(travel, equilibrium)
            if not is_step:
                between.append(recorder.read(travel, equilibrium, cheap))
                continue
            show_progress(f"stroke: step {len(steps)} of {len(path.stroke.travels) - 1}")
            is_end = travel == stroke.travel
            wanted = columns if is_end or not run.only_ends else cheap
            readings = recorder.add_step(travel, equilibrium, wanted)
            if is_end:
                index = equilibrium.constraints.index(stroke.drive)
                position = equilibrium.constraints.travels(equilibrium.at.pose)[index]
                work = equilibrium.loading.forces[index] * position
                motions = (column for column in columns if column.measure is Measure.MOTION)
                summary.update(replace(readings, reaches=structure.reaches(motions, work)))
    except StrokeEndError as error:
        if not run.wants_fields:
            raise
        if all(step.travel != error.travel for step in steps):
            wanted = [column for column in columns if column in cheap or column.measure is Measure.FREQUENCY]
            recorder.add_step(error.travel, error.last, wanted)
        recorder.check_collisions()
        failure = str(error)
    steps.sort(key=lambda step: step.travel)
    instabilities = describe_instabilities(structure, path, run)
    warnings = [*run.take_warnings(), *instabilities.warnings]
    alternatives = recorder.alternatives
    limits = None
    if not failure:
        if stroke.past_instability:
            snap, other_way = read_snap(path)
            summary.update(snap)
            alternatives += other_way
        elif min(step.readings.values.get(stroke.drive_stiffness, 0) for step in steps) < 0:
            warnings.append(
                "the stiffness along the drive is negative: only the drive keeps the stage from collapsing"
            )
        if not run.only_ends:
            by_travel = {step.travel: step.readings for step in steps}
            reductions, other_ends = _read_reductions(case, stroke, by_travel, between)
            summary.update(reductions)
            alternatives += other_ends
        if run.seeks_collisions or stress_path:
            collision = recorder.check_collisions()
            if stress_path:
                limits = travel_limits(stress_path, collision, run)
                summary.update(limits.readings)
    frames = [
        Frame(f"stroke_{number:03d}", step.fields, step.travel, "stroke") for number, step in enumerate(steps)
    ]
    return StrokeResult(
        summary,
        {"stroke_compliance": [row for step in steps for row in _compliance_rows(step)]}
        | instabilities.tables,
        [*frames, *instabilities.frames] if run.wants_fields else [],
        warnings,
        alternatives,
        failure=failure,
        stroke=stroke,
        rows=[_row(step, columns) for step in steps],
        limits=limits,
    )


class _Recorder:
    """A reader of a stroke's equilibria, which keeps their poses and the results at each step."""

    def __init__(self, structure: Structure, stroke: Stroke, run: CaseRun) -> None:
        self._structure = structure
        self._stroke = stroke
        self._run = run
        self._poses: dict[float, Pose] = {}
        self.steps: list[_Step] = []
        self.alternatives: list[Alternative] = []

    def add_state(self, travel: float, equilibrium: Equilibrium) -> None:
        """Record an equilibrium's stresses for the strength check, and its pose for the collision check."""
        self._run.duty.add(IN_STROKE, self._structure.operators.samples.stresses(equilibrium.at.S))
        record_fittings(self._structure, self._run, equilibrium, IN_STROKE)
        pose = equilibrium.at.pose
        # The pose is made anew, as the cached arrays of each would fill the memory.
        self._poses[travel] = Pose(self._structure.model.dofs, pose.state, pose.expansion)

    def read(self, travel: float, equilibrium: Equilibrium, quantities: Sequence[Quantity]) -> Readings:
        """Return the quantities at one travel that need no solve: motions, gauges, forces, stresses."""
        drive = self._stroke.drive
        index = equilibrium.constraints.index(drive)
        rate = None if travel else equilibrium.tangent.command_rates()[0][:, index]
        origin = GaugeOrigin(self._poses[0], drive, rate)
        may_buckle = self._stroke.past_instability
        return read_point(self._structure, quantities, equilibrium, self._where(travel), origin, may_buckle)

    def add_step(self, travel: float, equilibrium: Equilibrium, quantities: Sequence[Quantity]) -> Readings:
        """Return and record all the quantities at a reported step, with stiffnesses and limit loads."""
        structure = self._structure
        stroke = self._stroke
        readings = self.read(travel, equilibrium, quantities)
        values, compliance = _read_tangent(structure, stroke, quantities, equilibrium)
        readings.values |= values
        for quantity in quantities:
            if quantity.measure is Measure.STIFFNESS and quantity not in values:
                readings.add_unreached(quantity, "held rigidly by a stop")
        if stroke.capacity and END_CAPACITY in quantities:
            readings.add(END_CAPACITY, *_load_capacity(structure, equilibrium, stroke.capacity))
        if stroke.buckling and END_BUCKLING_LOAD in quantities:
            readings.update(self._read_buckling(travel, equilibrium, stroke.buckling))
        fields = structure.deformed_fields(equilibrium.at) if self._run.wants_fields else {}
        self.steps.append(_Step(travel, readings, compliance, fields))
        return readings

    def check_collisions(self) -> float | None:
        """Record the first collision in the stroke, and return its travel, or None if there is none."""
        checks = _COLLISION_CHECKS_FOR_A_VERDICT if self._structure.case.judging else _COLLISION_CHECKS
        if (travel := self._structure.surfaces.first_collision(self._poses, checks)) is not None:
            where = f"by a travel of {travel:.3g} {self._stroke.drive.command_unit}"
            check_clearance(self._structure, self._run, self._poses[travel], where)
        return travel

    def _read_buckling(self, travel: float, equilibrium: Equilibrium, direction: Vector) -> Readings:
        """Return the nonlinear and linear buckling loads at one step, for a force on the output.

        The load that a requirement demands is also applied. If the stage buckles under it, the load reached
        is added to `alternatives`.
        """
        columns = (END_BUCKLING_LOAD, END_LINEAR_BUCKLING_LOAD)
        unit_force = Loading((PortLoad(self._structure.case.mechanism.output, direction),))
        path = LoadPath(self._structure, FastEngine(equilibrium.refactored()), unit_force)
        readings = path.readings(*columns)
        reductions = [reduction for column in columns for reduction in self._stroke.reductions(column)]
        limited = [reduction.name for reduction in reductions if reduction.analysis == "least"]
        limited += [column.name for column in columns if abs(travel) == abs(self._stroke.travel)]
        self.alternatives += path.apply_required_load(limited, self._run, f" {self._where(travel)}")
        return readings

    def _where(self, travel: float) -> str:
        """Return a phrase for messages, such as "at a travel of 2 mm"."""
        return f"at a travel of {travel:.3g} {self._stroke.drive.command_unit}"


def _row(step: _Step, columns: Sequence[Quantity]) -> dict[str, float]:
    """Return a step's row of the stroke's table: the travel, and each of `columns` that has a value."""
    values = step.readings.values
    return {"travel": step.travel} | {column.column: values[column] for column in columns if column in values}


def _read_tangent(
    structure: Structure, stroke: Stroke, quantities: Sequence[Quantity], equilibrium: Equilibrium
) -> tuple[dict[Quantity, float], Floats]:
    """Return the tangent stiffnesses and frequencies of a state, and the output's compliance (6, 6)."""
    output = structure.case.mechanism.output
    index = equilibrium.constraints.index(stroke.drive)
    members = equilibrium.constraints.members
    nominal = stroke.constraints(structure.case)
    closed = tuple(member for member in members if member.contact and member.stiffness)
    held = held_motions(output, nominal + closed)
    is_blocked = bool(closed and blocking(members[index], members))
    free = np.flatnonzero([axis not in held for axis in AXES])
    loads = equilibrium.at.pose.unit_loads(output)[:, free]
    exact = linearised(equilibrium)
    for tangent in tangents_near(equilibrium):
        responses = tangent.solve(loads)
        corrected = np.append(0.0, exact.compliances(loads, responses))
        factored = np.append(0.0, np.einsum("ni,ni->i", loads, responses))
        if not is_blocked:
            rates, force_rates = tangent.holding(index).command_rates()
            corrected[0], factored[0] = (
                exact.drive_stiffness(index, rates[:, index]),
                force_rates[index, index],
            )
        if is_current(corrected, factored):
            break
    compliance = np.zeros((6, 6))
    compliance[np.ix_(free, free)] = loads.T @ responses
    compliance[free, free] = corrected[1:]
    values = {} if is_blocked else {stroke.drive_stiffness: float(corrected[0])}
    for quantity in quantities:
        if quantity.measure is Measure.STIFFNESS and quantity.source == output and quantity.index in free:
            values[quantity] = float(1 / compliance[quantity.index, quantity.index])
    values |= read_frequencies(quantities, exact, [tangent])
    return values, without_noise(compliance, structure.round_off)


def _compliance_rows(step: _Step) -> Iterator[Record]:
    """Yield a step's compliance matrix as six rows of a table, one for each motion."""
    loads = [with_unit(f"per {LOAD_NAMES[axis]}", quotient("1", unit)) for axis, unit in LOAD_UNITS.items()]
    for (motion, unit), row in zip(MOTION_UNITS.items(), step.compliance.tolist(), strict=True):
        yield {"travel": step.travel, "motion": motion, "unit": unit, **dict(zip(loads, row, strict=True))}


def _load_capacity(
    structure: Structure, equilibrium: Equilibrium, direction: Vector
) -> tuple[float | None, str]:
    """Return the largest further force in N on the output along `direction`, with the drive held.

    The note says what limits it: yield, buckling or a collision. If an unknown strength does, it is None.
    """
    samples = structure.operators.samples
    loads = [0.0]
    usages = [samples.stresses(equilibrium.at.S) / samples.limits]
    if usages[0].max() >= 1:
        return _at_limit(samples, usages[0], 0.0, "the travel alone passes ")
    unit = Loading((PortLoad(structure.case.mechanism.output, direction),))
    per_newton = Prestress.of(equilibrium.tangent, equilibrium.constraints, equilibrium.at, unit)
    slope = (samples.stresses(per_newton.at.S) / samples.limits).max()
    softening = per_newton.softening(structure.model)
    pairs = block_lanczos(softening, equilibrium.tangent.symmetric().solve, structure.size, 1, most_blocks=12)
    rate = max(slope / (1 - usages[0].max()), pairs[0][0] if pairs else 0.0)  # 1 over the linear estimate
    if not rate > 1e-12:
        raise SolveError("the load of 'capacity' goes straight into the drive, so the flexures set no limit")
    # The linear estimate only sets the steps: the load changes the shape that carries it.
    farthest = 1.03 * _CAPACITY_RANGE / rate
    steps = _CAPACITY_RANGE * _CAPACITY_STEPS
    try:
        for loaded in follow(equilibrium, unit.times(farthest), steps, every=True, resolution=2e-3):
            loads.append(loaded.load_factor * farthest)
            usages = [usages[-1], samples.stresses(loaded.at.S) / samples.limits]
            if structure.surfaces.collision(loaded.at.pose):
                return loads[-2], "at least; parts collide by the next step"
            if usages[1].max() >= 1:  # the chord errs on the safe side, as the stress curves upward
                return _at_limit(samples, usages[1], float(np.interp(1, np.max(usages, axis=1), loads[-2:])))
    except PathEndError as error:
        return float(error.last.load_factor * farthest), "buckling"
    return loads[-1], "at least; the search stopped there"


def _at_limit(
    samples: StressSamples, usages: Floats, load: float, cause: str = ""
) -> tuple[float | None, str]:
    """Return `load` and a note of where the stress reaches its limit, or None if that strength is unknown.

    `usages` (samples,) are the stresses over their limits, and `cause` starts the note.
    """
    sample = first_largest(usages)
    if not has_strength(material := samples.material(sample)):
        return None, f"stress limits it, so it needs {samples.material_key(sample)}.yield_strength"
    return load, f"{cause}{stress_limit(material)[1]}, in {samples.place(sample)}"


def reduced(reduction: Quantity, curves: Floats) -> Floats:
    """Return the range, or the largest or least magnitude, of `curves` (…, points), as `reduction` says.

    A stiffness keeps its sign, as a negative one is less than none.
    """
    if reduction.analysis == "range":
        return np.ptp(curves, axis=-1)
    sizes = curves if reduction.measure is Measure.STIFFNESS else abs(curves)
    return sizes.max(axis=-1) if reduction.analysis == "largest" else sizes.min(axis=-1)


def _read_reductions(
    case: Case, stroke: Stroke, steps: Mapping[float, Readings], between: Sequence[Readings]
) -> tuple[Readings, list[Alternative]]:
    """Return the extremes, range and straightness of each quantity that is read along a stroke.

    `steps` has the readings by travel, and `between` those of the increments between steps. The list has
    the values at the opposite end of a two-way stroke, for the quantities with a requirement.
    """
    readings = Readings()
    other_ends = []
    points = [*steps.values(), *between]
    for column in stroke.columns(case):
        curve = np.array([point.values[column] for point in points if column in point.values])
        gaps = [step for step in steps.values() if column not in step.values]
        is_bounded = all(column in gap.lower_bounds for gap in gaps)
        for reduction in stroke.reductions(column):
            if gaps and not (reduction.analysis == "least" and is_bounded):
                readings.notes[reduction] = gaps[0].notes[column]
            elif not len(curve):
                bound = min(gap.lower_bounds[column] for gap in gaps)
                readings.add_unreached(reduction, gaps[0].notes[column], bound)
            elif reduction.analysis == "straightness":
                readings.values[reduction] = _straightness(np.array([*steps]), curve[: len(steps)])
            else:
                readings.values[reduction] = extreme = float(reduced(reduction, curve))
                at_extreme = (point for point in points if point.values.get(column) == extreme)
                readings.places[reduction] = next(at_extreme, Readings()).places.get(column, "")
        if stroke.both_ways and column.name in case.required:
            other = steps[-stroke.travel]
            value = other.values.get(column, other.lower_bounds.get(column))
            place = other.places.get(column, "")
            other_ends.append(Alternative(column.name, value, OTHER_END, is_other_end=True, place=place))
    return readings, other_ends


def _straightness(travels: Floats, curve: Floats) -> float:
    """Return a curve's peak-to-valley deviation from its least-squares line, or 0 if that is round-off."""
    width = float(np.ptp(curve - np.polyval(np.polyfit(travels, curve, 1), travels)))
    return width if width > 1e-10 * abs(curve).max() else 0.0
