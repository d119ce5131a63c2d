"""What a case asks about the errors of real parts: its tolerances, its budget and its measurements."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

CANDIDATES = "modulus", "thickness", "clamps", "payload"  # the errors that are tried on measured results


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
class MeasuredResult:
    """A result's measured value and its standard uncertainty, with a note on where those come from."""

    value: float
    uncertainty: float
    note: str = ""


@dataclass(frozen=True)
class Measured:
    """Measured results, and a stroke's measured columns with NaN for a gap. Either may be empty."""

    where: str = field(repr=False)
    fit: Mapping[str, ToleranceBand]  # the likely size of each deviation to fit
    results: Mapping[str, MeasuredResult]
    travel: tuple[float, ...] = ()
    directions: tuple[float, ...] = ()  # 1 forward, and -1 backward
    values: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    uncertainties: Mapping[str, tuple[float, ...]] = field(
        default_factory=dict
    )  # of the values that have any
    unknown: str = "offset"  # the unknown part of the instrument's alignment: "nothing", "offset" or "slope"
    ignored: tuple[str, ...] = ()  # headings in the file
    notes: tuple[str, ...] = ()  # the file's lines of text among the values
