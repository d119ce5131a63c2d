"""A search over the bounds for one combination of choices, by a surrogate of the FEA in a trust region.

Points are in the unit cube of the d keys that have bounds.
"""

import warnings
from collections.abc import Callable, Iterable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import minimize
from scipy.stats import qmc

from flexfem.analyses.buckling import BUCKLING_LOAD, LINEAR_BUCKLING_LOAD
from flexfem.analyses.strength import (
    SAFETY_FATIGUE,
    SAFETY_YIELD,
    TO_ENDURANCE,
    TO_YIELD,
    Endurance,
    Strength,
)
from flexfem.analyses.stress_samples import stress_limit
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.design.search_space import Goal, Trial, UnitCube, shortfalls
from flexfem.families.closed_forms import estimates_of
from flexfem.result import ELASTIC
from flexfem.study.optimise import Design

Scores = Callable[[Floats], tuple[Floats, Floats]]  # points (n, d) to costs (n,) and slacks (n, requirements)
Merit = tuple[float, float]  # the shortfall (constraint violation) and then the cost: lower is better

# Results jump a little where the mesh gains a cell, so near points can make waves in a sharp fit.
# But a smooth one rounds off a true ridge, as where two modes cross.
_SMOOTH = 1e-5
_SHARP = 1e-7
# Radii and steps are lengths in the unit cube.
_FIRST_RADIUS = 0.5
_LAST_RADIUS = 0.002
_WIDE = 0.2  # the step that gives the first slopes
_NARROW = 0.04  # the step that checks the last slopes
_BOUNDARY_MOVES = 12  # the most tries at finding where sizes stop fitting together
_GAIN = 3e-4  # a smaller gain is not worth a solve
_LEAST_ERROR = 0.1  # the least that a surrogate is taken to be wrong by
_MOST_SAMPLES = 640
_SAMPLES = 64  # starting points that the closed forms rank, for each key that has bounds
PENALTY = 5  # what a shortfall is likely to cost in the objective, once it is mended


def _starting_points(cube: UnitCube, goal: Goal) -> Floats:
    """Return Halton points (n, d) of the unit cube whose geometry is valid, ranked by the closed forms.

    A requirement with no closed form counts as met. Of equals, the nearest to the middle comes first.
    A CAD part has no closed forms, and starts from the study's own sizes.
    """
    points = np.full((1, cube.size), 0.5)
    if (own := cube.case(points[0])) and own.mechanism.part:
        points[0] = cube.own_point
    if cube.size:
        points = np.vstack(
            [points, qmc.Halton(cube.size, scramble=False).random(min(_SAMPLES * cube.size, _MOST_SAMPLES))]
        )
    points = cube.rounded(points)
    cases = {index: case for index, point in enumerate(points) if (case := cube.case(point))}
    if not cases:
        return points[:0]
    points = points[list(cases)]
    rows = np.array([goal.row({**case.geometry, **_closed_form_values(case)}) for case in cases.values()])
    missed = shortfalls(goal.slacks(rows))
    costs = np.nan_to_num(goal.costs(rows))
    order = np.lexsort((np.linalg.norm(points - 0.5, axis=1), costs, missed))
    return points if own and own.mechanism.part else points[order]


def _closed_form_values(case: Case) -> dict[str, float | None]:
    """Return a closed-form value for each quantity of the case that has one, safety factors included.

    Of several formulas, the last that is in its range counts, or else the last of all.
    """
    estimates = sorted(estimates_of(case), key=lambda estimate: estimate.in_range)
    values: dict[str, float | None] = {estimate.quantity: estimate.value for estimate in estimates}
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


def _fit_surrogate(points: Floats, rows: Floats, smoothing: float) -> Callable[[Floats], Floats]:
    """Return a function that interpolates the results `rows` (n, k) at the `points` (n, d) to new points.

    It is a cubic radial-basis spline in the logarithm of each column of one sign, so power laws are exact.
    """
    signs = np.sign(rows[0])
    one_sign = (rows * signs > 0).all(axis=0)
    data = np.where(one_sign, np.log(np.where(one_sign, abs(rows), 1.0)), rows)
    spline = RBFInterpolator(points, data, kernel="cubic", degree=1, smoothing=smoothing)

    def predict(new_points: Floats) -> Floats:
        fitted = spline(new_points)
        return np.where(one_sign, signs * np.exp(np.clip(fitted, -200, 200)), fitted)

    return predict


