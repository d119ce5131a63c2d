"""A range of a parameter, from which a search or a hypercube takes its values."""

import math
from dataclasses import dataclass

from flexfem.study.document import Entry
from flexfem.study.keys import Dimensional, Key, Kind, read_keys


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
