"""The inputs and outputs of the dynamic analyses, by name, and the keys that those analyses share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from flexfem.analyses.load_keys import LOADING_KEYS
from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.case.quantity import LOAD_NAMES, LOAD_UNITS, MOTION_UNITS
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import OUTPUT, Port
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import Dimensional, Key, Percentage
from flexfem.schema.units import FREQUENCY

DAMPING = 0.01  # the default damping ratio of every mode
HERTZ = Dimensional(FREQUENCY)
_MOST_SIGNALS = 12


class _Damping:
    """The kind of value that is a modal damping ratio: a percentage from 0.001 to 90."""

    def read(self, entry: Entry) -> float:
        """Return the damping ratio as a fraction, or raise InputError if it is out of range."""
        if not (damping := Percentage(-100, 90).read(entry)) >= 1e-5:
            cause = (
                "negative damping feeds a vibration for ever"
                if damping < 0
                else "with none, a peak has no finite height"
            )
            raise entry.error(f"must be at least 0.001 %, not {entry.text()}: {cause}")
        return damping


DYNAMIC_KEYS = {"damping": Key(_Damping(), "each mode's share of critical", default="1 %"), **LOADING_KEYS}


class SignalKind(Enum):
    """The physical quantity that a signal carries. The first three kinds are inputs, and the rest outputs."""

    LOAD = auto()  # a force or a moment at a port
    COMMAND = auto()  # an actuator's command
    BASE = auto()  # the base's displacement
    MOTION = auto()  # a port's absolute motion
    RELATIVE = auto()  # a port's motion, less the base's
    FORCE = auto()  # an actuator's force
    TRAVEL = auto()  # an actuator's travel
    STRESS = auto()  # the design stress


@dataclass(frozen=True)
class Signal:
    """A named input or output of a linear dynamic model, with the port or actuator that it belongs to."""

    name: str
    unit: str
    kind: SignalKind
    index: int = 0  # into `AXES`
    source: Port | Constraint | None = field(default=None, repr=False)

    @property
    def short(self) -> str:
        """Return the name without the output port's prefix, as it stands in the names of quantities."""
        return self.name.removeprefix(f"{OUTPUT}.")


STRESS = Signal("stress", "MPa", SignalKind.STRESS)


def inputs_of(case: Case) -> dict[str, Signal]:
    """Return a case's possible inputs by name: loads at ports, actuators' commands, the base's motions."""
    signals = [
        Signal(f"{port.name}.{LOAD_NAMES[axis]}", LOAD_UNITS[axis], SignalKind.LOAD, index, port)
        for port in case.mechanism.moving_ports
        for index, axis in enumerate(AXES)
    ]
    signals += [
        Signal(actuator.name, actuator.command_unit, SignalKind.COMMAND, source=actuator)
        for actuator in case.mechanism.actuators
    ]
    signals += [Signal(f"{BASE}.{axis}", "mm", SignalKind.BASE, index) for index, axis in enumerate(AXES[:3])]
    return {signal.name: signal for signal in signals}


def outputs_of(case: Case) -> dict[str, Signal]:
    """Return a case's possible outputs by name: ports' motions, actuators' forces and travels, and stress."""
    signals = [
        Signal(f"{port.name}.{axis}", MOTION_UNITS[axis], SignalKind.MOTION, index, port)
        for port in case.mechanism.moving_ports
        for index, axis in enumerate(AXES)
    ]
    signals += [
        replace(motion, name=f"{motion.name}_relative", kind=SignalKind.RELATIVE)
        for motion in signals
        if motion.index < 3
    ]
    for actuator in case.mechanism.actuators:
        signals += [
            Signal(f"{actuator.name}.force", actuator.force_unit, SignalKind.FORCE, source=actuator),
            Signal(f"{actuator.name}.travel", actuator.travel_unit, SignalKind.TRAVEL, source=actuator),
        ]
    return {signal.name: signal for signal in (*signals, STRESS)}


def default_inputs(case: Case) -> tuple[Signal, ...]:
    """Return the actuators' commands or, without actuators, the load on the output along the drive."""
    inputs = inputs_of(case)
    commands = tuple(inputs[actuator.name] for actuator in case.mechanism.actuators)
    return commands or (inputs[f"{OUTPUT}.{LOAD_NAMES[case.drive.freedom]}"],)


def default_output(case: Case, input: Signal) -> Signal:
    """Return the motion to observe for an input: the one that an actuator drives, or else along the input."""
    if isinstance(input.source, Constraint):
        return outputs_of(case)[f"{OUTPUT}.{input.source.moves or case.drive.freedom}"]
    return outputs_of(case)[f"{input.source.name if input.source else OUTPUT}.{AXES[input.index]}"]


def read_signals(entry: Entry, known: Mapping[str, Signal]) -> tuple[Signal, ...]:
    """Return the `known` signals that an entry names. Raise for unknown, repeated or too many names."""
    names = {signal.short: signal for signal in known.values()} | dict(known)
    signals: list[Signal] = []
    for item in entry.one_or_more():
        if (name := spelled(item.text(), names)) not in names:
            raise item.error(f"unknown name '{name}'. {suggest(name, known)}")
        if names[name] in signals:
            raise item.error(f"'{name}' is given twice")
        signals.append(names[name])
    if len(signals) > _MOST_SIGNALS:
        raise entry.error(f"has {len(signals)} names; the limit is {_MOST_SIGNALS}")
    return tuple(signals)
