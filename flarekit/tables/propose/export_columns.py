"""The header of a historian export, and its columns of time and, in a long table, of tag and value."""

import re
from collections.abc import Sequence

from flarekit.core.errors import finding, refusal
from flarekit.tables.cells import as_text
from flarekit.tables.formats.sheet import Row, Sheet
from flarekit.tables.headers import AMOUNTS, fits, split_header
from flarekit.tables.layout import Layout
from flarekit.tables.propose.columns import holds_dates, map_columns
from flarekit.tables.propose.header_rows import is_figure, locate, no_header
from flarekit.tables.propose.quality import is_quality
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.values.dates import Stamp, parse_stamp

# fmt: off
READINGS = Schema(
    "a table of meter readings",
    (
        Field("time", "date", "timestamp,time stamp,datetime,date time,date heure,date et heure,horodatage,horodate,"
              "ts,heure,temps,t stamp,local time,time string,ip trend time;start time,start,heure debut,debut,from;"
              "hour,hour ending,he,hour beginning,time ending,period ending,interval ending,end time,heure de fin"),
        Field("date", "date", "jour,day,gas day,journee gaziere"),
        Field("month", "date", "mois"),
        Field("year", "date", "annee"),
        Field("tag", "text", "tag name,tagname,tagpath,tag path,tag id,repere,point,point name,var name,variable,item;"
              "meter,compteur,name,nom,instrument,flare,torche,stack"),
        Field("value", "number", "valeur,reading,mesure,val,var value,ip trend value,floatvalue;avg,average,moyenne"),
        Field("quality", "text"),
        Field("unit", "unit", "unite,uom,eng units,engunits,engineering units,ip eng units"),
        Field("description", "text", "descriptor,tag description,ip description,libelle,designation"),
    ),
)
# fmt: on


def locate_readings(sheet: Sheet, schema: Schema, source: TableSource, tags: Sequence[str]) -> Layout:
    # The time column often has no header, so the tags' names and units must show which row is the header.
    headers = (split_header(cell) for row in sheet.head[:30] for cell in row.cells if isinstance(cell, str))
    with_unit = [h.text for h in headers if h.name not in ("", h.unit) and fits(h.unit, AMOUNTS, True)]
    hints = [*tags, *source.units, *with_unit]
    layout = locate(sheet, schema, source, hints + _above_the_first_time(sheet.head) * (not with_unit))
    if layout is None:
        raise refusal(no_header(sheet, schema, source))
    return layout


def _above_the_first_time(rows: list[Row]) -> list[str]:
    """The cells of the first row of words that stands over the readings, with nothing over their times."""
    first = next((at for at, row in enumerate(rows) if row.cells and _stamp(row.cells[0])), 0)
    above = (row for row in rows[max(first - 5, 0) : first] if row.cells[:1] == [""] and any(row.cells))
    return [as_text(cell) for cell in next(above, Row(0, [])).cells if cell != "" and not is_figure(cell)]


def _stamp(cell: str | float) -> Stamp | None:
    return parse_stamp(cell, True) or parse_stamp(cell, False)


def is_long(layout: Layout) -> bool:
    return "tag" in layout.columns and "value" in layout.columns


def map_readings(layout: Layout, times_repeat: bool) -> None:
    """Qualities and units may stand once for each tag, and are found with the tags."""
    source, layout.columns = layout.source, {}
    layout.source = source.model_copy(update={"columns": {"quality": "", "unit": ""} | source.columns})
    map_columns(layout)
    layout.source = source
    _map_times(layout)
    _map_tag_and_value(layout, times_repeat)
    units = [column for column in layout.spare if is_unit_column(layout, column)]
    if is_long(layout) and units and "unit" not in source.columns:
        layout.columns["unit"] = units[0]


def is_unit_column(layout: Layout, column: int) -> bool:
    return layout.schema.rank(layout.schema["unit"], layout.headers[column].key) is not None


