"""The answer of an oil pipeline study."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import GRAVITY
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.common.report import report_readings
from flarekit.jobs.pipelines.comparison import (
    compare,
    friction_words,
    no_solution,
    report_capacity,
    report_designs,
    warn_of_breach,
)
from flarekit.jobs.pipelines.model import DISTANCE, places
from flarekit.jobs.pipelines.oil.doubts import voice_doubts
from flarekit.jobs.pipelines.oil.model import BARREL_PRICE, OilPipelineStudy, Pumps
from flarekit.jobs.pipelines.oil.operation import Layout, Operation, evaluate
from flarekit.jobs.pipelines.oil.trucks import report_trucks
from flarekit.jobs.pipelines.outcome import Outcome

_FLOW, _POWER = Column("flow", measure=m.VOLUME_FLOW), Column("power", "Power")
_PHASE, _AT = Column("phase", "Phase"), Column("distance", "At", DISTANCE)
_PLACE = [Column("station"), _AT]
_DUTY = [
    Column("running"),
    _FLOW,
    Column("suction_pressure"),
    Column("discharge_pressure"),
    Column("head"),
    _POWER,
    Column("summit", "Summit that governs", DISTANCE, brief=False),
]
_ALONG = [
    Column("distance", measure=DISTANCE),
    Column("elevation"),
    Column("pressure"),
    Column("head", "Gradient line"),
]
_SLACK = Column("slack", "Slack from here")


def run(study: OilPipelineStudy, builder: ResultBuilder) -> None:
    stated = places(study.stations, injections=study.injections, offtakes=study.offtakes)
    compared = compare(study, study.stations, stated, partial(evaluate, study), builder)
    shown = compared.shown
    if shown and shown.detail and shown.duty is None:
        raise no_solution(
            builder, study.stations, shown, Quantity(shown.detail.capacity().flow, m.VOLUME_FLOW)
        )
    message = "The liquid is incompressible and at one temperature. {friction} Surge is not modelled."
    builder.note(text(message, friction=friction_words(study)))
    report_designs(builder, study, compared, m.MASS_PRICE)
    if shown and shown.detail:
        layout = shown.detail
        _report_line(builder, layout, shown)
        if study.stations and layout.sites:
            _report_stations(builder, study.stations, layout, shown)
            _report_curves(builder, study.stations, layout)
        _report_phases(builder, layout.operations)
        _report_ties(builder, layout.operations[0])
        _report_profile(builder, layout.operations[0], shown.max_pressure)
        voice_doubts(builder, layout, shown.max_pressure)
    if study.trucking:
        report_trucks(builder, study, compared.candidates, shown)
    report_readings(builder, compared.readings)


def _report_line(builder: ResultBuilder, layout: Layout, outcome: Outcome[Layout]) -> None:
    line, main = layout.line, layout.operations[0]
    study, liquid, arrival = line.study, line.liquid, main.reaches[-1].pressure[-1]
    words = {
        "flow": main.flow,
        "length": Quantity(line.candidate.route.length, DISTANCE),
        "power": Quantity(main.power, m.POWER),
        "arrival": Quantity(arrival, m.PRESSURE),
    }
    by_volume = Quantity(outcome.unit_cost * liquid.density, BARREL_PRICE)
    if np.isfinite(by_volume) and "bbl" in builder.display.unit(m.VOLUME_FLOW).name:
        builder.say(text("That is {cost}.", cost=by_volume))
    pumped = "Over {length}, {flow} takes {count} pump {count:station|stations} and {power}."
    unaided = "Over {length}, {flow} needs no pumping and arrives at {arrival}."
    builder.say(text(pumped if main.running else unaided, count=len(main.running), **words))
    busiest = max(layout.operations, key=lambda one: len(one.running))
    if len(busiest.running) > len(main.running):
        builder.say(text("The phase '{name}' takes {count}.", name=busiest.name, count=len(busiest.running)))
    warn_of_breach(builder, outcome)
    builder.figure("unit_cost_by_volume", by_volume, "Unit cost by volume", BARREL_PRICE)
    builder.figure("flow", main.flow, measure=m.VOLUME_FLOW)
    builder.figure("viscosity", liquid.viscosity / liquid.density, measure=m.KINEMATIC_VISCOSITY)
    builder.figure("stations", len(main.sites), headline=True)
    builder.figure("power", main.power, "Pumping power", headline=not study.trucking)
    builder.figure("arrival_pressure", arrival)
    builder.figure("max_pressure", main.highest().pressure, "Highest pressure, flowing")
    shut_in = main.highest("shut_in_pressure").pressure
    builder.figure("shut_in_pressure", shut_in)
    builder.figure("max_velocity", main.gradient.velocity.max())
    summits = [reach.summit for reach in main.reaches if reach.summit is not None]
    highest = max(summits, key=lambda at: float(line.candidate.route.elevation_at(at)), default=None)
    builder.figure("governing_summit", highest, "Summit that governs", DISTANCE)
    if (last := main.reaches[-1]).slack.any():
        builder.figure("back_pressure", last.full_arrival, "Back pressure to run full", m.PRESSURE)
    report_capacity(builder, study, study.stations if main.sites else None, layout.capacity(), m.VOLUME_FLOW)
    message = (
        "The pressure is kept at or above {least} everywhere. Shut in at its end, the line stands full to the "
        "highest ground before the next running station, whose check valve holds back what lies beyond."
    )
    builder.note(text(message, least=Quantity(line.least, m.PRESSURE)))


def _report_profile(builder: ResultBuilder, main: Operation, limit: float | None) -> None:
    line, profile = main.line, main.profile.drop_duplicates(["distance", "pressure"], keep="last")
    columns = [
        *_ALONG,
        Column("max_head", "Pressure limit as a head", m.LENGTH),
        Column("shut_in_pressure", "Shut in"),
        _FLOW,
        Column("velocity"),
        Column("reynolds"),
        _SLACK,
        Column("max_pressure", brief=False),
    ]
    allowed = ((limit or np.nan) - line.study.reference.atmosphere) / (line.liquid.density * GRAVITY)
    table = profile.assign(max_head=profile["elevation"] + allowed, max_pressure=limit or np.nan)
    builder.table("profile", "Along the line", table, columns, "data")


def _report_ties(builder: ResultBuilder, main: Operation) -> None:
    line, rows = main.line, []
    names = [
        tie.name or f"{kind} {number}"
        for kind, listed in (("injection", line.study.injections), ("offtake", line.study.offtakes))
        for number, tie in enumerate(listed, 1)
    ]
    carried = float(main.flow)
    for name, (at, mass) in sorted(zip(names, line.ties, strict=True), key=lambda tie: tie[1][0]):
        # At a station, a tie is on the suction side.
        reach = next(one for one in main.reaches if at <= one.points[-1])
        pressure = reach.suction if at == line.start else np.interp(at, reach.points, reach.pressure)
        flow = mass / line.liquid.density
        carried += flow
        rows.append(
            {"name": name, "distance": at, "flow": flow, "pressure": pressure, "line_flow": max(carried, 0.0)}
        )
    columns = [
        Column("name"),
        _AT,
        Column("flow", "In (+) or out (−)", m.VOLUME_FLOW),
        Column("pressure"),
        Column("line_flow", measure=m.VOLUME_FLOW),
    ]
    builder.table("ties", "The line at each injection and offtake", rows, columns)


def _report_stations(builder: ResultBuilder, spec: Pumps, layout: Layout, outcome: Outcome[Layout]) -> None:
    assert outcome.duty
    line, rows = layout.line, pd.DataFrame(layout.operations[0].stations)
    rows["elevation"] = line.candidate.route.elevation_at(rows["distance"].to_numpy())
    rows["units"] = [spec.units(rating) for rating in outcome.duty.ratings]
    columns = [
        *_PLACE,
        Column("elevation"),
        *(replace(column, summed=column is _POWER) for column in _DUTY),
        Column("units"),
    ]
    builder.table("stations", "Pump stations", rows, columns)
    message = (
        "Each station gives what its reach needs, at an efficiency of {efficiency}; "
        "the fewest run that can carry the flow. The liquid reaches the line at {inlet}."
    )
    builder.note(text(message, efficiency=spec.efficiency, inlet=Quantity(line.inlet, m.PRESSURE)))


def _report_phases(builder: ResultBuilder, operations: list[Operation]) -> None:
    if len(operations) < 2:
        return
    phases = [
        {
            "phase": one.name,
            "flow": one.flow,
            "stations": len(one.running),
            "running": ", ".join(map(str, one.running)),
            "power": one.power,
            "max_pressure": one.highest().pressure,
        }
        for one in operations
    ]
    which = [Column("stations"), Column("running", "Which run")]
    highest = Column("max_pressure", "Highest pressure")
    builder.table("phases", "Flow phases", phases, [_PHASE, _FLOW, *which, _POWER, highest])
    rows = [row | {"phase": one.name} for one in operations for row in one.stations]
    builder.table("phase_stations", "Stations in each phase", rows, [_PHASE, *_PLACE, *_DUTY], "detail")
    profiles = pd.concat(one.profile.assign(phase=one.name) for one in operations[1:])
    builder.table(
        "phase_profiles", "Along the line in the other phases", profiles, [_PHASE, *_ALONG, _SLACK], "data"
    )


def _report_curves(builder: ResultBuilder, spec: Pumps, layout: Layout) -> None:
    if not spec.pump_curve:
        return
    most = Quantity(np.nan_to_num(layout.capacity(spec).flow), m.VOLUME_FLOW)
    busiest = max(layout.operations, key=lambda one: one.flow)
    builder.figure("pump_capacity", most, "Capacity on the pump curves", m.VOLUME_FLOW)
    message = (
        "On its curve a station has {count} {count:pump|pumps} in {arrangement}, and is throttled to its discharge "
        "pressure. The curve is a parabola fitted to the points given, with no correction for viscosity."
    )
    builder.note(text(message, count=spec.pumps, arrangement=spec.arrangement))
    if most < busiest.flow * (1 - 1e-5):
        message = "On their curves the pumps carry {most}, less than {flow}. Add pumps or stations."
        builder.warn_in_words("pump-capacity", text(message, most=most, flow=busiest.flow))
    heaviest = most / busiest.flow * max(row["flow"] for row in busiest.stations)
    if spec.pump_flow(heaviest) > max(point.flow for point in spec.pump_curve):
        message = "The capacity on the pump curves lies beyond their last point. Add points at higher flows."
        builder.warn_in_words("pump-curve-range", text(message))
