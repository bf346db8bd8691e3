"""Figures that a table counts or leaves out, though what stands around them suggests otherwise."""

import re

from flarekit import measures as m
from flarekit.errors import refuse
from flarekit.language import text
from flarekit.tables.amounts import SheetNumbers
from flarekit.tables.cells import as_text, identity, words
from flarekit.tables.gasnames import (
    could_be_flared,
    is_never_flared,
    is_other_outlet,
    is_vented_or_recovered,
    names_a_flare,
)
from flarekit.tables.grid import Row
from flarekit.tables.headers import fits, is_unit, split_header
from flarekit.tables.reading import row_ranges
from flarekit.tables.rows import SortedRows, row_filters
from flarekit.tables.schema import Field, Schema, singular
from flarekit.tables.totals import mentions_total

_CANCELLED = re.compile(r"cancell?ed|void|deleted|rejected|duplicate|annul[eé]e?|supprim[eé]e?|doublon", re.I)
_CLOSING = r"(grand )?tota(ls?|ux)( general| flar\w+| torch\w+| (du )?mois)?"
_COUNT = re.compile(r"(event )?count|occurrence|frequency|frequence|(nombre|nbre?|nb)( .*)?|(number|no) .*")
_FACTOR = re.compile(r"((meter|scale|scaling) )?(multiplier|factor)|facteur|coefficient|multiplicateur")
_THE_FLARING = re.compile(r"(ga[sz] )?(flare|flared|flaring|torche|torchage)( ga[sz])?|actual|realise|reel")
_A_FLARE = re.compile(r"(\w+ ){1,2}flare|torche \w+")
_TIME_UNIT = re.compile(r"((duration|duree) )?(day|jour|hour|heure|hrs?|minute|min|mn|second|seconde|sec)")
_WEIGHT = re.compile(
    r"(ga[sz] )?(mw|mol(ecular|ar|e)? (weight|wt|mas)|masse (molaire|volumique)|densit[ye]|sg)"
)


def refuse_mixed_accounts(data: list[Row], numbers: SheetNumbers) -> None:
    """A table of flare, vent and fuel, or of actual and budget, must not be added up whole."""
    layout, source = numbers.layout, numbers.source
    filtered, included = row_filters(layout, source), set(map(identity, source.include))
    for column in (c for c in range(len(layout.headers)) if c not in numbers.columns and c not in filtered):
        cells = dict.fromkeys(cell for row in data if isinstance(cell := row.cells[column], str))
        keys = {cell: singular(words(cell)) for cell in cells if len(cell) < 40 and cell[:1].isalpha()}
        flaring = [cell for cell, key in keys.items() if _THE_FLARING.fullmatch(key)]
        others = [cell for cell, key in keys.items() if is_never_flared(key) or is_other_outlet(key)]
        if not flaring and column != numbers.labels:  # where the gas went: "HP flare", "Cold vent"
            flaring = [cell for cell, key in keys.items() if _A_FLARE.fullmatch(key)]
            others = [cell for cell in others if is_vented_or_recovered(keys[cell])]
        others = [cell for cell in others if identity(cell) not in included]
        if flaring and others and column not in layout.ignored:
            header = layout.headers[column].text
            kept = ", ".join(f'"{cell}"' for cell in flaring)
            kept = f"[{kept}]" if flaring[1:] else kept
            raise refuse(
                f"{layout.place}, column '{header}'",
                f"rows of '{others[0]}' stand among those of '{flaring[0]}'. Keep the flared gas with "
                f'where = {{ "{header}" = {kept} }}, or list the others in `include`.',
            )


def warn_of_other_figures(data: list[Row], numbers: SheetNumbers) -> None:
    """Rows that are not flared gas by their name, and columns that may be meant to multiply it."""
    layout, place = numbers.layout, numbers.layout.grid.spot()
    included = set(map(identity, numbers.source.include))
    labels = (
        dict.fromkeys(as_text(row.cells[numbers.labels]) for row in data)
        if numbers.labels is not None
        else {}
    )
    others = [
        one for one in labels if is_never_flared(split_header(one).key) and identity(one) not in included
    ]
    if others:
        message = (
            "{place}: these rows may not be flared gas, and are counted: {labels}. "
            "List each in `include` if it is; if not, leave it out with `where`."
        )
        numbers.reading.warn("rows-assumed", text(message, place=place, labels=others))
    by_rate = "duration" in layout.columns and not {"volume", "mass"} & layout.columns.keys()
    for column in numbers.unread:
        header = layout.headers[column]
        multiplies = _FACTOR.fullmatch(header.key) or (by_rate and _COUNT.fullmatch(header.key))
        if multiplies and any(as_text(cell) != "1" for cell in layout.filled(column)):
            message = (
                "{place}: the gas is not multiplied by '{header}'. If that is right, list it in `ignore`."
            )
            numbers.reading.warn("column-not-read", text(message, place=place, header=header.text))


