"""A year's start-ups, and how much of their gas given capacities recover."""

import re
from dataclasses import dataclass

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import DAY, YEAR, Array, Mask
from flarekit.core.errors import Faults, refuse, suggest
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.jobs.common.report import report_readings
from flarekit.jobs.flaring.log import Entry, read_log
from flarekit.jobs.flaring.periods import Clock, Period, find_zone, month_of, month_start, parse_period
from flarekit.jobs.recovery.model import Startups
from flarekit.jobs.recovery.plant import Plant
from flarekit.tables.cells import identity, words


def is_startup(source: str) -> bool:
    return bool(re.search(r"start ?up|restart|demarrage", words(source)))


@dataclass(frozen=True)
class Year:
    """A row a start-up. Mass flows; `times` is the share of an average second that the start-up takes up."""

    flows: Array
    times: Array
    routes: Mask  # the pairs of trains by which it could go
    recoverable: float

    @property
    def flared(self) -> float:
        return float(self.flows @ self.times)

    @property
    def peak(self) -> float:
        """The highest flow of a start-up that has somewhere to go."""
        return float(self.flows[self.routes.any(axis=1)].max(initial=0.0))

    def recovered(self, capacities: Array, floors: Array, flow_scale: Array | float = 1.0) -> Array:
        """Mean, worst and best over the pairs, as average mass flows.

        The last axis of `capacities` is the pair, and a flow below its pair's floor is flared.
        """
        sums = np.zeros((3, *capacities.shape[:-1]))
        for flow, time, routes in zip(self.flows, self.times, self.routes, strict=True):
            if routes.any():
                passed = np.minimum(capacities[..., routes], flow * np.asarray(flow_scale)[..., None])
                passed[passed < floors[..., routes]] = 0.0
                sums += time * np.array([passed.mean(axis=-1), passed.min(axis=-1), passed.max(axis=-1)])
        return self.recoverable * sums


def year_of(plant: Plant, spec: Startups, builder: ResultBuilder) -> Year:
    builder.note(
        text(
            "Each start-up recovers the lesser of its flow and its pair's capacity, for {share} of its "
            "gas. Start-ups are taken one at a time, each going to any running train with equal chance.",
            share=spec.recoverable_share,
        )
    )
    if plant.can_be_too_slow:
        builder.note(text("A start-up so slow that its gas cools past a limit on the way recovers nothing."))
    if spec.log is None:
        assert spec.flow and spec.duration and spec.per_year is not None
        every_pair = np.ones((1, len(plant.pairs)), bool)
        return Year(
            np.array([plant.gas.mass_flow(spec.flow)]),
            np.array([spec.per_year * spec.duration / YEAR]),
            every_pair,
            spec.recoverable_share,
        )
    clock = Clock(find_zone(spec.time_zone)) if spec.time_zone else None
    log = read_log(
        spec.log.under("startups.log"),
        clock,
        builder.progress,
        parse_period(spec.period) if spec.period else None,
    )
    log.warn_of_unquantified()
    report_readings(builder, {"startups.log": log.table.readings})
    period, entries = in_period(log.entries, spec.period, "startups")
    entries = (
        of_sources(entries, spec.sources, "startups.sources")
        if spec.sources
        else _named_like_startups(entries)
    )
    entries = events_of(entries, "startups.log", builder)
    seconds = (month_start(period.last, 1) - month_start(period.first)).total_seconds()
    faults, rows = Faults(), []
    trains = {identity(name): name for name in plant.study.trains}
    for entry in entries:
        train = entry.labels.get("train")
        if not entry.duration:
            faults.add(
                entry.place,
                "this start-up has no duration, so its rate is unknown. Add its duration or its end.",
            )
        elif train and identity(train) not in trains:
            faults.add(
                entry.place, f"the train '{train}' is not in the study. {suggest(train, trains.values())}"
            )
        else:
            flow = entry.amount / entry.duration * (1.0 if entry.by_mass else plant.normal_density)
            rows.append(
                (
                    flow,
                    entry.duration / seconds,
                    [not train or sender == trains[identity(train)] for sender, _ in plant.pairs],
                )
            )
    faults.raise_any()
    flows, times, routes = (np.array(column) for column in zip(*rows, strict=True))
    message = "The log has {count} {count:start-up|start-ups} in {period}, which makes {yearly} a year."
    builder.note(
        text(message, count=len(rows), period=period.name, yearly=round(len(rows) * YEAR / seconds, 1))
    )
    warn_if_short(builder, seconds)
    if not routes.any(axis=1).all():
        lost = Quantity(float((flows * times) @ ~routes.any(axis=1)) / plant.normal_density, m.YEARLY_GAS)
        builder.note(
            text("Start-ups of trains that are out of service, {volume}, are not recovered.", volume=lost)
        )
    return Year(flows, times, routes, spec.recoverable_share)


