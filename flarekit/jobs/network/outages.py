"""Closing each looped pipe and each supply in turn."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Index, Mask
from flarekit.core.errors import refuse
from flarekit.core.language import text
from flarekit.core.result import Column
from flarekit.hydraulics.network.parts import Network, Position
from flarekit.jobs.network.capacity import brink
from flarekit.jobs.network.cases import Case
from flarekit.jobs.network.design import Design
from flarekit.jobs.network.rows import listed
from flarekit.jobs.network.state import State, state_of
from flarekit.jobs.network.summaries import summary, summary_columns

_MOST_WORK = 3e7  # outages × pipes; about a minute
_MOST_SHORTFALLS = 200_000


class _Outcome(NamedTuple):
    state: State
    short: Mask
    deliverable: float = np.nan  # the share of the load, where the whole has no solution


def _supplies(state: State) -> Index:
    fixed = np.flatnonzero(state.network.nodes.fixed)
    return fixed if len(fixed) > 1 else fixed[:0]


def _outages(state: State, network: Network) -> Iterator[tuple[str, str, Network]]:
    links, nodes = network.links, network.nodes
    for node in _supplies(state):
        without = network.with_nodes(pressure=np.where(np.arange(len(nodes)) == node, np.nan, nodes.pressure))
        beside = (links.start == node) | (links.end == node)
        # Left open, the riser of an empty tank would have to stay full.
        is_end = beside.sum() == 1 and not nodes.demand[node]
        yield "supply", state.plan.node(node), without.with_links(closed=links.closed | (beside & is_end))
    for link in np.flatnonzero(state.looped):
        closed = links.closed | (np.arange(len(links)) == link)
        yield "pipe", state.plan.pipe(link), network.with_links(closed=closed)


def _cut_off(state: State) -> Mask:
    return np.asarray((state.network.nodes.demand != 0) & np.isnan(state.pressure))


def _falling_short(state: State) -> Mask:
    """Those cut off or beyond a pressure limit, and consumers under the atmosphere."""
    starved = state.consumers & (state.pressure < float(state.study.reference.atmosphere))
    return np.asarray(_cut_off(state) | state.breaches("min_pressure", "max_pressure") | starved)


def _outcome(whole: State, network: Network) -> _Outcome:
    case = Case(whole.name, network)
    out = state_of(whole.plan, whole.study, case, guess=whole.flow.mass_flow)
    if out.flow.outcome == "blocked":
        # Those behind a one-way device are cut off, and the others are still served.
        shut = (out.flow.position == Position.SHUT) | network.links.closed
        if (shut != network.links.closed).any():
            return _outcome(whole, network.with_links(closed=shut))
    if out.flow.solved:
        return _Outcome(out, _falling_short(out))
    if edge := brink(out, case):
        short = _falling_short(edge.state)
        short[edge.node] = True
        return _Outcome(out, short, edge.factor / whole.study.load_factor)
    return _Outcome(out, out.network.nodes.demand != 0, 0.0)


def _row(outcome: _Outcome) -> dict[str, Any]:
    state, short, deliverable = outcome
    row = summary([state]) | {"nodes_short": short.sum(), "deliverable": deliverable}
    row["short"] = listed(state.plan.nodes["node"][short], 5) or None
    row["demand_short"] = np.abs(state.network.nodes.demand[short]).sum() / state.study.density
    if state.flow.solved and (cut_off := _cut_off(state)).any():
        row |= {"feasible": False, "limit": "cut off", "place": state.plan.node(cut_off.argmax())}
    elif state.holds and short.any():
        lowest = np.where(short, state.pressure, np.inf).argmin()
        row |= {"feasible": False, "limit": "pressure", "place": state.plan.node(lowest)}
    return row


def _shortfalls(outcome: _Outcome) -> pd.DataFrame:
    state, short, _ = outcome
    demand = state.network.nodes.demand[short] / state.study.density
    found = pd.DataFrame({"node": state.plan.nodes["node"][short], "demand": demand})
    return found.assign(
        scenario=state.name or None, pressure=state.pressure[short] if state.flow.solved else np.nan
    )


def report_outages(builder: ResultBuilder, design: Design) -> None:
    """Each outage, in each scenario."""
    count = sum(int(state.looped.sum()) + len(_supplies(state)) for state in design.states)
    if count * (pipes := len(design.states[0].looped)) > _MOST_WORK:
        raise refuse(
            "outages",
            f"{count:,} outages of {pipes:,} pipes are too many. Name the ones to try as scenarios.",
        )
    if not count:
        builder.say(text("It has one supply and no loop, so any outage cuts off all that lies beyond."))
        return
    rows: list[dict[str, Any]] = []
    shortfalls, so_far = [], 0
    for case, state in zip(*design, strict=True):
        for item, name, network in _outages(state, case.network):
            builder.progress("Checking outages", len(rows) / count)
            outcome = _outcome(state, network)
            rows.append(_row(outcome) | {"item": item, "name": name})
            so_far += int(outcome.short.sum())
            if outcome.short.any() and so_far <= _MOST_SHORTFALLS:
                shortfalls.append(_shortfalls(outcome).assign(name=name))
    table = pd.DataFrame(rows).sort_values(
        ["demand_short", "nodes_short", "feasible"], ascending=[False, False, True]
    )
    _report(builder, design.states[0], table, shortfalls)
    if any(_falling_short(state).any() for state in design.states):
        builder.say(text("That counts those who fall short with nothing out of service."))
    if so_far > _MOST_SHORTFALLS:
        message = (
            "The table of who falls short stops at {most} rows. Run an outage as a scenario to see it whole."
        )
        builder.warn_in_words("table-cut", text(message, most=_MOST_SHORTFALLS))


def _report(
    builder: ResultBuilder, state: State, table: pd.DataFrame, shortfalls: list[pd.DataFrame]
) -> None:
    name, flow = Column("name", "Out of service"), state.study.flow_measure
    scenario = [Column("scenario")] if state.name else []
    columns = [
        *(name, *scenario, Column("item")),  # a table too wide repeats its first two columns
        *(c for c in summary_columns(state) if c.name != "breaches"),
        *(Column("nodes_short", "Nodes short", m.COUNT), Column("demand_short", "Their demand", flow)),
        *(Column("deliverable", "Share deliverable", m.SHARE), Column("short", "Who falls short")),
    ]
    builder.table("outages", "Outages, worst first", table, columns)
    columns = [
        *scenario,
        name,
        Column("node"),
        Column("demand", "Demand", flow),
        Column("pressure"),
    ]
    builder.table(
        "shortfalls", "Who falls short", pd.concat(shortfalls) if shortfalls else [], columns, "detail"
    )
    failing = int((table["nodes_short"] > 0).sum())
    builder.figure("outages", len(table), "Outages checked", m.COUNT)
    builder.figure("outages_short", failing, "Outages that leave someone short", m.COUNT)
    if failing:
        message = (
            "Of {count} outages, {failing} {failing:leaves|leave} someone short; the worst is that of "
            "{item} {name}" + (" in the scenario {scenario}." if state.name else ".")
        )
        worst = table.iloc[0]
        builder.say(text(message, count=len(table), failing=failing, **worst[["item", "name", "scenario"]]))
    else:
        builder.say(text("None of its {count} outages leaves anyone short.", count=len(table)))
