"""The ways to build and run the recovery, what each recovers and costs, and the one to recommend."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import Array, Mask
from flarekit.core.errors import Finding, finding
from flarekit.hydraulics.pipes import process_pipe_wall, steel_per_length
from flarekit.jobs.recovery.calculate.benefits import Gain, value_gas
from flarekit.jobs.recovery.calculate.plant import (
    Build,
    FlowRange,
    Plant,
    TransferCases,
    flow_range,
    min_sender_pressure,
)
from flarekit.jobs.recovery.calculate.startups import StartupYear
from flarekit.jobs.recovery.calculate.transfers import Sweep
from flarekit.jobs.recovery.model import Alternative

_PRESSURE_STEP = 1e3  # an operator sets pressures to 0.01 bar at best
_NEARLY_MOST = 0.995  # of the most gas that any option recovers
# Allowable stress and corrosion allowance where the study states none: as for TP304L, and for A106 B.
_STAINLESS, _CARBON_STEEL = (115e6, 0.0), (138e6, 1.5e-3)
_DESIGN_FACTOR = 1.1  # on the sender's gauge pressure

PressureChange = Literal["none", "raise sender", "lower receiver"]
Reason = Literal[
    "highest npv",
    "most gas",
    "nearly most gas",
    "most pairs",
    "none pays",
    "none serves",
    "walls fail",
    "pressures beyond limits",
    "no gas passes",
]


@dataclass(frozen=True)
class Operation:
    """A choice of pipes and of the pressures at which to run them."""

    build: Build
    listed_pressure: float  # of every sender that has none of its own, before any change
    cases: TransferCases  # a case a pair, at the design flow
    flows: FlowRange
    change: PressureChange = "none"
    shift: float = 0.0  # the most that the change moves a pressure


@dataclass(frozen=True)
class WallCheck:
    pipe: str
    design_pressure: float
    allowable_stress: float
    corrosion_allowance: float
    required_wall: float
    wall: float
    wall_ok: bool


@dataclass(frozen=True)
class RecoveredGas:
    """What an option recovers besides its mean. Volumes are in Nm³/s, averaged over the year."""

    recovered_worst_pair: float
    recovered_best_pair: float
    recovered_share: float | None  # of the start-ups' gas
    self_consumption_change: float | None


@dataclass(frozen=True)
class RecoveryOption:
    """An operation and its merits. `gain` and `recovered` are None in a study without start-ups."""

    number: int
    operation: Operation
    sender_pressure: float  # of the trains that have none of their own
    receiver_pressure: float
    feasible_pairs: int
    worst_margin: float
    max_flow: float  # Nm³/s, of the worst pair
    walls: list[WallCheck | None]  # None for a pipe that cannot be checked
    within_pressure_limits: bool
    new_pipe: dict[str, float]
    gain: Gain | None
    recovered: RecoveredGas | None

    @property
    def wall_ok(self) -> bool | None:
        """None if no pipe fails but some cannot be checked."""
        if any(check and not check.wall_ok for check in self.walls):
            return False
        return None if None in self.walls else True

    @property
    def npv(self) -> float | None:
        return self.gain.npv if self.gain else None

    @property
    def recovered_volume(self) -> float:
        return self.gain.recovered_volume if self.gain else 0.0


@dataclass(frozen=True)
class Recommendation:
    reason: Reason
    best: RecoveryOption | None = None
    # If none pays, the option that loses least. If the best leaves some pairs short, one that does not.
    runner_up: RecoveryOption | None = None


def list_operations(plant: Plant, sweep: Sweep, design_flow: float) -> list[Operation]:
    """List each build at each listed pressure and, where the limits allow, with just the change that it needs."""
    limits, pressures = plant.study.limits, plant.study.sender_pressure
    stated = [
        Operation(build, pressure, plant.cases(build, pressure, design_flow), FlowRange(*flows))
        for (build, pressure, _), *flows in zip(sweep.blocks, *sweep.flows, strict=True)
    ][:: len(plant.flows)]
    at_highest = stated[int(np.argmax(pressures)) :: len(pressures)]
    changed = []
    if short := [one for one in at_highest if one.flows.maximum.min() < design_flow]:
        cases = TransferCases.joined([one.cases for one in short])
        if ceiling := limits.max_sender_pressure:
            lacking = min_sender_pressure(plant, cases, ceiling) - cases.sender_pressure
            changed += _move_pressures(short, lacking, "raise sender", ceiling)
        if floor := limits.min_receiver_pressure:
            lacking = plant.needed_pressure(cases) - plant.march(cases, quick=True).pressure[-1]
            changed += _move_pressures(short, lacking, "lower receiver", floor)
    if changed:
        ranges = flow_range(plant, TransferCases.joined([one.cases for one in changed]))
        changed = [replace(one, flows=FlowRange(*own)) for one, *own in zip(changed, *ranges, strict=True)]
    order = {id(build): number for number, build in enumerate(plant.builds)}
    return sorted(stated + changed, key=lambda one: order[id(one.build)])


def _move_pressures(
    operations: list[Operation], lacking: Array, change: PressureChange, bound: float
) -> list[Operation]:
    """Move every train's pressure by what the worst pair lacks, but not past the bound."""
    moved, most_lacking = [], np.nan_to_num(lacking, nan=1e9).reshape(len(operations), -1).max(axis=1)
    for one, lack in zip(operations, most_lacking, strict=True):
        step = max(math.ceil(lack / _PRESSURE_STEP), 0) * _PRESSURE_STEP
        if change == "raise sender":
            old = one.cases.sender_pressure
            new = np.maximum(np.minimum(old + step, bound), old)
            cases = one.cases.changed(sender_pressure=new)
        else:
            old = one.cases.receiver_pressure
            new = np.minimum(np.maximum(old - step, bound), old)
            cases = one.cases.changed(receiver_pressure=new)
        if (new != old).any():
            moved.append(replace(one, change=change, cases=cases, shift=np.abs(new - old).max()))
    return moved


