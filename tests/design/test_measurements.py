"""Measurements of a stage whose errors are known, by beam theory or by construction, give them back."""

import math

import numpy as np
import pytest
from pytest import approx
from support import (
    GUIDED,
    NO_POISSON,
    NOTCH,
    ROOT,
    SIZES,
    STAGE,
    E,
    case_of,
    custom_text,
    mesh_of,
    read_csv,
    study_text,
    write_study,
)

from flexfem.analyses.analyse import analyse
from flexfem.budget.hysteresis import directions_of
from flexfem.cli import main
from flexfem.design.tolerancing.measurements import compare_measured
from flexfem.errors import InputError

STROKE = "stiffness: {}, stroke: {travel: 5 mm, steps: 2, both_ways: true, modes: 0}"
LEAN = 1.5e-3  # which pitches the stage by that times the travel over the span, as in a linkage


def stage(measurements, analyses="stiffness: {}", **keys):
    return study_text(
        "parallelogram", STAGE, analyses, NO_POISSON, measurements=f"{{{measurements}}}", **keys
    )


def compared(text, level=-1, errors=None):
    """Return each table's rows by their first cell, and the outcome."""
    case = case_of(text)
    mesh = mesh_of(case, level)
    outcome = compare_measured(case, case.measured, mesh, analyse(case, mesh, fields=False), errors)
    tables = {name: {next(iter(row.values())): row for row in rows} for name, rows in outcome.tables.items()}
    return tables, outcome


def saved(tmp_path, header, *columns):
    path = tmp_path / "readings.csv"
    np.savetxt(path, np.transpose(columns), "%.5f", ",", header=header, comments="")
    return f"file: {path}"


@pytest.mark.parametrize(
    ("travel", "signs"),
    [
        ([0, 1, 2, 1, 0], "+++--"),
        ([2, 1, 0, 1, 2], "---++"),
        ([0, 1, 2, 0, 1, 2], "++++++"),
        ([2, 1, 0, 2, 1, 0], "------"),
        ([0, -2, -1, 0, 1, 2], "++++++"),
        ([0, 1, 2, 3, 0], "++++-"),
        ([0, 1, 0, 1, 0], "++-+-"),
        ([0, 0, 1.001, 0.999, 2, 2, 1, 1.002], "++++++--"),
        ([1, 1], "++"),
    ],
)
def test_directions_follow_from_the_order_of_the_rows(travel, signs):
    assert directions_of(np.array(travel, float)).tolist() == [int(f"{sign}1") for sign in signs]


def test_hysteresis_is_reported_and_kept_out_of_the_fit(tmp_path):
    """The run ends half way back, so a loop that was taken for motion would bend the slope."""
    travel = np.r_[np.arange(-5, 5, 0.5), np.arange(5, -0.1, -0.5)]
    sign = np.where(np.arange(len(travel)) <= 20, 1, -1)
    loop = sign * 20 * (1 - (travel / 5) ** 2)
    pitch = 1e6 * LEAN * travel / 35 + loop + np.random.default_rng(0).normal(40, 0.5, len(travel))
    file = saved(tmp_path, "travel [mm],rz [urad]", travel, pitch)
    tables, outcome = compared(stage(f"{file}, fit: {{leaf_2.lean: 2 mrad}}", STROKE))
    fit = tables["fit"]
    assert fit["leaf_2.lean"]["value"] == approx(LEAN, rel=0.02)
    assert fit["rms miss of rz, fitted"]["value"] == approx(0.5e-6, rel=0.4)
    assert fit["largest hysteresis of rz"]["value"] == approx(40e-6, abs=2e-6)
    assert fit["mean hysteresis of rz"]["value"] == approx(-2e-6 * loop[sign < 0].mean(), abs=1e-6)
    rows = outcome.tables["measured"]
    assert [row["direction"] for row in rows] == ["forward"] * 21 + ["backward"] * 10
    assert [1e6 * row["residual"] for row in rows] == approx(loop, abs=3)
    assert not outcome.warnings


def test_uncertainties_weight_the_fit_beside_a_noise_that_is_estimated(tmp_path):
    travel = np.arange(-5, 5.1, 0.5)
    is_poor = travel > 3
    sigma = np.where(is_poor, 200, 2)
    pitch = 1e6 * LEAN * travel / 35 + 150 * is_poor
    yaw = np.random.default_rng(0).normal(0, 3, len(travel))
    file = saved(tmp_path, "travel [mm],rz [urad],u(rz) [urad],ry [urad]", travel, pitch, sigma, yaw)
    tables, outcome = compared(stage(f"{file}, fit: {{leaf_2.lean: 2 mrad}}", STROKE))
    lean = tables["fit"]["leaf_2.lean"]
    assert lean["value"] == approx(LEAN, rel=0.02)
    # The standard error of a weighted straight line's slope.
    centred = travel - np.average(travel, weights=sigma**-2.0)
    assert lean["standard_error"] == approx(35e-6 / np.linalg.norm(centred / sigma), rel=0.03)
    assert [row["uncertainty"] for row in outcome.tables["measured"] if row["motion"] == "rz"] == approx(
        1e-6 * sigma
    )
    assert not any("hysteresis" in item for item in tables["fit"])


