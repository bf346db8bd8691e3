"""The base of a plan: a stretch of the flare ledger as streams of gas, scaled to a year."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.constants import DAY, HOUR, YEAR, Array, Index, Mask
from flarekit.core.errors import Finding, Remedy, finding, no_progress, refusal
from flarekit.core.measures import Quantity
from flarekit.jobs.flaring.calculate.accounts import Accounts, read_accounts
from flarekit.jobs.flaring.calculate.ledger import PILOT_FLOW, UNSPECIFIED
from flarekit.jobs.flaring.calculate.ledger.events import standard_flow
from flarekit.jobs.flaring.calculate.ledger.flows import hours_within
from flarekit.jobs.flaring.calculate.meters.steps import refined
from flarekit.jobs.flaring.calculate.schemes.declarations import is_exempt
from flarekit.jobs.flaring.model import FlaringStudy, flare_key
from flarekit.jobs.flaring.periods import Period, month_of, month_start
from flarekit.tables.cells import identity

GAS = ["volume", "mass", "energy", "co2e"]
_LABELS = ["source", "flare", "category", "is_taxed", "era"]
_STEPS, _MOST_STEPS = (60.0, 300.0, 900.0, HOUR, DAY), 40_000
_MOST_CLASSES = 160  # of like steps of time
_A_MONTH = 27 * DAY


@dataclass(frozen=True)
class Record:
    """A flaring study's ledger, and the time that it covers."""

    accounts: Accounts
    period: Period  # of the base
    rows: pd.DataFrame  # of all months, without the vents; each has a `start` and an `end`
    spans: dict[str, tuple[float, float]]  # of each month that has data
    warnings: list[Finding]  # of the flaring study

    def instant(self, day: str) -> float:
        return self.accounts.ledger.clock.start_of(date.fromisoformat(day))

    @property
    def months(self) -> list[str]:
        """Those of the base."""
        return [month for month in self.period.months if month in self.spans]


def read_record(study: FlaringStudy) -> Record:
    accounts = read_accounts(study, no_progress)
    period, ledger = accounts.period(), accounts.ledger
    if not accounts.has_quantities:
        raise refusal(finding("base-without-quantities"))
    if period is None:
        raise refusal(finding("base-undated"))
    rows = ledger.rows
    months = accounts.months if (rows["month"] != "").all() else period.months
    is_by_month = (rows["end"] - rows["start"] >= _A_MONTH)[rows["basis"] != PILOT_FLOW].any()
    if not (is_by_month or ledger.meters):  # in a log of events, a month with none is a month without flaring
        months = Period(months[0], months[-1]).months
    spans = {month: ledger.clock.month(month) for month in months}
    if ledger.meters:
        first = min(one.edges[0] for one in ledger.meters.values())
        last = max(one.edges[-1] for one in ledger.meters.values())
        for month, (start, end) in spans.items():
            if max(start, first) < min(end, last):
                spans[month] = max(start, first), min(end, last)
    whole = {"": (spans[months[0]][0], spans[months[-1]][1])} | spans
    start, end = (
        rows[name].fillna(rows["month"].map({month: span[at] for month, span in whole.items()}))
        for at, name in enumerate(("start", "end"))
    )
    rows = rows.assign(
        is_timed=((rows["tag"] != "") | rows["timed"]) & (rows["end"] > rows["start"]),
        is_dated=rows["start"].notna(),
        is_taxed=~is_exempt(rows, study.prices) if study.prices else True,
        start=start,
        end=end.where(end > start, start + HOUR),
        **{name: rows[name].mask(rows["amount"] == 0, 0.0) for name in GAS},
    )
    warnings = accounts.warnings + accounts.check_meters(period)[1]
    warnings += [one for several in accounts.readings.values() for read in several for one in read.warnings]
    return Record(accounts, period, rows[~rows["is_vented"]], spans, warnings)


