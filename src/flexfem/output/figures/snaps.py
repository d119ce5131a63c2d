"""The force of a mechanism that snaps, with its stable positions, its jumps and its bifurcations."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from flexfem.arrays import Floats
from flexfem.output.figures.data import DECORATION
from flexfem.output.figures.panels import column, name_case, spread
from flexfem.output.figures.style import (
    COLOURS,
    Sheet,
    add_legend,
    axis_label,
    new_figure,
    scaled_unit,
)
from flexfem.result import Result, with_unit
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.load import Member, Study

_MOST_CASES = 2


def snap_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    having = [member for member in study.members.values() if results[member.name].tables.get("snap")]
    for member in spread(having, _MOST_CASES):
        yield _sheet(member, results[member.name])


def _sheet(member: Member, result: Result) -> Sheet:
    stroke, rows = member.case.find(Stroke), result.tables["snap"]
    assert stroke
    drive, figure, legend = stroke.drive, new_figure(3.4), dict[str, Artist]()
    axes, commands = figure.subplots(), column(rows, "travel")
    unit, along = scaled_unit(
        drive.travel_unit, xs := column(rows, with_unit("position", drive.travel_unit)), "travel"
    )
    force_unit, up = scaled_unit(
        drive.force_unit, ys := column(rows, with_unit("force", drive.force_unit)), "drive"
    )
    points = np.column_stack([along * xs, up * ys])

    def mark(label: str, places: Floats, style: str, colour: str, **more: Any) -> None:
        if len(places):
            legend[label] = axes.plot(*np.transpose(places), style, color=colour, label=label, **more)[0]

    kinds = {
        kind: [
            int(abs(commands - float(row["travel"] or 0)).argmin())
            for row in result.tables["instabilities"]
            if row["kind"] == kind
        ]
        for kind in ("jump", "bifurcation", "the stroke ends")
    }
    leaps = [at - int(commands[at] < 0) for at in kinds["jump"]]  # the first row of each
    axes.axhline(0, color="0.5", linewidth=0.7, gid=DECORATION)
    mark("FEA", np.insert(points, np.add(leaps, 1).astype(int), np.nan, axis=0), "-", "black")
    jumps = [point for at in leaps for point in (*points[at : at + 2], [np.nan] * 2)]
    mark("jump", np.array(jumps), "--", COLOURS[2])
    mark("bifurcation", points[kinds["bifurcation"]], "D", COLOURS[1], markersize=6)
    mark("incomplete: it ends here", points[kinds["the stroke ends"]], "X", COLOURS[2], markersize=8)
    values = {row.quantity: row.value for row in result.summary if row.value is not None}
    rests = [
        (along * values[name], 0) for name in ("stable_position_1", "stable_position_2") if name in values
    ]
    snaps = [
        (along * values[f"{name}_travel"], up * values[f"{name}_force"])
        for name in ("snap", "snap_back")
        if f"{name}_force" in values
    ]
    mark("stable with no force", np.array(rests), "o", COLOURS[0], markersize=6)
    mark("snap force", np.array(snaps), "o", COLOURS[4], markersize=10, markerfacecolor="none")
    axes.set(
        xlabel=axis_label("travel", unit),
        ylabel=axis_label("drive torque" if drive.turns else "drive force", force_unit),
    )
    name_case(figure, member)
    add_legend(figure, legend)
    return Sheet(f"snap_{member.name}", "The drive's force on the branch that the stage takes.", figure)
