"""What the analyses under load share: the keys of a load case, and the quantities of an equilibrium."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, ClassVar, Self

from flexfem.analyses.request import Request
from flexfem.arrays import AXES, ORIGIN
from flexfem.case.case import Case
from flexfem.case.pick_keys import PICK_KEYS, picks_in_mapping
from flexfem.case.port_keys import moving_port
from flexfem.case.quantity import (
    LOAD_NAMES,
    LOAD_UNITS,
    LOAD_WORDS,
    Measure,
    Quantity,
    design_stress,
    force_words,
    owned,
    port_motion,
)
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.constraints import RIGID, Constraint
from flexfem.mechanism.loading import Heat, Loading, PortLoad, Pressure
from flexfem.mechanism.parts import BASE
from flexfem.mechanism.ports import StrainGauge
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import Components, Dimensional, Key, Keys, OneOrMore, Switch, Unread, read_keys
from flexfem.schema.numbers import without_plus_minus
from flexfem.schema.units import (
    ACCELERATION,
    ANGLE,
    EXPANSION,
    FORCE,
    MOMENT,
    STRESS,
    WARMING,
    WARMING_GRADIENT,
    dimension_of,
)

CLEARANCE = "clearance"
MOST_TURN = 4.001 * math.pi  # two turns, with room for round-off
_MAX_THERMAL_STRAIN = 0.02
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
LOAD_KEYS = {
    "at": Key(Unread(), "the port that it acts at", default="output"),
    "force": Key(Components(FORCE), "a force, which keeps its direction"),
    "moment": Key(Components(MOMENT), "a moment, which keeps its direction"),
    "pressure": Key(
        Dimensional(STRESS, positive=False), "a pressure on the picked faces, which follows them"
    ),
} | PICK_KEYS
LOADING_KEYS = {
    "load": Key(Components(FORCE), "a constant force at the output point"),
    "loads": Key(
        Unread(OneOrMore(Keys(LOAD_KEYS))), "a list of forces and moments at ports, and of pressures"
    ),
    "gravity": Key(Components(ACCELERATION), "the acceleration of gravity"),
    "commands": Key(Unread(), "the command of each actuator, as in {piezo: 20 um}"),
    **HEAT_KEYS,
}
PAST_INSTABILITY = {"past_instability": Key(Switch(), "whether to go on where it buckles or snaps")}


class PreloadedRequest(Request):
    """A request for a linear analysis about the equilibrium under its `loading`."""

    KEYS: ClassVar[Mapping[str, Key]] = LOADING_KEYS

    @classmethod
    def read(cls, entry: Entry, case: Case) -> Self:
        return cls(**read_with_loading(entry, cls.KEYS, case))


def read_with_loading(entry: Entry, keys: Mapping[str, Key], case: Case) -> dict[str, Any]:
    """Read a mapping by `keys`, and return its values with all load keys merged into one "loading"."""
    values = read_keys(entry, keys)
    values["loading"] = take_loading(values, entry, case)
    return values


def take_loading(values: dict[str, Any], entry: Entry, case: Case) -> Loading:
    """Pop the loads, gravity, commands and heat from `values`, read from `entry`, into a `Loading`."""
    mechanism = case.mechanism
    heat = _take_heat(values, entry, case)
    loads = [PortLoad(mechanism.output, values.pop("load"))] if "load" in values else []
    pressures: list[Pressure] = []
    for item in values.pop("loads").one_or_more() if "loads" in values else ():
        load = read_keys(item, LOAD_KEYS)
        if load.keys() & {"pressure", *PICK_KEYS}:
            pressures += _pressures(item, load, mechanism)
            continue
        port = moving_port(load.pop("at"), mechanism) if "at" in load else mechanism.output
        if not load:
            raise item.error("needs a 'force' or a 'moment'")
        loads.append(PortLoad(port, **load))
    given = by_actuator(values.pop("commands"), mechanism) if "commands" in values else {}
    commands = {actuator.name: read_command(child, actuator) for actuator, child in given.items()}
    gravity = values.pop("gravity", ORIGIN)
    return Loading(
        tuple(loads),
        gravity,
        commands,
        heat=heat,
        thermal_factor=float(bool(heat)),
        pressures=tuple(pressures),
    )


def _pressures(entry: Entry, values: Mapping[str, Any], mechanism: Mechanism) -> list[Pressure]:
    """Return the pressure on each pick of an entry of `loads`, whose keys have those `values`."""
    if "pressure" not in values or values.keys() - {"pressure", *PICK_KEYS}:
        raise entry.error(
            "give a pick of faces with a 'pressure', or else a port with a 'force' or a 'moment'"
        )
    if not mechanism.part and values.keys() & {"name", "bore"}:
        raise entry.error("only a CAD part has names and bores. Pick by 'face' or 'patch'.")
    return [Pressure(pick, values["pressure"]) for pick in picks_in_mapping(entry)]


def _take_heat(values: dict[str, Any], entry: Entry, case: Case) -> Heat:
    """Pop the temperature keys from `values`, read from `entry`, and return them as a temperature field.

    Raise InputError if a heated material has no expansion, or a given change strains it by over 2 %.
    """
    given = [child for key, child in entry.mapping().items() if key in HEAT_KEYS]
    if "mount_expansion" in values and len(given) == 1:
        raise given[0].error("needs a 'temperature_change' or a 'temperature_gradient'")
    change = values.pop("temperature_change", None)
    uniform, parts = _read_changes(change, case) if change else (0.0, {})
    gradient = values.pop("temperature_gradient", ORIGIN)
    heat = Heat(uniform, parts, gradient, values.pop("mount_expansion", None))
    is_base_rigid = any(body.name == BASE for body in case.unmeshed)
    for part in _parts(case):
        warming = parts.get(part, uniform)
        expansion = case.material_of(part).expansion
        is_needed = part != BASE or not is_base_rigid or heat.mount_expansion is None
        if expansion is None and is_needed and (warming or any(heat.gradient)):
            name = repr(part) if part else "the part"
            raise (change or entry.mapping()["temperature_gradient"]).error(
                f"the material of {name} has no 'expansion'. Add one to it, as in 'expansion: 23e-6 /K'."
            )
        if change and abs(strain := warming * (expansion or 0.0)) > _MAX_THERMAL_STRAIN:
            raise change.error(f"strains the material by {strain:.0%}. Check it, and the 'expansion'.")
    return heat


def _parts(case: Case) -> list[str]:
    """Return the names of the flexures and bodies, or a CAD part's named solids and "" for its others."""
    mechanism = case.mechanism
    if mechanism.part:
        return [*case.part_materials, ""]
    jaws = [flexure.jaws_name for flexure in mechanism.flexures if any(flexure.jaws)]
    return [part.name for part in mechanism.flexures] + [body.name for body in mechanism.bodies] + jaws


