"""The equilibrium path of a stroke: its loaded start, what is read at each point, and its instabilities.

The workspace and the frequency response along a stroke start and read their paths by the same functions.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flexfem.analyses.modal.solve import main_motions
from flexfem.analyses.operators import Path, State
from flexfem.analyses.results import AnalysisResult, CaseRun, Frame, Readings
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.structure import Structure, crossing_warnings, how_it_ends, share_of_load
from flexfem.arrays import Floats
from flexfem.case.quantity import Measure, Quantity
from flexfem.dynamics.transfer import peaks_of
from flexfem.errors import SolveError
from flexfem.fem.branching import BranchLostError, CriticalPoint, critical_shapes, follow_past, reach
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import lowest_modes
from flexfem.fem.linearised import Linearised
from flexfem.fem.tangent import Tangent
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import Loading
from flexfem.result import Alternative, Record, with_unit

_MAX_STRAIN = 0.1
_STALE = 1e-3  # a change in any result since the last factors, beyond which new ones are made
_NOISE = 1e-10  # of the largest displacement: smaller motions are round-off, and are reported as 0
_LEFT_BY_NEWTON = 1e-7
_FEWEST_POINTS = 30  # on each way of a curve from which a snap is read
_JUMP = 2.0  # a steady way down releases less than the step times the change in force, and a jump far more


def loaded_start(
    structure: Structure, actuators: Iterable[Constraint], loading: Loading, where: str, past: bool = False
) -> tuple[Equilibrium, list[str]]:
    """Under the constant loading, with a warning for each instability that it went `past`.

    `where` names that point of the path.
    """
    start = structure.at_rest(actuators)
    try:
        end, crossings = reach(start, loading, past) if loading else (start, [])
    except PathEndError as ends:
        reached = share_of_load(ends.last.load_factor, loading, "its load")
        raise SolveError(f"{how_it_ends(ends)} at {reached}, {where}") from None
    return end, [f"{where}, {one}" for one in crossing_warnings(crossings, loading, "its load")]


def read_point(
    structure: Structure,
    quantities: Sequence[Quantity],
    here: Equilibrium,
    where: str,
    path: Path | None = None,
    may_buckle: bool = False,
) -> Readings:
    """Where it `may_buckle`, a symmetry that returns is only as exact as Newton's method leaves it."""
    readings = structure.operators.read(quantities, State.of(here), path)
    share = _LEFT_BY_NEWTON if may_buckle or here.loading.thermal_factor else _NOISE
    noise = share * abs(here.at.pose.displacements).max()
    size = np.ptp(structure.mesh.points, axis=0).max()
    reaches = {"mm": 1.0, "1/mm": size**2}
    for one, value in readings.values.items():
        if (
            one.measure in (Measure.MOTION, Measure.GAUGE)
            and abs(value) * reaches.get(one.unit, size) <= noise
        ):
            readings.values[one] = 0.0
        if (
            one.measure is Measure.STRESS
            and not one.is_detail
            and value > _MAX_STRAIN * structure.case.material.E
        ):
            raise SolveError(
                f"the strain is over {_MAX_STRAIN:.0%} {where}, where no elastic result holds. "
                "Check the travel and its unit."
            )
    return readings


def tangents_near(here: Equilibrium) -> Iterator[Tangent]:
    """That from just before Newton's last correction, and then, if its results are not fresh, the true one.

    In a foil even the second-order error of the first can be large, as a shape that is turned stretches it.
    """
    yield here.tangent
    yield here.refactored().tangent


def frequencies_of(exact: Linearised, count: int, tangents: Iterable[Tangent]) -> Floats:
    """From the shapes of the first of those tangents that is fresh."""
    mass = exact.model.mass_times(exact.at.pose)
    for tangent in tangents:
        rough, modes = lowest_modes(mass, tangent.symmetric().solve, exact.model.dofs.size, count)
        if is_fresh(frequencies := exact.frequencies(modes), rough):
            break
    return frequencies


