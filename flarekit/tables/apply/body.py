"""The rows under a header, with each column parsed as its layout says, and what would not parse."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.constants import DAY, HOUR, Index, Mask
from flarekit.core.errors import Finding, finding
from flarekit.tables.cells import Cell, Cells, as_text, is_empty, words
from flarekit.tables.formats.sheet import Block
from flarekit.tables.layout import Layout
from flarekit.tables.propose.conventions import needs_order, unknown_order
from flarekit.tables.values.dates import MONTHS, NO_YEAR, Stamp
from flarekit.tables.values.durations import bare_times, spelt_duration
from flarekit.tables.values.numbers import Numbers, read_cell, read_numbers
from flarekit.tables.values.times import CLOCK, DATE, NONE, YEAR, Stamps, TimeReader

CLOCK_UNIT = "\0h"  # of a duration written like 1:30, which no setting or header may change
_MOST_TOLD_APART = 200  # faulty cells of one column; the rest share a message
_DITTOS = r"""^\s*("|''|”|〃|//|(?i:idem|ditto))\s*$"""
YES = frozenset(("yes", "y", "oui", "o", "true", "vrai", "x", "1", "1 0"))
NO = frozenset(("no", "n", "non", "false", "faux", "0", "0 0"))


class Flaw(NamedTuple):
    """One fault, and the rows that have it. A place that names no row takes theirs."""

    rows: Index
    found: Finding
    column: int | None = None


@dataclass
class Body:
    layout: Layout
    block: Block
    times: TimeReader
    numbers: dict[int, Numbers] = field(default_factory=dict)
    stamps: dict[int, Stamps] = field(default_factory=dict)
    flags: dict[int, Mask] = field(default_factory=dict)
    flaws: list[Flaw] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.block)

    def empty(self, column: int) -> Mask:
        if column in self.numbers:
            return self.numbers[column].empty
        cells = self.block[column]
        return ~cells.filled | cells.matches(r"^\s*(?i:[-–—−]|--|n/?a|n\.a\.?)\s*$")

    def flag(self, rows: Mask, column: int, name: str, /, **values: object) -> None:
        """Record what is wrong with some cells of a column."""
        place = self.layout.place(column=column)
        self.flag_each(rows, column, lambda cell: finding(name, place, cell=shown(cell), **values))

    def flag_each(self, rows: Mask, column: int, fault: Callable[[Cell], Finding]) -> None:
        if not rows.any():
            return
        at = np.flatnonzero(rows)
        codes, cells = self.block[column].take(at).distinct
        told, codes = np.unique(codes, return_inverse=True)
        for code in range(min(len(told), _MOST_TOLD_APART)):
            own = at[codes == code if code < _MOST_TOLD_APART - 1 else codes >= code]
            self.flaws.append(Flaw(own, fault(cells[told[code]]), column))


def shown(cell: Cell) -> str:
    text = as_text(cell)
    return text if len(text) <= 60 else f"{text[:59]}…"


def parse_body(layout: Layout, block: Block) -> Body:
    columns = [block[column] for column in range(max(len(layout.headers), len(block.columns)))]
    for name, column in layout.columns.items():
        if layout.schema[name].kind != "number":
            columns[column] = _with_dittos_repeated(columns[column])
    body = Body(layout, Block(block.numbers, columns, block.widths), TimeReader(layout.day_first))
    for column in layout.of_kind("number"):
        _parse_numbers(body, column)
    for name, column in layout.columns.items():
        one, place = layout.schema[name], layout.place(column=column)
        if one.kind == "date":
            _parse_dates(body, column, name)
        elif one.kind == "flag":
            said = columns[column].each(lambda cell: words(as_text(cell)), object)
            body.flags[column] = np.isin(said, list(YES))
            unclear = ~body.flags[column] & ~np.isin(said, list(NO)) & ~body.empty(column)
            body.flag(unclear, column, "not-yes-or-no")
        elif one.kind == "text":
            long = columns[column].each(lambda cell: len(as_text(cell)) > bounds.NAME_LETTERS)
            body.flaws.append(
                Flaw(np.flatnonzero(long), finding("name-too-long", place, most=bounds.NAME_LETTERS), column)
            )
        if one.required:  # "NA" can be a node's name
            missing = ~columns[column].filled if one.kind == "text" else body.empty(column)
            body.flaws.append(
                Flaw(np.flatnonzero(missing), finding("cell-missing", place, field=name), column)
            )
    return body


def _with_dittos_repeated(cells: Cells) -> Cells:
    if cells.stored_text is None or not (dittos := cells.matches(_DITTOS)).any():
        return cells
    above = np.maximum.accumulate(np.where(cells.filled & ~dittos, np.arange(len(cells)), 0))
    return cells.take(np.where(dittos, above, np.arange(len(cells))))


def doubtful_number(layout: Layout, column: int, cell: Cell) -> Finding:
    point, comma, _ = read_cell(cell)
    remedies = (layout.remedy("decimal", mark) for mark in ".,")
    values = {"cell": shown(cell), "point": f"{point:.10g}", "comma": f"{comma:.10g}"}
    return finding("decimal-unknown", layout.place(column=column), *remedies, **values)


