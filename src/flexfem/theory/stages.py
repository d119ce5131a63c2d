"""Closed forms for parallelograms of plain leaves: under an axial load, and with errors of manufacture.

Awtar's beam constraint model is dimensionless, with lengths over L and forces over EI/L². Its `y` is the
travel, `p` the pull on the platform along the leaves, and `t` their thickness. See `in_range` for its range.

Hatheway's parasitic rotations come through Kirk's tables 3.36 and 3.37. They take each leaf for an arc, and
hold for small travels and errors.
"""

from flexfem.theory.leaves import arc_drop

CRITICAL_LOAD = 20.0  # the compression, over EI/L², at which a pair of leaves has no stiffness left


def in_range(y: float, p: float) -> bool:
    """Return whether Awtar's model holds: a travel `y` within L/10, and a load `p` within 20 EI/L² a pair."""
    return abs(y) <= 0.1 and abs(p) <= 20


def parallelogram_force(y: float, p: float) -> float:
    """Return a parallelogram's drive force over EI/L², at travel y and axial pull p (Awtar)."""
    return (24 + 1.2 * p) * y


def parallelogram_compliance(y: float, t: float) -> float:
    """Return a parallelogram's axial compliance over L³/EI, at travel y and thickness t over L (Awtar)."""
    return t**2 / 24 + y**2 / 1400


def parallelogram_rise(y: float, p: float, t: float) -> float:
    """Return the rise of a parallelogram's platform over L, at travel y and axial pull p (Awtar)."""
    return p * parallelogram_compliance(y, t) - 0.6 * y**2


def double_force(y: float, p: float) -> float:
    """Return a double parallelogram's drive force over EI/L², at travel y and axial pull p (Awtar)."""
    return (576 - 1.44 * p**2) * y / 48


def double_compliance(y: float, t: float) -> float:
    """Return a double parallelogram's axial compliance over L³/EI, at travel y and thickness t over L.

    It is for no load. In Awtar's model, a load p stiffens one pair and softens the other, so their travels
    differ by 1.2 p y / 24 and their drops no longer cancel.
    """
    return 2 * parallelogram_compliance(y / 2, t) + 0.6 * y * (1.2 * y / 24)


def pitch_from_length(length: float, span: float, travel: float, excess: float) -> float:
    """Return a parallelogram's pitch in rad if one leaf is longer by `excess` (Hatheway)."""
    return arc_drop(length, travel) * excess / (length * span)


def pitch_from_span(length: float, span: float, travel: float, excess: float) -> float:
    """Return a parallelogram's pitch in rad if its span is wider by `excess` at one end (Hatheway).

    Beam theory gives 2/3 of this: see `guided_pitch`.
    """
    return 1.5 * travel * excess / (length * span)


def guided_pitch(span: float, travel: float, lean: float) -> float:
    """Return a parallelogram's pitch in rad if one leaf leans by a small angle (beam theory).

    That leaf's tip rises by the travel times the lean.
    """
    return travel * lean / span


def yaw_from_skew(length: float, span: float, travel: float, skew: float) -> float:
    """Return a parallelogram's yaw in rad if one leaf is skewed by a small angle in its plane (Hatheway)."""
    return arc_drop(length, travel) * skew / span


def yaw_from_twist(span: float, travel: float, twist: float) -> float:
    """Return a parallelogram's yaw in rad if one leaf is turned slightly about its length (Hatheway)."""
    return travel * twist / span
