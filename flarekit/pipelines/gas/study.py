"""The answer of a gas pipeline study."""

from typing import Any

import numpy as np
import pandas as pd

from flarekit import bounds
from flarekit import measures as m
from flarekit.constants import GAS_CONSTANT
from flarekit.hydraulics.march import Stop
from flarekit.hydraulics.scalar import scalar_edge
from flarekit.language import Text, text
from flarekit.lines.gas import describe_gas, warn_two_phase
from flarekit.lines.limits import RULES
from flarekit.measures import Quantity
from flarekit.pipelines.candidates import Candidate
from flarekit.pipelines.comparison import (
    Outcome,
    compare,
    no_solution,
    report_designs,
    unit_count,
    warn_of_breach,
)
from flarekit.pipelines.gas.line import GasLine, Run, Station, net_heat_by_mass
from flarekit.pipelines.gas.model import Compressors, GasPipelineStudy
from flarekit.pipelines.model import DISTANCE
from flarekit.properties.components import COMPONENTS
from flarekit.properties.envelope import envelope
from flarekit.result import Column, Draft
from flarekit.tables.reading import report_readings

_STOPS = {
    Stop.CHOKED: ("choked", "chokes after {where}"),
    Stop.NO_PRESSURE: ("pressure", "runs out of pressure after {where}"),
    Stop.OUT_OF_RANGE: (
        "out_of_range",
        "takes the gas out of the range of its equation of state after {where}",
    ),
}
_HOT_DISCHARGE = 423.15  # K


def run(study: GasPipelineStudy, draft: Draft) -> None:
    outcomes, shown, readings = compare(
        study, study.stations, lambda candidate: _evaluate(study, candidate), draft
    )
    if shown and shown.powers is None:
        raise no_solution(draft, shown, _most_flow(shown))
    report_designs(draft, study, outcomes, shown, m.GAS_PRICE)
    if shown:
        line, gas_run, profile = shown.detail
        _report(draft, line, gas_run, profile, shown)
        _doubts(draft, line, gas_run, profile)
    _describe(draft, study)
    report_readings(draft, readings)


def _evaluate(study: GasPipelineStudy, candidate: Candidate) -> Outcome:
    outcome = Outcome(candidate)
    if candidate.obstacle:
        return outcome.fail("wall", candidate.obstacle)
    line = GasLine(study, candidate)
    run = line.run()
    outcome.detail = line, run, None
    if run.end is None:
        limit, reason = (
            ("max_count", "needs more than {most} stations")
            if len(run.stations) == bounds.STATIONS
            else _STOPS[run.stop]
        )
        return outcome.fail(
            limit, text(reason, where=Quantity(run.stopped_at, DISTANCE), most=bounds.STATIONS)
        )
    profile = _profile(line, run)
    outcome.detail, outcome.powers, outcome.max_velocity = (
        (line, run, profile),
        [one.rating for one in run.stations],
        profile["top_velocity"].max(),
    )
    sites = [one.arrival.at for one in run.stations]
    outcome.usage = lambda share: _usage(line, run if share == 1 else line.run(share, sites), share)
    lowest, top = profile.loc[profile["pressure"].idxmin()], profile.loc[profile["pressure"].idxmax()]
    if lowest["pressure"] < line.least - 1:
        outcome.fail("min_pressure", _falls_to(lowest["pressure"], lowest["distance"], line.least))
    if run.end.pressure < (study.delivery_pressure or 0) - 1:
        outcome.fail("pressure", _falls_to(run.end.pressure, run.end.at, study.delivery_pressure or 0))
    return outcome.check(study, study.stations, top["pressure"], top["distance"])


def _falls_to(pressure: float, where: float, least: float) -> Text:
    words = {
        "pressure": Quantity(pressure, m.PRESSURE),
        "where": Quantity(where, DISTANCE),
        "least": Quantity(least, m.PRESSURE),
    }
    return text("falls to {pressure} at {where}, below {least}", **words)


def _entering(line: GasLine) -> float:
    """Nm³/s."""
    return sum(tie.flow / tie.own.fluid().normal_density for tie in line.ties if tie.flow > 0)


def _fuel(station: Station) -> float:
    """Nm³/s."""
    return station.fuel / station.arrival.gas.fluid().normal_density


