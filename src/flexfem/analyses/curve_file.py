"""The keys that name a file of a curve, such as a spectrum or a shock, and the finding of its table."""

import re
from typing import TYPE_CHECKING

from flexfem.schema.document import Entry
from flexfem.schema.keys import Key, Text, Unread, read_keys

if TYPE_CHECKING:
    from flexfem.schema.table_file import TableFile

FILE_KEYS = {
    "file": Key(Unread(), "a CSV file or a workbook, from the study's folder", required=True),
    "sheet": Key(Text(), "the workbook's sheet", default="the only one with such a table"),
    "columns": Key(Unread(), "the file's own headings for its two columns"),
}


def is_file_name(entry: Entry) -> bool:
    """Say whether an entry is the name of a file."""
    return isinstance(entry.content, str) and bool(re.search(r"\.[a-zA-Z]{3,4}$", entry.content))


def find_curve(
    entry: Entry, abscissa: str, pattern: str, ordinate: str, example: str
) -> "tuple[TableFile, list[int]]":
    """Return the table in the file that an entry names, and the indices of the two named columns in it.

    Unless `columns` gives their headings, the abscissa's matches the `pattern`, and the ordinate's does not.
    """
    from flexfem.schema.table_file import MAX_BYTES, Column, TableFile

    values = read_keys(entry, FILE_KEYS)
    headings = {
        abscissa: Column(abscissa, pattern),
        ordinate: Column(ordinate, rf"(?!(?:{pattern})$)[^\W\d].*"),
    }
    given = values["columns"].mapping(headings) if "columns" in values else {}
    headings |= {name: Column(child.text()) for name, child in given.items()}
    table = TableFile.find(values["file"].named_file(MAX_BYTES), headings, example, values.get("sheet", ""))
    return table, list(table.places(must_find_all=True).values())
