"""The one table reader: files in, typed rows out, with an account of what was done."""

import re
from dataclasses import dataclass, field
from typing import Any

from flarekit import bounds
from flarekit.errors import Faults, InputError, refuse
from flarekit.language import text
from flarekit.result import Progress
from flarekit.tables.cells import as_text, words
from flarekit.tables.dates import MONTHS
from flarekit.tables.grid import Grid, fingerprint, load_grids
from flarekit.tables.layout import Layout, locate, map_columns
from flarekit.tables.reading import Reading
from flarekit.tables.records import Record, SheetReader
from flarekit.tables.repeats import warn_of_duplicates, warn_of_overlaps, warn_of_restatements
from flarekit.tables.schema import Schema
from flarekit.tables.sheets import choose_sheets
from flarekit.tables.source import TableSource
from flarekit.tables.wide import Spread, find_spread


@dataclass
class Table:
    records: list[Record] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)

    def column(self, name: str, default: Any = None) -> list[Any]:
        return [record.values.get(name, default) for record in self.records]

    def has(self, name: str) -> bool:
        return any(name in record.values for record in self.records)


def read_table(source: TableSource, schema: Schema, progress: Progress | None = None) -> Table:
    """Read every file of a source. All faults are raised together."""
    table, faults = Table(), Faults()
    for name, path in source.paths().items():
        if len(table.records) > bounds.ROWS:
            raise refuse(
                name, f"the files before it hold more than {bounds.ROWS:,} rows. Give fewer at a time."
            )
        with faults.gathering():
            sheets, passed_over = choose_sheets(
                load_grids(name, path, source), source, lambda grid: understand(grid, schema, source), _shape
            )
            digest = fingerprint(path)
            by_sheet = _named_by_sheet([layout for layout, _ in sheets], schema) if sheets[1:] else ""
            for layout, spread in sheets:
                reading = Reading(layout, digest)
                note_file_doubts(reading, passed_over)
                records = SheetReader(reading, spread, schema, source, faults).records(progress)
                if sheets[1:] and "date" in schema:
                    _refuse_yearless(layout, records)
                for record in records if by_sheet else ():
                    record.values.setdefault(by_sheet, layout.grid.sheet)
                table.records += records
                table.readings.append(reading)
    faults.raise_any()
    unmatched = [reading for reading in table.readings if reading.unmatched]
    if unmatched and not table.records:
        raise InputError(reading.unmatched for reading in unmatched if reading.unmatched)
    for reading in unmatched:
        message = "{place}: `where` keeps none of its rows. Check that they are spelt as in the other tables."
        reading.warn("no-row-kept", text(message, place=reading.layout.grid.spot()))
    if not table.records:
        raise refuse(
            table.readings[0].layout.place,
            "there is no row of data under the header. Check the file, or the `where` setting.",
        )
    if schema.quantities:
        warn_of_duplicates(table.records)
        warn_of_restatements(table.records, schema.quantities)
        warn_of_overlaps(table.records)
    return table


def note_file_doubts(reading: Reading, passed_over: list[str]) -> None:
    grid = reading.layout.grid
    if passed_over:
        message = (
            "{file}: these sheets hold numbers but were not read: {sheets}. To read one, name it in `sheet`."
        )
        reading.doubts.append(("sheet-not-read", text(message, file=grid.file, sheets=passed_over)))
    if grid.garbled:
        message = (
            "{file} was read as {encoding}, and some names look garbled. Set `encoding`, or save it as UTF-8."
        )
        reading.doubts.append(("encoding", text(message, file=grid.file, encoding=grid.encoding)))


def understand(grid: Grid, schema: Schema, source: TableSource) -> tuple[Layout, Spread | None]:
    """Find the table in a sheet and give its columns their meaning."""
    layout = locate(grid, schema, source)
    needed = [one.name for one in schema.fields if one.required] or list(schema.quantities[:1])
    if layout is None:
        first = next((row for row in grid.rows if sum(cell != "" for cell in row.cells) > 1), grid.rows[0])
        seen = ", ".join(f"'{as_text(cell)[:30]}'" for cell in first.cells[:8] if cell != "")
        example = ", ".join(f'{name} = "..."' for name in needed)
        raise refuse(
            grid.place(),
            f"no row looks like the header of {schema.name}; row {first.number} holds {seen}. "
            f"Name your headers with columns = {{ {example} }}.",
        )
    if schema.most_rows and sum(any(row.cells) for row in layout.body) > schema.most_rows:
        raise refuse(grid.place(), f"{schema.name} may have {schema.most_rows:,} rows at most. Thin it out.")
    map_columns(layout, schema, source)
    spread = find_spread(layout, schema, source)
    given = {*layout.columns, *((spread.across, schema.quantities[0]) if spread else ())}
    missing = [one.name for one in schema.fields if one.required and one.name not in given]
    if schema.quantities and not given & set(schema.quantities):
        missing.append(" or ".join(schema.quantities))
    if missing:
        faults, headers = Faults(), ", ".join(f"'{name}'" for name in layout.named[:15])
        for name in missing:
            faults.add(
                layout.place,
                f"{schema.name} needs a column for the {name}, and the headers are {headers}. "
                f'Name it with columns = {{ {name.split()[0]} = "..." }}.',
            )
        raise InputError(faults.found)
    return layout, spread


def _refuse_yearless(layout: Layout, records: list[Record]) -> None:
    if words(layout.grid.sheet) in MONTHS and any(
        one.values.keys().isdisjoint(("date", "start")) for one in records
    ):
        raise refuse(
            layout.grid.place(), "the sheet is named for a month with no year. Add the year to its name."
        )


def _shape(sheet: tuple[Layout, Spread | None]) -> object:
    layout, spread = sheet
    return frozenset(layout.columns), spread and spread.across


def _named_by_sheet(layouts: list[Layout], schema: Schema) -> str:
    """The field of which the sheets' names are values, as with a sheet a train."""
    for one in schema.fields:
        if one.heads and all(
            one.name not in layout.columns and re.fullmatch(one.heads, words(layout.grid.sheet))
            for layout in layouts
        ):
            return one.name
    names = [words(layout.grid.sheet) for layout in layouts]
    unnamed = schema.across and all(schema.across not in layout.columns for layout in layouts)
    return (
        schema.across
        if unnamed and not any(re.search(r"\d", name) or name in MONTHS for name in names)
        else ""
    )
