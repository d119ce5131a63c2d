"""Read the limits that a study sets on results, and enforce flexfem's limit on a model's size."""

import math
from dataclasses import dataclass

from flexfem.case.budgeting import Bounds
from flexfem.case.case import Case
from flexfem.errors import InputError
from flexfem.runtime.limits import MAX_UNKNOWNS
from flexfem.schema.document import Entry
from flexfem.schema.keys import Dimensional, Key, Number, read_keys
from flexfem.schema.units import Dimension


@dataclass(frozen=True)
class ResultValue:
    """The kind of key that holds a value of a result, in any unit that converts to `unit`.

    A count or a ratio is a plain number, and a ratio may be in %.
    """

    unit: str

    @property
    def dimension(self) -> Dimension:
        """Return the dimension of the values, which names the unit in messages."""
        return Dimension(f"a value in {self.unit}", self.unit, f"1.5 {self.unit}")

    def read(self, entry: Entry) -> float:
        """Return the entry's value, converted to `unit`."""
        if self.unit not in ("", "cycles"):
            return Dimensional(self.dimension, positive=False).read(entry)
        text = entry.text().removesuffix(self.unit or "%").strip()
        number = Number(-math.inf, math.inf).read(entry.part(text))
        return entry.read_as(number / 100 if entry.text().endswith("%") else number)


def limit_keys(unit: str) -> dict[str, Key]:
    """Return the keys `min`, `max` and `within`, for a result in this unit."""
    return {
        "min": Key(ResultValue(unit), "the least that it may be"),
        "max": Key(ResultValue(unit), "the most that it may be"),
        "within": Key(ResultValue(unit), "the most that it may be, to either side of zero"),
    }


def read_bounds(entry: Entry, unit: str) -> Bounds:
    """Return the bounds that the entry's `min`, `max` or `within` set on a result in this unit."""
    values = read_keys(entry, limit_keys(unit))
    if "within" in values:
        if len(values) > 1 or values["within"] <= 0:
            raise entry.mapping()["within"].error("must be above zero, and stand without 'min' and 'max'")
        return Bounds(-values["within"], values["within"])
    bounds = Bounds(values.get("min", -math.inf), values.get("max", math.inf))
    is_count = not unit and bounds.low.is_integer()
    if bounds.low > bounds.high or (bounds.low == bounds.high and not is_count):
        raise entry.error(
            "the limits are reversed: 'min' must be below 'max', and only a count can equal both"
        )
    return bounds


def size_advice(case: Case) -> str:
    """Return a sentence that advises how to reduce the unknowns in this case's model."""
    part = case.mechanism.part
    if part and not part.format.CAN_REFINE:
        return "Make the file's mesh coarser."
    ways = [] if case.mesh == "coarse" else ["a coarser 'mesh'"]
    if part:
        ways.append("leaving out the solids and details that carry no load")
    else:
        if not case.rigid_bodies:
            ways.append("'bodies: rigid'")
        ways.append("larger fillets")
    return f"Try {', or '.join(ways)}."


def check_unknowns(count: int, case: Case) -> None:
    """Raise an `InputError`, with advice for the case, if a model has more unknowns than flexfem solves."""
    if count > MAX_UNKNOWNS:
        raise InputError(
            f"mesh: it has {count:,} unknowns or more; the limit is {MAX_UNKNOWNS:,}. {size_advice(case)}"
        )
