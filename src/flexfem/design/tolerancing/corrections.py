"""The numerics of reanalysis: a deviated part's equilibrium and shapes, and smooth outputs for its results.

The part is solved by corrections with the nominal part's factors. That converges quickly only for the very
small steps that derivatives are taken over, and only if no cell is thin beside its move, as where a fillet
runs out. Any other part gets factors of its own.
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

_TOLERANCE = 1e-5  # of the first correction's energy norm, below which the next one is not made
_MOST_CORRECTIONS = 8
_SLOW_CONTRACTION = 0.15  # a correction that leaves more of its error than this converges too slowly
_CLUSTER_GAP = 0.1  # eigenvalues within this fraction of each other may cross within the tolerances


class Transport:
    """The linear map of a displacement field from a mesh's nodes to those of the same mesh, slightly moved.

    Nodes that kept their displacements would shear a turned leaf whose thickness has changed. In a thin leaf
    that false strain holds far more energy than the bending does. Bubble functions keep their amplitudes.
    """

    def __init__(self, mesh: Mesh, moved: Model) -> None:
        """Build the map: each node's move times the field's gradient there, averaged over its moved cells."""
        moves = moved.mesh.points - mesh.points
        element = element_of(mesh.cells)
        moves[mesh.point_ties >= 0] = 0  # these follow their bodies
        cells = mesh.cells[moves[mesh.cells].any(axis=(1, 2))]
        gradients = element.node_gradients
        jacobians = gradients @ (mesh.points[cells] - mesh.points[cells[:, :1]])[:, None]
        in_reference = np.linalg.solve(jacobians.swapaxes(-1, -2), moves[cells][..., None]).swapaxes(-1, -2)
        cells_at_node = np.bincount(cells.ravel(), minlength=len(moves))
        weights = (in_reference @ gradients)[:, :, 0] / cells_at_node[cells, None]
        rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None])
        kept = weights != 0
        size = len(moved.dofs.point_blocks)
        self._change = csr_array((weights[kept], (rows[kept], columns[kept])), shape=(size, size))

    def state(self, pose: Pose) -> Floats:
        """Return a pose's state vector (unknowns,), carried to the moved mesh."""
        return self._added(pose, pose.state, pose.amplitudes)

    def motions(self, pose: Pose, changes: Floats) -> Floats:
        """Return small changes of state (unknowns, …) about that pose, carried to the moved mesh."""
        return self._added(pose, changes, pose.amplitude_changes(changes))

    def forces(self, pose: Pose, forces: Floats) -> Floats:
        """Return forces (unknowns, …) carried back to the unmoved mesh, by the transpose of `motions`."""
        free = pose.dofs.free
        on_points = np.zeros((self._change.shape[0], forces[:3].size))
        on_points[free] = forces[: 3 * len(free)].reshape(len(free), -1)
        return forces + pose.gather((self._change.T @ on_points).reshape(-1, 3, *forces.shape[1:]))

    def _added(self, pose: Pose, vectors: Floats, at_points: Floats) -> Floats:
        """Return the vectors plus the change that the nodes' moves make in their field `at_points`."""
        change = (self._change @ at_points.reshape(len(at_points), -1))[pose.dofs.free]
        added = vectors.copy()
        added[: 3 * len(change)] += change.reshape(3 * len(change), *vectors.shape[1:])
        return added


@dataclass(frozen=True)
class Part:
    """A deviated part: its model, and the transport of fields to its mesh from the one that is factored."""

    model: Model
    transport: Transport


def needs_own_factors(nominal: Equilibrium, part: Part) -> bool:
    """Say whether corrections with the nominal factors would converge slowly, or not at all."""
    at = _carried(nominal, part)
    near = NearTangent(nominal, part, Linearised(part.model, at, nominal.loading, nominal.constraints))
    error = near.solve(np.random.default_rng(0).normal(size=(part.model.dofs.size, 1)))
    energies = []
    for _ in range(4):
        forces = near.exact.times(error)
        energies.append(abs(np.vdot(error, forces)))
        error = error - near.solve(forces)
    return bool(energies[-1] > max(_SLOW_CONTRACTION**2 * energies[-2], _TOLERANCE**4 * energies[0]))


