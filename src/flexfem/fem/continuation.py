"""Continuation by Newton's method: stable equilibria along a load path, and past a loss of stability.

A stable state at each end of a step is not enough, as the step may have jumped over a snap or over a stretch
where a flexure buckles. So a step is also kept short enough for the path between its ends to be known.

Constraints on their amplitudes hold the critical modes, which makes the state stable again. The loading then
goes a little past the critical point, and those constraints give way down the slope of the energy until they
carry no force. A bifurcation, a limit point and several modes that buckle at once all take this one route.

A stop puts a kink in the path. A step that would pass one is cut short there, and the stop then switches.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import block_lanczos, signed_peak, spectral_radius
from flexfem.fem.material import IDENTITY
from flexfem.fem.model import Deformation, Model
from flexfem.fem.tangent import Factors, Prestress, Tangent
from flexfem.mechanism.constraints import Amplitude, Constraint, redundant
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mesh.elements import determinants

COSTLY_TO_FACTOR = 30_000  # unknowns, from which a factorisation takes as long as ten back-substitutions
_MAX_ITERATIONS = 12
_TOLERANCE = 1e-6  # the energy of the last correction over the strain energy
_LAW_TOLERANCE = 1e-3  # the change of a law's tangent in the last correction, whose error is its square
_MAX_CORRECTION = 0.3  # the correction over the predicted step
_MAX_BEND = 0.5  # how far the path's tangent at either end of a step may miss the other end, over the step
_MAX_BULGE = 0.5  # of the stiffness; with 1, the stress between a step's ends could just use it all up
_MAX_LAST_CORRECTION = 0.03  # over the step; near an instability, a large one takes little energy
_CONTRACTION = 0.25  # the most that a correction with old factors may be, over the one before
_REUSE_MARGIN = 1e3  # by which its energy must then be smaller, to be the last
_STALE_STIFFNESS = 0.01  # the most that old factors may lack of any stiffness, as the stress has moved on
_SHARPER = 30  # steps may be this many times shorter than the resolution, while no instability is seen
_AIM = 0.7  # the fraction of those limits that the next step aims at
_GROWTH = 1.5  # the most that a step grows over the last
_ROUND_OFF = 1e-12  # mm
_NUDGE = 1e-3  # the step in load factor, for central differences of the thermal load
_PROBE = 0.02  # of a step, for second differences along it
_FREE_GROWTH = 1e-9  # of the energy of blocked expansion, which stands in where free growth leaves none
_AT_KINK = 1e-3  # of a step: a stop that should switch so near either of its ends does so there
_STILL = 1e-5  # of the largest displacement: less is noise, where a closed stop may take all further load
_REMEMBERED = 4  # points of the path that the next is predicted from


@dataclass(frozen=True)
class Equilibrium:
    """A state in balance, at a `load_factor` of the last path. Its `loading` has the constraints' forces."""

    at: Deformation
    loading: Loading
    constraints: ConstraintSet
    tangent: Tangent  # from just before Newton's last correction
    load_factor: float = 0.0
    closings: tuple["Closing", ...] = ()  # of the stops, on the way here: the first of each

    def refactored(self) -> "Equilibrium":
        """Return the equilibrium with its tangent factored at the converged state, not the last iterate."""
        return replace(self, tangent=Tangent(self.tangent.factors, self.at, self.loading, self.constraints))

    def with_constraints(self, added: Sequence[Constraint]) -> "Equilibrium":
        """Return the same state with more constraints, which are connected here and so carry no force."""
        origins = ConstraintSet.connected_at(self.at.pose, added).origins
        members = *self.constraints.members, *added
        loading = self.loading.with_forces(members, np.append(self.loading.forces, np.zeros(len(added))))
        constraints = ConstraintSet(members, np.append(self.constraints.origins, origins))
        return replace(self, constraints=constraints, loading=loading).refactored()


class Closing(NamedTuple):
    """The state in which the named stop closed, with its loading."""

    stop: str
    at: Deformation
    loading: Loading


class PathEndError(Exception):
    """The end of a load path at `last`, its last stable equilibrium."""

    def __init__(self, last: Equilibrium, unstable: bool) -> None:
        """Record the end. `unstable` says that unstable equilibria were found beyond, rather than none."""
        self.last = last
        self.unstable = unstable


