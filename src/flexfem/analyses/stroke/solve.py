"""The further load that a displaced stage carries, its drive held, until it yields, buckles or collides.

A stroke's columns as a whole: their extremes, range and straightness, and their other ends.

The geometrically nonlinear stroke: any load is put on with the drive at zero, and then the drive moves.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexfem.analyses.buckling.solve import LoadPath
from flexfem.analyses.operators import Path
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import check_clearance
from flexfem.analyses.stiffness.solve import without_noise
from flexfem.analyses.strength import Strength
from flexfem.analyses.strength.solve import StrengthResult
from flexfem.analyses.strength.travel_limits import IN_STROKE, TravelPath, travel_limits
from flexfem.analyses.stress_samples import StressSamples, first_largest, has_strength, stress_limit
from flexfem.analyses.stroke import END_BUCKLING_LOAD, END_CAPACITY, END_LINEAR_BUCKLING_LOAD, Stroke
from flexfem.analyses.stroke.path import (
    StrokeEndError,
    StrokePath,
    describe_instabilities,
    frequencies_of,
    is_fresh,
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
from flexfem.fem.linearised import Linearised, Prestress
from flexfem.mechanism.constraints import held_motions
from flexfem.mechanism.loading import Loading, PortLoad
from flexfem.result import Alternative, Record, with_unit
from flexfem.runtime.progress import show_progress

_STEPS = 4  # to the linear estimate
_FARTHEST = 8  # times that estimate


def load_capacity(structure: Structure, here: Equilibrium, direction: Vector) -> tuple[float | None, str]:
    """Return the force at the output, and what limits it. It has no value if an unknown strength does."""
    samples = structure.operators.samples
    loads = [0.0]
    usages = [samples.stresses(here.at.S) / samples.limits]
    if usages[0].max() >= 1:
        return _at_limit(samples, usages[0], 0.0, "the travel alone passes ")
    unit = Loading((PortLoad(structure.case.mechanism.output, direction),))
    per_newton = Prestress.of(here.tangent, here.constraints, here.at, unit)
    slope = (samples.stresses(per_newton.at.S) / samples.limits).max()
    softening = per_newton.softening(structure.model)
    found = block_lanczos(softening, here.tangent.symmetric().solve, structure.size, 1, most_blocks=12)
    if not (rate := max(slope / (1 - usages[0].max()), found[0][0] if found else 0.0)) > 1e-12:
        raise SolveError("the load of 'capacity' goes straight into the drive, so the flexures set no limit")
    # The linear estimate only sets the steps: the load changes the shape that carries it.
    farthest = 1.03 * _FARTHEST / rate
    try:
        for loaded in follow(here, unit.times(farthest), _FARTHEST * _STEPS, every=True, resolution=2e-3):
            loads.append(loaded.load_factor * farthest)
            usages = [usages[-1], samples.stresses(loaded.at.S) / samples.limits]
            if structure.surfaces.collision(loaded.at.pose):
                return loads[-2], "at least; parts collide by the next step"
            if usages[1].max() >= 1:  # the chord errs on the safe side, as the stress curves upward
                return _at_limit(samples, usages[1], float(np.interp(1, np.max(usages, axis=1), loads[-2:])))
    except PathEndError as ends:
        return float(ends.last.load_factor * farthest), "buckling"
    return loads[-1], "at least; the search stopped there"


def _at_limit(
    samples: StressSamples, usages: Floats, load: float, cause: str = ""
) -> tuple[float | None, str]:
    sample = first_largest(usages)
    if not has_strength(material := samples.material(sample)):
        return None, f"stress limits it, so it needs {samples.material_key(sample)}.yield_strength"
    return load, f"{cause}{stress_limit(material)[1]}, in {samples.place(sample)}"


OTHER_END = "at the other end of the stroke"


def reduced(reduction: Quantity, curves: Floats) -> Floats:
    """Return the largest, the least or the range of curves (…, points).

    The sign of a motion or a force is only its direction, but a negative stiffness is less than none.
    """
    if reduction.analysis == "range":
        return np.ptp(curves, axis=-1)
    sizes = curves if reduction.measure is Measure.STIFFNESS else abs(curves)
    return sizes.max(axis=-1) if reduction.analysis == "largest" else sizes.min(axis=-1)


def _read_reductions(
    case: Case, stroke: Stroke, steps: Mapping[float, Readings], between: Sequence[Readings]
) -> tuple[Readings, list[Alternative]]:
    """Return each column's measures, and the other end's value of each column that has a requirement.

    `steps` has the readings of the steps by travel, and `between` those of the states between them.
    """
    readings = Readings()
    other_ends = []
    for column in stroke.columns(case):
        curve = np.array([one.values[column] for one in (*steps.values(), *between) if column in one.values])
        gaps = [one for one in steps.values() if column not in one.values]
        for reduction in stroke.reductions(column):
            if gaps and not (
                reduction.analysis == "least" and all(column in one.lower_bounds for one in gaps)
            ):
                readings.notes[reduction] = gaps[0].notes[column]
            elif not len(curve):
                readings.add_unreached(
                    reduction, gaps[0].notes[column], min(one.lower_bounds[column] for one in gaps)
                )
            elif reduction.analysis == "straightness":
                readings.values[reduction] = _straightness(np.array([*steps]), curve[: len(steps)])
            else:
                readings.values[reduction] = float(reduced(reduction, curve))
        if stroke.both_ways and column.name in case.required:
            other = steps[-stroke.travel]
            value = other.values.get(column, other.lower_bounds.get(column))
            other_ends.append(Alternative(column.name, value, OTHER_END, is_other_end=True))
    return readings, other_ends


def _straightness(travels: Floats, curve: Floats) -> float:
    """Return the peak to valley about the least-squares line, or 0 if that is round-off."""
    width = float(np.ptp(curve - np.polyval(np.polyfit(travels, curve, 1), travels)))
    return width if width > 1e-10 * abs(curve).max() else 0.0


_COSTLY = Measure.FREQUENCY, Measure.CAPACITY, Measure.BUCKLING
_LOOKS, _LOOKS_FOR_A_VERDICT = 2, 8  # for a collision, each way


@dataclass(frozen=True)
class _Step:
    travel: float
    readings: Readings
    compliance: Floats  # of the output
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
    """Return a stroke's result. One that ends early has a partial result if fields are wanted, or raises."""
    case = structure.case
    columns = list(stroke.columns(structure.case))
    walk = StrokePath(structure, replace(stroke, steps=1) if run.only_ends else stroke)
    steps = list[_Step]()
    lean = [one for one in columns if one.measure not in _COSTLY]
    between = list[Readings]()
    poses = dict[float, Pose]()
    summary = Readings()
    alternatives = list[Alternative]()
    failure = ""
    strength = case.find(Strength)
    travels = TravelPath(structure, stroke, strength) if strength else None

    def add_step(travel: float, here: Equilibrium, wanted: Sequence[Quantity]) -> Readings:
        readings, compliance = _read(structure, stroke, wanted, here, travel, poses[0])
        alternatives.extend(_add_further_loads(structure, stroke, wanted, here, travel, readings, run))
        fields = {} if not run.wants_fields else structure.deformed_fields(here.at)
        steps.append(_Step(travel, readings, compliance, fields))
        return readings

    try:
        for travel, here, is_step in walk.all_equilibria():
            run.duty.add(IN_STROKE, structure.operators.samples.stresses(here.at.S))
            # A new pose, as this one's cached arrays would fill the memory.
            poses[travel] = Pose(structure.model.dofs, here.at.pose.state, here.at.pose.expansion)
            if travels:
                travels.record(travel, here)
            if not is_step:
                path = Path(poses[0], stroke.drive)
                between.append(
                    read_point(structure, lean, here, _where(stroke, travel), path, stroke.past_instability)
                )
                continue
            show_progress(f"stroke: step {len(steps)} of {len(walk.stroke.travels) - 1}")
            is_end = travel == stroke.travel
            readings = add_step(travel, here, columns if is_end or not run.only_ends else lean)
            if is_end:
                own = here.constraints.index(stroke.drive)
                work = here.loading.forces[own] * here.constraints.travels(here.at.pose)[own]
                motions = (one for one in columns if one.measure is Measure.MOTION)
                summary.update(replace(readings, reaches=structure.reaches(motions, work)))
    except StrokeEndError as ends:
        if not run.wants_fields:
            raise
        if all(step.travel != ends.travel for step in steps):
            add_step(
                ends.travel,
                ends.last,
                [one for one in columns if one in lean or one.measure is Measure.FREQUENCY],
            )
        _look_for_collision(structure, stroke, poses, run)
        failure = str(ends)
    steps.sort(key=lambda step: step.travel)
    instabilities = describe_instabilities(structure, walk, run)
    warnings = [*run.take_warnings(), *instabilities.warnings]
    limits = None
    if not failure:
        if stroke.past_instability:
            snap, other_way = read_snap(walk)
            summary.update(snap)
            alternatives += other_way
        elif min(step.readings.values[stroke.drive_stiffness] for step in steps) < 0:
            warnings.append(
                "the stiffness along the drive is negative: only the drive keeps the stage from collapsing"
            )
        if not run.only_ends:
            by_travel = {step.travel: step.readings for step in steps}
            reductions, other_ends = _read_reductions(case, stroke, by_travel, between)
            summary.update(reductions)
            alternatives += other_ends
        if run.seeks_collisions or travels:
            collision = _look_for_collision(structure, stroke, poses, run)
            if travels:
                limits = travel_limits(travels, collision, run)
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


