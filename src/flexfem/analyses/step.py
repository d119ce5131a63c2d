"""`step`: how long a motion rings after a sudden change of one input."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

from flexfem.analyses.request import Request, Section, TableLayout
from flexfem.analyses.signals import (
    DAMPING,
    DYNAMIC_KEYS,
    Damping,
    Signal,
    SignalKind,
    default_inputs,
    default_output,
    inputs_of,
    outputs_of,
    read_dynamic,
    read_signals,
)
from flexfem.case.case import Case
from flexfem.case.quantity import Measure, Quantity
from flexfem.mechanism.loading import NO_LOADS, Loading
from flexfem.schema.document import Entry
from flexfem.schema.keys import Key, Percentage, Unread

SETTLING_TIME = Quantity("step", Measure.OTHER, "settling_time", "s", words="settling time", symbol="t_{s}")
OVERSHOOT = Quantity("step", Measure.OTHER, "overshoot", "", words="overshoot")


@dataclass(frozen=True)
class StepResponse(Request):
    """A request for the time that the `output` takes to stay `within` a fraction of its final value."""

    input: Signal
    output: Signal
    within: float = 0.01
    damping: Damping = DAMPING
    loading: Loading = NO_LOADS

    KEYS: ClassVar = {
        "input": Key(Unread(), "the load, the actuator or the motion of the base that steps"),
        "output": Key(Unread(), "the motion that is to settle"),
        "within": Key(Percentage(1e-4, 50), "how near its final value it must stay", default="1 %"),
        **DYNAMIC_KEYS,
    }
    TABLES: ClassVar = (
        TableLayout(
            "step", "The motion after a step, over its final value.", is_curve=True, section=Section.DYNAMIC
        ),
    )
    FIGURES: ClassVar = ("disturbance_sheets",)

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        values = read_dynamic(entry, cls.KEYS, case)
        inputs = default_inputs(case)
        if len(inputs) > 1 and "input" not in values:
            raise entry.missing("input", f"Choose from: {', '.join(signal.name for signal in inputs)}.")
        motions = {
            name: signal
            for name, signal in outputs_of(case).items()
            if signal.kind in (SignalKind.MOTION, SignalKind.TRAVEL)
        }
        values["input"] = _read_signal(values["input"], inputs_of(case)) if "input" in values else inputs[0]
        if "output" in values:
            values["output"] = _read_signal(values["output"], motions)
        else:
            values["output"] = default_output(case, values["input"])
        return cls(**values)

    def quantities(self, case: Case) -> Iterator[Quantity]:
        yield from (SETTLING_TIME, OVERSHOOT)


def _read_signal(entry: Entry, known: dict[str, Signal]) -> Signal:
    """Return the single input or output, of those `known`, that an entry names."""
    entry.text()  # refuses a list
    return read_signals(entry, known)[0]
