"""The keys `ports`, `masses`, `actuators` and `supports`, which any family takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flexfem.arrays import AXES, ORIGIN, Vector, as_vector
from flexfem.case.pick_keys import is_none
from flexfem.case.quantity import LOAD_NAMES
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import RIGID, Constraint, Law, PortDistance, PortMotion, redundant
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import DRIVE, OUTPUT, Mass, Port
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import (
    Choice,
    Components,
    Dimensional,
    Direction,
    Key,
    ListOf,
    OneOf,
    Switch,
    Unread,
    named_entries,
    optional_keys,
    read_keys,
)
from flexfem.schema.units import EXPANSION, INERTIA, LENGTH, MASS, dimension_of

MOST_PORTS = 24
_STEEL_DENSITY = 7850e-9  # kg/mm³
_POINT = Components(LENGTH)


class _Inertia:
    """The kind of key that takes three moments of inertia, or the three rows of an inertia tensor."""

    shape = OneOf(Components(INERTIA), ListOf(Components(INERTIA)))

    def read(self, entry: Entry) -> tuple[Vector, Vector]:
        """Return the tensor's diagonal in kg·mm², and its entries xy, yz and xz."""
        rows = entry.content if isinstance(entry.content, list) else []
        if len(rows) == 3 and all(isinstance(row.content, list) for row in rows):
            tensor = np.array([Components(INERTIA).read(row) for row in rows])
        else:
            tensor = np.diag(Components(INERTIA).read(entry))
        if not np.allclose(tensor, tensor.T, rtol=1e-6, atol=0):
            raise entry.error("an inertia tensor is symmetric: each row must equal its column")
        if np.linalg.eigvalsh(tensor)[0] < -1e-9 * abs(tensor).max():
            raise entry.error("a moment of inertia cannot be negative, about any axis")
        return as_vector(np.diag(tensor)), as_vector(tensor[[0, 1, 0], [1, 2, 2]])


PORT_KEYS = {
    "body": Key(Unread(), "the body that it moves with", required=True),
    "point": Key(_POINT, "the port's point, as in [0, 40 mm, 0]", required=True),
}
PAYLOAD_KEYS = {
    "mass": Key(Dimensional(MASS, or_zero=True), "the mass, as in '0.1 kg'", required=True),
    "at": Key(_POINT, "its centre"),
    "inertia": Key(
        _Inertia(), "its moments of inertia about that centre, or its tensor", default="a steel ball's"
    ),
}
MASS_KEYS = PAYLOAD_KEYS | {
    "at": Key(Unread(), "the port that carries it", required=True),
    "centre": PAYLOAD_KEYS["at"],
}
PLACE_KEYS = {
    "between": Key(Unread(), "the two ports that it joins"),
    "at": Key(Unread(), "the port that it joins to the ground"),
    "axis": Key(
        Unread(), "its direction, as in x, -y, rz or [1, 1, 0]", default="the line between two ports"
    ),
    "turns": Key(Switch(), "whether it acts about an axis that is given as three numbers"),
}
ACTUATOR_KEYS = (
    PLACE_KEYS
    | {
        "preload": Key(Unread(), "its force at a command of zero, as in '300 N'. It then cannot pull."),
        "stiffness": Key(
            Unread(), "its stiffness: 'rigid' for a screw, or 0 for a voice coil", default="rigid"
        ),
        "moves": Key(Choice(AXES), "the motion of the output that it is for"),
        "expansion": Key(
            Dimensional(EXPANSION, positive=False), "the thermal expansion of one between two ports"
        ),
    }
    | optional_keys({name: key for law in Law.__subclasses__() for name, key in law.KEYS.items()})
)