def is_fresh(corrected: Floats, factored: Floats) -> bool:
    return np.allclose(corrected, factored, rtol=_STALE, atol=0)


class StrokeEndError(SolveError):
    def __init__(self, cause: str, travel: float, last: Equilibrium) -> None:
        super().__init__(cause)
        self.travel = travel
        self.last = last


@dataclass(frozen=True)
class DriveReading:
    """The drive at one command, with the derivatives by that. `is_across` an instability from the last."""

    command: float
    travel: float
    force: float
    travel_rate: float
    force_rate: float
    is_across: bool = False


@dataclass(frozen=True)
class Instability:
    """With no `after`, the stroke ends there. The critical `shape` is a change of state in that `pose`."""

    before: DriveReading
    after: DriveReading | None
    pose: Pose
    shape: Floats | None
    is_jump: bool = False
    released: float = 0.0


class StrokePath:
    """Where it may pass instabilities, `legs` has every equilibrium on each way out from zero."""

    def __init__(self, structure: Structure, stroke: Stroke) -> None:
        self.structure = structure
        self.stroke = stroke
        self.legs: list[list[DriveReading]] = []
        self.instabilities: list[Instability] = []
        self.warnings: list[str] = []

    def equilibria(self) -> Iterator[tuple[float, Equilibrium]]:
        """Yield the travel and the equilibrium of each step, from zero outward. Raises StrokeEnds."""
        return ((travel, equilibrium) for travel, equilibrium, is_step in self.all_equilibria() if is_step)

    def all_equilibria(self) -> Iterator[tuple[float, Equilibrium, bool]]:
        """Yield those between the steps too, each with whether it is a step."""
        stroke = self.stroke
        unit = self.stroke.drive.command_unit
        start, self.warnings = loaded_start(
            self.structure,
            stroke.constraints(self.structure.case),
            stroke.loading,
            f"at a travel of 0 {unit}",
            stroke.past_instability,
        )
        yield 0.0, start, True
        for travel in (stroke.travel, -stroke.travel) if stroke.both_ways else (stroke.travel,):
            change = Loading(commands={stroke.drive.name: travel})
            steps = stroke.steps
            path = (
                self._past(start, change, travel)
                if stroke.past_instability
                else follow(start, change, steps, every=True)
            )
            try:
                for equilibrium in path:
                    step = round(equilibrium.load_factor * steps)
                    is_step = abs(equilibrium.load_factor * steps - step) < 1e-12
                    yield (
                        (step / steps if is_step else equilibrium.load_factor) * travel,
                        equilibrium,
                        is_step,
                    )
            except PathEndError as ends:
                raise self._ending(ends, travel) from None

    def _past(self, start: Equilibrium, change: Loading, travel: float) -> Iterator[Equilibrium]:
        steps = self.stroke.steps
        leg = [self._reading(start, 0.0)]
        is_across = False
        self.legs.append(leg)
        for found in follow_past(start, change, steps * math.ceil(_FEWEST_POINTS / steps)):
            if isinstance(found, CriticalPoint):
                self._record(found, leg[-1], travel)
                is_across = True
                continue
            leg.append(self._reading(found, found.load_factor * travel, is_across))
            is_across = False
            yield found

    def _record(self, crossing: CriticalPoint, before: DriveReading, travel: float) -> None:
        command = crossing.after.load_factor * travel
        braced, after = (self._reading(one, command) for one in (crossing.constrained, crossing.after))
        drop = after.force - braced.force if self.stroke.drive.stiffness else after.travel - braced.travel
        round_off = 1e-7 * self.structure.model.twice_energy(crossing.after.at.S)
        is_jump = bool(crossing.released > _JUMP * abs(drop * (command - before.command)) + round_off)
        self.instabilities.append(
            Instability(before, after, crossing.before.at.pose, crossing.shape, is_jump, crossing.released)
        )

    def _ending(self, ends: PathEndError, travel: float) -> StrokeEndError:
        reached = ends.last.load_factor * travel + 0.0
        unit = self.stroke.drive.command_unit
        try:
            shape = critical_shapes(ends.last)[0][:, 0]
        except BranchLostError:
            shape = None
        self.instabilities.append(
            Instability(self._reading(ends.last, reached), None, ends.last.at.pose, shape)
        )
        cause = f"{how_it_ends(ends)} at a travel of {reached:.3g} {unit} ({abs(travel):g} {unit} asked for)"
        return StrokeEndError(cause, reached, ends.last)

    def _reading(self, here: Equilibrium, command: float, is_across: bool = False) -> DriveReading:
        own = here.constraints.index(self.stroke.drive)
        (rates, force_rates) = here.tangent.command_rates()
        return DriveReading(
            command,
            float(here.constraints.travels(here.at.pose)[own]),
            float(here.loading.forces[own]),
            float(here.tangent.ports.gradients[:, own] @ rates[:, own]),
            float(force_rates[own, own]),
            is_across,
        )


