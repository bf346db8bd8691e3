"""The options of a recovery study in words and tables: what each recovers and earns, the odds and the walls."""

from dataclasses import replace
from typing import Any

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.common.wall_note import tabulate_walls
from flarekit.jobs.recovery.calculate import RecoverySolution
from flarekit.jobs.recovery.calculate.options import RecoveryOption
from flarekit.jobs.recovery.calculate.uncertainty import UncertaintyAnalysis
from flarekit.jobs.recovery.model import Uncertainty
from flarekit.jobs.recovery.report.money import MONEY_COLUMNS, describe_gain, gain_cells, report_money
from flarekit.jobs.recovery.report.transfers import build_cells, build_columns
from flarekit.jobs.recovery.report.verdict import describe, limited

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
_BRIEF = ("recovered_volume", "npv")
_ON_TOP = (*_BRIEF, "co2e_avoided", "investment", "payback")
_FIGURES = (_GAINS[0], *_GAINS[-2:], *MONEY_COLUMNS, *_ODDS)  # of the recommended option


def report_options(builder: ResultBuilder, solution: RecoverySolution) -> None:
    plant, study, best = solution.plant, solution.plant.study, solution.recommendation.best
    rows = [_option_row(solution, option) for option in solution.options]
    builder.note(
        "Options are compared at {flow}, the highest of the listed and start-up flows.",
        flow=Quantity(solution.design_flow, m.GAS_FLOW),
    )
    if not all(one.operation.is_listed for one in solution.options):
        builder.note(
            "The side lines hold the flow back or are too fast, so larger ones than those listed are tried too."
        )
    if study.uncertainty and solution.uncertainty:
        _report_uncertainty(builder, study.uncertainty, solution.uncertainty)
    if solution.year:
        describe_gain(builder, plant.gas, study.emissions, study.costs)
    if best:
        row = rows[best.number - 1]
        if len(rows) > 1 or not study.header.existing:
            builder.figure("recommended_option", best.number, "Recommended option", m.COUNT)
            builder.figure("recommended_header", row["header"], "Recommended header", headline=True)
        for one in _FIGURES:
            builder.figure(one.name, row.get(one.name), one.label, one.measure, one.name in _ON_TOP)
    _report_tables(builder, solution, rows)
    report_money(builder, solution)
    _report_walls(builder, solution)


def _option_row(solution: RecoverySolution, option: RecoveryOption) -> dict[str, Any]:
    operation = option.operation
    row = build_cells(operation.build) | vars(option)
    row |= {
        "option": option.number,
        "description": describe(solution.plant, operation),
        "parallel": operation.build["header"].parallel,
        "change": operation.change,
        "flow": solution.design_flow,
        "wall_ok": option.wall_ok,
        "steel": sum(one.steel for one in option.new_pipe),
        "listed": operation.is_listed,
        "beyond_usual": ", ".join(map(limited, option.beyond_usual)) or None,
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
        *(
            replace(one, brief=one.name == "header" or varies(one.name))
            for one in build_columns(solution.plant)
        ),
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
        Column("beyond_usual", "Past the usual"),
        Column("listed", "Pipes as listed", brief=False),
        Column("steel", "New steel", brief=False),
        *(replace(one, brief=one.name in _BRIEF) for one in (*_GAINS, *MONEY_COLUMNS, *_ODDS)),
        Column("recommended", "Best"),
    ]
    unasked = [row for row in rows if not (row["listed"] or row["recommended"])]
    rows = [row for row in rows if row["listed"] or row["recommended"]]
    if len(rows) > 1 or solution.year:
        title = text("Options at {flow}", flow=Quantity(solution.design_flow, m.GAS_FLOW))
        builder.table("options", builder.display.say(title), rows, columns)
    else:
        builder.table("options", "Options", rows, columns, "detail")
    builder.table("side_line_options", "With larger side lines than those listed", unasked, columns, "detail")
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
        builder.note("The wall of a pipe that is given by its bore alone is not checked.")
    tabulate_walls(builder, solution.walls)
    design, names = solution.plant.study.design, ("pressure", "allowable_stress", "corrosion_allowance")
    assumed = [text("{key:option}", key=f"design.{name}") for name in names if getattr(design, name) is None]
    if assumed and solution.walls:
        builder.note("The wall check assumes {keys:and}, at the values in its table.", keys=assumed)
