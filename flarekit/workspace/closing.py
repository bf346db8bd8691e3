"""Closing a month of a flaring study: its year, what needs a decision, new analyses, issuing and verifying."""

import contextlib
import csv
import io
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from flarekit import book
from flarekit.core import measures as m
from flarekit.core.display import Display
from flarekit.core.errors import Finding, InputError, Place, finding, refusal
from flarekit.core.result import Result, presentation
from flarekit.jobs.flaring.calculate.ledger import UNATTRIBUTED, UNSPECIFIED
from flarekit.jobs.flaring.model import flare_key
from flarekit.jobs.flaring.periods import Period, month_of, month_start, parse_period
from flarekit.studies import Listener
from flarekit.tables.analysis import read_analysis
from flarekit.workspace.case import ENGINE, Case
from flarekit.workspace.editing import from_text
from flarekit.workspace.forms import Spec
from flarekit.workspace.review import review
from flarekit.workspace.session import OpenStudy
from flarekit.workspace.wording import Notice, warnings_of

# The codes of the warnings that call for a decision, by heading.
_TO_DECIDE = {
    "Gaps": (
        *("meter-gap", "meter-hole", "meter-coverage", "meter-frozen", "companion-gap", "logged-for-gap"),
        *("event-without-volume", "missing-months", "issued-without-data", "meter-saturated", "meter-zero"),
    ),
    "Mismatches": (
        *(
            "event-mismatch",
            "log-exceeds-meters",
            "log-outside-meters",
            "counted-twice",
            "purge-above-flow",
            "attribution-uncertain",
            "total-mismatch",
            "unknown-flare",
        ),
    ),
    "Changed since issue": ("changed-since-issue", "book-damaged", "book-without-study"),
}
_MOST_EVENTS = 300


@dataclass(frozen=True)
class Event:
    """An event of a result, with its times as the register has them."""

    start: str
    end: str
    flare: str
    source: str
    amount: str  # its gas, in the reader's units

    @property
    def label(self) -> str:
        parts = (self.start, self.flare, self.source, self.amount)
        return " · ".join(part for part in parts if part and part != UNSPECIFIED)


def period_of(result: Result | None) -> Period | None:
    figure = result.figures.get("period") if result else None
    return parse_period(str(figure.value)) if figure else None


def period_name(period: Period) -> str:
    """Name a period in English.

    >>> period_name(Period("2025-05", "2025-05")), period_name(Period("2025-01", "2025-03"))
    ('May 2025', 'January 2025 to March 2025')
    """
    return Display().words(period.name) if isinstance(period.name, Finding) else period.name


def years(work: OpenStudy, result: Result | None) -> list[int]:
    """List the years that have data or an issued report."""
    months = list(result.tables["months"]["month"]) if result and "months" in result.tables else []
    months += [month for one in revisions(work) for month in parse_period(one.record.period).months]
    return sorted({int(month[:4]) for month in months})


def revisions(work: OpenStudy) -> list[book.Revision]:
    path = book_of(work)
    return book.revisions(path) if path else []


def book_of(work: OpenStudy) -> Path | None:
    """Give the saved study's path, if it has issued reports. The run tells of a book that cannot be read."""
    with contextlib.suppress(InputError):
        if work.path and book.Book(work.path).revision_folders():
            return work.path
    return None


def events(result: Result, table: str = "events") -> list[Event]:
    """List the events of the register, or of another such table, that have gas. The largest come first."""
    shown = presentation(result)
    if table not in shown.sheets or "volume" not in (frame := shown.sheets[table].frame):
        return []
    return [
        Event(
            **{name: str(row.get(name) or "") for name in ("start", "end", "flare", "source")},
            amount=shown.display.amount(row["volume"], m.GAS_VOLUME),
        )
        for row in frame[frame["volume"] > 0].nlargest(_MOST_EVENTS, "volume").to_dict("records")
    ]


def has_unnamed_baseline(result: Result) -> bool:
    """Tell whether metered gas is unattributed that is in no event."""
    sources, unlogged = result.tables.get("by_source"), result.tables.get("unattributed_events")
    if sources is None or "meters" not in result.tables:
        return False
    in_events = 0.0 if unlogged is None else unlogged["volume"].sum()
    unattributed = sources.loc[sources["source"] == UNATTRIBUTED, "volume"].sum()
    return bool(unattributed - in_events > 0.01 * sources["volume"].sum())


