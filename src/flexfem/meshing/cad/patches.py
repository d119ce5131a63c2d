"""Boxes that take parts of faces. The mesh gets edges along their sides, and holds its facets inside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.arrays import Flags, Floats, Vector
from flexfem.mechanism.cad_part import CadPart, Pick
from flexfem.meshing.cad.picks import tied_picks
from flexfem.meshing.cad.points import extent

_SNAP = 2e-3  # of the patch's size


@dataclass(frozen=True)
class Patch:
    tie: int
    pick: Pick
    box: Floats  # the lowest corner and the highest
    tolerance: float

    def holds(self, points: Floats) -> Flags:
        return ((self.box[0] - self.tolerance <= points) & (points <= self.box[1] + self.tolerance)).all(-1)

    def grown(self, share: float, vertices: Floats, along: Vector) -> "Patch":
        """Across that direction."""
        size = np.ptp(self.box.clip(vertices.min(axis=0), vertices.max(axis=0)), axis=0)
        return replace(self, box=self.box + share * size * (np.abs(along) < 0.5) * [[-1], [1]])

    def meets(self, triangles: Floats) -> Flags:
        """By the box round each."""
        low, high = triangles.min(axis=-2) - self.tolerance, triangles.max(axis=-2) + self.tolerance
        return ((low <= self.box[1]) & (self.box[0] <= high)).all(axis=-1)


def patches_of(part: CadPart, vertices: Floats) -> Sequence[Patch]:
    """A side that all but meets a vertex moves on to it, or it would cut off a sliver."""
    patches = []
    for tie, pick in tied_picks(part):
        if pick.patch:
            box = np.array(pick.patch)
            reach = _SNAP * extent(box.clip(vertices.min(axis=0), vertices.max(axis=0)))
            nearest = np.take_along_axis(vertices, abs(vertices[:, None] - box).argmin(axis=0), axis=0)
            near = abs(nearest - box) < np.minimum(reach, np.maximum(np.ptp(box, axis=0) / 2, reach / 10))
            patches.append(Patch(tie, pick, np.where(near, nearest, box), 2e-6 * extent(vertices)))
    return patches
