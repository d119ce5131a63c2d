"""Quadrilaterals for any plane area, with every symmetry that its boundary has.

The area is filled with triangles of twice the size wanted. Those are paired where they make a good
quadrilateral, and every cell is then cut through the middles of its edges. Unlike recombination, this leaves
no triangle at any grading.

Parasitic motions are small differences between like flexures, so unlike cells at their roots would swamp
them. gmsh's own points depend on the order of its work, so it is only the fallback. Here each round adds all
its points at once.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import gmsh
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.distance import cdist

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry import kernel
from flexfem.geometry.points import ShapeError, area, cross, dot, encloses, extent, groups, merged, norm, unit
from flexfem.mesh.elements import HEXAHEDRON
from flexfem.mesh.profile.sizes import SizeField

TIE = 2e-3  # values this close are taken for mirror images
LEAST_SQUARENESS = 0.02  # of a quadrilateral that is not as good as flat at a corner
# Of a quadrilateral's eight shape functions, on a grid over it: (points, 2, 8).
_SLOPES = HEXAHEDRON.shape_functions(np.array(list(np.ndindex(4, 4, 1))) / 3)[1][
    :, :2, [0, 1, 2, 3, 8, 9, 10, 11]
]
_WIDEST = 2.5  # an empty circle's radius, over the cell size at the finest point on it
_CLEARANCE = 0.3  # from a boundary edge, over its length
_LEAST_CLEARANCE = 0.1  # the same, for the centre of a circle that is far from that edge
_CLEAR_RADII = 3  # of such a circle
_ROUNDS = 40


def inner_points(edges: Floats, field: SizeField) -> Floats:
    """Return interior points (n, 2) for a plane area, by Delaunay refinement to the size `field`.

    The boundary's `edges` are (edges, 2 ends, 2).
    """
    points = edges[:, 0]
    reach = extent(points)
    lines = shapely.linestrings(edges)
    shapely.prepare(material := shapely.build_area(shapely.multilinestrings(lines)))
    for _ in range(_ROUNDS):
        triangles = Delaunay(points - points[0]).simplices
        centres, radii = circumcircles(points[triangles])
        sizes = field.at(points)[triangles]
        excess = radii / (_WIDEST * sizes.min(axis=1))
        wide = np.flatnonzero((excess > 1) & np.isfinite(excess))
        # Where the centre will not do, a point part of the way to it from the finest corner may.
        weights = (sizes.min(axis=1, keepdims=True) / sizes)[..., None] ** 8
        starts = (weights * points[triangles]).sum(axis=1) / weights.sum(axis=1)
        trying = wide
        is_inside = np.zeros(len(radii), dtype=bool)
        fraction = 1.0
        while len(trying):
            is_inside[trying] = _well_inside(centres[trying], radii[trying], material, lines)
            fraction /= 2
            trying = trying[~is_inside[trying] & (excess[trying] * fraction > 1) & (radii[trying] < reach)]
            centres[trying] = (starts[trying] + centres[trying]) / 2
            radii[trying] /= 2
        wide = np.flatnonzero(is_inside)
        if not len(wide):
            break
        points = np.vstack([points, _thin_out(centres[wide], radii[wide], excess[wide])])
    return points[len(edges) :]


def circumcircles(corners: Floats) -> tuple[Floats, Floats]:
    """Return the centres and radii of the circles through the corners of triangles (n, 3, 2)."""
    first = corners[:, 1] - corners[:, 0]
    second = corners[:, 2] - corners[:, 0]
    square = dot(first, first)[:, None] * second - dot(second, second)[:, None] * first
    with np.errstate(divide="ignore", invalid="ignore"):
        arms = square[:, ::-1] * [1, -1] / (2 * cross(first, second)[:, None])
    return corners[:, 0] + arms, norm(arms)


def _well_inside(points: Floats, radii: Floats, material: shapely.Geometry, lines: NDArray[Any]) -> Flags:
    """Flag the centres of circles of those `radii` that lie in the material, clear of its boundary `lines`.

    A small circle needs less room, or a long edge would keep all points from a fillet across a thin rib.
    """
    inside = shapely.contains_xy(material, *points.T)
    places = shapely.points(points[inside])
    lengths = shapely.length(lines)
    edges, near = shapely.STRtree(places).query(lines, "dwithin", _CLEARANCE * lengths)
    needed = np.maximum(_CLEAR_RADII * radii[inside][near], _LEAST_CLEARANCE * lengths[edges])
    inside[np.flatnonzero(inside)[near[shapely.distance(lines[edges], places[near]) <= needed]]] = False
    return inside


def _thin_out(centres: Floats, radii: Floats, excess: Floats) -> Floats:
    """Return a subset of circles' `centres` that lie about a radius apart, to insert in a triangulation.

    The circle with the largest `excess` over the size wanted wins. Equal rivals give their mean.
    """
    chosen = []
    free = np.ones(len(centres), dtype=bool)
    tree = KDTree(centres)
    for index in np.argsort(-excess, kind="stable"):
        if free[index]:
            near = np.array(tree.query_ball_point(centres[index], 0.8 * radii[index]))
            equals = centres[near[abs(excess[near] / excess[index] - 1) < TIE]]
            coincide = cdist(equals, equals) < TIE * radii[index]
            distinct = equals[coincide.argmax(axis=1) == range(len(equals))]
            chosen.append(distinct.mean(axis=0))
            for centre in distinct:
                free[tree.query_ball_point(centre, 0.8 * radii[index])] = False
    return np.array(chosen)


# gmsh judges an edge by the mean size along it. In a steeper field, the far end of an edge that leaves a fine
# point would excuse it at any length.
_GMSH_GROWTH = 0.5
Apexes = dict[tuple[int, int], int]  # the third corner of the triangle to the left of each edge


def symmetric_triangles(points: Floats, ends: Indices, field: SizeField) -> tuple[Floats, Indices] | None:
    """Return a constrained Delaunay mesh's points and anticlockwise triangles, or None if it fails.

    `ends` are the boundary's edges, with the material on their left. New points follow the given ones.
    """
    points = np.vstack([points, inner_points(points[ends], field)])
    # A frame leaves no flat triangle on the hull.
    frame = 2 * extent(points) * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    framed = np.vstack([points - points[0], frame])
    apexes: Apexes = {}
    for corners in Delaunay(framed).simplices.tolist():
        apexes |= _sides(*corners)
    edges = [(start, end) for start, end in ends.tolist()]
    try:
        for edge in edges:
            if edge not in apexes:  # as beside a narrow slot
                _force_edge(apexes, framed, *edge)
        triangles = []
        walls = set(edges)
        while edges:  # spreads inward from the boundary
            if (edge := edges.pop()) in apexes:
                triangles.append((*edge, apexes[edge]))
                edges += [side[::-1] for side in _remove(apexes, *edge) if side not in walls]
    except (KeyError, StopIteration):
        return None
    return (points, np.array(triangles)) if np.max(triangles) < len(points) else None


def _sides(a: int, b: int, c: int) -> Apexes:
    """Return the three directed edges of an anticlockwise triangle, each with the corner opposite."""
    return {(a, b): c, (b, c): a, (c, a): b}


def _remove(apexes: Apexes, a: int, b: int) -> Apexes:
    """Take the triangle to the left of the edge from `a` to `b` out of `apexes`, and return its edges."""
    return {side: apexes.pop(side) for side in _sides(a, b, apexes[a, b])}


def _force_edge(apexes: Apexes, points: Floats, start: int, end: int) -> None:
    """Insert the edge `start`-`end` in the triangulation `apexes`, retriangulating the cells it crosses."""
    offsets = cross(points[end] - points[start], points - points[start])
    u, v = next((b, c) for (a, b), c in apexes.items() if a == start and offsets[b] < 0 < offsets[c])
    _remove(apexes, start, u)
    right = [u]
    left = [v]
    while (far := _remove(apexes, left[-1], right[-1])[left[-1], right[-1]]) != end:
        (left if offsets[far] > 0 else right).append(far)
    hollows = [(start, end, left), (end, start, right[::-1])]
    while hollows:
        a, b, rim = hollows.pop()
        if rim:
            widest = int(dot(unit(points[a] - points[rim]), unit(points[b] - points[rim])).argmin())
            apexes |= _sides(a, b, rim[widest])
            hollows += [(a, rim[widest], rim[:widest]), (rim[widest], b, rim[widest + 1 :])]


def gmsh_triangles(points: Floats, ends: Indices, field: SizeField) -> tuple[Floats, Indices]:
    """Return the points and anticlockwise triangles of gmsh's mesh, at twice the field's size or less.

    `ends` are the boundary's edges, with the material on their left. New points follow the given ones.
    """
    rings = _rings(dict(ends.tolist()))
    areas = [area(points[ring]) for ring in rings]
    pieces = {index: [index] for index in np.argsort(areas).tolist() if areas[index] > 0}
    for index, ring in enumerate(rings):
        if index not in pieces:
            around = [outer for outer in pieces if encloses(points[rings[outer]], points[ring[0]])]
            if not around or len(ring) < 3:
                raise ShapeError("the profile is too narrow to mesh at {}", points[ring[0]])
            pieces[around[0]].append(index)
    with kernel.session():
        geo = gmsh.model.geo
        for index, (x, y) in enumerate(points):
            geo.addPoint(x, y, 0, tag=index + 1)
        loops = []
        for ring in rings:
            lines = [geo.addLine(a + 1, b + 1) for a, b in zip(ring, [*ring[1:], ring[0]], strict=True)]
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, 2)
            loops.append(geo.addCurveLoop(lines))
        for piece in pieces.values():
            geo.addPlaneSurface([loops[index] for index in piece])
        geo.synchronize()
        # MeshAdapt, as the faster algorithms leave slivers under so steep a grading.
        kernel.set_options({"Mesh.Algorithm": 1, "Mesh.Smoothing": 3})
        field = replace(field, growth=min(field.growth, _GMSH_GROWTH))
        _set_background(np.vstack([points, inner_points(points[ends], field)]), field)
        try:
            gmsh.model.mesh.generate(2)
        except Exception:  # gmsh raises no other kind
            raise ShapeError("the profile cannot be meshed near {}", points[0]) from None
        # The given points keep their order, as gmsh numbers the nodes on points first.
        points = kernel.node_points()[1:, :2]
        triangles = kernel.elements(kernel.TRIANGLE) - 1
    spans = points[triangles[:, 1:]] - points[triangles[:, :1]]
    doubled = cross(spans[:, 0], spans[:, 1])
    if not np.isclose(abs(doubled).sum() / 2, sum(areas), rtol=1e-6):
        raise ShapeError("the profile cannot be meshed near {}", points[0])
    return points, np.where(doubled[:, None] > 0, triangles, triangles[:, ::-1])


def _set_background(points: Floats, field: SizeField) -> None:
    """Set gmsh's background mesh size to twice the `field`, tabulated at `points` and at its sources."""
    points = np.vstack([points, field.sources])
    corners = Delaunay(points - points[0]).simplices
    xs, ys, sizes = (values[corners] for values in (*points.T, 2 * field.at(points)))
    view = gmsh.view.add("")
    fields = gmsh.model.mesh.field
    gmsh.view.addListData(view, "ST", len(corners), np.hstack([xs, ys, 0 * xs, sizes]).ravel())
    fields.setNumber(tag := fields.add("PostView"), "ViewTag", view)
    fields.setAsBackgroundMesh(tag)


