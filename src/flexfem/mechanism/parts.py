"""The centre line of a leaf that is folded or curved in its own xy plane, and points along it.

A point's straight coordinates are its offset x from the line, the length y along it, and z.

Flexures and bodies, placed in space.

A flexure is a chain of necks and bars. In its own frame it starts at the origin and runs along y,
with its thickness along x and its depth centred on z = 0. Lengths are in mm.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flexfem.arrays import ORIGIN, Floats, Vector, as_vector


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
    pieces = []
    reached = 0.0
    for bend in bends:
        pieces += [(bend.start - reached, 0.0), (bend.length, bend.angle / bend.length)]
        reached = bend.start + bend.length
    start = 0.0
    origin = 0j
    across = 1 + 0j
    for own, curvature in [*pieces, (length - reached, 0.0)]:
        yield (last := _Stretch(start, own, curvature, origin, across))
        start = start + own
        origin = complex(last.place(np.array(0.0), np.array(own)))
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


BASE = "base"  # the body that does not move
# Of `Block.corners`, each anticlockwise from outside.
BLOCK_FACES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])


@dataclass(frozen=True)
class Neck:
    """A thin part: flat, with a quarter-round fillet or a sharp corner at each end.

    Two fillets that meet make a circular notch. `stretch` draws them out along y into ellipses.
    `at_hub` ends the first fillet at 45°, where the next spoke's begins.
    `taper` scales the thickness at even steps along a neck with no fillets, whose +x face is flat.
    `bends` fold or curve a neck that is all of its flexure.
    """

    thickness: float
    length: float
    fillets: tuple[float, float] = (0.0, 0.0)
    stretch: float = 1.0
    at_hub: bool = False
    taper: tuple[float, ...] = ()
    bends: tuple[Bend, ...] = ()

    @property
    def reaches(self) -> tuple[float, float]:
        """Of the fillets along y."""
        first, last = (self.stretch * radius for radius in self.fillets)
        return first * math.sqrt(0.5) if self.at_hub else first, last

    @property
    def flat_length(self) -> float:
        flat = self.length - sum(self.reaches)
        return flat if flat > 1e-6 * self.length else 0.0

    @property
    def width(self) -> float:
        return self.thickness * max(self.taper, default=1.0) + 2 * max(self.fillets)

    def thickness_at(self, y: Floats) -> Floats:
        if self.taper:
            from scipy.interpolate import CubicSpline

            return self.thickness * CubicSpline(np.linspace(0, self.length, len(self.taper)), self.taper)(y)
        thickness = np.full_like(y, self.thickness)
        for radius, reach, from_end in zip(self.fillets, self.reaches, (y, self.length - y), strict=True):
            into_fillet = np.clip((reach - from_end) / self.stretch, 0.0, radius)
            thickness += 2 * (radius - np.sqrt(radius**2 - into_fillet**2))
        return thickness

    def centre_at(self, y: Floats) -> Floats:
        return (self.thickness - self.thickness_at(y)) / 2 if self.taper else np.zeros_like(y)


@dataclass(frozen=True)
class Bar:
    """A thick, plain part of a flexure: the arm of a notch, or the middle of a reinforced leaf."""

    width: float
    length: float

    def thickness_at(self, y: Floats) -> Floats:
        return np.full_like(y, self.width)

    def centre_at(self, y: Floats) -> Floats:
        return np.zeros_like(y)


Pieces = tuple[Neck | Bar, ...]


@dataclass(frozen=True)
class Placement:
    """Where a part's own origin and its x, y and z axes lie."""

    origin: Vector = ORIGIN
    axes: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

    def place(self, points: Floats) -> Floats:
        return np.array(self.origin) + points @ np.array(self.axes)

    def localise(self, points: Floats) -> Floats:
        return (points - np.array(self.origin)) @ np.array(self.axes).T

    @classmethod
    def along(cls, origin: Vector, direction: Vector, depth: Vector = (0.0, 0.0, 1.0)) -> "Placement":
        """Its own y points along `direction`, and its z along `depth`, which must be square to that."""
        y, z = (np.array(vector, dtype=float) for vector in (direction, depth))
        if not np.linalg.norm(y) * np.linalg.norm(z) * 1e-9 > abs(y @ z):
            raise ValueError("a placement needs two directions that are square to each other")
        y = y / np.linalg.norm(y)
        z = z / np.linalg.norm(z)
        return cls(as_vector(origin), (as_vector(np.cross(y, z)), as_vector(y), as_vector(z)))


