"""Values that a file stores with a type, as the text or the number that a spreadsheet shows for them."""

import math
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from flarekit.core.constants import Array
from flarekit.tables.cells import Cell, Cells

EXACT_INTEGER = 2**53  # past which a float loses digits


def cell_of(value: Any) -> Cell:
    """Turn any Python value into a cell.

    >>> cell_of(True), cell_of(7), cell_of(timedelta(hours=26.5)), cell_of(datetime(2024, 1, 31, 22))
    ('TRUE', 7.0, '26:30:00', '2024-01-31 22:00:00')
    """
    if isinstance(value, str):
        return value
    if isinstance(value, datetime):
        return _moment(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, time):
        clock = timedelta(0, value.second, value.microsecond, minutes=value.minute, hours=value.hour)
        return _duration(clock) + value.strftime("%z")
    if isinstance(value, timedelta):
        return _duration(value)
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, Decimal) and value.is_nan():
        return ""
    if isinstance(value, int | Decimal) and not -EXACT_INTEGER <= value <= EXACT_INTEGER:
        return str(value)
    if isinstance(value, Real | Decimal):
        number = float(value)
        return "" if math.isnan(number) else str(number) if math.isinf(number) else number
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return "" if value is None else str(value)


def _moment(value: datetime) -> str:
    if not value.microsecond:
        return value.isoformat(" ", "seconds")
    if value.year < date.max.year:
        value += timedelta(microseconds=500)
    whole = value.isoformat(" ", "seconds")
    return whole[:19] + _fraction(value.microsecond // 1000) + whole[19:]


def _duration(value: timedelta) -> str:
    total = round(value.total_seconds() * 1000)
    seconds, milliseconds = divmod(abs(total), 1000)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "-" * (total < 0) + clock + _fraction(milliseconds)


def _fraction(milliseconds: int) -> str:
    return f".{milliseconds:03}" if milliseconds else ""


def per_cent(share: float) -> str:
    """Write a share as a per cent, never with three decimals: they could pass for thousands.

    >>> per_cent(0.07), per_cent(0.125), per_cent(0.01234)
    ('7 %', '12.5 %', '1.2340 %')
    """
    digits = f"{Decimal(repr(share + 0.0)).scaleb(2):f}"
    return digits + "0" * (len(digits.partition(".")[2]) == 3) + " %"


def number_cells(numbers: Array) -> Cells:
    """Make a column of floats. NaN is blank, and infinity is text."""
    infinite = np.isinf(numbers)
    if not infinite.any():
        return Cells(numbers=numbers)
    text = np.where(infinite, np.where(numbers > 0, "inf", "-inf"), "")
    return Cells(pa.array(text, pa.string()), np.where(infinite, np.nan, numbers))


def cells_of(values: Sequence[Any], kinds: set[type] | None = None) -> Cells:
    """Make a column of any Python values. Only those that are neither floats nor text are taken one by one."""
    count, kinds = len(values), kinds or set(map(type, values))
    if kinds == {float}:
        return number_cells(np.fromiter(values, float, count))
    if kinds == {str}:
        return Cells(_strings(values))
    cells = np.fromiter(values if kinds == {float, str} else map(cell_of, values), object, count)
    is_text = np.fromiter(map(isinstance, cells, repeat(str)), bool, count)
    if is_text.all():
        return Cells(_strings(cells))
    numbers = np.where(is_text, np.nan, cells).astype(float)
    if not any(cells[is_text]):
        return number_cells(numbers)
    infinite = np.isinf(numbers)
    cells[infinite], numbers[infinite] = [str(one) for one in cells[infinite]], np.nan
    return Cells(_strings(np.where(is_text | infinite, cells, "")), numbers)


def _strings(texts: Any) -> Any:
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:  # half of a surrogate pair
        return pa.array([text.encode("utf-8", "replace").decode() for text in texts], pa.string())
