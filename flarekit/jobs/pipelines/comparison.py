"""Candidates side by side, and the best of them."""

import math
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import YEAR
from flarekit.core.errors import NoSolutionError
from flarekit.core.language import Text, text
from flarekit.core.measures import Measure, Quantity
from flarekit.core.result import Column
from flarekit.jobs.pipelines.candidates import USUAL_YIELD_FACTOR, Candidate, candidates
from flarekit.jobs.pipelines.costing import doubt_the_costs, report_costs
from flarekit.jobs.pipelines.model import DISTANCE, SIZE, Design, PipelineStudy, Stations
from flarekit.jobs.pipelines.outcome import (
    Capacity,
    Detail,
    Evaluate,
    Outcome,
    assess,
    best_of,
    source_pressure,
)
from flarekit.jobs.pipelines.route import Readings, read_routes


@dataclass(frozen=True)
class Comparison(Generic[Detail]):
    candidates: list[Candidate]  # before any was walled again for the pressure that it meets
    outcomes: list[Outcome[Detail]]
    shown: Outcome[Detail] | None  # the best, or the only line that the study gives
    readings: Readings


def compare(
    study: PipelineStudy,
    stations: Stations | None,
    places: dict[str, float],
    evaluate: Evaluate[Detail],
    builder: ResultBuilder,
) -> Comparison[Detail]:
    routes, readings = read_routes(study, places, builder)
    listed, outcomes = candidates(study, routes, source_pressure(study, stations), readings), []
    for number, candidate in enumerate(listed):
        builder.progress("Comparing designs", number / len(listed))
        outcomes.append(assess(study, stations, evaluate, candidate))
    only = outcomes[0] if len(outcomes) == 1 and not study.design else None
    return Comparison(listed, outcomes, best_of(outcomes) or only, readings)


def no_solution(
    builder: ResultBuilder, stations: Stations | None, outcome: Outcome[Detail], most: Quantity
) -> NoSolutionError:
    """`most` is the capacity with the stated stations, or with one at the start if they were to be placed."""
    placed = stations is not None and stations.at is None
    capacity = (
        "With one station at its start it can carry {most}."
        if placed
        else "The most that it can carry is {most}."
    )
    remedy = (
        "Check the flow, the bore and their units."
        if placed
        else "Use a larger pipe, a higher pressure or more stations."
    )
    if outcome.limit == "out_of_range":
        capacity, remedy = "", "Check the temperatures, and the stations' coolers."
    sentences = ["the line {reason}.", "" if math.isnan(most) else capacity, remedy]
    return NoSolutionError(
        builder.display.say(text(" ".join(filter(None, sentences)), reason=outcome.reason, most=most))
    )


def report_designs(
    builder: ResultBuilder, study: PipelineStudy, compared: Comparison[Detail], per: Measure
) -> None:
    """`per` is the measure of the unit cost."""
    outcomes, shown, several = compared.outcomes, compared.shown, bool(study.alternative_routes)
    columns = _columns(per, several)
    rows = [_row(one, shown) for one in outcomes]
    builder.table("designs", "Designs", rows, columns, "main" if study.design else "data")
    if several:
        names = [study.route_name, *study.alternative_routes]
        groups = [[one for one in outcomes if one.candidate.route.name == name] for name in names]
        title = "The best design on each route" if study.design else "Routes"
        builder.table(
            "routes", title, [_row(best_of(group) or group[-1], shown) for group in groups], columns
        )
    if study.design:
        _describe_walls(builder, study, study.design)
    if shown is None:
        builder.say(
            text(
                "No design is feasible. The table of {what} says what stops each.",
                what="designs" if study.design else "routes",
            )
        )
    else:
        _report_choice(builder, study, shown, per)
    builder.figure("feasible", bool(shown and shown.feasible), "Within its limits")
    if shown and study.costs:
        report_costs(builder, study.costs, shown, per)
        doubt_the_costs(builder, study, study.costs, outcomes, shown)


def _columns(per: Measure, several: bool) -> list[Column]:
    return [
        Column("route", brief=several),
        Column("length", measure=DISTANCE, brief=several),
        Column("size", "Size", SIZE),
        Column("grade"),
        Column("design_pressure", brief=False),
        Column("outside_diameter", brief=False),
        Column("wall", "Thickest wall"),
        Column("bore", "Least bore", brief=False),
        Column("steel"),
        Column("stations"),
        Column("power", "Rated power", brief=False),
        Column("max_velocity", brief=False),
        Column("investment"),
        Column("operating_cost"),
        Column("unit_cost", measure=per),
        Column("feasible", "Feasible", brief=False),
        Column("limit", brief=False),
        Column("reason", "Why not"),
        Column("best", "Best"),
    ]


def _row(outcome: Outcome[Detail], shown: Outcome[Detail] | None) -> dict[str, Any]:
    candidate, bill, duty = outcome.candidate, outcome.bill, outcome.duty
    walled = candidate.obstacle is None
    return {
        "route": candidate.route.name,
        "length": candidate.route.length,
        "size": candidate.size,
        "grade": candidate.grade,
        "design_pressure": candidate.design_pressure,
        "outside_diameter": max(one.outside_diameter for one in candidate.sections),
        "wall": max(one.wall for one in candidate.sections) if walled else None,
        "bore": min(one.bore for one in candidate.sections) if walled else None,
        "steel": candidate.steel if walled else None,
        "stations": duty and len(duty.ratings),
        "power": duty and sum(duty.ratings),
        "max_velocity": duty and duty.max_velocity,
        "investment": bill and bill.invested,
        "operating_cost": bill and np.max(bill.yearly) / YEAR,
        "unit_cost": outcome.unit_cost,
        "feasible": outcome.feasible,
        "limit": outcome.limit,
        "reason": outcome.reason,
        "best": outcome is shown and outcome.feasible,
    }