def test_a_soft_stage_gets_the_candidates_of_beam_theory():
    """The stiffness goes as the modulus, and as the cube of the thickness over the length."""
    tables, _ = compared(stage(f"results: {{k_x: {0.89 * GUIDED} N/mm ± 0.5 %}}"))
    found = tables["candidates"]
    assert tables["measured_results"]["k_x"]["difference"] == approx(-0.11, abs=0.002)
    assert found["modulus"]["value"] == approx(-0.11 * E, rel=0.02)
    assert found["modulus"]["standard_error"] == approx(0.005 * 0.89 * E, rel=0.02)
    assert found["thickness"]["value"] == approx(0.5 * (0.89 ** (1 / 3) - 1), rel=0.02)
    assert found["clamps"]["thicknesses"] == approx(20 * (0.89 ** (-1 / 3) - 1) / 0.5, rel=0.02)
    notes = [row["note"].split(":")[0] for row in found.values()]
    assert notes == ["ruled out", "fits, but is unlikely", "plausible", "fits, but is unlikely"]


def test_the_mesh_error_widens_the_doubt():
    tables, _ = compared(stage(f"results: {{k_x: {0.96 * GUIDED} N/mm ± 0.1 %}}"), errors={"k_x": 0.02})
    found = tables["candidates"]
    assert found["modulus"]["standard_error"] == approx(0.02 * E, rel=0.02)
    assert found["nothing"]["note"] == "not ruled out"
    assert found["clamps"]["note"].endswith("cannot tell it from the modulus or the thickness")


def test_more_results_tell_the_candidates_apart_and_join_the_fit():
    """Leaves that are 3 % thin lose 3 % along y and z. The payload is far heavier than they."""
    soft = GUIDED * 0.97**3
    sideways = 2 / (4 * 40**3 / (E * 0.5 * 12**3) + 1.2 * 40 / (E / 2 * 6))  # two cantilevers, with shear
    results = (
        f"k_x: {soft} N/mm ± 0.3 %, k_y: {0.97 * 2 * E * 6 / 40} N/mm ± 0.3 %, "
        f"k_z: {0.97 * sideways} N/mm ± 0.3 %, f_1: {math.sqrt(1000 * soft / 5) / (2 * math.pi)} Hz ± 0.3 %"
    )
    fit = "fit: {leaf_*.thickness: {within: 20 um, common: true}, modulus: 5 %}"
    text = stage(f"results: {{{results}}}, {fit}", "stiffness: {}, modal: {modes: 1}", payload="{mass: 5 kg}")
    tables, outcome = compared(text)
    found = tables["candidates"]
    assert found["thickness"]["value"] == approx(-0.015, rel=0.02)
    assert found.pop("thickness")["note"] == "plausible"
    assert list(found) == ["nothing", "modulus", "clamps", "payload"]
    assert all(row["note"].startswith("ruled out") for row in found.values())
    assert found["payload"]["value"] == approx(5 * (0.97**-3 - 1), rel=0.03)
    assert tables["fit"]["leaf_*.thickness"]["value"] == approx(-0.015, rel=0.03)
    assert abs(tables["fit"]["modulus"]["value"]) < 0.002 * E
    assert tables["measured_results"]["k_x"]["fitted"] == approx(soft, rel=0.002)
    assert not outcome.warnings


@pytest.mark.parametrize("tip", [40, -40])
def test_a_clamp_lengthens_a_cantilever_at_its_root(tip):
    leaf = "kind: leaf, thickness: 0.5 mm, depth: 12 mm", ("base", (0, 0, 0)), ("table", (0, tip, 0))
    measurements = f"{{results: {{k_x: {3 * E * 12 * 0.5**3 / 12 / 40.4**3} N/mm ± 0.1 %}}}}"
    text = custom_text(
        {"strip": leaf},
        ("table", (0, tip, 0)),
        material=NO_POISSON,
        bodies="rigid",
        measurements=measurements,
    )
    assert compared(text)[0]["candidates"]["clamps"]["value"] == approx(0.4, rel=0.02)


def test_what_no_common_error_explains_is_said():
    text = stage(f"results: {{k_x: {GUIDED / 3} N/mm, end_ry: 200 ± 5 urad}}", STROKE)
    tables, outcome = compared(text, -2)
    assert tables["candidates"]["modulus"]["note"] == "ruled out: not even -50 % would do"
    assert tables["measured_results"]["end_ry"]["measured"] == approx(200e-6)
    assert "leave out the measured end_ry" in outcome.warnings[0]


def test_a_notch_has_no_clamps_and_a_mass_does_not_see_the_modulus():
    text = study_text("notch_hinge", NOTCH, measurements="{results: {mass: 1 g ± 1 mg}}")
    found = compared(text, -2)[0]["candidates"]
    assert list(found) == ["nothing", "modulus", "thickness"]
    assert found["modulus"]["note"] == "ruled out: the results hardly depend on it"


