"""Giving each number its unit: that in its cell, else the one beside it, else its column's."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.constants import Array, Index, Mask
from flarekit.core.errors import Finding, finding
from flarekit.core.measures import Measure, Quantity
from flarekit.core.model import sign_problem
from flarekit.core.units import AmbiguousUnitError, Reference, Unit, UnitError, parse_unit
from flarekit.tables.apply.body import CLOCK_UNIT, NO, Body, Flaw, shown
from flarekit.tables.cells import Cell, is_empty, words
from flarekit.tables.headers import AMOUNTS, fits, is_plain_m3, is_unit, split_header
from flarekit.tables.layout import Layout
from flarekit.tables.propose.units import is_definite, stated_unit

Typed = tuple[Measure, Unit]


class Amounts(NamedTuple):
    si: Array  # NaN where there is none
    unit: Index  # a position in `units`; −1 where there is none
    units: list[Typed]


def match_table_unit(typed: str, measures: Sequence[Measure], reference: Reference) -> Typed:
    """A unit of gas, where plain m³ is taken for Sm³."""
    is_gas = is_plain_m3(typed) and m.GAS_VOLUME in measures
    return m.match_unit(f"S{parse_unit(typed).name}" if is_gas else typed, measures, reference)


def assumed_basis(layout: Layout, typed: str, entry: str) -> Finding:
    """The doubt that plain m³ leaves. The `units` setting can settle it only if the table has no other unit."""
    others = [one.unit for one in layout.headers if one.unit != typed and fits(one.unit, AMOUNTS, True)]
    is_alone = entry not in layout.schema or not (others and layout.spread)
    remedies = (
        layout.remedy("units", basis + parse_unit(typed).name if is_alone else None, entry) for basis in "SN"
    )
    return finding("plain-m3", layout.place(), *remedies)


def gives_reason(cell: Cell) -> bool:
    """Whether a cell holds words that could explain a correction."""
    return (
        isinstance(cell, str) and not is_empty(cell) and words(cell) not in NO and any(map(str.isalpha, cell))
    )


def read_amounts(body: Body, column: int) -> Amounts:
    layout, numbers = body.layout, body.numbers[column]
    own = np.full(len(body), "", object) if numbers.units is None else numbers.units
    beside = _units_beside(body, column)
    present = np.flatnonzero(~np.isnan(numbers.values))
    pairs = pd.MultiIndex.from_arrays([own[present], beside[present]]) if own.any() or beside.any() else None
    codes, distinct = (
        pairs.factorize() if pairs is not None else (np.zeros(len(present), np.intp), [("", "")])
    )
    amounts = Amounts(np.full(len(body), np.nan), np.full(len(body), -1, np.intp), [])
    for code, (in_cell, in_row) in enumerate(distinct if len(present) else ()):
        rows = present[codes == code]
        typed = _unit(layout, column, in_cell, in_row, bool(beside.any()))
        if isinstance(typed, Finding):
            body.flaws.append(Flaw(rows, typed, column))
            continue
        amounts.si[rows] = (
            numbers.values[rows] * typed[1].factor * _chainage_scale(in_cell, typed[1]) + typed[1].offset
        )
        amounts.unit[rows] = len(amounts.units)
        amounts.units.append(typed)
    _flag_signs(body, column, amounts)
    return amounts


def _units_beside(body: Body, column: int) -> Any:
    """From a column of units, or from a row's label like "Purge (kNm3)"."""
    layout = body.layout
    field, beside = layout.schema[layout.field_of(column)], _unit_column(layout, column)
    units = np.full(len(body), "", object)
    if beside is not None:
        units = body.block[beside].each(lambda cell: "" if is_empty(cell) else shown(cell), object)
    labels = layout.columns.get(layout.schema.across)
    if labels is not None and field.name in layout.schema.quantities:
        told = body.block[labels].each(lambda cell: _unit_in_label(cell, field.measures), object)
        units = np.where(units == "", told, units)
    return units


def _unit_column(layout: Layout, column: int) -> int | None:
    """The column of its units, unless its header has one and they are those of a neighbour."""
    headers, field = layout.headers, layout.schema[layout.field_of(column)]
    shared = layout.columns.get("unit") if field.name in layout.schema.quantities else None
    beside = layout.columns.get(field.unit_field, shared)
    if beside is None or not is_unit(headers[column].unit):
        return beside
    neighbours = [c for c in (beside - 1, beside + 1) if 0 <= c < len(headers) and not headers[c].unit]
    cells = (cell for c in neighbours for cell in layout.contents[c].texts[:3])
    return None if any(re.fullmatch(r"\d[\d ]*([.,]\d+)*", cell) for cell in cells) else beside


