"""Constraints: actuators, springs, supports and stops, each a coordinate with a law for the force on it.

Also their kinematics for small motions from rest, by screw theory. A wrench is a force, and its moment about
the origin.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from flexfem.arrays import AXES, Floats, Vector, as_vector
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Port
from flexfem.schema.keys import Key

RIGID = math.inf  # the stiffness of a screw or a support
TOLERANCE = 1e-6  # by which lines may miss, over the mechanism's size, and still count as meeting


@dataclass(frozen=True)
class PortMotion:
    """A port's displacement along a fixed axis or, if it `turns`, that component of its rotation vector.

    It counts from the same motion of any `anchor`. Otherwise it counts from the ground, which expands as the
    fixed faces do.
    """

    port: Port
    axis: Vector
    turns: bool = False
    anchor: Port | None = None

    @property
    def ends(self) -> list[tuple[Port, Floats]]:
        """Return the port and any anchor, each with the axis along which its motion counts."""
        ends = (self.port, np.array(self.axis)), (self.anchor, -np.array(self.axis))
        return [(port, axis) for port, axis in ends if port]


@dataclass(frozen=True)
class PortDistance:
    """The length of a strut that is pinned to two ports, less its own thermal `expansion` in 1/K."""

    port: Port
    anchor: Port
    expansion: float | None = None


@dataclass(frozen=True, eq=False)
class Amplitude:
    """A weighted sum of all of a model's unknowns, such as the amplitude of a buckling mode."""

    weights: Floats


Coordinate = PortMotion | PortDistance | Amplitude


@dataclass(frozen=True)
class Law:
    """The relation of a constraint's force to its travel and its command. This class is the linear law.

    That is a spring whose free length is commanded. A rigid one prescribes the travel, and one with no
    stiffness the force. A subclass overrides both methods, and a study chooses it by giving its `KEYS`.
    """

    stiffness: float = RIGID  # at rest, in N/mm or N·mm/rad

    KEYS: ClassVar[Mapping[str, Key]] = {}

    def tangent(self, travel: float, force: float, command: float) -> float:
        """Return the constraint's tangent stiffness at that travel, force and command, from 0 to infinity."""
        return self.stiffness

    def residual(self, travel: float, force: float, command: float) -> float:
        """Return the constraint's residual: the travel still lacking, or the force if it has no stiffness."""
        if not self.stiffness:
            return command - force
        return command - force / self.stiffness - travel


@dataclass(frozen=True)
class Contact(Law):
    """The law of a stop, which closes at a travel of −`gap`, and then pushes back by `contact_stiffness`.

    It is either open, with no stiffness, or closed. A path switches it where its margin passes zero.
    """

    stiffness: float = 0.0
    gap: float = 0.0
    contact_stiffness: float = RIGID

    def residual(self, travel: float, force: float, command: float) -> float:
        return super().residual(travel, force, -self.gap if self.stiffness else 0.0)

    def margin(self, travel: float, force: float) -> float:
        """Return an open stop's clearance, or a closed one's force. Below zero, it must switch."""
        return force if self.stiffness else travel + self.gap

    def switched(self) -> "Contact":
        """Return the law of the stop once it has closed or opened."""
        return replace(self, stiffness=0.0 if self.stiffness else self.contact_stiffness)


