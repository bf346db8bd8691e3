"""Candidates side by side: what each needs, what it costs, and the best."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.constants import YEAR, Array
from flarekit.economics.finance import sensitivity
from flarekit.errors import NoSolutionError
from flarekit.inputs.costs import Bill, report_bill
from flarekit.language import Text, text
from flarekit.measures import Measure, Quantity
from flarekit.pipelines.candidates import Candidate, candidates
from flarekit.pipelines.model import DISTANCE, SIZE, PipelineCosts, PipelineStudy, Stations
from flarekit.pipelines.route import Readings, read_routes
from flarekit.result import Column, Draft

# Rates while running, at a share of the flow: "carried", and "fuel" and "electricity" in watts.
Usage = Callable[[float], dict[str, float]]


@dataclass
class Outcome:
    """How a candidate fares. `limit` and `reason` say what stops it, if anything does."""

    candidate: Candidate
    limit: str | None = None
    reason: Text | None = None
    powers: list[float] | None = (
        None  # the rating that each station needs; None if the line does not get through
    )
    max_velocity: float = math.nan
    usage: Usage | None = None
    detail: Any = None  # the kind's own record of the run
    bill: Bill | None = None
    carried: Array = field(default_factory=lambda: np.zeros(0))  # in each year
    unit_cost: float = math.nan

    def fail(self, limit: str, reason: Text) -> "Outcome":
        if self.limit is None:
            self.limit, self.reason = limit, reason
        return self

    def check(
        self, study: PipelineStudy, stations: Stations | None, highest: float, where: float
    ) -> "Outcome":
        """The limits that both kinds of line share. `highest` is the top pressure, and `where` its distance."""
        count, most = len(self.powers or ()), study.limits.max_pressure or self.candidate.design_pressure
        if stations and count > stations.max_count:
            self.fail(
                "max_count",
                text("needs {count} stations, more than {most}", count=count, most=stations.max_count),
            )
        if study.limits.max_velocity and self.max_velocity > study.limits.max_velocity:
            self.fail(
                "max_velocity",
                text("runs at {velocity}, above the limit", velocity=Quantity(self.max_velocity, m.VELOCITY)),
            )
        if most and highest > most + 100:
            words = {
                "pressure": Quantity(highest, m.PRESSURE),
                "where": Quantity(where, DISTANCE),
                "most": Quantity(most, m.PRESSURE),
            }
            self.fail("max_pressure", text("reaches {pressure} at {where}, above {most}", **words))
        return self


def unit_count(power: float, stations: Stations) -> int:
    """Units at a station, the spares included."""
    return (
        max(1, math.ceil(power / stations.unit_power - 1e-9)) if stations.unit_power else 1
    ) + stations.spare_units


def yearly_shares(costs: PipelineCosts) -> list[float]:
    shares, life = [float(share) for share in costs.build_up] or [1.0], costs.finance().life
    return (shares + shares[-1:] * life)[:life]


def price(outcome: Outcome, costs: PipelineCosts | None, stations: Stations | None) -> None:
    if costs is None or outcome.powers is None or outcome.usage is None:
        return
    shares, usage = yearly_shares(costs), outcome.usage
    by_share = {share: usage(share) for share in set(shares)}
    rates = {
        name: np.array([by_share[share].get(name, 0.0) for share in shares]) * costs.operating_time
        for name in ("carried", "fuel", "electricity")
    }
    units = [unit_count(power, stations) for power in outcome.powers] if stations else []
    installed = sum(
        count * ((stations and stations.unit_power) or power)
        for count, power in zip(units, outcome.powers, strict=True)
    )
    outcome.bill = costs.bill(
        outcome.candidate.quantities()
        | rates
        | {"station": len(units), "unit": sum(units), "power": installed}
    )
    outcome.carried = rates["carried"] * YEAR
    if outcome.limit is None:
        outcome.unit_cost = costs.finance().unit_cost(
            outcome.bill.invested, outcome.bill.yearly, outcome.carried
        )


def best_of(outcomes: list[Outcome]) -> Outcome | None:
    """The lowest unit cost; without costs, the fewest stations and then the least steel."""

    def rank(one: Outcome) -> tuple[float, ...]:
        quantities = one.candidate.quantities()
        return (
            float(np.nan_to_num(one.unit_cost)),
            len(one.powers or ()),
            float(np.nan_to_num(quantities["steel"])),
            quantities["length"],
        )

    return min((one for one in outcomes if one.limit is None), key=rank, default=None)


def compare(
    study: PipelineStudy, stations: Stations | None, evaluate: Callable[[Candidate], Outcome], draft: Draft
) -> tuple[list[Outcome], Outcome | None, Readings]:
    """Every candidate's outcome, and the one to show: the best, or the only line that the study gives."""
    ties = ((name, getattr(study, name)) for name in ("injections", "offtakes"))
    places = {f"{name}[{number}].at": tie.at for name, listed in ties for number, tie in enumerate(listed, 1)}
    places |= {f"stations.at[{number}]": at for number, at in enumerate((stations and stations.at) or (), 1)}
    routes, readings = read_routes(study, places, draft)
    highest = max(study.inlet_pressure or 0.0, stations.discharge_pressure if stations else 0.0)
    listed, outcomes = candidates(study, routes, highest, readings), []
    for number, candidate in enumerate(listed):
        draft.progress("Comparing designs", number / len(listed))
        outcomes.append(evaluate(candidate))
        price(outcomes[-1], study.costs, stations)
    return (
        outcomes,
        best_of(outcomes) or (outcomes[0] if len(outcomes) == 1 and not study.design else None),
        readings,
    )


