"""The options of a recovery study in words and tables: the recommendation, the money, the odds and the walls."""

from dataclasses import replace
from typing import Any

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.inputs.costs import Costs
from flarekit.inputs.gas import GasInput
from flarekit.jobs.common.report import report_bill
from flarekit.jobs.flaring.model import Emissions
from flarekit.jobs.flaring.report.methods import describe_emissions
from flarekit.jobs.recovery.calculate import RecoverySolution
from flarekit.jobs.recovery.calculate.benefits import Gain
from flarekit.jobs.recovery.calculate.options import Operation, Recommendation, RecoveryOption
from flarekit.jobs.recovery.calculate.plant import Plant
from flarekit.jobs.recovery.calculate.uncertainty import UncertaintyAnalysis
from flarekit.jobs.recovery.model import Uncertainty
from flarekit.jobs.recovery.report.transfers import build_cells, build_columns

MONEY_COLUMNS = (
    Column("investment"),
    Column("operating_cost", brief=False),
    Column("benefit", "Benefit", m.YEARLY_MONEY, brief=False),
    Column("npv", "NPV", m.MONEY),
    Column("irr", "IRR", m.SHARE),
    Column("payback", "Payback", m.YEARS),
    Column("cost_per_tonne", "Cost of CO₂e avoided", m.MASS_PRICE),
    Column("net_cost_per_tonne", "The same, net of the gas", m.MASS_PRICE, brief=False),
)
_GAINS = (
    Column("recovered_volume"),
    Column("recovered_worst_pair", "By the worst pair", m.YEARLY_GAS),
    Column("recovered_best_pair", "By the best pair", m.YEARLY_GAS),
    Column("recovered_share", "Share of start-up gas", m.SHARE),
    Column("recovered_energy", "Energy recovered", m.YEARLY_ENERGY, brief=False),
    Column("co2e_avoided"),
    Column("self_consumption_change", "Change in self-consumption", m.POINTS),
)
_ODDS = (
    Column("probability", "Chance that every pair works", m.SHARE),
    *(Column(f"recovered_p{rank}", f"Recovered, P{rank}", m.YEARLY_GAS) for rank in (10, 50, 90)),
)
_HEADLINES = ("recovered_volume", "npv")
_FIGURES = (_GAINS[0], *_GAINS[-2:], *MONEY_COLUMNS, *_ODDS)  # of the recommended option
_REASONS = {
    "highest npv": "It has the highest NPV, {npv}",
    "most gas": "It recovers the most, {volume}",
    "nearly most gas": "It recovers {volume}, within 0.5 % of the most, for the least change",
    "most pairs": "It serves the most pairs for the least change",
    "none pays": "No option pays at these prices; the nearest is to {option}, with an NPV of {npv}.",
    "none serves": "No option is recommended: none serves any pair at this flow.",
    "walls fail": "No option is recommended: none passes the wall check.",
    "pressures beyond limits": "No option is recommended: none keeps within the limits on pressure.",
    "no gas passes": "No option is recommended: none passes any gas.",
}


def report_options(builder: ResultBuilder, solution: RecoverySolution) -> None:
    plant, study, best = solution.plant, solution.plant.study, solution.recommendation.best
    rows = [_option_row(solution, option) for option in solution.options]
    if len(rows) > 1 or study.costs:
        _say_recommendation(builder, plant, solution.recommendation)
    builder.note(
        "Options are compared at {flow}, the highest of the listed and start-up flows.",
        flow=Quantity(solution.design_flow, m.GAS_FLOW),
    )
    if study.uncertainty and solution.uncertainty:
        _report_uncertainty(builder, study.uncertainty, solution.uncertainty)
    if solution.year:
        flared = solution.year.flared / plant.normal_density
        builder.figure("startup_volume", flared, "Flared by start-ups", m.YEARLY_GAS)
        describe_gain(builder, plant.gas, study.emissions, study.costs)
    if best:
        row = rows[best.number - 1]
        if len(rows) > 1:
            builder.figure("recommended_option", best.number, "Recommended option", m.COUNT)
            builder.figure("recommended_header", row["header"], "Recommended header", headline=True)
        for one in _FIGURES:
            builder.figure(one.name, row.get(one.name), one.label, one.measure, one.name in _HEADLINES)
        if best.gain and best.gain.bill:
            report_bill(builder, best.gain.bill, "Costs of the recommended option")
    _report_tables(builder, solution, rows)
    _report_walls(builder, solution)


def gain_cells(gain: Gain) -> dict[str, Any]:
    """Give the figures that apply. A priced option has a cell for IRR and payback even if it never pays."""
    cells = {name: value for name, value in vars(gain).items() if value is not None}
    return cells if gain.npv is None else {"irr": None, "payback": None} | cells


