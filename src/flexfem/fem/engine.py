"""Engines, which solve the linear analyses about one state, and the fast one that is the default."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from flexfem.arrays import Floats
from flexfem.errors import SolveError
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium, assembled_state, follow
from flexfem.fem.eigen import lowest_buckling, lowest_modes
from flexfem.fem.model import Deformation, Model
from flexfem.fem.symmetry import SymmetrySplit
from flexfem.fem.tangent import Factors, Prestress, Tangent
from flexfem.mechanism.constraints import Constraint, Law
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Port

_MAX_ROUND_OFF = 1e-3  # relative, in a compliance: well below any mesh error
_REFINED_ROUND_OFF = 1e-5  # what iterative refinement aims at
_MAX_REFINABLE = 0.25  # each refinement multiplies the error by this factor


class Engine(ABC):
    """A solver of small motions about the state `at`. Its vectors are of the model's unknowns."""

    name: str
    at: Deformation

    @abstractmethod
    def unit_loads(self, ports: Sequence[Port]) -> Floats:
        """Return three unit forces and three unit moments at each port: (unknowns, 6 × ports)."""

    @abstractmethod
    def responses(self, loads: Floats) -> tuple[Floats, Floats]:
        """Return two solutions of K x = `loads` (unknowns, n): without the constraints, and with them."""

    @abstractmethod
    def natural_modes(self, count: int) -> tuple[Floats, Floats]:
        """Return the lowest natural frequencies in Hz, and their shapes as columns."""

    @abstractmethod
    def prestress(self, loading: Loading) -> Prestress:
        """Return the linear response to the port loads of `loading`, with the stress that it adds."""

    @abstractmethod
    def buckling_mode(self, prestress: Prestress, limit: float) -> tuple[float, Floats] | None:
        """Return the lowest buckling factor of `prestress` and its mode, or None if it is above `limit`."""


class FastEngine(Engine):
    """The engine that works with the factored tangent of any equilibrium, from which a path can go on."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        """Linearise about `equilibrium`, whose factored tangent is reused."""
        self.equilibrium = equilibrium
        self.at = equilibrium.at
        self.factors = equilibrium.tangent.factors
        self.name = self.factors.name
        self._model = self.factors.model
        self._tangent = equilibrium.tangent

    @classmethod
    def at_rest(cls, model: Model, constraints: Iterable[Constraint]) -> "FastEngine":
        """Return the engine of the unloaded model, with the `constraints` connected there with no preload.

        Raise SolveError if misaligned clamps buckle the flexures.
        """
        factors = Factors(model, SymmetrySplit.of(model))
        if rest := assembled_state(factors):
            factors.factor(rest, NO_LOADS)
        if not rest or (model.misfit is not None and factors.negative_eigenvalues()):
            raise SolveError(
                "the flexures buckle when they are forced into their misaligned clamps. Without these "
                "deviations, the analysis 'misalignment' tells how much they take."
            )
        return cls(unloaded_equilibrium(factors, rest, (replace(each, preload=0.0) for each in constraints)))

    def unit_loads(self, ports: Sequence[Port]) -> Floats:
        return np.hstack([self.at.pose.unit_loads(port) for port in ports])

    def responses(self, loads: Floats) -> tuple[Floats, Floats]:
        free = self._tangent.solve_unconstrained(loads)
        return free, self._tangent.constrain(free)[0]

    def natural_modes(self, count: int) -> tuple[Floats, Floats]:
        mass = self._model.mass_times(self.at.pose)
        return lowest_modes(mass, self._tangent.symmetric().solve, self._model.dofs.size, count)

    def prestress(self, loading: Loading) -> Prestress:
        return Prestress.of(self._tangent, self.equilibrium.constraints, self.at, loading)

    def buckling_mode(self, prestress: Prestress, limit: float) -> tuple[float, Floats] | None:
        start = self.equilibrium
        tangent = self._tangent

        def is_stable_at(factor: float) -> bool:
            """Factor the tangent with `factor` times the prestress, and say whether it is stable."""
            nonlocal tangent  # which shifts the eigenvalue problem to that factor
            stressed = replace(self.at, S=self.at.S + factor * prestress.at.S)
            added = prestress.loading.times(factor)
            forces = start.loading.forces + added.forces
            loading = start.loading.plus(added).with_forces(start.constraints.members, forces)
            tangent = Tangent(self.factors, stressed, loading, start.constraints)
            return tangent.is_stable

        return lowest_buckling(
            prestress.softening(self._model),
            lambda forces: tangent.symmetric().solve(forces),
            is_stable_at,
            self._model.dofs.size,
            limit,
        )


def unloaded_equilibrium(factors: Factors, rest: Deformation, members: Iterable[Constraint]) -> Equilibrium:
    """Return the state `rest` as an equilibrium, with the `members` connected there at their preloads."""
    constraints = ConstraintSet.connected_at(rest.pose, members)
    loading = NO_LOADS.with_forces(constraints.members, [member.preload for member in constraints.members])
    factored = loading if loading.forces.any() else NO_LOADS  # whose factors all sets of constraints share
    return Equilibrium(rest, loading, constraints, Tangent(factors, rest, factored, constraints))


def settled(unloaded: Equilibrium, members: Sequence[Constraint]) -> Equilibrium:
    """Return the equilibrium in which the `members` have their preloads. Raise PathEndError if there is none.

    The others act all along, but for the stops. Travels and gaps count from the settled state.
    """
    acting = [
        replace(member, law=Law(0.0), preload=0.0) if member.preload or member.contact else member
        for member in members
    ]
    start = unloaded_equilibrium(unloaded.tangent.factors, unloaded.at, acting)
    (end,) = follow(start, Loading(commands={member.name: member.preload for member in members}))
    forces = end.loading.forces
    # Each law then counts from the force that it has settled to.
    held = [replace(member, preload=float(force)) for member, force in zip(members, forces, strict=True)]
    return unloaded_equilibrium(start.tangent.factors, end.at, held)


def round_off_in(model: Model, at: Deformation, loads: Floats, responses: Floats) -> float:
    """Return the largest relative gap between a load's work and twice the strain energy of its response.

    The energy is found from the cells' strain, so it sees round-off in the matrix, which no residual can.
    """
    energies = model.energies_in(at, NO_LOADS)(responses) + np.repeat(model.anchor, 3) @ responses**2
    return float(abs(energies / np.einsum("ni,ni->i", loads, responses) - 1).max())


def refinements_for(round_off: float) -> int:
    """Return how many iterative refinements remove a relative `round_off`: 0 if needless or hopeless."""
    if _MAX_ROUND_OFF <= round_off < _MAX_REFINABLE:
        return int(np.log(_REFINED_ROUND_OFF) / np.log(round_off))
    return 0


def refuse_round_off(round_off: float, in_matrix: float, is_indefinite: bool) -> None:
    """Raise SolveError if a solution's relative `round_off` is too large, or the matrix is indefinite.

    `in_matrix` is the round-off before any iterative refinement, which the message states.
    """
    if is_indefinite or not round_off < _MAX_ROUND_OFF:
        part = f"{in_matrix:.0%}" if _MAX_REFINABLE <= in_matrix < 1 else "all"
        raise SolveError(
            f"the stiffness matrix is too ill-conditioned to trust: round-off takes {part} of the softest "
            "stiffness. That comes of a very thin flexure, the more so between large or much stiffer bodies, "
            "and is less on a coarser mesh."
        )
