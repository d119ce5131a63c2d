"""What a reader of the report alone learns in a browser: what was modelled, and why it passes or fails."""

import math
import re
from dataclasses import replace

import pytest
from support import NO_POISSON, PER_MM, ROOT, STAGE, read_csv, study_text, write_study

import flexfem
from flexfem.cli import main
from flexfem.families.catalogue import FAMILIES
from flexfem.report.angles import retold, with_typed_angles
from flexfem.report.figures import draw
from flexfem.report.pages import player
from flexfem.report.pages.modelled import modelled
from flexfem.report.pages.modelled import study_text as shown_text
from flexfem.report.pages.report import Report
from flexfem.result import Alternative, Result, Value
from flexfem.steps.fingerprints import study_fingerprint
from flexfem.study.load import load_study

PIVOT = "length: 20 mm, thickness: 0.2 mm, depth: 5 mm, gap: 0.5 mm, angle: 70 deg"
FACTS = """(terms) => terms.map((term) => {
    const texts = [];
    for (let one = term.nextElementSibling; one?.tagName === "DD"; one = one.nextElementSibling) {
        texts.push(one.innerText);
    }
    return [term.innerText, texts.join(" | ").replaceAll("\\u00a0", " ")];
})"""
PLAYED_CASES = 3
NO_WEBGL = "HTMLCanvasElement.prototype.getContext = () => null"  # which saves the time to draw the view


def run(folder, text):
    """Run a study with no 3D pictures, which take most of the time, and return its report's path."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(draw, "can_render", lambda: False)
        patch.setattr(player, "_MOST_CASES", PLAYED_CASES)
        main(["run", str(write_study(folder, text)), "--out", str(folder / "out")])
    return folder / "out/report.html"


def words(page, selector):
    """Return the text of each element of a selector, on one line."""
    return [" ".join(text.split()) for text in page.locator(selector).all_inner_texts()]


def facts(page):
    """Return the texts under "What was modelled", by their labels."""
    return dict(page.locator(".facts dt").evaluate_all(FACTS))


@pytest.fixture
def unsolved(tmp_path, open_page):
    """Return a function that opens the report of a study's text, in which each case has a given result."""

    def open_(text, *summary, **more):
        study = with_typed_angles(load_study(write_study(tmp_path, text), FAMILIES))
        result = replace(Result(list(summary), [], [], {}, [], [], 0, ""), **more)
        report = Report("a", study, dict.fromkeys(study.members, result), tmp_path, [], [])
        (tmp_path / "report.html").write_text(report._page([]), "utf-8")
        return open_page(tmp_path / "report.html").page

    return open_


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """Return the report of five cases, of which the three with the lighter payloads meet the requirements."""

    stroke = "stroke: {travel: ±2 mm, steps: 1, modes: 0, drive_point: [0, 20 mm, 0], load: [0, -1 N, 0]}"
    more = {
        "mesh": "coarse",
        "sweep": "{payload: [50 g, 100 g, 150 g, 250 g, 400 g]}",
        "requirements": "{f_1: {min: 37 Hz}, end_stress: {max: 500 MPa}, least_k_z: {min: 1 N/mm}}",
        "figures": "{quantities: [f_1]}",
    }
    text = study_text("parallelogram", STAGE, f"modal: 1, {stroke}", NO_POISSON, **more)
    return run(tmp_path_factory.mktemp("sweep"), f"# <b>a remark</b>\n{text}")


def test_a_sweep_names_its_passing_cases_and_those_that_the_player_lacks(sweep, open_page):
    page = open_page(sweep).wait_for_view().page
    # By beam theory the stiffness is 9.375 N/mm, so 37 Hz allows 173 g.
    assert words(page, ".box .passing li") == [f"payload mass {mass} kg" for mass in (0.05, 0.1, 0.15)]
    assert words(page, "#case option") == [f"payload mass {mass} kg" for mass in (0.05, 0.15, 0.25)]
    assert words(page, "#left-out") == [
        "The view has 3 of the 5 cases. Left out, though meeting the requirements: payload mass 0.1 kg. "
        "Left out: payload mass 0.4 kg."
    ]


def test_a_sweep_says_what_is_common_and_what_is_swept_after_its_drawing(sweep, open_page):
    page = open_page(sweep, before=NO_WEBGL).page
    shown = facts(page)
    assert (shown["length"], shown["span"], shown["base"]) == ("40 mm", "35 mm", "fixed in all six motions")
    assert "payload mass 0.25 kg: 250 g on 'output', centred at (0, 40, 0) mm" in shown["payload swept"]
    assert [label for label in shown if label.endswith("swept")] == ["payload swept"]
    assert shown["all elastic parts"].endswith("E 200 GPa, ν 0, density 8000 kg/m³")
    assert "±2 mm" in shown["stroke"] and "a force of (0, −1, 0) N on 'output'" in shown["stroke"]
    assert (shown["gravity"], shown["bodies"]) == ("none", "rigid and massless: base, platform")
    assert page.inner_text("pre") == (sweep.parents[1] / "study.yaml").read_text("utf-8")
    assert page.locator(".facts img").count() == page.locator("img[alt^=drawing]").count() == 2
    text = page.inner_text("body")
    assert text.index("Key results") < text.index("\nWhat was modelled") < text.index("\nPlots")