class BlockedError(PathEndError):
    """The end of a path at a rigid `stop`, against which a rigid drive cannot go on."""

    def __init__(self, last: Equilibrium, stop: str) -> None:
        super().__init__(last, unstable=False)
        self.stop = stop


@dataclass(frozen=True)
class _Point:
    """A point of the path, found or predicted: its state, its stress and its constraints' forces."""

    load_factor: float  # on the path, from 0 to 1
    state: Floats
    S: Floats
    forces: Floats


class _Rates(NamedTuple):
    """The derivatives of a point's state, stress and constraint forces by the load factor."""

    state: Floats
    S: Floats
    forces: Floats


def follow(
    start: Equilibrium,
    change: Loading,
    steps: int = 1,
    every: bool = False,
    resolution: float = 1e-3,
    resume: float | None = None,
) -> Iterator[Equilibrium]:
    """Add `change` to the loading in `steps` equal increments, and yield the equilibrium after each.

    With `every`, also yield each adaptive substep. `resolution` is the shortest substep, relative to the load
    factor reached. To go on from the load factor of `start`, and not from zero, give the first substep's
    length as `resume`. Raise PathEndError where no stable equilibrium follows.
    """
    current = start if resume else replace(start, load_factor=0.0)
    step = resume or 1 / steps
    known = [_point(current)]
    rates = _rates(current, change)
    begin = current.load_factor
    # A path of one step has no earlier points to predict from. Back-substitutions then save factorisations,
    # unless it starts at a critical point.
    is_thrifty = steps == 1 and not resume and not _amplitude_indices(start.constraints)
    is_thrifty &= len(start.at.pose.state) > COSTLY_TO_FACTOR
    kink = np.inf  # the load factor at which a stop is expected to switch
    switches = 0  # at this point of the path
    for goal in np.arange(1, steps + 1) / steps:
        while (position := current.load_factor) < goal:
            target = min(float(goal if position + 1.01 * step >= goal else position + step), kink)
            guess = _predict(known, rates, target)
            if is_thrifty and len(known) == 1 and current.tangent.is_factored:
                guess = _curved(guess, current, change)
            reached = _newton(guess, current, start.loading.plus(change.times(target - begin)), is_thrifty)
            taken = target - position
            reach = np.inf  # the step over the longest that it may be
            kink = np.inf
            if reached and _has_jumped(current, guess, reached):
                reached = None
            elif reached and reached.tangent.is_stable:
                next_rates = _rates(reached, change)
                bend = _bend(current, reached, (rates, next_rates), taken)
                reach = max(bend / _MAX_BEND, np.sqrt(_bulge(current, reached, taken * rates.S) / _MAX_BULGE))
            fraction, stop = _first_switch(current, reached) if reached and reach < 1 else (1.0, -1)
            if fraction * taken < _AT_KINK * step and fraction < 1:
                if (switches := switches + 1) > 2 * len(current.constraints.members):
                    raise PathEndError(current, unstable=True)
                current = _switched(current, stop)
                known = [_point(current)]
                rates = _rates(current, change)
                continue
            if (1 - fraction) * taken > _AT_KINK * step:
                kink = position + fraction * taken
                continue
            if reached is None or not reach < 1:
                step = taken / 2
                unstable = bool(reached and not reached.tangent.is_stable)
                # A slight flaw rounds a bifurcation off to a sharp bend, which only short steps follow.
                if step < resolution * max(position, 1e-6) / (1 if unstable else _SHARPER):
                    raise PathEndError(current, unstable)
                continue
            if taken >= 0.99 * step:
                shortest = resolution * target / _SHARPER
                step = min(max(step * min(_GROWTH, _AIM / (reach + 1e-9)), shortest), 1 / steps)
            current = reached
            rates = next_rates
            switches = 0
            known = [*known, _point(current)][-_REMEMBERED:]
            if every or target == goal:
                yield current


def _first_switch(start: Equilibrium, end: Equilibrium) -> tuple[float, int]:
    """Return the fraction of a step at which the first stop should switch, and its index, or 1 and −1."""
    if not any(member.contact for member in start.constraints.members):
        return 1.0, -1
    before, after = (start.constraints.margins(point.at.pose, point.loading) for point in (start, end))
    switching = np.flatnonzero(after < np.minimum(before, 0))
    fractions = np.maximum(before[switching], 0) / (before[switching] - after[switching])
    return (float(fractions.min()), int(switching[fractions.argmin()])) if len(switching) else (1.0, -1)


