"""Running a `network` study."""

import numpy as np

from flarekit.language import text
from flarekit.lines.gas import check_inlet
from flarekit.networks import alternatives, doubts, method, verdict
from flarekit.networks.capacity import capacity
from flarekit.networks.cases import Case, cases_of
from flarekit.networks.demand import with_zone_demand
from flarekit.networks.design import Design, design_of
from flarekit.networks.failure import no_solution
from flarekit.networks.model import NetworkStudy
from flarekit.networks.outages import report_outages
from flarekit.networks.plan import Plan, assemble
from flarekit.networks.report import report_state
from flarekit.networks.state import governing
from flarekit.networks.summaries import report_scenarios
from flarekit.networks.tables import read_frames
from flarekit.networks.tip import with_tip, with_tip_pressure
from flarekit.result import Draft
from flarekit.tables.account import report_readings


def run(study: NetworkStudy, draft: Draft) -> None:
    frames, readings = read_frames(study, draft)
    loads, choices = Draft(draft.display), Draft(draft.display, draft.progress)
    plan = with_zone_demand(with_tip(assemble(with_tip_pressure(frames, study), study), study), study, loads)
    if study.gas:
        check_inlet(draft, study.gas, float(np.nanmax(plan.network.nodes.pressure)), plan.physics.temperature)
    draft.progress("Solving", 0.0)
    design, before = _designed(plan, study, cases_of(plan, study), choices)
    for case, state in zip(*design, strict=True):
        if not state.flow.solved:
            raise no_solution(state, case, draft.display)
    shown = governing(design.states)
    at = next(number for number, state in enumerate(design.states) if state is shown)
    draft.progress("Finding the largest load", 0.5)
    capacities = [capacity(state, case) for case, state in zip(*design, strict=True)]
    if study.sizing:
        draft.append(choices)
    verdict.give_verdict(draft, shown)
    verdict.say_capacity(draft, min(filter(None, capacities), default=None))
    if not study.sizing:
        draft.append(choices)
    if study.scenarios:
        report_scenarios(draft, design.states, [one.factor if one else np.nan for one in capacities])
    if study.outages:
        report_outages(draft, design)
    report_state(draft, shown, before and before.states[at])
    draft.append(loads)
    for state in design.states:
        doubts.warn_of_state(draft, state)
    method.describe(draft, design.states)
    method.doubt_heat(draft, design.states, frames.by_heat)
    report_readings(draft, readings)


def _designed(
    plan: Plan, study: NetworkStudy, cases: list[Case], draft: Draft
) -> tuple[Design, Design | None]:
    """The network to show and, after sizing, the one to set beside it."""
    if study.sizing:
        from flarekit.networks.sizing import size  # SciPy's optimisers take a third of a second to import

        return size(draft, plan, study, cases)
    given = design_of(plan, study, cases)
    best = alternatives.compare(draft, plan, study, cases) if study.alternatives else None
    if best and not given.solved:
        message = "With the sizes in its table the network cannot carry the load, so the results show the least change."
        draft.warn("alternative-shown", text(message))
        return best, None
    return given, None
