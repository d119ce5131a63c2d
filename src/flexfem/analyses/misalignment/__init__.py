"""The analysis `misalignment`: how far a clamp can be forced out of place before the flexures buckle."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

from flexfem.analyses.load_keys import LOADING_KEYS, read_with_loading
from flexfem.analyses.request import Request
from flexfem.arrays import AXES
from flexfem.case.case import Case, is_forced
from flexfem.case.deviations import deviations_of, matching
from flexfem.case.quantity import Measure, Quantity, owned
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.schema.document import Entry
from flexfem.schema.keys import Key, Unread


@dataclass(frozen=True)
class Misalignment(Request):
    """A request for the deviation of each of the `clamps` that buckles the flexures under the `loading`."""

    clamps: tuple[str, ...]  # names of deviations
    loading: Loading = NO_LOADS

    KEYS: ClassVar = {
        "clamps": Key(Unread(), "the clamps' deviations, as in leaf_2.clamp.rx", required=True),
        **LOADING_KEYS,
    }

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_with_loading(entry, cls.KEYS, case)
        names = []
        for item in values["clamps"].one_or_more():
            if not case.mechanism.flexures:
                raise item.error("a CAD part has no clamps")
            if not (clamps := list(filter(is_forced, matching(item.text(), item, case)))):
                raise item.error("is no clamp's deviation. Name one as in leaf_2.clamp.rx.")
            names += clamps
        return cls(tuple(dict.fromkeys(names)), values["loading"])

    def quantities(self, case: Case) -> Iterator[Quantity]:
        known = deviations_of(case)
        for name in self.clamps:
            unit = known[name].dimension.unit
            flexure, *_, axis = name.split(".")
            words = owned(flexure, f"critical misalignment {'about' if axis in AXES[3:] else 'along'}")
            yield Quantity(
                "misalignment", Measure.BUCKLING, name, unit, prefix="critical_", words=words, symbol=axis[-1]
            )
