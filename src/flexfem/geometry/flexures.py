"""Name and measure the flexures of a user's part: its leaves, notches and wires. Lengths are in mm.

They are found in the part's tessellation, and measured where that lies on the true faces.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from flexfem.arrays import Floats, Indices, as_vector
from flexfem.geometry.faces import Face, Hole, find_holes
from flexfem.geometry.necks import Neck, Skin
from flexfem.geometry.points import circumradii, extent, facing_walls, fitted_circle, norm, unit, vector_areas
from flexfem.geometry.profile import Curve, Loop, Profile, Region, prism_faces
from flexfem.geometry.survey import bounds_of
from flexfem.mechanism.cad_part import FOUND, LEAF, NOTCH, WIRE, FoundFlexure

# From points (n, 3) near the faces of those numbers (n,) to the nearest points on them.
Projection = Callable[[Floats, Indices], Floats]
TESSELLATION = 1 / 16_000  # of the part's size: how far a triangle may lie off its face
_SLENDER = 2.0  # the least length over thickness of a flexure, or half this if no neck has so much
_STATIONS = 161  # along a flexure, at which its thickness is measured
_MOST_SAMPLES = 300  # that are kept of a flexure's walls
_PARALLEL = 1 - 1e-4  # the least cosine between a leaf's flat wall and its middle plane
_IN_LINE = 1 / 100  # of the part's size: flexures that are nearer along an axis are ordered by the next axis


def find_flexures(faces: Sequence[Face], project: Projection) -> tuple[FoundFlexure, ...]:
    """Return the flexures of the solid that the outer `faces` bound, numbered by rising x, then y, then z."""
    triangles = np.concatenate([face.triangles for face in faces])
    owners = np.repeat(np.arange(len(faces)), [len(face.triangles) for face in faces])
    skin = Skin(triangles)
    in_holes = np.isin(
        owners, [face for hole in find_holes(faces) if _is_closed(hole, faces) for face in hole.faces]
    )
    measured = cache(
        lambda neck: _Gauge(skin, neck, lambda points, hits: project(points, owners[hits])).flexure()
    )
    necks = skin.necks(in_holes, lambda neck: _is_slender(measured(neck), _SLENDER))
    found = list(
        map(measured, necks or skin.necks(in_holes, lambda neck: _is_slender(measured(neck), _SLENDER / 2)))
    )
    ranks = []
    for along in np.reshape([flexure.centre for flexure in found], (-1, 3)).T:
        rising = np.sort(along)
        ranks.append(np.searchsorted(rising[1:][np.diff(rising) > _IN_LINE * skin.size], along, side="right"))
    order = np.lexsort(ranks[::-1]).tolist()
    return tuple(replace(found[index], name=f"{FOUND}{number}") for number, index in enumerate(order, 1))


def _is_slender(flexure: FoundFlexure, least: float) -> bool:
    """Say whether a flexure is `least` times as long as thick. A notch bends over about √(3 R t).

    A diaphragm has no length, and must be far wider than it is thick.
    """
    if not flexure.depth:
        return extent(flexure.walls[:, 0]) > 10 * least * flexure.thickness
    return flexure.length + np.sqrt(3 * flexure.radius * flexure.thickness) > least * flexure.thickness


def _is_closed(hole: Hole, faces: Sequence[Face]) -> bool:
    """Say whether a hole's wall goes all round, as that of a drilled notch does not once a slot opens it."""
    areas = vector_areas(np.concatenate([faces[face].triangles for face in hole.faces]))
    is_balanced = norm(np.cross(areas.sum(axis=0), hole.axis)) < 2e-3 * norm(areas).sum()
    return bool(is_balanced and norm(areas).sum() > 0.93 * 2 * np.pi * hole.radius * hole.length)


def flexures_of_profile(profile: Profile, depth: float | None) -> tuple[FoundFlexure, ...]:
    """Return the flexures of a profile that is extruded along z. With no `depth`, they are given one of 0."""
    curves = [
        Curve(
            shapely.get_coordinates(shapely.LineString(curve.points).simplify(TESSELLATION * profile.extent))
        )
        for curve in profile.curves
    ]
    regions = [
        Region(region.name, [Loop(curves, loop.sides) for loop in region.loops]) for region in profile.regions
    ]
    # Any depth has the same necks. A small one takes the fewest samples.
    numbers, faces = prism_faces(Profile(curves, regions), profile.extent / 200)

    def project(points: Floats, owners: Indices) -> Floats:
        """Return the points moved on to their curves."""
        moved = points.copy()
        for owner in np.unique(owners[owners < len(numbers)]):
            curve = profile.curves[numbers[owner]]
            line = shapely.LineString(curve.points)
            moved[owners == owner, :2] = curve.at(line.project(shapely.points(points[owners == owner, :2])))
        return moved

    return tuple(replace(flexure, depth=depth or 0.0) for flexure in find_flexures(faces, project))


