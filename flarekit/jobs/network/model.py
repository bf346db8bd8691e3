"""The keys of a `network` study."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ValidationInfo, field_validator, model_validator

from flarekit.core import measures as m
from flarekit.core.measures import Measure, Quantity
from flarekit.core.model import (
    Diameter,
    Efficiency,
    Model,
    Name,
    Number,
    OneOrMore,
    Pressure,
    Roughness,
    Takes,
    Temperature,
    Velocity,
    blame,
    given,
    key,
)
from flarekit.core.numerals import split_number
from flarekit.core.units import UnitError
from flarekit.hydraulics.network.physics import NetworkLaw, Physics
from flarekit.hydraulics.pipes import find_pipe, series
from flarekit.inputs.gas import FlowingGas
from flarekit.inputs.liquid import LiquidInput
from flarekit.inputs.study import Study
from flarekit.tables.source import TableSource

DEGREE_DAY_HEAT = Measure("heat a degree-day", "MJ/K/d", "Btu/degF/d", others="th/K/d kWh/K/d")
GAS_LOADS, LIQUID_LOADS = (m.GAS_FLOW, m.MASS_FLOW, m.POWER), (m.VOLUME_FLOW, m.MASS_FLOW)
Load = Annotated[Quantity, Takes(*GAS_LOADS, m.VOLUME_FLOW, sign="not negative")]
REAL_MOLAR_MASSES, REAL_TEMPERATURES = (2e-3, 0.3), (20.0, 1000.0)  # of a gas that enters
MolarMass = Annotated[Quantity, Takes(m.MOLAR_MASS, most=REAL_MOLAR_MASSES[1])]


def bore_of(size: str) -> float:
    """Of a catalogue name, or of a bore with its unit.

    >>> round(bore_of("PE63"), 4), round(bore_of("51 mm"), 4)
    (0.0514, 0.051)
    """
    try:
        return find_pipe(size).bore
    except ValueError:
        if split_number(size)[1].lower() not in ("mm", "cm", "m", "in", "ft"):
            raise
    bore = float(m.parse_quantity(size, [m.DIAMETER]))
    if not 1e-3 <= bore <= 20:
        raise UnitError(f"'{size}' is not a real bore. Check the number and its unit.")
    return bore


Size = Annotated[str, AfterValidator(lambda size: bore_of(size) and size)]


def _under(name: str, value: Any) -> Any:
    return value if isinstance(value, dict | Model) else {name: value}


class NetworkLimits(Model):
    min_pressure: Pressure | None = key(
        "Lowest pressure", "At every node that is not a supply and states none of its own.", None
    )
    max_pressure: Pressure | None = key(
        "Highest pressure", "At every node that states none of its own.", None
    )
    max_velocity: Velocity | None = key("Highest velocity", default=None)
    max_mach: Number | None = key("Highest Mach number", default=None, gt=0, le=1)
    max_rho_v2: Annotated[Quantity, Takes(m.MOMENTUM_FLUX)] | None = key(
        "Highest ρv²", default=None, rare=True
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_pressure and self.max_pressure and self.min_pressure >= self.max_pressure:
            blame({"min_pressure": "this is not below max_pressure. Check both."})
        return self


class Household(Model):
    gradient: Annotated[Quantity, Takes(DEGREE_DAY_HEAT, sign="not negative")] = key(
        "Degree-day gradient", 'The heat that one household uses a degree-day: "8.6 th/K/d".'
    )
    design_temperature: Temperature = key("Design temperature", "Outdoors, on the peak day.")
    indoor_temperature: Temperature = key("Indoor temperature", "From which degree-days are counted.")
    heating_time: Annotated[Quantity, Takes(m.DURATION, most=86400.0)] = key(
        "Hours of heating a day", "The peak hour takes the day's heat over these."
    )
    base_load: Annotated[Quantity, Takes(m.POWER, sign="not negative")] = key(
        "Cooking and hot water", "Of one household, at the peak.", "0 kW"
    )
    diversity: Number = key("Diversity", "The share of households that peak together.", 1.0, gt=0, le=1)


class User(Model):
    name: Name = key("User")
    count: Number = key("Count", "Pupils, beds, square metres and the like.", 1.0, ge=0, le=1e9)
    unit_demand: Load | None = key("Demand of one", default=None)
    fixed_demand: Load | None = key("Fixed demand", "Whatever the count.", None)

    @model_validator(mode="after")
    def _has_demand(self) -> Self:
        if not given(self, "unit_demand", "fixed_demand"):
            raise ValueError("this user has no demand. Give a unit_demand, a fixed_demand or both.")
        return self


class ZoneDemand(Model):
    """A flow alone, or a table of these keys, which add up."""

    flow: Load | None = key("Flow", default=None)
    households: Number = key("Households", "Each as described under [household].", 0.0, ge=0, le=1e8)
    diversity: Number | None = key("Diversity", "In place of the household's.", None, rare=True, gt=0, le=1)
    users: list[User] = key("Other users", default=[])

    @model_validator(mode="before")
    @classmethod
    def _from_flow(cls, value: Any) -> Any:
        return _under("flow", value)


class Inflow(Model):
    """A flow alone, or a table of these keys."""

    flow: Load = key("Flow")
    molar_mass: MolarMass | None = key("Molar mass", "In place of the node's.", None)
    temperature: Temperature | None = key("Temperature", "In place of the node's.", None)

    @field_validator("molar_mass", "temperature")
    @classmethod
    def _is_real(cls, value: Quantity | None, info: ValidationInfo) -> Quantity | None:
        low, high = REAL_MOLAR_MASSES if info.field_name == "molar_mass" else REAL_TEMPERATURES
        if value is not None and not low <= value <= high:
            raise ValueError("no gas enters a pipe with this value. Check its unit.")
        return value

    @model_validator(mode="before")
    @classmethod
    def _from_flow(cls, value: Any) -> Any:
        return _under("flow", value)


class Scenario(Model):
    name: Name = key("Scenario")
    relieving: list[Name] | None = key(
        "Relieving", "The sources that flow as in the nodes table. Those named nowhere are shut.", None
    )
    inflows: dict[str, Inflow] = key("Inflows", "Node = its flow. Sources named nowhere are shut.", {})
    demands: dict[str, Load] = key("Demands", "Node = its demand, in place of the table's.", {}, rare=True)
    load_factor: Number = key("Load factor", "On top of the study's.", 1.0, ge=0, le=1e3)
    closed: list[Name] = key("Pipes closed", default=[], rare=True)
    opened: list[Name] = key("Pipes opened", "Of those that the table has closed.", [], rare=True)


class Tip(Model):
    node: Name = key(
        "Node", "Where the tip sits. It discharges to this node's pressure, or to the atmosphere."
    )
    bore: Diameter | None = key("Bore", "That of the pipe which reaches it if left out.", None)
    k: Number | None = key("K", "Velocity heads lost in it.", None, gt=0, le=1e6)
    pressure_drop: Annotated[Quantity, Takes(m.PRESSURE_DIFFERENCE)] | None = key(
        "Rated pressure drop", "Instead of K: the maker's figure, for the study's gas.", None
    )
    flow: Annotated[Quantity, Takes(m.GAS_FLOW, m.MASS_FLOW)] | None = key("Rated flow", default=None)

    @model_validator(mode="after")
    def _one_loss(self) -> Self:
        if given(self, "k", "pressure_drop", "flow") not in (["k"], ["pressure_drop", "flow"]):
            raise ValueError("give the tip's loss as k alone, or as a pressure_drop with its flow.")
        return self


class Offer(Model):
    """A size alone, or a table of these keys."""

    pipe: Size = key("Pipe", 'A catalogue name, or a bore like "51 mm".')
    price: Annotated[Quantity, Takes(m.LENGTH_PRICE)] | None = key("Price", "Laid, by length.", None)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return _under("pipe", value)


class Sizing(Model):
    sizes: list[Offer] = key("Sizes on offer", "Without prices, cost goes as bore times length.", [])
    series: Annotated[str, AfterValidator(lambda name: series(name) and name)] | None = key(
        "Series", 'Instead of a list, every size of "PE", "PE SDR17", "Sch 40" and so on.', None
    )
    free: OneOrMore[Name] | None = key(
        "Free pipes", 'Names or zones, or "*" for all. Adds to those marked in the `free` column.', None
    )
    existing: bool = key("Already laid", "Keeping a pipe as it is then costs nothing.", False)

    @model_validator(mode="after")
    def _one_catalogue(self) -> Self:
        if len(given(self, "sizes", "series")) != 1:
            raise ValueError(
                'give the sizes to choose from, like sizes = ["PE40", "PE63"], or else a series.'
            )
        if any(offer.price for offer in self.sizes):
            advice = "other sizes have a price. Give one for all, or for none."
            blame({f"sizes[{n}].price": advice for n, offer in enumerate(self.sizes, 1) if not offer.price})
        return self


class NetworkStudy(Study):
    kind: Literal["network"] = key("Kind", default="network")
    pipes: TableSource = key("Pipes", "From, to, length, and a bore or a catalogue name.")
    nodes: TableSource = key(
        "Nodes", "Those with something to state: a pressure, a demand (negative for an inflow), an elevation."
    )
    temperature: Temperature | None = key("Temperature", "Of the whole network.", None)
    gas: FlowingGas | None = key("Gas", default=None)
    liquid: LiquidInput | None = key("Liquid", "Instead of a gas.", None)
    friction: NetworkLaw = key("Friction law", '"renouard-low" is for up to 50 mbarg.', "colebrook")
    load_factor: Number = key("Load factor", "Scales every demand and inflow.", 1.0, ge=0, le=1e3)
    limits: NetworkLimits = key("Limits", default={})
    zone_demand: dict[str, ZoneDemand] = key(
        "Demand by zone", "Spread along the zone's pipes by length, half to each end.", {}
    )
    household: Household | None = key("Household", "For zones that count households.", None, rare=True)
    scenarios: list[Scenario] = key("Scenarios", "The tables show the one nearest to its limits.", [])
    tip: Tip | None = key("Flare tip", "For a tip with a loss of its own.", None, rare=True)
    alternatives: dict[str, OneOrMore[Size]] = key(
        "Other diameters", "Pipe or zone = the sizes to compare, as catalogue names or bores.", {}
    )
    sizing: Sizing | None = key("Sizing", "Choose the diameters of the free pipes.", None)
    outages: bool = key("Check outages", "Close each looped pipe and each supply in turn.", False)
    roughness: Roughness | None = key(
        "Roughness", "Of pipes that state none. Otherwise 0.046 mm, or 0.007 mm for PE.", None, rare=True
    )
    efficiency: Efficiency = key("Efficiency", "Of compressors (polytropic) and pumps.", "75 %", rare=True)
    local_atmosphere: bool = key(
        "Gauges read the local air",
        "The atmosphere thins with height above the first supply. It matters at low pressure.",
        False,
        rare=True,
    )

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len(given(self, "gas", "liquid")) != 1:
            blame(
                {"liquid" if self.liquid else "gas": "a network carries one fluid. Give [gas] or [liquid]."}
            )
        faults = self._gas_faults() if self.gas else self._liquid_faults()
        for path, quantity in self.quantities().items():
            if path.startswith(("zone_demand", "scenarios")) and (problem := self.load_problem(quantity)):
                faults[path] = problem
        counted = [name for name, zone in self.zone_demand.items() if zone.households]
        if counted and not self.household:
            faults["household"] = f"zone {counted[0]} counts households. Describe one under [household]."
        names = [scenario.name for scenario in self.scenarios]
        for number, name in enumerate(names, 1):
            if name in names[: number - 1]:
                faults[f"scenarios[{number}].name"] = f"'{name}' names an earlier scenario. Choose another."
        if self.sizing and self.alternatives:
            faults["alternatives"] = "sizing already chooses the diameters. Keep one of the two."
        blame(faults)
        return self

    def _gas_faults(self) -> dict[str, str]:
        assert self.gas
        faults = {} if self.temperature else {"temperature": "this is missing. Add the gas's temperature."}
        if self.household and not self.gas.gross_value():
            faults["gas.gross_heating_value"] = "a household's heat needs a heating value. Add one."
        return faults

    def _liquid_faults(self) -> dict[str, str]:
        faults = dict.fromkeys(given(self, "household", "tip"), "this is for a gas. Remove it.")
        if self.friction.startswith("renouard"):
            faults["friction"] = 'Renouard\'s formulas are for gas. Use "colebrook".'
        if self.limits.max_mach:
            faults["limits.max_mach"] = "a liquid has no Mach number here. Use max_velocity."
        return faults

    def load_problem(self, load: Quantity) -> str:
        """Why a flow does not suit the study's fluid, if so."""
        if self.gas and load.measure is m.VOLUME_FLOW:
            return "this does not say at which conditions the gas is counted. Write Nm3/h or Sm3/h."
        if self.gas and load.measure is m.POWER and not self.gas.gross_value():
            return "a demand given as heat needs gas.gross_heating_value or a composition. Add one."
        if self.liquid and load.measure in (m.GAS_FLOW, m.POWER):
            return "this is a unit for gas. Give the liquid's flow in m3/h or kg/s."
        return ""

    def mass_flow(self, load: Quantity) -> float:
        if load.measure is m.MASS_FLOW:
            return float(load)
        heat = self.gas.gross_value() if self.gas and load.measure is m.POWER else None
        return load / (heat or 1.0) * self.density

    @property
    def density(self) -> float:
        """kg in the unit of volume in which flows are counted."""
        if self.gas:
            return self.gas.fluid().normal_density
        assert self.liquid
        return float(self.liquid.density)

    @property
    def flow_measure(self) -> Measure:
        return m.GAS_FLOW if self.gas else m.VOLUME_FLOW

    def physics(self) -> Physics:
        fluid = self.gas.fluid() if self.gas else self.liquid and self.liquid.fluid(self.temperature)
        assert fluid
        return Physics(fluid, float(self.temperature or 288.15), self.friction)


STUDY = NetworkStudy
