"""The four flexures of a compound stage, on leaves or on notched bars."""

from dataclasses import replace

from flexfem.families.family import Geometry, GeometryError
from flexfem.families.parts.frames import BODY_KEYS, PLATFORM, Rack, check_span, flexure_width, frame_for
from flexfem.families.parts.leaves import LEAF_KEYS, LEAF_OPTIONS, leaf_pieces
from flexfem.families.parts.notches import NOTCH_KEYS, NOTCH_OPTIONS, link_pieces
from flexfem.mechanism.parts import BASE, Body, Flexure, Pieces
from flexfem.study.keys import SIZE, Key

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


def compound_frame(geometry: Geometry) -> Rack:
    pieces = _pieces(geometry)
    width = flexure_width(pieces)
    check_span(geometry, "inner_span", width)
    check_span(geometry, "outer_span", geometry["inner_span"] + 2 * width)
    return frame_for(pieces, geometry, room=(geometry["outer_span"] - geometry["inner_span"]) / 2 - width)


def compound_flexures(frame: Rack, geometry: Geometry, intermediate: str, first: int = 1) -> list[Flexure]:
    """Outer flexures rise to the intermediate stage, and inner ones hang the platform from it."""
    inner, outer = geometry["inner_span"] / 2, geometry["outer_span"] / 2
    return [
        frame.rising(first, -outer, BASE, intermediate),
        frame.hanging(first + 1, -inner, intermediate, PLATFORM),
        frame.hanging(first + 2, inner, intermediate, PLATFORM),
        frame.rising(first + 3, outer, BASE, intermediate),
    ]


def compound_bodies(frame: Rack, geometry: Geometry, intermediate: str) -> tuple[Body, Body, Body]:
    inner, outer = geometry["inner_span"] / 2, geometry["outer_span"] / 2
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
