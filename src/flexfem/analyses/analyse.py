"""The solve of all the analyses of one case on one mesh, and their results together."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from flexfem.analyses.actuator import SpringDrive
from flexfem.analyses.actuator.solve import solve_spring_drive
from flexfem.analyses.buckling import Buckling
from flexfem.analyses.buckling.solve import solve_buckling
from flexfem.analyses.catalogue import requests_of
from flexfem.analyses.disturbances import solve_periodic, solve_step, solve_vibration
from flexfem.analyses.error_indicators import ErrorIndicators
from flexfem.analyses.found_flexures import FlexureTable
from flexfem.analyses.misalignment import Misalignment
from flexfem.analyses.misalignment.solve import solve_misalignment
from flexfem.analyses.modal import Modal
from flexfem.analyses.modal.solve import ModalResult, solve_modal
from flexfem.analyses.periodic import Periodic
from flexfem.analyses.quantities import PART_MEASURES
from flexfem.analyses.request import Request
from flexfem.analyses.response import FrequencyResponse
from flexfem.analyses.response.solve import ResponseResult, solve_response
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.shock import Shock
from flexfem.analyses.shock.solve import solve_shock
from flexfem.analyses.soundness import SoundnessResult, check_overlaps, judge_soundness, record_state
from flexfem.analyses.static import Static
from flexfem.analyses.static.solve import solve_static
from flexfem.analyses.step import StepResponse
from flexfem.analyses.stiffness import Stiffness
from flexfem.analyses.stiffness.solve import StiffnessResult, solve_stiffness
from flexfem.analyses.strength import Strength
from flexfem.analyses.strength.solve import StrengthResult, solve_strength
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.stroke.solve import StrokeResult, solve_stroke
from flexfem.analyses.structure import Structure, extents_of, heat_warnings, rigid_mass
from flexfem.analyses.thermal import Thermal
from flexfem.analyses.thermal.solve import solve_thermal
from flexfem.analyses.vibration import Vibration
from flexfem.analyses.workspace import Workspace
from flexfem.analyses.workspace.solve import solve_workspace
from flexfem.case.case import Case
from flexfem.case.formulas import with_formulas
from flexfem.case.limits import size_advice
from flexfem.case.quantity import Quantity
from flexfem.dynamics import Plant
from flexfem.errors import SolveError
from flexfem.fem.constraints import TONNES_PER_KG
from flexfem.mesh.elements import element_of, volumes
from flexfem.mesh.mesh import Mesh
from flexfem.result import Alternative, Check, Record, Tables
from flexfem.runtime.limits import OutOfMemory, check_memory, usual_memory
from flexfem.runtime.progress import show_on_terminal, show_progress
from flexfem.schema.units import prefixed

Kind = TypeVar("Kind", bound=AnalysisResult)
Solver = Callable[[Structure, Any, CaseRun], AnalysisResult]

# The solvers that stand apart from their requests, so that reading a study and writing its report do not
# depend on the finite elements. They run in this order, though any would do. Then come the requests that have
# their own `solve`, and last the strength, which judges the stress of all the others.
SOLVERS_APART: dict[type[Request], Solver] = {
    Modal: solve_modal,  # first, as it needs the most memory
    Stiffness: solve_stiffness,
    Buckling: solve_buckling,
    Misalignment: solve_misalignment,
    FrequencyResponse: solve_response,
    Vibration: solve_vibration,
    StepResponse: solve_step,
    Periodic: solve_periodic,
    Shock: solve_shock,
    Thermal: solve_thermal,
    Static: solve_static,
    SpringDrive: solve_spring_drive,
    Stroke: solve_stroke,
    Workspace: solve_workspace,
    Strength: solve_strength,
}
_ASSUMED_DIRECTIONS = {
    "build": "the print has no 'build' direction, so it takes its modulus along the layers, and its strength "
    "across them. Give one, as in 'build: z', or 'build: none' if it is not printed.",
    "along": "the crystal has no direction, so x lies along <110>, on a (100) wafer unless another is given. "
    "Give 'along' for the material.",
}


@dataclass(frozen=True)
class CaseResults:
    """The results of all the analyses of one case on one mesh, in solving order."""

    results: tuple[AnalysisResult, ...]
    unknowns: int
    solver: str
    indicators: ErrorIndicators

    def find(self, kind: type[Kind]) -> Kind | None:
        """Return the first result that is an instance of `kind`, or None."""
        return next((result for result in self.results if isinstance(result, kind)), None)

    def plus(self, result: AnalysisResult) -> Self:
        """Return a copy with one more analysis's result appended."""
        return replace(self, results=(*self.results, result))

    def withholding(self, quantities: Collection[Quantity], note: str) -> Self:
        """Return a copy with `note` in place of the quantities' values, and without their tables."""
        results = []
        dropped: set[str] = set()  # from all the results, as two of them can have a table of the modes
        for result in self.results:
            hidden = result.values.keys() & quantities
            results.append(result.withholding(hidden, note) if hidden else result)
            dropped |= result.tables.keys() - results[-1].tables.keys()
        for index, result in enumerate(results):
            tables = {name: rows for name, rows in result.tables.items() if name not in dropped}
            results[index] = replace(result, tables=tables)
        return replace(self, results=tuple(results))

    @cached_property
    def values(self) -> dict[str, float | None]:
        """Return every quantity's value by name, with None where it has no value and a note says why."""
        return {quantity.name: value for result in self.results for quantity, value in result.values.items()}

    @cached_property
    def readings(self) -> Readings:
        """Return the values, notes and bounds of all the analyses, merged into one `Readings`."""
        readings = Readings()
        for result in self.results:
            readings.update(result.readings)
        return readings

    @cached_property
    def notes(self) -> dict[str, str]:
        """Return the note on each quantity, by the quantity's name."""
        return {quantity.name: note for quantity, note in self.readings.notes.items()}

    @property
    def places(self) -> dict[str, str]:
        """Return by name the part and the point of each stress, where a verdict may need them."""
        return {quantity.name: place for quantity, place in self.readings.places.items() if place}

    @property
    def lower_bounds(self) -> dict[str, float]:
        """Return by name a lower bound for each limit, such as a buckling load, that was not reached."""
        return {quantity.name: float(bound) for quantity, bound in self.readings.lower_bounds.items()}

    @property
    def stress_kinds(self) -> set[str]:
        """Return the recovery methods (surface, linearised or nominal) of the reported design stresses."""
        return {kind for quantity, kind in self.readings.stress_kinds.items() if not quantity.is_detail}

    @property
    def tables(self) -> Tables:
        """Return each result table's rows, by name. Of two tables with one name, the first counts."""
        tables: Tables = {}
        for result in self.results:
            tables |= {name: rows for name, rows in result.tables.items() if name not in tables}
        return tables

    @property
    def frames(self) -> list[Frame]:
        """Return all the analyses' nodal fields, for the VTK files."""
        return [frame for result in self.results for frame in result.frames]

    @property
    def warnings(self) -> list[str]:
        """Return all the analyses' warnings."""
        return [warning for result in self.results for warning in result.warnings]

    @property
    def alternatives(self) -> list[Alternative]:
        """Return the other values that quantities with a requirement take, as at a stroke's other end."""
        return [alternative for result in self.results for alternative in result.alternatives]

    @property
    def checks(self) -> list[Check]:
        """Return all the checks of the model's validity: no yield, no collision, and linearity."""
        return [check for result in self.results for check in result.checks]

    @property
    def compliance(self) -> list[list[float]]:
        """Return the compliance matrix at the ports, which is empty unless the stiffness was asked for."""
        return result.compliance if (result := self.find(StiffnessResult)) else []

    @property
    def stroke(self) -> list[dict[str, float]]:
        """Return the stroke's table, a row for each step in order of travel. It is empty with no stroke."""
        return result.rows if (result := self.find(StrokeResult)) else []

    @property
    def plants(self) -> Mapping[str, Plant]:
        """Return the state-space models of any frequency response, by file name."""
        return result.plants if (result := self.find(ResponseResult)) else {}

    @property
    def usages(self) -> Mapping[str, float]:
        """Return each load case's highest ratio of stress to the material's elastic limit."""
        return result.usages if (result := self.find(SoundnessResult)) else {}

    @property
    def energy_errors(self) -> dict[str, float]:
        """Return each stiffness's and frequency's relative mesh error, from tetrahedra's traction jumps."""
        modal = self.find(ModalResult)
        return self.indicators.energy_errors | (modal.energy_errors if modal else {})

    @property
    def at_stress_scale(self) -> dict[str, Callable[[float], float | None]]:
        """Return each safety factor, life and allowed travel as a function of a factor on all stresses."""
        stroke = self.find(StrokeResult)
        results = filter(None, [stroke.limits if stroke else None, self.find(StrengthResult)])
        return {name: function for result in results for name, function in result.at_stress_scale.items()}


