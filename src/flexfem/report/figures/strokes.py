"""Plot a stroke: each result against travel with its closed forms, and the force of a stage that snaps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from flexfem.analyses.quantities import stroke_columns
from flexfem.analyses.stroke import Stroke
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.constraints import RIGID
from flexfem.mechanism.ports import DRIVE
from flexfem.report.figures.panels import (
    Curve,
    Legend,
    cases_with_table,
    closed_form_curves,
    column,
    describe,
    is_logarithmic,
    label_axis,
    line_style,
    name_case,
    spread,
)
from flexfem.report.figures.style import (
    COLOURS,
    DECORATION,
    MARKERS,
    Sheet,
    add_legend,
    caption_name,
    new_figure,
    plain,
    quantity_name,
)
from flexfem.report.printed import joined
from flexfem.result import Result, with_unit
from flexfem.study.load import Study, StudyCase

_MOST_CASES = 4  # in one plot
_MOST_SNAP_PLOTS = 2
_LARGE_ERROR = 0.1  # the legend names a relative mesh error above this
_FROM_ZERO = (Measure.STIFFNESS, Measure.FREQUENCY, Measure.CAPACITY, Measure.BUCKLING)


class _Path(NamedTuple):
    """A case's solved stroke, with its closed forms' curves by quantity and formula."""

    member: StudyCase
    result: Result
    curves: dict[str, dict[str, Curve]]


def stroke_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield a plot of each stroke result against travel. Cases with different drives are plotted apart."""
    # A stroke of one step is no curve: the sweep's plots have its end.
    members = [
        member
        for member in study.members.values()
        if len((result := results[member.name]).stroke) > (1 if result.failure else 2)
    ]
    for drive in dict.fromkeys(map(_drive_name, members)):
        alike = [member for member in members if _drive_name(member) == drive]
        shown = [_path(member, results[member.name]) for member in spread(alike, _MOST_CASES)]
        suffix = f"_driven_{drive}" if len(alike) < len(members) else ""
        note = f" {len(shown)} of {len(alike)} cases are shown." if len(shown) < len(alike) else ""
        for heading, quantity in stroke_columns(shown[0].member.case).items():
            paths = [path for path in shown if heading in path.result.stroke_units]
            varies = any(step.get(heading) for path in paths for step in path.result.stroke)
            if varies and not quantity.is_exact and study.plots.shows(quantity.name):
                has_curves = any(path.curves[quantity.name] for path in paths)
                key = ": FEA as points, closed forms as lines" if has_curves else ""
                caption = f"The {caption_name(quantity.name, in_summary=False)} over the stroke{key}.{note}"
                yield Sheet(f"stroke_{heading}{suffix}", caption, _stroke_figure(quantity, paths))


def _stroke(member: StudyCase) -> Stroke:
    """Return a case's request for a stroke, which must exist."""
    stroke = member.case.find(Stroke)
    assert stroke
    return stroke


def _drive_name(member: StudyCase) -> str:
    """Return the name of the actuator that makes a case's stroke, or the axis of the default drive."""
    drive = _stroke(member).drive
    return drive.freedom if drive.name == DRIVE else drive.name


def _path(member: StudyCase, result: Result) -> _Path:
    """Return a case's solved stroke, with its closed forms evaluated over the travel that was reached."""
    travels = np.linspace(result.stroke[0]["travel"], result.stroke[-1]["travel"], 101).tolist()
    cases = (member.case.with_analysis(replace(_stroke(member), travel=travel)) for travel in travels)
    return _Path(member, result, closed_form_curves(zip(travels, cases, strict=True)))


def _error_note(result: Result, quantity: Quantity) -> str:
    """Return a legend's note on a quantity's mesh error at full travel, or "" if that is 10 % or less."""
    error = (row.mesh_error or 0) if (row := result.find(quantity.name)) else 0
    if error >= 1:
        return " (mesh error over 100 %: it may be noise)"
    return f" (mesh error {100 * error:.0f} %)" if error > _LARGE_ERROR else ""