def _map_times(layout: Layout) -> None:
    columns = layout.columns
    if "tag" in columns and "time" not in columns and holds_dates(layout, columns["tag"]):
        columns["time"] = columns.pop("tag")  # "Tag" in the corner labels the header's row
    in_parts = {"date", "month", "year"} <= columns.keys() and not _has_dates(layout, columns["date"])
    if "month" in columns and columns.keys().isdisjoint(("date", "time")):
        raise refusal(finding("monthly-readings", layout.header_place()))
    for name in () if in_parts else ("month", "year"):
        columns.pop(name, None)
    if "time" not in columns and not in_parts:
        dated = (column for column in layout.spare if holds_dates(layout, column))
        columns["time"] = columns.pop("date") if "date" in columns else next(dated, 0)
    elif "time" not in columns:
        raise refusal(
            finding(
                "column-missing",
                layout.header_place(),
                layout.remedy("columns", None, "time"),
                field="time",
                headers=layout.named,
            )
        )
    elif "date" not in columns and not _has_dates(layout, columns["time"]):
        dated = (column for column in layout.spare if _has_dates(layout, column))
        columns |= {} if (date := next(dated, None)) is None else {"date": date}
    first = parse_stamp(next(iter(layout.contents[columns["time"]].samples), ""))
    if first and first.precision == "month" and "date" not in columns:
        raise refusal(finding("monthly-readings", layout.header_place()))


def _map_tag_and_value(layout: Layout, times_repeat: bool) -> None:
    columns, stated = layout.columns, layout.source.columns
    numbers = [c for c in layout.spare if layout.contents[c].has_numbers and not is_quality(layout, c)]
    values = [column for column in numbers if fits(layout.headers[column].unit, AMOUNTS, True)] or numbers
    if "tag" not in columns and times_repeat and "tag" not in stated:
        naming = [column for column in layout.spare if _may_name_tags(layout, column)]
        columns |= {"tag": naming[0]} if len(naming) == 1 else {}
    if "tag" in columns and "value" not in columns:
        # "Meter" may tell which run of one meter was in use; tags on one time column repeat their times.
        is_sure = layout.schema.rank(layout.schema["tag"], layout.headers[columns["tag"]].key) == 0
        if len(values) == 1 and (is_sure or times_repeat or "tag" in stated):
            columns["value"] = values[0]
        elif len(values) > 1 and is_sure and len(layout.contents[columns["tag"]].samples) > 1:
            remedy, headers = layout.remedy("columns", None, "value"), list(map(layout.title_of, values))
            raise refusal(
                finding("rival-columns", layout.header_place(), remedy, field="value", headers=headers)
            )
        else:
            del columns["tag"]
    if "tag" not in columns:
        columns.pop("description", None)


def _has_dates(layout: Layout, column: int) -> bool:
    """Dates, and not just times of day."""
    first = layout.contents[column].texts[:3]
    in_digits = any(re.fullmatch(r"\d{10}(\d{3})?|(19|20)\d{6}", cell) for cell in first[:1])
    stamps = map(_stamp, first if holds_dates(layout, column) else ())
    return in_digits or any(one and one.precision != "clock" for one in stamps)


def _may_name_tags(layout: Layout, column: int) -> bool:
    contents, key = layout.contents[column], layout.headers[column].key
    is_other = is_quality(layout, column) or holds_dates(layout, column) or is_unit_column(layout, column)
    return len(contents.samples) > 1 and not (
        contents.has_numbers or is_other or re.match("aggreg|stat", key)
    )


def refuse_other_times(layout: Layout, last_tag: int) -> None:
    """Some historians give each tag its own time column; and rows that end before the next starts are events."""
    time = layout.columns["time"]
    rows = [row.padded(len(layout.headers)) for row in layout.sheet.head if row.number >= layout.first_row]
    for column in (column for column in layout.spare if holds_dates(layout, column)):
        own, times = ([_stamp(row[one]) for row in rows if _stamp(row[time])] for one in (column, time))
        if re.search(r"\b(end|fin|to|until|stop)\b", layout.headers[column].key):
            following = zip(own, times[1:], strict=False)
            breaks = [end != start for end, start in following if end and end.precision != "clock"]
            if sum(breaks) > len(breaks) / 2 and own[1:] != times[:-1]:
                raise refusal(finding("readings-are-events", layout.header_place(column)))
        elif (
            time + 1 < column < last_tag
            and own != times
            and any(one and one.precision == "time" for one in own)
        ):
            raise refusal(finding("second-time-column", layout.header_place(), number=column + 1))
