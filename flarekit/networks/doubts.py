"""What a solved network breaks, and what its figures cannot vouch for."""

import numpy as np

from flarekit import measures as m
from flarekit.constants import Mask
from flarekit.hydraulics import renouard
from flarekit.hydraulics.network.parts import Kind, Position
from flarekit.language import Text, text
from flarekit.lines.gas import describe_gas, warn_two_phase
from flarekit.lines.limits import RULES, USUAL_LIQUID_VELOCITY
from flarekit.measures import Quantity
from flarekit.networks.frames import mass_flows
from flarekit.networks.plan import air_above_supply, listed
from flarekit.networks.state import PIPE_LIMITS, State
from flarekit.properties.envelope import envelope
from flarekit.properties.gas import Gas
from flarekit.result import Draft

_USUAL_HEADER_MACH = 0.7
_LAWS = {
    "renouard": "Renouard's formula: p₁² − p₂² [bar²] = 48,600 s L[km] Q[Nm³/h]^1.82 / D[mm]^4.82, with s = {s}.",
    "renouard-low": "Renouard's formula: Δp [mbar] = 23,200 s L[m] Q[Nm³/h]^1.82 / D[mm]^4.82, with s = {s}.",
}


def _nodes(state: State, which: Mask) -> Text:
    return text(
        "{count:node|nodes} {names}", count=int(which.sum()), names=listed(state.plan.nodes["node"][which])
    )


def _pipes(state: State, which: Mask) -> Text:
    return text(
        "{count:pipe|pipes} {names}", count=int(which.sum()), names=listed(state.plan.pipes["name"][which])
    )


def _warn(draft: Draft, state: State, code: str, message: str, **values: object) -> None:
    draft.warn(code, text("{name}: " * bool(state.name) + message, name=state.name, **values))


def warn_of_state(draft: Draft, state: State) -> None:
    _pressures(draft, state)
    _speeds(draft, state)
    links, flow = state.network.links, state.flow
    if (choked := np.isfinite(flow.exit_pressure)).any():
        message = (
            "The gas leaves {pipes} at its sonic limit, and the rest of the fall is a step at the outlet. "
            "Expect noise and vibration; a larger pipe lowers the pressure upstream."
        )
        _warn(draft, state, "choked", message, pipes=_pipes(state, choked))
    if (wide := (links.kind == Kind.REGULATOR) & (flow.position == Position.OPEN)).any():
        message = (
            "{names} cannot hold the set pressure even wide open. Raise the pressure upstream, or lower "
            "the setting."
        )
        _warn(draft, state, "regulator-open", message, names=listed(state.plan.pipes["name"][wide]))
    nodes = state.network.nodes
    taken = (
        links.net_outflow(mass_flows(state), len(nodes)) + flow.demand < -1e-6 * np.abs(flow.mass_flow).max()
    )
    if not state.collects and (receiving := nodes.fixed & taken).any() and (nodes.demand > 0).any():
        message = (
            "The network flows back into {nodes}. If a supply cannot take flow in, give it a check valve."
        )
        _warn(draft, state, "reverse-supply", message, nodes=_nodes(state, receiving))
    if state.plan.physics.is_renouard:
        _renouard_range(draft, state)
    _phase(draft, state)


def _pressures(draft: Draft, state: State) -> None:
    if (low := state.breaches("min_pressure")).any():
        message = "The pressure is below its limit at {nodes}. Enlarge the steepest pipes on the way, or close a loop."
        _warn(draft, state, "pressure-limit", message, nodes=_nodes(state, low))
    if (high := state.breaches("max_pressure")).any():
        message = "The pressure is above its limit at {nodes}. "
        remedy = (
            "Enlarge the steepest pipes downstream."
            if state.collects
            else "Lower the supply, or add a regulator."
        )
        _warn(draft, state, "pressure-limit", message + remedy, nodes=_nodes(state, high))
    atmosphere = state.study.reference.atmosphere
    vacuum = (state.pressure < atmosphere * (1 - 1e-9)) & ~low
    if vacuum.any() and np.nanmin(state.network.nodes.pressure - state.plan.air) >= atmosphere * (1 - 1e-9):
        message = (
            "The pressure is below the atmosphere at {nodes}, down to {lowest}: nothing would flow out there "
            "unaided. Enlarge the steepest pipes, or raise the supply."
        )
        lowest = Quantity(np.nanmin(state.pressure), m.PRESSURE)
        _warn(draft, state, "below-atmospheric", message, nodes=_nodes(state, vacuum), lowest=lowest)


def _speeds(draft: Draft, state: State) -> None:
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
                draft,
                state,
                rule.code,
                message + remedy,
                what=rule.label,
                pipes=_pipes(state, over),
                key=name,
                **words,
            )


