"""The inputs and outputs of the dynamic analyses, by name, and the keys that those analyses share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, ClassVar

from flexfem.analyses.load_keys import LOADING_KEYS, read_with_loading
from flexfem.arrays import AXES
from flexfem.case.case import Case
from flexfem.case.quantity import LOAD_NAMES, LOAD_UNITS, LOAD_WORDS, MOTION_UNITS, MOTION_WORDS, force_words
from flexfem.mechanism.constraints import Constraint
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import OUTPUT, Port, StrainGauge
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import Dimensional, Key, Number, OneOrMore, Percentage
from flexfem.schema.units import FREQUENCY

Damping = tuple[float, ...]  # the ratio of each mode, of which the last holds for the rest
DAMPING = (0.01,)
HERTZ = Dimensional(FREQUENCY)
_MOST_SIGNALS = 12


@dataclass(frozen=True)
class _Damping:
    """The kind of value that is a modal damping ratio, or one for each mode. The last holds for the rest."""

    least: float = 1e-5
    shape: ClassVar = OneOrMore(Percentage(0, 90))

    def read(self, entry: Entry) -> Damping:
        """Return the damping ratios as fractions, or raise InputError if one is out of range."""
        for item in entry.one_or_more():
            if not (damping := Percentage(-100, 90).read(item)) >= self.least:
                cause = (
                    "negative damping feeds a vibration for ever"
                    if damping < 0
                    else "with none, a peak has no finite height"
                )
                raise item.error(f"must be at least {100 * self.least:g} %, not {item.text()}: {cause}")
        return self.shape.read(entry)


DYNAMIC_KEYS = {
    "damping": Key(_Damping(), "each mode's share of critical, or a list by mode", default="1 %"),
    "loss_factor": Key(Number(2e-5, 1), "the loss factor, which is twice that share, in its place"),
    **LOADING_KEYS,
}
UNDAMPED_TOO = {"damping": replace(DYNAMIC_KEYS["damping"], kind=_Damping(0.0))}


def read_dynamic(entry: Entry, keys: Mapping[str, Key], case: Case) -> dict[str, Any]:
    """Read a dynamic analysis's keys as `read_with_loading` does, with any loss factor as the damping."""
    values = read_with_loading(entry, keys, case)
    if "loss_factor" in values:
        if "damping" in values:
            raise entry.under("loss_factor").error("'damping' stands for it already. Remove one.")
        values["damping"] = (values.pop("loss_factor") / 2,)
    return values


def damping_text(damping: Damping) -> str:
    """Return the damping ratios in words, as in "with 1 % damping"."""
    return f"with {', '.join(f'{100 * ratio:g}' for ratio in damping)} % damping"


class SignalKind(Enum):
    """The physical quantity that a signal carries. The first three kinds are inputs, and the rest outputs."""

    LOAD = auto()  # a force or a moment at a port
    COMMAND = auto()  # an actuator's command
    BASE = auto()  # the base's displacement, or its tilt about the origin
    MOTION = auto()  # a port's absolute motion
    RELATIVE = auto()  # a port's motion, less the base's
    FORCE = auto()  # an actuator's force
    TRAVEL = auto()  # an actuator's travel
    STRAIN = auto()  # a strain gauge's or a bridge's reading
    STRESS = auto()  # the design stress


@dataclass(frozen=True)
class Signal:
    """A named input or output of a linear dynamic model, with the port or actuator that it belongs to."""

    name: str
    unit: str
    kind: SignalKind
    index: int = 0  # into `AXES`
    source: Port | Constraint | StrainGauge | None = field(default=None, repr=False)

    @property
    def short(self) -> str:
        """Return the name without the output port's prefix, as it stands in the names of quantities."""
        return self.name.removeprefix(f"{OUTPUT}.")

    @property
    def words(self) -> str:
        """Return the signal in words for a reader, as in "force along x at left"."""
        axis = AXES[self.index][-1]
        match self.source:
            case Port(name=port):
                words = (LOAD_WORDS if self.kind is SignalKind.LOAD else MOTION_WORDS)[self.index]
                relative = "relative " if self.kind is SignalKind.RELATIVE else ""
                return f"{relative}{words} {axis}" + ("" if port == OUTPUT else f" at {port}")
            case StrainGauge(name=gauge, component=component):
                return f"{component} of {gauge}"
            case Constraint() as constraint if self.kind is SignalKind.FORCE:
                owner, words = force_words(constraint)
                return f"{words} of {owner}"
            case Constraint(name=actuator):
                return f"{self.kind.name.lower()} of {actuator}"
        return f"base {MOTION_WORDS[self.index]} {axis}" if self.kind is SignalKind.BASE else "design stress"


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
    signals += [
        Signal(f"{BASE}.{axis}", MOTION_UNITS[axis], SignalKind.BASE, index)
        for index, axis in enumerate(AXES)
    ]
    return {signal.name: signal for signal in signals}


def outputs_of(case: Case) -> dict[str, Signal]:
    """Return a case's possible outputs by name: motions, forces and travels, strains, and the stress."""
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
    signals += [
        Signal(each.name, each.force_unit, SignalKind.FORCE, source=each) for each in case.mechanism.springs
    ]
    signals += [
        Signal(f"{gauge.name}.{gauge.component}", gauge.unit, SignalKind.STRAIN, source=gauge)
        for gauge in case.mechanism.strain_gauges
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
