"""Every analysis on every family against CalculiX, and the machines' own results against beam theory."""

import math
from functools import cache

import numpy as np
import pytest
from support import (
    COMPOUND,
    DENSITY,
    LEAF,
    NO_POISSON,
    SIZES,
    STAGE,
    E,
    case_of,
    mesh_of,
    responses,
    solved,
    study_text,
)
from validation.stored_decks import assert_agrees_on_the_same_mesh, family_with_every_analysis, stored

from flexfem.analyses.analyse import analyse
from flexfem.analyses.quantities import summary_units
from flexfem.errors import InputError, SolveError
from flexfem.families.catalogue import FAMILIES
from flexfem.families.closed_forms import estimates_of
from flexfem.theory.machines import ellipse_curvature

RIGIDITY = E * 12 * 0.5**3 / 12


def test_the_sizes_here_cover_every_family():
    assert {*SIZES, "cad", "custom"} == set(FAMILIES)


@cache
def with_rigid_bodies(family):
    case = family_with_every_analysis(family)
    mesh = mesh_of(case, -2)
    return case, mesh, analyse(case, mesh).values


@pytest.mark.parametrize("family", SIZES)
def test_every_analysis_runs_and_agrees_with_calculix(family):
    case, mesh, values = with_rigid_bodies(family)
    assert values.keys() == summary_units(case).keys()
    record = stored("families")[family]
    assert {"f_1", "f_2", "linear_buckling_load", "end_drive", "end_f_1"} <= record["values"].keys()
    assert_agrees_on_the_same_mesh(values, mesh, record)


@pytest.mark.parametrize(
    "family", [name for name in SIZES if name not in ("leaf", "parallelogram", "notch_hinge")]
)
def test_very_stiff_bodies_act_as_rigid_ones(family):
    *_, rigid = with_rigid_bodies(family)
    # Any softer, and the table's frames bend. Much stiffer, and the two-axis pivot is refused for round-off.
    stiff = "{E: 3e5 GPa, nu: 0.3, density: 1 kg/m^3}"
    elastic = solved(
        family,
        SIZES[family],
        bodies="elastic",
        body_material=stiff,
        allow="unusual_materials",
        level=-2,
        material="ti-6al-4v",
    )
    # The two meshes differ at the clamps, and are very coarse.
    assert responses(elastic.values) == {
        name: rigid[name] and pytest.approx(rigid[name], rel=0.06) for name in responses(elastic.values)
    }


@pytest.mark.parametrize(("crossing", "angle"), [(0.5, 90), (0.127, 90), (0.3, 60), (0.9, 120)])
def test_crossed_strips_turn_and_shift_as_beams_do(crossing, angle):
    geometry = f"{LEAF}, gap: 1 mm, crossing: {crossing}, angle: {angle} deg"
    case = case_of(
        study_text("cross_strip", geometry, "stroke: {travel: 0.02 rad, steps: 1, modes: 0}", NO_POISSON)
    )
    found = solved(
        "cross_strip", geometry, "stroke: {travel: 0.02 rad, steps: 1, modes: 0}", NO_POISSON, level=-1
    ).values
    beam = {one.quantity: one.value for one in estimates_of(case) if one.formula == "beam"}
    assert found["end_drive"] == pytest.approx(beam["end_drive"], rel=0.02)
    assert found["end_y"] == pytest.approx(beam["end_y"], abs=0.02 * 0.118 * 40 * 0.02**2)


def test_a_table_is_four_compound_stages_and_its_corners_follow_the_platform():
    analyses = "stiffness: {}, stroke: {travel: 4 mm, steps: 1, modes: 0}"
    table = solved("four_corner_table", SIZES["four_corner_table"], analyses, level=-2).values
    stage = solved("double_parallelogram", COMPOUND, level=-2).values
    assert [table["k_x"], table["k_y"]] == pytest.approx([4 * stage["k_x"], 4 * stage["k_y"]], rel=0.002)
    assert table["end_corner_4"] - table["end_corner_1"] == pytest.approx(225 * table["end_rz"], rel=1e-6)
    # The drive is 44 mm above the leaves' middle. Level with that, it has no moment to pitch the table by.
    level = solved(
        "four_corner_table", f"{SIZES['four_corner_table']}, drive_offset: 44 mm", analyses, level=-2
    ).values
    assert abs(level["end_rz"]) < 0.02 * abs(table["end_rz"])


