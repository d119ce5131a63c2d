"""`flexfem inspect --html`: clicks in Chromium, and the study that they give."""

import math
import re
import shutil
from pathlib import Path

import gmsh
import pytest
from support import ROOT, read_csv

import flexfem
from flexfem.cli import main
from flexfem.geometry import kernel

STAGE = Path(__file__).with_name("machined_stage.step")
EXAMPLES = ROOT / "geometries/examples"
# By vtk.js's own projection, and so apart from the picker's line of sight.
ON_SCREEN = """(point) => {
    const { renderWindow, renderer, canvas } = picker.view;
    const [x, y] = renderWindow.getViews()[0].worldToDisplay(...minus(point, picker.middle), renderer);
    const [width, height] = renderWindow.getViews()[0].getSize();
    return { x: (x / width) * canvas.clientWidth, y: (1 - y / height) * canvas.clientHeight };
}"""


@pytest.fixture
def inspect(open_page, tmp_path):
    def open_(file, name=None, **options):
        copy = shutil.copy(file, tmp_path / (name or file.name))
        assert main(["inspect", str(copy), "--html", "--out", str(tmp_path / "page.html")]) == 0
        return open_page(tmp_path / "page.html", **options).wait_for_view()

    return open_


def click(tab, *points, how="click"):
    for point in points:
        getattr(tab.page.locator(".canvas"), how)(position=tab.page.evaluate(ON_SCREEN, point))


def saved(tab, folder):
    with tab.page.expect_download() as download:
        tab.page.click("#save")
    download.value.save_as(path := folder / download.value.suggested_filename)
    assert path.read_text(encoding="utf-8") == tab.page.input_value("#study")
    return flexfem.load_study(path)


def test_clicking_the_holes_of_a_machined_stage_gives_its_reference_stiffnesses(inspect, tmp_path):
    """The reference is NGSolve's, at order 4."""
    tab = inspect(STAGE)
    page = tab.page
    assert page.is_disabled("#save") and "the fixed faces" in page.inner_text("#missing")
    before = tab.picture()
    page.click("button[data-from=z]")  # down the holes, through their counterbores
    assert tab.has_changed_since(before)
    click(tab, (-50 / 3, -8, 0), (50 / 3, -8, 0), (0, -8, 12), (0, -8, 12))  # the last one lets the face go
    page.click("text=Reset")
    page.check(".output [type=radio]")
    before = tab.picture()
    click(tab, (-25 - 1, 43, 10.5), (25 - 1, 43, 10.5))  # on their walls
    assert tab.has_changed_since(before)
    assert [page.input_value(f".output [aria-label={axis}]") for axis in "xy"] == ["0", "43"]
    page.fill(".output [aria-label=z]", "6")
    page.select_option("#material", label="other constants")
    assert page.is_disabled("#save")
    for name, value in {"E": "71", "nu": "0.33", "density": "2700"}.items():
        page.fill(f"#{name}", value)
    results = flexfem.run(saved(tab, tmp_path))
    for row in read_csv(STAGE.with_suffix(".csv")):
        assert results.value(row["quantity"]) == pytest.approx(float(row["value"]), rel=0.01), row


