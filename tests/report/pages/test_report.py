"""The report and a notebook's view, opened from a file in Chromium. Any error or request fails a test."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from support import NO_POISSON, STAGE, E, read_csv, study_text, write_study

import flexfem

ODD = "</script><img src=x onerror=alert(1)> $a$ &amp;"
ANALYSES = (
    "stiffness: {}, modal: 2, buckling: -y, stroke: {travel: 4 mm, steps: 2, both_ways: true, modes: 0}"
)
RIGIDITY = E * 12 * 0.5**3 / 12
NO_WEBGL = "HTMLCanvasElement.prototype.getContext = () => null"
# The text of each element that reaches beyond the window, or that hides a part of what it holds.
CUT_OFF = """[...document.querySelectorAll("body :not(.view *, .view, option, optgroup, select)")]
    .filter((one) => one.getBoundingClientRect().right > document.documentElement.clientWidth + 1
        || (getComputedStyle(one).overflowX !== "visible" && one.scrollWidth > one.clientWidth + 1))
    .map((one) => one.textContent.slice(0, 40))"""
UNFOLD = """document.querySelectorAll("details").forEach((one) => (one.open = true))"""
CAMERA = (
    "['Position', 'FocalPoint', 'ViewUp', 'ParallelScale'].map((name) => player.view.camera[`get${name}`]())"
)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Return a study of two variants with odd names, its results, and its report's path."""
    folder = tmp_path_factory.mktemp("report")
    more = {
        "variants": f"{{'{ODD}': {{}}, thick: {{geometry: {{thickness: 1 mm}}}}}}",
        "requirements": "{k_x: {max: 20 N/mm}}",
        "figures": "{quantities: [end_y]}",
    }
    text = study_text("parallelogram", STAGE, ANALYSES, NO_POISSON, mesh="coarse", **more)
    study = flexfem.load_study(write_study(folder, text, "<i>stage.yaml"))
    return study, flexfem.run(study, folder / "out", figures=True), folder / "out/report.html"


@pytest.fixture
def tab(solved, open_page):
    """Return the report, open and drawn."""
    return open_page(solved[2]).wait_for_view()


def drawn(tab, layer):
    """Return the points that a layer of the player now draws, (points, 3)."""
    points = tab.page.evaluate(f"[...player.layers.{layer}.data.getPoints().getData()]")
    return np.reshape(points, (-1, 3))[np.unique(tab.page.evaluate(f"[...player.layers.{layer}.indices]"))]


def scrub(tab, fraction):
    """Click the player's slider at a fraction of its length."""
    box = tab.page.locator("#position").bounding_box()
    tab.page.mouse.click(box["x"] + 1 + fraction * (box["width"] - 2), box["y"] + box["height"] / 2)


def test_it_leads_with_the_verdict_and_the_values_and_keeps_names_as_text(tab):
    text = tab.page.inner_text("body")
    places = [text.index(words) for words in ("1 of 2 cases meets", "Key results", "\nPlots", "\nTables")]
    assert places == sorted(places)
    thin, thick = re.search(r"✓ ([\d.]+) N/mm.*✗ ([\d.]+) N/mm", text, re.DOTALL).groups()
    assert [float(thin), float(thick)] == pytest.approx(np.array([24, 8 * 24]) * RIGIDITY / 40**3, rel=0.01)
    assert tab.page.inner_text("h1") == tab.page.title() == "<i>stage"
    assert tab.page.locator("#case option").all_inner_texts() == [ODD, "thick"]
    assert ODD in tab.page.inner_text(".answer thead")


def test_the_slider_moves_the_leaves_and_the_platform_as_beam_theory_does(tab):
    at_end = tab.picture()
    scrub(tab, 0.5)
    assert tab.page.inner_text("#readout") == "travel 0 mm" and tab.has_changed_since(at_end)
    leaves = drawn(tab, "facets")
    blocks = drawn(tab, "glass")
    scrub(tab, 0)
    assert (tab.page.inner_text("#readout"), tab.page.inner_text("#scale")) == ("travel -4 mm", "true scale")
    height = (leaves[:, 1] - leaves[:, 1].min()) / 40
    assert (drawn(tab, "facets") - leaves)[:, 0] == pytest.approx(-4 * height**2 * (3 - 2 * height), abs=0.02)
    moved = drawn(tab, "glass") - blocks
    assert moved == pytest.approx(np.outer(blocks[:, 1] > 0, [-4, -0.6 * 4**2 / 40, 0]), abs=0.005)
    scrub(tab, 0.65)
    assert tab.page.inner_text("#readout") == "interpolated, near travel 2 mm"


