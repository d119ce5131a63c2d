"""The detection of collisions between parts: an edge of one surface that passes through a face of another.

Rigid bodies count with their blocks. Faces that touch at rest are joined, and are left out.
"""

import math
from collections.abc import Mapping

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.dofs import Pose
from flexfem.geometry.points import dot, unit
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.parts import BLOCK_FACES
from flexfem.mesh.mesh import FACES, Mesh, face_nodes

_GROUP_SIZE = 24  # faces that share a bounding box


class Surfaces:
    """The outer faces of a mesh and of the rigid bodies' blocks, in groups that share a bounding box."""

    def __init__(self, mechanism: Mechanism, mesh: Mesh) -> None:
        """Collect and group the faces, and mark the parts that could run into themselves."""
        count = mesh.cells.shape[1]
        cells, sides = mesh.outer_faces(FACES[count])
        facets = mesh.cells[cells[:, None], face_nodes(count)[sides]]
        # A swept cell is long, so its facets are halved, to follow a curved or a bent wall.
        pieces = [[0, 4, 6, 3], [4, 1, 2, 6]] if mesh.is_swept else [[0, 1, 2, facets.shape[1] // 2 - 1]]
        quadrilaterals = [facets[:, piece] for piece in pieces]
        parts = [mesh.cell_parts[cells]] * len(pieces)
        self._is_swept = mesh.is_swept
        self._blocks = [
            (body.name, block.corners)
            for body in mechanism.bodies
            if mesh.parts.index(body.name) not in mesh.cell_parts
            for block in body.boxes
        ]
        for number, (body, _) in enumerate(self._blocks):
            quadrilaterals.append(len(mesh.points) + 8 * number + BLOCK_FACES)
            parts.append(np.full(6, mesh.parts.index(body)))
        self._names = mesh.parts
        self._rest = np.vstack([mesh.points, *(corners for _, corners in self._blocks)])
        faces = np.vstack(quadrilaterals)
        face_parts = np.concatenate(parts)
        centres = self._rest[faces].mean(axis=1)
        by_part = (np.flatnonzero(face_parts == part) for part in np.unique(face_parts))
        groups = [group for members in by_part for group in _split(members, centres)]
        self._groups = faces[np.array([np.resize(group, _GROUP_SIZE) for group in groups])]
        self._parts = face_parts[[group[0] for group in groups]]
        # Of a family's parts, only a bent leaf can reach itself, or a bar that is wider than its notch.
        slotted = [
            flexure.name
            for flexure in mechanism.flexures
            if flexure.bends
            or max(piece.width for piece in flexure.pieces) > 1.01 * flexure.necks[0][1].width
        ]
        can_fold = np.array([mechanism.part is not None or name in slotted for name in mesh.parts])
        self._can_fold = can_fold[self._parts]
        self._contact_gap = 5e-4 * np.ptp(self._rest, axis=0).max()

    def first_collision(self, poses: Mapping[float, Pose], checks: int) -> float | None:
        """Return the travel nearest zero at which parts collide, or None. `poses` is keyed by travel.

        A thin part can pass right through another, so each direction is tested at up to `checks` poses.
        """
        travels = []
        for sign in -1, 1:
            side = sorted((travel for travel in poses if sign * travel > 0), key=abs)
            if side and any(
                self.collision(poses[travel]) for travel in side[:: -math.ceil(len(side) / checks)]
            ):
                travels.append(next(travel for travel in side if self.collision(poses[travel])))
        return min(travels, key=abs, default=None)

    def collision(self, pose: Pose) -> tuple[str, str] | None:
        """Return the names of two parts that cut each other in that pose, if any do."""
        block_motions = (_corner_displacements(pose, *block) for block in self._blocks)
        points = self._rest + np.vstack([pose.displacements, *block_motions])
        moved = _boxes(points[self._groups])
        rest = _boxes(self._rest[self._groups], self._contact_gap)
        group_boxes = np.stack([moved[0].min(axis=1), moved[1].max(axis=1)])
        near = np.triu(_overlap(group_boxes[:, :, None], group_boxes[:, None]), 0 if self._is_swept else 1)
        is_coiled = np.linalg.norm(pose.dofs.of_bodies(pose.state)[:, 1], axis=1).max(initial=0.0) > np.pi
        near &= (self._parts[:, None] != self._parts) | self._can_fold | is_coiled
        pairs = np.argwhere(near)
        for start in range(0, len(pairs), 500):
            first, second = pairs[start : start + 500].T
            near_faces = np.argwhere(_overlap(moved[:, first, :, None], moved[:, second, None]))
            pair, i, j = near_faces.T
            are_apart = ~_overlap(rest[:, first[pair], i], rest[:, second[pair], j])
            if self._is_swept:  # whose boxes overlap across a slanting gap, and whose thin walls warp
                at_rest = self._rest[self._groups[first[pair], i]], self._rest[self._groups[second[pair], j]]
                heights = np.array([_heights(*at_rest), _heights(*at_rest[::-1])])
                are_apart |= (heights.min(axis=2) > self._contact_gap).any(axis=0)
                are_apart &= (heights.max(axis=2) > 0).any(axis=0)
            pair, i, j = near_faces[are_apart].T
            faces = points[self._groups[first[pair], i]]
            other_faces = points[self._groups[second[pair], j]]
            if len(hits := pair[_pierces(faces, other_faces) | _pierces(other_faces, faces)]):
                return self._names[self._parts[first[hits[0]]]], self._names[self._parts[second[hits[0]]]]
        return None


def _corner_displacements(pose: Pose, body: str, corners: Floats) -> Floats:
    """Return the displacements (8, 3) of the corners of a rigid body's block: zero if it is fixed."""
    if body not in pose.dofs.bodies:
        return np.zeros_like(corners)
    return np.array([pose.frame(body).motion_at(corner)[:3] for corner in corners])


def _split(faces: Indices, centres: Floats) -> list[Indices]:
    """Return face indices in groups of up to `_GROUP_SIZE`, by bisecting their `centres` (faces, 3)."""
    if len(faces) <= _GROUP_SIZE:
        return [faces]
    ordered = faces[centres[faces, np.ptp(centres[faces], axis=0).argmax()].argsort()]
    half = _GROUP_SIZE * math.ceil(len(faces) / (2 * _GROUP_SIZE))
    return _split(ordered[:half], centres) + _split(ordered[half:], centres)


def _boxes(faces: Floats, margin: float = 0.0) -> Floats:
    """Return the lower and upper corners (2, …, 3) of the faces' (…, 4, 3) bounding boxes, plus a margin."""
    return np.stack([faces.min(axis=-2) - margin, faces.max(axis=-2) + margin])


def _heights(faces: Floats, others: Floats) -> Floats:
    """Return how far the corners (n, 4) of `others` lie outside the planes of `faces` (n, 4, 3)."""
    normals = unit(np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1]))
    return dot(others - faces.mean(axis=1, keepdims=True), normals[:, None])


def _overlap(first: Floats, second: Floats) -> Flags:
    """Return a mask of the pairs of bounding boxes (2, …, 3) that intersect, with broadcasting."""
    x, y, z = (
        (first[0, ..., axis] <= second[1, ..., axis]) & (second[0, ..., axis] <= first[1, ..., axis])
        for axis in range(3)
    )
    return x & y & z


def _pierces(edged: Floats, faces: Floats) -> Flags:
    """Return a mask of the quadrilaterals `faces` (n, 4, 3) that an edge of the matching `edged` pierces.

    Each face is two triangles, for the ray test of Möller and Trumbore.
    """
    pierced = np.zeros(len(faces), dtype=bool)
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
        in_triangle = (np.minimum(u, v) > -1e-6) & (u + v < 1 + 1e-6)
        pierced |= (crossing & in_triangle & (t > 0) & (t < 1)).any(axis=1)
    return pierced
