"""The solver of `shock`: by modes, in time for a pulse, and by a combination of peaks for a spectrum."""

from dataclasses import replace

import numpy as np

from flexfem.analyses.disturbances import second_order, table_rows
from flexfem.analyses.modal_model import ModalModel
from flexfem.analyses.results import AnalysisResult, CaseRun, Cycle, Readings
from flexfem.analyses.shock import SHOCK, SHOCK_STRESS, Shock
from flexfem.analyses.shock.impacts import Impacts
from flexfem.analyses.signals import Signal, SignalKind, inputs_of
from flexfem.analyses.soundness import check_linearity, under_preload
from flexfem.analyses.strength import Strength
from flexfem.analyses.structure import Structure
from flexfem.arrays import AXES, Flags, Floats
from flexfem.case.quantity import Measure
from flexfem.errors import SolveError
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium
from flexfem.mechanism.constraints import RIGID
from flexfem.mechanism.parts import BASE
from flexfem.result import with_unit

_WHERE = "in the shock"
_CYCLES = 10  # of the first mode, for which the motion is followed after the pulse
_IN_BAND = 0.9  # of a pulse's energy, which lies below half the frequency that the modes must reach
_AS_RIGID = 1e7  # times the stage's own stiffness at a rigid stop
_NOISE = 1e-6  # of the largest peak that the same modes could give: less is forbidden by symmetry
_BINS = 400  # of time, whose extremes the table keeps
_RIGID_NOTE = "a rigid stop's force has no finite peak. Give its 'stiffness'"


class ShockResult(AnalysisResult):
    """The peak motions, forces and stress, and their history."""