def with_ports(mechanism: Mechanism, given: Mapping[str, Entry]) -> Mechanism:
    """Return the mechanism with the `ports`, `actuators` and `supports` among a case's `given` keys."""
    if "ports" in given:
        entries = named_entries(given["ports"], [BASE, DRIVE, *(port.name for port in mechanism.ports)])
        if len(entries) > MOST_PORTS:
            raise given["ports"].error(f"{len(entries)} ports; the limit is {MOST_PORTS}")
        added = [_read_port(name, entry, mechanism) for name, entry in entries.items()]
        mechanism = replace(mechanism, ports=(*mechanism.ports, *added))
    actuators = {actuator.name: actuator for actuator in mechanism.actuators}
    supports = []
    entries_by_name = {}
    if "actuators" in given:
        given["actuators"].respell(actuators)
        for name, entry in named_entries(given["actuators"], [BASE, DRIVE, OUTPUT]).items():
            if name in actuators and is_none(entry):
                del actuators[name]
                continue
            actuators[name] = _read_actuator(name, entry, mechanism, actuators.get(name))
            entries_by_name[name] = entry
    for name, entry in given["supports"].mapping().items() if "supports" in given else ():
        port = moving_port(replace(entry, content=name), mechanism)
        for axis in dict.fromkeys(Choice(AXES).read(item) for item in entry.one_or_more()):
            supports.append(Constraint.holding(f"{port.name}.{LOAD_NAMES[axis]}", port, axis))
            entries_by_name[supports[-1].name] = entry
    mechanism = replace(mechanism, actuators=tuple(actuators.values()), supports=tuple(supports))
    if conflicting := redundant(mechanism.constraints):
        in_study = [constraint.name for constraint in conflicting if constraint.name in entries_by_name]
        raise entries_by_name[in_study[-1]].error(held_twice(conflicting))
    return mechanism


def held_twice(conflicting: Sequence[Constraint]) -> str:
    """Return the error message for a set of rigid constraints that are redundant."""
    *names, last = (f"'{constraint.name}'" for constraint in conflicting)
    return (
        f"{', '.join(names)} and {last} hold one and the same motion rigidly, so their forces are not "
        "determined. Remove one, or give an actuator its own stiffness."
    )


def port_named(entry: Entry, mechanism: Mechanism) -> Port:
    """Return the port that an entry names, or raise an error that lists the ports."""
    ports = {port.name: port for port in mechanism.ports}
    if not isinstance(entry.content, str):
        raise entry.error(f"expected the name of a port. Choose from: {', '.join(ports)}.")
    if (name := spelled(entry.text(), ports)) not in ports:
        raise entry.error(f"unknown port '{name}'. {suggest(name, ports)}")
    return ports[name]


def moving_port(entry: Entry, mechanism: Mechanism) -> Port:
    """Return the port that an entry names, or raise an error if it is unknown or on the fixed base."""
    if (port := port_named(entry, mechanism)).body == BASE:
        raise entry.error(f"the port '{port.name}' is on the base, which does not move")
    return port


def read_masses(given: Mapping[str, Entry], mechanism: Mechanism) -> tuple[Mass, ...]:
    """Return the lumped masses among a case's `given` keys: the `payload` at the output, then `masses`."""
    masses = []
    output = mechanism.output
    if "payload" in given:
        values = read_keys(given["payload"], PAYLOAD_KEYS)
        masses.append(Mass(output, values["mass"], values.get("at", output.point), *_inertia(values)))
    for item in given["masses"].one_or_more() if "masses" in given else ():
        values = read_keys(item, MASS_KEYS)
        port = moving_port(values["at"], mechanism)
        masses.append(Mass(port, values["mass"], values.get("centre", port.point), *_inertia(values)))
    return tuple(masses)


def _inertia(values: Mapping[str, Any]) -> tuple[Vector, Vector]:
    """Return a mass's moments and products of inertia in kg·mm²: those in `values`, or a steel ball's."""
    # Hardly any real load is more compact than a steel ball.
    radius = (3 * values["mass"] / (4 * math.pi * _STEEL_DENSITY)) ** (1 / 3)
    moments, products = values.get("inertia", ([0.4 * values["mass"] * radius**2] * 3, ORIGIN))
    return as_vector(moments), products


