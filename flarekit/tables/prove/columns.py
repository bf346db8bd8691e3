"""Columns that sum others, and columns of numbers that nothing has read."""

import numpy as np

from flarekit.core.constants import Array, Index
from flarekit.core.errors import Finding, finding, refusal
from flarekit.tables.apply.body import Amounts, Body
from flarekit.tables.headers import is_plain_total, is_running_count, is_share, summary_in
from flarekit.tables.layout import Layout, WideColumns
from flarekit.tables.propose.fields import is_included
from flarekit.tables.prove.totals import MOST_MISMATCHES, first_mismatches, total_mismatch
from flarekit.tables.schema import Relevance
from flarekit.tables.values.numbers import (
    agrees,
    count_terms,
    has_three_digits,
    is_close,
    last_digit,
    read_numbers,
    sums_others,
)


class _WideFigures:
    """The figures of a wide table. A column with no unit of its own is in that of the others."""

    def __init__(self, body: Body, wide: WideColumns, amounts: dict[int, Amounts], data: Index) -> None:
        self.body, self.data = body, data
        self.si: dict[int, Array] = {}
        self.factors: dict[int, Array] = {}
        self.steps: dict[int, float] = {}
        self.symbols: dict[int, str] = {}
        usual = next((amounts[column].units[0][1] for column in wide.values if amounts[column].units), None)
        for column in (*wide.values, *wide.totals, *wide.reserve):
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
    layout, wide = body.layout, body.layout.wide
    if wide is None:
        return []
    figures = _WideFigures(body, wide, amounts, data)
    sure = [column for column in wide.values if column not in wide.like_totals]
    for column in list(wide.like_totals):
        others = [one for one in wide.like_totals if one != column]
        tried = (sure, *([*sure, one] for one in others[:8]), sure + others, _beside(column, sure, wide))
        if any(figures.sums(column, parts) for parts in tried):
            del wide.values[column]
            wide.totals.append(column)
    wide.like_totals = [column for column in wide.like_totals if column in wide.values]
    proved = (
        [column for column in wide.totals if column not in _plain_totals(layout)]
        if wide.across != "date"
        else []
    )
    _count_needed_reserve(layout, wide, figures)
    warnings = []
    if wide.across != "date":
        _refuse_a_lone_part(layout, wide, figures)
        warnings = _hidden_sum(layout, wide, figures) or _second_breakdown(layout, wide, figures)
    mismatches = [
        one
        for column in list(wide.totals)
        if column not in proved
        for one in _compare(body, wide, figures, column)
    ]
    warnings += first_mismatches(layout, mismatches)
    if not mismatches and any(figures.sums(column, list(wide.values), named=False) for column in wide.totals):
        wide.unconfirmed, wide.like_totals = [], []  # a total shows what belongs
    for name, columns in (("columns-like-totals", wide.like_totals), ("columns-unlike", wide.unconfirmed)):
        if headers := [layout.title_of(column) for column in dict.fromkeys(columns) if column in wide.values]:
            warnings.append(
                finding(
                    name,
                    layout.place(),
                    layout.remedy("include", headers),
                    layout.remedy("ignore"),
                    headers=headers,
                )
            )
    return warnings


def _plain_totals(layout: Layout) -> list[int]:
    assert layout.wide
    return [
        column
        for column in layout.wide.totals
        if column not in layout.wide.like_totals and _is_plain(layout, column)
    ]


def _is_plain(layout: Layout, column: int) -> bool:
    keys = {word for header in layout.headers for word in (header.key, *header.key.split()[:1])}
    return is_plain_total(layout.headers[column].name, keys - {layout.headers[column].key})


def _beside(column: int, values: list[int], wide: WideColumns) -> list[int]:
    """List the columns between a total and the total before it."""
    since = max((one for one in (*wide.totals, *wide.like_totals) if one < column), default=-1)
    return [one for one in values if since < one < column]


def _count_needed_reserve(layout: Layout, wide: WideColumns, figures: _WideFigures) -> None:
    """Count the reserve columns that a total needs to add up. One with no unit is then refused for it."""
    values = list(wide.values)
    for total in wide.totals if wide.reserve else ():
        tried = [list(wide.reserve), *([one] for one in list(wide.reserve)[:8])]
        needed = next((more for more in tried if figures.sums(total, values + more)), [])
        if needed and not figures.sums(total, values):
            wide.values = dict(
                sorted((wide.values | {column: wide.reserve[column] for column in needed}).items())
            )
            break
    wide.reserve = {}


def _hidden_sum(layout: Layout, wide: WideColumns, figures: _WideFigures) -> list[Finding]:
    """Find a column under any name that is the sum of the others. Leave it out if three distinct rows show it."""
    table = np.nan_to_num(figures.parts(list(wide.values)))
    telling = np.count_nonzero(count_terms(table) > 2)
    for own, column in zip(table.T, list(wide.values), strict=True):
        header = layout.title_of(column)
        if (
            telling > 1
            and not is_included(layout, column)
            and np.allclose(2 * own, table.sum(axis=1), rtol=1e-3)
        ):
            if len(np.unique(own[count_terms(table) > 2])) < 3:
                return [
                    finding(
                        "column-like-sum", layout.place(), layout.remedy("ignore", [header]), header=header
                    )
                ]
            del wide.values[column]
            wide.totals.append(column)
            return [
                finding("column-is-sum", layout.place(), layout.remedy("include", [header]), header=header)
            ]
    return []


