"""The tables of a solved network: everywhere, then what an engineer looks for first."""

import numpy as np
import pandas as pd

from flarekit import measures as m
from flarekit.constants import Array
from flarekit.hydraulics.machines import compress
from flarekit.hydraulics.network.mixing import entering, mixer
from flarekit.hydraulics.network.parts import Kind, Position
from flarekit.language import text
from flarekit.measures import Measure, Quantity
from flarekit.networks.frames import mass_flows, node_frame, pipe_frame
from flarekit.networks.plan import listed
from flarekit.networks.state import PIPE_LIMITS, State
from flarekit.properties.gas import Gas
from flarekit.result import Column, Draft

GRADIENT = Measure("pressure gradient", "bar/km", "psi/mi")
MACH = Measure("Mach number", "", resolution=1e-3)
LIMITED = {
    "min_pressure": m.PRESSURE,
    "max_pressure": m.PRESSURE,
    "max_velocity": m.VELOCITY,
    "max_mach": MACH,
    "max_rho_v2": m.MOMENTUM_FLUX,
}
NODE, PIPE = Column("node", "Node"), Column("name", "Pipe")
PRESSURE, VELOCITY = Column("pressure", "Pressure", m.PRESSURE), Column("velocity", "Velocity", m.VELOCITY)
_WITHIN = Column("feasible", "Within limits")
_STEEPEST, _SOURCES_AT_ONCE = 5, 32


def report_state(draft: Draft, state: State, before: State | None) -> None:
    """`before` is the same load on the sizes that the table gave."""
    nodes, pipes = node_frame(state), pipe_frame(state)
    if before:
        nodes["pressure_before"], pipes["velocity_before"] = before.pressure, pipe_frame(before)["velocity"]
    _report_breaches(draft, state, nodes, pipes)
    if not state.collects:
        nodes["supply"] = _report_supplies(draft, state)
        _report_neutral_points(draft, state, nodes)
    _report_devices(draft, state, pipes)
    steepest = pipes[pipes["gradient"] > 0].nlargest(_STEEPEST, "gradient")
    columns = _pipe_columns(state)
    shown = [c for c in columns if c.name in ("name", "length", "bore", "flow", "velocity", "friction_loss")]
    shown = [Column(c.name, c.label, c.measure) for c in shown]
    gradient = Column("gradient", "Friction gradient", GRADIENT)
    many = len(pipes) > 2 * _STEEPEST
    draft.table(
        "steepest_pipes", "Steepest pipes", steepest, [*shown, gradient], "main" if many else "detail"
    )
    draft.table("nodes", "Nodes", nodes, _node_columns(state))
    draft.table("pipes", "Pipes", pipes, columns)


def _node_columns(state: State) -> list[Column]:
    own_limits = len(np.unique(state.plan.lowest - state.plan.air)) > 1
    return [
        NODE,
        Column("elevation", "Elevation", m.LENGTH, bool(state.network.nodes.elevation.any())),
        Column("demand", "Demand", state.study.flow_measure, not state.collects),
        Column("mass_demand", "Demand by mass", m.MASS_FLOW, state.collects),
        Column("pressure_before", "Pressure before sizing", m.PRESSURE),
        PRESSURE,
        Column("min_pressure", "Lowest allowed", m.PRESSURE, own_limits),
        Column("max_pressure", "Highest allowed", m.PRESSURE),
        Column("margin", "Margin", m.PRESSURE_DIFFERENCE),
        Column("molar_mass", "Molar mass", m.MOLAR_MASS),
        Column("temperature", "Temperature", m.TEMPERATURE),
        Column("supply", "Main supply", brief=int(state.network.nodes.fixed.sum()) > 1),
        _WITHIN,
        Column("fixed", "Pressure is given", brief=False),
        Column("x", "x", m.NUMBER, False),
        Column("y", "y", m.NUMBER, False),
    ]


def _pipe_columns(state: State) -> list[Column]:
    fast = state.collects and bool(state.study.gas)
    return [
        PIPE,
        Column("from", "From"),
        Column("to", "To"),
        Column("zone", "Zone", brief=False),
        Column("length", "Length", m.LENGTH),
        Column("pipe", "Size", brief=False),
        Column("bore", "Bore", m.DIAMETER),
        Column("closed", "Closed"),
        Column("flow", "Flow", state.study.flow_measure, not state.collects),
        Column("mass_flow", "Mass flow", m.MASS_FLOW, state.collects),
        Column("velocity_before", "Velocity before sizing", m.VELOCITY),
        VELOCITY,
        Column("mach", "Mach", MACH, fast or bool(state.study.limits.max_mach)),
        Column("rho_v2", "ρv²", m.MOMENTUM_FLUX, fast or bool(state.study.limits.max_rho_v2)),
        Column("pressure_drop", "Pressure drop", m.PRESSURE_DIFFERENCE),
        Column("friction_loss", "Friction loss", m.PRESSURE_DIFFERENCE, False),
        Column("choking_loss", "Step at a choked outlet", m.PRESSURE_DIFFERENCE),
        Column("gradient", "Friction gradient", GRADIENT, False),
        _WITHIN,
    ]


