"""The cheapest sizes for flows that stay as they are, by integer programming.

With its flow fixed, a link's fall of potential depends on its size alone, so each node's potential is linear in
the choice of sizes. On a loop the flows do move; there only a spanning tree's falls are added up.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from flarekit.constants import Array, Index
from flarekit.hydraulics.network.equations import Equations
from flarekit.hydraulics.network.graph import spanning_tree
from flarekit.hydraulics.network.medium import Medium
from flarekit.hydraulics.network.parts import Kind, Network, Position
from flarekit.networks.state import State

_MOST_INTEGERS, _MOST_BRANCHES = 2000, 300
_SAFETY = 1e-7  # of the highest potential; HiGHS keeps its constraints to about this


class Menu(NamedTuple):
    """A row for each free link and a column for each of its options, smallest first."""

    links: Index
    bore: Array
    roughness: Array
    cost: Array  # infinite where a link lacks the option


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


def cheapest(menu: Menu, states: list[State]) -> Choice | None:
    blocks, (count, options) = [_block(menu, state) for state in states], menu.cost.shape
    allowed = (np.isfinite(menu.cost) & ~np.any([block.hopeless for block in blocks], axis=0)).ravel()
    one_each = sparse.kron(sparse.eye(count), np.ones((1, options)))
    on_nodes = sparse.block_diag([block.on_nodes for block in blocks])
    matrix = sparse.bmat(
        [[one_each, None], [sparse.vstack([block.on_options for block in blocks]), on_nodes]]
    )

    def joined(first: Array, name: str) -> Array:
        return np.concatenate([first, *(getattr(block, name) for block in blocks)])

    cost, nodes = np.where(allowed, menu.cost.ravel(), 0.0), np.zeros(on_nodes.shape[1])
    whole = allowed.sum() <= _MOST_INTEGERS
    found = milp(
        np.append(cost / (cost.max() or 1.0), nodes),
        constraints=LinearConstraint(
            matrix, joined(np.ones(count), "lower"), joined(np.ones(count), "upper")
        ),
        bounds=Bounds(joined(np.zeros(len(cost)), "floor"), joined(allowed.astype(float), "ceiling")),
        integrality=np.append(allowed & whole, nodes),
        options={"node_limit": _MOST_BRANCHES, "mip_rel_gap": 1e-9},
    )
    if found.x is None:
        return None
    # Without integers, a link may come out as part one size and part the next: it takes the larger.
    taken = found.x[: len(cost)].reshape(count, options) > (0.5 if whole else 1e-6)
    return Choice(options - 1 - taken[:, ::-1].argmax(axis=1), bool(whole and found.status == 0))


def _block(menu: Menu, state: State) -> _Block:
    network, flow, links = state.network, state.flow, state.network.links
    live, top = (
        np.isfinite(flow.pressure),
        float(np.fmax(np.nanmax(flow.pressure), np.fmax.reduce(state.plan.highest))),
    )
    medium = state.plan.physics.medium(top)
    assert medium is not None
    potential = medium.potential(np.where(live, flow.pressure, top))
    scale, downstream = potential.max(), links.ends_along(flow.mass_flow)[1]
    sets_outlet = (flow.position == Position.ACTIVE) & np.isfinite(links.set_pressure)
    usable = (flow.position != Position.SHUT) & live[links.start] & live[links.end] & ~sets_outlet
    held = network.nodes.fixed.copy()
    held[links.end[sets_outlet]] = True
    tree = spanning_tree(links, held, usable, np.abs(flow.mass_flow))
    summed = tree.link[tree.order]

    falls, needs = _by_option(menu, state, medium, potential)
    count, options = menu.cost.shape
    rows, columns = np.repeat(menu.links, options), np.arange(count * options)

    def by_link(values: Array) -> sparse.csr_matrix:
        return sparse.csr_matrix((values.ravel() / scale, (rows, columns)), (len(links), len(columns)))

    def at(nodes: Index) -> sparse.csr_matrix:
        return sparse.eye(len(potential), format="csr")[nodes]

    floor = medium.potential(np.fmax(state.plan.lowest, 0.01 * np.nanmin(network.nodes.pressure)))
    ceiling = np.where(
        np.isnan(state.plan.highest), np.inf, medium.potential(np.nan_to_num(state.plan.highest))
    )
    regulators = sets_outlet & (links.kind == Kind.REGULATOR)
    np.maximum.at(floor, links.start[regulators], potential[links.end[regulators]])
    others = np.setdiff1d(np.arange(len(links)), menu.links)
    own_need = _least_potential(state, medium, links.bore[others], others)
    np.maximum.at(floor, downstream[others], np.minimum(own_need, 1e3 * scale))
    hopeless = (needs > 1e3 * scale) | (np.abs(falls) > 1e3 * scale)
    falls, needs = np.where(hopeless, 0.0, falls), np.where(hopeless, 0.0, needs)
    fixed_fall = potential[links.start] - potential[links.end]
    fixed_fall[menu.links] = 0.0
    return _Block(
        sparse.vstack([-by_link(falls)[summed], -by_link(needs)[menu.links]]),
        sparse.vstack([at(links.start[summed]) - at(links.end[summed]), at(downstream[menu.links])]),
        np.append(fixed_fall[summed] / scale, np.zeros(count)),
        np.append(fixed_fall[summed] / scale, np.full(count, np.inf)),
        np.where(held | ~live, potential, floor + _SAFETY * scale) / scale,
        np.where(held | ~live, potential, ceiling - _SAFETY * scale) / scale,
        hopeless,
    )


def _by_option(menu: Menu, state: State, medium: Medium, potential: Array) -> tuple[Array, Array]:
    """For each option of each free link: its fall of potential, and the least potential that its outlet needs."""
    flow, links = state.flow, state.network.links
    heaviness = (flow.molar_ratio / flow.temperature_ratio)[links.ends_along(flow.mass_flow)[0]][menu.links]
    free, falls, needs = links.take(menu.links), [], []
    for bore, roughness in zip(menu.bore.T, menu.roughness.T, strict=True):
        trial = Network(state.network.nodes, free).with_links(bore=bore, roughness=roughness)
        equations = Equations(trial, state.plan.physics, medium, np.zeros(len(free), bool))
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
    return medium.potential(np.nan_to_num(outlet * excess))
