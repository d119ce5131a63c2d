"""A whole mechanism: its parts, its ports, and the constraints on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Vector
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.flaws import Flaw
from flexfem.mechanism.parts import BASE, Body, Flexure
from flexfem.mechanism.ports import DRIVE, OUTPUT, Actuator, Gauge, Port


@dataclass(frozen=True)
class Mechanism:
    """The first of the `ports` is the output. `actuators` and `supports` act in every analysis, and a support
    is a rigid actuator that is never commanded. `drives` are the ways in which a stroke may move the output
    without an actuator, with the usual one first.
    """

    flexures: tuple[Flexure, ...]
    bodies: tuple[Body, ...]
    ports: tuple[Port, ...]
    drives: tuple[Actuator, ...]
    actuators: tuple[Actuator, ...] = ()
    supports: tuple[Actuator, ...] = ()
    gauges: tuple[Gauge, ...] = ()
    part: CadPart | None = None  # in place of the flexures and bodies
    flaws: tuple[Flaw, ...] = ()  # of one that a user has composed

    @property
    def output(self) -> Port:
        return self.ports[0]

    @property
    def moving_ports(self) -> list[Port]:
        return [port for port in self.ports if port.body != BASE]

    @property
    def constraints(self) -> tuple[Actuator, ...]:
        return self.actuators + self.supports

    def points_on(self, body: str) -> Floats:
        """Where it holds flexures, and its ports."""
        ends = [point for one in self.flexures for name, point in one.ends if name == body]
        ports = [port.point for port in self.ports if port.body == body]
        return np.array([*ends, *ports])


def stage(
    flexures: Iterable[Flexure],
    bodies: Iterable[Body],
    output: tuple[str, Vector],
    axes: Iterable[str] = ("x",),
    drive_point: Vector | None = None,
    gauges: Iterable[Gauge] = (),
    actuators: Sequence[Actuator] = (),
) -> Mechanism:
    """The `output` is a body's point. It can be driven in any of `axes`, there by default. The other ports
    are those of the actuators.
    """
    held = Port(DRIVE, output[0], drive_point or output[1])
    drives = tuple(Actuator.holding(DRIVE, held, axis) for axis in dict.fromkeys(axes))
    ports = Port(OUTPUT, *output), *(port for one in actuators for port in (one.anchor, one.port) if port)
    return Mechanism(tuple(flexures), tuple(bodies), ports, drives, tuple(actuators), gauges=tuple(gauges))
