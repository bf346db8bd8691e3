"""What recovered gas is worth, and whether recovering it pays."""

import math

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import YEAR
from flarekit.core.errors import refuse
from flarekit.core.language import text
from flarekit.core.result import Column
from flarekit.economics.finance import internal_rate, payback
from flarekit.inputs.costs import Bill, Costs
from flarekit.inputs.gas import GasInput
from flarekit.jobs.flaring.emissions import emission_factors
from flarekit.jobs.flaring.model import Emissions
from flarekit.jobs.flaring.pricing import value_of
from flarekit.jobs.recovery.model import Benefits

MONEY_COLUMNS = (
    Column("investment"),
    Column("operating_cost", brief=False),
    Column("benefit", "Benefit", m.YEARLY_MONEY, brief=False),
    Column("npv", "NPV", m.MONEY),
    Column("irr", "IRR", m.SHARE),
    Column("payback", "Payback", m.YEARS),
    Column("cost_per_tonne", "Cost of CO₂e avoided", m.MASS_PRICE),
    Column("net_cost_per_tonne", "The same, net of the gas", m.MASS_PRICE, brief=False),
)


class Appraiser:
    def __init__(
        self, gas: GasInput, emissions: Emissions, benefits: Benefits | None, costs: Costs | None
    ) -> None:
        self.benefits, self.costs = benefits, costs
        gross = gas.gross_value()
        self.in_one_nm3 = {
            "volume": 1.0,
            "mass": gas.fluid().normal_density,
            "energy": math.nan if gross is None else gross,
        }
        self.co2e = emission_factors(gas, emissions).get("co2e", math.nan)
        prices = benefits or Benefits()
        if prices.carbon is not None and math.isnan(self.co2e):
            raise refuse(
                "benefits.carbon", "a carbon price needs the gas's composition. Add it, or remove this price."
            )
        self.gas_value = sum(
            value_of(self.in_one_nm3, price, f"benefits.{name}")
            for name in ("gas", "flaring_tax")
            if (price := getattr(prices, name))
        )
        self.value = self.gas_value + (prices.carbon * self.co2e if prices.carbon else 0.0)

    def appraise(self, recovered: float, bill: Bill | None) -> dict[str, float | None]:
        """`recovered` is in Nm³/s, averaged over the year."""
        row: dict[str, float | None] = {
            "recovered_volume": recovered,
            "recovered_energy": recovered * self.in_one_nm3["energy"],
            "co2e_avoided": recovered * self.co2e,
        }
        if self.benefits:
            row["benefit"] = recovered * self.value
        if self.costs is None or bill is None:
            return row
        finance, yearly = self.costs.finance(), recovered * YEAR
        row |= {"investment": bill.invested, "operating_cost": bill.yearly / YEAR}
        avoided = finance.present_value(finance.yearly(yearly * self.co2e))
        if avoided > 0:
            spent = bill.invested + finance.present_value(finance.yearly(bill.yearly))
            row["cost_per_tonne"] = spent / avoided
            row["net_cost_per_tonne"] = (
                spent - finance.present_value(finance.yearly(yearly * self.gas_value))
            ) / avoided
        if self.benefits:
            flows = finance.cash_flows(bill.invested, yearly * self.value - bill.yearly)
            years = payback(flows)
            row |= {
                "npv": finance.present_value(flows),
                "irr": internal_rate(flows),
                "payback": years and years * YEAR,
            }
        return row

    def describe(self, builder: ResultBuilder) -> None:
        if not math.isnan(self.co2e):
            builder.note(
                text(
                    "CO₂e avoided is what the flare would have emitted; "
                    "the later use of the recovered gas is not counted."
                )
            )
        if self.costs:
            message = (
                "The investment falls in year 0 and cash flows at each year's end, for {life} at {rate}, "
                "with tax at {tax}. Payback is undiscounted. The cost of CO₂e is discounted costs over "
                "discounted tonnes, before tax. Prices are the study's own."
            )
            builder.note(
                text(message, life=self.costs.life, rate=self.costs.discount_rate, tax=self.costs.tax_rate)
            )
            if self.costs.depreciation:
                builder.note(text("Depreciation over {time} saves tax.", time=self.costs.depreciation))
            if loan := self.costs.loan:
                message = (
                    "Of the investment, {share} is borrowed for {term} at {interest}. NPV, IRR and payback are "
                    "on the owner's part, after the loan's payments; the cost of CO₂e leaves the loan out."
                )
                builder.note(text(message, share=loan.share, term=loan.term, interest=loan.interest))
