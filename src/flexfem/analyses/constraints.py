"""The analysis `constraints`: a count of the mechanism's freedoms and overconstraints."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from flexfem.analyses.request import Request, TableLayout
from flexfem.analyses.results import AnalysisResult, CaseRun, Readings
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.result import Record
from flexfem.schema.document import Entry

_WORDS = {
    "freedoms": "freedoms",
    "undriven": "freedoms that no actuator holds",
    "loose": "freedoms with the output held",
    "overconstraints": "overconstraints",
}


class ConstraintResult(AnalysisResult):
    """The counts, and a table of the overconstrained flexures and the loose bodies."""


@dataclass(frozen=True)
class ConstraintCount(Request):
    """A request to count the freedoms and the overconstraints, which needs no finite elements."""

    TABLES: ClassVar = (
        TableLayout(
            "constraints",
            "Flexures that fight each other, and bodies that are loose.",
            ("finding", "count", "parts"),
        ),
    )
    FIGURES: ClassVar = ("constraint_sheets",)
    KEY_RESULTS: ClassVar = ({"component": "overconstraints"}, {"component": "loose"})

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        if case.mechanism.part:
            raise entry.error("counts what each flexure holds, and a CAD part does not name its flexures")
        return super().read(entry, case)

    def quantities(self, case: Case) -> Iterator[Quantity]:
        for name, words in _WORDS.items():
            yield Quantity("constraints", Measure.OTHER, name, "", words=words, is_exact=True)

    def solve(self, structure: Any, run: CaseRun) -> ConstraintResult:
        from flexfem.theory.mobility import mobility

        counts = mobility(structure.case.mechanism)
        values = {
            quantity: getattr(counts, quantity.component) for quantity in self.quantities(structure.case)
        }
        faults = [("overconstrained", count, parts) for parts, count in counts.fights.items()]
        if counts.loose:
            faults.append(("loose", counts.loose, counts.loose_bodies))
        rows: list[Record] = [
            {"finding": fault, "count": count, "parts": ", ".join(parts)} for fault, count, parts in faults
        ]
        return ConstraintResult(Readings(values), {"constraints": rows})
