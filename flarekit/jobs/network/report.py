"""The tables of a solved network: everywhere, then what an engineer looks for first."""

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Array
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.hydraulics.machines import compress
from flarekit.hydraulics.network.parts import Kind, Position
from flarekit.jobs.network.columns import GRADIENT, MACH, PRESSURE, VELOCITY, node_columns, pipe_columns
from flarekit.jobs.network.frames import node_frame, pipe_frame
from flarekit.jobs.network.state import PIPE_LIMITS, State
from flarekit.jobs.network.supplies import report_neutral_points, report_supplies
from flarekit.properties.gas import Gas

_STEEPEST = 5


def report_state(builder: ResultBuilder, state: State, before: State | None) -> None:
    """`before` is the same load on the sizes that the table gave."""
    nodes, pipes = node_frame(state), pipe_frame(state)
    if before:
        nodes["pressure_before"], pipes["velocity_before"] = before.pressure, pipe_frame(before)["velocity"]
    _report_breaches(builder, state, nodes, pipes)
    if not state.collects:
        nodes["supply"] = report_supplies(builder, state)
        report_neutral_points(builder, state, nodes)
    _report_devices(builder, state, pipes)
    steepest = pipes[pipes["gradient"] > 0].nlargest(_STEEPEST, "gradient")
    columns = pipe_columns(state)
    shown = [c for c in columns if c.name in ("name", "length", "bore", "flow", "velocity", "friction_loss")]
    shown = [Column(c.name, c.label, c.measure) for c in shown]
    gradient = Column("gradient", "Friction gradient", GRADIENT)
    many = len(pipes) > 2 * _STEEPEST
    builder.table(
        "steepest_pipes", "Steepest pipes", steepest, [*shown, gradient], "main" if many else "detail"
    )
    builder.table("nodes", "Nodes", nodes, node_columns(state))
    builder.table("pipes", "Pipes", pipes, columns)


def _report_breaches(builder: ResultBuilder, state: State, nodes: pd.DataFrame, pipes: pd.DataFrame) -> None:
    """Worst first. A row has a value only in the column of the limit that it breaks."""
    parts = []
    for name, slack in state.slacks.items():
        rows = np.flatnonzero(slack < 0)
        rows = rows[np.argsort(slack[rows], kind="stable")]
        if name in PIPE_LIMITS:
            found = pipes.iloc[rows][["name", PIPE_LIMITS[name]]].assign(item="pipe")
        else:
            found = (
                nodes.iloc[rows][["node", "pressure", "margin"]]
                .rename(columns={"node": "name"})
                .assign(item="node")
            )
        if len(rows):
            parts.append(found.assign(limit=name))
    columns = [
        *(Column("limit"), Column("item"), Column("name"), PRESSURE),
        *(Column("margin"), VELOCITY),
        *(Column("mach", "Mach", MACH), Column("rho_v2")),
    ]
    builder.table("breaches", "Breaches of the limits", pd.concat(parts) if parts else [], columns)


def _report_devices(builder: ResultBuilder, state: State, pipes: pd.DataFrame) -> None:
    links, rows = state.network.links, np.flatnonzero(state.network.links.kind != Kind.PIPE)
    if not len(rows):
        return
    kinds = np.array(["", "check valve", "regulator", "compressor" if state.study.gas else "pump"])
    table = pipes.iloc[rows][["name", "flow"]].assign(
        type=kinds[links.kind[rows]],
        state=np.array(["open", "working", "shut"])[state.flow.position[rows]],
        inlet_pressure=state.pressure[links.start[rows]],
        outlet_pressure=state.pressure[links.end[rows]],
        power=_power(state)[rows],
    )
    columns = [
        *(Column("name", "Device"), Column("type", "Type"), Column("state", "State")),
        Column("flow", measure=state.study.flow_measure),
        *(Column("inlet_pressure"), Column("outlet_pressure")),
        Column("power"),
    ]
    builder.table("devices", "Valves and machines", table, columns)
    if table["power"].notna().any():
        message = (
            "Power is at an efficiency of {efficiency}, and what is compressed is cooled to its first "
            "temperature."
        )
        builder.note(text(message, efficiency=Quantity(state.study.efficiency, m.SHARE)))


def _power(state: State) -> Array:
    links, flow, fluid = state.network.links, state.flow, state.plan.physics.fluid
    rows = np.flatnonzero((links.kind == Kind.BOOSTER) & (flow.position == Position.ACTIVE))
    power, efficiency = np.full(len(links), np.nan), float(state.study.efficiency)
    inlet, outlet = flow.pressure[links.start[rows]], flow.pressure[links.end[rows]]
    if not isinstance(fluid, Gas):
        power[rows] = flow.mass_flow[rows] * (outlet - inlet) / (fluid.density * efficiency)
    elif len(rows):
        temperature = state.plan.physics.temperature * flow.temperature_ratio[links.start[rows]]
        work = compress(fluid, inlet, temperature, outlet, efficiency).work
        power[rows] = flow.mass_flow[rows] * work / flow.molar_ratio[links.start[rows]]
    return power
