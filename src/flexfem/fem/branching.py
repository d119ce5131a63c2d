"""Past a loss of stability: the way of a slowly driven real part down to the next stable equilibrium.

Constraints on their amplitudes hold the critical modes, which makes the state stable again. The loading then
goes a little past the critical point, and those constraints give way down the slope of the energy until they
carry no force. A bifurcation, a limit point and several modes that buckle at once all take this one route.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium, PathEndError, follow, restore_equilibrium
from flexfem.fem.eigen import block_lanczos, signed_peak
from flexfem.fem.linearised import Prestress
from flexfem.mechanism.constraints import Amplitude, Constraint
from flexfem.mechanism.loading import Loading

_BEYOND = 4e-3  # of the way gone: a few times the resolution to which the critical point is known
_SHAPES = 6  # the modes that are looked at
_SOFT = 0.02  # of the softest one's Ritz value: a mode with more is constrained
_MOST_AMPLITUDES = 24
_MOST_MOVES = 80
_MOST_CROSSINGS = 40
_FIRST_MOVE = 2e-4  # of the part's size
_SETTLED = 0.02  # the last move, over the whole descent


@dataclass(frozen=True)
class CriticalPoint:
    """A snap from the last stable equilibrium `before`, by way of the `constrained` one, to that `after`."""

    before: Equilibrium
    constrained: Equilibrium
    after: Equilibrium
    released: float  # the energy, between the last two
    shape: Floats  # the critical one


class BranchLostError(PathEndError):
    """The end of a path at a critical point, past which no stable equilibrium was found."""


def follow_past(start: Equilibrium, change: Loading, steps: int = 1) -> Iterator[Equilibrium | CriticalPoint]:
    """Yield every step's equilibrium, as `follow` does, and go on past each critical point, which is yielded
    too.

    Raise BranchLostError where no stable equilibrium is found beyond one.
    """
    current = replace(start, load_factor=0.0)
    resume = None
    for _ in range(_MOST_CROSSINGS):
        try:
            yield from follow(current, change, steps, every=True, resume=resume)
            return
        except PathEndError as error:
            goals = np.arange(1, steps + 1) / steps
            resume = _BEYOND * max(error.last.load_factor, 0.02)
            # It must not step over a goal, nor stop a hair before one.
            goal = float(goals[goals > error.last.load_factor][0])
            crossing = _cross(
                error,
                change,
                goal if goal < error.last.load_factor + 1.2 * resume else error.last.load_factor + resume,
            )
        yield from (crossing, current := crossing.after)
    raise BranchLostError(current, unstable=True)


def reach(start: Equilibrium, change: Loading, past: bool) -> tuple[Equilibrium, list[CriticalPoint]]:
    """Return the equilibrium after `change`, and the critical points on the way, if the path may go `past`
    them.

    Raise PathEndError where it ends sooner.
    """
    crossings = []
    for point in follow_past(start, change) if past else follow(start, change):
        if isinstance(point, CriticalPoint):
            crossings.append(point)
        else:
            end = point
    return end, crossings


def critical_shapes(equilibrium: Equilibrium) -> tuple[Floats, Floats]:
    """Return the modes whose stiffness the stress has nearly used up, softest first, and the forces that hold
    them.

    Both are (unknowns, modes), and each mode's largest displacement is 1.
    """
    model = equilibrium.tangent.factors.model
    softening = Prestress(equilibrium.at, equilibrium.loading, equilibrium.at.pose.state).softening(model)
    pairs = block_lanczos(
        softening, equilibrium.tangent.symmetric().solve, model.dofs.size, _SHAPES, tolerance=1e-2
    )
    if pairs is None or not pairs[0][0] > 0:
        raise BranchLostError(equilibrium, unstable=True)
    shapes = pairs[1][:, pairs[0] > _SOFT * pairs[0][0]]
    # A perfect part could go either way.
    shapes /= [signed_peak(equilibrium.at.pose.spread(shape)) for shape in shapes.T]
    return shapes, softening(shapes)


def _cross(error: PathEndError, change: Loading, target: float) -> CriticalPoint:
    """Go past the critical point that ended a path, to a stable equilibrium at the load factor `target`."""
    before = error.last
    step = change.times(target - error.last.load_factor)
    try:
        constrained, shape = _constrain_modes(before)
        constrained = _follow_constrained(constrained, step)
        lowest, released = _descend(constrained)
        after = restore_equilibrium(lowest, before, before.loading.plus(step))
    except (PathEndError, np.linalg.LinAlgError):
        raise BranchLostError(before, error.unstable) from None
    if not (after and after.tangent.is_stable):
        raise BranchLostError(before, error.unstable)
    return CriticalPoint(before, constrained, replace(after, load_factor=target), released, shape)


def _constrain_modes(equilibrium: Equilibrium) -> tuple[Equilibrium, Floats]:
    """Return the equilibrium with its critical modes' amplitudes held, and the softest mode.

    Each amplitude counts in mm at the peak of its mode.
    """
    (shapes, forces) = critical_shapes(equilibrium)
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
    """Return the places of the constraints on modal amplitudes."""
    return [
        index for index, member in enumerate(constraints.members) if isinstance(member.coordinate, Amplitude)
    ]


def _follow_constrained(equilibrium: Equilibrium, change: Loading) -> Equilibrium:
    """Add `change` to the loading, and constrain any further mode that becomes critical on the way."""
    while True:
        try:
            return next(follow(equilibrium, change, resolution=0.02))
        except PathEndError as error:
            equilibrium = _constrain_modes(error.last)[0]
            change = change.times(1 - error.last.load_factor)


def _descend(current: Equilibrium) -> tuple[Equilibrium, float]:
    """Release the constrained amplitudes to a minimum of the energy, by a trust-region method.

    The energy's slope is their forces. Return that equilibrium, and the energy released in N·mm.
    """
    size = np.ptp(current.tangent.factors.model.mesh.points, axis=0).max()
    radius = _FIRST_MOVE * size
    released = 0.0
    gone = 1e-3 * _FIRST_MOVE * size
    for _ in range(_MOST_MOVES):
        indices = _amplitude_indices(current.constraints)
        slope = current.loading.forces[indices]
        curvature = current.tangent.command_rates()[1][np.ix_(indices, indices)]
        move, is_newton = _downhill(slope, (curvature + curvature.T) / 2, radius)
        if is_newton and np.linalg.norm(move) < _SETTLED * gone:
            return current, released - float(slope @ move) / 2
        commands = {
            current.constraints.members[index].name: step for index, step in zip(indices, move, strict=True)
        }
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
        released = released - change
        gone = gone + length
    raise BranchLostError(current, unstable=True)


def _downhill(slope: Floats, curvature: Floats, radius: float) -> tuple[Floats, bool]:
    """Return a move down a quadratic, within that radius, and whether it is Newton's move to the minimum."""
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
