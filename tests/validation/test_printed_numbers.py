"""The validation table: its formulas, its main FEA rows, its page and its files."""

from dataclasses import replace

import pytest
from support import ROOT, read_csv

from flexfem.errors import InputError, SolveError
from flexfem.theory import leaves
from flexfem_validation import __main__, service
from flexfem_validation.gin import BENT, SHARP
from flexfem_validation.rows import Fea, Row, Section, size_of
from flexfem_validation.table import SECTIONS, solve_row, unsolved_cells

ROWS = {f"{section.title.split(':')[0]}: {row.quantity}": row for section in SECTIONS for row in section.rows}
CALCULATED = [name for name, row in ROWS.items() if row.printed and row.origin in ("formula", "slip")]


@pytest.mark.parametrize("name", CALCULATED)
def test_a_formula_gives_the_last_printed_digit_unless_the_source_slipped(name):
    row = ROWS[name]
    assert row.formula is not None
    assert row.misses_last_digit == (row.origin == "slip")
    assert row.note or row.origin != "slip"


def test_the_page_has_the_current_published_values_and_formulas():
    lines = (ROOT / "docs/validation.md").read_text(encoding="utf-8").split(__main__.START)[1].splitlines()
    cells = [[cell.strip() for cell in line.split("|")] for line in lines if line.startswith("|")]
    shown = [[*filter(None, line)] for line in cells if line[1] not in ("Quantity", "---")]
    current = [[*filter(None, unsolved_cells(row))] for row in ROWS.values()]
    assert [line[: len(start)] for line, start in zip(shown, current, strict=True)] == current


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
    page.write_text(f"Before\n{__main__.START}old\n{__main__.END}After\n", encoding="utf-8")
    __main__.write_results(tmp_path / "out", page)
    (row,) = read_csv(tmp_path / "out/validation.csv")
    assert (row["published"], row["formula"], row["fea"]) == ("250", "250.2", "200")
    assert (row["fea_vs_published"], row["note"]) == ("-0.2", "A beam gives 200 µm.")
    table = (tmp_path / "out/validation.md").read_text(encoding="utf-8").removeprefix("# Validation\n")
    assert "| Drop | µm | 250 | formula | 250.2 | 200 | +0.1 % | -20.0 % | -20.1 % | normal | 1 |" in table
    assert page.read_text(encoding="utf-8") == f"Before\n{__main__.START}{table}\n{__main__.END}After\n"


@pytest.mark.parametrize(("formula", "fea"), [(0.25, 0.263), (0.2506, 0.25), (0.25, float("nan"))])
def test_a_gap_with_no_note_writes_nothing(formula, fea, tmp_path, monkeypatch):
    monkeypatch.setattr(__main__, "SECTIONS", section_of(formula, fea))
    with pytest.raises(SolveError, match="Drop: no note"):
        __main__.write_results(tmp_path)
    assert not list(tmp_path.glob("validation.*"))


def test_a_page_without_markers_is_refused(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Mine\n", encoding="utf-8")
    with pytest.raises(InputError, match="needs the lines"):
        __main__.write_results(tmp_path / "out", page)
    assert page.read_text(encoding="utf-8") == "Mine\n"
