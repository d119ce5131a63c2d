"""What acts on a mechanism in one load case."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from flexfem.arrays import ORIGIN, Floats, Vector, as_vector
from flexfem.mechanism.ports import Actuator, Port


@dataclass(frozen=True)
class PortLoad:
    """A force and a moment at a port. Both are dead loads: they keep their direction as the port moves."""

    port: Port
    force: Vector = ORIGIN
    moment: Vector = ORIGIN


@dataclass(frozen=True)
class Heat:
    """A change of temperature in K: that of each of `parts`, or else `uniform`, plus `gradient` · point.

    The fixed faces and a CAD part's rigid ports grow by `mount_expansion`, or else as what lies under them.
    """

    uniform: float = 0.0
    parts: Mapping[str, float] = field(default_factory=dict)
    gradient: Vector = ORIGIN  # K/mm
    mount_expansion: float | None = None

    def __bool__(self) -> bool:
        return any((self.uniform, *self.parts.values(), *self.gradient))

    def at(self, part: str, points: Floats | Vector) -> Floats:
        return self.parts.get(part, self.uniform) + np.asarray(points) @ np.array(self.gradient)


@dataclass(frozen=True)
class Loading:
    """`commands` are by actuator, and one that has none is at rest. A solve adds the `actuator_forces`.

    `warmth` is the share of the `heat` that acts.
    """

    loads: tuple[PortLoad, ...] = ()
    gravity: Vector = ORIGIN
    commands: Mapping[str, float] = field(default_factory=dict)
    actuator_forces: tuple[tuple[Actuator, float], ...] = ()
    heat: Heat = field(default_factory=Heat)
    warmth: float = 0.0

    @property
    def has_loads(self) -> bool:
        return any(self.gravity) or any(any((*one.force, *one.moment)) for one in self.loads)

    @property
    def has_moments(self) -> bool:
        return any(any(one.moment) for one in self.loads)

    @property
    def forces(self) -> Floats:
        """Of the actuators."""
        return np.array([force for _, force in self.actuator_forces])

    def __bool__(self) -> bool:
        return self.has_loads or any(self.commands.values()) or bool(self.warmth)

    def times(self, factor: float) -> "Loading":
        def scaled(vector: Vector) -> Vector:
            return as_vector(factor * value for value in vector)

        return Loading(
            tuple(PortLoad(one.port, scaled(one.force), scaled(one.moment)) for one in self.loads),
            scaled(self.gravity),
            {name: factor * value for name, value in self.commands.items()},
            tuple((actuator, factor * force) for actuator, force in self.actuator_forces),
            self.heat,
            factor * self.warmth,
        )

    def plus(self, other: "Loading") -> "Loading":
        """The sum is yet to be solved, so it has no actuator forces. Both must be of one `heat`."""
        return Loading(
            self.loads + other.loads,
            as_vector(one + two for one, two in zip(self.gravity, other.gravity, strict=True)),
            {
                name: self.commands.get(name, 0.0) + other.commands.get(name, 0.0)
                for name in (*self.commands, *other.commands)
            },
            heat=self.heat or other.heat,
            warmth=self.warmth + other.warmth,
        )

    def with_forces(self, actuators: Iterable[Actuator], forces: Iterable[float]) -> "Loading":
        return replace(self, actuator_forces=tuple(zip(actuators, map(float, forces), strict=True)))


NO_LOADS = Loading()
