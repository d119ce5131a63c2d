"""Plot the FEA beside the closed forms: against a swept parameter, or as differences for a single case."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.report.figures.panels import (
    OUT_OF_RANGE,
    Curve,
    Legend,
    closed_form_curves,
    describe,
    is_logarithmic,
    line_style,
    name_case,
    plotted_units,
    quantity_label,
    set_log_ticks,
    spread,
    summary_values,
)
from flexfem.report.figures.style import (
    COLOURS,
    MARKERS,
    Sheet,
    add_legend,
    axis_label,
    caption_name,
    letters_across,
    new_figure,
    plain,
    quantity_name,
    scaled_unit,
    wrapped,
)
from flexfem.report.printed import spaced
from flexfem.report.tables import Comparison, compare
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase
from flexfem.study.sweep import Setting

_MOST_CASES = 4
_MOST_PANELS = 3
_WIDEST_DIFFERENCE = 100  # %
# The label, marker and fill of a comparison, by its `in_range`.
_MARKS = {
    True: ("formula in its range", "o", "full"),
    False: (OUT_OF_RANGE, "o", "none"),
    None: ("published value", "s", "full"),
}


def difference_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield plots of the closed forms' differences from the FEA for a few cases, if no number is swept."""
    if study.plots.against:
        return
    for member in spread(list(study.members.values()), _MOST_CASES):
        comparisons = compare(study, member, results[member.name])
        groups = defaultdict(list)
        for row in comparisons:
            if row.fea and study.plots.shows(row.quantity):
                groups[row.quantity].append(row)
        if groups:
            caption = "The difference of each closed form from the FEA."
            yield Sheet(f"comparison_{member.name}", caption, _difference_figure(member, groups))


def _difference_figure(member: StudyCase, groups: Mapping[str, Sequence[Comparison]]) -> Figure:
    """Plot each formula's difference from the FEA as a point, in a panel for each quantity of `groups`."""
    names = {
        row.formula: wrapped(plain(row.formula), letters_across(0.65))
        for rows in groups.values()
        for row in rows
    }
    heights = [
        0.3 + len(rows) * (1 + max(names[row.formula].count("\n") for row in rows))
        for rows in groups.values()
    ]
    figure = new_figure(0.2, 3 + bool(member.settings) + sum(heights) + 1.7 * len(groups))
    panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    legend = Legend()
    for axes, (quantity, rows) in zip(panels, groups.items(), strict=True):
        axes.axvline(0, color="black", linewidth=0.8)
        for position, row in enumerate(rows):
            label, marker, fill = _MARKS[row.in_range]
            percent = 100 * (row.difference or 0)
            legend.plot(
                label, axes, percent, position, marker, color=COLOURS[0], fillstyle=fill, markersize=5
            )
        axes.set_yticks(range(len(rows)), [names[row.formula] for row in rows], fontsize="small")
        axes.set_ylim(len(rows) - 0.35, -0.65)
        axes.margins(x=0.08)
        axes.tick_params(bottom=axes is panels[-1])
        axes.set_title(quantity_name(quantity, in_summary=True), x=1, ha="right", pad=3)
    panels[-1].set_xlabel("difference from FEA (%)", loc="right")
    name_case(figure, member)
    add_legend(figure, legend)
    return figure


@dataclass(frozen=True)
class _Series:
    """The cases of a sweep that differ only in the parameter on the x axis, sorted by that parameter."""

    title: str
    xs: Floats
    results: list[Result]
    comparisons: list[list[Comparison]]  # of each case
    curves: dict[str, dict[str, Curve]]  # by quantity and formula


