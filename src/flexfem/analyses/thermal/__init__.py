"""The analysis `thermal`: the drift, stress, stiffness and frequencies after a change of temperature."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from flexfem.analyses.load_keys import LOADING_KEYS, port_motions, read_with_loading
from flexfem.analyses.request import ANY_STRESS, Request
from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity, design_stress, frequencies, stiffnesses
from flexfem.mechanism.loading import Heat, Loading
from flexfem.schema.document import Entry
from flexfem.schema.keys import Key, Number

_NAME = "thermal"
THERMAL_STRESS = design_stress(_NAME, "thermal_").qualified("thermal")
THERMAL_CENTRE = tuple(
    Quantity(_NAME, Measure.OTHER, axis, "mm", prefix="thermal_centre_", words="thermal centre", symbol=axis)
    for axis in AXES[:3]
)


@dataclass(frozen=True)
class Thermal(Request):
    """A request for the effects of heat, counted from the equilibrium under the rest of the `loading`."""

    loading: Loading
    modes: int = 1
    trial: Heat = field(default_factory=Heat)  # a small change, for the drift where a sweep passes 0 K

    KEYS: ClassVar = {**LOADING_KEYS, "modes": Key(Number(0, 20, whole=True), "the number of frequencies")}
    IS_NONLINEAR: ClassVar = True
    KEY_RESULTS: ClassVar = (
        {"prefix": "drift_", "owner": "", "unit": "mm/K"},
        ANY_STRESS,
        {"prefix": "thermal_change_"},
    )

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        thermal = cls(**read_with_loading(entry, cls.KEYS, case))
        given = entry.mapping()
        if not given.keys() & {"temperature_change", "temperature_gradient"}:
            raise entry.error("needs a 'temperature_change' or a 'temperature_gradient'")
        if thermal.loading.thermal_factor or "temperature_gradient" in given or thermal.loading.heat.parts:
            return thermal
        warmer = replace(entry, content=given | {"temperature_change": entry.part("0.1 K")})
        return replace(thermal, trial=read_with_loading(warmer, cls.KEYS, case)["loading"].heat)

    def drifts(self, case: Case) -> list[Quantity]:
        """Return the quantities for each moving port's six motions per kelvin."""
        return [
            replace(motion.qualified("thermal"), unit=f"{motion.unit}/K", measure=Measure.OTHER)
            for motion in port_motions(_NAME, "drift_", case.mechanism)
        ]

    def warm(self, case: Case) -> list[Quantity]:
        """Return the quantities for the output's six stiffnesses, and then the frequencies, after heating."""
        return [
            *stiffnesses(case.mechanism.output, _NAME, "warm stiffness", "warm_"),
            *(replace(mode, words="warm frequency") for mode in frequencies(_NAME, self.modes, "warm_")),
        ]

    def changes(self, case: Case) -> list[Quantity]:
        """Return the quantities for the relative changes of the stiffnesses and frequencies on heating."""
        return [
            replace(quantity, prefix="thermal_change_", unit="", words="relative thermal change of")
            for quantity in self.warm(case)
        ]

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield from self.drifts(case)
        yield from (*THERMAL_CENTRE, THERMAL_STRESS)
        yield from self.warm(case)
        yield from self.changes(case)
