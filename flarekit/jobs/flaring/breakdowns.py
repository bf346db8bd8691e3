"""The period's gas by source, month, train, flare, category and event."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import Text, text
from flarekit.core.result import Column, Rank
from flarekit.jobs.flaring import emissions
from flarekit.jobs.flaring.accounts import Accounts
from flarekit.jobs.flaring.balance import RATIOS
from flarekit.jobs.flaring.ledger import OWN_LABELS, UNSPECIFIED, grouped, totals
from flarekit.jobs.flaring.log import Log
from flarekit.jobs.flaring.periods import Period

VOLUME, ENERGY = Column("volume"), Column("energy")
SOURCE, MONTH = Column("source", "Source", words=OWN_LABELS), Column("month", "Month")
_PLACE = Column("place", "Found in")
_LISTED_EVENTS = 10


def _amounts(pieces: pd.DataFrame, brief: tuple[str, ...]) -> list[Column]:
    columns = [
        VOLUME,
        Column("share"),
        ENERGY,
        Column("mass", "Mass", m.MASS),
        *emissions.COLUMNS,
    ]
    unknown = {amount for amount, total in totals(pieces).items() if math.isnan(total)}
    return [replace(one, brief=one.name in brief, summed=one.name not in unknown) for one in columns]


def _place(accounts: Accounts, entry: int) -> Text:
    """Where an entry stands in the log, so that an auditor can find it."""
    if entry < 0 or not accounts.log:
        return text("the study")
    return text("{place}", place=accounts.log.table.place(entry))


def report_breakdowns(builder: ResultBuilder, accounts: Accounts, pieces: pd.DataFrame) -> None:
    usual = _amounts(pieces, ("volume", "share", "energy", "co2e"))
    with_emissions = _amounts(
        pieces, ("volume", "share", "energy", *(column.name for column in emissions.COLUMNS))
    )

    def largest_first(label: str) -> pd.DataFrame:
        return grouped(pieces, label).sort_values("volume", ascending=False, kind="stable")

    builder.table("by_source", "By source", largest_first("source"), [SOURCE, *with_emissions])
    if pieces["month"].any():
        months = grouped(pieces, "month")
        rank: Rank = "main" if len(months) > 1 else "data"
        if accounts.balance:
            ratios = pd.DataFrame(
                [accounts.balance.ratios(accounts.ledger, [month]) for month in months["month"]]
            )
            months = months.join(ratios)
        balance = [Column(*ratio, brief=ratio[2] is m.SHARE and "gap" not in ratio[0]) for ratio in RATIOS]
        builder.table("by_month", "By month", months, [MONTH, *usual, *balance], rank)
        columns = [
            MONTH,
            SOURCE,
            *_amounts(pieces, ("volume", *(column.name for column in emissions.COLUMNS))),
        ]
        builder.table(
            "by_source_and_month",
            "By source and month",
            grouped(pieces, "month", "source"),
            columns,
            "detail" if len(months) > 1 else "data",
        )
    if (pieces["train"] != UNSPECIFIED).any():
        builder.table(
            "by_train",
            "By train",
            grouped(pieces, "train"),
            [Column("train", words=OWN_LABELS), *usual],
        )
    if (pieces["flare"] != UNSPECIFIED).any():
        builder.table(
            "by_flare",
            "By flare",
            largest_first("flare"),
            [Column("flare", words=OWN_LABELS), *usual],
        )
    if pieces["category"].any():
        builder.table(
            "by_category",
            "By category",
            largest_first("category"),
            [Column("category", "Category", words=True), *usual],
        )
        if accounts.study.categories:
            builder.note(
                text(
                    "Categories are those of the World Bank's GGFR (2016). "
                    "A source that neither the log nor the study classifies is non-routine; "
                    "gas with no source is unclassified."
                )
            )
    if pieces["correction"].any():
        corrections = pieces[pieces["correction"] != ""].rename(columns={"correction": "reason"})
        corrections["place"] = [_place(accounts, entry) for entry in corrections["entry"]]
        builder.table(
            "corrections",
            "Corrections",
            corrections,
            [MONTH, SOURCE, replace(VOLUME, summed=True), Column("reason"), _PLACE],
        )
        builder.figure(
            "corrections_volume", corrections["volume"].sum(), "Corrections, included", m.GAS_VOLUME
        )


def report_methods(builder: ResultBuilder, pieces: pd.DataFrame) -> None:
    """The shares that were measured and estimated. Meters vouch for all that they saw, bar substitutions."""
    pieces = pieces[(pieces["correction"] == "") | (pieces["method"] != "")]
    total = pieces["volume"].sum()
    if not pieces["method"].any() or total <= 0:
        return
    unmetered = pieces["volume"] * (1 - pieces["metered"])
    substituted = builder.entries.get("substituted_volume")
    guessed = float(substituted.value) if substituted else 0.0
    measured = (
        unmetered[pieces["method"] == "measured"].sum() + (pieces["volume"] - unmetered).sum() - guessed
    )
    estimated = unmetered[pieces["method"] == "estimated"].sum() + guessed
    builder.figure("measured_share", measured / total, "Share measured", m.SHARE)
    builder.figure("estimated_share", estimated / total, "Share estimated", m.SHARE)
    if not np.isclose(measured + estimated, total):
        builder.figure(
            "unstated_share", 1 - (measured + estimated) / total, "Share with no method stated", m.SHARE
        )


def report_events(builder: ResultBuilder, accounts: Accounts, pieces: pd.DataFrame) -> None:
    """The log's largest and longest events, each with its part in the period; else the meters' events."""
    events = (
        _logged_events(accounts.log, pieces) if accounts.log and len(accounts.log.events) else pd.DataFrame()
    )
    if events.empty and "meter_events" in builder.sheets:
        events = builder.sheets["meter_events"].frame
    if events.empty:
        return
    columns = [Column("start", "Start"), SOURCE, Column("tag")]
    if "train" in events and (events["train"] != UNSPECIFIED).any():
        columns.append(Column("train", words=OWN_LABELS))
    columns += [Column("duration"), VOLUME, _PLACE]
    for name, title, by in (
        ("largest_events", "Largest events", "volume"),
        ("longest_events", "Longest events", "duration"),
    ):
        top = events[events[by] > 0].nlargest(_LISTED_EVENTS, by).to_dict("records")
        builder.table(name, title, [_located(accounts, event) for event in top], columns)


def report_unquantified(builder: ResultBuilder, accounts: Accounts, period: Period | None) -> None:
    """Of a log that gives only times. There is no volume to report, and zero would be wrong."""
    assert accounts.log
    events = accounts.log.unquantified[accounts.log.unquantified_in(period)]
    message = "The log has {count} {count:event|events} and no quantity, so the flared volume is unknown."
    builder.say(text(message, count=len(events)))
    builder.figure("period", period and str(period))
    builder.figure("events_without_volume", len(events), "Events with no quantity", m.COUNT, headline=True)
    named = events.assign(entry=events.index, source=events["source"].replace("", UNSPECIFIED))
    top = named[named["start"].notna()].nlargest(_LISTED_EVENTS, "duration").to_dict("records")
    columns = [Column("start", "Start"), SOURCE, Column("duration"), _PLACE]
    builder.table("longest_events", "Longest events", [_located(accounts, event) for event in top], columns)


def _logged_events(log: Log, pieces: pd.DataFrame) -> pd.DataFrame:
    pieces = pieces[
        (pieces["entry"] >= 0)
        & (pieces["correction"] == "")
        & (pieces["volume"] > 0)
        & pieces["start"].notna()
    ]
    records = pieces["entry"].to_numpy()
    start, end = (log.events[name].loc[records].to_numpy() for name in ("start", "end"))
    months = log.clocks.months(start, records)
    edges = [log.clocks.month_starts(months + later, records) for later in (0, 1)]
    pieces = pieces[(start != edges[0]) | (end != edges[1])]  # a month's total is not an event
    firsts = dict.fromkeys(("source", "train", "start", "timed"), "first")
    events = pieces.groupby("entry", sort=False).agg(firsts | {"end": "last", "volume": "sum"})
    stated = log.events["duration"].loc[events.index]
    return events.assign(
        duration=(events["end"] - events["start"]).where(events["timed"], stated)
    ).reset_index()


def _located(accounts: Accounts, event: dict[str, Any]) -> dict[str, Any]:
    if "entry" not in event or not accounts.log:
        return event
    clock = accounts.log.clocks.of_row(event["entry"])
    start = clock.shown(event["start"])
    if not event["timed"] and event["start"] == clock.start_of(clock.day_of(event["start"])):
        start = start[:10]
    return event | {"start": start, "place": _place(accounts, event["entry"])}
