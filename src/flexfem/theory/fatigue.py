"""Closed forms for fatigue at a constant amplitude, and Kirk's figures of merit for a flexure's material.

Stresses are in MPa. A life is in cycles, and is infinite where a float cannot hold it.
"""

import math
from statistics import NormalDist

LOW_CYCLES = 1e3  # where Basquin's line starts
LOW_CYCLE_SHARE = 0.9  # the highest stress that it starts at, over the ultimate strength
KNEE_CYCLES = 1e6  # where it meets a true endurance limit
_MAX_DECADES = 300  # of a life, near the largest float
# The factor and the exponent of Marin's surface factor, for an ultimate strength in MPa (Shigley, table 6-2).
FINISHES = {
    "polished": (1.0, 0.0),
    "ground": (1.58, -0.085),
    "machined": (4.51, -0.265),
    "hot_rolled": (57.7, -0.718),
    "forged": (272.0, -0.995),
}
_SCATTER = 0.08  # the standard deviation of an endurance limit, over its mean
INDEX_UNITS = {"strain": "", "energy": "MPa", "toughness": "m^0.5", "flexibility": "1/MPa", "shortness": ""}


def surface_factor(finish: str, ultimate: float) -> float:
    """Return Marin's surface factor, at most 1, for one of `FINISHES` and an ultimate strength in MPa."""
    factor, exponent = FINISHES[finish]
    return min(1.0, factor * ultimate**exponent)


def reliability_factor(reliability: float) -> float:
    """Return Marin's reliability factor for the fraction of parts that must survive (Shigley, table 6-5)."""
    return 1 - _SCATTER * NormalDist().inv_cdf(reliability)


def steel_endurance_limit(ultimate: float) -> float:
    """Return Kirk's estimate of a polished steel specimen's endurance limit, in MPa."""
    return min(0.45 * ultimate, 700.0)


def fatigue_notch_factor(concentration: float, sensitivity: float) -> float:
    """Return the fatigue notch factor Kf, from the stress concentration Kt and the notch sensitivity q."""
    return 1 + sensitivity * (concentration - 1)


def marin_limit(specimen_limit: float, *factors: float) -> float:
    """Return a real part's endurance limit in MPa: the specimen's, times Marin's factors."""
    return specimen_limit * math.prod(factors)


def reversed_stress(amplitude: float, mean: float, ultimate: float) -> float:
    """Return the fully reversed amplitude in MPa with the same life, after Goodman (Li's equation 21).

    It is infinite once the mean stress reaches the ultimate strength.
    """
    return amplitude / (1 - mean / ultimate) if mean < ultimate else math.inf


def low_cycle_strength(ultimate: float) -> float:
    """Return Shigley's f·Sut, the fully reversed stress in MPa for 1000 cycles (his figure 6-18).

    It lies on the log-log line from the true fracture stress at one reversal to half the ultimate strength.
    """
    fracture = ultimate + 345
    fraction = math.log(2 * LOW_CYCLES) / math.log(2 * KNEE_CYCLES)
    return min(LOW_CYCLE_SHARE * ultimate, fracture * (0.5 * ultimate / fracture) ** fraction)


def basquin_life(stress: float, endurance: float, low_cycle: float, cycles: float = KNEE_CYCLES) -> float:
    """Return the cycles to failure at a fully reversed stress, on Basquin's log-log line.

    The line runs from the stress `low_cycle` at 1000 cycles to the stress `endurance` at `cycles`, and on
    below it, as in Li's equations 20 to 23.
    """
    if stress == 0 or low_cycle <= endurance:
        return math.inf if stress <= endurance else 0.0
    fraction = math.log(stress / endurance) / math.log(low_cycle / endurance)
    decades = math.log10(cycles) - fraction * math.log10(cycles / LOW_CYCLES)
    return 10**decades if decades < _MAX_DECADES else math.inf


def manson_strain_range(life: float, ultimate_strain: float, reduction_of_area: float) -> float:
    """Return the fully reversed strain range for a life in cycles, by Manson's universal slopes.

    `ultimate_strain` is the ultimate strength over E.
    """
    ductility = -math.log(1 - reduction_of_area)
    return 3.5 * ultimate_strain * life**-0.12 + (ductility / life) ** 0.6


def manson_life(strain_range: float, ultimate_strain: float, reduction_of_area: float) -> float:
    """Return the cycles to failure at a strain range by Manson's universal slopes, or 0 for less than one."""
    from scipy.optimize import brentq  # slow to import, and reading a study needs this module

    def excess(decades: float) -> float:
        """Return Manson's strain range for a life of 10**`decades` cycles, less the given range."""
        return manson_strain_range(10**decades, ultimate_strain, reduction_of_area) - strain_range

    if excess(0) < 0:
        return 0.0
    return float(10 ** brentq(excess, 0, _MAX_DECADES)) if excess(_MAX_DECADES) < 0 else math.inf


def kirk_indices(modulus: float, strength: float | None, toughness: float | None) -> dict[str, float | None]:
    """Return a material's figures of merit in `INDEX_UNITS`, or None for one whose constant is missing.

    They are M1 to M5 of Kirk's table 3.24, with M5 inverted as in his ranking.
    """
    return {
        "strain": strength and strength / modulus,
        "energy": strength and strength**2 / modulus,
        "toughness": strength and toughness and toughness / strength,
        "flexibility": 1 / modulus,
        "shortness": strength and math.sqrt(strength / modulus),
    }


def shortest_leaf(modulus: float, strength: float, thickness: float, travel: float) -> float:
    """Return the length in mm at which a guided leaf's stress is `strength` (beam theory; small travel)."""
    return math.sqrt(3 * modulus * thickness * abs(travel) / strength)
