"""Thermal expansion: the cells' free strain, and how the fixed faces and the rigid bodies grow with them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats, Vector
from flexfem.mechanism.constraints import PortDistance, PortMotion
from flexfem.mechanism.loading import Heat
from flexfem.mechanism.parts import BASE


@dataclass(frozen=True)
class BodyExpansion:
    """The growth, free of stress, of a body whose free strain is `strain` + `slope` · (point − `centre`).

    It neither moves nor turns at its centre.
    """

    centre: Floats
    strain: float
    slope: Floats

    def times(self, factor: float) -> "BodyExpansion":
        """Return the expansion for `factor` times the change of temperature."""
        return BodyExpansion(self.centre, factor * self.strain, factor * self.slope)

    def strain_at(self, points: Floats | Vector) -> Floats:
        """Return the linear thermal strain at points (…, 3)."""
        return self.strain + (points - self.centre) @ self.slope

    def shift(self, points: Floats | Vector) -> Floats:
        """Return the displacements (…, 3) of points by free thermal expansion, in mm."""
        arms = points - self.centre
        return self.strain_at(points)[..., None] * arms - (arms**2).sum(axis=-1)[..., None] * self.slope / 2

    def turn(self, point: Floats | Vector) -> Floats:
        """Return the small rotation at a point, in rad, which a gradient of temperature gives."""
        return np.cross(self.slope, point - self.centre)


@dataclass(frozen=True)
class ThermalExpansion:
    """A model's thermal expansion at a `load_factor`. The other fields are for the whole of the `heat`."""

    heat: Heat
    strains: Floats  # at the integration points
    cell_strains: Floats
    modulus_changes: Floats  # relative, in each cell
    bodies: Mapping[str, BodyExpansion]  # of fixed faces, rigid bodies and distributed couplings
    shifts: Floats  # (points, 3): of those that are tied, and else zero
    load_factor: float = 1.0

    def times(self, load_factor: float) -> "ThermalExpansion":
        """Return the expansion with its load factor set to `load_factor`, in place of the present one."""
        return replace(self, load_factor=load_factor)

    @cached_property
    def modulus_factors(self) -> Floats:
        """Return the factor (cells,) by which the change of temperature scales each cell's moduli.

        Stress and strain are taken on the unheated shape, so the free stretch is divided out.
        """
        return (1 + self.load_factor * self.modulus_changes) / (1 + self.load_factor * self.cell_strains)

    @property
    def largest_strain(self) -> float:
        """Return the largest size of the thermal strain in any cell or body."""
        of_bodies = (abs(body.strain) for body in self.bodies.values())
        return abs(self.load_factor) * float(max(abs(self.strains).max(), *of_bodies))

    def of_body(self, body: str) -> BodyExpansion:
        """Return the free expansion of the named body at the present load factor."""
        return self.bodies[body].times(self.load_factor)

    def free_travel(self, name: str, coordinate: PortMotion | PortDistance) -> float:
        """Return the thermal growth of the named constraint's coordinate, with no command and no force."""
        point = coordinate.port.point
        if isinstance(coordinate, PortDistance):
            warming = self.load_factor * self.heat.at(name, np.add(point, coordinate.anchor.point) / 2)
            length = np.linalg.norm(np.subtract(point, coordinate.anchor.point))
            return float((coordinate.expansion or 0.0) * warming * length)
        if coordinate.anchor:
            return 0.0
        mount = self.of_body(BASE)
        return float((mount.turn(point) if coordinate.turns else mount.shift(point)) @ coordinate.axis)
