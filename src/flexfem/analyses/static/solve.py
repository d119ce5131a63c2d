"""The equilibrium under constant loads and commands, with no drive."""

from flexfem.analyses.operators import State
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame
from flexfem.analyses.soundness import record_cycle, record_equilibrium, record_state
from flexfem.analyses.static import Static
from flexfem.analyses.structure import Structure, collapse_error, crossing_warnings, expansion_noise
from flexfem.arrays import AXES
from flexfem.case.quantity import LOAD_NAMES, LOAD_UNITS, Measure
from flexfem.fem.continuation import Equilibrium, PathEndError, reach
from flexfem.result import Record, with_unit
from flexfem.runtime.progress import show_progress


class StaticResult(AnalysisResult):
    """The motions, forces and stresses at the equilibrium, and its deformed shape."""


def solve_static(structure: Structure, static: Static, run: CaseRun) -> StaticResult:
    """Apply the load from rest by Newton's method, and return the motions, forces and stresses."""
    show_progress("applying the static load")
    case = structure.case
    rest = structure.rest.pose
    quantities = list(static.quantities(case))
    try:
        end, crossings = reach(structure.at_rest(), static.loading, static.past_instability)
    except PathEndError as error:
        raise collapse_error(case, error, static.loading, "the static load") from None
    for crossing in crossings:
        record_state(structure, run, crossing.before.at, "under the static load")
    readings = structure.operators.read(quantities, State.of(end))
    work = structure.model.applied(rest, end.loading) @ (end.at.pose.state - rest.state)
    if static.loading.thermal_factor:
        work = abs(work) + structure.model.twice_energy(end.at.S)
    motions = (quantity for quantity in quantities if quantity.measure is Measure.MOTION)
    readings.reaches = structure.reaches(motions, float(work))
    noise = max(1e-7, structure.round_off)  # a motion that far below its reach is round-off
    floors = expansion_noise(end.at.pose, structure.mesh)
    for motion, largest in readings.reaches.items():
        if abs(readings.values[motion]) <= noise * largest + floors[motion.index]:
            readings.values[motion] = 0.0
    record_equilibrium(structure, run, end, "under the static load")
    record_cycle(structure, run, "under the static load", structure.rest.S, end.at.S, is_constant=True)
    return StaticResult(
        readings,
        {"reactions": reaction_rows(structure, end)} if run.wants_fields else {},
        frames=[Frame("static", structure.deformed_fields(end.at))] if run.wants_fields else [],
        warnings=crossing_warnings(crossings, static.loading, "the static load"),
    )


def reaction_rows(structure: Structure, equilibrium: Equilibrium) -> list[Record]:
    """Return a row for each separate fixed area, with its centre and its reaction there."""
    headings = [with_unit(axis, "mm") for axis in AXES[:3]]
    headings += [with_unit(LOAD_NAMES[axis], unit) for axis, unit in LOAD_UNITS.items()]
    rows: list[Record] = []
    for number, (part, centre, wrench) in enumerate(structure.operators.held_areas(State.of(equilibrium)), 1):
        numbers = [*(centre.round(6) + 0.0).tolist(), *wrench.tolist()]
        rows.append({"area": number, "part": part, **dict(zip(headings, numbers, strict=True))})
    return rows
