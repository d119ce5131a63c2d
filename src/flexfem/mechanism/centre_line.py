"""The centre line of a leaf that is folded or curved in its own xy plane, and points along it.

A point's straight coordinates are its offset x from the line, the length y along it, and z.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import Floats


@dataclass(frozen=True)
class Bend:
    """An arc of the line, from y = `start`. A positive `angle` turns it anticlockwise about z."""

    start: float
    length: float
    angle: float


@dataclass(frozen=True)
class _Stretch:
    """Straight or an arc. In the complex plane, it leaves `origin` with its own x along `across`."""

    start: float
    length: float
    curvature: float
    origin: complex
    across: complex

    def place(self, x: Floats, along: Floats) -> Floats:
        turn = self.curvature * along
        chord = 1j * along * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn)
        return np.asarray(self.origin + self.across * (chord + x * np.exp(1j * turn)))

    def localise(self, points: Floats) -> tuple[Floats, Floats]:
        own = (points - self.origin) / self.across
        if not self.curvature:
            return own.real, own.imag
        half = self.curvature * self.length / 2
        from_centre = (1 + self.curvature * own) * np.exp(-1j * half)
        return (abs(from_centre) - 1) / self.curvature, (np.angle(from_centre) + half) / self.curvature


def _stretches(bends: Sequence[Bend], length: float) -> Iterator[_Stretch]:
    """The first and the last are straight, and go on beyond the ends."""
    pieces, reached = [], 0.0
    for bend in bends:
        pieces += [(bend.start - reached, 0.0), (bend.length, bend.angle / bend.length)]
        reached = bend.start + bend.length
    start, origin, across = 0.0, 0j, 1 + 0j
    for own, curvature in [*pieces, (length - reached, 0.0)]:
        yield (last := _Stretch(start, own, curvature, origin, across))
        start, origin = start + own, complex(last.place(np.array(0.0), np.array(own)))
        across *= complex(np.exp(1j * curvature * own))


def bent(bends: Sequence[Bend], length: float, points: Floats) -> Floats:
    """From straight coordinates (…, 3)."""
    if not bends:
        return points
    x, y, z = np.moveaxis(points, -1, 0)
    first, *others = _stretches(bends, length)
    found = first.place(x, y)
    for one in others:
        found = np.where(y >= one.start, one.place(x, y - one.start), found)
    return np.stack([found.real, found.imag, z], axis=-1)


def straightened(bends: Sequence[Bend], length: float, points: Floats) -> Floats:
    """To straight coordinates, by the nearest part of the line."""
    if not bends:
        return points
    stretches = list(_stretches(bends, length))
    x, along = np.swapaxes([one.localise(points[..., 0] + 1j * points[..., 1]) for one in stretches], 0, 1)
    starts, lengths = np.array([(one.start, one.length) for one in stretches]).T.reshape(
        2, -1, *[1] * (x.ndim - 1)
    )
    beyond = np.maximum(np.maximum(-along, along - lengths), 0)
    nearest = (abs(x) + beyond).argmin(axis=0)[None]
    x, y = (np.take_along_axis(one, nearest, axis=0)[0] for one in (x, starts + along))
    return np.stack([x, y, points[..., 2]], axis=-1)
