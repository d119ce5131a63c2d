"""Split a printed table into bands of columns that each fit an A4 page, where nothing can be scrolled."""

from flexfem.report.printed import Digits, Name, Printed, Shown, Unit

# Widths are in digits, with the padding between columns.
_PAGE_WIDTH = 94
_PHONE_WIDTH = 36
_PADDING = 2
_WRAPPED_WIDTH = 14  # a longer text is wrapped
_POWER_WIDTH = 4  # by which " × 10" is longer than "e"


def bands_of(table: Printed) -> list[Printed]:
    """Return the table's columns in bands. Each has those that say what a row is, and any unit."""
    widths = _widths(table)
    if sum(widths) <= _PAGE_WIDTH:
        return [table]
    first_number = next((index for index in range(1, len(widths)) if table.is_numeric(index)), 1)
    keys = [index for index in range(first_number) if sum(widths[: index + 1]) < _PAGE_WIDTH / 2] or [0]
    keys += [index for index, (name, _) in enumerate(table.header) if name == Name("unit")]
    bands = [{*keys}]
    for index in (index for index in range(len(widths)) if index not in keys):
        if bands[-1] != {*keys} and sum(widths[column] for column in (*bands[-1], index)) > _PAGE_WIDTH:
            bands.append({*keys})
        bands[-1].add(index)
    return [table.with_columns(sorted(band)) for band in bands]


def is_narrow(table: Printed) -> bool:
    """Say whether all the columns of a table fit side by side on a phone."""
    return sum(_widths(table)) <= _PHONE_WIDTH


def _widths(table: Printed) -> list[int]:
    """Return the width that each column needs. Its heading wraps at every space."""
    return [
        _PADDING + max(_width(name, 0), len(unit) + 2, *map(_width, table.column(index)))
        for index, (name, unit) in enumerate(table.header)
    ]


def _width(cell: Shown, wrapped: int = _WRAPPED_WIDTH) -> int:
    """Return the width of a number or a unit, or of a text that is `wrapped` as far as its words allow."""
    if isinstance(cell, Digits | Unit):
        return len(cell) + _POWER_WIDTH * (isinstance(cell, Digits) and "e" in cell)
    text = cell if isinstance(cell, str) else f"{cell.before} {''.join(cell.split_symbol())} {cell.after}"
    return max([min(len(text), wrapped), *map(len, text.split())])
