"""Giving each field its column, and each column of numbers its unit."""

import re
from collections.abc import Sequence

from flarekit.core import measures as m
from flarekit.core.errors import Finding, Place, finding, refusal, suggestion
from flarekit.core.units import UnitError, parse_unit
from flarekit.tables.cells import as_text, identity, words
from flarekit.tables.headers import (
    fits,
    is_plain_m3,
    is_unit,
    key_of,
    mentions_scale,
    units_in_titles,
)
from flarekit.tables.layout import Layout
from flarekit.tables.propose.locate import heads_a_quantity, is_month_header
from flarekit.tables.schema import Field, Relevance
from flarekit.tables.values.numbers import is_number, read_cell
from flarekit.tables.values.times import parse_in_either_order

_BY_OWN_NAME = 20  # a rank: the lower row of a header counts for less than the whole

_UNIT_BY_NAME = {"hour": "h", "hrs": "h", "heure": "h", "minute": "min", "days": "d", "jours": "d"}
STATES_THE_UNIT = re.compile(
    r"\D*\b(unit[eé]?s?|(volumes|values|valeurs|quantit\w+|figures)\b\D* (in|en))\b", re.I
)


def map_columns(layout: Layout) -> None:
    """Give each field its column: by the user's setting, else by a known header, else by the contents."""
    schema, source = layout.schema, layout.source
    _refuse_unknown_fields(layout)
    layout.ignored = {column for name in source.ignore if (column := layout.find(name)) is not None}
    for name, header in source.columns.items():
        if header:
            named = layout.extras if schema[name] in schema.extras else layout.columns
            named[name] = layout.require(header, f"columns.{name}")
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
            holding = [column for column in layout.unclaimed if holds(layout, column, one.holds)]
            layout.columns |= {one.name: holding[0]} if len(holding) == 1 else {}
    _map_unnamed_dates(layout)
    for column in layout.unused:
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
            advice=suggestion(name, [one.name for one in (*schema.fields, *schema.extras)]),
        )
        for setting, given in (("columns", source.columns), ("units", source.units))
        for name in given
        if name not in schema and not (setting == "units" and layout.find(name) is not None)
    ]
    if unknown:
        raise refusal(*unknown)


def is_included(layout: Layout, column: int) -> bool:
    """Tell whether the user has named a column as one to count."""
    source = layout.source
    named = [*source.include, *(name for name in source.units if name not in layout.schema)]
    return any(layout.find(name) == column for name in named)


def _are_included(layout: Layout, columns: list[int]) -> bool:
    return all(is_included(layout, column) for column in columns)


