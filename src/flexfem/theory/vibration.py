"""First natural frequencies, in Hz, from stiffness in N/mm and mass in kg.

The generic vibration criteria for floors (Ungar and Gordon; IEST-RP-CC012), as spectra.
"""

import math

# Rayleigh's share of a member's own mass that moves with its tip, from its static shape.
CANTILEVER_SHARE = 33 / 140
GUIDED_SHARE = 13 / 35
LINK_SHARE = 1 / 3


def lumped_frequency(stiffness: float, mass: float) -> float:
    """One mass on one spring. With N·mm/rad and kg·mm², one inertia on one pivot."""
    return math.sqrt(1000 * stiffness / mass) / (2 * math.pi)


def cantilever_frequency(rigidity: float, length: float, mass: float) -> float:
    """A bare cantilever of that mass (Euler-Bernoulli; slender)."""
    return 1.875104**2 * lumped_frequency(rigidity / length**3, mass)


def compound_frequency(
    stiffness: float, share: float, member: float, platform: float, middle: float
) -> float:
    """A compound stage whose middle moves half as far as its platform (Rayleigh; an upper bound).

    `member` is the mass of one of its four flexures, each of which has that `share`.
    """
    outer, inner = share / 4, (2 + share) / 4  # mean square motion along each
    return lumped_frequency(stiffness, platform + middle / 4 + 2 * member * (outer + inner))


# The rms velocity in each third of an octave, in mm/s.
FLOOR_CLASSES = {
    "workshop": 0.8, "office": 0.4, "residential": 0.2, "operating-theatre": 0.1,
    "VC-A": 0.05, "VC-B": 0.025, "VC-C": 0.0125,
    "VC-D": 0.00625, "VC-E": 0.00312, "VC-F": 0.00156, "VC-G": 0.00078,
}  # fmt: skip
_HALF_BAND = 2 ** (1 / 6)


def floor_spectrum(name: str) -> tuple[tuple[float, float], ...]:
    """Of a floor that is at its limit in every band: frequencies, and acceleration densities in (mm/s²)²/Hz.

    The velocity holds from 8 to 80 Hz. Below, VC-C and the stricter classes keep it down to 1 Hz, and the
    others keep their acceleration down to 4 Hz.
    """
    velocity = FLOOR_CLASSES[name]

    def density(frequency: float, knee: float) -> float:
        return (2 * math.pi * max(frequency, knee) * velocity) ** 2 / (frequency * math.log(_HALF_BAND**2))

    lowest, knee = (1.0, 0.0) if velocity <= FLOOR_CLASSES["VC-C"] else (4.0, 8.0)
    return tuple((one, density(one, knee)) for one in (lowest / _HALF_BAND, 8.0, 80 * _HALF_BAND))
