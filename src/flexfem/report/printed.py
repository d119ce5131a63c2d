"""Turn names, units, numbers and tables into what a reader sees, for figures, LaTeX and HTML alike.

A printed table is grouped by case, is in the chosen units, and has only the digits that count.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import groupby, takewhile

from flexfem.case.quantity import STROKE, Measure, Quantity
from flexfem.report.table import Cell, Row, Table, Uncertain
from flexfem.schema.numbers import plain_characters
from flexfem.study.load import Study, StudyCase
from flexfem.study.presentation import Style

RELATIONS = {"min": "at least", "max": "at most", "within": "within"}  # by the kind of a requirement
_SMALLER_UNITS = {"mm": ("µm", "nm"), "rad": ("mrad", "µrad", "nrad"), "s": ("ms", "µs")}
_MOST_NAMES = 12
_PLAIN_DIGITS = 4  # of a number with no mesh error
_FEWEST_DIGITS = 2
_MOST_DIGITS = 5
_ROUND_OFF = 1e-12  # relative to the largest of a column
_HEADINGS = {"fea": "FEA"}


class Digits(str):
    """A rounded number, such as `1.20e-5`."""

    def split_exponent(self) -> tuple[str, str]:
        """Return the mantissa and the power of ten, which may be empty, with typographic minus signs."""
        mantissa, _, exponent = self.replace("-", "−").partition("e")
        return mantissa, exponent


class Unit(str):
    """A unit as `unit_text` spells it."""


@dataclass(frozen=True)
class Name:
    """A quantity's name: its symbol in TeX, between words."""

    before: str
    symbol: str = ""
    after: str = ""

    def split_symbol(self) -> tuple[str, str]:
        """Return the symbol's letter and its subscript, which may be empty: "k" and "rz" for `k_{rz}`."""
        letter, _, subscript = self.symbol.partition("_{")
        return letter, subscript.removesuffix("}")


Shown = str | Name


def quantity_name(style: Style, quantity: str) -> Name:
    """Return a summary quantity's printed name, which ends in "at full travel" for a stroke's result."""
    definition = style.quantity(quantity)
    is_of_stroke = definition.analysis == STROKE
    key = definition.column if is_of_stroke and not definition.statistic else definition.name
    return Name(definition.words or spaced(key), definition.symbol, "at full travel" if is_of_stroke else "")


def joined(*phrases: str, separator: str = ", ") -> str:
    """Join the phrases that are not empty."""
    return separator.join(filter(None, phrases))


def first_names(names: Sequence[str]) -> str:
    """Join the first twelve names with commas, and add an ellipsis if there are more."""
    return joined(*names[:_MOST_NAMES], "…" if len(names) > _MOST_NAMES else "")


def spaced(name: str) -> str:
    """Return the name with spaces for its underscores and dots."""
    return name.replace("_", " ").replace(".", " ")


def unit_text(unit: str) -> str:
    """Return a unit as it is printed: `N mm²/µrad` for `N*mm^2/urad`."""
    unit = plain_characters(unit).replace("**", "^").replace('"', "in")
    unit = re.sub(r"\b[uμ](?=(m|N|rad|g|s)(\b|\d))", "µ", re.sub(r"\s*[*·⋅]\s*", " ", unit))
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    unit = re.sub(r"(\w+)\^0\.5", r"√\1", unit)
    return re.sub(r"(?<=[a-zA-Z])\^?(-?\d)", lambda power: power[1].translate(raised), unit)


def readable_unit(style: Style, unit: str, values: Iterable[float], quantity: str) -> tuple[str, float]:
    """Return the unit in which to print a quantity's `values`, and the factor to it from `unit`.

    It is the style's choice if there is one, and otherwise has a prefix that suits the largest value.
    """
    largest = max(map(abs, values), default=0.0)
    shown, factor = style.display(unit, quantity, [float(largest)])
    if shown != unit or style.chosen_unit(unit, quantity):
        return unit_text(shown), factor
    if unit == "MPa" and largest > 20e3:  # a modulus
        return "GPa", 1e-3
    for smaller in _SMALLER_UNITS.get(unit, ()):
        if 0 < largest * factor < 0.1:
            unit = smaller
            factor = 1000 * factor
    return unit_text(unit), factor


