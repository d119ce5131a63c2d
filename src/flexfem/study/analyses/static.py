"""`static`: the equilibrium under one load case."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

from flexfem.mechanism.loading import Loading
from flexfem.study.analyses.states import LOADING_KEYS, actuator_readings, details, port_motions, take_loading
from flexfem.study.case import Analysis, Case
from flexfem.study.document import Entry
from flexfem.study.keys import read_keys
from flexfem.study.quantity import Measure, Quantity


@dataclass(frozen=True)
class Static(Analysis):
    loading: Loading

    KEYS: ClassVar = LOADING_KEYS
    IS_NONLINEAR: ClassVar = True

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        loading = take_loading(read_keys(entry, cls.KEYS), case.mechanism)
        if not (
            loading or entry.mapping().keys() & {"loads", "commands"}
        ):  # which a sweep may take through 0
            raise entry.error("has nothing to carry. Give a 'load', 'loads', 'gravity' or 'commands'.")
        return cls(loading)

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield from port_motions("static", "static_", case.mechanism)
        yield from actuator_readings("static", "static_", case.mechanism)
        yield Quantity("static", Measure.STRESS, "stress", "MPa", prefix="static_")
        yield from details("static", "static_", case)
