"""The answer of an oil pipeline study."""

import numpy as np
import pandas as pd

from flarekit import measures as m
from flarekit.constants import GRAVITY
from flarekit.hydraulics.friction import LAMINAR_LIMIT, TURBULENT_LIMIT
from flarekit.language import text
from flarekit.lines.limits import USUAL_LIQUID_VELOCITY
from flarekit.measures import Quantity
from flarekit.pipelines.comparison import (
    Outcome,
    compare,
    no_solution,
    report_designs,
    unit_count,
    warn_of_breach,
)
from flarekit.pipelines.model import DISTANCE
from flarekit.pipelines.oil.model import OilPipelineStudy, Pumps
from flarekit.pipelines.oil.operation import Operation, capacity, evaluate
from flarekit.pipelines.oil.trucks import report_trucks
from flarekit.result import Column, Draft
from flarekit.tables.reading import report_readings

_BARREL_PRICE = m.Measure("price by liquid volume", "XXX/bbl")
_FLOW = Column("flow", "Flow", m.VOLUME_FLOW)


def run(study: OilPipelineStudy, draft: Draft) -> None:
    outcomes, shown, readings = compare(
        study, study.stations, lambda candidate: evaluate(study, candidate), draft
    )
    if shown and shown.powers is None:
        raise no_solution(draft, shown, _most_flow(shown))
    report_designs(draft, study, outcomes, shown, m.MASS_PRICE)
    if shown:
        _report(draft, study, shown)
    if study.trucking:
        report_trucks(draft, study, [one.candidate for one in outcomes], shown)
    message = (
        "The liquid is incompressible and at one temperature, with {law} friction and {minor} added for "
        "minor losses. Surge is not modelled."
    )
    draft.note(text(message, law=study.friction.title(), minor=study.minor_losses))
    report_readings(draft, readings)


def _most_flow(outcome: Outcome) -> Quantity:
    line, sites, _ = outcome.detail
    return Quantity(capacity(line, sites) if sites else np.nan, m.VOLUME_FLOW)


def _report(draft: Draft, study: OilPipelineStudy, outcome: Outcome) -> None:
    line, sites, operations = outcome.detail
    main: Operation = operations[0]
    flow, profile = Quantity(main.flow / line.liquid.density, m.VOLUME_FLOW), main.profile()
    running = sum(row["running"] for row in main.stations())
    words = {
        "flow": flow,
        "length": Quantity(line.candidate.route.length, DISTANCE),
        "power": Quantity(main.power, m.POWER),
    }
    draft.say(
        text(
            "Over {length}, {flow} takes {count} pump {count:station|stations} and {power}.",
            count=int(running),
            **words,
        )
    )
    warn_of_breach(draft, outcome)
    draft.figure(
        "unit_cost_by_volume", "Unit cost by volume", outcome.unit_cost * line.liquid.density, _BARREL_PRICE
    )
    draft.figure("feasible", "Within its limits", outcome.limit is None)
    draft.figure("length", "Length", words["length"], DISTANCE)
    draft.figure("flow", "Flow", flow, m.VOLUME_FLOW)
    draft.figure("viscosity", "Viscosity", line.liquid.viscosity / line.liquid.density, m.KINEMATIC_VISCOSITY)
    draft.figure("stations", "Stations", len(outcome.powers or ()), m.COUNT, headline=True)
    draft.figure("power", "Pumping power", main.power, m.POWER, headline=not study.trucking)
    draft.figure("arrival_pressure", "Arrival pressure", profile["pressure"].iloc[-1], m.PRESSURE)
    draft.figure("max_pressure", "Highest pressure, flowing", main.top()[0], m.PRESSURE)
    draft.figure(
        "shut_in_pressure", "Highest pressure, shut in", profile["shut_in_pressure"].max(), m.PRESSURE
    )
    draft.figure("max_velocity", "Highest velocity", main.gradient.velocity.max(), m.VELOCITY)
    draft.figure(
        "max_flow",
        "Capacity with these stations",
        capacity(line, sites),
        m.VOLUME_FLOW,
        headline=not study.costs,
    )
    draft.note(
        text(
            "Capacity has every station at its full pressure, and scales injections with the flow. "
            "A station that was placed at the minimum pressure leaves none to spare."
        )
    )
    limit = float(study.limits.max_pressure or line.candidate.design_pressure or line.highest)
    if study.stations:
        _report_stations(draft, study.stations, outcome)
    for operation in operations:
        _doubts(draft, operation, limit, outcome.limit == "max_pressure")
    weight = line.liquid.density * GRAVITY
    columns = [
        Column("distance", "Distance", DISTANCE),
        Column("elevation", "Elevation", m.LENGTH),
        Column("pressure", "Pressure", m.PRESSURE),
        Column("head", "Gradient line", m.LENGTH),
        Column("max_head", "Pressure limit as a head", m.LENGTH),
        Column("shut_in_pressure", "Shut in", m.PRESSURE),
        _FLOW,
        Column("velocity", "Velocity", m.VELOCITY),
        Column("reynolds", "Re", m.COUNT),
        Column("slack", "Slack from here"),
    ]
    draft.table(
        "profile",
        "Along the line",
        profile.assign(max_head=profile["elevation"] + (limit - study.reference.atmosphere) / weight),
        columns,
        "data",
    )


