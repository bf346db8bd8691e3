"""Today's figures against those that were issued: the book's revisions, and a study's `previous_report`."""

import json
import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.errors import Finding, InputError, finding, refusal
from flarekit.core.measures import Quantity
from flarekit.core.units import parse_unit
from flarekit.inputs.book import Book, Revision, latest_of
from flarekit.inputs.study import Study
from flarekit.jobs.flaring.calculate.accounts import Accounts
from flarekit.jobs.flaring.calculate.figures import PeriodFigures, period_figures
from flarekit.jobs.flaring.calculate.ledger import grouped
from flarekit.jobs.flaring.periods import Period, parse_period
from flarekit.tables.formats.files import fingerprint
from flarekit.tables.source import TableSource

Key = tuple[str, str, str]  # of a report's number: its table ("" for a figure), its row and its name

# The tables that are compared with an issued report's, and the columns that name a row of each.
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
_ABOUT_THE_ISSUE = ("revision", "changed_figures")
# The figures that a restatement opens with.
_KEY_FIGURES = {
    "flared_volume": m.GAS_VOLUME,
    "vented_volume": m.GAS_VOLUME,
    "flared_energy": m.ENERGY,
    "co2e": m.MASS,
    "co2": m.MASS,
    "self_consumption": m.SHARE,
    "flaring_share_of_feed": m.SHARE,
    "flaring_tax": m.MONEY,
}
_BREAKDOWNS = ("category", "source", "train", "flare")
_MOST_CHANGES = 6


@dataclass(frozen=True)
class Change:
    """A figure that matters, as issued and now. It is NaN where there is none."""

    name: str  # of the figure, or "volume"
    row: str  # the category, source, train or flare whose volume it is
    issued: Quantity
    now: Quantity


@dataclass(frozen=True)
class Comparison:
    period: Period | None
    changes: list[Change]  # the few that matter, in that order
    reason: str  # of the restatement, or of the corrections that are new; "" if none is known


@dataclass(frozen=True)
class EarlierReport:
    """A study's `previous_report`."""

    file: str
    digest: str  # SHA-256
    content: dict[str, Any]  # its JSON
    period: Period | None
    today: PeriodFigures | None = None  # its period from today's data, if there is any
    comparison: Comparison | None = None


@dataclass(frozen=True)
class Standing:
    """How the period that is reported on, and every other, stands in the book."""

    issuing: Revision | None
    latest: Revision | None  # of this very period
    issued: dict[str, Any] | None  # its JSON
    has_its_wording: bool  # the study's title, commentary and signatures are still that revision's
    own: Comparison | None  # against that revision
    restated: Comparison | None  # against the one before that, as its restatement told it
    others: list[Comparison]  # the other periods that have changed
    months: pd.DataFrame  # each that has data or was issued
    revisions: list[Revision]  # of the period's years
    warnings: list[Finding]


def report_numbers(report: dict[str, Any]) -> dict[Key, float]:
    """Give every number of a report's JSON that is compared."""
    figures = report["figures"].items()
    numbers = {("", "", name): one["value"] for name, one in figures if name not in _ABOUT_THE_ISSUE}
    for table, keys in COMPARED_TABLES.items():
        rows = report["tables"].get(table, {}).get("rows", [])
        if "month" in keys and len({row["month"] for row in rows}) == 1:
            continue  # it would only repeat the period's figures
        for row in rows:
            label = ", ".join(str(row[key]) for key in keys)
            numbers |= {(table, label, name): value for name, value in row.items()}
    return {
        key: float(value)
        for key, value in numbers.items()
        if isinstance(value, int | float) and not math.isnan(value)
    }


def unit_in(report: dict[str, Any], key: Key) -> str:
    table, _, name = key
    unit = (
        report["tables"][table].get("units", {}).get(name) if table else report["figures"][name].get("unit")
    )
    return str(unit or "")


