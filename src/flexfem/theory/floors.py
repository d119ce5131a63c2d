"""The generic vibration criteria for floors (Ungar and Gordon; IEST-RP-CC012), as spectra."""

import math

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
