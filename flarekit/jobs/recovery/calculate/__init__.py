"""The recovery study, step by step, and the checks of what could go wrong on the way to the receiver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flarekit.core.constants import Mask
from flarekit.core.errors import Finding, Progress, finding, no_progress
from flarekit.hydraulics.march import LineSolution
from flarekit.inputs import limits
from flarekit.jobs.common.gas import check_gas, require_gas_state, two_phase_warning
from flarekit.jobs.common.line import check_hand_density
from flarekit.jobs.recovery.calculate.options import (
    Operation,
    Recommendation,
    RecoveryOption,
    WallCheck,
    assess_options,
    check_options,
    governing_walls,
    list_operations,
    recommend,
)
from flarekit.jobs.recovery.calculate.plant import Plant, TransferCases
from flarekit.jobs.recovery.calculate.sizing import (
    GoverningCase,
    LineSizes,
    size_lines,
    solve_governing_case,
    worst_pair_profile,
)
from flarekit.jobs.recovery.calculate.startups import StartupYear, read_startups
from flarekit.jobs.recovery.calculate.transfers import (
    HeaderSummary,
    HeaderVerdict,
    Sweep,
    check_startup_flow,
    judge_headers,
    size_valves,
    solve_transfers,
    summarise_headers,
    valve_range,
)
from flarekit.jobs.recovery.calculate.uncertainty import UncertaintyAnalysis, analyse_uncertainty
from flarekit.jobs.recovery.model import RecoveryStudy

_MIN_VALVE_COOLING = 2.0  # K, below which the valve is not named as a cold place of its own
_WET_PLACES = {
    "sender": "wet-at-sender",
    "recovery_line": "wet-in-recovery-line",
    "header": "wet-in-header",
    "reinjection_line": "wet-in-reinjection-line",
    "valve": "wet-across-control-valve",
}


@dataclass(frozen=True)
class RecoverySolution:
    plant: Plant
    year: StartupYear | None
    sweep: Sweep
    headers: list[HeaderSummary]
    verdict: HeaderVerdict
    design_flow: float  # Nm³/s, at which the options are compared
    options: list[RecoveryOption]
    recommendation: Recommendation
    uncertainty: UncertaintyAnalysis | None
    walls: list[WallCheck]
    sizes: LineSizes
    governing_case: GoverningCase | None  # None if no transfer gets through
    valves: pd.DataFrame
    profile: pd.DataFrame
    warnings: tuple[Finding, ...]


def calculate(study: RecoveryStudy, progress: Progress = no_progress) -> RecoverySolution:
    plant = Plant(study)
    pressure, flow = float(max(study.sender_pressure)), max(plant.flows)
    senders = np.unique(
        [plant.cases(plant.present, one, flow).sender_pressure for one in study.sender_pressure]
    )
    for sender in senders.tolist():
        require_gas_state(plant.gas, sender, study.temperature)
    year = read_startups(plant, study.startups, progress) if study.startups else None
    sweep = solve_transfers(plant)
    headers = summarise_headers(plant, sweep, year)
    verdict = judge_headers(plant, headers, year)
    design_flow = max(flow, year.peak if year else 0.0)
    options = assess_options(plant, list_operations(plant, sweep, design_flow), year)
    recommendation = recommend(options, len(plant.pairs))
    best, uncertainty = recommendation.best, None
    if study.uncertainty:
        uncertainty = analyse_uncertainty(plant, study.uncertainty, options, best, year, progress)
    return RecoverySolution(
        plant=plant,
        year=year,
        sweep=sweep,
        headers=headers,
        verdict=verdict,
        design_flow=design_flow / plant.normal_density,
        options=options,
        recommendation=recommendation,
        uncertainty=uncertainty,
        walls=governing_walls(options),
        sizes=size_lines(plant),
        governing_case=solve_governing_case(plant, sweep, verdict),
        valves=valve_range(plant, sweep),
        profile=worst_pair_profile(plant, sweep, verdict),
        warnings=(
            *check_gas(plant.gas, senders.max(), study.temperature),
            *check_startup_flow(plant, verdict),
            *check_options(options, best),
            *(uncertainty.warnings if uncertainty else ()),
            *_check_transfers(plant, sweep, best.operation if best else None),
            *check_hand_density(plant.method, plant.gas, flow, pressure, study.temperature),
            *(year.warnings if year else ()),
        ),
    )


def _check_transfers(plant: Plant, sweep: Sweep, best: Operation | None) -> list[Finding]:
    """Warn of condensation and of breached limits, in the listed transfers and in the recommended option."""

    def listed(case: int, wet: Mask) -> Finding:
        feasible = int((wet & sweep.feasible).sum())
        return finding(
            "listed-transfer" if feasible else "listed-transfer-none-feasible",
            **sweep.frame.iloc[case][["sender", "receiver", "header"]],
            count=int(wet.sum()),
            total=len(wet),
            feasible=feasible,
        )

    def recommended(case: int, wet: Mask) -> Finding:
        sender, receiver = plant.pairs[case]
        return finding("recommended-transfer", sender=sender, receiver=receiver)

    warnings = _check_condensation(plant, sweep.cases, sweep.line, sweep.feasible, listed)
    groups = {"worst-in-feasible-transfer": limits.extremes(sweep.line, sweep.feasible)}
    if best and (
        len(plant.builds) > 1 or best.change != "none" or best.cases.mass_flow[0] not in plant.flows
    ):
        running = best.cases.changed(mass_flow=best.flows.passed(best.cases.mass_flow))
        line, flowing = plant.march(running), running.mass_flow > 0
        groups["worst-in-recommended-option"] = limits.extremes(line, flowing)
        if not _is_wet_at_sender(plant, sweep.cases):
            warnings += _check_condensation(plant, running, line, flowing, recommended)
    after_valve = sweep.frame["letdown_temperature"].to_numpy()[sweep.feasible]
    if (after_valve < sweep.line.temperature[-1, sweep.feasible] - _MIN_VALVE_COOLING).any():
        groups["worst-past-control-valve"] = {"min_temperature": after_valve}
    pipes = [one.catalogue_pipe for build in plant.builds for one in build.values()]
    stainless = all(pipe and pipe.is_stainless for pipe in pipes)
    usual = {"min_temperature": limits.USUAL_STAINLESS_TEMPERATURE} if stainless else None
    return warnings + limits.check_limits(plant.study.limits, groups, usual)


def _is_wet_at_sender(plant: Plant, cases: TransferCases) -> bool:
    margin = plant.method.physics.dew_margin
    return margin is not None and bool((margin(cases.sender_pressure, cases.temperature) < 0).any())


def _check_condensation(
    plant: Plant,
    cases: TransferCases,
    line: LineSolution,
    feasible: Mask,
    name_transfer: Callable[[int, Mask], Finding],
) -> list[Finding]:
    """Warn of the worst place at which the gas is below its dew point, from the sender to past the valve."""
    dew_margin = plant.method.physics.dew_margin
    if dew_margin is None:
        return []
    places = ["sender", *plant.lines, "valve"]
    cooled = np.where(feasible, size_valves(plant, cases, line)["letdown_temperature"], np.nan)
    pressures = np.vstack([cases.sender_pressure, line.dew_pressure, cases.receiver_pressure])
    margins = np.vstack(
        [dew_margin(pressures[0], cases.temperature), line.dew_margin, dew_margin(pressures[-1], cooled)]
    )
    wet = margins < 0
    if not wet.any():
        return []
    # The sender itself matters most, and then a transfer that seems to work.
    at_sender, before_valve = np.zeros_like(wet), np.ones_like(wet)
    at_sender[0], before_valve[-1] = True, False
    ranked = (wet & at_sender, wet & feasible & before_valve, wet & feasible, wet)
    among = next(mask for mask in ranked if mask.any())
    step, case = map(int, np.unravel_index(np.where(among, margins, np.inf).argmin(), margins.shape))
    transfer = name_transfer(case, np.logical_or.reduce(wet))
    where = finding(_WET_PLACES[places[step]], transfer=transfer)
    advice = finding("two-phase-past-control-valve") if places[step] == "valve" else None
    return [two_phase_warning(plant.gas, where, pressures[step, case], margins[step, case], advice)]