def _report_breaches(draft: Draft, state: State, nodes: pd.DataFrame, pipes: pd.DataFrame) -> None:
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
        parts += [found.assign(limit=name)] * bool(len(rows))
    columns = [
        *(Column("limit", "Limit"), Column("item", "Item"), Column("name", "Name"), PRESSURE),
        *(Column("margin", "Margin", m.PRESSURE_DIFFERENCE), VELOCITY),
        *(Column("mach", "Mach", MACH), Column("rho_v2", "ρv²", m.MOMENTUM_FLUX)),
    ]
    draft.table("breaches", "Breaches of the limits", pd.concat(parts) if parts else [], columns)


def _main_sources(state: State, sources: np.ndarray) -> np.ndarray:
    """For each node, the place in `sources` of the one that gives it most; -1 where none reaches."""
    mix, count = mixer(state.network, state.flow.mass_flow, state.flow.demand), len(state.pressure)
    main, most = np.full(count, -1), np.zeros(count)
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        some = sources[first : first + _SOURCES_AT_ONCE]
        shares = mix((np.arange(count)[:, None] == some).astype(float))
        better = (shares.max(axis=1) > most + 1e-9) & np.isfinite(state.pressure)
        main[better], most[better] = first + shares.argmax(axis=1)[better], shares.max(axis=1)[better]
    return main


def _report_supplies(draft: Draft, state: State) -> pd.Series:
    """Add the table, and give each node's main supply."""
    plan, flow, network = state.plan, state.flow, state.network
    sources = np.flatnonzero(network.nodes.fixed | (flow.demand < 0))
    main = _main_sources(state, sources) if len(sources) > 1 else np.where(np.isnan(state.pressure), -1, 0)
    passed = network.links.net_outflow(mass_flows(state), len(main)) + flow.demand
    given = np.where(network.nodes.fixed, passed, -flow.demand)[sources]
    gas = np.where(given > 0, network.nodes.molar_ratio[sources], flow.molar_ratio[sources])
    total = entering(network, flow.mass_flow, flow.demand).sum()
    names, fed = (
        plan.nodes["node"].iloc[sources].reset_index(drop=True),
        pd.Series(state.pressure).groupby(main),
    )
    table = pd.DataFrame({"node": names, "pressure": state.pressure[sources], "mass_flow": given})
    table = table.assign(
        flow=given / (gas * state.study.density), share=np.maximum(given, 0) / (total or np.nan)
    )
    table = table.assign(
        nodes=fed.size().reindex(table.index, fill_value=0), lowest_pressure=fed.min().reindex(table.index)
    )
    if "zone" in plan.pipes:
        by_source = plan.pipes["zone"].groupby(main[network.links.ends_along(flow.mass_flow)[0]])
        table["zones"] = by_source.agg(lambda zones: listed(zones.dropna().drop_duplicates())).reindex(
            table.index
        )
    columns = [
        *(Column("node", "Supply"), PRESSURE, Column("flow", "Delivery", state.study.flow_measure)),
        *(Column("mass_flow", "Mass flow", m.MASS_FLOW, False), Column("share", "Share", m.SHARE)),
        *(Column("nodes", "Nodes fed", m.COUNT), Column("zones", "Zones fed")),
        Column("lowest_pressure", "Lowest pressure fed", m.PRESSURE),
    ]
    draft.table("supplies", "Supplies", table, columns)
    return names.reindex(main).reset_index(drop=True)


def _report_neutral_points(draft: Draft, state: State, nodes: pd.DataFrame) -> None:
    """Where flows meet and none goes on round the loop; a branch may still leave there."""
    flow, count = mass_flows(state), len(nodes)
    upstream, downstream = (side[flow != 0] for side in state.network.links.ends_along(flow))
    pairs = np.unique(downstream * count + upstream)  # parallel pipes are one way in
    meets = np.bincount(pairs // count, minlength=count) > 1
    if meets.any():
        on_loop = state.looped[flow != 0]
        meets &= np.bincount(upstream[on_loop], minlength=count) == 0
        found = nodes[meets & ~state.network.nodes.fixed].sort_values("pressure", kind="stable")
        draft.table("neutral_points", "Neutral points, where flows meet", found, [NODE, PRESSURE])


def _report_devices(draft: Draft, state: State, pipes: pd.DataFrame) -> None:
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
        Column("flow", "Flow", state.study.flow_measure),
        *(Column("inlet_pressure", "Inlet", m.PRESSURE), Column("outlet_pressure", "Outlet", m.PRESSURE)),
        Column("power", "Shaft power", m.POWER),
    ]
    draft.table("devices", "Valves and machines", table, columns)
    if table["power"].notna().any():
        message = (
            "Power is at an efficiency of {efficiency}, and what is compressed is cooled to its first "
            "temperature."
        )
        draft.note(text(message, efficiency=Quantity(state.study.efficiency, m.SHARE)))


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
