"""Awtar's beam constraint model for stages of plain leaves.

All is dimensionless: lengths over L, forces over EI/L². `y` is the travel, `p` the pull on the
platform along the leaves, and `t` their thickness.

Hatheway's parasitic motions of a parallelogram that is not perfect, through Kirk's tables 3.36 and 3.37.

Each takes the leaf for an arc. All are sizes, in rad.
"""

from flexfem.theory.leaves import arc_drop

CRITICAL_LOAD = 20.0  # at which a pair of leaves has no stiffness left


def in_range(y: float, p: float) -> bool:
    """Travel within a tenth of the length, and a load within 10 on each leaf of a pair."""
    return abs(y) <= 0.1 and abs(p) <= 20


def parallelogram_force(y: float, p: float) -> float:
    return (24 + 1.2 * p) * y


def parallelogram_compliance(y: float, t: float) -> float:
    """Along the leaves, with the drive held."""
    return t**2 / 24 + y**2 / 1400


def parallelogram_rise(y: float, p: float, t: float) -> float:
    return p * parallelogram_compliance(y, t) - 0.6 * y**2


def double_force(y: float, p: float) -> float:
    return (576 - 1.44 * p**2) * y / 48


def double_compliance(y: float, t: float) -> float:
    """Along the leaves, with the drive held and no load.

    A load p stiffens one pair and softens the other, so their travels differ by 1.2 p y / 24 and
    their drops no longer cancel.
    """
    return 2 * parallelogram_compliance(y / 2, t) + 0.6 * y * (1.2 * y / 24)


def pitch_from_length(length: float, span: float, travel: float, excess: float) -> float:
    """One leaf is longer by `excess`."""
    return arc_drop(length, travel) * excess / (length * span)


def pitch_from_span(length: float, span: float, travel: float, excess: float) -> float:
    """The span at one end is wider by `excess`. A guided leaf gives 2/3 of this: see `guided_pitch`."""
    return 1.5 * travel * excess / (length * span)


def guided_pitch(span: float, travel: float, lean: float) -> float:
    """One leaf leans, so that its tip rises by the travel times the lean."""
    return travel * lean / span


def yaw_from_skew(length: float, span: float, travel: float, skew: float) -> float:
    return arc_drop(length, travel) * skew / span


def yaw_from_twist(span: float, travel: float, twist: float) -> float:
    return travel * twist / span
