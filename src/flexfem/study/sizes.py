"""The sizes that a study names for itself. Each may be arithmetic on the others."""

import math
from collections.abc import Mapping

from flexfem.study.arithmetic import NAME, Amount, evaluate, is_arithmetic
from flexfem.study.document import Entry
from flexfem.study.keys import Dimensional, Key, Number
from flexfem.study.numbers import split_number
from flexfem.study.units import PLAIN, dimension_with, readings_of

_DEEPEST = 40  # sizes that each rest on the next


def read_sizes(geometry: Entry | None) -> dict[str, Amount]:
    entries, sizes = geometry.mapping() if geometry else {}, dict[str, Amount]()

    def size(name: str, users: tuple[str, ...] = ()) -> Amount:
        entry = entries[name]
        if name in users:
            raise entry.error(f"goes in a circle: {' needs '.join((*users[users.index(name) :], name))}")
        if len(users) > _DEEPEST:
            raise entry.error(f"is the end of a chain of over {_DEEPEST} sizes")
        if name not in sizes:
            try:
                sizes[name] = _as_typed(entry.text(), entries) or evaluate(
                    entry.text(), entries, lambda other: size(other, (*users, name))
                )
            except ValueError as cause:
                raise entry.error(str(cause)) from None
        return sizes[name]

    for name, entry in entries.items():
        if not NAME.fullmatch(name):
            raise entry.error("the name of a size is one word, with no sign but '_'")
    return {name: size(name) for name in entries}


def size_keys(sizes: Mapping[str, Amount]) -> dict[str, Key]:
    """Each takes what is of its own kind."""
    dimensions = {name: dimension_with(one.powers) for name, one in sizes.items()}
    return {
        name: Key(Number(-math.inf, math.inf) if one == PLAIN else Dimensional(one, positive=False), "a size")
        for name, one in dimensions.items()
    }


def _as_typed(text: str, names: Mapping[str, Entry]) -> Amount | None:
    """A number with its unit, in any of the usual ways of writing those. None for arithmetic."""
    if NAME.match(text.lstrip("-+( ")) or text.lstrip("-+ ").startswith("("):
        return None
    number, unit = split_number(text)
    if not unit:
        return Amount(number)
    if (
        is_arithmetic(f"0 {unit}")
        or any(word in names for word in NAME.findall(unit)[1:])
        or not (found := readings_of(unit))
    ):
        return None
    return Amount(number * found[0][0], found[0][1])
