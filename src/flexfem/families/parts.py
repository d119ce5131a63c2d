"""The keys and shapes that several families share: leaves, rows of flexures, plates and end blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.arrays import Floats, Vector
from flexfem.case.family import Geometry, GeometryError, size
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.parts import (
    BASE,
    Bar,
    Block,
    Body,
    Flexure,
    Neck,
    Pieces,
    Placement,
    QuadPlacement,
    reinforced,
)
from flexfem.schema.keys import SIZE, Dimensional, Key
from flexfem.schema.units import LENGTH

PLATFORM = "platform"
INTERMEDIATE = "intermediate"
HUB = "hub"
LEVER = "lever"

PLAIN_LEAF_KEYS = {
    "length": size("the free length of a leaf, as in '40 mm'"),
    "thickness": size("the thickness of a leaf, as in '0.5 mm'"),
    "depth": size("the depth along z, as in '12 mm'"),
}
LEAF_OPTIONS = {
    "fillet": Key(Dimensional(LENGTH, or_zero=True), "the radius of the root fillets"),
    "middle_thickness": Key(SIZE, "the thickness of a reinforced middle"),
    "middle_length": Key(SIZE, "the length of a reinforced middle"),
}
LEAF_KEYS = PLAIN_LEAF_KEYS | LEAF_OPTIONS
BODY_KEYS = {
    "body_height": Key(
        SIZE, "the size of elastic bodies along the flexures", default="from the flexures' size"
    )
}

Pair = tuple[float, float]
_XY_FRAME = Placement()


def leaf_pieces(geometry: Geometry) -> Pieces:
    """Return the pieces of the leaf that `LEAF_KEYS` describe: one neck, or two with a thick middle."""
    length = geometry["length"]
    thickness = geometry["thickness"]
    fillet = geometry.get("fillet", 0.0)
    if thickness > length:
        raise GeometryError("thickness", f"a leaf cannot be thicker than it is long ({length:g} mm)")
    if "middle_thickness" not in geometry and "middle_length" not in geometry:
        return _fitting((Neck(thickness, length, (fillet, fillet)),))

    for key in ("middle_thickness", "middle_length"):
        if key not in geometry:
            raise GeometryError(key, "A thick middle needs both middle_thickness and middle_length.")
    middle = Bar(geometry["middle_thickness"], geometry["middle_length"])
    if middle.width <= thickness:
        raise GeometryError("middle_thickness", f"must be more than the thickness ({thickness:g} mm)")
    if middle.length >= length:
        raise GeometryError("middle_length", f"must be less than the length ({length:g} mm)")
    return _fitting(reinforced(thickness, length, fillet, middle))


def _fitting(pieces: Pieces) -> Pieces:
    """Return a leaf's pieces, or raise GeometryError if its fillets overlap."""
    if isinstance(neck := pieces[0], Neck) and sum(neck.fillets) > neck.length * (1 + 1e-9):
        raise GeometryError(
            "fillet", f"the fillets would overlap: the thin part is only {neck.length:g} mm long"
        )
    return pieces


def flexure_width(pieces: Pieces) -> float:
    """Return the largest size of a flexure across its thickness, with its fillets and bars."""
    return max(piece.width for piece in pieces)


def check_span(geometry: Geometry, key: str, least: float) -> None:
    """Raise GeometryError unless the key's value exceeds `least`, at which the flexures would touch."""
    if geometry[key] <= least * (1 + 1e-9):
        raise GeometryError(key, f"the flexures would overlap: it must be more than {least:g} mm")


@dataclass(frozen=True)
class FlexureRow:
    """A row of like flexures between the planes y = `bottom` and y = `top`, and the blocks at their ends."""

    pieces: Pieces
    depth: float
    bottom: float
    top: float
    body_height: float
    overhang: float  # how far a block reaches beyond the centre line of its outer flexures

    def rising(self, number: int, x: float, root: str, tip: str) -> Flexure:
        """Return the flexure `leaf_<number>` at x, from the body `root` below to the body `tip` above."""
        placement = Placement((x, self.bottom, 0.0))
        return Flexure(f"leaf_{number}", self.pieces, self.depth, root, tip, placement)

    def hanging(self, number: int, x: float, root: str, tip: str) -> Flexure:
        """Return the flexure `leaf_<number>` at x, from the body `root` above to the body `tip` below."""
        half_turn = ((-1.0, 0.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, 1.0))
        return replace(self.rising(number, x, root, tip), placement=Placement((x, self.top, 0.0), half_turn))

    def block_below(self, xs: Sequence[float]) -> Block:
        """Return the block under the flexures at `xs`, mounted by its lower face."""
        return self._block(xs, self.bottom - self.body_height, self.bottom, "-y")

    def block_above(self, xs: Sequence[float], mounted: bool = True) -> Block:
        """Return the block over the flexures at `xs`. If `mounted`, its upper face is the mount."""
        return self._block(xs, self.top, self.top + self.body_height, "+y" if mounted else None)

    def _block(self, xs: Sequence[float], bottom: float, top: float, mount: str | None) -> Block:
        """Return the block from y = `bottom` to `top` that spans the flexures at `xs`, with an overhang."""
        left = min(xs) - self.overhang
        right = max(xs) + self.overhang
        return Block((left, bottom, -self.depth / 2), (right, top, self.depth / 2), mount)


