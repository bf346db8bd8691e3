"""The layout of a historian export, which is too long to hold: from its top or, where in doubt, from all of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flarekit.core.constants import Mask
from flarekit.core.errors import finding, refusal, suggestion
from flarekit.tables.account import Reading
from flarekit.tables.cells import Cells, as_text, identity, is_empty
from flarekit.tables.formats.files import File
from flarekit.tables.formats.sheet import Block, Sheet
from flarekit.tables.headers import Header, is_unit
from flarekit.tables.layout import Contents, Layout
from flarekit.tables.propose.conventions import Evidence, settle
from flarekit.tables.propose.export_columns import is_long, locate_readings, map_readings
from flarekit.tables.propose.sheets import choose_sheets
from flarekit.tables.propose.tags import Tags, find_tags
from flarekit.tables.schema import Schema
from flarekit.tables.source import TableSource
from flarekit.tables.values.dates import parse_stamp

_TOP_ROWS = 2000


class ThinkAgainError(Exception):
    """A row does not fit what the top of an export suggested: all of it must be surveyed, and read anew."""


@dataclass
class ExportSheet:
    reading: Reading
    tags: Tags
    file: File

    @property
    def layout(self) -> Layout:
        return self.reading.layout

    @property
    def time_columns(self) -> list[int]:
        return [self.layout.columns[name] for name in ("date", "time") if name in self.layout.columns]

    @property
    def has_dates_only(self) -> bool:
        stamps = [
            parse_stamp(cell, True) or parse_stamp(cell, False)
            for cell in self.layout.contents[self.time_columns[0]].samples
        ]
        return len(self.time_columns) == 1 and {one.precision for one in stamps if one} == {"day"}


def body_blocks(layout: Layout) -> Iterator[Block]:
    blocks = (block.between(layout.first_row, layout.source.last_row) for block in layout.sheet.blocks())
    return (block for block in blocks if len(block))


def _top(layout: Layout) -> tuple[Block, bool]:
    """The first rows, and whether they are all."""
    blocks = body_blocks(layout)
    first = next(blocks, Block.joined([]))
    return first.take(slice(_TOP_ROWS)), len(first) <= _TOP_ROWS and next(blocks, None) is None


def propose_export(
    files: Sequence[File], source: TableSource, schema: Schema, listed: Sequence[str], key: str
) -> list[ExportSheet]:
    """`listed` are the tags that the setting `key` names, if any."""

    def propose(sheet: Sheet) -> Layout:
        layout = locate_readings(sheet, schema, source, listed)
        _survey(layout)
        return layout

    sheets = [
        ExportSheet(Reading(layout), find_tags(layout, listed, _tags_in_rows(layout, listed), key), file)
        for file in sorted(files, key=lambda one: one.name)
        for layout in choose_sheets(file, source, schema, propose)
    ]
    found, first = {tag for sheet in sheets for tag in sheet.tags.columns}, sheets[0]
    names = [one.name for one in first.tags.present.values()] or first.layout.named
    for tag in (tag for tag in listed if tag not in found):
        raise refusal(
            finding("no-such-tag", first.layout.header_place(), tag=tag, advice=suggestion(tag, names))
        )
    if not found:
        raise refusal(finding("no-meters", first.layout.header_place(), headers=names))
    return sheets


def _survey(layout: Layout) -> None:
    """What each column holds. One that is blank or steady at the top may hold anything further down."""
    layout.contents = [Contents() for _ in layout.headers]
    top, is_all = _top(layout)
    aligned = _aligned(layout, top)
    for column, contents in enumerate(layout.contents):
        contents.add(aligned[column])
    map_readings(layout, times_repeat=False)
    in_doubt = [
        c for c in layout.spare if not layout.contents[c].has_more and not is_unit(layout.headers[c].unit)
    ]
    has_words = any(layout.contents[c].samples and not layout.contents[c].has_numbers for c in in_doubt)
    time_columns = [layout.columns[name] for name in ("date", "time") if name in layout.columns]
    firsts, again = _time_keys(top, time_columns), 0
    for block in body_blocks(layout) if in_doubt and not is_all else [top]:
        aligned = _aligned(layout, block)
        for column in in_doubt:
            layout.contents[column].add(aligned[column])
        if has_words and not is_long(layout):
            again += int(np.isin(_time_keys(block, time_columns), firsts).sum())
    if has_words and not is_long(layout):
        map_readings(layout, times_repeat=again > 1.4 * len(np.unique(firsts)))


def _aligned(layout: Layout, block: Block) -> Block:
    """Without rows that have a cell too many. Those are faults, and say nothing of the columns."""
    if block.widths is None:
        return block
    fits = block.widths <= max(layout.usual_width, len(layout.headers))
    return block if fits.all() else block.take(np.flatnonzero(fits))


def _time_keys(block: Block, columns: list[int]) -> np.ndarray:
    texts = [block[column].each(as_text, object) for column in columns]
    return np.asarray(pd.util.hash_array(texts[0] + texts[-1]))


def _tags_in_rows(layout: Layout, listed: Sequence[str]) -> dict[str, Header]:
    """An export sorted by tag shows only its first tag at the top, so read on until each is seen."""
    present: dict[str, Header] = {}
    complete: set[str] = set()  # the tags whose unit has been seen, if there is a column of units
    for block in body_blocks(layout) if is_long(layout) else ():
        tag, value, unit, description = (
            block[layout.columns[name]] if name in layout.columns else Cells.blank(len(block))
            for name in ("tag", "value", "unit", "description")
        )
        codes, names = tag.distinct
        is_new = np.array([name != "" and identity(as_text(name)) not in complete for name in names])[codes]
        if not is_new.any():
            continue
        rows = np.flatnonzero(is_new & value.filled & _has_digits(block[layout.columns["time"]]))
        rows = rows[np.argsort(~unit.filled[rows], kind="stable")]
        for row in rows[np.unique(codes[rows], return_index=True)[1]].tolist():
            name, typed = as_text(tag[row])[:200], "" if is_empty(unit[row]) else as_text(unit[row])
            present[identity(name)] = Header(name, name, typed, description=as_text(description[row]))
            complete |= {identity(name)} if typed or "unit" not in layout.columns else set()
        if listed and complete.issuperset(map(identity, listed)):
            break
    return present


def _has_digits(cells: Cells) -> Mask:
    return cells.matches(r"\d") if cells.numbers is None else cells.matches(r"\d") | ~np.isnan(cells.numbers)


def settle_conventions(sheets: Sequence[ExportSheet], whole: bool) -> bool:
    """From the top of each sheet, or the `whole` of each. Gives whether all rows have spoken."""
    evidence = [Evidence(sheet.layout, sheet.tags.columns.values()) for sheet in sheets]
    saw_all = True
    for one in evidence:
        top, is_all = _top(one.layout)
        for block in body_blocks(one.layout) if whole and not is_all else [top]:
            one.add(block)
        saw_all &= whole or is_all
    if not saw_all and not all(one.is_conclusive for one in evidence):
        return settle_conventions(sheets, whole=True)
    settle(evidence)
    return saw_all
