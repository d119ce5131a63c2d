"""`stiffness`: the compliance at the ports."""

from collections.abc import Iterator
from dataclasses import dataclass

from flexfem.study.case import Analysis, Case
from flexfem.study.quantity import Quantity, stiffnesses


@dataclass(frozen=True)
class Stiffness(Analysis):
    def quantities(self, case: Case) -> Iterator[Quantity]:
        for port in case.mechanism.moving_ports:
            yield from stiffnesses(port)
