"""The request for `strength`, and a material's limits against yield and fatigue.

The stress that it judges is that in every part, under the loads of the other analyses.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self, TypeVar, cast

import numpy as np

from flexfem.analyses.load_keys import read_command
from flexfem.analyses.request import Request, Section, TableLayout
from flexfem.analyses.stroke import Stroke
from flexfem.arrays import Floats
from flexfem.case.case import Case
from flexfem.case.materials import Material, stronger_tempers
from flexfem.case.quantity import Measure, Quantity
from flexfem.schema.document import Entry
from flexfem.schema.keys import Choice, Key, Number, Percentage, Switch, Unread, read_keys
from flexfem.theory.fatigue import (
    FINISHES,
    KNEE_CYCLES,
    LOW_CYCLES,
    basquin_life,
    low_cycle_strength,
    manson_life,
    reliability_factor,
    reversed_stress,
    surface_factor,
)

_MARIN = Number(0.05, 1.0)
_NAME = "strength"
SAFETY_YIELD = Quantity(_NAME, Measure.STRENGTH, "safety_yield", "", words="safety factor against yield")
SAFETY_FATIGUE = Quantity(
    _NAME, Measure.STRENGTH, "safety_fatigue", "", words="safety factor against fatigue"
)
LIFE_BASQUIN = Quantity(_NAME, Measure.LIFE, "life_basquin", "cycles", words="life by Basquin's law")
LIFE_MANSON = Quantity(_NAME, Measure.LIFE, "life_manson", "cycles", words="life by Manson's formula")
FATIGUE = TableLayout(
    "fatigue",
    "The stress cycle that governs fatigue, and the strengths that judge it, after Marin's factors.",
    section=Section.DETAILS,
)
TO_YIELD = "travel_to_yield"
TO_ENDURANCE = "travel_to_endurance"
NotedValue = tuple[float | None, str]  # a value and its note
Stress = TypeVar("Stress", float, Floats)
UNLIMITED_LIFE = 1e12  # cycles: over 30 years at 1 kHz. A number, so that a requirement can be judged.
# No metal or plastic in the library is as weak as these two. They show whether missing data could matter.
_LEAST_YIELD_STRAIN = 5e-4
_LEAST_ENDURANCE_RATIO = 0.15


@dataclass(frozen=True)
class Strength(Request):
    """A request to judge yield and fatigue. A Marin factor of None follows from `finish` or `reliability`."""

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
        FATIGUE,
        TableLayout(
            "materials",
            "Materials for this design, ranked by the travel that each allows.",
            section=Section.DETAILS,
        ),
    )
    KEY_RESULTS: ClassVar = ({"component": "safety_fatigue"}, {"component": "safety_yield"})

    def marin_factor(self, ultimate: float) -> float:
        """Return the product of Marin's factors on the endurance limit, for an ultimate strength in MPa."""
        surface = self.surface_factor or surface_factor(self.finish, ultimate)
        reliability = self.reliability_factor or reliability_factor(self.reliability)
        return surface * reliability * self.size_factor * self.temperature_factor

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        is_cyclic = any(request.IS_CYCLIC for request in case.analyses)
        if not (is_cyclic or any(request.IS_NONLINEAR or request.IS_TRANSIENT for request in case.analyses)):
            raise entry.error(
                "has no stress to judge. Add a 'stroke', or else a load under 'static', 'periodic', "
                "'vibration', 'shock' or 'thermal'."
            )
        values = read_keys(entry, cls.KEYS)
        if "cycle_from" in values:
            values["cycle_from"] = _read_cycle_start(values["cycle_from"], case.find(Stroke))
        strength = cls(**values, cycles_constant_loads=not is_cyclic)
        _check_keys(strength, entry, case.material)
        return strength

    def travels(self, case: Case) -> dict[str, Quantity]:
        """Return by name the quantities for a stroke's travels to yield and to endurance, if wanted."""
        if not ((stroke := case.find(Stroke)) and self.finds_travels):
            return {}
        names = [TO_YIELD, TO_ENDURANCE] if self.fatigue else [TO_YIELD]
        unit = stroke.drive.command_unit
        return {
            name: Quantity(_NAME, Measure.STRENGTH, name, unit, words=name.replace("_", " "))
            for name in names
        }

    def quantities(self, case: Case) -> Iterator[Quantity]:
        travels = list(self.travels(case).values())
        yield from (SAFETY_YIELD, *travels[:1])
        if self.fatigue:
            yield from (SAFETY_FATIGUE, *travels[1:], LIFE_BASQUIN)
            if case.material.reduction_of_area:
                yield LIFE_MANSON


def _read_cycle_start(entry: Entry, stroke: Stroke | None) -> float:
    """Return the travel that `cycle_from` gives, which must lie within a one-way stroke."""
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


