"""Closed forms for pivots on strips at small angles, in mm, N, MPa and rad. `rigidity` is one strip's EI.

Crossed strips and cartwheels are under a pure moment. Gin's (1988) gimbal has two axes in series, each on two
pairs of strips that cross at 90°.
"""

import math


def is_small_angle(angle: float) -> bool:
    """Return whether an angle is within 0.2 rad, where the formulas of pivots and hinges hold."""
    return abs(angle) <= 0.2


def cross_strip_stiffness(rigidity: float, length: float, crossing: float = 0.5) -> float:
    """Return the stiffness in N·mm/rad of two strips that cross at a fraction of their length (Wittrick).

    It holds at small angles, and is 2EI/L for a crossing at mid-length.
    """
    return 8 * (1 - 3 * crossing + 3 * crossing**2) * rigidity / length


def cross_strip_rise(
    length: float, angle: float, crossing: float = 0.5, spread: float = math.pi / 2
) -> float:
    """Return how far a cross-strip pivot's centre moves from its base in mm, at a small `angle` of turn.

    The strips cross at the fraction `crossing` of their length, with the angle `spread` between them. Each
    bends to a cubic and keeps its length. At mid-length and 90° this is Howells's √2 ρθ²/6, and it vanishes
    at a crossing of 0.127.
    """
    return -(9 * crossing**2 - 9 * crossing + 1) / 15 * length * angle**2 / math.cos(spread / 2)


def cross_strip_load_stiffness(length: float, crossing: float, spread: float, pull: float) -> float:
    """Return the stiffness in N·mm/rad that a small tension `pull` along y adds to a cross-strip pivot."""
    return -2 * pull * cross_strip_rise(length, 1.0, crossing, spread)


def cross_strip_stress(
    modulus: float, thickness: float, length: float, angle: float, crossing: float = 0.5
) -> float:
    """Return the stress in MPa at the crossed strips' ends nearer the crossing (beam theory; small angle).

    For a crossing at mid-length it is Etθ/2L, as in a single strip.
    """
    return modulus * thickness * abs(angle) / length * (2 - 3 * min(crossing, 1 - crossing))


def cartwheel_stiffness(rigidity: float, radius: float) -> float:
    """Return a cartwheel's stiffness in N·mm/rad (Howells, 1995; small hub and angle)."""
    return 4 * rigidity / radius


def cartwheel_shift(radius: float, angle: float) -> float:
    """Return a cartwheel's centre shift toward the base in mm (Howells, 1995; small hub and angle)."""
    return math.sqrt(2) * radius * angle**2 / 30


def cartwheel_stress(modulus: float, thickness: float, radius: float, angle: float) -> float:
    """Return the nominal stress in MPa at a cartwheel's hub (Howells, 1995; small hub and angle)."""
    return modulus * abs(angle) * thickness / radius


def strip_shift(length: float, angle: float) -> float:
    """Return the centre shift of a single strip in mm: Howells's (1995) ρθ²/6, with ρ = L/2 (small angle)."""
    return length * angle**2 / 12


def rocking_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    """Return the stiffness of Gin's gimbal about either axis in N·mm/rad, as four slender, narrow beams."""
    return E * depth * thickness**3 / (3 * length)


def twist_stiffness(E: float, length: float, thickness: float, depth: float, offset: float) -> float:
    """Return Gin's gimbal's stiffness about y in N·mm/rad, as slender bars `offset` from the centre."""
    return axial_stiffness(E, length, thickness, depth) * offset**2


def lateral_stiffness(E: float, G: float, length: float, thickness: float, depth: float) -> float:
    """Return the stiffness of Gin's gimbal along x or z in N/mm (slender strips).

    One axis's strips act as bars, and the other's in shear and bending across their depth.
    """
    return 4 * E * depth * thickness / (length * (2 + E / G + (length / depth) ** 2))


def axial_stiffness(E: float, length: float, thickness: float, depth: float) -> float:
    """Return the stiffness of Gin's gimbal along y in N/mm, with its strips as slender bars."""
    return E * depth * thickness / length


def axial_buckling_load(E: float, length: float, thickness: float, depth: float) -> float:
    """Return the axial load in N that buckles a two-axis pivot: four clamped blades at 45° to that load.

    It holds only while the pivot is kept from rocking.
    """
    return 2 * math.sqrt(2) * math.pi**2 * E * depth * thickness**3 / (3 * length**2)


def lateral_buckling_load(E: float, length: float, thickness: float, depth: float) -> float:
    """Return the load in N along x or z that buckles Gin's gimbal: a handbook's, for a tipping beam."""
    return 2.56 * E * depth * thickness**3 / length**2


def staggered_twist_stiffness(
    E: float, length: float, thickness: float, depth: float, offset: float, gap: float
) -> float:
    """Return a gimbal's stiffness about y in N·mm/rad, with each strip as a bar at its true distance.

    This is not Gin's formula. The inner strips lean alike, so that a twist also tilts the platform.
    """
    stagger = (depth + gap) / 2
    mean_square = offset**2 + stagger**2 + depth**2 / 12
    coupling = 2 * offset * stagger
    return axial_stiffness(E, length, thickness, depth) * (mean_square - coupling**2 / mean_square)