def _best_columns(layout: Layout, one: Field) -> list[int]:
    """List the unused columns that name a field best and hold what it should."""
    ranks = {
        column: (_unit_rank(layout, column) if one.name in layout.schema.quantities else 0, rank)
        for column in layout.unclaimed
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
    """Rank a column by its unit. Beside gas in Nm3, plain m3 is a vessel's volume, and no unit is a count."""
    unit = layout.headers[column].unit
    return not layout.schema.is_quantity_unit(unit) or is_plain_m3(unit)


def _may_be(layout: Layout, column: int, one: Field) -> bool:
    """Tell whether a column whose header names a field can hold that field."""
    header, schema = layout.headers[column], layout.schema
    if one.name == "unit":
        return not layout.lacks_quantities and not _names_plant_units(layout, column)
    if one.name in schema.quantities:
        return _may_be_the_quantity(layout, column)
    if one.kind == "number" and _fits_another(layout, column, one):
        return False
    if one.kind in ("text", "date") and not one.required and heads_a_quantity(header, schema):
        return False
    if one.kind == "date" and words(header.name) == "temp":  # a temperature, and not the French "temps"
        return False
    if one.kind == "date" and header.key in ("hour", "heure") and "duration" in schema:
        return _holds_times_of_day(layout, column)
    if (
        one.kind == "date" and len(header.key) < 3 and header.key != "he"
    ):  # "De" and "À", or the trains "A" and "B"
        return holds_dates(layout, column)
    is_bare = one.kind == "text" and " " not in header.key and schema.relevance(header) is Relevance.NAMED
    return not (is_bare and schema.quantities and _is_the_only_quantity(layout, column))


def _fits_another(layout: Layout, column: int, one: Field) -> bool:
    """Tell whether a column's unit is not a field's, but that of another which its header names too."""
    header = layout.headers[column]
    unit = header.unit or next((read_cell(cell)[2] for cell in layout.contents[column].samples), "")
    fitting = [
        own for own in layout.schema.fields if header.key in own.ranks and fits(unit, own.measures, False)
    ]
    return bool(fitting) and one not in fitting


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
    """Tell a time from a duration: "Heure" is a time, and so is an "Hour" that runs through the day."""
    spelt, cells = words(layout.headers[column].name), layout.contents[column].texts
    whole_hours = [cell for cell in cells if re.fullmatch(r"[01]?\d(:00)*|2[0-4](:00)*", cell)]
    return spelt == "heure" or (spelt == "hour" and len(whole_hours) >= 12)


def _is_the_only_quantity(layout: Layout, column: int) -> bool:
    """Tell whether the figures under a header like "Flare" are the gas, and not the flares' numbers."""
    schema = layout.schema
    if layout.lacks_quantities and holds_short_labels(layout, column):
        return False
    return all(map(is_number, layout.contents[column].samples)) and not any(
        heads_a_quantity(header, schema) or schema.names_a_quantity(header.key) for header in layout.headers
    )


def holds_short_labels(layout: Layout, column: int) -> bool:
    """Tell whether a column is named for a label and numbers a few things, like flares 1 and 2."""
    is_label = any(layout.headers[column].key in one.ranks for one in layout.schema.fields if one.label)
    return is_label and all(len(cell) < 3 for cell in layout.contents[column].texts)


def holds_dates(layout: Layout, column: int) -> bool:
    """Tell whether a column opens with dates or times that could be nothing else."""
    return any(
        not re.fullmatch(r"[\d,]+|\d+\.\d+", cell) and parse_in_either_order(cell)
        for cell in layout.contents[column].texts[:2]
    )


def _map_unnamed_dates(layout: Layout) -> None:
    """Take the only column of dates as the date, if no header names one."""
    named = [one.name for one in layout.schema.fields if one.kind == "date" and one.name != "year"]
    if "date" not in layout.schema or any(name in layout.columns | layout.source.columns for name in named):
        return
    dated = [column for column in layout.unused if holds_dates(layout, column)]
    if len(dated) == 1 and not any(map(is_month_header, layout.headers)):
        layout.columns["date"] = dated[0]


def holds(layout: Layout, column: int, pattern: str) -> bool:
    """Tell whether all the cells of a column match a pattern, apart from a repeated header."""
    contents, header = layout.contents[column], layout.headers[column]
    cells = [words(cell) for cell in contents.texts if cell not in (header.text, header.own)]
    return bool(cells) and not contents.has_more and all(re.fullmatch(pattern, cell) for cell in cells)


def _names_plant_units(layout: Layout, column: int) -> bool:
    """Tell whether a column headed "Unit" holds process units, like U200, and not units of measure."""
    has_own_unit = any(is_unit(header.unit) for header in layout.headers)
    cells = (as_text(cell) for cell in layout.contents[column].samples)
    return has_own_unit and not any(is_unit(cell) or re.search("m[3³]|cf", cell, re.I) for cell in cells)


def rival_columns(layout: Layout, columns: list[int], name: str) -> Finding:
    """Make the fault for several columns that could each be one field."""
    rivals, place = [layout.title_of(column) for column in columns], layout.header_place()
    if len(set(rivals)) < len(rivals):
        return finding("header-twice", place, header=rivals[0])
    choice = layout.remedy("columns", None, name)
    if name in layout.schema.quantities and layout.schema.across:
        are_alike = len({layout.schema.relevance(layout.headers[column]) for column in columns}) == 1
        adding = layout.remedy("include", rivals if are_alike else None)
        return finding("rival-quantities", place, adding, choice, headers=rivals)
    return finding("rival-columns", place, choice, headers=rivals, field=name)


def stated_unit(layout: Layout, column: int) -> tuple[str, bool]:
    """Give the unit that the `units` setting gives a column, and whether the setting names its header."""
    units, schema = layout.source.units, layout.schema
    for name, unit in units.items():
        if name not in schema and layout.find(name) == column:
            return unit, True
    names = (layout.field_of(column),) if column in layout.columns.values() else schema.quantities
    return next((units[name] for name in names if name in units), ""), False


def is_definite(unit: str) -> bool:
    """Tell whether a text is a known unit with one meaning. Plain m³ is not."""
    try:
        return bool(parse_unit(unit).name) and not is_plain_m3(unit)
    except UnitError:
        return False


def says_a_unit(unit: str) -> bool:
    """Tell whether a header states a unit that a setting could contradict, even an unknown one like Rm3/h."""
    return (
        is_definite(unit)
        or is_plain_m3(unit)
        or (not is_unit(unit) and bool(re.search(r"(?i)cf|m[3³]", unit)))
    )


def settle_units(layouts: Sequence[Layout], footnotes: Sequence[Sequence[str]]) -> None:
    """Give each number column its unit. A setting that some columns need leaves the others their own."""
    own = {
        (at, column): _from_the_file(layout, column, notes)
        for at, (layout, notes) in enumerate(zip(layouts, footnotes, strict=True))
        for column in layout.of_kind("number")
    }
    lacking = {
        layouts[at].field_of(column)
        for (at, column), unit in own.items()
        if not (isinstance(unit, str) and is_definite(unit)) and column in _counted(layouts[at])
    }
    for (at, column), unit in own.items():
        layout = layouts[at]
        stated, by_header = stated_unit(layout, column)
        layout.units[column] = stated or unit
        if not stated or not isinstance(unit, str):
            continue
        values = {"stated": stated, "found": unit}
        if "/" in unit and not is_definite(unit) and is_unit(unit) and _is_an_amount(stated):
            remedy = layout.remedy("units", None, layout.field_of(column))
            layout.units[column] = finding("unit-is-a-rate", layout.header_place(column), remedy, **values)
        if isinstance(layout.units[column], Finding) or not _contradicts(stated, unit):
            continue
        if layout.field_of(column) in lacking and not by_header and is_definite(unit):
            layout.units[column] = unit
            layout.warnings.append(finding("own-unit-kept", layout.place(column=column), **values))
        else:
            layout.warnings.append(finding("unit-overridden", layout.place(column=column), **values))


def _counted(layout: Layout) -> list[int]:
    return [*layout.columns.values(), *(layout.wide.values if layout.wide else ())]


def _is_an_amount(unit: str) -> bool:
    return is_definite(unit) and fits(unit, (m.GAS_VOLUME, m.MASS), False)


def _contradicts(stated: str, own: str) -> bool:
    try:
        ours, theirs = parse_unit(stated).name, parse_unit(own).name
    except UnitError:
        return says_a_unit(own)
    return bool(theirs) and theirs != ours and not (is_plain_m3(own) and theirs == ours[1:])


def _from_the_file(layout: Layout, column: int, footnotes: Sequence[str]) -> str | Finding:
    """Give a column's unit from its header, the titles or the footnotes; or the fault, if none does."""
    header, schema = layout.headers[column], layout.schema
    field, is_wide = schema[layout.field_of(column)], column not in layout.columns.values()
    place, plain = layout.header_place(column), schema.plain_m3_is_gas
    remedy = layout.remedy("units", None, header.text if is_wide and header.unit else field.name)
    unit = header.unit
    if field.usual_unit and not fits(unit, field.measures, plain):
        return field.usual_unit
    if is_wide and not fits(unit, field.measures, plain) and not mentions_scale(unit):
        unit = ""  # the bracket is part of the source's name
    if not unit and m.DURATION in field.measures:
        unit = next((own for name, own in _UNIT_BY_NAME.items() if name in words(header.name)), "")
    if header.has_loose_scale:
        return finding("loose-scale", place, remedy)
    if unit or field.measures[0] in (m.NUMBER, m.COUNT):
        return unit
    told = []
    if field.name in schema.quantities:
        notes = [note for note in footnotes if STATES_THE_UNIT.match(note[:300])]
        told = units_in_titles(
            [*layout.titles, layout.sheet.place.sheet], field.measures, plain
        ) or units_in_titles(notes, field.measures, plain)
    if len(told) == 1:
        return told[0]
    if is_wide and not any(fits(one.unit, field.measures, plain) for one in layout.headers):
        place, remedy = layout.header_place(), layout.remedy("units", None, field.name)
    is_rate = (field.name == "flow" or "/" in header.unit) and m.GAS_FLOW in field.measures
    usual = (m.GAS_FLOW if is_rate else field.measures[0]).suggestions
    name = "units-in-title" if told else "unknown-unit" if header.unit else "no-unit"
    return finding(name, place, remedy, units=told, unit=header.unit, usual=usual)


def may_hold_spilt_digits(layout: Layout, column: int) -> bool:
    """Tell whether a column is one of remarks, into which an unquoted 1,250 could spill its last digits."""
    is_unused = layout.sheet.separator == "," and column in layout.unused
    return is_unused and bool(re.match("comment|remar|note|obs|descr|$", layout.headers[column].key))
