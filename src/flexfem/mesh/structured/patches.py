"""Four-sided patches, meshed by gmsh with 8-node quadrilaterals that follow their arcs, and extruded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.kernel import gmsh_session, node_points
from flexfem.mechanism.parts import Placement

_QUAD = 3  # gmsh's element type
# A hexahedron's nodes in its quadrilateral: corners below and above, mid-sides likewise, then upright edges.
IN_QUAD = [0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 4, 5, 6, 7, 0, 1, 2, 3]
# A quadrilateral's nodes, on a lattice of half cells.
QUAD = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)])
HALF_LAYERS = np.repeat([0, 2, 0, 2, 1], 4)  # from its bottom to each of those nodes


@dataclass(frozen=True)
class Side:
    """A patch's side: cell corners on a straight line, or on an ellipse whose axes lie along x and y."""

    points: Floats  # (corners, 2)
    centre: tuple[float, float] | None = None


@dataclass(frozen=True)
class Patch:
    """A four-sided area in a plane, whose opposite sides have equal numbers of cells.

    `bottom` and `top` run toward +x, and `left` and `right` toward +y.
    """

    bottom: Side
    right: Side
    top: Side
    left: Side


# A meshed patch: the points of its quads, (rows, columns, 8, 2), corners first and anticlockwise.
Sheet = Floats


def rectangle(xs: Floats, ys: Floats) -> Patch:
    """Return the rectangular patch whose grid lines lie at `xs` and `ys`."""
    return Patch(row(xs, ys[0]), column(xs[-1], ys), row(xs, ys[-1]), column(xs[0], ys))


def row(xs: Floats, y: float) -> Side:
    """Return a straight side along x, at the height `y`."""
    return Side(np.column_stack([xs, np.full_like(xs, y)]))


def column(x: float, ys: Floats) -> Side:
    """Return a straight side along y, at `x`."""
    return Side(np.column_stack([np.full_like(ys, x), ys]))


def mesh_patches(patches: Sequence[Patch]) -> list[Sheet]:
    """Return each patch's quadrilaterals. Points on shared sides coincide, and are welded later."""
    import gmsh

    with gmsh_session({"Geometry.AutoCoherence": 0, "Mesh.Smoothing": 0}):
        surfaces = [_add_patch(patch) for patch in patches]
        gmsh.model.geo.synchronize()
        gmsh.model.mesh.generate(2)
        points = node_points()[:, :2]
        return [
            _sheet(patch, points, gmsh.model.mesh.getElementsByType(_QUAD, surface)[1])
            for patch, surface in zip(patches, surfaces, strict=True)
        ]


def _sheet(patch: Patch, points: Floats, quarters: Indices) -> Sheet:
    """Return a patch's 8-node quadrilaterals (rows, columns, 8, 2), each made of four 4-node `quarters`.

    gmsh lists those column by column. Its own second order would invert thin cells on an arc.
    """
    grid = quarters.reshape(len(patch.bottom.points) - 1, 2, len(patch.left.points) - 1, 2, 4)
    anticlockwise = [
        grid[:, right, :, up].transpose(1, 0, 2) for right, up in ((0, 0), (1, 0), (1, 1), (0, 1))
    ]
    corners = [quarter[..., index] for index, quarter in enumerate(anticlockwise)]
    middles = [quarter[..., (index + 1) % 4] for index, quarter in enumerate(anticlockwise)]
    return points[np.stack(corners + middles, axis=-1)]


def _add_patch(patch: Patch) -> int:
    """Add a patch to gmsh's model as a transfinite surface, with a curve per cell edge. Return its tag."""
    import gmsh

    geo = gmsh.model.geo
    ring = [
        (patch.bottom.points, patch.bottom.centre),
        (patch.right.points, patch.right.centre),
        (patch.top.points[::-1], patch.top.centre),
        (patch.left.points[::-1], patch.left.centre),
    ]
    tags = [[geo.addPoint(x, y, 0) for x, y in points[:-1]] for points, _ in ring]
    curves = []
    for index, (_, centre) in enumerate(ring):
        ends = list(pairwise([*tags[index], tags[(index + 1) % 4][0]]))
        if centre is None:
            curves += [geo.addLine(start, end) for start, end in ends]
        else:
            middle = geo.addPoint(*centre, 0)
            on_axis = geo.addPoint(centre[0] + 1, centre[1], 0)
            curves += [geo.addEllipseArc(start, middle, on_axis, end) for start, end in ends]
    for curve in curves:
        geo.mesh.setTransfiniteCurve(curve, 3)
    surface: int = geo.addPlaneSurface([geo.addCurveLoop(curves)])
    geo.mesh.setTransfiniteSurface(surface, cornerTags=[side[0] for side in tags])
    geo.mesh.setRecombine(2, surface)
    return surface


@dataclass(frozen=True)
class Solid:
    """Hexahedra that each have their own 20 points, until they are welded. See `Mesh` for the rest."""

    points: Floats  # (cells, 20, 3)
    sections: Indices  # (cells,)
    smooth: Flags  # (cells,)

    def placed(self, placement: Placement) -> "Solid":
        """Return the cells moved from their own frame to the global one."""
        return replace(self, points=placement.place(self.points))


def extrude(sheet: Sheet, zs: Floats, smooth: bool = False) -> Solid:
    """Return 20-node hexahedra from quadrilaterals (…, 8, 2), extruded between the heights `zs` by layer."""
    outline = sheet.reshape(-1, 8, 2)
    height = HALF_LAYERS / 2
    points = np.empty((len(zs) - 1, len(outline), 20, 3))
    points[..., :2] = outline[:, IN_QUAD]
    points[..., 2] = (np.outer(zs[:-1], 1 - height) + np.outer(zs[1:], height))[:, None]
    count = (len(zs) - 1) * len(outline)
    return Solid(points.reshape(count, 20, 3), np.full(count, -1), np.full(count, smooth))


def box(xs: Floats, ys: Floats, zs: Floats) -> Solid:
    """Return the hexahedra of a box whose grid planes lie at the rising stations along each axis."""
    x, y = (np.interp(np.arange(2 * len(line) - 1) / 2, np.arange(len(line)), line) for line in (xs, ys))
    places = 2 * np.indices((len(ys) - 1, len(xs) - 1))[::-1, :, :, None] + QUAD.T[:, None, None]
    return extrude(np.stack([x[places[0]], y[places[1]]], axis=-1), zs)


def stress_sections(rows: Indices, zs: Floats, thickness: float) -> Indices:
    """Number the groups of extruded cells over which stress is linearised, with -1 for all other cells.

    `rows` numbers the rows of quadrilaterals across a thin part near its sharp corners, and is -1 elsewhere.
    `zs` bound the layers, of which those within about `thickness` of either end are left out.
    """
    # Where a clamp meets a free edge, even the linearised stress is singular.
    inner = zs[-1] - abs(zs[1:] + zs[:-1]) / 2 >= min(thickness, zs[-1] / 2.5)
    numbers = np.arange(len(zs) - 1)[:, None] * (rows.max() + 1) + rows
    return np.where(inner[:, None] & (rows >= 0), numbers, -1).ravel()


def join(solids: Sequence[Solid]) -> Solid:
    """Return the cells of several solids as one solid, with their stress sections numbered apart."""
    sections = []
    first = 0
    for solid in solids:
        sections.append(np.where(solid.sections < 0, -1, solid.sections + first))
        first += solid.sections.max() + 1
    return Solid(
        np.concatenate([solid.points for solid in solids]),
        np.concatenate(sections),
        np.concatenate([solid.smooth for solid in solids]),
    )
