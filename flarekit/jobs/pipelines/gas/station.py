"""One compressor station at work."""

from dataclasses import dataclass, replace

import numpy as np

from flarekit.hydraulics.machines import compress, iso_power, sensible_heat
from flarekit.inputs.gas import FlowingGas
from flarekit.jobs.pipelines.gas.model import Compressors
from flarekit.jobs.pipelines.gas.supply import net_heat_by_mass
from flarekit.properties.components import COMPONENTS


@dataclass(frozen=True)
class State:
    """The gas at a place on the line."""

    at: float
    pressure: float
    temperature: float
    flow: float  # kg/s
    gas: FlowingGas

    @property
    def normal_flow(self) -> float:
        return self.flow / self.gas.fluid().normal_density


@dataclass(frozen=True)
class Station:
    arrival: State
    leaving: State
    power: float = 0.0  # taken up by the gas
    rating: float = 0.0  # ISO for a turbine
    ratio: float = np.nan
    compressed_temperature: float = np.nan
    cooler_duty: float = 0.0

    @property
    def fuel(self) -> float:
        """kg/s."""
        return self.arrival.flow - self.leaving.flow

    @property
    def normal_fuel(self) -> float:
        return self.arrival.normal_flow - self.leaving.normal_flow

    @property
    def co2(self) -> float:
        """kg/s, with all the fuel's carbon burnt; NaN with no composition."""
        mixture, co2 = self.arrival.gas.mixture, COMPONENTS["carbon_dioxide"].molar_mass / 1e3
        return self.fuel / mixture.molar_mass * mixture.carbon_atoms * co2 if mixture else np.nan


def compressing(
    spec: Compressors, state: State, discharge: float, warmest: float, elevation: float
) -> Station:
    """The gas is cooled to `warmest`. The station stands idle if it has nothing to add."""
    if discharge <= state.pressure or not state.flow:
        return Station(state, state)
    fluid = state.gas.fluid()
    suction = np.array([max(state.pressure - spec.suction_loss, 1e3)])
    outlet = np.array([discharge + spec.discharge_loss])
    work, hot = compress(fluid, suction, np.array([state.temperature]), outlet, spec.polytropic_efficiency)
    cooled = np.minimum(hot, warmest)
    heat = net_heat_by_mass(state.gas) if spec.burns_gas else 0.0
    # The fuel is taken at the suction, so it is not compressed.
    flow = state.flow / (1 + work[0] / spec.efficiency / heat) if heat else state.flow
    power = float(flow * work[0])
    return Station(
        state,
        replace(state, pressure=discharge, temperature=cooled[0], flow=flow),
        power,
        iso_power(power, spec.ambient_temperature, elevation) if spec.burns_gas else power,
        outlet[0] / suction[0],
        hot[0],
        flow * sensible_heat(fluid, outlet, cooled, hot)[0],
    )
