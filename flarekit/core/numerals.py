"""Numbers as people write them: either decimal mark, any usual thousands mark."""

import math
import re
import unicodedata
from typing import NamedTuple

from flarekit.core.errors import BadValueError

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_LEADING_NUMBER = re.compile(rf"[+-]?(?:\d|[.,]\d)(?:[\d.,']| (?=\d{{3}}(?!\d)))*{_EXPONENT}", re.ASCII)
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\u200b": None, "\ufeff": None, "\u200e": None, "\x00": None}
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    whole = rf"(?:(?:{grouped}{lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{whole}{_EXPONENT}", re.ASCII)


_WITH_POINT = _pattern(".", ",")
_WITH_COMMA = _pattern(",", ".")
_PLAIN_POINT = str.maketrans("", "", ", '")
_PLAIN_COMMA = str.maketrans(",", ".", ". '")


class Interpretations(NamedTuple):
    """What a text is worth under each decimal mark; None where it is no number."""

    point: float | None
    comma: float | None


def tidy(text: str) -> str:
    """Reduce a text to plain digits, signs and spaces. `³` becomes `3`, except as a power after a digit."""
    text = re.sub("(?<=[\\d.,])(?=[¹²³⁰-₉①-⒛])", "^", text.translate(_TYPOGRAPHY))
    return " ".join(unicodedata.normalize("NFKC", text).split())


def readings(text: str) -> Interpretations:
    """Read a tidy text both ways.

    >>> readings("1,250"), readings("1.250,5")
    (Interpretations(point=1250.0, comma=1.25), Interpretations(point=None, comma=1250.5))
    """

    def read(pattern: re.Pattern[str], plain: dict[int, int | None]) -> float | None:
        if not pattern.fullmatch(text):
            return None
        value = float(text.translate(plain))
        return value if math.isfinite(value) else None

    return Interpretations(read(_WITH_POINT, _PLAIN_POINT), read(_WITH_COMMA, _PLAIN_COMMA))


def split_number(text: str) -> tuple[str, str]:
    """Split a text into the number that opens it, and the rest.

    >>> split_number("50 000 Nm³/h")
    ('50 000', 'Nm3/h')
    """
    text = tidy(text)
    match = _LEADING_NUMBER.match(text)
    return (match[0], text[match.end() :].strip()) if match else ("", text)


def parse_number(text: str) -> float:
    """Read a number typed in a study, where a point is always decimal and `1,250` is refused."""
    point, comma = readings(text)
    if point is not None and comma is not None and point != comma and "," in text:
        raise BadValueError("comma-ambiguous", typed=text, point=f"{point:.10g}", comma=f"{comma:.10g}")
    value = point if point is not None else comma
    if value is None:
        raise BadValueError("text-not-a-number", typed=text)
    return value
