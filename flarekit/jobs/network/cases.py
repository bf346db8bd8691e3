"""The loads that a network must carry: the study's own, or one for each scenario."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.constants import Array, Mask
from flarekit.core.errors import Faults, suggest
from flarekit.hydraulics.network.parts import Network
from flarekit.hydraulics.network.solver import fed
from flarekit.jobs.network.model import NetworkStudy, Scenario
from flarekit.jobs.network.nodes import mixing_problem
from flarekit.jobs.network.plan import Plan
from flarekit.jobs.network.rows import listed
from flarekit.properties.gas import Gas


@dataclass(frozen=True)
class Case:
    name: str  # empty without scenarios
    network: Network  # before the study's load factor

    def resized(self, bore: Array, roughness: Array) -> "Case":
        return replace(self, network=self.network.with_links(bore=bore, roughness=roughness))


def cases_of(plan: Plan, study: NetworkStudy) -> list[Case]:
    faults, cases = Faults(), []
    for number, scenario in enumerate(study.scenarios, 1):
        with faults.gathering():
            network = _under(scenario, plan, study, f"scenarios[{number}]")
            _check_fed(plan, network, f"scenarios[{number}]")
            cases.append(Case(scenario.name, network))
    faults.raise_any()
    if not cases:
        _check_fed(plan, plan.network, "nodes")
    return cases or [Case("", plan.network)]


def _under(scenario: Scenario, plan: Plan, study: NetworkStudy, key: str) -> Network:
    faults, numbers = Faults(), pd.Index(plan.nodes["node"])
    nodes = plan.network.nodes.take(np.arange(len(numbers)))

    def number(name: str, place: str) -> list[int]:
        if name not in numbers:
            faults.add(f"{key}.{place}", plan.no_such_node(name))
        return [numbers.get_loc(name)] if name in numbers else []

    def pipes(place: str) -> Mask:
        found = np.zeros(len(plan.pipes), bool)
        for name in getattr(scenario, place):
            if not (named := plan.pipes_named(name)).any():
                faults.add(f"{key}.{place}", plan.no_such_pipe(name))
            found |= named
        return found

    shut = (nodes.demand < 0) & (scenario.relieving is not None or bool(scenario.inflows))
    for name in scenario.relieving or ():
        for node in number(name, "relieving"):
            if plan.network.nodes.demand[node] >= 0 and name not in scenario.inflows:
                faults.add(
                    f"{key}.relieving",
                    f"'{name}' has no inflow in the nodes table. Give it one under `inflows`.",
                )
            shut[node] = False
    nodes.demand[shut] = 0.0
    for name, load in scenario.demands.items():
        at = number(name, f"demands.{name}")
        nodes.demand[at], nodes.by_volume[at] = study.mass_flow(load), load.measure is not m.MASS_FLOW
    for name, inflow in scenario.inflows.items():
        at = number(name, f"inflows.{name}")
        if (inflow.molar_mass or inflow.temperature) and (problem := mixing_problem(plan.physics)):
            faults.add(f"{key}.inflows.{name}", problem)
        if inflow.molar_mass and isinstance(plan.physics.fluid, Gas):
            nodes.molar_ratio[at] = inflow.molar_mass / plan.physics.fluid.molar_mass
        if inflow.temperature:
            nodes.temperature_ratio[at] = inflow.temperature / plan.physics.temperature
        heavier = 1.0 if inflow.flow.measure is m.MASS_FLOW else nodes.molar_ratio[at]
        nodes.demand[at], nodes.by_volume[at] = -study.mass_flow(inflow.flow) * heavier, False
    closed = (plan.network.links.closed & ~pipes("opened")) | pipes("closed")
    faults.raise_any()
    return Network(nodes, replace(plan.network.links, closed=closed)).loaded(scenario.load_factor)


def _check_fed(plan: Plan, network: Network, key: str) -> None:
    lost = ~fed(network) & (network.nodes.demand != 0)
    if not lost.any():
        return
    links, names, faults = network.links, plan.nodes["node"], Faults()
    touched = np.bincount(np.append(links.start, links.end), minlength=len(names)) > 0
    for name in names[lost & ~touched][:12]:
        nearest = suggest(name, names[touched][:5000], 0)
        advice = nearest if nearest.endswith("?") else "Add a pipe, or check its spelling in both tables."
        faults.add(key, f"'{name}' has a demand or an inflow, but no pipe reaches it. {advice}")
    if (lost & touched).any():
        advice = "Join them to one, or give one of them a pressure."
        if (fed(network.with_links(closed=np.zeros_like(links.closed))) & lost).any():
            advice = "A closed pipe is in the way: open it, or remove their demand."
        elif links.kind.any():
            advice += " A regulator or a compressor sets only the pressure after it: check its direction."
        faults.add(
            key, f"these nodes are cut off from every supply: {listed(names[lost & touched])}. {advice}"
        )
    faults.raise_any()