def no_solution(draft: Draft, outcome: Outcome, most: Quantity) -> NoSolutionError:
    passing = "" if math.isnan(most) else text(" The most that it can carry is {most}.", most=most)
    message = text(
        "the line {reason}.{passing} Use a larger pipe, or add stations.",
        reason=outcome.reason,
        passing=passing,
    )
    return NoSolutionError(draft.display.say(message))


def _row(outcome: Outcome, best: Outcome | None) -> dict[str, Any]:
    candidate, bill = outcome.candidate, outcome.bill
    walled = candidate.obstacle is None
    return {
        "route": candidate.route.name,
        "length": candidate.route.length,
        "size": candidate.size,
        "grade": candidate.grade,
        "outside_diameter": max(one.outside_diameter for one in candidate.sections),
        "wall": max(one.wall for one in candidate.sections) if walled else None,
        "bore": min(one.bore for one in candidate.sections) if walled else None,
        "steel": candidate.quantities()["steel"] if walled else None,
        "stations": None if outcome.powers is None else len(outcome.powers),
        "power": None if outcome.powers is None else sum(outcome.powers),
        "max_velocity": outcome.max_velocity,
        "investment": bill and bill.invested,
        "operating_cost": bill and np.max(bill.yearly) / YEAR,
        "unit_cost": outcome.unit_cost,
        "feasible": outcome.limit is None,
        "limit": outcome.limit,
        "reason": outcome.reason,
        "best": outcome is best and outcome.limit is None,
    }


def report_designs(
    draft: Draft, study: PipelineStudy, outcomes: list[Outcome], best: Outcome | None, per: Measure
) -> None:
    """`per` is the measure of the unit cost."""
    several = bool(study.alternative_routes)
    columns = [
        Column("route", "Route", brief=several),
        Column("length", "Length", DISTANCE, brief=several),
        Column("size", "Size", SIZE),
        Column("grade", "Grade"),
        Column("outside_diameter", "Outside diameter", m.DIAMETER, brief=False),
        Column("wall", "Thickest wall", m.DIAMETER),
        Column("bore", "Least bore", m.DIAMETER, brief=False),
        Column("steel", "Steel", m.MASS),
        Column("stations", "Stations", m.COUNT),
        Column("power", "Rated power", m.POWER, brief=False),
        Column("max_velocity", "Highest velocity", m.VELOCITY, brief=False),
        Column("investment", "Investment", m.MONEY),
        Column("operating_cost", "Operating cost", m.YEARLY_MONEY),
        Column("unit_cost", "Unit cost", per),
        Column("feasible", "Feasible", brief=False),
        Column("limit", "Limit", brief=False),
        Column("reason", "Why not"),
        Column("best", "Best"),
    ]
    draft.table(
        "designs",
        "Designs",
        [_row(one, best) for one in outcomes],
        columns,
        "main" if study.design or several else "data",
    )
    if several:
        groups = [
            [one for one in outcomes if one.candidate.route.name == name]
            for name in (study.route_name, *study.alternative_routes)
        ]
        draft.table(
            "routes",
            "The best design on each route",
            [_row(best_of(group) or group[-1], best) for group in groups],
            columns,
        )
    if study.design:
        message = (
            "Walls are Barlow's, P D / (2 S) × (1 + tolerance) + corrosion allowance at {pressure}, "
            "rounded up to the catalogue. S is the zone's share of the yield strength, or of the tensile "
            "if that is less{usual}."
        )
        pressure = Quantity(outcomes[0].candidate.design_pressure or 0, m.PRESSURE)
        draft.note(
            text(
                message,
                pressure=pressure,
                usual="" if study.design.zones else "; with no zones, 0.72 of the yield",
            )
        )
    if best is None:
        draft.say(text("No design is feasible. The designs table says what stops each."))
    elif best.limit is None:
        _report_best(draft, study, best, per)


