"""Rows of a log that are well formed, and yet more likely a slip than the truth."""

import re
from collections import defaultdict
from heapq import nlargest
from itertools import pairwise

from flarekit import measures as m
from flarekit.constants import DAY
from flarekit.flaring.log import Entry
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.result import Draft
from flarekit.tables.cells import identity
from flarekit.tables.records import spots

_FEWEST_COMPARED, _FEWEST_RISES = 4, 12
_A_READING = re.compile(r"\b(reading|releve|meter|compteur|odometer)\b")
_LARGER, _LONGER, _LONG = 100, 20, 20 * DAY


def voice_oddities(entries: list[Entry], draft: Draft) -> None:
    flowing = [entry for entry in entries if entry.amount > 0]
    _largest([entry for entry in flowing if entry.by_mass == flowing[0].by_mass], draft)
    by_source = defaultdict(list)
    for entry in flowing:
        by_source[identity(entry.labels.get("source", ""))].append(entry)
    for own in by_source.values():
        _longest([entry for entry in own if entry.timed], draft)
        _rising(own, draft)
    _twice(flowing, draft)


def _largest(entries: list[Entry], draft: Draft) -> None:
    if len(entries) > _FEWEST_COMPARED:
        top, second = nlargest(2, entries, key=lambda entry: entry.amount)
        if top.amount > _LARGER * second.amount:
            message = "One row {place} holds over {times} times the gas of any other. Check its digits and its unit."
            draft.warn("outlier", text(message, times=_LARGER, place=spots([top.record])))


def _longest(entries: list[Entry], draft: Draft) -> None:
    """A wrong month or year in an event's end."""
    if len(entries) > 2:
        top, second = nlargest(2, entries, key=lambda entry: entry.duration or 0.0)
        if top.duration and top.duration > max(_LONG, _LONGER * (second.duration or 0.0)):
            message = (
                "One event {place} lasts {time}, far longer than any other of its source. Check its dates."
            )
            lasted = Quantity(top.duration, m.DURATION)
            draft.warn("outlier", text(message, time=lasted, place=spots([top.record])))


def _twice(entries: list[Entry], draft: Draft) -> None:
    """A train's event that two shifts logged, or a month's figure among those of its days."""
    alike = defaultdict(list)
    for entry in entries:
        if (
            entry.start is not None
            and "correction" not in entry.labels
            and (not entry.timed or "train" in entry.labels)
        ):
            alike[entry.timed, *map(identity, entry.labels.values())].append((entry.start, entry.end, entry))
    overlapping = []
    for spans in alike.values():
        spans.sort(key=lambda span: (span[0], -span[1]))
        for (start, end, _), (next_start, next_end, later) in pairwise(spans):
            inside_a_month = end - start > _LONG > next_end - next_start
            if (
                next_start < end
                and (start, end) != (next_start, next_end)
                and (later.timed or inside_a_month)
            ):
                overlapping.append(later.record)
    if overlapping:
        message = "These rows overlap an earlier one of their source in time: {places}. Delete any gas entered twice."
        draft.warn("rows-overlap", text(message, places=spots(overlapping)))


def _rising(entries: list[Entry], draft: Draft) -> None:
    amounts = {entry.start: entry.amount for entry in entries if entry.start is not None}
    steps = [later - earlier for earlier, later in pairwise(amounts[start] for start in sorted(amounts))]
    reading = entries[0].record.reading
    headers = (
        reading.layout.headers[c] for c, (name, _) in reading.columns.items() if name in ("volume", "mass")
    )
    fewest = 2 if any(_A_READING.search(header.key) for header in headers) else _FEWEST_RISES
    if len(amounts) == len(entries) and sum(step > 0 for step in steps) >= fewest and min(steps) >= 0:
        message = (
            "{place}: the quantities only ever rise, like a totaliser's, and are added up. "
            "If they are cumulative, give the table under [meters]."
        )
        draft.warn("looks-cumulative", text(message, place=reading.layout.grid.spot()))
