"""One nominal equilibrium with factors of its own, and the results there of parts that differ a little.

The results are defined where the analyses have them. Only the shapes are found another way: by refining the
nominal ones.

Reanalysis: the results of parts that differ a little from the nominal one, from its factors alone.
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

_PEAKS = 12  # places on each flexure, among which its stress may peak
_SPARE = 6  # modes, which may mix with those wanted
# The results of each kind of eigenvalue problem, from its eigenvalues μ.
_EIGENVALUES: dict[Measure, Callable[[Floats], Floats]] = {
    Measure.FREQUENCY: hertz,
    Measure.BUCKLING: np.reciprocal,
}


class Station:
    def __init__(
        self, structure: Structure, travel: float | None, here: Equilibrium, wanted: Sequence[Quantity]
    ) -> None:
        """`travel` is None at rest, where there is no drive."""
        self.travel = travel
        self._wanted = wanted
        self._case = structure.case
        factors = Factors(structure.model, structure.factors.symmetry_split, structure.factors.refinements)
        self.nominal = here = replace(here, tangent=Tangent(factors, here.at, here.loading, here.constraints))
        self.expansions: dict[Quantity, Expansion] = {}
        self._at_ports = [one for one in self._of(Measure.STIFFNESS) if isinstance(one.source, Port)]
        self._responses = here.tangent.solve(self._loads(here.at.pose)) if self._at_ports else np.zeros(0)
        self._modes: dict[Measure, Floats] = {}
        self._clusters: dict[Quantity, range] = {}
        for measure in filter(self._of, _EIGENVALUES):
            self._find_modes(structure, measure)
        for one in self._of(Measure.STRESS):
            self._peaks = structure.operators.gauge.highest_samples(here.at.S, _PEAKS)
            self.expansions[one] = peak_of(len(self._peaks))

    @property
    def needs_tangent(self) -> bool:
        measures = Measure.STIFFNESS, Measure.STRESS, *_EIGENVALUES
        return any(one.measure in measures or isinstance(one.source, Ratio) for one in self._wanted)

    def results(
        self, nominal: Equilibrium, part: Part, instruments: OutputOperators, state: State, start: Pose
    ) -> dict[Quantity, float | Floats]:
        """The outputs of each one's expansion. `start` is the part at zero travel."""
        stroke = self._case.find(Stroke)
        path = Path(start, stroke.drive) if stroke else None
        found: dict[Quantity, float | Floats] = {}
        if self.needs_tangent:
            at = part.model.strain(state.pose)
            near = NearTangent(nominal, part, Linearised(part.model, at, state.loading, state.constraints))
            found |= self._port_stiffnesses(near) | self._eigenvalues(near)
            found |= {one: instruments.gauge.samples(at.S)[self._peaks] for one in self._of(Measure.STRESS)}
            if (
                stroke
                and path
                and any(
                    isinstance(one.source, Ratio) or one == stroke.drive_stiffness for one in self._wanted
                )
            ):
                rate = near.rate(own := state.constraints.index(stroke.drive))
                found[stroke.drive_stiffness] = near.exact.drive_stiffness(own, rate)
                path = path if self.travel else replace(path, rate=rate)
        return {**instruments.read(self._wanted, state, path).values, **found}

    def _of(self, measure: Measure) -> list[Quantity]:
        return [one for one in self._wanted if one.measure is measure]

    def _loads(self, pose: Pose) -> Floats:
        return np.transpose(
            [
                pose.unit_loads(one.source)[:, one.index]
                for one in self._at_ports
                if isinstance(one.source, Port)
            ]
        )

    def _port_stiffnesses(self, near: NearTangent) -> dict[Quantity, float | Floats]:
        if not self._at_ports:
            return {}
        loads = self._loads(near.exact.at.pose)
        compliances = near.exact.compliances(loads, near.refined(near.carried(self._responses), loads))
        return dict(zip(self._at_ports, 1 / compliances, strict=True))

    def _find_modes(self, structure: Structure, measure: Measure) -> None:
        here = self.nominal
        wanted = self._of(measure)
        buckling = self._case.find(Buckling)
        operator = structure.model.mass_times(here.at.pose)
        if buckling and measure is Measure.BUCKLING:
            operator = Prestress.of(here.tangent, here.constraints, here.at, buckling.unit_loading).softening(
                structure.model
            )
        count = 1 + max(one.index for one in wanted) + _SPARE
        found = block_lanczos(operator, here.tangent.solve, structure.size, count, most_blocks=60)
        if found is None or not found[0][0] > 0:
            raise SolveError(f"the nominal part's {wanted[0].name} could not be found for the budget")
        values = _EIGENVALUES[measure](found[0][found[0] > 0])
        for one in wanted:
            self._clusters[one] = cluster_around(values, one.index)
            self.expansions[one] = eigenvalue_of(self._clusters[one], one.index)
        self._modes[measure] = found[1][
            :, : min(len(values), 2 + max(self._clusters[one].stop for one in wanted))
        ]

    def _eigenvalues(self, near: NearTangent) -> dict[Quantity, float | Floats]:
        found: dict[Quantity, float | Floats] = {}
        for measure, modes in self._modes.items():
            ratios, overlaps = refined_eigenpairs(
                self._operator(measure, near), near.exact.times, near.solve, near.carried(modes)
            )
            values = _EIGENVALUES[measure](abs(ratios))
            found |= {
                one: cluster_entries(values, overlaps, self._clusters[one]) for one in self._of(measure)
            }
        return found

    def _operator(self, measure: Measure, near: NearTangent) -> Operator:
        model = near.exact.model
        at = near.exact.at
        buckling = self._case.find(Buckling)
        if not buckling or measure is Measure.FREQUENCY:
            return model.mass_times(at.pose)
        applied = model.applied(at.pose, buckling.unit_loading)[:, None]
        response = near.refined(near.solve(applied), applied)[:, 0]
        return Prestress.of_response(model, at, response, buckling.unit_loading).softening(model)


