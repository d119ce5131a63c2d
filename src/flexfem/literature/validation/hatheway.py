"""Hatheway's errors of a parallelogram as built, through Kirk's tables 3.36 and 3.37."""

import math
from dataclasses import replace

from flexfem.literature.validation.kirk import pair
from flexfem.literature.validation.rows import Fea, Row, Section
from flexfem.literature.validation.studies import stroke
from flexfem.theory import as_built, leaves

_LENGTH, _SPAN, _TRAVEL = 52.0, 35.0, 5.0
_STAGE = (_LENGTH, _SPAN, _TRAVEL)
_LONGER, _WIDER, _SKEW, _TWIST = 0.05, 0.1, math.radians(0.1763), math.radians(0.039)

_perfect = pair(_LENGTH, stroke(f"{_TRAVEL} mm"))
_beam_drop, _arc_drop = leaves.drop(_LENGTH, _TRAVEL), leaves.arc_drop(_LENGTH, _TRAVEL)
_pitch, _yaw = as_built.pitch_from_length(*_STAGE, _LONGER), as_built.yaw_from_skew(*_STAGE, _SKEW)
_ARC = "The formula rests on the arc's drop. With a guided beam's it gives {}."


def _added(quantity: str, deviation: str) -> Fea:
    built = replace(_perfect, more=f"deviations: {{leaf_2.{deviation}}}")
    return built.derived(lambda study: abs(study[quantity] - _perfect[quantity]))


SECTION = Section(
    "Hatheway: a parallelogram as built",
    "Kirk's tables 3.36 and 3.37: leaves 52 mm long and 35 mm apart, moved by 5 mm. The FEA gives one leaf "
    "each error under `deviations`, and the perfect stage's motion is taken off.",
    (
        Row(
            "Drop",
            "0.3606",
            "mm",
            _arc_drop,
            _perfect.fea("end_y"),
            "Hatheway takes the leaf for an arc. A guided beam drops by {}.",
            (_beam_drop,),
        ),
        Row(
            "Pitch from a leaf 0.05 mm longer",
            "0.00057",
            "deg",
            _pitch,
            _added("end_rz", f"length: {_LONGER} mm"),
            _ARC,
            (_pitch * _beam_drop / _arc_drop,),
        ),
        Row(
            "Pitch from a span 0.1 mm wider at one end",
            "0.02361",
            "deg",
            as_built.pitch_from_span(*_STAGE, _WIDER),
            _added("end_rz", f"lean: {_WIDER / _LENGTH} rad"),
            "The arc's lever is 2/3 of the leaf's length. With the whole length the formula gives {}.",
            (as_built.guided_pitch(_SPAN, _TRAVEL, _WIDER / _LENGTH),),
        ),
        Row(
            "Yaw from a skew of 0.1763°",
            "0.00182",
            "deg",
            _yaw,
            _added("end_ry", f"skew: {_SKEW} rad"),
            f"{_ARC} We have not traced the rest of the gap.",
            (_yaw * _beam_drop / _arc_drop,),
        ),
        Row(
            "Yaw from a twist of 0.039°",
            "0.000097",
            "rad",
            as_built.yaw_from_twist(_SPAN, _TRAVEL, _TWIST),
            _added("end_ry", f"twist: {_TWIST} rad"),
            "Kirk prints these radians in a table of degrees, which makes the yaw look 57 times smaller.",
        ),
    ),
)
