"""What each measure does to the base and what it costs: as stated, or as its saved study found."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import Mask
from flarekit.core.errors import Faults, Finding, finding, refusal, suggestion
from flarekit.core.measures import Quantity
from flarekit.economics.overlaps import Overlaps
from flarekit.inputs.linked import Linked, run_linked
from flarekit.inputs.study import Study
from flarekit.jobs.compressor import calculate as compressor
from flarekit.jobs.compressor.model import CompressorStudy
from flarekit.jobs.flaring.calculate.ledger import PILOTS, UNSPECIFIED
from flarekit.jobs.flaring.model import flare_key
from flarekit.jobs.recovery import calculate as recovery
from flarekit.jobs.recovery.calculate.benefits import Gain
from flarekit.jobs.recovery.calculate.startups import is_startup
from flarekit.jobs.recovery.model import RecoveryStudy
from flarekit.jobs.reduction.calculate.base import Base, flows_over_time, unplaced_volume, untimed_share
from flarekit.jobs.reduction.model import ReductionMeasure, ReductionStudy
from flarekit.tables.cells import identity

_NOTABLE, _OTHER_GAS = 0.01, 0.05
_SAVED_KINDS: dict[str, type[Study]] = {"recovery": RecoveryStudy, "compressor-recovery": CompressorStudy}


@dataclass(frozen=True)
class SavedAnswer:
    """The little that a plan takes from a recovery study."""

    gain: Gain
    capacity: float  # infinite for recovery at start-up
    sources: list[str]
    warnings: tuple[Finding, ...]
    emitted: float = 0.0  # kg/s of CO₂, from its power


@dataclass(frozen=True)
class Effect:
    """A measure in numbers. Flows are in Nm³/s, and the operating cost is a second's."""

    name: str
    key: str
    sources: list[str] | None
    flare: str | None
    share: float
    capacity: float  # infinite for a measure that has none
    investment: float
    operating_cost: float
    completed: float | None  # the instant
    saved: Linked[SavedAnswer] | None

    def reach(self, base: Base) -> Mask:
        """Mark its streams. What the ledger shows after it was completed is already without its gas."""
        streams = base.reach(self.sources, self.flare)
        if math.isfinite(self.capacity) and not self.sources:  # pilot gas does not pass through the header
            streams = streams & ~base.reach([PILOTS], None)
        return streams & base.before(self.completed) if self.completed in base.dates else streams


def read_effects(study: ReductionStudy, base: Base) -> list[Effect]:
    faults, effects = Faults(), []
    currency = next(iter(study.currencies().values()), "")
    for number, measure in enumerate(study.measures, 1):
        with faults.gathering():
            effects.append(_effect(measure, f"measures[{number}]", base, currency))
    faults.raise_any()
    return effects


def _effect(measure: ReductionMeasure, key: str, base: Base, currency: str) -> Effect:
    effect = Effect(
        measure.name,
        key,
        measure.sources,
        measure.flare,
        float(measure.share or 1.0),
        float(measure.capacity or math.inf),
        float(measure.investment or 0.0),
        float(measure.operating or 0.0),
        base.record.instant(measure.completed) if measure.completed else None,
        run_linked(measure.study, f"{key}.study", _SAVED_KINDS, _answer_of) if measure.study else None,
    )
    if effect.saved:
        effect = _with_saved_study(effect, effect.saved, measure, base, currency)
    _require_names(effect, base)
    return effect


def _answer_of(study: RecoveryStudy | CompressorStudy) -> SavedAnswer:
    if isinstance(study, CompressorStudy):
        sized = compressor.calculate(study)
        return SavedAnswer(sized.best.gain, sized.best.capacity, study.sources, sized.warnings)
    solution = recovery.calculate(study)
    best = solution.recommendation.best
    if not (study.startups and best and best.gain):
        raise refusal(
            finding("saved-study-recommends-nothing" if study.startups else "saved-study-without-startups")
        )
    return SavedAnswer(best.gain, math.inf, study.startups.sources, solution.warnings)


