"""Reanalysis: the results of parts that differ a little from the nominal one, from its factors alone.

The results are defined where the analyses have them. Only the shapes are found another way: by refining the
nominal ones.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from flexfem.analyses.buckling import Buckling
from flexfem.analyses.modelling import build_model, built_actuator
from flexfem.analyses.operators import OutputOperators, Path, State
from flexfem.analyses.quantities import loading_of
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.stroke.path import StrokePath
from flexfem.analyses.structure import Structure
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.design.tolerancing.corrections import (
    Expansion,
    NearTangent,
    Part,
    Transport,
    cluster_around,
    cluster_entries,
    corrected,
    eigenvalue_of,
    needs_own_factors,
    peak_of,
    settled,
    with_own_factors,
)
from flexfem.errors import SolveError
from flexfem.fem.constraints import ConstraintSet
from flexfem.fem.continuation import Equilibrium
from flexfem.fem.dofs import Pose
from flexfem.fem.eigen import block_lanczos, hertz, refined_eigenpairs
from flexfem.fem.linearised import Linearised, Prestress
from flexfem.fem.model import Operator
from flexfem.fem.tangent import Factors, Tangent
from flexfem.mechanism.constraints import RIGID, Constraint
from flexfem.mechanism.ports import Port, Ratio
from flexfem.mesh.mesh import Mesh
from flexfem.runtime.progress import show_progress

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


def can_reanalyse(case: Case, place: Place) -> bool:
    """Say whether reanalysis can give the result at that place. Any other takes full solves."""
    quantity, travel = place
    stroke = case.find(Stroke)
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


class Station:
    """A nominal equilibrium with its own factors and shapes, near which deviated parts' results are found."""

    def __init__(
        self, structure: Structure, travel: float | None, equilibrium: Equilibrium, wanted: Sequence[Quantity]
    ) -> None:
        """Factor the equilibrium, and find the `wanted` results' shapes. `travel` is None with no drive."""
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
            self.expansions[quantity] = peak_of(len(self._peak_samples))

    @property
    def needs_tangent(self) -> bool:
        """Say whether a stiffness, stress, eigenvalue or ratio is wanted, which need more than the pose."""
        measures = Measure.STIFFNESS, Measure.STRESS, *_EIGENVALUES
        return any(
            quantity.measure in measures or isinstance(quantity.source, Ratio) for quantity in self._wanted
        )

    def results(
        self, nominal: Equilibrium, part: Part, operators: OutputOperators, state: State, start: Pose
    ) -> _Outputs:
        """Return each wanted result's outputs for a part in that state. `start` is its pose at zero
        travel.
        """
        stroke = self._case.find(Stroke)
        path = Path(start, stroke.drive) if stroke else None
        outputs: _Outputs = {}
        if self.needs_tangent:
            at = part.model.strain(state.pose)
            near = NearTangent(nominal, part, Linearised(part.model, at, state.loading, state.constraints))
            outputs |= self._port_stiffnesses(near) | self._eigenvalues(near)
            outputs |= {
                quantity: operators.gauge.samples(at.S)[self._peak_samples]
                for quantity in self._quantities_of(Measure.STRESS)
            }
            has_ratio = any(isinstance(quantity.source, Ratio) for quantity in self._wanted)
            if stroke and path and (has_ratio or stroke.drive_stiffness in self._wanted):
                drive = state.constraints.index(stroke.drive)
                rate = near.rate(drive)
                outputs[stroke.drive_stiffness] = near.exact.drive_stiffness(drive, rate)
                path = path if self.travel else replace(path, rate=rate)
        return {**operators.read(self._wanted, state, path).values, **outputs}

    def _quantities_of(self, measure: Measure) -> list[Quantity]:
        """Return the wanted quantities of that measure."""
        return [quantity for quantity in self._wanted if quantity.measure is measure]

    def _loads(self, pose: Pose) -> Floats:
        """Return the unit load (unknowns, n) of each wanted stiffness at a port."""
        loads = [pose.unit_loads(port)[:, quantity.index] for quantity, port in self._ports.items()]
        return np.transpose(loads)

    def _port_stiffnesses(self, near: NearTangent) -> _Outputs:
        """Return a part's wanted stiffnesses at ports, from the refined nominal responses."""
        if not self._ports:
            return {}
        loads = self._loads(near.exact.at.pose)
        compliances = near.exact.compliances(loads, near.refined(near.carried(self._responses), loads))
        return dict(zip(self._ports, 1 / compliances, strict=True))

    def _find_modes(self, structure: Structure, measure: Measure) -> None:
        """Find the nominal vibration or buckling modes, and the wanted eigenvalues' expansions."""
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
            self.expansions[quantity] = eigenvalue_of(self._clusters[quantity], quantity.index)
        kept = min(len(values), 2 + max(self._clusters[quantity].stop for quantity in wanted))
        self._modes[measure] = shapes[:, :kept]

    def _eigenvalues(self, near: NearTangent) -> _Outputs:
        """Return the entries of its cluster's matrix for each wanted frequency and buckling load of a
        part.
        """
        outputs: _Outputs = {}
        for measure, modes in self._modes.items():
            ritz_values, overlaps = refined_eigenpairs(
                self._operator(measure, near), near.exact.times, near.solve, near.carried(modes)
            )
            values = _EIGENVALUES[measure](abs(ritz_values))
            outputs |= {
                quantity: cluster_entries(values, overlaps, self._clusters[quantity])
                for quantity in self._quantities_of(measure)
            }
        return outputs

    def _operator(self, measure: Measure, near: NearTangent) -> Operator:
        """Return a part's B of Bφ = μKφ: its mass, or for buckling minus its geometric stiffness."""
        model = near.exact.model
        at = near.exact.at
        buckling = self._case.find(Buckling)
        if not buckling or measure is Measure.FREQUENCY:
            return model.mass_times(at.pose)
        applied = model.applied(at.pose, buckling.unit_loading)[:, None]
        response = near.refined(near.solve(applied), applied)[:, 0]
        return Prestress.of_response(model, at, response, buckling.unit_loading).softening(model)


