"""The sharp ends of thin walls in a mesh of tetrahedra.

A thickness or more from such an end, the stress is linear through the wall. Carried on from there to the end,
the stress on the wall's face is the membrane plus bending stress, as in the hot-spot method for welds.
"""

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.meshing.cad.facets import Facets, flat_triangles
from flexfem.meshing.cad.points import extent, unit, vector_areas
from flexfem.meshing.cad.rays import facing_walls

_STEPS = np.array([2.0, 4.5, 5.0])  # in thicknesses: the two places, and how far the wall must go on
_SHARES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # Gauss's, as the cells overshoot at their corners
_THICKEST = 1 / 15  # of the part's size
_PARALLEL = 0.95


def find_clamps(points: Floats, facets: Facets, edges: Indices) -> tuple[Floats, Indices]:
    """`Mesh.clamps` and `Mesh.clamp_cells`. `edges` are free facets, each turned to start at a sharp edge."""
    triangles, reach = points[flat_triangles(facets.outer)], _THICKEST * extent(points)
    nodes = points[edges]
    normals = unit(vector_areas(nodes[:, :3]))
    along = nodes[:, 1] - nodes[:, 0]
    inward = unit(np.cross(normals, along))

    def thickness(places: Floats, normals: Floats, most: float) -> Floats:
        return abs(facing_walls(places, normals, triangles, (-most, -1e-6 * most), _PARALLEL)[0])

    widths = thickness(0.8 * nodes[:, 3] + 0.1 * (nodes[:, 4] + nodes[:, 5]), normals, reach)
    thin = np.flatnonzero(np.isfinite(widths))
    if not len(thin):
        return np.zeros((0, 5, 3)), np.zeros((0, 2), dtype=int)
    own, share = np.repeat(thin, 2), np.tile(_SHARES, len(thin))[:, None]
    bows = nodes[own, 3] - (nodes[own, 0] + nodes[own, 1]) / 2
    roots = nodes[own, 0] + share * along[own] + 4 * share * (1 - share) * bows
    places = roots[:, None] + widths[own, None, None] * _STEPS[:, None] * inward[own, None]
    normals, widths, flat = (
        np.repeat(normals[own], 3, axis=0),
        np.repeat(widths[own], 3),
        places.reshape(-1, 3),
    )
    lifts, hits = facing_walls(flat, -normals, triangles, (-widths.max(), widths.max()), _PARALLEL)
    on_wall = abs(lifts) < widths / 2
    flat -= np.where(on_wall, lifts, 0)[:, None] * normals
    even = abs(thickness(flat, normals, 1.3 * widths.max()) / widths - 1) < 0.3
    # A rib or a step across the wall ends it too soon.
    kept = (on_wall & even).reshape(-1, 3).all(axis=1)
    cells = facets.owners[hits // 4].reshape(-1, 3)
    return np.stack(
        [roots, places[:, 0], places[:, 1], normals[::3] * widths[::3, None], along[own]], axis=1
    )[kept], cells[kept, :2]
