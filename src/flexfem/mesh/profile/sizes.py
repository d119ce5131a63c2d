"""A profile's cell sizes, which are small at corners and curves, and its strips' grids.

A strip's mapped grid is a ladder, with few cells across, long ones in its middle and short ones at its ends.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import norm
from flexfem.geometry.profile import SHARP, Profile
from flexfem.mesh.grading import Density
from flexfem.mesh.profile.strips import Strip, WidthProbes, thinnest

_FEW = 2_000  # sources, up to which all are tried for each point
_NEAREST = 12  # sources that are tried, where there are more
SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2  # of a line, close together at its ends


@dataclass(frozen=True)
class SizeField:
    """A cell size that rises from each source point by `growth` times the distance, up to `largest`."""

    sources: Floats
    sizes: Floats
    growth: float
    largest: float

    def at(self, points: Floats) -> Floats:
        """Return the cell size at each of the points."""
        if len(self.sources) <= _FEW:
            # A source counts only if it could be the least for some point, which in a cluster few are.
            at_first = self.sizes + self.growth * cdist(points[:1], self.sources).ravel()
            spread = self.growth * cdist(points[:1], points).max(initial=0)
            near = np.flatnonzero(
                at_first - spread <= min(at_first.min(initial=np.inf) + spread, self.largest)
            )
            sizes = self.growth * cdist(points, self.sources[near])
            sizes += self.sizes[near]
            return sizes.min(axis=1, initial=self.largest)
        # A source's size is a height above it. The nearest in that space are nearly the least.
        _, near = self._tree.query(np.hstack([points, np.zeros((len(points), 1))]), k=_NEAREST)
        sizes = self.sizes[near] + self.growth * norm(self.sources[near] - points[:, None])
        return sizes.min(axis=1, initial=self.largest)

    @cached_property
    def _tree(self) -> KDTree:
        """Return a search tree of the sources, with each one's scaled size as a further coordinate."""
        return KDTree(np.column_stack([self.sources, 1.5 * self.sizes / self.growth]))

    def plus(self, sources: Floats, sizes: Floats) -> "SizeField":
        """Return the size field with further points, `sources`, at which the cells have at most `sizes`."""
        needed = sizes < self.largest
        return replace(
            self,
            sources=np.vstack([self.sources, sources[needed]]),
            sizes=np.append(self.sizes, sizes[needed]),
        )

    def finer(self, factor: float) -> "SizeField":
        """Return the field with every size divided by `factor`."""
        return SizeField(self.sources, self.sizes / factor, self.growth / factor, self.largest / factor)


@dataclass(frozen=True)
class Corner:
    """A point where the stress is singular: re-entrant, or at the end of a held or bonded face."""

    point: Floats
    size: float
    strip: Strip | None  # that ends here


def cells_along(positions: Floats, sizes: Floats) -> Floats:
    """Return the running count of cells, ∫ dx / size, at `positions` on a line with those cell `sizes`."""
    return np.append(0, np.cumsum(2 * np.diff(positions) / (sizes[1:] + sizes[:-1])))


def spread(positions: Floats, cells: Floats, count: int) -> Floats:
    """Return the ends and middles (2·count + 1,) of `count` cells along a line.

    They are equally spaced in `cells`, the running count of cells wanted at `positions`.
    """
    ends = np.interp(np.linspace(0, cells[-1], count + 1), cells, positions)
    return np.interp(np.arange(2 * count + 1) / 2, np.arange(count + 1), ends)


def find_corners(
    profile: Profile,
    probes: Sequence[list[WidthProbes]],
    strips: Sequence[Strip],
    ties: Indices,
    at_picks: bool,
) -> list[Corner]:
    """Return a profile's singular corners, with their cell sizes. `ties` gives each curve's body, or -1.

    Away from the strips, the ends of picks and of bonds count only `at_picks`.
    """
    states = np.where([index in profile.bonded for index in range(len(ties))], -2, ties)
    ends = np.array([strip.rungs(strip.breaks[[0, -1]]) for strip in strips]).reshape(-1, 4, 2)
    widths = np.array([strip.width for strip in strips])
    corners = []
    least = thinnest(strips)
    for region, of_region in zip(profile.regions, probes, strict=True):
        for loop, of_loop in zip(region.loops, of_region, strict=True):
            state = states[[index for index, _ in loop.sides]]
            lengths = np.diff(loop.starts)
            rim = state != np.roll(state, 1)
            for side in np.flatnonzero(rim | ((loop.kinks < -SHARP) & (state < 0))):
                point = loop.at(loop.starts[[side]])[0]
                beside = np.flatnonzero(norm(ends - point).min(axis=1) < 0.75 * widths)
                if len(beside):
                    strip = strips[beside[widths[beside].argmin()]]
                    # The error of an unresolved corner is in proportion to the cell size over the length.
                    size = float(np.clip(strip.length / 200, strip.width / 10, strip.width / 2))
                    corners.append(Corner(point, size, strip))
                elif rim[side] and at_picks:
                    corners.append(Corner(point, min(lengths[side], lengths[side - 1]) / 4, None))
                elif not rim[side]:
                    after = np.searchsorted(of_loop.positions, loop.starts[side])
                    width = of_loop.widths[[after - 1, after]].min()
                    # A part much thicker than the strips holds little of the strain energy.
                    corners.append(Corner(point, width / np.clip(80 * least / width, 3, 20), None))
    return corners


