"""How quantities, units and cases are named to a reader, in figures and in printed tables alike."""

import re

from flexfem.study.load import Member
from flexfem.study.numbers import plain_characters
from flexfem.study.quantity import STROKE, Quantity
from flexfem.study.style import Style


def quantity_words(quantity: Quantity) -> tuple[str, str]:
    """Its words, and any symbol in TeX."""
    name = quantity.column if quantity.analysis == STROKE and not quantity.statistic else quantity.name
    return quantity.words or spaced(name), quantity.symbol


def where_in_stroke(quantity: Quantity) -> str:
    """What a summary value adds to the words of its column."""
    return "at full travel" if quantity.analysis == STROKE else ""


def spaced(name: str) -> str:
    return name.replace("_", " ").replace(".", " ")


def unit_text(unit: str) -> str:
    """`N*mm^2/urad` as `N mm²/µrad`."""
    unit = plain_characters(unit).replace("**", "^").replace('"', "in")
    unit = re.sub(r"\b[uμ](?=(m|N|rad)(\b|\d))", "µ", re.sub(r"\s*[*·⋅]\s*", " ", unit))
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    unit = re.sub(r"(\w+)\^0\.5", r"√\1", unit)
    return re.sub(r"(?<=[a-zA-Z])\^?(-?\d)", lambda power: power[1].translate(raised), unit)


def describe_case(member: Member, style: Style, without: str = "") -> str:
    words = []
    for name, setting in member.settings.items():
        if name == without:
            continue
        if isinstance(setting.value, str):
            words.append(setting.value if name == "variant" else f"{spaced(name)} {setting.value}")
        else:
            unit, factor = style.display(setting.unit, name)
            value = f"{factor * setting.value:.{10 if factor == 1 else 5}g}"
            words.append(f"{spaced(name)} {value} {unit_text(unit)}".strip())
    return ", ".join(words)
