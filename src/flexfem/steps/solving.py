"""The result of one case: its analyses, mesh errors, budget and measurements, or what a failure leaves."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from flexfem.adapt.accuracy import CheckedSolution, analyse_to_accuracy
from flexfem.analyses.analyse import AnalysisError, CaseResults
from flexfem.analyses.assumptions import (
    mass_sensitive_quantities,
    own_alternatives,
    try_other_assumptions,
    withhold,
)
from flexfem.analyses.clamps import compare_grips
from flexfem.analyses.quantities import CUTTING, stroke_units, summary_quantities, summary_units
from flexfem.analyses.results import AnalysisResult, Outcome
from flexfem.analyses.strength import Strength
from flexfem.analyses.strength.solve import ranking_rows
from flexfem.analyses.stroke.solve import StrokeResult
from flexfem.case.case import Case
from flexfem.case.formulas import operands_of
from flexfem.errors import SolveError
from flexfem.mesh.mesh import Mesh, Meshes
from flexfem.result import PRELOADED, Result, Value
from flexfem.runtime.limits import OutOfMemory
from flexfem.runtime.progress import show_progress


def solve_case(
    case: Case, mesh: Mesh, coarser: Mesh, remesh: Callable[[int], Meshes] | None = None
) -> tuple[Result, CaseResults, Mesh]:
    """Solve a case, and return its result to store, its analyses' results, and the mesh that gave them.

    That is `mesh`, or a finer one from `remesh`(level) if the case's accuracy needs it. The mesh errors come
    from the change since the mesh before, which is at first `coarser`.
    """
    solution = analyse_to_accuracy(case, (mesh, coarser), remesh)
    return *conclude(case, solution), solution.meshes[0]


def conclude(case: Case, solution: CheckedSolution) -> tuple[Result, CaseResults]:
    """Finish a solved case with its budget, measurements and checks of assumptions.

    Return the result to store, and the analyses' results less those that depend on an unknown mass.
    """
    mesh = solution.meshes[0]
    results = solution.results.plus(AnalysisResult(warnings=solution.warnings))
    stroke = results.find(StrokeResult)
    ranking = ranking_rows(case, stroke.limits, stroke.rows) if stroke and stroke.limits else []
    outcomes = list(_as_built(case, solution))
    withheld = mass_sensitive_quantities(case, *solution.cheapest)
    results = withhold(case, results, withheld).plus(try_other_assumptions(case, mesh))
    if case.mechanism.jaws:
        results = results.plus(compare_grips(case, results, solution.errors, solution.level))
    for check in results.checks if not case.judging else ():
        if check.name == PRELOADED and (check.value or 0) > (check.limit or 0):
            raise SolveError(f"{check.note}. Raise its 'preload'.")
    if case.maps:
        from flexfem.design.maps import surface_maps

        results = results.plus(surface_maps(case, mesh, results))
    values = dict(results.values)
    tables = results.tables | ({"materials": ranking} if ranking else {})
    warnings = [*case.doubts(), *mesh.warnings, *results.warnings]
    alternatives = [*results.alternatives, *own_alternatives(case, results)]
    checks = results.checks
    for outcome in outcomes:
        values |= outcome.values
        tables |= outcome.tables
        warnings += outcome.warnings
        alternatives += outcome.alternatives
        checks += outcome.checks
    withheld_names = {quantity.name for quantity in withheld}
    summary = []
    for name, quantity in summary_quantities(case).items():
        if quantity == CUTTING:
            from flexfem.design.cutting import cutting_row

            summary.append(cutting_row(case, mesh))
            continue
        follows_from = operands_of(case.formulas, [replace(quantity, statistic="").name])
        value = values[name] if withheld_names.isdisjoint(follows_from) else None
        default_note = "see the warnings" if value is None and name not in results.values else ""
        mesh_error = None if value is None else solution.errors.get(name)
        summary.append(Value(name, value, quantity.unit, mesh_error, results.notes.get(name, default_note)))
    result = Result(
        summary=summary,
        compliance=results.compliance,
        stroke=results.stroke,
        stroke_units=stroke_units(case),
        warnings=warnings,
        parts=list(mesh.parts),
        unknowns=results.unknowns,
        solver=results.solver,
        cells=len(mesh.cells),
        nodes=len(mesh.points),
        tables=tables,
        lower_bounds=results.lower_bounds,
        alternatives=alternatives,
        checks=[replace(check, mesh_error=solution.errors.get(check.name)) for check in checks],
        places={name: place for name, place in results.places.items() if name in case.required},
    )
    return result, results


def _as_built(case: Case, solution: CheckedSolution) -> Iterator[Outcome]:
    """Yield the outcomes of the case's tolerance budget and comparison with measurements, if any."""
    mesh, coarser = solution.meshes
    # Imported here, as SciPy's optimisers take longer to load than a small case to solve.
    if case.budgeting:
        from flexfem.design.tolerancing.budgets import budget_case

        # Derivatives need no finer mesh than the coarse one. The check by full solves shows what that costs.
        show_progress("budgeting the tolerances")
        is_coarser_usable = solution.level >= 0 and solution.errors
        yield budget_case(
            case, case.budgeting, mesh, coarser if is_coarser_usable else None, solution.results
        )
    if case.measured:
        from flexfem.design.tolerancing.measurements import compare_measured

        show_progress("comparing with the measurements")
        yield compare_measured(case, case.measured, mesh, solution.results, solution.errors)


def salvage(case: Case, meshes: Meshes | None, error: SolveError) -> tuple[Result, CaseResults | None]:
    """Solve a failed case again without the analyses that failed.

    Return its result, which records the failure, and the analyses' results that remain, if any.
    """
    errors = [error]
    rest = case
    results = None
    result = Result([], [], [], {}, [], [], unknowns=0, solver="")
    while meshes and not results and (reduced := _without_cause(rest, errors[-1])):
        rest = reduced
        try:
            result, results, _ = solve_case(rest, *meshes)
        except SolveError as next_error:
            errors.append(next_error)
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
        finished = tuple(replace(analysis, frames=()) for analysis in partial.results if not analysis.failure)
        results = (results or replace(partial, results=finished)).plus(unfinished)
    reached = {row.quantity: row for row in result.summary}
    summary = [
        reached.get(name, Value(name, None, unit, None, "failed"))
        for name, unit in summary_units(case).items()
    ]
    *causes, last = dict.fromkeys([*map(str, errors), *case.doubts()])
    cause = "; ".join([*(text.rstrip(".") for text in causes), last])
    return replace(result, summary=summary, failure=cause), results


def _without_cause(case: Case, error: SolveError) -> Case | None:
    """Return the case without its failed analysis, strength, budget and measurements, to try again.

    Return None if a retry cannot help. Strength goes because it needs every load.
    """
    failed = (error.analysis, Strength) if isinstance(error, AnalysisError) else ()
    if isinstance(error, OutOfMemory) or not (failed or case.budgeting or case.measured):
        return None
    analyses = tuple(analysis for analysis in case.analyses if not isinstance(analysis, failed))
    rest = replace(
        case, analyses=analyses, budgeting=None, measured=None, maps=(), judging=None, accuracy=None
    )
    return rest if analyses else None
