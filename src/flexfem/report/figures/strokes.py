"""Each column of the stroke table against travel, with the closed forms.

The force of a mechanism that snaps, with its stable positions, its jumps and its bifurcations.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist

from flexfem.analyses.quantities import stroke_columns
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.ports import DRIVE, RIGID
from flexfem.report.figures.panels import (
    OUT_OF_RANGE,
    Curve,
    closed_form_curves,
    column,
    describe,
    draw_curve,
    faint_line,
    is_logarithmic,
    name_case,
    spread,
)
from flexfem.report.figures.style import (
    COLOURS,
    DASHES,
    DECORATION,
    MARKERS,
    Sheet,
    add_legend,
    axis_label,
    new_figure,
    plain,
    quantity_name,
    scaled_unit,
)
from flexfem.result import Result, with_unit
from flexfem.study.load import Study, StudyCase

_MOST_CASES = 4
_LARGE_ERROR = 0.1
_Shown = list[tuple[StudyCase, Result, dict[str, dict[str, Curve]]]]


def stroke_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    # A stroke of one step is no curve: the sweep's plots have its end.
    members = [
        member
        for member in study.members.values()
        if len((result := results[member.name]).stroke) > (1 if result.failure else 2)
    ]
    for drive in dict.fromkeys(map(_driven, members)):
        alike = [member for member in members if _driven(member) == drive]
        shown = [
            (member, results[member.name], _curves(member.case, results[member.name]))
            for member in spread(alike, _MOST_CASES)
        ]
        suffix = f"_driven_{drive}" if len(alike) < len(members) else ""
        left_out = f" {len(shown)} of {len(alike)} cases are shown." if len(shown) < len(alike) else ""
        for heading, quantity in stroke_columns(shown[0][0].case).items():
            having = [one for one in shown if heading in one[1].stroke_units]
            varies = any(step.get(heading) for _, result, _ in having for step in result.stroke)
            if varies and not quantity.is_exact and study.plots.shows(quantity.name):
                lines = ": FEA as points, closed forms as lines" * any(
                    quantity.name in one[2] for one in having
                )
                caption = f"{heading} over the stroke{lines}.{left_out}"
                yield _sheet(f"stroke_{heading}{suffix}", caption, quantity, having)


def _stroke(case: Case) -> Stroke:
    stroke = case.find(Stroke)
    assert stroke
    return stroke


def _driven(member: StudyCase) -> str:
    drive = _stroke(member.case).drive
    return drive.freedom if drive.name == DRIVE else drive.name


def _curves(case: Case, result: Result) -> dict[str, dict[str, Curve]]:
    travels = np.linspace(result.stroke[0]["travel"], result.stroke[-1]["travel"], 101).tolist()
    return closed_form_curves(
        (travel, case.with_analysis(replace(_stroke(case), travel=travel))) for travel in travels
    )


def _doubt(result: Result, quantity: Quantity) -> str:
    """Noise makes a smooth curve too, so a large mesh error at the end is named in the legend."""
    error = (row.mesh_error or 0) if (row := result.find(quantity.name)) else 0
    if error >= 1:
        return " (mesh error over 100 %: it may be noise)"
    return f" (mesh error {100 * error:.0f} %)" * (error > _LARGE_ERROR)


def _sheet(name: str, caption: str, quantity: Quantity, shown: _Shown) -> Sheet:
    figure = new_figure(3.4)
    axes = figure.subplots()
    column = quantity.column
    units = shown[0][1].stroke_units
    drive = _stroke(shown[0][0].case).drive
    everything = np.array(
        [step[column] for _, result, _ in shown for step in result.stroke if column in step]
    )
    unit, factor = scaled_unit(units[column], everything, column)
    travel_unit, travel_factor = scaled_unit(
        units["travel"], [_stroke(member.case).travel for member, *_ in shown], "travel"
    )
    legend: dict[str, Artist] = {}
    formulas = list(
        dict.fromkeys(formula for *_, curves in shown for formula in curves.get(quantity.name, {}))
    )
    for index, (member, result, curves) in enumerate(shown):
        travels, values = np.array([(step["travel"], step.get(column, np.nan)) for step in result.stroke]).T
        colour = COLOURS[index] if len(shown) > 1 else "black"
        label = ", ".join(filter(None, ["FEA", describe(member), "incomplete" * bool(result.failure)]))
        legend[label + _doubt(result, quantity)] = axes.plot(
            travel_factor * travels, factor * values, MARKERS[index], color=colour, zorder=3, label=label
        )[0]
        for row in result.tables.get("instabilities", []):
            at = travel_factor * float(row["travel"] or 0)
            words = str(row["kind"])
            dashes = DASHES[3 if words == "bifurcation" else 2]
            legend[words] = axes.axvline(at, color="0.4", linewidth=0.8, linestyle=dashes, gid=DECORATION)
        for formula, (xs, ys, in_range) in curves.get(quantity.name, {}).items():
            number = formulas.index(formula)
            line_colour = colour if len(shown) > 1 else COLOURS[number % len(COLOURS)]
            series = ", ".join(filter(None, [formula, describe(member)]))
            draw_curve(
                axes,
                (travel_factor * xs, ys, in_range),
                factor,
                series,
                color=line_colour,
                linestyle=DASHES[number % len(DASHES)],
            )
    for number, formula in enumerate(formulas):
        colour = "black" if len(shown) > 1 else COLOURS[number % len(COLOURS)]
        legend[formula] = axes.plot([], [], color=colour, linestyle=DASHES[number % len(DASHES)])[0]
    if any(not curve[2].all() for *_, curves in shown for curve in curves.get(quantity.name, {}).values()):
        legend[OUT_OF_RANGE] = faint_line()
    if (
        quantity.measure in (Measure.STIFFNESS, Measure.FREQUENCY, Measure.CAPACITY, Measure.BUCKLING)
        and everything.min() > 0
    ):
        if is_logarithmic(everything):
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])  # or a constant would look like a steep curve
    elif any(result.tables.get("instabilities") for _, result, _ in shown):
        # No closed form goes past an instability, and one that runs on would flatten the curve.
        margin = 0.1 * factor * np.ptp(everything) or 1.0
        axes.set_ylim(factor * everything.min() - margin, factor * everything.max() + margin)
    axes.set_xlabel(
        axis_label("travel" if drive.name == DRIVE else f"command of {plain(drive.name)}", travel_unit)
    )
    held = ", drive held" * (quantity.measure is Measure.FREQUENCY and drive.stiffness == RIGID)
    axes.set_ylabel(axis_label(quantity_name(quantity.name) + held, unit))
    add_legend(figure, legend)
    return Sheet(name, caption, figure)


_SNAPS_MOST_CASES = 2


def snap_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    having = [member for member in study.members.values() if results[member.name].tables.get("snap")]
    for member in spread(having, _SNAPS_MOST_CASES):
        yield _snaps_sheet(member, results[member.name])


def _snaps_sheet(member: StudyCase, result: Result) -> Sheet:
    stroke = member.case.find(Stroke)
    rows = result.tables["snap"]
    assert stroke
    drive = stroke.drive
    figure = new_figure(3.4)
    legend = dict[str, Artist]()
    axes = figure.subplots()
    commands = column(rows, "travel")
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
