"""A compressor recovery study in words and tables."""

from typing import Any

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import YEAR
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.common.report import describe_gas, report_bill, report_readings
from flarekit.jobs.compressor.calculate import CapacityOption, CompressorSolution, FlareRecord
from flarekit.jobs.compressor.model import CompressorStudy
from flarekit.jobs.flaring.report.methods import report_meters
from flarekit.jobs.recovery.report.options import MONEY_COLUMNS, describe_gain, gain_cells

_YEARLY_ELECTRICITY = m.Measure("electricity a year", "MWh/yr", resolution=3.6e9 / YEAR)
_SPECIFIC_ENERGY = m.Measure("specific energy", "kJ/kg", "Btu/lb", 100)
_CAPACITY_COLUMNS = (
    Column("capacity", "Capacity", m.GAS_FLOW),
    Column("captured_share", "Share captured", m.SHARE),
    Column("recovered_volume"),
    Column("power"),
    Column("electricity", "Electricity", _YEARLY_ELECTRICITY, brief=False),
    Column("co2e_avoided"),
    *MONEY_COLUMNS,
)
_STAGE_COLUMNS = (
    Column("stage", "Stage", m.COUNT),
    Column("suction_pressure"),
    Column("suction_temperature"),
    Column("discharge_pressure"),
    Column("discharge_temperature"),
    Column("work", "Work", _SPECIFIC_ENERGY),
    Column("cooler_duty", measure=_SPECIFIC_ENERGY),
)
_HEADLINES = ("capacity", "captured_share", "power", "npv")
_REASONS = {
    "highest npv": "It has the highest NPV, {npv}.",
    "least loss": "No capacity pays at these prices; this one loses least, with an NPV of {npv}.",
    "captures enough": "It is the smallest tried that captures nine tenths of what the largest does; "
    "add {option:[costs]} and {option:[benefits]} to find the one that pays best.",
}
_TIME_SHARES = np.unique(np.concatenate([np.geomspace(1e-4, 1, 80), np.linspace(0.01, 1, 100)]))


def report(study: CompressorStudy, solution: CompressorSolution, builder: ResultBuilder) -> None:
    builder.warn(*solution.warnings)
    _report_verdict(builder, solution)
    builder.table("capacities", "By capacity", list(map(_capacity_row, solution.options)), _CAPACITY_COLUMNS)
    stages = [{"stage": number, **stage._asdict()} for number, stage in enumerate(solution.stages, 1)]
    builder.table("stages", "Stages", stages, _STAGE_COLUMNS)
    points = {"time_share": _TIME_SHARES, "flow": solution.record.curve.exceeded(_TIME_SHARES)}
    columns = [Column("time_share", "Share of the time at or above", m.SHARE), Column("flow")]
    builder.table("flow_duration", "Flow-duration curve", points, columns, "data")
    describe_gas(builder, study.gas)
    builder.note(
        "Stages have equal ratios, real-gas polytropic work at {efficiency} and a cooler after each. "
        "While gas is flared, power follows the flow down to {turndown} of capacity. "
        "The emissions of the electricity are not counted.",
        efficiency=study.compressor.polytropic_efficiency,
        turndown=study.compressor.turndown,
    )
    describe_gain(builder, study.gas, study.emissions, study.costs)
    _report_record(builder, solution.record)


def _capacity_row(option: CapacityOption) -> dict[str, Any]:
    return vars(option) | gain_cells(option.gain)


def _report_verdict(builder: ResultBuilder, solution: CompressorSolution) -> None:
    best, row = solution.best, _capacity_row(solution.best)
    builder.say(
        "A compressor of {capacity} captures {share} of the flared gas, with {count} {count:stage|stages} "
        "and {power}.",
        capacity=Quantity(best.capacity, m.GAS_FLOW),
        share=Quantity(best.captured_share, m.SHARE),
        count=len(solution.stages),
        power=Quantity(best.power, m.POWER),
    )
    builder.say(_REASONS[solution.reason], npv=Quantity(best.gain.npv or 0.0, m.MONEY))
    builder.figure("flared_volume", solution.record.curve.mean, "Flared", m.YEARLY_GAS)
    for one in _CAPACITY_COLUMNS:
        builder.figure(one.name, row.get(one.name), one.label, one.measure, one.name in _HEADLINES)
    builder.figure("stages", len(solution.stages), "Stages", m.COUNT)
    hottest = max(stage.discharge_temperature for stage in solution.stages)
    builder.figure("discharge_temperature", hottest, "Maximum discharge temperature")
    if best.gain.bill:
        report_bill(builder, best.gain.bill, "Costs at that capacity")


def _report_record(builder: ResultBuilder, record: FlareRecord) -> None:
    if record.meters:
        report_meters(builder, record.meters)
        words = "The flow is the metered gas without its purge and vents, averaged over each minute."
    else:
        words = "The flow is the sum of the log's events, each at its mean rate, over {period}"
        words += " and until the last one ends." if record.runs_past_period else "."
    builder.note(words, period=record.period.name)
    report_readings(builder, record.readings)
