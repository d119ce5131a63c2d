"""One job of the workflow, which first checks that its study is still the one that was planned."""

import logging
import multiprocessing
import os
import sys
from dataclasses import replace
from pathlib import Path

from flexfem.errors import InputError, SolveError
from flexfem.families.catalogue import FAMILIES
from flexfem.jobs.resources import write_size
from flexfem.runtime.process import exit_status
from flexfem.steps import cases, figures, meshes, pipeline, studies, tables
from flexfem.steps.fingerprints import batch_fingerprint, case_fingerprint, study_fingerprint
from flexfem.study.load import Study, load_study


def run_job(
    step: str, path: Path, out: Path, log: Path, fingerprint: str, case: str | None, batch: str | None
) -> None:
    """Run one Snakemake job: a `step` of the study at `path`, for a `batch` such as "0-25", a `case`, or all.

    Raise InputError if the step's inputs no longer have the `fingerprint` that it was planned with.
    """
    logging.getLogger("flexfem").addHandler(logging.FileHandler(log, "w", encoding="utf-8"))
    study = load_study(path, FAMILIES, range(*map(int, batch.split("-"))) if batch else None)
    force = "FLEXFEM_FORCE" in os.environ

    def check(present: str | None) -> None:
        """Raise InputError if the inputs' `present` fingerprint is not the planned one."""
        if present != fingerprint:
            raise InputError(f"{path}: the study or the code changed during the run. Run it again.")

    if batch:
        check(batch_fingerprint(study.members.values()))
        _solve_batch(study, out, force)
    elif case:
        check(case_fingerprint(step, study.members[case]) if case in study.members else None)
        if step == "solve":
            cases.solve(study, study.members[case], out, meshed=True)
        else:
            meshes.mesh(study, study.members[case], out)
    else:
        check(study_fingerprint(step, study))
        if step == "optimise":
            pipeline.optimise(study, out, force=force)
        else:
            {"compare": tables.compare, "figures": figures.draw, "size": write_size}[step](study, out)


def _solve_batch(study: Study, folder: Path, force: bool) -> None:
    """Solve the study's cases in a child process. If it dies, as for want of memory, go on in a new one.

    Raise SolveError at the end, with a line for each case whose process died.
    """
    if sys.platform != "linux":  # where a fork is not safe
        studies.solve_all(study, folder, force)
        return
    # A fork needs no pickle of the cases, which may hold a user's own family, and no second import.
    context = multiprocessing.get_context("fork")
    members = list(study.members.values())
    faults = []
    done = context.RawValue("i", 0)
    parent = os.getpid()

    def solve_the_rest() -> None:
        """Solve the batch's remaining cases in turn, and count each in the shared counter `done`."""
        for member in members[done.value :]:
            if os.getppid() != parent:  # the job was cancelled
                return
            studies.solve_all(replace(study, members={member.name: member}), folder, force)
            done.value += 1

    while done.value < len(members):
        worker = context.Process(target=lambda: sys.exit(exit_status(solve_the_rest)), daemon=True)
        worker.start()
        worker.join()
        if done.value < len(members):
            status = worker.exitcode or 0
            cause = f"was killed by signal {-status}" if status < 0 else "failed"
            faults.append(f"{study.where(members[done.value])}: its process {cause}")
            done.value += 1
    if faults:
        raise SolveError("\n".join(faults))
