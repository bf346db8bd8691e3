"""The options as a result shows them."""

from dataclasses import replace

from flarekit import measures as m
from flarekit.flaring.emissions import describe_emissions
from flarekit.inputs.costs import report_bill
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.recovery.appraisal import MONEY_COLUMNS, Appraiser
from flarekit.recovery.choice import describe, recommend, within_pressure_limits
from flarekit.recovery.options import Option, assess, find_options
from flarekit.recovery.plant import Plant
from flarekit.recovery.startups import Year
from flarekit.recovery.transfers import Sweep, build_columns
from flarekit.recovery.uncertainty import report_uncertainty
from flarekit.recovery.walls import report_walls
from flarekit.result import Column, Draft

_LIKELY = 0.9
_NUMBER = Column("option", "Option", m.COUNT)
_GAINS = (
    Column("recovered_volume", "Recovered", m.YEARLY_GAS),
    Column("recovered_worst_pair", "By the worst pair", m.YEARLY_GAS),
    Column("recovered_best_pair", "By the best pair", m.YEARLY_GAS),
    Column("recovered_share", "Share of start-up gas", m.SHARE),
    Column("recovered_energy", "Energy recovered", m.YEARLY_ENERGY, brief=False),
    Column("co2e_avoided", "CO₂e avoided", m.YEARLY_MASS),
    Column("self_consumption_change", "Change in self-consumption", m.SHARE),
)
_ODDS = (
    Column("probability", "Chance that every pair works", m.SHARE),
    *(Column(f"recovered_p{rank}", f"Recovered, P{rank}", m.YEARLY_GAS) for rank in (10, 50, 90)),
)


def report_options(draft: Draft, plant: Plant, swept: Sweep, year: Year | None) -> Option | None:
    """Compare the options, and return the one that is recommended."""
    study = plant.study
    design_flow = max(*plant.flows, year.peak if year else 0.0)
    appraiser = Appraiser(plant.gas, study.emissions, study.benefits, study.costs)
    options = find_options(plant, swept, design_flow)
    assess(plant, options, year, appraiser)
    best, sentence = recommend(plant, options)
    if len(options) > 1 or study.costs:
        draft.say(sentence)
    draft.note(
        text(
            "Options are compared at {flow}, the highest of the listed and start-up flows.",
            flow=Quantity(design_flow / plant.normal_density, m.GAS_FLOW),
        )
    )
    if study.uncertainty:
        shown = best or max(options, key=lambda option: option.row["max_flow"])
        report_uncertainty(draft, plant, study.uncertainty, options, shown, year)
    if year:
        draft.figure(
            "startup_volume", "Flared by start-ups", year.flared / plant.normal_density, m.YEARLY_GAS
        )
        appraiser.describe(draft)
        if plant.gas.mixture:
            describe_emissions(draft, study.emissions)
    if best:
        _report_best(draft, options, best)
    _tables(draft, plant, options, best)
    report_walls(draft, plant, [(option.build, option.highest_pressure) for option in options])
    if not all(within_pressure_limits(plant, option) for option in options):
        message = (
            "A stated pressure is beyond limits.max_sender_pressure or limits.min_receiver_pressure, "
            "so the options that use it are not recommended."
        )
        draft.warn("pressure-limit", text(message))
    return best


def _report_best(draft: Draft, options: list[Option], best: Option) -> None:
    if len(options) > 1:
        draft.figure("recommended_option", "Recommended option", best.row["option"], m.COUNT)
        draft.figure("recommended_header", "Recommended header", best.row["header"], headline=True)
    for column in (_GAINS[0], *_GAINS[-2:], *MONEY_COLUMNS, *_ODDS):
        draft.figure(
            column.name,
            column.label,
            best.row.get(column.name),
            column.measure,
            headline=column.name in ("recovered_volume", "npv"),
        )
    if best.bill:
        report_bill(draft, best.bill, "Costs of the recommended option")
    if best.change != "none":
        message = (
            "The recommended option moves a train's pressure, and that is taken to cost nothing. "
            "Confirm with operations that the train can run there."
        )
        draft.warn("pressure-change", text(message))
    chance = best.row.get("probability", 1.0)
    if chance < _LIKELY:
        surest = max(options, key=lambda option: option.row["probability"])
        message = "In the recommended option every pair takes the full flow in only {chance} of the samples."
        if surest is not best and surest.row["probability"] > chance:
            message += " Option {option} is the surest, at {best}."
        odds = {"chance": Quantity(chance, m.SHARE), "best": Quantity(surest.row["probability"], m.SHARE)}
        draft.warn("uncertain-capacity", text(message, option=surest.row["option"], **odds))


def _tables(draft: Draft, plant: Plant, options: list[Option], best: Option | None) -> None:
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
        Column("bore", "Header bore", m.DIAMETER, brief=False),
        Column("parallel", "Second pipe", brief=False),
        Column("change", "Change", brief=False),
        Column("sender_pressure", "Sender", m.PRESSURE, brief=varies("sender_pressure")),
        Column("receiver_pressure", "Receiver", m.PRESSURE, brief=varies("receiver_pressure")),
        Column("flow", "Flow", m.GAS_FLOW, brief=False),
        Column("feasible_pairs", "Feasible pairs", m.COUNT),
        Column("worst_margin", "Worst margin", m.PRESSURE_DIFFERENCE),
        Column("max_flow", "Worst-pair capacity", m.GAS_FLOW),
        Column("wall_ok", "Wall holds", brief=not all(row["wall_ok"] for row in rows)),
        Column("steel", "New steel", m.MASS, brief=False),
    ]
    # Scripts get everything in one table; people get it in parts that fit a page.
    rest = [
        replace(one, brief=one.name in ("recovered_volume", "npv"))
        for one in (*_GAINS, *MONEY_COLUMNS, *_ODDS)
    ]
    title = text("Options at {flow}", flow=Quantity(options[0].row["flow"], m.GAS_FLOW))
    columns = [*hydraulics, *rest, Column("recommended", "Best")]
    if len(rows) > 1 or "recovered_volume" in rows[0]:
        draft.table("options", draft.display.say(title), rows, columns)
    else:
        draft.table("options", "Options", rows, columns, "detail")
    for name, heading, part in (
        ("option_gains", "Gas recovered by each option", _GAINS),
        ("option_economics", "Economics of each option", MONEY_COLUMNS),
        ("option_odds", "Uncertainty of each option", _ODDS),
    ):
        if part[0].name in rows[0]:
            draft.table(name, heading, rows, [_NUMBER, Column("header", "Header"), *part], "detail")
