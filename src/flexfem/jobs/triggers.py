"""An input for each job, which is newer than the job's outputs exactly when those are out of date.

Snakemake's own records are not enough: they know nothing of what `flexfem run` wrote in the same folder, of
files that no rule declares, or of a case that failed.
"""

import os
import uuid
from collections.abc import Callable
from pathlib import Path

from flexfem import layout
from flexfem.runtime.publish import is_current
from flexfem.steps import cases
from flexfem.steps.fingerprints import study_stamp
from flexfem.steps.pipeline import is_searched
from flexfem.study.load import Study, StudyCase

_LONG_AGO = 1e9  # seconds from 1970


class Triggers:
    """The trigger files of one run of the workflow, each of which is set once, when it is first asked for."""

    def __init__(self, results: Path, planning: bool) -> None:
        """Take the folder of results. Only the `planning` Snakemake writes trigger files, not its jobs."""
        self._results = results
        self._planning = planning
        self._set: set[Path] = set()

    def of_cases(self, name: str, step: str, job: str, members: list[StudyCase]) -> str:
        """Return the path of an input file that makes Snakemake rerun a job if these cases are out of date.

        `name` is the study's, `step` is "mesh", "solve" or "batch" for both, and `job` the case or batch.
        """
        folder = self._results / name
        steps = ("mesh", "solve") if step == "batch" else (step,)
        return self._trigger(
            folder,
            f"{step}-{job}",
            lambda: all(cases.is_done(part, member, folder) for member in members for part in steps),
        )

    def of_study(self, name: str, step: str, study: Study) -> str:
        """Return the path of a file that makes Snakemake rerun a step of study `name` if it is outdated."""
        folder = self._results / name
        if step == "optimise":
            return self._trigger(folder, step, lambda: is_searched(study, folder))
        return self._trigger(folder, step, lambda: is_current(folder, step, study_stamp(step, study)))

    def _trigger(self, folder: Path, job: str, is_done: Callable[[], bool]) -> str:
        """Return the path of a job's extra input, dated long ago if `is_done()`, or else written anew."""
        path = folder / layout.TRIGGER.format(job=job)
        if self._planning and path not in self._set:
            self._set.add(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            if is_done():
                os.utime(path, (_LONG_AGO, _LONG_AGO))
            else:  # Snakemake overlooks a newer input whose content is the same
                path.write_text(uuid.uuid4().hex, encoding="utf-8")
        return str(path)
