"""Closed forms for circular notch hinges, in mm, N and MPa. `E` is Young's modulus."""

import math


def paros_weisbord(E: float, radius: float, thickness: float, depth: float) -> float:
    """Return a notch's stiffness in N·mm/rad by Paros and Weisbord (1965), simplified for t/R up to 0.2."""
    return 2 * E * depth * thickness**2.5 / (9 * math.pi * math.sqrt(radius))


def paros_weisbord_in_range(radius: float, thickness: float) -> bool:
    """Return whether a neck is thin enough for Paros and Weisbord's simplified formula."""
    return thickness / radius <= 0.2


def paros_weisbord_full(E: float, radius: float, thickness: float, depth: float) -> float:
    """Return a notch's stiffness in N·mm/rad by Paros and Weisbord's (1965) beam integral (t/R ≤ 0.2)."""
    beta = thickness / (2 * radius)
    gamma = 2 * beta + beta**2
    integral = (
        1 / (1 + beta)
        + (3 + gamma) / ((1 + beta) * gamma)
        + 6 * (1 + beta) / gamma**1.5 * math.atan(math.sqrt((2 + beta) / beta))
    ) / gamma
    return 2 * E * depth * radius**2 / (3 * integral)


def smith(E: float, radius: float, thickness: float, depth: float) -> float:
    """Return a notch's stiffness in N·mm/rad by Smith's fit to finite elements, for t/R from 0.2 to 1.

    It is Kirk's equations 4 and 5.
    """
    return E * depth * thickness**3 / 12 / (2 * (0.565 * thickness / radius + 0.166) * radius)


def smith_in_range(radius: float, thickness: float) -> bool:
    """Return whether a notch lies in the range of Smith's fit."""
    return 1 < radius / thickness < 5


def schotborgh(E: float, radius: float, thickness: float, depth: float) -> float:
    """Return a notch's stiffness in N·mm/rad by Schotborgh and others (2005), for t/R from 0.05 to 0.65.

    It is a fit to plane-stress finite elements.
    """
    ratio = thickness / (2 * radius)
    return E * depth * thickness**2 / 12 * (-0.0089 + 1.3556 * math.sqrt(ratio) - 0.5227 * ratio)


def schotborgh_in_range(radius: float, thickness: float) -> bool:
    """Return whether a notch lies in the range of Schotborgh's fit."""
    return 0.05 <= thickness / radius <= 0.65


def neck_stress(moment: float, radius: float, thickness: float, depth: float) -> float:
    """Return a notch's peak stress in MPa under a moment in N·mm, with Smith's concentration factor.

    It is Kirk's equations 6 and 7.
    """
    concentration = (2.7 * thickness + 5.4 * radius) / (8 * radius + thickness) + 0.325
    return 6 * abs(moment) * concentration / (depth * thickness**2)


def link_drop(length: float, travel: float) -> float:
    """Return the drop in mm of a rigid link between two ideal pivots, for any travel up to its length."""
    return length - math.sqrt(length**2 - travel**2)
