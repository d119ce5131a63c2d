"""A bar with one notch, whose neck is at the origin."""

from dataclasses import replace

from flexfem.arrays import ORIGIN
from flexfem.families.estimates.notches import hinge_estimates
from flexfem.families.family import Family, Geometry
from flexfem.families.parts.frames import BODY_KEYS, simple_stage
from flexfem.families.parts.notches import NOTCH_KEYS, hinge_pieces
from flexfem.mechanism.gauges import CentreShift
from flexfem.mechanism.whole import Mechanism


def build(geometry: Geometry) -> Mechanism:
    hinge = simple_stage(hinge_pieces(geometry), geometry, output=ORIGIN, drive=ORIGIN, axis="rz")
    return replace(hinge, gauges=(CentreShift(),))


FAMILY = Family("notch_hinge", NOTCH_KEYS | BODY_KEYS, build, hinge_estimates)