@dataclass(frozen=True)
class Constraint:
    """A coordinate, and the law of the force on it. `moves` names the output's axis that it drives.

    `preload` is its force at a command of zero, once the mechanism has settled. The law counts from there.
    """

    name: str
    coordinate: Coordinate
    law: Law = Law()
    moves: str = ""
    preload: float = 0.0

    @classmethod
    def holding(cls, name: str, port: Port, freedom: str) -> "Constraint":
        """Return a rigid constraint on one `freedom` of a port: "x", "y", "z", "rx", "ry" or "rz"."""
        turns, index = divmod(AXES.index(freedom), 3)
        axis = as_vector(component == index for component in range(3))
        return cls(name, PortMotion(port, axis, bool(turns)), moves=freedom)

    def with_stiffness(self, stiffness: float) -> "Constraint":
        """Return the constraint with a linear law of that stiffness."""
        return replace(self, law=Law(stiffness))

    def at_point(self, point: Vector) -> "Constraint":
        """Return the constraint acting at another point of its port's body."""
        assert not isinstance(self.coordinate, Amplitude)
        return replace(self, coordinate=replace(self.coordinate, port=replace(self.port, point=point)))

    @property
    def port(self) -> Port:
        """Return the port that the constraint acts on. A modal amplitude constraint has none."""
        assert not isinstance(self.coordinate, Amplitude)
        return self.coordinate.port

    @property
    def strut(self) -> PortDistance | None:
        """Return the constraint's coordinate if that is the distance between two ports, and else None."""
        return self.coordinate if isinstance(self.coordinate, PortDistance) else None

    @property
    def anchor(self) -> Port | None:
        """Return the port that takes the constraint's reaction, or None if the ground does."""
        return None if isinstance(self.coordinate, Amplitude) else self.coordinate.anchor

    @property
    def contact(self) -> Contact | None:
        """Return the constraint's law if it is a stop, and else None."""
        return self.law if isinstance(self.law, Contact) else None

    @property
    def turns(self) -> bool:
        """Return whether the constraint's travel is an angle, and its force a torque."""
        return isinstance(self.coordinate, PortMotion) and self.coordinate.turns

    @property
    def freedom(self) -> str:
        """Return the global axis, "x" to "rz", along which the constraint acts, or "" if there is none."""
        axis = self.coordinate.axis if isinstance(self.coordinate, PortMotion) else ()
        indices = [index for index, component in enumerate(axis) if component]
        return AXES[3 * self.turns + indices[0]] if len(indices) == 1 else ""

    @property
    def stiffness(self) -> float:
        """Return the constraint's stiffness at rest: infinite for a screw or support, 0 for a voice coil."""
        return self.law.stiffness

    @property
    def travel_unit(self) -> str:
        """Return the unit of the constraint's travel."""
        return "rad" if self.turns else "mm"

    @property
    def force_unit(self) -> str:
        """Return the unit of the constraint's force or torque."""
        return "N*mm" if self.turns else "N"

    @property
    def stiffness_unit(self) -> str:
        """Return the unit of the constraint's stiffness."""
        return f"{self.force_unit}/{self.travel_unit}"

    @property
    def command_unit(self) -> str:
        """Return the unit of the constraint's command: a force if it has no stiffness, and else a travel."""
        return self.travel_unit if self.stiffness else self.force_unit


class Wrenches:
    """A maker of wrenches on the moving `bodies`, as rows (6 × bodies,) that are scaled to be of size 1."""

    def __init__(
        self, bodies: Sequence[str], points: Sequence[Vector] | Floats, is_fixed: bool = True
    ) -> None:
        """Keep the `bodies`, but for a base that `is_fixed`.

        Moments are about the mean of `points`, and divided by their extent.
        """
        self.bodies = [name for name in dict.fromkeys(bodies) if name != BASE or not is_fixed]
        self.centre = np.mean(points, axis=0)
        self.size = float(np.ptp(points, axis=0).max()) or 1.0

    @classmethod
    def of_ports(cls, ports: Sequence[Port]) -> "Wrenches":
        """Return a maker of wrenches on the bodies of `ports`, scaled by the extent of the ports' points."""
        return cls([port.body for port in ports], [port.point for port in ports])

    def on(self, body: str, point: Floats | Vector, axis: Floats | Vector, turns: bool = False) -> Floats:
        """Return the wrench (6 × bodies,) of a unit force at a body's point, or unit moment if it `turns`."""
        row = np.zeros((len(self.bodies), 2, 3))
        if body in self.bodies:
            arm = (point - self.centre) / self.size
            row[self.bodies.index(body)] = (np.zeros(3), axis) if turns else (axis, np.cross(arm, axis))
        return row.ravel()

    def of_constraint(self, constraint: Constraint) -> Floats:
        """Return the wrench (6 × bodies,) that a unit force in the constraint puts on the moving bodies."""
        port = constraint.port
        if isinstance(motion := constraint.coordinate, PortMotion):
            return np.sum([self.on(end.body, end.point, axis, motion.turns) for end, axis in motion.ends], 0)
        assert constraint.strut
        anchor = constraint.strut.anchor
        line = np.subtract(port.point, anchor.point)
        line /= np.linalg.norm(line)
        return self.on(port.body, port.point, line) - self.on(anchor.body, anchor.point, line)


