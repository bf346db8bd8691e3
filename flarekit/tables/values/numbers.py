"""A column of cells as numbers. A cell that reads the same under both decimal marks needs neither."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flarekit.core.constants import Array, Mask
from flarekit.core.numerals import readings, split_number, tidy
from flarekit.tables.cells import Cell, Cells, is_empty, to_numpy
from flarekit.tables.headers import is_unit

_NIL = ("nil", "néant", "neant", "zero", "zéro")
_LONGEST = 60  # letters, with a unit


class Numbers(NamedTuple):
    values: Array  # NaN where a cell is empty, is no number or is `doubtful`
    empty: Mask
    doubtful: Mask  # it reads differently under each decimal mark, and none was given
    units: Any = None  # an array of the texts that follow the numbers in their cells, if any does
    contradicted: bool = False  # some cell can only be read with the other decimal mark


def read_cell(cell: Cell) -> tuple[float, float, str]:
    """What a cell is worth with a decimal point and with a decimal comma, or NaN; and the unit that follows.

    >>> read_cell("1,250 Nm3"), read_cell("(0,5)")
    ((1250.0, 1.25, 'Nm3'), (nan, -0.5, ''))
    """
    if not isinstance(cell, str):
        return cell, cell, ""
    if cell.lower() in _NIL:
        return 0.0, 0.0, ""
    number, rest = split_number(cell.removeprefix("'")) if len(cell) <= _LONGEST else ("", "")
    if not number and (negative := re.fullmatch(r"\(([\d ,.]+)\)", tidy(cell[:_LONGEST]))):
        number, rest = f"-{negative[1]}", ""  # as accountants write it
    if not number or (rest and not is_unit(rest)):
        return np.nan, np.nan, ""
    point, comma = readings(number)
    return np.nan if point is None else point, np.nan if comma is None else comma, rest


def is_number(cell: Cell) -> bool:
    return not np.isnan(read_cell(cell)[:2]).all()


def read_numbers(cells: Cells, mark: str | None) -> Numbers:
    nothing = np.zeros(len(cells), bool)
    if cells.stored_text is None and cells.numbers is not None:
        return Numbers(cells.numbers.copy(), np.isnan(cells.numbers), nothing)
    values = _plain(cells.text, mark)
    if cells.numbers is not None:
        values = np.where(np.isnan(cells.numbers), values, cells.numbers)
    others = np.flatnonzero(~np.isfinite(values))
    if not len(others):
        return Numbers(values, nothing, nothing)
    rest, empty, doubtful = cells.take(others), nothing.copy(), nothing.copy()
    point, comma, units = both_ways(rest)
    differ = np.abs(point - comma) > 0
    ours, theirs = (comma, point) if mark == "," else (point, comma)
    values[others] = np.where(differ & (mark is None), np.nan, np.where(np.isnan(ours), theirs, ours))
    doubtful[others] = differ & (mark is None)
    unread = np.flatnonzero(np.isnan(point) & np.isnan(comma))
    empty[others[unread]] = rest.take(unread).each(is_empty)
    typed = None
    if units is not None:
        typed = np.full(len(cells), "", object)
        typed[others] = units
    return Numbers(values, empty, doubtful, typed, bool(mark and (np.isnan(ours) & ~np.isnan(theirs)).any()))


def _plain(text: Any, mark: str | None) -> Array:
    """Digits with at most the given decimal mark; NaN for any other cell."""
    data = text.buffers()[2]
    held = np.frombuffer(data or b"", np.uint8)
    digits = text
    if mark == ",":
        with_points = pa.py_buffer(np.where(held == ord(","), np.uint8(ord(".")), held))
        digits = pa.Array.from_buffers(
            text.type, len(text), [None, text.buffers()[1], with_points], 0, text.offset
        )
    if mark == "." or not (held == ord(".")).any():
        try:
            return np.asarray(to_numpy(pc.cast(digits, pa.float64())))
        except pa.ArrowInvalid:
            pass
    fraction = f"([{mark}][0-9]+)?" if mark else ""
    return _cast(digits, pc.match_substring_regex(text, f"^-?[0-9]{{1,40}}{fraction}$"))


def _cast(digits: Any, valid: Any) -> Array:
    return np.asarray(to_numpy(pc.cast(pc.if_else(valid, digits, None), pa.float64())))


def both_ways(cells: Cells, bare: bool = False) -> tuple[Array, Array, Any]:
    """`read_cell` for a column of text. With `bare`, only the usual forms with no unit are read, which is fast."""
    text = pc.utf8_trim_whitespace(pc.replace_substring_regex(cells.text, "[\u00a0\u202f]", " "))
    ways = []
    for decimal, thousands in (".,", ",."):
        groups = "|".join(rf"([{mark}][0-9]{{3}}){{1,6}}" for mark in (thousands, " "))
        pattern = rf"^-?([1-9][0-9]{{0,2}}({groups})|[0-9]{{1,40}})([{decimal}][0-9]+)?$"
        digits = pc.replace_substring(pc.replace_substring(text, thousands, ""), " ", "")
        ways.append(_cast(pc.replace_substring(digits, ",", "."), pc.match_substring_regex(text, pattern)))
    point, comma = ways
    if bare:
        return point, comma, None
    unusual = np.flatnonzero(
        np.isnan(point) & np.isnan(comma) & cells.matches(rf"\pN|^\s*(?i:{'|'.join(_NIL)})\s*$")
    )
    codes, distinct = cells.take(unusual).distinct
    read = [read_cell(cell) for cell in distinct]
    point[unusual], comma[unusual] = np.array([one[:2] for one in read]).reshape(-1, 2)[codes].T
    if not any(one[2] for one in read):
        return point, comma, None
    units = np.full(len(cells), "", object)
    units[unusual] = np.array([one[2] for one in read], object)[codes]
    return point, comma, units
