"""All the figures of a study, and their index."""

import itertools
import logging
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from flexfem import layout
from flexfem.meshing.mesh import load_mesh
from flexfem.output.csv_files import write_csv
from flexfem.output.figures.budgets import budget_sheets
from flexfem.output.figures.constraints import constraint_sheets
from flexfem.output.figures.differences import difference_sheets
from flexfem.output.figures.disturbances import disturbance_sheets
from flexfem.output.figures.maps import map_sheets
from flexfem.output.figures.panels import spread
from flexfem.output.figures.pictures import picture_sheets
from flexfem.output.figures.responses import response_sheets
from flexfem.output.figures.scatters import front_sheets, scatter_sheets
from flexfem.output.figures.scene import NO_RENDERER, can_render
from flexfem.output.figures.snaps import snap_sheets
from flexfem.output.figures.strokes import stroke_sheets
from flexfem.output.figures.style import Sheet, styled
from flexfem.output.figures.sweeps import sweep_sheets
from flexfem.output.figures.workspaces import workspace_sheets
from flexfem.result import Result
from flexfem.study.load import Study

_MOST_PICTURED_CASES = 2
_OF_A_STROKE = stroke_sheets, snap_sheets
_log = logging.getLogger(__name__)


def draw_figures(study: Study, results: Mapping[str, Result], source: Path, target: Path) -> dict[Path, str]:
    """Reads the cases' fields from the results in `source`, and writes under `target`.

    Returns the caption of each PNG file.
    """
    index = target / layout.FIGURE_INDEX
    index.parent.mkdir()
    captions = {}
    solved = replace(
        study, members={name: one for name, one in study.members.items() if not results[name].failure}
    )
    # A stroke that ends early has a curve, and a shape in which it does.
    begun = replace(
        study,
        members={
            name: one for name, one in study.members.items() if name in solved.members or results[name].stroke
        },
    )
    with styled(study.plots.style, study.path), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        kinds = (
            *(front_sheets, scatter_sheets, sweep_sheets, stroke_sheets, snap_sheets, difference_sheets),
            *(budget_sheets, workspace_sheets, response_sheets, disturbance_sheets, constraint_sheets),
        )
        sheets = itertools.chain(
            map_sheets(study, results) if solved.members else (),  # which mark the cases that failed
            *(
                kind(own, results)
                for kind in kinds
                if (own := begun if kind in _OF_A_STROKE else solved).members
            ),
            _pictures(begun, results, source) if begun.members else (),
        )
        for sheet in sheets:
            sheet.save(index.parent)
            captions[index.with_name(f"{sheet.name}.png")] = sheet.caption
    rows = [{"figure": path.stem, "caption": caption} for path, caption in captions.items()]
    write_csv(index, rows, ["figure", "caption"])
    return captions


def _pictures(study: Study, results: Mapping[str, Result], source: Path) -> Iterator[Sheet]:
    if not can_render():
        _log.warning(NO_RENDERER)
        return
    for member in spread(list(study.members.values()), _MOST_PICTURED_CASES):
        folder = source / member.name
        mesh = load_mesh(
            refined if (refined := folder / layout.REFINED_MESH).exists() else folder / layout.MESH
        )
        yield from picture_sheets(member, mesh, results[member.name], folder)
