"""Linear buckling under the stress of a clamp that is forced out of place."""

from dataclasses import replace

from flexfem.analyses.misalignment import Misalignment
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import under_preload
from flexfem.analyses.structure import Structure, build_model
from flexfem.case.deviations import deviations_of
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.engine import FastEngine
from flexfem.fem.tangent import Prestress
from flexfem.mechanism.loading import NO_LOADS
from flexfem.runtime.progress import show_progress

_PERTURBATION = 1e-6  # the finite difference's step, as a fraction of the largest deviation that is allowed


class MisalignmentResult(AnalysisResult):
    """The deviation of each clamp that buckles the flexures, and the shape in which they buckle."""


def solve_misalignment(structure: Structure, misalignment: Misalignment, run: CaseRun) -> MisalignmentResult:
    """Return the least deviation of each clamp, either way, at which the flexures buckle."""
    show_progress("finding the misalignment that buckles it")
    start = under_preload(structure, run, misalignment.loading, "misalignment")
    deviations = deviations_of(structure.case)
    readings = Readings()
    shapes = {}
    for quantity in misalignment.quantities(structure.case):
        name = quantity.component
        critical = None
        positive = _unit_prestress(structure, start, name, _PERTURBATION * deviations[name].largest)
        for direction, prestress in ("positive", positive), ("negative", positive.reversed()):
            # The other way counts only if it is clearly worse, so that round-off does not choose.
            limit = 0.999 * critical[0] if critical else deviations[name].largest
            if mode := FastEngine(start).buckling_mode(prestress, limit):
                critical = mode
                note = f"with a {direction} deviation"
        if demand := structure.case.demand(quantity.name):
            where = f"with {name} at the required {demand:.3g} {quantity.unit}"
            for sign in 1, -1:
                stresses = structure.operators.samples.stresses(start.at.S + sign * demand * positive.at.S)
                run.duty.add(where, stresses, is_demanded=True)
        if not critical:
            readings.add_unreached(quantity, f"no buckling within {limit:.3g} {quantity.unit}")
            continue
        readings.add(quantity, critical[0], note)
        shapes[name] = structure.shape(critical[1], start.at.pose)
    frames = [Frame("misalignment", shapes)] if shapes and run.wants_fields else []
    return MisalignmentResult(readings, frames=frames)


def _unit_prestress(structure: Structure, start: Equilibrium, name: str, step: float) -> Prestress:
    """Return the linear prestress per unit of the deviation `name`, by a forward difference `step`."""
    case = structure.case
    model = structure.model
    state = start.at.pose.state
    deviations = {**case.deviations, name: case.deviations.get(name, 0.0) + step}
    forced = build_model(replace(case, deviations=deviations), structure.nominal)
    before = model.deform(state, start.loading)
    after = forced.deform(state, start.loading)
    loads = (model.residual(before, start.loading) - forced.residual(after, start.loading)) / step
    response, forces = start.tangent.constrain(start.tangent.solve_unconstrained(loads))
    stress = (after.S - before.S) / step + model.stress_change(start.at, response)
    loading = NO_LOADS.with_forces(start.constraints.members, forces)
    return Prestress(replace(start.at, S=stress), loading, response)
