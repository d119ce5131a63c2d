"""Monte Carlo runs of a model, and its check against the function that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats
from flexfem.budget.quadratic import Evaluate, Limits, Quadratic, Response, evaluated
from flexfem.budget.tolerance import Tolerance, draw

SAMPLES = 10_000
PERCENTS = (0.135, 2.5, 50.0, 97.5, 99.865)  # the outer two are ± 3 σ of a normal distribution


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    values: Floats  # (n,)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def deviation(self) -> float:
        return float(self.values.std(ddof=1))

    def percentiles(self, percents: Sequence[float] = PERCENTS) -> Floats:
        return np.percentile(self.values, percents)

    def yield_within(self, limits: Limits) -> float:
        """As a fraction."""
        return float(np.mean((limits.low <= self.values) & (self.values <= limits.high)))


@dataclass(frozen=True)
class Miss:
    """Of the model's response. The relative ones are in standard deviations of that response."""

    largest: float
    rms: float
    largest_relative: float
    rms_relative: float


@dataclass(frozen=True, eq=False)
class ModelCheck:
    """The outputs (n, m) at the same samples. One check serves every response."""

    modelled: Floats
    full: Floats

    def miss(self, response: Response, deviation: float) -> Miss:
        misses = response(self.modelled) - response(self.full)
        sizes = float(abs(misses).max()), float(np.sqrt(np.mean(misses**2)))
        largest, rms = (size / deviation if deviation else np.inf if size else 0.0 for size in sizes)
        return Miss(*sizes, largest, rms)


def monte_carlo(
    model: Quadratic, response: Response, tolerances: Sequence[Tolerance], count: int = SAMPLES, seed: int = 0
) -> MonteCarlo:
    return MonteCarlo(response.reduce(response.curve(model)(draw(tolerances, count, seed))))


def band(
    model: Quadratic,
    outputs: Sequence[int],
    tolerances: Sequence[Tolerance],
    percents: Sequence[float] = PERCENTS,
    count: int = SAMPLES,
    seed: int = 0,
) -> Floats:
    """(percents, outputs): the percentiles at each point of a curve."""
    curve = model.combined(np.eye(len(model.value))[list(outputs)])
    return np.percentile(curve(draw(tolerances, count, seed)), percents, axis=0)


def check(
    model: Quadratic, evaluate: Evaluate, tolerances: Sequence[Tolerance], count: int, seed: int = 0
) -> ModelCheck:
    """Calls `evaluate` once, on the first samples of the Monte Carlo run with this seed."""
    points = draw(tolerances, count, seed)
    return ModelCheck(model(points), evaluated(evaluate, points))
