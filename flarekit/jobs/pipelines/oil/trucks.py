"""The same oil by road, and the flow from which the pipeline is cheaper."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import DAY, YEAR
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.hydraulics.roots import scalar_edge
from flarekit.inputs.costs import Bill
from flarekit.jobs.common.report import report_bill
from flarekit.jobs.pipelines.candidates import Candidate
from flarekit.jobs.pipelines.model import SIZE
from flarekit.jobs.pipelines.oil.model import BARREL_PRICE, OilPipelineStudy
from flarekit.jobs.pipelines.oil.operation import Layout, evaluate
from flarekit.jobs.pipelines.outcome import Outcome, assess, best_of

_SCALES = np.geomspace(1 / 16, 16, 17)


@dataclass(frozen=True)
class Fleet:
    trips: float  # of a truck in a day
    working: int
    trucks: int  # with the reserve
    bill: Bill
    unit_cost: float


def fleet(study: OilPipelineStudy, scale: float = 1.0) -> Fleet:
    spec, costs, density = study.trucking, study.costs, study.liquid.density
    assert spec and costs
    flow = scale * study.entering()
    loads = flow / (spec.payload * (1.0 if spec.payload.measure is m.MASS else density))
    stops = (spec.loading_time or 0.0) + (spec.unloading_time or 0.0)
    trips = spec.trips_per_day or spec.working_time / (2 * spec.distance / (spec.speed or 0.0) + stops)
    working = max(math.ceil(loads * DAY / trips - 1e-9), 1)
    trucks = math.ceil(working * (1 + spec.reserve) - 1e-9)
    running = np.array(costs.yearly_shares()) * costs.operating_time
    carried = {"carried": running * flow, "carried by volume": running * flow / density}
    bill = spec.bill({"truck": trucks, "truck_distance": running * loads * 2 * spec.distance} | carried)
    cost = costs.finance().unit_cost(bill.invested, bill.yearly, running * flow * YEAR)
    return Fleet(trips, working, trucks, bill, cost)


def report_trucks(
    builder: ResultBuilder,
    study: OilPipelineStudy,
    candidates: list[Candidate],
    shown: Outcome[Layout] | None,
) -> None:
    assert study.trucking
    own = fleet(study)
    cost = Quantity(own.unit_cost, m.MASS_PRICE)
    if shown is None or not shown.feasible:
        verdict = ""
    else:
        verdict = ", so the pipeline wins" if shown.unit_cost < cost else ", so trucks win"
    message = "By road, with {count} {count:truck|trucks}, it costs {cost}{verdict}."
    builder.say(text(message, count=own.trucks, cost=cost, verdict=verdict))
    builder.figure("trips_per_day", own.trips, "Round trips of a truck a day", m.NUMBER)
    builder.figure("trucks_needed", own.working, "Trucks needed", m.COUNT)
    builder.figure("trucks", own.trucks, "Trucks, with the reserve", m.COUNT)
    builder.figure("trucking_investment", own.bill.invested, "Investment in trucks", m.MONEY)
    builder.figure(
        "trucking_operating_cost", np.max(own.bill.yearly) / YEAR, "Operating cost of trucks", m.YEARLY_MONEY
    )
    builder.figure("trucking_unit_cost", cost, headline=True)
    builder.figure(
        "trucking_unit_cost_by_volume",
        cost * study.liquid.density,
        "Unit cost by truck, by volume",
        BARREL_PRICE,
    )
    report_bill(builder, own.bill, "Cost items of the trucks", "trucking_cost_items")
    message = (
        "Trucks carry every load the whole distance and return empty, on the pipeline's life, rates, loan and "
        "operating time; they are not replaced. At other flows the pipeline is designed afresh and the fleet "
        "resized."
    )
    builder.note(text(message))
    _report_break_even(builder, study, candidates)
    sums = [name for name, item in study.trucking.investment.items() if item.price and not item.per]
    if sums and not study.trucking.uses("truck"):
        message = (
            "The trucks' investment ({names}) is a fixed sum, so it does not follow the fleet at other "
            'flows, and the break-even flow is only a guide. Price it per = "truck".'
        )
        builder.warn_in_words("fixed-fleet-cost", text(message, names=sums))


def _report_break_even(builder: ResultBuilder, study: OilPipelineStudy, candidates: list[Candidate]) -> None:
    flow = study.liquid.mass_flow(study.flow) / study.liquid.density

    def costs_at(scale: float) -> dict[str, float]:
        at_scale = partial(evaluate, study, scale=scale)
        best = best_of(assess(study, study.stations, at_scale, one) for one in candidates)
        return {
            "flow": scale * flow,
            "size": best.candidate.size if best and study.design else math.nan,
            "unit_cost": best.unit_cost if best else math.inf,
            "trucking_unit_cost": fleet(study, scale).unit_cost,
        }

    def saving(costs: dict[str, float]) -> float:
        piped, trucked = costs["unit_cost"], costs["trucking_unit_cost"]
        return -1.0 if math.isinf(piped) else (trucked - piped) / max(trucked, piped, 1e-300)

    rows = []
    for number, scale in enumerate(_SCALES.tolist()):
        builder.progress("Comparing with trucks at other flows", number / len(_SCALES))
        rows.append(costs_at(scale))
    columns = [
        Column("flow", measure=m.VOLUME_FLOW),
        Column("size", "Best size", SIZE),
        Column("unit_cost", "Pipeline"),
        Column("trucking_unit_cost", "Trucks"),
    ]
    builder.table("against_trucks", "Unit cost by flow", rows, columns, "detail")
    first = next((number for number, row in enumerate(rows) if saving(row) > 0), None)
    ends = {
        "low": Quantity(rows[0]["flow"], m.VOLUME_FLOW),
        "high": Quantity(rows[-1]["flow"], m.VOLUME_FLOW),
    }
    if first is None:
        builder.say(text("No pipeline beats trucks at any flow tried, from {low} to {high}.", **ends))
    elif first == 0:
        builder.say(text("A pipeline beats trucks already at {low}, the lowest flow tried.", **ends))
    else:
        low, high = _SCALES[first - 1 : first + 1]
        even = flow * scalar_edge(lambda scale: saving(costs_at(scale)), high, False, low, high, 1e-3)
        builder.figure("break_even_flow", even, "Flow from which the pipeline wins", m.VOLUME_FLOW)
        builder.say(text("A pipeline starts to win at {flow}.", flow=Quantity(even, m.VOLUME_FLOW)))
