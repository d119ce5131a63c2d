"""The loads, commands and temperatures that act on a mechanism in one load case."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from flexfem.arrays import ORIGIN, Floats, Vector, as_vector
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.ports import Pick, Port


@dataclass(frozen=True)
class PortLoad:
    """A force and a moment at a port. Both are dead loads: they keep their direction as the port moves."""

    port: Port
    force: Vector = ORIGIN
    moment: Vector = ORIGIN


@dataclass(frozen=True)
class Pressure:
    """A pressure in MPa on the picked faces. It pushes along their normal, wherever they turn."""

    pick: Pick
    value: float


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
        """Return the change of temperature in K at points (…, 3) of the named part."""
        return self.parts.get(part, self.uniform) + np.asarray(points) @ np.array(self.gradient)


@dataclass(frozen=True)
class Loading:
    """A load case. `commands` are keyed by constraint, with 0 for any left out. `gravity` is in mm/s².

    `thermal_factor` is the multiple of the `heat` that acts. A solve adds the `constraint_forces`.
    """

    loads: tuple[PortLoad, ...] = ()
    gravity: Vector = ORIGIN
    commands: Mapping[str, float] = field(default_factory=dict)
    constraint_forces: tuple[tuple[Constraint, float], ...] = ()
    heat: Heat = field(default_factory=Heat)
    thermal_factor: float = 0.0
    pressures: tuple[Pressure, ...] = ()

    @property
    def has_loads(self) -> bool:
        """Say whether there is gravity, a pressure, or any force or moment at a port."""
        return self.is_distributed or any(any((*load.force, *load.moment)) for load in self.loads)

    @property
    def is_distributed(self) -> bool:
        """Say whether any load acts on the cells themselves: gravity or a pressure."""
        return any(self.gravity) or any(pressure.value for pressure in self.pressures)

    @property
    def has_moments(self) -> bool:
        """Say whether there is a dead moment, which makes the tangent stiffness unsymmetric."""
        return any(any(load.moment) for load in self.loads)

    @property
    def forces(self) -> Floats:
        """Return the constraints' forces, in N or N·mm."""
        return np.array([force for _, force in self.constraint_forces])

    def __bool__(self) -> bool:
        return self.has_loads or any(self.commands.values()) or bool(self.thermal_factor)

    def times(self, factor: float) -> "Loading":
        """Return the loading multiplied by a load factor."""

        def scaled(vector: Vector) -> Vector:
            """Return the vector times the load factor."""
            return as_vector(factor * value for value in vector)

        return Loading(
            tuple(PortLoad(load.port, scaled(load.force), scaled(load.moment)) for load in self.loads),
            scaled(self.gravity),
            {name: factor * value for name, value in self.commands.items()},
            tuple((constraint, factor * force) for constraint, force in self.constraint_forces),
            self.heat,
            factor * self.thermal_factor,
            tuple(Pressure(pressure.pick, factor * pressure.value) for pressure in self.pressures),
        )

    def plus(self, other: "Loading") -> "Loading":
        """Return the sum of two load cases that share one temperature field, with no constraint forces."""
        pressures = defaultdict[Pick, float](float)
        for pressure in self.pressures + other.pressures:
            pressures[pressure.pick] += pressure.value
        return Loading(
            self.loads + other.loads,
            as_vector(first + second for first, second in zip(self.gravity, other.gravity, strict=True)),
            {
                name: self.commands.get(name, 0.0) + other.commands.get(name, 0.0)
                for name in (*self.commands, *other.commands)
            },
            heat=self.heat or other.heat,
            thermal_factor=self.thermal_factor + other.thermal_factor,
            pressures=tuple(Pressure(*pair) for pair in pressures.items()),
        )

    def with_forces(self, constraints: Iterable[Constraint], forces: Iterable[float]) -> "Loading":
        """Return the load case with its constraint forces replaced by `forces`, one for each constraint."""
        return replace(self, constraint_forces=tuple(zip(constraints, map(float, forces), strict=True)))


NO_LOADS = Loading()
