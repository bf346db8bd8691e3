"""Finding the table in a sheet: its header row, and which column is which."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timezone
from functools import cached_property
from itertools import islice, takewhile

from flarekit.errors import Fault, InputError, refuse, suggest
from flarekit.tables.cells import Cell, as_text, identity, is_empty, words
from flarekit.tables.dates import MONTHS, month_in, parse_stamp
from flarekit.tables.gasnames import BARE_FLARE
from flarekit.tables.grid import Grid, Row
from flarekit.tables.headers import Header, fits, is_unit, split_header, zone_in
from flarekit.tables.schema import Field, Schema, singular
from flarekit.tables.source import TableSource

_SEARCHED_ROWS = 60
_ROWS_BEFORE_UNITS = 4
_ABOUT_THE_CLOCK = re.compile(r"\b(time ?zone|fuseau|times|timestamps|heures)\b\D*(utc|gmt)", re.I)
_FINANCIAL_YEAR = re.compile(r"\b(fy|fiscal|financial year|gas year)(?![a-z])", re.I)
_YEAR = re.compile(r"(19|20)\d\d")


@dataclass
class Layout:
    grid: Grid
    header_row: Row
    headers: list[Header]
    titles: list[str]  # the text above the table
    body: list[Row]
    columns: dict[str, int] = field(default_factory=dict)  # field -> column
    ignored: set[int] = field(default_factory=set)

    @property
    def place(self) -> str:
        return self.grid.place(self.header_row.number)

    @property
    def named(self) -> list[str]:
        return [header.text for header in self.headers if header.text]

    @cached_property
    def year(self) -> int | None:
        """The one year that the titles and the sheet's name mention, if it is a calendar year."""
        titles = " ".join([*self.titles, self.grid.sheet])
        years = set(re.findall(r"(?<!\d)(?:19[5-9]|20\d)\d(?!\d)", titles))
        if len(years) != 1 or _FINANCIAL_YEAR.search(titles):
            return None
        year = int(years.pop())
        return None if re.search(rf"{year}[-/–]{(year + 1) % 100:02}(?![-/\d])", titles) else year

    def zone(self, column: int) -> timezone | None:
        """The clock that a column's header states, or a title like "Time zone: UTC"."""
        stated = (zone_in(title) for title in self.titles if _ABOUT_THE_CLOCK.search(title))
        return self.headers[column].zone or next(stated, None)

    @property
    def spare(self) -> list[int]:
        """The columns that nothing has claimed."""
        taken = {*self.columns.values(), *self.ignored}
        return [index for index in range(len(self.headers)) if index not in taken]

    @cached_property
    def _by_header(self) -> dict[str, int]:
        spellings = [*enumerate(h.text for h in self.headers), *enumerate(h.name for h in self.headers)]
        return {identity(spelling): index for index, spelling in reversed(spellings) if spelling}

    def find(self, wanted: str) -> int | None:
        """The column with this header, given with or without its unit."""
        return self._by_header.get(identity(wanted))

    def require(self, wanted: str, setting: str) -> int:
        index = self.find(wanted)
        if index is None:
            raise refuse(
                self.place,
                f"`{setting}` names a column '{wanted}', which is not there. {suggest(wanted, self.named)}",
            )
        return index

    def filled(self, column: int) -> Iterator[Cell]:
        """The cells of a column that are not empty."""
        return (
            row.cells[column]
            for row in self.body
            if len(row.cells) > column and not is_empty(row.cells[column])
        )


def is_month_header(header: Header) -> bool:
    stamp = parse_stamp(header.cell if not header.unit else header.name, day_first=True)
    stamp = stamp or parse_stamp(header.name, day_first=False)
    if stamp and isinstance(header.cell, float | str) and header.name.replace(".", "").isdigit():
        return False  # a bare number above a column is rather a year or an identifier
    return (stamp is not None and stamp.precision != "clock") or words(header.name) in MONTHS


