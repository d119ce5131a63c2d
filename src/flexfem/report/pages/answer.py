"""Gather what a report says first: the verdict on the requirements, the key results and the warnings."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from flexfem.analyses.catalogue import requests_of
from flexfem.analyses.quantities import CUTTING, summary_quantities
from flexfem.analyses.request import best_matches
from flexfem.case.case import Case
from flexfem.case.formulas import OWN
from flexfem.case.quantity import Quantity
from flexfem.design.verdicts import CHECKS, MEETS, Verdict, judge, outcome_of, unjudged
from flexfem.report.angles import retold
from flexfem.report.pages.page import macros
from flexfem.report.pages.reasons import requirement_rows
from flexfem.report.pages.words import Label, case_words, quantity_label, result_amount
from flexfem.report.printed import (
    describe_case,
)
from flexfem.result import Result, Value
from flexfem.study.load import Study

_TEMPLATE = Path(__file__).with_name("answer.html")
_MOST_COLUMNS = 4  # with more cases than this, one column sums them up
_MOST_WARNINGS = 6
_MOST_RESULTS = 8
_CASES_ASKED = 4  # the first few cases choose the key results for the whole study
_BUDGET_KEY_RESULTS = ({"statistic": "yield"}, {"statistic": "highest"})


def verdict(study: Study, results: Mapping[str, Result]) -> str:
    """Return the HTML boxes that head a report: any failed solves, and which cases meet the requirements."""
    style = study.plots.style
    passing = [name for name, result in results.items() if outcome_of(study.requirements, result) == MEETS]
    markup: str = macros(_TEMPLATE).verdict(
        failures=[retold(result.failure, style) for result in results.values() if result.failure],
        count=len(results),
        outcome=_outcome(study, results),
        passing=[case_words(study.members[name], style) for name in passing if len(results) > 1],
        has_warnings=any(result.warnings for result in results.values()),
    )
    return markup


def _outcome(study: Study, results: Mapping[str, Result]) -> tuple[str, str] | None:
    """Return the verdict box's class (good, warning or bad) and heading, or None if no case was judged."""
    solved = [result for result in results.values() if not result.failure]
    if not (solved and study.requirements):
        return None
    met = sum(outcome_of(study.requirements, result) == MEETS for result in solved)
    lacking = sum(bool(unjudged(study.requirements, result)) for result in solved)
    if len(results) == 1 and not lacking:
        return "good" if met else "bad", _describe_verdicts(judge(study.requirements, solved[0]))
    heading = f"{met} of {len(results)} cases {'meets' if met == 1 else 'meet'} the requirements."
    if lacking:
        heading += f" {lacking} {'lacks' if lacking == 1 else 'lack'} a required result."
    if met == len(results):
        return "good", heading
    return "warning" if met else "bad", heading


def _describe_verdicts(verdicts: Sequence[Verdict]) -> str:
    """Return a heading on how many requirements one case misses, and whether it breaks a model check."""
    passes = [verdict.passes for verdict in verdicts if verdict.requirement.quantity not in CHECKS]
    count = len(passes)
    missed = passes.count(False)
    if count > 1:
        words = (
            f"Fails {missed} of its {count} requirements." if missed else f"Meets all {count} requirements."
        )
    else:
        words = "Fails its requirement." if missed else "Meets its requirement."
    if count == len(verdicts):
        return words
    return f"{words} The model does not hold either." if missed else "Fails, as the model does not hold."


def answer(study: Study, results: Mapping[str, Result], level: int = 2) -> str:
    """Return the HTML of a study's requirements, key results and warnings, under headings <h`level`>."""
    has_columns = len(results) <= _MOST_COLUMNS
    headed = results if has_columns and len(results) > 1 else {}
    cases = [case_words(study.members[name], study.plots.style) for name in headed]
    warnings = _warnings(study, results)
    markup: str = macros(_TEMPLATE).answer(
        level=level,
        count=len(results),
        has_columns=has_columns,
        cases=cases,
        requirements=requirement_rows(study, results, has_columns),
        key_results=list(_key_result_rows(study, results, has_columns)),
        part=_size_and_mass(results),
        warnings=warnings[:_MOST_WARNINGS],
        more=len(warnings[_MOST_WARNINGS:]),
        has_failed=any(result.failure for result in results.values()),
    )
    return markup


