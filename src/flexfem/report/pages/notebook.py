"""A study and its results as a notebook shows them: text and tables, and the 3D view in a frame."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

from flexfem.mesh.mesh import Mesh
from flexfem.report.pages.answer import answer, verdict
from flexfem.report.pages.page import page
from flexfem.report.pages.player import PLAYER, part_player, results_player
from flexfem.report.printed import describe_study
from flexfem.result import Result
from flexfem.study.load import Study

_MOST_NAMES = 12


def study_html(study: Study, mesh: Mesh | None) -> str:
    """With the keys of its first case, and that case's part if there is a `mesh` of it."""
    first = next(iter(study.members.values()))
    names = list(study.members)
    rows = {key: _flow(entry.as_typed()) for key, entry in first.entry.mapping().items()}
    if len(names) > 1:
        listed = ", ".join(names[:_MOST_NAMES]) + ", …" * (len(names) > _MOST_NAMES)
        rows = {"cases": listed, "shown here": first.name} | rows
    left = 'style="text-align: left"'
    cells = "".join(
        f"<tr><th {left}>{escape(key)}</th><td {left}>{escape(text)}</td></tr>" for key, text in rows.items()
    )
    return _framed(study, f"<table>{cells}</table>", part_player(first, mesh) if mesh else "")


def results_html(study: Study, results: Mapping[str, Result], folder: Path) -> str:
    text = verdict(study, results) + answer(study, results).replace("h2>", "h4>")
    return _framed(study, text, results_player(study, results, folder))


def _framed(study: Study, text: str, player: str) -> str:
    """The text is outside the frame, so that it still shows where a notebook's scripts do not run."""
    note = '<p class="without-3d">The 3D view needs JavaScript and WebGL 2.</p>'
    frame = (
        '<iframe title="The part in 3D" sandbox="allow-scripts" '
        'style="width: 100%; max-width: 52em; height: 540px; border: 0" '
        f'srcdoc="{escape(page(study.path.stem, [PLAYER, note, player]))}"></iframe>'
    )
    heading = f"<p><b>{escape(study.path.stem)}</b>: {escape(describe_study(study))}</p>"
    # MathJax would take the text between two of a user's dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{text}{frame * bool(player)}</div>'


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_flow(child)}' for key, child in value.items())}}}"
    return f"[{', '.join(map(_flow, value))}]" if isinstance(value, list) else str(value)
