"""What a result says of the meters: availability, substitutions, events and doubts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.constants import HOUR
from flarekit.flaring.meters.meter import Meter
from flarekit.flaring.meters.read import Metering
from flarekit.flaring.meters.tally import Stretch
from flarekit.flaring.periods import Period, month_of, month_start
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.result import Column, Draft

_MENDS = {
    "dropout": (
        "meter-dropout",
        "{tag}: {count} {count:reading leaves|readings leave} the count and {count:returns|return} to it "
        "({times}), and {count:is|are} ignored. If this totaliser is really reset, set resets = true.",
    ),
    "reset": (
        "meter-reset",
        "{tag}: the totaliser falls {count} {count:time|times} ({times}), and is taken to restart from "
        "zero; gas just before each fall is lost. If it rolls over, set `rollover`.",
    ),
    "step back": (
        "meter-reset",
        "{tag}: the totaliser steps back {count} {count:time|times} ({times}); "
        "no gas is counted in those intervals. Check the meter.",
    ),
    "jump": (
        "meter-jump",
        "{tag}: the totaliser jumps far more than elsewhere at {times}. The jump is counted; "
        "if a reading beside it is false, delete it.",
    ),
    "negative": (
        "meter-negative",
        "{tag}: {count} negative {count:reading counts|readings count} as zero ({times}). "
        "Check the meter's zero, or set `cutoff`.",
    ),
    "unsorted": (
        "meter-unsorted",
        "{tag}: time runs backwards {count} {count:time|times} ({times}); the readings were sorted. "
        "If the clocks changed, set time_zone.",
    ),
    "repeated": (
        "meter-repeated",
        "{tag}: {count} {count:time stands|times stand} more than once ({times}); "
        "the last good reading is used. If the clocks changed, set time_zone.",
    ),
    "hole": (
        "meter-hole",
        "{tag}: the readings pause {count} {count:time|times} ({times}), and the last value is "
        "carried across. Set max_gap to count such pauses as missing.",
    ),
    "spread": (
        "meter-hole",
        "{tag}: the readings pause {count} {count:time|times} ({times}), and the rise is spread evenly "
        "across. Set max_gap to count such pauses as missing.",
    ),
    "frozen": (
        "meter-frozen",
        "{tag}: the reading does not change for a day or more, from {times}. It is counted; "
        "if the meter was frozen, blank those readings.",
    ),
    "spike": (
        "meter-jump",
        "{tag}: the reading at {times} looks like a spike or an error code. It is counted; if it is false, blank it.",
    ),
    "rising": (
        "looks-cumulative",
        "{tag} only ever rises, like a totaliser, and is read as a rate. If it is one, give it a unit of volume.",
    ),
}


def report_meters(
    draft: Draft, metering: Metering, period: Period, nm3_in_a_unit: Callable[[Meter, str], float]
) -> None:
    clock = metering.clock
    start, end = clock.instant(month_start(period.first)), clock.instant(month_start(period.last, 1))
    summary: list[dict[str, Any]] = []
    doubtful, events, daily = [], [], []

    def row(meter: Meter, stretch: Stretch) -> dict[str, object]:
        scale = nm3_in_a_unit(meter, month_of(clock.wall(stretch.start)))
        times = {
            "start": clock.shown(stretch.start),
            "end": clock.shown(stretch.end),
            "duration": stretch.end - stretch.start,
        }
        return {
            "tag": meter.name,
            **times,
            "volume": stretch.amount * scale,
            "peak_flow": stretch.peak * scale,
        }

    for meter in metering.meters:
        sums = np.zeros(4)
        for day, values in meter.tally.days.items():
            if period.first <= (month := day.isoformat()[:7]) <= period.last:
                scale = nm3_in_a_unit(meter, month)
                sums += values * [scale, scale, 1, 1]
                daily.append({"day": day.isoformat(), "flare": meter.flare, "volume": values[0] * scale})
        volume, substituted, covered, missing = sums
        availability = 1 - missing / covered if covered else None
        summary.append(
            {
                "tag": meter.name,
                "flare": meter.flare,
                "volume": volume,
                "substituted_volume": substituted,
                "availability": availability,
                "coverage": covered / (end - start),
                "missing_time": missing,
                "covered": covered,
            }
        )
        own = [row(meter, one) for one in meter.tally.doubtful if one.end > start and one.start < end]
        doubtful += own
        events += [row(meter, one) for one in meter.tally.events if one.end > start and one.start < end]
        if any(
            one.start < edge < one.end
            for one in (*meter.tally.doubtful, *meter.tally.events)
            for edge in (start, end)
        ):
            draft.note(
                text(
                    "A meter's event or gap that runs past the period is listed whole; the totals take its part."
                )
            )
        _voice_doubts(
            draft, meter, len(own), Quantity(missing, m.DURATION), Quantity(substituted, m.GAS_VOLUME)
        )
        if covered < end - start - 1.01 * min(meter.usual_step or 0, HOUR) * (meter.usual_step != np.inf):
            message = (
                "{tag}: the readings run from {first} to {last}, and cover {share} of the period. "
                "Nothing is metered outside them. If the last is a mean over an hour or a day, set `span`."
            )
            draft.warn(
                "meter-coverage",
                text(
                    message,
                    tag=meter.name,
                    first=clock.shown(meter.tally.start),
                    last=clock.shown(meter.tally.end),
                    share=Quantity(covered / (end - start), m.SHARE),
                ),
            )
    total_time = sum(one["covered"] for one in summary)
    if total_time:
        draft.figure("metered_volume", "Metered volume", sum(one["volume"] for one in summary), m.GAS_VOLUME)
        draft.figure(
            "meter_availability",
            "Meter availability",
            1 - sum(one["missing_time"] for one in summary) / total_time,
            m.SHARE,
        )
        draft.figure(
            "substituted_volume",
            "Volume in substituted intervals",
            sum(one["substituted_volume"] for one in summary),
            m.GAS_VOLUME,
        )
    tag, volume_column = Column("tag", "Tag"), Column("volume", "Volume", m.GAS_VOLUME)
    shares = [
        Column("availability", "Availability", m.SHARE),
        Column("coverage", "Period covered", m.SHARE),
        Column("missing_time", "Time missing", m.DURATION),
    ]
    draft.table(
        "meters",
        "Meters",
        summary,
        [
            tag,
            Column("flare", "Flare"),
            volume_column,
            Column("substituted_volume", "Substituted", m.GAS_VOLUME),
            *shares,
        ],
    )
    timed = [
        tag,
        Column("start", "Start"),
        Column("end", "End"),
        Column("duration", "Duration", m.DURATION),
        volume_column,
    ]
    draft.table("substitutions", "Substituted intervals", doubtful, timed)
    draft.table(
        "meter_events",
        "Events above the threshold",
        events,
        [*timed, Column("peak_flow", "Peak flow", m.GAS_FLOW)],
        "detail",
    )
    draft.table(
        "by_day",
        "Metered volume by day",
        daily,
        [Column("day", "Day"), Column("flare", "Flare"), volume_column],
        "data",
    )
    if any(meter.tally.threshold is not None for meter in metering.meters):
        draft.figure("meter_events", "Events above the threshold", len(events), m.COUNT)


def _voice_doubts(draft: Draft, meter: Meter, gaps: int, missing: Quantity, substituted: Quantity) -> None:
    if meter.is_totaliser:
        draft.note(
            text(
                "{tag} is a totaliser: each rise is spread evenly between its two good readings.",
                tag=meter.name,
            )
        )
    elif meter.rules.linear:
        draft.note(text("{tag} is a rate that runs linearly from one reading to the next.", tag=meter.name))
    else:
        draft.note(
            text(
                "{tag} is a rate: each reading holds until the next, and the last closes the series.",
                tag=meter.name,
            )
        )
    if not meter.is_totaliser:
        draft.note(
            text("A missing rate is the mean of the good readings before and after it (40 CFR 98.235).")
        )
    if meter.mends.counts.get("rollover"):
        draft.note(
            text(
                "{tag} rolled over {count} {count:time|times}.",
                tag=meter.name,
                count=meter.mends.counts["rollover"],
            )
        )
    if gaps:
        message = (
            "{tag} has no good reading in {count} {count:interval|intervals}, {time} in all{said}. "
            "The {volume} counted there is listed under the substituted intervals."
        )
        said = f" ({', '.join(meter.remarks)})" if meter.remarks else ""
        draft.warn(
            "meter-gap",
            text(message, tag=meter.name, count=gaps, time=missing, said=said, volume=substituted),
        )
    for what, (code, message) in _MENDS.items():
        if count := meter.mends.counts.get(what):
            times = [meter.clock.shown(time) for time in meter.mends.times[what][:3]] + ["…"] * (count > 3)
            draft.warn(code, text(message, tag=meter.name, count=count, times=times))
