"""The analysis `actuator`: a spring in place of the drive, such as a piezo or a micrometer's spring."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

from flexfem.analyses.request import Request
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.constraints import Constraint, redundant
from flexfem.mechanism.ports import DRIVE
from flexfem.schema.document import Entry
from flexfem.schema.keys import Dimensional, Key, Unread, read_keys
from flexfem.schema.units import dimension_of


@dataclass(frozen=True)
class SpringDrive(Request):
    """A request to drive the stage through a `spring`, which would move by `stroke` if nothing held it."""

    spring: Constraint
    stroke: float

    KEYS: ClassVar = {
        "stiffness": Key(
            Unread(), "its stiffness, as in '50 N/um', or '5 N*m/rad' for a hinge", required=True
        ),
        "stroke": Key(Unread(), "its stroke with no load, as in '0.5 mm' or '2 deg'", required=True),
    }
    IS_NONLINEAR: ClassVar = True
    IS_CYCLIC: ClassVar = True
    KEY_RESULTS: ClassVar = ({"component": "stroke_left"}, {"measure": Measure.FREQUENCY})

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_keys(entry, cls.KEYS)
        drive = case.drive
        stiffness = Dimensional(dimension_of(drive.stiffness_unit)).read(values["stiffness"])
        stroke = Dimensional(dimension_of(drive.travel_unit)).read(values["stroke"])
        if any(constraint.name == DRIVE for constraint in redundant([*case.mechanism.constraints, drive])):
            raise entry.error("is a spring in place of the drive, but that motion is held rigidly")
        return cls(drive.with_stiffness(stiffness), stroke)

    def quantities(self, case: Case) -> Iterator[Quantity]:
        for measure, name, unit, words in (
            (Measure.STIFFNESS, "total", self.spring.stiffness_unit, "stiffness with the actuator"),
            (Measure.TRAVEL, "stroke_left", self.spring.travel_unit, "stroke left"),
            (Measure.TRAVEL, "stroke_lost", self.spring.travel_unit, "stroke lost"),
            (Measure.FREQUENCY, "actuated", "Hz", "frequency with the actuator"),
        ):
            yield Quantity("actuator", measure, name, unit, words=words)
