"""For a case that is in no numeric sweep: how far each closed form is from the FEA.

Each result against a swept parameter, with the closed forms and their differences from the FEA.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.report.figures.panels import (
    OUT_OF_RANGE,
    Curve,
    closed_form_curves,
    describe,
    draw_curve,
    faint_line,
    is_logarithmic,
    name_case,
    spread,
)
from flexfem.report.figures.style import (
    COLOURS,
    DASHES,
    MARKERS,
    Sheet,
    add_legend,
    axis_label,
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
_KINDS = {
    True: ("formula in its range", "o", "full"),
    False: (OUT_OF_RANGE, "o", "none"),
    None: ("published value", "s", "full"),
}


def difference_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    if study.plots.against:
        return
    for member in spread(list(study.members.values()), _MOST_CASES):
        rows = [
            row
            for row in compare(study, member, results[member.name])
            if row.fea and study.plots.shows(row.quantity)
        ]
        if not rows:
            continue
        names = [wrapped(f"{row.quantity}: {plain(row.formula)}", letters_across(0.55)) for row in rows]
        lines = 1 + max(name.count("\n") for name in names)
        figure = new_figure(0.2, 5 + (0.1 + 0.9 * lines) * len(rows))
        axes = figure.subplots()
        axes.axvline(0, color="black", linewidth=0.8)
        legend = {}
        for position, row in enumerate(rows):
            label, marker, fill = _KINDS[row.in_range]
            percent = 100 * (row.difference or 0)
            legend[label] = axes.plot(
                percent, position, marker, color=COLOURS[0], fillstyle=fill, markersize=5, label=label
            )[0]
        axes.set_yticks(range(len(rows)), names)
        axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="difference from FEA (%)")
        name_case(figure, member)
        add_legend(figure, legend)
        yield Sheet(f"comparison_{member.name}", "The difference of each closed form from the FEA.", figure)


_MOST_PANELS = 3
_WIDEST_DIFFERENCE = 100  # %


@dataclass(frozen=True)
class _Series:
    """The cases that differ in the abscissa alone, in its order."""

    title: str
    xs: Floats
    results: list[Result]
    comparisons: list[list[Comparison]]
    curves: dict[str, dict[str, Curve]]


def sweep_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    against = study.plots.against
    ratio = study.plots.divided_by
    if against is None:
        return
    groups = defaultdict(list)
    for member in study.members.values():
        groups[describe(member, without=against)].append(member)
    settings = [member.settings[against] for member in study.members.values()]
    unit, factor = scaled_unit(settings[0].unit, [float(one.value) for one in settings], against)
    series = [
        _series(study, against, factor, title, groups[title], results)
        for title in spread(list(groups), _MOST_PANELS)
    ]
    label = f"{spaced(against)} / {spaced(ratio)}" if ratio else axis_label(spaced(against), unit)
    note = f"{len(series)} of {len(groups)} series are shown." if len(series) < len(groups) else ""

    units = {
        row.quantity: row.unit
        for one in series
        for result in one.results
        for row in result.summary
        if row.value
    }
    for quantity, unit in units.items():
        if study.plots.shows(quantity):
            having = [one for one in series if any(result.find(quantity) for result in one.results)]
            figure = _figure(quantity, unit, label, having)
            if note:
                figure.suptitle(note, fontsize="small")
            caption = f"{quantity} against {label}: FEA as points, closed forms as lines. {note}"
            yield Sheet(f"sweep_{quantity}", caption.strip(), figure)


def _series(
    study: Study,
    against: str,
    factor: float,
    title: str,
    members: list[StudyCase],
    results: Mapping[str, Result],
) -> _Series:
    def abscissa(value: float, case: Case) -> float:
        return float(
            value / case.geometry[study.plots.divided_by] if study.plots.divided_by else factor * value
        )

    def cases_between() -> Iterator[tuple[float, Case]]:
        dense = (np.geomspace if is_logarithmic(values) else np.linspace)(values[0], values[-1], 80)
        for value in np.union1d(dense, values):
            try:
                case = members[0].case_with(against, Setting(float(value), members[0].settings[against].unit))
            except InputError:  # such as a travel of zero, between two that are valid
                continue
            yield abscissa(value, case), case

    members = sorted(members, key=lambda member: float(member.settings[against].value))
    values = np.array([member.settings[against].value for member in members])
    return _Series(
        title,
        np.array([abscissa(value, member.case) for value, member in zip(values, members, strict=True)]),
        [results[member.name] for member in members],
        [compare(study, member, results[member.name]) for member in members],
        closed_form_curves(cases_between()),
    )


def _figure(quantity: str, unit: str, label: str, series: list[_Series]) -> Figure:
    names = list(
        dict.fromkeys(
            row.formula
            for one in series
            for rows in one.comparisons
            for row in rows
            if row.quantity == quantity
        )
    )
    figure = new_figure(4.6 if names else 3.2)
    rows = [3, 2] if names else [1]
    grid = figure.subplots(
        len(rows), len(series), sharex="col", sharey="row", squeeze=False, height_ratios=rows
    )
    values = np.array(
        [row.value for one in series for result in one.results if (row := result.find(quantity))]
    )
    unit, factor = scaled_unit(unit, values, quantity)
    legend: dict[str, Artist] = {}
    for column, one in zip(grid.T, series, strict=True):
        found = [
            (x, row.value, row.mesh_error or 0)
            for x, result in zip(one.xs, one.results, strict=True)
            if (row := result.find(quantity))
        ]
        xs, fea, errors = np.array(found).reshape(-1, 3).T
        bars = column[0].errorbar(
            xs, factor * fea, factor * abs(fea) * errors, fmt="o", color="black", zorder=3, label="FEA"
        )
        legend["FEA"] = bars.lines[0]
        for index, name in enumerate(names):
            legend |= _draw_other(column[0], column[1], one, quantity, name, index, factor)
        column[0].set_title(plain(one.title).replace(", ", "\n"))
        column[-1].set_xlabel(label)
        if is_logarithmic(one.xs):
            column[0].set_xscale("log")
            column[0].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if len(series) == 1 else (1,)))
            column[0].xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            column[0].xaxis.set_minor_formatter(NullFormatter())
    if is_logarithmic(values):
        grid[0, 0].set_yscale("log")
    grid[0, 0].set_ylabel(axis_label(quantity_name(quantity, in_summary=True), unit))
    if names:
        grid[1, 0].set_ylabel("difference from FEA (%)")
        low, high = grid[1, 0].dataLim.intervaly
        if low < _WIDEST_DIFFERENCE < high:  # one wild formula must not flatten the others
            grid[1, 0].set_ylim(max(low, -_WIDEST_DIFFERENCE) - 5, _WIDEST_DIFFERENCE)
    if any(not curve[2].all() for one in series for curve in one.curves.get(quantity, {}).values()):
        legend[OUT_OF_RANGE] = faint_line()
    figure.align_ylabels()
    add_legend(figure, legend)
    return figure


def _draw_other(
    top: Axes, bottom: Axes, one: _Series, quantity: str, name: str, index: int, factor: float
) -> dict[str, Artist]:
    """One closed form as a line, or one source's published values as open markers."""
    found = [
        (x, row.closed_form, row.difference, bool(row.in_range))
        for x, rows in zip(one.xs, one.comparisons, strict=True)
        for row in rows
        if (row.quantity, row.formula) == (quantity, name) and row.difference is not None
    ]
    if not found:
        return {}
    xs, values, differences, in_range = np.array(found).T
    colour = COLOURS[index % len(COLOURS)]
    bottom.axhline(0, color="black", linewidth=0.8, zorder=1)
    if name in one.curves.get(quantity, {}):
        line = {"color": colour, "linestyle": DASHES[index % len(DASHES)]}
        draw_curve(bottom, (xs, differences, in_range.astype(bool)), 100, name, marker=".", **line)
        return {name: draw_curve(top, one.curves[quantity][name], factor, name, **line)}
    marker = MARKERS[index % (len(MARKERS) - 1) + 1]
    bottom.plot(xs, 100 * differences, marker, color=colour, fillstyle="none", markersize=6, label=name)
    return {
        name: top.plot(xs, factor * values, marker, color=colour, fillstyle="none", markersize=6, label=name)[
            0
        ]
    }
