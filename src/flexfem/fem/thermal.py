"""Thermal growth: the cells' free strain, and how the fixed faces and the rigid bodies swell with them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats, Vector
from flexfem.mechanism.loading import Heat
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import Actuator


@dataclass(frozen=True)
class BodyExpansion:
    """The growth, free of stress, of a body whose free strain is `strain` + `slope` · (point − `centre`).

    It neither moves nor turns at its centre.
    """

    centre: Floats
    strain: float
    slope: Floats

    def times(self, share: float) -> "BodyExpansion":
        return BodyExpansion(self.centre, share * self.strain, share * self.slope)

    def strain_at(self, points: Floats | Vector) -> Floats:
        return self.strain + (points - self.centre) @ self.slope

    def shift(self, points: Floats | Vector) -> Floats:
        arms = points - self.centre
        return self.strain_at(points)[..., None] * arms - (arms**2).sum(axis=-1)[..., None] * self.slope / 2

    def turn(self, point: Floats | Vector) -> Floats:
        return np.cross(self.slope, point - self.centre)


@dataclass(frozen=True)
class ThermalExpansion:
    """Under a `share` of the heat. The other fields are for the whole of it."""

    heat: Heat
    strains: Floats  # at the integration points
    cell_strains: Floats
    modulus_changes: Floats  # relative, in each cell
    swellings: Mapping[str, BodyExpansion]  # of fixed faces, rigid bodies and distributed couplings
    shifts: Floats  # (points, 3): of those that are tied, and else zero
    share: float = 1.0

    def times(self, share: float) -> "ThermalExpansion":
        return replace(self, share=share)

    @cached_property
    def free_strain(self) -> Floats:
        """Green's, so that a part which has grown freely has no stress at all."""
        return self.share * self.strains * (1 + self.share * self.strains / 2)

    @cached_property
    def modulus_factors(self) -> Floats:
        """Return each cell's warm moduli over its cold ones.

        Stress and strain are taken on the cold shape, so the free stretch is divided out.
        """
        return (1 + self.share * self.modulus_changes) / (1 + self.share * self.cell_strains)

    @property
    def largest_strain(self) -> float:
        of_bodies = (abs(one.strain) for one in self.swellings.values())
        return abs(self.share) * float(max(abs(self.strains).max(), *of_bodies))

    def swelling(self, body: str) -> BodyExpansion:
        return self.swellings[body].times(self.share)

    def free_travel(self, actuator: Actuator) -> float:
        """What the heat adds to its position, with no command and no force."""
        point = actuator.port.point
        mount = self.swelling(BASE)
        if anchor := actuator.anchor:
            warming = self.share * self.heat.at(actuator.name, np.add(point, anchor.point) / 2)
            return float(
                (actuator.expansion or 0.0) * warming * np.linalg.norm(np.subtract(point, anchor.point))
            )
        return float((mount.turn(point) if actuator.turns else mount.shift(point)) @ actuator.axis)
