"""Leaves in jaws, and flexures of their own material."""

import numpy as np
import pytest
from support import (
    GUIDED,
    NO_POISSON,
    PER_MM,
    SIZES,
    SPRING_STEEL,
    E,
    case_of,
    custom_text,
    mesh_of,
    read_csv,
    solved,
    solved_text,
    study_text,
    write_study,
)

from flexfem.cli import main
from flexfem.errors import InputError

SHORT = "length: 25 mm, thickness: 0.5 mm, depth: 12 mm, span: 35 mm"
ALUMINIUM = "{E: 71 GPa, nu: 0.33, density: 2700 kg/m^3}"
# By CalculiX, on a fine mesh.
CALCULIX = {"stuck": (39.841, 87694, 4044.2), "sliding": (37.961, 68783, 2686.5)}


def jaws(grip="stuck", material=ALUMINIUM, sizes="length: 6 mm, thickness: 3 mm"):
    return f"{{{sizes}, material: {material}, grip: {grip}}}"


@pytest.mark.parametrize("grip", CALCULIX)
def test_jaws_agree_with_calculix_and_stand_beside_the_other_clamps(grip, tmp_path):
    study = write_study(tmp_path, study_text("parallelogram", SHORT, material=SPRING_STEEL, jaws=jaws(grip)))
    assert main(["run", str(study), "--out", str(tmp_path / "out"), "--no-figures"]) == 0
    summary, clamps = (
        {row["quantity"]: row for row in read_csv(tmp_path / f"out/{name}.csv")}
        for name in ("summary", "clamps")
    )
    for index, name in enumerate(("k_x", "k_y", "k_z")):
        value = float(summary[name]["value"])
        assert value == pytest.approx(
            CALCULIX[grip][index], rel=min(0.01, float(summary[name]["mesh_error"]))
        )
        for column, expected in CALCULIX.items():
            assert float(clamps[name][column]) == pytest.approx(expected[index], rel=0.01)
    assert float(clamps["k_y"]["perfect"]) == pytest.approx(2 * 210e3 * 6 / 25, rel=0.04)
    forms = {
        row["formula"]: float(row["closed_form"])
        for row in read_csv(tmp_path / "out/comparison.csv")
        if row["quantity"] == "k_x"
    }
    assert forms["beam, effective length"] < CALCULIX[grip][0] < forms["plate, effective length"]


def test_very_stiff_jaws_are_a_perfect_clamp():
    stiff = jaws(material="{E: 2e5 GPa, nu: 0, density: 8000 kg/m^3}")
    keys = {"material": NO_POISSON, "jaws": stiff, "allow": "unusual_materials"}
    values = solved("parallelogram", SIZES["parallelogram"], **keys).values
    assert 0.99 * GUIDED < values["k_x"] < GUIDED  # the leaf itself still gives a little between them
    foil = "length: 40 mm, thickness: 0.05 mm, depth: 12 mm, span: 35 mm"
    assert solved("parallelogram", foil, level=-1, **keys).values["k_x"] == pytest.approx(
        GUIDED / 1000, rel=0.003
    )


def test_sliding_jaws_turn_with_their_body():
    """Under an end moment, a leaf bends to a circle, and each root adds the same length at any angle."""
    text = study_text(
        "strip_hinge",
        SIZES["leaf"],
        "stroke: {travel: 40 deg, steps: 2, modes: 0}",
        NO_POISSON,
        jaws=jaws("sliding", NO_POISSON),
    )
    rows = solved_text(text).stroke
    for row in rows[1:]:
        assert row["drive"] / row["travel"] == pytest.approx(
            E * 12 * 0.5**3 / 12 / (40 + 2 * 0.81 * 0.5), rel=0.006
        )


