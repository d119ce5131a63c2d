"""A plane profile: curves, joined into loops, that bound regions of material.

Curves in a plane, cut where they meet, and the areas that they enclose.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import ShapeError, area, cross, dot, extent, groups, merged, norm, unit

SHARP = np.radians(20)  # a lesser kink is taken for a facet of a smooth wall
Side = tuple[int, bool]  # a curve, and whether a loop runs along it forwards


class Curve:
    """A smooth curve through close samples, by its length. Two samples make a straight line.

    `origin` is a number of the caller's, which the curve's pieces keep.
    """

    def __init__(self, points: Floats, names: frozenset[str] = frozenset(), origin: int = -1) -> None:
        self.points = points
        self.names = names
        self.origin = origin
        self.lengths = np.append(0, np.cumsum(norm(np.diff(points, axis=0))))
        self.length = float(self.lengths[-1])

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.lengths, self.points)

    def at(self, lengths: ArrayLike, derivative: int = 0) -> Floats:
        return self._spline(lengths, derivative)

    def between(self, start: float, end: float) -> "Curve":
        return Curve(self.at(np.linspace(start, end, len(self.points))), self.names, self.origin)

    def with_ends(self, ends: Floats) -> "Curve":
        along = (self.lengths / self.length)[:, None]
        first, last = ends - self.points[[0, -1]]
        return Curve(self.points + (1 - along) * first + along * last, self.names, self.origin)

    def nearest(self, point: Floats) -> float:
        length = self.lengths[norm(self.points - point).argmin()]
        for _ in range(3):
            length = np.clip(length + dot(point - self.at(length), self.at(length, 1)), 0, self.length)
        return float(length)


class Loop:
    """A closed chain of curves. A position is a length along it, and wraps round."""

    def __init__(self, curves: Sequence[Curve], sides: Sequence[Side]) -> None:
        self.all_curves = curves
        self.sides = list(sides)
        self.curves = [curves[index] for index, _ in sides]
        self.starts = np.cumsum([0.0, *(curve.length for curve in self.curves)])
        self.length = float(self.starts[-1])
        self.polygon = np.concatenate(
            [curves[index].points[:: 1 if forwards else -1][:-1] for index, forwards in sides]
        )

    def turned(self, anticlockwise: bool) -> "Loop":
        if (area(self.polygon) > 0) == anticlockwise:
            return self
        return Loop(self.all_curves, [(index, not forwards) for index, forwards in reversed(self.sides)])

    def side_at(self, positions: Floats) -> Indices:
        return np.searchsorted(self.starts[1:-1], positions % self.length, side="right")

    def at(self, positions: Floats, derivative: int = 0) -> Floats:
        values = np.empty((len(positions), 2))
        sides = self.side_at(positions)
        for side in np.unique(sides):
            here = sides == side
            values[here] = self._on(side, positions[here] % self.length - self.starts[side], derivative)
        return values

    @cached_property
    def kinks(self) -> Floats:
        """The turn to the left at the start of each side."""
        ends = np.array(
            [self._on(side, np.array([0, one.length]), 1) for side, one in enumerate(self.curves)]
        )
        before = unit(np.roll(ends[:, 1], 1, axis=0))
        after = unit(ends[:, 0])
        return np.arctan2(cross(before, after), dot(before, after))

    def _on(self, side: int, lengths: Floats, derivative: int) -> Floats:
        curve = self.curves[side]
        if self.sides[side][1]:
            return curve.at(lengths, derivative)
        return (-1) ** derivative * curve.at(curve.length - lengths, derivative)


@dataclass(frozen=True)
class Region:
    """The material lies to the left of each loop. The first is the outline, and the rest are holes."""

    name: str
    loops: list[Loop]

    @classmethod
    def within(cls, name: str, loops: Sequence[Loop]) -> "Region":
        by_size = sorted(loops, key=lambda loop: -abs(area(loop.polygon)))
        return cls(name, [loop.turned(index == 0) for index, loop in enumerate(by_size)])

    @cached_property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.loops[0].polygon, [loop.polygon for loop in self.loops[1:]])


@dataclass(frozen=True)
class Profile:
    curves: list[Curve]
    regions: list[Region]

    @cached_property
    def extent(self) -> float:
        return extent(np.concatenate([curve.points for curve in self.curves]))

    @cached_property
    def bonded(self) -> set[int]:
        """The curves that lie between two regions."""
        uses = Counter(index for region in self.regions for loop in region.loops for index, _ in loop.sides)
        return {index for index, count in uses.items() if count > 1}


def lines_of(curves: Sequence[Curve]) -> NDArray[Any]:
    """As Shapely's line strings."""
    return np.array([shapely.LineString(curve.points) for curve in curves], dtype=object)


