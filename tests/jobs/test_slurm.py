"""The real Slurm plugin, on commands that only note what is submitted and leave it waiting."""

import os
import re
import shutil
import subprocess
import sys
import time

import pytest
from support import ROOT, study_text

from flexfem.cli import main

pytest.importorskip("snakemake_executor_plugin_slurm")
COMMANDS = {
    "sbatch": 'echo "$*" >> submitted.txt; wc -l < submitted.txt',
    "sinfo": "echo 'main*'",
    **dict.fromkeys(("sacct", "sacctmgr", "scancel", "scontrol", "squeue", "srun", "sshare"), ""),
}


def test_ready_jobs_go_out_together_whatever_the_login_node_has(tmp_path):
    shutil.copy(ROOT / "Snakefile", tmp_path)
    for folder in ("workflow", "profiles"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for folder in ("geometries", "bin"):
        (tmp_path / folder).mkdir()
    for name, code in COMMANDS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{code}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    study = tmp_path / "geometries/sweep.yaml"
    submitted = tmp_path / "submitted.txt"
    study.write_text(study_text(mesh="coarse", sweep="{depth: [5, 6, 7, 8] mm}"))
    assert main(["run", str(study), "--out", str(tmp_path / "results/sweep"), "--no-figures"]) == 0
    for result in tmp_path.glob("results/sweep/*/result.json"):
        result.unlink()

    def solves():
        return re.findall(r"--mem (\d+)", submitted.read_text()) if submitted.exists() else []

    # The login node has one core, and memory for one solve.
    command = [sys.executable, "-m", "snakemake", "--profile", "profiles/slurm"]
    command += ["--resources", "real_cores=1", "real_mb=1500"]
    environment = os.environ | {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}", "USER": "user"}
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as workflow:
        deadline = time.monotonic() + 90
        while len(solves()) < 4 and workflow.poll() is None and time.monotonic() < deadline:
            time.sleep(0.2)
        workflow.kill()
    assert len(solves()) == 4
    assert all(int(megabytes) > 750 for megabytes in solves())
