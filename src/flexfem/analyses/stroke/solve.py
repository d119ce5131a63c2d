"""The further load that a displaced stage carries, its drive held, until it yields, buckles or collides.

A stroke's columns as a whole: their extremes, range and straightness, and their other ends.

The geometrically nonlinear stroke: any load is put on with the drive at zero, and then the drive moves.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.analyses.buckling.solve import LoadPath
from flexfem.analyses.operators import Path
from flexfem.analyses.paths import frequencies_of, is_fresh, read_point, tangents_near
from flexfem.analyses.results import CaseResults, Frame, IncompleteAnalysisError, Readings
from flexfem.analyses.soundness import check_clearance
from flexfem.analyses.stiffness.solve import without_noise
from flexfem.analyses.strength import Strength
from flexfem.analyses.strength.travel_limits import IN_STROKE, TravelPath, add_travel_limits
from flexfem.analyses.stress_samples import StressSamples, first_largest, has_strength, stress_limit
from flexfem.analyses.stroke import END_BUCKLING_LOAD, END_CAPACITY, END_LINEAR_BUCKLING_LOAD, Stroke
from flexfem.analyses.stroke.path import StrokeEndError, StrokePath, add_instabilities, add_snap
from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES, Floats, Vector
from flexfem.case.case import Case
from flexfem.case.quantity import LOAD_NAMES, LOAD_UNITS, MOTION_UNITS, Measure, Quantity, quotient
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import block_lanczos
from flexfem.fem.linearised import Linearised, Prestress
from flexfem.mechanism.constraints import held_motions
from flexfem.mechanism.loading import Loading, PortLoad
from flexfem.result import Alternative, Record, with_unit
from flexfem.runtime.progress import show_progress

_STEPS = 4  # to the linear estimate
_FARTHEST = 8  # times that estimate


def load_capacity(structure: Structure, here: Equilibrium, direction: Vector) -> tuple[float | None, str]:
    """Return the force at the output, and what limits it. It has no value if an unknown strength does."""
    samples = structure.instruments.samples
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
            loads.append(loaded.share * farthest)
            usages = [usages[-1], samples.stresses(loaded.at.S) / samples.limits]
            if structure.surfaces.collision(loaded.at.pose):
                return loads[-2], "at least; parts collide by the next step"
            if usages[1].max() >= 1:  # the chord errs on the safe side, as the stress curves upward
                return _at_limit(samples, usages[1], float(np.interp(1, np.max(usages, axis=1), loads[-2:])))
    except PathEndError as ends:
        return float(ends.last.share * farthest), "buckling"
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


def add_reductions(
    case: Case,
    stroke: Stroke,
    steps: Mapping[float, Readings],
    between: Sequence[Readings],
    findings: CaseResults,
) -> None:
    """Add each column's measures, from the readings of the steps by travel, and of the states between."""
    for column in stroke.columns(case):
        curve = np.array([one.values[column] for one in (*steps.values(), *between) if column in one.values])
        gaps = [one for one in steps.values() if column not in one.values]
        for reduction in stroke.reductions(column):
            if gaps and not (
                reduction.analysis == "least" and all(column in one.lower_bounds for one in gaps)
            ):
                findings.add({reduction: None}, {reduction: gaps[0].notes[column]})
            elif not len(curve):
                findings.add_unreached(
                    reduction, gaps[0].notes[column], min(one.lower_bounds[column] for one in gaps)
                )
            elif reduction.analysis == "straightness":
                findings.add({reduction: _straightness(np.array([*steps]), curve[: len(steps)])})
            else:
                findings.add({reduction: float(reduced(reduction, curve))})
        if stroke.both_ways and column.name in case.required:
            other = steps[-stroke.travel]
            value = other.values.get(column, other.lower_bounds.get(column))
            findings.alternatives.append(Alternative(column.name, value, OTHER_END, is_other_end=True))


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


