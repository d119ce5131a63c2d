"""The error budget of one response: each tolerance's effect, the worst cases, and tolerances for a limit.

A `curve` is the model that `Response.curve` gives, and `widths` (p,) are the tolerances' half widths.
A `unit` model is a curve in parameters that are scaled to run from -1 to 1.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize

from flexfem.arrays import Floats
from flexfem.budget.quadratic import Limits, Quadratic, Response
from flexfem.budget.sampling import SAMPLES
from flexfem.budget.tolerance import Tolerance, draw, half_widths, variances

LEVELS = np.linspace(-1, 1, 41)  # where a reduction is sampled across one tolerance, in half widths
METHODS = ("worst case", "root sum square")
_STARTS = 6  # of each kind, for coordinate ascent: more cost time, and fewer may miss the highest peak
_SWEEPS = 100  # the most passes of coordinate ascent over all parameters
_NO_EFFECT = 1e-6  # an effect below this fraction of the largest counts as none
_NARROWEST = 1e-12  # the least allocated tolerance, as a fraction of the present one
_MOST_GROWTH = 10.0  # the widest, likewise: the model may not hold beyond


@dataclass(frozen=True, eq=False)
class Budget:
    """The effect of each tolerance on one response, and of all together. Arrays are (p,) unless noted.

    A reduction has no derivative where its curve is flat. So its `first` and `second` are the reductions of
    the curve's own derivatives, and its `mean`, `deviation` and `shares` are sampled. Those of a single
    output are exact for the model. A custom function has differences over the tolerance for derivatives.
    """

    nominal: float
    first: Floats  # the first derivative in each parameter
    second: Floats  # the second derivative
    low: Floats  # the change from the nominal value that this parameter can make alone: low ≤ 0 ≤ high
    high: Floats
    shares: Floats  # the variance in which each takes part, scaled to add up to 1
    worst_low: float
    worst_high: float
    worst_points: Floats  # (2, p): the deviations that give those two
    mean: float
    deviation: float  # the standard deviation

    @property
    def root_sum_square(self) -> float:
        """Return the root sum square, over the parameters, of the larger change that each can make alone."""
        return float(np.linalg.norm(np.maximum(-self.low, self.high)))


def error_budget(
    model: Quadratic, response: Response, tolerances: Sequence[Tolerance], seed: int = 0
) -> Budget:
    """Return the budget of a response of the model, whose parameters are the tolerances in their order."""
    return curve_budget(response.curve(model), response, tolerances, seed)


def curve_budget(curve: Quadratic, response: Response, tolerances: Sequence[Tolerance], seed: int) -> Budget:
    """Return a response's error budget, from `curve`: the model of just its outputs, by `Response.curve`."""
    widths = half_widths(tolerances)
    worst_points = np.array([find(curve, response, widths) for find in (lowest_point, highest_point)])
    worst_low, worst_high = response.reduce(curve(worst_points)).tolist()
    if response.is_single:
        mean, deviation, shares = _exact_spread(curve, tolerances)
    else:
        mean, deviation, shares = _sampled_spread(curve, response, tolerances, seed)
    low, high = single_effects(curve, response, widths)
    nominal = float(response.reduce(curve.value))
    first: Floats
    second: Floats
    if response.function:
        above, below = (response.reduce(curve(sign * np.diag(widths))) - nominal for sign in (1, -1))
        first = (above - below) / (2 * widths)
        second = (above + below) / widths**2
    else:
        first = response.reduce(curve.gradient.T)
        second = response.reduce(curve.curvature.T)
    return Budget(
        nominal=nominal,
        first=first,
        second=second,
        low=low,
        high=high,
        shares=shares,
        worst_low=worst_low,
        worst_high=worst_high,
        worst_points=worst_points,
        mean=mean,
        deviation=deviation,
    )


def sampled_shares(values: Floats, redrawn: Iterable[Floats]) -> Floats:
    """Return each parameter's share (p,) of the variance: total-effect indices, scaled to add up to 1.

    `values` (n,) are at random samples, and `redrawn` has them again with each parameter in turn drawn anew.
    """
    return _fractions(np.array([np.mean((changed - values) ** 2) for changed in redrawn]))


