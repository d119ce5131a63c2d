"""A table of results, from which the LaTeX and HTML are made, with its CSV file and its terminal form."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from flexfem.design.verdicts import judge, unjudged
from flexfem.result import Result
from flexfem.schema.units import prefixed
from flexfem.study.load import Study

Cell = str | float | bool | None
Row = Mapping[str, Cell]
_MOST_CASES = 4  # in the terminal's table
_MOST_ROWS = 30


class Uncertain(float):
    """A number with its relative mesh error, which decides how many digits are printed."""

    error: float | None

    def __new__(cls, value: float, error: float | None = None) -> "Uncertain":
        number = super().__new__(cls, value)
        number.error = error
        return number


@dataclass(frozen=True)
class Table:
    """Rows with a file name and a caption, and the facts on their columns that printing needs.

    A row's `case` brings the swept parameters with it. A column named `name [unit]` has that unit.
    """

    name: str
    caption: str
    columns: Sequence[str] = ()  # these come first, and then any other key of the rows
    in_unit: Sequence[str] = ()  # all the columns that are in the row's `unit`
    fractions: Sequence[str] = ()  # the columns to print in per cent
    is_curve: bool = False  # the table is plotted, and has too many rows to print
    rows: Sequence[Row] = ()
    is_matrix: bool = False  # each case's rows are the entries of a square matrix, row by row
    words: Mapping[str, str] = field(default_factory=dict)  # the user's own, for some results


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


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Return rows of text as lines, in left-aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def short_table(study: Study, results: Mapping[str, Result]) -> str:
    """Return the terminal's table of the first cases' non-zero results, mesh errors and verdicts."""
    shown = dict(list(results.items())[:_MOST_CASES])
    units = {
        row.quantity: row.unit
        for result in shown.values()
        for row in result.summary
        if row.value and not study.plots.style.quantity(row.quantity).is_detail
    }
    rows = []
    for name, unit in units.items():
        values = [result.find(name) for result in shown.values()]
        size = max(abs(row.value or 0) for row in values if row)
        unit, factor = prefixed(unit, size if study.plots.style.is_micro else 0)
        rows.append([name, *(_cell(result, name, factor) for result in shown.values()), unit])
    lines = [aligned([["", *shown, ""], *rows[:_MOST_ROWS]])] if rows else []
    if len(results) > len(shown) or len(rows) > _MOST_ROWS:
        lines.append("summary.csv has the rest.")
    for name, result in shown.items() if study.requirements else ():
        if result.failure:
            lines.append(f"{name}: meets no requirement, as its solve failed")
        elif missed := [verdict for verdict in judge(study.requirements, result) if not verdict.passes]:
            quantities = ", ".join(dict.fromkeys(verdict.requirement.quantity for verdict in missed))
            lines.append(f"{name}: fails its requirements on {quantities}")
            lines += [
                f"  {verdict.requirement.quantity}: {verdict.note}" for verdict in missed if verdict.note
            ]
        elif lacking := unjudged(study.requirements, result):
            lines.append(f"{name}: not judged on {', '.join(lacking)}, which it does not compute")
        else:
            lines.append(f"{name}: meets its requirements")
    return "\n".join(lines)


def _cell(result: Result, quantity: str, factor: float) -> str:
    """Return a quantity's value times `factor`, with its mesh error in per cent, or "?" from 100 % up."""
    if (row := result.find(quantity)) is None:
        return "failed" if result.failure else ""
    digits = f"{factor * (row.value or 0):.5g}"
    if not row.mesh_error:
        return digits
    return f"{digits} ± {100 * row.mesh_error:.2g} %" if row.mesh_error < 0.995 else f"{digits} ?"