def chain(curves: Sequence[Curve], ends: dict[int, tuple[int, int]]) -> list[Loop]:
    """Loops of the curves in `ends`, which gives each one's vertices. Two curves meet at each vertex."""
    meeting: dict[int, list[Side]] = {}
    for index, (start, end) in ends.items():
        meeting.setdefault(start, []).append((index, True))
        meeting.setdefault(end, []).append((index, False))
    loops = []
    used = set()
    for first in ends:
        sides = []
        (index, forwards) = (first, True)
        while index not in used:
            used.add(index)
            sides.append((index, forwards))
            arrival = (index, not forwards)
            (index, forwards), *_ = (side for side in meeting[ends[index][forwards]] if side != arrival)
        if sides:
            loops.append(Loop(curves, sides))
    return loops


Cuts = Mapping[int, list[Floats]]  # the points on each curve


class Network:
    """`sides` has the areas to the left and the right of each curve. The last area's number, `len(areas)`,
    is the plane outside them all. An open curve has that number on both sides, wherever it lies.
    """

    def __init__(self, curves: Sequence[Curve], tolerance: float) -> None:
        curves = without_repeats(split_at_ends(curves, tolerance), tolerance)
        curves = [piece for curve in curves for piece in _without_loops(curve)]
        curves = _split(curves, _crossings(curves), tolerance, through_points=True)
        self.vertices, self.ends = vertices_of(curves, tolerance)
        self.curves = [one.with_ends(self.vertices[at]) for one, at in zip(curves, self.ends, strict=True)]
        for curve, at in zip(self.curves, self.ends, strict=True):
            curve.points[[0, -1]] = self.vertices[at]  # to the last bit, for Shapely
        self.lines = lines_of(self.curves)
        self.lengths = shapely.length(self.lines)
        self.areas = shapely.orient_polygons(shapely.get_parts(shapely.polygonize(self.lines)))
        self.middles = shapely.point_on_surface(self.areas)
        to_the_left: dict[tuple[object, ...], int] = {}
        for ring, index in zip(*shapely.get_rings(self.areas, return_index=True), strict=True):
            to_the_left |= dict.fromkeys(pairwise(map(tuple, shapely.get_coordinates(ring).tolist())), index)
        starts = [tuple(map(tuple, curve.points[:2].tolist())) for curve in self.curves]
        self.sides = np.array(
            [[to_the_left.get(way, len(self.areas)) for way in (start, start[::-1])] for start in starts]
        )

    @property
    def is_open(self) -> Flags:
        return self.sides[:, 0] == self.sides[:, 1]

    def area_at(self, points: Floats) -> Indices:
        found = np.full(len(points), len(self.areas))
        which, areas = shapely.STRtree(self.areas).query(shapely.points(points), "intersects")
        found[which] = areas
        return found

    def pieces(self, labels: Indices) -> Indices:
        """A number for each area, shared by neighbours with the same label."""
        return groups(len(labels), self.sides[labels[self.sides[:, 0]] == labels[self.sides[:, 1]]])

    def profile(self, labels: Indices, names: Mapping[int, str]) -> Profile:
        """A region for each piece of the areas whose label has a name."""
        pieces = self.pieces(labels)
        material = np.isin(labels, list(names))
        sides = np.where(material, pieces, -1)[self.sides]
        used = np.flatnonzero(sides[:, 0] != sides[:, 1])
        curves = [self.curves[index] for index in used]
        ends = self.ends[used]
        regions = []
        for piece in np.unique(pieces[material]):
            own = np.flatnonzero((sides[used] == piece).any(axis=1))
            if (counts := np.bincount(ends[own].flat)).max() > 2:
                raise ShapeError(
                    "the material narrows to a point at {}, where curves cross or touch.",
                    self.vertices[counts.argmax()],
                )
            loops = chain(curves, {index: tuple(ends[index]) for index in own.tolist()})
            regions.append(Region.within(names[labels[(pieces == piece).argmax()]], loops))
        return Profile(curves, regions)


