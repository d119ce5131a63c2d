"""The words and keys of plots, the named cases of a front, and the Goodman diagram."""

from collections import Counter
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from legibility import check_sheet, code_names, look_of
from matplotlib.text import Text
from pytest import approx
from support import STAGE, mesh_of, study_text

from flexfem.analyses.results import Cycle
from flexfem.analyses.strength import Endurance, Strength
from flexfem.analyses.strength.solve import _HotSpot
from flexfem.case.materials import Material
from flexfem.families.catalogue import FAMILIES
from flexfem.report.figures.fatigue import goodman_sheets
from flexfem.report.figures.maps import front_sheets
from flexfem.report.figures.strokes import stroke_sheets
from flexfem.report.figures.style import Sheet, add_legend, figure_data, new_figure, styled
from flexfem.report.printed import quantity_name
from flexfem.result import Result, Value
from flexfem.schema.document import parse_document
from flexfem.steps.solving import solve_case
from flexfem.study.load import load_study, read_study

SHIPPED = sorted((Path(__file__).parents[2] / "geometries").rglob("*.yaml"))
NO_RESULT = Result([], [], [], {}, [], [], 0, "")


def study_of(text):
    return read_study(parse_document(text, "study.yaml"), FAMILIES)


def sheets_of(drawing, study, results):
    with styled(study.plots.style, study.path):
        sheets = list(drawing(study, results))
        for sheet in sheets:
            sheet.finished().draw_without_rendering()
    return {sheet.name: sheet for sheet in sheets}


def legend_of(sheet):
    (legend,) = sheet.figure.legends
    labels = (" ".join(text.get_text().split()) for text in legend.texts)
    return dict(zip(labels, legend.legend_handles, strict=True))


def test_every_result_of_the_shipped_studies_has_words_of_its_own():
    for path in SHIPPED:
        style = load_study(path, FAMILIES).plots.style
        for name, quantity in style.quantities.items():
            assert quantity.words and not code_names(quantity.words, style), f"{path.name}: {name}"
        names = Counter(quantity_name(style, name) for name in style.quantities)
        assert max(names.values()) == 1, f"{path.name}: {names.most_common(1)}"


@pytest.mark.parametrize(("label", "dashes"), [("end_k_y", "--"), ("thickness_0.3mm", "--"), ("plate", "-")])
def test_the_check_of_every_plot_sees_a_code_name_and_a_shared_key(label, dashes):
    study = study_of(study_text(analyses="stroke: 1 mm"))
    with styled(study.plots.style, study.path):
        axes = new_figure(2).subplots()
        lines = {"beam": axes.plot([0, 1], "k-")[0], label: axes.plot([1, 0], f"k{dashes}")[0]}
        add_legend(axes.figure, lines)
        with pytest.raises(AssertionError, match=label):
            check_sheet(Sheet("one", "", axes.figure))


def test_the_formulas_of_two_families_differ_in_their_dashes():
    notched = "{family: notch_parallelogram, geometry: {radius: 3 mm, arm_length: 2 mm}}"
    variants = f"{{notched: {notched}, leaves: {{}}}}"
    study = study_of(study_text("parallelogram", STAGE, "stroke: 1 mm", variants=variants))
    stroke = [{"travel": travel, "drive": 9 * travel} for travel in (0, 0.5, 1)]
    result = replace(NO_RESULT, stroke=stroke, stroke_units={"travel": "mm", "drive": "N"})
    keys = legend_of(sheets_of(stroke_sheets, study, dict.fromkeys(study.members, result))["stroke_drive"])
    dashes = [look_of(line)[2] for line in keys.values() if line.get_linestyle() != "None"]
    assert len(set(dashes)) == len(dashes) == 7


@pytest.mark.parametrize("width", [60, 150])
def test_the_front_names_its_cases_by_numbers_that_cover_nothing(width):
    sizes = [0.3, 0.301, 0.302, 0.303, 0.5, 0.9]
    sweep = f"{{thickness: [{', '.join(f'{size} mm' for size in sizes)}]}}"
    figures = f"{{front: {{k_x: minimise, k_z: maximise}}, width: {width} mm}}"
    study = study_of(study_text(sweep=sweep, figures=figures))
    results = {
        name: replace(NO_RESULT, summary=[Value(key, size, "N/mm", 0, "") for key in ("k_x", "k_z")])
        for name, size in zip(study.members, sizes, strict=True)
    }
    sheet = sheets_of(front_sheets, study, results)["front"]
    (axes,) = sheet.figure.axes
    assert axes.get_xlabel() == "stiffness $k_{x}$ (N/mm)\nlower is better"
    assert axes.get_ylabel().endswith("higher is better")
    keys = legend_of(sheet)
    for number, (size, text) in enumerate(zip(sizes, axes.texts, strict=True), 1):
        assert keys[f"thickness {size} mm"].get_marker() == f"${number}$"
        assert (text.get_text(), tuple(text.xy)) == (str(number), (size, size))
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    points = axes.transData.transform(np.transpose([sizes, sizes]))
    assert not any(box.padded(3).count_contains(points) for box in boxes)