def _read_port(name: str, entry: Entry, mechanism: Mechanism) -> Port:
    """Read one entry of `ports`. In a CAD part, the faces that a port picks are a body of its name."""
    bodies = [BASE, *(body.name for body in (mechanism.part.ports if mechanism.part else mechanism.bodies))]
    if mechanism.part and name in bodies:
        return Port(name, name, _POINT.read(entry.mapping()["point"]))
    values = read_keys(entry, PORT_KEYS)
    if (body := spelled(values["body"].text(), bodies)) not in bodies:
        raise values["body"].error(f"unknown body '{body}'. {suggest(body, dict.fromkeys(bodies))}")
    return Port(name, body, values["point"])


def _read_actuator(name: str, entry: Entry, mechanism: Mechanism, actuator: Constraint | None) -> Constraint:
    """Read one entry of `actuators`, which may change the family's own `actuator` of that name."""
    values = read_keys(entry, ACTUATOR_KEYS)
    if not actuator or values.keys() & PLACE_KEYS:
        actuator = placed(name, entry, values, mechanism)
    stiffness = read_stiffness(values["stiffness"], actuator) if "stiffness" in values else actuator.stiffness
    force = Dimensional(dimension_of(actuator.force_unit), or_zero=True)
    preload = force.read(values["preload"]) if "preload" in values else 0.0
    coordinate = actuator.coordinate
    if actuator.strut:
        coordinate = replace(actuator.strut, expansion=values.get("expansion"))
    elif "expansion" in values:
        raise entry.mapping()["expansion"].error("is for an actuator 'between' two ports, which has a length")
    return Constraint(
        name, coordinate, _read_law(entry, stiffness), values.get("moves", actuator.moves), preload
    )


def _read_law(entry: Entry, stiffness: float) -> Law:
    """Return an actuator's force law of that `stiffness`: the law whose keys `entry` has, else linear."""
    for law in Law.__subclasses__():
        if given := {name: child for name, child in entry.mapping().items() if name in law.KEYS}:
            return law(stiffness, **read_keys(replace(entry, content=given), law.KEYS))
    return Law(stiffness)


def read_stiffness(entry: Entry, constraint: Constraint, may_be_negative: bool = False) -> float:
    """Return the stiffness of a constraint in its own unit, which is infinite for the word "rigid"."""
    kind = Dimensional(dimension_of(constraint.stiffness_unit), not may_be_negative, or_zero=True)
    return RIGID if entry.text().lower() == "rigid" else kind.read(entry)


def placed(name: str, entry: Entry, values: Mapping[str, Any], mechanism: Mechanism) -> Constraint:
    """Return a rigid constraint from the `values` of `PLACE_KEYS`.

    It is `at` a port along an `axis`, or `between` two ports. There it moves the second from the first, along
    any axis, or else along the line that joins them.
    """
    if ("between" in values) == ("at" in values) or (
        "axis" not in values and values.keys() & {"at", "turns"}
    ):
        raise entry.error("give either 'between' with two ports, or 'at' with one port and an 'axis'")
    anchor = None
    if "at" in values:
        port = moving_port(values["at"], mechanism)
    else:
        ends = [port_named(item, mechanism) for item in values["between"].items()]
        if len(ends) != 2 or ends[0].body == ends[1].body:
            raise values["between"].error("expected two ports on different bodies, as in [left, right]")
        anchor, port = ends
        if "axis" not in values:
            if math.dist(anchor.point, port.point) < 1e-6:
                raise values["between"].error("these ports lie at one point, so no line joins them")
            return Constraint(name, PortDistance(port, anchor))
    direction, turns = read_axis(values["axis"])
    constraint = Constraint(name, PortMotion(port, direction, turns or values.get("turns", False), anchor))
    return replace(constraint, moves=constraint.freedom)


def read_axis(entry: Entry) -> tuple[Vector, bool]:
    """Return the direction in an entry, and whether it names a turn about that, as "rz" and "-rx" do."""
    if isinstance(entry.content, str) and entry.text().lower()[-2:] in AXES[3:]:
        return Direction().read(replace(entry, content=entry.text().lower().replace("r", ""))), True
    return Direction().read(entry), False