def warnings_to_decide(result: Result) -> dict[str, list[Notice]]:
    """Gather the warnings that call for a decision, under their headings."""
    codes = {id(one.finding): one.code for one in result.warnings}
    found = warnings_of(result)
    groups = {
        title: [one for one in found if codes[id(one.finding)] in own] for title, own in _TO_DECIDE.items()
    }
    return {title: own for title, own in groups.items() if own}


def _checked(case: Case) -> Case:
    if faults := case.key_faults():
        raise InputError(faults)
    return case


def _with_row(case: Case, key: str, row: dict[str, Any]) -> Case:
    rows = case.get(key) or []
    return _checked(case.changed((key,), [*rows, {name: value for name, value in row.items() if value}]))


def with_cause(case: Case, event: Event, source: str, comment: str = "") -> Case:
    """Make the case in which an unlogged event has a cause."""
    row = {"start": event.start, "end": event.end, "flare": event.flare, "source": source.strip()}
    return _with_row(case, "named_events", row | {"comment": comment.strip()})


def with_correction(case: Case, month: str, source: str, flare: str, volume: str, reason: str) -> Case:
    row = {"month": month, "source": source, "flare": flare, "volume": volume, "reason": reason.strip()}
    return _with_row(case, "corrections", row)


def shares_of(typed: str) -> dict[str, Any]:
    """Read an analysis that was typed or pasted, as a study holds it.

    >>> shares_of("C1\\t90,5\\nCarbon dioxide\\t9,5\\nTotal\\t100")
    {'methane': 90.5, 'carbon_dioxide': 9.5}
    """
    if not typed.strip():
        raise refusal(finding("analysis-empty"))
    analysis = read_analysis(typed)
    names = [one.name for one in analysis.entries] if analysis else []
    repeated = [name for at, name in enumerate(names) if name in names[:at]]
    if analysis is None or analysis.blank or repeated:
        line = [*analysis.blank, *repeated][0] if analysis else typed.strip().splitlines()[0]
        raise refusal(finding("analysis-line", Place(), line=line[:60]))
    return {
        name: from_text(Spec("number"), amount)
        for name, amount in zip(names, analysis.amounts(), strict=True)
    }


def with_gas_from(case: Case, month: str, shares: dict[str, Any]) -> Case:
    """Make the case in which the plant's gas has a new analysis from a month on."""
    burnt_at = case.get("gas", "combustion_temperature")
    gas = {"composition": shares} | ({"combustion_temperature": burnt_at} if burnt_at else {})
    return _checked(case.changed(("gas_by_month", month), gas))


def with_sample(case: Case, flare: str, day: date, shares: dict[str, Any]) -> Case:
    """Make the case in which a flare has one more sample, in a small table of its own."""
    with_gas_from(case, month_of(day), shares)  # an analysis is checked alike wherever it goes
    table, content = ("flares", flare, "samples"), io.StringIO()
    csv.writer(content, lineterminator="\n").writerows([["date", *shares], [day, *shares.values()]])
    sample = {f"sample-{flare}-{day}.csv": case.store.add(content.getvalue().encode())}
    case = case.with_files(table, case.copies(table) | sample)
    if faults := review(case, table).faults:
        raise InputError(faults)
    return case


def flares_to_sample(case: Case, flares: list[str]) -> list[str]:
    """Keep the flares that can take a typed sample: not those whose laboratory's files need settings."""
    own = {flare_key(name): name for name in case.get("flares") or ()}
    names = dict.fromkeys(own.get(flare_key(name), name) for name in flares)
    return [name for name in names if not isinstance(case.get("flares", name, "samples"), dict)]


def first_open_month(work: OpenStudy) -> str | None:
    """Give the month after the last that was issued; None if none was."""
    issued = [parse_period(one.record.period).last for one in revisions(work)]
    return month_of(month_start(max(issued), 1)) if issued else None


def with_gas_change_dated(work: OpenStudy, month: str) -> Case | None:
    """If the study's gas was edited since it was saved, make the case in which that holds only from a month on."""
    before, now = work.clean and work.clean.get("gas"), work.case.get("gas")
    if not before or not now or before == now:
        return None
    return work.case.changed(("gas",), before).changed(("gas_by_month", month), now)


def issue(
    work: OpenStudy, folder: Path, period: Period, by: str, reason: str, progress: Listener | None = None
) -> book.Revision:
    """Save a study that has a name, and issue a period of it."""
    work.save_again(folder)
    assert work.path
    with ENGINE:
        return book.issue(work.path, str(period), by, reason, progress)


def verify(work: OpenStudy) -> list[book.Check]:
    with ENGINE:
        return book.verify(work.path) if work.path else []