def _score(row: Row, schema: Schema, source: TableSource) -> float:
    """How much a row looks like the header."""
    filled = [cell for cell in row.cells if cell != ""]
    headers = [split_header(cell) for cell in filled[:200]]
    mapped = {identity(name) for name in (*source.columns.values(), *source.where)}
    known = sum(
        identity(h.text) in mapped
        or identity(h.name) in mapped
        or any(schema.rank(one, h.key) is not None for one in schema.fields)
        or (len(headers) > 1 and _heads_a_quantity(h, schema))
        for h in headers
    )
    months = sum(map(is_month_header, headers)) if schema.across else 0
    numbers = sum(bool(re.match(r"[-+]?\d[\d .,:/-]*$", h.text)) and not is_month_header(h) for h in headers)
    if months < 3 and months < len(headers) - 1 and known < 1:
        months = 0
    if numbers > known + months or not known + (months > 1):
        return 0
    # Of two rows that know as much, the wider is the header and the other a title.
    return (
        2 * known
        + min(months, 3) * (months > 1)
        + 0.6 * min(len(filled), 8)
        - 2 * numbers
        - 3 * (len(filled) == 1)
    )


def _heads_a_quantity(header: Header, schema: Schema) -> bool:
    measures = schema[schema.quantities[0]].measures if schema.quantities else ()
    unit = header.unit
    return (
        header.name[:1].isalpha()
        and is_unit(unit)
        and bool(measures)
        and fits(unit, measures, schema.plain_m3_is_gas)
    )


def locate(grid: Grid, schema: Schema, source: TableSource) -> Layout | None:
    """The sheet's table, or None if no row looks like its header."""
    rows = _with_days_dated(grid) if schema.across else grid.rows
    if source.header_row:
        at = next((i for i, row in enumerate(rows) if row.number == source.header_row), None)
    else:
        scores = [_score(row, schema, source) for row in rows[:_SEARCHED_ROWS]]
        at = scores.index(max(scores)) if any(scores) else None
        if at is not None and not scores[at]:
            at = next(i for i, score in enumerate(scores) if score)
    if at is None:
        return None
    width = max(len(row.cells) for row in rows[at:]) if grid.sheet else len(rows[at].cells)
    headers = [split_header(cell) for cell in padded(rows[at], width)]
    above: list[Cell] = padded(rows[at - 1], width) if at else [""] * width
    if sum(cell != "" for cell in above) > 1:
        # A header on two rows: some names stand only in the upper one, and it may group the others.
        gas = [h.text for h in headers if schema.plain_m3_is_gas and _heads_a_quantity(h, schema)]
        if len(gas) > 1 and (len(set(gas)) < len(gas) or (above[0] != "" and not headers[0].text)):
            headers = [
                split_header(f"{group} {h.text}".strip()) if h.unit else h
                for h, group in zip(headers, _spread_right(["", *above[1:]]), strict=False)
            ]
        headers = [h if h.text else split_header(upper) for h, upper in zip(headers, above, strict=False)]
    if any(_YEAR.fullmatch(as_text(cell)) for cell in above[1:]):
        headers = [
            split_header(f"{h.text} {year}") if words(h.text) in MONTHS and _YEAR.fullmatch(year) else h
            for h, year in zip(headers, _spread_right(above), strict=False)
        ]
    titles = [" ".join(as_text(cell) for cell in row.cells if cell != "") for row in rows[:at]]
    body = rows[at + 1 :]
    # A historian puts descriptions between the tags and their units.
    wordy = takewhile(lambda row: not any(map(_opens_with_digit, row.cells)), body[:_ROWS_BEFORE_UNITS])
    candidates = body[:1] if schema.quantities else [*body[:1], *list(wordy)[1:]]
    if units_row := next((row for row in candidates if _is_units_row(row, headers)), None):
        units = [as_text(cell).strip("[]() ") for cell in padded(units_row, width)]
        headers = [
            Header(h.cell, h.name, unit)
            if is_unit(unit) or (unit and not h.unit and not is_empty(unit))
            else h
            for h, unit in zip(headers, units, strict=False)
        ]
        body = [row for row in body if row is not units_row]
    elif schema.across and body and _is_second_header(body[0]):
        lower = padded(body[0], width)
        headers = [
            split_header(f"{group} {as_text(name)}") if name not in ("", h.cell) else h
            for h, group, name in zip(headers, _spread_right([h.cell for h in headers]), lower, strict=False)
        ]
        body = body[1:]
    return Layout(grid, rows[at], headers, [title for title in titles if title], body)


