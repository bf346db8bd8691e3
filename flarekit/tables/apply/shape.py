"""Rows that do not have the table's shape: too many cells, too few, or a second header."""

import re

import numpy as np

from flarekit.core.constants import Index, Mask
from flarekit.core.errors import Finding, finding
from flarekit.tables.cells import as_text, identity, line_of
from flarekit.tables.formats.sheet import Block, Row
from flarekit.tables.headers import AMOUNTS, LONGEST, Header, fits, is_unit, split_header
from flarekit.tables.layout import Layout
from flarekit.tables.propose.header_rows import is_figure


def too_wide(layout: Layout, block: Block) -> Mask:
    """An unquoted 12,500 spills into a further cell, which is empty if the last column was."""
    width = len(layout.headers)
    if block.widths is None or len(block.columns) <= width:
        return np.zeros(len(block), bool)
    spilt = np.logical_or.reduce([column.filled for column in block.columns[width:]])
    return np.asarray(spilt | ((block.widths > width) & (block.widths != layout.usual_width)))


def too_short(layout: Layout, block: Block, quantities: list[int]) -> tuple[Mask, Mask]:
    """Rows that end in a number before any quantity is reached, and other rows that lack a column of numbers."""
    slipped = np.zeros(len(block), bool)
    numeric = [column for column, contents in enumerate(layout.contents) if contents.has_numbers]
    if block.widths is None or not numeric or block.widths.min(initial=len(layout.headers)) > numeric[-1]:
        return slipped, slipped
    for width in range(2, min(quantities, default=0) + 1):
        slipped |= (block.widths == width) & block[width - 1].matches(r"^ *\d[\d .,]*$")
    # Arrow gives a blank line all its cells, and so must not count as short here either.
    return slipped, (block.widths <= numeric[-1]) & (block.widths > 0) & ~slipped


def width_faults(layout: Layout, block: Block, name: str, rows: Index) -> list[tuple[Index, Finding]]:
    assert block.widths is not None
    return [
        (
            rows[block.widths[rows] == count],
            finding(name, layout.place(), count=count, width=len(layout.headers)),
        )
        for count in np.unique(block.widths[rows]).tolist()
    ]


def _is_unsplit(cell: str, columns: int) -> bool:
    """A row of data that was pasted in with another separator, or quoted whole."""
    if cell.startswith(("#", "*")) or len(cell) > 10 * LONGEST:
        return False
    parts = re.split(r" ?[;|\t] ?|,(?! )", cell)
    if len(parts) >= max(columns, 2) and re.search(r"[^\d\s.,+-]|\d[-/:]\d", cell):
        return any(re.fullmatch(r"\d[\d .]*", part) for part in parts[1:])
    return bool(re.fullmatch(r"\d{1,4}[-/.]\d\d?[-/.\d]* .*[^\W\d].* \d[\d.,]*", cell[:LONGEST]))


def may_repeat_the_header(layout: Layout, block: Block) -> Mask:
    """A row of units like "1000 Nm3" holds numbers, to look at."""
    found = np.zeros(len(block), bool)
    for cells in (row.cells for row in layout.header_rows[1:]):
        for column in [at for at, cell in enumerate(cells) if cell != ""][-1:]:
            found |= block[column].is_in([identity(as_text(cells[column]))])
    return found


def repeats_the_header(layout: Layout, row: Row) -> bool:
    """Also where only its case or its brackets differ."""

    def meaning(one: Row) -> list[tuple[str, str]]:
        headers = [split_header(cell) for cell in one.cells]
        while headers and not headers[-1].text:
            headers.pop()
        return [(identity(header.name), identity(header.unit)) for header in headers]

    return meaning(row) in map(meaning, layout.header_rows)


def foreign_row(layout: Layout, row: Row, quantities: list[int]) -> Finding | None:
    """The fault of a row that is another header than the table's, or a whole row of data in one cell."""
    headers = {column: split_header(cell) for column, cell in enumerate(row.cells) if cell != ""}
    if len(headers) == 1:
        is_unsplit = _is_unsplit(line_of(row.cells), len(layout.columns))
        return finding("row-unsplit", layout.place(row.number)) if is_unsplit else None
    known = {identity(part) for header in layout.headers for part in (header.name, header.own) if part}
    alike = [column for column, header in headers.items() if identity(header.name) in known]
    has_unit = any(column in headers and _names_a_unit(layout, headers[column]) for column in quantities)
    names_the_time = any(
        layout.schema.rank(layout.schema[name], headers[column].key) is not None
        for name, column in layout.columns.items()
        if layout.schema[name].kind == "date" and column in headers
    )
    has_words = any(column in headers and not is_figure(row.cells[column]) for column in quantities)
    if has_unit or (
        has_words and (len(alike) > 1 or (names_the_time and len(headers) >= len(layout.named) - 1))
    ):
        shown = [as_text(cell)[:40] for cell in row.cells if cell != ""]
        return finding("second-header", layout.place(row.number), cells=shown, first=layout.header_row)
    return None


def _names_a_unit(layout: Layout, header: Header) -> bool:
    """As "FT-1 [Nm3/d]" or "kNm3" do, and "Down (2 h)" does not."""
    unit = header.unit or header.text
    return (
        len(unit) > 1
        and is_unit(unit)
        and not is_figure(header.text)
        and (fits(unit, AMOUNTS, True) or bool(header.unit))
    )
