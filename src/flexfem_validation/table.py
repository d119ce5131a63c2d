"""Solve the rows of the validation table, and write them with their gaps as CSV rows and as Markdown."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from flexfem.errors import SolveError
from flexfem.report.table import Cell
from flexfem_validation import benchmarks, gin, howells, kirk, kirk_table, li, service
from flexfem_validation.rows import Fea, Row, Section, size_of

SECTIONS = (
    benchmarks.SECTION,
    kirk.SECTION,
    kirk.HATHEWAY_SECTION,
    kirk_table.SECTION,
    li.SECTION,
    gin.SECTION,
    howells.SECTION,
    service.SECTION,
    kirk.MILLING_SECTION,
)
LARGE_GAP = 0.05
TITLE = "# Validation tables\n\n<!-- Written by `python -m flexfem_validation`. -->\n"
_LEGEND = """
Each row sets a published number beside flexfem's closed form ("Formula") and its FEA. A row with no published
number checks a formula that the source prints without one. A column such as "FEA / published" is that ratio
less 1, so +6.8 % means that the FEA is 6.8 % higher. In `validation.csv` it is a fraction.

Each gap over 5 % has a numbered note under its table, and so has each formula that misses the last printed
digit. The FEA values in the notes come from the same run. Some rows hold the platform's rotation, drive a
leaf along its length or push a frame's end, as their source does. A study file cannot ask for those.

| From | The published number is |
| --- | --- |
| formula | the source's closed form, which ours matches to the last printed digit |
| slip | not what the source's own formula and inputs give, even if it differs only in the last digit |
| lost formula | calculated, in a way that the source does not show |
| FEA, test | the source's own FEA or measurement |
| reference | a standard value, quoted without its original at hand |
"""
_GAPS = ("Formula / published", "FEA / published", "FEA / formula")
_HEADINGS = ["Quantity", "Unit", "Published", "From", "Formula", "FEA", *_GAPS, "Mesh", "Note"]


@dataclass(frozen=True)
class Line:
    """A solved row: its FEA value in the row's own unit, and its note with the evidence filled in."""

    row: Row
    fea: float | None
    note: str

    @property
    def differences(self) -> dict[str, float | None]:
        """Return the relative differences between the formula, the FEA and the source, by CSV column."""
        published = self.row.published
        formula = self.row.formula_in_unit
        return {
            "formula_vs_published": _relative_difference(formula, published),
            "fea_vs_published": _relative_difference(self.fea, published),
            "fea_vs_formula": _relative_difference(self.fea, formula),
        }


Table = Sequence[tuple[Section, Sequence[Line]]]


def solve_row(row: Row) -> Line:
    """Solve a row's FEA and its evidence. Raise `SolveError` if a large gap or a missed digit has no note."""

    def in_unit(value: float | Fea) -> float:
        """Return a value in the row's unit, after solving it if it is an FEA's."""
        return (value.solve() if isinstance(value, Fea) else value) / size_of(row.unit)

    evidence = [f"{_significant(in_unit(value), 4)} {_unit(row)}".strip() for value in row.evidence]
    line = Line(row, in_unit(row.fea) if row.fea else None, row.note.format(*evidence))
    has_gap = not all(abs(difference or 0) <= LARGE_GAP for difference in line.differences.values())
    if (has_gap or row.misses_last_digit) and not line.note:
        raise SolveError(
            f"{row.quantity}: no note explains the gap between the published {row.published}, "
            f"the formula's {row.formula_in_unit} and the FEA's {line.fea}"
        )
    return line


def csv_rows(table: Table) -> list[dict[str, Cell]]:
    """Return the solved table as the rows of validation.csv."""
    return [
        {
            "source": section.title,
            "quantity": line.row.quantity,
            "unit": line.row.unit,
            "published": line.row.published,
            "from": line.row.origin if line.row.printed else None,
            "formula": line.row.formula_in_unit,
            "fea": line.fea,
            **line.differences,
            "mesh": line.row.fea.mesh if line.row.fea else None,
            "note": line.note,
        }
        for section, lines in table
        for line in lines
    ]


def markdown(table: Table) -> str:
    """Return the solved table as a whole page of Markdown, with a heading for each section."""
    return TITLE + _LEGEND + "".join(f"\n{_markdown_section(section, lines)}\n" for section, lines in table)


def _unsolved_cells(row: Row) -> list[str]:
    """Return a Markdown row's first five cells, which need no FEA.

    The formula's value has a digit more than the published one, and at least four.
    """
    return [
        row.quantity,
        _unit(row),
        f"{Decimal(row.printed):f}" if row.printed else "",
        row.origin if row.printed else "",
        _significant(row.formula_in_unit, max(4, row.digits + 1)),
    ]


def _markdown_section(section: Section, lines: Sequence[Line]) -> str:
    """Return a section's heading, setting, table and numbered notes. Empty columns are left out."""
    notes = list(dict.fromkeys(line.note for line in lines if line.note))
    grid = [_HEADINGS, ["---"] * len(_HEADINGS)] + [
        [
            *_unsolved_cells(line.row),
            _significant(line.fea, min(max(4, line.row.digits), 5)),
            *map(_percent, line.differences.values()),
            line.row.fea.mesh if line.row.fea else "",
            str(notes.index(line.note) + 1) if line.note else "",
        ]
        for line in lines
    ]
    filled = [column for column in zip(*grid, strict=True) if any(column[2:])]
    parts = (
        f"## {section.title}",
        section.setting,
        "\n".join(f"| {' | '.join(cells)} |" for cells in zip(*filled, strict=True)),
        "\n".join(f"{number}. {note}" for number, note in enumerate(notes, 1)),
    )
    return "\n\n".join(filter(None, parts))


def _relative_difference(value: float | None, base: float | None) -> float | None:
    """Return value / base − 1, or None if either is missing."""
    return None if value is None or base is None else value / base - 1


def _significant(value: float | None, count: int) -> str:
    """Return a value as text with `count` significant digits and no exponent. A whole number keeps all."""
    if value is None:
        return ""
    return f"{value:.0f}" if value % 1 == 0 else f"{Decimal(f'{value:.{count - 1}e}'):f}"


def _percent(fraction: float | None) -> str:
    """Return a fraction as a signed percentage with one decimal, or no text for None."""
    if fraction is None:
        return ""
    return f"{100 * fraction:+.1f} %" if abs(fraction) >= 5e-4 else "0.0 %"


def _unit(row: Row) -> str:
    """Return a row's unit as it is typeset, such as µm or N·mm."""
    return row.unit.replace("um", "µm").replace(" ", "·")
