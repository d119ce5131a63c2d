"""A file of motions that were measured along a stroke, with their directions and uncertainties."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import AXES, Floats
from flexfem.budget.hysteresis import directions_of
from flexfem.errors import InputError
from flexfem.saved import FileSnapshot
from flexfem.schema.document import suggest
from flexfem.schema.table_file import Column, Row, TableFile
from flexfem.schema.units import ANGLE, LENGTH, Dimension, unit_size

_MOTIONS = {axis: ANGLE if axis.startswith("r") else LENGTH for axis in AXES}
_UNCERTAINTY = r"u|unc|uncertainty|sd|std|stdd?ev|standarddeviation|sigma|σ|err|error|±|\+/?-"
_FORWARD = r"\+|\+?1(\.0*(e\+00)?)?|f|fwd|forwards?|up|pos|positive|rising"
_BACKWARD = r"[-−](1(\.0*(e\+00)?)?)?|b|bwd|back|backwards?|r|rev|reverse|return|down|neg|negative|falling"


@dataclass(frozen=True, eq=False)
class Measurements:
    """The columns of a file of measurements. Each array has the shape (rows,)."""

    travel: Floats  # in the file's order, and repeated if there are several runs
    travel_unit: str  # mm or rad
    directions: Floats  # 1 forward, and -1 backward
    values: dict[str, Floats]  # in mm, rad or the unit of the caller's dimension. NaN for an empty cell
    uncertainties: dict[str, Floats]  # likewise, for the values that have such a column
    ignored: tuple[str, ...]  # the other headings: show them, as one may be a misspelt motion
    notes: tuple[str, ...]  # the lines of text among the values


def further_columns(results: Mapping[str, object]) -> dict[str, str]:
    """Return the keys of `columns` for the direction and the uncertainties, each with its result or ""."""
    keys = {"direction": "", **{f"{name}_uncertainty": name for name in results}}
    return {key: name for key, name in keys.items() if key not in results}


def read_measurements(
    file: FileSnapshot,
    columns: Mapping[str, str] | None = None,
    others: Mapping[str, Dimension] | None = None,
    sheet: str = "",
) -> Measurements:
    """Read the measured travel and motions, in mm and rad, from a CSV file or a workbook's `sheet`.

    `others` has the dimensions of further results to read. `columns` gives the file's own heading for
    `travel`, a result or one of `further_columns`. If it names any result, no other is read, as a machine's X
    need not be the stage's.
    """
    dimensions = {**_MOTIONS, **(others or {})}
    further = further_columns(dimensions)
    columns = columns or {}
    for name in columns:
        if name not in ("travel", *dimensions, *further):
            hint = suggest(name, ["travel", *dimensions])
            raise InputError(f"{file.path}: '{name}' is not a result. {hint}")
    chosen = [name for name in columns if name in dimensions]
    wanted = {name: Column(columns.get(name, name)) for name in ("travel", *(chosen or dimensions))}
    table = TableFile.find(file, wanted, "travel [mm], y [um]", sheet)
    places = table.places(must_find_all=bool(chosen))
    dimensions["travel"] = ANGLE if _unit_factor(table.unit(places["travel"]).lower(), ANGLE) else LENGTH
    factors = {name: _column_factor(table, place, dimensions[name]) for name, place in places.items()}
    numbers = table.numbers(list(places.values()))
    values = {name: column * factors[name] for name, column in zip(places, numbers.T, strict=True)}
    travel = values.pop("travel")
    directions = directions_of(travel)
    uncertainties = {}
    ignored = {
        place: cell for place, cell in enumerate(table.header) if cell and place not in places.values()
    }
    for key in sorted(further, key=lambda key: key not in columns):
        name = further[key]
        if name and name not in values:
            if key in columns:
                raise table.error(table.line, f"'columns' names {key}, but no column is read as {name}")
            continue
        if key in columns:
            found = [place for place in ignored if Column(columns[key]).is_headed(table.header[place])]
            if len(found) != 1:
                rest = ", ".join(f"'{cell}'" for cell in ignored.values()) or "none"
                raise table.error(table.line, f"{key} needs one column '{columns[key]}'. Unused are: {rest}.")
        else:
            found = [place for place in ignored if _is_further(table, place, name, places)]
        try:
            for place in found[:1]:
                if name:
                    is_relative = table.unit(place) == "%"
                    size = (
                        abs(values[name]) / 100
                        if is_relative
                        else _column_factor(table, place, dimensions[name])
                    )
                    uncertainties[name] = size * _uncertainties(table, place, places, values[name])
                else:
                    directions = _directions(table, place, places["travel"])
                del ignored[place]
        except InputError as error:
            if key in columns:
                raise
            # Only its heading spoke for this column, so it may hold something else.
            ignored[found[0]] += f" ({str(error).removeprefix(f'{table.path}:').partition(' ')[2]})"
    unit = dimensions["travel"].unit
    return Measurements(travel, unit, directions, values, uncertainties, tuple(ignored.values()), table.notes)


def _is_further(table: TableFile, place: int, result: str, places: Mapping[str, int]) -> bool:
    """Say whether a column is headed as the uncertainty of a `result`, or as the direction if that is ""."""

    def bare(text: str) -> str:
        return re.sub(r"[ _.()]", "", text.casefold())

    heading = bare(table.name(place))
    if not result:
        return heading in ("direction", "dir")
    name = "|".join(re.escape(bare(text)) for text in (result, table.name(places[result])))
    is_next = place == places[result] + 1
    pattern = f"({_UNCERTAINTY})(of)?({name})|({name}){'?' * is_next}({_UNCERTAINTY})"
    return bool(re.fullmatch(pattern, heading))


def _uncertainties(table: TableFile, place: int, places: Mapping[str, int], readings: Floats) -> Floats:
    """Return the numbers in a column of uncertainties. Raises InputError unless each reading has one."""
    numbers = table.numbers([*places.values(), place])[:, -1]
    for (line, _), number, reading in zip(_rows(table, places["travel"]), numbers, readings, strict=True):
        if not (number > 0 or np.isnan(reading)):
            raise table.error(line, "each reading needs an uncertainty above zero", place)
    return numbers


def _directions(table: TableFile, place: int, travel_place: int) -> Floats:
    """Return 1 for each row that a column calls forward, and -1 for backward. Raises InputError."""
    signs = []
    for line, cells in _rows(table, travel_place):
        if not re.fullmatch(f"{_FORWARD}|{_BACKWARD}", word := cells[place].casefold()):
            raise table.error(line, f"'{cells[place]}' is neither 'forward' nor 'backward'", place)
        signs.append(1.0 if re.fullmatch(_FORWARD, word) else -1.0)
    return np.array(signs)


def _rows(table: TableFile, travel_place: int) -> list[Row]:
    """Return the table's rows that have a travel, which are those that its numbers come from."""
    return [(line, cells) for line, cells in table.rows if re.search("[0-9]", cells[travel_place])]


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
