"""A mesh's shape functions, numbered, and its cells in blocks of one element each.

The mesh's points number the nodal functions, and any bubbles follow. Values at the integration points are
one array, (integration points, …), which runs through the blocks in turn.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import groups
from flexfem.mechanism.parts import BASE
from flexfem.mesh.elements import (
    BUBBLE_DEGREES,
    BUBBLE_OWNERS,
    HEXAHEDRON,
    HIGHEST_DEPTH_ORDER,
    HIGHEST_ORDER,
    SLIDING_LAYER,
    TETRAHEDRA,
    TETRAHEDRON,
    Element,
    element_of,
    swept_hexahedron,
)
from flexfem.mesh.mesh import Mesh, mid_side_nodes, node_permutation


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
        step = max(16, 1024 // len(self.element.stiffness_rule.weights))
        return [slice(start, start + step) for start in range(0, len(self.cells), step)]

    def of(self, values: Floats) -> Floats:
        """Return this block's part of the values at all integration points, as a view (cells, q, …)."""
        return values[self.start : self.stop].reshape(len(self.cells), -1, *values.shape[1:])


class Space:
    """The finite-element space on a mesh: its nodal functions, and any hierarchical bubbles.

    `nodes` are the mesh's cells, each turned or mirrored so that neighbours agree on the bubbles they share.
    """

    def __init__(self, mesh: Mesh) -> None:
        """Number the mesh's shape functions, and group its cells into blocks of one polynomial order."""
        self.mesh = mesh
        self.bubbles = 0
        if not len(mesh.orders):
            self.nodes = mesh.cells
            solid, sliding = np.split(np.arange(len(mesh.cells)), [len(mesh.cells) - mesh.sliding.sum()])
            self.blocks = [ElementBlock(element_of(mesh.cells), solid, mesh.cells[: len(solid)], 0)]
            if len(sliding):
                self.blocks.append(
                    ElementBlock(SLIDING_LAYER, sliding, mesh.cells[sliding], self.blocks[0].stop)
                )
            return
        self.nodes = _aligned_hexahedra(mesh.cells) if mesh.is_swept else _sorted_tetrahedra(mesh.cells)
        orders = mesh.orders.reshape(len(mesh.cells), -1)
        entities, entity_orders = _entities(mesh, self.nodes, orders)
        kinds, kind_of_cells = np.unique(orders, axis=0, return_inverse=True)
        members = [np.flatnonzero(kind_of_cells == kind) for kind in range(len(kinds))]
        elements, owners, ranks, needs = zip(*(_bubbles_of(*kind) for kind in kinds.tolist()), strict=True)
        # A bubble is dropped unless its entity has the order for it. All those get one number, the last.
        dropped = len(entity_orders) * _RANKS
        keys = []
        for cells, owner, rank, need in zip(members, owners, ranks, needs, strict=True):
            owning = entities[cells][:, owner]
            keys.append(
                np.where((entity_orders[owning] >= need).all(axis=2), owning * _RANKS + rank, dropped)
            )
        numbered = np.unique(np.concatenate([*(key.ravel() for key in keys), [dropped]]))
        self.bubbles = len(numbered) - 1
        self.blocks = []
        for element, cells, key in zip(elements, members, keys, strict=True):
            functions = np.hstack([self.nodes[cells], len(mesh.points) + np.searchsorted(numbered, key)])
            self.blocks.append(
                ElementBlock(element, cells, functions, self.blocks[-1].stop if self.blocks else 0)
            )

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
        blocks = [block for block in self.blocks if block.element is not SLIDING_LAYER]
        for block in blocks:
            extrapolated = np.moveaxis(block.of(values), -1, 0) @ block.element.to_nodes.T
            points = block.nodes.ravel()
            sums += np.column_stack([np.bincount(points, column.ravel(), count) for column in extrapolated])
        nodes = np.concatenate([block.nodes.ravel() for block in blocks])
        return sums / np.bincount(nodes, minlength=count).clip(1)[:, None]


_RANKS = 1024  # more than the rank of any bubble among those of its edge, face or cell


def _sorted_tetrahedra(cells: Indices) -> Indices:
    """Return the tetrahedra's nodes, with the corners of each in rising order."""
    corners = cells[:, :4].argsort(axis=1)
    middles = mid_side_nodes(10)[*corners[:, TETRAHEDRON.edges].transpose(2, 0, 1)]
    return np.take_along_axis(cells, np.hstack([corners, middles]), axis=1)


