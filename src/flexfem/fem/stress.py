"""Stress measures, the recovery of stress at points, and the design stress that is held against strength.

The design stress is the highest von Mises stress in the necks: the surface peak where the shape is smooth. At
a sharp corner the peak grows with every refinement, so there only the membrane and bending parts count.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.continuum import transposed
from flexfem.fem.material import IDENTITY
from flexfem.fem.model import Model
from flexfem.fem.space import ElementBlock, Space
from flexfem.mesh.elements import HEXAHEDRON, determinants, element_of, volumes
from flexfem.mesh.mesh import Mesh


def cauchy(H: Floats, S: Floats) -> Floats:
    """Return the Cauchy stress for displacement gradients and second Piola-Kirchhoff stresses (…, 3, 3)."""
    F = IDENTITY + H
    return F @ S @ transposed(F).copy() / determinants(F)[..., None, None]


def components(stress: Floats) -> Floats:
    """Return the six components of tensors (…, 3, 3) in VTK's order: xx, yy, zz, xy, yz, xz."""
    return stress.reshape(*stress.shape[:-2], 9).take([0, 4, 8, 1, 5, 2], axis=-1)


def von_mises(six: Floats) -> Floats:
    """Return the von Mises stress for components (…, 6)."""
    xx, yy, zz, xy, yz, xz = np.moveaxis(six, -1, 0)
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + yz**2 + xz**2))


def von_mises_roots(six: Floats) -> Floats:
    """Return linear combinations (…, 5) of stress components (…, 6), whose norm is the von Mises stress."""
    xx, yy, zz, *shears = np.moveaxis(six, -1, 0)
    scaled = (np.sqrt(3) * shear for shear in ((xx - yy) / 2, *shears))
    return np.stack([(xx + yy) / 2 - zz, *scaled], axis=-1)


# Weights of a face's corners. A sixth into a cell, the line through its integration points has the height
# of a parabolic peak on its boundary, such as a notch's. At the boundary itself it would overshoot.
_SAMPLES = {
    4: np.array([np.roll([25, 5, 1, 5], corner) for corner in range(4)]) / 36,
    3: np.array([np.roll([4, 1, 1], corner) for corner in range(3)]) / 6,
}
# Cells with bubbles get more. But a polynomial overshoots at corners, and most at the tip of a needle.
_DENSE = np.array([np.roll([1 - 2 * a, a, a], k) for a in (0.48, 0.4, 0.2, 0.09) for k in range(3)])
_NEEDLE = np.cos(np.radians(25))


