"""Settings that are free within a range, and the error that remains when each is at its best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from flexfem.arrays import Floats
from flexfem.budget.contributions import (
    LEVELS,
    Budget,
    curve_budget,
    highest_point,
    lowest_point,
    sampled_shares,
)
from flexfem.budget.quadratic import Quadratic, Response, fit_quadratic
from flexfem.budget.sampling import SAMPLES, MonteCarlo
from flexfem.budget.tolerance import Tolerance, draw, half_widths

_ITERATIONS = 60


@dataclass(frozen=True)
class Adjustment:
    name: str
    low: float
    high: float

    def __post_init__(self) -> None:
        if not -np.inf < self.low < self.high < np.inf:
            raise ValueError(f"{self.name}: the low end of the range must be below the high end")


@dataclass(frozen=True, eq=False)
class Remainder:
    budget: Budget
    monte_carlo: MonteCarlo
    settings: Floats  # (n, q): the best for each sample
    out_of_range: float  # the fraction of samples with a setting at an end of its range


class Adjuster:
    """Brings a response's curve closest to `target` in least squares, which is near its least peak.

    The model's last parameters are the adjustments. The target is by default the nominal value of a single
    output, and zero for a curve: so its mean for a range, and its best line for straightness.
    """

    def __init__(
        self,
        model: Quadratic,
        response: Response,
        adjustments: Sequence[Adjustment],
        target: ArrayLike | None = None,
    ) -> None:
        self.response = response
        self.low, self.high = np.array([(each.low, each.high) for each in adjustments], dtype=float).T
        self.spans = self.high - self.low
        curve = response.curve(model)
        count = curve.gradient.shape[1] - len(adjustments)
        if target is None:
            target = curve.value if response.is_single else 0.0
        self.target = response.levelled(np.asarray(target, dtype=float) + np.zeros_like(curve.value))
        self.unadjusted = curve.only(range(count))
        # From here on, a setting is in units of its span.
        self.slope = curve.gradient[:, count:] * self.spans
        self.coupling = curve.hessian[:, :count, count:] * self.spans
        self.bend = curve.hessian[:, count:, count:] * np.outer(self.spans, self.spans)

    def best(self, points: Floats) -> tuple[Floats, Floats]:
        """The settings (n, q) for stages with these deviations (n, p), and the curves that remain."""
        errors = self.unadjusted(points) - self.target
        slopes = self.slope + np.tensordot(points, self.coupling, (1, 1))
        low = self.low / self.spans
        high = self.high / self.spans
        # A setting that acts by its square has no slope at zero, and may have two best values.
        starts = [np.clip(0.0, low, high)]
        if abs(self.bend).max() > 0.1 * abs(self.slope).max(axis=0).min():
            starts += [0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high]
        settings, left = self._descend(errors, slopes, starts[0])
        for start in starts[1:]:
            other, other_left = self._descend(errors, slopes, start)
            better = _squares(other_left) < _squares(left) - 1e-12 * _squares(errors)
            settings[better], left[better] = other[better], other_left[better]
        return settings * self.spans, left + self.target

    def values(self, points: Floats) -> Floats:
        return self.response.reduce(self.best(points)[1])

    def remainder(self, tolerances: Sequence[Tolerance], count: int = SAMPLES, seed: int = 0) -> Remainder:
        """The worst cases are the worst found: an adjustment that runs out of range is not quadratic."""
        widths = half_widths(tolerances)
        points = draw(tolerances, count, seed)
        settings, curves = self.best(points)
        run = MonteCarlo(self.response.reduce(curves))
        at_end = np.minimum(settings - self.low, self.high - settings) < 1e-9 * self.spans
        out_of_range = float(at_end.any(axis=1).mean())

        smooth = fit_quadratic(lambda points: self.best(points)[1], widths, len(widths) ** 2)
        budget = curve_budget(smooth, self.response, tolerances, seed)
        alone = (LEVELS[:, None, None] * np.diag(widths)).reshape(-1, len(widths))
        changes = self.values(alone).reshape(len(LEVELS), -1) - budget.nominal
        extreme = points[[run.values.argmin(), run.values.argmax()]]
        unadjusted = [find(self.unadjusted, self.response, widths) for find in (lowest_point, highest_point)]
        suspects = np.vstack([budget.worst_points, *unadjusted, np.sign(extreme) * widths])
        suspects = np.vstack([suspects, -suspects, np.clip(extreme, -widths, widths), 0 * widths])
        at_suspects = self.values(suspects)
        budget = replace(
            budget,
            low=np.minimum(changes.min(axis=0), 0),
            high=np.maximum(changes.max(axis=0), 0),
            shares=self._shares(tolerances, seed) if out_of_range else budget.shares,
            worst_low=float(at_suspects.min()),
            worst_high=float(at_suspects.max()),
            worst_points=suspects[[at_suspects.argmin(), at_suspects.argmax()]],
            mean=run.mean,
            deviation=run.deviation,
        )
        return Remainder(budget, run, settings, out_of_range)

    def _shares(self, tolerances: Sequence[Tolerance], seed: int) -> Floats:
        count = max(500, 20_000 // len(tolerances))
        points, others = np.split(draw(tolerances, 2 * count, seed), 2)
        redrawn = (self.values(np.where(one, others, points)) for one in np.eye(len(tolerances), dtype=bool))
        return sampled_shares(self.values(points), redrawn)

    def _left(self, errors: Floats, slopes: Floats, settings: Floats) -> tuple[Floats, Floats]:
        """The errors at these settings, and their slopes there."""
        turned = np.tensordot(settings, self.bend, (1, 1))
        return errors + np.einsum("nmq,nq->nm", slopes + turned / 2, settings), slopes + turned

    def _descend(self, errors: Floats, slopes: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Levenberg-Marquardt within the ranges, for all samples at once: SciPy's takes one at a time."""
        low = self.low / self.spans
        high = self.high / self.spans
        settings = np.tile(start, (len(errors), 1))
        left, jacobians = self._left(errors, slopes, settings)
        damping = np.full(len(errors), 1e-9)
        active = np.arange(len(errors))
        for _ in range(_ITERATIONS):
            now = settings[active]
            jacobian = jacobians[active]
            downhill = -np.einsum("nmq,nm->nq", jacobian, left[active])
            free = ~(((now <= low) & (downhill < 0)) | ((now >= high) & (downhill > 0)))
            normal = jacobian.mT @ jacobian * free[:, None] * free[:, :, None]
            size = np.trace(normal, axis1=1, axis2=2)
            normal += (damping[active] * np.where(size > 0, size, 1))[:, None, None] * np.eye(len(start))
            trial = np.clip(now + np.linalg.solve(normal, (downhill * free)[..., None])[..., 0], low, high)
            trial_left, trial_jacobians = self._left(errors[active], slopes[active], trial)
            better = _squares(trial_left) < _squares(left[active])
            moved = active[better]
            settings[moved] = trial[better]
            left[moved] = trial_left[better]
            jacobians[moved] = trial_jacobians[better]
            damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 30), 1e-12)
            active = active[abs(trial - now).max(axis=1) > 1e-8]
            if not len(active):
                break
        return settings, left


def _squares(errors: Floats) -> Floats:
    return np.einsum("nm,nm->n", errors, errors)
