"""The mirror symmetry of a model about its middle plane in z, which most flexure stages have.

A symmetric tangent splits exactly into two matrices of half the size, for symmetric and for antisymmetric
motion. Both come from the cells above the plane, and together they take less to factor.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import bsr_array

from flexfem.arrays import Floats, Indices
from flexfem.fem.assembly import Assembler, hold, touching
from flexfem.fem.dofs import Dofs, Pose
from flexfem.fem.model import Deformation, Model
from flexfem.mechanism.parts import BASE
from flexfem.mesh.elements import element_of

FLIP = np.array([1.0, 1.0, -1.0])  # of a displacement; a rotation vector takes the opposite
_SAME_PLACE = 1e-11  # of the model's size
_SKEW = np.array([1.0, 0.5772156649015329, 0.3183098861837907])  # no two points of a grid tie along it


@dataclass(frozen=True)
class Reflection:
    """The number of the mirror image of each cell, node, integration point, DOF block and rigid body."""

    cells: Indices
    nodes: Indices  # (cells, nodes), within the image of the cell
    integration_points: Indices  # of all cells in one row
    dof_blocks: Indices
    bodies: Indices  # the moving rigid ones
    cell_sides: Indices  # +1 above the plane, -1 below it, and 0 on it
    point_sides: Indices


def find_reflection(model: Model) -> Reflection | None:
    """Return the model's reflection in z, or None unless its cells, materials and couplings have one."""
    if model.misfit is not None or len(model.mesh.orders):
        return None
    mesh = model.mesh
    dofs = model.dofs
    middle = np.array([0.0, 0.0, mesh.points[:, 2].min() + mesh.points[:, 2].max()]) / 2
    points = mesh.points - middle
    tolerance = _SAME_PLACE * np.ptp(mesh.points, axis=0).max()
    at_nodes = points[mesh.cells]
    centres = at_nodes.mean(axis=1)
    if (cells := _matches(centres, centres, tolerance)) is None:
        return None
    if not model.material.is_mirrored(cells, FLIP):
        return None
    nodes, inner = (
        _matches(places, places[cells], tolerance)
        for places in (at_nodes, element_of(mesh.cells).stiffness_rule.values @ at_nodes)
    )
    if nodes is None or inner is None:
        return None
    images = _mapping(mesh.cells, np.take_along_axis(mesh.cells[cells], nodes, axis=1), len(points))
    if images is None or (dof_blocks := _block_images(dofs, images)) is None:
        return None
    pivots = dofs.pivots - middle
    bodies = (dof_blocks[len(dofs.free) :: 2] - len(dofs.free)) // 2
    if abs(pivots[bodies] - FLIP * pivots).max(initial=0.0) > tolerance:
        return None
    cell_sides, point_sides = (
        np.sign(places[:, 2] - places[partners, 2]).astype(int)
        for places, partners in ((centres, cells), (points, images))
    )
    integration_points = (inner + inner.shape[1] * cells[:, None]).ravel()
    return Reflection(cells, nodes, integration_points, dof_blocks, bodies, cell_sides, point_sides)


def _matches(points: Floats, candidates: Floats, tolerance: float) -> Indices | None:
    """Return the index in `candidates` of each point's mirror image in z, or None if any has none.

    Both arrays are (…, n, 3), and points are matched along the axis n.
    """
    mirrored = FLIP * points
    matches = np.empty(points.shape[:-1], dtype=int)
    np.put_along_axis(matches, (mirrored @ _SKEW).argsort(), (candidates @ _SKEW).argsort(), axis=-1)
    gaps = np.take_along_axis(candidates, matches[..., None], axis=-2) - mirrored
    return matches if abs(gaps).max() <= tolerance else None


def _mapping(sources: Indices, targets: Indices, count: int) -> Indices | None:
    """Return the map of `count` indices that takes sources to targets, or None if a source has two."""
    mapping = np.arange(count)
    mapping[sources] = targets
    return mapping if np.array_equal(mapping[sources], targets) else None


