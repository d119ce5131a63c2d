"""A case on one mesh, which all its analyses share, and the messages for a path that ends before its goal."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from flexfem.analyses.collisions import Surfaces
from flexfem.analyses.modelling import build_model, built_actuator, part_constants, part_stiffnesses
from flexfem.analyses.operators import OutputOperators
from flexfem.arrays import Floats
from flexfem.case.case import PLAIN_ENGINE, Case
from flexfem.case.quantity import Quantity, stiffnesses
from flexfem.errors import SolveError
from flexfem.fem.branching import BranchLostError, CriticalPoint
from flexfem.fem.continuation import Equilibrium, PathEndError, follow
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import signed_peak
from flexfem.fem.engine import (
    Engine,
    FastEngine,
    refinements_for,
    refuse_round_off,
    round_off_in,
    unloaded_equilibrium,
)
from flexfem.fem.model import Deformation, Model
from flexfem.fem.stress import cauchy, components, von_mises
from flexfem.fem.tangent import Factors
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import Loading
from flexfem.mesh.mesh import Mesh

if TYPE_CHECKING:
    from flexfem.fem.plain import PlainModel


def gives_way(case: Case, error: PathEndError, loading: Loading, name: str) -> SolveError:
    """Return the error for a path that ended under the loading of that name, with no drive."""
    free = "" if case.mechanism.actuators else "with its drive free, "
    return SolveError(f"{free}the stage gives way at {share_of_load(error.last.load_factor, loading, name)}")


def how_it_ends(error: PathEndError) -> str:
    """Return the cause of a path's end, in words."""
    if isinstance(error, BranchLostError):
        return "the branch past the loss of stability could not be followed"
    return (
        "the stage loses stability"
        if error.unstable
        else "no equilibrium was found (the stage snaps or locks)"
    )


def crossing_warnings(crossings: Sequence[CriticalPoint], loading: Loading, name: str) -> list[str]:
    """Return a warning for each critical point that was passed under the loading of that name."""
    return [
        f"the stage buckles or snaps at {share_of_load(factor, loading, name)}, and is followed on"
        for factor in (point.before.load_factor for point in crossings)
    ]


def share_of_load(factor: float, loading: Loading, name: str) -> str:
    """Return a load factor in words, as in "40.0% of its load (12 N)"."""
    percentage = f"{factor:.{1 if factor > 0.01 else 4}%} of {name}"
    sizes = [f"{factor * math.hypot(*load.force):.3g} N" for load in loading.loads if any(load.force)]
    sizes += [f"{factor * loading.heat.uniform:.3g} K"] * bool(
        loading.thermal_factor and loading.heat.uniform
    )
    return f"{percentage} ({sizes[0]})" if len(sizes) == 1 else percentage


HELD = 1e-12  # of the compliance without the actuators: less is round-off


