"""The geometrically nonlinear stroke: any load is put on with the drive at zero, and then the drive moves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.analyses.capacity import load_capacity
from flexfem.analyses.collisions import collision_warnings
from flexfem.analyses.findings import Findings, Frame, Readings
from flexfem.analyses.instruments import Path
from flexfem.analyses.paths import how_it_ends, loaded_start, read_point
from flexfem.analyses.strength import strength_values, stress_warnings
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.continuation import Equilibrium, PathEnds, follow
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import lowest_modes
from flexfem.fem.linearised import Linearised
from flexfem.fem.tangent import Tangent
from flexfem.mechanism.loading import Loading
from flexfem.runtime.progress import show_progress
from flexfem.study.analyses.strength import Strength
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.quantity import Measure, Quantity

_STALE = 1e-3  # a change in any stiffness since the last factors, beyond which new ones are made


@dataclass(frozen=True)
class _Step:
    travel: float
    readings: Readings
    state: Floats
    fields: dict[str, Floats]


def add_stroke(structure: Structure, stroke: Stroke, findings: Findings) -> None:
    case, quantities = structure.case, list(stroke.quantities(structure.case))
    route = replace(stroke, steps=1, both_ways=False) if findings.only_ends else stroke
    steps, start = [], None
    for number, (travel, here) in enumerate(equilibria(structure, route)):
        show_progress(f"stroke: step {number} of {route.steps * (1 + route.both_ways)}")
        start, is_end = start or here.at.pose, travel == stroke.travel
        asked = stroke if is_end or not findings.only_ends else replace(stroke, modes=0, capacity=None)
        readings = _read(structure, asked, here, travel, start)
        fields = {} if findings.frames is None else structure.deformed_fields(here.at)
        steps.append(_Step(travel, readings, here.at.pose.state, fields))
        if is_end:
            own = here.constraints.index(stroke.drive)
            work = here.forces[own] * here.constraints.travels(here.at.pose)[own]
            motions = (one for one in quantities if one.measure is Measure.MOTION)
            findings.add_readings(readings, structure.reaches(motions, work))
    steps.sort(key=lambda step: step.travel)
    for step in steps:
        values = step.readings.values
        findings.stroke.append(
            {"travel": step.travel} | {one.column: values[one] for one in quantities if one in values}
        )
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


def _read(structure: Structure, stroke: Stroke, here: Equilibrium, travel: float, start: Pose) -> Readings:
    quantities, own = list(stroke.quantities(structure.case)), here.constraints.index(stroke.drive)
    path = Path(start, stroke.drive.moves, None if travel else here.tangent.command_rates()[0][:, own])
    where = f"at a travel of {travel:.3g} {stroke.drive.command_unit}"
    readings = read_point(structure, quantities, here, where, path)
    readings.values |= _tangent_results(structure, stroke, quantities, here)
    for one in quantities:
        if one.measure is Measure.CAPACITY and stroke.capacity:
            readings.values[one], readings.notes[one] = load_capacity(structure, here, stroke.capacity)
    return readings


def _tangent_results(
    structure: Structure, stroke: Stroke, quantities: Sequence[Quantity], here: Equilibrium
) -> dict[Quantity, float]:
    """The stiffnesses and the frequencies."""
    model, output, own = (
        structure.model,
        structure.case.mechanism.output,
        here.constraints.index(stroke.drive),
    )
    supports = [one for one in quantities if one.measure is Measure.STIFFNESS and one.source == output]
    loads = here.at.pose.unit_loads(output)[:, [one.index for one in supports]]
    exact, tangent = Linearised(model, here.at, here.loading, here.constraints), here.tangent
    # The factors are from just before the last correction. In a foil even the second-order error of that
    # can be large, as a shape that is turned a little stretches it.
    for is_fresh in (False, True):
        responses, (rates, force_rates) = tangent.solve(loads), tangent.holding(own).command_rates()
        found = np.append(exact.drive_stiffness(own, rates[:, own]), exact.compliances(loads, responses))
        factored = np.append(force_rates[own, own], np.einsum("ni,ni->i", loads, responses))
        if is_fresh or np.allclose(found, factored, rtol=_STALE, atol=0):
            break
        tangent = Tangent(structure.factors, here.at, here.loading, here.constraints)
    values = {stroke.drive_stiffness: found[0], **dict(zip(supports, 1 / found[1:], strict=True))}
    if wanted := [one for one in quantities if one.measure is Measure.FREQUENCY]:
        mass = model.mass_times(here.at.pose)
        _, modes = lowest_modes(mass, tangent.symmetric().solve, structure.size, len(wanted))
        values |= zip(wanted, exact.frequencies(modes), strict=True)
    return {one: float(value) for one, value in values.items()}
