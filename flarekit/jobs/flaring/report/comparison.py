"""The period against its design, earlier months and the targets."""

import math
from dataclasses import replace
from typing import Any

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.errors import Finding
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.flaring.calculate.balance import PeriodBalance
from flarekit.jobs.flaring.calculate.figures import TARGET_NAMES, Target, Trend
from flarekit.jobs.flaring.calculate.ledger import OWN_LABELS
from flarekit.jobs.flaring.periods import Period, month_name, month_start

SOURCE, MONTH = Column("source", "Source", words=OWN_LABELS), Column("month", "Month")
_SELF_CONSUMPTION = Column("self_consumption", "Self-consumption", m.SHARE)
_SHARE_OF_FEED = Column("flaring_share_of_feed", "Flaring, share of feed", m.SHARE)
SPECIFIC_ENERGY = m.Measure("energy by mass of product", "GJ/t", "MMBtu/t", 1e3)
RATIOS = (
    Column("energy_in", "Energy in", m.ENERGY),
    Column("energy_out", "Energy out", m.ENERGY),
    _SELF_CONSUMPTION,
    Column("design_self_consumption", "Design self-consumption", m.SHARE),
    Column("self_consumption_gap", "Above design", m.POINTS),
    _SHARE_OF_FEED,
    Column("specific_energy", "Specific energy consumption", SPECIFIC_ENERGY),
)
IN_THE_ROWS_UNIT = m.Measure("number in the row's unit", "", resolution=1e-2)


def report_balance(builder: ResultBuilder, balance: PeriodBalance) -> None:
    for one in RATIOS:
        builder.figure(
            one.name, balance.ratios[one.name], one.label, one.measure, headline=one is _SELF_CONSUMPTION
        )
    actual, design = (
        Quantity(balance.ratios[name], m.SHARE) for name in ("self_consumption", "design_self_consumption")
    )
    if math.isnan(design):
        builder.say("Self-consumption was {actual}.", actual=actual)
    else:
        builder.say("Self-consumption was {actual} against a design {design}.", actual=actual, design=design)
    builder.figure("unaccounted", balance.unaccounted, "Unaccounted, share of energy in", m.SHARE)
    amounts = (Column("energy"), Column("share", "Share of energy in"))
    columns = [
        Column("item", words=("Unaccounted", *OWN_LABELS)),
        Column("kind", "Kind", words=True),
        *(replace(column, summed=True) for column in amounts),
    ]
    builder.table("self_consumption", "Where self-consumption goes", balance.items, columns)
    columns = [Column("stream", "Stream"), Column("role", "Role", words=True), *amounts]
    builder.table("streams", "Streams", balance.streams, columns, "detail")
    builder.note(
        "Self-consumption is (energy in − energy out) / energy in, on gross heating values and "
        "weighted by energy. Energy in is feed, imported power and returned vapour; "
        "energy out is products and the rise in stock."
    )
    for stream in balance.without_heating_value:
        builder.note(
            "'{stream}' has no heating value of its own, and takes that of the study's gas.", stream=stream
        )
    if balance.without_mass:
        builder.note(
            "There is no energy a tonne of product, for want of a mass or a density of {streams:and}.",
            streams=balance.without_mass,
        )
    if balance.flaring_valued_as_feed:
        builder.note(
            "In the energy balance, flared gas with no heating value of its own takes that of the feed."
        )
    if balance.flaring_in_streams:
        builder.note("The flaring in the table of streams is not counted; that of the log and meters is.")


def month_runs(months: list[str]) -> list[Finding | str]:
    """Name some months in order, with those that follow each other as one run."""
    runs: list[Period] = []
    for month in months:
        follows = runs and month_start(runs[-1].last, 1) == month_start(month)
        runs.append(Period(runs.pop().first if follows else month, month))
    return [run.name for run in runs]


def report_trend(builder: ResultBuilder, trend: Trend, period: Period) -> None:
    rows: list[dict[str, Any]] = [{"period": month_name(trend.month), **trend.now}]
    if trend.previous:
        rows.append({"period": month_name(trend.previous_month), **trend.previous})
    if (count := len(trend.months_to_date)) > 1:
        label = text("Year to date ({count} {count:month|months} with data)", count=count)
        rows.append({"period": label, **trend.year_to_date})
        if covered := trend.balance_months:
            rows[-1]["ratio_months"] = text("{months:all}", months=month_runs(covered))
    if len(rows) > 1:
        columns = [*map(Column, ("period", "volume", "energy", "co2e")), _SHARE_OF_FEED, _SELF_CONSUMPTION]
        columns.append(Column("ratio_months", "Months in the ratios"))
        builder.table("comparison", "Against earlier months", rows, columns)
    if period.first != period.last:
        return
    if trend.previous:
        builder.table(
            "recent_months", "The months before", trend.recent, [MONTH, SOURCE, Column("volume")], "data"
        )
    builder.figure(
        "previous_month_volume", trend.previous.get("volume"), "Flared the month before", m.GAS_VOLUME
    )
    builder.figure("change_from_previous_month", trend.change, "Change from the month before", m.SHARE)
    if count > 1 or not trend.missing_months:
        builder.figure(
            "year_to_date_volume", trend.year_to_date["volume"], "Flared in the year to date", m.GAS_VOLUME
        )


def report_targets(builder: ResultBuilder, targets: list[Target]) -> None:
    rows = [
        {"target": one.name, "label": TARGET_NAMES[one.name], "actual": one.actual, "aim": one.aim}
        | {"unit": one.aim.measure, "ratio": one.actual / one.aim if one.aim else None, "met": one.is_met}
        for one in targets
    ]
    columns = [
        Column("target", "Key", brief=False),
        Column("label", "Figure"),
        Column("actual", "Actual", IN_THE_ROWS_UNIT, by_row=True),
        Column("aim", "Target", IN_THE_ROWS_UNIT, by_row=True),
        Column("unit"),
        Column("ratio", "Share of target", m.SHARE),
        Column("met", "Met"),
    ]
    builder.table("targets", "Against the targets", rows, columns)
