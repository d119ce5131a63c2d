"""`response`: the frequency response from some inputs to some outputs, and the plant that has it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from flexfem.analyses.load_keys import read_command
from flexfem.analyses.request import Request, Section, TableLayout
from flexfem.analyses.signals import (
    DAMPING,
    DYNAMIC_KEYS,
    HERTZ,
    STRESS,
    Damping,
    Signal,
    default_inputs,
    default_output,
    inputs_of,
    outputs_of,
    read_dynamic,
    read_signals,
)
from flexfem.analyses.stroke import Stroke, choose_drive
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity, quotient
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.schema.document import Entry
from flexfem.schema.keys import Choice, Dimensional, Key, Keys, Number, Percentage, Unread, read_keys
from flexfem.schema.units import FREQUENCY

_MOST_FREQUENCIES = 10_000
_MOST_TRAVELS = 20
_HERTZ_OR_ZERO = Dimensional(FREQUENCY, or_zero=True)
BAND_KEYS = {
    "from": Key(_HERTZ_OR_ZERO, "the lowest frequency", default="a tenth of the first mode's"),
    "to": Key(HERTZ, "the highest frequency", required=True),
    "steps": Key(
        Number(2, _MOST_FREQUENCIES, whole=True),
        "the number of frequencies",
        default="as many as the peaks need",
    ),
    "spacing": Key(
        Choice(("log", "logarithmic", "linear", "even")), "equal ratios, or equal differences", default="log"
    ),
}
PLANT_KEYS = {
    "order": Key(Number(2, 400, whole=True), "its number of states, which is two for each mode"),
    "error": Key(Percentage(0.001, 100), "the most by which it may miss the response", default="0.1 %"),
}


@dataclass(frozen=True)
class FrequencyResponse(Request):
    """A request for the frequency response of each output to each input, and a reduced state-space model.

    Without `frequencies` in Hz, a grid is chosen, from `lowest` to `highest` if given. The model, or plant,
    has `order` states, or else the fewest that keep it within the relative `error`.
    """

    inputs: tuple[Signal, ...]
    outputs: tuple[Signal, ...]
    loading: Loading = NO_LOADS
    damping: Damping = DAMPING
    frequencies: tuple[float, ...] = ()
    lowest: float | None = None
    highest: float | None = None
    order: int | None = None
    error: float = 1e-3
    held_modes: int = 4  # of the substructure
    drive: Constraint | None = None  # which takes it to each of `at_travel`
    at_travel: tuple[float, ...] = ()

    KEYS: ClassVar = {
        "inputs": Key(Unread(), "loads, actuators or the base, as in [output.fx, piezo, base.z]"),
        "outputs": Key(Unread(), "motions, actuators' forces or stress, as in [output.x, piezo.force]"),
        "frequencies": Key(Unread(), "a list, or a range as in {from: 1 Hz, to: 2 kHz}"),
        "plant": Key(Unread(Keys(PLANT_KEYS)), "how far to reduce it, as in {order: 6} or {error: 1 %}"),
        "held_modes": Key(
            Number(0, 50, whole=True), "the modes, with the ports held, in the matrices K and M"
        ),
        "at_travel": Key(Unread(), "points of the stroke at which to give it too, as in [2 mm, 4 mm]"),
        **DYNAMIC_KEYS,
    }
    TABLES: ClassVar = (  # and that of the modes, as `modal` lays it out
        TableLayout(
            "response",
            "The frequency response.",
            in_unit=("magnitude",),
            is_curve=True,
            section=Section.DYNAMIC,
        ),
        TableLayout(
            "response_stroke",
            "The frequency response at points of the stroke.",
            in_unit=("magnitude",),
            is_curve=True,
            section=Section.DYNAMIC,
        ),
        TableLayout(
            "plants",
            "The saved plants, and the largest error that their reduction leaves.",
            fractions=("error",),
            section=Section.DYNAMIC,
        ),
    )
    FIGURES: ClassVar = ("response_sheets",)
    KEY_RESULTS: ClassVar = ({"prefix": "gain_"}, {"prefix": "resonance_"})

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_dynamic(entry, cls.KEYS, case)
        values["inputs"] = (
            read_signals(values["inputs"], inputs_of(case)) if "inputs" in values else default_inputs(case)
        )
        outputs = tuple(dict.fromkeys(default_output(case, input) for input in values["inputs"]))
        values["outputs"] = (
            read_signals(values["outputs"], outputs_of(case)) if "outputs" in values else outputs
        )
        if "frequencies" in values:
            values |= _read_frequencies(values.pop("frequencies"))
        if "plant" in values:
            values |= _read_plant(values.pop("plant"))
        if "at_travel" in values:
            values |= _read_travels(values["at_travel"], case, values["loading"])
        return cls(**values)

    @property
    def is_nonlinear(self) -> bool:
        return bool(self.loading or self.at_travel)

    def features(self, input: Signal, output: Signal) -> dict[str, Quantity]:
        """Return the quantities of a response's gain, peak, resonance and (not for stress) antiresonance."""
        gain_unit = quotient(output.unit, input.unit)
        gain_measure = Measure.STRESS if output == STRESS else Measure.OTHER
        kinds = {
            "gain": ("static gain", gain_measure, gain_unit),
            "peak": ("highest peak", gain_measure, gain_unit),
            "resonance": ("first resonance", Measure.OTHER, "Hz"),
        }
        if output != STRESS:
            kinds["antiresonance"] = "first antiresonance", Measure.OTHER, "Hz"
        pair = f"{output.short}_per_{input.short}"
        of_pair = f"of {output.words} per {input.words}"
        return {
            kind: Quantity("response", measure, pair, unit, prefix=f"{kind}_", words=f"{words} {of_pair}")
            for kind, (words, measure, unit) in kinds.items()
        }

    def quantities(self, case: Case) -> Iterator[Quantity]:
        for input in self.inputs:
            for output in self.outputs:
                yield from self.features(input, output).values()


