"""Two bars side by side under one platform, each with necks at y = 0 and y = length."""

from flexfem.families.estimates.notches import notch_stage_estimates
from flexfem.families.family import Family, Geometry
from flexfem.families.parts.frames import BODY_KEYS, parallelogram_of
from flexfem.families.parts.notches import NOTCH_KEYS, link_pieces
from flexfem.mechanism.whole import Mechanism
from flexfem.study.keys import SIZE, Key

KEYS = {
    **NOTCH_KEYS,
    "length": Key(SIZE, "the distance between a bar's two necks", required=True),
    "span": Key(SIZE, "the distance between the bars' centres", required=True),
    **BODY_KEYS,
}


def build(geometry: Geometry) -> Mechanism:
    return parallelogram_of(link_pieces(geometry), geometry)


FAMILY = Family("notch_parallelogram", KEYS, build, notch_stage_estimates)
