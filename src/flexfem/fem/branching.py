"""Past a loss of stability: the way of a slowly driven real part down to the next stable equilibrium.

Braces hold the shapes that have gone soft, which makes the state stable again. The loading then goes a little
past the critical point, and the braces give way down the slope of the energy until they carry no force. A
bifurcation, a limit point and several shapes that buckle at once all take this one route.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flexfem.arrays import Floats
from flexfem.fem.constraints import Brace, Constraints
from flexfem.fem.continuation import Equilibrium, PathEndError, follow, restore_equilibrium
from flexfem.fem.eigen import block_lanczos, signed_peak
from flexfem.fem.linearised import Prestress
from flexfem.mechanism.loading import Loading

_BEYOND = 4e-3  # of the way gone: a few times the resolution to which the critical point is known
_SHAPES, _SOFT = 6, 0.02  # how many are looked at, and the share of the softest one's ratio that gets a brace
_MOST_BRACES = 24
_MOST_MOVES = 80
_MOST_CROSSINGS = 40
_FIRST_MOVE = 2e-4  # of the part's size
_SETTLED = 0.02  # the last move, over the whole descent


@dataclass(frozen=True)
class CriticalPoint:
    """From the last stable equilibrium `before`, by way of the `braced` one, to the stable one `after`."""

    before: Equilibrium
    braced: Equilibrium
    after: Equilibrium
    released: float  # the energy, between the last two
    shape: Floats  # the critical one


class BranchLostError(PathEndError):
    """No way was found to a stable equilibrium beyond `last`."""


def follow_past(start: Equilibrium, change: Loading, steps: int = 1) -> Iterator[Equilibrium | CriticalPoint]:
    """As `follow`, with every step taken, and with each crossing before its end. Raises BranchLost."""
    here = replace(start, share=0.0)
    resume = None
    for _ in range(_MOST_CROSSINGS):
        try:
            yield from follow(here, change, steps, every=True, resume=resume)
            return
        except PathEndError as ends:
            goals = np.arange(1, steps + 1) / steps
            resume = _BEYOND * max(ends.last.share, 0.02)
            # It must not step over a goal, nor stop a hair before one.
            goal = float(goals[goals > ends.last.share][0])
            crossing = _cross(
                ends, change, goal if goal < ends.last.share + 1.2 * resume else ends.last.share + resume
            )
        yield from (crossing, here := crossing.after)
    raise BranchLostError(here, unstable=True)


def reach(start: Equilibrium, change: Loading, past: bool) -> tuple[Equilibrium, list[CriticalPoint]]:
    """The end of a path, and the instabilities on it, if it may go `past` them. Raises PathEnds."""
    crossings = []
    for found in follow_past(start, change) if past else follow(start, change):
        if isinstance(found, CriticalPoint):
            crossings.append(found)
        else:
            end = found
    return end, crossings


def critical_shapes(here: Equilibrium) -> tuple[Floats, Floats]:
    """Those whose stiffness the stress has nearly used up, softest first, and the forces that hold them."""
    model = here.tangent.factors.model
    softening = Prestress(here.at, here.loading, here.at.pose.state).softening(model)
    found = block_lanczos(softening, here.tangent.symmetric().solve, model.dofs.size, _SHAPES, tolerance=1e-2)
    if found is None or not found[0][0] > 0:
        raise BranchLostError(here, unstable=True)
    shapes = found[1][:, found[0] > _SOFT * found[0][0]]
    # A perfect part could go either way.
    shapes /= [signed_peak(here.at.pose.spread(shape)) for shape in shapes.T]
    return shapes, softening(shapes)


def _cross(ends: PathEndError, change: Loading, target: float) -> CriticalPoint:
    before = ends.last
    step = change.times(target - ends.last.share)
    try:
        braced, shape = _braced(before)
        braced = _braced_follow(braced, step)
        lowest, released = _descend(braced)
        after = restore_equilibrium(lowest, before, before.loading.plus(step))
    except (PathEndError, np.linalg.LinAlgError):
        raise BranchLostError(before, ends.unstable) from None
    if not (after and after.tangent.is_stable):
        raise BranchLostError(before, ends.unstable)
    return CriticalPoint(before, braced, replace(after, share=target), released, shape)


def _braced(here: Equilibrium) -> tuple[Equilibrium, Floats]:
    """With more braces, each of which counts in mm at the peak of its shape. Also the softest shape."""
    (shapes, forces) = critical_shapes(here)
    old = here.constraints
    weights = forces / np.einsum("ni,ni->i", shapes, forces)
    braces = [Brace.of(f"brace {len(old.actuators) + k}", one) for k, one in enumerate(weights.T)]
    constraints = Constraints((*old.actuators, *braces), np.append(old.origins, here.at.pose.state @ weights))
    if len(_braces(constraints)) > _MOST_BRACES:
        raise BranchLostError(here, unstable=True)
    loading = here.loading.with_forces(
        constraints.actuators, np.append(here.loading.forces, np.zeros(len(braces)))
    )
    return replace(here, constraints=constraints, loading=loading).refactored(), shapes[:, 0]


def _braces(constraints: Constraints) -> list[int]:
    return [index for index, one in enumerate(constraints.actuators) if isinstance(one, Brace)]


def _braced_follow(here: Equilibrium, change: Loading) -> Equilibrium:
    """Any other shape that goes soft on the way gets a brace too."""
    while True:
        try:
            return next(follow(here, change, resolution=0.02))
        except PathEndError as ends:
            here = _braced(ends.last)[0]
            change = change.times(1 - ends.last.share)


def _descend(here: Equilibrium) -> tuple[Equilibrium, float]:
    """A trust-region method on the energy as a function of the braces' travels, whose slope is their forces.

    Also gives the energy that is released.
    """
    size = np.ptp(here.tangent.factors.model.mesh.points, axis=0).max()
    radius = _FIRST_MOVE * size
    released = 0.0
    gone = 1e-3 * _FIRST_MOVE * size
    for _ in range(_MOST_MOVES):
        own = _braces(here.constraints)
        slope = here.loading.forces[own]
        curvature = here.tangent.command_rates()[1][np.ix_(own, own)]
        move, is_newton = _downhill(slope, (curvature + curvature.T) / 2, radius)
        if is_newton and np.linalg.norm(move) < _SETTLED * gone:
            return here, released - float(slope @ move) / 2
        commands = {
            here.constraints.actuators[index].name: step for index, step in zip(own, move, strict=True)
        }
        try:
            there = next(follow(here, Loading(commands=commands), resolution=0.02))
        except PathEndError as ends:  # another shape has gone soft
            there = _braced(ends.last)[0]
            move = ends.last.share * move
        length = float(np.linalg.norm(move))
        new_slope = there.loading.forces[own]
        foreseen = slope @ move + move @ curvature @ move / 2
        # By Hermite's rule, as the energy itself is a small difference of large numbers.
        change = float((2 * slope + new_slope) @ move / 3 + move @ curvature @ move / 6)
        if length and change > 0.25 * foreseen:
            radius = length / 3
            continue
        radius = max(radius, 2 * length) if change < 0.7 * foreseen else length or radius
        here = there
        released = released - change
        gone = gone + length
    raise BranchLostError(here, unstable=True)


def _downhill(slope: Floats, curvature: Floats, radius: float) -> tuple[Floats, bool]:
    """A move within that radius, and whether it is Newton's, to a minimum."""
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
