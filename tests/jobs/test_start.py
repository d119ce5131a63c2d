"""Every job starts a new interpreter, so it must load little before it knows its step."""

import subprocess
import sys


def test_a_job_starts_without_the_optimisers_and_the_solvers():
    heavy = {"scipy.optimize", "scipy.stats", "flexfem.fem.model"}
    script = f"import sys, flexfem.jobs.job; print(*{heavy} & sys.modules.keys())"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == []
