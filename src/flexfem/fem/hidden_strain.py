"""Where hexahedra are too coarse: strain that varies too fast for their eight integration points to see.

In a leaf's long cells that is harmless, and meant. In compact cells it is near their share of the error.
"""

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.fem import basis
from flexfem.fem.continuum import Continuum, energy_densities
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Model

_CHUNK = 200


def hidden_energies(model: Model, pose: Pose, responses: Floats, cells: Indices) -> Floats:
    """Twice what those cells hide, for each of the small changes of state `responses`, (unknowns, n)."""
    (reduced,), mesh, rule = model.continua, model.mesh, basis.HEXAHEDRON.full
    moved, hidden = pose.amplitude_changes(responses).swapaxes(1, 2), np.zeros(responses.shape[1])
    for own in np.array_split(cells, 1 + len(cells) // _CHUNK) if len(cells) else ():
        points, constants = (
            mesh.points[mesh.cells[own]],
            (reduced.lame[own], reduced.shear[own], reduced.nodes),
        )
        full = Continuum(basis.gradients(points, rule), basis.volumes(points, rule), *constants)
        seen = Continuum(reduced.gradients[own], reduced.volumes[own], *constants)
        motions = moved[mesh.cells[own]]
        hidden += abs(_energies(full, motions) - _energies(seen, motions)).sum(axis=0)
    return hidden


def _energies(continuum: Continuum, motions: Floats) -> Floats:
    densities = energy_densities(continuum.strain_modes(motions, slice(None)), continuum.moduli(slice(None)))
    return np.einsum("cq,cqn->cn", continuum.volumes, densities)
