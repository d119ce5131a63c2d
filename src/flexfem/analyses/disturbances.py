"""The stage on a shaking base, after a step, and under a periodic force. All are linear, and by modes."""

from collections.abc import Mapping, Sequence

import numpy as np

from flexfem.analyses.modal_model import ModalModel
from flexfem.analyses.periodic import PERIODIC_STRESS, Periodic
from flexfem.analyses.results import AnalysisResult, CaseRun, Cycle, Readings
from flexfem.analyses.signals import STRESS, Signal, SignalKind, damping_text, inputs_of, outputs_of
from flexfem.analyses.soundness import check_linearity, under_preload
from flexfem.analyses.step import OVERSHOOT, SETTLING_TIME, StepResponse
from flexfem.analyses.structure import Structure
from flexfem.analyses.vibration import RMS_ACCELERATIONS, Vibration
from flexfem.arrays import AXES, Flags, Floats
from flexfem.case.case import Case
from flexfem.case.quantity import LOAD_NAMES, MOTION_UNITS, Quantity
from flexfem.dynamics import PeriodicResponse, StepTransient, graded, spectral_weights
from flexfem.mechanism.ports import OUTPUT
from flexfem.result import Alternative, Record, with_unit

_GRID_STEP = 0.05  # the step of a frequency grid that integrates a peak within 0.05 %
_MOST_RINGING = 0.02  # of the largest motion: more ringing of the modes above the band gets a warning
_MOST_CORNERS = 1000  # of a spectrum's breakpoints, in the table
_CREST_FACTOR = 3.0  # a random vibration's peak, over its rms
_MOTION_HEADINGS = [with_unit(axis, unit) for axis, unit in MOTION_UNITS.items()]
_VIBRATING = "at three times the rms vibration"
_PERIODIC = "under the periodic force"


class VibrationResult(AnalysisResult):
    """The rms motions, forces and stress, and the cumulative rms motion against frequency."""


class StepResult(AnalysisResult):
    """The settling time and the overshoot, and the motion against time."""


class PeriodicResult(AnalysisResult):
    """The steady motions and stress, any cutting forces, and one period of the force and the motion."""


def solve_vibration(structure: Structure, vibration: Vibration, run: CaseRun) -> VibrationResult:
    """Return the rms response to a random input, and record the 3σ stress in `run` for strength."""
    case = structure.case
    corners, levels = np.transpose(vibration.spectrum)
    signals = vibration.signals(case)
    inputs = vibration.inputs
    is_base = inputs[0].kind is SignalKind.BASE
    outputs = [*signals.values(), *(outputs_of(case)[f"{OUTPUT}.{axis}"] for axis in AXES[:3])]
    model = _modal_model(structure, vibration, "vibration", run, inputs, outputs, corners[-1])
    grid = graded(corners[0], corners[-1], model.natural_frequencies, min(vibration.damping), _GRID_STEP)
    fine = np.union1d(grid, corners)
    densities = np.exp(np.interp(np.log(fine), np.log(corners), np.log(levels)))
    omega_fourth = (2 * np.pi * grid) ** 4  # turns a density of displacement into one of acceleration
    per_input = omega_fourth if is_base else np.ones(len(grid))
    powers = spectral_weights(fine, densities)
    # The response is smooth on its own grid, so a spectrum's many rows only change that grid's weights.
    weights = _lumped(powers, fine, grid) / per_input
    squared_gains = (abs(model.transfer(grid)) ** 2).sum(axis=2)
    mean_squares = weights[:, None] * squared_gains  # (grid, outputs), of which the last three are absolute
    values = dict(zip(signals, np.sqrt(mean_squares[:, :-3].sum(axis=0)), strict=True))
    values |= zip(RMS_ACCELERATIONS, np.sqrt(omega_fourth @ mean_squares[:, -3:]), strict=True)
    count = len(model.transfer.frequencies)
    covariance = np.zeros((count + len(inputs),) * 2)  # of the modal coordinates, and of any screw's travel
    is_screw = (inputs[0].kind is SignalKind.COMMAND) & model.transfer.inertias.any(axis=0)
    for column, unit_input in enumerate(np.eye(len(inputs)) * is_screw):
        coordinates = np.hstack(
            [model.transfer.coordinates(grid, column), np.tile(unit_input, (len(grid), 1))]
        )
        covariance += ((weights[:, None] * coordinates).T @ coordinates.conj()).real
    samples = structure.operators.samples
    rms = model.combined_stress(covariance)
    for quantity, signal in signals.items():
        model.record_stack(run, signal, -_CREST_FACTOR * values[quantity], _VIBRATING)
    design_rms = rms[samples.is_design].max()
    values |= {quantity: design_rms for quantity, signal in signals.items() if signal == STRESS}
    preload_stress = samples.stresses(model.equilibrium.at.S)
    run.duty.add(_VIBRATING, preload_stress + _CREST_FACTOR * rms)
    run.duty.cycles.append(Cycle(_VIBRATING, _CREST_FACTOR * rms, preload_stress, is_random=True))
    nonlinear = {}
    if case.judging and not run.only_ends:
        shapes = model.principal_shapes(covariance[:count, :count])
        peaks = [sign * _CREST_FACTOR * shape for shape in shapes for sign in (1, -1)]
        excess = check_linearity(structure, model.equilibrium, peaks, _VIBRATING, run)
        # A motion of the second order goes with the square of a normal variable, whose rms is √3.
        motions = [quantity for quantity, signal in signals.items() if signal.kind is SignalKind.RELATIVE]
        for quantity, extra in zip(motions, excess * np.sqrt(3) / _CREST_FACTOR**2, strict=False):
            nonlinear[quantity] = np.hypot(values[quantity], extra)
    columns = {"frequency [Hz]": fine, vibration.heading: densities}
    for heading, gains in zip(_MOTION_HEADINGS, squared_gains.T / per_input, strict=False):
        columns[heading] = np.sqrt(np.cumsum(powers * np.interp(fine, grid, gains)))
    groups = np.array_split(np.arange(len(corners)), min(len(corners), _MOST_CORNERS))
    shown = [*grid[::8], *corners[[0, -1]], *(corners[group[levels[group].argmax()]] for group in groups)]
    tables = {"vibration": table_rows(columns, np.isin(fine, shown))}
    place = samples.place(int((rms * samples.is_design).argmax()))
    places = {quantity: place for quantity, signal in signals.items() if signal == STRESS}
    return VibrationResult(
        Readings(values, places=places), tables, alternatives=second_order(case, nonlinear)
    )


