"""The keys of a study, and the kinds of value that they hold.

A kind reads an entry, or says what is wrong with it. The kinds are also the one statement of each key's
shape, from which the JSON Schema is made.
"""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol

from flexfem.arrays import Vector, as_vector
from flexfem.errors import InputError
from flexfem.schema.arithmetic import evaluate, read_number
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.numbers import parse_number
from flexfem.schema.units import FORCE, LENGTH, PLAIN, Dimension, parse_quantity


class Kind(Protocol):
    """A parser of one type of value. A custom one may give the built-in kind it resembles as `shape`."""

    def read(self, entry: Entry) -> Any:
        """Parse and check a YAML entry's value. Raises InputError, with the entry's file, line and key."""


@dataclass(frozen=True)
class Key:
    """A key of a study: the kind of its value, and its meaning in words that can follow "Give"."""

    kind: Kind
    meaning: str
    required: bool = False
    default: str = ""  # in words, for the list of keys

    @property
    def description(self) -> str:
        """Return a study key's help text: its meaning, followed by "(required)" or by its default."""
        if self.required:
            return f"{self.meaning} (required)"
        return f"{self.meaning} (default: {self.default})" if self.default else self.meaning


def read_keys(entry: Entry, keys: Mapping[str, Key]) -> dict[str, Any]:
    """Parse a YAML mapping by a table of `keys`, into values by name. Refuse unknown or missing keys."""
    given = entry.mapping(keys)
    require_keys(entry, keys)
    return {name: keys[name].kind.read(child) for name, child in given.items()}


def require_keys(entry: Entry, keys: Mapping[str, Key]) -> None:
    """Raise InputError for the first required key that the entry lacks."""
    for name, key in keys.items():
        if key.required and name not in entry.mapping():
            raise entry.missing(name, f"Give {key.meaning}.")


def optional_keys(keys: Mapping[str, Key]) -> dict[str, Key]:
    """Return the same keys, with none of them required."""
    return {name: replace(key, required=False) for name, key in keys.items()}


def merged_keys(tables: Mapping[str, Mapping[str, Key]]) -> dict[str, Key]:
    """Return the union of named tables of keys, with help texts such as "in leaf: ...; in notch: ..."."""
    merged = {}
    for name, key in {name: key for keys in tables.values() for name, key in keys.items()}.items():
        owners: dict[str, list[str]] = {}
        for owner, keys in tables.items():
            if name in keys:
                owners.setdefault(keys[name].description, []).append(owner)
        meanings = (f"in {', '.join(names)}: {description}" for description, names in owners.items())
        merged[name] = Key(key.kind, "; ".join(meanings))
    return merged


def named_entries(entry: Entry, taken: Collection[str] = ()) -> dict[str, Entry]:
    """Return a mapping's entries by the user's own names. Refuse a malformed, repeated or `taken` name."""
    seen = {name.casefold() for name in taken}
    for name, child in entry.mapping().items():
        check_name(name, child)
        if name.casefold() in seen:
            raise child.error(f"the name '{name}' is taken. Choose another.")
        seen.add(name.casefold())
    return entry.mapping()


def check_name(name: str, entry: Entry) -> str:
    """Return the name if it is fit for headings and file names, or else raise InputError at `entry`."""
    if not re.fullmatch(r"[^\W\d_][\w-]{0,39}", name):
        raise entry.error("a name starts with a letter, and has up to 40 letters, digits, '_' and '-'")
    return name


@dataclass(frozen=True, eq=False)
class Unread:
    """A value that is left unparsed, as its reading depends on other keys. `shape` gives its JSON Schema."""

    shape: Kind | None = None

    def read(self, entry: Entry) -> Entry:
        return entry


ANYTHING = Unread()


@dataclass(frozen=True, eq=False)
class Keys:
    """A mapping of known keys, and of any further ones if the kind of those `others` is given."""

    keys: Mapping[str, Key]
    others: Kind | None = None
    has_shorthand: bool = False  # a study may write one value or a list, which is spelled out before reading

    def read(self, entry: Entry) -> dict[str, Any]:
        entry.respell(self.keys)
        further = dict.fromkeys(entry.mapping(), Key(self.others, "")) if self.others else {}
        return read_keys(entry, {**further, **self.keys})


@dataclass(frozen=True)
class Named:
    """A mapping from any names to values of one kind."""

    value: Kind

    def read(self, entry: Entry) -> dict[str, Any]:
        return {name: self.value.read(child) for name, child in entry.mapping().items()}


@dataclass(frozen=True)
class ListOf:
    """A list of values of one kind, which may be empty."""

    item: Kind

    def read(self, entry: Entry) -> tuple[Any, ...]:
        return tuple(map(self.item.read, entry.items()))


@dataclass(frozen=True)
class OneOrMore:
    """A single value of a kind, or a list of at least one. It is read as a tuple either way."""

    item: Kind

    def read(self, entry: Entry) -> tuple[Any, ...]:
        return tuple(map(self.item.read, entry.one_or_more()))


class OneOf:
    """A value of any of several kinds. It is left as an entry, for a reader that tells them apart."""

    def __init__(self, *kinds: Kind) -> None:
        self.kinds = kinds

    def read(self, entry: Entry) -> Entry:
        return entry


@dataclass(frozen=True)
class Dimensional:
    """A number with a unit, converted to its dimension's unit. `positive` refuses 0 too, unless `or_zero`."""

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


