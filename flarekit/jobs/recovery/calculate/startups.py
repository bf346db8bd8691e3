"""The timed events of a flare log, a year's start-ups, and how much of their gas a plant recovers."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import DAY, YEAR, Array, Mask
from flarekit.core.errors import Faults, Finding, Progress, finding, refusal, suggestion
from flarekit.jobs.flaring.calculate.accounts import Accounts, read_accounts
from flarekit.jobs.flaring.calculate.log import Entry
from flarekit.jobs.flaring.model import FlaringStudy
from flarekit.jobs.flaring.periods import Period, month_of, month_start, parse_period
from flarekit.jobs.recovery.calculate.plant import FlowRange, Plant
from flarekit.jobs.recovery.model import StartupsInput
from flarekit.tables.account import Reading
from flarekit.tables.cells import identity, words


@dataclass(frozen=True)
class LoggedEvents:
    """The rows of a flare log that count, and the period that they stand for."""

    entries: list[Entry]
    period: Period
    readings: dict[str, list[Reading]]
    warnings: list[Finding]

    @property
    def seconds(self) -> float:
        return (month_start(self.period.last, 1) - month_start(self.period.first)).total_seconds()


class RecoveredFlow(NamedTuple):
    """Mass flows averaged over the year: the mean over the pairs of trains, and by the worst and the best."""

    mean: Array
    worst: Array
    best: Array


@dataclass(frozen=True)
class StartupYear:
    """A year's start-ups, a row each."""

    flows: Array  # kg/s
    time_shares: Array  # of the year
    routes: Mask  # the pairs of trains by which each could go
    recoverable_share: float
    log: LoggedEvents | None = None

    @property
    def flared(self) -> float:
        """kg/s, averaged over the year."""
        return float(self.flows @ self.time_shares)

    @property
    def out_of_service(self) -> float:
        """The part of `flared` that comes from trains which are out of service."""
        return float((self.flows * self.time_shares) @ ~self.routes.any(axis=1))

    @property
    def peak(self) -> float:
        """The highest flow of a start-up that has somewhere to go."""
        return float(self.flows[self.routes.any(axis=1)].max(initial=0.0))

    @property
    def warnings(self) -> list[Finding]:
        return [*self.log.warnings, *check_record_length(self.log.seconds)] if self.log else []

    def recovered(self, allowed: FlowRange, flow_scale: Array | float = 1.0) -> RecoveredFlow:
        """Add up what gets through of each start-up. The last axis of `allowed` is the pair."""
        sums = np.zeros((3, *allowed.maximum.shape[:-1]))
        for flow, time, routes in zip(self.flows, self.time_shares, self.routes, strict=True):
            if routes.any():
                own = FlowRange(allowed.minimum[..., routes], allowed.maximum[..., routes])
                passed = own.passed(flow * np.asarray(flow_scale)[..., None])
                sums += time * np.array([passed.mean(axis=-1), passed.min(axis=-1), passed.max(axis=-1)])
        return RecoveredFlow(*self.recoverable_share * sums)


def is_startup(source: str) -> bool:
    return bool(re.search(r"start ?up|restart|demarrage", words(source)))


def read_startups(plant: Plant, spec: StartupsInput, progress: Progress) -> StartupYear:
    """Take the start-ups from the log, or else the typical one that the study states."""
    if spec.log is None:
        assert spec.flow and spec.duration and spec.per_year is not None
        flow, time = plant.gas.mass_flow(spec.flow), spec.per_year * spec.duration / YEAR
        every_pair = np.ones((1, len(plant.pairs)), bool)
        return StartupYear(np.array([flow]), np.array([time]), every_pair, spec.recoverable_share)
    study = plant.study
    data = FlaringStudy.model_construct(
        log=spec.log,
        period=spec.period,
        time_zone=spec.time_zone,
        gas=plant.gas,
        meters=study.meters,
        flares=study.flares,
        reference=study.reference,
    )
    log = read_events(
        read_accounts(data, progress, "startups.log"), "startups.", spec.sources, _named_like_startups
    )
    faults, rows = Faults(), []
    trains = {identity(name): name for name in plant.study.trains}
    for entry in log.entries:
        train = entry.labels.get("train")
        if not entry.duration:
            faults.add(finding("startup-without-duration", entry.place))
        elif train and identity(train) not in trains:
            advice = suggestion(train, trains.values())
            faults.add(finding("startup-of-unknown-train", entry.place, name=train, advice=advice))
        else:
            flow = entry.volume / entry.duration * plant.normal_density
            own = [not train or sender == trains[identity(train)] for sender, _ in plant.pairs]
            rows.append((flow, entry.duration / log.seconds, own))
    faults.raise_any()
    flows, times, routes = (np.array(column) for column in zip(*rows, strict=True))
    return StartupYear(flows, times, routes, spec.recoverable_share, log)


