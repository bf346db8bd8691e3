"""Reading a table that is held whole: propose each sheet's layout, apply it, and prove the result."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core import bounds
from flarekit.core.constants import Index
from flarekit.core.errors import Faults, Place, Progress, finding, refusal
from flarekit.tables.account import Reading, SkipReason
from flarekit.tables.apply import dating
from flarekit.tables.apply.amounts import Amounts, Typed, read_amounts
from flarekit.tables.apply.body import Body, Flaw, parse_body
from flarekit.tables.apply.rows import SortedRows, sort_rows
from flarekit.tables.cells import as_text, words
from flarekit.tables.formats.files import opened
from flarekit.tables.formats.sheet import Block, Sheet, check_size
from flarekit.tables.headers import Header
from flarekit.tables.layout import Contents, Layout
from flarekit.tables.propose.columns import map_columns
from flarekit.tables.propose.conventions import Evidence, settle
from flarekit.tables.propose.header_rows import locate, no_header
from flarekit.tables.propose.quantities import find_quantities
from flarekit.tables.propose.sheets import choose_sheets
from flarekit.tables.propose.units import settle_units, stated_unit
from flarekit.tables.prove import remarks
from flarekit.tables.prove.columns import prove_columns, unread_columns
from flarekit.tables.prove.repeats import repeats
from flarekit.tables.prove.total_rows import prove_rows
from flarekit.tables.schema import Relevance, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.table import Table
from flarekit.tables.values.dates import MONTHS, Stamp
from flarekit.tables.values.times import Stamps


def read_table(source: TableSource, schema: Schema, progress: Progress | None = None) -> Table:
    """Read every file of a source. All faults are raised together."""
    table = read_with_faults(source, schema, progress)
    table.settle_faults()
    return table


def read_with_faults(source: TableSource, schema: Schema, progress: Progress | None = None) -> Table:
    """The faults of single rows stay in the table, for a caller that knows which rows matter."""
    faults, blocks = Faults(), dict[Sheet, Block]()
    readings: list[Reading] = []

    def propose_and_hold(sheet: Sheet) -> Layout:
        layout, blocks[sheet] = propose(sheet, schema, source, progress)
        return layout

    with opened(source) as files:
        # Sums do not depend on the order of the files, and so nothing else may.
        for file in sorted(files, key=lambda one: one.name) if schema.quantities else files:
            if sum(len(blocks[one.layout.sheet]) for one in readings) > bounds.ROWS:
                raise refusal(finding("too-many-files", Place(file.name), most=bounds.ROWS))
            with faults.gathering():
                layouts = choose_sheets(file, source, schema, propose_and_hold)
                readings += [Reading(layout, file.digest()) for layout in layouts]
    faults.raise_any()
    evidence = [Evidence(one.layout, one.layout.of_kind("number")) for one in readings]
    for one in evidence:
        one.add(blocks[one.layout.sheet].between(0, source.last_row))
    settle(evidence)
    bodies = [parse_body(one.layout, blocks[one.layout.sheet]) for one in readings]
    sorted_rows = [sort_rows(body) for body in bodies]
    settle_units([body.layout for body in bodies], [[note for _, note in one.notes] for one in sorted_rows])
    records = _Records()
    for number, (reading, body, rows) in enumerate(zip(readings, bodies, sorted_rows, strict=True)):
        amounts = _prove(reading, body, rows)
        siblings = [
            one.layout for one in readings if one.layout.sheet.place.file == body.layout.sheet.place.file
        ]
        records.add(number, body, rows, amounts, siblings)
        _account(reading, body, rows, amounts)
    table = Table(schema, records.frame(), readings, records.units, records.flaws)
    _refuse_no_rows(table, sorted_rows)
    if schema.quantities:
        table.warn(*repeats(table, schema))
    return table


def propose(
    sheet: Sheet, schema: Schema, source: TableSource, progress: Progress | None = None
) -> tuple[Layout, Block]:
    """A sheet's layout, and the rows under its header."""
    layout, block = examine(sheet, schema, source, progress)
    map_columns(layout)
    find_quantities(layout)
    spread = layout.spread
    given = {*layout.columns, *((spread.across, schema.quantities[0]) if spread else ())}
    missing = [one.name for one in schema.fields if one.required and one.name not in given]
    unknown = [
        c
        for c in layout.spare
        if layout.contents[c].has_numbers and schema.relevance(layout.headers[c]) is not Relevance.OTHER
    ]
    are_events = not given.isdisjoint(schema.event_fields) and not unknown
    missing += schema.quantities[:1] * (given.isdisjoint(schema.quantities) and not are_events)
    if missing:
        place = layout.header_place()
        raise refusal(
            *(
                finding(
                    "column-missing",
                    place,
                    layout.remedy("columns", None, name),
                    field=name,
                    headers=layout.named,
                )
                for name in missing
            )
        )
    if spread and sum(int(block[column].filled.sum()) for column in spread.values) > bounds.ROWS:
        raise refusal(finding("too-many-values", layout.header_place(), most=bounds.ROWS))
    return layout, block


