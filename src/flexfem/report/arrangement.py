"""Arrange a printed table for a page: choose its rows, leave out zeros, and set its cases side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from string import ascii_lowercase

from flexfem.report.printed import Name, Printed, Shown, Span, Unit, joined, row_subject
from flexfem.report.table import Table
from flexfem.study.tabulation import ChosenTable

_LEAST_FILL = 0.7  # of the places in a table of cases side by side
_NO_VALUE = "–"
Cells = tuple[Shown, ...]


class Mark(str):
    """The letter of a note below a table."""


def chosen_rows(choice: ChosenTable, tables: Sequence[Table]) -> Table:
    """Return the table that the user chose, with its cases and rows in the order in which they were named."""
    # A chosen result may be one of the details.
    names = (choice.of, "details") if choice.of == "summary" and choice.rows else (choice.of,)
    sources = [table for table in tables if table.name in names] or [Table(choice.of, "")]
    rows = [row for table in sources for row in table.rows]
    order = choice.cases or dict.fromkeys(str(row["case"]) for row in rows)
    cases: dict[object, int] = {case: position for position, case in enumerate(order)}
    results = list(choice.rows)
    places = {
        position: (cases[row["case"]], results.index(row_subject(row)[0]) if results else 0)
        for position, row in enumerate(rows)
        if row["case"] in cases and (not results or row_subject(row)[0] in results)
    }
    kept = [
        {**rows[position], **({} if choice.notes else {"note": ""})}
        for position in sorted(places, key=places.__getitem__)
    ]
    caption = choice.caption or sources[0].caption
    return replace(sources[0], name=choice.name, caption=caption, rows=kept, words=choice.rows)


def without_zeros(content: Printed) -> Printed:
    """Return the table less the results that are zero in every case, be they its rows or its columns."""
    if content.is_numeric(0):  # a curve, whose results are columns
        kept = [index for index in range(len(content.header)) if set(content.column(index)) != {"0"}]
        lean = content.with_columns(kept)
    else:
        rows = (row for _, rows in content.groups for row in rows)
        alive = {_cells(row, content.naming) for row in rows if not _is_zero(row[len(content.naming) :])}
        groups = [
            (title, [row for row in rows if _cells(row, content.naming) in alive])
            for title, rows in content.groups
        ]
        lean = replace(content, groups=groups)
    if lean == content or not lean.header or not lean.column(0):
        return content
    return replace(lean, notes=[*content.notes, ("", "Results that are zero throughout are left out.")])


def _is_zero(cells: Sequence[Shown]) -> bool:
    """Say whether a row holds only zeros of some unit. A yield of zero, a note or a verdict is news."""
    has_unit = any(isinstance(cell, Unit) and cell not in ("", "%") for cell in cells)
    return has_unit and {cell for cell in cells if cell and not isinstance(cell, Unit)} == {"0"}


def arrangements(content: Printed) -> Iterator[Printed]:
    """Yield the table with its cases side by side, then with a row for each case, and then as it is.

    The first two need cases that have mostly the same rows.
    """
    common = ("unit", "limit") if "verdict" in content.columns else ("unit",)  # the same in every case
    shared = [
        index for index, name in enumerate(content.columns) if index in content.naming or name in common
    ]
    own = [index for index in range(len(content.columns)) if index not in shared]
    marked = _with_marks(content)
    cases = [
        (title, {_cells(row, shared): _cells(row, own) for row in rows}) for title, rows in marked.groups
    ]
    places = len({key for _, rows in cases for key in rows}) * len(cases)
    is_grid = sum(len(rows) for _, rows in cases) == len(content.column(0)) >= _LEAST_FILL * places
    if len(cases) > 1 and own and is_grid and len(marked.notes) <= len(ascii_lowercase):
        keys = _merged([list(rows) for _, rows in cases])
        lacking = (_NO_VALUE, *[""] * (len(own) - 1))
        grid = [[rows.get(key, lacking) for _, rows in cases] for key in keys]
        header = [marked.header[index] for index in own]
        titles = [(Name(title), Unit()) for title, _ in cases]
        yield _crossed(marked, [content.header[index] for index in shared], keys, titles, header, grid)
        if len(shared) == 1 + ("unit" in content.columns) and not content.is_numeric(0):
            results = [
                (key[0] if isinstance(key[0], Name) else Name(key[0]), Unit(joined(*map(str, key[1:]))))
                for key in keys
            ]
            by_case = list(zip(*grid, strict=True))
            yield _crossed(
                marked, [(Name("case"), Unit())], [(title,) for title, _ in cases], results, header, by_case
            )
    yield content


def _cells(row: Sequence[Shown], indices: Sequence[int]) -> Cells:
    """Return a row's cells in some columns."""
    return tuple(row[index] for index in indices)


def _merged(orders: Sequence[Sequence[Cells]]) -> list[Cells]:
    """Return the rows' names of all the cases, each new one after that which it follows in its own case."""
    merged: list[Cells] = []
    for order in dict.fromkeys(map(tuple, orders)):
        known, position = set(merged), 0
        for key in order:
            if key in known:
                position = merged.index(key) + 1
            else:
                merged.insert(position, key)
                position += 1
    return merged


def _with_marks(content: Printed) -> Printed:
    """Return the table with a letter in place of each note, and the notes' texts below it."""
    if "note" not in content.columns:
        return content
    column = content.columns.index("note")
    texts = list(dict.fromkeys(filter(None, content.column(column))))
    marks = {text: Mark(ascii_lowercase[position % 26]) for position, text in enumerate(texts)}
    return replace(
        content,
        header=[(Name(""), Unit()) if index == column else each for index, each in enumerate(content.header)],
        groups=[
            (title, [[*row[:column], marks.get(row[column], ""), *row[column + 1 :]] for row in rows])
            for title, rows in content.groups
        ],
        notes=[*((mark, str(text)) for text, mark in marks.items()), *content.notes],
    )


def _crossed(
    content: Printed,
    left_header: Sequence[tuple[Name, Unit]],
    left: Sequence[Cells],
    titles: Sequence[tuple[Name, Unit]],
    header: Sequence[tuple[Name, Unit]],
    grid: Sequence[Sequence[Cells]],
) -> Printed:
    """Return a table whose rows begin with `left`, and go on with the columns `header` under each title.

    `grid` has those columns' cells by row and title. Where one is empty, it is left out.
    """
    places = [
        [
            (title, index)
            for index in range(len(header))
            if not index or any(row[title][index] for row in grid)
        ]
        for title in range(len(titles))
    ]
    spans, start = [], len(left_header)
    for (name, unit), columns in zip(titles, places, strict=True):
        spans.append(Span(name, unit, range(start, start := start + len(columns))))
    kept = [place for columns in places for place in columns]
    rows = [
        [*names, *(cells[title][index] or ("" if index else _NO_VALUE) for title, index in kept)]
        for names, cells in zip(left, grid, strict=True)
    ]
    whole_header = [*left_header, *(header[index] for _, index in kept)]
    return Printed([""] * len(whole_header), whole_header, [("", rows)], spans, content.notes)