def solve_shock(structure: Structure, shock: Shock, run: CaseRun) -> ShockResult:
    """Return the peaks during a shock and after it, and record its stress in `run`."""
    case = structure.case
    signals = shock.signals(case)
    stops = case.mechanism.stops
    start = under_preload(structure, run, shock.loading, SHOCK)
    for member in start.constraints.members:
        if member.contact and member.stiffness:
            raise SolveError(
                f"the stop '{member.name}' is closed at rest, under the constant load of 'shock'"
            )
    model, system = _system(structure, shock, start, list(signals.values()), run)
    count = len(system.omegas)
    axes = np.flatnonzero(shock.twist)
    # The outputs by the modes, by the base's acceleration and by each stop's force.
    by_modes, by_base, by_stops = np.hsplit(model.transfer.by_state, [count, count + len(axes)])
    by_base = by_base @ np.take(shock.twist, axes)
    columns: dict[str, Floats] = {}
    peak: Floats
    if shock.spectrum:
        covariance = _peak_covariance(system, np.transpose(shock.spectrum))
        gains = np.column_stack([by_modes, by_base])
        high: Floats = np.sqrt(abs(np.einsum("oi,ij,oj->o", gains, covariance, gains)))
        low: Floats = -high
        sizes: Floats = np.sqrt(np.diag(covariance)[:count])
        _refuse_struck_stops(system, covariance[:count, :count], [stop.name for stop in stops])
        forces: Floats = np.zeros((1, len(stops)))
        constant = structure.operators.samples.stresses(start.at.S)
        amplitude = model.combined_stress(np.pad(covariance[:count, :count], (0, len(axes) + len(stops))))
        peak, cycle = constant + amplitude, Cycle(_WHERE, amplitude, constant)
        shapes = [
            sign * shape for shape in model.principal_shapes(covariance[:count, :count]) for sign in (1, -1)
        ]
    else:
        pulse = np.transpose(shock.pulse)
        times, history, _ = system.follow(
            pulse, shock.time or pulse[0, -1] + _CYCLES / model.natural_frequencies[0]
        )
        accelerations = np.interp(times, pulse[0], pulse[1], right=0)
        forces = system.overlaps(history).clip(0) * system.stiffnesses
        outputs = history @ by_modes.T + np.outer(accelerations, by_base) + forces @ by_stops.T
        low, high, sizes = outputs.min(axis=0), outputs.max(axis=0), abs(history).max(axis=0)
        peak, cycle = model.stress_history(history, _WHERE)
        shapes = model.extreme_shapes(history)
        columns = {"time [s]": times, with_unit(BASE, shock.unit): accelerations}
    floors = _NOISE * np.linalg.norm(by_modes / system.omegas, axis=1) * np.linalg.norm(sizes * system.omegas)
    is_moved = np.maximum(high, -low) > floors
    readings = Readings()
    for index, (quantity, signal) in enumerate(signals.items()):
        at_rest = model.force_at_rest(signal)
        readings.values[quantity] = abs(at_rest + np.array([low[index], high[index]]) * is_moved[index]).max()
        model.record_stack(run, signal, low[index], _WHERE)
        if columns and not quantity.is_detail:
            columns[with_unit(quantity.column, quantity.unit)] = at_rest + outputs[:, index] * is_moved[index]
    for quantity, stop, history_of_stop in zip(shock.stop_forces(case), stops, forces.T, strict=True):
        if history_of_stop.any() and stop.contact and stop.contact.contact_stiffness == RIGID:
            readings.notes[quantity] = _RIGID_NOTE
            continue
        readings.add(quantity, history_of_stop.max(), "" if history_of_stop.any() else "it stays open")
        columns |= {with_unit(quantity.column, quantity.unit): history_of_stop} if columns else {}
    samples = structure.operators.samples
    design = int((peak * samples.is_design).argmax())
    readings.add(SHOCK_STRESS, peak[design], f"{samples.measure(design)}, {samples.kind(design)}")
    readings.stress_kinds[SHOCK_STRESS] = samples.kind(design)
    readings.places[SHOCK_STRESS] = samples.place(design)
    run.duty.add(_WHERE, peak)
    if (strength := case.find(Strength)) and strength.cycles_constant_loads:
        run.duty.cycles.append(cycle)
    nonlinear = {}
    if case.judging and not run.only_ends:
        excess = check_linearity(structure, _without_stops(start), shapes, _WHERE, run)
        motions = [quantity for quantity in signals if quantity.measure is Measure.MOTION]
        nonlinear = {
            motion: readings.values[motion] + extra for motion, extra in zip(motions, excess, strict=True)
        }
    tables = (
        {SHOCK: table_rows(columns, _outline(columns, history * system.omegas, system.omegas, shock))}
        if columns and run.wants_fields
        else {}
    )
    return ShockResult(readings, tables, alternatives=second_order(case, nonlinear))


def _system(
    structure: Structure, shock: Shock, start: Equilibrium, outputs: list[Signal], run: CaseRun
) -> tuple[ModalModel, Impacts]:
    """Return the modes that the shock and the stops need, and their equations of motion."""
    members = start.constraints.members
    stops = [index for index, member in enumerate(members) if member.contact]
    axes = np.flatnonzero(shock.twist)
    inputs = [inputs_of(structure.case)[f"{BASE}.{AXES[axis]}"] for axis in axes]
    inputs += [Signal(members[index].name, "", SignalKind.COMMAND, source=members[index]) for index in stops]
    needed = shock.spectrum[-1][0] if shock.spectrum else _highest_frequency(np.transpose(shock.pulse))
    try:
        model = ModalModel(structure, start, inputs, outputs, shock.damping, needed, True, run.wants_fields)
    except SolveError as error:
        cause = "the spectrum reaches too high" if shock.spectrum else "the pulse is too short or too sharp"
        raise SolveError(f"{cause}: {error}") from None
    transfer = model.transfer
    gradients = transfer.forces[:, len(axes) :]
    compliances = ((gradients.T / transfer.omegas) ** 2).sum(axis=1)
    given = [contact.contact_stiffness for member in members if (contact := member.contact)]
    return model, Impacts(
        transfer.omegas,
        transfer.damping,
        -transfer.inertias[:, : len(axes)] @ np.take(shock.twist, axes),
        gradients,
        start.constraints.margins(start.at.pose, start.loading)[stops],
        np.minimum(given, _AS_RIGID / (compliances + 1e-100)),
    )


