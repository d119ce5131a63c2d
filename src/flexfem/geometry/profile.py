"""Model a plane profile: curves, cut where they meet and joined into loops that bound regions of material."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.faces import FREE, Face
from flexfem.geometry.picks import Patch, pick_faces
from flexfem.geometry.points import ShapeError, area, cross, dot, extent, groups, lifted, merged, norm, unit
from flexfem.geometry.relief import Relief
from flexfem.geometry.survey import Remarks
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.parts import Placement

SHARP = np.radians(20)  # a lesser kink is taken for a facet of a smooth wall
Side = tuple[int, bool]  # a curve, and whether a loop runs along it forwards


class Curve:
    """A cubic spline through close samples (n, 2), parametrised by length. Two samples make a line."""

    def __init__(self, points: Floats, names: frozenset[str] = frozenset(), origin: int = -1) -> None:
        """Make a curve through `points` (n, 2), with its layers' `names` and the caller's tag `origin`."""
        self.points = points
        self.names = names
        self.origin = origin
        self.lengths = np.append(0, np.cumsum(norm(np.diff(points, axis=0))))
        self.length = float(self.lengths[-1])

    @cached_property
    def _spline(self) -> CubicSpline:
        """Return the spline through the samples, against the length along their chords."""
        return CubicSpline(self.lengths, self.points)

    def at(self, lengths: ArrayLike, derivative: int = 0) -> Floats:
        """Return the points (..., 2) at these lengths along the curve, or their derivatives by length."""
        return self._spline(lengths, derivative)

    def between(self, start: float, end: float) -> "Curve":
        """Return the piece between two lengths along the curve, with as many samples as the whole."""
        return Curve(self.at(np.linspace(start, end, len(self.points))), self.names, self.origin)

    def with_ends(self, ends: Floats) -> "Curve":
        """Return the curve with its ends moved to `ends` (2, 2), and the rest moved in proportion."""
        along = (self.lengths / self.length)[:, None]
        first, last = ends - self.points[[0, -1]]
        return Curve(self.points + (1 - along) * first + along * last, self.names, self.origin)

    def nearest(self, point: Floats) -> float:
        """Return the length along the curve at which it comes nearest to the point."""
        length = self.lengths[norm(self.points - point).argmin()]
        for _ in range(3):
            length = np.clip(length + dot(point - self.at(length), self.at(length, 1)), 0, self.length)
        return float(length)


class Loop:
    """A closed chain of curves. A position is a length along it, and wraps round."""

    def __init__(self, curves: Sequence[Curve], sides: Sequence[Side]) -> None:
        """Make a closed loop from `sides`, each an index into `curves` and whether it is run forwards."""
        self.all_curves = curves
        self.sides = list(sides)
        self.curves = [curves[index] for index, _ in sides]
        self.starts = np.cumsum([0.0, *(curve.length for curve in self.curves)])
        self.length = float(self.starts[-1])
        self.polygon = np.concatenate(
            [curves[index].points[:: 1 if forwards else -1][:-1] for index, forwards in sides]
        )

    def turned(self, anticlockwise: bool) -> "Loop":
        """Return the loop, reversed if need be, so that it runs the given way round."""
        if (area(self.polygon) > 0) == anticlockwise:
            return self
        return Loop(self.all_curves, [(index, not forwards) for index, forwards in reversed(self.sides)])

    def side_at(self, positions: Floats) -> Indices:
        """Return the index of the loop's side at each arc length in `positions`, which wrap round."""
        return np.searchsorted(self.starts[1:-1], positions % self.length, side="right")

    def at(self, positions: Floats, derivative: int = 0) -> Floats:
        """Return the points (n, 2) at these arc lengths round the loop, or their derivatives by length."""
        values = np.empty((len(positions), 2))
        sides = self.side_at(positions)
        for side in np.unique(sides):
            on_side = sides == side
            values[on_side] = self._on_side(
                side, positions[on_side] % self.length - self.starts[side], derivative
            )
        return values

    @cached_property
    def kinks(self) -> Floats:
        """Return the angle in rad by which the loop turns left at the start of each side."""
        tangents = [
            self._on_side(side, np.array([0, curve.length]), 1) for side, curve in enumerate(self.curves)
        ]
        after, at_ends = unit(np.stack(tangents, axis=1))
        before = np.roll(at_ends, 1, axis=0)
        return np.arctan2(cross(before, after), dot(before, after))

    def _on_side(self, side: int, lengths: Floats, derivative: int) -> Floats:
        """Return the points or derivatives (n, 2) at arc lengths along one side, in the loop's direction."""
        curve = self.curves[side]
        if self.sides[side][1]:
            return curve.at(lengths, derivative)
        return (-1) ** derivative * curve.at(curve.length - lengths, derivative)


