"""Reading the nodes and pipes tables into frames in SI."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import pandas as pd

from flarekit import bounds
from flarekit import measures as m
from flarekit.errors import Faults, refuse, suggest
from flarekit.hydraulics.catalogue import find_pipe
from flarekit.hydraulics.network.parts import Kind
from flarekit.language import text
from flarekit.measures import Measure, Quantity
from flarekit.networks.counting import rows_in
from flarekit.networks.model import GAS_LOADS, LIQUID_LOADS, NetworkStudy
from flarekit.result import Draft
from flarekit.tables.cells import words
from flarekit.tables.reader import Table, read_table
from flarekit.tables.reading import Reading
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource

_ROWS_AROUND = 100  # titles, headers and totals, which only a full reading tells from data
_PRESSURE, _LENGTH, _PLAIN = (m.PRESSURE,), (m.LENGTH,), (m.NUMBER,)
PIPES = Schema(
    "a table of pipes",
    (
        Field(
            "name",
            "text",
            "pipe name,pipe id,nom,troncon,n troncon,no troncon,link,tag,label;id,line,segment,conduite,repere",
        ),
        Field(
            "from",
            "text",
            "from node,start,start node,upstream,amont,noeud amont,nœud amont,upstream node,origine,de",
            required=True,
        ),
        Field(
            "to",
            "text",
            "to node,end,end node,downstream,aval,noeud aval,nœud aval,downstream node,extremite,vers,a",
            required=True,
        ),
        Field("length", "number", "longueur,pipe length;l", _LENGTH),
        Field(
            "bore",
            "number",
            "inside diameter,internal diameter,inner diameter,diametre interieur,diametre int",
            (m.DIAMETER,),
            "positive",
        ),
        Field("pipe", "text", "catalogue,catalogue name,tube,calibre,pipe size"),
        Field("roughness", "number", "rugosite,absolute roughness", (m.ROUGHNESS,)),
        Field("k", "number", "loss coefficient,minor loss,fitting k,sum k,total k,zeta", _PLAIN),
        Field("zone", "text", "district,sector,secteur,quartier"),
        Field("type", "text", "kind,device,element"),
        Field("closed", "flag", "shut,ferme,fermee"),
        Field("in_service", "flag", "en service,open,ouvert"),
        Field("status", "text", "state,etat"),
        Field("set_pressure", "number", "outlet pressure,set point,setpoint,consigne", _PRESSURE, "positive"),
        Field("ratio", "number", "pressure ratio,compression ratio,taux de compression", _PLAIN, "positive"),
        Field("pressure_rise", "number", "rise,boost", (m.PRESSURE_DIFFERENCE,), "positive"),
        Field("free", "flag", "libre,to size,resize"),
    ),
    refused=(
        *(
            (
                header,
                "'HEADER' may be the inside, the outside or the nominal one. If it is the inside, name it with "
                'columns = { bore = "HEADER" }; if not, give a `bore` or a `pipe` column and list it in `ignore`.',
            )
            for header in ("diameter", "diametre")
        ),
    ),
)
_KINDS = {
    Kind.PIPE: ("pipe", "valve", "tube", "conduite", "vanne"),
    Kind.CHECK_VALVE: ("check valve", "check", "non return valve", "nrv", "clapet", "clapet anti retour"),
    Kind.REGULATOR: (
        "regulator",
        "pressure regulator",
        "pressure reducing valve",
        "governor",
        "detendeur",
        "regulateur",
    ),
    Kind.BOOSTER: ("compressor", "pump", "booster", "blower", "compresseur", "pompe"),
}
_KIND_OF = {word: int(kind) for kind, several in _KINDS.items() for word in several}
# Only these are offered for a slip: the nearest abbreviation to PRV is NRV, which is another device.
_USUAL_KINDS = ("pipe", "valve", "check valve", "regulator", "compressor", "pump")
_IS_CLOSED = dict.fromkeys(("closed", "shut", "off", "ferme", "fermee"), True) | dict.fromkeys(
    ("open", "on", "in service", "ouvert", "ouverte", "en service"), False
)


def nodes_schema(loads: tuple[Measure, ...]) -> Schema:
    return Schema(
        "a table of nodes",
        (
            Field("node", "text", "noeud,nœud,junction,node name,node id;name,nom,id,tag", required=True),
            Field("elevation", "number", "altitude,height,cote,elev,level", _LENGTH, "any"),
            Field(
                "demand",
                "number",
                "demande,consumption,consommation,offtake,soutirage,debit soutire;load",
                loads,
                "any",
            ),
            Field("inflow", "number", "relief rate,relief flow,relief load,injection", loads),
            Field("pressure", "number", "pression,fixed pressure,supply pressure", _PRESSURE, "positive"),
            Field(
                "min_pressure",
                "number",
                "minimum pressure,pression min,pression mini,pression minimale",
                _PRESSURE,
                "positive",
            ),
            Field(
                "max_pressure",
                "number",
                "maximum pressure,pression max,pression maxi,pression maximale,"
                "max back pressure,allowable back pressure,mabp",
                _PRESSURE,
                "positive",
            ),
            Field("set_pressure", "number", "tarage,pression de tarage", _PRESSURE, "positive"),
            Field("allowance", "number", "back pressure allowance", (m.SHARE,), "positive"),
            Field(
                "molar_mass",
                "number",
                "molecular weight,mw,masse molaire",
                (m.NUMBER, m.MOLAR_MASS),
                "positive",
            ),
            Field("temperature", "number", "temp", (m.TEMPERATURE,), "positive"),
            Field("x", "number", "easting,longitude,lon", (m.NUMBER, m.LENGTH), "any"),
            Field("y", "number", "northing,latitude,lat", (m.NUMBER, m.LENGTH), "any"),
        ),
        refused=tuple(
            (
                header,
                "'HEADER' may leave or enter the network. Name it with columns = { demand = \"HEADER\" } or "
                'columns = { inflow = "HEADER" }.',
            )
            for header in ("flow", "mass flow", "flow rate", "debit")
        ),
    )


def _row_number(table: str) -> Callable[[int], str]:
    return lambda row: f"{table}, row {row + 1}"


@dataclass(frozen=True)
class Frames:
    """Both tables, with only the columns that were given. A demand is in kg/s of the study's own fluid."""

    nodes: pd.DataFrame
    pipes: pd.DataFrame
    node_place: Callable[[int], str] = field(default=_row_number("nodes"))
    pipe_place: Callable[[int], str] = field(default=_row_number("pipes"))
    by_heat: bool = False  # some load was given as heat