def is_same(old: float, new: float) -> bool:
    """Tell whether two numbers in a report's units differ by no more than rounding."""
    return math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9)


def wording_of(study: Study) -> dict[str, str]:
    return {name: getattr(study, name) for name in ("title", "commentary", "prepared_by", "approved_by")}


def compare_with_earlier(source: TableSource, accounts: Accounts, period: Period | None) -> EarlierReport:
    """Read a `previous_report`, and work its period out again."""
    name, path = next(iter(source.paths().items()))
    try:
        content = json.loads(path.read_bytes()) if path.stat().st_size <= bounds.FILE_BYTES else {}
        if content["kind"] != "flaring" or not report_numbers(content):
            raise ValueError
        typed = content["figures"].get("period", {}).get("value")
        own = parse_period(typed) if typed else None
        _key_numbers(content), _corrections(content)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise refusal(finding("not-a-flaring-report", "previous_report", name=name)) from None
    if own and accounts.months and accounts.rows(own.months).empty:
        return EarlierReport(name, fingerprint(path), content, own)
    today = period_figures(accounts, own or period)
    return EarlierReport(name, fingerprint(path), content, own, today, _compare_in_full(content, today))


def compare_with_book(
    book: Book | None, accounts: Accounts, period: Period | None, figures: PeriodFigures | None
) -> Standing:
    """Compare the period with its latest revision, and every other issued period by its main figures."""
    revisions, faults = book.read() if book else ([], [])
    issuing, latest, reports = book.issuing if book else None, latest_of(revisions), {}
    own = latest.get(str(period))
    before = [one for one in revisions if own and one.record.period == str(period) and one is not own][-1:]
    for revision in (*latest.values(), *before):
        try:
            reports[revision.name] = revision.report()
        except InputError as error:
            faults += [fault.finding for fault in error.faults]
    warnings = [finding("book-damaged", files=[one.place.file for one in faults])] if faults else []
    warnings += book.check_owner() if book else []

    years = {month[:4] for month in period.months} if period else set()
    others, lost = [], []
    for name, revision in latest.items():
        if revision is own or revision.name not in reports:
            continue
        span, issued = parse_period(name), reports[revision.name]
        if missing := _months_in(issued, span) - set(accounts.months):
            lost += [month for month in missing if month[:4] in years]  # a new year may begin with new files
        elif figures and (comparison := _compare_in_brief(issued, accounts, span)).changes:
            others.append(comparison)
    if lost and not any(one.name == "undated" for one in accounts.warnings):
        warnings.append(finding("issued-without-data", months=sorted(set(lost))))
    if issuing and period and not issuing.record.reason:
        _refuse_silent_restatement(period, others)

    def against(revision: Revision | None) -> Comparison | None:
        report = reports.get(revision.name) if revision else None
        return _compare_in_full(report, figures) if report and figures else None

    compared = against(own)
    changed = [one.period for one in (*others, compared) if one and one.changes]
    return Standing(
        issuing=issuing,
        latest=own,
        issued=reports.get(own.name) if own else None,
        has_its_wording=bool(own and own.record.wording == wording_of(accounts.study)),
        own=compared,
        restated=against(before[0] if before else None),
        others=sorted(others, key=lambda one: str(one.period)),
        months=_months(accounts, latest | ({str(period): issuing} if issuing else {}), changed, issuing),
        revisions=[
            one for one in revisions if years & {m[:4] for m in parse_period(one.record.period).months}
        ],
        warnings=warnings,
    )


def _refuse_silent_restatement(period: Period, changed: list[Comparison]) -> None:
    """Refuse a quarter or a year that would contradict a month that was issued, or the other way about."""
    spans = [one.period for one in changed if one.period and set(one.period.months) & set(period.months)]
    if spans:
        raise refusal(finding("issue-contradicts", periods=[one.name for one in spans]))


