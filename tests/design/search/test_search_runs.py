"""Whole searches, on the FEA of one small leaf."""

import shutil

import numpy as np
import pytest
from support import NO_POISSON, E, read_csv, solved, study_text, write_study

import flexfem
from flexfem.cli import main
from flexfem.families.catalogue import FAMILIES
from flexfem.jobs.plan import Plan
from flexfem.steps import trials
from flexfem.study.load import load_study

VARY = "length: {min: 20 mm, max: 60 mm}, thickness: {min: 0.3 mm, max: 1.5 mm}"
LIMITS = "{k_x: {max: 2 N/mm}, f_1: {min: 400 Hz}}"
SIZES = "length: 30 mm, thickness: 0.5 mm, depth: 4 mm"
LINEAR = "stiffness: {}, modal: {modes: 1}"


def text_of(
    objective="maximise: thickness", limits=LIMITS, vary=VARY, analyses=LINEAR, geometry="depth: 4 mm"
):
    """Return the text of a leaf's study with a search, which confirms on the normal mesh."""
    optimise = f"{{{objective}, vary: {{{vary}}}, confirm_on: normal}}"
    return study_text(
        "leaf", geometry, analyses, NO_POISSON, mesh="coarse", requirements=limits, optimise=optimise
    )


def run(folder, text, *options):
    """Run the study into out/, and return the exit status."""
    return main(["run", str(write_study(folder, text)), "--out", str(folder / "out"), *options])


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """Return a folder in which the default search has run."""
    folder = tmp_path_factory.mktemp("search")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flexfem.report.figures.draw.can_render", lambda: False)
        assert run(folder, text_of() + "figures: {quantities: []}\n") == 0
    return folder


@pytest.fixture
def again(searched, tmp_path):
    """Return a copy of the searched folder, for a test to change."""
    return shutil.copytree(searched, tmp_path / "again")


@pytest.fixture
def solved_lengths(monkeypatch):
    """Return a list that gains the leaf's length at each solve on the search's own mesh."""
    lengths = []
    solve = trials._solve
    monkeypatch.setattr(
        trials, "_solve", lambda case, *more: lengths.append(case.geometry["length"]) or solve(case, *more)
    )
    return lengths


def winner_of(folder):
    """Return the study that the search in the folder wrote as its optimum."""
    return load_study(folder / "out/optimum/study_optimum.yaml", FAMILIES)


def test_the_winner_is_the_cantilever_of_beam_theory(searched):
    # k = E b (t/L)³ / 4 and f = 0.16154 (t/L²) √(E/ρ), with √(E/ρ) = 5e6 mm/s.
    slenderness = (4 * 2 / (E * 4)) ** (1 / 3)
    length = 0.16154 * 5e6 * slenderness / 400
    geometry = winner_of(searched).members["nominal"].case.geometry
    assert [geometry["length"], geometry["thickness"]] == pytest.approx(
        [length, slenderness * length], rel=0.01
    )
    assert [row["state"] for row in read_csv(searched / "out/optimum/constraints.csv")] == ["binds", "binds"]
    assert "What binds: k_x at most 2 N/mm" in (searched / "out/optimum/study_optimum.yaml").read_text()


def test_the_winner_passes_in_a_run_of_its_own(searched):
    results = flexfem.run(winner_of(searched))
    assert list(results.table("requirements")["verdict"]) == ["pass", "pass"]
    assert list(results.table("meshes")["mesh"]) == ["normal"]
    confirmed = {
        row["quantity"]: float(row["value"]) for row in read_csv(searched / "out/optimum/summary.csv")
    }
    assert results.value("k_x") == pytest.approx(confirmed["k_x"], rel=1e-6)


def test_no_point_of_a_dense_grid_is_better(searched):
    """Every point of a 21 × 21 grid that is thicker fails, even with no allowance for its mesh error."""
    best = winner_of(searched).members["nominal"].case.geometry["thickness"]
    lengths = np.linspace(20, 60, 21)
    for thickness in (size for size in np.linspace(0.3, 1.5, 21) if size > best):
        for length in lengths:
            sizes = f"length: {length} mm, thickness: {thickness} mm, depth: 4 mm"
            if thickness / length > 0.03:  # over 2.5 times too stiff by beam theory
                continue
            values = solved("leaf", sizes, LINEAR, NO_POISSON, level=-1).values
            assert values["k_x"] > 2 or values["f_1"] < 400


