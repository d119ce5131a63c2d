"""The edges and faces of the two kinds of cell, by their numbers of nodes, and how cells come to share nodes.

Nodes are in VTK's order: the corners, and then the middle of each edge.
"""

import numpy as np

from flexfem.arrays import Floats, Indices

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
    edges, middles = EDGES[count], np.zeros((count, count), dtype=int)
    middles[*edges.T] = middles[*edges.T[::-1]] = np.arange(count - len(edges), count)
    return middles


OPPOSITE_NODES = face_nodes(10)[[2, 3, 1, 0]]  # of the face opposite each corner of a tetrahedron


def weld(cell_points: Floats, tolerance: float, groups: Indices | None = None) -> tuple[Floats, Indices]:
    """From (cells, nodes, 3) to points and cells. Nodes that coincide become one, if their cells are of one
    of the `groups`.
    """
    points, (count, nodes, _) = cell_points.reshape(-1, 3), cell_points.shape
    labels = np.repeat(np.zeros(count, dtype=int) if groups is None else groups, nodes)
    for along in points.T:
        order = along.argsort()
        planes = np.empty_like(order)
        planes[order] = np.append(0, np.cumsum(np.diff(along[order]) > tolerance))
        _, first, labels = np.unique(labels * len(points) + planes, return_index=True, return_inverse=True)
    order = first.argsort()  # the points keep the cells' order, in which neighbours are near
    return points[first[order]], order.argsort()[labels].reshape(count, nodes)
