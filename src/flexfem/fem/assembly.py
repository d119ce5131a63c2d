"""Assembly of cell matrices into a sparse upper triangle of 3 × 3 blocks, with one pattern for each model."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import bsr_array

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.dofs import Dofs, Pose

_CHUNK = 24 * 20**2  # pairs of functions at a time, so that the cells' matrices stay in the processor's cache
_WITHIN_BLOCK = np.array([np.arange(9), np.arange(9).reshape(3, 3).T.ravel()])  # as it is, and transposed


class Assembler:
    """The sparsity pattern of a model's tangent, and the summing of cell matrices into it."""

    def __init__(self, groups: Sequence[Indices], dofs: Dofs) -> None:
        """Find the sparsity pattern. Each group is its cells' shape function numbers (cells, functions)."""
        self._block_count = dofs.block_count
        self._first_body = len(dofs.free)
        self.groups = [CellGroup(cells, dofs) for cells in groups]
        keys = [key for group in self.groups for key in group.block_keys()]
        keys.append(np.array([dofs.block_count**2]))  # takes all that falls on fixed points, and is dropped
        distinct, positions = np.unique(np.concatenate([key.ravel() for key in keys]), return_inverse=True)
        parts = np.split(positions.astype(np.int32), np.cumsum([key.size for key in keys[:-1]]))
        for number, group in enumerate(self.groups):
            group.positions = [parts[k].reshape(keys[k].shape) for k in (2 * number, 2 * number + 1)]
        block_rows, block_columns = np.divmod(distinct[:-1], self._block_count)
        self._columns = block_columns.astype(np.int32)
        self._row_starts = np.searchsorted(block_rows, np.arange(self._block_count + 1)).astype(np.int32)

    def assemble(
        self, matrices_of: Callable[[int, slice], Floats], pose: Pose, body_stiffness: Floats, springs: Floats
    ) -> bsr_array:
        """Return the upper triangle of the global matrix, with tied nodes condensed onto their rigid bodies.

        `matrices_of(group, cells)` gives cell matrices as `Continuum.tangent_matrices` does. `body_stiffness`
        (bodies, 3, 3) is added to the stiffness of each body's rotation, and `springs` to each DOF block's.
        """
        data = self.zeros()
        for number, group in enumerate(self.groups):
            group.add(data, partial(matrices_of, number), pose)
        return self.matrix(data, body_stiffness, springs)

    def zeros(self) -> Floats:
        """Return zeroed matrix blocks (blocks + 1, 3, 3) to assemble into. The last collects fixed DOFs."""
        return np.zeros((len(self._columns) + 1, 3, 3))

    def matrix(self, data: Floats, body_stiffness: Floats, springs: Floats) -> bsr_array:
        """Return the blocks `data` as a sparse upper triangle, after adding the two stiffnesses in place."""
        held = np.flatnonzero(springs)
        data[self._row_starts[held]] += springs[held, None, None] * np.eye(3)
        data[self._row_starts[self._first_body + 1 : -1 : 2]] += body_stiffness
        return bsr_array((data[:-1], self._columns, self._row_starts), shape=(3 * self._block_count,) * 2)


