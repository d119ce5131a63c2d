"""The mesh of one flexure in its own frame, with cells that are sized from its proportions.

A flat flexure's profile is laid out as patches, and extruded. A fillet is a strip across the neck up to 45°,
and then a core with a wing on each side. A round flexure is a disc of quadrilaterals, swept along it and
scaled to its diameter.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.mechanism.parts import Bar, Flexure, Neck, Pieces
from flexfem.mesh.grading import Density, Footprint, box_stations
from flexfem.mesh.mesh import node_permutation
from flexfem.mesh.structured.patches import (
    QUAD,
    Patch,
    Sheet,
    Side,
    Solid,
    column,
    extrude,
    join,
    mesh_patches,
    rectangle,
    row,
    stress_sections,
)

_TURN = math.radians(18)  # of a cell in a bend
_COMPACT = 5  # the depth over the thickness, below which one cell across is over 1.8 % too stiff in torsion
_WING_START = math.radians(45)
# A fillet ends in a cusp, which no cell can fill. What is left out is 0.03 % of the radius squared.
_WING_END = math.radians(84)


@dataclass(frozen=True)
class End:
    """The face where a part meets the next: its stations along x, and the cell size wanted beyond it."""

    xs: Floats
    size: float


@dataclass(frozen=True)
class NeckLayout:
    """A neck's patches: `flat` is that of even thickness, if there is one, and `rounds` are the fillets'."""

    flat: Patch | None
    rounds: list[Patch]
    ends: tuple[End, End]


def _lay_out_neck(
    neck: Neck, start: float, depth: float, re_entrant: tuple[bool, bool], density: Density
) -> NeckLayout:
    """Return the four-sided patches and the end faces of a flexure's thin part that starts at y = `start`.

    Each end is `re_entrant` if elastic material lies beyond it.
    """
    corners = list(zip(neck.fillets, re_entrant, strict=True))
    sizes = [_end_size(neck, radius, corner) for radius, corner in corners]
    surface_size = min(_surface_size(neck, radius, corner) for radius, corner in corners)
    # One cell across is enough for a wide flat. It is several per cent too stiff in a taper, and in the
    # torsion of a compact section, whose warping is cubic.
    is_curved = any(neck.fillets) or bool(neck.bends)
    across = density.stations(
        neck.thickness,
        *[min(surface_size, depth / 2)] * 2,
        least=3 if is_curved or 2 * depth < _COMPACT * neck.thickness else 2,
        fewest=2 if is_curved or depth < _COMPACT * neck.thickness else 1,
    )
    across = across / neck.thickness * 2 - 1
    if density.is_even and not len(across) % 2:
        across = np.insert(across, len(across) // 2, 0.0)

    flat = None
    rounds = []
    ends = []
    flat_start = start + neck.reaches[0]
    flat_end = start + neck.length - neck.reaches[1]
    if neck.flat_length:
        along = density.stations(flat_end - flat_start, *sizes, largest=neck.length / 12, growth=0.75)
        if neck.bends:
            along = _along_bends(neck, sizes, density)
        if neck.taper:  # even steps, for the slope of a mirror
            along = np.linspace(0, neck.length, 10 * density.count(5) + 1)
        flat = rectangle(across * neck.thickness / 2, flat_start + along)
    else:
        flat_end = flat_start
    for radius, size, tangent, sense in zip(
        neck.fillets, sizes, (flat_start, flat_end), (-1, 1), strict=True
    ):
        if radius:
            face = start if sense < 0 else start + neck.length
            patches, end = _fillet(neck, radius, across, size, (tangent, face), density)
            rounds += patches
            ends.append(end)
        else:
            y = np.array(0.0 if sense < 0 else neck.length)
            ends.append(End(neck.centre_at(y) + across * neck.thickness_at(y) / 2, size))
    return NeckLayout(flat, rounds, (ends[0], ends[1]))


def depth_stations(necks: Collection[Neck], length: float, depth: float, density: Density) -> Floats:
    """Return the cells' boundaries across a flexure's depth, centred on 0.

    Twisting shear fades within a thickness of the free edges, and a wide flat bends like a plate.
    """
    edge = min(depth / 10, *(neck.thickness for neck in necks))
    is_flat = any(neck.flat_length > neck.length / 2 for neck in necks)
    largest = min(depth / 3, max(length, depth) / 8) if is_flat else depth / 3
    # A section of one cell each way would hourglass.
    return density.stations(depth, edge, edge, largest=largest, fewest=2) - depth / 2


def _along_bends(neck: Neck, end_sizes: Sequence[float], density: Density) -> Floats:
    """Return the cells' boundaries along a folded or curved neck, with one at each end of each bend."""
    stretches = []  # each with its length, and its largest cell
    reached = 0.0
    for bend in neck.bends:
        stretches += [
            (bend.start - reached, neck.length / 16),
            (bend.length, bend.length * min(_TURN / abs(bend.angle), 1)),
        ]
        reached = bend.start + bend.length
    stretches.append((neck.length - reached, neck.length / 16))
    stretches = [stretch for stretch in stretches if stretch[0] > 1e-9 * neck.length]
    sizes = [end_sizes[0], *(min(before[1], after[1]) for before, after in pairwise(stretches)), end_sizes[1]]
    along = np.zeros(1)
    for (length, largest), ends in zip(stretches, pairwise(sizes), strict=True):
        stations = density.stations(length, *ends, largest=min(largest, neck.length / 16), growth=0.75)
        along = np.append(along, along[-1] + stations[1:])
    return along