def _usage(line: GasLine, run: Run, share: float) -> dict[str, float]:
    spec = line.study.stations
    electric = (
        sum(one.power for one in run.stations) / spec.efficiency
        if spec and spec.driver == "electric"
        else 0.0
    )
    heat = sum(_fuel(one) * (one.arrival.gas.gross_value() or 0.0) for one in run.stations)
    return {
        "carried": share * _entering(line) - sum(map(_fuel, run.stations)),
        "fuel": heat,
        "electricity": electric,
    }


def _profile(line: GasLine, run: Run) -> pd.DataFrame:
    """A row a point. An injection's row is after the mixing; a station has a row for each side."""
    parts, packed = [], 0.0
    for number, stretch in enumerate(run.stretches):
        points, followed, fluid = stretch.points, stretch.followed, stretch.gas.fluid()
        volume = fluid.state(followed.pressure, followed.temperature).volume
        after, before = (line.candidate.diameters(at)[0] for at in (points, points - 1e-6))
        flux = stretch.flow / (np.pi / 4)
        pack = packed + np.append(0, np.cumsum(followed.inventory)) / fluid.normal_density
        packed = pack[-1]
        part = {
            "distance": points,
            "pressure": followed.pressure,
            "temperature": followed.temperature,
            "line_pack": pack,
            "stretch": np.full(len(points), number),
        }
        part |= {
            "z": followed.pressure * volume * fluid.molar_mass / (GAS_CONSTANT * followed.temperature),
            "velocity": flux * volume / after**2,
        }
        part |= {
            "top_velocity": flux * volume / np.minimum(after, before) ** 2,
            "mass_flow": np.full(len(points), stretch.flow),
            "flow": np.full(len(points), stretch.flow / fluid.normal_density),
        }
        parts.append(part)
    frame = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    assert run.end
    if run.end.pressure != frame["pressure"].iloc[-1]:
        frame.loc[len(frame)] = frame.iloc[-1].to_dict() | {
            "pressure": run.end.pressure,
            "temperature": run.end.temperature,
            "z": np.nan,
            "velocity": np.nan,
        }
    return frame.assign(elevation=line.candidate.route.elevation_at(frame["distance"].to_numpy()))


def _capacity(line: GasLine, run: Run) -> float:
    """The share of the stated flows that the line can carry with these stations at full pressure."""
    sites, fastest = (
        [one.arrival.at for one in run.stations] if run.end else line.sites or [],
        line.study.limits.max_velocity,
    )

    def slack(share: float) -> float:
        trial = line.run(share, sites, trim=False)
        by_velocity = (
            1 - _profile(line, trial)["top_velocity"].max() / fastest if fastest and trial.end else np.inf
        )
        return min(line.slack(trial) + 1e-5, by_velocity)

    return scalar_edge(slack, 1.0, True, 1e-3, 100.0, tolerance=1e-4)


def _most_flow(outcome: Outcome) -> Quantity:
    line, run, _ = outcome.detail
    return Quantity((np.nan if line.sites is None else _capacity(line, run)) * _entering(line), m.GAS_FLOW)


