"""LaTeX tables that suit a page: cases side by side, chosen rows, and macros for the inputs."""

import re
import shutil
import subprocess

import pytest
from support import ROOT, study_text, write_study

from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.report.latex import chosen_table, latex_table
from flexfem.report.macros import latex_macros
from flexfem.report.table import Table
from flexfem.report.tables import study_tables
from flexfem.result import Result, Value
from flexfem.study.load import load_study

ANALYSES = "stiffness: {}, modal: 2, stroke: ±2 mm"
TWO = "{thin: {}, thick: {geometry: {thickness: 0.6 mm}}}"
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX and poppler"
)


def solved(folder, **keys):
    """Return a study of a leaf, results whose values are the case's number times a constant, and tables."""
    study = load_study(write_study(folder, study_text(analyses=ANALYSES, **keys)), FAMILIES)
    results = {}
    for number, name in enumerate(study.members, 1):
        summary = [
            Value("k_x", 1.25 * number, "N/mm", 0.004, ""),
            Value("k_rz", 1.234e7 * number, "N*mm/rad", 0.001, ""),
            Value("f_1", 100.0 * number, "Hz", 0.01, "platform x"),
            Value("f_2", 900.0 if number > 1 else None, "Hz", None, "" if number > 1 else "not found"),
            Value("end_y", -0.06 * number, "mm", 0.02, ""),
            Value("end_z", 0.0, "mm", 0.0, ""),
            Value("end_rx", 0.001 * (number - 1), "rad", 0.0, ""),
            Value("end_k_y", 4.5e4 * number, "N/mm", 0.002, ""),
            Value("mass", 0.5 * number, "kg", None, ""),
        ]
        results[name] = Result(summary, [], [], {}, [], [], 0, "")
    return study, results, study_tables(study, results)


def rows_of(latex):
    """Return the cells of each row of a table's body, with numbers and units as plain text."""
    bodies = re.findall(r"\\endfoot\n(.*?)\\end\{longtable", latex, re.DOTALL)
    text = re.sub(r"\\(?:num|si|textsuperscript)\{(.*?)\}|\\raggedright\S* ", r"\1", "".join(bodies))
    lines = (line.partition(r"\tabularnewline")[0] for line in text.splitlines())
    return [[cell.strip() for cell in line.split("&")] for line in lines]


def named(tables, name):
    return next(table for table in tables if table.name == name)


def test_two_cases_stand_side_by_side_without_their_common_zeros(tmp_path):
    study, _, tables = solved(tmp_path, variants=TWO)
    latex = latex_table(named(tables, "summary"), study)
    rows = [row[1:] for row in rows_of(latex)]
    assert len(rows) == 7  # one for each result but the mass, which is a detail, and end_z
    assert rows[0] == ["N/mm", "1.250", "0.40", "", "2.50", "0.40", ""]
    assert rows[2] == ["Hz", "100", "1.0", "a", "200", "1.0", "a"]
    assert rows[3][:2] == ["Hz", r"\textendash{}"] and rows[3][3:5] == ["b", "900.0"]
    assert rows[5][:2] == ["rad", "0"]  # zero in one case alone
    assert re.search(r"\{thin\} & .*\{thick\}", latex)
    assert "platform x" in latex and "not found" in latex and "zero throughout are left out" in latex


def test_a_zero_that_is_a_yield_or_has_a_verdict_stays(tmp_path):
    study, _, tables = solved(tmp_path, requirements="{end_z: {within: 1 um}}")
    assert rows_of(latex_table(named(tables, "requirements"), study))[0][3::3] == ["0", "pass"]
    rows = [{"quantity": name, "value": value, "unit": ""} for name, value in (("yield", 0.0), ("gain", 2.0))]
    assert rows_of(latex_table(Table("new", "", rows=rows), study)) == [["yield", "0"], ["gain", "2.000"]]


def test_chosen_rows_and_cases_come_in_the_users_order_and_words(tmp_path):
    table = "{rows: [mass: 50 % of it, End_Z, k_x: drive], cases: [thick, thin], caption: A & B, notes: no}"
    study, _, tables = solved(tmp_path, variants=TWO, tables=f"{{mine: {table}}}")
    latex = chosen_table(study.tables[0], tables, study)
    mass, zero, stiffness = rows_of(latex)
    assert mass == [r"50 \% of it", "kg", "1.000", "", "0.5000", ""]
    assert zero[1:3] == ["mm", "0"]  # it was asked for
    assert stiffness == ["drive $k_{x}$", "N/mm", "2.50", "0.40", "1.250", "0.40"]
    assert r"\caption{A \& B}\label{tab:study:mine}" in latex


def test_a_long_sweep_of_few_results_has_a_row_for_each_case(tmp_path):
    sweep = f"{{depth: {list(range(1, 13))} mm}}"
    study, _, tables = solved(tmp_path, sweep=sweep, tables="{few: {rows: [k_x, f_1], notes: false}}")
    rows = rows_of(chosen_table(study.tables[0], tables, study))
    assert len(rows) == 12
    assert rows[3] == ["depth 4 mm", "5.00", "0.40", "400", "1.0"]