def _block_images(dofs: Dofs, images: Indices) -> Indices | None:
    """Return each DOF block's mirror image, from the nodes' `images`, or None if the supports differ."""
    blocks = dofs.point_blocks[: len(images)]
    mirrored = dofs.point_blocks[images]
    first_body = len(dofs.free)
    kinds = [0, first_body]  # between fixed, free and tied
    if (np.digitize(blocks, kinds) != np.digitize(mirrored, kinds)).any():
        return None
    dof_blocks = _mapping(blocks[blocks >= 0], mirrored[blocks >= 0], dofs.block_count)
    if dof_blocks is not None:
        dof_blocks[first_body + 1 :: 2] = dof_blocks[first_body::2] + 1
    return dof_blocks


_PARITIES = (1.0, -1.0)
_ROUND_OFF = 1e-7  # of the largest entry: a smaller asymmetry changes a stiffness only by its square


class SymmetrySplit:
    """The half model that gives the symmetric and the antisymmetric part of a mirror-symmetric tangent."""

    def __init__(self, model: Model, reflection: Reflection, dofs: Dofs, dof_blocks: Indices) -> None:
        """Set up the half model with the unknowns `dofs`, which are `dof_blocks` in the whole model."""
        self._model = model
        self._reflection = reflection
        self._dofs = dofs
        above, across = (np.flatnonzero(reflection.cell_sides == side) for side in (1, 0))
        self._cells = np.append(above, across)
        self._first_across = len(above)
        self._assembler = Assembler([model.mesh.cells[self._cells]], dofs)
        self._dof_blocks = dof_blocks
        self._images = reflection.dof_blocks[dof_blocks]
        self._bodies = (dof_blocks[len(dofs.free) :: 2] - len(model.dofs.free)) // 2
        self._on_plane = self._dof_blocks == self._images
        self._near_plane = self._on_plane.copy()
        cut = dofs.point_blocks[model.mesh.cells[across]]
        self._near_plane[cut[cut >= 0]] = self._near_plane[len(dofs.free) :] = True
        self._signs = np.tile(FLIP, (dofs.block_count, 1))
        self._signs[len(dofs.free) + 1 :: 2] *= -1

    @classmethod
    def of(cls, model: Model) -> "SymmetrySplit | None":
        """Return the model's split at its mirror plane in z, or None if it has no such plane or no half."""
        mesh = model.mesh
        whole = model.dofs
        if BASE not in mesh.bodies or (reflection := find_reflection(model)) is None:
            return None
        below = reflection.point_sides < 0
        dofs = Dofs(
            replace(mesh, point_ties=np.where(below, mesh.bodies.index(BASE), mesh.point_ties)),
            dict(zip(whole.bodies, whole.pivots, strict=True)),
        )
        dof_blocks = _blocks_in_whole(dofs, whole)
        images = reflection.dof_blocks[dof_blocks]
        across = np.flatnonzero(reflection.cell_sides == 0)
        # Parts that reach through the plane without being their own images have no half.
        if (
            np.isin(images[images != dof_blocks], dof_blocks).any()
            or below[mesh.cells[reflection.cell_sides > 0]].any()
            or (reflection.cells[across] != across).any()
        ):
            return None
        return cls(model, reflection, dofs, dof_blocks)

    def is_symmetric(self, at: Deformation, body_stiffness: Floats) -> bool:
        """Say whether the state `at`, with its rigid bodies' geometric stiffness, is its own mirror image."""
        points = self._reflection.integration_points
        bodies = self._reflection.bodies
        # The bodies' stiffness is all round-off where no force acts, so it is judged beside the stress.
        volumes = self._model.continua[0].volumes.sum(axis=1)
        work = np.vdot(abs(at.S).reshape(len(volumes), -1).max(axis=1), volumes)
        return (
            _are_images(at.H, points, abs(at.H).max())
            and _are_images(at.S, points, abs(at.S).max())
            and _are_images(body_stiffness, bodies, max(work, abs(body_stiffness).max(initial=0.0)))
        )

    def tangents(self, at: Deformation, body_stiffness: Floats) -> Iterator[bsr_array]:
        """Yield the upper triangles of the symmetric and then the antisymmetric tangent.

        They differ only near the plane, so the second overwrites the first.
        """
        assembler = self._assembler
        first = self._first_across
        pose = Pose(self._dofs, at.pose.state.reshape(-1, 3)[self._dof_blocks].ravel(), at.pose.expansion)
        blocks = assembler.zeros()
        (group,) = assembler.groups
        group.add(blocks, partial(self._matrices, at), pose, range(first))
        multiplicity = 1 + self._on_plane[len(self._dofs.free) :: 2, None, None]
        upper = assembler.matrix(blocks, body_stiffness[self._bodies] / multiplicity)
        near = touching(upper, self._near_plane)
        shared = blocks[near]
        for parity in _PARITIES:
            blocks[near] = shared
            group.add(blocks, partial(self._folded, at, parity), pose, range(first, len(self._cells)))
            yield hold(upper, self._on_plane[:, None] & (parity * self._signs < 0))

    def split(self, loads: Floats) -> Iterator[Floats]:
        """Yield the symmetric and then the antisymmetric part of loads (unknowns, …), for the half."""
        dof_blocks = loads.reshape(len(loads) // 3, 3, -1)
        for parity in _PARITIES:
            half = dof_blocks.take(self._images, axis=0)
            half *= parity * self._signs[..., None]
            half += dof_blocks.take(self._dof_blocks, axis=0)
            half *= np.where(self._on_plane, 0.25, 0.5)[:, None, None]
            # In the solver's order, and rebound so that no second copy stays in memory.
            half = np.asfortranarray(half.reshape(self._dofs.size, -1))
            yield half

    def join(self, symmetric: Floats, antisymmetric: Floats) -> Floats:
        """Return the whole model's solution (unknowns, n) from its two parts. `symmetric` is overwritten."""
        whole = np.empty((self._model.dofs.size, symmetric.shape[1]))
        dof_blocks = whole.reshape(len(whole) // 3, 3, -1)
        shape = (self._dofs.block_count, 3, -1)
        dof_blocks[self._dof_blocks] = (symmetric + antisymmetric).reshape(shape)
        symmetric -= antisymmetric
        symmetric *= self._signs.reshape(-1, 1)
        dof_blocks[self._images] = symmetric.reshape(shape)
        return whole

    def _matrices(self, at: Deformation, cells: slice) -> Floats:
        """Return the tangent matrices of some of the half's cells."""
        return self._model.tangent_matrices(at, 0, self._cells[cells])

    def _folded(self, at: Deformation, parity: float, cells: slice) -> Floats:
        """Return half the tangent matrices of cells that the mirror plane cuts, folded onto the upper nodes.

        `parity` is 1 for symmetric motion, and -1 for antisymmetric.
        """
        numbers = self._cells[cells]
        below = self._reflection.point_sides[self._model.mesh.cells[numbers]] < 0
        cut, nodes = np.nonzero(below)
        axes = below.shape[1] * np.arange(3)[:, None]
        lower = axes + nodes
        images = axes + self._reflection.nodes[numbers][below]
        matrices = self._matrices(at, cells) / 2
        for view in matrices, matrices.swapaxes(1, 2):
            view[cut, images] += parity * FLIP[:, None, None] * view[cut, lower]
        return matrices


def _blocks_in_whole(half: Dofs, whole: Dofs) -> Indices:
    """Return the whole model's number for each DOF block of the half."""
    bodies = np.array([whole.bodies[name] for name in half.bodies], dtype=int)
    return np.append(whole.point_blocks[half.free], len(whole.free) + 2 * bodies[:, None] + np.arange(2))


def _are_images(tensors: Floats, images: Indices, scale: float) -> bool:
    """Say whether each tensor (n, 3, 3) mirrors its partner in `images`, within round-off of `scale`."""
    flat = tensors.reshape(-1, 9)
    gaps = flat.take(images, axis=0)
    gaps *= np.outer(FLIP, FLIP).ravel()
    gaps -= flat
    return bool(abs(gaps).max(initial=0.0) <= _ROUND_OFF * scale)
