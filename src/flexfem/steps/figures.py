"""A study's figures and its report."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from flexfem import layout
from flexfem.report.optimum import PROGRESS, PROGRESS_CAPTION, in_optimum, load_outcome, optimum_study
from flexfem.report.tables import study_tables
from flexfem.result import Result
from flexfem.runtime.publish import publishing, write_text
from flexfem.steps.fingerprints import study_stamp
from flexfem.steps.tables import load_results
from flexfem.study.load import Study

if TYPE_CHECKING:
    from flexfem.report.pages.report import Report


def draw(study: Study, folder: Path) -> None:
    from flexfem.report.figures.draw import draw_figures

    results = load_results(study, folder)
    with publishing(
        folder, "figures", last=layout.FIGURE_INDEX, stamp=study_stamp("figures", study)
    ) as staging:
        draw_figures(study, results, folder, staging)
        report = _report(study, results, folder, staging)
        write_text(staging / layout.REPORT, report.whole)
        (staging / layout.FRAMED_REPORT).parent.mkdir()
        write_text(staging / layout.FRAMED_REPORT, report.framed())


def _report(study: Study, results: Mapping[str, Result], folder: Path, staging: Path) -> "Report":
    """That of a search is of the design that was found, so that nobody cites the study's own by mistake."""
    from flexfem.report.figures.draw import Drawn, drawn_figures
    from flexfem.report.pages.report import Report

    name = study.path.stem
    outcome = load_outcome(folder) if study.search else None
    if not outcome or not outcome.file:
        tables = [*in_optimum(outcome.tables if outcome else []), *study_tables(study, results)]
        return Report(name, study, results, folder, tables, drawn_figures(staging), outcome)
    found = optimum_study(study, folder)
    its_folder = folder / layout.OPTIMUM
    its_results = load_results(found, its_folder)
    searched = [table for table in outcome.tables if table.name != "warnings"]  # which the design has too
    tables = in_optimum(
        [*searched, *(one for one in study_tables(found, its_results) if one.name != "requirements")]
    )
    progress = [Drawn(path, PROGRESS_CAPTION) for path in its_folder.glob(f"{PROGRESS}.png")]
    figures = [*progress, *drawn_figures(its_folder)]
    return Report(name, found, its_results, its_folder, tables, figures, outcome)
