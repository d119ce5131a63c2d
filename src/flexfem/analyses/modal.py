"""Natural modes with the drive free, each named by its main motion."""

from flexfem.analyses.error_indicators import relative_energy_errors
from flexfem.analyses.findings import Findings, Frame
from flexfem.analyses.main_motion import main_motions
from flexfem.analyses.structure import Structure
from flexfem.runtime.progress import show_progress
from flexfem.study.analyses.modal import Modal


def add_modes(structure: Structure, modal: Modal, findings: Findings) -> None:
    show_progress("finding the modes")
    quantities = list(modal.quantities(structure.case))
    frequencies, modes = structure.natural_modes(modal.modes)
    findings.add(dict(zip(quantities, frequencies, strict=True)))
    if len(structure.mesh.orders):
        errors = relative_energy_errors(structure, modes)
        findings.energy_errors |= {one.name: error / 2 for one, error in zip(quantities, errors, strict=True)}
    if findings.frames is None:
        return
    shapes = [structure.shape(mode) for mode in modes.T]
    findings.add(
        {}, dict(zip(quantities, main_motions(structure.mesh, structure.case.mechanism, shapes), strict=True))
    )
    findings.frames.append(Frame("modes", {f"mode_{number}": one for number, one in enumerate(shapes, 1)}))
    # One warp filter plays all the modes only if each is a file, with the same name for its shape.
    for number, (shape, frequency) in enumerate(zip(shapes, frequencies, strict=True), 1):
        findings.frames.append(
            Frame(f"modes_{number:03d}", {"displacement": shape}, number, "modes", frequency)
        )
