"""Reanalysis: the results of slightly deviated parts, from the nominal part's factored stiffness alone.

A part is solved by modified Newton steps. Those converge quickly only for the very small deviations that
derivatives are taken over, and only if no cell is thin beside its move, as where a fillet runs out. Any other
part is factored anew. The results are defined as in the analyses, but from the nominal shapes, refined.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
from scipy.sparse import csr_array

from flexfem.analyses.buckling import Buckling
from flexfem.analyses.operators import GaugeOrigin, OutputOperators, State
from flexfem.analyses.quantities import loading_of
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.stroke.path import StrokePath
from flexfem.analyses.structure import Structure, as_built_constraint, build_model
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.errors import SolveError
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import block_lanczos, hertz, refined_eigenpairs
from flexfem.fem.model import Deformation, Model, Operator
from flexfem.fem.tangent import Factors, Linearised, Prestress, Tangent
from flexfem.mechanism.constraints import RIGID, Constraint
from flexfem.mechanism.ports import Port, Ratio, StrainGauge
from flexfem.mesh.elements import element_of
from flexfem.mesh.mesh import Mesh
from flexfem.runtime.progress import show_progress

_TOLERANCE = 1e-5  # of the first correction's energy norm, below which the next one is not made
_MOST_CORRECTIONS = 8
_SLOW_CONTRACTION = 0.15  # a correction that leaves more of its error than this converges too slowly
_CLUSTER_GAP = 0.1  # eigenvalues within this fraction of each other may cross within the tolerances


class FieldTransfer:
    """The linear map of a displacement field from a mesh's nodes to those of the same mesh, slightly moved.

    Nodes that kept their displacements would shear a turned leaf whose thickness has changed. In a thin leaf
    that false strain holds far more energy than the bending does. Bubble functions keep their amplitudes.
    """

    def __init__(self, mesh: Mesh, moved: Model) -> None:
        """Build the map from `mesh` to the `moved` model's: Δu = ∇u · Δx at each node that has moved."""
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
        """Return a pose's state vector (unknowns,), transferred to the moved mesh."""
        return self._added(pose, pose.state, pose.amplitudes)

    def motions(self, pose: Pose, changes: Floats) -> Floats:
        """Return small `changes` of state (unknowns, …) about `pose`, transferred to the moved mesh."""
        return self._added(pose, changes, pose.amplitude_changes(changes))

    def forces(self, pose: Pose, forces: Floats) -> Floats:
        """Return forces (unknowns, …) transferred back to the unmoved mesh: the transpose of `motions`."""
        free = pose.dofs.free
        on_points = np.zeros((self._change.shape[0], forces[:3].size))
        on_points[free] = forces[: 3 * len(free)].reshape(len(free), -1)
        return forces + pose.gather((self._change.T @ on_points).reshape(-1, 3, *forces.shape[1:]))

    def _added(self, pose: Pose, vectors: Floats, at_points: Floats) -> Floats:
        """Return `vectors` (unknowns, …) plus ∇u · Δx at the free nodes, for u `at_points` (points, 3, …)."""
        change = (self._change @ at_points.reshape(len(at_points), -1))[pose.dofs.free]
        added = vectors.copy()
        added[: 3 * len(change)] += change.reshape(3 * len(change), *vectors.shape[1:])
        return added


@dataclass(frozen=True)
class DeviatedPart:
    """A deviated part's model, and the transfer of fields to its mesh from the mesh that is factored."""

    model: Model
    transfer: FieldTransfer


def needs_own_factors(nominal: Equilibrium, part: DeviatedPart) -> bool:
    """Say whether the nominal factored stiffness is too poor a preconditioner for the deviated part."""
    at = _carried(nominal, part)
    solver = Preconditioner(nominal, part, Linearised(part.model, at, nominal.loading, nominal.constraints))
    error = solver.solve(np.random.default_rng(0).normal(size=(part.model.dofs.size, 1)))
    energies = []
    for _ in range(4):
        forces = solver.exact.times(error)
        energies.append(abs(np.vdot(error, forces)))
        error = error - solver.solve(forces)
    return bool(energies[-1] > max(_SLOW_CONTRACTION**2 * energies[-2], _TOLERANCE**4 * energies[0]))


