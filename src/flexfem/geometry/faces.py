"""The faces and solids of a CAD part, as sampled points and triangles in mm, and the holes that they make."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.geometry.points import dot, extent, fitted_circle, groups, merged, norm, unit

# A face's tie is the number of the support or port that it belongs to. Further ports count on from OUTPUT.
FREE = -1
FIXED = 0
OUTPUT = 1


@dataclass(frozen=True)
class Face:
    """A face of a part, sampled in the same way for every file format. `solid` is the number of its body."""

    points: Floats  # (n, 3), enough to give its bounding box
    names: Collection[str] = ()
    surface: tuple[Floats, Floats] | None = None  # points on it, and their normals out of the material
    triangles: Floats = field(default_factory=lambda: np.empty((0, 3, 3)))  # anticlockwise from outside
    edges: frozenset[int] = frozenset()  # a number for each edge, which it shares with the face beyond
    solid: int = 0

    @property
    def flat_normal(self) -> Floats | None:
        """Return the outward unit normal (3,) if the face is known to be flat, and otherwise None."""
        if self.surface is None or np.ptp(self.surface[1], axis=0).max() > 1e-6:
            return None
        return self.surface[1][0]


@dataclass(frozen=True)
class Chart:
    """A face as a map from fractions (n, 2) of its two parameters to points (n, 3), and back."""

    mark: Floats  # tells it from the other faces, and changes little as it moves: its centroid and its size
    at: Callable[[Floats], Floats]
    locate: Callable[[Floats], Floats]
    triangles: Floats  # if they were asked for


@dataclass(frozen=True)
class Shape:
    """The solids of the open gmsh model, with samples of their faces and edges, all by their gmsh tags."""

    solids: dict[int, str]  # their names
    faces: dict[int, Face]
    edges: dict[int, Floats]  # points (n, 3) along each
    ties: dict[int, int]  # the support or port number of each outer face, or FREE

    @property
    def vertices(self) -> Floats:
        """Return the two end points of every edge, (2 × edges, 3)."""
        return np.concatenate([points[[0, -1]] for points in self.edges.values()])

    @cached_property
    def centres(self) -> Floats:
        """Return the centroids (n, 3) of the coarse triangles that tessellate the shape's faces."""
        return np.concatenate([face.triangles.mean(axis=1) for face in self.faces.values()])

    @cached_property
    def points(self) -> Floats:
        """Return the sampled points (n, 3) of all the faces."""
        return np.concatenate([face.points for face in self.faces.values()])

    @cached_property
    def extent(self) -> float:
        """Return the diagonal of the shape's bounding box."""
        return extent(self.points)


ROUND = "round"
POLYGONAL = "polygonal"
CONICAL = "conical"
THREADED = "threaded"
_WIDEST_TURN = np.radians(61)  # between the sides of a polygon: a hexagon's
_JITTER = np.radians(15)  # the other way, where an exporter has rounded the corners to a grid
_SAME = 0.02  # of the radius: splines and short lines only come near to a circle


@dataclass(frozen=True)
class Concavity:
    """Faces that curve round an axis with the material outside them, and so may be part of a hole."""

    kind: str
    faces: list[int]
    centre: Floats  # on the axis, half way along
    axis: Floats
    radius: float  # the largest
    length: float


def _find_concavities(faces: Sequence[Face]) -> list[Concavity]:
    """Return the concave cylinders, cones, threads and polygonal walls among the faces."""
    candidates = list(_polygonal_walls(faces))
    for index, face in enumerate(faces):
        if face.surface and face.flat_normal is None:
            fit = _fit_cylinder(*face.surface) or _fit_screw_surface(*face.surface)
            if fit:
                kind, point, axis = fit
                candidates.append((kind, [index], point, axis))
    concavities = []
    for kind, members, point, axis in candidates:
        arms = np.concatenate([faces[index].points for index in members]) - point
        low = (arms @ axis).min()
        high = (arms @ axis).max()
        radius = norm(np.cross(arms, axis)).max()
        centre = point + axis * (low + high) / 2
        concavities.append(Concavity(kind, members, centre, axis, radius, high - low))
    return concavities


