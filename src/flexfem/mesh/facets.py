"""The faces of quadratic cells, and the edges of a mesh where the stress is singular.

The sharp ends of thin walls in a mesh of tetrahedra.

A thickness or more from such an end, the stress is linear through the wall. Carried on from there to the end,
the stress on the wall's face is the membrane plus bending stress, as in the hot-spot method for welds.
"""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import dot, extent, facing_walls, groups, unit, vector_areas
from flexfem.mesh.mesh import FACES, face_nodes

# The slope of a face's shape functions at the middle of its first edge, into the face.
_INWARD = {3: [-0.5, -0.5, -1, -2, 2, 2], 4: [-0.5, -0.5, -0.5, -0.5, -0.5, 1, 0.5, 1]}
_RE_ENTRANT = np.sin(np.radians(30))
_SMOOTH = np.cos(np.radians(35))


@dataclass(frozen=True)
class Facets:
    outer: Indices  # (facets, points): the corners, then the middles of the edges that start at them
    owners: Indices  # the cell of each
    neighbours: Indices  # (pairs, 2): cells that share a face


@dataclass(frozen=True)
class Seams:
    """The edges at which two outer facets meet, and the angle by which the surface turns there."""

    facets: Indices  # (seams, 2)
    nodes: Indices  # (seams, 2, points): of those facets, each turned to start at the seam
    sines: Floats  # negative at a re-entrant edge
    cosines: Floats

    @property
    def are_sharp(self) -> Flags:
        return self.cosines < _SMOOTH


def find_facets(cells: Indices) -> Facets:
    faces = FACES[cells.shape[1]]
    count = faces.shape[1]
    facets = cells[:, face_nodes(cells.shape[1])].reshape(-1, 2 * count)
    keys = np.sort(facets[:, :count], axis=1)
    order = np.lexsort(keys.T)
    twin = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)
    alone = np.sort(order[~(np.append(twin, False) | np.append(False, twin))])
    pairs = np.column_stack([order[:-1][twin], order[1:][twin]])
    return Facets(facets[alone], alone // len(faces), pairs // len(faces))


def flat_triangles(facets: Indices) -> Indices:
    """Through all the points of each facet: (facets × 4 or 6, 3)."""
    count = facets.shape[1] // 2
    tips = [(k, count + k, count + (k - 1) % count) for k in range(count)]
    middle = [(count, count + k, count + k + 1) for k in range(1, count - 1)]
    return facets[:, tips + middle].reshape(-1, 3)


def pinched_points(facets: Facets) -> Indices:
    """Where material meets other material only along an edge, or in a point."""
    count = facets.outer.shape[1] // 2
    corners = facets.outer[:, :count].ravel()
    middles = facets.outer[:, count:].ravel()
    order = np.argsort(middles, kind="stable")
    twin = middles[order[1:]] == middles[order[:-1]]
    one = order[:-1][twin]
    other = order[1:][twin]
    # The two facets at an edge run along it in opposite ways. Round a point, they must make one fan.
    after = np.roll(np.arange(len(corners)).reshape(-1, count), -1, axis=1).ravel()
    fans = groups(
        len(corners), np.vstack([np.column_stack([one, after[other]]), np.column_stack([after[one], other])])
    )
    at_points = np.bincount(corners[np.unique(fans, return_index=True)[1]]) > 1
    along_edges = np.flatnonzero(np.bincount(middles) > 2)
    collapsed = facets.outer[
        (corners == corners[after]).reshape(-1, count).any(axis=1)
    ]  # as in a fan of cells
    found = np.append(along_edges, np.flatnonzero(at_points))
    return found[~np.isin(found, collapsed)]


def find_seams(points: Floats, outer: Indices) -> Seams:
    count = outer.shape[1] // 2
    turns = [[(k + turn) % count + up for up in (0, count) for k in range(count)] for turn in range(count)]
    by_edge = outer[:, turns].reshape(-1, 2 * count)
    order = np.argsort(by_edge[:, count], kind="stable")
    twin = by_edge[order[1:], count] == by_edge[order[:-1], count]
    one = order[:-1][twin]
    other = order[1:][twin]
    along = unit(points[by_edge[:, 1]] - points[by_edge[:, 0]])
    normals = unit(np.cross(along, np.array(_INWARD[count]) @ points[by_edge]))
    pairs = np.column_stack([one, other])
    sines = dot(np.cross(normals[one], normals[other]), along[one])
    return Seams(pairs // count, by_edge[pairs], sines, dot(normals[one], normals[other]))


def singular_edges(points: Floats, facets: Facets, labels: Indices, held: Flags) -> tuple[Indices, Flags]:
    """Re-entrant edges that are not held, and those where the label of the outer facets changes.

    Gives the facets on both sides of each, turned to start at that edge, and which of them are held.
    """
    seams = find_seams(points, facets.outer)
    first, second = seams.facets.T
    singular = ((seams.sines < -_RE_ENTRANT) & ~held[first]) | (labels[first] != labels[second])
    return np.concatenate(seams.nodes[singular].swapaxes(0, 1)), held[seams.facets[singular].T.ravel()]


_STEPS = np.array([2.0, 4.5, 5.0])  # in thicknesses: the two places, and how far the wall must go on
_SHARES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # Gauss's, as the cells overshoot at their corners
_THICKEST = 1 / 15  # of the part's size
_PARALLEL = 0.95


def find_clamps(points: Floats, facets: Facets, edges: Indices) -> tuple[Floats, Indices]:
    """`Mesh.clamps` and `Mesh.clamp_cells`. `edges` are free facets, each turned to start at a sharp edge."""
    triangles = points[flat_triangles(facets.outer)]
    reach = _THICKEST * extent(points)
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
    own = np.repeat(thin, 2)
    share = np.tile(_SHARES, len(thin))[:, None]
    bows = nodes[own, 3] - (nodes[own, 0] + nodes[own, 1]) / 2
    roots = nodes[own, 0] + share * along[own] + 4 * share * (1 - share) * bows
    places = roots[:, None] + widths[own, None, None] * _STEPS[:, None] * inward[own, None]
    normals = np.repeat(normals[own], 3, axis=0)
    widths = np.repeat(widths[own], 3)
    flat = places.reshape(-1, 3)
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
