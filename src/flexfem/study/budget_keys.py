"""The keys `tolerances:`, `budget:` and `measurements:`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexfem.analyses.quantities import analysis_quantities, stroke_motions, stroke_units
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import AXES, Floats
from flexfem.budget.tolerance import DISTRIBUTIONS
from flexfem.case.budgeting import Bounds, BudgetRequest, Measured, ToleranceBand
from flexfem.case.case import Case
from flexfem.case.deviations import Deviation, each_match, matching
from flexfem.case.limits import ResultValue, read_bounds
from flexfem.case.quantity import STROKE, Measure
from flexfem.errors import InputError
from flexfem.saved import FileSnapshot
from flexfem.schema.document import Entry, suggest
from flexfem.schema.keys import ANYTHING, Choice, Key, ListOf, Number, OneOf, Switch, Text, Unread, read_keys
from flexfem.schema.numbers import without_plus_minus
from flexfem.schema.table_file import MAX_BYTES, Column, TableFile
from flexfem.schema.units import ANGLE, LENGTH, Dimension, unit_size
from flexfem.study.requirements import LIMITS, refuse_straightness_of_one_step

_MOTIONS = {axis: ANGLE if axis.startswith("r") else LENGTH for axis in AXES}
MAX_PARAMETERS = 400
_OVERRUN = 0.02  # how far measured travel may pass the stroke's ends, as a fraction of its travel

SPREAD_KEYS = {
    "within": Key(Unread(), "how far it may lie to either side, as in '0.02 mm'", required=True),
    "distribution": Key(Choice(DISTRIBUTIONS), "how it is spread; 'within' is 3 σ of a normal one"),
    "common": Key(Switch(), "whether all that the pattern matches have one and the same error"),
}
BUDGET_KEYS = {
    "results": Key(OneOf(ListOf(ANYTHING), LIMITS), "the results to budget, each with any limits"),
    "adjustments": Key(Unread(), "deviations that are set at their best, each with its range"),
    "samples": Key(Number(100, 1_000_000, whole=True), "the number of Monte Carlo samples"),
    "seed": Key(Number(0, 2**31, whole=True), "the seed of those samples"),
    "checks": Key(Number(1, 1000, whole=True), "the number of samples that are also solved in full"),
}
MEASUREMENT_KEYS = {
    "file": Key(Unread(), "a CSV file or a workbook, from the study's folder", required=True),
    "sheet": Key(Text(), "the workbook's sheet", default="the only one with such a table"),
    "columns": Key(Unread(), "the file's own heading for the travel and for each motion"),
    "noise": Key(Unread(), "the standard deviation of each motion's readings"),
    "unknown": Key(Choice(("offset", "slope", "nothing")), "what is not known of the instrument's alignment"),
    "fit": Key(Unread(), "the deviations to fit, each with the size that it might have"),
}


def read_budgeting(tolerances: Entry | None, budget: Entry | None, case: Case) -> BudgetRequest | None:
    """Return the error budget that the entries `tolerances` and `budget` ask for; None with no tolerances."""
    if tolerances is None or not tolerances.mapping():
        if budget:
            raise budget.error("needs 'tolerances', as in 'tolerances: {leaf_*.thickness: 0.01 mm}'")
        return None
    spreads = _read_bands(tolerances, case, case.deviations)
    if len(spreads) > MAX_PARAMETERS:
        raise tolerances.error(
            f"picks {len(spreads)} deviations; the limit is {MAX_PARAMETERS}. Split the study."
        )
    values = read_keys(budget, BUDGET_KEYS) if budget else {}
    results = values.get("results")
    values["results"] = _read_results(results, case) if results else _usual_results(case)
    if "adjustments" in values:
        values["adjustments"] = {
            name: _read_adjustment(deviation, child)
            for name, deviation, child in each_match(values["adjustments"], case)
        }
    return BudgetRequest(spreads, **values)


def _read_bands(entry: Entry, case: Case, built: Mapping[str, float]) -> dict[str, ToleranceBand]:
    """Parse a band for each deviation that a key matches, and one for each pattern that is `common`.

    A common error adds to any that its deviations have alone. Each must stay valid about its `built` value.
    """
    own = {}
    common = {}
    for pattern, child in entry.mapping().items():
        is_common = _spread_keys(child).get("common") and len(matches := matching(pattern, child, case)) > 1
        if is_common:
            common[pattern] = _read_band(matches, child, built)
        else:
            own[pattern] = child
    matched = each_match(replace(entry, content=own), case)
    return common | {name: _read_band({name: deviation}, child, built) for name, deviation, child in matched}


def _spread_keys(entry: Entry) -> dict[str, Any]:
    """Return the values of a band's keys, of which one value alone is its `within`."""
    return read_keys(entry, SPREAD_KEYS) if isinstance(entry.content, dict) else {"within": entry}


