"""Plot the tolerances that matter most, the band over the stroke, and measurements over the prediction."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flexfem.analyses.quantities import stroke_columns
from flexfem.arrays import Floats
from flexfem.budget.sampling import PERCENTS
from flexfem.case.budgeting import CANDIDATES
from flexfem.report.figures.panels import Legend, column, label_axis, spread, title_of
from flexfem.report.figures.style import (
    COLOURS,
    DECORATION,
    MARKERS,
    Sheet,
    add_legend,
    caption_name,
    is_narrow,
    letters_across,
    new_figure,
    plain,
    quantity_name,
    wrapped,
)
from flexfem.report.printed import joined, spaced
from flexfem.result import Record, Result
from flexfem.study.load import Study, StudyCase
from flexfem.study.presentation import MICRO_SIZES

_MOST_CASES = 4
_MOST_BARS = 12
_Looks = dict[str, dict[str, Any]]
_POINTS: dict[str, Any] = {"linestyle": "", "elinewidth": 0.7}
_CURVES: _Looks = {"predicted": {"linestyle": "--", "color": COLOURS[1]}, "fitted": {"color": COLOURS[0]}}
_DIRECTIONS: _Looks = {
    "forward": {"marker": ">", "color": "black"},
    "backward": {"marker": "<", "color": COLOURS[2], "markerfacecolor": "white"},
}


def budget_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield the plots of a few of the cases that have a tolerance budget or measurements."""
    as_built = [member for member in study.members.values() if member.case.budgeting or member.case.measured]
    for member in spread(as_built, _MOST_CASES):
        result = results[member.name]
        for name, rows in _grouped(result, "sensitivities", "result").items():
            usual = MICRO_SIZES.get(str(rows[0]["unit"]), 1.0) if study.plots.style.is_micro else 1.0
            if abs(_columns(rows, "low", "high")).max() > 1e-9 * usual:
                yield _contributors_sheet(member, name, rows)
        for name, rows in _grouped(result, "band", "motion").items():
            yield _band_sheet(member, result, name, rows)
        for name, rows in _grouped(result, "measured", "motion").items():
            yield _measured_sheet(member, result, name, rows)
        if rows := [row for row in result.tables.get("measured_results", []) if "difference" in row]:
            yield _results_sheet(member, result, rows)


def _contributors_sheet(member: StudyCase, name: str, rows: list[Record]) -> Sheet:
    """Plot the leading tolerances' shares of the variance of the result `name`, and each one's effect.

    `rows` are that result's rows of the table of sensitivities, the largest share first.
    """
    shown = rows[:_MOST_BARS]
    rest = rows[_MOST_BARS:]
    low, high, shares = _columns(shown, "low", "high", "share")
    figure = new_figure(0.4, lines=4.5 + 1.3 * len(shown))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2, 3))  # signed ticks need the room
    places = np.arange(len(shown))
    left.barh(places, 100 * shares, 0.65, color=COLOURS[0], label="share")
    left.set_yticks(places, [plain(spaced(str(row["deviation"]))) for row in shown])
    left.set(ylim=(len(shown) - 0.4, -0.6), xlabel="share of the variance (%)")
    factor = label_axis(
        right.xaxis,
        "effect" if is_narrow() else "effect by itself",
        str(rows[0]["unit"]),
        [*low, *high],
        name,
    )
    right.use_sticky_edges = False
    right.barh(places, factor * (high - low), 0.65, left=factor * low, color=COLOURS[1], label="effect")
    right.axvline(0, color="black", linewidth=0.8)
    figure.suptitle(joined(quantity_name(name, in_summary=True), title_of(member)), fontsize="medium")
    for axes in (left, right):
        axes.grid(False, axis="y")
    remainder = f" The other {len(rest)} have {column(rest, 'share').sum():.0%} together." if rest else ""
    caption = (
        f"The tolerances that matter most to the {caption_name(name)}, and what each can do to it alone."
    )
    return Sheet(f"contributors_{name}_{member.name}", caption + remainder, figure)


def _band_sheet(member: StudyCase, result: Result, name: str, rows: list[Record]) -> Sheet:
    """Plot the motion `name` against travel: nominal, and the bands that hold 95 and 99.73 % of parts."""
    figure = new_figure(3.4)
    axes = figure.subplots()
    percentiles = _columns(rows, *(f"percentile {percent:g}" for percent in PERCENTS))
    travel, factor = _label_travel_axes(axes, member, result, name, rows, percentiles)
    edges = factor * percentiles
    legend = Legend()
    for label, low, high, colour in ("99.73 % of parts", 0, -1, "0.85"), ("95 % of parts", 1, -2, COLOURS[3]):
        legend[label] = axes.fill_between(travel, edges[low], edges[high], color=colour, label=label)
    legend.plot("nominal", axes, travel, factor * column(rows, "nominal"), color="black")
    add_legend(figure, legend)
    caption = f"The {_motion_words(member, name)} over the stroke, for parts within the tolerances."
    return Sheet(f"band_{name}_{member.name}", caption, figure)


