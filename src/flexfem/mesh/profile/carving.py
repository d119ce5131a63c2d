"""The cells of a plate with a relief: layers are taken away under its steps, and tapered under its slopes."""

import numpy as np
from numpy.typing import NDArray

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import ShapeError, unit
from flexfem.geometry.profile import Prism
from flexfem.mesh.facets import find_facets
from flexfem.mesh.mesh import face_nodes

_ENDS = face_nodes(20)[:2]
_LEAST_LEFT = 0.15  # of a layer's depth, under a slope


def carve(
    prism: Prism, points: Floats, cells: Indices, regions: Indices, bodies: int
) -> tuple[NDArray[np.str_], Flags]:
    """Move the points of a full stack of layers on to the prism's covers, in place.

    Return the name of each cell's solid, or "" in a void, and the points (bodies, points) that each body
    holds. `regions` has each cell's. Raise ShapeError where the cells cannot follow a slope.
    """
    relief = prism.relief
    assert relief
    zs = prism.stations
    layers = np.repeat(np.arange(len(zs) - 1), len(cells) // (len(zs) - 1))
    over = relief.over(prism.profile.middles)
    solids = relief.solids(over, (zs[1:] + zs[:-1]) / 2)[regions, layers]
    held = np.zeros((bodies, len(points)), dtype=bool)
    wanted = []
    for cover, is_under in zip(relief.covers, over.T, strict=True):
        station = abs(zs - cover.level).argmin()
        for end, face in enumerate(_ENDS):
            nodes = cells[is_under[regions] & (solids >= 0) & (layers + end == station)][:, face].ravel()
            wanted.append((nodes, cover.heights(points[nodes, :2])))
            if cover.tie >= 0:
                held[cover.tie, nodes] = True
    nodes, heights = map(np.concatenate, zip(*wanted, strict=True))
    tolerance = 1e-5 * prism.profile.extent
    sloping = abs(heights - points[nodes, 2]) > tolerance
    points[nodes[sloping], 2] = heights[sloping]
    if (torn := abs(points[nodes, 2] - heights) > 2 * tolerance).any():
        raise ShapeError("a slope ends in a step at {}", points[nodes[torn.argmax()]])
    filled = cells[solids >= 0]
    below, above = points[filled[:, _ENDS.T], 2].transpose(2, 0, 1)
    points[filled[:, 16:], 2] = (points[filled[:, :4], 2] + points[filled[:, 4:8], 2]) / 2
    left = (above.min(axis=1) - below.max(axis=1)) / np.diff(zs)[layers[solids >= 0]]
    if left.min() < _LEAST_LEFT:
        raise ShapeError("a slope runs through a whole layer at {}", points[filled[left.argmin(), 0]])
    outer = find_facets(filled).outer
    normals = unit(
        np.cross(points[outer[:, 5]] - points[outer[:, 7]], points[outer[:, 6]] - points[outer[:, 4]])
    )
    is_wall = abs(normals[:, 2]) < 0.1
    centres = np.repeat([-0.25, 0.5], 4) @ points[outer[is_wall]]
    ties = relief.ties_of_walls(centres, normals[is_wall])
    held[ties[ties >= 0, None], outer[is_wall][ties >= 0]] = True
    return np.array([*(cover.name for cover in relief.covers), ""])[solids], held
