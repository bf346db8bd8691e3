"""The keys of an oil pipeline study."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from flarekit.core import measures as m
from flarekit.core.measures import Quantity
from flarekit.core.model import (
    Duration,
    Efficiency,
    Length,
    Model,
    Name,
    Number,
    Pressure,
    Share,
    Takes,
    Temperature,
    Velocity,
    Whole,
    blame,
    given,
    key,
)
from flarekit.hydraulics.friction import GAS_LAWS
from flarekit.inputs.costs import CostItems
from flarekit.inputs.liquid import LiquidInput
from flarekit.jobs.pipelines.model import DISTANCE, PipelineCosts, PipelineStudy, Stations, Tie

MAIN_PHASE = "design"  # the study's own flow
BARREL_PRICE = m.Measure("price by liquid volume", "XXX/bbl")
_CARRIED = {"carried": "XXX/t", "carried by volume": "XXX/m3"}
LiquidFlow = Annotated[Quantity, Takes(m.VOLUME_FLOW, m.MASS_FLOW)]


class LiquidTie(Tie):
    flow: LiquidFlow = key("Flow")


class Phase(Model):
    name: Name = key("Name")
    flow: LiquidFlow = key("Flow at the start")


class CurvePoint(Model):
    flow: Annotated[Quantity, Takes(m.VOLUME_FLOW, sign="not negative")] = key("Flow")
    head: Length = key("Head")


class Pumps(Stations):
    efficiency: Efficiency = key("Pump efficiency", "With the motor's, if electricity is priced.", "75 %")
    suction_pressure: Pressure | None = key(
        "Least suction pressure", "The line's minimum if left out.", None, rare=True
    )
    pump_curve: list[CurvePoint] = key("Pump curve", "Two or more points of one pump.", [], rare=True)
    pumps: Whole = key("Pumps running at a station", default=1, ge=1, le=50, rare=True)
    arrangement: Literal["series", "parallel"] = key("Pumps in", default="series", rare=True)

    @model_validator(mode="after")
    def _falling_curve(self) -> Self:
        points = sorted((point.flow, point.head) for point in self.pump_curve)
        if points and (
            len({flow for flow, _ in points}) < max(2, len(points)) or points[-1][1] >= points[0][1]
        ):
            blame(
                {"pump_curve": "give two or more points at different flows, with less head at the highest."}
            )
        return self

    def pump_flow(self, flow: float) -> float:
        """Through each pump, of a station's flow."""
        return flow / (self.pumps if self.arrangement == "parallel" else 1)

    def head(self, flow: float) -> float:
        """Of a station, in metres at m³/s: H₀ − k Q² through two points, or the best parabola through more."""
        flows, heads = np.array([(point.flow, point.head) for point in self.pump_curve]).T
        last, powers = flows.max(), np.array([0, 2] if len(flows) == 2 else [0, 1, 2])
        coefficients = np.linalg.lstsq((flows[:, None] / last) ** powers, heads, rcond=None)[0]
        each = self.pump_flow(flow) / last
        head = float(coefficients @ each**powers)
        # A parabola may turn up again past the last point; a pump does not.
        head = min(head, float(coefficients.sum())) if each > 1 else head
        return max(head, 0.0) * (self.pumps if self.arrangement == "series" else 1)


class Trucking(CostItems):
    STOCKS: ClassVar[dict[str, str]] = {"truck": "XXX"}
    FLOWS: ClassVar[dict[str, str]] = {"truck_distance": "XXX/km"} | _CARRIED

    distance: Annotated[Quantity, Takes(DISTANCE)] = key("Road distance", "One way.")
    payload: Annotated[Quantity, Takes(m.MASS, m.VOLUME)] = key("Payload")
    trips_per_day: Number | None = key(
        "Round trips a day", "Of one truck; or give the speed.", None, gt=0, le=100
    )
    speed: Velocity | None = key("Mean speed", default=None)
    loading_time: Duration | None = key("Loading time", default=None)
    unloading_time: Duration | None = key("Unloading time", default=None)
    working_time: Annotated[Quantity, Takes(m.DURATION, most=86400.0)] = key(
        "Working time a day", default="24 h", rare=True
    )
    reserve: Share = key("Reserve", "Trucks beyond those needed.", "0 %")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        stated = given(self, "trips_per_day", "speed", "loading_time", "unloading_time")
        if stated != ["trips_per_day"] and stated[:1] != ["speed"]:
            blame({"trips_per_day": "give either this, or the speed with any loading and unloading times."})
        if not self.investment and not self.operating:
            blame({"operating": "the trucks have no cost item. Add some here or under `investment`."})
        return self


class OilPipelineCosts(PipelineCosts):
    FLOWS: ClassVar[dict[str, str]] = {"electricity": "XXX/MWh"} | _CARRIED


class OilPipelineStudy(PipelineStudy):
    flow: LiquidFlow = key("Flow at the start")
    temperature: Temperature | None = key(
        "Flowing temperature", "For a viscosity from two measured points.", None
    )
    liquid: LiquidInput = key("Liquid")
    injections: list[LiquidTie] = key("Injections", "Of the same liquid.", [], max_length=200)
    offtakes: list[LiquidTie] = key("Offtakes", default=[], max_length=200)
    phases: list[Phase] = key("Other flow phases", "On the same station sites.", [], max_length=50)
    stations: Pumps | None = key(
        "Pump stations", "The first stands at the start, unless an inlet pressure does its work.", None
    )
    costs: OilPipelineCosts | None = key("Costs", default=None)
    trucking: Trucking | None = key("Trucks", "To compare with; on the life and rates of [costs].", None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        faults = self.shared_faults(self.stations)
        if self.stations is None and self.inlet_pressure is None:
            faults["stations"] = "nothing drives the flow. Add [stations], or an inlet_pressure."
        if self.friction in GAS_LAWS:
            faults["friction"] = f"{self.friction} is a law for gas. Use colebrook."
        if self.trucking and not self.costs:
            faults["costs"] = "trucks are compared on the life and discount rate of [costs]. Add that table."
        if self.stations and (self.stations.suction_pressure or 0) >= self.stations.discharge_pressure:
            faults["stations.suction_pressure"] = "this must be below the discharge pressure."
        sources = {
            "inlet_pressure": self.inlet_pressure,
            "stations.discharge_pressure": self.stations and self.stations.discharge_pressure,
        }
        for name, pressure in sources.items():
            if isinstance(pressure, float) and pressure < (self.liquid.vapour_pressure or 0):
                faults[name] = "this is below the vapour pressure, so the liquid would boil. Check both."
        names = [MAIN_PHASE]
        for number, phase in enumerate(self.phases, 1):
            if phase.name in names:
                faults[f"phases[{number}].name"] = (
                    f"another phase is called '{phase.name}'. Choose another name."
                )
            names.append(phase.name)
        blame(faults)
        return self

    def phase_flows(self) -> dict[str, float]:
        """kg/s at the start, the study's own flow first."""
        flows = {MAIN_PHASE: self.flow} | {phase.name: phase.flow for phase in self.phases}
        return {name: self.liquid.mass_flow(flow) for name, flow in flows.items()}

    def entering(self) -> float:
        """kg/s, with the injections."""
        return sum(map(self.liquid.mass_flow, [self.flow, *(one.flow for one in self.injections)]))


STUDY = OilPipelineStudy
