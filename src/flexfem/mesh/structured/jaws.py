"""The mesh of a leaf's end between two jaws, in the leaf's own frame."""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.mechanism.clamping import LAYER_THICKNESS
from flexfem.mechanism.parts import Jaws
from flexfem.mesh.grading import Density
from flexfem.mesh.structured.flexures import End
from flexfem.mesh.structured.patches import Solid, box

_GROWTH = 2.0  # of the cells with their distance from a lip, which holds nearly all the jaws' strain energy


@dataclass(frozen=True)
class GrippedCells:
    """Some cells of a clamped end, with flags (cells, 20) on the nodes that belong to the body."""

    solid: Solid
    held: Flags
    at_lip: Flags


def mesh_jaws(
    jaws: Jaws, end: End, y: float, sense: int, zs: Floats, density: Density
) -> tuple[GrippedCells, list[GrippedCells], list[GrippedCells]]:
    """Return the cells of the leaf that runs on from its `end` at `y`, its jaws, and any sliding layers.

    `sense` is the sign of the direction in which it runs on, and `zs` bound its layers.
    """
    thickness = float(np.ptp(end.xs))
    along = density.stations(jaws.length, end.size, growth=_GROWTH, least=3)
    across = density.stations(jaws.thickness, end.size, growth=_GROWTH, least=3)
    face = thickness * (0.5 + LAYER_THICKNESS * jaws.slides)

    def cells(xs: Floats, held_at: float = np.inf) -> GrippedCells:
        """Return the cells between the stations `xs`, held at that distance from the leaf's middle plane."""
        solid = box(np.sort(xs), np.sort(y + sense * along), zs)
        out, back = abs(solid.points[..., 0]), abs(solid.points[..., 1] - y)
        held = np.isclose(out, held_at) if np.isfinite(held_at) else np.isclose(back, jaws.length)
        return GrippedCells(solid, held, np.hypot(out - face, back).min(axis=1) < thickness)

    # The nodes in the middle of a sliding layer have no stiffness, so the body holds them.
    layer = np.array([thickness / 2, face])
    return (
        cells(end.xs),
        [cells(side * (face + across), face + jaws.thickness) for side in (-1, 1)],
        [cells(side * layer, layer.mean()) for side in (-1, 1) if jaws.slides],
    )