def test_on_a_phone_solids_are_hidden_and_a_port_is_named_and_names_stay_text(inspect, tmp_path):
    name = "it's <b> #1: $x & \u2028.step"
    odd = (EXAMPLES / "bolted_stage.step").read_text().replace("Screw M4x12", '</script><img src=x> "M4": #*')
    (source := tmp_path / "source.step").write_text(odd)
    tab = inspect(source, name, width=360, has_touch=True)
    page = tab.page
    assert page.text_content("h1") == name and not tab.is_wider_than_its_window()
    page.click("button[data-from=z]")
    page.check("#hide")
    click(tab, (-11, -7, 10), how="tap")
    screws = page.locator("#solids label", has_text='</script><img src=x> "M4": #*, 2 times').locator("input")
    assert 'without: ["solid_2"]' in page.input_value("#study") and not screws.is_checked()
    screws.check()
    assert "without" not in page.input_value("#study")
    screws.uncheck()
    page.check(".fixed [type=radio]")
    click(tab, (-11, -7, 0), (11, -7, 0), how="tap")
    page.check(".output [type=radio]")
    click(tab, (0, 29, 5), how="tap")
    page.click("text=Reset")
    page.click("#add-port")
    click(tab, (22, 29, 5), how="tap")
    for taken in "Output", "a: [b", "":
        page.fill(".port [type=text]", taken)
        assert page.is_disabled("#save") and "another name" in page.inner_text("#missing")
    page.fill(".port [type=text]", "süd")
    page.fill("#travel", "0.5")
    results = flexfem.run(coarse(saved(tab, tmp_path)))
    part = list(zip(*(results.table("part")[column] for column in ("item", "detail")), strict=True))
    assert ("size", "44 x 47 x 10 mm") in part
    assert ("port süd", "1 face in a box, from (22, 25, 0) mm to (22, 33, 10) mm") in part
    assert results.value("end_süd.x") == pytest.approx(0.5, rel=0.01)


def test_a_click_through_holes_in_line_takes_the_near_one_and_no_other_roles_pick(inspect, tmp_path):
    with kernel.session():
        occ = gmsh.model.occ
        plates = [(3, occ.addBox(-9, -9, z, 18, 18, 2)) for z in (0, 6)]
        occ.cut(plates[:1], [(3, occ.addCylinder(0, 0, -1, 0, 0, 4, 1.4))])
        occ.cut(plates[1:], [(3, occ.addCylinder(0, 0, 5, 0, 0, 4, 1.5))])
        occ.synchronize()
        gmsh.write(str(file := tmp_path / "plates.stp"))
    tab = inspect(file, "plates.step")
    page = tab.page
    page.click("button[data-from=z]")
    before = tab.picture()
    click(tab, (0, 0, 0))
    page.hover("h1")
    assert page.inner_text(".fixed li").endswith("at (0, 0, 7)×") and tab.has_changed_since(before, 1e-4)
    page.check(".output [type=radio]")
    click(tab, (0, 0, 0))
    assert "picked already, under Fixed" in page.inner_text("#under")
    page.click("button[data-from=z]")
    click(tab, (0, 0, 0))
    assert re.findall(r"bore: \[0 mm, 0 mm, (\d) mm", page.input_value("#study")) == ["7", "1"]


def test_a_drawing_needs_its_depth_and_is_held_by_its_walls(inspect, tmp_path):
    tab = inspect(EXAMPLES / "cad_stage.dxf")
    page = tab.page
    page.click("button[data-from=z]")
    click(tab, (0, -7, 0))
    assert "held by its walls" in page.inner_text("#under")
    click(tab, (-12, -7, 0), (12, -7, 0))
    page.check(".output [type=radio]")
    page.click("button[data-from=y]")
    click(tab, (0, 38, 0))
    assert page.inner_text("#missing") == "It still needs the depth."
    page.fill("#depth", "10")
    case = saved(tab, tmp_path).members["nominal"].case
    part = case.mechanism.part
    assert part.depth == 10 and [pick.bore for pick in part.fixed] == [(-12, -7, 0), (12, -7, 0)]
    assert math.dist(case.mechanism.output.point, (0, 38, 0)) < 1e-3


def test_the_page_replaces_only_an_earlier_picker(tmp_path, capsys):
    (mine := tmp_path / "mine.html").write_text("mine")
    drawing = str(EXAMPLES / "cad_stage.dxf")
    for out, status in (tmp_path / "a.html", 0), (tmp_path / "a.html", 0), (mine, 2), (tmp_path / "a.png", 2):
        assert main(["inspect", drawing, "--html", "--out", str(out)]) == status
    assert mine.read_text() == "mine"
    assert "must end in .html" in capsys.readouterr().err


def coarse(study):
    text = study.path.read_text(encoding="utf-8").replace("steps: 4", "steps: 1, modes: 0")
    study.path.write_text(f"{text}mesh: coarse\n", encoding="utf-8")
    return flexfem.load_study(study.path)
