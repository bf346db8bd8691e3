"""The keys of a compressor recovery study."""

from typing import ClassVar, Self

from pydantic import model_validator

from flarekit.core.model import (
    Efficiency,
    GasFlow,
    Model,
    Name,
    Number,
    Pressure,
    Share,
    Temperature,
    blame,
    given,
    key,
)
from flarekit.inputs.costs import Costs
from flarekit.inputs.gas import FlowingGas
from flarekit.inputs.study import Study
from flarekit.jobs.flaring.model import Emissions, Flare, Meters, PeriodName, TimeZone
from flarekit.jobs.recovery.model import Benefits
from flarekit.tables.source import TableSource


class Compressor(Model):
    suction_pressure: Pressure = key("Suction pressure", "Of the flare header.")
    suction_temperature: Temperature = key("Suction temperature")
    discharge_pressure: Pressure = key("Discharge pressure", "Of the system that takes the gas.")
    capacities: list[GasFlow] = key(
        "Capacities to compare", "A range is tried if left out.", [], max_length=200
    )
    polytropic_efficiency: Efficiency = key("Polytropic efficiency", default="72 %")
    driver_efficiency: Efficiency = key(
        "Driver efficiency", "From electricity to the gas.", "93 %", rare=True
    )
    max_ratio: Number = key("Maximum stage ratio", default=4.0, ge=1.1, le=20, rare=True)
    max_temperature: Temperature = key("Maximum discharge temperature", default="150 degC", rare=True)
    cooled_to: Temperature = key("Cooler outlet temperature", default="45 degC", rare=True)
    turndown: Share = key(
        "Turndown", "Below this share of its capacity it recycles, and saves no power.", "50 %", rare=True
    )
    availability: Efficiency = key("Availability", default="100 %", rare=True)

    @model_validator(mode="after")
    def _raises_pressure(self) -> Self:
        if self.discharge_pressure <= self.suction_pressure:
            blame({"discharge_pressure": "discharge-not-above-suction"})
        return self


class CompressorCosts(Costs):
    STOCKS: ClassVar[dict[str, str]] = {"power": "XXX/kW", "stage": "XXX"}
    FLOWS: ClassVar[dict[str, str]] = {"electricity": "XXX/MWh"}


class CompressorStudy(Study):
    period: PeriodName | None = key("Period", "The part of the data to use; all of it if left out.", None)
    time_zone: TimeZone | None = key("Time zone", default=None, rare=True)
    sources: list[Name] = key("Sources", "Those that reach the compressor; all if left out.", [], rare=True)
    meters: Meters | None = key("Meters", default=None)
    log: TableSource | None = key("Flare log", "Timed events. Beside meters, it names their sources.", None)
    flares: dict[str, Flare] = key("Flares", "As in a flaring study: purge, gas and baseline.", {}, rare=True)
    compressor: Compressor = key("Compressor")
    gas: FlowingGas = key("Gas")
    benefits: Benefits | None = key("Benefits", default=None)
    costs: CompressorCosts | None = key("Costs", default=None)
    emissions: Emissions = key("Flare emissions", "For the CO₂e avoided.", {}, rare=True)

    @model_validator(mode="after")
    def _one_record(self) -> Self:
        if not given(self, "meters", "log"):
            blame({"log": "log-or-meters"})
        return self


STUDY = CompressorStudy