def _key_result_rows(
    study: Study, results: Mapping[str, Result], has_columns: bool
) -> Iterator[tuple[Label, Sequence[object]]]:
    """Yield each key result's label, with each case's cell or else with its range over the cases."""
    style = study.plots.style
    for quantity in _key_results(study, results):
        by_case = [result.find(quantity) for result in results.values()]
        ascending = sorted(filter(None, by_case), key=lambda row: row.value or 0)
        if not ascending:
            continue
        sizes = [row.value or 0 for row in ascending]  # one unit for the row, or nm would be read as mm
        cells: list[object] = []
        if has_columns:
            cells += [
                row and {"value": result_amount(style, row, sizes), "error": _error(row)} for row in by_case
            ]
        else:
            # Variants may differ in a quantity's unit, as a drive's force and torque do.
            for unit in sorted({row.unit for row in ascending}):
                rows = [row for row in ascending if row.unit == unit]
                cells.append(dict.fromkeys(result_amount(style, row, sizes) for row in (rows[0], rows[-1])))
        yield quantity_label(style, quantity), cells


def _key_results(study: Study, results: Mapping[str, Result]) -> list[str]:
    """Return at most eight quantities to lead a report: those asked to be plotted, then the analyses' own."""
    solved = (name for name, result in results.items() if result.has_begun)
    by_analysis: dict[str, dict[str, None]] = {}
    for name in islice(solved, _CASES_ASKED):
        for analysis, quantity in _case_key_results(study.members[name].case, results[name]):
            by_analysis.setdefault(analysis, {})[quantity.name] = None
    # Where there are too many, every analysis keeps its first result before any keeps a second.
    ranks = {name: rank for names in by_analysis.values() for rank, name in enumerate(names)}
    asked = list(study.plots.quantities or ())
    kept = list(dict.fromkeys([*asked, *sorted(ranks, key=ranks.__getitem__)]))[:_MOST_RESULTS]
    return [name for name in dict.fromkeys([*asked, *ranks]) if name in kept]


def _case_key_results(case: Case, result: Result) -> Iterator[tuple[str, Quantity]]:
    """Yield (analysis name or "budget", quantity) for each key result of a case."""
    requests = {
        quantity.analysis: request for request in requests_of(case) for quantity in request.quantities(case)
    }
    groups: dict[str, dict[Quantity, float]] = {}
    for name, quantity in summary_quantities(case).items():
        if (row := result.find(name)) and (row.value or quantity.is_exact) and not quantity.is_detail:
            group = "budget" if quantity.statistic else quantity.analysis
            groups.setdefault(group, {})[quantity] = abs(row.value or 0)
    for group, sizes in groups.items():
        if group == "budget":
            chosen = best_matches(_BUDGET_KEY_RESULTS, sizes)
        elif group in (OWN, CUTTING.analysis):
            chosen = iter(sizes)
        else:
            chosen = requests[group].key_results(case, sizes)
        yield from ((group, quantity) for quantity in chosen)


def _error(row: Value) -> str:
    """Return a value's mesh error as in "± 0.5 %", or nothing if it is below 0.001 %."""
    error = row.mesh_error or 0.0
    if error > 0.99:
        return "± 100 % or more"
    return f"± {100 * error:.2g} %" if error >= 1e-5 else ""


def _size_and_mass(results: Mapping[str, Result]) -> tuple[str, ...]:
    """Return a CAD part's size and mass as text, or () if the cases differ in them or have no such part."""
    facts = {
        tuple(str(row["detail"]) for row in result.tables.get("part", []) if row["item"] in ("size", "mass"))
        for result in results.values()
    }
    return facts.pop() if len(facts) == 1 else ()


def _warnings(study: Study, results: Mapping[str, Result]) -> list[tuple[str, str]]:
    """Return (warning, its case's description or its count of cases) pairs, with failed solves first."""
    cases = defaultdict(list)
    for name, result in results.items():
        failure = [f"failed: {result.failure}"] if result.failure and len(results) > 1 else []
        for text in dict.fromkeys([*failure, *result.warnings]):
            cases[retold(text, study.plots.style)].append(
                describe_case(study.members[name], study.plots.style)
            )
    return [
        (text, cases[text][0] if len(cases[text]) == 1 else f"{len(cases[text])} cases")
        for text in sorted(cases, key=lambda text: not text.startswith("failed: "))
    ]
