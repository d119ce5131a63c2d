"""A whole mechanism: its parts, its ports, and the constraints on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Vector
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.flaws import Flaw
from flexfem.mechanism.parts import BASE, Body, Flexure
from flexfem.mechanism.ports import DRIVE, OUTPUT, Gauge, Port


@dataclass(frozen=True)
class Mechanism:
    """A whole mechanism. The first of the `ports` is the output.

    `actuators` and `supports` act in every analysis, and a support is rigid and never commanded. `drives` are
    the ways in which a stroke may move the output without an actuator, with the usual one first.
    """

    flexures: tuple[Flexure, ...]
    bodies: tuple[Body, ...]
    ports: tuple[Port, ...]
    drives: tuple[Constraint, ...]
    actuators: tuple[Constraint, ...] = ()
    supports: tuple[Constraint, ...] = ()
    gauges: tuple[Gauge, ...] = ()
    part: CadPart | None = None  # in place of the flexures and bodies
    flaws: tuple[Flaw, ...] = ()  # of one that a user has composed

    @property
    def output(self) -> Port:
        """Return the port that results are of, unless they name another."""
        return self.ports[0]

    @property
    def moving_ports(self) -> list[Port]:
        """Return the ports that are not on the base, with the output first."""
        return [port for port in self.ports if port.body != BASE]

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """Return the actuators, and then the supports."""
        return self.actuators + self.supports

    def points_on(self, body: str) -> Floats:
        """Return the points (n, 3) at which a body holds flexures or has ports."""
        ends = [point for flexure in self.flexures for name, point in flexure.ends if name == body]
        ports = [port.point for port in self.ports if port.body == body]
        return np.array([*ends, *ports])


def stage(
    flexures: Iterable[Flexure],
    bodies: Iterable[Body],
    output: tuple[str, Vector],
    axes: Iterable[str] = ("x",),
    drive_point: Vector | None = None,
    gauges: Iterable[Gauge] = (),
    actuators: Sequence[Constraint] = (),
) -> Mechanism:
    """Return a mechanism whose `output` is a body's point, and whose other ports are its actuators'.

    A stroke can drive it in any of `axes`, at `drive_point` or else at the output.
    """
    held = Port(DRIVE, output[0], drive_point or output[1])
    drives = tuple(Constraint.holding(DRIVE, held, axis) for axis in dict.fromkeys(axes))
    ports = (
        Port(OUTPUT, *output),
        *(
            port
            for actuator in actuators
            for port in (actuator.strut and actuator.strut.anchor, actuator.port)
            if port
        ),
    )
    return Mechanism(tuple(flexures), tuple(bodies), ports, drives, tuple(actuators), gauges=tuple(gauges))
