"""A mesh with named regions, and its file.

The edges and faces of the two kinds of cell, by their numbers of nodes, and how cells come to share nodes.

Nodes are in VTK's order: the corners, and then the middle of each edge.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from flexfem.arrays import Flags, Floats, Indices

_WORDS = ("flexures", "bodies", "warnings", "remarks")


def _none() -> Any:
    return np.zeros(0, dtype=int)


@dataclass(frozen=True)
class Mesh:
    """Cells are in VTK's node order. In a neck, a cell's first edge runs across the thickness."""

    points: Floats  # (points, 3)
    cells: Indices  # (cells, 20) for hexahedra, or (cells, 10) for tetrahedra
    flexures: tuple[str, ...]
    bodies: tuple[str, ...]
    cell_parts: Indices  # into `parts`
    point_ties: Indices  # into `bodies`: the one that a point moves rigidly with, or -1
    sections: Indices  # shared by the cells through the thickness near a sharp corner, else -1
    smooth: Flags  # cells of necks, away from sharp corners
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()  # on a user's own file, each as "kind: text"
    bulk: Flags = field(default_factory=_none)  # the cells of an extrusion that lie in no strip
    stocky: Flags = field(default_factory=_none)  # the cells of wires and such, whose `sections` are whole
    followed: Flags = field(
        default_factory=_none
    )  # (bodies, points): those of a CAD part's distributed ports
    # The rest is for tetrahedra alone.
    orders: Indices = field(default_factory=_none)  # of each cell, where they are not all 2
    misfits: Floats = field(default_factory=_none)  # (cells, 4): volumes, between their faces and the part's
    sharp: Indices = field(default_factory=_none)  # the points where stress is singular
    # (n, 5, 3): a wall's sharp end, two places on the wall, its thickness as a vector, and the edge
    clamps: Floats = field(default_factory=_none)
    clamp_cells: Indices = field(default_factory=_none)  # (n, 2): of those places

    @property
    def parts(self) -> tuple[str, ...]:
        return self.flexures + self.bodies

    @property
    def in_flexure(self) -> Flags:
        return self.cell_parts < len(self.flexures)

    @property
    def at_sharp(self) -> Flags:
        return np.logical_or.reduce(np.isin(self.cells[:, :4], self.sharp), axis=1)

    def outer_faces(self, faces: Indices, nodes: Indices | None = None) -> tuple[Indices, Indices]:
        """The cells, and the rows of `faces` (each a face's corners), that no other cell shares.

        `nodes` are the cells, if their nodes are in another order.
        """
        corners = (self.cells if nodes is None else nodes)[:, faces]
        corners = np.sort(corners, axis=2)[..., :3]  # three tell a face from all others
        keys = np.ravel_multi_index(tuple(corners.reshape(-1, 3).T), (len(self.points),) * 3)
        _, numbers, counts = np.unique(keys, return_inverse=True, return_counts=True)
        cells, rows = np.nonzero((counts[numbers] == 1).reshape(corners.shape[:2]))
        return cells, rows

    def followed_by(self, body: str) -> Flags:
        """The points that a port follows on average: its picked ones, or those of its elastic body."""
        if len(self.followed):
            return np.asarray(self.followed[self.bodies.index(body)])
        return np.isin(np.arange(len(self.points)), self.points_of(body)) & (self.point_ties < 0)

    def points_of(self, body: str) -> Indices:
        """The points of an elastic body, or of the faces that a rigid one holds or a port follows."""
        meshed = self.cells[self.cell_parts == len(self.flexures) + self.bodies.index(body)]
        return np.union1d(meshed, np.flatnonzero(self.held_by(body)))

    def held_by(self, body: str) -> Flags:
        """The points that are tied to it, or are picked for its distributed port."""
        tied = np.equal(self.point_ties, self.bodies.index(body))
        return tied | self.followed_by(body) if len(self.followed) else tied


Meshes = tuple[Mesh, Mesh]  # a level's own, and the coarser one that its mesh error comes from


def save_mesh(mesh: Mesh, path: Path) -> None:
    np.savez(path, **vars(mesh))


def load_mesh(path: Path) -> Mesh:
    with np.load(path) as file:
        content: dict[str, Any] = {
            name: tuple(file[name].tolist()) if name in _WORDS else file[name] for name in file
        }
        return Mesh(**content)


EDGES: dict[int, Indices] = {
    10: np.array([(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]),
    20: np.array(
        [(k + up, (k + 1) % 4 + up) for up in (0, 4) for k in range(4)] + [(k, k + 4) for k in range(4)]
    ),
}
FACES: dict[int, Indices] = {  # their corners, anticlockwise from outside
    10: np.array([(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)]),
    20: np.array([(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]),
}


def face_nodes(count: int) -> Indices:
    """Of each face of a cell with that many nodes: its corners, then the middles of the edges from them."""
    faces = FACES[count]
    return np.hstack([faces, _middles(count)[faces, np.roll(faces, -1, axis=1)]])


def nodes_with(corners: Indices, count: int) -> Indices:
    """All the nodes of a cell, once its corners are put in another order."""
    return np.append(corners, _middles(count)[*corners[EDGES[count]].T])


def _middles(count: int) -> Indices:
    """The node between each two corners."""
    edges = EDGES[count]
    middles = np.zeros((count, count), dtype=int)
    middles[*edges.T] = middles[*edges.T[::-1]] = np.arange(count - len(edges), count)
    return middles


OPPOSITE_NODES = face_nodes(10)[[2, 3, 1, 0]]  # of the face opposite each corner of a tetrahedron


def weld(cell_points: Floats, tolerance: float, groups: Indices | None = None) -> tuple[Floats, Indices]:
    """From (cells, nodes, 3) to points and cells. Nodes that coincide become one, if their cells are of one
    of the `groups`.
    """
    points = cell_points.reshape(-1, 3)
    (count, nodes, _) = cell_points.shape
    labels = np.repeat(np.zeros(count, dtype=int) if groups is None else groups, nodes)
    for along in points.T:
        order = along.argsort()
        planes = np.empty_like(order)
        planes[order] = np.append(0, np.cumsum(np.diff(along[order]) > tolerance))
        _, first, labels = np.unique(labels * len(points) + planes, return_index=True, return_inverse=True)
    order = first.argsort()  # the points keep the cells' order, in which neighbours are near
    return points[first[order]], order.argsort()[labels].reshape(count, nodes)
