"""Tetrahedra cut in two at some of their edges. The pieces fill their curved parents exactly.

A filling with some edges cut, whose new points are moved on to the part's curved faces.

The next tetrahedra: of a higher order where the error is, and cut where the highest is not enough.
"""

from dataclasses import dataclass, replace

import gmsh
import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.faces import Shape
from flexfem.geometry.points import dot, norm, unit, vector_areas
from flexfem.mesh.elements import TETRAHEDRON
from flexfem.mesh.mesh import OPPOSITE_NODES
from flexfem.mesh.tetrahedra.filling import TetMesh, distorted, freedom_of, make_room

_EDGES = TETRAHEDRON.edges
_NODES = np.vstack([np.eye(4), np.eye(4)[_EDGES].mean(axis=1)])  # as shares of the corners


@dataclass(frozen=True)
class Pieces:
    cells: Indices  # with points that are numbered anew
    parents: Indices
    shares: Floats  # (cells, 10, 4): each node's barycentric coordinates in the parent

    def carried(self, of_parents: Floats) -> Floats:
        """From values at the nodes of the old cells, (cells, 10, n), to those at the new points."""
        shares = self.shares
        functions = np.concatenate(
            [shares * (2 * shares - 1), 4 * shares[..., _EDGES].prod(axis=-1)], axis=-1
        )
        values = np.empty((self.cells.max() + 1, of_parents.shape[2]))
        values[self.cells] = functions @ of_parents[self.parents]
        return values

    def faces(self, of_parents: Indices) -> Indices:
        """Labels of the faces opposite each corner. Those inside a parent get 0."""
        off = self.shares[:, :4] > 0  # a corner is off the parent's face
        within = off.sum(axis=1, keepdims=True) - off == 0
        return (within * of_parents[self.parents, None]).sum(axis=2)


def bisected(cells: Indices, middles: Indices, places: Floats) -> Pieces:
    """Cuts the edges that have these `middles`, in their order, at `places` from 0 to 1. An edge runs from
    its corner with the lower number.
    """
    base = np.int64(cells.max() + 1)

    def keys(corners: Indices) -> Indices:
        ends = corners[:, _EDGES]
        return ends.min(axis=2) * base + ends.max(axis=2)

    of_middles = np.zeros(base, dtype=np.int64)
    of_middles[cells[:, 4:]] = keys(cells)
    wanted = np.append(of_middles[middles], base**2)  # the last stands for an edge that is not cut
    order = wanted.argsort()
    corners = cells[:, :4].copy()
    parents = np.arange(len(cells))
    shares = np.tile(np.eye(4), (len(cells), 1, 1))
    while True:
        # All cells keep to one order, so the two at a face cut it alike.
        turns = order[np.searchsorted(wanted, own := keys(corners), sorter=order)]
        turns[wanted[turns] != own] = len(middles)
        cut = np.flatnonzero(turns.min(axis=1) < len(middles))
        if not len(cut):
            break
        turn = turns[cut].min(axis=1)
        (a, b) = _EDGES[turns[cut].argmin(axis=1)].T
        new = np.arange(len(cut))
        place = np.where(corners[cut, a] < corners[cut, b], places[turn], 1 - places[turn])[:, None]
        between = (1 - place) * shares[cut, a] + place * shares[cut, b]
        more = corners[cut]
        their_shares = shares[cut]
        more[new, a] = corners[cut, b] = middles[turn]
        their_shares[new, a] = shares[cut, b] = between
        corners = np.vstack([corners, more])
        shares = np.vstack([shares, their_shares])
        parents = np.append(parents, parents[cut])
    numbers = np.unique(np.hstack([corners * (base + 1), keys(corners)]), return_inverse=True)[1]
    order = parents.argsort(kind="stable")  # neighbours stay near
    return Pieces(numbers.reshape(-1, 10)[order], parents[order], _NODES @ shares[order])


def cut(filling: TetMesh, shape: Shape, middles: Indices, places: Floats) -> TetMesh:
    """See `bisected`. An edge stays whole if its pieces would be inside out."""
    while True:
        pieces = bisected(filling.cells, middles, places)
        points = pieces.carried(filling.points[filling.cells])
        cells = pieces.cells
        changed = np.bincount(pieces.parents)[pieces.parents] > 1
        bad = pieces.parents[changed][distorted(points, cells[changed], pieces=True)]
        if not len(bad):
            break
        kept = ~np.isin(middles, filling.cells[bad])
        middles = middles[kept]
        places = places[kept]
    faces = pieces.faces(filling.faces)
    targets = points + pieces.carried(filling.offsets[filling.cells])
    _project(targets, shape, cells[changed], faces[changed])
    moved = _moved(points, targets, cells, np.unique(cells[changed]), freedom_of(shape, cells, faces))
    offsets = np.where((norm(targets - points) > 0)[:, None], targets - moved, 0)
    parents = pieces.parents
    return TetMesh(moved, cells, filling.solids[parents], faces, offsets, filling.orders[parents])


