"""The real Snakefile on a miniature project, with its own copy of the package to edit."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT, read_csv, study_text

from flexfem.cli import main
from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.jobs.plan import Plan
from flexfem.runtime.publish import locked
from flexfem.steps import fingerprints

ODD_NAME = "it's a $(study) é"
SWEEP = study_text(mesh="coarse", sweep="{depth: [5 mm, 6 mm]}", figures="{quantities: [k_x]}")

NO_RENDERER = "raise SystemExit(1)"  # the 3D pictures are slow, and have tests of their own
KILLS_ONE_CASE = """
def solve_case(case, *meshes, solve=solve_case):
    if case.geometry["depth"] == 7:
        __import__("signal").raise_signal(9)
    return solve(case, *meshes)
"""


def snakemake(project, *arguments):
    """Run Snakemake in the project, on the project's copy of the package."""
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
    environment = os.environ | {"PYTHONPATH": str(project / "src")}
    return subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)


def planned(project, *arguments):
    """Return how many jobs of each rule a dry run plans."""
    done = snakemake(project, "--dry-run", *arguments)
    assert done.returncode == 0, done.stderr
    counts = re.findall(
        r"^(mesh|size|solve|solve_batch|compare|figures) +(\d+)$", done.stdout + done.stderr, re.MULTILINE
    )
    return {rule: int(count) for rule, count in counts}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Return a project of two studies whose workflow has run to its end."""
    project = tmp_path_factory.mktemp("my project")
    shutil.copy(ROOT / "Snakefile", project)
    for folder in ("workflow", "profiles", "src/flexfem", "src/flexfem_validation"):
        shutil.copytree(ROOT / folder, project / folder)
    with (project / "src/flexfem/report/figures/pictures.py").open("a") as file:
        file.write(f"_PROBE = {NO_RENDERER!r}\n")
    (project / "style.yaml").write_text("width: 80 mm\nunits: {N/mm: N/m}")
    (project / "geometries").mkdir()
    (project / "geometries/sweep.yaml").write_text(SWEEP)
    (project / f"geometries/{ODD_NAME}.yaml").write_text(study_text(mesh="coarse"))
    done = snakemake(project)
    assert done.returncode == 0, done.stderr
    return project


@pytest.fixture
def project(finished):
    """Yield the finished project, and put its studies and code back after the test."""
    originals = {
        path: path.read_bytes()
        for pattern in ("style.yaml", "geometries/*.yaml", "src/**/*.py")
        for path in finished.glob(pattern)
    }
    yield finished
    for path, content in originals.items():
        if path.read_bytes() != content:
            path.write_bytes(content)


def test_a_second_run_does_nothing_even_after_a_remark_is_added(project):
    (project / "geometries/sweep.yaml").write_text(f"# a remark\n{SWEEP}")
    assert planned(project) == {}


def test_the_command_writes_the_same_files(project, tmp_path, monkeypatch):
    monkeypatch.setattr("flexfem.report.figures.draw.can_render", lambda: False)

    def files(folder):
        return {
            path.relative_to(folder)
            for path in folder.rglob("*.*")
            if not {"logs", "triggers"} & set(path.parts)
        }

    assert main(["run", str(project / "geometries/sweep.yaml"), "--out", str(tmp_path)]) == 0
    assert files(tmp_path) == files(project / "results/sweep")
    assert "solved" in (project / f"results/{ODD_NAME}/logs/solve_nominal.log").read_text()


def steps_that_change(project, monkeypatch, file, edit):
    """Return the steps whose fingerprint an edit changes, which is far quicker than Snakemake's plan."""

    def all_fingerprints():
        fingerprints.code_fingerprint.cache_clear()
        study = Plan(project / "geometries", project / "results").study("sweep")
        member = study.members["depth_5mm"]
        hashes = {step: fingerprints.case_fingerprint(step, member) for step in ("mesh", "solve")}
        hashes |= {step: fingerprints.study_fingerprint(step, study) for step in ("compare", "figures")}
        fingerprints.code_fingerprint.cache_clear()
        return hashes

    monkeypatch.setattr(fingerprints, "_PACKAGE", project / "src/flexfem")
    before = all_fingerprints()
    (project / file).write_text(edit((project / file).read_text()))
    return " ".join(step for step, value in all_fingerprints().items() if value != before[step])


