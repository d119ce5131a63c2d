"""All the figures of a study, and their index."""

import csv
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from flexfem import layout
from flexfem.report.figures.budgets import budget_sheets
from flexfem.report.figures.constraints import constraint_sheets
from flexfem.report.figures.dynamics import disturbance_sheets, response_sheets
from flexfem.report.figures.maps import front_sheets, map_sheets, scatter_sheets
from flexfem.report.figures.panels import spread
from flexfem.report.figures.pictures import picture_sheets
from flexfem.report.figures.scene import NO_RENDERER, can_render
from flexfem.report.figures.strokes import snap_sheets, stroke_sheets
from flexfem.report.figures.style import Sheet, styled
from flexfem.report.figures.sweeps import difference_sheets, sweep_sheets
from flexfem.report.figures.workspaces import workspace_sheets
from flexfem.report.table import write_csv
from flexfem.result import Result
from flexfem.study.load import Study

_MOST_PICTURED_CASES = 2
_KINDS = {False: "plot", True: "picture"}  # by whether it is in 3D
_OF_A_STROKE = stroke_sheets, snap_sheets
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Drawn:
    path: Path  # of the PNG file
    caption: str
    is_3d: bool = False


def draw_figures(study: Study, results: Mapping[str, Result], source: Path, target: Path) -> None:
    """Reads the cases' fields from the results in `source`, and writes under `target`."""
    index = target / layout.FIGURE_INDEX
    rows = []
    index.parent.mkdir()
    with styled(study.plots.style, study.path):
        for sheet in study_sheets(study, results, source):
            sheet.save(index.parent)
            rows.append({"figure": sheet.name, "caption": sheet.caption, "kind": _KINDS[sheet.is_3d]})
    write_csv(index, rows, ["figure", "caption", "kind"])


def drawn_figures(folder: Path) -> list[Drawn]:
    """Those that a study's results have."""
    if not (index := folder / layout.FIGURE_INDEX).exists():
        return []
    with index.open(newline="", encoding="utf-8") as file:
        return [
            Drawn(index.with_name(f"{row['figure']}.png"), row["caption"], row["kind"] == _KINDS[True])
            for row in csv.DictReader(file)
        ]


def study_sheets(study: Study, results: Mapping[str, Result], source: Path) -> Iterator[Sheet]:
    """Each is made as it is asked for, which must be inside `styled`. The slow 3D pictures come last."""
    solved = replace(
        study, members={name: one for name, one in study.members.items() if not results[name].failure}
    )
    begun = replace(
        study, members={name: one for name, one in study.members.items() if results[name].has_begun}
    )
    if solved.members:
        yield from map_sheets(study, results)  # which mark the cases that failed
    for kind in (
        *(front_sheets, scatter_sheets, sweep_sheets, stroke_sheets, snap_sheets, difference_sheets),
        *(budget_sheets, workspace_sheets, response_sheets, disturbance_sheets, constraint_sheets),
    ):
        if (own := begun if kind in _OF_A_STROKE else solved).members:
            yield from kind(own, results)
    if begun.members and not can_render():
        _log.warning(NO_RENDERER)
        return
    for member in spread(list(begun.members.values()), _MOST_PICTURED_CASES):
        yield from picture_sheets(member, results[member.name], source / member.name)
