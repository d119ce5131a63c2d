"""`flexfem inspect --html`: clicks and keys in Chromium and Firefox, and the study that they give."""

import math
import re
import shutil
from pathlib import Path

import ezdxf
import gmsh
import pytest
from support import ROOT, read_csv

import flexfem
from flexfem.analyses.stroke import Stroke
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
NO_WEBGL = "HTMLCanvasElement.prototype.getContext = () => null;"
NO_STORAGE = """Object.defineProperty(window, "localStorage", { get() { throw new Error("refused"); } });"""
NO_HISTORY = """history.replaceState = () => { throw new Error("refused"); };"""
# Types each text into a field, and returns the message beside it, and the study if it can be saved.
TYPE_EACH = """(input, texts) => texts.map((text) => {
    input.value = text;
    input.dispatchEvent(new Event("input", { bubbles: true }));
    const message = input.closest(".field").querySelector(".fault").innerText;
    return [message, !$("#save").disabled && $("#study").value];
})"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Return a folder with the two example parts, and their pages dxf.html and step.html."""
    folder = tmp_path_factory.mktemp("pages")
    for name in "cad_stage.dxf", "bolted_stage.step":
        write_page(shutil.copy(EXAMPLES / name, folder), folder / f"{name.partition('.')[2]}.html")
    return folder


@pytest.fixture
def open_list(open_page):
    """Return a function that opens a page without WebGL, so that only its list can pick."""

    def open_(path, before=""):
        tab = open_page(path, before=NO_WEBGL + before)
        tab.page.wait_for_function("() => window.picker")
        return tab

    return open_


@pytest.fixture
def drawing(pages, open_list):
    """Return the drawing's page, with all that a study needs."""
    tab = open_list(pages / "dxf.html")
    pick(tab.page, "fixed", "H1", "H2")
    pick(tab.page, "output", "OUTPUT")
    tab.page.fill("#depth", "10")
    return tab


def write_page(file, out, *options):
    assert main(["inspect", str(file), "--html", "--out", str(out), *options]) == 0
    return out


def pick(page, role, *searches):
    """Pick, or let go of, the first match of each search in the list, for the last role of a kind."""
    page.locator(f".{role} [type=radio]").last.evaluate("(radio) => radio.click()")
    for words in searches:
        page.fill("#filter", words)
        page.press("#faces", "Enter")


def faults(page):
    found = page.locator("#missing li").all_inner_texts()
    assert page.is_disabled("#save") == page.is_disabled("#copy") == bool(found)
    return found


def case_of(text, folder):
    (path := folder / "typed.yaml").write_text(text, encoding="utf-8")
    return flexfem.load_study(path).members["nominal"].case


def check_field(page, folder, selector, value_of, meant, refused):
    """Check that each text in `meant` loads as its value, and that each in `refused` gets its message."""
    outcomes = page.locator(selector).evaluate(TYPE_EACH, [*refused, *meant])
    for text, (message, study) in zip([*refused, *meant], outcomes, strict=True):
        if text in refused:
            assert refused[text] in message and not study, text
        else:
            assert not message and value_of(case_of(study, folder)) == pytest.approx(meant[text]), text


@pytest.fixture
def inspect(open_page, tmp_path):
    def open_(file, name=None, **options):
        copy = shutil.copy(file, tmp_path / (name or file.name))
        return open_page(write_page(copy, tmp_path / "page.html"), **options).wait_for_view()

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
    assert page.is_disabled("#save") and "Fixed. Pick a face" in page.inner_text("#missing")
    before = tab.picture()
    page.click("button[data-from=z]")  # down the holes, through their counterbores
    assert tab.has_changed_since(before)
    click(tab, (-50 / 3, -8, 0), (50 / 3, -8, 0), (0, -8, 12), (0, -8, 12))  # the last one lets the face go
    page.click("text=Reset")
    page.check(".output [type=radio]")
    before = tab.picture()
    click(tab, (-25 - 1, 43, 10.5), (25 - 1, 43, 10.5))  # on their walls
    assert tab.has_changed_since(before)
    assert "point: [0 mm, 43 mm," in page.input_value("#study")
    page.fill(".output [name=z]", "6")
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
    page.fill(".port [name=name]", "süd")
    page.fill("#travel", "0.5")
    assert not tab.is_wider_than_its_window()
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
    assert faults(page) == ["Depth. Give a value."]
    page.fill("#depth", "10")
    case = saved(tab, tmp_path).members["nominal"].case
    part = case.mechanism.part
    assert part.depth == 10 and [pick.bore for pick in part.fixed] == [(-12, -7, 0), (12, -7, 0)]
    assert math.dist(case.mechanism.output.point, (0, 38, 0)) < 1e-3


