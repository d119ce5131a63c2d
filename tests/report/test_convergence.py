"""A sweep of meshes: the limit of each result, its table and its plot."""

import numpy as np
import pytest
from pytest import approx
from support import NO_POISSON, E, mesh_of, read_csv, study_text, write_study

from flexfem.cli import main
from flexfem.families.catalogue import FAMILIES
from flexfem.mesh.grading import LEVELS
from flexfem.report.convergence import convergence_table, extrapolate
from flexfem.report.figures.convergence import convergence_sheets
from flexfem.report.figures.style import figure_data, styled
from flexfem.result import Result, Value
from flexfem.schema.document import parse_document
from flexfem.steps.solving import solve_case
from flexfem.study.load import read_study

UNKNOWNS = {"coarse": 1000, "normal": 2600, "fine": 11000}
MESHES = "mesh: [fine, coarse, normal]"


def made_up(sweep=f"{{{MESHES}}}", change=lambda member, result: result, **keys):
    """Return a study and results in which k_x = 10 t (1 + 1e3 h⁴) with h = N^(−1/3), and k_y oscillates."""
    study = read_study(parse_document(study_text(sweep=sweep, **keys), "study.yaml"), FAMILIES)
    results = {}
    for name, member in study.members.items():
        unknowns = UNKNOWNS[member.case.mesh]
        k_x = 10 * member.case.geometry["thickness"] * (1 + 1e3 * unknowns ** (-4 / 3))
        values = {"k_x": k_x, "k_y": 99.0 if member.case.mesh == "normal" else 100.0, "k_z": 0.0, "mass": 1.0}
        summary = [Value(key, value, "N/mm", 20 / unknowns, "") for key, value in values.items()]
        results[name] = change(member, Result(summary, [], [], {}, [], [], unknowns, ""))
    return study, results


def figures_of(study, results):
    with styled(study.plots.style, study.path):
        return {sheet.name: sheet.figure for sheet in convergence_sheets(study, results)}


@pytest.mark.parametrize("order", [1, 2.5, 4, 7])
@pytest.mark.parametrize("unknowns", [(1000, 3375, 11391), (900, 1500, 20000), (5, 700, 9000, 14000)])
@pytest.mark.parametrize(("limit", "factor"), [(3.0, 50), (-2e-9, 1e-6)])
def test_a_power_law_gives_its_limit_and_its_order(order, unknowns, limit, factor):
    values = limit + 1e-3 * factor * (np.array(unknowns) / unknowns[-1]) ** (-order / 3)
    assert extrapolate(unknowns, values) == approx((limit, order), rel=1e-8, abs=0)


def test_rising_orders_give_a_limit_too():
    """The error of a CAD part's swept cells falls exponentially, with few more unknowns."""
    unknowns = np.array([17000, 29000, 49000])
    values = 5 + 1e4 * np.exp(-0.45 * unknowns ** (1 / 3))
    assert abs(extrapolate(unknowns, values).value - 5) < (values[-1] - 5) * 0.7


def test_the_limit_is_that_of_the_asme_procedure():
    """The reattachment length of Celik and others (2008), on plane meshes, where h goes as cells^(−1/2)."""
    limit = extrapolate(np.array([4500, 8000, 18000]) ** 1.5, [5.863, 5.972, 6.063])
    assert limit.value == approx(6.1685, abs=1e-4)
    assert limit.order == approx(1.53, abs=0.01)


@pytest.mark.parametrize(
    ("unknowns", "values", "reason"),
    [
        ((1000, 3000), (2, 1), "three different meshes"),
        ((1000, 3000, 3100), (3, 2, 1.9), "too alike"),
        ((1000, 3000, 9000), (3, 2, 2.1), "oscillate"),
        ((1000, 3000, 9000), (2, 2, 2), "round-off"),
        ((1000, 3000, 9000), (2 + 4e-9, 2 + 1e-9, 2), "round-off"),
        ((1000, 3000, 9000), (1, 2, 3), "too slowly"),  # log h, as at a point load
        ((1000, 3000, 9000), (1, 2, 4), "too slowly"),  # as the stress at a sharp corner
        ((1000, 3000, 9000), (3, 2, 1.999), "too abruptly"),
    ],
)
def test_values_that_support_no_limit_say_why(unknowns, values, reason):
    assert reason in extrapolate(unknowns, values)