def _rings(following: dict[int, int]) -> list[list[int]]:
    """Return the closed chains of points in a map from each point to the next, and empty the map."""
    rings = []
    while following:
        ring = [next(iter(following))]
        while (point := following.pop(ring[-1])) != ring[0]:
            ring.append(point)
        rings.append(ring)
    return rings


_WORST_CORNER = np.radians(55)  # off a right angle
_WORST_ON_CIRCLE = np.radians(65)
_TIGHT_CORNER = np.radians(8)  # between a wall and an inner edge, which then bows
_OPENED_CORNER = np.radians(14)
Edges = dict[tuple[int, int], Floats]  # by their ends: five points, from the first end to the second


def mesh_bulk(boundary: Floats, field: SizeField, tolerance: float, symmetric: bool) -> Floats:
    """Return the 8-node quadrilaterals (cells, 8, 2) that fill a plane `boundary`, sized by `field`.

    `boundary` is (edges, 5, 2): each edge is two cells long, with the material on its left. Ends within
    `tolerance` are one point. If `symmetric`, a mesher that keeps symmetries is tried before gmsh.
    """
    points, ends = merged(boundary[:, [0, -1]], tolerance)
    if len(set(ends[:, 0])) < len(ends) or set(ends[:, 0]) != set(ends[:, 1]):
        raise ShapeError("the profile touches itself at {}", points[abs(np.bincount(ends.flat) - 2).argmax()])
    edges: Edges = {(start, end): five for (start, end), five in zip(ends.tolist(), boundary, strict=True)}
    triangulation = symmetric_triangles(points, ends, field) if symmetric else None
    points, triangles = triangulation or gmsh_triangles(points, ends, field)
    points, cells = _pair_triangles(points, triangles)
    points, cells = _without_flat_corners(points, cells, edges)
    sides = _inner_edges(points, cells, edges, field) | edges
    return np.concatenate([_split_into_quads(cells, sides, count) for count in (3, 4)])


