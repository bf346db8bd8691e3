"""Columns that sum others, and columns of numbers that nothing has read."""

import numpy as np

from flarekit.core.constants import Array, Index
from flarekit.core.errors import Finding, finding, refusal
from flarekit.tables.apply.amounts import Amounts
from flarekit.tables.apply.body import Body
from flarekit.tables.labels import is_plain_total, is_running_count, is_share, summary_in
from flarekit.tables.layout import Layout, Spread
from flarekit.tables.propose.columns import is_included
from flarekit.tables.prove.arithmetic import (
    agrees,
    is_close,
    is_no_accident,
    last_digit,
    sums_others,
    terms_of,
)
from flarekit.tables.prove.total_rows import MOST_MISMATCHES, mismatch
from flarekit.tables.schema import Relevance
from flarekit.tables.values.numbers import read_numbers


class _Wide:
    """The figures of a wide table. A column with no unit of its own is in that of the others."""

    def __init__(self, body: Body, spread: Spread, amounts: dict[int, Amounts], data: Index) -> None:
        self.body, self.data = body, data
        self.si: dict[int, Array] = {}
        self.factors: dict[int, Array] = {}
        self.steps: dict[int, float] = {}
        self.symbols: dict[int, str] = {}
        usual = next((amounts[column].units[0][1] for column in spread.values if amounts[column].units), None)
        for column in (*spread.values, *spread.totals, *spread.reserve):
            own, typed = amounts[column], body.numbers[column].values[data]
            units = [*(unit for _, unit in own.units), usual]
            self.factors[column] = np.array([unit.factor if unit else 1.0 for unit in units])[own.unit[data]]
            self.si[column], self.symbols[column] = (
                typed * self.factors[column],
                units[0].symbol if units[0] else "",
            )
            self.steps[column] = last_digit(typed) * float(self.factors[column].max(initial=0.0))

    def parts(self, columns: list[int]) -> Array:
        return np.array([self.si[column] for column in columns]).reshape(len(columns), len(self.data)).T

    def step(self, columns: list[int]) -> float:
        return min((self.steps[column] for column in columns), default=0.0)

    def sums(self, column: int, others: list[int], named: bool = True) -> bool:
        kind = (summary_in(self.body.layout.headers[column].name) or ("sum", ""))[0] if named else "sum"
        stated, parts = self.si[column], self.parts(others)
        if kind == "sum" and not np.allclose(np.nansum(parts, axis=1), np.nan_to_num(stated), rtol=0.01):
            return False  # small whole numbers are within rounding of anything
        return sums_others(kind, stated, parts, self.step(others), self.steps[column])


def prove_columns(body: Body, amounts: dict[int, Amounts], data: Index) -> list[Finding]:
    """Settle which columns of a wide table count, by the arithmetic where there is any."""
    layout, spread = body.layout, body.layout.spread
    if spread is None:
        return []
    wide = _Wide(body, spread, amounts, data)
    sure = [column for column in spread.values if column not in spread.unsure]
    for column in list(spread.unsure):
        others = [one for one in spread.unsure if one != column]
        tried = (sure, *([*sure, one] for one in others[:8]), sure + others, _beside(column, sure, spread))
        if any(wide.sums(column, parts) for parts in tried):
            del spread.values[column]
            spread.totals.append(column)
    spread.unsure = [column for column in spread.unsure if column in spread.values]
    proved = (
        [column for column in spread.totals if column not in _plain_totals(layout)]
        if spread.across != "date"
        else []
    )
    _take_in_reserve(layout, spread, wide)
    doubts = []
    if spread.across != "date":
        _refuse_a_lone_part(layout, spread, wide)
        doubts = _hidden_sum(layout, spread, wide) or _second_breakdown(layout, spread, wide)
    mismatches = [
        one
        for column in list(spread.totals)
        if column not in proved
        for one in _compare(body, spread, wide, column)
    ]
    doubts += mismatches[:MOST_MISMATCHES] + [finding("more-mismatches", layout.place())] * (
        len(mismatches) > MOST_MISMATCHES
    )
    if not mismatches and any(
        wide.sums(column, list(spread.values), named=False) for column in spread.totals
    ):
        spread.unlike, spread.unsure = [], []  # a total shows what belongs
    for name, columns in (("columns-like-totals", spread.unsure), ("columns-unlike", spread.unlike)):
        if headers := [
            layout.title_of(column) for column in dict.fromkeys(columns) if column in spread.values
        ]:
            doubts.append(
                finding(
                    name,
                    layout.place(),
                    layout.remedy("include", headers),
                    layout.remedy("ignore"),
                    headers=headers,
                )
            )
    return doubts


