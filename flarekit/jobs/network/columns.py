"""The columns of the nodes and pipes tables, and those that other tables share."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.measures import Measure
from flarekit.core.result import Column
from flarekit.jobs.network.state import State

GRADIENT = Measure("pressure gradient", "bar/km", "psi/mi")
MACH = Measure("Mach number", "", resolution=1e-3)
LIMITED = {
    "min_pressure": m.PRESSURE,
    "max_pressure": m.PRESSURE,
    "max_velocity": m.VELOCITY,
    "max_mach": MACH,
    "max_rho_v2": m.MOMENTUM_FLUX,
}
NODE, PIPE = Column("node"), Column("name", "Pipe")
PRESSURE, VELOCITY = Column("pressure"), Column("velocity")
INFLOW = Column("mass_inflow", "Inflow", m.MASS_FLOW)
_WITHIN = Column("feasible")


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
        Column("max_pressure"),
        Column("margin"),
        Column("molar_mass"),
        Column("temperature"),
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
        Column("zone", brief=False),
        Column("length"),
        Column("pipe", "Size", brief=False),
        Column("bore"),
        Column("closed", "Closed"),
        Column("flow", "Flow", state.study.flow_measure, not state.collects),
        Column("mass_flow", "Mass flow", m.MASS_FLOW, state.collects),
        Column("velocity_before", "Velocity before sizing", m.VELOCITY),
        VELOCITY,
        Column("mach", "Mach", MACH, fast or bool(state.study.limits.max_mach)),
        Column("rho_v2", "ρv²", m.MOMENTUM_FLUX, fast or bool(state.study.limits.max_rho_v2)),
        Column("pressure_drop"),
        Column("friction_loss", "Friction loss", m.PRESSURE_DIFFERENCE, False),
        Column("choking_loss", "Step at a choked outlet", m.PRESSURE_DIFFERENCE),
        Column("gradient", "Friction gradient", GRADIENT, False),
        _WITHIN,
    ]
