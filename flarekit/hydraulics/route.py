"""The march along a route of many short pieces.

One piece after another would cost a call each. Instead every piece is marched at once, as a case of its own,
from a guess of its inlet; the guesses are then corrected from the start of the route, until they hold still.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array
from flarekit.hydraulics.march import LineSolution, Physics, Segment, Stop, march

_TOLERANCE = 2e-6  # of pressure and temperature; the error left is a tenth of the last correction
_MOST_TRANSFER_UNITS = (
    20.0  # in a piece; the gas is then at the ground's temperature, and more only costs steps
)
_TRIALS = 64  # lengths tried at once


class Followed(NamedTuple):
    """The state at the inlet and after each piece that ends above the floor."""

    pressure: Array
    temperature: Array
    inventory: Array  # kg in each piece
    heat_lost: Array  # J/kg in each piece
    stop: Stop  # of the first piece that was not passed; NO_PRESSURE also stands for the floor


def follow(
    physics: Physics,
    pieces: Segment,
    flow: float,
    inlet: tuple[float, float],
    floor: float,
    guess: tuple[Array, Array] | None = None,
) -> Followed:
    """Follow a gas through `pieces`, whose fields are arrays, for as long as it stays above a pressure."""
    count = len(np.atleast_1d(pieces.length))
    pressure, temperature = (np.full(count + 1, value) for value in inlet)
    if guess is not None:
        known = min(len(guess[0]), count + 1)
        pressure[:known] = np.sqrt(
            np.maximum(guess[0][:known] ** 2 + inlet[0] ** 2 - guess[0][0] ** 2, floor**2)
        )
        temperature[1:known] = guess[1][1:known]
    heat_capacity = physics.fluid.state(pressure[:1], temperature[:1]).heat_capacity
    per_transfer_unit = np.broadcast_to(max(flow, 1e-30) * heat_capacity / pieces.length, count)
    pieces = replace(
        pieces, conductance=np.fmin(pieces.conductance, _MOST_TRANSFER_UNITS * per_transfer_unit)
    )
    damping = np.nan_to_num(np.exp(-pieces.conductance / per_transfer_unit))
    # A piece that falls well below the floor need not be marched on until it chokes.
    physics, reached, active = replace(physics, least_pressure=0.8 * floor), -1, count
    # Each pass makes at least one more piece exact, so this many always suffice.
    for _ in range(count + 2):
        marched = march(physics, [pieces.take(slice(active))], flow, pressure[:active], temperature[:active])
        new_pressure, new_temperature = _corrected(
            marched, pressure[: active + 1], temperature[: active + 1], damping[:active]
        )
        above = new_pressure[1:] > floor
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
        active = min(count, 2 * reached + 1)  # what lies far beyond the floor is of no use
    stop = Stop.NONE if reached == count else Stop(int(marched.stop[reached])) or Stop.NO_PRESSURE
    return Followed(
        pressure[valid],
        temperature[valid],
        marched.inventory[0, :reached],
        marched.heat_lost[0, :reached],
        stop,
    )


def on_to_the_floor(
    physics: Physics, piece: Segment, flow: float, followed: Followed, floor: float
) -> tuple[Followed, float]:
    """Go on into the piece in which the floor is met, and say how far. Nothing changes if the gas chokes first."""
    last, shares = (followed.pressure[-1], followed.temperature[-1]), np.linspace(0, 1, _TRIALS + 1)
    physics = replace(physics, least_pressure=0.8 * floor)
    for _ in range(3):
        parts = replace(piece, length=piece.length * shares, rise=piece.rise * shares)
        marched = march(physics, [parts], flow, *last)
        good = max(int((marched.pressure[0] >= floor).cumprod().sum()) - 1, 0)
        share, shares = shares[good], np.linspace(shares[good], shares[min(good + 1, _TRIALS)], _TRIALS + 1)
    if not marched.pressure[0, good] < floor * 1.001:
        return followed, 0.0
    further = Followed(
        np.append(followed.pressure, floor),
        np.append(followed.temperature, marched.temperature[0, good]),
        np.append(followed.inventory, marched.inventory[0, good]),
        np.append(followed.heat_lost, marched.heat_lost[0, good]),
        Stop.NONE,
    )
    return further, float(share * np.sum(piece.length))


def _corrected(
    marched: LineSolution, pressure: Array, temperature: Array, damping: Array
) -> tuple[Array, Array]:
    """Each outlet, moved by what the correction of its inlet carries through the piece."""
    outlet, cooled = marched.pressure[0], marched.temperature[0]
    carried = 1 - 2 * marched.elevation_loss[0] / pressure[:-1]
    squares = outlet**2 + carried * _chain(carried, outlet**2 - pressure[1:] ** 2)
    temperatures = cooled + damping * _chain(damping, cooled - temperature[1:])
    return np.append(pressure[0], np.sqrt(np.maximum(squares, 0))), np.append(temperature[0], temperatures)


def _chain(factors: Array, gaps: Array) -> Array:
    """x[0] = 0 and x[i + 1] = factors[i] x[i] + gaps[i], but for the last. Each round doubles the terms summed."""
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
    """W/m/K from the fluid to the ground's surface, through steel, coating and soil; `depth` is to the pipe's top.

    The resistances are ln(r₂/r₁)/(2πk) for each shell and arcosh(2H/D)/(2πk) for the soil. The film inside,
    about a thousandth of these in turbulent gas, is left out.

    >>> buried_conductance(np.array([1.0]), np.array([1.0]), 1.0, 0.0, (50.0, 0.3, 1.0)).round(3).tolist()
    [3.564]
    """
    steel, wrap, soil = conductivities
    coated = outside_diameter + 2 * coating
    shells = np.log(outside_diameter / bore) / steel + np.log(coated / outside_diameter) / wrap
    return np.asarray(2 * np.pi / (shells + np.arccosh(1 + 2 * depth / coated) / soil))
