"""The same oil by road, and the flow from which the pipeline is cheaper."""

import math
from dataclasses import dataclass

import numpy as np

from flarekit import measures as m
from flarekit.constants import DAY, YEAR
from flarekit.hydraulics.scalar import scalar_edge
from flarekit.inputs.costs import Bill
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.pipelines.candidates import Candidate
from flarekit.pipelines.comparison import Outcome, best_of, price, yearly_shares
from flarekit.pipelines.oil.model import OilPipelineStudy
from flarekit.pipelines.oil.operation import evaluate
from flarekit.result import Column, Draft

_SCALES = np.geomspace(1 / 16, 16, 17)


@dataclass(frozen=True)
class Fleet:
    working: int
    trucks: int  # with the reserve
    bill: Bill
    unit_cost: float


def fleet(study: OilPipelineStudy, scale: float = 1.0) -> Fleet:
    spec, costs = study.trucking, study.costs
    assert spec and costs
    flow = scale * sum(map(study.liquid.mass_flow, [study.flow, *(one.flow for one in study.injections)]))
    loads = flow / (spec.payload * (1.0 if spec.payload.measure is m.MASS else study.liquid.density))
    stops = (spec.loading_time or 0.0) + (spec.unloading_time or 0.0)
    trips = spec.trips_per_day or spec.working_time / (2 * spec.distance / (spec.speed or 0.0) + stops)
    working = math.ceil(loads * DAY / trips - 1e-9)
    trucks = math.ceil(working * (1 + spec.reserve) - 1e-9)
    running = np.array(yearly_shares(costs)) * costs.operating_time
    bill = spec.bill({"truck": trucks, "truck_distance": running * loads * 2 * spec.distance})
    return Fleet(
        working, trucks, bill, costs.finance().unit_cost(bill.invested, bill.yearly, running * flow * YEAR)
    )


def _pipeline_cost(study: OilPipelineStudy, candidates: list[Candidate], scale: float) -> float:
    outcomes = [evaluate(study, candidate, scale) for candidate in candidates]
    for outcome in outcomes:
        price(outcome, study.costs, study.stations)
    best = best_of(outcomes)
    return best.unit_cost if best else math.inf


def report_trucks(
    draft: Draft, study: OilPipelineStudy, candidates: list[Candidate], best: Outcome | None
) -> None:
    assert study.trucking
    own, flow = fleet(study), study.liquid.mass_flow(study.flow) / study.liquid.density
    cost = Quantity(own.unit_cost, m.MASS_PRICE)
    verdict = "so the pipeline wins" if best and best.unit_cost < own.unit_cost else "so the trucks win"
    draft.say(
        text("By road, {count} trucks cost {cost}, {verdict}.", count=own.trucks, cost=cost, verdict=verdict)
    )
    draft.figure("trucks_needed", "Trucks needed", own.working, m.COUNT)
    draft.figure("trucks", "Trucks, with the reserve", own.trucks, m.COUNT)
    draft.figure("trucking_investment", "Investment in trucks", own.bill.invested, m.MONEY)
    draft.figure(
        "trucking_operating_cost", "Operating cost of trucks", np.max(own.bill.yearly) / YEAR, m.YEARLY_MONEY
    )
    draft.figure("trucking_unit_cost", "Unit cost by truck", cost, m.MASS_PRICE, headline=True)
    curve = np.array(
        [(_pipeline_cost(study, candidates, scale), fleet(study, scale).unit_cost) for scale in _SCALES]
    )
    columns = [
        Column("flow", "Flow", m.VOLUME_FLOW),
        Column("unit_cost", "Pipeline", m.MASS_PRICE),
        Column("trucking_unit_cost", "Trucks", m.MASS_PRICE),
    ]
    draft.table(
        "against_trucks",
        "Unit cost by flow",
        {"flow": _SCALES * flow, "unit_cost": curve[:, 0], "trucking_unit_cost": curve[:, 1]},
        columns,
        "detail",
    )
    wins = np.flatnonzero(curve[:, 0] < curve[:, 1])
    ends = {
        "low": Quantity(_SCALES[0] * flow, m.VOLUME_FLOW),
        "high": Quantity(_SCALES[-1] * flow, m.VOLUME_FLOW),
    }
    if len(wins) and wins[0]:
        low, high = _SCALES[wins[0] - 1 : wins[0] + 1]
        scale = scalar_edge(
            lambda s: fleet(study, s).unit_cost / _pipeline_cost(study, candidates, s) - 1,
            high,
            False,
            low,
            high,
            1e-3,
        )
        draft.figure("break_even_flow", "Flow from which the pipeline wins", scale * flow, m.VOLUME_FLOW)
    elif len(wins):
        draft.note(
            text("The pipeline is cheaper than trucks already at {low}, the lowest flow tried.", **ends)
        )
    else:
        draft.note(
            text("The pipeline is not cheaper than trucks at any flow tried, from {low} to {high}.", **ends)
        )
    draft.note(
        text(
            "Trucks carry every load the whole distance and return empty. "
            "At other flows the pipeline is designed afresh and the fleet resized."
        )
    )
    sums = [name for name, item in study.trucking.investment.items() if item.price and not item.per]
    if sums and not study.trucking.uses("truck"):
        message = (
            "The trucks' investment ({names}) is a fixed sum, so it does not follow the fleet at other "
            'flows, and the break-even flow is only a guide. Price it per = "truck".'
        )
        draft.warn("fixed-fleet-cost", text(message, names=sums))
