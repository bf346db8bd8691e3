"""A column of cells as dates and times. Dates and times of day each repeat, so each is parsed once."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from flarekit.core.constants import DAY, Array, Index, Mask
from flarekit.tables.cells import Cell, Cells, to_numpy
from flarekit.tables.values.dates import CLOCK_DAY, Precision, Stamp, has_local_letters, parse_stamp

EPOCH = datetime(1970, 1, 1)
NONE, YEAR, MONTH, DATE, TIME, CLOCK = range(6)  # precisions; CLOCK is a time of day with no date
_PRECISIONS: tuple[Precision, ...] = get_args(Precision)
_DATE_THEN_TIME = (
    r"^\s*(?P<date>.{1,40}?\d)[ T,]+"
    r"(?P<time>\d\d?[:h][^ ]{0,20}(?: ?[^\d ][^ ]{0,9}){0,2}(?: \d\d?:\d\d)?)\s*$"
)
_RANGE = re.compile(r"^(\d\d?):(\d\d) ?[-–] ?(\d\d?):(\d\d)$")
_EARLIEST, _LATEST = -631152000, 7258118400  # 1950 and 2200


class Stamps(NamedTuple):
    wall: Array  # seconds since 1970 on the clock as written; since midnight, for a time of day
    precision: NDArray[np.int8]
    offset: Array  # that clock's lead on UTC; NaN where the file does not state it

    @classmethod
    def none(cls, count: int) -> "Stamps":
        return cls(np.full(count, np.nan), np.zeros(count, np.int8), np.full(count, np.nan))

    @classmethod
    def of(cls, stamps: Sequence[Stamp | None]) -> "Stamps":
        wall, precision, offset = np.array([_as_numbers(one) for one in stamps], float).reshape(-1, 3).T
        return cls(wall, precision.astype(np.int8), offset)

    @classmethod
    def joined(cls, parts: Sequence["Stamps"]) -> "Stamps":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls._fields))

    def take(self, rows: Index | Mask) -> "Stamps":
        return Stamps(self.wall[rows], self.precision[rows], self.offset[rows])

    def put(self, rows: Index | Mask, others: "Stamps") -> None:
        self.wall[rows], self.precision[rows], self.offset[rows] = others

    def stamp(self, row: int) -> Stamp | None:
        """One of them, without its offset."""
        if not (precision := int(self.precision[row])):
            return None
        moment = (CLOCK_DAY if precision == CLOCK else EPOCH) + timedelta(seconds=self.wall[row])
        return Stamp(moment, _PRECISIONS[precision - 1])

    @property
    def dated(self) -> Mask:
        return np.asarray((self.precision != NONE) & (self.precision != CLOCK))


def seconds_of(moment: datetime) -> float:
    """Seconds since 1970 on the same wall clock."""
    return (moment.replace(tzinfo=None) - EPOCH).total_seconds()


def _as_numbers(stamp: Stamp | None) -> tuple[float, int, float]:
    if stamp is None:
        return np.nan, NONE, np.nan
    lead = stamp.moment.utcoffset()
    wall = seconds_of(stamp.moment) - (seconds_of(CLOCK_DAY) if stamp.precision == "clock" else 0)
    return wall, _PRECISIONS.index(stamp.precision) + 1, np.nan if lead is None else lead.total_seconds()


def at_time_of_day(days: Stamps, times: Stamps) -> Stamps:
    """Where `times` has a date of its own it stands, and where it has none `days` does."""
    timed = (times.precision == CLOCK) & ((days.precision == DATE) | (days.precision == TIME))
    joined = Stamps(days.wall.copy(), days.precision.copy(), days.offset.copy())
    joined.put(times.dated, times.take(times.dated))
    joined.wall[timed] = np.floor(days.wall[timed] / DAY) * DAY + times.wall[timed]
    joined.precision[timed] = TIME
    joined.offset[timed] = np.where(np.isnan(times.offset), days.offset, times.offset)[timed]
    lost = (times.precision == CLOCK) & ~timed
    joined.put(lost, Stamps.none(int(lost.sum())))
    return joined


def split_times(text: Any) -> tuple[Cells, Cells]:
    """The dates of a column of text, and its times of day. A cell with no time is all date."""
    first = re.match(_DATE_THEN_TIME, text[0].as_py()) if len(text) else None
    lengths = pc.min_max(pc.binary_length(text)).as_py()
    if first and lengths["min"] == lengths["max"] == len(first[0]) and _is_ascii(text):
        raw = text.view(pa.binary())
        if len(pc.unique(pc.binary_slice(raw, first.end(1), first.start(2)))) == 1:
            parts = (
                pc.binary_slice(raw, 0, first.end(1)),
                pc.binary_slice(raw, first.start(2), len(first[0])),
            )
            return Cells(parts[0].view(pa.string())), Cells(parts[1].view(pa.string()))
    found = pc.extract_regex(text, _DATE_THEN_TIME)
    dates, times = (pc.struct_field(found, part) for part in ("date", "time"))
    return Cells(pc.coalesce(dates, text)), Cells(pc.fill_null(times, ""))


def _is_ascii(text: Any) -> bool:
    return bool(np.frombuffer(text.buffers()[2] or b"", np.uint8).max(initial=0) < 128)


@lru_cache(maxsize=200_000)
def _parsed(cell: Cell, day_first: bool | None) -> tuple[tuple[float, int, float], datetime | None]:
    stamp = parse_stamp(cell, day_first)
    return _as_numbers(stamp), stamp.moment if stamp and has_local_letters(stamp.moment) else None


class TimeReader:
    """Reads the date columns of one sheet, and remembers what their times gave away."""

    def __init__(self, day_first: bool | None) -> None:
        self.day_first = day_first
        self.lettered: dict[str, datetime] = {}  # a time for each zone named like CST
        self.saw_24_00 = False

    def read(self, cells: Cells) -> Stamps:
        if cells.times is not None:
            return _from_arrow(cells.times)
        if not len(cells) or cells.stored_text is None:
            return self._whole(cells)
        if cells.numbers is None and (direct := self._day_by_day(cells.text) or _from_iso(cells.text)):
            return direct
        dates, times = (self._whole(part) for part in split_times(cells.text))
        has_time = times.precision == CLOCK
        stamps = at_time_of_day(dates, times)
        # A time that is none leaves its date standing, so such cells are read whole, as are a spreadsheet's numbers.
        lengths = to_numpy(pc.binary_length(cells.text))
        if len(again := np.flatnonzero(~has_time | (stamps.precision == NONE) | (lengths == 0))):
            stamps.put(again, self._whole(cells.take(again)))
        return stamps

    def _day_by_day(self, text: Any) -> Stamps | None:
        """The usual large export: cells of one width that end in HH:MM:SS, with long runs on one date.

        Only the first cell of each day is parsed, which is four times as fast as Arrow's parser.
        """
        starts = np.frombuffer(text.buffers()[1], np.int32, len(text) + 1, 4 * text.offset)
        width = int(starts[1] - starts[0])
        if not 16 < width <= 24 or (np.diff(starts) != width).any():
            return None
        opening, middle, ending = (
            np.ndarray(len(text), "<u8", text.buffers()[2], int(starts[0]) + at, (width,))
            for at in (0, width - 16, width - 8)
        )
        seconds = _time_of_day(ending)
        firsts = np.flatnonzero(np.append(True, (opening[1:] != opening[:-1]) | (middle[1:] != middle[:-1])))
        if seconds is None or len(firsts) > 2 + len(text) / 50:
            return None
        days = self._whole(Cells(text.take(firsts)))
        if (days.precision != TIME).any() or not np.isnan(days.offset).all():
            return None
        wall = np.repeat(days.wall - seconds[firsts], np.diff(firsts, append=len(text)))
        wall += seconds
        return Stamps(wall, np.full(len(text), TIME, np.int8), np.full(len(text), np.nan))

    def _whole(self, cells: Cells) -> Stamps:
        codes, distinct = cells.distinct
        parsed = [_parsed(cell, self.day_first) for cell in _without_range_ends(distinct)]
        self.lettered |= {str(moment.tzname()): moment for _, moment in parsed if moment}
        wall, precision, offset = np.array([numbers for numbers, _ in parsed], float).reshape(-1, 3).T
        self.saw_24_00 |= bool(((precision == CLOCK) & (wall == DAY)).any())
        return Stamps(wall[codes], precision.astype(np.int8)[codes], offset[codes])


def _without_range_ends(cells: list[Cell]) -> list[Cell]:
    """In 06:00-07:00 the second time is a UTC offset if the column keeps to one or two, and else an hour's end."""
    some = [_RANGE.fullmatch(cell) for cell in cells[:50] if isinstance(cell, str)]
    lengths = {
        (int(one[3]) * 60 + int(one[4]) - int(one[1]) * 60 - int(one[2])) % 1440 for one in some if one
    }
    ends = {one.group(3, 4) for one in some if one}
    if len(ends) < 2 or (len(ends) == 2 and len(lengths) > 1):
        return cells
    return [_RANGE.sub(r"\1:\2", cell) if isinstance(cell, str) else cell for cell in cells]


