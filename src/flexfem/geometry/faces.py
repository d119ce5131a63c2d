"""The faces and solids of a CAD part, as sampled points and triangles. Lengths are in mm."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats
from flexfem.geometry.points import extent

# A face's tie is the number of the support or port that it belongs to. Further ports count on from OUTPUT.
FREE = -1
FIXED = 0
OUTPUT = 1


@dataclass(frozen=True)
class Face:
    """A face of a part, sampled in the same way for every file format. `solid` is the number of its body."""

    points: Floats  # (n, 3), which reach its limits
    names: Collection[str] = ()
    surface: tuple[Floats, Floats] | None = None  # points on it, and their normals out of the material
    triangles: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))  # anticlockwise from outside
    edges: frozenset[int] = frozenset()  # a number for each edge, which it shares with the face beyond
    solid: int = 0

    @property
    def flat_normal(self) -> Floats | None:
        """Return the outward unit normal if the face is known to be flat, and otherwise None."""
        if self.surface is None or np.ptp(self.surface[1], axis=0).max() > 1e-6:
            return None
        return self.surface[1][0]


@dataclass(frozen=True)
class Shape:
    """The solids of the open gmsh model, with samples of their faces and edges, all by their gmsh tags."""

    solids: dict[int, str]  # their names
    faces: dict[int, Face]
    edges: dict[int, Floats]  # points (n, 3) along each
    ties: dict[int, int]  # of the outer faces, as `pick_faces` gives them

    @property
    def vertices(self) -> Floats:
        """Return the two end points of every edge, (2 × edges, 3)."""
        return np.concatenate([points[[0, -1]] for points in self.edges.values()])

    @cached_property
    def centres(self) -> Floats:
        """Return the centroids (n, 3) of the rough triangles of all the faces."""
        return np.concatenate([face.triangles.mean(axis=1) for face in self.faces.values()])

    @cached_property
    def points(self) -> Floats:
        """Return the sampled points (n, 3) of all the faces."""
        return np.concatenate([face.points for face in self.faces.values()])

    @cached_property
    def extent(self) -> float:
        """Return the diagonal of the shape's bounding box."""
        return extent(self.points)