def with_own_factors(nominal: Equilibrium, part: Part, factors: Factors) -> tuple[Equilibrium, Part]:
    """Return the nominal equilibrium carried to the part's own mesh, and the part as it is seen from that."""
    at = _carried(nominal, part)
    carried = replace(nominal, at=at, tangent=Tangent(factors, at, nominal.loading, nominal.constraints))
    return carried, Part(part.model, Transport(part.model.mesh, part.model))


def _carried(nominal: Equilibrium, part: Part) -> Deformation:
    """Return the nominal deformation with its pose carried to the part's mesh, and its stress as it was."""
    return replace(nominal.at, pose=Pose(part.model.dofs, part.transport.state(nominal.at.pose)))


def settled(rest: Equilibrium, parts: Sequence[Part], tightly: bool) -> list[Pose]:
    """Return each part's pose as it is assembled, before any actuator is connected. See `corrected`."""
    if all(part.model.misfit is None for part in parts):
        return [Pose(part.model.dofs, part.transport.state(rest.at.pose)) for part in parts]
    unconnected = [ConstraintSet((), np.zeros(0))] * len(parts)
    return [state.pose for state in corrected(rest, parts, unconnected, tightly)]


def corrected(
    nominal: Equilibrium, parts: Sequence[Part], constraints: Sequence[ConstraintSet], tightly: bool
) -> list[State]:
    """Return each part's equilibrium with its own constraints, by modified Newton steps from the nominal one.

    A stiffness needs it `tightly`, as it sees the false membrane stress of the smallest error in the state.
    """
    pose = nominal.at.pose
    tangent = nominal.tangent
    tolerance = _TOLERANCE**2.5 if tightly else _TOLERANCE
    norms: list[list[float]] = [[] for _ in parts]

    def state_of(index: int, vector: Floats, forces: Floats) -> State:
        loading = nominal.loading.with_forces(constraints[index].members, forces)
        return State(Pose(parts[index].model.dofs, vector), loading, constraints[index])

    def unbalanced(part: Part, state: State) -> Floats:
        return part.transport.forces(pose, -part.model.residual(part.model.strain(state.pose), state.loading))

    states = [
        state_of(index, part.transport.state(pose), nominal.loading.forces[: len(constraints[index].members)])
        for index, part in enumerate(parts)
    ]
    for _ in range(_MOST_CORRECTIONS):
        active = [index for index, history in enumerate(norms) if not _has_converged(history, tolerance)]
        if not active:
            break
        residuals = [unbalanced(parts[index], states[index]) for index in active]
        changes = tangent.solve_unconstrained(np.transpose(residuals)).T
        for index, residual, change in zip(active, residuals, changes, strict=True):
            state = states[index]
            forces = state.loading.forces
            if len(forces):
                gaps = state.constraints.residuals(state.pose, state.loading)
                change, force_changes = tangent.constrain(change, gaps)
                forces += force_changes
            increment = parts[index].transport.motions(pose, change)
            states[index] = state_of(index, state.pose.state + increment, forces)
            norms[index].append(np.sqrt(abs(change @ residual)))
    return states


def _has_converged(norms: list[float], tolerance: float) -> bool:
    """Say whether the next correction's norm would be under `tolerance` of the first, or is round-off."""
    if len(norms) < 2:
        return False
    has_stalled = len(norms) > 2 and norms[-1] > norms[-2] / 2
    return has_stalled or norms[-1] ** 2 <= tolerance * norms[0] * norms[-2]