@pytest.mark.parametrize("axis", ["x", "y"])
def test_each_axis_of_an_xy_stage_moves_the_other_by_its_drop(axis):
    values = solved(
        "xy_stage", STAGE, f"stroke: {{travel: 2 mm, steps: 1, modes: 0, axis: {axis}}}", level=-1
    ).values
    assert values[f"end_{axis}"] == pytest.approx(2)
    assert values["end_coupling"] == pytest.approx(-0.6 * 2 / 40, rel=0.03)


def test_the_coupling_at_zero_travel_is_the_limit_from_both_sides():
    analyses = "stroke: {travel: 0.05 mm, steps: 1, modes: 0, both_ways: true}"
    rows = solved("xy_stage", STAGE, analyses, bodies="elastic", level=-2).stroke
    back, start, forth = (row["coupling"] for row in rows)
    assert abs(start) > 1e-4
    assert start == pytest.approx((back + forth) / 2, rel=0.01)


@pytest.mark.parametrize(
    "shape", ["", ", source_distance: 5 m, focus_distance: 0.4 m, grazing_angle: 5 mrad"]
)
def test_a_bender_takes_its_ideal_shape(shape):
    analyses = "stroke: {travel: 0.2 mm, steps: 1, modes: 0}"
    values = solved("mirror_bender", SIZES["mirror_bender"] + shape, analyses, NO_POISSON, level=-1).values
    assert values["end_slope_error"] < 1e-4 * 80 * values["end_curvature"]
    if not shape:  # an arc of 100 mm, and a lever of 50 mm along its last tangent
        assert values["end_curvature"] == pytest.approx(0.2 / (100**2 / 2 + 100 * 50), rel=0.002)


def test_an_ellipse_has_its_textbook_curvature():
    """At the end of the minor axis it is b / a², and at any pole (1/p + 1/q) sin θ / 2."""
    assert ellipse_curvature(np.zeros(1), 50, 50, math.asin(0.6)) == pytest.approx(30 / 50**2)
    x = np.array([20.0])
    y = 30 * np.sqrt(1 - x**2 / 2500)
    assert ellipse_curvature(x, 50, 50, math.asin(0.6)) == pytest.approx(
        (x**2 / 50**4 + y**2 / 30**4) ** -1.5 / 1500**2
    )


def test_a_static_load_and_gravity_bend_a_cantilever_as_a_beam():
    values = solved(
        "leaf", LEAF, "static: {load: [0.01 N, 0, 0], gravity: [9.81 m/s^2, 0, 0]}", NO_POISSON, level=-1
    ).values
    weight = DENSITY * 1e-9 * 40 * 0.5 * 12 * 9.81
    assert values["static_x"] == pytest.approx((0.01 / 3 + weight / 8) * 40**3 / RIGIDITY, rel=0.002)
    assert values["static_stress"] == pytest.approx((0.01 + weight / 2) * 40 * 6 / (12 * 0.25), rel=0.01)
    assert values["static_z"] == 0


def test_an_actuator_is_a_spring_beside_the_stage():
    values = solved(
        "parallelogram",
        STAGE,
        "actuator: {stiffness: 20 N/mm, stroke: 1 mm}",
        NO_POISSON,
        payload="{mass: 2 kg}",
        level=-1,
    ).values
    own = 24 * RIGIDITY / 40**3
    assert values["k_total"] == pytest.approx(20 + own, rel=0.002)
    assert [values["stroke_left"], values["stroke_lost"]] == pytest.approx(
        [20 / (20 + own), own / (20 + own)], rel=0.002
    )
    assert values["f_actuated"] == pytest.approx(math.sqrt(1000 * (20 + own) / 2) / (2 * math.pi), rel=0.003)


def test_the_load_capacity_is_eulers_in_a_push_and_the_yield_load_in_a_pull():
    material = "{E: 200 GPa, nu: 0, density: 8000 kg/m^3, yield_strength: 500 MPa}"
    push, pull = (
        solved(
            "parallelogram",
            STAGE,
            f"stroke: {{travel: 1 mm, steps: 1, modes: 0, capacity: [0, {sign} N, 0]}}",
            material,
            level=-1,
        )
        for sign in (-1, 1)
    )
    assert push.stroke[0]["capacity"] == pytest.approx(2 * 4 * math.pi**2 * RIGIDITY / 40**2, rel=0.015)
    assert pull.stroke[0]["capacity"] == pytest.approx(2 * 500 * 6, rel=0.005)
    assert pull.stroke[1]["capacity"] < pull.stroke[0]["capacity"]
    assert "yield" in pull.notes["end_capacity"]


