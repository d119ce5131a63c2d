"""The keys `ports`, `masses`, `actuators` and `supports`, which any family takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from flexfem.arrays import AXES, Vector, as_vector
from flexfem.case.quantity import LOAD_NAMES
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import redundant
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, OUTPUT, RIGID, Actuator, Mass, Port
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import (
    Choice,
    Components,
    Dimensional,
    Direction,
    Key,
    Switch,
    Unread,
    named_entries,
    read_keys,
)
from flexfem.schema.units import EXPANSION, INERTIA, LENGTH, MASS, dimension_of

MOST_PORTS = 24
_STEEL_DENSITY = 7850e-9  # kg/mm³
_POINT = Components(LENGTH)


class _Inertia:
    def read(self, entry: Entry) -> Vector:
        if min(inertia := Components(INERTIA).read(entry)) < 0:
            raise entry.error("a moment of inertia cannot be negative")
        return inertia


PORT_KEYS = {
    "body": Key(Unread(), "the body that it moves with", required=True),
    "point": Key(_POINT, "the port's point, as in [0, 40 mm, 0]", required=True),
}
PAYLOAD_KEYS = {
    "mass": Key(Dimensional(MASS, or_zero=True), "the mass, as in '0.1 kg'", required=True),
    "at": Key(_POINT, "its centre"),
    "inertia": Key(_Inertia(), "its moments of inertia about that centre", default="a steel ball's"),
}
MASS_KEYS = PAYLOAD_KEYS | {
    "at": Key(Unread(), "the port that carries it", required=True),
    "centre": PAYLOAD_KEYS["at"],
}
REMOVED = "none"  # in place of a family's own actuator
ACTUATOR_KEYS = {
    "between": Key(Unread(), "the two ports that it pushes apart"),
    "at": Key(Unread(), "the port that it pushes, from the ground"),
    "axis": Key(Unread(), "the direction there, as in x, -y, rz or [1, 1, 0]"),
    "turns": Key(Switch(), "whether it acts about an axis that is given as three numbers"),
    "stiffness": Key(Unread(), "its stiffness: 'rigid' for a screw, or 0 for a voice coil", default="rigid"),
    "moves": Key(Choice(AXES), "the motion of the output that it is for"),
    "expansion": Key(
        Dimensional(EXPANSION, positive=False), "the thermal expansion of one between two ports"
    ),
}


def with_ports(mechanism: Mechanism, given: Mapping[str, Entry]) -> Mechanism:
    """With the study's ports, actuators and supports."""
    if "ports" in given:
        entries = named_entries(given["ports"], [BASE, DRIVE, *(port.name for port in mechanism.ports)])
        if len(entries) > MOST_PORTS:
            raise given["ports"].error(f"{len(entries)} ports; the limit is {MOST_PORTS}")
        mechanism = replace(
            mechanism, ports=(*mechanism.ports, *(_read_port(*one, mechanism) for one in entries.items()))
        )
    actuators = {one.name: one for one in mechanism.actuators}
    supports = []
    where = {}
    if "actuators" in given:
        given["actuators"].respell(actuators)
        for name, entry in named_entries(given["actuators"], [BASE, DRIVE, OUTPUT]).items():
            if name in actuators and str(entry.content).lower() == REMOVED:
                del actuators[name]
                continue
            actuators[name] = _read_actuator(name, entry, mechanism, actuators.get(name))
            where[name] = entry
    for name, entry in given["supports"].mapping().items() if "supports" in given else ():
        port = moving_port(replace(entry, content=name), mechanism)
        for axis in dict.fromkeys(Choice(AXES).read(item) for item in entry.one_or_more()):
            supports.append(Actuator.holding(f"{port.name}.{LOAD_NAMES[axis]}", port, axis))
            where[supports[-1].name] = entry
    mechanism = replace(mechanism, actuators=tuple(actuators.values()), supports=tuple(supports))
    if fighting := redundant(mechanism.constraints):
        raise next(where[one.name] for one in reversed(fighting) if one.name in where).error(
            held_twice(fighting)
        )
    return mechanism


def held_twice(fighting: Sequence[Actuator]) -> str:
    *others, last = (f"'{one.name}'" for one in fighting)
    return (
        f"{', '.join(others)} and {last} hold one and the same motion rigidly, so their forces are not "
        "determined. Remove one, or give an actuator its own stiffness."
    )


