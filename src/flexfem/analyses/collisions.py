"""Whether parts would run into each other: an edge of one surface that passes through a face of another.

Rigid bodies count with their blocks. Faces that touch at rest are joined, and are left out.
"""

import math
from collections.abc import Mapping

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.dofs import Pose
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import BLOCK_FACES
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh

_GROUP = 24  # faces that share a bounding box


class Surfaces:
    """The outer faces of a mesh and of the rigid bodies' blocks, in groups that share a bounding box."""

    def __init__(self, mechanism: Mechanism, mesh: Mesh) -> None:
        cells, faces = mesh.outer_faces(element_of(mesh.cells).faces)
        corners = mesh.cells[cells[:, None], element_of(mesh.cells).faces[faces][:, [0, 1, 2, -1]]]
        all_faces = [corners]
        parts = [mesh.cell_parts[cells]]
        points = [mesh.points]
        self._blocks = [
            (body.name, block.corners)
            for body in mechanism.bodies
            if mesh.parts.index(body.name) not in mesh.cell_parts
            for block in body.blocks
        ]
        for number, (body, of_block) in enumerate(self._blocks):
            all_faces.append(len(mesh.points) + 8 * number + BLOCK_FACES)
            parts.append(np.full(6, mesh.parts.index(body)))
            points.append(of_block)
        self._names = mesh.parts
        self._rest = np.vstack(points)
        faces = np.vstack(all_faces)
        part_of = np.concatenate(parts)
        centres = self._rest[faces].mean(axis=1)
        groups = [
            group for part in np.unique(part_of) for group in _split(np.flatnonzero(part_of == part), centres)
        ]
        self._groups = faces[np.array([np.resize(group, _GROUP) for group in groups])]
        self._parts = part_of[[group[0] for group in groups]]
        # Of a family's parts, only a bent leaf can reach itself, or a bar that is wider than its notch.
        slotted = [
            one.name
            for one in mechanism.flexures
            if one.bends or max(piece.width for piece in one.pieces) > 1.01 * one.necks[0][1].width
        ]
        self._folds = np.array([mechanism.part is not None or name in slotted for name in mesh.parts])[
            self._parts
        ]
        self._touch = 5e-4 * np.ptp(self._rest, axis=0).max()

    def first_collision(self, poses: Mapping[float, Pose], looks: int) -> float | None:
        """Return the travel of least size at whose pose parts collide, if any do.

        A thin part can pass right through another, so each way is looked at in that many places.
        """
        found = []
        for sign in -1, 1:
            side = sorted((travel for travel in poses if sign * travel > 0), key=abs)
            if side and any(
                self.collision(poses[travel]) for travel in side[:: -math.ceil(len(side) / looks)]
            ):
                found.append(next(travel for travel in side if self.collision(poses[travel])))
        return min(found, key=abs, default=None)

    def collision(self, pose: Pose) -> tuple[str, str] | None:
        """Return the names of two parts that cut each other in that pose, if any do."""
        points = self._rest + np.vstack(
            [pose.displacements, *(_carried(pose, *block) for block in self._blocks)]
        )
        moved = _boxes(points[self._groups])
        rest = _boxes(self._rest[self._groups], self._touch)
        around = np.stack([moved[0].min(axis=1), moved[1].max(axis=1)])
        near = np.triu(_overlap(around[:, :, None], around[:, None]), 1)
        is_coiled = np.linalg.norm(pose.dofs.of_bodies(pose.state)[:, 1], axis=1).max(initial=0.0) > np.pi
        near &= (self._parts[:, None] != self._parts) | self._folds | is_coiled
        pairs = np.argwhere(near)
        for start in range(0, len(pairs), 500):
            first, second = pairs[start : start + 500].T
            pair, i, j = np.nonzero(_overlap(moved[:, first, :, None], moved[:, second, None]))
            apart = ~_overlap(rest[:, first[pair], i], rest[:, second[pair], j])
            pair = pair[apart]
            i = i[apart]
            j = j[apart]
            one = points[self._groups[first[pair], i]]
            other = points[self._groups[second[pair], j]]
            if len(hits := pair[_pierces(one, other) | _pierces(other, one)]):
                return self._names[self._parts[first[hits[0]]]], self._names[self._parts[second[hits[0]]]]
        return None


def _carried(pose: Pose, body: str, corners: Floats) -> Floats:
    if body not in pose.dofs.bodies:
        return np.zeros_like(corners)
    return np.array([pose.frame(body).motion_at(corner)[:3] for corner in corners])


def _split(faces: Indices, centres: Floats) -> list[Indices]:
    """In halves along the longest side, until each is a group."""
    if len(faces) <= _GROUP:
        return [faces]
    ordered = faces[centres[faces, np.ptp(centres[faces], axis=0).argmax()].argsort()]
    half = _GROUP * -(-len(faces) // (2 * _GROUP))
    return _split(ordered[:half], centres) + _split(ordered[half:], centres)


def _boxes(faces: Floats, margin: float = 0.0) -> Floats:
    return np.stack([faces.min(axis=-2) - margin, faces.max(axis=-2) + margin])


def _overlap(one: Floats, other: Floats) -> Flags:
    along = [
        (one[0, ..., axis] <= other[1, ..., axis]) & (other[0, ..., axis] <= one[1, ..., axis])
        for axis in range(3)
    ]
    return along[0] & along[1] & along[2]


def _pierces(edged: Floats, faces: Floats) -> Flags:
    """Whether an edge of each quadrilateral (n, 4, 3) passes through the other one (Möller and Trumbore)."""
    found = np.zeros(len(faces), dtype=bool)
    rays = np.roll(edged, -1, axis=1) - edged
    for corner in (1, 2):
        first, second = (faces[:, None, index] - faces[:, None, 0] for index in (corner, corner + 1))
        normal = np.cross(first, second)
        offset = edged - faces[:, None, 0]
        facing = -(rays * normal).sum(axis=-1)
        crossing = abs(facing) > 1e-3 * np.linalg.norm(rays, axis=-1) * np.linalg.norm(normal, axis=-1)
        turned = np.cross(offset, rays)
        u, v, t = (
            (left * right).sum(axis=-1) / np.where(crossing, facing, 1.0)
            for left, right in ((second, turned), (-first, turned), (offset, normal))
        )
        found |= (crossing & (np.minimum(u, v) > -1e-6) & (u + v < 1 + 1e-6) & (t > 0) & (t < 1)).any(axis=1)
    return found