def describe_gain(builder: ResultBuilder, gas: GasInput, emissions: Emissions, costs: Costs | None) -> None:
    """Say how the emissions avoided and the returns were worked out."""
    if gas.mixture:
        builder.note(
            "CO₂e avoided is what the flare would have emitted; "
            "the later use of the recovered gas is not counted."
        )
    if costs:
        builder.note(
            "The investment falls in year 0 and cash flows at each year's end, for {life} at {rate}, "
            "with tax at {tax}. Payback is undiscounted. The cost of CO₂e is discounted costs over "
            "discounted tonnes, before tax. Prices are the study's own.",
            life=costs.life,
            rate=costs.discount_rate,
            tax=costs.tax_rate,
        )
        if costs.depreciation:
            builder.note("Depreciation over {time} saves tax.", time=costs.depreciation)
        if costs.loan:
            builder.note(
                "Of the investment, {share} is borrowed for {term} at {interest}. NPV, IRR and payback are "
                "on the owner's part, after the loan's payments; the cost of CO₂e leaves the loan out.",
                share=costs.loan.share,
                term=costs.loan.term,
                interest=costs.loan.interest,
            )
    if gas.mixture:
        describe_emissions(builder, emissions)


def _say_recommendation(builder: ResultBuilder, plant: Plant, recommendation: Recommendation) -> None:
    best, other, reason = recommendation.best, recommendation.runner_up, _REASONS[recommendation.reason]
    if (named := best or other) is None:
        builder.say(reason)
        return
    option, volume = _describe(plant, named.operation), Quantity(named.recovered_volume, m.YEARLY_GAS)
    why = text(reason, option=option, npv=Quantity(named.npv or 0.0, m.MONEY), volume=volume)
    if best is None:
        builder.say(why)
        return
    short = len(plant.pairs) - best.feasible_pairs
    but = text(", though {count} {count:pair takes|pairs take} less than the full flow", count=short)
    builder.say("Recommended: {option}. {why}{but}.", option=option, why=why, but=but if short else "")
    if other:
        cost: Text | str = ""
        if best.npv is not None and other.npv is not None:
            cost = text(", for {gap} less NPV", gap=Quantity(best.npv - other.npv, m.MONEY))
        builder.say(
            "Option {number} serves every pair{cost}: {option}.",
            number=other.number,
            cost=cost,
            option=_describe(plant, other.operation),
        )


def _describe(plant: Plant, operation: Operation) -> Text:
    header = operation.build["header"]
    if header is plant.present["header"]:
        parts = [text("keep the {name} header", name=header.label)]
    elif header.parallel:
        parts = [text("lay {name} beside the present header", name=header.size_label())]
    else:
        parts = [text("replace the header with {name}", name=header.label)]
    chosen = {
        name: pipe.label
        for name, pipe in operation.build.items()
        if name != "header" and plant.lines[name].alternatives
    }
    if len(chosen) == 2 and len(set(chosen.values())) == 1:
        parts.append(text("use {name} for both lines", name=chosen["recovery_line"]))
    else:
        parts += [
            text("use {name} for the {line}", name=label, line=name.replace("_", " "))
            for name, label in chosen.items()
        ]
    return text("{parts:and}", parts=parts + _describe_pressures(plant, operation))


def _describe_pressures(plant: Plant, operation: Operation) -> list[Text]:
    listed = []
    if len(plant.study.sender_pressure) > 1:
        listed = [text("send at {pressure}", pressure=Quantity(operation.listed_pressure, m.PRESSURE))]
    if operation.change == "none":
        return listed
    lowers = operation.change == "lower receiver"
    pressures = operation.cases.receiver_pressure if lowers else operation.cases.sender_pressure
    if np.ptp(pressures):
        words = "lower each receiver by up to {step}" if lowers else "raise each sender by up to {step}"
        return [*listed, text(words, step=Quantity(operation.shift, m.PRESSURE_DIFFERENCE))]
    pressure = Quantity(pressures[0], m.PRESSURE)
    if lowers:
        return [*listed, text("lower the receiver to {pressure}", pressure=pressure)]
    return [text("send at {pressure}", pressure=pressure)]


