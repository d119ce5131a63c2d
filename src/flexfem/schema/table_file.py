"""A table of numbers under headings with units, as a spreadsheet or an instrument saves it."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np

from flexfem.arrays import Floats
from flexfem.errors import InputError
from flexfem.saved import FileSnapshot, decode
from flexfem.schema.document import spelled, suggest
from flexfem.schema.numbers import plain_characters
from flexfem.schema.units import readings_of

MAX_BYTES = 10_000_000
MAX_TITLE_LINES = 200

_WORKBOOKS = ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"
_NO_VALUE = ("", "nan", "na", "n/a", "#n/a")
_COMMENT = re.compile(r"#(?![nN]/[aA]$|[A-Z/0]+[!?]$)")  # and not a spreadsheet's error
_IN_BRACKETS = re.compile(r"(.*?) ?(?:\[([^\[]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_BEFORE_UNIT = re.compile(r" ?/ ?|, ?| in |[ _]")
_NUMBER = re.compile(r"[-+−]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+−]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACED_CELL = r'"[^"]*"|\S+'
_SPACED_UNIT = r"\s*(?:\[[^\]]*\]|\([^)]*\)|/\s*\S+)"

Row = tuple[int, list[str]]  # a line number and its cells
_Cell = tuple[int, str, int]  # a line number, the text and the column's index


@dataclass(frozen=True)
class Column:
    """A column to look for in a table: by its `heading`, or by any that matches the pattern `alike`."""

    heading: str
    alike: str = ""

    def is_headed(self, cell: str) -> bool:
        """Say whether a cell of a header names this column, in any letter case, with or without its unit."""
        name = _split_heading(cell)[0].casefold()
        is_alike = bool(self.alike and re.fullmatch(self.alike, name))
        return is_alike or _tidy(self.heading).casefold() in (cell.casefold(), name)


class _NoHeader(InputError):
    """The error of a file or a sheet in which no line looks like the table's header."""


