"""A family's part as exact extruded outlines, and as OpenCASCADE's faces and solids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import gmsh
import numpy as np
from scipy.interpolate import make_interp_spline

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.mechanism.parts import Bar, Block, Flexure, Neck, Placement, QuadPlacement, bent
from flexfem.mechanism.rings import Ring, as_xy

Entity = tuple[int, int]  # gmsh's dimension and tag
_SAME_POINT = 1e-7  # mm, OpenCASCADE's own tolerance


@dataclass(frozen=True)
class Edge:
    """An outline's edge: a line between two points, or a spline through more at even parameter steps.

    With a `centre`, it is an arc of an ellipse whose `radii` lie along x and y.
    """

    points: Floats  # (points, 2)
    centre: Floats | None = None
    radii: tuple[float, float] = (0.0, 0.0)

    def mirrored(self) -> "Edge":
        """Return the edge mirrored in x = 0, and reversed."""
        flip = np.array([-1.0, 1.0])
        centre = None if self.centre is None else self.centre * flip
        return replace(self, points=self.points[::-1] * flip, centre=centre)


@dataclass(frozen=True)
class Extrusion:
    """An outline in a placement's xy plane, extruded between the `zs`, or else revolved about y.

    The `edges` go round in order, and lines close the gaps between them.
    """

    edges: list[Edge]
    zs: tuple[float, float]
    placement: Placement
    is_revolved: bool = False
    holes: tuple[list[Edge], ...] = ()


def flexure_prism(flexure: Flexure) -> Extrusion:
    """Return a flexure's exact shape: its outline, extruded through its depth, or revolved if it is round."""
    right: list[Edge] = []
    left: list[Edge] = []
    for start, piece in flexure.placed_pieces:
        side = _right_side(piece, start)
        right += side
        if isinstance(piece, Neck) and piece.taper:
            y = np.linspace(0, piece.length, len(piece.taper))
            side = [Edge(np.column_stack([piece.thickness_at(y) / 2 - piece.centre_at(y), start + y]))]
        left += [edge.mirrored() for edge in side]
    if flexure.is_round:
        axis = _line_along_y(0.0, flexure.length, 0.0)
        return Extrusion([*right, axis], (0.0, 0.0), flexure.placement, is_revolved=True)
    if flexure.bends:
        right = _bent_side(flexure, 1)
        left = [replace(edge, points=edge.points[::-1]) for edge in _bent_side(flexure, -1)]
    return Extrusion(right + left[::-1], (-flexure.depth / 2, flexure.depth / 2), flexure.placement)


def block_prism(block: Block, along: int = 2) -> Extrusion:
    """Return a block as an outline extruded along its local axis `along`, 0 to 2.

    A block with an outline of its own is always extruded along z.
    """
    placement = block.placement
    if block.is_shaped:
        outline, *holes = (_edges_of(ring.turned(True).split(np.pi / 2)) for ring in block.rings)
        return Extrusion(outline, (block.low[2], block.high[2]), placement, holes=tuple(holes))
    if isinstance(placement, QuadPlacement):
        edges = [Edge(np.array(placement.quad[:2])), Edge(np.array(placement.quad[2:]))]
        return Extrusion(edges, (block.low[2], block.high[2]), Placement(placement.origin, placement.axes))
    order = [(along + step) % 3 for step in (1, 2, 3)]
    (left, bottom, back), (right, top, front) = np.array([block.low, block.high])[:, order].tolist()
    x, y, z = (placement.axes[axis] for axis in order)
    edges = [_line_along_y(right, bottom, top), _line_along_y(left, top, bottom)]
    return Extrusion(edges, (back, front), Placement(placement.origin, (x, y, z)))


def _edges_of(ring: Ring) -> list[Edge]:
    """Return the sides of a ring as edges."""
    edges = []
    for start, chord, heading, length, turn in zip(
        ring.corners, ring.chords, ring.headings, ring.lengths, ring.turns, strict=True
    ):
        ends = as_xy(np.array([start, start + chord]))
        radius = length / turn if turn else 0.0
        edges.append(
            Edge(ends, as_xy(start + 1j * heading * radius), (abs(radius),) * 2) if turn else Edge(ends)
        )
    return edges


