"""A leaf: plain, with root fillets, or with a thick middle.

A bar with one notch, or with one at each end of a link.

Flexures that stand side by side along y, and the blocks that hold their ends.

The four flexures of a compound stage, on leaves or on notched bars.

Parts of a mechanism that is cut through a plate in the xy plane.

Strips at any angle, each with a block of its own at an end.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexfem.arrays import Floats, Vector, as_vector
from flexfem.case.family import Geometry, GeometryError
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.parts import BASE, Bar, Block, Body, Flexure, Neck, Pieces, Placement, QuadPlacement
from flexfem.schema.keys import SIZE, Choice, Dimensional, Key
from flexfem.schema.units import LENGTH

LEAF_OPTIONS = {
    "fillet": Key(Dimensional(LENGTH, or_zero=True), "the radius of the root fillets"),
    "middle_thickness": Key(SIZE, "the thickness of a reinforced middle"),
    "middle_length": Key(SIZE, "the length of a reinforced middle"),
}
PLAIN_LEAF_KEYS = {
    "length": Key(SIZE, "the free length of a leaf, as in '40 mm'", required=True),
    "thickness": Key(SIZE, "the thickness of a leaf, as in '0.5 mm'", required=True),
    "depth": Key(SIZE, "the depth along z, as in '12 mm'", required=True),
}
LEAF_KEYS = PLAIN_LEAF_KEYS | LEAF_OPTIONS


def leaf_pieces(geometry: Geometry) -> Pieces:
    length = geometry["length"]
    thickness = geometry["thickness"]
    fillet = geometry.get("fillet", 0.0)
    if thickness > length:
        raise GeometryError("thickness", f"a leaf cannot be thicker than it is long ({length:g} mm)")
    if "middle_thickness" not in geometry and "middle_length" not in geometry:
        return (_neck(thickness, length, (fillet, fillet)),)

    for key in ("middle_thickness", "middle_length"):
        if key not in geometry:
            raise GeometryError(key, "A thick middle needs both middle_thickness and middle_length.")
    middle = Bar(geometry["middle_thickness"], geometry["middle_length"])
    if middle.width <= thickness:
        raise GeometryError("middle_thickness", f"must be more than the thickness ({thickness:g} mm)")
    if middle.length >= length:
        raise GeometryError("middle_length", f"must be less than the length ({length:g} mm)")
    end_length = (length - middle.length) / 2
    step_fillet = min(fillet, (middle.width - thickness) / 2)
    return (
        _neck(thickness, end_length, (fillet, step_fillet)),
        middle,
        _neck(thickness, end_length, (step_fillet, fillet)),
    )


def _neck(thickness: float, length: float, fillets: tuple[float, float]) -> Neck:
    if sum(fillets) > length * (1 + 1e-9):
        raise GeometryError("fillet", f"the fillets would overlap: the thin part is only {length:g} mm long")
    return Neck(thickness, length, fillets)


NOTCH_OPTIONS = {
    "notch": Key(
        Choice(("circular", "elliptical", "corner_filleted")), "the shape of the notch", default="circular"
    ),
    "notch_length": Key(SIZE, "the length of an elliptical or corner-filleted notch along the bar"),
    "width": Key(SIZE, "the width of the bar, where it is more than 2·radius + thickness", default="that"),
}
NOTCH_KEYS = {
    "radius": Key(SIZE, "the radius of a notch, as in '5 mm'", required=True),
    "thickness": Key(SIZE, "the thickness of the neck, as in '0.5 mm'", required=True),
    "depth": Key(SIZE, "the depth along z, as in '12 mm'", required=True),
    "arm_length": Key(SIZE, "the length of plain bar beyond a notch, as in '5 mm'", required=True),
    **NOTCH_OPTIONS,
}


def hinge_pieces(geometry: Geometry) -> tuple[Bar, Neck, Bar]:
    neck = _notches_neck(geometry)
    width = geometry.get("width", neck.width)
    if width < neck.width * (1 - 1e-9):
        raise GeometryError("width", f"must be at least 2·radius + thickness ({neck.width:g} mm)")
    arm = Bar(width, geometry["arm_length"])
    return arm, neck, arm


def link_pieces(geometry: Geometry) -> Pieces:
    """Two notches whose necks are `length` apart."""
    arm, neck, _ = hinge_pieces(geometry)
    if geometry["length"] <= neck.length:
        raise GeometryError("length", f"the two notches would overlap: each is {neck.length:g} mm long")
    return arm, neck, Bar(arm.width, geometry["length"] - neck.length), neck, arm


def _notches_neck(geometry: Geometry) -> Neck:
    radius = geometry["radius"]
    thickness = geometry["thickness"]
    shape = geometry.get("notch", "circular")
    if shape == "circular":
        if geometry.get("notch_length", 2 * radius) != 2 * radius:
            raise GeometryError("notch_length", "needs 'notch: elliptical' or 'notch: corner_filleted'")
        return Neck(thickness, 2 * radius, (radius, radius))
    if "notch_length" not in geometry:
        raise GeometryError("notch_length", f"A notch that is {shape} needs its length along the bar.")
    length = geometry["notch_length"]
    if shape == "elliptical":
        return Neck(thickness, length, (radius, radius), stretch=length / (2 * radius))
    if length < 2 * radius:
        raise GeometryError(
            "notch_length", f"the fillets would overlap: it must be {2 * radius:g} mm or more"
        )
    return Neck(thickness, length, (radius, radius))


PLATFORM = "platform"
INTERMEDIATE = "intermediate"
BODY_KEYS = {
    "body_height": Key(
        SIZE, "the size of elastic bodies along the flexures", default="from the flexures' size"
    )
}


@dataclass(frozen=True)
class FlexureRow:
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
        left = min(xs) - self.overhang
        right = max(xs) + self.overhang
        return Block((left, bottom, -self.depth / 2), (right, top, self.depth / 2), mount)


def frame_for(pieces: Pieces, geometry: Geometry, room: float = math.inf) -> FlexureRow:
    """y = 0 lies at a leaf's root, or at a notch bar's first neck.

    `room` is the gap to the nearest flexure of another body.
    """
    length = sum(piece.length for piece in pieces)
    width = flexure_width(pieces)
    is_notch_bar = isinstance(pieces[0], Bar)
    bottom = -(pieces[0].length + pieces[1].length / 2) if is_notch_bar else 0.0
    height = geometry.get("body_height", width if is_notch_bar else max(length / 4, width))
    overhang = width / 2 + min(height / 2, room / 4)
    return FlexureRow(pieces, geometry["depth"], bottom, bottom + length, height, overhang)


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
    (x, y, z) = flexure.placement.origin
    (along_x, along_y, _) = flexure.placement.axes[1]
    return replace(flexure, placement=Placement.along((x, -y, z), (along_x, -along_y, 0.0)))


def mirrored_block(block: Block) -> Block:
    (left, bottom, back) = block.low
    (right, top, front) = block.high
    mount = {"-y": "+y", "+y": "-y"}.get(block.mount or "", block.mount)
    return Block((left, -top, back), (right, -bottom, front), mount)


SPAN_KEYS = {
    "inner_span": Key(SIZE, "the distance between the inner flexures' centres", required=True),
    "outer_span": Key(SIZE, "the distance between the outer flexures' centres", required=True),
}
COMPOUND_KEYS = {
    **{name: replace(key, required=False) for name, key in NOTCH_KEYS.items()},
    **LEAF_KEYS,
    **SPAN_KEYS,
    **BODY_KEYS,
}


def compound_frame(geometry: Geometry) -> FlexureRow:
    pieces = _pieces(geometry)
    width = flexure_width(pieces)
    check_span(geometry, "inner_span", width)
    check_span(geometry, "outer_span", geometry["inner_span"] + 2 * width)
    return frame_for(pieces, geometry, room=(geometry["outer_span"] - geometry["inner_span"]) / 2 - width)


def compound_flexures(
    frame: FlexureRow, geometry: Geometry, intermediate: str, first: int = 1
) -> list[Flexure]:
    """Outer flexures rise to the intermediate stage, and inner ones hang the platform from it."""
    inner = geometry["inner_span"] / 2
    outer = geometry["outer_span"] / 2
    return [
        frame.rising(first, -outer, BASE, intermediate),
        frame.hanging(first + 1, -inner, intermediate, PLATFORM),
        frame.hanging(first + 2, inner, intermediate, PLATFORM),
        frame.rising(first + 3, outer, BASE, intermediate),
    ]


def compound_bodies(frame: FlexureRow, geometry: Geometry, intermediate: str) -> tuple[Body, Body, Body]:
    inner = geometry["inner_span"] / 2
    outer = geometry["outer_span"] / 2
    return (
        Body(BASE, (frame.block_below([-outer]), frame.block_below([outer]))),
        Body(intermediate, (frame.block_above([-outer, outer], mounted=False),)),
        Body(PLATFORM, (frame.block_below([-inner, inner]),)),
    )


def _pieces(geometry: Geometry) -> Pieces:
    """A radius makes the flexures notch bars."""
    if "radius" not in geometry:
        for key in geometry.keys() & {"arm_length", *NOTCH_OPTIONS}:
            raise GeometryError(key, "is for notches, which need a radius too")
        return leaf_pieces(geometry)
    for key in geometry.keys() & LEAF_OPTIONS:
        raise GeometryError(key, "is for leaves, but a radius is given, which makes notches")
    if "arm_length" not in geometry:
        raise GeometryError("arm_length", f"Give {NOTCH_KEYS['arm_length'].meaning}.")
    return link_pieces(geometry)


Place = tuple[float, float]


@dataclass(frozen=True)
class Plate:
    geometry: Geometry

    def leaf(
        self, name: str, bodies: tuple[str, str], start: Place, along: Place, length: float | None = None
    ) -> Flexure:
        """The family's own leaf, or a plain one of another `length`."""
        own = self.geometry if length is None else {"length": length, "thickness": self.geometry["thickness"]}
        placement = Placement.along((*start, 0.0), (*along, 0.0))
        return Flexure(name, leaf_pieces(own), self.geometry["depth"], *bodies, placement)

    def block(self, xs: Place, ys: Place, mount: str | None = None) -> Block:
        half = self.geometry["depth"] / 2
        return Block((min(xs), min(ys), -half), (max(xs), max(ys), half), mount)


