"""A sketch of a mechanism that shows which flexures fight each other, and which bodies are loose."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from flexfem.analyses.constraints import ConstraintCount
from flexfem.arrays import Floats
from flexfem.mechanism.parts import BASE
from flexfem.report.figures.panels import spread, title_of
from flexfem.report.figures.scene import add_triad, view_axes
from flexfem.report.figures.style import COLOURS, DECORATION, Sheet, add_legend, new_figure, plain
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase
from flexfem.theory.mobility import mobility

_MOST_CASES = 2
_FIGHTS = [COLOURS[index] for index in (2, 4, 3, 5)]
_LOOSE = COLOURS[1]
_NAME: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "small", "zorder": 5}


def constraint_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    counted = [member for member in study.members.values() if member.case.find(ConstraintCount)]
    yield from map(_sheet, spread(counted, _MOST_CASES))


def _sheet(member: StudyCase) -> Sheet:
    mechanism = member.case.mechanism
    figure = new_figure(4.2)
    found = mobility(mechanism)
    axes = figure.subplots()
    lines = {
        one.name: one.place(np.outer(np.linspace(0, one.length, 41), (0, 1, 0))) for one in mechanism.flexures
    }
    lines |= {
        one.name: np.array([one.anchor.point, one.port.point]) for one in mechanism.actuators if one.anchor
    }
    is_flat = np.ptp(np.vstack(list(lines.values()))[:, 2]) < 1e-9
    view = np.eye(3, 2) if is_flat else view_axes()
    legend: dict[str, Artist] = {}

    def draw(points: Floats, label: str, **style: Any) -> None:
        (legend[label],) = axes.plot(*(points @ view).T, gid=DECORATION, solid_capstyle="round", **style)

    for body in mechanism.bodies:
        points = mechanism.points_on(body.name)
        is_loose = body.name in found.loose_bodies
        if body.name == BASE:
            draw(points, "base", color="black", marker="s", markersize=7, linestyle="", zorder=3)
            continue
        spokes = np.stack([np.broadcast_to(centre := points.mean(axis=0), points.shape), points], 1).reshape(
            -1, 3
        )
        draw(spokes, "loose body" if is_loose else "body", color=_LOOSE if is_loose else "0.8", linewidth=8)
        axes.annotate(plain(body.name), centre @ view, **_NAME)
    in_fights = {name: number for number, parts in enumerate(found.fights) for name in parts}
    for name, line in lines.items():
        colour = COLOURS[0]
        label = "fights no other"
        if (number := in_fights.get(name)) is not None:
            count = list(found.fights.values())[number]
            colour = _FIGHTS[number % len(_FIGHTS)]
            which = f" {number + 1}" * (len(found.fights) > 1)
            label = f"fight{which}: {count} overconstraint{'s' * (count > 1)}"
        is_flexure = len(line) > 2
        draw(
            line,
            label if is_flexure else "actuator",
            color=colour,
            linewidth=2,
            linestyle="-" if is_flexure else ":",
        )
        middle = (line[len(line) // 2] + line[(len(line) - 1) // 2]) / 2
        axes.annotate(
            plain(name), middle @ view, (3, 3), textcoords="offset points", color=colour, fontsize="x-small"
        )
    axes.set_aspect("equal", "datalim")
    axes.margins(0.12)
    axes.set_axis_off()
    add_triad(axes, view[: 2 if is_flat else 3], (0.04, 0.04), "axes fraction")
    counts = f"freedoms: {found.freedoms}, overconstraints: {found.overconstraints}"
    axes.set_title(", ".join(filter(None, [title_of(member), counts])))
    add_legend(figure, legend)
    return Sheet(
        f"constraints_{member.name}", "The flexures that fight each other, and the loose bodies.", figure
    )
