"""Write a table as a booktabs longtable that fits the width of the user's page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest

from flexfem.report.arrangement import Mark, arrangements, chosen_rows, without_zeros
from flexfem.report.printed import Digits, Name, Printed, Shown, Unit, joined, printed
from flexfem.report.table import Table
from flexfem.report.tex import LETTER_MACRO, escape, label_key, typeset
from flexfem.study.load import Study
from flexfem.study.tabulation import ChosenTable

# These widths are in digits of \footnotesize. LaTeX's own classes have 78 of them in a line, at 12 pt on A4.
_LINE = 78
_SMALL_LINE = 92  # the same in \scriptsize
_GAP = 1.6
_LETTER = 0.93  # the mean width of a letter
_NARROWEST_TEXT = 17
_EM = 0.5  # of a digit
_HEAD_LINES = 5  # what the headings of another block cost
_MOST_CROSSED_BLOCKS = 3
_CAPTION_LINES = 4  # with the space round a table
_MOST_UNBROKEN_LINES = 32  # a table of more may run on to the next page
_MEASURED_CELLS = 30  # TeX measures this many of a column's longest
_TYPE = r"\footnotesize\setlength\tabcolsep{4pt}\setlength\LTcapwidth\linewidth"
# TeX measures the table at its narrowest. Wrapped text gets the rest of the line. If none, the type shrinks.
_FIT = r"""\def\flexfemspare{\setbox0\hbox{\begin{tabular}{@{}%s@{}}
%s
\end{tabular}}\edef\whole{\the\wd0}\edef\spare{\the\dimexpr\linewidth-\wd0-1pt}}\flexfemspare
\ifdim\spare<0pt \scriptsize\setlength\tabcolsep{3pt}\flexfemspare\fi
\ifdim\spare<0pt \tiny\flexfemspare\fi"""
# A short table starts a new page if it would not fit on this one.
_ROOM = r"\par\penalty0\ifdim\dimexpr\pagegoal-\pagetotal<%d\baselineskip\newpage\fi"
# These two are as wide as the table, and do not widen it.
_TITLE = r"\multicolumn{%d}{@{}l@{}}{\rlap{\parbox[t]{\whole}{\raggedright\itshape\strut %s\strut}}} \\*"
_NOTES = r"""\leftskip=\dimexpr(\linewidth-\whole)/2\relax\rightskip=\leftskip\advance\rightskip0pt plus1fil
\noindent %s\par\bigskip"""


def latex_table(table: Table, study: Study) -> str:
    """Return one of a study's tables in full, but for its zeros. Its caption names the study."""
    content = printed(table, study)
    caption = f"{table.caption} Study: {study.path.stem.replace('_', ' ')}."
    return _longtables(without_zeros(content) if content.header else content, caption, study, table.name)


def chosen_table(choice: ChosenTable, tables: Sequence[Table], study: Study) -> str:
    """Return a table of the rows and cases that the user chose from the study's `tables`."""
    table = chosen_rows(choice, tables)
    content = printed(table, study)
    is_whole = content.header and not choice.rows
    return _longtables(without_zeros(content) if is_whole else content, table.caption, study, table.name)


def _longtables(content: Printed, caption: str, study: Study, name: str) -> str:
    """Return a table with its cases side by side if they fit a line, and else in the fewest lines."""
    if not content.header:
        return "% This table has no rows.\n"
    pages = [_Page.of(arrangement) for arrangement in arrangements(content)]
    fits = len(pages[0].blocks) == 1 and pages[0].lines() < math.inf
    page = pages[0] if fits else min(pages, key=_Page.lines)
    label = rf"\caption{{{escape(caption)}}}\label{{tab:{label_key(study.path.stem)}:{label_key(name)}}}\\"
    notes = r"\quad ".join((mark and _mark(mark)) + escape(text) for mark, text in page.content.notes)
    first, last = page.blocks[0], page.blocks[-1]
    blocks = [
        page.longtable(block, label * (block is first), notes * (block is last)) for block in page.blocks
    ]
    body = "\\addtocounter{table}{-1}\n".join(blocks)  # each longtable counts, even with no caption
    letters = LETTER_MACRO if r"\flexfemletter" in body else ""
    return f"\\begingroup{_TYPE}\n{letters}{body}\\endgroup\n"