@dataclass(frozen=True)
class Base:
    """A stream is the gas of one source, flare and category. Amounts are averages over the year, in SI."""

    record: Record
    rows: pd.DataFrame  # the ledger's, each with its `stream`
    streams: pd.DataFrame
    dates: list[float]  # of completed measures. A stream's `era` counts those that were past
    spans: list[tuple[float, float]]
    seconds: float  # that the rows stand for

    @cached_property
    def volumes(self) -> Array:
        return np.asarray(self.streams["volume"], float)

    @cached_property
    def each_nm3(self) -> dict[str, Array]:
        """The mass, energy and CO₂e of one Nm³ of each stream; NaN where its gas does not tell."""
        return {name: np.asarray(self.streams[name], float) / self.volumes for name in GAS}

    def reach(self, sources: Sequence[str] | None, flares: Sequence[str] | None) -> Mask:
        return reached(self.streams, sources, flares)

    def before(self, instant: float) -> Mask:
        """Mark the streams that flowed before one of the `dates`."""
        return np.asarray(self.streams["era"] <= self.dates.index(instant))

    def time_before(self, instant: float) -> float:
        """Give the share of the base that lies before an instant."""
        starts, ends = np.array(self.spans).T
        return float(np.clip(instant - starts, 0, ends - starts).sum() / (ends - starts).sum())


def reached(rows: pd.DataFrame, sources: Sequence[str] | None, flares: Sequence[str] | None) -> Mask:
    """Mark the rows of some sources on some flares. None stands for all."""
    marked = np.ones(len(rows), bool)
    if sources:
        wanted = set(map(identity, sources))
        marked &= rows["source"].isin([one for one in rows["source"].unique() if identity(one) in wanted])
    if flares:
        wanted = set(map(flare_key, flares))
        marked &= rows["flare"].isin([one for one in rows["flare"].unique() if flare_key(one) in wanted])
    return np.asarray(marked)


def yearly_base(record: Record, dates: Sequence[float]) -> Base:
    """Take the base period of a record. Twelve whole months are a year, leap or not."""
    spans = [record.spans[month] for month in record.months]
    seconds, years = sum(end - start for start, end in spans), len(spans) / 12
    if years.is_integer() and abs(seconds - years * YEAR) <= years * DAY + HOUR:
        seconds = years * YEAR
    return base_of(
        record, record.rows[record.rows["month"].isin([*record.months, ""])], spans, seconds, dates
    )


def base_of(
    record: Record,
    rows: pd.DataFrame,
    spans: list[tuple[float, float]],
    seconds: float,
    dates: Sequence[float] = (),
) -> Base:
    dates = sorted(set(dates))
    edges = [-np.inf, *dates, np.inf]
    rows = pd.concat(
        [between(rows, edges[era], edges[era + 1]).assign(era=era) for era in range(len(dates) + 1)],
        ignore_index=True,
    )
    groups = rows.groupby(_LABELS)
    streams = groups[GAS].sum(skipna=False).reset_index()
    # A correction that names no flare stands apart from its source's gas, and comes off all of it alike.
    gas = streams["volume"].clip(lower=0)
    left = streams.groupby("source")["volume"].transform("sum") / gas.groupby(streams["source"]).transform(
        "sum"
    )
    streams[GAS] = streams[GAS].mul(left.clip(lower=0) * (gas > 0) / seconds, axis=0)
    kept = (streams["volume"] > 0).to_numpy()
    rows = rows.assign(stream=np.where(kept, np.cumsum(kept) - 1, -1)[groups.ngroup().to_numpy()])
    return Base(record, rows, streams[kept].reset_index(drop=True), dates, spans, seconds)


