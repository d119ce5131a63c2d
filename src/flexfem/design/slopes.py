"""The slopes of a design's results in all that a search varies, and the room that its tolerances take.

They only steer the search. The design that it ends on is solved and budgeted in full.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from flexfem.analyses.analyse import CaseResults, numerical_faults
from flexfem.analyses.quantities import CUTTING, analysis_quantities
from flexfem.analyses.strength import SAFETY_YIELD
from flexfem.arrays import Floats
from flexfem.budget.quadratic import Response
from flexfem.case.case import Case
from flexfem.case.quantity import Measure
from flexfem.design.cutting import DIGITS, narrows_of
from flexfem.design.gradients import Gradients, is_differentiable
from flexfem.design.search_space import Slopes
from flexfem.design.tolerancing.responses import Responses, reduced_to
from flexfem.design.variation import varied, with_shapes
from flexfem.errors import InputError
from flexfem.mesh.mesh import Mesh
from flexfem.result import ELASTIC

_STEP = 1e-3  # of a tolerance
_NOISE = 1e-6  # the relative change in a slot that a step can make by round-off alone
_MOST_NARROWS = 30
_STRESSES = "largest_stress", "static_stress"


def slopes_of(
    case: Case,
    mesh: Mesh,
    level: int,
    solved: CaseResults,
    names: Sequence[str],
    steps: Mapping[str, tuple[float, Case]],
) -> dict[str, Slopes] | None:
    """Return the slopes of the named results and sizes, or None if one of them has no adjoint.

    `steps` has a small step in each variable, with the case that it gives.
    """
    quantities = analysis_quantities(case)

    has_adjoint = partial(is_differentiable, case, mesh, solved)
    # These are near enough in proportion to the stress, or to its inverse.
    powers = {
        name: 1 if name == ELASTIC else -1
        for name in names
        if name == ELASTIC
        or (
            name in quantities
            and quantities[name].analysis == SAFETY_YIELD.analysis
            and quantities[name].measure is not Measure.LIFE
        )
    }
    direct = [name for name in names if name in quantities and name not in powers and has_adjoint(name)]
    stresses = [name for name in _STRESSES if powers and name in quantities and has_adjoint(name)]
    if set(names) - {*direct, *powers, *case.geometry, CUTTING.name} or (powers and not stresses):
        return None
    slopes = _branches(case, mesh, level, solved, list(dict.fromkeys([*direct, *stresses])), direct, steps)
    budgeted = case.budgeting.results if case.budgeting else {}
    for name, power in powers.items():
        rows = np.vstack([slopes[stress] for stress in stresses])
        rows = rows[np.argsort(-rows[:, 0])]
        rows = rows[rows[:, 0] > 0]
        value = max(solved.usages.values(), default=0.0) if name == ELASTIC else solved.values[name] or 0.0
        values = value * (rows[:, :1] / rows[:1, :1]) ** power
        changes = rows[:, 1:] / rows[:, :1] * values
        slopes[name] = np.hstack([values, changes[:, :1], power * changes[:, 1:]])
    for name in set(names) - slopes.keys():
        rates = [(other.geometry[name] - case.geometry[name]) / step for step, other in steps.values()]
        slopes[name] = np.array([[case.geometry[name], 0.0, *rates]])
    for name in names:
        slopes[name][:, 1] *= name in budgeted or name == ELASTIC
    return {name: slopes[name].tolist() for name in names}


def _branches(
    case: Case,
    mesh: Mesh,
    level: int,
    solved: CaseResults,
    names: list[str],
    judged: list[str],
    steps: Mapping[str, tuple[float, Case]],
) -> dict[str, Floats]:
    """Return the rows of `Slopes` for results that have adjoints."""
    plan = Responses(case, mesh, names, judged, solved, with_curves=False)
    variables = {f"varied {name}": pair for name, pair in steps.items()}
    nominal = reduced_to(replace(case, resized={**case.resized, **variables}), plan.places)
    bands = list(case.budgeting.tolerances.values()) if case.budgeting else []
    members = [name for band in bands for name in band.members]
    mesh, faults = with_shapes(nominal, mesh, [*variables, *members], level)
    with numerical_faults(case):
        gradients = Gradients(nominal, mesh, plan.places)
    expansions = gradients.expansions

    def functions(of: Responses) -> list[list[Response]]:
        branches = {name: of.branches(name, expansions) for name in names}
        for name, other_end in of.other_ends(expansions).items():
            branches[name].append(other_end)
        return list(branches.values())

    usual = functions(plan)

    def values_with(amounts: dict[str, float]) -> Floats:
        changed = varied(nominal, amounts)
        outputs = gradients.values + (gradients.change(changed) if amounts else 0)
        own = usual if changed.formulas == nominal.formulas else functions(plan.with_formulas_of(changed))
        values = np.array([branch(outputs[None])[0] for branches in own for branch in branches])
        return values * (np.nan if faults.keys() & amounts.keys() else 1)

    values = values_with({})
    room = sum(
        np.nan_to_num(
            abs(
                values_with({name: _STEP * band.half_width * factor for name, factor in band.members.items()})
                - values
            )
        )
        for band in bands
    )
    changes = [(values_with({name: step}) - values) / step for name, (step, _) in variables.items()]
    rows = np.column_stack([values, 0 * values + room / _STEP, *changes])
    slopes = dict(zip(names, np.split(rows, np.cumsum(list(map(len, usual)))), strict=False))
    if case.wire:
        cases = [
            None if name in faults else varied(nominal, {name: step}) for name, (step, _) in variables.items()
        ]
        slopes[CUTTING.name] = _of_cutting(nominal, mesh, cases, [step for step, _ in steps.values()])
    return slopes


def _of_cutting(case: Case, mesh: Mesh, others: Sequence[Case | None], steps: Sequence[float]) -> Floats:
    """Return the rows of `Slopes` for the wire's narrowest places, from the cases after `steps`."""
    try:
        narrows = narrows_of(case, mesh)
    except InputError:  # which its result will say
        narrows = {}
    rows = np.zeros((len(narrows), 2 + len(steps)))
    rows[:, 0] = values = np.array([narrow.wire for narrow in narrows.values()])
    for column, other, step in zip(rows.T[2:], others, steps, strict=True):
        changed = narrows_of(other, mesh) if other and narrows else {}
        column[:] = ([changed[key].wire if key in changed else np.nan for key in narrows] - values) / step
        column[abs(column * step) < _NOISE * values] = 0
    rows[:, 0] = values.round(DIGITS)
    alike = np.column_stack([rows[:, 0], np.nan_to_num(rows[:, 2:] * steps / _NOISE).round(-1)])
    return rows[np.unique(alike, axis=0, return_index=True)[1][:_MOST_NARROWS]]
