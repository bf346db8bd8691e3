"""The momentum balance of every link, and its slopes.

ψ₁ − ψ₂ = (f L/D + K) G|G|/2 + G² ln(ρ₁/ρ₂) + ρ² g Δz, where G is the mass flux.
"""

from dataclasses import dataclass, replace

import numpy as np

from flarekit.core.constants import GRAVITY, Array, Mask
from flarekit.hydraulics.network.medium import Local, Medium
from flarekit.hydraulics.network.parts import Links, Network
from flarekit.hydraulics.network.physics import Physics

GENTLE = 0.02  # the squared Mach number below which acceleration hardly bends the equations
_LEAST_INLET_SLOPE, _LEAST_OUTLET_SLOPE = 0.02, 1e-4
_USUAL_RHO_V2, _USUAL_FRICTION = 30.0, 0.03
_LINK_RESISTANCE = 1e-6  # of a link with no loss of its own, against a typical pipe at rest


@dataclass
class Balance:
    """residual + by_start δψ₁ − by_end δψ₂ − slope δm = 0. Both `by_` are 1 where they are None."""

    residual: Array
    slope: Array
    friction: Array  # in ψ
    exit_pressure: Array
    by_start: Array | None = None
    by_end: Array | None = None
    complete: bool = True  # False while acceleration is held back


