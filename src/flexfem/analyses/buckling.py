"""Linear buckling under a force at a port, with the drive free."""

from flexfem.analyses.findings import Findings, Frame
from flexfem.analyses.main_motion import main_motions
from flexfem.analyses.strength import strength_warnings
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.prestress import Prestress
from flexfem.fem.stress import components, von_mises
from flexfem.runtime.progress import show_progress
from flexfem.study.analyses.buckling import BUCKLING_LOAD, Buckling

_MAX_STRAIN = 0.2  # beyond it, the material law has false instabilities of its own
_NO_STRAIN = 1e-18  # for a newton, which is round-off


def add_buckling(structure: Structure, buckling: Buckling, findings: Findings) -> None:
    show_progress("finding the buckling load")
    case, mesh, here = structure.case, structure.mesh, structure.under(buckling.loading, "buckling")
    prestress = structure.prestress(here, buckling.unit_loading)
    found, note = buckling_load(structure, here, prestress)
    if found is None:
        return findings.add({BUCKLING_LOAD: None}, {BUCKLING_LOAD: note})
    findings.add({BUCKLING_LOAD: found[0]})
    if findings.frames is not None:
        shape, critical = structure.shape(found[1], here.at.pose), here.at.S + found[0] * prestress.at.S
        (findings.notes[BUCKLING_LOAD.name],) = main_motions(mesh, case.mechanism, [shape])
        peak, _ = structure.instruments.gauge.peak(critical)
        findings.warnings += strength_warnings(peak, case.material, "at the buckling load")
        findings.frames.append(Frame("buckling", {"mode_1": shape, **structure.stress_fields(critical)}))


def buckling_load(
    structure: Structure, here: Equilibrium, prestress: Prestress
) -> tuple[tuple[float, Floats] | None, str]:
    """For the prestress of 1 N: the load and the shape, or else why there is none."""
    model = structure.model
    strain = (von_mises(components(prestress.at.S)) / model.space.repeated(model.E)).max()
    if strain < _NO_STRAIN:
        return None, "the force goes straight into a support"
    limit = _MAX_STRAIN / strain
    note = f"no buckling below {limit:.3g} N, where the strain is {_MAX_STRAIN:.0%}"
    return structure.buckling_mode(here, prestress, limit), note
