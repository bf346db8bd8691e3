"""Everything that a flaring study read, gathered once; any period is then a view of it."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Mask
from flarekit.core.errors import Faults, Place, finding, nearest, refusal, refuse
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.jobs.flaring.balance import Balance
from flarekit.jobs.flaring.gases import Gases
from flarekit.jobs.flaring.ledger import build_ledger, share_inside, totals
from flarekit.jobs.flaring.log import Log, read_log
from flarekit.jobs.flaring.meters.read import Metering, read_meters
from flarekit.jobs.flaring.meters.recognise import holds_readings
from flarekit.jobs.flaring.model import FlaringStudy, Meters
from flarekit.jobs.flaring.periods import Clock, Period, find_zone, parse_period
from flarekit.jobs.flaring.plausibility import likely_slips
from flarekit.tables.account import Reading
from flarekit.tables.cells import identity


@dataclass
class Accounts:
    study: FlaringStudy
    gases: Gases
    log: Log | None
    metering: Metering | None
    balance: Balance | None
    ledger: pd.DataFrame
    readings: dict[str, list[Reading]]

    @cached_property
    def months(self) -> list[str]:
        return sorted(set(self.ledger["month"].unique()) - {""})

    @property
    def has_quantities(self) -> bool:
        return bool(self.metering or (self.log and len(self.log.events)))

    def pieces(self, months: list[str]) -> pd.DataFrame:
        return self.ledger[self.ledger["month"].isin(months)]

    def summary(self, months: list[str]) -> dict[str, float]:
        """The totals and the balance's ratios for some months; empty if they have no data."""
        pieces = self.pieces(months)
        if pieces.empty:
            return {}
        return totals(pieces) | (self.balance.ratios(self.ledger, months) if self.balance else {})

    def period(self) -> Period | None:
        """The period to report on; None if nothing is dated."""
        months = self.months
        if self.study.period is None:
            return Period(months[0], months[-1]) if months else None
        period = parse_period(self.study.period)
        if months and self.pieces(period.months).empty:
            raise refuse(
                "period",
                f"there is no data for {period}, which is not the same as no flaring. "
                f"The data runs from {months[0]} to {months[-1]}.",
            )
        return period


def gather(study: FlaringStudy, builder: ResultBuilder) -> Accounts:
    key = "meters.readings"
    if study.log and (study.lends_its_log or not study.meters) and holds_readings(study.log):
        meters = study.meters or Meters.model_construct(readings=study.log)
        study, key = study.model_copy(update={"log": None, "meters": meters}), "log"
        builder.warn(finding("read-as-meters", Place()))
    elif study.lends_its_log:
        raise refusal(finding("log-is-not-readings", Place(key=key)))
    clock = Clock(find_zone(study.time_zone)) if study.time_zone else None
    gases, faults = Gases(study), Faults()
    period = parse_period(study.period) if study.period else None
    undated_month = period.first if period and period.first == period.last else ""
    log = metering = balance = None
    with faults.gathering("log"):
        log = (
            read_log(study.log.under("log"), clock, builder.progress, period, study.day_start_seconds)
            if study.log
            else None
        )
    with faults.gathering("meters"):
        if study.meters:
            metering = read_meters(
                study.meters,
                clock,
                lambda key: gases.normal_density("", "", key),
                builder,
                day_start=study.day_start_seconds,
                period=period,
                key=key,
            )
    typed = [Quantity(0, meter.measure, meter.unit) for meter in metering.meters[:1]] if metering else []
    _follow_units(builder, [log.first_quantity] if log and log.first_quantity is not None else typed)
    with faults.gathering("self_consumption"):
        if study.self_consumption:
            balance = Balance(study.self_consumption, gases, period, builder)
    faults.raise_any()
    builder.warn(*likely_slips(log) if log else ())
    if log and len(log.unquantified):
        log.warn_of_unquantified(_is_unaccounted(log, metering, period))
    if log and len(log.events) and log.events["start"].isna().all():
        if not undated_month and (metering or study.corrections or study.gas_by_month):
            raise refuse(
                "period",
                "the log has no dates, so it cannot be set beside monthly data. "
                "Date its rows, or give its one month as the period.",
            )
        if period:
            builder.warn_in_words(
                "undated",
                text("The log has no dates; all of it is taken to be for {period}.", period=period.name),
            )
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
    _check_names(study, ledger, builder)
    return Accounts(study, gases, log, metering, balance, ledger, readings)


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


def _follow_units(builder: ResultBuilder, quantities: list[Quantity]) -> None:
    """A log in Cm³ or Cm³/h is reported in Cm³."""
    for quantity in quantities:
        if quantity.unit and quantity.measure in (m.GAS_VOLUME, m.GAS_FLOW):
            volume = m.unit_of(m.GAS_VOLUME, quantity.unit.name.partition("/")[0], builder.display.reference)
            builder.display = builder.display.following(
                [Quantity(0, m.GAS_VOLUME, volume), quantity], overrule=True
            )


def _check_names(study: FlaringStudy, ledger: pd.DataFrame, builder: ResultBuilder) -> None:
    """A source that the study names and the data does not have is likely a slip."""
    sources = list(ledger.loc[ledger["origin"] != "study", "source"].unique())
    known = {*map(identity, sources)}
    alike = defaultdict(list)
    for source in sources:
        alike[re.sub(r"[\W_](?!\d)|(?<!\d)[\W_]", "", identity(source)).removesuffix("s")].append(source)
    if pairs := [" / ".join(names) for names in alike.values() if len(names) > 1]:
        message = (
            "These sources are spelt nearly alike, and are kept apart: {pairs}. "
            "If they are one, spell them alike."
        )
        builder.warn_in_words("similar-sources", text(message, pairs=pairs))
    named = [("gas_by_source", source) for source in study.gas_by_source]
    named += [(f"categories.{name}", source) for name, listed in study.categories or () for source in listed]
    named += [("corrections", correction.source) for correction in study.corrections]
    exempt = study.prices.tax_exempt if study.prices else []
    named += [("prices.tax_exempt", name) for name in exempt if identity(name) not in set(ledger["category"])]
    for key, source in named:
        if identity(source) not in known:
            likely = nearest(source, sources)
            message = (
                "{key} names '{source}', which is not a source in the data. Check its spelling{nearest}."
            )
            builder.warn_in_words(
                "unknown-source",
                text(message, key=key, source=source, nearest=f": '{likely}'?" if likely else ""),
            )