def _switched(start: Equilibrium, index: int) -> Equilibrium:
    """Return the equilibrium under the same loads, with the stop of that index closed or opened."""
    constraints = start.constraints.switched(index)
    stop = constraints.members[index]
    if redundant(constraints.members):
        raise BlockedError(_with_closing(start, stop.name), stop.name)
    end = _newton(_point(start), replace(start, constraints=constraints), start.loading)
    if not (end and end.tangent.is_stable):
        raise PathEndError(start, unstable=bool(end))
    return _with_closing(end, stop.name) if stop.stiffness else end


def _with_closing(equilibrium: Equilibrium, stop: str) -> Equilibrium:
    """Return the equilibrium with a record that the stop closes here, unless it has done so before."""
    if any(closing.stop == stop for closing in equilibrium.closings):
        return equilibrium
    return replace(
        equilibrium, closings=(*equilibrium.closings, Closing(stop, equilibrium.at, equilibrium.loading))
    )


def assembled_state(factors: Factors) -> Deformation | None:
    """Return the unloaded state with the flexures forced into misaligned clamps, or None if Newton fails."""
    model = factors.model
    at = model.deform(np.zeros(model.dofs.size))
    if model.misfit is None:
        return at
    carried = np.zeros_like(at.S)
    free = ConstraintSet.connected_at(at.pose, ())
    for iteration in range(2 * _MAX_ITERATIONS):
        if not (tangent := _factored(factors, replace(at, S=carried), NO_LOADS, free)):
            return None
        residual = model.residual(at, NO_LOADS)
        change = -tangent.solve(residual)
        carried = at.S + model.stress_change(at, change)
        before = at
        at = model.deform(at.pose.state + change)
        # A misfit that the stage can follow freely leaves no energy to compare with.
        if iteration and (
            _is_small(1e6 * change @ residual, model, before) or abs(carried - before.S).max() < 1e-7
        ):
            return replace(at, S=carried)
    return None


def _newton(guess: _Point, last: Equilibrium, wanted: Loading, may_reuse: bool = False) -> Equilibrium | None:
    """Correct `guess` by Newton's method to equilibrium under the loading `wanted`, or return None.

    `last` is the previous equilibrium, and gives the constraints. The tangent takes a linearly updated stress
    (mixed integration points), as a trial state's false membrane forces would slow a thin flexure's solve.
    If it `may_reuse` factors, small corrections are made with the last ones, while those converge quickly.
    """
    factors = last.tangent.factors
    constraints = last.constraints
    model = factors.model
    state, carried, forces = guess.state, guess.S, guess.forces
    step = None
    for iteration in range(_MAX_ITERATIONS):
        at = model.deform(state, wanted)
        loading = wanted.with_forces(constraints.members, forces)
        imbalance = _Imbalance(at, model.residual(at, loading), constraints.residuals(at.pose, loading), last)
        if step and may_reuse and step.size < _MAX_LAST_CORRECTION:
            step = imbalance.with_old_factors(step, carried)
            may_reuse = step is not None
        else:
            step = None
        if step is None:
            if not (tangent := _factored(factors, replace(at, S=carried), loading, constraints)):
                return None
            step = imbalance.correction(tangent, _REUSE_MARGIN if may_reuse and not iteration else 1)
        state = state + step.state
        forces = forces + step.forces
        carried = at.S + model.stress_change(at, step.state)
        if step.is_last:
            end = replace(model.deform(state, wanted), S=carried)
            loading = wanted.with_forces(constraints.members, forces)
            stiffnesses = constraints.stiffnesses(end.pose, loading)
            if np.allclose(stiffnesses, step.tangent.ports.stiffnesses, rtol=_LAW_TOLERANCE, atol=0):
                return Equilibrium(end, loading, constraints, step.tangent, guess.load_factor, last.closings)
            may_reuse = False
    return None


class _Correction(NamedTuple):
    """One of Newton's changes to the state and the constraints' forces, and the tangent that gave it."""

    state: Floats
    forces: Floats
    tangent: Tangent
    size: float  # over the whole step
    is_last: bool