def describe_study(study: Study) -> str:
    """Return a line on a study: its shapes and materials, and what is swept."""
    members = list(study.members.values())
    cases = [member.case for member in members]
    shapes = [part.file.name if (part := case.mechanism.part) else spaced(case.family.name) for case in cases]
    typed = [member.entry.mapping()["material"].content for member in members]
    words = ", ".join(dict.fromkeys(shapes))
    if materials := dict.fromkeys(name for name in typed if isinstance(name, str)):
        words += f" in {', '.join(materials)}"
    if len(cases) > 1:
        words += f"; {len(cases):,} cases, by {' and '.join(map(spaced, members[0].settings))}"
    return words


def describe_case(member: StudyCase, style: Style, without: str = "") -> str:
    """Return a case's swept values as text in the style's units, leaving out the parameter `without`."""
    words = []
    for name, setting in member.settings.items():
        if name == without:
            continue
        if isinstance(setting.value, str):
            words.append(setting.value if name == "variant" else f"{spaced(name)} {setting.value}")
        else:
            unit, factor = style.display(setting.unit, name, [setting.value])
            value = f"{factor * setting.value:.{10 if factor == 1 else 5}g}"
            words.append(f"{spaced(name)} {value} {unit_text(unit)}".strip())
    return ", ".join(words)


def rounded(value: float, error: float | None = None) -> Digits:
    """Round a value so that its last digit is the first that the relative `error` can change.

    From 2 to 5 significant digits are kept, or 4 if there is no error.
    """
    if value == 0 or not math.isfinite(value):
        return Digits("0" if value == 0 else str(value))
    count = _PLAIN_DIGITS
    if error:
        count = 1 + math.floor(math.log10(abs(value))) - math.floor(math.log10(abs(value) * error))
        count = min(max(count, _FEWEST_DIGITS), _MOST_DIGITS)
    mantissa, power = f"{value:.{count - 1}e}".split("e")
    if error is not None and error < 10**-_MOST_DIGITS:  # all but prescribed, so 5 and not 5.0000
        mantissa = mantissa.rstrip("0").rstrip(".")
    digits = f"{mantissa}e{int(power)}"
    return Digits(f"{Decimal(digits):f}" if -3 <= int(power) < _MOST_DIGITS else digits)


def percent(fraction: float) -> Digits:
    """Return a fraction in per cent: to one decimal, to two below 1 %, and to three below 0.1 %."""
    decimals = 1 + sum(abs(fraction) < limit for limit in (0.01, 0.001))
    return Digits(f"{100 * fraction:.{decimals}f}" if round(100 * fraction, decimals) else "0")


@dataclass(frozen=True)
class Span:
    """A heading over several columns."""

    name: Name
    unit: Unit
    columns: range


@dataclass(frozen=True)
class Printed:
    """A table as it is printed, whatever the format."""

    columns: list[str]  # as in the CSV file
    header: list[tuple[Name, Unit]]
    groups: list[tuple[str, list[list[Shown]]]]  # the rows under each case's heading
    spans: Sequence[Span] = ()
    notes: Sequence[tuple[str, str]] = ()  # below the table, each after its mark

    @cached_property
    def naming(self) -> list[int]:
        """Return the indices of the columns that name a row: the first, and those of text that follow it."""
        others = range(1, len(self.header))
        return [
            0,
            *takewhile(
                lambda index: not self.is_numeric(index) and self.columns[index] not in ("unit", "note"),
                others,
            ),
        ]

    def column(self, index: int) -> list[Shown]:
        """Return the cells of a column, over all the groups."""
        return [row[index] for _, rows in self.groups for row in rows]

    def with_columns(self, indices: Sequence[int]) -> "Printed":
        """Return the table with only some of its columns."""
        return Printed(
            [self.columns[index] for index in indices],
            [self.header[index] for index in indices],
            [(title, [[row[index] for index in indices] for row in rows]) for title, rows in self.groups],
        )

    def is_numeric(self, index: int) -> bool:
        """Return whether a column holds any number."""
        return any(isinstance(cell, Digits) for cell in self.column(index))


def printed(table: Table, study: Study) -> Printed:
    """Return a table ready to print: grouped by case, in the study's units, rounded, with no empty column."""
    style = study.plots.style
    by_case = all(row.get("case") in study.members for row in table.rows)
    columns = [
        column
        for column in dict.fromkeys([*table.columns, *(key for row in table.rows for key in row)])
        if not (by_case and column == "case") and any(row.get(column) not in (None, "") for row in table.rows)
    ]
    cases = [
        (describe_case(study.members[case], style) if by_case else "", _without_round_off(list(rows)))
        for case, rows in groupby(table.rows, lambda row: str(row["case"]) if by_case else "")
    ]
    style = _with_suited_units(style, table, [row for _, rows in cases for row in rows])
    groups = [
        (heading, [[_cell(table, row, column, style) for column in columns] for row in rows])
        for heading, rows in cases
    ]
    return Printed(columns, [_heading(table, column, style) for column in columns], groups)


