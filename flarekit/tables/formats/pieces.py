"""A large xlsx sheet as a run of small workbooks. Given the whole, the library takes 70 bytes for each cell."""

import io
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any
from zipfile import ZipFile

from python_calamine import CalamineWorkbook

from flarekit.tables.formats.sheetxml import Speller, chunks
from flarekit.tables.formats.xlsx import SheetPart

PIECE_BYTES = 2**22
_COMMON = re.compile(
    r"_rels/\.rels|xl/(_rels/workbook\.xml\.rels|(workbook|styles|sharedStrings)\.xml)", re.I
)
_FIRST_ROW = re.compile(rb"<row[\s>/]")
# The library reads a sheet a second time, as far as its merged cells: so they come first.
_OPENING = b"<worksheet><mergeCells></mergeCells><sheetData>"
_AHEAD = 2  # pieces that the library reads, in threads, while one is turned into cells


def needs_pieces(archive: ZipFile, part: SheetPart) -> bool:
    """Tell whether a sheet is large, or must be mended on its way to the library."""
    return part.odd_errors or archive.getinfo(part.member).file_size > _piece_bytes(archive)


def read_pieces(archive: ZipFile, name: str, part: SheetPart) -> Iterator[Any]:
    """Give the library's sheet for each stretch of rows."""
    common = {one: archive.read(one) for one in _common_parts(archive)}

    def read(rows: list[bytes]) -> Any:
        xml = b"".join([_OPENING, *rows, b"</sheetData></worksheet>"])
        saved = io.BytesIO()
        with ZipFile(saved, "w") as piece:
            for member, content in (common | {part.member: xml}).items():
                piece.writestr(member, content)
        saved.seek(0)
        with CalamineWorkbook.from_filelike(saved) as book:
            return book.get_sheet_by_name(name)

    with ThreadPoolExecutor(_AHEAD) as pool:
        coming: deque[Future[Any]] = deque()
        for rows in _stretches(archive, part):
            coming.append(pool.submit(read, rows))
            if len(coming) > _AHEAD:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()


def _common_parts(archive: ZipFile) -> list[str]:
    return [one for one in archive.namelist() if _COMMON.fullmatch(one.replace("\\", "/"))]


def _piece_bytes(archive: ZipFile) -> int:
    """The shared text is read again for each piece, so it must be the lesser part."""
    return max(PIECE_BYTES, 4 * sum(archive.getinfo(one).file_size for one in _common_parts(archive)))


def _stretches(archive: ZipFile, part: SheetPart) -> Iterator[list[bytes]]:
    speller, most = Speller(), _piece_bytes(archive)
    rows: list[bytes] = []
    with archive.open(part.member) as file:
        for xml in chunks(file):
            if xml.endswith(b"</row>") and (first := _FIRST_ROW.search(xml)):
                xml = speller.respell(xml[first.start() :]) if part.unusual else xml[first.start() :]
                rows.append(xml.replace(b' t="e"', b' t="str"') if part.odd_errors else xml)
            if sum(map(len, rows)) >= most:
                yield rows
                rows = []
    yield rows