def _bent_side(flexure: Flexure, side: int) -> list[Edge]:
    """Return the edges of a bent flexure's side at +x (`side` 1) or −x (−1), from its root to its tip.

    Each arc spans about a right angle at most.
    """

    def at(x: float, *ys: float) -> Floats:
        return bent(flexure.bends, flexure.length, np.array([(x, y, 0.0) for y in ys]))[:, :2]

    x = side * flexure.pieces[0].width / 2
    edges = []
    reached = 0.0
    for bend in flexure.bends:
        if bend.start > reached + 1e-9 * flexure.length:
            edges.append(Edge(at(x, reached, bend.start)))
        reached = bend.start + bend.length
        to_centre = -bend.length / bend.angle
        for ends in pairwise(np.linspace(bend.start, reached, 2 + int(abs(bend.angle) / 1.6))):
            edges.append(Edge(at(x, *ends), at(to_centre, bend.start)[0], (abs(x - to_centre),) * 2))
    if reached < flexure.length * (1 - 1e-9):
        edges.append(Edge(at(x, reached, flexure.length)))
    return edges


def _right_side(piece: Neck | Bar, start: float) -> list[Edge]:
    """Return the edges of the +x side of a flexure's neck or bar, along rising y from y = `start`."""
    end = start + piece.length
    if isinstance(piece, Bar):
        return [_line_along_y(piece.width / 2, start, end)]
    x = piece.thickness / 2
    first, last = piece.fillets
    low = start + piece.reaches[0]
    high = end - piece.reaches[1]
    edges = [_line_along_y(x, low, high)] if piece.flat_length else []
    if not piece.flat_length:
        low = high = low if last else end
    if first:
        outer = x + first * (1 - np.sqrt(0.5) if piece.at_hub else 1)
        points = np.array([(outer, start), (x, low)])
        edges.insert(0, Edge(points, np.array([x + first, low]), (first, first * piece.stretch)))
    if last:
        points = np.array([(x, high), (x + last, end)])
        edges.append(Edge(points, np.array([x + last, high]), (last, last * piece.stretch)))
    return edges


def _line_along_y(x: float, start: float, end: float) -> Edge:
    """Return the line at x from y = `start` to y = `end`."""
    return Edge(np.array([(x, start), (x, end)]))


def add_face(prism: Extrusion) -> Entity:
    """Add the extrusion's outline to the gmsh model as a plane face at z = `zs[0]`, and return the face."""
    return 2, gmsh.model.occ.addPlaneSurface(
        [_add_loop(prism, edges) for edges in (prism.edges, *prism.holes)]
    )


def _add_loop(prism: Extrusion, given: list[Edge]) -> int:
    """Add a loop of an extrusion's edges to the gmsh model, closing their gaps, and return its tag."""
    edges = []
    for edge, following in zip(given, [*given[1:], given[0]], strict=True):
        gap = np.array([edge.points[-1], following.points[0]])
        edges += [edge, Edge(gap)] if np.linalg.norm(gap[1] - gap[0]) > _SAME_POINT else [edge]
    corners = [_add_point(prism, edge.points[0]) for edge in edges]
    ends = zip(edges, corners, [*corners[1:], corners[0]], strict=True)
    return int(gmsh.model.occ.addCurveLoop([_add_curve(prism, *curve) for curve in ends]))


def add_solid(prism: Extrusion) -> Entity:
    """Add the extruded or revolved solid to the gmsh model, and return it."""
    occ = gmsh.model.occ
    axes = np.array(prism.placement.axes)
    face = add_face(prism)
    if prism.is_revolved:
        entities = occ.revolve([face], *prism.placement.origin, *axes[1], 2 * np.pi)
        occ.remove([face])
    else:
        entities = occ.extrude([face], *(prism.zs[1] - prism.zs[0]) * axes[2])
    return next(entity for entity in entities if entity[0] == 3)


def fuse(entities: Sequence[Entity]) -> list[Entity]:
    """Unite the gmsh entities that touch, with no seams left, and return the entities that remain."""
    if len(entities) < 2:
        return list(entities)
    try:
        return list(gmsh.model.occ.fuse(entities[:1], entities[1:])[0])
    except Exception as error:  # gmsh raises no other kind
        raise SolveError(f"the geometry kernel cannot unite the flexures and blocks: {error}") from None


def remove_construction() -> None:
    """Remove the curves and points that bound nothing, such as arcs' centres, from the gmsh model."""
    gmsh.model.occ.synchronize()
    for dimension in 1, 0:
        entities = gmsh.model.getEntities(dimension)
        unused = [entity for entity in entities if not len(gmsh.model.getAdjacencies(*entity)[0])]
        gmsh.model.occ.remove(unused)
        gmsh.model.occ.synchronize()


def _add_point(prism: Extrusion, point: Floats) -> int:
    """Add a point (2,) of the outline to the gmsh model, and return its tag."""
    return int(gmsh.model.occ.addPoint(*prism.placement.place(np.append(point, prism.zs[0]))))


def _add_curve(prism: Extrusion, edge: Edge, start: int, end: int) -> int:
    """Add an edge between the points tagged `start` and `end` to the gmsh model, and return its tag."""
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
