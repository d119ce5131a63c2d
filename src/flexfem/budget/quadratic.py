"""A second-order model of m outputs in p parameters, from few evaluations of a costly function.

A response reduces the outputs to the one number that a budget is about.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from flexfem.arrays import Floats, Indices
from flexfem.errors import SolveError

Evaluate = Callable[[Floats], Floats]  # points (n, p) to outputs (n, m)
_BLOCK = 500  # points whose products of pairs are held at once


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The polynomial value + gradient x + curvature x² / 2 + the sum over the pairs of cross xᵢ xⱼ.

    Called with points (n, p), it returns the outputs (n, m).
    """

    value: Floats  # (m,)
    gradient: Floats  # (m, p)
    curvature: Floats  # (m, p): the second derivative in each parameter
    pairs: Indices  # (k, 2)
    cross: Floats  # (m, k): the mixed derivative in each pair

    def __call__(self, points: Floats) -> Floats:
        outputs = self.value + points @ self.gradient.T + points**2 @ self.curvature.T / 2
        first, second = self.pairs.T
        for start in range(0, len(points), _BLOCK):
            block = np.ascontiguousarray(points[start : start + _BLOCK].T)
            outputs[start : start + _BLOCK] += (self.cross @ (block[first] * block[second])).T
        return outputs

    @cached_property
    def hessian(self) -> Floats:
        """Return the second derivatives (m, p, p) of each output."""
        hessian = self.curvature[:, :, None] * np.eye(self.gradient.shape[1])
        first, second = self.pairs.T
        hessian[:, first, second] = hessian[:, second, first] = self.cross
        return hessian

    def jacobian(self, point: Floats) -> Floats:
        """Return the first derivatives (m, p) of the outputs at a point (p,)."""
        return self.gradient + self.hessian @ point

    def combined(self, weights: Floats) -> "Quadratic":
        """Return the model of `weights @ outputs`, for weights (k, m)."""
        value, gradient, curvature, cross = (
            weights @ terms for terms in (self.value, self.gradient, self.curvature, self.cross)
        )
        return Quadratic(value, gradient, curvature, self.pairs, cross)

    def only(self, parameters: Sequence[int]) -> "Quadratic":
        """Return the model in just the `parameters`, given by index, with the others held at zero."""
        chosen = list(parameters)
        new_index = np.full(self.gradient.shape[1], -1)
        new_index[chosen] = np.arange(len(chosen))
        kept = (new_index[self.pairs] >= 0).all(axis=1)
        gradient = self.gradient[:, chosen]
        curvature = self.curvature[:, chosen]
        return Quadratic(self.value, gradient, curvature, new_index[self.pairs[kept]], self.cross[:, kept])

    def scaled(self, sizes: Floats) -> "Quadratic":
        """Return the same model in the parameters x / sizes, for sizes (p,)."""
        return replace(
            self,
            gradient=self.gradient * sizes,
            curvature=self.curvature * sizes**2,
            cross=self.cross * sizes[self.pairs].prod(axis=1),
        )


def fit_quadratic(
    evaluate: Evaluate,
    steps: ArrayLike,
    most_pairs: int = 300,
    *,
    half_widths: ArrayLike | None = None,
    floors: ArrayLike = 0.0,
    known_pairs: Sequence[tuple[int, int]] = (),
) -> Quadratic:
    """Return a quadratic model of `evaluate` about zero, by finite differences with the `steps` (p,).

    It evaluates zero, ± each step, and a point for each pair. If there are over `most_pairs` pairs, those in
    `known_pairs` come first, and then those likely to matter most within `half_widths` (by default the
    steps). A change in an output below its entry in `floors` is noise, and does not steer that choice. Two
    parameters that act only together, as in x y, cannot be foreseen: name them in `known_pairs`.
    """
    steps = np.asarray(steps, dtype=float)
    if not (steps > 0).all():
        raise ValueError("every step must be above zero")
    moves = np.diag(steps)
    outputs = _evaluated(evaluate, np.vstack([np.zeros_like(steps), moves, -moves]))
    value = outputs[0]
    above, below = np.split(outputs[1:] - value, 2)
    gradient = (above - below).T / (2 * steps)
    curvature = (above + below).T / steps**2

    pairs = np.transpose(np.triu_indices(len(steps), 1))
    if len(pairs) > most_pairs:
        widths = steps if half_widths is None else np.asarray(half_widths, dtype=float)
        scores = _pair_scores(gradient * widths, curvature * widths**2, np.asarray(floors))
        for first, second in known_pairs:
            scores[first, second] = scores[second, first] = np.inf
        pairs = pairs[np.sort(np.argsort(-scores[tuple(pairs.T)], kind="stable")[:most_pairs])]
    cross = np.empty((len(value), 0))
    if len(pairs):
        together = _evaluated(evaluate, moves[pairs].sum(axis=1)) - value
        cross = (together - above[pairs].sum(axis=1)).T / steps[pairs].prod(axis=1)
    return Quadratic(value, gradient, curvature, pairs, cross)