def solve_step(structure: Structure, step: StepResponse, run: CaseRun) -> StepResult:
    """Return the output's settling time, overshoot and time history after a step of the input."""
    model = _modal_model(structure, step, "step", run, [step.input], [step.output], may_choose=True)
    if not model.transfer.static.any():
        note = f"{step.input.name} leaves {step.output.name} where it was"
        return StepResult(Readings(notes=dict.fromkeys((SETTLING_TIME, OVERSHOOT), note)))
    ringing = StepTransient.of(model.transfer)
    time = ringing.settling_time(step.within)
    note = damping_text(step.damping)
    readings = Readings(
        {SETTLING_TIME: time, OVERSHOOT: ringing.overshoot()},
        {SETTLING_TIME: f"to {100 * step.within:g} %, {note}", OVERSHOOT: note},
    )
    if not run.wants_fields:
        return StepResult(readings)
    times = ringing.outline(1.25 * time or 5 / model.natural_frequencies[0])
    return StepResult(readings, {"step": table_rows({"time [s]": times, "motion": ringing(times)})})


def solve_periodic(structure: Structure, periodic: Periodic, run: CaseRun) -> PeriodicResult:
    """Return the steady response to a periodic force, and record its stress cycle in `run` for strength."""
    case = structure.case
    starts, ends = periodic.forces()
    is_sine = periodic.waveform == "sine" and not periodic.mill
    acting = np.flatnonzero(starts.any(axis=0)) if starts.any() else np.arange(1)
    inputs = [inputs_of(case)[f"{periodic.at.name}.{LOAD_NAMES[AXES[axis]]}"] for axis in acting]
    outputs = [signal for signal in outputs_of(case).values() if signal.kind is SignalKind.MOTION]
    needed = periodic.frequency * (1 if is_sine else periodic.harmonics)
    stacks = [outputs_of(case)[f"{stack.name}.force"] for stack in case.mechanism.stacks]
    model = _modal_model(
        structure, periodic, "periodic", run, inputs, outputs + stacks, needed, may_choose=not is_sine
    )
    transfer = model.transfer.of_outputs(np.arange(len(outputs)))

    def steady(participations: Floats) -> PeriodicResponse:
        first, last = (forces[:, acting] @ participations.T for forces in (starts, ends))
        return PeriodicResponse.of(transfer.poles, 1 / periodic.frequency, first, last)

    response = steady(transfer.forces)
    phases = response.phases()
    history = response(phases)
    # Each component of the force is taken by itself, as symmetry keeps it from some of the motions.
    motions = np.zeros((len(phases), len(outputs)))
    for selector, is_coupled in zip(np.eye(len(inputs)), transfer.is_coupled.T, strict=True):
        motions += steady(transfer.forces * selector)(phases) @ transfer.motions.T * is_coupled
    mean_force = (starts + ends).mean(axis=0) / 2
    mean_force *= abs(mean_force) > 1e-12 * abs(starts).max()  # less is round-off
    statistics = {
        "largest": abs(motions).max(axis=0),
        "mean": transfer(np.zeros(1))[0].real @ mean_force[acting],
        "ripple": np.ptp(motions, axis=0),
    }
    values = periodic.cutting()
    for kind, sizes in statistics.items():
        values |= zip(periodic.motions(case, kind), sizes + 0.0, strict=True)
    is_above_band = transfer.frequencies > model.max_frequency
    ringing = (abs(response.ringing) / transfer.omegas * is_above_band) @ abs(transfer.motions[:3].T)
    warnings = run.take_warnings()
    if not is_sine and ringing.max() > _MOST_RINGING * abs(motions[:, :3]).max():
        warnings.append(
            f"the force rings modes above {model.max_frequency:,.6g} Hz, which are known only roughly. "
            "Raise 'harmonics'."
        )
    peak, cycle = model.stress_history(history, _PERIODIC)
    run.duty.add(_PERIODIC, peak)
    run.duty.cycles.append(cycle)
    samples = structure.operators.samples
    values[PERIODIC_STRESS] = peak[samples.is_design].max()
    places = {PERIODIC_STRESS: samples.place(int((peak * samples.is_design).argmax()))}
    nonlinear = {}
    if case.judging and not run.only_ends:
        excess = check_linearity(structure, model.equilibrium, model.extreme_shapes(history), _PERIODIC, run)
        for kind in "largest", "ripple":
            for quantity, extra in zip(periodic.motions(case, kind), excess, strict=True):
                nonlinear[quantity] = values[quantity] + extra
    spans, fractions = np.divmod(phases * len(starts), 1)
    forces = starts[spans.astype(int)] + fractions[:, None] * (ends - starts)[spans.astype(int)]
    for signal, row in zip(stacks, model.transfer.by_state[len(outputs) :], strict=True):
        model.record_stack(run, signal, (np.hstack([history, forces[:, acting]]) @ row).min(), _PERIODIC)
    columns = {"time [s]": phases / periodic.frequency}
    columns |= {f"{LOAD_NAMES[axis]} [N]": force for axis, force in zip(AXES, forces.T, strict=False)}
    columns |= zip(_MOTION_HEADINGS, motions.T, strict=False)
    tables = {"periodic": table_rows(columns, _outline(phases, motions[:, :3]))}
    return PeriodicResult(
        Readings(values, places=places), tables, warnings=warnings, alternatives=second_order(case, nonlinear)
    )


