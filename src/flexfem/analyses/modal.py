"""Natural modes with the drive free, each named by its main motion."""

from flexfem.analyses.findings import Findings, Frame
from flexfem.analyses.main_motion import main_motions
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.fem.eigen import lowest_modes
from flexfem.study.case import Modal


def add_modes(structure: Structure, modal: Modal, findings: Findings) -> Floats:
    """Gives the modes, as columns."""
    mass = structure.model.mass_times(structure.rest.pose)
    frequencies, modes = lowest_modes(mass, structure.solver.solve, structure.size, modal.modes)
    findings.values |= {f"f_{number}": float(value) for number, value in enumerate(frequencies, 1)}
    if findings.frames is not None:
        shapes = [structure.shape(mode) for mode in modes.T]
        names = main_motions(structure.mesh, structure.case.mechanism, shapes)
        findings.notes |= {f"f_{number}": name for number, name in enumerate(names, 1)}
        findings.frames.append(
            Frame("modes", {f"mode_{number}": one for number, one in enumerate(shapes, 1)})
        )
    return modes
