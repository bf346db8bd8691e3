"""What each way of running the plant recovers, at each step of each start-up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flarekit.core.constants import Array, Index, Mask
from flarekit.jobs.recovery.calculate.capacity import (
    RECEIVER_LIMITS,
    estimate_max_flow,
    min_flow,
    refine_max_flow,
)
from flarekit.jobs.recovery.calculate.operations import Operation
from flarekit.jobs.recovery.calculate.plant import FlowRange, Plant, TransferCases
from flarekit.jobs.recovery.calculate.sharing import SharedHeader, Streams, by_pair, in_header_order
from flarekit.jobs.recovery.calculate.year import StartupYear

_TOLERANCE = 1e-6  # of a step's capacity
_AT_PRESSURE = 0.99  # of its usual pressure, from which a sender counts as up to it


@dataclass(frozen=True)
class StepRecovery:
    """Flows in Nm³/s: a row a step and a column a pair of trains.

    A start-up that has the header to itself goes to one receiver, any with equal chance. One that shares it goes
    to all that take some.
    """

    year: StartupYear
    alone: Array  # what each pair would pass with the header to itself
    passed: Array
    limit: np.ndarray  # what holds the rest back; None where all passes

    @cached_property
    def is_shared(self) -> Mask:
        return np.asarray(self.year["moment"] >= 0)

    @cached_property
    def chance(self) -> Array:
        """The weight of each pair in what its step recovers."""
        routes = self.year.routes
        return np.asarray(routes / np.where(self.is_shared, 1, routes.sum(axis=1).clip(1))[:, None])

    @cached_property
    def by_step(self) -> Array:
        return np.asarray((self.passed * self.chance).sum(axis=1) * self.year.recoverable_share)

    @property
    def mean(self) -> float:
        """The flow recovered, averaged over the year."""
        return float(self.by_step @ self.year["weight"])

    def running(self, plant: Plant, operation: Operation, steps: Index, pairs: Index) -> TransferCases:
        """Make some steps' transfers at the flows that pass. The plant has the gas of those steps."""
        cases = step_cases(plant, self.year, operation, steps, pairs)
        return cases.changed(mass_flow=self.alone[steps, pairs] * plant.normal_density)

    def weights_alone(self) -> Array:
        """Weigh each step's pairs so that what they would pass `alone` adds up to the `mean`."""
        total = (self.alone * self.year.routes).sum(axis=1)
        usual = self.year.recoverable_share / self.year.routes.sum(axis=1).clip(1)
        return np.asarray(
            self.year["weight"] * np.where(self.is_shared, self.by_step / total.clip(1e-300), usual)
        )

    def extremes(self) -> tuple[float, float]:
        """Give the same if each start-up went by its worst pair, and by its best."""
        year, total = self.year, np.zeros(2)
        gas = self.passed * (year["weight"] * year.recoverable_share)[:, None]
        for rows in year.steps[~self.is_shared].groupby(["startup", "stopped"], sort=False).indices.values():
            own = np.flatnonzero(~self.is_shared)[rows]
            if (routes := year.routes[own[0]]).any():
                sums = gas[own].sum(axis=0)[routes]
                total += sums.min(), sums.max()
        worst, best = total + gas[self.is_shared].sum()
        return worst, best


def step_cases(
    plant: Plant, year: StartupYear, operation: Operation, steps: Index, pairs: Index
) -> TransferCases:
    """Make the transfer of some steps by some pairs. The plant has the gas of those steps."""
    cases = operation.cases.take(pairs)
    return cases.changed(
        mass_flow=year["flow"][steps] * plant.normal_density,
        sender_pressure=step_pressures(year, operation, steps, pairs),
        temperature=year["sender_temperature"][steps],
        spare_capacity=plant.pair_cases.spare_capacity[pairs],
        blend_capacity=plant.blend_capacity(pairs, year["heavies"][steps]) * plant.normal_density,
    )


def step_pressures(year: StartupYear, operation: Operation, steps: Index, pairs: Index) -> Array:
    """Give the sender's pressure. Raising it lifts the steps that are up to the usual pressure, and no others."""
    own, raised = year["sender_pressure"][steps], operation.cases.sender_pressure[pairs]
    usual = operation.usual_pressure[pairs]
    lifted = np.maximum(own, np.minimum(own + raised - usual, raised))
    return np.where(np.isnan(own), raised, np.where(own >= _AT_PRESSURE * usual, lifted, own))


def by_gas(plant: Plant, year: StartupYear, wanted: Mask) -> Iterator[tuple[Plant, Index, Index]]:
    """Yield for each gas the plant that carries it, and the steps and pairs that are `wanted` of it."""
    for number, gas in enumerate(year.gases):
        steps, pairs = np.nonzero(wanted & ((year["gas"] == number) & (year["flow"] > 0))[:, None])
        if len(steps):
            yield plant.with_gas(gas), steps, pairs


