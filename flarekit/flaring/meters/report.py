"""What a result says of the meters: availability, substitutions, events and doubts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.constants import HOUR
from flarekit.errors import Place, Remedy, finding
from flarekit.flaring.meters.meter import Meter
from flarekit.flaring.meters.read import Metering
from flarekit.flaring.meters.tally import Stretch
from flarekit.flaring.periods import Period, month_of
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.result import Column, Draft

_MATERIAL = 0.02  # of the total
_TIME_ZONE, _MAX_GAP = Remedy("", "time_zone"), Remedy("meters", "max_gap")
# What was mended -> its finding, and the remedies.
_MENDS: dict[str, tuple[str, tuple[Remedy, ...]]] = {
    "dropout": ("meter-dropout", ()),
    "reset": ("meter-reset", ()),
    "step back": ("meter-step-back", ()),
    "jump": ("meter-jump", ()),
    "negative": ("meter-negative", (Remedy("meters", "cutoff"),)),
    "unsorted": ("meter-unsorted", (_TIME_ZONE,)),
    "repeated": ("meter-repeated", (_TIME_ZONE,)),
    "conflict": ("meter-conflict", (_TIME_ZONE,)),
    "hole": ("meter-hole", (_MAX_GAP,)),
    "spread": ("meter-spread", (_MAX_GAP,)),
    "frozen": ("meter-frozen", ()),
    "spike": ("meter-spike", ()),
    "spikes": ("meter-spikes", ()),
    "rising": ("meter-rising", ()),
}


def report_meters(
    draft: Draft, metering: Metering, period: Period, nm3_in_a_unit: Callable[[Meter, str], float]
) -> None:
    clock = metering.clock
    start, end = clock.month(period.first)[0], clock.month(period.last)[1]
    summary: list[dict[str, Any]] = []
    doubtful, events, daily = [], [], []

    def row(meter: Meter, stretch: Stretch) -> dict[str, object]:
        scale = nm3_in_a_unit(meter, clock.month_at(stretch.start))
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
        _report_mends(
            draft, meter, len(own), Quantity(missing, m.DURATION), Quantity(substituted, m.GAS_VOLUME)
        )
        step = meter.cadence.last_step()
        if covered < end - start - (1.01 * min(step, HOUR) if step < np.inf else 0.0):
            is_open = not (meter.is_totaliser or meter.rules.span or meter.rules.ending)
            draft.warn_of(
                finding(
                    "meter-coverage" if is_open else "meter-coverage-closed",
                    Place(),
                    *[Remedy("meters.readings", "span")] * is_open,
                    tag=meter.name,
                    first=clock.shown(meter.tally.start),
                    last=clock.shown(meter.tally.end),
                    share=Quantity(covered / (end - start), m.SHARE),
                )
            )
    _compare_interpolations(draft, metering.meters, period, nm3_in_a_unit)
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


def _compare_interpolations(
    draft: Draft, meters: list[Meter], period: Period, nm3_in_a_unit: Callable[[Meter, str], float]
) -> None:
    """Warn if the total hangs on how rates run between readings, and the study does not say."""
    held, changes = 0.0, dict.fromkeys((meter.name for meter in meters), 0.0)
    for meter in meters:
        for day, values in meter.tally.days.items():
            if period.first <= (month := month_of(day)) <= period.last:
                scale = nm3_in_a_unit(meter, month)
                held += values[0] * scale
                changes[meter.name] += (meter.tally.if_linear.get(day, values[0]) - values[0]) * scale
    change = sum(changes.values())
    if abs(change) > _MATERIAL * held:
        draft.warn_of(
            finding(
                "interpolation-matters",
                Place(),
                Remedy("meters", "interpolation", "held"),
                Remedy("meters", "interpolation", "linear"),
                tags=[name for name, own in changes.items() if abs(own) >= abs(change) / (2 * len(changes))],
                held=Quantity(held, m.GAS_VOLUME),
                linear=Quantity(held + change, m.GAS_VOLUME),
            )
        )


def _report_mends(draft: Draft, meter: Meter, gaps: int, missing: Quantity, substituted: Quantity) -> None:
    if meter.is_totaliser:
        draft.note(
            text(
                "{tag} is a totaliser: each rise is spread evenly between its two good readings.",
                tag=meter.name,
            )
        )
    elif meter.rules.ending:
        draft.note(
            text(
                "{tag} is a rate: each reading is the mean of the interval that ends at its time.",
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
        said = f" ({', '.join(meter.remarks)})" if meter.remarks else ""
        draft.warn_of(
            finding(
                "meter-gap", Place(), tag=meter.name, count=gaps, time=missing, said=said, volume=substituted
            )
        )
    for what, (name, remedies) in _MENDS.items():
        if count := meter.mends.counts.get(what):
            times = [meter.clock.shown(time) for time in meter.mends.times[what][:3]] + ["…"] * (count > 3)
            draft.warn_of(finding(name, Place(), *remedies, tag=meter.name, count=count, times=times))