def _pair_triangles(points: Floats, triangles: Indices) -> tuple[Floats, list[list[int]]]:
    """Return points and cells, with triangles paired into quadrilaterals, the squarest pairs first.

    A triangle with two equal choices takes neither, to keep a symmetry.
    """
    apexes = {
        (cell[k - 2], cell[k - 1]): (index, cell[k])
        for index, cell in enumerate(triangles.tolist())
        for k in range(3)
    }
    inner = [(a, b) for a, b in apexes if a < b and (b, a) in apexes]
    quads = np.array([(a, apexes[b, a][1], b, apexes[a, b][1]) for a, b in inner], dtype=int).reshape(-1, 4)
    after = unit(points[np.roll(quads, -1, axis=1)] - points[quads])
    before = np.roll(after, 1, axis=1)
    skews = abs(np.arctan2(cross(before, after), dot(before, after)) - np.pi / 2).max(axis=1)
    pairs = np.array([(apexes[a, b][0], apexes[b, a][0]) for a, b in inner], dtype=int).reshape(-1, 2)
    # Four points on a circle have two equally good diagonals, so they get none.
    centres, radii = circumcircles(points[triangles])
    on_circle = norm(centres[pairs[:, 0]] - centres[pairs[:, 1]]) < TIE * radii[pairs[:, 0]]
    labels = groups(len(triangles), pairs[on_circle])
    two = on_circle & (np.bincount(labels)[labels[pairs[:, 0]]] == 2) & (skews < _WORST_ON_CIRCLE)
    skews[two] -= 2
    cells = []
    single = set(range(len(triangles)))
    available = skews < _WORST_CORNER
    for label in np.unique(labels[pairs[on_circle & ~two, 0]]):  # a fan round a new point, if no quad will do
        fan = np.flatnonzero(labels == label)
        rim = [(cell[k - 2], cell[k - 1]) for cell in triangles[fan].tolist() for k in range(3)]
        cells += [[a, b, len(points)] for a, b in rim if (b, a) not in rim]
        points = np.vstack([points, points[np.unique(triangles[fan])].mean(axis=0)])
        single -= set(fan.tolist())
        available &= ~np.isin(pairs, fan).any(axis=1)
    of_triangles = defaultdict(list)
    for index, pair in enumerate(pairs.tolist()):
        for triangle in pair:
            of_triangles[triangle].append(index)
    for index in np.argsort(skews, kind="stable")[: available.sum()]:
        if available[index]:
            near = np.unique([other for member in pairs[index] for other in of_triangles[member]])
            rivals = near[available[near] & (abs(skews[near] - skews[index]) < TIE)]
            if len(rivals) == 1:
                single -= set(pairs[index].tolist())
                cells.append(quads[index].tolist())
            available[near if len(rivals) == 1 else rivals] = False
    return points, cells + triangles[sorted(single)].tolist()