def _opens_with_digit(cell: Cell) -> bool:
    return as_text(cell)[:1].isdigit() and not is_unit(as_text(cell))


def _with_days_dated(grid: Grid) -> list[Row]:
    """A header that numbers the days 1, 2, 3... takes its month from the title or the sheet's name."""
    for at, row in enumerate(grid.rows[:_SEARCHED_ROWS]):
        days = [as_text(cell).lstrip("0") for cell in row.cells if re.fullmatch(r"\d\d?", as_text(cell))]
        if not 12 < len(days) <= 31 or days != [str(day) for day in range(1, len(days) + 1)]:
            continue
        titles = [grid.sheet, *(" ".join(map(as_text, above.cells)).strip() for above in grid.rows[:at])]
        if len(months := set(filter(None, map(month_in, titles)))) == 1:
            month = f"{months.pop().moment:%Y-%m}"
            cells = [
                f"{month}-{as_text(cell):0>2}" if as_text(cell).lstrip("0") in days else cell
                for cell in row.cells
            ]
            return [*grid.rows[:at], Row(row.number, cells), *grid.rows[at + 1 :]]
    return grid.rows


def padded(row: Row, width: int) -> list[Cell]:
    return row.cells + [""] * (width - len(row.cells))


def _spread_right(cells: list[Cell]) -> list[str]:
    """A label merged across columns is stored in the first of them only."""
    labels: list[str] = []
    for cell in cells:
        labels.append(as_text(cell) or (labels[-1] if labels else ""))
    return labels


def _is_second_header(row: Row) -> bool:
    """Names with their units, under the names of their groups."""
    headers = [split_header(cell) for cell in row.cells if cell != ""]
    return all(h.name[:1].isalpha() for h in headers) and sum(is_unit(h.unit) for h in headers) > 1


def _is_units_row(row: Row, headers: list[Header]) -> bool:
    """Units under the names, with no number among them; a label merged over both rows repeats itself."""
    texts = [
        as_text(cell)
        for cell, h in zip(row.cells, headers, strict=False)
        if not is_empty(cell) and cell != h.cell
    ]
    units = [text for text in texts if is_unit(text.strip("[]() ") or "?")]
    others = [text for text in texts if text not in units]
    return (
        bool(units) and len(units) >= len(others) - 1 and not any(re.search(r"\d", text) for text in others)
    )


def map_columns(layout: Layout, schema: Schema, source: TableSource) -> None:
    """Give each field its column: the user's word first, then the headers that we know."""
    names = [one.name for one in schema.fields]
    faults = [
        Fault(f"{setting}.{name}", f"{schema.name} has no such column. {suggest(name, names)}")
        for setting, given in (("columns", source.columns), ("units", source.units))
        for name in given
        if name not in schema and not (setting == "units" and layout.find(name) is not None)
    ]
    if faults:
        raise InputError(faults)
    layout.ignored = {index for name in source.ignore if (index := layout.find(name)) is not None}
    for name, header in source.columns.items():
        if header:
            layout.columns[name] = layout.require(header, f"columns.{name}")
    chosen_quantity = any(source.columns.get(name) for name in schema.quantities)
    for one in schema.fields:
        if one.name in source.columns or (chosen_quantity and one.name in schema.quantities):
            continue
        best = _best_columns(layout, schema, one)
        if len(best) > 1:
            faults.append(rival_columns(layout, best, one.name))
        elif best:
            layout.columns[one.name] = best[0]
    for one in schema.fields:
        if one.holds and one.name not in layout.columns and one.name not in source.columns:
            holding = [index for index in layout.spare if _holds(layout, index, one.holds)]
            layout.columns |= {one.name: holding[0]} if len(holding) == 1 else {}
    _map_unnamed_dates(layout, schema, source)
    for index in layout.spare:
        for header, advice in schema.refused:
            if layout.headers[index].key == singular(header) and not any(
                f in layout.columns for f in re.findall(r"\{ (\w+) =", advice)
            ):
                faults.append(Fault(layout.place, advice.replace("HEADER", layout.headers[index].text)))
    if faults:
        raise InputError(faults)


