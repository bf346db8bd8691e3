"""Totals that no label gives away, such as the groups of a pivot table. Only their arithmetic shows them."""

import numpy as np

from flarekit.core.constants import Array, Index
from flarekit.core.errors import Finding, finding
from flarekit.tables.account import SkipReason
from flarekit.tables.apply.body import Body
from flarekit.tables.apply.rows import SortedRows
from flarekit.tables.cells import as_text, identity
from flarekit.tables.prove.arithmetic import is_close, is_no_accident, last_digit
from flarekit.tables.values.times import NONE, TIME

_MOST_IN_A_GROUP = 500


def _figures(body: Body, rows: Index) -> Array:
    return np.asarray(np.nansum([body.numbers[one].values[rows] for one in body.layout.quantities], axis=0))


def _candidates(body: Body, rows: SortedRows) -> Index:
    """The data rows, unless they are events, which start at a time."""
    layout, data = body.layout, np.flatnonzero(rows.data)
    start = layout.columns.get("start")
    are_events = start is not None and (body.stamps[start].precision[data] != NONE).all()
    return (
        data if layout.quantities and layout.labels + layout.of_kind("date") and not are_events else data[:0]
    )


def leave_out_groups(body: Body, rows: SortedRows) -> list[Finding]:
    """Rows that sum those below or above them are left out, where the grand total then agrees and else does not."""
    data, totals = _candidates(body, rows), [one.at for one in rows.summaries if one.is_plain]
    if len(data) < 3 or not totals:
        return []
    values, stated = _figures(body, data), _figures(body, np.array(totals)).max()
    step = last_digit(values)
    for order in (slice(None, None, -1), slice(None)) if values.sum() > 1.2 * stated > 0 else ():
        groups = np.arange(len(data))[order][_sums_of_those_before(values[order].tolist(), step)]
        if len(groups) and is_close(stated, values.sum() - values[groups].sum(), len(values), step, step):
            rows.skip(body, data[groups], SkipReason.TOTAL)
            return [finding("group-rows", body.layout.place(*body.block.numbers[data[groups]]))]
    return []


def _sums_of_those_before(values: list[float], step: float) -> list[int]:
    """A group's row takes the place of its members, so that groups of groups are found too."""
    found: list[int] = []
    members: list[tuple[float, int]] = []  # each with its depth
    for row, value in enumerate(values):
        total, count = 0.0, 0
        for own, depth in members[: -_MOST_IN_A_GROUP - 1 : -1] if value else ():
            if depth != members[-1][1] or total + own > value + step:
                break
            total, count = total + own, count + 1
        # All of a run, for a leaf may equal the one beside it.
        is_whole = count and (count == len(members) or members[-count - 1][1] != members[-1][1])
        if is_whole and abs(total - value) <= step:
            found.append(row)
            members[-count:] = [(value, members[-1][1] + 1)]
        else:
            members.append((value, 0))
    return found


def rows_like_totals(body: Body, rows: SortedRows) -> list[Finding]:
    """Rows under any label that equal the sum of those above, or head a group of them. They stay counted."""
    layout, data = body.layout, _candidates(body, rows)
    if not len(data):
        return []
    values, dates = (
        _figures(body, data),
        [body.stamps[column].take(data) for column in layout.of_kind("date")],
    )
    when = np.array([np.nan_to_num(one.wall) for one in dates]).reshape(-1, len(data))
    new_date, positions = np.append(True, (when[:, 1:] != when[:, :-1]).any(axis=0)), np.arange(len(data))
    after_total = np.isin(positions, [0, *np.searchsorted(data, [one.at for one in rows.summaries])])
    sums, terms = np.append(0, np.cumsum(values)), np.append(0, np.cumsum(values != 0))
    equal = np.zeros(len(data), bool)
    for restarts in (new_date, after_total, positions == 0):
        since = np.maximum.accumulate(np.where(restarts, positions, 0))
        equal |= (terms[:-1] - terms[since] > 1) & (np.abs(sums[:-1] - sums[since] - values) <= 1e-9 * values)
    unnamed = np.logical_and.reduce(
        [np.full(len(data), bool(layout.labels)), *(body.empty(c)[data] for c in layout.labels)]
    )
    found = [row for row in np.flatnonzero(equal).tolist() if unnamed[row] or is_no_accident(values[row])]
    if not any((one.precision >= TIME).any() for one in dates):
        for group in (one for one in np.split(positions, np.flatnonzero(new_date)[1:]) if len(one) > 2):
            found += [group[row] for row in _heads(values[group].tolist())]
    exempt = set(map(identity, layout.source.include))
    labels = {
        row: [as_text(body.block[column][row]) for column in layout.labels]
        for row in data[sorted(set(found))]
    }
    labels = {row: own for row, own in labels.items() if exempt.isdisjoint(map(identity, own))}
    names = (
        list(dict.fromkeys(filter(None, (next(filter(None, own), "") for own in labels.values()))))[:50]
        or None
    )
    remedies = (layout.remedy("ignore"), layout.remedy("include", names))
    return [finding("rows-like-totals", layout.place(*body.block.numbers[list(labels)]), *remedies)] * bool(
        labels
    )


def _heads(values: list[float]) -> list[int]:
    """The rows that each sum the rows below them, if such groups make up all the rows."""
    heads: list[int] = []
    head, total, terms, telling = None, 0.0, 0, False
    for row, value in enumerate(values):
        if head is None:
            heads += [row] * bool(value)
            head, total, terms = value or None, 0.0, 0
            continue
        total, terms = total + value, terms + bool(value)
        if abs(total - head) <= 1e-9 * head:
            telling |= terms > 1 and (len(heads) > 1 or is_no_accident(head))
            head = None
    return heads if head is None and telling else []
