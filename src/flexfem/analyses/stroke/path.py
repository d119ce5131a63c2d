"""The equilibrium path of a stroke: its loaded start, what is read at each point, and its instabilities.

The workspace and the frequency response along a stroke start and read their paths by the same functions.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flexfem.analyses.modal.solve import main_motions
from flexfem.analyses.operators import GaugeOrigin, State
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.structure import Structure, crossing_warnings, load_factor_text, path_end_cause
from flexfem.arrays import Floats
from flexfem.case.quantity import Measure, Quantity
from flexfem.dynamics import peaks_of
from flexfem.errors import SolveError
from flexfem.fem.continuation import (
    BlockedError,
    BranchLostError,
    CriticalPoint,
    Equilibrium,
    PathEndError,
    critical_shapes,
    follow,
    follow_past,
    reach,
)
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import lowest_modes
from flexfem.fem.tangent import Linearised, Tangent
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import Loading
from flexfem.result import Alternative, Record, with_unit

_MAX_STRAIN = 0.1  # beyond which no elastic result holds
_STALE = 1e-3  # the relative correction to a result beyond which the tangent is factored anew
_NOISE = 1e-10  # of the largest displacement: smaller motions are round-off, and are reported as 0
_NEWTON_NOISE = 1e-7  # the same, where symmetry is only as exact as Newton's method leaves it
_FEWEST_POINTS = 30  # on each leg of a curve from which a snap is read
_JUMP = 2.0  # a smooth descent releases less than the step times the change in force, and a jump far more
_FRACTIONS = np.linspace(0, 1, 65)[1:]  # of the way between two equilibria
_HERMITE = np.vander(_FRACTIONS, 4) @ [[2, 1, -2, 1], [-3, -2, 3, -1], [0, 1, 0, 0], [1, 0, 0, 0]]
_FORCE_NOISE = 1e-6  # of the largest force: smaller ones count as 0
_COINCIDENT = 0.01  # of the travel: critical points that lie closer are one instability


def loaded_start(
    structure: Structure,
    actuators: Iterable[Constraint],
    loading: Loading,
    where: str,
    past_instability: bool = False,
) -> tuple[Equilibrium, list[str]]:
    """Return the equilibrium under a constant loading, and a warning for each critical point on the way.

    Only with `past_instability` does the path go on through critical points. Raise SolveError if it ends
    early. `where` names the state in messages.
    """
    start = structure.at_rest(actuators)
    try:
        end, crossings = reach(start, loading, past_instability) if loading else (start, [])
    except PathEndError as error:
        reached = load_factor_text(error.last.load_factor, loading, "its load")
        raise SolveError(f"{path_end_cause(error)} at {reached}, {where}") from None
    return end, [f"{where}, {warning}" for warning in crossing_warnings(crossings, loading, "its load")]


def read_point(
    structure: Structure,
    quantities: Sequence[Quantity],
    equilibrium: Equilibrium,
    where: str,
    origin: GaugeOrigin | None = None,
    may_buckle: bool = False,
) -> Readings:
    """Return the quantities' values at an equilibrium, with motions that are only round-off set to 0.

    Gauges count from `origin`, and the threshold is higher if the stage `may_buckle`. Raise SolveError,
    saying `where`, at a strain of over 10 %.
    """
    readings = structure.operators.read(quantities, State.of(equilibrium), origin)
    tolerance = _NEWTON_NOISE if may_buckle or equilibrium.loading.thermal_factor else _NOISE
    noise = tolerance * abs(equilibrium.at.pose.displacements).max()
    size = np.ptp(structure.mesh.points, axis=0).max()
    levers = {"mm": 1.0, "1/mm": size**2}  # they turn a reading into a displacement
    highest = _MAX_STRAIN * structure.case.material.E
    for quantity, value in readings.values.items():
        is_motion = quantity.measure in (Measure.MOTION, Measure.GAUGE)
        if is_motion and abs(value) * levers.get(quantity.unit, size) <= noise:
            readings.values[quantity] = 0.0
        if quantity.measure is Measure.STRESS and not quantity.is_detail and value > highest:
            raise SolveError(
                f"the strain is over {_MAX_STRAIN:.0%} {where}, where no elastic result holds. "
                "Check the travel and its unit."
            )
    return readings


def tangents_near(equilibrium: Equilibrium) -> Iterator[Tangent]:
    """Yield the tangent factored before Newton's last correction, and then one refactored at the equilibrium.

    The first is free, but in a foil even its second-order error can be large, as a turned shape stretches.
    """
    yield equilibrium.tangent
    yield equilibrium.refactored().tangent


def linearised(equilibrium: Equilibrium) -> Linearised:
    """Return the exact tangent stiffness at an equilibrium, as an operator that is not factored."""
    model = equilibrium.tangent.factors.model
    return Linearised(model, equilibrium.at, equilibrium.loading, equilibrium.constraints)


def read_frequencies(
    quantities: Sequence[Quantity], exact: Linearised, tangents: Iterable[Tangent]
) -> dict[Quantity, float]:
    """Return the natural frequencies among the quantities in Hz, as Rayleigh quotients of `exact`.

    The mode shapes come from the first of `tangents` whose own frequencies agree, or else from the last.
    """
    if not (wanted := [quantity for quantity in quantities if quantity.measure is Measure.FREQUENCY]):
        return {}
    mass = exact.model.mass_times(exact.at.pose)
    for tangent in tangents:
        rough, modes = lowest_modes(mass, tangent.symmetric().solve, exact.model.dofs.size, len(wanted))
        if is_current(frequencies := exact.frequencies(modes), rough):
            break
    return dict(zip(wanted, frequencies.tolist(), strict=True))


def is_current(corrected: Floats, factored: Floats) -> bool:
    """Say whether results from a factored tangent are within 0.1 % of those corrected to the true state."""
    return np.allclose(corrected, factored, rtol=_STALE, atol=0)


class StrokeEndError(SolveError):
    """The early end of a stroke at `travel`, where `last` is the last stable equilibrium."""

    def __init__(self, cause: str, travel: float, last: Equilibrium) -> None:
        super().__init__(cause)
        self.travel = travel
        self.last = last


@dataclass(frozen=True)
class DriveReading:
    """The drive's travel and force at one command, and their derivatives by the command."""

    command: float
    travel: float
    force: float
    travel_rate: float
    force_rate: float
    follows_crossing: bool = False  # whether a critical point lies between the last reading and this one


