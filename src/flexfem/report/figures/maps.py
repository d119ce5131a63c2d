"""Cases as points that no curve joins: a trade-off front, and sweeps whose parameters change together.

A design map: the contours of a result over two swept parameters, and where the requirements are met.

How a search went: each design's objective and least margin, in the order of solving.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter

from flexfem.arrays import Flags, Floats
from flexfem.design.verdicts import CHECKS, Verdict, judge, on_model
from flexfem.report.figures.panels import (
    FAILED,
    MEETS,
    MISSES,
    SOLVED,
    describe,
    draw_points,
    is_logarithmic,
    named,
    scale_axis,
    scale_objective,
    spread,
    verdict_of,
)
from flexfem.report.figures.style import (
    COLOURS,
    DASHES,
    DECORATION,
    Sheet,
    add_legend,
    new_figure,
    plain,
    scaled_unit,
)
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase
from flexfem.study.optimise import Objective, value_of
from flexfem.study.requirements import Requirement

_COLUMNS = 3
_FRONT = "trade-off front"


def on_front(costs: Floats) -> Flags:
    """For (design, 2) costs: those that no other design betters in one without being worse in the other."""
    flags = np.zeros(len(costs), dtype=bool)
    last = (-np.inf, np.inf)
    for index in np.lexsort(costs.T[::-1]):
        if costs[index, 1] < last[1] or tuple(costs[index]) == last:
            flags[index], last = True, tuple(costs[index])
    return flags


def front_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    objectives = study.plots.front
    found: dict[str, list[float]] = {}
    for name, member in study.members.items() if objectives else ():
        summary = {row.quantity: row.value for row in results[name].summary}
        pair = [
            value for one in objectives if (value := value_of(one.quantity, summary, member.case)) is not None
        ]
        found |= {name: pair} if len(pair) == 2 else {}
    if not found:
        return
    figure = new_figure(3.8)
    axes = figure.subplots()
    values = np.array(list(found.values()))
    xs, ys = (scale_objective(axes, *one) for one in zip("xy", objectives, values.T.tolist(), strict=True))
    verdicts = [verdict_of(study, results[name]) for name in found]
    legend = draw_points(axes, xs, ys, verdicts)
    costs = np.array(
        [[one.cost(value) for one, value in zip(objectives, row, strict=True)] for row in values]
    )
    allowed = np.flatnonzero(np.array(verdicts) != MISSES)
    best = sorted(allowed[on_front(costs[allowed])], key=lambda index: costs[index, 0])
    if best:
        # Steps, as nothing is known of the designs between two cases.
        look: dict[str, Any] = {
            "color": COLOURS[1],
            "drawstyle": "steps-post",
            "markersize": 9,
            "fillstyle": "none",
        }
        legend[_FRONT] = axes.plot(xs[best], ys[best], "s-", label=_FRONT, **look)[0]
    add_legend(figure, legend)
    wanted = " and ".join(f"{one.sense} {one.quantity}" for one in objectives)
    names = [list(found)[index] for index in best]
    listed = ", ".join(names[:12]) + ", …" * (len(names) > 12) or "none, as no case meets the requirements"
    yield Sheet("front", f"The trade-off to {wanted}. The cases on the front, in order: {listed}.", figure)


def scatter_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    names = study.plots.scattered
    if not names or study.plots.mapped:
        return
    for quantity, unit in plotted_units(study, results).items():
        rows = {name: row for name in study.members if (row := results[name].find(quantity))}
        values = np.array([row.value for row in rows.values()])
        verdicts = [verdict_of(study, results[name]) for name in rows]
        lines = -(-len(names) // _COLUMNS)
        figure = new_figure(0.4 + 2.4 * lines)
        grid = figure.subplots(lines, -(-len(names) // lines), sharey=True, squeeze=False)
        label, factor = scale_axis(grid[0, 0], "y", quantity, unit, values)
        for axes in grid[:, 0]:
            axes.set_ylabel(label)
        for axes, parameter in zip(grid.flat, names, strict=False):
            settings = [study.members[name].settings[parameter] for name in rows]
            xs = np.array([setting.value for setting in settings])
            words, x_factor = scale_axis(axes, "x", parameter, settings[0].unit, xs)
            legend = draw_points(axes, x_factor * xs, factor * values, verdicts)
            axes.set_xlabel(words)
        for axes in grid.flat[len(names) :]:
            axes.remove()
        add_legend(figure, legend)
        caption = f"{quantity} of every case. The other parameters change too, so the points make no curve."
        yield Sheet(f"scatter_{quantity}", caption, figure)


def plotted_units(study: Study, results: Mapping[str, Result]) -> dict[str, str]:
    """Of the results to plot that are not zero throughout."""
    rows = (row for name in study.members for row in results[name].summary)
    return {row.quantity: row.unit for row in rows if row.value and study.plots.shows(row.quantity)}


_MOST_PANELS = 3
_PIXELS = 121
_FEASIBLE, _SHADE, _CONTOUR = "feasible region", "#CDE8F6", "0.45"
_UNKNOWN = "not known"
_GREY = "0.95"
_LIMIT_COLOURS = [colour for index, colour in enumerate(COLOURS) if index not in (3, 6)]  # not those two


class Plane:
    """Fills in between cases. A power law comes out exactly, and next to a gap there is nothing."""

    def __init__(self, points: Floats) -> None:
        self._is_log = points.min(axis=0) > 0
        scaled = np.where(self._is_log, np.log(np.where(self._is_log, points, 1)), points)
        low = scaled.min(axis=0)
        size = np.ptp(scaled, axis=0)
        self._points = (scaled - low) / np.where(size, size, 1)
        self._pixels = np.stack(np.meshgrid(*[np.linspace(0, 1, _PIXELS)] * 2), axis=-1)
        places = low + size * self._pixels
        self.xs, self.ys = np.where(self._is_log, np.exp(places * self._is_log), places).transpose(2, 0, 1)

    def fill(self, values: Floats) -> Floats:
        from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

        known = values[np.isfinite(values)]
        if known.size < 3 or np.linalg.matrix_rank(self._points - self._points[0], tol=1e-9) < 2:
            return np.full(self.xs.shape, np.nan)
        sign = np.sign(known[0]) * (known * known[0] > 0).all()
        knee = np.median(abs(known)) / 4 or 1.0  # values that cross zero are logarithmic only beyond it
        data = np.log(abs(values)) if sign else np.arcsinh(values / knee)
        lines, places = zip(*(np.unique(one, return_inverse=True) for one in self._points.T), strict=True)
        if len(lines[0]) * len(lines[1]) == len(values):  # a grid, whose cells have no diagonal to prefer
            table = np.full((len(lines[0]), len(lines[1])), np.nan)
            table[places] = data
            found = RegularGridInterpolator(lines, table, bounds_error=False)(self._pixels)
        else:
            found = LinearNDInterpolator(self._points, data)(self._pixels)
        return np.asarray(sign * np.exp(found) if sign else knee * np.sinh(found))

    def margins(self, requirement: Requirement, verdicts: Sequence[Verdict | None]) -> Floats:
        """Return the margin between the cases, from the values that their verdicts are on."""
        values = np.array([np.nan if not one or one.value is None else one.value for one in verdicts])
        errors = np.array([(one and one.mesh_error) or 0.0 for one in verdicts])
        plenty = 10 * np.nanmax([*values, abs(requirement.limit), 1])  # for a limit that is never reached
        values[np.isnan(values) & [bool(one and one.passes) for one in verdicts]] = plenty
        with np.errstate(invalid="ignore"):  # from the gaps
            return np.asarray(np.vectorize(requirement.margin)(self.fill(values), self.fill(errors)))


def map_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    if not study.plots.mapped:
        return
    groups = defaultdict(list)
    for member in study.members.values():
        others = {name: one for name, one in member.settings.items() if name not in study.plots.mapped}
        groups[describe(StudyCase(member.name, others, member.case, member.entry))].append(member)
    shown = spread(list(groups), _MOST_PANELS)
    note = f" {len(shown)} of {len(groups)} maps are shown." if len(shown) < len(groups) else ""
    for quantity, unit in plotted_units(study, results).items():
        figure = new_figure(4.2 if len(shown) == 1 else 3.4)
        legend: dict[str, Artist] = {}
        label, factor = named(quantity, unit, _values(quantity, list(results.values())))
        panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
        for axes, title in zip(panels, shown, strict=True):
            legend |= _draw_map(axes, study, groups[title], results, quantity, factor)
            axes.set_title(plain(title).replace(", ", "\n"))
            axes.label_outer()
        figure.suptitle(f"Contours: {label}.{note}", fontsize="medium")
        add_legend(figure, legend)
        caption = f"{quantity} over {' and '.join(study.plots.mapped)}, interpolated between the cases.{note}"
        caption += " A requirement's line allows for the mesh error." * bool(study.requirements)
        yield Sheet(f"map_{quantity}", caption, figure)


def _draw_map(
    axes: Axes,
    study: Study,
    members: list[StudyCase],
    results: Mapping[str, Result],
    quantity: str,
    factor: float,
) -> dict[str, Artist]:
    points = np.array([[one.settings[name].value for name in study.plots.mapped] for one in members])
    for which, name, column in zip("xy", study.plots.mapped, points.T, strict=True):
        label, scale = scale_axis(axes, which, name, members[0].settings[name].unit, column)
        getattr(axes, f"set_{which}label")(label)
        column *= scale
    plane = Plane(points)
    own = [results[member.name] for member in members]
    legend = draw_points(axes, points[:, 0], points[:, 1], [verdict_of(study, one) for one in own])
    axes.grid(False)

    margins = _margins(study, plane, own)
    if margins and ((least := np.min(list(margins.values()), axis=0)) > 0).any():
        axes.contourf(plane.xs, plane.ys, least, [0, np.nanmax(least)], colors=_SHADE).set_label(_FEASIBLE)
        legend[_FEASIBLE] = Patch(color=_SHADE)
    for index, (words, margin) in enumerate(margins.items()):
        if (margin > 0).any() and (margin < 0).any():
            colour = _LIMIT_COLOURS[index % len(_LIMIT_COLOURS)]
            dashes = DASHES[index % len(DASHES)]
            edge = axes.contour(plane.xs, plane.ys, margin, [0], colors=colour, linewidths=1.8, zorder=3)
            edge.set(linestyle=[dashes], label=words)
            legend[words] = axes.plot([], [], color=colour, linestyle=dashes, linewidth=1.8)[0]

    field = plane.fill(factor * _values(quantity, own))
    if np.isnan(field).any():  # or the end of the cases would look like a limit
        axes.contourf(plane.xs, plane.ys, np.isnan(field), [0.01, 2], colors=_GREY, hatches=["///"]).set(
            gid=DECORATION, edgecolor="0.8", linewidth=0
        )
        legend[_UNKNOWN] = Patch(facecolor=_GREY, edgecolor="0.8", hatch="///", linewidth=0)
    if (levels := _levels(field[np.isfinite(field)])).size:
        lines = axes.contour(
            plane.xs, plane.ys, field, levels, colors=_CONTOUR, linewidths=0.7, linestyles="-"
        )
        lines.set_label(quantity)
        axes.clabel(lines, fmt="%g", fontsize="small", colors="0.2")
    return legend


def _margins(study: Study, plane: Plane, results: Sequence[Result]) -> dict[str, Floats]:
    """Return the margin over the plane of each requirement, and of each check that some case breaks."""
    judged = [{one.requirement: one for one in judge(study.requirements, result)} for result in results]
    margins = {
        _limit_words(requirement): plane.margins(
            requirement, [verdicts.get(requirement) for verdicts in judged]
        )
        for requirement in study.requirements
        if any(requirement in verdicts for verdicts in judged)
    }
    checked = [{one.requirement.quantity: one for one in on_model(result)} for result in results]
    for name, words in CHECKS.items() if study.requirements else ():
        verdicts = [checks.get(name) for checks in checked]
        if any(one and not one.passes for one in verdicts):
            # A check that has no margin is taken to break half way between two cases.
            usages = [0.5 if not one else 2.0 if one.margin is None else 1 - one.margin for one in verdicts]
            margins[words] = 1 - plane.fill(np.where([bool(one.failure) for one in results], np.nan, usages))
    return margins


def _values(quantity: str, results: Sequence[Result]) -> Floats:
    """Return the quantity's value in each result, or NaN."""
    return np.array([row.value if (row := result.find(quantity)) else np.nan for result in results])


