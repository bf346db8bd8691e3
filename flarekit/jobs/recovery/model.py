"""The keys of a recovery study."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import AfterValidator, Field, field_validator, model_validator

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.constants import YEAR
from flarekit.core.errors import BadValueError, Finding, finding
from flarekit.core.measures import Quantity
from flarekit.core.model import (
    Duration,
    GasFlow,
    Length,
    Model,
    Name,
    Number,
    Offset,
    OneOrMore,
    Pressure,
    PressureDifference,
    Roughness,
    Share,
    Takes,
    Temperature,
    Thickness,
    Whole,
    blame,
    given,
    key,
)
from flarekit.core.numerals import split_number
from flarekit.hydraulics.friction import Law
from flarekit.inputs.costs import PIPE_STOCKS, Costs
from flarekit.inputs.limits import FlowLimits
from flarekit.inputs.line import LineGas, LineSettings
from flarekit.inputs.pipe import FittedPipe, PipeInput
from flarekit.jobs.flaring.model import (
    CarbonPrice,
    Emissions,
    Flare,
    GasPrice,
    Meters,
    PeriodName,
    Rate,
    TimeZone,
)
from flarekit.tables.source import TableSource

T = TypeVar("T")


def _ascending(ends: list[Quantity]) -> list[Quantity]:
    if ends[0].measure is not ends[1].measure:
        raise BadValueError("range-of-two-kinds")
    if ends[0] > ends[1]:
        raise BadValueError("range-descends")
    return ends


Range = Annotated[list[T], Field(min_length=2, max_length=2), AfterValidator(_ascending)]


class Train(Model):
    """A position in quotes, or a table of these keys."""

    position: Length = key("Position", "Of its tie-in along the header.")
    elevation: Offset = key("Elevation", "Of its tie-in.", "0 m", rare=True)
    sender_pressure: Pressure | None = key("Sender pressure", "Replaces the study's.", None)
    receiver_pressure: Pressure | None = key("Receiver pressure", "Replaces the study's.", None)
    spare_capacity: Rate | None = key("Spare capacity", "The most that it can take in.", None)
    in_service: bool = key("In service", default=True)

    @model_validator(mode="before")
    @classmethod
    def _from_position(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"position": value}


class Alternative(PipeInput):
    """A pipe's name or a bore in quotes, or a table of these keys."""

    name: Name = key("Name", "Its label in the results.", "")
    parallel: bool = key("In parallel", "For a header: a second pipe, not a replacement.", False)

    @model_validator(mode="before")
    @classmethod
    def _from_size(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        unit = split_number(value)[1]
        if unit in ("in", '"'):
            raise BadValueError("alternative-size-or-bore", size=value)
        return {"bore" if unit in ("mm", "cm", "m") else "pipe": value}

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if not self.is_sized:
            blame({"pipe": "alternative-not-sized"})
        return self

    def is_same_as(self, other: "Alternative") -> bool:
        traits = ("inside", "wall_roughness", "friction_factor", "parallel")
        return all(getattr(self, name) == getattr(other, name) for name in traits)

    @property
    def label(self) -> str:
        return self.name or "second " * self.parallel + self.size_label()


class HeaderInput(FittedPipe):
    name: Name = key("Name", "Its label in the results.", "", rare=True)
    alternatives: list[Alternative] = key("Alternatives", "Other sizes to compare.", [])

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if not self.is_sized:
            blame({"pipe": "header-not-sized"})
        labels = [one.label for one in self.candidates()]
        twice = [label for label in labels if labels.count(label) > 1]
        if twice:
            blame({"alternatives": finding("alternative-twice", name=twice[0])})
        return self

    def candidates(self) -> list[Alternative]:
        """List the pipe as it is, then its alternatives, which take its roughness unless they have their own."""
        own = Alternative.model_construct(
            name=self.name, parallel=False, **{name: getattr(self, name) for name in PipeInput.model_fields}
        )
        others = [
            one.model_copy(update={"roughness": self.roughness}) if one.roughness is None else one
            for one in self.alternatives
        ]
        # Changing the pipe to one of its alternatives leaves nothing to compare with that one.
        return [own, *(one for one in others if one.name or not one.is_same_as(own))]


class BranchLine(HeaderInput):
    length: Length = key("Length")

    @field_validator("alternatives")
    @classmethod
    def _single(cls, alternatives: list[Alternative]) -> list[Alternative]:
        if any(one.parallel for one in alternatives):
            raise BadValueError("only-header-parallel")
        return alternatives


class Limits(FlowLimits):
    spare_capacity: Rate | None = key(
        "Receiver spare capacity", "For trains that state none.", None, rare=True
    )
    min_valve_drop: PressureDifference = key("Minimum control valve drop", default="0 bar", rare=True)
    max_sender_pressure: Pressure | None = key("Maximum sender pressure", "How far it may be raised.", None)
    min_receiver_pressure: Pressure | None = key(
        "Minimum receiver pressure", "How far it may be lowered.", None
    )


class StartupsInput(Model):
    per_year: Number | None = key("Start-ups per year", default=None, ge=0, le=1e5)
    flow: GasFlow | None = key("Start-up flare flow", default=None)
    duration: Duration | None = key("Start-up duration", default=None)
    recoverable_share: Share = key("Recoverable share", "Of each start-up's gas.", "100 %")
    log: TableSource | None = key(
        "Flare log", "Its timed start-ups replace the three keys above.", None, rare=True
    )
    sources: list[Name] = key(
        "Start-up sources", "In the log; those named like a start-up if left out.", [], rare=True
    )
    period: PeriodName | None = key(
        "Period of the log", "From its first month to its last if left out.", None, rare=True
    )
    time_zone: TimeZone | None = key("Time zone of the log", default=None, rare=True)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        typical = ("per_year", "flow", "duration")
        if self.log:
            blame(dict.fromkeys(given(self, *typical), "startups-and-log"))
        else:
            blame({name: "startups-key-missing" for name in typical if getattr(self, name) is None})
            if (self.per_year or 0) * (self.duration or 0) > YEAR:
                blame({"per_year": "startups-exceed-year"})
        return self


class Benefits(Model):
    gas: GasPrice | None = key("Gas price", "By gross energy, volume or mass.", None)
    carbon: CarbonPrice | None = key("Carbon price", "A tonne of CO₂e.", None)
    flaring_tax: GasPrice | None = key(
        "Flaring tax avoided", "By volume, mass or gross energy.", None, rare=True
    )


class RecoveryCosts(Costs):
    STOCKS: ClassVar[dict[str, str]] = PIPE_STOCKS | {"train": "XXX"}


class Design(Model):
    pressure: Pressure | None = key(
        "Design pressure", "110 % of the sender's gauge pressure if left out.", None
    )
    allowable_stress: Annotated[Quantity, Takes(m.STRESS)] | None = key(
        "Allowable stress", "Times the joint factor. 115 MPa for an S schedule and 138 MPa otherwise.", None
    )
    corrosion_allowance: Thickness | None = key(
        "Corrosion allowance", "None for an S schedule, else 1.5 mm.", None
    )
    valve_xt: Number = key("Control valve xT", "Its choking pressure ratio.", 0.7, gt=0, le=1)


class Uncertainty(Model):
    samples: Whole = key("Samples", default=2000, ge=10, le=bounds.SAMPLES)
    seed: Whole = key("Seed", default=0, ge=0, rare=True)
    flow: Range[GasFlow] | None = key("Flow", "Low and high, around the design flow.", None)
    sender_pressure: Range[Pressure] | None = key("Sender pressure", "Low and high.", None)
    receiver_pressure: Range[Pressure] | None = key("Receiver pressure", "Low and high.", None)
    temperature: Range[Temperature] | None = key("Temperature", "Low and high.", None)
    roughness: Range[Roughness] | None = key(
        "Roughness", "Low and high, for the header; the others scale with it.", None
    )
    fitting_losses: Range[Annotated[Quantity, Takes(m.SHARE, sign="not negative")]] | None = key(
        "Fitting losses", "Low and high, as shares of those stated, like 80 % and 150 %.", None
    )


class RecoveryStudy(LineSettings):
    flow: OneOrMore[GasFlow] = key("Flow", "To be transferred; one value or a list.")
    temperature: Temperature = key("Temperature", "Of the gas as it leaves the sender.")
    sender_pressure: OneOrMore[Pressure] = key("Sender pressure", "One value or a list.")
    receiver_pressure: Pressure = key("Receiver pressure")
    friction: Law = key("Friction law", default="colebrook", rare=True)
    plant_feed: Annotated[Quantity, Takes(m.YEARLY_GAS, m.YEARLY_ENERGY)] | None = key(
        "Plant feed per year", "Gives the effect on self-consumption.", None, rare=True
    )
    trains: dict[str, Train] = key("Trains", syntax="Name = the position of its tie-in along the header.")
    header: HeaderInput = key("Header", "Its fittings count in every transfer.")
    recovery_line: BranchLine | None = key("Recovery line", "From the sender to the header.", None)
    reinjection_line: BranchLine | None = key("Reinjection line", "From the header to the receiver.", None)
    gas: LineGas = key("Gas")
    startups: StartupsInput | None = key("Start-ups", "Give the gas recovered a year.", None)
    limits: Limits = key("Limits", "Those left out warn at usual values and do not decide.", {})
    design: Design = key("Wall and valve", default={}, rare=True)
    benefits: Benefits | None = key("Benefits", default=None)
    costs: RecoveryCosts | None = key(
        "Costs", "On new pipe only: both lines of every train, and a new header.", None
    )
    meters: Meters | None = key(
        "Flare meters", "They give the gas of start-ups that the log only times.", None, rare=True
    )
    flares: dict[str, Flare] = key("Flares", "As in a flaring study: purge and gas.", {}, rare=True)
    emissions: Emissions = key("Flare emissions", "For the CO₂e avoided.", {}, rare=True)
    uncertainty: Uncertainty | None = key("Uncertainty", default=None)

    @field_validator("trains")
    @classmethod
    def _apart(cls, trains: dict[str, Train]) -> dict[str, Train]:
        faults, ordered = {}, sorted(trains, key=lambda name: trains[name].position)
        for first, second in pairwise(ordered):
            apart = trains[second].position - trains[first].position
            if apart < 1e-3:
                faults[second] = finding("trains-coincide", first=first, second=second)
            elif abs(trains[second].elevation - trains[first].elevation) > apart:
                faults[second] = finding("trains-too-steep", first=first, second=second)
        blame(faults)
        if sum(train.in_service for train in trains.values()) < 2:
            raise BadValueError("too-few-trains")
        return trains

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        faults: dict[str, Finding | str] = dict(self.setting_faults(self.gas, self.limits))
        if (needing := given(self, "costs", "benefits", "plant_feed")) and not self.startups:
            faults["startups"] = finding("needs-startups", key=needing[0])
        if given(self, "meters", "flares") and not (self.startups and self.startups.log):
            faults[given(self, "meters", "flares")[0]] = "meters-need-startup-log"
        by_energy = self.plant_feed and self.plant_feed.measure is m.YEARLY_ENERGY
        if by_energy and not (self.gas.composition or self.gas.gross_heating_value):
            faults["plant_feed"] = "feed-needs-heating-value"
        running = sum(train.in_service for train in self.trains.values())
        pairs = running * (running - 1)
        count = pairs * len(self.flow) * len(self.sender_pressure)
        for name in ("header", "recovery_line", "reinjection_line"):
            line = getattr(self, name)
            count *= len(line.candidates()) if line else 1
            new = line.candidates()[name == "header" :] if line else []
            if (
                self.costs
                and (self.costs.uses("steel") or self.costs.uses("nominal_size_and_length"))
                and not all(one.pipe for one in new)
            ):
                faults[name] = "priced-pipe-needs-name"
        if count > bounds.SWEEP_CASES:
            faults["flow"] = finding("too-many-transfers", count=count, most=bounds.SWEEP_CASES)
        blame(faults)
        return self


STUDY = RecoveryStudy