def examine(
    sheet: Sheet, schema: Schema, source: TableSource, progress: Progress | None = None
) -> tuple[Layout, Block]:
    """A layout that knows the header and what each column holds, and gives no column a meaning yet."""
    layout = locate(sheet, schema, source)
    if layout is None:
        raise refusal(no_header(sheet, schema, source))
    block = Block.joined(list(_blocks(layout, progress)))
    if not sheet.separator:  # a cell may stand further right than any near the top
        layout.headers += [Header("", "")] * (len(block.columns) - len(layout.headers))
    layout.contents = [Contents() for _ in layout.headers]
    for column, contents in enumerate(layout.contents):
        contents.add(block.between(0, source.last_row)[column] if source.last_row else block[column])
    return layout, block


def _blocks(layout: Layout, progress: Progress | None) -> Iterator[Block]:
    rows, filled, most = 0, 0, layout.schema.most_rows
    for number, whole in enumerate(layout.sheet.blocks()):
        block = whole.between(layout.first_row)
        rows += len(block)
        check_size(layout.place(), rows, len(block.columns))
        filled += (
            int(np.logical_or.reduce([one.filled for one in block.columns]).sum())
            if most and len(block)
            else 0
        )
        if filled > most:
            raise refusal(finding("too-many-of-kind", layout.place(), most=most))
        if progress and number > 1:
            progress(finding("reading-table", file=layout.sheet.place.file), whole.share_done)
        yield block


def _prove(reading: Reading, body: Body, rows: SortedRows) -> dict[int, Amounts]:
    """Give the numbers their units, and settle which rows and columns count."""
    layout = body.layout
    amounts = {column: read_amounts(body, column) for column in layout.of_kind("number")}
    prove_rows(body, rows, amounts)
    data = np.flatnonzero(rows.data)
    rows.doubts += prove_columns(body, amounts, data)
    dating.fill_down(body, rows)
    if layout.quantities:
        rows.doubts += remarks.odd_rows(body, rows) + remarks.rows_above(layout, layout.quantities)
        rows.doubts += unread_columns(body, np.flatnonzero(rows.data | rows.empty))
        used = {
            c: [amounts[c].units[code][1] for code in np.unique(amounts[c].unit[data]) if code >= 0]
            for c in layout.quantities
        }
        notes, measures = (
            [note for _, note in rows.notes],
            layout.schema[layout.schema.quantities[0]].measures,
        )
        stated = any(stated_unit(layout, column)[0] for column in used)
        every = [unit for units in used.values() for unit in units]
        rows.doubts += (
            remarks.unit_remarks(layout, list(used), every, notes, measures, stated) if every else []
        )
        rows.doubts += [
            one for column, units in used.items() for one in remarks.scaled_formats(layout, column, units)
        ]
    return amounts


@dataclass
class _Records:
    """Gathers the sheets' rows into one frame."""

    frames: list[pd.DataFrame] = field(default_factory=list)
    units: list[Typed] = field(default_factory=list)
    flaws: list[Flaw] = field(default_factory=list)

    def add(
        self, sheet: int, body: Body, rows: SortedRows, amounts: dict[int, Amounts], siblings: list[Layout]
    ) -> None:
        layout, schema = body.layout, body.layout.schema
        at, of_column = _cells_to_records(body, rows)
        columns: dict[str, Any] = {
            "_sheet": np.full(len(at), sheet),
            "_position": at,
            "_row": body.block.numbers[at],
        }
        stamps = {
            name: body.stamps[column].take(at)
            for name, column in layout.columns.items()
            if column in body.stamps
        }
        for name, column in layout.columns.items():
            if column in amounts:
                columns |= {name: amounts[column].si[at], f"{name}.unit": self._codes(amounts[column])[at]}
            elif column in body.flags:
                columns[name] = pd.arrays.BooleanArray(body.flags[column][at], body.empty(column)[at])
            elif column not in body.stamps:
                blank = ~body.block[column].filled if schema[name].required else body.empty(column)
                texts = body.block[column].each(as_text, object)
                texts[blank] = None
                columns[name] = pd.array(texts[at], "str")
        if "month" in schema and not (layout.spread and layout.spread.across == "date"):
            stamps.pop("month", None)
            stamps["date"] = dating.complete_dates(body, rows).take(at)
        if layout.spread:
            self._add_wide(body, amounts, at, of_column, columns, stamps)
        if len(siblings) > 1:
            _name_by_sheet(layout, siblings, columns, stamps)
        for name, own in stamps.items():
            columns |= {name: own.wall, f"{name}.precision": own.precision, f"{name}.offset": own.offset}
        first, read = sum(map(len, self.frames)), [None, *layout.columns.values()]
        for flaw in (flaw for flaw in body.flaws if len(flaw.rows)):
            hit = (
                np.isin(at, flaw.rows) & rows.data[at] & ((of_column == flaw.column) | (flaw.column in read))
            )
            self.flaws += [Flaw(first + np.flatnonzero(hit), flaw.found)] * bool(hit.any())
        self.frames.append(pd.DataFrame(columns))

    def _codes(self, amounts: Amounts) -> Index:
        self.units += [one for one in dict.fromkeys(amounts.units) if one not in self.units]
        return np.array([*map(self.units.index, amounts.units), -1])[amounts.unit]

    def _add_wide(
        self,
        body: Body,
        amounts: dict[int, Amounts],
        at: Index,
        of_column: Index,
        columns: dict[str, Any],
        stamps: dict[str, Stamps],
    ) -> None:
        spread, name = body.layout.spread, body.layout.schema.quantities[0]
        assert spread
        si, units, labels = np.full(len(at), np.nan), np.full(len(at), -1), np.full(len(at), None, object)
        dates = Stamps.none(len(at))
        for column, own in pd.Series(of_column).groupby(of_column).indices.items():
            if column < 0:
                continue
            si[own], units[own] = amounts[column].si[at[own]], self._codes(amounts[column])[at[own]]
            if isinstance(heading := spread.values[column], Stamp):
                dates.put(own, dating.in_row_years(body, heading, at[own]))
            else:
                labels[own] = heading or None
        columns |= {name: si, f"{name}.unit": units}
        if spread.across == "date":
            stamps["date"] = dates
        else:
            columns[spread.across] = pd.array(labels, "str")

    def frame(self) -> pd.DataFrame:
        frame = pd.concat([one for one in self.frames if len(one)] or self.frames[:1], ignore_index=True)
        for name in frame:
            if name.endswith((".unit", ".precision")):  # a sheet that lacks a field leaves NaN
                is_unit = name.endswith(".unit")
                frame[name] = frame[name].fillna(-is_unit).astype(np.intp if is_unit else np.int8)
        return frame


