"""The keys of what is fitted to a mechanism: `jaws`, `mount`, `springs`, `stops`, `gauges` and `bridges`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from flexfem.arrays import AXES, as_vector
from flexfem.case.materials import Material, NameOrConstants
from flexfem.case.pick_keys import is_none, where
from flexfem.case.port_keys import PLACE_KEYS, held_twice, placed, read_stiffness
from flexfem.case.quantity import LOAD_NAMES
from flexfem.errors import InputError
from flexfem.mechanism.assembly import Mechanism
from flexfem.mechanism.clamping import clamped
from flexfem.mechanism.constraints import RIGID, Constraint, Contact, Law, PortMotion, redundant
from flexfem.mechanism.parts import BASE, Jaws
from flexfem.mechanism.ports import DRIVE, Grid, Port, StrainGauge
from flexfem.schema.document import Entry, spelled, suggest
from flexfem.schema.keys import (
    SIZE,
    Choice,
    Components,
    Dimensional,
    Direction,
    Key,
    Keys,
    ListOf,
    Named,
    Number,
    Unread,
    named_entries,
    read_keys,
)
from flexfem.schema.units import LENGTH, dimension_of

MOUNT = "mount"
STUCK, SLIDING = "stuck", "sliding"
MOST_FITTINGS = 24  # of each kind
_POINT = Components(LENGTH)
JAW_KEYS = {
    "length": Key(SIZE, "how far each leaf runs on between them", required=True),
    "thickness": Key(SIZE, "the thickness of each jaw", required=True),
    "material": Key(NameOrConstants(), "their material", default="that of the bodies"),
    "grip": Key(
        Choice((STUCK, SLIDING)), "whether the leaves are stuck, or slide with no friction", default=STUCK
    ),
}
MOUNT_KEYS = {
    "point": Key(_POINT, "where its springs act, as in [0, -10, 0] mm", required=True),
    "stiffness": Key(
        Unread(), "its six stiffnesses, from x to rz, any of which may be 'rigid'", required=True
    ),
}
SPRING_KEYS = PLACE_KEYS | {
    "stiffness": Key(
        Unread(), "its stiffness, as in '20 N/mm', or by axis, as in {x: 20 N/mm}", required=True
    ),
    "preload": Key(
        Unread(), "its force at rest, in the same form: positive along its axis, or if it pushes apart"
    ),
}
STOP_KEYS = PLACE_KEYS | {
    "gap": Key(Unread(), "the motion at which it closes, as in '1 mm'", required=True),
    "stiffness": Key(Unread(), "its stiffness once it is closed", default="rigid"),
}
GAUGE_KEYS = {
    "point": Key(_POINT, "its centre, on a free face", required=True),
    "along": Key(Direction(), "the direction in which it measures", required=True),
    "size": Key(ListOf(SIZE), "its grid's length and width, as in [3, 2] mm", required=True),
}
BRIDGE_KEYS = {
    "gauges": Key(Unread(), "its four arms in order round it, each a gauge or none", required=True),
    "factor": Key(Number(-200, 200), "the gauge factor", default="2"),
}
FITTING_KEYS = {
    "jaws": Key(Unread(Keys(JAW_KEYS)), "the jaws between which the leaves are clamped"),
    MOUNT: Key(Unread(Keys(MOUNT_KEYS)), "six springs on which the fixed faces stand"),
    "springs": Key(Unread(Named(Keys(SPRING_KEYS))), "named springs, at or between ports"),
    "stops": Key(Unread(Named(Keys(STOP_KEYS))), "named end stops, at or between ports"),
    "gauges": Key(Unread(Named(Keys(GAUGE_KEYS))), "named strain gauges"),
    "bridges": Key(Unread(Named(Keys(BRIDGE_KEYS))), "named Wheatstone bridges of those gauges"),
}


def with_jaws(mechanism: Mechanism, entry: Entry, usual: Material) -> tuple[Mechanism, dict[str, Material]]:
    """Return the mechanism with its leaves in the entry's jaws, and by part their material, or `usual`."""
    if mechanism.part:
        raise entry.error("are for leaf families and 'custom'. Draw a CAD part's jaws as solids of its file.")
    values = read_keys(entry, JAW_KEYS)
    try:
        mechanism = clamped(
            mechanism, Jaws(values["length"], values["thickness"], values.get("grip") == SLIDING)
        )
    except InputError as error:
        raise entry.error(str(error)) from None
    held = (flexure for flexure in mechanism.flexures if any(flexure.jaws))
    return mechanism, {flexure.jaws_name: values.get("material", usual) for flexure in held}


def with_fittings(mechanism: Mechanism, root: Entry, allows_negative: bool) -> Mechanism:
    """Return the mechanism with the mount, springs, stops and gauges under `root`, a case's YAML.

    A spring's stiffness may be below zero only if the study `allows_negative`.
    """
    given = root.mapping()
    taken = [
        BASE,
        DRIVE,
        MOUNT,
        *(each.name for each in mechanism.actuators),
        *(each.name for each in mechanism.flexures),
    ]

    def named(key: str) -> Iterator[tuple[str, Entry]]:
        """Yield the entries under a key. No two fittings may share a name, as their results would."""
        if len(entries := named_entries(root.under(key), taken)) > MOST_FITTINGS:
            raise root.under(key).error(f"has {len(entries)} entries; the limit is {MOST_FITTINGS}")
        taken.extend(entries)
        yield from entries.items()

    springs = list(_read_mount(given[MOUNT], mechanism)) if MOUNT in given else []
    for name, entry in named("springs"):
        springs += _read_spring(name, entry, mechanism, allows_negative)
        if conflicting := redundant([*mechanism.constraints, *springs]):
            raise entry.error(held_twice(conflicting))
    stops = [_read_stop(name, entry, mechanism) for name, entry in named("stops")]
    grids = {name: _read_grid(entry) for name, entry in named("gauges")}
    gauges = [StrainGauge(name, "strain", "um/m", ((grid, 1e6),)) for name, grid in grids.items()]
    gauges += [_read_bridge(name, entry, grids) for name, entry in named("bridges")]
    return replace(
        mechanism, springs=tuple(springs), stops=tuple(stops), strain_gauges=tuple(gauges),
        is_fixed=mechanism.is_fixed and MOUNT not in given,
    )  # fmt: skip