_SHARES = np.linspace(0, 1, 65)[1:]  # of the way between two equilibria
_HERMITE = np.vander(_SHARES, 4) @ [[2, 1, -2, 1], [-3, -2, 3, -1], [0, 1, 0, 0], [1, 0, 0, 0]]
_FORCE_NOISE = 1e-6  # of the largest force
_SAME = 0.01  # of the travel: crossings that lie closer are one instability


def describe_instabilities(structure: Structure, walk: StrokePath, run: CaseRun) -> AnalysisResult:
    """Return the tables of the instabilities and the force curve, their warnings and one critical shape."""
    drive = walk.stroke.drive
    rows = list[Record]()
    warnings = list(walk.warnings)
    frames = []
    for one in _distinct(walk):
        shape = None if one.shape is None else structure.shape(one.shape, one.pose)
        kind = "the stroke ends" if not one.after else "jump" if one.is_jump else "bifurcation"
        rows.append(
            {
                "travel": one.before.command,
                "kind": kind,
                "shape": ""
                if shape is None
                else main_motions(structure.mesh, structure.case.mechanism, [shape])[0],
                with_unit("force", drive.force_unit): one.before.force,
                with_unit("force after", drive.force_unit): one.after.force
                if one.after and one.is_jump
                else None,
                "energy released [N*mm]": one.released if one.is_jump else None,
            }
        )
        if one.is_jump:
            warnings.append(
                f"the stage jumps at a travel of {one.before.command:.3g} {drive.command_unit}. A real one "
                "rings there, and may come back another way."
            )
        # Where the stroke ends, that is the shape to see.
        if shape is not None and run.wants_fields and (len(rows) == 1 or not one.after):
            fields = {"mode_1": shape, "displacement": one.pose.displacements}
            frames = [Frame("critical", fields)]
    curve: list[Record] = [
        {
            "travel": one.command,
            with_unit("position", drive.travel_unit): one.travel,
            with_unit("force", drive.force_unit): one.force,
        }
        for one in sorted(
            {one.command: one for leg in walk.legs for one in leg}.values(), key=lambda one: one.command
        )
    ]
    return AnalysisResult(tables={"instabilities": rows, "snap": curve}, frames=frames, warnings=warnings)