def _report_stations(draft: Draft, spec: Pumps, outcome: Outcome) -> None:
    line, sites, operations = outcome.detail
    rows = pd.DataFrame(operations[0].stations())
    rows = rows.assign(
        elevation=line.candidate.route.elevation_at(rows["distance"].to_numpy()),
        units=[unit_count(power, spec) for power in outcome.powers or ()],
    )
    place = [Column("station", "Station", m.COUNT), Column("distance", "At", DISTANCE)]
    duty = [
        Column("running", "Runs"),
        _FLOW,
        Column("suction_pressure", "Suction", m.PRESSURE),
        Column("discharge_pressure", "Discharge", m.PRESSURE),
        Column("head", "Head", m.LENGTH),
        Column("power", "Power", m.POWER),
    ]
    draft.table(
        "stations",
        "Pump stations",
        rows,
        [
            *place,
            Column("elevation", "Elevation", m.LENGTH),
            *duty,
            Column("units", "Units, with spares", m.COUNT),
        ],
    )
    message = (
        "Each station gives what its reach needs, at an efficiency of {efficiency}; "
        "the fewest run that can carry the flow. The first takes its suction at {inlet}."
    )
    draft.note(text(message, efficiency=spec.efficiency, inlet=Quantity(line.inlet, m.PRESSURE)))
    if len(operations) > 1:
        phases = [
            {"phase": one.name, "flow": one.flow / line.liquid.density, "power": one.power}
            | {
                "stations": sum(row["running"] for row in one.stations()),
                "running": ", ".join(str(row["station"]) for row in one.stations() if row["running"]),
            }
            for one in operations
        ]
        draft.table(
            "phases",
            "Flow phases",
            phases,
            [
                Column("phase", "Phase"),
                _FLOW,
                Column("stations", "Stations", m.COUNT),
                Column("running", "Which run"),
                duty[-1],
            ],
        )
        draft.table(
            "phase_stations",
            "Stations in each phase",
            [row | {"phase": one.name} for one in operations for row in one.stations()],
            [Column("phase", "Phase"), *place, *duty],
            "detail",
        )
    if spec.pump_curve:
        most, flow = (
            float(np.nan_to_num(capacity(line, sites, spec))),
            max(one.flow for one in operations) / line.liquid.density,
        )
        draft.figure("pump_capacity", "Capacity on the pump curves", most, m.VOLUME_FLOW)
        if most < flow * (1 - 1e-6):
            message = "On their curves the pumps carry {most}, less than {flow}. Add pumps or stations."
            draft.warn(
                "pump-capacity",
                text(message, most=Quantity(most, m.VOLUME_FLOW), flow=Quantity(flow, m.VOLUME_FLOW)),
            )
        if most / (spec.pumps if spec.arrangement == "parallel" else 1) > max(
            point.flow for point in spec.pump_curve
        ):
            draft.warn(
                "pump-curve-range",
                text(
                    "The capacity on the pump curves lies beyond their last point. "
                    "Add points at higher flows."
                ),
            )


