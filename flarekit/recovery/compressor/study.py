"""Stages, power and the capacity that pays best."""

import math
from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.constants import YEAR
from flarekit.errors import NoSolutionError, refuse
from flarekit.flaring.emissions import describe_emissions
from flarekit.hydraulics.machines import compress, sensible_heat
from flarekit.inputs.costs import Bill, report_bill
from flarekit.language import text
from flarekit.lines.gas import describe_gas, warn_two_phase
from flarekit.measures import Quantity
from flarekit.properties.envelope import envelope
from flarekit.recovery.appraisal import MONEY_COLUMNS, Appraiser
from flarekit.recovery.compressor.model import CompressorStudy
from flarekit.recovery.compressor.record import Curve, flow_duration
from flarekit.result import Column, Draft

_MOST_STAGES = 10
_COLUMNS = (
    Column("capacity", "Capacity", m.GAS_FLOW),
    Column("captured_share", "Share captured", m.SHARE),
    Column("recovered_volume", "Recovered", m.YEARLY_GAS),
    Column("power", "Shaft power", m.POWER),
    Column("electricity", "Electricity", m.YEARLY_ENERGY, brief=False),
    Column("co2e_avoided", "CO₂e avoided", m.YEARLY_MASS),
    *MONEY_COLUMNS,
)


def run(study: CompressorStudy, draft: Draft) -> None:
    machine = study.compressor
    describe_gas(
        draft, study.gas, machine.discharge_pressure, min(machine.suction_temperature, machine.cooled_to)
    )
    record = Draft(draft.display, draft.progress)
    curve = flow_duration(study, record)
    flared = curve.captured(math.inf)
    if not flared:
        raise refuse(
            "meters" if study.meters else "log",
            "nothing was flared in this record, so there is nothing to recover. "
            "Check the data and the period.",
        )
    stages = _stages(study, draft)
    appraiser = Appraiser(study.gas, study.emissions, study.benefits, study.costs)
    density, work = study.gas.fluid().normal_density, sum(stage["work"] for stage in stages)

    def assess(capacity: float) -> tuple[dict[str, Any], Bill | None]:
        recovered = curve.captured(capacity) * machine.availability
        handled = np.clip(curve.flows, machine.turndown * capacity, capacity) @ (
            curve.shares * (curve.flows > 0)
        )
        used = {
            "power": capacity * density * work,
            "stage": len(stages),
            "electricity": handled * machine.availability * density * work / machine.driver_efficiency,
        }
        bill = study.costs.bill(used) if study.costs else None
        return {"capacity": capacity, "captured_share": recovered / flared, **used} | appraiser.appraise(
            recovered, bill
        ), bill

    listed = [study.gas.normal_flow(capacity) for capacity in machine.capacities]
    tried = [
        assess(capacity)
        for capacity in listed or _range(curve, study, lambda capacity: assess(capacity)[0].get("npv", 0.0))
    ]
    draft.figure("flared_volume", "Flared", flared, m.YEARLY_GAS)
    _verdict(draft, tried, stages)
    draft.table("capacities", "By capacity", [row for row, _ in tried], _COLUMNS)
    states = [
        Column("suction_pressure", "Suction", m.PRESSURE),
        Column("suction_temperature", "Suction", m.TEMPERATURE),
        Column("discharge_pressure", "Discharge", m.PRESSURE),
        Column("discharge_temperature", "Discharge", m.TEMPERATURE),
    ]
    energies = [
        Column("work", "Work", _SPECIFIC_ENERGY),
        Column("cooler_duty", "Cooler duty", _SPECIFIC_ENERGY),
    ]
    draft.table("stages", "Stages", stages, [Column("stage", "Stage", m.COUNT), *states, *energies])
    exceeded = np.unique(np.concatenate([np.geomspace(1e-4, 1, 80), np.linspace(0.01, 1, 100)]))
    flows = curve.flows[
        np.minimum(np.searchsorted(np.cumsum(curve.shares), exceeded - 1e-12), len(curve.flows) - 1)
    ]
    draft.table(
        "flow_duration",
        "Flow-duration curve",
        {"time_share": exceeded, "flow": flows},
        [Column("time_share", "Share of the time at or above", m.SHARE), Column("flow", "Flow", m.GAS_FLOW)],
        "data",
    )
    message = (
        "Stages have equal ratios, real-gas polytropic work at {efficiency} and a cooler after each. "
        "While gas is flared, power follows the flow down to {turndown} of capacity. "
        "The emissions of the electricity are not counted."
    )
    draft.note(text(message, efficiency=machine.polytropic_efficiency, turndown=machine.turndown))
    appraiser.describe(draft)
    if study.gas.mixture:
        describe_emissions(draft, study.emissions)
    if curve.seconds < 0.99 * YEAR:
        draft.warn(
            "short-record",
            text(
                "A year is scaled up from only {days} days of data. Use a longer record if you can.",
                days=round(curve.seconds / 86400, 1),
            ),
        )
    draft.append(record)


_SPECIFIC_ENERGY = m.Measure("specific energy", "kJ/kg", "Btu/lb", 100)