def _end_size(neck: Neck, radius: float, re_entrant: bool) -> float:
    """Return the cell size along a neck, at a sharp end or where a fillet of that radius starts."""
    if radius:
        curvature_radius = radius * neck.stretch**2
        return min(0.2 * math.sqrt(curvature_radius * neck.thickness), 0.15 * radius * neck.stretch)
    if re_entrant:
        return min(neck.thickness / 3, _corner_size(neck))
    return min(neck.thickness / 2, neck.length / 80)


def _surface_size(neck: Neck, radius: float, re_entrant: bool) -> float:
    """Return the cell size across a neck at its walls, as an end with that fillet `radius`, or 0, needs."""
    if radius:
        return 0.07 * radius * neck.stretch**2
    return _corner_size(neck) if re_entrant else neck.length / 40


def _corner_size(neck: Neck) -> float:
    """Return the cell size at a neck's re-entrant corner, whose error goes as size / length."""
    return max(neck.length / 200, neck.thickness / 15)


def _fillet(
    neck: Neck, radius: float, across: Floats, size: float, ys: tuple[float, float], density: Density
) -> tuple[list[Patch], End]:
    """Return the patches and the end face of the two fillets at one end of a neck.

    `ys` are the y of the fillets' start and of the end face. `across` are the cells' boundaries over the
    thickness, from -1 to 1, and `size` is the first cell's length.
    """
    tangent, face = ys
    reach = math.copysign(radius * neck.stretch, face - tangent)

    def arc(angles: Floats, side: int) -> Side:
        """Return the arc of the fillet on the -x or +x `side`, with cell corners at `angles`."""
        x = neck.thickness / 2 + radius * (1 - np.cos(angles))
        return Side(
            np.column_stack([side * x, tangent + reach * np.sin(angles)]),
            (side * (neck.thickness / 2 + radius), tangent),
        )

    angles = density.stations(_WING_START, size / abs(reach), growth=0.45, largest=0.3)
    left = arc(angles, -1)
    right = arc(angles, 1)
    half_width, shoulder = right.points[-1]
    core = across * half_width
    # A thick notch with no long flat holds much of its strain energy in the shoulders.
    extra = int(neck.thickness > 0.15 * radius and neck.flat_length < 5 * neck.thickness)
    rise = np.linspace(shoulder, face, density.count(1 + extra) + 1)
    strip = Patch(row(across * neck.thickness / 2, tangent), right, row(core, shoulder), left)
    if neck.at_hub and reach < 0:
        return [_upside_down(strip)], End(core, radius)
    patches = [strip, rectangle(core, rise)]
    angles = np.linspace(_WING_START, _WING_END, max(2, density.count(2 + extra)) + 1)
    for wing in arc(angles[::-1], -1), arc(angles, 1):
        first, last = (column(x, np.linspace(y, face, len(rise))) for x, y in wing.points[[0, -1]])
        patches.append(Patch(wing, last, row(wing.points[:, 0], face), first))
    if reach < 0:
        patches = [_upside_down(patch) for patch in patches]
    wing_xs = arc(angles[1:], 1).points[:, 0]
    return patches, End(np.concatenate([-wing_xs[::-1], core, wing_xs]), min(abs(reach), 2 * radius) / 2)