def _lumped(weights: Floats, fine: Floats, coarse: Floats) -> Floats:
    """Return the quadrature `weights` of the `fine` grid, lumped linearly onto the `coarse` grid."""
    below, fractions = np.divmod(np.interp(fine, coarse, np.arange(len(coarse))), 1)
    neighbours = np.append(below, below + 1).astype(int)
    lumped = np.bincount(neighbours, np.append((1 - fractions) * weights, fractions * weights))
    return np.asarray(lumped[: len(coarse)], dtype=float)


def _outline(phases: Floats, motions: Floats) -> Flags:
    """Return a mask of the times worth plotting: the first in each degree of a period, and its extremes.

    `phases` (times,) are fractions of the period, and `motions` are (times, axes).
    """
    kept = np.zeros(len(phases), dtype=bool)
    degree_starts = np.searchsorted(phases, (np.arange(1, 360) - 1e-9) / 360)
    for indices in np.split(np.arange(len(phases)), degree_starts):
        peaks = np.append(motions[indices].argmin(axis=0), motions[indices].argmax(axis=0))
        kept[indices[[0, *peaks[peaks < len(indices) - 1]]]] = True
    return kept


def second_order(case: Case, motions: Mapping[Quantity, float]) -> list[Alternative]:
    """Return the `motions` of the nonlinear model that have a requirement, as alternatives to the linear."""
    note = "with the motion that only the nonlinear model has, such as a leaf's shortening"
    return [
        Alternative(motion.name, float(value), note)
        for motion, value in motions.items()
        if motion.name in case.required
    ]


def _modal_model(
    structure: Structure,
    analysis: Vibration | StepResponse | Periodic,
    name: str,
    run: CaseRun,
    inputs: Sequence[Signal],
    outputs: Sequence[Signal],
    needed: float = 0.0,
    may_choose: bool = False,
) -> ModalModel:
    """Return the `ModalModel` about an analysis's preloaded equilibrium. Messages call it `name`."""
    equilibrium = under_preload(structure, run, analysis.loading, name)
    return ModalModel(
        structure, equilibrium, inputs, outputs, analysis.damping, needed, may_choose, run.wants_fields
    )


def table_rows(columns: Mapping[str, Floats], kept: Flags | slice = slice(None)) -> list[Record]:
    """Return the `kept` rows of a table, from its columns by heading."""
    table = np.transpose(list(columns.values()))[kept]
    return [dict(zip(columns, row, strict=True)) for row in table.tolist()]
