"""Two strips that cross at the origin, side by side along z."""

import math

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.pivots import cross_strip_estimates
from flexfem.families.family import Family, Geometry, GeometryError
from flexfem.families.parts.frames import BODY_KEYS, PLATFORM
from flexfem.families.parts.leaves import LEAF_KEYS, leaf_pieces
from flexfem.families.parts.strips import GAP_KEY, crossed_pair, end_blocks
from flexfem.mechanism.gauges import CentreShift
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.whole import Mechanism, stage
from flexfem.study.keys import Dimensional, Key, Number
from flexfem.study.units import ANGLE

KEYS = {
    **LEAF_KEYS,
    **GAP_KEY,
    "crossing": Key(
        Number(0.0, 1.0), "where the strips cross, as a share of their length from the base", default="0.5"
    ),
    "angle": Key(Dimensional(ANGLE), "the angle between the strips", default="90 deg"),
    **BODY_KEYS,
}


def build(geometry: Geometry) -> Mechanism:
    if not 9.999 < math.degrees(geometry.get("angle", math.pi / 2)) < 170.001:
        raise GeometryError("angle", "must be from 10 to 170 deg")
    strips = crossed_pair(leaf_pieces(geometry), geometry, 1, (BASE, PLATFORM), (0.0, 0.0, 1.0), 0.0)
    bodies = tuple(end_blocks(name, strips, geometry) for name in (BASE, PLATFORM))
    return stage(tuple(strips), bodies, (PLATFORM, ORIGIN), ["rz"], gauges=(CentreShift(),))


FAMILY = Family("cross_strip", KEYS, build, cross_strip_estimates)
