"""The cells of the open gmsh mesh, of any shape and order, as quadratic hexahedra or tetrahedra."""

from itertools import product

import gmsh
import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.meshing.cad.facets import find_facets
from flexfem.meshing.cad.points import extent
from flexfem.meshing.topology import EDGES, weld

# By a cell's number of corners: its faces, anticlockwise from outside.
_FACES: dict[int, list[tuple[int, ...]]] = {
    5: [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    6: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    8: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
Block = tuple[int, Floats]  # gmsh's type of cell, and the points of each such cell


def reference_corners(kind: int) -> Floats:
    _, dimension, _, _, nodes, corners = gmsh.model.mesh.getElementProperties(kind)
    return np.pad(nodes.reshape(-1, dimension)[:corners], ((0, 0), (0, 3 - dimension)))


def mapped(block: Block, places: Floats) -> Floats:
    """Where points of the reference cell lie in each cell."""
    kind, points = block
    weights = gmsh.model.mesh.getBasisFunctions(kind, places.ravel(), "Lagrange")[1].reshape(
        -1, points.shape[1]
    )
    return (weights @ points).reshape(len(points), *places.shape)


def quadratic_mesh(blocks: list[Block]) -> tuple[Floats, Indices, Indices, str]:
    """The points, the cells, the block that each came from, and how they were cut up, if they were."""
    shapes = {len(reference_corners(kind)) for kind, _ in blocks}
    if shapes not in ({4}, {8}):
        return *_joined(
            blocks, "tetrahedra"
        ), "its cells were cut into tetrahedra, as some are prisms or pyramids, or the kinds are mixed"
    whole = _joined(blocks, "")
    if shapes == {8} and _could_hourglass(whole[1]):
        return *_joined(blocks, "hexahedra"), "each hexahedron was cut into eight, as a section has only one"
    return *whole, ""


def _joined(blocks: list[Block], into: str) -> tuple[Floats, Indices, Indices]:
    """Volumes that were meshed apart are bonded where their nodes coincide."""
    of_blocks = []
    for block in blocks:
        corners = _pieces(reference_corners(block[0]), into)
        edges = EDGES[10 if corners.shape[1] == 4 else 20]
        places = np.concatenate([corners, corners[:, edges].mean(axis=2)], axis=1)
        of_blocks.append(mapped(block, places).reshape(-1, *places.shape[1:]))
    points = np.concatenate(of_blocks)
    sources = np.repeat(np.arange(len(blocks)), [len(own) for own in of_blocks])
    return *weld(points, 1e-9 * extent(points.reshape(-1, 3))), sources


def _pieces(corners: Floats, into: str) -> Floats:
    """A face of four sides is cut at its middle, so that the cells on its two sides agree."""
    if into == "hexahedra":
        return (corners + np.array(list(product((-1, 1), repeat=3)))[:, None]) / 2
    if not into or len(corners) == 4:
        return corners[None]
    triangles: list[Floats] = []
    for face in (corners[list(one)] for one in _FACES[len(corners)]):
        fan = [np.array([face[k - 1], face[k], face.mean(axis=0)]) for k in range(len(face))]
        triangles += fan if len(face) == 4 else [face]
    return np.array([(corners.mean(axis=0), *triangle) for triangle in triangles])


def _could_hourglass(cells: Indices) -> bool:
    """With eight integration points, a hexahedron is stable only if it has neighbours in two directions."""
    pairs = find_facets(cells).neighbours
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    shared = (cells[pairs[:, 0], :8, None] == cells[pairs[:, 1], None, :8]).any(axis=2)
    joined = np.zeros((len(cells), 3), dtype=bool)
    joined[pairs[:, 0], (shared[:, [1, 3, 4]] != shared[:, :1]).argmax(axis=1)] = True
    return bool((joined.sum(axis=1) < 2).any())
