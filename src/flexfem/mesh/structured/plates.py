"""The quadrilaterals of a body that has an outline or holes, which share the nodes of its flexures' ends."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import shapely

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.geometry.kernel import TRIANGLE, elements, gmsh_session, node_points
from flexfem.mechanism.parts import Block, footprint
from flexfem.mechanism.rings import Points, Ring, as_xy
from flexfem.mesh.grading import Density

_QUAD = 3  # gmsh's element type
_TURN = np.radians(30)  # of a cell's side along an arc, on the normal mesh
_GROWTH = 0.7  # of the cells' size with the distance from small ones
_FLATTEST = np.sin(np.radians(5))  # the least sine of a cell's corner
_ALGORITHMS = 6, 5, 8
Wall = tuple[
    Points, float, bool
]  # the points of a joint, the cells' size beside it, and whether it is bonded


def mesh_plate(
    name: str, blocks: Sequence[Block], walls: Sequence[Wall], density: Density, tolerance: float
) -> Iterator[Floats]:
    """Yield the 8-node quadrilaterals (cells, 8, 2) of each piece of a body's blocks, or raise SolveError."""
    turn = min(_TURN / density.factor, np.pi / 2)
    arcs = {}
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
        width = 2 * piece.area / piece.length
        for scale, algorithm in product(0.85 ** np.arange(8), _ALGORITHMS):
            divided = _divided(
                rings, walls, scale * width / density.factor, scale * _GROWTH / density.factor, tolerance
            )
            if (quads := _filled(divided, algorithm)) is not None:
                yield quads
                break
        else:
            raise SolveError(
                f"no mesh fits the outline of '{name}'. Widen its slivers, or draw it as a CAD part."
            )


def _with_joints(ring: Ring, walls: Sequence[Wall], tolerance: float) -> Ring:
    """Return the ring with a corner at each of the joints' points that lies on one of its lines."""
    points = np.concatenate([np.zeros(0), *(points for points, _, _ in walls)])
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


def _divided(
    rings: list[Ring], walls: Sequence[Wall], largest: float, growth: float, tolerance: float
) -> list[Ring]:
    """Return the rings cut into the sides of cells, of which there is an even number, as quadrilaterals need."""

    def is_bonded(ring: Ring) -> Floats:
        middles = ring.corners + ring.chords / 2
        spans = [
            abs(middles - points[0]) + abs(middles - points[-1]) - abs(points[0] - points[-1])
            for points, _, bonded in walls
            if bonded
        ]
        return np.min([np.full(len(middles), np.inf), *spans], axis=0) < tolerance

    # Cells are small at short sides, at the joints, and in inner corners.
    sources = [(ring.corners + ring.chords / 2, ring.lengths) for ring in rings]
    sources += [(points, np.full(len(points), size)) for points, size, _ in walls]
    sources += [(ring.corners, np.where(ring.kinks < -0.5, largest / 3, largest)) for ring in rings]
    places, sizes = map(np.concatenate, zip(*sources, strict=True))
    stations = np.linspace(0, 1, 401)
    cut = []
    for ring in rings:
        fractions = []
        for side, (length, is_kept) in enumerate(zip(ring.lengths, is_bonded(ring), strict=True)):
            wanted = (
                (sizes + growth * abs(ring.at(side, stations)[:, None] - places))
                .min(axis=1)
                .clip(None, largest)
            )
            counts = np.append(0, np.cumsum(length * np.diff(stations) / wanted[1:]))
            count = 1 if is_kept else max(1, round(counts[-1]))
            fractions.append(np.interp(np.arange(count) / count * counts[-1], counts, stations))
        cut.append(ring.cut(fractions))
    if sum(len(ring.turns) for ring in cut) % 2:
        longest = np.where(is_bonded(cut[0]), 0, cut[0].lengths).argmax()
        cut[0] = cut[0].cut(
            [np.array([0.0, 0.5][: 1 + (side == longest)]) for side in range(len(cut[0].turns))]
        )
    return cut


def _filled(rings: list[Ring], algorithm: int) -> Floats | None:
    """Return quadrilaterals that have the rings' sides for theirs, or None if gmsh finds no sound ones."""
    import gmsh

    geo = gmsh.model.geo
    with gmsh_session(
        {
            "Geometry.AutoCoherence": 0,
            "Mesh.Algorithm": algorithm,
            "Mesh.RecombineAll": 1,
            "Mesh.Smoothing": 5,
        }
    ):
        loops = []
        for ring in rings:
            tags = [geo.addPoint(x, y, 0) for x, y in as_xy(ring.corners)]
            lines = list(map(geo.addLine, tags, [*tags[1:], tags[0]]))
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, 2)
            loops.append(geo.addCurveLoop(lines))
        geo.addPlaneSurface(loops)
        geo.synchronize()
        try:
            gmsh.model.mesh.generate(2)
        except Exception:  # gmsh raises no other kind
            return None
        if len(elements(TRIANGLE)) or len(elements(1)) != sum(len(ring.turns) for ring in rings):
            return None
        corners = (node_points()[:, :2] @ (1, 1j))[elements(_QUAD)]
    middles = (corners + np.roll(corners, -1, axis=1)) / 2
    for ring in rings:
        for side in np.flatnonzero(ring.turns):
            middles[abs(middles - ring.corners[side] - ring.chords[side] / 2) < 1e-6 * ring.lengths[side]] = (
                ring.at(side, 0.5)
            )
    leaving = 4 * middles - 3 * corners - np.roll(corners, -1, axis=1)
    arriving = np.roll(3 * np.roll(corners, -1, axis=1) + corners - 4 * middles, 1, axis=1)
    is_sound = len(corners) and np.sin(np.angle(leaving / arriving)).min() > _FLATTEST
    return as_xy(np.hstack([corners, middles])) if is_sound else None
