"""Maps of where to cut: how a result changes as material is added at each place of the surface."""

import numpy as np

from flexfem.analyses.analyse import CaseResults, numerical_faults
from flexfem.analyses.results import AnalysisResult, Frame
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.design.gradients import Gradients, is_differentiable
from flexfem.design.tolerancing.responses import Responses
from flexfem.errors import SolveError
from flexfem.layout import MAPS
from flexfem.mesh.mesh import Mesh

_STEP = 1e-6  # of the outputs' size, for a result's derivatives by them


def surface_maps(case: Case, mesh: Mesh, solved: CaseResults) -> AnalysisResult:
    """Return a field for each result under `maps`: its change for each mm³ that is added on a free face."""
    names = [name for name in case.maps if is_differentiable(case, mesh, solved, name)]
    warnings = [
        f"{name} has no map, as it has no value, or no adjoint under these loads"
        for name in case.maps
        if name not in names
    ]
    if not names:
        return AnalysisResult(warnings=warnings)
    plan = Responses(case, mesh, names, solved=solved, with_curves=False)
    try:
        with numerical_faults(case):
            gradients = Gradients(plan.case, mesh, plan.places, with_maps=True)
    except SolveError as error:
        return AnalysisResult(warnings=[*warnings, f"there are no maps: {error}"])
    surface = gradients.surface
    assert surface
    is_free = ~surface.held
    facets = surface.facets[is_free].ravel()
    counts = np.maximum(np.bincount(facets, minlength=len(mesh.points)), 1)
    densities = gradients.densities[:, is_free].reshape(len(gradients.values), -1)
    steps = _STEP * np.where(gradients.values, abs(gradients.values), 1.0)
    fields: dict[str, Floats] = {}
    for name in names:
        response = plan.response(name, gradients.expansions)
        ahead, behind = (response(gradients.values + sign * np.diag(steps)) for sign in (1, -1))
        fields[name] = np.bincount(facets, (ahead - behind) / (2 * steps) @ densities, len(counts)) / counts
    return AnalysisResult(frames=[Frame(MAPS, fields)], warnings=warnings)
