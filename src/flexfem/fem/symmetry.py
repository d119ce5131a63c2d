"""The mirror symmetry of a model about its middle plane, which most flexure stages have.

A symmetric tangent splits exactly into two matrices of half the size, for symmetric and for antisymmetric
motion. Both come from the cells above the plane, and together they take less to factor. The plane is square
to z, or to the axis along which a CAD part is swept.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import bsr_array

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.assembly import Assembler, hold, touching
from flexfem.fem.continuum import Fold
from flexfem.fem.dofs import Dofs, Pose
from flexfem.fem.model import Deformation, Model
from flexfem.fem.space import ElementBlock
from flexfem.mesh.elements import HEXAHEDRON
from flexfem.mesh.mesh import Mesh

_SAME_PLACE = 1e-11  # of the model's size
_SKEW = np.array([1.0, 0.5772156649015329, 0.3183098861837907])  # no two points of a grid tie along it
_NO_LOAD = 1e-13  # of a load's largest entry
_PARITIES = (1.0, -1.0)
_ROUND_OFF = 1e-7  # of the largest entry: a smaller asymmetry changes a stiffness only by its square


@dataclass(frozen=True)
class MiddlePlane:
    """The plane half way through a mesh, square to one axis."""

    axis: int
    height: float
    tolerance: float

    @classmethod
    def of(cls, mesh: Mesh) -> "MiddlePlane":
        """Return the plane in which a mesh may be its own mirror image."""
        axis = int(abs(mesh.swept_edge).argmax()) if mesh.is_swept else 2
        heights = mesh.points[:, axis]
        return cls(axis, (heights.min() + heights.max()) / 2, _SAME_PLACE * np.ptp(mesh.points, axis=0).max())

    @property
    def flip(self) -> Floats:
        """Return the sign that mirroring gives each component of a displacement. A rotation's is opposite."""
        return 1 - 2 * np.eye(3)[self.axis]

    def foot(self, point: Floats) -> Floats:
        """Return the point of the plane that is nearest to `point`."""
        return np.where(self.flip < 0, self.height, point)

    def mirrored(self, points: Floats) -> Floats:
        """Return the mirror images of points (…, 3)."""
        return self.flip * points + (1 - self.flip) * self.height

    def sides(self, points: Floats) -> Indices:
        """Return 1 for each of the points (…, 3) that is above the plane, -1 if below, and 0 if on it."""
        heights = points[..., self.axis] - self.height
        return np.sign(heights).astype(int) * (abs(heights) > self.tolerance)

    def matches(self, points: Floats, candidates: Floats) -> Indices | None:
        """Return the index in `candidates` of each point's mirror image, or None if any has none.

        Both arrays are (…, n, 3), and points are matched along the axis n.
        """
        mirrored = self.mirrored(points)
        matches = np.empty(points.shape[:-1], dtype=int)
        np.put_along_axis(matches, (mirrored @ _SKEW).argsort(), (candidates @ _SKEW).argsort(), axis=-1)
        gaps = np.take_along_axis(candidates, matches[..., None], axis=-2) - mirrored
        return matches if abs(gaps).max() <= self.tolerance else None

    def mirrors(self, points: Floats) -> bool:
        """Say whether a set of points (n, 3) is its own mirror image."""
        return len(points) > 0 and self.matches(points, points) is not None


@dataclass(frozen=True)
class _Half:
    """Some cells of one element block in the half model: whole ones, or ones that the plane cuts alike."""

    block: int
    rows: Indices
    functions: Indices  # (cells, functions), on or above the plane
    folds: tuple[Fold, Fold] | None = None  # for symmetric and for antisymmetric motion


@dataclass(frozen=True)
class Reflection:
    """The number of the mirror image of each integration point, DOF block and rigid body."""

    plane: MiddlePlane
    integration_points: Indices
    dof_blocks: Indices
    bodies: Indices  # the moving rigid ones
    below: Flags  # the shape functions that the half model lacks
    halves: list[_Half]


