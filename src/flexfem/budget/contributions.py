"""The least and the most that a response can be within the tolerances.

Each function takes the model that `Response.curve` gives.

The budget of one response: what each tolerance adds, and what all add together.

Tolerances that just meet a limit, each with an equal share of it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize

from flexfem.arrays import Floats
from flexfem.budget.quadratic import Limits, Quadratic, Response
from flexfem.budget.tolerance import Tolerance, draw, half_widths, variances

LEVELS = np.linspace(-1, 1, 41)  # where a reduction is sampled across one tolerance
_STARTS = 6
_SWEEPS = 100


def single_effects(curve: Quadratic, response: Response, widths: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest change that each parameter makes by itself."""
    slope = (curve.gradient * widths).T
    bend = (curve.curvature * widths**2).T
    if response.is_single:
        return -_peak(-slope, -bend)[1][:, 0], _peak(slope, bend)[1][:, 0]
    levels = LEVELS[:, None, None]
    changes = response.reduce(curve.value + levels * slope + levels**2 * bend / 2)
    changes -= response.reduce(curve.value)
    return changes.min(axis=0), changes.max(axis=0)


def highest_point(curve: Quadratic, response: Response, widths: Floats) -> Floats:
    """Exact without cross terms. With them, it is the best of several climbs."""
    if response.function:
        return widths * _search(curve.scaled(widths), response, 1)
    return widths * _climb(curve.scaled(widths), _faces(response, len(curve.value)))


def lowest_point(curve: Quadratic, response: Response, widths: Floats) -> Floats:
    unit = curve.scaled(widths)
    if response.function:
        return widths * _search(unit, response, -1)
    return widths * (_climb(unit, -np.ones((1, 1))) if response.is_single else _flatten(unit, response))


def _peak(slope: Floats, bend: Floats) -> tuple[Floats, Floats]:
    """Where slope x + bend x² / 2 is highest for |x| ≤ 1, and its height."""
    place = np.divide(slope, -bend, out=np.where(slope < 0, -1.0, 1.0), where=abs(slope) < -bend)
    return place, slope * place + bend * place**2 / 2


def _faces(response: Response, count: int) -> Floats:
    """Rows of weights. The response is the highest of these weighted sums of its curve."""
    each = np.eye(count)
    if response.is_single:
        return each
    if response.reduction == "largest":
        return np.vstack([each, -each])
    return (each[:, None] - each).reshape(-1, count)


def _corners(count: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (256, count))


def _search(unit: Quadratic, response: Response, sign: float) -> Floats:
    """For a function with kinks: moves one parameter at a time, from several starts."""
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


def _climb(unit: Quadratic, faces: Floats) -> Floats:
    """Starts from the best points without cross terms, and from the best of some corners."""
    places, heights = _peak(faces @ unit.gradient, faces @ unit.curvature)
    best = np.argsort(-(faces @ unit.value + heights.sum(axis=1)))[:_STARTS]
    corners = _corners(places.shape[1])
    at_corners = unit(corners) @ faces.T
    best_corners = np.argsort(-at_corners.max(axis=1))[:_STARTS]
    points = np.vstack([places[best], corners[best_corners]])
    weights = faces[np.concatenate([best, at_corners[best_corners].argmax(axis=1)])]
    for _ in range(_SWEEPS):
        before = points.copy()
        gradient = weights @ unit.gradient
        hessian = np.tensordot(weights, unit.hessian, 1)
        for index in range(points.shape[1]):
            points[:, index] = 0
            slope = gradient[:, index] + (hessian[:, index] * points).sum(axis=1)
            points[:, index] = _peak(slope, hessian[:, index, index])[0]
        on_faces = unit(points) @ faces.T
        weights = faces[on_faces.argmax(axis=1)]
        if abs(points - before).max() < 1e-9:
            break
    return points[on_faces.max(axis=1).argmax()]


def _flatten(unit: Quadratic, response: Response) -> Floats:
    """Narrows a band that holds the curve. The unknowns are the point, then the band's middle and half."""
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
        found = minimize(
            lambda unknowns: (unknowns[-1], last),
            np.append(start, [0, abs(unit(start[None])).max()]),
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * count + [middle, (0, None)],
            constraints={"type": "ineq", "fun": room, "jac": room_jacobian},
            options={"ftol": 1e-10},
        )
        points.append(np.clip(found.x[:count], -1, 1))
    return points[int(response.reduce(unit(np.array(points))).argmin())]


