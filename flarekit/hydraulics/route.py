"""The march along a route of many short pieces.

One piece after another would cost a call each. Instead every piece is marched at once, as a case of its own,
from a guess of its inlet; the guesses are then corrected from the start of the route, until they hold still.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array
from flarekit.core.errors import NoSolutionError, finding
from flarekit.hydraulics.march import LineSolution, Physics, PipeSegment, Stop, march

_TOLERANCE = 2e-6  # of pressure and temperature; the error left is a tenth of the last correction
_MOST_TRANSFER_UNITS = 20.0  # in a piece; the gas is then at the ground's temperature
_SPARE_PASSES = 20  # beyond one a piece; each pass makes at least one more piece exact
_TRIALS = 64  # lengths tried at once


class RouteSolution(NamedTuple):
    """The state at the inlet and after each piece that ends above the minimum pressure."""

    pressure: Array
    temperature: Array
    inventory: Array  # kg in each piece
    heat_lost: Array  # J/kg in each piece
    stop: Stop  # of the first piece that was not passed; NO_PRESSURE also stands for the minimum pressure


def march_route(
    physics: Physics,
    pieces: PipeSegment,
    flow: float,
    inlet: tuple[float, float],
    min_pressure: float,
    guess: tuple[Array, Array] | None = None,
) -> RouteSolution:
    """March a gas through `pieces`, whose fields are arrays, for as long as it stays above a pressure.

    `flow` is in kg/s, and `inlet` is the pressure in Pa and the temperature in K. `guess` is an earlier
    solution's pressures and temperatures, which saves passes.
    """
    count = len(np.atleast_1d(pieces.length))
    pressure, temperature = (np.full(count + 1, value) for value in inlet)
    if guess is not None:
        known = min(len(guess[0]), count + 1)
        squares = guess[0][1:known] ** 2 + inlet[0] ** 2 - guess[0][0] ** 2
        pressure[1:known] = np.sqrt(np.maximum(squares, min_pressure**2))
        temperature[1:known] = guess[1][1:known]
    heat_capacity = physics.fluid.state(pressure[:1], temperature[:1]).heat_capacity
    per_transfer_unit = np.broadcast_to(max(flow, 1e-30) * heat_capacity / pieces.length, count)
    pieces = replace(
        pieces, conductance=np.fmin(pieces.conductance, _MOST_TRANSFER_UNITS * per_transfer_unit)
    )
    damping = np.nan_to_num(np.exp(-pieces.conductance / per_transfer_unit))
    # A piece that falls well below the minimum need not be marched on until it chokes.
    physics, reached, active = replace(physics, least_pressure=0.8 * min_pressure), -1, count
    for _ in range(count + _SPARE_PASSES):
        marched = march(physics, [pieces.take(slice(active))], flow, pressure[:active], temperature[:active])
        new_pressure, new_temperature = _corrected(
            marched, pressure[: active + 1], temperature[: active + 1], damping[:active]
        )
        above = new_pressure[1:] > min_pressure
        reached, earlier = active if above.all() else int(above.argmin()), reached
        valid = slice(0, reached + 1)
        change = max(
            np.abs(new[valid] / old[valid] - 1).max()
            for new, old in ((new_pressure, pressure), (new_temperature, temperature))
        )
        pressure[valid], temperature[valid] = new_pressure[valid], new_temperature[valid]
        pressure[reached + 1 :], temperature[reached + 1 :] = pressure[reached], temperature[reached]
        if change < _TOLERANCE and (reached == count or (reached < active and earlier in (reached, -1))):
            break
        active = min(count, 2 * reached + 1)  # what lies far beyond the minimum is of no use
    else:
        raise NoSolutionError(finding("not-converged", steps=count + _SPARE_PASSES))
    stop = Stop.NONE if reached == count else Stop(int(marched.stop[reached])) or Stop.NO_PRESSURE
    return RouteSolution(
        pressure[valid],
        temperature[valid],
        marched.inventory[0, :reached],
        marched.heat_lost[0, :reached],
        stop,
    )


def march_to_pressure(
    physics: Physics, piece: PipeSegment, flow: float, solution: RouteSolution, min_pressure: float
) -> tuple[RouteSolution, float]:
    """Extend a solution into its next piece, to where the pressure meets a minimum, and give that length in m.

    Nothing changes if the gas chokes first.
    """
    last, shares = (solution.pressure[-1], solution.temperature[-1]), np.linspace(0, 1, _TRIALS + 1)
    physics = replace(physics, least_pressure=0.8 * min_pressure)
    for _ in range(3):
        parts = replace(piece, length=piece.length * shares, rise=piece.rise * shares)
        marched = march(physics, [parts], flow, *last)
        good = max(int((marched.pressure[0] >= min_pressure).cumprod().sum()) - 1, 0)
        share, shares = shares[good], np.linspace(shares[good], shares[min(good + 1, _TRIALS)], _TRIALS + 1)
    if not marched.pressure[0, good] < min_pressure * 1.001:
        return solution, 0.0
    further = RouteSolution(
        np.append(solution.pressure, min_pressure),
        np.append(solution.temperature, marched.temperature[0, good]),
        np.append(solution.inventory, marched.inventory[0, good]),
        np.append(solution.heat_lost, marched.heat_lost[0, good]),
        Stop.NONE,
    )
    return further, float(share * np.sum(piece.length))


def _corrected(
    marched: LineSolution, pressure: Array, temperature: Array, damping: Array
) -> tuple[Array, Array]:
    """Move each outlet by what the correction of its inlet carries through the piece."""
    outlet, cooled = marched.pressure[0], marched.temperature[0]
    carried = 1 - 2 * marched.elevation_loss[0] / pressure[:-1]
    squares = outlet**2 + carried * _chain(carried, outlet**2 - pressure[1:] ** 2)
    temperatures = cooled + damping * _chain(damping, cooled - temperature[1:])
    return np.append(pressure[0], np.sqrt(np.maximum(squares, 0))), np.append(temperature[0], temperatures)


def _chain(factors: Array, gaps: Array) -> Array:
    """Solve x[i + 1] = factors[i] x[i] + gaps[i] from x[0] = 0. Each round doubles the terms summed."""
    factors, sums, span = factors[:-1].copy(), gaps[:-1].copy(), 1
    while span < len(sums):
        sums[span:] += factors[span:] * sums[:-span]
        factors[span:] = factors[span:] * factors[:-span]
        span *= 2
    return np.append(0.0, sums)


def buried_conductance(
    bore: Array,
    outside_diameter: Array,
    depth: float,
    coating: float,
    conductivities: tuple[float, float, float],
) -> Array:
    """Find the conductance in W/m/K from a buried pipe's fluid to the ground's surface.

    The resistances are ln(r₂/r₁)/(2πk) for each shell and arcosh(2H/D)/(2πk) for the soil (Incropera's shape
    factor of a buried cylinder). Lengths are in m, and `depth` is to the pipe's top. The conductivities, in
    W/m/K, are the steel's, the coating's and the soil's. The film inside, about a thousandth of these
    resistances in turbulent gas, is left out.

    >>> buried_conductance(np.array([1.0]), np.array([1.0]), 1.0, 0.0, (50.0, 0.3, 1.0)).round(3).tolist()
    [3.564]
    """
    steel, wrap, soil = conductivities
    coated = outside_diameter + 2 * coating
    shells = np.log(outside_diameter / bore) / steel + np.log(coated / outside_diameter) / wrap
    return np.asarray(2 * np.pi / (shells + np.arccosh(1 + 2 * depth / coated) / soil))
