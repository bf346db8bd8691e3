"""The figures of one period: sums over the ledger, set against earlier months, targets and prices."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.errors import Finding, finding, refusal
from flarekit.core.measures import Quantity
from flarekit.jobs.flaring.calculate.accounts import Accounts
from flarekit.jobs.flaring.calculate.balance import PeriodBalance
from flarekit.jobs.flaring.calculate.ledger import OWN_LABELS, grouped, nm3_in_a_unit, totals, value_of
from flarekit.jobs.flaring.calculate.log import Log
from flarekit.jobs.flaring.calculate.meters.summary import MeterSummary, summarise_meters
from flarekit.jobs.flaring.model import Prices
from flarekit.jobs.flaring.periods import Period, month_of, month_start
from flarekit.tables.cells import identity


@dataclass(frozen=True)
class Trend:
    """The last month of a period that has data, beside those before it. Totals are empty where there is no data."""

    month: str
    previous_month: str
    now: dict[str, float]
    previous: dict[str, float]
    year_to_date: dict[str, float]
    months_to_date: list[str]  # that have data
    missing_months: list[str]  # of the year to date
    recent: pd.DataFrame  # by month and source, for a year back

    @property
    def change(self) -> float | None:
        return (
            self.now["volume"] / self.previous["volume"] - 1 if self.previous.get("volume", 0) > 0 else None
        )


@dataclass(frozen=True)
class Target:
    name: str  # its key
    actual: float
    aim: Quantity

    @property
    def is_met(self) -> bool:
        return bool(self.actual <= self.aim * (1 + 1e-12))


@dataclass(frozen=True)
class PeriodFigures:
    period: Period | None
    rows: pd.DataFrame  # the ledger's, for the period
    totals: dict[str, float]
    values: dict[str, float]  # further figures, by their result names
    largest_source: tuple[str, float] | None  # with its share
    by_month: pd.DataFrame
    balance: PeriodBalance | None
    trend: Trend | None
    targets: list[Target]
    meters: MeterSummary | None
    events: pd.DataFrame
    warnings: list[Finding]


def period_figures(accounts: Accounts, period: Period | None) -> PeriodFigures:
    months = [*(period.months if period else ()), ""]
    rows = accounts.rows(months)
    amounts, sources = totals(rows), grouped(rows, "source")
    warnings = _check_sources(sources) + accounts.gases.check(rows) + _check_months(accounts, period)
    by_month, balance, meters = grouped(rows, "month"), None, None
    if accounts.balance:
        balance = accounts.balance.of_period(accounts.ledger, months)
        warnings += accounts.balance.check(balance, months)
        ratios = [accounts.balance.ratios(accounts.ledger, [month]) for month in by_month["month"]]
        by_month = by_month.join(pd.DataFrame(ratios))
    values = _startup_estimate(accounts, amounts["volume"], months[0])
    if values.get("startup_estimate", -math.inf) > amounts["volume"]:
        warnings.append(finding("startup-estimate"))
    trend = _trend(accounts, period) if period else None
    if (
        trend
        and period
        and period.first == period.last
        and len(trend.months_to_date) > 1
        and trend.missing_months
    ):
        warnings.append(finding("year-to-date-months", months=trend.missing_months))
    targets = _targets(accounts, months)
    warnings += _check_targets(targets)
    if accounts.study.prices:
        values |= _priced(accounts.study.prices, rows)
    if accounts.metering and period:
        meters = summarise_meters(
            accounts.metering, period, lambda meter, month: nm3_in_a_unit(accounts.gases, meter, month)
        )
        warnings += meters.warnings
        if accounts.log and len(accounts.log.events):
            logged = rows[(rows["origin"] == "log") & (rows["correction"] == "")]
            rest = rows[rows["origin"] == "meters"]
            values |= {"logged_volume": logged["volume"].sum(), "unattributed_volume": rest["volume"].sum()}
            warnings += _check_log_against_meters(logged, rest)
    values |= _method_shares(rows, meters.substituted if meters else 0.0)
    events = (
        _logged_events(accounts.log, rows) if accounts.log and len(accounts.log.events) else pd.DataFrame()
    )
    if events.empty and meters:
        events = meters.events
    checked = [target for target in targets if not math.isnan(target.actual)]
    return PeriodFigures(
        period,
        rows,
        amounts,
        values,
        _largest(sources),
        by_month,
        balance,
        trend,
        checked,
        meters,
        events,
        warnings,
    )


def _largest(sources: pd.DataFrame) -> tuple[str, float] | None:
    named = sources[~sources["source"].isin(OWN_LABELS)]
    if len(sources) < 2 or named.empty or sources["volume"].sum() <= 0:
        return None
    top = named.loc[named["volume"].idxmax()]
    return top["source"], top["share"]


def _check_sources(sources: pd.DataFrame) -> list[Finding]:
    negative = sources.loc[
        ~sources["source"].isin(OWN_LABELS) & (sources["volume"] < -1e-6), "source"
    ].tolist()
    return [finding("negative-source", sources=negative)] if negative else []


def _check_months(accounts: Accounts, period: Period | None) -> list[Finding]:
    missing = [month for month in period.months if month not in accounts.months] if period else []
    return [finding("missing-months", months=missing)] if missing and accounts.months else []


def _startup_estimate(accounts: Accounts, total: float, month: str) -> dict[str, float]:
    startups = accounts.study.startups
    if startups is None:
        return {}
    estimate = startups.count * startups.flow * startups.duration
    if startups.flow.measure is m.MASS_FLOW:
        estimate /= accounts.gases.normal_density("", month, "startups.flow")
    return {"startup_estimate": estimate, "startup_share": estimate / total if total > 0 else math.nan}


def _trend(accounts: Accounts, period: Period) -> Trend | None:
    month = max((one for one in accounts.months if one in period.months), default=None)
    if month is None:
        return None
    before, year = month_of(month_start(month, -1)), Period(f"{month[:4]}-01", month).months
    recent = accounts.rows(Period(month_of(month_start(month, -12)), month).months)
    return Trend(
        month,
        before,
        accounts.summary([month]),
        accounts.summary([before]),
        accounts.summary(year),
        [one for one in year if one in accounts.months],
        [one for one in year if one not in accounts.months],
        grouped(recent, "month", "source"),
    )


def _targets(accounts: Accounts, months: list[str]) -> list[Target]:
    """Set each monthly target against the months that have data. The actual is NaN where it cannot be known."""
    actuals = accounts.summary(months)
    count = len([month for month in months if month in accounts.months]) or 1
    return [
        Target(
            name,
            actuals.get(name.removeprefix("flared_"), math.nan),
            Quantity(monthly * (1 if monthly.measure is m.SHARE else count), monthly.measure),
        )
        for name, monthly in accounts.study.targets or ()
        if monthly is not None
    ]


TARGET_NAMES = {
    "flared_volume": finding("target-volume"),
    "co2e": finding("target-co2e"),
    "flaring_share_of_feed": finding("target-share-of-feed"),
    "self_consumption": finding("target-self-consumption"),
}


def _check_targets(targets: list[Target]) -> list[Finding]:
    return [
        finding(
            "target-not-checked" if math.isnan(one.actual) else "target-missed",
            name=TARGET_NAMES[one.name],
            actual=Quantity(one.actual, one.aim.measure),
            target=one.aim,
        )
        for one in targets
        if not one.is_met
    ]


def _priced(prices: Prices, rows: pd.DataFrame) -> dict[str, float]:
    amounts, values = totals(rows), {}
    if prices.gas is not None:
        values["gas_value"] = value_of(amounts, prices.gas, "prices.gas")
    if prices.carbon is not None:
        emitted = amounts["co2"] if math.isnan(amounts["co2e"]) else amounts["co2e"]
        if math.isnan(emitted):
            raise refusal(finding("carbon-price-needs-gas", "prices.carbon"))
        values["carbon_cost"] = emitted * prices.carbon
    if prices.flaring_tax is not None:
        exempt = list(map(identity, prices.tax_exempt))
        taxed = totals(rows[~(rows["source"].map(identity).isin(exempt) | rows["category"].isin(exempt))])
        values["taxed_volume"] = taxed["volume"]
        values["flaring_tax"] = value_of(taxed, prices.flaring_tax, "prices.flaring_tax")
    return values


def _check_log_against_meters(logged: pd.DataFrame, rest: pd.DataFrame) -> list[Finding]:
    warnings = []
    if over := sorted(set(rest.loc[rest["volume"] < -1e-6, "month"])):
        warnings.append(finding("log-exceeds-meters", months=over))
    if (outside := (logged["volume"] * (1 - logged["metered"])).sum()) > 1e-6:
        warnings.append(finding("log-outside-meters", volume=Quantity(outside, m.GAS_VOLUME)))
    return warnings


def _method_shares(rows: pd.DataFrame, substituted: float) -> dict[str, float]:
    """Find the shares that were measured and estimated. Meters vouch for all that they saw, bar substitutions."""
    rows = rows[(rows["correction"] == "") | (rows["method"] != "")]
    total = rows["volume"].sum()
    if not rows["method"].any() or total <= 0:
        return {}
    unmetered = rows["volume"] * (1 - rows["metered"])
    measured = (
        unmetered[rows["method"] == "measured"].sum() + (rows["volume"] - unmetered).sum() - substituted
    )
    estimated = unmetered[rows["method"] == "estimated"].sum() + substituted
    shares = {"measured_share": measured / total, "estimated_share": estimated / total}
    if not np.isclose(measured + estimated, total):
        shares["unstated_share"] = 1 - (measured + estimated) / total
    return shares


def _logged_events(log: Log, rows: pd.DataFrame) -> pd.DataFrame:
    """List the log's events, each with its part in the period."""
    rows = rows[
        (rows["entry"] >= 0) & (rows["correction"] == "") & (rows["volume"] > 0) & rows["start"].notna()
    ]
    records = rows["entry"].to_numpy()
    start, end = (log.events[name].loc[records].to_numpy() for name in ("start", "end"))
    months = log.clocks.months(start, records)
    edges = [log.clocks.month_starts(months + later, records) for later in (0, 1)]
    rows = rows[(start != edges[0]) | (end != edges[1])]  # a month's total is not an event
    firsts = dict.fromkeys(("source", "train", "start", "timed"), "first")
    events = rows.groupby("entry", sort=False).agg(firsts | {"end": "last", "volume": "sum"})
    stated = log.events["duration"].loc[events.index]
    return events.assign(
        duration=(events["end"] - events["start"]).where(events["timed"], stated)
    ).reset_index()
