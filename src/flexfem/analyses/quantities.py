"""The quantities that a case gives, by name and in order, and the least case that gives some of them."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from flexfem.analyses.strength import Strength
from flexfem.analyses.stroke import REDUCTIONS, Stroke
from flexfem.case.budgeting import Bounds
from flexfem.case.case import Case
from flexfem.case.formulas import operands_of
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.loading import NO_LOADS, Loading

_FEWEST_STEPS = 2  # of a stroke, as a thin part can pass right through another within one
_of_part = partial(Quantity, "part", Measure.OTHER, is_exact=True)
PART_MEASURES = (
    _of_part("mass", "kg", words="mass", is_detail=True),
    *(_of_part(f"size_{axis}", "mm", words="size along", symbol=axis, is_detail=True) for axis in "xyz"),
)
CUTTING = _of_part("cutting", "", words="widest wire that can cut, over the given one")
_STATISTICS = {
    "lowest": "lowest as-built",
    "highest": "highest as-built",
    "std": "standard deviation of",
    "yield": "share of parts within the limits on",
}


def analysis_quantities(case: Case) -> dict[str, Quantity]:
    """Return the quantities of one solve by name: its analyses', the part's mass and size, and its own."""
    quantities = [quantity for analysis in case.analyses for quantity in analysis.quantities(case)]
    # A size that the study has named keeps its name.
    quantities += [measure for measure in PART_MEASURES if measure.name not in case.geometry]
    by_name = {quantity.name: quantity for quantity in quantities}
    for formula in case.formulas:
        if formula.operands.keys() <= by_name.keys():  # as it may not be in a trimmed case
            by_name[formula.quantity.name] = formula.quantity
    return by_name


def stroke_columns(case: Case) -> dict[str, Quantity]:
    """Return the quantities in the columns of any stroke's table, by heading, without the leading travel."""
    stroke = case.find(Stroke)
    return {quantity.column: quantity for quantity in stroke.columns(case)} if stroke else {}


def stroke_units(case: Case) -> dict[str, str]:
    """Return the unit of each column of any stroke's table, by heading, with the travel first."""
    stroke = case.find(Stroke)
    units = {name: quantity.unit for name, quantity in stroke_columns(case).items()}
    return {"travel": stroke.drive.command_unit, **units} if stroke else {}


def stroke_motions(case: Case) -> dict[str, Quantity]:
    """Return the columns of any stroke's table that hold the ports' motions and the gauges, by heading."""
    motions = Measure.MOTION, Measure.GAUGE
    return {name: column for name, column in stroke_columns(case).items() if column.measure in motions}


def statistics_of(quantity: Quantity, limits: Bounds) -> dict[str, Quantity]:
    """Return by name the quantities for a toleranced result's lowest, highest, std and, if limited, yield."""
    units = dict.fromkeys(("lowest", "highest", "std"), quantity.unit)
    if limits != Bounds():
        units["yield"] = ""
    return {
        name: replace(quantity.qualified(_STATISTICS[name]), statistic=name, unit=unit, is_detail=False)
        for name, unit in units.items()
    }


def without_extreme(name: str) -> str:
    """Return the name of the result whose lowest or highest value a name stands for, or else that name."""
    return name.removesuffix("_lowest").removesuffix("_highest")


def summary_quantities(case: Case) -> dict[str, Quantity]:
    """Return the summary's quantities by name: one solve's, any on cutting, and any budget's statistics."""
    quantities = analysis_quantities(case) | ({CUTTING.name: CUTTING} if case.wire else {})
    if case.budgeting:
        for name, limits in case.budgeting.results.items():
            statistics = statistics_of(quantities[name], limits).values()
            quantities |= {statistic.name: statistic for statistic in statistics}
    return quantities


def summary_units(case: Case) -> dict[str, str]:
    """Return the unit of each of the summary's quantities, by name."""
    return {name: quantity.unit for name, quantity in summary_quantities(case).items()}


def loading_of(case: Case, quantity: Quantity) -> Loading:
    """Return the constant loading of the analysis that gives the quantity, or no loads if none does."""
    loadings = (analysis.loading for analysis in case.analyses if quantity in analysis.quantities(case))
    return next(loadings, NO_LOADS)


def trimmed(case: Case, names: Collection[str], keep_loads: bool = False, keep_steps: bool = False) -> Case:
    """Return the case without the analyses, and the costly parts of a stroke, that no named quantity needs.

    With `keep_loads`, all that stresses the part stays, so that it can still be checked. With `keep_steps`, a
    stroke keeps all its steps.
    """
    names = operands_of(case.formulas, names)
    wanted = {quantity for name, quantity in analysis_quantities(case).items() if name in names}
    needed = {type(analysis) for analysis in case.analyses if wanted.intersection(analysis.quantities(case))}
    if strength := case.find(Strength):
        finds_travels = any(name in names for name in strength.travels(case))
        case = case.with_analysis(replace(strength, finds_travels=finds_travels))
    if stroke := case.find(Stroke):
        of_stroke = wanted.intersection(stroke.quantities(case))
        measures = {quantity.measure for quantity in of_stroke}
        has_curve = keep_steps or any(quantity.analysis in REDUCTIONS for quantity in of_stroke)
        lean = replace(
            stroke,
            steps=stroke.steps if has_curve else min(stroke.steps, _FEWEST_STEPS),
            modes=stroke.modes if Measure.FREQUENCY in measures else 0,
            capacity=stroke.capacity if Measure.CAPACITY in measures else None,
            buckling=stroke.buckling if Measure.BUCKLING in measures else None,
        )
        case = case.with_analysis(lean)
    keep_loads |= Strength in needed
    needed |= {type(analysis) for analysis in case.analyses if keep_loads and analysis.stresses_part}
    return replace(case, analyses=tuple(analysis for analysis in case.analyses if type(analysis) in needed))
