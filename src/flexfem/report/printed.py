"""How quantities, units and cases are named to a reader, in figures and in printed tables alike.

A table as a reader sees it: grouped by case, in the chosen units, and with only the digits that count.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

from flexfem.case.quantity import STROKE, Measure, Quantity
from flexfem.report.table import Cell, Row, Table, Uncertain
from flexfem.schema.numbers import plain_characters
from flexfem.study.load import Study, StudyCase
from flexfem.study.style import Style

_SMALLER_UNITS = {"mm": ("µm", "nm"), "rad": ("mrad", "µrad", "nrad"), "s": ("ms", "µs")}


def quantity_words(quantity: Quantity) -> tuple[str, str]:
    """Its words, and any symbol in TeX."""
    name = quantity.column if quantity.analysis == STROKE and not quantity.statistic else quantity.name
    return quantity.words or spaced(name), quantity.symbol


def where_in_stroke(quantity: Quantity) -> str:
    """What a summary value adds to the words of its column."""
    return "at full travel" if quantity.analysis == STROKE else ""


def spaced(name: str) -> str:
    return name.replace("_", " ").replace(".", " ")


def unit_text(unit: str) -> str:
    """`N*mm^2/urad` as `N mm²/µrad`."""
    unit = plain_characters(unit).replace("**", "^").replace('"', "in")
    unit = re.sub(r"\b[uμ](?=(m|N|rad)(\b|\d))", "µ", re.sub(r"\s*[*·⋅]\s*", " ", unit))
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    unit = re.sub(r"(\w+)\^0\.5", r"√\1", unit)
    return re.sub(r"(?<=[a-zA-Z])\^?(-?\d)", lambda power: power[1].translate(raised), unit)


def readable_unit(style: Style, unit: str, values: Iterable[float], quantity: str) -> tuple[str, float]:
    """The user's unit, or else that in which these values read best, and the factor that converts to it."""
    if chosen := style.chosen_unit(unit, quantity):
        return unit_text(chosen[0]), chosen[1]
    largest = max(map(abs, values), default=0.0)
    factor = 1.0
    if unit == "MPa" and largest > 20e3:  # a modulus
        return "GPa", 1e-3
    for smaller in _SMALLER_UNITS.get(unit, ()):
        if 0 < largest * factor < 0.1:
            unit = smaller
            factor = 1000 * factor
    return unit_text(unit), factor


def describe_study(study: Study) -> str:
    """Its shapes and materials, and what is swept."""
    cases = [one.case for one in study.members.values()]
    shapes = [part.file.name if (part := one.mechanism.part) else spaced(one.family.name) for one in cases]
    names = [one.entry.mapping()["material"].content for one in study.members.values()]
    materials = dict.fromkeys(name for name in names if isinstance(name, str))
    swept = " and ".join(spaced(name) for name in next(iter(study.members.values())).settings)
    words = ", ".join(dict.fromkeys(shapes)) + f" in {', '.join(materials)}" * bool(materials)
    return words + f"; {len(cases):,} cases, by {swept}" * (len(cases) > 1)


def describe_case(member: StudyCase, style: Style, without: str = "") -> str:
    words = []
    for name, setting in member.settings.items():
        if name == without:
            continue
        if isinstance(setting.value, str):
            words.append(setting.value if name == "variant" else f"{spaced(name)} {setting.value}")
        else:
            unit, factor = style.display(setting.unit, name)
            value = f"{factor * setting.value:.{10 if factor == 1 else 5}g}"
            words.append(f"{spaced(name)} {value} {unit_text(unit)}".strip())
    return ", ".join(words)


_PLAIN_DIGITS = 4
_FEWEST_DIGITS = 2
_MOST_DIGITS = 5
_ROUND_OFF = 1e-12
_HEADINGS = {"fea": "FEA"}


class Digits(str):
    """A rounded number, such as `1.20e-5`."""


class Unit(str):
    """As `unit_text` gives it."""


