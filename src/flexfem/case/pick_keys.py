"""The keys that pick faces."""

from flexfem.arrays import Vector
from flexfem.mechanism.ports import Pick
from flexfem.schema.document import Entry
from flexfem.schema.keys import Components, Key, Text
from flexfem.schema.units import LENGTH

NONE = "none"
_POINT = Components(LENGTH)


class Names:
    """The kind of key that holds a name or a list of names."""

    def read(self, entry: Entry) -> tuple[str, ...]:
        """Return the name or names in a study's entry."""
        return tuple(Text().read(item) for item in entry.one_or_more())


class _Box:
    """The kind of key that holds two opposite corners of a box."""

    def read(self, entry: Entry) -> tuple[Vector, Vector]:
        """Return the lowest and the highest corner, in mm, of the box in a study's entry."""
        if not isinstance(entry.content, list) or len(entry.content) != 2:
            raise entry.error("expected two opposite corners, as in [[0, 0, 0], [9 mm, 1 mm, 5 mm]]")
        xs, ys, zs = (sorted(pair) for pair in zip(*map(_POINT.read, entry.content), strict=True))
        return (xs[0], ys[0], zs[0]), (xs[1], ys[1], zs[1])


PICK_KEYS = {
    "box": Key(_Box(), "two opposite corners of a box round the faces"),
    "patch": Key(_Box(), "two opposite corners of a box round parts of faces"),
    "bore": Key(_POINT, "a point inside a round hole"),
    "face": Key(_POINT, "a point on a face"),
    "name": Key(Names(), "a STEP face's name, a DXF layer or a gmsh group"),
}


def picks_in_mapping(entry: Entry, required: bool = True) -> tuple[Pick, ...]:
    """Return the face selection in a mapping with one of `PICK_KEYS`, or one for each name under `name`."""
    means = [key for key in PICK_KEYS if key in entry.mapping()]
    if len(means) > 1 or (required and not means):
        raise entry.error(f"give one of {', '.join(PICK_KEYS)}. For several picks, write a list.")
    picks = []
    for key in means:
        child = entry.mapping()[key]
        value = PICK_KEYS[key].kind.read(child)
        picks += [Pick(where(child), **{key: target}) for target in (value if key == "name" else [value])]
    return tuple(picks)


def where(entry: Entry) -> str:
    """Return the entry's file, line and key, as an error message starts."""
    return str(entry.error(""))


def is_none(entry: Entry) -> bool:
    """Say whether an entry is the word "none"."""
    return isinstance(entry.content, str) and entry.content.strip().lower() == NONE