@dataclass(frozen=True)
class QuadPlacement(Placement):
    """It maps the unit square onto the convex, anticlockwise `quad` in its xy plane, as a cell's shape
    functions do. It only places points, and cannot localise them.
    """

    quad: tuple[tuple[float, float], ...] = ()

    def place(self, points: Floats) -> Floats:
        x, y, z = np.moveaxis(points, -1, 0)
        shapes = np.stack([(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y], axis=-1)
        return super().place(np.concatenate([shapes @ np.array(self.quad), z[..., None]], axis=-1))


@dataclass(frozen=True)
class Flexure:
    """An elastic link that joins the body `root`, at its start, to the body `tip`.

    If it `is_round`, its thickness is a diameter, and its depth is the largest of those.
    """

    name: str
    pieces: Pieces
    depth: float
    root: str
    tip: str
    placement: Placement = Placement()
    is_round: bool = False

    @property
    def length(self) -> float:
        return sum(piece.length for piece in self.pieces)

    @property
    def starts(self) -> list[float]:
        """The y at which each piece starts, and then the length."""
        return list(itertools.accumulate((piece.length for piece in self.pieces), initial=0.0))

    @property
    def necks(self) -> list[tuple[float, Neck]]:
        """Each with the y at which it starts."""
        return [
            (y, piece) for y, piece in zip(self.starts, self.pieces, strict=False) if isinstance(piece, Neck)
        ]

    @property
    def bends(self) -> tuple[Bend, ...]:
        return self.necks[0][1].bends

    @property
    def is_stocky(self) -> bool:
        """Whether it bends across its depth as readily as across its thickness, as a wire does."""
        return self.is_round or self.depth < 1.2 * min(neck.thickness for _, neck in self.necks)

    def place(self, points: Floats) -> Floats:
        """From its own frame, in which y is the length along its centre line."""
        return self.placement.place(bent(self.bends, self.length, points))

    @property
    def ends(self) -> list[tuple[str, Floats]]:
        """Its root and its tip: each a body, and the centre of the face that it holds."""
        places = (self.root, 0.0), (self.tip, self.length)
        return [(body, self.place(np.array([0.0, y, 0.0]))) for body, y in places]

    def localise(self, points: Floats) -> Floats:
        return straightened(self.bends, self.length, self.placement.localise(points))

    def placement_at(self, y: float) -> Placement:
        """The frame of its section there."""
        origin, across = self.place(np.array([(0.0, y, 0.0), (1.0, y, 0.0)]))
        depth = self.placement.axes[2]
        return Placement.along(as_vector(origin), as_vector(np.cross(depth, across - origin)), depth)

    def thickness_at(self, y: Floats) -> Floats:
        found = np.zeros_like(y)
        for start, piece in zip(self.starts, self.pieces, strict=False):
            found = np.where(
                (y >= start) | (start == 0), piece.thickness_at(np.clip(y - start, 0, piece.length)), found
            )
        return found


@dataclass(frozen=True)
class Block:
    """A box between two corners in its own frame. `mount` names the face that is bolted on, such as "-y"."""

    low: Vector
    high: Vector
    mount: str | None = None
    placement: Placement = Placement()

    @property
    def is_core(self) -> bool:
        """Whether it is a prism of the rigid part that joins its body's mounts, and gives that its mass."""
        return isinstance(self.placement, QuadPlacement)

    @property
    def corners(self) -> Floats:
        return self.placement.place(np.array(list(itertools.product(*zip(self.low, self.high, strict=True)))))


@dataclass(frozen=True)
class Body:
    """A base or platform. Only an elastic body's blocks are meshed: those that touch, as one solid.

    The mounted faces of a body move as one rigid part, and those of the base are fixed. Flexures are of a
    piece with the blocks that they end on, or held in rigid clamps if the body has a `clamp_width`.
    A `flexible` body, such as a hub, is of the flexures' material and is elastic in every study.
    """

    name: str
    blocks: tuple[Block, ...] = ()
    clamp_width: float | None = None
    flexible: bool = False
