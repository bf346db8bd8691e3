"""What a result says of the meters: availability, substitutions, events and doubts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import HOUR
from flarekit.core.errors import Place, Remedy, finding
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.flaring.meters.meter import Meter
from flarekit.jobs.flaring.meters.read import Metering
from flarekit.jobs.flaring.meters.tally import Stretch
from flarekit.jobs.flaring.periods import Period, month_of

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
    builder: ResultBuilder, metering: Metering, period: Period, nm3_in_a_unit: Callable[[Meter, str], float]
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
            builder.note(
                text(
                    "A meter's event or gap that runs past the period is listed whole; the totals take its part."
                )
            )
        _report_mends(
            builder, meter, len(own), Quantity(missing, m.DURATION), Quantity(substituted, m.GAS_VOLUME)
        )
        step = meter.cadence.last_step()
        if covered < end - start - (1.01 * min(step, HOUR) if step < np.inf else 0.0):
            is_open = not (meter.is_totaliser or meter.rules.span or meter.rules.ending)
            builder.warn(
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
    _compare_interpolations(builder, metering.meters, period, nm3_in_a_unit)
    total_time = sum(one["covered"] for one in summary)
    if total_time:
        builder.figure(
            "metered_volume", sum(one["volume"] for one in summary), "Metered volume", m.GAS_VOLUME
        )
        builder.figure(
            "meter_availability",
            1 - sum(one["missing_time"] for one in summary) / total_time,
            "Meter availability",
            m.SHARE,
        )
        builder.figure(
            "substituted_volume",
            sum(one["substituted_volume"] for one in summary),
        )
    tag, volume_column = Column("tag"), Column("volume")
    shares = [
        Column("availability", "Availability", m.SHARE),
        Column("coverage", "Period covered", m.SHARE),
        Column("missing_time", "Time missing", m.DURATION),
    ]
    builder.table(
        "meters",
        "Meters",
        summary,
        [
            tag,
            Column("flare"),
            volume_column,
            Column("substituted_volume", "Substituted"),
            *shares,
        ],
    )
    timed = [
        tag,
        Column("start", "Start"),
        Column("end", "End"),
        Column("duration"),
        volume_column,
    ]
    builder.table("substitutions", "Substituted intervals", doubtful, timed)
    builder.table(
        "meter_events",
        "Events above the threshold",
        events,
        [*timed, Column("peak_flow", "Peak flow", m.GAS_FLOW)],
        "detail",
    )
    builder.table(
        "by_day",
        "Metered volume by day",
        daily,
        [Column("day", "Day"), Column("flare"), volume_column],
        "data",
    )
    if any(meter.tally.threshold is not None for meter in metering.meters):
        builder.figure("meter_events", len(events), "Events above the threshold", m.COUNT)


def _compare_interpolations(
    builder: ResultBuilder, meters: list[Meter], period: Period, nm3_in_a_unit: Callable[[Meter, str], float]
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
        builder.warn(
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


def _report_mends(
    builder: ResultBuilder, meter: Meter, gaps: int, missing: Quantity, substituted: Quantity
) -> None:
    if meter.is_totaliser:
        builder.note(
            text(
                "{tag} is a totaliser: each rise is spread evenly between its two good readings.",
                tag=meter.name,
            )
        )
    elif meter.rules.ending:
        builder.note(
            text(
                "{tag} is a rate: each reading is the mean of the interval that ends at its time.",
                tag=meter.name,
            )
        )
    elif meter.rules.linear:
        builder.note(text("{tag} is a rate that runs linearly from one reading to the next.", tag=meter.name))
    else:
        builder.note(
            text(
                "{tag} is a rate: each reading holds until the next, and the last closes the series.",
                tag=meter.name,
            )
        )
    if not meter.is_totaliser:
        builder.note(
            text("A missing rate is the mean of the good readings before and after it (40 CFR 98.235).")
        )
    if meter.mends.counts.get("rollover"):
        builder.note(
            text(
                "{tag} rolled over {count} {count:time|times}.",
                tag=meter.name,
                count=meter.mends.counts["rollover"],
            )
        )
    if gaps:
        said = f" ({', '.join(meter.remarks)})" if meter.remarks else ""
        builder.warn(
            finding(
                "meter-gap", Place(), tag=meter.name, count=gaps, time=missing, said=said, volume=substituted
            )
        )
    for what, (name, remedies) in _MENDS.items():
        if count := meter.mends.counts.get(what):
            times = [meter.clock.shown(time) for time in meter.mends.times[what][:3]] + ["…"] * (count > 3)
            builder.warn(finding(name, Place(), *remedies, tag=meter.name, count=count, times=times))
