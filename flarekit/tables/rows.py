"""Sorting a table's rows: data, totals, and what is skipped."""

import re
from bisect import bisect
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from flarekit.errors import Fault, Faults, suggest
from flarekit.language import text
from flarekit.tables.cells import Cell, as_text, identity, is_empty, words
from flarekit.tables.dates import MONTHS, parse_stamp
from flarekit.tables.grid import Row
from flarekit.tables.layout import Layout, padded
from flarekit.tables.reading import Reading, row_ranges
from flarekit.tables.schema import Schema
from flarekit.tables.source import TableSource
from flarekit.tables.totals import is_aside, is_quarter, is_statistic, is_summary, total_label, trailing_total


class TotalRow(NamedTuple):
    row: Row
    label: str
    scope: str  # the label without the word "total"
    position: int  # how many data rows come before it


@dataclass
class SortedRows:
    data: list[Row] = field(default_factory=list)
    totals: list[TotalRow] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)  # headings and footnotes, with their rows

    def keep(self, data: list[Row]) -> None:
        """Narrow the data, and place the totals in what is left."""
        self.data, numbers = data, [row.number for row in data]
        self.totals = [total._replace(position=bisect(numbers, total.row.number)) for total in self.totals]


def row_filters(layout: Layout, source: TableSource) -> dict[int, set[str]]:
    """Column -> the values that `where` keeps."""
    filters = {}
    for header, wanted in source.where.items():
        by_field = layout.columns.get(header) if layout.find(header) is None else None
        column = layout.require(header, "where") if by_field is None else by_field
        filters[column] = set(map(identity, wanted))
    return filters


def sort_rows(
    reading: Reading, schema: Schema, source: TableSource, quantities: list[int], faults: Faults
) -> SortedRows:
    """Rows that are neither data nor totals are recorded as skipped."""
    layout = reading.layout
    width, filters = len(layout.headers), row_filters(layout, source)
    widths = Counter(len(row.cells) for row in layout.body if len(row.cells) > 1)
    usual_width = max(widths, key=lambda one: (widths[one], one == width), default=width)
    last_data = next((row.number for row in reversed(layout.body) if _has_figures(row)), 0)
    labels, rows = _Labels(layout, schema, source), SortedRows()
    in_summary, all_summaries = False, any(map(is_summary, layout.titles))
    for raw in layout.body:
        row = Row(raw.number, padded(raw, width))
        filled = [cell for cell in row.cells if cell != ""]
        texts = labels.texts(row)
        total = labels.total(texts)
        if all(map(_is_rule, filled)):
            reason = "blank"
        elif source.last_row and row.number > source.last_row:
            reason = "below `last_row`"
        elif row.cells[: len(layout.header_row.cells)] == layout.header_row.cells:
            reason = "repeated header"
        elif len(filled) == 1 and not total and _is_unsplit(as_text(filled[0]), len(layout.columns)):
            faults.add(
                layout.grid.place(row.number), "the whole row is in one cell. Separate it like the others."
            )
            continue
        elif not total and _is_note(row, filled, quantities, after_data=row.number > last_data):
            reason = "note"
            heading = as_text(filled[0])
            in_summary = bool(quantities and rows.data) and not all_summaries and _heads_a_summary(heading)
        elif in_summary:
            reason = "summary"
        elif len(raw.cells) != width and (advice := _misshapen(raw, layout, usual_width, quantities)):
            faults.add(
                layout.grid.place(row.number),
                f"the row has {len(raw.cells)} cells under {width} headers. {advice}",
            )
            continue
        elif any(identity(as_text(row.cells[column])) not in kept for column, kept in filters.items()):
            reason = "left out by `where`"
        elif total:
            rows.totals.append(TotalRow(row, *total, len(rows.data)))
            reason = "total"
        elif any(is_statistic(cell) for _, cell in texts):
            reason = "average or extreme"
        elif quantities and any(is_aside(cell) for _, cell in texts):
            reason = "target, comparison or detail"
        elif quantities and all(is_empty(row.cells[column]) for column in quantities):
            reading.empty_cells += 1
            reason = "empty value"
        else:
            rows.data.append(row)
            continue
        reading.skipped[reason].append(row.number)
        if reason == "note" or (reason == "empty value" and len(filled) == 1):
            rows.notes.append((row.number, " ".join(map(as_text, filled))))
    reading.unmatched = _unmatched(layout, filters)
    if summary := reading.skipped.get("summary"):
        message = (
            "{place}: rows {rows} stand under a summary's heading, and are not counted. "
            "If they are data, delete the heading."
        )
        reading.warn("assumed-total", text(message, place=layout.grid.spot(), rows=row_ranges(summary)))
    return rows


def _is_rule(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) > 2 and not cell.strip("-=_:+ ")


def _heads_a_summary(note: str) -> bool:
    return is_summary(note) and len(note.split()) <= 5


def _unmatched(layout: Layout, filters: dict[int, set[str]]) -> Fault | None:
    for column, kept in filters.items():
        cells = (as_text(row.cells[column]) for row in layout.body if len(row.cells) > column)
        present = {identity(cell): cell for cell in cells if cell}
        if kept.isdisjoint(present):
            header, wanted = layout.headers[column].text, min(kept, default="")
            advice = suggest(wanted, present.values())
            return Fault(layout.place, f"`where` keeps no row: no '{header}' is '{wanted}'. {advice}")
    return None


