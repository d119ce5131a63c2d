"""Plot the linear dynamics: Bode plots, effective masses, vibration, a step, a periodic force, a shock."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.shock import Shock
from flexfem.analyses.signals import Signal
from flexfem.analyses.step import SETTLING_TIME, StepResponse
from flexfem.analyses.vibration import Vibration, amplitude_unit
from flexfem.arrays import Floats
from flexfem.case.quantity import quotient
from flexfem.report.figures.panels import (
    Legend,
    cases_with_table,
    column,
    describe,
    label_axis,
    line_style,
    name_case,
    spread,
    thin_log_ticks,
)
from flexfem.report.figures.style import (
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
_FEWEST_FOR_A_LINE = 30  # fewer frequencies are plotted as points
_FREQUENCY = "frequency [Hz]"
_Curves = Mapping[str, Sequence[Record]]  # the rows of each frequency response, by its label


def response_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield the Bode plots of each input and output, at rest and along a stroke, and the effective masses."""
    analysed = [
        (member, response)
        for member in study.members.values()
        if (response := member.case.find(FrequencyResponse)) and "response" in results[member.name].tables
    ]
    pairs = {
        (input, output): response
        for _, response in analysed
        for input in response.inputs
        for output in response.outputs
    }
    for (input, output), response in pairs.items():
        if not _is_plotted(study, response, input, output):
            continue
        name = f"{output.short}_per_{input.short}"
        subject = f"The frequency response of {output.words} over {input.words}"
        members = [member for member, asked in analysed if input in asked.inputs and output in asked.outputs]
        curves = {
            describe(member) or "FEA": _pair_rows(results[member.name], "response", input, output)
            for member in spread(members, _MOST_CURVES)
        }
        label = _gain_label(output.words, input, output)
        yield from _bode_sheet(f"bode_{name}", f"{subject}.", curves, label)
        for member in spread(members, _MOST_CASES):
            curves = _curves_along_stroke(member, results[member.name], input, output)
            caption = f"{subject}, at points of the stroke."
            yield from _bode_sheet(f"bode_stroke_{name}_{member.name}", caption, curves, label, member)
    for member, response in spread(analysed, _MOST_CASES):
        yield from _coupling_sheets(study, member, response, results[member.name])
        if modes := results[member.name].tables.get("modes"):
            yield _effective_mass_sheet(member, modes)


def _is_plotted(study: Study, response: FrequencyResponse, input: Signal, output: Signal) -> bool:
    """Return whether the study plots any result of the frequency response from `input` to `output`."""
    return any(study.plots.shows(quantity.name) for quantity in response.features(input, output).values())


def _coupling_sheets(
    study: Study, member: StudyCase, response: FrequencyResponse, result: Result
) -> Iterator[Sheet]:
    """Yield for each input a Bode plot of all the translations that it causes, to show cross-coupling."""
    for input in response.inputs:
        translations = [output for output in response.outputs if output.unit == "mm"]
        outputs = [output for output in translations if _is_plotted(study, response, input, output)]
        curves = {
            output.short: rows
            for output in outputs
            if (rows := _pair_rows(result, "response", input, output))
        }
        if 1 < len(curves) <= _MOST_CURVES:
            words = {output.short: output.words for output in outputs if output.short in curves}
            caption = f"The frequency response of {', '.join(words.values())} over {input.words}."
            label = _gain_label("displacement", input, outputs[0])
            yield from _bode_sheet(
                f"bode_all_per_{input.short}_{member.name}", caption, curves, label, member, words
            )


def _gain_label(words: str, input: Signal, output: Signal) -> str:
    """Return the label of a Bode plot's magnitude axis: "words / input (output's unit / input's unit)"."""
    words = plain(f"{words} per {input.words}")
    return axis_label(words, unit_text(quotient(output.unit, input.unit)))


def _pair_rows(result: Result, table: str, input: Signal, output: Signal) -> list[Record]:
    """Return a response table's rows from `input` to `output`, but for a zero frequency or magnitude."""
    return [
        row
        for row in result.tables[table]
        if (row["input"], row["output"]) == (input.name, output.name) and row["magnitude"] and row[_FREQUENCY]
    ]


def _curves_along_stroke(
    member: StudyCase, result: Result, input: Signal, output: Signal
) -> dict[str, list[Record]]:
    """Return by label a frequency response's rows at rest and at a few travels, or {} if none was asked."""
    response = member.case.find(FrequencyResponse)
    if not (response and response.drive):
        return {}
    rows = _pair_rows(result, "response_stroke", input, output)
    heading = with_unit("travel", response.drive.command_unit)
    unit, factor = scaled_unit(response.drive.command_unit, response.at_travel, "travel")
    curves = {
        f"at {factor * travel:.4g} {unit}": [row for row in rows if row[heading] == travel]
        for travel in spread(sorted({0.0, *response.at_travel}), _MOST_CURVES)
    }
    if 0 not in response.at_travel:
        curves[f"at 0 {unit}"] = _pair_rows(result, "response", input, output)
    return curves


