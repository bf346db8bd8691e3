"""Reading a historian export a block at a time, so that its length does not matter."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array, Index, Mask
from flarekit.core.errors import finding, refusal
from flarekit.tables.apply.body import doubtful_number, shown
from flarekit.tables.apply.export_rows import ExportRows, ExportTimes, Span
from flarekit.tables.cells import Cells, as_text, identity, is_empty
from flarekit.tables.formats.files import opened
from flarekit.tables.formats.sheet import Block
from flarekit.tables.headers import respelt
from flarekit.tables.propose.export import (
    ExportSheet,
    ThinkAgainError,
    body_blocks,
    propose_export,
    settle_conventions,
)
from flarekit.tables.propose.export_columns import is_long
from flarekit.tables.propose.quality import good_by
from flarekit.tables.prove.remarks import rows_above
from flarekit.tables.schema import Schema
from flarekit.tables.source import TableSource
from flarekit.tables.values.numbers import read_numbers

_BELOW_RANGE = r"^\s*<=?\s*\d[\d.,]*\s*$"


class Readings(NamedTuple):
    """Some readings of one tag, in the file's order."""

    tag: str
    clock: Array  # seconds since 1970 on the clock as written
    offset: Array | None  # that clock's lead on UTC, where the file states it
    values: Array  # NaN where blank or bad
    blank: Mask
    remarks: list[str]  # what the bad ones said
    units: set[str]  # that stand in their cells or beside them


@dataclass
class Export:
    sheets: list[ExportSheet]  # oldest first
    key: str  # of the table of settings that lists the tags and the good qualities
    surveyed: bool = False
    notes: dict[int, list[str]] = field(default_factory=dict)  # of each sheet, by its position

    def survey(self) -> None:
        self.surveyed = settle_conventions(self.sheets, whole=True)

    def read(
        self, good_quality: Sequence[str], period: Span | None
    ) -> Iterator[tuple[ExportSheet, Readings, float]]:
        """Each piece with its sheet and the share that is done. A faulty row outside the `period` only warns."""
        for number, sheet in enumerate(self.sheets):
            reader = _SheetReader(sheet, self, good_quality, period)
            for block in body_blocks(sheet.layout):
                for readings in reader.read(block):
                    yield sheet, readings, (number + block.share_done) / len(self.sheets)
            reader.finish()
            self.notes[number] = reader.rows.notes


@contextmanager
def open_export(source: TableSource, schema: Schema, tags: Sequence[str], key: str) -> Iterator[Export]:
    with opened(source, streamed=True) as files:
        sheets = propose_export(files, source, schema, tags, f"{key}.tags")
        surveyed = settle_conventions(sheets, whole=False)
        for sheet in sheets:
            sheet.reading.columns = {column: (name, "") for name, column in sheet.layout.columns.items()}
            sheet.reading.columns |= {
                c: ("quality", "") for own in sheet.tags.qualities.values() for c in own
            }
            sheet.reading.columns |= dict.fromkeys(sheet.tags.unit_columns.values(), ("unit", ""))
            sheet.reading.doubts = list(sheet.layout.doubts)
        yield Export(sorted(sheets, key=_first_time) if sheets[1:] else sheets, key, surveyed)


def _first_time(sheet: ExportSheet) -> float:
    top = next(body_blocks(sheet.layout), Block.joined([])).take(slice(50))
    return float(np.nan_to_num(ExportTimes(sheet).read(top).wall, nan=np.inf).min(initial=np.inf))


