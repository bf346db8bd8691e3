"""The options as a result shows them."""

import numpy as np

from flarekit import measures as m
from flarekit.flaring.emissions import describe_emissions
from flarekit.inputs.costs import report_bill
from flarekit.language import text
from flarekit.lines.gas import warn_two_phase
from flarekit.measures import Quantity
from flarekit.recovery.appraisal import MONEY_COLUMNS, Appraiser
from flarekit.recovery.options import Option, assess, describe, find_options, recommend, wall_check
from flarekit.recovery.plant import Plant
from flarekit.recovery.startups import Year
from flarekit.recovery.transfers import Sweep, build_columns
from flarekit.recovery.uncertainty import report_uncertainty
from flarekit.result import Column, Draft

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


def report_options(draft: Draft, plant: Plant, swept: Sweep, year: Year | None) -> None:
    study = plant.study
    design_flow = max([*plant.flows, *(year.flows if year else ())])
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
        _report_best(draft, plant, best)
    _tables(draft, plant, options, best)
    _walls(draft, plant, options)


def _report_best(draft: Draft, plant: Plant, best: Option) -> None:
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
    assert best.capacities is not None
    running = best.cases.changed(flow=np.minimum(best.cases["flow"], best.capacities))
    marched = plant.march(running)
    margins = np.nan_to_num(marched.dew_margin, nan=np.inf)
    if margins.min() < 0:
        at = np.unravel_index(margins.argmin(), margins.shape)
        where = text("in the recommended option, from {pair}", pair=" to ".join(plant.pairs[at[1]]))
        warn_two_phase(draft, plant.gas, where, marched.dew_pressure[at], margins[at])


def _tables(draft: Draft, plant: Plant, options: list[Option], best: Option | None) -> None:
    rows = [
        option.row | {"description": describe(plant, option), "recommended": option is best}
        for option in options
    ]
    moves = {option.change for option in options}
    hydraulics = [
        _NUMBER,
        Column("description", "Description", brief=False),
        *build_columns(plant),
        Column("bore", "Header bore", m.DIAMETER, brief=False),
        Column("parallel", "Second pipe", brief=False),
        Column("change", "Change", brief=False),
        Column("sender_pressure", "Sender", m.PRESSURE),
        Column("receiver_pressure", "Receiver", m.PRESSURE, brief="lower receiver" in moves),
        Column("flow", "Flow", m.GAS_FLOW, brief=False),
        Column("feasible_pairs", "Feasible pairs", m.COUNT),
        Column("worst_margin", "Worst margin", m.PRESSURE_DIFFERENCE),
        Column("max_flow", "Worst-pair capacity", m.GAS_FLOW),
        Column("wall_ok", "Wall holds"),
        Column("steel", "New steel", m.MASS, brief=False),
        Column("recommended", "Best"),
    ]
    # Scripts get everything in one table; people get it in parts that fit a page.
    rest = [
        Column(one.name, one.label, one.measure, brief=False) for one in (*_GAINS, *MONEY_COLUMNS, *_ODDS)
    ]
    draft.table("options", "Options", rows, [*hydraulics, *rest])
    for name, title, columns in (
        ("option_gains", "Gas recovered by each option", _GAINS),
        ("option_economics", "Economics of each option", MONEY_COLUMNS),
        ("option_odds", "Uncertainty of each option", _ODDS),
    ):
        if columns[0].name in rows[0]:
            draft.table(name, title, rows, [_NUMBER, Column("header", "Header"), *columns])


def _walls(draft: Draft, plant: Plant, options: list[Option]) -> None:
    worst: dict[str, dict[str, object]] = {}
    for option in sorted(options, key=lambda option: option.row["sender_pressure"]):
        for pipe in option.build.values():
            if check := wall_check(plant, pipe, option.row["sender_pressure"]):
                worst[check["pipe"]] = check
    if not worst:
        return
    sizes = [
        Column(name, label, m.DIAMETER)
        for name, label in (
            ("corrosion_allowance", "Corrosion allowance"),
            ("required_wall", "Wall needed"),
            ("wall", "Wall"),
        )
    ]
    columns = [
        Column("pipe", "Pipe"),
        Column("design_pressure", "Design pressure", m.PRESSURE),
        Column("allowable_stress", "Allowable stress", m.STRESS),
        *sizes,
        Column("wall_ok", "Holds"),
    ]
    draft.table(
        "walls", "Wall check, at each pipe's highest pressure", list(worst.values()), columns, "detail"
    )
    assumed = [
        name
        for name in ("pressure", "allowable_stress", "corrosion_allowance")
        if getattr(plant.study.design, name) is None
    ]
    draft.note(
        text(
            "Walls follow ASME B31.3, 304.1.2: t = (P D / (2 (S + 0.4 P)) + c) / 0.875, for straight pipe "
            "under internal pressure only."
        )
    )
    if assumed:
        draft.note(
            text(
                "In the wall check these keys of [design] are assumed, at the values in its table: {keys}.",
                keys=assumed,
            )
        )
    if failing := [name for name, check in worst.items() if not check["wall_ok"]]:
        draft.warn(
            "wall-too-thin",
            text(
                "These pipes fail the wall check in some option, which is then not recommended: {pipes}. "
                "Use a heavier schedule, or check [design].",
                pipes=failing,
            ),
        )
