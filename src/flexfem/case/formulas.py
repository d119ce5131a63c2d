"""A study's own results, under `results:`, each of which is arithmetic on other results and on the sizes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from flexfem.case.quantity import Measure, Quantity, quotient
from flexfem.schema.arithmetic import NAME, Amount, evaluate
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import named_entries
from flexfem.schema.units import Powers, dimension_with, readings_of

OWN = "results"  # in place of an analysis's name
MOST_FORMULAS = 100


@dataclass(frozen=True)
class Formula:
    """A result that follows from others. `operands` has their units by name, and `sizes` the sizes used."""

    quantity: Quantity
    text: str
    operands: Mapping[str, str]
    sizes: Mapping[str, Amount]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        """Return the result in its unit, from numbers or arrays in the operands' units. Raises ValueError."""
        terms = {name: Amount.of(values[name], unit) for name, unit in self.operands.items()}
        terms |= self.sizes
        return evaluate(self.text, terms, terms.__getitem__).value / Amount.of(1, self.quantity.unit).value


def read_formulas(
    entry: Entry, quantities: Mapping[str, Quantity], sizes: Mapping[str, Amount]
) -> tuple[Formula, ...]:
    """Parse `results`, and check its names and units. Each may use the `quantities`, and those above it."""
    if len(entries := named_entries(entry, [*quantities, *sizes])) > MOST_FORMULAS:
        raise entry.error(f"{len(entries)} results; the limit is {MOST_FORMULAS}")
    units = {name: quantity.unit for name, quantity in quantities.items()}
    formulas = []
    for name, child in entries.items():
        if not NAME.fullmatch(name):
            raise child.error("the name of a result is one word, with no sign but '_'")
        formulas.append(_read_formula(name, child, units, sizes))
        units[name] = formulas[-1].quantity.unit
    return tuple(formulas)


def _read_formula(name: str, entry: Entry, units: Mapping[str, str], sizes: Mapping[str, Amount]) -> Formula:
    """Return the formula of one entry, whose unit follows from the `units` of the results that it names."""
    operands = {}
    used = {}

    def stand_in(word: str) -> Amount:
        """Record a name that the formula uses, and return its dimension with no value."""
        if word in units:
            operands[word] = units[word]
            return Amount.of(math.nan, units[word])
        used[word] = sizes[word]
        return sizes[word]

    def unknown(word: str) -> str:
        """Return the message for a name that is neither a result nor a size."""
        known = [*units, *sizes]
        hint = f"Did you mean '{alike}'?" if (alike := spelled(word, known)) != word else suggest(word, known)
        return f"'{word}' is no result of this study's analyses, none of those above, and no size. {hint}"

    try:
        powers = evaluate(entry.text(), [*units, *sizes], stand_in, unknown).powers
    except ValueError as cause:
        raise entry.error(str(cause)) from None
    unit = _unit_with(powers, list(operands.values()))
    quantity = Quantity(OWN, Measure.OTHER, name, unit, words=name.replace("_", " "))
    return Formula(quantity, entry.text(), operands, used)


def _unit_with(powers: Powers, units: Sequence[str]) -> str:
    """Return a unit of that dimension: one of the `units`, or a quotient of two, or else the usual one."""
    usual = dimension_with(powers).unit
    if "^" not in usual:
        return usual
    quotients = [quotient(unit or "1", per) for unit, per in product([*units, ""], units) if "/" not in per]
    fitting = (
        unit for unit in [*units, *quotients, "Hz", "mm/N"] if powers in dict(readings_of(unit)).values()
    )
    return next(fitting, usual)


def operands_of(formulas: Sequence[Formula], names: Iterable[str]) -> list[str]:
    """Return the `names`, and those of all the results that they follow from, directly or not."""
    needed = dict.fromkeys(names)
    for formula in reversed(formulas):
        if formula.quantity.name in needed:
            needed |= dict.fromkeys(formula.operands)
    return list(needed)


def with_formulas(
    formulas: Iterable[Formula], values: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the `values` by name with the formulas' among them, and why each that is None has no value."""
    values = dict(values)
    causes = {}
    for formula in formulas:
        name = formula.quantity.name
        values[name] = None
        if lacking := [operand for operand in formula.operands if values.get(operand) is None]:
            causes[name] = f"needs {lacking[0]}, which has no value"
            continue
        try:
            values[name] = formula(values)
        except ValueError as cause:
            causes[name] = str(cause)
    return values, causes
