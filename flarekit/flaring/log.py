"""A flare log as entries: an amount of gas over an interval of time."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from flarekit import bounds
from flarekit import measures as m
from flarekit.errors import Faults
from flarekit.flaring.periods import Clock, month_of, month_start
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.result import Draft
from flarekit.tables.cells import words
from flarekit.tables.dates import CLOCK_DAY, Stamp
from flarekit.tables.reader import Table, read_table
from flarekit.tables.reading import row_ranges
from flarekit.tables.records import Record, spots
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.values import gives_reason

_AMOUNTS = (m.GAS_VOLUME, m.MASS, m.GAS_FLOW, m.MASS_FLOW)
# fmt: off
LOG = Schema(
    "a flare log",
    (
        Field("date", "date", "jour,day,date time,datetime,timestamp,horodatage,event date,date evenement,"
              "date heure,date et heure;period,periode,production date"),
        Field("month", "date", "mois"),
        Field("year", "date", "annee"),
        Field("start", "date", "debut,start date,date debut,start date time,started,begin,date heure debut,"
              "date et heure debut,event start;from,du"),
        Field("start_time", "date", "heure debut,time start,time from;time,heure"),
        Field("end", "date", "fin,end date,date fin,end date time,ended,stop,finish,date heure fin,"
              "date et heure fin,event end;to,until,au"),
        Field("end_time", "date", "heure fin,stop time,time end,time to"),
        Field("duration", "number", "duree,hours,heures,minutes,flaring time,flaring duration,duree torchage",
              (m.DURATION,)),
        Field("source", "text", "siege,origine,origin,flare source,flaring source,source torchage,siege torchage,"
              "source name;cause,cause torchage,root cause;reason,motif,raison;event,evenement,event type;"
              "row labels,etiquettes de lignes",
              label=True),
        Field("train", "text", "lng train,train no,train number,n train,numero train", label=True,
              heads=r"(lng )?(train|tr|t) ?(\d+|(?<= )[a-z])"),
        Field("flare", "text", "torche,stack,flare stack,flare name,flare id,torchere", label=True,
              heads=r"(\w+ ){1,2}flare( \d+)?|flare (\d+|[a-z]|[hlm]p)|torche (\w+ ?){1,2}"),
        Field("category", "text", "categorie,flaring category,flaring type,type torchage;classification,class",
              holds=r"(non ?)?routine|safety|securite"),
        Field("method", "text", "methode,basis,measured,mesure,measured estimated,measured or estimated,"
              "mesure estime,mesure ou estime,measurement,determination;quality,data quality,qualite",
              holds=r"estimat(ed|e)|estimee?|measured|metered|mesuree?|calculated"),
        Field("correction", "text", "correction reason,reason for correction,motif correction,rectification"),
        Field("volume", "number", "vol,flared volume,volume flared,gas flared,flared gas,flare volume,gas volume,"
              "flared gas volume,volume torche,gaz torche,volume gaz torche,volume gaz,quantite "
              "torchee,flared;"
              "quantity,quantite,qty,qte,amount;total volume,volume total", _AMOUNTS, summed=True),
        Field("mass", "number", "masse,flared mass,mass flared,masse torchee,tonnage", _AMOUNTS, summed=True),
        Field("flow", "number", "rate,debit,flow rate,flowrate,flare rate,flaring rate,debit torche,mass flow,"
              "gas flow,debit massique,average rate,average flow,debit moyen", _AMOUNTS, summed=True),
        Field("unit", "unit", "unite,uom,unit of measure,volume unit,unite mesure,flow unit,rate unit,"
              "quantity unit,product unit,measurement unit"),
    ),
    quantities=("volume", "mass", "flow"),
    across="source",
    plain_m3_is_gas=True,
)
# fmt: on
_CATEGORIES = {
    "non-routine": r"non ?routin\w*|hors routine",
    "routine": r"routin\w*",
    "safety": "safety|securite",
}
_METHODS = {
    "estimated": r"estim\w*|est|calcul\w*|engineering\b.*|e|no|non|false",
    "measured": r"mea?sure\w*|meter\w*|compt\w*|debitmetre|flow ?meter|m|yes|oui|true",
}


@dataclass(slots=True)
class Entry:
    """A row of the log. With no `start` it is undated; if `timed`, it lasted from `start` to `end`."""

    amount: float  # Nm³, or kg if by_mass
    by_mass: bool
    start: float | None
    end: float
    timed: bool
    clock: Clock
    labels: dict[str, str]
    place: str
    duration: float | None = None


@dataclass
class Log:
    table: Table
    entries: list[Entry] = field(default_factory=list)
    first_quantity: Quantity | None = None


def read_log(source: TableSource, clock: Clock | None, draft: Draft) -> Log:
    """`clock` is None where the study names no time zone."""
    log, faults = Log(read_table(source, LOG)), Faults()
    wrong: dict[tuple[int, str], list[Record]] = defaultdict(list)  # a missing setting fails every row alike
    reader = _EntryReader(log.table, source, clock)
    for record in log.table.records:
        try:
            log.entries.append(reader.entry(record))
        except ValueError as error:
            wrong[id(record.reading), str(error)].append(record)
    for (_, message), records in wrong.items():
        rows = {record.row.number for record in records}
        several = f"{records[0].reading.layout.grid.place()}, rows {row_ranges(rows)}"
        for place in [several] if len(rows) > 3 else [record.place for record in records]:
            faults.add(place, message)
    if not faults.found and len({entry.start is None for entry in log.entries}) > 1:
        for entry in log.entries:
            if entry.start is None:
                faults.add(
                    entry.place,
                    "this row has no date, though others do. Date it, or delete it if it is a total.",
                )
    faults.raise_any()
    log.first_quantity = next(v for name in LOG.quantities for v in log.table.column(name) if v is not None)
    reader.voice_doubts(draft)
    return log


def _classify(typed: str, patterns: dict[str, str]) -> str:
    plain = re.sub(r"^(torchage|flaring) (de )?| flaring$", "", words(typed))
    return next((name for name, pattern in patterns.items() if re.fullmatch(pattern, plain)), "")


class _EntryReader:
    def __init__(self, table: Table, source: TableSource, clock: Clock | None) -> None:
        self.table, self.source, self.clock = table, source, clock
        # A spreadsheet gives midnight as a bare date, so a column with any time in it is a column of times.
        self.has_times = {
            id(record.reading)
            for record in table.records
            if any(isinstance(v, Stamp) and v.precision in ("time", "clock") for v in record.values.values())
        }
        self.monthly = (
            all(
                stamp.moment.day == 1 and stamp.precision != "time" for stamp in table.column("date") if stamp
            )
            and len(set(table.column("date"))) > 1
        )
        self.repeated: list[Record] = []
        self.disagreeing: list[Record] = []
        self.unknown: dict[str, dict[str, None]] = {"category": {}, "method": {}}

    def entry(self, record: Record) -> Entry:
        values = record.values
        quantities = [values[name] for name in LOG.quantities if name in values]
        amounts = [q for q in quantities if q.measure in (m.GAS_VOLUME, m.MASS)]
        rates = [q for q in quantities if q.measure in (m.GAS_FLOW, m.MASS_FLOW)]
        first, clock = self._start(values)
        start = clock.instant(first.moment) if first else None
        end = self._end(record, first, clock, needed=not amounts)
        lasted = values.get("duration") if end is None or start is None else end - start
        if (
            "duration" in values
            and lasted is not None
            and abs(values["duration"] - lasted) > 0.02 * lasted + 180
        ):
            if not amounts:
                raise ValueError(
                    "the duration disagrees with the start and end. Correct the row, or choose with "
                    'columns = { duration = "" } or { end = "" }.'
                )
            self.disagreeing.append(record)
        if amounts:
            amount, by_mass = float(amounts[0]), amounts[0].measure is m.MASS
            same_kind = rates and (rates[0].measure is m.MASS_FLOW) == by_mass
            if same_kind and lasted and abs(rates[0] * lasted - amount) > 0.05 * abs(amount):
                self.disagreeing.append(record)
        elif lasted is None:
            raise ValueError(
                "a rate needs a duration or an end. Add one, or date the rows and say how long each lasts "
                "with "
                'span = "day" or "month".'
            )
        elif not lasted and rates[0] and "duration" not in values:
            raise ValueError(
                "the rate ends when it starts: it may last no time or a whole day. Give the end in full."
            )
        else:
            amount, by_mass = rates[0] * lasted, rates[0].measure is m.MASS_FLOW
        timed = bool(
            first and (first.precision == "time" or id(record.reading) in self.has_times) and end is not None
        )
        if first and end is None:
            end = self._natural_end(first, clock)
        if first and first.precision == "year" and self.source.span != "year":
            raise ValueError(
                'a whole year cannot be told by month. Date the row, or set span = "year" to spread it '
                "evenly."
            )
        if end is not None and start is not None and end - start > bounds.MONTHS * 30 * 86400:
            raise ValueError(f"the row lasts more than {bounds.MONTHS} months. Check its dates and duration.")
        for stamp in (values.get("start"), values.get("end"), first):
            if stamp and stamp.precision == "time":
                self._check_clock_change(record, stamp, clock)
        labels = self._labels(values)
        return Entry(amount, by_mass, start, end or 0.0, timed, clock, labels, record.place, lasted)

    def _start(self, values: dict[str, Any]) -> tuple[Stamp | None, Clock]:
        first = _joined(values.get("date"), values.get("start"), values.get("start_time"))
        if first is None and (values.keys() & {"start", "start_time", "end", "end_time", "date"}):
            raise ValueError("the row has a time or an end, but no date on which it starts. Add the date.")
        if (
            first
            and self.monthly
            and "start" not in values
            and first.precision == "day"
            and "duration" not in values
        ):
            first = Stamp(first.moment, "month") if self.source.span in (None, "month") else first
        # With no zone, a time with an offset falls in the month that its own clock shows.
        return first, self.clock or (Clock(first.moment.tzinfo) if first and first.moment.tzinfo else Clock())

    def _end(self, record: Record, first: Stamp | None, clock: Clock, needed: bool) -> float | None:
        values, span = record.values, self.source.span
        if first is None:
            return None
        start = clock.instant(first.moment)
        if "end" in values or "end_time" in values:
            last = _joined(
                Stamp(first.moment.replace(hour=0, minute=0, second=0), "day"),
                values.get("end"),
                values.get("end_time"),
            )
            assert last is not None
            moment = last.moment
            if all(values[name].precision == "clock" for name in ("end", "end_time") if name in values):
                moment += timedelta(days=moment.replace(tzinfo=None) < first.moment.replace(tzinfo=None))
            elif last.precision != "time" and (
                id(record.reading) not in self.has_times or "end_time" in record.reading.layout.columns
            ):
                inclusive = self.source.end_inclusive
                if inclusive is None and needed and last.precision == "day":
                    raise ValueError(
                        "the end has no time, so its day may or may not count. "
                        "Set end_inclusive = true or false."
                    )
                if inclusive is not False:
                    moment = (
                        month_start(month_of(moment), 1)
                        if last.precision == "month"
                        else moment + timedelta(1)
                    )
            end = clock.instant(moment)
            if end < start and clock.oddity(moment) == "repeated":
                end = clock.instant(moment.replace(fold=1))
            if end < start:
                raise ValueError(
                    f"the end, {clock.shown(end)}, is before the start, {clock.shown(start)}. "
                    "Correct one of them."
                )
            return end
        if "duration" in values:
            # Hours flared in a month or a day lie somewhere inside it; they do not start at its first midnight.
            inside = first.precision == "month" or (
                first.precision == "day" and id(record.reading) not in self.has_times
            )
            fits = values["duration"] <= self._natural_end(first, clock) - start
            return None if inside and (fits or first.precision == "month") else start + values["duration"]
        if span in ("month", "year"):
            month = month_of(first.moment) if span == "month" else f"{first.moment.year}-01"
            if first.moment.replace(tzinfo=None) != month_start(month):
                raise ValueError(
                    f'with span = "{span}" a row must be dated the first of its {span}. '
                    "Correct the date, or write it like 2024-01."
                )
            return clock.instant(month_start(month, 1 if span == "month" else 12))
        if span == "day":
            return clock.instant(first.moment + timedelta(1))
        if span:
            return start + (3600 if span == "hour" else m.parse_quantity(span, [m.DURATION]))
        stated_as_month = values.get("date", first).precision == "month"
        return self._natural_end(first, clock) if needed and stated_as_month else None

    def _natural_end(self, first: Stamp, clock: Clock) -> float:
        """The end of the day or month that a date names."""
        if first.precision == "time":
            return clock.instant(first.moment)
        following = (
            first.moment + timedelta(1)
            if first.precision == "day"
            else month_start(month_of(first.moment), 1)
        )
        return clock.instant(following)

    def _check_clock_change(self, record: Record, stamp: Stamp, clock: Clock) -> None:
        oddity = clock.oddity(stamp.moment)
        if oddity == "skipped":
            raise ValueError(
                f"{stamp.moment:%Y-%m-%d %H:%M} does not exist in {clock.zone}: the clocks went forward. "
                "Correct it, or the time_zone."
            )
        if oddity:
            self.repeated.append(record)

    def _labels(self, values: dict[str, Any]) -> dict[str, str]:
        labels: dict[str, str] = {
            name: values[name] for name in ("source", "train", "flare") if name in values
        }
        for name, patterns in (("category", _CATEGORIES), ("method", _METHODS)):
            if name in values:
                labels[name] = _classify(values[name], patterns)
                if not labels[name]:
                    self.unknown[name][values[name]] = None
        correction = values.get("correction", "")
        if re.fullmatch(r"[-+−(]?[\d .,]*[1-9][\d .,]*\)?", correction) and correction != "1":
            raise ValueError(
                f"the correction '{correction}' is a number, where its reason belongs. "
                "Give the amount a row of its "
                'own; if the quantity includes it, set columns = { correction = "" }.'
            )
        if gives_reason(correction):
            labels["correction"] = correction
        return labels

    def voice_doubts(self, draft: Draft) -> None:
        if self.repeated:
            message = (
                "The clocks went back over a time in {places}; its first passing is taken. "
                "Add the UTC offset to settle it."
            )
            draft.warn("clock-change", text(message, places=spots(self.repeated)))
        if self.disagreeing:
            message = (
                "The quantity, rate, duration and times of a row disagree in {places}. "
                "The quantity and the times are used: check the rest."
            )
            draft.warn(
                "row-inconsistent",
                text(message, places=spots(self.disagreeing)),
            )
        if self.unknown["category"]:
            message = (
                "These categories are not routine, safety or non-routine, and were set aside: {values}. "
                "Rename them, or list the sources under [categories]."
            )
            draft.warn("unknown-category", text(message, values=list(self.unknown["category"])))
        if self.unknown["method"]:
            message = "These methods are neither measured nor estimated, and count as not stated: {values}."
            draft.warn("unknown-method", text(message, values=list(self.unknown["method"])))
        for reading in self.table.readings:
            layout = reading.layout
            unread = [h.text for i, h in enumerate(layout.headers) if h.text and i not in reading.columns]
            lacking = [name for name in ("source", "date") if unread and not self._has(name, reading)]
            for name in lacking:
                message = (
                    "{place} has no column that is known as the {what}. "
                    'If it is one of {headers}, name it with columns = {{ {name} = "..." }}.'
                )
                draft.warn(
                    "column-not-found",
                    text(message, place=layout.grid.spot(), name=name, what=text(name), headers=unread),
                )

    def _has(self, name: str, reading: object) -> bool:
        names = {name, "start"} if name == "date" else {name}
        return any(
            record.reading is reading and names & record.values.keys() for record in self.table.records
        )


def _joined(day: Stamp | None, main: Stamp | None, time_of_day: Stamp | None) -> Stamp | None:
    """One stamp from columns that may each hold a date, a time of day or both."""
    result = None
    for stamp in (day, main, time_of_day):
        if stamp and stamp.precision != "clock":
            result = stamp
        elif stamp and result and result.precision in ("day", "time"):
            midnight = datetime.combine(
                result.moment.date(), datetime.min.time(), stamp.moment.tzinfo or result.moment.tzinfo
            )
            result = Stamp(midnight + (stamp.moment.replace(tzinfo=None) - CLOCK_DAY), "time")
        elif stamp:
            return None
    return result
