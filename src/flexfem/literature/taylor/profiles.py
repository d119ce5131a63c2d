"""The profiles of Taylor's chapter 2, with a mean radius of 1, an eccentricity e and a corner at α = 0."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from flexfem.arrays import Floats

Points = NDArray[np.complex128]
Outline = Callable[[Floats], Points]  # anticlockwise, as α goes from 0 to 2π


def sinusoid(e: float, sides: int = 3) -> Outline:
    return lambda alpha: np.exp(1j * alpha) * (1 + e * np.cos(sides * alpha))


def hypocycloid(e: float, sides: int = 3) -> Outline:
    return lambda alpha: np.exp(1j * alpha) * (1 + e * np.exp(-1j * sides * alpha))


def epicycloid(e: float, sides: int = 3) -> Outline:
    return lambda alpha: np.exp(1j * alpha) * (1 + e * np.exp(1j * sides * alpha))


def musyl(e: float, sides: int = 3) -> Outline:
    """Equations 2.10 and 2.11, turned to face as the others do. With three sides it has cusps at e = 1/8."""
    return lambda alpha: (
        np.exp(1j * alpha) * (1 + e * np.cos(sides * alpha) - 1j * sides * e * np.sin(sides * alpha))
    )


PROFILES = {"sinusoid": sinusoid, "hypocycloid": hypocycloid, "epicycloid": epicycloid, "Musyl": musyl}


def full_turn(count: int) -> Floats:
    return np.linspace(0, 2 * np.pi, count, endpoint=False)


def largest_pressure_angle(outline: Outline) -> float:
    """Between the profile and a circle about the axis, in rad."""
    alpha = full_turn(7200)
    tangent = outline(alpha + 1e-6) - outline(alpha - 1e-6)
    return float(abs(np.angle(tangent / (1j * outline(alpha)))).max())
