"""A verdict covers the whole stroke and the tolerances, and no sign or missing number decides it."""

import pytest
from pytest import approx
from support import GUIDED, NO_POISSON, STAGE, E, custom_text, read_csv, solved, study_text

from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.schema.document import parse_document
from flexfem.study.load import read_study


def stage(analyses, requirements, **keys):
    return study_text(
        "parallelogram", STAGE, analyses, NO_POISSON, requirements=f"{{{requirements}}}", **keys
    )


def test_a_stroke_that_goes_both_ways_is_judged_at_its_worse_end(judged):
    """The load helps the drive one way, and opposes it the other."""
    rows = judged(stage("stroke: {travel: ±1 mm, steps: 1, load: [5 N, 0, 0]}", "end_drive: {within: 10 N}"))
    assert rows["end_drive"]["verdict"] == "fail"
    assert rows["end_drive"]["value"] == approx(-GUIDED - 5, rel=0.01)
    assert "other end" in rows["end_drive"]["note"]


def test_a_least_travel_is_met_at_both_ends_of_a_stroke(judged):
    assert (
        judged(stage("stroke: {travel: ±1 mm, steps: 1}", "end_x: {min: 0.9 mm}"))["end_x"]["verdict"]
        == "pass"
    )


def test_every_column_has_its_extremes_and_its_range():
    values = solved("parallelogram", STAGE, "stroke: {travel: ±2 mm, steps: 2}", NO_POISSON, level=-1).values
    drop = 0.6 * 2**2 / 40
    expected = {
        "largest_y": drop,
        "range_y": drop,
        "straightness_y": drop,
        "least_y": 0,
        "range_drive": 4 * GUIDED,
        "largest_stress": 3 * E * 0.5 * 2 / 40**2,
        "largest_k_y": 2 * E * 12 * 0.5 / 40,
        "least_k_y": 2 * E * 12 * 0.5 / 40 / (1 + 12 * (2 / 0.5) ** 2 / 700),
    }
    assert {name: values[name] for name in expected} == approx(expected, rel=0.015)


def test_a_part_has_its_mass_and_its_size():
    values = solved(level=-2).values
    assert values["size_z"] == approx(12)
    assert values["mass"] > 8000e-9 * 40 * 0.5 * 12


@pytest.mark.parametrize(
    ("limit", "verdict", "note"),
    [
        ("max: 0.05 mm", "fail", "only by its sign"),
        ("max: 0.5 mm", "pass", ""),
        ("max: -0.3 mm", "pass", ""),
        ("min: -0.5 mm, max: 0.05 mm", "pass", ""),
    ],
)
def test_a_drop_does_not_pass_by_its_sign(judged, limit, verdict, note):
    row = judged(stage("stroke: {travel: 5 mm, steps: 1, modes: 0}", f"end_y: {{{limit}}}"))["end_y"]
    assert row["value"] == approx(-0.6 * 5**2 / 40, rel=0.02)
    assert row["verdict"] == verdict
    assert note in row["note"]


@pytest.mark.parametrize(("limit", "verdict"), [(50, "fail"), (350, "pass")])
def test_a_budgeted_result_is_judged_at_its_worst_case(judged, limit, verdict):
    keys = {"tolerances": "{leaf_*.lean: 1 mrad}", "budget": "{results: [end_rz], checks: 1}"}
    rows = judged(
        stage("stroke: {travel: 5 mm, steps: 1, modes: 0}", f"end_rz: {{within: {limit} urad}}", **keys)
    )
    assert abs(rows["end_rz"]["value"]) == approx(2 * 1e-3 * 5 / 35, rel=0.1)  # as in a linkage
    assert rows["end_rz"]["verdict"] == verdict


def test_a_budget_holds_at_the_other_end_too(judged):
    keys = {"tolerances": "{leaf_*.thickness: 10 um}", "budget": "{results: [end_drive], checks: 1}"}
    stroke = "stroke: {travel: ±1 mm, steps: 1, modes: 0, load: [5 N, 0, 0]}"
    row = judged(stage(stroke, "end_drive: {within: 14.7 N}", **keys))["end_drive"]
    assert (row["value"], row["verdict"]) == (approx(-GUIDED * 1.02**3 - 5, rel=0.01), "fail")


def test_the_strength_is_judged_for_the_thickest_leaf(judged):
    """Either leaf may be the thicker, so the stress has a kink at the nominal part."""
    keys = {"tolerances": "{leaf_*.thickness: 30 um}", "budget": "{results: [safety_yield, travel_to_yield]}"}
    analyses = "stroke: {travel: ±1 mm, steps: 1, modes: 0}, strength: {fatigue: false}"
    text = stage(analyses, "safety_yield: {min: 1}, travel_to_yield: {min: 1 mm}", **keys)
    rows = judged(text.replace("kg/m^3}", "kg/m^3, yield_strength: 500 MPa}"))
    assert [row["value"] for row in rows.values()] == approx([500 / (3 * E * 0.53 / 40**2)] * 2, rel=0.01)


