"""The answer of a gas pipeline study."""

from functools import partial

import numpy as np

from flarekit import measures as m
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.pipelines.comparison import (
    compare,
    friction_words,
    no_solution,
    report_capacity,
    report_designs,
    warn_of_breach,
)
from flarekit.pipelines.gas.doubts import voice_doubts
from flarekit.pipelines.gas.model import Compressors, GasPipelineStudy
from flarekit.pipelines.gas.operation import Operation, evaluate
from flarekit.pipelines.gas.supply import net_heat_by_mass
from flarekit.pipelines.model import DISTANCE, places
from flarekit.pipelines.outcome import Outcome
from flarekit.result import Column, Draft
from flarekit.tables.account import report_readings

_AT = Column("distance", "At", DISTANCE)
_STATE = [Column("pressure", "Pressure", m.PRESSURE), Column("temperature", "Temperature", m.TEMPERATURE)]
_SUMS = [
    Column("power", "Compression power", m.POWER, summed=True),
    Column("iso_power", "ISO power", m.POWER, summed=True),
    Column("cooler_duty", "Cooler duty", m.POWER, brief=False, summed=True),
    Column("fuel", "Fuel", m.GAS_FLOW, summed=True),
    Column("co2", "CO₂", m.YEARLY_MASS, brief=False, summed=True),
]


def run(study: GasPipelineStudy, draft: Draft) -> None:
    stated = places(study.stations, injections=study.injections, offtakes=study.offtakes)
    compared = compare(study, study.stations, stated, partial(evaluate, study), draft)
    shown = compared.shown
    if shown and shown.detail and shown.duty is None:
        raise no_solution(draft, study.stations, shown, Quantity(shown.detail.capacity().flow, m.GAS_FLOW))
    _describe(draft, study)
    report_designs(draft, study, compared, m.GAS_PRICE)
    if shown and shown.detail:
        _report_line(draft, shown.detail, shown)
        if study.stations and shown.detail.run.stations:
            _report_stations(draft, shown.detail, study.stations)
        _report_junctions(draft, shown.detail)
        _report_profile(draft, shown.detail, shown)
        voice_doubts(draft, shown.detail)
    report_readings(draft, compared.readings)


def _report_line(draft: Draft, operation: Operation, outcome: Outcome[Operation]) -> None:
    line, end, count = operation.line, operation.run.end, len(operation.run.stations)
    assert end and outcome.duty
    words = {
        "flow": Quantity(line.entering, m.GAS_FLOW),
        "length": Quantity(line.candidate.route.length, DISTANCE),
        "pressure": Quantity(end.pressure, m.PRESSURE),
        "power": Quantity(sum(one.power for one in operation.run.stations), m.POWER),
    }
    running = sum(one.power > 0 for one in operation.run.stations)
    compressed = (
        "Over {length}, {flow} takes {count} compressor {count:station|stations} and {power}, "
        "and arrives at {pressure}."
    )
    unaided = "Over {length}, {flow} arrives at {pressure} with no compression."
    draft.say(text(compressed if running else unaided, count=running, **words))
    warn_of_breach(draft, outcome)
    draft.figure("flow", "Flow entering", line.entering, m.GAS_FLOW)
    draft.figure("delivered_flow", "Flow at the end", end.normal_flow, m.GAS_FLOW)
    draft.figure("arrival_pressure", "Arrival pressure", end.pressure, m.PRESSURE, headline=True)
    draft.figure("arrival_temperature", "Arrival temperature", end.temperature, m.TEMPERATURE)
    draft.figure("max_velocity", "Highest velocity", outcome.duty.max_velocity, m.VELOCITY)
    draft.figure("line_pack", "Line pack", operation.profile["line_pack"].iloc[-1], m.GAS_VOLUME)
    draft.figure("stations", "Stations", count, m.COUNT, headline=True)
    if line.floor:
        report_capacity(
            draft, line.study, line.study.stations if count else None, operation.capacity(), m.GAS_FLOW
        )


def _report_profile(draft: Draft, operation: Operation, outcome: Outcome[Operation]) -> None:
    columns = [
        Column("distance", "Distance", DISTANCE),
        Column("elevation", "Elevation", m.LENGTH),
        *_STATE,
        Column("z", "Z", m.NUMBER),
        Column("velocity", "Velocity", m.VELOCITY),
        Column("flow", "Flow", m.GAS_FLOW),
        Column("mass_flow", "Mass flow", m.MASS_FLOW),
        Column("line_pack", "Line pack so far", m.GAS_VOLUME),
        Column("min_pressure", "Lowest allowed", m.PRESSURE, brief=False),
        Column("max_pressure", "Highest allowed", m.PRESSURE, brief=False),
    ]
    limits = {"min_pressure": operation.line.least or np.nan, "max_pressure": outcome.max_pressure or np.nan}
    # A junction keeps its row after the mixing; a station keeps both of its sides.
    table = operation.profile.assign(**limits).drop_duplicates(["distance", "pressure"], keep="last")
    draft.table("profile", "Along the line", table, columns, "data")


