"""The nodes and pipes of a solved network, as frames in SI."""

import numpy as np
import pandas as pd

from flarekit.core.constants import Array
from flarekit.jobs.network.state import PIPE_LIMITS, State
from flarekit.properties.gas import Gas


def mass_flows(state: State) -> Array:
    """Without the rounding noise of a still pipe."""
    flow = state.flow.mass_flow
    return np.where(np.abs(flow) <= 1e-9 * np.abs(flow).max() + 1e-14, 0.0, flow)


def node_frame(state: State) -> pd.DataFrame:
    plan, flow, nodes = state.plan, state.flow, state.network.nodes
    columns = plan.node_columns | {"pressure": state.pressure, "demand": state.node_volumes}
    columns |= {"mass_demand": flow.demand, "elevation": nodes.elevation, "fixed": nodes.fixed}
    if state.collects:
        columns["mass_inflow"] = np.maximum(-flow.demand, 0.0)
    for name, limit in (("min_pressure", plan.lowest), ("max_pressure", plan.highest)):
        if name in state.slacks:
            columns |= {name: limit - plan.air, "margin": state.margin}
    if nodes.mixes and isinstance(plan.physics.fluid, Gas):
        columns["molar_mass"] = flow.molar_ratio * plan.physics.fluid.molar_mass
        columns["temperature"] = flow.temperature_ratio * plan.physics.temperature
    columns["feasible"] = ~state.breaches("min_pressure", "max_pressure")
    return pd.DataFrame(columns, copy=False)


def pipe_frame(state: State) -> pd.DataFrame:
    """Only the flows have a sign: a pipe's inlet is where its flow enters."""
    plan, flow, links, mass_flow = state.plan, state.flow, state.network.links, mass_flows(state)
    upstream, downstream = links.ends_along(mass_flow)
    drop, moves = state.pressure[upstream] - state.pressure[downstream], mass_flow != 0
    columns = plan.pipe_columns | {
        "length": links.length,
        "bore": links.bore,
        "flow": mass_flow / (state.study.density * flow.molar_ratio[upstream]),
        "mass_flow": mass_flow,
        "velocity": state.readings.velocity * moves,
        "rho_v2": state.readings.rho_v2 * moves,
        "pressure_drop": np.where(moves, drop, np.abs(drop)),
        "friction_loss": flow.friction_loss * moves,
        "gradient": flow.friction_loss * moves / np.where(links.length > 0, links.length, np.nan),
    }
    if state.study.gas:
        columns["mach"] = state.readings.mach * moves
    if np.isfinite(flow.exit_pressure).any():
        columns["choking_loss"] = np.nan_to_num(flow.exit_pressure - flow.pressure[downstream])
    if links.closed.any():
        columns["closed"] = links.closed
    columns["feasible"] = ~state.breaches(*PIPE_LIMITS)
    return pd.DataFrame(columns, copy=False)