def _named_like_startups(entries: list[Entry]) -> list[Entry]:
    names = dict.fromkeys(entry.labels.get("source", "") for entry in entries)
    if not any(names):
        return entries
    if not any(map(is_startup, names)):
        raise refusal(finding("no-startup-source", "startups.sources", names=list(names)[:12]))
    return [entry for entry in entries if is_startup(entry.labels.get("source", ""))]


def read_events(
    accounts: Accounts,
    prefix: str,
    sources: list[str],
    otherwise: Callable[[list[Entry]], list[Entry]] = list,
    running_into_period: bool = False,
) -> LoggedEvents:
    """Take the log's rows that are gas flared at some rate, from the `sources` or else those that `otherwise` keeps.

    A row counts if it begins in the period or, with `running_into_period`, lasts into it.
    `prefix` leads the study's keys `log`, `period` and `sources`.
    """
    stated = parse_period(accounts.study.period) if accounts.study.period else None
    covered, entries = _in_period(accounts.entries(), stated, f"{prefix}period", running_into_period)
    entries = _of_sources(entries, sources, f"{prefix}sources") if sources else otherwise(entries)
    events = list(filter(_is_event, entries))
    if not events:
        raise refusal(finding("no-events-count", f"{prefix}log"))
    ignored = [entry.place for entry in entries if entry.volume and not _is_event(entry)]
    warnings = [finding("correction-ignored", places=ignored)] if ignored else []
    warnings += accounts.warnings + accounts.check_meters(covered)[1]
    return LoggedEvents(events, covered, accounts.readings, warnings)


def _is_event(entry: Entry) -> bool:
    return entry.volume > 0 and "correction" not in entry.labels


def _in_period(
    entries: list[Entry], stated: Period | None, key: str, running_into: bool
) -> tuple[Period, list[Entry]]:
    if entries[0].start is None:
        if stated is None:
            raise refusal(finding("undated-log-needs-period", key))
        return stated, entries
    firsts = [month_of(entry.clock.wall(entry.start or 0.0)) for entry in entries]
    lasts = [month_of(entry.clock.wall(entry.end - 1)) for entry in entries] if running_into else firsts
    period = stated or Period(min(firsts), max(firsts))
    kept = [
        entry
        for entry, first, last in zip(entries, firsts, lasts, strict=True)
        if first <= period.last and max(first, last) >= period.first
    ]
    if not any(map(_is_event, kept)):
        span = {"first": min(firsts), "last": max(*firsts, *lasts)}
        raise refusal(finding("no-events-in-period", key, period=period.name, **span))
    return period, kept


def require_sources(sources: list[str], present: Iterable[str], key: str) -> None:
    """Refuse a source that a study names and its data lacks."""
    spellings = {identity(name): name for name in present if name}
    for source in (one for one in sources if identity(one) not in spellings):
        raise refusal(
            finding("source-not-in-period", key, name=source, advice=suggestion(source, spellings.values()))
        )


def _of_sources(entries: list[Entry], sources: list[str], key: str) -> list[Entry]:
    require_sources(sources, (entry.labels.get("source", "") for entry in entries), key)
    return [entry for entry in entries if identity(entry.labels.get("source", "")) in map(identity, sources)]


def check_record_length(seconds: float) -> list[Finding]:
    """Warn where a year is scaled up from a shorter record."""
    return [finding("short-record", days=round(seconds / DAY, 1))] if seconds < 0.99 * YEAR else []
