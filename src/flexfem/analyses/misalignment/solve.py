"""Linear buckling under the stress of a clamp that is forced out of place."""

from dataclasses import replace

from flexfem.analyses.misalignment import Misalignment
from flexfem.analyses.modelling import build_model
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import under_preload
from flexfem.analyses.structure import Structure
from flexfem.case.deviations import deviations_of
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.engine import FastEngine
from flexfem.fem.linearised import Prestress
from flexfem.mechanism.loading import NO_LOADS
from flexfem.runtime.progress import show_progress

_NUDGE = 1e-6  # of the largest deviation that is allowed


class MisalignmentResult(AnalysisResult):
    """The deviation of each clamp that buckles the flexures, and the shape in which they buckle."""


def solve_misalignment(structure: Structure, misalignment: Misalignment, run: CaseRun) -> MisalignmentResult:
    """Return the least deviation of each clamp, either way, at which the flexures buckle."""
    show_progress("finding the misalignment that buckles it")
    here = under_preload(structure, run, misalignment.loading, "misalignment")
    known = deviations_of(structure.case)
    readings = Readings()
    shapes = {}
    for one in misalignment.quantities(structure.case):
        name = one.component
        least = None
        positive = _per_unit(structure, here, name, _NUDGE * known[name].largest)
        for way, prestress in ("positive", positive), ("negative", positive.reversed()):
            # The other way counts only if it is clearly worse, so that round-off does not choose.
            limit = 0.999 * least[0] if least else known[name].largest
            if found := FastEngine(here).buckling_mode(prestress, limit):
                least = found
                note = f"with a {way} deviation"
        if demand := structure.case.demand(one.name):
            for sign in 1, -1:
                stresses = structure.operators.samples.stresses(here.at.S + sign * demand * positive.at.S)
                run.duty.add(
                    f"with {name} at the required {demand:.3g} {one.unit}", stresses, is_demanded=True
                )
        if not least:
            readings.add_unreached(one, f"no buckling within {limit:.3g} {one.unit}")
            continue
        readings.add(one, least[0], note)
        shapes[name] = structure.shape(least[1], here.at.pose)
    frames = [Frame("misalignment", shapes)] if shapes and run.wants_fields else []
    return MisalignmentResult(readings, frames=frames)


def _per_unit(structure: Structure, here: Equilibrium, name: str, nudge: float) -> Prestress:
    """The linear response to that deviation, from a small `nudge` of it."""
    case = structure.case
    model = structure.model
    state = here.at.pose.state
    deviations = {**case.deviations, name: case.deviations.get(name, 0.0) + nudge}
    forced = build_model(replace(case, deviations=deviations), structure.nominal)
    before = model.deform(state, here.loading)
    after = forced.deform(state, here.loading)
    loads = (model.residual(before, here.loading) - forced.residual(after, here.loading)) / nudge
    response, forces = here.tangent.constrain(here.tangent.solve_unconstrained(loads))
    stress = (after.S - before.S) / nudge + model.stress_change(here.at, response)
    return Prestress(
        replace(here.at, S=stress), NO_LOADS.with_forces(here.constraints.members, forces), response
    )
