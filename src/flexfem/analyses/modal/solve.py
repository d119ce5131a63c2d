"""The natural modes with the drive free, with their effective masses and the names of their main motions."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexfem.analyses.error_indicators import relative_energy_errors
from flexfem.analyses.modal import Modal
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import engine_under
from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES, Floats
from flexfem.case.quantity import Quantity
from flexfem.fem.constraints import TONNES_PER_KG
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Model
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import BASE
from flexfem.mesh.mesh import Mesh
from flexfem.result import Record
from flexfem.runtime.progress import show_progress

_NOTICEABLE = 0.25  # of the largest displacement anywhere: a body that moves less does not name the mode


@dataclass(frozen=True, kw_only=True)
class ModalResult(AnalysisResult):
    """The natural frequencies, and each mode's main motion, effective masses and shape."""

    energy_errors: dict[str, float]  # in each frequency of unloaded tetrahedra, as their stresses show it

    def withholding(self, quantities: Collection[Quantity], note: str) -> Self:
        frames = [replace(frame, frequency=None) for frame in self.frames]
        return replace(super().withholding(quantities, note), frames=frames)


def solve_modal(structure: Structure, modal: Modal, run: CaseRun) -> ModalResult:
    """Return the lowest modes, about the equilibrium under any preload."""
    show_progress("finding the modes")
    quantities = list(modal.quantities(structure.case))
    engine = engine_under(structure, run, modal.loading, "modal")
    pose = engine.at.pose
    frequencies, modes = engine.natural_modes(modal.modes)
    readings = Readings(dict(zip(quantities, frequencies, strict=True)))
    energy_errors = {}
    if len(structure.mesh.orders) and not modal.loading:
        errors = relative_energy_errors(structure, modes)
        energy_errors = {quantity.name: error / 2 for quantity, error in zip(quantities, errors, strict=True)}
    if not run.wants_fields:
        return ModalResult(readings, energy_errors=energy_errors)
    rows = mode_rows(structure.model, pose, frequencies, modes)
    shapes = [structure.shape(mode, pose) for mode in modes.T]
    motions = main_motions(structure.mesh, structure.case.mechanism, shapes)
    readings.notes |= zip(quantities, motions, strict=True)
    frames = [Frame("modes", {f"mode_{number}": shape for number, shape in enumerate(shapes, 1)})]
    # One warp filter plays all the modes only if each is a file, with the same name for its shape.
    for number, (shape, frequency) in enumerate(zip(shapes, frequencies, strict=True), 1):
        frames.append(Frame(f"modes_{number:03d}", {"displacement": shape}, number, "modes", frequency))
    return ModalResult(readings, {"modes": rows}, frames, energy_errors=energy_errors)


def mode_rows(model: Model, pose: Pose, frequencies: Floats, modes: Floats) -> list[Record]:
    """Return a row for each mode (unknowns, n): frequency, and effective masses in kg and as fractions."""
    modal_masses = np.einsum("ni,ni->i", modes, model.mass_times(pose)(modes))
    payload = sum(mass.mass for mass in model.masses)
    total = model.point_masses[: len(model.mesh.points)].sum() / TONNES_PER_KG + payload
    fractions = (modes.T @ model.inertial_loads(pose)) ** 2 / modal_masses[:, None] / TONNES_PER_KG / total
    fractions[fractions < 1e-7] = 0.0
    return [
        {
            "mode": mode + 1,
            "frequency [Hz]": float(frequency),
            **{f"mass_{axis} [kg]": float(total * fractions[mode, i]) for i, axis in enumerate("xyz")},
            **{f"share_{axis}": float(fractions[mode, i]) for i, axis in enumerate("xyz")},
        }
        for mode, frequency in enumerate(frequencies)
    ]


def main_motions(mesh: Mesh, mechanism: Mechanism, shapes: Sequence[Floats]) -> list[str]:
    """Return a name for each shape's main motion, such as "platform x", "intermediate rz" or "flexures x".

    Each shape is (points, 3), with a largest displacement of 1.
    """
    names = []
    amplitudes = []
    for body in [body.name for body in mechanism.bodies] or mesh.bodies:
        if body != BASE:
            points = mesh.points_of(body)
            is_output = body == mechanism.output.body
            centre = np.array(mechanism.output.point) if is_output else mesh.points[points].mean(axis=0)
            names += [f"{body} {axis}" for axis in AXES]
            arms = mesh.points[points] - centre
            amplitudes.append(_rigid_motions(arms, [shape[points] for shape in shapes]))
    # Rounded, so that round-off does not choose between bodies that move alike.
    return [
        names[of_shape.argmax()]
        if of_shape.max() >= _NOTICEABLE
        else f"flexures {AXES[abs(shape).max(axis=0).argmax()]}"
        for shape, of_shape in zip(shapes, np.vstack(amplitudes).T.round(3), strict=True)
    ]


def _rigid_motions(arms: Floats, displacements: Sequence[Floats]) -> Floats:
    """Return the best-fitting rigid motions (6, shapes), each as the largest displacement that it gives.

    `arms` (points, 3) run from the centre of rotation to the points that have those displacements.
    """
    translations = [np.broadcast_to(axis, arms.shape) for axis in np.eye(3)]
    basis = np.stack(translations + [np.cross(axis, arms) for axis in np.eye(3)])
    amplitudes = np.linalg.lstsq(basis.reshape(6, -1).T, np.reshape(displacements, (-1, arms.size)).T)[0]
    return abs(amplitudes) * np.linalg.norm(basis, axis=2).max(axis=1)[:, None]
