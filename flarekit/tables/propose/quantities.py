"""Which columns hold the quantity: one, a column a month, or a column for each source, train or flare.

A column counts only if the file gives it a unit of the quantity, in its header, cells or title, or the user names it.
"""

import re
from collections import Counter
from datetime import datetime

from flarekit.core import measures as m
from flarekit.core.errors import finding, refusal
from flarekit.tables.cells import fold, words
from flarekit.tables.headers import (
    Header,
    fits,
    is_unit,
    key_of,
    mentions_scale,
    units_in_titles,
    without_equipment,
)
from flarekit.tables.labels import is_nobodys_name, is_plain_total, is_running_count, is_share, summary_in
from flarekit.tables.layout import Contents, Layout, Spread
from flarekit.tables.propose.columns import is_included, rival_columns
from flarekit.tables.propose.conventions import header_order
from flarekit.tables.propose.header_rows import is_month_header
from flarekit.tables.schema import Relevance
from flarekit.tables.values.dates import MONTHS, NO_YEAR, Stamp, parse_stamp
from flarekit.tables.values.numbers import read_cell

_A_QUANTITY = re.compile(r"\b(vol|volume|quantity|quantite|qty|mas|masse|tonnage|flow|rate|debit)\b")
# Words that tell apart two figures for the same thing.
_VERSION = re.compile(
    r"\b(gros|net|brut|raw|(un)?corrected|corrige|adjusted|allocated|reconciled|reported|declare|metered|measured"
    r"|mesure|calculated|calcule|estimated|estime)\b"
)
_LONGER_PERIOD = re.compile(r"([qt][1-4]|[sh][12]|year|annee|annual|annuel)( ?\d{2,4})?|\d{4}( [qt][1-4])?")


def find_quantities(layout: Layout) -> None:
    """Set the layout's `spread`, or map a lone quantity column that goes under a foreign name."""
    schema = layout.schema
    if not schema.quantities or any(layout.source.columns.get(name) for name in schema.quantities):
        return
    _release_a_total(layout)
    if any(name in layout.columns for name in schema.quantities):
        return
    is_dated = not layout.columns.keys().isdisjoint(("date", "month", "start"))
    months = [column for column in layout.spare if is_month_header(layout.headers[column])]
    # Beside dated rows, SEP-2001 is a separator.
    if months and schema.across and not (is_dated and all(_is_a_tag(layout.headers[c]) for c in months)):
        layout.spread = _months(layout, months)
        return
    spread = _candidates(layout)
    names = {column: _label(layout, column) for column in spread.values}
    is_free = (
        bool(schema.across) and not schema[schema.across].required and schema.across not in layout.columns
    )
    sure = [column for column in names if column not in spread.unsure]
    lone = next(iter(names), 0)
    if len(names) == 1 and (not is_free or _A_QUANTITY.search(_key(layout, lone)) or not names[lone]):
        layout.columns[schema.quantities[0]] = lone
    elif names and (across := schema.across if is_free else _field_of_headers(layout, sure)):
        layout.spread = Spread(
            across, dict(names), spread.totals, spread.unsure, spread.unlike, reserve=spread.reserve
        )
        _refuse_versions(layout, [column for column in sure if not is_included(layout, column)])
    elif len(whole := [c for c in spread.totals if not is_running_count(layout.headers[c].name)]) == 1:
        layout.columns[schema.quantities[0]] = whole[0]  # alone, or beside the parts of each row
    elif len(sure) == 1:
        layout.columns[schema.quantities[0]] = sure[0]
    elif names:
        raise refusal(rival_columns(layout, list(names), schema.quantities[0]))


def _is_a_tag(header: Header) -> bool:
    return bool(re.fullmatch(r"[A-Z]{3}[-_]?\d{4}", header.name))


def _key(layout: Layout, column: int) -> str:
    return layout.headers[column].key


def _release_a_total(layout: Layout) -> None:
    """ "Total volume" beside its parts, or a column that the user lists with others, is not the one quantity."""
    schema = layout.schema
    for name in (name for name in schema.quantities if name in layout.columns and schema.across):
        column = layout.columns.pop(name)
        parts = [one for one in _candidates(layout).values if one != column and _has_own_unit(layout, one)]
        are_parts = len(parts) > 1 and (
            schema.across not in layout.columns or _field_of_headers(layout, parts)
        )
        is_total = is_plain_total(layout.headers[column].name) and are_parts
        if not is_total and not any(is_included(layout, one) for one in parts):
            layout.columns[name] = column


def _has_own_unit(layout: Layout, column: int) -> bool:
    in_cells = (read_cell(cell)[2] for cell in layout.contents[column].samples[:5])
    return any(map(layout.schema.is_quantity_unit, (layout.headers[column].unit, *in_cells)))


def _label(layout: Layout, column: int) -> str:
    """The source, train or flare that a header names."""
    header = layout.headers[column]
    if header.name == header.unit:
        return ""
    has_unit = layout.schema.is_quantity_unit(header.unit) or mentions_scale(header.unit)
    name = header.name if has_unit or header.own else header.text
    return re.sub(r"(?i)(?<=\w) (volume|quantit[yé])$|^volume (?=torche \w)", "", name)


