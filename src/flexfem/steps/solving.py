"""The result of one case: its analyses with their mesh errors, its budget and its measurements."""

from collections.abc import Callable, Iterator

from flexfem.analyses.accuracy import Checked, analyse_to_accuracy
from flexfem.analyses.findings import Findings, Outcome
from flexfem.analyses.ranking import ranking_rows
from flexfem.meshing.mesh import Mesh, Meshes
from flexfem.result import Result, Value
from flexfem.runtime.progress import show_progress
from flexfem.study.case import Case
from flexfem.study.quantities import stroke_units, summary_units


def solve_case(
    case: Case, mesh: Mesh, coarser: Mesh, remesh: Callable[[int], Meshes] | None = None
) -> tuple[Result, Findings, Mesh]:
    """The values come from `mesh`, or from a finer one of `remesh` if the case's accuracy needs that, and
    their mesh errors from the change since the one before. Also gives the findings, and that mesh.
    """
    found = analyse_to_accuracy(case, (mesh, coarser), remesh)
    mesh, findings, errors, values = (
        found.meshes[0],
        found.findings,
        found.errors,
        dict(found.findings.values),
    )
    warnings = [*case.doubts(), *mesh.warnings, *findings.warnings]
    tables = dict(findings.tables)
    if ranking := ranking_rows(case, findings.stroke):
        tables["materials"] = ranking
    for outcome in _as_built(case, found):
        values |= outcome.values
        warnings += outcome.warnings
        tables |= outcome.tables
    result = Result(
        summary=[
            Value(
                name,
                values[name],
                unit,
                errors.get(name),
                findings.notes.get(
                    name, "" if name in findings.values or values[name] is not None else "see the warnings"
                ),
            )
            for name, unit in summary_units(case).items()
        ],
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
    )
    return result, findings, mesh


def _as_built(case: Case, found: Checked) -> Iterator[Outcome]:
    mesh, coarser = found.meshes
    # Imported here, as SciPy's optimisers take longer to load than a small case to solve.
    if case.budgeting:
        from flexfem.tolerancing.budgets import budget_case

        # Derivatives need no finer mesh than the coarse one. The check by full solves shows what that costs.
        show_progress("budgeting the tolerances")
        yield budget_case(case, case.budgeting, mesh, coarser if found.level >= 0 and found.errors else None)
    if case.measured:
        from flexfem.tolerancing.measurements import compare_measured

        show_progress("comparing with the measurements")
        yield compare_measured(case, case.measured, mesh, found.findings.stroke)
