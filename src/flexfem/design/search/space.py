"""The bounds as a unit cube, in which a power law of the sizes is a plane.

How good a design is. All measures are logarithms, so that 0.01 is about 1 % of any quantity.

Where the FEA starts: the best design by the closed forms.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from flexfem.analyses.buckling import BUCKLING_LOAD, LINEAR_BUCKLING_LOAD
from flexfem.analyses.strength import SAFETY_FATIGUE, SAFETY_YIELD, TO_ENDURANCE, TO_YIELD, Strength
from flexfem.analyses.strength.solve import Endurance
from flexfem.analyses.stress_samples import stress_limit
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.families.closed_forms import estimates_of
from flexfem.result import ELASTIC
from flexfem.schema.keys import Range
from flexfem.study.optimise import Design, Objective, Space
from flexfem.study.requirements import Requirement
from flexfem.study.sweep import Setting

_PARTS = 500  # of a range at the least: sizes are rounded, so that the design that is solved can be typed


@dataclass(frozen=True)
class Cube:
    """For one combination of the listed choices."""

    space: Space
    chosen: Design

    @property
    def size(self) -> int:
        return len(self.space.ranges)

    def design(self, point: Floats) -> Design:
        spans = self.space.ranges.values()
        sizes = (
            Setting(_value(span, float(share)), span.unit) for span, share in zip(spans, point, strict=True)
        )
        return (*sizes, *self.chosen)

    def point(self, design: Design) -> Floats:
        spans = self.space.ranges.values()
        return np.array([_share(span, float(one.value)) for span, one in zip(spans, design, strict=False)])

    def rounded(self, points: Floats) -> Floats:
        return np.array([self.point(self.design(point)) for point in np.clip(points, 0, 1)])

    def case(self, point: Floats) -> Case | None:
        """None where the sizes do not fit together."""
        try:
            return self.space.case_with(self.space.settings(self.design(point)))
        except InputError:
            return None


def _value(span: Range, share: float) -> float:
    if not 0 < share < 1:
        return span.high if share >= 1 else span.low
    if span.low <= 0:
        return span.rounded(span.low + share * (span.high - span.low), _PARTS)
    value = span.low * (span.high / span.low) ** share
    return span.rounded(value, _PARTS * max(1, 2 * (span.high - span.low) / value))  # four digits or more


def _share(span: Range, value: float) -> float:
    if span.low <= 0:
        return (value - span.low) / (span.high - span.low)
    return float(np.log(value / span.low) / np.log(span.high / span.low))


Values = Mapping[str, float | None]

_KNEE = 0.01  # of a limit: below it, a value may as well be zero or of the other sign
_TINY = 1e-9  # in any result's unit
_NEVER = 1e12  # in any result's unit: a limit that is never reached
ELASTIC_LIMIT = Requirement(ELASTIC, "max", 1.0, "")  # on the highest stress over its material's limit


@dataclass(frozen=True)
class Goal:
    """An objective and its limits. A design's row has the objective, and then each requirement's value."""

    objective: Objective
    requirements: tuple[Requirement, ...]

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys([self.objective.quantity, *(one.quantity for one in self.requirements)]))

    def row(self, values: Values) -> Floats:
        """Return a design's row, with NaN for what is not among its values."""
        found = [
            values.get(self.objective.quantity, math.nan),
            *(judged(values, one, math.nan) for one in self.requirements),
        ]
        return np.array([_NEVER if value is None else value for value in found])

    def costs(self, rows: Floats) -> Floats:
        return np.arcsinh(np.array([self.objective.cost(value) for value in rows[:, 0]]) / _TINY)

    def slacks(self, rows: Floats, errors: Values | None = None) -> Floats:
        """(row, requirement): negative where it fails, at the worse end of any mesh error."""
        slacks = np.empty((len(rows), len(self.requirements)))
        for index, one in enumerate(self.requirements):
            values = rows[:, 1 + index]
            side = 1 if one.kind == "min" else -1
            limit = one.limit
            if one.limits_size or one.kind == "within":
                values = abs(values)
                side = -1
                limit = abs(limit)
            worst = values - side * abs(values) * (judged(errors or {}, one) or 0.0)
            if limit:
                slacks[:, index] = side * np.sign(limit) * _logarithm(worst / limit)
            else:
                slacks[:, index] = side * np.arcsinh(worst / _TINY)
        # Only a count or a prescribed value lies right on its limit. No change of size can give it a margin.
        return np.where(abs(slacks) < _TINY, 1.0, slacks)


def key_of(requirement: Requirement) -> str:
    """Return the name under which a design's values have the worst one for that requirement."""
    return f"{requirement.quantity} {requirement.kind}"


def judged(values: Values, requirement: Requirement, default: float | None = None) -> float | None:
    """Return the value or the mesh error that a requirement is judged by: its worst, or the nominal one."""
    return values.get(key_of(requirement), values.get(requirement.quantity, default))


def shortfalls(slacks: Floats) -> Floats:
    """The root sum square of what fails. Where it is least, just the conflicting requirements fail."""
    return np.linalg.norm(np.minimum(np.nan_to_num(slacks), 0), axis=-1)


def _logarithm(ratios: Floats) -> Floats:
    """Continued smoothly through zero."""
    return np.log(np.maximum(ratios, _KNEE)) + np.arcsinh(np.minimum(ratios / _KNEE - 1, 0))


_SAMPLES = 64  # for each key that has bounds


def starts(cube: Cube, goal: Goal) -> Floats:
    """Points whose sizes fit together, the best first.

    What has no closed form counts as met, and of equals the nearest to the middle comes first.
    """
    points = np.full((1, cube.size), 0.5)
    if cube.size:
        points = np.vstack([points, qmc.Halton(cube.size, scramble=False).random(_SAMPLES * cube.size)])
    points = cube.rounded(points)
    cases = {index: case for index, point in enumerate(points) if (case := cube.case(point))}
    if not cases:
        return points[:0]
    points = points[list(cases)]
    rows = np.array([goal.row({**case.geometry, **closed_forms(case)}) for case in cases.values()])
    missed = shortfalls(goal.slacks(rows))
    costs = np.nan_to_num(goal.costs(rows))
    order = np.lexsort((np.linalg.norm(points - 0.5, axis=1), costs, missed))
    return points[order]


def closed_forms(case: Case) -> dict[str, float | None]:
    """For each quantity, the last formula that is in its range, or else the last of all."""
    estimates = sorted(estimates_of(case), key=lambda one: one.in_range)
    values: dict[str, float | None] = {one.quantity: one.value for one in estimates}
    if LINEAR_BUCKLING_LOAD.name in values:
        values[BUCKLING_LOAD.name] = values[LINEAR_BUCKLING_LOAD.name]
    stroke = case.find(Stroke)
    strength = case.find(Strength)
    if not (stroke and (stress := abs(values.get(stroke.stress.name) or 0.0))):
        return values
    values[ELASTIC] = usage = stress / stress_limit(case.material)[0]
    values |= {SAFETY_YIELD.name: 1 / usage, TO_YIELD: abs(stroke.travel) / usage}
    if strength and strength.fatigue:
        least = -stress if stroke.both_ways else stress * strength.cycle_from / stroke.travel
        endurance = Endurance(case.material, strength)
        amplitude = (stress - least) / 2
        mean = (stress + least) / 2
        usage = endurance.usage(amplitude, mean)
        values |= {SAFETY_FATIGUE.name: 1 / usage, TO_ENDURANCE: abs(stroke.travel) / usage}
        values |= {name: life or 0.0 for name, (life, _) in endurance.lives(amplitude, mean).items()}
    return values
