"""What the plots have in common: closed forms as lines, and which cases they show.

Designs as points whose marker says how they fared, and the axes that they lie on.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from flexfem.arrays import Flags, Floats
from flexfem.case.case import Case
from flexfem.design.verdicts import judge
from flexfem.families.closed_forms import estimates_of
from flexfem.report.figures.style import (
    COLOURS,
    DECORATION,
    axis_label,
    current_style,
    plain,
    quantity_name,
    scaled_unit,
)
from flexfem.report.printed import describe_case
from flexfem.result import Record, Result
from flexfem.study.load import Study, StudyCase
from flexfem.study.optimise import Objective

Item = TypeVar("Item")
Curve = tuple[Floats, Floats, Flags]  # abscissa, value, and whether it is in range
OUT_OF_RANGE = "formula outside its range"
_FAINT: dict[str, Any] = {"alpha": 0.55, "linewidth": 0.7}  # thin too, as a light colour looks faint in grey


def closed_form_curves(cases: Iterable[tuple[float, Case]]) -> dict[str, dict[str, Curve]]:
    """By quantity and formula, from cases along an abscissa."""
    points = defaultdict(list)
    for x, case in cases:
        for estimate in estimates_of(case):
            points[estimate.quantity, estimate.formula].append((x, estimate.value, estimate.in_range))
    curves: dict[str, dict[str, Curve]] = defaultdict(dict)
    for (quantity, formula), rows in points.items():
        xs, values, in_range = np.array(rows).T
        curves[quantity][formula] = xs, values, in_range.astype(bool)
    return curves


def draw_curve(axes: Axes, curve: Curve, factor: float, label: str, **style: Any) -> Line2D:
    """Faint where the formula is outside its range. Returns the line for a legend."""
    xs, values, in_range = curve
    axes.plot(xs, factor * values, gid=DECORATION, **_FAINT, **style)
    outside = np.where(in_range, np.nan, factor * values)
    axes.plot(xs, outside, visible=False, label=f"{label} (outside its range)", **style)  # for the CSV file
    return axes.plot(xs, np.where(in_range, factor * values, np.nan), label=label, **style)[0]


def faint_line() -> Line2D:
    return Line2D([], [], color="black", **_FAINT)


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most that many, evenly spaced, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[index] for index in places.round().astype(int)]


def is_logarithmic(values: Floats) -> bool:
    return bool(values.min() > 0 and values.max() >= 12 * values.min())


def describe(member: StudyCase, without: str = "") -> str:
    return describe_case(member, current_style(), without)


def title_of(member: StudyCase) -> str:
    return plain(describe(member))


def name_case(figure: Figure, member: StudyCase) -> None:
    """As the figure's title, if the study has more than one."""
    if member.settings:
        figure.suptitle(title_of(member), fontsize="medium")


def column(rows: Sequence[Record], heading: str) -> Floats:
    """An empty cell is NaN."""
    return np.array([row.get(heading) for row in rows], dtype=float)


def plain_log_ticks(axis: Axis) -> None:
    """Matplotlib's own crowd each other on an axis of a decade or two. Call it once the limits are set."""
    low, high = axis.get_view_interval()
    if 3 < high / low < 300 and low >= 1e-3 and high < 1e5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    if high / low > 3:
        axis.set_minor_formatter(NullFormatter())


SOLVED = "FEA"
MEETS = "meets the requirements"
MISSES = "misses a requirement"
FAILED = "failed to solve"
_MARKS: dict[str, dict[str, Any]] = {
    SOLVED: {"marker": "o", "color": "black"},
    MEETS: {"marker": "o", "color": "black"},
    MISSES: {"marker": "o", "color": "0.35", "markerfacecolor": "white"},
    FAILED: {"marker": "x", "color": COLOURS[2], "markeredgewidth": 1.5},
}


def verdict_of(study: Study, result: Result) -> str:
    if result.failure or not study.requirements:
        return FAILED if result.failure else SOLVED
    return MEETS if all(one.passes for one in judge(study.requirements, result)) else MISSES


def draw_points(axes: Axes, xs: Floats, ys: Floats, verdicts: Sequence[str]) -> dict[str, Artist]:
    """Returns the entries for a legend."""
    size = 4 if len(xs) < 200 else 2
    drawn = {}
    for label, mark in _MARKS.items():
        if (chosen := np.array(verdicts) == label).any():
            style = {"linestyle": "", "markersize": size + (label == FAILED), "zorder": 4, **mark}
            drawn[label] = axes.plot(xs[chosen], ys[chosen], label=label, clip_on=False, **style)[0]
    return dict(drawn)


def scale_axis(axes: Axes, which: str, quantity: str, unit: str, values: Floats) -> tuple[str, float]:
    """Makes it logarithmic if the values call for it. Returns its label, and the factor to its unit."""
    values = values[np.isfinite(values)]
    if values.size and is_logarithmic(values):
        getattr(axes, f"set_{which}scale")("log")
        if values.max() < 300 * values.min():
            axis = getattr(axes, f"{which}axis")
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())
    return named(quantity, unit, values)


def named(quantity: str, unit: str, values: Floats) -> tuple[str, float]:
    """A label with its unit, and the factor to that unit."""
    shown, factor = scaled_unit(unit, values[np.isfinite(values)], quantity)
    return axis_label(quantity_name(quantity, in_summary=True), shown), factor


def scale_objective(axes: Axes, which: str, objective: Objective, values: Sequence[float | None]) -> Floats:
    """Labels the axis, and returns the values as they are judged and shown: without a direction's sign."""
    sizes = np.array([np.nan if value is None else objective.size(value) for value in values])
    label, factor = scale_axis(axes, which, objective.quantity, objective.unit, sizes)
    unsigned = any(value is not None and objective.size(value) != value for value in values)
    getattr(axes, f"set_{which}label")(f"size of {label}" if unsigned else label)
    return factor * sizes
