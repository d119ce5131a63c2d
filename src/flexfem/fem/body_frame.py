"""Where the body under a port is in one state, to second order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Vector
from flexfem.fem.growth import Swelling
from flexfem.fem.rotation import Rotations


@dataclass(frozen=True)
class BodyFrame:
    """`motion` is the displacement of its `pivot` and its rotation vector θ. `jacobian` (6, port unknowns) is
    their derivative. For a distributed coupling, `curvature(torque)` is the second derivative of torque·θ.
    A warm body has a `swelling`.
    """

    pivot: Floats
    motion: Floats
    rotation: Rotations
    jacobian: Floats
    curvature: Callable[[Floats], Floats] | None = None
    swelling: Swelling | None = None

    def arm(self, point: Floats | Vector) -> Floats:
        """From the pivot, before the body turns."""
        return point - self.pivot + (self.swelling.shift(point) if self.swelling else 0)

    def motion_at(self, point: Floats | Vector) -> Floats:
        """The displacement of one of its points, and its rotation vector."""
        motion = self.motion + np.append(self.rotation.change @ self.arm(point), np.zeros(3))
        if self.swelling:
            motion += np.append(self.swelling.shift(point), self.swelling.turn(point))
        return motion

    def transfer_to(self, point: Floats | Vector) -> Floats:
        """From a change in `motion` to the small displacement and turn of one of its points: (6, 6)."""
        transfer = np.eye(6)
        transfer[:3, 3:] = (self.rotation.first @ self.arm(point)).T
        transfer[3:, 3:] = self.rotation.spin_jacobian
        return transfer

    def jacobian_at(self, point: Floats | Vector) -> Floats:
        """The same from a change in the port unknowns."""
        return self.transfer_to(point) @ self.jacobian