def _fractions(parts: Floats) -> Floats:
    """Return each of the `parts` divided by their sum, or zeros if the sum is zero."""
    return parts / (parts.sum() or 1.0)


def _exact_spread(curve: Quadratic, tolerances: Sequence[Tolerance]) -> tuple[float, float, Floats]:
    """Return the exact mean, standard deviation and variance shares (p,) of a model with one output."""
    # Both distributions are symmetric, so no two terms are correlated.
    of_value, of_square = variances(tolerances)
    alone = curve.gradient[0] ** 2 * of_value + (curve.curvature[0] / 2) ** 2 * of_square
    paired = curve.cross[0] ** 2 * of_value[curve.pairs].prod(axis=1)
    parts = alone + np.bincount(curve.pairs.ravel(), np.repeat(paired, 2), len(alone))
    mean = curve.value[0] + curve.curvature[0] @ of_value / 2
    return float(mean), float(np.sqrt(alone.sum() + paired.sum())), _fractions(parts)


def _sampled_spread(
    curve: Quadratic, response: Response, tolerances: Sequence[Tolerance], seed: int
) -> tuple[float, float, Floats]:
    """Return the mean, standard deviation and variance shares (p,) of a response, by Monte Carlo."""
    points, new_points = np.split(draw(tolerances, 2 * SAMPLES, seed), 2)
    curves = curve(points)

    def redrawn(index: int) -> Floats:
        move = (new_points[:, index] - points[:, index])[:, None]
        slope = curve.gradient[:, index] + points @ curve.hessian[:, index].T
        return response.reduce(curves + move * (slope + move / 2 * curve.curvature[:, index]))

    values = response.reduce(curves)
    shares = sampled_shares(values, map(redrawn, range(len(tolerances))))
    return float(values.mean()), float(values.std(ddof=1)), shares


@dataclass(frozen=True)
class Allocation:
    """Tolerances that just meet a response's limits, or the reason why there are none."""

    tolerances: tuple[Tolerance, ...] = ()  # none, if the limit cannot be met
    problem: str = ""  # then this says why
    unchanged: tuple[str, ...] = ()  # the names of those that alone move the response towards no limit
    capped: tuple[str, ...] = ()  # the names of those that could be wider still, beyond where the model holds


def allocate(
    model: Quadratic,
    response: Response,
    tolerances: Sequence[Tolerance],
    limits: Limits,
    method: str = "worst case",
) -> Allocation:
    """Return tolerances that together just meet the limits, by `method`: worst case or root sum square.

    Each parameter by itself uses the same fraction of the room between the nominal value and a limit.
    No tolerance grows by more than a factor of 10.
    """
    curve = response.curve(model)
    present = half_widths(tolerances)
    nominal = float(response.reduce(curve.value))
    # A reduction is never negative, so a lower limit of zero does not bind it.
    low = limits.low if response.is_single or limits.low > 0 else -np.inf
    rooms = np.array([low, limits.high]) - nominal
    if not rooms[0] < 0 < rooms[1]:
        return Allocation(problem="The nominal value already reaches or breaks the limit.")

    def used_alone(widths: Floats) -> Floats:
        """Return the fractions (2, p) of the room below and above that each parameter uses alone."""
        return np.array(single_effects(curve, response, widths)) / rooms[:, None]

    def used_together(widths: Floats) -> float:
        if method == "root sum square":
            return float(np.linalg.norm(used_alone(widths), axis=1).max())
        return max(
            float(response.reduce(curve(find(curve, response, widths)[None]))[0] - nominal) / room
            for find, room in zip((lowest_point, highest_point), rooms, strict=True)
            if np.isfinite(room)
        )

    at_present = used_alone(present).max(axis=0)
    matters = at_present > max(_NO_EFFECT * at_present.max(), 1e-12)
    widest = np.where(matters, _MOST_GROWTH * present, present)

    def widths_for(share: float) -> Floats:
        narrow = _NARROWEST * present
        wide = widest
        for _ in range(32):
            middle = np.sqrt(narrow * wide)
            fits = used_alone(middle).max(axis=0) <= share
            narrow = np.where(fits, middle, narrow)
            wide = np.where(fits, wide, middle)
        return np.where(matters & (wide < widest), narrow, widest)

    if np.isinf(rooms).all() or used_together(widest) <= 1:
        widths = widest
    elif used_together(widths_for(0.0)) >= 1:
        return Allocation(problem="Parameters with no effect by themselves break the limit together.")
    else:
        # The share is not simply 1 / p: cross terms add, and effects on opposite sides or places do not.
        most = float(used_alone(widest).max())
        most = 1.001 if used_together(widths_for(1.001)) > 1 else most
        widths = widths_for(brentq(lambda share: used_together(widths_for(share)) - 1, 0, most, rtol=1e-7))
    names = np.array([tolerance.name for tolerance in tolerances])
    return Allocation(
        tuple(replace(old, half_width=float(new)) for old, new in zip(tolerances, widths, strict=True)),
        unchanged=tuple(names[~matters].tolist()),
        capped=tuple(names[matters & (widths == widest)].tolist()),
    )


