"""A list of trains, fittings or cost items as a grid of cells, and back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from flarekit.properties.components import component_label
from flarekit.workspace.forms import Spec
from flarekit.workspace.typed import Units, from_text

NAME, VALUE = "(name)", "(value)"
_HEADINGS = {  # of the name and the value, where "Name" and the key's title would not do
    "composition": ("Component", "Mol % or fraction"),
    "trains": ("Train", ""),
    "tags": ("Tag", ""),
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
    "tags": ["unit", "flare"],
    "trains": [],
    "zone_demand": ["flow", "households"],
    "segments": ["name", "pipe"],
    "alternatives": ["pipe", "bore"],
}
Edits = Mapping[str, Any]  # edited_rows, added_rows and deleted_rows


@dataclass(frozen=True)
class GridColumn:
    key: str
    spec: Spec
    unit: str = ""

    @property
    def heading(self) -> str:
        return f"{self.spec.title} [{self.unit}]" if self.unit else self.spec.title


def edited_rows(rows: list[dict[str, Any]], edits: Edits) -> Iterator[tuple[int | None, dict[str, Any]]]:
    """The rows that remain, each with its former position and the cells that were changed."""
    changed = {int(number): cells for number, cells in edits.get("edited_rows", {}).items()}
    for number in range(len(rows)):
        if number not in edits.get("deleted_rows", ()):
            yield number, changed.get(number, {})
    for cells in edits.get("added_rows", ()):
        yield None, cells


def name_heading(spec: Spec) -> str:
    return _HEADINGS.get(spec.name, ("Name", ""))[0]


def is_grid(spec: Spec) -> bool:
    """Whether the items are rows. A gas or a file is too much for one, and gets a form."""
    item = spec.item
    return item is not None and item.shape != "table" and "composition" not in item.fields


class Grid:
    """Cells that are not edited keep their values exactly, whatever unit they are shown in."""

    def __init__(self, spec: Spec, value: Any, units: Units, every_column: bool = False) -> None:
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
    """A second row of one name must not replace the first."""
    names = (name if number == 1 else f"{name} ({number})" for number in range(1, len(taken) + 2))
    return next(one for one in names if one not in taken)
