"""What the dynamic analyses share: their damping, and their inputs and outputs by name."""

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

DAMPING = 0.01
HERTZ = Dimensional(FREQUENCY)
_MOST_SIGNALS = 12


class _Damping:
    def read(self, entry: Entry) -> float:
        if not (damping := Percentage(-100, 90).read(entry)) >= 1e-5:
            cause = (
                "negative damping feeds a vibration for ever"
                if damping < 0
                else "with none, a peak has no finite height"
            )
            raise entry.error(f"must be at least 0.001 %, not {entry.text()}: {cause}")
        return damping


DYNAMIC_KEYS = {"damping": Key(_Damping(), "each mode's share of critical", default="1 %"), **LOADING_KEYS}


class Carries(Enum):
    LOAD = auto()  # at a port
    COMMAND = auto()
    BASE = auto()  # its displacement
    MOTION = auto()  # of a port
    RELATIVE = auto()  # the same, less the base's
    FORCE = auto()  # of an actuator
    TRAVEL = auto()
    STRESS = auto()


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str
    carries: Carries
    index: int = 0  # into `AXES`
    source: Port | Constraint | None = field(default=None, repr=False)

    @property
    def short(self) -> str:
        """For the name of a quantity, in which the output's own go unnamed."""
        return self.name.removeprefix(f"{OUTPUT}.")


STRESS = Signal("stress", "MPa", Carries.STRESS)


def inputs_of(case: Case) -> dict[str, Signal]:
    found = [
        Signal(f"{port.name}.{LOAD_NAMES[axis]}", LOAD_UNITS[axis], Carries.LOAD, index, port)
        for port in case.mechanism.moving_ports
        for index, axis in enumerate(AXES)
    ]
    found += [
        Signal(one.name, one.command_unit, Carries.COMMAND, source=one) for one in case.mechanism.actuators
    ]
    found += [Signal(f"{BASE}.{axis}", "mm", Carries.BASE, index) for index, axis in enumerate(AXES[:3])]
    return {one.name: one for one in found}


def outputs_of(case: Case) -> dict[str, Signal]:
    found = [
        Signal(f"{port.name}.{axis}", MOTION_UNITS[axis], Carries.MOTION, index, port)
        for port in case.mechanism.moving_ports
        for index, axis in enumerate(AXES)
    ]
    found += [
        replace(one, name=f"{one.name}_relative", carries=Carries.RELATIVE) for one in found if one.index < 3
    ]
    for one in case.mechanism.actuators:
        found.append(Signal(f"{one.name}.force", one.force_unit, Carries.FORCE, source=one))
        found.append(Signal(f"{one.name}.travel", one.travel_unit, Carries.TRAVEL, source=one))
    return {one.name: one for one in (*found, STRESS)}


def usual_inputs(case: Case) -> tuple[Signal, ...]:
    """The actuators, or else the load along the drive."""
    names = [one.name for one in case.mechanism.actuators] or [f"{OUTPUT}.{LOAD_NAMES[case.drive.freedom]}"]
    return tuple(map(inputs_of(case).__getitem__, names))


def usual_output(case: Case, input: Signal) -> Signal:
    """The motion that an actuator is for, or that along a load or a motion of the base."""
    if isinstance(input.source, Constraint):
        return outputs_of(case)[f"{OUTPUT}.{input.source.moves or case.drive.freedom}"]
    return outputs_of(case)[f"{input.source.name if input.source else OUTPUT}.{AXES[input.index]}"]


def read_signals(entry: Entry, known: Mapping[str, Signal]) -> tuple[Signal, ...]:
    names = {one.short: one for one in known.values()} | dict(known)
    found = list[Signal]()
    for item in entry.one_or_more():
        if (name := spelled(item.text(), names)) not in names:
            raise item.error(f"unknown name '{name}'. {suggest(name, known)}")
        if names[name] in found:
            raise item.error(f"'{name}' is given twice")
        found.append(names[name])
    if len(found) > _MOST_SIGNALS:
        raise entry.error(f"has {len(found)} names; the limit is {_MOST_SIGNALS}")
    return tuple(found)