@dataclass(frozen=True)
class Region:
    """A connected area of material, to the left of each of its loops: the outline, then the holes."""

    name: str
    loops: list[Loop]

    @classmethod
    def within(cls, name: str, loops: Sequence[Loop]) -> "Region":
        """Return the region whose outline is the largest of the loops, and whose holes are the rest."""
        by_size = sorted(loops, key=lambda loop: -abs(area(loop.polygon)))
        return cls(name, [loop.turned(index == 0) for index, loop in enumerate(by_size)])

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """Return the region as a Shapely polygon through the curves' samples."""
        return shapely.Polygon(self.loops[0].polygon, [loop.polygon for loop in self.loops[1:]])


@dataclass(frozen=True)
class Profile:
    """Regions of material in a plane, and the curves that their loops index."""

    curves: list[Curve]
    regions: list[Region]

    @cached_property
    def extent(self) -> float:
        """Return the diagonal of the profile's bounding box."""
        return extent(np.concatenate([curve.points for curve in self.curves]))

    @cached_property
    def middles(self) -> Floats:
        """Return a point (regions, 2) inside each region."""
        return shapely.get_coordinates([region.polygon.point_on_surface() for region in self.regions])

    @cached_property
    def bonded(self) -> set[int]:
        """Return the indices of the curves that lie between two regions."""
        uses = Counter(index for region in self.regions for loop in region.loops for index, _ in loop.sides)
        return {index for index, count in uses.items() if count > 1}


def lines_of(curves: Sequence[Curve]) -> NDArray[Any]:
    """Return the curves as an array of Shapely line strings."""
    return np.array([shapely.LineString(curve.points) for curve in curves], dtype=object)


