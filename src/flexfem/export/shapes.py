"""Outlines as faces and solids of OpenCASCADE, in the open gmsh model."""

from collections.abc import Sequence

import gmsh
import numpy as np
from scipy.interpolate import make_interp_spline

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.export.outlines import Edge, Extrusion

Entity = tuple[int, int]  # gmsh's dimension and tag
_SAME_POINT = 1e-7  # mm, OpenCASCADE's own tolerance


def add_face(prism: Extrusion) -> Entity:
    """The outline, at the first of the prism's `zs`."""
    occ, edges = gmsh.model.occ, []
    for edge, following in zip(prism.edges, [*prism.edges[1:], prism.edges[0]], strict=True):
        gap = np.array([edge.points[-1], following.points[0]])
        edges += [edge, Edge(gap)] if np.linalg.norm(gap[1] - gap[0]) > _SAME_POINT else [edge]
    corners = [_add_point(prism, edge.points[0]) for edge in edges]
    ends = zip(edges, corners, [*corners[1:], corners[0]], strict=True)
    return 2, occ.addPlaneSurface([occ.addCurveLoop([_add_curve(prism, *one) for one in ends])])


def add_solid(prism: Extrusion) -> Entity:
    occ, (origin, axes) = gmsh.model.occ, (prism.placement.origin, np.array(prism.placement.axes))
    if prism.is_turned:
        made = occ.revolve([face := add_face(prism)], *origin, *axes[1], 2 * np.pi)
        occ.remove([face])
    else:
        made = occ.extrude([add_face(prism)], *(prism.zs[1] - prism.zs[0]) * axes[2])
    return next(entity for entity in made if entity[0] == 3)


def fuse(entities: Sequence[Entity]) -> list[Entity]:
    """Those that touch become one, with no seams left."""
    if len(entities) < 2:
        return list(entities)
    try:
        return list(gmsh.model.occ.fuse(entities[:1], entities[1:])[0])
    except Exception as error:  # gmsh raises no other kind
        raise SolveError(f"the geometry kernel cannot unite the flexures and blocks: {error}") from None


def drop_guides() -> None:
    """The centres, control points and turned outlines, which belong to no shape."""
    gmsh.model.occ.synchronize()
    for dimension in 1, 0:
        entities = gmsh.model.getEntities(dimension)
        gmsh.model.occ.remove([one for one in entities if not len(gmsh.model.getAdjacencies(*one)[0])])
        gmsh.model.occ.synchronize()


def _add_point(prism: Extrusion, point: Floats) -> int:
    return int(gmsh.model.occ.addPoint(*prism.placement.place(np.append(point, prism.zs[0]))))


def _add_curve(prism: Extrusion, edge: Edge, start: int, end: int) -> int:
    occ = gmsh.model.occ
    if edge.centre is not None:
        centre = _add_point(prism, edge.centre)
        if abs(edge.radii[0] - edge.radii[1]) < _SAME_POINT:
            return int(occ.addCircleArc(start, centre, end))
        major = edge.centre + np.diag(edge.radii)[np.argmax(edge.radii)]
        return int(occ.addEllipseArc(start, centre, _add_point(prism, major), end))
    if len(edge.points) == 2:
        return int(occ.addLine(start, end))
    # With these end conditions, it is the very spline of `Neck.thickness_at`.
    count = len(edge.points)
    spline = make_interp_spline(np.linspace(0, 1, count), edge.points, k=min(3, count - 1))
    knots, repeats = np.unique(spline.t, return_counts=True)
    controls = [start, *(_add_point(prism, point) for point in spline.c[1:-1]), end]
    return int(occ.addBSpline(controls, degree=spline.k, knots=knots, multiplicities=repeats))
