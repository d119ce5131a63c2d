"""One job of the workflow. These arguments are between the rules and the package, and may change."""

import argparse
import sys
from pathlib import Path

from flexfem.runtime.process import run_command, starting_process

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step")
    parser.add_argument("--study", dest="path", type=Path, required=True)
    for name in ("--out", "--log"):
        parser.add_argument(name, type=Path, required=True)
    for name in ("--fingerprint", "--case", "--batch"):
        parser.add_argument(name)
    with starting_process():
        from flexfem.jobs.job import run_job
    sys.exit(run_command(lambda: run_job(**vars(parser.parse_args()))))
