"""What a sheet shows beyond its bare values: error cells, per cents, hidden rows, merged cells."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from flarekit.core import bounds
from flarekit.core.errors import Place, finding, refusal
from flarekit.tables.formats.sheet import Merged

UNCALCULATED = "a formula that was never calculated"
BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}  # those of Excel's that change what is shown

_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


@dataclass
class Unseen:
    """Rows go by their numbers, and columns from 0."""

    height: int = 0
    width: int = 0
    texts: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))  # in place of values
    per_cents: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    hidden_rows: set[int] = field(default_factory=set)
    scaled_columns: set[int] = field(default_factory=set)
    merged: list[Merged] = field(default_factory=list)

    def reach(self, place: Place, height: int, width: int) -> None:
        """Take in a filled cell. One far from the table would make the library allocate the whole rectangle."""
        self.height, self.width = max(self.height, height), max(self.width, width)
        if self.height * self.width > bounds.CELLS:
            raise refusal(finding("stray-cells", place, most=bounds.CELLS))


class Bare(NamedTuple):
    """A sheet as a library gives it: rows of Python values from cell A1 on, with "" for a blank."""

    place: Place
    hidden: bool
    rows: Iterator[list[Any]]
    unseen: Unseen
    day_zero: datetime | None = None  # where times from 24:00 on come as dates that count from this one


@lru_cache(maxsize=1024)
def shows_per_cent(code: str) -> bool:
    """Tell whether one of Excel's number formats multiplies by 100.

    >>> shows_per_cent("0.0%"), shows_per_cent('0.0" %"')
    (True, False)
    """
    return "%" in _LITERAL.sub("", code).partition(";")[0]


@lru_cache(maxsize=1024)
def shows_thousands(code: str) -> bool:
    """Tell whether one of Excel's number formats ends in a comma, which divides by a thousand."""
    return bool(re.search(r"[0#],(?![0#?])", _LITERAL.sub("", code)))
