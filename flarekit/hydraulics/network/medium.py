"""The fluid of a network, as a function of the potential ψ = ∫ρ dp, in which friction is linear.

For an ideal gas ψ goes as the squared pressure, and for a liquid as the pressure.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array
from flarekit.properties.gas import Gas

_POINTS = 513
_LEAST_PRESSURE = 50.0  # Pa; properties below it are those at it


class Local(NamedTuple):
    pressure: Array
    density: Array
    compressibility: Array  # ∂ρ/∂p at constant T
    viscosity: Array
    sound_speed: Array


@dataclass(frozen=True)
class Incompressible:
    density: float
    viscosity: float
    known_to: float = np.inf
    floor: float = 0.0

    def potential(self, pressure: Array) -> Array:
        return self.density * pressure

    def at(self, potential: Array) -> Local:
        one = np.ones_like(potential)
        return Local(
            potential / self.density, self.density * one, 0 * one, self.viscosity * one, np.inf * one
        )


class Compressible:
    """Properties on an even grid of √ψ, which is nearly an even grid of pressure."""

    def __init__(self, points: Local) -> None:
        """The points start at zero pressure."""
        steps = np.diff(points.pressure) * (points.density[1:] + points.density[:-1]) / 2
        roots = np.sqrt(np.append(0.0, np.cumsum(steps)))
        self._roots = np.linspace(0, roots[-1], len(roots))
        table = np.array([np.interp(self._roots, roots, column) for column in points])
        self._pressures, self._table, self._steps = table[0], table, np.diff(table)
        self.known_to = float(points.pressure[-1])
        self.floor = float(self.potential(np.array(_LEAST_PRESSURE)))

    def potential(self, pressure: Array) -> Array:
        beyond = np.maximum(pressure / self.known_to, 1.0)
        return np.asarray((np.interp(pressure, self._pressures, self._roots) * beyond) ** 2)

    def at(self, potential: Array) -> Local:
        """Past the last point, as an ideal gas; the solver does not call such a state solved."""
        place = np.sqrt(np.maximum(potential, self.floor)) / self._roots[1]
        inside = np.minimum(place, len(self._roots) - 1.0)
        cell = np.minimum(inside.astype(np.intp), len(self._roots) - 2)
        values = self._steps.take(cell, axis=1, mode="clip")
        values *= inside - cell
        values += self._table.take(cell, axis=1, mode="clip")
        values[:2] *= place / inside
        return Local(*values)


Medium = Incompressible | Compressible


@lru_cache(maxsize=32)
def real_gas(gas: Gas, temperature: float, top: float) -> Compressible | None:
    """Up to a pressure, or to where the gas turns liquid. None if it is no gas at all."""
    pressure = np.linspace(0, top, _POINTS)
    temperatures = np.full(_POINTS, temperature)
    with np.errstate(invalid="ignore"):
        state = gas.state(np.maximum(pressure, 1.0), temperatures)
        density, slope = (
            np.where(pressure > 0, 1 / state.volume, 0),
            -state.volume_by_pressure / state.volume**2,
        )
        points = np.array([pressure, density, slope, state.viscosity, state.sound_speed(temperatures)])
    smooth = np.abs(np.diff(density) / pressure[1] / np.maximum(slope[1:], slope[:-1]) - 1) < 0.5
    known = int(np.argmin(np.append(smooth & np.isfinite(points[:, 1:]).all(axis=0), False))) + 1
    return Compressible(Local(*points[:, :known])) if known > 2 else None


def ideal_gas(density_per_pressure: float, top: float) -> Compressible:
    """For a law in squared pressures, which asks for neither viscosity nor the speed of sound."""
    pressure, one = np.array([0.0, top]), np.ones(2)
    return Compressible(
        Local(pressure, density_per_pressure * pressure, density_per_pressure * one, one, one)
    )
