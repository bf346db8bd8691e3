"""The plant's energy balance: self-consumption, and where it goes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.errors import Faults
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.flaring.gases import Gases
from flarekit.jobs.flaring.ledger import OWN_LABELS, grouped
from flarekit.jobs.flaring.model import SelfConsumption
from flarekit.jobs.flaring.periods import Period
from flarekit.jobs.flaring.streams import CLOSING, OPENING, STREAMS, read_streams
from flarekit.tables.cells import identity, words
from flarekit.tables.reader import read_with_faults
from flarekit.tables.table import Table

_IN, _OUT = ("feed", "import", "return"), ("product", "stock")


class Balance:
    """The streams as energies. Every ratio over several months is a ratio of their sums."""

    def __init__(
        self, spec: SelfConsumption, gases: Gases, period: Period | None, builder: ResultBuilder
    ) -> None:
        self.spec = spec
        self.table: Table = read_with_faults(spec.streams.under("self_consumption.streams"), STREAMS)
        rows, faults = (
            read_streams(self.table, lambda month: gases.factors[gases.key("", month)].get("energy"), period),
            Faults(),
        )
        self.streams = pd.DataFrame(
            rows, columns=["stream", "role", "energy", "volume", "borrows", "place", "month"]
        )
        for month, streams in self.streams.groupby("month"):
            place = streams["place"].iloc[0] + (f", month {month}" if month else "")
            energy_in, energy_out = _sum(streams, _IN), _sum(streams, _OUT)
            stocks = " ".join(map(words, streams.loc[streams["role"] == "stock", "stream"]))
            if len(re.findall(OPENING, stocks)) != len(re.findall(CLOSING, stocks)):
                faults.add(place, "each opening stock needs a closing one. Add it, or give the change alone.")
            elif not _sum(streams, ("feed",)) or "product" not in set(streams["role"]):
                faults.add(
                    place,
                    "a balance needs a feed above zero and a product. "
                    "Add the missing row, or remove this month." + self._about_totals(),
                )
            elif energy_out > energy_in * (1 + 1e-12):
                shown = [builder.display.amount(energy, m.ENERGY) for energy in (energy_out, energy_in)]
                faults.add(
                    place,
                    f"the products hold {shown[0]}, more than the {shown[1]} of the feed. "
                    "Check the quantities, their units and the heating values.",
                )
        faults.raise_any()

    def _about_totals(self) -> str:
        skipped = any(reading.skipped.get("total") for reading in self.table.readings)
        return " A stream whose name opens with 'Total' is counted only if listed in `include`." * skipped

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

    def report(self, builder: ResultBuilder, ledger: pd.DataFrame, months: list[str]) -> None:
        streams, ratios = self.of(months), self.ratios(ledger, months)
        lacking = [month for month in months if month and not streams["month"].isin([month, ""]).any()]
        if lacking:
            builder.warn_in_words(
                "balance-months",
                text(
                    "There are no streams for {months}; the energy balance leaves them out.", months=lacking
                ),
            )
        if not ratios:
            return
        for name, label, measure in RATIOS:
            builder.figure(name, ratios[name], label, measure, headline=name == "self_consumption")
        consumed, design = (
            Quantity(ratios[name], m.SHARE) for name in ("self_consumption", "design_self_consumption")
        )
        if np.isnan(design):
            builder.say(text("Self-consumption was {actual}.", actual=consumed))
            if self.spec.design_by_month:
                builder.warn_in_words(
                    "balance-months",
                    text(
                        "Some months have no design value, so there is none for the period. "
                        "Add them, or a `design` for all."
                    ),
                )
        else:
            builder.say(
                text(
                    "Self-consumption was {actual} against a design {design}.", actual=consumed, design=design
                )
            )
        builder.note(
            text(
                "Self-consumption is (energy in − energy out) / energy in, on gross heating values and "
                "weighted by energy. Energy in is feed, imported power and returned vapour; "
                "energy out is products and the rise in stock."
            )
        )
        for stream in streams.loc[streams["borrows"], "stream"]:
            builder.note(
                text(
                    "'{stream}' has no heating value of its own, and takes that of the study's gas.",
                    stream=stream,
                )
            )
        self._breakdown(builder, streams, self.flared(ledger, months), ratios["energy_in"], ledger)
        self._compare_flaring(builder, streams, self.flared(ledger, months))
        sums = _by_stream(streams[streams["role"] != "flare"]).assign(
            share=lambda frame: frame["energy"] / ratios["energy_in"]
        )
        builder.table(
            "streams",
            "Streams",
            sums,
            [Column("stream", "Stream"), Column("role", "Role", words=True), *_ENERGY_COLUMNS],
            "detail",
        )

    def _compare_flaring(self, builder: ResultBuilder, streams: pd.DataFrame, flared: pd.DataFrame) -> None:
        stated = streams[streams["role"] == "flare"]
        if stated.empty:
            return
        builder.note(
            text("The flaring in the table of streams is not counted; that of the log and meters is.")
        )
        amount, measure = ("volume", m.GAS_VOLUME) if stated["volume"].notna().all() else ("energy", m.ENERGY)
        theirs, ours = (Quantity(frame[amount].sum(skipna=False), measure) for frame in (stated, flared))
        if abs(theirs - ours) > 0.01 * max(theirs, ours):
            message = (
                "The table of streams has {stated} of flaring, and this report {found}. The report's is used."
            )
            builder.warn_in_words("total-mismatch", text(message, stated=theirs, found=ours))

    def _breakdown(
        self,
        builder: ResultBuilder,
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
                builder.note(
                    text(
                        "In the energy balance, flared gas with no heating value of its own takes that of "
                        "the feed."
                    )
                )
        rest = energy_in - _sum(streams, _OUT) - sum(row["energy"] for row in rows)
        rows.append({"item": "Unaccounted", "kind": "unaccounted", "energy": rest})
        builder.figure("unaccounted", rest / energy_in, "Unaccounted, share of energy in", m.SHARE)
        columns = [
            Column("item", words=("Unaccounted", *OWN_LABELS)),
            Column("kind", "Kind", words=True),
            *(replace(column, summed=True) for column in _ENERGY_COLUMNS),
        ]
        builder.table(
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
            builder.warn_in_words(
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
_ENERGY_COLUMNS = (Column("energy"), Column("share", "Share of energy in"))


def _sum(streams: pd.DataFrame, roles: tuple[str, ...]) -> float:
    return float(streams.loc[streams["role"].isin(roles), "energy"].sum())


def _by_stream(streams: pd.DataFrame) -> pd.DataFrame:
    groups = streams.groupby([streams["stream"].map(identity).rename("key"), "role"], sort=False)
    return groups.agg(stream=("stream", "first"), energy=("energy", "sum")).reset_index()