class Structure:
    """A case's model with its stiffness factored at rest, and its responses to unit loads at the ports.

    Analyses may use it in any order: factors that have moved on to another state are made anew.
    """

    def __init__(self, case: Case, mesh: Mesh) -> None:
        self.case = case
        self.nominal = mesh
        self.model = build_model(case, mesh)
        self.mesh = self.model.mesh
        self.size = self.model.dofs.size
        self.engine = _engine_at_rest(case, self.model)
        self.rest = self.engine.at  # as assembled, with no load
        self.solver = self.engine.name
        self._loaded: tuple[Loading, Equilibrium] | None = None
        # The responses are to a unit load in the motion of each of these.
        self.stiffnesses = [
            quantity for port in case.mechanism.moving_ports for quantity in stiffnesses(port)
        ]
        loads = self.engine.unit_loads(case.mechanism.moving_ports)
        free, responses = self.engine.responses(loads)
        # Relative, in a solution; and before any refinement, which the count of negative eigenvalues keeps.
        self.round_off = self.matrix_round_off = round_off_in(self.model, self.rest, loads, free)
        is_fast = isinstance(self.engine, FastEngine)
        if is_fast and (refinements := refinements_for(self.round_off)):
            self.factors.refinements = refinements
            self.engine = FastEngine(self.at_rest())
            free, responses = self.engine.responses(loads)
            self.round_off = round_off_in(self.model, self.rest, loads, free)
        is_indefinite = is_fast and bool(self.factors.negative_eigenvalues())
        refuse_round_off(self.round_off, self.matrix_round_off, is_indefinite)
        self.flexibilities = np.einsum("ni,ni->i", loads, free)  # without the actuators
        self.moves = abs(np.einsum("ni,ni->i", loads, responses)) > HELD * self.flexibilities
        self.unit_responses = responses * self.moves
        self.compliance = loads.T @ self.unit_responses * self.moves[:, None]
        self.operators = OutputOperators(case, self.model, self.rest.pose)

    @property
    def factors(self) -> Factors:
        """Return the factors of the tangent stiffness, which only the fast engine has."""
        return self._start.tangent.factors

    def at_rest(self, constraints: Iterable[Constraint] | None = None) -> Equilibrium:
        """Return the unloaded equilibrium with those constraints, or else with the mechanism's own."""
        members = self.case.mechanism.constraints if constraints is None else constraints
        built = (built_actuator(self.case, member) for member in members)
        return unloaded_equilibrium(self.factors, self.rest, built)

    def under(self, loading: Loading, analysis: str) -> Equilibrium:
        """Return the equilibrium under a loading with the drive free, and with the tangent of that very
        state.
        """
        if not loading:
            return self._start
        if not (self._loaded and self._loaded[0] == loading):
            try:
                (end,) = follow(self._start, loading)
            except PathEndError as error:
                raise gives_way(self.case, error, loading, f"the load of '{analysis}'") from None
            self._loaded = loading, end.refactored()
        return self._loaded[1]

    def engine_at(self, equilibrium: Equilibrium) -> Engine:
        """Return the engine for small motions about that equilibrium."""
        return self.engine if equilibrium is self._start else FastEngine(equilibrium)

    def unit_responses_at(self, engine: Engine) -> tuple[Floats, Floats]:
        """Return the responses to unit loads at the ports in the engine's state, and the compliance."""
        if engine is self.engine:
            return self.unit_responses, self.compliance
        loads = engine.unit_loads(self.case.mechanism.moving_ports)
        _, responses = engine.responses(loads)
        moves = abs(np.einsum("ni,ni->i", loads, responses)) > HELD * self.flexibilities
        return responses * moves, loads.T @ responses * np.outer(moves, moves)

    @cached_property
    def surfaces(self) -> Surfaces:
        """Return the faces that could collide."""
        return Surfaces(self.case.mechanism, self.mesh)

    def reaches(self, motions: Iterable[Quantity], work: float) -> dict[Quantity, float]:
        """Return the largest that each port motion could be, for loads that do that work in N·mm."""
        flexibilities = {
            (quantity.source, quantity.index): value
            for quantity, value in zip(self.stiffnesses, self.flexibilities, strict=True)
        }
        return {
            quantity: float(np.sqrt(flexibilities[quantity.source, quantity.index] * abs(work)))
            for quantity in motions
        }

    def shape(self, change: Floats, pose: Pose) -> Floats:
        """Return a mode's displacements (points, 3), with the largest of length 1 and its sign fixed."""
        shape = pose.spread(change)
        return shape * np.sign(signed_peak(shape)) / np.linalg.norm(shape, axis=1).max()

    def stress_fields(self, stress: Floats, suffix: str = "") -> dict[str, Floats]:
        """Return the nodal stress components and von Mises stress, by their names in a VTK file."""
        nodal = self.model.space.at_nodes(components(stress)).astype(np.float32)
        return {f"stress{suffix}": nodal, f"von_mises{suffix}": von_mises(nodal)}

    def deformed_fields(self, at: Deformation) -> dict[str, Floats]:
        """Return a state's nodal displacement and Cauchy stress, by their names in a VTK file."""
        return {
            "displacement": at.pose.displacements.astype(np.float32),
            **self.stress_fields(cauchy(at.H, at.S)),
        }

    @property
    def _start(self) -> Equilibrium:
        """Return the equilibrium at rest, from which only the fast engine can follow a path."""
        assert isinstance(self.engine, FastEngine), "a study for the plain engine has no nonlinear analysis"
        return self.engine.equilibrium


def plain_model(case: Case, model: Model) -> "PlainModel":
    """Return a case's matrices as scikit-fem assembles them, on the mesh and the unknowns of its model."""
    from flexfem.fem.plain import PlainModel

    mesh = model.mesh
    densities = part_constants(case, mesh)[:, 2]
    return PlainModel(
        mesh, model.dofs, part_stiffnesses(case, mesh)[mesh.cell_parts], densities[mesh.cell_parts]
    )


def _engine_at_rest(case: Case, model: Model) -> Engine:
    """Return the engine that the case asks for, with its mechanism's constraints connected."""
    constraints = [built_actuator(case, constraint) for constraint in case.mechanism.constraints]
    if case.engine != PLAIN_ENGINE:
        return FastEngine.at_rest(model, constraints)
    from flexfem.fem.plain import PlainEngine

    return PlainEngine(plain_model(case, model), model, constraints)
