"""Which tags of a historian export are the meters, and where each one's readings, units and qualities are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from flarekit.core.errors import Finding, Remedy, finding, refusal
from flarekit.tables.cells import Cells, identity, words
from flarekit.tables.headers import AMOUNTS, Header, fits, is_unit, respelt, units_in_titles
from flarekit.tables.labels import is_nobodys_name, is_plain_total, is_running_count, summary_in
from flarekit.tables.layout import Layout
from flarekit.tables.propose.export_columns import is_long, is_unit_column, refuse_other_times
from flarekit.tables.propose.quality import is_quality, qualities_of
from flarekit.tables.prove.arithmetic import last_digit, sums_others
from flarekit.tables.prove.remarks import may_hold_spilt_digits
from flarekit.tables.schema import Relevance
from flarekit.tables.values.numbers import read_cell, read_numbers

LIKE_A_FLOW = re.compile(r"cf|m[3³]|lb|kg|^te?s?/", re.I)
_MOST_COMPARED = 60


@dataclass
class Tags:
    """Where each tag's readings are in one sheet."""

    columns: dict[str, int] = field(default_factory=dict)  # in a long table, all share its one value column
    units: dict[str, str] = field(default_factory=dict)  # as the file gives them
    unit_columns: dict[int, int] = field(default_factory=dict)  # by column of readings
    qualities: dict[int, list[int]] = field(default_factory=dict)  # the same
    present: dict[str, Header] = field(default_factory=dict)  # in a long table: every tag, by its identity


def find_tags(layout: Layout, listed: Sequence[str], present: dict[str, Header], key: str) -> Tags:
    """With none `listed` under the setting `key`, every tag with a gas unit is one, bar totals and other things."""
    tags = Tags(present=present)
    named = {layout.find(name) for name in (*listed, *layout.source.units)}
    qualities = [column for column in layout.spare if column not in named and is_quality(layout, column)]
    if "quality" in layout.source.columns:
        qualities = [layout.columns["quality"]] if "quality" in layout.columns else []
    free = [
        c
        for c in sorted({*layout.spare, *layout.of_kind("number")})
        if c not in (*qualities, *layout.filters)
    ]
    numbers = [column for column in free if layout.contents[column].has_numbers]
    values = [layout.columns["value"]] if is_long(layout) else numbers
    tags.unit_columns = _unit_columns(layout, values)
    passed_over = (
        _in_rows(layout, tags, listed) if is_long(layout) else _in_columns(layout, tags, listed, free)
    )
    owners = qualities_of(layout, sorted({*values, *tags.columns.values()}), qualities)
    tags.qualities = {column: owners[column] for column in tags.columns.values()}
    if passed_over and not listed:
        remedy = Remedy(*key.rpartition(".")[::2])
        layout.doubts.append(finding("tags-not-read", layout.place(), remedy, tags=passed_over))
    known = {
        *tags.columns.values(),
        *tags.unit_columns.values(),
        *(one for own in owners.values() for one in own),
    }
    unread = [
        c for c in layout.spare if c not in known and c not in layout.filters and layout.contents[c].samples
    ]
    if not listed:
        unread = [column for column in unread if layout.headers[column].name not in passed_over]
    elif not is_long(layout):
        unread = [column for column in unread if not _is_another_tag(layout, column)]
    layout.doubts += _unread_beside(layout, tags, unread)
    return tags


def _unread_beside(layout: Layout, tags: Tags, unread: list[int]) -> list[Finding]:
    if not tags.columns:
        return [finding("no-tag-here", layout.place())]
    headers = list(map(layout.title_of, unread))
    remedies = (layout.remedy("ignore", headers), layout.remedy("columns", None, "quality"))
    doubts = [finding("beside-readings", layout.place(), *remedies, headers=headers)] * bool(unread)
    for column in (one + 1 for one in set(tags.columns.values()) if may_hold_spilt_digits(layout, one + 1)):
        are_digits = [bool(re.fullmatch(r"\d{1,3}(\.\d+)?", cell)) for cell in layout.contents[column].texts]
        if are_digits and all(are_digits) and layout.headers[column].text:
            raise refusal(
                finding(
                    "numbers-split",
                    layout.place(column=column),
                    layout.remedy("ignore", [layout.title_of(column)]),
                )
            )
        doubts += [finding("split-number", layout.place(column=column))] * any(are_digits)
    return doubts


def _unit_columns(layout: Layout, values: list[int]) -> dict[int, int]:
    """A column of units speaks of the numbers before it, or of the only ones."""
    if "unit" in layout.columns or "unit" in layout.source.columns:
        return dict.fromkeys(values[:1], layout.columns["unit"]) if "unit" in layout.columns else {}
    own = (
        c
        for c in layout.spare
        if is_unit_column(layout, c) and any(map(is_unit, map(respelt, layout.contents[c].texts)))
    )
    return {
        max((one for one in values if one < column), default=values[0]): column for column in own if values
    }


def _is_another_tag(layout: Layout, column: int) -> bool:
    """Measurements, which the list of tags leaves out; codes and words may still speak of the listed ones."""
    contents = layout.contents[column]
    is_measured = contents.has_more or not all(re.fullmatch(r"\d{1,3}|\D+", cell) for cell in contents.texts)
    return is_unit(layout.headers[column].unit) or (contents.has_numbers and is_measured)


def _title_unit(layout: Layout) -> str:
    units = units_in_titles(layout.titles, AMOUNTS, True)
    return units[0] if len(units) == 1 else ""


