"""The tangent stiffness of a state with its constraints, and the small motions about that state.

Constraints and some load stiffness act through a few columns only. So they are added by the
Sherman-Morrison-Woodbury formula, with the constraints' forces as Lagrange multipliers. That is exact, also
for a rigid constraint and for the skew stiffness of a moment, and one factoring serves any set of
constraints. A model with no fixed point is factored on springs, which are taken away in the same manner.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexfem.arrays import Flags, Floats
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import hertz
from flexfem.fem.model import Deformation, Model, Operator
from flexfem.fem.solvers import SolverPair, new_solver
from flexfem.fem.symmetry import SymmetrySplit
from flexfem.mechanism.constraints import RIGID, Amplitude, Constraint
from flexfem.mechanism.loading import Loading


class Factors:
    """The LDLᵀ factors of the sparse tangent in one state at a time, split by symmetry while that holds.

    Where a stiff body rides on a very soft flexure, round-off in the body's entries rivals the flexure's
    stiffness. Forces found from the cells' strain lack that error, so each of the iterative `refinements` of
    a solution corrects it by them.
    """

    def __init__(self, model: Model, split: SymmetrySplit | None = None, refinements: int = 0) -> None:
        """Set up the sparse solvers, with nothing factored yet. Raise SolveError if a part is unsupported.

        `split` is the model's mirror symmetry, and `refinements` counts each solve's iterative refinements.
        """
        model.dofs.check_support(model.mesh)
        self.model = model
        self.symmetry_split = split
        self._whole = new_solver()
        self._split = (split, SolverPair()) if split else None
        self._state: tuple[Deformation, Loading] | None = None
        self.name = self._whole.name
        self.refinements = refinements

    def factor(self, at: Deformation, loading: Loading) -> None:
        """Factor the tangent of the state `at`, unless it is already. Raise LinAlgError if it is singular."""
        if not self.holds(at, loading):
            self._state = None
            self._factor(at, loading)
            self._state = at, loading

    def holds(self, at: Deformation, loading: Loading) -> bool:
        """Say whether the factors are those of that very state."""
        return bool(self._state and self._state[0] is at and self._state[1] is loading)

    def negative_eigenvalues(self) -> int:
        """Return the number of negative eigenvalues of the factored matrix."""
        return (self._split[1] if self._split else self._whole).negative_eigenvalues()

    def solve(self, loads: Floats) -> Floats:
        """Solve K x = loads with the factored matrix, and refine the solution."""
        assert self._state
        if not loads.size:  # as when a port is held in every motion. PARDISO would call it an error.
            return loads
        solution = self._substitute(loads)
        for _ in range(self.refinements):
            forces = self.model.tangent_times(*self._state)(solution.reshape(len(loads), -1))
            forces += np.repeat(self.model.anchor, 3)[:, None] * solution.reshape(forces.shape)
            solution += self._substitute(loads - forces.reshape(loads.shape))
        return solution

    def _factor(self, at: Deformation, loading: Loading) -> None:
        """Assemble and factor the tangent. The first unsymmetric state ends the use of symmetry."""
        if self._split:
            split, pair = self._split
            of_bodies = self.model.body_stiffness(at, loading)
            if not loading.pressures and split.is_symmetric(at, of_bodies):
                return pair.factor(split.tangents(at, of_bodies))
            self._split = None
        self._whole.factor(self.model.tangent(at, loading))

    def _substitute(self, loads: Floats) -> Floats:
        """Solve by forward and back substitution alone."""
        if not self._split:
            return self._whole.solve(loads)
        split, pair = self._split
        return split.join(*pair.solve(split.split(loads))).reshape(loads.shape)


@dataclass(frozen=True)
class PortStiffness:
    """The low-rank part of the tangent, which the sparse matrix lacks.

    `columns` (unknowns, n) are the gradients of the constraints, which have the `stiffnesses`, and then a
    basis U of the remaining load stiffness, which is U·`load_stiffness`·Uᵀ.
    """

    columns: Floats
    stiffnesses: Floats
    load_stiffness: Floats

    @classmethod
    def of(cls, model: Model, pose: Pose, loading: Loading, constraints: ConstraintSet) -> "PortStiffness":
        """Return the low-rank stiffness of the constraints and the port loads in `pose`."""
        basis, of_loads = _low_rank(model.port_forces(pose, loading).other_stiffness)
        columns = np.hstack([constraints.gradients(pose), pose.dofs.from_ports(basis)])
        return cls(columns, constraints.stiffnesses(pose, loading), of_loads)

    @property
    def gradients(self) -> Floats:
        """Return the constraints' gradients (unknowns, constraints)."""
        return self.columns[:, : len(self.stiffnesses)]

    @property
    def rigid(self) -> Flags:
        """Return a mask (constraints,) of constraints with infinite stiffness, whose travel is prescribed."""
        return self.stiffnesses == RIGID

    def holding(self, index: int) -> "PortStiffness":
        """Return this stiffness with constraint number `index` made rigid."""
        is_held = np.arange(len(self.stiffnesses)) == index
        return replace(self, stiffnesses=np.where(is_held, RIGID, self.stiffnesses))

    def without(self, anchor: Floats) -> "PortStiffness":
        """Return this stiffness less that of the springs (DOF blocks,) that a model was factored on."""
        springs = np.repeat(anchor, 3)
        held = np.flatnonzero(springs)
        columns = np.zeros((len(springs), len(held)))
        columns[held, range(len(held))] = np.sqrt(springs[held])
        of_loads = _block_diagonal(self.load_stiffness, -np.eye(len(held)))
        return PortStiffness(np.hstack([self.columns, columns]), self.stiffnesses, of_loads)

    def times(self, shapes: Floats) -> Floats:
        """Multiply `shapes` (unknowns, n), which must move no rigid constraint, by this stiffness."""
        springs = np.diag(np.where(self.rigid, 0.0, self.stiffnesses))
        return self.columns @ (_block_diagonal(springs, self.load_stiffness) @ (self.columns.T @ shapes))