def find_reflection(model: Model) -> Reflection | None:
    """Return the model's reflection, or None unless its hexahedra, materials and couplings have one."""
    mesh = model.mesh
    dofs = model.dofs
    if model.misfit is not None or mesh.cells.shape[1] != 20:
        return None
    plane = MiddlePlane.of(mesh)
    sources, targets, integration_points, halves = [], [], [], []
    for number, (block, continuum) in enumerate(model.by_block()):
        nodes = mesh.points[block.nodes]
        centres = nodes.mean(axis=1)
        if (cells := plane.matches(centres, centres)) is None:
            return None
        element = block.element
        places, points = (
            values @ nodes
            for values in (
                HEXAHEDRON.shape_functions(element.places)[0],
                element.stiffness_rule.values[:, :20],
            )
        )
        local, inner = (plane.matches(within, within[cells]) for within in (places, points))
        if local is None or inner is None or not continuum.material.is_mirrored(cells, plane.flip):
            return None
        sides = plane.sides(centres)
        # Parts that reach through the plane without being their own images have no half.
        if (plane.sides(nodes[sides > 0]) < 0).any() or (cells != range(len(cells)))[sides == 0].any():
            return None
        sources.append(block.functions.ravel())
        targets.append(np.take_along_axis(block.functions[cells], local, axis=1).ravel())
        integration_points.append((block.start + inner + inner.shape[1] * cells[:, None]).ravel())
        halves.append(_Half(number, np.flatnonzero(sides > 0), block.functions[sides > 0]))
        cut = np.flatnonzero(sides == 0)
        kinds, firsts, of_cut = np.unique(
            plane.sides(places[cut]), axis=0, return_index=True, return_inverse=True
        )
        for kind, (function_sides, row) in enumerate(zip(kinds, cut[firsts], strict=True)):
            rows = cut[of_cut == kind]
            folds = _folds(block, plane.axis, function_sides, local[row], plane.sides(points[row]))
            halves.append(_Half(number, rows, block.functions[rows][:, function_sides >= 0], folds))
    images = _mapping(np.concatenate(sources), np.concatenate(targets), len(dofs.point_blocks))
    if images is None or (dof_blocks := _block_images(dofs, images)) is None:
        return None
    bodies = (dof_blocks[len(dofs.free) :: 2] - len(dofs.free)) // 2
    if abs(dofs.pivots[bodies] - plane.mirrored(dofs.pivots)).max(initial=0.0) > plane.tolerance:
        return None
    below = np.ones(len(images), dtype=bool)
    for half in halves:
        below[half.functions] = False
    halves = [half for half in halves if len(half.rows)]
    return Reflection(plane, np.concatenate(integration_points), dof_blocks, bodies, below[:-1], halves)


def _folds(
    block: ElementBlock, axis: int, sides: Indices, images: Indices, point_sides: Indices
) -> tuple[Fold, Fold]:
    """Return the symmetric and the antisymmetric half of a cell that the plane square to `axis` cuts.

    `sides` and `images` give each shape function's side of the plane and its mirror image in the cell, and
    `point_sides` the side of each integration point.
    """
    points = np.flatnonzero(point_sides >= 0)
    gradients = block.element.stiffness_rule.gradients[points]
    upper = sides >= 0
    of_images = gradients[..., images[upper]] * sides[upper]  # a function on the plane has no second one
    even_and_odd = np.array([gradients[..., upper] + parity * of_images for parity in _PARITIES])
    shares = np.where(point_sides[points], 1.0, 0.5)
    return Fold(points, shares, even_and_odd, axis), Fold(points, shares, even_and_odd[::-1], axis)


def _mapping(sources: Indices, targets: Indices, count: int) -> Indices | None:
    """Return the map of `count` indices that takes sources to targets, or None if a source has two."""
    mapping = np.arange(count)
    mapping[sources] = targets
    return mapping if np.array_equal(mapping[sources], targets) else None


def _block_images(dofs: Dofs, images: Indices) -> Indices | None:
    """Return each DOF block's mirror image, from the functions' `images`, or None if the supports differ."""
    blocks = dofs.point_blocks
    mirrored = blocks[images]
    first_body = len(dofs.free)
    kinds = [0, first_body]  # between fixed, free and tied
    if (np.digitize(blocks, kinds) != np.digitize(mirrored, kinds)).any():
        return None
    dof_blocks = _mapping(blocks[blocks >= 0], mirrored[blocks >= 0], dofs.block_count)
    if dof_blocks is not None:
        dof_blocks[first_body + 1 :: 2] = dof_blocks[first_body::2] + 1
    return dof_blocks