def _row(step: _Step, columns: Sequence[Quantity]) -> dict[str, float]:
    """Return a step's travel, and each of the columns that has a value there, by heading."""
    values = step.readings.values
    return {"travel": step.travel} | {column.column: values[column] for column in columns if column in values}


def _look_for_collision(
    structure: Structure, stroke: Stroke, poses: dict[float, Pose], run: CaseRun
) -> float | None:
    """Record the first collision in the stroke, and return its travel."""
    looks = _LOOKS_FOR_A_VERDICT if structure.case.judging else _LOOKS
    if (travel := structure.surfaces.first_collision(poses, looks)) is not None:
        where = f"by a travel of {travel:.3g} {stroke.drive.command_unit}"
        check_clearance(structure, run, poses[travel], where)
    return travel


def _where(stroke: Stroke, travel: float) -> str:
    return f"at a travel of {travel:.3g} {stroke.drive.command_unit}"


def _read(
    structure: Structure,
    stroke: Stroke,
    quantities: Sequence[Quantity],
    here: Equilibrium,
    travel: float,
    start: Pose,
) -> tuple[Readings, Floats]:
    own = here.constraints.index(stroke.drive)
    path = Path(start, stroke.drive, None if travel else here.tangent.command_rates()[0][:, own])
    readings = read_point(structure, quantities, here, _where(stroke, travel), path, stroke.past_instability)
    found, compliance = _tangent_results(structure, stroke, quantities, here)
    readings.values |= found
    return readings, compliance


