"""Two ways to fill a plane area with anticlockwise triangles, twice the size that the field asks for.

Both take the boundary's points and its edges, with the material on their left, and add points after those.
"""

import gmsh
import numpy as np
from scipy.spatial import Delaunay

from flexfem.arrays import Floats, Indices
from flexfem.meshing.cad import kernel
from flexfem.meshing.cad.inner_points import inner_points
from flexfem.meshing.cad.points import ShapeError, area, cross, dot, encloses, extent, unit
from flexfem.meshing.cad.sizes import SizeField

_RINGED = 200
Apexes = dict[tuple[int, int], int]  # the third corner of the triangle to the left of each edge


def symmetric_triangles(points: Floats, ends: Indices, field: SizeField) -> tuple[Floats, Indices] | None:
    """Delaunay's, as far as the boundary allows. None if round-off defeats it."""
    points = np.vstack([points, inner_points(points[ends], field)])
    frame = (
        2 * extent(points) * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    )  # no flat triangle on the hull
    framed = np.vstack([points - points[0], frame])
    apexes: Apexes = {}
    for corners in Delaunay(framed).simplices.tolist():
        apexes |= _sides(*corners)
    edges = [(start, end) for start, end in ends.tolist()]
    try:
        for edge in edges:
            if edge not in apexes:  # as beside a narrow slot
                _force_edge(apexes, framed, *edge)
        triangles, walls = [], set(edges)
        while edges:  # spreads inward from the boundary
            if (edge := edges.pop()) in apexes:
                triangles.append((*edge, apexes[edge]))
                edges += [side[::-1] for side in _remove(apexes, *edge) if side not in walls]
    except (KeyError, StopIteration):
        return None
    return (points, np.array(triangles)) if np.max(triangles) < len(points) else None


def _sides(a: int, b: int, c: int) -> Apexes:
    return {(a, b): c, (b, c): a, (c, a): b}


def _remove(apexes: Apexes, a: int, b: int) -> Apexes:
    return {side: apexes.pop(side) for side in _sides(a, b, apexes[a, b])}


def _force_edge(apexes: Apexes, points: Floats, start: int, end: int) -> None:
    """Takes out the triangles that the edge crosses, and fills the hollow on each side of it."""
    offsets = cross(points[end] - points[start], points - points[start])
    u, v = next((b, c) for (a, b), c in apexes.items() if a == start and offsets[b] < 0 < offsets[c])
    _remove(apexes, start, u)
    right, left = [u], [v]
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
        _set_background(np.vstack([points, inner_points(points[ends], field)]), field)
        try:
            gmsh.model.mesh.generate(2)
        except Exception:  # gmsh raises no other kind
            raise ShapeError("the profile cannot be meshed near {}", points[0]) from None
        # The given points keep their order, as gmsh numbers the nodes on points first.
        points, triangles = kernel.node_points()[1:, :2], kernel.elements(kernel.TRIANGLE) - 1
    spans = points[triangles[:, 1:]] - points[triangles[:, :1]]
    doubled = cross(spans[:, 0], spans[:, 1])
    if not np.isclose(abs(doubled).sum() / 2, sum(areas), rtol=1e-6):
        raise ShapeError("the profile cannot be meshed near {}", points[0])
    return points, np.where(doubled[:, None] > 0, triangles, triangles[:, ::-1])


def _set_background(points: Floats, field: SizeField) -> None:
    """gmsh takes its sizes from a table over these points, the sources, and rings round the finest."""
    finest, turns = np.argsort(field.sizes)[:_RINGED], np.arange(6) * np.pi / 3
    rings = np.multiply.outer(
        np.outer(field.sizes[finest], 3.0 ** np.arange(6)), [np.cos(turns), np.sin(turns)]
    )
    around = field.sources[finest, None, None] + rings.swapaxes(2, 3)
    points = np.vstack([points, field.sources, around.reshape(-1, 2)])
    corners = Delaunay(points - points[0]).simplices
    xs, ys, sizes = (values[corners] for values in (*points.T, 2 * field.at(points)))
    view, fields = gmsh.view.add(""), gmsh.model.mesh.field
    gmsh.view.addListData(view, "ST", len(corners), np.hstack([xs, ys, 0 * xs, sizes]).ravel())
    fields.setNumber(tag := fields.add("PostView"), "ViewTag", view)
    fields.setAsBackgroundMesh(tag)


def _rings(following: dict[int, int]) -> list[list[int]]:
    rings = []
    while following:
        ring = [next(iter(following))]
        while (point := following.pop(ring[-1])) != ring[0]:
            ring.append(point)
        rings.append(ring)
    return rings
