"""The quadrilaterals of a profile: mapped grids, or ladders, in its thin strips, and free cells between."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy.spatial.distance import pdist, squareform

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import ShapeError, crossings, norm
from flexfem.geometry.profile import Loop, Profile
from flexfem.mesh.grading import Density
from flexfem.mesh.profile.bulk import LEAST_SQUARENESS, mesh_bulk, squareness
from flexfem.mesh.profile.sizes import (
    SAMPLES,
    Corner,
    Ladder,
    SizeField,
    bulk_sources,
    cells_along,
    find_corners,
    lay_ladder,
    spread,
)
from flexfem.mesh.profile.strips import (
    Strip,
    Wall,
    WidthProbes,
    between_walls,
    find_strips,
    probe,
    rank_strips,
)

MAX_EDGES = 10_000  # round the bulk, each of two cells
_GROWTH = 0.65
_OVER_TINY_EDGE = 8  # the cell size beside it, over its length
_SLENDER = 16  # length over width
Walls = dict[Loop, list[Wall]]


@dataclass(frozen=True)
class Quads:
    """A profile's 8-node quadrilaterals, and the features that they were fitted to."""

    points: Floats  # (cells, 8, 2), corners first and anticlockwise
    regions: Indices  # of each cell
    rows: Indices  # shared by the cells across a strip, else -1
    on_curves: dict[int, list[Floats]]  # the points that lie on each curve
    strips: list[Strip]
    corners: list[Corner]


@dataclass(frozen=True)
class Features:
    """The features that a profile's cells follow at any density. Probes and strips are listed by region."""

    profile: Profile
    probes: list[list[WidthProbes]]
    strips: list[list[Strip]]
    corners: list[Corner]

    @property
    def every_strip(self) -> list[Strip]:
        """Return the strips of all regions in one list."""
        return [strip for of_region in self.strips for strip in of_region]


def find_features(profile: Profile, ties: Indices, depth: float, is_adaptive: bool) -> Features:
    """Return a profile's strips and corners. `ties` gives the body that holds each curve, or -1.

    If the mesh `is_adaptive`, the ends of picks and the narrows beside a bond get no small cells at first.
    Nor does a stocky strip get a grid, if it is thicker than the flexures or than the `depth`.
    """
    probes = [probe(region, profile) for region in profile.regions]
    strips = [find_strips(*pair, profile.bonded) for pair in zip(profile.regions, probes, strict=True)]
    features = Features(profile, probes, rank_strips(profile, strips, ties), [])
    corners = find_corners(profile, probes, features.every_strip, ties, at_picks=not is_adaptive)
    if is_adaptive:
        probes = [between_walls(*pair, profile.bonded) for pair in zip(profile.regions, probes, strict=True)]
        # The stress at a sharp end is read through a strip's grid.
        sharp = {id(corner.strip) for corner in corners if corner.strip and not corner.strip.held}

        def needs_grid(strip: Strip) -> bool:
            """Say whether a strip bends in the plane, is too slender for free cells, or has a sharp end."""
            is_thick = strip.minor or strip.width > depth
            return not is_thick or strip.length > _SLENDER * strip.width or id(strip) in sharp

        features = replace(features, strips=[list(filter(needs_grid, found)) for found in features.strips])
    return replace(features, probes=probes, corners=corners)