def _check_keys(strength: Strength, entry: Entry, material: Material) -> None:
    """Raise InputError if a key under `strength` has no effect, or the material lacks a needed strength."""
    given = entry.mapping()
    if not strength.fatigue and (unused := [key for key in given if key != "fatigue"]):
        raise given[unused[0]].error("has no effect with 'fatigue: false'")
    for key, factor in {"finish": "surface_factor", "reliability": "reliability_factor"}.items():
        if key in given and factor in given:
            raise given[key].error(f"'{factor}' stands for it already. Remove one.")
    # A weak temper may have been meant as a stronger one. It is solved, and its results say what they lack.
    if (missing := missing_data(material, strength.fatigue)) and not stronger_tempers(material):
        alone = (
            "" if missing_data(material, False) else " For yield alone, write 'strength: {fatigue: false}'."
        )
        raise entry.error(
            f"needs {' and '.join(f'material.{key}' for key in missing)}, which this material lacks. "
            f"Add to a named material as in 'material: {{name: ..., {missing[0]}: ... MPa}}'.{alone}"
        )


def missing_data(material: Material, fatigue: bool) -> list[str]:
    """Return the names of the strengths that the material lacks to judge yield, and `fatigue` if true."""
    needed = ["yield_strength", *(["ultimate_strength", "endurance_limit"] if fatigue else [])]
    if material.brittle:  # it breaks with no yield
        needed = ["ultimate_strength", *needed[2:]] if not material.yield_strength else needed
    return [key for key in needed if getattr(material, key) is None]


def temper_hint(material: Material) -> str:
    """Return a sentence to append to a note if the alloy has stronger tempers, or else ""."""
    stronger = " or ".join(stronger_tempers(material))
    return f". That is {material.name}, a weaker temper than {stronger}" if stronger else ""


@dataclass(frozen=True)
class Endurance:
    """A material's strengths in MPa, in the real part. A missing strength takes a worst-case value."""

    material: Material
    strength: Strength

    @property
    def yield_limit(self) -> float:
        """Return the yield strength in MPa, or else the ultimate strength, or else a worst-case guess."""
        material = self.material
        return material.yield_strength or material.ultimate_strength or _LEAST_YIELD_STRAIN * material.E

    @property
    def ultimate(self) -> float:
        """Return the ultimate strength in MPa, or else the yield limit."""
        return self.material.ultimate_strength or self.yield_limit

    @property
    def limit(self) -> float:
        """Return the endurance limit in MPa, after Marin's factors."""
        specimen = self.material.endurance_limit or _LEAST_ENDURANCE_RATIO * self.ultimate
        return specimen * self.strength.marin_factor(self.ultimate)

    @property
    def lacking(self) -> list[str]:
        """Return the names of the fatigue strengths that the material does not give."""
        return [key for key in missing_data(self.material, fatigue=True) if key != "yield_strength"]

    def goodman(self, amplitude: Stress, mean: Stress) -> Stress:
        """Return Goodman's utilisation of a stress cycle in MPa, with the notch factor: 1 on the line."""
        return (self.strength.notch_factor or 1.0) * amplitude / self.limit + mean / self.ultimate

    def langer(self, amplitude: Stress, mean: Stress) -> Stress:
        """Return Langer's utilisation, peak stress over yield strength. Above 1, the first cycle yields."""
        return (amplitude + mean) / self.yield_limit

    def usage(self, amplitude: Stress, mean: Stress) -> Stress:
        """Return the inverse fatigue safety factor of a cycle in MPa: the worse of Goodman's and Langer's."""
        return cast(Stress, np.maximum(self.goodman(amplitude, mean), self.langer(amplitude, mean)))

    def lives(self, amplitude: float, mean: float, is_random: bool = False) -> dict[str, NotedValue]:
        """Return Basquin's and Manson's lives in cycles, by name, for a cycle of stress in MPa.

        A random load has no endurance limit, as some of its peaks pass any.
        """
        material = self.material
        names = (LIFE_BASQUIN.name, LIFE_MANSON.name)
        if self.langer(amplitude, mean) > 1:
            note = "it yields in the first cycle, where an elastic stress gives no life"
            return dict.fromkeys(names, (None, note))
        stress = reversed_stress((self.strength.notch_factor or 1.0) * amplitude, mean, self.ultimate)
        cycles = material.endurance_cycles or KNEE_CYCLES
        life = basquin_life(stress, self.limit, low_cycle_strength(self.ultimate), cycles)
        basquin = _noted_life(life, cycles)
        if stress <= self.limit and not (material.endurance_cycles or is_random):
            basquin = UNLIMITED_LIFE, "below the endurance limit: this number stands for unlimited"
        manson: NotedValue = None, "the material that tires first has no reduction_of_area"
        if material.reduction_of_area:
            # Manson's curve is for polished specimens too, and has no limit for the factors to lower.
            strain_range = 2 * stress / self.strength.marin_factor(self.ultimate) / material.E
            life = manson_life(strain_range, self.ultimate / material.E, material.reduction_of_area)
            manson = _noted_life(life, KNEE_CYCLES)
        return dict(zip(names, (basquin, manson), strict=True))


def _noted_life(life: float, longest: float) -> NotedValue:
    """Return a fatigue life in cycles, and a note if it is extrapolated beyond the `longest` tests.

    A low-cycle life gives None, as there the metal flows and the elastic model does not.
    """
    if life < LOW_CYCLES:
        return None, f"under {LOW_CYCLES:.0f} cycles, where an elastic stress gives no life"
    if life > UNLIMITED_LIFE:
        return UNLIMITED_LIFE, f"at least this, extrapolated beyond {longest:.3g} cycles"
    return life, f"extrapolated beyond {longest:.3g} cycles" if life > longest else ""
