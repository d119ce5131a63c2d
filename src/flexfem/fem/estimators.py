"""The error estimators that need no second mesh: one for tetrahedra, and one for hexahedra.

Tetrahedra are judged by their traction jumps. The exact stress puts no traction on a free face, and equal
tractions on the two sides of any other. A cell's error is the energy of what its own stress leaves over. That
also sees a thin wall that locks.

Hexahedra are judged by their hourglass energy: that of strain which varies too fast for their eight
quadrature points to see. In a leaf's long cells that is harmless, and meant. In compact cells it is near
their part of the error.
"""

from dataclasses import dataclass

import numpy as np
from skfem.quadrature import get_quadrature_tri

from flexfem.arrays import Floats, Indices
from flexfem.fem.continuum import Continuum, energy_densities
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Model
from flexfem.fem.space import FACE_MIDDLES, face_numbers
from flexfem.mesh import elements
from flexfem.mesh.elements import TETRAHEDRON
from flexfem.mesh.facets import equal_pairs

_UV, _AREAS = get_quadrature_tri(4)
_WEIGHTS = 2 * _AREAS
_CORNERS = TETRAHEDRON.corners[TETRAHEDRON.faces]
_PLACES = (np.column_stack([1 - _UV.sum(axis=0), *_UV]) @ _CORNERS).reshape(-1, 3)  # face after face
_SIDES = np.repeat(_CORNERS[:, 1:] - _CORNERS[:, :1], len(_WEIGHTS), axis=0)
_TANGENTS = (_SIDES @ TETRAHEDRON.shape_functions(_PLACES)[1]).reshape(-1, 10)
_OPPOSITE = 6 - TETRAHEDRON.faces.sum(axis=1)
# These calibrate the estimator. They are not in adapt/tuning.py, as the analyses, a layer lower, need them.
# Larger ones overstate more errors, and refine further. Solves on much finer meshes set the first two.
_AT_SHARP = 1.25  # a cell's error over the energy of its traction jumps, if it touches a singular edge
_ELSEWHERE = 0.83
_OF_PEAK = 0.5  # a misfit volume is not strained all over as at its worst place. No record says what set it.


@dataclass(frozen=True)
class EnergyErrors:
    """The errors of tetrahedra in some responses, with each energy over the response's strain energy."""

    errors: Floats  # (cells, responses). Their sum is near the error in its compliance.
    peaks: Floats  # (cells, 4, responses): the most energy in a unit volume, on the face opposite each corner
    shape_errors: Floats  # likewise, the energy that the face's misfit volume would hold
    jumps: Floats  # likewise, the energy density of that face's traction jump
    energies: Floats  # (cells, responses): the strain energy in each cell

    @property
    def totals(self) -> Floats:
        """Return the relative error in each response's compliance, from both the cells and their shape."""
        return self.errors.sum(axis=0) + _OF_PEAK * self.shape_errors.sum(axis=(0, 1))


