import math
import re

import numpy as np
import pytest
from support import (
    COMPOUND,
    LEAF,
    NO_POISSON,
    NOTCH,
    STAGE,
    E,
    case_of,
    custom_text,
    mesh_of,
    solved,
    solved_text,
    study_text,
)

from flexfem.errors import SolveError
from flexfem.fem import continuation
from flexfem.report.motions import Kind, magnification


def test_the_end_does_not_depend_on_the_steps():
    one, many = (
        solved("parallelogram", STAGE, f"stroke: {{travel: 8 mm, steps: {steps}}}", level=-1)
        for steps in (1, 7)
    )
    ends = {name: value for name, value in many.values.items() if name.startswith("end_")}
    assert {name: one.values[name] for name in ends} == pytest.approx(ends, rel=1e-4)
    assert len(many.stroke) == 8


def test_a_foils_stiffness_along_the_drive_is_the_slope_of_its_force():
    geometry, analyses = (
        "length: 38.09 mm, thickness: 0.1131 mm, depth: 8.501 mm",
        "stroke: {travel: 4.761516 mm}",
    )
    rows = solved("leaf", geometry, analyses, level=-1, bodies="elastic").stroke
    travels, forces, stiffnesses = ([row[name] for row in rows] for name in ("travel", "drive", "k_drive"))
    assert stiffnesses == pytest.approx(
        np.polynomial.Polynomial.fit(travels, forces, 6).deriv()(np.array(travels)), rel=2e-3
    )


def test_the_step_is_cut_when_newton_fails(monkeypatch):
    arguments = "leaf", LEAF, "stroke: {travel: 25 mm, steps: 1, modes: 0}"
    expected, iterate, failures = solved(*arguments, level=-1), continuation._newton, []

    def counting(*args):
        found = iterate(*args)
        failures.append(found is None)
        return found

    monkeypatch.setattr(continuation, "_MAX_ITERATIONS", 3)
    monkeypatch.setattr(continuation, "_newton", counting)
    found = solved(*arguments, level=-1)
    assert any(failures)
    assert found.values == pytest.approx(expected.values, rel=1e-4)
    assert [row["travel"] for row in found.stroke] == [0, 25]


def test_lost_stability_is_reported_at_the_travel_where_a_frequency_vanishes():
    """A tall payload topples sideways once the displaced leaves have lost enough stiffness."""

    def stroke(travel):
        analyses = f"stroke: {{travel: {travel} mm, steps: 4, modes: 1, gravity: [0, -9.81 m/s^2, 0]}}"
        return solved(
            "parallelogram", STAGE, analyses, payload="{mass: 10 kg, at: [0, 5 m, 0]}", level=-1
        ).stroke

    with pytest.raises(SolveError, match="loses stability at a travel of") as error:
        stroke(12)
    critical = float(re.search(r"travel of ([\d.]+) mm", str(error.value))[1])
    rows = stroke(0.99 * critical)
    assert rows[-1]["f_1"] < 0.25 * rows[0]["f_1"]


def test_a_travel_that_the_leaves_cannot_reach_gives_no_result():
    with pytest.raises(SolveError, match=r"at a travel of"):
        solved("leaf", LEAF, "stroke: {travel: 60 mm, steps: 2, modes: 0}", level=-1)


def test_a_load_that_goes_straight_into_the_drive_only_changes_its_force():
    free, loaded = (
        solved("leaf", LEAF, f"stroke: {{travel: 1 mm, steps: 1, load: [{load}, 0, 0] N}}", level=-2).values
        for load in (0, 5)
    )
    drives = {"end_drive": free["end_drive"] - 5, "largest_drive": 5, "least_drive": 5 - free["end_drive"]}
    assert loaded == pytest.approx(free | drives, rel=1e-5)


def test_a_compound_stage_cancels_the_drop():
    found = solved("double_parallelogram", COMPOUND, "stroke: {travel: 6 mm, steps: 1, modes: 0}", level=-1)
    assert abs(found.values["end_y"]) < 1e-4 * 0.6 * 3**2 / 40


def test_stress_above_yield_is_warned_of():
    found = solved(
        "leaf", LEAF, "stroke: {travel: 12 mm, steps: 1, modes: 0}", material="al-6061-t6", level=-1
    )
    assert "above the yield strength of 276 MPa" in found.warnings[0]


def test_a_stage_that_only_the_drive_holds_up_is_warned_of():
    found = solved("parallelogram", STAGE, "stroke: {travel: 1 mm, steps: 1, load: [0, -500 N, 0]}", level=-1)
    assert found.values["end_k_drive"] == pytest.approx(found.values["end_drive"] / 1, rel=0.02)
    assert found.values["end_k_drive"] < 0
    assert "only the drive keeps the stage from collapsing" in found.warnings[0]


def stress_of(family, geometry, travel, level=0):
    return solved(family, geometry, f"stroke: {{travel: {travel}, steps: 1, modes: 0}}", level=level).values[
        "end_stress"
    ]


@pytest.mark.parametrize("length", [10.001, 10.0001])
def test_a_sliver_of_flat_between_two_fillets_does_not_change_the_stress(length):
    nearly_circular = f"{NOTCH}, notch: corner_filleted, notch_length: {length} mm"
    assert stress_of("notch_hinge", nearly_circular, "10 mrad") == pytest.approx(
        stress_of("notch_hinge", NOTCH, "10 mrad"), rel=0.01
    )


def test_a_small_fillet_concentrates_the_stress_as_a_corner_does():
    """Williams: at a right-angled corner the peak goes as the radius to the power -0.456."""
    small, smaller = (
        stress_of("leaf", f"{LEAF}, fillet: {radius} mm", "1 mm", level=-1) for radius in (0.02, 0.005)
    )
    assert 1 < smaller / small < 4**0.456


def strip(length, analyses, **keys):
    flexure = "kind: leaf, thickness: 0.1 mm, depth: 2 mm", ("base", (0, 0, 0)), ("arm", (0, length, 0))
    return solved_text(custom_text({"strip": flexure}, flexure[2], analyses, NO_POISSON, **keys))


def test_a_bearing_may_hold_all_that_the_stroke_does_not_drive():
    stroke = "stroke: {travel: 0.01 deg, axis: rz, steps: 1, modes: 1}"
    values = strip(30, stroke, supports="{output: [x, y, z, rx, ry]}").values
    assert values["end_drive"] == pytest.approx(4 * E * 2e-3 / 12 * math.radians(0.01) / 30, rel=0.005)


@pytest.mark.parametrize("degrees", [270, 400])
def test_a_strip_can_be_wound_past_half_a_turn(degrees):
    found = strip(100, f"stroke: {{travel: {degrees} deg, axis: rz, steps: 4, modes: 0}}")
    angle = math.radians(degrees)
    assert found.values["end_drive"] == pytest.approx(E * 2e-3 / 12 * angle / 100, rel=0.02)
    assert found.values["end_x"] == pytest.approx(-100 / angle * (1 - math.cos(angle)), abs=0.5)
    assert "end_k_rx" not in found.values


def test_a_wound_strip_is_drawn_at_its_true_size():
    mesh = mesh_of(case_of(study_text()), -2)
    assert magnification(mesh, Kind.STROKE, 60.0)[0] == 1 > magnification(mesh, Kind.UNIT_LOAD, 60.0)[0]
