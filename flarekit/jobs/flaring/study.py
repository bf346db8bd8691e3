"""The flaring report."""

import math

import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.jobs.common.report import report_readings
from flarekit.jobs.flaring import breakdowns, comparison, emissions
from flarekit.jobs.flaring.accounts import Accounts, gather
from flarekit.jobs.flaring.ledger import OWN_LABELS, grouped, nm3_in_a_unit, totals
from flarekit.jobs.flaring.meters.report import report_meters
from flarekit.jobs.flaring.model import FlaringStudy
from flarekit.jobs.flaring.periods import Period
from flarekit.jobs.flaring.pricing import report_prices


def run(study: FlaringStudy, builder: ResultBuilder) -> None:
    accounts = gather(study, builder)
    period = accounts.period()
    if not study.title and period:
        builder.title = text("Flaring report, {period}", period=period.name)
    if not accounts.has_quantities:
        breakdowns.report_unquantified(builder, accounts, period)
    else:
        _report(builder, accounts, period)
    if study.previous_report and accounts.has_quantities:
        earlier, its_period = comparison.load_earlier(study.previous_report, builder)
        today = ResultBuilder(builder.display)
        if its_period and accounts.months and accounts.pieces(its_period.months).empty:
            builder.warn_in_words(
                "earlier-report",
                text(
                    "The earlier report is for {period}, for which there is no data now, so nothing could "
                    "be compared.",
                    period=its_period.name,
                ),
            )
        else:
            _report(today, accounts, its_period or period)
            comparison.report_changes(builder, earlier, today)
    report_readings(builder, accounts.readings)


def _report(builder: ResultBuilder, accounts: Accounts, period: Period | None) -> None:
    study = accounts.study
    months = [*(period.months if period else ()), ""]
    pieces = accounts.pieces(months)
    builder.figure("period", period and str(period))
    _headline(builder, pieces, period)
    breakdowns.report_breakdowns(builder, accounts, pieces)
    if accounts.balance:
        accounts.balance.report(builder, accounts.ledger, months)
    _emissions(builder, accounts, pieces)
    _startups(builder, accounts, pieces, months[0])
    if period:
        comparison.report_trend(builder, accounts, period)
        missing = [month for month in period.months if month not in accounts.months]
        if missing and accounts.months:
            builder.warn_in_words(
                "missing-months",
                text(
                    "There is no data for {months}. The totals leave them out, and do not take them for "
                    "zero.",
                    months=missing,
                ),
            )
    comparison.report_targets(builder, accounts, months)
    if study.prices:
        report_prices(builder, study.prices, pieces)
    if accounts.metering and period:
        report_meters(
            builder,
            accounts.metering,
            period,
            lambda meter, month: nm3_in_a_unit(accounts.gases, meter, month),
        )
        _reconcile(builder, accounts, pieces)
    breakdowns.report_methods(builder, pieces)
    breakdowns.report_events(builder, accounts, pieces)
    reference = builder.display.reference
    message = (
        "Nm³ is at 0 °C and Sm³ at 15 °C, scf at 60 °F, all at 1.01325 bar; "
        "Cm³ is at {celsius} °C and {bar} bar. They convert by the ideal-gas ratio."
    )
    builder.note(
        text(
            message,
            celsius=reference.contract_temperature - 273.15,
            bar=Quantity(reference.contract_pressure / 1e5, _FIVE_DECIMALS),
        )
    )
    if study.day_start_seconds:
        builder.note(text("Days and months start at {time} on the plant's clock.", time=study.day_start))
    if pieces["timed"].any():
        zone = study.time_zone or text("the log's own clock, with no clock changes")
        builder.note(text("Events are split at month ends in proportion to time, in {zone}.", zone=zone))


_FIVE_DECIMALS = m.Measure("number", "", resolution=1e-5)


def _headline(builder: ResultBuilder, pieces: pd.DataFrame, period: Period | None) -> None:
    amounts, sources = totals(pieces), grouped(pieces, "source")
    volume = Quantity(amounts["volume"], m.GAS_VOLUME)
    if period:
        builder.say(text("{period}: {volume} of gas was flared.", period=period.name, volume=volume))
    else:
        builder.say(text("{volume} of gas was flared.", volume=volume))
    named = sources[~sources["source"].isin(OWN_LABELS)]
    if len(sources) > 1 and len(named) and volume > 0:
        top = named.loc[named["volume"].idxmax()]
        builder.say(
            text(
                "The largest source was {source}, with {share}.",
                source=top["source"],
                share=Quantity(top["share"], m.SHARE),
            )
        )
    builder.figure("flared_volume", volume, "Flared volume", m.GAS_VOLUME, headline=True)
    builder.figure("flared_energy", amounts["energy"], "Flared energy, gross", m.ENERGY, headline=True)
    builder.figure("flared_mass", amounts["mass"], "Flared mass", m.MASS)
    negative = named.loc[named["volume"] < -1e-6, "source"].tolist()
    if negative:
        builder.warn_in_words(
            "negative-source",
            text(
                "After corrections these sources are below zero: {sources}. "
                "Check each correction's month and source.",
                sources=negative,
            ),
        )


