"""The tolerance of a parameter: how far it may deviate from its nominal value, and by what distribution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats

# These are the variances of x and of x², for a deviation x with a half width of 1.
_VARIANCES = {"uniform": (1 / 3, 4 / 45), "normal": (1 / 9, 2 / 81)}
DISTRIBUTIONS = tuple(_VARIANCES)


@dataclass(frozen=True)
class Tolerance:
    """A parameter's deviation of ± `half_width`, in its own unit, with a uniform or a normal distribution.

    A normal one has 3 σ = `half_width`. Worst cases stop there, but samples do not.
    """

    name: str
    half_width: float
    distribution: str = "uniform"  # or "normal"

    def __post_init__(self) -> None:
        if not 0 < self.half_width < math.inf:
            raise ValueError(f"{self.name}: a tolerance must be above zero")


def half_widths(tolerances: Sequence[Tolerance]) -> Floats:
    """Return the half width of each tolerance, as an array (p,)."""
    return np.array([tolerance.half_width for tolerance in tolerances], dtype=float)


def variances(tolerances: Sequence[Tolerance]) -> tuple[Floats, Floats]:
    """Return the variance (p,) of each deviation, and the variance (p,) of its square."""
    of_value, of_square = np.array([_VARIANCES[tolerance.distribution] for tolerance in tolerances]).T
    widths = half_widths(tolerances)
    return of_value * widths**2, of_square * widths**4


def draw(tolerances: Sequence[Tolerance], count: int, seed: int = 0) -> Floats:
    """Return independent random deviations (count, p). A larger `count` only adds rows, for one `seed`."""
    points = np.empty((count, len(tolerances)))
    for index, tolerance in enumerate(tolerances):
        random = np.random.default_rng([seed, index])
        is_uniform = tolerance.distribution == "uniform"
        points[:, index] = random.uniform(-1, 1, count) if is_uniform else random.normal(0, 1 / 3, count)
    return points * half_widths(tolerances)
