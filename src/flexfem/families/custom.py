"""The two families for a part of the user's own: `custom`, which the study writes out, and `cad`, a file."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from flexfem.arrays import AXES, Vector
from flexfem.case.family import Geometry, OpenFamily
from flexfem.case.materials import Material, NameOrConstants
from flexfem.errors import InputError
from flexfem.families.closed_forms import beam_estimates
from flexfem.families.parts import LEAF_OPTIONS
from flexfem.mechanism import composing
from flexfem.mechanism.assembly import Mechanism, stage
from flexfem.mechanism.composing import block, body, compose, plate
from flexfem.mechanism.parts import BASE, Block, Body, Flexure
from flexfem.mechanism.ports import OUTPUT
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
    OneOrMore,
    Text,
    Unread,
    check_name,
    merged_keys,
    named_entries,
    read_keys,
    require_keys,
)
from flexfem.schema.units import LENGTH
from flexfem.sources.keys import CAD_CASE_KEYS, GEOMETRY_KEYS, read_part

MOST_FLEXURES = 200
Made = TypeVar("Made")
_POINT = Components(LENGTH)


class _End:
    """A point on a body, as in `{body: base, point: [0, 0, 0]}`. It is read as that pair, in mm."""

    def read(self, entry: Entry) -> tuple[str, Vector]:
        """Return the body's name and the point in mm of an entry such as `{body: ..., point: ...}`."""
        values = read_keys(entry, END_KEYS)
        return check_name(spelled(values["body"], [BASE]), entry.mapping()["body"]), values["point"]


END_KEYS = {
    "body": Key(Text(), "the name of the body, which is 'base' for the fixed one", required=True),
    "point": Key(_POINT, "the point, as in [0, 40 mm, 0]", required=True),
}
_SECTION = {
    "thickness": Key(SIZE, "its thickness", required=True),
    "depth": Key(SIZE, "its depth", required=True),
}
_DEPTH_AXIS = {"depth_axis": Key(Direction(), "the direction of its depth", default="z")}
_NOTCHES = {
    "radius": Key(SIZE, "the radius of its notches", required=True),
    "at": Key(OneOrMore(Number(0, 1)), "where its notches are, as shares of its length", default="0.5"),
}
KIND_KEYS: dict[str, dict[str, Key]] = {  # by the names of the functions that take them
    "leaf": _SECTION | _DEPTH_AXIS | LEAF_OPTIONS,
    "notch": _SECTION | _DEPTH_AXIS | _NOTCHES,
    "wire": {
        "diameter": Key(SIZE, "the diameter of a round wire"),
        "side": Key(SIZE, "the side of a square wire"),
    },
    "round_notch": _NOTCHES | {"diameter": Key(SIZE, "the diameter of its neck", required=True)},
    "folded_leaf": _SECTION
    | {
        "fold": Key(_POINT, "the point where its legs meet", required=True),
        "radius": Key(SIZE, "the inner radius of its bend"),
    },
    "curved_leaf": _SECTION | {"through": Key(_POINT, "a point that its arc passes", required=True)},
    "cosine_leaf": _SECTION | {"along": Key(Direction(), "its direction at both ends", required=True)},
}
FLEXURE_KEYS = {
    "kind": Key(Choice(tuple(KIND_KEYS)), f"one of {', '.join(KIND_KEYS)}", required=True),
    "root": Key(_End(), "its first end, as in {body: base, point: [0, 0, 0]}", required=True),
    "tip": Key(_End(), "its second end, as in {body: table, point: [0, 40 mm, 0]}", required=True),
    "material": Key(NameOrConstants(), "a material of its own"),
}
_PLACE = Dimensional(LENGTH, positive=False)
HOLE_KEYS = {
    "centre": Key(ListOf(_PLACE), "its centre, as in [10 mm, -6 mm]", required=True),
    "diameter": Key(SIZE, "its diameter", required=True),
}
_ANY_BLOCK_KEYS = {
    "mount": Key(Text(), "the face that is fixed or has the ports, such as -y, or else holes"),
    "holes": Key(OneOrMore(Keys(HOLE_KEYS)), "round holes along z"),
}
BLOCK_KEYS = {
    "low": Key(_POINT, "its lowest corner", required=True),
    "high": Key(_POINT, "its highest corner", required=True),
} | _ANY_BLOCK_KEYS
PLATE_KEYS = {
    "outline": Key(
        ListOf(ListOf(_PLACE)), "its corners in order, each as [x, y] or [x, y, radius]", required=True
    ),
    "depth": Key(SIZE, "its size along z", required=True),
    "z": Key(_PLACE, "the place of its middle plane", default="0"),
} | _ANY_BLOCK_KEYS
_FLEXURES = Named(Keys(FLEXURE_KEYS | merged_keys(KIND_KEYS)))
CUSTOM_CASE_KEYS = {
    "flexures": Key(
        Unread(_FLEXURES), "the flexures, by name, each with its kind, root and tip", required=True
    ),
    "output": Key(Unread(), "the output's body and point, as in {body: table, point: [...]}", required=True),
    "blocks": Key(Unread(), "the boxes and plates that make each body, for elastic bodies and for export"),
    "clamps": Key(Unread(), "the width of the rigid clamps in which an elastic body holds its flexures"),
}


