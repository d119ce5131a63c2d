"""The few results of a study that a reader wants first."""

from collections.abc import Iterator, Mapping
from itertools import islice

from flexfem.analyses.catalogue import requests_of
from flexfem.analyses.quantities import summary_quantities
from flexfem.analyses.request import best_matches
from flexfem.case.case import Case
from flexfem.case.quantity import Quantity
from flexfem.result import Result
from flexfem.study.load import Study

_MOST = 8
_CASES_ASKED = 4
_OF_BUDGET = ({"statistic": "yield"}, {"statistic": "highest"})


def key_results(study: Study, results: Mapping[str, Result]) -> list[str]:
    """Those that the study plots by name, and then the main ones of each analysis."""
    solved = (name for name, result in results.items() if result.has_begun)
    by_analysis: dict[str, dict[str, None]] = {}
    for name in islice(solved, _CASES_ASKED):
        for analysis, one in _of_case(study.members[name].case, results[name]):
            by_analysis.setdefault(analysis, {})[one.name] = None
    # Where there are too many, each analysis keeps its first.
    ranks = {name: rank for own in by_analysis.values() for rank, name in enumerate(own)}
    asked = list(study.plots.quantities or ())
    kept = list(dict.fromkeys([*asked, *sorted(ranks, key=ranks.__getitem__)]))[:_MOST]
    return [name for name in dict.fromkeys([*asked, *ranks]) if name in kept]


def _of_case(case: Case, result: Result) -> Iterator[tuple[str, Quantity]]:
    """Yield the key results of each analysis of a case and of its budget, each with its group's name."""
    requests = {
        quantity.analysis: request for request in requests_of(case) for quantity in request.quantities(case)
    }
    groups: dict[str, dict[Quantity, float]] = {}
    for name, quantity in summary_quantities(case).items():
        if (row := result.find(name)) and (row.value or quantity.is_exact) and not quantity.is_detail:
            group = "budget" if quantity.statistic else quantity.analysis
            groups.setdefault(group, {})[quantity] = abs(row.value or 0)
    for group, sizes in groups.items():
        chosen = (
            best_matches(_OF_BUDGET, sizes) if group == "budget" else requests[group].key_results(case, sizes)
        )
        yield from ((group, quantity) for quantity in chosen)