class Equations:
    def __init__(self, network: Network, physics: Physics, medium: Medium, active: Mask) -> None:
        links, elevation = network.links, network.nodes.elevation
        self.physics, self.medium = physics, medium
        self.links: Links = replace(links, bore=np.where(np.isnan(links.bore), 1.0, links.bore))
        self.area, self.sides = self.links.area, np.array([links.start, links.end])
        self.lift = self._own_lift = GRAVITY * (elevation[links.end] - elevation[links.start])
        self.is_level = not self.lift.any()
        self.active = np.flatnonzero(active)
        self.lossless = links.lossless | active
        self.link_slope = self._link_slope(network) if self.lossless.any() else 0.0

    def _link_slope(self, network: Network) -> float:
        real = ~self.lossless
        local = self.medium.at(self.medium.potential(np.array([np.nanmax(network.nodes.pressure)])))
        slope = self.physics.resistance(self.links, np.zeros(len(real)), local.viscosity)[1] / self.area
        return _LINK_RESISTANCE * float(np.median(slope[real])) if real.any() else 1.0

    def weigh(self, heaviness: Array | float) -> None:
        """Fill the sloping links with another gas than the network's own."""
        self.lift = self._own_lift * heaviness

    def first_slope(self, potential: Array) -> Array:
        """Δψ / flow at a usual velocity: a linear network from which to start."""
        links, flux = self.links, np.sqrt(self.medium.at(potential[:1]).density[0] * _USUAL_RHO_V2)
        slope = (_USUAL_FRICTION * links.length / links.bore + links.k) * flux / (2 * self.area)
        return np.where(self.lossless, self.link_slope, slope)

    def __call__(self, flow: Array, potential: Array, heaviness: Array | float, settled: bool) -> Balance:
        """`heaviness` is each link's density over that of the network's own gas at the same pressure."""
        start, end = self.links.start, self.links.end
        local, flux = self.medium.at(potential), flow / self.area
        viscosity = (local.viscosity[start] + local.viscosity[end]) / 2
        resistance, slope = self.physics.resistance(self.links, flux, viscosity)
        friction, slope = resistance * flux / heaviness, slope / (self.area * heaviness)
        if self.link_slope:
            friction = np.where(self.lossless, self.link_slope * flow, friction)
            slope = np.where(self.lossless, self.link_slope, slope)
        first, second = local.density[start], local.density[end]
        loss, tilt = friction, np.zeros(1)
        if not self.is_level:
            # With this factor the balance is exact for an ideal gas on an even slope.
            tilt = self.lift * (local.compressibility[start] + local.compressibility[end]) / 2
            weight = self.lift * (first * first + second * second) / 2
            loss = (friction + weight) / (1 + tilt * tilt / 3)
        residual = potential[start] - potential[end] - loss
        balance = Balance(residual, slope, friction, np.full(len(flow), np.nan))
        if self.physics.accelerates and flow.any():
            inertia = np.where(self.lossless, 0.0, flux * flux / heaviness)
            self._accelerate(balance, flow, inertia, potential, local, tilt, settled)
        if len(self.active):
            self._control(balance, potential, local)
        return balance

    def friction_loss(self, balance: Balance, flow: Array, local: Local, heaviness: Array | float) -> Array:
        """Pa: the fall inside each link, less what speeds the gas up and what lifts it."""
        density = local.density.take(self.sides)  # of the network's own gas, as ψ is
        if len(choked := np.flatnonzero(np.isfinite(balance.exit_pressure))):
            inside = self.medium.at(self.medium.potential(balance.exit_pressure[choked]))
            density[(flow[choked] > 0).astype(np.intp), choked] = inside.density
        first, second = density
        mean = (first + second) / 2
        loss = balance.friction / mean
        if self.physics.accelerates:
            inertia = (flow / self.area) ** 2 / heaviness
            loss += inertia * (np.log(first / second) / mean - (1 / second - 1 / first))
        return np.where(self.lossless, 0.0, np.abs(loss))

    def _accelerate(
        self,
        balance: Balance,
        flow: Array,
        inertia: Array,
        potential: Array,
        local: Local,
        tilt: Array,
        settled: bool,
    ) -> None:
        sides, softness = self.sides, local.compressibility / local.density**2
        density = local.density.take(sides)
        might_be_fast = inertia.max() * softness.max() > GENTLE
        if might_be_fast and (mach2 := inertia * softness.take(sides)).max() > GENTLE:  # isothermal
            if not settled:
                balance.complete = False
                return
            if (sonic := mach2 > 1).any():
                # The gas in a pipe goes no faster than this. The rest of the fall is a step at its outlet.
                outside = potential[sides[sonic]]
                inside, there = self.sonic_state(np.broadcast_to(inertia, sides.shape)[sonic], outside)
                steps, pressures = np.zeros(sides.shape), np.full(sides.shape, np.nan)
                steps[sonic], density[sonic], pressures[sonic] = (
                    inside - outside,
                    there.density,
                    there.pressure,
                )
                balance.residual += steps[0] - steps[1]
                balance.exit_pressure = np.where(flow > 0, pressures[1], pressures[0])
            is_inlet = np.array([flow >= 0, flow < 0])
            slopes = np.maximum(1 - mach2, np.where(is_inlet, _LEAST_INLET_SLOPE, _LEAST_OUTLET_SLOPE))
            balance.by_start, balance.by_end = slopes[0] * (1 - tilt), slopes[1] * (1 + tilt)
        expansion = inertia * np.log(density[0] / density[1])
        balance.residual -= expansion
        balance.slope += 2 * np.abs(expansion) / np.maximum(np.abs(flow), 1e-300)

    def sonic_state(self, inertia: Array, potential: Array) -> tuple[Array, Local]:
        potential = np.maximum(potential, self.medium.floor)
        for _ in range(6):  # one step is exact for an ideal gas
            there = self.medium.at(potential)
            potential = potential * inertia * there.compressibility / there.density**2
        return potential, self.medium.at(potential)

    def _control(self, balance: Balance, potential: Array, local: Local) -> None:
        """A regulator or booster at work sets its outlet, whatever the flow."""
        links, ones = self.links.take(self.active), np.ones(len(self.area))
        target = self.medium.potential(outlet_target(links, local.pressure[links.start]))
        balance.residual[self.active] = target - potential[links.end] - balance.friction[self.active]
        balance.by_start = ones.copy() if balance.by_start is None else balance.by_start
        balance.by_end = ones if balance.by_end is None else balance.by_end
        following = links.ratio * self.medium.at(target).density / local.density[links.start]
        balance.by_start[self.active] = np.where(np.isnan(links.set_pressure), following, 0.0)
        balance.by_end[self.active] = 1.0


def outlet_target(links: Links, inlet: Array) -> Array:
    return np.where(np.isnan(links.set_pressure), links.ratio * inlet + links.rise, links.set_pressure)
