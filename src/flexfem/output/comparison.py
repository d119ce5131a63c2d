"""A case's FEA values beside its closed forms and any published values."""

from dataclasses import dataclass

from flexfem.families.estimates.choice import estimates_of
from flexfem.result import Result
from flexfem.study.load import Member, Study


@dataclass(frozen=True)
class Comparison:
    quantity: str
    formula: str
    fea: float
    closed_form: float
    unit: str
    in_range: bool | None  # None for a published value, which has no range

    @property
    def difference(self) -> float | None:
        return self.closed_form / self.fea - 1 if self.fea else None


def compare(study: Study, member: Member, result: Result) -> list[Comparison]:
    others: list[tuple[str, str, float, bool | None]] = [
        (estimate.quantity, estimate.formula, estimate.value, estimate.in_range)
        for estimate in estimates_of(member.case)
    ]
    others += [
        (row.quantity, row.source, row.value, None)
        for row in study.published
        if row.applies_to(member.settings)
    ]
    return [
        Comparison(quantity, name, fea.value, value, fea.unit, in_range)
        for fea in result.summary
        for quantity, name, value, in_range in others
        if quantity == fea.quantity and fea.value is not None
    ]
