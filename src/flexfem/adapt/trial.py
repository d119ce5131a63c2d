"""The trial solve that shows where a CAD part's mesh needs more, and the marking of cells by their errors.

A mesh is solved under six loads at each port, the part's own weight along each axis, and the study's loads.
"""

from dataclasses import dataclass

import numpy as np

from flexfem.adapt import tuning
from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.estimators import EnergyErrors, traction_jump_errors
from flexfem.fem.material import Elasticity
from flexfem.fem.model import Model
from flexfem.fem.symmetry import SymmetrySplit
from flexfem.fem.tangent import Factors, Tangent, relieved
from flexfem.geometry.points import extent
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mesh.mesh import Mesh


@dataclass(frozen=True)
class Trial:
    """A mesh's errors under the six unit loads of each port, its three weights, and the part's `loads`."""

    estimate: EnergyErrors
    load_weights: Floats  # how much each load's error counts
    for_stress: Flags  # the loads under which stress matters: the study's, and those that move the part far


def solve_trial(part: CadPart, mesh: Mesh) -> Trial:
    """Solve a CAD part's mesh under unit loads and its own weight, and estimate the errors."""
    ports = part.load_points
    by_name = dict(zip((pick.name for pick in part.own_materials), part.constants, strict=False))
    constants = [by_name.get(name, part.constants[-1]) for name in mesh.flexures]
    E, nu, density = np.array(constants)[mesh.cell_parts].T
    model = Model(mesh, Elasticity.isotropic(E, nu), density, ports, is_fixed=bool(part.fixed))
    rest = model.deform(np.zeros(model.dofs.size))
    factors = Factors(model, SymmetrySplit.of(model))
    factors.factor(rest, NO_LOADS)
    loads = np.hstack([rest.pose.unit_loads(port) for port in ports])
    asked = [model.applied(rest.pose, Loading(port_loads)) for port_loads in part.loads]
    asked = [forces for forces in asked if forces.any()]
    if part.fixed:
        responses = factors.solve(np.column_stack([loads, model.inertial_loads(rest.pose), *asked]))
    else:  # its inertia holds it, and the inertia of its responses stands in for its weight
        relief = ConstraintSet.connected_at(rest.pose, relieved(model, np.eye(6)))
        tangent = Tangent(factors, rest, NO_LOADS, relief)
        inertia = model.mass_times(rest.pose)(tangent.solve(loads[:, :3]))
        responses = tangent.solve(np.column_stack([loads, inertia, *asked]))
    # A rotation counts by the motion that it gives at the part's rim.
    arms = np.tile(np.repeat([1, extent(mesh.points) / 2], 3), len(ports))
    compliances = arms**2 * np.diag(loads.T @ responses)
    return Trial(
        traction_jump_errors(model, rest.pose, responses),
        np.repeat([1, tuning.OTHER_PORTS, tuning.SELF_WEIGHT, 1], [6, len(arms) - 6, 3, len(asked)]),
        np.append(compliances > compliances.max() / tuning.SOFT_MOTION, [False] * 3 + [True] * len(asked)),
    )


def mark_by_energy(errors: Floats, gains: Floats, left: float, cut_cost: float) -> tuple[Indices, Flags]:
    """Return the steps by which to raise cells' orders, and the cells to cut, to meet a target most cheaply.

    `errors` (cells, loads) are in units of that target. `gains` (cells, steps + 1) divide them after each
    number of steps, and stop rising at the highest order. A cell that is there may be cut, which costs
    `cut_cost` steps. The fraction `left` of the error that one round could remove may stay.
    """
    worst = errors.max(axis=1) + 1e-300
    room = gains.argmax(axis=1)
    least = (1 / np.where(room, gains[:, -1], tuning.CELL_GAIN) @ errors).max()
    aim = max(1, least + left * (errors.sum(axis=0).max() - least))
    # The error that a cell may keep takes fixed values, so that it falls between no two twin cells.
    for limit in np.geomspace(1, 1e-9, 150) * worst.max() * 1.01:
        steps = np.minimum((gains < worst[:, None] / limit).sum(axis=1), room)
        cuts = (room == 0) & (worst > limit * cut_cost)
        if (1 / np.where(cuts, tuning.CELL_GAIN, gains[range(len(steps)), steps]) @ errors).max() < aim:
            break
    return steps, cuts
