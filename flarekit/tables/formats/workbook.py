"""A workbook of any kind as sheets whose cells mean what the spreadsheet shows."""

import math
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from flarekit.core import bounds
from flarekit.core.errors import InputError, Place, finding, refusal
from flarekit.tables.cells import Cells
from flarekit.tables.formats.ods import scan_ods
from flarekit.tables.formats.pieces import needs_pieces, read_pieces
from flarekit.tables.formats.sheet import Block, Merged, Sheet, check_size
from flarekit.tables.formats.stored import cells_of, per_cent
from flarekit.tables.formats.unseen import UNCALCULATED, Bare
from flarekit.tables.formats.xlsb import scan_xlsb
from flarekit.tables.formats.xlsx import SheetPart, main_part, scan_xlsx

__all__ = ["UNCALCULATED", "workbook_sheets"]

BLOCK_ROWS = 65_536
_BATCH_ROWS = 512  # turned into columns at a time: few enough to stay in the processor's cache
_BLOCK_CELLS = 2_000_000
_XLS_MARK = b"\xd0\xcf\x11\xe0"
_DAY_ZERO = {False: datetime(1899, 12, 31), True: datetime(1904, 1, 1)}  # by whether dates count from 1904
# A word, a tag like 101-K, a date like 13.01.2024 or 13 Jan 2024, or "1st stage"; not "5 Nm3".
_LABEL = re.compile(r"\s*([^\W\d]|\d+[-/]\w|\d\d?\.\d\d?\.\d\d|\d\d? [^\W\d]+\.? \d\d|\d(st|nd|rd|th|er|e) )")


def workbook_sheets(name: str, path: Path) -> list[Sheet]:
    """Read every worksheet of an xlsx, xlsm, xlsb, xls or ods file."""
    place = Place(file=name)
    try:
        with path.open("rb") as file:
            is_xls = file.read(4) == _XLS_MARK
    except OSError as error:
        raise refusal(finding("file-unreadable", place, reason=error.strerror or str(error))) from None
    try:
        if is_xls:
            from flarekit.tables.formats.xls import read_xls

            return list(map(_sheet, read_xls(place, path)))
        with zipfile.ZipFile(path) as archive:
            return list(map(_sheet, _read_archive(place, path, archive)))
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # On damaged bytes the libraries raise errors of every kind, and a Rust panic is not an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise refusal(finding("workbook-damaged", place)) from error


