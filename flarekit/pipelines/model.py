"""The keys that gas and oil pipelines share."""

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, model_validator

from flarekit import bounds
from flarekit import measures as m
from flarekit.constants import YEAR
from flarekit.hydraulics.friction import Law
from flarekit.hydraulics.walls import GRADES
from flarekit.inputs.costs import PIPE_STOCKS, Costs
from flarekit.inputs.pipe import PipeInput
from flarekit.inputs.study import Study
from flarekit.measures import Quantity
from flarekit.model import (
    Diameter,
    Efficiency,
    Model,
    Name,
    Number,
    OneOrMore,
    Pressure,
    Share,
    Takes,
    Thickness,
    Velocity,
    Whole,
    blame,
    key,
)
from flarekit.tables.source import TableSource

DISTANCE = m.Measure("distance along a route", "km", "mi", 10, "m")
SIZE = m.Measure("nominal size", "in", resolution=0.00254)
Distance = Annotated[Quantity, Takes(DISTANCE, sign="not negative")]
Power = Annotated[Quantity, Takes(m.POWER)]


def _grade(name: str) -> str:
    if name.upper().replace(" ", "") not in GRADES:
        raise ValueError(f"'{name}' is not an API 5L grade. Use one of: {', '.join(GRADES)}.")
    return name.upper().replace(" ", "")


class Mainline(PipeInput):
    outside_diameter: Diameter | None = key("Outside diameter", "With `bore`; gives the wall.", None)

    @model_validator(mode="after")
    def _has_wall(self) -> Self:
        if self.outside_diameter and (self.pipe or not self.bore or self.outside_diameter <= self.bore):
            blame({"outside_diameter": "give it with a smaller `bore`, and without a pipe's name."})
        return self


class Zone(Model):
    yield_factor: Number = key("Share of the yield strength allowed", gt=0, le=1)
    tensile_factor: Number | None = key("Share of the tensile strength allowed", default=None, gt=0, le=1)


class Design(Model):
    sizes: OneOrMore[Annotated[Quantity, Takes(SIZE, most=2.2)]] | None = key(
        "Nominal sizes", "To compare; all those of the catalogue if left out.", None
    )
    grades: OneOrMore[Annotated[str, AfterValidator(_grade)]] = key("Steel grades", "Of API 5L.")
    catalogue: TableSource | None = key(
        "Catalogue", "Size, outside diameter and wall; API 5L's if left out.", None, rare=True
    )
    pressure: Pressure | None = key(
        "Design pressure", "The highest inlet or discharge pressure if left out.", None
    )
    wall_tolerance: Share = key("Wall tolerance", "Added to Barlow's wall.", "0 %")
    corrosion_allowance: Thickness = key("Corrosion allowance", default="0 mm")
    zones: dict[str, Zone] = key("Zones", "Named in the route. 0.72 of the yield strength if left out.", {})

    @model_validator(mode="after")
    def _has_sizes(self) -> Self:
        if not self.sizes and not self.catalogue:
            blame({"sizes": 'this is missing. List sizes like ["24 in", "30 in"], or give a catalogue.'})
        return self


class Limits(Model):
    min_pressure: Pressure | None = key(
        "Lowest pressure", "Anywhere on the line; stations are placed where it is met.", None
    )
    max_pressure: Pressure | None = key(
        "Highest pressure", "The design or discharge pressure if left out.", None
    )
    max_velocity: Velocity | None = key("Highest velocity", default=None)


class Stations(Model):
    discharge_pressure: Pressure = key("Discharge pressure", "The most that a station gives the line.")
    at: list[Distance] | None = key(
        "Places", "Placed automatically if left out.", None, max_length=bounds.STATIONS
    )
    max_count: Whole = key("Most stations", default=bounds.STATIONS, ge=0, le=bounds.STATIONS, rare=True)
    trim_last: bool = key("Trim the last station", "It then gives no more than delivery needs.", True)
    unit_power: Power | None = key(
        "Power of one unit", "One running unit a station if left out.", None, rare=True
    )
    spare_units: Whole = key("Spare units a station", default=1, ge=0, le=10, rare=True)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.at and sorted(set(self.at)) != self.at:
            blame({"at": "list the places in the order of the flow, each once."})
        return self


class PipelineCosts(Costs):
    STOCKS: ClassVar[dict[str, str]] = PIPE_STOCKS | {"station": "XXX", "unit": "XXX", "power": "XXX/kW"}
    FLOWS: ClassVar[dict[str, str]] = {"fuel": "XXX/GJ", "electricity": "XXX/MWh"}

    operating_time: Annotated[
        Quantity, Takes(m.Measure("share of the year", "d/yr"), most=366 * 86400 / YEAR)
    ] = key("Operating time", default="365 d/yr")
    build_up: list[Efficiency] = key(
        "Build-up",
        "The share of the flow in each first year; the last holds on.",
        [],
        rare=True,
        max_length=100,
    )
    sensitivity: Annotated[Quantity, Takes(m.SHARE, most=0.9)] = key(
        "Sensitivity range", default="30 %", rare=True
    )


class PipelineStudy(Study):
    inlet_pressure: Pressure | None = key("Inlet pressure", default=None)
    delivery_pressure: Pressure | None = key(
        "Delivery pressure", "The least that the line must arrive with.", None
    )
    friction: Law = key("Friction law", default="colebrook", rare=True)
    efficiency: Efficiency = key(
        "Pipeline efficiency", "Scales the flow for a given friction loss.", "100 %", rare=True
    )
    minor_losses: Share = key("Minor losses", "As a share of the friction loss.", "0 %", rare=True)
    route: TableSource = key("Route", "Distance along the pipe and elevation; optionally zone and bore.")
    route_name: Name = key("Name of the route", default="main", rare=True)
    alternative_routes: dict[str, TableSource] = key("Alternative routes", "Name = its table.", {}, rare=True)
    mainline: Mainline = key("Mainline", "Its size is left out when [design] chooses it.", {})
    limits: Limits = key("Limits", default={})
    design: Design | None = key("Design", "Sizes and grades to compare.", None)
    costs: PipelineCosts | None = key("Costs", default=None)

    def shared_faults(self, stations: Stations | None) -> dict[str, str]:
        faults = {}
        if self.design and self.mainline.is_sized:
            faults["mainline"] = (
                "[design] chooses the size. Remove the mainline's pipe or bore, or remove [design]."
            )
        if self.route_name in self.alternative_routes:
            faults["alternative_routes"] = f"'{self.route_name}' is the main route's name. Choose another."
        priced_by_pipe = self.costs and (
            self.costs.uses("steel") or self.costs.uses("nominal_size_and_length")
        )
        if priced_by_pipe and not (self.design or self.mainline.pipe or self.mainline.outside_diameter):
            faults["mainline.outside_diameter"] = (
                "a price by steel or size needs the wall. Add this key, a pipe's name or [design]."
            )
        for name, pressure in (
            ("delivery_pressure", self.delivery_pressure),
            ("limits.min_pressure", self.limits.min_pressure),
        ):
            if stations and pressure and pressure >= stations.discharge_pressure:
                faults[name] = (
                    "this is not below the stations' discharge pressure, so no station could meet it. "
                    "Check both."
                )
        return faults
