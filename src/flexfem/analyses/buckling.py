"""Linear buckling under a force at a port, with the drive free."""

import numpy as np

from flexfem.analyses.findings import Findings, Frame
from flexfem.analyses.main_motion import main_motions
from flexfem.analyses.strength import strength_warnings
from flexfem.analyses.structure import Structure
from flexfem.fem.stress import components, von_mises
from flexfem.runtime.progress import show_progress
from flexfem.study.analyses.buckling import BUCKLING_LOAD, Buckling

_MAX_STRAIN = 0.2  # beyond it, the material law has false instabilities of its own
_NO_STRAIN = 1e-18  # for a newton, which is round-off


def add_buckling(structure: Structure, buckling: Buckling, findings: Findings) -> None:
    show_progress("finding the buckling load")
    case, mesh, prestress = structure.case, structure.mesh, structure.prestress(buckling.loading)
    moduli = np.array([case.material_of(part).E for part in mesh.parts])[mesh.cell_parts]
    strain = (von_mises(components(prestress.at.S)) / structure.model.space.repeated(moduli)).max()
    if strain < _NO_STRAIN:
        return findings.add({BUCKLING_LOAD: None}, {BUCKLING_LOAD: "the force goes straight into a support"})
    if (found := structure.buckling_mode(prestress, limit := _MAX_STRAIN / strain)) is None:
        note = f"no buckling below {limit:.3g} N, where the strain is {_MAX_STRAIN:.0%}"
        return findings.add({BUCKLING_LOAD: None}, {BUCKLING_LOAD: note})
    findings.add({BUCKLING_LOAD: found[0]})
    if findings.frames is not None:
        shape, critical = structure.shape(found[1]), structure.rest.S + found[0] * prestress.at.S
        (findings.notes[BUCKLING_LOAD.name],) = main_motions(mesh, case.mechanism, [shape])
        peak, _ = structure.instruments.gauge.peak(critical)
        findings.warnings += strength_warnings(peak, case.material, "at the buckling load")
        findings.frames.append(Frame("buckling", {"mode_1": shape, **structure.stress_fields(critical)}))
