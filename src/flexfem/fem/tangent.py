"""The factors of a model's tangent: in two halves for as long as its states are mirror-symmetric.

The tangent stiffness with its constraints, solved by the factors of the sparse part alone.

Actuators, supports and some load stiffness act through a few columns only. So they are added by the
Sherman-Morrison-Woodbury formula, with the actuators' forces as Lagrange multipliers. That is exact, also for
a rigid actuator and for the skew stiffness of a moment, and lets one factoring serve any set of actuators.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.fem.constraints import Constraints, equation_weights
from flexfem.fem.dofs import Pose
from flexfem.fem.model import Deformation, Model
from flexfem.fem.solvers import SolverPair, new_solver
from flexfem.fem.symmetry import SymmetrySplit
from flexfem.mechanism.loading import Loading
from flexfem.mechanism.ports import RIGID


class Factors:
    """Holds the LDLᵀ factors of the sparse tangent in one state, and replaces them for the next.

    Where a stiff body rides on a very soft flexure, round-off in the body's entries rivals the flexure's
    stiffness. Forces found from the cells' strain lack that error, so each of the iterative `refinements` of
    a solution corrects it by them.
    """

    def __init__(self, model: Model, halves: SymmetrySplit | None = None, refinements: int = 0) -> None:
        model.dofs.check_support(model.mesh)
        self.model = model
        self._whole = new_solver()
        self._split = (halves, SolverPair()) if halves else None
        self._state: tuple[Deformation, Loading] | None = None
        self.name = self._whole.name
        self.refinements = refinements

    def factor(self, at: Deformation, loading: Loading) -> None:
        """Unless it holds that very state already. Raises LinAlgError for a singular tangent."""
        if not (self._state and self._state[0] is at and self._state[1] is loading):
            self._state = None
            self._factor(at, loading)
            self._state = at, loading

    def negative_eigenvalues(self) -> int:
        return (self._split[1] if self._split else self._whole).negative_eigenvalues()

    def solve(self, loads: Floats) -> Floats:
        assert self._state
        if not loads.size:  # as when a port is held in every motion. PARDISO would call it an error.
            return loads
        solution = self._substitute(loads)
        for _ in range(self.refinements):
            forces = self.model.tangent_times(*self._state)(solution.reshape(len(loads), -1))
            solution += self._substitute(loads - forces.reshape(loads.shape))
        return solution

    def _factor(self, at: Deformation, loading: Loading) -> None:
        if self._split:
            of_bodies = self.model.body_stiffness(at, loading)
            if self._split[0].is_symmetric(at, of_bodies):
                return self._split[1].factor(self._split[0].tangents(at, of_bodies))
            self._split = None
        self._whole.factor(self.model.tangent(at, loading))

    def _substitute(self, loads: Floats) -> Floats:
        if not self._split:
            return self._whole.solve(loads)
        halves, pair = self._split
        return halves.join(*pair.solve(halves.split(loads))).reshape(loads.shape)


@dataclass(frozen=True)
class PortStiffness:
    """What the sparse matrix lacks. `columns` (unknowns, n) are the gradients of the actuators, and then a
    basis U of the remaining load stiffness, which is U·`of_loads`·Uᵀ.
    """

    columns: Floats
    of_actuators: Floats
    of_loads: Floats

    @classmethod
    def of(cls, model: Model, pose: Pose, loading: Loading, constraints: Constraints) -> "PortStiffness":
        basis, of_loads = _low_rank(model.port_forces(pose, loading).other_stiffness)
        columns = np.hstack([constraints.gradients(pose), pose.dofs.from_ports(basis)])
        return cls(columns, constraints.stiffnesses, of_loads)

    @property
    def gradients(self) -> Floats:
        return self.columns[:, : len(self.of_actuators)]

    @property
    def rigid(self) -> Flags:
        return self.of_actuators == RIGID

    def holding(self, index: int) -> "PortStiffness":
        """With that actuator made rigid."""
        is_held = np.arange(len(self.of_actuators)) == index
        return replace(self, of_actuators=np.where(is_held, RIGID, self.of_actuators))

    def times(self, shapes: Floats) -> Floats:
        """For shapes that leave the rigid actuators still."""
        springs = np.diag(np.where(self.rigid, 0.0, self.of_actuators))
        return self.columns @ (_joined(springs, self.of_loads) @ (self.columns.T @ shapes))

    def energies(self, shapes: Floats) -> Floats:
        """xᵀKx for each such shape x."""
        return np.einsum("ni,ni->i", shapes, self.times(shapes))


class Tangent:
    """Stays valid when its `factors` move on to another state: they are then made anew on demand."""

    def __init__(self, factors: Factors, at: Deformation, loading: Loading, constraints: Constraints) -> None:
        """Raises LinAlgError for a singular matrix."""
        factors.factor(at, loading)
        self.factors = factors
        self.at = at
        self.loading = loading
        self.ports = PortStiffness.of(factors.model, at.pose, loading, constraints)
        self._negative = factors.negative_eigenvalues()
        self._responses: list[Floats] = []  # to the columns, once they are known; copies share them

    def holding(self, index: int) -> "Tangent":
        """With that actuator made rigid."""
        return self._with(self.ports.holding(index))

    def symmetric(self) -> "Tangent":
        """Without the skew stiffness of moments, for eigenvalue problems."""
        return self._with(replace(self.ports, of_loads=(self.ports.of_loads + self.ports.of_loads.T) / 2))

    def solve(self, forces: Floats) -> Floats:
        """With the commands as they are."""
        return self.constrain(self.solve_unconstrained(forces))[0]

    def solve_unconstrained(self, forces: Floats) -> Floats:
        """By the sparse part alone."""
        self.factors.factor(self.at, self.loading)
        if self._responses or not (count := self.ports.columns.shape[1]):
            return self.factors.solve(forces)
        both = self.factors.solve(np.column_stack([forces, self.ports.columns]))  # in one pass
        self._responses.append(both[:, -count:].copy())
        return both[:, :-count].reshape(forces.shape)

    def constrain(self, unconstrained: Floats, gaps: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """From such a solution to the true one in which the actuators close those gaps, and the change in
        their forces.
        """
        ports = self.ports
        count = len(self.ports.of_actuators)
        if not ports.columns.shape[1]:
            return unconstrained, unconstrained[:0]
        of_travel, of_force = equation_weights(ports.of_actuators)
        weights = _joined(np.diag(of_travel), ports.of_loads)
        matrix = weights @ self._flexibility + _joined(np.diag(of_force), np.eye(len(ports.of_loads)))
        wanted = -weights @ (ports.columns.T @ unconstrained)
        wanted[:count] += gaps
        forces = np.linalg.solve(matrix, wanted)
        return unconstrained + self._column_responses() @ forces, forces[:count]

    def command_rates(self) -> tuple[Floats, Floats]:
        """Of the state and of the actuators' forces, with each command: (unknowns, n) and (n, n)."""
        return self.constrain(np.zeros_like(self.ports.gradients), np.eye(len(self.ports.of_actuators)))

    @cached_property
    def is_stable(self) -> bool:
        """Whether every motion that the constraints allow takes work. By Sylvester's law of inertia, the
        columns must cancel each negative eigenvalue of the sparse part.
        """
        ports = self.ports
        springs = self.ports.of_actuators > 0
        values, vectors = np.linalg.eigh((ports.of_loads + ports.of_loads.T) / 2)
        basis = _joined(np.eye(len(springs))[:, springs], vectors * np.sqrt(abs(values)))
        if not basis.size:
            return not self._negative
        own = np.append(1 / ports.of_actuators[springs], np.where(values < 0, -1.0, 1.0))
        matrix = basis.T @ self._flexibility @ basis + np.diag(own)
        scales = 1 / np.sqrt(abs(np.diag(matrix)) + 1e-300)
        negative = (np.linalg.eigvalsh(scales[:, None] * matrix * scales) < 0).sum()
        return bool(self._negative == negative - (own < 0).sum())

    @cached_property
    def _flexibility(self) -> Floats:
        return self.ports.columns.T @ self._column_responses()

    def _column_responses(self) -> Floats:
        if not self._responses:
            self.solve_unconstrained(self.ports.columns[:, :0])
        return self._responses[0]

    def _with(self, ports: PortStiffness) -> "Tangent":
        other = copy.copy(self)
        other.ports = ports
        vars(other).pop("is_stable", None)
        return other


def _joined(first: Floats, second: Floats) -> Floats:
    """As the blocks on the diagonal of one matrix."""
    joined = np.zeros(np.add(first.shape, second.shape))
    (rows, columns) = first.shape
    joined[:rows, :columns] = first
    joined[rows:, columns:] = second
    return joined


def _low_rank(matrix: Floats) -> tuple[Floats, Floats]:
    """The fewest columns U, and the matrix S, for which it is U·S·Uᵀ."""
    sizes = np.sqrt(np.maximum(abs(matrix).max(axis=0), abs(matrix).max(axis=1)))
    if not (used := np.flatnonzero(sizes > 1e-7 * sizes.max())).size:
        return matrix[:, :0], matrix[:0, :0]
    scaled = matrix[np.ix_(used, used)] / np.outer(sizes[used], sizes[used])
    vectors, values, _ = np.linalg.svd(np.hstack([scaled, scaled.T]), full_matrices=False)
    vectors = vectors[:, values > 1e-9 * values[0]]
    basis = np.zeros((len(matrix), vectors.shape[1]))
    basis[used] = sizes[used, None] * vectors
    return basis, vectors.T @ scaled @ vectors
