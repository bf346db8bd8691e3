"""Finding the meters in a historian export: its time column, and where each tag's readings are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from flarekit import measures as m
from flarekit.errors import refuse, suggest
from flarekit.language import text
from flarekit.tables.batches import batches, coded
from flarekit.tables.cells import as_text, identity, words
from flarekit.tables.dates import parse_stamp
from flarekit.tables.gasnames import could_be_flared, is_other_outlet, names_a_flare
from flarekit.tables.grid import Grid, load_grids
from flarekit.tables.headers import Header, fits, is_unit, split_header
from flarekit.tables.layout import Layout, locate, map_columns, padded
from flarekit.tables.reader import note_file_doubts
from flarekit.tables.reading import Reading
from flarekit.tables.schema import Field, Schema
from flarekit.tables.sheets import choose_sheets
from flarekit.tables.source import TableSource
from flarekit.tables.totals import mentions_total

METERED = (m.GAS_FLOW, m.MASS_FLOW, m.GAS_VOLUME, m.MASS)
_LIKE_A_FLOW = re.compile(r"cf|m[3³]|lb|kg|^te?s?/", re.I)
READINGS = Schema(
    "a table of meter readings",
    (
        Field(
            "time",
            "date",
            "timestamp,time stamp,datetime,date time,date heure,date et heure,horodatage,horodate,ts,heure,temps,"
            "t stamp,local time,time string,ip trend time;hour",
        ),
        Field("date", "date", "jour,day"),
        Field("tag", "text", "tag name,tagname,repere,point,meter,compteur,var name,variable,item;name,nom"),
        Field("value", "number", "valeur,reading,mesure,val,var value,ip trend value"),
        Field(
            "quality",
            "text",
            "qualite,status,statut,etat;validity,confidence,good,is good,valid,questionable",
        ),
        Field("unit", "unit", "unite,uom,eng units,engunits"),
    ),
)


@dataclass
class SeriesSheet:
    """Where each tag's readings are in one sheet."""

    reading: Reading
    path: Path
    columns: dict[str, int] = field(
        default_factory=dict
    )  # tag -> its column, or the one value column of a long table
    qualities: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # as the file gives them

    @property
    def is_long(self) -> bool:
        return {"tag", "value"} <= self.reading.layout.columns.keys()


def open_series(source: TableSource, tags: Sequence[str]) -> list[SeriesSheet]:
    """Understand each file from its first rows. With no tags, every column with a gas unit is one."""
    sheets = []
    for name, path in source.paths().items():
        grids = load_grids(name, path, source, head_only=True)
        layouts, passed_over = choose_sheets(
            grids, source, lambda grid: _understand(grid, source, tags), lambda _: None
        )
        for layout in layouts:
            sheets.append(_find_tags(Reading(layout), path, source, tags))
            note_file_doubts(sheets[-1].reading, passed_over)
    found = {tag for sheet in sheets for tag in sheet.columns}
    layout = sheets[0].reading.layout
    for tag in tags:
        if tag not in found:
            raise refuse(
                layout.place, f"there is no column for the tag '{tag}'. {suggest(tag, layout.named)}"
            )
    if not found:
        raise refuse(
            layout.place,
            f'no column has a gas unit. Name the meters, like tags.FT101 = {{ unit = "Nm3/h" }}; '
            f"the headers are {', '.join(layout.named[:12])}.",
        )
    return sheets


def _understand(grid: Grid, source: TableSource, tags: Sequence[str]) -> Layout:
    # The time column often has no header, so the tags' names and units must show which row is the header.
    headers = (split_header(cell) for row in grid.rows[:30] for cell in row.cells if isinstance(cell, str))
    hints = [*tags, *source.units] or [
        h.text for h in headers if h.name[:1].isalpha() and fits(h.unit, METERED, True)
    ]
    layout = locate(
        grid, READINGS, source.model_copy(update={"columns": {hint: hint for hint in hints} | source.columns})
    )
    if layout is None:
        raise refuse(
            grid.place(),
            f"no row looks like a header with a time column and {', '.join(tags) or 'the tags'}. "
            "Check the tags' names, or set header_row.",
        )
    qualities = [i for i, header in enumerate(layout.headers) if header.key in READINGS["quality"].ranks]
    if len({layout.headers[i].key for i in qualities}) < len(qualities):  # one after each tag
        source = source.model_copy(update={"columns": {"quality": ""} | source.columns})
    map_columns(layout, READINGS, source)
    if "time" not in layout.columns:
        layout.columns["time"] = layout.columns.pop("date", 0)
    first = parse_stamp(next(layout.filled(layout.columns["time"]), ""))
    if first and first.precision == "month":
        raise refuse(layout.place, "a figure a month is not a meter's reading. Give this table as the `log`.")
    return layout


def _find_tags(reading: Reading, path: Path, source: TableSource, tags: Sequence[str]) -> SeriesSheet:
    layout, sheet = reading.layout, SeriesSheet(reading, path)
    (_find_in_rows if sheet.is_long else _find_in_columns)(sheet, source, tags)
    by_words = {words(header.text): index for index, header in enumerate(layout.headers)}
    spare = [] if "quality" in source.columns else layout.spare
    statuses = {index for index in spare if layout.headers[index].key in READINGS["quality"].ranks}
    for tag in sheet.columns:
        own = [by_words.get(f"{words(tag)} {word}") for word in ("quality", "qualite", "status", "q")]
        own += statuses & {sheet.columns[tag] + 1}
        quality = next((index for index in own if index is not None), layout.columns.get("quality"))
        if quality is not None:
            sheet.qualities[tag] = quality
    for name, column in layout.columns.items():
        reading.columns[column] = (name, "")
    reading.columns.update(dict.fromkeys(sheet.qualities.values(), ("quality", "")))
    return sheet


