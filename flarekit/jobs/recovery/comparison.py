"""The options as a result shows them."""

from dataclasses import replace

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.common.report import report_bill
from flarekit.jobs.flaring.emissions import describe_emissions
from flarekit.jobs.recovery.appraisal import MONEY_COLUMNS, Appraiser
from flarekit.jobs.recovery.choice import describe, recommend, within_pressure_limits
from flarekit.jobs.recovery.options import Option, assess, find_options
from flarekit.jobs.recovery.plant import Plant
from flarekit.jobs.recovery.startups import Year
from flarekit.jobs.recovery.transfers import Sweep, build_columns
from flarekit.jobs.recovery.uncertainty import report_uncertainty
from flarekit.jobs.recovery.walls import report_walls

_LIKELY = 0.9
_NUMBER = Column("option")
_GAINS = (
    Column("recovered_volume"),
    Column("recovered_worst_pair", "By the worst pair", m.YEARLY_GAS),
    Column("recovered_best_pair", "By the best pair", m.YEARLY_GAS),
    Column("recovered_share", "Share of start-up gas", m.SHARE),
    Column("recovered_energy", "Energy recovered", m.YEARLY_ENERGY, brief=False),
    Column("co2e_avoided"),
    Column("self_consumption_change", "Change in self-consumption", m.SHARE),
)
_ODDS = (
    Column("probability", "Chance that every pair works", m.SHARE),
    *(Column(f"recovered_p{rank}", f"Recovered, P{rank}", m.YEARLY_GAS) for rank in (10, 50, 90)),
)


def report_options(builder: ResultBuilder, plant: Plant, swept: Sweep, year: Year | None) -> Option | None:
    """Compare the options, and return the one that is recommended."""
    study = plant.study
    design_flow = max(*plant.flows, year.peak if year else 0.0)
    appraiser = Appraiser(plant.gas, study.emissions, study.benefits, study.costs)
    options = find_options(plant, swept, design_flow)
    assess(plant, options, year, appraiser)
    best, sentence = recommend(plant, options)
    if len(options) > 1 or study.costs:
        builder.say(sentence)
    builder.note(
        text(
            "Options are compared at {flow}, the highest of the listed and start-up flows.",
            flow=Quantity(design_flow / plant.normal_density, m.GAS_FLOW),
        )
    )
    if study.uncertainty:
        shown = best or max(options, key=lambda option: option.row["max_flow"])
        report_uncertainty(builder, plant, study.uncertainty, options, shown, year)
    if year:
        builder.figure(
            "startup_volume", year.flared / plant.normal_density, "Flared by start-ups", m.YEARLY_GAS
        )
        appraiser.describe(builder)
        if plant.gas.mixture:
            describe_emissions(builder, study.emissions)
    if best:
        _report_best(builder, options, best)
    _tables(builder, plant, options, best)
    report_walls(builder, plant, [(option.build, option.highest_pressure) for option in options])
    if not all(within_pressure_limits(plant, option) for option in options):
        message = (
            "A stated pressure is beyond limits.max_sender_pressure or limits.min_receiver_pressure, "
            "so the options that use it are not recommended."
        )
        builder.warn_in_words("pressure-limit", text(message))
    return best


def _report_best(builder: ResultBuilder, options: list[Option], best: Option) -> None:
    if len(options) > 1:
        builder.figure("recommended_option", best.row["option"], "Recommended option", m.COUNT)
        builder.figure("recommended_header", best.row["header"], "Recommended header", headline=True)
    for column in (_GAINS[0], *_GAINS[-2:], *MONEY_COLUMNS, *_ODDS):
        builder.figure(
            column.name,
            best.row.get(column.name),
            column.label,
            column.measure,
            headline=column.name in ("recovered_volume", "npv"),
        )
    if best.bill:
        report_bill(builder, best.bill, "Costs of the recommended option")
    if best.change != "none":
        message = (
            "The recommended option moves a train's pressure, and that is taken to cost nothing. "
            "Confirm with operations that the train can run there."
        )
        builder.warn_in_words("pressure-change", text(message))
    chance = best.row.get("probability", 1.0)
    if chance < _LIKELY:
        surest = max(options, key=lambda option: option.row["probability"])
        message = "In the recommended option every pair takes the full flow in only {chance} of the samples."
        if surest is not best and surest.row["probability"] > chance:
            message += " Option {option} is the surest, at {best}."
        odds = {"chance": Quantity(chance, m.SHARE), "best": Quantity(surest.row["probability"], m.SHARE)}
        builder.warn_in_words("uncertain-capacity", text(message, option=surest.row["option"], **odds))


def _tables(builder: ResultBuilder, plant: Plant, options: list[Option], best: Option | None) -> None:
    rows = [
        option.row | {"description": describe(plant, option), "recommended": option is best}
        for option in options
    ]

    def varies(name: str) -> bool:
        return len({row[name] for row in rows}) > 1

    hydraulics = [
        _NUMBER,
        Column("description", "Description", brief=False),
        *build_columns(plant),
        Column("bore", "Header bore", brief=False),
        Column("parallel", "Second pipe", brief=False),
        Column("change", "Change", brief=False),
        Column("sender_pressure", "Sender", brief=varies("sender_pressure")),
        Column("receiver_pressure", "Receiver", brief=varies("receiver_pressure")),
        Column("flow", brief=False),
        Column("feasible_pairs"),
        Column("worst_margin"),
        Column("max_flow"),
        Column("wall_ok", "Wall holds", brief=not all(row["wall_ok"] for row in rows)),
        Column("steel", "New steel", brief=False),
    ]
    # Scripts get everything in one table; people get it in parts that fit a page.
    rest = [
        replace(one, brief=one.name in ("recovered_volume", "npv"))
        for one in (*_GAINS, *MONEY_COLUMNS, *_ODDS)
    ]
    title = text("Options at {flow}", flow=Quantity(options[0].row["flow"], m.GAS_FLOW))
    columns = [*hydraulics, *rest, Column("recommended", "Best")]
    if len(rows) > 1 or "recovered_volume" in rows[0]:
        builder.table("options", builder.display.say(title), rows, columns)
    else:
        builder.table("options", "Options", rows, columns, "detail")
    for name, heading, part in (
        ("option_gains", "Gas recovered by each option", _GAINS),
        ("option_economics", "Economics of each option", MONEY_COLUMNS),
        ("option_odds", "Uncertainty of each option", _ODDS),
    ):
        if part[0].name in rows[0]:
            builder.table(name, heading, rows, [_NUMBER, Column("header"), *part], "detail")