def _words(cell: Shown) -> list[tuple[str, float]]:
    """Return the pieces of a cell that cannot be broken, each as its LaTeX and about its width."""
    if isinstance(cell, Name):
        symbol = [(f"${cell.symbol}$", 3.0)] if cell.symbol else []
        return [*_words(cell.before), *symbol, *_words(cell.after)]
    if isinstance(cell, Mark):
        return [(_mark(cell), 1)]
    if isinstance(cell, Digits):
        return [(typeset(cell), len(cell) + 0.5 * (cell.count("-") - cell.count(".")) + 3 * ("e" in cell))]
    if isinstance(cell, Unit):
        return [(typeset(cell), 1.15 * len(cell))]
    return [(escape(word), _LETTER * len(word)) for word in cell.split()]


@lru_cache(maxsize=4096, typed=True)
def _length(cell: Shown) -> float:
    """Return about how wide a cell is on one line."""
    return sum(width + 0.7 for _, width in _words(cell)) - 0.7


def _longest_word(cells: Sequence[Shown]) -> float:
    """Return about the width of the longest piece of the cells that cannot be broken."""
    return max((width for cell in set(cells) for _, width in _words(cell)), default=0)


def _width(widths: Sequence[float], columns: Sequence[int]) -> float:
    """Return the width of some columns together, with the gaps between them."""
    return sum(widths[index] + _GAP for index in columns) - _GAP


def _mark(letter: str) -> str:
    """Return LaTeX for the letter of a note."""
    return rf"\textsuperscript{{{letter}}}"


def _heading(name: Name, unit: Unit, width: float, alignment: str) -> str:
    """Return LaTeX for a heading, wrapped to about `width`, above its unit."""
    lines: list[str] = []
    room = 0.0
    for word, length in _words(name):
        if lines and length <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
            room = width
        room -= length + 0.7
    lines += [f"({typeset(unit)})"] if unit else []
    stacked = r"\\".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}" if lines[1:] else stacked


