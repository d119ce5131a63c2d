"""One line of the table: a published number, and how we get ours."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from flexfem.study import units

_DIMENSIONS = (
    units.LENGTH,
    units.ANGLE,
    units.FORCE,
    units.STRESS,
    units.MASS,
    units.STIFFNESS,
    units.TURNING_STIFFNESS,
    units.ACCELERATION,
    units.MOMENT,
)


@dataclass(frozen=True)
class Fea:
    solve: Callable[[], float]
    mesh: str


@dataclass(frozen=True)
class Row:
    """`formula`, `fea` and `evidence` are in mm, N, MPa, rad, Hz and kg."""

    quantity: str
    printed: str  # in `unit`, with just the source's digits: 20,520 to four is 2.052e4. Empty if none.
    unit: str
    formula: float | None = None
    fea: Fea | None = None
    note: str = ""  # each {} takes one of `evidence`, with the unit
    evidence: tuple[float | Fea, ...] = ()
    # Where the printed number comes from. A slip is one that the source's own formula does not give.
    origin: Literal["formula", "slip", "lost formula", "FEA", "test", "reference"] = "formula"

    @property
    def published(self) -> float | None:
        return float(self.printed) if self.printed else None

    @property
    def digits(self) -> int:
        return len(Decimal(self.printed or 0).as_tuple().digits)

    @property
    def formula_in_unit(self) -> float | None:
        return None if self.formula is None else self.formula / size_of(self.unit)

    @property
    def misses_last_digit(self) -> bool:
        if not self.printed or self.formula_in_unit is None:
            return False
        printed = Decimal(self.printed)
        return Decimal(self.formula_in_unit).quantize(printed) != printed


@dataclass(frozen=True)
class Section:
    title: str
    setting: str  # the source, and the part that is modelled
    rows: tuple[Row, ...]


def size_of(unit: str) -> float:
    """In flexfem's own units."""
    if unit in ("", "Hz", "W"):
        return 1.0
    for dimension in _DIMENSIONS:
        with suppress(ValueError):
            return units.unit_size(unit, dimension)
    raise ValueError(f"unknown unit '{unit}'")
