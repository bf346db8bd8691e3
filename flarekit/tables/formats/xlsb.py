"""What the workbook library does not tell of an xlsb file, found by a walk through its records."""

from collections.abc import Iterator
from dataclasses import replace
from struct import unpack_from
from zipfile import ZipFile

from flarekit.core.errors import Place
from flarekit.tables.formats.sheet import Merged
from flarekit.tables.formats.unseen import BUILT_IN_FORMATS, Unseen, shows_per_cent, shows_thousands
from flarekit.tables.formats.xlsx import linked_parts, main_part

# The kinds of record, as numbered in Microsoft's [MS-XLSB].
_ROW, _FORMAT, _STYLE, _PROPERTIES, _SHEET, _MERGED, _CELL_STYLES = 0, 44, 47, 153, 156, 176, 617
_FILLED_CELLS, _ERROR_CELLS = range(2, 12), (3, 11)
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_HIDDEN = 0x10


def scan_xlsb(place: Place, archive: ZipFile) -> tuple[dict[str, Unseen], bool]:
    """Give what is unseen in each sheet, and whether dates count from 1904."""
    part = main_part(archive)
    targets, formats = linked_parts(archive, part), _number_formats(archive)
    found, from_1904 = {}, False
    for kind, record in _records(archive.read(part)):
        if kind == _PROPERTIES:
            from_1904 = bool(record[0] & 1)
        elif kind == _SHEET:
            link, end = _string(record, 8)
            if link:
                name = _string(record, end)[0]
                found[name] = _scan(replace(place, sheet=name), archive.read(targets[link]), formats)
    return found, from_1904


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        kind, at = _integer(data, at)
        size, at = _integer(data, at)
        yield kind, data[at : at + size]
        at += size


def _integer(data: bytes, at: int) -> tuple[int, int]:
    """Seven bits to a byte, in four bytes at most."""
    value = 0
    for shift in (0, 7, 14, 21):
        value, at = value | (data[at] & 127) << shift, at + 1
        if data[at - 1] < 128:
            break
    return value, at


def _string(record: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * max(unpack_from("<i", record, at)[0], 0)
    return record[at + 4 : end].decode("utf-16-le", "replace"), end


def _number_formats(archive: ZipFile) -> dict[int, str]:
    """By the number of the cell style."""
    codes, begun = dict(BUILT_IN_FORMATS), False
    formats: dict[int, str] = {}
    for kind, record in _records(
        archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    ):
        begun = begun or kind == _CELL_STYLES
        if kind == _FORMAT:
            codes[unpack_from("<H", record)[0]] = _string(record, 2)[0]
        elif kind == _STYLE and begun:
            formats[len(formats)] = codes.get(unpack_from("<H", record, 2)[0], "")
    return formats


def _scan(place: Place, data: bytes, formats: dict[int, str]) -> Unseen:
    unseen, row = Unseen(), 1
    for kind, record in _records(data):
        if kind == _ROW:
            row = unpack_from("<I", record)[0] + 1
            if record[11] & _HIDDEN:
                unseen.hidden_rows.add(row)
        elif kind in _FILLED_CELLS:
            column, style = unpack_from("<II", record)
            if row > unseen.height or column >= unseen.width:
                unseen.reach(place, row, column + 1)
            if kind in _ERROR_CELLS:
                unseen.texts[row][column] = _ERRORS.get(record[8], "#N/A")
            elif code := formats.get(style & 0xFFFFFF):
                if shows_per_cent(code):
                    unseen.per_cents[row].append(column)
                elif shows_thousands(code):
                    unseen.scaled_columns.add(column)
        elif kind == _MERGED:
            top, bottom, left, right = unpack_from("<4I", record)
            unseen.merged.append(Merged(top + 1, left, bottom + 1, right))
    return unseen
