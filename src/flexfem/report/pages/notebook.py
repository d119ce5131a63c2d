"""Show a study and its results in a notebook: text and tables, and the 3D view in a frame."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from flexfem.mesh.mesh import Mesh
from flexfem.report.angles import with_typed_angles
from flexfem.report.pages.answer import answer, verdict
from flexfem.report.pages.page import render
from flexfem.report.pages.player import part_player, results_player
from flexfem.report.pages.words import flow_style
from flexfem.report.printed import describe_study, first_names
from flexfem.result import Result
from flexfem.study.load import Study

_CELL = Path(__file__).with_name("notebook.html")
_FRAME = Path(__file__).with_name("player.html")


def study_html(study: Study, mesh: Mesh | None) -> str:
    """Return the HTML of a study's first case: its keys, and its part in 3D if there is a `mesh` of it."""
    first = next(iter(study.members.values()))
    keys = {key: flow_style(entry.as_typed()) for key, entry in first.entry.mapping().items()}
    if len(study.members) > 1:
        keys = {"cases": first_names(list(study.members)), "shown here": first.name} | keys
    return _output_cell(study, keys, [], part_player(first, mesh) if mesh else "")


def results_html(study: Study, results: Mapping[str, Result], folder: Path) -> str:
    """Return the HTML of a study's verdict and key results, with the 3D player of the fields in `folder`."""
    study = with_typed_angles(study)
    findings = [verdict(study, results), answer(study, results, level=4)]
    return _output_cell(study, {}, findings, results_player(study, results, folder))


def _output_cell(study: Study, keys: Mapping[str, str], findings: Sequence[str], scripts: str) -> str:
    """Return a notebook cell's HTML: a table of `keys`, the `findings`, and the 3D player's `scripts`."""
    title = study.path.stem
    frame = render(_FRAME, title=title, scripts=scripts) if scripts else ""
    return render(
        _CELL, title=title, description=describe_study(study), keys=keys, findings=findings, frame=frame
    )