@dataclass(frozen=True)
class Instability:
    """A loss of stability between two readings of the drive. With no `after`, the stroke ends there.

    `shape` (unknowns,) is the critical mode about `pose`, and `released` is an energy in N·mm.
    """

    before: DriveReading
    after: DriveReading | None
    pose: Pose
    shape: Floats | None
    is_jump: bool = False
    released: float = 0.0


class StrokePath:
    """The equilibrium path of a stroke, which gathers its instabilities and warnings as it is followed.

    With `past_instability`, `legs` has the drive's reading at every equilibrium, a list for each direction.
    """

    def __init__(self, structure: Structure, stroke: Stroke) -> None:
        self.structure = structure
        self.stroke = stroke
        self.legs: list[list[DriveReading]] = []
        self.instabilities: list[Instability] = []
        self.warnings: list[str] = []

    def equilibria(self) -> Iterator[tuple[float, Equilibrium]]:
        """Yield (travel, equilibrium) for each step, from zero outward, or raise StrokeEndError."""
        return ((travel, equilibrium) for travel, equilibrium, is_step in self.all_equilibria() if is_step)

    def all_equilibria(self) -> Iterator[tuple[float, Equilibrium, bool]]:
        """Yield (travel, equilibrium, is_step) from zero outward, for the steps and increments between."""
        stroke = self.stroke
        steps = stroke.steps
        constraints = stroke.constraints(self.structure.case)
        where = f"at a travel of 0 {stroke.drive.command_unit}"
        past = stroke.past_instability
        start, self.warnings = loaded_start(self.structure, constraints, stroke.loading, where, past)
        yield 0.0, start, True
        for travel in (stroke.travel, -stroke.travel) if stroke.both_ways else (stroke.travel,):
            change = Loading(commands={stroke.drive.name: travel})
            leg = self._follow_past(start, change) if past else follow(start, change, steps, every=True)
            try:
                for equilibrium in leg:
                    step = round(equilibrium.load_factor * steps)
                    is_step = abs(equilibrium.load_factor * steps - step) < 1e-12
                    load_factor = step / steps if is_step else equilibrium.load_factor
                    yield load_factor * travel, equilibrium, is_step
            except PathEndError as error:
                raise self._record_end(error, travel) from None

    def _follow_past(self, start: Equilibrium, change: Loading) -> Iterator[Equilibrium]:
        """Yield the equilibria along `change`, past critical points. Add the drive's curve to `legs`."""
        steps = self.stroke.steps
        travel = change.commands[self.stroke.drive.name]
        leg = [self._read_drive(start, 0.0)]
        follows_crossing = False
        self.legs.append(leg)
        for point in follow_past(start, change, steps * math.ceil(_FEWEST_POINTS / steps)):
            if isinstance(point, CriticalPoint):
                self._record_crossing(point, leg[-1], travel)
                follows_crossing = True
                continue
            leg.append(self._read_drive(point, point.load_factor * travel, follows_crossing))
            follows_crossing = False
            yield point

    def _record_crossing(self, crossing: CriticalPoint, before: DriveReading, travel: float) -> None:
        """Record a critical point on the way to `travel`: a jump if it frees more than a smooth descent."""
        command = crossing.after.load_factor * travel
        held = self._read_drive(crossing.constrained, command)
        after = self._read_drive(crossing.after, command)
        drop = after.force - held.force if self.stroke.drive.stiffness else after.travel - held.travel
        round_off = 1e-7 * self.structure.model.twice_energy(crossing.after.at.S)
        is_jump = bool(crossing.released > _JUMP * abs(drop * (command - before.command)) + round_off)
        self.instabilities.append(
            Instability(before, after, crossing.before.at.pose, crossing.shape, is_jump, crossing.released)
        )

    def _record_end(self, error: PathEndError, travel: float) -> StrokeEndError:
        """Record the instability that ends the path short of `travel`, and return the error to raise."""
        reached = error.last.load_factor * travel + 0.0
        unit = self.stroke.drive.command_unit
        if not isinstance(error, BlockedError):
            try:
                shape = critical_shapes(error.last)[0][:, 0]
            except BranchLostError:
                shape = None
            before = self._read_drive(error.last, reached)
            self.instabilities.append(Instability(before, None, error.last.at.pose, shape))
        cause = f"{path_end_cause(error)} at a travel of {reached:.3g} {unit} ({travel:g} {unit} asked for)"
        return StrokeEndError(cause, reached, error.last)

    def _read_drive(
        self, equilibrium: Equilibrium, command: float, follows_crossing: bool = False
    ) -> DriveReading:
        """Return the drive's travel, force and their rates at an equilibrium, which is at `command`."""
        index = equilibrium.constraints.index(self.stroke.drive)
        rates, force_rates = equilibrium.tangent.command_rates()
        return DriveReading(
            command,
            float(equilibrium.constraints.travels(equilibrium.at.pose)[index]),
            float(equilibrium.loading.forces[index]),
            float(equilibrium.tangent.ports.gradients[:, index] @ rates[:, index]),
            float(force_rates[index, index]),
            follows_crossing,
        )