def _months(
    accounts: Accounts, latest: dict[str, Revision], changed: list[Period | None], issuing: Revision | None
) -> pd.DataFrame:
    """List the months, each with its own revision, or else with that of the shortest period that holds it."""
    spans = sorted(map(parse_period, latest), key=lambda span: -len(span.months))
    issued = {month: span for span in spans for month in span.months}
    rows = []
    for month in sorted({*accounts.months, *issued}):
        revision = latest[str(issued[month])] if month in issued else None
        rows.append(
            {
                "month": month,
                "status": revision.status if revision else "draft",
                "revision": revision and revision.record.revision,
                "has_data": month in accounts.months,
                "has_changed": bool(revision and revision is not issuing and issued[month] in changed),
            }
        )
    return pd.DataFrame(rows)


def _months_in(report: dict[str, Any], period: Period) -> set[str]:
    """Find the months for which a report had data."""
    rows = report["tables"].get("by_month", {}).get("rows", [])
    return {row["month"] for row in rows} & set(period.months)


def _corrections(report: dict[str, Any]) -> set[str]:
    return {str(row["reason"]) for row in report["tables"].get("corrections", {}).get("rows", [])}


def _key_numbers(report: dict[str, Any]) -> dict[Key, float]:
    """Give a report's key figures and the volumes of its breakdowns, in SI."""
    tables = [f"by_{label}" for label in _BREAKDOWNS]
    return {
        key: value * parse_unit(unit_in(report, key)).factor
        for key, value in report_numbers(report).items()
        if (key[0] in tables and key[2] == "volume") or (not key[0] and key[2] in _KEY_FIGURES)
    }


def _compare_in_full(report: dict[str, Any], today: PeriodFigures) -> Comparison:
    amounts = today.totals | today.values | (today.balance.ratios if today.balance else {})
    return _compare(report, today.period, today.rows, dict.fromkeys(_KEY_FIGURES, math.nan) | _named(amounts))


def _compare_in_brief(report: dict[str, Any], accounts: Accounts, period: Period) -> Comparison:
    """Compare what the ledger gives at once. Prices and streams with no month belong to the period in hand."""
    return _compare(report, period, accounts.rows(period.months), _named(accounts.summary(period.months)))


def _named(amounts: dict[str, float]) -> dict[str, float]:
    spelt = {name: name.removeprefix("flared_") for name in _KEY_FIGURES}
    return {name: amounts[amount] for name, amount in spelt.items() if amount in amounts}


def _compare(
    report: dict[str, Any], period: Period | None, rows: pd.DataFrame, figures: dict[str, float]
) -> Comparison:
    issued = _key_numbers(report)

    def change(key: Key, new: float, measure: m.Measure, absent: float) -> list[Change]:
        old = issued.get(key, absent)
        if math.isnan(old) or is_same(old, new):
            return []
        return [Change(key[2], key[1], Quantity(old, measure), Quantity(new, measure))]

    changes = []
    for name, new in figures.items():
        if name != "co2" or ("", "", "co2e") not in issued:
            absent = 0.0 if name == "vented_volume" and issued else math.nan
            changes += change(("", "", name), new, _KEY_FIGURES[name], absent)
    moved = []
    for label in _BREAKDOWNS if len(rows) else ():
        names = [row for table, row, _ in issued if table == f"by_{label}"]
        if names and (label in ("category", "source") or not moved):
            now = dict.fromkeys(names, 0.0) | grouped(rows, label).set_index(label)["volume"].to_dict()
            keys = {(f"by_{label}", str(row), "volume"): new for row, new in now.items()}
            found = [one for key, new in keys.items() for one in change(key, new, m.GAS_VOLUME, 0.0)]
            moved += sorted(found, key=lambda one: -abs(one.now - one.issued))[:2]
    reasons = [one for one in rows["correction"].unique() if one and one not in _corrections(report)]
    return Comparison(period, (changes + moved)[: max(_MOST_CHANGES, len(changes))], "; ".join(reasons))
