"""A study on one self-contained page, which `snakemake --report` shows in a frame.

Snakemake's own captions go through Jinja and reStructuredText, so no user's text is given to them.
"""

import base64
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path

from PIL import Image

from flexfem.output.printed import Digits, Name, Shown, printed
from flexfem.output.table import Table
from flexfem.result import Result
from flexfem.study.load import Study

# Chromium shows no frame whose address is over 2 MiB, and Snakemake puts the page in it as base64.
_MOST_BYTES = 1_500_000
_MOST_ROWS, _MOST_OPEN_ROWS = 400, 60
_PIXELS, _SCREEN_DPI = 1200, 120
_CSS = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: white; margin: 1.5em 2em; }
summary { font-weight: 600; cursor: pointer; margin: 0.8em 0 0.3em; }
details { overflow-x: auto; }
table { border-collapse: collapse; border-block: 2px solid; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: baseline; padding: 0.1em 0.7em; }
thead { border-bottom: 1px solid; }
tbody th { background: #eee; }
.n { text-align: right; white-space: nowrap; }
#warnings { background: #fff3d6; padding: 0 1em 1em; }
figure { display: inline-block; vertical-align: top; max-width: 100%; margin: 0 2em 2em 0; }
img { width: 100%; }
"""


def report_page(
    study: Study, results: Mapping[str, Result], tables: Sequence[Table], captions: Mapping[Path, str]
) -> str:
    """`captions` has the PNG file of each figure."""
    name = escape(study.path.stem)
    used = dict.fromkeys(f"{key} {value}" for one in results.values() for key, value in one.versions.items())
    parts = [
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>{name}</title><style>{_CSS}</style>',
        f"<h1>{name}</h1><p>Solved with {escape(', '.join(used) or 'an earlier flexfem')}.</p>",
        *([] if any(table.name == "warnings" for table in tables) else ["<p>There are no warnings.</p>"]),
        *(_table(table, study) for table in tables if table.rows and not table.is_curve),
        "<h2>Figures</h2>" if captions else "",
    ]
    text = "\n".join(parts)
    share = (_MOST_BYTES - len(text.encode())) // max(len(captions), 1)
    return "\n".join(
        [text, *(_figure(path, caption, share) for path, caption in captions.items()), "</html>\n"]
    )


def _table(table: Table, study: Study) -> str:
    content = printed(replace(table, rows=table.rows[:_MOST_ROWS]), study)
    classes = [" class=n" * content.is_numeric(index) for index in range(len(content.header))]
    is_open = len(table.rows) <= _MOST_OPEN_ROWS or table.name == "warnings"
    shown = f"the first {_MOST_ROWS} of " * (len(table.rows) > _MOST_ROWS)
    rows = f"{shown}{len(table.rows)} row{'s' * (len(table.rows) > 1)} in {table.name}.csv"
    lines = [
        f'<details id="{table.name}"{" open" * is_open}>',
        f"<summary>{escape(table.caption)} <small>({rows})</small></summary><table><thead><tr>",
        *(
            f"<th{kind}>{_cell(name)}{f'<br>({escape(unit)})' if unit else ''}"
            for kind, (name, unit) in zip(classes, content.header, strict=True)
        ),
        "<tbody>",
    ]
    for title, group in content.groups:
        lines += [f"<tr><th colspan={len(classes)}>{escape(title)}"] * bool(title)
        for row in group:
            cells = (f"<td{kind}>{_cell(cell)}" for kind, cell in zip(classes, row, strict=True))
            lines.append(f"<tr>{''.join(cells)}")
    return "\n".join([*lines, "</table></details>"])


def _cell(cell: Shown) -> str:
    if isinstance(cell, Name):
        symbol = re.sub(r"_\{(.*)\}", r"<sub>\1</sub>", cell.symbol)
        return " ".join(filter(None, [escape(cell.before), symbol and f"<i>{symbol}</i>", cell.after]))
    if isinstance(cell, Digits):
        return re.sub("e(.*)", r" × 10<sup>\1</sup>", cell).replace("-", "−")
    return escape(cell)


def _figure(path: Path, caption: str, most_bytes: int) -> str:
    """Its picture shrinks until it fits its share of the page."""
    words = f"<figcaption><b>{escape(path.stem)}.</b> {escape(caption)}</figcaption>"
    with Image.open(path) as file:
        image = file.convert("RGB")
        width = round(_SCREEN_DPI * file.width / file.info.get("dpi", [200])[0])
    pixels = min(image.width, _PIXELS)
    while True:
        image.thumbnail((pixels, 10 * pixels))
        image.save(buffer := io.BytesIO(), "WEBP", quality=75, method=1)
        source = f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"
        figure = (
            f'<figure style="width: {width}px"><img src="{source}" alt="{escape(path.stem)}">{words}</figure>'
        )
        if len(figure.encode()) < most_bytes or pixels < 200:
            return figure
        pixels = int(0.8 * pixels)
