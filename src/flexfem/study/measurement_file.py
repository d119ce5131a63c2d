"""A table of travel and measured motion."""

from collections.abc import Mapping
from dataclasses import dataclass

from flexfem.arrays import AXES, Floats
from flexfem.errors import InputError
from flexfem.saved import Saved
from flexfem.schema.document import suggest
from flexfem.schema.table_file import Column, TableFile
from flexfem.schema.units import ANGLE, LENGTH, Dimension, unit_size

MOTIONS = {axis: ANGLE if axis.startswith("r") else LENGTH for axis in AXES}


@dataclass(frozen=True, eq=False)
class Measurements:
    """The columns of a file of measurements. The travel and each of the values have the shape (rows,)."""

    travel: Floats  # in the file's order, and repeated if there are several runs
    travel_unit: str  # mm or rad
    values: dict[str, Floats]  # in mm, rad or the unit of the caller's dimension. NaN for an empty cell
    ignored: tuple[str, ...]  # the other headings: show them, as one may be a misspelt motion
    notes: tuple[str, ...]  # the lines of text among the values


def read_measurements(
    file: Saved,
    columns: Mapping[str, str] | None = None,
    others: Mapping[str, Dimension] | None = None,
    sheet: str = "",
) -> Measurements:
    """Return the travel and the motions in a table file, and any `others`, which are further results.

    `columns` gives the file's own heading for `travel` or a result. If it names any result, no other is read,
    as a machine's X need not be the stage's x.
    """
    dimensions = {**MOTIONS, **(others or {})}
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
    dimensions["travel"] = ANGLE if _size(table.unit(places["travel"]).lower(), ANGLE) else LENGTH
    factors = {name: _column_factor(table, place, dimensions[name]) for name, place in places.items()}
    numbers = table.numbers(list(places.values()))
    values = {name: column * factors[name] for name, column in zip(places, numbers.T, strict=True)}
    ignored = tuple(cell for place, cell in enumerate(table.header) if cell and place not in places.values())
    return Measurements(values.pop("travel"), dimensions["travel"].unit, values, ignored, table.notes)


def _column_factor(table: TableFile, place: int, dimension: Dimension) -> float:
    """Return the factor from a column's unit to the dimension's. Refuse a missing or a wrong unit."""
    example = f"Write it as in '{table.name(place)} [{dimension.unit}]'."
    if not (unit := table.unit(place)):
        raise table.error(table.line, f"no unit. {example}", place)
    # Some machines write capitals only. That is safe for lengths and angles, but MN is not mN.
    is_in_capitals = unit.isupper() and dimension in (LENGTH, ANGLE)
    if not (size := _size(unit.lower() if is_in_capitals else unit, dimension)):
        raise table.error(table.line, f"'{unit}' is not a unit of {dimension.name}. {example}", place)
    return size


def _size(unit: str, dimension: Dimension) -> float:
    """Return the unit's size, or 0 if it is none of that dimension. A small angle may be a slope, as µm/m."""
    rise, slash, run = unit.partition("/")
    if slash and dimension == ANGLE and _size(run, LENGTH):
        return _size(rise, LENGTH) / _size(run, LENGTH)
    try:
        return unit_size(unit, dimension)
    except ValueError:
        return 0.0
