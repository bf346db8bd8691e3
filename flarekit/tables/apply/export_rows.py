"""The rows of a historian export: the time of each, and those that are no reading."""

import re

import numpy as np

from flarekit.core.constants import DAY, Mask
from flarekit.core.errors import Finding, Place, finding, refusal
from flarekit.tables.account import SkipReason
from flarekit.tables.apply import shape
from flarekit.tables.apply.body import shown
from flarekit.tables.cells import Cell, Cells, as_text, line_of
from flarekit.tables.formats.sheet import Block, Row
from flarekit.tables.headers import LONGEST
from flarekit.tables.labels import summary_in
from flarekit.tables.propose.conventions import needs_order, unknown_order
from flarekit.tables.propose.export import ExportSheet, ThinkAgainError
from flarekit.tables.propose.header_rows import is_figure
from flarekit.tables.values.durations import bare_times
from flarekit.tables.values.numbers import is_number
from flarekit.tables.values.times import CLOCK, DATE, NONE, TIME, Stamps, TimeReader, at_time_of_day

Span = tuple[float, float]  # seconds on the clock as written
_MOST_FAULTS, _MOST_LISTED, _MOST_NOTES, _ROWS_AT_ONCE = 10, 100_000, 1000, 1000


class ExportTimes:
    """Reads the time column, or a date column and a time column together."""

    def __init__(self, sheet: ExportSheet) -> None:
        self.layout, self.columns = sheet.layout, sheet.time_columns
        self.reader = TimeReader(self.layout.day_first)
        self.last_day = Stamps.none(1)
        self.bare_time = bare_times(self.layout.contents[self.columns[-1]].samples)

    def read(self, block: Block) -> Stamps:
        cells = block[self.columns[-1]]
        stamps = (
            self.reader.read(cells) if len(self.columns) == 1 else self._from_two(self._dates(block), cells)
        )
        if stamps.precision.min(initial=TIME) < TIME or stamps.precision.max(initial=TIME) > TIME:
            unread = np.flatnonzero(~stamps.dated | (stamps.precision < DATE))
            seconds = cells.take(unread).each(_unix_time, float)
            stamps.put(
                unread, Stamps(seconds, np.where(np.isnan(seconds), NONE, TIME).astype(np.int8), 0 * seconds)
            )
        if zone := self.layout.zone(self.columns[-1]):
            stamps.offset[np.isnan(stamps.offset)] = zone.utcoffset(None).total_seconds()
        return stamps

    def _dates(self, block: Block) -> Cells:
        """Its own column, or those of the year, the month and the day together."""
        columns = self.layout.columns
        if "year" not in columns:
            return block[columns["date"]]
        year, month, day = (block[columns[name]].each(as_text, object) for name in ("year", "month", "date"))
        return Cells.of(np.where(day == "", "", year + "-" + month + "-" + day).tolist())

    def _from_two(self, dates: Cells, times: Cells) -> Stamps:
        days, clock = self.reader.read(dates), self.reader.read(times)
        if (clock.precision < TIME).any():
            seconds = times.each(
                lambda cell: np.nan if (since := self.bare_time(cell)) is None else since, float
            )
            bare = ~np.isnan(seconds)
            clock.wall[bare], clock.precision[bare] = seconds[bare], CLOCK
            self.reader.saw_24_00 |= bool((seconds == DAY).any())
        # A date may be written once, on the first row of its day.
        written = np.append(True, dates.filled)
        known = Stamps.joined([self.last_day, days])
        known = known.take(np.maximum.accumulate(np.arange(len(written)) * written))
        self.last_day = known.take(np.array([-1]))
        stamps = at_time_of_day(known.take(np.arange(1, len(written))), clock)
        lost = (clock.precision != CLOCK) & ~clock.dated
        stamps.put(lost, Stamps.none(1))
        return stamps


def _unix_time(cell: Cell) -> float:
    """In seconds or milliseconds."""
    number = float(cell) if re.fullmatch(r"\d{9,13}(\.\d+)?", as_text(cell)) else np.nan
    return number / (1e3 if number > 7e9 else 1) if 3e8 < number < 7e12 else np.nan