def _option_row(solution: RecoverySolution, option: RecoveryOption) -> dict[str, Any]:
    operation = option.operation
    row = build_cells(operation.build) | vars(option)
    row |= {
        "option": option.number,
        "description": _describe(solution.plant, operation),
        "parallel": operation.build["header"].parallel,
        "change": operation.change,
        "flow": solution.design_flow,
        "wall_ok": option.wall_ok,
        "steel": option.new_pipe["steel"],
        "recommended": option is solution.recommendation.best,
    }
    if option.gain and option.recovered:
        row |= gain_cells(option.gain) | vars(option.recovered)
        if not solution.plant.study.plant_feed:
            del row["self_consumption_change"]
    if solution.uncertainty:
        odds = solution.uncertainty.odds[option.number - 1]
        row["probability"] = odds.probability
        row |= {f"recovered_p{rank}": volume for rank, volume in odds.percentiles.items()}
    return row


def _report_tables(builder: ResultBuilder, solution: RecoverySolution, rows: list[dict[str, Any]]) -> None:
    def varies(name: str) -> bool:
        return len({row[name] for row in rows}) > 1

    # Scripts get everything in one table; people get it in parts that fit a page.
    columns = [
        Column("option"),
        Column("description", "Description", brief=False),
        *build_columns(solution.plant),
        Column("bore", "Header bore", brief=False),
        Column("parallel", "Second pipe", brief=False),
        Column("change", "Change", brief=False),
        Column("sender_pressure", "Sender", brief=varies("sender_pressure")),
        Column("receiver_pressure", "Receiver", brief=varies("receiver_pressure")),
        Column("flow", brief=False),
        Column("feasible_pairs"),
        Column("worst_margin"),
        Column("max_flow"),
        Column("wall_ok", brief=not all(row["wall_ok"] for row in rows)),
        Column("steel", "New steel", brief=False),
        *(replace(one, brief=one.name in _HEADLINES) for one in (*_GAINS, *MONEY_COLUMNS, *_ODDS)),
        Column("recommended", "Best"),
    ]
    if len(rows) > 1 or solution.year:
        title = text("Options at {flow}", flow=Quantity(solution.design_flow, m.GAS_FLOW))
        builder.table("options", builder.display.say(title), rows, columns)
    else:
        builder.table("options", "Options", rows, columns, "detail")
    for name, heading, part in (
        ("option_gains", "Gas recovered by each option", _GAINS),
        ("option_economics", "Economics of each option", MONEY_COLUMNS),
        ("option_odds", "Uncertainty of each option", _ODDS),
    ):
        if part[0].name in rows[0]:
            builder.table(name, heading, rows, [Column("option"), Column("header"), *part], "detail")


def _report_uncertainty(builder: ResultBuilder, spec: Uncertainty, analysis: UncertaintyAnalysis) -> None:
    builder.note(
        "Uncertainty: {samples} samples with seed {seed}. Inputs are independent, and triangular with the "
        "study's value as the likeliest (uniform if it lies outside the range). An option works if every "
        "pair takes the sampled flow. A pressure that an option moves keeps its spread. "
        "P10 is the low case: one sample in ten is below it.",
        samples=spec.samples,
        seed=str(spec.seed),
    )
    rows = [
        vars(bar)
        | {
            "option": analysis.tornado_option,
            "label": Uncertainty.model_fields[bar.input].title,
            "value": text("{value}", value=bar.value),
        }
        for bar in analysis.tornado
    ]
    columns = [
        Column("option"),
        Column("input", brief=False),
        Column("label"),
        Column("end", "End"),
        Column("value", "Value"),
        Column("max_flow"),
        Column("recovered_volume"),
    ]
    builder.table("tornado", "One input at a time", rows, columns, "detail")


def _report_walls(builder: ResultBuilder, solution: RecoverySolution) -> None:
    if any(None in option.walls for option in solution.options):
        builder.note("The wall of a pipe that is given by its bore alone, or is not steel, is not checked.")
    if not solution.walls:
        return
    columns = [
        Column("pipe", "Pipe"),
        Column("design_pressure"),
        Column("allowable_stress", "Allowable stress", m.STRESS),
        Column("corrosion_allowance", "Corrosion allowance", m.DIAMETER),
        Column("required_wall"),
        Column("wall"),
        Column("wall_ok"),
    ]
    builder.table("walls", "Wall check", list(map(vars, solution.walls)), columns, "detail")
    builder.note(
        "Walls follow ASME B31.3, 304.1.2: t = (P D / (2 (S + 0.4 P)) + c) / 0.875, for straight pipe "
        "under internal pressure only. The table has each pipe at its highest pressure."
    )
    design, names = solution.plant.study.design, ("pressure", "allowable_stress", "corrosion_allowance")
    if assumed := [
        text("{key:option}", key=f"design.{name}") for name in names if getattr(design, name) is None
    ]:
        builder.note("The wall check assumes {keys:and}, at the values in its table.", keys=assumed)
