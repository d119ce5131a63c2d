"""The geometrically nonlinear stroke: any load is put on with the drive at zero, and then the drive moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.analyses.buckling import buckling_load
from flexfem.analyses.capacity import load_capacity
from flexfem.analyses.collisions import collision_warnings
from flexfem.analyses.findings import Findings, Frame, Incomplete, Readings
from flexfem.analyses.instruments import Path
from flexfem.analyses.paths import (
    frequencies_of,
    is_fresh,
    read_point,
    tangents_near,
)
from flexfem.analyses.snap import add_instabilities, add_snap
from flexfem.analyses.stiffness import without_noise
from flexfem.analyses.strength import strength_values, stress_warnings
from flexfem.analyses.structure import Structure
from flexfem.analyses.walk import StrokeEnds, Walk
from flexfem.arrays import AXES, Floats
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.dofs import Pose
from flexfem.fem.linearised import Linearised
from flexfem.mechanism.loading import Loading, PortLoad
from flexfem.mechanism.screws import held_motions
from flexfem.result import Record, with_unit
from flexfem.runtime.progress import show_progress
from flexfem.study.analyses.strength import Strength
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.case import Case
from flexfem.study.quantity import LOAD_NAMES, LOAD_UNITS, MOTION_UNITS, Measure, Quantity, quotient

_COSTLY = Measure.FREQUENCY, Measure.CAPACITY, Measure.BUCKLING


@dataclass(frozen=True)
class _Step:
    travel: float
    readings: Readings
    pose: Pose
    compliance: Floats  # of the output
    fields: dict[str, Floats]


def add_stroke(structure: Structure, stroke: Stroke, findings: Findings) -> None:
    case, columns = structure.case, list(stroke.columns(structure.case))
    # A snap is read off both ways, so a summary needs them too.
    route = replace(stroke, steps=1, both_ways=stroke.both_ways and stroke.past_instability)
    walk, steps = Walk(structure, route if findings.only_ends else stroke), list[_Step]()
    lean = [one for one in columns if one.measure not in _COSTLY]

    def add_step(travel: float, here: Equilibrium, wanted: Sequence[Quantity]) -> Readings:
        pose = Pose(structure.model.dofs, here.at.pose.state, here.at.pose.growth)  # with nothing cached
        readings, compliance = _read(
            structure, stroke, wanted, here, travel, steps[0].pose if steps else pose
        )
        fields = {} if findings.frames is None else structure.deformed_fields(here.at)
        steps.append(_Step(travel, readings, pose, compliance, fields))
        return readings

    try:
        for travel, here in walk.equilibria():
            show_progress(f"stroke: step {len(steps)} of {len(walk.stroke.travels) - 1}")
            is_end = travel == stroke.travel
            readings = add_step(travel, here, columns if is_end or not findings.only_ends else lean)
            if is_end:
                own = here.constraints.index(stroke.drive)
                work = here.loading.forces[own] * here.constraints.travels(here.at.pose)[own]
                motions = (one for one in columns if one.measure is Measure.MOTION)
                findings.add_readings(readings, structure.reaches(motions, work))
                findings.add({one: None for one in columns if one not in readings.values})
    except StrokeEnds as ends:
        if findings.frames is None:
            raise
        if all(step.travel != ends.travel for step in steps):
            add_step(
                ends.travel,
                ends.last,
                [one for one in columns if one in lean or one.measure is Measure.FREQUENCY],
            )
        _add_steps(structure, stroke, steps, findings)
        add_instabilities(structure, walk, findings)
        raise Incomplete(str(ends), findings, structure.nominal) from None
    _add_steps(structure, stroke, steps, findings)
    add_instabilities(structure, walk, findings)
    if stroke.past_instability:
        add_snap(walk, findings)
    _judge(case, stroke, steps, findings)


def _add_steps(structure: Structure, stroke: Stroke, steps: list[_Step], findings: Findings) -> None:
    case, columns = structure.case, list(stroke.columns(structure.case))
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
        poses = [(step.travel, step.pose) for step in steps]
        findings.warnings += collision_warnings(
            case.mechanism, structure.mesh, poses, stroke.drive.command_unit
        )
    findings.warnings += stress_warnings(case, [step.readings.values for step in steps], "in the stroke")


def _judge(case: Case, stroke: Stroke, steps: Sequence[_Step], findings: Findings) -> None:
    if (
        min(step.readings.values[stroke.drive_stiffness] for step in steps) < 0
        and not stroke.past_instability
    ):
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
    where = f"at a travel of {travel:.3g} {stroke.drive.command_unit}"
    readings = read_point(structure, quantities, here, where, path, stroke.past_instability)
    found, compliance = _tangent_results(structure, stroke, quantities, here)
    readings.values |= found
    for one in quantities:
        if one.measure is Measure.CAPACITY and stroke.capacity:
            readings.values[one], readings.notes[one] = load_capacity(structure, here, stroke.capacity)
        if one.measure is Measure.BUCKLING and stroke.buckling:
            fresh = here.refactored()
            unit = Loading((PortLoad(structure.case.mechanism.output, stroke.buckling),))
            critical, note = buckling_load(structure, fresh, structure.prestress(fresh, unit))
            readings.values |= {one: critical[0]} if critical else {}
            readings.notes |= {} if critical else {one: note}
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
        values |= zip(wanted, frequencies_of(exact, len(wanted), [tangent]), strict=True)
    return {one: float(value) for one, value in values.items()}, without_noise(
        compliance, structure.round_off
    )


def _compliance_rows(step: _Step) -> Iterator[Record]:
    loads = [with_unit(f"per {LOAD_NAMES[axis]}", quotient("1", unit)) for axis, unit in LOAD_UNITS.items()]
    for (motion, unit), row in zip(MOTION_UNITS.items(), step.compliance.tolist(), strict=True):
        yield {"travel": step.travel, "motion": motion, "unit": unit, **dict(zip(loads, row, strict=True))}