def mesh_profile(features: Features, depth: float, density: Density, repairs: SizeField) -> Quads:
    """Return a profile's quadrilaterals, for an extrusion of that depth. Raise if no cell fits some place.

    No cell is much larger than the sizes `repairs`, whatever the `density`.
    """
    profile = features.profile
    corners = features.corners
    at_corners = SizeField(np.empty((0, 2)), np.empty(0), 0.75, math.inf).plus(
        np.array([corner.point for corner in corners]).reshape(-1, 2),
        np.array([corner.size for corner in corners]),
    )
    ladders = [
        [lay_ladder(strip, at_corners, repairs, depth, density) for strip in of_region]
        for of_region in features.strips
    ]
    # The bulk takes over a strip that will not make a ladder.
    ladders = [[ladder for ladder in laid if not _inverted(ladder.quads()).any()] for laid in ladders]
    for _ in range(3):
        field = _bulk_sizes(profile, features.probes, ladders, at_corners, density)
        field = field.plus(repairs.sources, repairs.sizes)
        quads, faults = _fill_profile(profile, ladders, field)
        if quads:
            return replace(quads, strips=features.every_strip, corners=corners)
        # As where a rung crosses a bond that the probes have missed.
        clear = [[ladder for ladder in laid if not _is_near(ladder, faults)] for laid in ladders]
        if sum(map(len, clear)) == sum(map(len, ladders)):
            break
        ladders = clear
    raise ShapeError("the profile has a cusp or a sliver at {} that no cell can fill. Blunt it.", faults[0])


def _is_near(ladder: Ladder, points: Floats) -> bool:
    """Return whether any of the points (n, 2) lies within a strip's width of either end of its grid."""
    return bool(norm(ladder.grid[[0, -1]].reshape(-1, 1, 2) - points).min() < ladder.strip.width)


def _walls(ladders: list[list[Ladder]]) -> Walls:
    """Return the walls of the strips whose mapped grids are `ladders`, keyed by boundary loop."""
    walls: Walls = defaultdict(list)
    for ladder in chain(*ladders):
        for wall in ladder.strip.near, ladder.strip.far:
            walls[wall.loop].append(wall)
    return walls


def _bulk_sizes(
    profile: Profile,
    probes: list[list[WidthProbes]],
    ladders: list[list[Ladder]],
    at_corners: SizeField,
    density: Density,
) -> SizeField:
    """Return the size field outside the strips: fine at corners, curves, narrows and the strips' ends."""
    field = replace(at_corners, growth=_GROWTH, largest=profile.extent / 8)
    walls = _walls(ladders)
    for region, of_region in zip(profile.regions, probes, strict=True):
        for loop, of_loop in zip(region.loops, of_region, strict=True):
            field = field.plus(*bulk_sources(of_loop, _covered(of_loop.positions, walls[loop]), density))
    field = field.finer(density.factor)
    field = replace(field, growth=min(field.growth, 0.9))
    for rung in (ladder.grid[end, ::2] for laid in ladders for ladder in laid for end in (0, -1)):
        field = field.plus((rung[1:] + rung[:-1]) / 2, 1.2 * norm(np.diff(rung, axis=0)))
    return field


def _fill_profile(
    profile: Profile, ladders: list[list[Ladder]], field: SizeField
) -> tuple[Quads | None, Floats]:
    """Mesh a profile round its strips' grids, `ladders`, and refine `field` wherever an attempt fails.

    Return the quadrilaterals, or else None and the points (n, 2) at which the last attempt failed.
    """
    # gmsh's own inner points have no symmetry, but cope better with a tiny step in a large face.
    for symmetric, attempts in ((True, 4), (False, 8)):
        refined = field
        for _ in range(attempts):
            quads, faults = _try_fill(profile, ladders, refined, symmetric)
            if quads:
                return quads, faults
            gaps = squareform(pdist(faults))  # a needle comes of one tiny edge, and needs small cells there
            gaps = gaps.min(axis=1, where=gaps > 1e-7 * profile.extent, initial=np.inf)
            refined = refined.plus(faults, np.minimum(refined.at(faults) / 2, _OVER_TINY_EDGE * gaps))
    return None, faults


