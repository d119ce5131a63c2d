"""Find a drawing's closed outlines and how they nest, and shade its areas as material or none.

This also finds the curves that are plainly on no outline, though no linetype or layer's name says so.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial import KDTree

from flexfem.arrays import Flags, Floats, Indices
from flexfem.geometry.points import cross, fitted_circle, groups, norm, unit
from flexfem.geometry.profile import (
    Curve,
    Network,
    chain,
    curves_near,
    lines_of,
    split_at_ends,
    vertices_of,
    without_repeats,
)

_BEND_LAYER = re.compile(r"(?<![a-z])bend(?![a-z])", re.IGNORECASE)  # of a sheet-metal part's flat pattern


def on_loops(ends: Indices) -> Flags:
    """Flag the curves left after repeatedly pruning those with a free end, given vertices (curves, 2)."""
    alive = np.ones(len(ends), dtype=bool)
    while True:
        degrees = np.bincount(ends[alive].flat, minlength=ends.max() + 1)
        dangling = alive & (degrees[ends] == 1).any(axis=1)
        if not dangling.any():
            return alive
        alive &= ~dangling


def stray_layers(curves: list[Curve], annotated: set[str], tolerance: float, gap: float) -> set[str]:
    """Return the names of a drawing's layers that hold exploded dimensions, and no outline.

    Such a layer is in `annotated` (has text), or holds only unconnected lines. If a curve of it is on a loop,
    it must hold only such lines, and also have text or be a layer of bends. Ends within `gap` mm connect.
    """
    if len({curve.names for curve in curves}) == 1:
        return set()
    reach = max(gap, tolerance)
    vertices, ends = vertices_of(without_repeats(split_at_ends(curves, tolerance), tolerance), reach)
    if not (alive := on_loops(ends)).any():
        return set()
    # A centre line passes through a loop's vertices, but does not end on them.
    distances = KDTree(vertices[np.unique(ends[alive])]).query([curve.points[[0, -1]] for curve in curves])[0]
    closed = {name for curve in compress(curves, distances.max(axis=1) < reach) for name in curve.names}
    stray = set()
    for layer in {name for curve in curves for name in curve.names}:
        on_layer = [curve for curve in curves if layer in curve.names]
        straight = all(len(curve.points) == 2 for curve in on_layer)
        apart = straight and len(vertices_of(on_layer, reach)[0]) == 2 * len(on_layer)
        marked = layer in annotated or bool(_BEND_LAYER.search(layer))
        if (apart and marked) if layer in closed else (apart or layer in annotated):
            stray.add(layer)
    return stray


def ending_on_outlines(network: Network, on_outline: Flags) -> Flags:
    """Flag the curves that bound an area and lie on no closed outline, but are connected to an outline."""
    closed = ~network.is_open
    labels = groups(len(network.vertices), network.ends[closed])[network.ends[:, 0]]
    return closed & ~on_outline & np.isin(labels, labels[on_outline])


def lone_lines(curves: Sequence[Curve], tolerance: float) -> tuple[Flags, Flags]:
    """Return two masks over the curves: straight lines that join nothing, and arcs' centre lines."""
    vertices, ends = vertices_of(curves, tolerance)
    free = np.bincount(ends.flat) == 1
    lone = free[ends].all(axis=1) & [len(curve.points) == 2 for curve in curves]
    if not lone.any():
        return lone, lone
    for vertex, index, _ in curves_near(curves, vertices[free], tolerance):
        if (free_vertex := np.flatnonzero(free)[vertex]) not in ends[index]:
            lone[index] = False
            lone[(ends == free_vertex).any(axis=1)] = False
    lines = lines_of(curves)
    central = np.zeros(len(curves), dtype=bool)
    central[lone] = _centre_lines(np.array([curve.points for curve in compress(curves, lone)]), curves)
    # The sides of an untrimmed corner cross near their ends.
    tree = shapely.STRtree(lines)
    for index in np.flatnonzero(lone & ~central).tolist():
        cornered = np.zeros(2, dtype=bool)
        for other in set(tree.query(lines[index], "crosses").tolist()):
            point = shapely.get_coordinates(lines[index].intersection(lines[other]))[0]
            near = [norm(vertices[ends[line]] - point) < curves[line].length / 5 for line in (index, other)]
            cornered |= near[0] & (near[1] & free[ends[other]]).any()
        lone[index] = not cornered.all()
    return lone, central


def _centre_lines(lines: Floats, curves: Sequence[Curve]) -> Flags:
    """Flag the lines (n, 2 ends, 2) that pass through the centre of an arc in `curves`, or point at it."""
    is_mark = np.zeros(len(lines), dtype=bool)
    spans = np.diff(lines.reshape(-1, 2, 2), axis=1)[:, 0]
    for curve in curves if len(lines) else ():
        if len(curve.points) > 2:
            centre, radius, misfit = fitted_circle(curve.points)
            along = ((centre - lines[:, 0]) * spans).sum(axis=1) / norm(spans) ** 2
            aimed = norm(lines[:, 0] + along[:, None] * spans - centre) + misfit < 1e-3 * radius
            is_mark |= aimed & (((along > 0) & (along < 1)) | (norm(lines - centre).min(axis=1) < radius))
    return is_mark