@pytest.mark.parametrize("shape", ["mode 2", "buckling at"])
def test_a_mode_and_the_buckled_shape_play(tab, shape):
    before = tab.picture()
    tab.page.select_option(
        "#motion", tab.page.locator("#motion option", has_text=shape).get_attribute("value")
    )
    assert tab.has_changed_since(before)
    assert "relative displacement" in tab.page.inner_text("#legend")
    before = tab.picture()
    # Paused by the page itself, as it may be a whole swing further by the time that a click arrives.
    tab.page.evaluate("""() => {
        const watch = () => ($("#position").value < 0 ? $("#play").click() : requestAnimationFrame(watch));
        watch();
    }""")
    tab.page.click("#play")
    tab.page.locator("#play", has_text="Play").wait_for()
    assert float(tab.page.input_value("#position")) < 0 and tab.has_changed_since(before)


def test_a_small_motion_is_magnified_until_that_is_switched_off(tab):
    at_rest = drawn(tab, "outline")[:, 0].max()
    tab.page.select_option("#motion", label="1 N along x")
    scale = float(re.fullmatch(r"motion drawn (\d+) times its size", tab.page.inner_text("#scale"))[1])
    for factor in scale, 1:
        moved = drawn(tab, "facets")[:, 0].max() - at_rest
        assert moved == pytest.approx(factor * 40**3 / 24 / RIGIDITY, rel=0.01)
        tab.page.uncheck("#magnify")
    assert tab.page.inner_text("#scale") == "true scale"


def test_it_turns_and_takes_other_colours_and_cases(tab):
    highest = re.fullmatch(
        r"von Mises stress at the nodes \(MPa\)\s*0\s*(\d+)", tab.page.inner_text("#legend")
    )
    assert float(highest[1]) == pytest.approx(3 * E * 0.5 * 4 / 40**2, rel=0.03)
    for name, option in ("colour", "motion"), ("colour", "roles"), ("case", "1"):
        before = tab.picture()
        tab.page.select_option(f"#{name}", option)
        assert tab.has_changed_since(before), option
    assert tab.page.inner_text("#legend") == "fixedoutput"
    tab.page.click("text=Reset")
    before = tab.picture()
    tab.page.hover(".canvas")
    tab.page.mouse.down()
    # Both at once, as vtk.js passes over a move that comes after a pause.
    tab.page.locator(".canvas").evaluate("""(canvas) => [210, 200].forEach((clientX) => {
        const move = new PointerEvent("pointermove", { pointerId: 1, buttons: 1, clientX, clientY: 300 });
        canvas.firstChild.dispatchEvent(move);
    })""")
    tab.page.mouse.up()
    assert tab.has_changed_since(before)
    tab.page.click("text=Reset")
    assert not tab.has_changed_since(before)


def test_the_compliance_is_a_matrix_with_zeros_where_symmetry_has_them(tab):
    tab.page.click("#compliance summary")
    rows = [row.split("\t") for row in tab.page.locator(".matrix").first.locator("tr").all_inner_texts()]
    assert rows[0] == ["", "fx", "fy", "fz", "mx", "my", "mz"]
    assert [row[0] for row in rows[1:]] == ["x", "y", "z", "rx", "ry", "rz"]
    assert float(rows[1][1]) == pytest.approx(40**3 / 24 / RIGIDITY, rel=0.01)
    assert rows[1][2:6] == ["0"] * 4


def test_it_fits_a_phone_and_scrolls(solved, open_page):
    tab = open_page(solved[2], width=360).wait_for_view()
    assert not tab.is_wider_than_its_window()
    tab.page.hover(".canvas")
    tab.page.mouse.wheel(0, 3000)
    tab.page.locator("h1").evaluate("""(title) => new Promise((gone) => {
        new IntersectionObserver(([seen]) => seen.isIntersecting || gone()).observe(title);
        setTimeout(gone, 20000);
    })""")
    assert tab.page.evaluate("scrollY") > 0


def test_print_and_a_browser_without_webgl_get_a_still(solved, tab, open_page):
    if not list(solved[2].parent.glob("figures/deformed*")):
        pytest.skip("VTK has no renderer")
    assert not tab.page.is_visible(".lead img") and "WebGL" not in tab.page.inner_text(".lead")
    tab.page.emulate_media(media="print")
    for page in tab.page, open_page(solved[2], before=NO_WEBGL).page:
        assert page.is_visible(".lead img") and not page.is_visible("#viewer")