def _add_further_loads(
    structure: Structure,
    stroke: Stroke,
    quantities: Sequence[Quantity],
    here: Equilibrium,
    travel: float,
    readings: Readings,
    run: CaseRun,
) -> list[Alternative]:
    """Add to one step's readings the capacity and the buckling loads that are among the quantities.

    Return the lower buckling loads that show when the load which a requirement demands is put on.
    """
    if stroke.capacity and END_CAPACITY in quantities:
        readings.add(END_CAPACITY, *load_capacity(structure, here, stroke.capacity))
    if stroke.buckling and END_BUCKLING_LOAD in quantities:
        case = structure.case
        ends = (END_BUCKLING_LOAD, END_LINEAR_BUCKLING_LOAD)
        path = LoadPath(
            structure,
            FastEngine(here.refactored()),
            Loading((PortLoad(case.mechanism.output, stroke.buckling),)),
        )
        readings.update(path.readings(*ends))
        limited = [one.name for end in ends for one in stroke.reductions(end) if one.analysis == "least"]
        limited += [end.name for end in ends if abs(travel) == abs(stroke.travel)]
        return path.carry(limited, run, f" {_where(stroke, travel)}")
    return []


def _tangent_results(
    structure: Structure, stroke: Stroke, quantities: Sequence[Quantity], here: Equilibrium
) -> tuple[dict[Quantity, float], Floats]:
    """The stiffnesses and the frequencies, and the whole compliance of the output."""
    model = structure.model
    output = structure.case.mechanism.output
    own = here.constraints.index(stroke.drive)
    held = held_motions(output, stroke.constraints(structure.case))
    free = np.flatnonzero([axis not in held for axis in AXES])
    loads = here.at.pose.unit_loads(output)[:, free]
    exact = Linearised(model, here.at, here.loading, here.constraints)
    for tangent in tangents_near(here):
        responses = tangent.solve(loads)
        (rates, force_rates) = tangent.holding(own).command_rates()
        found = np.append(exact.drive_stiffness(own, rates[:, own]), exact.compliances(loads, responses))
        factored = np.append(force_rates[own, own], np.einsum("ni,ni->i", loads, responses))
        if is_fresh(found, factored):
            break
    compliance = np.zeros((6, 6))
    compliance[np.ix_(free, free)] = loads.T @ responses
    compliance[free, free] = found[1:]
    supports = (one for one in quantities if one.measure is Measure.STIFFNESS and one.source == output)
    values = {
        stroke.drive_stiffness: found[0],
        **{one: 1 / compliance[one.index, one.index] for one in supports},
    }
    if wanted := [one for one in quantities if one.measure is Measure.FREQUENCY]:
        values |= zip(wanted, frequencies_of(exact, len(wanted), [tangent]), strict=True)
    return {one: float(value) for one, value in values.items()}, without_noise(
        compliance, structure.round_off
    )


def _compliance_rows(step: _Step) -> Iterator[Record]:
    loads = [with_unit(f"per {LOAD_NAMES[axis]}", quotient("1", unit)) for axis, unit in LOAD_UNITS.items()]
    for (motion, unit), row in zip(MOTION_UNITS.items(), step.compliance.tolist(), strict=True):
        yield {"travel": step.travel, "motion": motion, "unit": unit, **dict(zip(loads, row, strict=True))}
