"""Plot many designs at once: a design map, scattered cases, a trade-off front, and a search's progress."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator

from flexfem.arrays import Floats
from flexfem.design.search_space import on_front
from flexfem.design.verdicts import (
    CHECKS,
    FAILED,
    MEETS,
    MISSES,
    SOLVED,
    Verdict,
    judge,
    on_model,
    outcome_of,
)
from flexfem.report.figures.panels import (
    Legend,
    describe,
    is_logarithmic,
    line_style,
    number_points,
    plotted_units,
    quantity_label,
    scale_axis,
    spread,
    summary_values,
)
from flexfem.report.figures.style import (
    COLOURS,
    DECORATION,
    Sheet,
    Typeset,
    add_legend,
    caption_name,
    new_figure,
    plain,
    quantity_name,
    scaled_unit,
)
from flexfem.report.printed import spaced
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase
from flexfem.study.optimise import Objective, value_of
from flexfem.study.requirements import Requirement

_MOST_PANELS = 3  # side by side
_MOST_NAMED = 9  # of the cases on a front
_PIXELS = 121  # along each side of a design map
_FEASIBLE = "feasible region"
_FEASIBLE_COLOUR = "#CDE8F6"
_UNKNOWN_COLOUR = "0.95"
# The light blue and the grey are left out, as the feasible region and the contours have such colours.
_LIMIT_COLOURS = [colour for index, colour in enumerate(COLOURS) if index not in (3, 6)]


def map_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield a contour map of each result over two swept parameters, with the feasible region shaded."""
    if not study.plots.mapped:
        return
    groups = defaultdict(list)
    for member in study.members.values():
        unmapped = {name: value for name, value in member.settings.items() if name not in study.plots.mapped}
        groups[describe(StudyCase(member.name, unmapped, member.case, member.entry))].append(member)
    shown = spread(list(groups), _MOST_PANELS)
    note = f" {len(shown)} of {len(groups)} maps are shown." if len(shown) < len(groups) else ""
    for quantity, unit in plotted_units(study, [results[name] for name in study.members]).items():
        figure = new_figure(4.2 if len(shown) == 1 else 3.4)
        legend = Legend()
        label, factor = quantity_label(quantity, unit, summary_values(results.values(), quantity))
        panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
        for axes, title in zip(panels, shown, strict=True):
            legend |= _plot_map(axes, study, groups[title], results, quantity, factor)
            axes.set_title(plain(title).replace(", ", "\n"))
            axes.label_outer()
        figure.suptitle(f"Contours: {label}.{note}", fontsize="medium")
        add_legend(figure, legend)
        parameters = " and ".join(map(spaced, study.plots.mapped))
        caption = f"The {caption_name(quantity)} over {parameters}, interpolated between the cases.{note}"
        if study.requirements:
            caption += " A requirement's line allows for the mesh error."
        yield Sheet(f"map_{quantity}", caption, figure)


class _Raster:
    """The pixels of a design map, onto which values at the cases' points (cases, 2) are interpolated.

    `xs` and `ys` are the pixels' coordinates. A parameter that is positive throughout is spaced by its log.
    """

    def __init__(self, points: Floats) -> None:
        """Lay a square grid of pixels over the cases' `points` (cases, 2), in the two swept parameters."""
        is_log = points.min(axis=0) > 0
        scaled = np.where(is_log, np.log(np.where(is_log, points, 1)), points)
        low = scaled.min(axis=0)
        size = np.ptp(scaled, axis=0)
        self._points = (scaled - low) / np.where(size, size, 1)
        self._pixels = np.stack(np.meshgrid(*[np.linspace(0, 1, _PIXELS)] * 2), axis=-1)
        places = low + size * self._pixels
        self.xs, self.ys = np.where(is_log, np.exp(places * is_log), places).transpose(2, 0, 1)

    def interpolate(self, values: Floats) -> Floats:
        """Interpolate `values` (cases,) to a map's pixels: exactly for a power law, and NaN near a NaN."""
        from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

        known = values[np.isfinite(values)]
        if known.size < 3 or np.linalg.matrix_rank(self._points - self._points[0], tol=1e-9) < 2:
            return np.full(self.xs.shape, np.nan)
        sign = np.sign(known[0]) if (known * known[0] > 0).all() else 0
        knee = np.median(abs(known)) / 4 or 1.0  # values that cross zero are logarithmic only beyond it
        data = np.log(abs(values)) if sign else np.arcsinh(values / knee)
        lines, places = zip(*(np.unique(axis, return_inverse=True) for axis in self._points.T), strict=True)
        if len(lines[0]) * len(lines[1]) == len(values):  # a grid, whose cells have no diagonal to prefer
            table = np.full((len(lines[0]), len(lines[1])), np.nan)
            table[places] = data
            field = RegularGridInterpolator(lines, table, bounds_error=False)(self._pixels)
        else:
            field = LinearNDInterpolator(self._points, data)(self._pixels)
        return np.asarray(sign * np.exp(field) if sign else knee * np.sinh(field))

    def margins(self, requirement: Requirement, verdicts: Sequence[Verdict | None]) -> Floats:
        """Return a requirement's margin at a map's pixels, from the cases' judged values and errors."""
        values = np.array([verdict and verdict.value for verdict in verdicts], dtype=float)
        errors = np.array([(verdict and verdict.mesh_error) or 0.0 for verdict in verdicts])
        passes = [bool(verdict and verdict.passes) for verdict in verdicts]
        # A case that passes with no value never reaches the limit, so a large value stands in.
        values[np.isnan(values) & passes] = 10 * np.nanmax([*values, abs(requirement.limit), 1])
        with np.errstate(invalid="ignore"):  # from the gaps
            return np.asarray(np.vectorize(requirement.margin)(*map(self.interpolate, (values, errors))))


