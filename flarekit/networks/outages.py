"""Closing each looped pipe and each supply in turn."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from flarekit import measures as m
from flarekit.constants import Mask
from flarekit.errors import refuse
from flarekit.hydraulics.network.parts import Network
from flarekit.language import text
from flarekit.networks.capacity import deliverable_share
from flarekit.networks.cases import Case
from flarekit.networks.plan import listed
from flarekit.networks.state import State, state_of
from flarekit.networks.summaries import summary, summary_columns
from flarekit.result import Column, Draft

_MOST_WORK = 3e7  # outages × pipes; about a minute
_MOST_SHORTFALLS = 200_000


def _outages(state: State, network: Network) -> Iterator[tuple[str, str, Network]]:
    links, nodes = network.links, network.nodes
    for node in np.flatnonzero(nodes.fixed) if nodes.fixed.sum() > 1 else ():
        without = np.where(np.arange(len(nodes)) == node, np.nan, nodes.pressure)
        yield "supply", state.plan.node(node), network.with_nodes(pressure=without)
    for link in np.flatnonzero(state.looped):
        yield (
            "pipe",
            state.plan.pipe(link),
            network.with_links(closed=links.closed | (np.arange(len(links)) == link)),
        )


def _falling_short(state: State) -> Mask:
    """Those cut off or beyond a pressure limit, and consumers under the atmosphere."""
    demand, pressure, plan = state.network.nodes.demand, state.flow.pressure, state.plan
    atmosphere = float(state.study.reference.atmosphere)
    starved = (
        (demand > 0) & (state.pressure < atmosphere) & (np.nanmin(state.network.nodes.pressure) > atmosphere)
    )
    beyond = (pressure < plan.lowest * (1 - 1e-9)) | (pressure > plan.highest * (1 + 1e-9))
    return np.asarray(((demand != 0) & np.isnan(pressure)) | beyond | starved)


def report_outages(draft: Draft, state: State, case: Case) -> None:
    supplies = int(case.network.nodes.fixed.sum())
    count = int(state.looped.sum()) + supplies * (supplies > 1)
    if count * len(state.looped) > _MOST_WORK:
        message = f"{count:,} outages of {len(state.looped):,} pipes are too many. Name the ones to try as scenarios."
        raise refuse("outages", message)
    if not count:
        draft.say(text("It has one supply and no loop, so any outage cuts off all that lies beyond."))
        return
    rows: list[dict[str, Any]] = []
    shortfalls, listed_so_far = [], 0
    for item, name, network in _outages(state, case.network):
        draft.progress("Checking outages", len(rows) / count)
        out = state_of(state.plan, state.study, Case("", network), guess=state.flow.mass_flow)
        short, demand = _falling_short(out), np.abs(out.network.nodes.demand)
        row = summary([out]) | {"item": item, "name": name, "nodes_short": short.sum()}
        row |= {"short": listed(state.plan.nodes["node"][short], 5) or None}
        row["demand_short"] = demand[short].sum() / state.study.density
        if not out.flow.solved:
            row["deliverable"] = deliverable_share(out, Case("", network))
        elif out.holds and short.any():
            row |= {
                "feasible": False,
                "limit": "cut off" if np.isnan(out.pressure[short]).any() else "pressure",
            }
        rows.append(row)
        if short.any() and (listed_so_far := listed_so_far + int(short.sum())) <= _MOST_SHORTFALLS:
            found = {"node": state.plan.nodes["node"][short], "demand": demand[short] / state.study.density}
            pressure = out.pressure[short] if out.flow.solved else np.nan
            shortfalls.append(pd.DataFrame(found).assign(name=name, pressure=pressure))
    table = pd.DataFrame(rows).sort_values(
        ["demand_short", "feasible"], ascending=[False, True], kind="stable"
    )
    _report(draft, state, table, shortfalls)
    if listed_so_far > _MOST_SHORTFALLS:
        message = (
            "The table of who falls short stops at {most} rows. Run an outage as a scenario to see it whole."
        )
        draft.warn("table-cut", text(message, most=_MOST_SHORTFALLS))


def _report(draft: Draft, state: State, table: pd.DataFrame, shortfalls: list[pd.DataFrame]) -> None:
    name, flow = Column("name", "Out of service"), state.study.flow_measure
    columns = [
        *(Column("item", "Item"), name, *(c for c in summary_columns(state) if c.name != "breaches")),
        *(Column("nodes_short", "Nodes short", m.COUNT), Column("demand_short", "Their demand", flow)),
        *(Column("deliverable", "Share deliverable", m.SHARE), Column("short", "Who falls short")),
    ]
    draft.table("outages", "Outages, worst first", table, columns)
    columns = [
        name,
        Column("node", "Node"),
        Column("demand", "Demand", flow),
        Column("pressure", "Pressure", m.PRESSURE),
    ]
    draft.table(
        "shortfalls", "Who falls short", pd.concat(shortfalls) if shortfalls else [], columns, "detail"
    )
    failing = int((table["nodes_short"] > 0).sum())
    draft.figure("outages", "Outages checked", len(table), m.COUNT)
    draft.figure("outages_short", "Outages that leave someone short", failing, m.COUNT)
    if failing:
        message = (
            "Of {count} outages, {failing} {failing:leaves|leave} someone short; the worst is that of "
            "{item} {name}."
        )
        worst = table.iloc[0]
        draft.say(text(message, count=len(table), failing=failing, item=worst["item"], name=worst["name"]))
    else:
        draft.say(text("None of its {count} outages leaves anyone short.", count=len(table)))
