"""Going on past a case of a sweep whose process is killed, as for want of memory or time."""

import multiprocessing
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from flexfem.errors import SolveError
from flexfem.result import Result
from flexfem.runtime.process import exit_status
from flexfem.steps import cases, studies, tables
from flexfem.study.load import Study


def solve_batch(study: Study, folder: Path, force: bool) -> None:
    """In a second process, which another replaces if it dies."""
    if sys.platform != "linux":  # where a fork is not safe
        studies.solve_all(study, folder, force)
        return
    context = multiprocessing.get_context("fork")
    members = list(study.members.values())
    faults = []
    done = context.RawValue("i", 0)
    job = os.getpid()

    def solve_the_rest() -> None:
        for member in members[done.value :]:
            if os.getppid() != job:  # which was cancelled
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


def tabulate_the_rest(
    study: Study, folder: Path, unsolved: Mapping[str, Sequence[Path]]
) -> dict[str, Result]:
    """Writes the tables, if all that they lack is cases whose jobs died, and then gives all the results.

    `unsolved` has the logs of each such case's jobs that started.
    """
    if not (0 < len(unsolved) < len(study.members) and all(unsolved.values())):
        return {}
    for name, logs in unsolved.items():
        cause = f"its job ended with no result: see {logs[-1].relative_to(folder).as_posix()}"
        cases.record_failure(study.members[name], folder, cause)
    return tables.compare(study, folder)
