"""A mesh's outer facets, the edges where its stress is singular, and the sharp ends of its thin walls."""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import dot, extent, facing_walls, groups, norm, unit, vector_areas
from flexfem.mesh.mesh import FACES, Mesh, cell_sizes, face_nodes

# The slope of a face's shape functions at the middle of its first edge, into the face.
_INWARD = {3: [-0.5, -0.5, -1, -2, 2, 2], 4: [-0.5, -0.5, -0.5, -0.5, -0.5, 1, 0.5, 1]}
_RE_ENTRANT = np.sin(np.radians(30))
_SMOOTH = np.cos(np.radians(35))
_FLAT = 1e-3  # rad: a side that turns by less is straight
_SQUAT = 1.8  # a cell that is thicker than this, over its length along a wall, is blunt by its thickness


@dataclass(frozen=True)
class Facets:
    """A mesh's outer facets, and the pairs of cells that meet at its inner ones."""

    outer: Indices  # (facets, points): the corners, then the middles of the edges that start at them
    owners: Indices  # the cell of each outer facet
    neighbours: Indices  # (pairs, 2): cells that share a face


@dataclass(frozen=True)
class Seams:
    """The edges at which two outer facets meet, and the angle by which the surface turns there."""

    facets: Indices  # (seams, 2)
    nodes: Indices  # (seams, 2, points): of the two facets, each rotated to start at the seam
    sines: Floats  # negative at a re-entrant edge
    cosines: Floats

    @property
    def are_sharp(self) -> Flags:
        """Flag the seams at which the surface turns by more than 35°."""
        return self.cosines < _SMOOTH


def equal_pairs(keys: Indices) -> tuple[Indices, Indices]:
    """Return the indices (first, second) of pairs of equal rows of `keys`, which is (n,) or (n, k)."""
    columns = np.atleast_2d(keys.T)
    order = np.lexsort(columns)
    twin = (columns[:, order[1:]] == columns[:, order[:-1]]).all(axis=0)
    return order[:-1][twin], order[1:][twin]


