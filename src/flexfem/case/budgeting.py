"""What a case asks about the errors of real parts: its tolerances, its budget and its measurements."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest value that is allowed."""

    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class ToleranceBand:
    """A tolerance: how far one error may lie to either side."""

    half_width: float
    unit: str
    members: Mapping[str, float]  # the deviations that have this one error, each with its multiple of it
    distribution: str = "uniform"


@dataclass(frozen=True)
class BudgetRequest:
    """A request for an error budget. `tolerances` are by deviation or pattern, `results` by name."""

    tolerances: Mapping[str, ToleranceBand]
    results: Mapping[str, Bounds]
    adjustments: Mapping[str, Bounds] = field(default_factory=dict)
    samples: int = 10_000
    seed: int = 0
    checks: int = 6


@dataclass(frozen=True)
class Measured:
    """A stroke's measured columns, with NaN for a gap. `fit` has the likely size of each deviation to fit."""

    where: str = field(repr=False)
    travel: tuple[float, ...]
    values: Mapping[str, tuple[float, ...]]
    fit: Mapping[str, ToleranceBand]
    noise: Mapping[str, float]
    unknown: str  # the unknown part of the instrument's alignment: "nothing", "offset" or "slope"
    ignored: tuple[str, ...]  # headings in the file
    notes: tuple[str, ...]  # the file's lines of text among the values
