"""A second-order model of a case's results in some of its deviations, and full solves to check it by.

A budget's model held against full solves, at some of its samples and at its worst cases.

What a budget's model must give, and how each of its results follows from that.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from flexfem import result
from flexfem.analyses.analyse import CaseResults, analyse, numerical_faults
from flexfem.analyses.buckling import BUCKLING_LOAD, LINEAR_BUCKLING_LOAD
from flexfem.analyses.quantities import analysis_quantities, stroke_columns, stroke_motions, trimmed
from flexfem.analyses.strength import SAFETY_YIELD
from flexfem.analyses.stroke import REDUCTIONS, Stroke
from flexfem.analyses.stroke.solve import reduced
from flexfem.arrays import Floats
from flexfem.budget.quadratic import Quadratic, Response, fit_quadratic
from flexfem.budget.sampling import Miss, ModelCheck
from flexfem.case.case import Case, is_forced
from flexfem.case.deviations import deviations_of
from flexfem.case.quantity import STROKE, Measure, Quantity
from flexfem.design.tolerancing.corrections import Expansion
from flexfem.design.tolerancing.reanalysis import Place, Reanalysis, can_reanalyse
from flexfem.errors import InputError, SolveError
from flexfem.fem.design_stress import NOMINAL
from flexfem.mesh.mesh import Mesh
from flexfem.result import Check

_STEP = 1 / 100  # of a deviation's range: small enough for the nominal factors, and far above round-off
_MOST_STEPS = 10  # of the stroke, as each keeps its factors
_MOST_PAIRS = 190
_MOST_PAIRS_IN_FULL = 28


def stations(case: Case) -> list[float]:
    """The travels at which a curve is modelled, rising."""
    stroke = _thinned(case).find(Stroke)
    return stroke.travels if stroke else []


class Sensitivity:
    """Points (n, parameters) are added to the case's own deviations."""

    def __init__(
        self, case: Case, mesh: Mesh, ranges: Sequence[tuple[str, float]], places: Sequence[Place]
    ) -> None:
        names = [quantity.name for quantity, _ in places]
        self._case = trimmed(_thinned(replace(case, judging=None)), names, keep_steps=True)
        self._mesh = mesh
        self._ranges = ranges
        self.places = places

    def model(
        self, paired: Collection[int] = (), coarser: Mesh | None = None
    ) -> tuple[Quadratic, list[Expansion]]:
        """Its outputs are those of each place's expansion, in turn.

        The deviations in `paired` get their cross terms with the others first. With a `coarser` mesh, only
        the nominal values come from the case's own.
        """
        if coarser is not None:
            model, expansions = Sensitivity(self._case, coarser, self._ranges, self.places).model(paired)
            parts = np.split(model.value, np.cumsum([len(one.mask) for one in expansions]))
            results = [
                one.result(part) if one.result else part[0]
                for one, part in zip(expansions, parts, strict=False)
            ]
            shifts = self.in_full(np.zeros((1, len(self._ranges)))) - results
            return replace(model, value=model.value + expanded(shifts, expansions)[0]), expansions
        widths = np.array([width for _, width in self._ranges])
        pairs = [(i, j) for i, j in combinations(range(len(widths)), 2) if i in paired or j in paired]
        floors = np.array([[1e-9 if travel is not None else 0.0 for _, travel in self.places]])
        if not all(can_reanalyse(self._case, place) for place in self.places) or self._buckles_sooner():
            model = fit_quadratic(
                self.in_full, widths, _MOST_PAIRS_IN_FULL, floors=floors[0], known_pairs=pairs
            )
            return model, [Expansion()] * len(self.places)
        with numerical_faults(self._case):
            reanalysis = Reanalysis(self._case, self._mesh, self.places)
            model = fit_quadratic(
                lambda points: reanalysis([self._deviations(point) for point in points]),
                _STEP * widths,
                _MOST_PAIRS + len(pairs),
                half_widths=widths,
                floors=expanded(floors, reanalysis.expansions)[0],
                known_pairs=pairs,
            )
        return model, reanalysis.expansions

    def in_full(self, points: Floats) -> Floats:
        return np.array([self.solve(point)[0] for point in points])

    def _buckles_sooner(self) -> bool:
        """Say whether a wanted buckling load is below the eigenvalue, which is all that reanalysis gives."""
        if (BUCKLING_LOAD, None) not in self.places:
            return False
        values = analyse(trimmed(self._case, [BUCKLING_LOAD.name]), self._mesh, only_summary=True).values
        return values[BUCKLING_LOAD.name] != values[LINEAR_BUCKLING_LOAD.name]

    def solve(self, point: Floats) -> tuple[list[float], list[Check]]:
        """Return one part's results at the places, and its checks of whether the model holds."""
        part = f"for a part within the tolerances ({self._describe(point)})"
        try:
            findings = analyse(
                replace(self._case, deviations=self._deviations(point)), self._mesh, fields=False
            )
        except (SolveError, InputError) as error:
            cause = str(error).removeprefix("deviations: ")
            raise SolveError(f"{part}: {cause}") from None
        rows = {row["travel"]: row for row in findings.stroke}
        values = [
            findings.values[one.name] if travel is None else rows[travel].get(one.column)
            for one, travel in self.places
        ]
        if None in values:
            raise SolveError(
                f"a part within the tolerances has no {self.places[values.index(None)][0].name} to budget"
            )
        checks = [replace(check, note=f"{part}, {check.note}") for check in findings.checks]
        return [float(value or 0.0) for value in values], checks

    def _describe(self, point: Floats) -> str:
        known = deviations_of(self._case)
        words = [
            f"{name} {value:+.2g} {known[name].dimension.unit}"
            for (name, _), value in zip(self._ranges, point, strict=True)
            if value
        ]
        return ", ".join(words[:8] + ["…"] * (len(words) > 8)) or "the nominal one"

    def _deviations(self, point: Floats) -> dict[str, float]:
        deviations = dict(self._case.deviations)
        for (name, _), value in zip(self._ranges, point.tolist(), strict=True):
            deviations[name] = deviations.get(name, 0.0) + value
        return deviations


