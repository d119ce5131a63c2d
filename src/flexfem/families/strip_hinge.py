"""One leaf as a hinge, with its middle at the origin."""

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.pivots import strip_estimates
from flexfem.families.family import Family, Geometry
from flexfem.families.parts.frames import BODY_KEYS, PLATFORM
from flexfem.families.parts.leaves import LEAF_KEYS, leaf_pieces
from flexfem.families.parts.strips import end_blocks
from flexfem.mechanism.gauges import CentreShift
from flexfem.mechanism.parts import BASE, Flexure, Placement
from flexfem.mechanism.whole import Mechanism, stage


def build(geometry: Geometry) -> Mechanism:
    root = Placement((0.0, -geometry["length"] / 2, 0.0))
    strip = Flexure("leaf_1", leaf_pieces(geometry), geometry["depth"], BASE, PLATFORM, root)
    bodies = tuple(end_blocks(name, [strip], geometry) for name in (BASE, PLATFORM))
    return stage((strip,), bodies, (PLATFORM, ORIGIN), ["rz"], gauges=(CentreShift(),))


FAMILY = Family("strip_hinge", LEAF_KEYS | BODY_KEYS, build, strip_estimates)
