"""What the nonlinear analyses share: the keys of a load case, and what is read off each state."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from flexfem.arrays import ORIGIN
from flexfem.mechanism.loading import Loading, PortLoad
from flexfem.mechanism.ports import RIGID, Actuator
from flexfem.mechanism.whole import Mechanism
from flexfem.study.document import Entry
from flexfem.study.keys import Components, Dimensional, Key
from flexfem.study.numbers import without_plus_minus
from flexfem.study.quantity import MOTION_UNITS, Measure, Quantity, owner_name
from flexfem.study.units import ACCELERATION, ANGLE, FORCE, dimension_of

LOADING_KEYS = {
    "load": Key(Components(FORCE), "a constant force at the output point"),
    "gravity": Key(Components(ACCELERATION), "the acceleration of gravity"),
}


def take_loading(values: dict[str, Any], mechanism: Mechanism) -> Loading:
    """Removes the values of `LOADING_KEYS` from those that were read."""
    loads = [PortLoad(mechanism.output, values.pop("load"))] if "load" in values else []
    return Loading(tuple(loads), values.pop("gravity", ORIGIN))


def read_command(entry: Entry, actuator: Actuator, either_way: bool = False) -> float:
    """With `either_way`, a ± may stand before it."""
    if either_way:
        entry = replace(entry, content=without_plus_minus(entry.text()))
    command = Dimensional(dimension_of(actuator.command_unit), positive=False).read(entry)
    if actuator.command_unit == ANGLE.unit and abs(command) >= math.pi:
        raise entry.error("must be less than half a turn")
    return command


def port_motions(analysis: str, prefix: str, mechanism: Mechanism) -> Iterator[Quantity]:
    for port in mechanism.moving_ports:
        for index, (axis, unit) in enumerate(MOTION_UNITS.items()):
            yield Quantity(
                analysis, Measure.MOTION, axis, unit, owner_name(port), prefix, index=index, source=port
            )


def actuator_readings(analysis: str, prefix: str, mechanism: Mechanism) -> Iterator[Quantity]:
    for one in mechanism.actuators:
        yield Quantity(analysis, Measure.FORCE, "force", one.force_unit, one.name, prefix, source=one)
        yield Quantity(
            analysis, Measure.TRAVEL, "travel", one.travel_unit, one.name, prefix, source=one,
            is_exact=one.stiffness == RIGID,
        )  # fmt: skip
