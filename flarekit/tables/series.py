"""Historian exports, read a piece at a time so that their length does not matter."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flarekit import measures as m
from flarekit.constants import Array, Mask
from flarekit.errors import refuse, suggest
from flarekit.tables.batches import Batch, batches, coded
from flarekit.tables.cells import Cell, as_text, identity, is_empty, words
from flarekit.tables.dates import day_first_evidence
from flarekit.tables.grid import Grid, fingerprint, load_grids
from flarekit.tables.headers import fits
from flarekit.tables.layout import Layout, locate, map_columns, padded
from flarekit.tables.reader import note_file_doubts
from flarekit.tables.reading import Reading
from flarekit.tables.rows import row_filters
from flarekit.tables.schema import Field, Schema
from flarekit.tables.sheets import choose_sheets
from flarekit.tables.source import TableSource
from flarekit.tables.timecolumn import TimeColumn, date_parts
from flarekit.tables.totals import total_label
from flarekit.tables.values import decimal_mark, read_number

METERED = (m.GAS_FLOW, m.MASS_FLOW, m.GAS_VOLUME, m.MASS)
READINGS = Schema(
    "a table of meter readings",
    (
        Field(
            "time",
            "date",
            "timestamp,time stamp,datetime,date time,date heure,date et "
            "heure,horodatage,horodate,ts,heure,temps,time utc,timestamp utc",
        ),
        Field("date", "date", "jour,day"),
        Field("tag", "text", "tag name,tagname,repere,point,meter,compteur;name,nom"),
        Field("value", "number", "valeur,reading,mesure,val"),
        Field("quality", "text", "qualite,status,statut,etat"),
        Field("unit", "unit", "unite,uom,eng units,engunits"),
    ),
)
_GOOD = ("", "good", "ok", "192", "bon", "bonne", "valid", "valide", "normal", "good non specific")


class Readings(NamedTuple):
    """Some readings of one tag, in the file's order."""

    tag: str
    clock: Array  # seconds since 1970 on the clock as written
    offset: Array | None  # that clock's lead on UTC, where the file states it
    values: Array  # NaN where blank or bad
    blank: Mask
    remarks: list[str]  # what the bad ones said


@dataclass
class SeriesSheet:
    """Where each tag's readings are in one sheet."""

    reading: Reading
    path: Path
    columns: dict[str, int]  # tag -> its column, or the one value column of a long table
    qualities: dict[str, int]
    units: dict[str, str]  # as the file gives them


def open_series(source: TableSource, tags: Sequence[str]) -> list[SeriesSheet]:
    """Understand each file from its first rows. With no tags, every column with a gas unit is one."""
    sheets = []
    for name, path in source.paths().items():
        grids = load_grids(name, path, source, head_only=True)
        layouts, passed_over = choose_sheets(
            grids, source, lambda grid: _understand(grid, source, tags), lambda _: None
        )
        digest = fingerprint(path)
        for layout in layouts:
            sheets.append(_find_tags(Reading(layout, digest), path, tags))
            note_file_doubts(sheets[-1].reading, passed_over)
    found = {tag for sheet in sheets for tag in sheet.columns}
    layout = sheets[0].reading.layout
    for tag in tags:
        if tag not in found:
            raise refuse(
                layout.place, f"there is no column for the tag '{tag}'. {suggest(tag, layout.named)}"
            )
    if not found:
        raise refuse(
            layout.place,
            f'no column has a gas unit. Name the meters, like tags.FT101 = {{ unit = "Nm3/h" }}; '
            f"the headers are {', '.join(layout.named[:12])}.",
        )
    return sheets


def _understand(grid: Grid, source: TableSource, tags: Sequence[str]) -> Layout:
    hinted = source.model_copy(update={"columns": source.columns | {tag: tag for tag in tags}})
    layout = locate(grid, READINGS, hinted)
    if layout is None:
        raise refuse(
            grid.place(),
            f"no row looks like a header with a time column and {', '.join(tags) or 'the tags'}. "
            "Check the tags' names, or set header_row.",
        )
    map_columns(layout, READINGS, source)
    if "time" not in layout.columns:
        layout.columns["time"] = layout.columns.pop("date", 0)
    return layout


