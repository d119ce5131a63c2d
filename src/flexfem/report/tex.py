"""Spell text, numbers and units in LaTeX, so that a user's words print as they were typed."""

import re
import unicodedata

from flexfem.report.printed import Digits, Name, Shown, Unit, joined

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
    "–": r"\textendash{}",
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
    """Return LaTeX that prints `text` literally, on one line."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # no ligatures


def number(digits: str) -> str:
    """Return LaTeX for a rounded number, which may be infinite."""
    return rf"\num{{{digits}}}" if digits[-1].isdigit() else digits.replace("inf", r"\ensuremath{\infty}")


def unit_code(unit: str) -> str:
    """Return siunitx's code for a printed unit, such as "N.mm^{2}" for "N mm²"."""
    unit = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^{{{unicodedata.normalize('NFKC', power[0])}}}", unit)
    unit = re.sub(r"√(\w+)", r"\1^{1/2}", unit)
    names = {" ": ".", "−": "-", "µ": r"\micro ", "°": r"\degree ", "%": r"\percent "}
    return unit.translate(str.maketrans(names)).strip()


def label_key(name: str) -> str:
    """Return a name that is safe in a LaTeX label or macro argument, with hyphens for spaces and signs."""
    return re.sub(r"[^\w.-]+", "-", unicodedata.normalize("NFC", name)).strip("-") or "-"


def _character(character: str) -> str:
    """Return LaTeX that prints one character, or its code point if no font can."""
    if character in _SPECIAL:
        return _SPECIAL[character]
    if _IN_EVERY_FONT.match(character):
        return character
    if not character.isprintable():
        return f"{{[}}U+{ord(character):04X}{{]}}"
    encoding = _ENCODINGS.get(unicodedata.name(character, "?").split()[0], "T1")
    return rf"\flexfemletter{{{encoding}}}{{{ord(character):04X}}}{{{character}}}"


def typeset(cell: Shown) -> str:
    """Return LaTeX for a table's cell: a quantity's name, a number, a unit or text."""
    if isinstance(cell, Name):
        return joined(escape(cell.before), cell.symbol and f"${cell.symbol}$", cell.after, separator=" ")
    if isinstance(cell, Digits):
        return number(cell)
    return rf"\si{{{unit_code(cell)}}}" if cell and isinstance(cell, Unit) else escape(cell)
