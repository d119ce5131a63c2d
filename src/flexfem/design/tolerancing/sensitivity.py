"""A second-order model of a case's results in some of its deviations, for budgets and fits.

`Sensitivity` builds the model, `solve_in_full` checks it, and `Responses` says which outputs a budget needs
of it, and how each result follows from those.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from flexfem.analyses.analyse import CaseResults, analyse, numerical_faults
from flexfem.analyses.buckling import BUCKLING_LOAD, LINEAR_BUCKLING_LOAD
from flexfem.analyses.quantities import analysis_quantities, stroke_columns, stroke_motions, trimmed
from flexfem.analyses.strength import SAFETY_YIELD
from flexfem.analyses.stroke import REDUCTIONS, Stroke
from flexfem.analyses.stroke.solve import reduced
from flexfem.arrays import Floats
from flexfem.budget.quadratic import Quadratic, Response, fit_quadratic
from flexfem.budget.sampling import ModelCheck, ModelMismatch
from flexfem.case.case import Case, is_forced
from flexfem.case.deviations import deviations_of
from flexfem.case.formulas import OWN, operands_of, with_formulas
from flexfem.case.quantity import STROKE, Measure, Quantity
from flexfem.design.tolerancing.reanalysis import Expansion, Place, Reanalysis, can_reanalyse
from flexfem.errors import InputError, SolveError
from flexfem.fem.stress import NOMINAL
from flexfem.mesh.mesh import Mesh
from flexfem.result import Check

_STEP = 1 / 100  # of a deviation's range: small enough for the nominal factors, and far above round-off
_MOST_STEPS = 10  # of the stroke, as each keeps its factors
_MOST_PAIRS = 190  # cross terms of a model by reanalysis
_MOST_PAIRS_IN_FULL = 28  # cross terms of a model by full solves, which cost more
_POOR_FIT = 0.2  # the model's rms error over the standard deviation, above which it is not trusted
_STRESS_SCALES = np.geomspace(0.4, 2.5, 601)  # of the nominal stress, over which a strength result is tabled


def stations(case: Case) -> list[float]:
    """Return the travels at which a curve over the stroke is modelled, rising, or none without a stroke."""
    stroke = _with_few_steps(case).find(Stroke)
    return stroke.travels if stroke else []


class Sensitivity:
    """A case's results at some `places`, as functions of the deviations in `ranges`: (name, half-width).

    A point has a value for each of those deviations, which is added to the case's own.
    """

    def __init__(
        self, case: Case, mesh: Mesh, ranges: Sequence[tuple[str, float]], places: Sequence[Place]
    ) -> None:
        """Keep of the case only what the (quantity, travel) `places` need. Nothing is solved yet."""
        names = [quantity.name for quantity, _ in places]
        self._case = trimmed(_with_few_steps(replace(case, judging=None)), names, keep_steps=True)
        self._mesh = mesh
        self._ranges = ranges
        self.places = places

    def model(
        self, paired: Collection[int] = (), coarser: Mesh | None = None
    ) -> tuple[Quadratic, list[Expansion]]:
        """Fit the quadratic model of the results in the deviations. Return it, and each result's `Expansion`.

        The model's outputs are those of the expansions, in turn. The deviations whose indices are in `paired`
        get their cross terms first. With a `coarser` mesh, only the nominal values come from the case's own.
        """
        if coarser is not None:
            model, expansions = Sensitivity(self._case, coarser, self._ranges, self.places).model(paired)
            parts = np.split(model.value, np.cumsum([len(expansion.mask) for expansion in expansions]))
            results = [
                expansion.result(part) if expansion.result else part[0]
                for expansion, part in zip(expansions, parts, strict=False)
            ]
            shifts = self.in_full(np.zeros((1, len(self._ranges)))) - results
            return replace(model, value=model.value + _expanded(shifts, expansions)[0]), expansions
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
                floors=_expanded(floors, reanalysis.expansions)[0],
                known_pairs=pairs,
            )
        return model, reanalysis.expansions

    def in_full(self, points: Floats) -> Floats:
        """Return the results (n, places) of full solves at the points (n, deviations)."""
        return np.array([self.solve(point)[0] for point in points])

    def _buckles_sooner(self) -> bool:
        """Say whether a wanted buckling load differs from the linear one, which is all reanalysis gives."""
        if (BUCKLING_LOAD, None) not in self.places:
            return False
        values = analyse(trimmed(self._case, [BUCKLING_LOAD.name]), self._mesh, only_summary=True).values
        return values[BUCKLING_LOAD.name] != values[LINEAR_BUCKLING_LOAD.name]

    def solve(self, point: Floats) -> tuple[list[float], list[Check]]:
        """Solve in full the part with the deviations `point`. Return its results, and its validity checks.

        Raise SolveError if it fails, or lacks a result.
        """
        part = f"for a part within the tolerances ({self._describe(point)})"
        case = replace(self._case, deviations=self._deviations(point))
        try:
            results = analyse(case, self._mesh, fields=False)
        except (SolveError, InputError) as error:
            cause = str(error).removeprefix("deviations: ")
            raise SolveError(f"{part}: {cause}") from None
        rows = {row["travel"]: row for row in results.stroke}
        values = [
            results.values[quantity.name] if travel is None else rows[travel].get(quantity.column)
            for quantity, travel in self.places
        ]
        if None in values:
            missing, _ = self.places[values.index(None)]
            raise SolveError(f"a part within the tolerances has no {missing.name} to budget")
        checks = [replace(check, note=f"{part}, {check.note}") for check in results.checks]
        return [float(value or 0.0) for value in values], checks

    def _describe(self, point: Floats) -> str:
        """Return a point's first few nonzero deviations in words, for a message."""
        deviations = deviations_of(self._case)
        words = [
            f"{name} {value:+.2g} {deviations[name].dimension.unit}"
            for (name, _), value in zip(self._ranges, point, strict=True)
            if value
        ]
        if len(words) > 8:
            words[8:] = ["…"]
        return ", ".join(words) or "the nominal one"

    def _deviations(self, point: Floats) -> dict[str, float]:
        """Return the case's deviations by name, with the amounts in `point` added to the varied ones."""
        deviations = dict(self._case.deviations)
        for (name, _), value in zip(self._ranges, point.tolist(), strict=True):
            deviations[name] = deviations.get(name, 0.0) + value
        return deviations