@dataclass(frozen=True)
class _Imbalance:
    """The residual forces and the constraints' gaps of a trial state, in a step from `start`."""

    at: Deformation
    residual: Floats
    gaps: Floats
    start: Equilibrium

    def correction(self, tangent: Tangent, margin: float) -> _Correction:
        """Return the correction by `tangent`. It is the last if `margin` times its work is negligible."""
        pose = self.at.pose
        change, forces = tangent.constrain(tangent.solve_unconstrained(-self.residual), self.gaps)
        size = _relative_size(self.start, change, pose.state + change - self.start.at.pose.state, pose)
        work = margin * change @ self.residual
        is_last = not size or (
            size < _MAX_LAST_CORRECTION and _is_small(work, tangent.factors.model, self.at)
        )
        return _Correction(change, forces, tangent, size, is_last)

    def with_old_factors(self, previous: _Correction, stress: Floats) -> _Correction | None:
        """Return the correction by the `previous` one's tangent, or None if that no longer fits `stress`."""
        # Old factors leave an error in proportion to the last correction, and not to its square.
        step = self.correction(previous.tangent, _REUSE_MARGIN)
        is_quick = step.size < _CONTRACTION * previous.size
        return step if is_quick and (not step.is_last or _stands_for(step.tangent, stress)) else None


def _stands_for(tangent: Tangent, stress: Floats) -> bool:
    """Say whether a tangent is stable, and would be all but the same under another `stress`."""
    return tangent.is_stable and _stress_effect(tangent, stress - tangent.at.S) < _STALE_STIFFNESS


def _stress_effect(tangent: Tangent, stress: Floats) -> float:
    """Return the largest fraction of a stable tangent's stiffness that a further `stress` would change."""
    model = tangent.factors.model
    geometric = model.geometric_times(replace(tangent.at, S=stress), NO_LOADS, is_used_often=False)
    return spectral_radius(geometric, tangent.symmetric().solve, model.dofs.size)


def _factored(
    factors: Factors, at: Deformation, loading: Loading, constraints: ConstraintSet
) -> Tangent | None:
    """Return a trial state's factored tangent, or None if that is singular or a cell is inverted."""
    if not (abs(at.H).max() < 10 and determinants(IDENTITY + at.H).min() > 0):
        return None
    try:
        return Tangent(factors, at, loading, constraints)
    except np.linalg.LinAlgError:
        return None


def _point(equilibrium: Equilibrium) -> _Point:
    """Return an equilibrium's load factor, state vector, stress and constraint forces."""
    at = equilibrium.at
    return _Point(equilibrium.load_factor, at.pose.state, at.S, equilibrium.loading.forces)


def _rates(equilibrium: Equilibrium, change: Loading) -> _Rates:
    """Return the derivatives of the state, stress and constraint forces by the load factor of `change`."""
    tangent = equilibrium.tangent
    model = tangent.factors.model
    free = np.zeros_like(equilibrium.at.pose.state)
    forces, gaps, stress = _thermal_rates(equilibrium, change) if change.thermal_factor else (free, 0.0, 0.0)
    if change.has_loads or change.thermal_factor:
        free = tangent.solve_unconstrained(model.applied(equilibrium.at.pose, change) + forces)
    state, force_rates = tangent.constrain(free, equilibrium.constraints.commands(change) + gaps)
    # In a foil, the rate of one state would stretch another, however near.
    return _Rates(state, model.stress_change(tangent.at, state) + stress, force_rates)


def _thermal_rates(equilibrium: Equilibrium, change: Loading) -> tuple[Floats, Floats, Floats]:
    """Return the thermal forces, constraint gaps and stress per load factor of `change`, at a fixed state."""
    model = equilibrium.tangent.factors.model
    state = equilibrium.tangent.at.pose.state
    warmer, colder = (
        model.deform(state, equilibrium.loading.plus(change.times(nudge))) for nudge in (_NUDGE, -_NUDGE)
    )
    forces = model.residual(colder, equilibrium.loading) - model.residual(warmer, equilibrium.loading)
    gaps = equilibrium.constraints.travels(colder.pose) - equilibrium.constraints.travels(warmer.pose)
    springs = equilibrium.tangent.ports.stiffnesses != 0
    return forces / (2 * _NUDGE), springs * gaps / (2 * _NUDGE), (warmer.S - colder.S) / (2 * _NUDGE)