def _boundary(solved: Floats, failed: Floats) -> Callable[[Floats], Floats]:
    """Return the signed-distance function of a boundary between two point sets (n, d), positive at `solved`.

    A limit such as buckling is near a power law, so the boundary is the plane that best parts the two sets,
    along which a search can slide. If no plane parts them, it is half way to the nearest failure.
    """
    sides = np.vstack([np.c_[solved, np.ones(len(solved))], -np.c_[failed, np.ones(len(failed))]])
    parted = {"type": "ineq", "fun": lambda plane: sides @ plane[:-1] - plane[-1]}
    unit = {"type": "ineq", "fun": lambda plane: 1 - plane[:-2] @ plane[:-2]}
    start = np.zeros(sides.shape[1] + 1)  # the normal, the offset and the gap
    plane = minimize(lambda plane: -plane[-1], start, constraints=[parted, unit], method="SLSQP", tol=1e-10).x
    if (sides @ plane[:-1]).min() > 1e-9:
        return lambda points: points @ plane[:-2] + plane[-2]
    return lambda points: _distances(points, failed) - _distances(points, solved)


def _distances(points: Floats, targets: Floats) -> Floats:
    """Return the distance (n,) from each of the points (n, d) to the nearest of the targets."""
    return np.linalg.norm(points[:, None] - targets, axis=2).min(axis=1)


def _best_point(scores: Scores, start: Floats, low: Floats, high: Floats) -> Floats:
    """Return the point (d,) of least cost in a box with no negative slack, or else of least violation."""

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
        optimum = minimize(lambda point: scores(point[None])[0][0], start, constraints=limits, **options).x
    return optimum if shortfalls(slacks(optimum)) <= 1e-4 else start


