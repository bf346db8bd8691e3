"""What the workbook library does not tell: error cells, formulas never calculated, hidden rows, scaled formats."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from flarekit import bounds
from flarekit.errors import refuse

_ERROR = re.compile(
    rb'<c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?:<f[^>]*/>|<f.*?</f>)?(?:<v>([^<]*)</v>)?'
)
_UNCALCULATED = re.compile(
    rb'<c (?![^>]*\bt="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>()'
)
_ANY_CELL = re.compile(rb'<c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_STYLED_CELL = re.compile(rb'<c r="([A-Z]+)\d+"[^>]*? s="(\d{1,9})"[^>]*(?<!/)>')
_ODS_PART = re.compile(rb"<table:table(-row|-cell| )([^>]*)>")
_HIDDEN_ROW = re.compile(rb'<row r="(\d+)"[^>]* hidden="(?:1|true)"')


class Unseen(NamedTuple):
    faults: dict[
        tuple[int, int], str
    ]  # text for cells that seem blank, to be refused where a quantity belongs
    hidden_rows: frozenset[int] = frozenset()
    scaled_columns: frozenset[int] = frozenset()  # where a format shows 125000 as 125


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def unseen_in(name: str, path: Path) -> dict[str, Unseen]:
    """By sheet. Also refuses a workbook that would unpack beyond the bounds."""
    with zipfile.ZipFile(path) as archive:
        if sum(item.file_size for item in archive.infolist()) > bounds.UNPACKED_BYTES:
            raise refuse(
                name,
                f"the workbook unpacks to more than {bounds.UNPACKED_BYTES // 10**6} MB. "
                "Save the table as CSV.",
            )
        try:
            if "content.xml" in archive.namelist():
                _check_repeats(name, archive.read("content.xml"))
            if "xl/workbook.xml" not in archive.namelist():
                return {}
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            has_styles = "xl/styles.xml" in archive.namelist()
            unseen, scaling = {}, _scaling_styles(archive.read("xl/styles.xml")) if has_styles else set()
            for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
                target = targets[next(value for label, value in sheet.items() if label.endswith("}id"))]
                xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
                _check_extent(name, xml)
                hidden = _HIDDEN_ROW.findall(xml) if b' hidden="' in xml else []
                unseen[sheet.get("name", "")] = Unseen(
                    _faults(xml), frozenset(map(int, hidden)), _columns_in(scaling, xml)
                )
        except (zlib.error, StopIteration) as error:
            raise zipfile.BadZipFile from error
    return unseen


def _scaling_styles(xml: bytes) -> set[int]:
    """The cell styles whose number format ends in a comma, which divides what is shown by a thousand."""
    styles = ElementTree.fromstring(xml)
    scaling = {
        one.get("numFmtId")
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
        if re.search(r"[0#],(?![0#?])", re.sub(r'"[^"]*"|\\.', "", one.get("formatCode", "")))
    }
    return {n for n, one in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if one.get("numFmtId") in scaling}


def _columns_in(styles: set[int], xml: bytes) -> frozenset[int]:
    cells = _STYLED_CELL.findall(xml) if styles else []
    return frozenset(_column(letters) for letters, style in set(cells) if int(style) in styles)


def _check_extent(name: str, xml: bytes) -> None:
    """A stray cell far from the table makes the library allocate the whole rectangle."""
    last_row = re.findall(rb'<row r="(\d+)"', xml[-200_000:])
    columns = set(re.findall(rb'<c [^>]*?\br="([A-Z]+)\d+"[^>]*(?<!/)>', xml))
    if last_row and columns and int(last_row[-1]) * (1 + max(map(_column, columns))) > bounds.CELLS:
        height = max(int(found[2]) for found in _ANY_CELL.finditer(xml))
        _check_span(name, height * (1 + max(map(_column, columns))))


def _check_repeats(name: str, xml: bytes) -> None:
    """In ods, a few bytes may repeat a row or a cell a million times."""
    if not re.search(rb'-repeated="\d{4}', xml):
        return
    row = column = width = 0
    for part, attributes in (found.groups() for found in _ODS_PART.finditer(xml)):
        times = int(found[1]) if (found := re.search(rb'-repeated="(\d{1,18})', attributes)) else 1
        if part == b"-cell":
            column += times
            if b"value-type" in attributes:
                width = max(width, column)
                _check_span(name, row * width)
        else:
            row, column, width = (row + times, 0, width) if part == b"-row" else (0, 0, 0)


def _check_span(name: str, cells: int) -> None:
    if cells > bounds.CELLS:
        raise refuse(
            name, f"a sheet spans more than {bounds.CELLS:,} cells. Delete stray cells far from the table."
        )


def _faults(xml: bytes) -> dict[tuple[int, int], str]:
    found = _UNCALCULATED.findall(xml) if b"<f" in xml else []
    found += _ERROR.findall(xml) if b't="e"' in xml else []
    return {
        (int(row) - 1, _column(letters)): text.decode() or "a formula that was never calculated"
        for letters, row, text in found
    }
