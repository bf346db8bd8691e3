"""Reading one sheet's rows into typed records."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

from flarekit import bounds
from flarekit.errors import Faults, InputError, refuse
from flarekit.language import Text, text
from flarekit.measures import Quantity
from flarekit.model import sign_problem
from flarekit.result import Progress
from flarekit.tables.amounts import SheetNumbers
from flarekit.tables.audit import TotalsAudit
from flarekit.tables.cells import as_text, is_empty
from flarekit.tables.dates import Stamp
from flarekit.tables.dating import SheetDates
from flarekit.tables.grid import Row
from flarekit.tables.reading import Reading
from flarekit.tables.rows import sort_rows
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.strays import (
    refuse_mixed_accounts,
    unread_gas,
    warn_of_odd_rows,
    warn_of_other_figures,
    warn_of_unused_columns,
)
from flarekit.tables.unmarked import find_unmarked_totals
from flarekit.tables.values import DecimalDoubtError, gives_reason, read_flag
from flarekit.tables.wide import Spread

T = TypeVar("T")
_ROWS_A_STEP = 5000  # about a quarter of a second
_DITTOS = frozenset(('"', "''", "”", "〃", "//", "idem", "Idem", "IDEM", "ditto", "Ditto"))


@dataclass(slots=True)
class Record:
    """A row of a long table, or a cell of a wide one. Empty cells are absent from `values`."""

    values: dict[str, Any]
    row: Row
    reading: Reading
    unread: list[int]

    @property
    def place(self) -> str:
        return self.reading.layout.grid.place(self.row.number)


def spots(records: Iterable[Record]) -> list[Text]:
    """The places of some records for a warning, each once."""
    by_place = {record.place: record for record in records}
    return [text("({spot})", spot=one.reading.layout.grid.spot(one.row.number)) for one in by_place.values()]


def with_progress(rows: Sequence[T], doing: str, progress: Progress | None) -> Iterator[T]:
    """A table too short to wait for shows none."""
    for start in range(0, len(rows), _ROWS_A_STEP):
        if progress and len(rows) > _ROWS_A_STEP:
            progress(doing, start / len(rows))
        yield from rows[start : start + _ROWS_A_STEP]


class SheetReader:
    def __init__(
        self, reading: Reading, spread: Spread | None, schema: Schema, source: TableSource, faults: Faults
    ) -> None:
        self.reading, self.layout, self.spread = reading, reading.layout, spread
        self.schema, self.source, self.faults = schema, source, faults
        self.fields = {column: schema[name] for name, column in self.layout.columns.items()}
        self.wide = dict.fromkeys(spread.values, schema[schema.quantities[0]]) if spread else {}
        self.numbers = SheetNumbers(reading, self.fields, self.wide, schema, source)
        self.dates = SheetDates(reading, self.fields, source)
        self._asked_for_decimal = False

    def records(self, progress: Progress | None = None) -> list[Record]:
        rows = sort_rows(self.reading, self.schema, self.source, self.numbers.quantities, self.faults)
        if (
            self.wide
            and sum(row.cells[column] != "" for row in rows.data for column in self.wide) > bounds.ROWS
        ):
            raise refuse(self.layout.place, f"the table has more than {bounds.ROWS:,} values. Split it.")
        self._repeat_dittos(rows.data)
        every = rows.data + [total.row for total in rows.totals]
        self.numbers.settle(every, [note for _, note in rows.notes])
        self.dates.settle(every, rows.notes)
        find_unmarked_totals(rows, self.numbers, self.fields, self.source)
        self.dates.fill_down(rows.data)
        if self.schema.plain_m3_is_gas:
            refuse_mixed_accounts(rows.data, self.numbers)
            warn_of_other_figures(rows.data, self.numbers)
        if self.numbers.quantities:
            warn_of_odd_rows(rows, self.numbers, self.fields)
        unread = [c for c in self.layout.spare if c not in self.wide and self.layout.headers[c].text]
        known = len(self.faults.found)
        shared = [
            self._values(row, self.fields)
            for row in with_progress(rows.data, self.layout.grid.file, progress)
        ]
        records = []
        for row, values in zip(rows.data, shared, strict=True):
            try:
                if "month" in self.schema and not (self.spread and self.spread.across == "date"):
                    self.dates.complete(row, values)
                for extra in self._wide_values(row, values) if self.spread else [{}]:
                    records.append(Record(values | extra, row, self.reading, unread))
            except ValueError as error:
                self.faults.add(self.layout.grid.place(row.number), str(error))
        if len(self.faults.found) == known:
            audit = TotalsAudit(self.numbers, self.fields)
            audit.compare_rows(rows.data, shared, rows.totals)
            if self.spread:
                audit.compare_columns(rows.data, self.spread)
            self.numbers.voice_doubts(rows)
            if self.schema.plain_m3_is_gas:
                warn_of_unused_columns(self.numbers)
        self._account(len(rows.data))
        return records

    def _repeat_dittos(self, data: list[Row]) -> None:
        for column in (column for column, field in self.fields.items() if field.kind != "number"):
            for above, row in pairwise(data):
                if row.cells[column] in _DITTOS:
                    row.cells[column] = above.cells[column]

    def _fault(self, row: Row, column: int, message: str) -> None:
        self.faults.add(
            f"{self.layout.grid.place(row.number)}, column '{self.layout.headers[column].text}'", message
        )

    def _values(self, row: Row, fields: dict[int, Field]) -> dict[str, Any]:
        values = {}
        for column, field in fields.items():
            cell = row.cells[column]
            # "NA" can be a node's name.
            if cell == "" or (is_empty(cell) and not (field.required and field.kind == "text")):
                if field.required:
                    self._fault(row, column, f"the {field.name} is missing. Fill it in, or delete the row.")
                continue
            try:
                values[field.name] = self._value(row, column, field)
            except DecimalDoubtError as error:
                if not self._asked_for_decimal:  # one setting answers for every cell
                    self._fault(row, column, str(error))
                self._asked_for_decimal = True
            except ValueError as error:
                self._fault(row, column, str(error))
            except InputError as error:
                self.faults.found += [fault for fault in error.faults if fault not in self.faults.found[-50:]]
        return values

    def _value(self, row: Row, column: int, field: Field) -> object:
        cell = row.cells[column]
        if field.kind == "number":
            amount = self.numbers.found[column][row.number] = self.numbers.read(row, column)
            quantity = Quantity(amount.si, amount.measure, amount.unit)
            correction = self.layout.columns.get("correction")
            excused = (
                correction is not None
                and column in self.numbers.quantities
                and gives_reason(row.cells[correction])
            )
            if not excused and (problem := sign_problem(quantity, field.sign)):
                advice = " A correction needs its reason, in a `correction` column." * (
                    "correction" in self.schema
                )
                raise ValueError(f"'{as_text(cell)}' {problem}{advice}")
            return quantity
        if field.kind == "date":
            return self.dates.stamp(cell, column)
        return read_flag(cell) if field.kind == "flag" else as_text(cell)

    def _wide_values(self, row: Row, shared: dict[str, Any]) -> list[dict[str, Any]]:
        assert self.spread
        found = []
        for column, heading in self.spread.values.items():
            if is_empty(row.cells[column]):
                self.reading.empty_cells += 1
            elif values := self._values(row, {column: self.wide[column]}):
                named = self.dates.with_year(shared, heading) if isinstance(heading, Stamp) else heading
                found.append(values | {self.spread.across: named})
        return found

    def _account(self, used: int) -> None:
        self.reading.used = used
        for column, field in (self.fields | self.wide).items():
            reader = self.numbers.columns.get(column)
            units = dict.fromkeys(unit.symbol for _, unit in reader.used.values()) if reader else {}
            self.reading.columns[column] = (field.name, ", ".join(units))
        for column in self.spread.totals if self.spread else []:
            self.reading.columns[column] = ("total", "")
        if self.spread and self.spread.unlike:
            message = (
                "{place}: these columns are unlike the others, and are counted with them: {headers}. "
                "List each in `include` if it is flared gas, or in `ignore`."
            )
            self.reading.warn(
                "columns-assumed", text(message, place=self.layout.grid.spot(), headers=self.spread.unlike)
            )
        flared = self.schema.plain_m3_is_gas
        left_out = self.spread.left_out if self.spread else flared and unread_gas(self.numbers, self.schema)
        if left_out:
            message = (
                "{place}: these columns hold numbers but are not counted: {headers}. "
                "If one is flared gas, name it in `include` or `columns`; if not, in `ignore`."
            )
            self.reading.warn(
                "column-not-read", text(message, place=self.layout.grid.spot(), headers=left_out)
            )