def test_a_tables_name_says_where_its_rows_come_from(tmp_path):
    study, _, tables = solved(tmp_path, tables="{comparison: {rows: [k_x]}, clamps: {}}")
    comparison, clamps = (chosen_table(choice, tables, study) for choice in study.tables)
    assert "beam" in [row[1] for row in rows_of(comparison)] and "Hz" not in comparison
    assert clamps == "% This table has no rows.\n"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("{a: {rows: [k_q]}}", r"tables.a.rows.*unknown name 'k_q'"),
        ("{a: {rows: {f_9: high}}}", r"tables.a.rows.f_9: unknown key"),
        ("{a: {rows: [k_x, K_X: again]}}", "'k_x' is given twice"),
        ("{a: {rows: []}}", "the list is empty"),
        ("{a: {cases: [thinn]}}", "Did you mean 'thin'"),
        ("{a: {of: stroke}}", "tables.a.of: unknown name"),
        ("{../a: {}}", "a name starts with a letter"),
        ("{a: {}, A: {}}", "is taken"),
    ],
)
def test_a_bad_table_is_refused_before_any_solve(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        solved(tmp_path, variants=TWO, tables=tables)


def test_macros_name_the_inputs_as_typed_and_the_cells_of_tables(tmp_path):
    study, results, tables = solved(
        tmp_path,
        material="ti-6al-4v",
        geometry="length: 4 cm, thickness: 0.02 in, depth: 12 mm",
        payload="{mass: 250 g, at: [0, 50 mm, 0]}",
        tolerances="{leaf*.lean: 0.1 deg}",
        budget="{results: [k_x]}",
        requirements="{f_1: {min: 80 Hz}}",
        published="[{source: Smith (2000), quantity: k_x, values: [{value: 1.5 N/mm}]}]",
    )
    macros = dict(re.findall(r"\{nominal\}\{(.*?)\}\{(.*)\}\n", latex_macros(study, results, tables)))
    expected = {
        "geometry.length": r"\SI{4}{cm}",
        "geometry.thickness": r"\SI{0.02}{in}",
        "payload.at.2": r"\SI{50}{mm}",
        "analyses.stroke.travel": r"\ensuremath{\pm}\SI{2}{mm}",
        "tolerances.leaf*.lean": r"\SI{0.1}{deg}",
        "material": "ti-6al-4v",
        "material.yield_strength": r"\SI{830}{MPa}",
        "requirements.f_1.min": r"\SI{80}{Hz}",
        "requirements.f_1.min.margin": r"\SI{23.8}{\percent}",  # 99 Hz over 80 Hz
        "requirements.f_1.min.verdict": "pass",
        "comparison.k_x.Smith-2000.closed_form": r"\SI{1.5}{N/mm}",
        "comparison.k_x.Smith-2000.difference": r"\SI{20.0}{\percent}",
    }
    assert {key: macros.get(key) for key in expected} == expected


@needs_latex
@pytest.mark.parametrize("page", [r"[a4paper,12pt]{report}", r"[a5paper,10pt]{book}"])
def test_no_table_is_too_wide_and_no_columns_collide(tmp_path, page):
    text = ""
    for keys in (
        {"variants": "{WWWWWWWWWWWW MMMMMMMMMMMM: {}, a rather long name for one of the cases: {}}"},
        {"sweep": "{depth: [1, 2, 3, 4, 5] mm}"},
    ):
        source = "An author with a long name and Others (1965), as quoted second-hand in a thesis"
        published = f"[{{source: '{source}', quantity: end_k_y, values: [{{value: 1e5 N/mm}}]}}]"
        study, _, tables = solved(
            tmp_path, published=published, requirements="{k_rz: {min: 1 N*m/rad}}", **keys
        )
        text += "".join(latex_table(table, study) for table in tables)
    preamble = rf"\documentclass{page}\usepackage{{booktabs, longtable, siunitx}}\begin{{document}}"
    (tmp_path / "page.tex").write_text(preamble + text + r"\end{document}", encoding="utf-8")
    for _ in range(2):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, capture_output=True, errors="replace"
        )
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout  # a cell that runs into the next one is overfull too


def test_the_example_chapter_types_no_number():
    text = (ROOT / "docs/chapter/chapter.tex").read_text(encoding="utf-8")
    body = text.partition(r"\begin{document}")[2].partition(r"\begin{thebibliography}")[0]
    # Formulas, and the arguments that name a macro's value, may have digits.
    formulas = r"\$.*?\$|\\begin\{equation\}.*?\\end\{equation\}"
    names = r"\\(mono|leaf|meshed|wider|made|kirk|batch|model)(\{[^{}]*\})+|#\d|\[\d\]"
    assert re.findall(r"\S*\d\S*", re.sub(f"{formulas}|{names}", "", body, flags=re.DOTALL)) == []
    assert len(re.findall(names, body)) > 50
