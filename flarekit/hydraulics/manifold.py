"""The flows along a straight header with several supplies and offtakes, each behind a check valve and a limit."""

from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array
from flarekit.core.errors import NoSolutionError, finding

_MOST_MOVES, _HALVINGS = 5000, 40
_TOLERANCE = 1e-9  # of the squared pressures


class Manifold(NamedTuple):
    """A row a case. A pipe loses p₁² − p₂² = resistance · q|q| + head, in SI; inflow is positive."""

    # A column for each branch, in their order along the header.
    square: Array  # of the pressure at the branch's far end
    resistance: Array
    least: Array  # inflow: minus the most that an offtake takes
    most: Array
    # A column for each stretch between two branches.
    header_resistance: Array
    header_head: Array
    header_most: Array  # flow, either way


def open_valve_flows(pipes: Manifold) -> Array:
    """Find each branch's inflow when every valve is wide open, unless its flow is at a limit.

    No setting of the valves passes more: opening a supply lowers no pressure, and opening an offtake raises none.
    The flows minimise Σ R|q|³/3 − Σ p² q, which is convex. Each move shifts flow between the two branches that
    are furthest out of balance.

    >>> one = Manifold(*np.array([[[25, 9]], [[1, 1]], [[0, -9]], [[9, 0]]], float), *np.array([[[2.0]], [[0]], [[9]]]))
    >>> open_valve_flows(one).round(6).tolist()
    [[2.0, -2.0]]
    """
    flows, count = np.zeros_like(pipes.square), pipes.square.shape[1]
    before = np.arange(count)[:, None] <= np.arange(count - 1)
    # What moving a unit from one branch to another adds to each stretch.
    path = before[:, None].astype(float) - before[None]
    cases, enough = np.arange(len(flows)), pipes.most.sum(axis=1)
    for _ in range(_MOST_MOVES):
        own, now = Manifold(*(one[cases] for one in pipes)), flows[cases]
        carried = np.cumsum(now, axis=1)[:, None, None, :-1]
        room = np.where(path, own.header_most[:, None, None] - path * carried, np.inf).min(axis=-1)
        room = np.minimum(room, np.minimum((own.most - now)[:, :, None], (now - own.least)[:, None]))
        levels = _levels(own, now)
        gain = np.where(room > 1e-12 * enough[cases, None, None], levels[:, :, None] - levels[:, None], 0.0)
        moving = gain.max(axis=(1, 2)) > _TOLERANCE * own.square.max(axis=1)
        if not moving.any():
            return flows
        source, sink = np.divmod(gain.reshape(len(now), -1).argmax(axis=1), count)
        move = np.eye(count)[source] - np.eye(count)[sink]
        most = np.where(moving, np.minimum(room[np.arange(len(now)), source, sink], enough[cases]), 0.0)
        flows[cases] += _balancing_amount(own, now, move, most)[:, None] * move
        cases = cases[moving]
    raise NoSolutionError(finding("not-converged", steps=_MOST_MOVES))


def _levels(pipes: Manifold, flows: Array) -> Array:
    """Give the squared pressure at the header's start that each branch's own flow implies."""
    carried = np.cumsum(flows, axis=1)[:, :-1]
    levels = pipes.square - pipes.resistance * flows * np.abs(flows)
    levels[:, 1:] += np.cumsum(
        pipes.header_resistance * carried * np.abs(carried) + pipes.header_head, axis=1
    )
    return np.asarray(levels)


def _balancing_amount(pipes: Manifold, flows: Array, move: Array, most: Array) -> Array:
    """Find how much of a move brings its two branches to one level, by halving; all of `most` if that does not."""

    def gains(amount: Array) -> Array:
        return np.asarray((_levels(pipes, flows + amount[:, None] * move) * move).sum(axis=1) >= 0)

    low, high = np.where(gains(most), most, 0.0), most
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = np.where(gains(middle), [middle, high], [low, middle])
    return np.asarray(low)
