"""The cheapest sizes for flows that stay as they are, by integer programming.

With its flow fixed, a link's fall of potential depends on its size alone, so each node's potential is linear in
the choice of sizes. On a loop the flows do move; there only a spanning tree's falls are added up.

A gas's acceleration and viscosity do move a little with the pressure. So a proof that nothing is cheaper loosens the
limits by more than that error, and every choice that then slips in is solved in full.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from flarekit.core.constants import GRAVITY, Array, Index
from flarekit.hydraulics.network.equations import Equations
from flarekit.hydraulics.network.graph import spanning_tree
from flarekit.hydraulics.network.medium import Medium
from flarekit.hydraulics.network.parts import Kind, Network, Position
from flarekit.jobs.network.state import State

_MOST_INTEGERS, _MOST_BRANCHES = 2000, 300
_HOPELESS = 1e3  # times the highest potential
_LEAST_PRESSURE = 100.0  # Pa
_SAFETY = 1e-7  # of the highest potential; HiGHS keeps its constraints to about this


class Menu(NamedTuple):
    """A row for each free link and a column for each of its options, smallest first."""

    links: Index
    bore: Array
    roughness: Array
    cost: Array  # infinite where a link lacks the option

    def costs(self, options: Index) -> Array:
        return np.asarray(self.cost[np.arange(len(options)), options])


class Choice(NamedTuple):
    options: Index
    is_exact: bool  # no cheaper choice suits these flows


class _Block(NamedTuple):
    """lower ≤ on_options x + on_nodes ψ ≤ upper, for one load."""

    on_options: sparse.spmatrix
    on_nodes: sparse.spmatrix
    lower: Array
    upper: Array
    floor: Array  # of each ψ
    ceiling: Array
    hopeless: Array  # options that no pressure would make do


def cheapest(
    menu: Menu, states: list[State], loosened: bool = False, failed: Sequence[Index] = ()
) -> Choice | None:
    """`failed` lists choices to leave out."""
    blocks, (count, options) = [_block(menu, state, loosened) for state in states], menu.cost.shape
    allowed = (np.isfinite(menu.cost) & ~np.any([block.hopeless for block in blocks], axis=0)).ravel()
    one_each = sparse.kron(sparse.eye(count), np.ones((1, options)))
    on_nodes = sparse.block_diag([block.on_nodes for block in blocks])
    matrix = sparse.bmat(
        [[one_each, None], [sparse.vstack([block.on_options for block in blocks]), on_nodes]]
    )

    def joined(first: Array, name: str) -> Array:
        return np.concatenate([first, *(getattr(block, name) for block in blocks)])

    cost, nodes = np.where(allowed, menu.cost.ravel(), 0.0), np.zeros(on_nodes.shape[1])
    constraints = [LinearConstraint(matrix, joined(np.ones(count), "lower"), joined(np.ones(count), "upper"))]
    for choice in failed:
        constraints.append(LinearConstraint(np.append(np.eye(options)[choice], nodes), 0, count - 1))
    whole = allowed.sum() <= _MOST_INTEGERS
    found = milp(
        np.append(cost / (cost.max() or 1.0), nodes),
        constraints=constraints,
        bounds=Bounds(joined(np.zeros(len(cost)), "floor"), joined(allowed.astype(float), "ceiling")),
        integrality=np.append(allowed & whole, nodes),
        options={"node_limit": _MOST_BRANCHES, "mip_rel_gap": 1e-9},
    )
    if found.x is None:
        return None
    # Without integers, a link may come out as part one size and part the next: it takes the larger.
    taken = found.x[: len(cost)].reshape(count, options) > (0.5 if whole else 1e-6)
    return Choice(options - 1 - taken[:, ::-1].argmax(axis=1), bool(whole and found.status == 0))


def _block(menu: Menu, state: State, loosened: bool) -> _Block:
    flow, links = state.flow, state.network.links
    live = np.isfinite(flow.pressure)
    top = float(np.fmax.reduce(np.append(flow.pressure, state.plan.highest)))
    medium = state.plan.physics.medium(top)
    assert medium is not None
    potential = medium.potential(np.where(live, flow.pressure, top))
    scale, downstream = potential.max(), links.ends_along(flow.mass_flow)[1]
    usable = (flow.position != Position.SHUT) & live[links.start] & live[links.end] & ~state.holding
    held = state.network.nodes.fixed.copy()
    held[links.end[state.holding]] = True
    tree = spanning_tree(links, held, usable, np.abs(flow.mass_flow))
    summed = tree.link[tree.order]

    falls, needs = _by_option(menu, state, medium, potential)
    hopeless = (needs > _HOPELESS * scale) | (np.abs(falls) > _HOPELESS * scale)
    falls, needs = np.where(hopeless, 0.0, falls), np.where(hopeless, 0.0, needs)
    floor, ceiling = _bounds(menu, state, medium, potential)
    leeway = _leeway(state, medium, potential) if loosened else -_SAFETY * scale
    count, options = menu.cost.shape
    rows, columns = np.repeat(menu.links, options), np.arange(count * options)

    def by_link(values: Array) -> sparse.csr_matrix:
        return sparse.csr_matrix((values.ravel() / scale, (rows, columns)), (len(links), len(columns)))

    def at(nodes: Index, weights: Array) -> sparse.csr_matrix:
        return sparse.csr_matrix((weights, (np.arange(len(nodes)), nodes)), (len(nodes), len(potential)))

    # The weight of the gas in a sloping link is tilt × (ψ₁ + ψ₂), so that part of its fall follows the potentials.
    rise = state.network.nodes.elevation[links.end] - state.network.nodes.elevation[links.start]
    compressibility = medium.at(potential).compressibility
    tilt = (
        GRAVITY
        * rise
        * flow.heaviness(links)
        * (compressibility[links.start] + compressibility[links.end])
        / 2
    )
    fixed_fall = potential[links.start] - potential[links.end]
    fixed_fall[menu.links] = 0.0
    fixed_fall = (fixed_fall - tilt * (potential[links.start] + potential[links.end]))[summed] / scale
    across = at(links.start[summed], 1 - tilt[summed]) - at(links.end[summed], 1 + tilt[summed])
    return _Block(
        sparse.vstack([-by_link(falls)[summed], -by_link(needs)[menu.links]]),
        sparse.vstack([across, at(downstream[menu.links], np.ones(count))]),
        np.append(fixed_fall, np.full(count, -max(leeway, 0) / scale)),
        np.append(fixed_fall, np.full(count, np.inf)),
        np.where(held | ~live, potential, floor - leeway) / scale,
        np.where(held | ~live, potential, ceiling + leeway) / scale,
        hopeless,
    )


def _bounds(menu: Menu, state: State, medium: Medium, potential: Array) -> tuple[Array, Array]:
    """On each node's potential: its limits, a regulator's setting after it, and the speed in pipes that stay."""
    plan, links = state.plan, state.network.links
    floor = medium.potential(np.fmax(plan.lowest, _LEAST_PRESSURE))
    ceiling = np.where(np.isnan(plan.highest), np.inf, medium.potential(np.nan_to_num(plan.highest)))
    regulators = state.holding & (links.kind == Kind.REGULATOR)
    np.maximum.at(floor, links.start[regulators], potential[links.end[regulators]])
    others = np.setdiff1d(np.arange(len(links)), menu.links)
    needs = np.minimum(
        _least_potential(state, medium, links.bore[others], others), _HOPELESS * potential.max()
    )
    np.maximum.at(floor, links.ends_along(state.flow.mass_flow)[1][others], needs)
    return floor, ceiling


def _leeway(state: State, medium: Medium, potential: Array) -> float:
    """More than any potential can be out by, for taking acceleration and viscosity as they are now."""
    plan, error = state.plan, 0.0
    limits = np.append(plan.lowest, plan.highest)
    reach = np.append(potential, medium.potential(limits[np.isfinite(limits)]))
    if plan.physics.accelerates:
        viscosity = medium.at(reach).viscosity
        error = 1.7 * np.fmax.reduce(state.readings.mach) ** 2 + 0.3 * np.ptp(viscosity) / viscosity.min()
    return float((error + 1e-5) * np.ptp(reach) + _SAFETY * potential.max())


def _by_option(menu: Menu, state: State, medium: Medium, potential: Array) -> tuple[Array, Array]:
    """For each option of each free link: its fall of potential, and the least potential that its outlet needs."""
    flow, links = state.flow, state.network.links
    heaviness = flow.heaviness(links)[menu.links]
    free, falls, needs = links.take(menu.links), [], []
    for bore, roughness in zip(menu.bore.T, menu.roughness.T, strict=True):
        trial = Network(state.network.nodes, free).with_links(bore=bore, roughness=roughness)
        equations = Equations(trial, state.plan.physics, medium, np.zeros(len(free), bool))
        equations.weigh(heaviness)
        with np.errstate(all="ignore"):
            residual = equations(flow.mass_flow[menu.links], potential, heaviness, settled=True).residual
        falls.append(np.nan_to_num(potential[free.start] - potential[free.end] - residual, nan=1e300))
        needs.append(_least_potential(state, medium, bore, menu.links))
    return np.array(falls).T, np.array(needs).T


def _least_potential(state: State, medium: Medium, bore: Array, links: Index) -> Array:
    """At which some links would just keep the limits on speed: a gas slows as its pressure rises."""
    limits, now = state.study.limits, state.readings
    faster, excess = (state.network.links.bore[links] / bore) ** 2, np.zeros(len(links))
    for reading, limit, power in (
        (now.velocity, limits.max_velocity, 1),
        (now.mach, limits.max_mach, 1),
        (now.rho_v2, limits.max_rho_v2, 2),
    ):
        excess = excess if limit is None else np.fmax(excess, reading[links] * faster**power / limit)
    if not state.study.gas:
        return np.where(excess > 1 + 1e-9, np.inf, 0.0)
    ends = state.network.links.take(links)
    outlet = np.fmax(
        np.minimum(state.flow.pressure[ends.start], state.flow.pressure[ends.end]),
        state.flow.exit_pressure[links],
    )
    outlet = np.nan_to_num(outlet)
    real = state.plan.physics.real_medium(float(np.nanmax(state.flow.pressure)))
    assert real is not None

    def density(pressure: Array) -> Array:
        return real.at(real.potential(pressure)).density

    pressure, wanted = outlet * excess, density(outlet) * excess
    for _ in range(4):  # Z moves with the pressure
        pressure = pressure * wanted / density(pressure)
    return medium.potential(pressure)
