"""A structure reduced to its ports and a few modes, by Craig and Bampton's method."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag

from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES, Floats
from flexfem.case.quantity import dotted
from flexfem.dynamics import Substructure
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.eigen import lowest_modes
from flexfem.mechanism.constraints import RIGID, Constraint, Wrenches, ports_of, rank
from flexfem.mechanism.ports import Port


def craig_bampton(structure: Structure, equilibrium: Equilibrium, count: int) -> Substructure:
    """Return the matrices between the ports' independent motions and `count` modes with those held.

    The constraint modes are the responses to port loads over the compliance, so nothing is factored anew.
    """
    model = structure.model
    pose = equilibrium.at.pose
    tangent = equilibrium.tangent.symmetric()
    motions = _independent_motions(structure, equilibrium)
    loads = np.reshape(
        [pose.unit_loads(port)[:, AXES.index(axis)] for port, axis in motions], (-1, structure.size)
    ).T
    responses = tangent.solve(loads)
    stiffness = np.linalg.inv(loads.T @ responses)
    shapes = responses @ stiffness
    mass = model.mass_times(pose)

    def solve_held(forces: Floats) -> Floats:
        """Solve with the ports held."""
        free = tangent.solve(forces - loads @ (shapes.T @ forces))
        return free - shapes @ (loads.T @ free)

    frequencies: Floats = np.zeros(0)
    if count:
        frequencies, modes = lowest_modes(mass, solve_held, structure.size, count)
        shapes = np.hstack([shapes, modes / np.sqrt(np.einsum("ni,ni->i", modes, mass(modes)))])
    K = block_diag(stiffness, np.diag((2 * np.pi * frequencies) ** 2))
    M = shapes.T @ mass(shapes)
    names = [dotted(port.name, axis) for port, axis in motions] + [
        f"mode_{index + 1}" for index in range(count)
    ]
    return Substructure((K + K.T) / 2, (M + M.T) / 2, tuple(names))


def _independent_motions(structure: Structure, equilibrium: Equilibrium) -> list[tuple[Port, str]]:
    """Return each motion of a port that neither the rigid constraints nor the motions before it determine."""
    ports = structure.case.mechanism.moving_ports
    rigid = [member for member in equilibrium.constraints.members if member.stiffness == RIGID]
    wrenches = Wrenches.of_ports([*ports, *ports_of(rigid)])
    rows = [wrenches.of_constraint(member) for member in rigid]
    motions = []
    for port, axis in product(ports, AXES):
        row = wrenches.of_constraint(Constraint.holding("", port, axis))
        if rank([*rows, row]) > rank(rows):
            rows.append(row)
            motions.append((port, axis))
    return motions