def _cells_to_records(body: Body, rows: SortedRows) -> tuple[Index, Index]:
    """The row of each record, and in a wide table its column; else −1."""
    layout, spread = body.layout, body.layout.spread
    keeps_empty = bool(layout.schema.event_fields) and not (
        spread and spread.across in ("date", layout.schema.across)
    )
    if not spread:
        at = np.flatnonzero(rows.data | (rows.empty & keeps_empty))
        return at, np.full(len(at), -1)
    filled = np.array([~body.empty(column) & rows.data for column in spread.values]).T
    lacking = ~filled.any(axis=1) & (rows.data | (rows.empty & keeps_empty))
    at, which = np.nonzero(np.column_stack([filled, lacking]))
    return at, np.array([*spread.values, -1])[which]


def _name_by_sheet(
    layout: Layout, siblings: list[Layout], columns: dict[str, Any], stamps: dict[str, Stamps]
) -> None:
    """The sheets' names may be the values of a field, as with a sheet a train."""
    schema, names = layout.schema, [words(one.sheet.place.sheet) for one in siblings]
    is_dated = np.logical_or.reduce(
        [np.zeros(len(columns["_row"]), bool), *(one.dated for one in stamps.values())]
    )
    if "date" in schema and dating.is_named_for_a_month(layout) and len(is_dated) and not is_dated.any():
        raise refusal(finding("sheet-without-year", layout.place()))
    free = [
        one
        for one in schema.fields
        if one.name not in columns and all(one.name not in other.columns for other in siblings)
    ]
    fields = [one.name for one in free if one.heads and all(re.fullmatch(one.heads, name) for name in names)]
    if not any(re.search(r"\d", name) or name in MONTHS for name in names):
        fields += [one.name for one in free if one.name == schema.across]
    if fields:
        columns[fields[0]] = pd.array([layout.sheet.place.sheet] * len(columns["_row"]), "str")


def _account(reading: Reading, body: Body, rows: SortedRows, amounts: dict[int, Amounts]) -> None:
    layout, spread = body.layout, body.layout.spread
    reading.block, reading.data, reading.times = body.block, rows.data, body.times
    reading.used, reading.skipped, reading.doubts = (
        int(rows.data.sum()),
        rows.skipped,
        [*layout.doubts, *rows.doubts],
    )
    reading.empty_cells = len(rows.skipped[SkipReason.EMPTY_VALUE])
    reading.empty_cells += sum(
        int((body.empty(column) & rows.data).sum()) for column in (spread.values if spread else ())
    )
    for column in (*layout.columns.values(), *(spread.values if spread else ())):
        codes = pd.unique(amounts[column].unit[rows.data]) if column in amounts else ()
        symbols = dict.fromkeys(amounts[column].units[code][1].symbol for code in codes if code >= 0)
        reading.columns[column] = (layout.field_of(column), ", ".join(symbols))
    reading.columns |= dict.fromkeys(spread.totals if spread else (), ("total", ""))


def _refuse_no_rows(table: Table, sorted_rows: list[SortedRows]) -> None:
    has_rows = any(rows.data.any() for rows in sorted_rows) or len(table)
    unmatched = [
        (reading, rows.unmatched)
        for reading, rows in zip(table.readings, sorted_rows, strict=True)
        if rows.unmatched
    ]
    if unmatched and not has_rows:
        raise refusal(*(found for _, found in unmatched))
    for reading, _ in unmatched:
        reading.doubts.append(finding("no-row-kept", reading.layout.place()))
    if not has_rows:
        raise refusal(finding("no-data", table.readings[0].layout.header_place()))
