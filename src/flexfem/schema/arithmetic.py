"""Arithmetic on named sizes, as in `2 * rise + 6 mm`, checked for units. It is never run as code."""

import ast
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from flexfem.schema.numbers import plain_characters
from flexfem.schema.units import Dimension, Powers, dimension_with, meanings, parse_quantity, readings_of

NAME = re.compile(r"[^\W\d]\w*")
_LONGEST = 300  # characters
_NUMBER = rf"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?({NAME.pattern}(?:\^-?\d)?|°|\")?"
_TOKEN = re.compile(rf"{_NUMBER}|({NAME.pattern}(?:\.{NAME.pattern})*)")
_PLAIN = (0, 0, 0, 0, 0)
_ANGLE = (0, 0, 0, 1, 0)


@dataclass(frozen=True)
class Amount:
    """A value in SI units, with its powers of length, mass, time, angle and temperature."""

    value: Any  # a number, or an array of them
    powers: Powers = _PLAIN

    @classmethod
    def of(cls, value: Any, unit: str) -> "Amount":
        """Return a value that is given in a result's `unit`. A count of cycles, say, is a plain number."""
        size, powers = next(iter(readings_of(unit)), (1.0, _PLAIN))
        return cls(value * size, powers)

    @property
    def is_bare_zero(self) -> bool:
        """Say whether this is a zero with no unit, which suits any dimension."""
        return self.powers == _PLAIN and not np.any(self.value)

    @property
    def kind(self) -> str:
        """Return the value's physical dimension in words, as in "a length"."""
        return dimension_with(self.powers).name

    def as_number(self, dimension: Dimension) -> float:
        """Return the SI value in the dimension's unit. Raises ValueError on a mismatch, but for a bare 0."""
        size, powers = readings_of(dimension.unit)[0] if dimension.unit else (1.0, _PLAIN)
        if self.powers != powers and not self.is_bare_zero:
            raise ValueError(f"is {self.kind}, and not {dimension.name}")
        return float(f"{self.value / size:.13g}")


def read_number(text: str, dimension: Dimension, sizes: Mapping[str, Amount]) -> float:
    """Evaluate "3 mm", or arithmetic on the named `sizes`, in the dimension's unit. Raises ValueError."""
    named = [match[3] for match in _TOKEN.finditer(text) if match[3] in sizes]
    try:
        value = parse_quantity(text, dimension)
    except ValueError:
        if not (named or is_arithmetic(text)):
            raise
    else:
        if named:
            raise ValueError(f"in '{text}', '{named[0]}' could be the size or the unit. Rename the size.")
        return value
    amount = evaluate(text, sizes.keys(), sizes.__getitem__)
    try:
        return amount.as_number(dimension)
    except ValueError as cause:
        raise ValueError(f"'{text}' {cause}") from None


def is_arithmetic(text: str) -> bool:
    """Say whether a text looks like an expression, and not like one number with its unit."""
    return bool(re.search(r"^-? ?[^\W\d]|\(|[^eE^][-+]|[*/] ?[\d.]", text))


def evaluate(
    text: str,
    names: Collection[str],
    size: Callable[[str], Amount],
    unknown: Callable[[str], str] | None = None,
) -> Amount:
    """Return the SI value and dimension of an expression such as "2 * rise + 6 mm". Raises ValueError.

    `names` are the variables that the expression may use, and `size` looks up the value of each. `unknown`
    gives the message for any other name.
    """
    terms: dict[str, Amount] = {}

    def stand_in(match: re.Match[str]) -> str:
        """Store a matched number or name in `terms`, and return a placeholder that Python can parse."""
        number, unit, name = match.groups()
        if name in _FUNCTIONS and name not in names:
            return f" {name}"
        key = f"_{len(terms)}"
        terms[key] = _literal(float(number), unit, names) if number else _named(name, names, size, unknown)
        return f" {key} "

    if len(text) > _LONGEST:
        raise ValueError(f"is over {_LONGEST} characters long. Give its parts names under 'geometry'.")
    # A name with a hyphen, as a port may have, is read whole before any minus sign is.
    hyphenated = sorted((re.escape(name) for name in names if "-" in name), key=len, reverse=True)
    whole_names = "".join(rf"{name}(?![\w.])|" for name in hyphenated)
    token = re.compile(_TOKEN.pattern.replace("?|(", f"?|({whole_names}"))
    source = (
        token.sub(stand_in, plain_characters(text)).replace("^", "**").replace("×", "*").replace("·", "*")
    )
    try:
        with np.errstate(all="raise", under="ignore"):
            amount = _evaluate_node(ast.parse(source.strip(), mode="eval").body, terms)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"'{text}' is no arithmetic that flexfem reads, as in '2 * rise + 6 mm'") from None
    except ZeroDivisionError:
        raise ValueError(f"'{text}' divides by zero") from None
    except (ArithmeticError, ValueError) as cause:
        reason = cause if isinstance(cause, _DimensionError) else "a value is out of range"
        raise ValueError(f"in '{text}', {reason}") from None
    if np.any(abs(amount.value) >= 1e30):
        raise ValueError(f"'{text}' is out of range")
    return amount


