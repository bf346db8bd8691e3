"""Giving each field its column: the user's word first, then the headers that we know, then the contents."""

import re

from flarekit.core.errors import Finding, Place, finding, refusal, suggestion
from flarekit.tables.cells import as_text, identity, words
from flarekit.tables.headers import is_plain_m3, is_unit, key_of
from flarekit.tables.layout import Layout
from flarekit.tables.propose.header_rows import heads_a_quantity, is_month_header
from flarekit.tables.schema import Field, Relevance
from flarekit.tables.values.dates import parse_stamp
from flarekit.tables.values.numbers import is_number

_BY_OWN_NAME = 20  # a rank: the lower row of a header counts for less than the whole


def map_columns(layout: Layout) -> None:
    schema, source = layout.schema, layout.source
    _refuse_unknown_fields(layout)
    layout.ignored = {column for name in source.ignore if (column := layout.find(name)) is not None}
    for name, header in source.columns.items():
        if header:
            layout.columns[name] = layout.require(header, f"columns.{name}")
    chosen_quantity = any(source.columns.get(name) for name in schema.quantities)
    faults = []
    for one in schema.fields:
        if one.name in source.columns or (chosen_quantity and one.name in schema.quantities):
            continue
        best = _best_columns(layout, one)
        if len(best) == 1:
            layout.columns[one.name] = best[0]
        elif best and not (one.name in schema.quantities and schema.across and _are_included(layout, best)):
            faults.append(rival_columns(layout, best, one.name))
    for one in schema.fields:
        if one.holds and one.name not in layout.columns and one.name not in source.columns:
            holding = [column for column in layout.spare if holds(layout, column, one.holds)]
            layout.columns |= {one.name: holding[0]} if len(holding) == 1 else {}
    _map_unnamed_dates(layout)
    for column in layout.spare:
        for header, name, fields in schema.ambiguous:
            if layout.headers[column].key == key_of(header) and layout.columns.keys().isdisjoint(fields):
                text = layout.headers[column].text
                remedies = [layout.remedy("columns", text, one) for one in fields]
                faults.append(
                    finding(
                        name, layout.header_place(), *remedies, layout.remedy("ignore", [text]), header=text
                    )
                )
    if faults:
        raise refusal(*faults)
    for header, wanted in source.where.items():
        by_field = layout.columns.get(header) if layout.find(header) is None else None
        layout.filters[layout.require(header, "where") if by_field is None else by_field] = set(
            map(identity, wanted)
        )


def _refuse_unknown_fields(layout: Layout) -> None:
    schema, source = layout.schema, layout.source
    unknown = [
        finding(
            "no-such-field",
            Place(key=layout.remedy(setting, entry=name).key),
            advice=suggestion(name, [one.name for one in schema.fields]),
        )
        for setting, given in (("columns", source.columns), ("units", source.units))
        for name in given
        if name not in schema and not (setting == "units" and layout.find(name) is not None)
    ]
    if unknown:
        raise refusal(*unknown)


def is_included(layout: Layout, column: int) -> bool:
    """Whether the user has named a column as one to count."""
    source = layout.source
    named = [*source.include, *(name for name in source.units if name not in layout.schema)]
    return any(layout.find(name) == column for name in named)


def _are_included(layout: Layout, columns: list[int]) -> bool:
    return all(is_included(layout, column) for column in columns)


def _best_columns(layout: Layout, one: Field) -> list[int]:
    """The spare columns that name a field best, and hold what it should."""
    ranks = {
        column: (_unit_rank(layout, column) if one.name in layout.schema.quantities else 0, rank)
        for column in layout.spare
        if (rank := _rank(layout, column, one)) is not None and _may_be(layout, column, one)
    }
    filled = {column: rank for column, rank in ranks.items() if layout.contents[column].samples} or ranks
    best = [column for column, rank in filled.items() if rank == min(filled.values())]
    best = best if any(layout.contents[column].samples for column in best) else best[:1]
    if one.kind == "date":  # a day of the week stands beside the date
        return [column for column in best if holds_dates(layout, column)] or best
    return best


def _rank(layout: Layout, column: int, one: Field) -> int | None:
    header, schema = layout.headers[column], layout.schema
    rank = schema.rank(one, header.key)
    if rank is None and header.own and not header.unit and one.name not in schema.quantities:
        is_claimed = any(schema.rank(other, header.key) is not None for other in schema.fields)
        own = None if is_claimed else schema.rank(one, key_of(header.own))
        return None if own is None else own + _BY_OWN_NAME
    return rank


def _unit_rank(layout: Layout, column: int) -> int:
    """Beside gas in Nm3, a "Volume" in plain m3 is rather a vessel's own, and a bare "Quantity" a count."""
    unit = layout.headers[column].unit
    return not layout.schema.is_quantity_unit(unit) or is_plain_m3(unit)