@dataclass(frozen=True)
class Probes:
    """Points at which stress is recovered from the integration points, each with a cell and a normal."""

    cells: Indices
    points: Floats
    normals: Floats
    weights: csr_array  # of the integration points

    @classmethod
    def on_free_faces(cls, space: Space, counting: Flags, sharp: Indices) -> "Probes":
        """Return stress probes on the free faces of the flagged cells, but not beside the `sharp` nodes.

        A free face touches no other cell and no rigid body. Half a cell round each `sharp` node is left out.
        """
        mesh = space.mesh
        groups = []
        outline = element_of(mesh.cells).faces
        cells, faces = mesh.outer_faces(outline, space.nodes)
        free = (mesh.point_ties[space.nodes[cells[:, None], outline[faces]]] < 0).any(axis=1)
        for block in space.blocks:
            element = block.element
            is_wanted = free & counting[cells] & np.isin(cells, block.cells)
            has_bubbles = block.functions.shape[1] > block.nodes.shape[1]
            samples = _DENSE if has_bubbles else _SAMPLES[outline.shape[1]]
            for face, corners in enumerate(outline):
                rows = np.searchsorted(block.cells, cells[is_wanted & (faces == face)])
                sides = element.corners[corners[[1, -1]]] - element.corners[corners[0]]
                kept = np.isin(block.nodes[rows][:, corners], sharp) @ samples.T < 0.5
                if has_bubbles:
                    kept &= _needle_tips(mesh.points[block.nodes[rows][:, corners]]) @ samples.T < 0.65
                groups.append(_on_face(space, block, rows, samples @ element.corners[corners], sides, kept))
        return _joined(groups)

    @classmethod
    def within(cls, space: Space, cells: Indices, points: Floats, normals: Floats) -> "Probes":
        """Return stress probes at `points` (n, 3), each within its tetrahedron in `cells` (n,)."""
        weights = []
        order = []
        for block in space.blocks:
            in_block = np.flatnonzero(np.isin(cells, block.cells))
            rows = np.searchsorted(block.cells, cells[in_block])
            places = np.full((len(in_block), 3), 0.25)
            nodes = space.mesh.points[block.nodes[rows]]
            for _ in range(6):
                values, slopes = (array[..., :10] for array in block.element.shape_functions(places))
                misses = points[in_block] - (values[:, None] @ nodes)[:, 0]
                places = (places + (misses[:, None] @ np.linalg.pinv(slopes @ nodes))[:, 0]).clip(0, None)
                places /= places.sum(axis=1, keepdims=True).clip(1, None)
            weights.append(_weights(space, block, rows, block.element.extrapolation(places)))
            order.append(in_block)
        return cls(cells, points, normals, vstack(weights, "csr")[np.concatenate(order).argsort()])

    def only(self, kept: Flags) -> "Probes":
        """Return the probes that the mask `kept` selects."""
        return Probes(self.cells[kept], self.points[kept], self.normals[kept], self.weights[kept])

    def stress(self, S: Floats) -> Floats:
        """Return the stress at the probes (probes, 3, 3), extrapolated from `S` at the integration points."""
        return (self.weights @ S.reshape(-1, 9)).reshape(-1, 3, 3)


def _needle_tips(triangles: Floats) -> Flags:
    """Flag the corners (n, 3) of triangles (n, 3, 3) that are their triangle's only angle under 25°."""
    sides = _unit(np.roll(triangles, -1, axis=1) - triangles)
    tips = -(sides * np.roll(sides, 1, axis=1)).sum(axis=2) > _NEEDLE
    return tips & (tips.sum(axis=1, keepdims=True) == 1)


def _on_face(
    space: Space, block: ElementBlock, rows: Indices, places: Floats, sides: Floats, kept: Flags
) -> Probes:
    """Return stress probes on one face of the block's cells `rows`, at the reference coordinates `places`.

    `sides` are two edges of that face in the reference cell, and `kept` (rows, places) selects the probes.
    """
    nodes = space.mesh.points[block.nodes[rows]]
    values, slopes = (array[..., : nodes.shape[1]] for array in block.element.shape_functions(places))
    tangents = (sides @ slopes @ nodes[:, None])[kept]
    normals = _unit(np.cross(tangents[:, 0], tangents[:, 1]))
    row, place = np.nonzero(kept)
    weights = _weights(space, block, rows[row], block.element.extrapolation(places)[place])
    return Probes(block.cells[rows[row]], (values @ nodes)[kept], normals, weights)


def _weights(space: Space, block: ElementBlock, rows: Indices, weights: Floats) -> csr_array:
    """Return weights (probes, q) within the block's `rows` as a matrix on all the integration points."""
    count = weights.shape[1]
    columns = block.start + count * rows[:, None] + np.arange(count)
    entries = weights.ravel(), columns.ravel(), count * np.arange(len(rows) + 1)
    return csr_array(entries, shape=(len(rows), space.blocks[-1].stop))


def _joined(parts: Sequence[Probes]) -> Probes:
    """Return several sets of probes as one."""
    cells, points, normals, weights = zip(*(vars(part).values() for part in parts), strict=True)
    return Probes(np.concatenate(cells), np.vstack(points), np.vstack(normals), vstack(weights, "csr"))