def test_a_diaphragms_thickness_is_that_of_its_sheet():
    """Its stiffness goes as the cube of the sheet's 0.3 mm. Its arms are 2.5 mm wide."""
    text = study_text("diaphragm", SIZES["diaphragm"])
    case = case_of(text)
    soft = 0.97**3 * analyse(case, mesh_of(case, -2), fields=False).values["k_z"]
    found = compared(f"{text}measurements: {{results: {{k_z: {soft} N/mm}}}}", -2)[0]["candidates"]
    assert found["thickness"]["value"] == approx(-0.009, rel=0.03)


def test_a_frequency_that_hangs_on_an_unknown_mass_is_not_compared():
    leaf = "kind: leaf, thickness: 0.5 mm, depth: 12 mm"
    leaves = {f"at_{x}": (leaf, ("base", (x, 0, 0)), ("table", (x, 40, 0))) for x in (0, 30)}
    keys = {"measurements": "{results: {f_1: 100 Hz}, fit: {modulus: 5 %}}"}
    tables, outcome = compared(custom_text(leaves, ("table", (0, 40, 0)), "modal: {modes: 1}", **keys), -2)
    assert list(tables) == ["measured_results"]
    assert "predicted" not in tables["measured_results"]["f_1"]
    assert "f_1 is not compared" in outcome.warnings[0]


def test_a_cad_part_gets_its_candidates_and_figure(tmp_path):
    """Its two leaves are guided beams, so 10 % more stiffness takes about 3.2 % more thickness."""
    for suffix in ".dxf", ".yaml":
        text = (ROOT / "geometries/examples/cad_stage").with_suffix(suffix).read_text()
        (tmp_path / "cad_stage").with_suffix(suffix).write_text(text)
    keys = "analyses: {stiffness: {}}\nmesh: coarse\nmeasurements: {results: {k_x: 8.6 N/mm}}\n"
    study = write_study(tmp_path, text.partition("analyses:")[0] + keys)
    assert main(["run", str(study), "--out", str(tmp_path / "out")]) == 0
    (row,) = read_csv(tmp_path / "out/measured_results.csv")
    ratio = 8.6 / float(row["predicted"])
    changes = {row["candidate"]: row["change"] for row in read_csv(tmp_path / "out/candidates.csv")}
    assert list(changes) == ["nothing", "modulus", "thickness"]
    assert float(changes["modulus"]) == approx(ratio - 1, rel=0.01)
    assert float(changes["thickness"]) == approx(ratio ** (1 / 3) - 1, rel=0.05)
    assert 0 < float(row["mesh_error"]) < 0.05
    drawn = {row["series"]: row["x"] for row in read_csv(tmp_path / "out/figures/candidates_nominal.csv")}
    assert float(drawn["with the thickness"]) == approx(100 * (ratio - 1), rel=0.01)


@pytest.mark.parametrize(
    ("text", "value", "uncertainty"),
    [
        ("35 N/mm ± 400 N/m", 35, 0.4),
        ("35 +- 0.4 N/mm", 35, 0.4),
        ("(35 +/- 0.4) kN/m", 35, 0.4),
        ("3.5e1 ± 4e-1 N/mm", 35, 0.4),
        ("35 N/mm ± 2 %", 35, 0.7),
        ("{value: 35 N/mm, uncertainty: ±2 %}", 35, 0.7),
        ("35 N/mm", 35, 0.35),
        ("[34, 35, 36] N/mm", 35, 1 / math.sqrt(3)),
        ("{value: [32 N/mm, 38 N/mm], uncertainty: 4 N/mm}", 35, 5),
    ],
)
def test_forms_of_a_measured_result(text, value, uncertainty):
    result = case_of(stage(f"results: {{k_x: {text}}}")).measured.results["k_x"]
    assert (result.value, result.uncertainty) == approx((value, uncertainty))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("fit: {modulus: 5 %}", "measurements.file: missing.*or 'results'"),
        ("results: {k_x: 3 N/mm}, noise: {y: 1 um}", "measurements.noise: is about a 'file'"),
        ("results: {f_1: 3 Hz}", "results.f_1: unknown key"),
        ("results: {k_x: 3 Hz}", "results.k_x: .*N/mm"),
        ("results: {k_x: 3 N/mm ± 1 Hz}", "results.k_x: .*N/mm"),
        ("results: {k_x: 3 ± 0 N/mm}", "results.k_x: needs an uncertainty above zero"),
        ("results: {k_x: 0 N/mm}", "results.k_x: needs an uncertainty above zero"),
        ("results: {k_x: [3 N/mm ± 1 %, 4 N/mm]}", "one uncertainty for all"),
        ("results: {k_x: {uncertainty: 1 %}}", "k_x.value: missing"),
    ],
)
def test_bad_measurements_are_refused(keys, message):
    with pytest.raises(InputError, match=rf"study.yaml:\d+: .*{message}"):
        case_of(stage(keys))


def test_a_noise_adds_to_a_column_of_uncertainties(tmp_path):
    file = saved(tmp_path, "travel [mm],y [um],y sd [um]", [0, 1], [0, 1], [4, 4])
    measured = case_of(stage(f"{file}, noise: {{y: 3 um}}", STROKE)).measured
    assert measured.uncertainties["y"] == approx([0.005, 0.005])
