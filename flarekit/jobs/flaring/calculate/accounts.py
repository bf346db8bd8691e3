"""Everything that a flaring study read, gathered once; any period is then a view of it."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from flarekit.core import measures as m
from flarekit.core.constants import Mask
from flarekit.core.errors import Faults, Finding, Progress, finding, in_units_of, nearest, refusal
from flarekit.core.measures import Quantity
from flarekit.jobs.flaring.calculate.balance import Balance
from flarekit.jobs.flaring.calculate.gases import Gases
from flarekit.jobs.flaring.calculate.ledger import build_ledger, share_inside, totals
from flarekit.jobs.flaring.calculate.log import Log, read_log
from flarekit.jobs.flaring.calculate.meters.reader import Metering, holds_readings, read_meters
from flarekit.jobs.flaring.calculate.plausibility import check_plausibility
from flarekit.jobs.flaring.model import FlaringStudy, Meters
from flarekit.jobs.flaring.periods import Clock, Period, find_zone, parse_period
from flarekit.tables.account import Reading
from flarekit.tables.cells import identity


@dataclass(frozen=True)
class Accounts:
    study: FlaringStudy
    gases: Gases
    log: Log | None
    metering: Metering | None
    balance: Balance | None
    ledger: pd.DataFrame
    readings: dict[str, list[Reading]]
    typed_units: list[Quantity]  # in which the tables came
    warnings: list[Finding]

    @cached_property
    def months(self) -> list[str]:
        return sorted(set(self.ledger["month"].unique()) - {""})

    @property
    def has_quantities(self) -> bool:
        return bool(self.metering or (self.log and len(self.log.events)))

    def rows(self, months: list[str]) -> pd.DataFrame:
        return self.ledger[self.ledger["month"].isin(months)]

    def summary(self, months: list[str]) -> dict[str, float]:
        """The totals and the balance's ratios for some months; empty if they have no data."""
        rows = self.rows(months)
        if rows.empty:
            return {}
        return totals(rows) | (self.balance.ratios(self.ledger, months) if self.balance else {})

    def period(self) -> Period | None:
        """The period to report on; None if nothing is dated."""
        months = self.months
        if self.study.period is None:
            return Period(months[0], months[-1]) if months else None
        period = parse_period(self.study.period)
        if months and self.rows(period.months).empty:
            raise refusal(
                finding("period-without-data", "period", period=str(period), first=months[0], last=months[-1])
            )
        return period


def read_accounts(study: FlaringStudy, progress: Progress) -> Accounts:
    key, warnings = "meters.readings", []
    if study.log and (study.lends_its_log or not study.meters) and holds_readings(study.log):
        meters = study.meters or Meters.model_construct(readings=study.log)
        study, key = study.model_copy(update={"log": None, "meters": meters}), "log"
        warnings.append(finding("read-as-meters"))
    elif study.lends_its_log:
        raise refusal(finding("log-is-not-readings", key))
    clock = Clock(find_zone(study.time_zone)) if study.time_zone else None
    gases, faults = Gases(study), Faults()
    period = parse_period(study.period) if study.period else None
    undated_month = period.first if period and period.first == period.last else ""
    log = metering = balance = None
    with faults.gathering("log"):
        log = (
            read_log(study.log.under("log"), clock, progress, period, study.day_start_seconds)
            if study.log
            else None
        )
    with faults.gathering("meters"):
        if study.meters:
            metering = read_meters(
                study.meters,
                clock,
                lambda key: gases.normal_density("", "", key),
                progress,
                day_start=study.day_start_seconds,
                period=period,
                key=key,
            )
    typed = _typed_units(study, log, metering)
    with in_units_of(typed, overrule=True):
        with faults.gathering("self_consumption"):
            balance = Balance(study.self_consumption, gases, period) if study.self_consumption else None
        faults.raise_any()
    warnings += (metering.warnings if metering else []) + (check_plausibility(log) if log else [])
    if log and len(log.unquantified):
        log.warn_of_unquantified(_is_unaccounted(log, metering, period))
    if log and len(log.events) and log.events["start"].isna().all():
        if not undated_month and (metering or study.corrections or study.gas_by_month):
            raise refusal(finding("undated-log-beside-months", "period"))
        if period:
            warnings.append(finding("undated", period=period.name))
    ledger = build_ledger(
        study,
        log if log and len(log.events) else None,
        metering.meters if metering else [],
        gases,
        undated_month,
    )
    readings = {
        "log": log.table.readings if log else [],
        "meters": metering.readings if metering else [],
        "streams": balance.table.readings if balance else [],
    }
    warnings += _check_names(study, ledger)
    return Accounts(study, gases, log, metering, balance, ledger, readings, typed, warnings)


def _is_unaccounted(log: Log, metering: Metering | None, period: Period | None) -> Mask:
    """Of the events with no quantity, those in the period that no meter saw."""
    events = log.unquantified
    missing = log.unquantified_in(period)
    meters = metering.meters if metering else []
    names = events["flare"].map(identity).to_numpy(object)
    is_any = (names == "") | (
        not {identity(meter.flare) for meter in meters}
        & set(map(identity, log.events["flare"].unique())).union(names)
    )
    for meter in meters:
        seen = share_inside(events, meter.tally.start, meter.tally.end) == 1
        missing &= ~(seen & (is_any | (names == identity(meter.flare))))
    return missing


def _typed_units(study: FlaringStudy, log: Log | None, metering: Metering | None) -> list[Quantity]:
    """Find the units in which to report: a log in Cm³ or Cm³/h is reported in Cm³."""
    first = log.first_quantity if log else None
    if first is None and metering and metering.meters:
        first = Quantity(0, metering.meters[0].measure, metering.meters[0].unit)
    if first is None or first.unit is None or first.measure not in (m.GAS_VOLUME, m.GAS_FLOW):
        return []
    volume = m.unit_of(m.GAS_VOLUME, first.unit.name.partition("/")[0], study.reference.reference())
    return [Quantity(0, m.GAS_VOLUME, volume), first]


def _check_names(study: FlaringStudy, ledger: pd.DataFrame) -> list[Finding]:
    """Warn of sources that are spelt nearly alike, or that the study names and the data does not have."""
    sources = list(ledger.loc[ledger["origin"] != "study", "source"].unique())
    known = {*map(identity, sources)}
    alike = defaultdict(list)
    for source in sources:
        alike[re.sub(r"[\W_](?!\d)|(?<!\d)[\W_]", "", identity(source)).removesuffix("s")].append(source)
    pairs = [" / ".join(names) for names in alike.values() if len(names) > 1]
    warnings = [finding("similar-sources", pairs=pairs)] if pairs else []
    named = [("gas_by_source", source) for source in study.gas_by_source]
    named += [(f"categories.{name}", source) for name, listed in study.categories or () for source in listed]
    named += [("corrections", correction.source) for correction in study.corrections]
    exempt = study.prices.tax_exempt if study.prices else []
    named += [("prices.tax_exempt", name) for name in exempt if identity(name) not in set(ledger["category"])]
    for key, source in named:
        if identity(source) not in known:
            likely = nearest(source, sources)
            warnings.append(
                finding("unknown-source", key=key, source=source, nearest=f": '{likely}'?" if likely else "")
            )
    return warnings
