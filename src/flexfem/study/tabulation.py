"""The key `tables`: LaTeX tables with the rows, cases and captions that the user chooses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from flexfem.schema.document import Entry
from flexfem.schema.keys import (
    ANYTHING,
    Choice,
    Key,
    ListOf,
    Named,
    OneOf,
    OneOrMore,
    Switch,
    Text,
    Unread,
    named_entries,
    read_keys,
)

# The tables whose rows can be chosen, as each row is of one result.
SOURCES = "summary", "comparison", "requirements", "clamps", "convergence", "budget", "measured_results"
TABLE_KEYS = {
    "of": Key(Choice(SOURCES), "the table that the rows come from", default="its own name, or summary"),
    "rows": Key(OneOf(ListOf(ANYTHING), Named(Text())), "the results, or each with its words", default="all"),
    "cases": Key(Unread(ListOf(ANYTHING)), "the cases, by their folders' names", default="all"),
    "caption": Key(Text(), "the caption, as plain text"),
    "notes": Key(Switch(), "whether to print the rows' notes", default="true"),
}


@dataclass(frozen=True)
class ChosenTable:
    """A table for a page: some rows and cases of the table that `of` names. None chosen stands for all."""

    name: str
    of: str
    rows: Mapping[str, str]  # the user's words for each result, which may be empty
    cases: tuple[str, ...] = ()
    caption: str = ""
    notes: bool = True


def read_tables(entry: Entry, results: Collection[str], cases: Collection[str]) -> tuple[ChosenTable, ...]:
    """Return the tables under `tables`, given the names of the study's `results` and `cases`."""
    keys = TABLE_KEYS | {"cases": replace(TABLE_KEYS["cases"], kind=OneOrMore(Choice(tuple(cases))))}
    tables = []
    for name, table in named_entries(entry).items():
        values = read_keys(table, keys)
        values.setdefault("of", name if name in SOURCES else "summary")
        rows = _read_rows(values.pop("rows"), Choice(tuple(results))) if "rows" in values else {}
        tables.append(ChosenTable(name, rows=rows, **values))
    return tuple(tables)


def _read_rows(entry: Entry, result: Choice) -> dict[str, str]:
    """Return the words for each chosen result, from `[k_x, f_1: first mode]` or from `{k_x: stiffness}`."""
    rows: dict[str, str] = {}
    for item in entry.one_or_more():
        named = item.mapping(result.names) if isinstance(item.content, dict) else {}
        for name, words in named.items() or [(result.read(item), replace(item, content=""))]:
            if name in rows:
                raise words.error(f"'{name}' is given twice")
            rows[name] = Text().read(words) if words.content else ""
    return rows
