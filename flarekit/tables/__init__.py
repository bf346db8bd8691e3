"""The one reader of users' tables. It proposes a layout, applies it strictly, and proves what it read.

`reader.read_table` reads a table that is held whole, and `series.open_export` streams a historian export. Both take
a `TableSource` (the user's files and settings) and a `Schema` (the fields that a job expects).

- `formats/` turns each kind of file into sheets of `Cells`.
- `propose/` works out a `Layout` for each sheet.
- `apply/` parses the rows by that layout, with the parsers of `values/`.
- `prove/` checks totals, and warns of any number that is not counted.
"""
