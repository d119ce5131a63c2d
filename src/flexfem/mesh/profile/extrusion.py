"""The hexahedra of an extrusion: its profile's quadrilaterals, in layers that are thin at the two ends.

The profile has mapped grids, or ladders, in its thin strips, and free cells in the bulk between.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np
from scipy.spatial import KDTree

from flexfem.arrays import Flags, Floats, Indices
from flexfem.errors import InputError, SolveError
from flexfem.geometry.picks import Patch, patches_of
from flexfem.geometry.points import ShapeError, cross, crossings, norm, unit
from flexfem.geometry.profile import Loop, Prism, Profile, cut_at_patches
from flexfem.geometry.survey import Remarks
from flexfem.mechanism.cad_part import CadPart
from flexfem.mechanism.parts import Placement
from flexfem.mesh.assembly import assemble, refuse_too_large, sharp_corner_warning
from flexfem.mesh.grading import Density
from flexfem.mesh.mesh import WALLS, Mesh, weld
from flexfem.mesh.profile.bulk import mesh_bulk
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
from flexfem.mesh.profile.strips import Strip, Wall, WidthProbes, find_strips, probe, rank_strips
from flexfem.mesh.structured.patches import extrude, stress_sections
from flexfem.runtime.progress import show_progress

MAX_EDGES = 10_000  # round the bulk, each of two cells
_GROWTH = 0.65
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


def find_features(profile: Profile, ties: Indices) -> Features:
    """Return a profile's strips and corners. `ties` gives the body that holds each curve, or -1."""
    probes = [probe(region) for region in profile.regions]
    strips = [find_strips(*pair, profile.bonded) for pair in zip(profile.regions, probes, strict=True)]
    features = Features(profile, probes, rank_strips(profile, strips, ties), [])
    return replace(features, corners=find_corners(profile, probes, features.every_strip, ties))


def mesh_profile(features: Features, depth: float, density: Density) -> Quads:
    """Return a profile's quadrilaterals, for an extrusion of that depth. Raise if no cell fits some place."""
    profile = features.profile
    corners = features.corners
    at_corners = SizeField(np.empty((0, 2)), np.empty(0), 0.75, math.inf).plus(
        np.array([corner.point for corner in corners]).reshape(-1, 2),
        np.array([corner.size for corner in corners]),
    )
    ladders = [
        [lay_ladder(strip, at_corners, depth, density) for strip in of_region]
        for of_region in features.strips
    ]
    # The bulk takes over a strip that will not make a ladder.
    ladders = [[ladder for ladder in laid if not _inverted(ladder.quads()).any()] for laid in ladders]
    for _ in range(3):
        field = _bulk_sizes(profile, features.probes, ladders, at_corners, density)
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
            field = field.plus(*bulk_sources(of_loop, _covered(of_loop.positions, walls[loop])))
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
            refined = refined.plus(faults, refined.at(faults) / 2)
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
    corners = quads[..., :4, :]
    middles = quads[..., 4:, :]
    outgoing = 4 * middles - 3 * corners - np.roll(corners, -1, axis=-2)
    incoming = 4 * np.roll(middles, 1, axis=-2) - 3 * corners - np.roll(corners, 1, axis=-2)
    return cross(unit(outgoing), unit(incoming)).min(axis=-1) < 0.02


_UNKNOWNS_A_CELL = 15


def mesh_prism(part: CadPart, prism: Prism, levels: Sequence[int], remarks: Remarks) -> list[Mesh]:
    """Return the hexahedral mesh of an extruded profile at each of the refinement `levels`.

    `remarks` gets the notes on the first mesh, which also stands in for any other that cannot be made.
    """
    show_progress("meshing the profile")
    prism, patches, features, quads = _first_quads(part, prism, Density(levels[0]))
    meshes = [_extruded_mesh(part, prism, patches, quads, Density(levels[0]), remarks)]
    for density in map(Density, levels[1:]):
        try:
            quads = mesh_profile(features, prism.depth, density)
            meshes.append(_extruded_mesh(part, prism, patches, quads, density, None))
        except (InputError, SolveError, ShapeError):
            meshes.append(meshes[0])
    return meshes


def _extruded_mesh(
    part: CadPart,
    prism: Prism,
    patches: Sequence[Patch],
    quads: Quads,
    density: Density,
    remarks: Remarks | None,
) -> Mesh:
    """Return the checked mesh of a profile's quadrilaterals, extruded in layers."""
    tolerance = 1e-7 * prism.profile.extent
    zs = _layer_stations(quads, prism, density)
    places = prism.placement.place(np.pad(quads.points.mean(axis=1), ((0, 0), (0, 1))))
    way_out = "Try a coarser 'mesh', or remove" if density.level >= 0 else "Remove"
    unknowns = _UNKNOWNS_A_CELL * len(places) * (len(zs) - 1)
    refuse_too_large(part, unknowns, places, f"{way_out} the details there that carry no load.", solves=False)
    points, cells = weld(extrude(quads.points, zs).points, min(tolerance, np.diff(zs).min() / 10))
    regions = np.tile(quads.regions, len(zs) - 1)
    held = np.array(
        [_held_points(prism, quads, tie, points, cells, regions) for tie in range(1 + len(part.ports))]
    )
    names = [prism.profile.regions[index].name for index in regions]
    mesh = assemble(part, prism.placement.place(points), cells, names, held, patches, remarks)
    free = mesh.face_sets[WALLS]
    is_wall = np.ptp(points[free[:, :3], 2], axis=1) > 0  # a facet of either end lies at one height
    face_sets = mesh.face_sets | {WALLS: free[is_wall]}
    mesh = replace(mesh, face_sets=face_sets, bulk=np.tile(quads.rows < 0, len(zs) - 1))
    return _with_stress_regions(mesh, quads, zs, prism.placement)