def bulk_sources(probes: WidthProbes, covered: Flags, density: Density) -> tuple[Floats, Floats]:
    """Return boundary points (n, 2), and cell sizes that resolve curves and put two cells across a wall.

    Probes that are `covered` by a strip's mapped grid are left out.
    """
    by_curvature = np.where(probes.curvatures < 0, 0.5, 0.6) / np.maximum(abs(probes.curvatures), 1e-30)
    by_curvature *= min(1, 1.5 * density.factor)  # larger cells would fold over on a curve
    sizes = np.minimum(by_curvature, np.where(probes.facing, 0.7 * probes.widths, np.inf))
    return probes.points[~covered], sizes[~covered]


_GROWTH = 0.75
_WALL_CELL = 1.5  # its thickness over its length, where a trial solve has asked for small cells
_ACROSS_GROWTH = 8  # from such a cell to the next, at most


@dataclass(frozen=True)
class Ladder:
    """The mapped grid of one strip."""

    strip: Strip
    positions: Floats  # of the rungs and the middles between them, on the near wall
    grid: Floats  # (positions, points from the far wall to the near one, 2)

    def quads(self) -> Floats:
        """Return the grid's quadrilaterals (rows, columns, 8, 2), with their first edge across the strip."""
        rows = self.grid.shape[0] - 1
        columns = self.grid.shape[1] - 1
        nodes = ((0, 0), (0, 2), (2, 2), (2, 0), (0, 1), (1, 2), (2, 1), (1, 0))
        return np.stack([self.grid[i : rows + i - 1 : 2, j : columns + j - 1 : 2] for i, j in nodes], axis=2)


def lay_ladder(
    strip: Strip, corners: SizeField, repairs: SizeField, depth: float, density: Density
) -> Ladder:
    """Return the mapped grid of a thin strip that is extruded by `depth`, graded to curves and `corners`.

    `corners` has the sizes of the normal level, and `repairs` those that hold at any `density`.
    """
    samples = [start + (end - start) * SAMPLES for start, end in pairwise(strip.breaks)]
    # Off the vertices, where the curvature jumps.
    inner = np.concatenate([np.clip(span, span[1], span[-2]) for span in samples])
    near, far = strip.rungs(inner)
    widths = norm(near - far)
    bends = norm(strip.near.loop.at(inner, 2)), norm(strip.far.loop.at(strip.opposite(inner), 2))
    radii = 1 / np.maximum(np.maximum(*bends), 1e-30)
    radii *= 4 if strip.minor else 1
    by_corners = np.minimum(corners.at(near), corners.at(far))
    # A notch bends over a length of about the root of its radius times its thickness.
    by_curves = np.minimum(0.2 * np.sqrt(radii * widths), 0.15 * radii)
    by_curves *= np.minimum(widths / strip.width, 1.8)  # the stress falls as it widens
    by_repairs = np.minimum(repairs.at(near), repairs.at(far))
    sizes = np.minimum(by_corners, by_repairs * density.factor)
    sizes = np.minimum(np.minimum(sizes, by_curves), np.maximum(strip.length / 12, 0.7 * widths))
    rise = _GROWTH * inner
    sizes = np.minimum(
        np.minimum.accumulate(sizes - rise) + rise, np.minimum.accumulate((sizes + rise)[::-1])[::-1] - rise
    )
    stations = [strip.breaks[:1]]
    for positions, wanted in zip(samples, sizes.reshape(len(samples), -1), strict=True):
        cells = cells_along(positions, wanted)
        count = density.count(cells[-1] - 0.2) if cells[-1] * density.factor > 1 else 1
        stations.append(spread(positions, cells, count)[1:])
    positions = np.concatenate(stations)
    # The peak stress on a curved wall needs thin cells under it.
    under_curves = np.minimum(0.05 * radii / strip.width, np.where(radii < 100 * strip.width, 0.2, np.inf))
    under_curves *= 4 if strip.minor else 1
    for_torsion = np.inf if strip.minor else depth / strip.width / 15  # a compact section warps as a cubic
    at_walls = min((by_corners / widths).min(), (under_curves * widths / strip.width).min(), for_torsion)
    graded = _nodes_across(at_walls, density)
    if (wanted := _WALL_CELL * (by_repairs / widths).min()) < 0.8 * graded[2]:
        count = max(len(graded) // 4, 1 + math.ceil(math.log(0.5 / wanted, _ACROSS_GROWTH)))
        half = np.append(0, np.geomspace(min(wanted, 0.25), 0.5, count))
        graded = np.interp(
            np.arange(4 * count + 1) / 2, np.arange(2 * count + 1), np.append(half, 1 - half[-2::-1])
        )
    near, far = strip.rungs(positions)
    # Toward a wide end the columns even out, which spares the bulk small cells.
    even = np.clip((norm(near - far)[::2] / strip.width - 1) / 0.45, 0, 1) ** 2
    even = np.interp(np.arange(len(positions)) / 2, np.arange(len(even)), even)[:, None]
    across = (graded * (1 - even) + np.linspace(0, 1, len(graded)) * even)[..., None]
    return Ladder(strip, positions, far[:, None] * (1 - across) + near[:, None] * across)


def _nodes_across(at_walls: float, density: Density) -> Floats:
    """Return the ends and middles of an even number of cells across a strip, from 0 to 1.

    `at_walls` is the cell size at the walls over the strip's width. The bulk needs an even number.
    """
    cells = cells_along(SAMPLES, max(at_walls, 0.02) + 1.5 * np.minimum(SAMPLES, 1 - SAMPLES))
    return spread(SAMPLES, cells, 2 * density.count(cells[-1] / 2))
