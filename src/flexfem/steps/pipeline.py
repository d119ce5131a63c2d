"""A whole run of a study, and the state of its folder: whose results it holds, and whether they are current.

A folder that is not current says so in a warning file, `layout.MARK`.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError
from flexfem.result import Result
from flexfem.runtime.publish import (
    edited_files,
    has_files,
    is_current,
    keep_edits,
    set_aside,
    withdraw,
    write_text,
    writing_whole,
)
from flexfem.steps import cases
from flexfem.steps.fingerprints import own_result, study_stamp
from flexfem.steps.studies import run_steps, writing_to
from flexfem.study.load import Study

_STEPS = "compare", "figures"
_log = logging.getLogger(__name__)


def run(study: Study, folder: Path, figures: bool = True, force: bool = False) -> dict[str, Result]:
    """Run a study's search, if it has one, and then its steps, in this process. Return each case's result.

    Cases that are solved already are kept, unless `force`. A failed case of a sweep has a `failure`.
    """
    with writing_to(folder, figures):
        begin_run(study, folder, force)
        if study.search:
            optimise(study, folder, figures, force)
        results = run_steps(study, folder, figures, force)
        end_run(study, folder)
        return results


def optimise(study: Study, folder: Path, figures: bool = True, force: bool = False) -> None:
    """Run a study's search into optimum/ below `folder`. Finding no feasible design raises no error."""
    from flexfem.steps.search import run_search  # which loads SciPy's optimisers

    run_search(study, folder / layout.OPTIMUM, figures, force)


def begin_run(study: Study, folder: Path, force: bool = False) -> None:
    """Mark the folder as not current, and set aside the tables and figures that the run will replace."""
    is_solved = not force and all(cases.is_solved(member, folder) for member in study.members.values())
    stale = [step for step in _STEPS if not (is_solved and _is_step_current(step, study, folder))]
    _mark(folder, "A run is under way here, or it failed or was stopped.")
    with writing_whole(folder / layout.OWNER) as draft:
        draft.write_bytes(os.fsencode(_relative_path(study.path, folder)))
    if force or not (study.search and is_searched(study, folder)):
        set_aside(folder / layout.OPTIMUM, [layout.SEARCH_STEP, *_STEPS])
        if study.search:
            stale.append("figures")
    set_aside(folder, stale)
    # Snakemake deletes a job's outputs before it starts the job.
    for step in _STEPS:
        keep_edits(folder, step)


def end_run(study: Study, folder: Path) -> None:
    """Remove the folder's not-current warning and its outdated files, if every step is now up to date.

    If the study's files changed during the run, the warning stays and says so.
    """
    is_done = (
        (folder / layout.MARK).exists()
        and _is_step_current("compare", study, folder)
        and (_is_step_current("figures", study, folder) or not has_files(folder, "figures"))
        and all(own_result(member, folder) for member in study.members.values())
        and (not study.search or (folder / layout.OPTIMUM / layout.OUTCOME).exists())
    )
    if not is_done:
        return
    for place in folder, folder / layout.OPTIMUM:
        withdraw(place, layout.OUTDATED)
    if changed := ", ".join(path.name for path in study.sources.changed()):
        cause = f"{changed} changed after the study was read, and the results are of the earlier version."
        _log.warning("%s: warning: %s", study.path, cause)
        _mark(folder, cause)
    else:
        (folder / layout.MARK).unlink()


def is_searched(study: Study, folder: Path) -> bool:
    """Say whether the folder has an up-to-date search for this study's optimum.

    If the report is yet to be drawn, the winner's files must also be unedited.
    """
    optimum = folder / layout.OPTIMUM
    return is_current(optimum, layout.SEARCH_STEP, study_stamp("optimise", study)) and (
        _is_step_current("figures", study, folder) or not edited_files(optimum, layout.SEARCH_STEP)
    )


def refuse_namesake(path: Path, folder: Path) -> None:
    """Raise InputError if `folder` has the results of another existing study with the same name as `path`."""
    if (owner := _owner(folder)) and owner.stem == path.stem and not owner.samefile(path):
        raise InputError(
            f"{path}: {folder} has the results of {owner}, which is another study of the same name. "
            "Rename one of them, or move that folder away. With 'flexfem run', --out names another."
        )


@contextmanager
def marking_on_fault(path: Path, folder: Path) -> Iterator[None]:
    """Mark the results in `folder` as not current, if the block refuses their study file `path`."""
    try:
        yield
    except InputError:
        with suppress(OSError):
            if (owner := _owner(folder)) and owner.samefile(path):
                _mark(folder, f"{path.name} has changed since the last run, and is now refused.")
        raise


def _is_step_current(step: str, study: Study, folder: Path) -> bool:
    """Say whether the folder has all the files of the named step, made from this study by this code."""
    return is_current(folder, step, study_stamp(step, study))


def _mark(folder: Path, cause: str) -> None:
    """Write the file that warns against relying on the folder's files, with the cause."""
    with writing_whole(folder / layout.MARK) as draft:
        write_text(
            draft,
            f"Do not rely on the files in this folder. {cause}\n"
            f"Run the study again. Until then, earlier tables and figures may be in {layout.OUTDATED}/.\n",
        )


def _relative_path(path: Path, folder: Path) -> str:
    """Return `path` relative to the folder, so that a project can move, or absolute on another drive."""
    with suppress(ValueError):
        return os.path.relpath(path.resolve(), folder.resolve())
    return str(path.resolve())


def _owner(folder: Path) -> Path | None:
    """Return the study file whose results the folder holds, or None if that is unknown or gone."""
    with suppress(OSError):
        if (path := folder / os.fsdecode((folder / layout.OWNER).read_bytes())).is_file():
            return path.resolve()
    return None
