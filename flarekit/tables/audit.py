"""Comparing a sheet's total rows and columns with the figures that they sum."""

from collections.abc import Hashable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.errors import InputError
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.tables.amounts import SheetNumbers
from flarekit.tables.cells import as_text, words
from flarekit.tables.dates import MONTHS, Stamp, parse_stamp
from flarekit.tables.grid import Row
from flarekit.tables.rows import TotalRow
from flarekit.tables.schema import Field
from flarekit.tables.totals import Scopes, Sum, Total, is_running_count, last_digit
from flarekit.tables.values import Amount, read_number
from flarekit.tables.wide import Spread

_MOST_MISMATCHES = 5


class TotalsAudit:
    def __init__(self, numbers: SheetNumbers, fields: dict[int, Field]) -> None:
        self.numbers, self.fields = numbers, fields
        self.reading, self.layout = numbers.reading, numbers.reading.layout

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

    def compare_rows(self, data: list[Row], values: list[dict[str, Any]], rows: list[TotalRow]) -> None:
        if not rows or not data:
            return
        totals = [Total(total.position, self._named_by(total)) for total in rows]
        years = [next((v.moment.year for v in one.values() if isinstance(v, Stamp)), 0) for one in values]
        scopes = Scopes([self._groups(one) for one in values], years, totals)
        for column in (
            c for c, reader in self.numbers.columns.items() if reader.field.summed and self.numbers.found[c]
        ):
            amounts = [self.numbers.found[column].get(row.number) for row in data]
            first = next(amount for amount in amounts if amount)
            if any(amount and amount.measure is not first.measure for amount in amounts):
                continue
            parts = np.array([amount.number * amount.unit.factor if amount else 0.0 for amount in amounts])
            step = min(last_digit(amount.number) * amount.unit.factor for amount in amounts if amount)
            for row, total in zip(rows, totals, strict=True):
                if stated := self._stated_total(row.row, column, first):
                    sums = (Sum.of(parts[scope]).over(stated.unit.factor) for scope in scopes.of(total))
                    likeliest = next(sums)
                    running = (one.over(stated.unit.factor) for one in self._running_sums(column))
                    if not any(
                        one.agrees(stated.number, step / stated.unit.factor)
                        for one in chain([likeliest], sums, running if is_running_count(row.label) else ())
                    ):
                        self._mismatch(row.row, column, row.label, stated, likeliest.value)

    def _running_sums(self, column: int) -> Iterator[Sum]:
        """Under a column a month, a cumulative row sums this column and some before it."""
        running = Sum()
        for earlier in sorted((c for c in self.numbers.quantities if c <= column), reverse=True):
            own = Sum.of(amount.si for amount in self.numbers.found[earlier].values())
            running = Sum(running.value + own.value, running.terms + own.terms)
            yield running

    def _stated_total(self, row: Row, column: int, like: Amount) -> Amount | None:
        """A total's cell, in its own unit or else in that of the figures that it sums."""
        reader = self.numbers.columns.get(column) or self.numbers.columns[self.numbers.quantities[0]]
        try:
            number, unit = read_number(row.cells[column], reader.decimal)
        except ValueError:
            return None
        try:
            amount = (
                self.numbers.read(row, column)
                if column in self.numbers.columns
                else reader.read(number, unit or self.layout.headers[column].unit)
            )
        except (ValueError, InputError):
            return like._replace(number=number)
        return amount if amount.measure is like.measure else None

    def compare_columns(self, data: list[Row], spread: Spread) -> None:
        found = self.numbers.found
        rows = [
            (row, {c: found[c][row.number] for c in spread.values if row.number in found[c]}) for row in data
        ]
        rows = [(row, amounts) for row, amounts in rows if amounts]
        for column in spread.totals:
            since = max((c for c in spread.totals if c < column), default=-1)
            running, restarted = Sum(), Sum()
            for row, amounts in rows:
                whole = Sum.of(amount.si for amount in amounts.values())
                running, restarted = running.plus(whole.value), restarted.plus(whole.value)
                stated = self._stated_total(row, column, next(iter(amounts.values())))
                if not stated:
                    continue
                left = [Sum.of(a.si for c, a in amounts.items() if low < c < column) for low in (since, -1)]
                sums = [one for one in (*left, whole) if one.terms] or [whole]
                factor = stated.unit.factor
                step = min(last_digit(a.number) * a.unit.factor for a in amounts.values()) / factor
                agreeing = [
                    one.over(factor).agrees(stated.number, step) for one in (*sums, running, restarted)
                ]
                if agreeing[0]:
                    restarted = whole  # a running total begins again each month or year
                elif not any(agreeing):
                    self._mismatch(
                        row, column, self.layout.headers[column].text, stated, sums[0].value / factor
                    )
        if spread.across != "date":
            self._look_for_a_sum_among_sources([amounts for _, amounts in rows], list(spread.values))

    def _look_for_a_sum_among_sources(self, rows: list[dict[int, Amount]], columns: list[int]) -> None:
        table = np.array([[row[c].si if c in row else 0.0 for c in columns] for row in rows]).reshape(
            -1, len(columns)
        )
        for values, column in zip(table.T, columns, strict=True):
            telling = np.count_nonzero(np.count_nonzero(table, axis=1) > 2) > 1
            if telling and np.allclose(2 * values, table.sum(axis=1), rtol=1e-3):
                message = (
                    "{place}: the column '{column}' equals the sum of the others, and is counted with them. "
                    "If it is their total, list it in `ignore`."
                )
                header = self.layout.headers[column].text
                self.reading.warn(
                    "possible-total", text(message, place=self.layout.grid.spot(), column=header)
                )

    def _mismatch(self, row: Row, column: int, label: str, stated: Amount, found: float) -> None:
        earlier = sum(code == "total-mismatch" for code, _ in self.reading.doubts)
        if earlier > _MOST_MISMATCHES:
            return
        message = text(
            "{place}, column '{column}': '{label}' says {stated} {unit}, but its figures add up to "
            "{found} {unit}. "
            "The figures are used. Look for a lost digit or row; if this is no total, list it in "
            "`include`.",
            place=self.layout.grid.spot(row.number),
            column=self.layout.headers[column].text,
            label=label,
            stated=_figure(stated.number),
            found=_figure(found),
            unit=stated.unit.symbol,
        )
        more = text("{place}: further totals disagree with their figures.", place=self.layout.grid.spot())
        self.reading.warn("total-mismatch", message if earlier < _MOST_MISMATCHES else more)


def _figure(value: float) -> int | Quantity:
    return round(value) if abs(value) >= 1e3 or float(value).is_integer() else Quantity(value, m.NUMBER)
