"""Single cells: what counts as empty, and how text is compared."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta
from functools import lru_cache

Cell = str | float | bool | datetime | date | time | timedelta

_EMPTY = frozenset(("", "-", "--", "–", "—", "−", "na", "n/a", "n.a.", "n.a"))
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")


def is_empty(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 5 and cell.lower() in _EMPTY


def clean(text: str) -> str:
    """One line, single spaces, composed accents."""
    if text.isascii() and text.isprintable() and "  " not in text:
        return text.strip()
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def as_text(cell: Cell) -> str:
    """A cell as its author would type it: the identifier 1001 is not 1001.0."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
    return str(cell)


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """Without case or accents.

    >>> fold("Dégivrage")
    'degivrage'
    """
    # Only Latin accents go: in other scripts a combining mark can make another word.
    return re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", text.casefold()))


@lru_cache(maxsize=65536)
def identity(text: str) -> str:
    """Equal for spellings that differ only by case, accents, spaces or a closing full stop."""
    return "".join(fold(text).split()).rstrip(".") or text


def words(text: str) -> str:
    """Folded words with single spaces between.

    >>> words("Date_de-Début"), words("startTime")
    ('date de debut', 'start time')
    """
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text))))
