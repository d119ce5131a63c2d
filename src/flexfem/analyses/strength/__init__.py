"""`strength`: the stress in every part, under the loads of the other analyses, against yield and fatigue."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

from flexfem.analyses.load_keys import read_command
from flexfem.analyses.request import Request, Section, TableLayout
from flexfem.analyses.stroke import Stroke
from flexfem.case.case import Case
from flexfem.case.materials import Material, stronger_tempers
from flexfem.case.quantity import Measure, Quantity
from flexfem.schema.document import Entry
from flexfem.schema.keys import Choice, Key, Number, Percentage, Switch, Unread, read_keys
from flexfem.theory.fatigue import FINISHES, reliability_factor, surface_factor

_MARIN = Number(0.05, 1.0)
_NAME = "strength"
SAFETY_YIELD = Quantity(_NAME, Measure.STRENGTH, "safety_yield", "", words="safety factor against yield")
SAFETY_FATIGUE = Quantity(
    _NAME, Measure.STRENGTH, "safety_fatigue", "", words="safety factor against fatigue"
)
LIFE_BASQUIN = Quantity(_NAME, Measure.LIFE, "life_basquin", "cycles")
LIFE_MANSON = Quantity(_NAME, Measure.LIFE, "life_manson", "cycles")
TO_YIELD = "travel_to_yield"
TO_ENDURANCE = "travel_to_endurance"


@dataclass(frozen=True)
class Strength(Request):
    """A Marin factor of None follows from the `finish` or the `reliability`."""

    fatigue: bool = True
    finish: str = "machined"
    reliability: float = 0.99
    surface_factor: float | None = None
    size_factor: float = 1.0
    reliability_factor: float | None = None
    temperature_factor: float = 1.0
    notch_factor: float | None = None  # None if not given: a 1 says that the user has thought about it
    cycle_from: float = 0.0
    cycles_constant_loads: bool = False  # nothing else varies, so they are put on and taken off
    finds_travels: bool = True  # they take further solves, which a search or a budget may not need

    KEYS: ClassVar = {
        "fatigue": Key(Switch(), "whether to judge fatigue as well as yield"),
        "finish": Key(Choice(tuple(FINISHES)), "the finish of the flexures' faces"),
        "reliability": Key(Percentage(50, 99.9999), "the share of parts that must survive", default="99 %"),
        "surface_factor": Key(_MARIN, "Marin's factor for the finish", default="that of the finish"),
        "size_factor": Key(_MARIN, "Marin's factor for the size"),
        "reliability_factor": Key(
            _MARIN, "Marin's factor for the reliability", default="that of the reliability"
        ),
        "temperature_factor": Key(_MARIN, "Marin's factor for the temperature"),
        "notch_factor": Key(Number(1.0, 20.0), "the fatigue notch factor of what the mesh does not show"),
        "cycle_from": Key(Unread(), "the travel at which each cycle starts"),
    }
    TABLES: ClassVar = (
        TableLayout(
            "materials",
            "Materials for this design, ranked by the travel that each allows.",
            section=Section.DETAILS,
        ),
    )
    KEY_RESULTS: ClassVar = ({"component": "safety_fatigue"}, {"component": "safety_yield"})

    def marin_factor(self, ultimate: float) -> float:
        """Return a real part's endurance limit over a specimen's, for that ultimate strength in MPa."""
        surface = self.surface_factor or surface_factor(self.finish, ultimate)
        reliability = self.reliability_factor or reliability_factor(self.reliability)
        return surface * reliability * self.size_factor * self.temperature_factor

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        is_cyclic = any(one.IS_CYCLIC for one in case.analyses)
        if not (is_cyclic or any(one.IS_NONLINEAR for one in case.analyses)):
            raise entry.error(
                "has no stress to judge. Add a 'stroke', or else a load under 'static', 'periodic', "
                "'vibration' or 'thermal'."
            )
        values = read_keys(entry, cls.KEYS)
        if "cycle_from" in values:
            values["cycle_from"] = _read_start(values["cycle_from"], case.find(Stroke))
        strength = cls(**values, cycles_constant_loads=not is_cyclic)
        _check(strength, entry, case.material)
        return strength

    def travels(self, case: Case) -> dict[str, Quantity]:
        """Return the limits of a stroke's travel, by name."""
        if not ((stroke := case.find(Stroke)) and self.finds_travels):
            return {}
        names = [TO_YIELD, TO_ENDURANCE] if self.fatigue else [TO_YIELD]
        return {name: Quantity(_NAME, Measure.STRENGTH, name, stroke.drive.command_unit) for name in names}

    def quantities(self, case: Case) -> Iterator[Quantity]:
        travels = list(self.travels(case).values())
        yield from (SAFETY_YIELD, *travels[:1])
        if self.fatigue:
            yield from (SAFETY_FATIGUE, *travels[1:], LIFE_BASQUIN)
            yield from [LIFE_MANSON] if case.material.reduction_of_area else []


def _read_start(entry: Entry, stroke: Stroke | None) -> float:
    if not stroke:
        raise entry.error("is a travel of the stroke, and the study has no 'stroke'")
    start = read_command(entry, stroke.drive)
    if stroke.both_ways:
        raise entry.error("a stroke with 'both_ways' cycles from minus its travel. Remove one.")
    if not 0 <= start / stroke.travel < 1:
        raise entry.error(
            f"must lie between 0 and the travel of {stroke.travel:g} {stroke.drive.command_unit}"
        )
    return start


def _check(strength: Strength, entry: Entry, material: Material) -> None:
    given = entry.mapping()
    if not strength.fatigue and (unused := [key for key in given if key != "fatigue"]):
        raise given[unused[0]].error("has no effect with 'fatigue: false'")
    for key, factor in {"finish": "surface_factor", "reliability": "reliability_factor"}.items():
        if key in given and factor in given:
            raise given[key].error(f"'{factor}' stands for it already. Remove one.")
    # A weak temper may have been meant as a stronger one. It is solved, and its results say what they lack.
    if (missing := missing_data(material, strength.fatigue)) and not stronger_tempers(material):
        alone = "" if "yield_strength" in missing else " For yield alone, write 'strength: {fatigue: false}'."
        raise entry.error(
            f"needs {' and '.join(f'material.{key}' for key in missing)}, which this material lacks. "
            f"Add to a named material as in 'material: {{name: ..., {missing[0]}: ... MPa}}'.{alone}"
        )


def missing_data(material: Material, fatigue: bool) -> list[str]:
    """Return the keys that the material lacks for yield, and for fatigue too if that is asked."""
    needed = ["yield_strength", *(["ultimate_strength", "endurance_limit"] if fatigue else [])]
    return [key for key in needed if getattr(material, key) is None]


def temper_hint(material: Material) -> str:
    """Return a further sentence that names any stronger temper, as a bare alloy's name means the weakest."""
    stronger = " or ".join(stronger_tempers(material))
    return f". That is {material.name}, a weaker temper than {stronger}" if stronger else ""