def test_a_length_or_a_stroke_is_saved_as_it_was_meant_or_refused_beside_its_field(drawing, pages):
    page = drawing.page
    depths = {"1,5": 1.5, " 1.5mm ": 1.5, "0,500": 0.5, "1.500": 1.5, ",5 IN": 12.7, '0.25"': 6.35}
    depths |= {"50\u00a0µm": 0.05, "1 200 um": 1.2, "1E1": 10, "+2.": 2}
    refused = {"1,500": "could be 1.5 or 1500", "0": "above zero", "-1": "negative", "±1": "no ±", "": "Give"}
    refused |= dict.fromkeys(["1.000,5", "1,2,3", "1 5", "1/4 in", "5-6", "ten", "½"], "one number")
    refused |= dict.fromkeys(["10²", "1½", "2 deg", "3 Mm", "1 mm # a", "1 mm, scale: 2"], "no unit")
    refused |= {"1e999": "out of range", "1e-999": "out of range", "3 m": "at most"}
    check_field(page, pages, "#depth", lambda case: case.mechanism.part.depth, depths, refused)

    def ends(case):
        stroke = case.find(Stroke)
        return (stroke.travels[0], stroke.travels[-1]) if stroke else ()

    strokes = dict.fromkeys(["+-1", "±1", "+/-1", "+/− 1,0 mm", "± 1000 um"], (-1, 1))
    strokes |= {"": (), "1": (0, 1), "−0,5": (-0.5, 0)}
    refused = {
        "0": "leave it empty",
        "±-1": "one number",
        "--1": "one number",
        "-1..1": "one",
        "2°": "no unit",
    }
    check_field(page, pages, "#travel", ends, strokes, refused)
    page.select_option("#axis", "rz")
    turns = {"5": (0, 0.005), "±2°": (-math.pi / 90, math.pi / 90)}
    check_field(page, pages, "#travel", ends, turns, {"1 mm": "no unit", "13 rad": "two turns"})
    points = {"-1,25": -1.25, "0": 0, "1 cm": 10, "": 38}
    refused = {"1, 2, 3": "one number", "-": "one number"}
    check_field(page, pages, ".output [name=y]", lambda case: case.mechanism.output.point[1], points, refused)


def test_every_material_that_is_offered_loads_and_slips_in_constants_are_refused(drawing, pages):
    page = drawing.page
    each_material = """() => [...$("#material").options].map((option) => {
        option.selected = true;
        picker.update();
        return $("#study").value;
    })"""
    *studies, _ = page.evaluate(each_material)
    assert len({case_of(study, pages).material.E for study in studies}) > 10
    assert len(faults(page)) == 3
    for name, value in {"E": "71", "nu": "0,33", "density": "2700"}.items():
        page.fill(f"#{name}", value)
    moduli = {"71 000 N/mm²": 71e3, "10e6 psi": 68947.57, "70gpa": 70e3}
    check_field(page, pages, "#E", lambda case: case.material.E, moduli, {"7e4 mPa": "no unit"})
    refused = {"0.5": "from 0 to 0.49", "-0.1": "negative", "0.3 mm": "plain number"}
    check_field(page, pages, "#nu", lambda case: case.material.nu, {"0": 0, ",3": 0.3}, refused)
    refused = {"2.7": "No usual solid", "2,700": "could be"}
    check_field(page, pages, "#density", lambda case: case.material.density, {"2,7 g/cm³": 2700}, refused)
    page.fill("#density", "2.7")
    page.check("#meant")
    assert not faults(page) and case_of(page.input_value("#study"), pages).material.density == 2.7


