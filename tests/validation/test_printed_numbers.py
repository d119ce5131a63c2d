"""The validation table: its formulas, its main FEA rows, its page and its files."""

import re
from dataclasses import replace

import pytest
from support import ROOT, read_csv

from flexfem.errors import InputError, SolveError
from flexfem.theory import leaves
from flexfem_validation import __main__, service
from flexfem_validation.gin import BENT, SHARP
from flexfem_validation.rows import Fea, Row, Section, size_of
from flexfem_validation.table import SECTIONS, TITLE, Line, markdown, solve_row

TABLES = (ROOT / "docs/validation-tables.md").read_text(encoding="utf-8")
ROWS = {f"{section.title.split(':')[0]}: {row.quantity}": row for section in SECTIONS for row in section.rows}
CALCULATED = [name for name, row in ROWS.items() if row.printed and row.origin in ("formula", "slip")]


@pytest.mark.parametrize("name", CALCULATED)
def test_a_formula_gives_the_last_printed_digit_unless_the_source_slipped(name):
    row = ROWS[name]
    assert row.formula is not None
    assert row.misses_last_digit == (row.origin == "slip")
    assert row.note or row.origin != "slip"


def shown_rows():
    """Return each row of the manual's tables by its name in ROWS, as its cells, with its note in full."""
    rows = {}
    for section in TABLES.split("\n## ")[1:]:
        source = re.split("[:\n]", section)[0]
        notes = dict(re.findall(r"^(\d+)\. (.*)", section, re.MULTILINE))
        headings, _, *body = (
            line.split(" | ") for line in re.findall(r"^\| (.*) \|$", section, re.MULTILINE)
        )
        for cells in body:
            row = dict(zip(headings, cells, strict=True))
            rows[f"{source}: {cells[0]}"] = row | {"Note": notes.get(row.get("Note"), "")}
    return rows


def shown_line(row, cells):
    """Return a row as if it had been solved, with the FEA and the note's evidence that the page shows."""
    assert re.fullmatch(re.escape(row.note).replace(r"\{\}", ".+"), cells["Note"])
    fea = cells.get("FEA")
    # An exactly whole number prints with no decimals, so 925.0 stands for one that is not quite whole.
    return Line(row, float(fea) * (1 + 1e-12 * ("." in fea)) if fea else None, cells["Note"])


def test_the_page_is_what_the_command_would_write_from_its_fea_values():
    """The gaps are left out, as the rounding of those values can move their last digit."""
    shown = iter(shown_rows().values())
    table = [(section, [shown_line(row, next(shown)) for row in section.rows]) for section in SECTIONS]
    gap = r"[+-]?\d+\.\d % \|"
    assert re.sub(gap, "|", markdown(table)) == re.sub(gap, "|", TABLES)