def _bode_sheet(
    name: str,
    caption: str,
    curves: _Curves,
    gain_label: str,
    member: StudyCase | None = None,
    words: Mapping[str, str] | None = None,
) -> Iterator[Sheet]:
    """Yield one Bode plot of the curves, or nothing if all are empty.

    `member` gives the plot a title, and `words` stand for the curves' labels in the legend.
    """
    if not (curves := {label: rows for label, rows in curves.items() if rows}):
        return
    has_phase = any(row["phase [deg]"] is not None for rows in curves.values() for row in rows)
    figure = new_figure(4.4 if has_phase else 3.2)
    heights = [2, 1] if has_phase else [1]
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    top = panels[0]
    bottom = panels[-1]
    legend = Legend()
    factor = _frequency_axis(bottom, np.concatenate([column(rows, _FREQUENCY) for rows in curves.values()]))
    for index, (label, rows) in enumerate(curves.items()):
        frequencies = factor * column(rows, _FREQUENCY)
        is_line = len(rows) >= _FEWEST_FOR_A_LINE
        style = line_style(index) | {"label": label}
        if not is_line:
            style |= {"linestyle": "none", "marker": MARKERS[index]}
        (legend[words[label] if words else label],) = top.loglog(
            frequencies, column(rows, "magnitude"), **style
        )
        if has_phase:
            phases = column(rows, "phase [deg]")
            # A response that starts against its input starts at −180°, like a lag.
            phases -= 360 * (phases[0] > 135 if is_line else phases > 135)
            bottom.plot(frequencies, np.unwrap(phases, period=360) if is_line else phases, **style)
    if has_phase:
        low, high = bottom.get_ylim()
        middle = (low + high) / 2
        bottom.set(ylabel="phase (deg)", ylim=(min(low, middle - 100), max(high, middle + 100)))
        doublings = max(0, np.ceil(np.log2((high - low + 1) / 400)))
        bottom.yaxis.set_major_locator(MultipleLocator(90 * 2**doublings))
    top.set_ylabel(gain_label)
    for axes in panels:
        axes.margins(x=0 if is_line else 0.05)
    thin_log_ticks(bottom.xaxis)
    figure.align_ylabels()
    if member:
        name_case(figure, member)
    if len(legend) > 1:
        add_legend(figure, legend)
    yield Sheet(name, caption, figure)


def _frequency_axis(axes: Axes, frequencies: Floats) -> float:
    """Label a logarithmic axis in a unit that suits its middle, and return the factor to that from Hz."""
    return label_axis(axes.xaxis, "frequency", "Hz", [float(np.median(frequencies))])


def _effective_mass_sheet(member: StudyCase, modes: Sequence[Record]) -> Sheet:
    """Plot the cumulative effective mass along x, y and z against frequency, in per cent of the whole."""
    figure = new_figure(3.0)
    axes = figure.subplots()
    frequencies = column(modes, _FREQUENCY)
    frequencies *= _frequency_axis(axes, frequencies)
    edges = np.concatenate([[frequencies[0] / 2], frequencies, [1.2 * frequencies[-1]]])
    legend = Legend()
    for index, axis in enumerate("xyz"):
        total = np.cumsum([0, *100 * column(modes, f"share_{axis}"), 0])
        legend.plot(f"along {axis}", axes, edges, total, drawstyle="steps-post", **line_style(index))
    legend.plot("modes", axes, frequencies, np.full(len(modes), 104), "v", color="black")
    axes.set(xscale="log", ylabel="cumulative effective mass (%)", ylim=(-3, 108))
    thin_log_ticks(axes.xaxis)
    name_case(figure, member)
    add_legend(figure, legend)
    caption = "The modes' effective masses, added up, over the whole mass."
    return Sheet(f"effective_mass_{member.name}", caption, figure)


