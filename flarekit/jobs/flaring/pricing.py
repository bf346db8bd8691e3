"""What the flared gas was worth, and what it costs in carbon and tax."""

import math

import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.errors import refuse
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.jobs.flaring.ledger import totals
from flarekit.jobs.flaring.model import Prices
from flarekit.tables.cells import identity

PRICED_BY = {m.ENERGY_PRICE: "energy", m.GAS_PRICE: "volume", m.MASS_PRICE: "mass"}


def value_of(amounts: dict[str, float], price: Quantity, key: str) -> float:
    amount = amounts.get(PRICED_BY[price.measure], math.nan)
    if math.isnan(amount):
        raise refuse(
            key,
            f"a price by {PRICED_BY[price.measure]} needs the gas's composition. "
            "Add it, or give the price by volume.",
        )
    return amount * price


def report_prices(builder: ResultBuilder, prices: Prices, pieces: pd.DataFrame) -> None:
    amounts = totals(pieces)
    if prices.gas is not None:
        builder.figure(
            "gas_value", value_of(amounts, prices.gas, "prices.gas"), "Value of the gas flared", m.MONEY
        )
    if prices.carbon is not None:
        emitted = amounts["co2"] if math.isnan(amounts["co2e"]) else amounts["co2e"]
        if math.isnan(emitted):
            raise refuse(
                "prices.carbon",
                "a carbon price needs emissions. Add the gas's composition, or an [emissions] table for "
                "the default factor.",
            )
        if math.isnan(amounts["co2e"]):
            builder.note(text("The carbon cost is on CO₂ alone, as there is no CO₂e."))
        builder.figure("carbon_cost", emitted * prices.carbon, "Carbon cost", m.MONEY)
    if prices.flaring_tax is not None:
        exempt = list(map(identity, prices.tax_exempt))
        taxed = totals(
            pieces[~(pieces["source"].map(identity).isin(exempt) | pieces["category"].isin(exempt))]
        )
        builder.figure("taxed_volume", taxed["volume"], "Volume taxed", m.GAS_VOLUME)
        builder.figure(
            "flaring_tax", value_of(taxed, prices.flaring_tax, "prices.flaring_tax"), "Flaring tax", m.MONEY
        )
    builder.note(text("Prices and taxes are the study's own inputs, applied flat to the period's totals."))
