"""Arithmetic on named sizes, as in `2 * rise + 6 mm`, checked for units. It is never run as code."""

import ast
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from flexfem.schema.numbers import plain_characters
from flexfem.schema.units import Dimension, Powers, dimension_with, meanings, parse_quantity, readings_of

NAME = re.compile(r"[^\W\d]\w*")
_LONGEST = 300
_TOKEN = re.compile(
    rf"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?({NAME.pattern}(?:\^-?\d)?|°|\")?|({NAME.pattern})"
)
_PLAIN = (0, 0, 0, 0, 0)
_ANGLE = (0, 0, 0, 1, 0)


@dataclass(frozen=True)
class Amount:
    value: float  # in SI
    powers: Powers = _PLAIN

    @property
    def kind(self) -> str:
        return dimension_with(self.powers).name

    def as_number(self, dimension: Dimension) -> float:
        size, powers = readings_of(dimension.unit)[0] if dimension.unit else (1.0, _PLAIN)
        if self.powers != powers and self != Amount(0.0):
            raise ValueError(f"is {self.kind}, and not {dimension.name}")
        return float(f"{self.value / size:.13g}")


def read_number(text: str, dimension: Dimension, sizes: Mapping[str, Amount]) -> float:
    """A plain quantity, or arithmetic on `sizes`. Raises ValueError, with the cause."""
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
    return bool(re.search(r"^-? ?[^\W\d]|\(|[^eE^][-+]|[*/] ?[\d.]", text))


def evaluate(text: str, names: Collection[str], size: Callable[[str], Amount]) -> Amount:
    """`size` gives the amount of each of the `names`. Raises ValueError, with the cause."""
    terms: dict[str, Amount] = {}

    def stand_in(match: re.Match[str]) -> str:
        """So that the parser sees no unit, and no word of Python's."""
        number, unit, name = match.groups()
        if name in _FUNCTIONS and name not in names:
            return f" {name}"
        terms[key := f"_{len(terms)}"] = (
            _literal(float(number), unit, names) if number else _named(name, names, size)
        )
        return f" {key} "

    if len(text) > _LONGEST:
        raise ValueError(f"is over {_LONGEST} characters long. Give its parts names under 'geometry'.")
    source = (
        _TOKEN.sub(stand_in, plain_characters(text)).replace("^", "**").replace("×", "*").replace("·", "*")
    )
    try:
        found = _walk(ast.parse(source.strip(), mode="eval").body, terms)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"'{text}' is no arithmetic that flexfem reads, as in '2 * rise + 6 mm'") from None
    except ZeroDivisionError:
        raise ValueError(f"'{text}' divides by zero") from None
    except (OverflowError, ValueError) as cause:
        raise ValueError(
            f"in '{text}', {cause if isinstance(cause, _Mixed) else 'a value is out of range'}"
        ) from None
    if not abs(found.value) < 1e30:
        raise ValueError(f"'{text}' is out of range")
    return found


class _Mixed(ValueError):
    """Units that do not go together."""


def _literal(number: float, unit: str | None, names: Collection[str]) -> Amount:
    if unit and not (readings := readings_of(unit)):
        raise ValueError(f"unknown unit '{unit}'." + f" Write '{number:g} * {unit}'." * (unit in names))
    return Amount(number * readings[0][0], readings[0][1]) if unit else Amount(number)


def _named(name: str, names: Collection[str], size: Callable[[str], Amount]) -> Amount:
    """A size, or else π or a further word of a unit."""
    if name in names:
        return size(name)
    if name in ("pi", "π"):
        return Amount(math.pi)
    if name in ("mm", "um", "μm", "cm", "in", "rad", "deg", "kg", "N"):
        return Amount(*meanings(name)[0])
    known = f"Those under 'geometry' are: {', '.join(names)}." if names else "Name it under 'geometry'."
    raise ValueError(f"unknown size '{name}'. {known}")


def _walk(node: ast.expr, terms: Mapping[str, Amount]) -> Amount:
    match node:
        case ast.Name(id=key) if key in terms:
            return terms[key]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            found = _walk(operand, terms)
            return Amount(-found.value if isinstance(sign, ast.USub) else found.value, found.powers)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combine(operator, _walk(left, terms), _walk(right, terms))
        case ast.Call(func=ast.Name(id=name), args=[_, *_] as given, keywords=[]) if name in _FUNCTIONS:
            return _call(name, [_walk(one, terms) for one in given])
    raise SyntaxError


def _combine(operator: ast.operator, left: Amount, right: Amount) -> Amount:
    match operator:
        case ast.Add():
            return Amount(left.value + right.value, _common([left, right]))
        case ast.Sub():
            return Amount(left.value - right.value, _common([left, right]))
        case ast.Mult():
            return Amount(
                left.value * right.value, tuple(map(sum, zip(left.powers, right.powers, strict=True)))
            )
        case ast.Div():
            return _combine(
                ast.Mult(), left, Amount(1 / right.value, tuple(-power for power in right.powers))
            )
        case ast.Pow():
            if right.powers != _PLAIN:
                raise _Mixed(f"an exponent is {right.kind}")
            return Amount(
                math.pow(left.value, right.value),
                tuple(round(power * right.value, 9) for power in left.powers),
            )
    raise SyntaxError


def _common(amounts: list[Amount]) -> Powers:
    """A plain zero goes with anything."""
    first, *others = [one for one in amounts if one != Amount(0.0)] or amounts
    for other in others:
        if other.powers != first.powers:
            raise _Mixed(f"{first.kind} is mixed with {other.kind}")
    return first.powers


# Each with the powers that it takes and gives. None stands for any, and the same.
_FUNCTIONS: dict[str, tuple[Callable[..., float], Powers | None, Powers | None]] = {
    **{one.__name__: (one, _ANGLE, _PLAIN) for one in (math.sin, math.cos, math.tan)},
    **{one.__name__: (one, _PLAIN, _ANGLE) for one in (math.asin, math.acos, math.atan)},
    **{name: (one, None, None) for name, one in (("abs", math.fabs), ("sqrt", math.sqrt))},
    "hypot": (math.hypot, None, None),
    "min": (min, None, None),
    "max": (max, None, None),
}


def _call(name: str, given: list[Amount]) -> Amount:
    (function, takes, gives) = _FUNCTIONS[name]
    powers = _common(given)
    if takes and powers != takes:
        raise _Mixed(f"{name} takes {dimension_with(takes).name}, and not {given[0].kind}")
    try:
        value = function(*(one.value for one in given))
    except TypeError:
        raise SyntaxError from None
    return Amount(value, tuple(power / 2 for power in powers) if name == "sqrt" else gives or powers)
