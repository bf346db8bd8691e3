"""Editing a table's own cells. The copy keeps the file's titles and format, and so is read the same way."""

import csv
import io
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from flarekit.errors import InputError
from flarekit.model import Context
from flarekit.tables.cells import Cell, as_text
from flarekit.tables.grid import Grid, Row, load_grids
from flarekit.tables.layout import padded
from flarekit.tables.source import TableSource
from flarekit.workspace.case import Case
from flarekit.workspace.forms import KeyPath
from flarekit.workspace.grids import Edits, edited_rows
from flarekit.workspace.layouts import TableKind

MOST_ROWS, _MOST_BYTES = 20_000, 3_000_000


@dataclass(frozen=True)
class Cells:
    """One sheet below its header; or `with_header`, from its header down and with a spare column."""

    sheets: list[Grid]
    sheet: Grid
    header_row: int
    decimal: str = "."
    with_header: bool = False

    @classmethod
    def new(cls, table: KeyPath, kind: TableKind) -> "Cells":
        grid = Grid(f"{table[-1]}.csv", "", [Row(1, list(kind.starters))], separator="\t", encoding="")
        return cls([grid], grid, 1)

    @classmethod
    def of(cls, case: Case, table: KeyPath, place: str, header_row: int) -> "Cells | None":
        """None for a table that is too large to edit here, or is not one file."""
        copies = case.copies(table)
        if len(copies) != 1 or next(iter(copies.values())).stat().st_size > _MOST_BYTES:
            return None
        try:
            with case.folder() as folder:
                source = TableSource.model_validate(case.get(*table), context=Context(folder, confined=True))
                sheets = load_grids(*next(iter(source.paths().items())), source)
        except (InputError, ValidationError):
            return None
        sheet = next((grid for grid in sheets if grid.place() == place or not place), None)
        if sheet is None or len(sheet.rows) > MOST_ROWS:
            return None
        return cls(sheets, sheet, header_row, source.decimal or ".")

    @property
    def _first(self) -> int:
        return self.header_row + (not self.with_header)

    @property
    def _rows(self) -> list[Row]:
        return [row for row in self.sheet.rows if row.number >= self._first]

    @property
    def headings(self) -> dict[str, str]:
        header = next((row.cells for row in self.sheet.rows if row.number == self.header_row), [])
        named = {} if self.with_header else dict(zip(self.columns, map(as_text, header), strict=False))
        return {letter: named.get(letter) or letter for letter in self.columns}

    @property
    def columns(self) -> list[str]:
        """Lettered as in a spreadsheet."""
        from xlsxwriter.utility import xl_col_to_name

        width = max(len(row.cells) for row in self.sheet.rows) + self.with_header
        return [xl_col_to_name(index) for index in range(width)]

    def frame(self) -> pd.DataFrame:
        columns = self.columns
        cells = [[self._text(cell) or None for cell in padded(row, len(columns))] for row in self._rows]
        return pd.DataFrame(cells, columns=columns, dtype="string")

    def _text(self, cell: Cell) -> str:
        return as_text(cell).replace(".", self.decimal) if isinstance(cell, float) else as_text(cell)

    def file_after(self, edits: Edits) -> tuple[str, bytes]:
        columns = self.columns
        before = [dict(zip(columns, padded(row, len(columns)), strict=True)) for row in self._rows]
        rows = [
            [(({} if number is None else before[number]) | cells).get(column, "") for column in columns]
            for number, cells in edited_rows(before, edits)
        ]
        rows = [["" if cell is None else cell for cell in row] for row in rows]
        filled = (index + 1 for row in rows for index, cell in enumerate(row) if cell != "")
        width = max([len(columns) - self.with_header, *filled])
        above = {row.number: row.cells for row in self.sheet.rows if row.number < self._first}
        rows = [*(above.get(number, []) for number in range(1, self._first)), *(r[:width] for r in rows)]
        stem = re.sub(r"-edited(-\d+)?$", "", Path(self.sheet.file).stem) + "-edited" * bool(
            self.sheet.rows[1:]
        )
        if not self.sheet.separator:
            sheets = [(g, rows if g is self.sheet else [row.cells for row in g.rows]) for g in self.sheets]
            return f"{stem}.xlsx", _workbook(sheets)
        text = io.StringIO()
        separator = self.sheet.separator.replace(" ", "\t")
        csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
        try:
            return f"{stem}.csv", text.getvalue().encode(self.sheet.encoding or "utf-8")
        except UnicodeEncodeError:
            return f"{stem}.csv", text.getvalue().encode("utf-8-sig")


def _workbook(sheets: list[tuple[Grid, list[list[Cell]]]]) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(content, options) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same cells give the same file
        patterns = {
            datetime: "yyyy-mm-dd hh:mm:ss",
            date: "yyyy-mm-dd",
            time: "hh:mm:ss",
            timedelta: "[h]:mm:ss",
        }
        formats = {kind: book.add_format({"num_format": pattern}) for kind, pattern in patterns.items()}
        for grid, rows in sheets:
            sheet = book.add_worksheet(grid.sheet[:31] or None)
            if grid.hidden:
                sheet.hide()
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if isinstance(cell, str):
                        if cell:
                            sheet.write_string(number, column, cell)
                    elif isinstance(cell, datetime) and cell.tzinfo:
                        sheet.write_string(number, column, cell.isoformat())
                    else:
                        sheet.write(number, column, cell, formats.get(type(cell)))
    return content.getvalue()
