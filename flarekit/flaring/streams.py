"""A table of the plant's streams, as energies with their roles."""

import math
import re

import numpy as np

from flarekit import measures as m
from flarekit.tables.cells import words
from flarekit.tables.records import Record
from flarekit.tables.schema import Field, Schema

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
_OUTWARD = "out(put|let)?|sortie"
_ROLES = {
    "feed": r"feed( gas)?|charge|alimentation|intake|in(put|let)?|entree",
    "product": r"products?|produits?|production|exports?|" + _OUTWARD,
    "fuel": r"fuel( gas)?|consumers?|(self |own )?consumption|(auto ?)?consommat\w+|combustible|boilers?|flash( gas)?"
            r"|(refrigerant )?make ?up|appoint|loss(es)?|pertes?",
    "stock": r"(tank )?stock( change)?|variation (de |du )?stock|inventory( change)?",
    "import": r"import(ed|s|ation)?( power)?|power( import)?|electricite|electricity",
    "return": r"return(ed)?( ship)?( vapou?r| gas)?|(ship )?vapou?r return|retour( vapeur| gaz)?( navire)?",
    "flare": r"(gas )?flar(e|ed|ing)( gas)?|(gaz )?torch(es?|age)",
}
# fmt: on
OPENING, CLOSING = r"\b(opening|initial|debut|start)\b", r"\b(closing|final|fin|end)\b"
_CHANGE = CLOSING + r"|\b(change|variation|rise)\b"
_BURNT = r"\b(fuel|combustible|boiler|chaudiere|turbine|loss|perte|(auto)?consom|consum|flar|torch)"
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
    elif (
        role == "stock"
        and re.search(r"\b(level|niveau)\b", words(name))
        and not re.search(_CHANGE, words(name))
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
    # What merely goes "out" may be burnt as well as sold.
    burnt = re.fullmatch(_OUTWARD, words(typed)) and re.search(_BURNT, words(stream))
    return ("flare" if re.search("flar|torch", words(stream)) else "fuel") if burnt else role


def _heating_value(record: Record, gas_value: float | None) -> float:
    name, quantity = record.values["stream"], record.values["quantity"]
    if (value := record.values.get("gross_heating_value")) is not None:
        if value.measure is not _VALUED_BY[quantity.measure]:
            raise ValueError(
                f"the quantity is in {quantity.unit.name} but the heating value in {value.unit.name}. "
                "Give both on one basis."
            )
        return float(value)
    if any(re.search(_NET_VALUE, words(header)) for header in record.reading.layout.named):
        raise ValueError(
            f"'{name}' has no gross heating value, and a net one will not do. Add the gross one."
        )
    if gas_value is None or quantity.measure is not m.GAS_VOLUME:
        raise ValueError(
            f"'{name}' has no gross heating value. Add one, like \"1 {_VALUED_BY[quantity.measure].unit}\"."
        )
    return gas_value