def assess_options(
    plant: Plant, operations: list[Operation], year: StartupYear | None
) -> list[RecoveryOption]:
    study, cases = plant.study, TransferCases.joined([one.cases for one in operations])
    value = value_gas(plant.gas, study.emissions, study.benefits)
    line = plant.march(cases, quick=True)
    margins = (line.pressure[-1] - cases.receiver_pressure).reshape(len(operations), -1)
    feasible = np.array([why is None for why in plant.breached_limit(cases, line)]).reshape(margins.shape)
    senders = _all_if_none([study.trains[name].sender_pressure is None for name, _ in plant.pairs])
    receivers = _all_if_none([study.trains[name].receiver_pressure is None for _, name in plant.pairs])
    options = []
    for at, operation in enumerate(operations):
        new_pipe, gain, recovered = _new_pipe(plant, operation.build), None, None
        if year:
            mean, worst, best = (float(one / plant.normal_density) for one in year.recovered(operation.flows))
            gain = value.appraise(mean, study.costs, new_pipe)
            share = mean * plant.normal_density / year.flared if year.flared else None
            recovered = RecoveredGas(worst, best, share, _self_consumption_change(plant, gain))
        options.append(
            RecoveryOption(
                number=at + 1,
                operation=operation,
                sender_pressure=operation.cases.sender_pressure[senders].max(),
                receiver_pressure=operation.cases.receiver_pressure[receivers].min(),
                feasible_pairs=int(feasible[at].sum()),
                worst_margin=margins[at].min(),
                max_flow=operation.flows.maximum.min() / plant.normal_density,
                walls=_check_walls(plant, operation),
                within_pressure_limits=_within_pressure_limits(plant, operation.cases),
                new_pipe=new_pipe,
                gain=gain,
                recovered=recovered,
            )
        )
    return options


def _all_if_none(chosen: list[bool]) -> Mask:
    return np.array(chosen) if any(chosen) else np.ones(len(chosen), bool)


def _self_consumption_change(plant: Plant, gain: Gain) -> float | None:
    if not (feed := plant.study.plant_feed):
        return None
    return -(gain.recovered_volume if feed.measure is m.YEARLY_GAS else gain.recovered_energy) / feed


def _within_pressure_limits(plant: Plant, cases: TransferCases) -> bool:
    limits = plant.study.limits
    too_high = cases.sender_pressure.max() > (limits.max_sender_pressure or np.inf) * (1 + 1e-9)
    too_low = cases.receiver_pressure.min() < (limits.min_receiver_pressure or 0) * (1 - 1e-9)
    return not (too_high or too_low)


