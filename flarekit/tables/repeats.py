"""The same gas entered twice: a repeated row, or two sheets or files that cover the same ground."""

import math
from collections import defaultdict
from itertools import combinations

from flarekit.language import text
from flarekit.tables.cells import as_text, identity
from flarekit.tables.dates import Stamp
from flarekit.tables.records import Record, spots

_MOST_COMPARED = 200  # sheets and files, as every pair is tried


def warn_of_duplicates(records: list[Record]) -> None:
    first: dict[object, Record] = {}
    repeats = []
    for record in records:
        if _amount(record):
            unread = (identity(as_text(record.row.cells[index])) for index in record.unread)
            values = (identity(v) if isinstance(v, str) else v for _, v in sorted(record.values.items()))
            if first.setdefault((*values, *unread), record).row is not record.row:
                repeats.append(record)
    if repeats:
        places = spots(repeats)
        message = (
            "{count} {count:row repeats|rows repeat} an earlier one and {count:is|are} counted again: "
            "{places}. Delete any that was entered twice."
        )
        repeats[0].reading.warn("duplicate-rows", text(message, count=len(places), places=places))


def warn_of_restatements(records: list[Record], quantities: tuple[str, ...]) -> None:
    """Rows that differ only in their unit, as with each month's gas in MMscf and again in Mscf/d."""
    amounts = [next((one.values[name] for name in quantities if name in one.values), None) for one in records]
    units = [amount.unit.name if amount else "" for amount in amounts]
    if len(set(filter(None, units))) < 2:
        return
    first: dict[object, str] = {}
    repeats = []
    for record, unit in zip(records, units, strict=True):
        labels = [
            (name, v) for name, v in record.values.items() if name != "unit" and not isinstance(v, float)
        ]
        key = (*labels, *(record.row.cells[index] for index in record.unread))
        if unit and labels and first.setdefault(key, unit) != unit:
            repeats.append(record)
    if repeats:
        message = (
            "These rows repeat an earlier one in another unit, and are counted too: {places}. "
            "If it is the same gas, keep one unit with `where`."
        )
        repeats[0].reading.warn("duplicate-rows", text(message, places=spots(repeats)))


def warn_of_overlaps(records: list[Record]) -> None:
    """A revised copy has the same dates and labels as its original; a summary, the same monthly sums."""
    sheets: dict[int, list[Record]] = defaultdict(list)
    for record in records:
        sheets[id(record.reading)].append(record)
    if not 1 < len(sheets) <= _MOST_COMPARED:
        return
    digests = [(own[0].reading, set(map(_identity, own)), _monthly_sums(own)) for own in sheets.values()]
    for (one, rows, sums), (other, other_rows, other_sums) in combinations(digests, 2):
        same_rows = 2 * len(rows & other_rows) > min(len(rows), len(other_rows))
        equal = [
            sums[month] and math.isclose(sums[month], other_sums[month]) for month in sums.keys() & other_sums
        ]
        if same_rows or (equal and all(equal)):
            message = (
                "{one} and {other} have the same rows or the same monthly sums, and both are counted. "
                "If one is a copy or a summary of the other, leave it out of `file` or `sheet`."
            )
            places = {"one": one.layout.grid.spot(), "other": other.layout.grid.spot()}
            other.warn("tables-overlap", text(message, **places))
            return


def _amount(record: Record) -> float:
    return next((float(value) for value in record.values.values() if isinstance(value, float) and value), 0.0)


def _identity(record: Record) -> tuple[object, ...]:
    labels = (value for _, value in sorted(record.values.items()) if not isinstance(value, float))
    return tuple(identity(label) if isinstance(label, str) else label for label in labels)


def _monthly_sums(records: list[Record]) -> dict[str, float]:
    sums: dict[str, float] = defaultdict(float)
    for record in records:
        when = next((value for value in record.values.values() if isinstance(value, Stamp)), None)
        sums[f"{when.moment:%Y-%m}" if when else ""] += _amount(record)
    return dict(sums)