class AnalysisError(SolveError):
    """The failure of one kind of `analysis`, which need not stop the others.

    If the analysis got part of the way, `partial` has the case's results up to there, its own included.
    """

    def __init__(self, cause: str, analysis: type, partial: CaseResults | None = None) -> None:
        super().__init__(cause)
        self.analysis = analysis
        self.partial = partial


def analyse(case: Case, mesh: Mesh, only_summary: bool = False, fields: bool = True) -> CaseResults:
    """Solve all the analyses of a case on a mesh, or raise SolveError.

    With `only_summary`, strokes and workspaces are read only at their ends. Without `fields`, or with
    `only_summary`, the nodal fields and the tables that only a report needs are left out.
    """
    run = CaseRun(
        only_ends=only_summary,
        wants_fields=fields and not only_summary,
        seeks_collisions=not only_summary and (fields or bool(case.judging)),
    )
    with numerical_faults(case):
        show_progress("factoring the stiffness")
        check_memory(usual_memory(3 * len(mesh.points)) / 3)  # for the cells' arrays, before any factors
        structure = Structure(case, mesh)
        at_rest = _at_rest(structure, run)
        results = CaseResults((at_rest,), structure.size, structure.solver, ErrorIndicators.of(structure))
        flexures = FlexureTable(structure) if mesh.found and run.wants_fields else None
        for request in _in_solving_order(case):
            result = _solve(structure, request, run)
            results = results.plus(replace(result, warnings=[*result.warnings, *run.take_warnings()]))
            if result.failure:
                partial = results.plus(judge_soundness(structure, run))
                raise AnalysisError(result.failure, type(request), partial)
        results = results.plus(judge_soundness(structure, run))
        if flexures:
            results = results.plus(AnalysisResult(tables={"flexures": list(flexures.rows(run.duty))}))
    if not np.isfinite([value for value in results.values.values() if value is not None]).all():
        raise SolveError("a result is not a finite number")
    return with_own_results(case, results)