def chain(curves: Sequence[Curve], ends: dict[int, tuple[int, int]]) -> list[Loop]:
    """Join curves into closed loops. `ends` maps each curve to use to its two vertices, all of degree 2."""
    meeting = defaultdict(list)
    for index, (start, end) in ends.items():
        meeting[start].append((index, True))
        meeting[end].append((index, False))
    loops = []
    used = set()
    for first in ends:
        sides = []
        index = first
        forwards = True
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
    """The planar graph of curves that are cut where they meet, and the areas that they enclose.

    `ends` (curves, 2) has each curve's vertices, and `sides` (curves, 2) the areas to its left and right. The
    area numbered `len(areas)` is the plane outside them all. An open curve has that on both sides, wherever
    it lies.
    """

    def __init__(self, curves: Sequence[Curve], tolerance: float) -> None:
        """Build the planar graph of the curves, cut where they meet. Ends within `tolerance` mm merge."""
        curves = without_repeats(split_at_ends(curves, tolerance), tolerance)
        curves = [piece for curve in curves for piece in _without_loops(curve)]
        curves = _split(curves, _crossings(curves), tolerance, through_points=True)
        self.vertices, self.ends = vertices_of(curves, tolerance)
        self.curves = []
        for curve, ends in zip(curves, self.vertices[self.ends], strict=True):
            self.curves.append(curve.with_ends(ends))
            self.curves[-1].points[[0, -1]] = ends  # to the last bit, for Shapely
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
    def middle_points(self) -> Floats:
        """Return a point (areas, 2) inside each area."""
        return shapely.get_coordinates(self.middles)

    @property
    def is_open(self) -> Flags:
        """Flag the curves (curves,) that bound no area."""
        return self.sides[:, 0] == self.sides[:, 1]

    def area_at(self, points: Floats) -> Indices:
        """Return the index of the area that each point (n, 2) lies in, or `len(areas)` outside them all."""
        numbers = np.full(len(points), len(self.areas))
        which, areas = shapely.STRtree(self.areas).query(shapely.points(points), "intersects")
        numbers[which] = areas
        return numbers

    def pieces(self, labels: Indices) -> Indices:
        """Return each area's connected component, where adjacent areas connect if their `labels` agree."""
        return groups(len(labels), self.sides[labels[self.sides[:, 0]] == labels[self.sides[:, 1]]])

    def profile(self, labels: Indices, names: Mapping[int, str]) -> Profile:
        """Return the profile with a region for each connected set of areas of one label, named by `names`.

        `labels` (areas + 1,) ends with the plane outside. An area whose label is not in `names` is empty.
        """
        pieces = self.pieces(labels)
        material = np.isin(labels, list(names))
        sides = np.where(material, pieces, -1)[self.sides]
        used = np.flatnonzero(sides[:, 0] != sides[:, 1])
        curves = [self.curves[index] for index in used]
        ends = self.ends[used]
        regions = []
        for piece in np.unique(pieces[material]):
            bounding = np.flatnonzero((sides[used] == piece).any(axis=1))
            if (counts := np.bincount(ends[bounding].flat)).max() > 2:
                raise ShapeError(
                    "the material narrows to a point at {}, where curves cross or touch.",
                    self.vertices[counts.argmax()],
                )
            loops = chain(curves, {index: tuple(ends[index]) for index in bounding.tolist()})
            regions.append(Region.within(names[labels[(pieces == piece).argmax()]], loops))
        return Profile(curves, regions)


def recut(profile: Profile, more: Sequence[Curve]) -> tuple[Network, Indices]:
    """Return the planar graph of a profile cut by `more` curves, and each area's region index, or -1."""
    network = Network([*profile.curves, *more], 2e-6 * profile.extent)
    regions = np.full(len(network.areas) + 1, -1)
    for index, region in enumerate(profile.regions):
        regions[:-1][shapely.within(network.middles, region.polygon)] = index
    return network, regions


def vertices_of(curves: Sequence[Curve], tolerance: float) -> tuple[Floats, Indices]:
    """Merge the curves' ends. Return the vertices (n, 2), and the two (curves, 2) that each curve joins.

    A vertex lies on its longest curve, as moving that one's end could taper a leaf.
    """
    order = np.argsort([-curve.length for curve in curves], kind="stable")
    vertices, ends = merged(np.array([curves[index].points[[0, -1]] for index in order]), tolerance)
    return vertices, ends[order.argsort()]


def curves_near(curves: Sequence[Curve], points: Floats, reach: float) -> list[tuple[int, int, Floats]]:
    """Return (point index, curve index, nearest point of the curve) for each point and curve within reach."""
    # The samples' chords cut inside a curve.
    sags = [abs(np.diff(curve.points, 2, axis=0)).max(initial=0) / 4 for curve in curves]
    tree = shapely.STRtree(shapely.points(points))
    pairs = tree.query(lines_of(curves), "dwithin", reach + np.array(sags)).T.tolist()
    near = []
    for index, point in pairs:
        curve = curves[index]
        gaps = norm(curve.points[[0, -1]] - points[point])
        at_end = gaps.min() <= reach
        nearest = curve.points[-gaps.argmin()] if at_end else curve.at(curve.nearest(points[point]))
        if norm(nearest - points[point]) <= reach:
            near.append((point, index, nearest))
    return near


def split_at_ends(curves: Sequence[Curve], tolerance: float) -> list[Curve]:
    """Return the curves, each cut wherever another ends on it."""
    cuts = defaultdict(list)
    for _, index, point in curves_near(curves, vertices_of(curves, tolerance)[0], tolerance):
        cuts[index].append(point)
    return _split(curves, cuts, tolerance)