def read_snap(walk: StrokePath) -> tuple[Readings, list[Alternative]]:
    """Return what the force curve says of a snap, and the critical travels on the stroke's other way."""
    stroke = walk.stroke
    sense = np.sign(walk.stroke.travel)
    out, *back = map(_curve, walk.legs)
    # Along the stroke, so that a force which resists it is positive.
    commands, travels, forces = sense * np.hstack([*(one[:, :0:-1] for one in back), out])
    forces[abs(forces) < _FORCE_NOISE * abs(forces).max()] = 0.0
    jumps = [sense * one.before.command for one in walk.instabilities if one.is_jump]
    found: dict[str, float] = {}
    if walk.instabilities:
        found["critical_travel"] = walk.instabilities[0].before.command
    for name, at in zip(("snap", "snap_back"), _turning_points(commands, forces, jumps), strict=False):
        found |= {f"{name}_force": sense * forces[at], f"{name}_travel": sense * travels[at]}
    work = np.append(0, np.cumsum(np.diff(travels) * (forces[1:] + forces[:-1]) / 2))
    rests = _rests(commands, travels, forces, jumps)[:2]
    found |= {
        f"stable_position_{number}": sense * travel + 0.0 for number, (_, travel) in enumerate(rests, 1)
    }
    if len(rests) == 2:
        between = work[rests[0][0] : rests[1][0] + 1]
        found["energy_barrier"] = between.max() - between[0]
        if not jumps:
            found["energy_barrier_back"] = between.max() - between[-1]
    notes = {"critical_travel": "it stays stable while the drive holds it"}
    notes |= dict.fromkeys(
        ("snap_back_force", "snap_back_travel", "energy_barrier_back") * bool(jumps),
        "it jumps, so the way back is another",
    )
    readings = Readings()
    for name, quantity in stroke.snap.items():
        if name in found:
            readings.values[quantity] = found[name]
        else:
            readings.notes[quantity] = notes.get(name, "none within the stroke")
    critical = stroke.snap["critical_travel"]
    if not walk.instabilities and stroke.travel > 0:
        readings.lower_bounds[critical] = stroke.travel
    return readings, [
        Alternative(critical.name, instability.before.command, "the other way", is_other_end=True)
        for instability in walk.instabilities
        if instability.before.command * stroke.travel < 0
    ]


def _distinct(walk: StrokePath) -> Iterator[Instability]:
    """One that a step's end cuts short is met twice."""
    last = None
    for one in walk.instabilities:
        is_near = last and abs(one.before.command - last.before.command) < _SAME * abs(walk.stroke.travel)
        if not is_near or one.is_jump or not one.after:
            yield (last := one)


def _curve(leg: Sequence[DriveReading]) -> Floats:
    """Commands, travels and forces (3, n): on cubics between equilibria, but straight across a crossing."""
    parts = [np.array([[leg[0].command, leg[0].travel, leg[0].force]])]
    for start, end in pairwise(leg):
        values = np.array([(one.command, one.travel, one.force) for one in (start, end)])
        rates = (end.command - start.command) * np.array(
            [(1, one.travel_rate, one.force_rate) for one in (start, end)]
        )
        rates = [values[1] - values[0]] * 2 if end.is_across else rates
        parts.append(_HERMITE @ np.array([values[0], rates[0], values[1], rates[1]]))
    return np.vstack(parts).T


def _turning_points(commands: Floats, forces: Floats, jumps: Sequence[float]) -> list[int]:
    """The first peak of the force, or else where it first jumps. With no jump, also the trough after it."""
    least = 1e-3 * float(np.ptp(forces))
    peaks = [
        *peaks_of(forces, least),
        *(abs(commands - jump).argmin() for jump in jumps if jump >= 0),
    ]
    if not peaks:
        return []
    troughs = [at for at in peaks_of(-forces, least) if at > min(peaks) and not jumps]
    return [int(min(peaks)), *troughs[:1]]


def _rests(
    commands: Floats, travels: Floats, forces: Floats, jumps: Sequence[float]
) -> list[tuple[int, float]]:
    """Where the force rises through zero, but not by a jump: each place in the curve, with its travel."""
    rising = np.flatnonzero((forces[:-1] <= 0) & (forces[1:] > 0))
    # A crossing is as many places long as any other stretch.
    leaps = [abs(commands - jump).argmin() - (jump < 0) * len(_SHARES) for jump in jumps]
    found = [
        (int(at), float(np.interp(0, forces[at : at + 2], travels[at : at + 2])))
        for at in rising
        if not any(0 <= at - leap < len(_SHARES) for leap in leaps)
    ]
    return [(at, travel * (abs(travel) > 1e-4 * np.ptp(travels))) for at, travel in found]
