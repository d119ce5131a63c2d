"""Sketch a mechanism to show which flexures overconstrain each other, and which bodies are loose."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from flexfem.analyses.constraints import ConstraintCount
from flexfem.arrays import Floats
from flexfem.mechanism.parts import BASE
from flexfem.report.figures.panels import Legend, spread, title_of
from flexfem.report.figures.pictures import add_triad, view_axes
from flexfem.report.figures.style import COLOURS, DECORATION, Sheet, add_legend, is_narrow, new_figure, plain
from flexfem.report.printed import joined
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase
from flexfem.theory.mobility import mobility

_MOST_CASES = 2
_GROUP_COLOURS = [COLOURS[index] for index in (2, 4, 3, 5)]  # of the overconstrained groups
_LOOSE_COLOUR = COLOURS[1]


def constraint_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield a sketch of the overconstraints and loose bodies, for a few cases with a constraint count."""
    counted = [member for member in study.members.values() if member.case.find(ConstraintCount)]
    for member in spread(counted, _MOST_CASES):
        caption = "The flexures that fight each other, and the loose bodies."
        yield Sheet(f"constraints_{member.name}", caption, _sketch(member))


def _sketch(member: StudyCase) -> Figure:
    """Sketch a mechanism: bodies as spokes, and flexures as lines coloured by their overconstrained group."""
    mechanism = member.case.mechanism
    counts = mobility(mechanism)
    figure = new_figure(4.2)
    axes = figure.subplots()
    lines = {
        flexure.name: flexure.place(np.outer(np.linspace(0, flexure.length, 41), (0, 1, 0)))
        for flexure in mechanism.flexures
    }
    for actuator in mechanism.actuators:
        if actuator.strut:
            lines[actuator.name] = np.array([actuator.strut.anchor.point, actuator.port.point])
    is_flat = np.ptp(np.vstack(list(lines.values()))[:, 2]) < 1e-9
    view = np.eye(3, 2) if is_flat else view_axes()
    legend = Legend()

    def draw(points: Floats, label: str, **style: Any) -> None:
        legend.plot(label, axes, *(points @ view).T, gid=DECORATION, solid_capstyle="round", **style)

    for body in mechanism.bodies:
        points = mechanism.points_on(body.name)
        if body.name == BASE:
            draw(points, "base", color="black", marker="s", markersize=7, linestyle="", zorder=3)
            continue
        centre = points.mean(axis=0)
        spokes = np.array([end for point in points for end in (centre, point)])
        if body.name in counts.loose_bodies:
            draw(spokes, "loose body", color=_LOOSE_COLOUR, linewidth=8)
        else:
            draw(spokes, "body", color="0.8", linewidth=8)
        axes.annotate(plain(body.name), centre @ view, ha="center", va="center", fontsize="small", zorder=5)
    groups: dict[str, tuple[str, str]] = {}
    for index, (names, count) in enumerate(counts.fights.items()):
        title = f"fight {index + 1}" if len(counts.fights) > 1 else "fight"
        label = f"{title}: {count} {'overconstraints' if count > 1 else 'overconstraint'}"
        groups |= dict.fromkeys(names, (label, _GROUP_COLOURS[index % len(_GROUP_COLOURS)]))
    for name, line in lines.items():
        label, colour = groups.get(name, ("fights no other", COLOURS[0]))
        if len(line) > 2:
            draw(line, label, color=colour, linewidth=2, linestyle="-")
        else:
            draw(line, "actuator", color=colour, linewidth=2, linestyle=":")
        middle = (line[len(line) // 2] + line[(len(line) - 1) // 2]) / 2
        axes.annotate(
            plain(name), middle @ view, (3, 3), textcoords="offset points", color=colour, fontsize="x-small"
        )
    axes.set_aspect("equal", "datalim")
    axes.margins(0.25 if is_narrow() else 0.12)
    axes.set_axis_off()
    add_triad(axes, view[: 2 if is_flat else 3], (0.04, 0.04), "axes fraction")
    totals = f"freedoms: {counts.freedoms}, overconstraints: {counts.overconstraints}"
    axes.set_title(joined(title_of(member), totals))
    add_legend(figure, legend)
    return figure
