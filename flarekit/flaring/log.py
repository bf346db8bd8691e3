"""A flare log as entries: an amount of gas over an interval of time."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from flarekit import measures as m
from flarekit.constants import HOUR
from flarekit.errors import Faults
from flarekit.flaring.periods import Clock
from flarekit.flaring.timing import RowTimes
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.result import Draft
from flarekit.tables.cells import words
from flarekit.tables.reader import Table, read_table
from flarekit.tables.reading import row_ranges
from flarekit.tables.records import Record, spots, with_progress
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.values import gives_reason

_AMOUNTS = (m.GAS_VOLUME, m.MASS, m.GAS_FLOW, m.MASS_FLOW)
# fmt: off
LOG = Schema(
    "a flare log",
    (
        Field("date", "date", "jour,day,date time,datetime,timestamp,horodatage,event date,date evenement,"
              "date heure,date et heure,journee;period,periode,production date"),
        Field("month", "date", "mois,reporting month,production month"),
        Field("year", "date", "annee"),
        Field("start", "date", "debut,start date,date debut,start date time,started,begin,date heure debut,"
              "date et heure debut,event start;from,du"),
        Field("start_time", "date", "heure debut,time start,time from,time on,time in;time,heure,de"),
        Field("end", "date", "fin,end date,date fin,end date time,ended,stop,finish,date heure fin,"
              "date et heure fin,event end;to,until,au"),
        Field("end_time", "date", "heure fin,stop time,time end,time to,time off,time out,finish time;a"),
        Field("duration", "number", "duree,hours,hrs,heures,minutes,flaring time,flaring duration,duree torchage,"
              "days flared,flaring days,jours torchage,temps torchage", (m.DURATION,), unit_field="duration_unit"),
        Field("duration_unit", "unit", "unite duree,time unit"),
        Field("source", "text", "siege,origine,origin,flare source,flaring source,source torchage,siege torchage,"
              "source name;cause,cause torchage,root cause;reason,motif,raison;event,evenement,event type;"
              "row labels,etiquettes de lignes,equipment,equipement",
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
              "flared gas volume,volume torche,gaz torche,volume gaz torche,volume gaz,quantite torchee,flared;"
              "quantity,quantite,qty,qte,amount;total volume,volume total", _AMOUNTS, summed=True),
        Field("mass", "number", "masse,flared mass,mass flared,masse torchee,tonnage", _AMOUNTS, summed=True),
        Field("flow", "number", "rate,debit,flow rate,flowrate,flare rate,flaring rate,debit torche,mass flow,"
              "gas flow,debit massique,average rate,average flow,debit moyen", _AMOUNTS, summed=True,
              unit_field="flow_unit"),
        Field("flow_unit", "unit", "rate unit,unite debit"),
        Field("unit", "unit", "unite,uom,unit of measure,volume unit,unite mesure,"
              "quantity unit,product unit,measurement unit"),
    ),
    quantities=("volume", "mass", "flow"),
    across="source",
    plain_m3_is_gas=True,
    topic="flared|flaring|torchage|torchee|event|evenement|gas|gaz",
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
    record: Record
    duration: float | None = None

    @property
    def place(self) -> str:
        return self.record.place


@dataclass
class Log:
    table: Table
    entries: list[Entry] = field(default_factory=list)
    first_quantity: Quantity | None = None


def read_log(source: TableSource, clock: Clock | None, draft: Draft) -> Log:
    """`clock` is None where the study names no time zone."""
    log, faults = Log(read_table(source, LOG, draft.progress)), Faults()
    wrong: dict[tuple[int, str], list[Record]] = defaultdict(list)  # a missing setting fails every row alike
    if clock:
        for reading in log.table.readings:
            clock.check_letters(reading)
    reader = _EntryReader(log.table, source, clock)
    for record in with_progress(log.table.records, "Dating the log", draft.progress):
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
    if all(
        _classify(source, _CATEGORIES) for source in {one.labels.get("source", "") for one in log.entries}
    ):
        for entry in log.entries:  # a column a category
            entry.labels.setdefault("category", _classify(entry.labels["source"], _CATEGORIES))
    log.first_quantity = next(v for name in LOG.quantities for v in log.table.column(name) if v is not None)
    reader.voice_doubts(draft)
    return log


def _classify(typed: str, patterns: dict[str, str]) -> str:
    plain = re.sub(r"^(torchage|flaring) (de )?| flaring$", "", words(typed))
    return next((name for name, pattern in patterns.items() if re.fullmatch(pattern, plain)), "")


class _EntryReader:
    def __init__(self, table: Table, source: TableSource, clock: Clock | None) -> None:
        self.table, self.times = table, RowTimes(table, source, clock)
        self.disagreeing: list[Record] = []
        self.unknown: dict[str, dict[str, None]] = {"category": {}, "method": {}}

    def entry(self, record: Record) -> Entry:
        values = record.values
        quantities = [values[name] for name in LOG.quantities if name in values]
        amounts = [q for q in quantities if q.measure in (m.GAS_VOLUME, m.MASS)]
        rates = [q for q in quantities if q.measure in (m.GAS_FLOW, m.MASS_FLOW)]
        start, end, timed, lasted, clock = self.times.of(record, is_rate=not amounts)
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
                'with span = "day" or "month". A meter\'s readings go under [meters].'
            )
        elif not lasted and rates[0] and "duration" not in values:
            raise ValueError(
                "the rate ends when it starts: it may last no time or a whole day. Give the end in full."
            )
        else:
            amount, by_mass = rates[0] * lasted, rates[0].measure is m.MASS_FLOW
        if start is not None and not timed and values.get("duration", 0) > end - start + HOUR:
            self.disagreeing.append(record)  # more hours than the month has
        if "duration" in values and "flow" in values and self._is_per_month(record):
            raise ValueError(
                "a rate a month cannot be set against a duration. Give it by the hour or the day."
            )
        labels = self._labels(values)
        return Entry(amount, by_mass, start, end, timed, clock, labels, record, lasted)

    def _is_per_month(self, record: Record) -> bool:
        layout = record.reading.layout
        return "flow" in layout.columns and layout.headers[layout.columns["flow"]].is_per_month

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
        if self.times.daily:
            message = 'Each rate in the log is taken to last its day. Set span = "day" to confirm it.'
            draft.warn("assumed-span", text(message))
        if self.times.repeated:
            message = (
                "The clocks went back over a time in {places}; its first passing is taken. "
                "Add the UTC offset to settle it."
            )
            draft.warn("clock-change", text(message, places=spots(self.times.repeated)))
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
        given: dict[int, set[str]] = defaultdict(set)
        for record in self.table.records:
            given[id(record.reading)].update(record.values)
        for reading in self.table.readings:
            layout = reading.layout
            unread = [h.text for i, h in enumerate(layout.headers) if h.text and i not in reading.columns]
            has = {"date" if name == "start" else name for name in given[id(reading)]}
            for name in (name for name in ("source", "date") if unread and name not in has):
                message = (
                    "{place} has no column that is known as the {what}. "
                    'If it is one of {headers}, name it with columns = {{ {name} = "..." }}.'
                )
                draft.warn(
                    "column-not-found",
                    text(message, place=layout.grid.spot(), name=name, what=text(name), headers=unread),
                )
