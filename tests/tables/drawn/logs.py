"""Drawing synthetic flare logs: a row a record, a column a source, or a column a month."""

from datetime import date, datetime, timedelta
from decimal import Decimal

from tables.drawn import words
from tables.drawn.layout import Layout, draw_summaries, summary
from tables.drawn.model import Code, Column, Month, Quantity, ResultBuilder, Truth
from tables.drawn.styles import Amounts, fixed

HOUR = timedelta(hours=1)
ROWS = {"small": (4, 30), "300-rows": (250, 350), "64-kB": (1100, 1900), "megabytes": (22_000, 25_000)}
TIMINGS = {"month": 3, "day": 3, "start-end": 2, "date-times": 2, "duration": 2}
BESIDE_SOURCES = ["steam", "cost", "pressure", "comment"]
BESIDE_RECORDS = [*BESIDE_SOURCES, "coordinates", "code", "work-order", "vessel", "nitrogen", "methane"]


def draw_log(dice, style):
    log = _Log(dice, style)
    shapes = {"long": 5, "flare-columns": 2}
    if style.size == "small":
        shapes |= {"source-columns": 2.5, "month-columns": 1.5}
    shape = dice.pick("log", shapes)
    if shape == "source-columns":
        tables = log.source_columns()
    elif shape == "month-columns":
        tables = log.month_columns()
    else:
        tables = log.long(by_flare=shape == "flare-columns")
    return ResultBuilder("log", style, tables, log.truth, log.settings)


