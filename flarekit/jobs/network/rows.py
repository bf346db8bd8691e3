"""A table's columns as arrays, and naming the rows that are at fault."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core.constants import Array, Mask
from flarekit.core.errors import Fault, Faults

_MOST_ROWS_NAMED = 12


def columns_of(frame: pd.DataFrame) -> dict[str, Any]:
    return {name: column.array for name, column in frame.items()}


class Rows:
    def __init__(self, frame: pd.DataFrame, place: Callable[[int], str], faults: Faults, key: str) -> None:
        self.frame, self.place, self.faults, self.key = frame, place, faults, key
        self.columns = columns_of(frame)
        self.names: Any = ()

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def numbers(self, name: str, size: int = 0, blank: float = np.nan) -> Array:
        values = np.full(size or len(self.frame), blank)
        if name in self:
            stated = np.asarray(self.columns[name], float)
            values[: len(stated)] = np.where(np.isnan(stated), blank, stated)
        return values

    def blame(self, wrong: Mask, problem: str) -> None:
        """`problem` follows the row's name."""
        if not wrong.any():
            return
        rows = np.flatnonzero(wrong)
        more = f" So for {len(rows) - _MOST_ROWS_NAMED:,} more rows." if len(rows) > _MOST_ROWS_NAMED else ""
        named = rows[:_MOST_ROWS_NAMED].tolist()
        for row in named:
            message = f"'{self.names[row]}' {problem}{more if row == named[-1] else ''}"
            self.faults.found.append(Fault(self.place(row), message, self.key))


def listed(names: pd.Series, most: int = 8) -> str:
    """
    >>> listed(pd.Series(["A", "B", "C"]), 2)
    'A, B and 1 more'
    """
    return ", ".join(names.iloc[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