def test_names_are_unique_and_a_stop_keeps_its_port_and_lets_the_stroke_pass(drawing, pages):
    page = drawing.page
    for _ in range(2):
        page.click("#add-port")
    page.locator(".port").first.get_by_title("Remove this port").click()
    page.click("#add-port")
    assert [field.input_value() for field in page.locator(".port [name=name]").all()] == ["port_2", "port_1"]
    pick(page, "port", "(0, 30, 0)")
    page.click("#add-stop")
    page.select_option(".stop [name=at]", label="port_2")
    page.fill(".stop [name=gap]", "0,5")
    page.locator(".port").first.get_by_title("Remove this port").click()
    assert faults(page) == ["stop_1. Its port was removed. Choose another."]
    page.select_option(".stop [name=at]", label="port_1")
    refused = dict.fromkeys(["Output", "BASE", "flexure_1"], "taken")
    refused |= dict.fromkeys(["a: [b", "", "1a", "a b", "a" * 41], "A name is")
    names = {" süd ": "süd", "no": "no"}
    check_field(
        page,
        pages,
        ".port [name=name]",
        lambda case: case.mechanism.stops[0].coordinate.port.name,
        names,
        refused,
    )
    check_field(page, pages, ".stop [name=name]", None, {}, {"NO": "taken", "mount": "taken"})
    page.fill(".stop [name=name]", "lower")
    page.select_option(".stop [name=at]", label="output")
    page.select_option(".stop [name=axis]", "-x")
    for travel, is_blocked in ("1", False), ("-0.4", False), ("-1", True), ("±1", True):
        page.fill("#travel", travel)
        assert ("past a rigid stop" in "".join(faults(page))) == is_blocked
    stiffnesses = {"2 N/µm": 2000, "50": 50}
    check_field(
        page,
        pages,
        ".stop [name=stiffness]",
        lambda case: case.mechanism.stops[0].law.contact_stiffness,
        stiffnesses,
        {"0": "above zero"},
    )


def test_a_typed_coordinate_never_goes_unasked_with_another_face(drawing):
    page = drawing.page
    page.fill(".output [name=z]", "7")
    pick(page, "output", "(0, 30, 0)")
    assert "point: [0 mm, 34 mm, 7 mm]" in page.input_value("#study") and not faults(page)
    pick(page, "output", "OUTPUT 38,")
    page.reload()
    page.wait_for_function("() => window.picker")
    assert "typed for other faces" in faults(page)[0]
    page.click("text=Keep the point")
    assert "point: [0 mm, 30 mm, 7 mm]" in page.input_value("#study") and not faults(page)
    pick(page, "output", "(0, 30, 0)", "(22, -7, 0)")
    page.click("button:text('Take the centre')")
    assert "point: [22 mm, -7 mm, 0 mm]" in page.input_value("#study") and not faults(page)


