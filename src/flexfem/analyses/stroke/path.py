"""The way through a stroke: its equilibria, and the instabilities that it meets.

What a stroke's instabilities and its curve of force against travel say of a mechanism that snaps.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flexfem.analyses.modal.solve import main_motions
from flexfem.analyses.paths import loaded_start
from flexfem.analyses.results import CaseResults, Frame
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.structure import Structure, how_it_ends
from flexfem.arrays import Floats
from flexfem.dynamics.transfer import peaks_of
from flexfem.errors import SolveError
from flexfem.fem.branching import BranchLostError, CriticalPoint, critical_shapes, follow_past
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.fem.dofs import Pose
from flexfem.mechanism.loading import Loading
from flexfem.result import Alternative, Record, with_unit

_FEWEST_POINTS = 30  # on each way of a curve from which a snap is read
_JUMP = 2.0  # a steady way down releases less than the step times the change in force, and a jump far more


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
                    step = round(equilibrium.share * steps)
                    is_step = abs(equilibrium.share * steps - step) < 1e-12
                    yield (step / steps if is_step else equilibrium.share) * travel, equilibrium, is_step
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
            leg.append(self._reading(found, found.share * travel, is_across))
            is_across = False
            yield found

    def _record(self, crossing: CriticalPoint, before: DriveReading, travel: float) -> None:
        command = crossing.after.share * travel
        braced, after = (self._reading(one, command) for one in (crossing.braced, crossing.after))
        drop = after.force - braced.force if self.stroke.drive.stiffness else after.travel - braced.travel
        round_off = 1e-7 * self.structure.model.twice_energy(crossing.after.at.S)
        is_jump = bool(crossing.released > _JUMP * abs(drop * (command - before.command)) + round_off)
        self.instabilities.append(
            Instability(before, after, crossing.before.at.pose, crossing.shape, is_jump, crossing.released)
        )

    def _ending(self, ends: PathEndError, travel: float) -> StrokeEndError:
        reached = ends.last.share * travel + 0.0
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
_NOISE = 1e-6  # of the largest force
_SAME = 0.01  # of the travel: crossings that lie closer are one instability


def add_instabilities(structure: Structure, walk: StrokePath, findings: CaseResults) -> None:
    """Their table, a warning for each, and the first critical shape."""
    drive = walk.stroke.drive
    rows = list[Record]()
    findings.warnings += walk.warnings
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
            findings.warnings.append(
                f"the stage jumps at a travel of {one.before.command:.3g} {drive.command_unit}. A real one "
                "rings there, and may come back another way."
            )
        # Where the stroke ends, that is the shape to see.
        if shape is not None and findings.frames is not None and (len(rows) == 1 or not one.after):
            fields = {"mode_1": shape, "displacement": one.pose.displacements}
            findings.frames = [frame for frame in findings.frames if frame.name != "critical"]
            findings.frames.append(Frame("critical", fields))
    findings.tables["instabilities"] = rows
    findings.tables["snap"] = [
        {
            "travel": one.command,
            with_unit("position", drive.travel_unit): one.travel,
            with_unit("force", drive.force_unit): one.force,
        }
        for one in sorted(
            {one.command: one for leg in walk.legs for one in leg}.values(), key=lambda one: one.command
        )
    ]


def add_snap(walk: StrokePath, findings: CaseResults) -> None:
    stroke = walk.stroke
    sense = np.sign(walk.stroke.travel)
    out, *back = map(_curve, walk.legs)
    # Along the stroke, so that a force which resists it is positive.
    commands, travels, forces = sense * np.hstack([*(one[:, :0:-1] for one in back), out])
    forces[abs(forces) < _NOISE * abs(forces).max()] = 0.0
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
    findings.add(
        {one: found.get(name) for name, one in stroke.snap.items()},
        {
            one: notes.get(name, "none within the stroke")
            for name, one in stroke.snap.items()
            if name not in found
        },
    )
    if not walk.instabilities and stroke.travel > 0:
        findings.lower_bounds[stroke.snap["critical_travel"].name] = stroke.travel
    for instability in walk.instabilities:
        if (command := instability.before.command) * stroke.travel < 0:
            name = stroke.snap["critical_travel"].name
            note = "the other way"
            findings.alternatives.append(Alternative(name, command, note, is_other_end=True))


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
