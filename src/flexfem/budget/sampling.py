"""Monte Carlo runs of a model, and its check against the function that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats
from flexfem.budget.quadratic import Limits, Quadratic, Response
from flexfem.budget.tolerance import Tolerance, draw

SAMPLES = 10_000
PERCENTS = (0.135, 2.5, 50.0, 97.5, 99.865)  # the outer two are ± 3 σ of a normal distribution


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """The values of one response at random samples of the tolerances."""

    values: Floats  # (n,)

    @property
    def mean(self) -> float:
        """Return the sample mean."""
        return float(self.values.mean())

    @property
    def deviation(self) -> float:
        """Return the sample standard deviation."""
        return float(self.values.std(ddof=1))

    def percentiles(self, percents: Sequence[float] = PERCENTS) -> Floats:
        """Return the samples' percentile for each of `percents`, which run from 0 to 100."""
        return np.percentile(self.values, percents)

    def yield_within(self, limits: Limits) -> float:
        """Return the fraction of the samples that lie within the limits."""
        return float(np.mean((limits.low <= self.values) & (self.values <= limits.high)))


@dataclass(frozen=True)
class ModelMismatch:
    """A modelled response's errors against full solves. `rms_relative` is in standard deviations."""

    largest: float
    rms: float
    rms_relative: float


@dataclass(frozen=True, eq=False)
class ModelCheck:
    """A model's outputs (n, m) beside those of full solves at the same samples, for checking any response."""

    modelled: Floats
    full: Floats

    def miss(self, response: Response, deviation: float) -> ModelMismatch:
        """Return the model's largest and rms error in a response, whose standard deviation is `deviation`."""
        misses = response(self.modelled) - response(self.full)
        rms = float(np.sqrt(np.mean(misses**2)))
        relative = rms / deviation if deviation else (np.inf if rms else 0.0)
        return ModelMismatch(float(abs(misses).max()), rms, relative)


def monte_carlo(
    model: Quadratic, response: Response, tolerances: Sequence[Tolerance], count: int = SAMPLES, seed: int = 0
) -> MonteCarlo:
    """Return the model's response at `count` random samples of the tolerances."""
    return MonteCarlo(response.reduce(response.curve(model)(draw(tolerances, count, seed))))


def band(
    model: Quadratic,
    outputs: Sequence[int],
    tolerances: Sequence[Tolerance],
    percents: Sequence[float] = PERCENTS,
    count: int = SAMPLES,
    seed: int = 0,
) -> Floats:
    """Return the percentiles (percents, outputs) of the model's `outputs`, by index, over `count` samples."""
    curve = model.combined(np.eye(len(model.value))[list(outputs)])
    return np.percentile(curve(draw(tolerances, count, seed)), percents, axis=0)