def _try_fill(
    profile: Profile, ladders: list[list[Ladder]], field: SizeField, symmetric: bool
) -> tuple[Quads | None, Floats]:
    """Mesh a profile once round its strips' grids. On failure, return None and the points to refine at."""
    on_curves: dict[int, list[Floats]] = defaultdict(list)
    regions: list[int] = []
    cells = []
    rows = []
    row_count = 0
    tolerance = 1e-7 * profile.extent
    walls = _walls(ladders)
    for index, (region, laid) in enumerate(zip(profile.regions, ladders, strict=True)):
        lines = [line for ladder in laid for line in (ladder.grid[0, ::-1], ladder.grid[-1])]
        for loop in region.loops:
            for curve, line in _free_spans(loop, walls[loop], field):
                on_curves[curve].append(line)
                lines.append(line)
        boundary = np.array([line[k : k + 5] for line in lines for k in range(0, len(line) - 1, 4)])
        if len(boundary) > MAX_EDGES:
            raise ShapeError(
                "the profile has too much fine detail, the finest at {}. Leave out what carries no load.",
                field.sources[field.sizes.argmin()],
            )
        if len(faults := crossings(boundary[:, [0, -1]], 0.01 * tolerance)):
            return None, faults
        bulk = mesh_bulk(boundary, field, tolerance, symmetric)
        if (bad := _inverted(bulk)).any():
            return None, bulk[bad, :4].reshape(-1, 2)
        cells.append(bulk)
        rows.append(np.full(len(bulk), -1))
        for ladder in laid:
            quads = ladder.quads()
            cells.append(quads.reshape(-1, 8, 2))
            rows.append(row_count + np.repeat(np.arange(len(quads)), quads.shape[1]))
            row_count += len(quads)
            _note_walls(ladder, on_curves)
        regions += [index] * (sum(map(len, cells)) - len(regions))
    whole = Quads(np.concatenate(cells), np.array(regions), np.concatenate(rows), on_curves, [], [])
    return whole, np.empty((0, 2))


def _covered(positions: Floats, walls: list[Wall]) -> Flags:
    """Flag the positions along a loop that lie on any of its `walls`."""
    covered = np.zeros(len(positions), dtype=bool)
    for wall in walls:
        covered |= wall.covers(positions)
    return covered


def _free_spans(loop: Loop, walls: list[Wall], field: SizeField) -> list[tuple[int, Floats]]:
    """Return (curve index, nodes (n, 2)) for each span of a loop outside `walls`, divided by `field`."""
    ends = [end % loop.length for wall in walls for end in wall.span]
    spans = []
    stops = np.union1d(loop.starts, ends)
    middles = (stops[1:] + stops[:-1]) / 2
    free = (np.diff(stops) >= 1e-9 * loop.length) & ~_covered(middles, walls)
    for start, end, side in zip(stops[:-1][free], stops[1:][free], loop.side_at(middles[free]), strict=True):
        index, forwards = loop.sides[side]
        curve = loop.curves[side]
        # Always in the curve's own direction, so that the two regions at a bond agree.
        low, high = np.array([start, end]) - loop.starts[side]
        low, high = (low, high) if forwards else (curve.length - high, curve.length - low)
        lengths = low + (high - low) * SAMPLES
        cells = cells_along(lengths, field.at(curve.at(lengths)))
        turn = np.trapezoid(norm(curve.at(lengths, 2)), lengths)
        pairs = max(1, math.ceil(cells[-1] / 2 - 0.25), math.ceil(turn / 1.6))
        spans.append((index, curve.at(spread(lengths, cells, 2 * pairs))[:: 1 if forwards else -1]))
    return spans


def _note_walls(ladder: Ladder, on_curves: dict[int, list[Floats]]) -> None:
    """Add the nodes along the two walls of a strip's grid to `on_curves`, which is keyed by curve."""
    strip = ladder.strip
    middles = ladder.positions[1::2]
    for loop, positions, column in (
        (strip.near.loop, middles, -1),
        (strip.far.loop, strip.opposite(middles), 0),
    ):
        for row, side in enumerate(loop.side_at(positions)):
            on_curves[loop.sides[side][0]].append(ladder.grid[2 * row : 2 * row + 3, column])


def _inverted(quads: Floats) -> Flags:
    """Flag the quadrilaterals (…, 8, 2) that are inverted or nearly flat at a corner."""
    return squareness(quads) < LEAST_SQUARENESS