def port_named(entry: Entry, mechanism: Mechanism) -> Port:
    ports = {port.name: port for port in mechanism.ports}
    if not isinstance(entry.content, str):
        raise entry.error(f"expected the name of a port. Choose from: {', '.join(ports)}.")
    if (name := spelled(entry.text(), ports)) not in ports:
        raise entry.error(f"unknown port '{name}'. {suggest(name, ports)}")
    return ports[name]


def moving_port(entry: Entry, mechanism: Mechanism) -> Port:
    if (port := port_named(entry, mechanism)).body == BASE:
        raise entry.error(f"the port '{port.name}' is on the base, which does not move")
    return port


def read_masses(given: Mapping[str, Entry], mechanism: Mechanism) -> tuple[Mass, ...]:
    """The payload is a mass at the output."""
    masses = []
    output = mechanism.output
    if "payload" in given:
        values = read_keys(given["payload"], PAYLOAD_KEYS)
        masses.append(Mass(output, values["mass"], values.get("at", output.point), _inertia(values)))
    for item in given["masses"].one_or_more() if "masses" in given else ():
        values = read_keys(item, MASS_KEYS)
        port = moving_port(values["at"], mechanism)
        masses.append(Mass(port, values["mass"], values.get("centre", port.point), _inertia(values)))
    return tuple(masses)


def _inertia(values: Mapping[str, Any]) -> Vector:
    """Return a mass's given inertia, or else a steel ball's. Hardly any real load is more compact."""
    radius = (3 * values["mass"] / (4 * math.pi * _STEEL_DENSITY)) ** (1 / 3)
    return as_vector(values.get("inertia", [0.4 * values["mass"] * radius**2] * 3))


def _read_port(name: str, entry: Entry, mechanism: Mechanism) -> Port:
    """In a CAD part, the faces that a port picks are a body of its name."""
    bodies = [BASE, *(one.name for one in (mechanism.part.ports if mechanism.part else mechanism.bodies))]
    if mechanism.part and name in bodies:
        return Port(name, name, _POINT.read(entry.mapping()["point"]))
    values = read_keys(entry, PORT_KEYS)
    if (body := spelled(values["body"].text(), bodies)) not in bodies:
        raise values["body"].error(f"unknown body '{body}'. {suggest(body, dict.fromkeys(bodies))}")
    return Port(name, body, values["point"])


def _read_actuator(name: str, entry: Entry, mechanism: Mechanism, own: Actuator | None) -> Actuator:
    """`own` is the family's of that name, which the study may change."""
    values = read_keys(entry, ACTUATOR_KEYS)
    if not own or values.keys() & {"between", "at", "axis", "turns"}:
        own = _placed(name, entry, values, mechanism)
    if (given := values.get("stiffness")) and given.text().lower() != "rigid":
        own = replace(own, stiffness=Dimensional(dimension_of(own.stiffness_unit), or_zero=True).read(given))
    elif given:
        own = replace(own, stiffness=RIGID)
    if "expansion" in values and not own.anchor:
        raise entry.mapping()["expansion"].error("is for an actuator 'between' two ports, which has a length")
    return replace(own, moves=values.get("moves", own.moves), expansion=values.get("expansion"))


def _placed(name: str, entry: Entry, values: Mapping[str, Any], mechanism: Mechanism) -> Actuator:
    if (means := values.keys() & {"between", "at", "axis", "turns"}) == {"between"}:
        ends = [port_named(item, mechanism) for item in values["between"].items()]
        if len(ends) != 2 or ends[0].body == ends[1].body:
            raise values["between"].error("expected two ports on different bodies, as in [left, right]")
        if math.dist(ends[0].point, ends[1].point) < 1e-6:
            raise values["between"].error("these ports lie at one point, so no line joins them")
        return Actuator(name, ends[1], anchor=ends[0])
    if means - {"turns"} != {"at", "axis"}:
        raise entry.error("give either 'between' with two ports, or 'at' with one port and an 'axis'")
    axis = values["axis"]
    turns = values.get("turns", False)
    if isinstance(axis.content, str) and axis.text().lower()[-2:] in AXES[3:]:
        axis = replace(axis, content=axis.text().lower().replace("r", ""))
        turns = True
    placed = Actuator(name, moving_port(values["at"], mechanism), Direction().read(axis), turns)
    return replace(placed, moves=placed.freedom)
