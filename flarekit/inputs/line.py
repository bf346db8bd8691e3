"""Keys that recovery and line studies have in common."""

from typing import Annotated, Literal

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import GAS_CONSTANT
from flarekit.core.errors import Finding, finding, refusal
from flarekit.core.measures import Quantity
from flarekit.core.model import Takes, Temperature, key
from flarekit.hydraulics.march import Cases, Thermal
from flarekit.inputs.gas import PipedGas
from flarekit.inputs.limits import FlowLimits
from flarekit.inputs.study import Study

_HEAVIEST = 0.12  # kg/mol, the most that gas.molar_mass takes

HeatTransfer = Annotated[Quantity, Takes(m.HEAT_TRANSFER, sign="not negative", most=1e5)]


class LineGas(PipedGas):
    density: Annotated[Quantity, Takes(m.DENSITY, most=1000.0)] | None = key(
        "Flowing density", "For the hand method only; the inlet's real density if left out.", None, rare=True
    )

    def completed(self, pressure: float, temperature: float) -> "LineGas":
        """Give a gas known only by its density the molar mass that goes with it, as an ideal gas unless it has a z."""
        if self.has_density or self.density is None:
            return self
        if pressure < self.least_pressure(temperature):
            raise refusal(finding("line-gas-too-dense", "gas.density"))
        mass = Quantity(_HEAVIEST * self.least_pressure(temperature) / pressure, m.MOLAR_MASS)
        return self.model_copy(update={"molar_mass": mass, "z": self.z or 1.0})

    def least_pressure(self, temperature: float) -> float:
        """Give the pressure at which the heaviest gas would have the stated density."""
        return (self.density or 0.0) * (self.z or 1.0) * GAS_CONSTANT * temperature / _HEAVIEST


class LineSettings(Study):
    method: Literal["rigorous", "hand"] = key(
        "Method", '"hand" repeats the usual spreadsheet.', "rigorous", rare=True
    )
    thermal: Thermal | None = key(
        "Thermal model", "Adiabatic for a gas, unless `heat_transfer` is given.", None, rare=True
    )
    heat_transfer: HeatTransfer | None = key(
        "Heat transfer coefficient", "Overall, on the inside surface.", None, rare=True
    )
    ambient_temperature: Temperature | None = key(
        "Ambient temperature", "For heat exchange.", None, rare=True
    )

    @property
    def thermal_model(self) -> Thermal:
        return self.thermal or ("adiabatic" if self.heat_transfer is None else "exchange")

    def setting_faults(self, gas: LineGas | None, limits: FlowLimits) -> dict[str, Finding | str]:
        """Find the keys that do not go with the method, the thermal model or the gas."""
        faults: dict[str, Finding | str] = {}
        exchange = self.thermal_model == "exchange"
        for name in ("heat_transfer", "ambient_temperature"):
            if exchange == (getattr(self, name) is None):
                faults[name] = "exchange-needs-both" if exchange else "exchange-is-off"
        if self.method == "hand" and exchange:
            faults["method"] = "hand-method-with-exchange"
        if gas and not gas.has_density and not (self.method == "hand" and gas.density):
            faults["gas"] = "line-gas-undefined"
        faults |= limits.gas_faults(gas)
        if limits.max_mach is not None and (gas is None or self.method == "hand"):
            faults["limits.max_mach"] = "line-has-no-mach"
        return faults

    def surroundings(self, bore: Cases) -> dict[str, Cases]:
        """Give the fields of a segment that describe its heat exchange."""
        if self.thermal_model != "exchange":
            return {}
        return {
            "conductance": (self.heat_transfer or 0.0) * np.pi * bore,
            "ambient": float(self.ambient_temperature or 0),
        }
