"""The account of how each file was read, which every result carries."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from flarekit import measures as m
from flarekit.errors import Fault
from flarekit.language import Text, text
from flarekit.result import Column, Draft
from flarekit.tables.layout import Layout

_SEPARATOR_NAMES = {"\t": text("tab"), " ": text("spaces")}


@dataclass
class Reading:
    """One sheet, or one text file."""

    layout: Layout
    digest: str = ""  # SHA-256 of the file
    columns: dict[int, tuple[str, str]] = field(
        default_factory=dict
    )  # column -> what it was read as, its units
    used: int = 0
    empty_cells: int = 0
    left_out: int = 0  # rows of other tags, or filtered out: too many to list
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # why -> rows
    decimal: str | None = None
    day_first: bool | None = None
    lettered: dict[str, datetime] = field(default_factory=dict)  # a time for each zone named like CST
    doubts: list[tuple[str, Text]] = field(default_factory=list)
    unmatched: Fault | None = None  # why `where` keeps no row

    def warn(self, code: str, message: Text) -> None:
        self.doubts.append((code, message))


def row_ranges(rows: Iterable[int], most: int = 12) -> str:
    """
    >>> row_ranges([2, 3, 4, 9])
    '2–4, 9'
    """
    runs: list[list[int]] = []
    for row in sorted(rows):
        if runs and row <= runs[-1][1] + 1:
            runs[-1][1] = row
        else:
            runs.append([row, row])
    shown = [str(first) if first == last else f"{first}–{last}" for first, last in runs[:most]]
    return ", ".join(shown + ["…"] * (len(runs) > most))


def report_readings(draft: Draft, readings: dict[str, list[Reading]]) -> None:
    """Put into a result how its tables were read. `readings` is keyed by the study key of each table."""
    files, columns, skipped = [], [], []
    for table, reading in ((table, one) for table, several in readings.items() for one in several):
        grid = reading.layout.grid
        draft.files[grid.file] = reading.digest
        for code, message in reading.doubts:
            draft.warn(code, message)
        where = {"table": table, "file": grid.file, "sheet": grid.sheet or None}
        files.append(
            where
            | {"header_row": reading.layout.header_row.number, "rows_used": reading.used}
            | {
                "rows_skipped": sum(map(len, reading.skipped.values())) + reading.left_out,
                "empty_values": reading.empty_cells,
            }
            | {"format": _format(reading)}
        )
        for index, header in enumerate(reading.layout.headers):
            if header.text or index in reading.columns:
                meaning, unit = reading.columns.get(index, ("not read", ""))
                columns.append(where | {"header": header.text, "read_as": meaning, "unit": unit or None})
        skipped += [
            where | {"reason": reason, "count": len(rows), "rows": row_ranges(rows)}
            for reason, rows in reading.skipped.items()
            if rows
        ]
        if reading.left_out:
            skipped.append(
                where | {"reason": "another tag, or left out by `where`", "count": reading.left_out}
            )
    place = [Column("table", "Table", brief=False), Column("file", "File"), Column("sheet", "Sheet")]
    draft.table(
        "files",
        "How the files were read",
        files,
        [
            *place,
            Column("header_row", "Header row", m.COUNT),
            Column("rows_used", "Rows used", m.COUNT),
            Column("rows_skipped", "Rows skipped", m.COUNT),
            Column("empty_values", "Empty values", m.COUNT),
            Column("format", "Format"),
        ],
    )
    read_as = [Column("header", "Header"), Column("read_as", "Read as", words=True), Column("unit", "Unit")]
    draft.table("file_columns", "Columns read", columns, [*place, *read_as], "detail")
    why = [Column("reason", "Reason", words=True), Column("count", "Count", m.COUNT), Column("rows", "Rows")]
    draft.table("skipped_rows", "Rows skipped", skipped, [*place, *why])


def _format(reading: Reading) -> Text | None:
    grid = reading.layout.grid
    parts: list[Text | str] = [grid.encoding] if grid.encoding else []
    if grid.separator:
        parts.append(
            text("separator {mark}", mark=_SEPARATOR_NAMES.get(grid.separator, f"'{grid.separator}'"))
        )
    if reading.decimal == ",":
        parts.append(text("decimal comma"))
    if reading.day_first is not None:
        parts.append(text("day first") if reading.day_first else text("month first"))
    return text("{parts}", parts=parts) if parts else None
