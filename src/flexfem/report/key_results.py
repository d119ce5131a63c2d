"""The few results of a study that a reader wants first."""

from collections.abc import Iterator, Mapping
from itertools import islice

from flexfem.analyses.quantities import summary_quantities
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.case.quantity import STROKE, Measure, Quantity
from flexfem.result import Result
from flexfem.study.load import Study

_MOST = 8
_CASES_ASKED = 4
_STRESS: dict[str, object] = {"measure": Measure.STRESS}
_MOTION = {"measure": Measure.MOTION, "owner": "", "unit": "mm", "is_exact": False}
# For each analysis, what its main results are like. Of those with a given unit the largest is taken, and
# else the first. An analysis that is not listed gives its first result.
_WANTED: dict[str, list[dict[str, object]]] = {
    STROKE: [
        {"measure": Measure.FORCE},
        _STRESS,
        {"measure": Measure.GAUGE},
        _MOTION,
        {"measure": Measure.CAPACITY},
        {"measure": Measure.BUCKLING},
    ],
    "static": [_MOTION, _STRESS],
    "workspace": [{"measure": Measure.OTHER}, _STRESS, {"measure": Measure.FREQUENCY}],
    "snap": [{"component": "snap_force"}, {"component": "snap_back_force"}],
    "strength": [{"component": "safety_fatigue"}, {"component": "safety_yield"}],
    "actuator": [{"component": "stroke_left"}, {"measure": Measure.FREQUENCY}],
    "constraints": [{"component": "overconstraints"}, {"component": "loose"}],
    "response": [{"prefix": "gain_"}, {"prefix": "resonance_"}],
    "vibration": [{"prefix": "rms_", "owner": "", "unit": "mm"}, _STRESS],
    "periodic": [{"prefix": "periodic_", "owner": "", "unit": "mm"}, _STRESS],
    "thermal": [{"prefix": "drift_", "owner": "", "unit": "mm/K"}, _STRESS, {"prefix": "thermal_change_"}],
    "budget": [{"statistic": "yield"}, {"statistic": "highest"}],
}
Sizes = dict[Quantity, float]  # of one analysis's results that are not zero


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
    analyses: dict[str, Sizes] = {}
    for name, one in summary_quantities(case).items():
        if (row := result.find(name)) and (row.value or one.is_exact) and not one.is_detail:
            analyses.setdefault("budget" if one.statistic else one.analysis, {})[one] = abs(row.value or 0)
    for analysis, sizes in analyses.items():
        yield from ((analysis, one) for one in _main(analysis, sizes, case))


def _main(analysis: str, sizes: Sizes, case: Case) -> Iterator[Quantity]:
    if analysis == "stiffness":  # as it is meant to move, and then the softest ones along the axes
        own = [one for one in sizes if not one.owner]
        is_known = case.find(Stroke) or not case.mechanism.part
        driven = [one for one in own if is_known and one.component == case.drive.freedom]
        softest = sorted((one for one in own if one.component in AXES[:3]), key=sizes.__getitem__)
        yield from list(dict.fromkeys([*driven, *softest]))[: 3 if case.mechanism.part else 2]
        return
    for wanted in _WANTED.get(analysis, [{}]):
        found = [one for one in sizes if all(getattr(one, key) == value for key, value in wanted.items())]
        if found:
            yield max(found, key=sizes.__getitem__) if "unit" in wanted else found[0]
