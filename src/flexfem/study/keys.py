"""The kinds of value that a key can hold. Each reads an entry, or says what is wrong with it."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from flexfem.arrays import Vector, as_vector
from flexfem.study.document import Entry, spelled, suggest
from flexfem.study.numbers import parse_number
from flexfem.study.units import FORCE, LENGTH, Dimension, parse_quantity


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
            value = parse_quantity(entry.text(), self.dimension)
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
    """An axis such as `-y`, three plain numbers, or a force, as a unit vector."""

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
            x, y, z = (item.read_as(parse_number(item.text()), FORCE.unit) for item in entry.content)
            return x, y, z
        return Components(FORCE).read(entry)


@dataclass(frozen=True)
class Number:
    least: float
    most: float
    whole: bool = False

    def read(self, entry: Entry) -> float:
        try:
            value = parse_number(entry.text())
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