def _read_frequencies(entry: Entry) -> dict[str, object]:
    """Return the fields of `FrequencyResponse` that a list or a range of frequencies sets."""
    if isinstance(entry.content, dict):
        aliases = {"min": "from", "max": "to"}
        content = {aliases.get(key, key): child for key, child in entry.content.items()}
        band = read_keys(replace(entry, content=content), BAND_KEYS)
        low = band.get("from")
        high = band["to"]
        if (low or 0) >= high:
            raise entry.error("the range is reversed or empty: 'from' must be below 'to'")
        if "steps" not in band:
            if "spacing" in band:
                raise entry.missing("steps", "Give the number of frequencies that 'spacing' is for.")
            return {"lowest": low, "highest": high}
        is_log = band.get("spacing", "log" if low else "linear").startswith("log")
        if is_log and not low:
            raise entry.error("a logarithmic range needs a 'from' above zero")
        frequencies = (np.geomspace if is_log else np.linspace)(low or 0.0, high, band["steps"]).tolist()
    else:
        frequencies = sorted({_HERTZ_OR_ZERO.read(item) for item in entry.one_or_more()})
    if len(frequencies) > _MOST_FREQUENCIES:
        raise entry.error(f"has {len(frequencies):,} frequencies; the limit is {_MOST_FREQUENCIES:,}")
    return {
        "frequencies": tuple(frequencies),
        "lowest": frequencies[0] if len(frequencies) > 1 else None,
        "highest": frequencies[-1] or None,
    }


def _read_plant(entry: Entry) -> dict[str, object]:
    """Return the reduced state-space model's `order` or `error`. Raise for both, or for an odd order."""
    if len(values := read_keys(entry, PLANT_KEYS)) > 1:
        raise entry.error("give an 'order' or an 'error', not both")
    if values.get("order", 0) % 2:
        raise entry.mapping()["order"].error("must be even, as each mode has two states")
    return values


def _read_travels(entry: Entry, case: Case, loading: Loading) -> dict[str, object]:
    """Return the fields `at_travel` and `drive` of a `FrequencyResponse`, from a list of travels.

    The drive is the stroke's, or else the only actuator, or else the ideal drive.
    """
    stroke = case.find(Stroke)
    if len(case.mechanism.actuators) > 1 and not stroke:
        raise entry.error("needs a 'stroke' too, whose key 'actuator' says whose travel it is")
    drive = stroke.drive if stroke else choose_drive(replace(entry, content=""), case)
    if drive.name in loading.commands:
        raise entry.error(f"is the command of '{drive.name}', which 'commands' gives too")
    travels = tuple(read_command(item, drive) for item in entry.one_or_more())
    if len(set(travels)) < len(travels) or len(travels) > _MOST_TRAVELS:
        raise entry.error(f"takes up to {_MOST_TRAVELS} travels, each of them once")
    return {"drive": drive, "at_travel": travels}