@dataclass(frozen=True)
class Outline:
    """A loop of curves that was drawn as a closed outline, and how it lies among the others."""

    polygon: shapely.Polygon
    level: int  # 0 for an outermost one, 1 for a hole in that, 2 for an island in the hole
    crosses: bool  # whether it crosses another outline
    bridges: bool  # whether it reaches across a hole, and so is taken for a leaf


def find_outlines(curves: Sequence[Curve], tolerance: float) -> list[Outline]:
    """Return the curves' closed outlines with their nesting levels, the largest first.

    Outlines that overlap have the same level, and so are united.
    """
    distinct: dict[bytes, shapely.Polygon] = {}
    for polygon in _loops(curves, tolerance) if curves else ():
        marks = np.array([*polygon.bounds, polygon.length / 10]) / (50 * tolerance)
        twin = distinct.setdefault(marks.round().astype(int).tobytes(), polygon)
        if twin is not polygon and twin.symmetric_difference(polygon).area > 20 * tolerance * twin.length:
            distinct[polygon.wkb] = polygon
    if not distinct:
        return []
    polygons = np.array(sorted(distinct.values(), key=lambda polygon: -polygon.area), dtype=object)
    cores = shapely.buffer(polygons, -10 * tolerance, join_style="mitre")  # as edges that touch are inexact
    cores = np.where(shapely.is_empty(cores), polygons, cores)
    shapely.prepare(polygons)
    tree = shapely.STRtree(polygons)
    levels = np.full(len(polygons), -1)
    meeting = [tree.query(polygon, "dwithin", 10 * tolerance) for polygon in polygons]
    for index, near in enumerate(meeting):
        level = 0
        while _covered(cores[index], polygons[near[levels[near] == level]]):
            level += 1
        twins = [other for other in near if other < index and polygons[index].covers(cores[other])]
        levels[index] = levels[twins[0]] if twins else level
    outlines = []
    for index, near in enumerate(meeting):
        apart = near[
            ~shapely.covers(polygons[near], cores[index]) & ~shapely.covers(polygons[index], cores[near])
        ]
        crossed = apart[shapely.intersects(cores[apart], cores[index])]
        # A leaf that runs across a window, or from an island in it, and a little beyond, is material too.
        islands = cores[apart[levels[apart] == levels[index] + 1]]
        bridges = any(
            polygons[window].intersection(polygons[index]).area > polygons[index].area / 2
            and (
                shapely.covers(polygons[window], islands).any()
                or _spans(polygons[index], polygons[window], tolerance)
            )
            for window in crossed[(levels[crossed] == levels[index]) & (crossed < index)]
        )
        outlines.append(Outline(polygons[index], int(levels[index]) + bridges, bool(len(crossed)), bridges))
    return outlines


def _spans(leaf: shapely.Polygon, window: shapely.Polygon, tolerance: float) -> bool:
    """Tell whether the polygon `leaf` cuts `window` in two, lies mostly in it, and is far smaller."""
    rest = window.difference(leaf.buffer(10 * tolerance))
    mostly_within = leaf.intersection(window).area > 0.75 * leaf.area
    return mostly_within and leaf.area < window.area / 3 and shapely.get_num_geometries(rest) > 1


def _covered(core: shapely.Polygon, polygons: Sequence[shapely.Polygon]) -> bool:
    """Tell whether the `polygons`, alone or together, cover the polygon `core`."""
    if shapely.covers(polygons, core).any():
        return True
    return len(polygons) > 1 and bool(shapely.union_all(polygons).covers(core))


def _uncovered(curves: Sequence[Curve], tolerance: float) -> list[Curve]:
    """Return the curves without those that lie along a longer one, as where a line is redrawn in pieces."""
    lines = lines_of(curves)
    lengths = shapely.length(lines)
    strips = shapely.buffer(lines, 2 * tolerance, quad_segs=1)
    covering, covered = shapely.STRtree(lines).query(strips, "covers")
    hidden = set(covered[lengths[covering] > lengths[covered] + 4 * tolerance].tolist())
    return [curve for index, curve in enumerate(curves) if index not in hidden]