def warn_of_unused_columns(numbers: SheetNumbers) -> None:
    """Columns that would change the gas of a row: the rest of its duration, or its own molar mass."""
    layout, place = numbers.layout, numbers.layout.grid.spot()
    measures = {
        measure for column in numbers.quantities for measure, _ in numbers.columns[column].used.values()
    }
    duration = layout.columns.get("duration") if measures & {m.GAS_FLOW, m.MASS_FLOW} else None
    for column in numbers.unread:
        header = layout.headers[column]
        if not any(re.fullmatch(r"[\d.,]*[1-9][\d.,]*", as_text(cell)) for cell in layout.filled(column)):
            continue
        is_time = _TIME_UNIT.fullmatch(header.key) or header.key in ("duration", "duree")
        if duration is not None and is_time:
            message = (
                "{place}: the duration is read from '{read}' alone. If '{header}' is a part of it, "
                "put the whole in one column; if not, list it in `ignore`."
            )
            read = layout.headers[duration].text
            numbers.reading.warn("column-not-read", text(message, place=place, read=read, header=header.text))
        elif measures & {m.MASS, m.MASS_FLOW} and _WEIGHT.fullmatch(header.key):
            message = (
                "{place}: '{header}' is not read, and mass becomes volume by the study's gas. "
                "Give other gases in `gas_by_source`, and list the column in `ignore`."
            )
            numbers.reading.warn("column-not-read", text(message, place=place, header=header.text))


def warn_of_odd_rows(rows: SortedRows, numbers: SheetNumbers, fields: dict[int, Field]) -> None:
    reading, grid = numbers.reading, numbers.layout.grid
    cancelled = [
        row.number
        for row in rows.data
        if any(isinstance(cell := row.cells[c], str) and _CANCELLED.fullmatch(cell) for c in numbers.unread)
    ]
    if cancelled:
        message = (
            "{place}: rows {rows} are marked as cancelled, and are counted. Delete them, or set `where`."
        )
        reading.warn("cancelled-rows", text(message, place=grid.spot(), rows=row_ranges(cancelled)))
    if hidden := [row.number for row in rows.data if row.number in grid.hidden_rows]:
        message = (
            "{place}: rows {rows} are hidden, and are counted. To leave them out, delete them or set `where`."
        )
        reading.warn("hidden-rows", text(message, place=grid.spot(), rows=row_ranges(hidden)))
    closing = [total for total in rows.totals if re.fullmatch(_CLOSING, words(total.label))]
    positions = [total.position for total in rows.totals]
    if not closing or not positions[0] or max(positions) > closing[-1].position:
        return
    above, below = rows.data[: closing[-1].position], rows.data[closing[-1].position :]
    dates = [column for column, field in fields.items() if field.kind == "date"]
    seen = {tuple(row.cells[c] for c in dates) for row in above}
    if below and all(tuple(row.cells[c] for c in dates) in seen for row in below):
        message = (
            "{place}: rows {rows} stand below the last total, and are counted. "
            "If they are not part of the table, set last_row = {last}."
        )
        numbers_below, last = row_ranges(row.number for row in below), str(closing[-1].row.number)
        reading.warn("rows-below-total", text(message, place=grid.spot(), rows=numbers_below, last=last))


def unread_gas(numbers: SheetNumbers, schema: Schema) -> list[str]:
    """The headers of a long table that may hold flared gas too, where the user has not chosen the column."""
    layout, measures = numbers.layout, schema[schema.quantities[0]].measures
    is_their_total = any(mentions_total(layout.headers[column].name) for column in numbers.quantities)
    if is_their_total or any(numbers.source.columns.get(name) for name in schema.quantities):
        return []
    headers = ((column, layout.headers[column]) for column in numbers.unread)
    return [
        header.text
        for column, header in headers
        if is_unit(header.unit)
        and fits(header.unit, measures, True)
        and could_be_flared(header)
        and not mentions_total(header.name)
        and (names_a_flare(header.key) or not is_other_outlet(header.key))
        and any(as_text(cell) != "0" for cell in layout.filled(column))
    ]
