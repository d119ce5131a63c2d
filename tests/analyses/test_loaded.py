"""Stiffness, modes and buckling under a load, against beam-column theory."""

import math

import pytest
from pytest import approx
from support import NO_POISSON, E, case_of, solved, study_text, write_study

import flexfem
from flexfem.families.closed_forms import estimates_of

SIZES = "length: 40 mm, thickness: 0.4 mm, depth: 6 mm, span: 35 mm"
RIGIDITY = E * 6 * 0.4**3 / 12
SWAY = 2 * math.pi**2 * RIGIDITY / 40**2


def stage(analyses, **keys):
    return solved("parallelogram", SIZES, analyses, NO_POISSON, level=-1, **keys)


def stiffness_under(load):
    half = 20 * math.sqrt(load / 2 / RIGIDITY)
    return load / 40 / (math.tan(half) / half - 1)


def test_a_payloads_weight_softens_the_stage_in_every_linear_analysis():
    weight = "gravity: [0, -10 m/s^2, 0]"
    analyses = ", ".join(f"{name}: {{{weight}}}" for name in ("stiffness", "modal", "response"))
    analyses += f", buckling: {{force: -y, {weight}}}"
    values, stiffness = stage(analyses, payload="5 kg").values, stiffness_under(50)
    assert values["k_x"] == approx(stiffness, rel=0.01) == 1 / values["gain_x_per_fx"]
    assert values["f_1"] == approx(math.sqrt(1000 * stiffness / 5) / (2 * math.pi), rel=0.005)
    assert values["buckling_load"] == approx(SWAY - 50, rel=0.01)


def test_each_analysis_has_its_own_load():
    values = stage(
        "stiffness: {load: [0, -70 N, 0]}, modal: 1, buckling: {force: -y, load: [0, 30 N, 0]}"
    ).values
    assert values["k_x"] == approx(stiffness_under(70), rel=0.03)
    assert values["buckling_load"] == approx(SWAY + 30, rel=0.005)
    assert values["f_1"] == approx(stage("modal: 1").values["f_1"], rel=1e-6)


def test_a_command_gives_the_support_stiffness_of_a_stroke():
    moved = "commands: {screw: 5 mm}"
    analyses = f"stiffness: {{{moved}}}, modal: {{modes: 1, {moved}}}, stroke: {{travel: 5 mm, steps: 1}}"
    values = stage(analyses, actuators="{screw: {at: output, axis: x}}", payload="20 g").values
    assert [values[name] for name in ("k_y", "k_z", "f_1")] == approx(
        [values[f"end_{name}"] for name in ("k_y", "k_z", "f_1")], rel=1e-3
    )
    assert values["k_x"] is None


def test_a_load_that_buckles_it_gives_no_frequency():
    with pytest.raises(flexfem.SolveError, match=rf"gives way at .* of the load of 'modal' \({int(SWAY)}\."):
        stage("modal: {load: [0, -200 N, 0]}")


def test_the_buckling_load_over_a_stroke_is_that_of_clamped_leaves_and_falls():
    loads = [
        row["buckling_load"]
        for row in stage("stroke: {travel: 4 mm, steps: 2, modes: 0, buckling: -y}").stroke
    ]
    assert loads[0] == approx(4 * SWAY, rel=0.01)
    assert loads[0] > loads[1] > loads[2]


def test_closed_forms_with_no_load_are_out_of_range():
    case = case_of(
        study_text("parallelogram", SIZES, "stiffness: {}, modal: {gravity: [0, -1 g, 0]}", payload="5 kg")
    )
    assert {one.quantity for one in estimates_of(case) if one.in_range} & {"k_x", "f_1"} == {"k_x"}


def test_a_budget_keeps_the_load(tmp_path):
    keys = {
        "tolerances": "{leaf_1.thickness: 0.004 mm}",
        "budget": "{results: [k_x], checks: 1}",
        "mesh": "coarse",
    }
    text = study_text("parallelogram", SIZES, "stiffness: {load: [0, -50 N, 0]}", NO_POISSON, **keys)
    results = flexfem.run(flexfem.load_study(write_study(tmp_path, text)))
    assert results.value("k_x_highest") == approx(
        stiffness_under(50) + 0.03 * 12 * RIGIDITY / 40**3, rel=0.015
    )


def test_a_clamp_that_is_truly_forced_buckles_it_at_the_critical_misalignment():
    wide = "length: 60 mm, thickness: 0.3 mm, depth: 15 mm, span: 50 mm"
    values = solved("parallelogram", wide, "misalignment: leaf_2.clamp.r*", level=-1).values
    critical = values["critical_leaf_2.clamp.rx"]
    assert values["critical_leaf_2.clamp.rz"] is None
    solved("parallelogram", wide, deviations=f"{{leaf_2.clamp.rx: {0.98 * critical} rad}}", level=-1)
    with pytest.raises(flexfem.SolveError, match="the analysis 'misalignment'"):
        solved("parallelogram", wide, deviations=f"{{leaf_2.clamp.rx: {1.02 * critical} rad}}", level=-1)