def _aligned_hexahedra(cells: Indices) -> Indices:
    """Return swept hexahedra's nodes, mirrored in their plane so that each shared edge runs one way in all.

    The edges that are opposite in a chain of cells must all run alike, and in a plane they always can.
    """
    cells = cells.copy()
    corners = HEXAHEDRON.corners
    for_axes = []
    for axis in range(2):
        starts = np.flatnonzero(corners[:, axis] == 0)
        mirrored = abs(corners - np.eye(3)[axis])
        images = (mirrored[:, None] == corners).all(axis=2).argmax(axis=1)
        # An edge has two numbers, one for each way along it.
        ways = 2 * cells[:, mid_side_nodes(20)[starts, images[starts]]]
        for_axes.append((images, ways + (cells[:, starts] > cells[:, images[starts]])))
    links = np.vstack([np.stack([ways[:, :-1], ways[:, 1:]], axis=2).reshape(-1, 2) for _, ways in for_axes])
    chains = groups(2 * (cells.max() + 1), np.vstack([links, links ^ 1]))
    for images, ways in for_axes:
        backward = chains[ways[:, 0]] > chains[ways[:, 0] ^ 1]
        cells[backward] = cells[backward][:, node_permutation(images, 20)]
    return cells


def face_middles(nodes: Indices) -> Indices:
    """Return the mid-side nodes (cells, faces, 3 or 4) of each face, in the order of the element's faces."""
    faces = element_of(nodes).faces
    return nodes[:, mid_side_nodes(nodes.shape[1])[faces, np.roll(faces, 1, axis=1)]]


def face_numbers(nodes: Indices) -> Indices:
    """Return a number for each face of each cell, (cells, faces), which neighbours share."""
    first, second = np.moveaxis(np.sort(face_middles(nodes))[..., :2].astype(np.int64), -1, 0)
    return np.unique(first * (nodes.max() + 1) + second, return_inverse=True)[1].reshape(first.shape)


def are_unshared(faces: Indices) -> Flags:
    """Flag the outer ones among the cells' `face_numbers`."""
    return np.equal(np.bincount(faces.ravel())[faces], 1)


def _entities(mesh: Mesh, nodes: Indices, orders: Indices) -> tuple[Indices, Indices]:
    """Return the numbers of each cell's edges, faces and inside, and the orders (entities, 1 or 2) of all.

    An edge or a face has the least `orders` (cells, 1 or 2) of its cells, and no bubbles if it is held.
    """
    faces = face_numbers(nodes)
    points = len(mesh.points)
    insides = points + faces.max() + 1 + np.arange(len(nodes))
    entities = np.column_stack([nodes[:, len(element_of(nodes).corners) :], points + faces, insides])
    least = np.full((insides[-1] + 1, orders.shape[1]), max(HIGHEST_ORDER, HIGHEST_DEPTH_ORDER))
    for of_entities, of_cells in zip(least.T, orders.T, strict=True):
        np.minimum.at(of_entities, entities.ravel(), np.repeat(of_cells, entities.shape[1]))
    least[np.flatnonzero(mesh.point_ties >= 0)] = 2
    is_tied = (mesh.point_ties[face_middles(nodes)] >= 0).all(axis=2)
    least[points + faces[are_unshared(faces) & is_tied]] = 2
    return entities, least


def _bubbles_of(*orders: int) -> tuple[Element, Indices, Indices, Indices]:
    """Return the element of one order or two, and each bubble's local entity, rank there and least orders."""
    if len(orders) == 2:
        element = swept_hexahedron(*orders)
        table = np.array([(bubble.owner, bubble.rank, *bubble.orders) for bubble in element.bubbles], int)
        table = table.reshape(-1, 4)
        return element, table[:, 0], table[:, 1], table[:, 2:]
    (bubbles,) = np.nonzero(orders[0] >= BUBBLE_DEGREES)
    ranks = np.tril(BUBBLE_OWNERS[:, None] == BUBBLE_OWNERS, -1).sum(axis=1)
    return TETRAHEDRA[orders[0]], BUBBLE_OWNERS[bubbles], ranks[bubbles], BUBBLE_DEGREES[bubbles, None]
