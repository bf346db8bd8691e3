"""What the workbook library does not tell of an xlsx file, found by a scan of its XML in chunks."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

import pyarrow as pa
import pyarrow.compute as pc

from flarekit.core.errors import Place
from flarekit.tables.formats.sheet import Merged
from flarekit.tables.formats.sheetxml import (
    ATTRIBUTE,
    UNUSUAL,
    Speller,
    chunks,
    column_letters,
    column_number,
)
from flarekit.tables.formats.unseen import (
    BUILT_IN_FORMATS,
    UNCALCULATED,
    Unseen,
    shows_per_cent,
    shows_thousands,
)

_TRUE = ("1", "true")
_CLASSIC_ERRORS = ("#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A")
_FILLED = r'"([^>]*[^>/])?>\s*<[^/]'  # what follows the address of a cell that holds something
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>\s*<[^/]')
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"([^>]*)(?<!/)>(.*?)</c>', re.S)
_FORMULA = re.compile(rb"<f[\s>/]")
_ERROR = re.compile(rb't="e"')
_VALUE = re.compile(rb"<(?:v|t)(?:\s[^>]*)?(?<!/)>([^<]*)")
_ARRAY = re.compile(rb"""<f(?=[^>]*\st=["']array)[^>]*\sref=["'][A-Z]+\d+:([A-Z]+)(\d+)""")
_MERGED = re.compile(rb"""<mergeCell\s[^>]*?ref\s*=\s*["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_HIDDEN_ROW = re.compile(rb'<row r="(\d+)"[^>]*\shidden="(?:1|true)"')


class SheetPart(NamedTuple):
    member: str  # of the archive
    unseen: Unseen
    unusual: bool  # in the spelling of its XML
    odd_errors: bool  # such as #SPILL!, for which the library refuses the whole sheet


class _Book(NamedTuple):
    per_cent_styles: frozenset[int]
    scaling_styles: frozenset[int]
    has_placeholders: bool  # written by a program that cannot calculate, and stores 0 as a formula's result


def scan_xlsx(place: Place, archive: ZipFile) -> tuple[dict[str, SheetPart], bool]:
    """Give what is unseen in each sheet, and whether dates count from 1904."""
    part = main_part(archive)
    book = ElementTree.fromstring(archive.read(part))
    targets = linked_parts(archive, part)
    calculation = next((one.attrib for one in book.iterfind("{*}calcPr")), {})
    by_hand = (calculation.get("calcId"), calculation.get("calcOnSave")) == ("124519", "0")  # XlsxWriter's
    formats = _number_formats(archive, posixpath.join(posixpath.dirname(part), "styles.xml"))
    about = _Book(
        frozenset(style for style, code in enumerate(formats) if shows_per_cent(code)),
        frozenset(style for style, code in enumerate(formats) if shows_thousands(code)),
        calculation.get("fullCalcOnLoad") in _TRUE or by_hand,
    )
    found = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        name = sheet.get("name", "")
        link = next((value for label, value in sheet.items() if label.endswith("}id")), "")
        if link:
            scan, member = _Scan(replace(place, sheet=name), about), _member(archive, targets[link])
            with archive.open(member) as file:
                scan.run(file)
            found[name] = SheetPart(member, scan.unseen, scan.unusual, scan.odd_errors)
    return found, any(one.get("date1904") in _TRUE for one in book.iterfind("{*}workbookPr"))


def main_part(archive: ZipFile) -> str:
    """Name the part that lists the sheets."""
    names = (name for name in archive.namelist() if re.fullmatch(r"xl[/\\]workbook\.(xml|bin)", name, re.I))
    return next(names, "")


def linked_parts(archive: ZipFile, part: str) -> dict[str, str]:
    """Name the parts that the main one refers to, by the identifier of the link."""
    links = ElementTree.fromstring(archive.read(_member(archive, f"xl/_rels/{part[3:]}.rels")))
    targets = {link.get("Id", ""): link.get("Target", "") for link in links}
    return {
        link: posixpath.normpath(target.lstrip("/") if target.startswith(("/", "xl/")) else f"xl/{target}")
        for link, target in targets.items()
    }


def _member(archive: ZipFile, part: str) -> str:
    """Some writers differ in case, or in the slope of their slashes."""
    return next((one for one in archive.namelist() if one.replace("\\", "/").lower() == part.lower()), part)


def _number_formats(archive: ZipFile, part: str) -> list[str]:
    """By the number of the cell style."""
    if (part := _member(archive, part)) not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read(part))
    codes = BUILT_IN_FORMATS | {
        int(one.get("numFmtId", 0)): one.get("formatCode", "")
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return [codes.get(int(one.get("numFmtId", 0)), "") for one in styles.iterfind("{*}cellXfs/{*}xf")]


def _holds(xml: bytes, pattern: str) -> bool:
    """RE2 looks for many things in one pass, several times as fast as `re`."""
    return bool(pc.match_substring_regex(pa.scalar(xml, pa.binary()), pattern).as_py())


def _beyond(word: str, first: str, last: str) -> str:
    """A pattern for the row numbers, or the column letters, that come after these."""
    anything = f"[{first}-{last}]"
    later = [
        f"{word[:at]}[{chr(ord(sign) + 1)}-{last}]{anything * (len(word) - at - 1)}"
        for at, sign in enumerate(word)
        if sign != last
    ]
    return "(" + "|".join([*later, anything * (len(word) + 1) + "+"]) + ")"


def _styled(styles: frozenset[int]) -> str:
    return f's="(?:{"|".join(map(str, sorted(styles)))})"'


class _Scan:
    """One sheet. Most chunks hold nothing of note, and cost a single search."""

    def __init__(self, place: Place, book: _Book) -> None:
        self.place, self.book, self.unseen = place, book, Unseen()
        self.unusual = self.odd_errors = False
        styles = book.per_cent_styles | book.scaling_styles
        self.styled = re.compile(_styled(styles).encode()) if styles else None
        self.notable = '<f[\\s>/]|t="e"|hidden="[1t]' + (f"|{_styled(styles)}" if styles else "")
        self.styled_by_default = 0 in styles

    def run(self, file: IO[bytes]) -> None:
        speller, xml = Speller(), b""
        for xml in chunks(file):
            self.reach_last_cell(xml)
            if self.styled_by_default or _holds(xml, f"{UNUSUAL}|{self.notable}|{self.outside()}"):
                if self.styled_by_default or _holds(xml, UNUSUAL):
                    xml, self.unusual = speller.respell(xml), True
                self.measure(xml)
                self.note_cells(xml)
            speller.skip(xml)
        self.unseen.merged = [
            Merged(int(top), column_number(left), int(bottom), column_number(right))
            for left, top, right, bottom in _MERGED.findall(xml)
        ]

    def reach_last_cell(self, xml: bytes) -> None:
        if cells := _FILLED_CELL.findall(xml, max(len(xml) - 4096, 0)):
            self.unseen.reach(self.place, int(cells[-1][1]), column_number(cells[-1][0]) + 1)

    def outside(self) -> str:
        """A pattern for a filled cell past those seen so far."""
        right = _beyond(column_letters(self.unseen.width - 1), "A", "Z")
        below = _beyond(str(self.unseen.height), "0", "9")
        return f'<c r="({right}[0-9]+|[A-Z]+{below}){_FILLED}'

    def measure(self, xml: bytes) -> None:
        if _holds(xml, self.outside()) and (cells := _FILLED_CELL.findall(xml)):
            letters, rows = map(set, zip(*cells, strict=True))
            self.unseen.reach(self.place, max(map(int, rows)), max(map(column_number, letters)) + 1)

    def note_cells(self, xml: bytes) -> None:
        unseen = self.unseen
        if b'hidden="' in xml:
            unseen.hidden_rows.update(map(int, _HIDDEN_ROW.findall(xml)))
        for row, column, attributes, content in _cells_with(self.styled, xml):
            given = dict(ATTRIBUTE.findall(attributes))
            if int(given.get(b"s", 0)) in self.book.per_cent_styles:
                unseen.per_cents[row].append(column)
            elif int(given.get(b"s", 0)) in self.book.scaling_styles and content:
                unseen.scaled_columns.add(column)
        for row, column, attributes, content in _cells_with(_ERROR, xml):
            if b't="e"' in attributes:
                text = _value(content).decode("utf-8", "replace")
                unseen.texts[row][column] = text or "#N/A"
                self.odd_errors |= text not in _CLASSIC_ERRORS
        for row, column, attributes, content in _cells_with(_FORMULA, xml):
            value = _value(content)
            if self.book.has_placeholders:
                calculated = value not in (b"", b"0") or (value == b"0" and b't="b"' in attributes)
            else:
                calculated = bool(value) or b't="str"' in attributes or b't="inlineStr"' in attributes
            if not calculated:
                self.note_uncalculated(row, column, _ARRAY.search(content))

    def note_uncalculated(self, top: int, left: int, array: re.Match[bytes] | None) -> None:
        """An array formula stands in its first cell only."""
        bottom, right = (int(array[2]), column_number(array[1])) if array else (top, left)
        self.unseen.reach(self.place, bottom, right + 1)
        for row in range(top, bottom + 1):
            self.unseen.texts[row].update(dict.fromkeys(range(left, right + 1), UNCALCULATED))


def _cells_with(mark: re.Pattern[bytes] | None, xml: bytes) -> Iterator[tuple[int, int, bytes, bytes]]:
    """The row, column, attributes and content of each cell in which a mark stands."""
    searched = 0
    for found in mark.finditer(xml) if mark else ():
        start, searched = xml.rfind(b"<c ", searched, found.start()), found.start()
        if start >= 0 and (cell := _CELL.match(xml, start)) and cell.end() > searched:
            yield int(cell[2]), column_number(cell[1]), cell[3], cell[4]


def _value(content: bytes) -> bytes:
    return found[1].strip() if (found := _VALUE.search(content)) else b""