def _with_suited_units(style: Style, table: Table, rows: Sequence[Row]) -> Style:
    """Return the style with one unit for each of a table's quantities and columns, over all its cases."""
    cells = defaultdict(list)
    for row in rows if style.is_micro else ():
        for column, cell in row.items():
            cells[row_subject(row) if column in table.in_unit else name_and_unit(column)].append(cell)
    suited = {
        (name, unit): style.display(unit, name, values) for (name, unit), values in cells.items() if name
    }
    return replace(style, units=style.units | suited)


def row_subject(row: Row) -> tuple[str, str]:
    """Return the name of what a row's values are of, and their unit."""
    names = (row.get(column) for column in ("quantity", "result", "motion", "item", "candidate", "key"))
    return str(next(filter(None, names), "value")), str(row.get("unit") or "")


def _without_round_off(rows: Sequence[Row]) -> list[Row]:
    """Return the rows with 0 for each number below 1e-12 of the largest of its column and unit."""
    largest: dict[tuple[str, Cell], float] = defaultdict(float)
    for row in rows:
        for column, cell in row.items():
            if isinstance(cell, float) and math.isfinite(cell):
                largest[column, row.get("unit")] = max(largest[column, row.get("unit")], abs(cell))

    def cleaned(cell: Cell, scale: float) -> Cell:
        return 0.0 if isinstance(cell, float) and abs(cell) < _ROUND_OFF * scale else cell

    return [{key: cleaned(cell, largest[key, row.get("unit")]) for key, cell in row.items()} for row in rows]


def name_and_unit(column: str) -> tuple[str, str]:
    """Split a heading such as "k_x [N/mm]" into its name and its unit, which may be empty."""
    match = re.fullmatch(r"(.*) \[(.*)\]", column)
    return (match[1], match[2]) if match else (column, "")


def _heading(table: Table, column: str, style: Style) -> tuple[Name, Unit]:
    """Return a column's printed name and unit. A stroke's stiffness or frequency is named by its symbol."""
    name, unit = name_and_unit(column)
    symbol = _own_symbol(style.columns[name]) if name in style.columns else ""
    shown = "%" if column in table.fractions else unit and style.display(unit, name)[0]
    return Name("" if symbol else _HEADINGS.get(name, spaced(name)), symbol), Unit(unit_text(shown))


def _own_symbol(quantity: Quantity) -> str:
    """Return a symbol that can stand without the quantity's words, as a stiffness's or a frequency's can."""
    is_whole = quantity.measure in (Measure.STIFFNESS, Measure.FREQUENCY) and not quantity.statistic
    return quantity.symbol if is_whole else ""


def _cell(table: Table, row: Row, column: str, style: Style) -> Shown:
    """Return a row's cell as it is printed: a quantity's name, a unit, a percentage, a number or text."""
    cell = row.get(column)
    owner, unit = row_subject(row)
    # Only a table that says which columns are in the row's unit can have it changed.
    row_unit, row_factor = style.display(unit, owner) if table.in_unit else (unit, 1.0)
    if column == "unit":
        return Unit(unit_text(row_unit))
    if "tolerance_unit" in row and column in ("tolerance", "tolerance_unit", "first", "second"):
        per, factor = style.display(str(row["tolerance_unit"]), str(row["deviation"]), [row["tolerance"]])
        factors = {"tolerance": factor, "first": row_factor / factor, "second": row_factor / factor**2}
        return _cell_text(cell, factors[column]) if column in factors else Unit(unit_text(per))
    if column == "quantity" or (column == "result" and cell in style.quantities):
        words = table.words.get(owner)
        return (
            Name(words, _own_symbol(style.quantity(owner)))
            if words
            else quantity_name(style, str(cell or ""))
        )
    if column in table.fractions and isinstance(cell, float):
        return percent(cell)
    heading, column_unit = name_and_unit(column)
    column_factor = style.display(column_unit, heading)[1] if column_unit else 1.0
    return _cell_text(cell, row_factor if column in table.in_unit else column_factor)


def _cell_text(cell: Cell, factor: float) -> str:
    """Return a cell as text. A number is multiplied by `factor`, and rounded to suit any mesh error."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int) and factor == 1:
        return Digits(cell)
    return rounded(factor * cell, cell.error if isinstance(cell, Uncertain) else None)