def rank(rows: Sequence[Floats] | Floats) -> int:
    """Return the rank of a matrix whose `rows` are scaled wrenches, within `TOLERANCE`."""
    return int(np.linalg.matrix_rank(np.array(rows), tol=TOLERANCE)) if len(rows) else 0


def ports_of(constraints: Sequence[Constraint]) -> list[Port]:
    """Return the ports that the constraints act on, with a strut's anchor before its moving port."""
    return [port for constraint in constraints for port in (constraint.anchor, constraint.port) if port]


def _rigid_among(constraints: Sequence[Constraint]) -> list[Constraint]:
    """Return the infinitely stiff constraints that act on a body other than the base."""
    return [
        constraint
        for constraint in constraints
        if constraint.stiffness == RIGID
        and not isinstance(constraint.coordinate, Amplitude)
        and any(port.body != BASE for port in ports_of([constraint]))
    ]


def unheld_motions(constraints: Sequence[Constraint]) -> Floats:
    """Return the rigid motions (n, 6) of a whole mechanism that none of the constraints resists.

    Each is the displacement of the point at the origin, and the rotation.
    """
    grounded = [
        constraint for constraint in constraints if constraint.stiffness > 0 and not constraint.anchor
    ]
    if not grounded:
        return np.eye(6)
    wrenches = Wrenches([""], [constraint.port.point for constraint in grounded])
    motions = [motion for constraint in grounded if isinstance(motion := constraint.coordinate, PortMotion)]
    rows = [wrenches.on("", motion.port.point, motion.axis, motion.turns) for motion in motions]
    shifts, turns = np.hsplit(np.linalg.svd(np.array(rows))[2][rank(rows) :], 2)
    return np.hstack([shifts - np.cross(turns, wrenches.centre) / wrenches.size, turns / wrenches.size])


@lru_cache(maxsize=256)  # each step of a stroke asks
def held_motions(port: Port, constraints: tuple[Constraint, ...]) -> frozenset[str]:
    """Return the axes, of "x" to "rz", in which the infinitely stiff constraints alone fix the port."""
    rigid = _rigid_among(constraints)
    wrenches = Wrenches.of_ports([port, *ports_of(rigid)])
    rows = [wrenches.of_constraint(constraint) for constraint in rigid]
    tests = {axis: wrenches.of_constraint(Constraint.holding("", port, axis)) for axis in AXES}
    return frozenset(axis for axis, test in tests.items() if rank([*rows, test]) == rank(rows))


def redundant(constraints: Sequence[Constraint]) -> list[Constraint]:
    """Return the first linearly dependent set among the infinitely stiff constraints, or an empty list."""
    rigid = _rigid_among(constraints)
    rows = [Wrenches.of_ports(ports_of(rigid)).of_constraint(constraint) for constraint in rigid]
    for count in range(1, len(rows) + 1):
        if rank(rows[:count]) < count:
            balance = np.linalg.svd(np.array(rows[:count]))[0][:, -1]
            return [rigid[index] for index in np.flatnonzero(abs(balance) > 10 * TOLERANCE)]
    return []


def blocking(actuator: Constraint, constraints: Sequence[Constraint]) -> list[Constraint]:
    """Return the infinitely stiff `constraints` that keep a compliant actuator from moving, if any do."""
    if actuator.stiffness == RIGID:
        return []
    return redundant([*constraints, actuator.with_stiffness(RIGID)])[:-1]
