"""The flow-duration curve of a flare, from its meters or its log."""

from dataclasses import dataclass

import numpy as np

from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import HOUR, Array
from flarekit.core.errors import Faults, refuse
from flarekit.core.language import text
from flarekit.jobs.common.report import report_readings
from flarekit.jobs.compressor.model import CompressorStudy
from flarekit.jobs.flaring.log import read_log
from flarekit.jobs.flaring.meters.meter import Meter
from flarekit.jobs.flaring.meters.read import read_meters
from flarekit.jobs.flaring.meters.report import report_meters
from flarekit.jobs.flaring.periods import Clock, Period, find_zone, month_of, month_start, parse_period
from flarekit.jobs.recovery.startups import events_of, in_period, of_sources

_STEP = 60.0  # s, on which several meters are added up
_MOST_STEPS = 11_000_000  # twenty years


@dataclass(frozen=True)
class Curve:
    """Flows in Nm³/s, highest first, with the share of the time spent at each."""

    flows: Array
    shares: Array
    seconds: float

    @classmethod
    def of(cls, flows: Array, lasted: Array) -> "Curve":
        distinct, which = np.unique(np.maximum(flows, 0).astype(np.float32), return_inverse=True)
        shares = np.bincount(which, lasted) / lasted.sum()
        return cls(distinct[::-1].astype(float), shares[::-1], float(lasted.sum()))

    def captured(self, capacity: float) -> float:
        """The mean flow that a compressor of this capacity takes."""
        return float(np.minimum(self.flows, capacity) @ self.shares)


def flow_duration(study: CompressorStudy, builder: ResultBuilder) -> Curve:
    clock = Clock(find_zone(study.time_zone)) if study.time_zone else None
    return _from_meters(study, clock, builder) if study.meters else _from_log(study, clock, builder)


def _from_meters(study: CompressorStudy, clock: Clock | None, builder: ResultBuilder) -> Curve:
    assert study.meters
    density = study.gas.fluid().normal_density
    metering = read_meters(
        study.meters,
        clock,
        lambda _: density,
        builder,
        _STEP,
        period=parse_period(study.period) if study.period else None,
    )
    start, end = (
        min(one.tally.start for one in metering.meters),
        max(one.tally.end for one in metering.meters),
    )
    clock = metering.clock
    period = (
        parse_period(study.period)
        if study.period
        else Period(month_of(clock.wall(start)), month_of(clock.wall(end - 1)))
    )
    start, end = (
        max(start, clock.instant(month_start(period.first))),
        min(end, clock.instant(month_start(period.last, 1))),
    )
    if not 0 < end - start < _STEP * _MOST_STEPS:
        raise refuse(
            "period", f"the readings must fall in {period} and span under twenty years. Change the period."
        )

    def nm3_in_a_unit(meter: Meter, month: str = "") -> float:
        return meter.unit.factor / (density if meter.by_mass else 1.0)

    first = int(start // _STEP)
    lasted = np.diff(np.clip(np.arange(first, -(-end // _STEP) + 1) * _STEP, start, end))
    volumes = np.zeros(len(lasted))
    for meter in metering.meters:
        for opening, amounts in meter.tally.profile:
            steps = opening - first + np.arange(len(amounts))
            inside = (steps >= 0) & (steps < len(volumes))
            volumes[steps[inside]] += amounts[inside] * nm3_in_a_unit(meter)
    report_meters(builder, metering, period, nm3_in_a_unit)
    report_readings(builder, {"meters": metering.readings})
    builder.note(text("The flow is the sum of the meters, averaged over each minute."))
    return Curve.of(volumes / lasted, lasted)


def _from_log(study: CompressorStudy, clock: Clock | None, builder: ResultBuilder) -> Curve:
    assert study.log
    log = read_log(
        study.log.under("log"), clock, builder.progress, parse_period(study.period) if study.period else None
    )
    log.warn_of_unquantified()
    report_readings(builder, {"log": log.table.readings})
    period, entries = in_period(log.entries, study.period, "", lasting=True)
    entries = of_sources(entries, study.sources, "sources") if study.sources else entries
    entries, faults = events_of(entries, "log", builder), Faults()
    for entry in entries:
        if entry.start is None or entry.end <= entry.start or not entry.duration:
            faults.add(
                entry.place,
                "this row has no start and duration, so its rate is unknown. "
                "Time it, or leave its source out of `sources`.",
            )
    faults.raise_any()
    if loose := [one.where for one in entries if one.end - (one.start or 0) > (one.duration or 0) + HOUR]:
        message = (
            "These rows give hours but no time of day, and are taken to start at their first midnight: "
            "{places}. Rows of one day or month then overlap, which may overstate the peaks."
        )
        builder.warn_in_words("assumed-start", text(message, places=loose))
    density = study.gas.fluid().normal_density
    starts, lasted = np.array([(entry.start, entry.duration) for entry in entries], float).T
    rates = np.array([entry.amount / (density if entry.by_mass else 1.0) for entry in entries]) / lasted
    opening = entries[starts.argmin()].clock.instant(month_start(period.first))
    closing = entries[starts.argmax()].clock.instant(month_start(period.last, 1))
    over = text("{period}", period=period.name)
    if not study.period and (starts + lasted).max() > closing:
        closing, over = (
            (starts + lasted).max(),
            text("{period} and until the last one ends", period=period.name),
        )
    times = np.clip(np.concatenate([starts, starts + lasted, [opening, closing]]), opening, closing)
    order = np.argsort(times, kind="stable")
    flows = np.cumsum(np.concatenate([rates, -rates, [0, 0]])[order])[:-1]
    builder.note(
        text("The flow is the sum of the log's events, each at its mean rate, over {over}.", over=over)
    )
    return Curve.of(np.where(flows < 1e-9 * rates.max(), 0.0, flows), np.diff(times[order]))
