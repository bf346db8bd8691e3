"""When each row of a log starts and ends."""

import re
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from flarekit import bounds
from flarekit import measures as m
from flarekit.constants import DAY
from flarekit.flaring.periods import Clock, month_of, month_start
from flarekit.tables.dates import CLOCK_DAY, Stamp
from flarekit.tables.headers import Header, fits
from flarekit.tables.reader import Table
from flarekit.tables.records import Record
from flarekit.tables.source import TableSource

_TIMES = ("start", "start_time", "end", "end_time", "duration")
_COUNTS_TIME = re.compile(r"\b(hour|hr|heure|day|jour|duration|duree|time|temp)\b")


class Timing(NamedTuple):
    """With no `start` a row is undated. If `timed`, its gas flowed from `start` to `end`, not just between them."""

    start: float | None
    end: float
    timed: bool
    lasted: float | None
    clock: Clock


class RowTimes:
    def __init__(self, table: Table, source: TableSource, clock: Clock | None) -> None:
        self.source, self.clock = source, clock
        # A spreadsheet gives midnight as a bare date, so a column with any time in it is a column of times.
        self.has_times = {
            id(record.reading)
            for record in table.records
            if any(isinstance(v, Stamp) and v.precision in ("time", "clock") for v in record.values.values())
        }
        self.monthly = (
            all(
                stamp.moment.day == 1 and stamp.precision != "time" for stamp in table.column("date") if stamp
            )
            and len(set(table.column("date"))) > 1
        )
        self.daily = source.span is None and _is_daily(table)
        self.repeated: list[Record] = []

    def of(self, record: Record, is_rate: bool) -> Timing:
        values = record.values
        first, clock = self._start(values)
        if first is None:
            return Timing(None, 0.0, False, values.get("duration"), clock)
        if first.precision == "year" and self.source.span != "year":
            raise ValueError(
                'a whole year cannot be told by month. Date the row, or set span = "year" to spread it evenly.'
            )
        start, end = clock.instant(first.moment), self._end(record, first, clock, is_rate)
        for stamp in (values.get("start"), values.get("end"), first):
            if stamp and stamp.precision == "time":
                self._check_clock_change(record, stamp, clock)
        if end is None:
            return Timing(start, self._natural_end(first, clock), False, values.get("duration"), clock)
        if end - start > bounds.MONTHS * 30 * DAY:
            raise ValueError(f"the row lasts more than {bounds.MONTHS} months. Check its dates and duration.")
        timed = first.precision == "time" or id(record.reading) in self.has_times
        return Timing(start, end, timed, end - start, clock)

    def _start(self, values: dict[str, Any]) -> tuple[Stamp | None, Clock]:
        first = _joined(values.get("date"), values.get("start"), values.get("start_time"))
        if first is None and (values.keys() & {"start", "start_time", "end", "end_time", "date"}):
            raise ValueError("the row has a time or an end, but no date on which it starts. Add the date.")
        if (
            first
            and self.monthly
            and "start" not in values
            and first.precision == "day"
            and "duration" not in values
        ):
            first = Stamp(first.moment, "month") if self.source.span in (None, "month") else first
        # With no zone, a time with an offset falls in the month that its own clock shows.
        return first, self.clock or (Clock(first.moment.tzinfo) if first and first.moment.tzinfo else Clock())

    def _end(self, record: Record, first: Stamp, clock: Clock, needed: bool) -> float | None:
        values, span = record.values, "day" if self.daily else self.source.span
        start = clock.instant(first.moment)
        if "end" in values or "end_time" in values:
            last = _joined(
                Stamp(first.moment.replace(hour=0, minute=0, second=0), "day"),
                values.get("end"),
                values.get("end_time"),
            )
            assert last is not None
            moment = last.moment
            if all(values[name].precision == "clock" for name in ("end", "end_time") if name in values):
                moment += timedelta(days=moment.replace(tzinfo=None) < first.moment.replace(tzinfo=None))
            elif last.precision != "time" and (
                id(record.reading) not in self.has_times or "end_time" in record.reading.layout.columns
            ):
                inclusive = self.source.end_inclusive
                if inclusive is None and needed and last.precision == "day":
                    raise ValueError(
                        "the end has no time, so its day may or may not count. "
                        "Set end_inclusive = true or false."
                    )
                if inclusive is not False:
                    moment = (
                        month_start(month_of(moment), 1)
                        if last.precision == "month"
                        else moment + timedelta(1)
                    )
            end = clock.instant(moment)
            if end < start and clock.oddity(moment) == "repeated":
                end = clock.instant(moment.replace(fold=1))
            if end < start:
                raise ValueError(
                    f"the end, {clock.shown(end)}, is before the start, {clock.shown(start)}. "
                    "Correct one of them."
                )
            return end
        if "duration" in values:
            # Hours flared in a month or a day lie somewhere inside it; they do not start at its first midnight.
            inside = first.precision == "month" or (
                first.precision == "day" and id(record.reading) not in self.has_times
            )
            within = values["duration"] <= self._natural_end(first, clock) - start
            return None if inside and (within or first.precision == "month") else start + values["duration"]
        if span in ("month", "year"):
            month = month_of(first.moment) if span == "month" else f"{first.moment.year}-01"
            if first.moment.replace(tzinfo=None) != month_start(month):
                raise ValueError(
                    f'with span = "{span}" a row must be dated the first of its {span}. '
                    "Correct the date, or write it like 2024-01."
                )
            return clock.instant(month_start(month, 1 if span == "month" else 12))
        if span == "day":
            return clock.instant(first.moment + timedelta(1))
        if span:
            return start + (3600 if span == "hour" else m.parse_quantity(span, [m.DURATION]))
        if not needed or values.get("date", first).precision != "month":
            return None
        _refuse_other_durations(record)
        return self._natural_end(first, clock)

    def _natural_end(self, first: Stamp, clock: Clock) -> float:
        """The end of the day or month that a date names."""
        if first.precision == "time":
            return clock.instant(first.moment)
        following = (
            first.moment + timedelta(1)
            if first.precision == "day"
            else month_start(month_of(first.moment), 1)
        )
        return clock.instant(following)

    def _check_clock_change(self, record: Record, stamp: Stamp, clock: Clock) -> None:
        oddity = clock.oddity(stamp.moment)
        if oddity == "skipped":
            raise ValueError(
                f"{stamp.moment:%Y-%m-%d %H:%M} does not exist in {clock.zone}: the clocks went forward. "
                "Correct it, or the time_zone."
            )
        if oddity:
            self.repeated.append(record)