def _upside_down(patch: Patch) -> Patch:
    """Return a patch that was laid out toward -y, with its sides reordered to run toward +y."""
    left, right = (Side(side.points[::-1], side.centre) for side in (patch.left, patch.right))
    return Patch(patch.top, right, patch.bottom, left)


def _near_sharp_ends(neck: Neck, y: Floats, reach: float) -> Flags:
    """Flag the cells within `reach` of a neck's end that has no fillet. `y` (cells, nodes) is along it."""
    near_start = (neck.fillets[0] == 0) & (y.min(axis=1) < reach)
    near_end = (neck.fillets[1] == 0) & (neck.length - y.max(axis=1) < reach)
    return np.logical_or(near_start, near_end)


@dataclass(frozen=True)
class MeshedFlexure:
    """A flexure's cells in its own frame, and its two end faces."""

    solid: Solid
    ends: tuple[End, End]  # at the root and the tip


def mesh_flexure(
    pieces: Pieces, zs: tuple[float, ...], is_stocky: bool, rigid_ends: tuple[bool, bool], density: Density
) -> MeshedFlexure:
    """Return the hexahedra and end faces of a flat flexure in its own frame, in layers bounded by `zs`.

    `rigid_ends` says whether the root and the tip are held by something rigid. A flexure that
    `is_stocky` has its stress linearised over whole cross-sections.
    """
    starts = np.cumsum([0.0, *(piece.length for piece in pieces)])
    layers = np.array(zs)
    necks = {index: piece for index, piece in enumerate(pieces) if isinstance(piece, Neck)}
    last = len(pieces) - 1
    layouts = {}
    for index, neck in necks.items():
        re_entrant = (index > 0 or not rigid_ends[0], index < last or not rigid_ends[1])
        layouts[index] = _lay_out_neck(neck, starts[index], 2 * zs[-1], re_entrant, density)
    ends = {index: layout.ends for index, layout in layouts.items()}
    bars = []
    for index, piece in enumerate(pieces):
        if isinstance(piece, Bar):
            before = ends[index - 1][1] if index > 0 else None
            after = ends[index + 1][0] if index < last else None
            patch, end = _lay_out_bar(piece, starts[index], before, after, rigid_ends[index > 0], density)
            bars.append(patch)
            ends[index] = (end, end)

    solids = [extrude(sheet, layers) for sheet in mesh_patches(bars)]
    for index, layout in layouts.items():
        solids += [extrude(sheet, layers, smooth=True) for sheet in mesh_patches(layout.rounds)]
        if layout.flat:
            [sheet] = mesh_patches([layout.flat])
            solids.append(_extrude_flat(necks[index], starts[index], sheet, layers, is_stocky))
    return MeshedFlexure(join(solids), (ends[0][0], ends[last][1]))


def _lay_out_bar(
    bar: Bar, start: float, before: End | None, after: End | None, is_body_rigid: bool, density: Density
) -> tuple[Patch, End]:
    """Return the patch and the end face of a flexure's thick part that starts at y = `start`.

    `before` and `after` are the ends of the necks that it joins, or None at a body, which may be rigid.
    """
    clamp_size = bar.width / (3 if is_body_rigid else 10)
    across: list[Footprint] = [(end.xs, end.size) for end in (before, after) if end]
    along: list[Footprint] = [
        (np.array([y]), end.size if end else clamp_size)
        for y, end in ((start, before), (start + bar.length, after))
    ]
    xs = box_stations(-bar.width / 2, bar.width / 2, across, bar.width / 2, density)
    ys = box_stations(start, start + bar.length, along, max(bar.length / 4, bar.width / 2), density)
    return rectangle(xs, ys), End(xs, clamp_size)