def _new_pipe(plant: Plant, build: Build) -> dict[str, float]:
    """Measure what must be bought: both lines of every train, and the header unless it is the present one."""
    trains = plant.study.trains
    positions = [train.position for train in trains.values()]
    quantities = dict.fromkeys(("length", "steel", "nominal_size_and_length", "volume"), 0.0)
    for name, candidate in build.items():
        if candidate is plant.present["header"]:
            continue
        if name == "header":
            length = max(positions) - min(positions)
        else:
            length = len(trains) * getattr(plant.study, name).length
        pipe = candidate.catalogue_pipe
        quantities["length"] += length
        quantities["volume"] += length * math.pi / 4 * candidate.inside**2
        quantities["steel"] += length * (
            steel_per_length(pipe.outside_diameter, pipe.wall) * pipe.is_steel if pipe else math.nan
        )
        quantities["nominal_size_and_length"] += length * (pipe.size if pipe else math.nan)
    return quantities | {"train": len(trains)}


def _check_walls(plant: Plant, operation: Operation) -> list[WallCheck | None]:
    kept = [plant.present["header"]] if operation.build["header"].parallel else []
    pressure = float(operation.cases.sender_pressure.max())
    return [_check_wall(plant, pipe, pressure) for pipe in (*operation.build.values(), *kept)]


def _check_wall(plant: Plant, candidate: Alternative, sender_pressure: float) -> WallCheck | None:
    pipe, design, atmosphere = candidate.catalogue_pipe, plant.study.design, plant.study.reference.atmosphere
    if pipe is None or not pipe.is_steel:
        return None
    stress, allowance = _STAINLESS if pipe.is_stainless else _CARBON_STEEL
    stress = design.allowable_stress or stress
    allowance = allowance if design.corrosion_allowance is None else design.corrosion_allowance
    pressure = design.pressure or atmosphere + _DESIGN_FACTOR * max(sender_pressure - atmosphere, 0)
    needed = process_pipe_wall(max(pressure - atmosphere, 0), pipe.outside_diameter, stress, allowance)
    holds = bool(pipe.wall >= needed and sender_pressure <= pressure)
    return WallCheck(pipe.name, pressure, stress, allowance, needed, pipe.wall, holds)


def governing_walls(options: list[RecoveryOption]) -> list[WallCheck]:
    """Pick each pipe's check at the highest sender pressure that it is used with."""
    rising = sorted(options, key=lambda option: option.operation.cases.sender_pressure.max())
    return list({check.pipe: check for option in rising for check in option.walls if check}.values())


def recommend(options: list[RecoveryOption], pairs: int) -> Recommendation:
    """Choose by NPV if there are prices, else by the gas recovered, else by the pairs served."""
    screens: dict[Reason, Callable[[RecoveryOption], bool]] = {
        "walls fail": lambda one: one.wall_ok is not False,
        "pressures beyond limits": lambda one: one.within_pressure_limits,
        "no gas passes": lambda one: bool(one.operation.flows.maximum.any()),
    }
    for reason, passes in screens.items():
        options = list(filter(passes, options))
        if not options:
            return Recommendation(reason)
    if options[0].npv is not None:
        best, reason = min(options, key=_by_npv), "highest npv"
        if (best.npv or 0) <= 0:
            return Recommendation("none pays", runner_up=best)
    elif most := max(one.recovered_volume for one in options):
        best = min((one for one in options if one.recovered_volume >= _NEARLY_MOST * most), key=_by_change)
        reason = "most gas" if best.recovered_volume == most else "nearly most gas"
    else:
        best, reason = min(options, key=lambda one: (-one.feasible_pairs, _by_change(one))), "most pairs"
        if not best.feasible_pairs:
            return Recommendation("none serves")
    serving_all = [one for one in options if one.feasible_pairs == pairs > best.feasible_pairs]
    return Recommendation(reason, best, min(serving_all, key=_by_npv, default=None))


def _by_change(option: RecoveryOption) -> tuple[float, ...]:
    """Rank first the least new pipe, then no change of pressure, then the lowest pressure."""
    return option.new_pipe["volume"], option.operation.change != "none", option.sender_pressure


def _by_npv(option: RecoveryOption) -> tuple[float, ...]:
    return -round(option.npv or 0.0, 2), *_by_change(option)


def check_options(options: list[RecoveryOption], best: RecoveryOption | None) -> list[Finding]:
    """Warn of a pressure that the best option moves, and of what rules others out."""
    warnings = []
    if best and best.operation.change != "none":
        warnings.append(finding("pressure-change"))
    if failing := [check.pipe for check in governing_walls(options) if not check.wall_ok]:
        warnings.append(finding("option-wall-too-thin", pipes=failing))
    if not all(option.within_pressure_limits for option in options):
        warnings.append(finding("option-pressure-limit"))
    return warnings