@pytest.mark.parametrize(
    ("file", "old", "new", "steps"),
    [
        ("geometries/sweep.yaml", "family", "# a remark\nfamily", ""),
        ("geometries/sweep.yaml", ", 6 mm]", "]", "compare figures"),
        ("geometries/sweep.yaml", "200 GPa", "210 GPa", "solve compare figures"),
        ("geometries/sweep.yaml", "40 mm", "41 mm", "mesh solve compare figures"),
        ("geometries/sweep.yaml", "[k_x]", "[k_y]", "figures"),
        ("style.yaml", "80 mm", "90 mm", "figures"),
        ("style.yaml", "N/m}", "N/um}", "compare figures"),
        ("src/flexfem/cli/commands.py", "\n", "\n\n", ""),
        ("src/flexfem/report/figures/style.py", "\n", "\n\n", "figures"),
        ("src/flexfem/report/latex.py", "\n", "\n\n", "compare figures"),
        ("src/flexfem/theory/pivots.py", "\n", "\n\n", "compare figures"),
        ("src/flexfem/fem/continuation.py", "\n", "\n\n", "solve"),
        ("src/flexfem/mesh/structured/flexures.py", "\n", "\n\n", "mesh solve"),
        ("src/flexfem/case/case.py", "\n", "\n\n", "mesh solve compare figures"),
    ],
)
def test_an_edit_changes_the_fingerprints_that_depend_on_it(project, monkeypatch, file, old, new, steps):
    assert steps_that_change(project, monkeypatch, file, lambda text: text.replace(old, new)) == steps


def test_a_new_case_is_solved_alone(project):
    (project / "geometries/sweep.yaml").write_text(SWEEP.replace("6 mm]", "6 mm, 7 mm]"))
    assert planned(project) == {"mesh": 1, "solve": 1, "compare": 1, "figures": 1}


@pytest.mark.parametrize(
    ("module", "jobs"),
    [
        ("theory/pivots.py", {"compare": 2, "figures": 2}),
        ("fem/continuation.py", {"solve": 3, "compare": 2, "figures": 2}),
        ("mesh/structured/flexures.py", {"mesh": 3, "solve": 3, "compare": 2, "figures": 2}),
    ],
)
def test_a_changed_fingerprint_reruns_its_job_and_those_after_it(project, module, jobs):
    with (project / "src/flexfem" / module).open("a") as file:
        file.write("EDITED = True\n")
    assert planned(project) == jobs


def test_the_report_holds_each_studys_page(project):
    done = snakemake(project, "--report", "report.html")
    assert done.returncode == 0, done.stderr
    report = (project / "report.html").read_text(encoding="utf-8")
    for name in ("sweep", ODD_NAME):
        assert json.dumps({"study": name}) in report
        assert base64.b64encode((project / "results" / name / "report.html").read_bytes()).decode() in report


@pytest.mark.parametrize("name", ["a{b}", "<b>x"])
def test_a_name_that_snakemake_would_expand_is_refused(name, tmp_path):
    (tmp_path / f"{name}.yaml").write_text(SWEEP)
    with pytest.raises(InputError, match="Rename the file"):
        Plan(tmp_path, tmp_path).study(name)


def test_a_bad_study_stops_the_run_before_any_job_unless_it_is_left_out(project):
    (project / "geometries/sweep.yaml").write_text(SWEEP.replace("40 mm", "40"))
    done = snakemake(project)
    assert done.returncode == 2
    assert "geometries/sweep.yaml:3: geometry.length: '40' has no unit" in done.stderr
    assert "Traceback" not in done.stderr
    assert planned(project, "--config", f"studies={ODD_NAME}") == {}


def test_the_studies_that_come_with_flexfem_are_valid(tmp_path):
    plan = Plan(ROOT / "geometries", tmp_path)
    names = [name for group in ("", *plan.groups) for name in plan.names_in(group)]
    assert len(set(names)) == len(list(ROOT.glob("geometries/**/*.yaml")))
    assert {member.case.family.name for name in names for member in plan.study(name).members.values()} >= set(
        FAMILIES
    )