class BeamSections:
    """The membrane and bending stress near a wire's clamp, where the peak is singular and it bends both ways.

    The stress along the wire is fitted over each whole section by the planes of beam theory, with a term for
    restrained warping. That fit rests on the section's force and moments alone, so it converges at once.
    """

    def __init__(self, mesh: Mesh, sections: Indices) -> None:
        """Set up a stress fit for each cross-section. `sections` numbers each cell's, or is -1.

        The cells' second edges must run along the wire.
        """
        self._cells = [np.flatnonzero(sections == number) for number in np.unique(sections[sections >= 0])]
        self._fits = [_section_fit(mesh.points[mesh.cells[cells]]) for cells in self._cells]
        firsts = np.array([cells[0] for cells in self._cells], dtype=int)
        self.cells = np.repeat(firsts, [len(fit) for _, fit in self._fits])  # one for each stress

    def stresses(self, S: Floats) -> Floats:
        """Return the fitted axial stress at the nodes of each section's cells, in MPa."""
        of_sections = [
            fit @ (S.reshape(-1, 8, 3, 3)[cells] @ along @ along).ravel()
            for cells, (along, fit) in zip(self._cells, self._fits, strict=True)
        ]
        return np.concatenate([np.zeros(0), *of_sections])


def _section_fit(points: Floats) -> tuple[Floats, Floats]:
    """Return a wire section's axis, and the least-squares matrix from axial Gauss-point to nodal stress.

    `points` (cells, 20, 3) are the nodes of the section's cells.
    """
    along = (points[:, 3] - points[:, 0]).mean(axis=0)
    deep = points[0, 4] - points[0, 0]
    axes = np.linalg.qr(np.transpose([along, deep, np.cross(along, deep)]))[0]
    centre = points.mean(axis=(0, 1))
    weights = np.sqrt(volumes(points, HEXAHEDRON.stiffness_rule)).reshape(-1, 1)

    def terms(places: Floats) -> Floats:
        """Return the fit's eight polynomial terms (n, 8) at points (…, 3)."""
        y, z, x = ((places.reshape(-1, 3) - centre) @ axes).T
        across = np.column_stack([np.ones_like(x), x, z, x * z])
        return np.hstack([across, y[:, None] * across])

    known = terms(HEXAHEDRON.stiffness_rule.values @ points)
    return axes[:, 0], terms(points) @ np.linalg.pinv(weights * known) * weights.T


SURFACE = "surface peak"
LINEARISED = "membrane plus bending at a sharp corner"
NOMINAL = "nominal, as a block's sharp corners have no finite peak"


class FreeFaces:
    """Points on traction-free faces, each with its cell and its unit normal."""

    def __init__(self, model: Model, cells: Indices, normals: Floats) -> None:
        """Prepare the plane-stress correction at points in `cells` (n,), with unit `normals` (n, 3)."""
        self._normals = normals
        self._relief = model.material[cells].traction_relief(normals)

    def plane_stress(self, stress: Floats) -> Floats:
        """Return `stress` (n, 3, 3) as components (n, 6), freed of traction with the in-plane strain kept.

        Strain taken from the face's own displacements would be wild in a sliver of a cell.
        """
        traction = np.einsum("pij,pj->pi", stress, self._normals)
        return components(stress - np.einsum("pijk,pk->pij", self._relief, traction))


