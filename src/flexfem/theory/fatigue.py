"""Fatigue at a constant amplitude. A life is in cycles, and is infinite where a float cannot hold it.

Kirk's figures of merit for a flexure's material, with stresses in MPa.
"""

import math
from statistics import NormalDist

LOW_CYCLES = 1e3  # where Basquin's line starts
LOW_CYCLE_SHARE = 0.9  # of the ultimate strength: the highest that it starts at
KNEE_CYCLES = 1e6  # where it meets a true endurance limit
_MAX_DECADES = 300
# The factor and the exponent of Marin's surface factor, for an ultimate strength in MPa (Shigley, table 6-2).
FINISHES = {
    "polished": (1.0, 0.0),
    "ground": (1.58, -0.085),
    "machined": (4.51, -0.265),
    "hot_rolled": (57.7, -0.718),
    "forged": (272.0, -0.995),
}
_SCATTER = 0.08  # the standard deviation of an endurance limit, over its mean


def surface_factor(finish: str, ultimate: float) -> float:
    """Return Marin's factor for one of `FINISHES`. No finish is better than the polished specimen's."""
    factor, exponent = FINISHES[finish]
    return min(1.0, factor * ultimate**exponent)


def reliability_factor(reliability: float) -> float:
    """Return Marin's factor for the share of parts that must survive (Shigley, table 6-5)."""
    return 1 - _SCATTER * NormalDist().inv_cdf(reliability)


def steel_endurance_limit(ultimate: float) -> float:
    """Kirk's estimate for a polished steel specimen, in MPa."""
    return min(0.45 * ultimate, 700.0)


def fatigue_notch_factor(concentration: float, sensitivity: float) -> float:
    return 1 + sensitivity * (concentration - 1)


def marin_limit(specimen_limit: float, *factors: float) -> float:
    """The endurance limit of a real part."""
    return specimen_limit * math.prod(factors)


def goodman_usage(amplitude: float, mean: float, endurance: float, ultimate: float) -> float:
    """The inverse of the safety factor: 1 on Goodman's line (tensile mean)."""
    return amplitude / endurance + mean / ultimate


def reversed_stress(amplitude: float, mean: float, ultimate: float) -> float:
    """The fully reversed amplitude with the same life, after Goodman (Li's equation 21)."""
    return amplitude / (1 - mean / ultimate) if mean < ultimate else math.inf


def low_cycle_strength(ultimate: float) -> float:
    """Shigley's f·Sut, the fully reversed stress for 1000 cycles, in MPa (the curve of his figure 6-18).

    It lies on the log-log line from the true fracture stress at one reversal to half the ultimate strength.
    """
    fracture = ultimate + 345
    share = math.log(2 * LOW_CYCLES) / math.log(2 * KNEE_CYCLES)
    return min(LOW_CYCLE_SHARE * ultimate, fracture * (0.5 * ultimate / fracture) ** share)


def basquin_life(stress: float, endurance: float, low_cycle: float, cycles: float = KNEE_CYCLES) -> float:
    """On the log-log line from `low_cycle` at 1000 cycles to `endurance` at `cycles`.

    The line goes on below `endurance`, as that of Li's equations 20 to 23 does.
    """
    if stress == 0 or low_cycle <= endurance:
        return math.inf if stress <= endurance else 0.0
    share = math.log(stress / endurance) / math.log(low_cycle / endurance)
    decades = math.log10(cycles) - share * math.log10(cycles / LOW_CYCLES)
    return 10**decades if decades < _MAX_DECADES else math.inf


def manson_strain_range(life: float, ultimate_strain: float, reduction_of_area: float) -> float:
    """Manson's universal slopes (fully reversed). `ultimate_strain` is the ultimate strength over E."""
    ductility = -math.log(1 - reduction_of_area)
    return 3.5 * ultimate_strain * life**-0.12 + (ductility / life) ** 0.6


def manson_life(strain_range: float, ultimate_strain: float, reduction_of_area: float) -> float:
    """The inverse of `manson_strain_range`, or 0 for less than one cycle."""
    from scipy.optimize import brentq  # slow to import, and reading a study needs this module

    def excess(decades: float) -> float:
        return manson_strain_range(10**decades, ultimate_strain, reduction_of_area) - strain_range

    if excess(0) < 0:
        return 0.0
    return float(10 ** brentq(excess, 0, _MAX_DECADES)) if excess(_MAX_DECADES) < 0 else math.inf


INDEX_UNITS = {
    "strain": "",
    "energy": "MPa",
    "toughness": "m^0.5",
    "flexibility": "1/MPa",
    "shortness": "",
}


def kirk_indices(modulus: float, strength: float | None, toughness: float | None) -> dict[str, float | None]:
    """M1 to M5 of his table 3.24, with M5 inverted as in his ranking. None where a constant is missing."""
    return {
        "strain": strength and strength / modulus,
        "energy": strength and strength**2 / modulus,
        "toughness": strength and toughness and toughness / strength,
        "flexibility": 1 / modulus,
        "shortness": strength and math.sqrt(strength / modulus),
    }


def shortest_leaf(modulus: float, strength: float, thickness: float, travel: float) -> float:
    """The length at which a guided leaf's stress is `strength` (small travel)."""
    return math.sqrt(3 * modulus * thickness * abs(travel) / strength)
