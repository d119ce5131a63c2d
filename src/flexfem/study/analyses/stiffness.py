"""`stiffness`: the compliance at the ports."""

from collections.abc import Iterator
from dataclasses import dataclass

from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.study.analyses.states import Loaded
from flexfem.study.case import Case
from flexfem.study.quantity import Quantity, stiffnesses


@dataclass(frozen=True)
class Stiffness(Loaded):
    loading: Loading = NO_LOADS

    def quantities(self, case: Case) -> Iterator[Quantity]:
        for port in case.mechanism.moving_ports:
            yield from stiffnesses(port)
