"""The key `measurements:`: a file of measured motion, measured results, and the deviations to fit."""

import math
import re
from dataclasses import replace
from statistics import fmean, stdev
from typing import Any

import numpy as np

from flexfem.analyses.quantities import analysis_quantities, stroke_motions, stroke_units
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import AXES
from flexfem.case.budgeting import Measured, MeasuredResult
from flexfem.case.case import Case
from flexfem.case.limits import ResultValue
from flexfem.schema.document import Entry
from flexfem.schema.keys import Choice, Key, Percentage, Text, Unread, read_keys
from flexfem.schema.numbers import without_plus_minus
from flexfem.schema.table_file import MAX_BYTES
from flexfem.study.budget_keys import read_bands
from flexfem.study.measurement_file import further_columns, read_measurements
from flexfem.study.requirements import refuse_straightness_of_one_step

_OVERRUN = 0.02  # how far measured travel may pass the stroke's ends, as a fraction of its travel
_ASSUMED = 0.01  # the relative uncertainty of a result that is given none
_PLUS_MINUS = re.compile(r"\(?(.+?) ?(?:±|\+/?[-−]) ?(.+)")
_FILE_KEYS = {
    "file": Key(Unread(), "a CSV file or a workbook of motions along the stroke, from the study's folder"),
    "sheet": Key(Text(), "the workbook's sheet", default="the only one with such a table"),
    "columns": Key(Unread(), "the file's headings for the travel, the direction, motions and uncertainties"),
    "noise": Key(Unread(), "the standard deviation of each motion's readings"),
    "unknown": Key(Choice(("offset", "slope", "nothing")), "what is not known of the instrument's alignment"),
}
MEASUREMENT_KEYS = _FILE_KEYS | {
    "results": Key(Unread(), "measured results, as in {k_x: 35.2 N/mm ± 1 %}, or lists of repeated readings"),
    "fit": Key(Unread(), "the deviations to fit, each with the size that it might have"),
}
_RESULT_KEYS = {
    "value": Key(Unread(), "the measured value, or a list of repeated readings", required=True),
    "uncertainty": Key(Unread(), "its standard uncertainty, with a unit or in %"),
}


def read_measured(entry: Entry, case: Case) -> Measured:
    """Return the measured stroke and results under the entry `measurements`, checked against the case."""
    values = read_keys(entry, MEASUREMENT_KEYS)
    known = analysis_quantities(case)
    refuse_straightness_of_one_step(entry.under("results"), known)
    measured = Measured(
        where=f"{entry.file}:{entry.line}: {entry.key}",
        fit=read_bands(values["fit"], case, {}) if "fit" in values else {},
        results={
            name: _read_result(child, known[name].unit)
            for name, child in entry.under("results").mapping(known).items()
        },
    )
    if "file" in values:
        return _with_stroke(measured, entry, values, case)
    if not measured.results:
        raise entry.missing("file", "Give a file of measured motion, or 'results', as in {k_x: 35 N/mm}.")
    for name in (name for name in values if name in _FILE_KEYS):
        raise entry.under(name).error("is about a 'file', and none is given")
    return measured


def _read_result(entry: Entry, unit: str) -> MeasuredResult:
    """Parse a value with any uncertainty, as in "35.2 ± 0.4 N/mm", or a list of readings, or their keys."""
    keys = read_keys(entry, _RESULT_KEYS) if isinstance(entry.content, dict) else {"value": entry}
    if isinstance(entry.content, str) and (match := _PLUS_MINUS.fullmatch(entry.text())):
        first, second = match.groups()
        if entry.text().startswith("("):
            second = second.replace(")", " ", 1)
        if re.fullmatch(r"[-+−.\deE]+", first) and not second.endswith("%"):  # the two share a unit
            first += re.sub(r"^[.\d]+([eE][-+]?\d+)?", "", second)
        keys = {"value": replace(entry, content=first), "uncertainty": entry.part(second)}
    items = keys["value"].one_or_more()
    for item in (item for item in items if _PLUS_MINUS.fullmatch(item.text())):
        raise item.error("give one uncertainty for all, as in {value: [35.2, 35.6] N/mm, uncertainty: 1 %}")
    readings = [ResultValue(unit).read(item) for item in items]
    mean = fmean(readings)
    scatter = stdev(readings) / math.sqrt(len(readings)) if len(readings) > 1 else 0.0
    notes = [f"the mean of {len(readings)} readings"] * (len(readings) > 1)
    stated = 0.0
    if given := keys.get("uncertainty"):
        given = replace(given, content=without_plus_minus(given.text()))
        is_relative = given.text().endswith("%")
        stated = abs(mean) * Percentage(0, 100).read(given) if is_relative else ResultValue(unit).read(given)
    elif not scatter:
        stated = _ASSUMED * abs(mean)
        notes.append(f"an uncertainty of {100 * _ASSUMED:g} % is assumed")
    if stated <= 0 and (given or not scatter):
        raise entry.error(f"needs an uncertainty above zero, as in '{mean:g} ± 0.1 {unit}'")
    return MeasuredResult(mean, math.hypot(stated, scatter), "; ".join(notes))


def _with_stroke(measured: Measured, entry: Entry, values: dict[str, Any], case: Case) -> Measured:
    """Return the measurements with the readings of the file that the keys' `values` name."""
    stroke = case.find(Stroke)
    units = stroke_units(case)
    if not stroke or stroke.steps < 2:
        raise entry.error("needs a stroke of two steps or more to compare with")
    known = {name: units[name] for name in (*stroke_motions(case), "drive")}
    headings = entry.under("columns").mapping(["travel", *known, *further_columns(known)])
    columns = {name: child.text() for name, child in headings.items()}
    dimensions = {
        name: ResultValue(unit).dimension for name, unit in known.items() if unit and name not in AXES
    }
    file = values["file"].named_file(MAX_BYTES)
    path = file.path
    options = columns, dimensions, values.get("sheet", "")
    data = entry.sources.once((path, repr(options)), lambda: read_measurements(file, *options))
    if data.travel_unit != units["travel"]:
        raise entry.error(
            f"the travel in {path} is in {data.travel_unit}, but the drive's is in {units['travel']}"
        )
    low, high = sorted((-stroke.travel if stroke.both_ways else 0.0, stroke.travel))
    if abs(data.travel - np.clip(data.travel, low, high)).max() > _OVERRUN * abs(stroke.travel):
        raise entry.error(
            f"{path} runs from {data.travel.min():g} to {data.travel.max():g} {data.travel_unit}, "
            f"beyond the stroke's {low:g} to {high:g}. Lengthen 'travel', or set 'both_ways'."
        )
    uncertainties = dict(data.uncertainties)
    for name, child in entry.under("noise").mapping(data.values).items():
        if (noise := ResultValue(known[name]).read(child)) <= 0:
            raise child.error(f"must be above zero, not {child.text()}")
        uncertainties[name] = np.hypot(noise, uncertainties.get(name, 0 * data.travel))
    return replace(
        measured,
        travel=tuple(data.travel.tolist()),
        directions=tuple(data.directions.tolist()),
        values={name: tuple(column.tolist()) for name, column in data.values.items()},
        uncertainties={name: tuple(column.tolist()) for name, column in uncertainties.items()},
        unknown=values.get("unknown", "offset"),
        ignored=data.ignored,
        notes=data.notes,
    )