def _plain_totals(layout: Layout) -> list[int]:
    assert layout.spread
    return [
        column
        for column in layout.spread.totals
        if column not in layout.spread.unsure and _is_plain(layout, column)
    ]


def _is_plain(layout: Layout, column: int) -> bool:
    keys = {word for header in layout.headers for word in (header.key, *header.key.split()[:1])}
    return is_plain_total(layout.headers[column].name, keys - {layout.headers[column].key})


def _beside(column: int, values: list[int], spread: Spread) -> list[int]:
    """The columns back to the total before it."""
    since = max((one for one in (*spread.totals, *spread.unsure) if one < column), default=-1)
    return [one for one in values if since < one < column]


def _take_in_reserve(layout: Layout, spread: Spread, wide: _Wide) -> None:
    """Columns that a total needs, to add up, belong to it. One with no unit then asks for it."""
    values = list(spread.values)
    for total in spread.totals if spread.reserve else ():
        tried = [list(spread.reserve), *([one] for one in list(spread.reserve)[:8])]
        needed = next((more for more in tried if wide.sums(total, values + more)), [])
        if needed and not wide.sums(total, values):
            spread.values = dict(
                sorted((spread.values | {column: spread.reserve[column] for column in needed}).items())
            )
            break
    spread.reserve = {}


def _hidden_sum(layout: Layout, spread: Spread, wide: _Wide) -> list[Finding]:
    """A column under any name that is the sum of the others."""
    table = np.nan_to_num(wide.parts(list(spread.values)))
    telling = np.count_nonzero(terms_of(table) > 2)
    for own, column in zip(table.T, list(spread.values), strict=True):
        header = layout.title_of(column)
        if (
            telling > 1
            and not is_included(layout, column)
            and np.allclose(2 * own, table.sum(axis=1), rtol=1e-3)
        ):
            if len(np.unique(own[terms_of(table) > 2])) < 3:
                return [
                    finding(
                        "column-like-sum", layout.place(), layout.remedy("ignore", [header]), header=header
                    )
                ]
            del spread.values[column]
            spread.totals.append(column)
            return [
                finding("column-is-sum", layout.place(), layout.remedy("include", [header]), header=header)
            ]
    return []


def _second_breakdown(layout: Layout, spread: Spread, wide: _Wide) -> list[Finding]:
    """The same gas by flare and again by category: the columns on the left add up to those on the right."""
    columns = list(spread.values)
    sums = np.cumsum(np.nan_to_num(wide.parts(columns)), axis=1)
    whole = np.unique(sums[:, -1][sums[:, -1] > 0])
    is_telling = len(whole) > 2 or (len(whole) > 0 and all(is_no_accident(one / 2) for one in whole))
    for count in range(2, len(columns) - 1) if is_telling else ():
        others = columns[count:]
        if np.allclose(2 * sums[:, count - 1], sums[:, -1], rtol=1e-3) and not any(
            is_included(layout, c) for c in others
        ):
            spread.values = {column: spread.values[column] for column in columns[:count]}
            spread.restated, headers = others, list(map(layout.title_of, others))
            return [
                finding(
                    "second-breakdown",
                    layout.place(),
                    layout.remedy("ignore", headers),
                    layout.remedy("include", headers),
                    headers=headers,
                )
            ]
    return []


def _refuse_a_lone_part(layout: Layout, spread: Spread, wide: _Wide) -> None:
    """Beside "Total flared", "Pilot gas" is a part of the total, and not all that it sums."""
    if len(spread.values) != 1:
        return
    (part,) = spread.values
    own = np.nan_to_num(wide.si[part])
    for total in (column for column in spread.totals if not is_running_count(layout.headers[column].name)):
        given = ~np.isnan(wide.si[total])
        is_running = (
            np.allclose(np.diff(wide.si[total][given]), own[given][1:], rtol=0.01) and given.sum() > 1
        )
        if given.any() and (wide.si[total] > 1.05 * own)[given].mean() > 0.5 and not is_running:
            headers = [layout.title_of(column) for column in (total, part)]
            remedies = (layout.remedy("columns", one, layout.schema.quantities[0]) for one in headers)
            raise refusal(
                finding("total-and-part", layout.header_place(), *remedies, total=headers[0], part=headers[1])
            )


