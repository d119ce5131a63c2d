"""Arithmetic, and the refusals of mechanisms that cannot be solved."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SIZES, STAGE, case_of, custom_text, study_text

from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.schema.document import parse_document
from flexfem.study.load import read_study
from flexfem.study.sweep import Setting

LEAF = "kind: leaf, thickness: 0.5 mm, depth: 5 mm"
ARM = {"arm": (LEAF, ("base", (0, 0, 0)), ("top", (0, "length", 0)))}
PORT = "{pad: {body: platform, point: [9 mm, 40 mm, 0]}, foot: {body: base, point: [-9 mm, 40 mm, 0]}}"


def with_length(text, sizes="a: 10 mm, t: 2 mm, n: 3, turn: 30 deg", **more):
    """Return a study of one leaf, whose length is that arithmetic on the sizes."""
    return custom_text(ARM, ("top", (0, "length", 0)), geometry=f"{{length: '{text}', {sizes}}}", **more)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 * a + 6 mm", 26),
        ("-2 mm - -a", 8),
        ("n*a/2+1in", 40.4),
        ("30 mm - t", 28),
        ("(a + t) / n", 4),
        ("a * sin(turn) + a * cos(2 * turn)", 10),
        ("sqrt(a^2 + (n * t)**2 + 8 mm^2)", 12),
        ("max(a, t, 1 cm + 500 um)", 10.5),
        ("hypot(3 mm, 2 * t)", 5),
        ("pi × a", 10 * math.pi),
        ("a * turn / 1 rad", 10 * math.pi / 6),
        ("1 1/2 in", 38.1),
        ("20 N / (2 N/mm)", 10),
        ("1e1 mm + 2.5e-1 * a", 12.5),
    ],
)
def test_arithmetic(text, value):
    case = case_of(with_length(text))
    assert case.geometry["length"] == case.mechanism.output.point[1] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + turn", "geometry.length: in 'a . turn', a length is mixed with an angle"),
        ("a + 1", "a length is mixed with a plain number"),
        ("a * t", r"point: 'length' is a value in mm\^2, and not a length"),
        ("sin(n) * a", "sin takes an angle, and not a plain number"),
        ("a ^ t", "an exponent is a length"),
        ("2 * length", "length: goes in a circle: length needs length"),
        ("a + b", "unknown size 'b'. Those under 'geometry' are: length, a, t"),
        ("a + 2 n", "Write '2 . n'"),
        ("a / (n - 3)", "divides by zero"),
        ("a * 9^9^9", "out of range"),
        ("sqrt(-a * t)", "out of range"),
        ("a.real", "unknown size 'a.real'"),
        ("__import__(a)", "unknown size '__import__'"),
        ("a(t)", "is no arithmetic"),
        ("a < t", "is no arithmetic"),
        ("1,5 * a", "comma"),
    ],
)
def test_bad_arithmetic_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        case_of(with_length(text))


def test_a_longer_circle_is_spelled_out():
    with pytest.raises(InputError, match="goes in a circle: a needs b needs a"):
        case_of(with_length("a", "a: b + 1 mm, b: a / 2"))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from([*"at()+-*/^,._0 ", "n", "2", " mm", "sqrt(", "max(", "turn", "1e99", "é"]),
        min_size=1,
        max_size=9,
    )
)
def test_any_text_is_a_length_or_is_refused(words):
    try:
        assert 0 < abs(case_of(with_length("".join(words))).geometry["length"]) < 1e40
    except InputError as error:
        assert str(error).startswith("study.yaml:")


def test_sweeps_and_searches_vary_a_size_and_all_that_rests_on_it():
    analyses = "static: {loads: [{force: [n * 1 N, 0, 0]}]}"
    text = with_length(
        "n * a", analyses=analyses, sweep="{a: [1, 2] cm, n: [2], static.loads.1.moment.z: [0, 3 N*mm]}"
    )
    members = read_study(parse_document(text, "study.yaml"), FAMILIES).members.values()
    assert [
        (member.case.geometry["length"], member.case.analyses[0].loading.loads[0].moment[2])
        for member in members
    ] == [(20, 0), (20, 3), (40, 0), (40, 3)]
    assert {member.case.analyses[0].loading.loads[0].force for member in members} == {(2, 0, 0)}
    text = with_length("n * a", optimise="{minimise: k_x, vary: {a: {min: 5 mm, max: 20 mm}}}")
    space = read_study(parse_document(text, "study.yaml"), FAMILIES).search.space
    assert space.case_with({"a": Setting(7.0, "mm")}).mechanism.flexures[0].length == 21


def test_a_family_s_actuator_can_be_changed_and_swept():
    text = study_text(
        "bridge_amplifier", SIZES["bridge_amplifier"], sweep="{actuators.piezo.stiffness: [rigid, 5 N/um, 0]}"
    )
    cases = [
        member.case for member in read_study(parse_document(text, "study.yaml"), FAMILIES).members.values()
    ]
    assert [(case.mechanism.actuators[0].stiffness, case.is_altered) for case in cases] == [
        (math.inf, False),
        (5000, False),
        (0, False),
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"masses": "[{at: pat, mass: 1 g}]"}, "masses.at: unknown port 'pat'. Choose from: output, pad"),
        ({"masses": "[{at: foot, mass: 1 g}]"}, "the port 'foot' is on the base"),
        ({"actuators": "{a: {between: [foot, top]}}"}, "actuators.a.between: unknown port 'top'"),
        ({"actuators": "{a: {between: [pad, output]}}"}, "two ports on different bodies"),
        ({"actuators": "{a: {at: pad}}"}, "give either 'between'"),
        ({"actuators": "{a: {at: pad, axis: rz, stiffness: 5 N/mm}}"}, "is not a stiffness"),
        ({"actuators": "{a/b: {at: pad, axis: x}}"}, "a name starts with a letter"),
        (
            {"actuators": "{a: {at: pad, axis: x}, b: {between: [foot, output]}}"},
            "actuators.b: 'a' and 'b' hold one and the same motion",
        ),
        (
            {"actuators": "{a: {at: pad, axis: y}, b: {at: output, axis: y}}", "supports": "{pad: rz}"},
            "supports.pad: 'a', 'b' and 'pad.mz' hold one",
        ),
        (
            {"supports": "{output: [x, rz]}", "analyses": "stroke: 1 mm"},
            "analyses.stroke: .* and 'drive' hold one",
        ),
        ({"supports": "{tip: x}"}, "supports.tip: unknown port 'tip'"),
        ({"ports": "{pad: {body: plattform, point: [0, 0, 0]}}"}, "unknown body 'plattform'. Did you mean"),
        ({"ports": "{Output: {body: platform, point: [0, 0, 0]}}"}, "the name 'Output' is taken"),
        ({"analyses": "static: {loads: [{at: tip, force: [1 N, 0, 0]}]}"}, "loads.at: unknown port 'tip'"),
        ({"analyses": "static: {loads: [{moment: [1 N, 0, 0]}]}"}, "is not a moment"),
        ({"analyses": "static: {commands: {a: 1 mm}}"}, "unknown actuator 'a'. Add it"),
        (
            {"actuators": "{a: {at: pad, axis: x, stiffness: 0}}", "analyses": "stroke: 1 mm"},
            "is not a force",
        ),
        (
            {"actuators": "{a: {at: pad, axis: x}, b: {at: pad, axis: z}}", "analyses": "stroke: 1 mm"},
            "stroke.actuator: missing. Choose from: a, b",
        ),
        (
            {"actuators": "{a: {at: pad, axis: x}}", "analyses": "workspace: {commands: {a: 1 mm}}"},
            "needs two or three actuators",
        ),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=f"study.yaml:.*{message}"):
        case_of(study_text("parallelogram", STAGE, **{"ports": PORT} | keys))


@pytest.mark.parametrize(
    ("flexure", "more", "message"),
    [
        ((LEAF, ("one", (9, 0, 0)), ("other", (9, 9, 0))), {}, "the body 'one' is loose"),
        (("kind: wire", ("base", (9, 0, 0)), ("top", (9, 9, 0))), {}, "flexures.more: give a diameter"),
        ((LEAF, ("base", (9, 0, 0)), ("top", (9, 0, 9))), {}, "flexures.more: its depth_axis must be square"),
        (
            (
                LEAF.replace("leaf", "curved_leaf") + ", through: [9, 5, 0] mm",
                ("base", (9, 0, 0)),
                ("top", (9, 9, 0)),
            ),
            {},
            "not lie in one line",
        ),
        ((LEAF, ("base", (9, 0, 0)), ("top", (9, 9, 0))), {"bodies": "elastic"}, "'base' has no blocks"),
    ],
)
def test_a_bad_custom_mechanism_is_refused_by_name(flexure, more, message):
    with pytest.raises(InputError, match=f"study.yaml:.*{message}"):
        case_of(custom_text(ARM | {"more": flexure}, ("top", (0, 9, 0)), geometry="{length: 9 mm}", **more))
