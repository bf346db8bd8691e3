"""A recovery study in words: the verdict on the headers, and the order of all that follows it."""

import math

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import YEAR
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.jobs.common.line_note import describe_method
from flarekit.jobs.common.report import describe_gas, report_readings
from flarekit.jobs.recovery.calculate import RecoverySolution
from flarekit.jobs.recovery.calculate.plant import Plant
from flarekit.jobs.recovery.calculate.startups import StartupYear
from flarekit.jobs.recovery.calculate.transfers import HeaderSummary, HeaderVerdict, count_of_pairs
from flarekit.jobs.recovery.model import RecoveryStudy
from flarekit.jobs.recovery.report import transfers
from flarekit.jobs.recovery.report.options import report_options

_FAILURES = {
    "choked": "chokes",
    "out_of_range": "changes phase or leaves the range of the gas's equation of state",
    "spare_capacity": "is more than the receiver can take",
}


def report(study: RecoveryStudy, solution: RecoverySolution, builder: ResultBuilder) -> None:
    plant = solution.plant
    builder.warn(*solution.warnings)
    describe_gas(builder, plant.gas, by_density=plant.gas is not study.gas)
    describe_method(builder, plant.method)
    _report_verdict(builder, solution)
    transfers.report_headers(builder, solution)
    report_options(builder, solution)
    transfers.report_sizes(builder, plant, solution.sizes)
    transfers.describe_assumptions(builder, solution)
    if solution.governing_case:
        transfers.report_governing_case(builder, solution, solution.governing_case)
    transfers.report_transfers(builder, solution)
    transfers.report_chart_data(builder, solution)
    if solution.year:
        _describe_startups(builder, plant, solution.year)


def _report_verdict(builder: ResultBuilder, solution: RecoverySolution) -> None:
    plant, verdict = solution.plant, solution.verdict
    present, pairs, pressures = verdict.headers[0], len(plant.pairs), plant.study.sender_pressure
    at = text("{flow} from {pressure}", flow=verdict.flow, pressure=max(pressures))
    builder.say(
        "At {at} the {name} header serves {count} pairs{why}.",
        at=at if len(pressures) > 1 else verdict.flow,
        name=present.build["header"].label,
        count=count_of_pairs(present.feasible_pairs, pairs),
        why=_worst_failure(solution, present) if present.limit else "",
    )
    for other in verdict.named[1:]:
        count = count_of_pairs(other.feasible_pairs, pairs)
        builder.say("The {name} serves {count}.", name=other.build["header"].label, count=count)
    if verdict.startup_flow:
        builder.say(
            "At a start-up's {flow} {headers:it serves|they serve} {counts:and}.",
            flow=verdict.startup_flow,
            headers=len(verdict.named),
            counts=[one.startup_feasible_pairs for one in verdict.named],
        )
    _say_what_would_serve(builder, plant, verdict)
    builder.figure("flow", present.flow, "Flow checked")
    builder.figure("pairs", pairs)
    builder.figure(
        "feasible_pairs", present.feasible_pairs, "Pairs served by the present header", headline=True
    )
    builder.figure("worst_margin", present.worst_margin)
    builder.figure("max_flow", present.max_flow)
    if solution.year and solution.year.peak:
        builder.figure(
            "startup_flow", solution.year.peak / plant.normal_density, "Flow of a start-up", m.GAS_FLOW
        )


def _worst_failure(solution: RecoverySolution, header: HeaderSummary) -> Text:
    worst = solution.sweep.frame.iloc[header.worst_case]
    margin = worst["margin"]
    if header.limit != "pressure":
        why = text(_FAILURES.get(worst["limit"], "breaks {key:option}"), key=f"limits.{header.limit}")
    elif math.isnan(margin):
        why = text("runs out of pressure")
    else:
        words = "arrives {gap} short" if margin < 0 else "leaves only {gap} for the control valve"
        why = text(words, gap=Quantity(abs(margin), m.PRESSURE_DIFFERENCE))
    return text(": {sender} to {receiver} {why}", sender=worst["sender"], receiver=worst["receiver"], why=why)


def _say_what_would_serve(builder: ResultBuilder, plant: Plant, verdict: HeaderVerdict) -> None:
    ways = []
    if verdict.serving_flows:
        least, most = (Quantity(flow, m.GAS_FLOW) for flow in verdict.serving_flows)
        ways.append(
            text("at between {least} and {most}" if least else "at up to {most}", least=least, most=most)
        )
    if verdict.serving_pressure:
        own = any(train.sender_pressure and train.in_service for train in plant.study.trains.values())
        words = "at {flow} with every sender at {pressure}" if own else "at {flow} from {pressure}"
        ways.append(text(words, flow=verdict.flow, pressure=Quantity(verdict.serving_pressure, m.PRESSURE)))
    if ways:
        joined = text("{first}, or {last}", first=ways[0], last=ways[1]) if len(ways) > 1 else ways[0]
        builder.say("The present header would serve every pair {ways}.", ways=joined)


def _describe_startups(builder: ResultBuilder, plant: Plant, year: StartupYear) -> None:
    builder.note(
        "Each start-up recovers the lesser of its flow and its pair's capacity, for {share} of its "
        "gas. Start-ups are taken one at a time, each going to any running train with equal chance.",
        share=year.recoverable_share,
    )
    if plant.can_be_too_slow:
        builder.note("A start-up so slow that its gas cools past a limit on the way recovers nothing.")
    if log := year.log:
        report_readings(builder, log.readings)
        builder.note(
            "The log has {count} {count:start-up|start-ups} in {period}, which makes {yearly} a year.",
            count=len(log.entries),
            period=log.period.name,
            yearly=round(len(log.entries) * YEAR / log.seconds, 1),
        )
    if year.out_of_service:
        volume = Quantity(year.out_of_service / plant.normal_density, m.YEARLY_GAS)
        builder.note(
            "Start-ups of trains that are out of service, {volume}, are not recovered.", volume=volume
        )
