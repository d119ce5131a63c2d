"""The design stress held against the material: safety factors, the travel that it allows, and its life."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from flexfem.fem.design_stress import LINEARISED
from flexfem.study.analyses.strength import Strength
from flexfem.study.case import Case
from flexfem.study.materials import Material
from flexfem.study.quantity import Measure, Quantity
from flexfem.theory import fatigue

Rows = Sequence[Mapping[str, float]]
Finding = tuple[float | None, str]  # a value and its note

UNLIMITED_LIFE = 1e12  # cycles: over 30 years at 1 kHz. A number, so that a requirement can be judged.
_FARTHEST = 1e9  # strokes, in the search for a limit
_ELASTIC_STRAIN = 0.01  # about the most that a spring metal takes


def stress_limit(material: Material) -> tuple[float, str]:
    """The stress at which an elastic result stops holding, and its name."""
    if material.yield_strength is None:
        return _ELASTIC_STRAIN * material.E, f"{_ELASTIC_STRAIN:.0%} strain"
    return material.yield_strength, f"the yield strength of {material.yield_strength:.0f} MPa"


def strength_warnings(stress: float, material: Material, where: str) -> list[str]:
    limit, name = stress_limit(material)
    return [f"the stress {where} is {stress:.0f} MPa, above {name}"] if stress > limit else []


def stress_warnings(case: Case, states: Sequence[Mapping[Quantity, float]], where: str) -> list[str]:
    """For the highest design stress of these states, and for that in each body, against its own material."""
    highest: dict[str, float] = defaultdict(float)
    for one, value in (
        item for state in states for item in state.items() if item[0].measure is Measure.STRESS
    ):
        highest[one.owner] = max(highest[one.owner], value)
    warnings = strength_warnings(highest[""], case.material, where)
    for name in (body.name for body in case.mechanism.bodies):
        warnings += strength_warnings(highest[name], case.material_of(name), f"of the body '{name}' {where}")
    return warnings


def strength_values(
    strength: Strength, material: Material, rows: Rows, stress_kind: str, both_ways: bool
) -> tuple[dict[str, float | None], dict[str, str], list[str]]:
    """Values, notes and warnings, from a stroke's rows. One of them is at zero travel."""
    assert material.yield_strength
    curve = _StressCurve(rows, both_ways, strength.cycle_from)
    limit, warnings = material.yield_strength, []
    found = {
        "safety_yield": (limit / curve.peak(curve.full), f"against {limit:.0f} MPa"),
        "travel_to_yield": _travel_to(lambda travel: curve.peak(travel) / limit, 0.0, curve.full),
    }
    if strength.fatigue:
        found |= _fatigue(strength, material, curve)
        to_yield, to_endurance = found["travel_to_yield"][0], found["travel_to_endurance"][0]
        if to_yield is not None and (to_endurance is None or to_yield < to_endurance):
            found["travel_to_endurance"] = to_yield, _joined("yield comes first", found["travel_to_yield"][1])
        if stress_kind == LINEARISED and strength.notch_factor is None:
            warnings.append(
                "fatigue is judged from a stress that leaves out the peak at a sharp corner, so the life "
                "may be far shorter. Give 'notch_factor' under 'strength', or add a fillet."
            )
    values = {name: None if value is None else float(value) for name, (value, _) in found.items()}
    return values, {name: note for name, (_, note) in found.items() if note}, warnings