def _read_band(
    deviations: Mapping[str, Deviation], entry: Entry, built: Mapping[str, float]
) -> ToleranceBand:
    """Parse the band of an error that the `deviations` share. It is in the unit and the size of the first."""
    values = _spread_keys(entry)
    widths = {name: _read_half_width(deviation, values["within"]) for name, deviation in deviations.items()}
    for name, deviation in deviations.items():
        deviation.checked(abs(built.get(name, 0.0)) + widths[name], entry)
    first = next(iter(deviations))
    members = {name: width / widths[first] for name, width in widths.items()}
    return ToleranceBand(
        widths[first], deviations[first].dimension.unit, members, values.get("distribution", "uniform")
    )


def _read_half_width(deviation: Deviation, entry: Entry) -> float:
    """Parse a text such as "±0.02 mm" as the positive half-width of a deviation's band, in its unit."""
    size = deviation.read(replace(entry, content=without_plus_minus(entry.text())))
    if size <= 0:
        raise entry.error(f"must be above zero, not {entry.text()}: it counts to either side")
    return size


def _read_adjustment(deviation: Deviation, entry: Entry) -> Bounds:
    """Parse the range over which a deviation may be adjusted, from a half-width or a list of the two ends."""
    if isinstance(entry.content, str):
        return Bounds(-_read_half_width(deviation, entry), _read_half_width(deviation, entry))
    ends = [deviation.read(item) for item in entry.items()]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise entry.error("expected the lowest and then the highest setting, as in [-0.2 mm, 0.2 mm]")
    return Bounds(*ends)


def _read_results(entry: Entry, case: Case) -> dict[str, Bounds]:
    """Parse the results that an error budget covers, to their limits by name. A plain list sets none."""
    known = analysis_quantities(case)
    refuse_straightness_of_one_step(entry, known)
    if isinstance(entry.content, list):
        results = {Choice(tuple(known)).read(item): Bounds() for item in entry.content}
    else:
        results = {name: read_bounds(child, known[name].unit) for name, child in entry.mapping(known).items()}
    if not results:
        raise entry.error("names no result")
    return results


def _usual_results(case: Case) -> dict[str, Bounds]:
    """Return the results that an error budget covers by default, by name, each with no limits.

    They are the output's parasitic motions, its stiffness in the driven motion, and the lowest frequency.
    If the case has none of these, its first result stands in.
    """
    known = analysis_quantities(case)
    stroke = case.find(Stroke)
    driven = (stroke.drive if stroke else case.drive).moves or case.drive.moves
    usual = [
        *((STROKE, Measure.MOTION, axis) for axis in AXES if axis != driven),
        ("stiffness", Measure.STIFFNESS, driven),
        ("modal", Measure.FREQUENCY, "1"),
    ]
    names = {
        (quantity.analysis, quantity.measure, quantity.component): name
        for name, quantity in known.items()
        if not quantity.owner
    }
    return dict.fromkeys(
        [names[identity] for identity in usual if identity in names] or list(known)[:1], Bounds()
    )


@dataclass(frozen=True, eq=False)
class Measurements:
    """The columns of a file of measurements. The travel and each of the values have the shape (rows,)."""

    travel: Floats  # in the file's order, and repeated if there are several runs
    travel_unit: str  # mm or rad
    values: dict[str, Floats]  # in mm, rad or the unit of the caller's dimension. NaN for an empty cell
    ignored: tuple[str, ...]  # the other headings: show them, as one may be a misspelt motion
    notes: tuple[str, ...]  # the lines of text among the values


