"""Plot maps over a workspace: crosstalk, parasitic motion, stress and the lowest mode."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RectBivariateSpline

from flexfem.analyses.workspace import Workspace
from flexfem.arrays import Floats
from flexfem.case.quantity import MOTION_WORDS, Measure, Quantity
from flexfem.report.figures.panels import column, name_case, spread
from flexfem.report.figures.pictures import COLOUR_MAP
from flexfem.report.figures.style import Sheet, axis_label, caption_text, new_figure, plain, scaled_unit
from flexfem.result import Result, with_unit
from flexfem.study.load import Study

_MOST_CASES = 2
_MOST_PANELS = 3


def workspace_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield a map of each workspace result that is not zero throughout, for a few cases."""
    mapped = [(member, asked) for member in study.members.values() if (asked := member.case.find(Workspace))]
    for member, workspace in spread(mapped, _MOST_CASES):
        rows = results[member.name].tables["workspace"]
        for quantity in workspace.quantities(member.case):
            words = _colour_bar_words(quantity, workspace)
            heading = with_unit(quantity.column, quantity.unit)
            if words and study.plots.shows(quantity.name) and any(row[heading] for row in rows):
                figure = _workspace_figure(workspace, quantity, words, column(rows, heading))
                name_case(figure, member)
                caption = (
                    f"The {caption_text(words)} over the workspace, interpolated between the solved points."
                )
                yield Sheet(f"{quantity.name}_{member.name}", caption, figure)


def _colour_bar_words(quantity: Quantity, workspace: Workspace) -> str:
    """Return the colour bar's label for a quantity's map over a workspace, or "" if it is not mapped.

    Driven motions are not mapped, and nor are the results of ports other than the output.
    """
    if quantity.owner:
        return ""
    if quantity.measure is Measure.MOTION:
        driven = [actuator.moves for actuator in workspace.actuators]
        if quantity.component in driven:
            return ""
        words = f"{MOTION_WORDS[quantity.index]} ${quantity.symbol}$"
        return f"parasitic {words}" if all(driven) else words
    if quantity.measure is Measure.FREQUENCY:
        return f"frequency ${quantity.symbol}$"
    if quantity.measure is Measure.STRESS:
        return "design stress"
    return f"{quantity.words} ${quantity.symbol}$" if quantity in workspace.crosstalks else ""


def _workspace_figure(workspace: Workspace, quantity: Quantity, words: str, values: Floats) -> Figure:
    """Plot contours of a quantity over two actuators' commands, with panels for a few commands of any third.

    `values` are at the workspace's grid points, flattened, and `words` label the colour bar.
    """
    shape = [len(commands) for commands in workspace.grid]
    unit, factor = scaled_unit(quantity.unit, values, quantity.name)
    layers = factor * values.reshape(*shape[:2], math.prod(shape[2:]))
    shown = spread(range(layers.shape[2]), _MOST_PANELS)
    figure = new_figure(3.8 if len(shown) == 1 else 2.4)
    panels = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    (xs, x_label), (ys, y_label), *third = (_command_axis(workspace, index) for index in range(len(shape)))
    low = layers.min()
    high = layers.max()
    is_signed = low < -0.05 * high and high > -0.05 * low
    limits = (-max(-low, high), max(-low, high)) if is_signed else (low, high)
    levels = MaxNLocator(12).tick_values(*limits)
    # A peak stress has kinks, which a spline would overshoot.
    kx, ky = (1 if quantity.measure is Measure.STRESS else min(3, count - 1) for count in shape[:2])
    fine = [np.linspace(commands[0], commands[-1], 8 * len(commands) - 7) for commands in (xs, ys)]
    solved_points = np.reshape(np.meshgrid(xs, ys), (2, -1))
    for axes, layer in zip(panels, shown, strict=True):
        field = RectBivariateSpline(xs, ys, layers[..., layer], kx=kx, ky=ky)(*fine).clip(low, high)
        contours = axes.contourf(*fine, field.T, levels, cmap="RdBu_r" if is_signed else COLOUR_MAP)
        contours.set_label(quantity.column)
        axes.plot(*solved_points, ".", color="black", markersize=3, clip_on=False, label="FEA")
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.grid(False)
        axes.label_outer()
        for commands, label in third:
            axes.set_title(f"{label}: {commands[layer]:.3g}")
    figure.colorbar(contours, ax=list(panels), label=axis_label(words, unit)).ax.grid(False)
    return figure


def _command_axis(workspace: Workspace, index: int) -> tuple[Floats, str]:
    """Return the grid's commands for actuator number `index`, in the displayed unit, and an axis label."""
    actuator = workspace.actuators[index]
    commands = workspace.grid[index]
    unit, factor = scaled_unit(actuator.command_unit, commands)
    return factor * np.array(commands), axis_label(f"command of {plain(actuator.name)}", unit)
