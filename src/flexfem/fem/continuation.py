"""Continuation: stable equilibria along a path of rising loads and commands, by Newton's method.

A stable state at each end of a step is not enough, as the step may have jumped over a snap or over a stretch
where a flexure buckles. So a step is also kept short enough for the path between its ends to be known.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.constraints import Constraints, equation_weights
from flexfem.fem.continuum import IDENTITY
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import spectral_radius
from flexfem.fem.model import Deformation, Model
from flexfem.fem.tangent import Factors, Tangent
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mesh.elements import determinants

_MAX_ITERATIONS = 12
_TOLERANCE = 1e-6  # the energy of the last correction over the strain energy
_MAX_STRAY = 0.3  # the correction over the predicted step
_MAX_BEND = 0.5  # how far the path's tangent at either end of a step may miss the other end, over the step
_MAX_BULGE = 0.5  # of the stiffness; with 1, the stress between a step's ends could just use it all up
_MAX_LAST_CORRECTION = 0.03  # over the step; near an instability, a large one takes little energy
_SHARPER = 30  # than the resolution, while no instability is seen
_AIM, _GROWTH = 0.7, 1.5  # for the next step: its share of those limits, and the most that it grows
_ROUND_OFF = 1e-12  # mm
_NUDGE = 1e-3  # of a change of heat, for its derivatives
_FREE_GROWTH = 1e-9  # of the energy of blocked growth, which stands in where free growth leaves none
_REMEMBERED = 4  # points of the path that the next is predicted from


@dataclass(frozen=True)
class Equilibrium:
    """A state in balance, whose `loading` has the actuators' forces, at a `share` of the last path."""

    at: Deformation
    loading: Loading
    constraints: Constraints
    tangent: Tangent  # from just before Newton's last correction
    share: float = 0.0

    def refactored(self) -> "Equilibrium":
        """With the tangent of this very state."""
        return replace(self, tangent=Tangent(self.tangent.factors, self.at, self.loading, self.constraints))


class PathEndError(Exception):
    """No stable equilibrium was found beyond `last`: only `unstable` ones, or none at all."""

    def __init__(self, last: Equilibrium, unstable: bool) -> None:
        self.last = last
        self.unstable = unstable


@dataclass(frozen=True)
class _Point:
    position: float  # on the path, from 0 to 1
    state: Floats
    S: Floats
    forces: Floats


class _Rates(NamedTuple):
    """Derivatives along the path."""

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
    """Adds `change` to the loading. Yields the end of each of `steps` equal steps, or of `every` one taken.

    `resolution` is the shortest step, as a share of the way gone. With a first step to `resume` by, `start`
    is on the way already, at its `share`. Raises PathEnds.
    """
    here = start if resume else replace(start, share=0.0)
    step = resume or 1 / steps
    known = [_point(here)]
    rates = _rates(here, change)
    begin = here.share
    for goal in np.arange(1, steps + 1) / steps:
        while (position := here.share) < goal:
            target = float(goal if position + 1.01 * step >= goal else position + step)
            guess = _predict(known, rates, target)
            found = _iterate(guess, here, start.loading.plus(change.times(target - begin)))
            taken, reach = target - position, np.inf  # over the longest that the step may be
            if found and _strays(here, guess, found):
                found = None
            elif found and found.tangent.is_stable:
                next_rates = _rates(found, change)
                bend = _bend(here, found, (rates, next_rates), taken)
                reach = max(bend / _MAX_BEND, np.sqrt(_bulge(here, found, taken * rates.S) / _MAX_BULGE))
            if found is None or not reach < 1:
                step = taken / 2
                unstable = bool(found and not found.tangent.is_stable)
                # A slight flaw rounds a bifurcation off to a sharp bend, which only short steps follow.
                if step < resolution * max(position, 1e-6) / (1 if unstable else _SHARPER):
                    raise PathEndError(here, unstable)
                continue
            if taken >= 0.99 * step:
                shortest = resolution * target / _SHARPER
                step = min(max(step * min(_GROWTH, _AIM / (reach + 1e-9)), shortest), 1 / steps)
            here = found
            rates = next_rates
            known = [*known, _point(here)][-_REMEMBERED:]
            if every or target == goal:
                yield here


def restore_equilibrium(near: Equilibrium, last: Equilibrium, wanted: Loading) -> Equilibrium | None:
    """The equilibrium close to `near`, but with the constraints of `last` alone, which come first in it."""
    guess = replace(_point(near), forces=near.loading.forces[: len(last.constraints.actuators)])
    return _iterate(guess, last, wanted)


def assembled_state(factors: Factors) -> Deformation | None:
    """The equilibrium as assembled, with no load and no actuator, if one is found."""
    model = factors.model
    at = model.deform(np.zeros(model.dofs.size))
    if model.misfit is None:
        return at
    carried = np.zeros_like(at.S)
    free = Constraints.connected_at(at.pose, ())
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


