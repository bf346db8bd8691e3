"""Why a network has no solution, and what would give it one."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import Mask
from flarekit.core.display import Display
from flarekit.core.errors import NoSolutionError
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.hydraulics.network.parts import Kind, Position
from flarekit.hydraulics.network.solver import fed_with, shorted
from flarekit.jobs.network.capacity import Brink, brink, capacity
from flarekit.jobs.network.cases import Case
from flarekit.jobs.network.rows import listed
from flarekit.jobs.network.state import State, state_of

_DRIVEN = 0.1  # of the largest flow through a device


def no_solution(state: State, case: Case, display: Display) -> NoSolutionError:
    within = f"in the scenario '{state.name}', " if state.name else ""
    sized = "even with the largest sizes on offer, " if state.study.sizing else ""
    return NoSolutionError(within + sized + display.say(_reason(state, case)))


def _named(state: State, links: Mask) -> str:
    return listed(state.plan.pipes["name"][links])


def _reason(state: State, case: Case) -> Text:
    if state.flow.outcome == "blocked":
        return _blocked(state)
    if state.flow.outcome == "shorted":
        message = (
            "nothing limits the flow through {names}: there is no loss between two pressures that are held apart. "
            "Put a pipe in that path, or give a valve its `bore` and `k`."
        )
        return text(message, names=_named(state, shorted(state.network, state.flow)))
    edge = brink(state, case)
    return _overloaded(state, case, edge) if edge else _even_at_rest(state)


def _blocked(state: State) -> Text:
    links, demand = state.network.links, state.network.nodes.demand
    lost = ~fed_with(state.network, state.flow.position)
    shut = (state.flow.position == Position.SHUT) & ~links.closed & (lost[links.start] | lost[links.end])
    if demand[lost].sum() < 0:
        message = (
            "more enters than is drawn behind {names}, and the rest would have to pass backwards. "
            "Lower the inflow, give it a way out, or check `from` and `to`."
        )
    else:
        message = (
            "the flow would have to pass backwards through {names}, so none of the load behind can be served. "
            "Swap its `from` and `to`, or add a supply."
        )
    return text(message, names=_named(state, shut))


def _even_at_rest(state: State) -> Text:
    flow, links = state.flow, state.network.links
    if flow.outcome == "out of range":
        return text(
            "at these pressures the fluid is a liquid, or beyond its known range. Check the gas and its temperature."
        )
    suspects = _suspects(state)
    holding = (links.kind == Kind.BOOSTER) & np.isfinite(links.set_pressure) & state.looped
    if (holding := holding & (suspects if (holding & suspects).any() else state.holding)).any():
        message = (
            "even at rest, {names} cannot hold the set pressure, as the flow runs back to the inlet or into a "
            "supply. Put a check valve in that path, or give a `ratio` instead."
        )
        return text(message, names=_named(state, holding))
    if flow.outcome == "overloaded" and not flow.restless:
        message = "even at rest, the supply cannot lift the fluid to node {node}. Raise its pressure, or add a pump."
        still = state_of(state.plan, state.study, Case("", state.network), 0.0)
        return text(message, node=state.plan.node(np.nanargmin(still.flow.pressure)))
    return text("the solver finds no steady state. {advice}", advice=_advice(state))


def _suspects(state: State) -> Mask:
    """The devices that never came to rest or, if all did, those that the last trial drove hardest."""
    flow, links = state.flow, state.network.links
    if flow.restless:
        return np.isin(np.arange(len(links)), flow.restless)
    working = (links.kind >= Kind.REGULATOR) & (flow.position != Position.SHUT)
    carried = np.abs(flow.mass_flow)
    return np.asarray(working & (carried >= _DRIVEN * carried[working].max(initial=0)))


def _advice(state: State) -> Text:
    if (suspects := _suspects(state)).any():
        message = (
            "It fails at {names}: check each one's setting and direction against the supplies and devices "
            "near it, or close one."
        )
        return text(message, names=_named(state, suspects))
    message = "It fails about pipe {pipe}: check its size, its K and the pressures at its ends."
    return text(message, pipe=state.plan.pipe(int(state.flow.friction_loss.argmax())))


def _bottleneck(edge: Brink) -> int:
    """The link that loses most on the main path between the node that gives out and what holds its pressure."""
    state, flow, links = edge.state, edge.state.flow, edge.state.network.links
    far, near = links.ends_along(-flow.mass_flow if state.collects else flow.mass_flow)
    strongest, order = np.full(len(flow.pressure), -1), np.argsort(np.abs(flow.mass_flow))
    strongest[near[order]] = np.where((flow.mass_flow != 0) & ~state.holding, np.arange(len(links)), -1)[
        order
    ]
    strongest[state.network.nodes.fixed] = -1
    node, path = edge.node, set[int]()
    while strongest[node] >= 0 and strongest[node] not in path:
        path.add(int(strongest[node]))
        node = far[strongest[node]]
    among = np.array(sorted(path) or range(len(links)))
    # Friction goes with the loss times the density, which does not overrate the last pipe of a long chain.
    weight = np.nan_to_num(flow.pressure[links.start] + flow.pressure[links.end]) if state.study.gas else 1.0
    return int(among[(flow.friction_loss * weight)[among].argmax()])


def _overloaded(state: State, case: Case, edge: Brink) -> Text:
    plan, study, outcome = state.plan, state.study, state.flow.outcome

    def share(factor: float) -> Quantity:
        return Quantity(np.floor(factor / study.load_factor * 1e4) / 1e4, m.SHARE)

    values = {
        "share": share(edge.factor),
        "flow": edge.state.load,
        "pipe": plan.pipe(_bottleneck(edge)),
        "node": plan.node(edge.node),
    }
    if outcome == "out of range":
        message = (
            "this load would raise the pressure until the gas condenses or leaves its known range. At most {share} "
            "of it can pass ({flow}). The bottleneck is pipe {pipe}: enlarge it, or lower the load."
        )
        return text(message, **values)
    if outcome == "diverged" and edge.state.flow.pressure[edge.node] > 0.9 * np.nanmin(
        state.network.nodes.pressure
    ):
        message = "the solver finds a steady state only up to {share} of this load. {advice}"
        return text(message, advice=_advice(state), **values)
    usable = capacity(state, case)
    message = (
        "the network cannot deliver this load: at most {share} of it ({flow}), when the pressure at node {node} "
        "gives out, and {usable} with the limits kept and every consumer above the atmosphere. The bottleneck is "
        "pipe {pipe}: enlarge it, raise the supply pressure or lower the load."
    )
    return text(message, usable=share(usable.factor if usable else edge.factor), **values)
