"""What every format is turned into: a sheet, which gives its rows in blocks of columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flarekit.core import bounds
from flarekit.core.constants import Index
from flarekit.core.errors import Place, finding, refusal
from flarekit.tables.cells import Cell, Cells, clean

HEAD_ROWS = 300  # among which a table's titles and header are looked for


class Row(NamedTuple):
    number: int  # as the user's editor or spreadsheet shows it
    cells: list[Cell]

    def padded(self, width: int) -> list[Cell]:
        return self.cells + [""] * (width - len(self.cells))


class Merged(NamedTuple):
    """Merged cells: rows by their numbers, columns from 0, both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Block:
    """Some consecutive rows. Blocks of one sheet may differ in their number of columns."""

    numbers: Index  # of the rows
    columns: Sequence[Cells]
    widths: Index | None = None  # in a text file: how many cells each row has
    share_done: float = 1.0

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, column: int) -> Cells:
        return self.columns[column] if column < len(self.columns) else Cells.blank(len(self))

    @classmethod
    def joined(cls, blocks: Sequence["Block"]) -> "Block":
        if not blocks:
            return cls(np.empty(0, np.intp), [])
        width = max(len(block.columns) for block in blocks)
        widths = [block.widths for block in blocks if block.widths is not None]
        return cls(
            np.concatenate([block.numbers for block in blocks]),
            [Cells.joined([block[column] for block in blocks]) for column in range(width)],
            np.concatenate(widths) if widths else None,
        )

    def take(self, rows: Index | slice) -> "Block":
        widths = None if self.widths is None else self.widths[rows]
        return Block(self.numbers[rows], [one.take(rows) for one in self.columns], widths, self.share_done)

    def between(self, first: int, last: int | None = None) -> "Block":
        """The rows with these numbers, both included."""
        end = len(self) if last is None else int(np.searchsorted(self.numbers, last, "right"))
        start = min(int(np.searchsorted(self.numbers, first)), end)
        return self if (start, end) == (0, len(self)) else self.take(slice(start, end))

    def rows(self) -> list[Row]:
        """Row by row, which is slow: for a few rows."""
        columns = []
        for one in self.columns:
            cells: list[Cell] = [clean(text) for text in one.text.to_pylist()]
            if one.numbers is not None:
                cells = [c if n != n else n for c, n in zip(cells, one.numbers.tolist(), strict=True)]
            columns.append(cells)
        widths = [len(columns)] * len(self) if self.widths is None else self.widths.tolist()
        return [
            Row(number, [column[at] for column in columns[:width]])
            for at, (number, width) in enumerate(zip(self.numbers.tolist(), widths, strict=True))
        ]


@dataclass(eq=False)
class Sheet:
    """A sheet of a workbook, a text or Parquet file, or a DataFrame."""

    place: Place
    blocks: Callable[[], Iterator[Block]]  # every row, from the first; may be called again
    header_rows: int = 0  # where the format itself tells the header from the data
    hidden: bool = False
    separator: str = ""
    encoding: str = ""
    garbled: bool = False
    hidden_rows: frozenset[int] = frozenset()
    scaled_columns: frozenset[int] = frozenset()  # where a format shows 125000 as 125
    merged: Sequence[Merged] = ()

    @cached_property
    def head(self) -> list[Row]:
        rows: list[Row] = []
        for block in self.blocks():
            rows += block.take(slice(HEAD_ROWS - len(rows))).rows()
            if len(rows) >= HEAD_ROWS:
                break
        return rows


def check_size(place: Place, rows: int, columns: int) -> None:
    """Refuse a table that is too large to hold."""
    for count, most, name in (
        (rows, bounds.ROWS, "too-many-rows"),
        (columns, bounds.COLUMNS, "too-many-columns"),
        (rows * columns, bounds.CELLS, "too-many-cells"),
    ):
        if count > most:
            raise refusal(finding(name, place, most=most))