class SymmetrySplit:
    """The half model that gives the symmetric and the antisymmetric part of a mirror-symmetric tangent."""

    def __init__(self, model: Model, reflection: Reflection, dofs: Dofs, dof_blocks: Indices) -> None:
        """Set up the half model with the unknowns `dofs`, which are `dof_blocks` in the whole model."""
        self._model = model
        self._reflection = reflection
        self._dofs = dofs
        self._assembler = Assembler([half.functions for half in reflection.halves], dofs)
        self._dof_blocks = dof_blocks
        self._images = reflection.dof_blocks[dof_blocks]
        self._bodies = (dof_blocks[len(dofs.free) :: 2] - len(model.dofs.free)) // 2
        self._on_plane = self._dof_blocks == self._images
        self._near_plane = self._on_plane.copy()
        self._near_plane[len(dofs.free) :] = True
        for cut in (dofs.point_blocks[half.functions] for half in reflection.halves if half.folds):
            self._near_plane[cut[cut >= 0]] = True
        self._signs = np.tile(reflection.plane.flip, (dofs.block_count, 1))
        self._signs[len(dofs.free) + 1 :: 2] *= -1

    @classmethod
    def of(cls, model: Model) -> "SymmetrySplit | None":
        """Return the model's split at its middle plane, or None if that is no mirror or leaves no half."""
        whole = model.dofs
        if (reflection := find_reflection(model)) is None:
            return None
        if (model.anchor != model.anchor[reflection.dof_blocks]).any():
            return None
        pivots = dict(zip(whole.bodies, whole.pivots, strict=True))
        dofs = Dofs(model.mesh, pivots, model.space.bubbles, absent=reflection.below, is_fixed=whole.is_fixed)
        dof_blocks = _blocks_in_whole(dofs, whole)
        images = reflection.dof_blocks[dof_blocks]
        if np.isin(images[images != dof_blocks], dof_blocks).any():  # as two bodies that reach through it
            return None
        return cls(model, reflection, dofs, dof_blocks)

    def is_symmetric(self, at: Deformation, body_stiffness: Floats) -> bool:
        """Say whether the state `at`, with its rigid bodies' geometric stiffness, is its own mirror image."""
        reflection = self._reflection
        are_images = partial(_are_images, reflection.plane.flip)
        # The bodies' stiffness is all round-off where no force acts, so it is judged beside the stress.
        work = sum(
            np.vdot(abs(S).reshape(len(S), -1).max(axis=1), continuum.volumes.sum(axis=1))
            for _, continuum, S in self._model.by_block(at.S)
        )
        return (
            are_images(at.H, reflection.integration_points, abs(at.H).max())
            and are_images(at.S, reflection.integration_points, abs(at.S).max())
            and are_images(body_stiffness, reflection.bodies, max(work, abs(body_stiffness).max(initial=0.0)))
        )

    def tangents(self, at: Deformation, body_stiffness: Floats) -> Iterator[bsr_array]:
        """Yield the upper triangles of the symmetric and then the antisymmetric tangent.

        They differ only near the plane, so the second overwrites the first.
        """
        assembler = self._assembler
        pose = Pose(self._dofs, at.pose.state.reshape(-1, 3)[self._dof_blocks].ravel(), at.pose.expansion)
        blocks = assembler.zeros()
        groups = list(zip(assembler.groups, self._reflection.halves, strict=True))
        for group, half in groups:
            if not half.folds:
                group.add(blocks, partial(self._matrices, at, half, None), pose)
        multiplicity = 1 + self._on_plane[len(self._dofs.free) :: 2, None, None]
        springs = self._model.anchor[self._dof_blocks] / (1 + self._on_plane)
        upper = assembler.matrix(blocks, body_stiffness[self._bodies] / multiplicity, springs)
        near = touching(upper, self._near_plane)
        shared = blocks[near]
        for number, parity in enumerate(_PARITIES):
            blocks[near] = shared
            for group, half in groups:
                if half.folds:
                    group.add(blocks, partial(self._matrices, at, half, half.folds[number]), pose)
            yield hold(upper, self._on_plane[:, None] & (parity * self._signs < 0))

    def split(self, loads: Floats) -> Iterator[Floats]:
        """Yield the symmetric and then the antisymmetric part of loads (unknowns, …), for the half."""
        dof_blocks = loads.reshape(len(loads) // 3, 3, -1)
        noise = _NO_LOAD * abs(loads).max(axis=0)
        for parity in _PARITIES:
            half = dof_blocks.take(self._images, axis=0)
            half *= parity * self._signs[..., None]
            half += dof_blocks.take(self._dof_blocks, axis=0)
            half *= np.where(self._on_plane, 0.25, 0.5)[:, None, None]
            # In the solver's order, and rebound so that no second copy stays in memory.
            half = np.asfortranarray(half.reshape(self._dofs.size, -1))
            half[:, abs(half).max(axis=0) < noise] = 0.0  # most loads have one part alone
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

    def _matrices(self, at: Deformation, half: _Half, fold: Fold | None, cells: slice) -> Floats:
        """Return the tangent matrices of some of the cells in `half`, or of their upper parts in a `fold`."""
        return self._model.tangent_matrices(at, half.block, half.rows[cells], fold)


def _blocks_in_whole(half: Dofs, whole: Dofs) -> Indices:
    """Return the whole model's number for each DOF block of the half."""
    bodies = np.array([whole.bodies[name] for name in half.bodies], dtype=int)
    return np.append(whole.point_blocks[half.free], len(whole.free) + 2 * bodies[:, None] + np.arange(2))


def _are_images(flip: Floats, tensors: Floats, images: Indices, scale: float) -> bool:
    """Say whether each tensor (n, 3, 3) mirrors its partner in `images`, within round-off of `scale`."""
    flat = tensors.reshape(-1, 9)
    gaps = flat.take(images, axis=0)
    gaps *= np.outer(flip, flip).ravel()
    gaps -= flat
    return bool(abs(gaps).max(initial=0.0) <= _ROUND_OFF * scale)
