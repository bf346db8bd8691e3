"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from flarekit.errors import refuse
from flarekit.tables.cells import clean

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"  # a comma comes last, as it also stands inside numbers
_LIKELY_LETTERS = re.compile("[éèêàâçôîûùëïüöäñáíóúãõÉ³²°\u00a0]")


def find_encoding(data: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    head = data[:4000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)  # tolerates a character cut off at the end
    except UnicodeDecodeError:
        sample = data[:200_000]
        return max(
            ("cp1252", "mac-roman", "cp850"), key=lambda name: _likeliness(sample.decode(name, "replace"))
        )
    return "utf-8"


def _likeliness(text: str) -> int:
    return len(_LIKELY_LETTERS.findall(text)) - len(re.findall("[a-z][À-Ý]", text))


def looks_garbled(text: str) -> bool:
    """Whether text in another script seems to have been read as Western."""
    return bool(re.search("\ufffd|[\u0080-\u024f\u2013-\u25ff]{4}", text))


def find_separator(text: str) -> str:
    """The separator that gives most of the first rows one width; a space for aligned columns."""
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text):
        return declared[1]
    regular = {}
    for separator in _SEPARATORS:
        try:
            rows = list(
                islice(csv.reader(io.StringIO(text[:60_000], newline=None), delimiter=separator), 200)
            )
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        regular[separator] = max(widths.values(), default=0)
    best = max(regular.values(), default=0)
    if not best:
        return " " if re.search(r"\S {2,}\S", text[:60_000]) else ","
    return next(mark for mark, count in regular.items() if count > 0.6 * best)


def split_rows(text: str, separator: str, name: str, whole: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of the line on which it starts."""
    lines = io.StringIO(text.replace("\0", "").rstrip("\x1a") + "\n\n", newline=None)
    if separator == " ":
        for number, line in enumerate(lines, 1):
            yield number, [clean(cell) for cell in re.split(" {2,}", line.strip())]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if whole and reader.line_num > number and _swallows_rows(row, separator, lines):
                raise refuse(
                    f"{name}, row {number}",
                    "a quotation mark opens here and runs over the rows below. Close or remove it.",
                )
            yield number, [clean(cell) for cell in row]
            number = reader.line_num + 1
    except csv.Error:
        raise refuse(
            f"{name}, row {number}", "this row cannot be read. Look for an unclosed quotation mark."
        ) from None


def _swallows_rows(row: list[str], separator: str, lines: io.StringIO) -> bool:
    position = lines.tell()
    at_end = not lines.read(1)
    lines.seek(position)
    return at_end or any(
        re.search(rf"\n\d[^\n]*{re.escape(separator)}[^\n]*{re.escape(separator)}", cell) for cell in row
    )
