"""Where the body under a port is in one state, to second order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Vector
from flexfem.fem.rotation import Rotations


@dataclass(frozen=True)
class BodyFrame:
    """`motion` is the displacement of its `pivot` and its rotation vector θ. `jacobian` (6, port unknowns) is
    their derivative. For a distributed coupling, `curvature(torque)` is the second derivative of torque·θ.
    """

    pivot: Floats
    motion: Floats
    rotation: Rotations
    jacobian: Floats
    curvature: Callable[[Floats], Floats] | None = None

    def motion_at(self, point: Floats | Vector) -> Floats:
        """The displacement of one of its points, and its rotation vector."""
        swing = self.rotation.change @ (point - self.pivot)
        return np.concatenate([self.motion[:3] + swing, self.motion[3:]])

    def transfer_to(self, point: Floats | Vector) -> Floats:
        """From a change in `motion` to the small displacement and turn of one of its points: (6, 6)."""
        transfer = np.eye(6)
        transfer[:3, 3:] = (self.rotation.first @ (point - self.pivot)).T
        transfer[3:, 3:] = self.rotation.spin_jacobian
        return transfer

    def jacobian_at(self, point: Floats | Vector) -> Floats:
        """The same from a change in the port unknowns."""
        return self.transfer_to(point) @ self.jacobian