def _is_daily(table: Table) -> bool:
    """Whether a table has nothing but a rate a day, for each day of a week or more."""
    days = set()
    for values in (record.values for record in table.records):
        rate, day = values.get("flow", values.get("volume")), values.get("date")
        is_rate = rate is not None and rate.unit.name.endswith("/d")
        if not is_rate or not day or day.precision != "day" or not values.keys().isdisjoint(_TIMES):
            return False
        days.add(day.moment.toordinal())
    layouts = (reading.layout for reading in table.readings)
    headers = (h for one in layouts for c, h in enumerate(one.headers) if c != one.columns.get("date"))
    return len(days) >= max(7, 0.9 * (max(days) - min(days) + 1)) and not any(map(_is_a_duration, headers))


def _is_a_duration(header: Header) -> bool:
    return fits(header.unit, [m.DURATION], False) or bool(not header.unit and _COUNTS_TIME.search(header.key))


def _refuse_other_durations(record: Record) -> None:
    """A month's rate lasts the whole month only if nothing else says how long it lasted."""
    layout = record.reading.layout
    if "duration" in layout.columns:
        raise ValueError(
            'the rate has no duration. Fill it in, or set span = "month" if it lasted all month.'
        )
    for header in (layout.headers[column] for column in record.unread):
        if _is_a_duration(header):
            raise ValueError(
                f"the rate may last all month, or as long as '{header.text}' says. "
                f'Set span = "month", or columns = {{ duration = "{header.text}" }}.'
            )


def _joined(day: Stamp | None, main: Stamp | None, time_of_day: Stamp | None) -> Stamp | None:
    """One stamp from columns that may each hold a date, a time of day or both."""
    result = None
    for stamp in (day, main, time_of_day):
        if stamp and stamp.precision != "clock":
            result = stamp
        elif stamp and result and result.precision in ("day", "time"):
            midnight = datetime.combine(
                result.moment.date(), datetime.min.time(), stamp.moment.tzinfo or result.moment.tzinfo
            )
            result = Stamp(midnight + (stamp.moment.replace(tzinfo=None) - CLOCK_DAY), "time")
        elif stamp:
            return None
    return result