def _stroke_figure(quantity: Quantity, paths: Sequence[_Path]) -> Figure:
    """Plot a quantity against travel. Colours tell the cases apart, or else the formulas of a single case."""
    figure = new_figure(3.4)
    axes = figure.subplots()
    heading = quantity.column
    units = paths[0].result.stroke_units
    drive = _stroke(paths[0].member).drive
    values = np.array([step[heading] for path in paths for step in path.result.stroke if heading in step])
    held = ", drive held" if quantity.measure is Measure.FREQUENCY and drive.stiffness == RIGID else ""
    y_factor = label_axis(axes.yaxis, quantity_name(quantity.name) + held, units[heading], values, heading)
    abscissa = "travel" if drive.name == DRIVE else f"command of {plain(drive.name)}"
    travels = [_stroke(path.member).travel for path in paths]
    x_factor = label_axis(axes.xaxis, abscissa, units["travel"], travels, "travel")
    formulas = dict.fromkeys(formula for path in paths for formula in path.curves[quantity.name])
    styles = {formula: line_style(index) for index, formula in enumerate(formulas)}
    events = (row for path in paths for row in path.result.tables.get("instabilities", []))
    kinds = sorted({str(row["kind"]) for row in events})
    is_single = len(paths) == 1
    legend = Legend()
    for index, (member, result, curves) in enumerate(paths):
        colour = "black" if is_single else COLOURS[index]
        label = joined("FEA", describe(member), "incomplete" if result.failure else "")
        xs = x_factor * column(result.stroke, "travel")
        ys = y_factor * column(result.stroke, heading)
        (points,) = axes.plot(xs, ys, MARKERS[index], color=colour, zorder=3, label=label)
        legend[label + _error_note(result, quantity)] = points
        for row in result.tables.get("instabilities", []):
            x = x_factor * float(row["travel"] or 0)
            kind = str(row["kind"])
            dashes = line_style(len(formulas) + 1 + kinds.index(kind))["linestyle"]
            legend[kind] = axes.axvline(x, color="0.4", linewidth=0.8, linestyle=dashes, gid=DECORATION)
        for formula, curve in curves[quantity.name].items():
            style = styles[formula] if is_single else styles[formula] | {"color": colour}
            curve._replace(xs=x_factor * curve.xs).plot(
                axes, y_factor, joined(formula, describe(member)), **style
            )
    for formula, style in styles.items():
        cases = [index for index, path in enumerate(paths) if formula in path.curves[quantity.name]]
        colour = COLOURS[cases[0]] if len(cases) == 1 else "black"
        legend.plot(formula, axes, [], [], **(style if is_single else style | {"color": colour}))
    legend.explain_faint_lines(curve for path in paths for curve in path.curves[quantity.name].values())
    if quantity.measure in _FROM_ZERO and values.min() > 0:
        if is_logarithmic(values):
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])  # or a constant would look like a steep curve
    elif any(path.result.tables.get("instabilities") for path in paths):
        # No closed form holds past an instability, and one that runs on would flatten the curve.
        margin = 0.1 * y_factor * np.ptp(values) or 1.0
        axes.set_ylim(y_factor * values.min() - margin, y_factor * values.max() + margin)
    add_legend(figure, legend)
    return figure


def snap_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield a plot of the drive's force against travel, for a few cases followed past an instability."""
    for member in spread(cases_with_table(study, results, "snap"), _MOST_SNAP_PLOTS):
        caption = "The drive's force on the branch that the stage takes."
        yield Sheet(f"snap_{member.name}", caption, _snap_figure(member, results[member.name]))


def _snap_figure(member: StudyCase, result: Result) -> Figure:
    """Plot the drive's force against its position, with the jumps, bifurcations and stable positions."""
    drive = _stroke(member).drive
    rows = result.tables["snap"]
    figure = new_figure(3.4)
    axes = figure.subplots()
    commands = column(rows, "travel")
    positions = column(rows, with_unit("position", drive.travel_unit))
    forces = column(rows, with_unit("force", drive.force_unit))
    x_factor = label_axis(axes.xaxis, "travel", drive.travel_unit, positions, "travel")
    ordinate = "drive torque" if drive.turns else "drive force"
    y_factor = label_axis(axes.yaxis, ordinate, drive.force_unit, forces, "drive")
    points = np.column_stack([positions, forces])
    legend = Legend()

    def mark(label: str, places: ArrayLike, look: str, colour: str, **style: Any) -> None:
        if np.size(places):
            xs, ys = np.transpose(places)
            legend.plot(label, axes, x_factor * xs, y_factor * ys, look, color=colour, **style)

    def rows_nearest(kind: str) -> list[int]:
        travels = [float(row["travel"] or 0) for row in result.tables["instabilities"] if row["kind"] == kind]
        return [int(abs(commands - travel).argmin()) for travel in travels]

    jump_starts = [index - int(commands[index] < 0) for index in rows_nearest("jump")]
    axes.axhline(0, color="0.5", linewidth=0.7, gid=DECORATION)
    mark("FEA", np.insert(points, np.add(jump_starts, 1).astype(int), np.nan, axis=0), "-", "black")
    jumps = [point for start in jump_starts for point in (*points[start : start + 2], [np.nan] * 2)]
    mark("jump", jumps, "--", COLOURS[2])
    mark("bifurcation", points[rows_nearest("bifurcation")], "D", COLOURS[1], markersize=6)
    mark("incomplete: it ends here", points[rows_nearest("the stroke ends")], "X", COLOURS[2], markersize=8)
    values = {row.quantity: row.value for row in result.summary if row.value is not None}
    rests = [(values[name], 0) for name in ("stable_position_1", "stable_position_2") if name in values]
    snaps = [
        (values[f"{name}_travel"], values[f"{name}_force"])
        for name in ("snap", "snap_back")
        if f"{name}_force" in values
    ]
    mark("stable with no force", rests, "o", COLOURS[0], markersize=6)
    mark("snap force", snaps, "o", COLOURS[4], markersize=10, markerfacecolor="none")
    name_case(figure, member)
    add_legend(figure, legend)
    return figure
