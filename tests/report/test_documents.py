"""The LaTeX and the report: right digits, names as typed, and the same bytes from every run."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support import ROOT, read_csv, study_text, write_study

from flexfem.cli import main
from flexfem.design.verdicts import MEETS, UNJUDGED, outcome_of
from flexfem.families.catalogue import FAMILIES
from flexfem.report.figures import draw
from flexfem.report.latex import latex_table
from flexfem.report.pages.answer import answer, verdict
from flexfem.report.pages.report import Report, html_table
from flexfem.report.printed import printed, rounded, unit_text
from flexfem.report.table import Table, Uncertain, short_table
from flexfem.report.tex import escape, unit_code
from flexfem.result import Result, Value
from flexfem.study.load import load_study

NAME = "leaves_A & 5%"
ODD = r"[<b>x</b>] _&%#$\{}~^ é {{x}} `a` --"
WITHOUT_PICTURES = (
    "import sys; from flexfem import cli; from flexfem.report.figures import draw; "
    "draw.can_render = lambda: False; sys.exit(cli.main())"
)


@pytest.fixture(scope="module")
def chapter(tmp_path_factory):
    """Return a folder with a short chapter and the results of its study."""
    folder = tmp_path_factory.mktemp("chapter")
    for name in ("leaves.tex", f"{NAME}.yaml"):
        shutil.copy(ROOT / "tests/report/data" / name, folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(draw, "can_render", lambda: False)  # they take most of the time
        assert main(["run", str(folder / f"{NAME}.yaml"), "--out", str(folder / "results" / NAME)]) == 0
    return folder


@pytest.fixture
def odd_study(tmp_path):
    """Return a study whose file and variant have names full of special characters."""
    text = study_text(variants=f"{{'{ODD}': {{}}}}", figures="{units: {mm: um}}")
    return load_study(write_study(tmp_path, text, "a#$~^é.yaml"), FAMILIES)


def odd_table(study):
    """Return a table with special characters in its caption and its cells."""
    rows = [
        {
            "case": case,
            "quantity": name,
            "value": Uncertain(0.012346, 0.002),
            "unit": unit,
            "note": "=1+1 ąж中",
        }
        for case in study.members
        for name, unit in [("any_drop", "mm"), ("any_ratio", "")]
    ]
    return Table("new", ODD, in_unit=("value",), rows=rows)


@pytest.mark.parametrize(
    ("value", "error", "digits"),
    [
        (9.9432, 0.0013, "9.94"),
        (-342.7, 0.078, "-340"),
        (9.996, 0.002, "10.0"),
        (1234567.0, 0.004, "1.235e6"),
        (1.23456e-5, 0.9, "1.2e-5"),
        (5.0000001, 1e-9, "5"),
        (0.123456, None, "0.1235"),
        (-0.0, 0.0, "0"),
    ],
)
def test_digits_suit_the_mesh_error(value, error, digits):
    assert rounded(value, error) == digits


def test_escaping():
    assert escape("_&%#${}") == r"\_\&\%\#\$\{\}"
    assert escape(r"\a~b^c") == r"\textbackslash{}a\textasciitilde{}b\textasciicircum{}c"
    assert escape("[1]--e\u0301λ\nж") == r"{[}1{]}-{}-é\ensuremath{\lambda} \flexfemletter{T2A}{0436}{ж}"
    assert unit_code(unit_text("kg*mm^2/urad")) == r"kg.mm^{2}/\micro rad"


def test_a_root_in_a_unit_is_printed_as_one():
    assert unit_text("MPa*m^0.5") == "MPa √m"
    assert unit_code(unit_text("m^0.5")) == "m^{1/2}"


def test_a_new_table_needs_nothing_more(odd_study):
    table = odd_table(odd_study)
    latex = latex_table(table, odd_study)
    assert r"any drop & \num{12.35} & \si{\micro m}" in latex
    assert r"any ratio & \num{0.01235} &  &" in latex
    page = html_table(table, odd_study)
    assert page.count("[&lt;b&gt;x&lt;/b&gt;] _&amp;%#$\\{}~^ é {{x}} `a` --") == 2
    assert "<b>x" not in page


def result_of(k_x, failure="", warnings=()):
    """Return a result whose only value is this stiffness, in N/mm."""
    return Result(
        [Value("k_x", k_x, "N/mm", 0.01, "")], [], [], {}, list(warnings), [], 0, "", failure=failure
    )


def test_a_report_that_is_too_large_for_snakemakes_frame_has_a_smaller_twin(odd_study, tmp_path, monkeypatch):
    monkeypatch.setattr("flexfem.report.pages.report._MOST_FRAMED_BYTES", 60_000)
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (400, 400), np.uint8)).save(tmp_path / "a.png")
    results = dict.fromkeys(odd_study.members, result_of(None, "<b>lost"))
    report = Report(
        "odd", odd_study, results, tmp_path, [], [draw.SavedFigure(tmp_path / "a.png", "<i>noise")] * 2
    )
    assert 20_000 < len(report.framed().encode()) < 60_000 < len(report.whole.encode())
    assert "&lt;i&gt;noise" in report.framed() and "&lt;b&gt;lost" in report.framed()


@pytest.mark.parametrize("more", ["", ", k_x: {min: 1 N/mm}"])
def test_a_variant_that_lacks_a_required_result_is_nowhere_said_to_meet_the_requirements(tmp_path, more):
    variants = "{bare: {}, whole: {analyses: {modal: 1}}}"
    text = study_text(variants=variants, requirements=f"{{f_1: {{min: 5 Hz}}{more}}}")
    study = load_study(write_study(tmp_path, text), FAMILIES)
    bare = result_of(2.0)
    whole = replace(bare, summary=[*bare.summary, Value("f_1", 10.0, "Hz", 0.001, "")])
    results = {"bare": bare, "whole": whole}
    assert short_table(study, results).splitlines()[-2:] == [
        "bare: not judged on f_1, which it does not compute",
        "whole: meets its requirements",
    ]
    assert "1 of 2 cases meets the requirements. 1 lacks a required result." in verdict(study, results)
    assert "Meets" not in verdict(study, {"bare": bare})
    assert [outcome_of(study.requirements, result) for result in results.values()] == [UNJUDGED, MEETS]


def test_a_sweep_is_summed_up_and_a_failed_case_meets_no_requirement(tmp_path):
    text = study_text(sweep="{depth: [1, 2, 3, 4, 5] mm}", requirements="{k_x: {min: 2.5 N/mm}}")
    study = load_study(write_study(tmp_path, text), FAMILIES)
    solved = [result_of(k_x, warnings=["<too> thin"] * (k_x < 3)) for k_x in (1.0, 2.0, 3.0, 4.0)]
    results = dict(zip(study.members, [*solved, result_of(None, "buckled")], strict=True))
    words = re.sub("<.*?>", "", verdict(study, results) + answer(study, results))
    for expected in (
        "1 of 5 cases failed to solve",
        "2 of 5 cases meet the requirements",
        "met by 2 of 5",
        "1.00 N/mm to 4.00 N/mm",
        "failed: buckled (depth 5 mm)",
        "&lt;too&gt; thin (2 cases)",
    ):
        assert expected in words


def test_round_off_prints_as_zero_and_a_small_value_in_another_unit_does_not(odd_study):
    cells = [(28.0, "N"), (-9e-16, "N"), (3e-9, "N"), (2e-14, "rad")]
    table = Table("new", "", rows=[{"value": value, "unit": unit} for value, unit in cells])
    assert printed(table, odd_study).column(0) == ["28.00", "0", "3.000e-9", "2.000e-14"]


def test_a_figures_data_are_the_tables_in_the_chosen_unit(chapter):
    out = chapter / "results" / NAME
    drawn = [row for row in read_csv(out / "figures/stroke_k_y.csv") if row["series"].startswith("FEA")]
    assert drawn[0]["y_label"].endswith("(N/µm)")
    expected = [float(row["k_y [N/mm]"]) / 1000 for row in read_csv(out / "stroke.csv")]
    assert [float(row["y"]) for row in drawn] == pytest.approx(expected)


def test_the_record_has_input_that_gives_the_same_case(chapter, tmp_path):
    out = chapter / "results" / NAME
    name = "thickness_0.4mm"
    record = json.loads((out / "record.json").read_text(encoding="utf-8"))["cases"][name]
    again = load_study(write_study(tmp_path, json.dumps(record["input"])), FAMILIES)
    assert again.members["nominal"].case == load_study(chapter / f"{NAME}.yaml", FAMILIES).members[name].case
    assert record["versions"]["numpy"] == np.__version__
    with np.load(out / name / "mesh.npz") as mesh:
        assert (record["cells"], record["nodes"]) == (len(mesh["cells"]), len(mesh["points"]))


def test_another_run_gives_the_same_bytes(chapter, tmp_path):
    (tmp_path / "matplotlibrc").write_text("lines.markeredgewidth: 4")
    command = [
        sys.executable,
        "-c",
        WITHOUT_PICTURES,
        "run",
        chapter / f"{NAME}.yaml",
        "--out",
        tmp_path / "out",
    ]
    subprocess.run(command, env=os.environ | {"MATPLOTLIBRC": str(tmp_path)}, check=True)
    first = chapter / "results" / NAME
    names = [
        path.relative_to(first) for path in (*first.glob("*.*"), *first.glob("figures/*")) if path.is_file()
    ]
    assert {name.suffix for name in names} == {".csv", ".tex", ".json", ".html", ".pdf", ".png"}
    assert [
        name for name in names if (first / name).read_bytes() != (tmp_path / "out" / name).read_bytes()
    ] == []


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and poppler"
)
def test_the_chapter_compiles_and_prints_names_as_typed(chapter, odd_study):
    source = (chapter / "leaves.tex").read_text(encoding="utf-8")
    more = latex_table(odd_table(odd_study), odd_study) + r"\end{document}"
    (chapter / "test.tex").write_text(source.replace(r"\end{document}", more), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "test"]
    for _ in range(2):  # a longtable's widths settle in the second pass
        done = subprocess.run(command, cwd=chapter, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    text = subprocess.check_output(["pdftotext", "-raw", "test.pdf", "-"], cwd=chapter, encoding="utf-8")
    text = "".join(text.split())
    for words in (f"The study {NAME} moves a titanium stage by 5 mm", "a#$~^é", ODD, "[U+4E2D]"):
        assert words.replace(" ", "") in text
