"""From a flaring report to the studies that would cut that flaring."""

import statistics
from typing import Any

from flarekit.core import measures as m
from flarekit.core.result import Result, presentation
from flarekit.jobs.flaring.calculate.log import read_log
from flarekit.jobs.flaring.model import FlaringStudy
from flarekit.jobs.flaring.periods import Clock, find_zone, parse_period
from flarekit.jobs.recovery.calculate.startups import is_startup
from flarekit.studies import validate
from flarekit.tables.cells import identity
from flarekit.workspace.case import Case

_PLANT = (
    *("temperature", "sender_pressure", "receiver_pressure"),
    *("trains", "header", "recovery_line", "reinjection_line", "limits", "design"),
)


def startup_sources(result: Result) -> list[str]:
    return [source for source in result.tables["by_source"]["source"] if is_startup(source)]


def _period(flaring: Case, result: Result) -> str | None:
    months = list(result.tables["by_month"]["month"].dropna()) if "by_month" in result.tables else []
    try:
        return str(parse_period(str(flaring.get("period") or f"{min(months)}..{max(months)}")))
    except ValueError:
        return None


def _start(flaring: Case, kind: str, title: str, gas: Any) -> Case:
    document = {"kind": kind, "title": f"{title}, from {flaring.title}", "gas": gas}
    document |= {name: flaring.get(name) for name in ("reference", "emissions")}
    return Case({name: value for name, value in document.items() if value}, flaring.store)


def _with_table(case: Case, table: tuple[str, ...], flaring: Case, own: tuple[str, ...]) -> Case:
    return case.changed(table, flaring.get(*own)).with_files(table, flaring.copies(own))


def recovery_case(flaring: Case, result: Result, sources: list[str]) -> tuple[Case, str]:
    """A recovery study of some sources' start-ups and their gas, and a sentence on what it was given."""
    wanted = set(map(identity, sources))
    own = (gas for name, gas in (flaring.get("gas_by_source") or {}).items() if identity(name) in wanted)
    case = _start(flaring, "recovery", "Start-up gas recovery", next(own, flaring.get("gas")))
    with flaring.folder() as folder:
        study = validate(flaring.document, folder, confined=True)
        assert isinstance(study, FlaringStudy)
        clock = Clock(find_zone(study.time_zone)) if study.time_zone else None
        log = (
            read_log(study.log, clock, period=parse_period(study.period) if study.period else None)
            if study.log
            else None
        )
        entries = log.entries if log and len(log.events) else []
    events = [e for e in entries if identity(e.labels.get("source", "")) in wanted and e.amount > 0]
    trains = sorted({train for entry in entries if (train := entry.labels.get("train"))})
    case = case.changed(("trains",), {name: {} for name in trains})
    period, gas = _period(flaring, result), " and its gas" * bool(case.get("gas"))
    if events and all(event.duration for event in events):
        case = _with_table(case, ("startups", "log"), flaring, ("log",))
        for name, value in (("sources", sources), ("period", period), ("time_zone", study.time_zone)):
            case = case.changed(("startups", name), value)
        rates = [e.amount / (e.duration or 1) for e in events if e.by_mass == events[0].by_mass]
        measure, display = m.MASS_FLOW if events[0].by_mass else m.GAS_FLOW, presentation(result).display
        flow = float(f"{display.convert(statistics.median(rates), measure):.3g}")
        case = case.changed(("flow",), f"{flow:.12g} {display.unit(measure).name}")
        return case, f"The log's start-ups{gas} were brought over; the flow is their median rate."
    if study.startups and period:
        yearly = round(study.startups.count * 12 / len(parse_period(period).months), 6)
        typical = {name: flaring.get("startups", name) for name in ("flow", "duration")}
        case = case.changed(("startups",), {"per_year": yearly, **typical}).changed(
            ("flow",), typical["flow"]
        )
        return (
            case,
            f"The report's start-ups{gas} were brought over: {study.startups.count} in {period} make "
            f"{yearly:g} a year.",
        )
    return case, (
        "The report's gas was brought over. " * bool(gas)
        + "Its log gives no start-up's duration, so fill in the flow and “Start-ups”."
    )


def with_plant(case: Case, plant: Case) -> Case:
    """Take the trains, lines, pressures and limits of another recovery study."""
    for name in _PLANT:
        case = case.changed((name,), plant.get(name))
    return case


def can_size_compressor(flaring: Case, result: Result) -> bool:
    return bool(flaring.get("meters")) or "longest_events" in result.tables


def compressor_case(flaring: Case) -> Case:
    case = _start(flaring, "compressor-recovery", "Recovery by compressor", flaring.get("gas"))
    for name in ("period", "time_zone", "meters"):
        case = case.changed((name,), flaring.get(name))
    table = ("meters", "readings") if flaring.get("meters") else ("log",)
    return _with_table(case, table, flaring, table)
