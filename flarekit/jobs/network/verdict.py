"""The answer in words, and the headline figures."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.inputs.limits import in_words
from flarekit.jobs.network.capacity import Capacity
from flarekit.jobs.network.columns import LIMITED, MACH
from flarekit.jobs.network.frames import mass_flows
from flarekit.jobs.network.state import PIPE_LIMITS, State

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


def give_verdict(builder: ResultBuilder, state: State) -> None:
    opening = _opening(state)
    broken = [_breach(state, name) for name, slack in state.slacks.items() if (slack < 0).any()]
    if broken:
        builder.say(text("{opening}, but {broken}.", opening=opening, broken=in_words(broken)))
    else:
        builder.say(text("{opening} within its limits." if state.slacks else "{opening}.", opening=opening))
    side, word = ("max_pressure", "highest") if state.collects else ("min_pressure", "lowest")
    node, pressure = (
        state.plan.node(state.critical_node),
        Quantity(state.pressure[state.critical_node], m.PRESSURE),
    )
    if state.mass_load and not state.breaches(side).any():
        builder.say(
            text("The {word} pressure is {pressure}, at {node}.", word=word, pressure=pressure, node=node)
        )
    _give_figures(builder, state)


def _give_figures(builder: ResultBuilder, state: State) -> None:
    study, extremes, node = state.study, state.extremes(), state.plan.node(state.critical_node)
    builder.figure("feasible", state.holds if state.slacks else None)
    builder.figure("scenario", state.name or None, "Scenario shown")
    builder.figure("flow", state.volume_load, "Load", study.flow_measure, not state.collects)
    builder.figure("mass_flow", state.mass_load, "Load by mass", m.MASS_FLOW, state.collects)
    builder.figure(
        "min_pressure", extremes["min_pressure"], "Lowest pressure", m.PRESSURE, not state.collects
    )
    builder.figure("min_pressure_node", None if state.collects else node, "Node of the lowest pressure")
    builder.figure("max_pressure", extremes["max_pressure"], "Highest pressure", m.PRESSURE, state.collects)
    builder.figure("max_pressure_node", node if state.collects else None, "Node of the highest pressure")
    fast = state.collects and bool(study.gas)
    builder.figure("max_velocity", extremes["max_velocity"], "Highest velocity", m.VELOCITY, not fast)
    builder.figure("max_mach", extremes["max_mach"] if study.gas else None, "Highest Mach number", MACH, fast)
    builder.figure("breaches", state.breach_count if state.slacks else None, "Breaches of the limits")
    builder.figure("length", state.network.links.length.sum(), "Length of pipe")


def say_capacity(builder: ResultBuilder, capacity: Capacity | None) -> None:
    if capacity is None:
        return
    builder.figure("max_load_factor", capacity.factor, headline=True)
    builder.figure("max_load_limit", capacity.tightest.limit, "What caps the load")
    cause = _binding(capacity.tightest.limit, capacity.tightest.place)
    if capacity.factor:
        builder.say(
            text(
                "The largest load factor that it can carry is {factor}, set by {cause}.",
                factor=capacity.factor,
                cause=cause,
            )
        )
    else:
        builder.say(text("No smaller load would mend {cause}.", cause=cause))
