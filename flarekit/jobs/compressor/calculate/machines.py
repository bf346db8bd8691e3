"""The stages that a header's gases need, and what some machines in parallel take of them and draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flarekit.core.constants import Array
from flarekit.core.errors import NoSolutionError, finding
from flarekit.hydraulics.machines import CooledStage, compress_in_stages
from flarekit.jobs.compressor.calculate.intake import AMOUNTS, HeaderGas, Intake, suction_pressure
from flarekit.jobs.compressor.model import CompressorStudy

_MAX_STAGES = 10
_TAKEN = (*AMOUNTS, "purge", "nitrogen", "density")
_PRESSURE_STEP = 0.2  # of ln p, between the suction pressures at which the stages are worked out


@dataclass(frozen=True)
class Duty:
    """Some equal machines at work on the record. Flows and electricity are averaged over the year."""

    capacity: float  # Nm³/s of those that run together, purge included
    machines: int
    stages: int
    suction_pressure: float  # at full capacity, with the gas that loses most
    power: float  # at the shafts, at full capacity, with the gas that needs most
    electricity: float  # W
    taken: dict[str, float]  # each of the intake's amounts
    flow: float  # Nm³/s taken, purge included
    recycled: float
    above_capacity: float  # Nm³/s of the ledger's gas, and so are the next two
    beyond_line: float
    lost_to_outages: float
    flaring_share: float  # of the time, in which gas on specification passes the seal


def stages_of(study: CompressorStudy, gas: HeaderGas, suction: float, count: int) -> list[CooledStage]:
    machine = study.compressor
    return compress_in_stages(
        gas.gas.fluid(),
        np.geomspace(suction, machine.discharge_pressure, count + 1),
        machine.suction_temperature,
        machine.cooled_to,
        machine.polytropic_efficiency,
    )


def chances_in_service(machines: int, spares: int, availability: float) -> Array:
    """Give the chance that 0, 1, … `machines` can run, if each machine and each spare fails on its own.

    >>> chances_in_service(1, 1, 0.9).round(2).tolist()
    [0.01, 0.99]
    """
    units = machines + spares
    chances = [
        math.comb(units, sound) * availability**sound * (1 - availability) ** (units - sound)
        for sound in range(units + 1)
    ]
    return np.array([*chances[:machines], sum(chances[machines:])])


class Machines:
    """Works out any capacity on one intake. Stages are tabulated once, by gas and by suction pressure."""

    def __init__(self, study: CompressorStudy, intake: Intake) -> None:
        self.study, self.intake = study, intake
        lowest = min(float(suction_pressure(study, gas, np.inf)) for gas in intake.gases)
        points = 1 + math.ceil(math.log(study.header_pressure / lowest) / _PRESSURE_STEP)
        self._logs = np.linspace(math.log(lowest), math.log(study.header_pressure), points)
        self._tables: dict[int, Array] = {}
        self._share, self._flow, self._arriving, self._gas = (
            intake.stretches[["share", "flow", "arriving", "volume"]].to_numpy().T
        )
        self._amounts = intake.stretches[list(_TAKEN)].to_numpy()
        self._of_gas = [np.flatnonzero(intake.stretches["gas"] == at) for at in range(len(intake.gases))]

    def _table(self, count: int) -> Array:
        """Give the work in J/Nm³ and the hottest discharge, each by gas and by suction pressure."""

        def both(gas: HeaderGas, suction: float) -> tuple[float, float]:
            stages = stages_of(self.study, gas, suction, count)
            hottest = np.max([one.discharge_temperature for one in stages])
            return gas.gas.fluid().normal_density * sum(one.work for one in stages), hottest

        if count not in self._tables:
            table = np.array([[both(gas, one) for one in np.exp(self._logs)] for gas in self.intake.gases])
            # A gas so heavy that a cooler liquefies it is warned of, and takes the work of the next lighter.
            for at in range(1, len(table)):
                table[at] = np.where(np.isnan(table[at]), table[at - 1], table[at])
            self._tables[count] = table.transpose(2, 0, 1)
        return self._tables[count]

    def _at(self, table: Array, flows: Sequence[Array | float]) -> list[Array]:
        """Read a table for each gas at the suction pressure of its flows."""
        return [
            np.interp(np.log(suction_pressure(self.study, gas, flow)), self._logs, own)
            for gas, flow, own in zip(self.intake.gases, flows, table, strict=True)
        ]

    def _fewest_stages(self, capacity: float, suction: float) -> int:
        """Find the fewest stages of equal ratio that keep every gas within the limits on ratio and temperature."""
        machine, full = self.study.compressor, [capacity] * len(self.intake.gases)
        fewest = max(1, math.ceil(math.log(machine.discharge_pressure / suction, machine.max_ratio) - 1e-9))
        for count in range(fewest, _MAX_STAGES + 1):
            if np.max(self._at(self._table(count)[1], full)) <= machine.max_temperature:
                return count
        raise NoSolutionError(finding("too-many-compressor-stages", most=_MAX_STAGES))

    def duty(self, capacity: float, machines: int) -> Duty:
        machine, intake, share = self.study.compressor, self.intake, self._share
        suction = min(float(suction_pressure(self.study, gas, capacity)) for gas in intake.gases)
        stages, size = self._fewest_stages(capacity, suction), capacity / machines
        works, arriving = self._table(stages)[0], self._arriving
        taken, shaft, recycled, flaring = np.zeros(len(share)), 0.0, 0.0, 0.0
        for sound, chance in enumerate(chances_in_service(machines, machine.spares, machine.availability)):
            if not chance:
                continue
            drawn = np.minimum(self._flow, sound * size)
            # As few machines run as can take the flow, and below their turndown they recycle.
            handled = np.maximum(drawn, np.ceil(drawn / size - 1e-9) * machine.turndown * size)
            by_gas = zip(self._of_gas, self._at(works, [drawn[own] for own in self._of_gas]), strict=True)
            shaft += chance * sum(float((handled * share)[own] @ work) for own, work in by_gas)
            taken += chance * drawn
            recycled += chance * float((handled - drawn) @ share)
            flaring += chance * float(share @ (arriving > drawn * (1 + 1e-9)))
        gas = self._gas * share
        wanted, passed = np.minimum(arriving, capacity), np.minimum(self._flow, capacity)
        return Duty(
            capacity,
            machines,
            stages,
            suction,
            power=capacity * float(np.max(self._at(works, [capacity] * len(works)))),
            electricity=shaft / machine.driver_efficiency,
            taken=dict(zip(_TAKEN, ((taken * share) @ self._amounts).tolist(), strict=True)),
            flow=float(taken @ share),
            recycled=recycled,
            above_capacity=float((arriving - wanted) @ gas),
            beyond_line=float((wanted - passed) @ gas),
            lost_to_outages=float((passed - taken) @ gas),
            flaring_share=flaring,
        )