def expanded(results: Floats, expansions: Sequence[Expansion]) -> Floats:
    """Outputs (n, outputs) that give these results (n, places)."""
    return np.hstack([np.outer(column, one.mask) for column, one in zip(results.T, expansions, strict=True)])


def _thinned(case: Case) -> Case:
    stroke = case.find(Stroke)
    if not stroke:
        return case
    steps = min(stroke.steps, _MOST_STEPS // (1 + stroke.both_ways))
    return case.with_analysis(replace(stroke, steps=steps))


_POOR_FIT = 0.2  # the model's rms miss over the standard deviation


@dataclass(frozen=True)
class Solved:
    """Full solves at some points, of which those that failed have NaN for outputs."""

    check: ModelCheck
    failures: list[str]
    conditions: list[result.Check]  # of whether the model holds for those parts

    def miss(self, response: Response, deviation: float) -> Miss | None:
        good = np.isfinite(self.check.full).all(axis=1)
        return (
            ModelCheck(self.check.modelled[good], self.check.full[good]).miss(response, deviation)
            if good.any()
            else None
        )


def solve_in_full(
    sensitivity: Sensitivity,
    model: Quadratic,
    expansions: Sequence[Expansion],
    points: Floats,
    adjustments: int,
) -> Solved:
    results = np.full((len(points), len(sensitivity.places)), np.nan)
    failures = []
    conditions = []
    for number, point in enumerate(np.pad(points, ((0, 0), (0, adjustments)))):
        try:
            results[number], own = sensitivity.solve(point)
            conditions += own
        except SolveError as error:
            failures.append(str(error))
    return Solved(ModelCheck(model(points), expanded(results, expansions)), failures, conditions)


def is_poor(miss: Miss, unit: str, size: float) -> bool:
    noise = {"mm": 1e-6, "rad": 1e-8}.get(unit, 1e-4 * abs(size))  # of a full solve
    return miss.rms_relative > _POOR_FIT and miss.rms > noise


_SCALES = np.geomspace(0.4, 2.5, 601)  # of the nominal stress, over which a strength result is tabled


class Responses:
    """The places that some results need. Those of `both_ends` are modelled at a stroke's other end too."""

    def __init__(self, case: Case, mesh: Mesh, names: Sequence[str], both_ends: Sequence[str] = ()) -> None:
        self._case = case
        self._mesh = mesh
        self._travels = stations(case)
        self._known = analysis_quantities(case)
        self._columns = stroke_columns(case)
        self._of_strength = [name for name in names if self._known[name].analysis == SAFETY_YIELD.analysis]
        self._needs = {name: self._places_of(name) for name in names}
        over_stroke = [
            self._known[name].column for name in names if self._known[name].analysis in (*REDUCTIONS, STROKE)
        ]
        known = stroke_motions(case)
        motions = [known[column] for column in over_stroke if column in known]
        self._curves: dict[Quantity, list[Place]] = {
            one: [(one, at) for at in self._travels] for one in motions
        }
        self._other_ends: dict[str, Place] = {
            name: (self._known[name], -(self._needs[name][0][1] or 0.0)) for name in both_ends
        }
        wanted = [*self._needs.values(), *self._curves.values(), list(self._other_ends.values())]
        self.places = list(dict.fromkeys(place for places in wanted for place in places))

    def curves(self, expansions: Sequence[Expansion]) -> dict[Quantity, list[int]]:
        """The outputs of each motion over the stroke."""
        return {name: self._outputs(places, expansions) for name, places in self._curves.items()}

    def basis(self, name: str, expansions: Sequence[Expansion]) -> Response:
        """The result itself, or the peak stress that a strength result follows from."""
        places = self._needs[name]
        quantity = self._known[name]
        if self.follows_stress(name):
            return self._combined(places, expansions, lambda stresses: stresses.max(axis=-1))
        if quantity.analysis not in REDUCTIONS:
            return self._single(places[0], expansions)
        if quantity.measure in (Measure.MOTION, Measure.GAUGE) and quantity.analysis != "least":
            return Response(self._outputs(places, expansions), quantity.analysis, self._travels)
        return self._combined(places, expansions, partial(reduced, quantity))

    def response(self, name: str, expansions: Sequence[Expansion]) -> Response:
        basis = self.basis(name, expansions)
        if not self.follows_stress(name):
            return basis
        of_stress = self._tabled(name)
        return Response(basis.outputs, "custom", function=lambda outputs: of_stress(basis.reduce(outputs)))

    def other_ends(self, expansions: Sequence[Expansion]) -> dict[str, Response]:
        """Return the results of `both_ends` at the stroke's other end."""
        return {name: self._single(place, expansions) for name, place in self._other_ends.items()}

    def follows_stress(self, name: str) -> bool:
        """Say whether the result is one of strength that follows from the stroke's design stress."""
        return bool(name in self._of_strength and self._scalable and name in self._scalable.at_stress_scale)

    @cached_property
    def _scalable(self) -> CaseResults | None:
        """Return the nominal findings, if a bare stroke is the only load and the design stress governs."""
        case = self._case
        stroke = self._case.find(Stroke)
        varied = [*case.deviations, *(case.budgeting.tolerances if case.budgeting else ())]
        loads = [one for one in case.analyses if one.stresses_part]
        if (
            not stroke
            or stroke.loading
            or stroke.past_instability
            or loads != [stroke]
            or any(map(is_forced, varied))
        ):
            return None
        findings = analyse(trimmed(replace(case, judging=None), self._of_strength), self._mesh, fields=False)
        return None if NOMINAL in findings.stress_kinds else findings

    def _places_of(self, name: str) -> list[Place]:
        quantity = self._known[name]
        stroke = self._case.find(Stroke)
        if quantity.analysis in REDUCTIONS:
            return [(self._columns[quantity.column], travel) for travel in self._travels]
        if stroke and self.follows_stress(name):
            return [(stroke.stress, travel) for travel in (self._travels[0], self._travels[-1]) if travel]
        return [(quantity, stroke.travel if stroke and quantity.analysis == STROKE else None)]

    def _tabled(self, name: str) -> Callable[[Floats], Floats]:
        nominal = self._scalable
        assert nominal
        if nominal.values[name] is None:
            raise SolveError(f"the nominal part has no {name} to budget: {nominal.notes[name]}")
        # A life that is too short to have a value counts as one cycle.
        least = 1.0 if self._known[name].measure is Measure.LIFE else 1e-9
        values = [nominal.at_stress_scale[name](scale) or least for scale in _SCALES]
        peaks = np.log(_SCALES * max(row["stress"] for row in nominal.stroke))
        return lambda stresses: np.exp(np.interp(np.log(stresses), peaks, np.log(values)))

    def _single(self, place: Place, expansions: Sequence[Expansion]) -> Response:
        outputs = self._outputs([place], expansions)
        function = expansions[self.places.index(place)].result
        return Response(outputs, "custom", function=function) if function else Response(outputs)

    def _combined(
        self, places: list[Place], expansions: Sequence[Expansion], combine: Callable[[Floats], Floats]
    ) -> Response:
        """Return the response that is a function of the results at several places, (…, places) to (…)."""
        singles = [self._single(place, expansions) for place in places]
        ends = np.cumsum([len(single.outputs) for single in singles])[:-1]

        def function(outputs: Floats) -> Floats:
            parts = zip(singles, np.split(outputs, ends, axis=-1), strict=True)
            return combine(np.stack([single.reduce(part) for single, part in parts], axis=-1))

        return Response(self._outputs(places, expansions), "custom", function=function)

    def _outputs(self, places: list[Place], expansions: Sequence[Expansion]) -> list[int]:
        starts = np.cumsum([0, *(len(one.mask) for one in expansions)]).tolist()
        return [
            output for at in map(self.places.index, places) for output in range(starts[at], starts[at + 1])
        ]