@dataclass(frozen=True)
class Name:
    """Of a quantity, with its symbol in TeX."""

    before: str
    symbol: str = ""
    after: str = ""


Shown = str | Name


@dataclass(frozen=True)
class Printed:
    header: list[tuple[Name, Unit]]
    groups: list[tuple[str, list[list[Shown]]]]  # the rows under each case's heading

    def column(self, index: int) -> list[Shown]:
        return [row[index] for _, rows in self.groups for row in rows]

    def is_numeric(self, index: int) -> bool:
        return any(isinstance(cell, Digits) for cell in self.column(index))


def rounded(value: float, error: float | None = None) -> Digits:
    """The last digit is the first that the relative error can change."""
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
    decimals = 3 if abs(fraction) < 1e-3 else 2 if abs(fraction) < 0.01 else 1
    return Digits(f"{100 * fraction:.{decimals}f}" if round(100 * fraction, decimals) else "0")


def quantity_name(style: Style, quantity: str) -> Name:
    return Name(*quantity_words(style.quantity(quantity)), where_in_stroke(style.quantity(quantity)))


def printed(table: Table, study: Study) -> Printed:
    style = study.plots.style
    by_case = all(row.get("case") in study.members for row in table.rows)
    columns = [
        column
        for column in dict.fromkeys([*table.columns, *(key for row in table.rows for key in row)])
        if not (by_case and column == "case") and any(row.get(column) not in (None, "") for row in table.rows)
    ]
    groups = [
        (
            describe_case(study.members[case], style) if by_case else "",
            [[_cell(table, row, column, style) for column in columns] for row in _cleaned(list(rows))],
        )
        for case, rows in groupby(table.rows, lambda row: str(row["case"]) if by_case else "")
    ]
    return Printed([_heading(table, column, style) for column in columns], groups)


def _cleaned(rows: Sequence[Row]) -> list[Row]:
    """With 0 for round-off: what is far below the largest of its column that has the same unit."""
    largest: dict[tuple[str, Cell], float] = defaultdict(float)
    for row in rows:
        for column, cell in row.items():
            if isinstance(cell, float) and math.isfinite(cell):
                largest[column, row.get("unit")] = max(largest[column, row.get("unit")], abs(cell))
    return [
        {
            column: 0.0
            if isinstance(cell, float) and abs(cell) < _ROUND_OFF * largest[column, row.get("unit")]
            else cell
            for column, cell in row.items()
        }
        for row in rows
    ]


def _split(column: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*) \[(.*)\]", column)
    return (match[1], match[2]) if match else (column, "")


def _heading(table: Table, column: str, style: Style) -> tuple[Name, Unit]:
    name, unit = _split(column)
    own = style.columns.get(name)
    symbol = own.symbol if own and own.measure in (Measure.STIFFNESS, Measure.FREQUENCY) else ""
    shown = "%" if column in table.fractions else unit and style.display(unit, name)[0]
    return Name("" if symbol else _HEADINGS.get(name, spaced(name)), symbol), Unit(unit_text(shown))


def _cell(table: Table, row: Row, column: str, style: Style) -> Shown:
    cell = row.get(column)
    quantity = str(row.get("quantity") or "")
    unit = str(row.get("unit") or "")
    # Only a table that says which columns are in the row's unit can have it changed.
    row_unit, row_factor = style.display(unit, quantity) if table.in_unit else (unit, 1.0)
    if column == "unit":
        return Unit(unit_text(row_unit))
    if column == "quantity":
        return quantity_name(style, quantity)
    if column in table.fractions and isinstance(cell, float):
        return percent(cell)
    name, own_unit = _split(column)
    own_factor = style.display(own_unit, name)[1] if own_unit else 1.0
    return _plain(cell, row_factor if column in table.in_unit else own_factor)


def _plain(cell: Cell, factor: float) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int) and factor == 1:
        return Digits(cell)
    return rounded(factor * cell, cell.error if isinstance(cell, Uncertain) else None)
