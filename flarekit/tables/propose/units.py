"""The unit of each number column, for the cells that have none of their own."""

import re
from collections.abc import Sequence

from flarekit.core import measures as m
from flarekit.core.errors import Finding, finding
from flarekit.core.units import UnitError, parse_unit
from flarekit.tables.cells import words
from flarekit.tables.headers import fits, is_plain_m3, is_unit, mentions_scale, units_in_titles
from flarekit.tables.layout import Layout

_UNIT_BY_NAME = {"hour": "h", "hrs": "h", "heure": "h", "minute": "min", "days": "d", "jours": "d"}
_STATES_THE_UNIT = re.compile(
    r"\D*\b(unit[eé]?s?|(volumes|values|valeurs|quantit\w+|figures)\b\D* (in|en))\b", re.I
)


def stated_unit(layout: Layout, column: int) -> tuple[str, bool]:
    """What the `units` setting gives a column, and whether it names that very column."""
    units, schema = layout.source.units, layout.schema
    for name, unit in units.items():
        if name not in schema and layout.find(name) == column:
            return unit, True
    names = (layout.field_of(column),) if column in layout.columns.values() else schema.quantities
    return next((units[name] for name in names if name in units), ""), False


def is_definite(unit: str) -> bool:
    try:
        return bool(parse_unit(unit).name) and not is_plain_m3(unit)
    except UnitError:
        return False


def says_a_unit(unit: str) -> bool:
    """Whether a header states a unit that a setting would contradict, even one that we do not know, like Am3/h."""
    return (
        is_definite(unit)
        or is_plain_m3(unit)
        or (not is_unit(unit) and bool(re.search(r"(?i)cf|m[3³]", unit)))
    )


def settle_units(layouts: Sequence[Layout], footnotes: Sequence[Sequence[str]]) -> None:
    """A setting that fills in where a file has no unit leaves alone the columns and files that have one."""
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
            layout.doubts.append(finding("own-unit-kept", layout.place(column=column), **values))
        else:
            layout.doubts.append(finding("unit-overridden", layout.place(column=column), **values))


def _counted(layout: Layout) -> list[int]:
    return [*layout.columns.values(), *(layout.spread.values if layout.spread else ())]


def _is_an_amount(unit: str) -> bool:
    return is_definite(unit) and fits(unit, (m.GAS_VOLUME, m.MASS), False)


def _contradicts(stated: str, own: str) -> bool:
    try:
        ours, theirs = parse_unit(stated).name, parse_unit(own).name
    except UnitError:
        return says_a_unit(own)
    return bool(theirs) and theirs != ours and not (is_plain_m3(own) and theirs == ours[1:])


def _from_the_file(layout: Layout, column: int, footnotes: Sequence[str]) -> str | Finding:
    header, schema = layout.headers[column], layout.schema
    field, is_wide = schema[layout.field_of(column)], column not in layout.columns.values()
    place, plain = layout.header_place(column), schema.plain_m3_is_gas
    remedy = layout.remedy("units", None, header.text if is_wide and header.unit else field.name)
    unit = header.unit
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
        notes = [note for note in footnotes if _STATES_THE_UNIT.match(note[:300])]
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