def _renouard_range(draft: Draft, state: State) -> None:
    per_bore = np.abs(state.flow.mass_flow) / state.study.density / state.network.links.bore
    if (fast := (per_bore > renouard.MOST_FLOW_PER_BORE) & (state.network.links.length > 0)).any():
        message = (
            "Renouard's formula holds below 150 Nm³/h a mm of bore, and understates the loss in {pipes}. "
            "Use colebrook."
        )
        _warn(draft, state, "correlation-range", message, pipes=_pipes(state, fast))
    links = state.network.links
    highest = np.fmax.reduce(
        state.pressure[np.append(links.start, links.end)][np.tile(links.length > 0, 2)], initial=0
    )
    if (
        state.study.friction == "renouard-low"
        and highest > state.study.reference.atmosphere + renouard.MOST_LOW_PRESSURE + 1
    ):
        message = 'Renouard\'s low-pressure formula holds up to 50 mbarg. Use friction = "renouard".'
        draft.warn("correlation-range", text(message))


def _phase(draft: Draft, state: State) -> None:
    study, pressure = state.study, state.flow.pressure
    if study.liquid and (boiling := pressure < (study.liquid.vapour_pressure or 0)).any():
        message = "The liquid boils at {nodes}, so the figures do not hold. Raise the pressure there."
        _warn(draft, state, "two-phase", message, nodes=_nodes(state, boiling))
    own = np.flatnonzero(np.isfinite(pressure) & (np.abs(state.flow.molar_ratio - 1) < 1e-3))
    if study.gas and study.gas.mixture and len(own):
        temperature = state.plan.physics.temperature * state.flow.temperature_ratio[own]
        margin = envelope(study.gas.mixture).margin(pressure[own], temperature)
        if margin.min() < 0:
            worst = own[margin.argmin()]
            where = text("at node {node}", node=state.plan.node(worst))
            warn_two_phase(draft, study.gas, where, pressure[worst], margin.min())


def describe(draft: Draft, states: list[State]) -> None:
    """The method, and the doubts that hold whatever the load."""
    first, study, plan = states[0], states[0].study, states[0].plan
    fluid, top = plan.physics.fluid, max(float(np.nanmax(state.flow.pressure)) for state in states)
    if isinstance(fluid, Gas) and study.friction in _LAWS:
        draft.note(text(_LAWS[study.friction], s=fluid.relative_density))
    else:
        message = (
            "Each pipe is isothermal, and loses pressure by Darcy's law with {law}'s friction factor, by its K and "
            "by its rise{more}. A pipe that states no roughness has {roughness}."
        )
        usual = (
            study.roughness if study.roughness is not None else "0.046 mm, or 0.007 mm if it is named as PE"
        )
        more = ", and as the gas accelerates" * plan.physics.accelerates
        draft.note(text(message, law=study.friction.capitalize(), more=more, roughness=usual))
    message = (
        "Mass balances at every node. Pressures are static, and junctions lose nothing beyond the K of their "
        "pipes. Velocity, Mach and ρv² are at each pipe's faster end; a flow is positive in the pipe's own direction."
    )
    draft.note(text(message))
    if study.gas:
        describe_gas(draft, study.gas, top, plan.physics.temperature)
    if isinstance(fluid, Gas) and any(state.network.nodes.mixes for state in states):
        _mixing(draft, fluid, top, plan.physics.temperature)
    if first.collects and study.gas:
        message = (
            "A screening calculation of a header: it is not validated against API 521. A choked outlet holds the "
            "isothermal sonic limit, Mach 1/√k."
        )
        draft.note(text(message))
    if (dead := np.all([np.isnan(state.flow.pressure) for state in states], axis=0)).any():
        message = "No supply reaches {nodes}, so no pressure is given there. Check the spelling, and the closed pipes."
        draft.warn("isolated", text(message, nodes=_nodes(first, dead)))
    if plan.unlevelled.any():
        message = "No elevation is given for {nodes}, and zero is assumed. Add it to the nodes table."
        draft.warn("elevation-assumed", text(message, nodes=_nodes(first, plan.unlevelled)))
    _air_column(draft, first)


def _mixing(draft: Draft, gas: Gas, pressure: float, temperature: float) -> None:
    message = (
        "Molar masses mix by moles, and temperatures by mass. A mixture's density is the study's gas's, times its "
        "molar mass over its temperature; Z, viscosity and k stay those of the study's gas. Condensation is "
        "checked only where the gas is the study's own."
    )
    draft.note(text(message))
    if abs((z := gas.z(pressure, temperature)) - 1) > 0.05:
        message = (
            "Z is {z} at the highest pressure, so sources of other molar mass or temperature will differ "
            "in Z too. Run each gas alone to bound the error."
        )
        draft.warn("correlation-range", text(message, z=z))


def _air_column(draft: Draft, state: State) -> None:
    atmosphere = float(state.study.reference.atmosphere)
    thinning = np.abs(air_above_supply(state.network.nodes, atmosphere)[np.isfinite(state.pressure)]).max()
    if state.study.local_atmosphere:
        message = (
            "A pressure is what a gauge reads at its node, in air at 15 °C, plus the atmosphere at the "
            "first supply."
        )
        draft.note(text(message))
    elif state.study.gas and thinning > 0.02 * np.nanmax(np.abs(state.pressure - atmosphere)):
        message = (
            "The atmosphere differs by up to {thinning} between the nodes, and gauges there would read as much "
            "more or less. Set local_atmosphere = true to count it."
        )
        draft.warn("gauge-height", text(message, thinning=Quantity(thinning, m.PRESSURE_DIFFERENCE)))
