"""How a table's files are understood, even when they cannot be read; and the user's corrections to that."""

import contextlib
from dataclasses import dataclass, field
from itertools import islice

from pydantic import ValidationError

from flarekit import measures as m
from flarekit.display import Display
from flarekit.errors import Fault, InputError
from flarekit.model import Context
from flarekit.tables.cells import Cell, as_text, identity
from flarekit.tables.dates import Stamp
from flarekit.tables.grid import Grid, load_grids
from flarekit.tables.headers import is_unit
from flarekit.tables.layout import Layout, locate, map_columns
from flarekit.tables.reader import read_table
from flarekit.tables.reading import Reading, row_ranges
from flarekit.tables.records import Record
from flarekit.tables.schema import Schema
from flarekit.tables.source import TableSource
from flarekit.tables.tags import METERED, READINGS, open_series
from flarekit.workspace.case import Case
from flarekit.workspace.forms import KeyPath
from flarekit.workspace.layouts import schema_of
from flarekit.workspace.typed import Units

NOT_READ, TOTAL, METER, SPREAD = "not read", "a total, not counted", "a meter", "quantities under this name"
_MOST_SKIPPED, _MOST_ROWS = 200, 60


@dataclass(frozen=True)
class ColumnReview:
    header: str
    name: str  # without its unit
    read_as: str
    unit: str
    samples: list[str]
    units: list[str]  # to offer; none for a column of words


@dataclass(frozen=True)
class SkippedRows:
    reason: str
    count: int
    rows: str
    labels: list[str]  # the first words of those rows


@dataclass
class SheetReview:
    name: str
    sheet: str
    header_row: int
    columns: list[ColumnReview]
    meanings: list[str]
    used: int | None = None  # None until the rows can be read
    skipped: list[SkippedRows] = field(default_factory=list)
    dates: str = ""
    day_first: bool | None = None
    decimal: str | None = None
    top: dict[int, str] = field(default_factory=dict)  # the first rows, by number


@dataclass
class Review:
    has_dates: bool = False
    sheet_names: list[str] = field(default_factory=list)
    sheets: list[SheetReview] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def review(case: Case, table: KeyPath) -> Review:
    with case.folder() as folder:
        context = Context(folder, Units.of(case.document, "study").reference, confined=True)
        try:
            source = TableSource.model_validate(case.get(*table), context=context)
        except ValidationError:  # the form shows which choice is wrong
            source = TableSource.model_validate(list(case.copies(table)), context=context)
        schema = schema_of(case, table, source)
        found = Review(any(one.kind == "date" for one in schema.fields))
        tags = list(_tags(case, table))
        readings: list[Reading] = []
        records: list[Record] = []
        grids: list[Grid] = []
        try:
            name, path = next(iter(source.paths().items()))
            grids = load_grids(name, path, source, head_only=True)
            found.sheet_names = [grid.sheet for grid in grids if grid.sheet]
            if schema is READINGS:
                readings = _meter_readings(source, tags)
            else:
                read = read_table(source, schema)
                readings, records = read.readings, read.records
        except InputError as error:
            found.faults = error.faults
        for reading in readings:
            own = [record for record in records if record.reading is reading]
            found.sheets.append(_sheet(reading, schema, source, own))
            found.doubts += [Display().say(message) for _, message in reading.doubts]
        if found.faults and (partial := _attempt(grids, schema, source, found.faults)):
            found.sheets = [_sheet(partial, schema, source, [])]
    return found


def _tags(case: Case, table: KeyPath) -> dict[str, object]:
    tags = case.get(*table[:-1], "tags") if table[-1] == "readings" else None
    return tags if isinstance(tags, dict) else {}


def _meter_readings(source: TableSource, tags: list[str]) -> list[Reading]:
    sheets = open_series(source, tags)
    for sheet in (sheet for sheet in sheets if not sheet.is_long):
        sheet.reading.columns |= {column: (METER, sheet.units[tag]) for tag, column in sheet.columns.items()}
    return [sheet.reading for sheet in sheets]


def _attempt(grids: list[Grid], schema: Schema, source: TableSource, faults: list[Fault]) -> Reading | None:
    """The columns of the sheet at fault, as far as they can be told, so that the user can correct them."""
    filled = [grid for grid in grids if any(cell != "" for row in grid.rows for cell in row.cells)]
    if not filled:
        return None
    grid = max(filled, key=lambda one: (one.place() in faults[0].place, len(one.rows)))
    wordiest = max(
        grid.rows[:_MOST_ROWS],
        key=lambda row: sum(isinstance(cell, str) and cell[:1].isalpha() for cell in row.cells),
    )
    layout = locate(grid, schema, source) or locate(
        grid, schema, source.model_copy(update={"header_row": wordiest.number})
    )
    if layout is None:
        return None
    present = {
        name: h
        for name, h in source.columns.items()
        if name in schema and (not h or layout.find(h) is not None)
    }
    with contextlib.suppress(InputError):
        map_columns(layout, schema, source.model_copy(update={"columns": present, "units": {}}))
    reading = Reading(layout)
    reading.columns = {column: (name, "") for name, column in layout.columns.items()}
    return reading


