"""Limits that a design must meet, and how far a result is from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from flexfem.result import Result
from flexfem.study.analyses.buckling import BUCKLING_LOAD
from flexfem.study.case import Case
from flexfem.study.document import Entry, suggest
from flexfem.study.limits import read_bounds
from flexfem.study.quantities import summary_units


@dataclass(frozen=True)
class Requirement:
    quantity: str
    kind: str  # "min", "max" or "within"
    limit: float
    unit: str

    @property
    def is_met_by_no_value(self) -> bool:
        """A stage that has no buckling load does not buckle."""
        return (self.quantity, self.kind) == (BUCKLING_LOAD.name, "min")

    def margin(self, value: float, mesh_error: float = 0.0) -> float:
        """At the worse end of the mesh error, over the limit: negative if it fails.

        A limit of zero has no size, so there the value's own stands in.
        """
        room = {"min": value - self.limit, "max": self.limit - value, "within": self.limit - abs(value)}[
            self.kind
        ]
        return (room - abs(value) * mesh_error) / (abs(self.limit) or abs(value) or 1.0)


@dataclass(frozen=True)
class Verdict:
    requirement: Requirement
    value: float | None
    margin: float | None
    passes: bool
    note: str = ""


def read_requirements(entry: Entry, cases: Iterable[Case]) -> tuple[Requirement, ...]:
    units = {name: unit for case in cases for name, unit in summary_units(case).items()}
    found = []
    entry.respell(units)
    for name, child in entry.mapping().items():
        if name not in units:
            raise child.error(f"no analysis of this study gives this result. {suggest(name, units)}")
        bounds = read_bounds(child, units[name])
        if not child.mapping():
            raise child.error(f"has no limit. Give min, max or within, as in {{min: 1.5 {units[name]}}}.")
        limits = (
            {"within": bounds.high}
            if "within" in child.mapping()
            else {"min": bounds.low, "max": bounds.high}
        )
        found += [
            Requirement(name, kind, limit, units[name])
            for kind, limit in limits.items()
            if math.isfinite(limit)
        ]
    return tuple(found)


def judge(requirements: Iterable[Requirement], result: Result) -> list[Verdict]:
    """Those whose result the case has."""
    rows, verdicts = {row.quantity: row for row in result.summary}, []
    for one in requirements:
        if (row := rows.get(one.quantity)) is None:
            continue
        if row.value is None:
            never_buckles = one.is_met_by_no_value and not result.failure
            verdicts.append(Verdict(one, None, None, never_buckles, row.note))
            continue
        margin, note = one.margin(row.value, row.mesh_error or 0.0), ""
        if row.mesh_error is None:
            note = "no mesh error is allowed for, as none is known"
        elif margin < 0 <= one.margin(row.value):
            note = "fails only by its mesh error: try a finer mesh"
        verdicts.append(Verdict(one, row.value, margin, margin >= 0, note))
    return verdicts