def recover(plant: Plant, year: StartupYear, operations: Sequence[Operation]) -> list[StepRecovery]:
    shape = len(operations), *year.routes.shape
    alone, limit = np.zeros(shape), np.full(shape, None, object)
    for own, steps, pairs in by_gas(plant, year, year.routes):
        cases = TransferCases.joined([step_cases(own, year, one, steps, pairs) for one in operations])
        share, why = _what_passes(own, cases)
        alone[:, steps, pairs] = share.reshape(len(operations), -1) * year["flow"][steps]
        limit[:, steps, pairs] = why.reshape(len(operations), -1)
    passed = alone.copy()
    _share_header(plant, year, operations, passed, limit)
    return [StepRecovery(year, *own) for own in zip(alone, passed, limit, strict=True)]


def _what_passes(plant: Plant, transfers: TransferCases) -> tuple[Array, np.ndarray]:
    """Find the share of each flow that gets through, and name what holds the rest back."""
    cases, alike = transfers.distinct()
    offered = cases.mass_flow
    flow = np.minimum(offered, np.minimum(cases.spare_capacity, cases.blend_capacity))
    taken = cases.changed(mass_flow=flow)
    line = plant.march(taken, quick=True)
    why, guess = plant.breached_limit(taken, line), estimate_max_flow(plant, taken, line)[0]
    is_short, is_capped = why.astype(bool), ~why.astype(bool) & (flow < offered)
    why[is_capped] = np.where(flow == cases.spare_capacity, *RECEIVER_LIMITS)[is_capped]
    is_below = (cases.sender_pressure <= plant.needed_pressure(cases)) & (cases.rise >= 0)
    why[is_below] = np.where(cases.sender_pressure > cases.receiver_pressure, "min_valve_drop", "pressure")[
        is_below
    ]
    flow[is_below] = 0.0
    if len(short := np.flatnonzero(is_short & ~is_below)):
        # Capacity is the same whatever is offered, so start-ups that differ only in that need one search.
        searched, which = (
            cases.take(short).changed(mass_flow=flow[short] if plant.can_be_too_slow else 1.0).distinct()
        )
        start = np.zeros(len(searched))
        start[which] = np.where(np.isnan(guess), flow / 2, guess)[short]
        most, cap = refine_max_flow(plant, searched, start, _TOLERANCE)
        why[short] = np.where(most[which] < flow[short], cap[which], why[short])
        flow[short] = FlowRange(min_flow(plant, searched, most)[which], most[which]).passed(flow[short])
    share = flow / offered
    return share[alike], why[alike]


def _share_header(
    plant: Plant, year: StartupYear, operations: Sequence[Operation], passed: Array, limit: np.ndarray
) -> None:
    """Put right, in place, the steps at which several trains start. The heaviest of their gases stands for all."""
    shared, trains = year.steps[year["moment"] >= 0], in_header_order(plant)
    weights = np.array([gas.fluid().molar_mass for gas in year.gases])
    heaviest = shared.groupby("moment")["gas"].transform(lambda own: own.iat[weights[own].argmax()])
    ends = np.array([[trains.index(name) for name in pair] for pair in plant.pairs])
    for gas, rows in shared.groupby(heaviest):
        own, steps = plant.with_gas(year.gases[gas]), rows.index.to_numpy()
        moments, train = (
            np.unique(rows["moment"], return_inverse=True)[1],
            rows["train"].map(trains.index).to_numpy(),
        )
        count, first_pair = moments.max() + 1, year.routes[steps].argmax(axis=1)
        offered = np.zeros((4, len(operations), count, len(trains)))
        for at, operation in enumerate(operations):
            pressure = step_pressures(year, operation, steps, first_pair)
            flow, heavies = year["flow"][steps] * own.normal_density, np.nan_to_num(year["heavies"][steps])
            offered[:, at, moments, train] = flow, pressure, year["sender_temperature"][steps], heavies
        # A train that is down is one that starts with no flow.
        for step, stopped in enumerate(rows["stopped"]):
            for down in (at for at in map(trains.index, stopped) if not offered[1, 0, moments[step], at]):
                offered[1:3, :, moments[step], down] = offered[1:3, :, moments[step], train[step]]
        streams = Streams(*offered.reshape(4, -1, len(trains)))
        each = [one.cases.changed(spare_capacity=own.pair_cases.spare_capacity) for one in operations]
        transfers = TransferCases.joined([cases for cases in each for _ in range(count)])
        flows, why = SharedHeader(own, transfers, streams.pressure > 0, streams).solve()
        sent = by_pair(flows).reshape(len(operations), count, len(trains), -1)[:, moments][
            ..., ends[:, 0], ends[:, 1]
        ]
        passed[:, steps] = sent * year.routes[steps] / own.normal_density
        limit[:, steps] = why.reshape(len(operations), count, -1)[:, moments, train, None]
