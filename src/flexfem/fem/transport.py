"""A displacement field carried from one mesh's nodes to those of the same mesh, slightly moved.

Nodes that kept their displacements would shear a turned leaf whose thickness has changed. In a thin leaf
that false strain holds far more energy than the bending does.
"""

import numpy as np
from scipy.sparse import csr_array

from flexfem.arrays import Floats
from flexfem.fem.basis import element_of
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Model
from flexfem.meshing.mesh import Mesh


class Transport:
    def __init__(self, mesh: Mesh, moved: Model) -> None:
        """Bubbles stay as they are."""
        moves, element = moved.mesh.points - mesh.points, element_of(mesh.cells)
        moves[mesh.point_ties >= 0] = 0  # these follow their bodies
        cells = mesh.cells[moves[mesh.cells].any(axis=(1, 2))]
        slopes = element.node_gradients
        jacobians = slopes @ (mesh.points[cells] - mesh.points[cells[:, :1]])[:, None]
        in_reference = np.linalg.solve(jacobians.swapaxes(-1, -2), moves[cells][..., None]).swapaxes(-1, -2)
        weights = (in_reference @ slopes)[:, :, 0] / np.bincount(cells.ravel(), minlength=len(moves))[
            cells, None
        ]
        rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None])
        kept = weights != 0
        self._change = csr_array(
            (weights[kept], (rows[kept], columns[kept])), shape=(len(moved.dofs.point_blocks),) * 2
        )

    def state(self, pose: Pose) -> Floats:
        return self._added(pose, pose.state, pose.amplitudes)

    def motions(self, pose: Pose, changes: Floats) -> Floats:
        """Of changes of state about that pose."""
        return self._added(pose, changes, pose.amplitude_changes(changes))

    def forces(self, pose: Pose, forces: Floats) -> Floats:
        """Back to the unmoved mesh: the transpose of `motions`."""
        free = pose.dofs.free
        on_points = np.zeros((self._change.shape[0], forces[:3].size))
        on_points[free] = forces[: 3 * len(free)].reshape(len(free), -1)
        return forces + pose.gather((self._change.T @ on_points).reshape(-1, 3, *forces.shape[1:]))

    def _added(self, pose: Pose, vectors: Floats, at_points: Floats) -> Floats:
        change = (self._change @ at_points.reshape(len(at_points), -1))[pose.dofs.free]
        added = vectors.copy()
        added[: 3 * len(change)] += change.reshape(3 * len(change), *vectors.shape[1:])
        return added
