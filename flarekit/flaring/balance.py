"""The plant's energy balance: self-consumption, and where it goes."""

import math
import re

import numpy as np
import pandas as pd

from flarekit import measures as m
from flarekit.errors import Faults
from flarekit.flaring.gases import Gases
from flarekit.flaring.ledger import OWN_LABELS, grouped
from flarekit.flaring.model import SelfConsumption
from flarekit.flaring.periods import month_of
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.result import Column, Draft
from flarekit.tables.cells import identity, words
from flarekit.tables.reader import Table, read_table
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
        Field("role", "text", "type,nature", required=True, label=True),
        Field("quantity", "number", "quantite,amount,qty,qte;volume,mass,masse,energy,energie,value,valeur",
              (*_VALUED_BY, m.ENERGY), "any", summed=True),
        Field("unit", "unit", "unite,uom,quantity unit"),
        Field("gross_heating_value", "number", "ghv,hhv,gcv,pcs,higher heating value,gross calorific value,"
              "pouvoir calorifique superieur;heating value,calorific value,pouvoir calorifique",
              tuple(_VALUED_BY.values()), unit_field="heating_value_unit"),
        Field("heating_value_unit", "text", "gross heating value unit,ghv unit,hhv unit,unite pcs"),
    ),
    quantities=("quantity",),
    across="stream",
)
_ROLES = {
    "feed": r"feed( gas)?|charge|alimentation|entree|intake",
    "product": r"products?|produits?|production|exports?|sortie",
    "fuel": r"fuel( gas)?|consumers?|(self |own )?consumption|(auto ?)?consommat\w+|combustible|boilers?|flash( gas)?"
            r"|(refrigerant )?make ?up|appoint|loss(es)?|pertes?",
    "stock": r"(tank )?stock( change)?|variation (de |du )?stock|inventory( change)?",
    "import": r"import(ed|s|ation)?( power)?|power( import)?|electricite|electricity",
    "return": r"return(ed)?( ship)?( vapou?r| gas)?|(ship )?vapou?r return|retour( vapeur| gaz)?( navire)?",
}
# fmt: on
_OPENING, _CLOSING = r"\b(opening|initial|debut|start)\b", r"\b(closing|final|fin|end)\b"
_NET_VALUE = r"\b(lhv|nhv|ncv|lcv|pci|lower heating|net (heating|calorific)|calorifique inferieur)\b"
_IN, _OUT = ("feed", "import", "return"), ("product", "stock")