def _without_quantity(layout: Layout, column: int) -> str:
    return " ".join(_A_QUANTITY.sub("", words(layout.headers[column].name)).split())


def _field_of_headers(layout: Layout, columns: list[int]) -> str:
    """The field of which some headers are values, in a table whose rows name the source."""
    free = [one for one in layout.schema.fields if one.heads and one.name not in layout.columns]
    names = [_without_quantity(layout, column) for column in columns]
    for one in free:
        if len(names) > 1 and all(re.fullmatch(one.heads, name) for name in names):
            return one.name
    # Parts that the user says add up need no name, and go to the last field that is free.
    listed = [column for column in columns if is_included(layout, column)]
    return (free[-1].name if free else "part") if listed and len(columns) > 1 else ""


def _candidates(layout: Layout) -> Spread:
    """The columns that may hold the quantity, sorted by what the file says of them."""
    schema, spread = layout.schema, Spread("", {})
    groups = {_key(layout, column) for column in range(len(layout.headers))}
    groups |= {
        word for key in groups for word in key.split()[:1] if sum(word in one.split() for one in groups) > 2
    }
    bare, asides = [], []
    for column in (column for column in layout.spare if column not in layout.filters):
        header, contents = layout.headers[column], layout.contents[column]
        has_unit = _has_own_unit(layout, column)
        kind, _ = summary_in(header.name) or (None, "")
        if is_included(layout, column) and (has_unit or contents.has_numbers):
            spread.values[column] = ""
        elif not _may_hold_amounts(header, contents, has_unit):
            continue
        elif is_plain_total(header.name, groups - {header.key}):
            spread.totals.append(column)
        elif schema.relevance(header) is Relevance.OTHER or is_running_count(header.name):
            continue
        elif not is_nobodys_name(header.name):
            spread.values[column] = ""
            spread.unsure += [column] * bool(kind)
            bare += [column] * (not has_unit)
        elif has_unit:
            asides.append(column)
    if len(asides) == 1 and not spread.values and not spread.totals:
        spread.values[asides[0]] = ""  # a "Difference" of two readings, or an "Average rate"
    for column in _not_given_a_unit(layout, bare, list(spread.values)):
        spread.reserve[column] = _label(layout, column)
        del spread.values[column]
    _drop_restatements(layout, spread)
    _weigh_names(layout, spread)
    if (
        not layout.source.units.keys().isdisjoint(schema.quantities)
        and len(bare) > 1
        and not _title_units(layout)
    ):
        spread.unlike += [column for column in bare if column in spread.values]
    spread.unsure = [column for column in spread.unsure if column in spread.values]
    return spread


def _may_hold_amounts(header: Header, contents: Contents, has_unit: bool) -> bool:
    if has_unit:  # words under a group's unit are a remark beside that group
        return contents.has_numbers or not (header.own and contents.samples)
    return (
        contents.has_numbers and bool(header.text) and not is_unit(header.unit) and not is_share(header.text)
    )


def _title_units(layout: Layout) -> set[str]:
    schema = layout.schema
    measures = schema[schema.quantities[0]].measures
    return set(map(fold, units_in_titles(layout.titles, measures, schema.plain_m3_is_gas)))


def _not_given_a_unit(layout: Layout, bare: list[int], every: list[int]) -> list[int]:
    """Of the columns with no unit of their own, those for which a title or a setting cannot be meant."""
    own = {fold(layout.headers[column].unit) for column in every if column not in bare}
    if any(_has_own_unit(layout, column) for column in every):
        return [] if _title_units(layout) - own else bare
    by_name = [column for column in bare if _A_QUANTITY.search(_key(layout, column))]
    if not by_name and not _title_units(layout):
        flares = [c for c in bare if layout.schema.relevance(layout.headers[c]) is Relevance.NAMED]
        heads = [one.heads for one in layout.schema.fields if one.heads]
        by_name = [
            c
            for c in flares
            if any(re.fullmatch(one, _key(layout, c)) for one in heads) or " " not in _key(layout, c)
        ]
    return [column for column in bare if by_name and column not in by_name]


def _drop_restatements(layout: Layout, spread: Spread) -> None:
    """The same gas by volume, by mass and as a rate counts once, in that order of preference."""

    def form(column: int) -> int:
        unit = layout.headers[column].unit
        return 2 if "/" in unit or re.search("(?i)cf[dhm]$", unit) else fits(unit, [m.MASS], False)

    free = [column for column in spread.values if not is_included(layout, column)]
    first: dict[str, str] = {}
    has_amounts = any(form(column) < 2 for column in free) and "duration" not in layout.columns
    for column in sorted(free, key=form):
        header = layout.headers[column]
        name = "" if header.name == header.unit else " ".join(_A_QUANTITY.sub("", header.key).split())
        if first.setdefault(name, header.unit) != header.unit or (has_amounts and form(column) == 2):
            del spread.values[column]
    by_mass = [column for column in spread.values if form(column) == 1]
    spread.unlike += [column for column in by_mass if column in free] * (len(by_mass) < len(spread.values))


