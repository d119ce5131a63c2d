"""Constraints as wrenches on rigid bodies, for small motions from rest.

A twist is the displacement of the point at the origin, and the rotation. A wrench is a force, and its moment
about the origin. Their product is a work.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from flexfem.arrays import AXES, Floats, Vector
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import RIGID, Actuator, Port

TOLERANCE = 1e-6  # by which lines may miss, over the mechanism's size, and still count as meeting


class Wrenches:
    """Makes rows (6 × bodies,) of wrenches on the moving `bodies`, in units in which all are of size 1."""

    def __init__(self, bodies: Sequence[str], points: Sequence[Vector] | Floats) -> None:
        """`points` show the mechanism's size and its middle, which stands in for the origin."""
        self.bodies = [name for name in dict.fromkeys(bodies) if name != BASE]
        self.centre = np.mean(points, axis=0)
        self.size = float(np.ptp(points, axis=0).max()) or 1.0

    @classmethod
    def of_ports(cls, ports: Sequence[Port]) -> "Wrenches":
        return cls([port.body for port in ports], [port.point for port in ports])

    def on(self, body: str, point: Floats | Vector, axis: Floats | Vector, turns: bool = False) -> Floats:
        """Of a unit force through that point, or of a moment."""
        row = np.zeros((len(self.bodies), 2, 3))
        if body != BASE:
            arm = (point - self.centre) / self.size
            row[self.bodies.index(body)] = (np.zeros(3), axis) if turns else (axis, np.cross(arm, axis))
        return row.ravel()

    def of_actuator(self, actuator: Actuator) -> Floats:
        port = actuator.port
        anchor = actuator.anchor
        if not anchor:
            return self.on(port.body, port.point, actuator.axis, actuator.turns)
        line = np.subtract(port.point, anchor.point)
        line /= np.linalg.norm(line)
        return self.on(port.body, port.point, line) - self.on(anchor.body, anchor.point, line)


def rank(rows: Sequence[Floats] | Floats) -> int:
    return int(np.linalg.matrix_rank(np.array(rows), tol=TOLERANCE)) if len(rows) else 0


def ports_of(actuators: Sequence[Actuator]) -> list[Port]:
    return [port for one in actuators for port in (one.port, one.anchor) if port]


@lru_cache(maxsize=256)  # each step of a stroke asks
def held_motions(port: Port, actuators: tuple[Actuator, ...]) -> frozenset[str]:
    """Those of `AXES` in which the rigid actuators alone keep the port still."""
    rigid = [one for one in actuators if one.stiffness == RIGID]
    wrenches = Wrenches.of_ports([port, *ports_of(rigid)])
    rows = [wrenches.of_actuator(one) for one in rigid]
    tests = {axis: wrenches.of_actuator(Actuator.holding("", port, axis)) for axis in AXES}
    return frozenset(axis for axis, test in tests.items() if rank([*rows, test]) == rank(rows))


def redundant(actuators: Sequence[Actuator]) -> list[Actuator]:
    """The first set of rigid ones of which one holds nothing that the others do not. Else none."""
    rigid = [one for one in actuators if one.stiffness == RIGID]
    rows = [Wrenches.of_ports(ports_of(rigid)).of_actuator(one) for one in rigid]
    for count in range(1, len(rows) + 1):
        if rank(rows[:count]) < count:
            balance = np.linalg.svd(np.array(rows[:count]))[0][:, -1]
            return [one for one, force in zip(rigid, balance, strict=False) if abs(force) > 10 * TOLERANCE]
    return []


def blocking(actuator: Actuator, actuators: Sequence[Actuator]) -> list[Actuator]:
    """The rigid ones that keep a piezo or a voice coil from moving at all, if any do."""
    if actuator.stiffness == RIGID:
        return []
    return redundant([*actuators, replace(actuator, stiffness=RIGID)])[:-1]
