"""`stiffness`: the compliance at the ports."""

from collections.abc import Iterator
from dataclasses import dataclass

from flexfem.analyses.load_keys import Loaded
from flexfem.case.case import Case
from flexfem.case.quantity import Quantity, stiffnesses
from flexfem.mechanism.loading import NO_LOADS, Loading


@dataclass(frozen=True)
class Stiffness(Loaded):
    loading: Loading = NO_LOADS

    def quantities(self, case: Case) -> Iterator[Quantity]:
        for port in case.mechanism.moving_ports:
            yield from stiffnesses(port)
