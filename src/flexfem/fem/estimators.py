"""The error estimator that needs no second mesh: the jumps of traction between cells.

The exact stress puts no traction on a free face, and equal tractions on the two sides of any other. A cell's
error is the energy of what its own stress leaves over. That also sees a thin wall that locks. In a swept
hexahedron, the sides show the error in its plane, and the two ends that through its depth.
"""

from dataclasses import dataclass

import numpy as np
from skfem.quadrature import get_quadrature_tri

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.continuum import energy_densities
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Model
from flexfem.fem.space import are_unshared, face_middles, face_numbers
from flexfem.fem.stress import near_clamps
from flexfem.geometry.points import unit
from flexfem.mesh.elements import HEXAHEDRON, TETRAHEDRON, element_of, gauss_grid
from flexfem.mesh.facets import equal_pairs
from flexfem.mesh.mesh import OPPOSITE_NODES, Mesh, cell_sizes, is_sheet

_OPPOSITE = 6 - TETRAHEDRON.faces.sum(axis=1)
# These calibrate the estimator. They are not in adapt/tuning.py, as the analyses, a layer lower, need them.
# Larger ones overstate more errors, and refine further. Solves on much finer meshes set all but the last
# two.
_AT_SHARP = 1.25  # a tetrahedron's error over the energy of its traction jumps, if it touches a singular edge
_ELSEWHERE = 0.83
_AT_SIDES = 0.5  # the same for a swept hexahedron
_AT_ENDS = 1.0
_AT_HELD_END = 1.0  # of its strain energy, over the square of its order through the depth
_OF_BENDING = 0.5  # of a shear force's energy in a sheet, times the square of a cell's slenderness
_OF_PEAK = 0.5  # a misfit volume is not strained all over as at its worst place. No record says what set it.
_NEAR_PEAK = 0.6  # of the highest energy density, from which a face counts for the stress. Nor for this.


@dataclass(frozen=True)
class EnergyErrors:
    """The errors of a mesh in some responses, with each energy over the response's strain energy.

    A tetrahedron's faces are those opposite each corner. A hexahedron's are its two ends, and then its sides.
    """

    errors: Floats  # (cells, faces, responses). Their sum is near the error in its compliance.
    peaks: Floats  # likewise, the most energy in a unit volume on each face
    shape_errors: Floats  # likewise, the energy that the face's misfit volume would hold
    jumps: Floats  # likewise, the energy density of that face's traction jump
    energies: Floats  # (cells, responses): the strain energy in each cell
    # (responses, responses): the error in the work of each one's load on another, over the most it could be.
    couplings: Floats

    @property
    def totals(self) -> Floats:
        """Return the relative error in each response's compliance, from both the cells and their shape."""
        return (self.errors + _OF_PEAK * self.shape_errors).sum(axis=(0, 1))