def between(rows: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """Cut rows to a stretch of time, with their gas in proportion."""
    rows = rows[(rows["end"] > start) & (rows["start"] < end)]
    first, last = rows["start"].clip(lower=start), rows["end"].clip(upper=end)
    part = (last - first) / (rows["end"] - rows["start"])
    return rows.assign(start=first, end=last, **{name: rows[name] * part for name in GAS})


def check_base(base: Base) -> list[Finding]:
    record, warnings = base.record, []
    if base.seconds < 0.99 * YEAR:
        scale = {"days": round(base.seconds / DAY, 1), "factor": round(YEAR / base.seconds, 2)}
        last = record.months[-1]
        year = Period(max(month_of(month_start(last, -11)), min(record.spans)), last)
        longer = [Remedy("", "period", str(year))] * (year.first < record.months[0])
        warnings.append(finding("short-base", "", *longer, **scale))
    if missing := [month for month in record.period.months if month not in record.spans]:
        warnings.append(finding("base-months-missing", months=missing))
    elif quiet := [month for month in record.months if month not in record.accounts.months]:
        warnings += [finding("base-months-quiet", months=quiet)] * bool(record.accounts.months)
    if vented := record.accounts.rows([*record.months, ""])["vented_volume"].sum():
        warnings.append(
            finding("base-leaves-out-vents", volume=Quantity(vented / base.seconds, m.YEARLY_GAS))
        )
    return warnings


def untimed_share(base: Base, streams: Mask) -> float:
    """Find the share of some streams' gas whose flow is not known: totals for a day or a month."""
    rows = base.rows[base.rows["stream"].isin(np.flatnonzero(streams)) & (base.rows["volume"] > 0)]
    rows = rows[(rows["correction"] == "") & (rows["basis"] != PILOT_FLOW)]
    return float(rows.loc[~rows["is_timed"], "volume"].sum() / (rows["volume"].sum() or 1.0))


def unplaced_volume(base: Base, sources: Sequence[str] | None) -> float:
    """Sum the gas of some sources that the ledger puts on no flare."""
    return float(
        base.volumes @ (base.reach(sources, None) & (base.streams["flare"] == UNSPECIFIED).to_numpy())
    )


def flows_over_time(base: Base, needed: Mask, scale: float) -> tuple[Array, Array]:
    """Give each stream's gas in steps of time, and each step's share of the year.

    Only the `needed` streams are followed in time; the others are spread evenly. `scale` is the size of flow that
    matters, in Nm³/s. Like steps are merged, so they are no longer in order of time.
    """
    rows = base.rows[base.rows["stream"].isin(np.flatnonzero(needed)) & (base.rows["volume"] > 0)]
    if rows.empty:
        return base.volumes[:, None], np.ones(1)
    first, last = base.spans[0][0], base.spans[-1][1]
    step = next((one for one in _STEPS if (last - first) / one <= _MOST_STEPS), _STEPS[-1])
    grid = hours_within(first, last, step) if (rows["tag"] != "").any() else np.array([first, last])
    edges = refined(grid, np.ravel(base.spans), rows["start"].to_numpy(), rows["end"].to_numpy())
    is_covered = np.searchsorted(np.ravel(base.spans), edges[:-1], "right") % 2 == 1
    durations = np.diff(edges)[is_covered] / np.diff(edges)[is_covered].sum()
    streams, flows = np.unique(rows["stream"]), []
    for stream, own in rows.groupby("stream"):
        flow = np.maximum(standard_flow(base.record.accounts.ledger, own, edges).values[is_covered], 0.0)
        flows.append(base.volumes[stream] * (flow / (flow @ durations) if flow.any() else np.ones(len(flow))))
    classes = _like_steps(np.log1p(np.array(flows).T / scale), durations)
    shares = np.bincount(classes, durations).astype(float)
    gas = np.outer(base.volumes, shares)
    gas[streams] = [np.bincount(classes, flow * durations) for flow in flows]
    return gas, shares


def _like_steps(points: Array, weights: Array) -> Index:
    """Sort steps into classes of like flows, by halving the class that varies most until there are enough."""

    def entry(members: Index) -> tuple[float, int, Index, Mask]:
        own, weight = points[members], weights[members]
        offsets = own - weight @ own / weight.sum()
        spread = weight @ offsets**2
        above = offsets[:, spread.argmax()] > 1e-9
        return -spread.sum() * (0 < above.sum() < len(above)), int(members[0]), members, above

    heap = [entry(np.arange(len(weights)))]
    while len(heap) < _MOST_CLASSES and heap[0][0] < 0:
        *_, members, above = heapq.heappop(heap)
        for half in (members[above], members[~above]):
            heapq.heappush(heap, entry(half))
    classes = np.zeros(len(weights), np.intp)
    for number, (*_, members, _) in enumerate(heap):
        classes[members] = number
    return classes