def unit_of(kind: Kind) -> str:
    """Return the unit of the values that a key's parser gives, or "" unless the parser is `Dimensional`."""
    return kind.dimension.unit if isinstance(kind, Dimensional) else ""


@dataclass(frozen=True)
class Components:
    """A list of three quantities of either sign, along x, y and z."""

    dimension: Dimension

    def read(self, entry: Entry) -> Vector:
        if not isinstance(entry.content, list) or len(entry.content) != 3:
            raise entry.error(f"expected three values, as in [0, {self.dimension.example}, 0]")
        x, y, z = (Dimensional(self.dimension, positive=False).read(item) for item in entry.content)
        return x, y, z


class Direction:
    """An axis such as `-y`, or three plain numbers, lengths or forces. It is read as a unit vector."""

    def read(self, entry: Entry) -> Vector:
        vector = self._as_given(entry)
        if not (size := math.hypot(*vector)):
            raise entry.error("is zero, so it has no direction")
        return as_vector(value / size for value in vector)

    def _as_given(self, entry: Entry) -> Vector:
        """Return the direction's three components, before they are normalised."""
        if isinstance(entry.content, str) and (
            axis := re.fullmatch("([-+−]?) *([xyz])", entry.content.lower())
        ):
            sign = 1 if axis[1] in ("", "+") else -1
            return as_vector(sign if name == axis[2] else 0 for name in "xyz")
        if not isinstance(entry.content, list) or len(entry.content) != 3:
            raise entry.error("expected a direction, as in -y or [0, -1, 0]")
        with suppress(ValueError):
            x, y, z = (item.read_as(_plain_number(item), FORCE.unit) for item in entry.content)
            return x, y, z
        with suppress(InputError):
            return Components(LENGTH).read(entry)
        return Components(FORCE).read(entry)


def _plain_number(entry: Entry) -> float:
    """Return a number with no unit, which may be arithmetic on sizes. Raises ValueError, with the cause."""
    try:
        return parse_number(entry.text())
    except ValueError:
        if entry.sizes is None:
            raise
    return evaluate(entry.text(), entry.sizes, entry.sizes.__getitem__).as_number(PLAIN)


@dataclass(frozen=True)
class Number:
    """A number with no unit, from `least` to `most`. A `whole` one is read as an int."""

    least: float
    most: float
    whole: bool = False

    def read(self, entry: Entry) -> float:
        try:
            value = _plain_number(entry)
        except ValueError as cause:
            raise entry.error(str(cause)) from None
        if not self.least <= value <= self.most or (self.whole and not value.is_integer()):
            kind = "a whole number " if self.whole else ""
            raise entry.error(f"must be {kind}from {self.least:g} to {self.most:g}, not {entry.text()}")
        return entry.read_as(int(value) if self.whole else value)


ANY_NUMBER = Number(-math.inf, math.inf)


@dataclass(frozen=True)
class Percentage:
    """A percentage from `least` to `most`, read as a fraction. It needs its %, as a bare 0.5 is ambiguous."""

    least: float
    most: float

    def read(self, entry: Entry) -> float:
        if not (text := entry.text().strip()).endswith("%"):
            raise entry.error(f"expected a percentage, as in '0.5 %', not '{text}'")
        return entry.read_as(Number(self.least, self.most).read(entry.part(text[:-1])), "%") / 100


@dataclass(frozen=True)
class Choice:
    """A name out of `names`, in any letter case, and with `-`, `_` or a space between its words."""

    names: tuple[str, ...]

    def read(self, entry: Entry) -> str:
        if (name := spelled(entry.text(), self.names)) in self.names:
            return name
        raise entry.error(f"unknown name '{entry.text()}'. {suggest(entry.text(), self.names)}")


class Switch:
    """A truth value: true, false, yes or no."""

    def read(self, entry: Entry) -> bool:
        return Choice(("true", "false", "yes", "no")).read(entry) in ("true", "yes")


class Text:
    """Free text, with each run of white space made one space."""

    def read(self, entry: Entry) -> str:
        return " ".join(entry.text().split())


@dataclass(frozen=True)
class Range:
    """The bounds of a parameter, in `unit`, between which a search or a hypercube takes its values."""

    low: float
    high: float
    unit: str

    def rounded(self, value: float, steps: float) -> float:
        """Round a value to the fewest decimals that resolve (high - low) / `steps`, within the range."""
        decimals = -math.floor(math.log10((self.high - self.low) / steps))
        return min(max(round(value, decimals), self.low), self.high)


def _range_keys(kind: Kind) -> dict[str, Key]:
    """Return the required keys `min` and `max` of a range, each of which is parsed by `kind`."""
    return {
        "min": Key(kind, "the least value", required=True),
        "max": Key(kind, "the greatest value", required=True),
    }


RANGE = Unread(Keys(_range_keys(ANYTHING)))  # of a parameter whose kind is not yet known


def read_range(entry: Entry, kind: Kind) -> Range:
    """Return the range of an entry such as `{min: 30 mm, max: 60 mm}`. Refuse reversed or equal bounds."""
    values = read_keys(entry, _range_keys(kind))
    if values["min"] > values["max"]:
        raise entry.error("the bounds are reversed: 'min' must be below 'max'")
    if math.isclose(values["min"], values["max"], rel_tol=1e-6):
        raise entry.error("the bounds are the same, so there is nothing to vary")
    return Range(values["min"], values["max"], unit_of(kind))
