"""The analysis `buckling`: the least further force, in a given direction, under which the stage buckles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from flexfem.analyses.load_keys import LOADING_KEYS, read_with_loading
from flexfem.analyses.request import Request
from flexfem.case.case import Case
from flexfem.case.port_keys import moving_port
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.loading import NO_LOADS, Loading, PortLoad
from flexfem.schema.document import Entry
from flexfem.schema.keys import Components, Direction, Key, Unread
from flexfem.schema.units import LENGTH

BUCKLING_LOAD = Quantity("buckling", Measure.BUCKLING, "load", "N", prefix="buckling_", words="buckling load")
LINEAR_BUCKLING_LOAD = replace(BUCKLING_LOAD.qualified("linear"), prefix="linear_buckling_")


@dataclass(frozen=True)
class Buckling(Request):
    """A request for the multiple of a unit `load` that buckles the stage under a constant `loading`."""

    load: PortLoad  # a unit force
    loading: Loading = NO_LOADS

    KEYS: ClassVar = {
        "force": Key(Direction(), "its direction, as in -y or [0, -1, 0]", required=True),
        "at": Key(Unread(), "the port that it acts at, or a point of the output's body"),
        **LOADING_KEYS,
    }

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_with_loading(entry, cls.KEYS, case)
        port = case.mechanism.output
        if (at := values.get("at")) and isinstance(at.content, str):
            port = moving_port(at, case.mechanism)
        elif at:
            port = replace(port, point=Components(LENGTH).read(at))
        return cls(PortLoad(port, values["force"]), values["loading"])

    @property
    def unit_loading(self) -> Loading:
        """Return the loading of the unit force alone."""
        return Loading((self.load,))

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield from (BUCKLING_LOAD, LINEAR_BUCKLING_LOAD)
