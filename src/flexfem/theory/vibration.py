"""Closed forms for vibration: first natural frequencies, and the spectra of floors."""

import math

# The fraction of a member's mass that moves with its tip, by Rayleigh's method on its static shape.
CANTILEVER_MASS_FRACTION = 33 / 140
GUIDED_MASS_FRACTION = 13 / 35
LINK_MASS_FRACTION = 1 / 3
# The generic vibration criteria for floors (Ungar and Gordon; IEST-RP-CC012): the rms velocity in each third
# of an octave, in mm/s.
FLOOR_CLASSES = {
    "workshop": 0.8, "office": 0.4, "residential": 0.2, "operating-theatre": 0.1,
    "VC-A": 0.05, "VC-B": 0.025, "VC-C": 0.0125,
    "VC-D": 0.00625, "VC-E": 0.00312, "VC-F": 0.00156, "VC-G": 0.00078,
}  # fmt: skip
_HALF_BAND = 2 ** (1 / 6)  # the ratio of a band's upper edge to its centre


def lumped_frequency(stiffness: float, mass: float) -> float:
    """Return the frequency in Hz of a mass in kg on a spring in N/mm, or of kg·mm² on N·mm/rad."""
    return math.sqrt(1000 * stiffness / mass) / (2 * math.pi)


def cantilever_frequency(rigidity: float, length: float, mass: float) -> float:
    """Return the first frequency in Hz of a bare cantilever of that mass in kg (Euler-Bernoulli; slender)."""
    return 1.875104**2 * lumped_frequency(rigidity / length**3, mass)


def compound_frequency(
    stiffness: float, mass_fraction: float, member: float, platform: float, middle: float
) -> float:
    """Return the frequency in Hz of a compound stage whose middle moves half as far as its platform.

    This is Rayleigh's upper bound, from a stiffness in N/mm and masses in kg. `member` is the mass of each of
    its four flexures, of which `mass_fraction` would move with the tip if the root were fixed.
    """
    outer = mass_fraction / 4  # the mean square motion along a flexure, over the platform's
    inner = (2 + mass_fraction) / 4
    return lumped_frequency(stiffness, platform + middle / 4 + 2 * member * (outer + inner))


def floor_spectrum(name: str) -> tuple[tuple[float, float], ...]:
    """Return the spectrum of a floor at the limit of the class `name`, as pairs of Hz and (mm/s²)²/Hz.

    The velocity holds from 8 to 80 Hz. Below, VC-C and the stricter classes keep it down to 1 Hz, and the
    others keep their acceleration down to 4 Hz.
    """
    velocity = FLOOR_CLASSES[name]

    def density(frequency: float, knee: float) -> float:
        """Return the acceleration's spectral density, for a velocity that is constant above `knee` Hz."""
        return (2 * math.pi * max(frequency, knee) * velocity) ** 2 / (frequency * math.log(_HALF_BAND**2))

    lowest, knee = (1.0, 0.0) if velocity <= FLOOR_CLASSES["VC-C"] else (4.0, 8.0)
    corners = (lowest / _HALF_BAND, 8.0, 80 * _HALF_BAND)
    return tuple((frequency, density(frequency, knee)) for frequency in corners)
