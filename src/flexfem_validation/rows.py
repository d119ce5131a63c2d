"""One line of the table: a published number, and how we get ours.

Study text solved in process, once however many rows read it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, cached_property
from typing import Literal

from flexfem.analyses.analyse import CaseResults, analyse
from flexfem.analyses.stroke import Stroke
from flexfem.case.case import Case
from flexfem.errors import SolveError
from flexfem.families.catalogue import FAMILIES
from flexfem.families.closed_forms import estimates_of
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.ports import DRIVE
from flexfem.mesh.grading import LEVELS
from flexfem.schema import units
from flexfem.schema.document import parse_document
from flexfem.sources.meshing import build_mesh
from flexfem.study.case_keys import read_case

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


DOWNWARD_BUCKLING = "buckling: {force: [0, -1 N, 0]}"


def stroke(travel: str) -> str:
    return f"stroke: {{travel: {travel}, steps: 1, modes: 0}}"


@dataclass(frozen=True)
class Problem:
    """The keys of a study file, and the conditions under which a source holds and drives the part."""

    family: str
    material: str
    geometry: str
    analyses: str
    mesh: str = "normal"
    bodies: str = "rigid"
    more: str = ""
    held: tuple[str, ...] = ()  # motions of the output body
    drive_axis: str = ""  # in place of the family's

    def __getitem__(self, quantity: str) -> float:
        if (value := self.findings.values[quantity]) is None:
            raise SolveError(f"{self.family}: {quantity}: {self.findings.notes[quantity]}")
        return value

    def fea(self, quantity: str, times: float = 1.0) -> Fea:
        """The size of a result, whatever its sign."""
        return self.derived(lambda study: times * abs(study[quantity]))

    def derived(self, value: Callable[["Problem"], float]) -> Fea:
        return Fea(lambda: value(self), self.mesh)

    def estimate(self, quantity: str, formula: str) -> float:
        """The size of a closed form, as `comparison.csv` has it."""
        estimates = {(one.quantity, one.formula): one.value for one in estimates_of(self.case)}
        return abs(estimates[quantity, formula])

    def without_poisson(self) -> "Problem":
        """Its leaves are beams, however wide."""
        material = self.case.material
        return replace(self, material=f"{{E: {material.E} MPa, nu: 0, density: {material.density} kg/m^3}}")

    @cached_property
    def case(self) -> Case:
        text = (
            f"family: {self.family}\nmaterial: {self.material}\ngeometry: {{{self.geometry}}}\n"
            f"analyses: {{{self.analyses}}}\nmesh: {self.mesh}\nbodies: {self.bodies}\n{self.more}"
        )
        case = read_case(parse_document(text, "validation"), FAMILIES)
        supports = tuple(Constraint.holding(f"support_{axis}", case.drive.port, axis) for axis in self.held)
        case = replace(case, mechanism=replace(case.mechanism, supports=supports))
        if (stroke := case.find(Stroke)) and self.drive_axis:
            drive = Constraint.holding(DRIVE, case.drive.port, self.drive_axis)
            return replace(case, drive=drive).with_analysis(replace(stroke, drive=drive))
        return case

    @property
    def findings(self) -> CaseResults:
        return _solve(self)


@cache
def _solve(study: Problem) -> CaseResults:
    case = study.case
    return analyse(case, build_mesh(case.mechanism, case.rigid_bodies, LEVELS[case.mesh]), fields=False)
