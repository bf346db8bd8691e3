"""Which number of a date is the day, which the month and which the year: a whole column tells, or the user must."""

import re
from collections.abc import Callable, Iterable, Sequence

from flarekit.errors import refuse
from flarekit.tables.cells import Cell
from flarekit.tables.dates import MONTHS, without_weekday

_MONTH_AND_NUMBER = re.compile(r"([a-z]+)[ ._/-]{1,2}([0-2]\d|3[01])")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/. ])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_SHORT_DATE = re.compile(r"(\d{1,2})([-/. ])(\d{1,2}|[a-z]{3,9})\2(\d\d)(?!\d)")


def day_first_evidence(cells: Iterable[Cell]) -> tuple[bool | None, str]:
    """Whether a column's dates put the day first, and a date that cannot be read if that is unknown.

    Dates with dots are day first everywhere. A column that shows both orders is unknown.
    """
    orders, doubtful = set(), ""
    for cell in cells:
        found = (
            _DAY_AND_MONTH.match(without_weekday(cell))
            if isinstance(cell, str) and not cell[:4].isdigit()
            else None
        )
        if found:
            first, second = int(found[1]), int(found[3])
            if max(first, second) > 12 >= min(first, second):
                orders.add(first > 12)
            elif first != second and found[2] != ".":
                doubtful = doubtful or found[0]
    return (orders.pop(), "") if len(orders) == 1 else (None, doubtful)


def day_order(cells: Iterable[Cell], stated: bool | None, place: Callable[[str], str]) -> bool | None:
    """Whether the day comes first; None if no date needs it. `place` finds a date that cannot be read."""
    if stated is not None:
        return stated
    found, doubtful = day_first_evidence(cells)
    if doubtful:
        raise refuse(place(doubtful), unknown_order(doubtful))
    return found


def unknown_order(typed: str) -> str:
    return f"'{typed}' may have the day or the month first. Set day_first = true or day_first = false."


def year_doubt(cells: Sequence[Cell], day_first: bool | None) -> tuple[str, str] | None:
    """A date and what is wrong with it, where two digits read as years would scatter the rows."""
    texts = [without_weekday(cell) for cell in cells if isinstance(cell, str) and not cell[:4].isdigit()]
    named = [found for one in texts if (found := _MONTH_AND_NUMBER.fullmatch(one)) and found[1] in MONTHS]
    months = {12 * int(found[2]) + MONTHS[found[1]] for found in named}
    if months and max(months) - min(months) >= max(12, 3 * len(months)):
        return named[0][0], f"'{named[0][0]}' may be a month or a day. Write the year in four digits."
    short = [found for one in texts if (found := _SHORT_DATE.match(one))]
    firsts, lasts = {int(found[1]) for found in short}, {int(found[4]) for found in short}
    if (
        day_first is None
        and short
        and min(firsts) > 12
        and max(lasts) <= 31
        and len(lasts) >= 2 * len(firsts)
    ):
        advice = "Write the year in four digits, or set day_first = true if the day comes first."
        return short[0][0], f"'{short[0][0]}' may have the year or the day first. {advice}"
    return None
