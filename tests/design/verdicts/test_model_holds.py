"""A case that yields, breaks, collides or leaves the linear range meets no requirements."""

import math

import numpy as np
import pytest
from manual.expected import toggle_force
from pytest import approx
from support import (
    NO_POISSON,
    PER_MM,
    PER_NEWTON,
    STAGE,
    E,
    custom_text,
    read_csv,
    solved,
    solved_text,
    study_text,
    write_study,
)

from flexfem.cli import main

METAL = "{E: 200 GPa, nu: 0, density: 8000 kg/m^3, yield_strength: 300 MPa}"
BRITTLE = METAL.replace("yield", "ultimate")
LEAF = "kind: leaf, thickness: 0.4 mm, depth: 2 mm"
TOGGLE = {
    name: (LEAF, ("base", (30 * side, 0, 0)), ("apex", (side, 0.9, 0)))
    for name, side in (("left", -1), ("right", 1))
}
SNAP_FORCE = max(map(toggle_force, np.linspace(0.2, 0.6, 81)))  # of two beam-columns


def stage(analyses, requirements, material=METAL, geometry=STAGE):
    return study_text("parallelogram", geometry, analyses, material, requirements=f"{{{requirements}}}")


def toggle(analyses, **keys):
    material = "{E: 207 GPa, nu: 0, density: 7850 kg/m^3, yield_strength: 1700 MPa}"
    return custom_text(TOGGLE, ("apex", (0, 0.9, 0)), analyses, material, bodies="rigid", **keys)


@pytest.mark.parametrize("material", [METAL, BRITTLE])
@pytest.mark.parametrize(
    ("analysis", "stress"),
    [
        ("stroke: {travel: 2 mm, steps: 1, modes: 0}", 2 * PER_MM),
        ("static: {load: [20 N, 0, 0]}", 20 * PER_NEWTON),
        ("modal: {modes: 1, load: [20 N, 0, 0]}", 20 * PER_NEWTON),
        ("periodic: {force: [10 N, 0, 0], frequency: 0.5 Hz, load: [10 N, 0, 0]}", 20 * PER_NEWTON),
    ],
)
def test_any_state_that_passes_the_strength_fails_the_case(judged, analysis, stress, material):
    rows = judged(stage(f"stiffness: {{}}, {analysis}", "k_x: {min: 1 N/mm}", material))
    assert {name: row["verdict"] for name, row in rows.items()} == {"k_x": "pass", "elastic": "fail"}
    assert rows["elastic"]["value"] == approx(stress, rel=0.03)


def test_a_sound_case_has_only_its_own_rows(judged):
    assert list(judged(stage("stroke: {travel: 1 mm, steps: 1}", "end_x: {min: 0.5 mm}"))) == ["end_x"]


@pytest.mark.parametrize(("share", "names"), [(0.8, []), (1.2, ["elastic"])])
def test_a_stubby_leaf_crushes_before_it_buckles(judged, share, names):
    load, stubby = share * 300 * 2 * 1.5 * 10, "length: 10 mm, thickness: 1.5 mm, depth: 10 mm, span: 25 mm"
    rows = judged(stage("buckling: -y", f"buckling_load: {{min: {load} N}}", geometry=stubby))
    assert rows.pop("buckling_load")["verdict"] == "pass"
    assert list(rows) == names


def test_parts_that_collide_fail_the_case(judged):
    sizes = "length: 40 mm, thickness: 0.3 mm, depth: 10 mm, inner_span: 30 mm, outer_span: 38 mm"
    stroke = "stroke: {travel: 8 mm, steps: 1, modes: 0}"
    rows = judged(study_text("double_parallelogram", sizes, stroke, requirements="{end_x: {min: 7 mm}}"))
    assert {name: row["verdict"] for name, row in rows.items()} == {"end_x": "pass", "clear": "fail"}


@pytest.mark.parametrize("material", [METAL, BRITTLE])
def test_a_capacity_ends_at_the_strength(material):
    def capacity(travel):
        stroke = f"stroke: {{travel: {travel} mm, steps: 1, modes: 0, capacity: +y}}"
        return solved("parallelogram", STAGE, stroke, material, level=-1).values["end_capacity"]

    assert capacity(1e-4) == approx(300 * 2 * 12 * 0.5, rel=0.01)
    assert capacity(2) == 0


def test_an_arch_snaps_long_before_its_eigenvalue():
    found = solved_text(toggle("buckling: -y"))
    assert found.values["buckling_load"] == approx(SNAP_FORCE, rel=0.02)
    assert found.values["linear_buckling_load"] > 1.5 * SNAP_FORCE


def test_a_straight_column_keeps_its_eigenvalue_and_follows_no_path(monkeypatch):
    monkeypatch.setattr("flexfem.analyses.buckling.solve.follow", None)
    values = solved("parallelogram", STAGE, "buckling: -y", NO_POISSON, level=-1).values
    euler = 2 * math.pi**2 * E * 12 * 0.5**3 / 12 / 40**2
    assert values["buckling_load"] == values["linear_buckling_load"] == approx(euler, rel=0.01)


def test_a_rigid_strut_topples_at_the_sideways_stiffness_times_its_length():
    leaf = {"a": ("kind: leaf, thickness: 0.6 mm, depth: 4 mm", ("base", (0, 0, 0)), ("top", (0, 20, 0)))}
    keys = {
        "ports": "{foot: {body: base, point: [0, -30 mm, 0]}}",
        "actuators": "{strut: {between: [foot, output]}}",
    }
    values = solved_text(custom_text(leaf, ("top", (0, 20, 0)), "buckling: -y", NO_POISSON, **keys)).values
    # The tip follows the strut's arc and not the leaf's, so this is right to the first order only.
    assert values["buckling_load"] == approx(E * 4 * 0.6**3 / (4 * 20**3) * 50, rel=0.03)


@pytest.mark.parametrize(("share", "cause"), [(0.02, None), (0.5, "moves"), (1.3, "snaps")])
def test_a_linear_response_passes_only_within_its_range(judged, share, cause):
    periodic = f"periodic: {{force: [0, {share * SNAP_FORCE} N, 0], frequency: 1 Hz}}"
    rows = judged(toggle(periodic, requirements="{periodic_y: {max: 0.5 mm}}"))
    assert cause in rows["linear"]["note"] if cause else list(rows) == ["periodic_y"]


def test_a_study_with_no_requirements_pays_for_no_verdict(tmp_path, monkeypatch):
    for solve in "soundness.follow", "assumptions.analyse":
        monkeypatch.setattr(f"flexfem.analyses.{solve}", None)
    study = write_study(
        tmp_path, toggle("periodic: {force: [0, 3 N, 0], frequency: 1 Hz}, step: {}", mesh="coarse")
    )
    assert main(["run", str(study), "--out", str(tmp_path / "out"), "--no-figures"]) == 0
    assert not (tmp_path / "out/requirements.csv").exists()
    assert read_csv(tmp_path / "out/summary.csv")
