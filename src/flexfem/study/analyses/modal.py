"""`modal`: the lowest natural frequencies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from flexfem.study.case import Analysis, Case
from flexfem.study.keys import (
    Key,
    Number,
)
from flexfem.study.quantity import Quantity, frequencies


@dataclass(frozen=True)
class Modal(Analysis):
    modes: int = 6

    KEYS: ClassVar = {"modes": Key(Number(1, 50, whole=True), "the number of modes")}

    def quantities(self, case: Case) -> Iterator[Quantity]:
        return frequencies("modal", self.modes)
