"""Put a study on one page: the answer beside the moving part, the model, and the figures and tables."""

import base64
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from flexfem import layout
from flexfem.report.angles import retold
from flexfem.report.figures.draw import SavedFigure
from flexfem.report.optimum import Optimum
from flexfem.report.pages.answer import answer, verdict
from flexfem.report.pages.bands import bands_of, is_narrow
from flexfem.report.pages.modelled import modelled, study_text
from flexfem.report.pages.page import macros, render
from flexfem.report.pages.player import results_player
from flexfem.report.printed import Shown, describe_study, printed
from flexfem.report.table import Row, Table, Uncertain
from flexfem.result import Result
from flexfem.study.load import Study

_PAGE = Path(__file__).with_name("report.html")
_TABLE = Path(__file__).with_name("table.html")
# Chromium shows no frame whose address is over 2 MiB, and Snakemake puts the page in it as base64.
_MOST_FRAMED_BYTES = 1_500_000
_MOST_PIXELS = 1200  # across an image
_FEWEST_PIXELS = 200  # an image narrower than this shrinks no further
_SCREEN_DPI = 120
_MOST_ROWS = 400
_MOST_MATRICES = 12
_MOST_OPEN_ROWS = 60
_OPEN_TABLES = ("summary", "comparison", "part", "design", "measured_results", "candidates")


