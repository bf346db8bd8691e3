"""The account of how each file was read, which every result carries."""

from collections import defaultdict
from dataclasses import dataclass, field

from flarekit import measures as m
from flarekit.constants import Mask
from flarekit.display import row_ranges
from flarekit.errors import Finding
from flarekit.language import Text, text
from flarekit.result import Column, Draft
from flarekit.tables.formats.sheet import Block
from flarekit.tables.layout import Layout
from flarekit.tables.values.times import TimeReader

_SEPARATOR_NAMES = {"\t": text("tab"), " ": text("spaces")}


@dataclass
class Reading:
    """One sheet, or one text file."""

    layout: Layout
    digest: str = ""  # SHA-256 of the file
    columns: dict[int, tuple[str, str]] = field(default_factory=dict)  # column -> its meaning and its units
    used: int = 0
    empty_cells: int = 0
    left_out: int = 0  # rows of other tags, or filtered out: too many to list
    skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))  # why -> rows
    doubts: list[Finding] = field(default_factory=list)
    times: TimeReader = field(default_factory=lambda: TimeReader(None))
    block: Block | None = None  # of a table that is held whole: the rows under its header
    data: Mask | None = None  # those of them that count


def report_readings(draft: Draft, readings: dict[str, list[Reading]]) -> None:
    """Put into a result how its tables were read. `readings` is keyed by the study key of each table."""
    files, columns, skipped = [], [], []
    for table, reading in ((table, one) for table, several in readings.items() for one in several):
        own = reading.layout.sheet.place
        draft.files[own.file] = reading.digest
        draft.warn_of(*reading.doubts)
        where = {"table": table, "file": own.file, "sheet": own.sheet or None}
        files.append(
            where
            | {"header_row": reading.layout.header_row, "rows_used": reading.used}
            | {
                "rows_skipped": sum(map(len, reading.skipped.values())) + reading.left_out,
                "empty_values": reading.empty_cells,
            }
            | {"format": _format(reading)}
        )
        for index, header in enumerate(reading.layout.headers):
            if header.text or index in reading.columns:
                meaning, unit = reading.columns.get(index, ("not read", ""))
                columns.append(
                    where | {"header": header.text[:200], "read_as": meaning, "unit": unit or None}
                )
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
    layout, sheet = reading.layout, reading.layout.sheet
    parts: list[Text | str] = [sheet.encoding] if sheet.encoding else []
    if sheet.separator:
        parts.append(
            text("separator {mark}", mark=_SEPARATOR_NAMES.get(sheet.separator, f"'{sheet.separator}'"))
        )
    if "," in layout.decimals.values():
        parts.append(text("decimal comma"))
    if layout.day_first is not None:
        parts.append(text("day first") if layout.day_first else text("month first"))
    return text("{parts}", parts=parts) if parts else None
