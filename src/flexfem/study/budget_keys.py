"""The keys `tolerances:` and `budget:`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flexfem.analyses.quantities import analysis_quantities
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import AXES
from flexfem.budget.tolerance import DISTRIBUTIONS
from flexfem.case.budgeting import Bounds, BudgetRequest, ToleranceBand
from flexfem.case.case import Case
from flexfem.case.deviations import Deviation, each_match, matching
from flexfem.case.limits import read_bounds
from flexfem.case.quantity import STROKE, Measure
from flexfem.schema.document import Entry
from flexfem.schema.keys import ANYTHING, Choice, Key, ListOf, Number, OneOf, Switch, Unread, read_keys
from flexfem.schema.numbers import without_plus_minus
from flexfem.study.requirements import LIMITS, refuse_straightness_of_one_step

MAX_PARAMETERS = 400
_OF_THE_DRAWING = "constraints", "part"  # the analyses of the counts, and of the mass and the size

SPREAD_KEYS = {
    "within": Key(Unread(), "how far it may lie to either side, as in '0.02 mm'", required=True),
    "distribution": Key(Choice(DISTRIBUTIONS), "how it is spread; 'within' is 3 σ of a normal one"),
    "common": Key(Switch(), "whether all that the pattern matches have one and the same error"),
}
BUDGET_KEYS = {
    "results": Key(OneOf(ListOf(ANYTHING), LIMITS), "the results to budget, each with any limits"),
    "adjustments": Key(Unread(), "deviations that are set at their best, each with its range"),
    "samples": Key(Number(100, 1_000_000, whole=True), "the number of Monte Carlo samples"),
    "seed": Key(Number(0, 2**31, whole=True), "the seed of those samples"),
    "checks": Key(Number(1, 1000, whole=True), "the number of samples that are also solved in full"),
}


def read_budgeting(tolerances: Entry | None, budget: Entry | None, case: Case) -> BudgetRequest | None:
    """Return the error budget that the entries `tolerances` and `budget` ask for; None with no tolerances."""
    if tolerances is None or not tolerances.mapping():
        if budget:
            raise budget.error("needs 'tolerances', as in 'tolerances: {leaf_*.thickness: 0.01 mm}'")
        return None
    spreads = read_bands(tolerances, case, case.deviations)
    if len(spreads) > MAX_PARAMETERS:
        raise tolerances.error(
            f"picks {len(spreads)} deviations; the limit is {MAX_PARAMETERS}. Split the study."
        )
    values = read_keys(budget, BUDGET_KEYS) if budget else {}
    results = values.get("results")
    values["results"] = _read_results(results, case) if results else _usual_results(case)
    if "adjustments" in values:
        values["adjustments"] = {
            name: _read_adjustment(deviation, child)
            for name, deviation, child in each_match(values["adjustments"], case)
        }
    return BudgetRequest(spreads, **values)


def read_bands(entry: Entry, case: Case, built: Mapping[str, float]) -> dict[str, ToleranceBand]:
    """Parse a band for each deviation that a key matches, and one for each pattern that is `common`.

    A common error adds to any that its deviations have alone. Each must stay valid about its `built` value.
    """
    own = {}
    common = {}
    for pattern, child in entry.mapping().items():
        is_common = _spread_keys(child).get("common") and len(matches := matching(pattern, child, case)) > 1
        if is_common:
            common[pattern] = _read_band(matches, child, built)
        else:
            own[pattern] = child
    matched = each_match(replace(entry, content=own), case)
    return common | {name: _read_band({name: deviation}, child, built) for name, deviation, child in matched}


def _spread_keys(entry: Entry) -> dict[str, Any]:
    """Return the values of a band's keys, of which one value alone is its `within`."""
    return read_keys(entry, SPREAD_KEYS) if isinstance(entry.content, dict) else {"within": entry}


def _read_band(
    deviations: Mapping[str, Deviation], entry: Entry, built: Mapping[str, float]
) -> ToleranceBand:
    """Parse the band of an error that the `deviations` share. It is in the unit and the size of the first."""
    values = _spread_keys(entry)
    widths = {name: _read_half_width(deviation, values["within"]) for name, deviation in deviations.items()}
    for name, deviation in deviations.items():
        deviation.checked(abs(built.get(name, 0.0)) + widths[name], entry)
    first = next(iter(deviations))
    members = {name: width / widths[first] for name, width in widths.items()}
    return ToleranceBand(
        widths[first], deviations[first].dimension.unit, members, values.get("distribution", "uniform")
    )


def _read_half_width(deviation: Deviation, entry: Entry) -> float:
    """Parse a text such as "±0.02 mm" as the positive half-width of a deviation's band, in its unit."""
    size = deviation.read(replace(entry, content=without_plus_minus(entry.text())))
    if size <= 0:
        raise entry.error(f"must be above zero, not {entry.text()}: it counts to either side")
    return size


def _read_adjustment(deviation: Deviation, entry: Entry) -> Bounds:
    """Parse the range over which a deviation may be adjusted, from a half-width or a list of the two ends."""
    if isinstance(entry.content, str):
        return Bounds(-_read_half_width(deviation, entry), _read_half_width(deviation, entry))
    ends = [deviation.read(item) for item in entry.items()]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise entry.error("expected the lowest and then the highest setting, as in [-0.2 mm, 0.2 mm]")
    return Bounds(*ends)


def _read_results(entry: Entry, case: Case) -> dict[str, Bounds]:
    """Parse the results that an error budget covers, to their limits by name. A plain list sets none."""
    known = analysis_quantities(case)
    refuse_straightness_of_one_step(entry, known)
    if isinstance(entry.content, list):
        results = {Choice(tuple(known)).read(item): Bounds() for item in entry.content}
    else:
        results = {name: read_bounds(child, known[name].unit) for name, child in entry.mapping(known).items()}
    if not results:
        raise entry.error("names no result")
    return results


def _usual_results(case: Case) -> dict[str, Bounds]:
    """Return the results that an error budget covers by default, by name, each with no limits.

    They are the output's parasitic motions, its stiffness in the driven motion, the lowest frequency, and
    each result with a requirement, but for those of the drawing. If there is none, its first stands in.
    """
    known = analysis_quantities(case)
    stroke = case.find(Stroke)
    driven = (stroke.drive if stroke else case.drive).moves or case.drive.moves
    usual = [
        *((STROKE, Measure.MOTION, axis) for axis in AXES if axis != driven),
        ("stiffness", Measure.STIFFNESS, driven),
        ("modal", Measure.FREQUENCY, "1"),
    ]
    names = {
        (quantity.analysis, quantity.measure, quantity.component): name
        for name, quantity in known.items()
        if not quantity.owner
    }
    results = [names[identity] for identity in usual if identity in names]
    results += [
        name for name in case.required if name in known and known[name].analysis not in _OF_THE_DRAWING
    ]
    return dict.fromkeys(results or list(known)[:1], Bounds())
