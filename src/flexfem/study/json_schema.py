"""A JSON Schema of the study file, made from the reader's own keys, so that editors can complete them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flexfem.analyses.catalogue import ANALYSES
from flexfem.analyses.load_keys import LOAD_KEYS
from flexfem.analyses.periodic import MILL_KEYS
from flexfem.analyses.response import PLANT_KEYS
from flexfem.case.family import AnyFamily, OpenFamily
from flexfem.case.limits import limit_keys
from flexfem.case.materials import MATERIAL_KEYS, library
from flexfem.case.port_keys import ACTUATOR_KEYS, MASS_KEYS, PAYLOAD_KEYS, PORT_KEYS, REMOVED
from flexfem.families.custom import FLEXURE_KEYS, KIND_KEYS
from flexfem.schema.keys import (
    Choice,
    Components,
    Dimensional,
    Direction,
    Key,
    Number,
    Switch,
    Text,
    Unread,
    range_keys,
)
from flexfem.sources.keys import PICK_KEYS, PICKED_PORT_KEYS
from flexfem.study.budget_keys import BUDGET_KEYS, MEASUREMENT_KEYS
from flexfem.study.case_keys import CASE_KEYS
from flexfem.study.load import STUDY_KEYS
from flexfem.study.optimise import OPTIMISE_KEYS, SENSES
from flexfem.study.presentation import FIGURE_KEYS, PUBLISHED_KEYS
from flexfem.study.sweep import HYPERCUBE_KEYS, STEPPED_KEYS

Schema = dict[str, Any]
_QUANTITY = {"anyOf": [{"type": "string"}, {"const": 0}]}


def json_schema(families: Mapping[str, AnyFamily]) -> Schema:
    """No key is required in it, as a variant or a sweep may give any."""
    material = {
        "anyOf": [
            {"enum": list(library())},
            {"type": "string"},
            _object(
                {"name": Key(Text(), "a material of the library, whose values the other keys replace")}
                | {name: replace(key, required=False) for name, key in MATERIAL_KEYS.items()},
                name={"type": "string", "examples": list(library())},
            ),
        ]
    }
    limits = {"type": "object", "additionalProperties": _object(limit_keys(""))}
    all_sizes = {name: key for family in families.values() for name, key in family.keys.items()}
    own_keys = {name: one.extra_keys for name, one in families.items() if isinstance(one, OpenFamily)}
    below = {"response": {"plant": _object(PLANT_KEYS)}, "periodic": {"mill": _object(MILL_KEYS)}}
    loads = {"loads": _one_or_more(LOAD_KEYS)}
    on_a_body = {"body": Key(Unread(), "the body that it moves with; a CAD part's has a pick instead")}
    port = _object(PORT_KEYS | on_a_body | PICKED_PORT_KEYS, faces=_one_or_more(PICK_KEYS))
    case = _object(
        CASE_KEYS | _merged(own_keys),
        family={"anyOf": [{"enum": list(families)}, {"type": "string"}]},
        material=material,
        body_material=material,
        geometry={
            **_object({}),
            "properties": {name: {"description": key.meaning} for name, key in all_sizes.items()},
            "additionalProperties": True,
        },
        payload=_or_short(_object(PAYLOAD_KEYS)),
        ports={"type": "object", "additionalProperties": port},
        output=port,
        fixed=_one_or_more(PICK_KEYS),
        masses=_one_or_more(MASS_KEYS),
        actuators={
            "type": "object",
            "additionalProperties": {"anyOf": [_object(ACTUATOR_KEYS), {"const": REMOVED}]},
        },
        flexures={"type": "object", "additionalProperties": _object(FLEXURE_KEYS | _merged(KIND_KEYS))},
        analyses=_or_short(
            _object(
                {},
                **{
                    name: _or_short(
                        _object(kind.KEYS, **below.get(name, {}), **(loads if "loads" in kind.KEYS else {}))
                    )
                    for name, kind in ANALYSES.items()
                },
            )
        ),
        budget=_object(BUDGET_KEYS, results={"anyOf": [{"type": "array"}, limits]}),
        measurements=_object(MEASUREMENT_KEYS),
    )
    bounds = _object(range_keys(Unread()))
    listed = {"type": "array"}
    values = {"anyOf": [listed, _object(STEPPED_KEYS)]}
    study = _object(
        STUDY_KEYS,
        sweep={
            **_object(
                {},
                paired={"type": "object", "additionalProperties": values},
                hypercube={**_object(HYPERCUBE_KEYS), "additionalProperties": bounds},
            ),
            "additionalProperties": values,
        },
        optimise=_object(
            OPTIMISE_KEYS, vary={"type": "object", "additionalProperties": {"anyOf": [listed, bounds]}}
        ),
        variants={"type": "object", "additionalProperties": case},
        requirements=limits,
        published={"type": "array", "items": _object(PUBLISHED_KEYS)},
        figures={
            **_object(
                FIGURE_KEYS,
                quantities={"type": "array"},
                front={"type": "object", "additionalProperties": {"enum": list(SENSES)}},
            ),
            "additionalProperties": True,
        },
    )
    own_sizes = [
        {
            "if": {"properties": {"family": {"const": name}}, "required": ["family"]},
            "then": {"properties": {"geometry": _object(family.keys)}},
        }
        for name, family in families.items()
        if family.keys
    ]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "flexfem study",
        **case,
        "properties": case["properties"] | study["properties"],
        "allOf": own_sizes,
    }


def _object(keys: Mapping[str, Key], **nested: Schema) -> Schema:
    properties = {
        name: {"description": _description(key), **nested.get(name, _of_kind(key.kind))}
        for name, key in keys.items()
    }
    others = {name: one for name, one in nested.items() if name not in keys}
    return {"type": ["object", "null"], "properties": properties | others, "additionalProperties": False}


def _merged(tables: Mapping[str, Mapping[str, Key]]) -> dict[str, Key]:
    """The keys of several kinds of thing. Each says which kinds take it, and what it means to them."""
    merged = {}
    for name, key in {name: key for keys in tables.values() for name, key in keys.items()}.items():
        kinds: dict[str, list[str]] = {}
        for kind in (kind for kind, keys in tables.items() if name in keys):
            kinds.setdefault(_description(tables[kind][name]), []).append(kind)
        meaning = "; ".join(f"in {', '.join(own)}: {words}" for words, own in kinds.items())
        merged[name] = replace(key, meaning=meaning, required=False, default="")
    return merged


def _description(key: Key) -> str:
    return key.meaning + (" (required)" if key.required else f" (default: {key.default})" * bool(key.default))


def _one_or_more(keys: Mapping[str, Key]) -> Schema:
    return {"anyOf": [{"type": "array", "items": _object(keys)}, _object(keys)]}


def _or_short(keys: Schema) -> Schema:
    return keys | {"type": [*keys["type"], "string", "integer", "boolean", "array"]}


def _of_kind(kind: object) -> Schema:
    match kind:
        case Dimensional():
            return {**_QUANTITY, "examples": [kind.dimension.example]}
        case Components():
            return {"type": "array", "items": _QUANTITY, "minItems": 3, "maxItems": 3}
        case Direction():
            return {"type": ["string", "array"], "examples": ["-y"]}
        case Number():
            return {
                "type": ["integer" if kind.whole else "number", "string"],
                "minimum": kind.least,
                "maximum": kind.most,
            }
        case Choice():
            return {"enum": list(kind.names)}
        case Switch():
            return {"type": "boolean"}
        case Text():
            return {"type": "string"}
    return {}
