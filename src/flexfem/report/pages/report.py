"""A study on one page: the answer beside the moving part, and then the plots, pictures and tables."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path

from PIL import Image

from flexfem import layout
from flexfem.report.figures.draw import Drawn
from flexfem.report.optimum import Optimum
from flexfem.report.pages.answer import answer, box, html_table, verdict
from flexfem.report.pages.page import CREDIT, page
from flexfem.report.pages.player import PLAYER, results_player
from flexfem.report.printed import describe_study
from flexfem.report.table import Table
from flexfem.result import Result
from flexfem.study.load import Study

# Chromium shows no frame whose address is over 2 MiB, and Snakemake puts the page in it as base64.
_MOST_FRAMED_BYTES = 1_500_000
_PIXELS = 1200
_SCREEN_DPI = 120
_MOST_OPEN_ROWS = 60
_OPEN_TABLES = ("summary", "comparison", "part", "design")


@dataclass(frozen=True)
class Report:
    """With an `optimum`, the rest is of the design that the search found, if it could solve any."""

    name: str
    study: Study
    results: Mapping[str, Result]
    folder: Path
    tables: Sequence[Table]
    figures: Sequence[Drawn]
    optimum: Optimum | None = None

    @cached_property
    def whole(self) -> str:
        player = results_player(self.study, self.results, self.folder)
        return self._page(player, [_figure(one) for one in self.figures])

    def framed(self) -> str:
        """For `snakemake --report`. If the whole is too large, it loses its 3D view and its pictures shrink.

        Snakemake's own captions go through Jinja and reStructuredText, so no user's text is given to them.
        """
        if len(self.whole.encode()) <= _MOST_FRAMED_BYTES:
            return self.whole
        room = _MOST_FRAMED_BYTES - len(self._page("", [""] * len(self.figures)).encode())
        return self._page("", [_figure(one, room // (len(self.figures) + 1)) for one in self.figures])

    def _page(self, player: str, figures: Sequence[str]) -> str:
        study = self.study
        results = self.results
        name = self.name
        plots, pictures = (
            [html for one, html in zip(self.figures, figures, strict=True) if one.is_3d == is_3d]
            for is_3d in (False, True)
        )
        sections = {"plots": plots, "pictures": pictures, "tables": list(self._tables())}
        links = [f'<a href="#{key}">{key.capitalize()}</a>' for key, content in sections.items() if content]
        still = f'<div class="without-3d">{pictures[0]}</div>' if pictures else ""
        used = dict.fromkeys(" ".join(pair) for one in results.values() for pair in one.versions.items())
        return page(
            name,
            [
                f"<header><h1>{escape(name)}</h1><p>{escape(describe_study(study))}</p></header>",
                _search(self.optimum) if self.optimum else verdict(study, results),
                '<div class="lead">',
                f"<div>{PLAYER * bool(player)}{still}</div>" if player or still else "",
                f"<div>{answer(study, results)}<nav>Below: {' · '.join(links)}</nav></div></div>",
                *_grid("plots", "Plots", plots),
                *_grid("pictures", "Pictures", pictures),
                '<h2 id="tables">Tables</h2>',
                *sections["tables"],
                f"<footer>Solved with {escape(', '.join(used) or 'an earlier flexfem')}.",
                "Each plot and picture is among the results as PDF and PNG, under the name in its caption.",
                f"{CREDIT * bool(player)}</footer>",
                player,
            ],
        )

    def _tables(self) -> Iterator[str]:
        for table in self.tables:
            if table.rows and not table.is_curve:
                is_short = (
                    table.name.rpartition("/")[2] in _OPEN_TABLES and len(table.rows) <= _MOST_OPEN_ROWS
                )
                is_one_matrix = table.is_matrix and len(self.study.members) == 1
                yield html_table(table, self.study, is_short or is_one_matrix)


def _search(optimum: Optimum) -> str:
    first, *rest = (escape(one) for one in optimum.sentences if not one.startswith("Warning: "))
    where = (
        f"All below is of that design, whose files are in <code>{layout.OPTIMUM}/</code>. "
        "Those beside this report are of the study's own design, for comparison."
        if optimum.file
        else "All below is of the study's own design."
    )
    lines = (f"<p>{line}</p>" for line in [" ".join(rest), where])
    return box("good" if optimum.feasible else "bad", first[0].upper() + first[1:], *lines)


def _grid(anchor: str, heading: str, figures: Sequence[str]) -> list[str]:
    return [f'<h2 id="{anchor}">{heading}</h2><div class="figures">', *figures, "</div>"] if figures else []


def _figure(drawn: Drawn, most_bytes: int = _MOST_FRAMED_BYTES) -> str:
    """Its picture shrinks until it fits."""
    name = escape(drawn.path.stem)
    with Image.open(drawn.path) as file:
        image = file.convert("RGB")
        scale = _SCREEN_DPI / file.info.get("dpi", [200])[0]
    size = f'width="{round(scale * image.width)}" height="{round(scale * image.height)}"'
    pixels = _PIXELS
    while True:
        image.thumbnail((pixels, 10 * pixels))
        image.save(buffer := io.BytesIO(), "WEBP", quality=75, method=1)
        source = f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"
        figure = (
            f'<figure><img src="{source}" alt="{name}" {size}>'
            f"<figcaption><b>{name}.</b> {escape(drawn.caption)}</figcaption></figure>"
        )
        if len(figure.encode()) < most_bytes or image.width < 200:
            return figure
        pixels = int(0.8 * image.width)
