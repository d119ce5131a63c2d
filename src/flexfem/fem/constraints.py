"""Actuators and supports as constraints: how far each has travelled, and which way it pushes.

The forces on a model's ports in one state, and their load stiffness: how they change as the ports move.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flexfem.arrays import ORIGIN, Floats, Vector
from flexfem.fem.dofs import Pose
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Actuator, Mass, Port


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


TONNES_PER_KG = 1e-3  # with mm and N, the consistent unit of mass is the tonne


class PortForces:
    """From the loads, the weight of the masses, and the actuators."""

    def __init__(self, pose: Pose, loading: Loading, masses: Sequence[Mass]) -> None:
        self._pose = pose
        self._forces: dict[str, Floats] = defaultdict(lambda: np.zeros(6))  # on each body's `motion`
        self._loads: list[tuple[str, Vector, Floats, Vector]] = []
        self._swinging = np.zeros((pose.dofs.port_size,) * 2)
        for load in loading.loads:
            self._add(load.port.body, load.port.point, np.array(load.force), load.moment)
        for one in masses if any(loading.gravity) else ():
            self._add(one.port.body, one.centre, TONNES_PER_KG * one.mass * np.array(loading.gravity))
        for actuator, force in loading.actuator_forces:
            self._add_actuator(actuator, force)

    @property
    def forces(self) -> Floats:
        """On the port unknowns."""
        parts = (forces @ self._pose.frame(body).jacobian for body, forces in self._forces.items())
        return sum(parts, np.zeros(self._pose.dofs.port_size))

    @property
    def body_stiffness(self) -> Floats:
        """The part of the load stiffness that fits a sparse, symmetric matrix: that of each rigid body's
        rotation with itself, (bodies, 3, 3).
        """
        bodies = self._pose.dofs.bodies
        stiffness = np.zeros((len(bodies), 3, 3))
        for body in self._turning.keys() & bodies.keys():
            stiffness[bodies[body]] = (self._turning[body] + self._turning[body].T) / 2
        return stiffness

    @cached_property
    def other_stiffness(self) -> Floats:
        """The rest, between the port unknowns. It comes of moments, of actuators that swing, and of
        distributed couplings, and is not symmetric under a moment.
        """
        stiffness = self._swinging.copy()
        for body, forces in self._forces.items():
            frame = self._pose.frame(body)
            turning = self._turning[body]
            if frame.curvature:
                stiffness -= frame.curvature(forces[3:]) if forces[3:].any() else 0
            else:  # a force's share is symmetric but for round-off
                turning = (turning - turning.T) / 2
                turning *= abs(turning).max() > 1e-12 * abs(self._turning[body]).max()
            stiffness += frame.jacobian[3:].T @ turning @ frame.jacobian[3:]
        return stiffness

    def _add(self, body: str, point: Vector, force: Floats, moment: Vector = ORIGIN) -> None:
        self._forces[body] += np.concatenate([force, moment]) @ self._pose.frame(body).transfer_to(point)
        self._loads.append((body, point, force, moment))

    @cached_property
    def _turning(self) -> dict[str, Floats]:
        """Less the rate of the forces on each body's rotation vector, with that vector."""
        turning: dict[str, Floats] = defaultdict(lambda: np.zeros((3, 3)))
        for body, point, force, moment in self._loads:
            frame = self._pose.frame(body)
            turning[body] -= frame.rotation.force_hessians(np.outer(force, frame.arm(point)))
            if any(moment):
                turning[body] -= frame.rotation.moment_rates(np.array(moment))
        return turning

    def _add_actuator(self, actuator: Actuator, force: float) -> None:
        port = actuator.port
        if actuator.anchor:
            line, jacobian = line_of(self._pose, actuator)
            along = line / (length := np.linalg.norm(line))
            self._add(port.body, port.point, force * along)
            self._add(actuator.anchor.body, actuator.anchor.point, -force * along)
            self._swinging -= force / length * jacobian.T @ (np.eye(3) - np.outer(along, along)) @ jacobian
        elif actuator.turns:
            self._forces[port.body][3:] += force * np.array(actuator.axis)
        else:
            self._add(port.body, port.point, force * np.array(actuator.axis))