class Reanalysis:
    """A function from parts' deviations to their outputs at some places, by the nominal part's factors."""

    def __init__(self, case: Case, mesh: Mesh, places: Sequence[Place]) -> None:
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

        self._rest = Station(structure, None, structure.at_rest(), wanted(None))
        equilibria = StrokePath(structure, stroke).equilibria() if stroke and travels else ()
        self._stations = [
            Station(structure, travel, equilibrium, wanted(travel))
            for travel, equilibrium in equilibria
            if travel == 0 or travel in travels
        ]

    @property
    def expansions(self) -> list[Expansion]:
        """Return the expansion of the result at each place."""
        stations = {station.travel: station for station in (self._rest, *self._stations)}
        return [stations[travel].expansions.get(quantity, Expansion()) for quantity, travel in self._places]

    def __call__(self, parts: Sequence[Mapping[str, float]]) -> Floats:
        """Return the outputs (parts, outputs) of `expansions`. Each part's deviations replace the case's."""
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
        """Say whether a deviation's (name, value) is a step that needs factors of its own.

        The first step in each deviation decides for all later ones.
        """
        name, value = deviation
        if value == self._case.deviations.get(name, 0.0):
            return False
        if name not in self._factors_needed:
            case = replace(self._case, deviations={**self._case.deviations, name: value})
            self._factors_needed[name] = needs_own_factors(self._rest.nominal, self._part(case))
        return self._factors_needed[name]

    def _part(self, case: Case) -> Part:
        """Return the model of a deviated case, with the transport to it from the nominal mesh."""
        model = build_model(case, self._mesh)
        return Part(model, Transport(self._nominal_mesh, model))

    def _solve_batch(self, cases: list[Case], needs_factors: bool) -> list[dict[Place, float | Floats]]:
        """Return the outputs by place of several deviated cases, or of a single one that `needs_factors`."""
        parts = [self._part(case) for case in cases]
        models = [part.model for part in parts]
        refinements = self._rest.nominal.tangent.factors.refinements
        factors = Factors(models[0], refinements=refinements) if needs_factors else None

        @cache
        def near(station: Station) -> tuple[Equilibrium, list[Part]]:
            if not factors:
                return station.nominal, parts
            nominal, part = with_own_factors(station.nominal, parts[0], factors)
            return nominal, [part]

        rests = settled(*near(self._rest), self._rest.needs_tangent)
        operators = list(map(OutputOperators, cases, models, rests))
        rows: list[dict[Place, float | Floats]] = [{} for _ in parts]

        def connected(actuators: Sequence[Constraint]) -> list[ConstraintSet]:
            built = (tuple(built_actuator(case, actuator) for actuator in actuators) for case in cases)
            return list(map(ConstraintSet.connected_at, rests, built))

        def record(station: Station, states: Sequence[State], starts: Sequence[Pose]) -> None:
            nominal, near_parts = near(station)
            for index, row in enumerate(rows):
                outputs = station.results(
                    nominal, near_parts[index], operators[index], states[index], starts[index]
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
            states = corrected(*near(station), driven, station.needs_tangent)
            starts = starts if station.travel else [state.pose for state in states]
            record(station, states, starts)
        return rows
