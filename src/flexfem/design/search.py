"""The search for the best design, over each combination of choices, and for the front between two objectives.

All combinations are searched on the coarse mesh, and the best design is then solved on the confirming one.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from flexfem.arrays import Floats
from flexfem.design.search_space import Goal, Trial, UnitCube, judged, on_front, shortfalls
from flexfem.design.slope_region import SlopeRegion
from flexfem.design.trust_region import PENALTY, Merit, TrustRegion
from flexfem.study.optimise import Design, Objective, Space
from flexfem.study.requirements import Requirement

DesignSolver = Callable[[Design, bool], Trial]  # solves on the confirming mesh if True, or else the coarse

_CONFIRMATION_GAIN = 0.003  # a smaller gain is not worth another confirmation
_MOST_CONFIRMATIONS = 6
_SAFETY = 0.001  # slack beyond the mesh error, which changes a little with the sizes. Each miss adds to it.


def _trial_slacks(trial: Trial, goal: Goal) -> Floats:
    """Return a trial's slack in each requirement, at the worse end of its mesh error."""
    return goal.slacks(goal.row(trial.values)[None], trial.errors)[0]


def _trial_merit(trial: Trial, goal: Goal) -> Merit:
    """Return a trial's constraint violation, at the worse end of its mesh errors, and its cost."""
    return float(shortfalls(_trial_slacks(trial, goal))), float(goal.costs(goal.row(trial.values)[None])[0])


def find_best(space: Space, goal: Goal, solve: DesignSolver, known: Iterable[Design] = ()) -> Trial | None:
    """Search the design space on the coarse mesh, and return the best trial on the confirming mesh.

    If no design meets the requirements, that is the closest. If no design solves, return None. The `known`
    designs have been solved for another goal, and are a start.
    """
    regions: list[TrustRegion] = [
        SlopeRegion(UnitCube(space, chosen), goal, lambda design: solve(design, False), known)
        for chosen in space.combinations()
    ]
    for region in regions:
        region.allowance += _SAFETY
        region.scout()
    confirmed: list[tuple[Trial, Merit]] = []  # each with its merit on the coarse mesh
    losses: dict[Design, Floats] = {}  # the slack lost in confirming, by combination
    latest: Floats = np.zeros(len(goal.requirements))
    safety = _SAFETY
    for _ in range(_MOST_CONFIRMATIONS):
        for region in regions:
            region.allowance = losses.get(region.cube.chosen, latest) + safety
        if (leader := _explore(regions)) is None:
            break
        region, design = leader
        if confirmed:
            best, coarse = min(confirmed, key=lambda pair: _trial_merit(pair[0], goal))
            may_pass = not shortfalls(region.slacks(design) - region.allowance + safety)
            gains = _trial_merit(best, goal)[0] or region.merit(design)[1] < coarse[1] - _CONFIRMATION_GAIN
            if not (may_pass and gains) or any(trial.design == design for trial, _ in confirmed):
                break
        trial = solve(design, True)
        if trial.failure:
            region.reject(design)
            continue
        if confirmed and _trial_merit(trial, goal)[0]:
            safety *= 3
        confirmed.append((trial, region.merit(design)))
        latest = losses[region.cube.chosen] = region.slacks(design) - _trial_slacks(trial, goal)
    return min((trial for trial, _ in confirmed), key=lambda trial: _trial_merit(trial, goal), default=None)


def _explore(regions: list[TrustRegion]) -> tuple[TrustRegion, Design] | None:
    """Refine each region, and return the best design with its region, or None if no design has solved.

    The likely winner goes first, so that those which cannot beat it stop early.
    """
    leader: tuple[TrustRegion, Design] | None = None
    known = {region: region.merit(design) for region in regions if (design := region.best())}
    # Before it is refined, a design that just misses may be better than one that passes.
    for region in sorted(known, key=lambda region: PENALTY * known[region][0] + known[region][1]):
        rival = leader and leader[0].merit(leader[1])
        region.refine(rival)
        if (design := region.best()) and (not rival or region.merit(design) < rival):
            leader = region, design
    return leader


def find_front(
    space: Space, goal: Goal, other: Objective, count: int, solve: DesignSolver, best: Trial
) -> list[Trial]:
    """Return up to `count` designs that pass, from the goal's `best` to the `other` objective's.

    Those between are the goal's best under a further limit on the other objective, at equal ratios.
    """
    tried = {best.design: None}

    def noting(design: Design, confirms: bool) -> Trial:
        tried[design] = None
        return solve(design, confirms)

    def search(aim: Goal) -> list[Trial]:
        trial = find_best(space, aim, noting, list(tried))
        return [trial] if trial and not _trial_merit(trial, goal)[0] else []

    front = [best, *search(replace(goal, objective=other))]
    ends = [judged(trial.values, _limit_on(other, trial.values[other.quantity] or 0.0)) for trial in front]
    if len(ends) == 2 and ends[0] and ends[1]:
        spacing = np.geomspace if ends[0] * ends[1] > 0 else np.linspace
        for level in spacing(ends[0], ends[1], count)[1:-1].tolist():
            front += search(replace(goal, requirements=(*goal.requirements, _limit_on(other, level))))
    by_costs: dict[tuple[float, float], Trial] = {}
    for trial in front:
        first, second = trial.values[goal.objective.quantity], trial.values[other.quantity]
        if first is not None and second is not None:
            by_costs.setdefault((goal.objective.cost(first), other.cost(second)), trial)
    costs = sorted(by_costs)
    return [by_costs[pair] for pair in compress(costs, on_front(np.reshape(costs, (-1, 2))))]


def _limit_on(objective: Objective, level: float) -> Requirement:
    """Return the requirement that an objective be no worse than `level`."""
    if objective.sense == "minimise":
        return Requirement(objective.quantity, "max", abs(level), objective.unit, limits_size=True)
    kind = "min" if objective.size(level) == level else "max"
    return Requirement(objective.quantity, kind, level, objective.unit)