class Tangent:
    """The whole tangent stiffness of one state, with its constraints.

    It stays valid when its `factors` move on to another state, as they are then made anew on demand.
    """

    def __init__(
        self, factors: Factors, at: Deformation, loading: Loading, constraints: ConstraintSet
    ) -> None:
        """Factor the tangent stiffness of the state `at`. Raise LinAlgError if it is singular."""
        factors.factor(at, loading)
        self.factors = factors
        self.at = at
        self.loading = loading
        self.ports = PortStiffness.of(factors.model, at.pose, loading, constraints)
        if constraints.members and not factors.model.dofs.is_fixed:  # or else nothing would hold it
            self.ports = self.ports.without(factors.model.anchor)
        self._negative = factors.negative_eigenvalues()
        self._responses: list[Floats] = []  # to the columns, once they are known; copies share them

    @property
    def is_factored(self) -> bool:
        """Say whether the factors are still this tangent's, so that a solve with it is cheap."""
        return self.factors.holds(self.at, self.loading)

    def holding(self, index: int) -> "Tangent":
        """Return the tangent with constraint number `index` made rigid."""
        return self._with(self.ports.holding(index))

    def symmetric(self) -> "Tangent":
        """Return the tangent without the skew stiffness of moments, for eigenvalue problems."""
        of_loads = self.ports.load_stiffness
        return self._with(replace(self.ports, load_stiffness=(of_loads + of_loads.T) / 2))

    def transposed(self) -> "Tangent":
        """Return the tangent's transpose, for an adjoint solve."""
        return self._with(replace(self.ports, load_stiffness=self.ports.load_stiffness.T))

    def solve(self, forces: Floats) -> Floats:
        """Solve K x = forces with the constraints' commands held."""
        free = self.solve_unconstrained(forces)
        if self.factors.model.dofs.is_fixed or not self._responses:
            return self.constrain(free)[0]
        # By reciprocity. Soft supports magnify the solver's round-off, which must at least be symmetric.
        return self.constrain(free, moved=self._column_responses().T @ forces)[0]

    def solve_unconstrained(self, forces: Floats) -> Floats:
        """Solve K x = forces with the sparse part alone."""
        self.factors.factor(self.at, self.loading)
        if self._responses or not (count := self.ports.columns.shape[1]):
            return self.factors.solve(forces)
        both = self.factors.solve(np.column_stack([forces, self.ports.columns]))  # in one pass
        self._responses.append(both[:, -count:].copy())
        return both[:, :-count].reshape(forces.shape)

    def constrain(
        self, unconstrained: Floats, gaps: Floats | float = 0.0, moved: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Correct a solution of `solve_unconstrained` for the constraints and the ports' load stiffness.

        `gaps` are the residuals of the constraints' laws, and `moved` is the solution along the columns, if
        that is known. Also return the change in the constraints' forces.
        """
        ports = self.ports
        count = len(ports.stiffnesses)
        if not ports.columns.shape[1]:
            return unconstrained, unconstrained[:0]
        # Each law becomes travel + force / stiffness = gap, or as force = gap if it has no stiffness.
        of_travel = (ports.stiffnesses != 0).astype(float)
        of_force = 1 / np.where(of_travel, ports.stiffnesses, 1.0)
        weights = _block_diagonal(np.diag(of_travel), ports.load_stiffness)
        compliances = np.append(of_force, np.ones(len(ports.load_stiffness)))
        matrix = weights @ self._flexibility + np.diag(compliances)
        right_side = -weights @ (ports.columns.T @ unconstrained if moved is None else moved)
        right_side[:count] += gaps
        forces = np.linalg.solve(matrix, right_side)
        return unconstrained + self._column_responses() @ forces, forces[:count]

    def command_rates(self) -> tuple[Floats, Floats]:
        """Return the state's change (unknowns, n) and the n constraints' forces (n, n) per unit command."""
        return self.constrain(np.zeros_like(self.ports.gradients), np.eye(len(self.ports.stiffnesses)))

    @cached_property
    def is_stable(self) -> bool:
        """Say whether the tangent is positive definite for the motions that the constraints allow.

        By Sylvester's law of inertia, the columns must cancel each negative eigenvalue of the sparse part.
        """
        ports = self.ports
        springs = ports.stiffnesses != 0
        values, vectors = np.linalg.eigh((ports.load_stiffness + ports.load_stiffness.T) / 2)
        basis = _block_diagonal(np.eye(len(springs))[:, springs], vectors * np.sqrt(abs(values)))
        if not basis.size:
            return not self._negative
        compliances = np.append(1 / ports.stiffnesses[springs], np.where(values < 0, -1.0, 1.0))
        matrix = basis.T @ self._flexibility @ basis
        scales = 1 / np.sqrt(abs(np.diag(matrix)) + abs(compliances) + 1e-300)
        matrix += np.diag(compliances)
        negative = (np.linalg.eigvalsh(scales[:, None] * matrix * scales) < 0).sum()
        return bool(self._negative == negative - (compliances < 0).sum())

    @cached_property
    def _flexibility(self) -> Floats:
        """Return CᵀK⁻¹C, for the low-rank columns C and the sparse part K."""
        flexibility = self.ports.columns.T @ self._column_responses()
        return (flexibility + flexibility.T) / 2

    def _column_responses(self) -> Floats:
        """Return K⁻¹C, for the low-rank columns C and the sparse part K."""
        if not self._responses:
            self.solve_unconstrained(self.ports.columns[:, :0])
        return self._responses[0]

    def _with(self, ports: PortStiffness) -> "Tangent":
        """Return a copy with another low-rank part, which must have the same columns."""
        changed = copy.copy(self)
        changed.ports = ports
        vars(changed).pop("is_stable", None)
        return changed


def _block_diagonal(first: Floats, second: Floats) -> Floats:
    """Return the block-diagonal matrix of two matrices. SciPy's `block_diag` is slow on small ones."""
    joined = np.zeros(np.add(first.shape, second.shape))
    rows, columns = first.shape
    joined[:rows, :columns] = first
    joined[rows:, columns:] = second
    return joined


def _low_rank(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the fewest columns U, and the matrix S, for which a square matrix is U·S·Uᵀ."""
    sizes = np.sqrt(np.maximum(abs(matrix).max(axis=0), abs(matrix).max(axis=1)))
    if not (used := np.flatnonzero(sizes > 1e-7 * sizes.max())).size:
        return matrix[:, :0], matrix[:0, :0]
    scaled = matrix[np.ix_(used, used)] / np.outer(sizes[used], sizes[used])
    vectors, values, _ = np.linalg.svd(np.hstack([scaled, scaled.T]), full_matrices=False)
    vectors = vectors[:, values > 1e-9 * values[0]]
    basis = np.zeros((len(matrix), vectors.shape[1]))
    basis[used] = sizes[used, None] * vectors
    return basis, vectors.T @ scaled @ vectors


@dataclass(frozen=True)
class Prestress:
    """The linear `response` to a `loading`, which has the forces that it adds to the constraints.

    `at` is the state with the added stress alone.
    """

    at: Deformation
    loading: Loading
    response: Floats

    @classmethod
    def of(
        cls, tangent: Tangent, constraints: ConstraintSet, at: Deformation, loading: Loading
    ) -> "Prestress":
        """Solve with `tangent` for the linear response to `loading` about the state `at`, and its stress."""
        model = tangent.factors.model
        response, forces = tangent.constrain(tangent.solve_unconstrained(model.applied(at.pose, loading)))
        return cls.of_response(model, at, response, loading.with_forces(constraints.members, forces))

    @classmethod
    def of_response(cls, model: Model, at: Deformation, response: Floats, loading: Loading) -> "Prestress":
        """Return the prestress of a response that is already known."""
        return cls(replace(at, S=model.stress_change(at, response)), loading, response)

    def reversed(self) -> "Prestress":
        """Return the prestress of the opposite loading."""
        return Prestress(replace(self.at, S=-self.at.S), self.loading.times(-1), -self.response)

    def softening(self, model: Model) -> Operator:
        """Return a function that multiplies columns by minus the geometric stiffness of this prestress."""
        geometric = model.geometric_times(self.at, self.loading)
        return lambda shapes: -geometric(shapes)


class Linearised:
    """The tangent of one state as a product, with no factors. Shapes must leave the rigid constraints still.

    Each result is an energy that is stationary in the shapes, so its error is of second order in theirs. That
    lets the factors of a slightly different state, or of a slightly different part, give the shapes.
    """

    def __init__(self, model: Model, at: Deformation, loading: Loading, constraints: ConstraintSet) -> None:
        """Take the tangent stiffness of the state `at`, with its constraints, without factoring it."""
        self.model = model
        self.at = at
        self.loading = loading
        self.ports = PortStiffness.of(model, at.pose, loading, constraints)

    def times(self, shapes: Floats) -> Floats:
        """Multiply columns by the tangent stiffness."""
        return self._sparse_times(shapes) + self.ports.times(shapes)

    def compliances(self, loads: Floats, responses: Floats) -> Floats:
        """Return each load's compliance, as 2 f·x − xᵀKx, from nearly right responses x."""
        return 2 * np.einsum("ni,ni->i", loads, responses) - self._energies(responses, self.ports)

    def drive_stiffness(self, index: int, shape: Floats) -> float:
        """Return the stiffness that constraint `index` pushes against, without that constraint's own.

        `shape` (unknowns,) is the motion for a unit travel of that constraint.
        """
        return float(self._energies(shape[:, None], self.ports.holding(index))[0])

    def frequencies(self, modes: Floats) -> Floats:
        """Return the frequencies in Hz of nearly right modes, by Rayleigh's quotient, rising."""
        masses = np.einsum("ni,ni->i", modes, self.model.mass_times(self.at.pose)(modes))
        return np.sort(hertz(masses / abs(self._energies(modes, self.ports))))

    def _energies(self, shapes: Floats, ports: PortStiffness) -> Floats:
        """Return xᵀKx for each column x of `shapes`, where K is the sparse tangent plus `ports`."""
        if not shapes.size:
            return np.zeros(0)
        return self._sparse_energies(shapes) + np.einsum("ni,ni->i", shapes, ports.times(shapes))

    @cached_property
    def _sparse_energies(self) -> Operator:
        """Return the function that gives xᵀKx of the sparse part."""
        return self.model.energies_in(self.at, self.loading)

    @cached_property
    def _sparse_times(self) -> Operator:
        """Return the function that multiplies columns by the sparse part of the tangent."""
        return self.model.tangent_times(self.at, self.loading)


def relieved(model: Model, twists: Floats) -> list[Constraint]:
    """Return the constraints of inertia relief, which keep a free part's momentum along `twists` at zero."""
    loads = (
        model.rigid_inertia(Pose(model.dofs, np.zeros(model.dofs.size)), twists)
        if len(twists)
        else np.zeros((0, 0))
    )
    return [
        Constraint(f"momentum {number}", Amplitude(load / abs(load).sum()))
        for number, load in enumerate(loads.T)
    ]
