"""Keys that recovery and line studies have in common, and the march that they choose."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, cast

import numpy as np

from flarekit import measures as m
from flarekit.constants import GAS_CONSTANT, Array
from flarekit.errors import refuse
from flarekit.hydraulics.friction import Law
from flarekit.hydraulics.hand import hand_march, ideal_volume
from flarekit.hydraulics.march import Cases, Marched, Physics, Segment, Thermal, march
from flarekit.inputs.gas import GasInput
from flarekit.inputs.study import Study
from flarekit.language import text
from flarekit.lines.limits import FlowLimits
from flarekit.measures import Quantity
from flarekit.model import Takes, Temperature, key
from flarekit.result import Draft

_HEAVIEST = 0.12  # kg/mol, the most that gas.molar_mass takes

HeatTransfer = Annotated[Quantity, Takes(m.HEAT_TRANSFER, sign="not negative", most=1e5)]


class LineGas(GasInput):
    density: Annotated[Quantity, Takes(m.DENSITY, most=1000.0)] | None = key(
        "Flowing density", "For the hand method only; the inlet's real density if left out.", None, rare=True
    )

    def completed(self, pressure: float, temperature: float) -> "LineGas":
        """A hand calculation may state only a density: then the gas is the one that has it, ideal unless it has a z."""
        if self.has_density or self.density is None:
            return self
        if pressure < self.least_pressure(temperature):
            advice = (
                "no gas is so dense at this pressure and temperature. Check its unit, or give a molar_mass."
            )
            raise refuse("gas.density", advice)
        mass = Quantity(_HEAVIEST * self.least_pressure(temperature) / pressure, m.MOLAR_MASS)
        return self.model_copy(update={"molar_mass": mass, "z": self.z or 1.0})

    def least_pressure(self, temperature: float) -> float:
        """At which the heaviest gas would have the stated density."""
        return (self.density or 0.0) * (self.z or 1.0) * GAS_CONSTANT * temperature / _HEAVIEST


class LineSettings(Study):
    method: Literal["rigorous", "hand"] = key(
        "Method", '"hand" repeats the usual spreadsheet.', "rigorous", rare=True
    )
    thermal: Thermal | None = key(
        "Thermal model", "Adiabatic for a gas, unless heat_transfer is given.", None, rare=True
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

    def setting_faults(self, gas: LineGas | None, limits: FlowLimits) -> dict[str, str]:
        faults = {}
        exchange = self.thermal_model == "exchange"
        for name in ("heat_transfer", "ambient_temperature"):
            if exchange and getattr(self, name) is None:
                faults[name] = "heat exchange needs both heat_transfer and ambient_temperature. Add this one."
            elif not exchange and getattr(self, name) is not None:
                faults[name] = (
                    'this has no effect without heat exchange. Set thermal = "exchange", or remove it.'
                )
        if self.method == "hand" and exchange:
            faults["method"] = "the hand method holds the temperature. Remove it, or the heat exchange."
        if gas and not gas.has_density and not (self.method == "hand" and gas.density):
            faults["gas"] = (
                "the gas needs a composition, a relative_density, a normal_density or a molar_mass."
            )
        if limits.min_dew_margin is not None and not (gas and gas.composition):
            faults["limits.min_dew_margin"] = (
                "a dew point needs the gas's composition. Add it, or remove this limit."
            )
        if limits.max_mach is not None and (gas is None or self.method == "hand"):
            faults["limits.max_mach"] = "a liquid and the hand method have no Mach number. Use max_velocity."
        return faults

    def surroundings(self, bore: Cases) -> dict[str, Cases]:
        """A segment's keys for heat exchange."""
        if self.thermal_model != "exchange":
            return {}
        return {
            "conductance": (self.heat_transfer or 0.0) * np.pi * bore,
            "ambient": float(self.ambient_temperature or 0),
        }


@dataclass(frozen=True)
class Method:
    """The march, or for `hand_gas` the hand method, behind one call."""

    physics: Physics
    hand_gas: LineGas | None = None

    def __call__(
        self, segments: Sequence[Segment], mass_flow: Array, pressure: Array, temperature: Array
    ) -> Marched:
        if self.hand_gas is None:
            return march(self.physics, segments, mass_flow, pressure, temperature)
        normal_flow = mass_flow / self.hand_gas.fluid().normal_density
        marched = hand_march(
            segments,
            normal_flow,
            pressure,
            temperature,
            *self.properties(pressure, temperature),
            cast(Law, self.physics.law),
        )
        if self.physics.dew_margin is None:
            return marched
        # The hand method holds the temperature, so the least margin is at one end.
        ends = np.array([np.broadcast_to(pressure, marched.pressure.shape), marched.pressure])
        margins = self.physics.dew_margin(ends, np.broadcast_to(temperature, ends.shape))
        return marched._replace(
            dew_margin=margins.min(axis=0), dew_pressure=np.where(margins[0] <= margins[1], *ends)
        )

    def properties(self, pressure: Array, temperature: Array) -> tuple[Array, Array]:
        """The density and viscosity that this method uses at a state."""
        state = self.physics.fluid.state(pressure, temperature)
        stated = self.hand_gas and self.hand_gas.density
        return np.full_like(pressure, stated) if stated else 1 / state.volume, state.viscosity


def check_hand_density(
    draft: Draft, method: Method, gas: LineGas, mass_flow: float, pressure: float, temperature: float
) -> None:
    if method.hand_gas is None:
        if gas.density:
            draft.warn(
                "density-ignored",
                text('gas.density is used only by method = "hand"; the real density is used here.'),
            )
        return
    density = float(method.properties(np.array([pressure]), np.array([temperature]))[0][0])
    implied = density * float(ideal_volume(mass_flow / gas.fluid().normal_density, pressure, temperature))
    if abs(implied / mass_flow - 1) > 0.02:
        draft.warn(
            "inconsistent-density",
            text(
                "A density of {density} in the ideal-gas volume makes {implied}, but the stated flow is "
                "{actual}. "
                "The hand method's losses are therefore {ratio} times those of a consistent pair. "
                'Remove method = "hand" for the real-gas answer.',
                density=Quantity(density, m.DENSITY),
                implied=Quantity(implied, m.MASS_FLOW),
                actual=Quantity(mass_flow, m.MASS_FLOW),
                ratio=round(_loss_ratio(method, density, implied / mass_flow, pressure, temperature), 2),
            ),
        )


def _loss_ratio(
    method: Method, density: float, mass_ratio: float, pressure: float, temperature: float
) -> float:
    """Losses go as (mass flow)² / density."""
    real_volume = method.physics.fluid.state(np.array([pressure]), np.array([temperature])).volume[0]
    return float(mass_ratio**2 / (density * real_volume))