def _unit_in_label(label: Cell, measures: Sequence[Measure]) -> str:
    unit = split_header(label).unit if isinstance(label, str) and label.endswith((")", "]")) else ""
    return unit if len(unit) > 1 and fits(unit, measures, True) else ""


def _unit(layout: Layout, column: int, in_cell: str, in_row: str, others_have_one: bool) -> Typed | Finding:
    header, place = layout.headers[column], layout.place(column=column)
    if in_cell == CLOCK_UNIT:
        return m.DURATION, parse_unit("h")
    is_chainage = in_cell.startswith("+")
    if typed := ("" if is_chainage else in_cell) or in_row:
        if not in_cell and _disagree(in_row, header.unit):
            remedy = layout.remedy("columns", "", "unit")
            return finding("row-and-header-units", place, remedy, row=in_row, header=header.unit)
        stated = stated_unit(layout, column)[0]
        is_vague = (
            is_unit(typed)
            and not is_definite(typed)
            and (layout.schema.plain_m3_is_gas or not is_plain_m3(typed))
        )
        return _matched(layout, column, stated if stated and is_vague else typed, in_rows=True)
    unit = layout.units[column]
    if isinstance(unit, Finding):
        return finding("row-without-unit", place) if others_have_one and not header.unit else unit
    found = _matched(layout, column, unit, in_rows=False)
    if is_chainage and not isinstance(found, Finding) and not _chainage_scale(in_cell, found[1]):
        return finding("not-a-chainage", place, unit=found[1].name)
    return found


def _chainage_scale(in_cell: str, unit: Unit) -> float:
    """12+500 is 12,500 m, also under a header in km; 12+50 is 1,250 ft or m, as the header says. 0 if it is none."""
    if not in_cell.startswith("+") or unit.name in ("m", "ft"):
        return 1.0
    return 1e-3 * (unit.name == "km" and in_cell == "+3")


def _disagree(in_row: str, in_header: str) -> bool:
    try:
        row, header = (parse_unit(unit).name for unit in (in_row, in_header))
    except UnitError:
        return False
    return row not in (header, header[1:]) and header not in ("", row[1:])  # plain m³ is any basis


def _matched(layout: Layout, column: int, typed: str, in_rows: bool) -> Typed | Finding:
    field, reference = layout.schema[layout.field_of(column)], layout.source.context.reference
    place = layout.place(column=column) if in_rows else layout.header_place(column)
    entry = field.name if column in layout.columns.values() or in_rows else layout.headers[column].text
    try:
        if not layout.schema.plain_m3_is_gas:
            return m.match_unit(typed, field.measures, reference)
        matched = match_table_unit(typed, field.measures, reference)
    except AmbiguousUnitError as error:
        return finding("unit-ambiguous", place, layout.remedy("units", None, entry), why=error.finding)
    except UnitError as error:
        name = "unit-in-row" if in_rows else "unit-unfit" if field.measures[0].unit else "unit-not-wanted"
        remedy = (
            layout.remedy("units", None, entry)
            if field.measures[0].unit
            else layout.remedy("ignore", [layout.title_of(column)])
        )
        return finding(name, place, remedy, why=error.finding)
    if is_plain_m3(typed) and m.GAS_VOLUME in field.measures:
        layout.doubts.append(assumed_basis(layout, typed, field.name))
    return matched


def _flag_signs(body: Body, column: int, amounts: Amounts) -> None:
    layout = body.layout
    field = layout.schema[layout.field_of(column)]
    wrong: Mask = {"any": amounts.si < -np.inf, "positive": amounts.si <= 0, "not negative": amounts.si < 0}[
        field.sign
    ]
    may_correct = "correction" in layout.schema and field.name in layout.schema.quantities
    if may_correct and "correction" in layout.columns:
        wrong &= ~body.block[layout.columns["correction"]].each(gives_reason)
    for own in (wrong & (amounts.si == 0), wrong & (amounts.si != 0)):
        if own.any():
            first = int(own.argmax())
            why = sign_problem(Quantity(amounts.si[first], *amounts.units[amounts.unit[first]]), field.sign)
            body.flag(own, column, "negative-quantity" if may_correct else "wrong-sign", why=why)