class TrustRegion:
    """The deterministic trust-region search over the bounds, for one combination of choices."""

    def __init__(
        self, cube: UnitCube, goal: Goal, solve: Callable[[Design], Trial], known: Iterable[Design] = ()
    ) -> None:
        """Rank the starting points, and take in those of the `known` designs that have these choices."""
        self.cube = cube
        self._goal = goal
        self._solve = solve
        self._starts = _starting_points(cube, goal)
        self._rows: dict[Design, Floats] = {}
        self._failed: list[Design] = []
        self._random = np.random.default_rng(0)
        self._last_error = 1.0  # how wrong the surrogate was about its last step
        self.allowance: Floats = np.zeros(len(goal.requirements))  # what confirming takes from each slack
        self._trials: dict[Design, Trial] = {}
        for design in known:
            if design[cube.size :] == cube.chosen:
                self._try_point(cube.point(design))

    def best(self) -> Design | None:
        """Return the solved design of least constraint violation, then cost, or None if none has solved."""
        return min(self._rows, key=self.merit, default=None)

    def merit(self, design: Design) -> Merit:
        """Return a solved design's constraint violation and cost, after the allowance for mesh error."""
        costs, slacks = self._scores(self._rows[design][None])
        return float(shortfalls(slacks)[0]), float(costs[0])

    def slacks(self, design: Design) -> Floats:
        """Return a solved design's slack in each requirement, on the coarse mesh and with no allowance."""
        return self._goal.slacks(self._rows[design][None])[0]

    def reject(self, design: Design) -> None:
        """Count a design as failed from now on, even if it has solved on the search's own mesh."""
        self._rows.pop(design, None)
        self._failed.append(design)

    def scout(self) -> None:
        """Solve just enough designs to rank this region among others: a start, its slopes and one step."""
        self._begin()
        if self._has_slopes() and self._advance(_FIRST_RADIUS) is None:
            self._last_error = 0.0

    def refine(self, rival: Merit | None) -> None:
        """Take trust-region steps until none gains, or until the `rival` merit is plainly out of reach."""
        if not self._has_slopes():
            return
        radius = _FIRST_RADIUS
        misses = 0
        for _ in range(20 + 10 * self.cube.size):
            if rival and self._is_hopeless(rival):
                return
            merit = self._centre()[1]
            count = len(self._rows)
            failures = len(self._failed)
            length = self._advance(radius) if radius >= _LAST_RADIUS else None
            if length is None:
                # Slopes from afar may be wrong here, so stop only once there are near points all round.
                if not self._poise(_NARROW, reach=1.25 * _NARROW) or len(self._rows) == count:
                    return
                radius = _FIRST_RADIUS
            elif self._centre()[1] < merit:
                radius = max(radius, min(2 * length, 1.0))
                misses = 0
            elif len(self._failed) == failures and (misses := misses + 1) % 2 == 0:
                radius = length / 2  # a failure or a single miss only teaches the model

    def _has_slopes(self) -> bool:
        """Solve the designs that a first surrogate still needs, and say whether one can now be fitted."""
        return bool(self._rows and self.cube.size) and self._poise(_WIDE, reach=np.inf)

    def _advance(self, radius: float) -> float | None:
        """Solve the surrogate's best step within `radius`. Return its length, or None if no step gains."""
        centre, merit = self._centre()
        for scores in map(self._surrogate, (_SMOOTH, _SHARP)):
            if (step := self._step(scores, centre, radius, merit)) is not None:
                break
        else:
            return None
        if self._try_point(step):
            self._last_error = _prediction_error(
                scores(step[None]), self._scores(self._rows[self.cube.design(step)][None])
            )
        return float(abs(step - centre).max())

    def _begin(self) -> None:
        """Solve starting points until one succeeds: the best, and then the farthest from all failures."""
        points = self._starts
        for _ in range(0 if self._rows else min(len(points), 4 + 4 * self.cube.size)):
            away = _distances(points, self._points(self._failed)) if self._failed else np.zeros(len(points))
            if self._try_point(points[away.argmax()]):
                return

    def _poise(self, step: float, reach: float) -> bool:
        """Solve designs a `step` from the best one, until the solved points within `reach` span the space.

        Return False if some direction has no design that solves.
        """
        centre = self._centre()[0]
        size = self.cube.size
        for _ in range(size):
            offsets = self._points(self._rows) - centre
            _, spreads, directions = np.linalg.svd(offsets[abs(offsets).max(axis=1) <= reach])
            unknown = directions[np.sum(spreads > step / 8) :]
            if not len(unknown):
                return True
            moves = [
                scale * step * sign * axis for scale in (1, 0.3) for axis in np.eye(size) for sign in (1, -1)
            ]
            near = list(self.cube.rounded(centre + np.array(moves)))
            if np.isinf(reach):
                near.extend(self._starts[:64])
            # The points that go farthest along the unknown directions come first, and the starts last.
            novelty = [np.linalg.norm(unknown @ (point - centre)) for point in near]
            order = sorted(range(len(near)), key=lambda i: (i >= len(moves), -round(novelty[i] / step, 1)))
            useful = [near[i] for i in order if novelty[i] > step / 6 and self._is_untried(near[i])]
            if not any(self._try_point(point) for point in useful[:4]):
                return False
        return True

    def _step(self, scores: Scores, centre: Floats, radius: float, merit: Merit) -> Floats | None:
        """Return the best untried point within `radius` by `scores`, or None if none betters `merit`."""
        low = np.maximum(centre - radius, 0)
        high = np.minimum(centre + radius, 1)
        if self._failed:
            scores = _constrained(scores, _boundary(self._points(self._rows), self._points(self._failed)))
        optimum = self._optimum(scores, centre, low, high)
        length = abs(optimum - centre).max()
        draws = self._random.uniform(-1, 1, (5, 40, self.cube.size))
        clouds = [
            optimum + scale * draw
            for scale, draw in zip((1e-3, 4e-3, length / 4, length), draws, strict=False)
        ]
        line = centre + np.linspace(1, 0, 20, endpoint=False)[:, None] * (optimum - centre)
        # A key that the optimum has at a bound stays there in the two small clouds.
        clouds[:2] = [
            np.where((optimum < 1e-9) | (optimum > 1 - 1e-9), optimum, cloud) for cloud in clouds[:2]
        ]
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
            if self._is_untried(points[index]):
                return points[index]
        return None

    def _optimum(self, scores: Scores, centre: Floats, low: Floats, high: Floats) -> Floats:
        """Return the best point by `scores` from `low` to `high` whose geometry is valid, or else `centre`.

        The edge of valid geometry is found with no solve, by moving a separating plane until it lies there.
        """
        fits = [*self._starts, centre]
        misfits = []
        optimum = centre
        limited = scores
        for _ in range(_BOUNDARY_MOVES):
            point = _best_point(limited, centre, low, high)
            if self.cube.case(point):
                fits.append(point)
                optimum = point
            else:
                misfits.append(point)
            if not misfits:
                break
            limited = _constrained(scores, _boundary(np.array(fits), np.array(misfits)))
        return optimum

    def _is_hopeless(self, rival: Merit) -> bool:
        """Say whether `rival` beats the surrogate's optimum, even if the surrogate errs against that."""
        scores = self._surrogate(_SMOOTH)
        centre = self._centre()[0]
        error = _LEAST_ERROR + 2 * self._last_error

        def hopeful(points: Floats) -> tuple[Floats, Floats]:
            costs, slacks = scores(points)
            return costs - error, slacks + error

        optimum = _best_point(hopeful, centre, np.zeros_like(centre), np.ones_like(centre))
        costs, slacks = hopeful(optimum[None])
        return (max(shortfalls(slacks)[0] - 1e-3, 0), costs[0]) > rival

    def _surrogate(self, smoothing: float) -> Scores:
        """Return the surrogate, from points to costs and slacks: a spline that is exact at the best solve."""
        predict = _fit_surrogate(self._points(self._rows), np.array(list(self._rows.values())), smoothing)
        # Smoothing must not move the best point's own values, or a step would seem to gain from nothing.
        best = self._rows[min(self._rows, key=self.merit)][None]
        true = self._scores(best)
        smoothed = self._scores(predict(self._centre()[0][None]))

        def scores(points: Floats) -> tuple[Floats, Floats]:
            costs, slacks = self._scores(predict(points))
            return costs + (true[0] - smoothed[0]), slacks + (true[1] - smoothed[1])

        return scores

    def _scores(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the costs (n,) of designs' `Goal.row`s, and their slacks less the mesh allowance."""
        return self._goal.costs(rows), self._goal.slacks(rows) - self.allowance

    def _centre(self) -> tuple[Floats, Merit]:
        """Return the best solved design's point (d,) in the unit cube, and its (violation, cost)."""
        best = min(self._rows, key=self.merit)
        return self.cube.point(best), self.merit(best)

    def _try_point(self, point: Floats) -> bool:
        """Solve and record the design at a point, and say whether it solved."""
        design = self.cube.design(point)
        trial = self._trials[design] = self._solve(design)
        if trial.failure:
            self.reject(design)
        else:
            self._rows[design] = self._goal.row(trial.values)
        return not trial.failure

    def _is_untried(self, point: Floats) -> bool:
        """Say whether the design at a point is yet to be tried, and has sizes that fit together."""
        design = self.cube.design(point)
        return design not in self._rows and design not in self._failed and self.cube.case(point) is not None

    def _points(self, designs: Iterable[Design]) -> Floats:
        """Return the designs' coordinates (n, d) in the unit cube."""
        return np.array([self.cube.point(design) for design in designs])


def _constrained(scores: Scores, room: Callable[[Floats], Floats]) -> Scores:
    """Return `scores` with one more constraint, `room`(points) ≥ 0, so steep that it outweighs the others."""

    def fenced(points: Floats) -> tuple[Floats, Floats]:
        costs, slacks = scores(points)
        return costs, np.column_stack([slacks, 100 * room(points)])

    return fenced


def _prediction_error(predicted: tuple[Floats, Floats], solved: tuple[Floats, Floats]) -> float:
    """Return the largest gap between two (costs, slacks) of one point, ignoring slacks that are ample."""
    tight = np.minimum(predicted[1], solved[1]) < 0.5
    return float(max(abs(predicted[0] - solved[0])[0], abs(predicted[1] - solved[1])[tight].max(initial=0)))
