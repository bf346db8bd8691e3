"""The answer in words, and the headline figures."""

import numpy as np

from flarekit import measures as m
from flarekit.language import Text, text
from flarekit.lines.limits import in_words
from flarekit.measures import Quantity
from flarekit.networks.capacity import Capacity
from flarekit.networks.columns import LIMITED, MACH
from flarekit.networks.frames import mass_flows
from flarekit.networks.state import PIPE_LIMITS, State
from flarekit.result import Draft

_WORDS = {"max_velocity": "velocity", "max_mach": "Mach number", "max_rho_v2": "ρv²"}


def _binding(limit: str, place: str) -> Text:
    what = f"the {_WORDS[limit]} in pipe" if limit in _WORDS else "the pressure at"
    return text("{what} {place}", what=what, place=place)


def _breach(state: State, name: str) -> Text:
    slack = state.slacks[name]
    count, worst = int((slack < 0).sum()), int(np.nanargmin(slack))
    if name in PIPE_LIMITS:
        return text(
            "{count} {count:pipe exceeds|pipes exceed} {limit} (up to {found}, in {place})",
            count=count,
            limit=_amount(name, getattr(state.study.limits, name)),
            found=_amount(name, getattr(state.readings, PIPE_LIMITS[name])[worst]),
            place=state.plan.pipe(worst),
        )
    limits = state.plan.lowest if name == "min_pressure" else state.plan.highest
    limit = limits[worst] - state.plan.air[worst]
    return text(
        "the pressure is too {side} at {count} {count:node|nodes} ({place}: {found} against {limit})",
        side="low" if name == "min_pressure" else "high",
        count=count,
        place=state.plan.node(worst),
        found=_amount(name, state.pressure[worst]),
        limit=_amount(name, limit),
    )


def _amount(limit: str, value: float) -> Text:
    prefix = {"max_mach": "Mach ", "max_rho_v2": "ρv² = "}.get(limit, "")
    return text(prefix + "{value}", value=Quantity(round(value, 3), LIMITED[limit]))


def _opening(state: State) -> Text:
    nodes, values = state.network.nodes, {"name": state.name, "load": state.load}
    passed = state.network.links.net_outflow(mass_flows(state), len(nodes))
    what = "header carries {load}" if state.collects else "network delivers {load}"
    if not nodes.demand.any() and passed.any():
        what = "network carries {load} between its fixed pressures"
        given = np.maximum(passed / nodes.molar_ratio, 0)[nodes.fixed].sum()
        values["load"] = Quantity(given / state.study.density, state.study.flow_measure)
    return text(("In the governing scenario, {name}, the " if state.name else "The ") + what, **values)


def give_verdict(draft: Draft, state: State) -> None:
    opening = _opening(state)
    broken = [_breach(state, name) for name, slack in state.slacks.items() if (slack < 0).any()]
    if broken:
        draft.say(text("{opening}, but {broken}.", opening=opening, broken=in_words(broken)))
    else:
        draft.say(text("{opening} within its limits." if state.slacks else "{opening}.", opening=opening))
    side, word = ("max_pressure", "highest") if state.collects else ("min_pressure", "lowest")
    node, pressure = (
        state.plan.node(state.critical_node),
        Quantity(state.pressure[state.critical_node], m.PRESSURE),
    )
    if state.mass_load and not state.breaches(side).any():
        draft.say(
            text("The {word} pressure is {pressure}, at {node}.", word=word, pressure=pressure, node=node)
        )
    _give_figures(draft, state)


def _give_figures(draft: Draft, state: State) -> None:
    study, extremes, node = state.study, state.extremes(), state.plan.node(state.critical_node)
    draft.figure("feasible", "Within limits", state.holds if state.slacks else None)
    draft.figure("scenario", "Scenario shown", state.name or None)
    draft.figure("flow", "Load", state.volume_load, study.flow_measure, not state.collects)
    draft.figure("mass_flow", "Load by mass", state.mass_load, m.MASS_FLOW, state.collects)
    draft.figure("min_pressure", "Lowest pressure", extremes["min_pressure"], m.PRESSURE, not state.collects)
    draft.figure("min_pressure_node", "Node of the lowest pressure", None if state.collects else node)
    draft.figure("max_pressure", "Highest pressure", extremes["max_pressure"], m.PRESSURE, state.collects)
    draft.figure("max_pressure_node", "Node of the highest pressure", node if state.collects else None)
    fast = state.collects and bool(study.gas)
    draft.figure("max_velocity", "Highest velocity", extremes["max_velocity"], m.VELOCITY, not fast)
    draft.figure("max_mach", "Highest Mach number", extremes["max_mach"] if study.gas else None, MACH, fast)
    draft.figure("breaches", "Breaches of the limits", state.breach_count if state.slacks else None, m.COUNT)
    draft.figure("length", "Length of pipe", state.network.links.length.sum(), m.LENGTH)


def say_capacity(draft: Draft, capacity: Capacity | None) -> None:
    if capacity is None:
        return
    draft.figure("max_load_factor", "Largest load factor", capacity.factor, m.NUMBER, headline=True)
    draft.figure("max_load_limit", "What caps the load", capacity.tightest.limit)
    cause = _binding(capacity.tightest.limit, capacity.tightest.place)
    if capacity.factor:
        draft.say(
            text(
                "The largest load factor that it can carry is {factor}, set by {cause}.",
                factor=capacity.factor,
                cause=cause,
            )
        )
    else:
        draft.say(text("No smaller load would mend {cause}.", cause=cause))