def test_what_the_mesher_refuses_in_the_picks_is_said_first(open_list, tmp_path):
    """Two bars cross, and share no corner. A pin fills a hole in the lower one, and a cube lies apart."""
    with kernel.session():
        occ = gmsh.model.occ
        occ.cut([(3, occ.addBox(-20, -3, 0, 40, 6, 2))], [(3, occ.addCylinder(15, 0, 0, 0, 0, 2, 1))])
        occ.addBox(-2, -10, 2, 4, 20, 2)
        occ.addBox(-20, 8, 0, 3, 3, 3)
        occ.addCylinder(15, 0, -1, 0, 0, 4, 1)
        occ.synchronize()
        gmsh.write(str(tmp_path / "bars.stp"))
    file = (tmp_path / "bars.stp").rename(tmp_path / "bars.step")
    page = open_list(write_page(file, tmp_path / "page.html")).page
    pick(page, "fixed", "S1, +z")
    for face, said, refusal in [
        ("S1, -x", "touches a face of Fixed", "touch fixed ones"),
        ("S2, +x", "touches a face of Fixed", "touch fixed ones"),
        ("S3, +x", "S3 is loose", "is loose"),
    ]:
        pick(page, "output", face)
        assert said in faults(page)[0]
        (tmp_path / "bad.yaml").write_text(f"{page.input_value('#study')}mesh: coarse", encoding="utf-8")
        with pytest.raises(flexfem.InputError, match=refusal):
            flexfem.run(flexfem.load_study(tmp_path / "bad.yaml"))
        pick(page, "output", face)
    pick(page, "output", "S2, +y")
    assert not faults(page)
    page.click("#add-port")
    pick(page, "port", "S2, +z")
    assert "touches a face of Output" in page.inner_text(".port .fault >> nth=-1")
    pick(page, "port", "S2, +z", "hole")
    assert "S4 covers the hole" in faults(page)[0]


@pytest.mark.parametrize("before", ["", NO_STORAGE], ids=["storage", "no storage"])
def test_picks_outlast_a_hidden_solid_and_a_reload(pages, open_list, before):
    page = open_list(pages / "step.html", before).page
    pick(page, "fixed", "H2", "H3")
    pick(page, "output", "H1")
    page.fill("#travel", "+-1")
    page.click("#flexures summary")
    page.get_by_label("flexure_2: tolerance").fill("1 %")
    study = page.input_value("#study")
    assert not faults(page) and list(case_of(study, pages).budgeting.tolerances) == ["flexure_2.thickness"]
    page.uncheck("#solids input >> nth=0")
    page.reload()
    page.wait_for_function("() => window.picker")
    assert "S1 is hidden, but has a pick" in faults(page)[0] and page.is_visible("#restored")
    page.check("#solids input >> nth=0")
    assert page.input_value("#study") == study and not faults(page)
    page.uncheck("#solids input >> nth=1")
    assert "numbered anew" in faults(page)[0]
    page.click("#forget")
    assert len(faults(page)) == 2 and "stroke" not in page.input_value("#study")


def test_choices_are_kept_for_the_same_content_alone_or_the_page_says_that_they_are_not(
    drawing, pages, open_list
):
    page = drawing.page
    study = page.input_value("#study")
    for name, options in ("same", ()), ("inches", ("--unit", "in")):
        page.goto(write_page(pages / "cad_stage.dxf", pages / f"{name}.html", *options).as_uri())
        page.wait_for_function("() => window.picker")
        assert (page.input_value("#study") == study) == page.is_visible("#restored") == (not options)
    assert page.is_hidden("#unkept")
    assert open_list(pages / "dxf.html", NO_STORAGE + NO_HISTORY).page.is_visible("#unkept")


def test_the_keyboard_alone_picks_and_the_view_shows_the_focus_and_the_points(pages, open_page):
    tab = open_page(pages / "step.html").wait_for_view()
    page = tab.page

    def go_to(selector, key="Tab"):
        for _ in range(20):
            page.keyboard.press(key)
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"{key} does not reach {selector}")

    def is_drawn_at(selector, point):
        box, canvas = (page.locator(one).bounding_box() for one in (selector, ".canvas"))
        middle = {k: box[k] + box[size] / 2 - canvas[k] for k, size in (("x", "width"), ("y", "height"))}
        return middle == pytest.approx(page.evaluate(ON_SCREEN, point), abs=2)

    go_to("#faces")
    assert page.get_by_role("listbox", name="Holes and faces").count() == 1
    for key in "ArrowDown", "Enter", "ArrowDown", "Space":
        page.keyboard.press(key)
    assert is_drawn_at("path.focus", (11, -7, 3)) and "hole H3" in page.inner_text("#under")
    go_to(".fixed [type=radio]", "Shift+Tab")
    page.keyboard.press("ArrowDown")
    go_to("#faces")
    for key in "Home", "Enter":
        page.keyboard.press(key)
    assert is_drawn_at("circle.point", (0, 29, 5)) and page.text_content("#marks text") == "output"
    go_to(".output [name=x]", "Shift+Tab")
    page.keyboard.type("60")
    page.press("button[data-from=z]", "Enter")
    assert is_drawn_at("circle.point", (60, 29, 5)) and not page.locator("path.focus").count()
    assert 0 < page.evaluate(ON_SCREEN, (60, 29, 5))["x"] < page.locator(".canvas").bounding_box()["width"]
    part = case_of(page.input_value("#study"), pages).mechanism.part
    assert [pick.bore for pick in part.picks] == [(-11, -7, 3), (11, -7, 3), (0, 29, 5)]


