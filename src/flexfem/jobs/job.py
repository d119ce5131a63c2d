"""One job of the workflow, which checks that its study is still the one that was planned."""

import logging
import os
from pathlib import Path

from flexfem.errors import InputError
from flexfem.families.catalogue import FAMILIES
from flexfem.jobs.killed import solve_batch
from flexfem.jobs.resources import write_size
from flexfem.steps import cases, figures, meshes, pipeline, tables
from flexfem.steps.fingerprints import batch_fingerprint, case_fingerprint, study_fingerprint
from flexfem.study.load import load_study


def run_job(
    step: str, study: Path, out: Path, log: Path, fingerprint: str, case: str | None, batch: str | None
) -> None:
    logging.getLogger("flexfem").addHandler(logging.FileHandler(log, "w", encoding="utf-8"))
    read = load_study(study, FAMILIES, range(*map(int, batch.split("-"))) if batch else None)

    def check(found: str | None) -> None:
        if found != fingerprint:
            raise InputError(f"{study}: the study or the code changed during the run. Run it again.")

    if batch:
        check(batch_fingerprint(read.members.values()))
        solve_batch(read, out, force="FLEXFEM_FORCE" in os.environ)
    elif case:
        member = read.members.get(case)
        check(case_fingerprint(step, member) if member else None)
        if step == "solve":
            cases.solve(read, read.members[case], out, meshed=True)
        else:
            meshes.mesh(read, read.members[case], out)
    elif step == "optimise":
        check(study_fingerprint(step, read))
        pipeline.optimise(read, out, force="FLEXFEM_FORCE" in os.environ)
    else:
        check(study_fingerprint(step, read))
        {"compare": tables.compare, "figures": figures.draw, "size": write_size}[step](read, out)