@pytest.mark.parametrize("grip", CALCULIX)
def test_jaws_follow_their_leafs_deviations_and_bear_none_of_its_stress(grip):
    analyses = "stroke: {travel: 2 mm, steps: 1, modes: 0}, strength: {fatigue: false}"
    steel = NO_POISSON.replace("}", ", yield_strength: 1000 MPa}")
    keys = {"material": steel, "jaws": jaws(grip, "al-6061-t6"), "level": -1}
    nominal = solved("parallelogram", SIZES["parallelogram"], analyses, **keys).values
    deviations = "{leaf_*.thickness: 10 %, leaf_1.clamp.rz: 1 urad}"
    thicker = solved("parallelogram", SIZES["parallelogram"], analyses, deviations=deviations, **keys).values
    assert thicker["end_drive"] / nominal["end_drive"] == pytest.approx(1.1**3, rel=0.02)
    assert nominal["end_stress"] == pytest.approx(2 * PER_MM, rel=0.12)
    assert nominal["safety_yield"] == pytest.approx(1000 / nominal["end_stress"], rel=0.01)


def test_jaws_inside_an_elastic_block_add_no_mass():
    keys = {"bodies": "elastic", "level": -1}
    plain = solved("parallelogram", SIZES["parallelogram"], **keys).values
    held = solved("parallelogram", SIZES["parallelogram"], jaws=jaws("sliding"), **keys).values
    assert held["mass"] == pytest.approx(plain["mass"], rel=1e-9)
    assert 0.85 * plain["k_x"] < held["k_x"] < plain["k_x"]


@pytest.mark.parametrize("family", SIZES)
def test_every_family_takes_jaws_or_says_why_not(family):
    text = study_text(
        family,
        SIZES[family],
        bodies="elastic",
        jaws=jaws("sliding", sizes="length: 0.6 mm, thickness: 0.4 mm"),
    )
    if family in ("notch_hinge", "notch_parallelogram", "mirror_bender", "tip_tilt_mount", "diaphragm"):
        with pytest.raises(InputError, match=r"jaws: .*(has none|has a fillet)"):
            case_of(text)
        return
    mesh = mesh_of(case_of(text), -2)
    assert mesh.sliding.any()
    assert np.isin(mesh.cells[mesh.sliding][:, :8], mesh.cells[~mesh.sliding]).all()


def test_jaws_that_would_meet_are_refused():
    with pytest.raises(InputError, match=r"jaws: the jaws of 'leaf_1' and 'leaf_2' would meet"):
        case_of(study_text("parallelogram", SHORT.replace("35", "6"), jaws=jaws()))


def test_an_unstated_grip_decides_no_verdict(judged):
    keys = {"material": SPRING_STEEL, "requirements": "{k_z: {min: 3300 N/mm}}"}
    text = study_text("parallelogram", SHORT, jaws=jaws(), **keys)
    assert judged(text)["k_z"]["verdict"] == "pass"
    row = judged(text.replace(", grip: stuck", ""))["k_z"]
    assert row["verdict"] == "fail"
    assert "give 'grip'" in row["note"]


def test_a_flexure_may_have_its_own_material(tmp_path):
    keys = "kind: leaf, thickness: 0.4 mm, depth: 6 mm"
    own = f"{keys}, material: {{E: 110 GPa, nu: 0, density: 4430 kg/m^3}}"
    leaves = {
        "one": (keys, ("base", (-15, 0, 0)), ("table", (-15, 40, 0))),
        "two": (own, ("base", (15, 0, 0)), ("table", (15, 40, 0))),
    }
    study = write_study(
        tmp_path, custom_text(leaves, ("table", (0, 40, 0)), material=NO_POISSON, mesh="coarse")
    )
    assert main(["run", str(study), "--out", str(tmp_path / "out"), "--no-figures"]) == 0
    row = read_csv(tmp_path / "out/comparison.csv")[0]
    assert [float(row["fea"]), float(row["closed_form"])] == pytest.approx([1.86, 1.86], rel=0.005)


def test_a_rigid_body_with_jaws_expands_as_its_own_material():
    keys = {"material": "steel-5160", "body_material": "al-6061-t6", "level": -1}
    analyses = "static: {temperature_change: 10 K}"
    keys["ports"] = "{corner: {body: platform, point: [17.5, 40, 0] mm}}"
    values = solved(
        "parallelogram", SIZES["parallelogram"], analyses, jaws=jaws("sliding", "steel-5160"), **keys
    ).values
    assert values["static_corner.x"] == pytest.approx(17.5 * 10 * 23.6e-6, rel=0.01)
