"""Historian exports, read a piece at a time so that their length does not matter."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flarekit.constants import Array, Mask
from flarekit.errors import refuse
from flarekit.tables.batches import Batch, batches, coded
from flarekit.tables.cells import Cell, as_text, identity, is_empty, words
from flarekit.tables.grid import fingerprint
from flarekit.tables.order import day_first_evidence, unknown_order, year_doubt
from flarekit.tables.rows import row_filters
from flarekit.tables.source import TableSource
from flarekit.tables.tags import SeriesSheet
from flarekit.tables.timecolumn import TimeColumn, date_parts
from flarekit.tables.values import decimal_mark, read_number

_GOOD = ("", "good", "ok", "192", "100", "bon", "bonne", "valid", "valide", "normal", "good non specific")
_TRUE, _FALSE = ("true", "1", "yes", "vrai"), ("", "false", "0", "no", "faux")
_FLAGS = {"good": _TRUE, "is good": _TRUE, "valid": _TRUE, "questionable": _FALSE}  # header -> good values


class Readings(NamedTuple):
    """Some readings of one tag, in the file's order."""

    tag: str
    clock: Array  # seconds since 1970 on the clock as written
    offset: Array | None  # that clock's lead on UTC, where the file states it
    values: Array  # NaN or infinite where blank or bad
    blank: Mask
    remarks: list[str]  # what the bad ones said
    units: set[str]  # that stand in their cells or beside them


class SeriesReader:
    def __init__(self, sheet: SeriesSheet, source: TableSource, good_quality: Sequence[str]) -> None:
        self.sheet, self.source, self.reading, self.layout = (
            sheet,
            source,
            sheet.reading,
            sheet.reading.layout,
        )
        self.good = set(map(words, good_quality)) or set(_GOOD)
        self.scale_is_known = self.quality_is_stated = bool(good_quality)
        self.filters = row_filters(self.layout, source)
        self.decimal: str | None = source.decimal
        self.share_done = 0.0
        self._cell_units: set[str] = set()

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
            dates = [cell for column in columns for cell in date_parts(batch.columns[column])]
            if year := year_doubt(dates, None):
                raise refuse(self.layout.grid.place(), year[1])
            order, doubtful = day_first_evidence(dates)
            doubt = doubt or doubtful
            if order is not None:
                return order
        if doubt:
            raise refuse(self.layout.grid.place(), unknown_order(doubt))
        return None

    def __iter__(self) -> Iterator[Readings]:
        with ThreadPoolExecutor(1) as beside:  # hashing a large file takes a tenth as long as reading it
            digest = beside.submit(fingerprint, self.sheet.path)
            yield from self._pieces()
            self.reading.digest = digest.result()

    def _pieces(self) -> Iterator[Readings]:
        sheet, mapped = self.sheet, self.layout.columns
        time_columns = [mapped[name] for name in ("date", "time") if name in mapped]
        self.reading.day_first = self._day_first(time_columns)
        self.reading.used = self.reading.empty_cells = self.reading.left_out = 0
        times = TimeColumn(self.reading, time_columns)
        is_long = sheet.is_long
        wanted = {*time_columns, *sheet.columns.values(), *sheet.qualities.values(), *self.filters}
        for batch in self._batches(
            wanted | {mapped[name] for name in ("tag", "unit") if is_long and name in mapped}
        ):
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
        self._cell_units = set()
        values, blank, remarks = self._numbers(cells, column)
        if self.sheet.is_long and "unit" in self.layout.columns:
            beside = coded(_filtered(batch.columns[self.layout.columns["unit"]], rows))[1]
            self._cell_units.update(as_text(unit) for unit in beside if not is_empty(unit))
        if tag in self.sheet.qualities:
            codes, states = coded(_filtered(batch.columns[self.sheet.qualities[tag]], rows))
            bad = self._bad(states, self.sheet.qualities[tag])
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
            self._cell_units - {""},
        )

    def _bad(self, states: list[Cell], column: int) -> Mask:
        spelt = [words(as_text(state)) for state in states]
        flag = None if self.quality_is_stated else _FLAGS.get(self.layout.headers[column].key)
        self.scale_is_known |= not {"192", "100"}.isdisjoint(spelt)
        if not (flag or self.scale_is_known or {"0", "1", "true", "false"}.isdisjoint(spelt)):
            raise refuse(
                self.layout.place,
                "a quality of 0 or 1 is good in some historians and bad in others. "
                'List the good ones, like good_quality = ["0"].',
            )
        return np.array([word not in (flag or self.good) for word in spelt])

    def _numbers(self, cells: Any, column: int) -> tuple[Array, Mask, list[str]]:
        if (
            not isinstance(cells, list)
            and not pa.types.is_string(cells.type)
            and not pa.types.is_large_string(cells.type)
        ):
            values = pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            return values, np.isnan(values), []
        if self.decimal is None:
            sample = cells if isinstance(cells, list) else cells.slice(0, 5000).to_pylist()
            self.decimal = self.reading.decimal = decimal_mark(sample, self.layout.grid.separator)
        if isinstance(cells, list):
            return self._cell_by_cell(cells, column)
        digits = pc.replace_substring(cells, ",", ".") if self.decimal == "," else cells
        try:
            if self.decimal != ".":
                raise pa.ArrowInvalid
            values = pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
            return (
                values,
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
                values[index], unit = read_number(cell, self.decimal)
                self._cell_units.add(unit)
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
