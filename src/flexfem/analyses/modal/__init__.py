"""The analysis `modal`: the lowest natural frequencies."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from flexfem.analyses.load_keys import LOADING_KEYS, PreloadedRequest
from flexfem.analyses.request import Section, TableLayout
from flexfem.case.case import Case
from flexfem.case.quantity import Quantity, frequencies
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.schema.keys import Key, Number


@dataclass(frozen=True)
class Modal(PreloadedRequest):
    """A request for the lowest natural modes, about the equilibrium under the `loading`."""

    modes: int = 6
    loading: Loading = NO_LOADS

    KEYS: ClassVar = {"modes": Key(Number(1, 50, whole=True), "the number of modes"), **LOADING_KEYS}
    TABLES: ClassVar = (
        TableLayout(
            "modes",
            "Each mode's effective mass along each axis, and its share of the whole mass.",
            fractions=("share_x", "share_y", "share_z"),
            section=Section.DYNAMIC,
        ),
    )

    def quantities(self, case: Case) -> Iterator[Quantity]:
        return frequencies("modal", self.modes)
