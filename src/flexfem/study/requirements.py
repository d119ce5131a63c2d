"""The limits that a design must meet, and what judging them asks of each case."""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.quantities import CUTTING, summary_quantities
from flexfem.case.case import Case, VerdictRequest
from flexfem.case.formulas import operands_of
from flexfem.case.limits import limit_keys, read_bounds
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.ports import OUTPUT
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import Keys, Named
from flexfem.study.shorthand import in_full

_USUAL_RESULTS = {
    "stiffness": r"k_r?[xyz]",
    "modal": r"f_\d+",
    "buckling": r"(linear_)?buckling_load",
    "static": r"static_.+",
    "stroke": r"end_.+",
    "strength": r"(safety|life|travel_to)_.+",
}
LIMITS = Named(Keys(limit_keys("")))  # by result; each is read in that result's unit
_ROUND_OFF = 1e-9  # a value this near its limit, relatively, is on it


@dataclass(frozen=True)
class Requirement:
    """A single limit on one result, in that result's `unit`."""

    quantity: str
    kind: str  # "min", "max" or "within"
    limit: float
    unit: str
    limits_size: bool = False  # it has one side only, and a value could meet it by its sign alone
    direction: int = 0  # the sign that it asks of a motion or a force, which a stroke's other end reverses
    is_count: bool = False
    typed: str = field(default="", repr=False, compare=False)  # the limit, as the study has it

    def room(self, value: float) -> float:
        """Return how far a result's value is inside this limit, in the result's unit; negative if beyond."""
        if self.limits_size or self.kind == "within":
            room = abs(self.limit) - abs(value)
        else:
            room = value - self.limit if self.kind == "min" else self.limit - value
        return room if abs(room) > _ROUND_OFF * abs(self.limit) else 0.0

    def worsened(self, value: float, amount: float) -> float:
        """Return a value that is moved by `amount` towards breaking this limit."""
        return min(value + amount, value - amount, key=self.room)

    def margin(self, value: float, mesh_error: float = 0.0) -> float:
        """Return how far a value is inside this limit, less its mesh error, as a fraction of the limit.

        `mesh_error` is relative. If the limit is zero, the fraction is of the value.
        """
        return (self.room(value) - abs(value) * mesh_error) / (abs(self.limit) or abs(value) or 1.0)


def read_requirements(entry: Entry, cases: Iterable[Case]) -> tuple[Requirement, ...]:
    """Return the limits under `requirements`, each on a result of some case, and any that `cutting` sets."""
    known = {name: quantity for case in cases for name, quantity in summary_quantities(case).items()}
    entry.respell(known)
    refuse_straightness_of_one_step(entry, known)
    bounds = {}
    for name, child in entry.mapping().items():
        if name not in known:
            raise child.error(f"no analysis of this study gives this result. {_hint(name, known)}")
        bounds[name] = read_bounds(child, known[name].unit)
        if not child.mapping():
            raise child.error(
                f"has no limit. Give min, max or within, as in {{min: 1.5 {known[name].unit}}}."
            )
    requirements = []
    for name, child in entry.mapping().items():
        quantity = known[name]
        low = bounds[name].low
        high = bounds[name].high
        # A budget's lowest and highest, with a limit each, are the two sides of one result.
        sides = [bounds[other] for other in bounds if _result_of(known[other]) == _result_of(quantity)]
        has_low = any(math.isfinite(side.low) for side in sides)
        has_high = any(math.isfinite(side.high) for side in sides)
        # The sign of a stiffness is no direction: it says whether the stage is stable.
        has_direction = quantity.measure is not Measure.STIFFNESS or not quantity.unit
        limits = {"within": high} if "within" in child.mapping() else {"min": low, "max": high}
        requirements += [
            Requirement(
                name, kind, limit, quantity.unit,
                limits_size=has_direction and not (has_low and has_high) and low < 0 < high,
                direction=(low > 0) - (high < 0) if has_direction else 0,
                is_count=quantity.analysis == "constraints", typed=child.under(kind).text(),
            )
            for kind, limit in limits.items()
            if math.isfinite(limit)
        ]  # fmt: skip
    if known.get(CUTTING.name) == CUTTING:
        requirements.append(Requirement(CUTTING.name, "min", 1.0, ""))
    return tuple(dict.fromkeys(requirements))


def _hint(name: str, known: Collection[str]) -> str:
    """Return a sentence on a result that the study lacks: the analysis to add, or else the nearest name."""
    for analysis, pattern in _USUAL_RESULTS.items():
        if re.fullmatch(pattern, name) and not any(re.fullmatch(pattern, other) for other in known):
            return f"Add '{analysis}' to 'analyses'."
    return suggest(name, known)


def refuse_straightness_of_one_step(entry: Entry, known: Collection[str]) -> None:
    """Raise InputError, saying why, if the entry names a straightness that the `known` results lack."""
    names = [item.content for item in entry.content] if isinstance(entry.content, list) else entry.content
    for name in map(str, names):
        has_range = name.startswith("straightness_") and f"range_{name.partition('_')[2]}" in known
        if has_range and name not in known:
            raise entry.error(f"{name}: straightness is of a motion, over a stroke of two steps or more")


def to_be_judged(case: Case, keys: Entry, requirements: Entry) -> Case:
    """Return the case with what its solve must know of the `requirements`. `keys` is the case's YAML.

    That is the limited results' names, the buckling loads to be carried, and the keys left to defaults.
    """
    known = summary_quantities(case)
    limits = {spelled(name, known): child for name, child in requirements.mapping().items()}
    required = sorted(limits.keys() & known.keys())
    demands: dict[str, float] = {}
    for quantity in (known[name] for name in required):
        if quantity.measure is Measure.BUCKLING and quantity.statistic in ("", "lowest", "highest"):
            least = read_bounds(limits[quantity.name], quantity.unit).low
            name = _result_of(quantity)
            demands[name] = max(least, demands.get(name, 0.0))
    required = operands_of(case.formulas, required)
    return replace(case, judging=VerdictRequest(tuple(required), demands, tuple(_unstated(case, keys))))


def _result_of(quantity: Quantity) -> str:
    """Return the quantity's name or, for an error budget's lowest or highest, the underlying result's."""
    is_extreme = quantity.statistic in ("lowest", "highest")
    return replace(quantity, statistic="").name if is_extreme else quantity.name


def _unstated(case: Case, keys: Entry) -> Iterator[str]:
    """Yield the keys `damping`, `grip` and `coupling` that a case leaves to defaults, as "step.damping"."""
    given = in_full(keys).mapping()
    for name, entry in given["analyses"].mapping().items():
        if "damping" in ANALYSES[name].KEYS and not entry.mapping().keys() & {"damping", "loss_factor"}:
            yield f"{name}.damping"
    if "jaws" in given and "grip" not in given["jaws"].mapping():
        yield "jaws.grip"
    for port in case.mechanism.part.ports if case.mechanism.part else ():
        pick = given[OUTPUT] if port.name == OUTPUT else given["ports"].mapping()[port.name]
        if "coupling" not in pick.mapping():
            yield f"{port.name}.coupling"
