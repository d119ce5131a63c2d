"""What the plots share: the choice of cases, labelled axes, curves of closed forms, and designs as points."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from flexfem.arrays import Flags, Floats
from flexfem.case.case import Case
from flexfem.design.verdicts import FAILED, MEETS, MISSES, SOLVED, UNJUDGED
from flexfem.families.closed_forms import estimates_of
from flexfem.report.figures.style import (
    COLOURS,
    DASHES,
    DECORATION,
    axis_label,
    current_style,
    is_narrow,
    new_figure,
    plain,
    quantity_name,
    scaled_unit,
)
from flexfem.report.printed import describe_case
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase

Item = TypeVar("Item")
OUT_OF_RANGE = "formula outside its range"
_FAINT: dict[str, Any] = {"alpha": 0.8, "linewidth": 0.7}  # thin too, as a light colour looks faint in grey
_MARKS: dict[str, dict[str, Any]] = {
    SOLVED: {"marker": "o", "color": "black"},
    MEETS: {"marker": "o", "color": "black"},
    MISSES: {"marker": "o", "color": "0.35", "markerfacecolor": "white"},
    UNJUDGED: {"marker": "s", "color": "0.35", "markerfacecolor": "white"},
    FAILED: {"marker": "x", "color": COLOURS[2], "markeredgewidth": 1.5},
}


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """Return at most `most` evenly spaced items, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[index] for index in places.round().astype(int)]


def cases_with_table(study: Study, results: Mapping[str, Result], table: str) -> list[StudyCase]:
    """Return the cases whose result has rows in the table of this name."""
    return [member for member in study.members.values() if results[member.name].tables.get(table)]


def describe(member: StudyCase, without: str = "") -> str:
    """Return a case's swept values as text in the current style's units, but for the parameter `without`."""
    return describe_case(member, current_style(), without)


def title_of(member: StudyCase) -> str:
    """Return a case's swept values as a title, escaped for Matplotlib."""
    return plain(describe(member))


def name_case(figure: Figure, member: StudyCase) -> None:
    """Title a figure with the case's swept values, if it has any."""
    if member.settings:
        figure.suptitle(title_of(member), fontsize="medium")


def new_panels(count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, which share no axis: two abreast, or one if figures are narrow."""
    columns = 1 if is_narrow() else min(count, 2)
    rows = math.ceil(count / columns)
    figure = new_figure(3.2 if count == 1 else (2.8 if is_narrow() else 2.5) * rows)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def column(rows: Sequence[Mapping[str, object]], heading: str) -> Floats:
    """Return the rows' numbers under `heading` as an array, with NaN for an empty cell."""
    return np.array([row.get(heading) for row in rows], dtype=float)


def summary_values(results: Iterable[Result], quantity: str) -> Floats:
    """Return a quantity's value in each result, with NaN where it has none."""
    return np.array([row.value if (row := result.find(quantity)) else np.nan for result in results])


def plotted_units(study: Study, results: Iterable[Result]) -> dict[str, str]:
    """Return the unit by name of each quantity that the study plots and that is non-zero in any result."""
    rows = (row for result in results for row in result.summary)
    return {row.quantity: row.unit for row in rows if row.value and study.plots.shows(row.quantity)}


def label_axis(axis: Axis, words: str, unit: str, values: Iterable[float], quantity: str = "") -> float:
    """Label an axis with `words` and a unit that suits `values`. Return the factor from `unit` to it."""
    shown_unit, factor = scaled_unit(unit, values, quantity)
    axis.set_label_text(axis_label(words, shown_unit))
    return factor


def quantity_label(quantity: str, unit: str, values: Floats) -> tuple[str, float]:
    """Return a summary quantity's axis label, in a unit that suits `values`, and the factor from `unit`."""
    shown_unit, factor = scaled_unit(unit, values[np.isfinite(values)], quantity)
    return axis_label(quantity_name(quantity, in_summary=True), shown_unit), factor


def scale_axis(axis: Axis, quantity: str, unit: str, values: Floats) -> float:
    """Label a quantity's axis, and make it logarithmic if `values` span a wide range.

    Return the factor from `unit` to the unit that is shown.
    """
    values = values[np.isfinite(values)]
    if values.size and is_logarithmic(values):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        if values.max() < 300 * values.min():
            set_log_ticks(axis)
    label, factor = quantity_label(quantity, unit, values)
    axis.set_label_text(label)
    return factor


def is_logarithmic(values: Floats) -> bool:
    """Return whether values suit a logarithmic axis: all positive, and spanning a factor of 12 or more."""
    return bool(values.min() > 0 and values.max() >= 12 * values.min())


def set_log_ticks(axis: Axis, multiples: Sequence[int] = (1, 2, 5)) -> None:
    """Label a logarithmic axis with plain numbers, at just these multiples of each power of ten."""
    axis.set_major_locator(LogLocator(subs=multiples))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def thin_log_ticks(axis: Axis) -> None:
    """Thin out the labels of a logarithmic axis, which crowd over a decade or two. Set its limits first."""
    low, high = axis.get_view_interval()
    if 3 < high / low < 300 and low >= 1e-3 and high < 1e5:
        set_log_ticks(axis, (1, 3) if is_narrow() and high > 30 * low else (1, 2, 5))
    elif high / low > 3:
        axis.set_minor_formatter(NullFormatter())


def number_points(axes: Axes, points: Floats, chosen: Iterable[int]) -> None:
    """Number the `chosen` of a finished panel's `points` (points, 2) from 1, each in the nearest free place.

    A number that has to stand far from its point is tied to it by a line.
    """
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.draw_without_rendering()
    size = current_style().font_size
    letters = 72 / figure.dpi / size  # in a pixel: lengths below are in font sizes
    spots = letters * axes.transData.transform(points)
    low, high = letters * axes.bbox.get_points() + [[0.6], [-0.6]]
    turns = np.exp(1j * np.pi * (np.arange(16) / 8 + 0.25))
    rings = np.outer(np.arange(1.25, 7, 0.75), turns).ravel()
    offsets = np.column_stack([rings.real, rings.imag])
    lines = (
        letters * line.get_transform().transform(line.get_path().vertices)
        for line in axes.lines
        if line.get_linestyle() != "None"
    )
    taken = np.vstack([spots, *(np.linspace(line[:-1], line[1:], 30).reshape(-1, 2) for line in lines)])
    for number, index in enumerate(chosen, 1):
        places = spots[index] + offsets
        distances = np.linalg.norm(places[:, None] - taken, axis=2)
        room = np.nan_to_num(distances, nan=np.inf).min(axis=1).clip(max=1.15)
        best = int(np.argmax(room * ((low < places) & (places < high)).all(axis=1)))
        taken = np.vstack([taken, places[best]])
        is_clear = np.sum(distances[best, : len(spots)] < 1.5 * abs(rings[best])) == 1 and best < len(turns)
        tie = None if is_clear else {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 2}
        label = axes.annotate(
            str(number), points[index], size * offsets[best], textcoords="offset points",
            ha="center", va="center", fontsize="small", arrowprops=tie, bbox={"pad": 0, "visible": False},
        )  # fmt: skip
        label.set_in_layout(False)


def line_style(index: int) -> dict[str, Any]:
    """Return Matplotlib's keywords for a plot's curve number `index`: a colour, and dashes of its own."""
    dots = 2 + index - len(DASHES)
    dashes = DASHES[index] if index < len(DASHES) else (0, (5, 1.5) + (1.2, 1.5) * dots)
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes}


