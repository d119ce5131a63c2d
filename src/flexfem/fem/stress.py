"""Stress measures, and the recovery of stress at points of a mesh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.continuum import transposed
from flexfem.fem.material import IDENTITY
from flexfem.fem.space import ElementBlock, Space
from flexfem.mesh.elements import determinants, element_of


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
    """Return five numbers that are linear in the components (…, 6), whose norm is the von Mises stress."""
    xx, yy, zz, *shears = np.moveaxis(six, -1, 0)
    return np.stack(
        [(xx + yy) / 2 - zz, *(np.sqrt(3) * shear for shear in ((xx - yy) / 2, *shears))], axis=-1
    )


# Weights of a face's corners. A sixth into a cell, the line through its integration points has the height
# of a parabolic peak on its boundary, such as a notch's. At the boundary itself it would overshoot.
_SAMPLES = {
    4: np.array([np.roll([25, 5, 1, 5], corner) for corner in range(4)]) / 36,
    3: np.array([np.roll([4, 1, 1], corner) for corner in range(3)]) / 6,
}
# With bubbles, more. But a polynomial overshoots at a cell's corners, and most at the tip of a needle.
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
        """Return probes on the free faces of the `counting` cells, but for half a cell around a `sharp` node.

        A free face touches no other cell and no rigid body.
        """
        mesh = space.mesh
        groups = []
        outline = element_of(mesh.cells).faces
        cells, faces = mesh.outer_faces(outline, space.nodes)
        free = (mesh.point_ties[space.nodes[cells[:, None], outline[faces]]] < 0).any(axis=1)
        for block in space.blocks:
            element = block.element
            is_wanted = free & counting[cells] & np.isin(cells, block.cells)
            samples = (
                _SAMPLES[outline.shape[1]] if block.functions.shape[1] == block.nodes.shape[1] else _DENSE
            )
            for face, corners in enumerate(outline):
                rows = np.searchsorted(block.cells, cells[is_wanted & (faces == face)])
                sides = element.corners[corners[[1, -1]]] - element.corners[corners[0]]
                kept = np.isin(block.nodes[rows][:, corners], sharp) @ samples.T < 0.5
                if samples is _DENSE:
                    kept &= _needle_tips(mesh.points[block.nodes[rows][:, corners]]) @ samples.T < 0.65
                groups.append(_probes(space, block, rows, samples @ element.corners[corners], sides, kept))
        return _joined(groups)

    @classmethod
    def within(cls, space: Space, cells: Indices, points: Floats, normals: Floats) -> "Probes":
        """Return probes at those points (n, 3), each within its tetrahedron among `cells`."""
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
        """Return the probes that are flagged."""
        return Probes(self.cells[kept], self.points[kept], self.normals[kept], self.weights[kept])

    def stress(self, S: Floats) -> Floats:
        """Return the stress at the probes (probes, 3, 3), extrapolated from `S` at the integration points."""
        return (self.weights @ S.reshape(-1, 9)).reshape(-1, 3, 3)


def _needle_tips(triangles: Floats) -> Flags:
    """Flag the one very acute corner of each triangle (n, 3, 3) that has just one."""
    sides = np.roll(triangles, -1, axis=1) - triangles
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    tips = -(sides * np.roll(sides, 1, axis=1)).sum(axis=2) > _NEEDLE
    return tips & (tips.sum(axis=1, keepdims=True) == 1)


def _probes(
    space: Space, block: ElementBlock, rows: Indices, places: Floats, sides: Floats, kept: Flags
) -> Probes:
    """Return probes at the reference `places` on one face of each of the block's `rows`, where they are
    `kept`.

    `sides` are two edges of that face in the reference cell.
    """
    nodes = space.mesh.points[block.nodes[rows]]
    values, slopes = (array[..., : nodes.shape[1]] for array in block.element.shape_functions(places))
    tangents = (sides @ slopes @ nodes[:, None])[kept]
    normals = np.cross(tangents[:, 0], tangents[:, 1])
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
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
