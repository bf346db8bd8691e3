"""The phase boundary of a mixture, traced once and then looked up, and the vapour fraction inside it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from flarekit.core.constants import GAS_CONSTANT, Array
from flarekit.properties.components import SPECIES, Composition
from flarekit.properties.gerg import Gerg
from flarekit.properties.table import MAX_PRESSURE, MIN_TEMPERATURE
from flarekit.properties.tracing import Branch, Tracer

_START_PRESSURES = (0.1e5, 1e5, 5e5)
_PROBE_PRESSURES = (10e5, 20e5, 30e5, 40e5)
_MANY_STATES = 500


@dataclass(frozen=True)
class Envelope:
    """Every line along which a second phase appears. Solids and hydrates are not among them."""

    branches: tuple[Branch, ...]
    known_to: float  # the pressure up to which the boundary is known, in Pa

    @cached_property
    def _legs(self) -> list[tuple[Array, Array]]:
        """ln p and T of each stretch along which the pressure only rises."""
        legs = []
        for branch in self.branches:
            log_p = np.log(branch.pressure)
            turns = np.flatnonzero(np.diff(np.sign(np.diff(log_p)))) + 1
            for start, end in zip([0, *turns], [*turns, len(log_p) - 1], strict=True):
                order = start + np.argsort(log_p[start : end + 1])
                legs.append((log_p[order], branch.temperature[order]))
        return legs

    def dew_point(self, pressure: Array) -> Array:
        """Look up the highest temperature in K at which a second phase forms, at Pa; NaN above the cricondenbar."""
        highest, wanted = np.full(pressure.shape, np.nan), np.log(pressure)
        for log_p, temperature in self._legs:
            # In a large sweep it pays to skip a leg, such as the bubble line, that is colder at every pressure.
            if wanted.size > _MANY_STATES:
                first, last = np.searchsorted(log_p, [wanted.min(), wanted.max()])
                if temperature[max(first - 1, 0) : last + 1].max(initial=-np.inf) < highest.min():
                    continue
            highest = np.fmax(highest, np.interp(wanted, log_p, temperature, left=np.nan, right=np.nan))
        if self.branches and (pressure < self.branches[0].pressure[0]).any():
            # Below the first point, 1/T is linear in ln p (Clausius–Clapeyron).
            log_p, inverse = np.log(self.branches[0].pressure[:2]), 1 / self.branches[0].temperature[:2]
            below = 1 / (inverse[0] + np.diff(inverse) / np.diff(log_p) * np.minimum(wanted - log_p[0], 0))
            highest = np.where(wanted < log_p[0], np.fmax(highest, below), highest)
        return highest

    @property
    def critical_temperature(self) -> float:
        """The critical temperature in K; NaN if no line reaches a critical point."""
        ends = [b.temperature[b.on_dew_line] for b in self.branches if b.passes_critical_point]
        return float(max(ends, default=np.nan))

    def peak(self, of: Literal["pressure", "temperature"]) -> float:
        """Find the cricondenbar or the cricondentherm; NaN where a line leaves the range before it turns."""
        if not self.branches or self.known_to < MAX_PRESSURE:
            return float("nan")
        highest = max(self.branches, key=lambda branch: getattr(branch, of).max())
        values = getattr(highest, of)
        return float(values.max()) if 0 < values.argmax() < len(values) - 1 else float("nan")

    def margin(self, pressure: Array, temperature: Array) -> Array:
        """Calculate how far above its dew point the gas is, in K; infinite where it has none."""
        dew_point = self.dew_point(pressure)
        return np.where(np.isnan(dew_point), np.inf, temperature - dew_point)


@lru_cache(maxsize=32)
def envelope(composition: Composition) -> Envelope:
    """Trace the phase boundary of a mixture by GERG-2008, from 0.1 to 700 bar, with that of its water."""
    species = composition.species
    dry = {name: fraction for name, fraction in species.items() if name != "water"}
    with np.errstate(all="ignore"):
        traced = _trace(dry or species)
    if dry and len(dry) < len(species):
        return Envelope((*traced.branches, *_water_line(species)), traced.known_to)
    return traced


def _water_line(species: dict[str, float]) -> list[Branch]:
    """Trace where the water's fugacity in the gas equals that of liquid water, supercooled below 0 °C."""
    gerg, fractions, water = Gerg(species), np.array(list(species.values())), list(species).index("water")
    pressures = np.geomspace(0.1e5, MAX_PRESSURE, 40)
    grid = np.arange(150.0, 640.0)
    # IAPWS (Wagner and Pruss, 1993).
    tau = 1 - grid / 647.096
    terms = zip(
        (-7.85951783, 1.84408259, -11.7866497, 22.6807411, -15.9618719, 1.80122502),
        (1, 1.5, 3, 3.5, 4, 7.5),
        strict=True,
    )
    log_saturation = np.log(22.064e6) + 647.096 / grid * sum(a * tau**n for a, n in terms)
    points = []
    for pressure in pressures:
        log_liquid = log_saturation + 18e-6 * (pressure - np.exp(log_saturation)) / (GAS_CONSTANT * grid)
        temperature = float(np.interp(np.log(fractions[water] * pressure), log_saturation, grid))
        for _ in range(30):
            density = gerg.density(fractions, pressure, temperature)
            if np.isnan(density):
                break
            fugacity = gerg.fugacities(fractions, density, temperature)[1][water]
            change = float(np.interp(np.log(fugacity), log_liquid, grid)) - temperature
            temperature += 0.7 * change
            if abs(change) < 0.005:
                points.append((pressure, temperature))
                break
    if len(points) < 2:
        return []
    pressure_at, temperature_at = np.array(points).T
    return [Branch(pressure_at, temperature_at, len(points))]