def _measured_sheet(member: StudyCase, result: Result, name: str, rows: list[Record]) -> Sheet:
    """Plot the motion `name` as measured each way, predicted and fitted, and below that the residuals."""
    figure = new_figure(4.6)
    axes, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    rows = sorted(rows, key=lambda row: float(row["travel"] or 0))
    curves = [heading for heading in _CURVES if heading in rows[0]]
    travel, factor = _label_travel_axes(axes, member, result, name, rows, _columns(rows, "measured", *curves))
    below.set_xlabel(axes.get_xlabel())
    axes.set_xlabel("")
    residuals, bars = _columns(rows, "residual", "uncertainty")
    small = label_axis(below.yaxis, "residual", str(rows[0]["unit"]), residuals, name)
    below.axhline(0, linewidth=0.8, **_CURVES[curves[-1]])
    legend = Legend()
    directions = np.array([row.get("direction", "forward") for row in rows])
    for direction in (direction for direction in _DIRECTIONS if direction in directions):
        chosen = directions == direction
        label = f"measured, {direction}" if len(set(directions)) > 1 else "measured"
        style = _POINTS | _DIRECTIONS[direction] | {"markersize": 4 if len(rows) < 200 else 1.5}
        for panel, values, scale in (below, residuals, small), (axes, column(rows, "measured"), factor):
            errors = scale * bars[chosen] if "uncertainty" in rows[0] else None
            series = label if panel is axes else label.replace("measured", "residual")
            legend[label] = panel.errorbar(
                travel[chosen], scale * values[chosen], errors, label=series, **style
            )[0]
    for heading in curves:
        legend.plot(heading, axes, travel, factor * column(rows, heading), **_CURVES[heading])
    add_legend(figure, legend)
    figure.align_ylabels()
    caption = f"The {_motion_words(member, name)} as measured, beside the FEA. "
    caption += f"The residual is the measured less the {curves[-1]} value."
    return Sheet(f"measured_{name}_{member.name}", caption, figure)


def _results_sheet(member: StudyCase, result: Result, rows: list[Record]) -> Sheet:
    """Plot how far each measured result lies from its prediction, and how far each candidate moves it."""
    labels = {"fitted": "with the fit", **{f"with_{name}": f"with the {name}" for name in CANDIDATES}}
    shown = [heading for heading in labels if heading in rows[0]]
    figure = new_figure(0.3, lines=3.5 + (1.2 + 0.6 * len(shown)) * len(rows))
    axes = figure.subplots()
    predicted, measured, uncertainty = _columns(rows, "predicted", "measured", "uncertainty")
    places = np.arange(len(rows))
    middle, half = 100 * (measured / predicted - 1), 100 * abs(uncertainty / predicted)
    offsets = (np.arange(len(shown) + 1) - len(shown) / 2) * 0.7 / (len(shown) + 1)
    legend = Legend()
    look: dict[str, Any] = _POINTS | {"marker": "o", "color": "black", "capsize": 3}
    legend["measured"] = axes.errorbar(middle, places + offsets[0], xerr=half, label="measured", **look)[0]
    mesh_errors = {row.quantity: 100 * (row.mesh_error or 0) for row in result.summary}
    wide = np.hypot(half, [mesh_errors[str(row["quantity"])] for row in rows])
    for place, low, high in zip(places, middle - wide, middle + wide, strict=True):
        band = axes.fill_betweenx([place - 0.42, place + 0.42], low, high, color="0.88", lw=0, gid=DECORATION)
    legend["uncertainty and mesh error"] = band
    for heading, offset in zip(shown, offsets[1:], strict=True):
        index = list(labels).index(heading)
        look = {"linestyle": "", "marker": MARKERS[index + 1], "color": COLOURS[index], "markersize": 5}
        legend.plot(
            labels[heading], axes, 100 * (column(rows, heading) / predicted - 1), places + offset, **look
        )
    axes.axvline(0, color="black", linewidth=0.8)
    names = (quantity_name(str(row["quantity"]), in_summary=True) for row in rows)
    axes.set_yticks(places, [wrapped(name, letters_across(0.45)) for name in names])
    axes.set(
        ylim=(len(rows) - 0.5, -0.5), xlabel="difference from the prediction (%)", title=title_of(member)
    )
    axes.grid(False, axis="y")
    add_legend(figure, legend)
    caption = (
        "The measured results with their uncertainties, and what each candidate gives when fitted alone."
    )
    return Sheet(f"candidates_{member.name}", caption, figure)


def _motion_words(member: StudyCase, name: str) -> str:
    """Return a caption's words for the column `name` of a case's stroke."""
    return caption_name(stroke_columns(member.case)[name].name, in_summary=False)


def _label_travel_axes(
    axes: Axes, member: StudyCase, result: Result, name: str, rows: list[Record], values: Floats
) -> tuple[Floats, float]:
    """Label the axes of a plot of the motion `name`, whose `values` choose its unit, against travel.

    Return the rows' travels in the unit that is shown, and the factor to the motion's unit.
    """
    travel = column(rows, "travel")
    x_factor = label_axis(axes.xaxis, "travel", result.stroke_units["travel"], travel, "travel")
    words = quantity_name(stroke_columns(member.case)[name].name)
    y_factor = label_axis(axes.yaxis, words, str(rows[0]["unit"]), values.ravel(), name)
    axes.set_title(title_of(member))
    return x_factor * travel, y_factor


def _grouped(result: Result, table: str, heading: str) -> dict[str, list[Record]]:
    """Return the rows of a result's table, grouped by their cells under `heading`."""
    groups = defaultdict(list)
    for row in result.tables.get(table, []):
        groups[str(row[heading])].append(row)
    return groups


def _columns(rows: list[Record], *headings: str) -> Floats:
    """Return the rows' numbers under `headings` as an array (headings, rows), with NaN for empty cells."""
    return np.array([column(rows, heading) for heading in headings])
