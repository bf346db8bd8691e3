"""A flare's flow-duration curve, the compressor's stages, and what each capacity captures and earns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from flarekit.core.constants import HOUR, Array
from flarekit.core.errors import Faults, Finding, NoSolutionError, Progress, finding, no_progress, refusal
from flarekit.hydraulics.machines import CooledStage, compress_in_stages
from flarekit.jobs.common.gas import check_gas, two_phase_warning
from flarekit.jobs.compressor.model import CompressorStudy
from flarekit.jobs.flaring.calculate.accounts import Accounts, read_accounts
from flarekit.jobs.flaring.calculate.ledger.events import standard_flow
from flarekit.jobs.flaring.calculate.ledger.flows import hours_within
from flarekit.jobs.flaring.calculate.meters.summary import MeterSummary
from flarekit.jobs.flaring.model import FlaringStudy
from flarekit.jobs.flaring.periods import Period, month_start, parse_period
from flarekit.jobs.recovery.calculate.benefits import Gain, GasValue, value_gas
from flarekit.jobs.recovery.calculate.startups import check_record_length, read_events, require_sources
from flarekit.properties.envelope import envelope
from flarekit.tables.account import Reading
from flarekit.tables.cells import identity

_STEP = 60.0  # s, on which several meters are added up
_MAX_STEPS = 11_000_000  # twenty years
_MAX_STAGES = 10
_ENOUGH = 0.9  # without prices: of what the largest capacity captures


@dataclass(frozen=True)
class FlowDuration:
    """Flows in Nm³/s, highest first, with the share of the time spent at each."""

    flows: Array
    shares: Array
    seconds: float

    @classmethod
    def of(cls, flows: Array, durations: Array) -> "FlowDuration":
        distinct, which = np.unique(np.maximum(flows, 0).astype(np.float32), return_inverse=True)
        shares = np.bincount(which, durations) / durations.sum()
        return cls(distinct[::-1].astype(float), shares[::-1], float(durations.sum()))

    @property
    def mean(self) -> float:
        return float(self.flows @ self.shares)

    def captured(self, capacity: float) -> float:
        """Average the flow that a compressor of this capacity takes."""
        return float(np.minimum(self.flows, capacity) @ self.shares)

    def exceeded(self, time_shares: Array) -> Array:
        """Find the flow that is reached or exceeded for each share of the time."""
        at = np.searchsorted(np.cumsum(self.shares), time_shares - 1e-12)
        return self.flows[np.minimum(at, len(self.flows) - 1)]


@dataclass(frozen=True)
class FlareRecord:
    """The flaring that the compressor could take, from meters or else from a log."""

    curve: FlowDuration
    period: Period
    readings: dict[str, list[Reading]]
    warnings: list[Finding] = field(default_factory=list)
    meters: MeterSummary | None = None
    runs_past_period: bool = False  # the curve goes on until the log's last event ends


@dataclass(frozen=True)
class CapacityOption:
    capacity: float  # Nm³/s
    captured_share: float
    power: float  # at the shaft, at full capacity
    electricity: float  # W, averaged over the year
    gain: Gain


@dataclass(frozen=True)
class CompressorSolution:
    record: FlareRecord
    stages: list[CooledStage]
    options: list[CapacityOption]
    best: CapacityOption
    reason: Literal["highest npv", "least loss", "captures enough"]
    warnings: tuple[Finding, ...]


def calculate(study: CompressorStudy, progress: Progress = no_progress) -> CompressorSolution:
    machine = study.compressor
    record = _read_record(study, progress)
    curve = record.curve
    if not curve.mean:
        raise refusal(finding("nothing-to-recover", "meters" if study.meters else "log"))
    stages = _fewest_stages(study)
    value = value_gas(study.gas, study.emissions, study.benefits)

    def assess(capacity: float) -> CapacityOption:
        return _assess(study, curve, stages, value, capacity)

    capacities = [study.gas.normal_flow(capacity) for capacity in machine.capacities]
    priced = study.costs and study.benefits
    if not capacities:
        capacities = _trial_capacities(curve)
        if priced:
            peak = _maximise(lambda one: _npv(assess(one)), capacities[0] / 10, capacities[-1])
            capacities = [peak, *(one for one in capacities if not math.isclose(one, peak, rel_tol=0.05))]
    options = list(map(assess, sorted(capacities)))
    warnings = (
        *check_gas(
            study.gas, machine.discharge_pressure, min(machine.suction_temperature, machine.cooled_to)
        ),
        *_check_condensation(study, stages),
        *check_record_length(curve.seconds),
        *record.warnings,
    )
    if priced:
        best = max(options, key=_npv)
        pays = _npv(best) > 0
        return CompressorSolution(
            record, stages, options, best, "highest npv" if pays else "least loss", warnings
        )
    best = next(one for one in options if one.captured_share >= _ENOUGH * options[-1].captured_share)
    return CompressorSolution(record, stages, options, best, "captures enough", warnings)


def _npv(option: CapacityOption) -> float:
    return option.gain.npv or 0.0


def _read_record(study: CompressorStudy, progress: Progress) -> FlareRecord:
    shared = ("log", "meters", "flares", "gas", "period", "time_zone", "reference")
    accounts = read_accounts(
        FlaringStudy.model_construct(**{name: getattr(study, name) for name in shared}), progress, "log"
    )
    return _from_meters(study, accounts) if study.meters else _from_log(study, accounts)


def _from_meters(study: CompressorStudy, accounts: Accounts) -> FlareRecord:
    ledger, clock = accounts.ledger, accounts.ledger.clock
    rows = ledger.rows[ledger.rows["tag"] != ""]
    start, end = rows["start"].min(), rows["end"].max()
    period = (
        parse_period(study.period) if study.period else Period(clock.month_at(start), clock.month_at(end - 1))
    )
    start, end = max(start, clock.month(period.first)[0]), min(end, clock.month(period.last)[1])
    if not 0 < end - start < _STEP * _MAX_STEPS:
        raise refusal(finding("readings-outside-period", "period", period=period.name))
    if study.sources:
        require_sources(
            study.sources, rows.loc[rows["month"].isin(period.months), "source"].unique(), "sources"
        )
        rows = rows[rows["source"].map(identity).isin(list(map(identity, study.sources)))]
    edges = hours_within(start, end, _STEP)
    curve = FlowDuration.of(standard_flow(ledger, rows, edges).values.round(12), np.diff(edges))
    summary, warnings = accounts.check_meters(period)
    return FlareRecord(curve, period, accounts.readings, accounts.warnings + warnings, summary)


def _from_log(study: CompressorStudy, accounts: Accounts) -> FlareRecord:
    log = read_events(accounts, "", study.sources, running_into_period=True)
    entries, warnings, faults = log.entries, log.warnings, Faults()
    for entry in entries:
        if entry.start is None or entry.end <= entry.start or not entry.duration:
            faults.add(finding("event-not-timed", entry.place))
    faults.raise_any()
    if loose := [one.place for one in entries if one.end - (one.start or 0) > (one.duration or 0) + HOUR]:
        warnings = [*warnings, finding("assumed-start", places=loose)]
    starts, durations = np.array([(entry.start, entry.duration) for entry in entries], float).T
    rates = np.array([entry.volume for entry in entries]) / durations
    ends = starts + durations
    opening = entries[starts.argmin()].clock.instant(month_start(log.period.first))
    closing = entries[starts.argmax()].clock.instant(month_start(log.period.last, 1))
    if runs_past := bool(not study.period and ends.max() > closing):
        closing = ends.max()
    times = np.clip(np.concatenate([starts, ends, [opening, closing]]), opening, closing)
    order = np.argsort(times, kind="stable")
    flows = np.cumsum(np.concatenate([rates, -rates, [0, 0]])[order])[:-1]
    curve = FlowDuration.of(np.where(flows < 1e-9 * rates.max(), 0.0, flows), np.diff(times[order]))
    return FlareRecord(curve, log.period, log.readings, warnings, runs_past_period=runs_past)


def _fewest_stages(study: CompressorStudy) -> list[CooledStage]:
    """Find the fewest stages of equal ratio that keep within the limits on ratio and temperature."""
    machine = study.compressor
    suction, discharge = machine.suction_pressure, machine.discharge_pressure
    fewest = max(1, math.ceil(math.log(discharge / suction, machine.max_ratio) - 1e-9))
    for count in range(fewest, _MAX_STAGES + 1):
        stages = compress_in_stages(
            study.gas.fluid(),
            np.geomspace(suction, discharge, count + 1),
            machine.suction_temperature,
            machine.cooled_to,
            machine.polytropic_efficiency,
        )
        is_gas = not np.isnan(stages).any()
        if is_gas and all(stage.discharge_temperature <= machine.max_temperature for stage in stages):
            return stages
    raise NoSolutionError(finding("too-many-compressor-stages", most=_MAX_STAGES))


def _check_condensation(study: CompressorStudy, stages: list[CooledStage]) -> list[Finding]:
    """Warn of the first place where the gas is below its dew point: at the suction, or after a cooler."""
    if study.gas.mixture is None:
        return []
    pressures = np.array([stages[0].suction_pressure, *(stage.discharge_pressure for stage in stages)])
    temperatures = np.array([stages[0].suction_temperature, *(stage.cooled_temperature for stage in stages)])
    margins = envelope(study.gas.mixture).margin(pressures, temperatures)
    if not (margins < 0).any():
        return []
    at = int(np.argmax(margins < 0))
    where = finding("wet-after-cooler", stage=at) if at else finding("wet-at-compressor-suction")
    return [two_phase_warning(study.gas, where, pressures[at], margins[at], finding("two-phase-knock-out"))]


def _assess(
    study: CompressorStudy, curve: FlowDuration, stages: list[CooledStage], value: GasValue, capacity: float
) -> CapacityOption:
    machine = study.compressor
    work = study.gas.fluid().normal_density * sum(stage.work for stage in stages)  # J/Nm³
    recovered = curve.captured(capacity) * machine.availability
    # Below its turndown the machine recycles; with nothing to take, it stops.
    running = curve.shares * (curve.flows > 0)
    handled = float(np.clip(curve.flows, machine.turndown * capacity, capacity) @ running)
    power, electricity = capacity * work, handled * machine.availability * work / machine.driver_efficiency
    used = {"power": power, "stage": len(stages), "electricity": electricity}
    gain = value.appraise(recovered, study.costs, used)
    return CapacityOption(capacity, recovered / curve.mean, power, electricity, gain)


def _trial_capacities(curve: FlowDuration) -> list[float]:
    """Space a dozen capacities from below the usual flow to the peak."""
    flowing = curve.shares[curve.flows > 0]
    usual = curve.flows[np.searchsorted(np.cumsum(flowing), 0.75 * flowing.sum())]
    return [float(one) for one in np.geomspace(max(usual / 2, curve.flows[0] / 1e4), curve.flows[0], 12)]


def _maximise(npv: Callable[[float], float], low: float, high: float) -> float:
    """Narrow a grid around the best capacity, since the NPV has a kink at each flow of the record.

    Each pass leaves an eighth of the range, so five passes settle a range of 1:100,000 to 0.02 %.
    """
    for _ in range(5):
        grid = np.geomspace(low, high, 17)
        best = int(np.argmax([npv(capacity) for capacity in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 16)]
    return float(grid[best])