def _fit_cylinder(points: Floats, normals: Floats) -> tuple[str, Floats, Floats] | None:
    """Fit a concave cylinder to points and normals (n, 3). Return (ROUND, axis point, axis), or None."""
    spreads, directions = np.linalg.eigh(normals.T @ normals)
    if spreads[0] > 1e-6 * spreads[2] or spreads[1] < 1e-5 * spreads[2]:
        return None
    axis = directions[:, 0]
    middle = points.mean(axis=0)
    flat = points - middle - np.outer((points - middle) @ axis, axis)
    turning = normals - normals.mean(axis=0)
    radius = -float(dot(flat, turning).sum() / dot(turning, turning).sum())
    if radius <= 0 or norm(flat + radius * turning).max() > 2e-2 * radius:
        return None
    return ROUND, middle + radius * normals.mean(axis=0), axis


def _fit_screw_surface(points: Floats, normals: Floats) -> tuple[str, Floats, Floats] | None:
    """Fit a concave cone, torus or thread to points and normals (n, 3), or return None if none fits.

    Return CONICAL or THREADED, a point on the axis, and the axis. Such a surface slides in itself under just
    one screw motion, whose velocity `spin × point + slide` is square to every normal (Pottmann and Randrup's
    linear complex).
    """
    middle = points.mean(axis=0)
    size = extent(points)
    arms = (points - middle) / size
    _, misfits, motions = np.linalg.svd(np.hstack([np.cross(arms, normals), normals]), full_matrices=False)
    spin = motions[-1, :3]
    slide = motions[-1, 3:]
    if len(misfits) < 6 or misfits[-1] > 0.05 * misfits[-2] or misfits[-2] < 1e-4 or norm(spin) < 0.1:
        return None
    axis = unit(spin)
    point = np.cross(spin, slide) / (spin @ spin)
    outward = np.cross(np.cross(axis, arms - point), axis)
    if dot(unit(outward), normals).mean() > -0.1:
        return None
    helical = abs(spin @ slide) / (spin @ spin) > 0.01 * norm(outward).mean()
    return THREADED if helical else CONICAL, middle + size * point, axis


def _polygonal_walls(faces: Sequence[Face]) -> Iterator[tuple[str, list[int], Floats, Floats]]:
    """Yield POLYGONAL, the face indices, a point on the axis and the axis, for each wall of a polygonal hole.

    A wall is a chain of flat sides that turn inward about one direction, with their corners on a circle.
    """
    sides, normals, pairs = _flat_sides(faces)
    points = [np.concatenate([faces[index].points for index in side]) for side in sides]
    middles = np.array([samples.mean(axis=0) for samples in points]).reshape(-1, 3)
    first, second = pairs.T
    inward = dot(middles[second] - middles[first], normals[first]) > 0
    pairs = pairs[dot(normals[first], normals[second]) > np.cos(np.where(inward, _WIDEST_TURN, _JITTER))]
    if not len(pairs):
        return
    axes = unit(np.cross(*normals[pairs.T]))
    _, directions = merged((axes[:, :, None] * axes[:, None]).reshape(-1, 9), 1e-3)
    for direction in np.flatnonzero(np.bincount(directions) > 2):
        links = pairs[directions == direction]
        axis = axes[(directions == direction).argmax()]
        labels = groups(len(sides), links)
        for label in np.flatnonzero(np.bincount(labels) > 3):
            chain = np.flatnonzero(labels == label)
            plane = np.array([normals[chain[0]], np.cross(axis, normals[chain[0]])])
            along = [points[side] @ np.cross(axis, normals[side]) for side in chain]
            corners = [points[side][[s.argmin(), s.argmax()]] for side, s in zip(chain, along, strict=True)]
            centre, radius, misfit = fitted_circle(np.concatenate(corners) @ plane.T)
            hollow = (dot(centre - middles[chain] @ plane.T, normals[chain] @ plane.T) > 0).all()
            if hollow and misfit < (0.05 if len(chain) > 15 else 0.02) * radius:
                yield POLYGONAL, [index for side in chain for index in sides[side]], centre @ plane, axis


