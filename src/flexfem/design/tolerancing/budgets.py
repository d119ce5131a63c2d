"""The error budget of a case's results over its tolerances, with adjustments and allocations, as tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flexfem.analyses.analyse import CaseResults
from flexfem.analyses.quantities import analysis_quantities, statistics_of
from flexfem.analyses.results import Outcome
from flexfem.analyses.stroke.solve import OTHER_END
from flexfem.arrays import Floats
from flexfem.budget.adjustment import AdjustedBudget, Adjuster, Adjustment
from flexfem.budget.contributions import METHODS, Budget, allocate, error_budget
from flexfem.budget.quadratic import Limits, Quadratic, Response
from flexfem.budget.sampling import PERCENTS, ModelCheck, MonteCarlo, band, monte_carlo
from flexfem.budget.tolerance import Tolerance, draw
from flexfem.case.budgeting import Bounds, BudgetRequest, ToleranceBand
from flexfem.case.case import Case
from flexfem.case.deviations import deviations_of
from flexfem.case.quantity import Measure
from flexfem.design.tolerancing.responses import Responses, stations
from flexfem.design.tolerancing.sensitivity import Sensitivity, is_poor, solve_in_full
from flexfem.mesh.mesh import Mesh
from flexfem.result import Alternative, Record

_ROUND_OFF = 1e-8  # mm or rad: a motion below this has no band
_MOST_CORNERS = 4  # worst cases that are solved in full
_WORST = "in the worst case of the tolerances"
_SUMMED = "with every tolerance's own effect added up, as its budget has no worst case"
_PEAKS = Measure.STRESS, Measure.STRENGTH  # the worst of several hot spots
_PERCENTILES = [f"percentile {percent:g}" for percent in PERCENTS]


def budget_case(
    case: Case,
    budgeting: BudgetRequest,
    mesh: Mesh,
    coarser: Mesh | None = None,
    solved: CaseResults | None = None,
) -> Outcome:
    """Return the statistics, tables and warnings of a case's error budget, from a second-order model.

    With a `coarser` mesh, the sensitivities come from that, and only the nominal values from `mesh`.
    `solved` has the case's results on `mesh`, if they are known.
    """
    # A requirement on a result with no value fails, or is met by a limit that is never reached.
    unvalued = [
        name for name in budgeting.results if name in case.required and solved and solved.values[name] is None
    ]
    results = {name: limits for name, limits in budgeting.results.items() if name not in unvalued}
    outcome = Outcome()
    if results:
        outcome = _Budgeter(case, replace(budgeting, results=results), mesh, coarser, solved).outcome()
    for name in unvalued:
        statistics = statistics_of(analysis_quantities(case)[name], budgeting.results[name])
        outcome.values |= {statistic.name: None for statistic in statistics.values()}
        outcome.warnings.append(f"{name} gets no budget, as the nominal part has no value of it")
    return outcome


class _Budgeter:
    """The second-order model of one case's results in its tolerances and adjustments, and its budgets."""

    def __init__(
        self,
        case: Case,
        budgeting: BudgetRequest,
        mesh: Mesh,
        coarser: Mesh | None,
        solved: CaseResults | None,
    ) -> None:
        """Fit the quadratic model of the budgeted results, with derivatives from `coarser` if it is given."""
        self.case = case
        self.budgeting = budgeting
        self.quantities = analysis_quantities(case)
        self.tolerances = [
            Tolerance(name, band.half_width, band.distribution) for name, band in budgeting.tolerances.items()
        ]
        self.adjustments = [Adjustment(name, **vars(spec)) for name, spec in budgeting.adjustments.items()]
        # A deviation that is adjusted may have a tolerance too, so the model has it twice.
        ranges = list(budgeting.tolerances.items())
        for setting in self.adjustments:
            unit = deviations_of(case)[setting.name].dimension.unit
            ranges.append(
                (setting.name, ToleranceBand(max(-setting.low, setting.high), unit, {setting.name: 1.0}))
            )
        self.units = {name: band.unit for name, band in ranges}
        self.judged = [name for name in budgeting.results if self._required(name)]
        self.plan = Responses(case, mesh, list(budgeting.results), self.judged, solved)
        self.sensitivity = Sensitivity(case, mesh, ranges, self.plan.places, solved)
        self.adjustable_model, self.expansions = self.sensitivity.model(
            range(len(self.tolerances), len(ranges)), coarser
        )
        self.model = self.adjustable_model.only(range(len(self.tolerances)))
        self.responses = {name: self.plan.response(name, self.expansions) for name in budgeting.results}

    def outcome(self) -> Outcome:
        """Return each result's error budget and each motion's scatter band, checked by full solves."""
        outcome = Outcome()
        budgeting = self.budgeting
        budgets = {
            name: error_budget(self.model, response, self.tolerances, budgeting.seed)
            for name, response in self.responses.items()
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
            # A part that was solved in full, and is worse than the model's worst, is no less real.
            budget = _widened(budget, self.responses[name](corners.check.full))
            statistics = statistics_of(self.quantities[name], budgeting.results[name])
            outcome.values |= {statistic.name: None for statistic in statistics.values()}
            if self._check(name, sampled.check, outcome):
                self._report(name, budget, outcome, all_solved=not failures)
            if name not in self.case.required or outcome.values[f"{name}_highest"] is not None:
                continue
            if self.quantities[name].measure in _PEAKS and not failures:
                miss = sampled.check.miss(self.responses[name], budget.deviation).largest
                outcome.alternatives += [Alternative(name, value, _SUMMED) for value in _bounds(budget, miss)]
            else:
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
            if abs(edges).max() > _ROUND_OFF:
                rows = _band_rows(stations(self.case), self.model.value[outputs], edges, motion.unit)
                outcome.add("band", rows, motion=motion.column)
        return outcome

    def _required(self, name: str) -> list[str]:
        """Return which of `name`, `name`_lowest and `name`_highest have a requirement in the study."""
        return [
            quantity
            for quantity in (name, f"{name}_lowest", f"{name}_highest")
            if quantity in self.case.required
        ]

    def _corners(self, budgets: dict[str, Budget]) -> Floats:
        """Return a few of the budgets' worst-case deviations (n, p), to solve in full.

        A part is most likely to give way there. Those of results with limits come first.
        """
        names = sorted(budgets, key=lambda name: self.budgeting.results[name] == Bounds())
        points = dict.fromkeys(
            tuple(point) for name in names for point in budgets[name].worst_points if point.any()
        )
        return np.reshape(list(points)[:_MOST_CORNERS], (-1, len(self.tolerances)))

    def _check(self, name: str, check: ModelCheck, outcome: Outcome) -> bool:
        """Say whether the quadratic model of a result matches the full solves, and table its errors."""
        if not len(check.full):  # every solve failed
            return False
        basis = self.plan.basis(name, self.expansions)
        run = monte_carlo(self.model, basis, self.tolerances, 1000, self.budgeting.seed)
        unit = "MPa" if self.plan.follows_stress(name) else self.quantities[name].unit
        miss = check.miss(basis, run.deviation)
        subject = "" if unit == self.quantities[name].unit else ", in the stress"
        misses = {f"model's rms miss{subject}": miss.rms, f"model's largest miss{subject}": miss.largest}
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

    def _report(self, name: str, budget: Budget, outcome: Outcome, all_solved: bool) -> None:
        """Add a result's statistics, tables and worst cases to `outcome`, as made and once adjusted.

        Unless `all_solved`, some parts have no result at all, so no worst case or yield is tabled.
        """
        response = self.responses[name]
        unit = self.quantities[name].unit
        budgeting = self.budgeting
        limits = Limits(**vars(budgeting.results[name]))
        run = monte_carlo(self.model, response, self.tolerances, budgeting.samples, budgeting.seed)
        # Where a result has a kink, the search for its worst case can stop short of a sample.
        if all(tolerance.distribution == "uniform" for tolerance in self.tolerances):
            budget = _widened(budget, run.values)
        values = {"std": run.deviation}
        if all_solved:
            values |= {
                "lowest": budget.worst_low,
                "highest": budget.worst_high,
                "yield": run.yield_within(limits),
            }
        outcome.values |= {
            statistic.name: values.get(key)
            for key, statistic in statistics_of(self.quantities[name], budgeting.results[name]).items()
        }
        rows = _statistic_rows(budget, run, limits, unit, all_solved)
        outcome.add("budget", rows, result=name, state="as made")
        outcome.add(
            "sensitivities", _sensitivity_rows(budget, self.tolerances, self.units, unit), result=name
        )
        if limits != Limits():
            rows = _allocation_rows(self.model, response, self.tolerances, limits, self.units)
            outcome.add("allocation", rows, result=name)
        note = _WORST
        if self.adjustments and not response.function:
            two_sided = response.is_single and np.isfinite(limits.high - limits.low)
            target = (limits.low + limits.high) / 2 if two_sided else None
            adjuster = Adjuster(self.adjustable_model, response, self.adjustments, target)
            remainder = adjuster.remainder(self.tolerances, budgeting.samples, budgeting.seed)
            rows = _statistic_rows(remainder.budget, remainder.monte_carlo, limits, unit, all_solved)
            outcome.add("budget", rows, result=name, state="adjusted")
            best = adjuster.best(np.zeros((1, len(self.tolerances))))[0][0]
            rows = _setting_rows(self.adjustments, best, remainder, self.units)
            outcome.add("adjustments", rows, result=name)
            if self.judged == [name]:  # one setting may not suit several results
                budget = remainder.budget
                note = f"{_WORST}, once adjusted"
        if name in self.case.required:
            outcome.alternatives += [
                Alternative(name, value, note) for value in (budget.worst_low, budget.worst_high)
            ]


def _bounds(budget: Budget, miss: float) -> tuple[float, float]:
    """Return a cautious least and greatest value of a peak that its model follows only to within `miss`.

    Where hot spots are level, the highest has a kink. The tolerances together then move it by no more than
    the sum of what each does alone, which the model has from full solves.
    """
    reach = float(np.maximum(-budget.low, budget.high).sum())
    low = min(budget.nominal - reach, budget.worst_low)
    return max(low - miss, 0.0), max(budget.nominal + reach, budget.worst_high) + miss


def _widened(budget: Budget, values: Floats) -> Budget:
    """Return a budget whose worst cases take in the `values` of some parts within the tolerances."""
    return replace(
        budget,
        worst_low=float(values.min(initial=budget.worst_low)),
        worst_high=float(values.max(initial=budget.worst_high)),
    )


def _statistic_rows(
    budget: Budget, run: MonteCarlo, limits: Limits, unit: str, all_solved: bool
) -> Iterator[Record]:
    """Yield a table row for each statistic of a result. The worst cases and the yield need `all_solved`."""
    worst_cases = {"worst case, low": budget.worst_low, "worst case, high": budget.worst_high}
    values = {
        "nominal": budget.nominal,
        **(worst_cases if all_solved else {}),
        "root sum square": budget.root_sum_square,
        "mean": run.mean,
        "standard deviation": run.deviation,
        **dict(zip(_PERCENTILES, run.percentiles(), strict=True)),
    }
    for name, value in values.items():
        yield {"statistic": name, "value": float(value), "unit": unit}
    if all_solved and limits != Limits():
        yield {"statistic": "yield", "value": run.yield_within(limits), "unit": ""}


def _sensitivity_rows(
    budget: Budget, tolerances: list[Tolerance], units: dict[str, str], unit: str
) -> Iterator[Record]:
    """Yield a table row of derivatives and effects for each tolerance, by falling share of the variance.

    `units` has the tolerances' units by name, and `unit` is the result's.
    """
    # Rounded, so that round-off does not rank parameters that are alike.
    for index in np.argsort(-budget.shares.round(6), kind="stable"):
        tolerance = tolerances[index]
        yield {
            "deviation": tolerance.name,
            "tolerance": tolerance.half_width,
            "tolerance_unit": units[tolerance.name],
            **{key: float(getattr(budget, key)[index]) for key in ("first", "second", "low", "high")},
            "unit": unit,
            "share": float(budget.shares[index]),
        }


def _allocation_rows(
    model: Quadratic, response: Response, tolerances: list[Tolerance], limits: Limits, units: dict[str, str]
) -> Iterator[Record]:
    """Yield a table row for each method and tolerance, with the half width that just meets the limits."""
    for method in METHODS:
        allocation = allocate(model, response, tolerances, limits, method)
        notes = dict.fromkeys(allocation.capped, "could be wider still")
        notes |= dict.fromkeys(allocation.unchanged, "no effect by itself")
        for old, new in zip(tolerances, allocation.tolerances or [None] * len(tolerances), strict=True):
            yield {
                "method": method,
                "deviation": old.name,
                "tolerance": old.half_width,
                "needed": new.half_width if new else None,
                "unit": units[old.name],
                "note": notes.get(old.name, allocation.problem),
            }


def _setting_rows(
    adjustments: list[Adjustment], best: Floats, adjusted: AdjustedBudget, units: dict[str, str]
) -> Iterator[Record]:
    """Yield a table row for each adjustment: its `best` setting (q,) for the nominal part, and its range."""
    for index, adjustment in enumerate(adjustments):
        yield {
            "adjustment": adjustment.name,
            "best": float(best[index]),
            "least": float(adjusted.settings[:, index].min()),
            "most": float(adjusted.settings[:, index].max()),
            "unit": units[adjustment.name],
            "at_stop": float(adjusted.at_stop[:, index].mean()),
        }


def _band_rows(travels: list[float], nominal: Floats, edges: Floats, unit: str) -> Iterator[Record]:
    """Yield a table row for each travel: a motion's nominal value and its `edges` (percentiles, travels)."""
    for travel, value, of_travel in zip(travels, nominal.tolist(), edges.T.tolist(), strict=True):
        percentiles = dict(zip(_PERCENTILES, of_travel, strict=True))
        yield {"travel": travel, "nominal": value, **percentiles, "unit": unit}
