"""Why self-consumption is off design: the bridge, the trains, and what load and weather explain."""

import math

import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.flaring.calculate.bridge import FLARE, UNACCOUNTED, VENTS, Bridge
from flarekit.jobs.flaring.calculate.energy_baseline import LEAST_R_SQUARED, MOST_SCATTER, EnergyBaselines
from flarekit.jobs.flaring.calculate.ledger import OWN_LABELS, UNSPECIFIED
from flarekit.jobs.flaring.report.comparison import MONTH, RATIOS, month_runs

_OWN_ITEMS = (FLARE, VENTS, UNACCOUNTED, *OWN_LABELS)
_ITEM, _TRAIN = Column("item", words=_OWN_ITEMS), Column("train", words=OWN_LABELS)
_KIND = Column("kind", "Kind", words=True, brief=False)


def report_bridge(builder: ResultBuilder, bridge: Bridge) -> None:
    def from_design(summed: bool) -> list[Column]:
        return [
            _ITEM,
            _KIND,
            Column("design", "Design", m.SHARE, summed=summed),
            Column("actual", "Actual", m.SHARE, summed=summed),
            Column("gap", "Above design", m.POINTS, summed=summed),
            Column("gap_energy", "Energy above design", m.ENERGY, summed=summed),
        ]

    builder.table("bridge", "From design to actual self-consumption", bridge.from_design, from_design(True))
    if len(bridge.from_design):
        _name_the_largest(builder, bridge.from_design)
        builder.note("The design that no item has is set against the unaccounted part.")
    if bridge.without_design:
        builder.note(
            "With no design of their own, these consumers count whole as a gap: {items:and}.",
            items=bridge.without_design,
        )
    columns = [
        _ITEM,
        _KIND,
        Column("previous", "Month before", m.SHARE, summed=True),
        Column("actual", "Actual", m.SHARE, summed=True),
        Column("change", "Change", m.POINTS, summed=True),
    ]
    builder.table(
        "monthly_bridge", "Self-consumption against the month before", bridge.from_previous, columns
    )
    energies = [Column("fuel", "Consumers", m.ENERGY), Column("flared", "Flared and vented", m.ENERGY)]
    energies.append(Column("share", "Both, of the plant's energy in"))
    ratios = [one for one in RATIOS if one.name != "design_self_consumption"]
    columns = [_TRAIN, *ratios[:2], *energies, *ratios[2:]]
    builder.table("balance_by_train", "Self-consumption by train", bridge.trains, columns)
    columns = [_TRAIN, *from_design(False)]
    builder.table(
        "bridge_by_train", "From design to actual, by train", bridge.trains_from_design, columns, "detail"
    )
    if len(bridge.trains):
        builder.note(
            "A train has a self-consumption if it has its own feed and product, and takes the plant's design. "
            "Streams and flaring that name no train are not shared out."
        )


def _item_name(item: str) -> Text | str:
    return text(item) if item in _OWN_ITEMS else item


def _name_the_largest(builder: ResultBuilder, items: pd.DataFrame) -> None:
    """Name the item that does most to take self-consumption to the side of its design on which it is."""
    gap = items["gap"].sum()
    if abs(gap) >= m.SHARE.resolution / 2:
        largest = items.iloc[(items["gap"] * gap).argmax()]
        builder.say(
            "The gap is {gap}; its largest part is {item}, with {part}.",
            gap=Quantity(gap, m.POINTS),
            item=_item_name(largest["item"]),
            part=Quantity(largest["gap"], m.POINTS),
        )


_THREE_DECIMALS = m.Measure("number", "", resolution=1e-3)
_BY_HOUR = m.Measure("energy by running hour", "GJ/h", "MMBtu/h")
_BY_DEGREE = m.Measure("energy by degree", "GJ/K", "MMBtu/K")


def report_energy_baselines(builder: ResultBuilder, baselines: EnergyBaselines) -> None:
    if baselines.fits.empty:
        return
    labels = [Column("item", "Consumer"), *[_TRAIN] * bool((baselines.fits["train"] != UNSPECIFIED).any())]
    if baselines.gap:
        load, weather, rest = (
            Quantity(baselines.gap[name], m.POINTS) for name in ("load", "weather", "rest")
        )
        builder.figure("gap_from_load", load, "Explained by load", m.POINTS)
        builder.figure("gap_from_weather", weather, "Explained by weather", m.POINTS)
        builder.figure("gap_unexplained", rest, "Gap that load and weather do not explain", m.POINTS)
        if not math.isnan(rest):
            message = "Of the gap, load explains {load} and weather {weather}; {rest} remain."
        else:
            message = "Against the energy baseline, load explains {load} and weather {weather}."
        builder.say(message, load=load, weather=weather, rest=rest)
    columns = [
        Column("baseline", "In the baseline", m.SHARE, summed=True),
        Column("load", "Load", m.POINTS, summed=True),
        Column("weather", "Weather", m.POINTS, summed=True),
        Column("unexplained", "Unexplained", m.POINTS, summed=True),
        Column("actual", "Actual", m.SHARE, summed=True),
        Column("margin", "Margin of the fit", m.POINTS),
    ]
    builder.table("load_and_weather", "What load and weather explain", baselines.split, [*labels, *columns])
    columns = [
        Column("months", "Months", m.COUNT),
        Column("constant", "Constant", m.ENERGY),
        Column("per_output", "Of the energy out", m.SHARE),
        Column("per_running_hours", "Each running hour", _BY_HOUR),
        Column("per_ambient_temperature", "Each degree", _BY_DEGREE),
        Column("mean_temperature", "Degrees from", m.TEMPERATURE),
        Column("r_squared", "R²", _THREE_DECIMALS),
        Column("scatter", "CV(RMSE)", m.SHARE),
        Column("supported", "Usable"),
    ]
    builder.table("energy_baselines", "Energy baselines, for one month", baselines.fits, [*labels, *columns])
    columns = [
        MONTH,
        Column("actual", "Actual", m.ENERGY),
        Column("expected", "Expected", m.ENERGY),
        Column("cusum", "Energy above expected, summed", m.ENERGY),
    ]
    builder.table("cusum", "CUSUM of the consumers", baselines.cusum, [*labels, *columns], "data")
    builder.note(
        "Each consumer's monthly energy is fitted by least squares to the energy out, the running hours and the "
        "ambient temperature, over {months:all} (an energy baseline, after ISO 50006). A variable is kept if it is "
        "significant at 90 %. A fit is used if its R² is at least {r_squared}, its F test passes at 99 % and "
        "its CV(RMSE) at most {scatter}. "
        "Load and weather are counted from the baseline's mean conditions, not from the design's; the margin is a "
        "95 % prediction interval.",
        months=month_runs(baselines.months),
        r_squared=LEAST_R_SQUARED,
        scatter=Quantity(MOST_SCATTER, m.SHARE),
    )
    if baselines.overlaps_period:
        builder.note(
            "The period is itself part of the energy baseline, which makes its unexplained part smaller."
        )