def _loops(curves: Sequence[Curve], tolerance: float) -> Iterator[shapely.Polygon]:
    """Yield a polygon for each simple, unbranched loop of the curves of an entity, a layer or the drawing."""
    by_entity = defaultdict(list)
    by_layer = defaultdict(list)
    for curve in curves:
        by_entity[curve.origin].append(curve)
        for name in curve.names:
            by_layer[name].append(curve)
    closed = [
        group
        for group in by_entity.values()
        if np.hypot(*(group[0].points[0] - group[-1].points[-1])) < tolerance
    ]
    layers = list(by_layer.values()) if len(by_layer) > 1 else []
    for group in (*closed, *layers, curves, _uncovered(curves, tolerance), split_at_ends(curves, tolerance)):
        group = without_repeats(group, tolerance)
        vertices, ends = vertices_of(group, tolerance)
        alive = np.flatnonzero(on_loops(ends))
        chains = groups(len(vertices), ends[alive])
        branched = chains[np.bincount(ends[alive].flat, minlength=len(vertices)) > 2]
        plain = alive[~np.isin(chains[ends[alive, 0]], branched)]
        for loop in chain(group, {index: tuple(ends[index]) for index in plain.tolist()}):
            if len(loop.polygon) > 2 and (polygon := shapely.Polygon(loop.polygon)).is_valid:
                yield polygon


@dataclass(frozen=True)
class Shading:
    """A two-colouring of a drawing's areas, in which one shade is the material."""

    shades: Flags  # of each area. The plane outside them all comes last, and is False.
    parting: Flags  # the curves that should lie between material and void
    on_outline: Flags  # of each curve
    overlaps: Indices  # the areas where outlines overlap
    tips: Indices  # the areas beyond a curve that blunts a corner


def shade(network: Network, outlines: Sequence[Outline], counting: Flags) -> Shading:
    """Two-colour a drawing's areas, so that the curves flagged in `counting` lie between unlike colours.

    Nested outlines settle what they can. Where other curves disagree, the longer curves have their way.
    """
    count = len(network.areas) + 1
    if count == 1:
        return Shading(
            np.zeros(1, dtype=bool), ~network.is_open, ~network.is_open, *np.empty((2, 0), dtype=int)
        )
    levels = np.full(count, -1)
    around = [frozenset[int]()] * count
    tree = shapely.STRtree([outline.polygon for outline in outlines])
    for area, index in tree.query(network.middles, "within").T:
        levels[area] = max(levels[area], outlines[index].level)
        around[area] |= {index}
    overlaps = [k for k in range(count) if sum(outlines[j].level == levels[k] for j in around[k]) > 1]
    left, right = network.sides.T
    on_outline = np.array([around[first] != around[second] for first, second in network.sides])
    parting = counting & ~network.is_open & (~on_outline | ((levels[left] - levels[right]) % 2 == 1))
    tips = _untrimmed_tips(network, counting & ~on_outline)
    for tip, blunt in tips.items():
        parting[(network.sides == tip).any(axis=1)] = False
        parting[blunt] = True
    weights = np.where(parting, network.lengths, -network.lengths.sum())
    pairs = np.sort(network.sides, axis=1)[~network.is_open].T.astype(np.int32)  # for older SciPy's graphs
    votes = coo_array((weights[~network.is_open], tuple(pairs)), (count, count)).tocsr()
    order, parents = breadth_first_order(minimum_spanning_tree(-abs(votes)), count - 1, directed=False)
    shades = np.zeros(count, dtype=bool)
    votes = (votes + votes.T).todok()
    for area in order[1:]:
        shades[area] = shades[parents[area]] ^ (votes[area, parents[area]] > 0)
    return Shading(
        shades, parting, on_outline, np.array(overlaps, dtype=int), np.array(list(tips), dtype=int)
    )


def _untrimmed_tips(network: Network, loose: Flags) -> dict[int, int]:
    """Return {area: curve} for the small triangles that an untrimmed chamfer or fillet cuts off corners.

    Only the curves flagged in `loose` can be such a chamfer or fillet.
    """
    degrees = np.bincount(network.ends[~network.is_open].flat, minlength=len(network.vertices))
    sizes = np.append(shapely.area(network.areas), np.inf)
    tips = {}
    for area in np.flatnonzero(np.bincount(network.sides.flat, minlength=len(sizes))[:-1] == 3):
        sides = np.flatnonzero((network.sides == area).any(axis=1))
        blunt = sides[(degrees[network.ends[sides]] == 3).all(axis=1)]
        if len(blunt) != 1 or not loose[blunt[0]] or sizes[area] > sizes[network.sides[blunt[0]]].max() / 4:
            continue
        joints = network.ends[blunt[0]]
        if all(_runs_on(network, int(side), joints, sides) for side in set(sides) - set(blunt)):
            tips[int(area)] = int(blunt[0])
    return tips


def _runs_on(network: Network, side: int, joints: Indices, tip_sides: Indices) -> bool:
    """Tell whether the curve `side` of a corner's tip is continued straight beyond the chamfer or fillet.

    `joints` are the two vertices of the chamfer or fillet, and `tip_sides` are the tip's three curves.
    """
    joint = np.intersect1d(network.ends[side], joints)[0]
    away = [
        unit(np.diff(network.curves[index].points[:: -1 if end else 1][:2], axis=0)[0])
        for index, end in np.argwhere(network.ends == joint)
        if index == side or (index not in tip_sides and not network.is_open[index])
    ]
    return len(away) == 2 and bool(abs(cross(*away)) < 0.05)