def _time_of_day(packed: Any) -> Any:
    """Seconds from the eight bytes of HH:MM:SS held as one integer; None if any is not such a time."""
    digits = packed ^ int.from_bytes(b"00:00:00", "little")
    # Added to a digit above that of 29:59:59, this carries into the upper half of its byte.
    room = int.from_bytes(bytes(15 - most for most in (2, 9, 0, 5, 9, 0, 5, 9)), "little")
    if np.bitwise_or.reduce(digits | (digits + room)) & 0xF0F0F0F0F0F0F0F0:
        return None
    pairs = (digits * 10 + (digits >> 8)).view(np.int64)
    seconds = (pairs & 255) * 3600 + (pairs >> 24 & 255) * 60 + (pairs >> 48 & 255)
    return seconds if seconds.max() < DAY else None


def _from_iso(text: Any) -> Stamps | None:
    """ISO 8601 with a time and no offset, which Arrow reads by itself."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:[\d:.]+", text[0].as_py()):
        return None
    try:
        stamps = _from_arrow(pc.cast(text, pa.timestamp("us")))
    except pa.ArrowException:
        return None
    lengths = pc.binary_length(text)
    if pc.min(lengths).as_py() <= len("2024-01-31"):
        stamps.precision[(to_numpy(lengths) <= len("2024-01-31")) & (stamps.precision == TIME)] = DATE
    return stamps


def _from_arrow(times: Any) -> Stamps:
    def seconds(stamps: Any) -> Array:
        ticks = pc.cast(stamps, pa.timestamp("us", stamps.type.tz), safe=False).view(pa.int64())
        return np.asarray(ticks.to_numpy(zero_copy_only=False) / 1e6)

    wall = seconds(pc.local_timestamp(times) if times.type.tz else times)
    offset = wall - seconds(times) if times.type.tz else np.full(len(wall), np.nan)
    stamps = Stamps(wall, np.full(len(wall), TIME, np.int8), offset)
    if len(wall) and not _EARLIEST <= wall.min() <= wall.max() < _LATEST:
        unreal = ~((wall >= _EARLIEST) & (wall < _LATEST))
        stamps.put(unreal, Stamps.none(int(unreal.sum())))
    return stamps