def single_effects(curve: Quadratic, response: Response, widths: Floats) -> tuple[Floats, Floats]:
    """Return the least and greatest change (p,) in a response as each parameter alone spans ± `widths`."""
    slope = (curve.gradient * widths).T
    curvature = (curve.curvature * widths**2).T
    if response.is_single:
        return -_peak(-slope, -curvature)[1][:, 0], _peak(slope, curvature)[1][:, 0]
    levels = LEVELS[:, None, None]
    changes = response.reduce(curve.value + levels * slope + levels**2 * curvature / 2)
    changes -= response.reduce(curve.value)
    return changes.min(axis=0), changes.max(axis=0)


def highest_point(curve: Quadratic, response: Response, widths: Floats) -> Floats:
    """Return the deviations (p,) within ± `widths` at which the response is highest.

    It is exact without cross terms. With them, or for a custom function, it is the best of local searches.
    """
    unit = curve.scaled(widths)
    if response.function:
        return widths * _coordinate_search(unit, response, 1)
    return widths * _coordinate_ascent(unit, _linear_pieces(response, len(curve.value)))


def lowest_point(curve: Quadratic, response: Response, widths: Floats) -> Floats:
    """Return the deviations (p,) within ± `widths` at which the response is lowest, by local searches."""
    unit = curve.scaled(widths)
    if response.function:
        return widths * _coordinate_search(unit, response, -1)
    if response.is_single:
        return widths * _coordinate_ascent(unit, -np.ones((1, 1)))
    return widths * _minimax_point(unit, response)


