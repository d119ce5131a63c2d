"""Li's fast tool servo: a carriage between two opposed pairs of beams, with the tool's tip ahead on x."""

from dataclasses import replace

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.machines import tool_servo_estimates
from flexfem.families.family import Family, Geometry, GeometryError
from flexfem.families.parts.frames import (
    BODY_KEYS,
    PLATFORM,
    check_span,
    flexure_width,
    frame_for,
    mirrored_block,
    mirrored_flexure,
)
from flexfem.families.parts.leaves import LEAF_KEYS, leaf_pieces
from flexfem.mechanism.parts import BASE, Block, Body
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import SIZE, Key

KEYS = {
    **LEAF_KEYS,
    "span": Key(SIZE, "the distance between the two pairs' centres", required=True),
    "carriage_length": Key(SIZE, "the size of the carriage along x", required=True),
    "carriage_width": Key(SIZE, "the size of the carriage along y, between the beams", required=True),
    "tool_length": Key(SIZE, "the distance from the front pair's centre to the tool's tip", required=True),
    "nose": Key(
        SIZE, "the distance from the front pair's centre to the carriage's front face", default="centred"
    ),
    **BODY_KEYS,
}


def build(geometry: Geometry) -> Mechanism:
    pieces, x, z = leaf_pieces(geometry), geometry["span"] / 2, geometry["depth"] / 2
    width, length, y = flexure_width(pieces), geometry["carriage_length"], geometry["carriage_width"] / 2
    check_span(geometry, "span", width)
    if length <= 2 * x + width:
        raise GeometryError(
            "carriage_length", f"the beams do not fit: it must be more than {2 * x + width:g} mm"
        )
    nose = geometry.get("nose", length / 2 - x)
    if not width / 2 < nose < length - 2 * x - width / 2:
        most = length - 2 * x - width / 2
        raise GeometryError("nose", f"the beams do not fit: it must be between {width / 2:g} and {most:g} mm")
    frame = replace(frame_for(pieces, geometry), bottom=-y - geometry["length"], top=-y)
    beams = [frame.rising(number, at, BASE, PLATFORM) for number, at in enumerate((-x, -x, x, x), 1)]
    base = frame.block_below([-x, x])
    carriage = Block((x + nose - length, -y, -z), (x + nose, y, z), "+x")
    return stage(
        flexures=(beams[0], mirrored_flexure(beams[1]), beams[2], mirrored_flexure(beams[3])),
        bodies=(Body(BASE, (base, mirrored_block(base))), Body(PLATFORM, (carriage,))),
        output=(PLATFORM, (x + geometry["tool_length"], 0.0, 0.0)),
        drive_point=ORIGIN,
    )


FAMILY = Family("fast_tool_servo", KEYS, build, tool_servo_estimates)
