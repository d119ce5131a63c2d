"""The workflow files that the release copied into users' projects, run against today's package.

The archive is `git archive 3614ea9 Snakefile workflow profiles`. Never update it: add one for a new release.
"""

import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from support import study_text

SEARCH = "{maximise: k_z, vary: {thickness: [0.5 mm, 1 mm]}}"


@pytest.fixture
def project(tmp_path):
    """Return a project of the released workflow files, with a single case, a search and a large sweep."""
    with tarfile.open(Path(__file__).with_name("workflow_3614ea9.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    (tmp_path / "geometries/heavy").mkdir(parents=True)
    studies = {
        "single": study_text(mesh="coarse"),
        "search": study_text(mesh="coarse", optimise=SEARCH),
        "heavy/sweep": study_text(mesh="coarse", sweep=f"{{depth: {list(range(5, 23))} mm}}"),
    }
    for name, text in studies.items():
        (tmp_path / f"geometries/{name}.yaml").write_text(text)
    return tmp_path


def snakemake(project, *arguments):
    """Run Snakemake in the project, assert that it succeeds, and return all that it printed."""
    command = [sys.executable, "-m", "snakemake", "--cores", "1", *arguments]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_released_rules_plan_every_kind_of_job(project):
    plan = snakemake(project, "--dry-run", "all", "heavy")
    jobs = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", plan, re.MULTILINE)}
    of_cases = {"mesh": 2, "solve": 2, "size": 1, "solve_batch": 6}
    assert jobs == of_cases | {"optimise": 1, "compare": 3, "figures": 3, "all": 1, "heavy": 1, "total": 20}


def test_the_released_rules_run_a_study(project):
    """A dry run neither starts a job, nor asks for a solve's memory and time, nor calls the handlers."""
    snakemake(project, "results/single/summary.csv")
    assert "k_x" in (project / "results/single/summary.csv").read_text()
    assert not (project / "results/single/NOT_CURRENT.txt").exists()