class TableFile:
    """The header and rows of a table in a text or a sheet. A `place` is the index of a column in it.

    The first of the `wanted` columns is the key, which every row must have.
    """

    @classmethod
    def find(
        cls, file: FileSnapshot, wanted: Mapping[str, Column], example: str, sheet: str = ""
    ) -> "TableFile":
        """Return the table with the `wanted` columns from a text file or a workbook. Raises InputError.

        In a workbook it is on `sheet`, or on the only sheet that has it. `example` is a header for errors.
        """
        if file.path.suffix.lower() not in _WORKBOOKS:
            return cls(str(file.path), decode(file.data), wanted, example)
        sheets = _sheets(file)
        tables = dict[str, TableFile]()
        faults = list[InputError]()
        if sheet and (sheet := spelled(sheet, sheets)) not in sheets:
            raise InputError(f"{file.path}: has no sheet '{sheet}'. {suggest(sheet, sheets)}")
        for name in [sheet] if sheet else sheets:
            try:
                tables[name] = cls(f"{file.path}, sheet '{name}'", sheets[name], wanted, example)
            except InputError as error:
                faults.append(error)
        if len(tables) > 1:
            raise InputError(f"{file.path}: the sheets {', '.join(tables)} each have a table. Give 'sheet'.")
        if not tables:
            raise min(faults, key=lambda error: isinstance(error, _NoHeader))
        return tables.popitem()[1]

    def __init__(self, path: str, text: str, wanted: Mapping[str, Column], example: str) -> None:
        """Parse delimited text: find the header with the `wanted` columns, then any units, then the rows.

        Error messages name the file as `path`, and show `example` as a valid header.
        """
        self.path = path
        self.wanted = wanted
        self.key = next(iter(wanted))
        if "\0" in text:
            raise InputError(f"{path}: not a text file in a known encoding. Save it as CSV in UTF-8.")
        # DOS ends a file with a mark of its own.
        self.lines = [f"{line}\n" for line in re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))]
        start, self.separator = self._find_header(example)
        (self.line, self.header), *rows = self._rows(start, self.separator)
        self._refuse_values_above(start)
        notes = {line: " ".join(cells).strip() for line, cells in rows if self._is_note(cells)}
        self.notes = tuple(f"{line} ('{text[:40]}')" for line, text in notes.items() if text[0] != "#")
        rows = [row for row in rows if row[0] not in notes]
        self.units = [""] * len(self.header)
        if rows and not any(_NUMBER.match(cell) or cell.lower() in _NO_VALUE[1:] for cell in rows[0][1]):
            self._check_widths(rows[:1])
            self.units = rows[0][1]
        # Each run may repeat the header.
        self.rows = [row for row in rows if row[1] not in (self.header, self.units)]
        if not self.rows:
            raise self.error(self.line, "there are no values below the header")

    def error(self, line: int, cause: str, place: int | None = None) -> InputError:
        """Return an InputError that names the file, the line and, if given, the column of index `place`."""
        column = "" if place is None else f"column '{self.header[place]}': "
        return InputError(f"{self.path}:{line}: {column}{cause}")

    def _is_note(self, cells: Sequence[str]) -> bool:
        """Say whether a row is a comment, or is text alone, such as a run's title or a footer."""
        if _NUMBER.match(first := cells[0]) or first.lower() in _NO_VALUE:
            return False
        if self.separator == " " and cells != self.header and not self._named(cells):
            return len(cells) != len(self.header) or bool(_COMMENT.match(first))
        return bool(_COMMENT.match(first)) or not any(cells[1:])

    def _rows(self, start: int, separator: str, most_lines: int = MAX_BYTES) -> Iterator[Row]:
        """Yield (line number, cells) for each non-empty row, from the line of index `start`, the header's."""
        lines = [re.sub(r"^# +(?=\w)", "", self.lines[start]), *self.lines[start + 1 : start + most_lines]]
        if separator == " ":
            headings = (column.heading for column in self.wanted.values())
            whole_headings = "".join(rf"(?i:{re.escape(heading)})(?![^\s\[(/])|" for heading in headings)
            cell = re.compile(rf"(?:{whole_headings}{_SPACED_CELL})(?:{_SPACED_UNIT})?")
            for number, line in enumerate(lines, start + 1):
                is_heading = number == start + 1 or line.split() == lines[0].split()
                if cells := re.findall(cell if is_heading else _SPACED_CELL, line):
                    yield number, [_tidy(text.strip('"')) for text in cells]
            return
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        number = start + 1
        try:
            for cells in reader:
                if any(cells := [_tidy(cell) for cell in cells]):
                    yield number, cells
                number = start + reader.line_num + 1
        except csv.Error:
            raise self.error(number, "a quotation mark is not closed, or text follows it") from None

    def _find_header(self, example: str) -> tuple[int, str]:
        """Return the index and the cell separator of the table's header line. Raises InputError if none.

        That is the first line to name the first wanted column and another, or else the best guess.
        """
        declared = re.fullmatch(r'"?sep=([^\w"\n])"?[,;\s]*', self.lines[0], re.IGNORECASE)
        guesses = []
        for start in range(min(len(self.lines), MAX_TITLE_LINES)):
            for separator in declared[1] if declared else "\t;, ":
                rows: list[Row] = []
                with contextlib.suppress(InputError):
                    rows.extend(islice(self._rows(start, separator, 50), 8))
                if not rows or rows[0][0] != start + 1:
                    continue
                header, *below = (cells for _, cells in rows)
                named = self._named(header)
                # A title may use the same words, but the header has values below it.
                has_values = any(_NUMBER.fullmatch(cell) for cells in below for cell in cells)
                is_title = bool(below) and len(self._named(below[0])) > 1
                has_unit = any(_split_heading(cell)[1] for cell in header) or (
                    bool(below) and len(below[0]) == len(header)
                )
                if self.key in named and len(named) > 1 and has_values and has_unit and not is_title:
                    return start, separator
                if named and (self.key in named or not any(column.alike for column in self.wanted.values())):
                    guesses.append(((len(named), has_values, len(header) > 1), start, separator))
        if not guesses:
            raise _NoHeader(
                f"{self.path}: no header with a column '{self.wanted[self.key].heading}' was found. "
                f"Head the columns as in '{example}'."
            )
        return max(guesses, key=lambda guess: guess[0])[1:]

    def _refuse_values_above(self, start: int) -> None:
        """Raise InputError for a row of numbers above the header, which is the line of index `start`."""
        for number, line in enumerate(self.lines[:start], 1):
            cells = [_tidy(cell).strip('"') for cell in line.split(self.separator.strip(" ") or None)]
            cells = [cell for cell in cells if cell]
            if len(cells) > 1 and all(map(_NUMBER.fullmatch, cells)):
                raise self.error(number, f"a row of values above the header, which is on line {self.line}")

    def _named(self, cells: Sequence[str]) -> set[str]:
        """Return the names of the wanted columns whose headings are among a row's cells."""
        return {name for name, column in self.wanted.items() if any(map(column.is_headed, cells))}

    def places(self, must_find_all: bool) -> dict[str, int]:
        """Return the index of each wanted column that the table has, by name.

        Raises InputError unless it has the first wanted column and one more, or all if `must_find_all`.
        """
        places: dict[str, int] = {}
        headings = ", ".join(f"'{cell}'" for cell in self.header if cell)
        for name, column in self.wanted.items():
            matches = [place for place, cell in enumerate(self.header) if column.is_headed(cell)]
            free = [place for place in matches if place not in places.values()]
            if column.alike:  # which may match a remark or a phase too
                free = [place for place in free if self.unit(place)] or free
                free = [place for place in free if "hz" in self.unit(place).lower()] or free
            if len(free) > 1:
                both = " and ".join(f"{place + 1} ('{self.header[place]}')" for place in free)
                raise self.error(self.line, f"columns {both} could each be {name}. Name one under 'columns'.")
            if free:
                places[name] = free[0]
            elif name == self.key or must_find_all:
                cause = "is named for two results" if matches else f"is missing. There are: {headings}"
                raise self.error(self.line, f"the column '{column.heading}' {cause}.")
        if len(places) < 2:
            names = ", ".join(list(self.wanted)[1:])
            raise self.error(self.line, f"no column is one of {names}. There are: {headings}.")
        return places

    def name(self, place: int) -> str:
        """Return the heading of the column of index `place`, without its unit."""
        return _split_heading(self.header[place])[0]

    def unit(self, place: int) -> str:
        """Return the unit of the column of index `place`, from its heading or the row below, or else ""."""
        above = _split_heading(self.header[place])[1]
        below = self.units[place].strip(" -")
        below = _split_heading(below)[1] if _IN_BRACKETS.fullmatch(below) and below[0] in "[(" else below
        if above and below and above != below:
            raise self.error(self.line, f"the next row gives another unit, '{below}'", place)
        return above or below

    def numbers(self, places: Sequence[int]) -> Floats:
        """Return the values (rows, columns) in the columns of indices `places`, with NaN for an empty cell.

        The first column is the abscissa: a row may lack it only if wholly empty, and is then left out.
        """
        self._check_widths(self.rows)
        numbers = np.full((len(self.rows), len(places)), np.nan)
        marked: dict[str, list[_Cell]] = {".": [], ",": []}
        for row, (line, cells) in enumerate(self.rows):
            for column, place in enumerate(places):
                text = cells[place]
                if text.lower() in _NO_VALUE:
                    continue
                if not _NUMBER.fullmatch(text):
                    raise self.error(line, f"'{text}' is not a plain number, such as -1234.5", place)
                numbers[row, column] = value = float(text.replace(",", ".").replace("−", "-"))
                if abs(value) > 1e30:
                    raise self.error(line, f"'{text}' is out of range", place)
                for mark in marked.keys() & set(text):
                    marked[mark].append((line, text, place))
            if cells[places[0]].lower() in _NO_VALUE and not np.isnan(numbers[row]).all():
                raise self.error(line, "no value, though the row has measurements", places[0])
        self._check_marks(marked["."], marked[","])
        numbers = numbers[~np.isnan(numbers[:, 0])]
        for place, column in zip(places, numbers.T, strict=True):
            if np.isnan(column).all():
                raise self.error(self.line, "no values", place)
        return numbers

    def _check_widths(self, rows: Sequence[Row]) -> None:
        """Raise InputError for a row that has too few cells for the header, or too many."""
        named = max(place for place, cell in enumerate(self.header) if cell) + 1
        for line, cells in rows:
            # Between commas, even an empty extra cell may mean that a decimal comma split a number.
            uneven = self.separator == "," and len(cells) != len(rows[0][1])
            if len(cells) < named or any(cells[named:]) or uneven:
                expected = len(rows[0][1]) if uneven else named
                is_split = self.separator == "," and len(cells) > expected
                hint = " If commas are decimal marks, separate the cells with semicolons." if is_split else ""
                raise self.error(line, f"expected {expected} cells, but the row has {len(cells)}.{hint}")

    def _check_marks(self, points: list[_Cell], commas: list[_Cell]) -> None:
        """Raise InputError if cells mix decimal points and commas, or if those may separate thousands."""
        if points and commas:
            rare, common = sorted([points, commas], key=len)
            line, text, place = rare[0]
            other_line, other, _ = common[0]
            cause = f"'{text}' has another mark than '{other}' on line {other_line}."
            raise self.error(line, f"{cause} Use one decimal mark, and no thousands separators.", place)
        unsure = commas or (points if self.separator != "," else [])
        if unsure and all(_MAYBE_THOUSANDS.fullmatch(text) for _, text, _ in unsure):
            line, text, place = unsure[0]
            readings = f"{text.replace(',', '.')} or {re.sub('[.,]', '', text)}"
            cause = f"'{text}' could be {readings}. Write a fourth decimal, or no thousands separators."
            raise self.error(line, cause, place)