def test_a_phone_cuts_no_number_and_a_caption_moves_no_control(solved, open_page):
    page = open_page(solved[2], width=360).wait_for_view().page
    page.evaluate(UNFOLD)
    assert page.evaluate(CUT_OFF) == []
    stress = page.locator('#stroke td[data-label="stress (MPa)"]').first
    assert float(stress.inner_text()) == pytest.approx(3 * E * 0.5 * 4 / 40**2, rel=0.08)
    assert "stress (MPa)" in stress.evaluate("(cell) => getComputedStyle(cell, '::before').content")
    assert ODD in page.inner_text("#case-name")
    # An actuator's name may be this long, and then its caption wraps only between the steps.
    page.evaluate("""() => {
        player.motion.stops.forEach((stop) => (stop.label = `upper_left_piezo ${stop.label}`));
        player.showMotion();
    }""")
    for width in 360, 1280:
        page.set_viewport_size({"width": width, "height": 800})
        layouts = page.evaluate("""[0, 0.7, -3.3, 4].map((at) => {
            Object.assign($("#position"), { value: at }).oninput();
            const boxes = ["#play", "#position", "#case"].map((id) => $(id).getBoundingClientRect());
            return [$("#readout").textContent, JSON.stringify(boxes)];
        })""")
        assert [len(set(column)) for column in zip(*layouts, strict=True)] == [4, 1]


def test_another_case_keeps_the_camera(tab):
    first = tab.page.evaluate(CAMERA)
    tab.page.click("[data-from=z]")
    tab.page.evaluate("player.view.camera.setParallelScale(7)")
    chosen = tab.page.evaluate(CAMERA)
    tab.page.select_option("#case", "1")
    assert tab.page.evaluate(CAMERA) == chosen != first


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_a4_has_every_table_with_all_its_columns(solved, open_page, tmp_path):
    tab = open_page(solved[2], before=NO_WEBGL)
    assert "needs JavaScript and WebGL 2" in tab.page.inner_text(".lead")
    folded = tab.page.locator("details:not([open])").count()
    tab.page.pdf(path=tmp_path / "report.pdf", format="A4")
    assert tab.page.locator("details:not([open])").count() == folded > 3
    command = ["pdftotext", "-layout", tmp_path / "report.pdf", "-"]
    text = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert "What was modelled" in text and "family: parallelogram" in text and "WebGL" not in text
    # From each caption to the next, the paper has every number of that table.
    tab.page.evaluate(UNFOLD)
    tables = tab.page.locator("#tables ~ details").all()
    starts = [text.index(f"{table.get_attribute('id')}.csv)") for table in tables]
    for table, start, end in zip(tables, starts, [*starts[1:], len(text)], strict=True):
        numbers = {cell.split(" ")[0].strip() for cell in table.locator("td.n").all_inner_texts()}
        assert numbers - {""} <= set(text[start:end].split()) and text[start:end].count("\n") > 3
    stroke = text[text.index("stroke.csv)") : text.index("compliance.csv)")]
    highest = float(read_csv(solved[2].with_name("stroke.csv"))[0]["stress [MPa]"])
    assert "continued" in stroke and "stress" in stroke
    assert highest in [pytest.approx(float(word), rel=0.02) for word in re.findall(r" (\d+)\n", stroke)]
    # Chromium would shrink a page that is too wide, and another browser cut it.
    tab.page.emulate_media(media="print")
    tab.page.set_viewport_size({"width": round((210 - 2 * 15) * 96 / 25.4), "height": 800})
    assert tab.page.evaluate(CUT_OFF) == []


def test_firefox_plays_the_stroke_and_fits_a_phone(solved, open_in_firefox, tmp_path):
    tab = open_in_firefox(solved[2])
    if tab.evaluate("Boolean(document.createElement('canvas').getContext('webgl2'))"):
        at_end = tab.wait_for_view().picture()
        tab.find("#position").send_keys("\ue011")  # Home
        assert tab.find("#readout").text == "travel -4 mm" and tab.has_changed_since(at_end)
    else:
        assert "needs JavaScript and WebGL 2" in tab.find(".lead").text
    # Its window cannot be as narrow as a phone, but a frame can.
    shutil.copy(solved[2], tmp_path)
    (tmp_path / "phone.html").write_text('<iframe src="report.html" width="360" height="800"></iframe>')
    tab = open_in_firefox(tmp_path / "phone.html")
    tab.driver.switch_to_frame(tab.find("iframe"))
    tab.find("footer")
    tab.evaluate(UNFOLD)
    assert (tab.evaluate("innerWidth"), tab.evaluate(CUT_OFF)) == (360, [])
    tab.driver.switch_to_frame()


def test_a_notebook_shows_a_study_and_its_results_side_by_side(solved, open_page, tmp_path):
    (path := tmp_path / "notebook.html").write_text(
        '<!DOCTYPE html><meta charset="utf-8">' + "".join(shown._repr_html_() for shown in solved[:2]),
        "utf-8",
    )
    tab = open_page(path)
    text = tab.page.inner_text("body")
    assert "<i>stage: parallelogram" in text and "length: 40 mm" in text and ODD in text
    for frame, first in zip(tab.page.frames[1:], ["the part at rest", "stroke, travel 4 mm"], strict=True):
        tab.wait_for_view(frame)
        assert frame.locator("#motion option").first.inner_text() == first