def _report(draft: Draft, line: GasLine, run: Run, profile: pd.DataFrame, outcome: Outcome) -> None:
    assert run.end
    study, entering = line.study, _entering(line)
    words = {
        "flow": Quantity(entering, m.GAS_FLOW),
        "length": Quantity(line.candidate.route.length, DISTANCE),
        "pressure": Quantity(run.end.pressure, m.PRESSURE),
    }
    draft.say(
        text(
            "Over {length}, {flow} arrives at {pressure} with {count} compressor {count:station|stations}.",
            count=len(run.stations),
            **words,
        )
    )
    warn_of_breach(draft, outcome)
    draft.figure("feasible", "Within its limits", outcome.limit is None)
    draft.figure("length", "Length", words["length"], DISTANCE)
    draft.figure("flow", "Flow entering", entering, m.GAS_FLOW)
    draft.figure(
        "delivered_flow", "Flow at the end", run.end.flow / run.end.gas.fluid().normal_density, m.GAS_FLOW
    )
    draft.figure("arrival_pressure", "Arrival pressure", run.end.pressure, m.PRESSURE, headline=True)
    draft.figure("arrival_temperature", "Arrival temperature", run.end.temperature, m.TEMPERATURE)
    draft.figure("max_velocity", "Highest velocity", outcome.max_velocity, m.VELOCITY)
    draft.figure("line_pack", "Line pack", profile["line_pack"].iloc[-1], m.GAS_VOLUME)
    draft.figure("stations", "Stations", len(run.stations), m.COUNT, headline=True)
    if line.least or study.delivery_pressure:
        draft.figure("max_flow", "Capacity with these stations", _capacity(line, run) * entering, m.GAS_FLOW)
        draft.note(
            text(
                "Capacity scales every injection and offtake together, with the stations in place and at "
                "full pressure. A station that was placed at the minimum pressure leaves none to spare."
            )
        )
    if study.stations and run.stations:
        _report_stations(draft, line, run, study.stations)
    columns = [
        Column("distance", "Distance", DISTANCE),
        Column("elevation", "Elevation", m.LENGTH),
        Column("pressure", "Pressure", m.PRESSURE),
        Column("temperature", "Temperature", m.TEMPERATURE),
        Column("z", "Z", m.NUMBER),
        Column("velocity", "Velocity", m.VELOCITY),
        Column("flow", "Flow", m.GAS_FLOW),
        Column("mass_flow", "Mass flow", m.MASS_FLOW),
        Column("line_pack", "Line pack so far", m.GAS_VOLUME),
        Column("min_pressure", "Lowest allowed", m.PRESSURE, brief=False),
    ]
    table = profile.assign(min_pressure=line.least or np.nan).drop_duplicates(
        ["distance", "pressure"], keep="last"
    )
    draft.table("profile", "Along the line", table, columns, "data")


def _report_stations(draft: Draft, line: GasLine, run: Run, spec: Compressors) -> None:
    rows: list[dict[str, Any]] = []
    turbine = spec.driver == "gas turbine"
    for number, one in enumerate(run.stations, 1):
        gas = one.arrival.gas
        carbon = one.fuel / gas.mixture.molar_mass * gas.mixture.carbon_atoms if gas.mixture else np.nan
        rows.append(
            {
                "station": number,
                "distance": one.arrival.at,
                "elevation": line.candidate.route.elevation_at(one.arrival.at).item(),
                "running": one.power > 0,
            }
            | {
                "suction_pressure": one.arrival.pressure,
                "suction_temperature": one.arrival.temperature,
                "discharge_pressure": one.leaving.pressure,
            }
            | {
                "ratio": (one.leaving.pressure + spec.discharge_loss)
                / (one.arrival.pressure - spec.suction_loss)
                if one.power
                else None
            }
            | {
                "discharge_temperature": one.compressed_temperature,
                "power": one.power,
                "iso_power": one.rating if turbine else None,
                "cooler_duty": one.cooler_duty,
            }
            | {
                "units": unit_count(one.rating, spec),
                "fuel": _fuel(one) if turbine and net_heat_by_mass(gas) else None,
            }
            | {
                "co2": carbon
                * COMPONENTS["carbon_dioxide"].molar_mass
                / 1e3
                * (line.study.costs.operating_time if line.study.costs else 1.0)
                if turbine
                else None
            }
        )
    sums = [
        Column("power", "Compression power", m.POWER),
        Column("iso_power", "ISO power", m.POWER),
        Column("cooler_duty", "Cooler duty", m.POWER),
        Column("fuel", "Fuel", m.GAS_FLOW),
        Column("co2", "CO₂", m.YEARLY_MASS),
    ]
    columns = [
        Column("station", "Station", m.COUNT),
        Column("distance", "At", DISTANCE),
        Column("elevation", "Elevation", m.LENGTH, brief=False),
        Column("running", "Runs", brief=not all(row["running"] for row in rows)),
        Column("suction_pressure", "Suction", m.PRESSURE),
        Column("suction_temperature", "Suction", m.TEMPERATURE, brief=False),
        Column("discharge_pressure", "Discharge", m.PRESSURE),
        Column("ratio", "Ratio", m.NUMBER, brief=False),
        Column("discharge_temperature", "Before the cooler", m.TEMPERATURE),
        *sums,
        Column("units", "Units, with spares", m.COUNT),
    ]
    draft.table("stations", "Compressor stations", rows, columns)
    for column in sums:
        draft.figure(
            column.name,
            column.label,
            np.array([row[column.name] for row in rows], float).sum(),
            column.measure,
        )
    message = (
        "Compression is real-gas polytropic at {efficiency}, in one stage; "
        "station pressures are those in the line. The driver's efficiency is {driver}."
    )
    draft.note(
        text(message, efficiency=spec.polytropic_efficiency, driver=Quantity(spec.efficiency, m.SHARE))
    )
    if turbine:
        draft.note(
            text(
                "Fuel is taken from the line at the suction. ISO power = site power / ((1.15 − 0.01 "
                "T[°C]) (1 − 0.000112 H[m])), at {ambient}.",
                ambient=spec.ambient_temperature,
            )
        )
    if turbine and rows[0]["fuel"] is None:
        draft.warn(
            "no-heating-value",
            text(
                "The gas has no heating value, so no fuel is taken from the line or priced. "
                "Give a composition or gross_heating_value."
            ),
        )
    hottest = max(np.nan_to_num(one.compressed_temperature) for one in run.stations)
    if hottest > _HOT_DISCHARGE:
        draft.warn(
            "discharge-temperature",
            text(
                "A compressor discharges at {temperature}. It would need stages with cooling between, "
                "which are not modelled; raise the minimum pressure.",
                temperature=Quantity(hottest, m.TEMPERATURE),
            ),
        )