def test_the_report_shows_the_optimum_first(searched):
    page = (searched / "out/report.html").read_text()
    length = read_csv(searched / "out/optimum/design.csv")[0]["value"]
    assert page.index(f"The optimum has length {length} mm") < page.index("Key results")
    assert "in optimum/summary.csv" in page and "in summary.csv" not in page
    assert 'alt="progress"' in page


def test_a_stopped_search_resumes_and_a_changed_one_does_not(again, solved_lengths):
    tried = (again / "out/optimum/tried.csv").read_text()
    store = again / "out/optimum/.flexfem/solves.jsonl"
    lines = store.read_text().splitlines(keepends=True)
    store.write_text("".join(lines[:3]) + lines[3][:30])
    assert run(again, text_of(), "--no-figures") == 0
    assert (again / "out/optimum/tried.csv").read_text() == tried
    assert len(solved_lengths) == tried.count(",coarse,") - 3

    solved_lengths.clear()
    assert run(again, text_of(geometry="depth: 5 mm"), "--no-figures") == 0
    assert len(solved_lengths) == (again / "out/optimum/tried.csv").read_text().count(",coarse,")


def test_conflicts_are_named_and_no_optimum_is_left(again, capsys):
    assert run(again, text_of(limits=LIMITS.replace("400 Hz", "2000 Hz")), "--no-figures") == 1
    error = capsys.readouterr().err
    assert all(
        words in error for words in ("k_x at most 2 N/mm by", "f_1 at least 2000 Hz by", "lower bound")
    )
    assert [path.name for path in again.glob("out/optimum/*.yaml")] == ["study_closest.yaml"]
    assert [row["state"] for row in read_csv(again / "out/optimum/constraints.csv")] == ["conflicts"] * 2


def test_the_optimum_goes_with_its_key(again):
    assert run(again, study_text(mesh="coarse"), "--no-figures") == 0
    assert [path.name for path in (again / "out/optimum").iterdir()] == [".flexfem"]


def test_a_design_that_buckles_is_listed_and_the_studys_own_may_be_one(tmp_path, capsys):
    # Euler's load with the tip held by the drive is 0.8 N at 0.05 mm, and 54 N at 0.2 mm.
    stroke = "stroke: {travel: 0.1 mm, steps: 1, modes: 0, load: [0, -20 N, 0]}"
    text = text_of(
        "minimise: thickness", "{}", "thickness: [0.05 mm, 0.5 mm]", stroke, "depth: 8 mm, length: 20 mm"
    )
    assert run(tmp_path, text, "--no-figures") == 0
    rows = read_csv(tmp_path / "out/optimum/tried.csv")
    assert [(row["thickness [mm]"], row["feasible"]) for row in rows[:2]] == [
        ("0.05", "false"),
        ("0.5", "true"),
    ]
    assert "loses stability" in rows[0]["note"]
    assert "not the optimum" in capsys.readouterr().err


def test_a_family_file_is_found_from_the_winners_folder_and_the_api_gives_the_winner(tmp_path):
    code = "from flexfem.families.catalogue import FAMILIES\nFAMILY = FAMILIES['leaf']\n"
    (tmp_path / "mine.py").write_text(code)
    text = text_of("minimise: k_x", "{}", "material: [ti-6al-4v, al-6061-t6]", geometry=SIZES)
    study = flexfem.load_study(write_study(tmp_path, text.replace("family: leaf", "family: mine.py")))
    assert flexfem.run(study, tmp_path / "out").optimum.members["nominal"].case.material.E == 68_900


def test_a_requirement_may_be_on_the_worst_part_within_the_tolerances(tmp_path):
    text = text_of(
        "maximise: thickness", "{k_x_highest: {max: 2 N/mm}}", "thickness: [0.5 mm, 0.6 mm]", geometry=SIZES
    )
    # The nominal stiffnesses are 0.93 and 1.6 N/mm, and 0.06 mm more makes them 1.3 and 2.13.
    text += "tolerances: {leaf_1.thickness: 0.06 mm}\nbudget: {results: [k_x], samples: 100, checks: 1}\n"
    assert run(tmp_path, text, "--no-figures") == 0
    assert winner_of(tmp_path).members["nominal"].case.geometry["thickness"] == 0.5


