"""All the quantities that a case gives, by name and in order.

A case cut down to what some of its results need, for the solves that are repeated.
"""

from collections.abc import Collection
from dataclasses import replace

from flexfem.analyses.strength import Strength
from flexfem.analyses.stroke import REDUCTIONS, Stroke
from flexfem.case.case import Bounds, Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.loading import NO_LOADS, Loading

PART_MEASURES = tuple(
    Quantity("part", Measure.OTHER, name, unit, is_exact=True, is_detail=True)
    for name, unit in {"mass": "kg", "size_x": "mm", "size_y": "mm", "size_z": "mm"}.items()
)


def analysis_quantities(case: Case) -> dict[str, Quantity]:
    """Return those of one solve: its analyses', and then the part's mass and size."""
    of_analyses = (one for analysis in case.analyses for one in analysis.quantities(case))
    # A size that the study has named keeps its name.
    return {
        one.name: one
        for one in (*of_analyses, *(one for one in PART_MEASURES if one.name not in case.geometry))
    }


def stroke_columns(case: Case) -> dict[str, Quantity]:
    """By their headings. The travel comes before them."""
    stroke = case.find(Stroke)
    return {one.column: one for one in stroke.columns(case)} if stroke else {}


def stroke_units(case: Case) -> dict[str, str]:
    """Of all the columns of a stroke."""
    stroke = case.find(Stroke)
    units = {name: one.unit for name, one in stroke_columns(case).items()}
    return {"travel": stroke.drive.command_unit, **units} if stroke else {}


def stroke_motions(case: Case) -> dict[str, Quantity]:
    """The columns that hold the ports' motions and the gauges."""
    motions = Measure.MOTION, Measure.GAUGE
    return {name: one for name, one in stroke_columns(case).items() if one.measure in motions}


def statistics_of(quantity: Quantity, limits: Bounds) -> dict[str, Quantity]:
    """What a budget says of it, by statistic."""
    units = dict.fromkeys(("lowest", "highest", "std"), quantity.unit) | (
        {} if limits == Bounds() else {"yield": ""}
    )
    return {
        name: replace(quantity, statistic=name, unit=unit, words="", symbol="", is_detail=False)
        for name, unit in units.items()
    }


def summary_quantities(case: Case) -> dict[str, Quantity]:
    """Those of one solve, and then those of its budget."""
    found = analysis_quantities(case)
    if case.budgeting:
        for name, limits in case.budgeting.results.items():
            found |= {one.name: one for one in statistics_of(found[name], limits).values()}
    return found


def summary_units(case: Case) -> dict[str, str]:
    return {name: one.unit for name, one in summary_quantities(case).items()}


def loading_of(case: Case, quantity: Quantity) -> Loading:
    """The constant one, of the analysis that gives it."""
    return next((one.loading for one in case.analyses if quantity in one.quantities(case)), NO_LOADS)


_FEWEST_STEPS = 2  # a thin part can pass right through another within one


def trimmed(case: Case, names: Collection[str], keep_loads: bool = False, keep_steps: bool = False) -> Case:
    """Return the case without the analyses, and the dear parts of a stroke, that no named quantity needs.

    With `keep_loads`, all that stresses the part stays, so that it can still be checked.
    """
    wanted = [one for name, one in analysis_quantities(case).items() if name in names]
    needed = {type(one) for one in case.analyses if not set(wanted).isdisjoint(one.quantities(case))}
    if strength := case.find(Strength):
        case = case.with_analysis(
            replace(strength, finds_travels=any(name in names for name in strength.travels(case)))
        )
    if stroke := case.find(Stroke):
        of_stroke = set(wanted).intersection(stroke.quantities(case))
        measures = {one.measure for one in of_stroke}
        has_curve = keep_steps or any(one.analysis in REDUCTIONS for one in of_stroke)
        lean = replace(
            stroke,
            steps=stroke.steps if has_curve else min(stroke.steps, _FEWEST_STEPS),
            modes=stroke.modes if Measure.FREQUENCY in measures else 0,
            capacity=stroke.capacity if Measure.CAPACITY in measures else None,
            buckling=stroke.buckling if Measure.BUCKLING in measures else None,
        )
        case = case.with_analysis(lean)
    keep_loads |= Strength in needed
    kept = (one for one in case.analyses if type(one) in needed or (keep_loads and one.stresses_part))
    return replace(case, analyses=tuple(kept))
