"""Where tetrahedra are too coarse.

The exact stress puts no traction on a free face, and equal tractions on the two sides of any other. A cell's
error is the energy of what its own stress leaves over. That also sees a thin wall that locks.

Where hexahedra are too coarse: strain that varies too fast for their eight integration points to see.

In a leaf's long cells that is harmless, and meant. In compact cells it is near their share of the error.
"""

from dataclasses import dataclass

import numpy as np
from skfem.quadrature import get_quadrature_tri

from flexfem.arrays import Floats, Indices
from flexfem.fem.continuum import STRAIN_MODES, Continuum, energy_densities
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Model
from flexfem.fem.space import FACE_MIDDLES, face_numbers
from flexfem.mesh import elements
from flexfem.mesh.elements import TETRAHEDRON

_UV, _AREAS = get_quadrature_tri(4)
_WEIGHTS = 2 * _AREAS
_CORNERS = TETRAHEDRON.corners[TETRAHEDRON.faces]
_PLACES = (np.column_stack([1 - _UV.sum(axis=0), *_UV]) @ _CORNERS).reshape(-1, 3)  # face after face
_SIDES = np.repeat(_CORNERS[:, 1:] - _CORNERS[:, :1], len(_WEIGHTS), axis=0)
_TANGENTS = (_SIDES @ TETRAHEDRON.shape_functions(_PLACES)[1]).reshape(-1, 10)
_AT_SHARP, _ELSEWHERE = 1.25, 0.83  # from solves on much finer meshes
_OPPOSITE = 6 - TETRAHEDRON.faces.sum(axis=1)


@dataclass(frozen=True)
class EnergyErrors:
    """For each of some responses, as shares of its strain energy."""

    errors: Floats  # (cells, responses). Their sum is near the error in its compliance.
    peaks: Floats  # (cells, 4, responses): the most energy in a unit volume, on the face opposite each corner
    shape_errors: Floats  # likewise, what that face's misfit would hold
    strays: Floats  # likewise, the energy of the traction that is left over
    shares: Floats  # (cells, responses): the energy in each cell


def energy_errors(model: Model, pose: Pose, responses: Floats) -> EnergyErrors:
    """`responses` are small changes of state, (unknowns, n), and the mesh has `orders` and `misfits`."""
    mesh = model.mesh
    nodes = model.space.nodes
    count = responses.shape[1]
    moved = pose.amplitude_changes(responses).swapaxes(1, 2).copy()
    shares = np.empty((len(nodes), count))
    tractions = np.empty((len(nodes), len(_PLACES), count, 3))
    densities = np.empty(tractions.shape[:3])
    (volumes, shear) = np.empty((2, len(nodes)))
    for block, continuum in model.by_block():
        to_faces = block.element.extrapolation(_PLACES)
        volumes[block.cells] = continuum.volumes.sum(axis=1)
        shear[block.cells] = continuum.shear
        for rows in block.chunks():
            cells = block.cells[rows]
            moduli = continuum.moduli(rows)
            strains = continuum.strain_modes(moved[block.functions[rows]], rows)
            shares[cells] = np.einsum(
                "cq,cqn->cn", continuum.volumes[rows], energy_densities(strains, moduli)
            )
            strains = (to_faces @ strains.reshape(*strains.shape[:2], -1)).reshape(len(cells), -1, count, 6)
            densities[cells] = energy_densities(strains, moduli)
            tangents = (_TANGENTS @ mesh.points[nodes[cells]]).reshape(len(cells), -1, 2, 3)
            normals = np.cross(tangents[:, :, 0], tangents[:, :, 1])
            normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
            of_modes = (normals @ STRAIN_MODES.reshape(-1, 3).T).reshape(len(cells), -1, 6, 3)
            tractions[cells] = strains @ (of_modes * moduli[:, None, :, None])
    tractions = tractions.reshape(4 * len(nodes), -1, count, 3)
    faces = face_numbers(nodes).ravel()
    order = faces.argsort(kind="stable")
    twin = faces[order[1:]] == faces[order[:-1]]
    one = order[:-1][twin]
    other = order[1:][twin]
    squares = np.empty((len(faces), count))
    outer = np.bincount(faces)[faces] == 1
    free = (mesh.point_ties[nodes[:, FACE_MIDDLES]] < 0).any(axis=2).ravel()
    squares[outer] = free[outer, None] * _mean_square(tractions[outer])
    squares[one] = squares[other] = _mean_square(tractions[one] - tractions[other]) / 4
    energies = shares.sum(axis=0)
    strays = squares.reshape(-1, 4, count) / (2.6 * shear[:, None, None] * energies)
    densities = densities.reshape(-1, 4, len(_WEIGHTS), count) / energies
    ranks = mesh.cells[:, :4].argsort(axis=1).argsort(axis=1)
    by_corner = np.arange(len(nodes))[:, None], _OPPOSITE.argsort()[ranks]
    peaks = densities.max(axis=2)[by_corner]
    return EnergyErrors(
        strays.sum(axis=1)
        * (volumes / mesh.orders * np.where(mesh.at_sharp, _AT_SHARP, _ELSEWHERE))[:, None],
        peaks,
        mesh.misfits[..., None] * peaks,
        strays[by_corner],
        shares / energies,
    )


def _mean_square(tractions: Floats) -> Floats:
    return _WEIGHTS @ np.einsum("fqni,fqni->fqn", tractions, tractions)


_CHUNK = 200


def hourglass_energies(model: Model, pose: Pose, responses: Floats, cells: Indices) -> Floats:
    """Twice what those cells hide, for each of the small changes of state `responses`, (unknowns, n)."""
    (reduced,) = model.continua
    mesh = model.mesh
    rule = elements.HEXAHEDRON.full
    moved = pose.amplitude_changes(responses).swapaxes(1, 2)
    hidden = np.zeros(responses.shape[1])
    for own in np.array_split(cells, 1 + len(cells) // _CHUNK) if len(cells) else ():
        points = mesh.points[mesh.cells[own]]
        constants = (reduced.lame[own], reduced.shear[own], reduced.nodes)
        full = Continuum(elements.gradients(points, rule), elements.volumes(points, rule), *constants)
        seen = Continuum(reduced.gradients[own], reduced.volumes[own], *constants)
        motions = moved[mesh.cells[own]]
        hidden += abs(_energies(full, motions) - _energies(seen, motions)).sum(axis=0)
    return hidden


def _energies(continuum: Continuum, motions: Floats) -> Floats:
    densities = energy_densities(continuum.strain_modes(motions, slice(None)), continuum.moduli(slice(None)))
    return np.einsum("cq,cqn->cn", continuum.volumes, densities)
