"""The kinds of value that a key can hold. Each reads an entry, or says what is wrong with it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

from flexfem.arrays import Vector
from flexfem.study.document import Entry, suggest
from flexfem.study.units import LENGTH, Dimension, parse_number, parse_quantity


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
class Quantity:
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
        return value


SIZE = Quantity(LENGTH)


@dataclass(frozen=True)
class Components:
    """Three quantities, along x, y and z."""

    dimension: Dimension

    def read(self, entry: Entry) -> Vector:
        if not isinstance(entry.content, list) or len(entry.content) != 3:
            raise entry.error(f"expected three values, as in [0, {self.dimension.example}, 0]")
        x, y, z = (Quantity(self.dimension, positive=False).read(item) for item in entry.content)
        return x, y, z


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
        return int(value) if self.whole else value


@dataclass(frozen=True)
class Percentage:
    """The sign is needed, as a bare 0.5 could be meant either way."""

    least: float
    most: float

    def read(self, entry: Entry) -> float:
        if not (text := entry.text().strip()).endswith("%"):
            raise entry.error(f"expected a percentage, as in '0.5 %', not '{text}'")
        return Number(self.least, self.most).read(replace(entry, content=text[:-1].strip())) / 100


@dataclass(frozen=True)
class Choice:
    """One of some names, in any letter case, and with `-`, `_` or a space between its words."""

    names: tuple[str, ...]

    def read(self, entry: Entry) -> str:
        for name in self.names:
            if _fold(name) == _fold(entry.text()):
                return name
        raise entry.error(f"unknown name '{entry.text()}'. {suggest(entry.text(), self.names)}")


def _fold(name: str) -> str:
    return name.casefold().replace("-", "_").replace(" ", "_")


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