def _evaluated(evaluate: Evaluate, points: Floats) -> Floats:
    """Return the outputs (n, m) at the points (n, p), or raise SolveError if one is not finite."""
    outputs = np.asarray(evaluate(points), dtype=float)
    if not np.isfinite(outputs).all():
        raise SolveError("a result is not a finite number within the tolerances")
    return outputs


def _pair_scores(linear: Floats, square: Floats, floors: Floats) -> Floats:
    """Return the likely weight (p, p) of each cross term, from the first- and second-order effects (m, p)."""
    spread = np.hypot(linear, square / 2).sum(axis=1) + floors
    spread = np.where(spread > 0, spread, 1.0)[:, None]
    # The square of a sum has mixed terms of √(fᵢᵢ fⱼⱼ). The first-order effects mostly break ties.
    bent = np.sqrt(abs(square) / spread)
    sloped = abs(linear) / spread
    return bent.T @ bent + 0.01 * sloped.T @ sloped


@dataclass(frozen=True)
class Response:
    """One number that follows from some of a model's outputs, its curve, by a `reduction`.

    `value` is the one output itself, `largest` the largest magnitude, and `range` the peak to valley.
    `straightness` is the peak to valley about the least-squares line over `positions`.
    `custom` is any `function` from (…, outputs) to (…), such as the lowest eigenvalue of a matrix.
    """

    outputs: Sequence[int]
    reduction: str = "value"
    positions: Sequence[float] = ()
    function: Callable[[Floats], Floats] | None = None

    def __post_init__(self) -> None:
        if self.reduction == "straightness" and not len(self.outputs) == len(self.positions) >= 3:
            raise ValueError("straightness needs three or more outputs, and a position for each")

    @property
    def is_single(self) -> bool:
        """Say whether the response is one output itself, and so is a quadratic in the parameters."""
        return self.reduction == "value"

    def __call__(self, outputs: Floats) -> Floats:
        """Return the response (n,) from all the model's outputs (n, m)."""
        return self.reduce(self.levelled(outputs[..., list(self.outputs)]))

    def curve(self, model: Quadratic) -> Quadratic:
        """Return the model of just this response's outputs, less their mean or line as in `levelled`."""
        return model.combined(self.levelled(np.eye(len(model.value))[:, list(self.outputs)]).T)

    def levelled(self, curves: Floats) -> Floats:
        """Return the curves (…, outputs) less their mean for a range, or their best line for straightness."""
        if self.reduction in ("range", "straightness"):
            curves = curves - curves.mean(axis=-1, keepdims=True)
        if self.reduction == "straightness":
            along = np.asarray(self.positions) - np.mean(self.positions)
            curves = curves - (curves @ along)[..., None] * along / (along @ along)
        return curves

    def reduce(self, curves: Floats) -> Floats:
        """Return the response (…) of each levelled curve (…, outputs): its peak, its range or the like."""
        if self.function:
            return self.function(curves)
        if self.is_single:
            return curves[..., 0]
        return abs(curves).max(axis=-1) if self.reduction == "largest" else np.ptp(curves, axis=-1)


@dataclass(frozen=True)
class Limits:
    """The lowest and the highest value that a response may have. An infinite one is no limit."""

    low: float = -np.inf
    high: float = np.inf
