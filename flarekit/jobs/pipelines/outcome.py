"""How one candidate fares: the limits that it keeps, and what it costs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import YEAR, Array
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.hydraulics.roots import scalar_edge
from flarekit.inputs.costs import Bill
from flarekit.jobs.pipelines.candidates import Candidate
from flarekit.jobs.pipelines.model import DISTANCE, PipelineCosts, PipelineStudy, Stations

Detail = TypeVar("Detail")
PRESSURE_TOLERANCE = 100.0  # Pa by which a pressure may pass its limit: less than is shown
_MOST_REWALLINGS = 6
_MOST_SHARE = 1e6  # of the flow, up to which a capacity is sought


class Peak(NamedTuple):
    pressure: float
    at: float

    def words(self) -> dict[str, Quantity]:
        return {"pressure": Quantity(self.pressure, m.PRESSURE), "where": Quantity(self.at, DISTANCE)}


@dataclass(frozen=True)
class Duty:
    """What a line that gets through asks of its pipe and stations."""

    ratings: list[float]  # the power that each station needs
    max_velocity: float
    flowing: Peak
    # At a share of the flow, the rates while running of "carried" and of what the cost items may be per.
    usage: Callable[[float], dict[str, float]]
    shut_in: float = 0.0  # the highest pressure


@dataclass
class Outcome(Generic[Detail]):
    """`limit` and `reason` say what stops the candidate, if anything does."""

    candidate: Candidate
    detail: Detail | None = None  # the kind's own record of the run
    duty: Duty | None = None  # None if the line does not get through
    limit: str | None = None
    reason: Text | None = None
    max_pressure: float | None = None  # that the line may have
    bill: Bill | None = None
    carried: Array = field(default_factory=lambda: np.zeros(0))  # in each year
    unit_cost: float = math.nan

    @property
    def feasible(self) -> bool:
        return self.limit is None

    def fail(self, limit: str, reason: Text) -> "Outcome[Detail]":
        """The first reason stands."""
        if self.feasible:
            self.limit, self.reason = limit, reason
        return self


Evaluate = Callable[[Candidate], Outcome[Detail]]


def assess(
    study: PipelineStudy, stations: Stations | None, evaluate: Evaluate[Detail], candidate: Candidate
) -> Outcome[Detail]:
    """Run a candidate, check its limits and price it. A design pressure that is left open follows the line."""
    for _ in range(_MOST_REWALLINGS):
        if candidate.obstacle:
            return Outcome[Detail](candidate).fail("wall", candidate.obstacle)
        outcome = evaluate(candidate)
        if outcome.duty is None:
            return outcome
        held = max(outcome.duty.flowing.pressure, outcome.duty.shut_in)
        if (
            study.stated_max_pressure()
            or not candidate.choice
            or held <= (candidate.design_pressure or 0) + PRESSURE_TOLERANCE
        ):
            break
        # Whole bars, since a thicker wall narrows the bore and moves the pressure again.
        atmosphere = study.reference.atmosphere
        candidate = candidate.choice.laid_for(atmosphere + 1e5 * math.ceil((held - atmosphere) / 1e5))
    assert outcome.duty
    _check(outcome, outcome.duty, study, stations)
    if study.costs:
        _price(outcome, outcome.duty, study.costs, stations)
    return outcome


def source_pressure(study: PipelineStudy, stations: Stations | None) -> float:
    """The most that the inlet or a station puts into the line."""
    return float(max(study.inlet_pressure or 0.0, stations.discharge_pressure if stations else 0.0))


def _check(outcome: Outcome[Detail], duty: Duty, study: PipelineStudy, stations: Stations | None) -> None:
    count, fastest = len(duty.ratings), study.limits.max_velocity
    implied = source_pressure(study, stations) if stations else None
    most = outcome.max_pressure = study.stated_max_pressure() or outcome.candidate.design_pressure or implied
    if stations and count > stations.max_count:
        message = "needs {count} {count:station|stations}, more than {most}"
        outcome.fail("max_count", text(message, count=count, most=stations.max_count))
    if fastest and duty.max_velocity > fastest:
        velocity = Quantity(duty.max_velocity, m.VELOCITY)
        outcome.fail(
            "max_velocity", text("runs at {velocity}, above {most}", velocity=velocity, most=fastest)
        )
    if most and duty.flowing.pressure > most + PRESSURE_TOLERANCE:
        message = "reaches {pressure} at {where}, above {most}"
        if not (study.stated_max_pressure() or outcome.candidate.design_pressure):
            message = "reaches {pressure} at {where}, above the {most} that feeds it (no limits.max_pressure is given)"
        outcome.fail("max_pressure", text(message, most=Quantity(most, m.PRESSURE), **duty.flowing.words()))


def _price(outcome: Outcome[Detail], duty: Duty, costs: PipelineCosts, stations: Stations | None) -> None:
    shares = costs.yearly_shares() if outcome.feasible else [1.0]
    usage = {share: duty.usage(share) if share else {} for share in sorted(set(shares), reverse=True)}
    rates = {
        name: np.array([usage[share].get(name, 0.0) for share in shares]) * costs.operating_time
        for name in costs.FLOWS
    }
    built = {
        "station": len(duty.ratings),
        "unit": sum(map(stations.units, duty.ratings)) if stations else 0,
        "power": sum(map(stations.installed_power, duty.ratings)) if stations else 0.0,
    }
    outcome.bill = costs.bill(outcome.candidate.quantities() | rates | built)
    outcome.carried = rates["carried"] * YEAR
    if outcome.feasible:
        outcome.unit_cost = costs.finance().unit_cost(
            outcome.bill.invested, outcome.bill.yearly, outcome.carried
        )


class Capacity(NamedTuple):
    flow: float  # NaN if no flow keeps the limits, or none reaches them
    limit: str | None  # what caps it


def capacity_by(
    slacks: Callable[[float], dict[str, float]], flow: float, guess: float = 1.0, tolerance: float = 2e-6
) -> Capacity:
    """`slacks` gives each limit's slack at a multiple of the flow."""
    once = cache(slacks)
    share = scalar_edge(lambda share: min(once(share).values()), guess, True, 1e-4, _MOST_SHARE, tolerance)
    if not share < _MOST_SHARE * (1 - 1e-6):
        return Capacity(math.nan, None)
    return Capacity(share * flow, min(once(share), key=once(share).__getitem__))


def best_of(outcomes: Iterable[Outcome[Detail]]) -> Outcome[Detail] | None:
    """The lowest unit cost; without costs, the fewest stations, then the least steel, then the least power."""

    def rank(one: Outcome[Detail]) -> list[float]:
        ratings = one.duty.ratings if one.duty else []
        order = (one.unit_cost, len(ratings), one.candidate.steel, sum(ratings), one.candidate.route.length)
        return [0.0 if math.isnan(value) else value for value in order]

    return min((one for one in outcomes if one.feasible), key=rank, default=None)
