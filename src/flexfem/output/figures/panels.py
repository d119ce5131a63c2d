"""What the plots have in common: closed forms as lines, and which cases they show."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from flexfem.arrays import Flags, Floats
from flexfem.families.estimates.choice import estimates_of
from flexfem.output.figures.data import DECORATION
from flexfem.output.figures.style import current_style, plain
from flexfem.output.words import describe_case
from flexfem.result import Record
from flexfem.study.case import Case
from flexfem.study.load import Member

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


def describe(member: Member, without: str = "") -> str:
    return describe_case(member, current_style(), without)


def title_of(member: Member) -> str:
    return plain(describe(member))


def name_case(figure: Figure, member: Member) -> None:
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
