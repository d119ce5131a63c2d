"""Constraints in a model: their coordinates' values and derivatives, and the forces on the ports."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexfem.arrays import ORIGIN, Floats, Vector
from flexfem.fem.dofs import Pose
from flexfem.mechanism.constraints import Amplitude, Constraint, Coordinate, Law, PortDistance, PortMotion
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.ports import Mass

TONNES_PER_KG = 1e-3  # with mm and N, the consistent unit of mass is the tonne


@dataclass(frozen=True)
class ConstraintSet:
    """The constraints that act in a solve. Their travels count from `origins`, where they were connected."""

    members: tuple[Constraint, ...]
    origins: Floats

    @classmethod
    def connected_at(cls, pose: Pose, members: Iterable[Constraint]) -> "ConstraintSet":
        """Return the constraints `members` as a set whose travels are zero in `pose`."""
        members = tuple(members)
        return cls(members, np.array([_value(pose, member) for member in members]))

    def index(self, constraint: Constraint) -> int:
        """Return the index of the member that has the same name as `constraint`."""
        return [member.name for member in self.members].index(constraint.name)

    @property
    def has_closed_stop(self) -> bool:
        """Say whether any stop is closed."""
        return any(member.contact and member.stiffness for member in self.members)

    def margins(self, pose: Pose, loading: Loading) -> Floats:
        """Return each open stop's clearance and each closed one's force, and infinity for other members."""
        states = zip(self.members, self.travels(pose), loading.forces, strict=True)
        return np.array(
            [member.contact.margin(*state) if member.contact else np.inf for member, *state in states]
        )

    def switched(self, index: int) -> "ConstraintSet":
        """Return the set with the stop of that index closed if it was open, and else opened."""
        stop = self.members[index]
        assert stop.contact
        members = (
            *self.members[:index],
            replace(stop, law=stop.contact.switched()),
            *self.members[index + 1 :],
        )
        return replace(self, members=members)

    def commands(self, loading: Loading) -> Floats:
        """Return each constraint's commanded travel or force in `loading`, or 0 where none is given."""
        return np.array([loading.commands.get(member.name, 0.0) for member in self.members])

    def travels(self, pose: Pose) -> Floats:
        """Return each constraint's travel since it was connected, less thermal growth, in mm or rad."""
        return np.array([_value(pose, member) for member in self.members]) - self.origins

    def gradients(self, pose: Pose) -> Floats:
        """Return each constraint's gradient, which is also its unit load vector: (unknowns, constraints)."""
        at_ports = [_port_gradient(pose, member.coordinate) for member in self.members]
        gradients = pose.dofs.from_ports(np.reshape(at_ports, (-1, pose.dofs.port_size)).T)
        for gradient, member in zip(gradients.T, self.members, strict=True):
            if isinstance(member.coordinate, Amplitude):
                gradient += member.coordinate.weights
        return gradients

    def stiffnesses(self, pose: Pose, loading: Loading) -> Floats:
        """Return each constraint's tangent stiffness, in N/mm or N·mm/rad, from 0 to `RIGID`."""
        return self._of_laws(lambda law: law.tangent, pose, loading)

    def residuals(self, pose: Pose, loading: Loading) -> Floats:
        """Return the residual of each constraint's law: a travel, or a force if the law has no stiffness."""
        return self._of_laws(lambda law: law.residual, pose, loading)

    def _of_laws(self, method: Callable[[Law], Callable[..., float]], pose: Pose, loading: Loading) -> Floats:
        """Evaluate the chosen `method` of each constraint's law at its travel, force and command."""
        preloads = np.array([member.preload for member in self.members])
        forces = loading.forces - preloads if loading.constraint_forces else np.zeros(len(self.members))
        states = zip(self.members, self.travels(pose), forces, self.commands(loading), strict=True)
        return np.array([method(member.law)(*state) for member, *state in states])


def _strut_line(pose: Pose, strut: PortDistance) -> tuple[Floats, Floats]:
    """Return the present vector from a strut's anchor to its port, and its derivative (3, port unknowns)."""
    ends = strut.port, strut.anchor
    tip, root = (pose.motion_of(port)[:3] for port in ends)
    of_tip, of_root = (pose.frame(port.body).jacobian_at(port.point)[:3] for port in ends)
    return np.subtract(strut.port.point, strut.anchor.point) + (tip - root), of_tip - of_root


def _value(pose: Pose, constraint: Constraint) -> float:
    """Return the value of a constraint's coordinate, less its thermal growth."""
    coordinate = constraint.coordinate
    if isinstance(coordinate, Amplitude):
        return float(coordinate.weights @ pose.state)
    expansion = pose.expansion.free_travel(constraint.name, coordinate) if pose.expansion else 0.0
    if isinstance(coordinate, PortDistance):
        return float(np.linalg.norm(_strut_line(pose, coordinate)[0])) - expansion
    motions = (
        pose.motion_of(port).reshape(2, 3)[int(coordinate.turns)] @ axis for port, axis in coordinate.ends
    )
    return float(sum(motions)) - expansion


