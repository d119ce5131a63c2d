"""A case's results as functions of a model's smooth outputs, and the places where those are needed."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from flexfem.analyses.analyse import CaseResults, analyse
from flexfem.analyses.quantities import analysis_quantities, stroke_columns, stroke_motions, trimmed
from flexfem.analyses.strength import SAFETY_YIELD
from flexfem.analyses.stroke import REDUCTIONS, Stroke
from flexfem.analyses.stroke.solve import reduced
from flexfem.arrays import Floats
from flexfem.budget.quadratic import Response
from flexfem.case.case import Case, is_forced
from flexfem.case.formulas import OWN, operands_of, with_formulas
from flexfem.case.quantity import STROKE, Measure, Quantity
from flexfem.design.tolerancing.reanalysis import Expansion, Place
from flexfem.errors import SolveError
from flexfem.fem.stress import NOMINAL
from flexfem.mesh.mesh import Mesh

_MOST_STEPS = 10  # of the stroke, as each keeps its factors
_STRESS_SCALES = np.geomspace(0.4, 2.5, 601)  # of the nominal stress, over which a strength result is tabled


def stations(case: Case) -> list[float]:
    """Return the travels at which a curve over the stroke is modelled, rising, or none without a stroke."""
    stroke = with_few_steps(case).find(Stroke)
    return stroke.travels if stroke else []


def with_few_steps(case: Case) -> Case:
    """Return the case with at most `_MOST_STEPS` steps in its stroke, counting both ways."""
    stroke = case.find(Stroke)
    if not stroke:
        return case
    steps = min(stroke.steps, _MOST_STEPS // (1 + stroke.both_ways))
    return case.with_analysis(replace(stroke, steps=steps))


def reduced_to(case: Case, places: Sequence[Place]) -> Case:
    """Return the case, and each of its resized ones, with only what the (quantity, travel) `places` need."""
    names = [quantity.name for quantity, _ in places]
    resized = {name: (step, reduced_to(other, places)) for name, (step, other) in case.resized.items()}
    return trimmed(with_few_steps(replace(case, judging=None, resized=resized)), names, keep_steps=True)


def _composed(responses: Sequence[Response], combine: Callable[[Floats], Floats]) -> Response:
    """Return `combine` of several responses' values (…, responses), as a function of the model's outputs."""
    ends = np.cumsum([len(response.outputs) for response in responses])[:-1]

    def function(outputs: Floats) -> Floats:
        parts = zip(responses, np.split(outputs, ends, axis=-1), strict=True)
        return combine(
            np.stack([response.reduce(response.levelled(part)) for response, part in parts], axis=-1)
        )

    return Response(
        [output for response in responses for output in response.outputs], "custom", function=function
    )


class Responses:
    """The (quantity, travel) `places` that a budget needs modelled, and its results as functions of them."""

    def __init__(
        self,
        case: Case,
        mesh: Mesh,
        names: Sequence[str],
        judged: Sequence[str] = (),
        solved: CaseResults | None = None,
        with_curves: bool = True,
    ) -> None:
        """List the places for the results `names`, and `with_curves` those of their motions over the stroke.

        Those that are `judged` get the stroke's other end too. `solved` has the nominal results, if known.
        """
        self._case = case
        self._mesh = mesh
        self._solved = solved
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
            motion: [(motion, travel) for travel in self._travels] for motion in motions if with_curves
        }
        stroke = case.find(Stroke)
        self._other_ends: dict[str, Place] = {
            name: (self._quantities[name], -stroke.travel)
            for name in operands_of(case.formulas, judged)
            if stroke and stroke.both_ways and self._quantities[name].analysis == STROKE
        }
        self._both_ends = [
            name for name in judged if self._other_ends.keys() & operands_of(case.formulas, [name])
        ]
        wanted = [*self._places_by_name.values(), *self._curves.values(), list(self._other_ends.values())]
        self.places = list(dict.fromkeys(place for places in wanted for place in places))

    @property
    def case(self) -> Case:
        """Return the case with no more analyses and steps than the places need."""
        return reduced_to(self._case, self.places)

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

    def branches(self, name: str, expansions: Sequence[Expansion]) -> list[Response]:
        """Return a result, and then the smooth results of which it is the highest or the lowest.

        Those are the stresses at each hot spot, the frequencies of a cluster, or a motion at each travel.
        """
        quantity = self._quantities[name]
        singles = []
        for place in self._places_by_name[name] if quantity.analysis not in ("range", "straightness") else ():
            outputs = np.array(self._outputs([place], expansions))
            singles += [
                Response([output]) for output in outputs[expansions[self.places.index(place)].mask > 0]
            ]
        if self.follows_stress(name):
            curve = self._strength_curve(name)
            singles = [
                replace(single, function=lambda stresses: curve(stresses[..., 0].clip(1e-9)))
                for single in singles
            ]
        elif quantity.analysis in REDUCTIONS:
            singles = [replace(single, function=partial(reduced, quantity)) for single in singles]
        return [self.response(name, expansions), *(singles if len(singles) > 1 else ())]

    def with_formulas_of(self, case: Case) -> "Responses":
        """Return the same responses, but with the sizes of another case in the study's own results."""
        other = copy.copy(self)
        other._case = replace(self._case, formulas=case.formulas)
        return other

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
        results = self._solved or analyse(strength_case, self._mesh, fields=False)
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
            values, causes = with_formulas(
                formulas, dict(zip(operands, np.moveaxis(results, -1, 0), strict=True))
            )
            if causes:
                raise SolveError(f"{name} has no value within the tolerances: {next(iter(causes.values()))}")
            return np.asarray(values[name])

        return _composed(list(map(response_of, operands)), combine)

    def _outputs(self, places: list[Place], expansions: Sequence[Expansion]) -> list[int]:
        """Return the indices of the model's outputs that belong to the (quantity, travel) `places`."""
        starts = np.cumsum([0, *(len(expansion.mask) for expansion in expansions)]).tolist()
        indices = map(self.places.index, places)
        return [output for index in indices for output in range(starts[index], starts[index + 1])]