class Balance:
    """The streams as energies. Every ratio over several months is a ratio of their sums."""

    def __init__(self, spec: SelfConsumption, gases: Gases, undated_month: str, draft: Draft) -> None:
        self.spec, self.gases = spec, gases
        self.borrowing: list[str] = []  # streams that take the heating value of the study's gas
        self.table: Table = read_table(spec.streams, STREAMS)
        faults, rows = Faults(), []
        dated = self.table.has("date")
        for record in self.table.records:
            try:
                if dated and "date" not in record.values:
                    raise ValueError("this row has no month, though others do. Add it.")
                if dated and record.values["date"].precision in ("year", "clock"):
                    raise ValueError(
                        "this row has no month. Add it, or take the dates out for one whole period."
                    )
                month = month_of(record.values["date"].moment) if dated else undated_month
                rows.append(self._row(record, month))
            except ValueError as error:
                faults.add(record.place, str(error))
        faults.raise_any()
        self.streams = pd.DataFrame(rows)
        for month, streams in self.streams.groupby("month"):
            place = streams["place"].iloc[0] + (f", month {month}" if month else "")
            energy_in, energy_out = _sum(streams, _IN), _sum(streams, _OUT)
            stocks = " ".join(map(words, streams.loc[streams["role"] == "stock", "stream"]))
            if len(re.findall(_OPENING, stocks)) != len(re.findall(_CLOSING, stocks)):
                faults.add(place, "each opening stock needs a closing one. Add it, or give the change alone.")
            elif not _sum(streams, ("feed",)) or "product" not in set(streams["role"]):
                faults.add(
                    place,
                    "a balance needs a feed above zero and a product. "
                    "Add the missing row, or remove this month." + self._about_totals(),
                )
            elif energy_out > energy_in * (1 + 1e-12):
                shown = [draft.display.amount(energy, m.ENERGY) for energy in (energy_out, energy_in)]
                faults.add(
                    place,
                    f"the products hold {shown[0]}, more than the {shown[1]} of the feed. "
                    "Check the quantities, their units and the heating values.",
                )
        faults.raise_any()

    def _about_totals(self) -> str:
        skipped = any(reading.skipped.get("total") for reading in self.table.readings)
        return " A stream whose name opens with 'Total' is counted only if listed in `not_totals`." * skipped

    def _row(self, record: Record, month: str) -> dict[str, object]:
        values = record.values
        role = next(
            (name for name, pattern in _ROLES.items() if re.fullmatch(pattern, words(values["role"]))), None
        )
        if role is None:
            raise ValueError(
                f"'{values['role']}' is not a role. Use one of: {', '.join(_ROLES)}. "
                "Flaring comes from the log."
            )
        quantity, value = values["quantity"], values.get("gross_heating_value")
        if quantity < 0 and role != "stock":
            raise ValueError(f"the quantity of '{values['stream']}' is negative. Only a stock change may be.")
        if quantity.measure is m.ENERGY:
            value = 1.0
        elif value is None:
            if any(re.search(_NET_VALUE, words(header)) for header in record.reading.layout.named):
                raise ValueError(
                    f"'{values['stream']}' has no gross heating value, and a net one will not do. Add the gross one."
                )
            value = (
                self.gases.factors[self.gases.key("", month)].get("energy")
                if quantity.measure is m.GAS_VOLUME
                else None
            )
            if value is None:
                raise ValueError(
                    f"'{values['stream']}' has no gross heating value. "
                    f'Add one, like "1 {_VALUED_BY[quantity.measure].unit}".'
                )
            self.borrowing.append(values["stream"])
        elif value.measure is not _VALUED_BY[quantity.measure]:
            raise ValueError(
                f"the quantity is in {quantity.unit.name} but the heating value in {value.unit.name}. "
                "Give both on one basis."
            )
        if role == "stock" and re.search(_OPENING, words(values["stream"])):
            value = math.copysign(value, -quantity)  # the rise in stock is closing less opening
        volume = float(quantity) if quantity.measure is m.GAS_VOLUME else np.nan
        return {
            "month": month,
            "stream": values["stream"],
            "role": role,
            "energy": quantity * value,
            "volume": volume,
            "place": record.place,
        }

    def of(self, months: list[str]) -> pd.DataFrame:
        """Undated streams have the month "", and belong only to the period as a whole."""
        return self.streams[self.streams["month"].isin(months)]

    def flared(self, ledger: pd.DataFrame, months: list[str]) -> pd.DataFrame:
        """The flaring of those months that have streams; with no gas, at the feed's heating value."""
        streams = self.of(months)
        pieces = ledger[
            ledger["month"].isin(months if "" in set(streams["month"]) else [*streams["month"], ""])
        ]
        feed = streams[streams["role"] == "feed"]
        by_feed = feed["energy"].sum() / feed["volume"].sum(skipna=False) if len(feed) else np.nan
        return pieces.assign(energy=pieces["energy"].fillna(pieces["volume"] * by_feed))

    def ratios(self, ledger: pd.DataFrame, months: list[str]) -> dict[str, float]:
        streams = self.of(months)
        if streams.empty:
            return {}
        energy_in, flared = _sum(streams, _IN), self.flared(ledger, months)
        by_month = streams[streams["role"].isin(_IN)].groupby("month")["energy"].sum()
        designs = [self.spec.design_by_month.get(month, self.spec.design) for month in by_month.index]
        design = float(np.array(designs, float) @ by_month / energy_in)
        consumed = 1 - _sum(streams, _OUT) / energy_in
        share = flared["energy"].sum(skipna=False) / _sum(streams, ("feed",)) if len(flared) else np.nan
        return {
            "energy_in": energy_in,
            "energy_out": _sum(streams, _OUT),
            "self_consumption": consumed,
            "design_self_consumption": design,
            "self_consumption_gap": consumed - design,
            "flaring_share_of_feed": share,
        }

    def report(self, draft: Draft, ledger: pd.DataFrame, months: list[str]) -> None:
        streams, ratios = self.of(months), self.ratios(ledger, months)
        lacking = [month for month in months if month and not streams["month"].isin([month, ""]).any()]
        if lacking:
            draft.warn(
                "balance-months",
                text(
                    "There are no streams for {months}; the energy balance leaves them out.", months=lacking
                ),
            )
        if not ratios:
            return
        for name, label, measure in RATIOS:
            draft.figure(name, label, ratios[name], measure, headline=name == "self_consumption")
        consumed, design = (
            Quantity(ratios[name], m.SHARE) for name in ("self_consumption", "design_self_consumption")
        )
        if np.isnan(design):
            draft.say(text("Self-consumption was {actual}.", actual=consumed))
            if self.spec.design_by_month:
                draft.warn(
                    "balance-months",
                    text(
                        "Some months have no design value, so there is none for the period. "
                        "Add them, or a `design` for all."
                    ),
                )
        else:
            draft.say(
                text(
                    "Self-consumption was {actual} against a design {design}.", actual=consumed, design=design
                )
            )
        draft.note(
            text(
                "Self-consumption is (energy in − energy out) / energy in, on gross heating values and "
                "weighted by energy. Energy in is feed, imported power and returned vapour; "
                "energy out is products and the rise in stock."
            )
        )
        for stream in self.borrowing:
            draft.note(
                text(
                    "'{stream}' has no heating value of its own, and takes that of the study's gas.",
                    stream=stream,
                )
            )
        self._breakdown(draft, streams, self.flared(ledger, months), ratios["energy_in"], ledger)
        sums = _by_stream(streams).assign(share=lambda frame: frame["energy"] / ratios["energy_in"])
        draft.table(
            "streams",
            "Streams",
            sums,
            [Column("stream", "Stream"), Column("role", "Role", words=True), *_ENERGY_COLUMNS],
            "detail",
        )

    def _breakdown(
        self,
        draft: Draft,
        streams: pd.DataFrame,
        flared: pd.DataFrame,
        energy_in: float,
        ledger: pd.DataFrame,
    ) -> None:
        consumers = _by_stream(streams[streams["role"].isin(("fuel", "import"))])
        rows = [
            {"item": one.stream, "kind": "consumer", "energy": one.energy} for one in consumers.itertuples()
        ]
        if len(flared) and flared["energy"].notna().all():
            sources = grouped(flared, "source").sort_values("energy", ascending=False, kind="stable")
            rows += [
                {"item": one.source, "kind": "flare", "energy": one.energy} for one in sources.itertuples()
            ]
            if ledger.loc[flared.index, "energy"].isna().any():
                draft.note(
                    text(
                        "In the energy balance, flared gas with no heating value of its own takes that of "
                        "the feed."
                    )
                )
        rest = energy_in - _sum(streams, _OUT) - sum(row["energy"] for row in rows)
        rows.append({"item": "Unaccounted", "kind": "unaccounted", "energy": rest})
        draft.figure("unaccounted", "Unaccounted, share of energy in", rest / energy_in, m.SHARE)
        columns = [
            Column("item", "Item", words=("Unaccounted", *OWN_LABELS)),
            Column("kind", "Kind", words=True),
            *_ENERGY_COLUMNS,
        ]
        draft.table(
            "self_consumption",
            "Where self-consumption goes",
            [row | {"share": row["energy"] / energy_in} for row in rows],
            columns,
        )
        if abs(rest) > self.spec.max_unaccounted * energy_in:
            message = (
                "The unaccounted part is {share} of the energy in, beyond {most}. "
                "Look for a missing consumer, a stock change, or a wrong meter or heating value."
            )
            draft.warn(
                "unaccounted",
                text(message, share=Quantity(rest / energy_in, m.SHARE), most=self.spec.max_unaccounted),
            )


RATIOS = (
    ("energy_in", "Energy in", m.ENERGY),
    ("energy_out", "Energy out", m.ENERGY),
    ("self_consumption", "Self-consumption", m.SHARE),
    ("design_self_consumption", "Design self-consumption", m.SHARE),
    ("self_consumption_gap", "Above design, in points", m.SHARE),
    ("flaring_share_of_feed", "Flaring, share of feed", m.SHARE),
)
_ENERGY_COLUMNS = (Column("energy", "Energy", m.ENERGY), Column("share", "Share of energy in", m.SHARE))


def _sum(streams: pd.DataFrame, roles: tuple[str, ...]) -> float:
    return float(streams.loc[streams["role"].isin(roles), "energy"].sum())


def _by_stream(streams: pd.DataFrame) -> pd.DataFrame:
    groups = streams.groupby([streams["stream"].map(identity).rename("key"), "role"], sort=False)
    return groups.agg(stream=("stream", "first"), energy=("energy", "sum")).reset_index()
