"""The step that draws a study's figures and writes its report."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from flexfem import layout
from flexfem.report.angles import with_typed_angles
from flexfem.report.optimum import (
    FRONT,
    PROGRESS,
    PROGRESS_CAPTION,
    TRADE_OFF,
    in_optimum,
    load_outcome,
    optimum_study,
)
from flexfem.report.tables import study_tables
from flexfem.result import Result
from flexfem.runtime.publish import publishing, write_text
from flexfem.steps.fingerprints import study_stamp
from flexfem.steps.tables import load_results
from flexfem.study.load import Study

if TYPE_CHECKING:
    from flexfem.report.pages.report import Report


def draw(study: Study, folder: Path) -> None:
    """Draw the figures and write the report from the results in `folder`, and publish them there together."""
    from flexfem.report.figures.draw import draw_figures

    results = load_results(study, folder)
    stamp = study_stamp("figures", study)
    study = with_typed_angles(study)
    with publishing(folder, "figures", last=layout.FIGURE_INDEX, stamp=stamp) as staging:
        draw_figures(study, results, folder, staging)
        report = _report(study, results, folder, staging)
        write_text(staging / layout.REPORT, report.whole)
        (staging / layout.FRAMED_REPORT).parent.mkdir()
        write_text(staging / layout.FRAMED_REPORT, report.framed())


def _report(study: Study, results: Mapping[str, Result], folder: Path, staging: Path) -> "Report":
    """Return a study's report, with the figures in `staging`.

    A search's report is of the design that it found, so that nobody cites the study's starting design.
    """
    from flexfem.report.figures.draw import SavedFigure, drawn_figures
    from flexfem.report.pages.report import Report

    name = study.path.stem
    outcome = load_outcome(folder) if study.search else None
    if not outcome or not outcome.file:
        tables = [*in_optimum(outcome.tables if outcome else []), *study_tables(study, results)]
        return Report(name, study, results, folder, tables, drawn_figures(staging), outcome)
    design = optimum_study(study, folder)
    design_folder = folder / layout.OPTIMUM
    design_results = load_results(design, design_folder)
    # The design's tables have the warnings too, and the search's have the requirements.
    tables = [table for table in outcome.tables if table.name != "warnings"]
    tables += [table for table in study_tables(design, design_results) if table.name != "requirements"]
    captions = {TRADE_OFF: FRONT.caption, PROGRESS: PROGRESS_CAPTION}
    progress = [
        SavedFigure(path, text)
        for name, text in captions.items()
        for path in design_folder.glob(f"{name}.png")
    ]
    figures = [*progress, *drawn_figures(design_folder)]
    return Report(name, design, design_results, design_folder, in_optimum(tables), figures, outcome)
