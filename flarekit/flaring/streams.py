"""A table of the plant's streams, as energies with their roles."""

import math
import re

import numpy as np

from flarekit import measures as m
from flarekit.language import text
from flarekit.result import Draft
from flarekit.tables.cells import words
from flarekit.tables.records import Record, spots
from flarekit.tables.schema import Field, Schema
from flarekit.units import parse_unit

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


def stream_of(record: Record, gas_value: float | None) -> dict[str, object]:
    """`gas_value` is the heating value that a gas takes if it has none. Raises ValueError for a bad row."""
    values = record.values
    name, role = values["stream"], _role(values["role"], values["stream"])
    quantity = values["quantity" if "quantity" in values else "energy"]
    if quantity < 0 and role != "stock":
        raise ValueError(f"the quantity of '{name}' is negative. Only a stock change may be.")
    has_energy = "energy" in values or quantity.measure is m.ENERGY
    energy = values.get("energy", quantity) if has_energy else quantity * _heating_value(record, gas_value)
    if role == "stock" and re.search(OPENING, words(name)):
        energy = -math.fabs(energy)  # the rise in stock is closing less opening
    elif role == "stock" and re.search(_FALL, re.split(_RISE, words(name))[0]):
        if energy < 0:
            raise ValueError(
                f"'{name}' is negative, so the stock may have risen or fallen. "
                "Name it 'Stock change', with a rise positive."
            )
        energy = -energy
    elif (
        role == "stock"
        and re.search(r"\b(level|niveau)\b", words(name))
        and not re.search(f"{CLOSING}|{_RISE}", words(name))
    ):
        raise ValueError(f"'{name}' seems to be a level. Give the change, or an opening and a closing stock.")
    return {
        "stream": name,
        "role": role,
        "energy": float(energy),
        "volume": float(quantity) if quantity.measure is m.GAS_VOLUME else np.nan,
        "borrows": not has_energy and "gross_heating_value" not in values,
        "place": record.place,
    }


def _role(typed: str, stream: str) -> str:
    def named(label: str) -> str | None:
        return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words(label))), None)

    role = named(typed)
    if role is None:
        raise ValueError(f"'{typed}' is not a role. Use one of: {', '.join(_ROLES)}.")
    if role in ("fuel", "product") and named(stream) == "flare":
        return "flare"
    by_name = next((roles for way, roles in _BY_NAME.items() if re.fullmatch(way, words(typed))), {})
    found = next((one for one, pattern in by_name.items() if re.search(pattern, words(stream))), role)
    is_level = re.search(f"{OPENING}|{CLOSING}", words(stream))
    return role if found == "stock" and not is_level else found  # "from stock" has its sign in its direction


def voice_doubts(records: list[Record], streams: list[dict[str, object]], draft: Draft) -> None:
    """`streams` holds what `stream_of` made of each record."""
    unknown = {
        str(stream["stream"]): None
        for record, stream in zip(records, streams, strict=True)
        if stream["role"] == "product"
        and re.fullmatch(_OUTWARD, words(record.values["role"]))
        and not re.search(_SOLD, words(record.values["stream"]))
    }
    if unknown:
        message = (
            "These streams go out, and are counted as products: {streams}. "
            "Give each the role product, fuel or stock to settle it."
        )
        draft.warn("rows-assumed", text(message, streams=list(unknown)))
    if any(map(_is_by_plain_m3, records)):
        message = (
            "A heating value by the m³ is read as by the Sm³ (15 °C, 1.01325 bar), like the gas beside it."
        )
        draft.warn("assumed-basis", text(message))
    if disagreeing := list(filter(_disagrees, records)):
        message = (
            "The energy is not the quantity times the heating value in {places}. "
            "The energy is used: check all three."
        )
        draft.warn("row-inconsistent", text(message, places=spots(disagreeing)))


def _is_by_plain_m3(record: Record) -> bool:
    """Gas in e3m3 with MJ/m3, as Canadian plants write it."""
    quantity, value = record.values.get("quantity"), record.values.get("gross_heating_value")
    if quantity is None or value is None:
        return False
    return quantity.unit.name in ("e3m3", "e6m3") and value.unit.name.endswith("/m3")


def _disagrees(record: Record) -> bool:
    quantity, value, energy = map(record.values.get, ("quantity", "gross_heating_value", "energy"))
    if quantity is None or value is None or energy is None or quantity.measure is m.ENERGY:
        return False
    if value.measure is not _VALUED_BY[quantity.measure] and not _is_by_plain_m3(record):
        return False
    return bool(abs(quantity * _stated_value(record) - energy) > _MOST_APART * abs(energy))


def _stated_value(record: Record) -> float:
    value = float(record.values["gross_heating_value"])
    return value / parse_unit("Sm3").factor if _is_by_plain_m3(record) else value


def _heating_value(record: Record, gas_value: float | None) -> float:
    name, quantity = record.values["stream"], record.values["quantity"]
    if (value := record.values.get("gross_heating_value")) is not None:
        layout = record.reading.layout
        header = layout.headers[layout.columns["gross_heating_value"]].text
        if re.search(_NET_VALUE, words(header)):
            raise ValueError(f"'{header}' is a net heating value, which will not do. Give the gross one.")
        if value.measure is not _VALUED_BY[quantity.measure] and not _is_by_plain_m3(record):
            raise ValueError(
                f"the quantity is in {quantity.unit.name} but the heating value in {value.unit.name}. "
                "Give both on one basis."
            )
        return _stated_value(record)
    if any(re.search(_NET_VALUE, words(header)) for header in record.reading.layout.named):
        raise ValueError(
            f"'{name}' has no gross heating value, and a net one will not do. Add the gross one."
        )
    if gas_value is None or quantity.measure is not m.GAS_VOLUME:
        raise ValueError(
            f"'{name}' has no gross heating value. Add one, like \"1 {_VALUED_BY[quantity.measure].unit}\"."
        )
    return gas_value