def _without_flat_corners(
    points: Floats, cells: list[list[int]], edges: Edges
) -> tuple[Floats, list[list[int]]]:
    """Return points and cells, with each cell that has a 180° corner on the boundary cut into triangles."""

    def is_flat(a: int, b: int, c: int) -> bool:
        """Return whether the boundary runs from `a` through `b` to `c` with no kink at `b`."""
        if (a, b) not in edges or (b, c) not in edges:
            return False
        before, after = ([-3, 4, -1] @ five for five in (edges[a, b][:1:-1], edges[b, c][:3]))
        return bool(dot(unit(before), unit(after)) < -0.995)

    kept = []
    middles = list[Floats]()
    for cell in cells:
        if any(is_flat(cell[k - 2], cell[k - 1], cell[k]) for k in range(len(cell))):
            kept += [[cell[k - 1], cell[k], len(points) + len(middles)] for k in range(len(cell))]
            middles.append(points[cell].mean(axis=0))
        else:
            kept.append(cell)
    return np.vstack([points, *middles]), kept


def _inner_edges(points: Floats, cells: list[list[int]], edges: Edges, field: SizeField) -> Edges:
    """Return the five points of each edge within the boundary's `edges`, both ways along it.

    An edge is cut nearer to the end with the smaller cells. It is straight, unless it would then leave a
    curved wall at too small an angle, or run into it.
    """
    around = [(cell[k - 3], cell[k - 2], cell[k - 1], cell[k]) for cell in cells for k in range(len(cell))]
    inner = [corners for corners in around if corners[1:3] not in edges]
    numbers = {corners[1:3]: number for number, corners in enumerate(inner)}
    starts, ends = np.reshape(list(numbers), (-1, 2)).T.astype(int)
    chords = points[ends] - points[starts]
    bows = np.zeros(len(inner))  # out of the cell, over the edge's length
    for number, (before, start, end, after) in enumerate(inner):
        for sense, wall in (1, edges.get((before, start))), (-1, edges.get((end, after))):
            if wall is not None:
                tangent = [-3, 4, -1] @ wall[::-sense][:3]
                angle = np.arctan2(cross(chords[number], tangent), sense * dot(chords[number], tangent))
                if -np.pi / 3 < angle < _TIGHT_CORNER:
                    bows[number] = max(bows[number], np.tan(_OPENED_CORNER - angle) / 4)
    bows -= bows[[numbers[end, start] for start, end in numbers]]
    root_sizes = np.sqrt(field.at(points))
    cuts = np.clip(root_sizes[starts] / (root_sizes[starts] + root_sizes[ends]), 0.35, 0.65)[:, None]
    along = np.hstack([0 * cuts, cuts / 2, cuts, (1 + cuts) / 2, 1 + 0 * cuts])[..., None]
    rises = bows[:, None] * chords[:, ::-1] * [1, -1]
    lines = points[starts, None] + along * (chords[:, None] + 4 * (1 - along) * rises[:, None])
    return dict(zip(numbers, lines, strict=True))


