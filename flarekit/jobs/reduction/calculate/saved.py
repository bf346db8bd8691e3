"""A saved recovery study as a measure. Only this module reads such a study's solution."""

import math
from dataclasses import dataclass, field

from flarekit.core.errors import Finding, finding, refusal
from flarekit.core.model import given
from flarekit.inputs.linked import Linked, run_linked
from flarekit.inputs.study import Study
from flarekit.jobs.compressor import calculate as compressor
from flarekit.jobs.compressor.model import CompressorStudy, FuelLimits
from flarekit.jobs.recovery import calculate as recovery
from flarekit.jobs.recovery.calculate.benefits import Gain
from flarekit.jobs.recovery.model import RecoveryStudy
from flarekit.tables.source import TableSource

_KINDS: dict[str, type[Study]] = {"recovery": RecoveryStudy, "compressor-recovery": CompressorStudy}


@dataclass(frozen=True)
class SavedOption:
    """The option that a study recommends. Rates are averaged over the year, in SI."""

    volume: float
    energy: float
    investment: float | None
    operating_cost: float | None
    sources: list[str]
    warnings: tuple[Finding, ...]
    # Of a compressor.
    capacity: float = math.inf
    flares: list[str] = field(default_factory=list)
    power_co2: float = 0.0
    fuel_limits: FuelLimits | None = None
    stopped_share: float = 0.0  # of the time, by those limits
    purge: float = 0.0  # of nitrogen, which the ledger leaves out


def read_saved(source: TableSource, key: str) -> Linked[SavedOption]:
    return run_linked(source, key, _KINDS, _recommended)


def _recommended(study: RecoveryStudy | CompressorStudy) -> SavedOption:
    return _of_compressor(study) if isinstance(study, CompressorStudy) else _of_startups(study)


def _of_startups(study: RecoveryStudy) -> SavedOption:
    if not study.startups:
        raise refusal(finding("saved-study-without-startups"))
    solution = recovery.calculate(study)
    best = solution.recommendation.best
    if not (best and best.gain):
        raise refusal(finding("saved-study-recommends-nothing"))
    return SavedOption(*_amounts(best.gain), study.startups.sources, solution.warnings)


def _of_compressor(study: CompressorStudy) -> SavedOption:
    solution = compressor.calculate(study)
    record = solution.record
    return SavedOption(
        *_amounts(solution.best.gain),
        study.sources,
        solution.warnings,
        capacity=max(one.break_flow for one in solution.on_each_gas),
        flares=study.connected_flares,
        power_co2=solution.best.power_co2 or 0.0,
        fuel_limits=study.limits if given(study.limits, *FuelLimits.model_fields) else None,
        stopped_share=solution.intake.stopped_share,
        purge=float(record.stated_purge @ record.durations / record.durations.sum()),
    )


def _amounts(gain: Gain) -> tuple[float, float, float | None, float | None]:
    return gain.recovered_volume, gain.recovered_energy, gain.investment, gain.operating_cost