def with_own_factors(
    nominal: Equilibrium, part: DeviatedPart, factors: Factors
) -> tuple[Equilibrium, DeviatedPart]:
    """Return the `nominal` equilibrium moved to the part's mesh and `factors`, and the part relative to it.

    The returned part's field transfer is the identity.
    """
    at = _carried(nominal, part)
    carried = replace(nominal, at=at, tangent=Tangent(factors, at, nominal.loading, nominal.constraints))
    return carried, DeviatedPart(part.model, FieldTransfer(part.model.mesh, part.model))


def _carried(nominal: Equilibrium, part: DeviatedPart) -> Deformation:
    """Return the nominal deformation with its displacements transferred to the part's mesh, stress kept."""
    return replace(nominal.at, pose=Pose(part.model.dofs, part.transfer.state(nominal.at.pose)))


def assembled_poses(rest: Equilibrium, parts: Sequence[DeviatedPart], tightly: bool) -> list[Pose]:
    """Return each deviated part's unloaded pose, with any clamp misfit and no actuator connected.

    `rest` is the nominal part's. `tightly` asks for the tighter tolerance that a stiffness needs.
    """
    if all(part.model.misfit is None for part in parts):
        return [Pose(part.model.dofs, part.transfer.state(rest.at.pose)) for part in parts]
    unconnected = [ConstraintSet((), np.zeros(0))] * len(parts)
    return [state.pose for state in solve_equilibria(rest, parts, unconnected, tightly)]


