"""Write macros.tex, which names a study's inputs and results for the user's own text."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flexfem.case.materials import MATERIAL_KEYS
from flexfem.report.printed import Digits, Shown, Unit, percent, printed, readable_unit, rounded, unit_text
from flexfem.report.table import Table
from flexfem.report.tex import LETTER_MACRO, escape, label_key, number, typeset, unit_code
from flexfem.result import Result
from flexfem.saved import public_path
from flexfem.schema.keys import unit_of
from flexfem.schema.numbers import has_plus_minus, split_number, without_plus_minus
from flexfem.study.load import Study, StudyCase
from flexfem.study.presentation import Style
from flexfem.study.shorthand import MATERIAL_ROLES
from flexfem.study.tabulation import SOURCES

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
_MOST_CASES_IN_FULL = 100  # TeX has room for about 600,000 names
_UNIT = re.compile(r"[a-zA-Zµμ°%/][a-zA-Zµ\d/*^·]*")
Macro = tuple[str, str]  # its key and its LaTeX


def latex_macros(study: Study, results: Mapping[str, Result], tables: Sequence[Table] = ()) -> str:
    """Return the text of macros.tex: the study's name, and each case's inputs, results and cells of `tables`.

    A large sweep gets only its swept values and its results.
    """
    name, style = study.path.stem, study.plots.style
    macros: dict[str, dict[str, str]] = defaultdict(dict, {"": {"": escape(name)}})
    if len(results) <= _MOST_CASES_IN_FULL:
        for case, member in study.members.items():
            macros[case].update(_typed("", member.entry.as_typed()))
            macros[case].update(_constants(member, style))
        # The summary's values have shorter names, below.
        for table in (table for table in tables if table.rows and table.name in set(SOURCES) - {"summary"}):
            for case, key, text in _cells(table, study):
                macros[case][key] = text
    for case, result in results.items():
        macros[case].update(_values(study.members[case], result, style))
    lines = [
        rf"\flexfemset{{{label_key(name)}}}{{{case}}}{{{key}}}{{{text}}}"
        for case, texts in macros.items()
        for key, text in texts.items()
    ]
    return _DEFINITIONS + LETTER_MACRO + "\n".join(lines) + "\n"


def _values(member: StudyCase, result: Result, style: Style) -> Iterator[Macro]:
    """Yield a macro for each of a case's swept values, results and mesh errors."""
    for name, setting in member.settings.items():
        if isinstance(setting.value, str):
            yield label_key(name), escape(setting.value)
        else:
            unit, factor = style.display(setting.unit, name, [setting.value])
            yield label_key(name), _quantity(f"{factor * setting.value:.6g}", unit)
    for row in result.summary:
        if row.value is not None:
            unit, factor = style.display(row.unit, row.quantity, [row.value])
            yield label_key(row.quantity), _quantity(rounded(factor * row.value, row.mesh_error), unit)
        if row.mesh_error is not None:
            yield f"{label_key(row.quantity)}.mesh_error", _quantity(percent(row.mesh_error), "%")


def _typed(key: str, typed: Any) -> Iterator[Macro]:
    """Yield a macro for each value of the study's text under `key`. A list's items count from 1."""
    if not isinstance(typed, str):
        for name, child in typed.items() if isinstance(typed, dict) else enumerate(typed, 1):
            step = "*".join(part and label_key(part) for part in str(name).split("*"))  # as in leaf_*.lean
            yield from _typed(f"{key}.{step}" if key else step, child)
    elif typed:
        yield key, _as_typed(typed)


def _as_typed(text: str) -> str:
    """Return LaTeX for an input: a number in the unit that was typed, or else the text."""
    try:
        value, unit = split_number(without_plus_minus(text))
    except ValueError:
        return escape(public_path(text))
    if unit and not (_UNIT.fullmatch(unit) and value):  # such as arithmetic, or a material's name
        return escape(text)
    return r"\ensuremath{\pm}" * has_plus_minus(text) + _quantity(f"{value:.10g}", unit)


def _constants(member: StudyCase, style: Style) -> Iterator[Macro]:
    """Yield a macro for each constant of a case's materials, as in `material.E`."""
    for role in MATERIAL_ROLES:
        for name, key in MATERIAL_KEYS.items():
            if isinstance(value := getattr(getattr(member.case, role), name, None), float):
                unit, factor = readable_unit(style, unit_of(key.kind), [value], name)
                yield f"{role}.{name}", _quantity(f"{factor * value:.6g}", unit)


def _cells(table: Table, study: Study) -> Iterator[tuple[str, str, str]]:
    """Yield each cell's case, key and LaTeX. The key has its table, its row's names and its column."""
    content = printed(table, study)
    naming = [content.columns[index] for index in content.naming]
    shown = (row for _, rows in content.groups for row in rows)
    for row, cells in zip(table.rows, shown, strict=True):
        row_unit = next((cell for cell in cells if isinstance(cell, Unit)), Unit())
        names = [table.name, *(str(row.get(column)) for column in naming)]
        for column, cell, (_, unit) in zip(content.columns, cells, content.header, strict=True):
            if cell and column not in (*naming, "unit"):
                is_input = (table.name, column) == ("requirements", "limit")  # named as in the study
                key = ".".join(map(label_key, names if is_input else [*names, column]))
                text = _cell(cell, row_unit if column in table.in_unit else unit)
                yield str(row.get("case", "")), key, text


def _cell(cell: Shown, unit: Unit) -> str:
    """Return LaTeX for a cell outside its table, where a number needs its unit."""
    return _quantity(cell, unit) if isinstance(cell, Digits) else typeset(cell)


def _quantity(digits: str, unit: str) -> str:
    """Return LaTeX for a rounded number with its unit, which may be empty."""
    if not unit or not digits[-1].isdigit():
        return number(digits)
    return rf"\SI{{{digits}}}{{{unit_code(unit_text(unit))}}}"
