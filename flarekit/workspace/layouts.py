"""The tables that studies name: how each is read, and the columns with which a new one starts."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

from flarekit.jobs.flaring.calculate.balance import STREAMS
from flarekit.jobs.flaring.calculate.log import LOG
from flarekit.jobs.flaring.calculate.meters.reader import METER_READINGS, holds_readings
from flarekit.jobs.network.model import GAS_LOADS, LIQUID_LOADS
from flarekit.jobs.network.tables import PIPES, nodes_schema
from flarekit.jobs.pipelines.candidates import CATALOGUE
from flarekit.jobs.pipelines.route import ROUTE
from flarekit.tables.schema import Schema
from flarekit.tables.source import TableSource
from flarekit.workspace.case import Case
from flarekit.workspace.forms import KeyPath, Spec


@dataclass(frozen=True)
class TableKind:
    schema: Schema
    starters: dict[str, str]  # header -> how to fill it


_ANY_UNIT = "To use another unit, change it in this header."
_ROUTE = TableKind(
    ROUTE,
    {
        "Distance [km]": f"Along the pipe, in the order of the flow. {_ANY_UNIT}",
        "Elevation [m]": _ANY_UNIT,
        "Zone": "Optional. A design zone, which holds to the next row that states one.",
    },
)
_KINDS = {
    "log": TableKind(
        LOG,
        {
            "Start": "Like 2025-01-31 14:30.",
            "End": "Like 2025-01-31 20:30. An event over a month's end is split there.",
            "Source": "Where the gas came from, such as Start-up.",
            "Train": "Optional.",
            "Category": "Optional: routine, safety or non-routine.",
            "Volume [Nm3]": f"Of the whole event. {_ANY_UNIT}",
        },
    ),
    "streams": TableKind(
        STREAMS,
        {
            "Month": "Like 2025-01.",
            "Stream": "Its name, such as Feed gas.",
            "Role": "feed, product, fuel, stock, import or return.",
            "Quantity": "A gas volume, liquid volume, mass or energy.",
            "Unit": "Of the quantity, such as Nm3, t or GJ.",
            "Gross heating value": "With its unit, like 40 MJ/Nm3. Not needed for an energy.",
        },
    ),
    "readings": TableKind(
        METER_READINGS,
        {
            "Time": "Like 2025-01-31 14:30.",
            "Flare meter [Nm3/h]": f"A column a meter, under its tag: a rate or a totaliser. {_ANY_UNIT}",
        },
    ),
    "route": _ROUTE,
    "alternative_routes": _ROUTE,
    "catalogue": TableKind(
        CATALOGUE,
        {"Size [in]": "Nominal.", "Outside diameter [mm]": _ANY_UNIT, "Wall [mm]": "A row for each wall."},
    ),
    "nodes": TableKind(
        nodes_schema(GAS_LOADS),
        {
            "Node": "Its name, as the pipes give it. Only nodes with something to state need a row.",
            "Pressure [barg]": f"Only at a supply or a flare tip. {_ANY_UNIT}",
            "Demand [Nm3/h]": f"Negative for an inflow. {_ANY_UNIT}",
            "Elevation [m]": "Optional.",
        },
    ),
    "pipes": TableKind(
        PIPES,
        {
            "Name": "Optional.",
            "From": "A node's name.",
            "To": "A node's name.",
            "Length [m]": _ANY_UNIT,
            "Bore [mm]": f"The inside diameter. {_ANY_UNIT}",
        },
    ),
}


def table_kind(table: KeyPath) -> TableKind | None:
    """Find what a key's table holds; None for a file that is no table, such as an earlier report."""
    return _KINDS.get(_name(table))


def schema_of(case: Case, table: KeyPath, source: TableSource) -> Schema:
    """Choose the schema by which the study will read a table."""
    may_be_readings = table == ("log",) and case.kind == "flaring" and not case.get("meters", "readings")
    if may_be_readings and holds_readings(source):
        return METER_READINGS
    if table == ("nodes",):
        return nodes_schema(LIQUID_LOADS if case.get("liquid") else GAS_LOADS)
    return _KINDS[_name(table)].schema


def _name(table: KeyPath) -> str:
    return str(table[0] if table[0] == "alternative_routes" else table[-1])


def tables_of(case: Case) -> list[KeyPath]:
    """List the tables that a study has, and those that it could be given."""
    return [table for table in dict.fromkeys([*_usual(case.form, ()), *case.tables()]) if table_kind(table)]


def _usual(spec: Spec, path: KeyPath) -> Iterator[KeyPath]:
    for name, below in spec.fields.items():
        if below.shape == "table":
            yield (*path, name)
        elif below.shape == "group":
            yield from _usual(below, (*path, name))


def template(kind: TableKind) -> bytes:
    """Make an empty workbook to fill in. Each header's note says how."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Data")
        bold = book.add_format({"bold": True, "bg_color": "#DDEBF7", "bottom": 1})
        moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        for column, (header, advice) in enumerate(kind.starters.items()):
            sheet.set_column(column, column, 22, moment if header in ("Start", "End", "Time") else None)
            sheet.write_string(0, column, header, bold)
            sheet.write_comment(0, column, advice, {"x_scale": 1.6})
        sheet.freeze_panes(1, 0)
    return content.getvalue()
