"""A name for a mode shape: which body moves most and how, or that only the flexures do.

Natural modes with the drive free, each named by its main motion.
"""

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

_NOTICEABLE = 0.25  # of the largest displacement anywhere


def main_motions(mesh: Mesh, mechanism: Mechanism, shapes: Sequence[Floats]) -> list[str]:
    """Such as "platform x", "intermediate rz" or "flexures x". Each shape's largest displacement is 1."""
    names = []
    amounts = []
    for body in [body.name for body in mechanism.bodies] or mesh.bodies:
        if body != BASE:
            points = mesh.points_of(body)
            is_output = body == mechanism.output.body
            centre = np.array(mechanism.output.point) if is_output else mesh.points[points].mean(axis=0)
            names += [f"{body} {axis}" for axis in AXES]
            amounts.append(_rigid_motions(mesh.points[points] - centre, [shape[points] for shape in shapes]))
    # Rounded, so that round-off does not choose between bodies that move alike.
    return [
        names[of_shape.argmax()]
        if of_shape.max() >= _NOTICEABLE
        else f"flexures {AXES[abs(shape).max(axis=0).argmax()]}"
        for shape, of_shape in zip(shapes, np.vstack(amounts).T.round(3), strict=True)
    ]


def _rigid_motions(arms: Floats, displacements: Sequence[Floats]) -> Floats:
    """The best-fitting six motions, each as the largest displacement that it gives: (6, shapes)."""
    unit_motions = np.stack(
        [np.broadcast_to(axis, arms.shape) for axis in np.eye(3)]
        + [np.cross(axis, arms) for axis in np.eye(3)]
    )
    amounts = np.linalg.lstsq(unit_motions.reshape(6, -1).T, np.reshape(displacements, (-1, arms.size)).T)[0]
    return abs(amounts) * np.linalg.norm(unit_motions, axis=2).max(axis=1)[:, None]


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
    readings.notes |= zip(
        quantities, main_motions(structure.mesh, structure.case.mechanism, shapes), strict=True
    )
    frames = [Frame("modes", {f"mode_{number}": shape for number, shape in enumerate(shapes, 1)})]
    # One warp filter plays all the modes only if each is a file, with the same name for its shape.
    for number, (shape, frequency) in enumerate(zip(shapes, frequencies, strict=True), 1):
        frames.append(Frame(f"modes_{number:03d}", {"displacement": shape}, number, "modes", frequency))
    return ModalResult(readings, {"modes": rows}, frames, energy_errors=energy_errors)


def mode_rows(model: Model, pose: Pose, frequencies: Floats, modes: Floats) -> list[Record]:
    """With each mode's effective mass along each axis: that which a shaking base feels in it."""
    masses = np.einsum("ni,ni->i", modes, model.mass_times(pose)(modes))
    whole = model.point_masses[: len(model.mesh.points)].sum() / TONNES_PER_KG + sum(
        one.mass for one in model.masses
    )
    shares = (modes.T @ model.inertial_loads(pose)) ** 2 / masses[:, None] / TONNES_PER_KG / whole
    shares[shares < 1e-7] = 0.0
    return [
        {
            "mode": number,
            "frequency [Hz]": float(frequency),
            **{f"mass_{axis} [kg]": float(whole * share) for axis, share in zip("xyz", own, strict=True)},
            **{f"share_{axis}": float(share) for axis, share in zip("xyz", own, strict=True)},
        }
        for number, (frequency, own) in enumerate(zip(frequencies, shares, strict=True), 1)
    ]
