"""The geometrically nonlinear stroke: any load is put on with the drive at zero, and then the drive moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.analyses.capacity import load_capacity
from flexfem.analyses.collisions import collision_warnings
from flexfem.analyses.findings import Findings, Frame, Readings
from flexfem.analyses.instruments import Path
from flexfem.analyses.paths import how_it_ends, is_fresh, loaded_start, read_point, tangents_near
from flexfem.analyses.stiffness import without_noise
from flexfem.analyses.strength import strength_values, stress_warnings
from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES, Floats
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEnds, follow
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import lowest_modes
from flexfem.fem.linearised import Linearised
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.screws import held_motions
from flexfem.result import Record, with_unit
from flexfem.runtime.progress import show_progress
from flexfem.study.analyses.strength import Strength
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.quantity import LOAD_NAMES, LOAD_UNITS, MOTION_UNITS, Measure, Quantity, quotient


@dataclass(frozen=True)
class _Step:
    travel: float
    readings: Readings
    state: Floats
    compliance: Floats  # of the output
    fields: dict[str, Floats]


def add_stroke(structure: Structure, stroke: Stroke, findings: Findings) -> None:
    case, quantities = structure.case, list(stroke.quantities(structure.case))
    route = replace(stroke, steps=1, both_ways=False) if findings.only_ends else stroke
    steps, start = [], None
    for number, (travel, here) in enumerate(equilibria(structure, route)):
        show_progress(f"stroke: step {number} of {route.steps * (1 + route.both_ways)}")
        start, is_end = start or here.at.pose, travel == stroke.travel
        asked = stroke if is_end or not findings.only_ends else replace(stroke, modes=0, capacity=None)
        readings, compliance = _read(structure, asked, here, travel, start)
        fields = {} if findings.frames is None else structure.deformed_fields(here.at)
        steps.append(_Step(travel, readings, here.at.pose.state, compliance, fields))
        if is_end:
            own = here.constraints.index(stroke.drive)
            work = here.loading.forces[own] * here.constraints.travels(here.at.pose)[own]
            motions = (one for one in quantities if one.measure is Measure.MOTION)
            findings.add_readings(readings, structure.reaches(motions, work))
    steps.sort(key=lambda step: step.travel)
    for step in steps:
        values = step.readings.values
        findings.stroke.append(
            {"travel": step.travel} | {one.column: values[one] for one in quantities if one in values}
        )
    findings.tables["stroke_compliance"] = [row for step in steps for row in _compliance_rows(step)]
    if findings.frames is not None:
        findings.frames += [
            Frame(f"stroke_{n:03d}", one.fields, one.travel, "stroke") for n, one in enumerate(steps)
        ]
        poses = [(step.travel, Pose(structure.model.dofs, step.state)) for step in steps]
        findings.warnings += collision_warnings(
            case.mechanism, structure.mesh, poses, stroke.drive.command_unit
        )
    findings.warnings += stress_warnings(case, [step.readings.values for step in steps], "in the stroke")
    if min(step.readings.values[stroke.drive_stiffness] for step in steps) < 0:
        findings.warnings.append(
            "the stiffness along the drive is negative: only the drive keeps the stage from collapsing"
        )
    if strength := case.find(Strength):
        kind = next(step for step in steps if step.travel == stroke.travel).readings.stress_kinds[
            stroke.stress
        ]
        judged, notes, warnings = strength_values(
            strength, case.material, findings.stroke, kind, stroke.both_ways
        )
        findings.values |= judged
        findings.notes |= notes
        findings.warnings += warnings


def equilibria(structure: Structure, stroke: Stroke) -> Iterator[tuple[float, Equilibrium]]:
    """Each with its travel: zero, and then outward."""
    unit = stroke.drive.command_unit
    start = loaded_start(
        structure, stroke.constraints(structure.case), stroke.loading, f"at a travel of 0 {unit}"
    )
    yield 0.0, start
    for travel in (stroke.travel, -stroke.travel) if stroke.both_ways else (stroke.travel,):
        try:
            for here in follow(start, Loading(commands={stroke.drive.name: travel}), stroke.steps):
                yield here.share * travel, here
        except PathEnds as ends:
            reached = f"a travel of {ends.last.share * travel + 0.0:.3g} {unit}"
            raise SolveError(f"{how_it_ends(ends)} at {reached} ({abs(travel):g} {unit} asked for)") from None


def _read(
    structure: Structure, stroke: Stroke, here: Equilibrium, travel: float, start: Pose
) -> tuple[Readings, Floats]:
    quantities, own = list(stroke.quantities(structure.case)), here.constraints.index(stroke.drive)
    path = Path(start, stroke.drive, None if travel else here.tangent.command_rates()[0][:, own])
    where = f"at a travel of {travel:.3g} {stroke.drive.command_unit}"
    readings = read_point(structure, quantities, here, where, path)
    found, compliance = _tangent_results(structure, stroke, quantities, here)
    readings.values |= found
    for one in quantities:
        if one.measure is Measure.CAPACITY and stroke.capacity:
            readings.values[one], readings.notes[one] = load_capacity(structure, here, stroke.capacity)
    return readings, compliance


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
        responses, (rates, force_rates) = tangent.solve(loads), tangent.holding(own).command_rates()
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
        mass = model.mass_times(here.at.pose)
        _, modes = lowest_modes(mass, tangent.symmetric().solve, structure.size, len(wanted))
        values |= zip(wanted, exact.frequencies(modes), strict=True)
    return {one: float(value) for one, value in values.items()}, without_noise(
        compliance, structure.round_off
    )


def _compliance_rows(step: _Step) -> Iterator[Record]:
    loads = [with_unit(f"per {LOAD_NAMES[axis]}", quotient("1", unit)) for axis, unit in LOAD_UNITS.items()]
    for (motion, unit), row in zip(MOTION_UNITS.items(), step.compliance.tolist(), strict=True):
        yield {"travel": step.travel, "motion": motion, "unit": unit, **dict(zip(loads, row, strict=True))}