@dataclass(frozen=True)
class Report:
    """A study's HTML report. With an `optimum`, the results are of the search's design, if it has one."""

    name: str
    study: Study
    results: Mapping[str, Result]
    folder: Path
    tables: Sequence[Table]
    figures: Sequence[SavedFigure]
    optimum: Optimum | None = None

    @cached_property
    def whole(self) -> str:
        """Return the report's whole HTML page, with its 3D view."""
        scripts = results_player(self.study, self.results, self.folder)
        return self._page([_image(figure) for figure in self.figures], scripts)

    @cached_property
    def _modelled(self) -> str:
        """Return the HTML that says what was modelled, which takes a walk over every case."""
        return modelled(self.study)

    def framed(self) -> str:
        """Return the HTML for `snakemake --report`: if over 1.5 MB, with no 3D view and with smaller images.

        Snakemake's own captions go through Jinja and reStructuredText, so no user's text is given to them.
        """
        if len(self.whole.encode()) <= _MOST_FRAMED_BYTES:
            return self.whole
        blanks = [_figure_facts(figure) | {"data": ""} for figure in self.figures]
        room = _MOST_FRAMED_BYTES - len(self._page(blanks).encode())
        copies = len(self.figures) + 1  # the first picture is also the still at the top
        return self._page([_image(figure, room // copies) for figure in self.figures])

    def _page(self, images: Sequence[Mapping[str, Any]], scripts: str = "") -> str:
        """Return the report's HTML with these images, and with a 3D view if there are `scripts` for one."""
        found = self.optimum.sentences if self.optimum else []
        sentences = [retold(sentence, self.study.plots.style) for sentence in found]
        versions = (" ".join(pair) for result in self.results.values() for pair in result.versions.items())
        return render(
            _PAGE,
            title=self.name,
            description=describe_study(self.study),
            optimum=self.optimum,
            optimum_folder=layout.OPTIMUM,
            sentences=[sentence for sentence in sentences if not sentence.startswith("Warning: ")],
            verdict=verdict(self.study, self.results),
            answer=answer(self.study, self.results),
            modelled=self._modelled,
            study_text=study_text(self.study),
            count=len(self.study.members),
            images=images,
            tables=list(self._tables()),
            versions=dict.fromkeys(versions),
            scripts=scripts,
        )

    def _tables(self) -> Iterator[str]:
        """Yield the HTML of each non-empty table but the plotted curves. Short main tables start open."""
        for table in self.tables:
            if table.rows and not table.is_curve:
                is_main = table.name.rpartition("/")[2] in _OPEN_TABLES
                is_short = len(table.rows) <= _MOST_OPEN_ROWS
                is_one_matrix = table.is_matrix and len(self.study.members) == 1
                yield html_table(table, self.study, (is_main and is_short) or is_one_matrix)


def _figure_facts(figure: SavedFigure) -> dict[str, Any]:
    """Return a figure's name, caption and kind, and its width and height on the page in CSS pixels."""
    with Image.open(figure.path) as image:
        scale = _SCREEN_DPI / image.info.get("dpi", [200])[0]
    return {
        "name": figure.path.stem,
        "caption": figure.caption,
        "is_3d": figure.is_3d,
        "is_drawing": figure.path.stem.startswith("drawing_"),
        "width": round(scale * image.width),
        "height": round(scale * image.height),
    }


def _image(figure: SavedFigure, most_bytes: int = _MOST_FRAMED_BYTES) -> dict[str, Any]:
    """Return a figure's name, caption, size and `data`: a WebP file in base64, shrunk toward `most_bytes`."""
    with Image.open(figure.path) as file:
        image = file.convert("RGB")
    pixels = _MOST_PIXELS
    while True:
        image.thumbnail((pixels, 10 * pixels))
        image.save(buffer := io.BytesIO(), "WEBP", quality=75, method=1)
        data = base64.b64encode(buffer.getvalue()).decode()
        if len(data) < most_bytes or image.width < _FEWEST_PIXELS:
            return _figure_facts(figure) | {"data": data}
        pixels = int(0.8 * image.width)


def html_table(table: Table, study: Study, is_open: bool = False) -> str:
    """Return the HTML of a table's first rows or matrices, folded under its caption unless `is_open`."""
    markup: str
    if table.is_matrix:
        cases = [replace(table, rows=list(rows)) for _, rows in groupby(table.rows, lambda row: row["case"])]
        matrices = [_matrix(case, study) for case in cases[:_MOST_MATRICES]]
        markup = macros(_TABLE).matrices(table, is_open, matrices, len(cases), _MOST_MATRICES)
    else:
        rows = [_with_typed_angles(row, study) for row in table.rows[:_MOST_ROWS]]
        content = printed(replace(table, rows=rows), study)
        bands = [(band, is_narrow(band)) for band in bands_of(content)]
        markup = macros(_TABLE).rows(table, is_open, bands, _MOST_ROWS)
    return markup


def _with_typed_angles(row: Row, study: Study) -> Row:
    """Return a table's row with the travels in its texts in the unit that the study shows."""
    style = study.plots.style
    return {key: retold(cell, style) if isinstance(cell, str) else cell for key, cell in row.items()}


class _Compliance(NamedTuple):
    """An entry of a compliance matrix, as it is printed."""

    motion: Shown
    load: Shown
    value: Shown
    unit: Shown
    is_noise: bool


def _matrix(table: Table, study: Study) -> tuple[str, list[list[_Compliance]]]:
    """Return a title and the printed compliance matrix, from one case's rows of the compliance table."""
    ((title, rows),) = printed(table, study).groups
    size = math.isqrt(len(rows))
    flags = _are_noise(table.rows, size)
    entries = [_Compliance._make([*cells, is_noise]) for cells, is_noise in zip(rows, flags, strict=True)]
    return title, [entries[start : start + size] for start in range(0, len(entries), size)]


def _are_noise(rows: Sequence[Row], size: int) -> list[bool]:
    """Flag each off-diagonal entry of a compliance matrix that is within the mesh error of zero.

    `rows` has the size × size entries, row by row. An entry's error is taken as the relative mesh error
    times the geometric mean of its two diagonal entries.
    """
    values = [value for row in rows if isinstance(value := row["value"], Uncertain)]
    diagonal = values[:: size + 1]
    flags = []
    for index, value in enumerate(values):
        row, column = divmod(index, size)
        error = (value.error or 0) * math.sqrt(abs(diagonal[row] * diagonal[column]))
        flags.append(row != column and 0 < abs(value) < error)
    return flags