class _Log:
    def __init__(self, dice, style):
        self.dice, self.style, self.say = dice, style, style.say
        self.truth, self.settings, self.amounts = Truth(), {}, Amounts(dice, style)
        self.year = dice.randint(2019, 2025)
        self.count = dice.randint(*ROWS[style.size])
        first = dice.randint(1, 9)
        self.months = [Month(self.year, n) for n in range(first, dice.randint(first + 2, 12) + 1)]
        self.sources = dice.sample(self.say(*words.SOURCES), dice.randint(2, 4))
        if dice.habit("equipment-names", 0.35):
            self.sources += dice.sample(self.say(*words.EQUIPMENT), 2)
        if dice.chance(0.25):
            self.sources.append(dice.pick("named", self.say(*words.LIKE_TOTALS)))
        dice.shuffle(self.sources)
        self.may_sum = not self.amounts.veiled  # a sum would show the decimal mark

    def source_columns(self):
        dice = self.dice
        daily = dice.habit("daily", 0.4)
        unit, place = self._unit(words.VOLUMES, {"header": 4, "row": 2, "title": 3})
        periods = self._days(self.count, distinct=True) if daily else self._named_months()
        rows = []
        for period in periods:
            cells = self._cells(self.sources, last=period == periods[-1])
            for source, cell in zip(self.sources, cells, strict=True):
                self._count(cell, words.VOLUMES[unit], period, source=source)
            rows.append([period, *cells])
        columns = [Column("Date" if daily else self.say("Month", "Mois"))]
        columns += [Column(source, unit, gas=True) for source in self.sources]
        self._add_summary_columns(columns, rows, 0.45)
        self._add_extras(columns, rows, BESIDE_SOURCES)
        return self._layout(columns, place, sums=True).tables(rows)

    def month_columns(self):
        unit, place = self._unit(words.VOLUMES, {"title": 3, "column": 2})
        months, rows = self._named_months(), []
        for source in self.sources:
            cells = self._cells([source] * len(months), last=source == self.sources[-1])
            for month, cell in zip(months, cells, strict=True):
                self._count(cell, words.VOLUMES[unit], month, source=source)
            rows.append([source, *[unit] * (place == "column"), *cells])
        columns = [Column("Source"), *[Column(self.say("Unit", "Unité"))] * (place == "column")]
        columns += [Column(month, unit, gas=True) for month in months]
        self._add_summary_columns(columns, rows, 0.5)
        self._add_extras(columns, rows, ["comment"])
        return self._layout(columns, place, sums=True).tables(rows)

    def long(self, by_flare):
        dice, say = self.dice, self.say
        timing = dice.pick("timing", {k: v for k, v in TIMINGS.items() if k != "month" or self.count <= 30})
        as_rate = timing not in ("month", "day") and not by_flare and dice.habit("rate", 0.6)
        known = words.RATES if as_rate else words.VOLUMES
        places = {"header": 5, "row": 1, "title": 1} | ({} if by_flare else {"column": 1.5, "cells": 0.7})
        if self.style.doubt == "unit" and not by_flare:
            places = {"nowhere": 1}
        unit, place = self._unit(known, places)
        units = [unit]
        if place in ("column", "cells") and dice.habit("mixed-units", 0.5):
            units += dice.sample(list(words.units(known, self.style)), 2)
        if place == "nowhere":
            unit = units[0] = next(iter(known))
            self.settings["log.units"] = {"flow" if as_rate else "volume": unit}

        columns, moments = self._moments(timing)
        columns.append(Column(dice.choice(say(["Source", "Cause"], ["Source", "Cause", "Origine"]))))
        source_column = len(columns) - 1
        if by_flare:
            gas, place = self._flare_columns(unit, place)
        else:
            volumes = say(
                ["Volume", "Flared volume", "Gas flared"], ["Volume", "Volume torché", "Gaz torché"]
            )
            rates = say(["Flow", "Flow rate", "Flare rate"], ["Débit", "Débit torché"])
            gas = [Column(dice.choice(rates if as_rate else volumes), unit, gas=True)]
        columns += gas + [Column(say("Unit", "Unité"))] * (place == "column")

        rows = []
        for n, (when, start, end) in enumerate(moments):
            source = self.sources[n % len(self.sources)] if timing == "month" else dice.choice(self.sources)
            own = dice.choice(units)
            cells = self._cells([source] * len(gas), last=n == len(moments) - 1)
            for cell in cells:
                self._count(cell, known[own] * ((end - start) / HOUR if as_rate else 1), start, end, source)
            if place == "cells":
                cells = [Quantity(cell, own) for cell in cells]
            rows.append([*when, source, *cells, *[own] * (place == "column")])
        if by_flare and self.may_sum and dice.habit("total-column", 0.4):
            columns.append(Column("Total", unit, gas=True, above=gas[0].above))
            for row in rows:
                row.append(summary("total", row[-len(gas) :]))
        self._add_extras(columns, rows, BESIDE_RECORDS)

        sums = not as_rate and place != "cells" and len(units) == 1
        layout = self._layout(columns, place, sums)
        layout.label_column = dice.choice([0, source_column])
        if sums and self.may_sum and not self.style.bare and dice.habit("subtotals", 0.2):
            layout.subtotal = self._subtotal_labels()
        elif timing != "month" and dice.habit("newest-first", 0.15):
            rows.reverse()
        layout.merge_labels = timing == "month" and self.style.workbook and dice.habit("merged-labels", 0.4)
        return layout.tables(rows)

    def _flare_columns(self, unit, place):
        flares = self.dice.choice(self.say(*words.FLARES))
        if not self.style.bare and self.dice.habit("two-row-header", 0.5):
            above = self.say("Flared volume", "Volume torché") + (f" ({unit})" if place == "header" else "")
            columns = [Column(flare, unit, gas=True, above=above) for flare in flares]
            return columns, "above" if place == "header" else place
        form = self.dice.choice(["{}", self.say("{} volume", "Volume {}")])
        return [Column(form.format(flare), unit, gas=True) for flare in flares], place

    def _moments(self, timing):
        """Give the columns that say when, and for each record its cells, its start and its end."""
        dice, say = self.dice, self.say
        if timing == "month":
            months = [month for month in self._named_months()[:6] for _ in self.sources]
            return [Column(say("Month", "Mois"))], [([month], month, None) for month in months]
        days = self._days(self.count)
        if timing == "day":
            return [Column("Date")], [([day], day, None) for day in days]
        midnights = timing == "date-times" and dice.habit("24:00", 0.4)
        in_minutes = timing == "duration" and dice.habit("minutes", 0.3)
        moments = []
        for day in days:
            midnight = datetime(day.year, day.month, day.day)
            opens = dice.randint(0, 92) * HOUR / 4
            lasts = dice.randint(1, 60) * HOUR / 2
            if timing == "date-times":
                closes = min(opens + lasts / 2, 23.75 * HOUR)
                closes = 24 * HOUR if midnights and dice.chance(0.3) else closes
                cells, lasts = [day, opens, closes], closes - opens
            elif timing == "start-end":
                cells = [midnight + opens, midnight + opens + lasts]
            else:
                lasts = lasts // HOUR * HOUR + HOUR if self.amounts.veiled else lasts
                length = Code(lasts // (HOUR / 60)) if in_minutes else Decimal(f"{lasts / HOUR:g}")
                cells = [midnight + opens, length]
            moments.append((cells, midnight + opens, midnight + opens + lasts))
        start = Column(say("Start", "Début"))
        columns = {
            "start-end": [start, Column(say("End", "Fin"))],
            "date-times": [
                Column(n) for n in ("Date", say("Start time", "Heure début"), say("End time", "Heure fin"))
            ],
            "duration": [start, Column(say("Duration", "Durée"), "min" if in_minutes else "h")],
        }
        return columns[timing], moments

    def _days(self, count, distinct=False):
        """Draw days in order. Unless the order is to stay open, the last is past the 12th."""
        dice, proof = self.dice, self.style.date_proof
        if self.style.container == "csv":
            dice.habits.append(f"dates={self.style.dates}")
        year = [date(self.year, 1, 1) + timedelta(n) for n in range(355)]
        pool = [day for day in year if Month(day.year, day.month) in self.months]
        last = dice.choice([day for day in pool[-18:] if day.day > 12])
        pool = [day for day in pool if day < last and (proof == "anywhere" or day.day <= 10)]
        days = sorted(dice.sample(pool, min(count, len(pool))) if distinct else dice.choices(pool, k=count))
        return days if proof == "none" else [*days[:-1], last]

    def _named_months(self):
        if not self.style.bare and self.dice.habit("year-in-title", 0.2):
            self.style.months, self.style.typed_months = "{name}", False
        return self.months

    def _unit(self, known, places):
        if self.style.bare:
            places = {place: weight for place, weight in places.items() if place not in ("row", "title")}
        return self.dice.pick("unit", words.units(known, self.style)), self.dice.pick("unit-in", places)

    def _cells(self, sources, last):
        """Draw a row's gas. Some cells are empty, but never the first, nor that of a source named like a total."""
        nothing = [None, Decimal(0)] + ["-"] * (not self.style.bare)
        cells = [self.amounts.draw(last=last and not n) for n in range(len(sources))]
        for n, source in enumerate(sources):
            if n and source not in self.say(*words.LIKE_TOTALS) and self.dice.chance(0.08):
                cells[n] = self.dice.choice(nothing)
        return cells

    def _count(self, cell, factor, start, end=None, source=None):
        if isinstance(cell, Decimal):
            self.truth.add(float(cell) * factor, start, end, source)

    def _add_summary_columns(self, columns, rows, share):
        gas = [n for n, column in enumerate(columns) if column.gas]
        labels = draw_summaries(self.dice, self.style, "column", self.sources, share * self.may_sum)
        for kind, label in labels.items():
            columns.append(Column(label, columns[gas[0]].unit, gas=True))
            for row in rows:
                row.append(summary(kind, [row[n] for n in gas]))

    def _add_extras(self, columns, rows, kinds):
        dice, style = self.dice, self.style
        gas = next(n for n, column in enumerate(columns) if column.gas)
        if self.amounts.veiled:
            kinds = [kind for kind in kinds if kind in ("code", "work-order", "comment")]
        if not all(isinstance(row[gas], Decimal) for row in rows) or columns[gas].unit not in words.VOLUMES:
            kinds = [kind for kind in kinds if kind != "methane"]
        if sum(column.gas for column in columns) > 1 or any(c.name in ("Unit", "Unité") for c in columns):
            kinds = [kind for kind in kinds if kind != "methane"]
        chosen = dice.sample(kinds, min(len(kinds), dice.choice([0, 0, 1, 1, 2, 3])))
        chosen += ["pressure"] * (style.decimal_proof == "column") + ["remark"] * (style.size == "megabytes")
        for kind in chosen:
            dice.habits.append(f"extra={kind}")
            for column, cell in self._extra(kind, columns[gas].unit):
                columns.append(column)
                for row in rows:
                    row.append(cell(row[gas]))

    def _extra(self, kind, unit):
        """Give the columns of one kind, each with a function from a row's gas to its cell."""
        dice, say = self.dice, self.say

        def between(low, high, places):
            return lambda gas: fixed(dice, low, high, places)

        extras = {
            "coordinates": [("Latitude", "", between(31, 36, 4)), ("Longitude", "", between(1, 9, 4))],
            "code": [(say("Cause code", "Code cause"), "", lambda gas: Code(dice.randint(1, 40)))],
            "work-order": [
                (say("Work order", "N° OT"), "", lambda gas: Code(dice.randint(4000000, 4099999)))
            ],
            "vessel": [(say("Vessel volume", "Volume du ballon"), "m3", between(5, 400, 1))],
            "steam": [(say("Steam to flare", "Vapeur vers torche"), "t", between(1, 90, 1))],
            "nitrogen": [(say("N2 purge", "Purge azote"), "Nm3", between(50, 900, 0))],
            "methane": [
                (say("of which methane", "dont méthane"), unit, lambda gas: round(gas * 82 / 100, 2))
            ],
            "cost": [(say("Cost", "Coût"), say("USD", "EUR"), between(100, 90000, 2))],
            "pressure": [(say("Pressure", "Pression"), "barg", between(1, 60, 1))],
            "comment": [
                (say("Comment", "Commentaire"), "", lambda gas: dice.choice(say(*words.COMMENTS)) or None)
            ],
            "remark": [(say("Remarks", "Observations"), "", lambda gas: say(*words.LONG_COMMENT))],
        }
        return [(Column(name, own), cell) for name, own, cell in extras[kind]]

    def _layout(self, columns, place, sums):
        title = self.say("Synthetic flare log", "Journal de torchage fictif") + f" {self.year}"
        layout = Layout(self.dice, self.style, columns, title, place)
        if sums and self.may_sum and not self.style.bare:
            layout.summaries = draw_summaries(self.dice, self.style, "row", self.sources, 0.4)
        return layout

    def _subtotal_labels(self):
        form = self.dice.choice([self.say("Subtotal", "Sous-total"), "Total {}", f"Total {{}} {self.year}"])
        names = self.say(*words.MONTHS).split()
        return lambda record: (record[0].month, form.format(names[record[0].month - 1]))
