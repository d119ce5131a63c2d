"""Two parallelograms in series in one plate: the first moves along x, and carries the second, along y."""

from flexfem.families.estimates.machines import xy_estimates
from flexfem.families.family import Family, Geometry
from flexfem.families.parts.frames import (
    BODY_KEYS,
    INTERMEDIATE,
    PLATFORM,
    check_span,
    flexure_width,
    frame_for,
)
from flexfem.families.parts.leaves import LEAF_KEYS, leaf_pieces
from flexfem.mechanism.gauges import Ratio
from flexfem.mechanism.parts import BASE, Block, Body, Flexure, Placement
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import SIZE, Key

KEYS = LEAF_KEYS | {"span": Key(SIZE, "the distance between a pair's centres", required=True)} | BODY_KEYS


def build(geometry: Geometry) -> Mechanism:
    pieces, length, span, z = (
        leaf_pieces(geometry),
        geometry["length"],
        geometry["span"],
        geometry["depth"] / 2,
    )
    check_span(geometry, "span", flexure_width(pieces))
    frame = frame_for(pieces, {"body_height": max(length / 2, flexure_width(pieces)), **geometry})
    xs, height, overhang = [-span / 2, span / 2], frame.body_height, frame.overhang
    bar = frame.block_above(xs, mounted=False)
    left, low = bar.low[0], bar.high[1] + length / 4 + overhang  # the second pair's roots, and its lower leaf
    right, top = left + length, low + span + overhang
    second = [
        Flexure(
            f"leaf_{number}", pieces, 2 * z, INTERMEDIATE, PLATFORM, Placement.along((left, y, 0), (1, 0, 0))
        )
        for number, y in enumerate((low, low + span), 3)
    ]
    output = (right, low + span / 2, 0.0)
    return stage(
        flexures=(*(frame.rising(number, x, BASE, INTERMEDIATE) for number, x in enumerate(xs, 1)), *second),
        bodies=(
            Body(BASE, (frame.block_below(xs),)),
            Body(INTERMEDIATE, (bar, Block((left - height, length, -z), (left, top, z)))),
            Body(PLATFORM, (Block((right, low - overhang, -z), (right + height, top, z), "+x"),)),
        ),
        output=(PLATFORM, output),
        axes=("x", "y"),
        gauges=[Ratio("coupling", "cross motion over travel", ("x", "y"))],
    )


FAMILY = Family("xy_stage", KEYS, build, xy_estimates)