class _StressCurve:
    """The design stress against the size of the travel. It has no sign, so a cycle is given its worst."""

    def __init__(self, rows: Rows, both_ways: bool, cycle_from: float) -> None:
        self.both_ways, self.start = both_ways, abs(cycle_from)
        self.full = max(abs(row["travel"]) for row in rows)
        self._sides = []  # (travels, stresses) of each direction that was run
        for sign in (1, -1):
            side = sorted((abs(row["travel"]), row["stress"]) for row in rows if sign * row["travel"] >= 0)
            if len(side) > 1:
                travels, stresses = np.transpose(side)
                self._sides.append((travels, np.maximum.accumulate(stresses)))

    def _ends(self, travel: float) -> list[float]:
        """The highest stress on the way to `travel`, in each direction."""
        ends = []
        for travels, stresses in self._sides:
            # Beyond the stroke, the steeper of the last step's slope and the whole stroke's.
            slope = max((stresses[-1] - stresses[i]) / (travels[-1] - travels[i]) for i in (0, -2))
            ends.append(float(np.interp(travel, travels, stresses) + slope * max(travel - travels[-1], 0)))
        return ends

    def peak(self, travel: float) -> float:
        return max(self._ends(travel))

    def cycle(self, travel: float) -> tuple[float, float]:
        """Amplitude and mean stress."""
        high = self.peak(travel)
        if self.both_ways:
            low = -min(self._ends(travel))
        else:
            # A constant load's stress may oppose the travel's, and its share fades as the cycle narrows.
            share = self.start / travel if travel else 0.0
            from_load = (1 - share) * self.peak(0)
            low = min(self.peak(self.start) - from_load, share * high) - from_load
        return (high - low) / 2, (high + low) / 2


def _travel_to(usage: Callable[[float], float], start: float, full: float) -> Finding:
    """Where `usage`, which grows with the travel, reaches 1."""
    from scipy.optimize import brentq  # slow to load, and every solve imports this module

    if usage(start) >= 1:
        return 0.0, "the constant load or the preload alone reaches the limit"
    end = full if usage(full) >= 1 else _FARTHEST * full
    if usage(end) < 1:
        return None, "the stress hardly grows with the travel"
    travel = brentq(lambda travel: usage(travel) - 1, start, end, xtol=1e-12 * full)
    return travel, f"extrapolated to {travel / full:.3g} times the stroke" if travel > full else ""


def _fatigue(strength: Strength, material: Material, curve: _StressCurve) -> dict[str, Finding]:
    assert material.ultimate_strength
    assert material.endurance_limit
    ultimate, notch = material.ultimate_strength, strength.notch_factor or 1.0
    endurance = fatigue.marin_limit(material.endurance_limit, *strength.marin_factors)
    marin = endurance / material.endurance_limit

    def usage(travel: float) -> float:
        amplitude, mean = curve.cycle(travel)
        return fatigue.goodman_usage(notch * amplitude, mean, endurance, ultimate)

    amplitude, mean = curve.cycle(curve.full)
    stress = fatigue.reversed_stress(notch * amplitude, mean, ultimate)
    cycles = material.endurance_cycles
    basis = _joined(
        f"Goodman: amplitude {notch * amplitude:.4g} MPa, mean {mean:.4g} MPa, limit {endurance:.4g} MPa"
        + (f" for {cycles:.3g} cycles" if cycles else ""),
        "no Marin factors, so for a polished specimen" if marin == 1 else "",
    )
    found = {
        "safety_fatigue": (1 / usage(curve.full), basis),
        "travel_to_endurance": _travel_to(usage, curve.start, curve.full),
    }
    if cycles is None and stress <= endurance:
        found["life_basquin"] = UNLIMITED_LIFE, "below the endurance limit: this number stands for unlimited"
    else:
        cycles = cycles or fatigue.KNEE_CYCLES
        life = fatigue.basquin_life(stress, endurance, fatigue.low_cycle_strength(ultimate), cycles)
        found["life_basquin"] = _life(life, cycles)
    if material.reduction_of_area:
        # Manson's curve is for polished specimens too, and has no limit for the factors to lower.
        strain_range = 2 * stress / marin / material.E
        life = fatigue.manson_life(strain_range, ultimate / material.E, material.reduction_of_area)
        found["life_manson"] = _life(life, fatigue.KNEE_CYCLES)
    return found


def _life(life: float, longest: float) -> Finding:
    """The curve rests on tests up to `longest`. In a short life the metal flows, and the model does not."""
    if life < fatigue.LOW_CYCLES:
        return None, f"under {fatigue.LOW_CYCLES:.0f} cycles, where an elastic stress gives no life"
    if life > UNLIMITED_LIFE:
        return UNLIMITED_LIFE, f"at least this, extrapolated beyond {longest:.3g} cycles"
    return life, f"extrapolated beyond {longest:.3g} cycles" if life > longest else ""


def _joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))
