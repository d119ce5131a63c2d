"""Study text solved in process, once however many rows read it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

from flexfem.analyses.analyse import analyse
from flexfem.analyses.findings import Findings
from flexfem.errors import SolveError
from flexfem.families.catalogue import FAMILIES
from flexfem.families.estimates.choice import estimates_of
from flexfem.literature.validation.rows import Fea
from flexfem.mechanism.ports import DRIVE, Actuator
from flexfem.meshing.build import build_mesh
from flexfem.meshing.grading import LEVELS
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.case import Case
from flexfem.study.document import parse_document
from flexfem.study.schema import read_case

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
        supports = tuple(Actuator.holding(f"support_{axis}", case.drive.port, axis) for axis in self.held)
        case = replace(case, mechanism=replace(case.mechanism, supports=supports))
        if (stroke := case.find(Stroke)) and self.drive_axis:
            drive = Actuator.holding(DRIVE, case.drive.port, self.drive_axis)
            return replace(case, drive=drive).with_analysis(replace(stroke, drive=drive))
        return case

    @property
    def findings(self) -> Findings:
        return _solve(self)


@cache
def _solve(study: Problem) -> Findings:
    case = study.case
    return analyse(case, build_mesh(case.mechanism, case.rigid_bodies, LEVELS[case.mesh]), fields=False)
