"""The XML of an xlsx sheet as a stream of whole rows, in the spelling that Excel itself uses."""

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import IO

CHUNK_BYTES = 2**21
ATTRIBUTE = re.compile(rb"""([\w:]+)\s*=\s*["']([^"']*)["']""")
# For RE2. Excel writes the address first, and double quotes.
UNUSUAL = r"<(c|row)([>/\t\r\n]| [^r]| r[^=])|<(c|row) [^>]*('|\s=|=\s)|<c r=\"[^A-Z]"

_PREFIX = re.compile(rb"<([\w.-]+:)(?:worksheet|sheetData)[\s>/]")
_TAG = re.compile(rb"<(c|row)(?=[\s>/])([^>]*?)(/?)>")
_ADDRESS = re.compile(rb"([A-Z]+)(\d+)")
_ROW = re.compile(rb'<row r="(\d+)"')


def chunks(file: IO[bytes]) -> Iterator[bytes]:
    """Give whole rows without prefixes, and then what follows them. The next are unpacked meanwhile."""
    with ThreadPoolExecutor(1) as pool:
        coming, rest, prefix = pool.submit(file.read, CHUNK_BYTES), b"", None
        while data := coming.result():
            coming = pool.submit(file.read, max(CHUNK_BYTES, len(rest)))
            data = rest + data
            prefix = prefix or _PREFIX.search(data, 0, 4096)
            if prefix:
                data = data.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
            rows, end, rest = data.rpartition(b"</row>")
            if end:
                yield rows + end
    if not re.search(rb"</(\w+:)?\w*[sS]heet\s*>|<\w*sheet[^>]*/>", rest):
        raise EOFError
    yield rest


@cache
def column_number(letters: bytes) -> int:
    """Count from 0.

    >>> column_number(b"AB"), column_letters(27)
    (27, 'AB')
    """
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


@cache
def column_letters(column: int) -> str:
    return "" if column < 0 else column_letters(column // 26 - 1) + chr(65 + column % 26)


class Speller:
    """Rewrites the tags of rows and cells. One that has no address follows the one before."""

    def __init__(self) -> None:
        self.row = self.column = 0  # the last seen, from 1

    def respell(self, xml: bytes) -> bytes:
        return _TAG.sub(self._tag, xml)

    def skip(self, xml: bytes) -> None:
        """Keep count past rows that are spelt as usual."""
        if last := _ROW.match(xml, max(xml.rfind(b"<row "), 0)):
            self.row = int(last[1])

    def _tag(self, tag: re.Match[bytes]) -> bytes:
        given = dict(ATTRIBUTE.findall(tag[2]))
        if tag[1] == b"row":
            self.row, self.column = int(given.get(b"r", self.row + 1)), 0
            return b'<row r="%d" hidden="%s"%s>' % (self.row, given.get(b"hidden", b"0"), tag[3])
        address = _ADDRESS.fullmatch(given.get(b"r", b"").upper())
        self.column = column_number(address[1]) + 1 if address else self.column + 1
        name = address[0] if address else f"{column_letters(self.column - 1)}{self.row}".encode()
        return b'<c r="%s" s="%s" t="%s"%s>' % (name, given.get(b"s", b"0"), given.get(b"t", b"n"), tag[3])
