"""Durations and times of day in the forms that are neither a plain number with a unit nor a date."""

import re
from collections.abc import Callable, Collection

from flarekit.core.constants import DAY, HOUR
from flarekit.tables.cells import Cell, as_text

_DAYS = r"(?:(\d{1,5}) ?(?:days?|jours?|d|j),? ?)?"
_ON_A_CLOCK = re.compile(_DAYS + r"(\d{1,6}) ?[:h] ?([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_IN_WORDS = re.compile(
    rf"p?{_DAYS}t?(?:(\d{{1,6}}) ?(?:hours?|heures?|hrs?|h),? ?)?"
    r"(?:(\d{1,6}) ?(?:minutes?|mins?|mn|m),? ?)?(?:(\d{1,6}) ?(?:sec|s))?",
    re.ASCII,
)


def spelt_duration(cell: Cell) -> float | None:
    """The seconds in a duration of several parts; None for a plain number, with or without its unit.

    >>> [spelt_duration(text) for text in ("2:30", "1d 2h", "1 days 00:00:30", "PT30M", "30 m")]
    [9000.0, 93600.0, 86430.0, 1800.0, None]
    """
    typed = cell.lower() if isinstance(cell, str) else ""
    found = _ON_A_CLOCK.fullmatch(typed) or _IN_WORDS.fullmatch(typed)
    if not found or sum(map(bool, found.groups())) < (1 if typed.startswith("pt") else 2):
        return None
    return sum(float(part or 0) * size for part, size in zip(found.groups(), (DAY, HOUR, 60, 1), strict=True))


def _with_seconds(cell: Cell) -> float | None:
    """HHMMSS, whose leading zeros a spreadsheet drops."""
    found = re.fullmatch(r"([01]\d|2[0-4])([0-5]\d)([0-5]\d)", as_text(cell).zfill(6)) if cell != "" else None
    return int(found[1]) * HOUR + int(found[2]) * 60 + int(found[3]) if found else None


def bare_times(cells: Collection[Cell]) -> Callable[[Cell], float | None]:
    """A reader of seconds since midnight for a column of bare numbers: 0830, 8, or a spreadsheet's 0.354.

    Only the whole column shows which: 1 may be 00:01, 01:00 or midnight.
    """
    typed = {as_text(cell) for cell in cells}
    if any(re.fullmatch("[0-9]{5,6}", text) for text in typed):
        return _with_seconds
    packed = any(re.fullmatch("[0-9]{3,4}", text) for text in typed)
    fractions = not packed and all(
        re.fullmatch(r"0|1|0\.[0-9]+", text) for text in typed if re.fullmatch(r"[0-9.]+", text)
    )
    fractions = fractions and any(isinstance(cell, float) and 0 < cell < 1 for cell in cells)

    def seconds(cell: Cell) -> float | None:
        text = as_text(cell)
        if fractions:
            return float(round(cell * DAY)) if isinstance(cell, float) and 0 <= cell <= 1 else None
        if not re.fullmatch("[0-9]{1,4}", text):
            return None
        hour, minute = divmod(int(text), 100) if packed else (int(text), 0)
        return hour * HOUR + minute * 60 if minute < 60 and (hour, minute) <= (24, 0) else None

    return seconds
