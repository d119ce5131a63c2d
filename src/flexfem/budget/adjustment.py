"""Settings that are free within a range, and the error that remains when each is at its best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from flexfem.arrays import Flags, Floats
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

_ITERATIONS = 60  # the most steps of Levenberg-Marquardt


@dataclass(frozen=True)
class Adjustment:
    """A parameter that is set after assembly, anywhere from `low` to `high`."""

    name: str
    low: float
    high: float

    def __post_init__(self) -> None:
        if not -np.inf < self.low < self.high < np.inf:
            raise ValueError(f"{self.name}: the low end of the range must be below the high end")


@dataclass(frozen=True, eq=False)
class AdjustedBudget:
    """The budget and the samples of a response, with every sample's adjustments at their best."""

    budget: Budget
    monte_carlo: MonteCarlo
    settings: Floats  # (n, q): the best for each sample
    at_stop: Flags  # (n, q): which of those are at an end of their range


class Adjuster:
    """The solver for the settings that bring a response's curve closest to a target, in least squares.

    That is near the curve's least peak.
    """

    def __init__(
        self,
        model: Quadratic,
        response: Response,
        adjustments: Sequence[Adjustment],
        target: ArrayLike | None = None,
    ) -> None:
        """Split the model, whose last q parameters are the `adjustments`, into its fixed and adjusted terms.

        `target` is by default the nominal value of a single output, and zero for a curve: so its mean for a
        range, and its best line for straightness.
        """
        self.response = response
        self.low = np.array([setting.low for setting in adjustments], dtype=float)
        self.high = np.array([setting.high for setting in adjustments], dtype=float)
        self.spans = self.high - self.low
        curve = response.curve(model)
        count = curve.gradient.shape[1] - len(adjustments)
        if target is None:
            target = curve.value if response.is_single else 0.0
        self.target = response.levelled(np.asarray(target, dtype=float) + np.zeros_like(curve.value))
        self.unadjusted = curve.only(range(count))
        # From here on, a setting is in units of its span.
        self.gradient = curve.gradient[:, count:] * self.spans
        self.coupling = curve.hessian[:, :count, count:] * self.spans
        self.hessian = curve.hessian[:, count:, count:] * np.outer(self.spans, self.spans)

    def best(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the best settings (n, q) for the deviations (n, p), and the adjusted curves (n, m)."""
        errors = self.unadjusted(points) - self.target
        slopes = self.gradient + np.tensordot(points, self.coupling, (1, 1))
        low = self.low / self.spans
        high = self.high / self.spans
        # A setting that acts by its square has no slope at zero, and may have two best values.
        starts = [np.clip(0.0, low, high)]
        if abs(self.hessian).max() > 0.1 * abs(self.gradient).max(axis=0).min():
            starts += [0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high]
        settings, residuals = self._descend(errors, slopes, starts[0])
        for start in starts[1:]:
            new_settings, new_residuals = self._descend(errors, slopes, start)
            better = _squares(new_residuals) < _squares(residuals) - 1e-12 * _squares(errors)
            settings[better] = new_settings[better]
            residuals[better] = new_residuals[better]
        return settings * self.spans, residuals + self.target

    def values(self, points: Floats) -> Floats:
        """Return the response (n,) of stages with the deviations (n, p), each at its best settings."""
        return self.response.reduce(self.best(points)[1])

    def remainder(
        self, tolerances: Sequence[Tolerance], count: int = SAMPLES, seed: int = 0
    ) -> AdjustedBudget:
        """Return the response's budget and `count` random samples, after each stage is adjusted.

        The worst cases are the worst found: an adjustment that runs out of range is not quadratic.
        """
        widths = half_widths(tolerances)
        points = draw(tolerances, count, seed)
        settings, curves = self.best(points)
        run = MonteCarlo(self.response.reduce(curves))
        at_stop = np.minimum(settings - self.low, self.high - settings) < 1e-9 * self.spans

        smooth = fit_quadratic(lambda points: self.best(points)[1], widths, len(widths) ** 2)
        budget = curve_budget(smooth, self.response, tolerances, seed)
        alone = (LEVELS[:, None, None] * np.diag(widths)).reshape(-1, len(widths))
        changes = self.values(alone).reshape(len(LEVELS), -1) - budget.nominal
        extreme = points[[run.values.argmin(), run.values.argmax()]]
        unadjusted = [find(self.unadjusted, self.response, widths) for find in (lowest_point, highest_point)]
        candidates = np.vstack([budget.worst_points, *unadjusted, np.sign(extreme) * widths])
        candidates = np.vstack([candidates, -candidates, np.clip(extreme, -widths, widths), 0 * widths])
        at_candidates = self.values(candidates)
        budget = replace(
            budget,
            low=np.minimum(changes.min(axis=0), 0),
            high=np.maximum(changes.max(axis=0), 0),
            shares=self._shares(tolerances, seed) if at_stop.any() else budget.shares,
            worst_low=float(at_candidates.min()),
            worst_high=float(at_candidates.max()),
            worst_points=candidates[[at_candidates.argmin(), at_candidates.argmax()]],
            mean=run.mean,
            deviation=run.deviation,
        )
        return AdjustedBudget(budget, run, settings, at_stop)

    def _shares(self, tolerances: Sequence[Tolerance], seed: int) -> Floats:
        """Return each tolerance's share (p,) of the adjusted response's variance, by sampling."""
        count = max(500, 20_000 // len(tolerances))
        points, new_points = np.split(draw(tolerances, 2 * count, seed), 2)
        masks = np.eye(len(tolerances), dtype=bool)
        redrawn = (self.values(np.where(mask, new_points, points)) for mask in masks)
        return sampled_shares(self.values(points), redrawn)

    def _residuals(self, errors: Floats, slopes: Floats, settings: Floats) -> tuple[Floats, Floats]:
        """Return the residuals (n, m) from the target at the settings (n, q), and their Jacobians (n, m, q).

        `errors` are the residuals, and `slopes` the Jacobians, at settings of zero.
        """
        slope_change = np.tensordot(settings, self.hessian, (1, 1))
        return errors + np.einsum("nmq,nq->nm", slopes + slope_change / 2, settings), slopes + slope_change

    def _descend(self, errors: Floats, slopes: Floats, start: Floats) -> tuple[Floats, Floats]:
        """Return the least-squares settings (n, q), in units of their spans, and the residuals (n, m).

        `errors` and `slopes` are the residuals and Jacobians at zero. This is Levenberg-Marquardt within the
        ranges, for all samples at once: SciPy's takes one at a time.
        """
        low = self.low / self.spans
        high = self.high / self.spans
        settings = np.tile(start, (len(errors), 1))
        residuals, jacobians = self._residuals(errors, slopes, settings)
        damping = np.full(len(errors), 1e-9)
        active = np.arange(len(errors))
        for _ in range(_ITERATIONS):
            current = settings[active]
            jacobian = jacobians[active]
            downhill = -np.einsum("nmq,nm->nq", jacobian, residuals[active])
            free = ~(((current <= low) & (downhill < 0)) | ((current >= high) & (downhill > 0)))
            normal = jacobian.mT @ jacobian * free[:, None] * free[:, :, None]
            size = np.trace(normal, axis1=1, axis2=2)
            normal += (damping[active] * np.where(size > 0, size, 1))[:, None, None] * np.eye(len(start))
            step = np.linalg.solve(normal, (downhill * free)[..., None])[..., 0]
            trial = np.clip(current + step, low, high)
            trial_residuals, trial_jacobians = self._residuals(errors[active], slopes[active], trial)
            better = _squares(trial_residuals) < _squares(residuals[active])
            moved = active[better]
            settings[moved] = trial[better]
            residuals[moved] = trial_residuals[better]
            jacobians[moved] = trial_jacobians[better]
            damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 30), 1e-12)
            active = active[abs(trial - current).max(axis=1) > 1e-8]
            if not len(active):
                break
        return settings, residuals


def _squares(errors: Floats) -> Floats:
    """Return the sum of squares (n,) of each row of errors (n, m)."""
    return np.einsum("nm,nm->n", errors, errors)