def _find_tags(reading: Reading, path: Path, tags: Sequence[str]) -> SeriesSheet:
    layout = reading.layout
    sheet = SeriesSheet(reading, path, {}, {}, {})
    if "tag" in layout.columns and "value" in layout.columns:
        value, rows = layout.columns["value"], [padded(row, len(layout.headers)) for row in layout.body]
        unit_of = {
            as_text(row[layout.columns["tag"]]): as_text(row[layout.columns["unit"]])
            if "unit" in layout.columns
            else layout.headers[value].unit
            for row in reversed(rows)
        }
        for tag in tags or sorted(tag for tag, unit in unit_of.items() if tag and fits(unit, METERED, True)):
            sheet.columns[tag] = value
            sheet.units[tag] = next(
                (unit for name, unit in unit_of.items() if identity(name) == identity(tag)),
                layout.headers[value].unit,
            )
    else:
        named = [
            h.name for h in layout.headers if fits(h.unit, METERED, True) and total_label(h.name) is None
        ]
        for tag in tags or named:
            column = layout.find(tag)
            if column is None and len(tags) == 1:
                column = layout.columns.get("value")
            if column is not None:
                if sum(identity(h.name) == identity(tag) for h in layout.headers) > 1:
                    raise refuse(layout.place, f"two columns are headed '{tag}'. Rename or delete one.")
                sheet.columns[tag], sheet.units[tag] = column, layout.headers[column].unit
    for tag in sheet.columns:
        own = [
            i
            for i, h in enumerate(layout.headers)
            if re.fullmatch(f"{re.escape(words(tag))} (quality|qualite|status|q)", words(h.text))
        ]
        if own or "quality" in layout.columns:
            sheet.qualities[tag] = own[0] if own else layout.columns["quality"]
    for name, column in layout.columns.items():
        reading.columns[column] = (name, "")
    reading.columns.update(dict.fromkeys(sheet.qualities.values(), ("quality", "")))
    return sheet


