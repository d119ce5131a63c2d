"""The next tetrahedra: of a higher order where the error is, and cut where the highest is not enough."""

from dataclasses import replace

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.basis import TETRAHEDRON
from flexfem.meshing.cad.points import dot, norm, unit, vector_areas
from flexfem.meshing.cad.shape import Shape
from flexfem.meshing.cad.solid.cutting import cut
from flexfem.meshing.cad.solid.filling import Filling
from flexfem.meshing.topology import OPPOSITE_NODES

_GAIN = 4.0  # by which a cell's error falls with each order, or with a cut
_CUT_COST = 4.0  # in unknowns, over that of an order
_TOWARD_SHARP = 0.27  # where an edge with one sharp end is cut


def thin_walls(filling: Filling) -> Flags:
    """The flat cells that reach from one side of a wall to the other."""
    cells, corners = np.nonzero(filling.faces)
    triangles, tips = (
        filling.cells[cells[:, None], OPPOSITE_NODES[corners, :3]],
        filling.cells[cells, corners],
    )
    places = filling.points[triangles]
    areas = vector_areas(places)
    order, normals = norm(areas).argsort(), np.zeros_like(filling.points)
    normals[triangles[order]] = unit(areas)[order, None]  # the largest is written last
    heights = dot(places[:, 0] - filling.points[tips], unit(areas))
    across = (dot(normals[tips], unit(areas)) < -0.8) & (heights < np.sqrt(norm(areas)) / 2)
    return np.bincount(cells[across], minlength=len(filling.cells)) > 0


def raised(filling: Filling, orders: Indices) -> Filling:
    """An edge has the least order of its cells, so those with three edges of a raised cell follow it."""
    of_edges = np.zeros(len(filling.points), dtype=int)
    np.maximum.at(of_edges, filling.cells[:, 4:].ravel(), np.repeat(orders * (orders > filling.orders), 6))
    return replace(filling, orders=np.maximum(filling.orders, np.sort(of_edges[filling.cells[:, 4:]])[:, -3]))


def largest_around(filling: Filling, some: Flags) -> Flags:
    """At the corners of some cells. A small cell only shows the stress that large neighbours force on it."""
    corners = filling.cells[:, :4]
    places, largest = filling.points[corners], np.zeros(len(filling.points))
    volumes = np.linalg.det(places[:, 1:] - places[:, :1])
    np.maximum.at(largest, corners, volumes[:, None])
    near = np.isin(corners, corners[some]) & (volumes[:, None] > largest[corners] / 3)
    return near.any(axis=1) | (some & (volumes > largest[corners].max(axis=1) / 20))


def steps_for(errors: Floats, orders: Indices, highest: int, share: float) -> tuple[Indices, Flags]:
    """The new orders, and the cells to cut, that leave only that share of the error which one round can
    take away. `errors` is (cells, loads), each load's as a multiple of what it may have.
    """
    worst, room = errors.max(axis=1) + 1e-300, highest - orders
    least = (_GAIN ** -np.maximum(room, 1.0) @ errors).max()
    aim, low, high = (
        max(1, least + share * (errors.sum(axis=0).max() - least)),
        1e-9 * worst.max(),
        worst.max(),
    )
    for _ in range(25):
        limit = np.sqrt(low * high)
        steps = np.ceil(np.log(worst / limit) / np.log(_GAIN)).clip(0, room)
        cuts = (room == 0) & (worst > limit * (_CUT_COST if highest > 2 else 1))
        low, high = (limit, high) if (_GAIN ** -(steps + cuts) @ errors).max() < aim else (low, limit)
    return orders + steps.astype(int), cuts


def with_cuts(filling: Filling, shape: Shape, sharp: Indices, coarse: Flags, misshapen: Flags) -> Filling:
    """A `coarse` cell is cut at its longest edges, or at those that leave a sharp edge. A `misshapen` face,
    of (cells, 4), is cut where it bends most.
    """
    cells, count = filling.cells, len(filling.points)
    ends = np.zeros((count, 2), dtype=int)
    ends[cells[:, 4:]] = np.sort(cells[:, TETRAHEDRON.edges])
    first, last = filling.points[ends.T]
    lengths, bows = norm(last - first), norm(filling.points + filling.offsets - (first + last) / 2)
    at_first, at_last = np.isin(ends.T, sharp)
    leaving = at_first != at_last
    scores = (lengths * np.where(leaving, 1, 0.5))[cells[coarse, 4:]]
    middles = cells[coarse, 4:][scores >= 0.8 * scores.max(axis=1, keepdims=True)]
    places = np.full(count, 0.5)
    places[middles] = np.where(leaving, np.where(at_first, _TOWARD_SHARP, 1 - _TOWARD_SHARP), 0.5)[middles]
    rims = cells[:, OPPOSITE_NODES[:, 3:]][misshapen]
    bent = rims[bows[rims] >= 0.6 * bows[rims].max(axis=1, keepdims=True)]
    places[bent] = 0.5
    middles = np.union1d(middles, bent)
    middles = middles[np.argsort(-lengths[middles].astype(np.float32), kind="stable")]
    return cut(filling, shape, middles, places[middles]) if len(middles) else filling
