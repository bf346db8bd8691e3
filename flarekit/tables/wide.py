"""Which columns hold the quantity: one, a column a month, or a column a source."""

import re
from dataclasses import dataclass, field
from datetime import datetime

from flarekit.errors import InputError, refuse
from flarekit.numerals import split_number
from flarekit.tables.cells import as_text, identity, is_empty, words
from flarekit.tables.dates import MONTHS, Stamp, day_first_evidence, parse_stamp
from flarekit.tables.headers import fits, is_unit, mentions_scale
from flarekit.tables.layout import Layout, columns_with_unit_of, is_month_header, rival_columns
from flarekit.tables.schema import Schema
from flarekit.tables.source import TableSource
from flarekit.tables.totals import is_statistic, total_label

# Numbers that stand beside the sources of a wide table without being one.
_NOT_SOURCES = re.compile(
    r"(n|no|num|numero|id|index|unnamed \d+|row|ligne|week|semaine|shift|quart|poste|day|jour|ref|"
    r"reference|count|nombre"
    r"|(temperature|temp|pressure|pression|target|objectif|budget|design|share|taux|feed|production|comment"
    r"|commentaire|remark|remarque|note|observation|ecart|variance|heating value|pcs|pci|hhv|lhv)( .*)?)"
)


@dataclass
class Spread:
    """The columns of a wide table."""

    across: str  # the field of which the headers are values
    values: dict[int, str | Stamp]
    totals: list[int] = field(default_factory=list)


def find_spread(layout: Layout, schema: Schema, source: TableSource) -> Spread | None:
    """The wide part of the table, if it has one. A lone quantity column under a foreign name is mapped instead."""
    if not schema.quantities or any(name in layout.columns for name in schema.quantities):
        return None
    quantity, headers = schema.quantities[0], layout.headers
    months = [index for index in layout.spare if is_month_header(headers[index])] if schema.across else []
    if months:
        totals = [i for i in layout.spare if total_label(headers[i].name) is not None and i not in months]
        return Spread("date", dict(_month_headers(layout, months, source)), totals)
    with_unit = columns_with_unit_of(layout, schema, quantity)
    if (
        schema.across
        and not schema[schema.across].required
        and schema.across not in layout.columns
        and (spread := _sources(layout, schema, source))
    ):
        return spread
    counted = [index for index in with_unit if total_label(headers[index].name) is None] or with_unit
    if len(counted) > 1:
        raise InputError([rival_columns(layout, counted, quantity)])
    if counted:
        layout.columns[quantity] = counted[0]
    return None


def _month_headers(layout: Layout, months: list[int], source: TableSource) -> dict[int, Stamp]:
    cells = {
        index: layout.headers[index].name if layout.headers[index].unit else layout.headers[index].cell
        for index in months
    }
    day_first, doubtful = day_first_evidence(cells.values())
    if source.day_first is not None:
        day_first = source.day_first
    elif doubtful:
        raise refuse(
            layout.place, f"'{doubtful}' may have the day or the month first. Set day_first = true or false."
        )
    years = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", " ".join([*layout.titles, layout.grid.sheet])))
    stamps, last = {}, 0
    for index, cell in cells.items():
        month = MONTHS.get(words(as_text(cell)))
        stamp = parse_stamp(cell, day_first)
        if month and "year" in layout.columns:
            stamp = Stamp(datetime(1900, month, 1), "month")
        elif month and len(years) == 1 and month > last:
            stamp, last = Stamp(datetime(int(min(years)), month, 1), "month"), month
        if stamp is None:
            raise refuse(
                layout.place,
                f"the year of the column '{as_text(cell)}' cannot be told. "
                "Write it like 2024-01, or put the year in the title.",
            )
        stamps[index] = stamp
    if all(stamp.moment.day == 1 for stamp in stamps.values()):
        # Excel stores a month as its first day.
        return {index: Stamp(stamp.moment, "month") for index, stamp in stamps.items()}
    return stamps


def _sources(layout: Layout, schema: Schema, source: TableSource) -> Spread | None:
    measures = schema[schema.quantities[0]].measures
    spread = Spread(schema.across, {})
    filtered = {layout.find(header) for header in source.where}
    for index in layout.spare:
        header = layout.headers[index]
        own_unit = fits(header.unit, measures, schema.plain_m3_is_gas)
        cells = [
            row.cells[index]
            for row in layout.body
            if len(row.cells) > index and not is_empty(row.cells[index])
        ]
        numeric = any(isinstance(c, float) or (isinstance(c, str) and _is_amount(c)) for c in cells)
        other_unit = not own_unit and is_unit(header.unit)
        if not (own_unit or numeric) or other_unit or index in filtered or not header.text:
            continue
        if total_label(header.name) is not None and identity(header.name) not in map(
            identity, source.not_totals
        ):
            spread.totals.append(index)
        elif not is_statistic(header.name) and not _NOT_SOURCES.fullmatch(header.key):
            spread.values[index] = header.name if own_unit or mentions_scale(header.unit) else header.text
    if not spread.values and len(spread.totals) == 1:
        layout.columns[schema.quantities[0]] = spread.totals[0]
    return spread if spread.values else None


def _is_amount(text: str) -> bool:
    number, rest = split_number(text)
    return bool(number) and (not rest or is_unit(rest))
