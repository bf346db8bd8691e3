"""A table of the plant's streams, as energies with their roles."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from flarekit.core import measures as m
from flarekit.core.errors import Finding, Place, finding
from flarekit.core.units import parse_unit
from flarekit.jobs.flaring.periods import Period, month_of
from flarekit.tables.apply.body import Flaw
from flarekit.tables.cells import words
from flarekit.tables.layout import Layout
from flarekit.tables.schema import Field, Schema
from flarekit.tables.table import Table

Record = dict[str, Any]
_VALUED_BY = {
    m.GAS_VOLUME: m.GAS_HEATING_VALUE,
    m.VOLUME: m.LIQUID_HEATING_VALUE,
    m.MASS: m.MASS_HEATING_VALUE,
}
# fmt: off
STREAMS = Schema(
    "a table of streams",
    (
        Field("date", "date", "period,periode,jour,day"),
        Field("month", "date", "mois"),
        Field("year", "date", "annee"),
        Field("stream", "text", "flux,courant,stream name;name,nom,designation,libelle,poste",
              required=True, label=True),
        Field("role", "text", "type,nature;direction,sens", required=True, label=True),
        Field("quantity", "number", "quantite,amount,qty,qte;volume,mass,masse,value,valeur",
              (*_VALUED_BY, m.ENERGY), "any", summed=True),
        Field("energy", "number", "energie,gross energy,energy gross,energie pcs", (m.ENERGY,), "any", summed=True),
        Field("unit", "unit", "unite,uom,quantity unit"),
        Field("gross_heating_value", "number", "ghv,hhv,gcv,pcs,higher heating value,gross calorific value,"
              "pouvoir calorifique superieur;heating value,calorific value,pouvoir calorifique",
              tuple(_VALUED_BY.values()), unit_field="heating_value_unit"),
        Field("heating_value_unit", "text", "gross heating value unit,ghv unit,hhv unit,unite pcs"),
    ),
    quantities=("quantity", "energy"),
    across="stream",
)
_INWARD, _OUTWARD = "in(put|let)?|entree", "out(put|let)?|sortie"
_ROLES = {
    "feed": r"feed( gas)?|charge|alimentation|intake|" + _INWARD,
    "product": r"products?|produits?|production|exports?|" + _OUTWARD,
    "fuel": r"fuel( gas)?|consumers?|(self |own )?consumption|(auto ?)?consommat\w+|combustible|boilers?|flash( gas)?"
            r"|(refrigerant )?make ?up|appoint|loss(es)?|pertes?",
    "stock": r"(tank )?stock( change)?|variation (de |du )?stock|inventory( change)?",
    "import": r"import(ed|s|ation)?( power)?|power( import)?|electricite|electricity",
    "return": r"return(ed)?( ship)?( vapou?r| gas)?|(ship )?vapou?r return|retour( vapeur| gaz)?( navire)?",
    "flare": r"(gas )?flar(e|ed|ing)( gas)?|(gaz )?torch(es?|age)",
}
# fmt: on
OPENING = r"\b(open|opening|initiale?|debut|start|starting|begin|beginning|ouverture|bom)\b"
CLOSING = r"\b(close|closing|finale?|fin|end|ending|cloture|fermeture|eom)\b"
_RISE = r"\b(change|variation|rise|build|increase|hausse)\b"
_FALL = r"\b(draw|drawdown|withdrawals?|decrease|fall|destockage|baisse|soutirage)\b"
# What merely goes "in" or "out" takes its role from its name.
_BY_NAME = {
    _INWARD: {"stock": r"\b(stock|inventory)\b", "return": r"\b(return|retour)"},
    _OUTWARD: {
        "flare": "flar|torch",
        "stock": r"\b(stock|inventory)\b",
        "fuel": r"\b(fuel|combustible|boiler|chaudiere|turbine|loss|perte|(auto)?consom|consum|vent(s|ed|ing)?\b"
        r"|shrink|own use|make ?up|appoint|flash gas|difference|ecart|unaccounted|imbalance)",
    },
}
_SOLD = (
    r"\b(lng|gnl|lpg|gpl|ngls?|(eth|prop|but|pent)ane|c[2-5]|condensate?s?|gasoline|gazoline|naphtha?|oil|crude|helium"
    r"|sales?|sold|vente|export|produ[ci]t|cargo|deliver|livr|residue)"
)
_MOST_APART = 0.03  # more than rounding, and less than Nm³ from Sm³ or net from gross
_NET_VALUE = r"\b(lhv|nhv|ncv|lcv|pci|lower heating|net (heating|calorific)|calorifique inferieur)\b"


class _BadRowError(Exception):
    def __init__(self, name: str, /, **values: object) -> None:
        self.name, self.values = name, values


def read_streams(
    table: Table, gas_value: Callable[[str], float | None], period: Period | None
) -> list[dict[str, Any]]:
    """Each row as an energy with its role. `gas_value` is a month's heating value, for a gas that has none.

    A fault outside the period only warns, and takes its whole month out of the balance.
    """
    undated = period.first if period and period.first == period.last else ""
    records, dated, streams = list(table.records()), table.has("date"), {}
    months = [
        month_of(one["date"].moment)
        if "date" in one and one["date"].precision not in ("year", "clock")
        else ""
        if dated
        else undated
        for one in records
    ]
    for number in np.flatnonzero(~table.faulty).tolist():
        try:
            if dated and not months[number]:
                raise _BadRowError(
                    "stream-in-a-year" if "date" in records[number] else "stream-without-month"
                )
            layout = table.readings[table.sheets[number]].layout
            stream = _stream(records[number], layout, gas_value(months[number]))
            streams[number] = stream | {"place": table.where(number), "month": months[number]}
        except _BadRowError as error:
            table.flaws.append(Flaw(np.array([number]), finding(error.name, Place(), **error.values)))
    outside = np.array(
        [bool(period and dated and month and not period.first <= month <= period.last) for month in months]
    )
    spoilt = {months[number] for number in np.flatnonzero(table.settle_faults(outside))}
    streams = {number: one for number, one in streams.items() if one["month"] not in spoilt}
    table.warn(*_doubts(table, records, streams))
    return list(streams.values())


def _stream(values: Record, layout: Layout, gas_value: float | None) -> dict[str, Any]:
    name, role = values["stream"], _role(values["role"], values["stream"])
    quantity = values["quantity" if "quantity" in values else "energy"]
    if quantity < 0 and role != "stock":
        raise _BadRowError("stream-negative", stream=name)
    has_energy = "energy" in values or quantity.measure is m.ENERGY
    energy: float = (
        values["energy" if "energy" in values else "quantity"]
        if has_energy
        else quantity * _heating_value(values, layout, gas_value)
    )
    if role == "stock" and re.search(OPENING, words(name)):
        energy = -math.fabs(energy)  # the rise in stock is closing less opening
    elif role == "stock" and re.search(_FALL, re.split(_RISE, words(name))[0]):
        if energy < 0:
            raise _BadRowError("stock-draw-negative", stream=name)
        energy = -energy
    elif (
        role == "stock"
        and re.search(r"\b(level|niveau)\b", words(name))
        and not re.search(f"{CLOSING}|{_RISE}", words(name))
    ):
        raise _BadRowError("stock-level", stream=name)
    return {
        "stream": name,
        "role": role,
        "energy": float(energy),
        "volume": float(quantity) if quantity.measure is m.GAS_VOLUME else np.nan,
        "borrows": not has_energy and "gross_heating_value" not in values,
    }


def _role(typed: str, stream: str) -> str:
    def named(label: str) -> str | None:
        return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words(label))), None)

    role = named(typed)
    if role is None:
        raise _BadRowError("not-a-role", cell=typed, roles=list(_ROLES))
    if role in ("fuel", "product") and named(stream) == "flare":
        return "flare"
    by_name = next((roles for way, roles in _BY_NAME.items() if re.fullmatch(way, words(typed))), {})
    found = next((one for one, pattern in by_name.items() if re.search(pattern, words(stream))), role)
    is_level = re.search(f"{OPENING}|{CLOSING}", words(stream))
    return role if found == "stock" and not is_level else found  # "from stock" has its sign in its direction


def _doubts(table: Table, records: list[Record], streams: dict[int, dict[str, Any]]) -> list[Finding]:
    unknown = {
        stream["stream"]: None
        for number, stream in streams.items()
        if stream["role"] == "product"
        and re.fullmatch(_OUTWARD, words(records[number]["role"]))
        and not re.search(_SOLD, words(stream["stream"]))
    }
    doubts = [finding("streams-assumed-products", Place(), streams=list(unknown))] * bool(unknown)
    if any(_is_by_plain_m3(records[number]) for number in streams):
        doubts.append(finding("heating-value-by-m3", Place()))
    if disagreeing := [number for number in streams if _disagrees(records[number])]:
        doubts.append(finding("energy-inconsistent", Place(), places=table.places(disagreeing)))
    return doubts


def _is_by_plain_m3(record: Record) -> bool:
    """Gas in e3m3 with MJ/m3, as Canadian plants write it."""
    quantity, value = record.get("quantity"), record.get("gross_heating_value")
    if quantity is None or value is None:
        return False
    return quantity.unit.name in ("e3m3", "e6m3") and value.unit.name.endswith("/m3")


def _disagrees(record: Record) -> bool:
    quantity, value, energy = map(record.get, ("quantity", "gross_heating_value", "energy"))
    if quantity is None or value is None or energy is None or quantity.measure is m.ENERGY:
        return False
    if value.measure is not _VALUED_BY[quantity.measure] and not _is_by_plain_m3(record):
        return False
    return bool(abs(quantity * _stated_value(record) - energy) > _MOST_APART * abs(energy))


def _stated_value(record: Record) -> float:
    value = float(record["gross_heating_value"])
    return value / parse_unit("Sm3").factor if _is_by_plain_m3(record) else value


def _heating_value(record: Record, layout: Layout, gas_value: float | None) -> float:
    name, quantity = record["stream"], record["quantity"]
    if (value := record.get("gross_heating_value")) is not None:
        header = layout.headers[layout.columns["gross_heating_value"]].text
        if re.search(_NET_VALUE, words(header)):
            raise _BadRowError("net-heating-value", header=header)
        if value.measure is not _VALUED_BY[quantity.measure] and not _is_by_plain_m3(record):
            raise _BadRowError("heating-value-basis", quantity=quantity.unit.name, value=value.unit.name)
        return _stated_value(record)
    if any(re.search(_NET_VALUE, words(header)) for header in layout.named):
        raise _BadRowError("only-net-heating-value", stream=name)
    if gas_value is None or quantity.measure is not m.GAS_VOLUME:
        raise _BadRowError("no-heating-value", stream=name, unit=_VALUED_BY[quantity.measure].unit)
    return gas_value
