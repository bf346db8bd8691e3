"""A zone's peak, from households and other users, spread along its pipes."""

from dataclasses import replace
from typing import Any

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import DAY
from flarekit.core.errors import Faults, suggest
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.network.model import Household, NetworkStudy, ZoneDemand
from flarekit.jobs.network.plan import Plan


def household_peak(household: Household) -> Quantity:
    """The heat that one household draws in the peak hour."""
    degrees = max(household.indoor_temperature - household.design_temperature, 0.0)
    return Quantity(
        household.gradient * degrees * DAY / household.heating_time + household.base_load, m.POWER
    )


def _items(zone: ZoneDemand, study: NetworkStudy) -> list[dict[str, Any]]:
    """What a zone's demand is made of, in kg/s."""

    def mass(load: Quantity | None) -> float:
        return study.mass_flow(load) if load else 0.0

    items: list[dict[str, Any]] = [{"name": "stated flow", "flow": mass(zone.flow)}] if zone.flow else []
    if zone.households and study.household:
        each, diversity = mass(household_peak(study.household)), zone.diversity or study.household.diversity
        counted = {"count": zone.households, "unit_demand": each, "diversity": diversity}
        items.append({"name": "households", "flow": zone.households * each * diversity} | counted)
    for user in zone.users:
        each, fixed = mass(user.unit_demand), mass(user.fixed_demand)
        counted = {"count": user.count, "unit_demand": each} if each else {}
        counted["fixed_demand"] = fixed
        items.append({"name": user.name, "flow": user.count * each + fixed} | counted)
    return items


def with_zone_demand(plan: Plan, study: NetworkStudy, builder: ResultBuilder) -> Plan:
    if not study.zone_demand:
        return plan
    nodes, links, faults = plan.network.nodes, plan.network.links, Faults()
    zones = plan.pipes.get("zone")
    along, totals, details = np.zeros(len(links)), [], []
    for name, zone in study.zone_demand.items():
        length = np.zeros(1) if zones is None else np.where(zones == name, links.length, 0.0)
        if not length.any():
            piped = [] if zones is None else list(zones[links.length > 0].dropna().unique())
            advice = suggest(name, piped) if piped else "Add a `zone` column to the pipes."
            faults.add(f"zone_demand.{name}", f"no length of pipe is in zone '{name}'. {advice}")
            continue
        items = _items(zone, study)
        total = sum(item["flow"] for item in items)
        along += total * length / length.sum()
        totals.append({"zone": name, "length": length.sum(), "flow": total / study.density})
        for item in items:
            details.append(
                {"zone": name}
                | {k: v / study.density if k.endswith(("flow", "demand")) else v for k, v in item.items()}
            )
    faults.raise_any()
    _report(builder, study, totals, details)
    idle = (
        [] if zones is None else [name for name in zones.dropna().unique() if name not in study.zone_demand]
    )
    if idle:
        message = (
            "These zones have pipes but no demand: {zones}. Add each to zone_demand, with 0 if it has none."
        )
        builder.warn_in_words("zone-without-demand", text(message, zones=idle))
    spread = np.bincount(np.append(links.start, links.end), np.tile(along / 2, 2), len(nodes))
    demand = nodes.demand + spread
    by_mass = any(zone.flow and zone.flow.measure is m.MASS_FLOW for zone in study.zone_demand.values())
    by_volume = np.where(spread > np.abs(nodes.demand), not by_mass, nodes.by_volume)
    return replace(plan, network=plan.network.with_nodes(demand=demand, by_volume=by_volume))


def _report(
    builder: ResultBuilder, study: NetworkStudy, totals: list[dict[str, Any]], items: list[dict[str, Any]]
) -> None:
    zone, flow = Column("zone"), Column("flow", "Demand", study.flow_measure, summed=True)
    builder.table(
        "zones",
        "Demand by zone",
        totals,
        [zone, Column("length", "Length of pipe", summed=True), flow],
    )
    builder.note(
        text("A zone's demand is spread along its pipes by length, and half of a pipe's goes to each end.")
    )
    if any(zone.households or zone.users for zone in study.zone_demand.values()):
        columns = [
            zone,
            Column("name", "User"),
            Column("count", measure=m.NUMBER),
            Column("unit_demand", "Demand of one", replace(study.flow_measure, resolution=0.0)),
            Column("diversity", "Diversity", m.NUMBER),
            Column("fixed_demand", "Fixed demand", study.flow_measure),
            flow,
        ]
        builder.table("users", "What each zone's demand is made of", items, columns)
    if study.household:
        heat = household_peak(study.household)
        builder.figure(
            "household_peak",
            study.mass_flow(heat) / study.density,
            "Peak of one household",
            study.flow_measure,
        )
        message = (
            "A household's peak is its gradient × (indoor − design temperature) / hours of heating + its base "
            "load, here {heat}, over the gross heating value."
        )
        builder.note(text(message, heat=heat))
