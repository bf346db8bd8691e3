"""Excel's format of 1997. Only xlrd tells its error cells and number formats, so it reads the values too."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from flarekit.core.errors import Place
from flarekit.tables.formats.sheet import Merged
from flarekit.tables.formats.unseen import Bare, Unseen, shows_per_cent, shows_thousands

_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.I)
_LAST_DAY = 2_957_000  # near the year 9999


def read_xls(place: Place, path: Path) -> Iterator[Bare]:
    """Give each worksheet in turn."""
    content = path.read_bytes()
    _check_chains(content)
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,  # streams that overlap, as several export libraries write them
    )
    codes = {key: one.format_str or "" for key, one in book.format_map.items()}
    formats = [codes.get(style.format_key, "") for style in book.xf_list]
    for sheet in book.sheets():
        here, unseen = replace(place, sheet=sheet.name), Unseen()
        unseen.hidden_rows = {row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden}
        unseen.merged = [
            Merged(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells
        ]
        rows = [_values(sheet, row, formats, unseen) for row in range(sheet.nrows)]
        for number, values in enumerate(rows, 1):
            if values:
                unseen.reach(here, number, len(values))
        yield Bare(here, bool(sheet.visibility), iter(rows), unseen)


def _check_chains(content: bytes) -> None:
    """In a small file, xlrd would follow a circle of sectors until memory ran out."""
    document = CompDoc(content, logfile=io.StringIO())
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream:
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError("sectors in a circle")
                seen.add(sector)
                sector = document.SSAT[sector]


def _values(sheet: Any, row: int, formats: list[str], unseen: Unseen) -> list[Any]:
    values: list[Any] = sheet.row_values(row)
    for column, kind in enumerate(sheet.row_types(row)):
        if kind == xlrd.XL_CELL_ERROR:
            values[column] = xlrd.error_text_from_code.get(values[column], "#N/A")
        elif kind == xlrd.XL_CELL_BOOLEAN:
            values[column] = bool(values[column])
        elif kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            code = formats[sheet.cell_xf_index(row, column)]
            if kind == xlrd.XL_CELL_DATE or _ELAPSED.match(code):
                values[column] = _dated(values[column], code, sheet.book.datemode)
            elif shows_per_cent(code):
                unseen.per_cents[row + 1].append(column)
            elif shows_thousands(code):
                unseen.scaled_columns.add(column)
    while values and values[-1] == "":
        values.pop()
    return values


def _dated(days: float, code: str, mode: int) -> Any:
    if not abs(days) < _LAST_DAY:
        return days
    if days < 32 - mode or _ELAPSED.search(code):  # up to the end of the calendar's first January
        return timedelta(days)
    moment: datetime = xlrd.xldate_as_datetime(days, mode)
    return moment.date() if moment.time() == time() else moment
