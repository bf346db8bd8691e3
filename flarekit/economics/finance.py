"""Cash flows over a project's life, and the figures that sum them up."""

from dataclasses import dataclass, replace

import numpy as np

from flarekit.core.constants import Array


@dataclass(frozen=True)
class Finance:
    life: int  # years
    discount_rate: float
    tax_rate: float = 0.0
    depreciation_years: int = 0  # straight line; 0 for none
    loan_share: float = 0.0  # of the investment
    loan_years: int = 1
    loan_interest: float = 0.0

    def present_value(self, flows: Array) -> float:
        """Of flows in years 0, 1, 2, ..."""
        return float(flows @ (1 + self.discount_rate) ** -np.arange(len(flows)))

    def yearly(self, amount: float | Array) -> Array:
        """Nothing in year 0, then the amount in each year of the life."""
        return np.append(0.0, np.broadcast_to(amount, self.life))

    def capital(self, investment: float) -> Array:
        """What the owner pays for the investment each year: equity, then equal principal and interest,
        less the tax that depreciation saves."""
        years, loan = np.arange(self.life + 1), self.loan_share * investment
        owed = loan * (1 - (years - 1) / self.loan_years)
        paid = np.where(years <= self.loan_years, loan / self.loan_years + self.loan_interest * owed, 0.0)
        if self.depreciation_years:
            paid -= (years <= self.depreciation_years) * self.tax_rate * investment / self.depreciation_years
        paid[0] = investment - loan
        return paid

    def cash_flows(self, investment: float, profit: float | Array) -> Array:
        """From the yearly profit before tax."""
        return np.asarray(self.yearly(profit) * (1 - self.tax_rate) - self.capital(investment))

    def unit_cost(self, investment: float, operating: float | Array, quantity: float | Array) -> float:
        """Discounted costs / ((1 − tax rate) × discounted quantity).

        >>> round(Finance(10, 0.0).unit_cost(1000, 50, 30), 6)
        5.0
        """
        costs = self.present_value(self.capital(investment) + self.yearly(operating))
        return costs / ((1 - self.tax_rate) * self.present_value(self.yearly(quantity)))

    def break_even_price(self, investment: float, operating: float | Array, quantity: float | Array) -> float:
        """The price at which the NPV is zero. Unlike the unit cost, it sets operating costs against tax.

        >>> round(Finance(10, 0.0, tax_rate=0.5).break_even_price(1000, 50, 25), 6)
        10.0
        """
        return self.unit_cost(investment, operating * (1 - self.tax_rate), quantity)


def internal_rate(flows: Array) -> float | None:
    """The discount rate at which the flows are worth nothing; None unless there is exactly one above −100 %.

    >>> round(internal_rate(np.array([-100.0, 60.0, 60.0])), 4)
    0.1307
    """
    roots = np.roots(flows[::-1]) if flows[0] < 0 else np.zeros(0)
    factors = roots.real[(np.abs(roots.imag) < 1e-9) & (roots.real > 0)]
    return float(1 / factors[0] - 1) if len(factors) == 1 else None


def payback(flows: Array) -> float | None:
    """Years until the undiscounted flows have repaid the outlay for good; None if they never do.

    >>> payback(np.array([-100.0, 40.0, 40.0, 40.0]))
    2.5
    """
    balance = np.cumsum(flows)
    owing = np.flatnonzero(balance < 0)
    if not len(owing):
        return 0.0
    return None if balance[-1] < 0 else float(owing[-1] - balance[owing[-1]] / flows[owing[-1] + 1])


def sensitivity(
    finance: Finance, investment: float, operating: float | Array, quantity: float | Array, change: float
) -> dict[str, float]:
    """The unit cost with each input in turn changed by a share of itself."""
    scale = 1 + change
    costs = {
        "investment": finance.unit_cost(investment * scale, operating, quantity),
        "operating cost": finance.unit_cost(investment, operating * scale, quantity),
        "quantity": finance.unit_cost(investment, operating, quantity * scale),
        "discount rate": replace(finance, discount_rate=finance.discount_rate * scale).unit_cost(
            investment, operating, quantity
        ),
    }
    if finance.loan_share:
        costs["interest"] = replace(finance, loan_interest=finance.loan_interest * scale).unit_cost(
            investment, operating, quantity
        )
    return costs