def _sheets(file: FileSnapshot) -> dict[str, str]:
    """Return each sheet of a workbook as tab-separated text, by name.

    Floats are written with an exponent, so that their points cannot be taken for thousands separators.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    texts = {}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            text = io.StringIO()
            csv.writer(text, delimiter="\t").writerows(
                [f"{cell:.16e}" if isinstance(cell, float) else cell for cell in row] for row in rows
            )
            texts[name] = text.getvalue()
    except CalamineError as error:
        raise InputError(f"{file.path}: not a workbook that can be read: {error}") from None
    return texts


def _tidy(cell: str) -> str:
    """Return a cell's text with single spaces, and without invisible marks."""
    return " ".join(cell.replace("\N{ZERO WIDTH SPACE}", "").replace("\ufeff", "").split())


@lru_cache(maxsize=1024)
def _split_heading(cell: str) -> tuple[str, str]:
    """Split a heading such as "y [um]" or "y in um" into its name and its unit, which may be ""."""
    if len(cell) >= 200:
        return cell, ""
    if (match := _IN_BRACKETS.fullmatch(cell)) and not match[1].endswith(("sqrt", "√", "/")):
        return match[1], (match[2] or match[3] or "").strip()
    for gap in _BEFORE_UNIT.finditer(cell, 1):
        if _is_unit(unit := cell[gap.end() :]) or ("/" in gap[0] and "/" not in unit):
            return cell[: gap.start()], unit
    return cell, ""


def _is_unit(text: str) -> bool:
    """Say whether the end of a heading reads as a unit: of length, angle, load, slope or spectral density."""
    with contextlib.suppress(ValueError):
        readings = readings_of(plain_characters(text.lower() if text.isupper() else text))
        is_spectral = " " not in text and "hz" in text.lower()
        return is_spectral or any(powers[0] or powers[3] or "/" in text for _, powers in readings)
    return True
