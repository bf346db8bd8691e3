"""Newton's method on flows and potentials, for a connected network whose devices keep their positions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import splu

from flarekit.core.constants import Array, Index, Mask
from flarekit.hydraulics.network.equations import Equations, Medium, MomentumBalance, NetworkPhysics
from flarekit.hydraulics.network.graph import Links, Network, NetworkFlow, Position, SolverStatus

_MOST_STEPS, _PATIENCE, _WEIGHT_UPDATES = 300, 15, 3
_ABSURD = 1e40
_LOSS_TOLERANCE, _MASS_TOLERANCE = 1e-6, 1e-9  # of each link's own loss; of the largest flow
_MOST_DENSE = 64  # unknowns; up to here a dense solution takes less than building a sparse matrix
_SEEPAGE = 1e-11  # of the largest flow; so still gas takes after its neighbours


class Newton:
    def __init__(
        self, network: Network, physics: NetworkPhysics, medium: Medium, active: Mask, guess: Array
    ) -> None:
        nodes, links = network.nodes, network.links
        self.network, self.medium, self.active = network, medium, active
        self.equations = Equations(network, physics, medium, active)
        self.free = ~nodes.fixed
        self.system = NodalSystem(links, self.free)
        self.flow = guess
        self.potential = np.full(len(nodes), np.nan)
        self.potential[~self.free] = medium.potential(nodes.pressure[~self.free])
        self.potential[self.free] = np.nanmax(self.potential)
        self.demand = nodes.demand
        self.molar_ratio = self.temperature_ratio = np.ones(len(nodes))
        self.density_ratio: Array | float = 1.0

    def run(self) -> NetworkFlow:
        with np.errstate(all="ignore"):  # a wild trial ends as "diverged"
            status, balance = self._iterate()
            local = self.medium.at(self.potential)
            friction_loss = self.equations.friction_loss(balance, self.flow, local, self.density_ratio)
        pressure = local.pressure
        if status == "solved" and self.potential.min() <= self.medium.floor:
            status = "overloaded"
        elif (
            status == "solved"
            and np.fmax(pressure.max(), np.fmax.reduce(balance.exit_pressure, initial=0))
            > self.medium.known_to
        ):
            status = "out of range"
        return NetworkFlow(
            status,
            np.where(self.free, pressure, self.network.nodes.pressure),
            self.demand,
            self.molar_ratio,
            self.temperature_ratio,
            self.flow,
            friction_loss,
            balance.exit_pressure,
            np.where(self.active, Position.ACTIVE, Position.OPEN),
        )

    def _iterate(self) -> tuple[SolverStatus, MomentumBalance]:
        settled, worst, mixes = False, np.inf, self.network.nodes.mixes
        # A still pipe may hold either neighbour's gas, so its weight cannot follow every trial flow.
        weight_updates = _WEIGHT_UPDATES if mixes and not self.equations.is_level else 0
        for step in range(_MOST_STEPS):
            if mixes and step:
                self._mix(1.0 if step < 3 * _PATIENCE else 0.3)
            balance = self.equations(self.flow, self.potential, self.density_ratio, settled)
            if not step and not self.flow.any():
                balance.slope = self.equations.first_slope(self.potential)
            elif step and self._has_converged(balance):
                if self.potential.min() <= self.medium.floor or (balance.complete and not weight_updates):
                    return "solved", balance
                if balance.complete:
                    self.equations.set_column_weight(self.density_ratio)
                    weight_updates -= 1
                settled = True
                continue
            change, flow_change = self._direction(balance)
            if not np.abs(change).sum() + np.abs(flow_change).sum() < _ABSURD:
                break
            # A full step can circle about the laminar boundary for ever.
            before, worst = worst, float(np.abs(balance.residual).sum())
            share = 1.0 if step < _PATIENCE or worst < 0.7 * before else 0.5
            trial = self.potential + share * change
            if settled and self.equations.physics.accelerates:
                # Near choking the slopes are flat, and a step flies too far.
                trial = np.clip(trial, self.potential / 4, self.potential * 4)
                if trial.min() <= self.medium.floor:
                    return "overloaded", balance
            self.potential, self.flow = trial, self.flow + share * flow_change
            near = np.abs(flow_change).sum() <= 0.01 * np.abs(self.flow).sum()
            settled = settled or (near and self.potential.min() > self.medium.floor)
        return "diverged", balance

    def _mix(self, share: float) -> None:
        nodes = self.network.nodes
        molar_ratio, temperature_ratio = _mixture(self.network, self.flow, self.demand)
        self.molar_ratio = self.molar_ratio + share * (molar_ratio - self.molar_ratio)
        self.temperature_ratio = self.temperature_ratio + share * (temperature_ratio - self.temperature_ratio)
        self.density_ratio = (self.molar_ratio / self.temperature_ratio)[
            self.network.links.ends_along(self.flow)[0]
        ]
        self.demand = nodes.demand * np.where(nodes.by_volume, self.molar_ratio, 1.0)

    def _has_converged(self, balance: MomentumBalance) -> bool:
        """Check convergence on the equations themselves, since a singular factorisation can fail silently."""
        top = np.abs(self.potential).max()
        noise = 1e-11 * np.ptp(self.potential) + 1e-14 * top
        if not (np.abs(balance.residual) <= _LOSS_TOLERANCE * np.abs(balance.friction) + noise).all():
            return False
        imbalance = self.network.links.net_outflow(self.flow, len(self.demand)) + self.demand
        scale = np.abs(self.flow).max(initial=0)
        return bool(np.abs(imbalance[self.free]).max(initial=0) <= _MASS_TOLERANCE * scale + 1e-15)

    def _direction(self, balance: MomentumBalance) -> tuple[Array, Array]:
        links, conductance = self.network.links, 1 / balance.slope
        at_start = conductance if balance.by_start is None else conductance * balance.by_start
        at_end = conductance if balance.by_end is None else conductance * balance.by_end
        alone = balance.residual * conductance
        right = -(links.net_outflow(self.flow + alone, len(self.demand)) + self.demand)
        change = self.system.solve(at_start, at_end, right)
        if at_start is at_end:
            return change, alone + conductance * (change[links.start] - change[links.end])
        return change, alone + at_start * change[links.start] - at_end * change[links.end]


def _factorised(
    values: Array, rows: Index, columns: Index, size: int, **options: Any
) -> Callable[[Array], Array]:
    """Factorise a matrix, to solve it for any right side. Values in one cell add up; options go to SuperLU."""
    if size <= _MOST_DENSE:
        dense = np.bincount(rows * size + columns, values, size * size).reshape(size, size)
        return lambda right: np.asarray(np.linalg.solve(dense, right))
    factors = splu(sparse.csc_matrix((values, (rows, columns)), shape=(size, size)), **options)
    return lambda right: np.asarray(factors.solve(right))


class NodalSystem:
    """The sparse system of one Newton step, on the nodes whose pressure is free."""

    def __init__(self, links: Links, free: Mask) -> None:
        self.links, self.free, self.size = links, np.flatnonzero(free), int(free.sum())
        self.nodes = len(free)
        number = np.cumsum(free) - 1
        self.inner = np.flatnonzero(free[links.start] & free[links.end])
        self.first, self.second = number[links.start[self.inner]], number[links.end[self.inner]]
        # The upper triangle's pattern never changes, so each step only refills it.
        diagonal = np.arange(self.size)
        columns = np.concatenate([np.maximum(self.first, self.second), diagonal])
        rows = np.concatenate([np.minimum(self.first, self.second), diagonal])
        keys = columns * self.size + rows
        order = np.argsort(keys, kind="stable")  # quick on runs that are sorted already
        is_new = np.diff(keys[order], prepend=-1) > 0
        cells, self.slots = keys[order][is_new], np.empty_like(order)
        self.slots[order] = np.cumsum(is_new) - 1
        starts = np.searchsorted(cells, np.arange(self.size + 1) * self.size)
        pattern = (np.zeros(len(cells)), cells % max(self.size, 1), starts)
        self.upper = sparse.csc_matrix(pattern, shape=(self.size, self.size))
        self.factors: Any = None

    def solve(self, at_start: Array, at_end: Array, right: Array) -> Array:
        """Find δψ of every node, where a link's δm is at_start δψ₁ − at_end δψ₂; NaN if the system is singular."""
        change = np.zeros(self.nodes)
        if not self.size:
            return change
        links = self.links
        leaving, arriving = (
            np.bincount(links.start, at_start, self.nodes),
            np.bincount(links.end, at_end, self.nodes),
        )
        diagonal = np.asarray(leaving + arriving, float)
        try:
            if at_start is at_end:
                change[self.free] = self._symmetric(at_start, diagonal[self.free]).solve(right[self.free])
            else:
                change[self.free] = self._general(at_start, at_end, diagonal[self.free])(right[self.free])
        except (RuntimeError, ValueError):
            change[:] = np.nan
        return change

    def _symmetric(self, conductance: Array, diagonal: Array) -> Any:
        self.upper.data[:] = np.bincount(self.slots, np.concatenate([-conductance[self.inner], diagonal]))
        if self.factors is None:
            self.factors = qdldl.Solver(self.upper, upper=True)
        else:
            self.factors.update(self.upper, upper=True)
        return self.factors

    def _general(self, at_start: Array, at_end: Array, diagonal: Array) -> Callable[[Array], Array]:
        own = np.arange(self.size)
        values = np.concatenate([-at_end[self.inner], -at_start[self.inner], diagonal])
        places = (
            np.concatenate([self.first, self.second, own]),
            np.concatenate([self.second, self.first, own]),
        )
        # Its columns are diagonally dominant, so the diagonal makes good pivots.
        return _factorised(values, *places, self.size, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)


