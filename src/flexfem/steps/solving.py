"""The result of one case: its analyses with their mesh errors, its budget and its measurements.

What a case still has when one of its analyses fails: the results of the others.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from flexfem.adapt.accuracy import CheckedSolution, analyse_to_accuracy
from flexfem.analyses.analyse import AnalysisError, CaseResults
from flexfem.analyses.assumptions import hanging_on_mass, try_other_assumptions, withhold
from flexfem.analyses.quantities import stroke_units, summary_quantities, summary_units
from flexfem.analyses.results import AnalysisResult, Outcome
from flexfem.analyses.strength import Strength
from flexfem.analyses.strength.travel_limits import ranking_rows
from flexfem.analyses.stroke.solve import StrokeResult
from flexfem.case.case import Case
from flexfem.errors import SolveError
from flexfem.mesh.mesh import Mesh, Meshes
from flexfem.result import Result, Value
from flexfem.runtime.limits import OutOfMemory
from flexfem.runtime.progress import show_progress


def solve_case(
    case: Case, mesh: Mesh, coarser: Mesh, remesh: Callable[[int], Meshes] | None = None
) -> tuple[Result, CaseResults, Mesh]:
    """The values come from `mesh`, or from a finer one of `remesh` if the case's accuracy needs that, and
    their mesh errors from the change since the one before. Also gives the findings, and that mesh.
    """
    found = analyse_to_accuracy(case, (mesh, coarser), remesh)
    return *_conclusion(case, found), found.meshes[0]


def conclude(case: Case, found: CheckedSolution) -> Result:
    """Return a case's result from its findings, with all else that its verdict needs."""
    return _conclusion(case, found)[0]


def _conclusion(case: Case, found: CheckedSolution) -> tuple[Result, CaseResults]:
    """Return a case's result, and its analyses' results without what hangs on an unknown mass."""
    mesh = found.meshes[0]
    findings = found.findings.plus(AnalysisResult(warnings=found.warnings))
    stroke = findings.find(StrokeResult)
    ranking = ranking_rows(case, stroke.limits, stroke.rows) if stroke and stroke.limits else []
    outcomes = list(_as_built(case, found))
    withheld = hanging_on_mass(case, *found.cheapest)
    findings = withhold(case, findings, withheld).plus(try_other_assumptions(case, mesh))
    values = dict(findings.values)
    tables = findings.tables | ({"materials": ranking} if ranking else {})
    warnings = [*case.doubts(), *mesh.warnings, *findings.warnings]
    alternatives = findings.alternatives
    checks = findings.checks
    for outcome in outcomes:
        values |= outcome.values
        tables |= outcome.tables
        warnings += outcome.warnings
        alternatives += outcome.alternatives
        checks += outcome.checks
    summary = []
    for name, quantity in summary_quantities(case).items():
        value = (
            None if replace(quantity, statistic="").name in {one.name for one in withheld} else values[name]
        )
        note = findings.notes.get(name, "see the warnings" * (value is None and name not in findings.values))
        summary.append(
            Value(name, value, quantity.unit, None if value is None else found.errors.get(name), note)
        )
    result = Result(
        summary=summary,
        compliance=findings.compliance,
        stroke=findings.stroke,
        stroke_units=stroke_units(case),
        warnings=warnings,
        parts=list(mesh.parts),
        unknowns=findings.unknowns,
        solver=findings.solver,
        cells=len(mesh.cells),
        nodes=len(mesh.points),
        tables=tables,
        lower_bounds=findings.lower_bounds,
        alternatives=alternatives,
        checks=[replace(check, mesh_error=found.errors.get(check.name)) for check in checks],
    )
    return result, findings


def _as_built(case: Case, found: CheckedSolution) -> Iterator[Outcome]:
    mesh, coarser = found.meshes
    # Imported here, as SciPy's optimisers take longer to load than a small case to solve.
    if case.budgeting:
        from flexfem.design.tolerancing.budgets import budget_case

        # Derivatives need no finer mesh than the coarse one. The check by full solves shows what that costs.
        show_progress("budgeting the tolerances")
        yield budget_case(case, case.budgeting, mesh, coarser if found.level >= 0 and found.errors else None)
    if case.measured:
        from flexfem.design.tolerancing.measurements import compare_measured

        show_progress("comparing with the measurements")
        yield compare_measured(case, case.measured, mesh, found.findings.stroke)


def salvage(case: Case, meshes: Meshes | None, error: SolveError) -> tuple[Result, CaseResults | None]:
    """Return a failed case's result, and the findings with its fields if anything was reached."""
    errors = [error]
    rest = case
    findings = None
    result = Result([], [], [], {}, [], [], unknowns=0, solver="")
    while meshes and not findings and (less := _without_cause(rest, errors[-1])):
        try:
            result, findings, _ = solve_case(rest := less, *meshes)
        except SolveError as further:
            errors.append(further)
    for partial in (error.partial for error in errors if isinstance(error, AnalysisError) and error.partial):
        assert meshes
        unfinished = next(analysis for analysis in partial.results if analysis.failure)
        result = replace(
            result,
            stroke=partial.stroke or result.stroke,
            stroke_units=stroke_units(case),
            warnings=list(dict.fromkeys([*result.warnings, *partial.warnings])),
            parts=list(meshes[0].parts),
            tables=result.tables | unfinished.tables,
        )
        # The other analyses keep their fields only if they were solved again, and so have their values.
        others = tuple(replace(analysis, frames=()) for analysis in partial.results if not analysis.failure)
        findings = (findings or replace(partial, results=others)).plus(unfinished)
    reached = {row.quantity: row for row in result.summary}
    summary = [
        reached.get(name, Value(name, None, unit, None, "failed"))
        for name, unit in summary_units(case).items()
    ]
    *causes, last = dict.fromkeys([*map(str, errors), *case.doubts()])
    cause = "; ".join([*(one.rstrip(".") for one in causes), last])
    return replace(result, summary=summary, failure=cause), findings


def _without_cause(case: Case, error: SolveError) -> Case | None:
    """Return the case without what failed, if anything is left. Strength needs every load, so it goes too."""
    failed = (error.analysis, Strength) if isinstance(error, AnalysisError) else ()
    if isinstance(error, OutOfMemory) or not (failed or case.budgeting or case.measured):
        return None
    others = tuple(one for one in case.analyses if not isinstance(one, failed))
    rest = replace(case, analyses=others, budgeting=None, measured=None, judging=None, accuracy=None)
    return rest if others else None
