"""The outline of an extruded part as a shop cuts it: its start holes, and the widest wire that fits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from flexfem.arrays import Floats
from flexfem.geometry.profile import SHARP
from flexfem.mechanism.rings import Points, Ring, as_xy

_STEP = np.radians(2)  # between the normals of neighbouring samples
_LEAST_TURN = np.radians(1)  # of an inner arc that counts as a corner
_SECTORS = 36
_SECTOR = 2 * np.pi / _SECTORS
_START_HOLE = 2.0  # mm, where there is room


class Narrow(NamedTuple):
    """A place that only a wire of at most this diameter in mm can cut."""

    wire: float
    kind: str  # "corner" or "slot"
    place: complex


@dataclass(frozen=True, eq=False)
class Outline:
    """Rings with the material on their left, in a `view` whose rows are its x, its y and the depth."""

    rings: list[Ring]
    depth: float
    view: Floats

    @cached_property
    def bounds(self) -> Floats:
        """Return the lowest and the highest corner (2, 2)."""
        points = np.vstack([ring.polygon for ring in self.rings])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def rounded(self, lengths: Any) -> Any:
        """Return lengths without the digits below a millionth of the part's size, or so."""
        return np.round(lengths, 7 - math.ceil(math.log10(np.ptp(self.bounds, axis=0).max()))) + 0.0

    def walls_beside(self, point: complex, direction: complex) -> Points:
        """Return the nearest points (2,) of the walls on either side of a point, along a direction."""
        reach = direction * np.ptp(self.bounds, axis=0).sum()
        walls = shapely.multilinestrings(
            [shapely.LinearRing(as_xy(ring.split(_STEP / 20).corners)) for ring in self.rings]
        )
        hits = shapely.get_coordinates(
            walls & shapely.LineString(as_xy(point + reach * np.array([-1, 1])))
        ) @ (1, 1j)
        along = ((hits - point) / direction).real
        return point + direction * np.array([along[along < 0].max(), along[along > 0].min()])

    def radius_at(self, point: complex, reach: float) -> float:
        """Return the radius of the inner arc that is nearest to a point, or 0 if none is within `reach`."""
        arcs = [
            (
                float(abs(ring.at(side, np.linspace(0, 1, 201)) - point).min()),
                -ring.lengths[side] / ring.turns[side],
            )
            for ring in self.rings
            for side in np.flatnonzero(ring.turns < -_LEAST_TURN)
        ]
        return float(min([(reach, 0.0), *arcs])[1])

    def start_holes(self, wire: float | None) -> Iterator[tuple[complex, float]]:
        """Yield a centre and a diameter in the widest place of each opening. A round one is drilled."""
        for ring in (ring for ring in self.rings if ring.area < 0 and not ring.is_circle):
            opening = shapely.make_valid(shapely.Polygon(ring.polygon))
            islands = [
                shapely.make_valid(shapely.Polygon(other.polygon))
                for other in self.rings
                if 0 < other.area < -ring.area
            ]
            opening -= shapely.union_all(islands)
            radius = shapely.maximum_inscribed_circle(opening, opening.area / opening.length / 200)
            diameter = min(max(_START_HOLE, 2 * (wire or 0)), 1.6 * radius.length)
            step = 10 ** math.floor(math.log10(diameter) - 0.5)
            centre = np.round(np.array(radius.coords[0]) / step * 10) * step / 10
            yield (
                complex(*self.rounded(centre)),
                float(self.rounded(math.floor(diameter / step + 1e-9) * step)),
            )

    def narrows(self, reach: float) -> dict[tuple[int, ...], Narrow]:
        """Return each inner corner, and each slot of up to `reach` mm, by the numbers of its sides.

        A slot that is over twice as wide as the narrowest corner is left out.
        """
        narrows: dict[tuple[int, ...], Narrow] = {}
        samples = []  # rows of a side's number, two points, and the direction away from the material
        first = 0
        for ring in self.rings:
            for side, (kink, turn, length, heading) in enumerate(
                zip(ring.kinks, ring.turns, ring.lengths, ring.headings, strict=True)
            ):
                corner = ring.corners[side]
                if kink < -SHARP:
                    narrows[first + side,] = Narrow(0.0, "corner", corner)
                elif turn < -_LEAST_TURN:
                    narrows[first + side,] = Narrow(-2 * length / turn, "corner", complex(ring.at(side, 0.5)))
                fractions = np.linspace(0, 1, 2 + int(abs(turn) / _STEP))
                points = ring.at(side, fractions)
                turns = turn * (fractions[1:] + fractions[:-1]) / 2
                samples += [
                    (first + side, *row)
                    for row in zip(points, points[1:], -1j * heading * np.exp(1j * turns), strict=False)
                ]
                # An outer corner faces every way between its two walls.
                samples += [
                    (first + side, corner, corner, -1j * heading * np.exp(-1j * back))
                    for back in np.arange(_STEP / 2, kink, _STEP)
                ]
            first += len(ring.turns)
        sides, starts, ends, normals = np.transpose(samples)
        ends = ends + 1e-12j * normals * (starts == ends)
        lines = shapely.linestrings(as_xy(np.column_stack([starts, ends])))
        reach = min([reach, *(2 * narrow.wire for narrow in narrows.values())])
        # Only lines that face nearly opposite ways can be a slot's walls.
        sectors = (np.angle(normals) // _SECTOR).astype(int) % _SECTORS
        pairs = []
        for sector in range(_SECTORS):
            own, facing = (
                np.flatnonzero(flags)
                for flags in (sectors == sector, abs((sectors - sector) % _SECTORS - _SECTORS // 2) < 2)
            )
            found = shapely.STRtree(lines[facing]).query(lines[own], "dwithin", reach)
            pairs.append([own[found[0]], facing[found[1]]])
        near, far = np.hstack(pairs)
        here, there = (
            (shapely.get_coordinates(shapely.shortest_line(lines[near], lines[far])) @ (1, 1j))
            .reshape(-1, 2)
            .T
        )
        widths = abs(there - here)
        is_across = ((there - here) / normals[near]).real > np.cos(_STEP) * widths + 1e-9 * reach
        is_across &= sides[near] != sides[far]
        for pair in np.flatnonzero(is_across)[np.argsort(-widths[is_across], kind="stable")]:
            key = tuple(sorted(int(sides[index].real) for index in (near[pair], far[pair])))
            narrows[key] = Narrow(float(widths[pair]), "slot", (here[pair] + there[pair]) / 2)
        return narrows
