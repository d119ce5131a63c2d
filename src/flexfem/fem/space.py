"""A mesh's shape functions, numbered, and its cells in blocks of one element each.

The mesh's points number the nodal functions, and any bubbles follow. Values at the integration points are
one array, (integration points, …), which runs through the blocks in turn.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexfem.arrays import Floats, Indices
from flexfem.mechanism.parts import BASE
from flexfem.mesh.elements import (
    BUBBLE_DEGREES,
    BUBBLE_OWNERS,
    HIGHEST_ORDER,
    TETRAHEDRA,
    TETRAHEDRON,
    Element,
    element_of,
)
from flexfem.mesh.mesh import Mesh, mid_side_nodes

_MIDDLES = mid_side_nodes(10)
FACE_MIDDLES = _MIDDLES[TETRAHEDRON.faces, np.roll(TETRAHEDRON.faces, 1, axis=1)]


@dataclass(frozen=True)
class ElementBlock:
    """The cells that share one element, with the global numbers of their shape functions."""

    element: Element
    cells: Indices
    functions: Indices  # (cells, functions)
    start: int  # its first integration point

    @property
    def nodes(self) -> Indices:
        """Return the cells' nodes (cells, nodes), without any bubbles."""
        return self.functions[:, : len(self.element.nodes)]

    @property
    def stop(self) -> int:
        """Return the number of the first integration point after this block's."""
        return self.start + len(self.cells) * len(self.element.stiffness_rule.weights)

    def chunks(self) -> list[slice]:
        """Return slices of the block's cells, so short that their strains stay in the processor's cache."""
        step = 1024 // len(self.element.stiffness_rule.weights)
        return [slice(start, start + step) for start in range(0, len(self.cells), step)]

    def of(self, values: Floats) -> Floats:
        """Return this block's part of the values at all integration points, as a view (cells, q, …)."""
        return values[self.start : self.stop].reshape(len(self.cells), -1, *values.shape[1:])


class Space:
    """The finite-element space on a mesh: its nodal functions, and any hierarchical bubbles of tetrahedra."""

    def __init__(self, mesh: Mesh) -> None:
        """Number the mesh's shape functions, and group its cells into blocks of one polynomial order."""
        self.mesh = mesh
        self.bubbles = 0
        if not len(mesh.orders):
            self.nodes = mesh.cells
            self.blocks = [ElementBlock(element_of(mesh.cells), np.arange(len(mesh.cells)), mesh.cells, 0)]
            return
        corners = mesh.cells[:, :4].argsort(axis=1)
        places = np.hstack([corners, _MIDDLES[*corners[:, TETRAHEDRON.edges].transpose(2, 0, 1)]])
        self.nodes = np.take_along_axis(mesh.cells, places, axis=1)
        bubbles, self.bubbles = _number_bubbles(mesh, self.nodes)
        functions = np.hstack([self.nodes, len(mesh.points) + bubbles])
        self.blocks = []
        for order in np.unique(mesh.orders).tolist():
            cells = np.flatnonzero(mesh.orders == order)
            start = self.blocks[-1].stop if self.blocks else 0
            of_order = functions[cells, : 10 + (order >= BUBBLE_DEGREES).sum()]
            self.blocks.append(ElementBlock(TETRAHEDRA[order], cells, of_order, start))

    @property
    def unknowns(self) -> int:
        """Return the number of unknowns that the boundary conditions and the rigid bodies leave."""
        ties = self.mesh.point_ties
        moving = {self.mesh.bodies[body] for body in np.unique(ties[ties >= 0])} - {BASE}
        return 3 * (int((ties < 0).sum()) + self.bubbles) + 6 * len(moving)

    def joined(self, of_blocks: Iterable[Floats]) -> Floats:
        """Return each block's values (cells, q, …) as one array (integration points, …)."""
        flat = [values.reshape(-1, *values.shape[2:]) for values in of_blocks]
        return flat[0] if len(flat) == 1 else np.concatenate(flat)

    def repeated(self, of_cells: NDArray[Any]) -> NDArray[Any]:
        """Repeat a value of each cell (cells, …) at its integration points: (integration points, …)."""
        cells = [np.repeat(block.cells, len(block.element.stiffness_rule.weights)) for block in self.blocks]
        return of_cells[np.concatenate(cells)]

    def at_nodes(self, values: Floats) -> Floats:
        """Extrapolate values (integration points, n) to the nodes, and average over each node's cells."""
        count = len(self.mesh.points)
        sums = np.zeros((count, values.shape[1]))
        for block in self.blocks:
            extrapolated = np.moveaxis(block.of(values), -1, 0) @ block.element.to_nodes.T
            points = block.nodes.ravel()
            sums += np.column_stack([np.bincount(points, column.ravel(), count) for column in extrapolated])
        return sums / np.bincount(self.nodes.ravel())[:, None]


def face_numbers(sorted_nodes: Indices) -> Indices:
    """Return face numbers (cells, 4), which neighbours share, for tetrahedra with their corners sorted."""
    first, second = (sorted_nodes[:, FACE_MIDDLES[:, k]].astype(np.int64) for k in (0, 1))
    return np.unique(first * (sorted_nodes.max() + 1) + second, return_inverse=True)[1].reshape(-1, 4)


def _number_bubbles(mesh: Mesh, nodes: Indices) -> tuple[Indices, int]:
    """Return the global numbers (cells, bubbles) of each tetrahedron's bubble functions, and their count.

    An edge or a face has the least order of its cells, and no bubbles if it is held. All the bubbles that are
    dropped get one number, after the last.
    """
    faces = face_numbers(nodes)
    points = len(mesh.points)
    insides = points + faces.max() + 1 + np.arange(len(nodes))
    owners = np.column_stack([nodes[:, 4:], points + faces, insides])
    orders = np.full(insides[-1] + 1, HIGHEST_ORDER)
    np.minimum.at(orders, owners.ravel(), np.repeat(mesh.orders, owners.shape[1]))
    orders[np.flatnonzero(mesh.point_ties >= 0)] = 2
    outer = np.bincount(faces.ravel())[faces] == 1
    orders[points + faces[outer & (mesh.point_ties[nodes[:, FACE_MIDDLES]] >= 0).all(axis=2)]] = 2
    counts = np.zeros(len(orders), dtype=int)
    kept = orders[owners[:, BUBBLE_OWNERS]] >= BUBBLE_DEGREES
    ranks = np.tril(BUBBLE_OWNERS[:, None] == BUBBLE_OWNERS, -1).sum(axis=1)  # among the bubbles of one owner
    np.maximum.at(counts, owners[:, BUBBLE_OWNERS].ravel(), (kept * (ranks + 1)).ravel())
    firsts = np.cumsum(counts) - counts
    total = int(counts.sum())
    return np.where(kept, firsts[owners[:, BUBBLE_OWNERS]] + ranks, total), total