def read_measurements(
    file: FileSnapshot,
    columns: Mapping[str, str] | None = None,
    others: Mapping[str, Dimension] | None = None,
    sheet: str = "",
) -> Measurements:
    """Read the measured travel and motions, in mm and rad, from a CSV file or a workbook's `sheet`.

    `others` has the dimensions of further results to read. `columns` gives the file's own heading for
    `travel` or a result. If it names any result, no other is read, as a machine's X need not be the stage's.
    """
    dimensions = {**_MOTIONS, **(others or {})}
    columns = columns or {}
    for name in columns:
        if name != "travel" and name not in dimensions:
            hint = suggest(name, ["travel", *dimensions])
            raise InputError(f"{file.path}: '{name}' is not a result. {hint}")
    chosen = columns.keys() - {"travel"}
    names = "travel", *(columns if chosen else dimensions)
    wanted = {name: Column(columns.get(name, name)) for name in names}
    table = TableFile.find(file, wanted, "travel [mm], y [um]", sheet)
    places = table.places(must_find_all=bool(chosen))
    dimensions["travel"] = ANGLE if _unit_factor(table.unit(places["travel"]).lower(), ANGLE) else LENGTH
    factors = {name: _column_factor(table, place, dimensions[name]) for name, place in places.items()}
    numbers = table.numbers(list(places.values()))
    values = {name: column * factors[name] for name, column in zip(places, numbers.T, strict=True)}
    ignored = tuple(cell for place, cell in enumerate(table.header) if cell and place not in places.values())
    return Measurements(values.pop("travel"), dimensions["travel"].unit, values, ignored, table.notes)


def _column_factor(table: TableFile, place: int, dimension: Dimension) -> float:
    """Return the factor from the unit of column `place` to the dimension's. Raises InputError."""
    example = f"Write it as in '{table.name(place)} [{dimension.unit}]'."
    if not (unit := table.unit(place)):
        raise table.error(table.line, f"no unit. {example}", place)
    # Some machines write capitals only. That is safe for lengths and angles, but MN is not mN.
    is_in_capitals = unit.isupper() and dimension in (LENGTH, ANGLE)
    if not (size := _unit_factor(unit.lower() if is_in_capitals else unit, dimension)):
        raise table.error(table.line, f"'{unit}' is not a unit of {dimension.name}. {example}", place)
    return size


def _unit_factor(unit: str, dimension: Dimension) -> float:
    """Return the factor from `unit` to the dimension's, or 0 on a mismatch. A slope in µm/m is an angle."""
    rise, slash, run = unit.partition("/")
    if slash and dimension == ANGLE and _unit_factor(run, LENGTH):
        return _unit_factor(rise, LENGTH) / _unit_factor(run, LENGTH)
    try:
        return unit_size(unit, dimension)
    except ValueError:
        return 0.0


def read_measured(entry: Entry, case: Case) -> Measured:
    """Return the measured stroke that the entry `measurements` names, checked against the case's stroke."""
    values = read_keys(entry, MEASUREMENT_KEYS)
    stroke = case.find(Stroke)
    units = stroke_units(case)
    if not stroke or stroke.steps < 2:
        raise entry.error("needs a stroke of two steps or more to compare with")
    known = {name: units[name] for name in (*stroke_motions(case), "drive")}
    columns = {
        name: child.text() for name, child in entry.under("columns").mapping(["travel", *known]).items()
    }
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
    noise = {}
    if "noise" in values:
        noise = {
            name: ResultValue(known[name]).read(child)
            for name, child in values["noise"].mapping(data.values).items()
        }
        if noise.keys() != data.values.keys() or min(noise.values()) <= 0:
            raise values["noise"].error(f"give a noise above zero for each of: {', '.join(data.values)}")
    return Measured(
        where=f"{entry.file}:{entry.line}: {entry.key}",
        travel=tuple(data.travel.tolist()),
        values={name: tuple(column.tolist()) for name, column in data.values.items()},
        fit=_read_bands(values["fit"], case, {}) if "fit" in values else {},
        noise=noise,
        unknown=values.get("unknown", "offset"),
        ignored=data.ignored,
        notes=data.notes,
    )
