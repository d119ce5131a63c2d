"""The rows of a budget's tables.

The error budget of a case's results over its tolerances, and what to do about it.
"""

from collections.abc import Iterator

import numpy as np

from flexfem.analyses.quantities import analysis_quantities, statistics_of
from flexfem.analyses.results import Outcome
from flexfem.analyses.stroke import Stroke
from flexfem.analyses.stroke.solve import OTHER_END
from flexfem.arrays import Floats
from flexfem.budget.adjustment import Adjuster, Adjustment
from flexfem.budget.contributions import METHODS, Budget, allocate, error_budget
from flexfem.budget.quadratic import Limits, Quadratic, Response
from flexfem.budget.sampling import PERCENTS, MonteCarlo, band, monte_carlo
from flexfem.budget.tolerance import Tolerance, draw
from flexfem.case.case import Bounds, BudgetRequest, Case
from flexfem.case.deviations import deviations_of
from flexfem.case.quantity import STROKE
from flexfem.design.tolerancing.sensitivity import (
    Responses,
    Sensitivity,
    Solved,
    is_poor,
    solve_in_full,
    stations,
)
from flexfem.mesh.mesh import Mesh
from flexfem.result import Alternative, Record


def statistic_rows(
    budget: Budget, run: MonteCarlo, limits: Limits, unit: str, whole: bool
) -> Iterator[Record]:
    values = {
        "nominal": budget.nominal,
        **({"worst case, low": budget.worst_low, "worst case, high": budget.worst_high} if whole else {}),
        "root sum square": budget.root_sum_square,
        "mean": run.mean,
        "standard deviation": run.deviation,
        **{
            f"percentile {percent:g}": value
            for percent, value in zip(PERCENTS, run.percentiles(), strict=True)
        },
    }
    for name, value in values.items():
        yield {"statistic": name, "value": float(value), "unit": unit}
    if whole and limits != Limits():
        yield {"statistic": "yield", "value": run.yield_within(limits), "unit": ""}


def sensitivity_rows(
    budget: Budget, tolerances: list[Tolerance], units: dict[str, str], unit: str
) -> Iterator[Record]:
    # Rounded, so that round-off does not rank parameters that are alike.
    for index in np.argsort(-budget.shares.round(6), kind="stable"):
        one = tolerances[index]
        yield {
            "deviation": one.name,
            "tolerance": one.half_width,
            "tolerance_unit": units[one.name],
            **{key: float(getattr(budget, key)[index]) for key in ("first", "second", "low", "high")},
            "unit": unit,
            "share": float(budget.shares[index]),
        }


def allocation_rows(
    model: Quadratic, response: Response, tolerances: list[Tolerance], limits: Limits, units: dict[str, str]
) -> Iterator[Record]:
    for method in METHODS:
        found = allocate(model, response, tolerances, limits, method)
        for old, new in zip(tolerances, found.tolerances or [None] * len(tolerances), strict=True):
            note = (
                "no effect by itself"
                if old.name in found.unchanged
                else "could be wider still"
                if old.name in found.capped
                else found.problem
            )
            yield {
                "method": method,
                "deviation": old.name,
                "tolerance": old.half_width,
                "needed": new.half_width if new else None,
                "unit": units[old.name],
                "note": note,
            }


def setting_rows(
    adjustments: list[Adjustment], best: Floats, sampled: Floats, units: dict[str, str]
) -> Iterator[Record]:
    for one, setting, settings in zip(adjustments, best, sampled.T, strict=True):
        at_stop = np.minimum(settings - one.low, one.high - settings) < 1e-9 * (one.high - one.low)
        yield {
            "adjustment": one.name,
            "best": float(setting),
            "least": float(settings.min()),
            "most": float(settings.max()),
            "unit": units[one.name],
            "at_stop": float(at_stop.mean()),
        }