def _report_best(draft: Draft, study: PipelineStudy, best: Outcome, per: Measure) -> None:
    candidate, costs = best.candidate, study.costs
    words = [text("{size} {grade}", size=Quantity(candidate.size, SIZE), grade=candidate.grade)] * bool(
        study.design
    )
    words += [text("on the route '{name}'", name=candidate.route.name)] * bool(study.alternative_routes)
    if words and costs:
        draft.say(
            text(
                "The cheapest design is {design}, at {cost}.",
                design=words,
                cost=Quantity(best.unit_cost, per),
            )
        )
    elif words:
        draft.say(text("The design with the fewest stations and least steel is {design}.", design=words))
    draft.figure("route", "Route", candidate.route.name if study.alternative_routes else None)
    draft.figure("size", "Size", candidate.size if study.design else None, SIZE, headline=True)
    draft.figure("grade", "Grade", candidate.grade)
    draft.figure("steel", "Steel", candidate.quantities()["steel"], m.MASS)
    rows = [
        {
            name: getattr(one, name)
            for name in ("start", "end", "outside_diameter", "required_wall", "wall", "bore", "steel")
        }
        | {"zone": one.zone or None}
        for one in candidate.sections
    ]
    sizes = [
        Column(name, label, m.DIAMETER)
        for name, label in (
            ("outside_diameter", "Outside"),
            ("required_wall", "Wall needed"),
            ("wall", "Wall"),
            ("bore", "Bore"),
        )
    ]
    ends = [Column("start", "From", DISTANCE), Column("end", "To", DISTANCE), Column("zone", "Zone")]
    draft.table("sections", "Sections", rows, [*ends, *sizes, Column("steel", "Steel", m.MASS)], "detail")
    if costs is None or best.bill is None:
        return
    draft.figure("investment", "Investment", best.bill.invested, m.MONEY)
    draft.figure("operating_cost", "Operating cost", np.max(best.bill.yearly) / YEAR, m.YEARLY_MONEY)
    draft.figure("unit_cost", "Unit cost", best.unit_cost, per, headline=True)
    report_bill(draft, best.bill, "Cost items")
    changed = [
        {
            "input": name,
            "label": name.capitalize(),
            "end": end,
            "change": change,
            "value": f"{change:+.0%}",
            "unit_cost": cost,
        }
        for end, change in (("low", -costs.sensitivity), ("high", float(costs.sensitivity)))
        for name, cost in sensitivity(
            costs.finance(), best.bill.invested, best.bill.yearly, best.carried, change
        ).items()
    ]
    columns = [
        Column("input", "Key", brief=False),
        Column("label", "Input"),
        Column("end", "End", brief=False),
        Column("value", "Changed by"),
        Column("change", "Change", m.SHARE, brief=False),
    ]
    draft.table(
        "sensitivity",
        "Sensitivity of the unit cost",
        sorted(changed, key=lambda row: str(row["input"])),
        [*columns, Column("unit_cost", "Unit cost", per)],
        "detail",
    )
    message = (
        "Unit cost = discounted costs / ((1 − tax rate) × discounted quantity), over {life} at {rate}, "
        "with the investment in year 0 and {time} of operation. "
        "In the sensitivity, each input changes alone and the design stays as it is."
    )
    draft.note(text(message, life=costs.life, rate=costs.discount_rate, time=costs.operating_time))


def warn_of_breach(draft: Draft, outcome: Outcome) -> None:
    """For a line that is shown though it breaks a limit."""
    if outcome.limit:
        draft.say(text("It {reason}.", reason=outcome.reason))
        code = {"max_velocity": "velocity-limit", "max_count": "station-limit"}.get(
            outcome.limit, "pressure-limit"
        )
        draft.warn(
            code,
            text("The line {reason}. Change its size, its stations or the limit.", reason=outcome.reason),
        )
