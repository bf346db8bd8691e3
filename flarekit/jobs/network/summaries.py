"""One row for a whole network, to compare scenarios, sizes and outages."""

from typing import Any

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.result import Column
from flarekit.jobs.network.columns import INFLOW, MACH
from flarekit.jobs.network.state import State, governing


def summary(states: list[State]) -> dict[str, Any]:
    """The worst over some loads."""
    worst = governing(states)
    row: dict[str, Any] = {
        "feasible": worst.holds,
        "limit": None,
        "place": None,
        "scenario": worst.name or None,
    }
    if not worst.holds:
        row |= {"limit": worst.tightest.limit, "place": worst.tightest.place or None}
    if worst.flow.solved:
        extremes = [state.extremes() for state in states]
        for name in extremes[0]:
            worse = np.fmin if name in ("min_pressure", "margin") else np.fmax
            row[name] = float(worse.reduce([one[name] for one in extremes]))
        row["breaches"] = max(state.breach_count for state in states)
    return row


def summary_columns(state: State) -> list[Column]:
    limits, fast = state.study.limits, state.collects and bool(state.study.gas)
    return [
        Column("feasible"),
        Column("min_pressure", "Lowest pressure", m.PRESSURE, not state.collects),
        Column("max_pressure", "Highest pressure", m.PRESSURE, state.collects),
        Column("margin", "Least margin"),
        Column("max_velocity", "Highest velocity", m.VELOCITY, not fast or bool(limits.max_velocity)),
        *(
            [Column("max_mach", "Highest Mach", MACH, fast or bool(limits.max_mach))]
            if state.study.gas
            else []
        ),
        Column("max_rho_v2", "Highest ρv²", m.MOMENTUM_FLUX, bool(limits.max_rho_v2)),
        Column("breaches"),
        Column("limit", "Worst breach"),
        Column("place"),
    ]


def report_scenarios(builder: ResultBuilder, states: list[State], factors: list[float]) -> None:
    first = max(states, key=lambda state: state.collects)  # a scenario may have no load
    rows = [
        summary([state])
        | {"flow": state.volume_load, "mass_flow": state.mass_load, "max_load_factor": factor}
        for state, factor in zip(states, factors, strict=True)
    ]
    name = Column("scenario")
    loads = [
        Column("flow", "Load", first.study.flow_measure, not first.collects),
        Column("mass_flow", "Load by mass", m.MASS_FLOW, first.collects),
    ]
    factor = Column("max_load_factor")
    builder.table("scenarios", "Scenarios", rows, [name, *loads, *summary_columns(first), factor])
    watched = pd.notna(first.margin) | (first.plan.network.nodes.demand != 0)
    for state in states:
        watched |= state.flow.demand != 0
    by_node = [
        pd.DataFrame({"node": first.plan.nodes["node"], "pressure": one.pressure, "margin": one.margin})
        .assign(scenario=one.name, max_pressure=one.plan.highest - one.plan.air, mass_demand=one.flow.demand)
        .assign(mass_inflow=np.maximum(-one.flow.demand, 0.0))
        .loc[watched]
        for one in states
    ]
    columns = [
        *(
            name,
            Column("node"),
            INFLOW if first.collects else Column("mass_demand"),
        ),
        *(Column("pressure"), Column("max_pressure")),
        Column("margin"),
    ]
    builder.table(
        "scenario_nodes",
        "Pressures in each scenario",
        pd.concat(by_node),
        columns,
        "main" if first.collects else "detail",
    )
