"""The tolerances that matter most, the band over the stroke, and measurements over the prediction."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from flexfem.analyses.quantities import stroke_columns
from flexfem.arrays import Floats
from flexfem.budget.sampling import PERCENTS
from flexfem.report.figures.panels import spread, title_of
from flexfem.report.figures.style import (
    COLOURS,
    Sheet,
    add_legend,
    axis_label,
    new_figure,
    plain,
    quantity_name,
    scaled_unit,
)
from flexfem.result import Record, Result
from flexfem.study.load import Study, StudyCase

_MOST_CASES = 4
_MOST_BARS = 12


def budget_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    as_built = [one for one in study.members.values() if one.case.budgeting or one.case.measured]
    for member in spread(as_built, _MOST_CASES):
        result = results[member.name]
        for name, rows in _grouped(result, "sensitivities", "result").items():
            if abs(_columns(rows, "low", "high")).max() > 1e-9:
                yield _contributors(member, name, rows)
        for name, rows in _grouped(result, "band", "motion").items():
            yield _band(member, result, name, rows)
        for name, rows in _grouped(result, "measured", "motion").items():
            yield _measured(member, result, name, rows)


def _contributors(member: StudyCase, name: str, rows: list[Record]) -> Sheet:
    shown = rows[:_MOST_BARS]
    rest = rows[_MOST_BARS:]
    low, high, shares = _columns(shown, "low", "high", "share")
    unit, factor = scaled_unit(str(rows[0]["unit"]), [*low, *high], name)
    figure = new_figure(0.4, lines=4.5 + 1.3 * len(shown))
    (left, right) = figure.subplots(1, 2, sharey=True)
    places = np.arange(len(shown))
    left.barh(places, 100 * shares, 0.65, color=COLOURS[0], label="share")
    left.set_yticks(places, [plain(str(row["deviation"])) for row in shown])
    left.set(ylim=(len(shown) - 0.4, -0.6), xlabel="share of the variance (%)")
    right.use_sticky_edges = False
    right.barh(places, factor * (high - low), 0.65, left=factor * low, color=COLOURS[1], label="effect")
    right.axvline(0, color="black", linewidth=0.8)
    right.set_xlabel(axis_label("effect by itself", unit))
    figure.suptitle(", ".join(filter(None, [quantity_name(name), title_of(member)])), fontsize="medium")
    for axes in (left, right):
        axes.grid(False, axis="y")
    others = f" The other {len(rest)} have {_columns(rest, 'share').sum():.0%} together." if rest else ""
    caption = f"The tolerances that matter most to {name}, and what each can do to it alone.{others}"
    return Sheet(f"contributors_{name}_{member.name}", caption, figure)


def _band(member: StudyCase, result: Result, name: str, rows: list[Record]) -> Sheet:
    edges = _columns(rows, *(f"percentile {percent:g}" for percent in PERCENTS))
    axes, travel, factor = _over_travel(member, result, name, rows, edges)
    legend: dict[str, Artist] = {}
    for label, low, high, colour in (
        ("99.73 % of parts", 0, -1, "0.85"),
        ("95 % of parts", 1, -2, COLOURS[3]),
    ):
        legend[label] = axes.fill_between(
            travel, factor * edges[low], factor * edges[high], color=colour, label=label
        )
    legend["nominal"] = axes.plot(
        travel, factor * _columns(rows, "nominal")[0], color="black", label="nominal"
    )[0]
    return _finished(
        axes,
        legend,
        f"band_{name}_{member.name}",
        f"{name} over the stroke, for parts within the tolerances.",
    )


def _measured(member: StudyCase, result: Result, name: str, rows: list[Record]) -> Sheet:
    rows = sorted(rows, key=lambda row: float(row["travel"] or 0))
    styles = {"measured": ("o", "black"), "predicted": ("--", COLOURS[1]), "fitted": ("-", COLOURS[0])}
    keys = [key for key in styles if key in rows[0]]
    curves = _columns(rows, *keys)
    axes, travel, factor = _over_travel(member, result, name, rows, curves)
    legend: dict[str, Artist] = {
        key: axes.plot(travel, factor * curve, styles[key][0], color=styles[key][1], label=key)[0]
        for key, curve in zip(keys, curves, strict=True)
    }
    return _finished(axes, legend, f"measured_{name}_{member.name}", f"{name} as measured, beside the FEA.")


def _over_travel(
    member: StudyCase, result: Result, name: str, rows: list[Record], values: Floats
) -> tuple[Axes, Floats, float]:
    """Labelled axes, the travel in their unit, and the factor for the values."""
    axes = new_figure(3.4).subplots()
    (travel,) = _columns(rows, "travel")
    travel_unit, travel_factor = scaled_unit(result.stroke_units["travel"], travel, "travel")
    unit, factor = scaled_unit(str(rows[0]["unit"]), values.ravel(), name)
    axes.set(xlabel=axis_label("travel", travel_unit), title=title_of(member))
    axes.set_ylabel(axis_label(quantity_name(stroke_columns(member.case)[name].name), unit))
    return axes, travel_factor * travel, factor


def _finished(axes: Axes, legend: dict[str, Artist], name: str, caption: str) -> Sheet:
    figure = axes.get_figure(root=True)
    assert figure
    add_legend(figure, legend)
    return Sheet(name, caption, figure)


def _grouped(result: Result, table: str, key: str) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for row in result.tables.get(table, []):
        groups[str(row[key])].append(row)
    return groups


def _columns(rows: list[Record], *keys: str) -> Floats:
    return np.array([[row[key] for row in rows] for key in keys], dtype=float)
