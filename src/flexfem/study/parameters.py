"""Naming a value of a study by its keys, as in `static.load.y`, and setting it."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from flexfem.arrays import AXES
from flexfem.families.family import AnyFamily
from flexfem.study.analyses.catalogue import ANALYSES
from flexfem.study.document import Entry, spelled, suggest
from flexfem.study.schema import case_keys
from flexfem.study.shorthand import MAIN_KEYS

_WHOLE_KEYS = "material", "body_material", "bodies", "mesh"  # which come before a size of the same name
_BY_PATTERN = "deviations", "tolerances"  # the keys below them have dots
_ZERO_BY_DEFAULT = "load", "gravity", "inertia", "moment", "temperature_gradient"
_FULL_NAMES = {name: f"{name}.{key}" for name, key in MAIN_KEYS.items()}


def parameter_name(key: str, sizes: Collection[str]) -> str:
    """One name for all its spellings. `sizes` are the keys under `geometry`."""
    head, dot, rest = key.partition(".")
    if dot and head.lower() in ("geometry", "analyses"):
        head, dot, rest = (key := rest).partition(".")
    if (size := spelled(key, sizes)) in sizes:
        return size
    head = spelled(head, [*_WHOLE_KEYS, *_BY_PATTERN, *ANALYSES, "payload", "ports", "masses", "actuators"])
    return spelled(head + dot + rest, _FULL_NAMES.values()) if dot else _FULL_NAMES.get(head, head)


def with_parameter(root: Entry, family: AnyFamily, name: str, value: Entry) -> Entry:
    if isinstance(value.content, dict):
        raise value.error("a sweep takes plain values. To compare sets of keys, use 'variants'.")
    words, keys = name.split("."), case_keys([family]).keys() - {"family", "geometry", "analyses"}
    if name in family.keys and name not in _WHOLE_KEYS:
        words = ["geometry", name]
    elif words[0] in ANALYSES and words[1:]:
        words = ["analyses", *words]
    elif spelled(words[0], keys) not in keys:
        if not (words[1:] and words[0] in family.keys):
            known = [*family.keys, *_WHOLE_KEYS, *_FULL_NAMES.values()]
            raise value.error(f"not a parameter that can be swept. {suggest(name, known)}")
        words = ["geometry", *words]
    if "geometry" in root.mapping():
        root.mapping()["geometry"].respell(family.keys)
    return _with(root, "", words, value)


def _with(entry: Entry | None, key: str, words: Sequence[str], value: Entry) -> Entry:
    """`entry` is what the study has under `key`, and `words` lead from there to the value."""
    if not words:
        if entry and key and entry.key.lower().startswith("variants."):
            raise entry.error("is swept too, so this value would never be used")
        return value
    entry = entry or replace(value, content="", numbers=None)
    if entry.content == "" and key.lower() in _ZERO_BY_DEFAULT:
        entry = replace(entry, content=[replace(entry, content="0")] * 3)
    if isinstance(entry.content, list):
        items, place = list(entry.content), _place(words[0], len(entry.content), value)
        items[place] = _with(items[place], "", words[1:], value)
        return replace(entry, content=items)
    if words[0].lower() in AXES[:3] and entry.content == "":
        raise value.error(f"give all of '{key}' above, for the sweep to change one part of it")
    if isinstance(entry.content, str) and entry.content:  # a material by its name
        if "material" not in entry.key.lower():
            raise value.error(f"'{key}' is one value, and has no '{words[0]}'")
        entry = replace(entry, content={"name": entry})
    given, count = entry.mapping(), len(words)
    if key in _BY_PATTERN:
        child = ".".join(words)
    else:
        while (child := ".".join(words[:count])) not in given and count > 1:
            count -= 1
        child = child if key == "geometry" else spelled(child, given)
    return replace(entry, content=given | {child: _with(given.get(child), child, words[count:], value)})


def _place(word: str, count: int, value: Entry) -> int:
    places = [*map(str, range(1, count + 1)), *AXES[: count if count <= 3 else 0]]
    if word.lower() not in places:
        raise value.error(f"'{word}' is no place in that list. Choose from: {', '.join(places)}.")
    return places.index(word.lower()) % count
