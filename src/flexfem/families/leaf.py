"""One leaf, clamped at y = 0, with its free end at the output point."""

from flexfem.families.estimates.cantilever import cantilever_estimates
from flexfem.families.family import Family, Geometry
from flexfem.families.parts.frames import BODY_KEYS, simple_stage
from flexfem.families.parts.leaves import LEAF_KEYS, leaf_pieces
from flexfem.mechanism.whole import Mechanism


def build(geometry: Geometry) -> Mechanism:
    tip = (0.0, geometry["length"], 0.0)
    return simple_stage(leaf_pieces(geometry), geometry, output=tip, drive=tip, axis="x")


FAMILY = Family("leaf", LEAF_KEYS | BODY_KEYS, build, cantilever_estimates)
