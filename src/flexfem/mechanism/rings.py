"""A closed chain of lines and circular arcs, as a wire cuts it. Its points are complex numbers, x + iy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexfem.arrays import Floats

Points = NDArray[np.complexfloating]
_FINE = np.radians(2)  # the turn of a chord that stands for an arc


def as_xy(points: Points | complex) -> Floats:
    """Return complex points as coordinates (…, 2)."""
    numbers = np.asarray(points)
    return np.stack([numbers.real, numbers.imag], axis=-1)


def turn_through(start: Any, middle: Any, end: Any) -> Any:
    """Return the angle in rad by which the arc through three points turns left."""
    return 2 * np.angle((end - middle) / (middle - start))


def _centre_of(start: Any, end: Any, turn: float) -> Any:
    """Return the centre of the arc between two points that turns left by `turn` rad."""
    return (start + end) / 2 + 0.5j * (end - start) / np.tan(turn / 2)


@dataclass(frozen=True, eq=False)
class Ring:
    """Each side runs from a corner to the next, and turns left by an angle in rad, which is 0 for a line."""

    corners: Points
    turns: Floats

    @classmethod
    def circle(cls, centre: complex, radius: float) -> "Ring":
        """Return an anticlockwise circle."""
        return cls(centre + radius * np.array([1, -1 + 0j]), np.full(2, np.pi))

    @classmethod
    def rounded(cls, points: Points, radii: Floats) -> "Ring":
        """Return a polygon with its corners rounded to the `radii`. Raises ValueError if they overlap."""
        sides = np.roll(points, -1) - points
        before, after = np.roll(sides / abs(sides), 1), sides / abs(sides)
        turns = np.angle(after / before)
        cuts = radii * abs(np.tan(turns / 2))
        if (spare := abs(sides) - cuts - np.roll(cuts, -1)).min() < -1e-9 * abs(sides).max():
            raise ValueError(f"the radii at the ends of its side {spare.argmin() + 1} do not fit that side")
        corners = np.column_stack([points - cuts * before, points + cuts * after]).ravel()
        is_kept = np.column_stack([cuts, spare]).ravel() > 1e-9 * abs(sides).max()
        return cls(corners[is_kept], np.column_stack([turns, 0 * turns]).ravel()[is_kept])

    @classmethod
    def through(cls, points: Points, tolerance: float) -> "Ring":
        """Return the fewest lines and arcs through the `points`: in turn a corner and a side's middle.

        Neighbouring sides become one where that misses no point by over the `tolerance`.
        """

        def turn_of(run: Points) -> float | None:
            """Return the turn of one side along all these points, or None if there is no such side."""
            if (
                not (chord := run[-1] - run[0])
                or abs(((run - run[0]) * abs(chord) / chord).imag).max() < tolerance
            ):
                return 0.0 if chord else None
            turn = turn_through(run[0], run[len(run) // 2], run[-1])
            if not turn:
                return None
            centre = _centre_of(run[0], run[-1], turn)
            return turn if np.ptp(abs(run - centre)) < tolerance else None

        count = len(points)
        twice = np.tile(points, 3)
        breaks = (end for end in range(2, count + 2, 2) if turn_of(twice[end - 2 : end + 3]) is None)
        if (first := next(breaks, None)) is None:
            start, middle, end = points[np.arange(3) * count // 3]
            turn = turn_through(start, middle, end)
            centre = _centre_of(start, end, turn)
            if np.ptp(abs(points - centre)) < tolerance:
                return cls.circle(centre, float(abs(start - centre))).turned(turn > 0)
        start = first = first or 0
        corners, turns = [], []
        while start < first + count:
            end = start + 2
            while end < first + count and turn_of(twice[start : end + 3]) is not None:
                end += 2
            corners.append(twice[start])
            turns.append(turn_of(twice[start : end + 1]))
            start = end
        return cls(np.array(corners), np.array(turns, dtype=float))

    @cached_property
    def chords(self) -> Points:
        """Return the vector from each side's start to its end."""
        return np.roll(self.corners, -1) - self.corners

    @cached_property
    def lengths(self) -> Floats:
        """Return the length of each side."""
        return abs(self.chords) / np.sinc(self.turns / (2 * np.pi))

    @cached_property
    def headings(self) -> Points:
        """Return the unit tangent at the start of each side."""
        return self.chords / abs(self.chords) * np.exp(-0.5j * self.turns)

    @property
    def kinks(self) -> Floats:
        """Return the angle in rad by which the ring turns left at each corner."""
        kinks = np.angle(self.headings / np.roll(self.headings * np.exp(1j * self.turns), 1))
        curvatures = self.turns / self.lengths  # which alone tell the sense of a cusp
        return np.where(
            abs(kinks) > np.pi - 1e-3, -np.pi * np.sign(curvatures + np.roll(curvatures, 1)), kinks
        )

    @property
    def is_circle(self) -> bool:
        """Say whether the ring is two halves of one circle."""
        return len(self.turns) == 2 and bool(np.allclose(abs(self.turns), np.pi))

    @property
    def polygon(self) -> Floats:
        """Return close points (n, 2) round the ring."""
        return as_xy(self.split(_FINE).corners)

    @property
    def area(self) -> float:
        """Return the area inside the ring, which is negative if that runs clockwise."""
        bends = np.where(self.turns, self.turns, 1.0)
        bulges = self.lengths**2 * (self.turns - np.sin(self.turns)) / bends**2
        return float(((self.corners.conj() * self.chords).imag + bulges).sum() / 2)

    def at(self, sides: ArrayLike, fractions: ArrayLike) -> Points:
        """Return the points at fractions of the lengths of the sides with those indices."""
        index = np.asarray(sides)
        turns = self.turns[index] * np.asarray(fractions)
        chords = self.lengths[index] * np.asarray(fractions) * np.sinc(turns / (2 * np.pi))
        return self.corners[index] + chords * self.headings[index] * np.exp(0.5j * turns)

    def cut(self, fractions: list[Floats]) -> "Ring":
        """Return the same ring with each side cut at its own rising `fractions`, of which the first is 0."""
        sides = np.repeat(np.arange(len(fractions)), list(map(len, fractions)))
        shares = np.concatenate([np.diff(each, append=1.0) for each in fractions])
        return Ring(self.at(sides, np.concatenate(fractions)), self.turns[sides] * shares)

    def split(self, angle: float) -> "Ring":
        """Return the same ring with its arcs cut into equal ones that turn by at most `angle` rad."""
        counts = np.maximum(np.ceil(abs(self.turns) / angle - 1e-6), 1)
        return self.cut([np.arange(count) / count for count in counts])

    def turned(self, anticlockwise: bool) -> "Ring":
        """Return the ring, reversed if need be, so that it runs the given way round."""
        if (self.area > 0) == anticlockwise:
            return self
        return Ring(np.roll(self.corners[::-1], 1), -self.turns[::-1])
