"""A case with jaws beside the same with the other grip, and with perfect clamps."""

from collections.abc import Mapping
from dataclasses import replace

from flexfem.analyses.analyse import CaseResults, analyse
from flexfem.analyses.quantities import analysis_quantities, trimmed
from flexfem.analyses.results import AnalysisResult
from flexfem.case.case import Case
from flexfem.case.quantity import Measure
from flexfem.errors import InputError, SolveError
from flexfem.mechanism.clamping import with_grip
from flexfem.mesh.mesh import Mesh
from flexfem.result import Record
from flexfem.runtime.progress import show_progress

_GRIPS = {"perfect": None, "stuck": False, "sliding": True}  # by whether the leaves slide
_COMPARED = (
    Measure.STIFFNESS,
    Measure.FREQUENCY,
    Measure.BUCKLING,
    Measure.FORCE,
    Measure.MOTION,
    Measure.STRESS,
    Measure.GAUGE,
)
_UNSURE = 0.2  # a mesh error of a value that is nearly zero


def regripped(case: Case, slides: bool | None, level: int) -> tuple[Case, Mesh]:
    """Return the case with sliding or stuck leaves, or for None with perfect clamps, and its mesh."""
    from flexfem.mesh.structured.mechanism import mesh_mechanism

    mechanism = with_grip(case.mechanism, slides)
    return replace(case, mechanism=mechanism), mesh_mechanism(mechanism, case.rigid_bodies, level)


def compare_grips(
    case: Case, results: CaseResults, errors: Mapping[str, float | None], level: int
) -> AnalysisResult:
    """Return the table `clamps`: the case's `results` beside those of other clamps, on meshes of its `level`.

    It has the main results whose mesh `errors` are small enough for a difference to mean something.
    """
    assert case.mechanism.jaws
    rows: dict[str, Record] = {
        name: {"quantity": name, "unit": quantity.unit}
        for name, quantity in analysis_quantities(case).items()
        if quantity.measure in _COMPARED
        and not (quantity.is_detail or quantity.is_exact)
        and results.values.get(name)
        and (errors.get(name) or 0) < _UNSURE
    }
    lean = trimmed(replace(case, judging=None), rows)
    warnings = []
    for grip, slides in _GRIPS.items() if rows else ():
        solved = results
        try:
            if slides != case.mechanism.jaws.slides:
                show_progress(f"solving again, with {grip} clamps")
                solved = analyse(*regripped(lean, slides, level), only_summary=True)
        except (SolveError, InputError) as error:
            warnings.append(f"with {grip} clamps, {error}")
            continue
        for name, row in rows.items():
            row[grip] = solved.values[name]
    return AnalysisResult(tables={"clamps": list(rows.values())} if rows else {}, warnings=warnings)
