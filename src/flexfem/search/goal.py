"""How good a design is. All measures are logarithms, so that 0.01 is about 1 % of any quantity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats
from flexfem.study.analyses.buckling import BUCKLING_LOAD
from flexfem.study.objective import Objective
from flexfem.study.requirements import Requirement

_KNEE = 0.01  # of a limit: below it, a value may as well be zero or of the other sign
_TINY = 1e-9  # in any result's unit
_NEVER = 1e12  # N: the buckling load of what does not buckle


@dataclass(frozen=True)
class Goal:
    objective: Objective
    requirements: tuple[Requirement, ...]

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys([self.objective.quantity, *(one.quantity for one in self.requirements)]))

    def lacking(self, values: Mapping[str, float | None]) -> list[str]:
        """The quantities that have no number, and need one."""
        wanted_low = {one.quantity for one in self.requirements if one.kind != "min"}
        wanted_low |= {self.objective.quantity} if self.objective.sense == "minimise" else set()
        return [
            name
            for name in self.quantities
            if values[name] is None and (name != BUCKLING_LOAD.name or name in wanted_low)
        ]

    def row(self, values: Mapping[str, float | None]) -> Floats:
        """In the order of `quantities`, with NaN for one that is not among the values."""
        found = (values.get(name, math.nan) for name in self.quantities)
        return np.array([_NEVER if value is None else value for value in found])

    def costs(self, rows: Floats) -> Floats:
        return np.arcsinh(np.array([self.objective.cost(value) for value in rows[:, 0]]) / _TINY)

    def slacks(self, rows: Floats, errors: Mapping[str, float | None] | None = None) -> Floats:
        """(row, requirement): negative where it fails, at the worse end of any mesh error."""
        slacks = np.empty((len(rows), len(self.requirements)))
        for index, one in enumerate(self.requirements):
            values, side = rows[:, self.quantities.index(one.quantity)], 1 if one.kind == "min" else -1
            values = abs(values) if one.kind == "within" else values
            worst = values - side * abs(values) * ((errors or {}).get(one.quantity) or 0.0)
            if one.limit:
                slacks[:, index] = side * np.sign(one.limit) * _logarithm(worst / one.limit)
            else:
                slacks[:, index] = side * np.arcsinh(worst / _TINY)
        return slacks


def shortfalls(slacks: Floats) -> Floats:
    """The root sum square of what fails. Where it is least, just the conflicting requirements fail."""
    return np.linalg.norm(np.minimum(np.nan_to_num(slacks), 0), axis=-1)


def _logarithm(ratios: Floats) -> Floats:
    """Continued smoothly through zero."""
    return np.log(np.maximum(ratios, _KNEE)) + np.arcsinh(np.minimum(ratios / _KNEE - 1, 0))