GAP_KEY = {"gap": Key(SIZE, "the gap between two crossed strips, as in '0.5 mm'", required=True)}
_XY = Placement()


def crossed_pair(
    pieces: Pieces,
    geometry: Geometry,
    first: int,
    bodies: tuple[str, str],
    axis: Vector,
    at: float,
    up: float = 1.0,
) -> list[Flexure]:
    """Two strips whose gap is `at` along the `axis` that they cross on. They rise if `up` is 1."""
    half = geometry.get("angle", math.pi / 2) / 2
    back = geometry.get("crossing", 0.5) * geometry["length"]
    rise = np.array([0.0, up, 0.0])
    strips = []
    for number, side in enumerate((1, -1)):
        direction = math.cos(half) * rise + side * math.sin(half) * np.cross([0, 1, 0], axis)
        offset = at - math.copysign((geometry["depth"] + geometry["gap"]) / 2, at) * side
        placement = Placement.along(
            as_vector(offset * np.array(axis) - back * direction), as_vector(direction), axis
        )
        strips.append(Flexure(f"leaf_{first + number}", pieces, geometry["depth"], *bodies, placement))
    return strips


def block_height(flexure: Flexure, geometry: Geometry) -> float:
    return float(geometry.get("body_height", max(flexure.length / 4, flexure_width(flexure.pieces))))