def _levels(values: Floats) -> Floats:
    if not values.size or np.ptp(values) <= 1e-6 * abs(values).max():
        return values[:0]
    low = values.min()
    high = values.max()
    sign = -1 if high < 0 else 1
    if is_logarithmic(sign * values):
        least, most = sorted((sign * low, sign * high))
        locator = LogLocator(subs=(1, 2, 5) if most < 1e4 * least else (1,), numticks=30)
        levels = np.sort(sign * np.asarray(locator.tick_values(least, most)))
    else:
        levels = np.asarray(MaxNLocator(8).tick_values(low, high))
    return np.asarray(levels[(low < levels) & (levels < high)])


def _limit_words(requirement: Requirement) -> str:
    unit, factor = scaled_unit(requirement.unit, [requirement.limit], requirement.quantity)
    relation = {"min": "≥", "max": "≤", "within": "within ±"}[requirement.kind]
    return f"{requirement.quantity} {relation} {factor * requirement.limit:.4g} {unit}".strip()


@dataclass(frozen=True)
class Step:
    value: float | None
    margin: float | None
    failed: bool
    confirms: bool
    is_chosen: bool


def progress_figure(objective: Objective, steps: Sequence[Step]) -> Figure:
    margins = np.array([np.nan if one.margin is None or one.failed else 100 * one.margin for one in steps])
    has_margins = bool(np.isfinite(margins).any())
    figure = new_figure(4.2 if has_margins else 3)
    rows = [3, 2] if has_margins else [1]
    panels = figure.subplots(len(rows), sharex=True, squeeze=False, height_ratios=rows)[:, 0]
    if has_margins:
        panels[1].set_yscale("symlog", linthresh=1)  # the last steps are a hundred times finer than the first
    numbers = np.arange(1.0, len(steps) + 1)
    values = scale_objective(panels[0], "y", objective, [one.value for one in steps])
    verdicts = [MISSES if margin < 0 else MEETS if has_margins else SOLVED for margin in margins]
    confirms, chosen = np.array([(one.confirms, one.is_chosen) for one in steps]).T
    name = "the closest design" if (margins[chosen] < 0).any() else "the optimum"
    legend: dict[str, Artist] = {}
    for axes, ys in zip(panels, (values, margins), strict=False):
        legend |= draw_points(axes, numbers, ys, verdicts)
        for label, which, marker, size, colour in (
            ("confirmation", confirms, "s", 8, COLOURS[0]),
            (name, chosen, "D", 12, COLOURS[1]),
        ):
            look = {"markersize": size, "color": colour, "fillstyle": "none", "clip_on": False}
            legend[label] = axes.plot(numbers[which], ys[which], marker, label=label, **look)[0]
        axes.margins(y=0.1)
    for number in numbers[[one.failed for one in steps]]:
        legend[FAILED] = panels[0].axvline(number, color=COLOURS[2], linestyle=":", linewidth=1)
    if has_margins:
        panels[1].axhline(0, color="black", linewidth=0.8)
        panels[1].yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panels[1].set_ylabel("least margin (%)")
    panels[-1].set_xlabel("design")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.align_ylabels()
    add_legend(figure, legend)
    return figure