class StressGauge:
    """The samples of the design stress in the flexures. Each lies at a point in one of the `cells`."""

    def __init__(self, model: Model) -> None:
        """Place the stress samples: on smooth free faces, and through the thickness at sharp corners."""
        self._mesh = mesh = model.mesh
        self._probes = Probes.on_free_faces(model.space, mesh.smooth, mesh.sharp)
        self._beyond_clamps = None
        whole = mesh.stocky if len(mesh.stocky) else np.zeros(len(mesh.cells), dtype=bool)
        self._sections = np.where(whole, -1, mesh.sections)
        self._beams = BeamSections(mesh, np.where(whole, mesh.sections, -1))
        if len(mesh.clamps):
            self._probes = self._probes.only(~near_clamps(mesh, self._probes.points))
            places = mesh.clamps[:, 1:3].reshape(-1, 3)
            normals = np.repeat(_unit(mesh.clamps[:, 3]), 2, axis=0)
            self._beyond_clamps = Probes.within(model.space, mesh.clamp_cells.ravel(), places, normals)
            self._clamp_faces = FreeFaces(model, self._beyond_clamps.cells[::2], normals[::2])
        self._faces = FreeFaces(model, self._probes.cells, self._probes.normals)
        numbers, first = np.unique(self._sections, return_index=True)
        # A section has two ends and two faces, and two places across the depth.
        in_sections = np.append(np.tile(np.repeat(first[numbers >= 0], 2), 4), self._beams.cells)
        self.cells = np.concatenate([self._probes.cells, mesh.clamp_cells.ravel()[::2], in_sections])
        self.is_linearised = np.arange(len(self.cells)) >= len(self._probes.cells)
        roots = mesh.clamps.reshape(-1, 5, 3)[:, 0]
        centres = mesh.points[mesh.cells[in_sections]].mean(axis=1)
        self.points = np.vstack([self._probes.points, roots, centres])

    def peak(self, S: Floats) -> tuple[float, str]:
        """Return the design stress in MPa, and whether it is `SURFACE` or `LINEARISED`."""
        surface, linearised = (
            float(von_mises(stresses).max(initial=0.0))
            for stresses in (self._surface(S), self._linearised(S))
        )
        return max((surface, SURFACE), (linearised, LINEARISED))

    def samples(self, S: Floats) -> Floats:
        """Return the von Mises stress (samples,) in MPa. Each is smooth in the state, unlike their peak."""
        return von_mises(self.tensors(S))

    def tensors(self, S: Floats) -> Floats:
        """Return the stress components (samples, 6), which are linear in `S`."""
        return np.concatenate([self._surface(S), self._linearised(S)])

    def highest_samples(self, S: Floats, count: int) -> Indices:
        """Return the indices of the `count` samples with the highest von Mises stress in each part."""
        stresses = self.samples(S)
        parts = self._mesh.cell_parts[self.cells]
        of_parts = (np.flatnonzero(parts == part) for part in np.unique(parts))
        return np.concatenate(
            [indices[np.argsort(-stresses[indices], kind="stable")[:count]] for indices in of_parts]
        )

    def _surface(self, S: Floats) -> Floats:
        """Return the stress components (samples, 6) on the smooth free faces."""
        return self._faces.plane_stress(self._probes.stress(S))

    def _linearised(self, S: Floats) -> Floats:
        """Return the membrane plus bending stress components (samples, 6) at the sharp corners."""
        if probes := self._beyond_clamps:
            stress = probes.stress(S)
            near, far = np.linalg.norm(self._mesh.clamps[:, 1:3] - self._mesh.clamps[:, :1], axis=2).T
            at_ends = stress[::2] + (near / (far - near))[:, None, None] * (stress[::2] - stress[1::2])
            return self._clamp_faces.plane_stress(at_ends)
        return np.concatenate([self._through_sections(S), np.outer(self._beams.stresses(S), np.eye(6)[0])])

    def _through_sections(self, S: Floats) -> Floats:
        """Return the stress (samples, 6) on both walls of each section, linearised through the thickness.

        `S` turns with the material, so the thickness direction is that of the mesh at rest.
        """
        mesh = self._mesh
        rule = HEXAHEDRON.stiffness_rule
        cells = np.flatnonzero(self._sections >= 0)
        if not len(cells):
            return np.zeros((0, 6))
        _, sections = np.unique(mesh.sections[cells], return_inverse=True)
        points = mesh.points[mesh.cells[cells]]
        widths = np.linalg.norm(points[:, 1] - points[:, 0], axis=1)
        across = _unit(points[:, 1] - points[:, 0])
        in_plane = (IDENTITY - across[:, :, None] * across[:, None])[:, None]
        stress = components(in_plane @ S.reshape(-1, 8, 3, 3)[cells] @ in_plane)

        def integral(values: Floats) -> Floats:
            """Integrate values (cells, 8, n) through the thickness, to (sections, 2 along, 2 deep, n)."""
            totals = np.zeros((sections.max() + 1, 2, 2, values.shape[2]))
            for index, (_, along, deep) in enumerate((rule.points > 0.5).astype(int)):
                np.add.at(totals[:, along, deep], sections, values[:, index] * widths[:, None] / 2)
            return totals

        offsets = rule.values @ points @ across[:, :, None]
        thickness = integral(np.ones_like(offsets))
        offsets -= (integral(offsets) / thickness)[sections, :1, 0]
        membrane = integral(stress) / thickness
        bending = 6 * integral(offsets * stress) / thickness**2
        faces = np.concatenate([membrane + bending, membrane - bending])
        mean = faces.mean(axis=1)
        half_rise = np.sqrt(3) / 2 * (faces[:, 1] - faces[:, 0])
        return np.reshape([mean - half_rise, mean + half_rise], (-1, 6))  # at each cell's two ends