def _curved(guess: _Point, start: Equilibrium, change: Loading) -> _Point:
    """Return a linear prediction from `start` along `change`, with the path's second-order term added.

    That is the response, by the factors at `start`, to the second difference of the residual along the line.
    """
    tangent = start.tangent
    model = tangent.factors.model
    origin = _point(start)
    samples: list[tuple[Floats, Floats, Floats]] = []
    for along in -_PROBE, 0.0, _PROBE:
        loading = start.loading.plus(change.times(along * (guess.load_factor - origin.load_factor)))
        forces = origin.forces + along * (guess.forces - origin.forces)
        loading = loading.with_forces(start.constraints.members, forces)
        at = model.deform(origin.state + along * (guess.state - origin.state), loading)
        samples.append((model.residual(at, loading), start.constraints.residuals(at.pose, loading), at.S))
    residual, gaps, stress = (
        ((behind + ahead) / 2 - middle) / _PROBE**2 for behind, middle, ahead in zip(*samples, strict=True)
    )
    state, more_force = tangent.constrain(tangent.solve_unconstrained(-residual), gaps)
    if _relative_size(start, state, guess.state - origin.state) > _MAX_CORRECTION:
        return guess  # as beside a bifurcation, where the series holds for no such step
    S = guess.S + stress + model.stress_change(tangent.at, state)
    return _Point(guess.load_factor, guess.state + state, S, guess.forces + more_force)


def _bulge(start: Equilibrium, end: Equilibrium, stress_ahead: Floats) -> float:
    """Return the largest fraction of the stiffness that a step's stress changes by straying from its chord.

    `stress_ahead` is the change of stress that the tangent at `start` predicts. A parabola of stress lies in
    the triangle of its ends and their tangents' crossing, and a blend of stable stiffnesses is stable.
    """
    return _stress_effect(end.tangent, start.at.S + stress_ahead - end.at.S)


def _has_jumped(start: Equilibrium, guess: _Point, reached: Equilibrium) -> bool:
    """Say whether `reached` is so far from the prediction `guess` that it may lie on another branch."""
    pose = start.at.pose
    correction = reached.at.pose.state - guess.state
    return _relative_size(start, correction, guess.state - pose.state) > _MAX_CORRECTION


def _bend(start: Equilibrium, end: Equilibrium, rates: Sequence[_Rates], step: float) -> float:
    """Return how far the path's tangents `rates` at a step's two ends miss its chord, relative to the chord.

    A cubic whose slope at each end is near that of its chord has no fold between them.
    """
    chord = end.at.pose.state - start.at.pose.state
    return max(_relative_size(start, step * rate.state - chord, chord) for rate in rates)


def _relative_size(start: Equilibrium, miss: Floats, step: Floats, pose: Pose | None = None) -> float:
    """Return the largest displacement of `miss` over that of `step`: changes about `pose`, or the `start`.

    It is 0 for round-off, as where a load goes straight into the drive or into a stop.
    """
    pose = pose or start.at.pose
    noise = _STILL * abs(pose.displacements).max() if start.constraints.has_closed_stop else 0.0
    missed, stepped = (float(abs(pose.spread(change)).max()) for change in (miss, step))
    return 0.0 if missed < _ROUND_OFF + noise else missed / (stepped + _ROUND_OFF)


def _is_small(work: Floats | float, model: Model, at: Deformation) -> bool:
    """Say whether the work of a Newton correction is negligible beside the strain energy."""
    energy = model.twice_energy(at.S)
    expansion = at.pose.expansion
    energy += _FREE_GROWTH * model.twice_energy(model.blocked_stress(expansion)) if expansion else 0.0
    return bool(abs(float(work)) <= _TOLERANCE * energy)


def _predict(known: Sequence[_Point], rates: _Rates, position: float) -> _Point:
    """Extrapolate the path to the load factor `position`, by a polynomial through `known` points.

    `rates` are the slopes at the last point.
    """
    step = position - known[-1].load_factor
    offsets = [(point.load_factor - known[-1].load_factor) / step for point in known]
    terms = len(known) + 1
    conditions = np.vstack([np.vander(offsets, terms, increasing=True), np.eye(terms)[1]])
    *weights, rate_weight = np.linalg.solve(conditions.T, np.ones(terms))
    state, S, forces = (rate_weight * step * rate for rate in rates)
    for weight, point in zip(weights, known, strict=True):
        state += weight * point.state
        S += weight * point.S
        forces += weight * point.forces
    return _Point(position, state, S, forces)


