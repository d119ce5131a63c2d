"""One small study, run once through the command, and its files read back as a user would."""

import json
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
from matplotlib.image import imread
from support import LEAF, STAGE, E, read_csv, study_text, write_study

from flexfem.cli import main
from flexfem.errors import InputError
from flexfem.report.figures import draw
from flexfem.report.figures.pictures import can_render
from flexfem.result import load_result, save_result

ANALYSES = (
    "stiffness: {}, modal: {modes: 2}, buckling: {force: [0, -1 N, 0]}, "
    "stroke: {travel: 2 mm, steps: 2, modes: 1}"
)
PUBLISHED = "[{source: '=1+1 $x_$', quantity: k_x, values: [{thickness: 500 um, value: 10 N/mm}]}]"
CASES = ["thickness_0.4mm", "thickness_0.5mm"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Return the results folder of a sweep with every basic analysis."""
    folder = tmp_path_factory.mktemp("étude 1")
    more = {
        "sweep": "{thickness: [0.4 mm, 0.5 mm]}",
        "published": PUBLISHED,
        "figures": "{quantities: [k_x, end_y]}",
    }
    text = study_text(
        "parallelogram", STAGE, ANALYSES, bodies="elastic", body_material="al-7075-t6", mesh="coarse", **more
    )
    assert main(["run", str(write_study(folder, text)), "--out", str(folder / "out")]) == 0
    return folder / "out"


def summary_of(out, case):
    """Return a case's values in summary.csv, by quantity."""
    return {
        row["quantity"]: float(row["value"]) for row in read_csv(out / "summary.csv") if row["case"] == case
    }


def test_summary_has_a_unit_and_a_mesh_error_for_each_value(out):
    rows = read_csv(out / "summary.csv")
    assert list(rows[0]) == ["case", "thickness [mm]", "quantity", "value", "unit", "mesh_error", "note"]
    assert {(row["case"], row["thickness [mm]"]) for row in rows} == set(
        zip(CASES, ["0.4", "0.5"], strict=True)
    )
    assert all(row["unit"] and float(row["mesh_error"]) >= 0 for row in rows)
    units = {row["quantity"]: row["unit"] for row in rows}
    assert [units[name] for name in ("k_x", "k_rz", "f_2", "end_rz", "end_stress")] == [
        "N/mm",
        "N*mm/rad",
        "Hz",
        "rad",
        "MPa",
    ]


def test_the_other_tables_agree_with_the_summary(out):
    summary = summary_of(out, CASES[1])
    compliance = {
        (row["motion"], row["load"]): float(row["value"]) for row in read_csv(out / "compliance.csv")[36:]
    }
    assert 1 / compliance["rz", "mz"] == pytest.approx(summary["k_rz"])
    assert compliance["x", "mz"] == compliance["rz", "fx"]
    last = read_csv(out / "stroke.csv")[-1]
    assert [float(last[name]) for name in ("travel [mm]", "y [mm]", "k_z [N/mm]")] == [
        2,
        summary["end_y"],
        summary["end_k_z"],
    ]
    rows = {
        row["formula"]: row
        for row in read_csv(out / "comparison.csv")
        if (row["case"], row["quantity"]) == (CASES[1], "k_x")
    }
    assert float(rows["beam"]["closed_form"]) == pytest.approx(2 * E * 12 * (0.5 / 40) ** 3)
    assert float(rows["beam"]["difference"]) == pytest.approx(9.375 / summary["k_x"] - 1, rel=1e-4)
    assert (rows["beam"]["in_range"], rows["plate"]["in_range"]) == ("true", "false")
    assert rows["'=1+1 $x_$"]["closed_form"] == "10"  # stays text in a spreadsheet


def test_vtk_cells_have_their_right_positive_volume(out):
    grid = pyvista.read(out / CASES[1] / "stiffness.vtu")
    assert set(grid.celltypes) == {pyvista.CellType.QUADRATIC_HEXAHEDRON}
    volumes = grid.compute_cell_sizes()["Volume"]
    assert volumes.min() > 0
    parts = json.loads((out / CASES[1] / "result.json").read_text())["parts"]
    by_part = dict(zip(parts, np.bincount(grid["body"], volumes), strict=True))
    assert by_part == pytest.approx({"leaf_1": 240, "leaf_2": 240, "base": 5460, "platform": 5460})
    assert np.array_equal(grid["material"], grid["body"] >= 2)


def test_meshio_reads_the_fields(out):
    files = {path.stem: meshio.read(path) for path in (out / CASES[1]).glob("*.vtu")}
    assert all(file.cells[0].type == "hexahedron20" for file in files.values())
    assert set(files["modes"].point_data) == {"mode_1", "mode_2"}
    assert np.linalg.norm(files["buckling"].point_data["mode_1"], axis=1).max() == pytest.approx(1)
    pulled = files["stiffness"]
    mid_leaf = abs(pulled.points[:, 1] - 20) < 6
    assert pulled.point_data["stress_fy"][mid_leaf, 1] == pytest.approx(1 / (2 * 0.5 * 12), rel=0.03)


def test_the_stroke_plays_as_a_series(out):
    reader = pyvista.get_reader(out / CASES[1] / "stroke.pvd")
    assert reader.time_values == [0, 1, 2]
    reader.set_active_time_value(2)
    grid = reader.read()[0]
    top = grid.points[:, 1] == grid.points[:, 1].max()
    assert grid["displacement"][top].mean(axis=0) == pytest.approx(
        [2, summary_of(out, CASES[1])["end_y"], 0], abs=1e-4
    )
    assert grid["stress"].shape == (grid.n_points, 6)


def test_the_modes_play_as_a_series(out):
    reader = pyvista.get_reader(out / CASES[1] / "modes.pvd")
    assert reader.time_values == [1, 2]
    reader.set_active_time_value(2)
    grid = reader.read()[0]
    assert np.array_equal(grid.active_vectors, pyvista.read(out / CASES[1] / "modes.vtu")["mode_2"])
    assert grid.field_data["frequency"] == pytest.approx([summary_of(out, CASES[1])["f_2"]])
    assert "displacement" in meshio.read(out / CASES[1] / "modes_002.vtu").point_data


def test_each_figure_comes_as_pdf_png_and_csv_and_is_in_the_report(out):
    names = [row["figure"] for row in read_csv(out / "figures/index.csv")]
    pictures = [f"{kind}_{case}" for case in CASES for kind in ("deformed", "modes", "buckling", "closeup")]
    drawings = [f"drawing_{case}" for case in CASES]
    assert names == ["sweep_k_x", "sweep_end_y", "stroke_y", *drawings, *(pictures if can_render() else [])]
    assert {*re.findall('<img [^>]* alt="(.*?)"', (out / "report.html").read_text(encoding="utf-8"))} == {
        *names
    }
    for name in names:
        assert read_csv(out / f"figures/{name}.csv")
        assert (out / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert np.ptp(imread(out / f"figures/{name}.png")[..., :3], axis=2).mean() > 0.001  # has colour


def test_without_a_renderer_the_pictures_are_skipped_in_one_line(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(draw, "can_render", lambda: False)
    assert main(["run", str(write_study(tmp_path, study_text(geometry=LEAF))), "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().err.splitlines() == [
        "3D pictures are skipped: VTK found neither OSMesa nor EGL (on Debian, install libosmesa6)"
    ]
    assert [row["figure"] for row in read_csv(tmp_path / "figures/index.csv")] == [
        "comparison_nominal",
        "drawing_nominal",
    ]


def test_a_stored_result_of_format_1_opens_whole(tmp_path):
    stored = Path(__file__).with_name("result_format_1.json")
    save_result(load_result(stored), tmp_path / "result.json")
    again = json.loads((tmp_path / "result.json").read_text())
    content = json.loads(stored.read_text())
    assert all(again[key] == content[key] for key in content.keys() - {"flexfem", "format"})


def test_a_result_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 99, "flexfem": "9.0"}')
    with pytest.raises(InputError, match="Upgrade flexfem"):
        load_result(tmp_path / "result.json")
