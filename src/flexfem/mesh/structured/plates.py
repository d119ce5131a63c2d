"""The quadrilaterals of a body that has an outline or holes, which share the nodes of its flexures' ends."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import shapely

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.geometry.kernel import session
from flexfem.geometry.points import ShapeError
from flexfem.mechanism.parts import Block, footprint
from flexfem.mechanism.rings import Points, Ring, as_xy
from flexfem.mesh.grading import Density
from flexfem.mesh.profile.bulk import LEAST_SQUARENESS, mesh_bulk, squareness
from flexfem.mesh.profile.sizes import SizeField

_TURN = np.radians(45)  # of two cells' sides along an arc, on the normal mesh
_GROWTH = 0.8  # of the cells' size with the distance from small ones
_TRIES = 6
Wall = tuple[
    Points, float, bool
]  # the points of a joint, the cells' size beside it, and whether it is bonded


def mesh_plate(
    name: str, blocks: Sequence[Block], walls: Sequence[Wall], density: Density, tolerance: float
) -> Iterator[Floats]:
    """Yield the 8-node quadrilaterals (cells, 8, 2) of each piece of a body's blocks, or raise SolveError."""
    turn = min(_TURN / density.factor, np.pi / 2)
    arcs: dict[tuple[complex, complex], float] = {}
    for ring in (ring.split(turn) for block in blocks for ring in block.rings):
        for start, chord, angle in zip(ring.corners, ring.chords, ring.turns, strict=True):
            arcs |= {(start, start + chord): angle, (start + chord, start): -angle}
    ends = np.array(list(arcs))
    angles = np.array(list(arcs.values()))

    def ring_of(line: shapely.LinearRing) -> Ring:
        corners = shapely.get_coordinates(line)[:-1] @ (1, 1j)
        gaps = abs(np.column_stack([corners, np.roll(corners, -1)])[:, None] - ends).sum(axis=2)
        return Ring(corners, np.where(gaps.min(axis=1) < tolerance, angles[gaps.argmin(axis=1)], 0.0))

    for piece in shapely.get_parts(shapely.orient_polygons(footprint(blocks, turn))):
        rings = [_with_joints(ring_of(line), walls, tolerance) for line in shapely.get_rings(piece)]
        field = _size_field(rings, walls, 1.5 * piece.area / piece.length, density)
        for attempt in range(_TRIES):
            finer = field.finer(1.25**attempt)
            boundary = np.concatenate([_edges(ring, walls, finer, tolerance) for ring in rings])
            with suppress(ShapeError), session():
                if (
                    squareness(quads := mesh_bulk(boundary, finer, tolerance, not attempt % 2)).min()
                    > LEAST_SQUARENESS
                ):
                    break
        else:
            raise SolveError(
                f"no mesh fits the outline of '{name}'. Widen its slivers, or draw it as a CAD part."
            )
        yield quads


def _with_joints(ring: Ring, walls: Sequence[Wall], tolerance: float) -> Ring:
    """Return the ring with a corner at the ends of each joint that lies on one of its lines."""
    points = np.concatenate([np.zeros(0), *(points[[0, -1]] for points, _, _ in walls)])
    fractions = []
    for start, chord, turn in zip(ring.corners, ring.chords, ring.turns, strict=True):
        local = (points - start) / chord
        slack = tolerance / abs(chord)
        along = np.sort(
            np.append(
                0, local.real[(abs(local.imag) < slack) & (abs(local.real - 0.5) < 0.5 - slack) & (turn == 0)]
            )
        )
        fractions.append(along[np.diff(along, prepend=-1) > slack])
    return ring.cut(fractions)


def _size_field(rings: list[Ring], walls: Sequence[Wall], largest: float, density: Density) -> SizeField:
    """Return the cells' sizes, which are small at the joints, along short sides, and in inner corners."""
    largest /= density.factor
    sources = [(ring.corners + ring.chords / 2, ring.lengths / 2) for ring in rings]
    sources += [(ring.corners, np.where(ring.kinks < -0.5, largest / 3, largest)) for ring in rings]
    for points, size, is_bonded in walls:
        widths = abs(points[2::2] - points[:-2:2]) / 2
        sources.append(
            (points[1::2], widths) if is_bonded else (points, np.full(len(points), size / 2 / density.factor))
        )
    places, sizes = map(np.concatenate, zip(*sources, strict=True))
    return SizeField(as_xy(places), sizes, _GROWTH / density.factor, largest)


def _edges(ring: Ring, walls: Sequence[Wall], field: SizeField, tolerance: float) -> Floats:
    """Return a ring as edges (n, 5, 2) that are each two cells long. Those of a joint are the flexure's."""
    stations = np.linspace(0, 1, 401)
    edges = []
    for side, (start, chord, length) in enumerate(zip(ring.corners, ring.chords, ring.lengths, strict=True)):
        counts = np.append(
            0,
            np.cumsum(
                length
                * np.diff(stations)
                / field.at(as_xy(ring.at(side, (stations[1:] + stations[:-1]) / 2)))
            ),
        )
        fractions = np.interp(
            np.linspace(0, counts[-1], 2 * max(1, round(counts[-1] / 2)) + 1), counts, stations
        )
        for points, _, is_bonded in walls:
            if is_bonded and abs(points[[0, -1]].mean() - start - chord / 2) < tolerance:
                fractions = np.sort(((points - start) / chord).real)
        nodes = ring.at(
            side, np.interp(np.arange(2 * len(fractions) - 1) / 2, np.arange(len(fractions)), fractions)
        )
        edges += [nodes[first : first + 5] for first in range(0, len(nodes) - 4, 4)]
    return as_xy(np.array(edges))
