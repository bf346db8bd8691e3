"""The largest load that a network carries, and why a larger one fails."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flarekit import measures as m
from flarekit.display import Display
from flarekit.errors import NoSolutionError
from flarekit.hydraulics.network.parts import Kind, Position
from flarekit.hydraulics.scalar import scalar_edge
from flarekit.language import Text, text
from flarekit.measures import Quantity
from flarekit.networks.cases import Case
from flarekit.networks.plan import listed
from flarekit.networks.state import State, Tightest, state_of

_LEAST_FACTOR, MOST_FACTOR = 1e-4, 1e3
_TOLERANCE = 1e-4


class Capacity(NamedTuple):
    factor: float  # zero if no load will do
    tightest: Tightest


def _largest(state: State, case: Case, slack: Callable[[State], float]) -> State | None:
    """The state under the largest load for which a slack is at least zero, searching from a known one."""
    start = state.study.load_factor
    tried = {start: state}

    def at(factor: float) -> State:
        if factor not in tried:
            if len(tried) > 3:  # a large network's states are heavy
                del tried[next(iter(tried))]
            near = min(
                (one for one in tried if one and tried[one].flow.solved),
                key=lambda one: abs(np.log(one / factor)),
                default=0,
            )
            guess = tried[near].flow.mass_flow * factor / near if near else None
            tried[factor] = state_of(state.plan, state.study, case, factor, guess)
        return tried[factor]

    def slack_at(factor: float) -> float:
        return float(np.clip(slack(at(factor)), -10, 10)) if at(factor).flow.solved else -1.0

    factor = scalar_edge(slack_at, start or 1.0, True, _LEAST_FACTOR, MOST_FACTOR, _TOLERANCE)
    return None if np.isnan(factor) else at(factor)


def _factor(state: State | None, case: Case) -> float:
    largest = np.abs(case.network.nodes.demand).argmax()
    return (
        0.0
        if state is None
        else float(state.network.nodes.demand[largest] / case.network.nodes.demand[largest])
    )


def _within_limits(state: State) -> Tightest:
    """A consumer with no limit of its own still needs more than the atmosphere."""
    atmosphere, nodes = float(state.study.reference.atmosphere), state.network.nodes
    drawing, top = (nodes.demand > 0) & np.isnan(state.plan.lowest), np.nanmax(nodes.pressure)
    if not drawing.any() or top <= atmosphere:
        return state.tightest
    worst = int(np.where(drawing, state.pressure, np.inf).argmin())
    power = 2 if state.study.gas else 1  # nearly linear in the load, which shortens the search
    slack = float((state.pressure[worst] ** power - atmosphere**power) / (top**power - atmosphere**power))
    return min(state.tightest, Tightest(slack, "pressure", state.plan.node(worst)))


def capacity(state: State, case: Case) -> Capacity | None:
    """None if there is no load, or nothing that limits it."""
    if not case.network.nodes.demand.any() or (state.flow.solved and _within_limits(state).slack == np.inf):
        return None
    edge = _largest(state, case, lambda one: _within_limits(one).slack)
    tightest = _within_limits(edge or state) if edge or state.flow.solved else state.tightest
    if edge and tightest.slack > 0.02:
        if _factor(edge, case) > 0.999 * MOST_FACTOR:
            return None
        tightest = Tightest(0.0, "pressure", edge.plan.pipe(_bottleneck(edge)))
    return Capacity(_factor(edge, case), tightest)


def _deliverable(state: State, case: Case) -> State | None:
    if not state.network.nodes.demand.any():
        return None
    return _largest(
        state, case, lambda one: float(np.nanmin(one.flow.pressure) / np.nanmax(one.flow.pressure)) ** 2
    )


def deliverable_share(state: State, case: Case) -> float:
    """Of the load of a state that has no solution."""
    edge = _deliverable(state, case)
    return _factor(edge, case) / state.study.load_factor if edge else 0.0


def _bottleneck(state: State) -> int:
    """The link that loses most on the way to the lowest pressure."""
    flow, links = state.flow, state.network.links
    upstream, downstream = links.ends_along(flow.mass_flow)
    strongest = np.full(len(flow.pressure), -1)
    order = np.argsort(np.abs(flow.mass_flow))
    strongest[downstream[order]] = np.where(flow.mass_flow[order] != 0, order, -1)
    node, path = int(np.nanargmin(flow.pressure)), dict[int, None]()
    while not state.collects and strongest[node] >= 0 and strongest[node] not in path:
        path[int(strongest[node])] = None
        node = upstream[strongest[node]]
    among = np.array(list(path) or range(len(links)))
    # Friction goes with the loss times the density, which does not overrate the last pipe of a long chain.
    weight = np.nan_to_num(flow.pressure[links.start] + flow.pressure[links.end]) if state.study.gas else 1.0
    return int(among[(flow.friction_loss * weight)[among].argmax()])


def no_solution(state: State, case: Case, display: Display) -> NoSolutionError:
    within = f"in the scenario '{state.name}', " * bool(state.name)
    return NoSolutionError(within + display.say(_reason(state, case)))


def _reason(state: State, case: Case) -> Text:
    plan, flow, links = state.plan, state.flow, state.network.links
    if flow.outcome == "blocked":
        shut = (flow.position == Position.SHUT) & (links.kind != Kind.PIPE) & ~links.closed
        message = (
            "the flow would have to pass backwards through {names}, so none of the load behind can be served. "
            "Swap its `from` and `to`, or add a supply."
        )
        return text(message, names=listed(plan.pipes["name"][shut]))
    edge = _deliverable(state, case)
    if edge is None and flow.outcome == "out of range":
        return text(
            "at these pressures the fluid is a liquid, or beyond its known range. Check the gas and its temperature."
        )
    holding = (
        (links.kind == Kind.BOOSTER) & (flow.position == Position.ACTIVE) & np.isfinite(links.set_pressure)
    )
    if edge is None and holding.any():
        message = (
            "even at rest, {names} cannot hold the set pressure, as the flow runs back to the inlet or into a "
            "supply. Put a check valve in that path, or give a `ratio` instead."
        )
        return text(message, names=listed(plan.pipes["name"][holding]))
    if edge is None and flow.outcome == "overloaded":
        message = "even at rest, the supply cannot lift the fluid to node {node}. Raise its pressure, or add a pump."
        return text(message, node=plan.node(np.nanargmin(flow.pressure)))
    if edge is None:
        return text(
            "the solver finds no steady state. Look for regulators and compressors that work against each other."
        )
    values = {
        "share": Quantity(np.floor(_factor(edge, case) / state.study.load_factor * 1e4) / 1e4, m.SHARE),
        "flow": Quantity(np.abs(edge.flow.demand).sum() / state.study.density, state.study.flow_measure),
        "pipe": plan.pipe(_bottleneck(edge)),
        "node": plan.node(np.nanargmin(edge.flow.pressure)),
    }
    if flow.outcome == "out of range":
        message = (
            "this load would raise the pressure until the gas condenses or leaves its known range. At most {share} "
            "of it can pass ({flow}). The bottleneck is pipe {pipe}: enlarge it, or lower the load."
        )
        return text(message, **values)
    if (
        np.nanmin(edge.flow.pressure) > 0.9 * np.nanmin(state.network.nodes.pressure)
        and flow.outcome == "diverged"
    ):
        message = (
            "the solver finds a steady state only up to {share} of this load. Look for regulators and compressors "
            "that work against each other."
        )
        return text(message, **values)
    usable = capacity(state, case)
    message = (
        "the network cannot deliver this load: at most {share} of it ({flow}), when the pressure at node {node} "
        "gives out, and {usable} with the limits kept and every consumer above the atmosphere. The bottleneck is "
        "pipe {pipe}: enlarge it, raise the supply pressure or lower the load."
    )
    share = usable.factor / state.study.load_factor if usable else 0.0
    return text(message, usable=Quantity(np.floor(share * 1e4) / 1e4, m.SHARE), **values)
