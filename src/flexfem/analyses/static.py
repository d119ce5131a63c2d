"""The equilibrium under constant loads and commands, with no drive."""

import math

from flexfem.analyses.collisions import collisions_in
from flexfem.analyses.findings import Findings, Frame
from flexfem.analyses.instruments import State
from flexfem.analyses.strength import stress_warnings
from flexfem.analyses.structure import Structure
from flexfem.errors import SolveError
from flexfem.fem.continuation import PathEnds, follow
from flexfem.mechanism.loading import Loading
from flexfem.runtime.progress import show_progress
from flexfem.study.analyses.static import Static
from flexfem.study.quantity import Measure


def add_static(structure: Structure, static: Static, findings: Findings) -> None:
    show_progress("applying the static load")
    case, rest, quantities = structure.case, structure.rest.pose, list(static.quantities(structure.case))
    try:
        (end,) = follow(structure.at_rest(), static.loading)
    except PathEnds as ends:
        reached = share_of_load(ends.last.share, static.loading, "the static load")
        free = "" if case.mechanism.actuators else "with its drive free, "
        raise SolveError(f"{free}the stage gives way at {reached}") from None
    readings = structure.instruments.read(quantities, State.of(end))
    work = structure.model.applied(rest, end.loading) @ (end.at.pose.state - rest.state)
    reaches = structure.reaches((one for one in quantities if one.measure is Measure.MOTION), float(work))
    noise = max(1e-7, structure.round_off)  # a motion that far below its reach is round-off
    readings.values |= {
        one: 0.0 for one, reach in reaches.items() if abs(readings.values[one]) <= noise * reach
    }
    findings.add_readings(readings, reaches)
    findings.warnings += stress_warnings(case, [readings.values], "under the static load")
    if findings.frames is not None:
        findings.frames.append(Frame("static", structure.deformed_fields(end.at)))
        findings.warnings += collisions_in(
            case.mechanism, structure.mesh, {"under the static load": end.at.pose}
        )


def share_of_load(factor: float, loading: Loading, name: str) -> str:
    share = f"{factor:.{1 if factor > 0.01 else 4}%} of {name}"
    forces = [one.force for one in loading.loads if any(one.force)]
    return f"{share} ({factor * math.hypot(*forces[0]):.3g} N)" if len(forces) == 1 else share
