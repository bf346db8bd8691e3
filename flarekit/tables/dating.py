"""Dating a sheet's rows: from their own cells, a heading above them, or the title."""

import re
from bisect import bisect
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

from flarekit.errors import refuse
from flarekit.language import text
from flarekit.tables.cells import Cell, as_text, words
from flarekit.tables.clocks import bare_times
from flarekit.tables.dates import CLOCK_DAY, MONTHS, Stamp, has_local_letters, month_in, parse_stamp
from flarekit.tables.grid import Row
from flarekit.tables.order import day_first_evidence, day_order, year_doubt
from flarekit.tables.reading import Reading, row_ranges
from flarekit.tables.schema import Field
from flarekit.tables.source import TableSource

NO_YEAR = 1900  # of a bare month or day, until the rest of the sheet completes it


def _bare_month(name: str) -> Stamp:
    return Stamp(datetime(NO_YEAR, MONTHS[words(name)], 1), "month")


class SheetDates:
    def __init__(self, reading: Reading, fields: dict[int, Field], source: TableSource) -> None:
        self.reading, self.layout, self.source = reading, reading.layout, source
        self.names = {column: field.name for column, field in fields.items() if field.kind == "date"}
        self.zones = {column: self.layout.zone(column) for column in self.names}
        self.known: dict[tuple[Cell, int], Stamp] = {}
        self.headings: list[tuple[int, Stamp]] = []  # row, and the month of the rows below it

    def settle(self, rows: list[Row], notes: list[tuple[int, str]]) -> None:
        """Find which way round the dates are, and the months that headings give."""
        cells = {row.cells[column]: row.number for row in reversed(rows) for column in self.names}
        # In these columns 2000 is eight in the evening, not a year.
        for column in (c for c, name in self.names.items() if name.startswith(("start", "end"))):
            own = {cell for row in rows if not isinstance(cell := row.cells[column], str) or len(cell) < 5}
            seconds = bare_times(own)
            for cell in own:
                if (since := seconds(cell)) is not None:
                    self.known[cell, column] = self._in_zone(
                        Stamp(CLOCK_DAY + timedelta(0, since), "clock"), column
                    )
        ordered = sorted(cells, key=cells.__getitem__)

        def place(typed: str) -> str:
            return self.layout.grid.place(
                next((cells[c] for c in ordered if typed in as_text(c).lower()), None)
            )

        self.reading.day_first = day_order(ordered, self.source.day_first, place)
        if doubt := year_doubt(ordered, self.source.day_first):
            raise refuse(place(doubt[0]), doubt[1])
        self._look_for_swapped_dates(ordered)
        self._refuse_a_new_year(rows, notes)
        titled = {
            month for title in (*self.layout.titles, self.layout.grid.sheet) if (month := self._month(title))
        }
        self.headings = [(0, titled.pop())] if len(titled) == 1 else []
        self.headings += [(number, month) for number, note in notes if (month := self._month(note))]
        last = max(cells.values(), default=0) or max((row.number for row in rows), default=0)
        wordy = [n for n, note in notes if n < last and self._month(note) and len(words(note).split()) > 2]
        if wordy and not cells:
            message = (
                "{place}: the month named in rows {rows} is taken for the rows below. "
                "If that is wrong, date them."
            )
            self.reading.warn(
                "date-filled", text(message, place=self.layout.grid.spot(), rows=row_ranges(wordy))
            )

    def _refuse_a_new_year(self, rows: list[Row], notes: list[tuple[int, str]]) -> None:
        """Months with no year that run through December into January cannot all take the title's."""
        column = self.layout.columns.get("month")
        if "year" in self.layout.columns or not self.layout.year:
            return
        named = notes if column is None else [(row.number, as_text(row.cells[column])) for row in rows]
        first: dict[int, int] = {}  # month -> the row where it first stands
        for number, name in named:
            is_number = column is not None and re.fullmatch("0?[1-9]|1[0-2]", name)
            if month := int(name) if is_number else MONTHS.get(words(name)):
                first.setdefault(month, number)
        falls = [pair for pair in pairwise(first) if pair[0] > pair[1]]
        if falls == [(12, 1)] and (column is not None or not self.names):
            raise refuse(
                self.layout.grid.place(first[1]),
                f"January follows December, so the months cannot all be of {self.layout.year}. "
                "Write them like 2024-01, or add a year column.",
            )

    def _month(self, heading: str) -> Stamp | None:
        if words(heading) in MONTHS and self.layout.year:
            return self.with_year({}, _bare_month(heading))
        return month_in(heading)

    def _look_for_swapped_dates(self, cells: list[Cell]) -> None:
        """A spreadsheet set to another country converts 01/02 the wrong way round, and leaves 13/02 as text."""
        converted = [cell for cell in cells if isinstance(cell, date)]
        if any(day.day > 12 for day in converted) or all(day.day == day.month for day in converted):
            return
        if day_first_evidence(cells)[0] is not None:
            message = (
                "{place}: dates after the 12th are text and the others are not, so the spreadsheet may have "
                "swapped day and month in those. Check them."
            )
            self.reading.warn("dates-swapped", text(message, place=self.layout.grid.spot()))

    def fill_down(self, data: list[Row]) -> None:
        """A date written once over a block of rows, as merged cells become in CSV."""
        column = self.layout.columns.get("date", self.layout.columns.get("month"))
        if column is None or not data or data[0].cells[column] == "":
            return
        given = [row.cells[column] for row in data if row.cells[column] != ""]
        if len(set(given)) < len(given) or 2 * len(given) > len(data):
            return
        filled = [row.number for row in data if row.cells[column] == ""]
        for above, row in pairwise(data):
            if row.cells[column] == "":
                row.cells[column] = above.cells[column]
        message = "{place}: rows {rows} have no date, and take the one above. If that is wrong, date them."
        self.reading.warn(
            "date-filled", text(message, place=self.layout.grid.spot(), rows=row_ranges(filled))
        )

    def stamp(self, cell: Cell, column: int) -> Stamp:
        if (cell, column) not in self.known:
            self.known[cell, column] = self._parse(cell, column)
        return self.known[cell, column]

    def _in_zone(self, stamp: Stamp, column: int) -> Stamp:
        zone = self.zones[column]
        if zone and not stamp.moment.tzinfo and stamp.precision not in ("year", "month"):
            return stamp._replace(moment=stamp.moment.replace(tzinfo=zone))
        return stamp

    def _parse(self, cell: Cell, column: int) -> Stamp:
        stamp, name = parse_stamp(cell, self.reading.day_first), self.names[column]
        if stamp and has_local_letters(stamp.moment):
            self.reading.lettered[str(stamp.moment.tzname())] = stamp.moment
        if stamp and (stamp.precision != "year" or name in ("year", "date", "month")):
            return self._in_zone(stamp, column)
        if name.startswith(("start", "end")) and re.fullmatch(r"\d\d?[.,]\d\d?", as_text(cell)):
            raise ValueError(
                f"'{as_text(cell)}' may be hours and minutes, or decimal hours. Write it like 08:30."
            )
        typed = words(as_text(cell))
        number = int(typed) if re.fullmatch("[0-9]{1,2}", as_text(cell)) else 0
        if name == "month" and (typed in MONTHS or 1 <= number <= 12):
            return Stamp(datetime(NO_YEAR, MONTHS.get(typed, number), 1), "month")
        if (
            name == "date"
            and 1 <= number <= 31
            and self.layout.headers[column].key in ("day", "jour", "date")
        ):
            return Stamp(datetime(NO_YEAR, 1, number), "day")
        order = {True: ", day first", False: ", month first", None: ""}[self.reading.day_first]
        raise ValueError(
            f"'{as_text(cell)}' is not a date{order}. Write it like 2024-01-31, 2024-01-31 22:00 or 2024-01."
        )

    def complete(self, row: Row, values: dict[str, Any]) -> None:
        """Bring the day, month and year columns, or the month of a heading, into `date`."""
        month, day = values.pop("month", None), values.get("date")
        if day and not (day.precision == "day" and day.moment.year == NO_YEAR):
            return
        if month:
            first_day = month.precision == "day" and month.moment.day == 1
            month = self.with_year(values, Stamp(month.moment, "month") if first_day else month)
        elif day or not {"date", "month", "start"} & self.layout.columns.keys():
            above = bisect(self.headings, row.number, key=lambda heading: heading[0])
            month = self.headings[above - 1][1] if above else None
            if not month and "year" in values and words(self.layout.grid.sheet) in MONTHS:
                month = self.with_year(values, _bare_month(self.layout.grid.sheet))
            elif not day:
                month = values.get("year", month)
        if day and not (month and month.precision == "month"):
            raise ValueError("the day has no month. Write it like 2024-01-31, or put the month in the title.")
        if day:
            try:
                values["date"] = Stamp(month.moment.replace(day=day.moment.day), "day")
            except ValueError:
                raise ValueError(
                    f"{month.moment:%Y-%m} has no day {day.moment.day}. Correct the row."
                ) from None
        elif month:
            values["date"] = month

    def with_year(self, values: dict[str, Any], stamp: Stamp) -> Stamp:
        if stamp.moment.year != NO_YEAR or stamp.precision != "month":
            return stamp
        year = values["year"].moment.year if "year" in values else self.layout.year
        if not year:
            raise ValueError("the month has no year. Write it like 2024-01, or add a year column.")
        return Stamp(stamp.moment.replace(year=year), "month")
