"""What could go wrong in the listed transfers and in the recommended option."""

from collections.abc import Callable

import numpy as np

from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Mask
from flarekit.core.language import Text, text
from flarekit.hydraulics.march import LineSolution
from flarekit.inputs import limits
from flarekit.jobs.common import line_note as note
from flarekit.jobs.common.gas import warn_two_phase
from flarekit.jobs.recovery.options import Option
from flarekit.jobs.recovery.plant import Cases, Plant
from flarekit.jobs.recovery.transfers import LABELS, Sweep, valves

_FELT_COOLING = 2.0  # K


def report_doubts(builder: ResultBuilder, plant: Plant, swept: Sweep, best: Option | None) -> None:
    groups = {"{worst} in a feasible transfer": limits.extremes(swept.marched, swept.feasible)}

    def listed(case: int, wet: Mask) -> Text:
        row, working = swept.frame.iloc[case], int((wet & swept.feasible).sum())
        return text(
            "from {sender} to {receiver} with the {header} header "
            "({count} of {total} transfers in all, {working} of them otherwise feasible)",
            **row[["sender", "receiver", "header"]],
            count=int(wet.sum()),
            total=len(wet),
            working=working or text("none"),
        )

    def recommended(case: int, wet: Mask) -> Text:
        sender, receiver = plant.pairs[case]
        return text("from {sender} to {receiver} in the recommended option", sender=sender, receiver=receiver)

    _condensation(builder, plant, swept.cases, swept.marched, swept.feasible, listed)
    if best:
        running = best.cases.changed(flow=best.running_flows)
        marched, flowing = plant.march(running), running["flow"] > 0
        if len(plant.builds) > 1 or best.change != "none" or best.cases["flow"][0] not in plant.flows:
            groups["{worst} in the recommended option"] = limits.extremes(marched, flowing)
            if not _wet_at_sender(plant, swept.cases):
                _condensation(builder, plant, running, marched, flowing, recommended)
    after_valve = swept.frame["letdown_temperature"].to_numpy()[swept.feasible]
    if (after_valve < swept.marched.temperature[-1, swept.feasible] - _FELT_COOLING).any():
        groups["{worst} past the control valve"] = {"min_temperature": after_valve}
    pipes = [one.catalogue_pipe for build in plant.builds for one in build.values()]
    stainless = all(pipe and pipe.is_stainless for pipe in pipes)
    usual = {"min_temperature": limits.USUAL_STAINLESS_TEMPERATURE} if stainless else None
    limits.warn_of_extremes(builder, plant.study.limits, groups, usual)
    _assumptions(builder, plant, swept)


def _wet_at_sender(plant: Plant, cases: Cases) -> bool:
    watch = plant.method.physics.dew_margin
    return watch is not None and bool((watch(cases["sender_pressure"], cases["temperature"]) < 0).any())


def _condensation(
    builder: ResultBuilder,
    plant: Plant,
    cases: Cases,
    marched: LineSolution,
    working: Mask,
    name: Callable[[int, Mask], Text],
) -> None:
    """Warn of the worst place at which the gas is below its dew point, from the sender to past the valve."""
    watch = plant.method.physics.dew_margin
    if watch is None:
        return
    places = [
        "already at the sender",
        *(f"in the {LABELS[line].lower()}" for line in plant.lines),
        "across the control valve",
    ]
    cooled = np.where(working, valves(plant, cases, marched)["letdown_temperature"], np.nan)
    pressures = np.vstack([cases["sender_pressure"], marched.dew_pressure, cases["receiver_pressure"]])
    margins = np.vstack(
        [watch(pressures[0], cases["temperature"]), marched.dew_margin, watch(pressures[-1], cooled)]
    )
    margins = np.nan_to_num(margins, nan=np.inf)
    wet = margins < 0
    # The sender itself matters most, and then a transfer that seems to work.
    at_sender, in_lines = np.zeros_like(wet), np.ones_like(wet)
    at_sender[0], in_lines[-1] = True, False
    among = next(
        (mask for mask in (wet & at_sender, wet & working & in_lines, wet & working, wet) if mask.any()), None
    )
    if among is None:
        return
    step, case = map(int, np.unravel_index(np.where(among, margins, np.inf).argmin(), margins.shape))
    where = text("{place} {transfer}", place=text(places[step]), transfer=name(case, wet.any(axis=0)))
    past_the_valve = text("Lower the sender's pressure, or check that the receiver can take liquid.")
    remedy = past_the_valve if step == len(places) - 1 else None
    warn_two_phase(builder, plant.gas, where, pressures[step, case], margins[step, case], remedy)


def _assumptions(builder: ResultBuilder, plant: Plant, swept: Sweep) -> None:
    names = [f"the {LABELS[name].lower()}" for name in plant.lines]
    for build in plant.builds:
        bores = [build[name].inside for name in plant.lines]
        note.note_bore_changes(builder, names, bores, list(plant.lines.values()))
    message = (
        "The margin is the pressure left for a control valve at the receiver. Its Kv and Cv follow "
        "IEC 60534-2-1 with xT = {xt}, for the valve alone at the listed flow: allow for its travel."
    )
    builder.note(text(message, xt=plant.study.design.valve_xt))
    if swept.cases["parallel"].any():
        message = (
            "Two headers side by side share the flow so that both lose the same pressure; "
            "the figures are those of the faster."
        )
        builder.note(text(message))
    if swept.cases["rise"].any():
        builder.note(text("The header climbs evenly from the sender's tie-in to the receiver's."))
