"""Running a `network` study."""

import numpy as np

from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.jobs.common.gas import check_inlet
from flarekit.jobs.common.report import report_readings
from flarekit.jobs.network import alternatives, doubts, method, verdict
from flarekit.jobs.network.capacity import capacity
from flarekit.jobs.network.cases import Case, cases_of
from flarekit.jobs.network.demand import with_zone_demand
from flarekit.jobs.network.design import Design, design_of
from flarekit.jobs.network.failure import no_solution
from flarekit.jobs.network.model import NetworkStudy
from flarekit.jobs.network.outages import report_outages
from flarekit.jobs.network.plan import Plan, assemble
from flarekit.jobs.network.report import report_state
from flarekit.jobs.network.state import governing
from flarekit.jobs.network.summaries import report_scenarios
from flarekit.jobs.network.tables import read_frames
from flarekit.jobs.network.tip import with_tip, with_tip_pressure


def run(study: NetworkStudy, builder: ResultBuilder) -> None:
    frames, readings = read_frames(study, builder)
    loads, choices = ResultBuilder(builder.display), ResultBuilder(builder.display, builder.progress)
    plan = with_zone_demand(with_tip(assemble(with_tip_pressure(frames, study), study), study), study, loads)
    if study.gas:
        check_inlet(
            builder, study.gas, float(np.nanmax(plan.network.nodes.pressure)), plan.physics.temperature
        )
    builder.progress("Solving", 0.0)
    design, before = _designed(plan, study, cases_of(plan, study), choices)
    for case, state in zip(*design, strict=True):
        if not state.flow.solved:
            raise no_solution(state, case, builder.display)
    shown = governing(design.states)
    at = next(number for number, state in enumerate(design.states) if state is shown)
    builder.progress("Finding the largest load", 0.5)
    capacities = [capacity(state, case) for case, state in zip(*design, strict=True)]
    if study.sizing:
        builder.append(choices)
    verdict.give_verdict(builder, shown)
    verdict.say_capacity(builder, min(filter(None, capacities), default=None))
    if not study.sizing:
        builder.append(choices)
    if study.scenarios:
        report_scenarios(builder, design.states, [one.factor if one else np.nan for one in capacities])
    if study.outages:
        report_outages(builder, design)
    report_state(builder, shown, before and before.states[at])
    builder.append(loads)
    for state in design.states:
        doubts.warn_of_state(builder, state)
    method.describe(builder, design.states)
    method.doubt_heat(builder, design.states, frames.by_heat)
    report_readings(builder, readings)


def _designed(
    plan: Plan, study: NetworkStudy, cases: list[Case], builder: ResultBuilder
) -> tuple[Design, Design | None]:
    """The network to show and, after sizing, the one to set beside it."""
    if study.sizing:
        from flarekit.jobs.network.sizing import size

        return size(builder, plan, study, cases)
    given = design_of(plan, study, cases)
    best = alternatives.compare(builder, plan, study, cases) if study.alternatives else None
    if best and not given.solved:
        message = "With the sizes in its table the network cannot carry the load, so the results show the least change."
        builder.warn_in_words("alternative-shown", text(message))
        return best, None
    return given, None
