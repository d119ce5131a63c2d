"""A part as it was modelled, in parallel projection: the areas of its faces, in the order that paints them.

A view's rows are the directions to the right, upward and toward the eye. Areas are Shapely's, in mm.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import shapely

from flexfem.arrays import Floats, Indices
from flexfem.geometry.points import extent, groups, norm, unit
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import BASE
from flexfem.mesh.facets import find_facets, find_seams
from flexfem.mesh.mesh import Mesh
from flexfem.report.figures.pictures import block_surface, curved_edges

_EDGE_ON = 0.02  # the cosine below which a facet does not face the eye
_GRID = 1e-7  # of the part's size


class Role(IntEnum):
    """What a face is of. Among faces in one plane, the later is on top."""

    RIGID = 0
    BODY = 1
    FIXED = 2
    JAW = 3
    FLEXURE = 4


class Face(NamedTuple):
    """A smooth face's area in a view, and how near it is to the eye on average."""

    area: Any
    height: float
    role: Role


class LineArt:
    """The outer facets of a mesh, and the blocks of the bodies that are not meshed."""

    def __init__(self, mesh: Mesh, mechanism: Mechanism) -> None:
        """Find the mesh's outer facets, and the pairs of them that belong to one smooth face."""
        facets = find_facets(mesh.cells)
        self._nodes = mesh.points
        self._facets = facets.outer
        self._edges = curved_edges(mesh.points, facets.outer)
        corners = self._edges[:, :, 0]
        self._normals = unit(np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]))
        jaws = {flexure.jaws_name for flexure in mechanism.flexures}
        flexures = {flexure.name for flexure in mechanism.flexures}
        roles = [
            Role.JAW if name in jaws else Role.FLEXURE if name in flexures else Role.BODY
            for name in mesh.parts
        ]
        parts = mesh.cell_parts[facets.owners]
        is_fixed = mesh.held_by(BASE)[facets.outer].all(axis=1) & mechanism.is_fixed
        self._roles = np.where(is_fixed, Role.FIXED, np.array(roles)[parts])
        seams = find_seams(mesh.points, facets.outer)
        kinds = (len(Role) * parts + self._roles)[seams.facets]
        self._links = seams.facets[~seams.are_sharp & (kinds[:, 0] == kinds[:, 1])]
        self._blocks: list[tuple[Role, Floats]] = []
        self.rods: list[Floats] = []  # the points of each rigid body that no one piece joins
        for body in mechanism.bodies:
            if mesh.parts.index(body.name) in mesh.cell_parts:
                continue
            if body.blocks:
                points, triangles, _ = block_surface(body.boxes)
                role = Role.FIXED if body.name == BASE and mechanism.is_fixed else Role.RIGID
                self._blocks.append((role, points[triangles]))
            elif body.name != BASE:
                self.rods.append(mechanism.points_on(body.name))
        self.points = np.vstack([mesh.points, *(each.reshape(-1, 3) for _, each in self._blocks)])
        self._grid = _GRID * 10 ** np.ceil(np.log10(extent(self.points)))

    def faces(self, view: Floats) -> list[Face]:
        """Return the faces that are turned to the eye, the farthest first."""
        faces = [face for face in (*self._meshed(view), *self._rigid(view)) if face.area.area]
        return sorted(faces, key=lambda face: (round(face.height / self._grid / 100), face.role))

    def ground(self, view: Floats) -> Any:
        """Return the lines of the fixed faces that are seen edge on, unless a rigid base's blocks show them."""
        is_shown = any(role is Role.FIXED for role, _ in self._blocks)
        chosen = (self._roles == Role.FIXED) & (abs(self._normals @ view[2]) < 0.5) & (not is_shown)
        edges = self._edges[chosen].reshape(-1, *self._edges.shape[2:]) @ view[:2].T
        return shapely.line_merge(shapely.union_all(shapely.linestrings(edges), grid_size=self._grid))

    def _meshed(self, view: Floats) -> Iterator[Face]:
        """Yield the mesh's faces, each from the edges that only one of its facets has."""
        is_seen = self._normals @ view[2] > _EDGE_ON
        labels = groups(len(is_seen), self._links[is_seen[self._links].all(axis=1)])
        for members in _by_label(labels, np.flatnonzero(is_seen)):
            middles = self._facets[members, self._edges.shape[1] :]
            _, numbers, counts = np.unique(middles, return_inverse=True, return_counts=True)
            rim = self._edges[members][counts[numbers].reshape(middles.shape) == 1] @ view.T
            lines = shapely.union_all(shapely.linestrings(rim[..., :2]), grid_size=self._grid)
            area = shapely.build_area(lines).simplify(10 * self._grid)
            heights = rim[..., 2]
            yield Face(area, (heights.min() + heights.max()) / 2, Role(self._roles[members[0]]))

    def _rigid(self, view: Floats) -> Iterator[Face]:
        """Yield the blocks' faces, with those of one body joined where they lie in one plane."""
        for role, triangles in self._blocks:
            seen = triangles @ view.T
            normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
            normals /= norm(normals).clip(self._grid**2)[:, None]
            planes = np.column_stack([normals * 1e3, (normals * seen[:, 0]).sum(axis=1) / self._grid / 100])
            _, labels = np.unique(planes.round() + 0.0, axis=0, return_inverse=True)
            for members in _by_label(labels.ravel(), np.flatnonzero(normals[:, 2] > _EDGE_ON)):
                pieces = shapely.buffer(
                    shapely.polygons(seen[members, :, :2]), self._grid, join_style="bevel"
                )
                yield Face(shapely.union_all(pieces), seen[members, :, 2].mean(), role)


def _by_label(labels: Indices, chosen: Indices) -> list[Indices]:
    """Split the `chosen` indices into those with the same label."""
    chosen = chosen[np.argsort(labels[chosen], kind="stable")]
    return np.split(chosen, np.flatnonzero(np.diff(labels[chosen])) + 1) if len(chosen) else []