def solve_equilibria(
    nominal: Equilibrium, parts: Sequence[DeviatedPart], constraints: Sequence[ConstraintSet], tightly: bool
) -> list[State]:
    """Return each part's equilibrium with its own constraints, by modified Newton from the nominal one.

    `tightly` tightens the tolerance for a stiffness, which sees the false membrane stress of any error.
    """
    pose = nominal.at.pose
    tangent = nominal.tangent
    tolerance = _TOLERANCE**2.5 if tightly else _TOLERANCE
    norms: list[list[float]] = [[] for _ in parts]

    def state_of(index: int, vector: Floats, forces: Floats) -> State:
        loading = nominal.loading.with_forces(constraints[index].members, forces)
        return State(Pose(parts[index].model.dofs, vector), loading, constraints[index])

    def unbalanced(part: DeviatedPart, state: State) -> Floats:
        return part.transfer.forces(pose, -part.model.residual(part.model.strain(state.pose), state.loading))

    states = [
        state_of(index, part.transfer.state(pose), nominal.loading.forces[: len(constraints[index].members)])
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
            increment = parts[index].transfer.motions(pose, change)
            states[index] = state_of(index, state.pose.state + increment, forces)
            norms[index].append(np.sqrt(abs(change @ residual)))
    return states


def _has_converged(norms: list[float], tolerance: float) -> bool:
    """Say whether corrections of these `norms` have stalled, or the next is under `tolerance` × the first."""
    if len(norms) < 2:
        return False
    has_stalled = len(norms) > 2 and norms[-1] > norms[-2] / 2
    return has_stalled or norms[-1] ** 2 <= tolerance * norms[0] * norms[-2]


class Preconditioner:
    """An approximate inverse of a deviated part's `exact` tangent, from the nominal part's factors."""

    def __init__(self, nominal: Equilibrium, part: DeviatedPart, exact: Linearised) -> None:
        """Adapt the `nominal` tangent's solver to the part's mesh and to its rigid constraints."""
        self._nominal = nominal
        self._transfer = part.transfer
        self.exact = exact
        self._gradients = exact.ports.gradients[:, exact.ports.rigid]
        nominal_rates, _ = nominal.tangent.command_rates()
        rates = part.transfer.motions(nominal.at.pose, nominal_rates[:, exact.ports.rigid])
        self._rates = rates @ np.linalg.inv(self._gradients.T @ rates)  # each moves one rigid actuator alone

    def carried(self, shapes: Floats) -> Floats:
        """Return nominal shapes (unknowns, n) on this part's mesh, less any motion of its rigid actuators."""
        shapes = self._transfer.motions(self._nominal.at.pose, shapes)
        return shapes - self._rates @ (self._gradients.T @ shapes)

    def solve(self, forces: Floats) -> Floats:
        """Solve K x = f approximately for each column, with the rigid actuators held."""
        forces = forces - self._gradients @ (self._rates.T @ forces)  # less what those actuators take
        nominal_forces = self._transfer.forces(self._nominal.at.pose, forces)
        return self.carried(self._nominal.tangent.solve(nominal_forces))

    def refined(self, shapes: Floats, loads: Floats) -> Floats:
        """Return approximate solutions `shapes` of K x = `loads`, after two steps of iterative refinement."""
        for _ in range(2):
            shapes = shapes + self.solve(loads - self.exact.times(shapes))
        return shapes

    def rate(self, index: int) -> Floats:
        """Return d(state)/d(command) (unknowns,) for the constraint at `index`, which must be rigid."""
        shape = self._rates[:, [self.exact.ports.rigid[:index].sum()]]
        return self.refined(shape, 0 * shape)[:, 0]


@dataclass(frozen=True)
class Expansion:
    """The smooth outputs of a quadratic model from which one result follows.

    Some results have a kink at a symmetric part. One of several equal frequencies is then an eigenvalue of a
    small matrix, and a peak stress is the highest of the stresses at fixed samples.
    """

    mask: Floats = field(default_factory=lambda: np.ones(1))  # the outputs' change that adds 1 to the result
    result: Callable[[Floats], Floats] | None = None  # of (…, outputs), unless it is the one output itself


def cluster_around(values: Floats, index: int) -> range:
    """Return the indices of the run of sorted eigenvalues around `index` in which no gap is over 10 %."""
    starts = [0, *(np.flatnonzero(values[1:] > (1 + _CLUSTER_GAP) * values[:-1]) + 1).tolist(), len(values)]
    return range(max(start for start in starts if start <= index), min(end for end in starts if end > index))


def eigenvalue_expansion(cluster: range, index: int) -> Expansion:
    """Return the eigenvalue at `index` as a function of the upper triangle of its cluster's matrix."""
    if len(cluster) == 1:
        return Expansion()
    rows, columns = np.triu_indices(len(cluster))

    def result(entries: Floats) -> Floats:
        matrices = np.zeros((*entries.shape[:-1], len(cluster), len(cluster)))
        matrices[..., columns, rows] = entries
        return np.linalg.eigvalsh(matrices)[..., cluster.index(index)]

    return Expansion((rows == columns).astype(float), result)


def cluster_entries(values: Floats, overlaps: Floats, cluster: range) -> Floats:
    """Return the upper triangle of Q diag(`values`) Qᵀ over a cluster of close eigenvalues.

    Q is the rotation nearest to `overlaps`, the products of the nominal mode shapes (rows) with the deviated
    part's. So the entries stay smooth where the eigenvalues cross.
    """
    block = slice(cluster.start, cluster.stop)
    left, _, right = np.linalg.svd(overlaps[block, block])
    rotation = left @ right
    return (rotation * values[block] @ rotation.T)[np.triu_indices(len(cluster))]


Place = tuple[Quantity, float | None]  # a quantity of the stroke and its travel, or any other and None
_Outputs = dict[Quantity, float | Floats]  # for each quantity, the outputs of its expansion

_BATCH = 12  # parts whose corrections share a pass through the factors
_PEAK_SAMPLES = 12  # stress samples on each flexure, among which its stress may peak
_SPARE_MODES = 6  # found beyond the wanted modes, as they may mix with those
# The results of each kind of eigenvalue problem, from its eigenvalues μ.
_EIGENVALUES: dict[Measure, Callable[[Floats], Floats]] = {
    Measure.FREQUENCY: hertz,
    Measure.BUCKLING: np.reciprocal,
}


def is_smooth(case: Case, quantity: Quantity) -> bool:
    """Say whether a result follows from the cells and from constraints that all parts share, with no kink.

    A preload, inertia relief, a stop that may close, a pressure and a gauge each need a solve of their own.
    """
    mechanism = case.mechanism
    loading = loading_of(case, quantity)
    may_close = mechanism.stops and (loading or quantity.analysis not in ("stiffness", "modal"))
    is_own = mechanism.is_preloaded or len(mechanism.free_motions) or isinstance(quantity.source, StrainGauge)
    return not (may_close or is_own or loading.pressures)


def can_reanalyse(case: Case, place: Place) -> bool:
    """Say whether the nominal part's factors can give a deviated part's result at a (quantity, travel)."""
    quantity, travel = place
    stroke = case.find(Stroke)
    if not is_smooth(case, quantity):
        return False
    if travel is None or not stroke:
        is_linear = quantity.analysis in ("stiffness", "modal") or (
            quantity.analysis == "buckling" and not case.mechanism.constraints
        )
        return is_linear and not loading_of(case, quantity)
    if stroke.loading.thermal_factor or stroke.past_instability or quantity.measure is Measure.BUCKLING:
        return False
    if quantity == stroke.drive_stiffness or isinstance(quantity.source, Ratio):
        return stroke.drive.stiffness == RIGID and not stroke.loading.has_moments
    return not (quantity.measure is Measure.CAPACITY or quantity.is_detail or stroke.loading.has_moments)


class NominalState:
    """A nominal equilibrium with its own factors and shapes, near which deviated parts' results are found."""

    def __init__(
        self, structure: Structure, travel: float | None, equilibrium: Equilibrium, wanted: Sequence[Quantity]
    ) -> None:
        """Factor the tangent, and find the unit-load responses and modes that the `wanted` results need.

        `travel` is the drive's position, or None at rest with no drive.
        """
        self.travel = travel
        self._wanted = wanted
        self._case = structure.case
        factors = Factors(structure.model, structure.factors.symmetry_split, structure.factors.refinements)
        tangent = Tangent(factors, equilibrium.at, equilibrium.loading, equilibrium.constraints)
        self.nominal = replace(equilibrium, tangent=tangent)
        self.expansions: dict[Quantity, Expansion] = {}
        self._ports = {
            quantity: quantity.source
            for quantity in self._quantities_of(Measure.STIFFNESS)
            if isinstance(quantity.source, Port)
        }
        self._responses = tangent.solve(self._loads(equilibrium.at.pose)) if self._ports else np.zeros(0)
        self._modes: dict[Measure, Floats] = {}
        self._clusters: dict[Quantity, range] = {}
        for measure in filter(self._quantities_of, _EIGENVALUES):
            self._find_modes(structure, measure)
        for quantity in self._quantities_of(Measure.STRESS):
            self._peak_samples = structure.operators.gauge.highest_samples(equilibrium.at.S, _PEAK_SAMPLES)
            self.expansions[quantity] = Expansion(np.ones(len(self._peak_samples)), partial(np.max, axis=-1))

    @property
    def needs_tangent(self) -> bool:
        """Say whether a stiffness, stress, eigenvalue or ratio is wanted, which need more than the pose."""
        measures = Measure.STIFFNESS, Measure.STRESS, *_EIGENVALUES
        return any(
            quantity.measure in measures or isinstance(quantity.source, Ratio) for quantity in self._wanted
        )

    def results(
        self, nominal: Equilibrium, part: DeviatedPart, operators: OutputOperators, state: State, start: Pose
    ) -> _Outputs:
        """Return the wanted results of a deviated part in `state`, each as its `Expansion`'s outputs.

        `nominal` has the factors to solve with, and `start` is the part's pose at zero travel.
        """
        stroke = self._case.find(Stroke)
        origin = GaugeOrigin(start, stroke.drive) if stroke else None
        outputs: _Outputs = {}
        if self.needs_tangent:
            at = part.model.strain(state.pose)
            exact = Linearised(part.model, at, state.loading, state.constraints)
            solver = Preconditioner(nominal, part, exact)
            outputs |= self._port_stiffnesses(solver) | self._eigenvalues(solver)
            outputs |= {
                quantity: operators.gauge.samples(at.S)[self._peak_samples]
                for quantity in self._quantities_of(Measure.STRESS)
            }
            has_ratio = any(isinstance(quantity.source, Ratio) for quantity in self._wanted)
            if stroke and origin and (has_ratio or stroke.drive_stiffness in self._wanted):
                drive = state.constraints.index(stroke.drive)
                rate = solver.rate(drive)
                outputs[stroke.drive_stiffness] = exact.drive_stiffness(drive, rate)
                origin = origin if self.travel else replace(origin, rate=rate)
        return {**operators.read(self._wanted, state, origin).values, **outputs}

    def _quantities_of(self, measure: Measure) -> list[Quantity]:
        """Return the wanted quantities of one kind, such as the frequencies or the stiffnesses."""
        return [quantity for quantity in self._wanted if quantity.measure is measure]

    def _loads(self, pose: Pose) -> Floats:
        """Return a unit load vector for each wanted stiffness at a port, as columns (unknowns, n)."""
        loads = [pose.unit_loads(port)[:, quantity.index] for quantity, port in self._ports.items()]
        return np.transpose(loads)

    def _port_stiffnesses(self, solver: Preconditioner) -> _Outputs:
        """Return a deviated part's wanted stiffnesses at ports, by refining the nominal responses."""
        if not self._ports:
            return {}
        loads = self._loads(solver.exact.at.pose)
        compliances = solver.exact.compliances(loads, solver.refined(solver.carried(self._responses), loads))
        return dict(zip(self._ports, 1 / compliances, strict=True))

    def _find_modes(self, structure: Structure, measure: Measure) -> None:
        """Find and store the nominal vibration or buckling modes, and each wanted eigenvalue's cluster."""
        nominal = self.nominal
        wanted = self._quantities_of(measure)
        buckling = self._case.find(Buckling)
        operator = structure.model.mass_times(nominal.at.pose)
        if buckling and measure is Measure.BUCKLING:
            prestress = Prestress.of(nominal.tangent, nominal.constraints, nominal.at, buckling.unit_loading)
            operator = prestress.softening(structure.model)
        count = 1 + max(quantity.index for quantity in wanted) + _SPARE_MODES
        eigenpairs = block_lanczos(operator, nominal.tangent.solve, structure.size, count, most_blocks=60)
        if eigenpairs is None or not eigenpairs[0][0] > 0:
            raise SolveError(f"the nominal part's {wanted[0].name} could not be found for the budget")
        ritz_values, shapes = eigenpairs
        values = _EIGENVALUES[measure](ritz_values[ritz_values > 0])
        for quantity in wanted:
            self._clusters[quantity] = cluster_around(values, quantity.index)
            self.expansions[quantity] = eigenvalue_expansion(self._clusters[quantity], quantity.index)
        kept = min(len(values), 2 + max(self._clusters[quantity].stop for quantity in wanted))
        self._modes[measure] = shapes[:, :kept]

    def _eigenvalues(self, solver: Preconditioner) -> _Outputs:
        """Return a deviated part's wanted frequencies and buckling loads, each as its `cluster_entries`."""
        outputs: _Outputs = {}
        for measure, modes in self._modes.items():
            ritz_values, overlaps = refined_eigenpairs(
                self._operator(measure, solver), solver.exact.times, solver.solve, solver.carried(modes)
            )
            values = _EIGENVALUES[measure](abs(ritz_values))
            outputs |= {
                quantity: cluster_entries(values, overlaps, self._clusters[quantity])
                for quantity in self._quantities_of(measure)
            }
        return outputs

    def _operator(self, measure: Measure, solver: Preconditioner) -> Operator:
        """Return a part's B of Bφ = μKφ: its mass, or for buckling minus its geometric stiffness."""
        model = solver.exact.model
        at = solver.exact.at
        buckling = self._case.find(Buckling)
        if not buckling or measure is Measure.FREQUENCY:
            return model.mass_times(at.pose)
        applied = model.applied(at.pose, buckling.unit_loading)[:, None]
        response = solver.refined(solver.solve(applied), applied)[:, 0]
        return Prestress.of_response(model, at, response, buckling.unit_loading).softening(model)


class Reanalysis:
    """A function from parts' deviations to their outputs at some places, by the nominal part's factors."""

    def __init__(self, case: Case, mesh: Mesh, places: Sequence[Place]) -> None:
        """Solve and factor the nominal part at rest, and at each travel in `places`: (quantity, travel)."""
        self._case = case
        self._mesh = mesh
        self._places = places
        self._factors_needed: dict[str, bool] = {}
        structure = Structure(case, mesh)
        stroke = case.find(Stroke)
        self._nominal_mesh = structure.mesh
        travels = {travel for _, travel in places} - {None}

        def wanted(travel: float | None) -> list[Quantity]:
            return [quantity for quantity, at_travel in places if at_travel == travel]

        self._rest = NominalState(structure, None, structure.at_rest(), wanted(None))
        equilibria = StrokePath(structure, stroke).equilibria() if stroke and travels else ()
        self._stations = [
            NominalState(structure, travel, equilibrium, wanted(travel))
            for travel, equilibrium in equilibria
            if travel == 0 or travel in travels
        ]

    @property
    def expansions(self) -> list[Expansion]:
        """Return how the result at each (quantity, travel) follows from its outputs, in the order given."""
        stations = {station.travel: station for station in (self._rest, *self._stations)}
        return [stations[travel].expansions.get(quantity, Expansion()) for quantity, travel in self._places]

    def __call__(self, parts: Sequence[Mapping[str, float]]) -> Floats:
        """Return the outputs (parts, outputs) of parts whose deviations, by name, replace the case's."""
        rows: dict[int, dict[Place, float | Floats]] = {}
        alone = [index for index, part in enumerate(parts) if any(map(self._needs_factors, part.items()))]
        batched = [index for index in range(len(parts)) if index not in alone]
        batches = [batched[start : start + _BATCH] for start in range(0, len(batched), _BATCH)]
        for batch in batches + [[index] for index in alone]:
            show_progress(f"sensitivities: part {len(rows) + 1} of {len(parts)}")
            cases = [replace(self._case, deviations=parts[index]) for index in batch]
            rows |= zip(batch, self._solve_batch(cases, batch[0] in alone), strict=True)
        return np.array([np.hstack([rows[row][place] for place in self._places]) for row in sorted(rows)])

    def _needs_factors(self, deviation: tuple[str, float]) -> bool:
        """Say whether a step to a deviation's (name, value) needs the stiffness to be factored anew.

        The first step in each deviation decides for all later ones.
        """
        name, value = deviation
        if value == self._case.deviations.get(name, 0.0):
            return False
        if name not in self._factors_needed:
            case = replace(self._case, deviations={**self._case.deviations, name: value})
            self._factors_needed[name] = needs_own_factors(self._rest.nominal, self._part(case))
        return self._factors_needed[name]

    def _part(self, case: Case) -> DeviatedPart:
        """Return the model of a deviated case, with the field transfer to it from the nominal mesh."""
        model = build_model(case, self._mesh)
        return DeviatedPart(model, FieldTransfer(self._nominal_mesh, model))

    def _solve_batch(self, cases: list[Case], needs_factors: bool) -> list[dict[Place, float | Floats]]:
        """Return each deviated case's outputs by (quantity, travel), solved with the nominal factors.

        If `needs_factors`, there is only one case, and its own stiffness is factored.
        """
        parts = [self._part(case) for case in cases]
        models = [part.model for part in parts]
        refinements = self._rest.nominal.tangent.factors.refinements
        factors = Factors(models[0], refinements=refinements) if needs_factors else None

        @cache
        def factored(station: NominalState) -> tuple[Equilibrium, list[DeviatedPart]]:
            if not factors:
                return station.nominal, parts
            nominal, part = with_own_factors(station.nominal, parts[0], factors)
            return nominal, [part]

        rests = assembled_poses(*factored(self._rest), self._rest.needs_tangent)
        operators = list(map(OutputOperators, cases, models, rests))
        rows: list[dict[Place, float | Floats]] = [{} for _ in parts]

        def connected(actuators: Sequence[Constraint]) -> list[ConstraintSet]:
            built = (tuple(as_built_constraint(case, actuator) for actuator in actuators) for case in cases)
            return list(map(ConstraintSet.connected_at, rests, built))

        def record(station: NominalState, states: Sequence[State], starts: Sequence[Pose]) -> None:
            nominal, local_parts = factored(station)
            for index, row in enumerate(rows):
                outputs = station.results(
                    nominal, local_parts[index], operators[index], states[index], starts[index]
                )
                row |= {(quantity, station.travel): value for quantity, value in outputs.items()}

        unloaded = self._rest.nominal.loading
        undriven = connected(self._case.mechanism.constraints)
        states = [State(pose, unloaded, held) for pose, held in zip(rests, undriven, strict=True)]
        record(self._rest, states, rests)
        stroke = self._case.find(Stroke)
        starts = rests
        driven = connected(stroke.constraints(self._case) if stroke else ())
        for station in self._stations:
            states = solve_equilibria(*factored(station), driven, station.needs_tangent)
            starts = starts if station.travel else [state.pose for state in states]
            record(station, states, starts)
        return rows
