"""Laying records out as files or sheets: titles, headers, units, totals and footnotes."""

from decimal import Decimal
from itertools import groupby, pairwise

from tables.drawn import words
from tables.drawn.model import Table


def summary(kind, cells):
    """Work out what a spreadsheet's SUM, AVERAGE, MAX or MIN would show."""
    numbers = [cell for cell in cells if isinstance(cell, Decimal)]
    if not numbers:
        return None
    if kind == "average":
        return round(sum(numbers) / len(numbers), 2)
    return {"total": sum, "max": max, "min": min}[kind](numbers)


def draw_summaries(dice, style, where, names, share):
    """Choose the summaries that close a table's rows or columns, as kind: label."""
    labels = {}
    if dice.habit(f"total-{where}", share):
        labels["total"] = dice.choice(["Total", "TOTAL", style.say("Grand total", "Total général")])
    if dice.habit(f"average-{where}", share / 3):
        labels["average"] = style.say("Average", "Moyenne")
    if "Max" not in names and dice.habit(f"extreme-{where}", share / 3):
        labels |= dice.choice([{"max": "Max"}, {"max": "Maximum", "min": "Minimum"}])
    return labels


class Layout:
    """The frame that all the parts of one table share."""

    def __init__(self, dice, style, columns, title, unit_place):
        self.dice, self.style, self.columns = dice, style, columns
        self.gas = [n for n, column in enumerate(columns) if column.gas]
        self.summaries = {}  # kind: label
        self.subtotal = None  # gives the label of the subtotal that a record belongs to
        self.label_column = 0
        self.merge_labels = False
        self.merge_header = False
        self.header = self._header(unit_place)
        self.top = self._top(title, unit_place)
        self.foot = []
        if not style.bare and dice.habit("footnote", 0.2):
            self.foot = [[]] * dice.randint(0, 1) + [[dice.choice(style.say(*words.FOOTNOTES))]]
        self.padded = dice.chance(0.6)  # as a spreadsheet saves it: every row has every cell

    def _header(self, unit_place):
        form = self.dice.choice(["{} ({})", "{} ({})", "{} [{}]", "{} {}"])
        names = []
        for column in self.columns:
            shown = column.unit and unit_place != "row" and (unit_place == "header" or not column.gas)
            unclear = " " in column.unit or str(column.name).split()[-1].isdigit()  # as in "Unit 1000 Nm3"
            pattern = "{} ({})" if unclear or not column.gas else form
            names.append(pattern.format(column.name, column.unit) if shown else column.name)
        rows = [names]
        if any(column.above for column in self.columns):
            above = [column.above or name for column, name in zip(self.columns, names, strict=True)]
            rows = [
                [None if n and above[n - 1] == name else name for n, name in enumerate(above)],
                [name if column.above else None for column, name in zip(self.columns, names, strict=True)],
            ]
            self.merge_header = self.style.workbook and self.dice.habit("merged-header", 0.7)
        if unit_place == "row":
            rows.append([column.unit or None for column in self.columns])
        return rows

    def _top(self, title, unit_place):
        dice, say = self.dice, self.style.say
        if unit_place == "title":
            unit = self.columns[self.gas[0]].unit
            forms = [[f"{title} ({unit})"], [title, say("Unit: ", "Unité : ") + unit]]
            lines = dice.choice([*forms, [f"{title} {say('in', 'en')} {unit}"]])
        elif not self.style.bare and dice.habit("title", 1 if self.style.months == "{name}" else 0.3):
            lines = [title, say("Synthetic plant, Unit 1000", "Usine fictive, Unité 1000")][
                : dice.randint(1, 2)
            ]
        else:
            return []
        return [[line] for line in lines] + [[]] * dice.randint(0, 1)

    def tables(self, records):
        """Share the records among one table or several, in any order."""
        dice, count = self.dice, 1
        if self.style.container != "frame" and len(records) >= 8 and dice.habit("several-parts", 0.25):
            count = 2 if self.style.size == "megabytes" else dice.randint(2, 3)
        cuts = [len(records) * n // count for n in range(count + 1)]
        if count == 2 and self.style.size != "small":
            cuts[1] = len(records) * 9 // 10
        repeat = not self.style.bare and not self.merge_header and len(records) >= 8 * count
        repeat = repeat and not self.merge_labels and dice.habit("repeated-header", 0.1)
        tables = [self._table(records[first:last], repeat) for first, last in pairwise(cuts)]
        dice.shuffle(tables)
        return tables

    def _table(self, records, repeat):
        rows = [*self.top, *self.header]
        table = Table(rows, range(len(self.top), len(rows)), [], self.gas)
        table.summarised = bool(self.summaries or self.subtotal)
        if self.merge_header:
            table.merges += self._header_merges(len(self.top))
        again = self.dice.randint(len(records) // 2, len(records) - 1) if repeat else None
        for label, members in groupby(records, self.subtotal or (lambda record: None)):
            group = list(members)
            for record in group:
                if len(table.data) == again:
                    rows += self.header
                table.data.append(len(rows))
                rows.append(list(record))
            if label:
                rows.append(self._summary_row("total", label[1], group))
        rows += [self._summary_row(kind, label, records) for kind, label in self.summaries.items()]
        rows += self.foot
        if self.merge_labels:
            _merge_first_column(table)
        if self.padded:
            table.rows = [row + [None] * (len(self.columns) - len(row)) for row in rows]
        return table

    def _header_merges(self, top):
        under = [n for n, column in enumerate(self.columns) if column.above]
        others = [(top, n, top + 1, n) for n in range(len(self.columns)) if n not in under]
        return [(top, under[0], top, under[-1]), *others]

    def _summary_row(self, kind, label, records):
        row = [None] * len(self.columns)
        row[self.label_column] = label
        for n in self.gas:
            row[n] = summary(kind, [record[n] for record in records])
        return row


def _merge_first_column(table):
    runs = [list(run) for _, run in groupby(table.data, lambda n: table.rows[n][0])]
    for first, *rest in runs:
        if rest:
            table.merges.append((first, 0, rest[-1], 0))
        for n in rest:
            table.rows[n][0] = None