def _describe_walls(builder: ResultBuilder, study: PipelineStudy, design: Design) -> None:
    message = (
        "Walls are Barlow's, P D / (2 S) × (1 + {tolerance}) + {allowance} for corrosion, rounded up to "
        "{catalogue}. P is {pressure}, above the atmosphere. S is {stress}."
    )
    by_zone = "the zone's share of the yield strength, or of the tensile strength if that is less"
    builder.note(
        text(
            message,
            tolerance=design.wall_tolerance,
            allowance=design.corrosion_allowance,
            catalogue="the study's catalogue" if design.catalogue else "API 5L's list",
            pressure="the design pressure"
            if study.stated_max_pressure()
            else "the most that the inlet or a station can give, or the highest that the line meets if more",
            stress=by_zone if design.zones else f"{USUAL_YIELD_FACTOR} of the yield strength",
        )
    )


def _report_choice(
    builder: ResultBuilder, study: PipelineStudy, shown: Outcome[Detail], per: Measure
) -> None:
    candidate, cost = shown.candidate, Quantity(shown.unit_cost, per)
    name, noun = _name(study, candidate), "design" if study.design else "route"
    if name and study.costs:
        builder.say(text("The cheapest {noun} is {name}, at {cost}.", noun=noun, name=name, cost=cost))
    elif name:
        builder.say(
            text(
                "With no prices given, the best {noun} is {name}: it has the fewest stations and then the least steel.",
                noun=noun,
                name=name,
            )
        )
    elif study.costs and shown.feasible:
        builder.say(text("The unit cost is {cost}.", cost=cost))
    builder.figure("route", candidate.route.name if study.alternative_routes else None)
    builder.figure("length", candidate.route.length, measure=DISTANCE)
    builder.figure("size", candidate.size if study.design else None, "Size", SIZE, headline=True)
    builder.figure("grade", candidate.grade)
    builder.figure("design_pressure", candidate.design_pressure)
    builder.figure("steel", candidate.steel)
    columns = [
        Column("start", "From", DISTANCE),
        Column("end", "To", DISTANCE),
        Column("zone"),
        Column("outside_diameter", "Outside"),
        Column("required_wall"),
        Column("wall"),
        Column("bore"),
        Column("steel", summed=True),
    ]
    rows = [
        {column.name: getattr(one, column.name) for column in columns} | {"zone": one.zone or None}
        for one in candidate.sections
    ]
    builder.table("sections", "Sections", rows, columns, "detail")


def _name(study: PipelineStudy, candidate: Candidate) -> Text | None:
    """What sets a candidate apart from the others."""
    route = candidate.route.name
    if not study.design:
        return text("'{route}'", route=route) if study.alternative_routes else None
    template = "{size} {grade} on the route '{route}'" if study.alternative_routes else "{size} {grade}"
    return text(template, size=Quantity(candidate.size, SIZE), grade=candidate.grade, route=route)


def report_capacity(
    builder: ResultBuilder,
    study: PipelineStudy,
    stations: Stations | None,
    capacity: Capacity,
    measure: Measure,
) -> None:
    label = "Capacity with these stations" if stations else "Capacity"
    builder.figure("max_flow", capacity.flow, label, measure, headline=not study.costs)
    builder.figure("max_flow_limit", capacity.limit)
    sentences = ["Capacity scales every injection and offtake with the flow."]
    if stations:
        sentences.append(
            "The stations stay in place and may give their full pressure, whatever power that takes."
        )
    if stations and stations.at is None:
        sentences.append(
            "A station that was placed where the pressure meets its minimum leaves nothing to spare."
        )
    builder.note(text(" ".join(sentences)))


def warn_of_breach(builder: ResultBuilder, outcome: Outcome[Detail]) -> None:
    """For a line that is shown though it breaks a limit."""
    if outcome.feasible:
        return
    builder.say(text("It is not within its limits: it {reason}.", reason=outcome.reason))
    message = text("The line {reason}. Change its size, its stations or the limit.", reason=outcome.reason)
    if outcome.limit == "max_velocity":
        builder.warn_in_words("velocity-limit", message)
    elif outcome.limit == "max_count":
        builder.warn_in_words("station-limit", message)
    else:
        builder.warn_in_words("pressure-limit", message)


def friction_words(study: PipelineStudy) -> Text:
    """How friction is found, for the methods."""
    fixed = study.mainline.friction_factor
    law = study.friction.replace("-", " ").title()
    if fixed:
        basis = text("a fixed Darcy factor of {factor}", factor=fixed)
    elif study.friction in ("colebrook", "altshul", "chen"):
        basis = text(
            "{law}'s law with a roughness of {roughness}",
            law=law,
            roughness=Quantity(study.mainline.wall_roughness, m.ROUGHNESS),
        )
    else:
        basis = text("the {law} law, which takes no roughness", law=law)
    parts = [basis]
    if study.efficiency < 1:
        parts.append(text("at an efficiency of {efficiency}", efficiency=study.efficiency))
    if study.minor_losses:
        parts.append(text("plus {minor} for minor losses", minor=study.minor_losses))
    return text("Friction is by {parts}.", parts=parts)
