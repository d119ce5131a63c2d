"""How each result changes over a sweep of meshes, and its limit by Richardson's extrapolation.

A graded, swept or adaptive mesh has no one cell size, so h is taken as the unknowns to the power −1/3. That
choice sets the scale of the observed order. The limit is the same for any other power.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexfem.mesh.grading import LEVELS
from flexfem.report.table import Row, Table, Uncertain
from flexfem.result import Result, Value
from flexfem.study.load import Study, StudyCase

_REFINING = ("mesh", "accuracy")  # the swept parameters that change nothing but the mesh
_ORDERS = (0.75, 8.0)  # a crack's energy converges at order 1, and a smooth part's at 4 in quadratic cells
# A CAD part's cells rise in order, which gains more than any power of h. So a higher order passes too, if the
# error falls by at most this factor from mesh to mesh.
_MOST_GAIN = 40
_LEAST_REFINEMENT = 1.1  # of h, below which a change tells more of chance than of the order
_ROUND_OFF = 1e-6  # of a value: a slender part's round-off, and what Newton's method leaves
CONVERGENCE = Table(
    "convergence",
    "Each result on the finest mesh, and its limit by Richardson's extrapolation with the observed order.",
    ("quantity", "value", "mesh_error", "limit", "unit", "order", "distance", "note"),
    in_unit=("value", "limit"),
    fractions=("mesh_error", "distance"),
)


class Limit(NamedTuple):
    """A value on an infinitely fine mesh, and the observed order in h at which the meshes approach it."""

    value: float
    order: float


def extrapolate(unknowns: Sequence[float], values: Sequence[float]) -> Limit | str:
    """Fit value = limit + C·hᵖ to the finest three of some meshes, which are in order of rising `unknowns`.

    Return the limit and p, or else the reason why the values support none.
    """
    from scipy.optimize import brentq  # slow to import, and every study's tables need this module

    if len(values) < 3:
        return f"it takes three different meshes, not {len(values)}"
    sizes = (unknowns[-1] / np.array(unknowns[-3:])) ** (1 / 3)  # h, over that of the finest
    first, last = np.diff(values[-3:])
    if min(sizes[:-1] / sizes[1:]) < _LEAST_REFINEMENT:
        return "two of the meshes are too alike"
    if min(abs(first), abs(last)) <= _ROUND_OFF * abs(values[-1]):
        return "two meshes agree to round-off"
    if first * last < 0:
        return "the values oscillate"

    def excess(order: float) -> float:
        """Return the ratio of the two changes that an order would give, less the observed ratio."""
        before, after = np.diff(sizes**order)
        return float(before / after - first / last)

    lowest, highest = _ORDERS[0], max(_ORDERS[1], 2 * np.log(_MOST_GAIN) / np.log(sizes[0]))
    if excess(lowest) > 0:
        return "the changes shrink too slowly, if at all"
    if excess(highest) < 0:
        return "the changes shrink too abruptly to show an order"
    order = float(brentq(excess, lowest, highest))
    return Limit(float(values[-1] + last / (sizes[1] ** order - 1)), order)


@dataclass(frozen=True)
class Refinement:
    """One design's values of one quantity, on meshes of rising `unknowns`."""

    finest: StudyCase  # the case of the last value
    unknowns: Sequence[int]
    values: Sequence[Value]
    limit: Limit | str  # or why there is none

    @property
    def design(self) -> StudyCase:
        """Return the finest case, without the settings that only choose its mesh."""
        return _design(self.finest)


def _design(member: StudyCase) -> StudyCase:
    """Return a case without the settings that only choose its mesh."""
    settings = {name: setting for name, setting in member.settings.items() if name not in _REFINING}
    return replace(member, settings=settings)


def refinements(study: Study, results: Mapping[str, Result]) -> Iterator[Refinement]:
    """Yield a refinement for each design that is swept over meshes, and each result that a mesh can change.

    Details, counted or prescribed values, and a budget's statistics are left out, unless the study plots them
    by name. So is a result that is zero on every mesh.
    """
    designs = defaultdict(list)
    for member in study.members.values():
        designs[tuple(_design(member).settings.items())].append(member)
    names = [
        name
        for name, quantity in study.plots.style.quantities.items()
        if name in (study.plots.quantities or ())
        or not (quantity.is_detail or quantity.is_exact or quantity.statistic)
    ]
    for members in (members for members in designs.values() if len(members) > 1):
        members.sort(key=lambda member: (results[member.name].unknowns, LEVELS[member.case.mesh]))
        solved = [results[member.name] for member in members if not results[member.name].failure]
        for name in names:
            if any((row := result.find(name)) and row.value for result in solved):
                yield _refinement(members, results, name)


def _refinement(members: Sequence[StudyCase], results: Mapping[str, Result], quantity: str) -> Refinement:
    """Return a quantity's refinement over one design's `members`, which are in order of rising unknowns."""
    meshes = {}  # cases with the same unknowns have the same mesh, and count once
    gap = ""
    for member in members:
        result = results[member.name]
        if (row := result.find(quantity)) and not result.failure:
            meshes[result.unknowns] = member, row
        else:
            gap = "a case failed to solve" if result.failure else gap or "a mesh gives no value"
    cases, rows = zip(*meshes.values(), strict=True)
    limit = gap or extrapolate(list(meshes), [row.value for row in rows])
    if isinstance(limit, Limit) and ((rows[-1].mesh_error or 0) >= 1 or limit.value * rows[-1].value <= 0):
        limit = "the value may be all mesh error"
    return Refinement(cases[-1], list(meshes), rows, limit)


def convergence_table(study: Study, results: Mapping[str, Result]) -> Table:
    """Return the table `convergence`, with a row for each refinement. With no sweep of meshes it has none."""
    order = {name: index for index, name in enumerate(study.members)}
    ordered = sorted(refinements(study, results), key=lambda refinement: order[refinement.finest.name])
    return replace(CONVERGENCE, rows=[_row(refinement) for refinement in ordered])


def _row(refinement: Refinement) -> Row:
    """Return a refinement's row. Its `distance` is the finest value over the limit, less 1."""
    finest, limit = refinement.values[-1], refinement.limit
    value = finest.value or 0.0
    row: Row = {
        "case": refinement.finest.name,
        "quantity": finest.quantity,
        "value": Uncertain(value, finest.mesh_error),
        "mesh_error": finest.mesh_error,
        "unit": finest.unit,
    }
    if isinstance(limit, str):
        return {**row, "note": f"no limit: {limit}"}
    distance = value / limit.value - 1
    is_missed = finest.mesh_error is not None and abs(limit.value / value - 1) > finest.mesh_error
    return {
        **row,
        "limit": Uncertain(limit.value, abs(distance)),
        "order": Uncertain(limit.order, 0.5),  # two digits
        "distance": distance,
        "note": "the limit lies outside the mesh error" if is_missed else "",
    }
