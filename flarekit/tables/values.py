"""Turning a column's cells into numbers with units, dates or flags."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flarekit import measures as m
from flarekit.errors import refuse
from flarekit.language import Text, text
from flarekit.measures import Measure
from flarekit.numerals import readings, split_number, tidy
from flarekit.tables.cells import Cell, as_text, is_empty, words
from flarekit.tables.clocks import spelt_duration
from flarekit.tables.headers import fits, is_unit, mentions_scale, units_in_titles
from flarekit.tables.layout import Layout
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource
from flarekit.units import AmbiguousUnitError, Reference, Unit, UnitError, parse_unit

_PLAIN = re.compile(r"-?\d+(\.(\d{1,2}|\d{4,}))?", re.ASCII)  # reads the same whatever the convention
_CHAINAGE = re.compile(
    r"(?:pk|kp|km?|ch|sta)?\.? ?(?P<whole>\d{1,6}) ?\+ ?(?P<part>\d{2,3})(?:[.,](?P<decimals>\d+))?",
    re.I | re.A,
)
_UNIT_BY_NAME = {"hour": "h", "hrs": "h", "heure": "h", "minute": "min", "days": "d", "jours": "d"}
_STATES_THE_UNIT = re.compile(
    r"\D*\b(unit[eé]?s?|(volumes|values|valeurs|quantit\w+|figures)\b\D* (in|en))\b", re.I
)
_YES = frozenset(("yes", "y", "oui", "o", "true", "vrai", "x", "1", "1 0"))
_NO = frozenset(("no", "n", "non", "false", "faux", "0", "0 0"))


class DecimalDoubtError(ValueError):
    """A number that reads differently under each decimal mark."""


class Amount(NamedTuple):
    number: float
    unit: Unit
    measure: Measure

    @property
    def si(self) -> float:
        return self.number * self.unit.factor + self.unit.offset


def decimal_mark(cells: Iterable[Cell], separator: str) -> str | None:
    """The decimal mark that some cells prove, if they prove just one."""
    marks, doubtful_comma = set(), False
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            if "." in marks and _PLAIN.fullmatch(cell):
                continue
            point, comma = readings(split_number(cell)[0])
            if (point is None) != (comma is None):
                marks.add("." if comma is None else ",")
            doubtful_comma |= point != comma and "," in cell
    if not marks and separator == "," and not doubtful_comma:
        return "."  # a decimal comma would have clashed with the separator
    return marks.pop() if len(marks) == 1 else None


def read_number(cell: Cell, decimal: str | None) -> tuple[float, str]:
    """A cell's number, and the unit that follows it in the cell, if any."""
    if isinstance(cell, float):
        return cell, ""
    if isinstance(cell, str) and len(cell) < 30 and _PLAIN.fullmatch(cell):
        return float(cell), ""
    typed = as_text(cell)
    number, rest = split_number(typed.removeprefix("'")) if isinstance(cell, str) else ("", "")
    if negative := re.fullmatch(r"\(([\d ,.]+)\)", tidy(typed)):
        number, rest = f"-{negative[1]}", ""  # as accountants write it
    point, comma = readings(number)
    if (point is None and comma is None) or (rest and not is_unit(rest)):
        raise ValueError(f"'{typed}' is not a number. Correct it, or leave the cell empty.")
    if point is not None and comma is not None and point != comma:
        if decimal is None:
            raise DecimalDoubtError(
                f'\'{typed}\' may be {point:.10g} or {comma:.10g}. Set decimal = "." or decimal = ",".'
            )
        return (point if decimal == "." else comma), rest
    return (point if point is not None else comma or 0.0), rest


def read_flag(cell: Cell) -> bool:
    word = words(as_text(cell))
    if word not in _YES | _NO:
        raise ValueError(
            f"'{as_text(cell)}' is neither yes nor no. Write yes or no, or leave the cell empty."
        )
    return word in _YES


def gives_reason(cell: Cell) -> bool:
    """Whether a cell holds words that could explain a correction."""
    return (
        isinstance(cell, str)
        and not is_empty(cell)
        and words(cell) not in _NO
        and any(map(str.isalpha, cell))
    )


def match_table_unit(
    typed: str, measures: Sequence[Measure], reference: Reference, place: Text
) -> tuple[Measure, Unit, list[tuple[str, Text]]]:
    """A unit of flared gas, where plain m³ is taken for Sm³ with a warning."""
    name = parse_unit(typed).name if is_unit(typed) else ""
    if name.partition("/")[0] != "m3" or m.GAS_VOLUME not in measures:
        return *m.match_unit(typed, measures, reference), []
    message = (
        "{place}: plain m³ is read as Sm³ (15 °C, 1.01325 bar). If it is Nm³ the gas is 5.5 % more: "
        "say which with `units`."
    )
    return *m.match_unit(f"S{name}", measures, reference), [("assumed-basis", text(message, place=place))]


