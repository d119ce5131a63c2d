"""The elastic laws that a material can have beside the isotropic one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from flexfem.arrays import Floats
from flexfem.schema.keys import Key


class ElasticLaw(ABC):
    """A linear elastic law in the part's axes: a frozen dataclass, which a study chooses by its `KEYS`."""

    KEYS: ClassVar[Mapping[str, Key]]

    @abstractmethod
    def stiffness(self) -> Floats:
        """Return the elasticity matrix (6, 6) in MPa, for engineering strains xx, yy, zz, yz, xz, xy."""

    def expansion(self) -> Floats:
        """Return the thermal expansion tensor (3, 3), divided by the material's scalar `expansion`."""
        return np.eye(3)


def isotropic_stiffness(E: float, nu: float) -> Floats:
    """Return the elasticity matrix (6, 6) in Voigt's order, for engineering strains, in the unit of `E`."""
    matrix = E / (2 * (1 + nu)) * np.diag([2.0, 2, 2, 1, 1, 1])
    matrix[:3, :3] += E * nu / ((1 + nu) * (1 - 2 * nu))
    return matrix
