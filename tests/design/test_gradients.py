"""Adjoint derivatives beside the differences of full solves, and maps beside an exact solution."""

import numpy as np
import pytest
from support import DENSITY, LEAF, NO_POISSON, STAGE, E, case_of, mesh_of, read_csv, study_text, write_study

from flexfem.analyses.analyse import analyse
from flexfem.cli import main
from flexfem.design.gradients import Gradients
from flexfem.design.maps import surface_maps
from flexfem.design.tolerancing.responses import Responses
from flexfem.design.variation import varied

LOADED = "gravity: [0, -500 m/s^2, 100 m/s^2], load: [0.2 N, -20 N, 1 N]"


@pytest.mark.parametrize("stiffness", ["rigid", "30 N/mm"])
def test_derivatives_hold_under_loads_at_a_large_travel(stiffness):
    names = ["k_z", "f_1", "f_3", "static_y", "end_rz", "end_push.force", "end_k_y", "end_stress", "mass"]
    analyses = f"stiffness: {{{LOADED}}}, modal: 3, static: {{{LOADED}}}, "
    analyses += f"stroke: {{travel: 3 mm, steps: 1, {LOADED}}}"
    actuators = f"{{push: {{at: output, axis: x, stiffness: {stiffness}}}}}"
    case = case_of(
        study_text(
            "parallelogram",
            f"{STAGE}, fillet: 1 mm",
            analyses,
            payload="{mass: 20 g, at: [3, 50, 2] mm}",
            actuators=actuators,
        )
    )
    mesh = mesh_of(case, -3)
    plan = Responses(case, mesh, names, with_curves=False)
    gradients = Gradients(case, mesh, plan.places)
    step = {
        "leaf_1.thickness": 1e-3,
        "leaf_2.lean": 1e-4,
        "leaf_2.length": 0.01,
        "modulus": 100.0,
        "payload.mass": 1e-4,
    }
    cases = [varied(case, {name: sign * size for name, size in step.items()}) for sign in (1, -1)]
    ahead, behind = (analyse(each, mesh, fields=False).values for each in cases)
    outputs = gradients.values + np.array([gradients.change(each) for each in cases])
    for name in names:
        first, second = plan.response(name, gradients.expansions)(outputs)
        assert first - second == pytest.approx(ahead[name] - behind[name], rel=0.005), name


def test_the_map_of_a_bar_in_tension_is_even_and_exact():
    case = case_of(study_text("leaf", LEAF, material=NO_POISSON, maps="[k_y, mass]"))
    mesh = mesh_of(case, -2)
    (frame,) = surface_maps(case, mesh, analyse(case, mesh)).frames
    on_walls = np.unique(mesh.face_sets[f"{mesh.flexures[0]}.+x"])
    # k = EV/L², whichever wall the volume V grows on.
    assert frame.fields["k_y"][on_walls] == pytest.approx(E / 40**2, rel=1e-4)
    assert frame.fields["mass"][on_walls] == pytest.approx(1e-9 * DENSITY)


def run(folder, text):
    assert (
        main(["run", str(write_study(folder, f"{text}mesh: coarse\n")), "--out", str(folder), "--no-figures"])
        == 0
    )
    return {row["quantity"]: row for row in read_csv(folder / "summary.csv")}


def test_a_result_of_one_s_own_has_a_unit_an_error_and_a_verdict(tmp_path):
    results = "{ratio: k_z / k_x, arm: sqrt(k_rz / k_x * 1 rad), speed: length * f_1}"
    narrow = "length: 80 mm, thickness: 1 mm, depth: 2 mm"
    rows = run(
        tmp_path,
        study_text(
            "leaf",
            narrow,
            "stiffness: {}, modal: 1",
            NO_POISSON,
            results=results,
            requirements="{ratio: {min: 3}}",
        ),
    )
    assert float(rows["ratio"]["value"]) == pytest.approx(4, rel=0.002)
    assert float(rows["ratio"]["mesh_error"]) == pytest.approx(
        sum(float(rows[name]["mesh_error"]) for name in ("k_x", "k_z")), abs=2e-4
    )
    assert (float(rows["arm"]["value"]), rows["arm"]["unit"]) == (pytest.approx(80 / 3**0.5, rel=0.002), "mm")
    assert read_csv(tmp_path / "requirements.csv")[0]["verdict"] == "pass"


def test_a_common_error_does_not_average_out(tmp_path):
    tolerances = "{leaf_*.thickness: {within: 10 um, common: true}}"
    rows = run(
        tmp_path,
        study_text(
            "parallelogram",
            STAGE,
            material=NO_POISSON,
            tolerances=tolerances,
            budget="{results: [k_x], checks: 1}",
        ),
    )
    assert float(rows["k_x_std"]["value"]) / float(rows["k_x"]["value"]) == pytest.approx(
        3 * 0.02 / 3**0.5, rel=0.02
    )
