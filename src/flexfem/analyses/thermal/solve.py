"""The drift, the thermal centre and the stress under a change of temperature, and the warm stiffness."""

from dataclasses import replace

import numpy as np

from flexfem.analyses.operators import State
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.soundness import cycle_between, record_state, under_preload
from flexfem.analyses.structure import Structure, collapse_error, expansion_noise
from flexfem.analyses.thermal import THERMAL_CENTRE, THERMAL_STRESS, Thermal
from flexfem.arrays import Floats
from flexfem.case.quantity import Quantity
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.fem.dofs import Pose
from flexfem.mechanism.loading import Heat, Loading
from flexfem.mechanism.ports import Port
from flexfem.runtime.progress import show_progress

_CENTRE_NOISE = 1e-4  # of the part's size: a smaller coordinate is round-off
_CHANGE_NOISE = 1e-5  # a smaller relative change of a stiffness or a frequency is within the solver's error


class ThermalResult(AnalysisResult):
    """The drifts, the thermal centre, the stress, and the warm stiffnesses and frequencies."""


def solve_thermal(structure: Structure, thermal: Thermal, run: CaseRun) -> ThermalResult:
    """Return what the change of temperature does, from the equilibrium under the rest of the loading."""
    show_progress("changing the temperature")
    case = structure.case
    mesh = structure.mesh
    heat = thermal.loading.heat
    cold = under_preload(structure, run, replace(thermal.loading, thermal_factor=0.0), "thermal")
    before = _stiffnesses_and_frequencies(structure, cold, thermal.modes)
    warnings = run.take_warnings()
    if heat or thermal.trial:
        warm, readings, is_linear = _drifts(structure, thermal, cold, heat or thermal.trial)
        if not is_linear:
            warnings.append(
                "the drift is not in proportion to the temperature, as the stage is near buckling or past "
                "it. It holds for this change alone."
            )
    else:
        undefined = [*thermal.drifts(case), *THERMAL_CENTRE]
        readings = Readings(notes=dict.fromkeys(undefined, "the temperature does not change"))
    warm = warm.refactored() if heat else cold
    after = _stiffnesses_and_frequencies(structure, warm, thermal.modes)
    readings.update(structure.operators.read([THERMAL_STRESS], State.of(warm)))
    record_state(structure, run, warm.at, "under the change of temperature")
    cycle_between(structure, run, "under the change of temperature", cold.at.S, warm.at.S, is_constant=True)
    for comparison in zip(thermal.warm(case), thermal.changes(case), before, after, strict=True):
        _add_change(readings, *comparison)
    if any(case.material_of(mesh.parts[part]).modulus_change is None for part in np.unique(mesh.cell_parts)):
        note = "with a constant modulus, as a material has no 'modulus_change'"
        readings.notes = dict.fromkeys(thermal.changes(case), note) | readings.notes
    frames = [Frame("thermal", structure.deformed_fields(warm.at))] if run.wants_fields else []
    return ThermalResult(readings, frames=frames, warnings=warnings)


def _drifts(
    structure: Structure, thermal: Thermal, cold: Equilibrium, heat: Heat
) -> tuple[Equilibrium, Readings, bool]:
    """Return the warm equilibrium, the drifts with the thermal centre, and whether the drift is linear."""
    case = structure.case
    mesh = structure.mesh
    warming = Loading(heat=heat, thermal_factor=1.0)
    try:
        halfway, warm = follow(cold, warming, steps=2)
    except PathEndError as error:
        raise collapse_error(case, error, warming, "the change of temperature") from None
    moved = np.array(
        [warm.at.pose.motion_of(port) - cold.at.pose.motion_of(port) for port in case.mechanism.moving_ports]
    )
    moved[abs(moved) <= expansion_noise(warm.at.pose, mesh)] = 0.0
    kelvins = _reference_change(heat, mesh.points)
    drifts = dict(zip(thermal.drifts(case), moved.ravel() / kelvins + 0.0, strict=True))
    readings = Readings(drifts, {next(iter(drifts)): f"each drift is the motion over {kelvins:.4g} K"})
    reaches = structure.reaches(drifts, structure.model.twice_energy(warm.at.S - cold.at.S))
    readings.reaches = {drift: reach / abs(kelvins) for drift, reach in reaches.items()}
    readings.update(_centre(warm.at.pose, case.mechanism.output, moved[0], np.ptp(mesh.points, axis=0).max()))
    return warm, readings, _is_midway(cold.at.pose, halfway.at.pose, warm.at.pose)


def _add_change(readings: Readings, warm: Quantity, change: Quantity, old: float, new: float) -> None:
    """Add a warm stiffness or frequency, and its relative change from the cold one."""
    if np.isinf([old, new]).any():
        readings.add_unreached(warm, "held rigidly")
        readings.notes[change] = "held rigidly"
    else:
        readings.values |= {warm: new, change: new / old - 1 if abs(new / old - 1) > _CHANGE_NOISE else 0.0}


def _stiffnesses_and_frequencies(structure: Structure, equilibrium: Equilibrium, modes: int) -> Floats:
    """Return the output's six stiffnesses, infinite where held, and then the lowest frequencies in Hz."""
    engine = structure.engine_at(equilibrium)
    compliances = np.diag(structure.unit_responses_at(engine)[1])[:6]
    stiffnesses = np.divide(1, compliances, out=np.full(6, np.inf), where=compliances != 0)
    return np.append(stiffnesses, engine.natural_modes(modes)[0] if modes else [])


def _is_midway(cold: Pose, halfway: Pose, warm: Pose) -> bool:
    """Say whether half the heat gives half the displacements, within 2 % of the largest."""
    change = warm.displacements - cold.displacements
    deviation = halfway.displacements - cold.displacements - change / 2
    return bool(abs(deviation).max() <= 0.02 * abs(change).max())


def _reference_change(heat: Heat, points: Floats) -> float:
    """Return the divisor of the drifts in K: the largest change, or else the gradient's across the part.

    Of a rise and a fall of equal size, it is the rise.
    """
    largest = max((heat.uniform, *heat.parts.values()), key=lambda change: (abs(change), change))
    return largest or float(np.ptp(points @ heat.gradient))


def _centre(pose: Pose, output: Port, moved: Floats, size: float) -> Readings:
    """Return the thermal centre: the point of the output's body that stays put, if it moves as at the port.

    `moved` is the port's displacement and rotation (6,), and the body takes the port's thermal strain.
    """
    assert pose.expansion
    if not (strain := float(pose.expansion.of_body(output.body).strain_at(output.point))):
        return Readings(notes=dict.fromkeys(THERMAL_CENTRE, "the output's body does not grow"))
    centre = output.point - np.linalg.solve(strain * np.eye(3) + np.cross(np.eye(3), moved[3:]), moved[:3])
    centre[abs(centre) < _CENTRE_NOISE * size] = 0.0
    return Readings(dict(zip(THERMAL_CENTRE, centre, strict=True)))