def _plot_map(
    axes: Axes,
    study: Study,
    members: list[StudyCase],
    results: Mapping[str, Result],
    quantity: str,
    factor: float,
) -> Legend:
    """Plot a design map: the cases, the feasible region, and the contours of a quantity times `factor`.

    Return the legend's entries.
    """
    points = np.array([[member.settings[name].value for name in study.plots.mapped] for member in members])
    for axis, name, values in zip((axes.xaxis, axes.yaxis), study.plots.mapped, points.T, strict=True):
        values *= scale_axis(axis, name, members[0].settings[name].unit, values)
    raster = _Raster(points)
    pixels = raster.xs, raster.ys
    case_results = [results[member.name] for member in members]
    legend = Legend()
    legend.plot_designs(
        axes, points[:, 0], points[:, 1], [outcome_of(study.requirements, result) for result in case_results]
    )
    axes.grid(False)

    margins = _margins(study, raster, case_results)
    if margins and ((least := np.min(list(margins.values()), axis=0)) > 0).any():
        axes.contourf(*pixels, least, [0, np.nanmax(least)], colors=_FEASIBLE_COLOUR).set_label(_FEASIBLE)
        legend[_FEASIBLE] = Patch(color=_FEASIBLE_COLOUR)
    for index, ((series, words), margin) in enumerate(margins.items()):
        if (margin > 0).any() and (margin < 0).any():
            colour = _LIMIT_COLOURS[index % len(_LIMIT_COLOURS)]
            dashes = line_style(index)["linestyle"]
            edge = axes.contour(*pixels, margin, [0], colors=colour, linewidths=1.8, zorder=3)
            edge.set(linestyle=[dashes], label=series)
            legend.plot(words, axes, [], [], color=colour, linestyle=dashes, linewidth=1.8)

    field = raster.interpolate(factor * summary_values(case_results, quantity))
    if np.isnan(field).any():  # unhatched, the end of the cases would look like a limit
        gaps = axes.contourf(*pixels, np.isnan(field), [0.01, 2], colors=_UNKNOWN_COLOUR, hatches=["///"])
        gaps.set(gid=DECORATION, edgecolor="0.8", linewidth=0)
        legend["not known"] = Patch(facecolor=_UNKNOWN_COLOUR, edgecolor="0.8", hatch="///", linewidth=0)
    if (levels := _contour_levels(field[np.isfinite(field)])).size:
        contours = axes.contour(*pixels, field, levels, colors="0.45", linewidths=0.7, linestyles="-")
        contours.set_label(quantity)
        axes.clabel(contours, fmt="%g", fontsize="small", colors="0.2")
    return legend


