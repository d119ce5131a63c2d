"""The rows solved, with their differences, as CSV rows and as Markdown."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from flexfem.errors import SolveError
from flexfem.report.table import Cell
from flexfem_validation import benchmarks, gin, howells, kirk, li, service
from flexfem_validation.rows import Fea, Row, Section, size_of

SECTIONS = (
    benchmarks.SECTION,
    kirk.SECTION,
    kirk.HATHEWAY_SECTION,
    li.SECTION,
    gin.SECTION,
    howells.SECTION,
    service.SECTION,
    kirk.MILLING_SECTION,
)
LARGE_GAP = 0.05
_HEADINGS = (
    "Quantity|Unit|Published|From|Formula|FEA|Formula / published|FEA / published|FEA / formula|Mesh|Note"
)


@dataclass(frozen=True)
class Line:
    """A solved row, in its own unit."""

    row: Row
    fea: float | None
    note: str

    @property
    def differences(self) -> dict[str, float | None]:
        published = self.row.published
        formula = self.row.formula_in_unit
        return {
            "formula_vs_published": _difference(formula, published),
            "fea_vs_published": _difference(self.fea, published),
            "fea_vs_formula": _difference(self.fea, formula),
        }


Table = Sequence[tuple[Section, Sequence[Line]]]


def solve_row(row: Row) -> Line:
    def in_unit(value: float | Fea) -> float:
        return (value.solve() if isinstance(value, Fea) else value) / size_of(row.unit)

    evidence = [f"{_digits(in_unit(value), 4)} {_unit(row)}".strip() for value in row.evidence]
    line = Line(row, in_unit(row.fea) if row.fea else None, row.note.format(*evidence))
    has_gap = not all(abs(difference or 0) <= LARGE_GAP for difference in line.differences.values())
    if (has_gap or row.misses_last_digit) and not line.note:
        raise SolveError(
            f"{row.quantity}: no note explains the gap between the published {row.published}, "
            f"the formula's {row.formula_in_unit} and the FEA's {line.fea}"
        )
    return line


def csv_rows(table: Table) -> list[dict[str, Cell]]:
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
    return "\n\n".join(_section(section, lines) for section, lines in table) + "\n"


def unsolved_cells(row: Row) -> list[str]:
    """The first cells of a Markdown row, which need no FEA. The formula has a digit more than the source."""
    return [
        row.quantity,
        _unit(row),
        f"{Decimal(row.printed):f}" if row.printed else "",
        row.origin if row.printed else "",
        _digits(row.formula_in_unit, max(4, row.digits + 1)),
    ]


def _section(section: Section, lines: Sequence[Line]) -> str:
    notes = list(dict.fromkeys(line.note for line in lines if line.note))
    grid = [_HEADINGS.split("|"), ["---"] * len(_HEADINGS.split("|"))] + [
        [
            *unsolved_cells(line.row),
            _digits(line.fea, min(max(4, line.row.digits), 5)),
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


def _difference(value: float | None, base: float | None) -> float | None:
    return None if value is None or base is None else value / base - 1


def _digits(value: float | None, count: int) -> str:
    if value is None:
        return ""
    return f"{value:.0f}" if value % 1 == 0 else f"{Decimal(f'{value:.{count - 1}e}'):f}"


def _percent(share: float | None) -> str:
    if share is None:
        return ""
    return f"{100 * share:+.1f} %" if abs(share) >= 5e-4 else "0.0 %"


def _unit(row: Row) -> str:
    return row.unit.replace("um", "µm").replace(" ", "·")
