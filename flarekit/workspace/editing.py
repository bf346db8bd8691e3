"""Between a study's values and the text in a box or a grid: units for bare numbers, and the reader's own units."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from pydantic import ValidationError

from flarekit.core import measures as m
from flarekit.core.display import Display
from flarekit.core.numerals import parse_number, split_number
from flarekit.core.units import USUAL, Reference
from flarekit.inputs.document import Document
from flarekit.inputs.study import ReferenceInput
from flarekit.properties.components import component_label
from flarekit.workspace.forms import Spec, form_of, takes_a_tag

SYSTEMS = {"study": "As typed", "metric": "Metric", "field": "US field"}
_BETWEEN = "; "
# Beside an inlet in barg, a bare outlet pressure means barg too. A route in km says nothing of a burial depth.
_HABITUAL = (m.PRESSURE, m.TEMPERATURE, m.GAS_FLOW, m.GAS_VOLUME, m.VOLUME_FLOW)
NAME, VALUE = "(name)", "(value)"
_HEADINGS = {  # of the name and the value, where "Name" and the key's title would not do
    "composition": ("Component", "Mol % or fraction"),
    "trains": ("Train", ""),
    "tags": ("Meter", ""),
    "flares": ("Flare", ""),
    "valves": ("Valve", ""),
    "zones": ("Zone", ""),
    "alternative_routes": ("Route", ""),
    "investment": ("Item", ""),
    "operating": ("Item", ""),
    "design_by_month": ("Month", "Design"),
    "gas_by_month": ("Month", ""),
    "gas_by_source": ("Source", ""),
    "zone_demand": ("Zone", "Demand"),
    "inflows": ("Node", ""),
    "demands": ("Node", "Demand"),
    "alternatives": ("Pipe or zone", "Sizes"),
    "where": ("Column", "Values to keep"),
}
_FIRST_COLUMNS = {  # of an empty grid, besides those that are required
    "trains": [],
    "zone_demand": ["flow", "households"],
    "segments": ["name", "pipe"],
    "alternatives": ["pipe", "bore"],
}
Edits = Mapping[str, Any]  # edited_rows, added_rows and deleted_rows


@dataclass(frozen=True)
class InputUnits:
    """The units in which inputs are shown. The study keeps each value as it was typed."""

    system: str = "study"
    reference: Reference = USUAL
    habits: Mapping[m.Measure, str] = field(default_factory=dict, compare=False)
    is_liquid: bool = False

    @classmethod
    def of(cls, document: Document, system: str) -> "InputUnits":
        reference = USUAL
        habits: dict[m.Measure, str] = {}
        with contextlib.suppress(ValidationError):
            reference = ReferenceInput.model_validate(document.get("reference", {})).reference()
        for path, spec, value in form_of(document["kind"]).walk(document):
            if spec.measures and path[0] != "reference":
                with contextlib.suppress(ValueError):
                    quantity = m.parse_quantity(value, spec.measures, reference)
                    if quantity.unit and quantity.measure in _HABITUAL:
                        habits[quantity.measure] = habits.get(quantity.measure) or quantity.unit.name
        return cls(system, reference, habits, bool(document.get("liquid")))

    def shown(self, spec: Spec, value: Any) -> str:
        if value is None:
            return ""
        if spec.item:
            return _BETWEEN.join(self.shown(spec.item, one) for one in spec.parts(value).values())
        if spec.measures and isinstance(value, str):
            with contextlib.suppress(ValueError):
                return self._quantity(m.parse_quantity(value, spec.measures, self.reference), value)
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    def _quantity(self, quantity: m.Quantity, typed: str) -> str:
        assert quantity.unit is not None
        if self.system != "study" and quantity.measure.field_unit and not quantity.unit.currency:
            display = Display(reference=self.reference, system=self.system)
            if display.unit(quantity.measure).name != quantity.unit.name:
                number = float(f"{display.convert(quantity, quantity.measure):.6g}")
                return f"{round(number, 9) + 0.0:.12g} {display.symbol(quantity.measure)}"
        return f"{split_number(typed)[0]} {quantity.unit.symbol}"

    def unit(self, spec: Spec, *values: Any) -> str:
        """Give the unit that a bare number takes: that of the first sound value, or else the study's."""
        single = spec.item or spec
        if not single.measures:
            return ""
        for value in (*values, spec.default):
            for one in value if isinstance(value, list) else [value]:
                with contextlib.suppress(ValueError):
                    m.parse_quantity(one, single.measures, self.reference)
                    number = split_number(shown := self.shown(single, one))[0]
                    return shown.removeprefix(number).strip()
        if m.ANY_CURRENCY in single.measures[0].unit:
            return ""  # a currency is never guessed
        measure = m.VOLUME_FLOW if self.is_liquid and m.VOLUME_FLOW in single.measures else single.measures[0]
        return Display(reference=self.reference, system=self.system, typed=self.habits).symbol(measure)


def from_text(spec: Spec, text: str, unit: str = "") -> Any:
    """Read a box as the study's value; None if it is empty. Nonsense is kept, for the model to explain.

    >>> from_text(Spec("quantity"), "43,5", "bara"), from_text(Spec("quantity"), "600 psig", "bara")
    ('43,5 bara', '600 psig')
    """
    text = text.strip()
    if not text:
        return None
    if spec.item:
        pieces = [piece for piece in re.split(r"[;\t\n]", text) if piece.strip()]
        if spec.item.measures:  # in "41; 42; 43 barg" the one unit is meant for all
            stated = {rest for number, rest in map(split_number, pieces) if number and rest}
            unit = stated.pop() if len(stated) == 1 and split_number(pieces[-1])[1] else unit
        return [from_text(spec.item, piece, unit) for piece in pieces] or None
    number, rest = split_number(text)
    if spec.shape == "quantity" and number and not rest and unit:
        return f"{number} {unit}"
    if spec.shape in ("number", "whole") and not rest:
        with contextlib.suppress(ValueError):
            value = parse_number(number)
            return int(value) if value.is_integer() and abs(value) < 1e15 else value
    return text