def _first_quads(
    part: CadPart, prism: Prism, density: Density
) -> tuple[Prism, Sequence[Patch], Features, Quads]:
    """Return the prism cut at the part's patch picks, the patches, and the profile's features and cells.

    A patch whose side is tangent to a wall would cut off a cusp, and so is tried a little larger.
    """
    patches = patches_of(part, prism.vertices)
    for growth in (0, 0.005, 0.02) if patches else (0,):
        larger = [patch.grown(growth, prism.vertices, prism.placement.axes[2]) for patch in patches]
        try:
            cut = cut_at_patches(prism, larger) if patches else prism
            features = find_features(cut.profile, cut.wall_ties)
            return cut, larger, features, mesh_profile(features, prism.depth, density)
        except ShapeError as error:
            cause = error.at(prism.placement.place(np.append(error.point, 0)))
    raise part.error(f"{cause} If a patch ends there, move its side." if patches else cause)


def _layer_stations(quads: Quads, prism: Prism, density: Density) -> Floats:
    """Return the cells' boundaries across the depth, centred on 0, with one wherever a patch ends.

    Twisting shear fades within a thickness of the free edges, and a wide leaf bends like a plate.
    """
    depth = prism.depth
    edge = max(depth / 30, min([depth / 10, *(strip.width for strip in quads.strips)]))
    leaves = [strip.length for strip in quads.strips if strip.length > 8 * strip.width]
    largest = min(depth / 3, max(*leaves, depth) / 8) if leaves else depth / 3
    if depth < min([strip.width for strip in quads.strips], default=0):  # a sheet, which bends out of plane
        edge = largest = depth / 3
    largest = max(largest, depth / 5)
    fewest = 1 if prism.levels else 2
    zs = [np.array([-depth / 2])]
    for low, high in pairwise([-depth / 2, *prism.levels, depth / 2]):
        zs.append(low + density.stations(high - low, edge, edge, largest=largest, fewest=fewest)[1:])
    return np.concatenate(zs)


def _held_points(
    prism: Prism, quads: Quads, tie: int, points: Floats, cells: Indices, regions: Indices
) -> Flags:
    """Flag the `points`, in the prism's frame, on the walls and end faces that are tied to body `tie`."""
    held = np.zeros(len(points), dtype=bool)
    if lines := [line for k, spans in quads.on_curves.items() if prism.wall_ties[k] == tie for line in spans]:
        held |= KDTree(np.concatenate(lines)).query(points[:, :2])[0] < 1e-7 * prism.profile.extent
    for region, above in np.argwhere(prism.cap_ties == tie):
        nodes = np.unique(cells[regions == region])
        held[nodes] |= abs(points[nodes, 2] / prism.depth + 0.5 - above) < 1e-9
    return held


def _with_stress_regions(mesh: Mesh, quads: Quads, zs: Floats, placement: Placement) -> Mesh:
    """Return the mesh marked for stress linearisation near its strips' sharp ends, with a warning of them.

    Within a thickness of such an end, only the membrane and bending stress counts. `zs` bound the layers.
    """
    near = np.zeros(len(quads.points), dtype=bool)
    layers = len(zs) - 1
    # The corner of a pick that stiffens nothing, or of a cut through one material, is none of the part's.
    singular = quads.points[~mesh.smooth.reshape(layers, -1).all(axis=0)].reshape(-1, 2)
    corners = [
        (corner.point, corner.strip)
        for corner in quads.corners
        if corner.strip and norm(singular - corner.point).min(initial=np.inf) < 1e-3 * corner.strip.width
    ]
    sharp = [(point, strip.width) for point, strip in corners if not strip.held]
    for point, width in sharp:
        near |= norm(quads.points - point).min(axis=1) < width
    if not sharp:
        return mesh
    rows = np.where(np.isin(quads.rows, quads.rows[near]), quads.rows, -1)
    loaded = [(point, strip.width) for point, strip in corners if strip.loaded]
    point, width = min(loaded or sharp, key=lambda corner: corner[1])
    sections = stress_sections(rows, zs, width)
    return replace(
        mesh,
        sections=np.where((mesh.point_ties[mesh.cells] >= 0).any(axis=1), -1, sections),
        smooth=mesh.smooth & ~np.tile(near | (rows >= 0), layers),
        warnings=(sharp_corner_warning(placement.place(np.append(point, 0))),),
    )
