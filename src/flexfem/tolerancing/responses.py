"""What a budget's model must give, and how each of its results follows from that."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from flexfem.analyses.analyse import analyse
from flexfem.analyses.strength import strength_values
from flexfem.arrays import Floats
from flexfem.budget.response import Response
from flexfem.fem.design_stress import SURFACE
from flexfem.meshing.mesh import Mesh
from flexfem.study.analyses.strength import Strength
from flexfem.study.analyses.stroke import Stroke
from flexfem.study.case import Case, is_forced
from flexfem.study.quantities import REDUCTIONS, budget_quantities, stroke_columns, stroke_motions
from flexfem.study.quantity import STROKE, Measure, Quantity
from flexfem.tolerancing.kinks import Expansion, peak_of
from flexfem.tolerancing.reanalysis import Place
from flexfem.tolerancing.sensitivity import stations

_SCALES = np.geomspace(0.4, 2.5, 601)  # of the nominal stress, over which a strength result is tabled


class Responses:
    def __init__(self, case: Case, names: Sequence[str]) -> None:
        self._case, self._travels = case, stations(case)
        self._known, self._columns = budget_quantities(case), stroke_columns(case)
        self._needs = {name: self._places_of(name) for name in names}
        over_stroke = [
            self._known[name].column for name in names if self._known[name].analysis in (*REDUCTIONS, STROKE)
        ]
        known = stroke_motions(case)
        motions = [known[column] for column in over_stroke if column in known]
        self._curves: dict[Quantity, list[Place]] = {
            one: [(one, at) for at in self._travels] for one in motions
        }
        wanted = [*self._needs.values(), *self._curves.values()]
        self.places = list(dict.fromkeys(place for places in wanted for place in places))

    def curves(self, expansions: Sequence[Expansion]) -> dict[Quantity, list[int]]:
        """The outputs of each motion over the stroke."""
        return {name: self._outputs(places, expansions) for name, places in self._curves.items()}

    def basis(self, name: str, expansions: Sequence[Expansion]) -> Response:
        """The result itself, or the peak stress that a strength result follows from."""
        places, kind = self._needs[name], self._known[name].analysis
        outputs = self._outputs(places, expansions)
        if kind in REDUCTIONS:
            return Response(outputs, kind, self._travels)
        function = expansions[self.places.index(places[0])].result
        if len(outputs) > 1 and places[0][0].measure is Measure.STRESS:
            function = peak_of(len(outputs)).result
        return Response(outputs, "custom", function=function) if function else Response(outputs)

    def response(self, name: str, expansions: Sequence[Expansion], mesh: Mesh) -> Response:
        basis = self.basis(name, expansions)
        if not self.follows_stress(name):
            return basis
        of_stress = self._tabled(name, mesh)
        return Response(basis.outputs, "custom", function=lambda outputs: of_stress(basis.reduce(outputs)))

    def _places_of(self, name: str) -> list[Place]:
        quantity, stroke = self._known[name], self._case.find(Stroke)
        if quantity.analysis in REDUCTIONS:
            return [(self._columns[quantity.column], travel) for travel in self._travels]
        if stroke and self.follows_stress(name):
            return [(stroke.stress, travel) for travel in (self._travels[0], self._travels[-1]) if travel]
        return [(quantity, stroke.travel if stroke and quantity.analysis == STROKE else None)]

    def follows_stress(self, name: str) -> bool:
        """Without a load or a forced clamp, the whole stroke's stress scales with its peak."""
        case, stroke = self._case, self._case.find(Stroke)
        budgeting = case.budgeting
        varied = [*case.deviations, *(budgeting.tolerances if budgeting else ())]
        plain = stroke and not stroke.loading and not any(map(is_forced, varied))
        return bool(plain) and self._known[name].measure in (Measure.STRENGTH, Measure.LIFE)

    def _tabled(self, name: str, mesh: Mesh) -> Callable[[Floats], Floats]:
        case, stroke, strength = self._case, self._case.find(Stroke), self._case.find(Strength)
        assert stroke and strength
        lean = (replace(stroke, modes=0, capacity=None),)
        rows, values = analyse(replace(case, analyses=lean), mesh, fields=False).stroke, []
        for scale in _SCALES:
            scaled = [{**row, "stress": scale * row["stress"]} for row in rows]
            # A life that is too short to have a value counts as one cycle.
            values.append(
                strength_values(strength, case.material, scaled, SURFACE, stroke.both_ways)[0][name] or 1.0
            )
        peaks = np.log(_SCALES * max(row["stress"] for row in rows))
        return lambda stresses: np.exp(np.interp(np.log(stresses), peaks, np.log(values)))

    def _outputs(self, places: list[Place], expansions: Sequence[Expansion]) -> list[int]:
        starts = np.cumsum([0, *(len(one.mask) for one in expansions)]).tolist()
        return [
            output for at in map(self.places.index, places) for output in range(starts[at], starts[at + 1])
        ]