def describe_instabilities(structure: Structure, path: StrokePath, run: CaseRun) -> AnalysisResult:
    """Return a stroke's tables of instabilities and of force against travel, warnings and a critical mode."""
    drive = path.stroke.drive
    force = with_unit("force", drive.force_unit)
    rows = list[Record]()
    warnings = list(path.warnings)
    frames = []
    for instability in _distinct(path):
        before = instability.before
        after = instability.after
        is_jump = instability.is_jump
        kind = "jump" if is_jump else "bifurcation"
        motions = ""
        if instability.shape is not None:
            shape = structure.shape(instability.shape, instability.pose)
            motions = main_motions(structure.mesh, structure.case.mechanism, [shape])[0]
            if run.wants_fields and not (rows and after):  # the first, unless a later one ends the stroke
                fields = {"mode_1": shape, "displacement": instability.pose.displacements}
                frames = [Frame("critical", fields)]
        rows.append(
            {
                "travel": before.command,
                "kind": kind if after else "the stroke ends",
                "shape": motions,
                force: before.force,
                with_unit("force after", drive.force_unit): after.force if after and is_jump else None,
                "energy released [N*mm]": instability.released if is_jump else None,
            }
        )
        if is_jump:
            warnings.append(
                f"the stage jumps at a travel of {before.command:.3g} {drive.command_unit}. A real one "
                "rings there, and may come back another way."
            )
    by_command = {reading.command: reading for leg in path.legs for reading in leg}
    curve: list[Record] = [
        {"travel": command, with_unit("position", drive.travel_unit): reading.travel, force: reading.force}
        for command, reading in sorted(by_command.items())
    ]
    return AnalysisResult(tables={"instabilities": rows, "snap": curve}, frames=frames, warnings=warnings)


