"""How far each value may be from that of an infinitely fine mesh, relative to the value.

benchmarks/mesh_error.py measures how well this holds.
"""

import math

import numpy as np

from flexfem.analyses.findings import Findings
from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES, Floats
from flexfem.fem.energy_error import energy_errors
from flexfem.meshing.grading import Density
from flexfem.study.case import Case

# Both on the normal mesh. Some lines have too few cells to be any coarser, so their error shows no change,
# and a peak stress falls between the points where stress is known.
_FLOOR, _STRESS_FLOOR = 3e-4, 0.01
_AT_ONCE = 12  # responses, to bound the memory


def add_energy_errors(structure: Structure, modes: Floats, findings: Findings) -> None:
    responses, errors = np.hstack([structure.unit_responses, modes]), []
    for start in range(0, responses.shape[1], _AT_ONCE):
        found = energy_errors(structure.model, structure.rest.pose, responses[:, start : start + _AT_ONCE])
        errors += (found.errors.sum(axis=0) + structure.mesh.shape_error).tolist()
    findings.energy_errors = {f"k_{axis}": error for axis, error in zip(AXES, errors, strict=False)}
    findings.energy_errors |= {f"f_{number}": error / 2 for number, error in enumerate(errors[6:], 1)}


def needs_coarser(own: Findings) -> bool:
    return not own.values.keys() <= own.energy_errors.keys()


def mesh_errors(case: Case, own: Findings, coarser: Findings, level: int) -> dict[str, float | None]:
    """For the values that exist. None where the coarser mesh has nothing to compare with."""
    density = Density(level).factor
    # A value can stand still by chance, when errors of both signs cancel. The others show what is left.
    common = float(np.median(abs(coarser.flexibilities / own.flexibilities - 1)))
    errors: dict[str, float | None] = {}
    for name, value in own.values.items():
        other = coarser.values[name]
        if value is None:
            continue
        if name in own.energy_errors:
            errors[name] = _two_digits_up(2 * own.energy_errors[name] + own.round_off)
            continue
        if other is None or value == 0:
            errors[name] = 0.0 if other == 0 else None
            continue
        # The change covers what is left if the error at least halves with each level.
        error = abs(other / value - 1)
        if name != f"end_{case.mechanism.drive_axis}":  # which the drive all but prescribes
            error += common + _FLOOR / density**4 + own.round_off
        if name.endswith("_stress") or name.startswith(("safety_", "travel_to_")):
            error += _STRESS_FLOOR / density**2
        errors[name] = _two_digits_up(error)
    return errors


def _two_digits_up(value: float) -> float:
    if value == 0:
        return 0.0
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step) * step:.2g}")