def read_off(rows, case):
    """Return the safety factor that a ruler gives: how far along the load line the nearer limit lies."""
    point = next(row for row in rows if row["series"] == f"FEA, {case}".strip(", "))
    factors = []
    for line in "Goodman line", "yield line":
        start, end = (row for row in rows if (row["panel"], row["series"]) == (point["panel"], line))
        assert start["x"] == end["y"] == 0
        factors.append(1 / (point["x"] / end["x"] + point["y"] / start["y"]))
    return min(factors), point


def judged(amplitude, mean):
    """Return a result with the cycle in the steel of Shigley's problem 6-12, which has Se = 276 MPa."""
    steel = Material(2e5, 0.3, 7850, yield_strength=413, ultimate_strength=551, endurance_limit=276)
    endurance = Endurance(steel, Strength(finish="polished", reliability=0.5))
    spot = _HotSpot(endurance, amplitude, mean, Cycle("", np.zeros(1), np.zeros(1)), 0)
    safety = Value("safety_fatigue", 1 / spot.usage(), "", 0.05, "")
    return replace(NO_RESULT, summary=[safety], tables={"fatigue": [spot.row()]})


def fatigue_study(**keys):
    return study_of(study_text(analyses="stroke: 1 mm, strength: {}", material="ti-6al-4v", **keys))


@pytest.mark.parametrize(("amplitude", "mean", "expected"), [(172, 178.4, 1.06), (20, 300, 413 / 320)])
def test_the_diagram_gives_shigleys_safety_factor_or_langers(amplitude, mean, expected):
    study = fatigue_study(figures="{units: {MPa: ksi}}")
    sheet = sheets_of(goodman_sheets, study, {"nominal": judged(amplitude, mean)})["goodman"]
    rows = figure_data(sheet.figure)
    safety, point = read_off(rows, "")
    assert safety == approx(expected, abs=0.005)
    assert (point["y"], point["y_label"]) == (approx(amplitude / 6.894757), "stress amplitude (ksi)")
    assert (point["x_high"], point["y_high"]) == approx((1.05 * point["x"], 1.05 * point["y"]))
    end = [row for row in rows if row["series"] == "load line"][-1]
    assert (end["x"], end["y"]) == approx((safety * point["x"], safety * point["y"]))
    assert f"safety factor {expected:.2f}" in legend_of(sheet)


def test_the_diagram_of_a_long_sweep_keeps_the_least_safe_case_and_counts_the_rest():
    study = fatigue_study(sweep="{length: {from: 30 mm, to: 49 mm, steps: 20}}")
    results = {name: judged(300 if name == "length_32mm" else 100, 0) for name in study.members}
    sheet = sheets_of(goodman_sheets, study, results | {"length_40mm": NO_RESULT})["goodman"]
    assert "length 32 mm: safety factor 0.92" in legend_of(sheet)
    assert "6 of 19 cases are shown" in sheet.caption
    assert "no value in 1 of the 20 cases" in sheet.caption
    assert not sheets_of(goodman_sheets, study, dict.fromkeys(study.members, NO_RESULT))


def test_the_diagram_of_solved_variants_gives_their_tabulated_safety_factors(tmp_path):
    variants = {
        "reversed": "{analyses: {stroke: {both_ways: true}}}",
        "steel": "{material: steel-5160, analyses: {strength: {finish: ground}}}",
        "preloaded": "{analyses: {strength: {cycle_from: 1.99 mm}}}",
    }
    analyses = "stroke: {travel: 2 mm, steps: 1, modes: 0}, strength: {notch_factor: 1.7}"
    listed = ", ".join(f"{name}: {keys}" for name, keys in variants.items())
    study = study_of(
        study_text(analyses=analyses, material="ti-6al-4v", mesh="coarse", variants=f"{{{listed}}}")
    )
    results = {}
    for name, member in study.members.items():
        case = member.case.with_analysis(replace(member.case.find(Strength), finds_travels=False))
        results[name] = solve_case(case, mesh_of(case, -1), mesh_of(case, -2))[0]
    assert results["preloaded"].find("safety_fatigue").note.startswith("Langer")
    for folder in tmp_path / "first", tmp_path / "second":
        folder.mkdir()
        with styled(study.plots.style, study.path):
            (sheet,) = goodman_sheets(study, results)
            sheet.save(folder)
    rows = figure_data(sheet.figure)
    assert {row["panel"] for row in rows} == {"ti-6al-4v", "steel, steel-5160"}
    for name, result in results.items():
        assert read_off(rows, name)[0] == approx(result.find("safety_fatigue").value, rel=1e-9)
    for path in (tmp_path / "first").iterdir():
        assert path.read_bytes() == (tmp_path / "second" / path.name).read_bytes()