class ExportRows:
    """Blank rows and notes are skipped. Any other row that has no time, or not the table's shape, is a fault."""

    def __init__(self, sheet: ExportSheet, period: Span | None, surveyed: bool) -> None:
        self.sheet, self.layout, self.period, self.surveyed = sheet, sheet.layout, period, surveyed
        self.values = list(dict.fromkeys(sheet.tags.columns.values()))
        self.notes: list[str] = []
        self.short: list[int] = []
        self.uncounted: list[int] = []
        self.excused: list[Finding] = []
        self.last_time = np.nan
        self.margin = 0.0  # by which the file's clock may differ from the plant's

    def readings(self, block: Block, stamps: Stamps) -> Mask:
        """The rows that hold readings."""
        is_dated: Mask = stamps.precision != NONE
        wide = shape.too_wide(self.layout, block)
        slipped, short = shape.too_short(self.layout, block, self.values)
        self.short += block.numbers[short & is_dated][: _MOST_LISTED - len(self.short)].tolist()
        kept = is_dated & ~wide & ~slipped
        faults: list[Finding] = []
        odd = np.flatnonzero(~kept)
        # The times of the readings, with the last of the block before: the neighbours of each odd row.
        times = np.append(self.last_time, stamps.wall[kept]) if len(odd) else stamps.wall
        if len(odd) and not np.isnan(stamps.offset).all():
            self.margin = DAY
        for start in range(0, len(odd), _ROWS_AT_ONCE):
            some = odd[start : start + _ROWS_AT_ONCE]
            for before, (at, row) in enumerate(
                zip(some.tolist(), block.take(some).rows(), strict=True), start
            ):
                misshapen = "row-too-wide" if wide[at] else "row-too-short" if slipped[at] else ""
                if self._is_skipped(row, bool(is_dated[at])):
                    continue
                found = self._fault(row, misshapen)
                if found.name in ("second-header", "order-unknown"):
                    raise refusal(*faults, found)
                if self._is_outside(times[at - before : at - before + 2].tolist()):
                    self.excused += [found] * (len(self.excused) < _MOST_LISTED)
                elif len(faults := [*faults, found]) >= _MOST_FAULTS:
                    raise refusal(*faults)
        if faults:
            raise refusal(*faults)
        self.last_time = times[-1]
        return kept

    def _is_outside(self, beside: list[float]) -> bool:
        times = [time for time in beside if not np.isnan(time)]
        if not self.period or not times:
            return False
        return max(times) + self.margin < self.period[0] or min(times) - self.margin >= self.period[1]

    def _when(self, row: Row) -> str:
        return line_of(row.padded(len(self.layout.headers))[column] for column in self.sheet.time_columns)

    def _is_skipped(self, row: Row, is_dated: bool) -> bool:
        layout, filled, when = self.layout, [cell for cell in row.cells if cell != ""], self._when(row)
        in_figures = re.search(r"^\d|\d[-/.:]\d" if len(filled) > 1 else r"^\d", when[:60])
        label = next((str(cell) for cell in filled if not is_figure(cell)), "")
        if is_dated or in_figures:
            return False
        reason: SkipReason | None
        if not filled or shape.repeats_the_header(layout, row):
            reason = SkipReason.REPEATED_HEADER if filled else SkipReason.BLANK
        elif not any(is_number(row.cells[column]) for column in self.values if column < len(row.cells)):
            reason = None if shape.foreign_row(layout, row, self.values) else SkipReason.NOTE
            self.notes += [line_of(filled)[:LONGEST]] * (len(self.notes) < _MOST_NOTES)
        elif summary_in(label):
            reason = SkipReason.TOTAL
        else:
            reason = SkipReason.NOTE if when else None
            self.uncounted += [row.number] * bool(when)
        if reason:
            self.sheet.reading.skipped[reason].append(row.number)
        return bool(reason)

    def _fault(self, row: Row, misshapen: str) -> Finding:
        layout, place, when = self.layout, self.layout.place(row.number), self._when(row)
        if found := shape.foreign_row(layout, row, self.values):
            return found
        if misshapen:
            return finding(misshapen, place, count=len(row.cells), width=len(layout.headers))
        if not when:
            return finding("time-missing", place)
        if not self.surveyed:
            raise ThinkAgainError
        if layout.day_first is None and needs_order(when):
            return unknown_order(layout, place, shown(when))
        return finding("not-a-time", place, layout.remedy("columns", None, "time"), cell=shown(when))

    def doubts(self) -> list[Finding]:
        named = (("short-rows", self.short), ("rows-without-time", self.uncounted))
        doubts = [finding(name, self.layout.place(*rows)) for name, rows in named if rows]
        if rows := [row for one in self.excused for row in one.place.rows]:
            values = {"count": len(rows), "first": self.excused[0], "places": [self.layout.place(*rows)]}
            doubts.append(finding("faults-outside-period", Place(), **values))
            self.sheet.reading.skipped[SkipReason.FAULT_OUTSIDE_PERIOD] = rows
        return doubts