@pytest.mark.parametrize(
    ("name", "column", "digits", "words"),
    [
        ("Gin: Rocking stiffness, mean of twelve; stuck jaws", "FEA / published", 1, "{} % above the mean"),
        ("Gin: Rocking stiffness, lowest measured; sliding jaws", "FEA / published", 1, "{} % above the low"),
        ("Li: Whole part: stiffness", "FEA / published", 1, "within {} % of their FEA"),
        ("Li: Whole part: mode 1", "FEA / published", 1, "within {} % of their FEA"),
        ("Li: Whole part: mode 4", "FEA / published", 0, "up to {} % high"),
        ("Howells: Prototype cartwheel: stress", "FEA / formula", 1, "within {} % of his formula"),
        ("Howells: AFM stage: stiffness", "FEA / published", 0, "{} % stiffer"),
        ("Kirk: Buckling of a swaying leaf", "FEA / formula", 1, "within {} % of Euler's"),
        ("Kirk: Notch stress by Smith, R 12, t 0.35", "FEA / published", 0, "to {} % more stress"),
        ("Kirk: Corner, least", "FEA", 0, "{} µm of elastic"),
    ],
)
def test_the_summary_quotes_the_tables(name, column, digits, words):
    value = float(shown_rows()[name][column].removesuffix(" %"))
    assert words.format(f"{value:.{digits}f}") in (ROOT / "docs/validation.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["Li: Whole part: stiffness", "Li: Whole part: mode 1"])
def test_the_servo_is_within_3_percent_of_their_fea(name):
    assert abs(solve_row(ROWS[name]).differences["fea_vs_published"]) < 0.03


@pytest.mark.parametrize("row", service.SECTION.rows, ids=lambda row: row.quantity)
def test_heat_vibration_and_snapping_are_within_2_percent(row):
    line = solve_row(replace(row, evidence=(), note=""))
    gaps = [abs(gap) for gap in line.differences.values() if gap is not None]
    assert gaps
    assert max(gaps) < (0.005 if row.formula else 0.02)


def test_the_pivot_rocks_within_the_measured_range():
    lowest = ROWS["Gin: Rocking stiffness, lowest measured; sliding jaws"]
    highest = ROWS["Gin: Rocking stiffness, highest measured; brazed"]
    rocking = replace(SHARP, analyses="stiffness: {}", mesh="coarse")["k_rz"]
    assert lowest.published < rocking / size_of(lowest.unit) < highest.published


def solved_values(name):
    """Return a row's published number, its FEA and its evidence, all in flexfem's units."""
    row = ROWS[name]
    return row.published * size_of(row.unit), *(value.solve() for value in (row.fea, *row.evidence))


def test_jaws_give_gins_mean_but_only_a_longer_strip_his_lowest():
    mean, stuck = solved_values("Gin: Rocking stiffness, mean of twelve; stuck jaws")
    lowest, sliding, longer = solved_values("Gin: Rocking stiffness, lowest measured; sliding jaws")
    assert stuck == pytest.approx(mean, rel=0.02)
    assert longer < lowest < sliding < mean


def test_gins_lateral_load_is_that_of_a_uniform_moment():
    """The strip is a tenth as thick and a fifth as deep, so that its clamps hardly stop it warping."""
    row = ROWS["Gin: Lateral buckling, as strips tip"]
    slender = replace(
        BENT,
        geometry="length: 0.175 in, thickness: 0.0009 in, depth: 0.0206 in",
        material=SHARP.material.replace("nu: 0.27", "nu: 0.3333"),  # his coefficient implies G = 3E/8
    )
    scaled = 10**3 * 5 * slender["linear_buckling_load"]
    assert 4 * 1000 * scaled == pytest.approx(row.formula, rel=0.02)
    # A moment that reverses counts for less than half of its peak, which is half of his.
    assert row.fea.solve() > 4 * row.evidence[0].solve()


def test_kirks_corners_lie_between_rigid_and_elastic_frames():
    least, elastic, rigid, warp = solved_values("Kirk: Corner, least")
    greatest, *_ = solved_values("Kirk: Corner, greatest")
    assert rigid < least < greatest < elastic
    # By beam theory a lone stage would rise by this much. The frame resists, but passes on over a third.
    ratio = (0.51 / 0.5) ** 3
    alone = leaves.drop(40, 7 * ratio / (1 + ratio)) - leaves.drop(40, 7 / (1 + ratio))
    assert alone / 3 < warp < alone


def test_an_uneven_grip_can_give_kirks_centre_within_his_uncertainty():
    measured, even, uneven = solved_values("Kirk: Centre")
    assert even < measured - 0.009 < uneven < measured + 0.009


def test_no_nut_gives_kirks_error_with_the_leadscrew():
    measured, tilting, held = solved_values("Kirk: With the leadscrew 40 mm lower, over ±7.5 mm")
    screws = ROWS["Kirk: Corner, least"].fea.solve()
    assert held == pytest.approx(screws * 7.5 / 7, rel=0.05)
    assert tilting < screws < held < measured


def test_no_reading_of_the_afm_stage_gives_both_its_spring_and_its_frequency():
    spring, *stiffnesses = solved_values("Howells: AFM stage: stiffness")
    frequency, *frequencies = solved_values("Howells: AFM stage: mode 1")
    assert [abs(value / spring - 1) < 0.1 for value in stiffnesses] == [False, False, True]
    assert [abs(value / frequency - 1) < 0.1 for value in frequencies] == [True, True, False]


@pytest.mark.parametrize(
    "name", ["Kirk: Buckling of a clamped leaf", "Hatheway: Pitch from a span 0.1 mm wider at one end"]
)
def test_a_note_accounts_for_its_gap(name):
    """Its evidence brings the FEA to the formula, or the formula to the FEA."""
    row = ROWS[name]
    (evidence,) = row.evidence
    found, expected = (
        (evidence.solve(), row.formula) if isinstance(evidence, Fea) else (row.fea.solve(), evidence)
    )
    assert found == pytest.approx(expected, rel=0.01)


def section_of(formula, fea, note=""):
    row = Row("Drop", "250", "um", formula, Fea(lambda: fea, "normal"), note, (0.2,))
    return (Section("A source", "A leaf.", (row,)),)


def test_files_and_page_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr(__main__, "SECTIONS", section_of(0.2502, 0.2, "A beam gives {}."))
    page = tmp_path / "page.md"
    page.write_text(f"{TITLE}\n## An old source\n", encoding="utf-8")
    __main__.write_results(tmp_path / "out", page)
    (row,) = read_csv(tmp_path / "out/validation.csv")
    assert (row["published"], row["formula"], row["fea"]) == ("250", "250.2", "200")
    assert (row["fea_vs_published"], row["note"]) == ("-0.2", "A beam gives 200 µm.")
    table = (tmp_path / "out/validation.md").read_text(encoding="utf-8")
    assert "| Drop | µm | 250 | formula | 250.2 | 200 | +0.1 % | -20.0 % | -20.1 % | normal | 1 |" in table
    assert page.read_text(encoding="utf-8") == table


@pytest.mark.parametrize(("formula", "fea"), [(0.25, 0.263), (0.2506, 0.25), (0.25, float("nan"))])
def test_a_gap_with_no_note_writes_nothing(formula, fea, tmp_path, monkeypatch):
    monkeypatch.setattr(__main__, "SECTIONS", section_of(formula, fea))
    with pytest.raises(SolveError, match="Drop: no note"):
        __main__.write_results(tmp_path)
    assert not list(tmp_path.glob("validation.*"))


@pytest.mark.parametrize("content", [b"# Validation\n\nMine\n", b"\xff\xfe"])
def test_a_page_that_the_command_did_not_write_is_kept(content, tmp_path):
    page = tmp_path / "page.md"
    page.write_bytes(content)
    with pytest.raises(InputError, match="not a page that this command wrote"):
        __main__.write_results(tmp_path / "out", page)
    assert page.read_bytes() == content
