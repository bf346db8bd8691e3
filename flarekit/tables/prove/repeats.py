"""The same gas entered twice: a repeated row, or two sheets or files that cover the same ground."""

from itertools import combinations

import numpy as np
import pandas as pd

from flarekit.core.constants import Array, Index
from flarekit.core.errors import Finding, Place, finding
from flarekit.tables.cells import as_text, identity
from flarekit.tables.schema import Schema
from flarekit.tables.table import Table

_MOST_COMPARED = 200  # sheets and files, as every pair is tried


def repeats(table: Table, schema: Schema) -> list[Finding]:
    fields = [one for one in schema.fields if one.name in table.frame]
    amounts, units = np.full(len(table), np.nan), np.full(len(table), "", object)
    for name in reversed(schema.quantities):
        given = ~np.isnan(table.numbers(name))
        amounts[given], units[given] = table.numbers(name)[given], table.unit_names(name)[given]
    labels = pd.DataFrame(index=table.frame.index)
    for one in (one for one in fields if one.kind in ("text", "date")):
        codes, distinct = pd.factorize(table.frame[one.name])
        labels[one.name] = (
            codes if one.kind == "date" else np.append(pd.factorize(distinct.map(identity))[0], -1)[codes]
        )
    counted = np.flatnonzero(np.nan_to_num(amounts) != 0)
    numbers = table.frame[[one.name for one in fields if one.kind == "number"]]
    doubts = []
    if len(again := _again(table, labels.join(numbers).iloc[counted])):
        places = table.places(again)
        doubts.append(finding("rows-repeated", Place(), count=len(again), places=places))
    if len(set(units[counted])) > 1 and len(labels.columns):
        in_any_unit = _again(table, labels.iloc[counted])
        restated = np.setdiff1d(in_any_unit, _again(table, labels.assign(unit=units).iloc[counted]))
        if len(restated):
            doubts.append(finding("rows-restated", Place(), places=table.places(restated)))
    return doubts + _overlaps(table, labels, amounts, [one.name for one in fields if one.kind == "date"])


def _again(table: Table, keys: pd.DataFrame) -> Index:
    """The records that repeat an earlier one, in the columns that were not read too."""
    keys = keys[keys.duplicated(keep=False)]
    others = np.full(len(keys), "", object)
    sheets, positions = (table.frame[name].to_numpy()[keys.index] for name in ("_sheet", "_position"))
    for sheet in np.unique(sheets).tolist():
        reading, own = table.readings[sheet], sheets == sheet
        assert reading.block is not None
        for column in (c for c in reading.layout.spare if reading.layout.headers[c].text):
            others[own] += (
                reading.block[column]
                .take(positions[own])
                .each(lambda cell: f"{identity(as_text(cell))}|", object)
            )
    return np.asarray(keys.index[keys.assign(_others=others).duplicated()], np.intp)


def _overlaps(table: Table, labels: pd.DataFrame, amounts: Array, dates: list[str]) -> list[Finding]:
    """A revised copy has the same dates and labels as its original; a summary, the same monthly sums."""
    if not 1 < len(table.readings) <= _MOST_COMPARED:
        return []
    rows = pd.util.hash_pandas_object(labels.assign(_any=0), index=False).to_numpy()
    months = np.zeros(len(table), np.int64)
    for stamps in (table.stamps(name) for name in reversed(dates)):
        months[stamps.dated] = (
            stamps.wall[stamps.dated].astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
        )
    digests = [
        (
            table.readings[sheet].layout.place(),
            set(rows[own].tolist()),
            pd.Series(amounts[own]).groupby(months[own]).sum().to_dict(),
        )
        for sheet, own in table.frame.groupby("_sheet").indices.items()
    ]
    every = pd.DataFrame([sums for _, _, sums in digests]).fillna(0.0)
    for (place, _, _), (_, own) in zip(digests, every.iterrows(), strict=True):
        if ((every > 0).sum() > 2).any() and np.allclose(2 * own, every.sum(), rtol=1e-3):
            return [finding("table-is-sum", place)]
    for (one, own_rows, sums), (other, other_rows, other_sums) in combinations(digests, 2):
        same_rows = 2 * len(own_rows & other_rows) > min(len(own_rows), len(other_rows))
        equal = [
            sums[month] and np.isclose(sums[month], other_sums[month], rtol=1e-9, atol=0)
            for month in sums.keys() & other_sums
        ]
        if same_rows or (equal and all(equal)):
            return [finding("tables-overlap", Place(), one=one, another=other)]
    return []