def _in_rows(layout: Layout, tags: Tags, listed: Sequence[str]) -> list[str]:
    """Choose among the tags of a long table. Gives the others."""
    value = layout.columns["value"]
    usual = layout.headers[value].unit or _title_unit(layout)
    every = {key: tags.present[key] for key in sorted(tags.present)}
    units = {key: respelt(one.unit) or usual for key, one in every.items()}
    if not listed:
        with_unit = [one for key, one in every.items() if fits(units[key], AMOUNTS, True)]
        listed = [one.name for one in _meters(layout, with_unit)]
    tags.units = {name: units[identity(name)] for name in listed if identity(name) in every}
    tags.columns = dict.fromkeys(tags.units, value)
    return [one.name for one in every.values() if one.name not in tags.units]


def _in_columns(layout: Layout, tags: Tags, listed: Sequence[str], free: list[int]) -> list[str]:
    """Choose among the columns of a wide table. Gives the others that could be gas."""
    headers, stated = layout.headers, {layout.find(name): unit for name, unit in layout.source.units.items()}
    units = {column: _own_unit(layout, tags, column) for column in range(len(headers))}
    if listed or not any(fits(units[column], AMOUNTS, True) for column in free):
        units |= {c: _title_unit(layout) for c in free if not units[c] and layout.contents[c].has_numbers}
    with_unit = [column for column in free if fits(stated.get(column, units[column]), AMOUNTS, True)]
    if listed:
        found = {name: _column_of(layout, name, with_unit, len(listed) == 1) for name in listed}
        tags.columns = {name: column for name, column in found.items() if column is not None}
    else:
        likely = _meters(layout, [headers[column] for column in with_unit if column not in stated])
        meters = [column for column in with_unit if headers[column] in likely]
        sums = _sums_of_others(layout, meters)
        meters = [column for column in meters if column not in sums]
        tags.columns = {headers[c].name: c for c in with_unit if c in meters or c in stated}
    counts = Counter(identity(headers[column].name) for column in (units if listed else with_unit))
    for name in (name for name in tags.columns if counts[identity(name)] > 1):
        raise refusal(finding("header-twice", layout.header_place(), header=name))
    tags.units = {name: units[column] for name, column in tags.columns.items()}
    if "time" not in layout.source.columns:
        refuse_other_times(layout, max(tags.columns.values(), default=0))
    others = (c for c in free if layout.contents[c].has_numbers and c not in tags.columns.values())
    return [
        headers[c].name
        for c in others
        if c in with_unit or _could_be_gas(layout, replace(headers[c], unit=units[c]))
    ]


def _own_unit(layout: Layout, tags: Tags, column: int) -> str:
    in_cells = (read_cell(cell)[2] for cell in layout.contents[column].samples[:5])
    beside = layout.contents[tags.unit_columns[column]].texts if column in tags.unit_columns else []
    return layout.headers[column].unit or next(filter(None, (*in_cells, *map(respelt, beside))), "")


def _column_of(layout: Layout, tag: str, with_unit: list[int], is_only: bool) -> int | None:
    """Its own; or a sheet's one column of readings, if the sheet, the file or a title bears the tag's name."""
    if (column := layout.find(tag)) is not None:
        return column
    place, value = layout.sheet.place, layout.columns.get("value")
    lone = with_unit[0] if len(with_unit) == 1 else value
    names = (place.sheet, PurePath(place.file).stem, *layout.titles)
    return (
        lone if any(f" {words(tag)} " in f" {words(name)} " for name in names) else value if is_only else None
    )


def _could_be_gas(layout: Layout, header: Header) -> bool:
    is_named = not header.unit and layout.schema.relevance(header) is Relevance.NAMED
    return bool(header.name) and (is_named or bool(LIKE_A_FLOW.search(header.unit)))


def _meters(layout: Layout, headers: list[Header]) -> list[Header]:
    """Of the tags that have a gas unit, those that are not named as a total, an extreme or something else."""
    keys = {word for header in headers for word in (header.key, *header.key.split()[:1])}
    kept = [one for one in headers if not is_plain_total(one.name, keys - {one.key})] or headers
    kept = [one for one in kept if not is_running_count(one.name) and not is_nobodys_name(one.name)] or kept
    siblings = [one for one in kept if layout.schema.relevance(one) is Relevance.SIBLING]
    return [
        one for one in kept if layout.schema.relevance(one) is not Relevance.OTHER and one not in siblings
    ] or siblings


def _sums_of_others(layout: Layout, meters: list[int]) -> list[int]:
    """By the first rows. A column that is named like an extreme is tried as one."""
    if not 2 < len(meters) < _MOST_COMPARED:
        return []
    top = [row.padded(len(layout.headers)) for row in layout.sheet.head if row.number >= layout.first_row]
    figures = {column: read_numbers(Cells.of([row[column] for row in top]), ".").values for column in meters}
    named = {column: summary_in(layout.headers[column].name) for column in meters}
    whole, found = ~np.isnan(list(figures.values())).any(axis=0), []
    for column, own in figures.items():
        parts = np.array(
            [values[whole] for other, values in figures.items() if other != column and not named[other]]
        ).T
        kind, _ = named[column] or ("sum", "")
        if (
            parts.size
            and len(np.unique(own[whole])) > 2
            and sums_others(kind, own[whole], parts, last_digit(parts), last_digit(own))
        ):
            found.append(column)
    return found if len(found) < len(meters) - 1 else []