def read_frames(study: NetworkStudy, draft: Draft) -> tuple[Frames, dict[str, list[Reading]]]:
    faults, nodes_are = Faults(), nodes_schema(GAS_LOADS if study.gas else LIQUID_LOADS)
    for key, source in (("pipes", study.pipes), ("nodes", study.nodes)):
        with faults.gathering(key):
            _check_rows(key, rows_in(source) - _ROWS_AROUND)
    faults.raise_any()
    ends: list[str] = []
    with faults.gathering("pipes"):
        pipes = _read(study.pipes, "pipes", PIPES, draft)
        ends = pipes.column("from") + pipes.column("to")
        _refuse_a_bore_as_names(pipes)
        pipe_frame = _pipe_frame(pipes, draft)
    with faults.gathering("nodes"):
        # A node that a pipe reaches is no total row, even if it is called "Total" or "Max".
        source = study.nodes.model_copy(update={"include": [*study.nodes.include, *set(ends)]})
        nodes = _read(source, "nodes", nodes_are, draft)
        node_frame = _node_frame(nodes, study)
    faults.raise_any()
    loads = (load for name in ("demand", "inflow") for load in nodes.column(name))
    by_heat = any(load and load.measure is m.POWER for load in loads)
    frames = Frames(node_frame, pipe_frame, _places(nodes), _places(pipes), by_heat)
    return frames, {"nodes": nodes.readings, "pipes": pipes.readings}


def _places(table: Table) -> Callable[[int], str]:
    """Keeps each row's place, and lets its values go."""
    grids, numbers = (
        [one.reading.layout.grid for one in table.records],
        [one.row.number for one in table.records],
    )
    return lambda row: grids[row].place(numbers[row])


def _check_rows(key: str, rows: int) -> None:
    if rows > bounds.NODES:
        raise refuse(key, f"there are more than {bounds.NODES:,} rows. Split the network.")