def _sheet(reading: Reading, schema: Schema, source: TableSource, records: list[Record]) -> SheetReview:
    layout = reading.layout
    columns = [_column(reading, index, schema, source) for index, h in enumerate(layout.headers) if h.text]
    extra = [METER] if schema is READINGS else [SPREAD] * bool(schema.across)
    meanings = [NOT_READ, *(one.name for one in schema.fields), *extra]
    stamps = sorted(
        value.moment.date()
        for record in records
        for value in record.values.values()
        if isinstance(value, Stamp) and value.precision != "clock"
    )
    ends = dict.fromkeys(f"{day.day} {day:%B %Y}" for day in stamps[:1] + stamps[-1:])
    top = {row.number: _line(row.cells) for row in layout.grid.rows[:_MOST_ROWS] if _line(row.cells)}
    return SheetReview(
        layout.grid.place(),
        layout.grid.sheet,
        layout.header_row.number,
        columns,
        meanings,
        reading.used if records else None,
        [_skipped(layout, reason, rows) for reason, rows in reading.skipped.items() if rows],
        " to ".join(ends),
        reading.day_first,
        reading.decimal,
        top,
    )


def _line(cells: list[Cell]) -> str:
    return " | ".join(as_text(cell) for cell in cells if cell != "")


def _column(reading: Reading, index: int, schema: Schema, source: TableSource) -> ColumnReview:
    layout, header = reading.layout, reading.layout.headers[index]
    meaning, unit = reading.columns.get(index, (NOT_READ, ""))
    measures = schema[meaning].measures if meaning in schema else ()
    if meaning == METER or (schema is READINGS and meaning == "value"):
        measures = METERED
    stated = source.units.get(header.text) or source.units.get(meaning)
    unit = unit or stated or (header.unit if measures and is_unit(header.unit) else "")
    if meaning == "total":
        meaning = TOTAL
    elif meaning in schema and layout.columns.get(meaning) != index and schema.across:
        meaning = SPREAD
    units = [m.unit_of(measure, name).symbol for measure in measures for name in measure.suggestions]
    samples = [as_text(cell).removesuffix(" 00:00:00") for cell in islice(layout.filled(index), 3)]
    return ColumnReview(header.text, header.name, meaning, unit, samples, list(dict.fromkeys(units)))


def _skipped(layout: Layout, reason: str, rows: list[int]) -> SkippedRows:
    wanted = set(rows[:_MOST_SKIPPED])
    labels = (
        next((cell for cell in row.cells if isinstance(cell, str) and cell[:1].isalpha()), "")
        for row in layout.body
        if row.number in wanted
    )
    return SkippedRows(reason, len(rows), row_ranges(rows), [one for one in dict.fromkeys(labels) if one])


def _setting(case: Case, table: KeyPath, name: str) -> dict[str, str]:
    value = case.get(*table, name)
    return dict(value) if isinstance(value, dict) else {}


def with_meaning(case: Case, table: KeyPath, sheet: SheetReview, column: ColumnReview, meaning: str) -> Case:
    """The case in which a column is read as something else."""
    own = {identity(column.header), identity(column.name)}
    columns = {n: h for n, h in _setting(case, table, "columns").items() if identity(str(h)) not in own}
    ignored = case.get(*table, "ignore")
    ignored = ignored if isinstance(ignored, list) else []
    was_ignored, ignored = len(ignored), [h for h in ignored if identity(str(h)) not in own]
    # A unit was chosen for one column, and must not pass to the next that takes its meaning.
    units = {
        name: unit
        for name, unit in _setting(case, table, "units").items()
        if name not in (meaning, column.read_as, column.header)
    }
    if meaning == NOT_READ:
        ignored.append(column.header)
    elif meaning not in (TOTAL, METER, SPREAD):
        columns[meaning] = column.header
    if meaning == SPREAD:  # the reader passes over a column that looks like a total or like other gas
        included = case.get(*table, "include")
        included = included if isinstance(included, list) else []
        case = case.changed((*table, "include"), included + [column.name] * (column.name not in included))
    tags = _tags(case, table)
    if tags or (table[-1] == "readings" and meaning == METER and len(ignored) == was_ignored):
        # Once one meter is named, only those named are read: so name those read so far too.
        tags = tags or {one.name: {} for one in sheet.columns if one.read_as == METER}
        tags = {name: tag for name, tag in tags.items() if identity(name) not in own}
        case = case.changed((*table[:-1], "tags"), tags | ({column.name: {}} if meaning == METER else {}))
    for name, value in (("columns", columns), ("ignore", ignored), ("units", units)):
        case = case.changed((*table, name), value)
    return case


def with_unit(case: Case, table: KeyPath, column: ColumnReview, unit: str | None) -> Case:
    name = column.header if column.read_as in (SPREAD, METER) else column.read_as
    units = {key: value for key, value in _setting(case, table, "units").items() if key != name}
    return case.changed((*table, "units"), units | ({name: unit} if unit else {}))


def without_choices(case: Case, table: KeyPath) -> Case:
    """The case in which the reader finds everything by itself again."""
    return case.changed(table, case.get(*table, "file"))