def with_own_results(case: Case, results: CaseResults) -> CaseResults:
    """Return the results with those that the study defines by arithmetic, which replace any earlier."""
    values, causes = with_formulas(case.formulas, results.values)
    readings = Readings()
    for formula in case.formulas:
        name = formula.quantity.name
        readings.add(formula.quantity, values[name], causes.get(name, formula.text))
    return results.plus(AnalysisResult(readings))


def _in_solving_order(case: Case) -> list[Request]:
    """Return a case's analyses in the order of `SOLVERS_APART`, then any others, and the strength last."""
    ranks = {kind: rank for rank, kind in enumerate(SOLVERS_APART)}
    return sorted(
        requests_of(case),
        key=lambda request: (isinstance(request, Strength), ranks.get(type(request), len(ranks))),
    )


def _solve(structure: Structure, request: Request, run: CaseRun) -> AnalysisResult:
    """Return the result of one analysis, or raise an AnalysisError that names its kind."""
    solver = SOLVERS_APART.get(type(request))
    try:
        return solver(structure, request, run) if solver else request.solve(structure, run)
    except OutOfMemory:
        raise
    except SolveError as error:
        raise AnalysisError(str(error), type(request)) from None


def _at_rest(structure: Structure, run: CaseRun) -> AnalysisResult:
    """Check the unloaded part for stress and overlaps, and return its mass, size and warnings."""
    warnings = list(_warnings_at_rest(structure))
    if structure.case.mechanism.is_preloaded:
        record_state(structure, run, structure.rest, "under the preload")
    elif structure.model.misfit is not None:
        record_state(structure, run, structure.rest, "from the forced clamps")
    check_overlaps(structure, run)
    return AnalysisResult(_part_measures(structure), warnings=warnings + run.take_warnings())