def _margins(study: Study, raster: _Raster, results: Sequence[Result]) -> dict[tuple[str, str], Floats]:
    """Return the margins at a map's pixels, for each requirement and each broken model check.

    They are keyed by the series in the CSV file and the label in the legend.
    """
    judged = [
        {verdict.requirement: verdict for verdict in judge(study.requirements, result)} for result in results
    ]
    margins = {}
    for requirement in study.requirements:
        verdicts = [by_requirement.get(requirement) for by_requirement in judged]
        if any(verdicts):
            margins[_limit_labels(requirement)] = raster.margins(requirement, verdicts)
    checked = [{verdict.requirement.quantity: verdict for verdict in on_model(result)} for result in results]
    has_failed = [bool(result.failure) for result in results]
    for name, words in CHECKS.items() if study.requirements else ():
        verdicts = [by_name.get(name) for by_name in checked]
        if any(verdict and not verdict.passes for verdict in verdicts):
            utilisations = [_utilisation(verdict) for verdict in verdicts]
            margins[words, words] = 1 - raster.interpolate(np.where(has_failed, np.nan, utilisations))
    return margins


def _utilisation(verdict: Verdict | None) -> float:
    """Return 1 − margin for a model check, to interpolate: 0.5 with no verdict, and 2 with no margin."""
    # With these stand-ins, a yes-or-no check breaks half way between two cases.
    if verdict is None:
        return 0.5
    return 2.0 if verdict.margin is None else 1 - verdict.margin


def _contour_levels(values: Floats) -> Floats:
    """Return round levels within the values' range: logarithmic if it is wide, and none if it is flat."""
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


def _limit_labels(requirement: Requirement) -> tuple[str, str]:
    """Return a requirement as a series in the CSV file, such as "k_x ≤ 20 N/mm", and in a legend's words."""
    unit, factor = scaled_unit(requirement.unit, [requirement.limit], requirement.quantity)
    relation = {"min": "≥", "max": "≤", "within": "within ±"}[requirement.kind]
    limit = f"{relation} {factor * requirement.limit:.4g} {unit}".strip()
    words = quantity_name(requirement.quantity, in_summary=True)
    return f"{requirement.quantity} {limit}", Typeset(f"{words} {limit}")


def scatter_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield scatter plots of each result against each parameter, for parameters that are swept together."""
    parameters = study.plots.scattered
    if not parameters or study.plots.mapped:
        return
    for quantity, unit in plotted_units(study, [results[name] for name in study.members]).items():
        names = [name for name in study.members if results[name].find(quantity)]
        values = summary_values((results[name] for name in names), quantity)
        outcomes = [outcome_of(study.requirements, results[name]) for name in names]
        rows = math.ceil(len(parameters) / _MOST_PANELS)
        figure = new_figure(0.4 + 2.4 * rows)
        grid = figure.subplots(rows, math.ceil(len(parameters) / rows), sharey=True, squeeze=False)
        for axes in grid[:, 0]:
            y_factor = scale_axis(axes.yaxis, quantity, unit, values)
        legend = Legend()
        for axes, parameter in zip(grid.flat, parameters, strict=False):
            settings = [study.members[name].settings[parameter] for name in names]
            xs = np.array([setting.value for setting in settings])
            x_factor = scale_axis(axes.xaxis, parameter, settings[0].unit, xs)
            legend.plot_designs(axes, x_factor * xs, y_factor * values, outcomes)
        for axes in grid.flat[len(parameters) :]:
            axes.remove()
        add_legend(figure, legend)
        caption = f"The {caption_name(quantity)} of every case. "
        caption += "The other parameters change too, so the points make no curve."
        yield Sheet(f"scatter_{quantity}", caption, figure)


def front_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield the plot of the cases by two objectives, with their Pareto front, if the study asks for it."""
    objectives = study.plots.front
    pairs = {}
    for name, member in study.members.items() if objectives else ():
        summary = {row.quantity: row.value for row in results[name].summary}
        pair = [value_of(objective.quantity, summary, member.case) for objective in objectives]
        if None not in pair:
            pairs[name] = pair
    if not pairs:
        return
    figure = new_figure(3.8)
    axes = figure.subplots()
    values = np.array(list(pairs.values())).T.tolist()
    xs, ys = map(_scale_objective, (axes.xaxis, axes.yaxis), objectives, values)
    outcomes = [outcome_of(study.requirements, results[name]) for name in pairs]
    legend = Legend()
    legend.plot_designs(axes, xs, ys, outcomes)
    costs = np.transpose([list(map(goal.cost, row)) for goal, row in zip(objectives, values, strict=True)])
    feasible = np.flatnonzero(np.isin(outcomes, (MEETS, SOLVED)))
    front = sorted(feasible[on_front(costs[feasible])], key=lambda index: costs[index, 0])
    if front:
        # It is drawn in steps, as nothing is known of the designs between two cases.
        style = {"color": COLOURS[1], "drawstyle": "steps-post", "markersize": 9, "fillstyle": "none"}
        legend.plot("trade-off front", axes, xs[front], ys[front], "s-", **style)
    members = [study.members[name] for name in pairs]
    names = {index: describe(members[index]) for index in spread(front, _MOST_NAMED)}
    for number, name in enumerate(names.values(), 1):
        legend[name] = Line2D(
            [], [], linestyle="", marker=f"${number}$", markersize=6, color="black", markeredgewidth=0
        )
    axes.margins(0.12)
    add_legend(figure, legend)
    number_points(axes, np.column_stack([xs, ys]), list(names))
    goals = " and ".join(f"{goal.sense} the {caption_name(goal.quantity)}" for goal in objectives)
    listed = "; ".join(names.values()) or "none, as no case meets the requirements"
    which = "The" if len(names) == len(front) else f"{len(names)} of the {len(front)}"
    yield Sheet("front", f"The trade-off to {goals}. {which} cases on the front, in order: {listed}.", figure)


