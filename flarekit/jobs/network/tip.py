"""A flare tip with a loss of its own, as one more link to one more node."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flarekit.core.errors import refuse
from flarekit.hydraulics.network.parts import Kind, Network
from flarekit.jobs.network.model import NetworkStudy
from flarekit.jobs.network.plan import Plan
from flarekit.jobs.network.rows import columns_of
from flarekit.jobs.network.tables import Frames


def with_tip_pressure(frames: Frames, study: NetworkStudy) -> Frames:
    """A tip whose node states no pressure discharges to the atmosphere."""
    if not study.tip:
        return frames
    nodes, name = frames.nodes.copy(), study.tip.node
    if not (frames.pipes[["from", "to"]] == name).any(axis=None):
        raise refuse("tip.node", f"no pipe reaches '{name}'. Check its spelling.")
    if not (nodes["node"] == name).any():
        nodes = pd.concat(
            [nodes, pd.DataFrame({"node": [name], "demand": 0.0, "by_volume": False})], ignore_index=True
        )
    pressure = nodes.get("pressure", pd.Series(np.nan, nodes.index))
    nodes["pressure"] = pressure.mask(
        (nodes["node"] == name) & pressure.isna(), float(study.reference.atmosphere)
    )
    return replace(frames, nodes=nodes)


def with_tip(plan: Plan, study: NetworkStudy) -> Plan:
    if not study.tip:
        return plan
    tip, nodes, links = study.tip, plan.network.nodes, plan.network.links
    base = int((plan.nodes["node"] == tip.node).argmax())
    beside = np.flatnonzero((links.start == base) | (links.end == base))
    bore = float(tip.bore or np.fmax.reduce(links.bore[beside]))
    if np.isnan(bore):
        raise refuse("tip.bore", "the pipe that reaches the tip has no size yet. Give the tip's bore.")
    node_rows, link_rows = np.append(np.arange(len(nodes)), base), np.append(np.arange(len(links)), beside[0])
    nodes, links = nodes.take(node_rows), links.take(link_rows)
    nodes.pressure[base], nodes.demand[-1] = np.nan, 0.0
    k = tip.k or _rated_k(plan, study, bore, nodes.pressure[-1])
    own = {
        "start": base,
        "end": len(nodes) - 1,
        "length": 0,
        "bore": bore,
        "k": k,
        "kind": Kind.PIPE,
        "closed": False,
    }
    for name, value in (own | {"set_pressure": np.nan}).items():
        getattr(links, name)[-1] = value
    outlet = f"{tip.node} outlet"
    places = plan.nodes.iloc[[base]].assign(node=outlet)
    added = pd.DataFrame({"name": [f"{tip.node} (tip)"], "from": tip.node, "to": outlet})
    return Plan(
        Network(nodes, links),
        plan.physics,
        columns_of(pd.concat([plan.nodes, places])),
        columns_of(pd.concat([plan.pipes, added])),
        np.append(plan.lowest, np.nan),
        np.append(plan.highest, np.nan),
        plan.air[node_rows],
        np.append(plan.unlevelled, False),
        plan.usual_roughness[link_rows],
    )


def _rated_k(plan: Plan, study: NetworkStudy, bore: float, outside: float) -> float:
    """The K that gives the maker's drop at the maker's flow."""
    assert study.tip and study.tip.flow and study.tip.pressure_drop
    ends = np.array([outside + study.tip.pressure_drop, outside])
    medium, flux = plan.physics.medium(ends[0]), study.mass_flow(study.tip.flow) / (np.pi / 4 * bore**2)
    if medium is None:
        raise refuse("gas", "this is a liquid at the tip. Check the composition and the temperature.")
    potential = medium.potential(ends)
    local = medium.at(potential)
    expansion = np.log(local.density[0] / local.density[1]) if plan.physics.accelerates else 0.0
    k = float(2 * ((potential[0] - potential[1]) / flux**2 - expansion))
    if k <= 0 or (plan.physics.accelerates and flux**2 * local.compressibility[1] > local.density[1] ** 2):
        raise refuse(
            "tip.flow", "this flow would be sonic in the tip's bore. Give a larger tip.bore, or the tip's k."
        )
    return k