def test_a_folder_is_a_target_whose_large_sweep_runs_in_batches_past_a_failed_case(project):
    (project / "geometries/heavy").mkdir()
    travels = ", ".join(f"{travel} mm" for travel in (*range(1, 6), 90))
    text = study_text(
        analyses="stroke: {steps: 1, modes: 0}",
        mesh="coarse",
        sweep=f"{{stroke.travel: [{travels}]}}",
        figures="{quantities: [end_y]}",
    )
    (project / "geometries/heavy/many.yaml").write_text(text)
    arguments = "heavy", "--config", "batch_size=3"
    done = snakemake(project, *arguments)
    assert done.returncode == 1
    assert "many.yaml: case stroke.travel_90mm: " in done.stderr
    assert "Traceback" not in done.stderr
    rows = [row for row in read_csv(project / "results/many/summary.csv") if row["quantity"] == "end_y"]
    assert [row["note"] for row in rows] == [""] * 5 + ["failed"]
    assert (project / "results/many/figures/sweep_end_y.pdf").exists()
    assert planned(project, *arguments) == {"solve_batch": 1, "compare": 1, "figures": 1}
    (project / "geometries/heavy/many.yaml").write_text(text.replace("12 mm", "24 mm"))
    assert planned(project, *arguments) == {"size": 1, "solve_batch": 2, "compare": 1, "figures": 1}


def test_the_workflow_sees_what_the_command_wrote_and_what_the_user_deleted(project):
    study = project / "geometries/shared.yaml"
    results = project / "results/shared"

    def stiffness():
        return float(read_csv(results / "summary.csv")[0]["value"])

    study.write_text(study_text(mesh="coarse"))
    assert main(["run", str(study), "--out", str(results), "--no-figures"]) == 0
    thin = stiffness()
    target = "results/shared/summary.csv"
    assert planned(project, target) == {}
    study.write_text(study_text(mesh="coarse").replace("0.5 mm", "1 mm"))
    assert snakemake(project, target).returncode == 0
    assert stiffness() == pytest.approx(8 * thin, rel=0.01)
    (results / "compliance.csv").unlink()
    assert planned(project, target) == {"compare": 1}
    study.unlink()


@pytest.mark.parametrize("batch_size", [1, 3])
def test_a_killed_case_does_not_hold_up_the_tables(project, batch_size):
    """Snakemake reads the study's name as the number 202401."""
    with (project / "src/flexfem/steps/solving.py").open("a") as file:
        file.write(KILLS_ONE_CASE)
    study = project / "geometries/2024_01.yaml"
    results = project / "results/2024_01"
    study.write_text(study_text(mesh="coarse", sweep="{depth: [7 mm, 6 mm]}"))
    done = snakemake(project, "--config", "studies=2024_01", f"batch_size={batch_size}")
    study.unlink()
    assert done.returncode == 1
    assert "case depth_7mm: its job ended with no result" in done.stderr
    rows = [row for row in read_csv(results / "summary.csv") if row["quantity"] == "k_x"]
    assert [(row["note"], bool(row["value"])) for row in rows] == [("failed", False), ("", True)]
    shutil.rmtree(results)


def test_the_workflow_keeps_out_of_a_folder_that_another_run_has(project):
    with locked(project / "results/sweep"):
        done = snakemake(project, "--config", "studies=sweep", "--forcerun", "compare")
    assert done.returncode == 2
    assert "another run of flexfem is writing here" in done.stderr
    assert not list(project.glob(".snakemake/locks/*"))


def test_a_failed_solve_exits_with_1_and_its_cause_is_repeated_at_the_end(project):
    study = project / "geometries/overloaded.yaml"
    study.write_text(study_text(analyses="stroke: {travel: 1 mm, load: [0, -5 kN, 0]}", mesh="coarse"))
    done = snakemake(project, "--config", "studies=overloaded")
    study.unlink()
    assert done.returncode == 1
    assert "overloaded.yaml: the stage loses stability" in "\n".join(done.stderr.splitlines()[-6:])
    assert not list(project.glob("results/overloaded/**/*.csv"))
