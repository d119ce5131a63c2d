"""The rows of a budget's tables."""

from collections.abc import Iterator

import numpy as np

from flexfem.arrays import Floats
from flexfem.budget.adjustment import Adjustment
from flexfem.budget.allocation import METHODS, allocate
from flexfem.budget.contributions import Budget
from flexfem.budget.quadratic import Quadratic
from flexfem.budget.response import Limits, Response
from flexfem.budget.sampling import PERCENTS, MonteCarlo
from flexfem.budget.tolerance import Tolerance
from flexfem.result import Record


def statistic_rows(
    budget: Budget, run: MonteCarlo, limits: Limits, unit: str, whole: bool
) -> Iterator[Record]:
    values = {
        "nominal": budget.nominal,
        **({"worst case, low": budget.worst_low, "worst case, high": budget.worst_high} if whole else {}),
        "root sum square": budget.root_sum_square,
        "mean": run.mean,
        "standard deviation": run.deviation,
        **{
            f"percentile {percent:g}": value
            for percent, value in zip(PERCENTS, run.percentiles(), strict=True)
        },
    }
    for name, value in values.items():
        yield {"statistic": name, "value": float(value), "unit": unit}
    if whole and limits != Limits():
        yield {"statistic": "yield", "value": run.yield_within(limits), "unit": ""}


def sensitivity_rows(
    budget: Budget, tolerances: list[Tolerance], units: dict[str, str], unit: str
) -> Iterator[Record]:
    # Rounded, so that round-off does not rank parameters that are alike.
    for index in np.argsort(-budget.shares.round(6), kind="stable"):
        one = tolerances[index]
        yield {
            "deviation": one.name,
            "tolerance": one.half_width,
            "tolerance_unit": units[one.name],
            **{key: float(getattr(budget, key)[index]) for key in ("first", "second", "low", "high")},
            "unit": unit,
            "share": float(budget.shares[index]),
        }


def allocation_rows(
    model: Quadratic, response: Response, tolerances: list[Tolerance], limits: Limits, units: dict[str, str]
) -> Iterator[Record]:
    for method in METHODS:
        found = allocate(model, response, tolerances, limits, method)
        for old, new in zip(tolerances, found.tolerances or [None] * len(tolerances), strict=True):
            note = (
                "no effect by itself"
                if old.name in found.unchanged
                else "could be wider still"
                if old.name in found.capped
                else found.problem
            )
            yield {
                "method": method,
                "deviation": old.name,
                "tolerance": old.half_width,
                "needed": new.half_width if new else None,
                "unit": units[old.name],
                "note": note,
            }


def setting_rows(
    adjustments: list[Adjustment], best: Floats, sampled: Floats, units: dict[str, str]
) -> Iterator[Record]:
    for one, setting, settings in zip(adjustments, best, sampled.T, strict=True):
        at_stop = np.minimum(settings - one.low, one.high - settings) < 1e-9 * (one.high - one.low)
        yield {
            "adjustment": one.name,
            "best": float(setting),
            "least": float(settings.min()),
            "most": float(settings.max()),
            "unit": units[one.name],
            "at_stop": float(at_stop.mean()),
        }


def band_rows(travels: list[float], nominal: Floats, edges: Floats, unit: str) -> Iterator[Record]:
    for travel, value, of_travel in zip(travels, nominal.tolist(), edges.T.tolist(), strict=True):
        percentiles = {
            f"percentile {percent:g}": edge for percent, edge in zip(PERCENTS, of_travel, strict=True)
        }
        yield {"travel": travel, "nominal": value, **percentiles, "unit": unit}