def _stages(study: CompressorStudy, draft: Draft) -> list[dict[str, float]]:
    """The fewest stages of equal ratio that keep within the ratio and temperature limits."""
    machine, fluid = study.compressor, study.gas.fluid()
    ratio = machine.discharge_pressure / machine.suction_pressure
    for count in range(max(1, math.ceil(math.log(ratio, machine.max_ratio) - 1e-9)), _MOST_STAGES + 1):
        pressures = np.geomspace(
            float(machine.suction_pressure), float(machine.discharge_pressure), count + 1
        )
        stages, inlet = [], np.array([float(machine.suction_temperature)])
        for number in range(count):
            low, high = pressures[number : number + 1], pressures[number + 1 : number + 2]
            work, outlet = compress(fluid, low, inlet, high, machine.polytropic_efficiency)
            cooled = np.minimum(outlet, machine.cooled_to)
            values = {
                "suction_pressure": low,
                "suction_temperature": inlet,
                "discharge_pressure": high,
                "discharge_temperature": outlet,
                "work": work,
                "cooler_duty": sensible_heat(fluid, high, cooled, outlet),
                "cooled": cooled,
            }
            stages.append({"stage": number + 1.0} | {name: float(value[0]) for name, value in values.items()})
            inlet = cooled
        if all(stage["discharge_temperature"] <= machine.max_temperature for stage in stages):
            _check_for_liquid(study, stages, draft)
            return stages
    raise NoSolutionError(
        f"even {_MOST_STAGES} stages cannot keep within the compressor's max_ratio and max_temperature. "
        "Raise one, or cool the gas further."
    )


def _check_for_liquid(study: CompressorStudy, stages: list[dict[str, float]], draft: Draft) -> None:
    if study.gas.mixture is None:
        return
    pressures = np.array([stages[0]["suction_pressure"], *(stage["discharge_pressure"] for stage in stages)])
    margins = envelope(study.gas.mixture).margin(
        pressures, np.array([stages[0]["suction_temperature"], *(stage["cooled"] for stage in stages)])
    )
    for at in np.flatnonzero(margins < 0)[:1].tolist():
        where = text("after the cooler of stage {stage}", stage=at) if at else text("at the suction")
        warn_two_phase(draft, study.gas, where, pressures[at], margins[at])


def _range(curve: Curve, study: CompressorStudy, npv: Any) -> list[float]:
    """A dozen capacities from below the usual flow to the peak, and the one with the best NPV."""
    flowing = curve.flows > 0
    usual = curve.flows[np.searchsorted(np.cumsum(curve.shares[flowing]), 0.75 * curve.shares[flowing].sum())]
    capacities = np.geomspace(max(usual / 2, curve.flows[0] / 1e4), curve.flows[0], 12).tolist()
    if study.costs and study.benefits:
        low, high = capacities[0] / 10, capacities[-1]
        for _ in range(5):
            grid = np.geomspace(low, high, 17)
            best = int(np.argmax([npv(capacity) for capacity in grid]))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, 16)]
        capacities = [one for one in capacities if not math.isclose(one, grid[best], rel_tol=1e-3)] + [
            grid[best]
        ]
    return sorted(capacities)


def _verdict(
    draft: Draft, tried: list[tuple[dict[str, Any], Bill | None]], stages: list[dict[str, float]]
) -> None:
    priced = "npv" in tried[0][0]
    most = max(row["captured_share"] for row, _ in tried)
    if priced:
        row, bill = max(tried, key=lambda one: one[0]["npv"])
    else:
        row, bill = min(
            (one for one in tried if one[0]["captured_share"] >= 0.9 * most),
            key=lambda one: one[0]["capacity"],
        )
    words = {
        name: Quantity(row[name], measure)
        for name, measure in (("capacity", m.GAS_FLOW), ("captured_share", m.SHARE), ("power", m.POWER))
    }
    draft.say(
        text(
            "A compressor of {capacity} captures {captured_share} of the flared gas, with {count} "
            "{count:stage|stages} and {power}.",
            count=len(stages),
            **words,
        )
    )
    if not priced:
        draft.say(
            text(
                "It is the smallest tried that captures nine tenths of the most; "
                "add [costs] and [benefits] to find the one that pays best."
            )
        )
    elif row["npv"] > 0:
        draft.say(text("It has the highest NPV, {npv}.", npv=Quantity(row["npv"], m.MONEY)))
    else:
        draft.say(
            text(
                "No capacity pays at these prices; this one loses least, with an NPV of {npv}.",
                npv=Quantity(row["npv"], m.MONEY),
            )
        )
    for column in _COLUMNS:
        draft.figure(
            column.name,
            column.label,
            row.get(column.name),
            column.measure,
            headline=column.name in ("capacity", "captured_share", "power", "npv"),
        )
    draft.figure("stages", "Stages", len(stages), m.COUNT)
    draft.figure(
        "discharge_temperature",
        "Highest discharge temperature",
        max(stage["discharge_temperature"] for stage in stages),
        m.TEMPERATURE,
    )
    if bill:
        report_bill(draft, bill, "Costs at that capacity")