def _flat_sides(faces: Sequence[Face]) -> tuple[list[list[int]], Floats, Indices]:
    """Join flat faces that continue in one plane into sides.

    Return each side's face indices, the sides' normals (sides, 3), and the pairs (n, 2) of sides that meet.
    """
    flat = {index: normal for index, face in enumerate(faces) if (normal := face.flat_normal) is not None}
    at_edges = defaultdict(list)
    for number, index in enumerate(flat):
        for edge in faces[index].edges:
            at_edges[edge].append(number)
    normals = np.array(list(flat.values())).reshape(-1, 3)
    pairs = np.array([pair for pair in at_edges.values() if len(pair) == 2], dtype=int).reshape(-1, 2)
    level = norm(normals[pairs[:, 0]] - normals[pairs[:, 1]]) < 1e-4
    labels = groups(len(flat), pairs[level])
    sides: list[list[int]] = [[] for _ in range(labels.max(initial=-1) + 1)]
    for label, index in zip(labels, flat, strict=True):
        sides[label].append(index)
    return sides, normals[np.unique(labels, return_index=True)[1]], labels[pairs[~level]]


@dataclass(frozen=True)
class Hole:
    """A hole in a part. `centre` lies on its unit `axis`, half way along its wall. Lengths are in mm."""

    kind: str
    faces: list[int]  # of its wall
    centre: Floats
    axis: Floats
    radius: float  # the largest of its wall
    length: float
    mouths: list[Concavity]  # the countersinks, chamfers and drill points at its ends

    @property
    def bearing_faces(self) -> list[int]:
        """Return the indices of the faces that bear a screw: the wall, with its chamfers if very short."""
        mouths = [face for mouth in self.mouths for face in mouth.faces if self.length < self.radius / 5]
        return sorted({*self.faces, *mouths})

    def holds(self, point: Floats, with_mouths: bool) -> bool:
        """Tell whether a point (3,) lies in the hole, counting countersinks and chamfers if `with_mouths`."""
        cylinders = [(self.centre, self.radius, self.length)]
        cylinders += [(mouth.centre, mouth.radius, mouth.length) for mouth in self.mouths if with_mouths]
        return any(
            norm(np.cross(point - centre, self.axis)) < radius
            and abs((point - centre) @ self.axis) <= length / 2 + 1e-3 * radius
            for centre, radius, length in cylinders
        )


def hole_around(point: Floats, holes: Sequence[Hole]) -> Hole | None:
    """Return the narrowest hole that has the point within its wall, or else its countersink, or None."""
    for with_mouths in (False, True):
        if around := [hole for hole in holes if hole.holds(point, with_mouths)]:
            return min(around, key=lambda hole: hole.radius)
    return None


def find_holes(faces: Sequence[Face]) -> list[Hole]:
    """Return the holes that the faces form. A counterbore and the bore below it are two holes."""
    holes = []
    for cavity in _coaxial_groups(_find_concavities(faces), faces):
        cones = [surface for surface in cavity if surface.kind == CONICAL]
        threads = [surface for surface in cavity if surface.kind == THREADED]
        cone_levels = {round(float(cone.centre @ cavity[0].axis) / cone.radius, 2) for cone in cones}
        if threads or len(cone_levels) > 6:  # some programs draw a thread as a stack of grooves
            turns = threads or _thread_grooves(cones)
            solid = faces[turns[0].faces[0]].solid
            candidates = [_with_thread_faces(_hole_of(THREADED, turns, cones, faces), solid, faces)]
        else:
            straight = [surface for surface in cavity if surface.kind != CONICAL]
            walls = list(_coaxial_groups(straight, faces, same_radius=True))
            candidates = [_hole_of(wall[0].kind, wall, cones, faces) for wall in walls or [cones]]
        holes += [hole for hole in candidates if _goes_round(hole, faces)]
    return holes