def _peak(slope: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """Return the x in [-1, 1] that maximises `slope` x + `curvature` x² / 2, and the maximum, elementwise."""
    x = np.divide(slope, -curvature, out=np.where(slope < 0, -1.0, 1.0), where=abs(slope) < -curvature)
    return x, slope * x + curvature * x**2 / 2


def _linear_pieces(response: Response, count: int) -> Floats:
    """Return weights W (pieces, count) such that the response of `count` outputs y is max(W y)."""
    identity = np.eye(count)
    if response.is_single:
        return identity
    if response.reduction == "largest":
        return np.vstack([identity, -identity])
    return (identity[:, None] - identity).reshape(-1, count)


def _corners(count: int) -> Floats:
    """Return 256 random corners (256, count) of the box from -1 to 1, the same at every call."""
    return np.random.default_rng(0).choice([-1.0, 1.0], (256, count))


def _coordinate_search(unit: Quadratic, response: Response, sign: float) -> Floats:
    """Return the point (p,) in {-1, 0, 1}ᵖ with the highest `sign` × response found, in the model `unit`.

    It moves one parameter at a time from several starts, and needs no derivative, so a kink does no harm.
    """
    count = unit.gradient.shape[1]
    starts = np.vstack([np.ones(count), -np.ones(count), np.zeros(count), _corners(count)])
    best = 3 + np.argsort(-sign * response.reduce(unit(starts[3:])))[:3]
    points = starts[[0, 1, 2, *best]]
    levels = np.array([-1.0, 0.0, 1.0])
    for _ in range(4):
        before = points.copy()
        for index in range(count):
            trials = np.repeat(points[:, None], 4, axis=1)  # the first stays, and wins a tie
            trials[:, 1:, index] = levels
            heights = sign * response.reduce(unit(trials.reshape(-1, count))).reshape(-1, 4)
            points = trials[np.arange(len(points)), heights.argmax(axis=1)]
        if (points == before).all():
            break
    return points[(sign * response.reduce(unit(points))).argmax()]


def _coordinate_ascent(unit: Quadratic, pieces: Floats) -> Floats:
    """Return the point (p,) in [-1, 1]ᵖ that maximises max(`pieces` @ outputs) of the model `unit`.

    `pieces` is (k, m). The ascent starts from the best points without cross terms, and from the best corners.
    """
    peaks, heights = _peak(pieces @ unit.gradient, pieces @ unit.curvature)
    best = np.argsort(-(pieces @ unit.value + heights.sum(axis=1)))[:_STARTS]
    corners = _corners(peaks.shape[1])
    at_corners = unit(corners) @ pieces.T
    best_corners = np.argsort(-at_corners.max(axis=1))[:_STARTS]
    points = np.vstack([peaks[best], corners[best_corners]])
    weights = pieces[np.concatenate([best, at_corners[best_corners].argmax(axis=1)])]
    for _ in range(_SWEEPS):
        before = points.copy()
        gradient = weights @ unit.gradient
        hessian = np.tensordot(weights, unit.hessian, 1)
        for index in range(points.shape[1]):
            points[:, index] = 0
            slope = gradient[:, index] + (hessian[:, index] * points).sum(axis=1)
            points[:, index] = _peak(slope, hessian[:, index, index])[0]
        on_pieces = unit(points) @ pieces.T
        weights = pieces[on_pieces.argmax(axis=1)]
        if abs(points - before).max() < 1e-9:
            break
    return points[on_pieces.max(axis=1).argmax()]


def _minimax_point(unit: Quadratic, response: Response) -> Floats:
    """Return the point (p,) in [-1, 1]ᵖ at which the outputs of `unit` lie in the narrowest band, by SLSQP.

    The unknowns are the point, the band's middle and its half width. For `largest`, the middle is zero.
    """
    count = unit.gradient.shape[1]
    corners = _corners(count) / 2
    at_corners = response.reduce(unit(corners))
    size = float(response.reduce(unit.value))
    if size <= 1e-9 * at_corners.max():
        return np.zeros(count)
    unit = unit.combined(np.eye(len(unit.value)) / size)
    ones = np.ones((len(unit.value), 1))

    def room(unknowns: Floats) -> Floats:
        offsets = unit(unknowns[None, :count])[0] - unknowns[-2]
        return unknowns[-1] + np.concatenate([-offsets, offsets])

    def room_jacobian(unknowns: Floats) -> Floats:
        slopes = unit.jacobian(unknowns[:count])
        return np.block([[-slopes, ones, ones], [slopes, -ones, ones]])

    middle = (0, 0) if response.reduction == "largest" else (None, None)
    last = np.eye(count + 2)[-1]
    points = [np.zeros(count), corners[at_corners.argmin()]]
    for start in points[:2]:
        solution = minimize(
            lambda unknowns: (unknowns[-1], last),
            np.append(start, [0, abs(unit(start[None])).max()]),
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * count + [middle, (0, None)],
            constraints={"type": "ineq", "fun": room, "jac": room_jacobian},
            options={"ftol": 1e-10},
        )
        points.append(np.clip(solution.x[:count], -1, 1))
    return points[int(response.reduce(unit(np.array(points))).argmin())]
