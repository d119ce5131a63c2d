"""The number at the start of a text, as people write it: `2.1e5`, `2.1×10⁵`, `210 000` or `1 1/32`."""

import re
import unicodedata

_FRACTION = re.compile(r"([-+]?)(?:([0-9]{1,9})[ -])?([0-9]{1,9}) ?/ ?([0-9]{1,9})(?![0-9.]|[eE][-+]?[0-9])")
_POWER = r"10 ?(?:\^|\*\*) ?(?:\((?=[-+]?[0-9]+\)))?([-+]?[0-9]+)(?![0-9.])\)?"
_DECIMAL = re.compile(
    rf"([-+]?)(?:{_POWER}|((?:[1-9][0-9]{{0,2}}(?: [0-9]{{3}})+(?![0-9/])|[0-9]+)\.?[0-9]*|\.[0-9]+)"
    rf"(?:[eE]([-+]?[0-9]+)| ?[xX×*·⋅] ?{_POWER})?)"
)
_EITHER_WAY = re.compile(r"(±|\+/?[-−])\s*")


def parse_number(text: str) -> float:
    """Return the number in a text that has no unit. Raises ValueError, with the cause."""
    number, unit = split_number(text)
    if unit:
        raise ValueError(f"expected a plain number, not '{text}'")
    return number


def split_number(typed: str) -> tuple[float, str]:
    """Return the number at the start of a text, and the text after it. Raises ValueError, with the cause."""
    text = plain_characters(typed)
    if re.search(r"\d,\d", text):
        raise ValueError(f"'{typed}' has a comma in a number. Write a decimal point, and no commas.")
    if match := _FRACTION.match(text):
        whole, numerator, denominator = (int(part or 0) for part in match.groups()[1:])
        if not denominator or (match[2] and numerator >= denominator):
            raise ValueError(f"'{typed}' is no fraction such as 1/32 or 1 1/2")
        number = (whole + numerator / denominator) * (-1 if match[1] == "-" else 1)
    elif match := _DECIMAL.match(text):
        sign, power_alone, digits, exponent, power = match.groups()
        number = float(f"{sign}{(digits or '1').replace(' ', '')}e{power_alone or exponent or power or 0}")
    else:
        raise ValueError(f"'{typed}' does not start with a number")
    if number and not 1e-30 < abs(number) < 1e30:
        raise ValueError(f"'{typed}' is out of range")
    return number, text[match.end() :].strip()


def in_digits(value: float) -> str:
    """Format a value for a message: as a whole number from 100 up, and to three significant digits below."""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def has_plus_minus(text: str) -> bool:
    """Say whether the text starts with ±, +- or +/-."""
    return bool(_EITHER_WAY.match(text))


def without_plus_minus(text: str) -> str:
    """Return the text without a leading ±, +- or +/-."""
    return text[match.end() :] if (match := _EITHER_WAY.match(text)) else text


def plain_characters(text: str) -> str:
    """Return the text with plain digits, signs, quotes and spaces in place of typographic ones.

    Powers and fractions are set apart first, so that 10² cannot turn into 102, nor 1½ into 11/2.
    """
    text = re.sub("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", re.sub("[¼-¾⅐-⅞]", r" \g<0>", text.replace("º", "°")))
    text = re.sub("[“”″]|''|’’|′′", '"', text)
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").replace("⁄", "/").split())
