"""The steps of a study in their order, in one process: solve each case, compare, and draw."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError, naming
from flexfem.result import Result, load_result
from flexfem.runtime.publish import locked, refuse_foreign_files
from flexfem.steps import cases
from flexfem.steps.figures import draw
from flexfem.steps.tables import compare
from flexfem.study.load import Study

_log = logging.getLogger(__name__)


@contextmanager
def writing_to(folder: Path, figures: bool) -> Iterator[None]:
    """Lock a study's output folder for the block. Raise InputError if a run would replace a user's file."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but --out needs a folder")
    # Any other table is refused only if the study has it, when its solves are safe already.
    refuse_foreign_files(folder, "compare", [layout.SUMMARY, layout.COMPARISON, layout.MACROS, layout.RECORD])
    refuse_foreign_files(folder, "figures", [layout.REPORT] if figures else [])
    with naming(folder), locked(folder):
        yield


def run_steps(study: Study, folder: Path, figures: bool, force: bool = False) -> dict[str, Result]:
    """Solve a study's cases into `folder`, write its tables and any `figures`, and return the results.

    The caller must have set aside outdated figures. With `force`, cases that are solved already are redone.
    """
    solve_all(study, folder, force)
    results = compare(study, folder)
    if figures:
        draw(study, folder)
    return results


def solve_all(study: Study, folder: Path, force: bool) -> None:
    """Mesh and solve each case that the folder lacks, or all with `force`. Repeat the others' warnings."""
    for member in study.members.values():
        if force or not cases.is_solved(member, folder):
            cases.solve(study, member, folder)
        else:
            _log.info("%s: solved already", member.name)
            result = load_result(folder / member.name / layout.RESULT)
            cases.log_size_and_mass(member, result.tables.get("part", []))
            cases.log_warnings(study, member, result)