def read_snap(path: StrokePath) -> tuple[Readings, list[Alternative]]:
    """Return a stroke's critical travel, snap forces, stable positions and energy barriers.

    The list has the critical travels in the opposite direction, as alternative values.
    """
    stroke = path.stroke
    sense = np.sign(stroke.travel)
    out, *back = map(_force_curve, path.legs)
    # Signs count along the stroke, so that a force which resists it is positive.
    commands, travels, forces = sense * np.hstack([*(curve[:, :0:-1] for curve in back), out])
    forces[abs(forces) < _FORCE_NOISE * abs(forces).max()] = 0.0
    jumps = [sense * instability.before.command for instability in path.instabilities if instability.is_jump]
    values: dict[str, float] = {}
    if path.instabilities:
        values["critical_travel"] = path.instabilities[0].before.command
    for name, index in zip(("snap", "snap_back"), _turning_points(commands, forces, jumps), strict=False):
        values |= {f"{name}_force": sense * forces[index], f"{name}_travel": sense * travels[index]}
    work = np.append(0, np.cumsum(np.diff(travels) * (forces[1:] + forces[:-1]) / 2))
    positions = _stable_positions(commands, travels, forces, jumps)[:2]
    values |= {
        f"stable_position_{number}": sense * travel + 0.0 for number, (_, travel) in enumerate(positions, 1)
    }
    if len(positions) == 2:
        between = work[positions[0][0] : positions[1][0] + 1]
        values["energy_barrier"] = between.max() - between[0]
        if not jumps:
            values["energy_barrier_back"] = between.max() - between[-1]
    notes = {"critical_travel": "it stays stable while the drive holds it"}
    if jumps:
        names = ("snap_back_force", "snap_back_travel", "energy_barrier_back")
        notes |= dict.fromkeys(names, "it jumps, so the way back is another")
    readings = Readings()
    for name, quantity in stroke.snap.items():
        if name in values:
            readings.values[quantity] = values[name]
        else:
            readings.notes[quantity] = notes.get(name, "none within the stroke")
    critical = stroke.snap["critical_travel"]
    if not path.instabilities and stroke.travel > 0:
        readings.lower_bounds[critical] = stroke.travel
    return readings, [
        Alternative(critical.name, instability.before.command, "the other way", is_other_end=True)
        for instability in path.instabilities
        if instability.before.command * stroke.travel < 0
    ]


def _distinct(path: StrokePath) -> Iterator[Instability]:
    """Yield a path's instabilities without repeats, which arise where a step ends at a critical point."""
    tolerance = _COINCIDENT * abs(path.stroke.travel)
    last = math.inf
    for instability in path.instabilities:
        is_repeat = abs(instability.before.command - last) < tolerance
        if not is_repeat or instability.is_jump or not instability.after:
            last = instability.before.command
            yield instability


def _force_curve(leg: Sequence[DriveReading]) -> Floats:
    """Return the drive's commands, travels and forces (3, points), by Hermite cubics between readings."""
    parts = [np.array([[leg[0].command, leg[0].travel, leg[0].force]])]
    for ends in pairwise(leg):
        values = np.array([(end.command, end.travel, end.force) for end in ends])
        step = ends[1].command - ends[0].command
        rates = step * np.array([(1, end.travel_rate, end.force_rate) for end in ends])
        if ends[1].follows_crossing:
            rates[:] = values[1] - values[0]
        parts.append(_HERMITE @ np.array([values[0], rates[0], values[1], rates[1]]))
    return np.vstack(parts).T


def _turning_points(commands: Floats, forces: Floats, jumps: Sequence[float]) -> list[int]:
    """Return the indices of the force curve's first peak or jump and, with no jump, of the next trough.

    `jumps` are the commands at which the stage jumps.
    """
    prominence = 1e-3 * float(np.ptp(forces))
    peaks = [*peaks_of(forces, prominence), *(abs(commands - jump).argmin() for jump in jumps if jump >= 0)]
    if not peaks:
        return []
    troughs = [index for index in peaks_of(-forces, prominence) if index > min(peaks) and not jumps]
    return [int(min(peaks)), *troughs[:1]]


def _stable_positions(
    commands: Floats, travels: Floats, forces: Floats, jumps: Sequence[float]
) -> list[tuple[int, float]]:
    """Return (index, travel) wherever the force rises through zero, but not at the commands in `jumps`."""
    rising = np.flatnonzero((forces[:-1] <= 0) & (forces[1:] > 0))
    # A jump takes up as many points of the curve as any other step.
    starts = [abs(commands - jump).argmin() - (len(_FRACTIONS) if jump < 0 else 0) for jump in jumps]
    zeros = [
        (int(index), float(np.interp(0, forces[index : index + 2], travels[index : index + 2])))
        for index in rising
        if not any(0 <= index - start < len(_FRACTIONS) for start in starts)
    ]
    return [(index, travel if abs(travel) > 1e-4 * np.ptp(travels) else 0.0) for index, travel in zeros]