class SeriesReader:
    def __init__(self, sheet: SeriesSheet, source: TableSource, good_quality: Sequence[str]) -> None:
        self.sheet, self.source, self.reading, self.layout = (
            sheet,
            source,
            sheet.reading,
            sheet.reading.layout,
        )
        self.good = set(map(words, good_quality)) or set(_GOOD)
        self.quality_is_stated = bool(good_quality)
        self.filters = row_filters(self.layout, source)
        self.decimal: str | None = source.decimal
        self.share_done = 0.0

    def _batches(self, columns: set[int]) -> Iterator[Batch]:
        self.reading.skipped.clear()
        return batches(self.reading, self.sheet.path, self.source, sorted(columns))

    def _day_first(self, columns: list[int]) -> bool | None:
        """A file of seconds may run for days before a date shows which way round it is."""
        if self.source.day_first is not None:
            return self.source.day_first
        doubt = ""
        head = [row.cells[c] for row in self.layout.body for c in columns if len(row.cells) > c]
        if not any(
            isinstance(cell, str) and re.match(r"\D{0,10}\d\d?[-/ ]\d\d?[-/ ]", cell) for cell in head
        ):
            return None
        for batch in self._batches(set(columns)):
            order, doubtful = day_first_evidence(
                cell for column in columns for cell in date_parts(batch.columns[column])
            )
            doubt = doubt or doubtful
            if order is not None:
                return order
        if doubt:
            raise refuse(
                self.layout.grid.place(),
                f"'{doubt}' may have the day or the month first. Set day_first = true or day_first = false.",
            )
        return None

    def __iter__(self) -> Iterator[Readings]:
        sheet, mapped = self.sheet, self.layout.columns
        time_columns = [mapped[name] for name in ("date", "time") if name in mapped]
        self.reading.day_first = self._day_first(time_columns)
        self.reading.used = self.reading.empty_cells = self.reading.left_out = 0
        times = TimeColumn(self.reading, time_columns)
        is_long = "tag" in mapped and "value" in mapped
        wanted = {*time_columns, *sheet.columns.values(), *sheet.qualities.values(), *self.filters}
        for batch in self._batches(wanted | ({mapped["tag"]} if is_long else set())):
            self.share_done = batch.share_done
            clock, offset = times.read(batch, set(sheet.columns.values()))
            kept = ~np.isnan(clock)
            for column, values in self.filters.items():
                kept &= _matching(batch.columns[column], values)
            used = np.zeros(len(clock), bool)
            for tag, column in sheet.columns.items():
                rows = kept & _matching(batch.columns[mapped["tag"]], {identity(tag)}) if is_long else kept
                used |= rows
                if rows.any():
                    yield self._readings(tag, batch, column, rows, clock, offset)
            self.reading.used += int(used.sum())
            self.reading.left_out += int((~used & ~np.isnan(clock)).sum())

    def _readings(
        self, tag: str, batch: Batch, column: int, rows: Mask, clock: Array, offset: Array | None
    ) -> Readings:
        every = rows.all()
        cells = batch.columns[column] if every else _filtered(batch.columns[column], rows)
        values, blank, remarks = self._numbers(cells, column)
        if tag in self.sheet.qualities:
            codes, states = coded(_filtered(batch.columns[self.sheet.qualities[tag]], rows))
            spelt = [words(as_text(state)) for state in states]
            if (
                not self.quality_is_stated
                and ({"0", "1", "true", "false"} & set(spelt))
                and "192" not in spelt
            ):
                raise refuse(
                    self.layout.place,
                    "a quality of 0 or 1 is good in some historians and bad in others. "
                    'List the good ones, like good_quality = ["0"].',
                )
            bad = np.array([word not in self.good for word in spelt])
            values = np.where(bad[codes], np.nan, values)
            blank = blank & ~bad[codes]
            remarks += [as_text(state) for state, is_bad in zip(states, bad, strict=True) if is_bad]
        self.reading.empty_cells += int(blank.sum())
        return Readings(
            tag,
            clock if every else clock[rows],
            None if offset is None else offset[rows],
            values,
            blank,
            remarks,
        )

    def _numbers(self, cells: Any, column: int) -> tuple[Array, Mask, list[str]]:
        if (
            not isinstance(cells, list)
            and not pa.types.is_string(cells.type)
            and not pa.types.is_large_string(cells.type)
        ):
            values = pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            return np.where(np.isinf(values), np.nan, values), np.isnan(values), []
        if self.decimal is None:
            sample = cells if isinstance(cells, list) else cells.slice(0, 20_000).to_pylist()
            self.decimal = self.reading.decimal = decimal_mark(sample, self.layout.grid.separator)
        if isinstance(cells, list):
            return self._cell_by_cell(cells, column)
        digits = pc.replace_substring(cells, ",", ".") if self.decimal == "," else cells
        try:
            if self.decimal != ".":
                raise pa.ArrowInvalid
            values = pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
            return (
                np.where(np.isinf(values), np.nan, values),
                cells.is_null().to_numpy(zero_copy_only=False),
                [],
            )
        except pa.ArrowInvalid:
            fraction = f"([{self.decimal}][0-9]+)?" if self.decimal else ""
            plain = pc.fill_null(pc.match_substring_regex(cells, f"^-?[0-9]+{fraction}$"), False)
        values = pc.cast(pc.if_else(plain, digits, None), pa.float64()).to_numpy(
            zero_copy_only=False, writable=True
        )
        odd, blank = ~plain.to_numpy(zero_copy_only=False), np.zeros(len(values), bool)
        values[odd], blank[odd], remarks = self._cell_by_cell(_filtered(cells, odd), column)
        return values, blank, remarks

    def _cell_by_cell(self, cells: Any, column: int) -> tuple[Array, Mask, list[str]]:
        codes, distinct = coded(cells)
        values, remarks = np.full(len(distinct), np.nan), []
        for index, cell in enumerate(distinct):
            if is_empty(cell):
                continue
            try:
                values[index] = read_number(cell, self.decimal)[0]
            except ValueError as error:
                if "decimal =" in str(error):
                    raise refuse(
                        f"{self.layout.grid.place()}, column '{self.layout.headers[column].text}'", str(error)
                    ) from None
                remarks.append(as_text(cell))
        return values[codes], np.array([cell == "" for cell in distinct], bool)[codes], remarks


def _matching(cells: Any, wanted: set[str]) -> Mask:
    codes, distinct = coded(cells)
    return np.array([identity(as_text(cell)) in wanted for cell in distinct], bool)[codes]


def _filtered(cells: Any, rows: Mask) -> Any:
    if isinstance(cells, list):
        kept: list[Cell] = [cell for cell, keep in zip(cells, rows, strict=True) if keep]
        return kept
    return cells.filter(pa.array(rows))
