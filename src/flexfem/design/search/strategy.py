"""A cheap model of the FEA, and the best design by it.

The search over the bounds for one combination of choices: a surrogate of the FEA in a trust region.

The whole search: every combination of choices on the coarse mesh, then the best on the confirming one.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import minimize

from flexfem.arrays import Floats
from flexfem.design.search.space import Cube, Goal, shortfalls, starts
from flexfem.study.optimise import Design, Space

Scores = Callable[[Floats], tuple[Floats, Floats]]  # points to their costs and their slacks

# Results jump a little where the mesh gains a cell, so near points can make waves in a sharp fit.
# But a smooth one rounds off a true ridge, as where two modes cross.
SMOOTH, SHARP = 1e-5, 1e-7


def fit(points: Floats, rows: Floats, smoothing: float) -> Callable[[Floats], Floats]:
    """Exact for power laws, and bent to pass through what was solved. The points must span the cube."""
    signs = np.sign(rows[0])
    one_sign = (rows * signs > 0).all(axis=0)
    data = np.where(one_sign, np.log(np.where(one_sign, abs(rows), 1.0)), rows)
    spline = RBFInterpolator(points, data, kernel="cubic", degree=1, smoothing=smoothing)

    def predict(at: Floats) -> Floats:
        found = spline(at)
        return np.where(one_sign, signs * np.exp(np.clip(found, -200, 200)), found)

    return predict


def fence(solved: Floats, failed: Floats) -> Callable[[Floats], Floats]:
    """How far points lie on the side where designs solve.

    A limit such as buckling is near a power law, so the fence is the plane that best parts the two sets,
    along which a search can slide. If no plane parts them, it is half way to the nearest failure.
    """
    sides = np.vstack([np.c_[solved, np.ones(len(solved))], -np.c_[failed, np.ones(len(failed))]])
    parted = {"type": "ineq", "fun": lambda plane: sides @ plane[:-1] - plane[-1]}
    unit = {"type": "ineq", "fun": lambda plane: 1 - plane[:-2] @ plane[:-2]}
    start = np.zeros(sides.shape[1] + 1)  # the normal, the offset and the gap
    plane = minimize(lambda plane: -plane[-1], start, constraints=[parted, unit], method="SLSQP", tol=1e-10).x
    if (sides @ plane[:-1]).min() > 1e-9:
        return lambda points: points @ plane[:-2] + plane[-2]
    return lambda points: distances(points, failed) - distances(points, solved)


def distances(points: Floats, others: Floats) -> Floats:
    """From each point to the nearest of the others."""
    return np.linalg.norm(points[:, None] - others, axis=2).min(axis=1)


def best_point(scores: Scores, start: Floats, low: Floats, high: Floats) -> Floats:
    """The feasible point of least cost in a box, or else the point that falls least short."""

    def slacks(point: Floats) -> Floats:
        return scores(point[None])[1][0]

    options = {"bounds": list(zip(low, high, strict=True)), "method": "SLSQP", "tol": 1e-10}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by round-off
        if shortfalls(slacks(start)):
            start = minimize(lambda point: shortfalls(slacks(point)) ** 2, start, **options).x
        if shortfalls(slacks(start)) > 1e-4:
            return start
        limits = [{"type": "ineq", "fun": slacks}] if slacks(start).size else []
        found = minimize(lambda point: scores(point[None])[0][0], start, constraints=limits, **options).x
    return found if shortfalls(slacks(found)) <= 1e-4 else start


Merit = tuple[float, float]  # the shortfall and then the cost: lower is better

_FIRST_RADIUS, _LAST_RADIUS = 0.5, 0.002  # in the unit cube
_WIDE, _NARROW = 0.2, 0.04  # the steps that give the first slopes, and those that check the last
_FENCE_MOVES = 12
_GAIN = 3e-4  # not worth a solve
_DOUBT = 0.1  # the least that a young surrogate is taken to be wrong by


class TrustRegion:
    """`solve` gives a design's row, or None if it fails. It is deterministic, and so is all of this."""

    def __init__(self, cube: Cube, goal: Goal, solve: Callable[[Design], Floats | None]) -> None:
        self.cube = cube
        self._goal = goal
        self._solve = solve
        self._starts = starts(cube, goal)
        self._rows: dict[Design, Floats] = {}
        self._failed: list[Design] = []
        self._draws = np.random.default_rng(0)
        self._doubt = 1.0  # how wrong the surrogate was about its last step
        self.allowance: Floats = np.zeros(len(goal.requirements))  # what confirming takes from each slack

    def best(self) -> Design | None:
        return min(self._rows, key=self.merit, default=None)

    def merit(self, design: Design) -> Merit:
        costs, slacks = self._scores(self._rows[design][None])
        return float(shortfalls(slacks)[0]), float(costs[0])

    def slacks(self, design: Design) -> Floats:
        """On the search's own mesh."""
        return self._goal.slacks(self._rows[design][None])[0]

    def reject(self, design: Design) -> None:
        self._rows.pop(design, None)
        self._failed.append(design)

    def scout(self) -> None:
        """Just enough to rank this combination: a start, its slopes and one step."""
        self._begin()
        if self._has_slopes():
            self._doubt = 0.0 if self._advance(_FIRST_RADIUS) is None else self._doubt

    def refine(self, rival: Merit | None) -> None:
        """Until no step gains, or it is plain that this combination cannot beat the rival."""
        radius = _FIRST_RADIUS
        misses = 0
        for _ in range(20 + 10 * self.cube.size) if self._has_slopes() else ():
            if rival and self._is_hopeless(rival):
                return
            merit = self._centre()[1]
            count = len(self._rows)
            failures = len(self._failed)
            length = self._advance(radius) if radius >= _LAST_RADIUS else None
            if length is None:
                # Slopes from afar may be wrong here, so stop only once there are near points all round.
                if not self._span(_NARROW, reach=1.25 * _NARROW) or len(self._rows) == count:
                    return
                radius = _FIRST_RADIUS
            elif self._centre()[1] < merit:
                radius = max(radius, min(2 * length, 1.0))
                misses = 0
            elif len(self._failed) == failures and (misses := misses + 1) % 2 == 0:
                radius = length / 2  # a failure or a single miss only teaches the model

    def _has_slopes(self) -> bool:
        return bool(self._rows and self.cube.size) and self._span(_WIDE, reach=np.inf)

    def _advance(self, radius: float) -> float | None:
        """Solves the next step, and gives its length. None if no step gains."""
        centre, merit = self._centre()
        for scores in map(self._surrogate, (SMOOTH, SHARP)):
            if (step := self._step(scores, centre, radius, merit)) is not None:
                break
        else:
            return None
        if self._try(step):
            self._doubt = _error(scores(step[None]), self._scores(self._rows[self.cube.design(step)][None]))
        return float(abs(step - centre).max())

    def _begin(self) -> None:
        """After a failure, the start that is farthest from all failures."""
        points = self._starts
        for _ in range(min(len(points), 4 + 4 * self.cube.size)):
            away = distances(points, self._points(self._failed)) if self._failed else np.zeros(len(points))
            if self._try(points[away.argmax()]):
                return

    def _span(self, step: float, reach: float) -> bool:
        """Solves around the best point until those within reach give a slope along every direction."""
        centre = self._centre()[0]
        size = self.cube.size
        for _ in range(size):
            arms = self._points(list(self._rows)) - centre
            _, spreads, directions = np.linalg.svd(arms[abs(arms).max(axis=1) <= reach])
            unknown = directions[np.sum(spreads > step / 8) :]
            if not len(unknown):
                return True
            moves = [
                share * step * sign * axis for share in (1, 0.3) for axis in np.eye(size) for sign in (1, -1)
            ]
            near = [*self.cube.rounded(centre + np.array(moves)), *self._starts[: 64 * np.isinf(reach)]]
            # The most that is new, with the farther starts as a last resort.
            news = [np.linalg.norm(unknown @ (point - centre)) for point in near]
            order = sorted(range(len(near)), key=lambda i: (i >= len(moves), -round(news[i] / step, 1)))
            useful = [near[i] for i in order if news[i] > step / 6 and self._is_open(near[i])]
            if not any(self._try(point) for point in useful[:4]):
                return False
        return True

    def _step(self, scores: Scores, centre: Floats, radius: float, merit: Merit) -> Floats | None:
        """The surrogate's best point, or the best near it that can be built. None if it gains nothing."""
        low = np.maximum(centre - radius, 0)
        high = np.minimum(centre + radius, 1)
        if self._failed:
            scores = _fenced(scores, fence(self._points(list(self._rows)), self._points(self._failed)))
        aim = self._aim(scores, centre, low, high)
        length = abs(aim - centre).max()
        draws = self._draws.uniform(-1, 1, (5, 40, self.cube.size))
        clouds = [
            aim + scale * one for scale, one in zip((1e-3, 4e-3, length / 4, length), draws, strict=False)
        ]
        line = centre + np.linspace(1, 0, 20, endpoint=False)[:, None] * (aim - centre)
        # A key that the aim has at a bound stays there in the two small clouds.
        clouds[:2] = [np.where((aim < 1e-9) | (aim > 1 - 1e-9), aim, one) for one in clouds[:2]]
        points = self.cube.rounded(np.clip(np.vstack([line, *clouds, centre + radius * draws[4]]), low, high))
        costs, slacks = scores(points)
        missed = shortfalls(slacks)
        for index in np.lexsort((costs, missed)):
            if merit[0]:
                gains = not missed[index] or missed[index] < merit[0] - _GAIN
            else:
                gains = not missed[index] and costs[index] < merit[1] - _GAIN
            if not gains:
                return None
            if self._is_open(points[index]):
                return points[index]
        return None

    def _aim(self, scores: Scores, centre: Floats, low: Floats, high: Floats) -> Floats:
        """Where sizes stop fitting together is found with no solve, by moving a fence until it lies there."""
        fits = [*self._starts, centre]
        misfits = []
        aim = centre
        limited = scores
        for _ in range(_FENCE_MOVES):
            point = best_point(limited, centre, low, high)
            if self.cube.case(point):
                fits.append(aim := point)
            else:
                misfits.append(point)
            if not misfits:
                break
            limited = _fenced(scores, fence(np.array(fits), np.array(misfits)))
        return aim

    def _is_hopeless(self, rival: Merit) -> bool:
        """Even if every result were better than the surrogate says by its doubt, anywhere in the bounds."""
        scores = self._surrogate(SMOOTH)
        centre = self._centre()[0]
        doubt = _DOUBT + 2 * self._doubt

        def hopeful(points: Floats) -> tuple[Floats, Floats]:
            costs, slacks = scores(points)
            return costs - doubt, slacks + doubt

        costs, slacks = hopeful(best_point(hopeful, centre, 0 * centre, 0 * centre + 1)[None])
        return (max(shortfalls(slacks)[0] - 1e-3, 0), costs[0]) > rival

    def _surrogate(self, smoothing: float) -> Scores:
        predict = fit(self._points(list(self._rows)), np.array(list(self._rows.values())), smoothing)
        # Smoothing must not move the best point's own values, or a step would seem to gain from nothing.
        best = self._rows[min(self._rows, key=self.merit)][None]
        true = self._scores(best)
        smoothed = self._scores(predict(self._centre()[0][None]))

        def scores(points: Floats) -> tuple[Floats, Floats]:
            costs, slacks = self._scores(predict(points))
            return costs + (true[0] - smoothed[0]), slacks + (true[1] - smoothed[1])

        return scores

    def _scores(self, rows: Floats) -> tuple[Floats, Floats]:
        return self._goal.costs(rows), self._goal.slacks(rows) - self.allowance

    def _centre(self) -> tuple[Floats, Merit]:
        best = min(self._rows, key=self.merit)
        return self.cube.point(best), self.merit(best)

    def _try(self, point: Floats) -> bool:
        design = self.cube.design(point)
        if (row := self._solve(design)) is None:
            self.reject(design)
        else:
            self._rows[design] = row
        return row is not None

    def _is_open(self, point: Floats) -> bool:
        design = self.cube.design(point)
        return design not in self._rows and design not in self._failed and self.cube.case(point) is not None

    def _points(self, designs: list[Design]) -> Floats:
        return np.array([self.cube.point(design) for design in designs])


def _fenced(scores: Scores, room: Callable[[Floats], Floats]) -> Scores:
    """With one more slack, steep enough that no shortfall is traded for it."""

    def fenced(points: Floats) -> tuple[Floats, Floats]:
        costs, slacks = scores(points)
        return costs, np.column_stack([slacks, 100 * room(points)])

    return fenced


def _error(predicted: tuple[Floats, Floats], found: tuple[Floats, Floats]) -> float:
    """In the cost, and in the requirements that are not met with room to spare."""
    tight = np.minimum(predicted[1], found[1]) < 0.5
    return float(max(abs(predicted[0] - found[0])[0], abs(predicted[1] - found[1])[tight].max(initial=0)))


_MOST_CONFIRMATIONS = 6
_SAFETY = 0.001  # beyond the mesh error, as that changes a little with the sizes. It grows with each miss.
_PENALTY = 5  # what a shortfall is likely to cost in the objective, once it is mended
_STRATEGY_GAIN = 0.003  # not worth another confirmation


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
            gains = merit_of(best, goal)[0] or region.merit(design)[1] < coarse[1] - _STRATEGY_GAIN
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
