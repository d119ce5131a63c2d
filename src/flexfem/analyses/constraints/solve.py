"""The count of freedoms and overconstraints, and the parts that they are of."""

from flexfem.analyses.constraints import ConstraintCount
from flexfem.analyses.results import CaseResults
from flexfem.analyses.structure import Structure
from flexfem.theory.mobility import mobility


def add_constraints(structure: Structure, count: ConstraintCount, findings: CaseResults) -> None:
    found = mobility(structure.case.mechanism)
    findings.add({one: getattr(found, one.component) for one in count.quantities(structure.case)})
    rows = [("overconstrained", number, parts) for parts, number in found.fights.items()]
    rows += [("loose", found.loose, found.loose_bodies)] * bool(found.loose)
    findings.tables["constraints"] = [
        {"finding": finding, "count": number, "parts": ", ".join(parts)} for finding, number, parts in rows
    ]
