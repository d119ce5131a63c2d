"""A displacement field carried from one mesh's nodes to those of the same mesh, slightly moved.

Nodes that kept their displacements would shear a turned leaf whose thickness has changed. In a thin leaf
that false strain holds far more energy than the bending does.

Results that have a kink at a symmetric part, as functions of outputs that are smooth there.

One of several equal frequencies is an eigenvalue of a small matrix, and a peak stress is the highest of the
stresses at fixed places.

A deviated part's equilibrium and shapes, by corrections with the nominal part's factors.

That converges quickly only for the very small steps that derivatives are taken over, and only if no cell is
thin beside its move, as where a fillet runs out. Any other part gets factors of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array

from flexfem.analyses.operators import State
from flexfem.arrays import Floats
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.dofs import Pose
from flexfem.fem.linearised import Linearised
from flexfem.fem.model import Deformation, Model
from flexfem.fem.tangent import Factors, Tangent
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh


class Transport:
    def __init__(self, mesh: Mesh, moved: Model) -> None:
        """Bubbles stay as they are."""
        moves = moved.mesh.points - mesh.points
        element = element_of(mesh.cells)
        moves[mesh.point_ties >= 0] = 0  # these follow their bodies
        cells = mesh.cells[moves[mesh.cells].any(axis=(1, 2))]
        slopes = element.node_gradients
        jacobians = slopes @ (mesh.points[cells] - mesh.points[cells[:, :1]])[:, None]
        in_reference = np.linalg.solve(jacobians.swapaxes(-1, -2), moves[cells][..., None]).swapaxes(-1, -2)
        weights = (in_reference @ slopes)[:, :, 0] / np.bincount(cells.ravel(), minlength=len(moves))[
            cells, None
        ]
        rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None])
        kept = weights != 0
        self._change = csr_array(
            (weights[kept], (rows[kept], columns[kept])), shape=(len(moved.dofs.point_blocks),) * 2
        )

    def state(self, pose: Pose) -> Floats:
        return self._added(pose, pose.state, pose.amplitudes)

    def motions(self, pose: Pose, changes: Floats) -> Floats:
        """Of changes of state about that pose."""
        return self._added(pose, changes, pose.amplitude_changes(changes))

    def forces(self, pose: Pose, forces: Floats) -> Floats:
        """Back to the unmoved mesh: the transpose of `motions`."""
        free = pose.dofs.free
        on_points = np.zeros((self._change.shape[0], forces[:3].size))
        on_points[free] = forces[: 3 * len(free)].reshape(len(free), -1)
        return forces + pose.gather((self._change.T @ on_points).reshape(-1, 3, *forces.shape[1:]))

    def _added(self, pose: Pose, vectors: Floats, at_points: Floats) -> Floats:
        change = (self._change @ at_points.reshape(len(at_points), -1))[pose.dofs.free]
        added = vectors.copy()
        added[: 3 * len(change)] += change.reshape(3 * len(change), *vectors.shape[1:])
        return added


_CLOSE = 0.1  # eigenvalues within this share of each other may cross within the tolerances


@dataclass(frozen=True)
class Expansion:
    """The outputs that stand for one result. When they move by `mask`, the result moves by 1."""

    mask: Floats = field(default_factory=lambda: np.ones(1))
    result: Callable[[Floats], Floats] | None = None  # of (…, outputs), unless it is the one output itself


def peak_of(count: int) -> Expansion:
    return Expansion(np.ones(count), lambda stresses: stresses.max(axis=-1))


def cluster_around(values: Floats, index: int) -> range:
    """The run of rising values, each close to the next, that has the one at `index`."""
    starts = [0, *(np.flatnonzero(values[1:] > (1 + _CLOSE) * values[:-1]) + 1).tolist(), len(values)]
    return range(max(start for start in starts if start <= index), min(end for end in starts if end > index))


def eigenvalue_of(cluster: range, index: int) -> Expansion:
    if len(cluster) == 1:
        return Expansion()
    rows, columns = np.triu_indices(len(cluster))

    def result(entries: Floats) -> Floats:
        matrices = np.zeros((*entries.shape[:-1], len(cluster), len(cluster)))
        matrices[..., columns, rows] = entries
        return np.linalg.eigvalsh(matrices)[..., cluster.index(index)]

    return Expansion((rows == columns).astype(float), result)


def cluster_entries(values: Floats, overlaps: Floats, cluster: range) -> Floats:
    """Of the matrix that has the cluster's values, in the basis nearest the nominal shapes.

    `overlaps` are between the nominal shapes (rows) and this part's.
    """
    own = slice(cluster.start, cluster.stop)
    left, _, right = np.linalg.svd(overlaps[own, own])
    turn = left @ right
    return (turn * values[own] @ turn.T)[np.triu_indices(len(cluster))]


_TOLERANCE = 1e-5
_MOST_CORRECTIONS = 8
_SLOW = 0.15  # the share of its error that a correction leaves


@dataclass(frozen=True)
class Part:
    model: Model
    transport: Transport


def needs_own_factors(nominal: Equilibrium, part: Part) -> bool:
    """Say whether corrections with the nominal factors would converge slowly, or not at all."""
    at = _carried(nominal, part)
    near = NearTangent(nominal, part, Linearised(part.model, at, nominal.loading, nominal.constraints))
    error = near.solve(np.random.default_rng(0).normal(size=(part.model.dofs.size, 1)))
    energies = []
    for _ in range(4):
        energies.append(abs(np.vdot(error, forces := near.exact.times(error))))
        error = error - near.solve(forces)
    return bool(energies[-1] > max(_SLOW**2 * energies[-2], _TOLERANCE**4 * energies[0]))


def with_own_factors(nominal: Equilibrium, part: Part, factors: Factors) -> tuple[Equilibrium, Part]:
    """Return the nominal equilibrium carried to the part's own mesh, and the part as it is seen from that."""
    at = _carried(nominal, part)
    own = replace(nominal, at=at, tangent=Tangent(factors, at, nominal.loading, nominal.constraints))
    return own, Part(part.model, Transport(part.model.mesh, part.model))


