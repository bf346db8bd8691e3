"""The decimal mark and the order of day and month.

A column's own cells decide; if they cannot, the rest of its sheet does, and then the table's other files.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pyarrow.compute as pc

from flarekit.core.errors import Finding, Place, finding, refusal
from flarekit.tables.cells import Cells, as_text
from flarekit.tables.formats.sheet import Block
from flarekit.tables.headers import is_unit
from flarekit.tables.layout import Layout
from flarekit.tables.propose.fields import holds_dates
from flarekit.tables.values.numbers import read_both_marks
from flarekit.tables.values.times import MONTHS, split_times, without_weekday

T = TypeVar("T")
_MOST_DATES = 50_000
_MONTH_AND_NUMBER = re.compile(r"([a-z]+)[ ._/-]{1,2}([0-2]\d|3[01])")
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/. ])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_SHORT_DATE = re.compile(r"(\d{1,2})([-/. ])(\d{1,2}|[a-z]{3,9})\2(\d\d)(?!\d)")


@dataclass
class DecimalEvidence:
    """What the numbers of one column show of the decimal mark."""

    proofs: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # mark -> a few cells
    ambiguous: set[str] = field(default_factory=set)  # a few that read either way
    # Beside 450, a spreadsheet would write the decimal 8,600 as 8,6; and beside 8,600, it would write 450,000.
    only_thousands: bool = True
    round_thousands: set[str] = field(default_factory=set)
    has_hundreds: bool = False

    def add(self, cells: Cells, bare: bool) -> None:
        if cells.stored_text is None:
            return
        cells = Cells(pc.unique(cells.text))
        marked = cells.take(np.flatnonzero(cells.matches(r"\d[.,]|[.,]\d")))
        point, comma, _ = read_both_marks(marked, bare)
        for found, chosen in (
            (self.proofs["."], np.isnan(comma) & ~np.isnan(point)),
            (self.proofs[","], np.isnan(point) & ~np.isnan(comma)),
            (self.ambiguous, (np.abs(point - comma) > 0) & marked.matches(",")),
            (self.ambiguous, np.abs(point - comma) > 0),
            (self.round_thousands, marked.matches(r",\d\d0$")),
        ):
            found.update(as_text(marked[row]) for row in np.flatnonzero(chosen)[: 3 * (len(found) < 9)])
        self.has_hundreds |= bool(cells.matches(r"^\d{3}$").any())
        if self.only_thousands:
            self.only_thousands = bool(cells.matches(r"^(\D*|0|[1-9]\d{0,2}(,\d{3})?)$").all())

    @property
    def marks(self) -> set[str]:
        return {mark for mark, cells in self.proofs.items() if cells}

    @property
    def has_thousands_commas(self) -> bool:
        return self.only_thousands and self.has_hundreds and len(self.round_thousands) > 2


class Evidence:
    """What one sheet shows of its decimal mark and date order, gathered a block at a time."""

    def __init__(self, layout: Layout, numbers: Iterable[int]) -> None:
        self.layout, self.read = layout, list(dict.fromkeys(numbers))
        unread = [column for column in layout.unused if column not in self.read]
        others = [column for column in unread if layout.contents[column].has_numbers]
        self.marks = {column: DecimalEvidence() for column in [*self.read, *others]}
        self.date_columns = layout.of_kind("date")
        self.other_date_columns = [column for column in unread if holds_dates(layout, column)]
        self.dates: dict[str, int] = {}  # each date that does not open with its year -> its first row
        self.other_dates: dict[str, int] = {}
        self.stored_dates: set[str] = set()  # the month and day of a workbook's true dates

    def add(self, block: Block) -> None:
        for column, marks in self.marks.items() if not self.layout.source.decimal else ():
            marks.add(block[column], bare=column not in self.read)
        for columns, dates in ((self.date_columns, self.dates), (self.other_date_columns, self.other_dates)):
            for cells in (block[column] for column in columns if block[column].stored_text is not None):
                is_iso = cells.matches(r"^(\d{4}|$)")
                if not self.layout.sheet.separator and dates is self.dates:
                    days = pc.utf8_slice_codeunits(cells.text.filter(is_iso), 5, 10)
                    self.stored_dates.update(pc.unique(days).to_pylist())
                rows = np.flatnonzero(~is_iso)
                codes, distinct = split_times(cells.take(rows).text)[0].distinct
                for code, first in zip(*np.unique(codes, return_index=True), strict=True):
                    if len(dates) < _MOST_DATES:
                        dates.setdefault(as_text(distinct[code]), int(block.numbers[rows[first]]))

    def sheet_marks(self) -> set[str]:
        """Give the decimal marks that the sheet proves. Between semicolons, an unread 3.1 may be a reference."""
        layout, marks = self.layout, set()
        for column, own in self.marks.items():
            is_sure = (
                column in self.read or layout.sheet.separator != ";" or is_unit(layout.headers[column].unit)
            )
            marks |= own.marks if is_sure else own.marks - {"."}
        return marks

    @property
    def groups_with_dots(self) -> bool:
        """Tell whether the sheet writes its thousands as in 1.250,5."""
        cells = (cell for c in self.read for cell in (*self.marks[c].ambiguous, *self.marks[c].proofs[","]))
        return self.sheet_marks() == {","} and any("." in cell for cell in cells)

    @property
    def is_conclusive(self) -> bool:
        """Tell whether the dates so far settle their order, so that no more rows need be surveyed."""
        texts = [without_weekday(date) for date in self.dates]
        order_is_open = self.layout.source.day_first is None and not _orders(texts) and _ambiguous_date(texts)
        return not order_is_open and not any(map(_SHORT_DATE.match, texts))


def choose_conventions(evidence: Sequence[Evidence]) -> None:
    """Give each layout its decimal marks and its order of day and month."""
    # Files with different separators come from different programs, so evidence is pooled by separator.
    marks: dict[str, set[str]] = defaultdict(set)
    for one in evidence:
        marks[one.layout.sheet.separator] |= one.sheet_marks()
    # Between commas an unquoted 1.250 is 1.25, unless another such file shows that it may be 1250.
    dots_group = any(one.layout.sheet.separator == "," and one.groups_with_dots for one in evidence)
    unquoted_marks = {".", ","} if dots_group else {"."}
    orders: dict[str, set[bool]] = defaultdict(set)
    for one in evidence:
        orders[one.layout.sheet.separator] |= _orders(one.dates)
    for one in evidence:
        layout, source = one.layout, one.layout.source
        layout.warnings = [
            warning
            for warning in layout.warnings
            if warning.name not in ("lone-proof", "borrowed-mark", "dates-swapped")
        ]
        layout.decimals = {
            column: source.decimal or _mark(one, column, marks[layout.sheet.separator], unquoted_marks)
            for column in one.read
        }
        stated = set() if source.day_first is None else {source.day_first}
        layout.day_first = _first_decided(
            stated, _orders(one.dates), _orders(one.other_dates), orders[layout.sheet.separator]
        )
        if not one.dates and source.day_first is None:
            layout.day_first = None
        if warning := _ambiguous_year(list(one.dates), source.day_first):
            raise refusal(_year_fault(layout, layout.place(one.dates[warning[1]]), *warning))
        layout.warnings += [*_check_decimal_mark(one), *_check_swapped_dates(one)]


def _first_decided(*levels: set[T]) -> T | None:
    """Give the one value of the first set that is not empty; None if it has several."""
    shown = next((level for level in levels if level), set())
    return next(iter(shown)) if len(shown) == 1 else None


def _mark(evidence: Evidence, column: int, table_marks: set[str], unquoted_marks: set[str]) -> str | None:
    """Choose a column's decimal mark from its own cells, else its sheet, else the table's other files."""
    own, in_sheet = evidence.marks[column], evidence.sheet_marks()
    between_commas = evidence.layout.sheet.separator == ","
    read = [evidence.marks[one] for one in evidence.read]
    # Between commas, a decimal comma would have had to be quoted.
    unquoted = between_commas and not any("," in cell for one in read for cell in one.ambiguous)
    thousands = between_commas and any(one.has_thousands_commas for one in read)
    return _first_decided(
        own.marks, in_sheet, unquoted_marks if unquoted else set(), table_marks, {"."} if thousands else set()
    )


def _check_decimal_mark(evidence: Evidence) -> list[Finding]:
    """Warn where the decimal mark rests on little: one slip, 12,50 for 12,500, would divide all by 1,000."""
    layout = evidence.layout
    for column, mark in layout.decimals.items():
        if mark and not layout.source.decimal and (mark, layout.sheet.separator) != (".", ","):
            proofs = {cell for one in evidence.marks.values() for cell in one.proofs[mark]}
            ambiguous = sorted(cell for cell in evidence.marks[column].ambiguous if mark in cell)
            own = evidence.marks[column]
            if not own.marks and own.has_hundreds and any(cell.endswith("0") for cell in ambiguous):
                remedies = (layout.remedy("decimal", one) for one in (mark, ",."[mark == ","]))
                return [
                    finding(
                        "borrowed-mark",
                        layout.place(column=column),
                        *remedies,
                        mark=mark,
                        example=ambiguous[0],
                    )
                ]
            if len(proofs) == 1 and len(ambiguous) > 1:
                values = {"proof": proofs.pop(), "mark": mark, "example": ambiguous[0]}
                return [finding("lone-proof", layout.place(), layout.remedy("decimal", mark), **values)]
    return []


def _check_swapped_dates(evidence: Evidence) -> list[Finding]:
    """Warn where a spreadsheet of another locale has turned 01/02 round, and left 13/02 as text."""
    stored = [(day[:2], day[3:]) for day in evidence.stored_dates if re.fullmatch(r"\d\d-\d\d", day)]
    swappable = all(day <= "12" for _, day in stored) and any(month != day for month, day in stored)
    return (
        [finding("dates-swapped", evidence.layout.place())] if swappable and _orders(evidence.dates) else []
    )


def _orders(dates: Iterable[str]) -> set[bool]:
    """Collect whether the day comes first, from each date that shows it."""
    found = (_DAY_AND_MONTH.match(without_weekday(date)) for date in dates)
    pairs = ((int(one[1]), int(one[3])) for one in found if one)
    return {first > 12 for first, second in pairs if max(first, second) > 12 >= min(first, second)}


def _ambiguous_date(dates: Iterable[str]) -> str | None:
    return next(filter(needs_order, dates), None)


def needs_order(date: str) -> bool:
    """Tell whether a date may have the day or the month first. Dates with dots are day first everywhere."""
    found = _DAY_AND_MONTH.match(without_weekday(date[:80]))
    return bool(
        found
        and found[2] != "."
        and int(found[1]) != int(found[3])
        and 0 < max(int(found[1]), int(found[3])) <= 12
    )


def unknown_order(layout: Layout, place: Place, date: str) -> Finding:
    return finding(
        "order-unknown", place, *(layout.remedy("day_first", one) for one in (True, False)), cell=date
    )


def header_order(layout: Layout, dates: list[str]) -> bool | None:
    """Tell whether the day comes first in the headers of a table with a column for each date."""
    dates, stated = [date for date in dates if not date[:4].isdigit()], layout.source.day_first
    order = _first_decided(_orders(dates)) if stated is None else stated
    if order is None and (ambiguous := _ambiguous_date(dates)):
        raise refusal(unknown_order(layout, layout.header_place(), ambiguous))
    if warning := _ambiguous_year(dates, stated):
        raise refusal(_year_fault(layout, layout.header_place(), *warning))
    return order


def _year_fault(layout: Layout, place: Place, name: str, date: str) -> Finding:
    remedies = [layout.remedy("day_first", True)] if name == "year-or-day-first" else []
    return finding(name, place, *remedies, cell=date)


def _ambiguous_year(dates: Sequence[str], day_first: bool | None) -> tuple[str, str] | None:
    """Find a date whose two-digit year is probably a day. Give the fault's name and that date."""
    texts = {without_weekday(date[:80]): date for date in dates}
    named = [found for one in texts if (found := _MONTH_AND_NUMBER.fullmatch(one)) and found[1] in MONTHS]
    months = {12 * int(found[2]) + MONTHS[found[1]] for found in named}
    if months and max(months) - min(months) >= max(12, 3 * len(months)):
        return "month-or-day", texts[named[0].string]
    short = [found for one in texts if (found := _SHORT_DATE.match(one))]
    firsts, lasts = {int(found[1]) for found in short}, {int(found[4]) for found in short}
    if (
        day_first is None
        and short
        and min(firsts) > 12
        and max(lasts) <= 31
        and len(lasts) >= 2 * len(firsts)
    ):
        return "year-or-day-first", texts[short[0].string]
    return None
