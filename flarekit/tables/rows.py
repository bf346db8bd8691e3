"""Sorting a table's rows: data, totals, and what is skipped."""

import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from flarekit.errors import Faults, refuse, suggest
from flarekit.tables.cells import Cell, as_text, identity, is_empty, words
from flarekit.tables.dates import MONTHS, parse_stamp
from flarekit.tables.grid import Row
from flarekit.tables.layout import Layout, padded
from flarekit.tables.reading import Reading
from flarekit.tables.schema import Schema
from flarekit.tables.source import TableSource
from flarekit.tables.totals import is_statistic, total_label, trailing_total


class TotalRow(NamedTuple):
    row: Row
    label: str
    scope: str  # the label without the word "total"
    position: int  # how many data rows come before it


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
) -> tuple[list[Row], list[TotalRow]]:
    """The data rows and the total rows; the others are recorded as skipped."""
    layout = reading.layout
    width, filters = len(layout.headers), row_filters(layout, source)
    usual_width = Counter(len(row.cells) for row in layout.body if len(row.cells) > 1).most_common(1)
    last_data = max((row.number for row in layout.body if _has_figures(row)), default=0)
    labels = _Labels(layout, schema, source)
    data: list[Row] = []
    totals: list[TotalRow] = []
    for raw in layout.body:
        row = Row(raw.number, padded(raw, width))
        filled = [cell for cell in row.cells if cell != ""]
        total = labels.total(row)
        if not filled:
            reason = "blank"
        elif row.cells[: len(layout.header_row.cells)] == layout.header_row.cells:
            reason = "repeated header"
        elif not total and _is_note(row, filled, quantities, labels, after_data=row.number > last_data):
            reason = "note"
        elif len(raw.cells) > width and (any(raw.cells[width:]) or len(raw.cells) != usual_width[0][0]):
            advice = "A number or a name may hold the separator: put it in quotes."
            faults.add(
                layout.grid.place(row.number),
                f"the row has {len(raw.cells)} cells under {width} headers. {advice}",
            )
            continue
        elif any(identity(as_text(row.cells[column])) not in kept for column, kept in filters.items()):
            reason = "left out by `where`"
        elif total:
            totals.append(TotalRow(row, *total, len(data)))
            reason = "total"
        elif labels.statistic(row):
            reason = "average or extreme"
        elif quantities and all(is_empty(row.cells[column]) for column in quantities):
            reading.empty_cells += 1
            reason = "empty value"
        else:
            data.append(row)
            continue
        reading.skipped[reason].append(row.number)
    for column, kept in filters.items():
        present = {
            identity(text): text for row in layout.body if (text := as_text(padded(row, width)[column]))
        }
        if not kept & set(present):
            header, wanted = layout.headers[column].text, min(kept)
            raise refuse(
                layout.place,
                f"`where` keeps no row: no '{header}' is '{wanted}'. {suggest(wanted, present.values())}",
            )
    return data, totals


def _has_figures(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    return len(filled) > 1 and any(
        not isinstance(cell, str) or re.match(r"[-+(]?\d", cell) for cell in filled
    )


def _is_note(
    row: Row, filled: list[Cell], quantities: list[int], labels: "_Labels", after_data: bool
) -> bool:
    """Prose: one cell of words, or words below the table in a row that is not shaped like data."""
    first = filled[0]
    if not isinstance(first, str) or re.match(r"[-+]?\d[\d\s.,/:-]*\S{0,8}$", first):
        return False
    if first.startswith(("#", "*", "```")) and not _has_figures(row) and not first.isupper():
        return True
    in_quantity = any(row.cells[column] != "" for column in quantities)
    if len(filled) == 1:
        return after_data or not in_quantity or row.cells[0] != ""
    if not after_data:
        return False
    return bool(
        re.match(
            r"(note|source|nb|n\.b\.|remar\w+|prepared|approved|[ée]tabli|visa)\b|.*:$|\(\d\)", first, re.I
        )
    )


class _Labels:
    """Reads the cells in which a row may say that it is a total."""

    def __init__(self, layout: Layout, schema: Schema, source: TableSource) -> None:
        mapped = {name: schema[name] for name in layout.columns}
        self.columns = [layout.columns[n] for n, one in mapped.items() if one.label or one.kind == "date"]
        self.numbers = [layout.columns[n] for n, one in mapped.items() if one.kind == "number"]
        self.others = [index for index in range(len(layout.headers)) if index not in self.columns]
        self.exempt = set(map(identity, source.not_totals))
        self.layout = layout

    @cached_property
    def seen(self) -> dict[int, set[str]]:
        rows = [padded(row, len(self.layout.headers)) for row in self.layout.body]
        return {column: {words(as_text(row[column])) for row in rows} for column in self.columns}

    def _texts(self, row: Row) -> list[tuple[int, str]]:
        # A comment may open with "Total" too, so other columns count only in a row that has no label.
        unlabelled = all(is_empty(row.cells[column]) for column in self.columns)
        columns = self.others if unlabelled else self.columns + self.numbers[:1]
        texts = [(column, cell) for column in columns if isinstance(cell := row.cells[column], str) and cell]
        return [
            (column, cell) for column, cell in texts if not (self.exempt and identity(cell) in self.exempt)
        ]

    def total(self, row: Row) -> tuple[str, str] | None:
        for column, cell in self._texts(row):
            if cell[-1].isdigit() and not cell[0].isalpha():
                continue
            if (scope := total_label(cell)) is not None:
                return cell, scope
            scope = trailing_total(cell)
            # "Trip Total" is a total beside "Trip"; "Arrêt total" on its own is a source.
            if scope and (scope in self.seen.get(column, ()) or scope in MONTHS or parse_stamp(scope, True)):
                return cell, scope
        return None

    def statistic(self, row: Row) -> bool:
        return any(cell[0].isalpha() and is_statistic(cell) for _, cell in self._texts(row))
