"""Counting a table's rows without reading its cells, so that one too long is refused at once."""

import contextlib
from pathlib import Path

import pyarrow

from flarekit import bounds
from flarekit.tables.grid import file_format
from flarekit.tables.source import TableSource


def rows_in(source: TableSource) -> int:
    """Headers included. What cannot be counted so, such as a workbook, is left to the reader."""
    rows = 0
    for path in source.paths().values():
        with contextlib.suppress(OSError, pyarrow.ArrowException):
            rows += _rows(path)
    return rows


def _rows(path: Path) -> int:
    kind = file_format(path)
    if kind == "parquet":
        from pyarrow import parquet

        return int(parquet.read_metadata(path).num_rows)
    if kind == "workbook" or path.stat().st_size > bounds.FILE_BYTES:
        return 0
    with path.open(encoding="latin-1") as lines:
        return sum(1 for line in lines if line.strip(' ,;|"\t\n\0'))
