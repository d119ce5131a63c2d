"""Faces that nearly touch. Most are meant to be joined, and a part with such a crack is another part.

The separate pieces of a file. Those that no pick touches carry nothing, and are left out.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.geometry.faces import FREE, OUTPUT, Face
from flexfem.geometry.points import extent, facing_walls, norm, place, reach_of, spread_over, vector_areas
from flexfem.geometry.survey import DOUBTFUL, LEFT_OUT, Remarks, counted, length, listed
from flexfem.mechanism.cad_part import CadPart

FACING = np.cos(np.radians(25))
_AT_AN_END = 4  # times as wide a gap counts at the whole of a narrow face, such as the end of a leaf
_RAYS = 24  # from each face

# From two faces and points near both, the true distances there; NaN where they do not face each other.
Measure = Callable[[int, int, Floats], Floats]


@dataclass(frozen=True)
class Gap:
    faces: tuple[int, int]
    narrowest: float
    width: float  # the most that was seen
    point: Floats
    even: bool = True  # the faces lie close wherever they face each other, as a round tip and a wall do not

    def __str__(self) -> str:
        least = f"{length(self.narrowest)} to " * (self.narrowest < 0.8 * self.width)
        return f"{least}{length(self.width)} at {place(self.point)}"


def touching_gap(size: float) -> float:
    """Faces this close touch, as exporters round their coordinates."""
    return min(1e-4, size / 20_000)


def widest_bond(part: CadPart, size: float) -> float:
    """The widest gap that is closed, in a part of that size."""
    return min(0.005, size / 2000) * 1.01 if part.bond is None else part.bond * 1.01


def widest_gap(size: float) -> float:
    """The widest that gets a warning. A wider one is taken for a slot."""
    return min(0.05, size / 500)


def find_gaps(
    faces: Sequence[Face], size: float, bond: float = 0.0, measure: Measure | None = None, slack: float = 0.0
) -> list[Gap]:
    """The narrowest first. With `measure`, the faces' triangles may lie up to `slack` off them."""
    drawn = [index for index, face in enumerate(faces) if len(face.triangles)]
    if not drawn:
        return []
    reach = max(widest_gap(size), bond)
    touch = touching_gap(size)
    owners = np.repeat(drawn, [len(faces[index].triangles) for index in drawn])
    points, normals = np.concatenate([spread_over(faces[index].triangles, _RAYS) for index in drawn], axis=1)
    triangles = np.concatenate([faces[index].triangles for index in drawn])
    distances, hits = facing_walls(
        points, normals, triangles, (-slack - max(touch, bond), _AT_AN_END * reach + slack), FACING
    )
    found = hits >= 0
    points = points[found]
    distances = distances[found]
    sources = np.repeat(drawn, _RAYS)[found]
    pairs = np.sort(np.column_stack([sources, owners[hits[found]]]), axis=1)
    gaps = []
    for one, other in np.unique(pairs, axis=0).tolist():
        if one == other or not faces[one].edges.isdisjoint(faces[other].edges):  # a wedge
            continue
        here = (pairs == (one, other)).all(axis=1)
        breadth = min(_breadth(faces[one]), _breadth(faces[other]))
        whole = np.bincount(sources[here]).max() == _RAYS
        limit = (
            max(reach, min(_AT_AN_END * reach, breadth / 2))
            if whole and breadth < 10 * _AT_AN_END * reach
            else reach
        )
        if distances[here].min() > limit + slack:
            continue
        widths = measure(one, other, points[here]) if measure else distances[here]
        press_fit = max(touch, bond) if faces[one].solid != faces[other].solid else touch
        if (close := (widths > -press_fit) & (widths <= limit)).any():
            near = points[here][close]
            (least, most) = np.quantile(abs(widths[close]), [0, 1]).tolist()
            point = near[norm(near - near.mean(axis=0)).argmin()]
            even = bool(close.all() and (whole or least > 0.5 * most - touch))
            gaps.append(Gap((one, other), least, most, point, even))
    return sorted(gaps, key=lambda gap: gap.width)


def _breadth(face: Face) -> float:
    return float(norm(vector_areas(face.triangles)).sum() / np.ptp(face.points, axis=0).max())


def warn_of_gaps(gaps: Sequence[Gap], way_out: str, remarks: Remarks) -> None:
    if gaps:
        remarks.warn(
            DOUBTFUL,
            f"faces nearly touch, but no force crosses the gap: {listed([str(gap) for gap in gaps])}. "
            f"If they are meant to be joined, {way_out}.",
        )


@dataclass(frozen=True)
class Piece:
    name: str
    points: Floats  # that reach its limits
    ties: Collection[int]  # of the picks that touch it

    def __str__(self) -> str:
        return f"{self.name}, {reach_of(self.points)}" if self.name else reach_of(self.points)


def loaded_pieces(part: CadPart, pieces: Sequence[Piece], near_miss: str, remarks: Remarks) -> Flags:
    """`near_miss` tells of the narrowest gap between pieces, if there is one."""
    for tie, port in enumerate(part.ports, OUTPUT):
        own = [piece for piece in pieces if tie in piece.ties]
        if own and not any(set(piece.ties) - {FREE, tie} for piece in own):
            faces = "the output's faces" if tie == OUTPUT else f"the faces of '{port.name}'"
            raise part.error(
                f"the piece that has {faces} ({own[0]}) is loose: no face joins it to a fixed one. "
                f"{near_miss or 'Join the two, or check the picks.'}"
            )
    kept = np.array([bool(set(piece.ties) - {FREE}) for piece in pieces])
    if loose := sorted(
        (pieces[index] for index in np.flatnonzero(~kept).tolist()), key=lambda one: -extent(one.points)
    ):
        remarks.warn(
            LEFT_OUT,
            f"{counted(len(loose), 'loose piece')} left out, as no face joins the part: "
            f"{listed([str(piece) for piece in loose])}. {near_miss}".strip(),
        )
    return kept
