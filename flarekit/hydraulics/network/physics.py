"""What flows in a network, and by which law it loses pressure."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flarekit.core.constants import ATMOSPHERE, ZERO_CELSIUS, Array
from flarekit.hydraulics import renouard
from flarekit.hydraulics.friction import LAMINAR_LIMIT, darcy
from flarekit.hydraulics.network.medium import Incompressible, Medium, ideal_gas, real_gas
from flarekit.hydraulics.network.parts import Links
from flarekit.properties.fluid import Liquid
from flarekit.properties.gas import Gas
from flarekit.properties.table import MAX_PRESSURE

NetworkLaw = Literal["colebrook", "altshul", "blasius", "chen", "renouard", "renouard-low"]
# kg/m²/s. Below it a power law turns linear, so that Newton's method has a slope at zero flow.
_CREEPING_FLUX = 1e-3
_NUDGE = 1e-5
_LAMINAR_PRODUCT = float(darcy(np.ones(1), np.zeros(1))[0])


@dataclass(frozen=True)
class Physics:
    fluid: Gas | Liquid
    temperature: float
    law: NetworkLaw = "colebrook"

    @property
    def is_renouard(self) -> bool:
        return self.law.startswith("renouard")

    @property
    def accelerates(self) -> bool:
        return isinstance(self.fluid, Gas) and not self.is_renouard

    def real_medium(self, pressure: float) -> Medium | None:
        """The fluid as it is, known past a pressure if it can be."""
        if isinstance(self.fluid, Liquid):
            return Incompressible(self.fluid.density, self.fluid.viscosity)
        # Few distinct tops, so that tables are reused.
        top = 1e5 * 1.25 ** np.ceil(np.log(max(pressure, 1e5) / 1e5) / np.log(1.25) + 0.2)
        return real_gas(self.fluid, self.temperature, min(float(top), MAX_PRESSURE * (1 - 1e-9)))

    def medium(self, pressure: float) -> Medium | None:
        """The fluid as the law sees it."""
        if self.law == "renouard":
            return ideal_gas(self._density_per_pressure, min(2 * pressure, MAX_PRESSURE))
        if self.law == "renouard-low":
            return Incompressible(self._density_per_pressure * ATMOSPHERE, 1.0)
        return self.real_medium(pressure)

    @property
    def _density_per_pressure(self) -> float:
        assert isinstance(self.fluid, Gas)
        return self.fluid.normal_density * ZERO_CELSIUS / self.temperature / ATMOSPHERE

    def resistance(self, links: Links, flux: Array, viscosity: Array) -> tuple[Array, Array]:
        """Δψ / flux of the wall and the fittings, and the slope of Δψ with the flux."""
        soft = np.sqrt(flux * flux + _CREEPING_FLUX**2)
        share = (flux / soft) ** 2
        if self.law == "renouard" or self.law == "renouard-low":
            assert isinstance(self.fluid, Gas)
            flow = soft * links.area / self.fluid.normal_density
            fall = renouard.renouard(self.law, flow, links.bore, self.fluid.relative_density)
            to_potential = self._density_per_pressure * (0.5 if self.law == "renouard" else ATMOSPHERE)
            wall, power = fall * links.length * to_potential / soft, 1 + (renouard.FLOW_POWER - 1) * share
        else:
            # f Re is one number in laminar flow, as in most service pipes, so only the others need the law.
            reynolds = np.abs(flux) * links.bore / viscosity
            fast = np.flatnonzero(reynolds > LAMINAR_LIMIT)
            product, power = np.full(len(flux), _LAMINAR_PRODUCT), np.ones(len(flux))
            if len(fast):
                both = np.multiply.outer([1, 1 + _NUDGE], reynolds[fast])
                there, nudged = darcy(both, links.roughness[fast] / links.bore[fast], self.law) * both
                product[fast], power[fast] = there, 1 + (nudged / there - 1) / _NUDGE
            wall = product * viscosity * links.length / (2 * links.bore**2)
        fittings = links.k * soft / 2
        return wall + fittings, wall * power + fittings * (1 + share)