class Legend(dict[str, Artist]):
    """The entries of a figure's legend, by their labels, in the order in which they were first added."""

    def plot(self, label: str, axes: Axes, *data: Any, **style: Any) -> None:
        """Call `axes.plot(*data, **style)`, naming the line `label` in the legend and the CSV file."""
        (self[label],) = axes.plot(*data, label=label, **style)

    def plot_designs(self, axes: Axes, xs: Floats, ys: Floats, outcomes: Sequence[str]) -> None:
        """Plot designs as points, each marked by its outcome: SOLVED, MEETS, MISSES or FAILED."""
        size = 4 if len(xs) < 200 else 2
        for label, mark in _MARKS.items():
            if (chosen := np.array(outcomes) == label).any():
                style = {"linestyle": "", "markersize": size + (label == FAILED), "zorder": 4, **mark}
                self.plot(label, axes, xs[chosen], ys[chosen], clip_on=False, **style)

    def explain_faint_lines(self, curves: Iterable["Curve"]) -> None:
        """Add a legend entry for faint lines, if any closed form's curve leaves its range of validity."""
        if not all(curve.in_range.all() for curve in curves):
            self[f"thin: {OUT_OF_RANGE}"] = Line2D([], [], linestyle="")  # any key would be a formula's too


class Curve(NamedTuple):
    """A closed form's values along an abscissa, and where the formula is within its range of validity."""

    xs: Floats
    values: Floats
    in_range: Flags

    def plot(self, axes: Axes, factor: float, label: str, **style: Any) -> Line2D:
        """Plot a closed form times `factor`, faint outside its valid range. Return the legend's line."""
        ys = factor * self.values
        axes.plot(self.xs, ys, gid=DECORATION, **_FAINT, **style)
        # This unseen line gives the faint stretch a series of its own in the CSV file.
        outside = np.where(self.in_range, np.nan, ys)
        axes.plot(self.xs, outside, visible=False, label=f"{label} (outside its range)", **style)
        return axes.plot(self.xs, np.where(self.in_range, ys, np.nan), label=label, **style)[0]


def closed_form_curves(cases: Iterable[tuple[float, Case]]) -> dict[str, dict[str, Curve]]:
    """Evaluate the closed forms for (abscissa, case) pairs, and return curves by quantity and formula.

    A quantity with no closed form maps to no curves.
    """
    points = defaultdict(list)
    for x, case in cases:
        for estimate in estimates_of(case):
            points[estimate.quantity, estimate.formula].append((x, estimate.value, estimate.in_range))
    curves: dict[str, dict[str, Curve]] = defaultdict(dict)
    for (quantity, formula), rows in points.items():
        xs, values, in_range = np.array(rows).T
        curves[quantity][formula] = Curve(xs, values, in_range.astype(bool))
    return curves
