"""The relief of a plate that is almost an extrusion: its steps, pockets, counterbores and chamfers.

Such a part has walls along its depth, and covers, which are the faces that end the material above or below.
A cover is flat, or slopes as a plane or a cone. Heights are in the prism's own frame.
"""

from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.faces import FREE
from flexfem.geometry.points import cross, facing_walls, norm, unit

_STEEPEST = np.cos(np.radians(61))  # of a cover's slope
_ASKEW = np.array([[0.8253356, -0.5646425], [0.5646425, 0.8253356]])  # a turn that lines up with no drawing
_ALIKE = 0.8  # the least cosine between a facet and the triangle of the wall that it stands for


@dataclass(frozen=True)
class Cover:
    """A face that ends one solid above or below. Its height is a + b·x + c·y + d·(distance from `centre`)."""

    solid: int
    name: str  # of the solid
    tie: int
    outline: Floats  # (segments, 2 ends, 2)
    level: float  # its height, or where it slopes that of its edge with the most material
    coefficients: Floats  # a, b, c and d
    centre: Floats

    @classmethod
    def fitted(
        cls, points: Floats, surface: tuple[Floats, Floats], tolerance: float
    ) -> tuple[Floats, Floats] | None:
        """Return the coefficients and the centre of a face's height, or None unless it is a plane or a cone.

        `points` lie on its edges, and `surface` has points of its whole surface, with their normals.
        """
        places, normals = surface
        if abs(normals[:, 2]).min() < _STEEPEST:
            return None
        centre: Floats = np.zeros(2)
        used = [0, 1, 2]
        if np.ptp(normals, axis=0).max() > 1e-6:  # a cone's normals all point to its axis, or from it
            outward = unit(normals[:, :2])
            centre = np.linalg.lstsq(outward[:, ::-1] * [1, -1], cross(places[:, :2], outward))[0]
            used = [0, 3]
        points = np.vstack([points, places])
        terms = _height_terms(points[:, :2], centre)
        coefficients = np.zeros(4)
        coefficients[used] = np.linalg.lstsq(terms[:, used], points[:, 2])[0]
        return (coefficients, centre) if abs(terms @ coefficients - points[:, 2]).max() < tolerance else None

    def heights(self, points: Floats) -> Floats:
        """Return the cover's height over each of the points (…, 2)."""
        return _height_terms(points, self.centre) @ self.coefficients

    def is_over(self, points: Floats) -> Flags:
        """Flag the points (n, 2) within the outline, which a ray from each crosses an odd number of times."""
        start, end = (self.outline[:, side] @ _ASKEW - (points @ _ASKEW)[:, None] for side in (0, 1))
        crosses = ((start[..., 1] > 0) != (end[..., 1] > 0)) & (cross(start, end) * end[..., 1] > 0)
        return np.asarray(crosses.sum(axis=1) % 2 == 1)


def _height_terms(points: Floats, centre: Floats) -> Floats:
    """Return 1, x, y and the distance from `centre` at each of the points (…, 2): (…, 4)."""
    return np.concatenate([np.ones_like(points[..., :1]), points, norm(points - centre)[..., None]], axis=-1)


@dataclass(frozen=True)
class Relief:
    """A part's covers, and its outer walls as triangles (n, 3, 3), each with the body that holds it."""

    covers: list[Cover]
    walls: Floats
    wall_ties: Indices
    slack: float  # how far a triangle may lie off its wall

    def over(self, points: Floats) -> Flags:
        """Flag the covers (points, covers) that lie over or under each of the points (n, 2)."""
        return np.column_stack([cover.is_over(points) for cover in self.covers])

    def solids(self, over: Flags, heights: Floats) -> Indices:
        """Return a cover (points, heights) of the solid at each height on each point's line, or -1 in a void.

        `over` (points, covers) flags the covers on each line. A solid's own covers open and close it in turn.
        """
        solids, levels = np.transpose([(cover.solid, cover.level) for cover in self.covers])
        found = np.full((len(over), len(heights)), -1)
        for solid, first in zip(*np.unique(solids, return_index=True), strict=True):
            below = (over & (solids == solid)).astype(int) @ (levels[:, None] < heights)
            found[below % 2 == 1] = first
        return found

    def ties_of_walls(self, centres: Floats, normals: Floats) -> Indices:
        """Return the body that holds the wall at each of some facets' centres (n, 3), or FREE."""
        _, hits = facing_walls(centres, -normals, self.walls, (-self.slack, self.slack), _ALIKE)
        return np.where(hits >= 0, self.wall_ties[hits], FREE)