def _doubts(draft: Draft, line: GasLine, run: Run, profile: pd.DataFrame) -> None:
    study = line.study
    describe_gas(draft, study.gas, profile["pressure"].max(), profile["temperature"].min())
    for number, injection in enumerate(study.injections, 1):
        if injection.gas:
            injection.gas.voice_doubts(draft, f"injections[{number}].gas")
    fastest, usual = profile["top_velocity"].max(), RULES["max_velocity"].usual
    if study.limits.max_velocity is None and fastest > usual:
        message = (
            "The gas reaches {velocity}, beyond the usual {usual}. "
            "Set limits.max_velocity if that should decide."
        )
        draft.warn(
            "velocity-limit",
            text(message, velocity=Quantity(fastest, m.VELOCITY), usual=Quantity(usual, m.VELOCITY)),
        )
    if not study.gas.mixture:
        return
    margins = [
        envelope(one.gas.mixture).margin(one.followed.pressure, one.followed.temperature)
        for one in run.stretches
        if one.gas.mixture
    ]
    number = int(np.argmin([margin.min() for margin in margins]))
    stretch, at = run.stretches[number], int(margins[number].argmin())
    margin, where = float(margins[number][at]), Quantity(stretch.points[at], DISTANCE)
    draft.figure("dew_margin", "Least margin above the dew point", margin, m.TEMPERATURE_DIFFERENCE)
    if margin < 0:
        warn_two_phase(
            draft, stretch.gas, text("at {where}", where=where), stretch.followed.pressure[at], margin
        )
    elif margin < 5:
        message = (
            "At {where} the gas is only {margin} above its dew point. "
            "A colder season or a richer gas would condense it."
        )
        draft.warn(
            "near-dew-point", text(message, where=where, margin=Quantity(margin, m.TEMPERATURE_DIFFERENCE))
        )


def _describe(draft: Draft, study: GasPipelineStudy) -> None:
    message = (
        "Momentum and energy are integrated along the route, with {law} friction at an efficiency of "
        "{efficiency}, and {cooling} Joule–Thomson cooling. Injections enter at the line's pressure."
    )
    draft.note(
        text(
            message,
            law=study.friction.title(),
            efficiency=study.efficiency,
            cooling="with" if study.joule_thomson else "without",
        )
    )
    if study.ground is None and study.thermal is None:
        draft.warn(
            "no-ground",
            text(
                "With no [ground], the line is taken as insulated, which a long buried line is not. "
                'Add the ground, or set thermal = "isothermal".'
            ),
        )
    if study.ground and not (study.design or study.mainline.pipe or study.mainline.outside_diameter):
        draft.note(text("With no outside diameter, heat is exchanged on the bore's surface."))
