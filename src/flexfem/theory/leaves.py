"""Plain leaves as beams and plates. `rigidity` is EI, with E / (1 − ν²) for E in a plate.

The secant formula: a rectangular column under a load that is off its axis, across `thickness`.

`length` is the effective length, as for `euler_load`.
"""

import math

from scipy.optimize import brentq

SHEAR_COEFFICIENT = 5 / 6  # of a rectangle


def second_moment(thickness: float, depth: float) -> float:
    return depth * thickness**3 / 12


def torsion_constant(thickness: float, depth: float) -> float:
    """Saint-Venant's series for a rectangle, to three terms (within 0.01 %)."""
    short, long = sorted((thickness, depth))
    series = sum(math.tanh(n * math.pi * long / (2 * short)) / n**5 for n in (1, 3, 5))
    return long * short**3 / 3 * (1 - 192 / math.pi**5 * short / long * series)


def is_slender(length: float, height: float) -> bool:
    """Shear adds under about 3 % to the deflection of a beam bent across `height`."""
    return length >= 10 * height


def is_narrow(length: float, depth: float) -> bool:
    """The section is free to curl across its depth, as beam theory assumes."""
    return depth <= length / 3


def is_wide(length: float, depth: float) -> bool:
    """The clamps stop that curl, as the plate modulus assumes."""
    return depth >= 2 * length


def is_small_travel(length: float, travel: float) -> bool:
    return abs(travel) <= length / 5


def guided_stiffness(rigidity: float, length: float) -> float:
    """Clamped-guided leaf (Euler-Bernoulli; slender)."""
    return 12 * rigidity / length**3


def cantilever_stiffness(rigidity: float, length: float, shear_rigidity: float = math.inf) -> float:
    """Under a tip force (Euler-Bernoulli; Timoshenko when GA is given)."""
    return 1 / (length**3 / (3 * rigidity) + length / (SHEAR_COEFFICIENT * shear_rigidity))


def restrained_torsion_stiffness(torsional_rigidity: float, warping_rigidity: float, length: float) -> float:
    """A strip whose ends cannot warp (Vlasov; thin). Its warping constant is b³t³/144."""
    decay = math.sqrt(torsional_rigidity / warping_rigidity)
    return torsional_rigidity / (length - 2 / decay * math.tanh(decay * length / 2))


def drop(length: float, travel: float) -> float:
    """Shortening of a guided leaf, or of a cantilever under a tip force (small travel)."""
    return 0.6 * travel**2 / length


def arc_drop(length: float, travel: float) -> float:
    """Hatheway, through Kirk's table 3.37: an arc of radius 2L/3. It is 25 % above `drop`."""
    return 0.75 * travel**2 / length


def guided_stress(modulus: float, thickness: float, length: float, travel: float) -> float:
    """Bending stress at the clamps (small travel). A cantilever has half of it."""
    return 3 * modulus * thickness * abs(travel) / length**2


def euler_load(rigidity: float, effective_length: float) -> float:
    """Euler (slender). The effective length is L/2 clamped, L swaying and 2L with a free end."""
    return math.pi**2 * rigidity / effective_length**2


def tipping_load(rigidity: float, torsional_rigidity: float, length: float) -> float:
    """Lateral-torsional buckling of a cantilever, loaded along its depth (Prandtl; no warping)."""
    return 4.013 * math.sqrt(rigidity * torsional_rigidity) / length**2


def secant_load(
    modulus: float, strength: float, length: float, thickness: float, depth: float, eccentricity: float
) -> float:
    """The load at which the outer fibre reaches `strength` (slender; small deflection)."""
    critical = euler_load(modulus * second_moment(thickness, depth), length)
    squash = strength * thickness * depth
    ratio = 6 * abs(eccentricity) / thickness  # ec/r²

    def margin(load: float) -> float:
        # Multiplied through by the cosine, which leaves no pole at the Euler load.
        return (squash - load) * math.cos(math.pi / 2 * math.sqrt(load / critical)) - ratio * load

    most = min(critical, squash)
    return most if margin(most) >= 0 else float(brentq(margin, 0, most))
