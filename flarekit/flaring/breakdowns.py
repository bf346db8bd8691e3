"""The period's gas by source, month, train, flare, category and event."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from flarekit import measures as m
from flarekit.flaring import emissions
from flarekit.flaring.accounts import Accounts
from flarekit.flaring.balance import RATIOS
from flarekit.flaring.ledger import OWN_LABELS, UNSPECIFIED, grouped
from flarekit.flaring.periods import month_start
from flarekit.language import Text, text
from flarekit.result import Column, Draft, Rank

VOLUME, ENERGY = Column("volume", "Volume", m.GAS_VOLUME), Column("energy", "Energy", m.ENERGY)
SOURCE, MONTH = Column("source", "Source", words=OWN_LABELS), Column("month", "Month")
_PLACE = Column("place", "Found in")
_LISTED_EVENTS = 10


def _amounts(brief: tuple[str, ...]) -> list[Column]:
    columns = [
        VOLUME,
        Column("share", "Share", m.SHARE),
        ENERGY,
        Column("mass", "Mass", m.MASS),
        *emissions.COLUMNS,
    ]
    return [Column(one.name, one.label, one.measure, brief=one.name in brief) for one in columns]


def _places(accounts: Accounts, entries: Iterable[int]) -> list[Text]:
    """Where some entries stand in the log, so that an auditor can find them."""
    records = (accounts.entries[number].record if number >= 0 else None for number in entries)
    return [one.reading.layout.grid.spot(one.row.number) if one else text("the study") for one in records]


def report_breakdowns(draft: Draft, accounts: Accounts, pieces: pd.DataFrame) -> None:
    usual = _amounts(("volume", "share", "energy", "co2e"))
    with_emissions = _amounts(("volume", "share", "energy", *(column.name for column in emissions.COLUMNS)))

    def largest_first(label: str) -> pd.DataFrame:
        return grouped(pieces, label).sort_values("volume", ascending=False, kind="stable")

    draft.table("by_source", "By source", largest_first("source"), [SOURCE, *with_emissions])
    if pieces["month"].any():
        months = grouped(pieces, "month")
        rank: Rank = "main" if len(months) > 1 else "data"
        if accounts.balance:
            ratios = pd.DataFrame(
                [accounts.balance.ratios(accounts.ledger, [month]) for month in months["month"]]
            )
            months = months.join(ratios)
        balance = [Column(*ratio, brief=ratio[2] is m.SHARE and "gap" not in ratio[0]) for ratio in RATIOS]
        draft.table("by_month", "By month", months, [MONTH, *usual, *balance], rank)
        columns = [MONTH, SOURCE, *_amounts(("volume", *(column.name for column in emissions.COLUMNS)))]
        draft.table(
            "by_source_and_month",
            "By source and month",
            grouped(pieces, "month", "source"),
            columns,
            "detail" if len(months) > 1 else "data",
        )
    if (pieces["train"] != UNSPECIFIED).any():
        draft.table(
            "by_train",
            "By train",
            grouped(pieces, "train"),
            [Column("train", "Train", words=OWN_LABELS), *usual],
        )
    if (pieces["flare"] != UNSPECIFIED).any():
        draft.table(
            "by_flare",
            "By flare",
            largest_first("flare"),
            [Column("flare", "Flare", words=OWN_LABELS), *usual],
        )
    if pieces["category"].any():
        draft.table(
            "by_category",
            "By category",
            largest_first("category"),
            [Column("category", "Category", words=True), *usual],
        )
        if accounts.study.categories:
            draft.note(
                text(
                    "Categories are those of the World Bank's GGFR (2016). "
                    "A source that neither the log nor the study classifies is non-routine."
                )
            )
    corrections = pieces[pieces["correction"] != ""].rename(columns={"correction": "reason"})
    corrections = corrections.assign(place=_places(accounts, corrections["entry"]))
    columns = [MONTH, SOURCE, VOLUME, Column("reason", "Reason"), _PLACE]
    draft.table("corrections", "Corrections", corrections, columns)
    if len(corrections):
        draft.figure("corrections_volume", "Corrections, included", corrections["volume"].sum(), m.GAS_VOLUME)


def report_methods(draft: Draft, pieces: pd.DataFrame) -> None:
    """The shares that were measured and estimated. Meters vouch for all that they saw, bar substitutions."""
    pieces = pieces[(pieces["correction"] == "") | (pieces["method"] != "")]
    total = pieces["volume"].sum()
    if not pieces["method"].any() or total <= 0:
        return
    unmetered = pieces["volume"] * (1 - pieces["metered"])
    substituted = draft.entries.get("substituted_volume")
    guessed = float(substituted.value) if substituted else 0.0
    measured = (
        unmetered[pieces["method"] == "measured"].sum() + (pieces["volume"] - unmetered).sum() - guessed
    )
    estimated = unmetered[pieces["method"] == "estimated"].sum() + guessed
    draft.figure("measured_share", "Share measured", measured / total, m.SHARE)
    draft.figure("estimated_share", "Share estimated", estimated / total, m.SHARE)
    if not np.isclose(measured + estimated, total):
        draft.figure(
            "unstated_share", "Share with no method stated", 1 - (measured + estimated) / total, m.SHARE
        )


def report_events(draft: Draft, accounts: Accounts, pieces: pd.DataFrame) -> None:
    """The log's largest and longest events, each with its part in the period; else the meters' events."""
    logged = pieces[
        (pieces["entry"] >= 0)
        & (pieces["correction"] == "")
        & (pieces["volume"] > 0)
        & pieces["start"].notna()
    ]
    events = logged.groupby("entry").agg(
        source=("source", "first"),
        train=("train", "first"),
        month=("month", "first"),
        volume=("volume", "sum"),
        start=("start", "min"),
        end=("end", "max"),
        timed=("timed", "first"),
    )
    entries = [accounts.entries[number] for number in events.index]
    events["duration"] = np.where(
        events["timed"], events["end"] - events["start"], [entry.duration or np.nan for entry in entries]
    )
    # A month's total is not an event.
    whole_month = [
        (entry.start, entry.end) == tuple(entry.clock.instant(month_start(month, later)) for later in (0, 1))
        for entry, month in zip(entries, events["month"], strict=True)
    ]
    events = events[~np.array(whole_month, bool)]
    if events.empty and "meter_events" in draft.sheets:
        events = draft.sheets["meter_events"].frame
    elif (events["train"] == UNSPECIFIED).all():
        events = events.drop(columns="train")
    columns = [
        Column("start", "Start"),
        SOURCE,
        Column("train", "Train", words=OWN_LABELS),
        Column("tag", "Tag"),
        Column("duration", "Duration", m.DURATION),
        VOLUME,
        _PLACE,
    ]
    for name, title, by in (
        ("largest_events", "Largest events", "volume"),
        ("longest_events", "Longest events", "duration"),
    ):
        top = events.dropna(subset=by).sort_values(by, ascending=False, kind="stable").head(_LISTED_EVENTS)
        if "timed" in top:
            shown = [accounts.entries[number].clock.shown(start) for number, start in top["start"].items()]
            top = top.assign(
                start=[
                    one if timed else one.removesuffix(" 00:00")
                    for one, timed in zip(shown, top["timed"], strict=True)
                ],
                place=_places(accounts, top.index),
            )
        draft.table(name, title, top, columns)