def _warnings_at_rest(structure: Structure) -> Iterator[str]:
    """Yield warnings of assumed directions and expansions, and of round-off that blurs an instability."""
    case = structure.case
    unstated = {case.material_of(part).unstated for part in structure.mesh.parts}
    yield from (warning for key, warning in _ASSUMED_DIRECTIONS.items() if key in unstated)
    heats = [analysis.loading.heat for analysis in case.analyses if analysis.loading.thermal_factor]
    yield from dict.fromkeys(text for heat in heats for text in heat_warnings(case, structure.mesh, heat))
    if structure.matrix_round_off > 0.01 and any(analysis.is_nonlinear for analysis in case.analyses):
        yield (
            f"round-off blurs the loss of stability by about {structure.matrix_round_off:.0%} "
            "of the softest stiffness, so keep that far from it"
        )


@contextmanager
def numerical_faults(case: Case) -> Iterator[None]:
    """Re-raise a singular matrix or a lack of memory as an error for the user. Clear the progress line."""
    try:
        yield
    except np.linalg.LinAlgError:
        raise SolveError("the stiffness matrix is singular: the structure is free to move") from None
    except MemoryError:
        raise OutOfMemory(f"out of memory. {size_advice(case)}") from None
    except OutOfMemory as error:
        raise OutOfMemory(f"{error} {size_advice(case)}") from None
    finally:
        show_on_terminal("")


def _part_measures(structure: Structure) -> Readings:
    """Return the part's mass in kg and its extents in mm. Rigid bodies count by their blocks."""
    case = structure.case
    model = structure.model
    tonnes = sum(
        model.density[block.cells] @ continuum.volumes.sum(axis=1) for block, continuum in model.by_block()
    )
    mass = tonnes / TONNES_PER_KG + rigid_mass(case)
    return Readings(dict(zip(PART_MEASURES, (mass, *extents_of(case, structure.mesh)), strict=True)))


def part_facts(case: Case, mesh: Mesh) -> list[Record]:
    """Return the rows of part.csv: a CAD part's size, mass, solids and remarks. A family's part has none."""
    if not case.mechanism.part:
        return []
    cell_volumes = volumes(mesh.points[mesh.cells], element_of(mesh.cells).stiffness_rule).sum(axis=1)
    solid_volumes = dict(zip(mesh.flexures, np.bincount(mesh.cell_parts, cell_volumes), strict=False))
    grams = {name: 1e-6 * volume * case.material_of(name).density for name, volume in solid_volumes.items()}
    sizes, mass = np.ptp(mesh.points, axis=0), sum(grams.values())
    unit, factor = prefixed("mm", sizes.max())
    mass_unit, per_kg = prefixed("kg", mass / 1000) if mass < 0.01 else ("g", 1000)
    rows = [
        ("size", " x ".join(f"{factor * length:.5g}" for length in sizes) + f" {unit}"),
        ("mass", f"{mass * per_kg / 1000:.4g} {mass_unit}"),
        *(("solid", f"'{name}': {solid_volumes[name]:.4g} mm^3, {grams[name]:.4g} g") for name in grams),
        *(remark.split(": ", 1) for remark in mesh.remarks),
    ]
    return [{"item": item, "detail": detail} for item, detail in rows]
