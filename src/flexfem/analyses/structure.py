"""The words for a path that ends before its goal.

A case on one mesh. Its stiffness is factored once for all the linear analyses under one loading.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from flexfem.analyses.collisions import Surfaces
from flexfem.analyses.modelling import build_model, built_actuator
from flexfem.analyses.operators import OutputOperators
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.quantity import Quantity, stiffnesses
from flexfem.errors import SolveError
from flexfem.fem.branching import BranchLostError, CriticalPoint
from flexfem.fem.constraints import Constraints
from flexfem.fem.continuation import Equilibrium, PathEndError, assembled_state, follow
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import lowest_buckling, lowest_modes, signed_peak
from flexfem.fem.linearised import Prestress
from flexfem.fem.model import Deformation
from flexfem.fem.stress import cauchy, components, von_mises
from flexfem.fem.symmetry import SymmetrySplit
from flexfem.fem.tangent import Factors, Tangent
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.mechanism.ports import Actuator
from flexfem.mesh.mesh import Mesh


def gives_way(case: Case, ends: PathEndError, loading: Loading, name: str) -> SolveError:
    """Under a loading of that name, with no drive."""
    free = "" if case.mechanism.actuators else "with its drive free, "
    return SolveError(f"{free}the stage gives way at {share_of_load(ends.last.share, loading, name)}")


def how_it_ends(ends: PathEndError) -> str:
    if isinstance(ends, BranchLostError):
        return "the branch past the loss of stability could not be followed"
    return (
        "the stage loses stability"
        if ends.unstable
        else "no equilibrium was found (the stage snaps or locks)"
    )


def crossing_warnings(crossings: Sequence[CriticalPoint], loading: Loading, name: str) -> list[str]:
    return [
        f"the stage buckles or snaps at {share_of_load(one.before.share, loading, name)}, and is followed on"
        for one in crossings
    ]


def share_of_load(factor: float, loading: Loading, name: str) -> str:
    share = f"{factor:.{1 if factor > 0.01 else 4}%} of {name}"
    sizes = [f"{factor * math.hypot(*one.force):.3g} N" for one in loading.loads if any(one.force)]
    sizes += [f"{factor * loading.heat.uniform:.3g} K"] * bool(loading.warmth and loading.heat.uniform)
    return f"{share} ({sizes[0]})" if len(sizes) == 1 else share


_MAX_ROUND_OFF = 1e-3
_REFINED_ROUND_OFF = 1e-5
_MAX_REFINABLE = 0.25  # each refinement multiplies the error by this share
HELD = 1e-12  # of the compliance without the actuators: less is round-off


class Structure:
    """Analyses may use it in any order: factors that have moved on to another state are made anew."""

    rest: Deformation  # as assembled, with no load
    solver: str
    round_off: float  # relative, in a solution
    matrix_round_off: float  # before any refinement, which the count of negative eigenvalues keeps

    def __init__(self, case: Case, mesh: Mesh) -> None:
        self.case = case
        self.nominal = mesh
        self.model = build_model(case, mesh)
        self._loaded: tuple[Loading, Equilibrium] | None = None
        self.mesh, self.size = self.model.mesh, self.model.dofs.size
        # The responses are to a unit load in the motion of each of these.
        self.stiffnesses = [one for port in case.mechanism.moving_ports for one in stiffnesses(port)]
        loads, free, responses = self._factor()
        self.flexibilities = np.einsum("ni,ni->i", loads, free)  # without the actuators
        self.moves = abs(np.einsum("ni,ni->i", loads, responses)) > HELD * self.flexibilities
        self.unit_responses = responses * self.moves
        self.compliance = loads.T @ self.unit_responses * self.moves[:, None]
        self.instruments = OutputOperators(case, self.model, self.rest.pose)

    def at_rest(self, actuators: Iterable[Actuator] | None = None) -> Equilibrium:
        """With the mechanism's own actuators and supports connected, or else these."""
        constraints = self.connected(self.case.mechanism.constraints if actuators is None else actuators)
        loading = NO_LOADS.with_forces(constraints.actuators, np.zeros(len(constraints.actuators)))
        return Equilibrium(
            self.rest, loading, constraints, Tangent(self.factors, self.rest, NO_LOADS, constraints)
        )

    def connected(self, actuators: Iterable[Actuator]) -> Constraints:
        return Constraints.connected_at(
            self.rest.pose, tuple(built_actuator(self.case, one) for one in actuators)
        )

    def under(self, loading: Loading, analysis: str) -> Equilibrium:
        """With the drive free, and a tangent of that very state."""
        if not loading:
            return self._start
        if not (self._loaded and self._loaded[0] == loading):
            try:
                (end,) = follow(self._start, loading)
            except PathEndError as ends:
                raise gives_way(self.case, ends, loading, f"the load of '{analysis}'") from None
            self._loaded = loading, end.refactored()
        return self._loaded[1]

    def unit_responses_at(self, here: Equilibrium) -> tuple[Floats, Floats]:
        """As `unit_responses` and `compliance`, which are for the rest."""
        if here is self._start:
            return self.unit_responses, self.compliance
        loads = self._unit_loads(here.at.pose)
        responses = here.tangent.solve(loads)
        moves = abs(np.einsum("ni,ni->i", loads, responses)) > HELD * self.flexibilities
        return responses * moves, loads.T @ responses * np.outer(moves, moves)

    def natural_modes(self, here: Equilibrium, count: int) -> tuple[Floats, Floats]:
        """Their frequencies in Hz, and their shapes as columns."""
        mass = self.model.mass_times(here.at.pose)
        return lowest_modes(mass, here.tangent.symmetric().solve, self.size, count)

    def prestress(self, here: Equilibrium, loading: Loading) -> Prestress:
        return Prestress.of(here.tangent, here.constraints, here.at, loading)

    def buckling_mode(
        self, here: Equilibrium, prestress: Prestress, limit: float
    ) -> tuple[float, Floats] | None:
        """The least further multiple of the prestress that buckles it, and the shape. None beyond `limit`."""
        tangent = here.tangent

        def is_stable_at(factor: float) -> bool:
            nonlocal tangent
            stressed = replace(here.at, S=here.at.S + factor * prestress.at.S)
            added = prestress.loading.times(factor)
            loading = here.loading.plus(added).with_forces(
                here.constraints.actuators, here.loading.forces + added.forces
            )
            tangent = Tangent(self.factors, stressed, loading, here.constraints)
            return tangent.is_stable

        return lowest_buckling(
            prestress.softening(self.model),
            lambda forces: tangent.symmetric().solve(forces),
            is_stable_at,
            self.size,
            limit,
        )

    @cached_property
    def surfaces(self) -> Surfaces:
        """Return the faces that could collide."""
        return Surfaces(self.case.mechanism, self.mesh)

    def reaches(self, motions: Iterable[Quantity], work: float) -> dict[Quantity, float]:
        """The largest that each motion could be, for that work of the loads."""
        flexibilities = {
            (one.source, one.index): value
            for one, value in zip(self.stiffnesses, self.flexibilities, strict=True)
        }
        return {one: float(np.sqrt(flexibilities[one.source, one.index] * abs(work))) for one in motions}

    def shape(self, change: Floats, pose: Pose) -> Floats:
        """A mode at the mesh's points, with its largest displacement 1 and that one's sign fixed."""
        shape = pose.spread(change)
        return shape * np.sign(signed_peak(shape)) / np.linalg.norm(shape, axis=1).max()

    def stress_fields(self, stress: Floats, suffix: str = "") -> dict[str, Floats]:
        nodal = self.model.space.at_nodes(components(stress)).astype(np.float32)
        return {f"stress{suffix}": nodal, f"von_mises{suffix}": von_mises(nodal)}

    def deformed_fields(self, at: Deformation) -> dict[str, Floats]:
        return {
            "displacement": at.pose.displacements.astype(np.float32),
            **self.stress_fields(cauchy(at.H, at.S)),
        }

    def _unit_loads(self, pose: Pose) -> Floats:
        return np.hstack([pose.unit_loads(port) for port in self.case.mechanism.moving_ports])

    def _factor(self) -> tuple[Floats, Floats, Floats]:
        """Gives the unit loads, and the responses to them without and with the actuators."""
        self.halves = SymmetrySplit.of(self.model)
        self.factors = Factors(self.model, self.halves)
        if rest := assembled_state(self.factors):
            self.factors.factor(rest, NO_LOADS)
        if not rest or (self.model.misfit is not None and self.factors.negative_eigenvalues()):
            raise SolveError(
                "the flexures buckle when they are forced into their misaligned clamps. Without these "
                "deviations, the analysis 'misalignment' tells how much they take."
            )
        self.rest, self.solver = rest, self.factors.name
        free = self._respond(loads := self._unit_loads(rest.pose))
        self.matrix_round_off = self.round_off
        if _MAX_ROUND_OFF <= self.round_off < _MAX_REFINABLE:
            self.factors.refinements = int(np.log(_REFINED_ROUND_OFF) / np.log(self.round_off))
            free = self._respond(loads)
        self._refuse_round_off(is_indefinite=bool(self.factors.negative_eigenvalues()))
        return loads, free, self._start.tangent.constrain(free)[0]

    def _respond(self, loads: Floats) -> Floats:
        responses = self.factors.solve(loads)
        self.round_off = self._round_off_in(loads, responses)
        return responses

    def _round_off_in(self, loads: Floats, responses: Floats) -> float:
        """Found from the cells' strain, this sees round-off in the matrix, which its own residual cannot."""
        energies = self.model.energies_in(self.rest, NO_LOADS)(responses)
        return float(abs(energies / np.einsum("ni,ni->i", loads, responses) - 1).max())

    def _refuse_round_off(self, is_indefinite: bool = False) -> None:
        if is_indefinite or not self.round_off < _MAX_ROUND_OFF:
            raise SolveError(_ill_conditioned(self.matrix_round_off))

    @cached_property
    def _start(self) -> Equilibrium:
        return self.at_rest()


def _ill_conditioned(round_off: float) -> str:
    share = f"{round_off:.0%}" if _MAX_REFINABLE <= round_off < 1 else "all"
    return (
        f"the stiffness matrix is too ill-conditioned to trust: round-off takes {share} of the softest "
        "stiffness. That comes of a very thin flexure, the more so between large or much stiffer bodies, "
        "and is less on a coarser mesh."
    )