def _carried(nominal: Equilibrium, part: Part) -> Deformation:
    return replace(nominal.at, pose=Pose(part.model.dofs, part.transport.state(nominal.at.pose)))


def settled(rest: Equilibrium, parts: Sequence[Part], tightly: bool) -> list[Pose]:
    """Each part as it is assembled, before any actuator is connected."""
    if all(part.model.misfit is None for part in parts):
        return [Pose(part.model.dofs, part.transport.state(rest.at.pose)) for part in parts]
    return [
        state.pose for state in corrected(rest, parts, [ConstraintSet((), np.zeros(0))] * len(parts), tightly)
    ]


def corrected(
    nominal: Equilibrium, parts: Sequence[Part], constraints: Sequence[ConstraintSet], tightly: bool
) -> list[State]:
    """Each part in equilibrium with its own constraints. A stiffness needs that `tightly`, as it sees
    the false membrane stress of the smallest error in the state.
    """
    pose = nominal.at.pose
    tangent = nominal.tangent
    tolerance = _TOLERANCE**2.5 if tightly else _TOLERANCE
    sizes: list[list[float]] = [[] for _ in parts]

    def state_of(index: int, vector: Floats, forces: Floats) -> State:
        own = constraints[index]
        return State(
            Pose(parts[index].model.dofs, vector), nominal.loading.with_forces(own.members, forces), own
        )

    def unbalanced(part: Part, state: State) -> Floats:
        return part.transport.forces(pose, -part.model.residual(part.model.strain(state.pose), state.loading))

    states = [
        state_of(index, part.transport.state(pose), nominal.loading.forces[: len(constraints[index].members)])
        for index, part in enumerate(parts)
    ]
    for _ in range(_MOST_CORRECTIONS):
        if not (active := [index for index, own in enumerate(sizes) if not _has_settled(own, tolerance)]):
            break
        residuals = [unbalanced(parts[index], states[index]) for index in active]
        changes = tangent.solve_unconstrained(np.transpose(residuals)).T
        for index, residual, change in zip(active, residuals, changes, strict=True):
            now = states[index]
            forces = states[index].loading.forces
            if len(forces):
                change, pushes = tangent.constrain(change, now.constraints.residuals(now.pose, now.loading))
                forces += pushes
            states[index] = state_of(
                index, now.pose.state + parts[index].transport.motions(pose, change), forces
            )
            sizes[index].append(np.sqrt(abs(change @ residual)))
    return states


def _has_settled(sizes: list[float], tolerance: float) -> bool:
    """The next correction would be under that share of the first, or round-off has taken over."""
    if len(sizes) < 2:
        return False
    return sizes[-1] ** 2 <= tolerance * sizes[0] * sizes[-2] or (
        len(sizes) > 2 and sizes[-1] > sizes[-2] / 2
    )


class NearTangent:
    """Nearly the inverse of a part's `exact` tangent: the nominal one, carried to its mesh and actuators."""

    def __init__(self, nominal: Equilibrium, part: Part, exact: Linearised) -> None:
        self._nominal = nominal
        self._transport = part.transport
        self.exact = exact
        self._gradients = exact.ports.gradients[:, exact.ports.rigid]
        rates = part.transport.motions(
            nominal.at.pose, nominal.tangent.command_rates()[0][:, exact.ports.rigid]
        )
        self._rates = rates @ np.linalg.inv(self._gradients.T @ rates)  # each moves one rigid actuator alone

    def carried(self, shapes: Floats) -> Floats:
        """Nominal shapes on this part's mesh, without any motion of its own rigid actuators."""
        shapes = self._transport.motions(self._nominal.at.pose, shapes)
        return shapes - self._rates @ (self._gradients.T @ shapes)

    def solve(self, forces: Floats) -> Floats:
        forces = forces - self._gradients @ (self._rates.T @ forces)  # less what those actuators take
        return self.carried(
            self._nominal.tangent.solve(self._transport.forces(self._nominal.at.pose, forces))
        )

    def refined(self, shapes: Floats, loads: Floats) -> Floats:
        for _ in range(2):
            shapes = shapes + self.solve(loads - self.exact.times(shapes))
        return shapes

    def rate(self, index: int) -> Floats:
        """Of the state, with the command of that rigid actuator."""
        shape = self._rates[:, [self.exact.ports.rigid[:index].sum()]]
        return self.refined(shape, 0 * shape)[:, 0]
