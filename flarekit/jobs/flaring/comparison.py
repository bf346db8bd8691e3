"""The period against the month before, the year to date, the targets and an earlier report."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.errors import refuse
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.flaring.accounts import Accounts
from flarekit.jobs.flaring.breakdowns import ENERGY, MONTH, SOURCE, VOLUME
from flarekit.jobs.flaring.ledger import CATEGORIES, OWN_LABELS, grouped
from flarekit.jobs.flaring.periods import Period, month_name, month_of, month_start, parse_period
from flarekit.tables.formats.files import fingerprint
from flarekit.tables.source import TableSource

_COMPARED = {
    "flared_volume": VOLUME,
    "flared_energy": ENERGY,
    "co2e": Column("co2e"),
    "flaring_share_of_feed": Column("flaring_share_of_feed", "Flaring, share of feed", m.SHARE),
    "self_consumption": Column("self_consumption", "Self-consumption", m.SHARE),
}
_IN_THE_ROWS_UNIT = m.Measure("number in the row's unit", "", resolution=1e-2)
_ROW_KEYS = {
    "by_source": ("source",),
    "by_month": ("month",),
    "by_source_and_month": ("source", "month"),
    "by_train": ("train",),
    "by_flare": ("flare",),
    "by_category": ("category",),
    "self_consumption": ("item",),
    "streams": ("stream",),
    "meters": ("tag",),
}


def report_trend(builder: ResultBuilder, accounts: Accounts, period: Period) -> None:
    """For the last month of the period that has data."""
    month = max((one for one in accounts.months if one in period.months), default=None)
    if month is None:
        return
    before = month_of(month_start(month, -1))
    year = Period(f"{month[:4]}-01", month).months
    present = [one for one in year if one in accounts.months]
    now, previous, so_far = accounts.summary([month]), accounts.summary([before]), accounts.summary(year)
    rows: list[dict[str, Any]] = [{"period": month_name(month), **now}]
    if previous:
        rows.append({"period": month_name(before), **previous})
    if len(present) > 1:
        rows.append(
            {
                "period": text("Year to date ({count} {count:month|months} with data)", count=len(present)),
                **so_far,
            }
        )
    if len(rows) > 1:
        builder.table("comparison", "Against earlier months", rows, [Column("period"), *_COMPARED.values()])
    if period.first != period.last:
        return
    if before in accounts.months:
        recent = accounts.pieces(Period(month_of(month_start(month, -12)), month).months)
        builder.table(
            "recent_months",
            "The months before",
            grouped(recent, "month", "source"),
            [MONTH, SOURCE, VOLUME],
            "data",
        )
    builder.figure("previous_month_volume", previous.get("volume"), "Flared the month before", m.GAS_VOLUME)
    if previous.get("volume", 0) > 0:
        builder.figure(
            "change_from_previous_month",
            now["volume"] / previous["volume"] - 1,
            "Change from the month before",
            m.SHARE,
        )
    if present == year or len(present) > 1:
        builder.figure("year_to_date_volume", so_far["volume"], "Flared in the year to date", m.GAS_VOLUME)
    if len(present) > 1 and present != year:
        builder.warn_in_words(
            "missing-months",
            text(
                "The year to date has no data for {months}, and leaves them out.",
                months=[one for one in year if one not in present],
            ),
        )


def report_targets(builder: ResultBuilder, accounts: Accounts, months: list[str]) -> None:
    rows, actuals = [], accounts.summary(months)
    count = len([month for month in months if month in accounts.months]) or 1
    for name, monthly in accounts.study.targets or ():
        if monthly is None:
            continue
        column = _COMPARED[name]
        label, actual = (
            text("Flared volume" if column is VOLUME else column.label),
            actuals.get(column.name, math.nan),
        )
        if math.isnan(actual):
            builder.warn_in_words(
                "target-not-checked",
                text(
                    "There is a target for '{name}', but the study lacks the gas or the streams to check it.",
                    name=label,
                ),
            )
            continue
        target = Quantity(monthly * (1 if monthly.measure is m.SHARE else count), monthly.measure)
        values = {"name": label, "actual": Quantity(actual, target.measure), "target": target}
        met = bool(actual <= target * (1 + 1e-12))
        rows.append(
            {
                "target": name,
                "label": label,
                "actual": actual,
                "aim": target,
                "unit": target.measure,
                "ratio": actual / target if target else None,
                "met": met,
            }
        )
        if not met:
            builder.warn_in_words(
                "target-missed", text("{name}: {actual} is above the target of {target}.", **values)
            )
    columns = [
        Column("target", "Key", brief=False),
        Column("label", "Figure"),
        Column("actual", "Actual", _IN_THE_ROWS_UNIT, by_row=True),
        Column("aim", "Target", _IN_THE_ROWS_UNIT, by_row=True),
        Column("unit"),
        Column("ratio", "Share of target", m.SHARE),
        Column("met", "Met"),
    ]
    builder.table("targets", "Against the targets", rows, columns)


def load_earlier(source: TableSource, builder: ResultBuilder) -> tuple[dict[str, Any], Period | None]:
    """An issued report, and the period that it was for."""
    name, path = next(iter(source.paths().items()))
    try:
        if path.stat().st_size > bounds.FILE_BYTES:
            raise ValueError
        earlier = json.loads(path.read_bytes())
        if earlier["kind"] != "flaring" or not dict(_numbers(earlier)):
            raise ValueError
        period = earlier["figures"].get("period", {}).get("value")
        builder.files[name] = fingerprint(path)
        return earlier, parse_period(period) if period else None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise refuse(
            "previous_report",
            f"'{name}' is not the JSON of a flaring report. Write one with --out report.json.",
        ) from None


def _numbers(report: dict[str, Any]) -> Iterator[tuple[tuple[str, str, str], float]]:
    """Every number of a report, by its table, row and name."""
    for name, figure in report["figures"].items():
        if isinstance(figure["value"], int | float):
            yield ("", "", name), float(figure["value"])
    for table, keys in _ROW_KEYS.items():
        rows = report["tables"].get(table, {}).get("rows", [])
        if "month" in keys and len({row["month"] for row in rows}) == 1:
            continue  # it would only repeat the period's figures
        for row in rows:
            for name, value in row.items():
                if isinstance(value, int | float):
                    yield (table, ", ".join(str(row[key]) for key in keys), name), float(value)


def _issued_unit(earlier: dict[str, Any], table: str, name: str) -> str:
    units = (
        earlier["tables"][table].get("units", {}) if table else {name: earlier["figures"][name].get("unit")}
    )
    return str(units.get(name) or "")


def report_changes(builder: ResultBuilder, earlier: dict[str, Any], today: ResultBuilder) -> None:
    """`today` reports on the earlier report's period, from today's data."""
    current = {
        "figures": {name: {"value": today.fixed(entry).value} for name, entry in today.entries.items()},
        "tables": {
            name: {"rows": today.fixed_frame(sheet).to_dict("records")}
            for name, sheet in today.sheets.items()
            if name in _ROW_KEYS
        },
    }
    before, now = dict(_numbers(earlier)), {key: value for key, value in _numbers(current) if pd.notna(value)}
    rows = []
    for table, row, name in dict.fromkeys([*now, *before]):
        old, new = before.get((table, row, name)), now.get((table, row, name))
        if name == "changed_figures" or (
            old is not None and new is not None and math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9)
        ):
            continue
        known = (
            {c.name: c for c in today.sheets[table].columns}
            if table in today.sheets
            else {}
            if table
            else today.entries
        )
        about = known.get(name)
        label: Text | str = text(about.label) if about else name
        unit = about.measure or "" if about else _issued_unit(earlier, table, name)
        scale = today.display.fixed_unit(unit).factor if isinstance(unit, m.Measure) else 1.0
        rows.append(
            {"table": table or "figures", "row": row or None, "name": name, "label": label, "unit": unit}
            | {"title": text(today.sheets[table].title if table in today.sheets else table or "Figures")}
            | {
                "before": old and old * scale,
                "now": new and new * scale,
                "change": ((new or 0) - (old or 0)) * scale,
            }
        )
    rows.sort(
        key=lambda row: row["table"] != "figures" and row["name"] != "volume"
    )  # what follows from them, last
    amount = replace(_IN_THE_ROWS_UNIT, resolution=1e-3)
    columns = [
        Column("table", brief=False),
        Column("title", "In"),
        Column("name", "Key", brief=False),
        Column("label", "Figure"),
        Column("row", "Of", words=(*OWN_LABELS, *CATEGORIES, "Unaccounted")),
    ]
    columns += [
        Column("before", "Issued", amount, by_row=True),
        Column("now", "Now", amount, by_row=True),
        Column("change", "Change", amount, by_row=True),
        Column("unit"),
    ]
    builder.table("changes", "Changes since the earlier report", rows, columns)
    builder.figure("changed_figures", len(rows), "Figures changed since the earlier report", m.COUNT)
    if rows:
        period = earlier["figures"].get("period", {}).get("value", "")
        builder.warn_in_words(
            "changed-since-issue",
            text(
                "{count} {count:figure has|figures have} changed since the report {period} was issued. "
                "Each is listed; explain them in the commentary.",
                count=len(rows),
                period=period,
            ),
        )
