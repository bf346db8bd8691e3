"""A long column of times as seconds. Dates and times of day each repeat, so each is parsed once."""

import re
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flarekit.constants import Array
from flarekit.errors import Faults
from flarekit.tables.batches import Batch, coded
from flarekit.tables.cells import Cell, as_text, is_empty
from flarekit.tables.clocks import bare_times
from flarekit.tables.dates import CLOCK_DAY, has_local_letters, parse_stamp
from flarekit.tables.reading import Reading

EPOCH = datetime(1970, 1, 1)
_DATE_THEN_TIME = r"^(?P<date>.*?\d)[ T,]+(?P<time>\d\d?[:h].*)$"
_MOST_NAMED, _MOST_REMEMBERED = 10, 200_000


def seconds_of(moment: datetime) -> float:
    """Seconds since 1970 on the same wall clock."""
    return (moment.replace(tzinfo=None) - EPOCH).total_seconds()


def _split(cells: Any) -> list[Any]:
    """A column of text as its dates and its times of day."""
    if isinstance(cells, list) or not (
        pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
    ):
        return [cells]
    first = re.match(_DATE_THEN_TIME, cells[0].as_py() or "") if len(cells) else None
    lengths = pc.min_max(pc.binary_length(cells)).as_py()
    if first and lengths["min"] == lengths["max"] and not cells.null_count:
        gap = pc.unique(pc.utf8_slice_codeunits(cells, first.end(1), first.start(2)))
        if len(gap) == 1:
            return [
                pc.utf8_slice_codeunits(cells, 0, first.end(1)),
                pc.utf8_slice_codeunits(cells, first.start(2)),
            ]
    parts = pc.extract_regex(cells, _DATE_THEN_TIME)
    return [
        pc.coalesce(pc.struct_field(parts, "date"), cells),
        pc.fill_null(pc.struct_field(parts, "time"), "00:00"),
    ]


def _time_of_day(packed: Any) -> Any:
    """Seconds from the eight bytes of HH:MM:SS held as one integer; None if any is not such a time."""
    digits = packed ^ int.from_bytes(b"00:00:00", "little")
    # Added to a digit above that of 29:59:59, this carries into the upper half of its byte.
    room = int.from_bytes(bytes(15 - most for most in (2, 9, 0, 5, 9, 0, 5, 9)), "little")
    if np.bitwise_or.reduce(digits | (digits + room)) & 0xF0F0F0F0F0F0F0F0:
        return None
    pairs = (digits * 10 + (digits >> 8)).view(np.int64)
    seconds = (pairs & 255) * 3600 + (pairs >> 24 & 255) * 60 + (pairs >> 48 & 255)
    return seconds if seconds.max() < 86400 else None


def date_parts(cells: Any) -> list[Cell]:
    return coded(_split(cells)[0])[1]


