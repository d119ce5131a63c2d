"""Maps over a workspace: crosstalk, parasitic motion, stress and the lowest mode."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RectBivariateSpline

from flexfem.analyses.workspace import Workspace
from flexfem.arrays import Floats
from flexfem.case.quantity import Measure, Quantity
from flexfem.report.figures.panels import column, name_case, spread
from flexfem.report.figures.scene import COLOUR_MAP
from flexfem.report.figures.style import Sheet, axis_label, new_figure, plain, scaled_unit
from flexfem.result import Record, Result, with_unit
from flexfem.study.load import Study, StudyCase

_MOST_CASES = 2
_MOST_PANELS = 3


def workspace_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    mapped = [(member, found) for member in study.members.values() if (found := member.case.find(Workspace))]
    for member, workspace in spread(mapped, _MOST_CASES):
        rows = results[member.name].tables["workspace"]
        for one in workspace.quantities(member.case):
            words = _words(one, workspace)
            if (
                words
                and study.plots.shows(one.name)
                and any(row[with_unit(one.column, one.unit)] for row in rows)
            ):
                yield _sheet(member, workspace, one, words, rows)


def _words(quantity: Quantity, workspace: Workspace) -> str:
    """Empty for one that gets no map."""
    if quantity.owner:
        return ""
    if quantity.measure is Measure.MOTION:
        driven = [one.moves for one in workspace.actuators]
        what = f"{'rotation about' if quantity.index > 2 else 'motion along'} ${quantity.component[-1]}$"
        return "" if quantity.component in driven else f"{'parasitic ' * all(driven)}{what}"
    if quantity.measure is Measure.FREQUENCY:
        return f"frequency ${quantity.symbol}$"
    return "design stress" if quantity.measure is Measure.STRESS else quantity.words


def _sheet(
    member: StudyCase, workspace: Workspace, quantity: Quantity, words: str, rows: Sequence[Record]
) -> Sheet:
    shape = [len(line) for line in workspace.grid]
    values = column(rows, with_unit(quantity.column, quantity.unit))
    unit, factor = scaled_unit(quantity.unit, values, quantity.name)
    layers = factor * values.reshape(*shape[:2], math.prod(shape[2:]))
    shown = spread(range(layers.shape[2]), _MOST_PANELS)
    figure = new_figure(3.8 if len(shown) == 1 else 2.4)
    panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    (xs, x_label), (ys, y_label), *third = (_axis(workspace, number) for number in range(len(shape)))
    low = layers.min()
    high = layers.max()
    is_signed = low < -0.05 * high and high > -0.05 * low
    reach = (-max(-low, high), max(-low, high)) if is_signed else (low, high)
    levels = MaxNLocator(12).tick_values(*reach)
    for axes, layer in zip(panels, shown, strict=True):
        # A peak stress has kinks, which a spline would overshoot.
        orders = [1 if quantity.measure is Measure.STRESS else min(3, count - 1) for count in shape[:2]]
        fine = [np.linspace(line[0], line[-1], 8 * len(line) - 7) for line in (xs, ys)]
        field = RectBivariateSpline(xs, ys, layers[..., layer], kx=orders[0], ky=orders[1])(*fine).clip(
            low, high
        )
        colours = axes.contourf(*fine, field.T, levels, cmap="RdBu_r" if is_signed else COLOUR_MAP)
        colours.set_label(quantity.column)
        axes.plot(
            *np.reshape(np.meshgrid(xs, ys), (2, -1)),
            ".",
            color="black",
            markersize=3,
            clip_on=False,
            label="FEA",
        )
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.grid(False)
        axes.label_outer()
        for commands, label in third:
            axes.set_title(f"{label}: {commands[layer]:.3g}")
    figure.colorbar(colours, ax=list(panels), label=axis_label(words, unit)).ax.grid(False)
    name_case(figure, member)
    caption = f"{quantity.column} over the workspace, interpolated between the solved points."
    return Sheet(f"{quantity.name}_{member.name}", caption, figure)


def _axis(workspace: Workspace, number: int) -> tuple[Floats, str]:
    actuator = workspace.actuators[number]
    line = workspace.grid[number]
    unit, factor = scaled_unit(actuator.command_unit, line)
    return factor * np.array(line), axis_label(plain(actuator.name), unit)