def band_rows(travels: list[float], nominal: Floats, edges: Floats, unit: str) -> Iterator[Record]:
    for travel, value, of_travel in zip(travels, nominal.tolist(), edges.T.tolist(), strict=True):
        percentiles = {
            f"percentile {percent:g}": edge for percent, edge in zip(PERCENTS, of_travel, strict=True)
        }
        yield {"travel": travel, "nominal": value, **percentiles, "unit": unit}


_NOTHING = 1e-8  # mm or rad: a motion below this is round-off
_MOST_CORNERS = 4  # worst cases that are solved in full
_WORST = "in the worst case of the tolerances"


def budget_case(case: Case, budgeting: BudgetRequest, mesh: Mesh, coarser: Mesh | None = None) -> Outcome:
    return _Budgeter(case, budgeting, mesh, coarser).outcome()


class _Budgeter:
    def __init__(self, case: Case, budgeting: BudgetRequest, mesh: Mesh, coarser: Mesh | None) -> None:
        self.case = case
        self.budgeting = budgeting
        self.known = analysis_quantities(case)
        self.own_units = {name: one.dimension.unit for name, one in deviations_of(case).items()}
        self.tolerances = [Tolerance(name, **vars(one)) for name, one in budgeting.tolerances.items()]
        self.adjustments = [Adjustment(name, **vars(one)) for name, one in budgeting.adjustments.items()]
        # A deviation that is adjusted may have a tolerance too, so the model has it twice.
        ranges = [(one.name, one.half_width) for one in self.tolerances]
        ranges += [(one.name, max(-one.low, one.high)) for one in self.adjustments]
        stroke = case.find(Stroke)
        self.judged = [name for name in budgeting.results if self._required(name)]
        ends = [
            name
            for name in self.judged
            if stroke and stroke.both_ways and self.known[name].analysis == STROKE
        ]
        self.plan = Responses(case, mesh, list(budgeting.results), ends)
        self.sensitivity = Sensitivity(case, mesh, ranges, self.plan.places)
        self.whole, self.expansions = self.sensitivity.model(
            range(len(self.tolerances), len(ranges)), coarser
        )
        self.model = self.whole.only(range(len(self.tolerances)))
        self.responses = {name: self.plan.response(name, self.expansions) for name in budgeting.results}

    def outcome(self) -> Outcome:
        outcome = Outcome()
        budgeting = self.budgeting
        budgets = {
            name: error_budget(self.model, one, self.tolerances, budgeting.seed)
            for name, one in self.responses.items()
        }
        sampled, corners = (
            solve_in_full(self.sensitivity, self.model, self.expansions, points, len(self.adjustments))
            for points in (draw(self.tolerances, budgeting.checks, budgeting.seed), self._corners(budgets))
        )
        failures = sampled.failures + corners.failures
        if self.case.judging:
            outcome.checks += sampled.conditions + corners.conditions
        if failures:
            outcome.warnings.append(
                f"the budget gives no worst case and no yield, as a solve fails {failures[0]}"
            )
        for name, budget in budgets.items():
            outcome.values |= {
                one.name: None for one in statistics_of(self.known[name], budgeting.results[name]).values()
            }
            if self._check(name, sampled, outcome):
                self._report(name, budget, outcome, whole=not failures)
            if name in self.case.required and outcome.values[f"{name}_highest"] is None:
                outcome.alternatives.append(
                    Alternative(name, None, "its budget has no worst case: see the warnings")
                )
        for name, response in self.plan.other_ends(self.expansions).items():
            budget = error_budget(self.model, response, self.tolerances, budgeting.seed)
            outcome.alternatives += [
                Alternative(required, value, f"{_WORST} {OTHER_END}", is_other_end=True)
                for required in self._required(name)
                for value in (budget.worst_low, budget.worst_high)
            ]
        for motion, outputs in self.plan.curves(self.expansions).items():
            edges = band(self.model, outputs, self.tolerances, PERCENTS, budgeting.samples, budgeting.seed)
            if abs(edges).max() > _NOTHING:
                rows = band_rows(stations(self.case), self.model.value[outputs], edges, motion.unit)
                outcome.add("band", rows, motion=motion.column)
        return outcome

    def _required(self, name: str) -> list[str]:
        """Return the names of a result and of its extremes, as far as they have a requirement."""
        return [one for one in (name, f"{name}_lowest", f"{name}_highest") if one in self.case.required]

    def _corners(self, budgets: dict[str, Budget]) -> Floats:
        """Where a part is most likely to give way: the worst cases, first of the results that have limits."""
        names = sorted(budgets, key=lambda name: self.budgeting.results[name] == Bounds())
        points = dict.fromkeys(
            tuple(point) for name in names for point in budgets[name].worst_points if point.any()
        )
        return np.reshape(list(points)[:_MOST_CORNERS], (-1, len(self.tolerances)))

    def _check(self, name: str, sampled: Solved, outcome: Outcome) -> bool:
        """Whether the model is good enough for this result."""
        basis = self.plan.basis(name, self.expansions)
        run = monte_carlo(self.model, basis, self.tolerances, 1000, self.budgeting.seed)
        unit = "MPa" if self.plan.follows_stress(name) else self.known[name].unit
        if (miss := sampled.miss(basis, run.deviation)) is None:
            return False
        misses = {"model's rms miss": miss.rms, "model's largest miss": miss.largest}
        rows: list[Record] = [
            {"statistic": key, "value": value, "unit": unit} for key, value in misses.items()
        ]
        outcome.add("budget", rows, result=name, state="as made")
        if poor := is_poor(miss, unit, run.mean):
            outcome.warnings.append(
                f"{name} has no budget: its model misses full solves by {miss.rms_relative:.0%} of the "
                "standard deviation. Try fewer or tighter tolerances."
            )
        return not poor

    def _report(self, name: str, budget: Budget, outcome: Outcome, whole: bool) -> None:
        """Unless `whole`, some parts have no result at all, so nothing is said of all parts."""
        response = self.responses[name]
        unit = self.known[name].unit
        budgeting = self.budgeting
        limits = Limits(**vars(budgeting.results[name]))
        run = monte_carlo(self.model, response, self.tolerances, budgeting.samples, budgeting.seed)
        statistics = {
            "lowest": budget.worst_low,
            "highest": budget.worst_high,
            "yield": run.yield_within(limits),
        }
        found = {**(statistics if whole else {}), "std": run.deviation}
        outcome.values |= {
            one.name: found.get(key)
            for key, one in statistics_of(self.known[name], budgeting.results[name]).items()
        }
        outcome.add("budget", statistic_rows(budget, run, limits, unit, whole), result=name, state="as made")
        outcome.add(
            "sensitivities", sensitivity_rows(budget, self.tolerances, self.own_units, unit), result=name
        )
        if limits != Limits():
            outcome.add(
                "allocation",
                allocation_rows(self.model, response, self.tolerances, limits, self.own_units),
                result=name,
            )
        note = _WORST
        if self.adjustments and not response.function:
            two_sided = response.is_single and np.isfinite(limits.high - limits.low)
            adjuster = Adjuster(
                self.whole, response, self.adjustments, (limits.low + limits.high) / 2 if two_sided else None
            )
            left = adjuster.remainder(self.tolerances, budgeting.samples, budgeting.seed)
            outcome.add(
                "budget",
                statistic_rows(left.budget, left.monte_carlo, limits, unit, whole),
                result=name,
                state="adjusted",
            )
            best = adjuster.best(np.zeros((1, len(self.tolerances))))[0][0]
            outcome.add(
                "adjustments",
                setting_rows(self.adjustments, best, left.settings, self.own_units),
                result=name,
            )
            if self.judged == [name]:  # one setting may not suit several results
                budget = left.budget
                note = f"{_WORST}, once adjusted"
        if name in self.case.required:
            outcome.alternatives += [
                Alternative(name, value, note) for value in (budget.worst_low, budget.worst_high)
            ]