def front_figure(objectives: Sequence[Objective], values: Sequence[Sequence[float | None]]) -> Figure:
    """Plot the numbered designs that a search found on the front between two objectives."""
    figure = new_figure(3.4)
    axes = figure.subplots()
    xs, ys = map(_scale_objective, (axes.xaxis, axes.yaxis), objectives, values)
    legend = Legend()
    legend.plot("trade-off front", axes, xs, ys, "s-", color=COLOURS[1])
    axes.margins(0.12)
    add_legend(figure, legend)
    number_points(axes, np.column_stack([xs, ys]), range(len(xs)))
    return figure


def _scale_objective(axis: Axis, objective: Objective, values: Sequence[float | None]) -> Floats:
    """Label an objective's axis, and return the values in the unit that is shown, with NaN for None.

    They are magnitudes, except for a stiffness to maximise, which keeps its sign.
    """
    sizes = np.array([np.nan if value is None else objective.size(value) for value in values])
    factor = scale_axis(axis, objective.quantity, objective.unit, sizes)
    is_size = any(value is not None and objective.size(value) != value for value in values)
    better = "lower" if objective.sense == "minimise" else "higher"
    axis.set_label_text(f"{'size of ' * is_size}{axis.get_label_text()}\n{better} is better")
    return factor * sizes


@dataclass(frozen=True)
class Step:
    """A design that a search tried, as the plot of its progress shows it."""

    value: float | None  # of the objective
    margin: float | None  # the least over the requirements
    failed: bool
    confirms: bool  # it was solved on the mesh that confirms a design
    is_chosen: bool


def progress_figure(objective: Objective, steps: Sequence[Step]) -> Figure:
    """Plot the objective of each design that a search tried, in order, above its least margin."""
    margins = 100 * np.array([None if step.failed else step.margin for step in steps], dtype=float)
    has_margins = bool(np.isfinite(margins).any())
    figure = new_figure(4.2 if has_margins else 3)
    heights = [3, 2] if has_margins else [1]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    if has_margins:
        panels[1].set_yscale("symlog", linthresh=1)  # the last steps are a hundred times finer than the first
    numbers = np.arange(1.0, len(steps) + 1)
    values = _scale_objective(panels[0].yaxis, objective, [step.value for step in steps])
    success = MEETS if has_margins else SOLVED
    outcomes = [MISSES if margin < 0 else success for margin in margins]
    confirms, chosen = np.array([(step.confirms, step.is_chosen) for step in steps]).T
    chosen_label = "the closest design" if (margins[chosen] < 0).any() else "the optimum"
    legend = Legend()
    for axes, ys in zip(panels, (values, margins), strict=False):
        legend.plot_designs(axes, numbers, ys, outcomes)
        for label, flags, marker, size, colour in (
            ("confirmation", confirms, "s", 8, COLOURS[0]),
            (chosen_label, chosen, "D", 12, COLOURS[1]),
        ):
            style = {"markersize": size, "color": colour, "fillstyle": "none", "clip_on": False}
            legend.plot(label, axes, numbers[flags], ys[flags], marker, **style)
        axes.margins(y=0.1)
    for number in numbers[[step.failed for step in steps]]:
        legend[FAILED] = panels[0].axvline(number, color=COLOURS[2], linestyle=":", linewidth=1)
    if has_margins:
        panels[1].axhline(0, color="black", linewidth=0.8)
        panels[1].yaxis.set_major_formatter("{x:g}")
        panels[1].set_ylabel("least margin (%)")
    panels[-1].set_xlabel("design")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.align_ylabels()
    add_legend(figure, legend)
    return figure
