"""Tetrahedra whose edges follow curved faces, and can turn them inside out."""

from typing import TYPE_CHECKING

import numpy as np

from flexfem.arrays import Flags, Floats, Indices
from flexfem.fem.hierarchy import TETRAHEDRA
from flexfem.meshing.cad.points import dot, norm, unit, vector_areas
from flexfem.meshing.cad.shape import Shape
from flexfem.meshing.topology import EDGES, OPPOSITE_NODES

if TYPE_CHECKING:
    from flexfem.meshing.cad.solid.filling import Filling

_LEAST_JACOBIAN, _GOOD_JACOBIAN = 0.05, 0.25  # of that of the straight cell
_INNER = np.vstack([element.reduced.points for element in TETRAHEDRA.values()])
_SAMPLES = np.vstack(
    [np.eye(4), np.eye(4)[EDGES[10]].mean(axis=1), np.column_stack([1 - _INNER.sum(axis=1), _INNER])]
)
_SLOPES, (_FIRST, _SECOND) = np.vstack([-np.ones(3), np.eye(3)]), np.transpose(EDGES[10])
# Of the mid-side points' shape functions: (samples, 6, 3).
_GRADIENTS = 4 * (_SAMPLES[:, _FIRST, None] * _SLOPES[_SECOND] + _SAMPLES[:, _SECOND, None] * _SLOPES[_FIRST])


def untangled(points: Floats, cells: Indices, freedom: Floats) -> Floats:
    """The inner edges of a cell bow to make room. If that fails, the outer ones are drawn to their chords.

    `freedom` projects a move of each point on to those that keep the part's shape: (points, 3, 3).
    """
    points = points.copy()
    for keep in (1.0, 0.85, 0.75, 0.65, 0.5, *[0.0] * 20):
        if keep < 1:
            bad = cells[distorted(points, cells)]
            if not len(bad):
                break
            middles = points[bad[:, EDGES[10]]].mean(axis=2)
            points[bad[:, 4:]] = middles + keep * (points[bad[:, 4:]] - middles)
        else:
            cells = _around(cells, _around(cells, cells[_is_curved(points, cells)]))
        if keep > 0:
            make_room(points, cells, freedom, cells)
    return points


def distorted(points: Floats, cells: Indices, pieces: bool = False) -> Flags:
    """By the Jacobian at a cell's points, and where it is integrated.

    The corners alone of a bent cell's sound `pieces` can be inside out.
    """
    corners = points[cells[:, :4]]
    bad, curved = np.linalg.det(corners[:, 1:] - corners[:, :1]) <= 0, _is_curved(points, cells)
    least = _LEAST_JACOBIAN / (2 if pieces else 1)
    poor = _jacobians(points, cells[curved])[0].min(axis=1, initial=1) < least
    bad[curved] = poor if pieces else poor | bad[curved]
    return bad


def freedom_of(shape: Shape, cells: Indices, faces: Indices) -> Floats:
    """An inner point may move anywhere, and one within a face along that face, if it is flat."""
    nodes, tags = cells[:, OPPOSITE_NODES][faces > 0].ravel(), np.repeat(faces[faces > 0], 6)
    along = np.zeros((max(shape.faces) + 1, 3, 3))
    along[0] = np.eye(3)
    for tag, face in shape.faces.items():
        if (normal := face.flat_normal) is not None:
            along[tag] = np.eye(3) - np.outer(normal, normal)
    of_points = np.zeros(cells.max() + 1, dtype=int)
    of_points[nodes] = tags
    freedom = along[of_points]
    freedom[nodes[of_points[nodes] != tags]] = 0
    return freedom


def misfits(filling: "Filling", shape: Shape) -> Floats:
    """The volume between each face of each cell and the part's own face: (cells, 4)."""
    curved = np.isin(filling.faces, [tag for tag, face in shape.faces.items() if face.flat_normal is None])
    nodes = filling.cells[:, OPPOSITE_NODES][curved]
    offsets = filling.offsets[nodes]
    places = filling.points[nodes] + offsets
    areas, (rises, chords) = vector_areas(places[:, :3]), _rises_and_chords(places)
    arcs = 8 / 15 * rises**3 / chords**2  # on average, a parabola lies this far inside its arc
    volumes = np.zeros(curved.shape)
    volumes[curved] = norm(areas) * arcs.max(axis=1) + abs(dot(offsets[:, 3:], areas[:, None]).mean(axis=1))
    return volumes


