"""Linear buckling under a force on the output body, with the drive free."""

from dataclasses import replace

import numpy as np

from flexfem.analyses.findings import Findings, Frame
from flexfem.analyses.main_motion import main_motions
from flexfem.analyses.strength import strength_warnings
from flexfem.analyses.structure import Structure
from flexfem.fem.eigen import lowest_buckling
from flexfem.fem.model import Loads
from flexfem.fem.stress import components, von_mises
from flexfem.study.case import Buckling, Case

_MAX_STRAIN = 0.2  # beyond it, the material law has false instabilities of its own


def unit_load(case: Case, buckling: Buckling) -> Loads:
    direction = np.array(buckling.force) / np.linalg.norm(buckling.force)
    return Loads(force=direction, point=np.array(buckling.at or case.mechanism.output_point))


def add_buckling(structure: Structure, buckling: Buckling, findings: Findings) -> None:
    model, case, solver, rest = structure.model, structure.case, structure.solver, structure.rest
    loads = unit_load(case, buckling)
    stress = model.stress_change(rest, solver.solve(model.applied(rest.pose, loads)))
    moduli = np.array([case.material_of(part).E for part in structure.mesh.parts])[structure.mesh.cell_parts]
    limit = _MAX_STRAIN / (von_mises(components(stress)) / model.space.repeated(moduli)).max()
    shifts = []

    def is_stable_at(factor: float) -> bool:
        shifts.append(factor)
        solver.factor(replace(rest, S=rest.S + factor * stress), loads.times(factor))
        return not solver.negative_eigenvalues()

    geometric = model.geometric_times(replace(rest, S=stress), loads)
    found = lowest_buckling(geometric, solver.solve, is_stable_at, structure.size, limit)
    if shifts:
        structure.restore()
    findings.values["buckling_load"] = found[0] if found else None
    if found is None:
        findings.notes["buckling_load"] = (
            f"no buckling below {limit:.3g} N, where the strain is {_MAX_STRAIN:.0%}"
        )
    elif findings.frames is not None:
        shape, critical = structure.shape(found[1]), rest.S + found[0] * stress
        (findings.notes["buckling_load"],) = main_motions(structure.mesh, case.mechanism, [shape])
        peak, _ = structure.gauge.peak(critical)
        findings.warnings += strength_warnings(peak, case.material, "at the buckling load")
        findings.frames.append(Frame("buckling", {"mode_1": shape, **structure.stress_fields(critical)}))
