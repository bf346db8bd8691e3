"""What each supply delivers and feeds, and where flows meet."""

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.result import Column
from flarekit.hydraulics.network.mixing import mixer
from flarekit.jobs.network.columns import NODE, PRESSURE
from flarekit.jobs.network.frames import mass_flows
from flarekit.jobs.network.rows import listed
from flarekit.jobs.network.state import State

_SOURCES_AT_ONCE = 32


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


def report_supplies(builder: ResultBuilder, state: State) -> pd.Series:
    """Add the table, and give each node's main supply."""
    plan, flow, network = state.plan, state.flow, state.network
    sources = np.flatnonzero(network.nodes.fixed | (flow.demand < 0))
    main = _main_sources(state, sources) if len(sources) > 1 else np.where(np.isnan(state.pressure), -1, 0)
    passed = network.links.net_outflow(mass_flows(state), len(main)) + flow.demand
    given = np.where(network.nodes.fixed, passed, -flow.demand)[sources]
    gas = np.where(given > 0, network.nodes.molar_ratio[sources], flow.molar_ratio[sources])
    moles = np.maximum(given, 0) / gas
    names, fed = (
        plan.nodes["node"].iloc[sources].reset_index(drop=True),
        pd.Series(state.pressure).groupby(main),
    )
    table = pd.DataFrame({"node": names, "pressure": state.pressure[sources], "mass_flow": given})
    table = table.assign(flow=given / (gas * state.study.density), share=moles / (moles.sum() or np.nan))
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
        *(Column("mass_flow", "Mass flow", m.MASS_FLOW, False), Column("share")),
        *(Column("nodes", "Nodes fed", m.COUNT), Column("zones", "Zones fed")),
        Column("lowest_pressure", "Lowest pressure fed", m.PRESSURE),
    ]
    builder.table("supplies", "Supplies", table, columns)
    return names.reindex(main).reset_index(drop=True)


def report_neutral_points(builder: ResultBuilder, state: State, nodes: pd.DataFrame) -> None:
    """Where flows meet and none goes on round the loop; a branch may still leave there."""
    flow, count = mass_flows(state), len(nodes)
    upstream, downstream = (side[flow != 0] for side in state.network.links.ends_along(flow))
    pairs = np.unique(downstream * count + upstream)  # parallel pipes are one way in
    meets = np.bincount(pairs // count, minlength=count) > 1
    if meets.any():
        on_loop = state.looped[flow != 0]
        meets &= np.bincount(upstream[on_loop], minlength=count) == 0
        found = nodes[meets & ~state.network.nodes.fixed].sort_values("pressure", kind="stable")
        builder.table("neutral_points", "Neutral points, where flows meet", found, [NODE, PRESSURE])
