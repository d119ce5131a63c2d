"""The keys under `sweep:`. Each is an axis of a grid: a list, a range, paired lists or a Latin hypercube."""

import math
import random
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from flexfem.study import units
from flexfem.study.document import Entry
from flexfem.study.keys import Choice, Dimensional, Key, Kind, Number, Unread, read_keys
from flexfem.study.numbers import has_plus_minus, parse_number, split_number, without_plus_minus
from flexfem.study.parameters import parameter_name
from flexfem.study.ranges import read_range
from flexfem.study.sweep import Setting
from flexfem.study.units import LENGTH, Dimension, parse_quantity

MAX_CASES = 10_000
STEPPED_KEYS = {
    "from": Key(Unread(), "the first value", required=True),
    "to": Key(Unread(), "the last value", required=True),
    "steps": Key(Number(2, MAX_CASES, whole=True), "the number of values, with both ends", required=True),
    "spacing": Key(Choice(("linear", "even", "log", "logarithmic")), "equal differences, or equal ratios"),
}
HYPERCUBE_KEYS = {
    "samples": Key(
        Number(2, MAX_CASES, whole=True), "the number of cases, as in 'samples: 40'", required=True
    ),
    "seed": Key(Number(0, 2**32, whole=True), "the seed of the random order"),
}


@dataclass(frozen=True)
class Axis:
    """Parameters that change together. Each has one value for each place along the axis."""

    columns: Mapping[str, list[Entry]]
    is_sampled: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def read_sweep(entry: Entry | None, sizes: Collection[str]) -> list[Axis]:
    """`sizes` are the keys under `geometry`."""
    if entry is None:
        return []
    axes, seen = [], set()
    entry.respell(("hypercube", "paired"))
    for key, child in entry.mapping().items():
        if key == "hypercube":
            columns = _hypercube(child, sizes)
        else:
            columns = _paired(child) if key == "paired" else {key: _values(child)}
        named = {}
        for typed, values in columns.items():
            if (name := parameter_name(typed, sizes)) in seen:
                raise values[0].error("given twice")
            seen.add(name)
            named[name] = values
        axes.append(Axis(named, key == "hypercube"))
    return axes


def _values(entry: Entry) -> list[Entry]:
    if isinstance(entry.content, dict):
        given = {key.lower() for key in entry.content}
        if given & {"min", "max"}:
            raise entry.error(
                "expected a list or {from, to, steps}. A range by its bounds belongs under 'hypercube'."
            )
        if not given & STEPPED_KEYS.keys():
            raise entry.error("expected a list. Name a nested key with a dot, as in payload.mass: [...]")
        return _stepped(entry)
    if not entry.items():
        raise entry.error("the list is empty")
    return entry.items()


def _stepped(entry: Entry) -> list[Entry]:
    values = read_keys(entry, STEPPED_KEYS)
    ends, count = (values["from"], values["to"]), values["steps"]
    first, last, unit = _in_one_unit(*ends)
    signs = {"±" * has_plus_minus(end.text()) for end in ends}
    if len(signs) > 1:
        raise entry.error("only one end has ±. Give it to both, or to neither.")
    if first == last:
        raise entry.error("'from' and 'to' are the same, so there is nothing to sweep")
    shares = [step / (count - 1) for step in range(1, count - 1)]
    if not values.get("spacing", "").startswith("log"):
        between = [first + share * (last - first) for share in shares]
    elif first * last > 0:
        between = [first * (last / first) ** share for share in shares]
    else:
        raise entry.error("a logarithmic range cannot reach or cross zero")
    # To a ten-thousandth of a step, so that the cases have short names.
    texts = [
        f"{round(value, 4 - math.floor(math.log10(abs(value - before) or 1))) + 0.0:.12g}"
        for before, value in pairwise([first, *between])
    ]
    return [
        ends[0],
        *(replace(entry, content=f"{min(signs)}{text} {unit}".strip()) for text in texts),
        ends[1],
    ]


def _in_one_unit(*ends: Entry) -> tuple[float, float, str]:
    """The unit of either end, as it was typed. Each case then checks that its parameter takes it."""
    texts, split = [without_plus_minus(end.text()) for end in ends], []
    for end, text in zip(ends, texts, strict=True):
        try:
            split.append(split_number(text))
        except ValueError as cause:
            raise end.error(str(cause)) from None
    for _, unit in sorted(split, key=lambda one: not one[0]):
        with suppress(ValueError):
            first, last = (
                number if own == unit or not number else parse_quantity(text, Dimension("", unit, ""))
                for (number, own), text in zip(split, texts, strict=True)
            )
            return first, last, unit
    raise ends[1].error(f"'{texts[1]}' and '{texts[0]}' are not in units of one kind")


def _paired(entry: Entry) -> dict[str, list[Entry]]:
    columns = {name: _values(child) for name, child in entry.mapping().items()}
    if len(columns) < 2:
        raise entry.error("needs two lists or more, as in {length: [...], thickness: [...]}")
    (first, count), *others = ((name, len(values)) for name, values in columns.items())
    for name, other in others:
        if other != count:
            raise entry.mapping()[name].error(f"has {other} values, but {first} has {count}")
    return columns


def _hypercube(entry: Entry, sizes: Collection[str]) -> dict[str, list[Entry]]:
    """Each range is cut into equal parts, and the middle of each part is taken once."""
    entry.respell(HYPERCUBE_KEYS)
    ranges = {name: child for name, child in entry.mapping().items() if name not in HYPERCUBE_KEYS}
    own = {name: child for name, child in entry.mapping().items() if name in HYPERCUBE_KEYS}
    values = read_keys(replace(entry, content=own), HYPERCUBE_KEYS)
    if not ranges:
        raise entry.error("has no range, as in 'length: {min: 30 mm, max: 60 mm}'")
    count, columns = values["samples"], {}
    for name, child in ranges.items():
        span = read_range(child, _kind_of(child, name))
        # Python promises the same numbers from random() in every version, but not from shuffle().
        draws = random.Random(f"{values.get('seed', 0)} {parameter_name(name, sizes)}")
        order = sorted(range(count), key=lambda _: draws.random())
        middles = (span.low + (span.high - span.low) * (part + 0.5) / count for part in order)
        columns[name] = [
            replace(child, content=str(Setting(span.rounded(middle, 4 * count), span.unit)))
            for middle in middles
        ]
    return columns


def _kind_of(entry: Entry, name: str) -> Kind:
    """From the units that were typed. Each case then checks that its parameter takes them."""
    texts = [bound.text() for bound in entry.mapping(("min", "max")).values()]
    with suppress(ValueError):
        if all(math.isfinite(parse_number(text)) for text in texts):
            return Number(-math.inf, math.inf)
    # A pound or a g is a mass only where one is asked for.
    dimensions = [one for one in vars(units).values() if isinstance(one, Dimension)]
    dimensions.sort(key=lambda one: (one == units.MASS) != name.lower().endswith(("mass", "payload")))
    for text in texts:
        for dimension in dimensions:
            with suppress(ValueError):
                if parse_quantity(text, dimension):
                    return Dimensional(dimension, positive=False)
    return Dimensional(LENGTH, positive=False)