def _emissions(builder: ResultBuilder, accounts: Accounts, pieces: pd.DataFrame) -> None:
    amounts, gases = totals(pieces), accounts.gases
    for column in emissions.COLUMNS:
        builder.figure(
            column.name, amounts[column.name], column.label, column.measure, headline=column.name == "co2e"
        )
    used = set(pieces["gas"].unique())
    gases.report(builder, used)
    if pieces["methane"].notna().any():
        emissions.describe_emissions(builder, gases.rules)
    if math.isnan(amounts["co2"]) and pieces["co2"].isna().all():
        builder.warn_in_words(
            "no-gas",
            text(
                "The study gives no gas composition, so this report gives volumes alone. "
                "One under [gas.composition] would add energy, mass and emissions."
            ),
        )
    elif math.isnan(amounts["co2"]):
        lacking = list(pieces.loc[pieces["co2"].isna() & (pieces["volume"] != 0), "source"].unique())
        builder.warn_in_words(
            "no-gas",
            text(
                "These sources have no gas, so energy and emissions have no total: {sources}. "
                "Add a [gas] for them.",
                sources=lacking,
            ),
        )
    if (pieces["co2"].notna() & pieces["methane"].isna()).any():
        message = (
            "With no composition, CO₂ is by the default factor of 3.93 kg/Nm³ (Regulation (EU) "
            "2018/2066), about twice that of natural gas, and there is no methane or CO₂e. "
            "Give a composition."
        )
        builder.warn_in_words("default-factor", text(message))


def _startups(builder: ResultBuilder, accounts: Accounts, pieces: pd.DataFrame, month: str) -> None:
    startups = accounts.study.startups
    if startups is None:
        return
    density = (
        accounts.gases.normal_density("", month, "startups.flow")
        if startups.flow.measure is m.MASS_FLOW
        else 1.0
    )
    estimate, total = startups.count * startups.flow * startups.duration / density, pieces["volume"].sum()
    builder.figure("startup_estimate", estimate, "Start-up estimate", m.GAS_VOLUME)
    builder.figure(
        "startup_share",
        estimate / total if total > 0 else None,
        "Start-up estimate, share of flaring",
        m.SHARE,
    )
    message = (
        "The start-up estimate is {count} × {flow} × {duration}. It is set beside the total, not added to it."
    )
    builder.note(text(message, count=startups.count, flow=startups.flow, duration=startups.duration))
    if estimate > total:
        builder.warn_in_words(
            "startup-estimate",
            text(
                "The start-up estimate is more than all the gas flared. "
                "Check the count, which is for the whole period."
            ),
        )


def _reconcile(builder: ResultBuilder, accounts: Accounts, pieces: pd.DataFrame) -> None:
    if not accounts.log or accounts.log.events.empty:
        return
    rest = pieces[pieces["origin"] == "meters"]
    logged = pieces[(pieces["origin"] == "log") & (pieces["correction"] == "")]
    builder.figure("logged_volume", logged["volume"].sum(), "Logged volume", m.GAS_VOLUME)
    builder.figure("unattributed_volume", rest["volume"].sum(), "Unattributed volume", m.GAS_VOLUME)
    builder.note(
        text(
            "The meters give the total and the log its causes; what the log does not explain is "
            "unattributed. Corrections apply on top."
        )
    )
    over = sorted(set(rest.loc[rest["volume"] < -1e-6, "month"]))
    if over:
        builder.warn_in_words(
            "log-exceeds-meters",
            text(
                "The log holds more gas than the meters in {months}, so the unattributed part is "
                "negative. Check both.",
                months=over,
            ),
        )
    outside = (logged["volume"] * (1 - logged["metered"])).sum()
    if outside > 1e-6:
        builder.warn_in_words(
            "log-outside-meters",
            text(
                "{volume} in the log falls at times or on flares that no meter covers, and is added to "
                "the meters' total.",
                volume=Quantity(outside, m.GAS_VOLUME),
            ),
        )