def _doubts(draft: Draft, operation: Operation, limit: float, already_failed: bool) -> None:
    line, profile = operation.line, operation.profile()
    study, at_flow = (
        line.study,
        text("At {flow}", flow=Quantity(operation.flow / line.liquid.density, m.VOLUME_FLOW)),
    )

    def place(distance: float) -> Quantity:
        return Quantity(distance, DISTANCE)

    for reach in operation.reaches:
        if reach.governing is not None and operation.name == "design":
            draft.figure("governing_summit", "Summit that governs", reach.governing, DISTANCE)
        if reach.slack.any():
            slack = np.flatnonzero(reach.slack)
            lost = operation.gradient.between(reach.points[0], reach.points[-1])[1]
            full = reach.full_arrival + lost[-1] - lost.min()
            if operation.name == "design" and reach.points[-1] == line.end:
                draft.figure("back_pressure", "Back pressure to run full", reach.full_arrival, m.PRESSURE)
            message = (
                "{at_flow} the line runs slack between {start} and {end}: past the summit it falls faster "
                "than friction takes up. To keep it full, hold {held} at {outlet}{excess}."
            )
            excess = (
                text(
                    ", which would take the line to {full}, above its limit", full=Quantity(full, m.PRESSURE)
                )
                if full > limit + 100
                else ""
            )
            words = {
                "start": place(reach.points[slack[0]]),
                "end": place(reach.points[slack[-1] + 1]),
                "outlet": place(reach.points[-1]),
            }
            draft.warn(
                "slack-flow",
                text(
                    message,
                    at_flow=at_flow,
                    held=Quantity(reach.full_arrival, m.PRESSURE),
                    excess=excess,
                    **words,
                ),
            )
    for column, code, when in (
        ("pressure", "pressure-limit", at_flow),
        ("shut_in_pressure", "shut-in-pressure", text("Shut in,")),
    ):
        top = profile.loc[profile[column].idxmax()]
        if (
            top[column] > limit + 100
            and not (already_failed and column == "pressure")
            and (column == "pressure" or operation.name == "design")
        ):
            message = (
                "{when} the pressure reaches {pressure} at {where}, above the limit of {limit}. "
                "That stretch needs a heavier wall, or a valve or reducing station above it."
            )
            draft.warn(
                code,
                text(
                    message,
                    when=when,
                    pressure=Quantity(top[column], m.PRESSURE),
                    where=place(top["distance"]),
                    limit=Quantity(limit, m.PRESSURE),
                ),
            )
    vapour = line.liquid.vapour_pressure
    if vapour and profile["pressure"].min() <= vapour * 1.001:
        message = (
            "The liquid's vapour pressure, {pressure}, is reached at {where}, and was taken as the line's "
            "minimum. Set limits.min_pressure above it to keep a margin."
        )
        draft.warn(
            "vapour-pressure",
            text(
                message,
                pressure=Quantity(vapour, m.PRESSURE),
                where=place(profile.loc[profile["pressure"].idxmin(), "distance"]),
            ),
        )
    if profile["reynolds"].between(LAMINAR_LIMIT, TURBULENT_LIMIT).any():
        draft.warn(
            "transitional-flow",
            text(
                "{at_flow} the flow is between laminar and turbulent (Re 2,000 to 4,000), where friction "
                "is uncertain by tens of percent.",
                at_flow=at_flow,
            ),
        )
    if study.limits.max_velocity is None and profile["velocity"].max() > USUAL_LIQUID_VELOCITY:
        message = (
            "{at_flow} the liquid reaches {velocity}, more than is usual. "
            "Set limits.max_velocity if that should decide."
        )
        draft.warn(
            "velocity-limit",
            text(message, at_flow=at_flow, velocity=Quantity(profile["velocity"].max(), m.VELOCITY)),
        )
