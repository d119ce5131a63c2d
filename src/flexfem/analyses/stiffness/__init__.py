"""The analysis `stiffness`: the compliance at the ports."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

from flexfem.analyses.load_keys import PreloadedRequest
from flexfem.analyses.request import Section, TableLayout
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.case.quantity import Quantity, stiffnesses
from flexfem.mechanism.loading import NO_LOADS, Loading


@dataclass(frozen=True)
class Stiffness(PreloadedRequest):
    """A request for the compliance at the moving ports, about the equilibrium under the `loading`."""

    loading: Loading = NO_LOADS

    TABLES: ClassVar = (
        TableLayout(
            "compliance",
            "The compliance at the output point, and at any other ports.",
            ("motion", "load", "value", "unit"),
            in_unit=("value",),
            is_matrix=True,
            section=Section.STATIC,
        ),
    )

    def quantities(self, case: Case) -> Iterator[Quantity]:
        for port in case.mechanism.moving_ports:
            yield from stiffnesses(port)

    def key_results(self, case: Case, sizes: Mapping[Quantity, float]) -> Iterator[Quantity]:
        """Yield the output's stiffness along the drive, and then its lowest translational stiffnesses."""
        at_output = [quantity for quantity in sizes if not quantity.owner]
        has_drive = case.find(Stroke) or not case.mechanism.part
        driven = [
            quantity for quantity in at_output if has_drive and quantity.component == case.drive.freedom
        ]
        softest = sorted(
            (quantity for quantity in at_output if quantity.component in AXES[:3]), key=sizes.__getitem__
        )
        yield from list(dict.fromkeys([*driven, *softest]))[: 3 if case.mechanism.part else 2]
