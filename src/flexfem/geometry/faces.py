"""An outer face of a part, whatever kind of file it came from.

The solids of the open gmsh model, by their tags, with samples of their faces and edges.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats
from flexfem.geometry.points import extent

FREE, FIXED, OUTPUT = -1, 0, 1  # the body that a face is tied to; any further ports count on from there


@dataclass(frozen=True)
class Face:
    points: Floats  # that reach its limits
    names: Collection[str] = ()
    surface: tuple[Floats, Floats] | None = None  # points on it, and their normals out of the material
    triangles: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))  # anticlockwise from outside
    edges: frozenset[int] = frozenset()  # a number for each, which the face beyond it has too
    solid: int = 0

    @property
    def flat_normal(self) -> Floats | None:
        """None unless it is known to be flat."""
        if self.surface is None or np.ptp(self.surface[1], axis=0).max() > 1e-6:
            return None
        return self.surface[1][0]


@dataclass(frozen=True)
class Shape:
    solids: dict[int, str]
    faces: dict[int, Face]
    edges: dict[int, Floats]
    ties: dict[int, int]  # of the outer faces, as `pick_faces` gives them

    @property
    def vertices(self) -> Floats:
        return np.concatenate([points[[0, -1]] for points in self.edges.values()])

    @cached_property
    def centres(self) -> Floats:
        """Of the faces' rough triangles."""
        return np.concatenate([face.triangles.mean(axis=1) for face in self.faces.values()])

    @cached_property
    def points(self) -> Floats:
        return np.concatenate([face.points for face in self.faces.values()])

    @cached_property
    def extent(self) -> float:
        return extent(self.points)
