"""A JSON Schema of the study file, made from the reader's own keys, so that editors can complete them."""

from collections.abc import Mapping
from typing import Any

from flexfem.families.family import AnyFamily
from flexfem.study.analyses.catalogue import ANALYSES
from flexfem.study.analyses.periodic import MILL_KEYS
from flexfem.study.analyses.response import PLANT_KEYS
from flexfem.study.budget_keys import BUDGET_KEYS, MEASUREMENT_KEYS
from flexfem.study.flexure_keys import FLEXURE_KEYS, KIND_KEYS
from flexfem.study.keys import Choice, Components, Dimensional, Direction, Key, Number, Switch, Text, Unread
from flexfem.study.limits import limit_keys
from flexfem.study.load import STUDY_KEYS
from flexfem.study.materials import MATERIAL_KEYS, library
from flexfem.study.objective import SENSES
from flexfem.study.optimise import OPTIMISE_KEYS
from flexfem.study.port_keys import ACTUATOR_KEYS, MASS_KEYS, PAYLOAD_KEYS, PORT_KEYS
from flexfem.study.ranges import range_keys
from flexfem.study.schema import case_keys
from flexfem.study.style import STYLE_KEYS
from flexfem.study.sweep_keys import HYPERCUBE_KEYS, STEPPED_KEYS

Schema = dict[str, Any]
_QUANTITY = {"anyOf": [{"type": "string"}, {"const": 0}]}


def json_schema(families: Mapping[str, AnyFamily]) -> Schema:
    """No key is required in it, as a variant or a sweep may give any."""
    material = {
        "anyOf": [
            {"enum": list(library())},
            {"type": "string"},
            _object(MATERIAL_KEYS, name={"type": "string", "examples": list(library())}),
        ]
    }
    limits = {"type": "object", "additionalProperties": _object(limit_keys(""))}
    all_sizes = {name: key for family in families.values() for name, key in family.keys.items()}
    of_kinds = {name: key for keys in KIND_KEYS.values() for name, key in keys.items()}
    below = {"response": {"plant": _object(PLANT_KEYS)}, "periodic": {"mill": _object(MILL_KEYS)}}
    case = _object(
        case_keys(families.values()),
        family={"anyOf": [{"enum": list(families)}, {"type": "string"}]},
        material=material,
        body_material=material,
        geometry={
            **_object({}),
            "properties": {name: {"description": key.meaning} for name, key in all_sizes.items()},
            "additionalProperties": True,
        },
        payload=_or_short(_object(PAYLOAD_KEYS)),
        ports={
            "type": "object",
            "additionalProperties": {**_object(PORT_KEYS), "additionalProperties": True},
        },
        masses={"anyOf": [{"type": "array", "items": _object(MASS_KEYS)}, _object(MASS_KEYS)]},
        actuators={"type": "object", "additionalProperties": _object(ACTUATOR_KEYS)},
        flexures={"type": "object", "additionalProperties": _object(FLEXURE_KEYS | of_kinds)},
        analyses=_or_short(
            _object(
                {},
                **{
                    name: _or_short(_object(kind.KEYS, **below.get(name, {})))
                    for name, kind in ANALYSES.items()
                },
            )
        ),
        budget=_object(BUDGET_KEYS, results={"anyOf": [{"type": "array"}, limits]}),
        measurements=_object(MEASUREMENT_KEYS),
    )
    bounds, listed = _object(range_keys(Unread())), {"type": "array"}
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
        figures={
            **_object(
                STYLE_KEYS,
                quantities={"type": "array"},
                against={},
                divided_by={},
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
        name: {"description": key.meaning, **nested.get(name, _of_kind(key.kind))}
        for name, key in keys.items()
    }
    return {"type": ["object", "null"], "properties": nested | properties, "additionalProperties": False}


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