def _read_mechanism(geometry: Geometry, root: Entry) -> tuple[Mechanism, Mapping[str, Material]]:
    """Return the mechanism that a `custom` case writes out under `root`, and its flexures' own materials."""
    given = root.mapping()
    require_keys(root, CUSTOM_CASE_KEYS)
    if not 0 < len(entries := named_entries(given["flexures"])) <= MOST_FLEXURES:
        raise given["flexures"].error(f"needs from 1 to {MOST_FLEXURES} flexures")
    flexures = [_read_flexure(name, entry) for name, entry in entries.items()]
    names = list(dict.fromkeys(name for flexure in flexures for name in (flexure.root, flexure.tip)))
    output = _End().read(given["output"])
    if (name := output[0]) not in names:
        raise given["output"].under("body").error(f"no flexure ends on '{name}'. {suggest(name, names)}")
    blocks = root.under("blocks").mapping(names)
    clamps = root.under("clamps").mapping(names)
    bodies = [_read_body(name, blocks.get(name), clamps.get(name)) for name in names]
    is_fixed = BASE in names or not given.keys() & {"fixed", "supports", "springs"}
    own = {name: entry.mapping().get("material") for name, entry in entries.items()}
    materials = {name: NameOrConstants().read(entry) for name, entry in own.items() if entry}
    return _call_at(given["flexures"], compose, flexures, bodies, output=output, fixed=is_fixed), materials


def _read_flexure(name: str, entry: Entry) -> Flexure:
    """Return the flexure of an entry, made by the function of `composing` that its `kind` names."""
    entry.respell(FLEXURE_KEYS)
    require_keys(entry, {"kind": FLEXURE_KEYS["kind"]})
    kind = FLEXURE_KEYS["kind"].kind.read(entry.mapping()["kind"])
    values = read_keys(entry, FLEXURE_KEYS | KIND_KEYS[kind])
    values.pop("material", None)
    return _call_at(entry, getattr(composing, values.pop("kind")), name, **values)


def _read_body(name: str, blocks: Entry | None, clamp: Entry | None) -> Body:
    """Return a body from its entries under `blocks` and `clamps`, either of which may be missing."""
    items = blocks.one_or_more() if blocks else []
    shapes = list(map(_read_block, items))
    width = SIZE.read(clamp) if clamp else None
    return (
        _call_at(blocks, body, name, *shapes, clamp_width=width) if blocks else body(name, clamp_width=width)
    )


def _read_block(entry: Entry) -> Block:
    """Return the box or the plate of an entry."""
    entry.respell(BLOCK_KEYS | PLATE_KEYS)
    is_plate = "outline" in entry.mapping()
    values = read_keys(entry, PLATE_KEYS if is_plate else BLOCK_KEYS)
    holes = [(hole["centre"], hole["diameter"]) for hole in values.pop("holes", ())]
    if any(len(centre) != 2 for centre, _ in holes):
        raise entry.under("holes").error(
            "a hole runs along z, so its centre is two lengths, as in [10 mm, -6 mm]"
        )
    return _call_at(entry, plate if is_plate else block, **values, holes=holes)


def _call_at(entry: Entry, make: Callable[..., Made], *arguments: Any, **keywords: Any) -> Made:
    """Return `make(*arguments, **keywords)`, and report any InputError at the study's `entry`."""
    try:
        return make(*arguments, **keywords)
    except InputError as error:
        raise entry.error(str(error).removeprefix(f"{arguments[0]}: " if arguments else "")) from None


CUSTOM = OpenFamily("custom", {}, CUSTOM_CASE_KEYS, _read_mechanism, beam_estimates)


def _read_cad(geometry: Geometry, root: Entry) -> tuple[Mechanism, Mapping[str, Material]]:
    """Return the mechanism of the study's CAD part, and the materials of solids that have their own."""
    part, point, materials = read_part(geometry, root)
    return replace(stage((), (), (OUTPUT, point), AXES), part=part), materials


CAD = OpenFamily("cad", GEOMETRY_KEYS, CAD_CASE_KEYS, _read_cad, sizes_at=("geometry", "sizes"))
