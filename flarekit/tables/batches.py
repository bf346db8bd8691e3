"""The rows under a header, in batches of columns: Arrow arrays from a large file, lists from a small one."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from flarekit.constants import Index
from flarekit.errors import refuse
from flarekit.language import text
from flarekit.tables.cells import Cell
from flarekit.tables.grid import HEAD_BYTES, Row, as_cell, file_format, load_grids
from flarekit.tables.layout import padded
from flarekit.tables.reading import Reading, row_ranges
from flarekit.tables.source import TableSource

_BLOCK_BYTES, _BLOCKS_AHEAD = 1 << 21, 6
_TOO_WIDE = (
    "the row has more cells than the header. A number or a name may hold the separator: put it in quotes."
)


class Batch(NamedTuple):
    numbers: Index  # of the rows in the file
    columns: dict[int, Any]
    share_done: float


def coded(cells: Any) -> tuple[Index, list[Cell]]:
    """The distinct cells of a column, and which of them each row holds."""
    if isinstance(cells, list):
        places: dict[Cell, int] = {}
        return np.array([places.setdefault(cell, len(places)) for cell in cells], np.intp), list(places)
    encoded = cells.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.intp), [
        as_cell(value) for value in encoded.dictionary.to_pylist()
    ]


def batches(reading: Reading, path: Path, source: TableSource, columns: list[int]) -> Iterator[Batch]:
    layout, kind = reading.layout, file_format(path)
    try:
        if kind == "parquet":
            yield from _parquet(path, columns)
        elif kind == "workbook" or path.stat().st_size <= HEAD_BYTES:
            yield _from_rows(reading, layout.body, columns)
        elif layout.grid.separator == " ":
            rows = load_grids(layout.grid.file, path, source)[0].rows
            yield _from_rows(reading, [row for row in rows if row.number >= layout.body[0].number], columns)
        else:
            yield from _text(reading, path, columns)
    except (pa.ArrowException, UnicodeError) as error:
        raise refuse(
            layout.grid.file,
            f"the file cannot be read to its end ({error}). Set `encoding`, or export it again.",
        ) from None


def _from_rows(reading: Reading, rows: list[Row], columns: list[int]) -> Batch:
    width = len(reading.layout.headers)
    for row in rows:
        if any(row.cells[width:]) and str(row.cells[0])[:1].isdigit():
            raise refuse(reading.layout.grid.place(row.number), _TOO_WIDE)
    cells = [padded(row, width) for row in rows]
    return Batch(
        np.array([row.number for row in rows], np.intp), {c: [row[c] for row in cells] for c in columns}, 1.0
    )


def _parquet(path: Path, columns: list[int]) -> Iterator[Batch]:
    file, done = pyarrow.parquet.ParquetFile(path), 0
    names = [file.schema_arrow.names[column] for column in columns]
    for batch in file.iter_batches(250_000, columns=names):
        arrays = (batch[name] for name in names)
        plain = [
            array.dictionary_decode() if pa.types.is_dictionary(array.type) else array for array in arrays
        ]
        numbers = done + 1 + np.arange(len(batch))
        done += len(batch)
        yield Batch(numbers, dict(zip(columns, plain, strict=True)), done / file.metadata.num_rows)


def _check_encoding(batch: Any) -> None:
    """Arrow's own check goes cell by cell, which plain ASCII does not need."""
    for column in batch.columns:
        if np.frombuffer(column.buffers()[2] or b"", np.uint8).max(initial=0) > 127:
            column.validate(full=True)


def _text(reading: Reading, path: Path, columns: list[int]) -> Iterator[Batch]:
    layout = reading.layout
    first = layout.body[0].number
    widths = [len(row.cells) for row in layout.body if not any(row.cells[len(layout.headers) :])]
    width = max(max(set(widths), key=widths.count, default=0), len(layout.headers))
    odd: list[tuple[int, int, str]] = []

    def set_aside(row: Any) -> str:
        odd.append((row.number or 0, row.actual_columns, row.text))
        return "skip"

    names = [str(column) for column in range(width)]
    # One thread, as only then are rows numbered.
    options = pyarrow.csv.ReadOptions(
        use_threads=False,
        block_size=_BLOCK_BYTES,
        skip_rows=first - 1,
        column_names=names,
        encoding=layout.grid.encoding,
    )
    parsing = pyarrow.csv.ParseOptions(
        delimiter=layout.grid.separator, ignore_empty_lines=False, invalid_row_handler=set_aside
    )
    wanted = [names[column] for column in columns]
    converting = pyarrow.csv.ConvertOptions(
        column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted, check_utf8=False
    )
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    expected, done = path.stat().st_size / HEAD_BYTES * max(head.count(b"\n"), head.count(b"\r"), 1), 0
    with pyarrow.csv.open_csv(path, options, parsing, converting) as reader, ThreadPoolExecutor(1) as ahead:
        blocks = iter(reader)
        # Arrow splits the next blocks while this one is worked on.
        coming = deque(ahead.submit(next, blocks, None) for _ in range(_BLOCKS_AHEAD))
        while (batch := coming.popleft().result()) is not None:
            coming.append(ahead.submit(next, blocks, None))
            numbers = first + done + np.arange(len(batch))
            done += len(batch)
            _check_encoding(batch)
            if so_far := [number for number, _, _ in odd.copy()]:
                gaps = np.array(so_far, np.intp) - np.arange(len(so_far))
                numbers += np.searchsorted(gaps, numbers, "right")
            yield Batch(
                numbers,
                dict(zip(columns, batch.columns, strict=True)),
                min(done / expected, 1.0),
            )
    cut = [(number, count) for number, count, line in odd if any(map(str.isdigit, line[:12]))]
    for number, count in cut:
        if count > width:
            raise refuse(layout.grid.place(number), _TOO_WIDE)
    reading.skipped["incomplete or a note"] += [number for number, _, _ in odd]
    if cut:
        message = "{file}: rows {rows} have too few cells, and were skipped. Check that the export is whole."
        reading.doubts.append(
            ("incomplete-rows", text(message, file=layout.grid.file, rows=row_ranges(n for n, _ in cut)))
        )
