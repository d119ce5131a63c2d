"""Actuators and supports as constraints: how far each has travelled, and which way it pushes."""

from dataclasses import dataclass, field

import numpy as np

from flexfem.arrays import ORIGIN, Floats
from flexfem.fem.dofs import Pose
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Actuator, Port


@dataclass(frozen=True)
class Brace(Actuator):
    """A screw that holds `weights` · state, such as the share of a buckling shape. It acts at no port."""

    weights: Floats = field(default_factory=lambda: np.zeros(0), compare=False)

    @classmethod
    def of(cls, name: str, weights: Floats) -> "Brace":
        return cls(name, Port(name, BASE, ORIGIN), weights=weights)


@dataclass(frozen=True)
class Constraints:
    """Each of the `actuators` obeys travel + force / stiffness = command, or force = command if it has no
    stiffness. Their travels count from the positions `origins`, at which they were connected.
    """

    actuators: tuple[Actuator, ...]
    origins: Floats

    @classmethod
    def connected_at(cls, pose: Pose, actuators: tuple[Actuator, ...]) -> "Constraints":
        return cls(actuators, np.array([_position(pose, one) for one in actuators]))

    @property
    def stiffnesses(self) -> Floats:
        return np.array([one.stiffness for one in self.actuators])

    def index(self, actuator: Actuator) -> int:
        return [one.name for one in self.actuators].index(actuator.name)

    def commands(self, loading: Loading) -> Floats:
        return np.array([loading.commands.get(one.name, 0.0) for one in self.actuators])

    def travels(self, pose: Pose) -> Floats:
        return np.array([_position(pose, one) for one in self.actuators]) - self.origins

    def gaps(self, pose: Pose, loading: Loading) -> Floats:
        """What each lacks of its command."""
        of_travel, of_force = equation_weights(self.stiffnesses)
        return self.commands(loading) - of_force * loading.forces - of_travel * self.travels(pose)

    def gradients(self, pose: Pose) -> Floats:
        """Of the travels, which are also the forces of a unit push: (unknowns, actuators)."""
        at_ports = np.reshape([_gradient(pose, one) for one in self.actuators], (-1, pose.dofs.port_size))
        gradients = pose.dofs.from_ports(at_ports.T)
        for column, one in zip(gradients.T, self.actuators, strict=True):
            if isinstance(one, Brace):
                column += one.weights
        return gradients


def equation_weights(stiffnesses: Floats) -> tuple[Floats, Floats]:
    """Those of the travel and of the force in each actuator's equation."""
    return (stiffnesses > 0).astype(float), 1 / np.where(stiffnesses > 0, stiffnesses, 1.0)


def line_of(pose: Pose, actuator: Actuator) -> tuple[Floats, Floats]:
    """From its anchor to its port, as it is now, and that vector's derivative (3, port unknowns)."""
    assert actuator.anchor
    ends = actuator.port, actuator.anchor
    tip, root = (pose.motion_of(port)[:3] for port in ends)
    of_tip, of_root = (pose.frame(port.body).jacobian_at(port.point)[:3] for port in ends)
    return np.subtract(ends[0].point, ends[1].point) + (tip - root), of_tip - of_root


def _position(pose: Pose, actuator: Actuator) -> float:
    """A turn is a component of the rotation vector."""
    if isinstance(actuator, Brace):
        return float(actuator.weights @ pose.state)
    grown = pose.growth.free_travel(actuator) if pose.growth else 0.0
    if actuator.anchor:
        return float(np.linalg.norm(line_of(pose, actuator)[0])) - grown
    return float(pose.motion_of(actuator.port).reshape(2, 3)[int(actuator.turns)] @ actuator.axis) - grown


def _gradient(pose: Pose, actuator: Actuator) -> Floats:
    if actuator.anchor:
        line, jacobian = line_of(pose, actuator)
        return line / np.linalg.norm(line) @ jacobian
    frame = pose.frame(actuator.port.body)
    rows = frame.jacobian[3:] if actuator.turns else frame.jacobian_at(actuator.port.point)[:3]
    return np.array(actuator.axis) @ rows