def _coaxial_groups(
    concavities: list[Concavity], faces: Sequence[Face], same_radius: bool = False
) -> Iterator[list[Concavity]]:
    """Yield groups of coaxial concave surfaces that overlap along the axis, or abut within one solid."""
    if not concavities:
        return
    centres = np.array([concavity.centre for concavity in concavities])
    axes = np.array([concavity.axis for concavity in concavities])
    radii, lengths = np.array([(concavity.radius, concavity.length) for concavity in concavities]).T
    solids = np.array([faces[concavity.faces[0]].solid for concavity in concavities])
    pairs = []
    for index, concavity in enumerate(concavities):
        arms = centres - concavity.centre
        near = _SAME * np.minimum(radii, concavity.radius)
        overlap = (lengths + concavity.length) / 2 - abs(arms @ concavity.axis)
        linked = (abs(axes @ concavity.axis) > 0.9998) & (norm(np.cross(arms, concavity.axis)) < near)
        linked &= np.where(solids == solids[index], overlap > -near / 10, overlap > near)
        if same_radius:
            linked &= abs(radii - concavity.radius) < near / 2
        pairs += [(index, other) for other in np.flatnonzero(linked)]
    labels = groups(len(concavities), np.array(pairs, dtype=int).reshape(-1, 2))
    for label in np.unique(labels):
        yield [concavities[index] for index in np.flatnonzero(labels == label)]


def _thread_grooves(cones: list[Concavity]) -> list[Concavity]:
    """Return the cones of about the median radius or less: a thread's grooves, but no countersink."""
    usual = np.median([cone.radius for cone in cones])
    return [cone for cone in cones if cone.radius < (1 + _SAME) * usual]


def _hole_of(kind: str, wall: list[Concavity], cones: list[Concavity], faces: Sequence[Face]) -> Hole:
    """Return the hole bounded by the surfaces in `wall`. The `cones` that touch it are its countersinks."""
    first = wall[0]
    indices = [index for concavity in wall for index in concavity.faces]
    axis = first.axis * np.sign(first.axis[abs(first.axis).argmax()])
    levels = (np.concatenate([faces[index].points for index in indices]) - first.centre) @ axis
    centre = first.centre + axis * (levels.min() + levels.max()) / 2
    length = float(np.ptp(levels))
    radius = max(concavity.radius for concavity in wall)
    gap = _SAME * radius
    mouths = [cone for cone in cones if abs((cone.centre - centre) @ axis) < (length + cone.length) / 2 + gap]
    return Hole(kind, indices, centre, axis, radius, length, mouths)


def _with_thread_faces(hole: Hole, solid: int, faces: Sequence[Face]) -> Hole:
    """Return the threaded hole with every face of `solid` within its turns: crests, roots and run-outs."""
    inner = hole.length / 2 - _SAME * hole.radius
    indices = []
    for index, face in enumerate(faces):
        arms = face.points - hole.centre
        levels = arms @ hole.axis
        within = norm(np.cross(arms, hole.axis)).max() < (1 + 5 * _SAME) * hole.radius
        if face.solid == solid and within and levels.min() < inner and levels.max() > -inner:
            indices.append(index)
    return replace(hole, faces=indices or hole.faces)


def _goes_round(hole: Hole, faces: Sequence[Face]) -> bool:
    """Tell whether a candidate hole's wall spans over 210° about its axis, as a fillet's does not."""
    arms = np.cross(np.concatenate([faces[index].points for index in hole.faces]) - hole.centre, hole.axis)
    arms = unit(arms[norm(arms) > _SAME * hole.radius])
    angles = np.sort(np.arctan2(arms @ np.cross(hole.axis, arms[0]), arms @ arms[0]))
    return bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.radians(150))
