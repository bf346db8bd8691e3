"""The start-ups of a recovery study: where they come from, and what becomes of their gas at each step."""

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.common.report import report_readings
from flarekit.jobs.recovery.calculate import RecoverySolution
from flarekit.jobs.recovery.calculate.year import StartupYear
from flarekit.jobs.recovery.report.transfers import LIQUID_COLUMNS
from flarekit.jobs.recovery.report.verdict import held_by

_STEP = (
    Column("time", "From", m.DURATION),
    Column("duration", "For"),
    Column("sender_pressure", "Sender"),
    Column("sender_temperature", "Gas at", m.TEMPERATURE),
    Column("heavies", "C5+", m.HEAVIES),
    Column("flow", "Sent"),
    Column("recovered_flow", "Recovered", m.GAS_FLOW),
    Column("flared_flow", "Flared", m.GAS_FLOW),
    Column("limit", "Held back by"),
)


def report_startups(builder: ResultBuilder, solution: RecoverySolution, year: StartupYear) -> None:
    shown = solution.shown
    builder.figure("startup_volume", year.flared, "Flared by start-ups", m.YEARLY_GAS)
    builder.figure("startups_per_year", year.per_year, "Start-ups a year", m.NUMBER)
    report_readings(builder, year.readings)
    _describe(builder, solution, year)
    which = [Column("startup", "Start-up", m.COUNT), Column("began", "Began")] * bool(year.log)
    pair = [Column("sender"), Column("receiver"), Column("shared", "With another start-up")]
    columns = [Column("option"), Column("header"), *which, *pair, *_STEP]
    builder.table("startup_steps", "Each step and pair", solution.steps, columns, "detail")
    if year.varies and len(shown.course):
        first = shown.course[shown.course["option"] == shown.first.number]
        title = "The largest start-up" if year.log else "A start-up"
        liquid = LIQUID_COLUMNS if solution.liquid else ()
        builder.table("startup_course", f"{title}, step by step", first, [*_STEP, *liquid], "detail")
        columns = [Column("option"), Column("header"), *_STEP]
        builder.table("startup_courses", f"{title}, through each header", shown.course, columns, "data")
    if shown.first.recovered and year.log:
        columns = [
            *which,
            Column("train"),
            Column("duration"),
            Column("volume", "Sent", summed=True),
            Column("recovered", "Recovered", m.GAS_VOLUME, summed=True),
            Column("shared", "With another"),
        ]
        builder.table("startups", "The logged start-ups", shown.logged, columns, "detail")
    rows = [
        {"limit": name, "cause": held_by(name), "flared": flow} for name, flow in shown.flared_for.items()
    ]
    columns = [
        Column("limit", brief=False),
        Column("cause", "Because of"),
        Column("flared", "Still flared", m.YEARLY_GAS, summed=True),
    ]
    builder.table("still_flared", "What is still flared", rows, columns, "detail")


def _describe(builder: ResultBuilder, solution: RecoverySolution, year: StartupYear) -> None:
    builder.note(
        "At each step a start-up recovers the lesser of its flow and its pair's capacity{share}. One that has the "
        "header to itself goes to one running train, any with equal chance.",
        share=""
        if year.recoverable_share == 1
        else text(", for {share} of its gas", share=Quantity(year.recoverable_share, m.SHARE)),
    )
    if (year["moment"] >= 0).any():
        builder.note(
            "Start-ups at the same time share the header and all the trains that still run, with the flows that "
            "recover the most. The heaviest of their gases stands for the mixture."
        )
    if year.varies:
        builder.note(
            "Each step is steady until the next. Its C5+ is split as in the study's gas, or else is n-pentane. The "
            "tables of transfers and sizes are for the study's own gas, pressure and temperature."
        )
    if solution.plant.can_be_too_slow:
        builder.note("A start-up so slow that its gas cools past a limit on the way recovers nothing.")
    if year.log:
        builder.note(
            "The log has {count} {count:start-up|start-ups} in {period}, which makes {yearly} a year. A train's rows "
            "that follow on are one start-up.",
            count=int(year.steps["startup"].nunique()),
            period=year.log.period.name,
            yearly=round(year.per_year, 1),
        )
    if year.out_of_service:
        volume = Quantity(year.out_of_service, m.YEARLY_GAS)
        builder.note(
            "Start-ups of trains that are out of service, {volume}, are not recovered.", volume=volume
        )