def disturbance_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield the plots of random vibration, a step, a periodic force and a shock, each for a few cases."""
    spectrum = "The input's spectrum, and the output's rms motion against the base, up to each frequency."
    for table, plot, height, caption in (
        ("vibration", _plot_vibration, 4.4, spectrum),
        ("step", _plot_step, 3.0, "The motion after a step, over its final value."),
        ("periodic", _plot_periodic, 4.4, "One period of the force, and the output's motion about its mean."),
        ("shock", _plot_shock, 4.8, "The base's acceleration, and the output's motion against the base."),
    ):
        for member in spread(cases_with_table(study, results, table), _MOST_CASES):
            figure = new_figure(height)
            legend = plot(figure, member, results[member.name])
            figure.align_ylabels()
            if legend:
                add_legend(figure, legend)
            name_case(figure, member)
            yield Sheet(f"{table}_{member.name}", caption, figure)


def _plot_vibration(figure: Figure, member: StudyCase, result: Result) -> Legend:
    """Plot the input's spectrum above the output's cumulative rms motion, and return a legend."""
    rows = result.tables["vibration"]
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[1, 2])
    frequencies = column(rows, _FREQUENCY)
    frequencies *= _frequency_axis(bottom, frequencies)
    vibration = member.case.find(Vibration)
    assert vibration
    first = vibration.inputs[0]
    name = plain(first.words) if first.source else "base"
    base = np.sqrt(column(rows, vibration.heading))
    top.loglog(frequencies, base, color="black", label=name)
    top.set(
        ylabel=axis_label(name, f"{unit_text(amplitude_unit(first))}/√Hz"),
        ylim=(base.min() / 4, base.max() * 4),
    )
    motions = np.array([column(rows, f"{axis} [mm]") for axis in "xyz"])
    legend = _plot_components(bottom, frequencies, motions, "cumulative rms motion", "mm")
    if legend:
        bottom.set_yscale("log")
        totals = [line.get_ydata()[-1] for line in bottom.lines]
        bottom.set_ylim(min(totals) / 10, 2 * max(totals))
    bottom.set(xlim=frequencies[[0, -1]])
    for axis in bottom.xaxis, top.yaxis:
        thin_log_ticks(axis)
    return legend


def _plot_step(figure: Figure, member: StudyCase, result: Result) -> Legend:
    """Plot the step response over its final value, with the settling time, and return a legend."""
    rows = result.tables["step"]
    step = member.case.find(StepResponse)
    settling = result.find(SETTLING_TIME.name)
    assert step and settling and settling.value is not None
    axes = figure.subplots()
    times = column(rows, "time [s]")
    unit, factor = scaled_unit("s", times, SETTLING_TIME.name)
    axes.plot(factor * times, column(rows, "motion"), linewidth=0.7, label="FEA")
    rule = axes.axvline(factor * settling.value, gid=DECORATION, **line_style(1))
    axes.set_xlabel(axis_label(plain(f"time after a step of {step.input.words}"), unit))
    axes.set_ylabel(plain(f"{step.output.words} over its final value"))
    axes.margins(x=0.01)
    return Legend({f"within {100 * step.within:g} % from {factor * settling.value:.3g} {unit}": rule})


def _plot_periodic(figure: Figure, member: StudyCase, result: Result) -> Legend:
    """Plot one period of the force above the output's motion about its mean, and return a legend."""
    rows = result.tables["periodic"]
    top, bottom = figure.subplots(2, sharex=True)
    times = column(rows, "time [s]")
    times *= label_axis(bottom.xaxis, "time", "s", times)
    forces = np.array([column(rows, f"f{axis} [N]") for axis in "xyz"])
    means = {row.quantity: row.value or 0.0 for row in result.summary}
    ripples = np.array([column(rows, f"{axis} [mm]") - means[f"periodic_mean_{axis}"] for axis in "xyz"])
    legend = _plot_components(top, times, forces, "force", "N")
    legend |= _plot_components(bottom, times, ripples, "ripple", "mm")
    bottom.set_xlim(0, times[-1])
    return Legend(sorted(legend.items()))


def _plot_shock(figure: Figure, member: StudyCase, result: Result) -> Legend:
    """Plot the base's acceleration, the output's motion and any struck stop's force, and return a legend."""
    rows = result.tables["shock"]
    shock = member.case.find(Shock)
    assert shock
    headings = {force: with_unit(force.column, force.unit) for force in shock.stop_forces(member.case)}
    forces = {
        force: column(rows, heading)
        for force, heading in headings.items()
        if any(row.get(heading) for row in rows)
    }
    heights = [1, 2, 1.3][: 2 + bool(forces)]
    top, middle, *rest = panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    times = column(rows, "time [s]")
    times *= label_axis(panels[-1].xaxis, "time", "s", times)
    unit, size = ("g", 9806.65) if shock.unit == "mm/s^2" else (unit_text(shock.unit), 1.0)
    top.plot(times, column(rows, with_unit("base", shock.unit)) / size, color="black", label="base")
    top.set(ylabel=axis_label("base acceleration", unit), xlim=(0, times[-1]))
    motions = np.array([column(rows, f"{axis} [mm]") for axis in "xyz"])
    legend = _plot_components(middle, times, motions, "motion", "mm")
    for index, (force, values) in enumerate(forces.items(), len(motions)):
        label = plain(f"stop {force.owner}")
        factor = label_axis(rest[0].yaxis, "stop force", force.unit, np.concatenate([*forces.values()]))
        legend.plot(label, rest[0], times, factor * values, **line_style(index))
    return legend


def _plot_components(axes: Axes, xs: Floats, vectors: Floats, words: str, unit: str) -> Legend:
    """Plot the components of `vectors` (3, points) that are not all zero, and return their legend."""
    factor = label_axis(axes.yaxis, words, unit, vectors.ravel())
    legend = Legend()
    for index, (axis, ys) in enumerate(zip("xyz", vectors, strict=True)):
        if ys.any():
            (legend[f"along {axis}"],) = axes.plot(xs, factor * ys, label=axis, **line_style(index))
    return legend