def traction_jump_errors(model: Model, pose: Pose, responses: Floats) -> EnergyErrors:
    """Estimate the tetrahedra's energy errors in linear `responses` (unknowns, n), from traction jumps.

    The mesh must have `orders` and `misfits`.
    """
    mesh = model.mesh
    nodes = model.space.nodes
    count = responses.shape[1]
    moved = pose.amplitude_changes(responses).swapaxes(1, 2).copy()
    energies = np.empty((len(nodes), count))
    tractions = np.empty((len(nodes), len(_PLACES), count, 3))
    densities = np.empty(tractions.shape[:3])
    volumes, shear = np.empty((2, len(nodes)))
    for block, continuum in model.by_block():
        to_faces = block.element.extrapolation(_PLACES)
        volumes[block.cells] = continuum.volumes.sum(axis=1)
        shear[block.cells] = continuum.material.shear_modulus
        for rows in block.chunks():
            cells = block.cells[rows]
            material = continuum.material[rows]
            moduli = material.moduli
            strains = continuum.strain_modes(moved[block.functions[rows]], rows)
            inside = energy_densities(strains, moduli)
            energies[cells] = np.einsum("cq,cqn->cn", continuum.volumes[rows], inside)
            strains = (to_faces @ strains.reshape(*strains.shape[:2], -1)).reshape(len(cells), -1, count, 6)
            densities[cells] = energy_densities(strains, moduli)
            tangents = (_TANGENTS @ mesh.points[nodes[cells]]).reshape(len(cells), -1, 2, 3)
            normals = np.cross(tangents[:, :, 0], tangents[:, :, 1])
            normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
            modes = material.modes.reshape(*material.modes.shape[:-3], 18, 3)
            of_modes = (normals @ modes.swapaxes(-1, -2)).reshape(len(cells), -1, 6, 3)
            tractions[cells] = strains @ (of_modes * moduli[:, None, :, None])
    tractions = tractions.reshape(4 * len(nodes), -1, count, 3)
    faces = face_numbers(nodes).ravel()
    first, second = equal_pairs(faces)
    squares = np.empty((len(faces), count))
    outer = np.bincount(faces)[faces] == 1
    free = (mesh.point_ties[nodes[:, FACE_MIDDLES]] < 0).any(axis=2).ravel()
    squares[outer] = free[outer, None] * _mean_square(tractions[outer])
    squares[first] = squares[second] = _mean_square(tractions[first] - tractions[second]) / 4
    totals = energies.sum(axis=0)
    jumps = squares.reshape(-1, 4, count) / (2.6 * shear[:, None, None] * totals)
    densities = densities.reshape(-1, 4, len(_WEIGHTS), count) / totals
    ranks = mesh.cells[:, :4].argsort(axis=1).argsort(axis=1)
    by_corner = np.arange(len(nodes))[:, None], _OPPOSITE.argsort()[ranks]
    peaks = densities.max(axis=2)[by_corner]
    weights = volumes / mesh.orders * np.where(mesh.at_sharp, _AT_SHARP, _ELSEWHERE)
    return EnergyErrors(
        jumps.sum(axis=1) * weights[:, None],
        peaks,
        mesh.misfits[..., None] * peaks,
        jumps[by_corner],
        energies / totals,
    )


def _mean_square(tractions: Floats) -> Floats:
    """Return the mean square, (faces, n), of tractions at each face's quadrature points, (faces, q, n, 3)."""
    return _WEIGHTS @ np.einsum("fqni,fqni->fqn", tractions, tractions)


_CHUNK = 200  # cells at once, to bound the memory


def hourglass_energies(model: Model, pose: Pose, responses: Floats, cells: Indices) -> Floats:
    """Return twice the strain energy (n,) that reduced integration misses in the hexahedra `cells`.

    `responses` are small changes of state, (unknowns, n).
    """
    (reduced,) = model.continua
    mesh = model.mesh
    rule = elements.HEXAHEDRON.mass_rule
    moved = pose.amplitude_changes(responses).swapaxes(1, 2)
    totals = np.zeros(responses.shape[1])
    for chunk in np.array_split(cells, 1 + len(cells) // _CHUNK) if len(cells) else ():
        points = mesh.points[mesh.cells[chunk]]
        gradients = elements.gradients(points, rule)
        full = Continuum(gradients, elements.volumes(points, rule), reduced.material[chunk], reduced.nodes)
        motions = moved[mesh.cells[chunk]]
        totals += abs(_energies(full, motions, slice(None)) - _energies(reduced, motions, chunk)).sum(axis=0)
    return totals


def _energies(continuum: Continuum, motions: Floats, cells: slice | Indices) -> Floats:
    """Return twice the strain energy (cells, n) of `cells`, in their nodal `motions` (cells, nodes, n, 3)."""
    densities = energy_densities(continuum.strain_modes(motions, cells), continuum.material.moduli[cells])
    return np.einsum("cq,cqn->cn", continuum.volumes[cells], densities)