def _read(source: TableSource, key: str, schema: Schema, draft: Draft) -> Table:
    draft.progress(f"Reading the {key}", 0.0)
    table = read_table(source, replace(schema, most_rows=bounds.NODES))
    _check_rows(key, len(table.records))
    firsts = {name: value for record in reversed(table.records) for name, value in record.values.items()}
    typed = [one for name in schema.fields if isinstance(one := firsts.get(name.name), Quantity)]
    draft.display = draft.display.following(typed)
    for one in typed:
        if one.measure is m.PRESSURE and one.unit and not one.unit.level:
            message = "The {key} have a pressure in {unit}, which is read as absolute. If it is gauge, write {unit}g."
            draft.warn("assumed-absolute", text(message, key=key, unit=one.unit.name))
    known = [one.name.replace("_", " ") for one in schema.fields]
    for reading in table.readings:
        headers = [reading.layout.headers[index] for index in reading.layout.spare]
        missed = [one.text for one in headers if one.unit or get_close_matches(one.key, known, cutoff=0.7)]
        if missed:
            message = "{place}: these columns are not read: {headers}. Name each in `columns`, or list it in `ignore`."
            reading.warn("column-not-read", text(message, place=reading.layout.grid.spot(), headers=missed))
    return table


def _refuse_a_bore_as_names(table: Table) -> None:
    """An "ID" with a unit is an inside diameter."""
    for layout in (reading.layout for reading in table.readings if "name" in reading.layout.columns):
        if (header := layout.headers[layout.columns["name"]]).key == "id" and header.unit:
            advice = f'If it is the inside diameter, name it with columns = {{ bore = "{header.text}" }}.'
            raise refuse(layout.place, f"'{header.text}' has a unit, so it cannot name the pipes. {advice}")


def _frame(table: Table, schema: Schema) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    present = {name for reading in table.readings for name in reading.layout.columns}
    for one in schema.fields:
        if one.name in present and table.has(one.name):
            values = table.column(one.name, False if one.kind == "flag" else None)
            columns[one.name] = pd.Series(
                values, dtype={"number": float, "flag": bool, "text": "str"}[one.kind]
            )
    return pd.DataFrame(columns)


def _node_frame(table: Table, study: NetworkStudy) -> pd.DataFrame:
    frame, faults = _frame(table, nodes_schema(())), Faults()
    demands, by_volume = [], []
    per_unit: dict[Measure, float] = {}
    for record in table.records:
        demand, inflow = record.values.get("demand"), record.values.get("inflow")
        load = demand or inflow
        if demand and inflow:
            faults.add(record.place, "this node has both a demand and an inflow. Give the net of the two.")
        if load and load.measure not in per_unit:
            if problem := study.load_problem(load):
                raise refuse(record.place, problem)
            per_unit[load.measure] = study.mass_flow(Quantity(1.0, load.measure))
        demands.append(load * per_unit[load.measure] * (1 if demand else -1) if load else 0.0)
        by_volume.append(load is not None and load.measure is not m.MASS_FLOW)
    faults.raise_any()
    if "molar_mass" in frame:
        # A molecular weight has no unit, and equals the molar mass in kg/kmol.
        masses = (record.values.get("molar_mass") for record in table.records)
        frame["molar_mass"] *= [1e-3 if one and one.measure is m.NUMBER else 1.0 for one in masses]
    return frame.drop(columns="inflow", errors="ignore").assign(demand=demands, by_volume=by_volume)


def _pipe_frame(table: Table, draft: Draft) -> pd.DataFrame:
    frame, faults = _frame(table, PIPES), Faults()

    def translated(column: str, meanings: dict[str, Any], usual: Iterable[str], blank: Any) -> pd.Series:
        known = {word: meanings.get(words(word)) for word in frame[column].dropna().unique()}
        for word in (word for word, meaning in known.items() if meaning is None):
            row = int((frame[column] == word).argmax())
            advice = f"{suggest(word, usual)} If the column means something else, list it in `ignore`."
            faults.add(table.records[row].place, f"'{word}' is not a known {column}. {advice}")
        return frame[column].map(known).fillna(blank).astype(type(blank))

    if "type" in frame:
        frame["type"] = translated("type", _KIND_OF, _USUAL_KINDS, int(Kind.PIPE))
    frame["closed"] = frame.get("closed", False) | ~pd.Series(table.column("in_service", True))
    if "status" in frame:
        frame["closed"] |= translated("status", _IS_CLOSED, ("open", "closed"), False)
    faults.raise_any()
    if "pipe" in frame and "bore" in frame and "name" not in frame and _are_labels(frame["pipe"]):
        frame = frame.rename(columns={"pipe": "name"})
        draft.note(text("The `pipe` column holds no catalogue name, so it is taken as the pipes' own names."))
    return frame


def _are_labels(names: pd.Series) -> bool:
    for name in names.dropna().unique()[:200]:
        with contextlib.suppress(ValueError):
            find_pipe(name)
            return False
    return bool(names.notna().all())