_BEYOND = 4e-3  # of the load factor: a few times the resolution to which the critical point is known
_SHAPES = 6  # buckling modes that are found at a critical point
_SOFT = 0.02  # of the softest mode's Ritz value: a mode with more is constrained
_MOST_AMPLITUDES = 24
_MOST_MOVES = 80
_MOST_CROSSINGS = 40
_FIRST_MOVE = 2e-4  # of the part's size
_SETTLED = 0.02  # the last move, over the whole descent


@dataclass(frozen=True)
class CriticalPoint:
    """The passage of a limit point or a bifurcation, between the stable equilibria `before` and `after`."""

    before: Equilibrium
    constrained: Equilibrium  # under the loading of `after`, with the critical modes' amplitudes held
    after: Equilibrium
    released: float  # N·mm: the energy released from `constrained` to `after`
    shape: Floats  # the critical mode


class BranchLostError(PathEndError):
    """The end of a path at a critical point, past which no stable equilibrium was found."""


def follow_past(start: Equilibrium, change: Loading, steps: int = 1) -> Iterator[Equilibrium | CriticalPoint]:
    """Add `change` to the loading, past any instability, and yield each substep and critical point.

    The path stops at `steps` equal increments. Raise BranchLostError if it finds no stable branch to go on.
    """
    current = replace(start, load_factor=0.0)
    resume = None
    for _ in range(_MOST_CROSSINGS):
        try:
            yield from follow(current, change, steps, every=True, resume=resume)
            return
        except BlockedError:
            raise
        except PathEndError as error:
            goals = np.arange(1, steps + 1) / steps
            position = error.last.load_factor
            resume = _BEYOND * max(position, 0.02)
            # The crossing must not step over a goal, nor stop a hair before one.
            goal = float(goals[goals > position][0])
            crossing = _cross(error, change, goal if goal < position + 1.2 * resume else position + resume)
        current = crossing.after
        yield from (crossing, current)
    raise BranchLostError(current, unstable=True)


def reach(start: Equilibrium, change: Loading, past: bool) -> tuple[Equilibrium, list[CriticalPoint]]:
    """Return the equilibrium after adding `change` to the loading, and the critical points that it passed.

    Raise PathEndError at the first instability, or with `past` only where no stable branch follows.
    """
    crossings = []
    for point in follow_past(start, change) if past else follow(start, change):
        if isinstance(point, CriticalPoint):
            crossings.append(point)
        else:
            end = point
    return end, crossings


def critical_shapes(equilibrium: Equilibrium) -> tuple[Floats, Floats]:
    """Return the buckling modes that are nearest to critical, softest first, and the forces that hold them.

    Both are (unknowns, modes), and each mode's largest displacement is 1.
    """
    model = equilibrium.tangent.factors.model
    softening = Prestress(equilibrium.at, equilibrium.loading, equilibrium.at.pose.state).softening(model)
    solve = equilibrium.tangent.symmetric().solve
    pairs = block_lanczos(softening, solve, model.dofs.size, _SHAPES, tolerance=1e-2)
    if pairs is None or not pairs[0][0] > 0:
        raise BranchLostError(equilibrium, unstable=True)
    shapes = pairs[1][:, pairs[0] > _SOFT * pairs[0][0]]
    # A perfect part could go either way.
    shapes /= [signed_peak(equilibrium.at.pose.spread(shape)) for shape in shapes.T]
    return shapes, softening(shapes)


def _cross(error: PathEndError, change: Loading, target: float) -> CriticalPoint:
    """Go past the critical point that ended a path, to a stable equilibrium at the load factor `target`."""
    before = error.last
    step = change.times(target - before.load_factor)
    try:
        constrained, shape = _constrain_modes(before)
        constrained = _follow_constrained(constrained, step)
        lowest, released = _descend(constrained)
        # Drop the constraints on the amplitudes, which come last.
        count = len(before.constraints.members)
        guess = replace(_point(lowest), forces=lowest.loading.forces[:count])
        kept = ConstraintSet(lowest.constraints.members[:count], before.constraints.origins)
        last = replace(before, constraints=kept, closings=lowest.closings)  # a snap may end on a stop
        after = _newton(guess, last, before.loading.plus(step))
    except (PathEndError, np.linalg.LinAlgError):
        raise BranchLostError(before, error.unstable) from None
    if not (after and after.tangent.is_stable):
        raise BranchLostError(before, error.unstable)
    return CriticalPoint(before, constrained, replace(after, load_factor=target), released, shape)


