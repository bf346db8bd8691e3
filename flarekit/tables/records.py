"""Reading one sheet's rows into typed records, and comparing its totals."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.errors import Faults, InputError
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.model import sign_problem
from flarekit.tables.cells import Cell, as_text, is_empty, words
from flarekit.tables.dates import MONTHS, Stamp, day_first_evidence, month_in, parse_stamp
from flarekit.tables.grid import Row
from flarekit.tables.reading import Reading, row_ranges
from flarekit.tables.rows import TotalRow, sort_rows
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.totals import Scopes, Total, agrees, last_digit
from flarekit.tables.values import Amount, NumberColumn, decimal_mark, gives_reason, read_flag, read_number
from flarekit.tables.wide import Spread

_MOST_MISMATCHES = 5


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


class SheetReader:
    def __init__(
        self, reading: Reading, spread: Spread | None, schema: Schema, source: TableSource, faults: Faults
    ) -> None:
        self.reading, self.spread, self.schema, self.source, self.faults = (
            reading,
            spread,
            schema,
            source,
            faults,
        )
        self.layout = layout = reading.layout
        self.fields = {column: schema[name] for name, column in layout.columns.items()}
        self.wide = dict.fromkeys(spread.values, schema[schema.quantities[0]]) if spread else {}
        self.numbers = {
            column: NumberColumn(layout, column, field, schema, source, column in self.wide)
            for column, field in (self.fields | self.wide).items()
            if field.kind == "number"
        }
        self.quantities = [c for c in self.numbers if self.numbers[c].field.name in schema.quantities]
        self.amounts: dict[int, dict[int, Amount]] = {
            column: {} for column in self.numbers
        }  # column -> row -> amount
        self.stamps: dict[Cell, Stamp | None] = {}

    def records(self) -> list[Record]:
        data, totals = sort_rows(self.reading, self.schema, self.source, self.quantities, self.faults)
        self._settle_conventions(data + [total.row for total in totals])
        self._take_unlabelled_total(data, totals)
        self._fill_dates_down(data)
        unread = [c for c in self.layout.spare if c not in self.wide and self.layout.headers[c].text]
        known = len(self.faults.found)
        shared = [self._values(row, self.fields) for row in data]
        records = []
        for row, values in zip(data, shared, strict=True):
            self._complete_date(row, values)
            for extra in self._wide_values(row, values) if self.spread else [{}]:
                records.append(Record(values | extra, row, self.reading, unread))
        if len(self.faults.found) == known:
            self._compare_total_rows(data, shared, totals)
            self._compare_total_columns(data)
        self._account(len(data))
        return records

    def _settle_conventions(self, rows: list[Row]) -> None:
        separator, source = self.layout.grid.separator, self.source
        # Columns that we do not read still show how the file writes its numbers.
        plain = [c for c in range(len(self.layout.headers)) if c in self.numbers or c not in self.fields]
        cells = (
            row.cells[c] for row in rows for c in plain if c in self.numbers or _is_bare_number(row.cells[c])
        )
        shared = source.decimal or decimal_mark(cells, separator)
        for column, reader in self.numbers.items():
            reader.decimal = source.decimal or decimal_mark((row.cells[column] for row in rows), "") or shared
        self.reading.decimal = shared
        dates = [column for column, field in self.fields.items() if field.kind == "date"]
        found, doubtful = day_first_evidence(row.cells[column] for row in rows for column in dates)
        self.reading.day_first = found if source.day_first is None else source.day_first
        if doubtful and source.day_first is None:
            row = next(row for row in rows if any(doubtful in as_text(row.cells[column]) for column in dates))
            self.faults.add(
                self.layout.grid.place(row.number),
                f"'{doubtful}' may have the day or the month first. "
                "Set day_first = true or day_first = false.",
            )
            self.reading.day_first = True
            self.faults.raise_any()

    def _take_unlabelled_total(self, data: list[Row], totals: list[TotalRow]) -> None:
        """A last row with no label that equals the sum above it is a total."""
        labels = [column for column, field in self.fields.items() if field.label or field.kind == "date"]
        if len(data) < 3 or not labels or not self.quantities or any(data[-1].cells[c] != "" for c in labels):
            return
        try:
            column = next(c for c in self.quantities if not is_empty(data[-1].cells[c]))
            cells = [row.cells[column] for row in data if not is_empty(row.cells[column])]
            *parts, last = (read_number(cell, self.numbers[column].decimal)[0] for cell in cells)
        except ValueError:
            return
        if agrees(last, np.array(parts), min(map(last_digit, parts), default=1.0)):
            totals.append(TotalRow(data.pop(), "", "", len(data)))
            self.reading.skipped["total"].append(totals[-1].row.number)

    def _fill_dates_down(self, data: list[Row]) -> None:
        """A date written once over a block of rows, as merged cells become in CSV."""
        column = self.layout.columns.get("date", self.layout.columns.get("month"))
        cells = [] if column is None else [row.cells[column] for row in data]
        given = [cell for cell in cells if cell != ""]
        if (
            column is None
            or not given
            or cells[0] == ""
            or len(set(given)) < len(given)
            or 2 * len(given) > len(cells)
        ):
            return
        filled = [row.number for row in data if row.cells[column] == ""]
        for above, row in pairwise(data):
            if row.cells[column] == "":
                row.cells[column] = above.cells[column]
        message = "{place}: rows {rows} have no date, and take the one above. If that is wrong, date them."
        self.reading.doubts.append(
            ("date-filled", text(message, place=self.layout.grid.place(), rows=row_ranges(filled)))
        )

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
            except ValueError as error:
                self._fault(row, column, str(error))
            except InputError as error:
                self.faults.found += [fault for fault in error.faults if fault not in self.faults.found[-50:]]
        return values

    def _value(self, row: Row, column: int, field: Field) -> object:
        cell = row.cells[column]
        if field.kind == "number":
            amount = self.amounts[column][row.number] = self._amount(row, column)
            quantity = Quantity(amount.si, amount.measure, amount.unit)
            correction = self.layout.columns.get("correction")
            excused = (
                correction is not None and column in self.quantities and gives_reason(row.cells[correction])
            )
            if not excused and (problem := sign_problem(quantity, field.sign)):
                advice = " A correction needs its reason, in a `correction` column." * (
                    "correction" in self.schema
                )
                raise ValueError(f"'{as_text(cell)}' {problem}{advice}")
            return quantity
        if field.kind == "date":
            return self._stamp(cell, field)
        return read_flag(cell) if field.kind == "flag" else as_text(cell)

    def _amount(self, row: Row, column: int) -> Amount:
        beside = "unit" if column in self.quantities else self.numbers[column].field.unit_field
        unit_column = self.layout.columns.get(beside)
        unit = (
            "" if unit_column is None or is_empty(row.cells[unit_column]) else as_text(row.cells[unit_column])
        )
        return self.numbers[column].read(row.cells[column], unit)

    def _stamp(self, cell: Cell, field: Field) -> Stamp:
        if cell not in self.stamps:
            self.stamps[cell] = parse_stamp(cell, self.reading.day_first)
        stamp, typed = self.stamps[cell], words(as_text(cell))
        if stamp is None and field.name == "month" and (typed in MONTHS or typed in _MONTH_NUMBERS):
            return Stamp(datetime(1900, MONTHS.get(typed) or int(typed), 1), "month")
        if stamp is None:
            order = {True: ", day first", False: ", month first", None: ""}[self.reading.day_first]
            raise ValueError(
                f"'{as_text(cell)}' is not a date{order}. Write it like 2024-01-31, 2024-01-31 22:00 or "
                "2024-01."
            )
        return stamp

    def _complete_date(self, row: Row, values: dict[str, Any]) -> None:
        """Bring month and year columns, or the month in the title, into `date`."""
        if "month" not in self.schema:
            return
        month = values.pop("month", None)
        if month and "date" not in values:
            first_day = month.precision == "day" and month.moment.day == 1
            values["date"] = self._with_year(
                row, values, Stamp(month.moment, "month") if first_day else month
            )
        dated = {"date", "month", "start"} & set(self.layout.columns) or (
            self.spread and self.spread.across == "date"
        )
        if not dated and "year" in values:
            values["date"] = values["year"]
        elif not dated:
            stated = {
                stamp for title in (*self.layout.titles, self.layout.grid.sheet) if (stamp := month_in(title))
            }
            values.update({"date": stated.pop()} if len(stated) == 1 else {})

    def _with_year(self, row: Row, values: dict[str, Any], stamp: Stamp) -> Stamp:
        if stamp.moment.year != 1900:
            return stamp
        years = set(
            re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", " ".join([*self.layout.titles, self.layout.grid.sheet]))
        )
        if "year" not in values and len(years) != 1:
            self.faults.add(
                self.layout.grid.place(row.number),
                "the month has no year. Write it like 2024-01, or add a year column.",
            )
            return stamp
        year = values["year"].moment.year if "year" in values else int(years.pop())
        return Stamp(stamp.moment.replace(year=year), "month")

    def _wide_values(self, row: Row, shared: dict[str, Any]) -> list[dict[str, Any]]:
        assert self.spread
        found = []
        for column, heading in self.spread.values.items():
            if is_empty(row.cells[column]):
                self.reading.empty_cells += 1
            elif values := self._values(row, {column: self.wide[column]}):
                named = self._with_year(row, shared, heading) if isinstance(heading, Stamp) else heading
                found.append(values | {self.spread.across: named})
        return found

    def _groups(self, values: dict[str, Any]) -> list[Hashable]:
        groups: list[Hashable] = []
        for value in values.values():
            if isinstance(value, Stamp) and value.precision != "clock":
                day = value.moment
                groups += [day.year, ("month", day.month), (day.year, day.month), day.date()][
                    : {"year": 1, "month": 3}.get(value.precision, 4)
                ]
            elif isinstance(value, str):
                groups.append(words(value))
        return groups

    def _named_by(self, total: TotalRow) -> tuple[Hashable, ...]:
        cells = [
            total.scope,
            *(total.row.cells[c] for c, field in self.fields.items() if field.kind != "number"),
        ]
        values = {
            str(n): parse_stamp(cell, self.reading.day_first) or as_text(cell)
            for n, cell in enumerate(cells)
            if cell != ""
        }
        month = [("month", MONTHS[total.scope])] if total.scope in MONTHS else []
        return (*self._groups(values), *month)

    def _compare_total_rows(
        self, data: list[Row], values: list[dict[str, Any]], rows: list[TotalRow]
    ) -> None:
        if not rows or not data:
            return
        totals = [Total(total.position, self._named_by(total)) for total in rows]
        years = [next((v.moment.year for v in one.values() if isinstance(v, Stamp)), 0) for one in values]
        scopes = Scopes([self._groups(one) for one in values], years, totals)
        for column in (c for c, reader in self.numbers.items() if reader.field.summed and self.amounts[c]):
            amounts = [self.amounts[column].get(row.number) for row in data]
            first = next(amount for amount in amounts if amount)
            if any(amount and amount.measure is not first.measure for amount in amounts):
                continue
            parts = np.array([amount.number * amount.unit.factor if amount else 0.0 for amount in amounts])
            step = min(last_digit(amount.number) * amount.unit.factor for amount in amounts if amount)
            for row, total in zip(rows, totals, strict=True):
                if stated := self._stated_total(row.row, column, first):
                    sums = [parts[scope] / stated.unit.factor for scope in scopes.of(total)]
                    if not any(agrees(stated.number, one, step / stated.unit.factor) for one in sums):
                        self._mismatch(row.row, column, row.label, stated, float(sums[0].sum()))

    def _stated_total(self, row: Row, column: int, like: Amount) -> Amount | None:
        """A total's cell, in its own unit or else in that of the figures that it sums."""
        reader = self.numbers.get(column) or self.numbers[self.quantities[0]]
        try:
            number, unit = read_number(row.cells[column], reader.decimal)
        except ValueError:
            return None
        try:
            amount = (
                self._amount(row, column)
                if column in self.numbers
                else reader.read(number, unit or self.layout.headers[column].unit)
            )
        except (ValueError, InputError):
            return like._replace(number=number)
        return amount if amount.measure is like.measure else None

    def _compare_total_columns(self, data: list[Row]) -> None:
        for column in self.spread.totals if self.spread else []:
            running: list[float] = []
            restarted: list[float] = []
            for row in data:
                amounts = {c: self.amounts[c][row.number] for c in self.wide if row.number in self.amounts[c]}
                stated = self._stated_total(row, column, next(iter(amounts.values()))) if amounts else None
                running.append(sum(amount.si for amount in amounts.values()))
                restarted.append(running[-1])
                if not stated:
                    continue
                since = max((c for c in self.spread.totals if c < column), default=-1) if self.spread else -1
                spans = [(since, column), (-1, column), (-1, len(row.cells))]
                scopes = [[a.si for c, a in amounts.items() if low < c < high] for low, high in spans]
                sums = [
                    np.array(scope) / stated.unit.factor
                    for scope in (*filter(None, scopes), running, restarted)
                ]
                step = (
                    min(last_digit(a.number) * a.unit.factor for a in amounts.values()) / stated.unit.factor
                )
                if agrees(stated.number, sums[0], step):
                    restarted = restarted[-1:]  # a running total begins again each month or year
                elif not any(agrees(stated.number, one, step) for one in sums):
                    self._mismatch(
                        row, column, self.layout.headers[column].text, stated, float(sums[0].sum())
                    )

    def _mismatch(self, row: Row, column: int, label: str, stated: Amount, found: float) -> None:
        earlier = sum(code == "total-mismatch" for code, _ in self.reading.doubts)
        if earlier > _MOST_MISMATCHES:
            return
        message = text(
            "{place}, column '{column}': '{label}' says {stated} {unit}, but its figures add up to "
            "{found} {unit}. "
            "The figures are used. Look for a lost digit or row; if this is no total, list it in "
            "`not_totals`.",
            place=self.layout.grid.place(row.number),
            column=self.layout.headers[column].text,
            label=label,
            stated=_figure(stated.number),
            found=_figure(found),
            unit=stated.unit.symbol,
        )
        more = text("{place}: further totals disagree with their figures.", place=self.layout.grid.place())
        self.reading.doubts.append(("total-mismatch", message if earlier < _MOST_MISMATCHES else more))

    def _account(self, used: int) -> None:
        self.reading.used = used
        for column, field in (self.fields | self.wide).items():
            reader = self.numbers.get(column)
            units = dict.fromkeys(unit.symbol for _, unit in reader.used.values()) if reader else {}
            self.reading.columns[column] = (field.name, ", ".join(units))
            self.reading.doubts += reader.doubts if reader else []
        for column in self.spread.totals if self.spread else []:
            self.reading.columns[column] = ("total", "")


_MONTH_NUMBERS = {f"{month:{width}}" for month in range(1, 13) for width in ("d", "02d")}


def _is_bare_number(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(re.fullmatch(r"-?\d+[.,]\d+ ?%?", cell))


def _figure(value: float) -> int | Quantity:
    return round(value) if abs(value) >= 1e3 or float(value).is_integer() else Quantity(value, m.NUMBER)