def _read_mount(entry: Entry, mechanism: Mechanism) -> Iterator[Constraint]:
    """Yield the six springs of a mount, from a list or a mapping by axis."""
    if not mechanism.is_fixed:
        raise entry.error(
            "stands under the fixed faces, and this part has none. Hold it by 'springs' at ports."
        )
    values = read_keys(entry, MOUNT_KEYS)
    given = values["stiffness"]
    listed = dict(zip(AXES, given.content, strict=False)) if isinstance(given.content, list) else {}
    by_axis = given.mapping(AXES) if isinstance(given.content, dict) else listed
    if not len(by_axis) == len(given.content) == len(AXES):
        raise given.error("expected six stiffnesses, along x, y and z and about them. Any may be 'rigid'.")
    for axis in AXES:
        spring = Constraint.holding(f"{MOUNT}.{LOAD_NAMES[axis]}", Port(MOUNT, BASE, values["point"]), axis)
        yield spring.with_stiffness(read_stiffness(by_axis[axis], spring))


def _read_spring(
    name: str, entry: Entry, mechanism: Mechanism, allows_negative: bool
) -> Iterator[Constraint]:
    """Yield the constraints of one entry of `springs`: one, or one for each axis that it names."""
    values = read_keys(entry, SPRING_KEYS)
    parts = {"force": values}
    if isinstance(values["stiffness"].content, dict):
        if "axis" in values:
            raise values["axis"].error("the stiffness names its axes already. Remove one.")
        stiffnesses = values["stiffness"].mapping(AXES)
        preloads = values["preload"].mapping(stiffnesses) if "preload" in values else {}
        parts = {
            LOAD_NAMES[axis]: values
            | {"axis": replace(child, content=axis), "stiffness": child, "preload": preloads.get(axis)}
            for axis, child in stiffnesses.items()
        }
    for component, own in parts.items():
        spring = placed(f"{name}.{component}", entry, own, mechanism)
        if (
            stiffness := read_stiffness(own["stiffness"], spring, may_be_negative=True)
        ) < 0 and not allows_negative:
            raise own["stiffness"].error(
                "is negative, so the spring would push the way that it is moved. If that is meant, as of a "
                "magnet, write 'allow: negative_springs'."
            )
        force = Dimensional(dimension_of(spring.force_unit), positive=False)
        preload = force.read(own["preload"]) if own.get("preload") else 0.0
        yield Constraint(spring.name, spring.coordinate, Law(stiffness), preload=preload)


def _read_stop(name: str, entry: Entry, mechanism: Mechanism) -> Constraint:
    """Return a stop, whose coordinate falls as it closes, so that its force is positive as it presses."""
    values = read_keys(entry, STOP_KEYS)
    stop = placed(name, entry, values, mechanism)
    if (gap := Dimensional(dimension_of(stop.travel_unit), positive=False).read(values["gap"])) <= 0:
        raise values["gap"].error(
            "the stop would be closed at rest. Give a gap above zero, and the side by 'axis', as in -x."
        )
    if not (stiffness := read_stiffness(values["stiffness"], stop) if "stiffness" in values else RIGID):
        raise values["stiffness"].error("must be above zero, or 'rigid'")
    coordinate = stop.coordinate
    if isinstance(coordinate, PortMotion):
        coordinate = replace(coordinate, axis=as_vector(0 - value for value in coordinate.axis))
    return Constraint(name, coordinate, Contact(gap=gap, contact_stiffness=stiffness))


def _read_grid(entry: Entry) -> Grid:
    """Return the grid of one entry of `gauges`."""
    values = read_keys(entry, GAUGE_KEYS)
    if len(values["size"]) != 2:
        raise entry.under("size").error("expected the grid's length and its width, as in [3, 2] mm")
    return Grid(where(entry), **values)


def _read_bridge(name: str, entry: Entry, grids: Mapping[str, Grid]) -> StrainGauge:
    """Return a bridge, whose signal in mV/V is a quarter of the gauge factor times ε₁ − ε₂ + ε₃ − ε₄."""
    values = read_keys(entry, BRIDGE_KEYS)
    arms = {}
    if len(items := values["gauges"].items()) != 4:
        raise values["gauges"].error(
            "expected four arms in order round the bridge. Write none for a resistor."
        )
    for item, sign in zip(items, (1, -1, 1, -1), strict=True):
        if is_none(item):
            continue
        if (gauge := spelled(item.text(), grids)) not in grids or gauge in arms:
            hint = suggest(gauge, grids) if grids else "Add it under 'gauges'."
            raise item.error(
                f"'{gauge}' is in two arms" if gauge in arms else f"unknown gauge '{gauge}'. {hint}"
            )
        arms[gauge] = grids[gauge], sign * 1e3 * values.get("factor", 2.0) / 4
    if not arms:
        raise values["gauges"].error("names no gauge")
    return StrainGauge(name, "signal", "mV/V", tuple(arms.values()))