class NumberColumn:
    """Reads one column. A unit in the cell or beside it wins; then `units`, the header and the title."""

    def __init__(
        self, layout: Layout, column: int, field: Field, schema: Schema, source: TableSource, wide: bool
    ) -> None:
        self.layout, self.field, self.schema, self.source = layout, field, schema, source
        self.header, self.wide = layout.headers[column], wide
        names = schema.quantities if wide else (field.name,)
        stated = [
            unit for name, unit in source.units.items() if layout.find(name) == column and name not in schema
        ]
        self.stated = next(iter(stated + [source.units[name] for name in names if name in source.units]), "")
        self.decimal: str | None = source.decimal
        self.footnotes: list[str] = []
        self.used: dict[str, tuple[Measure, Unit]] = {}
        self.doubts: list[tuple[str, Text]] = []

    def read(self, cell: Cell, unit_cell: str = "") -> Amount:
        """Raises ValueError for a bad cell, and InputError for a fault of the whole column."""
        if m.DURATION in self.field.measures and (seconds := self._clock_duration(cell)) is not None:
            return Amount(seconds / 3600, parse_unit("h"), m.DURATION)
        chainage = self.field.chainage and isinstance(cell, str) and _CHAINAGE.fullmatch(cell)
        if chainage:
            return self._chainage(chainage)
        number, own = read_number(cell, self.decimal)
        typed = own or unit_cell
        if unit_cell and not own and typed not in self.used:
            self._check_against_header(unit_cell)
        if typed not in self.used:
            self.used[typed] = self._cell_unit(typed) if typed else self._column_unit()
        measure, unit = self.used[typed]
        if abs(number) > 1e18:
            raise ValueError(f"'{as_text(cell)}' is too large to be real. Correct it.")
        return Amount(number, unit, measure)

    def _chainage(self, found: re.Match[str]) -> Amount:
        """12+500 is 12,500 m, also under a header in km; 12+50 is 1,250 ft or m, as the header says."""
        amount = self.read(float(f"{found['whole']}{found['part']}.{found['decimals'] or 0}"))
        if amount.unit.name == "km" and len(found["part"]) == 3:
            return amount._replace(number=amount.number / 1000)
        if amount.unit.name not in ("m", "ft"):
            raise ValueError(
                f"'{found[0]}' is not a chainage in {amount.unit.name}. Head the column with m or ft."
            )
        return amount

    def _check_against_header(self, typed: str) -> None:
        try:
            names = [parse_unit(unit).name for unit in (typed, self.header.unit)]
        except UnitError:
            return
        agree = names[0] in (names[1], names[1][1:]) or names[1] in (
            "",
            names[0][1:],
        )  # plain m³ is any basis
        if not agree:
            raise ValueError(
                f"the row says {typed} and the header {self.header.unit}. Take the unit out of the header, "
                'or set columns = { unit = "" }.'
            )

    def _clock_duration(self, cell: Cell) -> float | None:
        in_minutes = self.header.unit.lower().startswith(("min", "mm")) or self.header.key == "minute"
        if in_minutes and isinstance(cell, str) and re.fullmatch(r"\d+:\d\d", cell):
            raise ValueError(f"'{cell}' may be hours or minutes. Write it as h:mm:ss.")
        return spelt_duration(cell)

    def _match(self, typed: str) -> tuple[Measure, Unit]:
        reference = self.source.context.reference
        if not self.schema.plain_m3_is_gas:
            return m.match_unit(typed, self.field.measures, reference)
        measure, unit, doubts = match_table_unit(
            typed, self.field.measures, reference, self.layout.grid.spot()
        )
        self.doubts += doubts
        return measure, unit

    def _cell_unit(self, typed: str) -> tuple[Measure, Unit]:
        try:
            vague = self.schema.plain_m3_is_gas and parse_unit(typed).name.startswith("m3")
        except UnitError as error:
            vague = isinstance(error, AmbiguousUnitError)
        return self._match(self.stated if vague and self.stated else typed)

    def _column_unit(self) -> tuple[Measure, Unit]:
        header, field, plain = self.header, self.field, self.schema.plain_m3_is_gas
        is_rate = (field.name == "flow" or "/" in header.unit) and m.GAS_FLOW in field.measures
        example = (m.GAS_FLOW if is_rate else field.measures[0]).unit
        remedy = f'units = {{ {field.name} = "{example}" }}'
        place = f"{self.layout.place}, column '{header.text}'"
        typed = self.stated or header.unit
        if (
            self.wide
            and not self.stated
            and not fits(typed, field.measures, plain)
            and not mentions_scale(typed)
        ):
            typed = ""  # the bracket is part of the source's name
        if not typed and m.DURATION in field.measures:
            typed = next((unit for name, unit in _UNIT_BY_NAME.items() if name in words(header.name)), "")
        if not self.stated and mentions_scale(header.name):
            raise refuse(
                place, f"the header holds a scale apart from its unit. State the whole unit: {remedy}."
            )
        if not typed and field.measures[0] not in (m.NUMBER, m.COUNT):
            in_titles = (
                units_in_titles(self.layout.titles, field.measures, plain)
                or units_in_titles(filter(_STATES_THE_UNIT.match, self.footnotes), field.measures, plain)
                if field.name in self.schema.quantities
                else []
            )
            if len(in_titles) != 1:
                found = (
                    f"the title suggests {' and '.join(repr(unit) for unit in in_titles)}"
                    if in_titles
                    else f"no unit is given, as '{header.unit}' is not a known one"
                    if header.unit
                    else "no unit is given"
                )
                if self.wide and not any(fits(h.unit, field.measures, plain) for h in self.layout.headers):
                    raise refuse(self.layout.place, f"{found}. Put the unit in the headers, or set {remedy}.")
                raise refuse(
                    place,
                    f"{found}. Put the unit in the header, like '{header.name} "
                    f"[{example}]', or set {remedy}."
                    + " If the column is not to be counted, list it in `ignore`."
                    * self.wide,
                )
            typed = in_titles[0]
        try:
            return self._match(typed)
        except AmbiguousUnitError as error:
            # An example here would be copied, and be wrong by a thousand or a million.
            blank = "..." + "".join(typed.partition("/")[1:])
            raise refuse(place, f'{error} Say which with units = {{ {field.name} = "{blank}" }}.') from None
        except UnitError as error:
            other = "If it is something else, name it in `columns`, or list it in `ignore`."
            raise refuse(
                place, f"{error} It can be set with {remedy}." if example else f"{error} {other}"
            ) from None