def add_stroke(structure: Structure, stroke: Stroke, findings: CaseResults) -> None:
    case = structure.case
    columns = list(stroke.columns(structure.case))
    walk = StrokePath(structure, replace(stroke, steps=1) if findings.only_ends else stroke)
    steps = list[_Step]()
    lean = [one for one in columns if one.measure not in _COSTLY]
    between = list[Readings]()
    poses = dict[float, Pose]()
    strength = case.find(Strength)
    travels = TravelPath(structure, stroke, strength) if strength else None

    def add_step(travel: float, here: Equilibrium, wanted: Sequence[Quantity]) -> Readings:
        readings, compliance = _read(structure, stroke, wanted, here, travel, poses[0])
        _add_further_loads(structure, stroke, wanted, here, travel, readings, findings)
        fields = {} if findings.frames is None else structure.deformed_fields(here.at)
        steps.append(_Step(travel, readings, compliance, fields))
        return readings

    try:
        for travel, here, is_step in walk.all_equilibria():
            findings.duty.add(IN_STROKE, structure.instruments.samples.stresses(here.at.S))
            # A new pose, as this one's cached arrays would fill the memory.
            poses[travel] = Pose(structure.model.dofs, here.at.pose.state, here.at.pose.growth)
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
            readings = add_step(travel, here, columns if is_end or not findings.only_ends else lean)
            if is_end:
                own = here.constraints.index(stroke.drive)
                work = here.loading.forces[own] * here.constraints.travels(here.at.pose)[own]
                motions = (one for one in columns if one.measure is Measure.MOTION)
                findings.add_readings(readings, structure.reaches(motions, work))
    except StrokeEndError as ends:
        if findings.frames is None:
            raise
        if all(step.travel != ends.travel for step in steps):
            add_step(
                ends.travel,
                ends.last,
                [one for one in columns if one in lean or one.measure is Measure.FREQUENCY],
            )
        _add_steps(structure, stroke, steps, findings)
        _look_for_collision(structure, stroke, poses, findings)
        add_instabilities(structure, walk, findings)
        raise IncompleteAnalysisError(str(ends), Stroke, findings) from None
    _add_steps(structure, stroke, steps, findings)
    add_instabilities(structure, walk, findings)
    if stroke.past_instability:
        add_snap(walk, findings)
    elif min(step.readings.values[stroke.drive_stiffness] for step in steps) < 0:
        findings.warnings.append(
            "the stiffness along the drive is negative: only the drive keeps the stage from collapsing"
        )
    if not findings.only_ends:
        add_reductions(case, stroke, {step.travel: step.readings for step in steps}, between, findings)
    if findings.seeks_collisions or travels:
        collision = _look_for_collision(structure, stroke, poses, findings)
        if travels:
            add_travel_limits(travels, collision, findings)


def _add_steps(structure: Structure, stroke: Stroke, steps: list[_Step], findings: CaseResults) -> None:
    columns = list(stroke.columns(structure.case))
    steps.sort(key=lambda step: step.travel)
    for step in steps:
        values = step.readings.values
        findings.stroke.append(
            {"travel": step.travel} | {one.column: values[one] for one in columns if one in values}
        )
    findings.tables["stroke_compliance"] = [row for step in steps for row in _compliance_rows(step)]
    if findings.frames is not None:
        findings.frames += [
            Frame(f"stroke_{n:03d}", one.fields, one.travel, "stroke") for n, one in enumerate(steps)
        ]


def _look_for_collision(
    structure: Structure, stroke: Stroke, poses: dict[float, Pose], findings: CaseResults
) -> float | None:
    """Record the first collision in the stroke, and return its travel."""
    looks = _LOOKS_FOR_A_VERDICT if structure.case.judging else _LOOKS
    if (travel := structure.surfaces.first_collision(poses, looks)) is not None:
        where = f"by a travel of {travel:.3g} {stroke.drive.command_unit}"
        check_clearance(structure, findings, poses[travel], where)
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
    findings: CaseResults,
) -> None:
    """Add to one step's readings the capacity and the buckling loads that are among the quantities."""
    if stroke.capacity and END_CAPACITY in quantities:
        capacity, readings.notes[END_CAPACITY] = load_capacity(structure, here, stroke.capacity)
        readings.values |= {} if capacity is None else {END_CAPACITY: capacity}
    if stroke.buckling and END_BUCKLING_LOAD in quantities:
        case = structure.case
        ends = (END_BUCKLING_LOAD, END_LINEAR_BUCKLING_LOAD)
        path = LoadPath(
            structure, here.refactored(), Loading((PortLoad(case.mechanism.output, stroke.buckling),))
        )
        readings.update(path.readings(*ends))
        limited = [one.name for end in ends for one in stroke.reductions(end) if one.analysis == "least"]
        limited += [end.name for end in ends if abs(travel) == abs(stroke.travel)]
        path.carry(limited, findings, f" {_where(stroke, travel)}")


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