def test_each_requirement_has_its_margin_after_the_mesh_error_and_what_governs_it(sweep, open_page):
    passed, missed, stress, least = words(open_page(sweep, before=NO_WEBGL).page, ".judged")
    assert passed.startswith("narrowest pass: payload mass 0.15 kg ✓") and "mainly platform x" in passed
    assert missed.startswith("nearest miss: payload mass 0.25 kg ✗")
    pattern = r"(\S+) \w+ ± (\S+) \w+ margin (\S+) % \((\S+) %, less (\S+) % for the mesh error\)"
    value, error, margin, bare, share = map(float, re.search(pattern, missed.replace("−", "-")).groups())
    assert value == pytest.approx(math.sqrt(9375 / 0.25) / (2 * math.pi), rel=0.02) and error > 0
    expected = 100 * (value / 37 - 1), 100 * error / 37, 100 * ((value - error) / 37 - 1)
    assert (bare, share, margin) == pytest.approx(expected, abs=0.1)
    rows = read_csv(sweep.with_name("requirements.csv"))
    (row,) = (row for row in rows if (row["quantity"], row["payload.mass [kg]"]) == ("f_1", "0.25"))
    assert margin == pytest.approx(100 * float(row["margin"]), abs=0.05)
    # A guided leaf is stressed most at its ends, and gives least support at the ends of the stroke.
    assert float(re.search(pattern, stress)[1]) == pytest.approx(2 * PER_MM, rel=0.08)
    x, y = re.search(r"in 'leaf_\d', near \((\S+), (\S+), \S+\) mm, at a travel of −?2 mm", stress).groups()
    assert (abs(float(x)), abs(float(y) - 20)) == pytest.approx((17.5, 20), abs=1)
    assert least.endswith("at a travel of −2 mm and 2 mm")


def test_the_value_place_and_step_are_those_of_the_end_that_governs(unsolved):
    text = study_text(analyses="stroke: ±2 mm", requirements="{end_stress: {max: 200 MPa}}")
    other = Alternative("end_stress", 195.0, "at the other end", is_other_end=True, place="'there'")
    row = Value("end_stress", 100.0, "MPa", 0.04, "")
    page = unsolved(text, row, alternatives=[other], places={"end_stress": "'here'"})
    (judged,) = words(page, ".judged")
    assert judged.startswith("✗ 195.0 MPa ± 7.8 MPa margin −1.4 % (2.5 %, less 3.9 % for the mesh error)")
    assert "fails only by its mesh error" in judged and judged.endswith("in 'there', at a travel of −2 mm")


def test_it_says_which_verdicts_leave_out_the_tolerances(unsolved):
    more = {"tolerances": "{leaf_1.thickness: 5 um}", "budget": "{results: {k_x: {}}}"}
    text = study_text(requirements="{k_x: {min: 1 N/mm}, k_y: {min: 1 N/mm}}", **more)
    page = unsolved(text, Value("k_x", 2.0, "N/mm", 0.01, ""), Value("k_y", 2.0, "N/mm", 0.01, ""))
    assert ["without the tolerances" in judged for judged in words(page, ".judged")] == [False, True]
    assert facts(page)["sizes"].startswith("nominal; the tolerances count only for k_x, ")


def test_everything_that_acts_on_a_mechanism_is_listed(unsolved):
    loads = "gravity: [0, 0, -1 g], loads: [{at: side, moment: [0, 0, 5 N*mm]}], commands: {piezo: 20 um}"
    more = {
        "ports": "{side: {body: platform, point: [10 mm, 40 mm, 0]}}",
        "masses": "[{at: side, mass: 20 g, inertia: [1, 2, 3] kg*mm^2}]",
        "actuators": "{piezo: {at: side, axis: x, stiffness: 25 N/um, preload: 40 N}}",
        "supports": "{side: z}",
        "springs": "{coil: {at: output, axis: -y, stiffness: 2 N/mm}}",
        "stops": "{low: {at: output, axis: -rz, gap: 2 deg}}",
        "jaws": "{length: 6 mm, thickness: 4 mm, material: {name: al-7075-t6, E: 70 GPa}, grip: sliding}",
        "tolerances": "{leaf_*.thickness: 5 um}",
    }
    analyses = f"static: {{{loads}, temperature_change: 10 K}}, vibration: VC-C"
    shown = facts(unsolved(study_text("parallelogram", STAGE, analyses, "ti-6al-4v", **more)))
    for label, expected in {
        "mass 1": "20 g on 'side', centred at (10, 40, 0) mm, with moments of inertia (1, 2, 3) kg mm²",
        "actuator piezo": "along x, stiffness 25000 N/mm, preload 40 N",
        "support side.fz": "along z, rigid",
        "spring coil.force": "along −y, stiffness 2 N/mm",
        "stop low": "about −z, closing after 2 deg, rigid",
        "jaws of leaf_1, jaws of leaf_2": "al-7075-t6, with the study's own E: E 70 GPa",
        "tolerance of leaf_*.thickness": "± 5 um",
        "static": "a moment of (0, 0, 5) N mm on 'side'; gravity of (0, 0, −9.80665) m/s²; "
        "a command of 20 µm to 'piezo'; a change of temperature of 10 K",
        "vibration": "with 1 % damping",
        "gravity": "acts only in static",
        "damping": "only in vibration",
        "deflections": "nonlinear) in static; small (linear) about the loaded state in vibration",
        "clamps": "slide freely",
        "contact": "only at the stops",
    }.items():
        assert expected in shown[label]


