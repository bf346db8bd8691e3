"""The columns of the nodes and pipes tables, and those that other tables share."""

import numpy as np

from flarekit import measures as m
from flarekit.measures import Measure
from flarekit.networks.state import State
from flarekit.result import Column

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
INFLOW = Column("mass_inflow", "Inflow", m.MASS_FLOW)
_WITHIN = Column("feasible", "Within limits")


def node_columns(state: State) -> list[Column]:
    lowest = (state.plan.lowest - state.plan.air)[~state.network.nodes.fixed]
    own_limits, draws = len(np.unique(lowest.round(3))) > 1, bool((state.flow.demand > 0).any())
    return [
        NODE,
        Column("elevation", "Elevation", m.LENGTH, bool(state.network.nodes.elevation.any())),
        Column("demand", "Demand", state.study.flow_measure, not state.collects),
        Column("mass_demand", "Demand by mass", m.MASS_FLOW, state.collects and draws),
        INFLOW,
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


def pipe_columns(state: State) -> list[Column]:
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
