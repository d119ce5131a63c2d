"""The names and amounts that the parts of a report share: of cases, of results, and of a model's values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from flexfem.arrays import Vector
from flexfem.case.orientation import direction_text
from flexfem.report.angles import typed_unit
from flexfem.report.printed import (
    Shown,
    describe_case,
    quantity_name,
    readable_unit,
    rounded,
    spaced,
    unit_text,
)
from flexfem.result import Value
from flexfem.saved import public_path
from flexfem.schema.units import ACCELERATION, ANGLE, EXPANSION, MASS, prefixed
from flexfem.study.load import StudyCase
from flexfem.study.presentation import Style

Amount = tuple[str, str]  # a rounded number and its unit
_MOST_CASES = 6
_USUAL_UNITS = {ACCELERATION.unit: ("m/s²", 1e-3), EXPANSION.unit: ("ppm/K", 1e6)}


class Label(NamedTuple):
    """The label of a row: a quantity's name, its key in a study if that differs, and any limit on it."""

    name: Shown
    key: str
    relation: str = ""
    limit: Amount | None = None


def quantity_label(style: Style, quantity: str) -> Label:
    """Return a row's label for a quantity: its printed name, and its key if that reads differently."""
    name = quantity_name(style, quantity)
    is_spelled = spaced(quantity) == name.before or quantity == re.sub("[{}]", "", name.symbol)
    return Label(name, "" if is_spelled else quantity)


def result_amount(style: Style, row: Value, sizes: Sequence[float]) -> Amount:
    """Return a result's rounded digits and unit. The unit suits `sizes`, the values on its table's row."""
    unit, factor = readable_unit(style, row.unit, sizes, row.quantity)
    return rounded(factor * (row.value or 0), row.mesh_error), unit


def case_words(member: StudyCase, style: Style) -> str:
    """Return a case's swept values as text, in which no line breaks between a number and its unit."""
    return re.sub(r"(?<=\d) ", "\N{NO-BREAK SPACE}", describe_case(member, style))


def some_cases(members: Sequence[StudyCase], style: Style) -> str:
    """Return the swept values of the first few cases, and the count of the rest."""
    named = "; ".join(case_words(member, style) for member in members[:_MOST_CASES])
    return f"{named}; and {len(members) - _MOST_CASES:,} more" if members[_MOST_CASES:] else named


class Speller:
    """A writer of one case's values as text, in the study's units, with angles in those that were typed."""

    def __init__(self, member: StudyCase, style: Style) -> None:
        self._member = member
        self._style = style

    def amount(self, value: float | Sequence[float], unit: str, name: str = "", digits: int = 6) -> str:
        """Return a value or a vector, as in "(0, 40, 0) mm". `name` is its name under `figures.units`."""
        values = [value] if isinstance(value, int | float) else list(value)
        shown, factor = self._unit(unit, max(map(abs, values)), name)
        # Twelve digits of the largest, so that a computed point has no round-off for a zero.
        floor = 1e-12 * max(map(abs, values))
        numbers = ",\N{NO-BREAK SPACE}".join(
            f"{factor * each if abs(each) > floor else 0:.{digits}g}" for each in values
        )
        numbers = re.sub(r"e\+?(-?)0*", r"e\1", numbers).replace("-", "−")
        numbers = numbers if isinstance(value, int | float) else f"({numbers})"
        return f"{numbers}\N{NO-BREAK SPACE}{shown}" if shown else numbers

    def point(self, point: Vector) -> str:
        """Return a point's coordinates with their unit."""
        return self.amount(point, "mm")

    def _unit(self, unit: str, size: float, name: str) -> tuple[str, float]:
        """Return the unit in which to show a value of that size, and the factor to it."""
        if not self._style.chosen_unit(unit, name):
            if unit == ANGLE.unit and (typed := typed_unit(self._member.entry.texts(), size)):
                return unit_text(typed[0]), typed[1]
            if unit == MASS.unit:
                return prefixed(unit, size)
            if unit in _USUAL_UNITS:
                return _USUAL_UNITS[unit]
        return readable_unit(self._style, unit, [size], name)


def axis_words(axis: Vector, turns: bool = False) -> str:
    """Return a direction in words, as in "along −y" or "about z"."""
    name = direction_text(axis)
    sign = "-" if len(name) == 1 and min(axis) < -0.5 else ""
    return f"{'about' if turns else 'along'} {sign}{name}".replace("-", "−")


def flow_style(value: object) -> str:
    """Return nested mappings and lists on one line, as in YAML, but with no quotes and no absolute path."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {flow_style(child)}' for key, child in value.items())}}}"
    return f"[{', '.join(map(flow_style, value))}]" if isinstance(value, list) else public_path(str(value))
