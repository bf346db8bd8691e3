"""Which columns hold the quantity: one, a column a month, or a column a source."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from flarekit import measures as m
from flarekit.errors import InputError, refuse
from flarekit.numerals import split_number
from flarekit.tables.cells import as_text, identity, words
from flarekit.tables.dates import MONTHS, Stamp, parse_stamp
from flarekit.tables.dating import NO_YEAR
from flarekit.tables.gasnames import (
    BARE_FLARE,
    could_be_flared,
    is_other_outlet,
    names_a_flare,
    without_measure,
    without_version,
)
from flarekit.tables.headers import Header, fits, is_unit, mentions_scale
from flarekit.tables.layout import Layout, columns_with_unit_of, is_month_header, rival_columns
from flarekit.tables.order import day_order, year_doubt
from flarekit.tables.schema import Schema
from flarekit.tables.source import TableSource
from flarekit.tables.totals import is_share, is_statistic, mentions_total, total_label

# Numbers that stand beside the sources of a wide table without being one.
_COUNTERS = re.compile(
    r"|n|num|numero|index|unnamed \d+|row|ligne|week|semaine|shift|quart|poste|day|jour|ref|reference"
    r"|(\w+ )?(id|no|number|count)|(number|nombre|nbre?|nb|no) \D+|nombre|train (running|en service|online)"
    r"|(hour|day) (on|online|producing)|(run|running|operating|on ?stream) (hour|day|time)|(up|down|run) ?time"
    r"|comment|commentaire|remark|remarque|note|observation"
)
_A_QUANTITY = re.compile(r"\b(volume|quantity|quantite|mass|masse)\b")
_LONGER_PERIOD = re.compile(r"([qt][1-4]|[sh][12]|year|annee|annual|annuel)( ?\d{2,4})?|\d{4}( [qt][1-4])?")


@dataclass
class Spread:
    """The columns of a wide table."""

    across: str  # the field of which the headers are values
    values: dict[int, str | Stamp]
    totals: list[int] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # columns of numbers that are not counted
    unlike: list[str] = field(default_factory=list)  # columns that are counted, but may be other gas


def find_spread(layout: Layout, schema: Schema, source: TableSource) -> Spread | None:
    """The wide part of the table, if it has one. A lone quantity column under a foreign name is mapped instead."""
    if not schema.quantities:
        return None
    quantity, headers = schema.quantities[0], layout.headers
    by_source = (
        bool(schema.across) and not schema[schema.across].required and schema.across not in layout.columns
    )
    with_unit = columns_with_unit_of(layout, schema, quantity)
    if quantity in layout.columns and quantity not in source.columns and by_source:
        parts = [index for index in with_unit if could_be_flared(headers[index])]
        if mentions_total(headers[layout.columns[quantity]].name) and len(parts) > 1:
            del layout.columns[quantity]  # "Total volume" beside a column a source
    if any(name in layout.columns for name in schema.quantities):
        return None
    if schema.across and (months := [index for index in layout.spare if is_month_header(headers[index])]):
        return _months(layout, months, source)
    if by_source and (spread := _sources(layout, schema, source)):
        return spread
    if quantity in layout.columns:
        return None
    if spread := _by_another_field(layout, schema, source):
        return spread
    with_unit = [index for index in with_unit if could_be_flared(headers[index])]
    with_unit = with_unit or [index for index in layout.spare if headers[index].key in BARE_FLARE]
    flares = [index for index in with_unit if names_a_flare(headers[index].key)]
    with_unit = [index for index in with_unit if not (flares and is_other_outlet(headers[index].key))]
    counted = [index for index in with_unit if not mentions_total(headers[index].name)] or with_unit
    if len(counted) > 1 and len(with_unit) == len(counted) + 1:
        counted = [
            index for index in with_unit if index not in counted
        ]  # the parts of a row, and their total
    if len(counted) > 1:
        raise InputError([rival_columns(layout, counted, quantity)])
    if counted:
        layout.columns[quantity] = counted[0]
    return None


def _holds_numbers(layout: Layout, column: int) -> bool:
    return any(isinstance(c, float) or (isinstance(c, str) and _is_amount(c)) for c in layout.filled(column))


def _is_total(header: Header) -> bool:
    return total_label(header.name) is not None or mentions_total(header.name)


def _name(layout: Layout, column: int) -> str:
    return layout.headers[column].text or f"#{column + 1}"


def _months(layout: Layout, months: list[int], source: TableSource) -> Spread:
    stamps = _month_headers(layout, months, source)
    for stamp, count in Counter(stamps.values()).items():
        if count > 1:
            twice = next(layout.headers[index].text for index in stamps if stamps[index] == stamp)
            raise refuse(
                layout.place,
                f"{count} columns are for '{twice}'. Correct their headers, or delete all but one.",
            )
    spread = Spread("date", dict(stamps))
    for index in (index for index in layout.spare if index not in stamps):
        header = layout.headers[index]
        if is_share(header.text):
            continue
        if _is_total(header):
            spread.totals.append(index)
        elif (
            index < months[0]
            or not _holds_numbers(layout, index)
            or _LONGER_PERIOD.fullmatch(words(header.name))
            or not could_be_flared(header)
        ):
            continue
        elif index < months[-1]:
            raise refuse(
                layout.place,
                f"the column '{_name(layout, index)}' stands among the months but is not one. "
                "Write it like 2024-01, or list it in `ignore`.",
            )
        else:
            spread.left_out.append(_name(layout, index))
    return spread


def _month_headers(layout: Layout, months: list[int], source: TableSource) -> dict[int, Stamp]:
    cells = {
        index: layout.headers[index].name if layout.headers[index].unit else layout.headers[index].cell
        for index in months
    }
    day_first = day_order(cells.values(), source.day_first, lambda _: layout.place)
    if doubt := year_doubt(list(cells.values()), source.day_first):
        raise refuse(layout.place, doubt[1])
    stamps, last = {}, 0
    for index, cell in cells.items():
        month = MONTHS.get(words(as_text(cell)))
        stamp = parse_stamp(cell, day_first)
        year = NO_YEAR if "year" in layout.columns else layout.year
        if month and year and month > last:
            stamp, last = Stamp(datetime(year, month, 1), "month"), month
        if stamp is None:
            raise refuse(
                layout.place,
                f"the year of the column '{as_text(cell)}' cannot be told. "
                "Write it like 2024-01, or put its calendar year in the title.",
            )
        stamps[index] = stamp
    if all(stamp.moment.day == 1 for stamp in stamps.values()):
        # Excel stores a month as its first day.
        return {index: Stamp(stamp.moment, "month") for index, stamp in stamps.items()}
    return stamps


def _by_another_field(layout: Layout, schema: Schema, source: TableSource) -> Spread | None:
    """A row a source and a column a train, say. Only their names show that the columns are parts of a whole."""
    spread = _columns_of_numbers(layout, schema, source)
    names = {index: words(layout.headers[index].name) for index in spread.values}
    for one in schema.fields:
        possible = one.heads and one.name not in layout.columns and len(names) > 1
        if possible and all(re.fullmatch(one.heads, name) for name in names.values()):
            spread.across = one.name
            return spread
    return None


def _sources(layout: Layout, schema: Schema, source: TableSource) -> Spread | None:
    spread, headers = _columns_of_numbers(layout, schema, source), layout.headers
    included = set(map(identity, source.include))
    doubtful = [i for i in spread.values if not spread.totals and identity(headers[i].name) not in included]
    if any(names_a_flare(headers[index].key) for index in spread.values):
        for index in (index for index in doubtful if is_other_outlet(headers[index].key)):
            del spread.values[index]
            spread.left_out.append(headers[index].text)
    rates = [
        i
        for i in spread.values
        if fits(headers[i].unit, (m.GAS_FLOW, m.MASS_FLOW), True) and "/" in headers[i].unit
    ]
    for index in rates if len(rates) < len(spread.values) and "duration" not in layout.columns else ():
        del spread.values[index]
        spread.left_out.append(headers[index].text)
    lone = list(spread.values) or [index for index in spread.totals if could_be_flared(headers[index])]
    if len(lone) == 1 and (not spread.values or _A_QUANTITY.search(headers[lone[0]].key)):
        layout.columns[schema.quantities[0]] = lone[0]
        return None
    by_mass = [i for i in spread.values if fits(headers[i].unit, (m.MASS, m.MASS_FLOW), False)]
    not_flares = [i for i in spread.values if not names_a_flare(headers[i].key)]
    odd = {i for some in (by_mass, not_flares) if len(some) < len(spread.values) for i in some}
    odd |= {index for index in spread.values if is_other_outlet(headers[index].key)}
    odd |= _qualified_flares(layout, list(spread.values))
    _refuse_versions(layout, [index for index in doubtful if index in spread.values])
    spread.unlike = [headers[index].text for index in doubtful if index in odd]  # a total shows what belongs
    return spread if spread.values else None


def _qualified_flares(layout: Layout, columns: list[int]) -> set[int]:
    """Beside "HP flare", "HP flare something" is as often a remark on that gas as more of it."""
    keys = {index: layout.headers[index].key for index in columns}
    flares = set(filter(names_a_flare, keys.values()))
    return {
        index
        for index, key in keys.items()
        if any(key[: gap.start()] in flares for gap in re.finditer(" ", key))
        or ("+" in layout.headers[index].name and key in flares and len(flares) > 2)
    }


def _refuse_versions(layout: Layout, columns: list[int]) -> None:
    """Gross and net, metered and allocated, this year and last: adding them counts the gas twice."""
    first: dict[str, Header] = {}
    for header in (layout.headers[index] for index in columns):
        other = first.setdefault(without_version(header.key), header)
        if without_measure(other.key) != without_measure(header.key) and not header.key.isdigit():
            raise refuse(
                layout.place,
                f"'{other.text}' and '{header.text}' may be two figures for the same gas. "
                "List one in `ignore`, or both in `include` if they add up.",
            )


def _columns_of_numbers(layout: Layout, schema: Schema, source: TableSource) -> Spread:
    measures = schema[schema.quantities[0]].measures
    spread = Spread(schema.across, {})
    units: dict[str, str] = {}
    filtered = {layout.find(header) for header in source.where}
    for index in layout.spare:
        header = layout.headers[index]
        own_unit = fits(header.unit, measures, schema.plain_m3_is_gas)
        if index in filtered or (
            not own_unit and (is_unit(header.unit) or not _holds_numbers(layout, index))
        ):
            continue
        if identity(header.name) in map(identity, source.include):
            spread.values[index] = header.name if own_unit else header.text
        elif _is_total(header):
            spread.totals += [index] * (not is_share(header.text))
        elif _COUNTERS.fullmatch(header.key) and not (own_unit and header.key):
            spread.left_out += [_name(layout, index)] * bool(index and not header.text)
        elif own_unit and units.setdefault(without_measure(header.key), header.unit) != header.unit:
            spread.left_out.append(header.text)  # the same gas in another unit
        elif could_be_flared(header):
            name = header.name if own_unit or mentions_scale(header.unit) else header.text
            spread.values[index] = re.sub(r"(?i)(?<=\w) (volume|quantit[yé])$", "", name)
        elif not is_statistic(header.name):
            spread.left_out.append(header.text)
    return spread


def _is_amount(text: str) -> bool:
    """A number, or one mistyped with a letter, which is then refused in its place."""
    number, rest = split_number(text)
    return bool(number) and (not rest or is_unit(rest) or bool(re.fullmatch(r"[OoIl][\dOoIl]*", rest)))