class TimeColumn:
    """Reads the time column, or a date column and a time column together."""

    def __init__(self, reading: Reading, columns: list[int]) -> None:
        self.reading, self.columns = reading, columns
        self.known: dict[Cell, tuple[float, float, bool]] = {}
        self.last_day = np.nan
        head = [cell for cell in islice(reading.layout.filled(columns[-1]), 2000) if len(columns) > 1]
        self.bare_time = bare_times(head) if head else lambda cell: None

    def read(self, batch: Batch, value_columns: set[int]) -> tuple[Array, Array | None]:
        """Seconds on the clock as written, NaN in rows that are not readings; and UTC offsets, if stated."""
        cells = [batch.columns[column] for column in self.columns]
        if len(cells) == 1 and (direct := self._day_by_day(cells[0]) or self._direct(cells[0])):
            clock, offset = direct
        else:
            parts = [self._parsed(part) for part in (cells if len(cells) > 1 else _split(cells[0]))]
            clock, offset, has_date = parts[-1]
            if len(parts) > 1:
                day = np.where(parts[0][2] > 0, parts[0][0], np.nan)
                day = self._filled_down(day, cells[0]) if len(cells) > 1 else day
                clock = np.where(has_date > 0, clock, day + clock)
            else:
                clock = np.where(has_date > 0, clock, np.nan)
        self._explain(batch, np.flatnonzero(np.isnan(clock)), value_columns)
        zone = self.reading.layout.zone(self.columns[-1])
        if zone:
            lead = zone.utcoffset(None).total_seconds()
            offset = np.full(len(clock), lead) if offset is None else np.where(np.isnan(offset), lead, offset)
        return clock, None if offset is None or np.isnan(offset).all() else offset

    def _filled_down(self, days: Array, cells: Any) -> Array:
        """A date may be written once, on the first row of its day."""
        days = np.append(self.last_day, days)
        if np.isnan(days[1:]).any():
            codes, distinct = coded(cells)
            written = np.append(True, np.array([cell != "" for cell in distinct], bool)[codes])
            days = days[np.maximum.accumulate(np.arange(len(days)) * written)]
        self.last_day = days[-1]
        return days[1:]

    def _day_by_day(self, cells: Any) -> tuple[Array, None] | None:
        """The usual large export: cells of one width that end in HH:MM:SS, with long runs on one date."""
        if isinstance(cells, list) or cells.type != pa.string() or cells.null_count or not len(cells):
            return None
        starts = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)
        width = int(starts[1] - starts[0])
        if not 16 < width <= 24 or (np.diff(starts) != width).any():
            return None
        opening, middle, ending = (
            np.ndarray(len(cells), "<u8", cells.buffers()[2], int(starts[0]) + at, (width,))
            for at in (0, width - 16, width - 8)
        )
        seconds = _time_of_day(ending)
        firsts = np.flatnonzero(np.append(True, (opening[1:] != opening[:-1]) | (middle[1:] != middle[:-1])))
        if seconds is None or len(firsts) > 2 + len(cells) / 50:
            return None
        stamps = [parse_stamp(cells[int(row)].as_py(), self.reading.day_first) for row in firsts]
        known = [
            seconds_of(one.moment)
            for one in stamps
            if one and one.precision == "time" and not one.moment.tzinfo
        ]
        if len(known) < len(firsts):
            return None
        return np.repeat(known - seconds[firsts], np.diff(firsts, append=len(cells))) + seconds, None

    def _direct(self, cells: Any) -> tuple[Array, Array | None] | None:
        """Times that Arrow holds already, or can read by itself: ISO 8601 with no offset."""
        if isinstance(cells, list) or not len(cells):
            return None
        if not pa.types.is_timestamp(cells.type):
            try:
                if not re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:.]+", str(cells[0].as_py())):
                    return None
                cells = pc.cast(cells, pa.timestamp("us"))
            except pa.ArrowException:
                return None

        def seconds(times: Any) -> Array:
            ticks = pc.cast(times, pa.timestamp("us", times.type.tz), safe=False).view(pa.int64())
            return np.asarray(ticks.to_numpy(zero_copy_only=False) / 1e6)

        clock = seconds(pc.local_timestamp(cells) if cells.type.tz else cells)
        clock[(clock < -631152000) | (clock > 7258118400)] = np.nan  # before 1950 or after 2199
        return clock, clock - seconds(cells) if cells.type.tz else None

    def _parsed(self, cells: Any) -> Array:
        codes, distinct = coded(cells)
        if len(self.known) > _MOST_REMEMBERED:
            self.known.clear()
        for cell in distinct:
            if cell not in self.known:
                self.known[cell] = self._one(cell)
        return np.array([self.known[cell] for cell in distinct], float).reshape(-1, 3)[codes].T

    def _one(self, cell: Cell) -> tuple[float, float, bool]:
        if (since_midnight := self.bare_time(cell)) is not None:
            return since_midnight, np.nan, False
        if isinstance(cell, float) and (0 <= cell <= 1 or 3e8 < cell < 7e12):
            # A spreadsheet's time of day, or Unix time in seconds or milliseconds.
            return (
                (round(cell * 86400), np.nan, False)
                if cell <= 1
                else (cell / (1e3 if cell > 7e9 else 1), 0.0, True)
            )
        if isinstance(cell, str) and re.fullmatch(r"\d{10}(\d{3})?", cell):
            return self._one(float(cell))
        stamp = parse_stamp(cell, self.reading.day_first)
        if stamp is None:
            return np.nan, np.nan, False
        if has_local_letters(stamp.moment):
            self.reading.lettered[str(stamp.moment.tzname())] = stamp.moment
        lead = stamp.moment.utcoffset()
        clock = seconds_of(stamp.moment) - (seconds_of(CLOCK_DAY) if stamp.precision == "clock" else 0)
        return clock, np.nan if lead is None else lead / timedelta(seconds=1), stamp.precision != "clock"

    def _explain(self, batch: Batch, rows: Any, value_columns: set[int]) -> None:
        """Skip blank rows and notes; any other row without a time is a fault."""
        faults, layout = Faults(), self.reading.layout

        def cell(column: int, row: int) -> str:
            value = batch.columns[column][row]
            value = value.as_py() if isinstance(value, pa.Scalar) else value
            return "" if value is None else as_text(value).strip()

        for row in rows.tolist():
            when, number = (
                " ".join(cell(column, row) for column in self.columns).strip(),
                int(batch.numbers[row]),
            )
            values = [text for column in value_columns if not is_empty(text := cell(column, row))]
            is_words = bool(when) and not re.search(r"\d[-/.:]\d|^\d", when)
            if not when and not values:
                self.reading.skipped["blank"].append(number)
            elif is_words or (
                not any(re.match(r"-?\d", value) for value in values) and not when[:1].isdigit()
            ):
                self.reading.skipped["note"].append(number)
            else:
                found = f"'{when}' is not a date and time" if when else "the time is missing"
                faults.add(
                    layout.grid.place(number),
                    f"{found}. Write it like 2024-05-01 10:00, or name the column with columns = "
                    f'{{ time = "..." }}.',
                )
            if len(faults.found) >= _MOST_NAMED:
                break
        faults.raise_any()