def _split_into_quads(cells: list[list[int]], sides: Edges, count: int) -> Floats:
    """Cut the cells with `count` corners, 3 or 4, into an 8-node quadrilateral at each: (quads, 8, 2)."""
    lines = [sides[cell[k - 1], cell[k]] for cell in cells if len(cell) == count for k in range(count)]
    outgoing = np.reshape(lines, (-1, count, 5, 2))
    pull = 0.5 if count == 4 else 1 / 3  # lets the centre follow a curved edge
    quads = _quads_round(outgoing, ((1 + pull) * outgoing[:, :, 2] - pull * outgoing[:, :, 0]).mean(axis=1))
    # Where that centre folds a quadrilateral, the best of other blends of the sides' middles is taken.
    poor = np.flatnonzero(squareness(quads).min(axis=1, initial=1) < 3 * LEAST_SQUARENESS)
    blends = (np.array(list(np.ndindex(*[3] * count))) * 2 + 1) ** 2
    for cell in poor:
        centres = blends @ outgoing[cell, :, 2] / blends.sum(axis=1, keepdims=True)
        others = _quads_round(np.repeat(outgoing[[cell]], len(blends), axis=0), centres)
        scores = squareness(others).min(axis=1)
        best = _quads_round(
            outgoing[[cell]], centres[scores > scores.max() - 1e-6].mean(axis=0, keepdims=True)
        )
        quads[cell] = max(quads[cell], best[0], key=lambda four: squareness(four).min())
    return quads.reshape(-1, 8, 2)


def _quads_round(outgoing: Floats, centres: Floats) -> Floats:
    """Return the quadrilaterals (cells, n, 8, 2) between cells' n sides (cells, n, 5, 2) and centres."""
    incoming = np.roll(outgoing, 1, axis=1)
    centres = np.broadcast_to(centres[:, None], outgoing[:, :, 0].shape)
    corners = [outgoing[:, :, 0], outgoing[:, :, 2], centres, incoming[:, :, 2]]
    middles = [outgoing[:, :, 1], (corners[1] + centres) / 2, (corners[3] + centres) / 2, incoming[:, :, 3]]
    return np.stack(corners + middles, axis=2)


def squareness(quads: Floats) -> Floats:
    """Return the least sine between the grid lines in each quadrilateral (…, 8, 2): negative if it folds."""
    along, across = np.moveaxis(np.tensordot(quads - quads[..., :1, :], _SLOPES, (-2, 2)), (-1, -3), (0, -1))
    return cross(unit(along), unit(across)).min(axis=-1)
