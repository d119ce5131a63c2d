"""Faces that curve round an axis with the material outside them, and so may be part of a hole.

The holes of a part: round, polygonal, conical or threaded, and in any number of faces.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats, Indices
from flexfem.geometry.faces import Face
from flexfem.geometry.points import dot, extent, fitted_circle, groups, merged, norm, unit

ROUND = "round"
POLYGONAL = "polygonal"
CONICAL = "conical"
THREADED = "threaded"
_WIDEST_TURN = np.radians(61)  # between the sides of a polygon: a hexagon's
_JITTER = np.radians(15)  # the other way, where an exporter has rounded the corners to a grid


@dataclass(frozen=True)
class Hollow:
    kind: str
    faces: list[int]
    centre: Floats  # on the axis, half way along
    axis: Floats
    radius: float  # the largest
    length: float


def find_hollows(faces: Sequence[Face]) -> list[Hollow]:
    found = list(_polygons(faces))
    for index, face in enumerate(faces):
        if face.surface and face.flat_normal is None:
            curved = _cylinder(*face.surface) or _turned(*face.surface)
            found += [(curved[0], [index], *curved[1:])] if curved else []
    hollows = []
    for kind, own, point, axis in found:
        arms = np.concatenate([faces[index].points for index in own]) - point
        low = (arms @ axis).min()
        high = (arms @ axis).max()
        radius = norm(np.cross(arms, axis)).max()
        hollows.append(Hollow(kind, own, point + axis * (low + high) / 2, axis, radius, high - low))
    return hollows


def _cylinder(points: Floats, normals: Floats) -> tuple[str, Floats, Floats] | None:
    """The kind, a point on the axis, and the axis."""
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


def _turned(points: Floats, normals: Floats) -> tuple[str, Floats, Floats] | None:
    """A cone, a torus or a thread's flank slides in itself under just one screw motion, whose velocity
    `spin × point + slide` is square to every normal (Pottmann and Randrup's linear complex).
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


def _polygons(faces: Sequence[Face]) -> Iterator[tuple[str, list[int], Floats, Floats]]:
    """Chains of flat sides that turn inward about one direction, with their corners on a circle."""
    sides, normals, pairs = _flat_sides(faces)
    points = [np.concatenate([faces[index].points for index in side]) for side in sides]
    middles = np.array([one.mean(axis=0) for one in points]).reshape(-1, 3)
    one, other = pairs.T
    inward = dot(middles[other] - middles[one], normals[one]) > 0
    pairs = pairs[dot(normals[one], normals[other]) > np.cos(np.where(inward, _WIDEST_TURN, _JITTER))]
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
            corners = [
                points[side][[at.argmin(), at.argmax()]] for side, at in zip(chain, along, strict=True)
            ]
            centre, radius, misfit = fitted_circle(np.concatenate(corners) @ plane.T)
            hollow = (dot(centre - middles[chain] @ plane.T, normals[chain] @ plane.T) > 0).all()
            if hollow and misfit < (0.05 if len(chain) > 15 else 0.02) * radius:
                yield POLYGONAL, [index for side in chain for index in sides[side]], centre @ plane, axis


def _flat_sides(faces: Sequence[Face]) -> tuple[list[list[int]], Floats, Indices]:
    """Flat faces, joined where they go on in one plane: their numbers, their normals, and those that meet."""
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


_SAME = 0.02  # of the radius: splines and short lines only come near to a circle


@dataclass(frozen=True)
class Hole:
    kind: str
    faces: list[int]  # of its wall
    centre: Floats
    axis: Floats
    radius: float  # the largest of its wall
    length: float
    mouths: list[Hollow]  # the countersinks, chamfers and drill points at its ends

    @property
    def bearing_faces(self) -> list[int]:
        """Its wall. Where a countersink leaves only a sliver of one, that is what bears the screw."""
        mouths = [face for one in self.mouths for face in one.faces if self.length < self.radius / 5]
        return sorted({*self.faces, *mouths})

    def holds(self, point: Floats, with_mouths: bool) -> bool:
        rooms = [(self.centre, self.radius, self.length)]
        rooms += [(mouth.centre, mouth.radius, mouth.length) for mouth in self.mouths if with_mouths]
        return any(
            norm(np.cross(point - centre, self.axis)) < radius
            and abs((point - centre) @ self.axis) <= length / 2 + 1e-3 * radius
            for centre, radius, length in rooms
        )


def hole_round(point: Floats, holes: Sequence[Hole]) -> Hole | None:
    """The narrowest whose wall is round the point, or else whose mouth is."""
    for with_mouths in (False, True):
        if found := [hole for hole in holes if hole.holds(point, with_mouths)]:
            return min(found, key=lambda hole: hole.radius)
    return None


def find_holes(faces: Sequence[Face]) -> list[Hole]:
    hollows = find_hollows(faces)
    holes = []
    for cavity in _runs(hollows, faces):
        cones = [one for one in cavity if one.kind == CONICAL]
        # Some programs draw a thread as a stack of grooves.
        grooved = len({round(float(one.centre @ cavity[0].axis) / one.radius, 2) for one in cones}) > 6
        if grooved or any(one.kind == THREADED for one in cavity):
            turns = [one for one in cavity if one.kind == THREADED] or _usual(cones)
            found = [_threaded(_hole(THREADED, turns, cones, faces), faces[turns[0].faces[0]].solid, faces)]
        else:
            walls = list(_runs([one for one in cavity if one.kind != CONICAL], faces, same_radius=True))
            found = [_hole(wall[0].kind, wall, cones, faces) for wall in walls or [cones]]
        holes += [hole for hole in found if _goes_round(hole, faces)]
    return holes


def _runs(hollows: list[Hollow], faces: Sequence[Face], same_radius: bool = False) -> Iterator[list[Hollow]]:
    """Those on one axis that lie side by side, or end to end in one solid."""
    if not hollows:
        return
    centres = np.array([one.centre for one in hollows])
    axes = np.array([one.axis for one in hollows])
    radii, lengths = np.array([(one.radius, one.length) for one in hollows]).T
    solids = np.array([faces[one.faces[0]].solid for one in hollows])
    pairs = []
    for index, one in enumerate(hollows):
        arms = centres - one.centre
        near = _SAME * np.minimum(radii, one.radius)
        overlap = (lengths + one.length) / 2 - abs(arms @ one.axis)
        linked = (abs(axes @ one.axis) > 0.9998) & (norm(np.cross(arms, one.axis)) < near)
        linked &= np.where(solids == solids[index], overlap > -near / 10, overlap > near)
        if same_radius:
            linked &= abs(radii - one.radius) < near / 2
        pairs += [(index, other) for other in np.flatnonzero(linked)]
    labels = groups(len(hollows), np.array(pairs, dtype=int).reshape(-1, 2))
    for label in np.unique(labels):
        yield [hollows[index] for index in np.flatnonzero(labels == label)]


def _usual(cones: list[Hollow]) -> list[Hollow]:
    """The grooves, without a countersink that is wider."""
    usual = np.median([one.radius for one in cones])
    return [one for one in cones if one.radius < (1 + _SAME) * usual]


def _hole(kind: str, wall: list[Hollow], cones: list[Hollow], faces: Sequence[Face]) -> Hole:
    first = wall[0]
    own = [index for one in wall for index in one.faces]
    axis = first.axis * np.sign(first.axis[abs(first.axis).argmax()])
    levels = (np.concatenate([faces[index].points for index in own]) - first.centre) @ axis
    centre = first.centre + axis * (levels.min() + levels.max()) / 2
    length = float(np.ptp(levels))
    radius = max(one.radius for one in wall)
    mouths = [
        one for one in cones if abs((one.centre - centre) @ axis) < (length + one.length) / 2 + _SAME * radius
    ]
    return Hole(kind, own, centre, axis, radius, length, mouths)


def _threaded(hole: Hole, solid: int, faces: Sequence[Face]) -> Hole:
    """With the crests, the roots and the run-outs, which are all that lies within its turns."""
    own = []
    for index, face in enumerate(faces):
        arms = face.points - hole.centre
        levels = arms @ hole.axis
        inner = hole.length / 2 - _SAME * hole.radius
        within = norm(np.cross(arms, hole.axis)).max() < (1 + 5 * _SAME) * hole.radius
        if face.solid == solid and within and levels.min() < inner and levels.max() > -inner:
            own.append(index)
    return Hole(hole.kind, own or hole.faces, hole.centre, hole.axis, hole.radius, hole.length, hole.mouths)


def _goes_round(hole: Hole, faces: Sequence[Face]) -> bool:
    """Tells a hole from a fillet or a notch."""
    arms = np.cross(np.concatenate([faces[index].points for index in hole.faces]) - hole.centre, hole.axis)
    arms = unit(arms[norm(arms) > _SAME * hole.radius])
    angles = np.sort(np.arctan2(arms @ np.cross(hole.axis, arms[0]), arms @ arms[0]))
    return bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.radians(150))
