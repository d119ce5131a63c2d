"""A key's kind both reads its value and gives its schema, so the two agree."""

import jsonschema
import pytest
import yaml

from flexfem.case.family import Family
from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.schema.document import parse_document
from flexfem.schema.keys import Choice, Key, Keys, ListOf, Named, Number, OneOrMore, Switch
from flexfem.study.json_schema import json_schema

AXIS = Choice(("x", "y"))
STOP = Keys({"axis": Key(AXIS, "its axis"), "is_soft": Key(Switch(), "whether it yields")})


@pytest.mark.parametrize(
    ("kind", "text", "value", "bad"),
    [
        (ListOf(AXIS), "[x, y]", ("x", "y"), "x"),
        (OneOrMore(AXIS), "x", ("x",), "[x, w]"),
        (Named(Number(0, 1)), "{left: 0.5}", {"left": 0.5}, "{left: 2}"),
        (OneOrMore(STOP), "[{axis: y, is_soft: true}]", ({"axis": "y", "is_soft": True},), "{axes: y}"),
        (Keys(STOP.keys, others=Number(0, 1)), "{axis: x, gap: 1}", {"axis": "x", "gap": 1}, "{gap: 2}"),
    ],
)
def test_the_reader_and_the_schema_take_and_refuse_the_same(kind, text, value, bad):
    family = Family("new", {"key": Key(kind, "a key")}, build=None)
    validator = jsonschema.Draft7Validator(json_schema({"new": family}))

    def is_valid(text):
        return validator.is_valid({"family": "new", "geometry": {"key": yaml.safe_load(text)}})

    assert kind.read(parse_document(text, "study.yaml")) == value
    assert is_valid(text)
    assert not is_valid(bad)
    with pytest.raises(InputError):
        kind.read(parse_document(bad, "study.yaml"))


@pytest.mark.parametrize(
    "text",
    [
        "figures: {widht: 80 mm}",
        "allow: [overlap]",
        "variants: {a: {analyses: {static: {loads: [{forse: [0, 0, 0]}]}}}}",
        "sweep: {hypercube: {length: {least: 1 mm}}}",
    ],
)
def test_the_schema_flags_a_misspelling_at_any_depth(text):
    assert not jsonschema.Draft7Validator(json_schema(FAMILIES)).is_valid(yaml.safe_load(text))
