"""Budgets and fits from the nominal factors, against full solves."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import (
    COMPOUND,
    SIZES,
    STAGE,
    case_of,
    mesh_of,
    read_csv,
    solved,
    solved_text,
    study_text,
    write_study,
)

from flexfem.analyses.analyse import analyse
from flexfem.cli import main
from flexfem.design.tolerancing.budgets import budget_case
from flexfem.design.tolerancing.measurements import compare_measured
from flexfem.errors import InputError

STROKE = "stroke: {travel: 5 mm, steps: 2, both_ways: true, modes: 0}"


def budget(case, level=-2):
    outcome = budget_case(case, case.budgeting, mesh_of(case, level))
    return outcome, {
        (row["result"], row["state"], row["statistic"]): row["value"] for row in outcome.tables["budget"]
    }


def test_the_standard_deviation_is_that_of_a_monte_carlo_of_full_solves():
    tolerances = "{leaf_*.thickness: 0.02 mm, leaf_*.length: 0.05 mm, leaf_*.lean: 1 mrad}"
    analyses, names, count = (
        "stiffness: {}, stroke: {travel: 5 mm, steps: 1, modes: 0}",
        ["end_y", "end_rz", "k_x"],
        60,
    )
    case = case_of(
        study_text("double_parallelogram", COMPOUND, analyses, tolerances=tolerances, budget="{checks: 1}")
    )
    mesh, rng, spreads = mesh_of(case, -2), np.random.default_rng(1), case.budgeting.tolerances
    parts = [
        {name: rng.uniform(-1, 1) * one.half_width for name, one in spreads.items()} for _ in range(count)
    ]
    solves = [analyse(replace(case, deviations=part), mesh, only_summary=True).values for part in parts]
    outcome, _ = budget(case)
    for name in names:
        deviation = np.std([values[name] for values in solves], ddof=1)
        assert outcome.values[f"{name}_std"] == pytest.approx(deviation, rel=2.5 / np.sqrt(2 * count))
    assert outcome.warnings == []


@pytest.mark.parametrize("bodies", ["rigid", "elastic"])
def test_the_model_meets_full_solves_in_every_kind_of_result(bodies):
    results = [
        "k_x",
        "k_z",
        "f_1",
        "buckling_load",
        "end_drive",
        "end_rz",
        "end_k_z",
        "end_k_drive",
        "end_f_1",
        "range_ry",
    ]
    case = case_of(
        study_text(
            "parallelogram",
            STAGE,
            "stiffness: {}, modal: {modes: 1}, buckling: {force: [0, -1 N, 0]}, "
            "stroke: {travel: 4 mm, steps: 1, modes: 1, load: [0, -20 N, 0]}",
            bodies=bodies,
            payload="{mass: 0.1 kg}",
            tolerances="{leaf_1.thickness: 2 %, leaf_2.lean: 1 mrad, leaf_2.clamp.ry: 1 mrad, "
            "drive.tilt_z: 10 mrad}",
            budget=f"{{results: [{', '.join(results)}], checks: 2}}",
        )
    )
    _, found = budget(case)
    for name in results:
        assert (
            found[name, "as made", "model's largest miss"]
            < 0.03 * found[name, "as made", "standard deviation"]
        ), name


def test_a_stress_follows_the_thickness():
    case = case_of(
        study_text(
            analyses="stroke: {travel: 2 mm, steps: 1}",
            tolerances="{leaf_1.thickness: 5 %}",
            budget="{results: [end_stress], checks: 1}",
        )
    )
    outcome, found = budget(case, -1)
    assert outcome.values["end_stress_highest"] / found["end_stress", "as made", "nominal"] == pytest.approx(
        1.05, rel=0.005
    )


def test_pitch_is_budgeted_allotted_and_shimmed_as_beam_theory_says(tmp_path):
    """It is the travel times the difference in lean, over the span."""
    keys = {
        "tolerances": "{leaf_*.lean: 1 mrad}",
        "budget": "{results: {range_rz: {max: 0.1 mrad}}, adjustments: {leaf_2.lean: 5 mrad}, checks: 1}",
        "figures": "{quantities: []}",
    }
    study = write_study(tmp_path, study_text("parallelogram", STAGE, STROKE, mesh="coarse", **keys))
    assert main(["run", str(study), "--out", str(tmp_path), "--no-figures"]) == 0
    found = {
        (row["state"], row["statistic"]): float(row["value"]) for row in read_csv(tmp_path / "budget.csv")
    }
    per_lean = 10 / 35
    assert found["as made", "worst case, high"] == pytest.approx(2e-3 * per_lean, rel=0.03)
    assert found["as made", "yield"] == pytest.approx(1 - (1 - 0.1 / per_lean / 2) ** 2, abs=0.015)
    assert found["adjusted", "worst case, high"] < 0.02 * found["as made", "worst case, high"]
    needed = {row["method"]: float(row["needed"]) for row in read_csv(tmp_path / "allocation.csv")}
    assert needed["worst case"] == pytest.approx(1e-4 / per_lean / 2, rel=0.04)
    assert [float(row["share"]) for row in read_csv(tmp_path / "sensitivities.csv")] == pytest.approx(
        [0.5, 0.5], abs=0.03
    )


def measured_case(tmp_path, fit, text=None):
    if text is None:
        built = case_of(
            study_text(
                "parallelogram",
                STAGE,
                STROKE.replace("steps: 2", "steps: 8"),
                deviations="{leaf_2.lean: 1.5 mrad, leaf_1.twist: 2 mrad}",
            )
        )
        rng, rows = np.random.default_rng(0), analyse(built, mesh_of(built, -2), fields=False).stroke
        lines = [
            f"{row['travel']},{1e6 * row['rz'] + rng.normal(40, 2)},{1e6 * row['ry'] + rng.normal(0, 2)}"
            for row in rows
        ]
        text = "\n".join(["travel [mm],rz [urad],ry [urad]", *lines])
    (tmp_path / "cmm.csv").write_text(text)
    measurements = f"{{file: {tmp_path / 'cmm.csv'}, fit: {{{fit}}}}}"
    return case_of(study_text("parallelogram", STAGE, STROKE, measurements=measurements))


def fitted(case):
    mesh = mesh_of(case, -2)
    outcome = compare_measured(case, case.measured, mesh, analyse(case, mesh, fields=False))
    return {row["item"]: row for row in outcome.tables["fit"]}


def test_a_fit_recovers_known_deviations_from_noisy_readings(tmp_path):
    rows = fitted(measured_case(tmp_path, "leaf_2.lean: 2 mrad, leaf_1.twist: 2 mrad"))
    for name, true in (("leaf_2.lean", 1.5e-3), ("leaf_1.twist", 2e-3)):
        assert abs(rows[name]["value"] - true) < 3 * rows[name]["standard_error"] < 0.02 * true
    assert rows["rms miss of rz, fitted"]["value"] == pytest.approx(2e-6, rel=0.4)


def test_a_fit_says_what_the_readings_cannot_tell_apart(tmp_path):
    rows = fitted(measured_case(tmp_path, "leaf_*.lean: 2 mrad, leaf_1.twist: 2 mrad"))
    assert rows["leaf_1.lean"]["value"] is None
    assert "cannot tell leaf_1.lean and leaf_2.lean apart" in rows["leaf_2.lean"]["note"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("travel,y\n0,0\n1,2", "unit"),
        ("travel [mm],y [um]\n0,0\n9,2", "beyond the stroke"),
        ("travel [deg],y [um]\n0,0\n1,2", "is in rad"),
    ],
)
def test_readings_that_do_not_suit_the_stroke_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        measured_case(tmp_path, "", text)


def test_the_model_holds_for_a_foil_of_loose_thickness_far_out_in_its_stroke():
    """There a change of thickness most upsets a correction with the nominal factors."""
    keys = {
        "tolerances": "{leaf_1.thickness: 10 %, leaf_2.thickness: 10 %}",
        "budget": "{results: [end_y, end_k_z], checks: 3}",
    }
    foil = COMPOUND.replace("0.5 mm", "0.08 mm")
    _, found = budget(
        case_of(study_text("double_parallelogram", foil, "stroke: {travel: 7 mm, steps: 1}", **keys))
    )
    for name in ("end_y", "end_k_z"):
        assert (
            found[name, "as made", "model's largest miss"]
            < 0.1 * found[name, "as made", "standard deviation"]
        )


def test_one_of_two_equal_frequencies_is_budgeted():
    """Rocking stiffness goes as the cube of the thickness."""
    keys = {
        "payload": "{mass: 1 kg, inertia: [9000 kg mm^2, 9000 kg mm^2, 9000 kg mm^2]}",
        "tolerances": "{leaf_*.thickness: 3 %}",
        "budget": "{results: [f_1, f_2], checks: 3}",
    }
    outcome, found = budget(
        case_of(study_text("two_axis_pivot", SIZES["two_axis_pivot"], "modal: {modes: 2}", **keys))
    )
    for name in ("f_1", "f_2"):
        ends = [
            outcome.values[f"{name}_{end}"] / found[name, "as made", "nominal"]
            for end in ("lowest", "highest")
        ]
        assert ends == pytest.approx([0.97**1.5, 1.03**1.5], rel=0.001)
    assert (
        found["f_1", "as made", "mean"] < found["f_1", "as made", "nominal"] < found["f_2", "as made", "mean"]
    )


def test_the_stress_and_life_of_two_equal_leaves_are_those_of_the_thicker():
    analyses = "stroke: {travel: 5 mm, steps: 1, modes: 0, both_ways: true}, strength: {notch_factor: 1}"
    keys = {
        "tolerances": "{leaf_*.thickness: 4 %}",
        "budget": "{results: [end_stress, life_basquin], checks: 3}",
    }
    outcome, _ = budget(case_of(study_text("parallelogram", STAGE, analyses, "ti-6al-4v", **keys)))
    thick = solved(
        "parallelogram", STAGE, analyses, "ti-6al-4v", level=-2, deviations="{leaf_*.thickness: 4 %}"
    ).values
    assert outcome.values["end_stress_highest"] == pytest.approx(thick["end_stress"], rel=0.003)
    assert outcome.values["life_basquin_lowest"] == pytest.approx(thick["life_basquin"], rel=0.1)


def test_there_is_no_yield_where_the_thinnest_part_buckles():
    analyses = "stroke: {travel: 0.1 mm, steps: 1, modes: 0, load: [0, -1150 N, 0]}"  # Euler's load is 1234 N
    keys = {
        "tolerances": "{leaf_*.thickness: {within: 15 %, distribution: normal}}",
        "budget": "{results: {end_k_z: {min: 0}}, checks: 1}",
    }
    case = case_of(study_text("parallelogram", STAGE, analyses, **keys))
    outcome = budget_case(case, case.budgeting, mesh_of(case, -1))
    assert outcome.values["end_k_z_yield"] is None
    assert re.search(r"no yield, as a solve fails .*leaf_1.thickness -0.075 mm", outcome.warnings[0])


def test_a_fit_of_the_wrong_deviations_is_doubted(tmp_path):
    case = measured_case(tmp_path, "leaf_2.lean: 0.2 mrad, leaf_1.skew: 2 mrad")
    mesh = mesh_of(case, -2)
    warnings = " ".join(
        compare_measured(case, case.measured, mesh, analyse(case, mesh, fields=False)).warnings
    )
    assert "times its likely size" in warnings
    assert "what the fit leaves of ry is a curve" in warnings


@pytest.mark.parametrize("fillet", [0.3, 0.05])
def test_a_filleted_leafs_budget_has_the_values_of_the_redrawn_leaves(fillet):
    def text(thickness=0.5, **keys):
        sizes = f"length: 20 mm, thickness: {thickness} mm, depth: 6 mm, fillet: {fillet} mm"
        analyses = "stiffness: {}, stroke: {travel: 0.14 mm, steps: 1, modes: 0}"
        return study_text("leaf", sizes, analyses, **keys)

    case = case_of(text(tolerances="{leaf_1.thickness: 20 um}", budget="{results: [end_stress, k_x]}"))
    found = budget_case(case, case.budgeting, mesh_of(case, -1)).values
    for extreme, thickness in ("lowest", 0.48), ("highest", 0.52):
        redrawn = solved_text(text(thickness)).values
        for name in "end_stress", "k_x":
            assert found[f"{name}_{extreme}"] == pytest.approx(redrawn[name], rel=0.005)