def _best_columns(layout: Layout, schema: Schema, one: Field) -> list[int]:
    """The spare columns that name a field best, and hold what it should."""
    ranks = {
        index: rank
        for index in layout.spare
        if (rank := schema.rank(one, layout.headers[index].key)) is not None
        and _may_be(layout, index, schema, one)
    }
    best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
    best = [index for index in best if any(True for _ in layout.filled(index))] or best[:1]
    if one.kind == "date":  # a day of the week stands beside the date
        return [index for index in best if _holds_dates(layout, index)] or best
    return best


def _may_be(layout: Layout, column: int, schema: Schema, one: Field) -> bool:
    header = layout.headers[column]
    if one.name == "unit":
        return not _names_plant_units(layout, column)
    if one.name in schema.quantities:
        # "Rate (%)" or "Amount (USD)" beside the quantity is its share or its worth.
        foreign = is_unit(header.unit) and not _heads_a_quantity(header, schema)
        return header.unit != "%" and not (
            foreign and any(_heads_a_quantity(h, schema) for h in layout.headers)
        )
    if one.kind in ("text", "date") and not one.required and _heads_a_quantity(header, schema):
        return False
    if one.kind == "date" and len(header.key) < 3:  # "De" and "À", or the trains "A" and "B"
        return _holds_dates(layout, column)
    return not (header.key in BARE_FLARE and schema.quantities and _is_the_only_gas(layout, column, schema))


def _is_the_only_gas(layout: Layout, column: int, schema: Schema) -> bool:
    """Figures under "Flare" number the flares if another column has the gas."""
    named = (schema.rank(schema[name], h.key) for h in layout.headers for name in schema.quantities)
    return (
        all(re.fullmatch(r"\d[\d .,]*", as_text(cell)) for cell in layout.filled(column))
        and not any(_heads_a_quantity(header, schema) for header in layout.headers)
        and all(rank is None for rank in named)
    )


def _holds_dates(layout: Layout, column: int) -> bool:
    """Whether a column opens with dates or times that could be nothing else."""
    return any(
        not re.fullmatch(r"[\d,]+|\d+\.\d+", as_text(cell))
        and (parse_stamp(cell, True) or parse_stamp(cell, False))
        for cell in islice(layout.filled(column), 2)
    )


def _map_unnamed_dates(layout: Layout, schema: Schema, source: TableSource) -> None:
    """Where no header names a date, the one column of dates is it."""
    named = [one for one in schema.fields if one.kind == "date" and one.name != "year"]
    if "date" not in schema or any(one.name in layout.columns or one.name in source.columns for one in named):
        return
    dated = [index for index in layout.spare if _holds_dates(layout, index)]
    if len(dated) == 1 and not any(map(is_month_header, layout.headers)):
        layout.columns["date"] = dated[0]


def _holds(layout: Layout, column: int, pattern: str) -> bool:
    matches = (re.fullmatch(pattern, words(as_text(cell))) for cell in layout.filled(column))
    return bool(next(matches, None)) and all(matches)


def _names_plant_units(layout: Layout, column: int) -> bool:
    """In a plant, a column headed "Unit" may hold U200 and U300."""
    cells = {as_text(cell) for cell in layout.filled(column)}
    has_own_unit = any(is_unit(header.unit) for header in layout.headers)
    return has_own_unit and not any(is_unit(cell) or re.search("m[3³]|cf", cell, re.I) for cell in cells)


def rival_columns(layout: Layout, columns: list[int], name: str) -> Fault:
    rivals = [layout.headers[index].text for index in columns]
    if len(set(rivals)) < len(rivals):
        return Fault(
            layout.place,
            f"several columns are headed '{rivals[0]}'. Rename them, or put one table under the other.",
        )
    listed = " and ".join(f"'{text}'" for text in rivals)
    return Fault(
        layout.place,
        f'{listed} could each be the {name}. Choose with columns = {{ {name} = "{rivals[0]}" }}.',
    )


def columns_with_unit_of(layout: Layout, schema: Schema, name: str) -> list[int]:
    measures = schema[name].measures
    return [i for i in layout.spare if fits(layout.headers[i].unit, measures, schema.plain_m3_is_gas)]
