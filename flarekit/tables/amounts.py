"""A sheet's number columns together: their decimal mark, and what the rest of the sheet says of them."""

import re
from collections.abc import Sequence
from itertools import islice

from flarekit.errors import InputError
from flarekit.language import text
from flarekit.measures import Measure
from flarekit.numerals import readings, split_number
from flarekit.tables.cells import Cell, as_text, is_empty
from flarekit.tables.grid import Row
from flarekit.tables.headers import contradicting, fits, is_unit, other_conditions, split_header
from flarekit.tables.reading import Reading, row_ranges
from flarekit.tables.rows import SortedRows
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.values import Amount, NumberColumn, decimal_mark


class SheetNumbers:
    def __init__(
        self,
        reading: Reading,
        fields: dict[int, Field],
        wide: dict[int, Field],
        schema: Schema,
        source: TableSource,
    ) -> None:
        self.reading, self.layout, self.source = reading, reading.layout, source
        self.columns = {
            column: NumberColumn(self.layout, column, field, schema, source, column in wide)
            for column, field in (fields | wide).items()
            if field.kind == "number"
        }
        self.unread = [column for column in self.layout.spare if column not in wide]
        self.quantities = [c for c, reader in self.columns.items() if reader.field.name in schema.quantities]
        self.found: dict[int, dict[int, Amount]] = {column: {} for column in self.columns}  # column -> row ->
        self.labels = self.layout.columns.get(schema.across)
        self.unit_columns = {column: self._unit_column(column) for column in self.columns}

    def _unit_column(self, column: int) -> int | None:
        """The column of its units, unless its header has one and they are those of a neighbour."""
        headers, field = self.layout.headers, self.columns[column].field
        shared = self.layout.columns.get("unit") if column in self.quantities else None
        beside = self.layout.columns.get(field.unit_field, shared)
        if beside is None or not is_unit(headers[column].unit):
            return beside
        neighbours = [c for c in (beside - 1, beside + 1) if 0 <= c < len(headers) and not headers[c].unit]
        cells = (as_text(cell) for c in neighbours for cell in islice(self.layout.filled(c), 3))
        return None if any(re.fullmatch(r"\d[\d ]*([.,]\d+)*", cell) for cell in cells) else beside

    def settle(self, rows: list[Row], footnotes: list[str]) -> None:
        """Give each column its decimal mark, and the notes that may state its unit."""
        separator, stated = self.layout.grid.separator, self.source.decimal
        own = {column: {row.cells[column] for row in rows} for column in self.columns}
        # Unread columns show how the file writes numbers; but between semicolons, 3.1 is as often a reference.
        bare = re.compile(r"-?\d+,\d+ ?%?" if separator == ";" else r"-?\d+[.,]\d+ ?%?")
        others = (
            c for row in rows for i in self.unread if isinstance(c := row.cells[i], str) and bare.fullmatch(c)
        )
        every: set[Cell] = set(others).union(*own.values())
        self.reading.decimal = stated or decimal_mark(every, separator)
        if not self.reading.decimal and separator == "," and any(map(_commas_mark_thousands, own.values())):
            self.reading.decimal = "."
        for column, reader in self.columns.items():
            reader.footnotes = footnotes
            reader.decimal = stated or decimal_mark(own[column], "") or self.reading.decimal
        if not stated and self.reading.decimal and (self.reading.decimal, separator) != (".", ","):
            self._doubt_a_lone_proof(every, self.reading.decimal)

    def _doubt_a_lone_proof(self, cells: set[Cell], mark: str) -> None:
        """One slip, 12,50 for 12,500, must not quietly divide all the others by a thousand."""
        marked = {
            cell: readings(split_number(cell)[0]) for cell in cells if isinstance(cell, str) and mark in cell
        }
        proofs = [cell for cell, both in marked.items() if None in both]
        doubtful = sorted(cell for cell, both in marked.items() if None not in both)
        if len(proofs) == 1 and len(doubtful) > 1:
            message = (
                "{place}: only '{proof}' shows that '{mark}' is the decimal mark, in '{example}' too. "
                "If it marks thousands, correct that cell; if not, set `decimal`."
            )
            values = {"proof": proofs[0], "mark": mark, "example": doubtful[0]}
            self.reading.warn("decimal-mark", text(message, place=self.layout.grid.spot(), **values))

    def read(self, row: Row, column: int) -> Amount:
        reader, beside = self.columns[column], self.unit_columns[column]
        unit = "" if beside is None or is_empty(row.cells[beside]) else as_text(row.cells[beside])
        if not unit and self.labels is not None and column in self.quantities:
            unit = _unit_in_label(row.cells[self.labels], reader.field.measures)
        try:
            return reader.read(row.cells[column], unit)
        except InputError:
            if unit or beside is None or reader.header.unit or not any(self.layout.filled(beside)):
                raise
            heading = self.layout.headers[beside].text
            raise ValueError(f"this row has no unit. Fill in its '{heading}', like the others.") from None

    def voice_doubts(self, rows: SortedRows) -> None:
        for reader in self.columns.values():
            self.reading.doubts += reader.doubts
        readers = [self.columns[column] for column in self.quantities]
        if readers and not any(reader.stated for reader in readers):
            used = {unit.name for reader in readers for _, unit in reader.used.values()}
            remarks = [*self.layout.titles, *(note for _, note in rows.notes)]
            remarks = contradicting(remarks, used, readers[0].field.measures) + other_conditions(
                [*remarks, *(reader.header.text for reader in readers)], used
            )
            warn_of_remarks(self.reading, remarks)
        for column in self.quantities:
            self._doubt_a_scaled_format(column)
            if self.layout.grid.separator == "," and column + 1 in self.unread:
                self._look_for_split_numbers(rows.data, column)

    def _doubt_a_scaled_format(self, column: int) -> None:
        """A header in thousands may describe what the cells show, and not what they hold."""
        reader = self.columns[column]
        units = [unit for _, unit in reader.used.values() if re.match("e[369]|k?t|M|[Bb]", unit.name)]
        if units and column in self.layout.grid.scaled_columns and not reader.stated:
            message = (
                "{place}: the format of '{header}' shows its numbers in thousands or millions, and the full "
                "numbers are read, in {unit}. State their unit in `units`."
            )
            values = {"header": reader.header.text, "unit": units[0].symbol}
            self.reading.warn("unit-remark", text(message, place=self.layout.grid.spot(), **values))

    def _look_for_split_numbers(self, data: list[Row], column: int) -> None:
        """An unquoted 1,250 spills into the next column, and only shows if that one is for words."""
        header = self.layout.headers[column + 1]
        beside = [(row.number, as_text(row.cells[column + 1])) for row in data]
        spilt = [number for number, cell in beside if re.fullmatch(r"\d{1,3}(\.\d+)?", cell)]
        for_words = not header.text or re.match("comment|remar|note|obs|descr", header.key)
        if spilt and for_words and (header.text or len(spilt) < len(data)):
            message = (
                "{place}: in rows {rows} bare digits follow the quantity. "
                "If a comma has cut a number in two, put the number in quotes."
            )
            self.reading.warn(
                "split-number", text(message, place=self.layout.grid.spot(), rows=row_ranges(spilt))
            )


def _unit_in_label(label: Cell, measures: Sequence[Measure]) -> str:
    """As in a row labelled "Purge (kNm3)"."""
    unit = split_header(label).unit if isinstance(label, str) and label.endswith((")", "]")) else ""
    return unit if len(unit) > 1 and fits(unit, measures, True) else ""


def _commas_mark_thousands(cells: set[Cell]) -> bool:
    """Beside 450, a spreadsheet would write the decimal 8,600 as 8,6; and beside 8,600, it would write 450,000."""
    figures = [as_text(cell) for cell in cells if not is_empty(cell)]
    marked = [one for one in figures if "," in one]
    return (
        all(re.fullmatch(r"0|[1-9]\d{0,2}(,\d{3})?", one) for one in figures)
        and sum(one.endswith("0") for one in marked) > 2
        and any(len(one) == 3 for one in figures)
    )


def warn_of_remarks(reading: Reading, remarks: list[str]) -> None:
    if remarks:
        message = (
            "{place}: '{remark}' suggests another unit or scale than the one read. "
            "State the right one in `units`."
        )
        reading.warn("unit-remark", text(message, place=reading.layout.grid.spot(), remark=remarks[0][:120]))
