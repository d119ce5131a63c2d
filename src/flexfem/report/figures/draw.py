"""Draw all the figures of a study, and keep their index."""

import csv
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from flexfem import layout
from flexfem.analyses.catalogue import ANALYSES
from flexfem.report.figures import constraints, dynamics, strokes, workspaces
from flexfem.report.figures.budgets import budget_sheets
from flexfem.report.figures.drawing import drawing_sheet
from flexfem.report.figures.maps import front_sheets, map_sheets, scatter_sheets
from flexfem.report.figures.panels import cases_with_table, column, name_case, spread
from flexfem.report.figures.pictures import NO_RENDERER, can_render, picture_sheets
from flexfem.report.figures.style import Sheet, axis_label, new_figure, plain, styled
from flexfem.report.figures.sweeps import difference_sheets, sweep_sheets
from flexfem.report.motions import solved_mesh
from flexfem.report.printed import name_and_unit
from flexfem.report.table import write_csv
from flexfem.result import Result
from flexfem.study.load import Study

_MOST_PICTURED_CASES = 2
_MOST_PLOTTED_CASES = 4
_KINDS = {False: "plot", True: "picture"}  # by whether a figure is in 3D
# What an analysis may name in its FIGURES.
_DRAWINGS = vars(constraints) | vars(dynamics) | vars(strokes) | vars(workspaces)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SavedFigure:
    """A figure that was saved, as the index lists it."""

    path: Path  # of the PNG file
    caption: str
    is_3d: bool = False


def draw_figures(study: Study, results: Mapping[str, Result], source: Path, target: Path) -> None:
    """Save a study's figures and their index under `target`, reading the cases' fields from `source`."""
    index = target / layout.FIGURE_INDEX
    rows = []
    index.parent.mkdir()
    with styled(study.plots.style, study.path):
        for sheet in study_sheets(study, results, source):
            sheet.save(index.parent)
            rows.append({"figure": sheet.name, "caption": sheet.caption, "kind": _KINDS[sheet.is_3d]})
    write_csv(index, rows, ["figure", "caption", "kind"])


def drawn_figures(folder: Path) -> list[SavedFigure]:
    """Return the figures that the index under a results `folder` lists, or none if it has no index."""
    if not (index := folder / layout.FIGURE_INDEX).exists():
        return []
    with index.open(newline="", encoding="utf-8") as file:
        return [
            SavedFigure(index.with_name(f"{row['figure']}.png"), row["caption"], row["kind"] == _KINDS[True])
            for row in csv.DictReader(file)
        ]


def study_sheets(study: Study, results: Mapping[str, Result], source: Path) -> Iterator[Sheet]:
    """Yield a study's figures, and last the slow 3D pictures of the fields under `source`.

    Iterate inside `styled`, as each figure is made only when it is asked for.
    """
    members = study.members.items()
    solved = replace(study, members={name: case for name, case in members if not results[name].failure})
    begun = replace(study, members={name: case for name, case in members if results[name].has_begun})
    if solved.members:
        yield from map_sheets(study, results)  # a map marks the cases that failed too
    for cases, drawings in (
        (solved, (front_sheets, scatter_sheets, sweep_sheets)),
        (begun, _declared(may_end_early=True)),
        (solved, (difference_sheets, budget_sheets, *_declared(may_end_early=False), _table_sheets)),
    ):
        for draw in drawings if cases.members else ():
            yield from draw(cases, results)
    pictured = spread(list(begun.members.values()), _MOST_PICTURED_CASES)
    meshes = [solved_mesh(source / member.name) for member in pictured]
    yield from map(drawing_sheet, pictured, meshes)
    if pictured and not can_render():
        _log.warning(NO_RENDERER)
        return
    for member, mesh in zip(pictured, meshes, strict=True):
        yield from picture_sheets(member, results[member.name], mesh, source / member.name)


def _declared(may_end_early: bool) -> list[Callable[[Study, Mapping[str, Result]], Iterator[Sheet]]]:
    """Return the plotting functions named in FIGURES by the analyses whose MAY_END_EARLY has this value."""
    kinds = [kind for kind in ANALYSES.values() if may_end_early == kind.MAY_END_EARLY]
    return [_DRAWINGS[name] for name in dict.fromkeys(name for kind in kinds for name in kind.FIGURES)]


def _table_sheets(study: Study, results: Mapping[str, Result]) -> Iterator[Sheet]:
    """Yield a line plot of each analysis's table that declares a `plot`, for a few of the cases."""
    for table in (table for kind in ANALYSES.values() for table in kind.TABLES):
        if not table.plot:
            continue
        x_label, y_label = (axis_label(plain(name), unit) for name, unit in map(name_and_unit, table.plot))
        for member in spread(cases_with_table(study, results, table.name), _MOST_PLOTTED_CASES):
            rows = results[member.name].tables[table.name]
            figure = new_figure(3.0)
            axes = figure.subplots()
            axes.plot(*(column(rows, heading) for heading in table.plot), label="FEA")
            axes.set(xlabel=x_label, ylabel=y_label)
            name_case(figure, member)
            yield Sheet(f"{table.name}_{member.name}", table.caption, figure)