def _report_junctions(draft: Draft, operation: Operation) -> None:
    rows = [
        {
            "name": junction.name,
            "distance": junction.at,
            "flow": flow / junction.own.fluid().normal_density,
            "pressure": after.pressure,
            "temperature": after.temperature,
            "upstream_temperature": before.temperature,
            "line_flow": after.normal_flow,
            "relative_density": after.gas.fluid().relative_density,
            "gross_heating_value": after.gas.gross_value(),
        }
        for junction, flow, before, after in operation.run.joints
    ]
    mixed = any(one.gas for one in operation.line.study.injections)
    columns = [
        Column("name", "Name"),
        _AT,
        Column("flow", "In (+) or out (−)", m.GAS_FLOW),
        *_STATE,
        Column("upstream_temperature", "Temperature before", m.TEMPERATURE, brief=False),
        Column("line_flow", "Flow from here", m.GAS_FLOW),
        Column("relative_density", "Relative density", m.NUMBER, brief=False),
        Column("gross_heating_value", "Gross heating value", m.GAS_HEATING_VALUE, brief=mixed),
    ]
    if len(rows) > 1:
        draft.table("ties", "The line after each injection and offtake", rows, columns)


def _report_stations(draft: Draft, operation: Operation, spec: Compressors) -> None:
    line, rows = operation.line, []
    running_time = line.study.costs.operating_time if line.study.costs else 1.0
    for number, one in enumerate(operation.run.stations, 1):
        burns = spec.burns_gas and net_heat_by_mass(one.arrival.gas)
        rows.append(
            {
                "station": number,
                "distance": one.arrival.at,
                "elevation": float(line.candidate.route.elevation_at(one.arrival.at)),
                "running": one.power > 0,
                "flow": one.leaving.normal_flow,
                "suction_pressure": one.arrival.pressure,
                "suction_temperature": one.arrival.temperature,
                "discharge_pressure": one.leaving.pressure,
                "ratio": one.ratio,
                "discharge_temperature": one.compressed_temperature,
                "power": one.power,
                "iso_power": one.rating if spec.burns_gas else np.nan,
                "cooler_duty": one.cooler_duty,
                "units": spec.units(one.rating),
                "fuel": one.normal_fuel if burns else np.nan,
                "co2": one.co2 * running_time if burns else np.nan,
            }
        )
    columns = [
        Column("station", "Station", m.COUNT),
        _AT,
        Column("elevation", "Elevation", m.LENGTH, brief=False),
        Column("running", "Runs", brief=not all(row["running"] for row in rows)),
        Column("flow", "Flow", m.GAS_FLOW, brief=False),
        Column("suction_pressure", "Suction", m.PRESSURE),
        Column("suction_temperature", "Suction", m.TEMPERATURE, brief=False),
        Column("discharge_pressure", "Discharge", m.PRESSURE),
        Column("ratio", "Ratio", m.NUMBER, brief=False),
        Column(
            "discharge_temperature",
            "Before the cooler"
            if spec.max_temperature or line.study.thermal == "isothermal"
            else "Discharge",
            m.TEMPERATURE,
        ),
        *_SUMS,
        Column("units", "Units, with spares", m.COUNT),
    ]
    draft.table("stations", "Compressor stations", rows, columns)
    for column in _SUMS:
        draft.figure(column.name, column.label, sum(row[column.name] for row in rows), column.measure)
    _describe_stations(draft, spec)


def _describe_stations(draft: Draft, spec: Compressors) -> None:
    message = (
        "Compression is real-gas polytropic at {efficiency}, in one stage. Station pressures are those in "
        "the line; the ratio also counts the station's own losses. The driver's efficiency is {driver}."
    )
    draft.note(
        text(message, efficiency=spec.polytropic_efficiency, driver=Quantity(spec.efficiency, m.SHARE))
    )
    if spec.burns_gas:
        message = (
            "Fuel is taken from the line at the suction. The driver's efficiency is on the net heating value "
            "(0.9 of the gross for a gas with no composition), and a price by energy is on the gross. "
            "ISO power = site power / ((1.15 − 0.01 T[°C]) (1 − 0.000112 H[m])), at {ambient}."
        )
        draft.note(text(message, ambient=spec.ambient_temperature))


def _describe(draft: Draft, study: GasPipelineStudy) -> None:
    if study.thermal == "isothermal":
        balance = text(
            "Momentum is integrated along the route; only injections change the temperature, and a "
            "station cools the gas back to that of its suction."
        )
    else:
        message = "Momentum and energy are integrated along the route, {cooling} Joule–Thomson cooling."
        balance = text(message, cooling="with" if study.joule_thomson else "without")
    message = "{balance} {friction} Injections enter at the line's pressure."
    draft.note(text(message, balance=balance, friction=friction_words(study)))
    if study.ground is None and study.thermal is None:
        message = (
            "With no [ground], the line is taken as insulated, which a long buried line is not. "
            'Add the ground, or set thermal = "isothermal".'
        )
        draft.warn("no-ground", text(message))
    if study.ground and not (study.design or study.mainline.pipe or study.mainline.outside_diameter):
        draft.note(text("With no outside diameter, heat is exchanged on the bore's surface."))
