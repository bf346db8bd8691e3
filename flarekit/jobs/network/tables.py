"""Reading the nodes and pipes tables into frames in SI."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.errors import Faults, Place, finding, refusal, refuse, suggest
from flarekit.core.language import text
from flarekit.core.measures import Measure, Quantity
from flarekit.hydraulics.network.parts import Kind
from flarekit.hydraulics.pipes import find_pipe
from flarekit.jobs.network.model import GAS_LOADS, LIQUID_LOADS, NetworkStudy
from flarekit.tables.account import Reading
from flarekit.tables.cells import words
from flarekit.tables.headers import summary_in
from flarekit.tables.reader import read_table
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource
from flarekit.tables.table import Table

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
    ambiguous=tuple((header, "diameter-ambiguous", ("bore",)) for header in ("diameter", "diametre")),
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
        ambiguous=tuple(
            (header, "flow-ambiguous", ("demand", "inflow"))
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


def read_frames(study: NetworkStudy, builder: ResultBuilder) -> tuple[Frames, dict[str, list[Reading]]]:
    faults, nodes_are = Faults(), nodes_schema(GAS_LOADS if study.gas else LIQUID_LOADS)
    ends: list[str] = []
    with faults.gathering("pipes"):
        pipes = _read(study.pipes, "pipes", PIPES, builder)
        ends = [*pipes.texts("from"), *pipes.texts("to")]
        _refuse_a_bore_as_names(pipes)
        pipe_frame = _pipe_frame(pipes, builder)
    with faults.gathering("nodes"):
        # A node that a pipe reaches is no total row, even if it is called "Total" or "Max".
        source = study.nodes.model_copy(
            update={"include": [*study.nodes.include, *filter(summary_in, set(ends))]}
        )
        nodes = _read(source, "nodes", nodes_are, builder)
        node_frame = _node_frame(nodes, study)
    faults.raise_any()
    by_heat = any(
        (nodes.is_in(name, m.POWER) & (nodes.numbers(name) != 0)).any() for name in ("demand", "inflow")
    )
    frames = Frames(node_frame, pipe_frame, nodes.where, pipes.where, by_heat)
    return frames, {"nodes": nodes.readings, "pipes": pipes.readings}


def _read(source: TableSource, key: str, schema: Schema, builder: ResultBuilder) -> Table:
    builder.progress(f"Reading the {key}", 0.0)
    table = read_table(source.under(key), replace(schema, most_rows=bounds.NODES))
    if len(table) > bounds.NODES:
        raise refusal(finding("too-many-of-kind", Place(key=key), most=bounds.NODES))
    typed = [
        one
        for field in schema.fields
        if field.kind == "number" and (one := table.first_quantity(field.name)) is not None
    ]
    builder.display = builder.display.following(typed)
    for one in typed:
        if one.measure is m.PRESSURE and one.unit and not one.unit.level:
            message = "The {key} have a pressure in {unit}, which is read as absolute. If it is gauge, write {unit}g."
            builder.warn_in_words("assumed-absolute", text(message, key=key, unit=one.unit.name))
    known = [one.name.replace("_", " ") for one in schema.fields]
    for reading in table.readings:
        headers = [reading.layout.headers[index] for index in reading.layout.unused]
        missed = [one.text for one in headers if one.unit or get_close_matches(one.key, known, cutoff=0.7)]
        if missed:
            remedy = reading.layout.remedy("ignore", missed)
            reading.warnings.append(
                finding("columns-not-known", reading.layout.place(), remedy, headers=missed)
            )
    return table


def _refuse_a_bore_as_names(table: Table) -> None:
    """An "ID" with a unit is an inside diameter."""
    for layout in (reading.layout for reading in table.readings if "name" in reading.layout.columns):
        if (header := layout.headers[layout.columns["name"]]).key == "id" and header.unit:
            remedy = layout.remedy("columns", header.text, "bore")
            raise refusal(finding("id-with-unit", layout.header_place(), remedy, header=header.text))


def _frame(table: Table, schema: Schema) -> pd.DataFrame:
    given = [one for one in schema.fields if table.has(one.name)]
    frame = table.frame[[one.name for one in given]]
    return frame.assign(
        **{one.name: frame[one.name].fillna(False).astype(bool) for one in given if one.kind == "flag"}
    )


def _node_frame(table: Table, study: NetworkStudy) -> pd.DataFrame:
    frame, faults = _frame(table, nodes_schema(())), Faults()
    loads = {name: np.nan_to_num(table.numbers(name)) for name in ("demand", "inflow")}
    for row in np.flatnonzero((loads["demand"] != 0) & (loads["inflow"] != 0))[:100].tolist():
        faults.add(table.where(row), "this node has both a demand and an inflow. Give the net of the two.")
    faults.raise_any()
    demands, by_volume = np.zeros(len(table)), np.zeros(len(table), bool)
    for name, sign in (("demand", 1), ("inflow", -1)):
        for measure in dict.fromkeys(measure for measure, _ in table.units):
            if (own := table.is_in(name, measure) & (loads[name] != 0)).any():
                if problem := study.load_problem(load := Quantity(1.0, measure)):
                    raise refuse(table.where(int(own.argmax())), problem)
                demands[own], by_volume[own] = (
                    sign * loads[name][own] * study.mass_flow(load),
                    measure is not m.MASS_FLOW,
                )
    if "molar_mass" in frame:
        # A molecular weight has no unit, and equals the molar mass in kg/kmol.
        frame["molar_mass"] *= np.where(table.is_in("molar_mass", m.NUMBER), 1e-3, 1.0)
    return frame.drop(columns="inflow", errors="ignore").assign(demand=demands, by_volume=by_volume)


def _pipe_frame(table: Table, builder: ResultBuilder) -> pd.DataFrame:
    frame, faults = _frame(table, PIPES), Faults()

    def translated(column: str, meanings: dict[str, Any], usual: Iterable[str], blank: Any) -> pd.Series:
        known = {word: meanings.get(words(word)) for word in frame[column].dropna().unique()}
        for word in (word for word, meaning in known.items() if meaning is None):
            row = int((frame[column] == word).argmax())
            advice = f"{suggest(word, usual)} If the column means something else, list it in `ignore`."
            faults.add(table.where(row), f"'{word}' is not a known {column}. {advice}")
        return frame[column].map(known).fillna(blank).astype(type(blank))

    if "type" in frame:
        frame["type"] = translated("type", _KIND_OF, _USUAL_KINDS, int(Kind.PIPE))
    frame["closed"] = frame.get("closed", False) | (
        table.frame["in_service"].eq(False).fillna(False).astype(bool) if "in_service" in frame else False
    )
    if "status" in frame:
        frame["closed"] |= translated("status", _IS_CLOSED, ("open", "closed"), False)
    faults.raise_any()
    if "pipe" in frame and "bore" in frame and "name" not in frame and _are_labels(frame["pipe"]):
        frame = frame.rename(columns={"pipe": "name"})
        builder.note(
            text("The `pipe` column holds no catalogue name, so it is taken as the pipes' own names.")
        )
    return frame


def _are_labels(names: pd.Series) -> bool:
    for name in names.dropna().unique()[:200]:
        with contextlib.suppress(ValueError):
            find_pipe(name)
            return False
    return bool(names.notna().all())
