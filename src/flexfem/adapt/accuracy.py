"""A case's analyses with their mesh errors, on finer and finer meshes until those meet its `accuracy`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from flexfem.adapt.mesh_error import mesh_errors, needs_coarser
from flexfem.analyses.analyse import CaseResults, analyse
from flexfem.analyses.quantities import analysis_quantities
from flexfem.analyses.thermal import THERMAL_CENTRE
from flexfem.case.case import Case
from flexfem.case.quantity import Measure
from flexfem.errors import InputError, SolveError
from flexfem.fem.space import Space
from flexfem.mesh.grading import LEVELS
from flexfem.mesh.mesh import Mesh, Meshes
from flexfem.runtime.limits import MAX_UNKNOWNS, OutOfMemory, size_in_words
from flexfem.runtime.progress import show_progress

_LARGE_ERROR = 0.05
_FINEST_LEVEL = 4
_GROWTH = 2.5  # of the unknowns with each level, at least
_BEST_GAIN = 3.0  # by which an error falls with each level, at most
_LEAST_GAIN = 1.5  # a stress whose error falls by less in two levels has no finite peak
_Errors = Mapping[str, float | None]


@dataclass(frozen=True)
class CheckedSolution:
    meshes: Meshes
    level: int
    findings: CaseResults
    errors: dict[str, float | None]
    cheapest: tuple[Mesh, CaseResults]  # the coarsest mesh that was solved, with its findings
    warnings: list[str] = field(default_factory=list)  # about the mesh error

    def beyond(self, case: Case, limit: float) -> dict[str, float | None]:
        # A life moves 7 to 25 times as much as the stress that it comes from. The thermal centre follows
        # from the drifts, and its relative error depends on where the origin is.
        aims = {
            name
            for name, one in analysis_quantities(case).items()
            if one.measure is not Measure.LIFE and not one.is_detail and one not in THERMAL_CENTRE
        }
        return {
            name: error
            for name, error in self.errors.items()
            if name in aims and (error is None or error > limit)
        }


def analyse_to_accuracy(
    case: Case, meshes: Meshes, remesh: Callable[[int], Meshes] | None
) -> CheckedSolution:
    """`remesh` gives the meshes of a level."""
    found = _checked(case, meshes, LEVELS[case.mesh])
    obstacle = ""
    earlier = list[_Errors]()
    while (
        case.accuracy and remesh and not obstacle and (found.beyond(case, case.accuracy) or not found.errors)
    ):
        if not (obstacle := _obstacle(case, found, earlier, case.accuracy)):
            show_progress(f"refining, to meet {_percent(case.accuracy)}")
            try:
                earlier.append(found.errors)
                found = _checked(case, remesh(found.level + 1), found.level + 1, found)
            except OutOfMemory:  # or the mesh would depend on the machine
                raise
            except (InputError, SolveError) as error:
                obstacle = f"on the next finer mesh, {str(error).rstrip('.')}"
    if case.accuracy and obstacle:
        unmet = ", ".join(
            f"{name} ({_percent(error)})" for name, error in found.beyond(case, case.accuracy).items()
        )
        aim = f"the accuracy of {_percent(case.accuracy)} is not met"
        found.warnings.append(f"{aim} in {unmet or 'any value'}: {obstacle}")
    elif uncertain := found.beyond(case, _LARGE_ERROR):
        found.warnings.append(
            f"the mesh error may be over {_LARGE_ERROR:.0%} in {', '.join(uncertain)}. "
            "If you need those, take a finer 'mesh' or give an 'accuracy'."
        )
    return found


def _checked(case: Case, meshes: Meshes, level: int, last: CheckedSolution | None = None) -> CheckedSolution:
    mesh, coarser = meshes
    findings = analyse(case, mesh)
    errors = {}
    warnings = []
    cheapest = mesh, findings
    if case.mechanism.part and case.mechanism.part.kind == "msh":
        warnings.append("the mesh is the file's own, so its error is not known")
    elif not needs_coarser(findings):
        errors = mesh_errors(case, findings, findings, level)
    elif _are_same(mesh, coarser):
        warnings.append("no coarser mesh could be made to check the result, so its error is not known")
    elif last and _are_same(coarser, last.meshes[0]):
        errors = mesh_errors(case, findings, last.findings, level)
    else:
        show_progress("checking the result on a coarser mesh")
        try:
            cheapest = coarser, analyse(case, coarser, only_summary=True)
            errors = mesh_errors(case, findings, cheapest[1], level)
        except OutOfMemory:
            raise
        except (InputError, SolveError) as error:
            way_out = " Try a finer 'mesh'." * (case.mesh != "fine")
            warnings.append(
                f"the mesh error is not known: on the coarser mesh that checks the result, {error}.{way_out}"
            )
    return CheckedSolution(meshes, level, findings, errors, cheapest, warnings)


def _obstacle(case: Case, found: CheckedSolution, earlier: list[_Errors], accuracy: float) -> str:
    """Say why a finer mesh is of no use, or else nothing. `earlier` are the coarser levels' errors."""
    if case.mechanism.part and case.mechanism.part.kind == "msh":
        return "flexfem does not refine the file's own mesh"
    if found.level >= _FINEST_LEVEL:
        return "this is the finest mesh that flexfem makes"
    if found.findings.indicators.round_off > accuracy:
        return "round-off alone is larger, and a finer mesh would add to it"
    unmet = found.beyond(case, accuracy)
    known = analysis_quantities(case)
    two_back = earlier[-2] if len(earlier) > 1 else {}
    converging = [
        error or accuracy
        for name, error in unmet.items()
        if known[name].measure not in (Measure.STRESS, Measure.STRENGTH)
        or not (error and (before := two_back.get(name)) and before < _LEAST_GAIN * error)
    ]
    if unmet and not converging:
        return "refining does not lower the error, as where a stress has no finite peak"
    levels = max(1, int(np.ceil(np.log(min(converging, default=accuracy) / accuracy) / np.log(_BEST_GAIN))))
    if found.level + levels > _FINEST_LEVEL:
        return "not even the finest mesh that flexfem makes would meet it"
    if (unknowns := Space(found.meshes[0]).unknowns * _GROWTH**levels) > MAX_UNKNOWNS:
        return f"that would take at least {size_in_words(round(unknowns, -3))}, which is past the limit"
    return ""


def _are_same(mesh: Mesh, other: Mesh) -> bool:
    return np.array_equal(mesh.points, other.points) and np.array_equal(mesh.orders, other.orders)


def _percent(share: float | None) -> str:
    return "not known" if share is None else f"{100 * share:.3g} %"
