"""The keys of a change of temperature.

What the nonlinear analyses share: the keys of a load case, and what is read off each state.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, ClassVar, Self

from flexfem.analyses.request import Request
from flexfem.arrays import ORIGIN
from flexfem.case.case import Case
from flexfem.case.port_keys import moving_port
from flexfem.case.quantity import LOAD_NAMES, LOAD_UNITS, MOTION_UNITS, Measure, Quantity, owner_name
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import RIGID, Constraint
from flexfem.mechanism.loading import Heat, Loading, PortLoad
from flexfem.mechanism.parts import BASE
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import Components, Dimensional, Key, Switch, Unread, read_keys
from flexfem.schema.numbers import without_plus_minus
from flexfem.schema.units import (
    ACCELERATION,
    ANGLE,
    EXPANSION,
    FORCE,
    MOMENT,
    WARMING,
    WARMING_GRADIENT,
    dimension_of,
)

_MOST_STRAIN = 0.02
_WARMING = Dimensional(WARMING, positive=False)
HEAT_KEYS = {
    "temperature_change": Key(
        Unread(), "the change of temperature, as in '10 K', or by part, as in {leaf_1: 2 K}"
    ),
    "temperature_gradient": Key(
        Components(WARMING_GRADIENT), "a further change, which is zero at the origin"
    ),
    "mount_expansion": Key(
        Dimensional(EXPANSION, positive=False),
        "the thermal expansion of the fixed faces, and of a CAD part's rigid ports",
        default="that of the material under them",
    ),
}


def take_heat(values: dict[str, Any], entry: Entry, case: Case) -> Heat:
    """Removes the values of `HEAT_KEYS` from those that were read from `entry`."""
    given = [child for key, child in entry.mapping().items() if key in HEAT_KEYS]
    if "mount_expansion" in values and len(given) == 1:
        raise given[0].error("needs a 'temperature_change' or a 'temperature_gradient'")
    change = values.pop("temperature_change", None)
    uniform, parts = _read_changes(change, case) if change else (0.0, {})
    heat = Heat(
        uniform, parts, values.pop("temperature_gradient", ORIGIN), values.pop("mount_expansion", None)
    )
    for part in _parts(case):
        warming = parts.get(part, uniform)
        expansion = case.material_of(part).expansion
        is_needed = part != BASE or not case.rigid_bodies or heat.mount_expansion is None
        if expansion is None and is_needed and (warming or any(heat.gradient)):
            raise (change or entry.mapping()["temperature_gradient"]).error(
                f"the material of {f'{part!r}' if part else 'the part'} has no 'expansion'. "
                "Add one to it, as in 'expansion: 23e-6 /K'."
            )
        if change and abs(strain := warming * (expansion or 0.0)) > _MOST_STRAIN:
            raise change.error(f"strains the material by {strain:.0%}. Check it, and the 'expansion'.")
    return heat


def _parts(case: Case) -> list[str]:
    """In a CAD part, those with a material of their own, and the rest, which has no name."""
    mechanism = case.mechanism
    if mechanism.part:
        return [*case.part_materials, ""]
    return [one.name for one in mechanism.flexures] + [one.name for one in mechanism.bodies]


def _read_changes(entry: Entry, case: Case) -> tuple[float, dict[str, float]]:
    """Return the change of all that is not named, and those by name. The narrower of two keys wins."""
    if not isinstance(entry.content, dict):
        return _WARMING.read(entry), {}
    struts = [one.name for one in case.mechanism.actuators if one.strut]
    known = [*filter(None, _parts(case)), *struts]
    uniform = 0.0
    changes = []
    for pattern, child in entry.mapping().items():
        if pattern == "*":
            uniform = _WARMING.read(child)
        elif names := [
            name for name in known if name == pattern or fnmatchcase(name.lower(), pattern.lower())
        ]:
            changes.append(dict.fromkeys(names, _WARMING.read(child)))
        else:
            hint = "Name the solid under 'materials' too." if case.mechanism.part else suggest(pattern, known)
            raise child.error(f"matches no flexure, body or solid. {hint}")
    parts = {name: change for own in sorted(changes, key=len, reverse=True) for name, change in own.items()}
    return uniform, dict(sorted(parts.items()))


MOST_TURN = 4.001 * math.pi
LOAD_KEYS = {
    "at": Key(Unread(), "the port that it acts at", default="output"),
    "force": Key(Components(FORCE), "a force, which keeps its direction"),
    "moment": Key(Components(MOMENT), "a moment, which keeps its direction"),
}
LOADING_KEYS = {
    "load": Key(Components(FORCE), "a constant force at the output point"),
    "loads": Key(Unread(), "a list of forces and moments, each at a port"),
    "gravity": Key(Components(ACCELERATION), "the acceleration of gravity"),
    "commands": Key(Unread(), "the command of each actuator, as in {piezo: 20 um}"),
    **HEAT_KEYS,
}
PAST_INSTABILITY = {"past_instability": Key(Switch(), "whether to go on where it buckles or snaps")}


class Loaded(Request):
    """A linear analysis, about the equilibrium under its `loading`."""

    KEYS: ClassVar[Mapping[str, Key]] = LOADING_KEYS

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        return cls(**read_with_loading(entry, cls.KEYS, case))


def read_with_loading(entry: Entry, keys: Mapping[str, Key], case: Case) -> dict[str, Any]:
    """The values of `keys`, with those of `LOADING_KEYS` made into one, the `loading`."""
    values = read_keys(entry, keys)
    values["loading"] = take_loading(values, entry, case)
    return values


def take_loading(values: dict[str, Any], entry: Entry, case: Case) -> Loading:
    """Removes the values of `LOADING_KEYS` from those that were read from `entry`."""
    mechanism = case.mechanism
    heat = take_heat(values, entry, case)
    loads = [PortLoad(mechanism.output, values.pop("load"))] if "load" in values else []
    for item in values.pop("loads").one_or_more() if "loads" in values else ():
        own = read_keys(item, LOAD_KEYS)
        port = moving_port(own.pop("at"), mechanism) if "at" in own else mechanism.output
        if not own:
            raise item.error("needs a 'force' or a 'moment'")
        loads.append(PortLoad(port, **own))
    given = by_actuator(values.pop("commands"), mechanism) if "commands" in values else {}
    commands = {one.name: read_command(child, one) for one, child in given.items()}
    return Loading(
        tuple(loads), values.pop("gravity", ORIGIN), commands, heat=heat, thermal_factor=float(bool(heat))
    )


def actuator_named(entry: Entry, mechanism: Mechanism) -> Constraint:
    known = {one.name: one for one in mechanism.actuators}
    if (name := spelled(entry.text(), known)) not in known:
        hint = suggest(name, known) if known else "Add it under 'actuators'."
        raise entry.error(f"unknown actuator '{name}'. {hint}")
    return known[name]


def by_actuator(entry: Entry, mechanism: Mechanism) -> dict[Constraint, Entry]:
    entry.respell([one.name for one in mechanism.actuators])
    return {
        actuator_named(replace(child, content=name), mechanism): child
        for name, child in entry.mapping().items()
    }


def read_command(entry: Entry, actuator: Constraint, either_way: bool = False) -> float:
    """With `either_way`, a ± may stand before it."""
    if either_way:
        entry = replace(entry, content=without_plus_minus(entry.text()))
    command = Dimensional(dimension_of(actuator.command_unit), positive=False).read(entry)
    if actuator.command_unit == ANGLE.unit and abs(command) > MOST_TURN:
        raise entry.error("must be two turns or less. Check the unit.")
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


def details(analysis: str, prefix: str, case: Case) -> Iterator[Quantity]:
    """The reactions of the base and the supports, and the stress in each flexure and each elastic body."""
    mechanism = case.mechanism
    detail = partial(Quantity, analysis, prefix=prefix, is_detail=True)
    for index, (axis, unit) in enumerate(LOAD_UNITS.items()):
        yield detail(Measure.REACTION, LOAD_NAMES[axis], unit, BASE, index=index)
    for one in mechanism.supports:
        yield detail(Measure.FORCE, LOAD_NAMES[one.freedom], one.force_unit, one.port.name, source=one)
    elastic = [body.name for body in mechanism.bodies if body.flexible or not case.rigid_bodies]
    for part in (*(one.name for one in mechanism.flexures), *elastic):
        yield detail(Measure.STRESS, "stress", "MPa", part)