def _expanded(results: Floats, expansions: Sequence[Expansion]) -> Floats:
    """Return model outputs (n, outputs) from which the `expansions` give back the `results` (n, places)."""
    return np.hstack(
        [np.outer(column, expansion.mask) for column, expansion in zip(results.T, expansions, strict=True)]
    )


def _with_few_steps(case: Case) -> Case:
    """Return the case with at most `_MOST_STEPS` steps in its stroke, counting both ways."""
    stroke = case.find(Stroke)
    if not stroke:
        return case
    steps = min(stroke.steps, _MOST_STEPS // (1 + stroke.both_ways))
    return case.with_analysis(replace(stroke, steps=steps))


@dataclass(frozen=True)
class SampledSolves:
    """A model's outputs beside those of the full solves that succeeded, and the others' messages."""

    check: ModelCheck
    failures: list[str]
    conditions: list[Check]  # whether the finite-element model holds for those parts


def solve_in_full(
    sensitivity: Sensitivity,
    model: Quadratic,
    expansions: Sequence[Expansion],
    points: Floats,
    adjustments: int,
) -> SampledSolves:
    """Return the quadratic model's outputs beside full solves, at the deviations `points` (n, tolerances).

    `adjustments` counts the sensitivity's further parameters, which are held at zero.
    """
    results = np.full((len(points), len(sensitivity.places)), np.nan)
    failures = []
    conditions = []
    for number, point in enumerate(np.pad(points, ((0, 0), (0, adjustments)))):
        try:
            results[number], checks = sensitivity.solve(point)
            conditions += checks
        except SolveError as error:
            failures.append(str(error))
    full = _expanded(results, expansions)
    is_solved = np.isfinite(full).all(axis=1)
    return SampledSolves(ModelCheck(model(points)[is_solved], full[is_solved]), failures, conditions)


def is_poor(miss: ModelMismatch, unit: str, size: float) -> bool:
    """Say whether a model's rms error is over both 20 % of the standard deviation and a solve's noise.

    `size` is the result's typical value, in its `unit`.
    """
    noise = {"mm": 1e-6, "rad": 1e-8}.get(unit, 1e-4 * abs(size))  # of a full solve
    return miss.rms_relative > _POOR_FIT and miss.rms > noise


def _composed(responses: Sequence[Response], combine: Callable[[Floats], Floats]) -> Response:
    """Return `combine` of several responses' values (…, responses), as a function of the model's outputs."""
    ends = np.cumsum([len(response.outputs) for response in responses])[:-1]

    def function(outputs: Floats) -> Floats:
        parts = zip(responses, np.split(outputs, ends, axis=-1), strict=True)
        return combine(np.stack([response.reduce(response.levelled(part)) for response, part in parts], axis=-1))

    return Response([output for response in responses for output in response.outputs], "custom", function=function)


class Responses:
    """The (quantity, travel) `places` that a budget needs modelled, and its results as functions of them."""

    def __init__(self, case: Case, mesh: Mesh, names: Sequence[str], judged: Sequence[str]) -> None:
        """List the places for the results `names`. Those that are `judged` get the stroke's other end too."""
        self._case = case
        self._mesh = mesh
        self._travels = stations(case)
        self._quantities = analysis_quantities(case)
        self._columns = stroke_columns(case)
        names = operands_of(case.formulas, names)
        quantities = [self._quantities[name] for name in names]
        self._strength_names = [
            name for name in names if self._quantities[name].analysis == SAFETY_YIELD.analysis
        ]
        self._places_by_name = {name: self._places_of(name) for name in names}
        columns = [quantity.column for quantity in quantities if quantity.analysis in (*REDUCTIONS, STROKE)]
        motions_by_column = stroke_motions(case)
        motions = [motions_by_column[column] for column in columns if column in motions_by_column]
        self._curves: dict[Quantity, list[Place]] = {
            motion: [(motion, travel) for travel in self._travels] for motion in motions
        }
        stroke = case.find(Stroke)
        self._other_ends: dict[str, Place] = {
            name: (self._quantities[name], -stroke.travel)
            for name in operands_of(case.formulas, judged)
            if stroke and stroke.both_ways and self._quantities[name].analysis == STROKE
        }
        self._both_ends = [name for name in judged if self._other_ends.keys() & operands_of(case.formulas, [name])]
        wanted = [*self._places_by_name.values(), *self._curves.values(), list(self._other_ends.values())]
        self.places = list(dict.fromkeys(place for places in wanted for place in places))

    def curves(self, expansions: Sequence[Expansion]) -> dict[Quantity, list[int]]:
        """Return the indices of the model's outputs for each motion over the stroke."""
        return {motion: self._outputs(places, expansions) for motion, places in self._curves.items()}

    def basis(self, name: str, expansions: Sequence[Expansion]) -> Response:
        """Return a result, or the peak stress that it follows from, as a function of the model's outputs."""
        places = self._places_by_name[name]
        quantity = self._quantities[name]
        if quantity.analysis == OWN:
            return self._own(name, lambda operand: self.response(operand, expansions))
        if self.follows_stress(name):
            return self._combined(places, expansions, lambda stresses: stresses.max(axis=-1))
        if quantity.analysis not in REDUCTIONS:
            return self._single(places[0], expansions)
        if quantity.measure in (Measure.MOTION, Measure.GAUGE) and quantity.analysis != "least":
            return Response(self._outputs(places, expansions), quantity.analysis, self._travels)
        return self._combined(places, expansions, partial(reduced, quantity))

    def response(self, name: str, expansions: Sequence[Expansion]) -> Response:
        """Return the named result as a function of the model's outputs."""
        basis = self.basis(name, expansions)
        if not self.follows_stress(name):
            return basis
        of_stress = self._strength_curve(name)
        return Response(basis.outputs, "custom", function=lambda outputs: of_stress(basis.reduce(outputs)))

    def other_ends(self, expansions: Sequence[Expansion]) -> dict[str, Response]:
        """Return each judged result at the stroke's other end, as a function of the outputs."""

        def at_other_end(name: str) -> Response:
            if name in self._other_ends:
                return self._single(self._other_ends[name], expansions)
            is_own = self._quantities[name].analysis == OWN
            return self._own(name, at_other_end) if is_own else self.response(name, expansions)

        return {name: at_other_end(name) for name in self._both_ends}

    def follows_stress(self, name: str) -> bool:
        """Say whether the named result, such as a safety factor, is a function of the peak stress alone."""
        nominal = self._scalable_results if name in self._strength_names else None
        return bool(nominal and name in nominal.at_stress_scale)

    @cached_property
    def _scalable_results(self) -> CaseResults | None:
        """Return the nominal strength results if they scale with the stroke's peak stress, or else None.

        They do if a stroke with no other load is all that stresses the part, and the design stress governs.
        """
        case = self._case
        stroke = case.find(Stroke)
        varied = [*case.deviations, *(case.budgeting.tolerances if case.budgeting else ())]
        loads = [analysis for analysis in case.analyses if analysis.stresses_part]
        is_bare = stroke and not stroke.loading and not stroke.past_instability and loads == [stroke]
        if not is_bare or any(map(is_forced, varied)):
            return None
        strength_case = trimmed(replace(case, judging=None), self._strength_names)
        results = analyse(strength_case, self._mesh, fields=False)
        return None if NOMINAL in results.stress_kinds else results

    def _places_of(self, name: str) -> list[Place]:
        """Return the (quantity, travel) pairs whose values the named result follows from."""
        quantity = self._quantities[name]
        stroke = self._case.find(Stroke)
        if quantity.analysis == OWN:  # its operands have the places
            return []
        if quantity.analysis in REDUCTIONS:
            return [(self._columns[quantity.column], travel) for travel in self._travels]
        if stroke and self.follows_stress(name):
            return [(stroke.stress, travel) for travel in (self._travels[0], self._travels[-1]) if travel]
        return [(quantity, stroke.travel if stroke and quantity.analysis == STROKE else None)]

    def _strength_curve(self, name: str) -> Callable[[Floats], Floats]:
        """Return a strength result as a function of the peak stress in MPa, by log-log interpolation."""
        nominal = self._scalable_results
        assert nominal
        if nominal.values[name] is None:
            raise SolveError(f"the nominal part has no {name} to budget: {nominal.notes[name]}")
        # A life that is too short to have a value counts as one cycle.
        least = 1.0 if self._quantities[name].measure is Measure.LIFE else 1e-9
        values = [nominal.at_stress_scale[name](scale) or least for scale in _STRESS_SCALES]
        peaks = np.log(_STRESS_SCALES * max(row["stress"] for row in nominal.stroke))
        return lambda stresses: np.exp(np.interp(np.log(stresses), peaks, np.log(values)))

    def _single(self, place: Place, expansions: Sequence[Expansion]) -> Response:
        """Return the result at one (quantity, travel), as a function of the model's outputs."""
        outputs = self._outputs([place], expansions)
        function = expansions[self.places.index(place)].result
        return Response(outputs, "custom", function=function) if function else Response(outputs)

    def _combined(
        self, places: list[Place], expansions: Sequence[Expansion], combine: Callable[[Floats], Floats]
    ) -> Response:
        """Return `combine` of the results (…, places) at several places, as a function of the outputs."""
        return _composed([self._single(place, expansions) for place in places], combine)

    def _own(self, name: str, response_of: Callable[[str], Response]) -> Response:
        """Return one of the study's own results, from the responses of the results that it follows from."""
        needed = operands_of(self._case.formulas, [name])
        formulas = [formula for formula in self._case.formulas if formula.quantity.name in needed]
        operands = [operand for operand in needed if self._quantities[operand].analysis != OWN]

        def combine(results: Floats) -> Floats:
            values, causes = with_formulas(formulas, dict(zip(operands, np.moveaxis(results, -1, 0), strict=True)))
            if causes:
                raise SolveError(f"{name} has no value within the tolerances: {next(iter(causes.values()))}")
            return np.asarray(values[name])

        return _composed(list(map(response_of, operands)), combine)

    def _outputs(self, places: list[Place], expansions: Sequence[Expansion]) -> list[int]:
        """Return the indices of the model's outputs that belong to the (quantity, travel) `places`."""
        starts = np.cumsum([0, *(len(expansion.mask) for expansion in expansions)]).tolist()
        indices = map(self.places.index, places)
        return [output for index in indices for output in range(starts[index], starts[index + 1])]
