"""The analysis `static`: the equilibrium under one load case."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

from flexfem.analyses.load_keys import (
    HEAT_KEYS,
    LOADING_KEYS,
    PAST_INSTABILITY,
    detail_quantities,
    fitting_readings,
    port_motions,
    read_with_loading,
)
from flexfem.analyses.request import ANY_STRESS, FREE_TRANSLATION, Request, Section, TableLayout
from flexfem.case.case import Case
from flexfem.case.quantity import Quantity, design_stress
from flexfem.mechanism.loading import Loading
from flexfem.schema.document import Entry


@dataclass(frozen=True)
class Static(Request):
    """A request for the nonlinear equilibrium under a `loading`, perhaps past buckling or a snap."""

    loading: Loading
    past_instability: bool = False

    KEYS: ClassVar = LOADING_KEYS | PAST_INSTABILITY
    IS_NONLINEAR: ClassVar = True
    TABLES: ClassVar = (
        TableLayout(
            "stops",
            "Whether each stop closes, and the highest stress as it does.",
            ("stop", "load case", "finding"),
            section=Section.STATIC,
        ),
        TableLayout(
            "reactions",
            "The force and the moment of each bolt or fixed area, at its centre, under the static load.",
            section=Section.DETAILS,
        ),
    )
    KEY_RESULTS: ClassVar = (FREE_TRANSLATION, ANY_STRESS, {"unit": "mV/V"})

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_with_loading(entry, cls.KEYS, case)
        swept = {"loads", "commands", *HEAT_KEYS}
        if not (values["loading"] or entry.mapping().keys() & swept):  # which a sweep may take through 0
            raise entry.error(
                "has nothing to carry. Give a 'load', 'loads', 'gravity', 'commands' or 'temperature_change'."
            )
        return cls(**values)

    def quantities(self, case: Case) -> Iterator[Quantity]:
        for quantity in (
            *port_motions("static", "static_", case.mechanism),
            *fitting_readings("static", "static_", case.mechanism),
            design_stress("static", "static_"),
            *detail_quantities("static", "static_", case),
        ):
            yield quantity.qualified("static")
