"""How far each value may be from that of an infinitely fine mesh, relative to the value.

benchmarks/mesh_error.py measures how well this holds.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from statistics import median

import numpy as np

from flexfem.analyses.analyse import CaseResults
from flexfem.analyses.quantities import PART_MEASURES, analysis_quantities
from flexfem.analyses.strength import SAFETY_FATIGUE
from flexfem.analyses.stroke import END, REDUCTIONS
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.fem.design_stress import SURFACE
from flexfem.mesh.grading import Density
from flexfem.result import ELASTIC

# Floors are for the normal mesh. Some lines have too few cells to be any coarser, so their error shows no
# change. A peak stress falls between the points where stress is known, and more so on a curved surface.
_FLOOR, _LINEARISED_FLOOR, _SURFACE_FLOOR, _TETRAHEDRAL_FLOOR = 3e-4, 0.01, 0.03, 0.045
_OVER_ENERGY_ERROR = 2.5  # a gap is from 0.5 to 3 times what the stresses show
_COUPLING = 0.3  # the error in a coupling, over the most that the energy errors allow
_OVER_HIDDEN = 1.5
# Of an extrusion's change. Its error falls fourfold a level, but less below coarse or at sharp clamps.
_SLOW, _QUICK = 1.3, 0.6
_USAGE = Quantity("checks", Measure.STRESS, ELASTIC, "")


def needs_coarser(own: CaseResults) -> bool:
    known = {*own.energy_errors, *(one.name for one in PART_MEASURES)}
    others = (value for name, value in own.values.items() if name not in known)
    return any(value is not None for value in others) or not own.energy_errors


def mesh_errors(case: Case, own: CaseResults, coarser: CaseResults, level: int) -> dict[str, float | None]:
    """For the values that exist. None where the coarser mesh has nothing to compare with.

    The highest stress that the part bears has one too, under the name of its check.
    """
    errors: dict[str, float | None] = {}
    for name, quantity in analysis_quantities(case).items():
        if (value := own.values[name]) is None:
            continue
        if quantity.analysis in REDUCTIONS:  # the coarser mesh has only the ends of the stroke
            error = errors.get(replace(quantity, prefix=END).name)
            errors[name] = error if error or quantity.is_exact or not value else None
        elif quantity.measure is Measure.LIFE:
            errors[name] = _of_life(name, value, own, errors.get(SAFETY_FATIGUE.name))
        else:
            errors[name] = _error(quantity, value, coarser.values[name], own, coarser, level)
    if common := [where for where in own.usages if where in coarser.usages]:
        usage, other = (max(findings.usages[where] for where in common) for findings in (own, coarser))
        errors[ELASTIC] = _error(_USAGE, usage, other, own, coarser, level)
    return errors


def _error(
    quantity: Quantity, value: float, other: float | None, own: CaseResults, coarser: CaseResults, level: int
) -> float | None:
    if other is None or value == 0:
        return 0.0 if other == 0 else None
    error = abs(other / value - 1)
    error *= not quantity.is_exact or error > 1e-12
    if not quantity.is_exact:
        estimate = _of_tetrahedra if own.indicators.worst_energy_error else _of_hexahedra
        error = estimate(quantity, error, own, coarser, level) + own.indicators.round_off
    if quantity.measure in (Measure.STRESS, Measure.STRENGTH):
        error += _stress_floor(own, level)
    return _two_digits(error, math.ceil)


def _of_life(name: str, life: float, own: CaseResults, stress_error: float | None) -> float | None:
    """Return the share of a life that is lost if the stress is higher by its own error."""
    if stress_error is None:
        return None
    left = (own.at_stress_scale[name](1 + stress_error) or 0.0) / life
    return _two_digits(1 - left, math.ceil) if left > 0.1 else 1 - _two_digits(left, math.floor)


def _of_hexahedra(
    quantity: Quantity, change: float, own: CaseResults, coarser: CaseResults, level: int
) -> float:
    """The change covers what is left if the error at least halves with each level."""
    # A value can stand still by chance, when errors of both signs cancel. The others show what is left.
    change += float(np.median(abs(coarser.indicators.flexibilities / own.indicators.flexibilities - 1)))
    if hidden := own.indicators.hidden_energies:  # the bulk of two meshes can have the very same cells
        change *= _SLOW if level < 0 or own.indicators.sharp else _QUICK
        change += _OVER_HIDDEN * hidden.get(quantity.name, median(hidden.values()))
    return change + _FLOOR / Density(level).factor ** 4


def _of_tetrahedra(
    quantity: Quantity, change: float, own: CaseResults, coarser: CaseResults, level: int
) -> float:
    name = quantity.name
    if name in own.energy_errors:
        return _OVER_ENERGY_ERROR * own.energy_errors[name]
    left = own.indicators.worst_energy_error
    before = coarser.indicators.worst_energy_error
    # The change is what the last round took from the error, and the energy errors tell what share that was.
    change *= float(np.clip(1.5 * left / max(before - left, 1e-12), 0.25, 1.5))
    # These cells have none of the part's symmetry, so a motion that should vanish is all error.
    stray = _COUPLING * left * own.readings.reaches.get(quantity, 0.0) / abs(own.values.get(name) or math.inf)
    return max(change, _OVER_ENERGY_ERROR * left) + stray


def _stress_floor(own: CaseResults, level: int) -> float:
    if own.indicators.worst_energy_error:
        return _TETRAHEDRAL_FLOOR / (1.5 if level < 0 else 1.15) ** level  # finer cells show kinks
    return (_SURFACE_FLOOR if SURFACE in own.stress_kinds else _LINEARISED_FLOOR) / 2.25**level


def _two_digits(value: float, rounding: Callable[[float], int]) -> float:
    if value == 0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{rounding(value / step) * step:.2g}")
