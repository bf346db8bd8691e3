"""The method in words, and the doubts about a network that hold whatever its load."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.jobs.common.report import describe_gas
from flarekit.jobs.network.doubts import nodes_named, pipes_named
from flarekit.jobs.network.plan import air_above_supply
from flarekit.jobs.network.state import State
from flarekit.properties.gas import Gas

_SURVEY_ERROR = 1.0  # m
_SAME_GAS = 0.01  # of the molar mass
_LAWS = {
    "renouard": "Renouard's formula: p₁² − p₂² [bar²] = 48,600 s L[km] Q[Nm³/h]^1.82 / D[mm]^4.82, with s = {s}.",
    "renouard-low": "Renouard's formula: Δp [mbar] = 23,200 s L[m] Q[Nm³/h]^1.82 / D[mm]^4.82, with s = {s}.",
}


def describe(builder: ResultBuilder, states: list[State]) -> None:
    first, study, plan = states[0], states[0].study, states[0].plan
    fluid, top = plan.physics.fluid, max(float(np.nanmax(state.flow.pressure)) for state in states)
    if isinstance(fluid, Gas) and study.friction in _LAWS:
        builder.note(text(_LAWS[study.friction], s=fluid.relative_density))
    else:
        message = (
            "Each pipe is isothermal, and loses pressure by Darcy's law with {law}'s friction factor, by its K and "
            "by its rise{more}. A pipe that states no roughness has {roughness}."
        )
        usual = (
            study.roughness if study.roughness is not None else "0.046 mm, or 0.007 mm if it is named as PE"
        )
        more = ", and as the gas accelerates" * plan.physics.accelerates
        builder.note(text(message, law=study.friction.capitalize(), more=more, roughness=usual))
    message = (
        "Mass balances at every node. Pressures are static, and junctions lose nothing beyond the K of their "
        "pipes. Velocity, Mach and ρv² are at each pipe's faster end; a flow is positive in the pipe's own direction."
    )
    builder.note(text(message))
    if study.gas:
        describe_gas(builder, study.gas, top, plan.physics.temperature)
    if isinstance(fluid, Gas) and any(state.network.nodes.mixes for state in states):
        _mixing(builder, fluid, top, plan.physics.temperature)
    if first.collects and study.gas:
        message = (
            "A screening calculation of a header: it is not validated against API 521. A choked outlet holds the "
            "isothermal sonic limit, Mach 1/√k."
        )
        builder.note(text(message))
    _doubt_the_tables(builder, states)
    _air_column(builder, first)


def _doubt_the_tables(builder: ResultBuilder, states: list[State]) -> None:
    first, plan = states[0], states[0].plan
    if (dead := np.all([np.isnan(state.flow.pressure) for state in states], axis=0)).any():
        message = "No supply reaches {nodes}, so no pressure is given there. Check the spelling, and the closed pipes."
        builder.warn_in_words("isolated", text(message, nodes=nodes_named(first, dead)))
    spelt = plan.nodes["node"].str.lower().str.replace(" ", "")
    if (alike := spelt.duplicated(keep=False).to_numpy()).any():
        message = (
            "The names of {nodes} differ only in capitals or spaces. If they are one node, spell them alike."
        )
        builder.warn_in_words("similar-nodes", text(message, nodes=nodes_named(first, alike)))
    if plan.unlevelled.any():
        message = "No elevation is given for {nodes}, and zero is assumed. Add it to the nodes table."
        builder.warn_in_words("elevation-assumed", text(message, nodes=nodes_named(first, plan.unlevelled)))
    links, elevation = plan.network.links, plan.network.nodes.elevation
    rise = np.abs(elevation[links.end] - elevation[links.start])
    if (steep := (links.length > 0) & (rise > links.length + _SURVEY_ERROR)).any():
        message = (
            "The ends of {pipes} differ in elevation by more than the length. Check both, and their units."
        )
        builder.warn_in_words("rise-above-length", text(message, pipes=pipes_named(first, steep)))


def _mixing(builder: ResultBuilder, gas: Gas, pressure: float, temperature: float) -> None:
    message = (
        "Molar masses mix by moles, and temperatures by mass. A mixture's density is the study's gas's, times its "
        "molar mass over its temperature; Z, viscosity and k stay those of the study's gas. Condensation is "
        "checked only where the gas is the study's own."
    )
    builder.note(text(message))
    if abs((z := gas.z(pressure, temperature)) - 1) > 0.05:
        message = (
            "Z is {z} at the highest pressure, so sources of other molar mass or temperature will differ "
            "in Z too. Run each gas alone to bound the error."
        )
        builder.warn_in_words("correlation-range", text(message, z=z))


def doubt_heat(builder: ResultBuilder, states: list[State], in_table: bool) -> None:
    """A source has a molar mass of its own, but no heating value."""
    study = states[0].study
    by_heat = (
        in_table or study.household or any(one.measure is m.POWER for one in study.quantities().values())
    )
    other = np.any([np.abs(state.flow.molar_ratio - 1) > _SAME_GAS for state in states], axis=0)
    if by_heat and other.any():
        message = (
            "Loads given as heat become volumes at the heating value of the study's gas, but another gas is at "
            "{nodes}. Give their loads as volumes."
        )
        builder.warn_in_words("heating-value-assumed", text(message, nodes=nodes_named(states[0], other)))


def _air_column(builder: ResultBuilder, state: State) -> None:
    atmosphere = float(state.study.reference.atmosphere)
    thinning = np.abs(air_above_supply(state.network.nodes, atmosphere)[np.isfinite(state.pressure)]).max()
    if state.study.local_atmosphere:
        message = (
            "A pressure is what a gauge reads at its node, in air at 15 °C, plus the atmosphere at the "
            "first supply."
        )
        builder.note(text(message))
    elif state.study.gas and thinning > 0.02 * np.nanmax(np.abs(state.pressure - atmosphere)):
        message = (
            "The atmosphere differs by up to {thinning} between the nodes, and gauges there would read as much "
            "more or less. Set local_atmosphere = true to count it."
        )
        builder.warn_in_words(
            "gauge-height", text(message, thinning=Quantity(thinning, m.PRESSURE_DIFFERENCE))
        )