def _second_breakdown(layout: Layout, wide: WideColumns, figures: _WideFigures) -> list[Finding]:
    """Leave out the columns on the right if they add up to those on the left: the same gas, split another way."""
    columns = list(wide.values)
    sums = np.cumsum(np.nan_to_num(figures.parts(columns)), axis=1)
    whole = np.unique(sums[:, -1][sums[:, -1] > 0])
    is_telling = len(whole) > 2 or (len(whole) > 0 and all(has_three_digits(one / 2) for one in whole))
    for count in range(2, len(columns) - 1) if is_telling else ():
        others = columns[count:]
        if np.allclose(2 * sums[:, count - 1], sums[:, -1], rtol=1e-3) and not any(
            is_included(layout, c) for c in others
        ):
            wide.values = {column: wide.values[column] for column in columns[:count]}
            wide.restated, headers = others, list(map(layout.title_of, others))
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


def _refuse_a_lone_part(layout: Layout, wide: WideColumns, figures: _WideFigures) -> None:
    """Refuse a total that exceeds the only column it could sum, as "Total flared" does "Pilot gas"."""
    if len(wide.values) != 1:
        return
    (part,) = wide.values
    own = np.nan_to_num(figures.si[part])
    for total in (column for column in wide.totals if not is_running_count(layout.headers[column].name)):
        given = ~np.isnan(figures.si[total])
        is_running = (
            np.allclose(np.diff(figures.si[total][given]), own[given][1:], rtol=0.01) and given.sum() > 1
        )
        if given.any() and (figures.si[total] > 1.05 * own)[given].mean() > 0.5 and not is_running:
            headers = [layout.title_of(column) for column in (total, part)]
            remedies = (layout.remedy("columns", one, layout.schema.quantities[0]) for one in headers)
            raise refusal(
                finding("total-and-part", layout.header_place(), *remedies, total=headers[0], part=headers[1])
            )


def _compare(body: Body, wide: WideColumns, figures: _WideFigures, column: int) -> list[Finding]:
    """Compare a total column with its rows. One that disagrees and is not plainly a total becomes an unread column."""
    layout, values, stated = body.layout, list(wide.values), figures.si[column]
    kind, _ = summary_in(layout.headers[column].name) or ("sum", "")
    until = min((one for one in wide.totals if one > column), default=len(layout.headers))
    left, right = [one for one in values if one < column], [one for one in values if column < one < until]
    scopes = [one for one in (_beside(column, values, wide), left, values, right) if one] or [values]
    step, whole = figures.step(values), figures.parts(values)
    good = np.logical_or.reduce(
        [agrees(kind, stated, figures.parts(one), step, figures.steps[column]) for one in scopes]
    )
    for running in (
        np.cumsum(np.nansum(whole, axis=1)),
        np.append(0, stated[:-1]) + np.nansum(whole, axis=1),
    ):
        good |= is_close(stated, running, np.cumsum(count_terms(whole)), step, figures.steps[column]) & (
            kind == "sum"
        )
    faulty = np.isin(
        figures.data,
        [row for fault in body.faults if fault.column in (None, *values) for row in fault.rows[:1000]],
    )
    wrong = np.flatnonzero(~good & ~np.isnan(stated) & ~faulty)[: MOST_MISMATCHES + 1]
    if len(wrong) and not _is_plain(layout, column):
        wide.totals.remove(column)
        return []
    found, factors = np.nansum(figures.parts(scopes[0]), axis=1), figures.factors[column]
    return [
        total_mismatch(
            body,
            figures.data[row],
            column,
            layout.title_of(column),
            stated[row] / factors[row],
            found[row] / factors[row],
            figures.symbols[column],
        )
        for row in wrong
    ]


def check_unread_columns(body: Body, data: Index) -> list[Finding]:
    """Warn of columns of numbers that are not read, unless a setting or the arithmetic accounts for them."""
    layout, schema = body.layout, body.layout.schema
    unread = [c for c in layout.unclaimed if c not in layout.filters and layout.contents[c].has_numbers]
    if any(
        layout.source.columns.get(name) for name in schema.quantities
    ):  # the user has said which one counts
        unread = [
            column
            for column in unread
            if schema.is_quantity_unit(layout.headers[column].unit)
            and schema.relevance(layout.headers[column]) is not Relevance.OTHER
        ]
    if layout.lacks_quantities:
        unread = [c for c in unread if schema.relevance(layout.headers[c]) is not Relevance.OTHER]
    if not unread or not len(data):
        return []
    counted = [body.numbers[column].values[data] for column in layout.quantities]
    own = np.nansum([np.zeros(len(data)), *counted], axis=0)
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
    return [finding("columns-not-read", layout.place(), *remedies, headers=headers)] if headers else []


def _is_derived(layout: Layout, column: int, values: Array, own: Array) -> bool:
    """Tell whether a column numbers the rows, or is the running total or the share of what is counted."""
    header, step = layout.headers[column], last_digit(values)
    if is_share(header.text):
        return bool(own.sum()) and bool(is_close(values, 100 * own / own.sum(), 0, step, step).all())
    if len(values) > 2 and (np.diff(values) == 1).all() and not header.unit:
        return True
    rises = is_close(np.diff(values, prepend=0), own, 2, step, step) | is_close(values, own, 1, step, step)
    return bool(summary_in(header.name) and rises.all())