def unit_advice(spec: Spec) -> str:
    single = spec.item or spec
    units = dict.fromkeys(
        m.unit_of(measure, unit).symbol for measure in single.measures for unit in measure.suggestions
    )
    several = " Put ; between several values." * bool(spec.item and not spec.is_range)
    return (f"Type the number in any unit, such as {', '.join(units)}." * bool(units) + several).strip()


@dataclass(frozen=True)
class GridColumn:
    key: str
    spec: Spec
    unit: str = ""

    @property
    def heading(self) -> str:
        return f"{self.spec.title} [{self.unit}]" if self.unit else self.spec.title


def edited_rows(rows: list[dict[str, Any]], edits: Edits) -> Iterator[tuple[int | None, dict[str, Any]]]:
    """Yield the rows that remain, each with its former position and the cells that were changed."""
    changed = {int(number): cells for number, cells in edits.get("edited_rows", {}).items()}
    for number in range(len(rows)):
        if number not in edits.get("deleted_rows", ()):
            yield number, changed.get(number, {})
    for cells in edits.get("added_rows", ()):
        yield None, cells


def name_heading(spec: Spec) -> str:
    return _HEADINGS.get(spec.name, ("Name", ""))[0]


def is_grid(spec: Spec) -> bool:
    """Tell whether the items are rows. A gas, a file or a choice of tags is too much for one, and gets a form."""
    item = spec.item
    if item is None or item.shape == "table":
        return False
    return "composition" not in item.fields and not any(map(takes_a_tag, item.fields.values()))


class Grid:
    """A list of trains, fittings or cost items as cells. Those that are not edited keep their values exactly."""

    def __init__(self, spec: Spec, value: Any, units: InputUnits, every_column: bool = False) -> None:
        assert spec.item is not None
        self.spec, self.item, self.units = spec, spec.item, units
        self.rows = [self._row(name, one) for name, one in spec.parts(value).items()]
        if self.item.fits_a_cell:
            title = _HEADINGS.get(spec.name, ("", ""))[1] or "Value"
            cells = {VALUE: replace(self.item, title=title, required=True)}
        else:
            cells = {name: one for name, one in self.item.fields.items() if one.fits_a_cell}
        if "name" in cells:
            cells = {"name": cells["name"]} | cells
        if spec.shape == "named":
            cells = {NAME: Spec("text", spec.name, name_heading(spec), required=True)} | cells
        usual = self._usual(cells)
        self.has_more_columns = len(usual) < len(cells)
        self.columns = [
            GridColumn(key, one, units.unit(one, *(row.get(key) for row in self.rows)))
            for key, one in cells.items()
            if every_column or key in usual
        ]

    def _usual(self, cells: dict[str, Spec]) -> list[str]:
        common = [key for key, one in cells.items() if not one.rare]
        needed = [key for key in cells if cells[key].required or any(key in row for row in self.rows)]
        if len(common) <= 3:
            return [*{*needed, *common}]
        first = _FIRST_COLUMNS.get(self.spec.name, common[:3])
        return needed if self.rows and needed else [key for key in cells if key in (*needed, *first)]

    def _row(self, name: str | int, value: Any) -> dict[str, Any]:
        cells = {VALUE: value} if self.item.fits_a_cell else self.item.parts(value)
        return cells | {NAME: name, "(as typed)": value}

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                column.key: pd.Series(
                    [self._cell(column, row.get(column.key)) for row in self.rows],
                    dtype=bool if column.spec.shape == "flag" else "string",
                )
                for column in self.columns
            }
        )

    def _cell(self, column: GridColumn, value: Any) -> Any:
        if column.spec.shape == "flag":
            return bool(column.spec.default if value is None else value)
        shown = self.units.shown(column.spec, value)
        if column.key == NAME and self.spec.name == "composition":
            return component_label(shown)
        return (shown if column.spec.item else shown.removesuffix(f" {column.unit}")) or None

    def value_after(self, edits: Edits) -> Any:
        parts: dict[Any, Any] = {}
        for number, cells in edited_rows(self.rows, edits):
            row = {} if number is None else dict(self.rows[number])
            changed = [column for column in self.columns if column.key in cells]
            for column in changed:
                row[column.key] = _read(column, cells[column.key])
            name, typed = row.pop(NAME, None), row.pop("(as typed)", None)
            row = {key: value for key, value in row.items() if value is not None}
            if not row and (self.spec.shape == "list" or name is None):
                continue
            if any(column.key != NAME for column in changed) or number is None:
                typed = row.get(VALUE, "") if self.item.fits_a_cell else self.item.whole(row)
            parts[len(parts) if self.spec.shape == "list" else free_name(name or "unnamed", parts)] = typed
        return self.spec.whole(parts)


def _read(column: GridColumn, cell: Any) -> Any:
    if cell is None:
        return None
    if column.spec.shape == "flag":
        return None if cell == column.spec.default else bool(cell)
    if column.spec.shape == "choice":
        return next((option for option in column.spec.options if str(option) == str(cell)), cell)
    return from_text(column.spec, str(cell), column.unit)


def free_name(name: str, taken: Mapping[str, Any]) -> str:
    """Number a name that is taken, so that a second row does not replace the first."""
    names = (name if number == 1 else f"{name} ({number})" for number in range(1, len(taken) + 2))
    return next(one for one in names if one not in taken)
