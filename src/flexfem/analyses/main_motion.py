"""A name for a mode shape: which body moves most and how, or that only the flexures do."""

from collections.abc import Sequence

import numpy as np

from flexfem.arrays import AXES, Floats
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.whole import Mechanism
from flexfem.meshing.mesh import Mesh

_NOTICEABLE = 0.25  # of the largest displacement anywhere


def main_motions(mesh: Mesh, mechanism: Mechanism, shapes: Sequence[Floats]) -> list[str]:
    """Such as "platform x", "intermediate rz" or "flexures x". Each shape's largest displacement is 1."""
    names, amounts = [], []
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