def frame_for(pieces: Pieces, geometry: Geometry, room: float = math.inf) -> FlexureRow:
    """Return a row of flexures made of `pieces`, with y = 0 at a leaf's root or a notched bar's first neck.

    `room` is the gap to the nearest flexure of another body, which limits the blocks' overhang.
    """
    length = sum(piece.length for piece in pieces)
    width = flexure_width(pieces)
    is_notched = isinstance(pieces[0], Bar)
    bottom = -(pieces[0].length + pieces[1].length / 2) if is_notched else 0.0
    height = geometry.get("body_height", width if is_notched else max(length / 4, width))
    overhang = width / 2 + min(height / 2, room / 4)
    return FlexureRow(pieces, geometry["depth"], bottom, bottom + length, height, overhang)


def simple_stage(pieces: Pieces, geometry: Geometry, output: Vector, drive: Vector, axis: str) -> Mechanism:
    """Return a platform on one flexure, or on two `span` apart, driven in `axis` at the point `drive`."""
    xs = [0.0]
    if "span" in geometry:
        check_span(geometry, "span", flexure_width(pieces))
        xs = [-geometry["span"] / 2, geometry["span"] / 2]
    row = frame_for(pieces, geometry)
    flexures = [row.rising(number, x, BASE, PLATFORM) for number, x in enumerate(xs, 1)]
    bodies = [Body(BASE, (row.block_below(xs),)), Body(PLATFORM, (row.block_above(xs),))]
    return stage(flexures, bodies, (PLATFORM, output), [axis], drive)


def parallelogram_of(pieces: Pieces, geometry: Geometry) -> Mechanism:
    """Return a parallelogram with its output at y = `length`, driven along x at half that height."""
    length = geometry["length"]
    return simple_stage(pieces, geometry, output=(0.0, length, 0.0), drive=(0.0, length / 2, 0.0), axis="x")


def mirrored_flexure(flexure: Flexure) -> Flexure:
    """Return the mirror image in y = 0 of a straight flexure that lies in the xy plane."""
    x, y, z = flexure.placement.origin
    along_x, along_y, _ = flexure.placement.axes[1]
    return replace(flexure, placement=Placement.along((x, -y, z), (along_x, -along_y, 0.0)))


def mirrored_block(block: Block) -> Block:
    """Return the mirror image in y = 0 of a block along the global axes, with its mount."""
    left, bottom, back = block.low
    right, top, front = block.high
    mount = {"-y": "+y", "+y": "-y"}.get(block.mount or "", block.mount)
    return Block((left, -top, back), (right, -bottom, front), mount)


@dataclass(frozen=True)
class Plate:
    """A plate of the geometry's `depth`, centred on the xy plane, from which leaves and blocks are cut."""

    geometry: Geometry

    def leaf(
        self, name: str, bodies: tuple[str, str], start: Pair, along: Pair, length: float | None = None
    ) -> Flexure:
        """Return a leaf in the xy plane that runs from the point `start` in the direction `along`.

        `bodies` names those at its root and tip. Given a `length`, it has no fillets and no thick middle.
        """
        sizes = self.geometry
        if length is not None:
            sizes = {"length": length, "thickness": sizes["thickness"]}
        placement = Placement.along((*start, 0.0), (*along, 0.0))
        return Flexure(name, leaf_pieces(sizes), self.geometry["depth"], *bodies, placement)

    def block(self, xs: Pair, ys: Pair, mount: str | None = None) -> Block:
        """Return the block of full depth between two values of x and two of y, each in either order."""
        half = self.geometry["depth"] / 2
        return Block((min(xs), min(ys), -half), (max(xs), max(ys), half), mount)


def block_height(flexure: Flexure, geometry: Geometry) -> float:
    """Return the size along a flexure of the block at its end: `body_height`, or one to suit the flexure."""
    return float(geometry.get("body_height", max(flexure.length / 4, flexure_width(flexure.pieces))))


def end_blocks(
    name: str, flexures: Sequence[Flexure], geometry: Geometry, core: Sequence[Block] = ()
) -> Body:
    """Return the body `name`, with a block on each end of the `flexures` that it holds.

    The blocks' outer faces are bolted to one rigid part, which has the shape and mass of the `core`.
    """
    blocks = []
    for flexure in flexures:
        height = block_height(flexure, geometry)
        x = (flexure_width(flexure.pieces) + height) / 2
        z = flexure.depth / 2
        if flexure.root == name:
            blocks.append(Block((-x, -height, -z), (x, 0.0, z), "-y", flexure.placement))
        if flexure.tip == name:
            y = 0.0 if flexure.bends else flexure.length
            frame = flexure.placement_at(flexure.length) if flexure.bends else flexure.placement
            blocks.append(Block((-x, y, -z), (x, y + height, z), "+y", frame))
    return Body(name, (*blocks, *core))


def core_prisms(side: Floats, far_side: Floats, depth: float, frame: Placement = _XY_FRAME) -> list[Block]:
    """Return a rigid plate as convex prisms, between two rows of points (n, 2) in the frame's xy plane."""
    blocks = []
    for quad in np.stack([side[:-1], side[1:], far_side[1:], far_side[:-1]], axis=1):
        anticlockwise = quad if np.linalg.det(quad[2:] - quad[:2]) > 0 else quad[::-1]
        placement = QuadPlacement(frame.origin, frame.axes, tuple(map(tuple, anticlockwise.tolist())))
        blocks.append(Block((0.0, 0.0, -depth / 2), (1.0, 1.0, depth / 2), placement=placement))
    return blocks


def rotated(points: Sequence[Pair] | Floats, angle: float) -> Floats:
    """Return points (n, 2) rotated anticlockwise about the origin by an angle in rad."""
    return np.array(points) @ [(math.cos(angle), math.sin(angle)), (-math.sin(angle), math.cos(angle))]