def _read_changes(entry: Entry, case: Case) -> tuple[float, dict[str, float]]:
    """Return the default temperature change in K, and the changes by part, from a value or a mapping.

    The mapping's keys are glob patterns. Of two that match a part, the one with fewer matches wins.
    """
    if not isinstance(entry.content, dict):
        return _WARMING.read(entry), {}
    struts = [actuator.name for actuator in case.mechanism.actuators if actuator.strut]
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
    widest_first = sorted(changes, key=len, reverse=True)
    parts = {name: change for matched in widest_first for name, change in matched.items()}
    return uniform, dict(sorted(parts.items()))


def actuator_named(entry: Entry, mechanism: Mechanism) -> Constraint:
    """Return the actuator that the entry names, or raise InputError with a suggestion."""
    known = {actuator.name: actuator for actuator in mechanism.actuators}
    if (name := spelled(entry.text(), known)) not in known:
        hint = suggest(name, known) if known else "Add it under 'actuators'."
        raise entry.error(f"unknown actuator '{name}'. {hint}")
    return known[name]


def by_actuator(entry: Entry, mechanism: Mechanism) -> dict[Constraint, Entry]:
    """Return the entries of a mapping whose keys are actuators' names, keyed by the actuators themselves."""
    entry.respell([actuator.name for actuator in mechanism.actuators])
    return {
        actuator_named(replace(child, content=name), mechanism): child
        for name, child in entry.mapping().items()
    }


