"""What each capacity captures and costs, and the one that pays best."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import YEAR
from flarekit.core.errors import refuse
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.common.report import describe_gas, report_bill
from flarekit.jobs.compressor.model import CompressorStudy
from flarekit.jobs.compressor.record import Curve, flow_duration
from flarekit.jobs.compressor.stages import Stage, fewest_stages, report_stages
from flarekit.jobs.flaring.emissions import describe_emissions
from flarekit.jobs.recovery.appraisal import MONEY_COLUMNS, Appraiser
from flarekit.jobs.recovery.startups import warn_if_short

Row = dict[str, Any]

_COLUMNS = (
    Column("capacity", "Capacity", m.GAS_FLOW),
    Column("captured_share", "Share captured", m.SHARE),
    Column("recovered_volume"),
    Column("power"),
    Column(
        "electricity",
        "Electricity",
        m.Measure("electricity a year", "MWh/yr", resolution=3.6e9 / YEAR),
        brief=False,
    ),
    Column("co2e_avoided"),
    *MONEY_COLUMNS,
)
_HEADLINES = ("capacity", "captured_share", "power", "npv")


def run(study: CompressorStudy, builder: ResultBuilder) -> None:
    machine = study.compressor
    describe_gas(
        builder, study.gas, machine.discharge_pressure, min(machine.suction_temperature, machine.cooled_to)
    )
    # How the record was read belongs after the answer's own tables.
    reading = ResultBuilder(builder.display, builder.progress)
    curve = flow_duration(study, reading)
    builder.display = reading.display
    if not curve.captured(math.inf):
        advice = (
            "nothing was flared in this record, so there is nothing to recover. "
            "Check the data and the period."
        )
        raise refuse("meters" if study.meters else "log", advice)
    stages = fewest_stages(study)
    appraiser = Appraiser(study.gas, study.emissions, study.benefits, study.costs)

    def assess(capacity: float) -> Row:
        return _assess(study, curve, stages, appraiser, capacity)

    capacities = [study.gas.normal_flow(capacity) for capacity in machine.capacities]
    if not capacities:
        capacities = _range(curve)
        if study.costs and study.benefits:
            best = _best_capacity(capacities[0] / 10, capacities[-1], lambda one: assess(one)["npv"])
            capacities = [best, *(one for one in capacities if not math.isclose(one, best, rel_tol=0.05))]
    rows = [assess(capacity) for capacity in sorted(capacities)]
    builder.figure("flared_volume", curve.captured(math.inf), "Flared", m.YEARLY_GAS)
    _verdict(builder, rows, stages)
    builder.table("capacities", "By capacity", rows, _COLUMNS)
    report_stages(builder, study, stages)
    _report_curve(builder, curve)
    message = (
        "Stages have equal ratios, real-gas polytropic work at {efficiency} and a cooler after each. "
        "While gas is flared, power follows the flow down to {turndown} of capacity. "
        "The emissions of the electricity are not counted."
    )
    builder.note(text(message, efficiency=machine.polytropic_efficiency, turndown=machine.turndown))
    appraiser.describe(builder)
    if study.gas.mixture:
        describe_emissions(builder, study.emissions)
    warn_if_short(builder, curve.seconds)
    builder.append(reading)


def _assess(
    study: CompressorStudy, curve: Curve, stages: list[Stage], appraiser: Appraiser, capacity: float
) -> Row:
    machine = study.compressor
    work = study.gas.fluid().normal_density * sum(stage["work"] for stage in stages)  # J/Nm³
    recovered = curve.captured(capacity) * machine.availability
    # Below its turndown the machine recycles; with nothing to take, it stops.
    handled = np.clip(curve.flows, machine.turndown * capacity, capacity) @ (curve.shares * (curve.flows > 0))
    used = {
        "power": capacity * work,
        "stage": len(stages),
        "electricity": handled * machine.availability * work / machine.driver_efficiency,
    }
    bill = study.costs.bill(used) if study.costs else None
    row = {"capacity": capacity, "captured_share": recovered / curve.captured(math.inf), "bill": bill}
    return row | used | appraiser.appraise(recovered, bill)


def _range(curve: Curve) -> list[float]:
    """A dozen capacities from below the usual flow to the peak."""
    flowing = curve.shares[curve.flows > 0]
    usual = curve.flows[np.searchsorted(np.cumsum(flowing), 0.75 * flowing.sum())]
    return [float(one) for one in np.geomspace(max(usual / 2, curve.flows[0] / 1e4), curve.flows[0], 12)]


def _best_capacity(low: float, high: float, npv: Callable[[float], float]) -> float:
    """By narrowing a grid, since the NPV has a kink at each flow of the record."""
    for _ in range(5):
        grid = np.geomspace(low, high, 17)
        best = int(np.argmax([npv(capacity) for capacity in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 16)]
    return float(grid[best])


def _report_curve(builder: ResultBuilder, curve: Curve) -> None:
    exceeded = np.unique(np.concatenate([np.geomspace(1e-4, 1, 80), np.linspace(0.01, 1, 100)]))
    at = np.minimum(np.searchsorted(np.cumsum(curve.shares), exceeded - 1e-12), len(curve.flows) - 1)
    columns = [
        Column("time_share", "Share of the time at or above", m.SHARE),
        Column("flow"),
    ]
    points = {"time_share": exceeded, "flow": curve.flows[at]}
    builder.table("flow_duration", "Flow-duration curve", points, columns, "data")


def _verdict(builder: ResultBuilder, rows: list[Row], stages: list[Stage]) -> None:
    if "npv" in rows[0]:
        row = max(rows, key=lambda one: one["npv"])
        words = (
            "It has the highest NPV, {npv}."
            if row["npv"] > 0
            else "No capacity pays at these prices; this one loses least, with an NPV of {npv}."
        )
        why = text(words, npv=Quantity(row["npv"], m.MONEY))
    else:
        row = next(one for one in rows if one["captured_share"] >= 0.9 * rows[-1]["captured_share"])
        why = text(
            "It is the smallest tried that captures nine tenths of what the largest does; "
            "add [costs] and [benefits] to find the one that pays best."
        )
    answer = text(
        "A compressor of {capacity} captures {share} of the flared gas, with {count} {count:stage|stages} "
        "and {power}.",
        capacity=Quantity(row["capacity"], m.GAS_FLOW),
        share=Quantity(row["captured_share"], m.SHARE),
        count=len(stages),
        power=Quantity(row["power"], m.POWER),
    )
    builder.say(answer)
    builder.say(why)
    for column in _COLUMNS:
        builder.figure(
            column.name, row.get(column.name), column.label, column.measure, column.name in _HEADLINES
        )
    builder.figure("stages", len(stages), "Stages", m.COUNT)
    hottest = max(stage["discharge_temperature"] for stage in stages)
    builder.figure("discharge_temperature", hottest, "Highest discharge temperature")
    if row["bill"]:
        report_bill(builder, row["bill"], "Costs at that capacity")
