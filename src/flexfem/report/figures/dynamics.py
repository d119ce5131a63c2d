"""Bode plots, at rest and along a stroke, and the modes' effective masses.

The rms motion on a shaking base, the ringing after a step, and one period of a periodic force.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.signals import Signal
from flexfem.analyses.step import SETTLING_TIME, StepResponse
from flexfem.arrays import Floats
from flexfem.case.quantity import quotient
from flexfem.report.figures.panels import column, describe, name_case, plain_log_ticks, spread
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
    scaled_unit,
)
from flexfem.report.printed import unit_text
from flexfem.result import Record, Result, with_unit
from flexfem.study.load import Study, StudyCase

_MOST_CURVES = 4
_MOST_CASES = 2
_FEWEST_FOR_A_LINE = 30
_FREQUENCY = "frequency [Hz]"


def response_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    found = [
        (member, one)
        for member in study.members.values()
        if (one := member.case.find(FrequencyResponse)) and "response" in results[member.name].tables
    ]
    pairs = {(input, output): one for _, one in found for input in one.inputs for output in one.outputs}
    for (input, output), response in pairs.items():
        if not _is_plotted(study, response, input, output):
            continue
        name = f"{output.short}_per_{input.short}"
        words = f"{output.name} over {input.name}"
        having = [member for member, one in found if input in one.inputs and output in one.outputs]
        curves = {
            describe(member) or "FEA": _of_pair(results[member.name].tables["response"], input, output)
            for member in spread(having, _MOST_CURVES)
        }
        label = _ratio(output.short, input, output)
        yield from _bode(f"bode_{name}", f"The frequency response of {words}.", curves, label)
        for member in spread(having, _MOST_CASES):
            if along := _along_stroke(member, results[member.name], input, output):
                caption = f"The frequency response of {words}, at points of the stroke."
                yield from _bode(f"bode_stroke_{name}_{member.name}", caption, along, label, member)
    for member, response in spread(found, _MOST_CASES):
        yield from _side_by_side(study, member, response, results[member.name])
        if modes := results[member.name].tables.get("modes"):
            yield _effective_masses(member, modes)


def _is_plotted(study: Study, response: FrequencyResponse, input: Signal, output: Signal) -> bool:
    return any(study.plots.shows(one.name) for one in response.features(input, output).values())


def _side_by_side(
    study: Study, member: StudyCase, response: FrequencyResponse, result: Result
) -> Iterator[Sheet]:
    """For each input, the translations that it causes: the one that it is for, and the cross-coupling."""
    for input in response.inputs:
        outputs = [
            one for one in response.outputs if one.unit == "mm" and _is_plotted(study, response, input, one)
        ]
        curves = {
            one.short: rows for one in outputs if (rows := _of_pair(result.tables["response"], input, one))
        }
        if 1 < len(curves) <= _MOST_CURVES:
            caption = f"The frequency response of {', '.join(curves)} over {input.name}, side by side."
            label = _ratio("motion", input, outputs[0])
            yield from _bode(f"bode_all_per_{input.short}_{member.name}", caption, curves, label, member)


def _ratio(words: str, input: Signal, output: Signal) -> str:
    words = plain(f"{words} / {input.short}".replace("_relative", " relative"))
    return axis_label(words, unit_text(quotient(output.unit, input.unit)))


def _of_pair(rows: Sequence[Record], input: Signal, output: Signal) -> list[Record]:
    """Those that logarithmic axes can show."""
    return [
        row
        for row in rows
        if (row["input"], row["output"]) == (input.name, output.name) and row["magnitude"] and row[_FREQUENCY]
    ]


def _along_stroke(
    member: StudyCase, result: Result, input: Signal, output: Signal
) -> dict[str, list[Record]]:
    response = member.case.find(FrequencyResponse)
    if not (response and response.drive):
        return {}
    rows = _of_pair(result.tables["response_stroke"], input, output)
    own = response.drive.command_unit
    unit, factor = scaled_unit(own, response.at_travel, "travel")
    return {
        f"at {factor * travel:.4g} {unit}": [row for row in rows if row[with_unit("travel", own)] == travel]
        for travel in spread(sorted({0.0, *response.at_travel}), _MOST_CURVES)
    } | (
        {}
        if 0 in response.at_travel
        else {f"at 0 {unit}": _of_pair(result.tables["response"], input, output)}
    )


def _bode(
    name: str,
    caption: str,
    curves: Mapping[str, Sequence[Record]],
    ratio: str,
    member: StudyCase | None = None,
) -> Iterator[Sheet]:
    """None, where the two are not coupled."""
    if not (curves := {label: rows for label, rows in curves.items() if rows}):
        return
    has_phase = any(row["phase [deg]"] is not None for rows in curves.values() for row in rows)
    figure = new_figure(4.4 if has_phase else 3.2)
    legend = dict[str, Artist]()
    heights = [2, 1][: 1 + has_phase]
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for index, (label, rows) in enumerate(curves.items()):
        frequencies = column(rows, _FREQUENCY)
        is_line = len(rows) >= _FEWEST_FOR_A_LINE
        look = {"linestyle": DASHES[index]} if is_line else {"linestyle": "none", "marker": MARKERS[index]}
        style: dict[str, Any] = {"color": COLOURS[index], "label": label, **look}
        legend[label] = panels[0].loglog(frequencies, column(rows, "magnitude"), **style)[0]
        phases = column(rows, "phase [deg]")
        for axes in panels[1:]:
            # A response that starts against its input starts at −180°, like a lag.
            phases -= 360 * (phases[0] > 135 if is_line else phases > 135)
            axes.plot(frequencies, np.unwrap(phases, period=360) if is_line else phases, **style)
    for axes in panels[1:]:
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, (low + high) / 2 - 100), max(high, (low + high) / 2 + 100))
        axes.yaxis.set_major_locator(
            MultipleLocator(90 * 2 ** max(0, np.ceil(np.log2((high - low + 1) / 400))))
        )
        axes.set_ylabel("phase (deg)")
    panels[0].set_ylabel(ratio)
    panels[-1].set_xlabel("frequency (Hz)")
    panels[-1].margins(x=0 if is_line else 0.05)
    panels[0].margins(x=0 if is_line else 0.05)
    plain_log_ticks(panels[-1].xaxis)
    figure.align_ylabels()
    if member:
        name_case(figure, member)
    if len(legend) > 1:
        add_legend(figure, legend)
    yield Sheet(name, caption, figure)


def _effective_masses(member: StudyCase, rows: Sequence[Record]) -> Sheet:
    figure = new_figure(3.0)
    legend = dict[str, Artist]()
    axes = figure.subplots()
    frequencies = column(rows, _FREQUENCY)
    ends = np.concatenate([[frequencies[0] / 2], frequencies, [1.2 * frequencies[-1]]])
    for index, axis in enumerate("xyz"):
        total = np.cumsum([0, *100 * column(rows, f"share_{axis}"), 0])
        label = f"along {axis}"
        legend[label] = axes.step(
            ends, total, where="post", color=COLOURS[index], linestyle=DASHES[index], label=label
        )[0]
    legend["modes"] = axes.plot(frequencies, np.full(len(rows), 104), "v", color="black", label="modes")[0]
    axes.set(xscale="log", xlabel="frequency (Hz)", ylabel="cumulative effective mass (%)", ylim=(-3, 108))
    plain_log_ticks(axes.xaxis)
    name_case(figure, member)
    add_legend(figure, legend)
    return Sheet(
        f"effective_mass_{member.name}", "The modes' effective masses, added up, over the whole mass.", figure
    )


_DISTURBANCES_MOST_CASES = 2


def disturbance_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    kinds = {
        "vibration": (
            _vibration,
            "The base's spectrum, and the output's rms motion against it, up to each frequency.",
        ),
        "step": (_step, "The motion after a step, over its final value."),
        "periodic": (_periodic, "One period of the force, and the output's motion about its mean."),
    }
    for name, (draw, caption) in kinds.items():
        having = [member for member in study.members.values() if name in results[member.name].tables]
        for member in spread(having, _DISTURBANCES_MOST_CASES):
            figure = draw(member, results[member.name])
            name_case(figure, member)
            yield Sheet(f"{name}_{member.name}", caption, figure)


def _vibration(member: StudyCase, result: Result) -> Figure:
    figure = new_figure(4.4)
    rows = result.tables["vibration"]
    above, below = figure.subplots(2, sharex=True, height_ratios=[1, 2])
    frequencies = column(rows, "frequency [Hz]")
    base = np.sqrt(column(rows, "base [mm^2/s^3]"))
    above.loglog(frequencies, base, color="black", label="base")
    above.set(ylabel="base (mm/s²/√Hz)", ylim=(base.min() / 4, base.max() * 4))
    legend = _by_axis(below, frequencies, _translations(rows), "cumulative rms motion", "mm")
    if legend:
        below.set_yscale("log")
        ends = [line.get_ydata()[-1] for line in below.lines]
        below.set_ylim(min(ends) / 10, 2 * max(ends))
    below.set(xlabel="frequency (Hz)", xlim=frequencies[[0, -1]])
    for axis in below.xaxis, above.yaxis:
        plain_log_ticks(axis)
    return _finished(figure, legend)


def _step(member: StudyCase, result: Result) -> Figure:
    figure = new_figure(3.0)
    rows = result.tables["step"]
    step = member.case.find(StepResponse)
    settled = result.find(SETTLING_TIME.name)
    assert step and settled and settled.value is not None
    axes = figure.subplots()
    times = column(rows, "time [s]")
    unit, factor = scaled_unit("s", times, SETTLING_TIME.name)
    label = f"within {100 * step.within:g} % from {factor * settled.value:.3g} {unit}"
    axes.plot(factor * times, column(rows, "motion"), linewidth=0.7, label="FEA")
    legend = {
        label: axes.axvline(factor * settled.value, color=COLOURS[1], linestyle=DASHES[1], gid=DECORATION)
    }
    axes.set_xlabel(axis_label(plain(f"time after a step of {step.input.short}"), unit))
    axes.set_ylabel(plain(f"{step.output.short} over its final value"))
    axes.margins(x=0.01)
    return _finished(figure, legend)


def _periodic(member: StudyCase, result: Result) -> Figure:
    figure = new_figure(4.4)
    rows = result.tables["periodic"]
    above, below = figure.subplots(2, sharex=True)
    unit, factor = scaled_unit("s", times := column(rows, "time [s]"))
    forces = {axis: column(rows, f"f{axis} [N]") for axis in "xyz"}
    means = {row.quantity: row.value or 0.0 for row in result.summary}
    ripples = {axis: values - means[f"periodic_mean_{axis}"] for axis, values in _translations(rows).items()}
    legend = _by_axis(above, factor * times, forces, "force", "N")
    legend |= _by_axis(below, factor * times, ripples, "ripple", "mm")
    below.set(xlabel=axis_label("time", unit), xlim=(0, factor * times[-1]))
    return _finished(figure, dict(sorted(legend.items())))


def _translations(rows: Sequence[Record]) -> dict[str, Floats]:
    return {axis: column(rows, f"{axis} [mm]") for axis in "xyz"}


def _by_axis(
    axes: Axes, xs: Floats, curves: Mapping[str, Floats], words: str, unit: str
) -> dict[str, Artist]:
    """Those that are not zero, for a legend."""
    shown, factor = scaled_unit(unit, np.concatenate(list(curves.values())))
    axes.set_ylabel(axis_label(words, shown))
    return {
        f"along {axis}": axes.plot(
            xs, factor * ys, color=COLOURS[index], linestyle=DASHES[index], label=axis
        )[0]
        for index, (axis, ys) in enumerate(curves.items())
        if ys.any()
    }


def _finished(figure: Figure, legend: Mapping[str, Artist]) -> Figure:
    figure.align_ylabels()
    if legend:
        add_legend(figure, legend)
    return figure
