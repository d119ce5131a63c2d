"""The step that writes a study's tables, from the results of its cases."""

import logging
from collections.abc import Mapping
from pathlib import Path

from flexfem import layout
from flexfem.errors import InputError
from flexfem.report.angles import with_typed_angles
from flexfem.report.latex import chosen_table, latex_table
from flexfem.report.macros import latex_macros
from flexfem.report.optimum import search_failures
from flexfem.report.record import study_record
from flexfem.report.tables import study_tables, write_tables
from flexfem.result import Result
from flexfem.runtime.publish import publishing, withdraw_others, write_text
from flexfem.steps.fingerprints import own_result, study_stamp
from flexfem.study.load import Study

_log = logging.getLogger(__name__)


def load_results(study: Study, folder: Path) -> dict[str, Result]:
    """Load each case's result from `folder`. Raise InputError if one is missing or out of date."""
    results = {}
    for name, member in study.members.items():
        if (result := own_result(member, folder)) is None:
            raise InputError(
                f"{folder / name / layout.RESULT}: is missing, or is of another study or version. "
                f"Run {study.path} again, and nothing else into that folder meanwhile."
            )
        results[name] = result
    return results


def compare(study: Study, folder: Path) -> dict[str, Result]:
    """Write a solved study's CSV and LaTeX tables and record, remove stale files, and return the results."""
    results = load_results(study, folder)
    tables = study_tables(study, results)
    shown = with_typed_angles(study)
    texts = {f"{table.name}.tex": latex_table(table, shown) for table in tables if not table.is_curve}
    for choice in study.tables:
        texts[f"{layout.CHOSEN_TABLES}/{choice.name}.tex"] = chosen_table(choice, tables, shown)
    texts[layout.MACROS] = latex_macros(shown, results, tables)
    texts[layout.RECORD] = study_record(study, results)
    with publishing(folder, "compare", last=layout.SUMMARY, stamp=study_stamp("compare", study)) as staging:
        write_tables(study, tables, staging)
        for name, text in texts.items():
            (staging / name).parent.mkdir(exist_ok=True)
            write_text(staging / name, text)
    case_steps = [f"{step}-{name}" for name in study.members for step in ("mesh", "solve")]
    withdraw_others(folder, {"compare", "figures", layout.OUTDATED, layout.SEARCH_STEP, *case_steps})
    if study.search:  # its own design is only there to compare with, so its failure is no error
        for message in _failed_cases(study, results):
            _log.warning("%s (This is the study's own design, not the optimum.)", message)
    else:
        withdraw_others(folder / layout.OPTIMUM, ())
    return results


def failures(study: Study, results: Mapping[str, Result], folder: Path) -> list[str]:
    """Return the messages that fail a run: a search's lack of a feasible design, or else the failed cases."""
    return search_failures(study.path, folder) if study.search else _failed_cases(study, results)


def _failed_cases(study: Study, results: Mapping[str, Result]) -> list[str]:
    """Return a message for each case that failed, with its place in the study file."""
    return [
        f"{study.where(study.members[name])}: {result.failure}"
        for name, result in results.items()
        if result.failure
    ]
