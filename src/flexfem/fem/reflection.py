"""The mirror symmetry of a model about its middle plane in z, which most flexure stages have."""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.fem.basis import element_of
from flexfem.fem.dofs import Dofs
from flexfem.fem.model import Model

FLIP = np.array([1.0, 1.0, -1.0])  # of a displacement; a rotation vector takes the opposite
_SAME_PLACE = 1e-11  # of the model's size
_SKEW = np.array([1.0, 0.5772156649015329, 0.3183098861837907])  # no two points of a grid tie along it


@dataclass(frozen=True)
class Reflection:
    """The mirror image of each thing, by its number."""

    cells: Indices
    nodes: Indices  # (cells, nodes), within the image of the cell
    integration_points: Indices  # of all cells in one row
    dof_blocks: Indices
    bodies: Indices  # the moving rigid ones
    cell_sides: Indices  # +1 above the plane, -1 below it, and 0 on it
    point_sides: Indices


def find_reflection(model: Model) -> Reflection | None:
    """None unless the cells, their materials, the couplings and the pivots all have their images."""
    if model.misfit is not None or len(model.mesh.orders):
        return None
    mesh, dofs, (continuum,) = model.mesh, model.dofs, model.continua
    middle = np.array([0.0, 0.0, mesh.points[:, 2].min() + mesh.points[:, 2].max()]) / 2
    points, tolerance = mesh.points - middle, _SAME_PLACE * np.ptp(mesh.points, axis=0).max()
    at_nodes = points[mesh.cells]
    centres = at_nodes.mean(axis=1)
    if (cells := _matches(centres, centres, tolerance)) is None:
        return None
    if any((moduli != moduli[cells]).any() for moduli in (continuum.lame, continuum.shear)):
        return None
    nodes, inner = (
        _matches(places, places[cells], tolerance)
        for places in (at_nodes, element_of(mesh.cells).reduced.values @ at_nodes)
    )
    if nodes is None or inner is None:
        return None
    images = _mapping(mesh.cells, np.take_along_axis(mesh.cells[cells], nodes, axis=1), len(points))
    if images is None or (dof_blocks := _block_images(dofs, images)) is None:
        return None
    pivots, bodies = dofs.pivots - middle, (dof_blocks[len(dofs.free) :: 2] - len(dofs.free)) // 2
    if abs(pivots[bodies] - FLIP * pivots).max(initial=0.0) > tolerance:
        return None
    cell_sides, point_sides = (
        np.sign(places[:, 2] - places[others, 2]).astype(int)
        for places, others in ((centres, cells), (points, images))
    )
    return Reflection(
        cells,
        nodes,
        (inner + inner.shape[1] * cells[:, None]).ravel(),
        dof_blocks,
        bodies,
        cell_sides,
        point_sides,
    )


def _matches(points: Floats, others: Floats, tolerance: float) -> Indices | None:
    """Which of `others` is the image of each of `points`, within each row of (…, n, 3)."""
    mirrored, matches = FLIP * points, np.empty(points.shape[:-1], dtype=int)
    np.put_along_axis(matches, (mirrored @ _SKEW).argsort(), (others @ _SKEW).argsort(), axis=-1)
    gaps = np.take_along_axis(others, matches[..., None], axis=-2) - mirrored
    return matches if abs(gaps).max() <= tolerance else None


def _mapping(sources: Indices, targets: Indices, count: int) -> Indices | None:
    """None if a source has two targets."""
    mapping = np.arange(count)
    mapping[sources] = targets
    return mapping if np.array_equal(mapping[sources], targets) else None


def _block_images(dofs: Dofs, images: Indices) -> Indices | None:
    own, other, first_body = dofs.point_blocks[: len(images)], dofs.point_blocks[images], len(dofs.free)
    kinds = [0, first_body]  # between fixed, free and tied
    if (np.digitize(own, kinds) != np.digitize(other, kinds)).any():
        return None
    dof_blocks = _mapping(own[own >= 0], other[own >= 0], dofs.block_count)
    if dof_blocks is not None:
        dof_blocks[first_body + 1 :: 2] = dof_blocks[first_body::2] + 1
    return dof_blocks