def _likely_flares(sheet: SeriesSheet, names: list[str]) -> list[str]:
    """Of the tags that have a gas unit, those that are not plainly a total, an extreme or other gas."""
    headers = [Header(name, name, "Nm3/h") for name in names]
    kept = [h for h in headers if not mentions_total(h.name)] or headers
    kept = [h for h in kept if could_be_flared(h) and not is_other_outlet(h.key)] or kept
    likely = dict.fromkeys(header.name for header in kept)
    if passed_over := [name for name in names if name not in likely and not mentions_total(name)]:
        message = "{place}: these tags are not counted: {tags}. To count one, list it under meters.tags."
        sheet.reading.warn(
            "column-not-read", text(message, place=sheet.reading.layout.grid.spot(), tags=passed_over)
        )
    return list(likely)


def _warn_of_unknown_units(sheet: SeriesSheet, headers: list[Header]) -> None:
    """A meter must not drop out of the total because its unit is missing or oddly spelt."""
    unknown = [
        header.name
        for header in headers
        if not is_unit(header.unit)
        and (_LIKE_A_FLOW.search(header.unit) or (not header.unit and names_a_flare(header.key)))
        and could_be_flared(header)
    ]
    if unknown:
        message = (
            "{place}: these tags have no known unit, and are not counted: {tags}. "
            "List the flare meters, with their units, under meters.tags."
        )
        sheet.reading.warn(
            "column-not-read", text(message, place=sheet.reading.layout.grid.spot(), tags=unknown)
        )


def _find_in_rows(sheet: SeriesSheet, source: TableSource, tags: Sequence[str]) -> None:
    """An export sorted by tag shows only its first tag at the top, so read on until each is seen."""
    layout = sheet.reading.layout
    tag, value = layout.columns["tag"], layout.columns["value"]
    unit = layout.columns.get("unit")
    seen: dict[str, tuple[str, str]] = {}  # identity -> name, unit
    for batch in batches(sheet.reading, sheet.path, source, [tag] if unit is None else sorted({tag, unit})):
        codes, names = coded(batch.columns[tag])
        unit_codes, units = (0 * codes, [""]) if unit is None else coded(batch.columns[unit])
        for pair in dict.fromkeys((codes * len(units) + unit_codes).tolist()):
            name, typed = as_text(names[pair // len(units)]), as_text(units[pair % len(units)])
            if name and not seen.get(identity(name), ("", ""))[1]:
                seen[identity(name)] = name, typed or layout.headers[value].unit
        if tags and all(identity(one) in seen for one in tags):
            break
    if not tags:
        _warn_of_unknown_units(sheet, [Header(name, name, typed) for name, typed in seen.values()])
    for name in tags or _likely_flares(
        sheet, sorted(n for n, typed in seen.values() if fits(typed, METERED, True))
    ):
        sheet.columns[name], sheet.units[name] = value, seen.get(identity(name), ("", ""))[1]


def _find_in_columns(sheet: SeriesSheet, source: TableSource, tags: Sequence[str]) -> None:
    layout = sheet.reading.layout
    stated = {layout.find(name): unit for name, unit in source.units.items()}
    named = [
        layout.headers[i]
        for i in range(len(layout.headers))
        if i not in layout.ignored and fits(stated.get(i, layout.headers[i].unit), METERED, True)
    ]
    counts = Counter(identity(header.name) for header in layout.headers)
    for tag in tags or _likely_flares(sheet, [header.name for header in named]):
        column = layout.find(tag)
        if column is None and len(tags) == 1:
            column = layout.columns.get("value")
        if column is not None:
            if counts[identity(tag)] > 1:
                raise refuse(layout.place, f"two columns are headed '{tag}'. Rename or delete one.")
            sheet.columns[tag], sheet.units[tag] = column, stated.get(column, layout.headers[column].unit)
    if not tags:
        unread = (i for i in layout.spare if i not in sheet.columns.values() and _holds_figures(layout, i))
        _warn_of_unknown_units(sheet, [layout.headers[index] for index in unread])
    if "time" not in source.columns:
        _refuse_other_clocks(layout, max(sheet.columns.values(), default=0))


def _holds_figures(layout: Layout, column: int) -> bool:
    return any(as_text(cell)[0].isdigit() for cell in islice(layout.filled(column), 200))


def _refuse_other_clocks(layout: Layout, last_tag: int) -> None:
    """Some historians give each tag its own time column."""
    time = layout.columns["time"]
    rows = [padded(row, len(layout.headers)) for row in layout.body[:200]]
    for column in (column for column in layout.spare if time + 1 < column < last_tag):
        differing = (
            row[column] for row in rows if row[column] != row[time] and not isinstance(row[column], float)
        )
        if any(re.search(r"\d:\d\d", as_text(cell)) and parse_stamp(cell, True) for cell in differing):
            raise refuse(
                layout.place,
                f"column {column + 1} is a second time column, with other times. Export the tags on one time "
                "column, or a file a tag.",
            )
