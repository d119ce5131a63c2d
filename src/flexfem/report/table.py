"""A table, from which its CSV file, its LaTeX and its part of the report are all made."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Cell = str | float | bool | None
Row = Mapping[str, Cell]


class Uncertain(float):
    """A number with its relative mesh error, which decides how many digits are printed."""

    error: float | None

    def __new__(cls, value: float, error: float | None) -> "Uncertain":
        number = super().__new__(cls, value)
        number.error = error
        return number


@dataclass(frozen=True)
class Table:
    """Rows with a name and a caption, and what a printer needs to know of their columns.

    A row's `case` brings the swept parameters with it. A column named `name [unit]` has that unit.
    """

    name: str
    caption: str
    columns: Sequence[str] = ()  # these come first, and then any other key of the rows
    in_unit: Sequence[str] = ()  # all the columns that are in the row's `unit`
    fractions: Sequence[str] = ()  # the columns to print in per cent
    is_curve: bool = False  # it has a figure, and too many rows to print
    rows: Sequence[Row] = ()
    is_matrix: bool = False  # each case's rows are the entries of a square matrix, row by row


def write_csv(path: Path, rows: Sequence[Row], columns: Sequence[str] = ()) -> None:
    """Write rows as a CSV file, whose header has `columns` and then any other key of the rows."""
    header = list(dict.fromkeys([*columns, *(key for row in rows for key in row)]))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([_text(row.get(key)) for key in header] for row in rows)


def _text(cell: Cell) -> str:
    """Return a cell for a CSV file. Text that a spreadsheet would run as a formula gets a leading quote."""
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str):
        return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    return f"{cell + 0.0:.8g}"  # adding 0 turns -0 into 0