def warn_if_short(builder: ResultBuilder, seconds: float) -> None:
    if seconds < 0.99 * YEAR:
        message = (
            "A year is scaled up from only {days} {days:day|days} of data. Use a longer record if you can."
        )
        builder.warn_in_words("short-record", text(message, days=round(seconds / DAY, 1)))


def in_period(
    entries: list[Entry], typed: str | None, key: str, lasting: bool = False
) -> tuple[Period, list[Entry]]:
    """The period that a log stands for, and the rows that begin in it or, if `lasting`, run into it."""
    if entries[0].start is None:
        if typed is None:
            raise refuse(f"{key}.period".strip("."), "the log has no dates. Say which period it covers.")
        return parse_period(typed), entries
    firsts = [month_of(entry.clock.wall(entry.start or 0.0)) for entry in entries]
    lasts = [month_of(entry.clock.wall(entry.end - 1)) for entry in entries] if lasting else firsts
    period = parse_period(typed) if typed else Period(min(firsts), max(firsts))
    kept = [
        entry
        for entry, first, last in zip(entries, firsts, lasts, strict=True)
        if first <= period.last and max(first, last) >= period.first
    ]
    if not any(map(_is_event, kept)):
        raise refuse(
            f"{key}.period".strip("."),
            f"the log has no flaring in {period}. It runs from {min(firsts)} to {max(*firsts, *lasts)}.",
        )
    return period, kept


def _is_event(entry: Entry) -> bool:
    return entry.amount > 0 and "correction" not in entry.labels


def events_of(entries: list[Entry], key: str, builder: ResultBuilder) -> list[Entry]:
    """The rows that are gas flared at some rate, which a correction is not."""
    events = list(filter(_is_event, entries))
    if not events:
        raise refuse(key, "the rows that count have no flaring. Check the sources and the period.")
    if others := [entry.where for entry in entries if entry.amount and not _is_event(entry)]:
        message = (
            "Corrections and negative quantities have no rate, and are left out: {places}. "
            "To count one, change the row that it corrects."
        )
        builder.warn_in_words("correction-ignored", text(message, places=others))
    return events


def of_sources(entries: list[Entry], sources: list[str], key: str) -> list[Entry]:
    present = {identity(name): name for entry in entries if (name := entry.labels.get("source"))}
    for source in sources:
        if identity(source) not in present:
            raise refuse(
                key, f"the log has no source '{source}' in the period. {suggest(source, present.values())}"
            )
    return [entry for entry in entries if identity(entry.labels.get("source", "")) in map(identity, sources)]


def _named_like_startups(entries: list[Entry]) -> list[Entry]:
    names = dict.fromkeys(entry.labels.get("source", "") for entry in entries)
    if not any(names):
        return entries
    if not any(map(is_startup, names)):
        raise refuse(
            "startups.sources",
            "no source in the log is named like a start-up. List the right ones from: "
            f"{', '.join(list(names)[:12])}.",
        )
    return [entry for entry in entries if is_startup(entry.labels.get("source", ""))]