def _highest_frequency(pulse: Floats) -> float:
    """Return the frequency in Hz up to which modes must be known for a pulse (2, points), to two digits."""
    count = int(np.clip(4 * pulse.shape[1], 512, 2**18))
    levels = np.interp((np.arange(count) + 0.5) / count * pulse[0, -1], *pulse)
    energies = np.cumsum(abs(np.fft.rfft(levels, 16 * count)) ** 2)
    return float(f"{2 * np.searchsorted(energies, _IN_BAND * energies[-1]) / (16 * pulse[0, -1]):.2g}")


def _peak_covariance(system: Impacts, spectrum: Floats) -> Floats:
    """Return the correlated products of the peaks of the modes, and last of the base's acceleration.

    That is Der Kiureghian's complete quadratic combination. Modes above the spectrum (2, points) move as one
    with the base, at its last level. Below it, the level falls with the frequency.
    """
    frequencies = system.omegas / (2 * np.pi)
    levels = np.exp(np.interp(np.log(frequencies), *np.log(spectrum))) * (frequencies / spectrum[0, 0]).clip(
        max=1
    )
    peaks = np.append(system.loads * levels / system.omegas**2, spectrum[1, -1])
    r = system.omegas / system.omegas[:, None]
    a, b = np.meshgrid(*[system.damping.clip(1e-9)] * 2, indexing="ij")
    spread = (1 - r**2) ** 2 + 4 * a * b * r * (1 + r**2) + 4 * (a**2 + b**2) * r**2
    correlation = np.pad(8 * np.sqrt(a * b) * (a + r * b) * r**1.5 / spread, (0, 1))
    is_rigid = np.append(frequencies > spectrum[0, -1], True)
    correlation = correlation * np.outer(~is_rigid, ~is_rigid) + np.outer(is_rigid, is_rigid)
    return np.asarray(correlation * np.outer(peaks, peaks))


def _refuse_struck_stops(system: Impacts, covariance: Floats, names: list[str]) -> None:
    """Raise SolveError if the peak motion under a response spectrum reaches one of the named stops."""
    travels = np.sqrt(abs(np.einsum("is,ij,js->s", system.gradients, covariance, system.gradients)))
    for name, travel, gap in zip(names, travels, system.gaps, strict=True):
        if travel > gap:
            raise SolveError(
                f"the shock moves the stage {travel / gap:.3g} times as far as the stop '{name}' allows. "
                "A response spectrum has no impacts, so give a 'pulse'."
            )


def _without_stops(start: Equilibrium) -> Equilibrium:
    """Return an equilibrium whose open stops never close, as the elastic forces of a shock include theirs."""
    members = tuple(
        member.with_stiffness(0.0) if member.contact else member for member in start.constraints.members
    )
    return replace(start, constraints=ConstraintSet(members, start.constraints.origins))


def _outline(columns: dict[str, Floats], weighted: Floats, omegas: Floats, shock: Shock) -> Flags:
    """Flag the times worth a row: each column's extremes in even bins, until a few cycles after its peak.

    `weighted` (times, modes) are the roots of twice the modes' strain energies.
    """
    times, *curves = columns.values()
    period = 2 * np.pi / omegas[abs(weighted).max(axis=0).argmax()]
    peak_time = times[(weighted**2).sum(axis=1).argmax()]
    end = shock.time or max(
        1.5 * shock.pulse[-1][0], min(peak_time, shock.pulse[-1][0]) + 4 * period, peak_time + period
    )
    kept = times == 0
    shown = np.flatnonzero(times <= end)
    values = np.transpose([curve for curve in curves if np.ptp(curve)])
    for indices in np.split(shown, np.searchsorted(times[shown], np.linspace(0, end, _BINS)[1:-1])):
        if len(indices):
            kept[indices[[*values[indices].argmin(axis=0), *values[indices].argmax(axis=0)]]] = True
    return kept
