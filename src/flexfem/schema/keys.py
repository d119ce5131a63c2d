"""The kinds of value that a key can hold. Each reads an entry, or says what is wrong with it.

A range of a parameter, from which a search or a hypercube takes its values.
"""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from flexfem.arrays import Vector, as_vector
from flexfem.errors import InputError
from flexfem.schema.arithmetic import evaluate, read_number
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.numbers import parse_number
from flexfem.schema.units import FORCE, LENGTH, PLAIN, Dimension, parse_quantity


class Kind(Protocol):
    def read(self, entry: Entry) -> Any: ...


@dataclass(frozen=True)
class Key:
    kind: Kind
    meaning: str
    required: bool = False
    default: str = ""  # in words, for the list of keys


def read_keys(entry: Entry, keys: Mapping[str, Key]) -> dict[str, Any]:
    """The values of the keys that are given. Refuses unknown and missing ones."""
    given = entry.mapping(keys)
    for name, key in keys.items():
        if key.required and name not in given:
            raise entry.missing(name, f"Give {key.meaning}.")
    return {name: keys[name].kind.read(child) for name, child in given.items()}


@dataclass(frozen=True)
class Dimensional:
    dimension: Dimension
    positive: bool = True
    or_zero: bool = False

    def read(self, entry: Entry) -> float:
        try:
            text = entry.text()
            sizes = entry.sizes
            value = (
                parse_quantity(text, self.dimension)
                if sizes is None
                else read_number(text, self.dimension, sizes)
            )
        except ValueError as cause:
            raise entry.error(str(cause)) from None
        if self.positive and (value < 0 or (value == 0 and not self.or_zero)):
            least = "zero or positive" if self.or_zero else "positive"
            raise entry.error(f"must be {least}, not {entry.text()}")
        return entry.read_as(value, self.dimension.unit)


SIZE = Dimensional(LENGTH)


@dataclass(frozen=True)
class Components:
    """Three quantities, along x, y and z."""

    dimension: Dimension

    def read(self, entry: Entry) -> Vector:
        if not isinstance(entry.content, list) or len(entry.content) != 3:
            raise entry.error(f"expected three values, as in [0, {self.dimension.example}, 0]")
        x, y, z = (Dimensional(self.dimension, positive=False).read(item) for item in entry.content)
        return x, y, z


class Direction:
    """An axis such as `-y`, three plain numbers, lengths or forces, as a unit vector."""

    def read(self, entry: Entry) -> Vector:
        vector = self._as_given(entry)
        if not (size := math.hypot(*vector)):
            raise entry.error("is zero, so it has no direction")
        return as_vector(value / size for value in vector)

    def _as_given(self, entry: Entry) -> Vector:
        if isinstance(entry.content, str) and (
            axis := re.fullmatch("([-+−]?) *([xyz])", entry.content.lower())
        ):
            x, y, z = ((name == axis[2]) * (1 if axis[1] in ("", "+") else -1) + 0.0 for name in "xyz")
            return x, y, z
        if not isinstance(entry.content, list) or len(entry.content) != 3:
            raise entry.error("expected a direction, as in -y or [0, -1, 0]")
        with suppress(ValueError):
            x, y, z = (item.read_as(plain_number(item), FORCE.unit) for item in entry.content)
            return x, y, z
        with suppress(InputError):
            return Components(LENGTH).read(entry)
        return Components(FORCE).read(entry)


def plain_number(entry: Entry) -> float:
    """Raises ValueError, with the cause."""
    try:
        return parse_number(entry.text())
    except ValueError:
        if entry.sizes is None:
            raise
    return evaluate(entry.text(), entry.sizes, entry.sizes.__getitem__).as_number(PLAIN)


@dataclass(frozen=True)
class Number:
    least: float
    most: float
    whole: bool = False

    def read(self, entry: Entry) -> float:
        try:
            value = plain_number(entry)
        except ValueError as cause:
            raise entry.error(str(cause)) from None
        if not self.least <= value <= self.most or (self.whole and not value.is_integer()):
            kind = "a whole number " if self.whole else ""
            raise entry.error(f"must be {kind}from {self.least:g} to {self.most:g}, not {entry.text()}")
        return entry.read_as(int(value) if self.whole else value)


@dataclass(frozen=True)
class Percentage:
    """The sign is needed, as a bare 0.5 could be meant either way."""

    least: float
    most: float

    def read(self, entry: Entry) -> float:
        if not (text := entry.text().strip()).endswith("%"):
            raise entry.error(f"expected a percentage, as in '0.5 %', not '{text}'")
        return entry.read_as(Number(self.least, self.most).read(entry.part(text[:-1])), "%") / 100


@dataclass(frozen=True)
class Choice:
    """One of some names, in any letter case, and with `-`, `_` or a space between its words."""

    names: tuple[str, ...]

    def read(self, entry: Entry) -> str:
        if (name := spelled(entry.text(), self.names)) in self.names:
            return name
        raise entry.error(f"unknown name '{entry.text()}'. {suggest(entry.text(), self.names)}")


def named_entries(entry: Entry, taken: Collection[str] = ()) -> dict[str, Entry]:
    """Under names of the user's own, which will be in headings and in the names of files."""
    seen = {name.casefold() for name in taken}
    for name, child in entry.mapping().items():
        check_name(name, child)
        if name.casefold() in seen:
            raise child.error(f"the name '{name}' is taken. Choose another.")
        seen.add(name.casefold())
    return entry.mapping()


def check_name(name: str, entry: Entry) -> str:
    if not re.fullmatch(r"[^\W\d_][\w-]{0,39}", name):
        raise entry.error("a name starts with a letter, and has up to 40 letters, digits, '_' and '-'")
    return name


class Switch:
    def read(self, entry: Entry) -> bool:
        return Choice(("true", "false", "yes", "no")).read(entry) in ("true", "yes")


class Text:
    def read(self, entry: Entry) -> str:
        return " ".join(entry.text().split())


class Unread:
    """Left as an entry, for a reader that depends on other keys."""

    def read(self, entry: Entry) -> Entry:
        return entry


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    unit: str

    def rounded(self, value: float, parts: float) -> float:
        """To the fewest decimals that tell that many parts of the range apart."""
        decimals = -math.floor(math.log10((self.high - self.low) / parts))
        return min(max(round(value, decimals), self.low), self.high)


def range_keys(kind: Kind) -> dict[str, Key]:
    return {
        "min": Key(kind, "the least value", required=True),
        "max": Key(kind, "the greatest value", required=True),
    }


def read_range(entry: Entry, kind: Kind) -> Range:
    values = read_keys(entry, range_keys(kind))
    if values["min"] > values["max"]:
        raise entry.error("the bounds are reversed: 'min' must be below 'max'")
    if math.isclose(values["min"], values["max"], rel_tol=1e-6):
        raise entry.error("the bounds are the same, so there is nothing to vary")
    return Range(values["min"], values["max"], kind.dimension.unit if isinstance(kind, Dimensional) else "")