def test_each_design_has_its_row_and_its_panel():
    study, results = made_up(f"{{{MESHES}, thickness: [0.3 mm, 0.5 mm]}}", figures="{units: {k_x: N/um}}")
    rows = convergence_table(study, results).rows
    assert [(row["case"], row["quantity"]) for row in rows] == [
        (f"mesh_fine__thickness_{size}mm", name) for size in (0.3, 0.5) for name in ("k_x", "k_y")
    ]
    assert [rows[2][key] for key in ("limit", "order", "distance")] == approx([5, 4, 1e3 * 11000 ** (-4 / 3)])
    assert rows[2]["note"] == "the limit lies outside the mesh error"  # of 0.18 %, at 0.41 %
    assert "limit" not in rows[1]
    assert rows[1]["note"] == "no limit: the values oscillate"
    figures = figures_of(study, results)
    assert list(figures) == ["convergence_k_x", "convergence_k_y"]
    drawn = [row for row in figure_data(figures["convergence_k_x"]) if row["panel"] == "thickness 0.3 mm"]
    assert [row["x"] for row in drawn[:3]] == [1000, 2600, 11000]
    assert [drawn[0][key] for key in ("y_low", "y", "y_high")] == approx([3.234e-3, 3.3e-3, 3.366e-3])
    assert [(row["series"], row["y"]) for row in drawn[3:]] == [("extrapolated limit", approx(3e-3))] * 2
    assert {row["series"] for row in figure_data(figures["convergence_k_y"])} == {"FEA"}
    assert figures["convergence_k_y"].axes[0].texts[0].get_text() == "no limit: the values oscillate"


def test_the_study_chooses_the_plots_and_the_table_keeps_the_rest():
    study, results = made_up(figures="{quantities: [mass]}")
    assert list(figures_of(study, results)) == ["convergence_mass"]
    assert [row["quantity"] for row in convergence_table(study, results).rows] == ["k_x", "k_y", "mass"]


@pytest.mark.parametrize(
    ("changes", "case", "reason"),
    [
        ({"failure": "no memory", "summary": [], "unknowns": 0}, "mesh_normal", "a case failed to solve"),
        ({"summary": [Value("k_x", None, "N/mm", None, "")]}, "mesh_normal", "a mesh gives no value"),
        ({"unknowns": 2600}, "mesh_fine", "it takes three different meshes, not 2"),
        ({"summary": [Value("k_x", 5.02, "N/mm", 1.5, "")]}, "mesh_fine", "the value may be all mesh error"),
    ],
)
def test_a_finest_mesh_that_adds_nothing_leaves_no_limit(changes, case, reason):
    def change(member, result):
        return Result(**vars(result) | changes) if member.case.mesh == "fine" else result

    study, results = made_up(change=change)
    row = convergence_table(study, results).rows[0]
    assert (row["case"], row["note"], row.get("limit")) == (case, f"no limit: {reason}", None)
    assert {row["series"] for row in figure_data(figures_of(study, results)["convergence_k_x"])} == {"FEA"}


@pytest.mark.parametrize(
    "sweep",
    ["{thickness: [0.3 mm, 0.5 mm]}", "{paired: {mesh: [coarse, fine], thickness: [0.3 mm, 0.5 mm]}}"],
)
def test_cases_of_different_designs_are_no_refinement(sweep):
    study, results = made_up(sweep)
    assert not convergence_table(study, results).rows
    assert not figures_of(study, results)


def test_the_limits_of_a_solved_bar_give_saint_venants_torsion():
    """The clamps add the same to both lengths' twist, so the difference is exactly that of free warping."""
    text = study_text(
        geometry="length: 40 mm, thickness: 1 mm, depth: 1 mm",
        material=NO_POISSON,
        sweep=f"{{length: [10 mm, 20 mm], {MESHES}}}",
    )
    study = read_study(parse_document(text, "study.yaml"), FAMILIES)
    results = {}
    for name, member in study.members.items():
        level = LEVELS[member.case.mesh]
        results[name] = solve_case(member.case, mesh_of(member.case, level), mesh_of(member.case, level - 1))[
            0
        ]
    rows = convergence_table(study, results).rows
    short, long = (row for row in rows if row["quantity"] == "k_ry")
    odd = np.arange(1, 99, 2)
    rigidity = E / 2 * (1 / 3 - 64 / np.pi**5 * np.sum(np.tanh(odd * np.pi / 2) / odd**5))
    finest, limit = (abs(10 / (1 / long[key] - 1 / short[key]) / rigidity - 1) for key in ("value", "limit"))
    assert limit < 1e-4 < finest
    assert 3 < long["order"] < 5
    assert {row["note"] for row in rows if row["quantity"] == "k_y"} == {
        "no limit: two meshes agree to round-off"
    }


def test_a_run_writes_the_table_the_plots_and_the_macro(tmp_path, monkeypatch):
    monkeypatch.setattr("flexfem.report.figures.draw.can_render", lambda: False)
    text = study_text(
        geometry="length: 20 mm, thickness: 1 mm, depth: 1 mm",
        analyses="stiffness: {}, static: {load: [1 N, 0, 0]}, strength: {notch_factor: 1.5}",
        material="ti-6al-4v",
        sweep=f"{{{MESHES}}}",
        figures="{quantities: [k_ry]}",
    )
    assert main(["run", str(write_study(tmp_path, text)), "--out", str(tmp_path)]) == 0
    limit = next(row["limit"] for row in read_csv(tmp_path / "convergence.csv") if row["quantity"] == "k_ry")
    assert read_csv(tmp_path / "figures/convergence_k_ry.csv")[-1]["y"] == limit
    assert "{mesh_fine}{convergence.k_ry.limit}" in (tmp_path / "macros.tex").read_text(encoding="utf-8")
    assert (tmp_path / "figures/goodman.pdf").exists()