def _read_archive(place: Place, path: Path, archive: zipfile.ZipFile) -> Iterator[Bare]:
    """The scan comes first, to refuse what would take the library too much memory."""
    if sum(item.file_size for item in archive.infolist()) > bounds.WORKBOOK_UNPACKED_BYTES:
        raise refusal(finding("workbook-too-large", place, megabytes=bounds.WORKBOOK_UNPACKED_BYTES // 10**6))
    main = main_part(archive).lower()
    parts: dict[str, SheetPart] = {}
    if main.endswith(".xml"):
        parts, from_1904 = scan_xlsx(place, archive)
        scanned = {name: part.unseen for name, part in parts.items()}
    elif main:
        scanned, from_1904 = scan_xlsb(place, archive)
    elif "content.xml" in archive.namelist():
        scanned = scan_ods(place, archive)
    else:
        raise zipfile.BadZipFile
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    with book:
        for about in book.sheets_metadata:
            if about.typ != SheetTypeEnum.WorkSheet:
                continue
            name, hidden = about.name, about.visible != SheetVisibleEnum.Visible
            if name in parts and needs_pieces(archive, parts[name]):
                pieces = read_pieces(archive, name, parts[name])
            else:
                pieces = map(book.get_sheet_by_name, [name])
            day_zero = _DAY_ZERO[from_1904] if main else None
            yield Bare(replace(place, sheet=name), hidden, _rows(pieces), scanned[name], day_zero)


def _rows(pieces: Iterable[Any]) -> Iterator[list[Any]]:
    """The rows from cell A1 on. The library leaves out the blank ones around each piece."""
    done = 0
    for piece in pieces:
        if piece.start:
            top, left = piece.start
            if top < done:
                raise ValueError("rows out of order")
            yield from ([] for _ in range(top - done))
            yield from ([""] * left + row for row in piece.to_python()) if left else piece.to_python()
            done = piece.end[0] + 1


def _sheet(bare: Bare) -> Sheet:
    unseen = bare.unseen
    height, width = unseen.height, unseen.width
    check_size(bare.place, height, width)
    merged = sorted(
        Merged(one.top, one.left, min(one.bottom, height), min(one.right, width - 1))
        for one in set(unseen.merged)
        if one.top <= min(one.bottom, height) and one.left <= min(one.right, width - 1)
    )
    rows, blocks = _as_shown(bare, merged), []
    step = min(BLOCK_ROWS, _BLOCK_CELLS // max(width, 1) + 1)
    for done in range(0, height, step):
        columns = _columns(islice(rows, step), bare.day_zero)
        last = min(done + step, height)
        blocks.append(Block(np.arange(done + 1, last + 1), columns, share_done=last / height))
    next(rows, None)  # runs the check that follows the last row
    return Sheet(
        bare.place,
        lambda: iter(blocks),
        hidden=bare.hidden,
        hidden_rows=frozenset(row for row in unseen.hidden_rows if row <= height),
        scaled_columns=frozenset(unseen.scaled_columns),
        merged=merged,
    )


def _filled_out(rows: Iterator[list[Any]], height: int, width: int) -> Iterator[list[Any]]:
    """The library must have found nothing outside what the scan measured."""
    for _ in range(height):
        row = next(rows, [])
        if len(row) != width:
            if any(value != "" for value in row[width:]):
                raise ValueError("a cell past the last column")
            row = row[:width] + [""] * (width - len(row))
        yield row
    if any(value != "" for row in rows for value in row):
        raise ValueError("a cell past the last row")


def _as_shown(bare: Bare, merged: Sequence[Merged]) -> Iterator[list[Any]]:
    """The rows at full width, with what the library did not see."""
    unseen = bare.unseen
    starting: dict[int, list[Merged]] = defaultdict(list)
    for one in merged:
        starting[one.top].append(one)
    spans: list[tuple[Merged, Any]] = []  # that reach this row, each with what it repeats
    for number, row in enumerate(_filled_out(bare.rows, unseen.height, unseen.width), 1):
        for column in unseen.per_cents.get(number, ()):
            if column < len(row) and type(row[column]) in (int, float) and math.isfinite(row[column]):
                row[column] = per_cent(row[column])
        if number in unseen.texts:
            for column, text in unseen.texts[number].items():
                row[column] = text
        if spans or number in starting:
            spans = [span for span in spans if span[0].bottom >= number]
            spans += [(one, row[one.left]) for one in starting.get(number, ())]
            for one, first in spans:
                # A label merged down the rows applies to each; a merged quantity must count once.
                kept = first if number == one.top or _is_label(first) else ""
                row[one.left : one.right + 1] = [kept] + [""] * (one.right - one.left)
        yield row


def _is_label(value: Any) -> bool:
    if isinstance(value, date):
        return value.year > 1904  # an earlier one is a duration
    return isinstance(value, str) and value != UNCALCULATED and bool(_LABEL.match(value))


def _columns(rows: Iterator[list[Any]], day_zero: datetime | None) -> list[Cells]:
    batches = []
    while batch := list(islice(rows, _BATCH_ROWS)):
        batches.append([_column(values, day_zero) for values in zip(*batch, strict=True)])
    return [_joined(parts) for parts in zip(*batches, strict=True)]


def _joined(parts: Sequence[Cells]) -> Cells:
    """A column of numbers alone needs no blank text beside it."""
    numbers = [part.numbers for part in parts if part.stored_text is None and part.numbers is not None]
    return Cells(numbers=np.concatenate(numbers)) if len(numbers) == len(parts) else Cells.joined(parts)


def _column(values: Sequence[Any], day_zero: datetime | None) -> Cells:
    kinds = set(map(type, values))
    if day_zero and kinds & {date, datetime}:
        year = 1904 if day_zero.year == 1904 else 1900
        values = [
            _elapsed(one, day_zero) if isinstance(one, date) and one.year == year and one.month == 1 else one
            for one in values
        ]
    return cells_of(values, kinds)


def _elapsed(day: date, day_zero: datetime) -> Any:
    return (day if isinstance(day, datetime) else datetime.combine(day, time())) - day_zero