def _iterate(guess: _Point, last: Equilibrium, wanted: Loading) -> Equilibrium | None:
    """Newton's method with mixed integration points.

    The tangent takes the `carried` stress, which is updated linearly. The true stress of a trial
    state holds huge false membrane forces, which would slow the iteration in a thin flexure.
    """
    factors = last.tangent.factors
    constraints = last.constraints
    model = factors.model
    state = guess.state
    carried = guess.S
    forces = guess.forces
    for _ in range(_MAX_ITERATIONS):
        at = model.deform(state, wanted)
        loading = wanted.with_forces(constraints.actuators, forces)
        if not (tangent := _factored(factors, replace(at, S=carried), loading, constraints)):
            return None
        residual = model.residual(at, loading)
        gaps = constraints.gaps(at.pose, loading)
        change, pushes = tangent.constrain(tangent.solve_unconstrained(-residual), gaps)
        state = state + change
        forces = forces + pushes
        carried = at.S + model.stress_change(at, change)
        share = _share(at.pose, change, state - last.at.pose.state)
        if not share or (share < _MAX_LAST_CORRECTION and _is_small(change @ residual, model, at)):
            end = replace(model.deform(state, wanted), S=carried)
            loading = wanted.with_forces(constraints.actuators, forces)
            return Equilibrium(end, loading, constraints, tangent, guess.position)
    return None


def _factored(
    factors: Factors, at: Deformation, loading: Loading, constraints: Constraints
) -> Tangent | None:
    if not (abs(at.H).max() < 10 and determinants(IDENTITY + at.H).min() > 0):
        return None
    try:
        return Tangent(factors, at, loading, constraints)
    except np.linalg.LinAlgError:
        return None


def _point(here: Equilibrium) -> _Point:
    return _Point(here.share, here.at.pose.state, here.at.S, here.loading.forces)


def _rates(here: Equilibrium, change: Loading) -> _Rates:
    tangent = here.tangent
    model = here.tangent.factors.model
    free = np.zeros_like(here.at.pose.state)
    forces, gaps, stress = _heat_rates(here, change) if change.warmth else (free, 0.0, 0.0)
    if change.has_loads or change.warmth:
        free = tangent.solve_unconstrained(model.applied(here.at.pose, change) + forces)
    state, pushes = tangent.constrain(free, here.constraints.commands(change) + gaps)
    # In a foil, the rate of one state would stretch another, however near.
    return _Rates(state, model.stress_change(tangent.at, state) + stress, pushes)


def _heat_rates(here: Equilibrium, change: Loading) -> tuple[Floats, Floats, Floats]:
    """Of the forces, the actuators' gaps and the stress, while the state stands still."""
    model = here.tangent.factors.model
    state = here.tangent.at.pose.state
    warmer, colder = (
        model.deform(state, here.loading.plus(change.times(nudge))) for nudge in (_NUDGE, -_NUDGE)
    )
    forces = model.residual(colder, here.loading) - model.residual(warmer, here.loading)
    gaps = here.constraints.travels(colder.pose) - here.constraints.travels(warmer.pose)
    springs, _ = equation_weights(here.constraints.stiffnesses)
    return forces / (2 * _NUDGE), springs * gaps / (2 * _NUDGE), (warmer.S - colder.S) / (2 * _NUDGE)


def _bulge(start: Equilibrium, end: Equilibrium, stress_ahead: Floats) -> float:
    """The largest share of the stiffness that the stress changes by not following its chord.

    A blend of stable tangents is stable. A parabola of stress lies within the triangle of its two ends
    and the point where their tangents meet, so one more stable tangent shows all between to be so.
    """
    model = end.tangent.factors.model
    geometric = model.geometric_times(replace(end.at, S=start.at.S + stress_ahead - end.at.S), NO_LOADS)
    return spectral_radius(geometric, end.tangent.symmetric().solve, model.dofs.size)


def _strays(start: Equilibrium, guess: _Point, found: Equilibrium) -> bool:
    """An equilibrium far from the predicted one may lie on another branch, beyond an instability."""
    pose = start.at.pose
    return _share(pose, found.at.pose.state - guess.state, guess.state - pose.state) > _MAX_STRAY


def _bend(start: Equilibrium, end: Equilibrium, rates: Sequence[_Rates], step: float) -> float:
    """A cubic whose slope at each end is near that of its chord has no fold between them."""
    chord = end.at.pose.state - start.at.pose.state
    return max(_share(start.at.pose, step * one.state - chord, chord) for one in rates)


def _share(pose: Pose, miss: Floats, step: Floats) -> float:
    """By their largest displacements. It is 0 for round-off, as where a load goes straight into the drive."""
    missed, stepped = (float(abs(pose.spread(change)).max()) for change in (miss, step))
    return 0.0 if missed < _ROUND_OFF else missed / (stepped + _ROUND_OFF)


def _is_small(work: Floats | float, model: Model, at: Deformation) -> bool:
    energy = model.twice_energy(at.S)
    growth = at.pose.growth
    energy += _FREE_GROWTH * model.twice_energy(model.blocked_stress(growth)) if growth else 0.0
    return bool(abs(float(work)) <= _TOLERANCE * energy)


def _predict(known: Sequence[_Point], rates: _Rates, position: float) -> _Point:
    """On the polynomial that passes through the known points, and has these rates at the last."""
    step = position - known[-1].position
    powers = np.vander(
        [(point.position - known[-1].position) / step for point in known], len(known) + 1, True
    )
    *weights, rate_weight = np.linalg.solve(
        np.vstack([powers, np.eye(len(known) + 1)[1]]).T, np.ones(len(known) + 1)
    )
    state, S, forces = (rate_weight * step * rate for rate in rates)
    for weight, point in zip(weights, known, strict=True):
        state += weight * point.state
        S += weight * point.S
        forces += weight * point.forces
    return _Point(position, state, S, forces)