def _entering(network: Network, flow: Array, demand: Array) -> Array:
    """Give the kg/s that come in at each node, as an inflow or from a supply."""
    supplied = network.links.net_outflow(flow, len(demand)) + demand
    return np.asarray(np.maximum(-demand, 0) + np.where(network.nodes.fixed, np.maximum(supplied, 0), 0))


def mixer(network: Network, flow: Array, demand: Array) -> Callable[[Array], Array]:
    """Make the map from properties per kg of what enters at each node (a column each) to the mixture's there."""
    nodes, own = len(demand), np.arange(len(demand))
    seepage = _SEEPAGE * (np.abs(flow).max(initial=0) or 1.0)
    passes = ~network.links.closed
    upstream, downstream = (side[passes] for side in network.links.ends_along(flow))
    carried = np.abs(flow[passes]) + seepage
    back = np.full(len(carried), seepage)
    # A node that nothing touches must still have an equation.
    fresh = _entering(network, flow, demand) + seepage * np.where(network.nodes.fixed, 1, 1e-9)
    total = fresh + np.bincount(downstream, carried, nodes) + np.bincount(upstream, back, nodes)
    rows, columns = np.concatenate([downstream, upstream, own]), np.concatenate([upstream, downstream, own])
    values = np.concatenate([-carried, -back, total]) / total[rows]
    solve = _factorised(values, rows, columns, nodes)
    return lambda properties: solve((fresh / total)[:, None] * properties)


def _mixture(network: Network, flow: Array, demand: Array) -> tuple[Array, Array]:
    """Mix each node's molar mass and temperature, over those of the network's own gas."""
    nodes = network.nodes
    moles, warmth = mixer(network, flow, demand)(
        np.array([1 / nodes.molar_ratio, nodes.temperature_ratio]).T
    ).T
    return 1 / moles, warmth
