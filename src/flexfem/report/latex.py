"""Any text, number or unit as LaTeX that prints it as it is.

Any table as a booktabs longtable. One that is too wide for a page is cut into blocks of columns.

Every value of the summary by name, so that no number in a text is typed by hand.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from flexfem.report.printed import Digits, Name, Printed, Shown, Unit, percent, printed, rounded, unit_text
from flexfem.report.table import Table
from flexfem.result import Result
from flexfem.study.load import Study, StudyCase
from flexfem.study.style import Style

_SPECIAL = {
    **{character: f"\\{character}" for character in "_&%#${}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or a line break would take them as its own
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "−": r"\ensuremath{-}",
    "≤": r"\ensuremath{\leq}",
    "≥": r"\ensuremath{\geq}",
    "≈": r"\ensuremath{\approx}",
    "ς": r"\ensuremath{\varsigma}",
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # TeX has no others for these
}
_SPECIAL |= {
    letter: rf"\ensuremath{{\{name if letter.islower() else name.title()}}}"
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
_IN_EVERY_FONT = re.compile(r"(?![ÐðÞþ])[ -~À-ÿ°±µ²³·]")
_ENCODINGS = {"CYRILLIC": "T2A", "GREEK": "LGR"}
# pdfLaTeX stops at a letter that no loaded font encoding has, so its code point is printed instead.
LETTER_MACRO = r"""\ProvideDocumentCommand\flexfemletter{mmm}{\ifdefined\Umathcode#3\else
  \ifcsname u8:\detokenize{#3}\endcsname{\fontencoding{#1}\selectfont#3}\else
  \PackageWarning{flexfem}{No font has U+#2. Load its encoding, or use LuaLaTeX}[U+#2]\fi\fi}%
"""


def escape(text: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # no ligatures


def number(digits: str) -> str:
    return rf"\num{{{digits}}}" if digits[-1].isdigit() else digits.replace("inf", r"\ensuremath{\infty}")


def unit_code(unit: str) -> str:
    """For siunitx, from what `unit_text` gives."""
    unit = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^{{{unicodedata.normalize('NFKC', power[0])}}}", unit)
    unit = re.sub(r"√(\w+)", r"\1^{1/2}", unit)
    names = {" ": ".", "−": "-", "µ": r"\micro ", "°": r"\degree ", "%": r"\percent "}
    return unit.translate(str.maketrans(names)).strip()


def key_of(name: str) -> str:
    """What stands for a name in a label or a macro's argument."""
    return re.sub(r"[^\w.-]+", "-", unicodedata.normalize("NFC", name)).strip("-") or "-"


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if _IN_EVERY_FONT.match(character):
        return character
    if not character.isprintable():
        return f"{{[}}U+{ord(character):04X}{{]}}"
    encoding = _ENCODINGS.get(unicodedata.name(character, "?").split()[0], "T1")
    return rf"\flexfemletter{{{encoding}}}{{{ord(character):04X}}}{{{character}}}"


# In characters of \footnotesize, on a page with the narrow text of LaTeX's own classes.
_LINE, _GAP, _NARROWEST_TEXT = 88, 2, 13
_EM = 0.5  # the width of a digit, which is more than the mean of the letters


def latex_table(table: Table, study: Study) -> str:
    content = printed(table, study)
    name = study.path.stem
    if not content.header:
        return "% This table has no rows.\n"
    caption = (
        rf"\caption{{{escape(name)}: {escape(table.caption)}}}\label{{tab:{key_of(name)}:{table.name}}}\\"
    )
    widths = _widths(content)
    blocks = [
        _longtable(content, {index: widths[index] for index in block}, "" if position else caption)
        for position, block in enumerate(_blocks(content, widths))
    ]
    body = "\\addtocounter{table}{-1}\n".join(blocks)  # each longtable counts, even with no caption
    letters = LETTER_MACRO if r"\flexfemletter" in body else ""
    return f"\\begingroup\\footnotesize\\setlength\\tabcolsep{{4pt}}\n{letters}{body}\\endgroup\n"


def _length(cell: Shown) -> int:
    if isinstance(cell, Name):
        return len(f"{cell.before} {cell.after}".strip()) + 3 * bool(cell.symbol)
    return len(cell) + (4 if isinstance(cell, Digits) and "e" in cell else 0)


def _widths(content: Printed) -> list[int]:
    """The longest texts are wrapped, if that makes the table fit."""
    widths = [
        max(*map(len, name.before.split() or [""]), len(unit) + 2, *map(_length, content.column(index)))
        for index, (name, unit) in enumerate(content.header)
    ]
    texts = [index for index in range(len(widths)) if not content.is_numeric(index)]
    while texts and sum(widths) + _GAP * (len(widths) - 1) > _LINE:
        widest = max(texts, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST_TEXT:
            break
        widths[widest] -= 1
    return widths


def _blocks(content: Printed, widths: list[int]) -> list[list[int]]:
    """Each starts with the columns that tell the rows apart: the first, and the second if it is text."""
    keys = [0, 1] if len(widths) > 2 and not content.is_numeric(1) else [0]
    blocks = [[*keys]]
    for index in range(len(keys), len(widths)):
        if blocks[-1] != keys and sum(widths[other] + _GAP for other in [*blocks[-1], index]) > _LINE + _GAP:
            blocks.append([*keys])
        blocks[-1].append(index)
    return blocks


def _column_kinds(content: Printed, widths: dict[int, int]) -> dict[int, str]:
    """The wrapped columns share what the others leave of the document's own line."""
    wrapped = {
        index: width for index, width in widths.items() if max(map(_length, content.column(index))) > width
    }
    shared = sum(wrapped.values())
    taken = _EM * (sum(widths.values()) - shared + _GAP * (len(widths) - 1))
    return {
        index: rf"p{{\dimexpr(\linewidth-{taken:.1f}em)*{width}/{shared}\relax}}"
        if index in wrapped
        else "lr"[content.is_numeric(index)]
        for index, width in widths.items()
    }


def _longtable(content: Printed, widths: dict[int, int], caption: str) -> str:
    kinds = _column_kinds(content, widths)

    def line(cells: list[Shown]) -> str:
        ragged = {index: r"\raggedright " * kinds[index].startswith("p") for index in kinds}
        return " & ".join(ragged[index] + _cell(cells[index]) for index in kinds) + r" \tabularnewline"

    names = " & ".join(_heading(*content.header[index], kinds[index]) for index in kinds)
    head = ["\\toprule", rf"{names} \\", "\\midrule"]
    lines = [rf"\begin{{longtable}}{{@{{}}{''.join(kinds.values())}@{{}}}}", caption, *head, r"\endfirsthead"]
    lines += [*head, r"\endhead", r"\bottomrule", r"\endfoot"]
    for position, (title, rows) in enumerate(content.groups):
        if title:
            span = "l" if len(title) < _LINE else r"p{0.95\linewidth}"
            lines += [r"\addlinespace"] * bool(position)
            lines.append(rf"\multicolumn{{{len(kinds)}}}{{@{{}}{span}@{{}}}}{{\itshape {escape(title)}}} \\*")
        lines += map(line, rows)
    return "\n".join([*filter(None, lines), "\\end{longtable}\n"])


def _heading(name: Name, unit: Unit, kind: str) -> str:
    """A word a line, and the unit below."""
    lines = [*map(escape, name.before.split()), *[f"${name.symbol}$"] * bool(name.symbol)]
    lines += [f"({_cell(unit)})"] * bool(unit)
    if len(lines) == 1:
        return lines[0]
    stacked = r"\\".join(lines)
    return rf"\begin{{tabular}}[t]{{@{{}}{'r' if kind == 'r' else 'l'}@{{}}}}{stacked}\end{{tabular}}"


def _cell(cell: Shown) -> str:
    if isinstance(cell, Name):
        return " ".join(filter(None, [escape(cell.before), cell.symbol and f"${cell.symbol}$", cell.after]))
    if isinstance(cell, Digits):
        return number(cell)
    return rf"\si{{{unit_code(cell)}}}" if cell and isinstance(cell, Unit) else escape(cell)


# Any number of studies can be loaded. \SI is in both version 2 and version 3 of siunitx.
_DEFINITIONS = r"""% For the preamble. \flexfem{study}{case}{quantity} prints a value below.
\ProvideDocumentCommand\flexfem{mmm}{\ifcsname flexfem/\detokenize{#1/#2/#3}\endcsname
  \csname flexfem/\detokenize{#1/#2/#3}\endcsname\else
  \PackageError{flexfem}{No result \detokenize{#1/#2/#3}}{The study's macros.tex lists them all.}\fi}
\ProvideDocumentCommand\flexfemname{m}{\flexfem{#1}{}{}}
\ProvideDocumentCommand\flexfemset{mmmm}{\ifcsname flexfem/\detokenize{#1/#2/#3}\endcsname
  \PackageError{flexfem}{\detokenize{#1/#2/#3} is loaded twice}{Give each study a name of its own.}\fi
  \expandafter\gdef\csname flexfem/\detokenize{#1/#2/#3}\endcsname{#4}}
"""


def latex_macros(study: Study, results: Mapping[str, Result]) -> str:
    name = study.path.stem
    values = [("", "", escape(name))]
    for case, result in results.items():
        values += [(case, *value) for value in _values(study.members[case], result, study.plots.style)]
    lines = [rf"\flexfemset{{{key_of(name)}}}{{{case}}}{{{key}}}{{{text}}}" for case, key, text in values]
    return _DEFINITIONS + LETTER_MACRO + "\n".join(lines) + "\n"


def _values(member: StudyCase, result: Result, style: Style) -> Iterator[tuple[str, str]]:
    for name, setting in member.settings.items():
        if isinstance(setting.value, str):
            yield key_of(name), escape(setting.value)
        else:
            unit, factor = style.display(setting.unit, name)
            yield key_of(name), _quantity(f"{factor * setting.value:.6g}", unit)
    for row in result.summary:
        if row.value is not None:
            unit, factor = style.display(row.unit, row.quantity)
            yield key_of(row.quantity), _quantity(rounded(factor * row.value, row.mesh_error), unit)
        if row.mesh_error is not None:
            yield f"{key_of(row.quantity)}.mesh_error", _quantity(percent(row.mesh_error), "%")


def _quantity(digits: str, unit: str) -> str:
    return rf"\SI{{{digits}}}{{{unit_code(unit_text(unit))}}}" if unit else number(digits)
