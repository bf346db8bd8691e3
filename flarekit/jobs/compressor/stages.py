"""The compressor's stages and coolers."""

import math
from itertools import pairwise

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.errors import NoSolutionError
from flarekit.core.language import text
from flarekit.core.result import Column
from flarekit.hydraulics.machines import compress, sensible_heat
from flarekit.jobs.common.gas import warn_two_phase
from flarekit.jobs.compressor.model import CompressorStudy
from flarekit.properties.envelope import envelope

Stage = dict[str, float]

_MOST_STAGES = 10
_SPECIFIC_ENERGY = m.Measure("specific energy", "kJ/kg", "Btu/lb", 100)
_COLUMNS = (
    Column("stage", "Stage", m.COUNT),
    Column("suction_pressure"),
    Column("suction_temperature"),
    Column("discharge_pressure"),
    Column("discharge_temperature"),
    Column("work", "Work", _SPECIFIC_ENERGY),
    Column("cooler_duty", measure=_SPECIFIC_ENERGY),
)


def fewest_stages(study: CompressorStudy) -> list[Stage]:
    """Stages of equal ratio that keep within the ratio and temperature limits."""
    machine = study.compressor
    ratio = machine.discharge_pressure / machine.suction_pressure
    for count in range(max(1, math.ceil(math.log(ratio, machine.max_ratio) - 1e-9)), _MOST_STAGES + 1):
        stages = _stages(study, count)
        if any(math.isnan(stage["work"] + stage["cooler_duty"]) for stage in stages):
            continue
        if all(stage["discharge_temperature"] <= machine.max_temperature for stage in stages):
            return stages
    raise NoSolutionError(
        f"even {_MOST_STAGES} stages cannot keep within the compressor's max_ratio and max_temperature with "
        "the gas still a gas. Raise one of them, or check the temperatures and pressures."
    )


def _stages(study: CompressorStudy, count: int) -> list[Stage]:
    machine, fluid = study.compressor, study.gas.fluid()
    pressures = np.geomspace(
        [float(machine.suction_pressure)], [float(machine.discharge_pressure)], count + 1
    )
    stages, inlet = [], np.array([float(machine.suction_temperature)])
    for number, (low, high) in enumerate(pairwise(pressures), 1):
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
        stages.append({"stage": float(number)} | {name: float(value[0]) for name, value in values.items()})
        inlet = cooled
    return stages


def report_stages(builder: ResultBuilder, study: CompressorStudy, stages: list[Stage]) -> None:
    builder.table("stages", "Stages", stages, _COLUMNS)
    if study.gas.mixture is None:
        return
    pressures = np.array([stages[0]["suction_pressure"], *(stage["discharge_pressure"] for stage in stages)])
    temperatures = np.array([stages[0]["suction_temperature"], *(stage["cooled"] for stage in stages)])
    margins = envelope(study.gas.mixture).margin(pressures, temperatures)
    for at in np.flatnonzero(margins < 0)[:1].tolist():
        where = text("after the cooler of stage {stage}", stage=at) if at else text("at the suction")
        remedy = text(
            "Provide a knock-out drum there. The figures count what condenses as gas, and omit its latent "
            "heat."
        )
        warn_two_phase(builder, study.gas, where, pressures[at], margins[at], remedy)
