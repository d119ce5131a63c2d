"""Quadrilaterals extruded into hexahedra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.mechanism.parts import Placement
from flexfem.meshing.patches import Sheet


@dataclass(frozen=True)
class Solid:
    """Cells that each have their own 20 points, until they are welded. See `Mesh` for the rest."""

    points: Floats  # (cells, 20, 3)
    sections: Indices  # (cells,)
    smooth: Flags  # (cells,)

    def placed(self, placement: Placement) -> "Solid":
        return replace(self, points=placement.place(self.points))


def extrude(sheet: Sheet, zs: Floats, smooth: bool = False) -> Solid:
    """Cells go by layer, then row, then column."""
    outline = sheet.reshape(-1, 8, 2)
    # VTK's order: corners below and above, mid-sides below and above, then the upright edges.
    in_quad = [0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6, 7, 4, 5, 6, 7, 0, 1, 2, 3]
    height = np.repeat([0.0, 1.0, 0.0, 1.0, 0.5], 4)
    points = np.empty((len(zs) - 1, len(outline), 20, 3))
    points[..., :2] = outline[:, in_quad]
    points[..., 2] = (np.outer(zs[:-1], 1 - height) + np.outer(zs[1:], height))[:, None]
    count = (len(zs) - 1) * len(outline)
    return Solid(points.reshape(count, 20, 3), np.full(count, -1), np.full(count, smooth))


def stress_sections(rows: Indices, zs: Floats, thickness: float) -> Indices:
    """The `sections` of extruded cells. `rows` number the rows of quadrilaterals across a thin part near its
    sharp corners, and are -1 elsewhere.
    """
    # Where a clamp meets a free edge, even the linearised stress is singular.
    inner = zs[-1] - abs(zs[1:] + zs[:-1]) / 2 >= min(thickness, zs[-1] / 2.5)
    numbers = np.arange(len(zs) - 1)[:, None] * (rows.max() + 1) + rows
    return np.where(inner[:, None] & (rows >= 0), numbers, -1).ravel()


def join(solids: Sequence[Solid]) -> Solid:
    sections, first = [], 0
    for solid in solids:
        sections.append(np.where(solid.sections < 0, -1, solid.sections + first))
        first += solid.sections.max() + 1
    return Solid(
        np.concatenate([solid.points for solid in solids]),
        np.concatenate(sections),
        np.concatenate([solid.smooth for solid in solids]),
    )