_SAMPLES = 10_000


@dataclass(frozen=True, eq=False)
class Budget:
    """Each array has an entry for each tolerance.

    A reduction has no derivative where its curve is flat. So its `first` and `second` are the reductions of
    the curve's own derivatives, and its `mean`, `deviation` and `shares` are sampled. Those of a single
    output are exact for the model. A custom function has differences over the tolerance for derivatives.
    """

    nominal: float
    first: Floats  # derivatives
    second: Floats
    low: Floats  # the change from the nominal value that this parameter can make alone: low ≤ 0 ≤ high
    high: Floats
    shares: Floats  # the variance in which each takes part, scaled to add up to 1
    worst_low: float
    worst_high: float
    worst_points: Floats  # (2, p): the deviations that give those two
    mean: float
    deviation: float  # standard

    @property
    def root_sum_square(self) -> float:
        """Of each parameter's larger effect."""
        return float(np.linalg.norm(np.maximum(-self.low, self.high)))


def error_budget(
    model: Quadratic, response: Response, tolerances: Sequence[Tolerance], seed: int = 0
) -> Budget:
    return curve_budget(response.curve(model), response, tolerances, seed)


def curve_budget(curve: Quadratic, response: Response, tolerances: Sequence[Tolerance], seed: int) -> Budget:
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
    """From the same samples with one parameter after another drawn anew (total-effect indices)."""
    return _fractions(np.array([np.mean((other - values) ** 2) for other in redrawn]))


def _fractions(parts: Floats) -> Floats:
    return parts / (parts.sum() or 1.0)


def _exact_spread(curve: Quadratic, tolerances: Sequence[Tolerance]) -> tuple[float, float, Floats]:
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
    points, others = np.split(draw(tolerances, 2 * _SAMPLES, seed), 2)
    curves = curve(points)

    def redrawn(index: int) -> Floats:
        move = (others[:, index] - points[:, index])[:, None]
        slope = curve.gradient[:, index] + points @ curve.hessian[:, index].T
        return response.reduce(curves + move * (slope + move / 2 * curve.curvature[:, index]))

    values = response.reduce(curves)
    shares = sampled_shares(values, map(redrawn, range(len(tolerances))))
    return float(values.mean()), float(values.std(ddof=1)), shares


METHODS = ("worst case", "root sum square")
_NO_EFFECT = 1e-6  # of the largest effect
_NARROWEST = 1e-12  # of a present tolerance


@dataclass(frozen=True)
class Allocation:
    tolerances: tuple[Tolerance, ...] = ()  # none, if the limit cannot be met
    problem: str = ""  # then this says why
    unchanged: tuple[str, ...] = ()  # by themselves, these move the response towards no limit
    capped: tuple[str, ...] = ()  # these could be wider still, but the model was not made for that


def allocate(
    model: Quadratic,
    response: Response,
    tolerances: Sequence[Tolerance],
    limits: Limits,
    method: str = "worst case",
    most_growth: float = 10.0,
) -> Allocation:
    """Each parameter by itself uses the same part of the room between the nominal value and a limit."""
    if method not in METHODS:
        raise ValueError(f"the method must be {' or '.join(METHODS)}")
    curve = response.curve(model)
    present = half_widths(tolerances)
    nominal = float(response.reduce(curve.value))
    # A reduction is never negative, so a lower limit of zero does not bind it.
    low = limits.low if response.is_single or limits.low > 0 else -np.inf
    rooms = np.array([low, limits.high]) - nominal
    if not rooms[0] < 0 < rooms[1]:
        return Allocation(problem="The nominal value already reaches or breaks the limit.")

    def used_alone(widths: Floats) -> Floats:
        """(2, p): parts of the room below and above."""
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
    widest = np.where(matters, most_growth * present, present)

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
        # Not simply 1 / count: cross terms add, and effects on opposite sides or places do not.
        most = float(used_alone(widest).max())
        most = 1.001 if used_together(widths_for(1.001)) > 1 else most
        widths = widths_for(brentq(lambda share: used_together(widths_for(share)) - 1, 0, most, rtol=1e-7))
    names = np.array([tolerance.name for tolerance in tolerances])
    return Allocation(
        tuple(replace(old, half_width=float(new)) for old, new in zip(tolerances, widths, strict=True)),
        unchanged=tuple(names[~matters].tolist()),
        capped=tuple(names[matters & (widths == widest)].tolist()),
    )
