"""Totals that do not open with the word, which only their arithmetic gives away."""

import contextlib
import re
from itertools import groupby

from flarekit.language import text
from flarekit.tables.amounts import SheetNumbers
from flarekit.tables.cells import as_text, identity, is_empty
from flarekit.tables.grid import Row
from flarekit.tables.reading import row_ranges
from flarekit.tables.rows import SortedRows, TotalRow
from flarekit.tables.schema import Field
from flarekit.tables.source import TableSource
from flarekit.tables.totals import Sum, last_digit, mentions_total
from flarekit.tables.values import read_number

_ASSUMED = (
    "{place}: rows {rows} have no label and equal the sum of those above, so they are left out as totals. "
    "Label them to settle it."
)
_POSSIBLE = (
    "{place}: rows {rows} look like totals of other rows, and are counted. "
    "If they are totals, open their label with 'Total'; if not, list it in `include`."
)


def find_unmarked_totals(
    rows: SortedRows, numbers: SheetNumbers, fields: dict[int, Field], source: TableSource
) -> None:
    """Move the sure ones from the data to the totals, and warn of the others."""
    reading, start = numbers.reading, numbers.layout.columns.get("start")
    labels = [column for column, field in fields.items() if field.label]
    dates = [column for column, field in fields.items() if field.kind == "date"]
    if not numbers.quantities or not labels + dates:
        return
    if start is not None and all(row.cells[start] != "" for row in rows.data):
        return  # a row that starts at a time is an event
    exempt, breaks = set(map(identity, source.include)), {total.position for total in rows.totals}
    data: list[tuple[Row, float]] = []
    assumed, possible, step = [], [], 1.0
    whole = block = same_date = Sum()
    for position, row in enumerate(rows.data):
        value, named = _value(row, numbers), [as_text(row.cells[c]) for c in labels if row.cells[c] != ""]
        when = [row.cells[column] for column in dates if row.cells[column] != ""]
        block = Sum() if position in breaks else block
        if when and data and when != [data[-1][0].cells[c] for c in dates if data[-1][0].cells[c] != ""]:
            same_date = Sum()
        sums = [
            one
            for one in (block, same_date, whole)
            if one.terms > 1 and abs(one.value - value) < 0.01 * value
        ]
        worded = any(map(mentions_total, named))
        if not exempt.isdisjoint(map(identity, named)):
            pass
        elif (worded or not named + when) and any(one.agrees(value, step) for one in sums):
            rows.totals.append(TotalRow(row, " ".join(named), "", 0))
            reading.skipped["total"].append(row.number)
            assumed += [] if worded else [row.number]
            block = same_date = Sum()
            continue
        elif worded or any(
            _is_no_accident(one, value, unlabelled=not named and bool(labels)) for one in sums
        ):
            possible.append(row.number)
        data.append((row, value))
        whole, block, same_date = whole.plus(value), block.plus(value), same_date.plus(value)
        step = step if value.is_integer() else min(step, last_digit(value))
    for _, group in groupby(data, lambda pair: [pair[0].cells[column] for column in dates]):
        heads = _heads(list(group))
        possible += [
            row.number for row in heads if exempt.isdisjoint(identity(as_text(row.cells[c])) for c in labels)
        ]
    rows.keep([row for row, _ in data])
    for code, message, found in (
        ("assumed-total", _ASSUMED, assumed),
        ("possible-total", _POSSIBLE, possible),
    ):
        if found:
            reading.warn(code, text(message, place=numbers.layout.grid.spot(), rows=row_ranges(found)))


def _value(row: Row, numbers: SheetNumbers) -> float:
    value = 0.0
    for column in numbers.quantities:
        if not is_empty(row.cells[column]):
            with contextlib.suppress(ValueError):  # it is refused when the row is read
                value += read_number(row.cells[column], numbers.columns[column].decimal)[0]
    return value


def _is_no_accident(parts: Sum, value: float, unlabelled: bool = False) -> bool:
    """Round figures add up to one another by chance; figures of three digits seldom do."""
    digits = len(re.sub(r"\D", "", f"{value:.10g}").strip("0"))
    return (unlabelled or digits > 2) and abs(parts.value - value) <= 1e-9 * value


def _heads(rows: list[tuple[Row, float]]) -> list[Row]:
    """The rows that each sum the rows below them, as in a pivot table, if such groups make up all the rows."""
    heads: list[Row] = []
    head, parts, telling = None, Sum(), False
    for row, value in rows:
        if head is None:
            heads += [row] * bool(value)
            head, parts = value or None, Sum()
            continue
        parts = parts.plus(value)
        if abs(parts.value - head) <= 1e-9 * head:
            telling |= parts.terms > 1 and (len(heads) > 1 or _is_no_accident(parts, head))
            head = None
    return heads if head is None and telling else []