class _SheetReader:
    def __init__(
        self, sheet: ExportSheet, export: Export, good_quality: Sequence[str], period: Span | None
    ) -> None:
        self.sheet, self.layout, self.reading, self.export = sheet, sheet.layout, sheet.reading, export
        self.times, self.rows = ExportTimes(sheet), ExportRows(sheet, period, export.surveyed)
        self.is_good = {
            column: good_by(self.layout, column, good_quality, f"{export.key}.good_quality")
            for own in sheet.tags.qualities.values()
            for column in own
        }
        self.below_range: Counter[str] = Counter()  # an example of each block -> how many
        self.tags = list(sheet.tags.columns)
        self.tag_numbers = {identity(tag): number for number, tag in enumerate(self.tags)}
        self.reading.skipped.clear()
        self.reading.used = self.reading.empty_cells = self.reading.left_out = 0
        self.reading.times = self.times.reader

    def read(self, block: Block) -> Iterator[Readings]:
        layout, stamps = self.layout, self.times.read(block)
        kept = self.rows.readings(block, stamps)
        dated = int(np.count_nonzero(kept))
        for column, wanted in layout.filters.items():
            kept &= block[column].is_in(wanted)
        ends = None
        rows: Index | slice = slice(None) if kept.all() else np.flatnonzero(kept)
        if is_long(layout):
            # One sort a block, so that the time taken does not grow with the number of tags.
            tags = block[layout.columns["tag"]].each(
                lambda cell: self.tag_numbers.get(identity(as_text(cell)), -1),
                np.int16 if len(self.tags) < 2**15 else np.intp,
            )
            rows = np.flatnonzero(kept & (tags >= 0))
            rows = rows[np.argsort(tags[rows], kind="stable")]
            ends = np.cumsum(np.bincount(tags[rows], minlength=len(self.tags)))
        clock, offset = stamps.wall[rows], stamps.offset[rows]
        self.reading.used += len(clock)
        self.reading.left_out += dated - len(clock)
        if not len(clock):
            return
        stated = None if np.isnan(offset).all() else offset
        if ends is None:
            for tag, column in self.sheet.tags.columns.items():
                values, blank, remarks, units = self._numbers(block, column, rows)
                said = list(dict.fromkeys(remarks.values()))
                yield Readings(
                    tag, clock, stated, values, blank, said, set() if units is None else set(units[1]) - {""}
                )
        else:
            yield from self._by_tag(block, rows, ends, clock, stated)

    def _by_tag(
        self, block: Block, rows: Index | slice, ends: Index, clock: Array, offset: Array | None
    ) -> Iterator[Readings]:
        values, blank, remarks, units = self._numbers(block, self.rows.values[0], rows)
        starts = np.append(0, ends[:-1])
        said: list[dict[str, None]] = [{} for _ in self.tags]
        for owner, remark in zip(
            np.searchsorted(ends, list(remarks), "right").tolist(), remarks.values(), strict=True
        ):
            said[owner][remark] = None
        typed: list[set[str]] = [set() for _ in self.tags]
        if units is not None:
            changes = np.union1d(np.flatnonzero(np.diff(units[0])) + 1, starts[starts < ends])
            for owner, code in zip(
                np.searchsorted(ends, changes, "right").tolist(), units[0][changes].tolist(), strict=True
            ):
                typed[owner].update(filter(None, [units[1][code]]))
        for number, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            if start < end:
                own = slice(start, end)
                stated = None if offset is None else offset[own]
                yield Readings(
                    self.tags[number],
                    clock[own],
                    stated,
                    values[own],
                    blank[own],
                    list(said[number]),
                    typed[number],
                )

    def _numbers(
        self, block: Block, column: int, rows: Index | slice
    ) -> tuple[Array, Mask, dict[int, str], tuple[Index, list[str]] | None]:
        """The values, the blanks, what some bad ones said (by position), and their units if any has one."""
        layout, cells = self.layout, block[column].take(rows)
        numbers = read_numbers(cells, layout.decimals[column])
        if (numbers.doubtful.any() or numbers.contradicted) and not self.export.surveyed:
            raise ThinkAgainError
        if numbers.doubtful.any():
            at = int(numbers.doubtful.argmax())
            found = doubtful_number(layout, column, cells[at])
            raise refusal(replace(found, place=layout.place(block.numbers[rows][at], column=column)))
        values, blank, remarks = numbers.values, numbers.empty, {}
        if np.isnan(values).any():
            blank = ~cells.filled
            if (below := cells.matches(_BELOW_RANGE)).any():
                values[below] = 0.0
                self.below_range[as_text(cells[int(below.argmax())])] += int(below.sum())
            remarks = _some_texts(cells, np.isnan(values) & ~numbers.empty)
        for quality in self.sheet.tags.qualities.get(column, ()):
            states = block[quality].take(rows)
            if (bad := ~states.each(self.is_good[quality])).any():
                values, blank = np.where(bad, np.nan, values), blank & ~bad
                remarks |= _some_texts(states, bad)
        self.reading.empty_cells += int(np.count_nonzero(blank))
        beside = None
        if numbers.units is not None:
            beside = Cells.of(numbers.units.tolist())
        elif column in self.sheet.tags.unit_columns:
            beside = block[self.sheet.tags.unit_columns[column]].take(rows)
        if beside is None:
            return values, blank, remarks, None
        codes, units = beside.distinct
        return (
            values,
            blank,
            remarks,
            (codes, ["" if is_empty(unit) else respelt(shown(unit)) for unit in units]),
        )

    def finish(self) -> None:
        self.reading.digest = self.sheet.file.digest()
        self.reading.doubts = [
            *self.layout.doubts,
            *rows_above(self.layout, self.rows.values),
            *self.rows.doubts(),
        ]
        if self.below_range:
            values = {"count": self.below_range.total(), "cell": next(iter(self.below_range))}
            self.reading.doubts.append(finding("below-range", self.layout.place(), **values))


def _some_texts(cells: Cells, rows: Mask) -> dict[int, str]:
    """What some cells say, by position: each text where it first stands, and where it stands again after a pause."""
    at = np.flatnonzero(rows)
    codes, texts = cells.take(at).distinct
    firsts = (
        np.flatnonzero(np.append(True, (np.diff(codes) != 0) | (np.diff(at) > 1)))[:2000] if len(at) else at
    )
    return {int(at[one]): shown(texts[codes[one]]) for one in firsts}