def _port_gradient(pose: Pose, coordinate: Coordinate) -> Floats:
    """Return a constraint coordinate's gradient (port unknowns,), which is zero for a modal amplitude."""
    if isinstance(coordinate, PortDistance):
        line, jacobian = _strut_line(pose, coordinate)
        return line / np.linalg.norm(line) @ jacobian
    gradient = np.zeros(pose.dofs.port_size)
    if isinstance(coordinate, PortMotion):
        for port, axis in coordinate.ends:
            frame = pose.frame(port.body)
            gradient += axis @ (frame.jacobian[3:] if coordinate.turns else frame.jacobian_at(port.point)[:3])
    return gradient


class PortForces:
    """The forces of loads, weights and constraints on the ports in one pose, and their load stiffness."""

    def __init__(self, pose: Pose, loading: Loading, masses: Sequence[Mass]) -> None:
        """Sum the port loads, the weight of the rigid `masses` and the constraints' forces on each body."""
        self._pose = pose
        self._forces: dict[str, Floats] = defaultdict(lambda: np.zeros(6))  # on each body's `motion`
        self._loads: list[tuple[str, Vector, Floats, Vector]] = []
        self._strut_stiffness = np.zeros((pose.dofs.port_size,) * 2)
        for load in loading.loads:
            self._add(load.port.body, load.port.point, np.array(load.force), load.moment)
        for mass in masses if any(loading.gravity) else ():
            self._add(mass.port.body, mass.centre, TONNES_PER_KG * mass.mass * np.array(loading.gravity))
        for constraint, force in loading.constraint_forces:
            self._add_constraint(constraint.coordinate, force)

    @property
    def forces(self) -> Floats:
        """Return the generalised forces on the port unknowns."""
        parts = (forces @ self._pose.frame(body).jacobian for body, forces in self._forces.items())
        return sum(parts, np.zeros(self._pose.dofs.port_size))

    @property
    def body_stiffness(self) -> Floats:
        """Return the symmetric load stiffness of each rigid body's rotation with itself: (bodies, 3, 3)."""
        bodies = self._pose.dofs.bodies
        stiffness = np.zeros((len(bodies), 3, 3))
        for body, turning in self._rotational_stiffness.items():
            if body in bodies:
                stiffness[bodies[body]] = (turning + turning.T) / 2
        return stiffness

    @cached_property
    def other_stiffness(self) -> Floats:
        """Return the load stiffness that `body_stiffness` lacks: (port unknowns, port unknowns).

        It comes of struts that swing, distributed couplings and dead moments, which make it unsymmetric.
        """
        stiffness = self._strut_stiffness.copy()
        for body, forces in self._forces.items():
            frame = self._pose.frame(body)
            turning = self._rotational_stiffness[body]
            if frame.curvature:
                stiffness -= frame.curvature(forces[3:]) if forces[3:].any() else 0
            else:  # a force's part is symmetric but for round-off
                turning = (turning - turning.T) / 2
                turning *= abs(turning).max() > 1e-12 * abs(self._rotational_stiffness[body]).max()
            stiffness += frame.jacobian[3:].T @ turning @ frame.jacobian[3:]
        return stiffness

    def _add(self, body: str, point: Vector, force: Floats, moment: Vector = ORIGIN) -> None:
        """Add a dead force and a dead moment at a point of a body."""
        self._forces[body] += np.concatenate([force, moment]) @ self._pose.frame(body).transfer_to(point)
        self._loads.append((body, point, force, moment))

    @cached_property
    def _rotational_stiffness(self) -> dict[str, Floats]:
        """Return the load stiffness (3, 3) of each loaded body's rotation vector, which is unsymmetric."""
        turning: dict[str, Floats] = defaultdict(lambda: np.zeros((3, 3)))
        for body, point, force, moment in self._loads:
            frame = self._pose.frame(body)
            turning[body] -= frame.rotation.force_hessians(np.outer(force, frame.arm(point)))
            if any(moment):
                turning[body] -= frame.rotation.moment_rates(np.array(moment))
        return turning

    def _add_constraint(self, coordinate: Coordinate, force: float) -> None:
        """Add a constraint's `force` along its coordinate to the ports. A modal amplitude adds nothing."""
        match coordinate:
            case PortDistance(port, anchor):
                line, jacobian = _strut_line(self._pose, coordinate)
                length = np.linalg.norm(line)
                axis = line / length
                self._add(port.body, port.point, force * axis)
                self._add(anchor.body, anchor.point, -force * axis)
                across = np.eye(3) - np.outer(axis, axis)
                self._strut_stiffness -= force / length * jacobian.T @ across @ jacobian
            case PortMotion(turns=True):
                for port, axis in coordinate.ends:
                    self._forces[port.body][3:] += force * axis
            case PortMotion():
                for port, axis in coordinate.ends:
                    self._add(port.body, port.point, force * axis)