class _DimensionError(ValueError):
    """An error of units that do not go together."""


def _literal(number: float, unit: str | None, names: Collection[str]) -> Amount:
    """Return a number with its unit as an SI value. The variables' `names` serve only an error's hint."""
    if not unit:
        return Amount(number)
    if not (readings := readings_of(unit)):
        hint = f" Write '{number:g} * {unit}'." if unit in names else ""
        raise ValueError(f"unknown unit '{unit}'.{hint}")
    size, powers = readings[0]
    return Amount(number * size, powers)


def _named(
    name: str, names: Collection[str], size: Callable[[str], Amount], unknown: Callable[[str], str] | None
) -> Amount:
    """Return the SI value of a word in an expression: a variable in `names`, π, or a unit as in `2 N/mm`."""
    if name in names:
        return size(name)
    if name in ("pi", "π"):
        return Amount(math.pi)
    if name in ("mm", "um", "μm", "cm", "in", "rad", "deg", "kg", "N"):
        return Amount(*meanings(name)[0])
    known = f"Those under 'geometry' are: {', '.join(names)}." if names else "Name it under 'geometry'."
    raise ValueError(unknown(name) if unknown else f"unknown size '{name}'. {known}")


def _evaluate_node(node: ast.expr, terms: Mapping[str, Amount]) -> Amount:
    """Evaluate a syntax tree whose leaves are names in `terms`. Raises SyntaxError if it is no arithmetic."""
    match node:
        case ast.Name(id=key) if key in terms:
            return terms[key]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            amount = _evaluate_node(operand, terms)
            return Amount(-amount.value if isinstance(sign, ast.USub) else amount.value, amount.powers)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combine(operator, _evaluate_node(left, terms), _evaluate_node(right, terms))
        case ast.Call(func=ast.Name(id=name), args=[_, *_] as arguments, keywords=[]) if name in _FUNCTIONS:
            return _call(name, [_evaluate_node(argument, terms) for argument in arguments])
    raise SyntaxError


def _combine(operator: ast.operator, left: Amount, right: Amount) -> Amount:
    """Apply +, -, *, / or ** to two dimensioned values, and check that their dimensions allow it."""
    match operator:
        case ast.Add():
            return Amount(left.value + right.value, _common_powers([left, right]))
        case ast.Sub():
            return Amount(left.value - right.value, _common_powers([left, right]))
        case ast.Mult():
            powers = tuple(map(sum, zip(left.powers, right.powers, strict=True)))
            return Amount(left.value * right.value, powers)
        case ast.Div():
            reciprocal = Amount(1 / right.value, tuple(-power for power in right.powers))
            return _combine(ast.Mult(), left, reciprocal)
        case ast.Pow():
            if right.powers != _PLAIN:
                raise _DimensionError(f"an exponent is {right.kind}")
            if left.powers != _PLAIN and not np.isfinite(right.value):
                raise _DimensionError(f"{left.kind} is raised to a power that is not a fixed number")
            powers = tuple(power and round(power * right.value, 9) for power in left.powers)
            return Amount(np.float_power(left.value, right.value), powers)
    raise SyntaxError


def _common_powers(amounts: list[Amount]) -> Powers:
    """Return the dimensional exponents that the values share, or raise. A bare zero matches any dimension."""
    first, *rest = [amount for amount in amounts if not amount.is_bare_zero] or amounts
    for other in rest:
        if other.powers != first.powers:
            raise _DimensionError(f"{first.kind} is mixed with {other.kind}")
    return first.powers


# Each function, the powers of its arguments, and those of its result. None stands for the arguments' own.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], Powers | None, Powers | None]] = {
    **{name: (getattr(np, name), _ANGLE, _PLAIN) for name in ("sin", "cos", "tan")},
    **{name: (getattr(np, name), _PLAIN, _ANGLE) for name in ("asin", "acos", "atan")},
    "abs": (np.abs, None, None),
    "sqrt": (np.sqrt, None, None),
    "hypot": (lambda *values: reduce(np.hypot, values, 0.0), None, None),
    "min": (lambda first, second, *rest: reduce(np.minimum, (first, second, *rest)), None, None),
    "max": (lambda first, second, *rest: reduce(np.maximum, (first, second, *rest)), None, None),
}


def _call(name: str, arguments: list[Amount]) -> Amount:
    """Apply a function such as "sin" or "sqrt" to dimensioned values, and check their dimension."""
    function, takes, gives = _FUNCTIONS[name]
    powers = _common_powers(arguments)
    if takes and powers != takes:
        raise _DimensionError(f"{name} takes {dimension_with(takes).name}, and not {arguments[0].kind}")
    try:
        value = function(*(argument.value for argument in arguments))
    except TypeError:
        raise SyntaxError from None
    return Amount(value, tuple(power / 2 for power in powers) if name == "sqrt" else gives or powers)
