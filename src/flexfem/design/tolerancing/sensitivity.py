"""A second-order model of a case's results in some of its deviations, for budgets and fits.

`Sensitivity` builds the model, and `solve_in_full` checks it. A family's comes from reanalysis, which gives
every cross term. A CAD part's comes from adjoint derivatives, whose cost hardly grows with their number.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from flexfem.analyses.analyse import CaseResults, analyse, numerical_faults
from flexfem.analyses.buckling import BUCKLING_LOAD, LINEAR_BUCKLING_LOAD
from flexfem.analyses.quantities import trimmed
from flexfem.arrays import Floats
from flexfem.budget.quadratic import Quadratic, fit_quadratic
from flexfem.budget.sampling import ModelCheck, ModelMismatch
from flexfem.case.budgeting import ToleranceBand
from flexfem.case.case import Case
from flexfem.design.gradients import Gradients, can_differentiate
from flexfem.design.tolerancing.reanalysis import Expansion, Place, Reanalysis, can_reanalyse
from flexfem.design.tolerancing.responses import reduced_to
from flexfem.design.variation import varied, with_shapes
from flexfem.errors import InputError, SolveError
from flexfem.mesh.mesh import Mesh
from flexfem.result import ELASTIC, Check

_STEP = 1 / 100  # of a deviation's range: small enough for the nominal factors, and far above round-off
_ADJOINT_STEP = 1e-3  # of a deviation's range, over which the ports' part of a derivative is taken
_MOST_PAIRS = 190  # cross terms of a model by reanalysis
_MOST_PAIRS_IN_FULL = 28  # cross terms of a model by full solves, which cost more
_POOR_FIT = 0.2  # the model's rms error over the standard deviation, above which it is not trusted
_MOST_CROSSED = 40  # parameters whose estimated cross terms are kept
_MOST_CURVED = 4  # parameters that each get a solve of their own, for their curvatures and cross terms


class Sensitivity:
    """A case's results at some `places`, as functions of the errors in `bands`, each with its name.

    A point has a value for each of those errors, which is added to the case's own deviations.
    """

    def __init__(
        self,
        case: Case,
        mesh: Mesh,
        bands: Sequence[tuple[str, ToleranceBand]],
        places: Sequence[Place],
        solved: CaseResults | None = None,
    ) -> None:
        """Keep of the case only what the (quantity, travel) `places` need. `solved` has any results."""
        self._case = reduced_to(case, places)
        self._mesh = mesh
        self._bands = bands
        self._solved = solved
        self.places = places
        # What the case's own mesh adds to the solved one's results, and its factor on the stresses.
        self._shifts = np.zeros(len(places))
        self._stress_factor = 1.0

    def model(
        self, paired: Collection[int] = (), coarser: Mesh | None = None
    ) -> tuple[Quadratic, list[Expansion]]:
        """Fit the quadratic model of the results in the errors. Return it, and each result's `Expansion`.

        The model's outputs are those of the expansions, in turn. The errors whose indices are in `paired` get
        their cross terms first. With a `coarser` mesh, only the nominal values are the case's own. A CAD
        part then has its full solves on that mesh too.
        """
        if coarser is None:
            self._mesh = self._movable(self._mesh)
            return self._fitted(paired)
        zero = np.zeros(len(self._bands))
        solved = (
            self._solved
            if self._solved and None not in self._values_in(self._solved)
            else self._analysed(zero)
        )
        own = self._mesh
        self._mesh = self._movable(coarser)
        model, expansions = self._fitted(paired)
        parts = np.split(model.value, np.cumsum([len(expansion.mask) for expansion in expansions]))
        results = [
            expansion.result(part) if expansion.result else part[0]
            for expansion, part in zip(expansions, parts, strict=False)
        ]
        shifts = self._checked(self._values_in(solved)) - results
        if self._case.mechanism.part:
            self._shifts = shifts
            usages = self._analysed(zero).usages if solved.usages else {}
            self._stress_factor = max(
                (solved.usages[where] / usage for where, usage in usages.items() if usage), default=1.0
            )
        else:
            self._mesh = own
        return replace(model, value=model.value + _expanded(shifts[None], expansions)[0]), expansions

    def _movable(self, mesh: Mesh) -> Mesh:
        """Return a mesh with the design velocities of all the errors. Raise SolveError if a size has none."""
        mesh, faults = with_shapes(
            self._case, mesh, [name for _, band in self._bands for name in band.members]
        )
        for name, fault in faults.items():
            raise SolveError(f"the mesh cannot follow a small change of the size '{name}': {fault}")
        return mesh

    def _fitted(self, paired: Collection[int]) -> tuple[Quadratic, list[Expansion]]:
        """Fit the model on the present mesh, by the cheapest means that gives all the results."""
        case = self._case
        widths = np.array([band.half_width for _, band in self._bands])
        if case.mechanism.part and all(can_differentiate(case, place) for place in self.places):
            with numerical_faults(case):
                return self._by_adjoints(widths)
        pairs = [(i, j) for i, j in combinations(range(len(widths)), 2) if i in paired or j in paired]
        floors = np.array([[1e-9 if travel is not None else 0.0 for _, travel in self.places]])
        if (
            case.resized
            or not all(can_reanalyse(case, place) for place in self.places)
            or self._buckles_sooner()
        ):
            model = fit_quadratic(
                self.in_full, widths, _MOST_PAIRS_IN_FULL, floors=floors[0], known_pairs=pairs
            )
            return model, [Expansion()] * len(self.places)
        with numerical_faults(case):
            reanalysis = Reanalysis(case, self._mesh, self.places)
            model = fit_quadratic(
                lambda points: reanalysis([self._varied(point).deviations for point in points]),
                _STEP * widths,
                _MOST_PAIRS + len(pairs),
                half_widths=widths,
                floors=_expanded(floors, reanalysis.expansions)[0],
                known_pairs=pairs,
            )
        return model, reanalysis.expansions

    def _by_adjoints(self, widths: Floats) -> tuple[Quadratic, list[Expansion]]:
        """Return the model from the derivatives of the nominal part, and from their change in a few others.

        A few errors each get a part of their own, which gives all second derivatives. Many get one part that
        has them all, from which the second derivatives are estimated.
        """

        def jacobian(gradients: Gradients, point: Floats) -> Floats:
            steps = _ADJOINT_STEP * widths
            return (
                np.transpose([gradients.change(self._varied(point + step)) for step in np.diag(steps)])
                / steps
            )

        nominal = Gradients(self._case, self._mesh, self.places)
        slopes = jacobian(nominal, 0 * widths)
        is_few = len(widths) <= _MOST_CURVED
        points = np.diag(widths / 2) if is_few else widths[None] / 2
        changes = np.zeros((len(points), *slopes.shape))
        for change, point in zip(changes, points, strict=True):
            with suppress(InputError, SolveError, IndexError):  # the full solves will tell
                change[:] = (
                    jacobian(Gradients(self._varied(point), self._mesh, self.places, nominal), point) - slopes
                )
        # The modes of a cluster may have turned among themselves.
        changes[:, np.hstack([[not each.mask.all()] * len(each.mask) for each in nominal.expansions])] = 0
        hessian = (
            changes.transpose(1, 2, 0) / (widths / 2)
            if is_few
            else _secant_hessians(slopes * widths, 2 * changes[0] * widths) / np.outer(widths, widths)
        )
        pairs = np.transpose(np.triu_indices(len(widths) * (len(widths) <= _MOST_CROSSED), 1))
        cross = (hessian[:, *pairs.T] + hessian[:, *pairs.T[::-1]]) / 2
        return Quadratic(nominal.values, slopes, hessian.diagonal(0, 1, 2), pairs, cross), nominal.expansions

    def in_full(self, points: Floats) -> Floats:
        """Return the results (n, places) of full solves at the points (n, errors)."""
        return np.array([self.solve(point)[0] for point in points])

    def _buckles_sooner(self) -> bool:
        """Say whether a wanted buckling load differs from the linear one, which is all reanalysis gives."""
        if (BUCKLING_LOAD, None) not in self.places:
            return False
        values = analyse(trimmed(self._case, [BUCKLING_LOAD.name]), self._mesh, only_summary=True).values
        return values[BUCKLING_LOAD.name] != values[LINEAR_BUCKLING_LOAD.name]

    def solve(self, point: Floats) -> tuple[Floats, list[Check]]:
        """Solve in full the part with the errors `point`. Return its results, and its validity checks.

        Raise SolveError if it fails, or lacks a result.
        """
        results = self._analysed(point)
        checks = [
            replace(
                check,
                note=f"{self._describe(point)}, {check.note}",
                value=check.value and check.value * (self._stress_factor if check.name == ELASTIC else 1),
            )
            for check in results.checks
        ]
        return self._checked(self._values_in(results)) + self._shifts, checks

    def _analysed(self, point: Floats) -> CaseResults:
        """Return the results of the part with the errors `point`, or raise SolveError."""
        try:
            return analyse(self._varied(point), self._mesh, fields=False)
        except (SolveError, InputError) as error:
            raise SolveError(f"{self._describe(point)}: {str(error).removeprefix('deviations: ')}") from None

    def _values_in(self, results: CaseResults) -> list[float | None]:
        """Return the value at each place among some results, or None where they have none."""
        rows = {row["travel"]: row for row in results.stroke}
        return [
            results.values[quantity.name] if travel is None else rows.get(travel, {}).get(quantity.column)
            for quantity, travel in self.places
        ]

    def _checked(self, values: list[float | None]) -> Floats:
        """Return the places' values as an array, or raise SolveError if one is missing."""
        if None in values:
            missing, _ = self.places[values.index(None)]
            raise SolveError(f"a part within the tolerances has no {missing.name} to budget")
        return np.array(values)

    def _describe(self, point: Floats) -> str:
        """Return the words for the part at a point, with its first few errors that are not zero."""
        bands = zip(self._bands, point, strict=True)
        words = [f"{name} {value:+.2g} {band.unit}".strip() for (name, band), value in bands if value]
        if len(words) > 8:
            words[8:] = ["…"]
        return f"for a part within the tolerances ({', '.join(words) or 'the nominal one'})"

    def _varied(self, point: Floats) -> Case:
        """Return the case with the errors in `point` added to its deviations and sizes."""
        amounts = defaultdict[str, float](float)
        for (_, band), value in zip(self._bands, point.tolist(), strict=True):
            for name, factor in band.members.items():
                amounts[name] += factor * value
        return varied(self._case, amounts)


def _secant_hessians(slopes: Floats, changes: Floats) -> Floats:
    """Return Hessians (outputs, n, n) that give the `changes` in the `slopes` (outputs, n) for steps of 1.

    This is Dennis's symmetric update of rank two, weighted by the slopes. It is exact for a function of one
    sum of the errors, as a power law nearly is.
    """
    weights = abs(slopes) + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    half = (changes - changes.sum(axis=1, keepdims=True) / 2 * weights)[:, :, None] * weights[:, None]
    return half + half.transpose(0, 2, 1)


def _expanded(results: Floats, expansions: Sequence[Expansion]) -> Floats:
    """Return model outputs (n, outputs) from which the `expansions` give back the `results` (n, places)."""
    return np.hstack(
        [np.outer(column, expansion.mask) for column, expansion in zip(results.T, expansions, strict=True)]
    )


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
