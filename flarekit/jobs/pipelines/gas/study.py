"""The answer of a gas pipeline study."""

from functools import partial

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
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
from flarekit.jobs.pipelines.gas.doubts import voice_doubts
from flarekit.jobs.pipelines.gas.model import Compressors, GasPipelineStudy
from flarekit.jobs.pipelines.gas.operation import Operation, evaluate
from flarekit.jobs.pipelines.gas.supply import net_heat_by_mass
from flarekit.jobs.pipelines.model import DISTANCE, places
from flarekit.jobs.pipelines.outcome import Outcome

_AT = Column("distance", "At", DISTANCE)
_STATE = [Column("pressure"), Column("temperature")]
_SUMS = [
    Column("power", "Compression power", summed=True),
    Column("iso_power", "ISO power", m.POWER, summed=True),
    Column("cooler_duty", brief=False, summed=True),
    Column("fuel", "Fuel", m.GAS_FLOW, summed=True),
    Column("co2", brief=False, summed=True),
]


def run(study: GasPipelineStudy, builder: ResultBuilder) -> None:
    stated = places(study.stations, injections=study.injections, offtakes=study.offtakes)
    compared = compare(study, study.stations, stated, partial(evaluate, study), builder)
    shown = compared.shown
    if shown and shown.detail and shown.duty is None:
        raise no_solution(builder, study.stations, shown, Quantity(shown.detail.capacity().flow, m.GAS_FLOW))
    _describe(builder, study)
    report_designs(builder, study, compared, m.GAS_PRICE)
    if shown and shown.detail:
        _report_line(builder, shown.detail, shown)
        if study.stations and shown.detail.run.stations:
            _report_stations(builder, shown.detail, study.stations)
        _report_junctions(builder, shown.detail)
        _report_profile(builder, shown.detail, shown)
        voice_doubts(builder, shown.detail)
    report_readings(builder, compared.readings)


def _report_line(builder: ResultBuilder, operation: Operation, outcome: Outcome[Operation]) -> None:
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
    builder.say(text(compressed if running else unaided, count=running, **words))
    warn_of_breach(builder, outcome)
    builder.figure("flow", line.entering, "Flow entering")
    builder.figure("delivered_flow", end.normal_flow, "Flow at the end", m.GAS_FLOW)
    builder.figure("arrival_pressure", end.pressure, headline=True)
    builder.figure("arrival_temperature", end.temperature)
    builder.figure("max_velocity", outcome.duty.max_velocity)
    builder.figure("line_pack", operation.profile["line_pack"].iloc[-1])
    builder.figure("stations", count, headline=True)
    if line.floor:
        report_capacity(
            builder, line.study, line.study.stations if count else None, operation.capacity(), m.GAS_FLOW
        )


def _report_profile(builder: ResultBuilder, operation: Operation, outcome: Outcome[Operation]) -> None:
    columns = [
        Column("distance", measure=DISTANCE),
        Column("elevation"),
        *_STATE,
        Column("z"),
        Column("velocity"),
        Column("flow"),
        Column("mass_flow"),
        Column("line_pack", "Line pack so far"),
        Column("min_pressure", brief=False),
        Column("max_pressure", brief=False),
    ]
    limits = {"min_pressure": operation.line.least or np.nan, "max_pressure": outcome.max_pressure or np.nan}
    # A junction keeps its row after the mixing; a station keeps both of its sides.
    table = operation.profile.assign(**limits).drop_duplicates(["distance", "pressure"], keep="last")
    builder.table("profile", "Along the line", table, columns, "data")


def _report_junctions(builder: ResultBuilder, operation: Operation) -> None:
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
        Column("name"),
        _AT,
        Column("flow", "In (+) or out (−)"),
        *_STATE,
        Column("upstream_temperature", "Temperature before", m.TEMPERATURE, brief=False),
        Column("line_flow"),
        Column("relative_density", brief=False),
        Column("gross_heating_value", brief=mixed),
    ]
    if len(rows) > 1:
        builder.table("ties", "The line after each injection and offtake", rows, columns)


def _report_stations(builder: ResultBuilder, operation: Operation, spec: Compressors) -> None:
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
        Column("station"),
        _AT,
        Column("elevation", brief=False),
        Column("running", brief=not all(row["running"] for row in rows)),
        Column("flow", brief=False),
        Column("suction_pressure"),
        Column("suction_temperature", brief=False),
        Column("discharge_pressure"),
        Column("ratio", "Ratio", m.NUMBER, brief=False),
        Column(
            "discharge_temperature",
            "Before the cooler"
            if spec.max_temperature or line.study.thermal == "isothermal"
            else "Discharge",
        ),
        *_SUMS,
        Column("units"),
    ]
    builder.table("stations", "Compressor stations", rows, columns)
    for column in _SUMS:
        builder.figure(column.name, sum(row[column.name] for row in rows), column.label, column.measure)
    _describe_stations(builder, spec)


def _describe_stations(builder: ResultBuilder, spec: Compressors) -> None:
    message = (
        "Compression is real-gas polytropic at {efficiency}, in one stage. Station pressures are those in "
        "the line; the ratio also counts the station's own losses. The driver's efficiency is {driver}."
    )
    builder.note(
        text(message, efficiency=spec.polytropic_efficiency, driver=Quantity(spec.efficiency, m.SHARE))
    )
    if spec.burns_gas:
        message = (
            "Fuel is taken from the line at the suction. The driver's efficiency is on the net heating value "
            "(0.9 of the gross for a gas with no composition), and a price by energy is on the gross. "
            "ISO power = site power / ((1.15 − 0.01 T[°C]) (1 − 0.000112 H[m])), at {ambient}."
        )
        builder.note(text(message, ambient=spec.ambient_temperature))


def _describe(builder: ResultBuilder, study: GasPipelineStudy) -> None:
    if study.thermal == "isothermal":
        balance = text(
            "Momentum is integrated along the route; only injections change the temperature, and a "
            "station cools the gas back to that of its suction."
        )
    else:
        message = "Momentum and energy are integrated along the route, {cooling} Joule–Thomson cooling."
        balance = text(message, cooling="with" if study.joule_thomson else "without")
    message = "{balance} {friction} Injections enter at the line's pressure."
    builder.note(text(message, balance=balance, friction=friction_words(study)))
    if study.ground is None and study.thermal is None:
        message = (
            "With no [ground], the line is taken as insulated, which a long buried line is not. "
            'Add the ground, or set thermal = "isothermal".'
        )
        builder.warn_in_words("no-ground", text(message))
    if study.ground and not (study.design or study.mainline.pipe or study.mainline.outside_diameter):
        builder.note(text("With no outside diameter, heat is exchanged on the bore's surface."))