class BodyGauge:
    """The samples of the stress in a family's elastic bodies, and in any further `cells` of hexahedra.

    Free faces count, but for the cells at a flexure's end or at a mount. So does each cell's mean, as a
    small hub has no face that is far enough from those.
    """

    def __init__(self, model: Model, further: Indices) -> None:
        """Place the stress samples outside the flexures, and add the means of the cells `further`."""
        self._mesh = mesh = model.mesh
        self._averaged = np.union1d(np.flatnonzero(~mesh.in_flexure), further)
        self.cells = self._averaged
        self.points = mesh.points[mesh.cells[self._averaged]].mean(axis=1)
        if len(self._averaged):
            held = np.union1d(mesh.cells[mesh.in_flexure], np.flatnonzero(mesh.point_ties >= 0))
            self._probes = Probes.on_free_faces(model.space, ~mesh.in_flexure, held)
            self._faces = FreeFaces(model, self._probes.cells, self._probes.normals)
            self.cells = np.append(self.cells, self._probes.cells)
            self.points = np.vstack([self.points, self._probes.points])

    def tensors(self, S: Floats) -> Floats:
        """Return the stress components (samples, 6), for the stress `S` at the integration points."""
        if not len(self._averaged):
            return np.zeros((0, 6))
        means = S.reshape(len(self._mesh.cells), -1, 3, 3)[self._averaged].mean(axis=1)
        faces = self._faces.plane_stress(self._probes.stress(S))
        return np.concatenate([components(means), faces])


def near_clamps(mesh: Mesh, points: Floats) -> Flags:
    """Flag the points (…, 3) so near a thin wall's sharp end that their surface stress does not count."""
    from scipy.spatial import KDTree

    if not len(mesh.clamps):
        return np.zeros(points.shape[:-1], dtype=bool)
    roots = mesh.clamps[:, 0]
    widths = np.linalg.norm(mesh.clamps[:, 3], axis=1)
    along = mesh.clamps[:, 4]
    counts = 2 + (np.linalg.norm(along, axis=1) / widths).astype(int)
    edges = np.repeat(np.arange(len(roots)), counts)
    fractions = np.concatenate([np.linspace(-0.3, 0.3, count) for count in counts])
    distances, nearest = KDTree(roots[edges] + fractions[:, None] * along[edges]).query(points)
    return distances <= 1.5 * widths[edges[nearest]]


def _unit(vectors: Floats) -> Floats:
    """Return the vectors (…, 3) scaled to unit length."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
