"""A study's figures and its report."""

import logging
from pathlib import Path

from flexfem import layout
from flexfem.output.optimum import with_optimum
from flexfem.output.publish import publishing, write_text
from flexfem.output.tables import study_tables
from flexfem.steps.fingerprints import study_stamp
from flexfem.steps.tables import load_results
from flexfem.study.load import Study

_log = logging.getLogger(__name__)


def withdraw_figures(folder: Path) -> None:
    if (folder / layout.FIGURE_INDEX).exists():
        _log.info("The earlier figures and report are removed, as they may not match the tables")
    with publishing(folder, "figures"):
        pass


def draw(study: Study, folder: Path) -> None:
    from flexfem.output.figures.draw import draw_figures
    from flexfem.output.report import report_page

    results = load_results(study, folder)
    tables = study_tables(study, results)
    tables, pictures = with_optimum(tables, folder) if study.search else (tables, {})
    with publishing(
        folder, "figures", last=layout.FIGURE_INDEX, stamp=study_stamp("figures", study)
    ) as staging:
        captions = pictures | draw_figures(study, results, folder, staging)
        write_text(staging / layout.REPORT, report_page(study, results, tables, captions))
