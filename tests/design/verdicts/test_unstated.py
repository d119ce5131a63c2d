"""What a study leaves unstated decides no verdict, and a real part stands in for an ideal one."""

import math

import pytest
from pytest import approx
from support import GUIDED, NO_POISSON, STAGE, E, case_of, custom_text, read_csv, solved, study_text

from flexfem.report.figures import draw

WARMING = "{E: 200 GPa, nu: 0, density: 8000 kg/m^3, expansion: 23e-6 /K}"
SERVO = (
    "length: 30 mm, thickness: 0.4 mm, depth: 8 mm, span: 20 mm, "
    "carriage_length: 30 mm, carriage_width: 12 mm, tool_length: 5 mm"
)
LEAVES = {
    name: ("kind: leaf, thickness: 0.5 mm, depth: 12 mm", ("base", (x, 0, 0)), ("table", (x, 40, 0)))
    for name, x in (("left", -30), ("right", 30))
}
TABLE = "table", (0, 40, 0)


def stage(analyses, requirements, material=NO_POISSON):
    keys = {"payload": "100 g", "requirements": f"{{{requirements}}}"}
    return study_text("parallelogram", STAGE, analyses, material, **keys)


def test_a_settling_time_must_hold_with_a_monolith_s_damping(judged):
    at_one_per_cent = math.log(100) / (0.01 * math.sqrt(1000 * GUIDED / 0.1014))
    limit = f"settling_time: {{max: {2 * at_one_per_cent} s}}"
    row = judged(stage("step: {}", limit))["settling_time"]
    assert (row["value"], row["verdict"]) == (approx(10 * at_one_per_cent, rel=0.02), "fail")
    assert row["note"].endswith("give 'damping'")
    assert judged(stage("step: {damping: 1 %}", limit))["settling_time"]["verdict"] == "pass"


def test_an_overconstrained_stage_must_hold_on_a_mount_of_steel(judged):
    def row(mount):
        material = WARMING.replace("}", ", modulus_change: 0 /K}")
        thermal, limit = (
            f"thermal: {{temperature_change: 5 K{mount}}}",
            "{thermal_change_k_x: {within: 0.05}}",
        )
        return judged(study_text("fast_tool_servo", SERVO, thermal, material, requirements=limit))[
            "thermal_change_k_x"
        ]

    unstated = row("")
    assert (unstated["verdict"], row(", mount_expansion: 23e-6 /K")["verdict"]) == ("fail", "pass")
    assert "on a steel mount" in unstated["note"] and "'mount_expansion'" in unstated["note"]


def test_an_unknown_change_of_modulus_is_taken_at_its_worst(judged):
    row = judged(stage("thermal: 50 K", "thermal_change_k_x: {within: 0.005}", WARMING))["thermal_change_k_x"]
    assert (row["value"], row["verdict"]) == (approx(50 * (-5e-4 + 23e-6), rel=0.02), "fail")
    assert "'modulus_change'" in row["note"]


def test_a_stiffness_follows_the_modulus_and_the_size():
    material = WARMING.replace("}", ", modulus_change: -0.03 %/K}")
    values = solved("parallelogram", STAGE, "thermal: 50 K", material, level=-2).values
    change = (1 - 50 * 3e-4) * (1 + 50 * 23e-6)
    assert values["thermal_change_k_x"] == approx(change - 1, rel=0.01)
    assert values["thermal_change_f_1"] == approx(math.sqrt(change) - 1, rel=0.01)


def test_a_mass_with_no_inertia_is_a_steel_ball():
    sizes = "radius: 10 mm, thickness: 0.4 mm, depth: 10 mm"
    values = solved("cartwheel", sizes, "stiffness: {}, modal: 1", payload="500 g", level=-1).values
    radius = (0.5 / 7850e-9 / (4 / 3 * math.pi)) ** (1 / 3)
    assert values["f_1"] == approx(
        math.sqrt(1000 * values["k_rz"] / (0.4 * 0.5 * radius**2)) / (2 * math.pi), rel=0.005
    )


def test_a_frequency_that_hangs_on_a_shapeless_body_is_not_given(judged, tmp_path, monkeypatch):
    """The figures and the report must do without it too."""
    monkeypatch.setattr(draw, "can_render", lambda: False)
    analyses = "stiffness: {}, modal: 2, response: {}, stroke: {travel: 1 mm, steps: 2, modes: 1}, step: {}"
    rows = judged(custom_text(LEAVES, TABLE, analyses, requirements="{f_1: {min: 20 Hz}}"), figures=True)
    assert (rows["f_1"]["value"], rows["f_1"]["verdict"]) == ("", "fail")
    assert "the mass of 'table'" in rows["f_1"]["note"]
    assert {row["quantity"]: row["value"] for row in read_csv(tmp_path / "out/summary.csv")}["k_x"]
    assert "the mass of" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "out/modes.csv").exists()


@pytest.mark.parametrize("keys", [{"bodies": "rigid"}, {"masses": "[{at: output, mass: 0 g}]"}])
def test_a_body_may_be_declared_massless(keys):
    assert case_of(custom_text(LEAVES, TABLE)).shapeless == ("table",)
    assert not case_of(custom_text(LEAVES, TABLE, **keys)).shapeless


def test_a_bare_alloy_is_judged_as_annealed_and_names_its_stronger_temper(judged):
    stroke = "stroke: {travel: 3 mm, steps: 1, modes: 0}, strength: {fatigue: false}"
    row, elastic = judged(stage(stroke, "safety_yield: {min: 1.8}", "AISI 420")).values()
    assert (row["value"], row["verdict"]) == (approx(276 / (3 * E * 0.5 * 3 / 40**2), rel=0.08), "fail")
    assert "stainless-420-hardened" in elastic["note"]