def traction_jump_errors(model: Model, pose: Pose, responses: Floats) -> EnergyErrors:
    """Estimate the energy errors in linear `responses` (unknowns, n) of a mesh that has `orders`."""
    mesh = model.mesh
    nodes = model.space.nodes
    places, sides, weights = _face_rule(mesh)
    face_count = len(places)
    places = places.reshape(-1, 3)
    to_tangents = np.repeat(sides, len(weights), axis=0) @ element_of(nodes).shape_functions(places)[1]
    to_tangents = to_tangents.reshape(-1, nodes.shape[1])
    count = responses.shape[1]
    moved = pose.amplitude_changes(responses).swapaxes(1, 2).copy()
    energies = np.empty((len(nodes), count))
    tractions = np.empty((len(nodes), len(places), count, 3), dtype=np.float32)
    peaks = np.empty((len(nodes), face_count, count))
    volumes, shear = np.empty((2, len(nodes)))
    scales = 1 / (abs(responses).max(axis=0)[:, None] * model.material.moduli.max() + 1e-300)  # for float32
    moved *= scales
    for block, continuum in model.by_block():
        to_faces = block.element.extrapolation(places)
        volumes[block.cells] = continuum.volumes.sum(axis=1)
        shear[block.cells] = continuum.material.shear_modulus
        for rows in block.chunks():
            cells = block.cells[rows]
            material = continuum.material[rows]
            moduli = material.moduli
            strains = continuum.strain_modes(moved[block.functions[rows]], rows)
            energies[cells] = (continuum.volumes[rows, None] @ energy_densities(strains, moduli))[:, 0]
            strains = (to_faces @ strains.reshape(*strains.shape[:2], -1)).reshape(len(cells), -1, count, 6)
            peaks[cells] = energy_densities(strains, moduli).reshape(len(cells), face_count, -1, count).max(2)
            tangents = (to_tangents @ mesh.points[nodes[cells]]).reshape(len(cells), -1, 2, 3)
            normals = unit(np.cross(tangents[:, :, 0], tangents[:, :, 1]))
            modes = material.modes.reshape(*material.modes.shape[:-3], 18, 3)
            of_modes = (normals @ modes.swapaxes(-1, -2)).reshape(len(cells), -1, 6, 3)
            tractions[cells] = strains @ (of_modes * moduli[:, None, :, None])
    tractions = tractions.reshape(face_count * len(nodes), -1, count, 3)
    numbers = face_numbers(nodes)
    first, second = equal_pairs(numbers.ravel())
    is_held = ((mesh.point_ties >= 0) | mesh.followed.any(axis=0))[face_middles(nodes)].all(axis=2)
    free = np.flatnonzero(are_unshared(numbers) & ~is_held)  # these have no traction
    # Two cells share the jump at their face.
    residuals = np.concatenate([tractions[free], (tractions[first] - tractions[second]) / 2])
    rows = np.full(len(tractions), len(residuals))
    rows[np.append(free, first)] = np.arange(len(residuals))
    rows[second] = rows[first]
    squares = np.vstack([_mean_square(residuals, weights), np.zeros(count)])[rows]
    totals = energies.sum(axis=0)
    moduli = np.repeat(2.6 * shear, face_count)
    factors = (volumes[:, None] * _face_factors(mesh)).ravel()
    if mesh.is_swept:
        for faces in first, second:
            squares[faces] += _sheet_bending(mesh, faces // face_count, residuals, rows[faces], weights)
    jumps = (squares / moduli[:, None] / totals).reshape(-1, face_count, count)
    errors = jumps * factors.reshape(-1, face_count, 1)
    peaks /= totals
    if mesh.is_swept:
        # A held end has no jump to show how a cell fails to follow the strain that fades from it.
        is_tied = (mesh.point_ties[face_middles(nodes)[:, :2]] >= 0).all(axis=2)
        errors[:, :2] += (
            _AT_HELD_END * (is_tied / mesh.orders[:, 1:] ** 2)[..., None] * (energies / totals)[:, None]
        )
        # These cells keep the part's symmetry, so their errors in a coupling may cancel.
        roots = np.sqrt(np.outer(np.bincount(rows, factors / moduli)[: len(residuals)], weights))
        weighted = (residuals * roots[..., None, None]).swapaxes(2, 3).reshape(-1, count) / np.sqrt(totals)
        return EnergyErrors(errors, peaks, 0 * peaks, jumps, energies / totals, abs(weighted.T @ weighted))
    ranks = mesh.cells[:, :4].argsort(axis=1).argsort(axis=1)
    by_corner = np.arange(len(nodes))[:, None], _OPPOSITE.argsort()[ranks]
    errors, jumps, peaks = errors[by_corner], jumps[by_corner], peaks[by_corner]
    shape_errors = mesh.misfits[..., None] * peaks
    of_cells = (errors + _OF_PEAK * shape_errors).sum(axis=1)
    # Each tetrahedron's error adds to a coupling with a sign of its own, so they add as squares.
    return EnergyErrors(errors, peaks, shape_errors, jumps, energies / totals, np.sqrt(of_cells.T @ of_cells))


def _face_factors(mesh: Mesh) -> Floats:
    """Return the part of each cell's volume (cells, faces) in which a face's traction jump holds energy."""
    if not mesh.is_swept:
        return np.outer(np.where(mesh.at_sharp, _AT_SHARP, _ELSEWHERE) / mesh.orders, np.ones(4))
    # What is left over at an end reaches as deep as the polynomials resolve, along the depth or across.
    sizes = cell_sizes(mesh)
    across = np.minimum(sizes[:, :2].min(axis=1) / sizes[:, 2] / mesh.orders[:, 0] ** 2, 1 / 4)
    at_ends = _AT_ENDS * np.where(is_sheet(mesh), 1 / 4, np.maximum(across, 1 / mesh.orders[:, 1] ** 2))
    return np.repeat(np.column_stack([at_ends, _AT_SIDES / mesh.orders[:, 0]]), [2, 4], axis=1)


def peak_stress_errors(mesh: Mesh, estimate: EnergyErrors, loads: Flags | Indices) -> Floats:
    """Return the traction jump over the peak stress on tetrahedra's faces (cells, 4) near that peak, or 0.

    It is the largest under the chosen `loads`. Only free faces away from singular edges count.
    """
    faces = mesh.cells[:, OPPOSITE_NODES]
    numbers = face_numbers(mesh.cells)[:, _OPPOSITE.argsort()]
    free = are_unshared(numbers) & (mesh.point_ties[faces[..., 3:]] < 0).any(axis=2)
    smooth = free & ~mesh.at_sharp[:, None]
    smooth[smooth] = ~near_clamps(mesh, mesh.points[faces[smooth, :3]]).any(axis=1)
    peaks = estimate.peaks[..., loads]
    at_clamps = mesh.clamp_cells.ravel()
    highest = np.concatenate([peaks[smooth], peaks[at_clamps][free[at_clamps]]]).max(axis=0, initial=1e-300)
    at_peak = smooth[..., None] & (peaks > _NEAR_PEAK * highest)
    return np.sqrt((estimate.jumps[..., loads] * at_peak / highest).max(axis=2))


def _face_rule(mesh: Mesh) -> tuple[Floats, Floats, Floats]:
    """Return points (faces, q, 3) on a reference cell's faces, two sides (faces, 2, 3) of each, and weights.

    The two cells at a face list its points in the same order.
    """
    if not mesh.is_swept:
        uv, areas = get_quadrature_tri(4)
        corners = TETRAHEDRON.corners[TETRAHEDRON.faces]
        sides = corners[:, 1:] - corners[:, :1]
        return corners[:, :1] + uv.T @ sides, sides, 2 * areas
    uv, weights = gauss_grid(*mesh.orders.max(axis=0).clip(None, [3, 4]).tolist())
    corners = HEXAHEDRON.corners[HEXAHEDRON.faces]
    sides = np.array([np.eye(3)[spans > 0] for spans in np.ptp(corners, axis=1)])
    return corners.min(axis=1, keepdims=True) + uv @ sides, sides, weights


def _sheet_bending(mesh: Mesh, cells: Indices, jumps: Floats, rows: Indices, weights: Floats) -> Floats:
    """Return what to add to the mean square (faces, n) of the `rows` of `jumps` at sides of thin `cells`.

    A shear force that is left over bends a sheet, which takes far more energy than to shear it.
    """
    sizes = cell_sizes(mesh)[cells]
    slenderness = np.sqrt(sizes[:, 0] * sizes[:, 1]) / sizes[:, 2] / mesh.orders[cells, 0] ** 2
    added = np.zeros((len(cells), jumps.shape[2]))
    thin = np.flatnonzero(slenderness > 0.3)
    shears = np.einsum("fqni,i->fqn", jumps[rows[thin]], unit(mesh.swept_edge))
    added[thin] = _OF_BENDING * slenderness[thin, None] ** 2 * (weights @ shears**2)
    return added


def _mean_square(tractions: Floats, weights: Floats) -> Floats:
    """Return the mean square, (faces, n), of tractions at each face's quadrature points, (faces, q, n, 3)."""
    squares = weights.astype(tractions.dtype) @ (tractions**2).reshape(*tractions.shape[:2], -1)
    return squares.reshape(len(squares), -1, 3).sum(axis=2)
