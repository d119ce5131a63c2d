"""The search over the bounds for one combination of choices: a surrogate of the FEA in a trust region."""

from collections.abc import Callable

import numpy as np

from flexfem.arrays import Floats
from flexfem.search.cube import Cube
from flexfem.search.goal import Goal, shortfalls
from flexfem.search.start import starts
from flexfem.search.surrogate import SHARP, SMOOTH, Scores, best_point, distances, fence, fit
from flexfem.study.optimise import Design

Merit = tuple[float, float]  # the shortfall and then the cost: lower is better

_FIRST_RADIUS, _LAST_RADIUS = 0.5, 0.002  # in the unit cube
_WIDE, _NARROW = 0.2, 0.04  # the steps that give the first slopes, and those that check the last
_FENCE_MOVES = 12
_GAIN = 3e-4  # not worth a solve
_DOUBT = 0.1  # the least that a young surrogate is taken to be wrong by


class TrustRegion:
    """`solve` gives a design's row, or None if it fails. It is deterministic, and so is all of this."""

    def __init__(self, cube: Cube, goal: Goal, solve: Callable[[Design], Floats | None]) -> None:
        self.cube, self._goal, self._solve = cube, goal, solve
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
        radius, misses = _FIRST_RADIUS, 0
        for _ in range(20 + 10 * self.cube.size) if self._has_slopes() else ():
            if rival and self._is_hopeless(rival):
                return
            merit, count, failures = self._centre()[1], len(self._rows), len(self._failed)
            length = self._advance(radius) if radius >= _LAST_RADIUS else None
            if length is None:
                # Slopes from afar may be wrong here, so stop only once there are near points all round.
                if not self._span(_NARROW, reach=1.25 * _NARROW) or len(self._rows) == count:
                    return
                radius = _FIRST_RADIUS
            elif self._centre()[1] < merit:
                radius, misses = max(radius, min(2 * length, 1.0)), 0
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
        centre, size = self._centre()[0], self.cube.size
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
        low, high = np.maximum(centre - radius, 0), np.minimum(centre + radius, 1)
        if self._failed:
            scores = _fenced(scores, fence(self._points(list(self._rows)), self._points(self._failed)))
        aim = self._aim(scores, centre, low, high)
        length, draws = abs(aim - centre).max(), self._draws.uniform(-1, 1, (5, 40, self.cube.size))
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
        fits, misfits, aim = [*self._starts, centre], [], centre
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
        scores, centre, doubt = self._surrogate(SMOOTH), self._centre()[0], _DOUBT + 2 * self._doubt

        def hopeful(points: Floats) -> tuple[Floats, Floats]:
            costs, slacks = scores(points)
            return costs - doubt, slacks + doubt

        costs, slacks = hopeful(best_point(hopeful, centre, 0 * centre, 0 * centre + 1)[None])
        return (max(shortfalls(slacks)[0] - 1e-3, 0), costs[0]) > rival

    def _surrogate(self, smoothing: float) -> Scores:
        predict = fit(self._points(list(self._rows)), np.array(list(self._rows.values())), smoothing)
        # Smoothing must not move the best point's own values, or a step would seem to gain from nothing.
        best = self._rows[min(self._rows, key=self.merit)][None]
        true, smoothed = self._scores(best), self._scores(predict(self._centre()[0][None]))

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
