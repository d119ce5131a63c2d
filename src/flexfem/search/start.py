"""Where the FEA starts: the best design by the closed forms."""

import numpy as np
from scipy.stats import qmc

from flexfem.analyses.strength import strength_values
from flexfem.arrays import Floats
from flexfem.families.estimates.choice import estimates_of
from flexfem.search.cube import Cube
from flexfem.search.goal import Goal, shortfalls
from flexfem.study.analyses.strength import Strength
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.case import Case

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
    missed, costs = shortfalls(goal.slacks(rows)), np.nan_to_num(goal.costs(rows))
    order = np.lexsort((np.linalg.norm(points - 0.5, axis=1), costs, missed))
    return points[order]


def closed_forms(case: Case) -> dict[str, float | None]:
    """For each quantity, the last formula that is in its range, or else the last of all."""
    estimates = sorted(estimates_of(case), key=lambda one: one.in_range)
    values: dict[str, float | None] = {one.quantity: one.value for one in estimates}
    stroke, strength = case.find(Stroke), case.find(Strength)
    if stroke and strength and (stress := values.get(stroke.stress.name)):
        rows = [{"travel": 0.0, "stress": 0.0}, {"travel": stroke.travel, "stress": abs(stress)}]
        found = strength_values(strength, case.material, rows, "", stroke.both_ways)[0]
        values |= {name: value or 0.0 for name, value in found.items()}
    return values
