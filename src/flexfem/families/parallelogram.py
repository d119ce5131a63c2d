"""Two leaves side by side under one platform."""

from flexfem.families.estimates.leaf_stages import parallelogram_estimates
from flexfem.families.family import Family, Geometry
from flexfem.families.parts.frames import BODY_KEYS, parallelogram_of
from flexfem.families.parts.leaves import LEAF_KEYS, leaf_pieces
from flexfem.mechanism.whole import Mechanism
from flexfem.study.keys import SIZE, Key

KEYS = LEAF_KEYS | {"span": Key(SIZE, "the distance between the leaves' centres", required=True)} | BODY_KEYS


def build(geometry: Geometry) -> Mechanism:
    return parallelogram_of(leaf_pieces(geometry), geometry)


FAMILY = Family("parallelogram", KEYS, build, parallelogram_estimates)