def test_the_workflow_asks_for_the_search(tmp_path):
    write_study(tmp_path, text_of())
    assert f"{tmp_path}/results/study/optimum/search.json" in Plan(tmp_path, tmp_path / "results").targets(
        ["study"]
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (text_of(vary=VARY.replace("20 mm", "70 mm")), "optimise.vary.length: the bounds are reversed"),
        (text_of(vary=VARY.replace("20 mm", "60 mm")), "nothing to vary"),
        (text_of(vary=VARY.replace("20 mm", "20 N")), "optimise.vary.length.min: '20 N' is not a length"),
        (text_of(vary=VARY.replace("min: 20 mm, ", "")), "optimise.vary.length.min: missing"),
        (text_of(vary=VARY.replace("length", "lenght")), "Did you mean 'length'?"),
        (text_of(vary=f"{VARY}, depth: [4 mm, 5]"), "'5' has no unit"),
        (text_of(vary=f"{VARY}, depth: []"), "the list is empty"),
        (text_of(vary=f"{VARY}, material: {{min: a, max: b}}"), "takes a list"),
        (text_of(vary=f"{VARY}, material: [unobtainium]"), "the library has no"),
        (text_of(vary=""), "optimise.vary: is empty"),
        (text_of(vary="length: [1 mm], thickness: {min: 2 mm, max: 3 mm}"), "thicker than it is long"),
        (text_of("maximise: end_k_z"), "optimise.maximise: 'end_k_z' is neither a result"),
        (text_of("maximise: k_z, minimise: k_x"), "needs one objective"),
        (text_of(limits="{end_y: {max: 1 mm}}"), "no analysis of this study gives"),
        (text_of(geometry=""), "geometry.depth: missing"),
        (text_of() + "sweep: {depth: [1 mm]}", "sweep: cannot stand beside 'optimise'"),
        (text_of() + "variants: {a: {}}", "variants: cannot stand beside 'optimise'"),
        (
            text_of(
                limits="{}",
                vary=f"{VARY}, material: [ti-6al-4v, steel-1095]",
                analyses="stroke: {travel: 1 mm}, strength: {}",
            ).replace(NO_POISSON, "ti-6al-4v"),
            "needs material.yield_strength",
        ),
    ],
)
def test_bad_input_is_refused_before_any_solve(tmp_path, capsys, text, words):
    assert run(tmp_path, text) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_count_does_not_stall_a_search(searched, tmp_path):
    limits = LIMITS.replace("{k_x", "{overconstraints: {max: 0}, k_x")
    assert run(tmp_path, text_of(limits=limits, analyses=f"{LINEAR}, constraints: {{}}"), "--no-figures") == 0
    with_count, without = (
        winner_of(folder).members["nominal"].case.geometry for folder in (tmp_path, searched)
    )
    assert with_count["thickness"] == pytest.approx(without["thickness"], rel=0.005)


def test_a_search_stops_short_of_yield_though_no_requirement_asks(tmp_path):
    stroke = "stroke: {travel: 1 mm, steps: 1, modes: 0}"
    geometry = "length: 30 mm, depth: 4 mm"
    text = text_of(
        "maximise: end_k_z", "{end_drive: {max: 1 kN}}", VARY.partition("}, ")[2], stroke, geometry
    )
    assert run(tmp_path, text.replace("kg/m^3}", "kg/m^3, yield_strength: 250 MPa}"), "--no-figures") == 0
    at_yield = 250 * 30**2 / (1.5 * E)
    assert 0.96 * at_yield < winner_of(tmp_path).members["nominal"].case.geometry["thickness"] < at_yield


def test_a_search_that_fails_by_its_mesh_error_alone_says_so(tmp_path, capsys):
    """Beam theory leaves room of 1 % at the bound, which is less than a stress's error."""
    stroke = "stroke: {travel: 1 mm, steps: 1, modes: 0}"
    geometry = "length: 30 mm, depth: 4 mm"
    limit = f"{{end_stress: {{max: {1.01 * 1.5 * E * 0.3 / 30**2} MPa}}}}"
    text = text_of("maximise: thickness", limit, VARY.partition("}, ")[2], stroke, geometry)
    assert run(tmp_path, text.replace("confirm_on: normal", "confirm_on: coarse"), "--no-figures") == 1
    assert "confirm_on" in capsys.readouterr().err