def _trace(species: dict[str, float]) -> Envelope:
    if all(SPECIES[name].critical_temperature < MIN_TEMPERATURE for name in species):
        return Envelope((), MAX_PRESSURE)
    tracer = Tracer(species)
    first = next(filter(None, map(tracer.dew_point, _START_PRESSURES)), None)
    branches = tracer.follow(first) if first else []
    # A trace of CO₂ or of heavies can condense first, on a line of its own that hides the main one.
    for pressure in _PROBE_PRESSURES:
        if any(branch.passes_critical_point for branch in branches):
            break
        known = Envelope(tuple(branches), 0).dew_point(np.array([pressure]))[0]
        point = tracer.dew_point(pressure)
        if point and not tracer.temperature(point) < known + 0.05:
            branches += tracer.follow(point) + tracer.follow((point[0], -point[1]))
    light = {name: x for name, x in species.items() if SPECIES[name].critical_temperature < 380}
    hidden = all(not b.passes_critical_point and b.pressure.max() < 60e5 for b in branches)
    if branches and hidden and light and light != species:
        # The heavies' line stays below the top of the main one, which the light components alone then give.
        branches += _trace(light).branches
    top = max((float(branch.pressure.max()) for branch in branches), default=0.0)
    over_the_top = any(
        branch.pressure.max() == top and (branch.pressure[-1] < 0.99 * top or branch.passes_critical_point)
        for branch in branches
    )
    return Envelope(tuple(branches), MAX_PRESSURE if over_the_top else top)


def vapour_fraction(composition: Composition, pressure: float, temperature: float) -> float | None:
    """Flash a mixture at Pa and K for the mole fraction that is vapour; None where the answer cannot be trusted.

    Above the cricondenbar the fluid is one phase, and counts as vapour.
    """
    boundary = envelope(composition)
    dew_point = boundary.dew_point(np.array([pressure]))[0]
    if pressure <= boundary.known_to and not temperature < dew_point:
        return 1.0
    species = composition.species
    if len(species) == 1:
        return 0.0
    gerg = Gerg(species)
    state, library = gerg.state, gerg.library
    state.unspecify_phase()
    state.set_mole_fractions(list(species.values()))
    try:
        state.update(library.PT_INPUTS, pressure, temperature)
    except ValueError:
        return None
    if state.phase() == library.iphase_twophase:
        lighter = state.saturated_vapor_keyed_output(library.iDmass) < state.saturated_liquid_keyed_output(
            library.iDmass
        )
        return float(state.Q() if lighter else 1 - state.Q())
    # One phase on the cold side of the dew line is a liquid, unless the flash has missed a thin condensate.
    return 0.0 if state.rhomolar() > state.rhomolar_reducing() else None
