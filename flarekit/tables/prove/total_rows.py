"""Rows that sum others. One is left out if the arithmetic agrees or its label is plainly a total's."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core.constants import DAY, Array, Index, Mask
from flarekit.core.errors import Finding, finding
from flarekit.tables.account import SkipReason
from flarekit.tables.apply.amounts import Amounts
from flarekit.tables.apply.body import Body
from flarekit.tables.apply.rows import SortedRows, SummaryRow
from flarekit.tables.cells import as_text, identity, words
from flarekit.tables.labels import is_plain_total, is_running_count
from flarekit.tables.prove.arithmetic import agrees, is_close, last_digit, terms_of
from flarekit.tables.prove.hidden_totals import leave_out_groups, rows_like_totals
from flarekit.tables.values.dates import MONTHS, NO_YEAR, Stamp, parse_stamp
from flarekit.tables.values.times import Stamps

MOST_MISMATCHES = 5
_MOST_UNLABELLED = 5000
_SKIP_REASONS = {"sum": SkipReason.TOTAL, "aside": SkipReason.COMPARISON}


def mismatch(body: Body, at: int, column: int, label: str, stated: float, found: float, unit: str) -> Finding:
    figures = [
        round(one) if abs(one) >= 1e3 or float(one).is_integer() else float(one) for one in (stated, found)
    ]
    place = body.layout.place(body.block.numbers[at], column=column)
    values = {"label": label, "stated": figures[0], "found": figures[1], "unit": unit}
    if is_plain_total(label):  # counting it could only double the gas
        return finding("total-mismatch", place, **values)
    return finding("group-total-mismatch", place, body.layout.remedy("include", [label]), **values)


def prove_rows(body: Body, rows: SortedRows, amounts: dict[int, Amounts]) -> None:
    """Give back to the data the rows that are only named like a summary, and warn of what stays in doubt."""
    layout = body.layout
    unlabelled = _unlabelled(body, rows)
    rows.data[[one.at for one in unlabelled]] = False
    summaries = sorted([*rows.summaries, *unlabelled], key=lambda one: one.at)
    doubted: dict[object, list[SummaryRow]] = defaultdict(list)
    for one in (one for one in summaries if one.may_be_data):
        doubted[identity(one.label) or one.at].append(one)
    counted = _not_proved(body, rows, amounts, summaries, list(doubted.values()))
    rows.data[[one.at for one in counted]] = True
    if layout.quantities:
        blank = np.logical_and.reduce([body.empty(column) for column in layout.quantities])
        blank &= np.isin(np.arange(len(body)), [one.at for one in counted])
        rows.empty |= blank
        rows.skip(body, blank, SkipReason.EMPTY_VALUE)
    rows.summaries = [one for one in summaries if not (rows.data | rows.empty)[one.at]]
    rows.doubts += leave_out_groups(body, rows)
    audit, unproved = _Audit(body, amounts, rows.data, rows.summaries, rows.notes), []
    mismatches: list[Finding] = []
    for one in rows.summaries:
        rows.skip(body, [one.at], _SKIP_REASONS.get(one.kind, SkipReason.STATISTIC))
        if one.is_plain and len(mismatches) <= MOST_MISMATCHES:
            mismatches += audit.mismatches(one)
        elif not one.is_plain and not one.may_be_data and audit.states(one) and not audit.proves(one):
            unproved.append(one)
    rows.doubts += mismatches[:MOST_MISMATCHES] + [finding("more-mismatches", layout.place())] * (
        len(mismatches) > MOST_MISMATCHES
    )
    named = [one for one in counted if one.label and rows.data[one.at]] if layout.quantities else []
    assumed = [one for one in rows.summaries if not one.label]
    for name, found in (
        ("named-like-total", named),
        ("rows-not-counted", unproved),
        ("unlabelled-total", assumed),
    ):
        if found:
            labels = list(dict.fromkeys(one.label for one in found))
            place = layout.place(*(body.block.numbers[one.at] for one in found))
            settings = ("include", "ignore")[: any(labels) + (name == "named-like-total")]
            rows.doubts.append(
                finding(name, place, *(layout.remedy(one, labels) for one in settings), labels=labels)
            )
    rows.doubts += rows_like_totals(body, rows)


def _not_proved(
    body: Body,
    rows: SortedRows,
    amounts: dict[int, Amounts],
    summaries: list[SummaryRow],
    doubted: list[list[SummaryRow]],
) -> list[SummaryRow]:
    """All the rows of one label are summaries, or none is. A true total may sum rows that only look like one."""

    def failing(groups: list[list[SummaryRow]], as_data: list[SummaryRow]) -> list[list[SummaryRow]]:
        data = rows.data.copy()
        data[[one.at for one in as_data]] = True
        audit = _Audit(body, amounts, data, [one for one in summaries if not data[one.at]], rows.notes)
        return [group for group in groups if not audit.proves_all(group)]

    failed = failing(doubted, []) if doubted else []
    for kinds in (("sum",), ("sum", "max", "min"), ("sum", "max", "min", "mean", "median")):
        for group in list(failed) if 1 < len(failed) <= 20 else ():
            others = [one for other in failed if other is not group for one in other if one.kind in kinds]
            if others and not failing([group], others):
                failed = [other for other in failed if other is not group]
    return list(chain.from_iterable(failed))


def _unlabelled(body: Body, rows: SortedRows) -> list[SummaryRow]:
    labels, dates = body.layout.labels, body.layout.of_kind("date")
    if not body.layout.quantities or not labels + dates:
        return []
    bare = np.logical_and.reduce([rows.data, *(~body.block[column].filled for column in labels + dates)])
    at = np.flatnonzero(bare & (bare.sum() <= _MOST_UNLABELLED))
    return [SummaryRow(int(row), "", "sum", "", is_plain=False, may_be_data=True) for row in at]


class _Audit:
    """Compares summary rows with the data rows that they could be the summary of."""

    def __init__(
        self,
        body: Body,
        amounts: dict[int, Amounts],
        data: Mask,
        summaries: list[SummaryRow],
        notes: list[tuple[int, str]],
    ) -> None:
        layout = body.layout
        self.body, self.amounts, self.data = body, amounts, np.flatnonzero(data)
        headings = np.searchsorted(body.block.numbers[self.data], [number for number, _ in notes])
        self.totals = np.unique(
            [0, len(self.data), *np.searchsorted(self.data, [one.at for one in summaries])]
        )
        self.breaks = np.union1d(self.totals, headings).astype(np.intp)
        self.alike: dict[str, list[int]] = defaultdict(list)
        for one in summaries:
            self.alike[one.label].append(one.at)
        self.parts: dict[int, Array] = {}
        self.units, self.steps = {}, {}
        self.spoilt = np.zeros(len(body), bool)  # a faulty row leaves any sum over it unknown
        for flaw in body.flaws:
            self.spoilt[flaw.rows] |= flaw.column is None or flaw.column in amounts
        for column in (c for c in amounts if summaries and layout.schema[layout.field_of(c)].summed):
            own = amounts[column]
            used = [code for code in pd.unique(own.unit[self.data]).tolist() if code >= 0]
            if len({own.units[code][0] for code in used}) == 1:
                self.parts[column], self.units[column] = own.si[self.data], own.units[used[0]]
                typed = body.numbers[column].values[self.data]
                self.steps[column] = min(
                    last_digit(typed[own.unit[self.data] == code]) * own.units[code][1].factor
                    for code in used
                )

    def _stated(self, row: SummaryRow) -> Iterator[tuple[int, float, float, str]]:
        """Each figure of a row: its column, its SI value, and its unit's factor and symbol."""
        for column in self.parts:
            number, own = self.body.numbers[column].values[row.at], self.amounts[column]
            measure, unit = own.units[own.unit[row.at]] if own.unit[row.at] >= 0 else self.units[column]
            if not np.isnan(number) and measure is self.units[column][0]:
                yield column, number * unit.factor, unit.factor, unit.symbol

    def states(self, row: SummaryRow) -> bool:
        return any(self.body.numbers[column].values[row.at] > 0 for column in self.body.layout.quantities)

    def _agrees(
        self, row: SummaryRow, column: int, stated: float, factor: float, scope: slice | Index
    ) -> bool:
        parts, own_step = self.parts[column][scope], last_digit(np.array([stated / factor])) * factor
        if not row.is_plain and row.kind == "sum" and abs(np.nansum(parts) - stated) > 0.01 * abs(stated):
            return False  # small whole numbers are within rounding of anything
        if agrees(row.kind, stated, parts, self.steps[column], own_step):
            return True
        # These rows may be rounded more than others of their column.
        step = last_digit(parts / factor) * factor if len(self.amounts[column].units) == 1 else 0.0
        return step > self.steps[column] and bool(agrees(row.kind, stated, parts, step, own_step))

    def _telling_scopes(self, row: SummaryRow) -> Iterator[slice | Index]:
        """Those for which all the row's figures agree."""
        figures = list(self._stated(row))
        for scope in self._scopes(row) if figures else ():
            if all(self._agrees(row, column, stated, factor, scope) for column, stated, factor, _ in figures):
                yield scope

    def proves(self, row: SummaryRow) -> bool:
        return next(self._telling_scopes(row), None) is not None

    def proves_all(self, group: list[SummaryRow]) -> bool:
        """Some of them must sum several figures, as a row may equal a single other by chance."""
        stating = [row for row in group if self.states(row)]
        if not all(map(self.proves, stating)):
            return False
        scopes = (scope for row in stating for scope in self._telling_scopes(row))
        return any(terms_of(parts[scope]) > 1 for scope in scopes for parts in self.parts.values())

    def mismatches(self, row: SummaryRow) -> list[Finding]:
        found = []
        for column, stated, factor, symbol in self._stated(row):
            if any(self._agrees(row, column, stated, factor, scope) for scope in self._scopes(row)):
                continue
            likeliest = next(self._named_scopes(row), next(self._scopes(row)))
            if not self.spoilt[self.data[likeliest]].any() and not self._is_running(row, column, stated):
                total = float(np.nansum(self.parts[column][likeliest]))
                found.append(
                    mismatch(self.body, row.at, column, row.label, stated / factor, total / factor, symbol)
                )
        return found

    def _is_running(self, row: SummaryRow, column: int, stated: float) -> bool:
        """Under a column a month, a cumulative row sums this column and some before it."""
        earlier = [self.parts[one] for one in sorted(self.parts, reverse=True) if one <= column]
        sums, terms = np.cumsum(np.nansum(earlier, axis=1)), np.cumsum(terms_of(np.array(earlier)))
        step = self.steps[column]
        return is_running_count(row.label) and bool(is_close(stated, sums, terms, step, step).any())

    def _scopes(self, row: SummaryRow) -> Iterator[slice | Index]:
        """The sets of data rows that a summary could be of, likeliest first."""
        here = int(np.searchsorted(self.data, row.at))
        for breaks in (self.breaks, self.totals):
            if here:
                yield slice(breaks[np.searchsorted(breaks, here) - 1], here)
        yield from self._named_scopes(row)
        yield from (slice(0, len(self.data)), slice(0, here))
        if here < len(self.data):
            yield slice(here, self.breaks[np.searchsorted(self.breaks, here, "right")])
        same_label = self.alike.get(row.label, [])
        if earlier := int(np.searchsorted(same_label, row.at)):
            yield slice(int(np.searchsorted(self.data, same_label[earlier - 1])), here)
        for name, keys in self._keys.items() if here else ():
            if name in ("year", "month"):  # so far this year, or this month
                yield np.flatnonzero(keys[:here] == keys[here - 1])

    def _named_scopes(self, row: SummaryRow) -> Iterator[Index]:
        """The rows that share all the labels and dates that a summary names, then those that share each."""
        body = self.body
        labels, dates = body.layout.labels, body.layout.of_kind("date")
        names: list[tuple[Hashable, Hashable]] = [
            (column, name)
            for column in labels
            for name in (words(as_text(body.block[column][row.at])), row.rest)
            if name
        ]
        month = [
            Stamp(pd.Timestamp(NO_YEAR, MONTHS[word], 1), "month")
            for word in row.rest.split()
            if word in MONTHS
        ]
        for stamp in filter(
            None, [parse_stamp(row.rest, True), *month, *(body.stamps[c].stamp(row.at) for c in dates)]
        ):
            keys = {name: values[0] for name, values in _date_keys(Stamps.of([stamp])).items()}
            told = {"year": ["year"], "month": ["month", "month of any year"], "clock": []}.get(
                stamp.precision, ["day"]
            )
            names += [(name, keys[name]) for name in told]
        groups = [
            members[value] for name, value in names if value in (members := self._members.get(name, {}))
        ]
        if len(groups) > 1:
            shared = min(groups, key=len)
            for group in groups:
                shared = shared[np.isin(shared, group)]
            yield shared
        yield from groups

    @cached_property
    def _keys(self) -> dict[Hashable, Array]:
        """Of each data row: its labels, and its year, month and day."""
        body = self.body
        labels, dates = body.layout.labels, body.layout.of_kind("date")
        keys: dict[Hashable, Array] = {
            column: body.block[column].each(lambda cell: words(as_text(cell)), object)[self.data]
            for column in labels
        }
        for stamps in sorted(
            (body.stamps[column].take(self.data) for column in dates),
            key=lambda one: one.precision.max(initial=0),
        ):
            own = _date_keys(stamps) if stamps.dated.any() else {}
            keys |= {
                name: values
                for name, values in own.items()
                if name != "year" or values.max() > NO_YEAR - 1970
            }
        return keys

    @cached_property
    def _members(self) -> dict[Hashable, dict[Hashable, Index]]:
        return {name: pd.Series(keys).groupby(keys).indices for name, keys in self._keys.items()}


def _date_keys(stamps: Stamps) -> dict[str, Any]:
    days = np.where(stamps.dated, np.nan_to_num(stamps.wall) // DAY, -1e6).astype(np.int64)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return {"year": months // 12, "month": months, "month of any year": months % 12, "day": days}
