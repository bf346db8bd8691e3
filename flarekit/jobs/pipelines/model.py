"""The keys that gas and oil pipelines share."""

import math
import re
from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.constants import YEAR
from flarekit.core.measures import Quantity
from flarekit.core.model import (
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
from flarekit.hydraulics.friction import Law
from flarekit.hydraulics.pipes import GRADES
from flarekit.inputs.costs import PIPE_STOCKS, Costs
from flarekit.inputs.pipe import PipeInput
from flarekit.inputs.study import Study
from flarekit.tables.source import TableSource

DISTANCE = m.Measure("distance along a route", "km", "mi", 10, "m")
SIZE = m.Measure("nominal size", "in", nominal=True)
Distance = Annotated[Quantity, Takes(DISTANCE, sign="not negative")]
Power = Annotated[Quantity, Takes(m.POWER)]
Strength = Annotated[Quantity, Takes(m.STRESS, most=2e9)]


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


class Steel(Model):
    yield_strength: Strength | None = key("Yield strength", "API 5L's if left out.", None)
    tensile_strength: Strength | None = key("Tensile strength", "API 5L's if left out.", None)
    price_factor: Number = key(
        "Price factor", "Multiplies every price per `steel` for this grade.", 1.0, gt=0, le=100
    )


def _plain(grade: str) -> str:
    return grade.upper().replace(" ", "").replace("-", "").removeprefix("API5L")


def _with_unit(size: object) -> object:
    """DN600 and NPS 24, as a number with its unit."""
    named = re.fullmatch(r"(DN|NPS) ?([\d.]+)", size.strip().upper()) if isinstance(size, str) else None
    return f"{named[2]} {'mm' if named[1] == 'DN' else 'in'}" if named else size


class Design(Model):
    sizes: OneOrMore[Annotated[Quantity, Takes(SIZE, most=2.2), BeforeValidator(_with_unit)]] | None = key(
        "Nominal sizes", "Like 24 in or DN600; all those of the catalogue if left out.", None
    )
    grades: OneOrMore[Name] = key("Steel grades", "Of API 5L, like X65 or L450, or named under `steels`.")
    catalogue: TableSource | None = key(
        "Catalogue", "Size, outside diameter and wall; API 5L's if left out.", None, rare=True
    )
    pressure: Pressure | None = key(
        "Design pressure",
        "If left out, limits.max_pressure, or else the most that the inlet, a station or a valley gives.",
        None,
    )
    wall_tolerance: Share = key("Wall tolerance", "Added to Barlow's wall.", "0 %")
    corrosion_allowance: Thickness = key("Corrosion allowance", "Added after the tolerance.", "0 mm")
    zones: dict[str, Zone] = key("Zones", "Named in the route. 0.72 of the yield strength if left out.", {})
    steels: dict[str, Steel] = key("Own steels", "Grade = its strengths or its price factor.", {}, rare=True)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        faults = {}
        if not self.sizes and not self.catalogue:
            faults["sizes"] = 'this is missing. List sizes like ["24 in", "30 in"], or give a catalogue.'
        for name, steel in self.steels.items():
            strengths = self.strengths(name)
            if _plain(name) not in GRADES and not (steel.yield_strength and steel.tensile_strength):
                faults[f"steels.{name}"] = "this is not an API 5L grade. Give its yield and tensile strength."
            elif strengths[0] > strengths[1]:
                faults[f"steels.{name}"] = "the yield strength is above the tensile strength. Check both."
        for number, name in enumerate(self.grades, 1):
            if _plain(name) not in {*GRADES, *map(_plain, self.steels)}:
                faults[f"grades[{number}]"] = (
                    f"'{name}' is not an API 5L grade. Use one of: {', '.join(GRADES)}. "
                    "For another steel, give its strengths under design.steels."
                )
        blame(faults)
        return self

    def grade_names(self) -> list[str]:
        """Each once, and API 5L's in their usual spelling."""
        return list(dict.fromkeys(_plain(name) if _plain(name) in GRADES else name for name in self.grades))

    def steel(self, grade: str) -> Steel:
        return next((steel for name, steel in self.steels.items() if _plain(name) == _plain(grade)), Steel())

    def strengths(self, grade: str) -> tuple[float, float]:
        """Yield and tensile."""
        own, usual = self.steel(grade), GRADES.get(_plain(grade), (0.0, 0.0))
        return own.yield_strength or usual[0], own.tensile_strength or usual[1]


class Limits(Model):
    min_pressure: Pressure | None = key(
        "Lowest pressure", "Anywhere on the line; stations are placed where it is met.", None
    )
    max_pressure: Pressure | None = key(
        "Highest pressure",
        "The design pressure, or else the stations' discharge pressure, if left out.",
        None,
    )
    max_velocity: Velocity | None = key("Highest velocity", "A design that is faster is not feasible.", None)


class Stations(Model):
    discharge_pressure: Pressure = key("Discharge pressure", "The most that a station gives the line.")
    at: list[Distance] | None = key(
        "Places", "Placed automatically if left out.", None, max_length=bounds.STATIONS
    )
    max_count: Whole = key(
        "Most stations",
        "A design that needs more is not feasible.",
        bounds.STATIONS,
        ge=0,
        le=bounds.STATIONS,
        rare=True,
    )
    trim_last: bool = key("Trim the last station", "It then gives no more than delivery needs.", True)
    unit_power: Power | None = key(
        "Power of one unit",
        "ISO power for a turbine, else shaft power. One running unit a station if left out.",
        None,
        rare=True,
    )
    spare_units: Whole = key("Spare units a station", default=1, ge=0, le=10, rare=True)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.at and sorted(set(self.at)) != self.at:
            blame({"at": "list the places in the order of the flow, each once."})
        return self

    def running_units(self, rating: float) -> int:
        return max(1, math.ceil(rating / self.unit_power - 1e-9)) if self.unit_power else 1

    def units(self, rating: float) -> int:
        """At a station that needs this power, the spares included."""
        return self.running_units(rating) + self.spare_units

    def installed_power(self, rating: float) -> float:
        return self.units(rating) * (self.unit_power or rating / self.running_units(rating))


class Tie(Model):
    """A place where fluid enters or leaves the line."""

    name: Name = key("Name", "A label for the tables and charts.", "", rare=True)
    at: Distance = key("At", "The distance along the route.")


class PipelineCosts(Costs):
    STOCKS: ClassVar[dict[str, str]] = PIPE_STOCKS | {"station": "XXX", "unit": "XXX", "power": "XXX/kW"}

    operating_time: Annotated[
        Quantity, Takes(m.Measure("share of the year", "d/yr"), most=366 * 86400 / YEAR)
    ] = key("Operating time", "The study's flows are those while the line runs.", "365 d/yr")
    build_up: list[Share] = key(
        "Build-up",
        "The share of the flow in years 1, 2, ...; later years carry all of it.",
        [],
        rare=True,
        max_length=100,
    )
    sensitivity: Annotated[Quantity, Takes(m.SHARE, most=0.9)] = key(
        "Sensitivity range", "Each input is lowered and raised by this share of itself.", "30 %", rare=True
    )

    @model_validator(mode="after")
    def _has_a_unit_cost(self) -> Self:
        faults = {}
        if not self.investment and not self.operating:
            faults["investment"] = (
                "there is no cost item. Add some here or under `operating`, or remove [costs]."
            )
        if len(self.build_up) > self.finance().life:
            faults["build_up"] = "this lists more years than the life. Shorten it, or lengthen the life."
        elif not any(self.yearly_shares()):
            faults["build_up"] = "nothing is carried in any year. Give a share above zero."
        blame(faults)
        return self

    def yearly_shares(self) -> list[float]:
        """Of the full flow, in each year of the life."""
        return [*map(float, self.build_up), *[1.0] * (self.finance().life - len(self.build_up))]


def places(stations: Stations | None, **ties: Sequence[Tie]) -> dict[str, float]:
    """Every distance that a study states, by its key."""
    found = {
        f"{name}[{n}].at": float(tie.at) for name, listed in ties.items() for n, tie in enumerate(listed, 1)
    }
    stated = stations.at if stations and stations.at else []
    return found | {f"stations.at[{number}]": float(at) for number, at in enumerate(stated, 1)}


class PipelineStudy(Study):
    inlet_pressure: Pressure | None = key("Inlet pressure", default=None)
    delivery_pressure: Pressure | None = key(
        "Delivery pressure", "The least that the line must arrive with.", None
    )
    friction: Law = key("Friction law", "Weymouth and Panhandle are for gas only.", "colebrook", rare=True)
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

    def stated_max_pressure(self) -> float | None:
        stated = (self.limits.max_pressure, self.design and self.design.pressure)
        return min((float(one) for one in stated if isinstance(one, float)), default=None)

    def shared_faults(self, stations: Stations | None) -> dict[str, str]:
        faults = self._pressure_faults(stations)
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
        pipe = self.mainline.catalogue_pipe
        if pipe and not pipe.is_steel and self.costs and self.costs.uses("steel"):
            faults["mainline.pipe"] = (
                "this pipe is not steel, but a cost item is per steel. Price it per length."
            )
        return faults

    def _pressure_faults(self, stations: Stations | None) -> dict[str, str]:
        faults, most = {}, self.stated_max_pressure()
        if self.design and (most or math.inf) <= self.reference.atmosphere:
            name = "design.pressure" if self.design.pressure == most else "limits.max_pressure"
            faults[name] = "this is not above the atmosphere, so no wall follows from it. Check its unit."
        for name, pressure in (
            ("delivery_pressure", self.delivery_pressure),
            ("limits.min_pressure", self.limits.min_pressure),
        ):
            if stations and pressure and pressure >= stations.discharge_pressure:
                faults[name] = (
                    "this is not below the stations' discharge pressure, so no station could meet it. "
                    "Check both."
                )
            elif most and pressure and pressure >= most:
                faults[name] = "this is not below the highest pressure allowed. Check both."
        return faults