def without_repeats(curves: Sequence[Curve], tolerance: float) -> list[Curve]:
    """Return the curves without duplicates. A curve that is drawn twice keeps the names of both."""
    _, ends = vertices_of(curves, tolerance)
    halfway = [
        curve.points.mean(axis=0) if len(curve.points) == 2 else curve.at(curve.length / 2)
        for curve in curves
    ]
    _, middles = merged(np.array(halfway), 10 * tolerance)
    kept: dict[tuple[int, ...], Curve] = {}
    for curve, pair, middle in zip(curves, ends, middles, strict=True):
        first = kept.setdefault(key := (*sorted(pair), middle), curve)
        if first is not curve:
            kept[key] = Curve(first.points, first.names | curve.names, first.origin)
    return list(kept.values())


def _without_loops(curve: Curve) -> list[Curve]:
    """Return the curve in pieces that do not cross themselves, as a spline can."""
    if len(curve.points) < 5 or shapely.LineString(curve.points).is_simple:
        return [curve]
    half = len(curve.points) // 2
    halves = curve.points[: half + 1], curve.points[half:]
    return [piece for points in halves for piece in _without_loops(Curve(points, curve.names, curve.origin))]


def _crossings(curves: Sequence[Curve]) -> Cuts:
    """Return the points at which each curve meets another, by the curve's index."""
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
    """Cut each curve at its points in `cuts`. `through_points` moves the pieces' ends on to those points."""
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
                ends = np.array([stops[start], stops[end]])
                pieces.append(piece.with_ends(ends) if through_points else piece)
    return pieces


_PATCHED = 999  # marks a wall whose cells are graded as if it were held, though only a patch of it is


@dataclass(frozen=True)
class Prism:
    """An extruded profile, centred on its plane, with each face's support or port number, or FREE.

    With a `relief`, that says which layers of each region are material, and which faces are held.
    """

    profile: Profile
    depth: float
    wall_ties: Indices  # (curves,)
    cap_ties: Indices  # (regions, 2), below and above
    placement: Placement
    levels: tuple[float, ...] = ()  # along the depth, where a patch or a step ends
    relief: Relief | None = None

    @property
    def stations(self) -> Floats:
        """Return the heights that bound its layers, from the lower end to the upper."""
        return np.array([-self.depth / 2, *self.levels, self.depth / 2])

    @property
    def least_depth(self) -> float:
        """Return the least unbroken depth of material anywhere, with no regard to slopes."""
        if not self.relief:
            return self.depth
        zs = self.stations
        is_filled = self.relief.solids(self.relief.over(self.profile.middles), (zs[1:] + zs[:-1]) / 2) >= 0
        _, ends = np.nonzero(np.diff(is_filled, prepend=False, append=False))
        return float(np.diff(zs[ends])[::2].min())

    @property
    def vertices(self) -> Floats:
        """Return the global coordinates (n, 3) of the curves' ends, at the bounds of each layer."""
        ends = np.concatenate([curve.points[[0, -1]] for curve in self.profile.curves])
        return self.placement.place(np.vstack([lifted(ends, z) for z in self.stations]))


def profile_faces(profile: Profile, depth: float) -> tuple[list[int], list[Face]]:
    """Return the indices of the curves between material and void, and their walls extruded along z."""
    numbers = []
    faces = []
    first = 0
    for solid, region in enumerate(profile.regions):
        for loop in region.loops:
            for side, (index, forwards) in enumerate(loop.sides):
                if index in profile.bonded:
                    continue
                curve = profile.curves[index]
                normals = unit(curve.at(curve.lengths, 1))[:, ::-1] * ([1, -1] if forwards else [-1, 1])
                low, high = (lifted(curve.points[:: 1 if forwards else -1], z * depth) for z in (-0.5, 0.5))
                halves = [(low[:-1], low[1:], high[1:]), (low[:-1], high[1:], high[:-1])]
                triangles = np.concatenate([np.stack(corners, axis=1) for corners in halves])
                surface = lifted(curve.points), lifted(normals)
                edges = frozenset([first + side, first + (side + 1) % len(loop.sides)])
                faces.append(Face(np.vstack([low, high]), curve.names, surface, triangles, edges, solid))
                numbers.append(index)
            first += len(loop.sides)
    return numbers, faces


