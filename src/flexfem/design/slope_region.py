"""A search that follows adjoint slopes, so that its cost hardly grows with the number of keys.

It is sequential programming with move limits. Each result is a power law of the sizes about the last design,
or a linear function if it is near zero. Where designs have no slopes, it is the plain trust region.
"""

from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from flexfem.analyses.quantities import CUTTING
from flexfem.arrays import Floats
from flexfem.design.search_space import Goal, shortfalls
from flexfem.design.trust_region import PENALTY, Merit, Scores, TrustRegion
from flexfem.study.optimise import Design

# Lengths in the unit cube.
_FIRST_LIMIT = 0.2
_WIDEST_LIMIT = 0.4
_NARROWEST_LIMIT = 0.004
_GAIN = 0.003  # a smaller gain is lost in the noise of remeshing
_NEAR_MISS = 0.02  # a shortfall that is left to the last repair
_LIKELY_LOSS = 0.01  # of a slack, to the mesh error, so that the first confirmation may pass
_STEPS = 12  # and one more for each key
_LATER_STEPS = 1  # after each confirmation
_MOST_REPAIRS = 4
_STEEPEST = 6  # the highest power of a size that a power law may have
_ROUNDING = 0.003  # of the cost, where two of its branches cross


class SlopeRegion(TrustRegion):
    """The search over the bounds for one combination of choices, by the slopes of its designs."""

    _is_first = True

    def scout(self) -> None:
        """Solve a start, and then enough designs to rank this region if that has no slopes."""
        self._begin()
        if self._rows and not self._is_sloped:
            super().scout()

    def refine(self, rival: Merit | None) -> None:
        """Step until no step gains or all are spent, and then mend what the best design still misses."""
        if not self._is_sloped:
            super().refine(rival)
            return
        limits = self._limits
        last_move = np.zeros(self.cube.size)
        count = _LATER_STEPS
        if self._is_first:
            count = _STEPS + self.cube.size
            has_error = [limit.quantity != CUTTING.name for limit in self._goal.requirements]
            self.allowance = self.allowance + _LIKELY_LOSS * np.array(has_error)
        self._is_first = False
        centre = min(self._sloped, key=self._penalised)
        for _ in range(count):
            start = self.cube.point(centre)
            scores = self._model(centre)
            point = self._best_within(scores, start, limits)
            costs, slacks = scores(point[None])
            shortfall, cost = self.merit(centre)
            is_mending = shortfall > _NEAR_MISS and shortfalls(slacks)[0] < shortfall - _GAIN
            if not (cost - costs[0] > _GAIN or is_mending) or not self._is_untried(point):
                break
            self._try_point(point)
            design = self.cube.design(point)
            is_better = design in self._sloped and (
                self._penalised(design) < self._penalised(centre)
                or self.merit(design)[0] < 0.8 * self.merit(centre)[0]
            )
            move = point - start
            if is_better:
                centre = design
                # A key that turns back has passed its best, and one that is held by its limit has not.
                limits *= np.select([move * last_move < 0, abs(move) > 0.9 * limits], [0.5, 1.3], 1.0)
                last_move = move
            else:
                limits[:] = np.minimum(limits, abs(move).max()) / 2
            limits.clip(_NARROWEST_LIMIT, _WIDEST_LIMIT, out=limits)
        self._repair(centre)

    def _repair(self, centre: Design) -> None:
        """Solve the designs that are nearest to `centre` and should pass, until one does."""
        for attempt in range(1, _MOST_REPAIRS + 1):
            if not self.merit(centre)[0]:
                return
            start = self.cube.point(centre)
            model = self._model(centre)

            def scores(
                points: Floats,
                start: Floats = start,
                model: Scores = model,
                spare: float = attempt * _GAIN / 2,
            ) -> tuple[Floats, Floats]:
                return 10 * ((points - start) ** 2).sum(axis=1), model(points)[1] - spare

            point = self._best_within(scores, start, np.full(len(start), _FIRST_LIMIT))
            if shortfalls(model(point[None])[1])[0] > self.merit(centre)[0] / 2 or not self._is_untried(
                point
            ):
                return
            self._try_point(point)
            if (design := self.cube.design(point)) not in self._sloped:
                return
            centre = design

    @cached_property
    def _limits(self) -> Floats:
        """Return how far each key may move in a step. The search changes this array as it goes."""
        return np.full(self.cube.size, _FIRST_LIMIT)

    @property
    def _sloped(self) -> list[Design]:
        """Return the solved designs that have slopes."""
        return [design for design in self._rows if self._trials[design].slopes]

    @property
    def _is_sloped(self) -> bool:
        """Say whether the first design that solved has a slope in every key."""
        slopes = self._trials[next(iter(self._rows))].slopes if self._rows else None
        return bool(slopes) and not any(np.isnan(rows[:1]).any() for rows in (slopes or {}).values())

    def _penalised(self, design: Design) -> float:
        """Return a solved design's cost, with what mending its shortfall is likely to add."""
        shortfall, cost = self.merit(design)
        return cost + PENALTY * shortfall

    def _best_within(self, scores: Scores, start: Floats, limits: Floats) -> Floats:
        """Return the best point by `scores` that lies within `limits` of `start`, with its sizes rounded."""
        low, high = np.clip([start - limits, start + limits], 0, 1)
        return self.cube.rounded(self._optimum(scores, start, low, high)[None])[0]

    def _model(self, centre: Design) -> Scores:
        """Return the costs and slacks near a solved design, with a slack for each branch of a requirement."""
        goal = self._goal
        start = self.cube.point(centre)
        names = [goal.objective.quantity, *(limit.quantity for limit in goal.requirements)]
        branches = [self._branches(centre, column, name) for column, name in enumerate(names)]
        counts = [len(each) for each in branches]
        values, nominal, rooms, *_ = (table := np.vstack(branches)).T
        slopes, room_rates = np.split(table[:, 3:], 2, axis=1)
        sizes = np.array([float(setting.value) for setting in centre[: len(start)]])
        per_power = np.where(
            [span.low > 0 for span in self.cube.space.ranges.values()],
            sizes / self.cube.rates(centre),
            1 / _STEEPEST,
        )
        is_power = abs(slopes * per_power).max(axis=1) < _STEEPEST * abs(nominal)
        rates = slopes / np.where(is_power, nominal, np.inf)[:, None]
        owners = np.repeat(np.arange(len(goal.requirements)), counts[1:])
        widened = Goal(goal.objective, tuple(goal.requirements[owner] for owner in owners))

        def scores(points: Floats) -> tuple[Floats, Floats]:
            moves = points - start
            changes = np.where(is_power, nominal * np.expm1(moves @ rates.T), moves @ slopes.T)
            rows = values + changes + rooms * np.expm1(moves @ room_rates.T)
            costs = goal.costs(rows[:, : counts[0]].reshape(-1, 1)).reshape(len(points), -1)
            ties = goal.costs(values[: counts[0], None])
            rounded = _ROUNDING * (logsumexp(costs / _ROUNDING, axis=1) - logsumexp(ties / _ROUNDING))
            return ties.max() + rounded, widened.slacks(rows[:, counts[0] - 1 :]) - self.allowance[owners]

        return scores

    def _branches(self, centre: Design, column: int, name: str) -> Floats:
        """Return a row for each smooth result that may come to govern one column of the goal's row.

        That has its value as it is judged, its nominal value, the signed room that its tolerances take, its
        slopes in the unit cube, and those of that room's logarithm.
        """
        goal = self._goal
        judged = self._rows[centre][column]
        nominal, rooms, *_ = (table := self._slopes(centre, name)).T
        slopes = table[:, 2:]
        if column:
            limit = goal.requirements[column - 1]
            values = np.array(list(map(limit.worsened, nominal, rooms)))
            spare = np.array([limit.room(value) - limit.room(judged) for value in values])
        else:
            values = nominal.copy()
            spare = np.array([goal.objective.cost(judged) - goal.objective.cost(value) for value in values])
        rooms = values - nominal
        # What is judged may be under another assumption. The nearest branch stands for it.
        governing = abs(values - judged).argmin()
        is_kept = spare >= spare[governing] - 1e-6 * abs(judged)
        is_near = abs(values[governing] - judged) < abs(judged) / 2
        values = values * (judged / values[governing] if is_near else 1)
        values[governing] = judged
        room_rates = np.tile(self._room_rates(centre, name), (len(values), 1))
        return np.column_stack([values, nominal, rooms, slopes, room_rates])[is_kept]

    def _slopes(self, design: Design, name: str) -> Floats:
        """Return a result's `Slopes` in the unit cube. The last that is known stands in for an unknown."""

        def table_of(other: Design) -> Floats:
            slopes = self._trials[other].slopes
            assert slopes
            return np.array(slopes[name] or [[0.0] * (2 + self.cube.size)]) * [1, 1, *self.cube.rates(other)]

        table = table_of(design)
        for other in reversed(self._sloped) if np.isnan(table).any() else ():
            table = np.where(np.isnan(table), table_of(other)[0], table)
        return np.nan_to_num(table)

    def _room_rates(self, centre: Design, name: str) -> Floats:
        """Return the slopes (d,) of the logarithm of a result's room, by a ridge fit to the other designs.

        With no other design, the room is taken to keep its ratio to the result, as far as that is the larger.
        """
        value, room, *slopes = self._slopes(centre, name)[0]
        if not room:
            return np.zeros(self.cube.size)
        prior = np.array(slopes) * value / (value**2 + (3 * room) ** 2)
        others = [design for design in self._sloped if self._slopes(design, name)[0, 1]]
        moves = self._points(others) - self.cube.point(centre)
        changes = np.log([self._slopes(design, name)[0, 1] / room for design in others]) - moves @ prior
        weights = 1 / (0.05 + np.linalg.norm(moves, axis=1)) ** 2
        normal = moves.T * weights @ moves + 0.05 * np.eye(self.cube.size)
        return prior + np.linalg.solve(normal, moves.T @ (weights * changes))
