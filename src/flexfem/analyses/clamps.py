"""A case with jaws beside the same with the other grip, and with perfect clamps."""

from dataclasses import replace

from flexfem.analyses.analyse import CaseResults, analyse
from flexfem.analyses.quantities import analysis_quantities, trimmed
from flexfem.analyses.results import AnalysisResult
from flexfem.analyses.stroke import END_CAPACITY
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
_SETTLED = 0.05  # the most that a value may differ between two meshes, to be carried from one to the other


def regripped(case: Case, slides: bool | None, level: int) -> tuple[Case, Mesh]:
    """Return the case with sliding or stuck leaves, or for None with perfect clamps, and its mesh."""
    from flexfem.mesh.structured.mechanism import mesh_mechanism

    mechanism = with_grip(case.mechanism, slides)
    return replace(case, mechanism=mechanism), mesh_mechanism(mechanism, case.rigid_bodies, level)


def compare_grips(case: Case, results: CaseResults, coarser: CaseResults, level: int) -> AnalysisResult:
    """Return the table `clamps`, of a case's main results with each kind of clamp.

    The other grip is solved on the mesh of the `coarser` results, and scaled as the case's own values are
    from there to their `level`. Perfect clamps converge in another way and are not scaled.
    """
    assert case.mechanism.jaws
    quantities = {
        name: quantity
        for name, quantity in analysis_quantities(case).items()
        if quantity.measure in _COMPARED
        and not (quantity.is_detail or quantity.is_exact or quantity == END_CAPACITY)
        and (value := results.values.get(name))
        and abs((coarser.values.get(name) or 0) / value - 1) < _SETTLED
    }
    lean = trimmed(replace(case, judging=None), quantities)
    rows: dict[str, Record] = {
        name: {"quantity": name, "unit": each.unit} for name, each in quantities.items()
    }
    warnings = []
    for grip, slides in _GRIPS.items() if quantities else ():
        show_progress(f"solving again, with {grip} clamps")
        solved = coarser
        is_scaled = slides is not None and coarser.unknowns < results.unknowns
        try:
            if slides != case.mechanism.jaws.slides:
                solved = analyse(*regripped(lean, slides, level - is_scaled), only_summary=True)
        except (SolveError, InputError) as error:
            warnings.append(f"with {grip} clamps, {error}")
            continue
        for name, row in rows.items():
            scale = (results.values[name] or 0) / (coarser.values[name] or 1) if is_scaled else 1.0
            row[grip] = None if (other := solved.values.get(name)) is None else other * scale
    return AnalysisResult(tables={"clamps": list(rows.values())} if rows else {}, warnings=warnings)