class CellGroup:
    """Cells with equally many shape functions, and where their matrices' entries go in the global one."""

    positions: list[Indices]  # in the matrix's blocks, for each of `block_keys`

    def __init__(self, cells: Indices, dofs: Dofs) -> None:
        """Index the matrix entries of `cells`, given by their shape function numbers (cells, functions)."""
        self.cells = cells
        self._block_count = dofs.block_count
        self._first_body = len(dofs.free)
        dof_blocks = dofs.point_blocks[cells]
        nodes = cells.shape[1]
        self._free = free = np.where(dof_blocks < self._first_body, dof_blocks, -1)
        a, b = np.triu_indices(nodes)
        i, j = np.divmod(np.arange(9), 3)
        self._upper = ((i * nodes + a[:, None]) * 3 * nodes + j * nodes + b[:, None]).ravel()
        self._flipped = (free[:, a] > free[:, b]).view(np.uint8)

        # A cell with tied nodes also couples its free nodes to the DOF blocks of their bodies.
        self._tied_cells = np.flatnonzero((dof_blocks >= self._first_body).any(axis=1))
        self._bodies = bodies = _distinct(np.where(free < 0, dof_blocks, -1)[self._tied_cells])
        self._on_body = (dof_blocks[self._tied_cells, :, None] == bodies[:, None]) & (bodies[:, None] >= 0)

    def block_keys(self) -> list[Indices]:
        """Return row × block count + column of each global 3 × 3 block that the cells add to.

        The first array is for pairs of free shape functions, and the second for pairs with a rigid body.
        """
        free = self._free
        bodies = self._bodies
        a, b = np.triu_indices(self.cells.shape[1])
        columns = np.where(bodies[..., None] < 0, -1, bodies[..., None] + np.arange(2))
        columns = columns.reshape(len(bodies), 1, 2 * bodies.shape[1])
        rows = np.concatenate([free[self._tied_cells], columns[:, 0]], axis=1)[..., None]
        return [
            self._key(np.minimum(free[:, a], free[:, b]), np.maximum(free[:, a], free[:, b])),
            self._key(np.where(rows <= columns, rows, -1), columns),
        ]

    def add(self, data: Floats, matrices_of: Callable[[slice], Floats], pose: Pose) -> None:
        """Add the cells' matrices to the global blocks `data`, a chunk at a time."""
        motions = self._motions(pose)
        chunk = max(2, _CHUNK // self.cells.shape[1] ** 2)
        for start in range(0, len(self.cells), chunk):
            cells = slice(start, start + chunk)
            tied = slice(*np.searchsorted(self._tied_cells, [start, cells.stop]))
            matrices = matrices_of(cells)
            targets = _WITHIN_BLOCK.take(self._flipped[cells], axis=0)
            targets += 9 * self.positions[0][cells, :, None].astype(np.intp)
            values = matrices.reshape(len(matrices), -1).take(self._upper, axis=1)
            np.add.at(data.ravel(), targets.ravel(), values.ravel())
            if tied.stop > tied.start:
                blocks = _body_blocks(matrices[self._tied_cells[tied] - start], motions[tied])
                targets = 9 * self.positions[1][tied, ..., None].astype(np.intp) + np.arange(9)
                np.add.at(data.ravel(), targets.ravel(), blocks.ravel())

    def _key(self, rows: Indices, columns: Indices) -> Indices:
        """Return a block's row and column as one number. A negative row gives the key that is dropped."""
        count = np.int64(self._block_count)
        return np.where(rows < 0, count**2, rows * count + columns)

    def _motions(self, pose: Pose) -> Floats:
        """Return how the tied cells' nodes move with their bodies' unknowns: (cells, 3·nodes, 6·bodies)."""
        dofs = pose.dofs
        count, nodes, bodies = self._on_body.shape
        of_points = np.concatenate([np.broadcast_to(np.eye(3), pose.levers.shape), pose.levers], axis=2)
        numbers = np.zeros(len(dofs.point_blocks), dtype=int)
        numbers[dofs.tied] = np.arange(len(dofs.tied))
        of_nodes = of_points[numbers[self.cells[self._tied_cells]]]
        return np.einsum("cnb,cnij->cinbj", self._on_body, of_nodes).reshape(count, 3 * nodes, 6 * bodies)


def whole(upper: bsr_array) -> bsr_array:
    """Return the full symmetric matrix of a block upper triangle."""
    halved = upper.copy()
    halved.data[upper.indptr[:-1]] /= 2
    return halved + halved.T


def touching(upper: bsr_array, dof_blocks: Flags) -> Indices:
    """Return the indices of the stored 3 × 3 blocks whose block row or column `dof_blocks` flags."""
    return np.flatnonzero(np.repeat(dof_blocks, np.diff(upper.indptr)) | dof_blocks[upper.indices])


def hold(upper: bsr_array, held: Flags) -> bsr_array:
    """Fix the `held` unknowns (DOF blocks, 3) at zero in the matrix, in place, and return the matrix."""
    dof_blocks = np.logical_or.reduce(held, axis=1)
    typical = abs(upper.data[0, 0, 0])
    blocks = touching(upper, dof_blocks)
    rows = np.searchsorted(upper.indptr, blocks, side="right") - 1
    upper.data[blocks] *= ~held[rows, :, None] & ~held[upper.indices[blocks], None]
    upper.data[upper.indptr[:-1][dof_blocks]] += typical * np.eye(3) * held[dof_blocks, None]
    return upper


def _body_blocks(matrices: Floats, motions: Floats) -> Floats:
    """Return the cell matrices' blocks that couple to rigid bodies, which move the nodes by `motions`.

    The shape is (cells, nodes and then bodies' DOF blocks, bodies' DOF blocks, 3, 3).
    """
    count = len(motions)
    dof_blocks = motions.shape[2] // 3
    coupling = matrices @ motions
    of_bodies = (motions.swapaxes(1, 2) @ coupling).reshape(count, dof_blocks, 3, dof_blocks, 3)
    of_nodes = coupling.reshape(count, 3, -1, dof_blocks, 3).transpose(0, 2, 3, 1, 4)
    return np.concatenate([of_nodes, of_bodies.swapaxes(2, 3)], axis=1)


def _distinct(rows: Indices) -> Indices:
    """Return each row's distinct non-negative values, falling, and padded with -1."""
    ordered = np.sort(rows, axis=1)
    ordered[:, :-1][ordered[:, :-1] == ordered[:, 1:]] = -1
    return -np.sort(-ordered, axis=1)[:, : (ordered >= 0).sum(axis=1).max(initial=0)]