def recut(profile: Profile, more: Sequence[Curve]) -> tuple[Network, Indices]:
    """A profile with more curves across it, and the region that each area lies in, or -1."""
    network = Network([*profile.curves, *more], 2e-6 * profile.extent)
    regions = np.full(len(network.areas) + 1, -1)
    for index, region in enumerate(profile.regions):
        regions[:-1][shapely.within(network.middles, region.polygon)] = index
    return network, regions


def vertices_of(curves: Sequence[Curve], tolerance: float) -> tuple[Floats, Indices]:
    """The curves' ends. A vertex lies on its longest curve, as moving that one's end could taper a leaf."""
    order = np.argsort([-curve.length for curve in curves], kind="stable")
    vertices, ends = merged(np.array([curves[index].points[[0, -1]] for index in order]), tolerance)
    return vertices, ends[order.argsort()]


def curves_near(curves: Sequence[Curve], points: Floats, reach: float) -> list[tuple[int, int, Floats]]:
    """Each point and curve within reach of each other, and the nearest point of that curve."""
    # The samples' chords cut inside a curve.
    sags = [abs(np.diff(one.points, 2, axis=0)).max(initial=0) / 4 for one in curves]
    tree = shapely.STRtree(shapely.points(points))
    pairs = tree.query(lines_of(curves), "dwithin", reach + np.array(sags)).T.tolist()
    found = []
    for index, point in pairs:
        curve = curves[index]
        gaps = norm(curve.points[[0, -1]] - points[point])
        at_end = gaps.min() <= reach
        nearest = curve.points[-gaps.argmin()] if at_end else curve.at(curve.nearest(points[point]))
        if norm(nearest - points[point]) <= reach:
            found.append((point, index, nearest))
    return found


def split_at_ends(curves: Sequence[Curve], tolerance: float) -> list[Curve]:
    """Cuts each curve where another ends on it."""
    cuts = defaultdict(list)
    for _, index, point in curves_near(curves, vertices_of(curves, tolerance)[0], tolerance):
        cuts[index].append(point)
    return _split(curves, cuts, tolerance)


def without_repeats(curves: Sequence[Curve], tolerance: float) -> list[Curve]:
    """A curve that is drawn twice keeps the names of both."""
    _, ends = vertices_of(curves, tolerance)
    halfway = [one.points.mean(axis=0) if len(one.points) == 2 else one.at(one.length / 2) for one in curves]
    _, middles = merged(np.array(halfway), 10 * tolerance)
    kept: dict[tuple[int, ...], Curve] = {}
    for curve, pair, middle in zip(curves, ends, middles, strict=True):
        first = kept.setdefault(key := (*sorted(pair), middle), curve)
        if first is not curve:
            kept[key] = Curve(first.points, first.names | curve.names, first.origin)
    return list(kept.values())


def _without_loops(curve: Curve) -> list[Curve]:
    """In pieces that do not cross themselves, as a spline can."""
    if len(curve.points) < 5 or shapely.LineString(curve.points).is_simple:
        return [curve]
    half = len(curve.points) // 2
    halves = (
        Curve(points, curve.names, curve.origin) for points in (curve.points[: half + 1], curve.points[half:])
    )
    return [piece for one in halves for piece in _without_loops(one)]


def _crossings(curves: Sequence[Curve]) -> Cuts:
    lines = lines_of(curves)
    cuts = defaultdict(list)
    pairs = shapely.STRtree(lines).query(lines, "intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    points, which = shapely.get_coordinates(shapely.intersection(*lines[pairs.T]), return_index=True)
    for point, pair in zip(points, pairs[which].tolist(), strict=True):
        for index in pair:
            cuts[index].append(point)
    return cuts


def _split(
    curves: Sequence[Curve], cuts: Cuts, tolerance: float, through_points: bool = False
) -> list[Curve]:
    """`through_points` ends the pieces at the very points, which may lie a little off the curve."""
    pieces = []
    for index, curve in enumerate(curves):
        points = np.array(cuts.get(index, [])).reshape(-1, 2)
        points = points[norm(points[:, None] - curve.points[[0, -1]]).min(axis=1) > tolerance]
        if not len(points):
            pieces.append(curve)
            continue
        stops = {0.0: curve.points[0], curve.length: curve.points[-1]}
        stops |= {curve.nearest(point): point for point in points}
        for start, end in pairwise(sorted(stops)):
            if end - start > tolerance:
                piece = curve.between(start, end)
                pieces.append(
                    piece.with_ends(np.array([stops[start], stops[end]])) if through_points else piece
                )
    return pieces
