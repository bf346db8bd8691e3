"""Carrying what enters a network downstream, mixed by mass at each node."""

from collections.abc import Callable

import numpy as np

from flarekit.core.constants import Array
from flarekit.hydraulics.network.linear import solver_of
from flarekit.hydraulics.network.parts import Network

_SEEPAGE = 1e-11  # of the largest flow; so still gas takes after its neighbours


def entering(network: Network, flow: Array, demand: Array) -> Array:
    """kg/s that come in at each node, as an inflow or from a supply."""
    supplied = network.links.net_outflow(flow, len(demand)) + demand
    return np.asarray(np.maximum(-demand, 0) + np.where(network.nodes.fixed, np.maximum(supplied, 0), 0))


def mixer(network: Network, flow: Array, demand: Array) -> Callable[[Array], Array]:
    """From properties per kg of what enters at each node (a column each) to those of the mixture there."""
    nodes, own = len(demand), np.arange(len(demand))
    seepage = _SEEPAGE * (np.abs(flow).max(initial=0) or 1.0)
    passes = ~network.links.closed
    upstream, downstream = (side[passes] for side in network.links.ends_along(flow))
    carried = np.abs(flow[passes]) + seepage
    back = np.full(len(carried), seepage)
    # A node that nothing touches must still have an equation.
    fresh = entering(network, flow, demand) + seepage * np.where(network.nodes.fixed, 1, 1e-9)
    total = fresh + np.bincount(downstream, carried, nodes) + np.bincount(upstream, back, nodes)
    rows, columns = np.concatenate([downstream, upstream, own]), np.concatenate([upstream, downstream, own])
    values = np.concatenate([-carried, -back, total]) / total[rows]
    solve = solver_of(values, rows, columns, nodes)
    return lambda properties: solve((fresh / total)[:, None] * properties)


def mixture(network: Network, flow: Array, demand: Array) -> tuple[Array, Array]:
    """Each node's molar mass and temperature, over those of the network's own gas."""
    nodes = network.nodes
    moles, warmth = mixer(network, flow, demand)(
        np.array([1 / nodes.molar_ratio, nodes.temperature_ratio]).T
    ).T
    return 1 / moles, warmth
