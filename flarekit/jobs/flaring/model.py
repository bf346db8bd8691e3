"""The keys of a flaring study."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from flarekit.core import measures as m
from flarekit.core.errors import BadValueError, finding
from flarekit.core.measures import Quantity
from flarekit.core.model import (
    Duration,
    GasFlow,
    Model,
    Name,
    Number,
    Share,
    Takes,
    Whole,
    blame,
    context_of,
    key,
)
from flarekit.emissions import flare
from flarekit.inputs.gas import GasInput
from flarekit.inputs.study import Study
from flarekit.jobs.flaring.periods import find_zone, parse_day_start, parse_period
from flarekit.tables.cells import identity
from flarekit.tables.source import TableSource


def _month(typed: str) -> str:
    period = parse_period(typed)
    if period.first != period.last:
        raise BadValueError("not-one-month", typed=typed)
    return period.first


def _time_of_day(typed: object) -> str:
    hours, minutes = divmod(round(parse_day_start(str(typed)) / 60), 60)
    return f"{hours:02}:{minutes:02}"


Month = Annotated[Name, AfterValidator(_month)]
PeriodName = Annotated[Name, AfterValidator(lambda typed: str(parse_period(typed)))]
TimeZone = Annotated[str, AfterValidator(lambda name: find_zone(name) and name)]
TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Rate = Annotated[Quantity, Takes(m.GAS_FLOW, m.MASS_FLOW, sign="not negative")]
GasPrice = Annotated[Quantity, Takes(m.ENERGY_PRICE, m.GAS_PRICE, m.MASS_PRICE, sign="not negative")]
CarbonPrice = Annotated[Quantity, Takes(m.MASS_PRICE, sign="not negative")]


class MeterRules(Model):
    interpolation: Literal["held", "linear"] | None = key(
        "Between readings", "A rate is held by default.", None
    )
    cutoff: Rate | None = key("Low-flow cut-off", "Rates below it count as zero.", None)
    max_gap: Duration | None = key("Longest gap", "A longer time between readings counts as missing.", None)
    event_threshold: Rate | None = key("Event threshold", "Rates above it make a flaring event.", None)
    blank: Literal["missing", "unchanged"] | None = key(
        "A blank cell is", "Missing by default; must be stated where most cells are blank.", None, rare=True
    )


class Tag(MeterRules):
    unit: str | None = key(
        "Unit", "A rate, or a volume or mass for a totaliser. The header's if left out.", None
    )
    flare: Name | None = key("Flare", "The flare that it measures; the tag's name if left out.", None)
    source: Name | None = key("Source", "Where all its gas comes from, if there is no log.", None, rare=True)
    rollover: Number | None = key(
        "Rolls over at", "The reading at which a totaliser returns to zero.", None, gt=0
    )
    resets: bool = key(
        "Is reset", "Every fall of this totaliser is a reset, as at each midnight.", False, rare=True
    )

    @field_validator("unit")
    @classmethod
    def _metered(cls, unit: str | None, info: ValidationInfo) -> str | None:
        if unit is not None:
            m.match_unit(unit, (m.GAS_FLOW, m.MASS_FLOW, m.GAS_VOLUME, m.MASS), context_of(info).reference)
        return unit


class Meters(MeterRules):
    readings: TableSource = key("Readings", "A time column and a column a tag; or time, tag and value.")
    tags: dict[str, Tag] = key("Tags", "The meters to add up. Every column with a gas unit if left out.", {})
    good_quality: list[Name] = key(
        "Good qualities", "The values of a quality column that are good.", [], rare=True
    )


class Startups(Model):
    count: Whole = key("Start-ups in the period", ge=0, le=10**6)
    flow: GasFlow = key("Flow flared by a start-up")
    duration: Duration = key("Duration of a start-up")


class SelfConsumption(Model):
    streams: TableSource = key("Streams", "Month, stream, role, quantity and gross heating value.")
    design: Share | None = key(
        "Design self-consumption", default=None, syntax="One value, or a table of month = value."
    )
    design_by_month: dict[Month, Share] = key(
        "Design by month", "Overrides `design` in those months.", {}, rare=True
    )
    max_unaccounted: Share = key(
        "Largest unaccounted share", "Of the energy in; more is warned of.", "2 %", rare=True
    )

    @model_validator(mode="before")
    @classmethod
    def _design_table(cls, value: Any) -> Any:
        if (
            isinstance(value, dict)
            and isinstance(value.get("design"), dict)
            and "design_by_month" not in value
        ):
            return value | {"design": None, "design_by_month": value["design"]}
        return value


class Emissions(Model):
    tier: Literal[1, 2, 3] = key("Tier", "Of 40 CFR 98.233(n); sets both efficiencies.", 1)
    destruction_efficiency: Share | None = key(
        "Destruction efficiency", "Replaces the tier's.", None, rare=True
    )
    combustion_efficiency: Share | None = key(
        "Combustion efficiency", "1.5 points below the destruction efficiency if left out.", None, rare=True
    )
    unlit_share: Share = key("Unlit share", "Of the gas, sent while the flare was out.", "0 %")
    gwp: Literal["AR4", "AR5", "AR6"] = key("Warming potentials", "The IPCC report, over 100 years.", "AR6")

    @property
    def destruction(self) -> float:
        return (
            flare.TIERS[self.tier][0]
            if self.destruction_efficiency is None
            else float(self.destruction_efficiency)
        )

    @property
    def combustion(self) -> float:
        return (
            max(self.destruction - flare.COMBUSTION_SHORTFALL, 0.0)
            if self.combustion_efficiency is None
            else float(self.combustion_efficiency)
        )

    def factors(self, gas: GasInput | None) -> dict[str, float]:
        """Give the kg of each substance that one Nm³ of a gas emits."""
        burning = flare.Burning(self.destruction, self.combustion, self.unlit_share)
        if gas is None or gas.mixture is None:
            return flare.emission_factors(
                None, 0.0, gas.gross_value() if gas else None, 0.0, burning, self.gwp
            )
        heat = gas.gross_value(), gas.net_value() or 0.0
        return flare.emission_factors(gas.mixture, gas.fluid().moles_per_nm3, *heat, burning, self.gwp)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.combustion > self.destruction + 1e-12:
            blame({"combustion_efficiency": "combustion-above-destruction"})
        return self


class Categories(Model):
    routine: list[Name] = key("Routine sources", default=[])
    safety: list[Name] = key("Safety sources", "Purge, pilots, emergency blowdown.", [])
    non_routine: list[Name] = key("Non-routine sources", "Sources that are not listed count here too.", [])

    @model_validator(mode="after")
    def _once_each(self) -> Self:
        for name, sources in self:
            for source in sources:
                if self.of(source) != name.replace("_", "-"):
                    blame({name: finding("source-in-two-categories", source=source)})
        return self

    def of(self, source: str) -> str | None:
        listed = (name for name, sources in self if identity(source) in map(identity, sources))
        return next((name.replace("_", "-") for name in listed), None)


class Correction(Model):
    month: Month = key("Month")
    source: Name = key("Source")
    volume: Annotated[Quantity, Takes(m.GAS_VOLUME, m.MASS, sign="any")] = key(
        "Volume", "Negative to take gas off."
    )
    reason: str = key("Reason", min_length=1)


class Targets(Model):
    flared_volume: Annotated[Quantity, Takes(m.GAS_VOLUME)] | None = key(
        "Flared volume a month", default=None
    )
    co2e: Annotated[Quantity, Takes(m.MASS)] | None = key("CO₂e a month", default=None)
    flaring_share_of_feed: Share | None = key("Flaring, share of feed", default=None)
    self_consumption: Share | None = key("Self-consumption", default=None)


class Prices(Model):
    gas: GasPrice | None = key("Gas price", "By gross energy, volume or mass.", None)
    carbon: CarbonPrice | None = key("Carbon price", "A tonne of CO₂e.", None)
    flaring_tax: GasPrice | None = key("Flaring tax", "By volume, mass or gross energy.", None)
    tax_exempt: list[Name] = key("Exempt from the tax", "Sources or categories.", [])


class FlaringStudy(Study):
    period: PeriodName | None = key(
        "Period", "2019-01, 2019-Q1, 2019 or 2019-01..2019-06. All the data if left out.", None
    )
    language: Literal["en", "fr"] = key("Language of the report", default="en")
    time_zone: TimeZone | None = key("Time zone", 'Of the plant, like "Africa/Algiers".', None, rare=True)
    day_start: TimeOfDay | None = key(
        "Day starts at",
        'Days and months are cut at this time, like "06:00". Midnight if left out.',
        None,
        rare=True,
    )
    log: TableSource | None = key("Flare log", "Volumes, masses or timed rates, by source.", None)
    meters: Meters | None = key("Meters", "Historian exports. With a log, they give the total.", None)
    gas: GasInput | None = key("Gas", "What is flared; gives energy and emissions.", None)
    gas_by_source: dict[str, GasInput] = key(
        "Gas by source", "For a source with a gas of its own.", {}, rare=True
    )
    gas_by_month: dict[Month, GasInput] = key(
        "Gas by month", "Replaces `gas` from that month on.", {}, rare=True
    )
    self_consumption: SelfConsumption | None = key("Energy balance", default=None)
    startups: Startups | None = key("Start-up estimate", default=None)
    emissions: Emissions | None = key("Emissions", "Tier 1 and AR6 if left out.", None)
    categories: Categories | None = key("Categories", "For rows that the log does not classify.", None)
    corrections: list[Correction] = key("Corrections", default=[])
    targets: Targets | None = key("Targets", default=None)
    prices: Prices | None = key("Prices", default=None)
    previous_report: TableSource | None = key(
        "Earlier report", "The JSON of a report that was issued.", None, rare=True
    )

    _lends_its_log: bool = PrivateAttr(False)

    @property
    def day_start_seconds(self) -> float:
        return parse_day_start(self.day_start) if self.day_start else 0.0

    @model_validator(mode="wrap")
    @classmethod
    def _rules_for_the_log(cls, value: Any, validate: Callable[[Any], Self]) -> Self:
        """A meter's export that is given as the log takes the rules under [meters]."""
        meters = value.get("meters") if isinstance(value, dict) else None
        if not (isinstance(meters, dict) and meters and "readings" not in meters and value.get("log")):
            return validate(value)
        study = validate(value | {"meters": meters | {"readings": value["log"]}})
        study._lends_its_log = True
        return study

    @property
    def lends_its_log(self) -> bool:
        """Whether [meters] names no readings, and has the log's file in their place."""
        return self._lends_its_log

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if self.log is None and self.meters is None:
            blame({"log": "no-log-or-meters"})
        return self


STUDY = FlaringStudy