def _is_unsplit(cell: str, columns: int) -> bool:
    """A row of data that was pasted in with another separator, or quoted whole."""
    if cell.startswith(("#", "*")):
        return False
    parts = re.split(r" ?[;|] ?|,(?! )", cell)
    if len(parts) >= max(columns, 2) and re.search(r"[^\d\s.,+-]", cell):
        return any(re.fullmatch(r"\d[\d .]*", part) for part in parts[1:])
    return bool(re.fullmatch(r"\d{1,4}[-/.]\d\d?[-/.\d]* .*[^\W\d].* \d[\d.,]*", cell))


def _misshapen(row: Row, layout: Layout, usual_width: int, quantities: list[int]) -> str:
    """What to do about a row whose cells have slipped out of their columns."""
    count, width = len(row.cells), len(layout.headers)
    if count > width:
        spilt = any(row.cells[width:]) or count != usual_width
        return "A number or a name may hold the separator: put it in quotes." * spilt
    ends_in_number = count > 1 and re.fullmatch(r"\d[\d .,]*", as_text(row.cells[-1]))
    return "A cell seems to be missing: add its separator." * bool(
        ends_in_number and count <= min(quantities, default=0)
    )


def _has_figures(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    return len(filled) > 1 and any(
        not isinstance(cell, str) or re.match(r"[-+(]?\d", cell) for cell in filled
    )


def _is_note(row: Row, filled: list[Cell], quantities: list[int], after_data: bool) -> bool:
    """Prose: one cell of words, or words below the table in a row that is not shaped like data."""
    first = filled[0]
    if not isinstance(first, str) or re.match(r"[-+]?\d[\d\s.,/:-]*\S{0,8}$", first):
        return False
    if first.startswith(("#", "*", "```")) and not _has_figures(row) and not first.isupper():
        return True
    in_quantity = any(row.cells[column] != "" for column in quantities)
    if len(filled) == 1:
        return after_data or not in_quantity or row.cells[0] != ""
    opening = r"(notes?|sources?|nb|n\.b\.|remar\w+) ?(:|$)|(prepared|approved|[ée]tabli|visa)\b|.*:$|\(\d\)"
    return after_data and bool(re.match(opening, first, re.I))


class _Labels:
    """Reads the cells in which a row may say that it is a total."""

    def __init__(self, layout: Layout, schema: Schema, source: TableSource) -> None:
        mapped = {name: schema[name] for name in layout.columns}
        self.columns = [layout.columns[n] for n, one in mapped.items() if one.label or one.kind == "date"]
        self.numbers = [layout.columns[n] for n, one in mapped.items() if one.kind == "number"]
        units = [layout.columns[n] for n, one in mapped.items() if one.kind == "unit"]  # "min" is no minimum
        self.others = [index for index in range(len(layout.headers)) if index not in (*self.columns, *units)]
        self.named = [layout.columns[n] for n, one in mapped.items() if one.label]
        self.leading = [index for index in self.others if index < min(self.numbers, default=0)]
        kept = [value for values in source.where.values() for value in values]
        self.exempt = set(map(identity, [*source.include, *kept]))
        self.dated = [layout.columns[n] for n in ("date", "month") if n in mapped]
        self.ends = [layout.columns[n] for n, one in mapped.items() if one.required and one.kind == "text"]
        self.layout = layout

    @cached_property
    def seen(self) -> dict[int, set[str]]:
        rows = [padded(row, len(self.layout.headers)) for row in self.layout.body]
        return {column: {words(as_text(row[column])) for row in rows} for column in self.columns}

    def texts(self, row: Row) -> list[tuple[int, str]]:
        # A comment may open with "Total" too, so other columns count only in a row that has no label.
        cell_at = row.cells.__getitem__
        if len(self.ends) > 1 and all(map(cell_at, self.ends)):
            return []  # a pipe has two ends whatever they are called, and a total has not
        if all(map(is_empty, map(cell_at, self.columns))):
            columns = self.others
        elif self.named and all(map(is_empty, map(cell_at, self.named))):
            columns = self.columns + self.leading
        else:
            columns = self.columns + self.numbers[:1]
        return [
            (column, cell)
            for column in columns
            if isinstance(cell := cell_at(column), str) and cell and not _is_figure(cell)
            if not (self.exempt and identity(cell) in self.exempt)
        ]

    def _has_dates(self, column: int) -> bool:
        cells = islice(self.layout.filled(column), 20)
        return any(parse_stamp(cell, True) or words(as_text(cell)) in MONTHS for cell in cells)

    def total(self, texts: list[tuple[int, str]]) -> tuple[str, str] | None:
        for column, cell in texts:
            if (scope := total_label(cell)) is not None:
                return cell, scope
            if column in self.dated and is_quarter(cell) and self._has_dates(column):
                return cell, ""
            scope = trailing_total(cell)
            # "Trip Total" is a total beside "Trip"; "Arrêt total" on its own is a source.
            if scope and (scope in self.seen.get(column, ()) or scope in MONTHS or parse_stamp(scope, True)):
                return cell, scope
        return None


def _is_figure(cell: str) -> bool:
    return cell[-1].isdigit() and not cell[0].isalpha()