def _project(points: Floats, shape: Shape, cells: Indices, faces: Indices) -> None:
    """In place. A point of two faces goes to each in turn, and so nears their edge."""
    nodes = cells[:, OPPOSITE_NODES][faces > 0]
    tags = faces[faces > 0]
    of_faces = {tag: np.unique(nodes[tags == tag]) for tag in np.unique(tags).tolist()}
    flat = {tag: shape.faces[tag].flat_normal for tag in of_faces}
    if not (curved := [own for tag, own in of_faces.items() if flat[tag] is None]):
        return
    moving = np.bincount(np.concatenate(curved), minlength=len(points)) > 0
    shared = np.bincount(np.concatenate(list(of_faces.values())), minlength=len(points)) > 1
    for chosen in (moving, moving & shared):
        for tag in sorted(of_faces, key=lambda tag: flat[tag] is not None):
            own = of_faces[tag][chosen[of_faces[tag]]]
            if (normal := flat[tag]) is not None:
                points[own] -= np.outer((points[own] - shape.faces[tag].points[0]) @ normal, normal)
            elif len(own):
                points[own] = gmsh.model.getClosestPoint(2, tag, points[own].ravel())[0].reshape(-1, 3)


def _moved(points: Floats, targets: Floats, cells: Indices, which: Indices, freedom: Floats) -> Floats:
    """Points go back to where they were, for as long as a cell of theirs is distorted."""
    moved = points.copy()
    moved[which] = targets[which]
    near = cells[(norm(moved - points) > 0)[cells].any(axis=1)]
    make_room(moved, cells, freedom, near[distorted(moved, near, pieces=True)])
    while True:
        near = cells[(norm(moved - points) > 0)[cells].any(axis=1)]
        if not len(bad := near[distorted(moved, near, pieces=True)]):
            return moved
        moved[bad] = points[bad]


_GAIN = 4.0  # by which a cell's error falls with each order, or with a cut
_CUT_COST = 4.0  # in unknowns, over that of an order
_TOWARD_SHARP = 0.27  # where an edge with one sharp end is cut


def thin_walls(filling: TetMesh) -> Flags:
    """The flat cells that reach from one side of a wall to the other."""
    cells, corners = np.nonzero(filling.faces)
    triangles = filling.cells[cells[:, None], OPPOSITE_NODES[corners, :3]]
    tips = filling.cells[cells, corners]
    places = filling.points[triangles]
    areas = vector_areas(places)
    order = norm(areas).argsort()
    normals = np.zeros_like(filling.points)
    normals[triangles[order]] = unit(areas)[order, None]  # the largest is written last
    heights = dot(places[:, 0] - filling.points[tips], unit(areas))
    across = (dot(normals[tips], unit(areas)) < -0.8) & (heights < np.sqrt(norm(areas)) / 2)
    return np.bincount(cells[across], minlength=len(filling.cells)) > 0


def raised(filling: TetMesh, orders: Indices) -> TetMesh:
    """An edge has the least order of its cells, so those with three edges of a raised cell follow it."""
    of_edges = np.zeros(len(filling.points), dtype=int)
    np.maximum.at(of_edges, filling.cells[:, 4:].ravel(), np.repeat(orders * (orders > filling.orders), 6))
    return replace(filling, orders=np.maximum(filling.orders, np.sort(of_edges[filling.cells[:, 4:]])[:, -3]))


def largest_around(filling: TetMesh, some: Flags) -> Flags:
    """At the corners of some cells. A small cell only shows the stress that large neighbours force on it."""
    corners = filling.cells[:, :4]
    places = filling.points[corners]
    largest = np.zeros(len(filling.points))
    volumes = np.linalg.det(places[:, 1:] - places[:, :1])
    np.maximum.at(largest, corners, volumes[:, None])
    near = np.isin(corners, corners[some]) & (volumes[:, None] > largest[corners] / 3)
    return near.any(axis=1) | (some & (volumes > largest[corners].max(axis=1) / 20))


def steps_for(errors: Floats, orders: Indices, highest: int, share: float) -> tuple[Indices, Flags]:
    """The new orders, and the cells to cut, that leave only that share of the error which one round can
    take away. `errors` is (cells, loads), each load's as a multiple of what it may have.
    """
    worst = errors.max(axis=1) + 1e-300
    room = highest - orders
    least = (_GAIN ** -np.maximum(room, 1.0) @ errors).max()
    aim = max(1, least + share * (errors.sum(axis=0).max() - least))
    low = 1e-9 * worst.max()
    high = worst.max()
    for _ in range(25):
        limit = np.sqrt(low * high)
        steps = np.ceil(np.log(worst / limit) / np.log(_GAIN)).clip(0, room)
        cuts = (room == 0) & (worst > limit * (_CUT_COST if highest > 2 else 1))
        low, high = (limit, high) if (_GAIN ** -(steps + cuts) @ errors).max() < aim else (low, limit)
    return orders + steps.astype(int), cuts


def with_cuts(filling: TetMesh, shape: Shape, sharp: Indices, coarse: Flags, misshapen: Flags) -> TetMesh:
    """A `coarse` cell is cut at its longest edges, or at those that leave a sharp edge. A `misshapen` face,
    of (cells, 4), is cut where it bends most.
    """
    cells = filling.cells
    count = len(filling.points)
    ends = np.zeros((count, 2), dtype=int)
    ends[cells[:, 4:]] = np.sort(cells[:, TETRAHEDRON.edges])
    first, last = filling.points[ends.T]
    lengths = norm(last - first)
    bows = norm(filling.points + filling.offsets - (first + last) / 2)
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