def _compare(body: Body, spread: Spread, wide: _Wide, column: int) -> list[Finding]:
    """A total's column against its rows. One that is not plainly a total and does not agree is merely not read."""
    layout, values, stated = body.layout, list(spread.values), wide.si[column]
    kind, _ = summary_in(layout.headers[column].name) or ("sum", "")
    until = min((one for one in spread.totals if one > column), default=len(layout.headers))
    left, right = [one for one in values if one < column], [one for one in values if column < one < until]
    scopes = [one for one in (_beside(column, values, spread), left, values, right) if one] or [values]
    step, whole = wide.step(values), wide.parts(values)
    good = np.logical_or.reduce(
        [agrees(kind, stated, wide.parts(one), step, wide.steps[column]) for one in scopes]
    )
    for running in (
        np.cumsum(np.nansum(whole, axis=1)),
        np.append(0, stated[:-1]) + np.nansum(whole, axis=1),
    ):
        good |= is_close(stated, running, np.cumsum(terms_of(whole)), step, wide.steps[column]) & (
            kind == "sum"
        )
    spoilt = np.isin(
        wide.data, [row for flaw in body.flaws if flaw.column in (None, *values) for row in flaw.rows[:1000]]
    )
    wrong = np.flatnonzero(~good & ~np.isnan(stated) & ~spoilt)[: MOST_MISMATCHES + 1]
    if len(wrong) and not _is_plain(layout, column):
        spread.totals.remove(column)
        return []
    found, factors = np.nansum(wide.parts(scopes[0]), axis=1), wide.factors[column]
    return [
        mismatch(
            body,
            wide.data[row],
            column,
            layout.title_of(column),
            stated[row] / factors[row],
            found[row] / factors[row],
            wide.symbols[column],
        )
        for row in wrong
    ]


def unread_columns(body: Body, data: Index) -> list[Finding]:
    """Names the columns of numbers that are not read, bar those that a setting or the arithmetic accounts for."""
    layout, schema = body.layout, body.layout.schema
    unread = [c for c in layout.spare if c not in layout.filters and layout.contents[c].has_numbers]
    if any(
        layout.source.columns.get(name) for name in schema.quantities
    ):  # the user has said which one counts
        unread = [
            column
            for column in unread
            if schema.is_quantity_unit(layout.headers[column].unit)
            and schema.relevance(layout.headers[column]) is not Relevance.OTHER
        ]
    if not unread or not len(data):
        return []
    own = np.nansum([body.numbers[column].values[data] for column in layout.quantities], axis=0)
    mark = next(iter(layout.decimals.values()), None)
    cells = {column: read_numbers(body.block[column].take(data), mark or ".") for column in unread}
    numbers = {column: one.values for column, one in cells.items() if np.nan_to_num(one.values).any()}
    step = last_digit(own)
    units = {layout.headers[column].unit for column in layout.quantities}
    parts = [column for column in numbers if {layout.headers[column].unit} == units]
    if len(parts) > 1 and sums_others("sum", own, np.array([numbers[c] for c in parts]).T, step, step):
        numbers = {column: values for column, values in numbers.items() if column not in parts}
    named = [column for column, values in numbers.items() if not _is_derived(layout, column, values, own)]
    headers = [layout.title_of(column) for column in named]
    remedies = (layout.remedy("ignore", headers), layout.remedy("include"))
    return [finding("columns-not-read", layout.place(), *remedies, headers=headers)] * bool(headers)


def _is_derived(layout: Layout, column: int, values: Array, own: Array) -> bool:
    """Whether a column numbers the rows, or is the running total or the share of what is counted."""
    header, step = layout.headers[column], last_digit(values)
    if is_share(header.text):
        return bool(own.sum()) and bool(is_close(values, 100 * own / own.sum(), 0, step, step).all())
    if len(values) > 2 and (np.diff(values) == 1).all() and not header.unit:
        return True
    rises = is_close(np.diff(values, prepend=0), own, 2, step, step) | is_close(values, own, 1, step, step)
    return bool(summary_in(header.name) and rises.all())