def end_blocks(
    name: str, flexures: Sequence[Flexure], geometry: Geometry, cores: Sequence[Block] = ()
) -> Body:
    """A body with a block on each flexure that it holds. Their outer faces are bolted to one rigid part,
    whose shape and mass are those of the `cores`.
    """
    blocks = []
    for flexure in flexures:
        height = block_height(flexure, geometry)
        x = (flexure_width(flexure.pieces) + height) / 2
        z = flexure.depth / 2
        if flexure.root == name:
            blocks.append(Block((-x, -height, -z), (x, 0.0, z), "-y", flexure.placement))
        if flexure.tip == name:
            y, placement = (
                (0.0, flexure.placement_at(flexure.length))
                if flexure.bends
                else (flexure.length, flexure.placement)
            )
            blocks.append(Block((-x, y, -z), (x, y + height, z), "+y", placement))
    return Body(name, (*blocks, *cores))


def core(one_side: Floats, other_side: Floats, depth: float, frame: Placement = _XY) -> list[Block]:
    """A rigid plate between two rows of points in the `frame`'s xy plane, as a chain of convex prisms."""
    blocks = []
    for quad in np.stack([one_side[:-1], one_side[1:], other_side[1:], other_side[:-1]], axis=1):
        anticlockwise = quad if np.linalg.det(quad[2:] - quad[:2]) > 0 else quad[::-1]
        placement = QuadPlacement(frame.origin, frame.axes, tuple(map(tuple, anticlockwise.tolist())))
        blocks.append(Block((0.0, 0.0, -depth / 2), (1.0, 1.0, depth / 2), placement=placement))
    return blocks


def turned(points: Sequence[tuple[float, float]] | Floats, angle: float) -> Floats:
    """Points in a plane, turned anticlockwise about its origin."""
    return np.array(points) @ [(math.cos(angle), math.sin(angle)), (-math.sin(angle), math.cos(angle))]