@dataclass(frozen=True)
class _Page:
    """A table with each column's width in digits, and its columns' indices in blocks that fit a line."""

    content: Printed
    widths: list[float]
    blocks: list[list[int]]

    @classmethod
    def of(cls, content: Printed) -> "_Page":
        """Narrow the widest columns of text until the table fits, or else split it, but in no span."""
        indices = range(len(content.header))
        least = [_longest_word([*content.header[index], *content.column(index)]) for index in indices]
        widths = [max(least[index], *map(_length, set(content.column(index)))) for index in indices]
        for span in content.spans:
            lack = _longest_word([span.name, span.unit]) - _width(widths, span.columns)
            widths[span.columns[0]] += max(lack, 0)
        while _width(widths, indices) > _LINE:
            texts = [index for index in indices if widths[index] - 1 > max(least[index], _NARROWEST_TEXT)]
            if not texts:
                break
            widths[max(texts, key=widths.__getitem__)] -= 1
        if _width(widths, indices) <= _SMALL_LINE:
            return cls(content, widths, [list(indices)])

        # Each block starts with the columns that tell the rows apart.
        keys = list(range(content.spans[0].columns[0])) if content.spans else content.naming[:2]
        blocks = [[*keys]]
        singles = [range(index, index + 1) for index in indices[len(keys) :]]
        for part in [span.columns for span in content.spans] or singles:
            if blocks[-1] != keys and _width(widths, [*blocks[-1], *part]) > _LINE:
                blocks.append([*keys])
            blocks[-1] += part
        return cls(content, widths, blocks)

    def lines(self) -> float:
        """Return about how many lines the table takes. That is infinite if its spans do not suit a page."""
        widest = max(_width(self.widths, block) for block in self.blocks)
        if self.content.spans and (len(self.blocks) > _MOST_CROSSED_BLOCKS or widest > _SMALL_LINE):
            return math.inf
        notes = sum(_length(text) / _LINE for _, text in self.content.notes)
        return sum(map(self._height, self.blocks)) + notes

    def _height(self, block: list[int]) -> float:
        """Return about how many lines one block takes, with its headings."""
        heights = (
            max(math.ceil(_length(row[index]) / max(self.widths[index], 1)) for index in block)
            for _, rows in self.content.groups
            for row in rows
        )
        return _HEAD_LINES + sum(heights) + 1.5 * sum(bool(title) for title, _ in self.content.groups)

    def longtable(self, block: list[int], caption: str, notes: str) -> str:
        """Return LaTeX for one block of columns, between a caption and notes that may be empty."""
        content = self.content
        wrapped = [index for index in block if max(map(_length, content.column(index))) > self.widths[index]]
        alignments = {index: "r" if content.is_numeric(index) else "l" for index in block}
        narrowest, kinds = dict(alignments), dict(alignments)
        for index in wrapped:
            # Capitals and wide letters can make a word a quarter longer than the mean.
            word = 1.25 * _longest_word([*content.header[index], *content.column(index)])
            least = f"{_EM * max(word, _NARROWEST_TEXT - 2):.1f}em"
            share = round(100 * self.widths[index] // sum(self.widths[other] for other in wrapped))
            narrowest[index] = f"p{{{least}}}"
            kinds[index] = rf"p{{\dimexpr{least}+\spare*{share}/100\relax}}"

        def line(cells: Sequence[Shown]) -> str:
            texts = (_mark(cell) if isinstance(cell, Mark) else typeset(cell) for cell in cells)
            starts = (r"\raggedright\hangindent.7em " * (index in wrapped) for index in block)
            return " & ".join(map(str.__add__, starts, texts)) + r" \tabularnewline"

        head = self._head(block, alignments)
        cells = (dict.fromkeys(() if index in wrapped else content.column(index)) for index in block)
        longest = (sorted(column, key=_length, reverse=True)[:_MEASURED_CELLS] for column in cells)
        measured = [*head, *map(line, zip_longest(*longest, fillvalue=""))]
        lines = [r"\begingroup", _FIT % ("".join(narrowest.values()), "\n".join(measured))]
        lines.append(r"\edef\whole{\the\linewidth}" * bool(wrapped) + r"\LTpost=2pt" * bool(notes))
        if (height := self._height(block)) <= _MOST_UNBROKEN_LINES:
            lines.append(_ROOM % (height + _CAPTION_LINES + 2 * bool(notes)))
        lines += [rf"\begin{{longtable}}{{@{{}}{''.join(kinds.values())}@{{}}}}", caption]
        lines += [r"\toprule", *head, r"\midrule\endfirsthead", r"\toprule", *head, r"\midrule\endhead"]
        lines.append(r"\bottomrule\endfoot")
        for position, (title, rows) in enumerate(content.groups):
            lines.append(r"\addlinespace" if position else "")
            lines.append(title and _TITLE % (len(block), escape(title)))
            for above, row in zip(["", *(row[0] for row in rows)], rows, strict=False):
                first = "" if isinstance(row[0], Name) and row[0] == above else row[0]
                lines.append(line([first, *(row[index] for index in block[1:])]))
        return joined(*lines, r"\end{longtable}", notes and _NOTES % notes, "\\endgroup\n", separator="\n")

    def _head(self, block: list[int], alignments: dict[int, str]) -> list[str]:
        """Return the lines of a block's headings: those of any spans, and those of its columns."""
        header = self.content.header
        names = " & ".join(_heading(*header[index], self.widths[index], alignments[index]) for index in block)
        spans = [span for span in self.content.spans if span.columns[0] in block]
        titles, rules = [""] * (len(block) - sum(len(span.columns) for span in spans)), ""
        for span in spans:
            title = _heading(span.name, span.unit, _width(self.widths, span.columns), "c")
            titles.append(rf"\multicolumn{{{len(span.columns)}}}{{c@{{}}}}{{{title}}}")
            rules += (
                rf"\cmidrule(l){{{block.index(span.columns[0]) + 1}-{block.index(span.columns[-1]) + 1}}}"
            )
        return [*([" & ".join(titles) + rf" \\{rules}"] if spans else []), rf"{names} \tabularnewline"]
