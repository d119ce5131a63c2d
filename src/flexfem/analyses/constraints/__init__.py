"""`constraints`: the mechanism's freedoms and overconstraints, counted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from flexfem.case.case import Analysis, Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.schema.document import Entry

_WORDS = {
    "freedoms": "freedoms",
    "undriven": "freedoms that no actuator holds",
    "loose": "freedoms with the output held",
    "overconstraints": "overconstraints",
}


@dataclass(frozen=True)
class ConstraintCount(Analysis):
    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        if case.mechanism.part:
            raise entry.error("counts what each flexure holds, and a CAD part does not name its flexures")
        return super().read(entry, case)

    def quantities(self, case: Case) -> Iterator[Quantity]:
        for name, words in _WORDS.items():
            yield Quantity("constraints", Measure.OTHER, name, "", words=words, is_exact=True)
