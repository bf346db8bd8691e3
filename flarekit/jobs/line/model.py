"""The keys of a line study."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from flarekit.core import measures as m
from flarekit.core.measures import Quantity
from flarekit.core.model import (
    Efficiency,
    Length,
    Name,
    Offset,
    Pressure,
    Takes,
    Temperature,
    blame,
    given,
    key,
)
from flarekit.hydraulics.friction import GAS_LAWS, Law, is_renouard
from flarekit.hydraulics.march import Thermal
from flarekit.hydraulics.pipes import series
from flarekit.hydraulics.renouard import RenouardLaw
from flarekit.inputs.limits import FlowLimits
from flarekit.inputs.line import LineGas, LineSettings
from flarekit.inputs.liquid import LiquidInput
from flarekit.inputs.pipe import FittedPipe


class SegmentInput(FittedPipe):
    name: Name = key("Name", default="")
    length: Length = key("Length")
    rise: Offset = key("Rise", "Outlet above inlet; negative downhill.", "0 m")

    @model_validator(mode="after")
    def _slope(self) -> Self:
        if abs(self.rise) > self.length * (1 + 1e-9):
            blame({"rise": "a segment cannot rise or fall by more than its length. Check both."})
        return self


class LineStudy(LineSettings):
    flow: Annotated[Quantity, Takes(m.GAS_FLOW, m.MASS_FLOW, m.VOLUME_FLOW)] | None = key(
        "Flow", "Give two of the flow and the pressures for the third, or all three for the pipe.", None
    )
    inlet_pressure: Pressure | None = key("Inlet pressure", default=None)
    outlet_pressure: Pressure | None = key("Outlet pressure", default=None)
    temperature: Temperature | None = key("Inlet temperature", "Needed for a gas.", None)
    series: Annotated[str, AfterValidator(lambda name: series(name)[0].series)] | None = key(
        "Series to choose from", 'When sizing: "Sch 40" or that of the pipes given.', None, rare=True
    )
    friction: Literal[Law, RenouardLaw] = key(
        "Friction law", "Weymouth, Panhandle and Renouard are for gas only.", "colebrook", rare=True
    )
    efficiency: Efficiency = key(
        "Pipeline efficiency", "Scales the flow for a given friction loss.", "100 %", rare=True
    )
    segments: list[SegmentInput] = key("Segments", "In the order of the flow.", min_length=1, max_length=500)
    gas: LineGas | None = key("Gas", default=None)
    liquid: LiquidInput | None = key("Liquid", default=None)
    limits: FlowLimits = key("Limits", "They decide the pipe when sizing, and otherwise warn.", {})

    @property
    def thermal_model(self) -> Thermal:
        unstated = self.thermal is None and self.heat_transfer is None
        return (
            "isothermal"
            if unstated and (self.liquid or is_renouard(self.friction))
            else super().thermal_model
        )

    @model_validator(mode="after")
    def _well_posed(self) -> Self:
        faults = self.setting_faults(self.gas, self.limits)
        ends = ("flow", "inlet_pressure", "outlet_pressure")
        stated = given(self, *ends)
        if len(stated) < 2:
            faults[next(name for name in ends if name not in stated)] = (
                "give two of flow, inlet_pressure and outlet_pressure, or all three to size the pipe."
            )
        if len(given(self, "gas", "liquid")) != 1:
            faults["gas"] = "give either a [gas] or a [liquid]."
        elif self.temperature is None and (self.gas or self.thermal_model == "exchange"):
            faults["temperature"] = "this is missing. Add the temperature at the inlet."
        if self.flow and self.flow.unit and self.flow.measure is (m.VOLUME_FLOW if self.gas else m.GAS_FLOW):
            faults["flow"] = self.flow.unit.name + (
                " does not say at which conditions the gas is counted. "
                "Write Nm3/h (0 °C), Sm3/h (15 °C) or a mass flow."
                if self.gas
                else " is a flow of gas. Write m3/h or a mass flow."
            )
        if self.liquid and (self.friction in GAS_LAWS or is_renouard(self.friction)):
            faults["friction"] = f"{self.friction} is a law for gas. Use colebrook."
        elif is_renouard(self.friction) and (self.method == "hand" or self.thermal_model != "isothermal"):
            faults["friction"] = (
                "Renouard's formula is a whole method, at one temperature. "
                "Remove method, thermal and heat_transfer, or use colebrook."
            )
        boiling = self.liquid and self.liquid.vapour_pressure
        if boiling and self.inlet_pressure and self.inlet_pressure <= boiling:
            faults["liquid.vapour_pressure"] = (
                "at the inlet's pressure this liquid already boils. Check both."
            )
        for number, segment in enumerate(self.segments, 1):
            if len(stated) == 2 and not segment.is_sized:
                faults[f"segments[{number}].pipe"] = (
                    "give the segment a pipe or a bore; or give the flow and both pressures to have it sized."
                )
        if not any(segment.length or segment.k or segment.fittings for segment in self.segments):
            faults["segments"] = "the line has no length and no fittings. Give it one or the other."
        blame(faults)
        return self


STUDY = LineStudy