def test_a_search_finds_any_of_many_walls_and_a_layer_that_was_left_out_stays_out(open_list, tmp_path):
    document = ezdxf.new(units=4)
    teeth = [(x + side, y) for x in range(0, 400, 4) for side, y in ((0, 9), (2, 9), (2, 7), (4, 7))]
    document.modelspace().add_lwpolyline([(0, 0), *teeth, (400, 0)], close=True)
    document.modelspace().add_circle((9, 3), 1, dxfattribs={"layer": "PIN"})
    document.saveas(tmp_path / "rack.dxf")
    page = open_list(write_page(tmp_path / "rack.dxf", tmp_path / "page.html", "--without", "PIN")).page
    assert page.locator("#faces option").count() == 300 and "of 402" in page.inner_text("#found")
    pick(page, "fixed", "(398, 8,")
    assert "box: [[398 mm, 7 mm" in page.input_value("#study")
    assert 'without: ["PIN"]' in page.input_value("#study")


def test_in_firefox_a_study_with_a_flexure_a_wall_and_a_stop_is_saved_and_solved(pages, open_in_firefox):
    tab = open_in_firefox(pages / "dxf.html").wait_for_view()
    enter = "\ue007"

    def pick_listed(words):
        tab.find("#filter").clear()
        tab.find("#filter").send_keys(words)
        tab.find("#faces").send_keys(enter)

    before = tab.picture()
    pick_listed("H1")
    pick_listed("H2")
    tab.find(".output [type=radio]").click()
    tab.find("button[data-from=y]").click()
    tab.find(".canvas").click()  # its middle, which is the top of the platform
    assert tab.has_changed_since(before) and tab.find("#marks text").text == "output"
    tab.find("#add-wall").click()
    pick_listed("(0, -14, 0)")
    tab.find("#add-stop").click()
    tab.find("#flexures summary").click()
    typed = {"#depth": "1,0 cm", "#travel": "+-0,2", ".wall [name=deviation]": "20"}
    typed |= {
        ".stop [name=gap]": "150 µm",
        ".stop [name=stiffness]": "100",
        ".flexure [name=deviation]": "-300",
    }
    for selector, text in typed.items():
        tab.find(selector).send_keys(text)
    assert "half the thickness" in tab.find(".flexure .fault").text and not tab.find("#save").is_enabled()
    tab.find(".flexure [name=deviation]").clear()
    tab.find(".flexure [name=deviation]").send_keys("-10 %")
    tab.driver.refresh()
    tab.wait_for_view().find("#save").click()
    shutil.copy(tab.downloaded("cad_stage.yaml"), pages)
    results = flexfem.run(coarse(flexfem.load_study(pages / "cad_stage.yaml")))
    assert list(results.table("stroke")["x [mm]"]) == pytest.approx([-0.2, 0, 0.2])
    assert results.value("end_stop_1.force") == pytest.approx(100 * (0.2 - 0.15))
    # Two guided leaves, 0.45 mm thick. Their fillets and their width make them a few per cent stiffer.
    assert results.value("k_x") == pytest.approx(2 * 71_700 * 10 * 0.45**3 / 29**3, rel=0.1)
    assert any(item == "wall wall_1" for item in results.table("part")["item"])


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
