"""Whose results a folder holds, and whether they are current. One that is not says so in a file."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError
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
from flexfem.study.load import Study

_STEPS = "compare", "figures"
_log = logging.getLogger(__name__)


def begin_run(study: Study, folder: Path, force: bool = False) -> None:
    """Mark the folder, and move the tables and figures that the run will replace out of the way."""
    is_solved = not force and all(cases.is_solved(member, folder) for member in study.members.values())
    stale = [one for one in _STEPS if not (is_solved and is_current(folder, one, study_stamp(one, study)))]
    _mark(folder, "A run is under way here, or it failed or was stopped.")
    with writing_whole(folder / layout.OWNER) as draft:
        draft.write_bytes(os.fsencode(_way_to(study.path, folder)))
    if force or not (study.search and is_searched(study, folder)):
        set_aside(folder / layout.OPTIMUM, [layout.SEARCH_STEP, *_STEPS])
        stale += ["figures"] * bool(study.search)
    set_aside(folder, stale)
    # Snakemake deletes a job's outputs before it starts the job.
    for step in _STEPS:
        keep_edits(folder, step)


def end_run(study: Study, folder: Path) -> None:
    """Take the mark away, if all that the folder shows is of the study as it is saved now."""
    is_done = (
        (folder / layout.MARK).exists()
        and is_current(folder, "compare", study_stamp("compare", study))
        and (is_current(folder, "figures", study_stamp("figures", study)) or not has_files(folder, "figures"))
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
    """Say whether the search is done. A report that is to be drawn needs the winner as it was written."""
    optimum = folder / layout.OPTIMUM
    return is_current(optimum, layout.SEARCH_STEP, study_stamp("optimise", study)) and (
        is_current(folder, "figures", study_stamp("figures", study))
        or not edited_files(optimum, layout.SEARCH_STEP)
    )


def refuse_namesake(path: Path, folder: Path) -> None:
    """Refuse the folder of that name, if it has the results of another study file that still exists."""
    if (owner := _owner(folder)) and owner.stem == path.stem and not owner.samefile(path):
        raise InputError(
            f"{path}: {folder} has the results of {owner}, which is another study of the same name. "
            "Rename one of them, or move that folder away. With 'flexfem run', --out names another."
        )


@contextmanager
def marking_on_fault(path: Path, folder: Path) -> Iterator[None]:
    """Mark a study's earlier results if its file, which is read within this, is refused."""
    try:
        yield
    except InputError:
        with suppress(OSError):
            if (owner := _owner(folder)) and owner.samefile(path):
                _mark(folder, f"{path.name} has changed since the last run, and is now refused.")
        raise


def _mark(folder: Path, cause: str) -> None:
    with writing_whole(folder / layout.MARK) as draft:
        write_text(
            draft,
            f"Do not rely on the files in this folder. {cause}\n"
            f"Run the study again. Until then, earlier tables and figures may be in {layout.OUTDATED}/.\n",
        )


def _way_to(path: Path, folder: Path) -> str:
    """Return a relative path, so that a project can be moved. There is none between two drives."""
    with suppress(ValueError):
        return os.path.relpath(path.resolve(), folder.resolve())
    return str(path.resolve())


def _owner(folder: Path) -> Path | None:
    with suppress(OSError):
        if (path := folder / os.fsdecode((folder / layout.OWNER).read_bytes())).is_file():
            return path.resolve()
    return None
