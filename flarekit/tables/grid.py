"""A file as grids of cells, whatever its format. The content tells the format, not the extension."""

import hashlib
import math
import re
import zipfile
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from flarekit import bounds
from flarekit.errors import refuse
from flarekit.language import Text, text
from flarekit.tables import textfile
from flarekit.tables.cells import Cell, clean
from flarekit.tables.source import TableSource
from flarekit.tables.xlsx import Unseen, unseen_in

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_MARK = b"PAR1"
HEAD_BYTES, _HEAD_ROWS = 262_144, 600  # that show the layout of a file too large to hold


class Row(NamedTuple):
    number: int  # as the user's editor or spreadsheet shows it
    cells: list[Cell]


@dataclass
class Grid:
    file: str
    sheet: str
    rows: list[Row]
    hidden: bool = False
    separator: str = ""
    encoding: str = ""
    garbled: bool = False
    hidden_rows: frozenset[int] = frozenset()
    scaled_columns: frozenset[int] = frozenset()

    def place(self, row: int | None = None) -> str:
        parts = [self.file, self.sheet and f"sheet '{self.sheet}'", row and f"row {row}"]
        return ", ".join(part for part in parts if part)

    def spot(self, row: int | None = None) -> Text:
        """The place for a warning, which is translated."""
        parts = [
            self.file,
            self.sheet and text("sheet '{name}'", name=self.sheet),
            row and text("row {number}", number=str(row)),
        ]
        return text("{parts}", parts=[part for part in parts if part])


def file_format(path: Path) -> str:
    with path.open("rb") as file:
        mark = file.read(4)
    return "workbook" if mark in _WORKBOOK_MARKS else "parquet" if mark == _PARQUET_MARK else "text"


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def load_grids(name: str, path: Path, source: TableSource, head_only: bool = False) -> list[Grid]:
    """Every sheet of a file. `head_only` stops early in text and Parquet, for a caller that streams the rest."""
    try:
        kind, size = file_format(path), path.stat().st_size
        if size > bounds.FILE_BYTES and not (head_only and kind != "workbook"):
            raise refuse(
                name,
                f"the file is larger than {bounds.FILE_BYTES // 10**6} MB. Split it, or save fewer columns.",
            )
        if kind == "workbook":
            return _workbook(name, path)
        if kind == "parquet":
            return [_parquet(name, path, head_only)]
        with path.open("rb") as file:
            return [_text(name, file.read(HEAD_BYTES if head_only else -1), source, size)]
    except OSError as error:
        raise refuse(
            name,
            f"the file cannot be read ({error.strerror or error}). Close it elsewhere, or save it again.",
        ) from None


def _check_size(name: str, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, bounds.ROWS, "rows"),
        (columns, bounds.COLUMNS, "columns"),
        (rows * columns, bounds.CELLS, "cells"),
    ):
        if count > most:
            raise refuse(
                name, f"the table has more than {most:,} {what}. Split it, or delete the empty ones."
            )


def _text(name: str, data: bytes, source: TableSource, size: int) -> Grid:
    encoding = source.encoding or textfile.find_encoding(data)
    content = data.decode(encoding, "replace").lstrip("\ufeff")
    whole = len(data) >= size
    if not whole:
        content = content[: max(content.rfind("\n"), content.rfind("\r"))]
    if not content.strip():
        raise refuse(name, "the file is empty. Export it again.")
    if re.match(r"\s*(%PDF|<(!doctype|html|\?xml|table))|[^\n]*[\x01-\x08]", content[:2000], re.I):
        raise refuse(name, "this is not a table that can be read. Save it as CSV, xlsx, xls, ods or Parquet.")
    separator = source.separator or textfile.find_separator(content)
    height = max(content.count("\n"), content.count("\r")) - 1
    _check_size(name, height, 1)
    if separator != " ":
        _check_size(name, height, 1 + max(line.count(separator) for line in re.split("[\r\n]+", content)))
    lines = islice(textfile.split_rows(content, separator, name, whole), None if whole else _HEAD_ROWS)
    rows = [Row(number, list(cells)) for number, cells in lines]
    while rows and not rows[-1].cells:
        rows.pop()
    garbled = "\ufffd" in content or (
        not encoding.startswith("utf") and not source.encoding and textfile.looks_garbled(content)
    )
    return Grid(name, "", rows, separator=separator, encoding=encoding.removesuffix("-sig"), garbled=garbled)


def as_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return clean(value)
    if isinstance(value, bool | date | time | timedelta):
        return value
    if isinstance(value, int) and abs(value) > 2**53:
        return str(value)
    if isinstance(value, int | float | Decimal):
        return "" if math.isnan(value) else str(value) if math.isinf(value) else float(value)
    return "" if value is None else clean(str(value))


def _workbook(name: str, path: Path) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    grids = []
    try:
        unseen = unseen_in(name, path) if zipfile.is_zipfile(path) else {}
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        for about in book.sheets_metadata:
            if about.typ != SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_name(about.name)
            height, width = (index + 1 for index in sheet.end or (-1, -1))
            _check_size(name, height, width)
            cells = (
                [[as_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
                if height
                else []
            )
            faults, hidden_rows, scaled = unseen.get(about.name, Unseen({}))
            for (row, column), fault in faults.items():
                if row < len(cells):
                    cells[row] += [""] * (column + 1 - len(cells[row]))
                    cells[row][column] = fault
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
                # A label merged down the rows applies to each; a merged quantity must count once.
                if top < height and left < width and _is_label(cells[top][left]):
                    for below in cells[top + 1 : bottom + 1]:
                        below[left] = cells[top][left]
            rows = [Row(number, row) for number, row in enumerate(cells, 1)]
            hidden = about.visible != SheetVisibleEnum.Visible
            grids.append(Grid(name, about.name, rows, hidden, hidden_rows=hidden_rows, scaled_columns=scaled))
    except (
        CalamineError,
        zipfile.BadZipFile,
        KeyError,
        SyntaxError,
        ValueError,
        EOFError,
        NotImplementedError,
    ):
        raise refuse(
            name,
            "this is a damaged workbook, one with a password, or an archive. "
            "Open it, and save the table again with no password.",
        ) from None
    return grids


def _is_label(cell: Cell) -> bool:
    return isinstance(cell, date) or (isinstance(cell, str) and bool(re.match(r"[^\W\d]|\d+[-/]\w", cell)))


def _parquet(name: str, path: Path, head_only: bool) -> Grid:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(path)
        if not head_only:
            _check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        names = [re.sub(r"__index_level_\d+__", "", column) for column in file.schema_arrow.names]
        rows = [Row(0, list(names))]
        for batch in file.iter_batches(2000):
            for values in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                rows.append(Row(len(rows), [as_cell(value) for value in values]))
            if head_only:
                break
    except (pyarrow.ArrowException, OverflowError):
        raise refuse(name, "the Parquet file is damaged. Export it again.") from None
    return Grid(name, "", rows)