Place = tuple[Quantity, float | None]  # a quantity of the stroke and its travel, or any other and None

_BATCH = 12  # parts whose corrections share a pass through the factors


def can_reanalyse(case: Case, place: Place) -> bool:
    """The rest takes full solves."""
    (quantity, travel) = place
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


class Reanalysis:
    def __init__(self, case: Case, mesh: Mesh, places: Sequence[Place]) -> None:
        self._case = case
        self._mesh = mesh
        self._places = places
        self._hard: dict[str, bool] = {}
        structure = Structure(case, mesh)
        stroke = case.find(Stroke)
        self._nominal = structure.mesh
        travels = {travel for _, travel in places} - {None}

        def wanted(travel: float | None) -> list[Quantity]:
            return [one for one, where in places if where == travel]

        self._rest = Station(structure, None, structure.at_rest(), wanted(None))
        self._stations = [
            Station(structure, travel, here, wanted(travel))
            for travel, here in (StrokePath(structure, stroke).equilibria() if stroke and travels else ())
            if travel == 0 or travel in travels
        ]

    @property
    def expansions(self) -> list[Expansion]:
        stations = {one.travel: one for one in (self._rest, *self._stations)}
        return [stations[travel].expansions.get(one, Expansion()) for one, travel in self._places]

    def __call__(self, parts: Sequence[Mapping[str, float]]) -> Floats:
        """The outputs (parts, outputs) of `expansions` for these deviations, which replace the case's own."""
        rows: dict[int, dict[Place, float | Floats]] = {}
        alone = [number for number, one in enumerate(parts) if any(map(self._is_hard, self._changed(one)))]
        others = [number for number in range(len(parts)) if number not in alone]
        for batch in [others[start : start + _BATCH] for start in range(0, len(others), _BATCH)] + [
            [number] for number in alone
        ]:
            show_progress(f"sensitivities: part {len(rows) + 1} of {len(parts)}")
            cases = [replace(self._case, deviations=parts[number]) for number in batch]
            rows |= zip(batch, self._batch(cases, batch[0] in alone), strict=True)
        return np.array([np.hstack([rows[row][place] for place in self._places]) for row in sorted(rows)])

    def _changed(self, deviations: Mapping[str, float]) -> list[tuple[str, float]]:
        return [pair for pair in deviations.items() if pair[1] != self._case.deviations.get(pair[0], 0.0)]

    def _is_hard(self, deviation: tuple[str, float]) -> bool:
        """Say whether a part with a step in that deviation needs factors of its own."""
        if (name := deviation[0]) not in self._hard:
            case = replace(self._case, deviations={**self._case.deviations, name: deviation[1]})
            self._hard[name] = needs_own_factors(self._rest.nominal, self._part(case))
        return self._hard[name]

    def _part(self, case: Case) -> Part:
        return Part(model := build_model(case, self._mesh), Transport(self._nominal, model))

    def _batch(self, cases: list[Case], is_hard: bool) -> list[dict[Place, float | Floats]]:
        """Return the outputs of several parts, or of one that `is_hard`."""
        parts = [self._part(case) for case in cases]
        models = [part.model for part in parts]
        refinements = self._rest.nominal.tangent.factors.refinements
        factors = Factors(models[0], refinements=refinements) if is_hard else None

        @cache
        def near(station: Station) -> tuple[Equilibrium, list[Part]]:
            if not factors:
                return station.nominal, parts
            nominal, part = with_own_factors(station.nominal, parts[0], factors)
            return nominal, [part]

        rests = settled(*near(self._rest), self._rest.needs_tangent)
        instruments = list(map(OutputOperators, cases, models, rests))
        rows: list[dict[Place, float | Floats]] = [{} for _ in parts]

        def connected(actuators: Sequence[Constraint]) -> list[ConstraintSet]:
            built = (tuple(built_actuator(case, one) for one in actuators) for case in cases)
            return list(map(ConstraintSet.connected_at, rests, built))

        def record(station: Station, states: Sequence[State], starts: Sequence[Pose]) -> None:
            nominal, seen = near(station)
            for row, part, own, state, start in zip(rows, seen, instruments, states, starts, strict=True):
                row |= {
                    (one, station.travel): value
                    for one, value in station.results(nominal, part, own, state, start).items()
                }

        unloaded = self._rest.nominal.loading
        record(
            self._rest,
            [
                State(rest, unloaded, own)
                for rest, own in zip(rests, connected(self._case.mechanism.constraints), strict=True)
            ],
            rests,
        )
        stroke = self._case.find(Stroke)
        starts = rests
        driven = connected(stroke.constraints(self._case) if stroke else ())
        for station in self._stations:
            states = corrected(*near(station), driven, station.needs_tangent)
            starts = starts if station.travel else [state.pose for state in states]
            record(station, states, starts)
        return rows