def sweep_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield a plot of each result against the swept parameter, with a panel for each of a few series."""
    against = study.plots.against
    if against is None:
        return
    groups = defaultdict(list)
    for member in study.members.values():
        groups[describe(member, without=against)].append(member)
    settings = [member.settings[against] for member in study.members.values()]
    x_unit, x_factor = scaled_unit(settings[0].unit, [float(setting.value) for setting in settings], against)
    shown = [
        _series(study, against, x_factor, title, groups[title], results)
        for title in spread(list(groups), _MOST_PANELS)
    ]
    divisor = study.plots.divided_by
    label = f"{spaced(against)} / {spaced(divisor)}" if divisor else axis_label(spaced(against), x_unit)
    note = f"{len(shown)} of {len(groups)} series are shown." if len(shown) < len(groups) else ""
    shown_results = [result for series in shown for result in series.results]
    for quantity, unit in plotted_units(study, shown_results).items():
        panels = [series for series in shown if any(result.find(quantity) for result in series.results)]
        figure = _sweep_figure(quantity, unit, label, panels)
        if note:
            figure.suptitle(note, fontsize="small")
        caption = (
            f"The {caption_name(quantity)} against {label}: FEA as points, closed forms as lines. {note}"
        )
        yield Sheet(f"sweep_{quantity}", caption.strip(), figure)


def _series(
    study: Study,
    against: str,
    factor: float,
    title: str,
    members: list[StudyCase],
    results: Mapping[str, Result],
) -> _Series:
    """Return the cases sorted by the swept parameter `against`, with closed forms evaluated between them.

    The abscissa is that parameter times `factor`, or its ratio to the size that the study divides it by.
    """
    members = sorted(members, key=lambda member: float(member.settings[against].value))
    values = np.array([member.settings[against].value for member in members])
    divisor = study.plots.divided_by

    def abscissa(value: float, case: Case) -> float:
        return float(value / case.geometry[divisor] if divisor else factor * value)

    def cases_between() -> Iterator[tuple[float, Case]]:
        dense = (np.geomspace if is_logarithmic(values) else np.linspace)(values[0], values[-1], 80)
        for value in np.union1d(dense, values):
            try:
                case = members[0].case_with(against, Setting(float(value), members[0].settings[against].unit))
            except InputError:  # such as a travel of zero, between two that are valid
                continue
            yield abscissa(value, case), case

    return _Series(
        title,
        np.array([abscissa(value, member.case) for value, member in zip(values, members, strict=True)]),
        [results[member.name] for member in members],
        [compare(study, member, results[member.name]) for member in members],
        closed_form_curves(cases_between()),
    )


def _sweep_figure(quantity: str, unit: str, x_label: str, panels: Sequence[_Series]) -> Figure:
    """Plot a quantity against a swept parameter, in a panel for each series of cases.

    Below each panel are the differences of closed forms and published values from the FEA.
    """
    comparisons = (row for series in panels for rows in series.comparisons for row in rows)
    formulas = dict.fromkeys(row.formula for row in comparisons if row.quantity == quantity)
    figure = new_figure(4.6 if formulas else 3.2)
    heights = [3, 2] if formulas else [1]
    grid = figure.subplots(
        len(heights), len(panels), sharex="col", sharey="row", squeeze=False, height_ratios=heights
    )
    values = summary_values((result for series in panels for result in series.results), quantity)
    y_label, factor = quantity_label(quantity, unit, values)
    legend = Legend()
    for top, bottom, series in zip(grid[0], grid[-1], panels, strict=True):
        points = [
            (x, row.value, row.mesh_error or 0)
            for x, result in zip(series.xs, series.results, strict=True)
            if (row := result.find(quantity))
        ]
        xs, fea, errors = np.array(points).T
        bars = top.errorbar(
            xs, factor * fea, factor * abs(fea) * errors, fmt="o", color="black", zorder=3, label="FEA"
        )
        legend["FEA"] = bars.lines[0]
        for index, formula in enumerate(formulas):
            legend |= _plot_reference(top, bottom, series, quantity, formula, index, factor)
        top.set_title(plain(series.title).replace(", ", "\n"))
        bottom.set_xlabel(x_label)
        if is_logarithmic(series.xs):
            top.set_xscale("log")
            set_log_ticks(top.xaxis, (1, 2, 5) if len(panels) == 1 else (1,))
    if is_logarithmic(values[~np.isnan(values)]):
        grid[0, 0].set_yscale("log")
    grid[0, 0].set_ylabel(y_label)
    if formulas:
        grid[1, 0].set_ylabel("difference from FEA (%)")
        low, high = grid[1, 0].dataLim.intervaly
        if low < _WIDEST_DIFFERENCE < high:  # one wild formula must not flatten the others
            grid[1, 0].set_ylim(max(low, -_WIDEST_DIFFERENCE) - 5, _WIDEST_DIFFERENCE)
    legend.explain_faint_lines(curve for series in panels for curve in series.curves[quantity].values())
    figure.align_ylabels()
    add_legend(figure, legend)
    return figure


def _plot_reference(
    top: Axes, bottom: Axes, series: _Series, quantity: str, formula: str, index: int, factor: float
) -> Legend:
    """Plot a closed form as a line, or published values as open markers, and return the legend's entry.

    The values times `factor` go on `top`, and their differences from the FEA in per cent on `bottom`.
    `index` chooses the colour, and the dashes or the marker.
    """
    legend = Legend()
    points = [
        (x, row.closed_form, row.difference, bool(row.in_range))
        for x, rows in zip(series.xs, series.comparisons, strict=True)
        for row in rows
        if (row.quantity, row.formula) == (quantity, formula) and row.difference is not None
    ]
    if not points:
        return legend
    xs, values, differences, in_range = np.array(points).T
    line = line_style(index)
    bottom.axhline(0, color="black", linewidth=0.8, zorder=1)
    if curve := series.curves[quantity].get(formula):
        Curve(xs, differences, in_range.astype(bool)).plot(bottom, 100, formula, marker=".", **line)
        legend[formula] = curve.plot(top, factor, formula, **line)
    else:
        marker = MARKERS[index % (len(MARKERS) - 1) + 1]  # any but the FEA's
        style: dict[str, Any] = {"color": line["color"], "fillstyle": "none", "markersize": 6}
        bottom.plot(xs, 100 * differences, marker, label=formula, **style)
        legend.plot(formula, top, xs, factor * values, marker, **style)
    return legend
