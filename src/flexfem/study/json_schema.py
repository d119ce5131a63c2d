"""The JSON Schema of a study file, for editors to complete its keys. It is made from the keys' kinds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flexfem.case.family import AnyFamily, OpenFamily
from flexfem.schema.keys import (
    ANYTHING,
    Choice,
    Components,
    Dimensional,
    Direction,
    Key,
    Keys,
    Kind,
    ListOf,
    Named,
    Number,
    OneOf,
    OneOrMore,
    Switch,
    Text,
    merged_keys,
)
from flexfem.study.case_keys import CASE_KEYS, PORT
from flexfem.study.load import STUDY_KEYS

Schema = dict[str, Any]
_QUANTITY = {"anyOf": [{"type": "string"}, {"const": 0}]}
_SHORTHAND_TYPES = ["string", "integer", "boolean", "array"]


def json_schema(families: Mapping[str, AnyFamily]) -> Schema:
    """Return the JSON Schema of a study file of these families. No key is required, as variants add keys."""
    case = _keys_of_any_case(families)
    study = _with_kinds(STUDY_KEYS, variants=Named(Keys(case)))
    geometries = [
        {
            "if": {"properties": {"family": {"const": name}}, "required": ["family"]},
            "then": {"properties": {"geometry": _schema(Keys(family.keys))}},
        }
        for name, family in families.items()
        if family.keys
    ]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "flexfem study",
        **_schema(Keys(case | study)),
        "allOf": geometries,
    }


def _keys_of_any_case(families: Mapping[str, AnyFamily]) -> dict[str, Key]:
    """Return a case's top-level keys, widened so that their JSON Schema accepts any of the families."""
    sizes = {
        name: Key(ANYTHING, key.meaning) for family in families.values() for name, key in family.keys.items()
    }
    extra = {name: family.extra_keys for name, family in families.items() if isinstance(family, OpenFamily)}
    return _with_kinds(
        CASE_KEYS | merged_keys(extra),
        family=OneOf(Choice(tuple(families)), Text()),
        geometry=Keys(sizes, others=ANYTHING),
        output=PORT,
    )


def _with_kinds(keys: Mapping[str, Key], **kinds: Kind) -> dict[str, Key]:
    """Return a copy of a table of keys, in which each key named in `kinds` has that parser instead."""
    return {name: replace(key, kind=kinds.get(name, key.kind)) for name, key in keys.items()}


def _schema(kind: Kind) -> Schema:
    """Return the JSON Schema of the values that a key's parser accepts; {} (anything) if it states none."""
    match kind:
        case Keys():
            return {
                "type": ["object", "null", *(_SHORTHAND_TYPES if kind.has_shorthand else [])],
                "properties": {name: _property(key) for name, key in kind.keys.items()},
                "additionalProperties": _schema(kind.others) if kind.others else False,
            }
        case Named():
            return {"type": "object", "additionalProperties": _schema(kind.value)}
        case ListOf():
            return {"type": "array", "items": _schema(kind.item)}
        case OneOrMore():
            return _schema(OneOf(ListOf(kind.item), kind.item))
        case OneOf():
            return {"anyOf": list(map(_schema, kind.kinds))}
        case Dimensional():
            return {**_QUANTITY, "examples": [kind.dimension.example]}
        case Components():
            return {"type": "array", "items": _QUANTITY, "minItems": 3, "maxItems": 3}
        case Direction():
            return {"type": ["string", "array"], "examples": ["-y"]}
        case Number():
            types = ["integer" if kind.whole else "number", "string"]
            return {"type": types, "minimum": kind.least, "maximum": kind.most}
        case Choice():
            return {"enum": list(kind.names)}
        case Switch():
            return {"type": "boolean"}
        case Text():
            return {"type": "string"}
    shape = getattr(kind, "shape", None)
    return _schema(shape) if shape else {}


def _property(key: Key) -> Schema:
    """Return the JSON Schema of a study key's value, with the key's help text as its description."""
    return {"description": key.description, **_schema(key.kind)} if key.meaning else _schema(key.kind)