class _Gauge:
    """The measurement of one neck, by rays from its middle."""

    def __init__(self, skin: Skin, neck: Neck, project: Projection) -> None:
        self._skin = skin
        self._neck = neck
        self._project = project
        margin = 3 * (neck.thickness + skin.spacing)
        low, high = bounds_of(neck.points) + np.array([[-margin], [margin]])
        self._near = np.flatnonzero(((skin.bounds[0] < high) & (skin.bounds[1] > low)).all(axis=1))

    def flexure(self) -> FoundFlexure:
        """Return the neck as a flexure with no name: its kind, its sizes, its axes and its walls."""
        neck = self._neck
        weights = neck.areas / neck.areas.sum()
        centre = weights @ neck.middles
        spreads, directions = np.linalg.eigh((weights * neck.normals.T) @ neck.normals)
        straight, _, across = directions.T
        arms = neck.middles - centre
        is_all_round = spreads[1] > 0.25
        is_rod = is_all_round and norm(np.cross(arms, straight)).max() < 0.75 * neck.thickness
        is_flat = not is_all_round and abs(arms @ across).max() < neck.thickness / 2
        if is_rod:
            across = unit(np.cross(np.cross(straight, neck.normals[neck.areas.argmax()]), straight))
            deep = np.cross(across, straight)
            depth = neck.thickness
        else:
            middle = norm(arms).argmin()
            start = centre if is_flat else neck.middles[middle]
            across = across if is_flat else neck.normals[middle]
            deep, depth, shift = self._depth(start, across)
            centre = start + shift * deep
            across = unit(across - (across @ deep) * deep)
        is_round = bool(is_rod and abs(abs(neck.normals @ across) - 0.7).min() < 0.25)
        kept = slice(None, None, 1 + len(arms) // _MOST_SAMPLES)
        outward = np.outer(np.sign(neck.normals @ across), across) if is_flat else neck.normals
        axes = np.array([across, np.cross(deep, across), deep])
        exact = self._project(neck.points[kept], self._skin.owners[neck.samples[kept]])
        flexure = FoundFlexure(
            "", WIRE if is_rod else LEAF, float(np.median(neck.thicknesses)),
            float(neck.areas.sum()) / 2 / (depth or np.inf),
            depth, 0.0, as_vector(centre), tuple(map(as_vector, axes)), is_round, False,
            np.stack([exact, outward[kept]], axis=1),
        )  # fmt: skip
        return self._straight(flexure) if depth and (is_rod or is_flat) else self._curved(flexure)

    def _cast(self, points: Floats, directions: Floats, reach: float) -> tuple[Floats, Indices]:
        """Return how far rays go in the material before they leave it, and through which triangle."""
        starts, rays = np.broadcast_arrays(points, -directions)
        distances, hits = facing_walls(starts, rays, self._skin.triangles[self._near], (-reach, 0.0), 0.05)
        return abs(distances), np.where(hits >= 0, self._near[hits], -1)

    def _normals(self, hits: Indices) -> Floats:
        """Return the unit normals of some triangles."""
        return unit(vector_areas(self._skin.triangles[hits]))

    def _depth(self, start: Floats, across: Floats) -> tuple[Floats, float, float]:
        """Return the direction of a wall's depth, the depth, and how far its middle is from `start`.

        Only a ray toward a free edge leaves the material while that is still thin. A diaphragm has none, and
        so has a depth of 0.
        """
        thickness = self._neck.thickness
        first = unit(np.cross(across, np.eye(3)[abs(across).argmin()]))
        angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)[:, None]
        rays = np.cos(angles) * first + np.sin(angles) * np.cross(across, first)
        reaches, hits = self._cast(start, rays, self._skin.size)
        before = start + 0.98 * np.nan_to_num(reaches, posinf=0)[:, None] * rays
        widths = sum(self._cast(before, side * across, 2 * thickness)[0] for side in (1, -1))
        normals = self._normals(hits)
        is_edge = (hits >= 0) & (widths < 2 * thickness) & (abs(normals @ across) < 0.9)
        if not is_edge.any():
            return first, 0.0, 0.0
        normal = normals[np.where(is_edge, reaches, np.inf).argmin()]
        # A round edge's triangle is askew, but some edge of the wall's own runs along the depth.
        triangles = self._skin.triangles[self._skin.owners[self._neck.samples]]
        sides = (triangles - np.roll(triangles, 1, axis=1)).reshape(-1, 3)
        sides = sides[abs(unit(sides) @ normal) > 0.98]
        if abs(normal).max() < 1 - 1e-9 and len(sides):
            directions, counts = np.unique(
                (unit(sides) * np.sign(sides @ normal)[:, None]).round(7), axis=0, return_counts=True
            )
            normal = (
                directions[counts.argmax()] if np.sum(is_edge & (normals @ normal > 1 - 1e-9)) < 3 else normal
            )
        deep = unit(normal - (normal @ across) * across)
        ahead, behind = self._cast(start, np.array([deep, -deep]), self._skin.size)[0]
        return (
            (deep, float(ahead + behind), float(ahead - behind) / 2)
            if ahead + behind < np.inf
            else (deep, 0.0, 0.0)
        )

    def _curved(self, flexure: FoundFlexure) -> FoundFlexure:
        """Return a curved or folded leaf with its thickness measured between its true faces."""
        points, outward = flexure.walls.swapaxes(0, 1)
        inside = points - outward * flexure.thickness / 2
        reaches, hits = self._cast(inside, -outward, flexure.thickness)
        met = hits >= 0
        opposite = self._project((inside - np.where(met, reaches, 0)[:, None] * outward)[met], hits[met])
        return (
            replace(flexure, thickness=float(np.median(norm(opposite - points[met]))))
            if met.any()
            else flexure
        )

    def _straight(self, flexure: FoundFlexure) -> FoundFlexure:
        """Return a straight flexure with its kind and sizes, from the outlines of its two walls."""
        centre = np.array(flexure.centre)
        axes = np.array(flexure.axes)
        half = abs((self._neck.middles - centre) @ axes[1]).max() + min(
            self._skin.spacing, 3 * flexure.thickness
        )
        stations = np.linspace(-half, half, _STATIONS)
        walls, hits = self._outlines(flexure, stations)
        widths = np.nan_to_num(walls[0, :, 0] - walls[1, :, 0], nan=np.inf)
        least = widths[_STATIONS // 4 : -(_STATIONS // 4)].min()
        if not np.isfinite(least):
            return flexure
        waist, core = (_run_about(widths < ratio * least, widths == least) for ratio in (1.05, 1.5))
        if core.sum() < 5:
            return flexure
        lines = [shapely.LineString(wall[core]) for wall in walls]
        ends = shapely.get_coordinates(shapely.shortest_line(*lines))
        thickness = float(norm(ends[0] - ends[1]))
        is_parallel = [
            waist & (abs(self._normals(side) @ axes[0 if not flexure.is_round else 1]) > _PARALLEL)
            for side in hits
        ]
        if flexure.is_round:
            is_parallel = [waist & (abs(self._normals(side) @ axes[1]) < 1e-2) for side in hits]
        if waist.sum() < 0.5 * core.sum() or not all(flags.any() for flags in is_parallel):
            radii = [
                fitted_circle(wall[core])[1] for wall in walls if np.ptp(wall[core, 0]) > 0.05 * thickness
            ]
            if (
                not radii or min(radii) > self._skin.size or waist.sum() > 0.8 * core.sum()
            ):  # a leaf that tapers
                return replace(flexure, thickness=thickness)
            centre += ends.mean(axis=0) @ axes[:2]
            across = unit(ends[0] - ends[1]) @ axes[:2]
            # One curved wall thickens it as two would of twice the radius.
            radius = 2 / float(np.sum(np.reciprocal(radii)))
            axes = np.array([across, np.cross(axes[2], across), axes[2]])
            flexure = replace(flexure, kind=NOTCH, length=0.0, radius=radius)
        else:
            spans = [
                (self._skin.triangles[side[flags]] - centre) @ axes[1]
                for side, flags in zip(hits, is_parallel, strict=True)
            ]
            low, high = max(span.min() for span in spans), min(span.max() for span in spans)
            beyond = thickness * np.array([0.03, 0.08, 0.13])
            arcs = self._outlines(flexure, np.append(low - beyond, high + beyond))[0].reshape(4, 3, 2)
            radii = [radius for radius in circumradii(arcs) if radius < self._skin.size]
            centre += [ends[:, 0].mean(), (low + high) / 2] @ axes[:2]
            radius = float(np.median(radii)) if radii else 0.0
            flexure = replace(flexure, length=float(high - low), radius=radius)
        depth = thickness if flexure.kind == WIRE else flexure.depth
        walls_at = flexure.walls.copy()
        if flexure.kind != WIRE:
            walls_at[:, 1] = np.outer(np.sign(walls_at[:, 1] @ axes[0]), axes[0])
        return replace(
            flexure, thickness=thickness, depth=depth, centre=as_vector(centre),
            axes=tuple(map(as_vector, axes)),
            is_straight=True, walls=walls_at,
        )  # fmt: skip

    def _outlines(self, flexure: FoundFlexure, stations: Floats) -> tuple[Floats, Indices]:
        """Return the two walls' points (2, stations, 2) across and along a flexure, and their triangles.

        A point is NaN, and its triangle -1, where there is no wall within a few thicknesses.
        """
        axes = np.array(flexure.axes)
        middles = flexure.centre + np.outer(stations, axes[1])
        walls = np.full((2, len(stations), 2), np.nan)
        both = []
        for wall, outward in zip(walls, (axes[0], -axes[0]), strict=True):
            reaches, hits = self._cast(middles, outward, 3 * flexure.thickness)
            met = hits >= 0
            if met.any():
                points = self._project(middles[met] + np.outer(reaches[met], outward), hits[met])
                wall[met] = (points - flexure.centre) @ axes[:2].T
            both.append(hits)
        return walls, np.array(both)


def _run_about(flags: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """Return the flags of the unbroken run that holds the `seed` nearest to the middle."""
    runs = np.cumsum(~flags)
    seeds = np.flatnonzero(seed)
    return flags & (runs == runs[seeds[abs(seeds - len(flags) / 2).argmin()]])