def read_command(entry: Entry, actuator: Constraint, either_way: bool = False) -> float:
    """Return an actuator's command in its `command_unit`. With `either_way`, a ± may stand before it."""
    if either_way:
        entry = replace(entry, content=without_plus_minus(entry.text()))
    command = Dimensional(dimension_of(actuator.command_unit), positive=False).read(entry)
    if actuator.command_unit == ANGLE.unit and abs(command) > MOST_TURN:
        raise entry.error("must be two turns or less. Check the unit.")
    return command


def port_motions(analysis: str, prefix: str, mechanism: Mechanism) -> Iterator[Quantity]:
    """Yield the quantities for the three displacements and three rotations of each moving port."""
    for port in mechanism.moving_ports:
        yield from (port_motion(analysis, prefix, port, index) for index in range(len(AXES)))


def fitting_readings(analysis: str, prefix: str, mechanism: Mechanism) -> Iterator[Quantity]:
    """Yield the quantities for each actuator's force and travel, each stop's, and each strain gauge."""

    def reading(source: Constraint | StrainGauge, measure: Measure, component: str, unit: str) -> Quantity:
        words = owned(source.name, component)
        return Quantity(analysis, measure, component, unit, source.name, prefix, source=source, words=words)

    for actuator in mechanism.actuators:
        yield reading(actuator, Measure.FORCE, "force", actuator.force_unit)
        travel = reading(actuator, Measure.TRAVEL, "travel", actuator.travel_unit)
        yield replace(travel, is_exact=actuator.stiffness == RIGID)
    for stop in mechanism.stops:
        yield reading(stop, Measure.FORCE, "force", stop.force_unit)
        yield reading(stop, Measure.TRAVEL, CLEARANCE, stop.travel_unit)
    for gauge in mechanism.strain_gauges:
        yield reading(gauge, Measure.GAUGE, gauge.component, gauge.unit)


def detail_quantities(analysis: str, prefix: str, case: Case) -> Iterator[Quantity]:
    """Yield the quantities for the reactions of base, supports and springs, and each part's stress."""
    mechanism = case.mechanism
    detail = partial(Quantity, analysis, prefix=prefix, is_detail=True)
    for index, (axis, unit) in enumerate(LOAD_UNITS.items()):
        words = owned(BASE, f"reaction {LOAD_WORDS[index]}")
        yield detail(
            Measure.REACTION, LOAD_NAMES[axis], unit, BASE, index=index, words=words, symbol=axis[-1]
        )
    words = owned(BASE, "force on the most loaded held area")
    yield detail(Measure.REACTION, "bolt_force", "N", BASE, index=len(AXES), words=words)
    for spring in mechanism.springs:
        words = owned(*force_words(spring))
        yield detail(Measure.FORCE, spring.name, spring.force_unit, source=spring, words=words)
    for support in mechanism.supports:
        axis = support.freedom
        port = support.port.name
        yield detail(
            Measure.FORCE, LOAD_NAMES[axis], support.force_unit, port, source=support,
            words=owned(port, f"reaction {LOAD_WORDS[AXES.index(axis)]}"), symbol=axis[-1],
        )  # fmt: skip
    elastic = [body.name for body in mechanism.bodies if body.is_meshed(case.rigid_bodies)]
    for part in (*(flexure.name for flexure in mechanism.flexures), *elastic):
        yield design_stress(analysis, prefix, part)
