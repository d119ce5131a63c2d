"""Bisection of tetrahedra at some of their edges, with the new points moved on to the part's curved faces."""

from dataclasses import dataclass

import gmsh
import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.geometry.faces import Shape
from flexfem.geometry.points import norm
from flexfem.mesh.elements import TETRAHEDRON
from flexfem.mesh.mesh import OPPOSITE_NODES
from flexfem.mesh.tetrahedra.filling import TetMesh, distorted, freedom_of, make_room

_EDGES = TETRAHEDRON.edges
_NODES = np.vstack([np.eye(4), np.eye(4)[_EDGES].mean(axis=1)])  # barycentric


@dataclass(frozen=True)
class Pieces:
    """The tetrahedra that bisection leaves, which fill their curved parents exactly."""

    cells: Indices  # with points that are numbered anew
    parents: Indices
    barycentric: Floats  # (cells, 10, 4): each node's barycentric coordinates in the parent

    def carried(self, of_parents: Floats) -> Floats:
        """Interpolate values at the parents' nodes, (parents, 10, n), to the new points: (points, n)."""
        barycentric = self.barycentric
        functions = np.concatenate(
            [barycentric * (2 * barycentric - 1), 4 * barycentric[..., _EDGES].prod(axis=-1)], axis=-1
        )
        values = np.empty((self.cells.max() + 1, of_parents.shape[2]))
        values[self.cells] = functions @ of_parents[self.parents]
        return values

    def faces(self, of_parents: Indices) -> Indices:
        """Return the parents' labels of the faces opposite each corner, (cells, 4), or 0 inside a parent."""
        off = self.barycentric[:, :4] > 0  # a corner is off the parent's face
        within = off.sum(axis=1, keepdims=True) - off == 0
        return (within * of_parents[self.parents, None]).sum(axis=2)


def bisected(cells: Indices, middles: Indices, places: Floats) -> Pieces:
    """Return the cells cut at the edges that have the mid-side nodes `middles`, in that order.

    `places` are fractions of each edge, from its corner with the lower number.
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
    barycentric = np.tile(np.eye(4), (len(cells), 1, 1))
    while True:
        # All cells keep to one order, so the two at a face cut it alike.
        turns = order[np.searchsorted(wanted, edges := keys(corners), sorter=order)]
        turns[wanted[turns] != edges] = len(middles)
        cut = np.flatnonzero(turns.min(axis=1) < len(middles))
        if not len(cut):
            break
        turn = turns[cut].min(axis=1)
        a, b = _EDGES[turns[cut].argmin(axis=1)].T
        new = np.arange(len(cut))
        place = np.where(corners[cut, a] < corners[cut, b], places[turn], 1 - places[turn])[:, None]
        between = (1 - place) * barycentric[cut, a] + place * barycentric[cut, b]
        more = corners[cut]
        more_coordinates = barycentric[cut]
        more[new, a] = corners[cut, b] = middles[turn]
        more_coordinates[new, a] = barycentric[cut, b] = between
        corners = np.vstack([corners, more])
        barycentric = np.vstack([barycentric, more_coordinates])
        parents = np.append(parents, parents[cut])
    numbers = np.unique(np.hstack([corners * (base + 1), keys(corners)]), return_inverse=True)[1]
    order = parents.argsort(kind="stable")  # neighbours stay near
    return Pieces(numbers.reshape(-1, 10)[order], parents[order], _NODES @ barycentric[order])


def cut(tets: TetMesh, shape: Shape, middles: Indices, places: Floats) -> TetMesh:
    """Return the mesh `bisected`, with the new points moved on to the part's faces as far as cells allow.

    An edge stays whole if its pieces would be inside out.
    """
    while True:
        pieces = bisected(tets.cells, middles, places)
        points = pieces.carried(tets.points[tets.cells])
        cells = pieces.cells
        changed = np.bincount(pieces.parents)[pieces.parents] > 1
        bad = pieces.parents[changed][distorted(points, cells[changed], pieces=True)]
        if not len(bad):
            break
        kept = ~np.isin(middles, tets.cells[bad])
        middles = middles[kept]
        places = places[kept]
    faces = pieces.faces(tets.faces)
    targets = points + pieces.carried(tets.offsets[tets.cells])
    _project(targets, shape, cells[changed], faces[changed])
    moved = _moved(points, targets, cells, np.unique(cells[changed]), freedom_of(shape, cells, faces))
    offsets = np.where((norm(targets - points) > 0)[:, None], targets - moved, 0)
    parents = pieces.parents
    return TetMesh(moved, cells, tets.solids[parents], faces, offsets, tets.orders[parents])


def _project(points: Floats, shape: Shape, cells: Indices, faces: Indices) -> None:
    """Move the cells' outer points on to the part's curved faces, in place.

    A point of two faces goes to each in turn, and so nears their edge.
    """
    nodes = cells[:, OPPOSITE_NODES][faces > 0]
    tags = faces[faces > 0]
    of_faces = {tag: np.unique(nodes[tags == tag]) for tag in np.unique(tags).tolist()}
    flat = {tag: shape.faces[tag].flat_normal for tag in of_faces}
    if not (curved := [nodes_on_face for tag, nodes_on_face in of_faces.items() if flat[tag] is None]):
        return
    moving = np.bincount(np.concatenate(curved), minlength=len(points)) > 0
    shared = np.bincount(np.concatenate(list(of_faces.values())), minlength=len(points)) > 1
    for chosen in (moving, moving & shared):
        for tag in sorted(of_faces, key=lambda tag: flat[tag] is not None):
            on_face = of_faces[tag][chosen[of_faces[tag]]]
            if (normal := flat[tag]) is not None:
                points[on_face] -= np.outer((points[on_face] - shape.faces[tag].points[0]) @ normal, normal)
            elif len(on_face):
                points[on_face] = gmsh.model.getClosestPoint(2, tag, points[on_face].ravel())[0].reshape(
                    -1, 3
                )


def _moved(points: Floats, targets: Floats, cells: Indices, which: Indices, freedom: Floats) -> Floats:
    """Return the points with `which` at their targets, but for those that would distort a cell."""
    moved = points.copy()
    moved[which] = targets[which]
    near = cells[(norm(moved - points) > 0)[cells].any(axis=1)]
    make_room(moved, cells, freedom, near[distorted(moved, near, pieces=True)])
    while True:
        near = cells[(norm(moved - points) > 0)[cells].any(axis=1)]
        if not len(bad := near[distorted(moved, near, pieces=True)]):
            return moved
        moved[bad] = points[bad]