def test_tolerances_count_for_a_required_result_that_no_budget_names(judged):
    """A leaf that is a tenth thicker has a tenth more stress. Pulled, the stage never buckles."""
    nominal = 3 * E * 0.5 * 2 / 40**2
    limits = f"end_stress: {{max: {1.08 * nominal} MPa}}, buckling_load: {{min: 10 N}}, mass: {{max: 1 kg}}"
    analyses = "stroke: {travel: 2 mm, steps: 1, modes: 0}, buckling: +y"
    rows = judged(stage(analyses, limits, tolerances="{leaf_*.thickness: 50 um}"))
    assert rows["end_stress"]["value"] == approx(1.1 * nominal, rel=0.02)
    assert [rows[name]["verdict"] for name in ("end_stress", "buckling_load", "mass")] == [
        "fail",
        "pass",
        "pass",
    ]


def test_a_stress_whose_kink_spoils_its_budget_is_judged_on_the_safe_side(judged):
    """Two guided beams share a force by the cubes of their thicknesses, and the thicker is stressed more."""
    corners = [(first, second) for first in (0.48, 0.52) for second in (0.48, 0.52)]
    worst = max(3 * 5 * 40 * max(pair) / (12 * sum(each**3 for each in pair)) for pair in corners)
    keys = {"tolerances": "{leaf_*.thickness: 20 um, leaf_*.lean: 1 mrad}"}
    row = judged(stage("static: {load: [5 N, 0, 0]}", "static_stress: {max: 200 MPa}", **keys))[
        "static_stress"
    ]
    assert row["verdict"] == "pass" and "added up" in row["note"]
    assert worst < row["value"] < 1.15 * worst


def test_a_requirement_on_a_missing_analysis_names_it():
    with pytest.raises(InputError, match="Add 'strength' to 'analyses'"):
        read_study(parse_document(stage("stiffness: {}", "safety_yield: {min: 2}"), "a.yaml"), FAMILIES)


def test_a_part_within_the_tolerances_must_not_yield(judged):
    keys = {"tolerances": "{leaf_*.thickness: 80 um}", "budget": "{results: [end_drive], checks: 1}"}
    text = stage("stroke: {travel: 1 mm, steps: 1, modes: 0}", "end_x: {min: 0.5 mm}", **keys)
    # The nominal part has 188 MPa.
    row = judged(text.replace("kg/m^3}", "kg/m^3, yield_strength: 205 MPa}"))["elastic"]
    assert (row["value"], row["verdict"]) == (approx(3 * E * 0.58 / 40**2, rel=0.01), "fail")
    assert "leaf_1.thickness +0.08 mm" in row["note"]


def test_a_limit_that_is_never_reached_meets_a_minimum_and_no_maximum(judged):
    leaf = {"a": ("kind: leaf, thickness: 1 mm, depth: 4 mm", ("base", (0, 0, 0)), ("top", (0, 20, 0)))}
    analyses = "misalignment: a.clamp.x, buckling: +y"
    limits = "{critical_a.clamp.x: {min: 0.1 mm}, buckling_load: {max: 5 N}}"
    rows = judged(custom_text(leaf, ("top", (0, 20, 0)), analyses, requirements=limits))
    assert [(row["value"], row["verdict"]) for row in rows.values()] == [("", "pass"), ("", "fail")]


def test_a_count_has_no_margin(judged):
    row = judged(stage("constraints: {}", "overconstraints: {max: 1}"))["overconstraints"]
    assert (row["value"], row["margin"], row["verdict"]) == (1, "", "pass")


def test_a_life_near_the_endurance_limit_is_as_unsure_as_its_stress(judged, tmp_path):
    """The stress is 1 % under the limit, which is less than its mesh error."""
    stress = 3 * E * 0.5 * 2 / 40**2
    strengths = f"yield_strength: 800 MPa, ultimate_strength: 1000 MPa, endurance_limit: {1.01 * stress} MPa"
    strength = "strength: {finish: polished, reliability: 50 %, notch_factor: 1}"
    text = stage(f"stroke: {{travel: ±2 mm, steps: 1, modes: 0}}, {strength}", "life_basquin: {min: 1e9}")
    row = judged(text.replace("kg/m^3}", f"kg/m^3, {strengths}}}"))["life_basquin"]
    assert (row["value"], row["verdict"]) == (1e12, "fail")
    assert "mesh error" in row["note"]
    summary = {row["quantity"]: row for row in read_csv(tmp_path / "out/summary.csv")}
    assert float(summary["life_basquin"]["mesh_error"]) > 0.999