def _constrain_modes(equilibrium: Equilibrium) -> tuple[Equilibrium, Floats]:
    """Return the equilibrium with its critical modes' amplitudes held, and the softest mode.

    Each amplitude counts in mm at the peak of its mode.
    """
    shapes, forces = critical_shapes(equilibrium)
    constraints = equilibrium.constraints
    weights = forces / np.einsum("ni,ni->i", shapes, forces)
    if len(_amplitude_indices(constraints)) + shapes.shape[1] > _MOST_AMPLITUDES:
        raise BranchLostError(equilibrium, unstable=True)
    added = [
        Constraint(f"amplitude {number}", Amplitude(column))
        for number, column in enumerate(weights.T, len(constraints.members))
    ]
    return equilibrium.with_constraints(added), shapes[:, 0]


def _amplitude_indices(constraints: ConstraintSet) -> list[int]:
    """Return the indices of the constraints that hold modal amplitudes."""
    members = constraints.members
    return [index for index, member in enumerate(members) if isinstance(member.coordinate, Amplitude)]


def _follow_constrained(equilibrium: Equilibrium, change: Loading) -> Equilibrium:
    """Add `change` to the loading, and constrain any further mode that becomes critical on the way."""
    while True:
        try:
            return next(follow(equilibrium, change, resolution=0.02))
        except PathEndError as error:
            equilibrium = _constrain_modes(error.last)[0]
            change = change.times(1 - error.last.load_factor)


def _descend(current: Equilibrium) -> tuple[Equilibrium, float]:
    """Step the prescribed amplitudes of the critical modes down to a minimum of the potential energy.

    It is a trust-region method. Return the equilibrium there, and the energy released in N·mm.
    """
    size = np.ptp(current.tangent.factors.model.mesh.points, axis=0).max()
    radius = _FIRST_MOVE * size
    released = 0.0
    gone = 1e-3 * _FIRST_MOVE * size
    for _ in range(_MOST_MOVES):
        indices = _amplitude_indices(current.constraints)
        slope = current.loading.forces[indices]
        curvature = current.tangent.command_rates()[1][np.ix_(indices, indices)]
        move, is_newton = _trust_region_step(slope, (curvature + curvature.T) / 2, radius)
        if is_newton and np.linalg.norm(move) < _SETTLED * gone:
            return current, released - float(slope @ move) / 2
        members = current.constraints.members
        commands = {members[index].name: step for index, step in zip(indices, move, strict=True)}
        try:
            trial = next(follow(current, Loading(commands=commands), resolution=0.02))
        except PathEndError as error:  # another shape has gone soft
            trial = _constrain_modes(error.last)[0]
            move = error.last.load_factor * move
        length = float(np.linalg.norm(move))
        new_slope = trial.loading.forces[indices]
        foreseen = slope @ move + move @ curvature @ move / 2
        # By Hermite's rule, as the energy itself is a small difference of large numbers.
        change = float((2 * slope + new_slope) @ move / 3 + move @ curvature @ move / 6)
        if length and change > 0.25 * foreseen:
            radius = length / 3
            continue
        radius = max(radius, 2 * length) if change < 0.7 * foreseen else length or radius
        current = trial
        released -= change
        gone += length
    raise BranchLostError(current, unstable=True)


def _trust_region_step(slope: Floats, curvature: Floats, radius: float) -> tuple[Floats, bool]:
    """Return a step within `radius` that lowers a quadratic, and whether it is the full Newton step."""
    values, axes = np.linalg.eigh(curvature)
    along = axes.T @ slope
    if values[0] > 0 and np.linalg.norm(along / values) <= radius:
        return -axes @ (along / values), True
    # On a ridge the slope is round-off, so a trace of a flaw decides the side.
    if values[0] <= 0 and abs(along[0]) < 1e-3 * radius * -values[0]:
        along[0] = 1e-3 * radius * values[0] * np.sign(axes[abs(axes[:, 0]).argmax(), 0])
    shifts = max(-values[0], 0) + np.linalg.norm(along) / radius * np.geomspace(1e-9, 1, 400)
    moves = -along / (values + shifts[:, None])
    return axes @ moves[(np.linalg.norm(moves, axis=1) <= 1.001 * radius).argmax()], False
