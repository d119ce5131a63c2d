"""The rows of the validation table, and the problems that give flexfem's value for each published number.

A problem is solved in this process, and only once, however many rows read it.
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
from flexfem.mechanism.assembly import Mechanism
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
    """A finite-element value that is found only when `solve` is called, with the name of its mesh."""

    solve: Callable[[], float]
    mesh: str


@dataclass(frozen=True)
class Row:
    """A published number and flexfem's. `formula`, `fea` and `evidence` are in mm, N, MPa, rad, Hz and kg."""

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
        """Return the printed number, in `unit`, or None if the source gives none."""
        return float(self.printed) if self.printed else None

    @property
    def digits(self) -> int:
        """Return the number of significant digits that the source prints."""
        return len(Decimal(self.printed or 0).as_tuple().digits)

    @property
    def formula_in_unit(self) -> float | None:
        """Return the closed form's value in `unit`, or None if the row has no closed form."""
        return None if self.formula is None else self.formula / size_of(self.unit)

    @property
    def misses_last_digit(self) -> bool:
        """Say whether the closed form, rounded to the printed digits, differs from the printed number."""
        if not self.printed or self.formula_in_unit is None:
            return False
        printed = Decimal(self.printed)
        return Decimal(self.formula_in_unit).quantize(printed) != printed


@dataclass(frozen=True)
class Section:
    """A titled group of the validation table's rows."""

    title: str
    setting: str  # the source, and the part that is modelled
    rows: tuple[Row, ...]


def size_of(unit: str) -> float:
    """Return the size of a unit in flexfem's own units, or raise ValueError if it is unknown."""
    if unit in ("", "Hz", "W"):
        return 1.0
    for dimension in _DIMENSIONS:
        with suppress(ValueError):
            return units.unit_size(unit, dimension)
    raise ValueError(f"unknown unit '{unit}'")


DOWNWARD_BUCKLING = "buckling: {force: [0, -1 N, 0]}"


def stroke(travel: str) -> str:
    """Return a study's YAML for a stroke to `travel`, such as '5 mm', in one step and without modes."""
    return f"stroke: {{travel: {travel}, steps: 1, modes: 0}}"


@dataclass(frozen=True)
class Problem:
    """The keys of a study file, and the conditions under which a source holds and drives the part.

    Indexing it by a quantity's name solves it, and gives that value.
    """

    family: str
    material: str
    geometry: str
    analyses: str
    mesh: str = "normal"
    bodies: str = "rigid"
    more: str = ""
    held: tuple[str, ...] = ()  # motions of the output body
    drive_axis: str = ""  # in place of the family's
    reshape: Callable[[Mechanism], Mechanism] | None = None  # a change that no key can ask for

    def __getitem__(self, quantity: str) -> float:
        """Solve the problem once, and return the named quantity's value. Raise SolveError if it has none."""
        if (value := self.results.values[quantity]) is None:
            raise SolveError(f"{self.family}: {quantity}: {self.results.notes[quantity]}")
        return value

    def fea(self, quantity: str, times: float = 1.0) -> Fea:
        """Return `times` the magnitude of the named quantity, as a value that is solved only on demand."""
        return self.derived(lambda problem: times * abs(problem[quantity]))

    def derived(self, value: Callable[["Problem"], float]) -> Fea:
        """Return `value(self)`, as a finite-element value that is solved only on demand."""
        return Fea(lambda: value(self), self.mesh)

    def estimate(self, quantity: str, formula: str) -> float:
        """Return the magnitude of a quantity by the named closed form, as `comparison.csv` has it."""
        estimates = {
            (estimate.quantity, estimate.formula): estimate.value for estimate in estimates_of(self.case)
        }
        return abs(estimates[quantity, formula])

    def without_poisson(self) -> "Problem":
        """Return the problem with a Poisson's ratio of zero, so that its leaves are beams, however wide."""
        material = self.case.material
        return replace(self, material=f"{{E: {material.E} MPa, nu: 0, density: {material.density} kg/m^3}}")

    @cached_property
    def case(self) -> Case:
        """Return the case that the keys describe, with the source's supports and drive."""
        text = (
            f"family: {self.family}\nmaterial: {self.material}\ngeometry: {{{self.geometry}}}\n"
            f"analyses: {{{self.analyses}}}\nmesh: {self.mesh}\nbodies: {self.bodies}\n{self.more}"
        )
        case = read_case(parse_document(text, "validation"), FAMILIES)
        if self.reshape:
            case = replace(case, mechanism=self.reshape(case.mechanism))
        supports = tuple(Constraint.holding(f"support_{axis}", case.drive.port, axis) for axis in self.held)
        case = replace(case, mechanism=replace(case.mechanism, supports=supports))
        if (stroke := case.find(Stroke)) and self.drive_axis:
            drive = Constraint.holding(DRIVE, case.drive.port, self.drive_axis)
            return replace(case, drive=drive).with_analysis(replace(stroke, drive=drive))
        return case

    @property
    def results(self) -> CaseResults:
        """Return the results of the case, which is solved at the first call."""
        return _solve(self)


@cache
def _solve(problem: Problem) -> CaseResults:
    """Mesh and analyse a problem's case, without fields, and keep the results for equal problems."""
    case = problem.case
    return analyse(case, build_mesh(case.mechanism, case.rigid_bodies, LEVELS[case.mesh]), fields=False)
