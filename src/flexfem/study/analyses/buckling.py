"""`buckling`: the least force, in a given direction, under which the stage buckles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from flexfem.mechanism.loading import Loading, PortLoad
from flexfem.study.case import Analysis, Case
from flexfem.study.document import Entry
from flexfem.study.keys import Components, Direction, Key, Unread, read_keys
from flexfem.study.port_keys import moving_port
from flexfem.study.quantity import Measure, Quantity
from flexfem.study.units import LENGTH

BUCKLING_LOAD = Quantity("buckling", Measure.BUCKLING, "load", "N", prefix="buckling_")


@dataclass(frozen=True)
class Buckling(Analysis):
    load: PortLoad  # a unit force

    KEYS: ClassVar = {
        "force": Key(Direction(), "its direction, as in -y or [0, -1, 0]", required=True),
        "at": Key(Unread(), "the port that it acts at, or a point of the output's body"),
    }

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values, output = read_keys(entry, cls.KEYS), case.mechanism.output
        if (at := values.get("at")) and isinstance(at.content, str):
            return cls(PortLoad(moving_port(at, case.mechanism), values["force"]))
        return cls(
            PortLoad(replace(output, point=Components(LENGTH).read(at)) if at else output, values["force"])
        )

    @property
    def loading(self) -> Loading:
        return Loading((self.load,))

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield BUCKLING_LOAD