@pytest.mark.parametrize("bodies", ["rigid", "elastic"])
def test_a_collision_is_warned_of_from_the_travel_that_closes_the_gap(bodies):
    """The blocks of base and platform are half the room between the leaves apart: 2.25 mm."""
    geometry = f"{LEAF}, inner_span: 35 mm, outer_span: 45 mm"
    clear, hit = (
        solved(
            "double_parallelogram",
            geometry,
            f"stroke: {{travel: {travel} mm, steps: {steps}, modes: 0}}",
            bodies=bodies,
            level=-2,
        ).warnings
        for travel, steps in ((2.2, 1), (3.2, 4))
    )
    assert clear == []
    assert len(hit) == 1
    assert "'base' and 'platform' would collide by a travel of 2.4 mm" in hit[0]


@pytest.mark.parametrize(
    ("family", "old", "new", "message"),
    [
        (
            "cartwheel",
            "thickness: 0.5 mm",
            "thickness: 25 mm",
            "geometry.thickness: the spokes would overlap",
        ),
        ("cartwheel", "fillet: 1 mm", "fillet: 20 mm", "geometry.fillet: does not fit"),
        ("cross_strip", "70 deg", "200 deg", "geometry.angle: must be from"),
        ("two_axis_pivot", "45 mm", "20 mm", "geometry.pair_offset: the two axes' parts would overlap"),
        ("fast_tool_servo", "45 mm", "30 mm", "geometry.carriage_length: the beams do not fit"),
        ("four_corner_table", "126 mm", "70 mm", "geometry.wheelbase: the stages do not fit"),
        ("mirror_bender", "50 mm", "50 mm, focus_distance: 1 m", "geometry.source_distance: missing"),
    ],
)
def test_sizes_that_do_not_fit_are_refused_by_their_key(family, old, new, message):
    with pytest.raises(InputError, match=message):
        case_of(study_text(family, SIZES[family].replace(old, new)))


def test_fatigue_needs_its_data():
    with pytest.raises(InputError, match=r"analyses\.strength: needs .*material\.endurance_limit"):
        case_of(study_text(analyses="stroke: {travel: 1 mm}, strength: {}", material="invar-36"))


def test_a_static_push_magnifies_the_sway_and_beyond_eulers_load_gives_no_number():
    euler = 2 * math.pi**2 * RIGIDITY / 40**2

    def sway(push):
        return solved(
            "parallelogram", STAGE, f"static: {{load: [0.1 N, {-push} N, 0]}}", NO_POISSON, level=-1
        ).values["static_x"]

    assert sway(euler / 2) / sway(0) == pytest.approx(2, rel=0.015)
    with pytest.raises(SolveError, match="gives way at"):
        solved("parallelogram", STAGE, f"static: {{load: [0, {-2 * euler} N, 0]}}", NO_POISSON, level=-2)


def test_an_actuator_stops_where_a_stiffening_stage_takes_all_its_force():
    geometry = SIZES["fast_tool_servo"]
    left = solved(
        "fast_tool_servo", geometry, "actuator: {stiffness: 50 N/mm, stroke: 2 mm}", level=-2
    ).values["stroke_left"]
    force = solved(
        "fast_tool_servo", geometry, f"stroke: {{travel: {left} mm, steps: 1, modes: 0}}", level=-2
    ).values["end_drive"]
    assert force == pytest.approx(50 * (2 - left), rel=1e-4)


def test_a_slot_that_closes_and_a_clamp_that_yields_are_warned_of():
    slotted = "radius: 1 mm, thickness: 0.02 mm, arm_length: 2 mm, depth: 2 mm, width: 40 mm"
    open_, shut = (
        solved(
            "notch_hinge", slotted, f"stroke: {{travel: {angle} rad, steps: 1, modes: 0}}", level=-2
        ).warnings
        for angle in (0.09, 0.12)
    )
    assert (open_, len(shut)) == ([], 1)
    assert "'leaf_1' would run into itself" in shut[0]
    forced = solved(
        "parallelogram", STAGE, material="al-5083", level=-2, deviations="{leaf_1.clamp.rz: 0.15 rad}"
    )
    assert "the stress from the forced clamps" in forced.warnings[0]
