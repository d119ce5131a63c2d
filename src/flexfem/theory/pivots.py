"""Crossed strips and cartwheels under a pure moment, to small angles. `rigidity` is one strip's EI.

Gin's (1988) formulas for two axes in series, each on two pairs of strips that cross at 90°.
"""

import math


def cross_strip_stiffness(rigidity: float, length: float, crossing: float = 0.5) -> float:
    """Two strips that cross at that share of their length (Wittrick). At mid-length it is 2EI/L."""
    return 8 * (1 - 3 * crossing + 3 * crossing**2) * rigidity / length


def cross_strip_rise(
    length: float, angle: float, crossing: float = 0.5, spread: float = math.pi / 2
) -> float:
    """Of the platform's point at the crossing, away from the base. `spread` is between the strips.

    Each strip is a cubic through the ends that a turn about the crossing gives it, and keeps its length.
    At mid-length and 90° this is Howells's √2 ρθ²/6, and it vanishes at a crossing of 0.127.
    """
    return -(9 * crossing**2 - 9 * crossing + 1) / 15 * length * angle**2 / math.cos(spread / 2)


def cross_strip_load_stiffness(length: float, crossing: float, spread: float, pull: float) -> float:
    """What a pull along y at the crossing adds to the stiffness: its work on the rise."""
    return -2 * pull * cross_strip_rise(length, 1.0, crossing, spread)


def cross_strip_stress(
    modulus: float, thickness: float, length: float, angle: float, crossing: float = 0.5
) -> float:
    """At the end nearer the crossing. At mid-length it is Etθ/2L, as in a single strip."""
    return modulus * thickness * abs(angle) / length * (2 - 3 * min(crossing, 1 - crossing))


def cartwheel_stiffness(rigidity: float, radius: float) -> float:
    """Howells (1995)."""
    return 4 * rigidity / radius


def cartwheel_shift(radius: float, angle: float) -> float:
    """Howells (1995); toward the base."""
    return math.sqrt(2) * radius * angle**2 / 30


def cartwheel_stress(modulus: float, thickness: float, radius: float, angle: float) -> float:
    """Howells (1995); at the hub, with no concentration."""
    return modulus * abs(angle) * thickness / radius


def strip_shift(length: float, angle: float) -> float:
    """A single strip's ρθ²/6 (Howells, 1995)."""
    return length * angle**2 / 12


def is_small_angle(angle: float) -> bool:
    return abs(angle) <= 0.2


def rocking_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    return E * depth * thickness**3 / (3 * length)


def twist_stiffness(E: float, length: float, thickness: float, depth: float, offset: float) -> float:
    """The strips as bars, each pair `offset` from the middle."""
    return axial_stiffness(E, length, thickness, depth) * offset**2


def lateral_stiffness(E: float, G: float, length: float, thickness: float, depth: float) -> float:
    """One axis's strips as bars, and the other's in shear and bending across their depth."""
    return 4 * E * depth * thickness / (length * (2 + E / G + (length / depth) ** 2))


def axial_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    return E * depth * thickness / length


def axial_buckling_load(E: float, length: float, thickness: float, depth: float) -> float:
    """Four clamped columns at 45°."""
    return 2 * math.sqrt(2) * math.pi**2 * E * depth * thickness**3 / (3 * length**2)


def lateral_buckling_load(E: float, length: float, thickness: float, depth: float) -> float:
    return 2.56 * E * depth * thickness**3 / length**2


def staggered_twist_stiffness(
    E: float, length: float, thickness: float, depth: float, offset: float, gap: float
) -> float:
    """Not Gin's: each strip at its own distance, with the inner ones leaning alike, so that a twist tilts."""
    stagger = (depth + gap) / 2
    own = offset**2 + stagger**2 + depth**2 / 12
    coupling = 2 * offset * stagger
    return axial_stiffness(E, length, thickness, depth) * (own - coupling**2 / own)
