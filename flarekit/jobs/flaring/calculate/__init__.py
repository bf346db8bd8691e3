"""The numbers of a flaring study."""

import json
from dataclasses import dataclass
from typing import Any

from flarekit.core import bounds
from flarekit.core.errors import Finding, Progress, finding, in_units_of, no_progress, refusal
from flarekit.jobs.flaring.calculate.accounts import Accounts, read_accounts
from flarekit.jobs.flaring.calculate.figures import PeriodFigures, period_figures
from flarekit.jobs.flaring.model import FlaringStudy
from flarekit.jobs.flaring.periods import Period, parse_period
from flarekit.tables.formats.files import fingerprint
from flarekit.tables.source import TableSource


@dataclass(frozen=True)
class EarlierReport:
    file: str
    digest: str  # SHA-256
    content: dict[str, Any]  # its JSON
    period: Period | None


@dataclass(frozen=True)
class FlaringSolution:
    accounts: Accounts
    period: Period | None
    figures: PeriodFigures | None  # None for a log that gives only times
    earlier: EarlierReport | None
    restated: PeriodFigures | None  # the earlier report's period, from today's data
    warnings: tuple[Finding, ...]


def calculate(study: FlaringStudy, progress: Progress = no_progress) -> FlaringSolution:
    accounts = read_accounts(study, progress)
    figures = earlier = restated = None
    with in_units_of(accounts.typed_units, overrule=True):
        period = accounts.period()
        if accounts.has_quantities:
            figures = period_figures(accounts, period)
        warnings = [*accounts.warnings, *(figures.warnings if figures else ())]
        if figures and study.previous_report:
            earlier = _read_earlier_report(study.previous_report)
            if earlier.period and accounts.months and accounts.rows(earlier.period.months).empty:
                warnings.append(finding("earlier-report", period=earlier.period.name))
            else:
                restated = period_figures(accounts, earlier.period or period)
    return FlaringSolution(accounts, period, figures, earlier, restated, tuple(warnings))


def _read_earlier_report(source: TableSource) -> EarlierReport:
    name, path = next(iter(source.paths().items()))
    try:
        content = json.loads(path.read_bytes()) if path.stat().st_size <= bounds.FILE_BYTES else {}
        if content["kind"] != "flaring" or not report_numbers(content):
            raise ValueError
        period = content["figures"].get("period", {}).get("value")
        return EarlierReport(name, fingerprint(path), content, parse_period(period) if period else None)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise refusal(finding("not-a-flaring-report", "previous_report", name=name)) from None


# The tables that are compared with an earlier report's, and the columns that name a row of each.
COMPARED_TABLES = {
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


def report_numbers(report: dict[str, Any]) -> dict[tuple[str, str, str], float]:
    """Give every number of a report's JSON that is compared, by its table, row and name."""
    numbers = {("", "", name): figure["value"] for name, figure in report["figures"].items()}
    for table, keys in COMPARED_TABLES.items():
        rows = report["tables"].get(table, {}).get("rows", [])
        if "month" in keys and len({row["month"] for row in rows}) == 1:
            continue  # it would only repeat the period's figures
        for row in rows:
            label = ", ".join(str(row[key]) for key in keys)
            numbers |= {(table, label, name): value for name, value in row.items()}
    return {key: float(value) for key, value in numbers.items() if isinstance(value, int | float)}