def find_facets(cells: Indices) -> Facets:
    """Return the outer facets of quadratic cells, and the pairs of cells that share a facet."""
    faces = FACES[cells.shape[1]]
    count = faces.shape[1]
    facets = cells[:, face_nodes(cells.shape[1])].reshape(-1, 2 * count)
    keys = np.sort(facets[:, :count], axis=1)
    pairs = np.column_stack(equal_pairs(keys))
    alone = np.flatnonzero(np.bincount(pairs.ravel(), minlength=len(keys)) == 0)
    return Facets(facets[alone], alone // len(faces), pairs // len(faces))


def are_outer(mesh: Mesh) -> Flags:
    """Flag the faces (cells, faces) that no other cell shares."""
    faces = FACES[mesh.cells.shape[1]]
    flags = np.zeros((len(mesh.cells), len(faces)), dtype=bool)
    flags[mesh.outer_faces(faces)] = True
    return flags


def curved_walls(mesh: Mesh) -> tuple[Floats, Floats]:
    """Return the radius of each free side of each swept cell (cells, 4), and how blunt the cell is there.

    That is the angle in rad which the cell spans, along the wall or into it. It is 0 at a straight side.
    """
    start, end, _, _, middle, *_ = np.moveaxis(mesh.points[mesh.cells[:, face_nodes(20)[2:]]], 2, 0)
    turns = 2 * norm(unit(end - middle) - unit(middle - start)) * are_outer(mesh)[:, 2:]
    radii = np.where(turns > _FLAT, norm(end - start) / np.maximum(turns, _FLAT), np.inf)
    thicknesses = cell_sizes(mesh)[:, [1, 0, 1, 0]]
    return radii, np.maximum(turns, thicknesses / radii / _SQUAT) * (turns > _FLAT)


def flat_triangles(facets: Indices) -> Indices:
    """Split facets of 6 or 8 nodes into 4 or 6 flat triangles each, and return their nodes (triangles, 3)."""
    count = facets.shape[1] // 2
    tips = [(k, count + k, count + (k - 1) % count) for k in range(count)]
    middle = [(count, count + k, count + k + 1) for k in range(1, count - 1)]
    return facets[:, tips + middle].reshape(-1, 3)


def pinched_points(facets: Facets) -> Indices:
    """Return the non-manifold nodes of a surface, where material touches only along an edge or in a point."""
    count = facets.outer.shape[1] // 2
    corners = facets.outer[:, :count].ravel()
    middles = facets.outer[:, count:].ravel()
    first, second = equal_pairs(middles)
    # The two facets at an edge run along it in opposite ways. Round a point, they must make one fan.
    after = np.roll(np.arange(len(corners)).reshape(-1, count), -1, axis=1).ravel()
    links = np.vstack([np.column_stack([first, after[second]]), np.column_stack([after[first], second])])
    fans = groups(len(corners), links)
    at_points = np.bincount(corners[np.unique(fans, return_index=True)[1]]) > 1
    along_edges = np.flatnonzero(np.bincount(middles) > 2)
    # Facets with an edge of no length, as in a fan of cells, are no fault.
    collapsed = facets.outer[(corners == corners[after]).reshape(-1, count).any(axis=1)]
    pinched = np.append(along_edges, np.flatnonzero(at_points))
    return pinched[~np.isin(pinched, collapsed)]


def find_seams(points: Floats, outer: Indices) -> Seams:
    """Return the edges at which two of the `outer` facets meet, with the angle between their normals."""
    count = outer.shape[1] // 2
    turns = [[(k + turn) % count + up for up in (0, count) for k in range(count)] for turn in range(count)]
    by_edge = outer[:, turns].reshape(-1, 2 * count)
    first, second = equal_pairs(by_edge[:, count])
    along = unit(points[by_edge[:, 1]] - points[by_edge[:, 0]])
    normals = unit(np.cross(along, np.array(_INWARD[count]) @ points[by_edge]))
    pairs = np.column_stack([first, second])
    sines = dot(np.cross(normals[first], normals[second]), along[first])
    return Seams(pairs // count, by_edge[pairs], sines, dot(normals[first], normals[second]))


def singular_edges(points: Floats, facets: Facets, labels: Indices, held: Flags) -> tuple[Indices, Flags]:
    """Find the edges where stress is singular: free re-entrant ones, and where the facets' `labels` change.

    `held` flags the outer facets that are tied to a body. Return the nodes of the facets on both sides of
    each edge, rotated to start at the edge, and whether each of these facets is held.
    """
    seams = find_seams(points, facets.outer)
    first, second = seams.facets.T
    singular = ((seams.sines < -_RE_ENTRANT) & ~held[first]) | (labels[first] != labels[second])
    return np.concatenate(seams.nodes[singular].swapaxes(0, 1)), held[seams.facets[singular].T.ravel()]


_STEPS = np.array([2.0, 4.5, 5.0])  # in thicknesses: the two places, and how far the wall must go on
_ALONG_EDGE = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)  # Gauss's, as the cells overshoot at their corners
_THICKEST = 1 / 15  # of the part's size
_PARALLEL = 0.95


def find_clamps(points: Floats, facets: Facets, edges: Indices) -> tuple[Floats, Indices]:
    """Return `Mesh.clamps` and `Mesh.clamp_cells`: the sharp ends of thin walls in a mesh of tetrahedra.

    `edges` are free facets, each rotated to start at a sharp edge. A thickness or more from such an end, the
    stress is linear through the wall. Extrapolated from there to the end, the stress on the wall's face is
    the membrane plus bending stress, as in the hot-spot method for welds.
    """
    triangles = points[flat_triangles(facets.outer)]
    reach = _THICKEST * extent(points)
    nodes = points[edges]
    normals = unit(vector_areas(nodes[:, :3]))
    along = nodes[:, 1] - nodes[:, 0]
    inward = unit(np.cross(normals, along))

    def thickness(places: Floats, normals: Floats, most: float) -> Floats:
        """Return the wall's thickness under surface points with outward `normals`, or inf beyond `most`."""
        return abs(facing_walls(places, normals, triangles, (-most, -1e-6 * most), _PARALLEL)[0])

    widths = thickness(0.8 * nodes[:, 3] + 0.1 * (nodes[:, 4] + nodes[:, 5]), normals, reach)
    thin = np.flatnonzero(np.isfinite(widths))
    if not len(thin):
        return np.zeros((0, 5, 3)), np.zeros((0, 2), dtype=int)
    chosen = np.repeat(thin, 2)
    fraction = np.tile(_ALONG_EDGE, len(thin))[:, None]
    bows = nodes[chosen, 3] - (nodes[chosen, 0] + nodes[chosen, 1]) / 2
    roots = nodes[chosen, 0] + fraction * along[chosen] + 4 * fraction * (1 - fraction) * bows
    places = roots[:, None] + widths[chosen, None, None] * _STEPS[:, None] * inward[chosen, None]
    normals = np.repeat(normals[chosen], 3, axis=0)
    widths = np.repeat(widths[chosen], 3)
    flat = places.reshape(-1, 3)
    lifts, hits = facing_walls(flat, -normals, triangles, (-widths.max(), widths.max()), _PARALLEL)
    on_wall = abs(lifts) < widths / 2
    flat -= np.where(on_wall, lifts, 0)[:, None] * normals
    even = abs(thickness(flat, normals, 1.3 * widths.max()) / widths - 1) < 0.3
    # A rib or a step across the wall ends it too soon.
    kept = (on_wall & even).reshape(-1, 3).all(axis=1)
    cells = facets.owners[hits // 4].reshape(-1, 3)
    clamps = [roots, places[:, 0], places[:, 1], normals[::3] * widths[::3, None], along[chosen]]
    return np.stack(clamps, axis=1)[kept], cells[kept, :2]
