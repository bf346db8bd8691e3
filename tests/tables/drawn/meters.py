"""Drawing synthetic exports of a historian, wide or long."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import accumulate, pairwise

from tables.drawn import words
from tables.drawn.layout import Layout
from tables.drawn.model import Code, Column, ResultBuilder, Truth
from tables.drawn.styles import Amounts, fixed

HOUR = timedelta(hours=1)
ROWS = {"small": (24, 90), "300-rows": (250, 350), "64-kB": (1400, 2400), "megabytes": (70_000, 80_000)}
STEPS = {"small": [600, 900, 3600, 3600], "300-rows": [600, 1800], "64-kB": [60, 300], "megabytes": [10]}  # s
HISTORIANS = {  # the headers of time, tag, value, quality and unit; then the form of a tag's name
    "plain": ("Timestamp", "Tag", "Value", "Quality", "Unit", "FT-{}"),
    "french": ("Horodatage", "Repère", "Valeur", "Qualité", "Unité", "FT_{}"),
    "PI": ("Timestamp", "Tag", "Value", "Status", "UOM", "21FI{}.PV"),
    "IP.21": ("IP_TREND_TIME", "NAME", "IP_TREND_VALUE", "IP_TREND_QSTATUS", "IP_ENG_UNITS", "FT{}"),
    "Wonderware": ("DateTime", "TagName", "Value", "OPCQuality", "Unit", "FT_{}.PV"),
    "Ignition": ("t_stamp", "tagpath", "value", "quality", "units", "Plant/FT_{}/PV"),
}
BESIDE = {  # English, French, unit
    "steam": ("Steam to flare", "Vapeur vers torche", "kg/h"),
    "nitrogen": ("N2 purge", "Purge azote", "Nm3/h"),
    "pressure": ("Flare header pressure", "Pression collecteur torche", "barg"),
    "temperature": ("Flare gas temperature", "Température gaz torche", "°C"),
}


@dataclass
class Tag:
    name: str
    description: str
    unit: str
    values: list
    gas: bool = False
    bad: set = field(default_factory=set)
    qualities: list = field(default_factory=list)


def draw_export(dice, style):
    return _Export(dice, style).draft()


class _Export:
    def __init__(self, dice, style):
        self.dice, self.style, self.truth = dice, style, Truth()
        self.long = dice.pick("meters", {"wide": 3, "long": 2}) == "long"
        historian = dice.pick(
            "historian", ["french"] if style.french else [h for h in HISTORIANS if h != "french"]
        )
        *self.headers, self.tag_form = HISTORIANS[historian]
        self.totaliser = style.decimal_proof == "anywhere" and dice.habit("totaliser", 0.2)
        self.quality = dice.pick("quality", list(words.QUALITIES)) if dice.chance(0.4) else None
        if self.quality and dice.chance(0.35):
            self.headers[3] = dice.pick(
                "quality-header", style.say(["Flag", "Q", "Validity"], ["Indicateur", "Q"])
            )
        if style.container == "csv":
            if style.date_proof == "anywhere" and historian in ("PI", "IP.21"):
                style.dates, style.clock = "%d-%b-%y", " %H:%M:%S" + ".0" * (historian == "IP.21")
            elif style.date_proof == "anywhere" and historian in ("Wonderware", "Ignition"):
                style.dates, style.clock = "%Y-%m-%d", " %H:%M:%S.000"
            elif style.size == "megabytes":
                style.clock = " %H:%M:%S"
            dice.habits.append(f"dates={style.dates}{style.clock}")

    def draft(self):
        dice, style = self.dice, self.style
        flares = dice.choice(style.say(*words.FLARES))[: dice.choice([1, 1, 2, 3])]
        beside = (
            dice.sample(list(BESIDE), dice.choice([0, 0, 1, 2])) if style.decimal_proof == "anywhere" else []
        )
        beside += ["pressure"] * (style.decimal_proof == "column")
        count = dice.randint(*ROWS[style.size])
        if self.long and style.size != "small":
            count //= len(flares) + len(beside)
        self.times = self._times(count)
        self.missing = self._stretch(count // 6) if dice.habit("missing-rows", 0.25) else set()
        places = {"column": 4, "header": 1} if self.long else {"header": 5, "row": 3 * (not style.bare)}
        if beside and self.long:
            places = {"column": 1}
        elif not beside and not style.bare:
            places["title"] = 1
        place = dice.pick("unit-in", {"nowhere": 1} if style.doubt == "unit" and not beside else places)
        tags = self._flare_tags(
            flares, mixed=place in ("column", "row") or (place == "header" and not self.long)
        )
        tags += [self._tag_beside(kind, n) for n, kind in enumerate(beside)]
        dice.shuffle(tags)
        described = (self.long or place == "row") and dice.habit("descriptions", 0.5)
        for tag in tags:
            if not described and not tag.gas:
                tag.name = tag.description
            self._draw_qualities(tag)
        kept = [n for n in range(count) if n not in self.missing]
        if dice.habit("newest-first", 0.15):
            kept.reverse()
        layout, rows = (self._long if self.long else self._wide)(tags, kept, place, described)
        settings = (
            {"meters.tags": {tag.name: {"unit": tag.unit} for tag in tags}} if place == "nowhere" else {}
        )
        return ResultBuilder("meters.readings", style, layout.tables(rows), self.truth, settings)

    def _times(self, count):
        dice, proof = self.dice, self.style.date_proof
        step = timedelta(seconds=dice.choice(STEPS[self.style.size]))
        month = datetime(
            dice.randint(2019, 2025), dice.choice([1, 2, 5, 6, 7, 8, 9, 12]), 1
        )  # no clocks change
        if proof == "anywhere":
            start = month - step * dice.randint(1, count - 2) if dice.chance(0.6) else month + timedelta(13)
        else:
            start = month + timedelta(12) - step * (count - 3 if proof == "late" else count)
        return [start + step * n for n in range(count)]

    def _stretch(self, longest):
        """Draw consecutive readings clear of both ends, and late in a large file."""
        count = len(self.times)
        length = self.dice.randint(1, min(longest, 48))
        first = self.dice.randint(3 if self.style.size == "small" else count * 3 // 4, count - length - 4)
        return set(range(first, first + length))

    def _flare_tags(self, flares, mixed):
        dice, count = self.dice, len(self.times)
        known = (
            {u: words.VOLUMES[u] for u in ("Nm3", "Sm3", "kNm3", "Mscf")} if self.totaliser else words.RATES
        )
        numbers = dice.sample([101, 102, 103, 106, 1000, 2001, 2024, 9001], len(flares))
        by_tag, mixed = dice.chance(0.7), mixed and len(flares) > 1 and dice.habit("mixed-units", 0.3)
        tags, unit = [], None
        for flare, number in zip(flares, numbers, strict=True):
            if mixed or not unit:
                unit = dice.pick("unit", words.units(known, self.style))
            amounts = Amounts(dice, self.style)
            values = [amounts.draw(spread=3, last=not tags and n == count - 1) for n in range(count)]
            name = self.tag_form.format(number) if by_tag else flare
            if self.totaliser:
                name = name.replace("FT", "FQ").replace("FI", "FQI")
                values = list(accumulate(values, initial=amounts.draw() * 1000))[1:]
            elif tags and dice.habit("idle-tag", 0.2):
                values[: count * 2 // 3] = [Decimal(0)] * (count * 2 // 3)
            tag = Tag(name, flare, unit, values, gas=True)
            if dice.chance(0.7 if self.quality else 0.4):
                tag.bad = set().union(*(self._stretch(count // 12) for _ in range(dice.randint(1, 3))))
            self._integrate(tag, known[unit])
            self._mark_bad(tag)
            tags.append(tag)
        return tags

    def _integrate(self, tag, factor):
        """A good rate holds for its own step; the rest of a gap takes the mean of the good rates around it."""
        times, step = self.times, self.times[1] - self.times[0]
        good = [n for n in range(len(times)) if n not in tag.bad and n not in self.missing]
        for this, following in pairwise(good):
            before, after = float(tag.values[this]) * factor, float(tag.values[following]) * factor
            if self.totaliser:
                self.truth.add(after - before, times[this], times[following])
                continue
            self.truth.add(before * (step / HOUR), times[this])
            if following > this + 1:
                start, end = times[this + 1], times[following]
                self.truth.add((before + after) / 2 * ((end - start) / HOUR), start, end)

    def _mark_bad(self, tag):
        if not tag.bad:
            return
        if self.quality:
            marks = {"flagged-zero": Decimal(0), "flagged-high": tag.values[min(tag.bad)] * 5}
        else:
            marks = {"text": self.dice.choice(words.BAD_TEXT), "blank": None, "-9999": Code("-9999")}
            marks |= {} if self.totaliser else {"1E+10": Code("1E+10")}
        mark = marks[self.dice.pick("bad", list(marks))]
        for n in tag.bad:
            tag.values[n] = mark

    def _tag_beside(self, kind, number):
        self.dice.habits.append(f"beside={kind}")
        english, french, unit = BESIDE[kind]
        name = self.tag_form.format(501 + number)
        if kind in ("pressure", "temperature"):
            name = name.replace("F", kind[0].upper(), 1)
        low, high = {"pressure": (0.1, 2), "temperature": (10, 60)}.get(kind, (100, 900))
        values = [fixed(self.dice, low, high, 2) for _ in self.times]
        return Tag(name, self.style.say(english, french), unit, values)

    def _draw_qualities(self, tag):
        if self.quality:
            good, bad = (
                [Code(q) if q.isdigit() else q for q in one] for one in words.QUALITIES[self.quality]
            )
            tag.qualities = [self.dice.choice(bad if n in tag.bad else good) for n in range(len(self.times))]

    def _layout(self, columns, place):
        title = self.style.say("Synthetic flare meter export", "Export fictif des compteurs de torche")
        return Layout(self.dice, self.style, columns, title, place)

    def _wide(self, tags, kept, place, described):
        columns, series, descriptions = [Column(self.headers[0])], [self.times], [None]
        for tag in tags:
            columns.append(Column(tag.name, tag.unit, tag.gas))
            series.append(tag.values)
            descriptions.append(tag.description)
            if self.quality and tag.gas:
                columns.append(Column(f"{tag.name} {self.headers[3]}"))
                series.append(tag.qualities)
                descriptions.append(None)
        layout = self._layout(columns, place)
        if described:
            layout.header.insert(1, descriptions)
            if self.dice.habit("labelled-header-rows", 0.5):
                layout.header[1][0], layout.header[2][0] = "Description", self.headers[4]
        return layout, [[cells[n] for cells in series] for n in kept]

    def _long(self, tags, kept, place, described):
        time, name, value, quality, unit = self.headers
        parts = [(Column(time), lambda tag, n: self.times[n]), (Column(name), lambda tag, n: tag.name)]
        self.dice.shuffle(parts)
        if described:
            parts.append((Column("Description"), lambda tag, n: tag.description))
        parts.append((Column(value, tags[0].unit, gas=True), lambda tag, n: tag.values[n]))
        if place == "column":
            parts.append((Column(unit), lambda tag, n: tag.unit))
        if self.quality:
            parts.append((Column(quality), lambda tag, n: tag.qualities[n]))
        if len(tags) > 1 and self.dice.habit("tag-by-tag", 0.5):
            order = [(tag, n) for tag in tags for n in kept]
        else:
            order = [(tag, n) for n in kept for tag in tags]
        layout = self._layout([column for column, _ in parts], place)
        return layout, [[cell(tag, n) for _, cell in parts] for tag, n in order]