def _with_saved_study(
    effect: Effect, saved: Linked[SavedAnswer], measure: ReductionMeasure, base: Base, currency: str
) -> Effect:
    answer, gain = saved.answer, saved.answer.gain
    sources = measure.sources or (None if measure.flare else answer.sources or None)
    if not (sources or measure.flare) and math.isinf(answer.capacity):
        sources = [one for one in base.record.rows["source"].unique() if is_startup(one)]
        if not sources:
            raise refusal(finding("measure-without-sources", f"{effect.key}.sources"))
    if gain.investment is None and measure.investment is None and not measure.completed:
        raise refusal(finding("saved-study-without-costs", f"{effect.key}.investment", file=saved.file))
    own = next(iter(saved.study.currencies().values()), "")
    takes_costs = gain.investment is not None and None in (measure.investment, measure.operating)
    if takes_costs and own != currency:
        name = "saved-study-currency" if currency else "plan-without-currency"
        raise refusal(finding(name, f"{effect.key}.study", file=saved.file, own=own, currency=currency))
    return replace(
        effect,
        sources=sources,
        capacity=answer.capacity,
        investment=(gain.investment or 0.0) if measure.investment is None else effect.investment,
        operating_cost=(gain.operating_cost or 0.0) if measure.operating is None else effect.operating_cost,
    )


def _require_names(effect: Effect, base: Base) -> None:
    rows, faults = base.record.rows, Faults()
    sources, flares = (
        list(rows["source"].unique()),
        [one for one in rows["flare"].unique() if one != UNSPECIFIED],
    )
    for name in (one for one in effect.sources or () if identity(one) not in map(identity, sources)):
        faults.add(
            finding(
                "source-not-in-base", f"{effect.key}.sources", name=name, advice=suggestion(name, sources)
            )
        )
    if effect.flare and flare_key(effect.flare) not in map(flare_key, flares):
        advice = suggestion(effect.flare, flares) if flares else finding("base-names-no-flare")
        faults.add(finding("flare-not-in-base", f"{effect.key}.flare", name=effect.flare, advice=advice))
    faults.raise_any()


def overlaps_of(base: Base, effects: list[Effect]) -> Overlaps:
    """Set measures against a base. A saved study gets the share at which, alone, it recovers what it found."""
    reach = np.array([one.reach(base) for one in effects], bool).reshape(len(effects), len(base.streams))
    shares, capacities = (np.array([getattr(one, name) for one in effects]) for name in ("share", "capacity"))
    needed = reach[np.isfinite(capacities)].any(axis=0)
    gas, durations = flows_over_time(base, needed, capacities.min(initial=math.inf))
    for at, one in enumerate(effects):
        if one.saved:
            offered = np.minimum(reach[at] @ gas, one.capacity * durations).sum()
            shares[at] = min(1.0, _promised(one, base) / offered) if offered else 1.0
    return Overlaps(gas, durations, reach, shares, capacities)


def _promised(effect: Effect, base: Base) -> float:
    assert effect.saved
    part = 1.0 if effect.completed is None else base.time_before(effect.completed)
    return effect.saved.answer.gain.recovered_volume * part


def check_effects(base: Base, effects: list[Effect], overlaps: Overlaps) -> list[Finding]:
    warnings = []
    alone = base.volumes - overlaps.left(np.eye(len(effects), dtype=bool))
    for effect, taken in zip(effects, alone, strict=True):
        reach, name = effect.reach(base), effect.name
        if not reach.any() and effect.completed is None:
            warnings.append(finding("measure-without-gas", name=name))
        if math.isfinite(effect.capacity) and (share := untimed_share(base, reach)) > _NOTABLE:
            words = "flow-assumed-even-for-study" if effect.saved else "flow-assumed-even"
            warnings.append(finding(words, name=name, share=Quantity(share, m.PORTION)))
        if effect.flare and (volume := unplaced_volume(base, effect.sources)) > _NOTABLE * base.volumes.sum():
            warnings.append(finding("gas-on-no-flare", name=name, volume=Quantity(volume, m.YEARLY_GAS)))
        if not effect.saved:
            continue
        gain = effect.saved.answer.gain
        if taken.sum() < (1 - _NOTABLE) * _promised(effect, base):
            promised, found = (Quantity(one, m.YEARLY_GAS) for one in (_promised(effect, base), taken.sum()))
            warnings.append(finding("saved-study-exceeds-base", name=name, promised=promised, found=found))
        if taken.sum() > 0 and gain.recovered_volume > 0:
            own, base_value = gain.recovered_energy / gain.recovered_volume, taken @ base.each_nm3("energy")
            if abs(own * taken.sum() - base_value) > _OTHER_GAS * base_value:
                values = (Quantity(one, m.GAS_HEATING_VALUE) for one in (own, base_value / taken.sum()))
                warnings.append(
                    finding("saved-study-other-gas", name=name, own=next(values), ledger=next(values))
                )
        file = effect.saved.file
        warnings += [
            finding("saved-study-warns", file=file, warning=one) for one in effect.saved.answer.warnings
        ]
    return warnings
