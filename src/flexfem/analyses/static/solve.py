"""The equilibrium under constant loads and commands, with no drive."""

from flexfem.analyses.operators import State
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame
from flexfem.analyses.soundness import record_cycle, record_state
from flexfem.analyses.static import Static
from flexfem.analyses.structure import Structure, collapse_error, crossing_warnings, expansion_noise
from flexfem.case.quantity import Measure
from flexfem.fem.continuation import PathEndError, reach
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
    record_state(structure, run, end.at, "under the static load")
    record_cycle(structure, run, "under the static load", structure.rest.S, end.at.S, is_constant=True)
    return StaticResult(
        readings,
        frames=[Frame("static", structure.deformed_fields(end.at))] if run.wants_fields else [],
        warnings=crossing_warnings(crossings, static.loading, "the static load"),
    )