def turns(filling: "Filling") -> Floats:
    """The largest angle through which an edge of each face curves out of that face's plane: (cells, 4)."""
    rises, chords = _rises_and_chords(filling.points[filling.cells[:, OPPOSITE_NODES][filling.faces > 0]])
    angles = np.zeros(filling.faces.shape)
    angles[filling.faces > 0] = 8 * (rises / chords).max(axis=1)
    return angles


def _rises_and_chords(faces: Floats) -> tuple[Floats, Floats]:
    """Of each edge of six-point faces: how far its middle is off the face's plane, and its length."""
    corners, following = faces[:, :3], faces[:, [1, 2, 0]]
    rises = dot(faces[:, 3:] - (corners + following) / 2, unit(vector_areas(corners))[:, None])
    return abs(rises), norm(following - corners)


def _bows(points: Floats, cells: Indices) -> Floats:
    return points[cells[:, 4:]] - (points[cells[:, _FIRST]] + points[cells[:, _SECOND]]) / 2


def _is_curved(points: Floats, cells: Indices) -> Flags:
    return norm(_bows(points, cells)).max(axis=1) > 1e-9 * norm(points[cells[:, 1]] - points[cells[:, 0]])


def _around(cells: Indices, some: Indices) -> Indices:
    return cells[np.isin(cells[:, 4:], some[:, 4:]).any(axis=1)]


def _jacobians(points: Floats, cells: Indices) -> tuple[Floats, Floats, Floats]:
    """At each sample, over the straight cell's or else the mean. Also the matrix's rows, and that divisor."""
    straight = points[cells[:, 1:4]] - points[cells[:, :1]]
    bends = _bows(points, cells).transpose(2, 0, 1) @ _GRADIENTS.transpose(2, 1, 0)[:, None]
    rows = straight.transpose(1, 2, 0)[..., None] + bends  # (3, 3, cells, samples)
    jacobians = sum(rows[0, k] * _minor(rows[1], rows[2], k) for k in range(3))
    volumes = np.linalg.det(straight)
    volumes = np.where(volumes > 0, volumes, np.mean(jacobians, axis=1)).clip(1e-100)[:, None]
    return jacobians / volumes, rows, volumes


def _minor(one: Floats, other: Floats, k: int) -> Floats:
    return one[k - 2] * other[k - 1] - one[k - 1] * other[k - 2]


def make_room(points: Floats, cells: Indices, freedom: Floats, suspects: Indices) -> None:
    """Each cell asks for the least move of its mid-side points that would mend its worst place."""
    for _ in range(12):
        ratios, rows, volumes = _jacobians(points, suspects)
        poor = np.flatnonzero(ratios.min(axis=1, initial=1) < 0.8 * _GOOD_JACOBIAN)
        if not len(poor):
            return
        worst, middles = ratios[poor].argmin(axis=1), suspects[poor, 4:]
        matrices = rows[:, :, poor, worst].transpose(2, 0, 1)
        slopes = np.cross(matrices[:, [1, 2, 0]], matrices[:, [2, 0, 1]]) / volumes[poor, None]
        wanted = _GRADIENTS[worst] @ slopes
        free = (freedom[middles] @ wanted[..., None])[..., 0]
        # Damped, as where the free points have little say they would move far.
        weights = (free**2).sum(axis=(1, 2)) + 0.02 * (wanted**2).sum(axis=(1, 2))
        moves = free * (np.minimum(_GOOD_JACOBIAN - ratios[poor, worst], 1) / weights)[:, None, None]
        np.add.at(points, middles, moves / np.sqrt(np.bincount(middles.ravel())[middles])[..., None])
        suspects = _around(cells, suspects[poor])
