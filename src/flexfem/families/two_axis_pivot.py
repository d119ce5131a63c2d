"""Gin's gimbal: crossed strips on z carry an intermediate frame, from which those on x hang the platform."""

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.pivots import two_axis_estimates
from flexfem.families.family import Family, Geometry, GeometryError
from flexfem.families.parts.frames import BODY_KEYS, INTERMEDIATE, PLATFORM
from flexfem.families.parts.leaves import LEAF_KEYS, leaf_pieces
from flexfem.families.parts.strips import GAP_KEY, crossed_pair, end_blocks
from flexfem.mechanism.gauges import CentreShift
from flexfem.mechanism.parts import BASE, Flexure
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import SIZE, Key

KEYS = {
    **LEAF_KEYS,
    **GAP_KEY,
    "pair_offset": Key(SIZE, "the distance from the centre to the gap of each pair", required=True),
    **BODY_KEYS,
}


def build(geometry: Geometry) -> Mechanism:
    pieces, offset = leaf_pieces(geometry), geometry["pair_offset"]
    strips: list[Flexure] = []
    for at in (-offset, offset):
        strips += crossed_pair(pieces, geometry, len(strips) + 1, (BASE, INTERMEDIATE), (0.0, 0.0, 1.0), at)
    for at in (-offset, offset):
        strips += crossed_pair(
            pieces, geometry, len(strips) + 1, (INTERMEDIATE, PLATFORM), (1.0, 0.0, 0.0), at, -1
        )
    bodies = tuple(end_blocks(name, strips, geometry) for name in (BASE, INTERMEDIATE, PLATFORM))
    least = abs(bodies[0].blocks[0].corners[:, 0]).max() + geometry["depth"] + geometry["gap"] / 2
    if offset <= least:
        raise GeometryError(
            "pair_offset", f"the two axes' parts would overlap: it must be more than {least:g} mm"
        )
    return stage(strips, bodies, (PLATFORM, ORIGIN), ["rz", "rx"], gauges=[CentreShift()])


FAMILY = Family("two_axis_pivot", KEYS, build, two_axis_estimates)