@pytest.mark.parametrize(("figures", "turn"), [("{}", "5 deg"), ("{units: {rad: mrad}}", "87.2665 mrad")])
def test_angles_show_as_typed_unless_the_study_chooses_a_unit(unsolved, figures, turn):
    limits = "{end_rz: {min: 4 deg}, end_rx: {within: 10 arcsec}}"
    text = study_text("cross_strip", PIVOT, "stroke: 5 deg", requirements=limits, figures=figures)
    summary = [Value("end_rz", math.radians(5), "rad", 0, ""), Value("end_rx", 0.0, "rad", 0, "")]
    page = unsolved(text, *summary, warnings=["it jumps at a travel of 0.0524 rad"])
    assert facts(page)["stroke"].startswith(f"to {turn}")
    assert words(page, ".judged")[0].endswith(turn.replace("87.2665", "87.27"))
    if figures == "{}":
        assert facts(page)["angle"] == "70 deg" and " rad" not in page.inner_text("body")
        assert [text.partition(": ")[2] for text in words(page, ".limit")] == [
            "at least 4 deg",
            "within 10 arcsec",
        ]
        assert words(page, ".warning li") == ["it jumps at a travel of 3 deg"]


def test_a_stroke_that_ends_on_its_way_back_keeps_its_sign_and_its_unit(tmp_path, open_page):
    stop = "{low: {at: output, axis: -rz, gap: 2 deg}}"
    more = {"stops": stop, "mesh": "coarse", "figures": "{quantities: [end_drive]}"}
    report = run(
        tmp_path, study_text("cross_strip", PIVOT, "stroke: {travel: ±6 deg, steps: 1, modes: 0}", **more)
    )
    page = open_page(report).wait_for_view().page
    assert words(page, ".box.bad")[0].endswith("at a travel of -2 deg (-6 deg asked for)")
    assert words(page, "#motion option")[0] == "stroke, travel -2 deg, as far as it got"
    assert words(page, "#readout") == ["travel -2 deg"]
    assert read_csv(report.with_name("figures") / "stroke_drive.csv")[0]["x_label"] == "travel (deg)"


def test_a_stiffness_in_a_message_is_no_angle(tmp_path):
    study = load_study(write_study(tmp_path, study_text("cross_strip", PIVOT, "stroke: 5°")), FAMILIES)
    message = "-0.105 rad, 2 rad/N and 3 N*mm/rad"
    assert retold(message, with_typed_angles(study).plots.style) == "-6 deg, 2 rad/N and 3 N*mm/rad"


def test_another_unit_of_angle_renews_the_macros_and_the_report(tmp_path):
    texts = [study_text("cross_strip", PIVOT, f"stroke: {turn}") for turn in ("1 deg", "60 arcmin")]
    first, second = (load_study(write_study(tmp_path, text), FAMILIES) for text in texts)
    assert study_fingerprint("compare", first) != study_fingerprint("compare", second)
    assert study_fingerprint("figures", first) != study_fingerprint("figures", second)


def test_a_cad_part_shows_its_picks_and_no_folder(unsolved):
    example = ROOT / "geometries/examples/cad_stage.yaml"
    text = example.read_text("utf-8").replace("cad_stage.dxf", f"'{example.with_suffix('.dxf')}'")
    page = unsolved(f"# after /home/someone/old.yaml, at 23e-6 /K\n{text}")
    assert facts(page)["base"].endswith("the bore at (−12, −7, 0) mm; the bore at (12, −7, 0) mm")
    assert "tied rigidly to the faces named 'OUTPUT'" in facts(page)["port output"]
    assert page.inner_text("pre").startswith("# after old.yaml, at 23e-6 /K\n")
    assert "file: 'cad_stage.dxf'" in page.inner_text("pre") and str(ROOT) not in page.content()


def test_a_study_that_was_built_in_python_shows_its_keys():
    sizes = {"length": "40 mm", "thickness": "0.5 mm", "depth": "12 mm"}
    study = flexfem.build_study(family="leaf", material="silicon", geometry=sizes, analyses="stiffness")
    assert "geometry: {length: 40 mm, thickness: 0.5 mm, depth: 12 mm}" in shown_text(study)
    assert "c11 165.7\N{NO-BREAK SPACE}GPa" in modelled(study)
