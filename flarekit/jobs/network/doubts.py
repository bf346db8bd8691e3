"""What a solved network breaks, and what its figures cannot vouch for."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Mask
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.hydraulics import renouard
from flarekit.hydraulics.network.parts import Kind, Position
from flarekit.inputs.limits import RULES, USUAL_LIQUID_VELOCITY
from flarekit.jobs.common.gas import warn_two_phase
from flarekit.jobs.network.frames import mass_flows
from flarekit.jobs.network.rows import listed
from flarekit.jobs.network.state import PIPE_LIMITS, State
from flarekit.properties.envelope import envelope

_USUAL_HEADER_MACH = 0.7


def nodes_named(state: State, which: Mask) -> Text:
    return text(
        "{count:node|nodes} {names}", count=int(which.sum()), names=listed(state.plan.nodes["node"][which])
    )


def pipes_named(state: State, which: Mask) -> Text:
    return text(
        "{count:pipe|pipes} {names}", count=int(which.sum()), names=listed(state.plan.pipes["name"][which])
    )


def _warn(builder: ResultBuilder, state: State, code: str, message: str, **values: object) -> None:
    builder.warn_in_words(code, text("{name}: " * bool(state.name) + message, name=state.name, **values))


def warn_of_state(builder: ResultBuilder, state: State) -> None:
    _pressures(builder, state)
    _speeds(builder, state)
    links, flow = state.network.links, state.flow
    if (choked := np.isfinite(flow.exit_pressure)).any():
        message = (
            "The gas leaves {pipes} at its sonic limit, and the rest of the fall is a step at the outlet. "
            "Expect noise and vibration; a larger pipe lowers the pressure upstream."
        )
        _warn(builder, state, "choked", message, pipes=pipes_named(state, choked))
    if (wide := (links.kind == Kind.REGULATOR) & (flow.position == Position.OPEN)).any():
        message = (
            "{names} cannot hold the set pressure even wide open. Raise the pressure upstream, or lower "
            "the setting."
        )
        _warn(builder, state, "regulator-open", message, names=listed(state.plan.pipes["name"][wide]))
    nodes = state.network.nodes
    taken = (
        links.net_outflow(mass_flows(state), len(nodes)) + flow.demand < -1e-6 * np.abs(flow.mass_flow).max()
    )
    if not state.collects and (receiving := nodes.fixed & taken).any() and (nodes.demand > 0).any():
        message = (
            "The network flows back into {nodes}. If a supply cannot take flow in, give it a check valve."
        )
        _warn(builder, state, "reverse-supply", message, nodes=nodes_named(state, receiving))
    if state.plan.physics.is_renouard:
        _renouard_range(builder, state)
    _phase(builder, state)


def _pressures(builder: ResultBuilder, state: State) -> None:
    if (low := state.breaches("min_pressure")).any():
        message = "The pressure is below its limit at {nodes}. Enlarge the steepest pipes on the way, or close a loop."
        _warn(builder, state, "pressure-limit", message, nodes=nodes_named(state, low))
    if (high := state.breaches("max_pressure")).any():
        message = "The pressure is above its limit at {nodes}. "
        remedy = (
            "Enlarge the steepest pipes downstream."
            if state.collects
            else "Lower the supply, or add a regulator."
        )
        _warn(builder, state, "pressure-limit", message + remedy, nodes=nodes_named(state, high))
    atmosphere = state.study.reference.atmosphere
    vacuum = (state.pressure < atmosphere * (1 - 1e-9)) & ~low
    if vacuum.any() and np.nanmin(state.network.nodes.pressure - state.plan.air) >= atmosphere * (1 - 1e-9):
        message = (
            "The pressure is below the atmosphere at {nodes}, down to {lowest}: nothing would flow out there "
            "unaided. Enlarge the steepest pipes, or raise the supply."
        )
        lowest = Quantity(np.nanmin(state.pressure), m.PRESSURE)
        _warn(builder, state, "below-atmospheric", message, nodes=nodes_named(state, vacuum), lowest=lowest)


def _speeds(builder: ResultBuilder, state: State) -> None:
    limits, is_gas = state.study.limits, bool(state.study.gas)
    usual = {"max_rho_v2": RULES["max_rho_v2"].usual} if is_gas else {}
    if not (limits.max_velocity or limits.max_mach):
        velocity = RULES["max_velocity"].usual if is_gas else USUAL_LIQUID_VELOCITY
        usual |= {"max_mach": _USUAL_HEADER_MACH} if is_gas and state.collects else {"max_velocity": velocity}
    for name, reading in PIPE_LIMITS.items():
        rule, stated, values = RULES[name], getattr(limits, name), getattr(state.readings, reading)
        over = state.breaches(name) if stated else values > usual.get(name, np.inf)
        if over.any():
            message = "The {what} is above {limit} in {pipes}, and reaches {worst}. "
            remedy = (
                "Use larger pipes there."
                if stated
                else "That is the usual limit: set limits.{key} to make it decide."
            )
            amounts = {"limit": stated or usual[name], "worst": np.nanmax(values)}
            words = {key: Quantity(value, rule.measure) for key, value in amounts.items()}
            _warn(
                builder,
                state,
                rule.code,
                message + remedy,
                what=rule.label,
                pipes=pipes_named(state, over),
                key=name,
                **words,
            )


def _renouard_range(builder: ResultBuilder, state: State) -> None:
    per_bore = np.abs(state.flow.mass_flow) / state.study.density / state.network.links.bore
    if (fast := (per_bore > renouard.MOST_FLOW_PER_BORE) & (state.network.links.length > 0)).any():
        message = (
            "Renouard's formula holds below 150 Nm³/h a mm of bore, and understates the loss in {pipes}. "
            "Use colebrook."
        )
        _warn(builder, state, "correlation-range", message, pipes=pipes_named(state, fast))
    links = state.network.links
    highest = np.fmax.reduce(
        state.pressure[np.append(links.start, links.end)][np.tile(links.length > 0, 2)], initial=0
    )
    if (
        state.study.friction == "renouard-low"
        and highest > state.study.reference.atmosphere + renouard.MOST_LOW_PRESSURE + 1
    ):
        message = 'Renouard\'s low-pressure formula holds up to 50 mbarg. Use friction = "renouard".'
        builder.warn_in_words("correlation-range", text(message))


def _phase(builder: ResultBuilder, state: State) -> None:
    study, pressure = state.study, state.flow.pressure
    if study.liquid and (boiling := pressure < (study.liquid.vapour_pressure or 0)).any():
        message = "The liquid boils at {nodes}, so the figures do not hold. Raise the pressure there."
        _warn(builder, state, "two-phase", message, nodes=nodes_named(state, boiling))
    own = np.flatnonzero(np.isfinite(pressure) & (np.abs(state.flow.molar_ratio - 1) < 1e-3))
    if study.gas and study.gas.mixture and len(own):
        temperature = state.plan.physics.temperature * state.flow.temperature_ratio[own]
        margin = envelope(study.gas.mixture).margin(pressure[own], temperature)
        if margin.min() < 0:
            worst = own[margin.argmin()]
            where = text("at node {node}", node=state.plan.node(worst))
            warn_two_phase(builder, study.gas, where, pressure[worst], margin.min())