def prism_faces(profile: Profile, depth: float) -> tuple[list[int], list[Face]]:
    """Return what `profile_faces` does, and after the walls each region's lower and upper end."""
    numbers, faces = profile_faces(profile, depth)
    for region in profile.regions:
        triangles = shapely.orient_polygons(shapely.constrained_delaunay_triangles(region.polygon).geoms)
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        for side in (-1, 1):
            end = lifted(corners[:, ::side].reshape(-1, 2), side * depth / 2)
            faces.append(Face(end, triangles=end.reshape(-1, 3, 3)))
    return numbers, faces


def picked_prism(part: CadPart, profile: Profile, depth: float, remarks: Remarks) -> Prism:
    """Extrude a profile in the xy plane along z, and mark the faces that the study fixes or ties to ports."""
    walls, faces = profile_faces(profile, depth)
    for region in profile.regions:
        faces += [Face(lifted(region.loops[0].polygon, z * depth)) for z in (-0.5, 0.5)]
    ties = pick_faces(part, faces, remarks)
    wall_ties = np.full(len(profile.curves), FREE)
    wall_ties[walls] = ties[: len(walls)]
    return Prism(profile, depth, wall_ties, ties[len(walls) :].reshape(-1, 2), Placement())


def cut_at_patches(prism: Prism, patches: Sequence[Patch]) -> Prism:
    """Return an axis-aligned prism with its profile and depth cut along the sides of the patches' boxes.

    A patch on an end face of the prism gets a region of its own.
    """
    profile = prism.profile
    half = prism.depth / 2
    tolerance = patches[0].tolerance
    curves = [Curve(curve.points, curve.names, index) for index, curve in enumerate(profile.curves)]
    points = np.concatenate([curve.points for curve in curves])
    limits = points.min(axis=0) - profile.extent / 10, points.max(axis=0) + profile.extent / 10
    boxes = [np.sort(prism.placement.localise(patch.box), axis=0) for patch in patches]
    rectangles = [shapely.box(*box[:, :2].clip(*limits).flat) for box in boxes]
    rings = [shapely.get_coordinates(rectangle) for rectangle in rectangles]
    sides = [ring[k : k + 2] for ring in rings for k in range(4) if norm(ring[k + 1] - ring[k]) > tolerance]
    network, regions = recut(Profile(curves, profile.regions), [Curve(side) for side in sides])
    marks = [regions]
    for box, rectangle in zip(boxes, rectangles, strict=True):
        if any(box[0, 2] - tolerance < z < box[1, 2] + tolerance for z in prism.stations):
            marks.append(np.append(shapely.within(network.middles, rectangle), False))
    kinds, labels = np.unique(np.column_stack(marks), axis=0, return_inverse=True)
    names = {label: profile.regions[region].name for label, region in enumerate(kinds[:, 0]) if region >= 0}
    cut = network.profile(labels.ravel(), names)
    ties = np.array([prism.wall_ties[curve.origin] if curve.origin >= 0 else FREE for curve in cut.curves])
    footprints = [shapely.multipoints(ring).envelope.buffer(tolerance) for ring in rings]
    for index, line in enumerate(lines_of(cut.curves)):
        within = shapely.covers(footprints, line).any()
        if within and ties[index] == FREE and index not in cut.bonded:
            ties[index] = _PATCHED
    cuts = {z for box in boxes for z in box[:, 2].tolist() if abs(z) < half}
    levels = [*prism.levels, *(z for z in cuts if abs(prism.stations - z).min() > tolerance)]
    cap_ties = prism.cap_ties[regions[network.area_at(cut.middles)]]
    return replace(prism, profile=cut, wall_ties=ties, cap_ties=cap_ties, levels=tuple(sorted(levels)))
