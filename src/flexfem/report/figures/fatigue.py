"""Plot the Goodman diagram: the governing stress cycle of each case, against the lines that judge it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from flexfem.analyses.strength import FATIGUE, SAFETY_FATIGUE, Strength
from flexfem.report.figures.panels import Legend, describe, label_axis, new_panels, spread
from flexfem.report.figures.style import COLOURS, DASHES, DECORATION, MARKERS, Sheet, add_legend, plain
from flexfem.report.printed import joined, rounded
from flexfem.result import Result, Value, with_unit
from flexfem.study.load import Study, StudyCase

_MOST_CASES = 6


class _Lines(NamedTuple):
    """A material's strengths in MPa, as the diagram draws them. `endurance` is over the notch factor."""

    material: str
    endurance: float
    ultimate: float
    yield_strength: float


class _Point(NamedTuple):
    """A case's governing cycle in MPa, with its safety factor and the lines that give that."""

    member: StudyCase
    mean: float
    amplitude: float
    safety: Value
    lines: _Lines


def goodman_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield one Goodman diagram of a few cases and the least safe one, with a panel for each set of lines."""
    members = study.members.values()
    asked = [member for member in members if (strength := member.case.find(Strength)) and strength.fatigue]
    points = [point for member in asked if (point := _point(member, results[member.name]))]
    if not points:
        return
    worst = min(points, key=lambda point: point.safety.value or 0)
    others = spread([point for point in points if point is not worst], _MOST_CASES - 1)
    shown = sorted([worst, *others], key=points.index)
    groups = defaultdict(list)
    for index, point in enumerate(shown):
        groups[point.lines].append((index, point))
    figure, panels = new_panels(len(groups))
    legend = Legend()
    keys = Legend()
    for axes, (lines, group) in zip(panels, groups.items(), strict=True):
        factor = _plot_lines(axes, legend, lines, [point for _, point in group])
        for index, point in group:
            _plot_point(axes, legend, keys, point, index, factor)
        subject = describe(group[0][1].member) if len(group) == 1 else ""
        axes.set_title(plain(joined(subject, "" if lines.material in subject else lines.material)))
    figure.align_ylabels()
    add_legend(figure, legend | keys)
    caption = (
        "The Goodman diagram of the governing stress cycle, with its mesh error. The safety factor is how "
        "many times farther out the load line meets the nearer limit. Goodman's line starts at the endurance "
        "limit after Marin's factors, over any notch factor. A compressive mean counts as tensile."
    )
    if len(shown) < len(points):
        caption += f" {len(shown)} of {len(points)} cases are shown, with the least safe."
    if len(points) < len(asked):
        caption += f" Fatigue has no value in {len(asked) - len(points)} of the {len(asked)} cases."
    yield Sheet("goodman", caption, figure)


def _point(member: StudyCase, result: Result) -> _Point | None:
    """Return a case's governing cycle, or None if its fatigue was not judged."""
    if not ((safety := result.find(SAFETY_FATIGUE.name)) and (rows := result.tables.get(FATIGUE.name))):
        return None
    mean, amplitude, endurance, *strengths = (
        float(rows[0][with_unit(name, "MPa")] or 0)
        for name in ("mean", "amplitude", "endurance_limit", "ultimate_strength", "yield_strength")
    )
    endurance /= float(rows[0]["notch_factor"] or 1)
    return _Point(
        member, mean, amplitude, safety, _Lines(str(rows[0]["part_material"]), endurance, *strengths)
    )


def _plot_lines(axes: Axes, legend: Legend, lines: _Lines, points: Sequence[_Point]) -> float:
    """Draw a material's limits, in a panel with room for the `points`. Return the factor from MPa."""
    reach = np.max(
        [np.multiply((point.mean, point.amplitude), 1 + (point.safety.mesh_error or 0)) for point in points],
        axis=0,
    )
    right = 1.04 * max(lines.ultimate, reach[0])
    top = max(1.5 * min(lines.endurance, lines.yield_strength), 1.1 * lines.endurance, 1.1 * reach[1])
    factor = label_axis(axes.xaxis, "mean stress", "MPa", [right], "end_stress")
    label_axis(axes.yaxis, "stress amplitude", "MPa", [right], "end_stress")
    for label, mean, amplitude, dashes, colour in (
        ("Goodman line", lines.ultimate, lines.endurance, DASHES[0], "black"),
        ("yield line", lines.yield_strength, lines.yield_strength, DASHES[1], "0.35"),
    ):
        legend.plot(label, axes, [0, factor * mean], [factor * amplitude, 0], linestyle=dashes, color=colour)
    means = np.linspace(0, lines.yield_strength, 200)
    safe = np.minimum(lines.endurance * (1 - means / lines.ultimate), lines.yield_strength - means)
    legend["safe"] = axes.fill_between(
        factor * means, factor * safe, color="0.5", alpha=0.15, linewidth=0, gid=DECORATION
    )
    # The margin on the left keeps a fully reversed cycle's load line off the frame.
    axes.set(xlim=(-0.04 * factor * right, factor * right), ylim=(0, factor * top))
    return factor


def _plot_point(axes: Axes, legend: Legend, keys: Legend, point: _Point, index: int, factor: float) -> None:
    """Draw a case's cycle with its mesh error, and its load line as far as the limit or the cycle.

    The line's entry goes in `legend`, and the case's in `keys`. `index` chooses the marker and the colour.
    """
    safety, error = point.safety.value or 0, point.safety.mesh_error
    x, y = factor * point.mean, factor * point.amplitude
    name = describe(point.member)
    (legend["load line"],) = axes.plot(
        *np.outer((x, y), (0, max(safety, 1))), linestyle=DASHES[3], color="black", linewidth=0.9,
        label=joined("load line", name),
    )  # fmt: skip
    bars = axes.errorbar(
        x, y, error and y * error, error and x * error,
        fmt=MARKERS[index], color=COLOURS[index], markersize=5, capsize=2,
        markeredgecolor="black", markeredgewidth=0.4, ecolor="black", elinewidth=0.8, zorder=3, clip_on=False,
        label=joined("FEA", name),
    )  # fmt: skip
    keys[joined(name, f"safety factor {rounded(safety, error)}", separator=": ")] = bars.lines[0]
