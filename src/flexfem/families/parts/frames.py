"""Flexures that stand side by side along y, and the blocks that hold their ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from flexfem.arrays import Vector
from flexfem.families.family import Geometry, GeometryError
from flexfem.mechanism.parts import BASE, Bar, Block, Body, Flexure, Pieces, Placement
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import SIZE, Key

PLATFORM, INTERMEDIATE = "platform", "intermediate"
BODY_KEYS = {
    "body_height": Key(
        SIZE, "the size of elastic bodies along the flexures", default="from the flexures' size"
    )
}


@dataclass(frozen=True)
class Rack:
    """Like flexures between the planes y = `bottom` and y = `top`."""

    pieces: Pieces
    depth: float
    bottom: float
    top: float
    body_height: float
    overhang: float  # of a block, beyond the centre line of its outer flexures

    def rising(self, number: int, x: float, root: str, tip: str) -> Flexure:
        return self._flexure(number, root, tip, Placement((x, self.bottom, 0.0)))

    def hanging(self, number: int, x: float, root: str, tip: str) -> Flexure:
        half_turn = ((-1.0, 0.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, 1.0))
        return self._flexure(number, root, tip, Placement((x, self.top, 0.0), half_turn))

    def block_below(self, xs: Sequence[float]) -> Block:
        return self._block(xs, self.bottom - self.body_height, self.bottom, "-y")

    def block_above(self, xs: Sequence[float], mounted: bool = True) -> Block:
        return self._block(xs, self.top, self.top + self.body_height, "+y" if mounted else None)

    def _flexure(self, number: int, root: str, tip: str, placement: Placement) -> Flexure:
        return Flexure(f"leaf_{number}", self.pieces, self.depth, root, tip, placement)

    def _block(self, xs: Sequence[float], bottom: float, top: float, mount: str | None) -> Block:
        left, right = min(xs) - self.overhang, max(xs) + self.overhang
        return Block((left, bottom, -self.depth / 2), (right, top, self.depth / 2), mount)


def frame_for(pieces: Pieces, geometry: Geometry, room: float = math.inf) -> Rack:
    """y = 0 lies at a leaf's root, or at a notch bar's first neck.

    `room` is the gap to the nearest flexure of another body.
    """
    length, width = sum(piece.length for piece in pieces), flexure_width(pieces)
    is_notch_bar = isinstance(pieces[0], Bar)
    bottom = -(pieces[0].length + pieces[1].length / 2) if is_notch_bar else 0.0
    height = geometry.get("body_height", width if is_notch_bar else max(length / 4, width))
    overhang = width / 2 + min(height / 2, room / 4)
    return Rack(pieces, geometry["depth"], bottom, bottom + length, height, overhang)


def flexure_width(pieces: Pieces) -> float:
    return max(piece.width for piece in pieces)


def check_span(geometry: Geometry, key: str, least: float) -> None:
    if geometry[key] <= least * (1 + 1e-9):
        raise GeometryError(key, f"the flexures would overlap: it must be more than {least:g} mm")


def simple_stage(pieces: Pieces, geometry: Geometry, output: Vector, drive: Vector, axis: str) -> Mechanism:
    """One flexure, or two `span` apart, from a base up to a platform."""
    xs = [0.0]
    if "span" in geometry:
        check_span(geometry, "span", flexure_width(pieces))
        xs = [-geometry["span"] / 2, geometry["span"] / 2]
    frame = frame_for(pieces, geometry)
    return stage(
        flexures=tuple(frame.rising(number, x, BASE, PLATFORM) for number, x in enumerate(xs, 1)),
        bodies=(Body(BASE, (frame.block_below(xs),)), Body(PLATFORM, (frame.block_above(xs),))),
        output=(PLATFORM, output),
        drive_point=drive,
        axes=[axis],
    )


def parallelogram_of(pieces: Pieces, geometry: Geometry) -> Mechanism:
    length = geometry["length"]
    return simple_stage(pieces, geometry, output=(0.0, length, 0.0), drive=(0.0, length / 2, 0.0), axis="x")


def mirrored_flexure(flexure: Flexure) -> Flexure:
    """In the plane y = 0, for a flexure that lies in the xy plane."""
    (x, y, z), (along_x, along_y, _) = flexure.placement.origin, flexure.placement.axes[1]
    return replace(flexure, placement=Placement.along((x, -y, z), (along_x, -along_y, 0.0)))


def mirrored_block(block: Block) -> Block:
    (left, bottom, back), (right, top, front) = block.low, block.high
    mount = {"-y": "+y", "+y": "-y"}.get(block.mount or "", block.mount)
    return Block((left, -top, back), (right, -bottom, front), mount)
