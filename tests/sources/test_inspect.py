import math
import re

import gmsh
import pytest
from PIL import Image
from support import ROOT, read_csv

from flexfem.cli import main

EXAMPLE = ROOT / "geometries/examples/cad_stage.dxf"


def drilled(occ):
    occ.cut([(3, occ.addBox(0, -2, -1, 20, 4, 2))], [(3, occ.addCylinder(5, -2, 0, 0, 4, 0, 0.5))])
    occ.addBox(0, 5, 0, 1, 1, 1)
    occ.addRectangle(30, 0, 0, 2, 2)


def meshed(occ):
    occ.addBox(0, -2, -1, 20, 4, 2)
    occ.synchronize()
    gmsh.model.mesh.generate(3)


@pytest.mark.parametrize("name", ["a $x$ it's.step", "part.msh", "part.dxf"])
def test_inspect_lists_and_draws_a_file_and_its_study_runs(bench, capsys, monkeypatch, name):
    monkeypatch.chdir(bench.folder)
    if name.endswith("dxf"):
        (bench.folder / name).write_bytes(EXAMPLE.read_bytes())
    else:
        bench.gmsh(meshed if name.endswith("msh") else drilled, name)
    assert main(["inspect", name]) == 0
    out, err = capsys.readouterr()
    assert Image.open(re.search(r"The picture is in (.*)", out)[1]).width > 1500
    if name.endswith("step"):
        assert re.search(r"H1 +1 +\(5, 0, 0\) +y +round +4 +S1", out)
        assert re.search(rf"S1 +{160 - math.pi:.2f} +\(0, -2, -1\) +\(20, 2, 1\)", out)
        assert "1 stray surface" in err
    elif name.endswith("dxf"):
        assert re.search(r"H2 +5.5 +\(12, -7, 0\) +z +round", out) and '"OUTPUT"' in out
    else:
        assert "not stated" in out and "size  20 x 4 x 2 mm" in out
    (bench.folder / "start.yaml").write_text(out[out.index("family: cad") :])
    for _ in range(2):  # solved, and solved already
        assert main(["run", "start.yaml", "--no-figures"]) == 0
        told, warned = capsys.readouterr()
        assert ("stray surface" in warned) == name.endswith("step")
        if not name.endswith("dxf"):
            grams = 2.81e-3 * (160 - math.pi * name.endswith("step"))
            assert re.search(r"size 20 x 4 x 2 mm, mass ([.\d]+) g", told)[1] == f"{grams:.4g}"
    items = [row["item"] for row in read_csv(bench.folder / "results/start/part.csv")]
    assert {"size", "mass", "fixed", "output"} <= set(items)
    assert ("left out" in items) == name.endswith("step")


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ("", "fixed: missing"),
        ("fixed: {bore: [0, 0, 0]}\noutput: {name: OUTPUT, point: [0, 0, 0]}", "no round hole"),
    ],
)
def test_preview_draws_though_a_pick_is_missing_or_misses(tmp_path, capsys, picks, message):
    study, picture = tmp_path / "study.yaml", tmp_path / "look.png"
    study.write_text(
        f"family: cad\nmaterial: al-7075-t6\nanalyses: {{modal: {{}}}}\n"
        f"geometry: {{file: {EXAMPLE}, depth: 1 mm}}\n{picks}"
    )
    assert main(["preview", str(study), "--out", str(picture)]) == 2
    assert message in capsys.readouterr().err
    assert Image.open(picture).width > 1500


def test_inspect_refuses_bad_arguments_and_keeps_a_picture_that_is_not_its_own(tmp_path, capsys):
    (tmp_path / "mine.png").write_text("mine")
    for arguments, message in (
        ([tmp_path / "gone.step"], "cannot be read"),
        ([tmp_path / "mine.png"], "must end in one of"),
        ([EXAMPLE, "--unit", "furlong"], "--unit: 'furlong' is not one of"),
        ([EXAMPLE, "--out", tmp_path / "mine.png"], "did not write this file"),
    ):
        assert main(["inspect", *map(str, arguments)]) == 2
        assert message in capsys.readouterr().err
    assert (tmp_path / "mine.png").read_text() == "mine"
