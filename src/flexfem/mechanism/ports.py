"""Ports, and what is attached to them: masses and actuators. Units are mm, N, rad and kg.

What a mechanism reports at each step of a stroke, besides its ports' motion.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from flexfem.arrays import AXES, ORIGIN, Vector, as_vector

OUTPUT = "output"  # the port that a result is of, unless it names another
DRIVE = "drive"  # the ideal screw that moves the output through a stroke, where no actuator does
RIGID = math.inf  # the stiffness of a screw or a support


@dataclass(frozen=True)
class Port:
    """A named point that moves with a body. In a CAD part, picked faces make that body."""

    name: str
    body: str
    point: Vector


@dataclass(frozen=True)
class Mass:
    """A rigid mass that moves with a port. `inertia` is about its `centre`, in kg·mm²."""

    port: Port
    mass: float
    centre: Vector
    inertia: Vector = ORIGIN


@dataclass(frozen=True)
class Actuator:
    """A spring whose free length is commanded. A rigid one prescribes its travel, and one with no stiffness
    is commanded in force.

    It pushes `port` along a fixed `axis`, or `turns` it about that. With an `anchor`, it is pinned at both
    ends, and pushes `port` away from that other port. `moves` is the motion of the output that it is for.
    Such a strut grows by its own `expansion`, in 1/K. Any other stands on the mount of the fixed faces.
    """

    name: str
    port: Port
    axis: Vector = ORIGIN
    turns: bool = False
    anchor: Port | None = None
    stiffness: float = RIGID
    moves: str = ""
    expansion: float | None = None

    @classmethod
    def holding(cls, name: str, port: Port, freedom: str) -> "Actuator":
        """A rigid one, in one of `AXES`."""
        turns, axis = divmod(AXES.index(freedom), 3)
        return cls(name, port, as_vector(one == axis for one in range(3)), bool(turns), moves=freedom)

    @property
    def freedom(self) -> str:
        """The one of `AXES` that it acts in, either way, if there is just one."""
        along = [axis for axis, share in enumerate(self.axis) if share]
        return AXES[3 * self.turns + along[0]] if len(along) == 1 else ""

    @property
    def travel_unit(self) -> str:
        return "rad" if self.turns else "mm"

    @property
    def force_unit(self) -> str:
        return "N*mm" if self.turns else "N"

    @property
    def stiffness_unit(self) -> str:
        return f"{self.force_unit}/{self.travel_unit}"

    @property
    def command_unit(self) -> str:
        return self.travel_unit if self.stiffness else self.force_unit


class Scale(NamedTuple):
    """One reading of a gauge: its name in tables, its unit, and any better words for a reader."""

    name: str
    unit: str
    words: str = ""


@dataclass(frozen=True)
class Probe:
    """The displacement along `axis` of a body's point, or of the nearest node if the body is elastic."""

    name: str
    body: str
    point: Vector
    axis: str = "y"

    @property
    def scales(self) -> list[Scale]:
        return [Scale(self.name, "mm")]


@dataclass(frozen=True)
class CentreShift:
    """How far a pivot's output point has moved since zero travel."""

    @property
    def scales(self) -> list[Scale]:
        return [Scale("shift", "mm", "centre shift")]


@dataclass(frozen=True)
class Ratio:
    """The output's motion since zero travel, over the driven motion or the actuator's travel. Of several
    `axes`, it takes the first that is not driven. At zero travel it is the ratio of their rates.
    """

    name: str
    words: str
    axes: tuple[str, ...]

    @property
    def scales(self) -> list[Scale]:
        return [Scale(self.name, "", self.words)]


@dataclass(frozen=True)
class Mirror:
    """The centre line of a face in the plane x = 0, against an ideal shape.

    `curvatures` are the ideal's, in any scale, at even steps over the `aperture`, which is a range of y.
    """

    aperture: tuple[float, float]
    curvatures: tuple[float, ...]

    @property
    def scales(self) -> list[Scale]:
        return [Scale("curvature", "1/mm"), Scale("slope_error", "rad", "rms slope error")]


Gauge = Probe | CentreShift | Ratio | Mirror
