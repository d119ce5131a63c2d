"""The whole search: every combination of choices on the coarse mesh, then the best on the confirming one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from flexfem.arrays import Floats
from flexfem.search.cube import Cube
from flexfem.search.goal import Goal, shortfalls
from flexfem.search.region import Merit, TrustRegion
from flexfem.study.optimise import Design, Space

_MOST_CONFIRMATIONS = 6
_SAFETY = 0.001  # beyond the mesh error, as that changes a little with the sizes. It grows with each miss.
_PENALTY = 5  # what a shortfall is likely to cost in the objective, once it is mended
_GAIN = 0.003  # not worth another confirmation


@dataclass(frozen=True)
class Trial:
    """One solve of one design."""

    design: Design
    confirms: bool
    values: Mapping[str, float | None] = field(default_factory=dict)
    errors: Mapping[str, float | None] = field(default_factory=dict)
    failure: str = ""


class DesignSolver(Protocol):
    def __call__(self, design: Design, confirms: bool) -> Trial: ...


def slacks_of(trial: Trial, goal: Goal) -> Floats:
    return goal.slacks(goal.row(trial.values)[None], trial.errors)[0]


def merit_of(trial: Trial, goal: Goal) -> Merit:
    return float(shortfalls(slacks_of(trial, goal))), float(goal.costs(goal.row(trial.values)[None])[0])


def find_best(space: Space, goal: Goal, solve: DesignSolver) -> Trial | None:
    """The best confirmed design, or if none passes, the closest. None if none could be solved."""

    def coarse_row(design: Design) -> Floats | None:
        trial = solve(design, False)
        return None if trial.failure else goal.row(trial.values)

    regions = [TrustRegion(Cube(space, chosen), goal, coarse_row) for chosen in space.combinations()]
    for region in regions:
        region.allowance += _SAFETY
        region.scout()
    confirmed: list[tuple[Trial, Merit]] = []  # each with its merit on the coarse mesh
    losses: dict[Design, Floats] = {}  # of slack from the coarse mesh to the confirmation, by combination
    latest: Floats = np.zeros(len(goal.requirements))
    safety = _SAFETY
    for _ in range(_MOST_CONFIRMATIONS):
        for region in regions:
            region.allowance = losses.get(region.cube.chosen, latest) + safety
        if (leader := _explore(regions)) is None:
            break
        region, design = leader
        if confirmed:
            best, coarse = min(confirmed, key=lambda one: merit_of(one[0], goal))
            may_pass = not shortfalls(region.slacks(design) - region.allowance + safety)
            gains = merit_of(best, goal)[0] or region.merit(design)[1] < coarse[1] - _GAIN
            if not (may_pass and gains) or any(trial.design == design for trial, _ in confirmed):
                break
        trial = solve(design, True)
        if trial.failure:
            region.reject(design)
            continue
        safety *= 3 if confirmed and merit_of(trial, goal)[0] else 1
        confirmed.append((trial, region.merit(design)))
        latest = losses[region.cube.chosen] = region.slacks(design) - slacks_of(trial, goal)
    return min((trial for trial, _ in confirmed), key=lambda trial: merit_of(trial, goal), default=None)


def _explore(regions: list[TrustRegion]) -> tuple[TrustRegion, Design] | None:
    """The likely winner goes first, to set the mark for the others."""
    leader: tuple[TrustRegion, Design] | None = None
    known = {region: region.merit(design) for region in regions if (design := region.best())}
    # Before it is refined, a design that just misses may be better than one that passes.
    for region in sorted(known, key=lambda region: _PENALTY * known[region][0] + known[region][1]):
        rival = leader and leader[0].merit(leader[1])
        region.refine(rival)
        if (design := region.best()) and (not rival or region.merit(design) < rival):
            leader = region, design
    return leader
