"""What a network's new pipes cost."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from flarekit.core.constants import YEAR, Index, Mask
from flarekit.core.errors import Place, finding, refusal
from flarekit.economics.appraisal import Finance
from flarekit.hydraulics.pipes import steel_per_length
from flarekit.inputs.costs import Bill
from flarekit.jobs.network.calculate.assembly import NetworkPlan
from flarekit.jobs.network.model import NetworkCosts, catalogue_pipe


class PipeCost(NamedTuple):
    bill: Bill
    present_cost: float  # the investment, and the operating costs discounted over the life

    @property
    def figures(self) -> dict[str, float]:
        """The investment and, if there are operating costs, those per second and the present cost."""
        running = {"operating_cost": self.bill.yearly / YEAR, "present_cost": self.present_cost}
        return {"investment": self.bill.invested} | (running if self.bill.operating else {})


def _cost(costs: NetworkCosts, lengths: Mapping[str, float]) -> PipeCost:
    """Price so many metres of each size. The study has refused a bore wherever its steel or size would count."""
    pipes = [(pipe, length) for size, length in lengths.items() if (pipe := catalogue_pipe(size))]
    bill = costs.bill(
        {
            "length": sum(lengths.values()),
            "steel": sum(length * steel_per_length(one.outside_diameter, one.wall) for one, length in pipes),
            "nominal_size_and_length": sum(length * one.size for one, length in pipes),
        }
    )
    finance = Finance(round((costs.life or YEAR) / YEAR), float(costs.discount_rate or 0))
    return PipeCost(bill, bill.invested + finance.present_value(finance.yearly(bill.yearly)))


def price_per_length(costs: NetworkCosts, size: str) -> float:
    """Give the present cost of one more metre of a size, which leaves out the plain sums."""
    return _cost(costs, {size: 1.0}).present_cost - _cost(costs, {}).present_cost


def price_pipes(costs: NetworkCosts, plan: NetworkPlan, rows: Index | Mask) -> PipeCost:
    """Price some pipes as new, at the sizes that the plan gives them. If there are none, no sum is due either."""
    sizes = plan.pipes.get("pipe", pd.Series("", plan.pipes.index)).fillna("")
    pipes = pd.DataFrame({"size": sizes, "length": plan.network.links.length}).iloc[rows]
    if pipes.empty:
        return PipeCost(Bill(dict.fromkeys(costs.investment, 0.0), dict.fromkeys(costs.operating, 0.0)), 0.0)
    lengths = pipes[pipes["length"] > 0].groupby("size")["length"].sum().to_dict()
    for size in lengths:
        if problem := costs.check_size(size):
            names = plan.pipe_names((sizes == size).to_numpy() & (plan.network.links.length > 0))
            raise refusal(
                replace(problem, place=Place(key="pipes"))
                if size
                else finding("pipes-have-no-price", "pipes", names=names)
            )
    return _cost(costs, lengths)