def _may_be(layout: Layout, column: int, one: Field) -> bool:
    header, schema = layout.headers[column], layout.schema
    if one.name == "unit":
        return not _names_plant_units(layout, column)
    if one.name in schema.quantities:
        return _may_be_the_quantity(layout, column)
    if one.kind in ("text", "date") and not one.required and heads_a_quantity(header, schema):
        return False
    if one.kind == "date" and header.key in ("hour", "heure") and "duration" in schema:
        return _holds_times_of_day(layout, column)
    if (
        one.kind == "date" and len(header.key) < 3 and header.key != "he"
    ):  # "De" and "À", or the trains "A" and "B"
        return holds_dates(layout, column)
    is_bare = one.kind == "text" and " " not in header.key and schema.relevance(header) is Relevance.NAMED
    return not (is_bare and schema.quantities and _is_the_only_quantity(layout, column))


def _may_be_the_quantity(layout: Layout, column: int) -> bool:
    header, schema = layout.headers[column], layout.schema
    others = [one for one in layout.headers if one is not header and heads_a_quantity(one, schema)]
    if header.unit == "%" or (others and is_unit(header.unit) and not heads_a_quantity(header, schema)):
        return False  # "Rate (%)" or "Amount (USD)" beside the quantity is its share or its worth
    if not schema.plain_m3_is_gas or schema.relevance(header) is Relevance.NAMED:
        return True
    named = [one for one in others if schema.relevance(one) is Relevance.NAMED and not is_plain_m3(one.unit)]
    return not (named and is_plain_m3(header.unit) and "/" not in header.unit)


def _holds_times_of_day(layout: Layout, column: int) -> bool:
    """ "Hours" is how long, "Heure" is when, and "Hour" is when if it runs through the day."""
    spelt, cells = words(layout.headers[column].name), layout.contents[column].texts
    whole_hours = [cell for cell in cells if re.fullmatch(r"[01]?\d(:00)*|2[0-4](:00)*", cell)]
    return spelt == "heure" or (spelt == "hour" and len(whole_hours) >= 12)


def _is_the_only_quantity(layout: Layout, column: int) -> bool:
    """Figures under "Flare" number the flares if another column has the gas."""
    schema = layout.schema
    return all(map(is_number, layout.contents[column].samples)) and not any(
        heads_a_quantity(header, schema) or schema.names_a_quantity(header.key) for header in layout.headers
    )


def holds_dates(layout: Layout, column: int) -> bool:
    """Whether a column opens with dates or times that could be nothing else."""
    return any(
        not re.fullmatch(r"[\d,]+|\d+\.\d+", cell) and (parse_stamp(cell, True) or parse_stamp(cell, False))
        for cell in layout.contents[column].texts[:2]
    )


def _map_unnamed_dates(layout: Layout) -> None:
    """Where no header names a date, the one column of dates is it."""
    named = [one.name for one in layout.schema.fields if one.kind == "date" and one.name != "year"]
    if "date" not in layout.schema or any(name in layout.columns | layout.source.columns for name in named):
        return
    dated = [column for column in layout.spare if holds_dates(layout, column)]
    if len(dated) == 1 and not any(map(is_month_header, layout.headers)):
        layout.columns["date"] = dated[0]


def holds(layout: Layout, column: int, pattern: str) -> bool:
    """Whether all the words of a column match a pattern, bar its header where that is repeated."""
    contents, header = layout.contents[column], layout.headers[column]
    cells = [words(cell) for cell in contents.texts if cell not in (header.text, header.own)]
    return bool(cells) and not contents.has_more and all(re.fullmatch(pattern, cell) for cell in cells)


def _names_plant_units(layout: Layout, column: int) -> bool:
    """In a plant, a column headed "Unit" may hold U200 and U300."""
    has_own_unit = any(is_unit(header.unit) for header in layout.headers)
    cells = (as_text(cell) for cell in layout.contents[column].samples)
    return has_own_unit and not any(is_unit(cell) or re.search("m[3³]|cf", cell, re.I) for cell in cells)


def rival_columns(layout: Layout, columns: list[int], name: str) -> Finding:
    rivals, place = [layout.title_of(column) for column in columns], layout.header_place()
    if len(set(rivals)) < len(rivals):
        return finding("header-twice", place, header=rivals[0])
    choice = layout.remedy("columns", None, name)
    if name in layout.schema.quantities and layout.schema.across:
        are_alike = len({layout.schema.relevance(layout.headers[column]) for column in columns}) == 1
        adding = layout.remedy("include", rivals if are_alike else None)
        return finding("rival-quantities", place, adding, choice, headers=rivals)
    return finding("rival-columns", place, choice, headers=rivals, field=name)
