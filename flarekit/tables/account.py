"""The record of how each file was read, which every result carries."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import StrEnum

from flarekit.core.constants import Mask
from flarekit.core.errors import Finding
from flarekit.tables.formats.sheet import Block
from flarekit.tables.layout import Layout
from flarekit.tables.values.times import TimeReader


class SkipReason(StrEnum):
    """Why a row is not counted. The value is the stable entry that a result has in its column `reason`."""

    BLANK = "blank"
    NOTE = "note"
    REPEATED_HEADER = "repeated header"
    EMPTY_VALUE = "empty value"
    TOTAL = "total"
    STATISTIC = "average or extreme"
    COMPARISON = "target, comparison or detail"
    SUMMARY = "summary"
    OTHER_HEADING = "under another heading"
    OTHER_GAS = "not flared gas"
    LAST_ROW = "below `last_row`"
    WHERE = "left out by `where`"
    IGNORE = "left out by `ignore`"
    FAULT_OUTSIDE_PERIOD = "faulty, outside the period"


@dataclass
class Reading:
    """The record of how one sheet or one text file was read."""

    layout: Layout
    digest: str = ""  # SHA-256 of the file
    columns: dict[int, tuple[str, str]] = field(default_factory=dict)  # column -> its meaning and its units
    used: int = 0
    empty_cells: int = 0
    left_out: int = 0  # rows of other tags, or filtered out: too many to list
    skipped: dict[SkipReason, list[int]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[Finding] = field(default_factory=list)
    times: TimeReader = field(default_factory=lambda: TimeReader(None))
    block: Block | None = None  # of a table that is held whole: the rows under its header
    data: Mask | None = None  # the rows of `block` that are counted