def _parse_numbers(body: Body, column: int) -> None:
    layout, cells = body.layout, body.block[column]
    one = layout.schema[layout.field_of(column)]
    pattern = layout.headers[column].unit.lower() if m.DURATION in one.measures else ""
    if re.fullmatch(r"hh?[.,]mm|mm:ss", pattern):
        cells = Cells.of(cells.each(lambda cell: _on_a_clock(cell, pattern), object).tolist())
    numbers = read_numbers(cells, layout.decimals[column])
    unread = np.isnan(numbers.values) & ~numbers.empty & ~numbers.doubtful
    if unread.any() and (m.DURATION in one.measures or one.chainage):
        numbers = numbers._replace(
            units=np.full(len(cells), "", object) if numbers.units is None else numbers.units
        )
        at = np.flatnonzero(unread)
        spelt = cells.take(at).each(_chainage if one.chainage else _duration, object).reshape(-1, 2)
        numbers.values[at], numbers.units[at] = spelt.T
        header = layout.headers[column]
        if header.unit.lower().startswith(("min", "mm")) or header.key == "minute":
            either = cells.matches(r"^\s*\d+:\d\d\s*$") & (m.DURATION in one.measures)
            body.flag(either, column, "hours-or-minutes")
        unread &= np.isnan(numbers.values)
    body.numbers[column] = numbers
    body.flag(unread, column, "not-a-number")
    body.flag_each(numbers.doubtful, column, lambda cell: doubtful_number(layout, column, cell))
    body.flag(np.abs(numbers.values) > 1e18, column, "too-large")


def _on_a_clock(cell: Cell, pattern: str) -> Cell:
    """A duration that its header says is in hh.mm or mm:ss, as hours, minutes and seconds."""
    if pattern == "mm:ss":
        found = re.fullmatch(r"(\d{1,5}):(\d\d)", as_text(cell))
        return f"{int(found[1]) // 60}:{int(found[1]) % 60:02}:{found[2]}" if found else cell
    found = re.fullmatch(r"(\d{1,5})(?:[.,](\d\d?))?", as_text(cell))
    return f"{found[1]}:{found[2] or '':0<2}:00" if found else cell


def _duration(cell: Cell) -> tuple[float, str]:
    seconds = spelt_duration(cell)
    return (np.nan, "") if seconds is None else (seconds / HOUR, CLOCK_UNIT)


def _chainage(cell: Cell) -> tuple[float, str]:
    """12+500 is 12,500 of the small unit. Its unit here is "+3" or "+2", by the digits after the sign."""
    found = re.fullmatch(
        r"(?:pk|kp|km?|ch|sta)?\.? ?(\d{1,6}) ?\+ ?(\d{2,3})(?:[.,](\d+))?", as_text(cell), re.I | re.A
    )
    return (float(f"{found[1]}{found[2]}.{found[3] or 0}"), f"+{len(found[2])}") if found else (np.nan, "")


def _parse_dates(body: Body, column: int, name: str) -> None:
    layout, cells = body.layout, body.block[column]
    stamps, is_time = body.times.read(cells), name.startswith(("start", "end"))
    if (
        cells.times is not None
        and not cells.times.type.tz
        and not is_time
        and not np.nan_to_num(stamps.wall % DAY).any()
    ):
        stamps.precision[stamps.dated] = DATE  # pandas keeps a date as its midnight
    if name not in ("year", "date", "month"):
        stamps.put(stamps.precision == YEAR, Stamps.none(int((stamps.precision == YEAR).sum())))
    if is_time and len(short := np.flatnonzero(cells.filled & ~cells.matches(r"\S.{3,}\S"))):
        # In these columns 2000 is eight in the evening, not a year.
        own = cells.take(short)
        reader = bare_times([cell for cell in own.distinct[1] if cell != ""])
        seconds = own.each(lambda cell: np.nan if (since := reader(cell)) is None else since, float)
        at = short[~np.isnan(seconds)]
        stamps.wall[at], stamps.precision[at] = seconds[~np.isnan(seconds)], CLOCK
        body.times.saw_24_00 |= bool((seconds == 24 * HOUR).any())
    if len(unread := np.flatnonzero((stamps.precision == NONE) & cells.filled)):
        codes, distinct = cells.take(unread).distinct
        takes_days = name == "date" and layout.headers[column].key in ("day", "jour", "date")
        stamps.put(
            unread, Stamps.of([_bare(cell, name == "month", takes_days) for cell in distinct]).take(codes)
        )
    if zone := layout.zone(column):
        stamps.offset[np.isnan(stamps.offset) & (stamps.precision >= DATE)] = zone.utcoffset(
            None
        ).total_seconds()
    body.stamps[column] = stamps
    if len(unread):
        body.flag_each(
            (stamps.precision == NONE) & ~body.empty(column),
            column,
            lambda cell: _not_a_date(layout, column, cell, is_time),
        )


def _bare(cell: Cell, takes_months: bool, takes_days: bool) -> Stamp | None:
    """A month or a day alone, which the rest of the sheet must complete."""
    typed = words(as_text(cell)[:60])
    number = int(typed) if re.fullmatch("[0-9]{1,2}", as_text(cell)) else 0
    if takes_months and (typed in MONTHS or 1 <= number <= 12):
        return Stamp(datetime(NO_YEAR, MONTHS.get(typed, number), 1), "month")
    return (
        Stamp(datetime(NO_YEAR, 1, number), "day")
        if takes_days and 1 <= number <= 31 and not is_empty(cell)
        else None
    )


def _not_a_date(layout: Layout, column: int, cell: Cell, is_time: bool) -> Finding:
    place, typed = layout.place(column=column), shown(cell)
    if is_time and re.fullmatch(r"\d\d?[.,]\d\d?", typed):
        return finding("decimal-hours", place, cell=typed)
    if layout.day_first is None and needs_order(typed):
        return unknown_order(layout, place, typed)
    order = {True: "-day-first", False: "-month-first", None: ""}[layout.day_first]
    return finding(f"not-a-date{order}", place, cell=typed)
