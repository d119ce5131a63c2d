"""Flexures that take up the same room at rest. The model lets them pass through each other.

The ways in which a user's own mechanism would be solved as another part than the one that is drawn.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.mechanism.parts import Block, Body, Flexure, bent

_ACROSS = np.array([-0.45, 0, 0.45])
_DEEP = np.linspace(-0.49, 0.49, 9)
_MOST_STATIONS = 2_000


def overlap_warnings(flexures: Sequence[Flexure]) -> Iterator[str]:
    for one, other in combinations(flexures, 2):
        for first, second in ((one, other), (other, one)) if _boxes_meet(one, other) else ():
            points = inner_points(first, min(neck.thickness for _, neck in second.necks))
            if (inside := _holds(second, points)).any():
                x, y, z = points[inside].mean(axis=0).round(3) + 0
                yield (
                    f"'{one.name}' and '{other.name}' overlap at rest, near ({x:.4g}, {y:.4g}, {z:.4g}) mm. "
                    "They are solved as if they passed through each other."
                )
                break


def _boxes_meet(one: Flexure, other: Flexure) -> bool:
    def seen(first: Flexure, second: Flexure) -> bool:
        corners = _box(first)[list(np.ndindex(2, 2, 2)), range(3)]
        local = second.placement.localise(first.placement.place(corners))
        (low, high) = _box(second)
        return bool(((local.min(axis=0) < high) & (local.max(axis=0) > low)).all())

    return seen(one, other) and seen(other, one)


def _box(flexure: Flexure) -> Floats:
    width = max(piece.width for piece in flexure.pieces)
    if flexure.bends:
        line = np.outer(np.linspace(0, flexure.length, 200), (0, 1, 0))
        line = bent(flexure.bends, flexure.length, line)
        margin = np.array([width, width, flexure.depth / 2])
        return np.array([line.min(axis=0) - margin, line.max(axis=0) + margin])
    return np.array([(-width, 0, -flexure.depth / 2), (width, flexure.length, flexure.depth / 2)])


def inner_points(flexure: Flexure, spacing: float) -> Floats:
    points = []
    for start, piece in zip(flexure.starts, flexure.pieces, strict=False):
        count = min(int(2 * piece.length / spacing) + 2, _MOST_STATIONS)
        ys = (np.arange(count) + 0.5) / count * piece.length
        xs = piece.centre_at(ys) + _ACROSS[:, None, None] * piece.thickness_at(ys)
        grid = np.broadcast_arrays(xs, start + ys, flexure.depth * _DEEP[:, None])
        points.append(np.stack(grid, axis=-1).reshape(-1, 3))
    found = np.concatenate(points)
    if flexure.is_round:
        found = found[np.hypot(found[:, 0], found[:, 2]) < flexure.thickness_at(found[:, 1]) / 2]
    return flexure.place(found)


def _holds(flexure: Flexure, points: Floats) -> Flags:
    x, y, z = flexure.localise(points).T
    inside = np.zeros(len(points), dtype=bool)
    for start, piece in zip(flexure.starts, flexure.pieces, strict=False):
        beside = (start < y) & (y < start + piece.length) & (abs(z) < flexure.depth / 2)
        ys = y[beside] - start
        inside[beside] = np.hypot(
            x[beside] - piece.centre_at(ys), flexure.is_round * z[beside]
        ) < 0.49 * piece.thickness_at(ys)
    return inside


OVERLAPS = "overlaps"
SPLIT_BODIES = "split_bodies"
IDLE_BODIES = "idle_bodies"
SHAPELESS = "shapeless"  # which a rigid body may be, but an exported one may not
_TOUCH = 1e-6  # mm


@dataclass(frozen=True)
class Flaw:
    kind: str
    text: str


@lru_cache(maxsize=16)  # most sweeps leave the shape as it is
def flaws_of(flexures: tuple[Flexure, ...], bodies: tuple[Body, ...]) -> tuple[Flaw, ...]:
    """Return the flaws in the shapes of bodies whose blocks lie along the axes."""
    return (
        *(Flaw(OVERLAPS, text) for text in (*_bodies_in_contact(bodies), *_buried(flexures, bodies))),
        *(Flaw(SPLIT_BODIES, text) for text in _split(bodies)),
        *(Flaw(SHAPELESS, text) for text in _unjoined(flexures, bodies)),
    )


def idle_bodies(flexures: Sequence[Flexure], used: Collection[str]) -> list[str]:
    """Return the bodies that no load can reach: they hang on one other, and none beyond it is `used`."""
    links = [{one.root, one.tip} for one in flexures]
    idle = set()
    names = list(dict.fromkeys(name for one in flexures for name in (one.root, one.tip)))
    for cut in names if set(names) - set(used) else ():
        idle |= set(names) - {cut} - joined_to(set(used) - {cut}, [one - {cut} for one in links])
    return [name for name in names if name in idle]


def joined_to(start: set[str], links: Sequence[set[str]]) -> set[str]:
    """Return all that a chain of links joins to the start."""
    joined = set(start)
    while more := {name for link in links if link & joined for name in link} - joined:
        joined |= more
    return joined


def _bodies_in_contact(bodies: Sequence[Body]) -> Iterator[str]:
    for first, second in combinations(bodies, 2):
        for one, other in product(first.blocks, second.blocks):
            if (shared := _shared(one, other)).min() > -_TOUCH:
                how = "overlap" if shared.min() > _TOUCH else "touch"
                place = _place(np.maximum(one.low, other.low) + shared / 2)
                yield f"the blocks of '{first.name}' and '{second.name}' {how} at {place}. Leave a gap."


def _buried(flexures: Sequence[Flexure], bodies: Sequence[Body]) -> Iterator[str]:
    shaped = [body for body in bodies if body.blocks]
    for flexure in flexures if shaped else ():
        line = flexure.place(np.outer(np.linspace(1e-3, 1 - 1e-3, 200), (0, flexure.length, 0)))
        points = inner_points(flexure, flexure.length / 50)
        reach = flexure.depth + max(piece.width for piece in flexure.pieces)
        for body in shaped:
            # The corners of an end that meets its block at a slant do lie within that.
            end = dict(flexure.ends).get(body.name, np.full(3, np.inf))
            tested = np.vstack([line, points[np.linalg.norm(points - end, axis=1) > reach]])
            if (inside := _within(body.blocks, tested, -_TOUCH)).any():
                yield (
                    f"'{flexure.name}' runs into a block of '{body.name}', at {_place(tested[inside][0])}. "
                    "A flexure bends over its whole length, so end it on the block's face."
                )


def _split(bodies: Sequence[Body]) -> Iterator[str]:
    for body in (one for one in bodies if one.blocks):
        blocks = {str(number): block for number, block in enumerate(body.blocks, 1)}
        links = [
            {one, other}
            for one, other in combinations(blocks, 2)
            if (np.sort(_shared(blocks[one], blocks[other]))[:2] > (-_TOUCH, _TOUCH)).all()
        ]
        mounted = {number for number, block in blocks.items() if block.mount}
        if apart := sorted(blocks.keys() - joined_to(mounted or {"1"}, links), key=int):
            yield (
                f"'{body.name}' is in pieces: its block {apart[0]} shares no face with the rest. "
                "Make them touch, or give each piece a mount."
            )


def _unjoined(flexures: Sequence[Flexure], bodies: Sequence[Body]) -> Iterator[str]:
    for body in bodies:
        ends = {one.name: point for one in flexures for name, point in one.ends if name == body.name}
        if not body.blocks and len(ends) > 1:
            yield f"'{body.name}' has no shape, so its flexures would be loose. Give it 'blocks'."
        for name, point in ends.items() if body.blocks else ():
            if not _within(body.blocks, point[None], _TOUCH).all():
                yield f"'{name}' ends on no block of '{body.name}', so it would be loose. Extend a block."


def _shared(one: Block, other: Block) -> Floats:
    """Return the size of what two blocks share along each axis, which is negative for a gap."""
    return np.asarray(np.minimum(one.high, other.high) - np.maximum(one.low, other.low))


def _within(blocks: Sequence[Block], points: Floats, margin: float) -> Flags:
    lows, highs = np.array([(one.low, one.high) for one in blocks]).swapaxes(0, 1)[:, :, None]
    return np.asarray(((points > lows - margin) & (points < highs + margin)).all(axis=2).any(axis=0))


def _place(point: Floats) -> str:
    return f"({', '.join(f'{value + 0:.4g}' for value in point.round(6))}) mm"
