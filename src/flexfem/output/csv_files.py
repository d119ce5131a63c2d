"""CSV files in which text stays text when a spreadsheet opens them."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

Cell = str | float | bool | None
Row = Mapping[str, Cell]


def write_csv(path: Path, rows: Sequence[Row], columns: Sequence[str] = ()) -> None:
    """The header has `columns`, then any other key of the rows."""
    header = list(dict.fromkeys([*columns, *(key for row in rows for key in row)]))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_text(row.get(key)) for key in header] for row in rows)


def _text(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str):
        return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    return f"{cell + 0.0:.8g}"  # adding 0 turns -0 into 0
