"""The outline of a meshed part that is one extrusion, from the nodes round one of its two ends."""

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.errors import InputError
from flexfem.geometry.outline import Outline
from flexfem.geometry.points import extent, norm, unit, vector_areas
from flexfem.mechanism.rings import Ring
from flexfem.mesh.mesh import Mesh
from flexfem.mesh.surface import Surface

_TOLERANCE = 1e-6  # of the part's size
_UPRIGHT = 0.1  # the most that a curved wall's facet may lean, in rad
_TRIED = 3  # of the largest faces' directions


def outline_of_mesh(mesh: Mesh) -> Outline:
    """Return the outline of an extruded part, or raise InputError if it is none."""
    surface = Surface(mesh)
    tolerance = _TOLERANCE * extent(mesh.points)
    normals = surface.mean_normals
    normals = normals * np.sign(np.take_along_axis(normals, abs(normals).round(4).argmax(axis=1)[:, None], 1))
    areas = norm(vector_areas(surface.points[:, :3]))
    _, firsts, labels = np.unique(normals.round(4) + 0.0, axis=0, return_index=True, return_inverse=True)
    axes = normals[firsts[np.argsort(-np.bincount(labels.ravel(), areas))[:_TRIED]]]
    for axis in (
        [normals[abs(normals @ mesh.swept_edge).argmax()]] if mesh.is_swept else [np.eye(3)[2], *axes]
    ):
        # The view's x is the global axis after the one that is nearest to the depth.
        y = unit(np.cross(axis, np.eye(3)[(abs(axis).argmax() + 1) % 3]))
        view = np.array([np.cross(y, axis), y, axis]).round(12)
        points = mesh.points @ view.T
        heights = points[surface.facets, 2]
        is_top, is_bottom = (
            (abs(heights - level) < tolerance).all(axis=1) for level in (heights.max(), heights.min())
        )
        is_wall = abs(surface.mean_normals @ axis) < _UPRIGHT
        if (is_top | is_bottom | is_wall).all() and is_top.any() and is_bottom.any():
            top, bottom = (_rings(surface, flags, points, tolerance) for flags in (is_top, is_bottom))
            if abs(sum(ring.area for ring in top + bottom)) < 1e-4 * sum(ring.area for ring in top):
                return Outline(top, float(np.ptp(heights)), view)
    raise InputError(
        "this part is not one profile cut through a plate: it has a step, a pocket, a slope or a cross hole"
    )


def _rings(surface: Surface, is_end: Flags, points: Floats, tolerance: float) -> list[Ring]:
    """Return the rings round the flagged facets, which have those on their left as seen from outside."""
    starts, middles = np.hsplit(surface.facets[is_end], 2)
    is_outer = np.bincount(middles.ravel())[middles] == 1
    onward: dict[int, list[tuple[int, int]]] = {}
    for start, middle, end in np.stack([starts, middles, np.roll(starts, -1, axis=1)], axis=2)[
        is_outer
    ].tolist():
        onward.setdefault(start, []).append((middle, end))
    rings = []
    for node in sorted(onward, key=lambda node: tuple(points[node].round(6))):
        chain: list[int] = []
        while onward[node]:
            middle, end = onward[node].pop()
            chain += node, middle
            node = end
        if chain:
            rings.append(Ring.through(points[chain, :2] @ (1, 1j), tolerance))
    return rings