def _weigh_names(layout: Layout, spread: Spread) -> None:
    """Beside a column that is named for the subject, others are left out or doubted."""
    free = [c for c in spread.values if not is_included(layout, c) and c not in spread.unsure]
    relevance = {column: layout.schema.relevance(layout.headers[column]) for column in spread.values}
    named = {_key(layout, column) for column, one in relevance.items() if one is Relevance.NAMED}
    usual_units = {layout.headers[c].unit for c, one in relevance.items() if one is not Relevance.SUSPECT}
    heads = "|".join(f"(?:{one.heads})" for one in layout.schema.fields if one.heads) or "$."
    parts = [
        column for column in spread.values if re.fullmatch(heads, _without_quantity(layout, column))
    ]  # flares, trains
    has_sources = Relevance.UNKNOWN in relevance.values()
    for column in free:
        key = _key(layout, column)
        own, header = relevance[column], layout.headers[column]
        # Beside "HP flare", "HP flare something" is as often a remark on that gas as more of it.
        qualifies = any(
            key[: gap.start()] in named for gap in re.finditer(" ", key) if not key[gap.end()].isdigit()
        )
        is_joint = "+" in header.name and key in named and len(named) > 2
        is_odd = len(parts) > 1 and column not in parts
        is_foreign = (named and not has_sources) or (usual_units and header.unit not in usual_units)
        if named and own is Relevance.SIBLING:
            del spread.values[column]
            spread.reserve |= {column: _label(layout, column)} if has_sources else {}
        elif own is Relevance.SUSPECT and is_foreign:
            del spread.values[column]
        elif (
            qualifies
            or is_joint
            or is_odd
            or (own is not Relevance.NAMED and (named or own is not Relevance.UNKNOWN))
        ):
            spread.unlike.append(column)


def _refuse_versions(layout: Layout, columns: list[int]) -> None:
    """Gross and net, metered and allocated, this year and last: adding them counts the gas twice."""
    first: dict[str, Header] = {}
    for header in (layout.headers[column] for column in columns):
        years = re.findall(r"\b(?:19|20)\d\d\b", without_equipment(header.name)) * (
            not header.key.isdigit() and not _is_a_tag(header)
        )
        own = _A_QUANTITY.sub("", header.key).split()
        bare = " ".join(word for word in own if word not in years and not _VERSION.fullmatch(word))
        other = first.setdefault(bare, header)
        if _A_QUANTITY.sub("", other.key).split() != own:
            both = [other.text, header.text]
            remedies = (layout.remedy("ignore"), layout.remedy("include", both))
            raise refusal(
                finding("two-versions", layout.header_place(), *remedies, one=both[0], another=both[1])
            )


def _months(layout: Layout, months: list[int]) -> Spread:
    stamps = _month_headers(layout, months)
    for stamp, count in Counter(stamps.values()).items():
        if count > 1:
            twice = next(layout.title_of(column) for column in stamps if stamps[column] == stamp)
            raise refusal(finding("month-twice", layout.header_place(), count=count, header=twice))
    spread = Spread("date", dict(stamps))
    for column in (column for column in layout.spare if column not in stamps):
        header = layout.headers[column]
        kind, _ = summary_in(header.name) or (None, "")
        is_longer = column > months[0] and _LONGER_PERIOD.fullmatch(words(header.name))
        if is_share(header.text) or kind == "aside" or not layout.contents[column].has_numbers:
            continue
        if kind or is_longer:
            spread.totals.append(column)
        elif months[0] < column < months[-1] and layout.schema.relevance(header) is not Relevance.OTHER:
            name = layout.title_of(column)
            raise refusal(
                finding(
                    "among-the-months", layout.header_place(), layout.remedy("ignore", [name]), header=name
                )
            )
    return spread


def _month_headers(layout: Layout, months: list[int]) -> dict[int, Stamp]:
    names = {column: layout.headers[column].name for column in months}
    day_first, stamps, last = header_order(layout, list(names.values())), {}, 0
    for column, name in names.items():
        month, stamp = MONTHS.get(key_of(name)) or MONTHS.get(words(name)), parse_stamp(name, day_first)
        year = NO_YEAR if "year" in layout.columns else layout.year
        if month and year and month > last:
            stamp, last = Stamp(datetime(year, month, 1), "month"), month
        if stamp is None:
            raise refusal(finding("column-without-year", layout.header_place(), header=name))
        stamps[column] = stamp
    if all(stamp.moment.day == 1 for stamp in stamps.values()):
        # Excel stores a month as its first day.
        return {column: Stamp(stamp.moment, "month") for column, stamp in stamps.items()}
    is_midnight = all(stamp.moment.time() == datetime.min.time() for stamp in stamps.values())
    return {column: Stamp(one.moment, "day") if is_midnight else one for column, one in stamps.items()}