def _extrude_flat(neck: Neck, start: float, sheet: Sheet, zs: Floats, is_stocky: bool) -> Solid:
    """Return the hexahedra of a neck's flat `sheet`, with any taper, and stress sections at sharp ends."""
    solid = extrude(sheet, zs)
    y = solid.points[..., 1] - start
    if neck.taper:
        x = solid.points[..., 0]
        solid.points[..., 0] = neck.centre_at(y) + x * neck.thickness_at(y) / neck.thickness
    quads = sheet.shape[0] * sheet.shape[1]
    near = _near_sharp_ends(neck, y, np.sqrt(2 * zs[-1] * neck.thickness) if is_stocky else neck.thickness)
    rows = np.where(near[:quads], np.arange(quads) // sheet.shape[1], -1)
    sections = np.tile(rows, len(zs) - 1) if is_stocky else stress_sections(rows, zs, neck.thickness)
    return replace(solid, sections=sections, smooth=~near)


# A cell's second edge is along the rod.
_ALONG_Y = node_permutation(np.array([0, 3, 7, 4, 1, 2, 6, 5]), 20)
_CORE = 0.5  # the half-width of the square in the disc's middle, over its radius


def mesh_rod(flexure: Flexure, density: Density) -> Solid:
    """Return the hexahedra of a round flexure, in its own frame."""
    lines = [start + _rod_stations(piece, density)[1:] for start, piece in flexure.placed_pieces]
    disc = _disc(density.count(3), density.count(1))
    z, x, y = np.moveaxis(extrude(disc, np.concatenate([[0.0], *lines])).points[:, _ALONG_Y], -1, 0)
    radius = flexure.thickness_at(y) / 2
    middles = y.mean(axis=1)
    smooth, near_clamp = np.zeros((2, len(y)), dtype=bool)
    for start, neck in flexure.necks:
        smooth |= (start < middles) & (middles < start + neck.length)
        near_clamp |= _near_sharp_ends(neck, y - start, neck.thickness)
    sections = np.where(near_clamp, np.arange(len(y)) // len(disc), -1)
    return Solid(np.stack([radius * x, y, radius * z], axis=-1), sections, smooth & ~near_clamp)


def _rod_stations(piece: Neck | Bar, density: Density) -> Floats:
    """Return the cells' boundaries along one piece of a round flexure, from 0 to its length."""
    if isinstance(piece, Bar):
        return density.stations(piece.length, piece.width / 3, piece.width / 3, growth=1.2)
    if not any(piece.fillets):
        end = min(piece.thickness, piece.length / 8)
        return density.stations(piece.length, end, end, largest=piece.length / 12, growth=0.75)
    radius = piece.fillets[0]
    first = min(0.2 * np.sqrt(piece.thickness / radius), 0.12)
    half = radius * np.sin(density.stations(np.pi / 2, first, growth=0.3, largest=0.25))
    return radius + np.append(-half[:0:-1], half)


def _disc(across: int, rings: int) -> Floats:
    """Return the quadrilaterals (n, 8, 2) of an O-grid with the unit circle's area.

    Its square core has `across` cells a side, and `rings` rings of cells lie round that.
    """
    fractions = np.linspace(-1, 1, 2 * across + 1)
    outward = np.linspace(0, 1, 2 * rings + 1)[:, None]
    core = _CORE * (fractions[:, None] + 1j * fractions)
    rim = np.exp(0.25j * np.pi * fractions)
    side = (1 - outward) * core[-1] + outward * rim
    quads = np.concatenate([_lattice_quads(core), *(_lattice_quads(side * 1j**turn) for turn in range(4))])
    half = np.pi / (4 * across)  # the angle of half a cell, whose rim is a parabola
    area = 4 * across * np.sin(half) * (np.cos(half) + 4 / 3 * (1 - np.cos(half)))
    return np.sqrt(np.pi / area) * np.stack([quads.real, quads.imag], axis=-1)


def _lattice_quads(lattice: Floats) -> Floats:
    """Return the 8-node quadrilaterals (n, 8) of a lattice of complex points at every half cell."""
    firsts = 2 * np.argwhere(np.ones(np.array(lattice.shape) // 2))
    return lattice[*np.moveaxis(firsts[:, None] + QUAD, -1, 0)]