class NearTangent:
    """An approximate inverse of a part's `exact` tangent: the nominal one, on its mesh and actuators."""

    def __init__(self, nominal: Equilibrium, part: Part, exact: Linearised) -> None:
        self._nominal = nominal
        self._transport = part.transport
        self.exact = exact
        self._gradients = exact.ports.gradients[:, exact.ports.rigid]
        nominal_rates, _ = nominal.tangent.command_rates()
        rates = part.transport.motions(nominal.at.pose, nominal_rates[:, exact.ports.rigid])
        self._rates = rates @ np.linalg.inv(self._gradients.T @ rates)  # each moves one rigid actuator alone

    def carried(self, shapes: Floats) -> Floats:
        """Return nominal shapes (unknowns, n) on this part's mesh, less any motion of its rigid actuators."""
        shapes = self._transport.motions(self._nominal.at.pose, shapes)
        return shapes - self._rates @ (self._gradients.T @ shapes)

    def solve(self, forces: Floats) -> Floats:
        """Solve K x = f approximately for each column, with the rigid actuators held."""
        forces = forces - self._gradients @ (self._rates.T @ forces)  # less what those actuators take
        nominal_forces = self._transport.forces(self._nominal.at.pose, forces)
        return self.carried(self._nominal.tangent.solve(nominal_forces))

    def refined(self, shapes: Floats, loads: Floats) -> Floats:
        """Improve approximate solutions of K x = `loads` by two steps of iterative refinement."""
        for _ in range(2):
            shapes = shapes + self.solve(loads - self.exact.times(shapes))
        return shapes

    def rate(self, index: int) -> Floats:
        """Return the state's derivative (unknowns,) by the command of the rigid constraint of that index."""
        shape = self._rates[:, [self.exact.ports.rigid[:index].sum()]]
        return self.refined(shape, 0 * shape)[:, 0]


@dataclass(frozen=True)
class Expansion:
    """The smooth outputs that stand for one result. When they move by `mask`, the result moves by 1.

    Some results have a kink at a symmetric part. One of several equal frequencies is then an eigenvalue of a
    small matrix, and a peak stress is the highest of the stresses at fixed samples.
    """

    mask: Floats = field(default_factory=lambda: np.ones(1))
    result: Callable[[Floats], Floats] | None = None  # of (…, outputs), unless it is the one output itself


def peak_of(count: int) -> Expansion:
    """Return the expansion of a peak stress, as the highest of the stresses at `count` samples."""
    return Expansion(np.ones(count), lambda stresses: stresses.max(axis=-1))


def cluster_around(values: Floats, index: int) -> range:
    """Return the indices of the run of rising values, each close to the next, that includes `index`."""
    starts = [0, *(np.flatnonzero(values[1:] > (1 + _CLUSTER_GAP) * values[:-1]) + 1).tolist(), len(values)]
    return range(max(start for start in starts if start <= index), min(end for end in starts if end > index))


def eigenvalue_of(cluster: range, index: int) -> Expansion:
    """Return the expansion of the eigenvalue at `index`, in the upper triangle of its cluster's matrix."""
    if len(cluster) == 1:
        return Expansion()
    rows, columns = np.triu_indices(len(cluster))

    def result(entries: Floats) -> Floats:
        matrices = np.zeros((*entries.shape[:-1], len(cluster), len(cluster)))
        matrices[..., columns, rows] = entries
        return np.linalg.eigvalsh(matrices)[..., cluster.index(index)]

    return Expansion((rows == columns).astype(float), result)


def cluster_entries(values: Floats, overlaps: Floats, cluster: range) -> Floats:
    """Return the upper triangle of the matrix with the cluster's values, in the basis nearest the nominal
    shapes.

    `overlaps` are the products of the nominal shapes (rows) with this part's.
    """
    block = slice(cluster.start, cluster.stop)
    left, _, right = np.linalg.svd(overlaps[block, block])
    rotation = left @ right
    return (rotation * values[block] @ rotation.T)[np.triu_indices(len(cluster))]
