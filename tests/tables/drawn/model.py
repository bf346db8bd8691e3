"""What the generator passes around: synthetic tables, the style they are written in, and their truth."""

import random
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple


class Dice(random.Random):
    """Seeded choices that keep a list of the habits drawn."""

    def __init__(self, seed):
        super().__init__(seed)
        self.habits = []

    def chance(self, share):
        return self.random() < share

    def habit(self, name, share):
        """Decide whether the plant has a habit."""
        if drawn := self.chance(share):
            self.habits.append(name)
        return drawn

    def pick(self, name, options):
        """Choose from a list, or from a dictionary of weights."""
        weights = list(options.values()) if isinstance(options, dict) else None
        [chosen] = self.choices(list(options), weights)
        self.habits.append(f"{name}={chosen}")
        return chosen


# A cell is None, text, a Decimal, a date, a datetime, a timedelta (a time of day) or one of these five.


class Month(NamedTuple):
    year: int
    month: int


class Quantity(NamedTuple):
    """A number with its unit in the same cell."""

    number: Decimal
    unit: str


class Code(str):
    """A number that is written as it stands, with no marks: a work order, a quality, 1E+10."""


class ErrorCell(str):
    """A formula's failure, such as #REF!."""


class Verbatim(str):
    """Text that goes into a CSV file with no quoting."""


@dataclass
class Style:
    """How a plant writes its tables."""

    container: str  # csv, xlsx, ods, parquet or frame
    size: str
    french: bool
    doubt: str = ""  # what the file leaves open on purpose: decimal, dates or unit
    decimal: str = "."
    thousands: str = ""
    separator: str = ","
    encoding: str = "utf-8"
    newline: str = "\n"
    quote_all: bool = False
    dates: str = "%Y-%m-%d"
    clock: str = " %H:%M:%S"
    months: str = "{year}-{month:02}"
    typed_months: bool = False
    from_1904: bool = False
    decimal_proof: str = "anywhere"  # or: late, column, none
    date_proof: str = "anywhere"  # or: late, none

    @property
    def bare(self):
        """Whether the container holds only one row of names over typed columns."""
        return self.container in ("parquet", "frame")

    @property
    def workbook(self):
        return self.container in ("xlsx", "ods")

    def say(self, english, french):
        return french if self.french else english


@dataclass
class Column:
    name: str | Month
    unit: str = ""
    gas: bool = False  # it holds flared gas, or a total of it
    above: str = ""  # in a header row above the name


@dataclass
class Table:
    """One file or sheet. Positions count from zero."""

    rows: list[list]
    header: range
    data: list[int]  # the rows that hold records
    gas: list[int]  # the columns of flared gas, totals among them
    merges: list[tuple[int, int, int, int]] = field(default_factory=list)  # top, left, bottom, right
    summarised: bool = False


class Truth:
    """The Nm³ that were flared, by month and by source."""

    def __init__(self):
        self.by_month, self.by_source = defaultdict(float), defaultdict(float)

    def add(self, volume, start, end=None, source=None):
        """Count gas at a moment, or spread it evenly from start to end."""
        if source:
            self.by_source[source] += volume
        while end and end > (turn := datetime(start.year + start.month // 12, start.month % 12 + 1, 1)):
            share = volume * ((turn - start) / (end - start))
            self.by_month[f"{start.year}-{start.month:02}"] += share
            volume, start = volume - share, turn
        self.by_month[f"{start.year}-{start.month:02}"] += volume


@dataclass
class ResultBuilder:
    """A log or an export before it is written."""

    key: str  # log, or meters.readings
    style: Style
    tables: list[Table]
    truth: Truth
    settings: dict = field(default_factory=dict)
    as_sheets: bool = False


@dataclass
class Case:
    seed: int
    files: dict  # name: bytes, or a DataFrame that takes the name's place in the study
    study: dict
    by_month: dict[str, float]  # Nm³
    by_source: dict[str, float]  # empty where the file names no sources
    habits: list[str]
    settings: dict  # dotted study key: value, for what the files truly leave open
    draft: ResultBuilder = field(repr=False)
    faulty_rows: tuple[int, ...] = ()  # of a spoilt case: a refusal must name one of these
